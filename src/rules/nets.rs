//! Are the nets whole? Metal is joined where it shares an edge or more, and through the cuts that overlap it.

use petgraph::unionfind::UnionFind;
use rayon::prelude::*;

use super::scene::{Part, Scene};
use crate::design::{LayerId, LayerKind, NetId, Node, Tech};
use crate::geom::Rect;
use crate::geom::pairs::touching_pairs;

/// A net whose pins are not all joined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Open {
    pub net: NetId,
    /// The number of separate pieces that hold a pin.
    pub pieces: usize,
    /// A pin on the smallest of them.
    pub rect: Rect,
}

#[derive(Debug, Default)]
pub struct Connectivity {
    /// By net.
    pub opens: Vec<Open>,
    /// The bounds of each piece of a net's wiring that reaches none of its pins.
    pub loose: Vec<(NetId, Rect)>,
}

/// Judges each net of `scene`, which must hold all of its shapes on every layer.
pub fn connectivity(tech: &Tech, scene: &Scene) -> Connectivity {
    let mut parts: Vec<(LayerId, &Part)> =
        scene.parts().filter(|(_, part)| matches!(part.node, Node::Net(_))).collect();
    parts.par_sort_by_key(|(_, part)| part.node);
    let nets = parts.par_chunk_by(|a, b| a.1.node == b.1.node).map(|parts| judge(tech, parts));
    let (opens, loose): (Vec<_>, Vec<_>) = nets.map(|found| (found.opens, found.loose)).unzip();
    Connectivity { opens: opens.concat(), loose: loose.concat() }
}

fn judge(tech: &Tech, parts: &[(LayerId, &Part)]) -> Connectivity {
    let (Node::Net(net), mut found) = (parts[0].1.node, Connectivity::default()) else {
        return Connectivity::default();
    };
    let mut members: Vec<(usize, &Part)> =
        pieces_of(tech, parts).into_iter().zip(parts.iter().map(|one| one.1)).collect();
    members.sort_by_key(|&(piece, _)| piece);
    let mut pinned = Vec::new();
    for piece in members.chunk_by(|a, b| a.0 == b.0) {
        match piece.iter().find(|(_, part)| part.terminal.is_some()) {
            Some((_, pin)) => pinned.push((piece.len(), pin.rect)),
            None => found.loose.push((net, piece.iter().map(|(_, part)| part.rect).fold(piece[0].1.rect, Rect::union))),
        }
    }
    let smallest = pinned.iter().min().filter(|_| pinned.len() > 1);
    found.opens.extend(smallest.map(|&(_, rect)| Open { net, pieces: pinned.len(), rect }));
    found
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
    pins.sort_unstable();
    pins.windows(2).filter(|pair| pair[0].0 == pair[1].0).for_each(|pair| found(pair[0].1, pair[1].1));
}
