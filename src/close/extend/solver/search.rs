//! The search for the fewest conflicts, which proves its own lower bound.
//!
//! This is the implicit hitting set method of MaxSAT. A failed repair gives a core: conflicts of which one must stay.
//! Cores that overlap form a cluster. The fewest constraints that meet all of a cluster's cores bound its conflicts from
//! below, and are the next ones to relax: either the rest can be mended, which is then optimal, or a new core turns up.
//!
//! A core holds for every legal layout, so it outlives any move. The clusters that are handed back share no
//! constraint, so their bounds add up.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::hitting::{HittingSets, MAX_CORES, count_disjoint};
use super::model::{ConstraintId, Kind};
use super::repair::Repair;
use super::team::{Team, Worker};
use super::term::Var;
use crate::order::{Order, distinct, grouped};

/// Dead ends that a first attempt at a conflict may meet.
const QUICK_DEAD_ENDS: u32 = 20;
pub const DEAD_ENDS: u32 = 2000;
const MAX_ROUNDS: usize = 12;

#[derive(Debug, Clone, Default)]
pub struct Cluster {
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
        for &constraint in model.touching(var) {
            let is_first = || model.ends(constraint).into_iter().find(|&end| model.can_move(end)) == Some(var);
            if worker.is_conflict(constraint)
                && is_first()
                && let Repair::Mended(change) = worker.repair(&[constraint], &[], Kind::Conflict, QUICK_DEAD_ENDS)
            {
                worker.improve(change);
            }
        }
    }
}

/// Works on every cluster until it is proved optimal or has had `work_limit` of work.
pub fn solve_clusters(team: &mut Team, mut clusters: Vec<Cluster>, work_limit: u64) -> Vec<Cluster> {
    for _ in 0..MAX_ROUNDS {
        let (open, closed): (Vec<_>, Vec<_>) =
            regroup(team, clusters).into_iter().partition(|cluster| cluster.is_open(work_limit));
        clusters = closed;
        tracing::debug!("{} conflicts, {} clusters still open", team.state.cost.conflicts, open.len());
        if open.is_empty() {
            return clusters;
        }
        clusters.extend(team.run(&open, |worker, cluster| cluster.clone().solved(worker, work_limit)));
    }
    regroup(team, clusters)
}

/// Joins the clusters that share a constraint, and gives each conflict to its cluster, or to a new one.
fn regroup(team: &Team, clusters: Vec<Cluster>) -> Vec<Cluster> {
    let mut sets = UnionFind::new(clusters.len());
    let mut cluster_of = FxHashMap::default();
    for (index, cluster) in clusters.iter().enumerate() {
        for &constraint in cluster.cores.iter().flatten() {
            sets.union(index, *cluster_of.entry(constraint).or_insert(index));
        }
    }
    let mut members = Vec::new();
    let mut spent_on = FxHashMap::default();
    for (index, cluster) in clusters.into_iter().enumerate() {
        spent_on.extend(cluster.conflicts.iter().map(|&conflict| (conflict, cluster.spent)));
        if !cluster.cores.is_empty() {
            members.push((sets.find_mut(index), cluster));
        }
    }
    let mut joined: BTreeMap<usize, Cluster> =
        grouped(members).into_iter().map(|(root, group)| (root, Cluster::joining(group))).collect();
    let mut loose = Vec::new();
    for conflict in team.state.conflicts(team.model) {
        match cluster_of.get(&conflict).and_then(|&index| joined.get_mut(&sets.find_mut(index))) {
            Some(cluster) => cluster.conflicts.push(conflict),
            None => loose.push(Cluster {
                conflicts: vec![conflict],
                spent: spent_on.get(&conflict).copied().unwrap_or(0),
                ..Cluster::default()
            }),
        }
    }
    joined.into_values().chain(loose).collect()
}

impl Cluster {
    fn joining(group: Vec<Self>) -> Self {
        if group.len() == 1 {
            return Self { conflicts: Vec::new(), ..group.into_iter().next().unwrap_or_default() };
        }
        let bound = group.iter().map(|cluster| cluster.bound).max().unwrap_or(0);
        let cores = distinct(group.into_iter().flat_map(|cluster| cluster.cores));
        Self { bound: bound.max(count_disjoint(&cores)), cores, ..Self::default() }
    }

    pub fn is_optimal(&self) -> bool {
        self.bound >= self.conflicts.len()
    }

    fn is_open(&self, work_limit: u64) -> bool {
        !self.is_optimal() && self.spent < work_limit && self.cores.len() < MAX_CORES
    }

    fn solved(mut self, worker: &mut Worker, work_limit: u64) -> Self {
        while self.is_open(work_limit) {
            let start = worker.repairer.work();
            let went_on =
                self.minimum_hitting_set(work_limit).is_some_and(|relaxed| self.try_relaxing(worker, relaxed));
            self.spent += worker.repairer.work() - start;
            if !went_on {
                self.spent = self.spent.max(work_limit);
            }
        }
        self
    }

    /// Raises the bound as far as the cores allow, and gives that many constraints that meet them all.
    fn minimum_hitting_set(&mut self, work_limit: u64) -> Option<Vec<ConstraintId>> {
        let mut hitting_sets = HittingSets::new(&self.cores, &self.conflicts, work_limit - self.spent);
        let found = loop {
            if self.is_optimal() {
                break Some(self.conflicts.clone());
            }
            match hitting_sets.of_size(self.bound) {
                Ok(None) => self.bound += 1,
                other => break other.ok().flatten(),
            }
        };
        self.spent += hitting_sets.work;
        found
    }

    /// Relaxes one more constraint for each core that turns up, while that would still be a gain.
    fn try_relaxing(&mut self, worker: &mut Worker, mut relaxed: Vec<ConstraintId>) -> bool {
        while relaxed.len() < self.conflicts.len() {
            let goals: Vec<_> = self.conflicts.iter().copied().filter(|conflict| !relaxed.contains(conflict)).collect();
            let satisfied: Vec<_> =
                relaxed.iter().copied().filter(|&constraint| !worker.state.is_broken(constraint)).collect();
            match worker.repair(&goals, &satisfied, Kind::Conflict, DEAD_ENDS) {
                Repair::Mended(change) => {
                    worker.improve(change);
                    self.conflicts.extend(satisfied);
                    self.conflicts.retain(|&constraint| worker.state.is_broken(constraint));
                    self.conflicts.order();
                    break;
                }
                Repair::Core(core) => {
                    let core = minimised(worker, core);
                    let uses = |constraint: &ConstraintId| {
                        self.cores.iter().filter(|core| core.binary_search(constraint).is_ok()).count()
                    };
                    let Some(busiest) = core.iter().copied().max_by_key(uses) else { return false };
                    relaxed.push(busiest);
                    self.cores.push(core);
                    self.bound = self.bound.max(1);
                }
                Repair::GaveUp => return false,
            }
        }
        true
    }
}

/// Drops the constraints that a core can do without: a smaller core rules out more.
pub fn minimised(worker: &mut Worker, mut core: Vec<ConstraintId>) -> Vec<ConstraintId> {
    let model = worker.model;
    for dropped in core.clone() {
        let rest: Vec<_> = core.iter().copied().filter(|&constraint| constraint != dropped).collect();
        if rest.len() == core.len() {
            continue;
        }
        let in_force = |constraint| model.kind(constraint) == Kind::Hard || rest.contains(&constraint);
        if let Repair::Core(smaller) =
            worker.repairer.repair(&mut worker.state.values, &rest, in_force, QUICK_DEAD_ENDS)
        {
            core = smaller;
        }
    }
    core
}
