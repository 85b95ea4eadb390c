//! The search for the floorplan with the most working dies, and then the least cost.
//!
//! Every budget counts work, not time, so the answer is the same on any machine and at any thread count.

mod branch;
mod chain;
mod descent;
mod exact;
mod maps;
mod raster;
mod sieve;
mod stencil;

#[cfg(test)]
mod tests;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::anneal::anneal;
use super::blank::{Blank, Reticle, Score};
use super::grid::{Floorplan, Offsets};
use super::{Seed, Stream};
use crate::geom::Each;
use crate::order::Order;
use descent::Scored;
use maps::{Clearance, Maps, Window};
pub use sieve::Sieve;
pub use stencil::Stencils;

/// The work for each mask at an effort of 1, in tests of one edge against one defect.
pub const WORK_PER_MASK: f64 = 4e8;
/// Strides of the quick looks that settle most blanks. They are prime, so as not to beat with a track pitch.
const COARSE_STRIDES: [i64; 2] = [23, 5];
/// Word operations for a quick look, and for the look at every offset that can end in a proof.
const QUICK_BUDGET: i64 = 20_000_000;
const PROOF_BUDGET: f64 = 1e9;
const NEAR_BUDGET: i64 = 2_000_000;
/// The word operations that take as long as a test of one edge, and the tests that scoring takes for each edge.
const WORDS_PER_TEST: i64 = 4;
const SCORING_WORK: i64 = 8;
/// Limits on one set of maps: its bits, the edges drawn into it, and the offsets of all lines together.
const MAX_MAP_BITS: f64 = 6e8;
const MAX_MAP_WORK: f64 = 4e6;
const MAX_MAP_CHOICES: f64 = 5e5;
/// Where the maps cannot hold every offset: how many places are tried, and how much of each at every nanometre.
const ROUNDS: f64 = 8.0;
const FINE_SPAN: i64 = 1024;
/// Descents on one set of maps, and the offsets that they may rate in all.
const MAX_DESCENTS: usize = 24;
const DESCENT_CHOICES: usize = 1_000_000;
/// Edges measured in one turn of a descent on the true score.
const ROUGH_WORK: f64 = 1e6;
const POLISH_WORK: f64 = 3e7;
/// How many of the best floorplans found are polished for cost.
const POLISHED: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// Stop once no floorplan can have more working dies.
    WorkingDies,
    /// Go on to lower the cost.
    WorkingDiesThenCost,
}

/// What is known about all other floorplans.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Proof {
    /// None has more working dies.
    pub working_dies: bool,
    /// Nor does any with as many cost less.
    pub cost: bool,
}

/// Every limit on its work grows with `effort`. `progress` gets the share of the work spent.
pub fn search(blank: &Blank, goal: Goal, seed: Seed, effort: f64, progress: &dyn Fn(f64)) -> (Floorplan, Proof) {
    let start = Search::new(blank, blank.grid().unplanned().offsets, seed, effort);
    let mut search = Search { budget: (effort * WORK_PER_MASK) as i64, progress, ..start };
    search.save_dies();
    if goal == Goal::WorkingDiesThenCost || !search.proof().working_dies {
        search.lower_cost();
        if !search.proof().cost {
            // Without a proof, only this makes sure that the search is never the worse of the two.
            search.offer(anneal(blank, seed).offsets);
        }
    }
    let proof = search.proof();
    (blank.oriented(search.best.offsets), proof)
}

/// Which offsets a search looks at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Every `stride`th within a `span` around the start.
    Near {
        span: i64,
        stride: i64,
    },
    /// A sample of as many as the maps can hold.
    Coarse,
    Anywhere,
}

pub struct Found {
    pub better: Option<Offsets>,
    /// Whether no floorplan at all is better still.
    pub exhausted: bool,
    /// In tests of one edge, as is the budget.
    pub work: i64,
}

