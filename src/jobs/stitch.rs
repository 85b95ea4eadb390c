//! The options of the jobs that make a zone: insert, plan, variants and tiles.

use std::path::PathBuf;

use clap::Args;

use super::zone::CheckOptions;
use super::{all_parsed, defaults, parsed, part, within};
use crate::design::height::{At, Height};
use crate::design::{Design, Keep, Pattern};
use crate::error::{Result, bail};
use crate::process::Process;
use crate::rules::zone::field::FIELD_HEIGHT_UM;
use crate::source::files;
use crate::stitch::insert::InsertSettings;
use crate::stitch::macros::MacroSettings;
use crate::stitch::macros::costs::Strategy;
use crate::stitch::plan::{PlanSettings, Rank, Window};
use crate::stitch::splice::SpliceSettings;
use crate::stitch::tiles::TileSettings;
use crate::stitch::variants::{Variants, variants};

/// What an insert may do to make room. In a pattern, `*` is any text and `?` any character.
#[derive(Debug, Clone, PartialEq, Args)]
#[non_exhaustive]
pub struct InsertOptions {
    /// Remove the wiring in the way, and the taps and power grid if they cannot stay whole
    #[arg(long)]
    pub rip_up: bool,
    /// Let FIXED cells in the way become PLACED
    #[arg(long)]
    pub unfix: bool,
    /// Taps, endcaps or fillers whose LEF CLASS does not say so
    #[arg(long, value_name = "PATTERN")]
    pub physical_cells: Vec<String>,
    /// The least and the greatest centre, in microns or percent [default: what the half field allows]
    #[arg(long, value_name = "LO,HI", allow_hyphen_values = true)]
    pub window: Option<String>,
    /// How locations are ranked
    #[arg(long, value_enum, default_value_t)]
    pub rank: Rank,
    /// What becomes of macros that the zone cuts
    #[arg(long, value_enum, default_value_t, help_heading = "Macros")]
    pub macros: Strategy,
    /// The weight of the floorplan cost against the redesign cost, from 0 to 1
    #[arg(long, value_name = "A", allow_negative_numbers = true, help_heading = "Macros")]
    #[arg(default_value_t = MacroSettings::default().alpha)]
    pub alpha: f64,
    /// Microns from a macro's outline to the zone
    #[arg(long = "clearance", value_name = "UM", allow_negative_numbers = true, help_heading = "Macros")]
    #[arg(default_value_t = MacroSettings::default().clearance_um)]
    pub clearance_um: f64,
    /// Microns of halo around a macro that has no HALO in the DEF
    #[arg(long = "halo", value_name = "UM", allow_negative_numbers = true, help_heading = "Macros")]
    #[arg(default_value_t = MacroSettings::default().halo_um)]
    pub halo_um: f64,
    /// Macros, by name or master, that must not move
    #[arg(long, value_name = "PATTERN", help_heading = "Macros")]
    pub lock: Vec<String>,
    /// Macros, by name or master, that stay and are hardened again where the zone cuts them
    #[arg(long, value_name = "PATTERN", help_heading = "Macros")]
    pub redesign: Vec<String>,
    /// How much a macro's nets pull it up or down
    #[arg(long, value_name = "L", allow_negative_numbers = true, help_heading = "Macros")]
    #[arg(default_value_t = MacroSettings::default().mobility_weight)]
    pub mobility_weight: f64,
    /// Hours to redesign the macros whose master or name matches [default: 50 for a memory, else 30]
    #[arg(long, value_name = "PATTERN=HOURS", help_heading = "Macros")]
    pub macro_cost: Vec<String>,
    /// Clock nets that the DEF does not mark, which pull no macro
    #[arg(long, value_name = "PATTERN", help_heading = "Macros")]
    pub clock_net: Vec<String>,
    /// The highest metal that a splice may use [default: the highest that the design's signals use]
    #[arg(long, value_name = "NAME", help_heading = "Routed designs")]
    pub top_layer: Option<String>,
    /// Nets that a splice must not cut: names or patterns, apart by blanks or lines; # starts a comment
    #[arg(long, value_name = "FILE", help_heading = "Routed designs")]
    pub frozen_nets: Option<PathBuf>,
    /// A net and its slack on each line, in any unit: the best seam of a splice spares the critical nets
    #[arg(long, value_name = "FILE", help_heading = "Routed designs")]
    pub slack: Option<PathBuf>,
}

part!(pub ForPlan = InsertOptions: |field| field != "rip_up");
part!(pub ForVariants = InsertOptions: |field| ["rip_up", "unfix", "physical_cells", "top_layer", "frozen_nets"].contains(&field));
part!(pub ForTiles = InsertOptions: |field| ["mobility_weight", "macro_cost", "clock_net"].contains(&field));

impl Default for InsertOptions {
    fn default() -> Self {
        defaults(&[])
    }
}

fn alpha(value: f64) -> Result<f64> {
    within("--alpha", value, 0.0..=1.0, "")
}

fn die_fraction(value: f64) -> Result<f64> {
    within("--die-fraction", value, 1e-9..=1.0, "fields")
}

