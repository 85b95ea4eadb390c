//! What a stitch costs on a die that is tiled with a design.

use super::options::within;
use super::{Layout, PlanOptions, Report, Zone};
use crate::error::{Result, bail};
use crate::stitch::tiles::{TileSettings, study};

/// The cheapest stitch on a die of one height.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct TileCost {
    /// The die's height, as a share of the 33 mm field.
    pub die_fraction: f64,
    /// From the die's bottom.
    pub at_um: f64,
    /// The macros that the zone cuts there.
    pub cut_macros: usize,
    /// Of the best mix of moving and redesigning them. It has no unit, and lower is better.
    pub joint_cost: f64,
}

impl Layout {
    /// `euvdfm stitch tiles`, for dies of these shares of the field. Of the options it takes the width and the alpha.
    pub fn tile_costs(&self, die_fractions: &[f64], options: &PlanOptions) -> Result<Report<Vec<TileCost>>> {
        Zone { width_um: options.width_um, ..Zone::at(0.0) }.centre()?;
        if die_fractions.is_empty() {
            bail!(Options: "`die_fractions` needs a value");
        }
        let die_fractions = die_fractions.iter().map(|&share| within("die_fractions", share, 1e-9..=1.0));
        let settings = TileSettings {
            width_um: options.width_um,
            die_fractions: die_fractions.collect::<Result<_>>()?,
            alphas: vec![options.insert.alpha],
            macros: options.insert.macro_settings()?,
        };
        let study = study(&self.design, &settings)?;
        let costs = study.points.iter().map(|point| TileCost {
            die_fraction: point.die_fraction,
            at_um: point.at_um,
            cut_macros: point.cut_macros,
            joint_cost: point.joint_cost,
        });
        Report::new(costs.collect(), Vec::new(), self.warnings_and(study.warnings.clone()), &study)
    }
}
