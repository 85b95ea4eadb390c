//! `euvdfm stitch check`.

use std::path::PathBuf;

use super::options::{HighNa, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{DesignArgs, Global, Outcome};
use crate::error::Result;
use crate::report::stitch::check as report;
use crate::stitch::check::check;
use crate::stitch::zone::{At, Band, Stack};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    /// The zone's centre: microns, or a percentage of the die's height [default: the zone that the DEF records]
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    at: Option<At>,
    #[command(flatten)]
    width: Width,
    #[command(flatten)]
    high_na: HighNa,
    /// Write the findings as markers for KLayout
    #[arg(long, value_name = "OUT.lyrdb")]
    markers: Option<PathBuf>,
    /// Draw the die with the zone and the findings
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let design = args.design.load()?;
    let around = |centre| Band::around(centre, args.width.microns(), design.units(), 1);
    let (band, high_na) = match args.at {
        Some(At::Height(height)) => {
            let band = around(height.resolve(&design)?);
            if let Ok(Some(record)) = design.recorded_zone() {
                let recorded = Band { low: record.low, high: record.high };
                if recorded != band || record.high_na != args.high_na.names() {
                    let (zone, metals) = (recorded.describe(design.units()), record.high_na.join(","));
                    tracing::warn!(
                        "the DEF records another zone, {zone} on {metals}: leave --at out to check that one"
                    );
                }
            }
            (band, args.high_na.names())
        }
        Some(At::Auto) | None => {
            let (recorded, high_na) = Band::recorded(&design)?;
            (
                args.width.width.map_or(recorded, |_| around(recorded.centre())),
                args.high_na.high_na.clone().unwrap_or(high_na),
            )
        }
    };
    let checked = check(&design, band.require_inside(&design)?, Stack::new(&design.tech, &high_na)?)?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.markers.as_deref(), || Ok(report::markers(&design, &checked)))?;
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &checked)?.html()))?;
    outputs
        .finish(&global.wants_json().then(|| report::json(&design, &checked)), &report::summary(&design, &checked))?;
    Ok(Outcome::clean_if(checked.violations() == 0))
}
