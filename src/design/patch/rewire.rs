//! A net's new wiring in both renderings: a path for each piece.

use super::def::DefWriter;
use super::{Routed, tcl_word};
use crate::design::{Design, LayerId, NetId, Piece, Wire};
use crate::error::Result;
use crate::geom::{Coord, Point, Rect};
use crate::source::Span;

/// The layer that a piece's path opens on.
fn layer_of(design: &Design, piece: &Piece) -> LayerId {
    match piece {
        Piece::Wire(Wire { layer, .. }) | Piece::Patch(layer, _) => *layer,
        Piece::Via(placed) => design.tech[placed.via].ends().unwrap_or_default().0,
    }
}

/// The point that a rectangle is drawn from: one of the wiring's own if it holds any, since extraction takes every path's
/// first point for a node.
fn origin(design: &Design, paths: &[Routed], layer: LayerId, rect: Rect) -> Point {
    let points = paths.iter().flat_map(|path| match &path.piece {
        Piece::Wire(wire) if wire.layer == layer => [Some(wire.from), Some(wire.to)],
        Piece::Via(placed) if design.tech[placed.via].extent_on(layer).is_some() => [Some(placed.at), None],
        _ => [None; 2],
    });
    let distance = |point: &Point| rect.distance_squared(Rect::spanning(*point, *point));
    points.flatten().min_by_key(distance).unwrap_or(rect.lower_left())
}

/// A wire's extensions, where they are not the half width that a path has unless it states another.
fn stated_extensions(design: &Design, wire: &Wire) -> [Option<Coord>; 2] {
    let is_wrong_way = wire.is_vertical() != wire.upright && design.tech[wire.layer].rules.wrong_way_width.is_some();
    wire.extensions.map(|extension| Some(extension).filter(|&length| length != (wire.width + 1) / 2 || is_wrong_way))
}

impl DefWriter<'_> {
    pub fn rewire(&mut self, net: NetId, paths: &[Routed]) -> Result<()> {
        let (design, mut old) = (self.design, Vec::new());
        design.visit_net(net, |path| {
            old.push(path.text.span);
            Ok(())
        })?;
        let first = old.first().copied().unwrap_or(Span::at(design.net_span(net).end));
        let bodies: Vec<String> = paths.iter().map(|path| self.routed(path, paths)).collect();
        let lead = if bodies.is_empty() { "" } else { "+ ROUTED " };
        let text = format!("{lead}{}", bodies.join(&format!("{}NEW ", self.separator(first.start))));
        // One splice for each run of paths, so that no two edits overlap.
        let is_blank = |a: &Span, b: &Span| design.def.source.bytes[a.end..b.start].trim_ascii().is_empty();
        let mut runs = old.chunk_by(is_blank).map(|run| Span::new(run[0].start, run[run.len() - 1].end));
        match runs.next() {
            Some(run) => self.splices.replace(run, text),
            None => self.splices.replace(first, format!(" {text} ")),
        }
        runs.for_each(|run| self.splices.replace(run, ""));
        Ok(())
    }

    fn routed(&self, Routed { piece, is_tapered }: &Routed, all: &[Routed]) -> String {
        let design = self.design;
        let body = match piece {
            Piece::Wire(wire) => {
                let [first, last] = stated_extensions(design, wire)
                    .map(|stated| stated.map_or(String::new(), |length| format!(" {}", self.length(length))));
                let to = match (wire.from.y == wire.to.y, self.length(wire.to.x), self.length(wire.to.y)) {
                    (true, x, _) => format!("{x} *"),
                    (false, _, y) => format!("* {y}"),
                };
                format!("( {}{first} ) ( {to}{last} )", self.pair(wire.from))
            }
            Piece::Via(placed) => format!("{} {}", self.point(placed.at), design.tech[placed.via].name),
            Piece::Patch(layer, figure) => {
                let (rect, from) = (figure.bounds(), origin(design, all, *layer, figure.bounds()));
                let [low, high] = [rect.lower_left(), rect.upper_right()].map(|corner| self.pair(corner - from));
                format!("{} RECT ( {low} {high} )", self.point(from))
            }
        };
        format!("{}{} {body}", design.tech[layer_of(design, piece)].name, if *is_tapered { " TAPER" } else { "" })
    }
}

/// Each path as the words that `rewire` in the Tcl takes: its layer, whether it is tapered, its kind and its numbers.
pub fn tcl_paths(design: &Design, paths: &[Routed]) -> Vec<String> {
    let words = |Routed { piece, is_tapered }: &Routed| {
        let body = match piece {
            Piece::Wire(wire) => {
                let [first, last] = stated_extensions(design, wire)
                    .map(|stated| stated.map_or(String::new(), |length| format!(" {length}")));
                format!("wire {{{} {}{first}}} {{{} {}{last}}}", wire.from.x, wire.from.y, wire.to.x, wire.to.y)
            }
            Piece::Via(placed) => {
                format!("via {{{} {}}} {}", placed.at.x, placed.at.y, tcl_word(&design.tech[placed.via].name))
            }
            Piece::Patch(layer, figure) => {
                let from = origin(design, paths, *layer, figure.bounds());
                let Rect { left, bottom, right, top } = figure.bounds().moved(Point::default() - from);
                format!("rect {{{} {}}} {{{left} {bottom} {right} {top}}}", from.x, from.y)
            }
        };
        format!("{} {} {body}", tcl_word(&design.tech[layer_of(design, piece)].name), u8::from(*is_tapered))
    };
    paths.iter().map(words).collect()
}
