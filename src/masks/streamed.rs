//! The block masks on a streamed-out layout, which has what no DEF shows: the real insides of cells, and fill.
//!
//! The masks are drawn from the design. So the layout may have no conflict, and no metal that the design lacks.

use std::convert::Infallible;

use rustc_hash::FxHashSet;

use super::drawn::{Drawn, Kind};
use crate::design::{Design, LayerId};
use crate::error::Result;
use crate::formats::layout::{CellId, Extent, Hierarchy, Layer};
use crate::geom::{Coord, Figure, Frame, Index, Point, Rect};
use crate::order::Order;
use crate::parallel;
use crate::rules::Finding;
use crate::rules::blocks::Grating;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::hierarchy::Visit;
use crate::rules::lef::polygon::covers;

/// Metal that the layout has and the design lacks. Its object is the cell that draws it.
pub const UNDRAWN: &str = "layout_metal";
/// The layer is looked at as if it were flat, in windows of about so many shapes, and only up to so many.
const SHAPES_IN_A_WINDOW: u128 = 1 << 16;
const MAX_SHAPES: u128 = 1 << 28;
/// Of floating pieces. Any more count as metal that the design lacks.
const MAX_PIECES: usize = 1 << 25;
/// A cell without a shape in a window takes a step too.
const MAX_STEPS_IN_A_WINDOW: u64 = 1 << 26;

#[derive(Default)]
pub struct Streamed {
    pub conflicts: usize,
    /// Those of them that the design lacks.
    pub own_conflicts: Vec<Finding>,
    /// One for each cell that draws any.
    pub undrawn: Vec<Finding>,
}

/// Some layers of a layout that together are one layer of a design.
pub struct Metal<'a> {
    pub layout: &'a Hierarchy,
    pub layers: Vec<Layer>,
}

impl Metal<'_> {
    /// As if the layout were flat.
    pub fn shape_count(&self) -> u128 {
        let contents = self.layers.iter().filter_map(|&layer| self.layout.content(self.layout.top, layer));
        contents.fold(0, |sum, content| sum.saturating_add(content.shapes))
    }

    /// The rectangles that touch `area`, on the grid of `design`, each with its cell. None past the limit of work.
    pub fn touching(&self, design: &Design, layer: LayerId, area: Rect) -> Option<Vec<(Rect, CellId)>> {
        let scale = self.layout.library.nm_per_unit / design.units().nm(1);
        let window = Extent::around(area.corners().map(|corner| [corner.x, corner.y].map(|at| at as f64 / scale)));
        // Polygons are cut across the tracks, which leaves each line in one piece.
        let across = Frame { vertical: design.tech[layer].direction != Some(crate::design::Direction::Vertical) };
        let on_grid = |at: f64| (at * scale).round().clamp(-1e12, 1e12) as Coord;
        let mut rects = Vec::new();
        for &own in &self.layers {
            let Ok(is_whole) = self.layout.polygons_touching(own, window, MAX_STEPS_IN_A_WINDOW, |corners, cell| {
                let corners = corners.iter().map(|&[x, y]| across.point(Point::new(on_grid(x), on_grid(y))));
                rects.extend(Figure::Polygon(corners.collect()).solid_rects().map(|rect| (across.rect(rect), cell)));
                Ok::<_, Infallible>(())
            });
            is_whole.then_some(())?;
        }
        Some(rects)
    }
}

/// None if the layer is too large to be looked at. Nothing is judged inside the `waived` outlines.
pub fn check(design: &Design, grating: &Grating, metal: &Metal, waived: &Index<()>) -> Result<Option<Streamed>> {
    if metal.shape_count() > MAX_SHAPES {
        return Ok(None);
    }
    let drawn = Drawn::of(design, grating.layer)?;
    let pieces = floating_pieces(design, &drawn, grating.layer)?;
    let judge = Judge { design, grating, metal, drawn, pieces, waived };
    let found: Option<Vec<Streamed>> =
        parallel::each(judge.windows(), |window| judge.in_window(window)).into_iter().collect();
    Ok(found.map(|found| {
        let mut all = Streamed::default();
        for mut one in found {
            all.conflicts += one.conflicts;
            all.own_conflicts.append(&mut one.own_conflicts);
            all.undrawn.append(&mut one.undrawn);
        }
        all.own_conflicts.order();
        all.undrawn.order();
        all.undrawn.dedup_by(|a, b| a.objects == b.objects);
        all
    }))
}

