//! Small random cases for the tests of this module.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::Xy;
use super::grid::Grid;
use super::pattern::{Bounds, Builder, Frame, Owner, Pattern};

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn rectangle([left, bottom, right, top]: [i64; 4]) -> Vec<Xy> {
    [[left, bottom], [right, bottom], [right, top], [left, top]].map(|corner| corner.map(|at| at as f64)).into()
}

/// Left, bottom, right and top. Some stick out of the period.
pub fn random_box(rng: &mut ChaCha8Rng, period: [i64; 2], longest: i64) -> [i64; 4] {
    let [x, y] = period.map(|side| rng.random_range(-1..side - 1).max(0));
    [x, y, x + rng.random_range(1..=longest), y + rng.random_range(1..=longest)]
}

/// Polygon `i` has the tolerance `tolerances[i % tolerances.len()]`.
pub fn pattern(polygons: &[Vec<Xy>], period: [i64; 2], grid: &Grid, tolerances: &[f64]) -> Pattern {
    let mut builder = Builder::new(Frame::new(Bounds::of_size(period.map(|side| side as f64)), grid).unwrap());
    for (index, polygon) in polygons.iter().enumerate() {
        builder.add(polygon, (index % tolerances.len()) as u32).unwrap();
    }
    let owner = |&tolerance| Owner { name: format!("n{tolerance}"), is_net: true, tolerance: Some(tolerance) };
    builder.finish(tolerances.iter().map(owner).collect(), 0.25).unwrap()
}
