//! The paper's tiled die: what a stitch costs when a column of copies of the design fills part of the field.

use rayon::prelude::*;

use super::field::{self, FIELD_HEIGHT_UM};
use super::macros::Macros;
use super::macros::costs::{Cut, Strategy, choose};
use super::zone::Band;
use crate::design::Design;
use crate::error::Result;
use crate::geom::{Coord, Rect};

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

pub fn study(
    design: &Design,
    macros: &Macros,
    width_um: f64,
    fractions: &[f64],
    alphas: &[f64],
) -> Result<Vec<TilePoint>> {
    let (tile, units) = (design.die()?, design.units());
    let half_width = Band::around(0, width_um, units, 1).high;
    if 2 * half_width > tile.height() {
        return Err(design.die_error("the zone is wider than the design is tall (see --width)"));
    }
    let mut points = Vec::new();
    for &die_fraction in fractions {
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
        for &alpha in alphas {
            let key = |&centre: &Coord| {
                let cuts = column.cuts(centre);
                let joint = (choose(&cuts, Strategy::Joint, alpha).joint * 1e13).round() as i64;
                (joint, cuts.len(), (2 * centre - height).abs(), centre)
            };
            let centre = centres.par_iter().map(key).min().map_or(height / 2, |(.., centre)| centre);
            let cuts = column.cuts(centre);
            points.push(TilePoint {
                die_fraction,
                alpha,
                floorplan_cost: choose(&cuts, Strategy::Move, alpha).floorplan,
                redesign_cost: choose(&cuts, Strategy::Redesign, alpha).redesign,
                joint_cost: choose(&cuts, Strategy::Joint, alpha).joint,
                at_um: units.um(centre),
                cut_macros: cuts.len(),
                tiles: column.count,
            });
        }
    }
    Ok(points)
}
