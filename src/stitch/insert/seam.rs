//! Carrying the power grid over a gap without tearing it.
//!
//! What lies above the gap's line rises and what lies below it stays. Metal that lies on the line is joined to both, so
//! it and all that is rigidly joined to it rise or stay as one, and the straps that run up from it stretch to reach it.

use super::rails::PowerGrid;
use super::shift::Shift;
use super::site::Site;
use crate::design::{Design, LayerId, Piece, PlacedVia, Repeat, Wire};
use crate::geom::{Coord, Figure, Index, Point, Rect};
use crate::order::Order;

/// A shape, and its rise.
type Pin = (LayerId, Rect, Coord);

pub(super) struct Seam<'a> {
    design: &'a Design,
    shift: Shift,
    /// Nothing taller than this is rigid.
    row_height: Coord,
    /// Metal whose rise is settled: the least and the greatest, which differ for a rail that is doubled.
    anchors: Index<(LayerId, [Coord; 2])>,
}

impl<'a> Seam<'a> {
    pub fn new(design: &'a Design, site: &Site, grid: Option<&PowerGrid>, pins: &[Pin]) -> Self {
        let (shift, row_height) = (site.shift, design.floorplan.row_height().unwrap_or(0));
        let mut seam = Self { design, shift, row_height, anchors: Index::new([]) };
        if let (Some((y, _)), Some(grid)) = (shift.gap, grid) {
            seam.anchors = seam.anchors_at(y, site, grid, pins);
        }
        seam
    }

    fn anchors_at(&self, y: Coord, site: &Site, grid: &PowerGrid, pins: &[Pin]) -> Index<(LayerId, [Coord; 2])> {
        let (design, tech) = (self.design, &self.design.tech);
        // A macro that stays on the line holds all that lies on its pins.
        let staying = site.macros.iter().filter(|one| one.before.top > y && one.rise() == self.shift.under(y));
        let mut open = pins.to_vec();
        for one in staying {
            let (pins, transform) = (&design.master(&design[one.id]).pins, design.transform(&design[one.id]));
            let shapes = pins.iter().filter(|pin| pin.supply).flat_map(|pin| &pin.shapes);
            open.extend(shapes.map(|(layer, figure)| (*layer, transform.rect(figure.bounds()), one.rise())));
        }
        let reach = open.iter().map(|(_, rect, _)| rect.top).fold(grid.known.bridges.high, Coord::max);
        let (mut anchors, mut rigid, mut metal) = (Vec::new(), Vec::new(), Vec::new());
        for (index, path) in grid.paths.iter().enumerate() {
            for (number, piece) in path.pieces.iter().map(|piece| &piece.old).enumerate() {
                match grid.rail_edges.get(&(index, number)) {
                    Some(&edge) if edge == y => piece.extents(tech, |layer, rect| {
                        anchors.push((rect, (layer, [self.shift.under(y), self.shift.at(y)])))
                    }),
                    None if piece.bounds(tech).bottom <= reach && self.is_rigid(piece) => {
                        piece.extents(tech, |layer, rect| metal.push((rect, (layer, rigid.len()))));
                        rigid.push(piece);
                    }
                    _ => {}
                }
            }
        }
        let crosses = |&at: &usize| (rigid[at].bounds(tech).bottom..=rigid[at].bounds(tech).top).contains(&y);
        let mut seeds: Vec<usize> = (0..rigid.len()).filter(crosses).collect();
        // The longest is taken first, and decides for all on it.
        seeds.order_by_key(|&at| rigid[at].bounds(tech).width());
        let (metal, mut is_settled) = (Index::new(metal), vec![false; rigid.len()]);
        let mut settle = |at: usize, rise: Coord, open: &mut Vec<_>| {
            if !std::mem::replace(&mut is_settled[at], true) {
                rigid[at].extents(tech, |layer, rect| open.push((layer, rect, rise)));
            }
        };
        loop {
            if let Some((layer, rect, rise)) = open.pop() {
                anchors.push((rect, (layer, [rise; 2])));
                let joined = metal.touching(rect).filter(|(_, (other, _))| *other == layer);
                joined.for_each(|(_, &(_, at))| settle(at, rise, &mut open));
            } else if let Some(at) = seeds.pop() {
                settle(at, self.shift.at(rigid[at].bounds(tech).centre().y), &mut open);
            } else {
                return Index::new(anchors);
            }
        }
    }

