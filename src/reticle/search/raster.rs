//! A bitmap of places, from which those that a defect makes fatal are erased.

use crate::geom::Each;
use crate::reticle::Xy;
use crate::reticle::blank::Reticle;
use crate::reticle::defects::Defect;
use crate::reticle::hazards::Tone;
use crate::reticle::pattern::{Bounds, Edge, SLIVER, as_box};

pub const WORD: usize = u64::BITS as usize;

/// One map while it is drawn. Its first axis runs across the strips.
pub struct Raster {
    pub bits: Vec<u64>,
    words: usize,
    counts: [usize; 2],
    steps: Xy,
}

impl Raster {
    /// With every place set.
    pub fn new(counts: [usize; 2], steps: Xy) -> Self {
        Self { bits: Self::full_strip(counts[1]).repeat(counts[0]), words: counts[1].div_ceil(WORD), counts, steps }
    }

    #[inline]
    pub fn full_strip(count: usize) -> Vec<u64> {
        let words = count.div_ceil(WORD);
        let mut strip = vec![u64::MAX; words];
        strip[words - 1] >>= words * WORD - count;
        strip
    }

    /// What [`Self::erase_fatal`] takes for a window of this size, if the end of an edge reaches so many strips.
    pub fn work(mask: &Reticle, size: Xy, strips: f64) -> i64 {
        const EDGE: f64 = 6.0;
        let inside = if mask.tone.is_some() { EDGE } else { 0.0 };
        mask.pattern.query_work() + (mask.pattern.work_in(size) * (EDGE + strips + inside)) as i64
    }

    /// The bits of a strip from `bit` on. It must have a word to spare.
    #[inline]
    pub fn word_at(&self, strip: usize, bit: usize) -> u64 {
        let low = strip * self.words + bit / WORD;
        ((u128::from(self.bits[low + 1]) << WORD | u128::from(self.bits[low])) >> (bit % WORD)) as u64
    }

    /// A strip for each `block` of bits, with a bit for each of these strips: whether a word that starts in the block
    /// can hold anything.
    pub fn openings(&self, block: usize) -> Self {
        let blocks = (self.counts[1] - WORD) / block - 1;
        let mut open = Self::new([blocks, self.counts[0]], self.steps);
        for strip in 0..self.counts[0] {
            let is_shut = |at: &usize| self.word_at(strip, at * block) | self.word_at(strip, (at + 1) * block) == 0;
            (0..blocks).filter(is_shut).for_each(|at| open.bits[at * open.words + strip / WORD] ^= 1 << (strip % WORD));
        }
        open
    }

    /// Clears every place at which the defect kills the die. `travel` gives the place that brings a point of the
    /// pattern's `window` onto the defect.
    pub fn erase_fatal(
        &mut self,
        mask: &Reticle,
        defect: &Defect,
        error: f64,
        window: Bounds,
        travel: impl Fn(Xy) -> Xy,
    ) {
        if mask.bare_radius(defect).is_none() {
            return;
        }
        mask.visit_hazards(defect, window, |edge, radius| {
            self.erase(Edge { from: travel(edge.from), to: travel(edge.to) }, radius + error);
        });
        let erase = |raster: &mut Self, polygons: Vec<Vec<Xy>>| {
            polygons.into_iter().for_each(|corners| raster.erase_inside(corners.into_iter().map(&travel).collect()));
        };
        erase(self, mask.unknown.as_ref().map(|macros| macros.polygons(window)).unwrap_or_default());
        if mask.tone == Some(Tone::Clear) {
            erase(self, mask.pattern.polygons(window));
        } else if mask.tone == Some(Tone::Absorber) {
            let [mut off_die, mut off_shapes] = [(); 2].each(|()| Self::new(self.counts, self.steps));
            erase(&mut off_die, vec![mask.pattern.extent().trapezoid().corners().into()]);
            erase(&mut off_shapes, mask.pattern.polygons(window));
            let harmless = off_die.bits.iter().zip(&off_shapes.bits).map(|(off_die, off_shapes)| off_die | !off_shapes);
            self.bits.iter_mut().zip(harmless).for_each(|(bits, harmless)| *bits &= harmless);
        }
    }

    /// The indices along `axis` that lie strictly between two positions.
    #[inline]
    fn between(&self, axis: usize, low: f64, high: f64) -> std::ops::Range<usize> {
        // Counting from either end keeps both values positive, where a cast rounds down without a call to `floor`.
        let count = self.counts[axis] as f64;
        let [low, high] = [low, high].each(|position| position / self.steps[axis]);
        let [below, above] = [low + 1.0, count - high].each(|skipped| skipped.clamp(0.0, count) as u32 as usize);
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
        let between = |axis: usize, low: f64, high: f64| self.between(axis, low - SLIVER, high + SLIVER);
        if let Some(Bounds { low, high }) = as_box(&corners) {
            let [strips, bits] = [0, 1].each(|axis| between(axis, low[axis], high[axis]));
            return self.clear(strips, bits);
        }
        let xs = || corners.iter().map(|corner| corner[0]);
        let (left, right) = (xs().fold(f64::INFINITY, f64::min), xs().fold(f64::NEG_INFINITY, f64::max));
        for strip in between(0, left, right) {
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
    pub fn erase(&mut self, edge: Edge, radius: f64) {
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
