//! With the dies fixed, each mask on each blank is a search of its own. This table holds them all.

use super::poses::Pairing;
use super::survey::Survey;
use super::{Choice, Merit, Plan, Problem, matching};
use crate::order::Order;
use crate::parallel;
use crate::reticle::grid::Floorplan;
use crate::reticle::pose::{Pose, PoseRange};
use crate::reticle::search::Goal;

/// The most work for one box of a survey, and for a survey itself.
const BOX_WORK: i64 = 1_000_000;
const SURVEY_WORK: i64 = 20_000_000;
/// The first look at a pair. Each later one has twice the work of the one before.
const FIRST_LOOK: i64 = 2_000_000;

struct Pair {
    mask: usize,
    blank: usize,
    pose: Pose,
    merit: Merit,
    /// Whether no pose is better, for the table's goal.
    is_settled: bool,
    looks: u32,
    survey: Option<Survey>,
    next_box: usize,
}

pub struct Pairs<'a> {
    problem: &'a Problem<'a>,
    pub floorplan: Floorplan,
    lost: Vec<bool>,
    goal: Goal,
    /// By mask, then blank.
    pairs: Vec<Pair>,
}

impl<'a> Pairs<'a> {
    /// Each pair starts from no turn, shift or skew, or from its pose in `known`. Also gives the work that it took.
    pub fn new(problem: &'a Problem, known: &Plan, lost: Vec<bool>, goal: Goal) -> (Self, i64) {
        let (blanks, floorplan) = (problem.blanks.len(), known.floorplan.clone());
        let pair = |index: usize| {
            let (mask, blank) = (index / blanks, index % blanks);
            let pose = Some(known.choices[mask]).filter(|choice| choice.blank == blank).unwrap_or_default().pose;
            let merit = problem.pairing(mask, blank, &floorplan, &lost).merit(pose);
            Pair { mask, blank, pose, merit, is_settled: false, looks: 0, survey: None, next_box: 0 }
        };
        let pairs: Vec<Pair> = parallel::each(0..problem.masks.len() * blanks, pair);
        let work = pairs.iter().map(|pair| problem.merit_work(pair.mask, pair.blank)).sum();
        (Self { problem, floorplan, lost, goal, pairs }, work)
    }

    fn pair(&self, mask: usize, blank: usize) -> &Pair {
        &self.pairs[mask * self.problem.blanks.len() + blank]
    }

    /// The plan whose worst pair is best.
    pub fn plan(&self) -> Plan {
        let mut worst_first: Vec<&Pair> = self.pairs.iter().rev().collect();
        worst_first.order_by(|a, b| a.merit.order(b.merit));
        let order = worst_first.iter().map(|pair| (pair.mask, pair.blank));
        let blanks = matching::assign(self.problem.masks.len(), self.problem.blanks.len(), order);
        let choice = |(mask, blank)| Choice { blank, pose: self.pair(mask, blank).pose };
        Plan { floorplan: self.floorplan.clone(), choices: blanks.into_iter().enumerate().map(choice).collect() }
    }

    pub fn merit(&self, mask: usize, blank: usize) -> Merit {
        self.pair(mask, blank).merit
    }

    /// Searches on, for about `budget` work, in the pairs that could improve the plan. Returns the work, which is 0
    /// once there are none.
    pub fn deepen(&mut self, budget: i64) -> i64 {
        let mut work = 0;
        while work < budget {
            let chosen: Vec<Merit> =
                self.plan().choices.iter().enumerate().map(|(mask, choice)| self.merit(mask, choice.blank)).collect();
            let Some(worst) = chosen.iter().copied().min_by(|a, b| a.order(*b)) else { break };
            let Self { problem, floorplan, lost, goal, pairs } = self;
            let could_help = |pair: &Pair| match goal {
                Goal::WorkingDies => worst.failed > 0 && pair.merit.failed > 0,
                _ => !pair.merit.beats(worst),
            };
            // A mask that is doing well needs another blank only to make room, so its pairs wait their turn.
            let is_needy =
                |pair: &Pair| chosen[pair.mask].failed > 0 || chosen[pair.mask] == worst && *goal != Goal::WorkingDies;
            let turn = |pair: &Pair| pair.looks + if is_needy(pair) || pair.looks == 0 { 0 } else { 3 };
            let is_open = |pair: &Pair| !pair.is_settled && could_help(pair);
            let Some(first) = pairs.iter().filter(|pair| is_open(pair)).map(turn).min() else { break };
            let due: Vec<&mut Pair> = pairs.iter_mut().filter(|pair| is_open(pair) && turn(pair) == first).collect();
            let share = (budget - work) / due.len() as i64 + 1;
            let look = |pair: &mut Pair| {
                let pairing = problem.pairing(pair.mask, pair.blank, floorplan, lost);
                pair.look(problem, &pairing, *goal, (FIRST_LOOK << pair.looks.min(20)).min(share))
            };
            work += parallel::each(due, look).iter().sum::<i64>().max(1);
        }
        work
    }

