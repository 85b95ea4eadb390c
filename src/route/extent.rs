//! A stretch along a track, as its low and its high end. A *side* is 0 for the low end and 1 for the high one.

use crate::geom::Coord;

pub type Extent = [Coord; 2];

/// The way that a side grows.
pub fn way(side: usize) -> Coord {
    2 * side as Coord - 1
}

#[inline]
pub fn hull(a: Extent, b: Extent) -> Extent {
    [a[0].min(b[0]), a[1].max(b[1])]
}

pub fn shifted(extent: Extent, by: Coord) -> Extent {
    [extent[0] + by, extent[1] + by]
}

/// The distance between the two. It is negative where they overlap.
#[inline]
pub fn gap(a: Extent, b: Extent) -> Coord {
    a[0].max(b[0]) - a[1].min(b[1])
}

#[inline]
pub fn holds(extent: Extent, at: Coord) -> bool {
    extent[0] <= at && at <= extent[1]
}

pub fn contains(outer: Extent, inner: Extent) -> bool {
    outer[0] <= inner[0] && inner[1] <= outer[1]
}

/// Of two places, the one that lies further out on `side`.
pub fn outer(side: usize, a: Coord, b: Coord) -> Coord {
    if side == 0 { a.min(b) } else { a.max(b) }
}

pub fn inner(side: usize, a: Coord, b: Coord) -> Coord {
    outer(1 - side, a, b)
}
