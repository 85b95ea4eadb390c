//! Mends a few constraints without breaking others, or proves that it cannot be done.
//!
//! This is clause learning over bounds. Each end keeps its extension until a bound pushes it, and only clauses that
//! are broken at the moment are branched on, so a repair costs as much as it disturbs, whatever the design's size.

use super::model::{Atom, ConstraintId, Kind, Model, Term, var_of};
use super::state::Move;

const NONE: u32 = u32::MAX;
const UNMARKED: i32 = i32::MAX;

pub enum Outcome {
    Mended(Move),
    /// Conflicts, sorted, of which at least one stays in every legal layout.
    Core(Vec<ConstraintId>),
    GaveUp,
}

/// The fall of one term's upper bound.
#[derive(Clone, Copy)]
struct Event {
    term: Term,
    old_bound: i32,
    old_value: i32,
    /// The term's event before this one.
    previous: u32,
    level: u32,
    /// The clause that forced it and the atom in that, or [`NONE`] for a decision.
    clause: u32,
    atom: u32,
    /// During analysis, the weakest bound that still explains the failure.
    needed: i32,
}

/// A learnt clause, and what it was derived from.
#[derive(Default)]
struct Lemma {
    atoms: Vec<Atom>,
    clauses: Vec<u32>,
    facts: Vec<(Term, i32)>,
}

/// Working memory, clean between repairs.
pub struct Repairer<'m> {
    model: &'m Model,
    bounds: Vec<i32>,
    last_event: Vec<u32>,
    /// For each term, the head of its list in `lemma_links`.
    first_link: Vec<u32>,
    lemma_links: Vec<(u32, u32)>,
    activity: Vec<f32>,
    bumped: Vec<u32>,
    trail: Vec<Event>,
    propagated: usize,
    /// The lengths of `trail` and `suspects` at each decision.
    levels: Vec<(usize, usize)>,
    /// Every broken clause is among these.
    suspects: Vec<u32>,
    lemmas: Vec<Lemma>,
    /// Clauses visited so far: a clock that every machine agrees on.
    pub work: u64,
}

impl<'m> Repairer<'m> {
    pub fn new(model: &'m Model) -> Self {
        let terms = 2 * model.limits.len();
        Self {
            model,
            bounds: (0..terms as Term).map(|term| model.highest(term)).collect(),
            last_event: vec![NONE; terms],
            first_link: vec![NONE; terms],
            lemma_links: Vec::new(),
            activity: vec![0.0; terms / 2],
            bumped: Vec::new(),
            trail: Vec::new(),
            propagated: 0,
            levels: Vec::new(),
            suspects: Vec::new(),
            lemmas: Vec::new(),
            work: 0,
        }
    }

    /// Looks for extensions near `terms` that satisfy every constraint that is `in_force`, giving up after `failures`
    /// dead ends. Those that `terms` breaks must be listed in `goals`. `terms` comes back unchanged.
    pub fn repair(
        &mut self,
        terms: &mut [i32],
        goals: &[ConstraintId],
        in_force: impl Fn(ConstraintId) -> bool,
        failures: u32,
    ) -> Outcome {
        let outcome = self.search(terms, goals, &in_force, failures);
        self.unwind(terms, 0);
        self.levels.clear();
        self.suspects.clear();
        self.lemma_links.clear();
        for lemma in self.lemmas.drain(..) {
            lemma.atoms.iter().for_each(|atom| self.first_link[atom.a as usize] = NONE);
        }
        self.bumped.drain(..).for_each(|var| self.activity[var as usize] = 0.0);
        outcome
    }

    fn search(
        &mut self,
        terms: &mut [i32],
        goals: &[ConstraintId],
        in_force: &impl Fn(ConstraintId) -> bool,
        failures: u32,
    ) -> Outcome {
        let model = self.model;
        let mut step =
            goals.iter().flat_map(|&goal| model.clauses(goal)).try_for_each(|clause| self.visit(terms, clause));
        let (mut failed, mut bump) = (0, 1.0);
        loop {
            step = match step.and_then(|()| self.propagate(terms, in_force)) {
                Ok(()) => match self.choose(terms) {
                    Some((term, bound)) => {
                        self.levels.push((self.trail.len(), self.suspects.len()));
                        self.tighten(terms, term, bound, NONE, 0);
                        Ok(())
                    }
                    None => return Outcome::Mended(self.moved(terms)),
                },
                Err(clause) if self.levels.is_empty() => return Outcome::Core(self.core(clause)),
                Err(_) if failed == failures => return Outcome::GaveUp,
                Err(clause) => {
                    (failed, bump) = (failed + 1, bump + 1.0);
                    let lemma = self.learn(terms, clause, bump);
                    self.visit(terms, lemma)
                }
            };
        }
    }

