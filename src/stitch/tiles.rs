//! The paper's tiled die: what a stitch costs when a column of copies of the design fills part of the field.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::floor::Floor;
use super::macros::costs::{Cut, Strategy, choose, floor};
use super::macros::{MacroSettings, Macros};
use crate::design::Design;
use crate::design::zone::Band;
use crate::error::Result;
use crate::geom::{Coord, Rect};
use crate::parallel;
use crate::rules::zone::field::{self, FIELD_HEIGHT_UM};

#[derive(Debug, Clone)]
pub struct TileSettings {
    pub width_um: f64,
    /// Heights of the tiled die, as fractions of the field.
    pub die_fractions: Vec<f64>,
    pub alphas: Vec<f64>,
    pub macros: MacroSettings,
}

#[derive(Debug, Clone, serde::Serialize)]
pub struct TileStudy {
    /// By die fraction, and then by alpha.
    pub points: Vec<TilePoint>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, serde::Serialize)]
pub struct TilePoint {
    pub die_fraction: f64,
    pub alpha: f64,
    /// The cost if every cut macro moves.
    pub floorplan_cost: f64,
    /// The cost if every cut macro is redesigned.
    pub redesign_cost: f64,
    pub joint_cost: f64,
    /// From the bottom of the tiled die.
    pub at_um: f64,
    pub cut_macros: usize,
    pub tiles: Coord,
}

struct Column<'a> {
    macros: &'a Macros,
    tile: Rect,
    count: Coord,
    height: Coord,
    half_width: Coord,
}

impl Column<'_> {
    fn tiles_between(&self, low: Coord, high: Coord) -> std::ops::Range<Coord> {
        low.div_euclid(self.tile.height()).max(0)..(high.div_euclid(self.tile.height()) + 1).min(self.count)
    }

    /// From the design's own heights to those in the column.
    fn offset(&self, tile: Coord) -> Coord {
        tile * self.tile.height() - self.tile.bottom
    }

    fn band(&self, centre: Coord) -> Band {
        Band { low: centre - self.half_width, high: centre + self.half_width }
    }

    fn is_free(&self, centre: Coord) -> bool {
        let band = self.band(centre);
        self.tiles_between(band.low, band.high)
            .all(|tile| self.macros.cut_by(band.raised(-self.offset(tile))).next().is_none())
    }

    fn cuts(&self, centre: Coord) -> Vec<Cut> {
        let band = self.band(centre);
        let in_tile = |tile| {
            let band = band.raised(-self.offset(tile));
            let terms = self.macros.cut_by(band).map(move |index| self.macros.terms(index, band, self.height));
            terms.map(|cut| Cut { hours: cut.hours / self.count as f64, ..cut })
        };
        self.tiles_between(band.low, band.high).flat_map(in_tile).collect()
    }

    /// The least joint cost and the fewest cut macros that any centre from `first` to `last` can have.
    fn bound(&self, first: Coord, last: Coord, alpha: f64) -> (i64, usize) {
        let swept = Band { low: self.band(first).low, high: self.band(last).high };
        let (mut cuts, mut always_cut) = (Vec::new(), 0);
        for tile in self.tiles_between(swept.low, swept.high) {
            let [swept, lowest, highest] =
                [swept, self.band(first), self.band(last)].map(|band| band.raised(-self.offset(tile)));
            for index in self.macros.cut_by(swept) {
                let always = [lowest, highest].iter().all(|band| band.overlaps(self.macros.list[index].rect));
                let cut = self.macros.terms(index, Band { low: highest.low, high: lowest.high }, self.height);
                cuts.push(Cut { hours: if always { cut.hours / self.count as f64 } else { 0.0 }, ..cut });
                always_cut += usize::from(always);
            }
        }
        (whole(floor(&cuts, (last - first) as f64 / self.height as f64, alpha)), always_cut)
    }

    /// Lower is better.
    fn rank(&self, centre: Coord, alpha: f64) -> (i64, usize, Coord, Coord) {
        let cuts = self.cuts(centre);
        (whole(choose(&cuts, Strategy::Joint, alpha).joint), cuts.len(), (2 * centre - self.height).abs(), centre)
    }

    /// The best of sorted `centres`. The most promising stretch is halved until none can beat the best so far.
    fn best(&self, centres: &[Coord], alpha: f64) -> Coord {
        const LEAF: usize = 4;
        let mut best = (i64::MAX, 0, 0, self.height / 2);
        let mut open = BinaryHeap::from([Reverse(((i64::MIN, 0), centres))]);
        while let Some(Reverse((_, stretch))) = open.pop().filter(|next| next.0.0 <= (best.0, best.1)) {
            if stretch.len() <= LEAF {
                best = stretch.iter().map(|&centre| self.rank(centre, alpha)).fold(best, Ord::min);
                continue;
            }
            let halves = <[_; 2]>::from(stretch.split_at(stretch.len() / 2));
            open.extend(halves.map(|half| Reverse((self.bound(half[0], half[half.len() - 1], alpha), half))));
        }
        best.3
    }

    /// The column repeats, so a tile's height on each side of the middle stands for the whole window.
    fn centres(&self, fraction: f64) -> Vec<Coord> {
        let (middle, half) = (self.height / 2, self.half_width);
        let spread = ((field::window(fraction).1 - 0.5) * self.height as f64 + 1e-3) as Coord;
        let (least, most) = (middle - spread.min(self.tile.height()), middle + spread.min(self.tile.height()));
        let edges = self.tiles_between(least - half, most + half).flat_map(|tile| {
            let rects = self.macros.list.iter().map(move |one| one.rect.raised(self.offset(tile)));
            rects.flat_map(|rect| [rect.bottom - half, rect.bottom - half + 1, rect.top + half - 1, rect.top + half])
        });
        let mut centres: Vec<Coord> =
            edges.chain([least, middle, most]).filter(|centre| (least..=most).contains(centre)).collect();
        centres.sort_unstable();
        centres.dedup();
        centres
    }
}