/// Looks for offsets at which fewer than `to_beat` dies fail, whatever they cost.
pub fn fewer_failed(blank: &Blank, start: &Offsets, to_beat: u32, scope: Scope, budget: i64, seed: Seed) -> Found {
    let mut search = Search { to_beat, budget, ..Search::new(blank, start.clone(), seed, 1.0) };
    match scope {
        Scope::Anywhere => search.save_dies(),
        _ if search.proof().working_dies => {}
        Scope::Near { span, stride } => search.look(start, span.min(search.span), stride, NEAR_BUDGET),
        Scope::Coarse => search.look(start, search.span, COARSE_STRIDES[1], QUICK_BUDGET),
    }
    let (exhausted, work) = (search.proof().working_dies, search.work + SCORING_WORK * blank.work as i64);
    Found { better: (search.best.score.failed < to_beat).then_some(search.best.offsets), exhausted, work }
}

/// The widest range of offsets, on each axis, whose maps keep to the limits.
fn widest_span(blank: &Blank, effort: f64) -> i64 {
    let axes = blank.grid().axes;
    let threats =
        blank.sites.iter().map(|site| site.threats.len()).sum::<usize>() * blank.reticle.orientations.list().len();
    let density = |mask: &&Reticle| mask.pattern.work_in([1.0; 2]);
    let densest = blank.masks.iter().copied().max_by(|a, b| density(a).total_cmp(&density(b))).unwrap_or(blank.reticle);
    let fits = |span: i64| {
        let sides = axes.each(|axis| (axis.spare.min(span) + 1) as f64);
        let swept = [0, 1].each(|axis| sides[axis] * axes[axis].magnification as f64);
        sides[0].max(64.0) * sides[1].max(64.0) * blank.sites.len() as f64 <= MAX_MAP_BITS
            && densest.pattern.work_in(swept) * threats as f64 <= MAX_MAP_WORK * effort.min(1.0)
            && sides[0] * axes[0].lines as f64 + sides[1] * axes[1].lines as f64 <= MAX_MAP_CHOICES
    };
    let narrower = |&span: &i64| (span > 0).then_some(span * 3 / 4);
    std::iter::successors(Some(axes[0].spare.max(axes[1].spare)), narrower).find(|&span| fits(span)).unwrap_or(0)
}

struct Search<'a> {
    blank: &'a Blank<'a>,
    rng: ChaCha8Rng,
    /// See [`widest_span`].
    span: i64,
    best: Scored,
    /// Every floorplan offered, as starts for polishing.
    seen: Vec<Scored>,
    proof: Proof,
    /// Floorplans with this many failed dies or more are of no use, and the proof says nothing of them.
    to_beat: u32,
    /// In tests of one edge. No look starts once the work is past the budget.
    work: i64,
    budget: i64,
    effort: f64,
    progress: &'a dyn Fn(f64),
}

impl<'a> Search<'a> {
    fn new(blank: &'a Blank<'a>, start: Offsets, seed: Seed, effort: f64) -> Self {
        Self {
            blank,
            rng: seed.rng(Stream::Search),
            span: widest_span(blank, effort),
            best: Scored::new(blank, start),
            seen: Vec::new(),
            proof: Proof::default(),
            to_beat: u32::MAX,
            work: 0,
            budget: i64::MAX,
            effort,
            progress: &|_| (),
        }
    }

    fn proof(&self) -> Proof {
        let cost = self.proof.cost || self.best.score == Score::default();
        Proof { working_dies: cost || self.proof.working_dies || self.best.score.failed == 0, cost }
    }

    fn maps_hold_everything(&self) -> bool {
        self.blank.grid().axes.iter().all(|axis| axis.spare <= self.span)
    }

    fn offer(&mut self, offsets: Offsets) -> Scored {
        debug_assert!(self.blank.grid().allows(&offsets));
        let scored = Scored::new(self.blank, offsets);
        self.best.keep_best(scored.clone());
        self.seen.push(scored.clone());
        scored
    }

