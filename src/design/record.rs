//! The stitch zone that a DEF records in a DESIGN property.

use super::Design;
use super::zone::Band;
use crate::error::Result;
use crate::geom::{Coord, Units};
use crate::lefdef::def::floorplan::design_property;
use crate::lefdef::tokens::Token;
use crate::source::Span;

const VERSION: u32 = 1;

/// What stays as it was when a zone is inserted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Keep {
    /// The die: the zone takes the place of rows
    #[default]
    Area,
    /// The placeable area: the die grows by a gap for the zone
    Utilization,
}

impl Keep {
    pub fn name(self) -> &'static str {
        ["area", "utilization"][self as usize]
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ZoneRecord {
    pub low: Coord,
    pub high: Coord,
    /// The names of the High-NA metals, from the bottom up.
    pub high_na: Vec<String>,
    pub keep: Keep,
    /// The location as it was asked for, before the die grew.
    pub at: String,
}

impl ZoneRecord {
    pub const PROPERTY: &str = "euvdfm_stitch_zone";

    pub fn band(&self) -> Band {
        Band { low: self.low, high: self.high }
    }

    pub fn value(&self, units: Units) -> String {
        let (low, high) = (units.um(self.low), units.um(self.high));
        let (high_na, keep, at) = (self.high_na.join(","), self.keep.name(), &self.at);
        format!("version={VERSION} low_um={low} high_um={high} high_na={high_na} keep={keep} at={at}")
    }

    pub fn parse(value: &str, units: Units) -> std::result::Result<Self, String> {
        let field = |key: &str| {
            let found = value.split_whitespace().find_map(|word| word.strip_prefix(key)?.strip_prefix('='));
            found.ok_or_else(|| format!("has no `{key}`"))
        };
        let version = field("version")?;
        if version != VERSION.to_string() {
            return Err(format!("has format version {version}, and this euvdfm reads version {VERSION}: upgrade it"));
        }
        let height = |key| {
            let microns = field(key)?.parse().ok().filter(|value: &f64| value.abs() < 1e7);
            microns.map(|microns| units.of_um(microns)).ok_or_else(|| format!("has no number in `{key}`"))
        };
        let (low, high) = (height("low_um")?, height("high_um")?);
        if low >= high {
            return Err("has no width".into());
        }
        let keep = if field("keep") == Ok(Keep::Utilization.name()) { Keep::Utilization } else { Keep::Area };
        let high_na = field("high_na")?.split(',').map(String::from).collect();
        Ok(Self { low, high, high_na, keep, at: field("at").unwrap_or_default().into() })
    }
}

impl Design {
    /// The item that defines a DESIGN property, and its value.
    pub fn property(&self, name: &str) -> Option<(Span, Token<'_>)> {
        self.def.items("PROPERTYDEFINITIONS").iter().find_map(|&span| {
            let (found, value) = design_property(&mut self.def.tokens(span))?;
            found.is(name).then_some((span, value))
        })
    }

    pub fn recorded_zone(&self) -> Result<Option<ZoneRecord>> {
        let Some((_, value)) = self.property(ZoneRecord::PROPERTY) else { return Ok(None) };
        let record = ZoneRecord::parse(&value.unquoted(), self.units());
        record.map(Some).map_err(|cause| self.error(value.span(), format!("the record of the stitch zone {cause}")))
    }
}
