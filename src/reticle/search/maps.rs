//! For each die, a bitmap of the offsets at which it clears all its defects.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::chain;
use crate::geom::Orient;
use crate::reticle::Xy;
use crate::reticle::blank::{Blank, Reticle, Site};
use crate::reticle::grid::Offsets;
use crate::reticle::hazards::Tone;
use crate::reticle::pattern::{Bounds, Edge, SLIVER};

pub const WORD: usize = u64::BITS as usize;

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
            let mut turns = blank.reticle.orientations.list().iter().map(|&orient| maps.draw(site, orient, clearance));
            let mut any = turns.next().unwrap_or_default();
            turns.for_each(|turn| any.iter_mut().zip(turn).for_each(|(any, word)| *any |= word));
            any
        };
        maps.maps = blank.sites.par_iter().map(map).collect();
        maps
    }

    /// About what drawing them took, in tests of one edge.
    pub fn work(&self) -> i64 {
        /// What drawing an edge takes, and what each strip that its ends reach adds.
        const EDGE: f64 = 6.0;
        const STRIP: f64 = 1.0;
        let steps = [0, 1].map(|axis| (self.windows[axis].stride * self.blank.grid().axes[axis].magnification) as f64);
        let of_threat = |&(defect, reach): &(usize, f64)| {
            let mask = self.blank.masks[defect];
            let swept = [0, 1].map(|axis| self.windows[axis].count as f64 * steps[axis] + 2.0 * reach);
            let strips = (reach / steps[self.outer]).min(self.windows[self.outer].count as f64);
            let passes = if mask.tone.is_some() { 3.0 } else { 1.0 };
            mask.pattern.query_work() as f64 + mask.pattern.work_in(swept) * (EDGE + STRIP * strips) * passes
        };
        let drawing: f64 = self.blank.sites.iter().flat_map(|site| &site.threats).map(of_threat).sum();
        let words: usize = self.maps.iter().map(Vec::len).sum();
        (drawing as i64 + words as i64 / 4) * self.blank.reticle.orientations.list().len() as i64
    }

    /// A strip with every offset set.
    pub fn full_strip(&self) -> Vec<u64> {
        let mut strip = vec![u64::MAX; self.words];
        strip[self.words - 1] >>= self.words * WORD - self.windows[1 - self.outer].count;
        strip
    }

    pub fn strip(&self, site: usize, index: usize) -> &[u64] {
        &self.maps[site][index * self.words..][..self.words]
    }

    pub fn is_clear(&self, site: usize, indices: [usize; 2]) -> bool {
        let bit = indices[1 - self.outer];
        self.maps[site][indices[self.outer] * self.words + bit / WORD] >> (bit % WORD) & 1 == 1
    }

    fn draw(&self, site: &Site, orient: Orient, clearance: Clearance) -> Vec<u64> {
        let (grid, model) = (self.blank.grid(), self.blank.model);
        let offsets = |index: fn(&Window) -> usize| {
            [0, 1].map(|axis| self.windows[axis].offset(site.lines[axis], index(&self.windows[axis])))
        };
        let ends = [offsets(|_| 0), offsets(|window| window.count - 1)];
        let axes = [self.outer, 1 - self.outer];
        let mut raster = Raster {
            bits: self.full_strip().repeat(self.windows[self.outer].count),
            words: self.words,
            counts: axes.map(|axis| self.windows[axis].count),
            steps: axes.map(|axis| (self.windows[axis].stride * grid.axes[axis].magnification) as f64),
        };
        for &(defect, reach) in &site.threats {
            let (mask, defect) = (self.blank.masks[defect], &self.blank.defects[defect]);
            let Reticle { pattern, grid, .. } = mask;
            let [first, last] = ends.map(|offsets| grid.place(site.lines, offsets, orient));
            let radius = |tolerance| match clearance {
                Clearance::Working => model.fatal_radius(defect, tolerance),
                Clearance::Free => model.reach(defect, tolerance),
            };
            // How far the die must move from `first` to bring a point of its pattern onto the defect.
            let travel = |point: Xy| axes.map(|axis| defect.at[axis] - first.in_field(point)[axis]);
            let swept = Bounds::spanning(first.in_die(defect.at), last.in_die(defect.at)).grown(reach);
            let usual = radius(pattern.least_tolerance);
            pattern.visit_edges(swept, |edge, shape| {
                let tolerance = pattern.tolerance(shape);
                if let Some(radius) = if tolerance == pattern.least_tolerance { usual } else { radius(tolerance) } {
                    raster.erase(Edge { from: travel(edge.from), to: travel(edge.to) }, radius);
                }
            });
            if !mask.has_fatal_areas() || mask.bare_radius(defect).is_none() {
                continue;
            }
            mask.visit_fatal_outlines(defect, swept, |edge, radius| {
                raster.erase(Edge { from: travel(edge.from), to: travel(edge.to) }, radius + model.position_error);
            });
            let erase = |raster: &mut Raster, polygons: Vec<Vec<Xy>>| {
                polygons.into_iter().for_each(|corners| raster.erase_inside(corners.into_iter().map(travel).collect()));
            };
            erase(&mut raster, mask.unknown.as_ref().map(|macros| macros.polygons(swept)).unwrap_or_default());
            if mask.tone == Some(Tone::Clear) {
                erase(&mut raster, pattern.polygons(swept));
            } else if mask.tone == Some(Tone::Absorber) {
                let [mut off_die, mut off_shapes] =
                    [(); 2].map(|()| Raster { bits: vec![u64::MAX; raster.bits.len()], ..raster });
                erase(&mut off_die, vec![pattern.extent().trapezoid().corners().into()]);
                erase(&mut off_shapes, pattern.polygons(swept));
                let harmless =
                    off_die.bits.iter().zip(&off_shapes.bits).map(|(off_die, off_shapes)| off_die | !off_shapes);
                raster.bits.iter_mut().zip(harmless).for_each(|(bits, harmless)| *bits &= harmless);
            }
        }
        raster.bits
    }

    /// From a random start, gives each axis in turn its best offsets for those of the other.
    /// Returns the offsets, and the number of dies that they do not clear.
    pub fn descend(&self, rng: &mut ChaCha8Rng) -> (Offsets, u32) {
        const TURNS: usize = 8;
        /// Noise below this breaks ties, so that a descent wanders over level ground.
        const ONE_DIE: u64 = 1 << 32;
        let mut offsets = self.windows.clone().map(|window| {
            let mut offsets: Vec<i64> =
                (0..window.firsts.len()).map(|line| window.offset(line, rng.random_range(0..window.count))).collect();
            offsets.sort_unstable();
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

/// One map while it is drawn. Its first axis runs across the strips.
struct Raster {
    bits: Vec<u64>,
    words: usize,
    counts: [usize; 2],
    steps: Xy,
}

impl Raster {
    /// The indices along `axis` that lie strictly between two positions.
    fn between(&self, axis: usize, low: f64, high: f64) -> std::ops::Range<usize> {
        // Counting from either end keeps both values positive, where a cast rounds down without a call to `floor`.
        let count = self.counts[axis] as f64;
        let [low, high] = [low, high].map(|position| position / self.steps[axis]);
        let [below, above] = [low + 1.0, count - high].map(|skipped| skipped.clamp(0.0, count) as u32 as usize);
        below..self.counts[axis] - above
    }

    fn clear(&mut self, strips: std::ops::Range<usize>, bits: std::ops::Range<usize>) {
        if bits.is_empty() {
            return;
        }
        for word in bits.start / WORD..bits.end.div_ceil(WORD) {
            let from = bits.start.saturating_sub(word * WORD);
            let to = (bits.end - word * WORD).min(WORD);
            let kept = !(u64::MAX >> (WORD - (to - from)) << from);
            strips.clone().for_each(|strip| self.bits[strip * self.words + word] &= kept);
        }
    }

    /// Clears every offset in a convex polygon, or on its outline.
    fn erase_inside(&mut self, corners: Vec<Xy>) {
        let xs = || corners.iter().map(|corner| corner[0]);
        let (left, right) = (xs().fold(f64::INFINITY, f64::min), xs().fold(f64::NEG_INFINITY, f64::max));
        for strip in self.between(0, left - SLIVER, right + SLIVER) {
            let x = (strip as f64 * self.steps[0]).clamp(left, right);
            let (mut bottom, mut top) = (f64::INFINITY, f64::NEG_INFINITY);
            for (from, to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                let fraction = (x - from[0]) / (to[0] - from[0]);
                if (0.0..=1.0).contains(&fraction) {
                    let y = from[1] + fraction * (to[1] - from[1]);
                    (bottom, top) = (bottom.min(y), top.max(y));
                }
            }
            self.clear(strip..strip + 1, self.between(1, bottom - SLIVER, top + SLIVER));
        }
    }

    /// Called for each edge of an outline, clears every offset nearer than `radius` to it.
    fn erase(&mut self, edge: Edge, radius: f64) {
        let Bounds { low, high } = Bounds::spanning(edge.from, edge.to);
        let bits = self.between(1, low[1] - radius, high[1] + radius);
        if low[1] == high[1] {
            // Outlines are closed, so another edge clears what lies past each end of this one.
            return self.clear(self.between(0, low[0] - SLIVER, high[0] + SLIVER), bits);
        } else if bits.is_empty() {
            return;
        }
        let slanted = low[0] != high[0];
        let flanks = slanted.then(|| [edge.shifted(radius), edge.shifted(-radius)]);
        for strip in self.between(0, low[0] - radius, high[0] + radius) {
            let x = strip as f64 * self.steps[0];
            let (mut bottom, mut top) = (f64::INFINITY, f64::NEG_INFINITY);
            for end in [edge.from, edge.to].into_iter().filter(|end| (x - end[0]).abs() < radius) {
                let half = (radius * radius - (x - end[0]) * (x - end[0])).sqrt();
                (bottom, top) = (bottom.min(end[1] - half), top.max(end[1] + half));
            }
            for Edge { from, to } in flanks.into_iter().flatten() {
                let fraction = (x - from[0]) / (to[0] - from[0]);
                if (0.0..=1.0).contains(&fraction) {
                    let y = from[1] + fraction * (to[1] - from[1]);
                    (bottom, top) = (bottom.min(y), top.max(y));
                }
            }
            self.clear(strip..strip + 1, self.between(1, bottom, top));
        }
    }
}
