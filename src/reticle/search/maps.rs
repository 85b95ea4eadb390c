//! For each die, a bitmap of the offsets at which it clears all its defects.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::chain;
use super::raster::{Raster, WORD};
use crate::geom::{Each, Orient};
use crate::order::Order;
use crate::parallel;
use crate::reticle::Xy;
use crate::reticle::blank::{Blank, Reticle, Site};
use crate::reticle::grid::Offsets;
use crate::reticle::pattern::{Bounds, Edge};

/// The offsets that a map covers along one axis: `count` of them for each line, `stride` apart.
#[derive(Debug, Clone)]
pub struct Window {
    /// Each line's lowest offset. They never decrease.
    pub firsts: Vec<i64>,
    pub stride: i64,
    pub count: usize,
}

impl Window {
    /// At most `span` of the spare length, around each of `centres`.
    pub fn around(centres: &[i64], span: i64, stride: i64, spare: i64) -> Self {
        let span = span.min(spare);
        let firsts = centres.iter().map(|centre| (centre - span / 2).clamp(0, spare - span)).collect();
        Self { firsts, stride, count: (span / stride) as usize + 1 }
    }

    pub fn offset(&self, line: usize, index: usize) -> i64 {
        self.firsts[line] + index as i64 * self.stride
    }

    /// The first index of `line` that does not lie below `index` of the line before it.
    pub fn first_after(&self, line: usize, index: usize) -> usize {
        let behind = line.checked_sub(1).map_or(0, |before| self.firsts[line] - self.firsts[before]);
        if behind == 0 { index } else { index.saturating_sub((behind / self.stride) as usize) }
    }
}

/// How far a die must keep its edges from a defect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Clearance {
    /// Far enough to work.
    Working,
    /// Far enough to cost nothing.
    Free,
}

/// A map is a run of strips, one for each offset on the `outer` axis, with a bit for each offset on the other.
pub struct Maps<'a> {
    pub blank: &'a Blank<'a>,
    pub windows: [Window; 2],
    pub outer: usize,
    /// In a strip.
    pub words: usize,
    /// One for each site.
    maps: Vec<Vec<u64>>,
}

impl<'a> Maps<'a> {
    pub fn new(blank: &'a Blank, windows: [Window; 2], clearance: Clearance) -> Self {
        // The outer axis is enumerated and the other is solved, so the outer one should have fewer combinations.
        let combinations = |window: &Window| window.firsts.len() as f64 * (window.count as f64).ln();
        let outer = usize::from(combinations(&windows[1]) < combinations(&windows[0]));
        let words = windows[1 - outer].count.div_ceil(WORD);
        let mut maps = Self { blank, windows, outer, words, maps: Vec::new() };
        let map = |site| {
            let mut turns = blank.reticle.orientations.list().iter().map(|&orient| {
                let mut raster = maps.raster();
                maps.draw(&mut raster, site, orient, clearance);
                raster.bits
            });
            let mut any = turns.next().unwrap_or_default();
            turns.for_each(|turn| any.iter_mut().zip(turn).for_each(|(any, word)| *any |= word));
            any
        };
        maps.maps = parallel::each(&blank.sites, map);
        maps
    }

    fn raster(&self) -> Raster {
        let axes = [self.outer, 1 - self.outer];
        Raster::new(axes.each(|axis| self.windows[axis].count), axes.each(|axis| self.steps()[axis]))
    }

    /// About what drawing them took, in tests of one edge.
    pub fn work(&self) -> i64 {
        let threats = self.blank.sites.iter().flat_map(|site| &site.threats);
        let drawing: i64 = threats.map(|&(defect, reach)| self.drawing_work(defect, reach)).sum();
        let words: usize = self.maps.iter().map(Vec::len).sum();
        (drawing + words as i64 / 4) * self.blank.reticle.orientations.list().len() as i64
    }

    fn steps(&self) -> Xy {
        [0, 1].each(|axis| (self.windows[axis].stride * self.blank.grid().axes[axis].magnification) as f64)
    }

    fn drawing_work(&self, defect: usize, reach: f64) -> i64 {
        let steps = self.steps();
        let swept = [0, 1].each(|axis| self.windows[axis].count as f64 * steps[axis] + 2.0 * reach);
        let strips = (reach / steps[self.outer]).min(self.windows[self.outer].count as f64);
        Raster::work(self.blank.masks[defect], swept, strips)
    }

