//! A mask set on a lot of blanks: one grid of dies, and a blank and a pose for each mask.
//!
//! A die works when it works on every mask. The best plan has the most such dies, and then the widest least margin.

mod exhaustive;
mod matching;
mod pairs;
mod planner;
mod poses;
mod room;
mod survey;
pub mod verdict;

#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use super::blank::{Blank, Reticle};
use super::defects::{Defect, Inspection, MAX_SIZE_NM, Size};
use super::grid::{Floorplan, Orientations};
use super::pose::{Freedoms, Pose, PoseRange};
use super::search::{Goal, Proof, WORK_PER_MASK};
use super::{Method, Seed};
use crate::error::{Result, bail};
use crate::order::Order;
use crate::text::count;
use planner::Planner;
use poses::Pairing;
use survey::Risks;
use verdict::Verdict;

/// Margins are measured this far past the position error.
const WIDEST_MARGIN: f64 = 10_000.0;
const MAX_PAIRS: usize = 20_000;

#[derive(Debug, Clone, Copy)]
pub struct LotSettings {
    pub freedoms: Freedoms,
    /// Scales the limit on the search's work.
    pub effort: f64,
    /// With [`Goal::WorkingDiesThenCost`], the search goes on to widen the margin.
    pub goal: Goal,
    pub seed: Seed,
    /// Places the dies by the paper's cost, and not by margin, if one mask on one blank leaves nothing else to choose.
    pub by_cost: Option<Method>,
}

/// A mask's blank, by its place in the lot, and its pose there.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Choice {
    pub blank: usize,
    pub pose: Pose,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Plan {
    pub floorplan: Floorplan,
    /// One for each mask.
    pub choices: Vec<Choice>,
}

impl Plan {
    /// The dies packed, and the masks upright on the first blanks.
    pub fn unplanned(masks: &[&Reticle], blanks: &[Inspection]) -> Result<Self> {
        if blanks.len() < masks.len() {
            let advice = if blanks.iter().all(|blank| blank.is_named) {
                "give more blanks, or fewer layers"
            } else {
                "name the blanks in a `blank` column, or give each a file"
            };
            bail!(
                "the lot has {} for {}, and each mask needs its own: {advice}",
                count(blanks.len(), "blank"),
                count(masks.len(), "mask")
            );
        }
        let choices = (0..masks.len()).map(|blank| Choice { blank, pose: Pose::default() }).collect();
        Ok(Self { floorplan: masks[0].grid.unplanned(), choices })
    }
}

pub struct PlannedLot {
    pub before: Verdict,
    pub after: Verdict,
    /// Its `cost` is about the least margin, unless the dies were placed by cost.
    pub proof: Proof,
    /// The method that placed them so, if one did.
    pub by_cost: Option<Method>,
}

/// There is at least one mask, and their grids have the same offsets. `progress` gets the share of the work spent.
pub fn plan(
    masks: &[&Reticle],
    blanks: &[Inspection],
    settings: LotSettings,
    progress: &(dyn Fn(f64) + Sync),
) -> Result<PlannedLot> {
    let unplanned = Plan::unplanned(masks, blanks)?;
    let by_cost = settings.by_cost.filter(|_| blanks.len() == 1 && !settings.freedoms.any());
    let (after, proof) = match by_cost {
        Some(method) => {
            let blank = Blank::new(masks[0], &blanks[0].defects)?;
            let (floorplan, proof) = method.plan(&blank, settings, progress)?;
            (verdict::check(masks, blanks, Plan { floorplan, ..unplanned.clone() })?, proof)
        }
        None if settings.by_cost == Some(Method::Anneal) => {
            bail!("--method anneal only moves the dies of one mask on one blank, without --shift, --turn or --skew")
        }
        None => {
            let problem = &Problem::new(masks, blanks, settings)?;
            let start = Plan { floorplan: masks[0].grid.spread(), ..unplanned.clone() };
            let LotSettings { goal, seed, .. } = settings;
            let mut planner =
                Planner { problem, merit: problem.merit(&start), best: start, goal, seed, spent: 0, progress };
            let proof = planner.run();
            planner.offer(unplanned.clone());
            let after = verdict::check(masks, blanks, planner.best)?;
            // The search measures distances, and the check CD changes. A proof holds only for what both have found.
            let proof = if after.failed_dies() == planner.merit.failed { proof } else { Proof::default() };
            (after, proof)
        }
    };
    Ok(PlannedLot { before: verdict::check(masks, blanks, unplanned)?, after, proof, by_cost })
}

pub fn margin_cap(reticle: &Reticle) -> f64 {
    let error = reticle.model.position_error;
    (error + WIDEST_MARGIN).min(MAX_SIZE_NM.max(error + 1.0))
}

