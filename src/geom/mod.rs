//! Integer points, rectangles, polygons, orientations and units, and the spatial index.

mod each;
mod frame;
mod index;
mod orient;
pub mod pairs;
mod shapes;
mod units;

pub use each::Each;
pub use frame::Frame;
pub use index::Index;
pub use orient::{Orient, Transform};
pub use shapes::{Figure, Point, Rect};
pub use units::Units;

/// A length or position on a design's grid (see [`Units`]).
pub type Coord = i64;

/// The least multiple of `step` that is at least `value`.
pub fn round_up(value: Coord, step: Coord) -> Coord {
    -round_down(-value, step)
}

/// How far apart along one axis two things must lie to keep `distance`, if they lie `across` apart along the other.
pub fn leg(distance: Coord, across: Coord) -> Coord {
    let square = distance.saturating_pow(2) - across.max(0).saturating_pow(2);
    if square > 0 { (square - 1).isqrt() + 1 } else { 0 }
}

/// The greatest multiple of `step` that is at most `value`.
pub fn round_down(value: Coord, step: Coord) -> Coord {
    value.div_euclid(step) * step
}