    /// A strip with every offset set.
    pub fn full_strip(&self) -> Vec<u64> {
        Raster::full_strip(self.windows[1 - self.outer].count)
    }

    pub fn strip(&self, site: usize, index: usize) -> &[u64] {
        &self.maps[site][index * self.words..][..self.words]
    }

    pub fn is_clear(&self, site: usize, indices: [usize; 2]) -> bool {
        let bit = indices[1 - self.outer];
        self.maps[site][indices[self.outer] * self.words + bit / WORD] >> (bit % WORD) & 1 == 1
    }

    fn draw(&self, raster: &mut Raster, site: &Site, orient: Orient, clearance: Clearance) {
        let model = self.blank.model;
        let offsets = |index: fn(&Window) -> usize| {
            [0, 1].each(|axis| self.windows[axis].offset(site.lines[axis], index(&self.windows[axis])))
        };
        let ends = [offsets(|_| 0), offsets(|window| window.count - 1)];
        let axes = [self.outer, 1 - self.outer];
        for &(index, reach) in &site.threats {
            let mask = self.blank.masks[index];
            let defect = &self.blank.defects[index];
            let Reticle { pattern, grid, .. } = mask;
            let [first, last] = ends.each(|offsets| grid.place(site.lines, offsets, orient));
            let swept = Bounds::spanning(first.in_die(defect.at), last.in_die(defect.at)).grown(reach);
            // How far the die must move from `first` to bring a point of its pattern onto the defect.
            let travel = |point: Xy| axes.each(|axis| defect.at[axis] - first.in_field(point)[axis]);
            if clearance == Clearance::Free {
                pattern.visit_edges(swept, |edge, shape| {
                    let tolerance = pattern.tolerance(shape);
                    let is_usual = tolerance == pattern.least_tolerance;
                    if let Some(radius) = if is_usual { Some(reach) } else { model.reach(defect, tolerance) } {
                        raster.erase(Edge { from: travel(edge.from), to: travel(edge.to) }, radius);
                    }
                });
            }
            if clearance == Clearance::Working || mask.has_fatal_areas() {
                raster.erase_fatal(mask, defect, model.position_error, swept, travel);
            }
        }
    }

    /// From a random start, gives each axis in turn its best offsets for those of the other.
    /// Returns the offsets, and the number of dies that they do not clear.
    pub fn descend(&self, rng: &mut ChaCha8Rng) -> (Offsets, u32) {
        const TURNS: usize = 8;
        /// Noise below this breaks ties, so that a descent wanders over level ground.
        const ONE_DIE: u64 = 1 << 32;
        let mut offsets = self.windows.clone().each(|window| {
            let mut offsets: Vec<i64> =
                (0..window.firsts.len()).map(|line| window.offset(line, rng.random_range(0..window.count))).collect();
            offsets.order();
            offsets
        });
        let mut failed = u32::MAX;
        for axis in [1 - self.outer, self.outer].into_iter().cycle().take(TURNS) {
            let (window, other) = (&self.windows[axis], &self.windows[1 - axis]);
            let choices = self.blank.sites_on[axis].iter().enumerate().map(|(line, sites)| {
                let salt = rng.random::<u64>() | 1;
                let noise = |index: usize| (index as u64 + 1).wrapping_mul(salt) >> 48;
                let mut choices: Vec<_> = (0..window.count).map(|at| (window.offset(line, at), noise(at))).collect();
                for &site in sites {
                    let across = self.blank.sites[site].lines[1 - axis];
                    let mut indices = [((offsets[1 - axis][across] - other.firsts[across]) / other.stride) as usize; 2];
                    for (index, (_, score)) in choices.iter_mut().enumerate() {
                        indices[axis] = index;
                        *score += u64::from(!self.is_clear(site, indices)) * ONE_DIE;
                    }
                }
                choices
            });
            if let Some((best, total)) = chain::best(&choices.collect::<Vec<_>>()) {
                (offsets[axis], failed) = (best, (total / ONE_DIE) as u32);
            }
        }
        (offsets, failed)
    }
}