/// Rounded, so that the last bits of a sum break no tie.
fn whole(cost: f64) -> i64 {
    (cost * 1e13).round() as i64
}

pub fn study(design: &Design, settings: &TileSettings) -> Result<TileStudy> {
    let mut macros = Macros::read(&Floor::new(design, &[], false)?, &settings.macros)?;
    macros.weigh_mobility(design, &settings.macros)?;
    let points = points(design, &macros, settings)?;
    let mut warnings = macros.warnings;
    if settings.alphas.iter().any(|alpha| [0.0, 1.0].contains(alpha)) {
        warnings.push("with --alpha 0 moving macros is free, and with --alpha 1 redesigning them".into());
    }
    Ok(TileStudy { points, warnings })
}

fn points(design: &Design, macros: &Macros, settings: &TileSettings) -> Result<Vec<TilePoint>> {
    let (tile, units) = (design.die()?, design.units());
    let half_width = Band::around(0, settings.width_um, units, 1).high;
    if 2 * half_width > tile.height() {
        return Err(design.die_error("the zone is wider than the design is tall (see --width)"));
    }
    let mut points = Vec::new();
    for &die_fraction in &settings.die_fractions {
        let height = units.of_um(die_fraction * FIELD_HEIGHT_UM);
        let column = Column { macros, tile, count: height / tile.height(), height, half_width };
        if column.count == 0 {
            return Err(design.die_error(format!(
                "the design is taller than {die_fraction} of the 33 mm field (see --die-fraction)"
            )));
        }
        let mut centres = column.centres(die_fraction);
        if centres.iter().any(|&centre| column.is_free(centre)) {
            centres.retain(|&centre| column.is_free(centre));
        }
        points.extend(parallel::each(&settings.alphas, |&alpha| {
            let centre = column.best(&centres, alpha);
            let cuts = column.cuts(centre);
            TilePoint {
                die_fraction,
                alpha,
                floorplan_cost: choose(&cuts, Strategy::Move, alpha).floorplan,
                redesign_cost: choose(&cuts, Strategy::Redesign, alpha).redesign,
                joint_cost: choose(&cuts, Strategy::Joint, alpha).joint,
                at_um: units.um(centre),
                cut_macros: cuts.len(),
                tiles: column.count,
            }
        }));
    }
    Ok(points)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{Column, Macros, Rect};
    use crate::stitch::macros::Macro;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn the_best_centre_is_that_of_trying_all(
            drawn in prop::collection::vec((0..8000i64, 100..2000i64, prop_oneof![Just(0.0), -0.02..0.02, -1.0..1.0], 0.0..0.1), 1..60),
            alpha in prop_oneof![1 => Just(0.0), 1 => Just(1.0), 8 => 0.0..1.0],
            count in 1..5i64,
        ) {
            let mut list: Vec<Macro> = drawn.into_iter().map(|(bottom, height, mobility, hours)| {
                let rect = Rect { left: 0, bottom, right: 1, top: bottom + height };
                Macro { rect, hours, mobility, ..Macro::default() }
            }).collect();
            list.sort_by_key(|one| one.rect.bottom);
            let macros = Macros { list, tallest: 2000, largest_overhang: 0, warnings: Vec::new() };
            let tile = Rect { left: 0, bottom: 0, right: 1, top: 10_000 };
            let column = Column { macros: &macros, tile, count, height: count * 10_000 + 700, half_width: 50 };
            let centres = column.centres(0.6);
            let plain = centres.iter().min_by_key(|&&centre| column.rank(centre, alpha));
            prop_assert_eq!(Some(&column.best(&centres, alpha)), plain);
        }
    }
}
