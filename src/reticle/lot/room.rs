//! Seeks room for every defect of one mask, in very many poses, each with the dies free to move.

use rayon::prelude::*;

use super::Choice;
use super::planner::{POLISH, Planner};
use crate::reticle::blank::Blank;
use crate::reticle::defects::Defect;
use crate::reticle::grid::Floorplan;
use crate::reticle::pose::PoseRange;
use crate::reticle::search::Stencils;

/// Poses that are tried side by side.
const BATCH: usize = 64;
/// The boxes in use grow by one for every so many poses.
const POSES_PER_BOX: usize = 8;
/// For each defect of a pose, in tests of one edge.
const SORTING_WORK: i64 = 20;

pub struct Room {
    stencils: Stencils,
    mask: usize,
    tried: usize,
}

impl Room {
    /// None where the mask has no stencils, or they would take too much of the work that is left.
    pub fn new(planner: &mut Planner, mask: usize) -> Option<Self> {
        let problem = planner.problem;
        let stencils = Stencils::new(problem.masks[mask], &problem.harmful, planner.left() / 3)?;
        planner.spend(stencils.work);
        Some(Self { stencils, mask, tried: 0 })
    }

    /// A pose in a box on a blank, the first boxes most often. A hair of skew deals the defects to the tracks anew.
    fn choice(boxes: &[(usize, PoseRange)], number: usize) -> Choice {
        // Multiples of these irrational numbers spread evenly over a cube.
        let [x, y, skew, rank] = [2.0_f64, 3.0, 5.0, 7.0].map(|prime| (number as f64 * prime.sqrt()).fract());
        let (blank, range) = boxes[(rank * (1 + number / POSES_PER_BOX).min(boxes.len()) as f64) as usize];
        let shares = [x, y, skew];
        let within = |axis: usize| range.low[axis] + (shares[axis] * (range.spans()[axis] + 1) as f64) as i64;
        Choice { blank, pose: range.pose([0, 1, 2].map(within)) }
    }

    /// Dies that all work on the mask, if there are some near `start`, and the work.
    fn look(&self, planner: &Planner, choice: Choice, start: &Floorplan) -> (Option<Floorplan>, i64) {
        let problem = planner.problem;
        let defects: Vec<Defect> = choice.pose.moved(&problem.blanks[choice.blank].defects).collect();
        let sorting = SORTING_WORK * (1 + defects.len() as i64);
        let Ok(blank) = Blank::new(problem.masks[self.mask], &defects) else { return (None, sorting) };
        let found = self.stencils.look(&blank, &start.offsets);
        let Some(offsets) = found.better else { return (None, sorting + found.work) };
        let exact =
            planner.regrid(&[(self.mask, choice)], &blank.oriented(offsets), problem.position_error(), 1, POLISH);
        (exact.better, sorting + found.work + exact.work)
    }

    /// Goes on through the poses of `boxes`, for about `budget` work.
    pub fn seek(
        &mut self,
        planner: &mut Planner,
        boxes: &[(usize, PoseRange)],
        start: &Floorplan,
        budget: i64,
    ) -> Option<(Choice, Floorplan)> {
        let end = planner.spent + budget;
        let poses: f64 = boxes.iter().map(|(_, range)| range.count()).sum();
        while planner.spent < end && (self.tried as f64) < POSES_PER_BOX as f64 * poses {
            let choices: Vec<Choice> = (self.tried..self.tried + BATCH).map(|at| Self::choice(boxes, at)).collect();
            self.tried += BATCH;
            let looks: Vec<_> = choices.par_iter().map(|&choice| self.look(planner, choice, start)).collect();
            planner.spend(looks.iter().map(|(_, work)| work).sum());
            let found = choices.into_iter().zip(looks).find_map(|(choice, (dies, _))| Some(choice).zip(dies));
            if found.is_some() {
                return found;
            }
        }
        None
    }
}