fn hours(text: &str) -> Result<(Pattern, f64)> {
    let Some((pattern, hours)) = text.rsplit_once('=') else { bail!(Options: "--macro-cost: expected PATTERN=HOURS") };
    let hours = within("--macro-cost", parsed("--macro-cost", hours.trim())?, 0.0..=1e6, "hours")?;
    Ok((parsed("--macro-cost", pattern)?, hours))
}

impl InsertOptions {
    fn macro_settings(&self) -> Result<MacroSettings> {
        Ok(MacroSettings {
            strategy: self.macros,
            alpha: alpha(self.alpha)?,
            mobility_weight: within("--mobility-weight", self.mobility_weight, 0.0..=1e6, "")?,
            hours: self.macro_cost.iter().map(|text| hours(text)).collect::<Result<_>>()?,
            clearance_um: within("--clearance", self.clearance_um, 0.0..=FIELD_HEIGHT_UM, "microns")?,
            halo_um: within("--halo", self.halo_um, 0.0..=FIELD_HEIGHT_UM, "microns")?,
            clock_nets: all_parsed("--clock-net", &self.clock_net)?,
            lock: all_parsed("--lock", &self.lock)?,
            redesign: all_parsed("--redesign", &self.redesign)?,
        })
    }

    fn heights(&self) -> Result<Option<(Height, Height)>> {
        let Some(window) = &self.window else { return Ok(None) };
        let Some((least, most)) = window.split_once(',') else {
            bail!(Options: "--window: expected two heights, such as 40%,60%")
        };
        Ok(Some((parsed("--window", least)?, parsed("--window", most)?)))
    }

    fn physical(&self) -> Result<Vec<Pattern>> {
        all_parsed("--physical-cells", &self.physical_cells)
    }

    pub(crate) fn splice(&self) -> Result<SpliceSettings> {
        Ok(SpliceSettings {
            top_layer: self.top_layer.clone(),
            frozen_nets: self.frozen_nets.as_deref().map(files::read).transpose()?,
            slacks: self.slack.as_deref().map(files::read).transpose()?,
        })
    }

    pub(crate) fn insert(&self, zone: &CheckOptions, keep: Option<Keep>, process: &Process) -> Result<InsertSettings> {
        let stitch = zone.stitch(process)?;
        if zone.at.is_none() && stitch.is_assumed {
            bail!(Options: "an insert needs --at (microns, a percentage of the die's height, or auto), or a process with a [stitch] table");
        }
        let keep = keep.unwrap_or(stitch.keep);
        if self.frozen_nets.is_some() && (self.rip_up || keep != Keep::Utilization) {
            bail!(Options: "--frozen-nets guards a splice, which needs --keep utilization and no --rip-up");
        }
        Ok(InsertSettings {
            at: stitch.at,
            width_um: stitch.width_um,
            high_na: stitch.high_na,
            keep,
            macros: self.macro_settings()?,
            window: self.heights()?,
            rank: self.rank,
            rip_up: self.rip_up,
            unfix: self.unfix,
            physical_cells: self.physical()?,
            is_for_variant: false,
            splice: self.splice()?,
            gap: None,
            holds: Default::default(),
        })
    }

    /// A plan looks for a place, so that of the process does not count.
    pub(crate) fn plan(&self, zone: &CheckOptions, fraction: Option<f64>, process: &Process) -> Result<PlanSettings> {
        let stitch = zone.stitch(process)?;
        Ok(PlanSettings {
            window: match (zone.centre()?, self.heights()?, fraction.map(die_fraction).transpose()?) {
                (Some(At::Height(height)), ..) => Window::Only(height),
                (_, Some((least, most)), _) => Window::Between(least, most),
                (_, _, Some(fraction)) => Window::DieFraction(fraction),
                _ => Window::Allowed,
            },
            width_um: stitch.width_um,
            high_na: stitch.high_na,
            macros: self.macro_settings()?,
            rank: self.rank,
            physical_cells: self.physical()?,
            unfix: self.unfix,
            best_only: zone.at.is_some(),
        })
    }

    pub(crate) fn variants(&self, zone: &CheckOptions, process: &Process, design: &Design) -> Result<Variants> {
        let fixed = || process.clone().on(design, &zone.zone()?)?.zone(design);
        let stitch = zone.stitch(process)?;
        if zone.at.is_none() && stitch.is_assumed {
            fixed()?;
        }
        let settings = InsertSettings {
            width_um: stitch.width_um,
            high_na: stitch.high_na,
            rip_up: self.rip_up,
            unfix: self.unfix,
            physical_cells: self.physical()?,
            splice: self.splice()?,
            ..InsertSettings::at(stitch.at)
        };
        let made = variants(design, &settings, fixed)?;
        if self.frozen_nets.is_some() && !made.ripped_up_nets.is_empty() {
            bail!(Options: "--frozen-nets guards a splice, which needs routed blocks and no --rip-up");
        }
        Ok(made)
    }

    pub(crate) fn tiles(&self, width_um: f64, die_fractions: &[f64], alphas: &[f64]) -> Result<TileSettings> {
        if die_fractions.is_empty() {
            bail!(Options: "--die-fraction needs a value");
        }
        Ok(TileSettings {
            width_um,
            die_fractions: die_fractions.iter().copied().map(die_fraction).collect::<Result<_>>()?,
            alphas: alphas.iter().copied().map(alpha).collect::<Result<_>>()?,
            macros: self.macro_settings()?,
        })
    }
}
