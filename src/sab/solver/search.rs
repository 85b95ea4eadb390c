//! The search for the fewest conflicts, which proves its own lower bound.
//!
//! A failed repair gives a core: conflicts of which one must stay. Cores that overlap form a knot. The fewest
//! constraints that meet all of a knot's cores bound its conflicts from below, and are the next ones to waive:
//! either the rest can be mended, which is then optimal, or a new core turns up.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::hitting::{Hitter, MAX_CORES, count_disjoint};
use super::model::{ConstraintId, Kind, Var};
use super::repair::Outcome;
use super::team::{Team, Worker};

/// Dead ends that a first attempt at a conflict may meet.
const QUICK_FAILURES: u32 = 20;
pub const FAILURES: u32 = 2000;
const MAX_ROUNDS: usize = 12;

#[derive(Debug, Clone, Default)]
pub struct Knot {
    cores: Vec<Vec<ConstraintId>>,
    /// Its conflicts in the present state, sorted.
    pub conflicts: Vec<ConstraintId>,
    /// So many of its constraints are broken in every legal layout.
    pub bound: usize,
    /// The work that it has had.
    spent: u64,
}

/// Mends each conflict of a piece that can be mended at no other's cost.
pub fn mend_piece(worker: &mut Worker, piece: &[Var]) {
    let model = worker.model;
    for &var in piece {
        for &constraint in model.touching.of(var) {
            let is_first = || model.ends(constraint).into_iter().find(|&end| model.can_move(end)) == Some(var);
            if worker.is_conflict(constraint)
                && is_first()
                && let Outcome::Mended(change) = worker.repair(&[constraint], &[], Kind::Conflict, QUICK_FAILURES)
            {
                worker.improve(change);
            }
        }
    }
}

/// Works on every knot until it is proved optimal or has had `patience` work.
pub fn untangle(team: &mut Team, mut knots: Vec<Knot>, patience: u64) -> Vec<Knot> {
    for _ in 0..MAX_ROUNDS {
        let (open, closed): (Vec<_>, Vec<_>) =
            regroup(team, knots).into_iter().partition(|knot| knot.is_open(patience));
        knots = closed;
        tracing::debug!("{} conflicts, {} knots still open", team.state.cost.conflicts, open.len());
        if open.is_empty() {
            return knots;
        }
        knots.extend(team.run(&open, |worker, knot| knot.clone().untangled(worker, patience)));
    }
    regroup(team, knots)
}

/// Joins the knots that share a constraint, and gives each conflict to its knot, or to a new one.
fn regroup(team: &Team, mut knots: Vec<Knot>) -> Vec<Knot> {
    let mut sets = UnionFind::new(knots.len());
    let mut knot_of = FxHashMap::default();
    for (index, knot) in knots.iter_mut().enumerate() {
        for &constraint in knot.cores.iter().flatten() {
            sets.union(index, *knot_of.entry(constraint).or_insert(index));
        }
    }
    let mut groups = BTreeMap::<usize, Vec<Knot>>::new();
    let mut spent_on = FxHashMap::default();
    for (index, knot) in knots.into_iter().enumerate() {
        spent_on.extend(knot.conflicts.iter().map(|&conflict| (conflict, knot.spent)));
        if !knot.cores.is_empty() {
            groups.entry(sets.find_mut(index)).or_default().push(knot);
        }
    }
    let mut joined: BTreeMap<usize, Knot> =
        groups.into_iter().map(|(root, group)| (root, Knot::joining(group))).collect();
    let mut loose = Vec::new();
    for conflict in team.state.conflicts(team.model) {
        match knot_of.get(&conflict).and_then(|&index| joined.get_mut(&sets.find_mut(index))) {
            Some(knot) => knot.conflicts.push(conflict),
            None => loose.push(Knot {
                conflicts: vec![conflict],
                spent: spent_on.get(&conflict).copied().unwrap_or(0),
                ..Knot::default()
            }),
        }
    }
    joined.into_values().chain(loose).collect()
}

