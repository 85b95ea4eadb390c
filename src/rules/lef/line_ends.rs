//! The rules on line ends and corners. Each is written for an end that points right, and the layout is turned to suit.

use super::metal::{Metal, Tile};
use super::{Findings, names};
use crate::design::rules::{CornerSpacing, EndExtension, EndOfLine, KeepOut, LayerRules, ParallelEdge};
use crate::geom::{Coord, Each, Orient, Point, Rect, Transform};

pub fn check(rules: &LayerRules, metal: &Metal, tile: &Tile, near: &[&Tile], findings: &mut Findings) {
    let widths = (rules.ends_of_line.iter().map(|rule| rule.width.nearest))
        .chain(rules.keep_outs.iter().map(|rule| rule.width.nearest));
    let widest_end = if rules.end_extensions.is_empty() { widths.max().unwrap_or(0) } else { Coord::MAX };
    if near.len() < 2 || near.iter().all(|other| metal.polygon(other).fixed) {
        return;
    }
    for orient in [Orient::N, Orient::W, Orient::S, Orient::E] {
        let turn = Transform::new(orient, Point::default());
        let side = Side { metal, tile, near, turn, rect: turn.rect(tile.rect) };
        rules.corners.iter().for_each(|rule| side.corner(rule, findings));
        if side.rect.height() < widest_end && side.is_end(tile, side.rect.right) {
            rules.ends_of_line.iter().for_each(|rule| side.end_of_line(rule, findings));
            rules.keep_outs.iter().for_each(|rule| side.keep_out(rule, findings));
            rules.end_extensions.iter().for_each(|rule| side.end_extension(rule, findings));
        }
    }
}

/// The side of a tile that `turn` makes its right one. All rectangles here are turned.
struct Side<'a> {
    metal: &'a Metal<'a>,
    tile: &'a Tile,
    near: &'a [&'a Tile],
    turn: Transform,
    rect: Rect,
}

