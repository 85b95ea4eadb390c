//! `euvdfm stitch rules`.

use std::path::PathBuf;

use super::options::HighNa;
use crate::cli::outputs::Outputs;
use crate::cli::{Global, Outcome};
use crate::design::Tech;
use crate::error::Result;
use crate::report::stitch::rules as report;
use crate::source::files::read_all;
use crate::stitch::rules::add_to_lef;

#[derive(clap::Args)]
pub struct Args {
    /// The technology LEF. Of several, the one with the layers is written
    #[arg(long, required = true, num_args = 1.., value_name = "TECH.lef")]
    lef: Vec<PathBuf>,
    #[command(flatten)]
    high_na: HighNa,
    /// Write the LEF with the rule; it may be the input
    #[arg(short, long, value_name = "OUT.lef")]
    output: PathBuf,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let tech = Tech::load(read_all(&args.lef)?)?;
    let ruled = add_to_lef(&tech, &args.high_na.names())?;
    let (json, summary) = (report::json(&tech, &ruled), report::summary(&tech, &ruled));
    let mut outputs = Outputs::new(global);
    outputs.edited(&args.output, ruled.lef)?;
    outputs.finish(&json, &summary)?;
    super::warn_of(&ruled.warnings);
    Ok(Outcome::Done)
}
