//! The stitch jobs on a design: plan, insert, check, fix and variants.

use std::path::Path;

use super::options::{parsed, within};
use super::{Layout, Patch, Report, Zone};
use crate::design::Keep;
use crate::design::height::{At, Height, MAX_UM};
use crate::design::zone::{Band, DEFAULT_WIDTH_UM, default_high_na};
use crate::error::{Error, ErrorKind, Result};
use crate::report::stitch as report;
use crate::rules::zone::field::FIELD_HEIGHT_UM;
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::macros::MacroSettings;
use crate::stitch::macros::costs::Strategy;
use crate::stitch::offer::offer;
use crate::stitch::plan::{PlanSettings, Window};
use crate::stitch::variants::{VariantSettings, variants};

/// What becomes of the macros that the zone cuts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum MacroStrategy {
    /// They all move out of the zone.
    Move,
    /// They all stay, to be hardened again with the zone in them.
    Redesign,
    /// Some move and the others stay, at the least joint cost.
    Joint,
}

/// What an insert may do to make room. In a pattern, `*` is any text and `?` any character.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct InsertOptions {
    /// [`MacroStrategy::Move`] by default.
    pub macros: MacroStrategy,
    /// The weight of the floorplan cost against the redesign cost, from 0 to 1; 0.5 by default.
    pub alpha: f64,
    /// From a macro's outline to the zone; 0 by default.
    pub clearance_um: f64,
    /// Around a macro that has no HALO in the DEF; 2 by default.
    pub halo_um: f64,
    /// Patterns of the macros, by name or master, that must not move.
    pub lock: Vec<String>,
    /// Patterns of those that stay, and are hardened again where the zone cuts them.
    pub redesign: Vec<String>,
    /// Whether the wiring in the way is removed; no by default.
    pub rip_up: bool,
    /// Whether FIXED cells in the way may become PLACED; no by default.
    pub unfix: bool,
    /// Patterns of the taps, endcaps and fillers whose LEF CLASS does not say so.
    pub physical_cells: Vec<String>,
}

/// The zone that [`Layout::plan_zone`] looks for a place for.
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

/// The blocks that must be hardened again, and the top level that uses them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Variants {
    /// In the order to harden them in.
    pub blocks: Vec<Variant>,
    /// The DEF of the top level, with the new masters.
    pub top_def: Vec<u8>,
}

/// A block's floorplan with the zone in it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Variant {
    /// The new master's name.
    pub master: String,
    /// The floorplan's DEF.
    pub def: Vec<u8>,
    /// The instances that use it, as paths from the top level.
    pub instances: Vec<String>,
}

impl Default for InsertOptions {
    fn default() -> Self {
        let MacroSettings { alpha, clearance_um, halo_um, .. } = MacroSettings::default();
        let (lock, redesign, physical_cells, rip_up, unfix) = Default::default();
        Self {
            macros: MacroStrategy::Move,
            alpha,
            clearance_um,
            halo_um,
            lock,
            redesign,
            rip_up,
            unfix,
            physical_cells,
        }
    }
}

impl Default for PlanOptions {
    fn default() -> Self {
        Self { width_um: DEFAULT_WIDTH_UM, high_na: default_high_na(), window_um: None, insert: Default::default() }
    }
}

impl InsertOptions {
    pub(super) fn macro_settings(&self) -> Result<MacroSettings> {
        Ok(MacroSettings {
            strategy: match self.macros {
                MacroStrategy::Move => Strategy::Move,
                MacroStrategy::Redesign => Strategy::Redesign,
                MacroStrategy::Joint => Strategy::Joint,
            },
            alpha: within("alpha", self.alpha, 0.0..=1.0)?,
            clearance_um: within("clearance_um", self.clearance_um, 0.0..=FIELD_HEIGHT_UM)?,
            halo_um: within("halo_um", self.halo_um, 0.0..=FIELD_HEIGHT_UM)?,
            lock: parsed("lock", &self.lock)?,
            redesign: parsed("redesign", &self.redesign)?,
            ..MacroSettings::default()
        })
    }
}

impl Layout {
    /// The places where the zone can be inserted, best first, as `euvdfm stitch plan` ranks them. There may be none.
    pub fn plan_zone(&self, options: &PlanOptions) -> Result<Report<Vec<Location>>> {
        let (design, units) = (&self.design, self.design.units());
        let zone = Zone { width_um: options.width_um, high_na: options.high_na.clone(), ..Zone::at(0.0) };
        zone.centre()?;
        let height = |um| within("window_um", um, -MAX_UM..=MAX_UM).map(Height::Microns);
        let settings = PlanSettings {
            window: match options.window_um {
                Some([least, most]) => Window::Between(height(least)?, height(most)?),
                None => Window::Allowed,
            },
            width_um: zone.width_um,
            high_na: zone.high_na.clone(),
            macros: options.insert.macro_settings()?,
            physical_cells: parsed("physical_cells", &options.insert.physical_cells)?,
            unfix: options.insert.unfix,
            ..PlanSettings::default()
        };
        let plan = offer(design, &settings)?;
        let locations =
            plan.locations.iter().filter(|location| plan.is_buildable() && location.is_feasible()).filter_map(
                |location| {
                    let Band { low, high } = location.band;
                    Some(Location {
                        zone: Zone { at_um: units.um(low + high) / 2.0, ..zone.clone() },
                        cut_macros: location.cut_macros,
                        growth_um: units.um(location.growth?.total()),
                        variants: location.variants,
                    })
                },
            );
        let json = report::plan::PlanReport::new(design, &plan)?.json();
        Report::new(
            locations.collect(),
            Vec::new(),
            self.warnings_and(plan.warnings.iter().chain(&plan.refusal).cloned()),
            json,
        )
    }

    /// Puts the zone in and moves the macros out of its way, as `euvdfm stitch insert` does.
    ///
    /// The patch's Tcl also gives the router the via rule, and legalises cells. With its DEF those steps are yours,
    /// and `follow_ups` in the JSON lists them.
    pub fn insert_zone(&self, zone: &Zone, options: &InsertOptions) -> Result<Report<Patch<'_>>> {
        let settings = InsertSettings {
            width_um: zone.width_um,
            high_na: zone.high_na.clone(),
            keep: if zone.keep_utilization { Keep::Utilization } else { Keep::Area },
            macros: options.macro_settings()?,
            rip_up: options.rip_up,
            unfix: options.unfix,
            physical_cells: parsed("physical_cells", &options.physical_cells)?,
            ..InsertSettings::at(At::Height(zone.centre()?))
        };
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

    /// `euvdfm stitch variants`, from the floorplans given to [`Layout::with_blocks`].
    ///
    /// Of the options, `rip_up`, `unfix` and `physical_cells` count.
    pub fn zone_variants(&self, zone: Option<&Zone>, options: &InsertOptions) -> Result<Report<Variants>> {
        let (design, zone) = (&self.design, Zone::to_check(zone)?);
        let physical_cells = parsed("physical_cells", &options.physical_cells)?;
        let settings = VariantSettings { zone, rip_up: options.rip_up, unfix: options.unfix, physical_cells };
        let made = variants(design, &settings)?;
        let (json, mut top_def) = (report::variants::json(design, &made, Path::new("")), Vec::new());
        made.top.write(&mut top_def).map_err(|error| Error::of(ErrorKind::Fault, error.to_string()))?;
        let blocks =
            made.variants.into_iter().map(|one| Variant { master: one.name, def: one.def, instances: one.instances });
        let warnings = self.warnings_and(made.warnings);
        Report::new(Variants { blocks: blocks.collect(), top_def }, Vec::new(), warnings, json)
    }
}
