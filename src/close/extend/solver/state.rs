//! An extension for each end, with its cost and a journal to undo by.

use super::model::{ConstraintId, Kind, Model};
use super::term::{Assignment, Var};
use crate::order::Order;

/// New extensions for some ends.
pub type Move = Vec<(Var, i32)>;

/// Compared field by field, in this order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    pub illegal: i64,
    pub conflicts: i64,
    /// The extensions, and the price of each stacking pair.
    pub length: i64,
}

#[derive(Debug, Clone, Copy)]
enum Entry {
    Moved(Var, i32),
    Flipped(ConstraintId),
}

/// A moment to go back to.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    entries: usize,
    pub cost: Cost,
}

#[derive(Debug, Clone)]
pub struct State {
    pub values: Assignment,
    /// For each constraint, whether `values` breaks it.
    pub broken: Vec<bool>,
    pub cost: Cost,
    journal: Vec<Entry>,
}

impl State {
    /// The layout as it came.
    pub fn new(model: &Model) -> Self {
        let (values, broken) = (Assignment::zeros(model.limits.len()), vec![false; model.formula.constraints.len()]);
        let mut state = Self { values, broken, cost: Cost::default(), journal: Vec::new() };
        model.constraint_ids().for_each(|constraint| state.refresh(model, constraint));
        state.journal = Vec::new();
        state
    }

    #[inline]
    pub fn extension(&self, var: Var) -> i32 {
        self.values[var.plus()]
    }

    #[inline]
    pub fn is_broken(&self, constraint: ConstraintId) -> bool {
        self.broken[constraint.index()]
    }

    pub fn conflicts(&self, model: &Model) -> Vec<ConstraintId> {
        model.constraint_ids().filter(|&id| self.is_broken(id) && model.kind(id) == Kind::Conflict).collect()
    }

    fn write(&mut self, var: Var, extension: i32) {
        self.values.set(var.plus(), extension);
    }

    #[inline]
    fn refresh(&mut self, model: &Model, constraint: ConstraintId) {
        let broken = !model.holds(constraint, &self.values);
        if broken != self.is_broken(constraint) {
            self.broken[constraint.index()] = broken;
            self.journal.push(Entry::Flipped(constraint));
            let sign = if broken { 1 } else { -1 };
            match model.kind(constraint) {
                Kind::Hard => self.cost.illegal += sign,
                Kind::Conflict => self.cost.conflicts += sign,
                Kind::Stack => self.cost.length += sign * model.stack_cost,
            }
        }
    }

    pub fn apply(&mut self, model: &Model, change: &[(Var, i32)]) {
        for &(var, extension) in change {
            let old = self.extension(var);
            self.journal.push(Entry::Moved(var, old));
            self.cost.length += i64::from(extension - old);
            self.write(var, extension);
        }
        for &(var, _) in change {
            model.touching(var).iter().for_each(|&constraint| self.refresh(model, constraint));
        }
    }

    /// Applies a move if it lowers the cost, and says whether it did.
    pub fn improve(&mut self, model: &Model, change: &[(Var, i32)]) -> bool {
        let mark = self.mark();
        self.apply(model, change);
        self.keep_if_better(mark)
    }

    pub fn keep_if_better(&mut self, mark: Mark) -> bool {
        let better = self.cost < mark.cost;
        if !better {
            self.undo(mark);
        }
        better
    }

    pub fn mark(&self) -> Mark {
        Mark { entries: self.journal.len(), cost: self.cost }
    }

    pub fn undo(&mut self, mark: Mark) {
        for index in (mark.entries..self.journal.len()).rev() {
            match self.journal[index] {
                Entry::Moved(var, old) => self.write(var, old),
                Entry::Flipped(constraint) => self.broken[constraint.index()] ^= true,
            }
        }
        self.journal.truncate(mark.entries);
        self.cost = mark.cost;
    }

    /// The one move that leads from `mark` to here.
    pub fn move_since(&self, mark: Mark) -> Move {
        let moved = self.journal[mark.entries..].iter().filter_map(|entry| match *entry {
            Entry::Moved(var, old) => Some((var, old)),
            Entry::Flipped(_) => None,
        });
        let mut change: Move = moved.collect();
        change.order_by_key(|&(var, _)| var);
        change.dedup_by_key(|&mut (var, _)| var);
        change.retain_mut(|(var, value)| std::mem::replace(value, self.extension(*var)) != *value);
        change
    }

    /// The constraints that have changed since `mark` and are broken now.
    pub fn broken_since(&self, mark: Mark) -> impl Iterator<Item = ConstraintId> {
        self.journal[mark.entries..].iter().filter_map(|entry| match *entry {
            Entry::Flipped(constraint) if self.is_broken(constraint) => Some(constraint),
            _ => None,
        })
    }

    /// Brings a copy up to date with everything in `leader`'s journal.
    pub fn follow(&mut self, leader: &Self) {
        for entry in &leader.journal {
            match *entry {
                Entry::Moved(var, _) => self.write(var, leader.extension(var)),
                Entry::Flipped(constraint) => self.broken[constraint.index()] = leader.is_broken(constraint),
            }
        }
        self.cost = leader.cost;
    }

    pub fn forget(&mut self) {
        self.journal.clear();
    }
}
