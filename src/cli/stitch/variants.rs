//! `euvdfm stitch variants`.

use std::path::PathBuf;

use crate::cli::outputs::Outputs;
use crate::cli::process_args::ProcessArgs;
use crate::cli::{DesignArgs, Global, Outcome, make_folder, warn_of};
use crate::error::Result;
use crate::jobs::stitch::ForVariants;
use crate::jobs::zone::CheckOptions;
use crate::report::stitch::variants as report;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    process: ProcessArgs,
    #[command(flatten)]
    zone: CheckOptions,
    #[command(flatten)]
    options: ForVariants,
    /// The folder for the variants, and for top.def, which uses them
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Draw the die with each instance's variant
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let process = args.process.read()?;
    let design = args.design.load(&process)?;
    let made = args.options.variants(&args.zone, &process, &design)?;
    let folder = &args.out;
    let json = report::json(&design, &made, folder);
    let summary = report::summary(&design, &made, folder);
    make_folder(folder, "--out")?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &made)?.html()))?;
    report::files(&made).try_for_each(|(name, bytes)| outputs.file(&folder.join(name), bytes))?;
    outputs.finish(&json, &summary)?;
    warn_of(&made.warnings);
    Ok(Outcome::Done)
}