    fn moved(&self, terms: &[i32]) -> Move {
        let pushed = self.trail.iter().filter(|event| terms[event.term as usize] < event.old_value);
        let mut change: Move = pushed.map(|event| (var_of(event.term), terms[event.term as usize & !1])).collect();
        change.sort_unstable();
        change.dedup();
        change
    }

    /// Lemmas are numbered after the model's clauses.
    fn lemma_index(&self, clause: u32) -> Option<usize> {
        (clause as usize).checked_sub(self.model.formula.clauses.len())
    }

    #[inline]
    fn atoms(&self, clause: u32) -> &[Atom] {
        self.lemma_index(clause).map_or_else(|| self.model.atoms(clause), |index| &self.lemmas[index].atoms)
    }

    #[inline]
    fn tighten(&mut self, terms: &mut [i32], term: Term, bound: i32, clause: u32, atom: u32) {
        let index = term as usize;
        let (old_bound, old_value) = (self.bounds[index], terms[index]);
        if bound >= old_bound {
            return;
        }
        let previous = std::mem::replace(&mut self.last_event[index], self.trail.len() as u32);
        let level = self.levels.len() as u32;
        self.trail.push(Event { term, old_bound, old_value, previous, level, clause, atom, needed: UNMARKED });
        self.bounds[index] = bound;
        if bound < old_value {
            (terms[index], terms[index ^ 1]) = (bound, -bound);
        }
    }

    fn unwind(&mut self, terms: &mut [i32], length: usize) {
        for event in self.trail.drain(length..).rev() {
            let index = event.term as usize;
            (self.bounds[index], self.last_event[index]) = (event.old_bound, event.previous);
            (terms[index], terms[index ^ 1]) = (event.old_value, -event.old_value);
        }
        self.propagated = length;
    }

    /// Enforces a clause's last possible atom. Fails with the clause if it has none.
    #[inline]
    fn visit(&mut self, terms: &mut [i32], clause: u32) -> Result<(), u32> {
        self.work += 1;
        let (mut possible, mut last, mut holds) = (0, 0, false);
        let atoms = self.atoms(clause);
        for (index, atom) in atoms.iter().enumerate() {
            if atom.at(&self.bounds) >= 0 {
                (possible, last) = (possible + 1, index);
                holds |= atom.at(terms) >= 0;
            }
        }
        if possible == 0 {
            return Err(clause);
        }
        if possible == 1 {
            let Atom { a, b, slack } = atoms[last];
            self.tighten(terms, a ^ 1, self.bounds[b as usize] + slack, clause, last as u32);
            self.tighten(terms, b ^ 1, self.bounds[a as usize] + slack, clause, last as u32);
        }
        if !holds && self.lemma_index(clause).is_none() {
            self.suspects.push(clause);
        }
        Ok(())
    }

    fn propagate(&mut self, terms: &mut [i32], in_force: &impl Fn(ConstraintId) -> bool) -> Result<(), u32> {
        let model = self.model;
        while let Some(&Event { term, .. }) = self.trail.get(self.propagated) {
            self.propagated += 1;
            if self.last_event[term as usize] as usize >= self.propagated {
                continue;
            }
            for &clause in model.wakes.of(term) {
                if in_force(model.formula.clauses[clause as usize].constraint) {
                    self.visit(terms, clause)?;
                }
            }
            let mut link = self.first_link[term as usize];
            while let Some(&(lemma, next)) = self.lemma_links.get(link as usize) {
                self.visit(terms, lemma)?;
                link = next;
            }
        }
        Ok(())
    }

    /// A bound that mends the broken clause nearest to recent failures, by its shortest move.
    fn choose(&mut self, terms: &[i32]) -> Option<(Term, i32)> {
        let mut best: Option<(f32, Atom)> = None;
        self.work += self.suspects.len() as u64 / 2;
        for &clause in &self.suspects {
            let possible = self.model.atoms(clause).iter().filter(|atom| atom.at(&self.bounds) >= 0);
            let Some(&nearest) = possible.max_by_key(|atom| atom.at(terms)).filter(|atom| atom.at(terms) < 0) else {
                continue;
            };
            let activity = nearest.vars().iter().map(|&var| self.activity[var as usize]).sum();
            if best.is_none_or(|(most, _)| activity > most) {
                best = Some((activity, nearest));
            }
        }
        let (_, atom) = best?;
        let rise = |term: Term| (-atom.at(terms)).min(self.bounds[term as usize] - terms[term as usize]);
        // An end that can give some of its extension back goes first.
        let term = std::cmp::max_by_key(atom.a, atom.b, |&term| (rise(term) > 0, term % 2, rise(term)));
        Some((term ^ 1, -terms[term as usize] - rise(term)))
    }

    /// Marks the first event that brought `term` down to `bound`, unless it was never higher.
    fn require(&mut self, term: Term, bound: i32) {
        let mut index = self.last_event[term as usize];
        while let Some(event) = self.trail.get_mut(index as usize) {
            if event.old_bound > bound {
                event.needed = event.needed.min(bound);
                return;
            }
            index = event.previous;
        }
    }

