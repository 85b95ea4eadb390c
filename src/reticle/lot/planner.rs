//! The search for a plan. It alternates between the poses, with the dies fixed, and the dies, with the poses fixed.
//!
//! Every step has a budget of work that is set before it starts, so threads do not change the result.

use rustc_hash::FxHashMap;

use super::pairs::Pairs;
use super::poses::LEAST_GAIN;
use super::room::Room;
use super::{Choice, Merit, Plan, Problem, margin_cap};
use crate::parallel;
use crate::reticle::Seed;
use crate::reticle::blank::Blank;
use crate::reticle::defects::Defect;
use crate::reticle::grid::Floorplan;
use crate::reticle::pose::PoseRange;
use crate::reticle::search::{self, Goal, Proof, Scope};

/// A promising pose says where dies should stand to within about a cell of the survey. The stride is prime to the
/// usual track pitches, and finer than the gap that one missing track leaves.
const AROUND_A_POSE: Scope = Scope::Near { span: 1280, stride: 5 };
const POLISH: Scope = Scope::Near { span: 256, stride: 1 };
/// Poses that are tried side by side, and the most of them for one mask.
const BATCH: usize = 4;
const MAX_RESCUES: usize = 1 << 14;
/// The first round's work for each mask. Each later round has twice that of the one before.
const FIRST_ROUND: i64 = 2_000_000;

pub struct Planner<'a> {
    pub problem: &'a Problem<'a>,
    pub best: Plan,
    pub merit: Merit,
    pub goal: Goal,
    pub seed: Seed,
    pub spent: i64,
    pub progress: &'a (dyn Fn(f64) + Sync),
}

/// What a search for the dies' places has found.
pub struct Regridded {
    pub better: Option<Floorplan>,
    /// Whether nothing is better still.
    pub exhausted: bool,
    pub work: i64,
}