    /// Searches every pose of every pair for one that loses no more dies and beats `floor`. Returns the work, and
    /// whether it was enough.
    pub fn exhaust(&mut self, floor: Merit, budget: i64) -> (i64, bool) {
        let Self { problem, floorplan, lost, goal, pairs } = self;
        let share = budget / pairs.len() as i64;
        let search = |pair: &mut Pair| {
            let pairing = problem.pairing(pair.mask, pair.blank, floorplan, lost);
            pair.search_all(problem, &pairing, floor, *goal, share)
        };
        let work = parallel::each(pairs.iter_mut(), search).iter().sum();
        (work, pairs.iter().all(|pair| pair.is_settled))
    }

    /// A mask's most promising boxes of poses, each with its blank, the best first, as far as they have been surveyed.
    pub fn promising(&self, mask: usize, count: usize) -> Vec<(usize, PoseRange)> {
        let mut found: Vec<(u16, usize, PoseRange)> = Vec::new();
        for blank in 0..self.problem.blanks.len() {
            let Some(survey) = &self.pair(mask, blank).survey else { continue };
            let boxes = (0..count).map_while(|rank| survey.get(rank));
            found.extend(boxes.map(|(range, risk)| (risk, blank, range)));
        }
        found.order_by_key(|&(risk, ..)| risk);
        found.into_iter().take(count).map(|(_, blank, range)| (blank, range)).collect()
    }
}

impl Pair {
    fn is_done(&self, goal: Goal) -> bool {
        goal == Goal::WorkingDies && self.merit.failed == 0
    }

    /// Returns the work, and whether the range holds nothing better.
    fn search(&mut self, pairing: &Pairing, range: PoseRange, floor: Merit, goal: Goal, budget: i64) -> (i64, bool) {
        let searched = pairing.search(range, if floor.beats(self.merit) { floor } else { self.merit }, goal, budget);
        if let Some((pose, merit)) = searched.better.map(|pose| (pose, pairing.merit(pose)))
            && merit.beats(self.merit)
        {
            (self.pose, self.merit) = (pose, merit);
        }
        (searched.work, searched.exhausted)
    }

    fn search_all(&mut self, problem: &Problem, pairing: &Pairing, floor: Merit, goal: Goal, budget: i64) -> i64 {
        let ranges = &problem.ranges[self.mask];
        let mut work = 0;
        self.is_settled = true;
        for &range in ranges {
            let (spent, exhausted) = self.search(pairing, range, floor, goal, budget / ranges.len() as i64);
            work += spent;
            self.is_settled &= exhausted;
        }
        self.is_settled |= self.is_done(goal);
        work
    }

    /// Searching all poses at once settles small cases and sparse patterns. Dense ones need the survey's order.
    fn look(&mut self, problem: &Problem, pairing: &Pairing, goal: Goal, budget: i64) -> i64 {
        self.looks += 1;
        // Once some dies are given up, the table is about the margins of the others.
        let floor = if goal == Goal::WorkingDies { self.merit } else { Merit::EVERY_DIE };
        let has_boxes = self.survey.as_ref().is_none_or(|survey| survey.get(self.next_box).is_some());
        let mut work = self.search_all(problem, pairing, floor, goal, if has_boxes { budget / 8 } else { budget });
        let ranges = &problem.ranges[self.mask];
        if self.is_settled && (self.merit.failed == 0 || goal != Goal::WorkingDies) {
            return work;
        }
        let survey = self.survey.take().unwrap_or_else(|| {
            let affordable = SURVEY_WORK.min(problem.budget / 8 / (problem.masks.len() * problem.blanks.len()) as i64);
            let survey = Survey::new(pairing, &problem.risks[self.mask], ranges, affordable);
            work += survey.work;
            survey
        });
        let mut left = budget;
        while left > 0 && !self.is_settled && !self.is_done(goal) {
            let Some((range, _)) = survey.get(self.next_box) else { break };
            self.next_box += 1;
            left -= self.search(pairing, range, floor, goal, BOX_WORK.min(budget)).0.max(1);
        }
        self.survey = Some(survey);
        work + budget - left
    }
}
