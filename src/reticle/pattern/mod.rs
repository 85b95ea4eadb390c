//! The pattern of one die: a merged layer that repeats from the die's lower-left corner and is cut off at its edges.

mod geometry;
mod merge;
mod polygon;
mod tile;

#[cfg(test)]
mod tests;

pub use geometry::{Bounds, Edge, SLIVER};
use geometry::{TOUCH, Trapezoid, length, sub};
use tile::Tile;

use super::Xy;
use super::grid::Grid;
use crate::error::{Result, bail};

/// About 8 GB.
pub const MAX_PIECES: usize = 30_000_000;
/// Steps of the sweep that cuts polygons into trapezoids.
const MAX_SWEEP_STEPS: i64 = 1_000_000_000;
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

/// Pieces that touch or overlap.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    /// The least of its owners'.
    pub tolerance: f64,
    owner: u32,
    /// Whether it runs on into the next repeat, along each axis.
    endless: [bool; 2],
}

/// One shape in one repeat.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ShapeId {
    leader: u32,
    repeat: [i64; 2],
}

/// The point of a shape's outline that is nearest to some other point.
#[derive(Debug, Clone, Copy)]
pub struct Nearest {
    pub shape: ShapeId,
    pub point: Xy,
    pub distance: f64,
}

/// Collects the polygons of a layer, given in the layout's own nanometres at wafer scale.
pub struct Builder {
    origin: Xy,
    magnification: Xy,
    die: Xy,
    /// The layout's size, or the die's where that is less.
    period: Xy,
    overflows: bool,
    /// With their owners.
    boxes: Vec<(Bounds, u32)>,
    /// Those of the other polygons.
    pieces: Vec<Trapezoid>,
    piece_owners: Vec<u32>,
    sweep_budget: i64,
    scaled: Vec<Xy>,
}

impl Builder {
    /// `outline` is the part of the layout that repeats.
    pub fn new(outline: Bounds, grid: &Grid) -> Result<Self> {
        if !outline.size().iter().all(|&side| side >= MIN_PERIOD) {
            bail!("its outline is less than {MIN_PERIOD} nm across (see --outline)");
        }
        let (magnification, die) = (grid.magnification(), grid.die_size());
        let size = [0, 1].map(|axis| outline.size()[axis] * magnification[axis]);
        Ok(Self {
            origin: outline.low,
            magnification,
            die,
            period: [0, 1].map(|axis| size[axis].min(die[axis])),
            overflows: (0..2).any(|axis| size[axis] > die[axis] + SLIVER),
            boxes: Vec::new(),
            pieces: Vec::new(),
            piece_owners: Vec::new(),
            sweep_budget: MAX_SWEEP_STEPS,
            scaled: Vec::new(),
        })
    }

    /// `owner` is a place in the list that [`Self::finish`] gets.
    pub fn add(&mut self, points: &[Xy], owner: u32) -> Result<()> {
        let tile = Bounds::of_size(self.period);
        let scale = |point: &Xy| [0, 1].map(|axis| (point[axis] - self.origin[axis]) * self.magnification[axis]);
        self.scaled.clear();
        self.scaled.extend(points.iter().map(scale));
        match polygon::as_box(&self.scaled) {
            Some(bounds) => {
                let kept = bounds.intersection(tile).filter(|kept| kept.size().iter().all(|&side| side > SLIVER));
                self.boxes.extend(kept.map(|kept| (kept, owner)));
            }
            None => polygon::fill(&polygon::clipped(&self.scaled, tile), &mut self.pieces, &mut self.sweep_budget),
        }
        self.piece_owners.resize(self.pieces.len(), owner);
        if self.boxes.len() + self.pieces.len() > MAX_PIECES || self.sweep_budget < 0 {
            bail!(
                "it has more than the limit of {MAX_PIECES} rectangles and trapezoids, or polygons too tangled to cut up"
            );
        }
        Ok(())
    }

    /// `tolerance` is that of a shape whose owners have none.
    pub fn finish(mut self, owners: Vec<Owner>, tolerance: f64) -> Result<Pattern> {
        let lines = merge::lines(self.boxes);
        self.piece_owners.extend(lines.iter().map(|&(_, owner)| owner));
        self.pieces.extend(lines.into_iter().map(|(line, _)| line.trapezoid()));
        if self.pieces.is_empty() {
            bail!("none of its shapes lies inside both the layout's outline and the die");
        }
        let repeats = [0, 1].map(|axis| self.die[axis] > self.period[axis] + SLIVER);
        let tile = Tile::new(self.pieces, self.period, repeats);
        let merge::Merged { edges, first_edge, leaders, seams } = merge::merge(&tile)?;

        // A shape is known by its tightest owner, and by a net before anything else.
        let rank = |owner: u32| {
            let Owner { name, is_net, tolerance } = &owners[owner as usize];
            (tolerance.unwrap_or(f64::INFINITY), !is_net, name)
        };
        let mut shapes: Vec<Shape> =
            self.piece_owners.iter().map(|&owner| Shape { tolerance, owner, endless: [false; 2] }).collect();
        for (&leader, &owner) in leaders.iter().zip(&self.piece_owners) {
            let shape = &mut shapes[leader as usize];
            if owner != shape.owner && rank(owner) < rank(shape.owner) {
                shape.owner = owner;
            }
            shape.tolerance = owners[shape.owner as usize].tolerance.unwrap_or(tolerance);
        }
        for (piece, [along_x, along_y]) in seams {
            let endless = &mut shapes[leaders[piece as usize] as usize].endless;
            *endless = [endless[0] || along_x, endless[1] || along_y];
        }
        let merged = || shapes.iter().zip(&leaders).zip(0..).filter(|((_, leader), piece)| *leader == piece);
        let shape_count = merged().count();
        let least_tolerance = merged().map(|((shape, _), _)| shape.tolerance).fold(f64::INFINITY, f64::min);
        Ok(Pattern {
            shape_count,
            least_tolerance,
            overflows: self.overflows,
            origin: self.origin,
            magnification: self.magnification,
            die: Bounds::of_size(self.die),
            tile,
            edges,
            first_edge,
            leaders,
            shapes,
            owners,
        })
    }
}

