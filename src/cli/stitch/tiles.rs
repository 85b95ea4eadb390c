//! `euvdfm stitch tiles`.

use std::path::PathBuf;

use serde_json::json;

use super::options::{self, CostArgs, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{DesignArgs, Global, Outcome};
use crate::error::Result;
use crate::report::stitch::tiles as report;
use crate::stitch::macros::Macros;
use crate::stitch::tiles::study;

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
    let (design, settings) = (args.design.load()?, args.costs.settings());
    let mut macros = Macros::read(&design, &settings)?;
    macros.weigh_mobility(&design, &settings)?;
    let points = study(&design, &macros, args.width.microns(), &args.die_fraction, &args.alpha)?;
    if args.alpha.iter().any(|alpha| [0.0, 1.0].contains(alpha)) {
        macros.warnings.push("with --alpha 0 moving macros is free, and with --alpha 1 redesigning them".into());
    }
    let mut outputs = Outputs::new(global);
    outputs.optional(args.csv.as_deref(), || report::table(&points, 12).csv())?;
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &points)?.html()))?;
    outputs.finish(&json!({ "points": points, "warnings": macros.warnings }), &report::table(&points, 6).text())?;
    super::warn_of(&macros.warnings);
    Ok(Outcome::Done)
}
