//! `euvdfm reticle check`, `floorplan`, `lot` and `yield`.

mod args;
mod outputs;

use std::collections::BTreeSet;
use std::path::PathBuf;

use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};

use super::outputs::Outputs;
use super::{Global, Outcome};
use crate::error::{Result, bail};
use crate::report::reticle::{LotReport, YieldReport};
use crate::reticle::defects::MAX_RANDOM_DEFECTS;
use crate::reticle::grid::Orientations;
use crate::reticle::lot::{self, LotSettings};
use crate::reticle::monte_carlo::{self, YieldSettings};
use crate::reticle::saved::{LotCheck, LotRecord, Saved};
use crate::reticle::search::Goal;
use crate::reticle::{Method, Seed};
use crate::source::files;
use args::{BlankArgs, LotSizeArgs, MaskArgs, PatternArgs, PlannerArgs};
use outputs::OutputArgs;

#[derive(Subcommand)]
pub enum Command {
    /// Say which defect kills which die, and at which shape
    Check(CheckArgs),
    /// Move the dies so that the blank's defects miss the pattern
    Floorplan(FloorplanArgs),
    /// Plan a mask set on a lot of blanks: one die grid, and each mask's blank, turn, shift and skew
    Lot(LotArgs),
    /// Estimate the yield of blanks with random defects, before and after floorplanning
    Yield(YieldArgs),
}

/// What the jobs on given blanks share.
#[derive(Args)]
struct JobArgs {
    #[command(flatten)]
    pattern: PatternArgs,
    #[command(flatten)]
    mask: MaskArgs,
    #[command(flatten)]
    blank: BlankArgs,
    #[command(flatten)]
    outputs: OutputArgs,
}

#[derive(Args)]
pub struct CheckArgs {
    /// The JSON of `reticle floorplan` or `lot`, to check its plan [default: dies packed from the field's lower left]
    #[arg(long, value_name = "FILE")]
    floorplan: Option<PathBuf>,
    #[command(flatten)]
    job: JobArgs,
}

#[derive(Args)]
pub struct FloorplanArgs {
    /// How to find the floorplan
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    planner: PlannerArgs,
}

#[derive(Args)]
pub struct LotArgs {
    #[command(flatten)]
    lot: LotSizeArgs,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    planner: PlannerArgs,
}

#[derive(Args)]
pub struct YieldArgs {
    /// Defects in the field of each blank; several counts give a curve
    #[arg(long, required = true, num_args = 1.., value_delimiter = ',', value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(..=i64::from(MAX_RANDOM_DEFECTS)))]
    count: Vec<u32>,
    /// Blanks, or lots of them, for each count
    #[arg(long, value_name = "T", default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    trials: u32,
    /// How to find the floorplan
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    /// Write a page with charts of yield against defect count
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    lot: LotSizeArgs,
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
        Command::Floorplan(args) => {
            plan(&args.job, &args.planner, None, Some(args.method), global).map(|_| Outcome::Done)
        }
        Command::Lot(args) => plan(&args.job, &args.planner, args.lot.blanks, None, global),
        Command::Yield(args) => estimate_yield(args, global),
    }
}

fn check(args: &CheckArgs, global: &Global) -> Result<Outcome> {
    let JobArgs { pattern, mask, blank, outputs } = &args.job;
    let (maps, source) = (blank.read()?, args.floorplan.as_deref().map(files::read).transpose()?);
    let mut set = pattern.load(mask, Orientations::None)?;
    let saved = source.map(|source| Saved::read(&source, &set)).transpose()?;
    let warning = saved.as_ref().and_then(|saved| saved.warning.clone());
    set.warnings.extend(warning.inspect(|warning| tracing::warn!("{warning}")));
    let check = LotCheck { saved, limits: mask.freedoms() };
    let blanks = blank.blanks(&maps, mask, check.lot(&set))?;
    let verdict = check.verdict(&set, &blanks)?;
    outputs.publish(&LotReport::of_check(&set, &blanks, &check, &verdict), global)?;
    Ok(Outcome::clean_if(verdict.failed_dies() == 0))
}

/// `random_blanks` is the size of a random lot.
fn plan(
    job: &JobArgs,
    planner: &PlannerArgs,
    random_blanks: Option<u16>,
    by_cost: Option<Method>,
    global: &Global,
) -> Result<Outcome> {
    const STEPS: f64 = 1000.0;
    let JobArgs { pattern, mask, blank, outputs } = job;
    let maps = blank.read()?;
    if !maps.is_empty() && random_blanks.is_some() {
        bail!("--blanks is the size of a random lot, and goes with --count");
    }
    let set = pattern.load(mask, planner.orientations)?;
    let freedoms = mask.freedoms();
    let lot = LotRecord::new(random_blanks.map_or(set.masks.len(), usize::from), freedoms);
    let is_lot = by_cost.is_none() || set.masks.len() > 1 || freedoms.any();
    let blanks = blank.blanks(&maps, mask, is_lot.then_some(lot))?;
    let seed = Seed::first(mask.seed);
    let settings = LotSettings { freedoms, effort: planner.effort, goal: Goal::WorkingDiesThenCost, seed, by_cost };
    let bar = progress_bar(STEPS as u64, "{wide_bar} {percent}% of the search's limit", global);
    let planned = lot::plan(&set.reticles(), &blanks, settings, &|share| bar.set_position((share * STEPS) as u64));
    bar.finish_and_clear();
    let planned = planned?;
    outputs.publish(&LotReport::of_plan(&set, &blanks, freedoms, &planned), global)?;
    Ok(Outcome::clean_if(planned.after.failed_dies() == 0))
}

fn progress_bar(length: u64, template: &str, global: &Global) -> ProgressBar {
    let bar = if global.quiet { ProgressBar::hidden() } else { ProgressBar::new(length) };
    bar.with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
}

fn estimate_yield(args: &YieldArgs, global: &Global) -> Result<Outcome> {
    let freedoms = args.mask.freedoms();
    let set = args.pattern.load(&args.mask, args.planner.orientations)?;
    let mut counts: BTreeSet<u32> = args.count.iter().copied().collect();
    if let ([count], Some(_)) = (&args.count[..], &args.html) {
        // One count makes no curve, so the page gets a few below it.
        counts.extend((0..4).map(|quarters| count * quarters / 4));
    }
    let (method, size, blanks) =
        (args.method, args.mask.defect_size(), args.lot.blanks.map_or(set.masks.len(), usize::from));
    let (trials, seed, effort) = (args.trials, args.mask.seed, args.planner.effort);
    let settings = YieldSettings { counts, method, size, trials, seed, freedoms, blanks, effort };
    let length = settings.counts.len() as u64 * u64::from(trials);
    let bar = progress_bar(length, "{wide_bar} {pos}/{len} trials, {eta} left", global);
    let points = monte_carlo::estimate_yield(&set.reticles(), &settings, || bar.inc(1));
    bar.finish_and_clear();

    let mut report = YieldReport { set: &set, settings: &settings, points: points? };
    let mut outputs = Outputs::new(global);
    outputs.optional(args.html.as_deref(), || Ok(report.page()?.html()))?;
    report.points.retain(|point| args.count.contains(&point.count));
    outputs.finish(&report.json(), &report.text())?;
    Ok(Outcome::Done)
}
