//! Branch and bound on the maps, for the fewest dies that are not clear.
//!
//! The lines of the outer axis (say the columns) are fixed one by one. Each row is then left with a strip of the
//! offsets that suit all its dies so far, and the rows need only be put in order, each as low as it can stand.
//!
//! The bound is the fewest dies that must fail in the columns fixed so far, plus the fewest that each later column
//! loses even with the rows to itself. Both come from one dynamic program over the rows. A row may not stand below the
//! one before it, so of all ways to place rows `0..=r` with at most `t` failed dies, only the one that leaves row `r`
//! lowest matters. Call that index `lowest[r][t]`. It is the least, over each count `k` of the row's own failed dies,
//! of the first index at or above `lowest[r - 1][t - k]` where at most `k` of them fail. The least `t` for which the
//! last row has a place is the answer, and following the counts `k` back gives the rows.

use super::maps::Maps;
use super::raster::WORD;
use crate::geom::Each;
use crate::reticle::grid::Offsets;

/// The best that the branch and bound has found when it stops.
pub struct Incumbent {
    /// Offsets that beat the count given, and their own count.
    pub better: Option<(Offsets, u32)>,
    /// Whether nothing in the maps is better still.
    pub exhausted: bool,
    /// In word operations.
    pub spent: i64,
}

/// Looks for offsets at which fewer than `to_beat` dies fail, for about `budget` word operations.
pub fn branch(maps: &Maps, to_beat: u32, budget: i64) -> Incumbent {
    /// The most words in the strips of all the columns together.
    const MAX_WORDS: usize = 1 << 23;
    let (outer, inner) = (maps.outer, 1 - maps.outer);
    let sites_on = &maps.blank.sites_on;
    let (columns, rows) = (sites_on[outer].len(), sites_on[inner].len());
    let levels = (to_beat as usize).min(sites_on[inner].iter().map(Vec::len).max().unwrap_or(0) + 1);
    if to_beat == 0 || rows * levels * (columns * maps.words + to_beat as usize) > MAX_WORDS {
        return Incumbent { better: None, exhausted: to_beat == 0, spent: 0 };
    }
    let mut site_at = vec![vec![None; rows]; columns];
    for (index, site) in maps.blank.sites.iter().enumerate() {
        site_at[site.lines[outer]][site.lines[inner]] = Some(index);
    }
    let mut tree = Tree {
        maps,
        site_at,
        levels,
        full: maps.full_strip(),
        to_beat: to_beat as usize,
        budget,
        choices: Vec::new(),
        still_to_fail: vec![0; columns + 1],
        chosen: vec![0; columns],
        lowest: Vec::new(),
        better: None,
    };
    let open = tree.full.repeat(rows * levels);
    tree.survey(&open);
    if tree.budget >= 0 {
        tree.fix(0, &open, 0);
    }
    Incumbent { exhausted: tree.budget >= 0 || tree.to_beat == 0, spent: budget - tree.budget, better: tree.better }
}

/// One offset of one column.
#[derive(Clone, Copy)]
struct Choice {
    /// The fewest of the column's own dies that fail there.
    failed: usize,
    /// Whether the offset below clears all that this one clears.
    lower_is_as_good: bool,
    /// Whether the offset above clears all that this one clears, and more.
    higher_is_better: bool,
}

/// A state holds `levels` strips for each row: strip `k` has the offsets at which at most `k` of its dies fail.
struct Tree<'a> {
    maps: &'a Maps<'a>,
    /// By column, then row.
    site_at: Vec<Vec<Option<usize>>>,
    levels: usize,
    full: Vec<u64>,
    to_beat: usize,
    budget: i64,
    choices: Vec<Vec<Choice>>,
    /// The fewest dies that fail in each column and those after it.
    still_to_fail: Vec<usize>,
    chosen: Vec<usize>,
    /// The table `lowest[r][t]`, row by row: the index, and the `k` that gave it.
    lowest: Vec<Option<(usize, usize)>>,
    better: Option<(Offsets, u32)>,
}

