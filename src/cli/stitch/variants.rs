//! `euvdfm stitch variants`.

use std::path::PathBuf;

use super::options::{HighNa, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{BlockArgs, DesignArgs, Global, Outcome, make_folder};
use crate::design::Pattern;
use crate::design::height::Height;
use crate::error::Result;
use crate::process::{Place, ZoneChoice};
use crate::report::stitch::variants::{self as report, TOP_FILE, file_of};
use crate::stitch::variants::{VariantSettings, variants};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    blocks: BlockArgs,
    /// The zone's centre: microns, or a percentage of the die's height [default: the zone that the DEF records]
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    at: Option<Height>,
    #[command(flatten)]
    width: Width,
    #[command(flatten)]
    high_na: HighNa,
    /// Remove the wiring that is in a variant's zone, or leads to a pin that moves
    #[arg(long)]
    rip_up: bool,
    /// Let FIXED cells in a variant's zone become PLACED
    #[arg(long)]
    unfix: bool,
    /// Taps, endcaps or fillers whose LEF CLASS does not say so
    #[arg(long, value_name = "PATTERN")]
    physical_cells: Vec<Pattern>,
    /// The folder for the floorplans, and for top.def, which uses them
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Draw the die with each instance's variant
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let (design, folder) = (args.blocks.load(&args.design)?, &args.out);
    let place = args.at.map_or(Place::Recorded, Place::Centre);
    let zone = ZoneChoice { place, width_um: args.width.width, high_na: args.high_na.high_na.clone() };
    let (rip_up, unfix, physical_cells) = (args.rip_up, args.unfix, args.physical_cells.clone());
    let made = variants(&design, &VariantSettings { zone, rip_up, unfix, physical_cells })?;
    let (json, summary) = (report::json(&design, &made, folder), report::summary(&design, &made, folder));
    make_folder(folder)?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.html.as_deref(), || Ok(report::page(&design, &made)?.html()))?;
    made.variants.iter().try_for_each(|variant| outputs.file(&file_of(variant, folder), &variant.def))?;
    outputs.stream(&folder.join(TOP_FILE), |out| made.top.write(out))?;
    outputs.finish(&json, &summary)?;
    super::warn_of(&made.warnings);
    Ok(Outcome::Done)
}
