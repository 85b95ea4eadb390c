//! Are the nets whole? Metal is joined where it shares an edge or more, and through the cuts that overlap it.

use petgraph::unionfind::UnionFind;

use super::scene::Part;
use super::{Family, Marker, Subject, added_anywhere};
use crate::design::{LayerId, LayerKind, NetId, Tech};
use crate::error::Result;
use crate::geom::pairs::touching_pairs;
use crate::geom::{Coord, Rect};
use crate::order::Order;

/// A net whose pins are not all joined. Its marker is a pin on the smallest piece.
pub const OPEN: &str = "open";
/// A piece of wiring that reaches no pin.
pub const LOOSE: &str = "loose";

struct WholeNets<'a> {
    tech: &'a Tech,
    /// They are not open, but unproved.
    unrouted: &'a [NetId],
    window: Option<Rect>,
}

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let tech = &subject.design.tech;
    Ok(vec![Box::new(WholeNets { tech, unrouted: subject.unrouted_nets()?, window: subject.scope.window() })])
}

impl Family for WholeNets<'_> {
    fn title(&self) -> String {
        "Whole nets".into()
    }

    fn judges_nets(&self) -> bool {
        true
    }

    fn in_net(&self, parts: &[(LayerId, &Part)], markers: &mut Vec<Marker>) {
        let node = parts[0].1.node;
        let is_asked = |rect: Rect| self.window.is_none_or(|window| window.touches(rect));
        let is_unrouted = node.signal().is_some_and(|net| self.unrouted.binary_search(&net).is_ok());
        if is_unrouted || !parts.iter().any(|(_, part)| is_asked(part.rect)) {
            return;
        }
        let mut members: Vec<(usize, &Part)> =
            pieces_of(self.tech, parts).into_iter().zip(parts.iter().map(|one| one.1)).collect();
        members.order_by_key(|&(piece, _)| piece);
        let mut pinned = Vec::new();
        for piece in members.chunk_by(|a, b| a.0 == b.0) {
            if let Some((_, pin)) = piece.iter().find(|(_, part)| part.terminal.is_some()) {
                pinned.push((piece.len(), pin.rect));
                continue;
            }
            let bounds = piece.iter().map(|(_, part)| part.rect).fold(piece[0].1.rect, Rect::union);
            markers.extend(is_asked(bounds).then(|| Marker::new(LOOSE, None, [node; 2], bounds)));
        }
        if let Some(&(_, rect)) = pinned.iter().min().filter(|_| pinned.len() > 1) {
            markers.push(Marker { measure: -(pinned.len() as Coord), ..Marker::new(OPEN, None, [node; 2], rect) });
        }
    }

    fn is_waivable(&self, rule: &str) -> bool {
        rule == LOOSE
    }

    fn added(&self, before: &[Marker], after: &[Marker]) -> Vec<Marker> {
        added_anywhere(before, after)
    }

    fn site(&self, _: &Marker) -> Option<Rect> {
        None
    }
}

/// For each of one node's parts, a number that it shares with those that it is joined to.
pub fn pieces_of(tech: &Tech, parts: &[(LayerId, &Part)]) -> Vec<usize> {
    let mut sets = UnionFind::new(parts.len());
    joins(tech, parts, |a, b| _ = sets.union(a, b));
    sets.into_labeling()
}

/// Gives the places of each two parts that conduct into each other, and enough pairs to join the parts of each pin.
pub fn joins(tech: &Tech, parts: &[(LayerId, &Part)], mut found: impl FnMut(usize, usize)) {
    let mut metals = vec![None; tech.layers.len()];
    let mut is_between = |cut: LayerId, metal| {
        tech[cut].kind == LayerKind::Cut
            && metals[cut.index()].get_or_insert_with(|| tech.metals_around(cut)).contains(&Some(metal))
    };
    let rects: Vec<Rect> = parts.iter().map(|(_, part)| part.rect).collect();
    touching_pairs(&rects, |a, b| {
        let layers = [parts[a].0, parts[b].0];
        let shared = rects[a].gap_to(rects[b]);
        let is_joined = match layers[0] == layers[1] {
            true => shared.width() + shared.height() > 0,
            false => shared.area() > 0.0 && (is_between(layers[0], layers[1]) || is_between(layers[1], layers[0])),
        };
        if is_joined {
            found(a, b);
        }
    });
    let mut pins: Vec<_> =
        parts.iter().zip(0..).filter_map(|((_, part), place)| Some((part.terminal?, place))).collect();
    pins.order();
    pins.windows(2).filter(|pair| pair[0].0 == pair[1].0).for_each(|pair| found(pair[0].1, pair[1].1));
}
