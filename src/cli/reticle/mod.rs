//! `euvdfm reticle check`, `floorplan`, `lot` and `yield`.

mod args;
mod outputs;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};

use super::outputs::Outputs;
use super::{Global, Outcome};
use crate::error::{Result, bail};
use crate::jobs::reticle::{ForCheck, MaskOptions};
use crate::report::reticle::{LotReport, YieldReport};
use crate::reticle::saved::{LotCheck, LotRecord, Saved};
use crate::reticle::{Method, lot, monte_carlo};
use crate::source::files;
use args::{BlankArgs, PatternArgs};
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
#[command(mut_args(args::or_manifest))]
struct JobArgs<Options: Args = MaskOptions> {
    #[command(flatten)]
    pattern: PatternArgs,
    #[command(flatten)]
    masks: Options,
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
    job: JobArgs<ForCheck>,
}

#[derive(Args)]
pub struct FloorplanArgs {
    /// How to find the floorplan
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    #[command(flatten)]
    job: JobArgs,
}

#[derive(Args)]
pub struct LotArgs {
    /// The blanks in a random lot [default: one for each mask]
    #[arg(long, value_name = "N")]
    blanks: Option<usize>,
    #[command(flatten)]
    job: JobArgs,
}

#[derive(Args)]
#[command(mut_args(args::or_manifest))]
pub struct YieldArgs {
    /// Defects in the field of each blank; several counts give a curve
    #[arg(long, required = true, num_args = 1.., value_delimiter = ',', value_name = "N")]
    count: Vec<u32>,
    /// Blanks, or lots of them, for each count
    #[arg(long, value_name = "T", default_value_t = 200)]
    trials: u32,
    /// How to find the floorplan
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    /// Write a page with charts of yield against defect count
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The blanks in a random lot [default: one for each mask]
    #[arg(long, value_name = "N")]
    blanks: Option<usize>,
    #[command(flatten)]
    pattern: PatternArgs,
    #[command(flatten)]
    masks: MaskOptions,
}

pub fn run(command: &Command, global: &Global) -> Result<Outcome> {
    match command {
        Command::Check(args) => check(args, global),
        Command::Floorplan(args) => plan(&args.job, None, Some(args.method), global).map(|_| Outcome::Done),
        Command::Lot(args) => plan(&args.job, args.blanks, None, global),
        Command::Yield(args) => estimate_yield(args, global),
    }
}

fn check(args: &CheckArgs, global: &Global) -> Result<Outcome> {
    let JobArgs { pattern, masks, blank, outputs } = &args.job;
    let search = masks.search()?;
    let maps = blank.read()?;
    let source = args.floorplan.as_deref().map(files::read).transpose()?;
    let mut set = pattern.load(masks)?;
    let saved = source.map(|source| Saved::read(&source, &set)).transpose()?;
    let warning = saved.as_ref().and_then(|saved| saved.warning.clone());
    set.warnings.extend(warning.inspect(|warning| tracing::warn!("{warning}")));
    let check = LotCheck { saved, limits: search.freedoms };
    let blanks = blank.blanks(&maps, &set.grid, search, check.lot(&set))?;
    let verdict = check.verdict(&set, &blanks)?;
    outputs.publish(&LotReport::of_check(&set, &blanks, &check, &verdict), global)?;
    Ok(Outcome::clean_if(verdict.failed_dies() == 0))
}

/// `random_blanks` is the size of a random lot.
fn plan(job: &JobArgs, random_blanks: Option<usize>, by_cost: Option<Method>, global: &Global) -> Result<Outcome> {
    const STEPS: f64 = 1000.0;
    let JobArgs { pattern, masks, blank, outputs } = job;
    let search = masks.search()?;
    let maps = blank.read()?;
    if !maps.is_empty() && random_blanks.is_some() {
        bail!("--blanks is the size of a random lot, and goes with --count");
    }
    let set = pattern.load(masks)?;
    let freedoms = search.freedoms;
    let lot = LotRecord::new(random_blanks.unwrap_or(set.masks.len()), freedoms);
    let is_lot = by_cost.is_none() || set.masks.len() > 1 || freedoms.any();
    let blanks = blank.blanks(&maps, &set.grid, search, is_lot.then_some(lot))?;
    let bar = progress_bar(STEPS as u64, "{wide_bar} {percent}% of the search's limit", global);
    let planned =
        lot::plan(&set.reticles(), &blanks, search.lot(by_cost), &|share| bar.set_position((share * STEPS) as u64));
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
    let search = args.masks.search()?;
    let set = args.pattern.load(&args.masks)?;
    let mut settings = search.yields(&args.count, args.blanks.unwrap_or(set.masks.len()), args.trials, args.method)?;
    if let ([count], Some(_)) = (&args.count[..], &args.html) {
        // One count makes no curve, so the page gets a few below it.
        settings.counts.extend((0..4).map(|quarters| count * quarters / 4));
    }
    let length = settings.counts.len() as u64 * u64::from(args.trials);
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
