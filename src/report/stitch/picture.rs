//! Drawings of a floorplan with its zone.

use crate::design::zone::Band;
use crate::design::{Design, InstanceId};
use crate::geom::{Coord, Figure, Point, Rect};
use crate::order::Order;
use crate::report::canvas::{Canvas, Paint};
use crate::stitch::insert::PlacedMacro;

pub const ROWS: &str = "#dde3ea";
pub const CELLS: &str = "#9aa9b8";
pub const MACRO: &str = "#b9d3ea";
pub const MOVED: &str = "#f0b64f";
pub const KEPT: &str = "#cc79a7";
pub const ZONE: &str = "#009e73";
pub const FINDING: &str = "#d7301f";
const OUTLINE: &str = "#3e4c59";

pub const MACRO_LEGEND: [(&str, &str); 5] =
    [(ROWS, "rows"), (MACRO, "macros"), (MOVED, "moved"), (KEPT, "kept for redesign"), (ZONE, "zone")];

/// The frames of the die as it came, and as a zone leaves it.
pub const DIE: &str = "die";
pub const NEW_DIE: &str = "new die";

/// More shapes than this make a page slow, and show nothing more.
pub const MAX_SHAPES: usize = 20_000;

pub struct Drawing<'a> {
    design: &'a Design,
    die: Rect,
    /// A hundredth of the drawing's longer side.
    unit: Coord,
    pub canvas: Canvas,
}

impl<'a> Drawing<'a> {
    pub fn new(design: &'a Design, frame: &str, view: Rect, die: Rect, rows: impl Iterator<Item = Rect>) -> Self {
        let unit = (view.width().max(view.height()) / 100).max(1);
        let mut canvas = Canvas::measured(view, frame, design.units().of_um(1.0) as f64);
        match &design.floorplan.outline {
            Some(Figure::Polygon(points)) if view == die => {
                canvas.polygon(points, Paint::outlined("white", OUTLINE), "")
            }
            _ => canvas.rect(die, Paint::outlined("white", OUTLINE), ""),
        }
        canvas.rects(merged(rows).into_iter().take(MAX_SHAPES), Paint::solid(ROWS));
        Self { design, die, unit, canvas }
    }

    pub fn block(&mut self, id: InstanceId, rect: Rect, colour: &'static str) {
        self.canvas.rect(rect, Paint::outlined(colour, OUTLINE), &self.design.instance_name(id));
    }

    /// From the middle of a macro's old place to that of its new one.
    pub fn arrow(&mut self, from: Rect, to: Rect) {
        let (tail, tip, rise) = (from.centre(), to.centre(), to.bottom - from.bottom);
        let (head, shaft) = ((3 * self.unit / 2).min(to.width() / 2), self.unit / 8);
        let neck = tip.y - rise.signum() * head;
        let tail = if rise.abs() > head { tail.y } else { neck };
        let side = [(shaft, tail), (shaft, neck), (head / 2, neck)];
        let [right, left] = [1, -1].map(|way| side.map(|(dx, y)| Point::new(tip.x + way * dx, y)));
        let corners: Vec<Point> = right.into_iter().chain([tip]).chain(left.into_iter().rev()).collect();
        self.canvas.polygon(&corners, Paint::solid(OUTLINE), &format!("{:+} um", self.design.units().um(rise)));
    }

    pub fn zone(&mut self, band: Band) {
        self.canvas.rect(
            band.across(self.die),
            Paint::outlined(ZONE, ZONE).faded(0.3),
            &band.describe(self.design.units()),
        );
    }
}

/// `lift` is how far growth at the bottom raises all macros.
pub fn draw_macros(before: &mut Drawing, after: &mut Drawing, macros: &[PlacedMacro], lift: Coord) {
    for one in macros {
        let colour = match one {
            PlacedMacro { moves: true, .. } => MOVED,
            PlacedMacro { is_kept: true, .. } => KEPT,
            _ => MACRO,
        };
        before.block(one.id, one.before, colour);
        after.block(one.id, one.after, colour);
    }
    macros.iter().filter(|one| one.moves).for_each(|one| after.arrow(one.before.raised(lift), one.after));
}

/// Joins rows that stand exactly on each other.
fn merged(rows: impl Iterator<Item = Rect>) -> Vec<Rect> {
    let mut rows: Vec<Rect> = rows.collect();
    rows.order_by_key(|row| (row.left, row.right, row.bottom));
    rows.dedup_by(|next, last| {
        let joins = (next.left, next.right, next.bottom) == (last.left, last.right, last.top);
        last.top = if joins { next.top } else { last.top };
        joins
    });
    rows
}

pub fn rows_of(design: &Design) -> impl Iterator<Item = Rect> {
    design.floorplan.rows.iter().map(|row| row.rect())
}
