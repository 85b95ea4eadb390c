//! Parts of a design that are small enough to expand, so that memory follows the file and not the die.

use std::ops::Range;

use crate::design::{Design, LayerId, NetId, Nets, Owner, Shapes};
use crate::error::Result;
use crate::geom::{Coord, Rect};

/// The outer tiles reach this far, so that every point lies in one tile.
const FAR: Coord = 1 << 48;

pub struct Tiles<'a> {
    design: &'a Design,
    /// No two share a point.
    pub cores: Vec<Rect>,
    /// Of the wiring of each net of NETS. Empty if there is one tile.
    bounds: Vec<Option<Rect>>,
}

impl<'a> Tiles<'a> {
    /// A tile stands for about `bytes` of the DEF. A design of up to three times that is one tile, and is read once.
    pub fn of(design: &'a Design, bytes: usize) -> Result<Self> {
        let count = design.def.source.bytes.len().div_ceil(bytes);
        let Some(die) = design.die().ok().filter(|_| count > 3) else {
            return Ok(Self { design, cores: vec![Rect::new(-FAR, -FAR, FAR, FAR)], bounds: Vec::new() });
        };
        let columns =
            ((count as f64 * die.width() as f64 / die.height().max(1) as f64).sqrt().round() as usize).clamp(1, count);
        let spans = |low: Coord, high: Coord, count: usize| {
            let edge = move |place: usize| match place {
                0 => -FAR,
                _ if place == count => FAR + 1,
                _ => low + (high - low) * place as Coord / count as Coord,
            };
            (0..count).map(move |place| [edge(place), edge(place + 1) - 1]).filter(|span| span[0] <= span[1])
        };
        let cores = spans(die.bottom, die.top, count.div_ceil(columns)).flat_map(|[bottom, top]| {
            spans(die.left, die.right, columns).map(move |[left, right]| Rect::new(left, bottom, right, top))
        });
        let chunks = design.visit_wiring(Nets::Regular, |found: &mut Vec<(u32, Rect)>, path| {
            for rect in path.pieces.iter().map(|piece| piece.bounds(&design.tech)) {
                match found.last_mut().filter(|(net, _)| *net == path.net.index) {
                    Some((_, bounds)) => *bounds = bounds.union(rect),
                    None => found.push((path.net.index, rect)),
                }
            }
            Ok(())
        })?;
        let mut bounds = vec![None; design.net_count(false)];
        chunks.into_iter().flatten().for_each(|(net, rect)| bounds[net as usize] = Some(rect));
        Ok(Self { design, cores: cores.collect(), bounds })
    }

    pub fn is_one(&self) -> bool {
        self.cores.len() == 1
    }

    /// Those that touch `area`. Only the nets that reach it are read.
    pub fn shapes(&self, layers: &[LayerId], area: Rect) -> Result<Shapes> {
        let may_touch = |owner| match owner {
            Owner::Net(NetId { special: false, index }) if !self.is_one() => {
                self.bounds[index as usize].is_some_and(|bounds| bounds.touches(area))
            }
            _ => true,
        };
        self.design.shapes_of(layers, Some(area), &may_touch)
    }

    /// Runs of NETS that hold about as much as a tile.
    pub fn net_batches(&self) -> Vec<Range<u32>> {
        let nets = self.design.def.items("NETS");
        let bytes = self.design.def.source.bytes.len() / self.cores.len() + 1;
        let mut first = 0;
        let runs = nets.chunk_by(|a, b| a.start / bytes == b.start / bytes).map(|run| {
            first += run.len() as u32;
            first - run.len() as u32..first
        });
        runs.collect()
    }
}
