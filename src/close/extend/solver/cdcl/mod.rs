//! Conflict-driven clause learning over integer bounds. It propagates and learns; its caller decides.
//!
//! A literal is *possible* while the upper bounds of its terms would satisfy it. A clause with one possible literal
//! is *unit*, and enforces it. One with none is a *dead end*: "conflict" here always means two blocks.
//!
//! - Bounds at the root level, and learned clauses, follow from the limits and the constraints in force. The values
//!   that the search started from steer decisions only, so a core holds for every layout.
//! - Once propagation has ended, each clause in force that the values break is among the suspects.
//! - Learned clauses last for one search, since the next has other constraints in force.

mod analysis;
mod learned;
mod trail;

use super::model::{ClauseId, ConstraintId, Literal, Model};
use super::term::{Assignment, Bound, PerTerm, Var};
use learned::{LearnedClauses, LearnedId};
use trail::{Level, Reason, Trail};

#[derive(Debug, Clone, Copy)]
pub enum ClauseRef {
    Given(ClauseId),
    Learned(LearnedId),
}

/// A clause of which the bounds rule out every literal.
#[derive(Debug, Clone, Copy)]
pub struct DeadEnd(ClauseRef);

pub struct Engine<'m> {
    model: &'m Model,
    trail: Trail,
    learned: LearnedClauses,
    /// The given clauses that were broken when they were visited.
    suspects: Vec<ClauseId>,
    /// The length of `suspects` at each decision.
    suspect_counts: Vec<usize>,
    visits: u64,
}

impl<'m> Engine<'m> {
    pub fn new(model: &'m Model) -> Self {
        let (trail, learned) = (Trail::new(model), LearnedClauses::new(model.limits.len()));
        Self { model, trail, learned, suspects: Vec::new(), suspect_counts: Vec::new(), visits: 0 }
    }

    #[inline]
    pub fn bounds(&self) -> &PerTerm<i32> {
        self.trail.bounds()
    }

    pub fn suspects(&self) -> &[ClauseId] {
        &self.suspects
    }

    /// The clauses visited in all searches so far.
    pub fn visits(&self) -> u64 {
        self.visits
    }

    pub fn is_at_root(&self) -> bool {
        self.trail.level() == Level::ROOT
    }

    /// The variables that a bound has pushed, some more than once.
    pub fn pushed(&self, values: &Assignment) -> impl Iterator<Item = Var> {
        self.trail.events().iter().filter(|event| values[event.term] < event.old_value).map(|event| event.term.var())
    }

    #[cfg(test)]
    pub fn learned(&self) -> &[learned::Learned] {
        self.learned.all()
    }

    /// Brings in a constraint that `values` may break. The others are visited only when a bound of theirs falls.
    pub fn assume(&mut self, values: &mut Assignment, constraint: ConstraintId) -> Result<(), DeadEnd> {
        self.model.clauses(constraint).try_for_each(|clause| self.visit(values, ClauseRef::Given(clause)))
    }

    /// Opens a level. Propagation must have ended, and `bound` must be new and leave its variable a value.
    pub fn decide(&mut self, values: &mut Assignment, bound: Bound) {
        self.suspect_counts.push(self.suspects.len());
        self.trail.decide(values, bound);
    }

    pub fn propagate(
        &mut self,
        values: &mut Assignment,
        in_force: &impl Fn(ConstraintId) -> bool,
    ) -> Result<(), DeadEnd> {
        let model = self.model;
        while let Some(term) = self.trail.next_to_propagate() {
            for &clause in model.clauses_with(term) {
                if in_force(model.constraint_of(clause)) {
                    self.visit(values, ClauseRef::Given(clause))?;
                }
            }
            let mut next = self.learned.first_link(term);
            while let Some(link) = next {
                let clause;
                (clause, next) = self.learned.follow(link);
                self.visit(values, ClauseRef::Learned(clause))?;
            }
        }
        Ok(())
    }

    /// Learns a clause from a dead end above the root, goes back to the level at which it is unit, and enforces it.
    /// `involved` hears of the variable of each event above the root that had a part in the dead end.
    pub fn learn(
        &mut self,
        values: &mut Assignment,
        dead_end: DeadEnd,
        involved: impl FnMut(Var),
    ) -> Result<(), DeadEnd> {
        let (clause, level) = self.analyse(dead_end, involved);
        self.trail.backjump(values, level);
        self.suspects.truncate(self.suspect_counts[level.decisions()]);
        self.suspect_counts.truncate(level.decisions());
        let clause = self.learned.add(clause);
        self.visit(values, ClauseRef::Learned(clause))
    }

    /// Ends a search, and puts `values` back as they were before it.
    pub fn reset(&mut self, values: &mut Assignment) {
        self.trail.clear(values);
        self.learned.clear();
        self.suspects.clear();
        self.suspect_counts.clear();
    }

    #[inline]
    fn literals(&self, clause: ClauseRef) -> &[Literal] {
        match clause {
            ClauseRef::Given(clause) => self.model.literals(clause),
            ClauseRef::Learned(clause) => &self.learned.all()[clause.index()].literals,
        }
    }

    /// Enforces a clause if it is unit, and suspects it if it is broken.
    #[inline]
    fn visit(&mut self, values: &mut Assignment, clause: ClauseRef) -> Result<(), DeadEnd> {
        self.visits += 1;
        let (mut possible, mut last, mut holds) = (0, 0, false);
        let literals = self.literals(clause);
        for (place, literal) in literals.iter().enumerate() {
            if literal.holds(self.bounds()) {
                (possible, last) = (possible + 1, place);
                holds |= literal.holds(values);
            }
        }
        if possible == 0 {
            return Err(DeadEnd(clause));
        }
        if possible == 1 {
            let (Literal { a, b, slack }, reason) = (literals[last], Reason::Unit { clause, literal: last as u32 });
            // Each term must make up what the other cannot, even at its highest.
            self.trail.tighten(values, Bound::at_least(a, -slack - self.bounds()[b]), reason);
            self.trail.tighten(values, Bound::at_least(b, -slack - self.bounds()[a]), reason);
        }
        if !holds && let ClauseRef::Given(clause) = clause {
            self.suspects.push(clause);
        }
        Ok(())
    }
}
