//! Cutting polygons to a box, and into trapezoids.

use super::geometry::{Bounds, Edge, SLIVER, TOUCH, Trapezoid};
use crate::geom::Each;
use crate::order::Order;
use crate::reticle::Xy;

fn sides(points: &[Xy]) -> impl Iterator<Item = Edge> {
    points.iter().zip(points.iter().cycle().skip(1)).map(|(&from, &to)| Edge { from, to })
}

/// The polygon as a box, if it is one.
pub fn as_box(points: &[Xy]) -> Option<Bounds> {
    let &[a, b, c, d] = points else { return None };
    let corners = [[a[0], c[1]], [c[0], a[1]]];
    (corners == [b, d] || corners == [d, b]).then(|| Bounds::spanning(a, c))
}

/// The part of a polygon inside `window`. Separate parts stay joined by bridges that have no area.
pub fn clipped(points: &[Xy], window: Bounds) -> Vec<Xy> {
    let mut points = points.to_vec();
    for axis in 0..2 {
        for (limit, inward) in [(window.low[axis], 1.0), (window.high[axis], -1.0)] {
            let depth = |point: Xy| (point[axis] - limit) * inward;
            let mut kept = Vec::with_capacity(points.len() + 2);
            for Edge { from, to } in sides(&points) {
                if depth(from) >= 0.0 {
                    kept.push(from);
                }
                if (depth(from) < 0.0) != (depth(to) < 0.0) {
                    let mut crossing = [limit; 2];
                    let fraction = depth(from) / (depth(from) - depth(to));
                    crossing[1 - axis] = from[1 - axis] + fraction * (to[1 - axis] - from[1 - axis]);
                    kept.push(crossing);
                }
            }
            points = kept;
        }
    }
    points
}

/// A side that is not level.
struct Side {
    low: Xy,
    high: Xy,
    winding: i32,
}

impl Side {
    fn x_at(&self, y: f64) -> f64 {
        self.low[0] + (self.high[0] - self.low[0]) * (y - self.low[1]) / (self.high[1] - self.low[1])
    }

    /// Where this side, which starts on the left, crosses `other` between two heights.
    fn crossing(&self, other: &Self, bottom: f64, top: f64) -> Option<f64> {
        let [below, above] = [bottom, top].each(|y| other.x_at(y) - self.x_at(y));
        (above < -TOUCH).then(|| bottom + (top - bottom) * below.max(0.0) / (below.max(0.0) - above))
    }
}

/// Adds trapezoids that fill the polygon by the non-zero winding rule, and takes its steps off `budget`.
/// Gives up when that runs out.
pub fn fill(points: &[Xy], pieces: &mut Vec<Trapezoid>, budget: &mut i64) {
    let mut waiting: Vec<Side> = sides(points)
        .filter(|edge| edge.from[1] != edge.to[1])
        .map(|Edge { from, to }| match from[1] < to[1] {
            true => Side { low: from, high: to, winding: 1 },
            false => Side { low: to, high: from, winding: -1 },
        })
        .collect();
    waiting.order_by(|a, b| b.low[1].total_cmp(&a.low[1]));
    let Some(mut bottom) = waiting.last().map(|side| side.low[1]) else { return };
    // Each side, with the piece that last had it on the left and the end of that piece's right side.
    let mut active: Vec<(Side, Option<(usize, Xy)>)> = Vec::new();
    while *budget >= 0 {
        active.retain(|(side, _)| side.high[1] > bottom);
        while let Some(side) = waiting.pop_if(|side| side.low[1] <= bottom) {
            active.push((side, None));
        }
        let ends = active.iter().map(|(side, _)| side.high[1]).chain(waiting.last().map(|side| side.low[1]));
        let Some(mut top) = ends.reduce(f64::min) else { return };
        *budget -= active.len() as i64;
        let just_above = (bottom + TOUCH).min(bottom.midpoint(top));
        active.order_by(|(a, _), (b, _)| a.x_at(just_above).total_cmp(&b.x_at(just_above)));
        let crossings = active.windows(2).filter_map(|pair| pair[0].0.crossing(&pair[1].0, bottom, top));
        top = crossings.fold(top, f64::min).max(bottom + TOUCH).min(top);

        let (mut winding, mut opened) = (0, 0);
        for index in 0..active.len() {
            if winding == 0 {
                opened = index;
            }
            winding += active[index].0.winding;
            if winding != 0 {
                continue;
            }
            let [left, right] = [opened, index].each(|side| [bottom, top].each(|y| active[side].0.x_at(y)));
            if (right[0] - left[0]).max(right[1] - left[1]) <= SLIVER {
                continue;
            }
            let partner = active[index].0.high;
            // A piece between the same two sides grows, so that a comb stays as many pieces as it has teeth.
            match active[opened].1 {
                Some((piece, known))
                    if known == partner && pieces[piece].y[1] == bottom && pieces[piece].right[1] == right[0] =>
                {
                    let piece = &mut pieces[piece];
                    (piece.y[1], piece.left[1], piece.right[1]) = (top, left[1], right[1]);
                }
                _ => {
                    active[opened].1 = Some((pieces.len(), partner));
                    pieces.push(Trapezoid { y: [bottom, top], left, right });
                }
            }
        }
        bottom = top;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn area_and_count(points: &[Xy]) -> (f64, usize) {
        let mut pieces = Vec::new();
        fill(points, &mut pieces, &mut 1000);
        let area = |p: &Trapezoid| (p.right[0] - p.left[0] + p.right[1] - p.left[1]) / 2.0 * (p.y[1] - p.y[0]);
        (pieces.iter().map(area).sum(), pieces.len())
    }

    #[test]
    fn a_comb_is_its_back_and_its_teeth() {
        let comb = [[0, 0], [9, 0], [9, 4], [6, 4], [6, 2], [3, 2], [3, 8], [0, 8]].map(|p| p.map(f64::from));
        assert_eq!(area_and_count(&comb), (42.0, 3));
        assert_eq!(area_and_count(&clipped(&comb, Bounds::spanning([1.0, 3.0], [8.0, 7.0]))), (10.0, 2));
    }

    #[test]
    fn a_bow_tie_is_two_triangles() {
        assert_eq!(area_and_count(&[[0.0, 0.0], [4.0, 0.0], [0.0, 4.0], [4.0, 4.0]]), (8.0, 2));
    }
}
