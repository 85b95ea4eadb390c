//! A net's new wiring in both renderings: a path for each piece.

use super::def::DefWriter;
use super::{Routed, tcl_word};
use crate::design::{Design, LayerId, NetId, Piece, Wire};
use crate::error::Result;
use crate::geom::{Coord, Index, Point, Rect};
use crate::source::Span;

/// The layer that a piece's path opens on.
fn layer_of(design: &Design, piece: &Piece) -> LayerId {
    match piece {
        Piece::Wire(Wire { layer, .. }) | Piece::Patch(layer, _) => *layer,
        Piece::Via(placed) => design.tech[placed.via].ends().unwrap_or_default().0,
    }
}

/// The ends of a net's wires and the centres of its vias, by layer.
struct Joints(Index<LayerId>);

impl Joints {
    fn of(design: &Design, paths: &[Routed]) -> Self {
        let mut points = Vec::new();
        let has_patch = paths.iter().any(|path| matches!(path.piece, Piece::Patch(..)));
        for path in paths.iter().take_while(|_| has_patch) {
            match &path.piece {
                Piece::Wire(wire) => points.extend([(wire.from, wire.layer), (wire.to, wire.layer)]),
                Piece::Via(placed) => {
                    points.extend(design.tech[placed.via].extents.iter().map(|&(layer, _)| (placed.at, layer)))
                }
                Piece::Patch(..) => {}
            }
        }
        Self(points.into_iter().map(|(point, layer)| (Rect::spanning(point, point), layer)).collect())
    }

    /// The point that a rectangle is drawn from: the nearest of these, since extraction takes every path's first point
    /// for a node.
    fn origin(&self, layer: LayerId, rect: Rect) -> Point {
        let nearest = |reach: Coord| {
            let near = self.0.touching(rect.grown(reach, reach)).filter(|&(_, &own)| own == layer);
            near.map(|(point, _)| (rect.distance_squared(point), point.lower_left())).min()
        };
        (0..40).step_by(4).find_map(|power| nearest(1 << power)).map_or(rect.lower_left(), |(_, point)| point)
    }
}

pub fn mask_words(mask: u16) -> String {
    if mask == 0 { String::new() } else { format!("MASK {mask} ") }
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
        let joints = Joints::of(design, paths);
        let bodies: Vec<String> = paths.iter().map(|path| self.routed(path, &joints)).collect();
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

    fn routed(&self, Routed { piece, is_tapered, mask }: &Routed, joints: &Joints) -> String {
        let design = self.design;
        let colour = mask_words(*mask);
        let body = match piece {
            Piece::Wire(wire) => {
                let [first, last] = stated_extensions(design, wire)
                    .map(|stated| stated.map_or(String::new(), |length| format!(" {}", self.length(length))));
                let to = match (wire.from.y == wire.to.y, self.length(wire.to.x), self.length(wire.to.y)) {
                    (true, x, _) => format!("{x} *"),
                    (false, _, y) => format!("* {y}"),
                };
                format!("( {}{first} ) {colour}( {to}{last} )", self.pair(wire.from))
            }
            Piece::Via(placed) if *mask != 0 => {
                format!("{} MASK {mask:03} {}", self.point(placed.at), design.tech[placed.via].name)
            }
            Piece::Via(placed) => format!("{} {}", self.point(placed.at), design.tech[placed.via].name),
            Piece::Patch(layer, figure) => {
                let (rect, from) = (figure.bounds(), joints.origin(*layer, figure.bounds()));
                let [low, high] = [rect.lower_left(), rect.upper_right()].map(|corner| self.pair(corner - from));
                format!("{} {colour}RECT ( {low} {high} )", self.point(from))
            }
        };
        format!("{}{} {body}", design.tech[layer_of(design, piece)].name, if *is_tapered { " TAPER" } else { "" })
    }
}

/// Each path as the words that `rewire` in the Tcl takes: its layer, whether it is tapered, its kind, its numbers and its MASK.
pub fn tcl_paths(design: &Design, paths: &[Routed]) -> Vec<String> {
    let joints = Joints::of(design, paths);
    let words = |Routed { piece, is_tapered, mask }: &Routed| {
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
                let from = joints.origin(*layer, figure.bounds());
                let Rect { left, bottom, right, top } = figure.bounds().moved(Point::default() - from);
                format!("rect {{{} {}}} {{{left} {bottom} {right} {top}}}", from.x, from.y)
            }
        };
        format!("{} {} {body} {mask}", tcl_word(&design.tech[layer_of(design, piece)].name), u8::from(*is_tapered))
    };
    paths.iter().map(words).collect()
}