    fn is_rigid(&self, piece: &Piece) -> bool {
        match piece {
            Piece::Wire(wire) => wire.from.y == wire.to.y || wire.bounds().height() <= self.row_height,
            Piece::Patch(_, Figure::Rect(rect)) => rect.height() <= rect.width().max(self.row_height),
            Piece::Patch(..) => false,
            Piece::Via(placed) => placed.repeat.rows == 1,
        }
    }

    /// Gives the rises of each anchor that `piece` is joined to.
    fn anchors_of(&self, piece: &Piece, mut found: impl FnMut([Coord; 2])) {
        piece.extents(&self.design.tech, |layer, rect| {
            self.anchors.touching(rect).filter(|(_, anchor)| anchor.0 == layer).for_each(|(_, anchor)| found(anchor.1))
        });
    }

    fn rise_of_rigid(&self, piece: &Piece) -> Coord {
        let mut anchored = None;
        self.anchors_of(piece, |[least, most]| anchored = anchored.or((least == most).then_some(least)));
        anchored.unwrap_or_else(|| self.shift.at(piece.bounds(&self.design.tech).centre().y))
    }

    /// The rises of the lower and the upper end of what runs up the die from `bottom` to `top`.
    fn rises_of_ends(&self, piece: &Piece, bottom: Coord, top: Coord) -> [Coord; 2] {
        let mut ends = [self.shift.at(bottom), self.shift.under(top)];
        self.anchors_of(piece, |[least, most]| ends = [ends[0].min(least), ends[1].max(most)]);
        ends
    }

    /// The piece in the grown die. What runs up the die stretches, and the rest keeps its shape.
    pub fn shifted(&self, piece: &Piece) -> Vec<Piece> {
        match piece {
            _ if self.shift.total() == 0 => vec![piece.clone()],
            _ if self.is_rigid(piece) => vec![raised(piece, self.rise_of_rigid(piece))],
            Piece::Wire(wire) => {
                let [low, high] = self.rises_of_ends(piece, wire.from.y.min(wire.to.y), wire.from.y.max(wire.to.y));
                let end = |end: Point, other: Point| end.raised(if end.y > other.y { high } else { low });
                vec![Piece::Wire(Wire { from: end(wire.from, wire.to), to: end(wire.to, wire.from), ..*wire })]
            }
            Piece::Patch(layer, Figure::Rect(rect)) => {
                let [low, high] = self.rises_of_ends(piece, rect.bottom, rect.top);
                vec![Piece::Patch(
                    *layer,
                    Figure::Rect(Rect { bottom: rect.bottom + low, top: rect.top + high, ..*rect }),
                )]
            }
            Piece::Patch(layer, figure) => vec![Piece::Patch(*layer, self.shift.stretched_figure(figure))],
            Piece::Via(placed) => {
                let runs = runs_of_rows(placed, |row| Some(self.rise_of_rigid(&Piece::Via(*row))));
                runs.into_iter().map(|(run, rise)| raised(&Piece::Via(run), rise)).collect()
            }
        }
    }
}

pub(super) fn raised(piece: &Piece, dy: Coord) -> Piece {
    match piece {
        Piece::Wire(wire) => Piece::Wire(Wire { from: wire.from.raised(dy), to: wire.to.raised(dy), ..*wire }),
        Piece::Via(placed) => Piece::Via(PlacedVia { at: placed.at.raised(dy), ..*placed }),
        Piece::Patch(layer, figure) => Piece::Patch(*layer, figure.mapped(|point| point.raised(dy))),
    }
}

/// Splits a via array into runs of rows that have the same `key`, and drops those that have none.
/// Each key belongs to one stretch of heights, so a run's end is found by bisection.
pub(super) fn runs_of_rows<K: PartialEq>(
    placed: &PlacedVia,
    key: impl Fn(&PlacedVia) -> Option<K>,
) -> Vec<(PlacedVia, K)> {
    let rows = |first: Coord, rows: Coord| PlacedVia {
        at: placed.at.raised(first * placed.repeat.step.y),
        repeat: Repeat { rows, ..placed.repeat },
        ..*placed
    };
    let (mut runs, mut first) = (Vec::new(), 0);
    while first < placed.repeat.rows {
        let own = key(&rows(first, 1));
        let (mut last, mut beyond) = (first, placed.repeat.rows);
        while beyond - last > 1 {
            let middle = last.midpoint(beyond);
            if key(&rows(middle, 1)) == own { last = middle } else { beyond = middle }
        }
        runs.extend(own.map(|own| (rows(first, beyond - first), own)));
        first = beyond;
    }
    runs
}
