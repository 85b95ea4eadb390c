//! `euvdfm stitch fix`.

use std::path::PathBuf;

use super::options::{HighNa, Width};
use crate::cli::outputs::Outputs;
use crate::cli::patch_args::PatchArgs;
use crate::cli::progress::Steps;
use crate::cli::{DesignArgs, Global, Outcome};
use crate::close::stitch::{FixSettings, fix};
use crate::design::height::At;
use crate::error::Result;
use crate::report::stitch::{check, fix as report};
use crate::rules::zone::{CheckSettings, Place};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    /// The zone's centre: microns, or a percentage of the die's height [default: the zone that the DEF records, if any]
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    at: Option<At>,
    #[command(flatten)]
    width: Width,
    #[command(flatten)]
    high_na: HighNa,
    #[command(flatten)]
    patch: PatchArgs,
    /// Write what is left as markers for KLayout, or for OpenROAD's DRC viewer if named .rpt
    #[arg(long, value_name = "OUT.lyrdb")]
    markers: Option<PathBuf>,
    /// Draw the die with the zone and what is left
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let design = args.design.load()?;
    let place = if let Some(At::Height(height)) = args.at { Place::Centre(height) } else { Place::Recorded };
    let zone = CheckSettings { place, width_um: args.width.width, high_na: args.high_na.high_na.clone() };
    super::warn_of(&zone.other_recorded_zone(&design));
    let (settings, steps) = (FixSettings { zone, frozen: args.patch.frozen(&design)? }, Steps::new(global));
    let fixed = fix(&design, &settings, &|what, done, all| steps.show(what, done, all))?;
    drop(steps);
    super::warn_of(&report::warnings(&design, &fixed));
    let mut outputs = Outputs::new(global);
    args.patch.write(&mut outputs, &design, &fixed.changes.patch)?;
    outputs.markers(args.markers.as_deref(), || check::markers(&fixed.audit.design, &fixed.after))?;
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &fixed)?.html()))?;
    outputs.finish(&global.wants_json().then(|| report::json(&design, &fixed)), &report::summary(&design, &fixed))?;
    Ok(Outcome::clean_if(fixed.after.violations() == 0))
}