    fn bound_before(&self, term: Term, time: usize) -> i32 {
        let (mut bound, mut index) = (self.bounds[term as usize], self.last_event[term as usize]);
        while let Some(event) = self.trail.get(index as usize).filter(|_| index as usize >= time) {
            (bound, index) = (event.old_bound, event.previous);
        }
        bound
    }

    /// Marks the weakest bounds that made each atom but `spared` impossible before `time`.
    fn require_impossible(&mut self, clause: u32, spared: u32, time: usize) {
        for index in (0..self.atoms(clause).len()).filter(|&index| index != spared as usize) {
            let Atom { a, b, slack } = self.atoms(clause)[index];
            let (bound_a, bound_b) = (self.bound_before(a, time), self.bound_before(b, time));
            let spare = -1 - slack - bound_a - bound_b;
            let (fallen_a, fallen_b) = (self.model.highest(a) - bound_a, self.model.highest(b) - bound_b);
            let for_a = if fallen_a <= spare {
                fallen_a
            } else if fallen_b <= spare {
                spare - fallen_b
            } else {
                spare / 2
            };
            self.require(a, bound_a + for_a);
            self.require(b, bound_b + spare - for_a);
        }
    }

    /// Marks the causes that brought an event's term down to `needed`.
    fn resolve(&mut self, time: usize, needed: i32) {
        let Event { term, clause, atom, .. } = self.trail[time];
        let Atom { a, b, slack } = self.atoms(clause)[atom as usize];
        self.require(if term == a ^ 1 { b } else { a }, needed - slack);
        self.require_impossible(clause, atom, time);
    }

    /// Learns why `failed` has no atom left, goes back to where that was avoidable, and gives the lemma.
    fn learn(&mut self, terms: &mut [i32], failed: u32, bump: f32) -> u32 {
        self.require_impossible(failed, NONE, self.trail.len());
        let mut lemma = Lemma { clauses: vec![failed], ..Lemma::default() };
        let (zero, mut back_to) = (2 * self.model.zero(), 0);
        for time in (0..self.trail.len()).rev() {
            let Event { term, level, needed, clause, .. } = self.trail[time];
            if needed == UNMARKED {
                continue;
            }
            self.trail[time].needed = UNMARKED;
            if level == 0 {
                lemma.facts.push((term, needed));
                continue;
            }
            self.bumped.push(var_of(term));
            self.activity[var_of(term) as usize] += bump;
            let level_start = self.levels[level as usize - 1].0;
            if lemma.atoms.is_empty()
                && self.trail[level_start..time].iter().rev().any(|event| event.needed != UNMARKED)
            {
                lemma.clauses.push(clause);
                self.resolve(time, needed);
            } else if lemma.atoms.iter().all(|atom| atom.a != term) {
                back_to = if lemma.atoms.is_empty() { 0 } else { back_to.max(level) };
                lemma.atoms.push(Atom { a: term, b: zero, slack: -needed - 1 });
            }
        }
        let (events, suspects) = self.levels[back_to as usize];
        self.levels.truncate(back_to as usize);
        self.suspects.truncate(suspects);
        self.unwind(terms, events);
        let id = (self.model.formula.clauses.len() + self.lemmas.len()) as u32;
        for atom in &lemma.atoms {
            let next = std::mem::replace(&mut self.first_link[atom.a as usize], self.lemma_links.len() as u32);
            self.lemma_links.push((id, next));
        }
        self.lemmas.push(lemma);
        id
    }

    /// The conflicts that a failure with no decision behind it rests on.
    fn core(&mut self, failed: u32) -> Vec<ConstraintId> {
        let mut core = Vec::new();
        self.require_impossible(failed, NONE, self.trail.len());
        self.trace(failed, &mut core);
        for time in (0..self.trail.len()).rev() {
            let Event { needed, clause, .. } = self.trail[time];
            if needed != UNMARKED {
                self.resolve(time, needed);
                self.trace(clause, &mut core);
            }
        }
        core.retain(|&constraint| self.model.kind(constraint) != Kind::Hard);
        core.sort_unstable();
        core.dedup();
        core
    }

    /// Adds the constraints behind a clause, and marks the events that its lemmas took for granted.
    fn trace(&mut self, clause: u32, core: &mut Vec<ConstraintId>) {
        let mut open = vec![clause];
        while let Some(clause) = open.pop() {
            let Some(index) = self.lemma_index(clause) else {
                core.push(self.model.formula.clauses[clause as usize].constraint);
                continue;
            };
            open.append(&mut self.lemmas[index].clauses);
            for (term, bound) in std::mem::take(&mut self.lemmas[index].facts) {
                self.require(term, bound);
            }
        }
    }
}
