//! Work in parallel with one answer at any thread count.
//!
//! Every task starts from the same state and hands back its moves. They are then tried in the order of the tasks,
//! and one that no longer helps is dropped.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::model::{ConstraintId, Kind, Model};
use super::repair::{Repair, Repairer};
use super::state::{Mark, Move, State};
use crate::order::Order;
use crate::parallel;

/// Each worker holds about 40 bytes for every line end.
const MAX_WORKERS: usize = 16;

pub struct Worker<'m> {
    pub model: &'m Model,
    pub state: State,
    pub repairer: Repairer<'m>,
    moves: Vec<Move>,
}

impl Worker<'_> {
    /// Tries to satisfy `goals`, at the price of `relaxed` and of no other constraint up to `kept` that holds now.
    pub fn repair(&mut self, goals: &[ConstraintId], relaxed: &[ConstraintId], kept: Kind, dead_ends: u32) -> Repair {
        let State { values, broken, .. } = &mut self.state;
        let flipped = goals.iter().chain(relaxed).map(|&constraint| constraint.index());
        flipped.clone().for_each(|constraint| broken[constraint] ^= true);
        let in_force = |constraint: ConstraintId| !broken[constraint.index()] && self.model.kind(constraint) <= kept;
        let outcome = self.repairer.repair(values, goals, in_force, dead_ends);
        flipped.for_each(|constraint| broken[constraint] ^= true);
        outcome
    }

    pub fn is_conflict(&self, constraint: ConstraintId) -> bool {
        self.state.is_broken(constraint) && self.model.kind(constraint) == Kind::Conflict
    }

    /// Hands in what was done since `mark` if it lowered the cost, and undoes it if not.
    pub fn keep_if_better(&mut self, mark: Mark) {
        if self.state.keep_if_better(mark) {
            self.moves.push(self.state.move_since(mark));
        }
    }

    pub fn improve(&mut self, change: Move) {
        if self.state.improve(self.model, &change) {
            self.moves.push(change);
        }
    }
}

pub struct Team<'m> {
    pub model: &'m Model,
    pub state: State,
    workers: Vec<Worker<'m>>,
}

impl<'m> Team<'m> {
    pub fn new(model: &'m Model) -> Self {
        let state = State::new(model);
        let worker = |_| Worker { model, state: state.clone(), repairer: Repairer::new(model), moves: Vec::new() };
        let workers = parallel::each(0..rayon::current_num_threads().min(MAX_WORKERS), worker);
        Self { model, state, workers }
    }

    /// Runs `work` on each task, applies the moves, and gives the results in order.
    pub fn run<T: Sync, R: Send>(&mut self, tasks: &[T], work: impl Fn(&mut Worker<'m>, &T) -> R + Sync) -> Vec<R> {
        let (next, leader) = (AtomicUsize::new(0), &self.state);
        let shares = parallel::each(&mut self.workers, |worker| {
            worker.state.follow(leader);
            let mut done = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(task) = tasks.get(index) else { return done };
                let start = worker.state.mark();
                let result = work(worker, task);
                worker.state.undo(start);
                done.push((index, std::mem::take(&mut worker.moves), result));
            }
        });
        let mut done: Vec<_> = shares.into_iter().flatten().collect();
        done.order_by_key(|&(index, ..)| index);
        self.state.forget();
        for change in done.iter().flat_map(|(_, moves, _)| moves) {
            self.state.improve(self.model, change);
        }
        done.into_iter().map(|(.., result)| result).collect()
    }
}
