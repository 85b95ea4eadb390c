//! A short cut past the ILP for a few ends: their cheapest choice of candidates, if no other is as cheap.
//!
//! This is Russian doll search. Ends choose from the last to the first, so the open ones are always the first few, and
//! those are solved on their own beforehand. A row of prices holds what each candidate of an open end would add.
//!
//! - A cost is charged once, to the lowest end that it hangs on, when all its other ends have chosen.
//! - So the open ends cost at least their cheapest prices. They also cost at least what they cost on their own, plus
//!   the least that each has been charged for the ends that have chosen.

use super::candidates::{Clashes, Mask, mask_where, members};

/// The price of a candidate that cannot be taken. Sums of thousands of them do not overflow.
const BARRED: i64 = i64::MAX >> 16;

/// The integer program, as the enumeration sees it.
pub struct Choices<'a> {
    /// For each end, what each candidate costs, and which may be taken.
    pub values: &'a [Vec<i32>],
    pub alive: &'a [Mask],
    /// Each with its cost, or with none if it must not be.
    pub clashes: &'a [(&'a Clashes, Option<i64>)],
}

/// Of one constraint, the clashes that always hold, or the others.
struct Cost<'a> {
    clashes: &'a Clashes,
    is_conditional: bool,
    weight: i64,
    /// The ends that it hangs on, sorted.
    ends: Vec<usize>,
}

impl Cost<'_> {
    /// The candidates of its lowest end that incur it, given the choices of its other ends.
    fn incurred_by(&self, chosen: &[usize]) -> Mask {
        let Clashes { ends: [first, second], always, conditional, .. } = self.clashes;
        let takes = |end: usize, candidates: Mask| match end == self.ends[0] {
            true => candidates,
            false if candidates >> chosen[end] & 1 == 1 => Mask::MAX,
            false => 0,
        };
        if !self.is_conditional {
            let rows = always.iter().enumerate();
            return rows.fold(0, |all, (one, &others)| all | takes(*first, 1 << one) & takes(*second, others));
        }
        conditional.iter().fold(0, |all, clash| {
            let [one, other] = clash.candidates;
            let pair = takes(*first, 1 << one) & takes(*second, 1 << other & !always[one]);
            all | clash.unless.iter().fold(pair, |left, &(end, ways)| left & !takes(end, ways))
        })
    }
}

impl Choices<'_> {
    /// The candidate of each end. There is no answer after `most_steps` choices, in a tie, or if no choice is allowed.
    pub fn only_cheapest(&self, most_steps: usize) -> Option<Vec<usize>> {
        let width = self.values.iter().map(Vec::len).max()?;
        let mut lengths = vec![BARRED; self.values.len() * width];
        for (end, row) in lengths.chunks_mut(width).enumerate() {
            members(self.alive[end]).for_each(|candidate| row[candidate] = self.values[end][candidate].into());
        }
        let (costs, count) = (self.costs(), self.values.len());
        let mut search = Search {
            width,
            due: vec![Vec::new(); count],
            lengths,
            floors: vec![0],
            chosen: vec![0; count],
            limit: BARRED,
            counts_ties: false,
            cheapest: Vec::new(),
            steps_left: most_steps,
        };
        for end in 0..count {
            for cost in costs.iter().filter(|cost| cost.ends.last() == Some(&end)) {
                match cost.ends.get(1) {
                    Some(&last_to_choose) => search.due[last_to_choose].push(cost),
                    None => charge(&mut search.lengths, width, cost, &search.chosen),
                }
            }
            (search.limit, search.counts_ties) = (BARRED, end + 1 == count);
            search.cheapest.clear();
            let prices = search.lengths[..(end + 1) * width].to_vec();
            search.choose(&prices, 0)?;
            search.floors.push(search.cheapest.first()?.0);
        }
        search.cheapest.pop().filter(|_| search.cheapest.is_empty()).map(|(_, chosen)| chosen)
    }

    fn costs(&self) -> Vec<Cost<'_>> {
        let mut costs = Vec::new();
        for &(clashes, weight) in self.clashes {
            let mut add = |is_conditional, mut ends: Vec<usize>| {
                ends.sort_unstable();
                ends.dedup();
                costs.push(Cost { clashes, is_conditional, weight: weight.unwrap_or(BARRED), ends });
            };
            if clashes.always.iter().any(|&others| others != 0) {
                add(false, clashes.ends.into());
            }
            if !clashes.conditional.is_empty() {
                let third = clashes.conditional.iter().flat_map(|clash| &clash.unless).map(|&(end, _)| end);
                add(true, third.chain(clashes.ends).collect());
            }
        }
        costs
    }
}

fn charge(prices: &mut [i64], width: usize, cost: &Cost, chosen: &[usize]) {
    let row = &mut prices[cost.ends[0] * width..][..width];
    for candidate in members(cost.incurred_by(chosen) & mask_where(width, |_| true)) {
        row[candidate] = BARRED.min(row[candidate] + cost.weight);
    }
}

