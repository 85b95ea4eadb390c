//! `euvdfm stitch tiles`.

use std::path::PathBuf;

use crate::cli::design_args::TopLevel;
use crate::cli::outputs::Outputs;
use crate::cli::process_args::ProcessArgs;
use crate::cli::{Global, Outcome, warn_of};
use crate::error::Result;
use crate::jobs::stitch::ForTiles;
use crate::jobs::zone::Width;
use crate::report::stitch::tiles as report;
use crate::stitch::tiles::study;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: TopLevel,
    #[command(flatten)]
    process: ProcessArgs,
    #[command(flatten)]
    zone: Width,
    /// Heights of the tiled die, as fractions of the 33 mm field
    #[arg(long, value_name = "F", num_args = 1.., value_delimiter = ',', allow_negative_numbers = true)]
    #[arg(default_value = "0.6,0.7,0.8,0.9,0.95,0.98,0.99,0.995,0.999,1")]
    die_fraction: Vec<f64>,
    /// Weights of the floorplan cost against the redesign cost, from 0 to 1
    #[arg(long, value_name = "A", num_args = 1.., value_delimiter = ',', allow_negative_numbers = true)]
    #[arg(default_value = "0.25,0.5,0.75")]
    alpha: Vec<f64>,
    /// Write the points
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Chart the costs against die size and alpha
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    costs: ForTiles,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let process = args.process.read()?;
    let settings = args.costs.tiles(args.zone.stitch(&process)?.width_um, &args.die_fraction, &args.alpha)?;
    let design = args.design.load(&process)?;
    let study = study(&design, &settings)?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.csv.as_deref(), || report::table(&study.points, 12).csv())?;
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &study.points)?.html()))?;
    outputs.finish(&study, &report::summary(&study.points))?;
    warn_of(&study.warnings);
    Ok(Outcome::Done)
}
