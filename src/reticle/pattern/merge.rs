//! Merging a layer: which parts of each piece's outline stay exposed, and which pieces make one shape.

use std::sync::atomic::{AtomicI64, Ordering};

use petgraph::unionfind::UnionFind;
use rayon::prelude::*;

use super::geometry::{Bounds, Edge, SLIVER, TOUCH, Trapezoid};
use super::tile::Tile;
use crate::error::{Result, bail};
use crate::geom::Each;
use crate::order::Order;
use crate::parallel;

/// A layer may have this many touching pairs, and [`PAIRS_PER_PIECE`] more for each piece.
const FREE_PAIRS: i64 = 20_000_000;
const PAIRS_PER_PIECE: i64 = 64;
const CHUNK: usize = 4096;

pub struct Merged {
    /// The exposed edges of every piece, in order. Those of piece `i` are `first_edge[i]..first_edge[i + 1]`.
    pub edges: Vec<Edge>,
    pub first_edge: Vec<usize>,
    /// For each piece, the one piece that stands for its shape.
    pub leaders: Vec<u32>,
    /// Pieces that join a piece of another repeat, and along which axes.
    pub seams: Vec<(u32, [bool; 2])>,
}

#[derive(Default)]
struct Chunk {
    edges: Vec<Edge>,
    counts: Vec<usize>,
    links: Vec<(u32, u32)>,
    seams: Vec<(u32, [bool; 2])>,
}

struct Neighbour {
    index: u32,
    repeat: [i64; 2],
    piece: Trapezoid,
    joined: bool,
}

/// Joins the boxes of one owner that continue each other in the layer's main direction.
/// A routed line is a wire and several via pads, and a sort is far cheaper than the general merge.
pub fn lines(mut boxes: Vec<(Bounds, u32)>) -> Vec<(Bounds, u32)> {
    let upright = boxes.iter().filter(|(bounds, _)| bounds.size()[1] > bounds.size()[0]).count();
    let along = usize::from(2 * upright > boxes.len());
    // No side is negative, so their bits are in their order.
    let key = |(Bounds { low, high }, owner): &(Bounds, u32)| {
        let [from, to, start, end] =
            [low[1 - along], high[1 - along], low[along], high[along]].each(|side| side.abs().to_bits());
        ((from, to), start, end, *owner)
    };
    boxes.par_sort_unstable_by_key(key);
    boxes.dedup_by(|next, last| {
        let joins = key(next).0 == key(last).0 && next.1 == last.1 && next.0.low[along] <= last.0.high[along];
        if joins {
            last.0.high[along] = last.0.high[along].max(next.0.high[along]);
        }
        joins
    });
    boxes.shrink_to_fit();
    boxes
}

pub fn merge(tile: &Tile) -> Result<Merged> {
    let count = tile.pieces.len();
    let pairs_left = AtomicI64::new(FREE_PAIRS + PAIRS_PER_PIECE * count as i64);
    let chunks = parallel::each(parallel::batches(count, CHUNK), |batch| merge_chunk(tile, batch, &pairs_left));
    let Some(chunks) = chunks.into_iter().collect::<Option<Vec<Chunk>>>() else {
        bail!(
            "its shapes lie on top of each other past the limit of {PAIRS_PER_PIECE} overlaps for each: merge the layer first"
        );
    };
    let mut shapes = UnionFind::new(count);
    let mut edges = Vec::with_capacity(chunks.iter().map(|chunk| chunk.edges.len()).sum());
    let (mut first_edge, mut seams) = (vec![0], Vec::new());
    for chunk in chunks {
        first_edge.extend(chunk.counts.iter().map(|count| edges.len() + count));
        edges.extend(chunk.edges);
        seams.extend(chunk.seams);
        for (a, b) in chunk.links {
            shapes.union(a, b);
        }
    }
    Ok(Merged { edges, first_edge, leaders: shapes.into_labeling(), seams })
}

fn merge_chunk(tile: &Tile, range: std::ops::Range<usize>, pairs_left: &AtomicI64) -> Option<Chunk> {
    let mut chunk = Chunk::default();
    let (mut neighbours, mut covered) = (Vec::new(), Vec::new());
    for index in range {
        let piece = &tile.pieces[index];
        neighbours.clear();
        tile.visit_endless(piece.bounds().grown(SLIVER), |other, repeat, shift| {
            if other != index || repeat != [0, 0] {
                let other_piece = tile.pieces[other].moved(shift);
                let joined = other_piece.holds(piece.centre());
                neighbours.push(Neighbour { index: other as u32, repeat, piece: other_piece, joined });
            }
        });
        let pairs = neighbours.len() as i64;
        if pairs > 0 && pairs_left.fetch_sub(pairs, Ordering::Relaxed) < pairs {
            return None;
        }
        for edge in piece.edges() {
            expose(edge, &mut neighbours, &mut covered, &mut chunk.edges);
        }
        chunk.counts.push(chunk.edges.len());
        for neighbour in neighbours.iter().filter(|neighbour| neighbour.joined) {
            chunk.links.push((index as u32, neighbour.index));
            if neighbour.repeat != [0, 0] {
                chunk.seams.push((index as u32, neighbour.repeat.each(|steps| steps != 0)));
            }
        }
    }
    Some(chunk)
}

/// Adds the parts of `edge` that have no neighbour just outside them, and marks the neighbours that hide a part.
fn expose(edge: Edge, neighbours: &mut [Neighbour], covered: &mut Vec<[f64; 2]>, exposed: &mut Vec<Edge>) {
    let (outside, length) = (edge.shifted(TOUCH), edge.length());
    covered.clear();
    for neighbour in neighbours {
        if let Some([start, end]) = neighbour.piece.covers(outside) {
            neighbour.joined |= (end - start) * length > SLIVER;
            covered.push([start, end]);
        }
    }
    covered.order_by(|a, b| a[0].total_cmp(&b[0]));
    let mut reached = 0.0;
    for &[start, end] in covered.iter().chain(&[[1.0, 1.0]]) {
        exposed.extend(edge.part([reached, start]));
        reached = end.max(reached);
    }
}
