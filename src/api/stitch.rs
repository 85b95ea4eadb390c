//! The stitch jobs on a design: plan, insert, variants and tiles.

use std::path::Path;

use super::{CheckOptions, InsertOptions, Layout, Patch, Report, Zone};
use crate::design::Keep;
use crate::design::zone::{DEFAULT_WIDTH_UM, default_high_na};
use crate::error::Result;
use crate::report::stitch as report;
use crate::stitch::insert::insert;
use crate::stitch::offer::offer;
use crate::stitch::tiles::study;

/// The zone that [`Layout::plan_zone`] looks for a place for. A field that is not at its default outranks the process.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PlanOptions {
    /// 2 by default.
    pub width_um: f64,
    /// The metals that the High-NA scanner prints; M2 and M3 by default.
    pub high_na: Vec<String>,
    /// The least and the greatest centre; by default, those that the half field allows.
    pub window_um: Option<[f64; 2]>,
    /// Those that the insert will have.
    pub insert: InsertOptions,
}

/// A place where the zone can be inserted.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Location {
    /// For [`Layout::insert_zone`].
    pub zone: Zone,
    /// The macros that it cuts as they stand.
    pub cut_macros: usize,
    /// How much taller the die becomes.
    pub growth_um: f64,
    /// The distinct macros that must be hardened again.
    pub variants: usize,
}

/// The blocks with the zone in them, and the top level that uses them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Variants {
    /// In the order to harden them in.
    pub blocks: Vec<Variant>,
    /// The DEF of the top level, with the new masters.
    pub top_def: Vec<u8>,
}

/// A block with the zone in it: routed if it was spliced, and else a floorplan to harden.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Variant {
    /// The new master's name.
    pub master: String,
    /// Its DEF.
    pub def: Vec<u8>,
    /// Its abstract, if it was spliced.
    pub lef: Option<Vec<u8>>,
    /// The instances that use it, as paths from the top level.
    pub instances: Vec<String>,
}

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

impl Default for PlanOptions {
    fn default() -> Self {
        Self { width_um: DEFAULT_WIDTH_UM, high_na: default_high_na(), window_um: None, insert: Default::default() }
    }
}

impl PlanOptions {
    fn zone(&self) -> CheckOptions {
        CheckOptions {
            at: None,
            width_um: Some(self.width_um).filter(|&width| width != DEFAULT_WIDTH_UM),
            high_na: Some(self.high_na.clone()).filter(|metals| *metals != default_high_na()),
        }
    }
}

impl Layout {
    /// The places where the zone can be inserted, best first, as `euvdfm stitch plan` ranks them. There may be none.
    pub fn plan_zone(&self, options: &PlanOptions) -> Result<Report<Vec<Location>>> {
        let mut insert = options.insert.clone();
        insert.window = options.window_um.map(|[least, most]| format!("{least},{most}")).or(insert.window);
        let settings = insert.plan(&options.zone(), None, &self.process)?;
        let plan = offer(&self.design, &settings)?;
        let units = self.design.units();
        let zone = Zone { width_um: settings.width_um, high_na: settings.high_na.clone(), ..Zone::at(0.0) };
        let feasible = plan.locations.iter().filter(|location| plan.is_buildable() && location.is_feasible());
        let locations = feasible.filter_map(|location| {
            Some(Location {
                zone: Zone { at_um: units.um(location.band.low + location.band.high) / 2.0, ..zone.clone() },
                cut_macros: location.cut_macros,
                growth_um: units.um(location.growth?.total()),
                variants: location.variants,
            })
        });
        let json = report::plan::PlanReport::new(&self.design, &plan)?.json();
        let warnings = self.warnings_and(plan.warnings.iter().chain(&plan.refusal).cloned());
        Report::new(locations.collect(), Vec::new(), warnings, json)
    }

    /// Puts the zone in and moves the macros out of its way, as `euvdfm stitch insert` does.
    ///
    /// The patch's Tcl also gives the router the via rule, and legalises cells. With its DEF those steps are yours,
    /// and `follow_ups` in the JSON lists them.
    pub fn insert_zone(&self, zone: &Zone, options: &InsertOptions) -> Result<Report<Patch<'_>>> {
        let keep = if zone.keep_utilization { Keep::Utilization } else { Keep::Area };
        let settings = options.insert(&Zone::options(Some(zone)), Some(keep), &self.process)?;
        let inserted = insert(&self.design, &settings)?;
        let json = report::insert::json(&self.design, &inserted);
        let warnings = self.warnings_and(inserted.account.warnings);
        Report::new(Patch { layout: self, patch: inserted.patch }, Vec::new(), warnings, json)
    }

    /// The layout that [`Layout::insert_zone`] makes with the default options.
    ///
    /// Warnings go to [`tracing`]. The router also needs the via rule, which `euvdfm stitch rules` adds to the LEF.
    pub fn with_zone(&self, zone: &Zone) -> Result<Self> {
        let inserted = self.insert_zone(zone, &InsertOptions::default())?;
        inserted.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        inserted.value().apply()
    }

    /// `euvdfm stitch variants`, from the DEFs given to [`Layout::with_blocks`].
    ///
    /// Of the options, `rip_up`, `unfix`, `physical_cells`, `top_layer` and `frozen_nets` count.
    pub fn zone_variants(&self, zone: Option<&Zone>, options: &InsertOptions) -> Result<Report<Variants>> {
        let made = options.variants(&Zone::options(zone), &self.process, &self.design)?;
        let json = report::variants::json(&self.design, &made, Path::new(""));
        let blocks = made.variants.into_iter().map(|one| Variant {
            master: one.name,
            def: one.def,
            lef: one.lef,
            instances: one.instances,
        });
        let warnings = self.warnings_and(made.warnings);
        Report::new(Variants { blocks: blocks.collect(), top_def: made.top }, Vec::new(), warnings, json)
    }

    /// `euvdfm stitch tiles`, for dies of these shares of the field. Of the options it takes the width and the costs.
    pub fn tile_costs(&self, die_fractions: &[f64], options: &PlanOptions) -> Result<Report<Vec<TileCost>>> {
        let width_um = options.zone().stitch(&self.process)?.width_um;
        let settings = options.insert.tiles(width_um, die_fractions, &[options.insert.alpha])?;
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