impl Side<'_> {
    fn edge(&self) -> Rect {
        Rect { left: self.rect.right, ..self.rect }
    }

    /// The tiles that touch `window`, each with its turned rectangle.
    fn touching(&self, window: Rect) -> impl Iterator<Item = (&Tile, Rect)> {
        let window = self.turn.inverse().rect(window);
        let inside = self.near.iter().filter(move |other| other.rect.touches(window));
        inside.map(|&other| (other, self.turn.rect(other.rect)))
    }

    /// Those of other polygons.
    fn others(&self, window: Rect) -> impl Iterator<Item = (&Tile, Rect)> {
        self.touching(window).filter(|(other, _)| other.polygon != self.tile.polygon)
    }

    fn is_convex(&self, tile: &Tile, corner: Point) -> bool {
        self.metal.is_convex(tile, self.turn.inverse().point(corner))
    }

    /// Whether the upright side of `tile` at `x` is a whole edge between two convex corners.
    fn is_end(&self, tile: &Tile, x: Coord) -> bool {
        let polygon = self.metal.polygon(tile);
        polygon.is_rect() || {
            let rect = self.turn.rect(tile.rect);
            let beyond = if x == rect.right { x } else { x - 1 };
            let strip = self.turn.inverse().rect(Rect { left: beyond, right: beyond + 1, ..rect });
            [rect.bottom, rect.top].into_iter().all(|y| self.is_convex(tile, Point::new(x, y)))
                && !self.metal.reaches(polygon, strip)
        }
    }

    fn add(&self, rule: &'static str, other: &Tile, [own, theirs]: [Rect; 2], findings: &mut Findings) {
        let gap = self.turn.inverse().rect(own.gap_to(theirs));
        if self.metal.is_routed_at([self.tile, other], gap) {
            findings.add(rule, self.metal.nodes(self.tile, other), gap, own.distance_squared(theirs));
        }
    }

    fn has_parallel_edge(&self, rule: ParallelEdge, ahead: Coord) -> bool {
        let beside = Rect { left: self.rect.right - rule.behind, right: self.rect.right + ahead, ..self.rect };
        let above = Rect { bottom: beside.top, top: beside.top + rule.spacing, ..beside };
        let below = Rect { bottom: beside.bottom - rule.spacing, top: beside.bottom, ..beside };
        let found = [
            self.touching(above).any(|(_, rect)| rect.overlaps(above) && rect.bottom >= above.bottom),
            self.touching(below).any(|(_, rect)| rect.overlaps(below) && rect.top <= below.top),
        ];
        if rule.on_both_sides { found == [true; 2] } else { found != [false; 2] }
    }

    fn end_of_line(&self, rule: &EndOfLine, findings: &mut Findings) {
        let (edge, [spacing, within]) = (self.edge(), [rule.spacing.nearest, rule.within.nearest]);
        let is_long_enough = rule.line_lengths.is_none_or(|[least, most]| (least..=most).contains(&self.rect.width()));
        if edge.height() >= rule.width.nearest || !is_long_enough {
            return;
        }
        let end_to_end = rule.end_to_end.map(|length| length.nearest);
        let window = Rect { right: edge.right + spacing.max(end_to_end.unwrap_or(0)), ..edge.grown(0, within) };
        for (other, rect) in self.others(window).filter(|(_, rect)| rect.overlaps(window) && rect.left >= edge.right) {
            let (facing, distance) = (Rect { right: rect.left, ..rect }, rect.left - edge.right);
            let is_close =
                match end_to_end.filter(|_| rect.height() < rule.width.nearest && self.is_end(other, rect.left)) {
                    Some(needed) => distance < needed && edge.run_lengths(facing)[1] > 0,
                    None => distance < spacing,
                };
            if !is_close
                || edge.touches(facing)
                || !rule.parallel_edge.is_none_or(|edge| self.has_parallel_edge(edge, within))
            {
                continue;
            }
            let gap = edge.gap_to(facing);
            let gap = gap.grown(0, Coord::from(gap.height() == 0));
            let differ_in_colour = || {
                let [own, theirs] =
                    [self.tile, other].each(|tile| self.metal.colours_at(tile, self.turn.inverse().rect(gap)));
                own != 0 && theirs != 0 && own & theirs == 0
            };
            if !(self.touching(gap).any(|(_, between)| between.overlaps(gap)) || (rule.same_mask && differ_in_colour()))
            {
                self.add(names::END_OF_LINE, other, [edge, facing], findings);
            }
        }
    }

    fn keep_out(&self, rule: &KeepOut, findings: &mut Findings) {
        let edge = self.edge();
        if edge.height() >= rule.width.nearest {
            return;
        }
        let (left, right) = (edge.left - rule.behind.nearest, edge.right + rule.ahead.nearest);
        let window = Rect { left, right, ..edge.grown(0, rule.side.nearest) };
        let is_exempt = |rect: Rect| {
            rule.except_within.is_some_and(|[low, high]| {
                let sides = [(edge.top + low, edge.top + high), (edge.bottom - high, edge.bottom - low)];
                sides.into_iter().any(|(bottom, top)| rect.overlaps(Rect { bottom, top, ..window }))
            })
        };
        for (other, rect) in self.others(window) {
            let inside = if rule.corners_only {
                let convex = rect.corners().into_iter().filter(|&corner| self.is_convex(other, corner));
                let concave = self.metal.polygon(other).concave_corners.iter().map(|&corner| self.turn.point(corner));
                let dots = convex.chain(concave).map(|corner| Rect::spanning(corner, corner));
                dots.filter(|&dot| dot.overlaps(window) && !is_exempt(dot)).reduce(Rect::union)
            } else {
                rect.intersection(window).filter(|_| !is_exempt(rect))
            };
            if let Some(inside) = inside {
                self.add(names::KEEP_OUT, other, [edge, inside], findings);
            }
        }
    }

    fn end_extension(&self, rule: &EndExtension, findings: &mut Findings) {
        let edge = self.edge();
        let Some(extension) = rule.at_width(edge.height()) else { return };
        let tip = edge.moved(Point::new(extension, 0));
        for (other, rect) in self.others(Rect { right: edge.right + rule.reach(), ..edge.grown(0, rule.spacing) }) {
            let longer = |x| rule.at_width(rect.height()).filter(|_| self.is_end(other, x)).unwrap_or(0);
            let drawn = Rect { left: rect.left - longer(rect.left), right: rect.right + longer(rect.right), ..rect };
            let ahead = if rule.parallel_only { Rect { right: drawn.left, ..drawn } } else { drawn };
            if ahead.right > tip.right && tip.distance_squared(ahead) < rule.spacing * rule.spacing {
                self.add(names::END_OF_LINE, other, [edge, rect], findings);
            }
        }
    }

    /// Whether a convex corner belongs to a line end that is narrower than `width`.
    fn ends_at(&self, tile: &Tile, corner: Point, width: Coord) -> bool {
        let (corner, rect) = (self.turn.inverse().point(corner), tile.rect);
        let across = [
            (rect.height(), Point::new(corner.x, rect.bottom + rect.top - corner.y)),
            (rect.width(), Point::new(rect.left + rect.right - corner.x, corner.y)),
        ];
        across.into_iter().any(|(length, other)| length < width && self.metal.is_convex(tile, other))
    }

    /// Judges the upper right corner.
    fn corner(&self, rule: &CornerSpacing, findings: &mut Findings) {
        let (corner, spacing) = (self.rect.upper_right(), rule.at_width(self.tile.width()));
        let (dot, window) =
            (Rect::spanning(corner, corner), Rect::spanning(corner, corner + Point::new(spacing, spacing)));
        for (other, rect) in self.touching(window) {
            let (facing, nodes) = (rect.lower_left(), self.metal.nodes(self.tile, other));
            let Point { x, y } = facing - corner;
            let is_close = if rule.euclidean { x * x + y * y < spacing * spacing } else { x.max(y) < spacing };
            if x < 0 || y < 0 || facing == corner || !is_close {
                continue;
            }
            let both = [(self.tile, corner), (other, facing)];
            let is_end =
                |&(tile, at): &(&Tile, Point)| rule.except_ends.is_some_and(|end| self.ends_at(tile, at, end.nearest));
            let is_exempt = both.iter().any(is_end)
                || (rule.except_same_net && nodes[0] == nodes[1])
                || (rule.except_same_metal && other.polygon == self.tile.polygon);
            if !is_exempt && both.iter().all(|&(tile, at)| self.is_convex(tile, at)) {
                self.add(names::CORNER_SPACING, other, [dot, Rect::spanning(facing, facing)], findings);
            }
        }
    }
}
