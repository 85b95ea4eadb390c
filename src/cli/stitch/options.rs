//! The options that several `stitch` commands share.

use clap::Args;

use crate::design::Pattern;
use crate::design::height::Height;
use crate::design::zone::{DEFAULT_WIDTH_UM, default_high_na};
use crate::stitch::macros::MacroSettings;
use crate::stitch::macros::costs::Strategy;

fn within(text: &str, holds: fn(f64) -> bool, what: &str) -> Result<f64, String> {
    text.trim().parse().ok().filter(|&value| holds(value)).ok_or_else(|| format!("expected {what}"))
}

pub fn width(text: &str) -> Result<f64, String> {
    within(text, |value| value > 0.0 && value <= 33_000.0, "a width in microns, greater than 0 and at most 33000")
}

pub fn alpha(text: &str) -> Result<f64, String> {
    within(text, |value| (0.0..=1.0).contains(&value), "an alpha from 0 to 1")
}

pub fn die_fraction(text: &str) -> Result<f64, String> {
    within(text, |value| value > 0.0 && value <= 1.0, "a fraction of the field, greater than 0 and at most 1")
}

fn distance(text: &str) -> Result<f64, String> {
    within(text, |value| (0.0..=33_000.0).contains(&value), "microns, from 0 to 33000")
}

fn weight(text: &str) -> Result<f64, String> {
    within(text, |value| (0.0..=1e6).contains(&value), "a number from 0 to 1000000")
}

fn hours(text: &str) -> Result<(Pattern, f64), String> {
    let (pattern, hours) = text.rsplit_once('=').ok_or("expected PATTERN=HOURS")?;
    Ok((pattern.parse().map_err(|error| format!("{error}"))?, weight(hours)?))
}

#[derive(Args)]
pub struct HighNa {
    /// The metals that the High-NA scanner prints [default: M2,M3]
    #[arg(long, value_name = "LAYERS", value_delimiter = ',')]
    pub high_na: Option<Vec<String>>,
}

impl HighNa {
    pub fn names(&self) -> Vec<String> {
        self.high_na.clone().unwrap_or_else(default_high_na)
    }
}

#[derive(Args)]
pub struct Width {
    /// The zone's width in microns [default: 2]
    #[arg(long, value_name = "W", value_parser = width, allow_negative_numbers = true)]
    pub width: Option<f64>,
}

impl Width {
    pub fn microns(&self) -> f64 {
        self.width.unwrap_or(DEFAULT_WIDTH_UM)
    }
}

pub fn window(text: &str) -> Result<(Height, Height), String> {
    let (least, most) = text.split_once(',').ok_or("expected two heights, such as 40%,60%")?;
    Ok((least.parse()?, most.parse()?))
}

/// What may become of the cells in the way.
#[derive(Args)]
pub struct CellArgs {
    /// Let FIXED cells in the way become PLACED
    #[arg(long)]
    pub unfix: bool,
    /// Taps, endcaps or fillers whose LEF CLASS does not say so
    #[arg(long, value_name = "PATTERN")]
    pub physical_cells: Vec<Pattern>,
}

/// What the published costs depend on.
#[derive(Args)]
#[command(next_help_heading = "Macros")]
pub struct CostArgs {
    /// How much a macro's nets pull it up or down
    #[arg(long, value_name = "L", default_value = "1", value_parser = weight, allow_negative_numbers = true)]
    mobility_weight: f64,
    /// Hours to redesign the macros whose master or name matches [default: 50 for a memory, else 30]
    #[arg(long, value_name = "PATTERN=HOURS", value_parser = hours)]
    macro_cost: Vec<(Pattern, f64)>,
    /// Clock nets that the DEF does not mark, which pull no macro
    #[arg(long, value_name = "PATTERN")]
    clock_net: Vec<Pattern>,
}

impl CostArgs {
    pub fn settings(&self) -> MacroSettings {
        let (hours, clock_nets) = (self.macro_cost.clone(), self.clock_net.clone());
        MacroSettings { mobility_weight: self.mobility_weight, hours, clock_nets, ..MacroSettings::default() }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Macros")]
pub struct MacroArgs {
    /// What becomes of macros that the zone cuts
    #[arg(long, value_enum, default_value_t)]
    macros: Strategy,
    /// The weight of the floorplan cost against the redesign cost, from 0 to 1
    #[arg(long, value_name = "A", default_value = "0.5", value_parser = alpha, allow_negative_numbers = true)]
    alpha: f64,
    /// Microns from a macro's outline to the zone
    #[arg(long, value_name = "UM", default_value = "0", value_parser = distance, allow_negative_numbers = true)]
    clearance: f64,
    /// Microns of halo around a macro that has no HALO in the DEF
    #[arg(long, value_name = "UM", default_value = "2", value_parser = distance, allow_negative_numbers = true)]
    halo: f64,
    /// Macros, by name or master, that must not move
    #[arg(long, value_name = "PATTERN")]
    lock: Vec<Pattern>,
    /// Macros, by name or master, that stay and are hardened again where the zone cuts them
    #[arg(long, value_name = "PATTERN")]
    redesign: Vec<Pattern>,
    #[command(flatten)]
    costs: CostArgs,
}

impl MacroArgs {
    pub fn settings(&self) -> MacroSettings {
        MacroSettings {
            strategy: self.macros,
            alpha: self.alpha,
            clearance_um: self.clearance,
            halo_um: self.halo,
            lock: self.lock.clone(),
            redesign: self.redesign.clone(),
            ..self.costs.settings()
        }
    }
}