pub struct Pattern {
    /// Merged shapes in one repeat.
    pub shape_count: usize,
    pub least_tolerance: f64,
    /// Whether the layout is larger than the die, so that a part of it is left out.
    pub overflows: bool,
    origin: Xy,
    magnification: Xy,
    die: Bounds,
    tile: Tile,
    edges: Vec<Edge>,
    first_edge: Vec<usize>,
    leaders: Vec<u32>,
    /// By piece; only a leader's entry counts.
    shapes: Vec<Shape>,
    owners: Vec<Owner>,
}

impl Pattern {
    pub fn shape(&self, id: ShapeId) -> &Shape {
        &self.shapes[id.leader as usize]
    }

    pub fn owner(&self, id: ShapeId) -> &Owner {
        &self.owners[self.shape(id).owner as usize]
    }

    /// The size of one repeat, in wafer nanometres.
    pub fn wafer_period(&self) -> Xy {
        [0, 1].map(|axis| self.tile.period[axis] / self.magnification[axis])
    }

    /// Where a point of the die lies in the layout, in the layout's own nanometres.
    pub fn in_layout(&self, point: Xy) -> Xy {
        [0, 1].map(|axis| {
            // The far edge of a repeat belongs to it, not to the next.
            let repeat = ((point[axis] - TOUCH) / self.tile.period[axis]).floor().max(0.0);
            (point[axis] - repeat * self.tile.period[axis]) / self.magnification[axis] + self.origin[axis]
        })
    }

    /// About how many pieces and edges a query of this size meets: the unit of the search's budgets.
    pub fn work_in(&self, size: Xy) -> f64 {
        let repeats: f64 = (0..2).map(|axis| size[axis].min(self.die.high[axis]) / self.tile.period[axis]).product();
        repeats * (self.edges.len() + self.tile.pieces.len()) as f64
    }

    fn visit_pieces(&self, window: Bounds, visit: impl FnMut(usize, [i64; 2], Xy)) {
        if let Some(window) = window.intersection(self.die.grown(-TOUCH)) {
            self.tile.visit_endless(window, visit);
        }
    }

    /// Gives every edge that meets `window`, and perhaps others near it.
    pub fn visit_edges(&self, window: Bounds, mut visit: impl FnMut(Edge, ShapeId)) {
        let inside = self.die.grown(-SLIVER);
        let near_rim = !inside.contains(window);
        self.visit_pieces(window.grown(SLIVER), |index, repeat, shift| {
            let leader = self.leaders[index];
            let endless = self.shapes[leader as usize].endless;
            let shape = ShapeId { leader, repeat: [0, 1].map(|axis| if endless[axis] { 0 } else { repeat[axis] }) };
            let edges =
                self.edges[self.first_edge[index]..self.first_edge[index + 1]].iter().map(|edge| edge.moved(shift));
            if !near_rim {
                return edges.for_each(|edge| visit(edge, shape));
            }
            // The die's rim cuts a piece's own edges short, and is itself an edge where it crosses the piece.
            let (die, piece) = (self.die.trapezoid(), self.tile.pieces[index].moved(shift));
            let own = edges.filter_map(|edge| edge.part(die.covers(edge)?));
            let cuts = die.edges().filter_map(|rim| rim.part(piece.covers(rim.shifted(-TOUCH))?));
            own.chain(cuts).for_each(|edge| visit(edge, shape));
        });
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
        found.sort_unstable_by(|a, b| a.shape.cmp(&b.shape).then(a.distance.total_cmp(&b.distance)));
        found.dedup_by_key(|nearest| nearest.shape);
        found.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        found
    }

    /// Polygons that together cover the pattern inside `window`, for drawing.
    pub fn polygons(&self, window: Bounds) -> Vec<Vec<Xy>> {
        let mut polygons = Vec::new();
        if let Some(window) = window.intersection(self.die) {
            self.visit_pieces(window, |index, _, shift| {
                polygons.push(polygon::clipped(&self.tile.pieces[index].moved(shift).corners(), window));
            });
        }
        polygons.retain(|polygon| polygon.len() > 2);
        polygons
    }
}
