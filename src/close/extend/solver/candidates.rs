//! The candidate extensions of a piece's ends, which of them clash, and their pruning.

use super::model::{ConstraintId, Kind, Literal, Model};
use super::state::State;
use super::term::{Term, Var};
use crate::order::distinct;

/// A set of one end's candidates, by their places.
pub type Mask = u64;

#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// For each end; at most the bits of a [`Mask`].
    pub candidates: usize,
    /// Of the ILP's branch and bound.
    pub nodes: u64,
}

pub fn members(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        first
    })
}

pub fn mask_where(count: usize, wanted: impl Fn(usize) -> bool) -> Mask {
    (0..count).filter(|&index| wanted(index)).fold(0, |mask, index| mask | 1 << index)
}

/// Two candidates that clash unless a third end takes one of some candidates: an aligned block between them
/// (the paper's Eq. 5d), or a block that one of them merges with.
#[derive(Debug)]
pub struct Conditional {
    pub candidates: [usize; 2],
    pub unless: Vec<(usize, Mask)>,
}

/// The edges that one constraint adds to the graph of candidates.
#[derive(Debug)]
pub struct Clashes {
    pub kind: Kind,
    pub ends: [usize; 2],
    /// For each candidate of the first end, the candidates of the second that it always clashes with.
    pub always: Vec<Mask>,
    pub conditional: Vec<Conditional>,
}

/// Ends are numbered by their place in the piece. One more stands for every end outside it.
pub struct Candidates<'a> {
    piece: &'a [Var],
    state: &'a State,
    /// Each end's extensions, its present one first.
    pub values: Vec<Vec<i32>>,
    /// Those that pruning has left.
    pub alive: Vec<Mask>,
    pub clashes: Vec<Clashes>,
}

impl<'a> Candidates<'a> {
    pub fn of(model: &Model, state: &'a State, piece: &'a [Var], most: usize) -> Self {
        let constraints: Vec<ConstraintId> = distinct(piece.iter().flat_map(|&var| model.touching(var)).copied());
        let values = piece.iter().map(|&var| vec![state.extension(var)]).chain([vec![0]]).collect();
        let mut candidates = Self { piece, state, values, alive: Vec::new(), clashes: Vec::new() };
        candidates.generate(model, &constraints, most);
        candidates.alive = candidates.values.iter().map(|values| mask_where(values.len(), |_| true)).collect();
        candidates.clashes = constraints.iter().map(|&constraint| candidates.clashes_of(model, constraint)).collect();
        candidates.prune();
        candidates
    }

    fn place(&self, var: Var) -> usize {
        self.piece.binary_search(&var).unwrap_or(self.piece.len())
    }

    fn term(&self, term: Term, place: usize, candidate: usize) -> i32 {
        if place < self.piece.len() { term.signed(self.values[place][candidate]) } else { self.state.values[term] }
    }

    fn offer(&mut self, model: &Model, place: usize, value: i32, most: usize) {
        let values = &mut self.values[place];
        if values.len() < most && (0..=model.limit(self.piece[place])).contains(&value) && !values.contains(&value) {
            values.push(value);
        }
    }

    /// In some best answer each end stays, grows to its limit, or just meets a rule beside another end that does so.
    /// So candidates spread from end to end, the shortest chains first.
    fn generate(&mut self, model: &Model, constraints: &[ConstraintId], most: usize) {
        let literals = constraints
            .iter()
            .flat_map(|&constraint| model.clauses(constraint))
            .flat_map(|clause| model.literals(clause));
        let both_ways = literals.flat_map(|&literal| [literal, Literal { a: literal.b, b: literal.a, ..literal }]);
        let placed = both_ways.map(|literal| (literal, literal.vars().map(|var| self.place(var))));
        let links: Vec<_> = placed.filter(|&(_, [to, _])| to < self.piece.len()).collect();
        (0..self.piece.len()).for_each(|place| self.offer(model, place, 0, most));
        let mut spread = vec![0; self.values.len()];
        loop {
            let known: Vec<usize> = self.values.iter().map(Vec::len).collect();
            if known == spread {
                return;
            }
            for &(literal, [to, from]) in &links {
                for candidate in spread[from]..known[from] {
                    let tight = -literal.slack - self.term(literal.b, from, candidate);
                    self.offer(model, to, literal.a.signed(tight), most);
                }
            }
            (0..self.piece.len()).for_each(|place| self.offer(model, place, model.limit(self.piece[place]), most));
            spread = known;
        }
    }

