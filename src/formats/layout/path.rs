//! The polygons that make up a path.

use std::f64::consts::PI;

use super::Xy;
use crate::geom::Each;

/// Sides of the half circle that ends a round path.
const ARC_SIDES: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ends {
    Round,
    /// How far the path runs past its first and its last point.
    Square([f64; 2]),
}

fn step(from: Xy, direction: Xy, distance: f64) -> Xy {
    [from[0] + direction[0] * distance, from[1] + direction[1] * distance]
}

fn left_of([x, y]: Xy) -> Xy {
    [-y, x]
}

/// Gives overlapping polygons that cover the path. No point may repeat the one before it.
pub fn polygons(points: &[Xy], width: f64, ends: Ends, mut found: impl FnMut(&[Xy])) {
    let half = width / 2.0;
    let direction = |from: Xy, to: Xy| {
        let along = [to[0] - from[0], to[1] - from[1]];
        if from == to { [1.0, 0.0] } else { along.each(|part| part / along[0].hypot(along[1])) }
    };
    let segments = points.len().saturating_sub(1).max(1);
    for (index, &from) in points.iter().take(segments).enumerate() {
        let to = points.get(index + 1).copied().unwrap_or(from);
        let along = direction(from, to);
        let mut tips = [from, to];
        for (end, is_end, outward) in [(0, index == 0, -1.0), (1, index + 1 == segments, 1.0)] {
            match ends {
                Ends::Square(past) if is_end => tips[end] = step(tips[end], along, outward * past[end]),
                Ends::Round if is_end => found(&half_disc(tips[end], along.each(|part| part * outward), half)),
                _ => {}
            }
        }
        let beside = |tip: Xy, side: f64| step(tip, left_of(along), side * half);
        found(&[beside(tips[0], -1.0), beside(tips[1], -1.0), beside(tips[1], 1.0), beside(tips[0], 1.0)]);
        if let Some(&next) = points.get(index + 2) {
            bend(to, along, direction(to, next), half, &mut found);
        }
    }
}

fn half_disc(centre: Xy, outward: Xy, radius: f64) -> Vec<Xy> {
    let corner = |side: usize| {
        let (sin, cos) = (PI * side as f64 / ARC_SIDES as f64).sin_cos();
        step(step(centre, outward, radius * sin), left_of(outward), radius * cos)
    };
    (0..=ARC_SIDES).map(corner).collect()
}

/// Fills the outside of a bend: with a mitre up to a right angle, and past that with a mitre cut short.
fn bend(at: Xy, before: Xy, after: Xy, half: f64, found: &mut impl FnMut(&[Xy])) {
    let sin = before[0] * after[1] - before[1] * after[0];
    let cos = before[0] * after[0] + before[1] * after[1];
    let outside = if sin > 0.0 { -half } else { half };
    let [leaving, joining] = [before, after].each(|along| step(at, left_of(along), outside));
    if cos < 0.0 {
        found(&[at, leaving, step(leaving, before, half), step(joining, after, -half), joining]);
    } else if sin != 0.0 {
        found(&[at, leaving, step(leaving, before, half * sin.abs() / (1.0 + cos)), joining]);
    }
}
