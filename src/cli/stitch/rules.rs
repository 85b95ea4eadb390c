//! `euvdfm stitch rules`.

use std::path::PathBuf;

use crate::cli::design_args::Lefs;
use crate::cli::outputs::Outputs;
use crate::cli::process_args::ProcessArgs;
use crate::cli::{Global, Outcome, warn_of};
use crate::error::Result;
use crate::jobs::zone::HighNa;
use crate::report::stitch::rules as report;
use crate::stitch::rules::add_to_lef;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    lefs: Lefs,
    #[command(flatten)]
    process: ProcessArgs,
    #[command(flatten)]
    zone: HighNa,
    /// Write the LEF that has the layers, with the rule; it may name the input
    #[arg(short, long, value_name = "OUT.lef")]
    output: PathBuf,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let process = args.process.read()?;
    let tech = args.lefs.tech(&process)?;
    let ruled = add_to_lef(&tech, &args.zone.stitch(&process)?.high_na)?;
    let (json, summary) = (report::json(&tech, &ruled), report::summary(&tech, &ruled));
    let mut outputs = Outputs::new(global);
    outputs.edited(&args.output, ruled.lef)?;
    outputs.finish(&json, &summary)?;
    warn_of(&ruled.warnings);
    Ok(Outcome::Done)
}
