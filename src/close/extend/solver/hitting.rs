//! Minimum hitting sets: the fewest constraints that meet every one of a family of cores.
//!
//! The lower bound rests on "no set of this size", so that answer is given only after a complete search.

use rustc_hash::{FxHashMap, FxHashSet};

use super::model::ConstraintId;
use crate::order::Order;

const WORDS: usize = 8;
pub const MAX_CORES: usize = 64 * WORDS;

/// A set of cores, by their places.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Set([u64; WORDS]);

impl Set {
    fn insert(&mut self, index: usize) {
        self.0[index / 64] |= 1 << (index % 64);
    }

    fn zip(self, other: Self, join: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|word| join(self.0[word], other.0[word])))
    }

    fn without(self, other: Self) -> Self {
        self.zip(other, |a, b| a & !b)
    }

    fn is_empty(self) -> bool {
        self == Self::default()
    }

    fn len(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    fn first(self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        Some(64 * word + self.0[word].trailing_zeros() as usize)
    }
}

/// A bound for a family of any size: cores that share no constraint need one each.
pub fn count_disjoint(cores: &[Vec<ConstraintId>]) -> usize {
    let mut uses = FxHashMap::<ConstraintId, usize>::default();
    cores.iter().flatten().for_each(|&constraint| *uses.entry(constraint).or_default() += 1);
    let mut order: Vec<&Vec<ConstraintId>> = cores.iter().collect();
    order.sort_by_cached_key(|core| core.iter().map(|constraint| uses[constraint]).sum::<usize>());
    let mut taken = FxHashSet::default();
    order.retain(|core| {
        let free = !core.iter().any(|constraint| taken.contains(constraint));
        taken.extend(core.iter().copied().filter(|_| free));
        free
    });
    order.len()
}

pub struct OutOfWork;

pub struct HittingSets {
    /// For each core, smallest first, its constraints with the cores that each meets.
    choices: Vec<Vec<(ConstraintId, Set)>>,
    /// For each core, those that share a constraint with it.
    overlaps: Vec<Set>,
    /// Sizes that are known to be too small for a set of cores.
    too_few: FxHashMap<Set, usize>,
    pub work: u64,
    most_work: u64,
}

impl HittingSets {
    /// Takes the smallest [`MAX_CORES`] of `cores`. Of two constraints that do as well, it picks a `preferred` one.
    pub fn new(cores: &[Vec<ConstraintId>], preferred: &[ConstraintId], most_work: u64) -> Self {
        let mut cores: Vec<&Vec<ConstraintId>> = cores.iter().collect();
        cores.order_by_key(|core| core.len());
        cores.truncate(MAX_CORES);
        let mut meets = FxHashMap::<ConstraintId, Set>::default();
        for (index, core) in cores.iter().enumerate() {
            core.iter().for_each(|&constraint| meets.entry(constraint).or_default().insert(index));
        }
        let choices = cores.iter().map(|core| {
            let mut choices: Vec<_> = core.iter().map(|constraint| (*constraint, meets[constraint])).collect();
            choices.order_by_key(|(constraint, _)| !preferred.contains(constraint));
            choices
        });
        let choices: Vec<Vec<_>> = choices.collect();
        let union = |choices: &Vec<(ConstraintId, Set)>| {
            choices.iter().fold(Set::default(), |all, &(_, set)| all.zip(set, |a, b| a | b))
        };
        let work = choices.iter().map(|choices| 2 * choices.len() as u64).sum();
        Self { overlaps: choices.iter().map(union).collect(), choices, too_few: FxHashMap::default(), work, most_work }
    }

    /// At most `size` constraints that meet every core, if there are such.
    pub fn of_size(&mut self, size: usize) -> Result<Option<Vec<ConstraintId>>, OutOfWork> {
        let mut all = Set::default();
        (0..self.choices.len()).for_each(|index| all.insert(index));
        self.meet(all, size)
    }

    fn meet(&mut self, open: Set, size: usize) -> Result<Option<Vec<ConstraintId>>, OutOfWork> {
        let Some(first) = open.first() else { return Ok(Some(Vec::new())) };
        self.work += 1;
        if self.disjoint_count(open) > size || self.too_few.get(&open).is_some_and(|&known| known >= size) {
            return Ok(None);
        }
        if self.work > self.most_work {
            return Err(OutOfWork);
        }
        let part = self.part_with(first, open);
        let chosen = if part == open {
            self.branch(first, open, size)?
        } else {
            self.meet_apart(part, open.without(part), size)?
        };
        if chosen.is_none() {
            self.too_few.insert(open, size);
        }
        Ok(chosen)
    }

    /// The cores of `open` that are tied to `first` through shared constraints.
    fn part_with(&mut self, first: usize, open: Set) -> Set {
        let (mut part, mut done) = (Set::default(), Set::default());
        part.insert(first);
        while let Some(next) = part.without(done).first() {
            done.insert(next);
            part = part.zip(self.overlaps[next], |a, b| a | b).zip(open, |a, b| a & b);
        }
        self.work += u64::from(part.len()) / 2;
        part
    }

    /// Two families that share nothing: the smaller gets as few as it needs, and the other what is left.
    fn meet_apart(&mut self, a: Set, b: Set, size: usize) -> Result<Option<Vec<ConstraintId>>, OutOfWork> {
        let (small, large) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        for share in self.disjoint_count(small)..=size.saturating_sub(self.disjoint_count(large)) {
            if let Some(chosen) = self.meet(small, share)? {
                return Ok(self.meet(large, size - share)?.map(|more| [chosen, more].concat()));
            }
        }
        Ok(None)
    }

    /// Tries each constraint of the core `first`, but for those that meet no more than one tried before.
    fn branch(&mut self, first: usize, open: Set, size: usize) -> Result<Option<Vec<ConstraintId>>, OutOfWork> {
        let mut rests: Vec<_> =
            self.choices[first].iter().map(|&(constraint, set)| (constraint, open.without(set))).collect();
        rests.order_by_key(|&(_, rest)| rest.len());
        self.work += 2 * rests.len() as u64;
        for (index, &(constraint, rest)) in rests.iter().enumerate() {
            if rests[..index].iter().any(|&(_, tried)| tried.without(rest).is_empty()) {
                continue;
            }
            if let Some(mut chosen) = self.meet(rest, size - 1)? {
                chosen.push(constraint);
                return Ok(Some(chosen));
            }
        }
        Ok(None)
    }

    /// Cores that share nothing need a constraint each.
    fn disjoint_count(&self, mut open: Set) -> usize {
        let mut count = 0;
        while let Some(first) = open.first() {
            (open, count) = (open.without(self.overlaps[first]), count + 1);
        }
        count
    }
}
