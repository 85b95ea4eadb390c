//! The pattern of one die: a merged layer that repeats from the die's lower-left corner and is cut off at its edges.

mod chunks;
mod geometry;
mod merge;
mod polygon;
mod tile;
mod whole;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use chunks::Chunks;
pub use chunks::Drawn;
pub use geometry::{Bounds, Edge, SLIVER};
use geometry::{TOUCH, length, sub};
pub use polygon::as_box;
pub use whole::Builder;
use whole::Whole;

use super::Xy;
use super::grid::Grid;
use crate::error::{Result, bail};
use crate::geom::Each;
use crate::order::Order;

/// About 8 GB.
pub const MAX_PIECES: usize = 30_000_000;
/// In wafer nanometres.
const MIN_PERIOD: f64 = 1.0;

/// What drawn shapes belong to, such as a net.
#[derive(Debug, Clone)]
pub struct Owner {
    pub name: String,
    pub is_net: bool,
    /// A cell's pin has none: it takes that of the wire on it.
    pub tolerance: Option<f64>,
}

/// One shape in one repeat.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ShapeId {
    leader: u32,
    repeat: [i64; 2],
    owner: u32,
}

/// The point of a shape's outline that is nearest to some other point.
#[derive(Debug, Clone, Copy)]
pub struct Nearest {
    pub shape: ShapeId,
    pub point: Xy,
    pub distance: f64,
}

/// How a layout lies in the die.
#[derive(Debug, Clone, Copy)]
pub struct Frame {
    /// The point of the layout, in its own nanometres, that is at the die's lower-left corner.
    pub origin: Xy,
    pub magnification: Xy,
    /// Of the layout's outline, on the mask.
    pub size: Xy,
    /// That size, or the die's where that is less.
    pub period: Xy,
    /// The part of the die that the mask holds.
    pub die: Bounds,
}

impl Frame {
    /// `outline` is the part of the layout that repeats.
    pub fn new(outline: Bounds, grid: &Grid) -> Result<Self> {
        if !outline.size().iter().all(|&side| side >= MIN_PERIOD) {
            bail!("its outline is less than {MIN_PERIOD} nm across (see --outline)");
        }
        let (magnification, die) = (grid.magnification(), grid.die_size());
        let size = [0, 1].each(|axis| outline.size()[axis] * magnification[axis]);
        let period = [0, 1].each(|axis| size[axis].min(die[axis]));
        Ok(Self { origin: outline.low, magnification, size, period, die: grid.part_of_die() })
    }

    /// For polygons that are at mask scale already.
    fn of_part(part: Bounds) -> Self {
        let size = part.size();
        Self { origin: part.low, magnification: [1.0; 2], size, period: size, die: Bounds::of_size(size) }
    }

    /// In the layout's own nanometres.
    pub fn outline(&self) -> Bounds {
        Bounds::of_size([0, 1].each(|axis| self.size[axis] / self.magnification[axis])).moved(self.origin)
    }

    /// Whether the layout is larger than the die, so that a part of it is left out.
    pub fn overflows(&self) -> bool {
        (0..2).any(|axis| self.size[axis] > self.period[axis] + SLIVER)
    }
}

pub enum Body {
    Whole(Box<Whole>),
    Chunks(Box<Chunks>),
}

pub struct Pattern {
    /// In one repeat: merged, or as drawn if the pattern is in chunks.
    pub shape_count: usize,
    pub least_tolerance: f64,
    pub frame: Frame,
    pub body: Body,
    /// For a shape whose owner has none.
    usual_tolerance: f64,
    /// The pieces and edges in one repeat.
    work: f64,
    owners: Arc<[Owner]>,
}

impl Pattern {
    pub fn owner(&self, id: ShapeId) -> &Owner {
        &self.owners[id.owner as usize]
    }

    pub fn tolerance(&self, id: ShapeId) -> f64 {
        self.owner(id).tolerance.unwrap_or(self.usual_tolerance)
    }

    pub fn period(&self) -> Xy {
        self.frame.period
    }

    /// The part of the die that the mask holds.
    pub fn extent(&self) -> Bounds {
        self.frame.die
    }

    /// The size of one repeat, in wafer nanometres.
    pub fn wafer_period(&self) -> Xy {
        [0, 1].each(|axis| self.frame.period[axis] / self.frame.magnification[axis])
    }

    /// Where a point of the die lies in the layout, in the layout's own nanometres.
    pub fn in_layout(&self, point: Xy) -> Xy {
        let Frame { origin, magnification, period, .. } = self.frame;
        [0, 1].each(|axis| {
            // The far edge of a repeat belongs to it, not to the next.
            let repeat = ((point[axis] - TOUCH) / period[axis]).floor().max(0.0);
            (point[axis] - repeat * period[axis]) / magnification[axis] + origin[axis]
        })
    }

    /// About how many pieces and edges a query of this size meets: the unit of the search's budgets.
    pub fn work_in(&self, size: Xy) -> f64 {
        let Frame { die, period, .. } = self.frame;
        (0..2).map(|axis| size[axis].min(die.high[axis]) / period[axis]).product::<f64>() * self.work
    }

    /// What it takes to start a query, in tests of one edge. A chunk may have to be merged for it.
    pub fn query_work(&self) -> i64 {
        if matches!(self.body, Body::Whole(_)) { 100 } else { 8000 }
    }

    /// Fails if some query could not see all of the pattern. A job must ask before it gives a result.
    pub fn fault(&self) -> Result<()> {
        match &self.body {
            Body::Whole(_) => Ok(()),
            Body::Chunks(chunks) => chunks.fault.get().cloned().map_or(Ok(()), Err),
        }
    }

    /// Gives every edge that meets `window`, and perhaps others near it.
    pub fn visit_edges(&self, window: Bounds, mut visit: impl FnMut(Edge, ShapeId)) {
        match &self.body {
            Body::Whole(whole) => whole.visit_edges(window, visit),
            Body::Chunks(chunks) => chunks.visit_edges(window, &mut visit),
        }
    }

    /// A shape that covers `point`.
    pub fn shape_at(&self, point: Xy) -> Option<ShapeId> {
        match &self.body {
            Body::Whole(whole) => whole.shape_at(point),
            Body::Chunks(chunks) => chunks.shape_at(point),
        }
    }

    /// Each shape that has an edge nearer than `reach` to `point`, inside or outside, nearest first.
    pub fn nearest(&self, point: Xy, reach: f64) -> Vec<Nearest> {
        let mut found = Vec::new();
        self.visit_edges(Bounds::around(point, reach), |edge, shape| {
            let nearest = edge.nearest(point);
            let distance = length(sub(nearest, point));
            if distance < reach {
                found.push(Nearest { shape, point: nearest, distance });
            }
        });
        found.order_by(|a, b| a.shape.cmp(&b.shape).then(a.distance.total_cmp(&b.distance)));
        found.dedup_by_key(|nearest| nearest.shape);
        found.order_by(|a, b| a.distance.total_cmp(&b.distance));
        found
    }

    /// Convex polygons that together cover the pattern inside `window`.
    pub fn polygons(&self, window: Bounds) -> Vec<Vec<Xy>> {
        match &self.body {
            Body::Whole(whole) => whole.polygons(window),
            Body::Chunks(chunks) => chunks.polygons(window),
        }
    }
}
