//! `euvdfm stitch check`.

use std::path::PathBuf;

use super::layout;
use super::options::{HighNa, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{BlockArgs, DesignArgs, Global, Outcome};
use crate::design::height::At;
use crate::error::Result;
use crate::report::stitch::check as report;
use crate::rules::zone::{CheckSettings, Place, check};

#[derive(clap::Args)]
pub struct Args {
    /// Technology and cell LEFs, in any order, gzipped or not
    #[arg(long, required_unless_present = "layout", num_args = 1.., value_name = "FILE")]
    lef: Vec<PathBuf>,
    /// The design, gzipped or not
    #[arg(long, required_unless_present = "layout", value_name = "FILE")]
    def: Option<PathBuf>,
    /// In place of a design: a GDS or OASIS layout, gzipped or not
    #[arg(long, value_name = "FILE", conflicts_with_all = ["def", "block"])]
    layout: Option<PathBuf>,
    #[command(flatten)]
    blocks: BlockArgs,
    #[command(flatten)]
    selection: layout::Selection,
    /// The zone's centre: microns, or a percentage of the die's height [default: the zone that the DEF records]
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    at: Option<At>,
    #[command(flatten)]
    width: Width,
    #[command(flatten)]
    high_na: HighNa,
    /// Write the findings as markers for KLayout, or for OpenROAD's DRC viewer if named .rpt
    #[arg(long, value_name = "OUT.lyrdb")]
    markers: Option<PathBuf>,
    /// Draw the die with the zone and the findings
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    if let Some(layout) = &args.layout {
        let Args { selection, lef, width, high_na, .. } = args;
        let at = if let Some(At::Height(height)) = args.at { Some(height) } else { None };
        let input = layout::Input { layout, selection, lef, at, width, high_na };
        return layout::check(&input, args.markers.as_deref(), args.html.as_deref(), global);
    }
    let files = DesignArgs { lef: args.lef.clone(), def: args.def.clone().unwrap_or_default() };
    let design = args.blocks.load(&files)?;
    let place = match args.at {
        Some(At::Height(height)) => Place::Centre(height),
        Some(At::Auto) | None => Place::Recorded,
    };
    let settings = CheckSettings { place, width_um: args.width.width, high_na: args.high_na.high_na.clone() };
    super::warn_of(&settings.other_recorded_zone(&design));
    let checked = check(&design, &settings)?;
    super::warn_of(&args.markers.as_ref().and_then(|_| report::unmarked(&checked)));
    let mut outputs = Outputs::new(global);
    outputs.markers(args.markers.as_deref(), || report::markers(&design, &checked))?;
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &checked)?.html()))?;
    outputs
        .finish(&global.wants_json().then(|| report::json(&design, &checked)), &report::summary(&design, &checked))?;
    Ok(Outcome::clean_if(checked.violations() == 0))
}
