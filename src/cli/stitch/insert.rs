//! `euvdfm stitch insert`.

use std::path::PathBuf;

use super::options::{HighNa, MacroArgs, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{DesignArgs, Global, Outcome};
use crate::design::Keep;
use crate::design::Pattern;
use crate::error::Result;
use crate::report::stitch::insert as report;
use crate::stitch::height::At;
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::plan::Rank;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    /// The zone's centre: microns, a percentage of the die's height, or `auto`
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    at: At,
    #[command(flatten)]
    width: Width,
    #[command(flatten)]
    high_na: HighNa,
    /// What stays as it was
    #[arg(long, value_enum, default_value_t)]
    keep: Keep,
    /// How `--at auto` ranks locations
    #[arg(long, value_enum, default_value_t)]
    rank: Rank,
    /// Remove the wiring of nets in the way, and the taps and power grid if macros move
    #[arg(long)]
    rip_up: bool,
    /// Let FIXED cells in the way become PLACED
    #[arg(long)]
    unfix: bool,
    /// Taps, endcaps or fillers whose LEF CLASS does not say so
    #[arg(long, value_name = "PATTERN")]
    physical_cells: Vec<Pattern>,
    /// Write the patched DEF; it may be the input
    #[arg(short, long, value_name = "OUT.def", required_unless_present = "tcl")]
    output: Option<PathBuf>,
    /// Write the same patch as a script for OpenROAD
    #[arg(long, value_name = "OUT.tcl")]
    tcl: Option<PathBuf>,
    /// List every deletion and move, as CSV
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,
    /// Draw the die before and after
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    macros: MacroArgs,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let design = args.design.load()?;
    let settings = InsertSettings {
        at: args.at,
        width_um: args.width.microns(),
        high_na: args.high_na.names(),
        keep: args.keep,
        macros: args.macros.settings(),
        rank: args.rank,
        rip_up: args.rip_up,
        unfix: args.unfix,
        physical_cells: args.physical_cells.clone(),
    };
    let inserted = insert(&design, &settings)?;
    tracing::info!("made {} edits", inserted.patch.edits.len());
    let mut outputs = Outputs::new(global);
    if let Some(path) = &args.output {
        outputs.edited(path, inserted.patch.def(&design)?)?;
    }
    outputs.optional(args.tcl.as_deref(), || inserted.patch.tcl(&design))?;
    outputs.optional(args.changes.as_deref(), || report::changes(&design, &inserted).csv())?;
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &inserted)?.html()))?;
    // The Tcl does these itself.
    let follow_ups = if args.output.is_some() { report::follow_ups(&design, &inserted) } else { Vec::new() };
    outputs.finish(&report::json(&design, &inserted), &report::summary(&design, &inserted, &follow_ups))?;
    super::warn_of(&inserted.account.warnings);
    Ok(Outcome::Done)
}
