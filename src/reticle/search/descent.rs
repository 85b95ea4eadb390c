//! Improving a floorplan one axis at a time, on the true score.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::chain;
use crate::order::Order;
use crate::parallel;
use crate::reticle::blank::{Blank, Score};
use crate::reticle::grid::{Offsets, offsets_at};

/// The most choices that all the lines of an axis have together.
const MAX_CHOICES: usize = 1 << 21;
const MAX_TURNS: usize = 8;

/// A floorplan whose dies each stand in their best orientation.
#[derive(Debug, Clone)]
pub struct Scored {
    pub offsets: Offsets,
    pub score: Score,
}

impl Scored {
    pub fn new(blank: &Blank, offsets: Offsets) -> Self {
        let score = blank.sites.iter().map(|site| blank.best_turn(site, offsets_at(&offsets, site.lines)).0).sum();
        Self { offsets, score }
    }

    /// Becomes `other` if that is better, and says so.
    pub fn keep_best(&mut self, other: Self) -> bool {
        let better = other.score < self.score;
        if better {
            *self = other;
        }
        better
    }
}

/// Descends from `start` until neither axis gains, with about `work` for each turn.
pub fn descend(blank: &Blank, start: Scored, work: f64, rng: &mut ChaCha8Rng) -> Scored {
    let mut best = start;
    for turn in 0..MAX_TURNS {
        if best.score == Score::default() {
            break;
        }
        let axis = 1 - turn % 2;
        let count = ((work / blank.work) as usize).min(MAX_CHOICES / best.offsets[axis].len());
        let candidates = candidates(blank, axis, &best.offsets[axis], count, rng);
        let choices = blank.sites_on[axis].iter().zip(&best.offsets[axis]).map(|(sites, &now)| {
            let mut own = candidates.clone();
            if let Err(place) = own.binary_search(&now) {
                own.insert(place, now);
            }
            let score = |offset: i64| -> Score {
                let scores = sites.iter().map(|&site| {
                    let mut offsets = offsets_at(&best.offsets, blank.sites[site].lines);
                    offsets[axis] = offset;
                    blank.best_turn(&blank.sites[site], offsets).0
                });
                scores.sum()
            };
            parallel::gather(own.len(), 256, |place| Some((own[place], score(own[place]))))
        });
        let mut offsets = best.offsets.clone();
        if let Some((line_offsets, _)) = chain::best(&choices.collect::<Vec<_>>()) {
            offsets[axis] = line_offsets;
        }
        if !best.keep_best(Scored::new(blank, offsets)) && turn > 0 {
            break;
        }
    }
    best
}

/// About `count` offsets worth trying, in order: all of them if there are no more than that.
fn candidates(blank: &Blank, axis: usize, now: &[i64], count: usize, rng: &mut ChaCha8Rng) -> Vec<i64> {
    let limits = blank.grid().axes[axis];
    if count as i64 > limits.spare {
        return (0..=limits.spare).collect();
    }
    // Where a defect just falls into the street beside a die, it is harmless on any pattern.
    let mut offsets = vec![0, limits.spare];
    for site in &blank.sites {
        for &(defect, reach) in &site.threats {
            let (line, at) = (site.lines[axis], blank.defects[defect].at[axis]);
            offsets.push(limits.offset_at(line, at + reach).ceil() as i64);
            offsets.push(limits.offset_at(line, at - reach - limits.die as f64).floor() as i64);
        }
    }
    offsets.retain(|offset| (0..=limits.spare).contains(offset));
    offsets.order();
    offsets.dedup();
    while offsets.len() > count / 2 {
        offsets.swap_remove(rng.random_range(0..offsets.len()));
    }
    let near = (count / 8 / now.len()) as i64;
    offsets.extend(now.iter().flat_map(|&offset| (offset - near).max(0)..=(offset + near).min(limits.spare)));
    offsets.extend((offsets.len()..count).map(|_| rng.random_range(0..=limits.spare)));
    offsets.order();
    offsets.dedup();
    offsets
}