impl Tree<'_> {
    fn strip<'s>(&self, state: &'s [u64], row: usize, level: usize) -> &'s [u64] {
        &state[(row * self.levels + level) * self.maps.words..][..self.maps.words]
    }

    fn clear_strip(&self, column: usize, row: usize, index: usize) -> &[u64] {
        self.site_at[column][row].map_or(&self.full, |site| self.maps.strip(site, index))
    }

    /// Rates every offset of every column on its own.
    fn survey(&mut self, open: &[u64]) {
        let count = self.maps.windows[self.maps.outer].count;
        for column in 0..self.site_at.len() {
            let mut choices = Vec::with_capacity(count);
            for index in 0..count {
                if self.budget < 0 {
                    return;
                }
                let within = |a: usize, b: usize| {
                    self.site_at[column].iter().flatten().all(|&site| {
                        self.maps.strip(site, a).iter().zip(self.maps.strip(site, b)).all(|(a, b)| a & !b == 0)
                    })
                };
                let lower_is_as_good = index > 0 && within(index, index - 1);
                let higher_is_better = index + 1 < count && within(index, index + 1) && !within(index + 1, index);
                let failed = self.fewest_failed(open, column, index, self.to_beat).unwrap_or(self.to_beat);
                choices.push(Choice { failed, lower_is_as_good, higher_is_better });
            }
            let least = choices.iter().map(|choice| choice.failed).min().unwrap_or(0);
            self.still_to_fail[..=column].iter_mut().for_each(|total| *total += least);
            self.choices.push(choices);
        }
    }

    /// The fewest dies that fail if `column` joins `state` at `index`, if that is below `limit`.
    /// This is the dynamic program, with `total` for `t` and `own` for `k`.
    fn fewest_failed(&mut self, state: &[u64], column: usize, index: usize, limit: usize) -> Option<usize> {
        /// What it takes to start a scan, in words.
        const START: usize = 8;
        let window = &self.maps.windows[1 - self.maps.outer];
        let rows = window.firsts.len();
        let mut lowest = std::mem::take(&mut self.lowest);
        lowest.clear();
        let mut work = 0;
        for row in 0..rows {
            let clear = self.clear_strip(column, row, index);
            for total in 0..limit {
                let mut best = None;
                for own in (0..self.levels.min(total + 1)).rev() {
                    let before = if row == 0 { Some((0, 0)) } else { lowest[(row - 1) * limit + total - own] };
                    work += START;
                    let Some((below, _)) = before else { continue };
                    let from = window.first_after(row, below);
                    let end = best.map_or(window.count, |(at, _)| at);
                    // At most `own` fail if the new die is clear, or if one fewer had failed without it.
                    let spared = self.strip(state, row, own);
                    let lost = own.checked_sub(1).map(|fewer| self.strip(state, row, fewer));
                    let found =
                        first_set(from, end, |word| spared[word] & clear[word] | lost.map_or(0, |lost| lost[word]));
                    work += found.unwrap_or(end).saturating_sub(from) / WORD;
                    best = found.map(|at| (at, own)).or(best);
                }
                lowest.push(best);
            }
            if lowest.last().is_none_or(Option::is_none) {
                break;
            }
        }
        self.budget -= (work + START) as i64;
        let fewest = lowest.get((rows - 1) * limit..).and_then(|last| last.iter().position(Option::is_some));
        self.lowest = lowest;
        fewest
    }

    fn joined(&self, state: &[u64], column: usize, index: usize) -> Vec<u64> {
        let mut joined = Vec::with_capacity(state.len());
        for row in 0..self.site_at[column].len() {
            let clear = self.clear_strip(column, row, index);
            joined.extend(self.strip(state, row, 0).iter().zip(clear).map(|(spared, clear)| spared & clear));
            for level in 1..self.levels {
                let words = self.strip(state, row, level).iter().zip(clear).zip(self.strip(state, row, level - 1));
                joined.extend(words.map(|((spared, clear), lost)| spared & clear | lost));
            }
        }
        joined
    }

    /// Tries each offset of `column`, when `failed` dies of the columns before it must fail.
    fn fix(&mut self, column: usize, state: &[u64], failed: usize) {
        let window = &self.maps.windows[self.maps.outer];
        let is_last = column + 1 == self.chosen.len();
        let first = column.checked_sub(1).map_or(0, |before| window.first_after(column, self.chosen[before]));
        self.budget -= (window.count - first) as i64 / 4;
        for index in first..window.count {
            if self.budget < 0 || failed + self.still_to_fail[column] >= self.to_beat {
                return;
            }
            let choice = self.choices[column][index];
            let limit = self.to_beat - self.still_to_fail[column + 1];
            // A lower offset leaves later columns more room, and the last column has none to leave.
            let outdone = (choice.lower_is_as_good && index > first) || (choice.higher_is_better && is_last);
            if outdone || failed + choice.failed >= limit {
                continue;
            }
            let Some(now_failed) = self.fewest_failed(state, column, index, limit) else { continue };
            self.chosen[column] = index;
            if is_last {
                self.record(now_failed, limit);
            } else {
                self.budget -= state.len() as i64;
                self.fix(column + 1, &self.joined(state, column, index), now_failed);
            }
        }
    }

    /// Keeps the columns now chosen, with the rows that [`Self::fewest_failed`] has just found for them.
    fn record(&mut self, failed: usize, limit: usize) {
        let (outer, windows) = (self.maps.outer, &self.maps.windows);
        let mut offsets = windows.clone().each(|window| window.firsts);
        for (column, &index) in self.chosen.iter().enumerate() {
            offsets[outer][column] = windows[outer].offset(column, index);
        }
        let mut total = failed;
        for (row, offset) in offsets[1 - outer].iter_mut().enumerate().rev() {
            let (index, own) = self.lowest[row * limit + total].unwrap_or_default();
            *offset = windows[1 - outer].offset(row, index);
            total -= own;
        }
        self.to_beat = failed;
        self.better = Some((offsets, failed as u32));
    }
}

/// The first set bit in `from..end`.
fn first_set(from: usize, end: usize, word_at: impl Fn(usize) -> u64) -> Option<usize> {
    let mut mask = u64::MAX << (from % WORD);
    for word in from / WORD..end.div_ceil(WORD) {
        let bits = word_at(word) & mask;
        if bits != 0 {
            return Some(word * WORD + bits.trailing_zeros() as usize).filter(|&at| at < end);
        }
        mask = u64::MAX;
    }
    None
}
