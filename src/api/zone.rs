//! The stitch's exclusion zone.

use super::CheckOptions;
use crate::design::zone::{DEFAULT_WIDTH_UM, default_high_na};

/// An exclusion zone across the die. Start from [`Zone::at`], and change the fields that you need. It outranks the process.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Zone {
    /// The centre, in the DEF's microns.
    pub at_um: f64,
    /// The width in microns; 2 by default.
    pub width_um: f64,
    /// The metals that the High-NA scanner prints; M2 and M3 by default.
    pub high_na: Vec<String>,
    /// Whether the die grows by a gap for the zone, in place of losing rows to it; no by default.
    pub keep_utilization: bool,
}

impl Zone {
    /// The default zone, centred on `at_um`.
    pub fn at(at_um: f64) -> Self {
        Self { at_um, width_um: DEFAULT_WIDTH_UM, high_na: default_high_na(), keep_utilization: false }
    }

    /// For `zone`, or else for the one that the DEF records.
    pub(super) fn options(zone: Option<&Self>) -> CheckOptions {
        zone.map_or_else(CheckOptions::default, |zone| CheckOptions {
            at: Some(zone.at_um.to_string()),
            width_um: Some(zone.width_um),
            high_na: Some(zone.high_na.clone()),
        })
    }
}
