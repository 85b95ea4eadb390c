//! The yield to expect from blanks with a given number of defects.

use std::collections::BTreeSet;

use serde::Serialize;

use super::blank::Reticle;
use super::defects::{Scatter, Size};
use super::lot::{self, LotSettings};
use super::pose::Freedoms;
use super::search::Goal;
use super::{Method, Seed};
use crate::error::Result;
use crate::parallel;

/// The normal deviate of a two-sided 95% interval.
const Z: f64 = 1.959_964;

#[derive(Debug, Clone)]
pub struct YieldSettings {
    /// Defects on each blank. Each count gives a point.
    pub counts: BTreeSet<u32>,
    pub method: Method,
    pub size: Size,
    pub trials: u32,
    pub seed: u64,
    pub freedoms: Freedoms,
    /// In each trial's lot.
    pub blanks: usize,
    /// As in [`LotSettings`].
    pub effort: f64,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Yield {
    /// The share of masks on which every die works.
    pub mask_yield: f64,
    pub mask_yield_ci95: [f64; 2],
    /// The share of all dies that work.
    pub die_yield: f64,
    pub die_yield_ci95: [f64; 2],
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Point {
    pub count: u32,
    pub before: Yield,
    pub after: Yield,
    /// Blanks on which no floorplan has more working dies.
    pub proved_blanks: usize,
}

/// The points by rising count. `blank_done` is called once for each trial of each count.
pub fn estimate_yield(
    masks: &[&Reticle],
    settings: &YieldSettings,
    blank_done: impl Fn() + Sync,
) -> Result<Vec<Point>> {
    settings.counts.iter().map(|&count| settings.point(masks, count, &blank_done)).collect()
}

impl YieldSettings {
    /// Whether there is more to choose than the places of the dies.
    pub fn plans_a_lot(&self) -> bool {
        self.blanks > 1 || self.freedoms.any()
    }

    /// The dies that fail before and after planning, and whether no plan loses fewer.
    fn trial(&self, masks: &[&Reticle], count: u32, seed: Seed) -> Result<(u32, u32, bool)> {
        let &Self { size, freedoms, effort, method, .. } = self;
        let lot = Scatter { count, size, whole_blank: freedoms.any() }.lot(&masks[0].grid, self.blanks, seed)?;
        let settings = LotSettings { freedoms, effort, goal: Goal::WorkingDies, seed, by_cost: Some(method) };
        let planned = lot::plan(masks, &lot, settings, &|_| ())?;
        let [before, after] = [planned.before, planned.after].map(|verdict| verdict.failed_dies() as u32);
        Ok((before, after, planned.proof.working_dies || after == 0))
    }

    /// A trial's first defects are the same at every count, so that two counts differ by the defects alone.
    fn point(&self, masks: &[&Reticle], count: u32, blank_done: impl Fn() + Sync) -> Result<Point> {
        let trial = |trial: u32| {
            self.trial(masks, count, Seed { seed: self.seed, trial: trial.into() }).inspect(|_| blank_done())
        };
        // Each thread takes one blank at a time, so that it holds the maps of only one.
        let next = std::sync::atomic::AtomicU32::new(0);
        let take = || Some(next.fetch_add(1, std::sync::atomic::Ordering::Relaxed)).filter(|&at| at < self.trials);
        let share = |_| std::iter::from_fn(take).map(trial).collect::<Result<Vec<_>>>();
        let trials: Vec<(u32, u32, bool)> = parallel::try_each(0..rayon::current_num_threads(), share)?.concat();
        let dies = masks[0].grid.dies();
        Ok(Point {
            count,
            before: Yield::of(&trials.iter().map(|trial| trial.0).collect::<Vec<_>>(), dies),
            after: Yield::of(&trials.iter().map(|trial| trial.1).collect::<Vec<_>>(), dies),
            proved_blanks: trials.iter().filter(|trial| trial.2).count(),
        })
    }
}

impl Yield {
    /// From the number of failed dies on each mask. Sums are whole numbers, so their order does not matter.
    fn of(failed: &[u32], dies: usize) -> Self {
        let (masks, dies) = (failed.len() as f64, dies as f64);
        let sum_of = |power| failed.iter().map(|&count| u64::from(count).pow(power)).sum::<u64>() as f64;
        let mask_yield = failed.iter().filter(|&&count| count == 0).count() as f64 / masks;
        let die_yield = (masks * dies - sum_of(1)) / (masks * dies);
        // The dies of one mask do not fail independently, so the spread between masks says how many they count as.
        let variance = (sum_of(2) / masks - (sum_of(1) / masks).powi(2)) / (dies * dies);
        let dies_per_mask =
            if variance > 0.0 { (die_yield * (1.0 - die_yield) / variance).clamp(1.0, dies) } else { 1.0 };
        Self {
            mask_yield,
            mask_yield_ci95: wilson(mask_yield, masks),
            die_yield,
            die_yield_ci95: wilson(die_yield, masks * dies_per_mask),
        }
    }
}

/// Wilson's score interval, which keeps its width at 0 and at 1.
fn wilson(share: f64, samples: f64) -> [f64; 2] {
    let pull = Z * Z / samples;
    let centre = (share + pull / 2.0) / (1.0 + pull);
    let half = (pull * share * (1.0 - share) + pull * pull / 4.0).sqrt() / (1.0 + pull);
    [(centre - half).clamp(0.0, share), (centre + half).clamp(share, 1.0)]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rounded(interval: [f64; 2]) -> [f64; 2] {
        interval.map(|end| (end * 1e4).round() / 1e4)
    }

    #[test]
    fn intervals_agree_with_those_worked_by_hand() {
        assert_eq!(rounded(wilson(0.5, 100.0)), [0.4038, 0.5962]);
        assert_eq!(rounded(wilson(1.0, 200.0)), [0.9812, 1.0]);
    }

    #[test]
    fn dies_that_fail_together_count_as_one() {
        let together = Yield::of(&[0, 4].repeat(50), 4);
        assert_eq!((together.die_yield, rounded(together.die_yield_ci95)), (0.5, [0.4038, 0.5962]));
        let apart = Yield::of(&[1, 3].repeat(50), 4);
        assert_eq!((apart.mask_yield, rounded(apart.die_yield_ci95)), (0.0, rounded(wilson(0.5, 400.0))));
    }
}
