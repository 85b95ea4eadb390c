//! The model under which masks are judged, as a plan holds it. No part of it has a value that is safe to assume.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::hazards::Tone;
use super::mask::MaskSet;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Assumptions {
    /// By layer. With none, only edges count.
    pub tones: BTreeMap<String, Option<Tone>>,
    pub position_error_nm: f64,
    /// Of a defect whose map gives none.
    pub height_nm: f64,
    pub fwhm_nm: f64,
    pub cd_offset: f64,
    pub tolerance_nm: f64,
    pub net_tolerances_nm: BTreeMap<String, f64>,
}

impl Assumptions {
    pub fn of(set: &MaskSet) -> Self {
        let model = set.masks[0].reticle.model;
        Self {
            tones: set.masks.iter().map(|mask| (mask.layer.clone(), mask.reticle.tone)).collect(),
            position_error_nm: model.position_error,
            height_nm: set.size.height,
            fwhm_nm: set.size.fwhm,
            cd_offset: model.offset,
            tolerance_nm: set.tolerances.default,
            net_tolerances_nm: set.tolerances.nets.clone(),
        }
    }

    /// The options, with their values here, by which this asks more than `other`.
    pub fn stricter_than(&self, other: &Self) -> Vec<String> {
        // JSON does not keep the last digit.
        let exceeds = |a: f64, b: f64| a.abs() > b.abs() + 1e-9;
        let of_net = |of: &Self, net: &String| of.net_tolerances_nm.get(net).copied().unwrap_or(of.tolerance_nm);
        let mut nets = self.net_tolerances_nm.keys().chain(other.net_tolerances_nm.keys());
        let has_tighter_net = nets.any(|net| exceeds(of_net(other, net), of_net(self, net)));
        let options = [
            ("--position-error", self.position_error_nm, exceeds(self.position_error_nm, other.position_error_nm)),
            ("--height", self.height_nm, exceeds(self.height_nm, other.height_nm)),
            ("--fwhm", self.fwhm_nm, exceeds(self.fwhm_nm, other.fwhm_nm)),
            ("--cd-offset", self.cd_offset, exceeds(self.cd_offset, other.cd_offset)),
            ("--tolerance", self.tolerance_nm, exceeds(other.tolerance_nm, self.tolerance_nm)),
        ];
        let stricter = options.into_iter().filter(|option| option.2).map(|(name, value, _)| format!("{name} {value}"));
        stricter.chain(has_tighter_net.then(|| "tighter --tolerances".into())).collect()
    }
}
