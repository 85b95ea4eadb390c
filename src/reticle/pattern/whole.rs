//! A layer that is merged whole, once, for all its repeats.

use super::geometry::{Bounds, Edge, SLIVER, TOUCH, Trapezoid};
use super::tile::Tile;
use super::{Body, Frame, MAX_PIECES, Owner, Pattern, ShapeId, merge, polygon};
use crate::error::{Result, bail};
use crate::geom::Each;
use crate::reticle::Xy;

/// Steps of the sweep that cuts polygons into trapezoids.
const MAX_SWEEP_STEPS: i64 = 1_000_000_000;

/// Pieces that touch or overlap.
#[derive(Debug, Clone, Copy)]
struct Shape {
    /// The tightest of its owners.
    owner: u32,
    /// Whether it runs on into the next repeat, along each axis.
    endless: [bool; 2],
}

/// Collects the polygons of a layer, given in the layout's own nanometres at wafer scale.
pub struct Builder {
    frame: Frame,
    /// With their owners.
    boxes: Vec<(Bounds, u32)>,
    /// Those of the other polygons.
    pieces: Vec<Trapezoid>,
    piece_owners: Vec<u32>,
    sweep_budget: i64,
    scaled: Vec<Xy>,
}

impl Builder {
    pub fn new(frame: Frame) -> Self {
        let (boxes, pieces, piece_owners, scaled) = Default::default();
        Self { frame, boxes, pieces, piece_owners, sweep_budget: MAX_SWEEP_STEPS, scaled }
    }

    pub fn is_empty(&self) -> bool {
        self.boxes.is_empty() && self.pieces.is_empty()
    }

    /// `owner` is a place in the list that [`Self::finish`] gets.
    pub fn add(&mut self, points: &[Xy], owner: u32) -> Result<()> {
        let Frame { origin, magnification, period, .. } = self.frame;
        let tile = Bounds::of_size(period);
        let scale = |point: &Xy| [0, 1].each(|axis| (point[axis] - origin[axis]) * magnification[axis]);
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
    pub fn finish(self, owners: Vec<Owner>, tolerance: f64) -> Result<Pattern> {
        if self.is_empty() {
            bail!("none of its shapes lies inside both the layout's outline and the die");
        }
        let (frame, whole) = (self.frame, self.merged(&owners)?);
        let merged =
            || whole.shapes.iter().zip(&whole.leaders).zip(0..).filter(|((_, leader), piece)| *leader == piece);
        let tolerances = merged().map(|((shape, _), _)| owners[shape.owner as usize].tolerance.unwrap_or(tolerance));
        Ok(Pattern {
            shape_count: merged().count(),
            least_tolerance: tolerances.fold(f64::INFINITY, f64::min),
            usual_tolerance: tolerance,
            work: whole.size() as f64,
            frame,
            owners: owners.into(),
            body: Body::Whole(Box::new(whole)),
        })
    }

    pub(super) fn merged(mut self, owners: &[Owner]) -> Result<Whole> {
        let Frame { die, period, .. } = self.frame;
        let lines = merge::lines(self.boxes);
        self.piece_owners.extend(lines.iter().map(|&(_, owner)| owner));
        self.pieces.extend(lines.into_iter().map(|(line, _)| line.trapezoid()));
        let tile = Tile::new(self.pieces, period, [0, 1].each(|axis| die.high[axis] > period[axis] + SLIVER));
        let merge::Merged { edges, first_edge, leaders, seams } = merge::merge(&tile)?;

        // A shape is known by its tightest owner, and by a net before anything else.
        let rank = |owner: u32| {
            let Owner { name, is_net, tolerance } = &owners[owner as usize];
            (tolerance.unwrap_or(f64::INFINITY), !is_net, name)
        };
        let mut shapes: Vec<Shape> =
            self.piece_owners.iter().map(|&owner| Shape { owner, endless: [false; 2] }).collect();
        for (&leader, &owner) in leaders.iter().zip(&self.piece_owners) {
            let shape = &mut shapes[leader as usize];
            if owner != shape.owner && rank(owner) < rank(shape.owner) {
                shape.owner = owner;
            }
        }
        for (piece, [along_x, along_y]) in seams {
            let endless = &mut shapes[leaders[piece as usize] as usize].endless;
            *endless = [endless[0] || along_x, endless[1] || along_y];
        }
        Ok(Whole { die, tile, edges, first_edge, leaders, shapes })
    }
}

pub struct Whole {
    die: Bounds,
    tile: Tile,
    edges: Vec<Edge>,
    first_edge: Vec<usize>,
    leaders: Vec<u32>,
    /// By piece; only a leader's entry counts.
    shapes: Vec<Shape>,
}

impl Whole {
    /// Its pieces and edges.
    pub fn size(&self) -> usize {
        self.edges.len() + self.tile.pieces.len()
    }

    #[inline]
    fn shape_of(&self, piece: usize, repeat: [i64; 2]) -> ShapeId {
        let leader = self.leaders[piece];
        let Shape { owner, endless } = self.shapes[leader as usize];
        ShapeId { leader, repeat: [0, 1].each(|axis| if endless[axis] { 0 } else { repeat[axis] }), owner }
    }

    fn visit_pieces(&self, window: Bounds, visit: impl FnMut(usize, [i64; 2], Xy)) {
        if let Some(window) = window.intersection(self.die.grown(-TOUCH)) {
            self.tile.visit_endless(window, visit);
        }
    }

    pub fn visit_edges(&self, window: Bounds, mut visit: impl FnMut(Edge, ShapeId)) {
        let inside = self.die.grown(-SLIVER);
        let near_rim = !inside.contains(window);
        self.visit_pieces(window.grown(SLIVER), |index, repeat, shift| {
            let shape = self.shape_of(index, repeat);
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

    pub fn shape_at(&self, point: Xy) -> Option<ShapeId> {
        let mut found = None;
        self.visit_pieces(Bounds::around(point, SLIVER), |index, repeat, shift| {
            if self.die.holds(point) && self.tile.pieces[index].moved(shift).holds(point) {
                found = Some(self.shape_of(index, repeat));
            }
        });
        found
    }

    /// The pieces of one repeat, cut to a window of it.
    pub fn pieces_in(&self, window: Bounds) -> impl Iterator<Item = Vec<Xy>> {
        let near = self.tile.pieces.iter().filter(move |piece| piece.bounds().intersection(window).is_some());
        near.map(move |piece| polygon::clipped(&piece.corners(), window)).filter(|polygon| polygon.len() > 2)
    }

    pub fn polygons(&self, window: Bounds) -> Vec<Vec<Xy>> {
        let mut polygons = Vec::new();
        if let Some(window) = window.intersection(self.die) {
            self.visit_pieces(window, |index, _, shift| {
                let piece = self.tile.pieces[index].moved(shift);
                let corners = piece.corners();
                let is_inside = window.contains(piece.bounds());
                polygons.push(if is_inside { corners.into() } else { polygon::clipped(&corners, window) });
            });
        }
        polygons.retain(|polygon| polygon.len() > 2);
        polygons
    }
}