struct Search<'a> {
    /// Of a row of prices.
    width: usize,
    /// For each end, the costs that can be charged once it has chosen.
    due: Vec<Vec<&'a Cost<'a>>>,
    /// The prices before any end has chosen.
    lengths: Vec<i64>,
    /// What the first so many ends cost on their own.
    floors: Vec<i64>,
    chosen: Vec<usize>,
    /// Only choices that cost less are of interest.
    limit: i64,
    counts_ties: bool,
    /// One or two of the least cost so far, with that cost.
    cheapest: Vec<(i64, Vec<usize>)>,
    steps_left: usize,
}

impl Search<'_> {
    /// Tries each choice for the ends that `prices` has rows for. The others have cost `spent`.
    fn choose(&mut self, prices: &[i64], spent: i64) -> Option<()> {
        let Some(end) = (prices.len() / self.width).checked_sub(1) else {
            self.cheapest.retain(|&(cost, _)| cost == spent);
            self.cheapest.push((spent, self.chosen.clone()));
            self.limit = spent + i64::from(self.counts_ties && self.cheapest.len() == 1);
            return Some(());
        };
        let (open, own) = prices.split_at(end * self.width);
        let at_least = spent + self.least_cost_of(open);
        let mut order: Vec<usize> = (0..self.width).filter(|&at| at_least + own[at] < self.limit).collect();
        order.sort_by_key(|&candidate| own[candidate]);
        for candidate in order {
            if at_least + own[candidate] >= self.limit {
                break;
            }
            self.steps_left = self.steps_left.checked_sub(1)?;
            self.chosen[end] = candidate;
            let mut prices = open.to_vec();
            self.due[end].iter().for_each(|cost| charge(&mut prices, self.width, cost, &self.chosen));
            self.choose(&prices, spent + own[candidate])?;
        }
        Some(())
    }

    /// No choice costs less for the ends that `prices` has rows for.
    fn least_cost_of(&self, prices: &[i64]) -> i64 {
        let (mut by_prices, mut by_floor) = (0, self.floors[prices.len() / self.width]);
        for (prices, lengths) in prices.chunks(self.width).zip(self.lengths.chunks(self.width)) {
            let allowed = || prices.iter().zip(lengths).filter(|&(&price, _)| price < BARRED);
            by_prices += allowed().map(|(&price, _)| price).min().unwrap_or(BARRED);
            by_floor += allowed().map(|(price, length)| price - length).min().unwrap_or(BARRED);
        }
        by_prices.max(by_floor)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::super::candidates::Conditional;
    use super::super::model::Kind;
    use super::*;

    const ENDS: usize = 5;
    const WIDTH: usize = 4;

    fn clashes() -> impl Strategy<Value = (Clashes, Option<i64>)> {
        let sparse = || (0..1u64 << WIDTH, 0..1u64 << WIDTH).prop_map(|(a, b)| a & b);
        let conditional = vec(([0..WIDTH, 0..WIDTH], vec((0..ENDS, sparse()), 1..3)), 0..8);
        ([0..ENDS, 0..ENDS], vec(sparse(), WIDTH), conditional, proptest::option::of(1..40_i64)).prop_map(
            |(ends, always, conditional, weight)| {
                let conditional =
                    conditional.into_iter().map(|(candidates, unless)| Conditional { candidates, unless });
                (Clashes { kind: Kind::Stack, ends, always, conditional: conditional.collect() }, weight)
            },
        )
    }

    fn cost_of(choices: &Choices, chosen: &[usize]) -> Option<i64> {
        let mut cost = 0;
        for (end, &candidate) in chosen.iter().enumerate() {
            cost += members(choices.alive[end]).find(|&at| at == candidate).map(|at| choices.values[end][at])? as i64;
        }
        for (clashes, weight) in choices.clashes {
            let pair = clashes.ends.map(|end| chosen[end]);
            let holds = |clash: &Conditional| {
                clash.candidates == pair && clash.unless.iter().all(|&(end, ways)| ways >> chosen[end] & 1 == 0)
            };
            if clashes.always[pair[0]] >> pair[1] & 1 == 1 || clashes.conditional.iter().any(holds) {
                cost += (*weight)?;
            }
        }
        Some(cost)
    }

    proptest! {
        #[test]
        fn it_answers_just_when_trying_everything_finds_one_cheapest(
            values in vec(vec(0..12, WIDTH), ENDS),
            alive in vec(1..1u64 << WIDTH, ENDS),
            clashes in vec(clashes(), 0..8),
        ) {
            let clashes: Vec<_> = clashes.iter().map(|(clashes, weight)| (clashes, *weight)).collect();
            let choices = Choices { values: &values, alive: &alive, clashes: &clashes };
            let all = (0..WIDTH.pow(ENDS as u32))
                .map(|number| (0..ENDS).map(|end| number / WIDTH.pow(end as u32) % WIDTH).collect::<Vec<_>>());
            let mut costs: Vec<_> = all.filter_map(|chosen| Some((cost_of(&choices, &chosen)?, chosen))).collect();
            costs.sort();
            let only = costs.first().filter(|first| costs.get(1).is_none_or(|second| second.0 > first.0));
            prop_assert_eq!(choices.only_cheapest(usize::MAX), only.map(|(_, chosen)| chosen.clone()));
            prop_assert_eq!(choices.only_cheapest(ENDS), None);
        }
    }
}