impl Knot {
    fn joining(group: Vec<Self>) -> Self {
        if group.len() == 1 {
            return Self { conflicts: Vec::new(), ..group.into_iter().next().unwrap_or_default() };
        }
        let bound = group.iter().map(|knot| knot.bound).max().unwrap_or(0);
        let mut cores: Vec<_> = group.into_iter().flat_map(|knot| knot.cores).collect();
        cores.sort_unstable();
        cores.dedup();
        Self { bound: bound.max(count_disjoint(&cores)), cores, ..Self::default() }
    }

    pub fn is_optimal(&self) -> bool {
        self.bound >= self.conflicts.len()
    }

    fn is_open(&self, patience: u64) -> bool {
        !self.is_optimal() && self.spent < patience && self.cores.len() < MAX_CORES
    }

    fn untangled(mut self, worker: &mut Worker, patience: u64) -> Self {
        while self.is_open(patience) {
            let start = worker.repairer.work;
            let went_on = self.fewest_to_waive(patience).is_some_and(|waived| self.try_waiving(worker, waived));
            self.spent += worker.repairer.work - start;
            if !went_on {
                self.spent = self.spent.max(patience);
            }
        }
        self
    }

    /// Raises the bound as far as the cores allow, and gives that many constraints that meet them all.
    fn fewest_to_waive(&mut self, patience: u64) -> Option<Vec<ConstraintId>> {
        let mut hitter = Hitter::new(&self.cores, &self.conflicts, patience - self.spent);
        let found = loop {
            if self.is_optimal() {
                break Some(self.conflicts.clone());
            }
            match hitter.of_size(self.bound) {
                Ok(None) => self.bound += 1,
                other => break other.ok().flatten(),
            }
        };
        self.spent += hitter.work;
        found
    }

    /// Waives one more constraint for each core that turns up, while that would still be a gain.
    fn try_waiving(&mut self, worker: &mut Worker, mut waived: Vec<ConstraintId>) -> bool {
        while waived.len() < self.conflicts.len() {
            let goals: Vec<_> = self.conflicts.iter().copied().filter(|conflict| !waived.contains(conflict)).collect();
            let whole: Vec<_> =
                waived.iter().copied().filter(|&constraint| !worker.state.is_broken(constraint)).collect();
            match worker.repair(&goals, &whole, Kind::Conflict, FAILURES) {
                Outcome::Mended(change) => {
                    worker.improve(change);
                    self.conflicts.extend(whole);
                    self.conflicts.retain(|&constraint| worker.state.is_broken(constraint));
                    self.conflicts.sort_unstable();
                    break;
                }
                Outcome::Core(core) => {
                    let core = shrunk(worker, core);
                    let uses = |constraint: &ConstraintId| {
                        self.cores.iter().filter(|core| core.binary_search(constraint).is_ok()).count()
                    };
                    let Some(busiest) = core.iter().copied().max_by_key(uses) else { return false };
                    waived.push(busiest);
                    self.cores.push(core);
                    self.bound = self.bound.max(1);
                }
                Outcome::GaveUp => return false,
            }
        }
        true
    }
}

/// Drops the constraints that a core can do without: a smaller core rules out more.
pub fn shrunk(worker: &mut Worker, mut core: Vec<ConstraintId>) -> Vec<ConstraintId> {
    let model = worker.model;
    for dropped in core.clone() {
        let rest: Vec<_> = core.iter().copied().filter(|&constraint| constraint != dropped).collect();
        if rest.len() == core.len() {
            continue;
        }
        let in_force = |constraint| model.kind(constraint) == Kind::Hard || rest.contains(&constraint);
        if let Outcome::Core(smaller) = worker.repairer.repair(&mut worker.state.terms, &rest, in_force, QUICK_FAILURES)
        {
            core = smaller;
        }
    }
    core
}
