//! From a dead end to a learned clause, or at the root level to a core.
//!
//! Both walk the trail backwards and keep one invariant: *the marked bounds, those set aside and the clauses used so
//! far cannot all hold.* It starts true, with the bounds that rule out the dead end's literals. Resolving an event
//! keeps it true, since it swaps the event's bound for earlier ones that imply it by the event's clause.

use super::learned::Learned;
use super::trail::{Level, Reason, Time};
use super::{ClauseRef, DeadEnd, Engine};
use crate::close::extend::solver::model::{ConstraintId, Literal};
use crate::close::extend::solver::term::{Bound, Var};
use crate::order::Order;

impl Engine<'_> {
    /// Resolves until one bound is left of the highest level involved: the first unique implication point.
    /// The clause denies that bound or one of the lower levels'. It is unit at the level that comes with it.
    pub(super) fn analyse(&mut self, DeadEnd(failed): DeadEnd, mut involved: impl FnMut(Var)) -> (Learned, Level) {
        let mut learned = Learned { antecedents: vec![failed], ..Learned::default() };
        let (mut time, mut unit_at) = (self.trail.now(), Level::ROOT);
        self.mark_ruled_out(failed, None, time);
        while let Some((earlier, bound)) = self.trail.take_mark_before(time) {
            time = earlier;
            let level = self.trail.event(time).level;
            if level == Level::ROOT {
                learned.root_bounds.push(bound);
                continue;
            }
            involved(bound.term.var());
            if learned.literals.is_empty() && self.trail.level_has_mark_before(time) {
                learned.antecedents.push(self.resolve(time, bound));
                continue;
            }
            // A later bound on the same term is tighter, and stands for this one too.
            if learned.literals.iter().any(|literal| literal.a == bound.term) {
                continue;
            }
            if !learned.literals.is_empty() {
                unit_at = unit_at.max(level);
            }
            learned.literals.push(self.model.negation(bound));
        }
        (learned, unit_at)
    }

    /// The constraints, sorted, that a dead end at the root level rests on. No layout satisfies them all.
    pub fn core(&mut self, DeadEnd(failed): DeadEnd) -> Vec<ConstraintId> {
        let (mut core, mut traced) = (Vec::new(), vec![false; self.learned.all().len()]);
        let (mut open, mut time) = (vec![failed], self.trail.now());
        self.mark_ruled_out(failed, None, time);
        loop {
            match open.pop() {
                Some(ClauseRef::Given(clause)) => core.push(self.model.constraint_of(clause)),
                Some(ClauseRef::Learned(clause)) if traced[clause.index()] => {}
                Some(ClauseRef::Learned(clause)) => {
                    traced[clause.index()] = true;
                    let learned = &self.learned.all()[clause.index()];
                    open.extend(&learned.antecedents);
                    // These are older than any event that the clause caused, so the walk has yet to pass them.
                    learned.root_bounds.iter().for_each(|&bound| self.trail.mark(bound));
                }
                None => {
                    let Some((earlier, bound)) = self.trail.take_mark_before(time) else { break };
                    time = earlier;
                    open.push(self.resolve(time, bound));
                }
            }
        }
        core.order();
        core.dedup();
        core
    }

    /// Marks the bounds from which the event at `time` drew `needed`, and gives the clause by which it did.
    fn resolve(&mut self, time: Time, needed: Bound) -> ClauseRef {
        let Reason::Unit { clause, literal } = self.trail.event(time).reason else {
            unreachable!("a decision is the first event of its level, and the root has none");
        };
        let Literal { a, b, slack } = self.literals(clause)[literal as usize];
        // `a + b + slack >= 0` and `b <= most - slack` give `-a <= most`.
        let other = if needed.term == -a { b } else { a };
        self.trail.mark(Bound { term: other, most: needed.most - slack });
        self.mark_ruled_out(clause, Some(literal as usize), time);
        clause
    }

    /// Marks bounds from before `time` that rule out each literal of a clause but the one at `except`.
    fn mark_ruled_out(&mut self, clause: ClauseRef, except: Option<usize>, time: Time) {
        for place in (0..self.literals(clause).len()).filter(|&place| Some(place) != except) {
            for bound in self.weakest_against(self.literals(clause)[place], time) {
                self.trail.mark(bound);
            }
        }
    }

    /// Bounds on a literal's terms that held before `time` and only just rule it out: weak causes make strong clauses.
    fn weakest_against(&self, Literal { a, b, slack }: Literal, time: Time) -> [Bound; 2] {
        let (most_a, most_b) = (self.trail.bound_before(a, time), self.trail.bound_before(b, time));
        // The two may rise by this much in all, and still leave `a + b + slack <= -1`.
        let spare = -1 - slack - most_a - most_b;
        debug_assert!(spare >= 0, "the literal was possible");
        // Any split is sound. One that lifts a bound to its limit is best, since that bound then needs no cause.
        let (fallen_a, fallen_b) = (self.model.highest(a) - most_a, self.model.highest(b) - most_b);
        let for_a = if fallen_a <= spare {
            fallen_a
        } else if fallen_b <= spare {
            spare - fallen_b
        } else {
            spare / 2
        };
        [Bound { term: a, most: most_a + for_a }, Bound { term: b, most: most_b + spare - for_a }]
    }
}
