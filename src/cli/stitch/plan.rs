//! `euvdfm stitch plan`.

use std::path::PathBuf;

use super::options::{self, CellArgs, HighNa, MacroArgs, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{BlockArgs, DesignArgs, Global, Outcome};
use crate::design::height::{At, Height};
use crate::error::Result;
use crate::report::stitch::plan::PlanReport;
use crate::stitch::offer::offer;
use crate::stitch::plan::{PlanSettings, Rank, Window};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    blocks: BlockArgs,
    /// Cost only this centre: microns, or a percentage of the die's height; `auto` is the best one
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    at: Option<At>,
    #[command(flatten)]
    width: Width,
    #[command(flatten)]
    high_na: HighNa,
    /// The least and the greatest centre, in microns or percent [default: what the half field allows]
    #[arg(long, value_name = "LO,HI", value_parser = options::window, allow_hyphen_values = true)]
    window: Option<(Height, Height)>,
    /// Search as if the die were this fraction of the 33 mm field
    #[arg(long, value_name = "F", value_parser = options::die_fraction, conflicts_with = "window", allow_negative_numbers = true)]
    die_fraction: Option<f64>,
    /// How locations are ranked
    #[arg(long, value_enum, default_value_t)]
    rank: Rank,
    #[command(flatten)]
    cells: CellArgs,
    /// Write every location, best first
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the floorplan beside the cost at each height
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    macros: MacroArgs,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let design = args.blocks.load(&args.design)?;
    let window = match (args.at, args.window, args.die_fraction) {
        (Some(At::Height(height)), ..) => Window::Only(height),
        (_, Some((least, most)), _) => Window::Between(least, most),
        (_, _, Some(fraction)) => Window::DieFraction(fraction),
        _ => Window::Allowed,
    };
    let settings = PlanSettings {
        window,
        width_um: args.width.microns(),
        high_na: args.high_na.names(),
        macros: args.macros.settings(),
        rank: args.rank,
        physical_cells: args.cells.physical_cells.clone(),
        unfix: args.cells.unfix,
        best_only: args.at.is_some(),
    };
    let plan = offer(&design, &settings)?;
    let report = PlanReport::new(&design, &plan)?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.csv.as_deref(), || report.all_locations().csv())?;
    outputs.optional(args.html.as_deref(), || Ok(report.page()?.html()))?;
    outputs.finish(&global.wants_json().then(|| report.json()), &report.summary())?;
    super::warn_of(&plan.warnings);
    Ok(Outcome::clean_if(plan.is_buildable()))
}
