//! Mends a few constraints without breaking others, or proves that it cannot be done.
//!
//! This is the policy that drives [`Engine`]: what to decide, and when to stop. No proof depends on it. Each end keeps
//! its extension until a bound pushes it, and only clauses that are broken at the moment are branched on, so a repair
//! costs as much as it disturbs, whatever the design's size.

use super::cdcl::Engine;
use super::model::{ConstraintId, Kind, Literal, Model};
use super::state::Move;
use super::term::{Assignment, Bound, Term, Var};
use crate::order::distinct;

pub enum Repair {
    Mended(Move),
    /// Constraints, sorted and none of them hard, of which every legal layout breaks at least one.
    Core(Vec<ConstraintId>),
    GaveUp,
}

/// Working memory, clean between repairs.
pub struct Repairer<'m> {
    model: &'m Model,
    engine: Engine<'m>,
    /// For each variable, its part in the dead ends of this repair. Later ones weigh more.
    activity: Vec<f32>,
    /// The variables that have any activity.
    active: Vec<Var>,
    /// The cost of choosing decisions so far, in visits to a clause.
    choosing: u64,
}

impl<'m> Repairer<'m> {
    pub fn new(model: &'m Model) -> Self {
        let activity = vec![0.0; model.limits.len()];
        Self { model, engine: Engine::new(model), activity, active: Vec::new(), choosing: 0 }
    }

    /// Clauses looked at so far: a clock that every machine agrees on.
    pub fn work(&self) -> u64 {
        self.engine.visits() + self.choosing
    }

    #[cfg(test)]
    pub fn engine(&self) -> &Engine<'m> {
        &self.engine
    }

    /// Looks for extensions near `values` that satisfy every constraint that is `in_force`, and learns from at most
    /// `dead_ends` on the way. Those that `values` breaks must be listed in `goals`. `values` comes back unchanged.
    pub fn repair(
        &mut self,
        values: &mut Assignment,
        goals: &[ConstraintId],
        in_force: impl Fn(ConstraintId) -> bool,
        dead_ends: u32,
    ) -> Repair {
        let repair = self.search(values, goals, &in_force, dead_ends);
        self.reset(values);
        repair
    }

    /// As [`Self::repair`], but leaves everything as the search ended until [`Self::reset`].
    pub fn search(
        &mut self,
        values: &mut Assignment,
        goals: &[ConstraintId],
        in_force: &impl Fn(ConstraintId) -> bool,
        dead_ends: u32,
    ) -> Repair {
        let mut step = goals.iter().try_for_each(|&goal| self.engine.assume(values, goal));
        let mut met = 0;
        loop {
            step = match step.and_then(|()| self.engine.propagate(values, in_force)) {
                Ok(()) => {
                    let Some(literal) = self.choose(values) else { return Repair::Mended(self.moved(values)) };
                    let bound = self.step_towards(literal, values);
                    self.engine.decide(values, bound);
                    Ok(())
                }
                Err(dead_end) if self.engine.is_at_root() => {
                    let mut core = self.engine.core(dead_end);
                    core.retain(|&constraint| self.model.kind(constraint) != Kind::Hard);
                    return Repair::Core(core);
                }
                Err(_) if met == dead_ends => return Repair::GaveUp,
                Err(dead_end) => {
                    met += 1;
                    self.engine.learn(values, dead_end, |var| {
                        self.active.push(var);
                        self.activity[var.index()] += (met + 1) as f32;
                    })
                }
            };
        }
    }

    pub fn reset(&mut self, values: &mut Assignment) {
        self.engine.reset(values);
        self.active.drain(..).for_each(|var| self.activity[var.index()] = 0.0);
    }

    /// Takes from each broken clause the possible literal that is nearest to holding, and of those the most active.
    fn choose(&mut self, values: &Assignment) -> Option<Literal> {
        let mut best: Option<(f32, Literal)> = None;
        self.choosing += self.engine.suspects().len() as u64 / 2;
        for &clause in self.engine.suspects() {
            let literals = self.model.literals(clause);
            let is_possible = |literal: &&Literal| literal.holds(self.engine.bounds());
            // Most suspects have been mended since, and this tells so soonest.
            if literals.iter().any(|literal| literal.holds(values) && is_possible(&literal)) {
                continue;
            }
            let nearest = literals.iter().filter(is_possible).max_by_key(|literal| literal.margin(values));
            let Some(&nearest) = nearest else { continue };
            let activity = nearest.vars().iter().map(|var| self.activity[var.index()]).sum();
            if best.is_none_or(|(most, _)| activity > most) {
                best = Some((activity, nearest));
            }
        }
        best.map(|(_, literal)| literal)
    }

    /// Raises one term of a possible literal by as much as the literal lacks, or as far as the term can go.
    fn step_towards(&self, literal: Literal, values: &Assignment) -> Bound {
        let rise = |term: Term| (-literal.margin(values)).min(self.engine.bounds()[term] - values[term]);
        // An end that can give some of its extension back goes first.
        let term = std::cmp::max_by_key(literal.a, literal.b, |&term| (rise(term) > 0, term.is_negative(), rise(term)));
        Bound::at_least(term, values[term] + rise(term))
    }

    fn moved(&self, values: &Assignment) -> Move {
        let change: Move = distinct(self.engine.pushed(values).map(|var| (var, values[var.plus()])));
        change
    }
}