impl Planner<'_> {
    pub fn left(&self) -> i64 {
        self.problem.budget - self.spent
    }

    pub fn spend(&mut self, work: i64) {
        self.spent += work;
        (self.progress)((self.spent as f64 / self.problem.budget as f64).min(1.0));
    }

    /// Keeps a plan that beats the best, and says so.
    pub fn offer(&mut self, plan: Plan) -> bool {
        let merit = self.problem.merit(&plan);
        self.spend(plan.choices.iter().enumerate().map(|(mask, of)| self.problem.merit_work(mask, of.blank)).sum());
        let is_better = merit.beats(self.merit);
        if is_better {
            (self.best, self.merit) = (plan, merit);
        }
        is_better
    }

    pub fn is_perfect(&self) -> bool {
        let is_widest = self.goal == Goal::WorkingDies || self.merit.margin >= margin_cap(self.problem.masks[0]);
        self.merit.failed == 0 && is_widest
    }

    pub fn run(&mut self) -> Proof {
        let budget = self.problem.budget;
        // Where all cases can be listed, that is the better use of the work.
        let share = if self.can_exhaust() { budget / 3 } else { budget };
        let widens = self.goal != Goal::WorkingDies;
        self.save_dies(if widens { share * 2 / 3 } else { share * 7 / 8 });
        if self.merit.failed > 0 {
            self.move_dies_anywhere();
            self.share_losses(share / 8);
        }
        if widens {
            self.widen((share - self.spent).max(share / 8));
        }
        let proof = if self.is_perfect() { Proof::default() } else { self.exhaust() };
        let cost = proof.cost || (widens && self.is_perfect());
        Proof { working_dies: proof.working_dies || self.merit.failed == 0, cost }
    }

    fn none_lost(&self) -> Vec<bool> {
        vec![false; self.best.floorplan.orients.len()]
    }

    fn save_dies(&mut self, budget: i64) {
        let masks = self.problem.masks.len();
        let (mut pairs, work) = Pairs::new(self.problem, &self.best, self.none_lost(), Goal::WorkingDies);
        self.spend(work);
        let mut tried = vec![0; masks];
        let mut rooms = FxHashMap::default();
        let mut round = FIRST_ROUND * (masks * self.problem.blanks.len()) as i64;
        while self.merit.failed > 0 && self.spent < budget {
            // One mask gains far more from moving the dies. Several cannot all have them their way.
            let work = pairs.deepen((if masks == 1 { round / 8 } else { round }).min(budget - self.spent));
            self.spend(work);
            self.offer(pairs.plan());
            let before = self.spent;
            if self.merit.failed > 0 && self.problem.dies_can_move() {
                let (losses, mask) = self.worst_mask();
                let boxes = pairs.promising(mask, MAX_RESCUES);
                let room = rooms.entry(mask).or_insert_with(|| Room::new(self, mask));
                let mut share = round.min(budget - self.spent);
                if let Some(room) = room {
                    // It finds only whole masks, so the rest is kept for saving some of the dies.
                    let found = room.seek(self, &boxes, &pairs.floorplan, share - share / 8);
                    found.into_iter().for_each(|(choice, floorplan)| self.suit(mask, choice, floorplan, share));
                    share /= 8;
                }
                self.rescue((losses, mask), &boxes, &pairs.floorplan, &mut tried[mask], share);
            }
            if work == 0 && self.spent == before {
                return;
            }
            round = round.saturating_mul(2);
        }
    }

    /// The most dies that one mask loses, and that mask.
    fn worst_mask(&self) -> (usize, usize) {
        let none_lost = self.none_lost();
        let own_losses = |(mask, choice): (usize, &Choice)| {
            (self.problem.pairing(mask, choice.blank, &self.best.floorplan, &none_lost).merit(choice.pose).failed, mask)
        };
        self.best.choices.iter().enumerate().map(own_losses).max().unwrap_or_default()
    }

    /// Offers dies that suit one mask. The other masks must find poses again, for about `budget` work.
    fn suit(&mut self, mask: usize, choice: Choice, floorplan: Floorplan, budget: i64) {
        let mut plan = Plan { floorplan, choices: self.best.choices.clone() };
        plan.choices[mask] = choice;
        if self.problem.masks.len() > 1 {
            let (mut others, work) = Pairs::new(self.problem, &plan, self.none_lost(), Goal::WorkingDies);
            self.spend(work + others.deepen(budget.min(self.left())));
            plan = others.plan();
        }
        self.offer(plan);
    }

    /// Moves the dies from `start` so that a mask loses fewer of them, in one promising box of poses after another.
    /// `tried` counts the boxes so far.
    fn rescue(
        &mut self,
        (mut to_beat, mask): (usize, usize),
        boxes: &[(usize, PoseRange)],
        start: &Floorplan,
        tried: &mut usize,
        budget: i64,
    ) {
        let problem = self.problem;
        let end = self.spent + budget;
        let none_lost = self.none_lost();
        let choices: Vec<Choice> =
            boxes.iter().skip(*tried).map(|&(blank, range)| Choice { blank, pose: range.centre() }).collect();
        for batch in choices.chunks(BATCH) {
            if self.spent >= end || to_beat == 0 || self.merit.failed == 0 {
                return;
            }
            *tried += batch.len();
            let error = problem.position_error();
            let regrid = |&choice: &Choice| self.regrid(&[(mask, choice)], start, error, to_beat, AROUND_A_POSE);
            let found: Vec<Regridded> = parallel::each(batch.iter(), regrid);
            self.spend(found.iter().map(|found| found.work).sum());
            for (&choice, floorplan) in
                batch.iter().zip(found).filter_map(|(choice, found)| Some(choice).zip(found.better))
            {
                let failed = problem.pairing(mask, choice.blank, &floorplan, &none_lost).merit(choice.pose).failed;
                if failed < to_beat {
                    to_beat = failed;
                    self.suit(mask, choice, floorplan, budget);
                }
            }
        }
    }

    /// The grid's own search, for the best poses and for none at all.
    fn move_dies_anywhere(&mut self) {
        let upright =
            self.best.choices.iter().map(|&choice| Choice { blank: choice.blank, ..Choice::default() }).collect();
        let mut starts = vec![upright, self.best.choices.clone()];
        starts.dedup();
        for choices in starts {
            if self.merit.failed > 0 && self.left() > 0 {
                self.improve_dies(&choices, self.problem.position_error(), self.merit.failed, Scope::Anywhere);
            }
        }
    }

    /// A die that one mask loses costs the others nothing, so each mask in turn looks for poses without those dies.
    fn share_losses(&mut self, budget: i64) {
        let (problem, masks) = (self.problem, self.problem.masks.len());
        for mask in (0..masks).filter(|_| masks > 1) {
            if self.merit.failed == 0 || self.left() <= 0 {
                return;
            }
            let lost = problem.failed_dies(&self.best, |other| other != mask);
            let (mut pairs, work) = Pairs::new(problem, &self.best, lost, Goal::WorkingDies);
            self.spend(work + pairs.deepen(budget / masks as i64));
            self.offer(pairs.plan());
        }
    }

    fn widen(&mut self, budget: i64) {
        let end = self.spent + budget;
        // A table starts afresh on moved dies, so the first gets most of the work.
        for share in [3 * budget / 4, budget / 8, budget / 16] {
            if self.is_perfect() || self.spent >= end {
                return;
            }
            let lost = self.problem.failed_dies(&self.best, |_| true);
            let (mut pairs, work) = Pairs::new(self.problem, &self.best, lost, self.goal);
            self.spend(work);
            // In parts, so that progress shows.
            for _ in 0..8 {
                self.spend(pairs.deepen(share / 8));
            }
            let plan = pairs.plan();
            // A plan that only ties gives the other masks more margin.
            if !self.offer(plan.clone()) && self.problem.merit(&plan) == self.merit {
                self.best = plan;
            }
            let (choices, before) = (self.best.choices.clone(), self.merit);
            for scope in [POLISH, AROUND_A_POSE, Scope::Coarse, POLISH] {
                self.widen_by_dies(&choices, scope);
            }
            if self.merit == before {
                return;
            }
        }
    }

    /// Raises the position error for as long as dies can be placed to take it. Returns whether that ended in a proof.
    pub fn widen_by_dies(&mut self, choices: &[Choice], scope: Scope) -> bool {
        let (cap, mut gain) = (margin_cap(self.problem.masks[0]), LEAST_GAIN);
        while self.merit.margin < cap {
            if self.left() <= 0 {
                return false;
            }
            let error = (self.merit.margin + gain).min(cap);
            match self.improve_dies(choices, error, self.merit.failed + 1, scope) {
                (true, _) => gain = (4.0 * gain).max(8.0),
                (false, exhausted) if gain == LEAST_GAIN => return exhausted,
                (false, _) => gain = if gain > 8.0 { gain / 8.0 } else { LEAST_GAIN },
            }
        }
        true
    }

    /// Offers these choices on the dies that a search finds. Says whether they won, and whether it saw every grid.
    pub fn improve_dies(&mut self, choices: &[Choice], error: f64, to_beat: usize, scope: Scope) -> (bool, bool) {
        let set: Vec<_> = choices.iter().copied().enumerate().collect();
        let Regridded { better, exhausted, work } = self.regrid(&set, &self.best.floorplan, error, to_beat, scope);
        self.spend(work);
        (better.is_some_and(|floorplan| self.offer(Plan { floorplan, choices: choices.to_vec() })), exhausted)
    }

    /// Looks for dies of which fewer than `to_beat` fail on some masks, at a position error.
    pub fn regrid(
        &self,
        set: &[(usize, Choice)],
        start: &Floorplan,
        error: f64,
        to_beat: usize,
        scope: Scope,
    ) -> Regridded {
        let Problem { masks, blanks, .. } = self.problem;
        let on_mask = |&(mask, Choice { blank, pose }): &(usize, Choice)| {
            pose.moved(&blanks[blank].defects).map(move |defect| (masks[mask], defect))
        };
        let (reticles, defects): (Vec<_>, Vec<Defect>) = set.iter().flat_map(on_mask).unzip();
        let Ok(blank) = Blank::of_masks(masks[0], reticles, &defects, error) else {
            return Regridded { better: None, exhausted: false, work: FIRST_ROUND };
        };
        let found = search::fewer_failed(&blank, &start.offsets, to_beat as u32, scope, self.left(), self.seed);
        Regridded {
            better: found.better.map(|offsets| blank.oriented(offsets)),
            exhausted: found.exhausted,
            work: found.work,
        }
    }
}
