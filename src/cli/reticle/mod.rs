//! `euvdfm reticle check`, `floorplan` and `yield`.

mod args;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};

use super::outputs::Outputs;
use super::{Global, Outcome};
use crate::error::Result;
use crate::report::reticle::{BlankReport, YieldReport};
use crate::reticle::floorplan::{self, FloorplanSettings};
use crate::reticle::grid::Orientations;
use crate::reticle::monte_carlo::{self, YieldSettings};
use crate::reticle::saved;
use crate::source::files;
use args::{BlankArgs, MAX_RANDOM_DEFECTS, MaskArgs, PatternArgs, PlannerArgs};

#[derive(Subcommand)]
pub enum Command {
    /// Say which defect kills which die, and at which shape
    Check(CheckArgs),
    /// Move the dies so that the blank's defects miss the pattern
    Floorplan(FloorplanArgs),
    /// Estimate the yield of blanks with random defects, before and after floorplanning
    Yield(YieldArgs),
}

#[derive(Args)]
pub struct CheckArgs {
    /// The JSON of `reticle floorplan`, to check its dies [default: dies packed from the field's lower left]
    #[arg(long, value_name = "FILE")]
    floorplan: Option<PathBuf>,
    /// Write a page that draws the field, the dies and each defect
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    pattern: PatternArgs,
    #[command(flatten)]
    mask: MaskArgs,
    #[command(flatten)]
    blank: BlankArgs,
}

#[derive(Args)]
pub struct FloorplanArgs {
    /// Write a page that draws the field, the dies and each defect, before and after
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    pattern: PatternArgs,
    #[command(flatten)]
    mask: MaskArgs,
    #[command(flatten)]
    blank: BlankArgs,
    #[command(flatten)]
    planner: PlannerArgs,
}

#[derive(Args)]
pub struct YieldArgs {
    /// Defects on each blank; several counts give a curve
    #[arg(long, required = true, num_args = 1.., value_delimiter = ',', value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(..=MAX_RANDOM_DEFECTS))]
    count: Vec<u32>,
    /// Blanks for each count
    #[arg(long, value_name = "T", default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    trials: u32,
    /// Write a page with charts of yield against defect count
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    pattern: PatternArgs,
    #[command(flatten)]
    mask: MaskArgs,
    #[command(flatten)]
    planner: PlannerArgs,
}

pub fn run(command: &Command, global: &Global) -> Result<Outcome> {
    match command {
        Command::Check(args) => check(args, global),
        Command::Floorplan(args) => floorplan(args, global),
        Command::Yield(args) => estimate_yield(args, global),
    }
}

fn check(args: &CheckArgs, global: &Global) -> Result<Outcome> {
    let (grid, map) = (args.mask.grid()?, args.blank.load(&args.mask)?);
    let plan = args.floorplan.as_ref().map(|path| saved::read(&files::read(path)?, &grid)).transpose()?;
    let mask = args.pattern.load(&args.mask, Orientations::None)?;
    let checked = floorplan::check(&mask.reticle, &map, plan)?;
    publish(&BlankReport::of_check(&mask, &map, &checked), args.html.as_deref(), global)?;
    Ok(Outcome::clean_if(checked.score.failed == 0))
}

fn floorplan(args: &FloorplanArgs, global: &Global) -> Result<Outcome> {
    let map = args.blank.load(&args.mask)?;
    let mask = args.pattern.load(&args.mask, args.planner.orientations)?;
    let settings = FloorplanSettings { method: args.planner.method, seed: args.mask.seed };
    let planned = floorplan::floorplan(&mask.reticle, &map, settings)?;
    publish(&BlankReport::of_floorplan(&mask, &map, &planned), args.html.as_deref(), global)?;
    Ok(Outcome::Done)
}

fn publish(report: &BlankReport, html: Option<&Path>, global: &Global) -> Result<()> {
    let mut outputs = Outputs::new(global);
    outputs.optional(html, || Ok(report.page().html()))?;
    outputs.finish(&report.json(), &report.text())
}

fn estimate_yield(args: &YieldArgs, global: &Global) -> Result<Outcome> {
    let mask = args.pattern.load(&args.mask, args.planner.orientations)?;
    let mut counts: BTreeSet<u32> = args.count.iter().copied().collect();
    if let ([count], Some(_)) = (&args.count[..], &args.html) {
        // One count makes no curve, so the page gets a few below it.
        counts.extend((0..4).map(|quarters| count * quarters / 4));
    }

    let blanks = counts.len() as u64 * u64::from(args.trials);
    let bar = if global.quiet { ProgressBar::hidden() } else { ProgressBar::new(blanks) };
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} blanks, {eta} left");
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let (method, size) = (args.planner.method, args.mask.defect_size());
    let settings = YieldSettings { counts, method, size, trials: args.trials, seed: args.mask.seed };
    let points = monte_carlo::estimate_yield(&mask.reticle, &settings, || bar.inc(1));
    bar.finish_and_clear();

    let mut report = YieldReport { mask: &mask, settings: &settings, points: points? };
    let mut outputs = Outputs::new(global);
    outputs.optional(args.html.as_deref(), || Ok(report.page()?.html()))?;
    report.points.retain(|point| args.count.contains(&point.count));
    outputs.finish(&report.json(), &report.text())?;
    Ok(Outcome::Done)
}
