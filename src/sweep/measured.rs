//! The numbers that a run gives, and those that were predicted for it.

use serde::{Deserialize, Serialize};

/// What a run did not measure is `None`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub low_um: Option<f64>,
    pub high_um: Option<f64>,
    pub frequency_mhz: Option<f64>,
    pub worst_slack_ps: Option<f64>,
    pub wirelength_um: Option<f64>,
    pub power_mw: Option<f64>,
    pub area_um2: Option<f64>,
    pub drc: Option<f64>,
    pub zone_violations: Option<f64>,
    pub stacked_vias: Option<f64>,
    pub fom: Option<f64>,
    pub hold_slack_ps: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Estimate {
    pub crossing_nets: usize,
    pub bridge_tracks: usize,
    /// What `stitch plan` ranks the seams of a routed design by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seam_cost_um: Option<f64>,
}

impl Estimate {
    pub fn load(self) -> f64 {
        self.seam_cost_um.unwrap_or(self.crossing_nets as f64 / self.bridge_tracks.max(1) as f64)
    }
}
