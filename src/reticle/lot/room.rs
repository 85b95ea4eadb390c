//! Seeks room for every defect of one mask, in very many poses, each with the dies free to move.

use super::planner::Planner;
use super::{Choice, Problem};
use crate::geom::Each;
use crate::parallel;
use crate::reticle::grid::{Floorplan, Offsets};
use crate::reticle::pose::PoseRange;
use crate::reticle::search::{Scope, Sieve, Stencils};

/// Visits that are made side by side.
const BATCH: usize = 64;
/// A visit tries this many poses of one box.
const POSES_PER_VISIT: usize = 32;
/// The boxes in use grow by one for every so many visits.
const VISITS_PER_BOX: usize = 8;
/// It covers what the stencils lie off.
const EXACTLY: Scope = Scope::Near { span: 96, stride: 1 };
/// More dies have so few defects each that they need no such search.
const MAX_DIES: usize = 256;

pub struct Room {
    stencils: Stencils,
    mask: usize,
    visits: usize,
}

/// Multiples of irrational numbers spread evenly from 0 to 1.
fn share(number: usize, prime: f64) -> f64 {
    (number as f64 * prime.sqrt()).fract()
}

impl Room {
    /// None where the mask has no stencils, or they would take too much of the work that is left.
    pub fn new(planner: &mut Planner, mask: usize) -> Option<Self> {
        let problem = planner.problem;
        let reticle = Some(problem.masks[mask]).filter(|reticle| reticle.grid.dies() <= MAX_DIES)?;
        let stencils = Stencils::new(reticle, &problem.harmful, planner.left() / 3)?;
        planner.spend(stencils.work);
        Some(Self { stencils, mask, visits: 0 })
    }

    /// A pose and dies near `start` that seem to work, and the work. The first boxes are visited most often, since a
    /// hair of skew deals the defects to the tracks anew.
    fn visit(
        &self,
        problem: &Problem,
        boxes: &[(usize, PoseRange)],
        start: &Floorplan,
        number: usize,
    ) -> (Option<(Choice, Offsets)>, i64) {
        let in_use = (1 + number / VISITS_PER_BOX).min(boxes.len());
        let (blank, range) = boxes[(share(number, 7.0) * in_use as f64) as usize];
        let defects = &problem.blanks[blank].defects;
        let mut sieve = Sieve::new(&self.stencils, problem.masks[self.mask], defects, range.centre(), &start.offsets);
        let found = (number * POSES_PER_VISIT..).take(POSES_PER_VISIT).find_map(|number| {
            let shares = [2.0, 3.0, 5.0].each(|prime| share(number, prime));
            let within = |axis: usize| range.low[axis] + (shares[axis] * (range.spans()[axis] + 1) as f64) as i64;
            let pose = range.pose([0, 1, 2].each(within));
            sieve.look(pose).map(|offsets| (Choice { blank, pose }, offsets))
        });
        (found, sieve.work)
    }

    /// Goes on through the poses of `boxes`, for about `budget` work, until every die works on the mask.
    pub fn seek(
        &mut self,
        planner: &mut Planner,
        boxes: &[(usize, PoseRange)],
        start: &Floorplan,
        budget: i64,
    ) -> Option<(Choice, Floorplan)> {
        let problem = planner.problem;
        let end = planner.spent + budget;
        let poses: f64 = boxes.iter().map(|(_, range)| range.count()).sum();
        while planner.spent < end && (self.visits as f64) < poses {
            let numbers = self.visits..self.visits + BATCH;
            let visits = parallel::each(numbers, |at| self.visit(problem, boxes, start, at));
            self.visits += BATCH;
            planner.spend(visits.iter().map(|(_, work)| work).sum());
            for (choice, offsets) in visits.into_iter().filter_map(|(found, _)| found) {
                let near = Floorplan { offsets, ..problem.masks[self.mask].grid.unplanned() };
                let exact = planner.regrid(&[(self.mask, choice)], &near, problem.position_error(), 1, EXACTLY);
                planner.spend(exact.work);
                if exact.better.is_some() || planner.left() <= 0 {
                    return Some(choice).zip(exact.better);
                }
            }
        }
        None
    }
}
