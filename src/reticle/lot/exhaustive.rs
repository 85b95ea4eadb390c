//! Proofs. Poses can be searched exactly on one grid, and grids in one set of poses, so it is enough that either the
//! grids or the poses are few enough to list.

use super::pairs::Pairs;
use super::planner::Planner;
use super::poses::LEAST_GAIN;
use super::{Choice, Merit, Plan};
use crate::reticle::grid::{Axis, Floorplan, Orientations};
use crate::reticle::search::{Goal, Proof, Scope};

const MAX_GRIDS: f64 = 4096.0;
const MAX_POSES: f64 = 4096.0;
/// More poses than this on a dense pattern are never all seen, so no work is set aside for them.
const MAX_POSES_ON_ONE_GRID: f64 = 1e8;

/// Every list of `length` numbers up to `most` in which each is at least `gap` above the one before.
fn rising(length: usize, most: i64, gap: i64) -> impl Iterator<Item = Vec<i64>> {
    let first: Vec<i64> = (0..length as i64).map(|place| place * gap).collect();
    std::iter::successors(Some(first), move |last| {
        let place = (0..length).rfind(|&place| last[place] < most - (length - 1 - place) as i64 * gap)?;
        let tail = (0..(length - place) as i64).map(|after| last[place] + 1 + after * gap);
        Some(last[..place].iter().copied().chain(tail).collect())
    })
}

fn arrangements(axis: &Axis) -> f64 {
    (1..=axis.lines).map(|line| (axis.spare as f64 + line as f64) / line as f64).product()
}

impl Planner<'_> {
    fn poses(&self) -> f64 {
        self.problem.ranges.iter().map(|ranges| ranges.iter().map(|range| range.count()).sum()).fold(0.0, f64::max)
    }

    fn lists_grids(&self) -> bool {
        let reticle = self.problem.masks[0];
        let grids: f64 = reticle.grid.axes.iter().map(arrangements).product();
        reticle.orientations == Orientations::None && grids <= MAX_GRIDS && (grids == 1.0 || self.poses() > 4.0)
    }

    pub fn can_exhaust(&self) -> bool {
        self.poses() <= if self.lists_grids() { MAX_POSES_ON_ONE_GRID } else { MAX_POSES }
    }

    /// Spends what work is left on the other plans, if they can be listed.
    pub fn exhaust(&mut self) -> Proof {
        let mut proved = |goal: Goal| {
            if self.lists_grids() {
                self.by_grids(goal)
            } else if self.poses() <= MAX_POSES {
                // Coarse looks are many times cheaper, and a good plan prunes the exact ones.
                self.by_poses(&mut Vec::new(), goal, Scope::Coarse);
                self.by_poses(&mut Vec::new(), goal, Scope::Anywhere)
            } else {
                false
            }
        };
        let working_dies = proved(Goal::WorkingDies);
        let cost = proved(Goal::WorkingDiesThenCost);
        Proof { working_dies, cost: working_dies && cost }
    }

    fn is_reached(&self, goal: Goal) -> bool {
        if goal == Goal::WorkingDies { self.merit.failed == 0 } else { self.is_perfect() || self.goal != goal }
    }

    /// Once the grid and the dies to give up are chosen, the masks meet only in wanting the same blanks.
    fn by_grids(&mut self, goal: Goal) -> bool {
        let grid = self.problem.masks[0].grid;
        let mut losses = if goal == Goal::WorkingDies { 0 } else { self.merit.failed };
        while !self.is_reached(goal) && losses + usize::from(goal == Goal::WorkingDies) <= self.merit.failed {
            for given_up in rising(losses, grid.dies() as i64 - 1, 1) {
                let lost: Vec<bool> = (0..grid.dies() as i64).map(|die| given_up.contains(&die)).collect();
                let lines = |axis: usize| rising(grid.axes[axis].lines, grid.axes[axis].spare, 0);
                for offsets in lines(0).flat_map(|columns| lines(1).map(move |rows| [columns.clone(), rows])) {
                    if self.is_reached(goal) || (goal == Goal::WorkingDies && self.merit.failed <= losses) {
                        return true;
                    } else if !self.search_grid(Floorplan { offsets, ..grid.unplanned() }, lost.clone(), goal) {
                        return false;
                    }
                }
            }
            losses += 1;
        }
        true
    }

    /// Returns whether the work sufficed.
    fn search_grid(&mut self, floorplan: Floorplan, lost: Vec<bool>, goal: Goal) -> bool {
        if self.left() <= 0 {
            return false;
        }
        let floor = if goal == Goal::WorkingDies { Merit::EVERY_DIE } else { Merit { failed: 0, ..self.merit } };
        let work = lost.len() as i64;
        let known = Plan { floorplan, choices: self.best.choices.clone() };
        let (mut pairs, setup) = Pairs::new(self.problem, &known, lost, goal);
        let (search, exhausted) = pairs.exhaust(floor, self.left());
        self.spend(work + setup + search);
        self.offer(pairs.plan());
        exhausted
    }

    /// Chooses a blank and a pose for one mask after another. More masks save no die and widen no margin, so a choice
    /// is dropped when no grid lets the masks so far beat the best plan. Returns whether nothing was passed over.
    fn by_poses(&mut self, chosen: &mut Vec<Choice>, goal: Goal, scope: Scope) -> bool {
        let problem = self.problem;
        let (error, to_beat) = match goal {
            Goal::WorkingDies => (problem.position_error(), self.merit.failed),
            _ => (self.merit.margin + LEAST_GAIN, self.merit.failed + 1),
        };
        if self.is_reached(goal) {
            return true;
        } else if chosen.len() == problem.masks.len() {
            return match goal {
                Goal::WorkingDies => self.improve_dies(chosen, error, to_beat, scope).1,
                _ => self.widen_by_dies(chosen, scope),
            };
        } else if !chosen.is_empty() {
            let set: Vec<_> = chosen.iter().copied().enumerate().collect();
            let found = self.regrid(&set, &self.best.floorplan, error, to_beat, scope);
            self.spend(found.work);
            if found.better.is_none() {
                return found.exhausted;
            }
        }
        let mut is_whole = true;
        for blank in self.problem.cleanest_first() {
            let is_taken = chosen.iter().any(|choice| choice.blank == blank);
            for pose in problem.ranges[chosen.len()].iter().filter(|_| !is_taken).flat_map(|range| range.all()) {
                if self.is_reached(goal) || self.left() <= 0 {
                    return self.is_reached(goal);
                }
                chosen.push(Choice { blank, pose });
                is_whole &= self.by_poses(chosen, goal, scope);
                chosen.pop();
            }
        }
        is_whole || self.is_reached(goal)
    }
}
