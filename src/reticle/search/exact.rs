//! The best floorplan by working dies and cost, where the spare area is small enough to score every offset.

use super::chain;
use crate::geom::Each;
use crate::parallel;
use crate::reticle::blank::{Blank, Score, Site};
use crate::reticle::grid::Offsets;

/// The most scores kept, the most work to find them, and the most that the branching may add up.
const MAX_SCORES: f64 = 8e6;
const MAX_SCORING_WORK: f64 = 4e8;
const BUDGET: f64 = 1e9;

/// Returns offsets that beat `to_beat`, if any, and whether nothing is better still. `None` if the case is too large.
pub fn exact(blank: &Blank, to_beat: Score, effort: f64) -> Option<(Option<Offsets>, bool)> {
    let axes = blank.grid().axes;
    let counts = axes.each(|axis| axis.spare as usize + 1);
    let offsets = counts[0] as f64 * counts[1] as f64;
    let combinations = |axis: usize| axes[axis].lines as f64 * (counts[axis] as f64).ln();
    let outer = usize::from(combinations(1) < combinations(0));
    let (columns, width) = (axes[outer].lines, counts[1 - outer]);
    let state_size = axes[1 - outer].lines * width;
    let scores = offsets * blank.sites.len() as f64 + (3 * columns * state_size) as f64;
    if scores > MAX_SCORES || offsets * blank.work > MAX_SCORING_WORK * effort {
        return None;
    }
    let table = |site: &Site| {
        let score = |cell: usize| {
            let mut offsets = [(cell % width) as i64; 2];
            offsets[outer] = (cell / width) as i64;
            blank.best_turn(site, offsets).0
        };
        parallel::gather(counts[0] * counts[1], 256, |cell| Some(score(cell)))
    };
    let mut tree = Tree {
        blank,
        outer,
        width,
        tables: blank.sites.iter().map(table).collect(),
        hoped: vec![vec![Score::default(); state_size]; columns + 1],
        chosen: vec![0; columns],
        to_beat,
        better: None,
        budget: (BUDGET * effort) as i64,
    };
    tree.hope();
    tree.fix(0, &vec![Score::default(); state_size]);
    Some((tree.better, tree.budget >= 0))
}

/// As in [`super::branch`], the lines of the outer axis are called columns. A state has a score for each offset of
/// each row.
struct Tree<'a> {
    blank: &'a Blank<'a>,
    outer: usize,
    /// The number of offsets that a row has.
    width: usize,
    /// By site, then the column's offset, then the row's.
    tables: Vec<Vec<Score>>,
    /// The state of each column and those after it, were each die free to take its own best column offset.
    hoped: Vec<Vec<Score>>,
    chosen: Vec<i64>,
    to_beat: Score,
    better: Option<Offsets>,
    budget: i64,
}

fn least(a: Score, b: Score) -> Score {
    if b < a { b } else { a }
}

impl Tree<'_> {
    fn row_start(&self, site: usize) -> usize {
        self.blank.sites[site].lines[1 - self.outer] * self.width
    }

    fn hope(&mut self) {
        for column in (0..self.chosen.len()).rev() {
            let mut state = self.hoped[column + 1].clone();
            for &site in &self.blank.sites_on[self.outer][column] {
                for (at, score) in state[self.row_start(site)..][..self.width].iter_mut().enumerate() {
                    let scores = self.tables[site][at..].iter().step_by(self.width).copied();
                    *score = *score + scores.reduce(least).unwrap_or_default();
                }
            }
            self.hoped[column] = state;
        }
    }

    /// No floorplan that goes on from `state` with column `next` scores less. After the last column it is exact.
    fn bound(&self, state: &[Score], next: usize, totals: &mut [Score]) -> Score {
        totals.fill(Score::default());
        for (row, hoped) in state.chunks(self.width).zip(self.hoped[next].chunks(self.width)) {
            let mut best = Score { failed: u32::MAX, cost: 0.0 };
            for ((total, &score), &hoped) in totals.iter_mut().zip(row).zip(hoped) {
                best = least(best, *total + score + hoped);
                *total = best;
            }
        }
        totals[self.width - 1]
    }

    fn fix(&mut self, column: usize, state: &[Score]) {
        let sites = &self.blank.sites_on[self.outer][column];
        let first = column.checked_sub(1).map_or(0, |before| self.chosen[before]);
        // A column that no defect can reach only takes room from the next by moving.
        let last = if sites.is_empty() { first } else { self.blank.grid().axes[self.outer].spare };
        let (mut joined, mut totals) = (state.to_vec(), vec![Score::default(); self.width]);
        for offset in first..=last {
            self.budget -= state.len() as i64 + 16;
            if self.budget < 0 {
                return;
            }
            for &site in sites {
                let (start, scores) = (self.row_start(site), &self.tables[site][offset as usize * self.width..]);
                let cells = joined[start..][..self.width].iter_mut().zip(&state[start..]).zip(scores);
                cells.for_each(|((joined, &before), &own)| *joined = before + own);
            }
            let bound = self.bound(&joined, column + 1, &mut totals);
            if bound >= self.to_beat {
                continue;
            }
            self.chosen[column] = offset;
            if column + 1 < self.chosen.len() {
                self.fix(column + 1, &joined);
                continue;
            }
            let rows: Vec<Vec<_>> =
                joined.chunks(self.width).map(|row| (0..).zip(row.iter().copied()).collect()).collect();
            self.to_beat = bound;
            self.better = chain::best(&rows).map(|(rows, _)| {
                let mut offsets = [self.chosen.clone(), rows];
                offsets.rotate_left(self.outer);
                offsets
            });
        }
    }
}
