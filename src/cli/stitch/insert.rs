//! `euvdfm stitch insert`.

use std::path::{Path, PathBuf};

use super::options::{self, CellArgs, HighNa, MacroArgs, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{BlockArgs, DesignArgs, Global, Outcome};
use crate::design::height::{At, Height};
use crate::design::patch::Patch;
use crate::design::{Design, Keep};
use crate::error::Result;
use crate::report::stitch::insert as report;
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::plan::Rank;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    blocks: BlockArgs,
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
    /// The least and the greatest centre, in microns or percent [default: what the half field allows]
    #[arg(long, value_name = "LO,HI", value_parser = options::window, allow_hyphen_values = true)]
    window: Option<(Height, Height)>,
    /// How `--at auto` ranks locations
    #[arg(long, value_enum, default_value_t)]
    rank: Rank,
    /// Remove the wiring of nets in the way, and the taps and power grid if they cannot stay whole
    #[arg(long)]
    rip_up: bool,
    #[command(flatten)]
    cells: CellArgs,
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
    let design = args.blocks.load(&args.design)?;
    let settings = InsertSettings {
        at: args.at,
        width_um: args.width.microns(),
        high_na: args.high_na.names(),
        keep: args.keep,
        macros: args.macros.settings(),
        window: args.window,
        rank: args.rank,
        rip_up: args.rip_up,
        unfix: args.cells.unfix,
        physical_cells: args.cells.physical_cells.clone(),
        is_for_variant: false,
    };
    let inserted = insert(&design, &settings)?;
    let mut outputs = Outputs::new(global);
    args.output.iter().try_for_each(|path| outputs.edited(path, inserted.patch.def(&design)?))?;
    args.tcl.iter().try_for_each(|path| stage_tcl(&mut outputs, path, &inserted.patch, &design, global))?;
    tracing::info!("made {} edits", inserted.patch.edits.len());
    if let Some(path) = &args.changes {
        outputs.stream(path, |out| report::write_changes(&design, &inserted, out))?;
    }
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &inserted)?.html()))?;
    // The Tcl does these itself.
    let follow_ups = if args.output.is_some() { report::follow_ups(&design, &inserted) } else { Vec::new() };
    outputs.finish(&report::json(&design, &inserted), &report::summary(&design, &inserted, &follow_ups))?;
    super::warn_of(&inserted.account.warnings);
    Ok(Outcome::Done)
}

fn stage_tcl(outputs: &mut Outputs, path: &Path, patch: &Patch, design: &Design, global: &Global) -> Result<()> {
    let render = if global.tcl_result.is_some() { Patch::stream_tcl_for_plugin } else { Patch::stream_tcl };
    let mut rendered = Ok(());
    outputs.stream(path, |out| {
        let mut written = Ok(());
        rendered = render(patch, design, &mut |lines| {
            if written.is_ok() {
                written = out.write_all(lines.as_bytes());
            }
        });
        written
    })?;
    rendered
}
