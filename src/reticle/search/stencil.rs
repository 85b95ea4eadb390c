//! The room in a pattern: where in one repeat a defect is harmless, with its position error, drawn once.
//!
//! A real error leaves so little room on a dense layer that thousands of poses must be tried, each with the dies free to
//! move. A die's map is then a few pieces of this bitmap, and needs no drawing. The pieces lie up to half a stride off,
//! so they only say where an exact search should look.

use super::branch::branch;
use super::maps::{Maps, Window};
use super::raster::{Raster, WORD};
use super::{Found, NEAR_BUDGET, WORDS_PER_TEST};
use crate::reticle::Xy;
use crate::reticle::blank::{Blank, Reticle};
use crate::reticle::defects::Defect;
use crate::reticle::grid::{Grid, Offsets};
use crate::reticle::pattern::{Body, Bounds};

/// Along the wires and across them, in wafer nanometres.
const STRIDES: [i64; 2] = [47, 3];
/// How far the dies move.
const SPAN: i64 = 2680;
/// In all the bitmaps of a mask.
const MAX_BITS: f64 = 1e9;
/// Each bitmap serves the defects up to this share of them, by fatal radius.
const SIZES: [f64; 3] = [0.4, 0.75, 0.95];
/// In tests of one edge.
const STAMP_WORK: i64 = 50;

pub struct Stencils {
    /// The axis along the wires.
    pub outer: usize,
    strides: [i64; 2],
    /// The point of the die at a bitmap's first place. Later ones lie below it, as a defect does when its die rises.
    top: Xy,
    /// By rising fatal radius.
    bitmaps: Vec<(f64, Raster)>,
    pub work: i64,
}