/// How good a plan, or one mask's part of it, is.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Merit {
    failed: usize,
    /// The position error that the other dies survive.
    margin: f64,
}

impl Merit {
    /// What is beaten by losing no die, and by nothing else.
    const EVERY_DIE: Self = Self { failed: 1, margin: f64::INFINITY };

    /// From margins by die, in any order.
    fn of(mut margins: Vec<(usize, f64)>, error: f64, cap: f64) -> Self {
        margins.order_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        margins.dedup_by_key(|&mut (die, _)| die);
        let of_dies = || margins.iter().map(|&(_, margin)| margin);
        let margin = of_dies().filter(|&margin| margin >= error).fold(cap, f64::min);
        Self { failed: of_dies().filter(|&margin| margin < error).count(), margin }
    }

    /// The worse is the less.
    fn order(self, other: Self) -> Ordering {
        other.failed.cmp(&self.failed).then(self.margin.total_cmp(&other.margin))
    }

    fn beats(self, other: Self) -> bool {
        self.order(other).is_gt()
    }
}

struct Problem<'a> {
    masks: &'a [&'a Reticle],
    blanks: &'a [Inspection],
    /// For each mask.
    ranges: Vec<Vec<PoseRange>>,
    risks: Vec<Risks<'a>>,
    /// Those of all blanks that can do harm, by rising fatal radius.
    harmful: Vec<Defect>,
    budget: i64,
}

impl<'a> Problem<'a> {
    fn new(masks: &'a [&'a Reticle], blanks: &'a [Inspection], settings: LotSettings) -> Result<Self> {
        if masks.len() * blanks.len() > MAX_PAIRS {
            bail!("there are more than the limit of {MAX_PAIRS} pairs of a mask and a blank: give a smaller lot");
        }
        for mask in masks {
            settings.freedoms.keep_on_blank(&mask.grid)?;
            blanks.iter().try_for_each(|blank| Blank::new(mask, &blank.defects).map(drop))?;
        }
        let mut defects: Vec<Defect> = blanks.iter().flat_map(|blank| &blank.defects).copied().collect();
        let radius = |defect: &Defect| masks[0].bare_radius(defect);
        defects.retain(|defect| radius(defect).is_some());
        defects.order_by(|a, b| radius(a).partial_cmp(&radius(b)).unwrap_or(Ordering::Equal));
        let typical = defects.get(defects.len() / 2).copied().unwrap_or(Size::DEFAULT.at([0.0; 2]));
        Ok(Self {
            masks,
            blanks,
            ranges: masks.iter().map(|mask| settings.freedoms.ranges(&mask.grid)).collect(),
            risks: masks.iter().map(|mask| Risks::new(mask, typical)).collect(),
            harmful: defects,
            budget: ((settings.effort * WORK_PER_MASK) as i64).max(1) * masks.len() as i64,
        })
    }

    fn position_error(&self) -> f64 {
        self.masks[0].model.position_error
    }

    fn dies_can_move(&self) -> bool {
        let reticle = self.masks[0];
        reticle.orientations != Orientations::None || reticle.grid.axes.iter().any(|axis| axis.spare > 0)
    }

    fn cleanest_first(&self) -> Vec<usize> {
        let mut blanks: Vec<usize> = (0..self.blanks.len()).collect();
        blanks.order_by_key(|&blank| self.blanks[blank].defects.len());
        blanks
    }

    fn pairing<'p>(&'p self, mask: usize, blank: usize, floorplan: &'p Floorplan, lost: &'p [bool]) -> Pairing<'p> {
        Pairing { reticle: self.masks[mask], defects: &self.blanks[blank].defects, floorplan, lost }
    }

    fn merit_work(&self, mask: usize, blank: usize) -> i64 {
        2 * self.masks[mask].pattern.query_work() * (self.blanks[blank].defects.len() as i64 + 1)
    }

    fn margins(&self, plan: &Plan, counts: impl Fn(usize) -> bool) -> Vec<(usize, f64)> {
        let mut margins = Vec::new();
        for (mask, choice) in plan.choices.iter().enumerate().filter(|&(mask, _)| counts(mask)) {
            for defect in choice.pose.moved(&self.blanks[choice.blank].defects) {
                margins.extend(self.masks[mask].margins(&defect, &plan.floorplan, margin_cap(self.masks[mask])));
            }
        }
        margins
    }

    fn merit(&self, plan: &Plan) -> Merit {
        Merit::of(self.margins(plan, |_| true), self.position_error(), margin_cap(self.masks[0]))
    }

    /// For each die, whether it fails on a mask that `counts`.
    fn failed_dies(&self, plan: &Plan, counts: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut failed = vec![false; plan.floorplan.orients.len()];
        self.margins(plan, counts).into_iter().for_each(|(die, margin)| failed[die] |= margin < self.position_error());
        failed
    }
}
