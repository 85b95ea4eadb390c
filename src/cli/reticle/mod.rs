//! `euvdfm reticle check`, `floorplan`, `lot` and `yield`.

mod args;
mod outputs;

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use clap::{Args, Subcommand};

use super::outputs::Outputs;
use super::progress::Steps;
use super::{Global, Outcome};
use crate::error::{Result, bail};
use crate::jobs::reticle::{ForCheck, MaskOptions};
use crate::report::reticle::{LotReport, YieldReport};
use crate::reticle::saved::{LotCheck, LotRecord, PlanFile};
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
    /// The JSON of `reticle floorplan` or `lot`, to check its plan under its model [default: dies packed from the field's lower left]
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
        Command::Floorplan(args) => plan(&args.job, None, Some(args.method), global),
        Command::Lot(args) => plan(&args.job, args.blanks, None, global),
        Command::Yield(args) => estimate_yield(args, global),
    }
}

fn check(args: &CheckArgs, global: &Global) -> Result<Outcome> {
    let JobArgs { pattern, masks, blank, outputs } = &args.job;
    let file = args.floorplan.as_deref().map(|path| PlanFile::read(&files::read(path)?)).transpose()?;
    let masks = masks.under(file.as_ref().and_then(PlanFile::model));
    let search = masks.search()?;
    let maps = blank.read()?;
    let mut set = pattern.load(&masks)?;
    let saved = file.map(|file| file.on(&set)).transpose()?;
    if let Some(saved) = saved.as_ref().filter(|saved| !saved.stricter.is_empty()) {
        set.warn(vec![format!(
            "the options ask less than the plan, which was made with {}",
            saved.stricter.join(", ")
        )]);
    }
    let check = LotCheck { saved, limits: search.freedoms };
    let blanks = blank.blanks(&maps, &set.grid, search, check.lot(&set))?;
    let verdict = check.verdict(&set, &blanks)?;
    outputs.publish(&LotReport::of_check(&set, &blanks, &check, &verdict), global)?;
    Ok(Outcome::clean_if(verdict.failed_dies() == 0))
}

/// `random_blanks` is the size of a random lot.
fn plan(job: &JobArgs, random_blanks: Option<usize>, by_cost: Option<Method>, global: &Global) -> Result<Outcome> {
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
    let steps = Steps::new(global);
    let planned =
        lot::plan(&set.reticles(), &blanks, search.lot(by_cost), &|share| steps.show_share("searching", share))?;
    drop(steps);
    outputs.publish(&LotReport::of_plan(&set, &blanks, freedoms, &planned), global)?;
    Ok(Outcome::clean_if(planned.after.failed_dies() == 0))
}

fn estimate_yield(args: &YieldArgs, global: &Global) -> Result<Outcome> {
    let search = args.masks.search()?;
    let set = args.pattern.load(&args.masks)?;
    let mut settings = search.yields(&args.count, args.blanks.unwrap_or(set.masks.len()), args.trials, args.method)?;
    if let ([count], Some(_)) = (&args.count[..], &args.html) {
        // One count makes no curve, so the page gets a few below it.
        settings.counts.extend((0..4).map(|quarters| count * quarters / 4));
    }
    let trials = settings.counts.len() as f64 * f64::from(args.trials);
    let done = AtomicU32::new(0);
    let steps = Steps::new(global);
    let points = monte_carlo::estimate_yield(&set.reticles(), &settings, || {
        steps.show_share("trials", f64::from(done.fetch_add(1, Ordering::Relaxed) + 1) / trials);
    })?;
    drop(steps);

    let mut report = YieldReport { set: &set, settings: &settings, points };
    let mut outputs = Outputs::new(global);
    outputs.optional(args.html.as_deref(), || Ok(report.page()?.html()))?;
    report.points.retain(|point| args.count.contains(&point.count));
    outputs.finish(&report.json(), &report.text())?;
    Ok(Outcome::Done)
}
