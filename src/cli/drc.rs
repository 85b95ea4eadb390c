//! `euvdfm drc`: the rule violations, opens and shorts of a routed design.

use std::path::PathBuf;

use super::outputs::Outputs;
use super::{DesignArgs, Global, Outcome};
use crate::error::Result;
use crate::report::drc::Findings;
use crate::rules::lef::{self as drc, Settings};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    /// The routing and cut layers to check [default: all, and then opens too]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    layers: Vec<String>,
    /// Check only what touches this rectangle, in microns
    #[arg(long, value_name = "X0,Y0,X1,Y1", value_parser = window, allow_hyphen_values = true)]
    window: Option<[f64; 4]>,
    /// Write the findings as markers for KLayout, or for OpenROAD's DRC viewer if named .rpt
    #[arg(long, value_name = "OUT.lyrdb")]
    markers: Option<PathBuf>,
    /// Draw the die with the findings, and the first from close by
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

fn window(text: &str) -> std::result::Result<[f64; 4], &'static str> {
    let sides = text.split(',').map(|side| side.trim().parse().ok().filter(|side: &f64| side.abs() <= 1e7));
    let sides = sides.collect::<Option<Vec<f64>>>().and_then(|sides| sides.try_into().ok());
    sides.ok_or("expected four numbers of microns, such as 0,0,5.4,2")
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let design = args.design.load()?;
    let checked = drc::check(&design, &Settings { layers: args.layers.clone(), window_um: args.window })?;
    let (findings, mut outputs) = (Findings { design: &design, checked: &checked }, Outputs::new(global));
    outputs.markers(args.markers.as_deref(), || findings.markers())?;
    outputs.optional(args.html.as_deref(), || Ok(findings.page()?.html()))?;
    outputs.finish(&global.wants_json().then(|| findings.json()), &findings.text())?;
    Ok(Outcome::clean_if(checked.is_clean()))
}
