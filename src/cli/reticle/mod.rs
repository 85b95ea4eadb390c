//! `euvdfm reticle check`, `floorplan`, `lot` and `yield`.

mod args;
mod lot;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::slice;

use clap::{Args, Subcommand};

use super::outputs::Outputs;
use super::{Global, Outcome};
use crate::error::{Result, bail};
use crate::report::reticle::{BlankReport, LotReport, YieldReport};
use crate::reticle::Method;
use crate::reticle::defects::{DefectMap, MAX_RANDOM_DEFECTS};
use crate::reticle::floorplan::{self, FloorplanSettings};
use crate::reticle::grid::Orientations;
use crate::reticle::lot::{Choice, Plan, verdict};
use crate::reticle::monte_carlo::{self, YieldSettings};
use crate::reticle::pose::{Freedoms, Pose};
use crate::reticle::saved::Saved;
use crate::source::files;
use args::{BlankArgs, LotSizeArgs, MaskArgs, PatternArgs, PlannerArgs};
use lot::OutputArgs;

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
        Command::Floorplan(args) => floorplan(args, global),
        Command::Lot(args) => plan_lot(args, global),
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
    let lot = saved.as_ref().and_then(|saved| saved.lot);
    let freedoms = lot.map_or(mask.freedoms(), |lot| lot.freedoms());
    if set.masks.len() == 1 && saved.as_ref().is_none_or(|saved| saved.poses.is_none()) {
        let (blank, mask) = (blank.one(&maps, mask)?, &set.masks[0]);
        let map = DefectMap::new(&blank, Pose::default(), &mask.reticle, 0.0);
        let result = floorplan::check(&mask.reticle, &map, saved.map(|saved| saved.floorplan))?;
        let margin = floorplan::margin(&mask.reticle, &blank, &result)?;
        let report = BlankReport { set: &set, mask, blank: &blank, map: &map, result: &result, margin, planned: None };
        publish(&report, outputs, global)?;
        return Ok(Outcome::clean_if(result.score.failed == 0));
    }
    let blanks = blank.lot(&maps, mask, lot.map_or(set.masks.len(), |lot| lot.blanks), freedoms)?;
    let plan = match saved {
        Some(saved) => saved.plan(&set, &blanks, mask.freedoms())?,
        None => Plan::unplanned(&set.reticles(), &blanks)?,
    };
    let verdict = verdict::check(&set.reticles(), &blanks, plan)?;
    outputs.publish(&LotReport { set: &set, blanks: &blanks, freedoms, verdict: &verdict, planned: None }, global)?;
    Ok(Outcome::clean_if(verdict.failed_dies() == 0))
}

fn refuse_anneal(method: Method) -> Result<()> {
    if method == Method::Anneal {
        bail!("--method anneal only moves the dies of one mask on one blank, without --shift, --turn or --skew");
    }
    Ok(())
}

fn floorplan(args: &FloorplanArgs, global: &Global) -> Result<Outcome> {
    let (JobArgs { pattern, mask, blank, outputs }, planner) = (&args.job, &args.planner);
    let (maps, freedoms, seed) = (blank.read()?, mask.freedoms(), mask.seed);
    let set = pattern.load(mask, planner.orientations)?;
    if set.masks.len() > 1 || freedoms.any() {
        refuse_anneal(args.method)?;
        lot::plan(&set, &blank.lot(&maps, mask, set.masks.len(), freedoms)?, (mask, planner, outputs), global)?;
        return Ok(Outcome::Done);
    }
    let (blank, mask) = (blank.one(&maps, mask)?, &set.masks[0]);
    let map = DefectMap::new(&blank, Pose::default(), &mask.reticle, 0.0);
    let planned = floorplan::floorplan(&mask.reticle, &map, FloorplanSettings { method: args.method, seed })?;
    let (result, margin) = (&planned.after, floorplan::margin(&mask.reticle, &blank, &planned.after)?);
    publish(
        &BlankReport { set: &set, mask, blank: &blank, map: &map, result, margin, planned: Some(&planned) },
        outputs,
        global,
    )?;
    Ok(Outcome::Done)
}

fn publish(report: &BlankReport, args: &OutputArgs, global: &Global) -> Result<()> {
    let mut outputs = Outputs::new(global);
    if args.has_shop_files() {
        let (set, blanks, freedoms) = (report.set, slice::from_ref(report.blank), Freedoms::default());
        let plan = Plan { floorplan: report.result.plan.clone(), choices: vec![Choice::default()] };
        let verdict = verdict::check(&set.reticles(), blanks, plan)?;
        args.stage(&mut outputs, &LotReport { set, blanks, freedoms, verdict: &verdict, planned: None })?;
    }
    outputs.optional(args.html.as_deref(), || Ok(report.page().html()))?;
    outputs.finish(&report.json(), &report.text())
}

fn plan_lot(args: &LotArgs, global: &Global) -> Result<Outcome> {
    let (JobArgs { pattern, mask, blank, outputs }, planner) = (&args.job, &args.planner);
    let maps = blank.read()?;
    if !maps.is_empty() && args.lot.blanks.is_some() {
        bail!("--blanks is the size of a random lot, and goes with --count");
    }
    let set = pattern.load(mask, planner.orientations)?;
    let blanks = blank.lot(&maps, mask, args.lot.or_one_for_each(&set), mask.freedoms())?;
    lot::plan(&set, &blanks, (mask, planner, outputs), global).map(Outcome::clean_if)
}

fn estimate_yield(args: &YieldArgs, global: &Global) -> Result<Outcome> {
    let freedoms = args.mask.freedoms();
    let set = args.pattern.load(&args.mask, args.planner.orientations)?;
    let mut counts: BTreeSet<u32> = args.count.iter().copied().collect();
    if let ([count], Some(_)) = (&args.count[..], &args.html) {
        // One count makes no curve, so the page gets a few below it.
        counts.extend((0..4).map(|quarters| count * quarters / 4));
    }
    let (method, size, blanks) = (args.method, args.mask.defect_size(), args.lot.or_one_for_each(&set));
    let (trials, seed, effort) = (args.trials, args.mask.seed, args.planner.effort);
    let settings = YieldSettings { counts, method, size, trials, seed, freedoms, blanks, effort };
    if settings.plans_a_lot() {
        refuse_anneal(method)?;
    }
    let length = settings.counts.len() as u64 * u64::from(trials);
    let bar = lot::progress_bar(length, "{wide_bar} {pos}/{len} trials, {eta} left", global);
    let points = monte_carlo::estimate_yield(&set.reticles(), &settings, || bar.inc(1));
    bar.finish_and_clear();

    let mut report = YieldReport { set: &set, settings: &settings, points: points? };
    let mut outputs = Outputs::new(global);
    outputs.optional(args.html.as_deref(), || Ok(report.page()?.html()))?;
    report.points.retain(|point| args.count.contains(&point.count));
    outputs.finish(&report.json(), &report.text())?;
    Ok(Outcome::Done)
}
