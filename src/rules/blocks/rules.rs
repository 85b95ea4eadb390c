//! The spacing rules of the block masks, from a pitch, a single-exposure spacing and a minimum area.

use crate::error::{Result, bail};
use crate::geom::{Coord, Units, leg};
use crate::process::RuleSet;

/// The edge-placement margin that a block end needs: three sigma of overlay, block and line variation.
pub const MARGIN_NM: f64 = 8.0;

#[derive(Debug, Clone, Copy)]
pub struct Lithography {
    pub pitch_nm: f64,
    pub spacing_nm: f64,
    pub min_area_nm2: f64,
}

/// One rule set's columns of the design-rule table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RuleRow {
    pub dp_nm: f64,
    pub ds_nm: f64,
    pub dh_nm: f64,
    pub bext_nm: f64,
    /// What is left after `bext_nm`.
    pub margin_nm: f64,
}

/// Rounds up, forgiving the error of a float that stands for a whole number.
fn whole(value: f64) -> f64 {
    (value - 1e-6).ceil().max(0.0)
}

impl Lithography {
    /// The margin of a block end that is not pulled back.
    pub fn margin_nm(self) -> f64 {
        0.75 * self.pitch_nm
    }

    /// The margin of a block that must end between two lines.
    pub fn conventional_margin_nm(self) -> f64 {
        0.25 * self.pitch_nm
    }

    pub fn row(self, set: RuleSet) -> RuleRow {
        let dp_nm = whole(2.0 * self.min_area_nm2 / self.pitch_nm).max(self.spacing_nm);
        let (ds_nm, bext_nm) = match set {
            RuleSet::Simple => (dp_nm, 0.0),
            RuleSet::Complex => (self.spacing_nm, (self.spacing_nm / 2.0 - self.pitch_nm).max(0.0)),
        };
        let dh_nm = whole((ds_nm.powi(2) - (2.0 * self.pitch_nm).powi(2)).max(0.0).sqrt());
        RuleRow { dp_nm, ds_nm, dh_nm, bext_nm, margin_nm: self.margin_nm() - bext_nm }
    }
}

/// The rules on a design's grid.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rules {
    pub block_width: Coord,
    /// `dp`, between blocks of one track.
    pub parallel: Coord,
    /// `da`, `ds` and `dd`, which are equal in both rule sets.
    pub spacing: Coord,
    /// How much two stacked blocks together may pull their facing ends back.
    pub pull_back: Coord,
}

impl Rules {
    pub fn new(process: Lithography, set: RuleSet, block_width: Coord, units: Units) -> Result<Self> {
        let spare_nm = process.margin_nm() - MARGIN_NM;
        if spare_nm < 0.0 {
            bail!(
                "at a pitch of {} nm a block end has a margin of {} nm, under the {MARGIN_NM} nm that it needs: \
                 self-aligned blocks cannot print this layer (see --layer, and `euvdfm sab rules`)",
                process.pitch_nm,
                process.margin_nm()
            );
        }
        let steps = |nanometres: f64| nanometres * units.per_micron as f64 / 1000.0;
        let row = process.row(set);
        Ok(Self {
            block_width,
            parallel: whole(steps(row.dp_nm)) as Coord,
            spacing: whole(steps(row.ds_nm)) as Coord,
            pull_back: if set == RuleSet::Complex { (steps(2.0 * spare_nm) + 1e-6) as Coord } else { 0 },
        })
    }

    /// The least gap along the tracks between diagonal blocks whose ends are `across` apart.
    pub fn diagonal_gap(self, across: Coord) -> Coord {
        leg(self.spacing, across)
    }

    /// Whether stacked blocks whose ends are `across` apart can pull back far enough.
    pub fn can_pull_back(self, across: Coord) -> bool {
        self.spacing - across <= self.pull_back
    }
}
