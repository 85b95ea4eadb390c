//! `euvdfm reticle check`, `floorplan` and `yield`.

mod args;

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};

use super::outputs::Outputs;
use super::{Global, Outcome, files};
use crate::error::Result;
use crate::report::reticle::{BlankReport, Planned, Standing, YieldReport, saved};
use crate::reticle::Seed;
use crate::reticle::blank::Blank;
use crate::reticle::grid::Orientations;
use crate::reticle::monte_carlo::Study;
use crate::reticle::search::Goal;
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
    let plan = match &args.floorplan {
        Some(path) => saved::read(&files::read(path)?, &grid)?,
        None => grid.unplanned(),
    };
    let subject = args.pattern.load(&args.mask, Orientations::None)?;
    let result = Standing::new(&Blank::new(&subject.reticle, &map.defects)?, plan);
    let outcome = Outcome::clean_if(result.score.failed == 0);
    publish(&BlankReport { subject: &subject, map: &map, result, planned: None }, args.html.as_deref(), global)?;
    Ok(outcome)
}

fn floorplan(args: &FloorplanArgs, global: &Global) -> Result<Outcome> {
    let map = args.blank.load(&args.mask)?;
    let subject = args.pattern.load(&args.mask, args.planner.orientations)?;
    let blank = Blank::new(&subject.reticle, &map.defects)?;
    let method = args.planner.method;
    let (plan, proof) = method.plan(&blank, Goal::WorkingDiesThenCost, Seed::first(args.mask.seed))?;
    let planned = Some(Planned { before: Standing::new(&blank, blank.grid().unplanned()), method, proof });
    let report = BlankReport { subject: &subject, map: &map, result: Standing::new(&blank, plan), planned };
    publish(&report, args.html.as_deref(), global)?;
    Ok(Outcome::Done)
}

fn publish(report: &BlankReport, html: Option<&Path>, global: &Global) -> Result<()> {
    let mut outputs = Outputs::new(global);
    outputs.optional(html, || Ok(report.page().html()))?;
    outputs.finish(&report.json(), &report.text())
}

fn estimate_yield(args: &YieldArgs, global: &Global) -> Result<Outcome> {
    let subject = args.pattern.load(&args.mask, args.planner.orientations)?;
    let (method, size) = (args.planner.method, args.mask.defect_size());
    let study = Study { method, size, trials: args.trials, seed: args.mask.seed };
    let mut counts = args.count.clone();
    if let ([count], Some(_)) = (&args.count[..], &args.html) {
        // One count makes no curve, so the page gets a few below it.
        counts.extend((0..4).map(|quarters| count * quarters / 4));
    }
    counts.sort_unstable();
    counts.dedup();

    let blanks = counts.len() as u64 * u64::from(args.trials);
    let bar = if global.quiet { ProgressBar::hidden() } else { ProgressBar::new(blanks) };
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} blanks, {eta} left");
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let points =
        counts.iter().map(|&count| study.run(&subject.reticle, count, || bar.inc(1))).collect::<Result<Vec<_>>>();
    bar.finish_and_clear();

    let mut report = YieldReport { subject: &subject, study, points: points? };
    let mut outputs = Outputs::new(global);
    outputs.optional(args.html.as_deref(), || Ok(report.page()?.html()))?;
    report.points.retain(|point| args.count.contains(&point.count));
    outputs.finish(&report.json(), &report.text())?;
    Ok(Outcome::Done)
}