    fn maps(&self, centres: &Offsets, span: i64, stride: i64, clearance: Clearance) -> Maps<'a> {
        let axes = self.blank.grid().axes;
        let windows = [0, 1].each(|axis| Window::around(&centres[axis], span, stride, axes[axis].spare));
        Maps::new(self.blank, windows, clearance)
    }

    /// Offers the best offsets that descents and then branching find in `maps`, where they leave fewer than
    /// `to_beat` dies not clear. Returns how few, and whether the maps hold nothing better.
    fn explore(&mut self, maps: &Maps, mut to_beat: u32, budget: i64) -> (u32, bool) {
        let choices: usize = maps.windows.iter().map(|w| w.count * (w.firsts.len() + self.blank.sites.len())).sum();
        // Branching over two lines gets through nearly everything by itself.
        let most = if maps.windows[maps.outer].firsts.len() <= 2 { 2 } else { MAX_DESCENTS };
        for _ in 0..(DESCENT_CHOICES / choices).clamp(1, most) {
            let (offsets, failed) = maps.descend(&mut self.rng);
            self.work += choices as i64;
            if failed <= to_beat {
                to_beat = failed;
                self.offer(offsets);
            }
            if to_beat == 0 {
                break;
            }
        }
        let outcome = branch::branch(maps, to_beat, budget.min(self.budget.saturating_mul(WORDS_PER_TEST)));
        self.work += maps.work() + outcome.spent / WORDS_PER_TEST;
        (self.progress)((self.work as f64 / self.budget as f64).min(1.0));
        if let Some((offsets, failed)) = outcome.better {
            to_beat = failed;
            self.offer(offsets);
        }
        (to_beat, outcome.exhausted)
    }

    /// Offsets from anywhere in the spare area, improved enough to have found its streets.
    fn fresh_start(&mut self) -> Offsets {
        let offsets = self.blank.grid().axes.each(|axis| {
            let mut offsets: Vec<i64> = (0..axis.lines).map(|_| self.rng.random_range(0..=axis.spare)).collect();
            offsets.order();
            offsets
        });
        let start = descent::descend(self.blank, Scored::new(self.blank, offsets), ROUGH_WORK, &mut self.rng);
        self.work += SCORING_WORK * ROUGH_WORK.min(self.blank.work * self.span as f64) as i64;
        self.offer(start.offsets).offsets
    }

    /// Looks for more working dies within `span` of `centres`.
    fn look(&mut self, centres: &Offsets, span: i64, stride: i64, budget: i64) {
        let maps = self.maps(centres, span, stride, Clearance::Working);
        let (_, exhausted) = self.explore(&maps, self.best.score.failed.min(self.to_beat), budget);
        self.proof.working_dies =
            exhausted && stride == 1 && self.blank.grid().axes.iter().all(|axis| axis.spare <= span);
    }

    fn save_dies(&mut self) {
        let whole = self.maps_hold_everything();
        let rounds = if whole { 1 } else { (ROUNDS * self.effort).ceil() as usize };
        let fine_span = if whole { self.span } else { self.span.min(FINE_SPAN) };
        let fine_budget = if whole { (PROOF_BUDGET * self.effort) as i64 } else { QUICK_BUDGET };
        let coarse = COARSE_STRIDES.each(|stride| (self.span, stride, QUICK_BUDGET));
        for _ in 0..rounds {
            if self.proof().working_dies || self.work > self.budget {
                return;
            }
            let centres = if whole { self.best.offsets.clone() } else { self.fresh_start() };
            for (span, stride, budget) in coarse.into_iter().chain([(fine_span, 1, fine_budget)]) {
                if self.proof().working_dies || self.work > self.budget {
                    return;
                }
                self.look(&centres, span, stride, budget);
            }
        }
    }

    fn lower_cost(&mut self) {
        // Dies that cost nothing also work, and the maps find them far sooner than scoring does.
        for stride in COARSE_STRIDES.into_iter().chain([1]) {
            if self.proof().cost || self.best.score.failed > 0 {
                break;
            }
            let maps = self.maps(&self.best.offsets, self.span, stride, Clearance::Free);
            self.explore(&maps, self.blank.sites.len() as u32, QUICK_BUDGET);
        }
        let mut starts = std::mem::take(&mut self.seen);
        starts.push(self.best.clone());
        starts.order_by(|a, b| a.score.failed.cmp(&b.score.failed).then(a.score.cost.total_cmp(&b.score.cost)));
        starts.dedup_by(|a, b| a.offsets == b.offsets);
        for start in starts.into_iter().take(POLISHED) {
            if self.proof().cost {
                return;
            }
            self.best.keep_best(descent::descend(self.blank, start, POLISH_WORK * self.effort.min(1.0), &mut self.rng));
        }
        if !self.proof().cost
            && let Some((better, exhausted)) = exact::exact(self.blank, self.best.score, self.effort)
        {
            self.proof.cost = exhausted;
            if let Some(offsets) = better {
                self.offer(offsets);
            }
        }
    }
}