/// Those of each level that is a printed design. A block's piece that a wire above it touches does not float.
fn floating_pieces(design: &Design, drawn: &Drawn, layer: LayerId) -> Result<Index<()>> {
    let of_level = |level: &Design| -> Result<Vec<Rect>> {
        let fills = level.floating_pieces()?.into_iter().filter(|fill| fill.layer == Some(layer));
        Ok(fills.flat_map(|fill| fill.figures).map(|figure| figure.bounds()).collect())
    };
    let inner = design.blocks.all().map(|block| of_level(&block.design)).collect::<Result<Vec<_>>>()?;
    let (mut all, is_any_inner) = (of_level(design)?, inner.iter().any(|own| !own.is_empty()));
    Visit::top(design).descend(&mut |visit, block| {
        let has_room = all.len() < MAX_PIECES;
        all.extend(inner[block.index].iter().take_while(|_| has_room).map(|&rect| visit.transform.rect(rect)));
        Ok(is_any_inner && has_room)
    })?;
    let floats = |&rect: &Rect| !is_any_inner || drawn.touching(rect).iter().all(|one| one.kind == Kind::Blockage);
    Ok(all.into_iter().filter(floats).map(|rect| (rect, ())).collect())
}

struct Judge<'a> {
    design: &'a Design,
    grating: &'a Grating,
    metal: &'a Metal<'a>,
    drawn: Drawn<'a>,
    /// The floating pieces of a printed design. The blocks that cut them are those of its lines.
    pieces: Index<()>,
    waived: &'a Index<()>,
}

impl Judge<'_> {
    /// No two share a point, and they hold all of the layout.
    fn windows(&self) -> Vec<Rect> {
        let scale = self.metal.layout.library.nm_per_unit / 1000.0;
        let Extent { low, high } = self.metal.layout.outline();
        let bounds = self.design.units().rect_of_um([low[0], low[1], high[0], high[1]].map(|side| side * scale));
        let bounds = bounds.grown(self.grating.reach, self.grating.reach);
        let count = (self.metal.shape_count() / SHAPES_IN_A_WINDOW).isqrt() as Coord + 1;
        let spans =
            |low: Coord, size: Coord| (0..count).map(move |at| [at, at + 1].map(|at| low + size / count * at + at));
        let in_row = |[bottom, top]: [Coord; 2]| {
            spans(bounds.left, bounds.width()).map(move |[left, right]| Rect::new(left, bottom, right - 1, top - 1))
        };
        spans(bounds.bottom, bounds.height()).flat_map(in_row).collect()
    }

    fn conflicts(&self, rects: impl Iterator<Item = Rect>, known: Rect) -> Vec<(&'static str, Rect)> {
        let blocks = Blocks::of(&self.grating.lines_in(rects, known).layout, self.grating.rules);
        blocks.conflicts.iter().map(|one| (one.pattern.rule(), self.grating.frame.rect(blocks.bounds(one)))).collect()
    }

    fn in_window(&self, window: Rect) -> Option<Streamed> {
        let Grating { layer, reach, .. } = *self.grating;
        let known = window.grown(2 * reach, 2 * reach);
        let mut streamed = self.metal.touching(self.design, layer, known)?;
        streamed.retain(|&(rect, _)| {
            rect.touches(known) && !self.pieces.overlapping(rect).any(|(piece, ())| piece.contains(rect))
        });
        let strokes = self.drawn.touching(known).into_iter().filter(|stroke| stroke.kind != Kind::Blockage);
        let drawn: Vec<Rect> = strokes.map(|stroke| stroke.rect).collect();
        let is_judged = |rect: Rect| !self.waived.touching(rect).any(|(outline, ())| outline.contains(rect));
        let name = &self.design.tech[layer].name;

        let mut conflicts = self.conflicts(streamed.iter().map(|&(rect, _)| rect), known);
        conflicts.retain(|&(_, rect)| window.holds(rect.lower_left()) && is_judged(rect));
        let of_design: FxHashSet<_> = self.conflicts(drawn.iter().copied(), known).into_iter().collect();
        let own = conflicts.iter().filter(|conflict| !of_design.contains(conflict));
        let own_conflicts = own.map(|&(rule, rect)| Finding::stated(rule, "in the layout alone", rect).on(name));

        let drawn: Index<()> = drawn.into_iter().map(|rect| (rect, ())).collect();
        let is_undrawn = |rect: Rect| {
            let inside = rect.intersection(window.grown(1, 1));
            is_judged(rect) && inside.is_some_and(|inside| !covers(drawn.overlapping(inside).map(|one| one.0), inside))
        };
        let undrawn = streamed.iter().filter(|&&(rect, _)| is_undrawn(rect)).map(|&(rect, cell)| {
            let note = "the layout has metal in this cell that the LEF and DEF lack, and so the masks would".into();
            Finding { note, ..Finding::new(UNDRAWN, [&self.metal.layout.cell(cell).name], rect).on(name) }
        });
        Some(Streamed {
            conflicts: conflicts.len(),
            own_conflicts: own_conflicts.collect(),
            undrawn: undrawn.collect(),
        })
    }
}