/// The axis along which a pattern's edges mostly run, judged in a window.
fn along_wires(mask: &Reticle, window: Bounds) -> usize {
    let mut lengths = [0.0; 2];
    mask.pattern.visit_edges(window, |edge, _| {
        let size = Bounds::spanning(edge.from, edge.to).size();
        lengths = [0, 1].map(|axis| lengths[axis] + size[axis]);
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
        let extent = mask.pattern.extent();
        let size = [0, 1].map(|axis| mask.pattern.period()[axis] + (SPAN + STRIDES[0]) as f64 * magnification[axis]);
        let window = Bounds::of_size(size.map(|side| side + 2.0 * reach)).moved(extent.low);
        let bits = size[0] / magnification[0] * size[1] / magnification[1] / (STRIDES[0] * STRIDES[1]) as f64;
        let strips = reach / (STRIDES[0] as f64 * magnification[0]);
        let work = (Raster::work(mask, window.size(), strips) + bits as i64 / WORD as i64) * sizes.len() as i64;
        let is_affordable = bits * sizes.len() as f64 <= MAX_BITS && work <= budget;
        if !(is_affordable && matches!(mask.pattern.body, Body::Whole(_)) && extent.contains(window)) {
            return None;
        }
        let outer = along_wires(mask, window);
        let axes = [outer, 1 - outer];
        let strides = axes.map(|place| STRIDES[place]);
        let steps = axes.map(|axis| strides[axis] as f64 * magnification[axis]);
        let counts = [0, 1].map(|place| (size[axes[place]] / steps[place]) as usize + 2 + 2 * WORD * place);
        let top = window.grown(-reach).high;
        let draw = |(radius, defect)| {
            let mut bitmap = Raster::new(counts, steps);
            bitmap.erase_fatal(mask, defect, error, window, |point| axes.map(|axis| top[axis] - point[axis]));
            (radius, bitmap)
        };
        Some(Self { outer, strides, top, bitmaps: sizes.into_iter().map(draw).collect(), work })
    }

    pub fn windows(&self, centres: &Offsets, grid: &Grid) -> [Window; 2] {
        [0, 1].map(|axis| Window::around(&centres[axis], SPAN, self.strides[axis], grid.axes[axis].spare))
    }

    /// Erases from a die's map what a defect makes fatal, and gives the work, unless the defect is too wide.
    /// `start` is where it lies in the die at the map's first place.
    pub fn stamp(&self, map: &mut Raster, mask: &Reticle, defect: &Defect, start: Xy) -> Option<i64> {
        let radius = mask.bare_radius(defect)?;
        let (_, bitmap) = self.bitmaps.iter().find(|&&(served, _)| served >= radius)?;
        let first = [self.outer, 1 - self.outer].map(|axis| {
            let step = self.strides[axis] as f64 * mask.grid.magnification()[axis];
            ((self.top[axis] - start[axis]).rem_euclid(mask.pattern.period()[axis]) / step).round() as usize
        });
        Some(STAMP_WORK + map.keep(bitmap, first) as i64 / (2 * WORDS_PER_TEST))
    }

    /// Looks near `centres` for offsets at which every die seems to work. The blank's defects lie under this mask.
    pub fn look(&self, blank: &Blank, centres: &Offsets) -> Found {
        let (maps, work) = Maps::stamped(blank, centres, self);
        let outcome = maps.map(|maps| branch(&maps, 1, NEAR_BUDGET / 8));
        let work = work + outcome.as_ref().map_or(0, |outcome| outcome.spent / WORDS_PER_TEST);
        Found { better: outcome.and_then(|outcome| outcome.better).map(|(offsets, _)| offsets), exhausted: false, work }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reticle::Seed;
    use crate::reticle::defects::{Scatter, Size};
    use crate::reticle::grid::Orientations;
    use crate::reticle::hazards::Tone;
    use crate::reticle::model::Model;
    use crate::reticle::testing::{pattern, rectangle};

    #[test]
    fn a_stamped_map_differs_from_the_check_only_beside_an_edge() {
        let grid = Grid::new([200_800, 201_000], [100_000; 2], [4, 4]).unwrap();
        let size = Size { height: 2.0, fwhm: 40.0 };
        for (tone, turned) in [(None, false), (Some(Tone::Clear), true), (Some(Tone::Absorber), false)] {
            let boxes = [[20, 30, 700, 48], [100, 150, 800, 330]];
            let polygons = boxes.map(|[a, b, c, d]| rectangle(if turned { [b, a, d, c] } else { [a, b, c, d] }));
            let drawn = pattern(&polygons, if turned { [411, 907] } else { [907, 411] }, &grid, &[0.25]);
            let model = Model { offset: 0.0, position_error: 50.0 };
            let mask = Reticle { tone, ..Reticle::new(drawn, grid, model, Orientations::None).unwrap() };
            let lot = Scatter { count: 5, size, whole_blank: false }.lot(&grid, 1, Seed::first(3)).unwrap();
            let stencils = Stencils::new(&mask, &lot[0].defects, i64::MAX).unwrap();
            assert_eq!(stencils.outer, usize::from(turned));
            let centres = grid.spread().offsets;
            let windows = stencils.windows(&centres, &grid);
            let mut agreed = Vec::new();
            for defect in lot[0].defects.chunks(1) {
                let blank = Blank::new(&mask, defect).unwrap();
                let (maps, _) = Maps::stamped(&blank, &centres, &stencils);
                let Some(site) = blank.sites.first() else { continue };
                for at in (0..windows[0].count).flat_map(|x| (0..windows[1].count).map(move |y| [x, y])) {
                    let offsets = [0, 1].map(|axis| windows[axis].offset(site.lines[axis], at[axis]));
                    let works = blank.site_score(site, offsets, crate::geom::Orient::N).failed == 0;
                    agreed.push(works == maps.as_ref().is_some_and(|maps| maps.is_clear(0, at)));
                }
            }
            assert!(agreed.iter().filter(|&&agrees| !agrees).count() * 10 < agreed.len(), "{tone:?}");
        }
    }
}
