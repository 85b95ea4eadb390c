//! `euvdfm stitch insert`.

use std::path::{Path, PathBuf};

use crate::cli::outputs::Outputs;
use crate::cli::process_args::ProcessArgs;
use crate::cli::{DesignArgs, Global, Outcome, warn_of};
use crate::design::patch::Patch;
use crate::design::{Design, Keep};
use crate::error::Result;
use crate::jobs::stitch::InsertOptions;
use crate::jobs::zone::CheckOptions;
use crate::report::stitch::insert as report;
use crate::stitch::insert::insert;

const AT: &str = "The zone's centre: microns, a percentage of the die's height, or `auto` [default: the process's]";

#[derive(clap::Args)]
#[command(mut_arg("at", |at| at.help(AT)))]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    process: ProcessArgs,
    #[command(flatten)]
    zone: CheckOptions,
    /// What stays as it was [default: the process's, or area]
    #[arg(long, value_enum)]
    keep: Option<Keep>,
    #[command(flatten)]
    options: InsertOptions,
    /// Write the patched DEF; it may name the input
    #[arg(short, long, value_name = "OUT.def", required_unless_present = "tcl")]
    output: Option<PathBuf>,
    /// Write a script that makes the same change in OpenROAD
    #[arg(long, value_name = "OUT.tcl")]
    tcl: Option<PathBuf>,
    /// List every deletion and move, as CSV
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,
    /// Draw the die before and after
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let process = args.process.read()?;
    let settings = args.options.insert(&args.zone, args.keep, &process)?;
    let design = args.design.load(&process)?;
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
    warn_of(&inserted.account.warnings);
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
