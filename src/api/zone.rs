//! The stitch's exclusion zone.

use crate::design::height::{Height, MAX_UM};
use crate::design::zone::{DEFAULT_WIDTH_UM, default_high_na};
use crate::error::{Result, bail};
use crate::process::{Place, ZoneChoice};
use crate::rules::zone::field::FIELD_HEIGHT_UM;

/// An exclusion zone across the die. Start from [`Zone::at`], and change the fields that you need.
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

    /// The centre, if the zone could fit some die.
    pub(super) fn centre(&self) -> Result<Height> {
        if !(self.at_um.abs() <= MAX_UM && self.width_um > 0.0 && self.width_um <= FIELD_HEIGHT_UM) {
            bail!(Options: "a zone of {} um at {} um fits no die", self.width_um, self.at_um);
        }
        Ok(Height::Microns(self.at_um))
    }

    /// For `zone`, or else for the one that the DEF records.
    pub(super) fn to_check(zone: Option<&Self>) -> Result<ZoneChoice> {
        let Some(zone) = zone else { return Ok(ZoneChoice::default()) };
        let place = Place::Centre(zone.centre()?);
        Ok(ZoneChoice { place, width_um: Some(zone.width_um), high_na: Some(zone.high_na.clone()) })
    }
}
