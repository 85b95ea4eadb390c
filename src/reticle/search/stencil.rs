//! The room in a pattern: where in one repeat a defect is harmless, with its position error, drawn once.

use super::raster::{Raster, WORD};
use crate::geom::Each;
use crate::reticle::Xy;
use crate::reticle::blank::Reticle;
use crate::reticle::defects::Defect;
use crate::reticle::pattern::{Body, Bounds};

/// Across the wires and along them, in wafer nanometres.
pub const STRIDES: [i64; 2] = [3, 43];
/// How many strides a die moves, likewise.
pub const PLACES: [usize; 2] = [14 * WORD, WORD];
/// Places along the wires that share their openings.
const BLOCK: usize = 16;
/// In all the bitmaps of a mask.
const MAX_BITS: f64 = 1e9;
/// Each stencil serves the defects up to this share of them, by fatal radius. The last serves the rest too.
const SIZES: [f64; 3] = [0.4, 0.75, 0.95];

/// A place is its indices across and along the wires.
pub struct Stencil {
    radius: f64,
    harmless: Raster,
    openings: Raster,
}

impl Stencil {
    /// A bit for each place along the wires from this one on, set where the defect is harmless.
    #[inline]
    pub fn along(&self, [across, along]: [usize; 2]) -> u64 {
        self.harmless.word_at(across, along)
    }

    /// A bit for each place across the wires from this one on, set wherever [`Self::along`] has one.
    #[inline]
    pub fn across(&self, [across, along]: [usize; 2]) -> u64 {
        self.openings.word_at(along / BLOCK, across)
    }
}

pub struct Stencils {
    /// The axes across and along the wires.
    pub axes: [usize; 2],
    /// The point of the die at the first place. Later ones lie below it, as a defect does when its die rises.
    top: Xy,
    period: Xy,
    /// In one repeat, across and along the wires.
    places: [f64; 2],
    /// By rising fatal radius.
    stencils: Vec<Stencil>,
    pub work: i64,
}

/// The axis along which a pattern's edges mostly run, judged in a window.
fn along_wires(mask: &Reticle, window: Bounds) -> usize {
    let mut lengths = [0.0; 2];
    mask.pattern.visit_edges(window, |edge, _| {
        let size = Bounds::spanning(edge.from, edge.to).size();
        lengths = [0, 1].each(|axis| lengths[axis] + size[axis]);
    });
    usize::from(lengths[1] > lengths[0])
}

impl Stencils {
    /// `defects` are by rising fatal radius. None unless the pattern repeats, and drawing it takes less than `budget`.
    pub fn new(mask: &Reticle, defects: &[Defect], budget: i64) -> Option<Self> {
        let sized = |share: &f64| defects.get((share * defects.len() as f64) as usize);
        let mut sizes: Vec<_> =
            SIZES.iter().filter_map(sized).filter_map(|it| mask.bare_radius(it).zip(Some(it))).collect();
        sizes.dedup_by_key(|&mut (radius, _)| radius);
        let error = mask.model.position_error;
        let reach = sizes.last()?.0 + error;
        let magnification = mask.grid.magnification();
        let period = mask.pattern.period();
        let extent = mask.pattern.extent();
        let travel = (STRIDES[1] * (PLACES[1] + 1) as i64) as f64;
        let size = [0, 1].each(|axis| period[axis] + travel * magnification[axis]);
        let window = Bounds::of_size(size.each(|side| side + 2.0 * reach)).moved(extent.low);
        let bits = size[0] / magnification[0] * size[1] / magnification[1] / (STRIDES[0] * STRIDES[1]) as f64;
        let strips = reach / (STRIDES[0] as f64 * magnification[0]);
        let work = (Raster::work(mask, window.size(), strips) + bits as i64 / WORD as i64) * sizes.len() as i64;
        let is_affordable = bits * sizes.len() as f64 <= MAX_BITS && work <= budget;
        if !(is_affordable && matches!(mask.pattern.body, Body::Whole(_)) && extent.contains(window)) {
            return None;
        }
        let along = along_wires(mask, window);
        let axes = [1 - along, along];
        let steps = [0, 1].each(|way| STRIDES[way] as f64 * magnification[axes[way]]);
        let places = [0, 1].each(|way| period[axes[way]] / steps[way]);
        let counts = [0, 1].each(|way| places[way] as usize + PLACES[way] + 2 * WORD);
        let top = window.grown(-reach).high;
        let draw = |(radius, defect)| {
            let mut harmless = Raster::new(counts, steps);
            harmless.erase_fatal(mask, defect, error, window, |point| axes.each(|axis| top[axis] - point[axis]));
            Stencil { radius, openings: harmless.openings(BLOCK), harmless }
        };
        Some(Self { axes, top, period, places, stencils: sizes.into_iter().map(draw).collect(), work })
    }

    /// The one for a defect with this fatal radius.
    pub fn serving(&self, radius: f64) -> &Stencil {
        let narrower = self.stencils.partition_point(|stencil| stencil.radius < radius);
        &self.stencils[narrower.min(self.stencils.len() - 1)]
    }

    /// The place that is nearest to a point of the die.
    #[inline]
    pub fn place(&self, point: Xy) -> [usize; 2] {
        [0, 1].each(|way| {
            let axis = self.axes[way];
            let repeats = (self.top[axis] - point[axis]) / self.period[axis];
            ((repeats - repeats.floor()) * self.places[way] + 0.5) as u32 as usize
        })
    }
}
