//! The upper bound of every term, and the record of how each fell.
//!
//! - Every value lies within its bounds: a bound that falls below a value takes the value with it.
//! - Events are in the order of time, so their levels never fall, and each level but the root opens with its decision.
//! - Each event lowers its term's bound strictly. Undoing it restores both the bound and the value.

use std::num::NonZeroU32;

use super::ClauseRef;
use crate::close::extend::solver::model::Model;
use crate::close::extend::solver::term::{Assignment, Bound, PerTerm, Term};

/// The number of decisions in force.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u32);

impl Level {
    /// Before any decision. What holds here follows from the constraints alone.
    pub const ROOT: Self = Self(0);

    pub fn decisions(self) -> usize {
        self.0 as usize
    }
}

/// A place on the trail. It counts from 1, so that an `Option` of it takes no more room.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(NonZeroU32);

impl Time {
    #[inline]
    fn new(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    #[inline]
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Reason {
    Decision,
    /// The bounds had ruled out every literal of the clause but the one at this place.
    Unit {
        clause: ClauseRef,
        literal: u32,
    },
}

/// The fall of one term's upper bound.
#[derive(Debug, Clone, Copy)]
pub struct Event {
    pub term: Term,
    pub level: Level,
    pub reason: Reason,
    pub old_value: i32,
    old_bound: i32,
    /// The term's event before this one.
    previous: Option<Time>,
    /// During analysis, the weakest bound on the term that still explains the dead end.
    mark: Option<i32>,
}

pub struct Trail {
    bounds: PerTerm<i32>,
    latest: PerTerm<Option<Time>>,
    events: Vec<Event>,
    /// The time of each decision.
    decisions: Vec<Time>,
    /// So many events have been handed out for propagation.
    propagated: usize,
}

impl Trail {
    pub fn new(model: &Model) -> Self {
        Self {
            bounds: PerTerm::new(model.limits.len(), |term| model.highest(term)),
            latest: PerTerm::new(model.limits.len(), |_| None),
            events: Vec::new(),
            decisions: Vec::new(),
            propagated: 0,
        }
    }

    #[inline]
    pub fn bounds(&self) -> &PerTerm<i32> {
        &self.bounds
    }

    pub fn events(&self) -> &[Event] {
        &self.events
    }

    #[inline]
    pub fn event(&self, time: Time) -> Event {
        self.events[time.index()]
    }

    #[inline]
    pub fn level(&self) -> Level {
        Level(self.decisions.len() as u32)
    }

    /// The time of the next event.
    #[inline]
    pub fn now(&self) -> Time {
        Time::new(self.events.len())
    }

    pub fn decide(&mut self, values: &mut Assignment, bound: Bound) {
        debug_assert!(bound.most < self.bounds[bound.term], "a decision must be an event");
        self.decisions.push(self.now());
        self.tighten(values, bound, Reason::Decision);
    }

    /// Does nothing if the bound holds already.
    #[inline]
    pub fn tighten(&mut self, values: &mut Assignment, Bound { term, most }: Bound, reason: Reason) {
        let (old_bound, old_value) = (self.bounds[term], values[term]);
        if most >= old_bound {
            return;
        }
        debug_assert!(most >= -self.bounds[-term], "a variable must keep a value");
        let (now, level) = (self.now(), self.level());
        let previous = self.latest[term].replace(now);
        self.events.push(Event { term, level, reason, old_value, old_bound, previous, mark: None });
        self.bounds[term] = most;
        if most < old_value {
            values.set(term, most);
        }
    }

    /// The next term whose bound has fallen. One that fell again later waits for that event.
    #[inline]
    pub fn next_to_propagate(&mut self) -> Option<Term> {
        loop {
            let (term, time) = (self.events.get(self.propagated)?.term, Time::new(self.propagated));
            self.propagated += 1;
            if self.latest[term] == Some(time) {
                return Some(term);
            }
        }
    }

    /// Undoes every level above `level`, which must be below the present one.
    pub fn backjump(&mut self, values: &mut Assignment, level: Level) {
        self.undo_from(values, self.decisions[level.decisions()]);
        self.decisions.truncate(level.decisions());
    }

    pub fn clear(&mut self, values: &mut Assignment) {
        self.undo_from(values, Time::new(0));
        self.decisions.clear();
    }

    fn undo_from(&mut self, values: &mut Assignment, time: Time) {
        for event in self.events.drain(time.index()..).rev() {
            (self.bounds[event.term], self.latest[event.term]) = (event.old_bound, event.previous);
            values.set(event.term, event.old_value);
        }
        self.propagated = time.index();
    }

    /// The bound that a term had just before `time`.
    #[inline]
    pub fn bound_before(&self, term: Term, time: Time) -> i32 {
        let (mut bound, mut next) = (self.bounds[term], self.latest[term]);
        while let Some(later) = next.filter(|&later| later >= time) {
            let event = &self.events[later.index()];
            (bound, next) = (event.old_bound, event.previous);
        }
        bound
    }

    /// Marks the event that first made `bound` hold, as it must by now. One that the limits give needs no event.
    #[inline]
    pub fn mark(&mut self, bound: Bound) {
        debug_assert!(self.bounds[bound.term] <= bound.most, "only what holds can be a cause");
        let mut next = self.latest[bound.term];
        while let Some(time) = next {
            let event = &mut self.events[time.index()];
            if event.old_bound > bound.most {
                event.mark = Some(event.mark.map_or(bound.most, |most| most.min(bound.most)));
                return;
            }
            next = event.previous;
        }
    }

    /// Unmarks the last marked event before `time`, and gives it with the bound that is needed of it.
    #[inline]
    pub fn take_mark_before(&mut self, time: Time) -> Option<(Time, Bound)> {
        let index = self.events[..time.index()].iter().rposition(|event| event.mark.is_some())?;
        let event = &mut self.events[index];
        Some((Time::new(index), Bound { term: event.term, most: event.mark.take()? }))
    }

    /// Whether an earlier event of the same level as the one at `time` is marked.
    pub fn level_has_mark_before(&self, time: Time) -> bool {
        let level = self.events[time.index()].level;
        let earlier = self.events[..time.index()].iter().rev();
        earlier.take_while(|event| event.level == level).any(|event| event.mark.is_some())
    }
}