    fn clashes_of(&self, model: &Model, constraint: ConstraintId) -> Clashes {
        let vars = model.ends(constraint);
        let ends = vars.map(|var| self.place(var));
        let counts = ends.map(|end| self.values[end].len());
        let mut clashes =
            Clashes { kind: model.kind(constraint), ends, always: vec![0; counts[0]], conditional: Vec::new() };
        for pair in (0..counts[0]).flat_map(|first| (0..counts[1]).map(move |second| [first, second])) {
            for clause in model.clauses(constraint) {
                match self.ways_out(model.literals(clause), vars, ends, pair) {
                    Some(unless) if unless.is_empty() => clashes.always[pair[0]] |= 1 << pair[1],
                    Some(unless) => clashes.conditional.push(Conditional { candidates: pair, unless }),
                    None => {}
                }
            }
        }
        clashes
    }

    /// The candidates of other ends that satisfy a clause while `vars` take `pair`; nothing if it holds anyway.
    fn ways_out(
        &self,
        literals: &[Literal],
        vars: [Var; 2],
        ends: [usize; 2],
        pair: [usize; 2],
    ) -> Option<Vec<(usize, Mask)>> {
        let chosen = |term: Term| {
            vars.iter().position(|&var| var == term.var()).map(|side| self.term(term, ends[side], pair[side]))
        };
        let mut ways = Vec::new();
        for literal in literals {
            let (known, other) = match (chosen(literal.a), chosen(literal.b)) {
                (Some(a), Some(b)) if a + b + literal.slack >= 0 => return None,
                (Some(a), None) => (a, literal.b),
                (None, Some(b)) => (b, literal.a),
                _ => continue,
            };
            let place = self.place(other.var());
            let count = self.values[place].len();
            match mask_where(count, |candidate| known + self.term(other, place, candidate) + literal.slack >= 0) {
                0 => {}
                all if all.count_ones() as usize == count => return None,
                some => ways.push((place, some)),
            }
        }
        Some(ways)
    }

    /// Drops a candidate that breaks a hard rule whatever the other end does, or that is longer than another and
    /// clashes with all that the other does. The present extension stays, so that there is always an answer.
    fn prune(&mut self) {
        // For each end and candidate, the candidates that could stand in for it.
        let shorter = |values: &Vec<i32>| {
            values.iter().map(|&value| mask_where(values.len(), |other| values[other] < value)).collect()
        };
        let mut better: Vec<Vec<Mask>> = self.values.iter().map(shorter).collect();
        for Clashes { kind, ends, always, conditional } in &self.clashes {
            let columns = (0..self.values[ends[1]].len())
                .map(|second| mask_where(always.len(), |first| always[first] >> second & 1 == 1));
            for (side, sure) in [always.clone(), columns.collect()].into_iter().enumerate() {
                let mut possible = sure.clone();
                conditional
                    .iter()
                    .for_each(|clash| possible[clash.candidates[side]] |= 1 << clash.candidates[1 - side]);
                for (candidate, &clashing) in sure.iter().enumerate().skip(1) {
                    better[ends[side]][candidate] &= mask_where(sure.len(), |other| possible[other] & !clashing == 0);
                    if *kind == Kind::Hard && self.alive[ends[1 - side]] & !clashing == 0 {
                        self.alive[ends[side]] &= !(1 << candidate);
                    }
                }
            }
            for &(end, ways) in conditional.iter().flat_map(|clash| &clash.unless) {
                members(ways).for_each(|candidate| better[end][candidate] &= ways);
            }
        }
        for (alive, better) in self.alive.iter_mut().zip(better) {
            *alive &= mask_where(better.len(), |candidate| candidate == 0 || better[candidate] == 0);
        }
    }
}
