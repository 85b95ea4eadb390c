//! `euvdfm stitch tiles`.

use std::path::PathBuf;

use super::options::{self, CostArgs, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{DesignArgs, Global, Outcome};
use crate::error::Result;
use crate::report::stitch::tiles as report;
use crate::stitch::tiles::{TileSettings, study};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    width: Width,
    /// Heights of the tiled die, as fractions of the 33 mm field
    #[arg(long, value_name = "F", num_args = 1.., value_delimiter = ',', value_parser = options::die_fraction, allow_negative_numbers = true)]
    #[arg(default_value = "0.6,0.7,0.8,0.9,0.95,0.98,0.99,0.995,0.999,1")]
    die_fraction: Vec<f64>,
    /// Weights of the floorplan cost against the redesign cost, from 0 to 1
    #[arg(long, value_name = "A", num_args = 1.., value_delimiter = ',', value_parser = options::alpha, allow_negative_numbers = true)]
    #[arg(default_value = "0.25,0.5,0.75")]
    alpha: Vec<f64>,
    /// Write the points
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Chart the costs against die size and alpha
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    costs: CostArgs,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let design = args.design.load()?;
    let settings = TileSettings {
        width_um: args.width.microns(),
        die_fractions: args.die_fraction.clone(),
        alphas: args.alpha.clone(),
        macros: args.costs.settings(),
    };
    let study = study(&design, &settings)?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.csv.as_deref(), || report::table(&study.points, 12).csv())?;
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &study.points)?.html()))?;
    outputs.finish(&study, &report::summary(&study.points))?;
    super::warn_of(&study.warnings);
    Ok(Outcome::Done)
}
