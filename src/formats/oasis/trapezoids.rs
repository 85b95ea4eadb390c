//! The corners of OASIS's trapezoids, from the lower-left corner of their box.

use crate::geom::{Coord, Point};

/// `a` and `b` are how far its two slanted sides lean.
pub fn leaning(is_vertical: bool, [w, h]: [Coord; 2], [a, b]: [Coord; 2]) -> [Point; 4] {
    let corners = match is_vertical {
        true => [(0, a.max(0)), (0, h + b.min(0)), (w, h - b.max(0)), (w, -a.min(0))],
        false => [(a.max(0), h), (w + b.min(0), h), (w - b.max(0), 0), (-a.min(0), 0)],
    };
    corners.map(|(x, y)| Point::new(x, y))
}

/// The width and height of a compact trapezoid. Some kinds need only one of them, which gives the other.
pub fn compact_size(kind: u64, width: Option<Coord>, height: Option<Coord>) -> Option<[Coord; 2]> {
    Some(match kind {
        16..=19 | 25 => [width?; 2],
        20 | 21 => [2 * height?, height?],
        22 | 23 => [width?, 2 * width?],
        _ => [width?, height?],
    })
}

/// One of the 26 kinds whose sides are upright or at 45 degrees. A triangle repeats its last corner.
pub fn compact(kind: u64, [w, h]: [Coord; 2]) -> Option<[Point; 4]> {
    let flat = |a, b| leaning(false, [w, h], [a * h, b * h]);
    let tall = |a, b| leaning(true, [w, h], [a * w, b * w]);
    let triangle = |[a, b, c]: [(Coord, Coord); 3]| [a, b, c, c].map(|(x, y)| Point::new(x, y));
    Some(match kind {
        0 => flat(0, -1),
        1 => flat(0, 1),
        2 => flat(1, 0),
        3 => flat(-1, 0),
        4 => flat(1, -1),
        5 => flat(-1, 1),
        6 => flat(1, 1),
        7 => flat(-1, -1),
        8 => tall(0, 1),
        9 => tall(0, -1),
        10 => tall(-1, 0),
        11 => tall(1, 0),
        12 => tall(-1, 1),
        13 => tall(1, -1),
        14 => tall(-1, -1),
        15 => tall(1, 1),
        16 => triangle([(0, 0), (0, h), (w, 0)]),
        17 => triangle([(0, 0), (0, h), (w, h)]),
        18 => triangle([(0, 0), (w, h), (w, 0)]),
        19 => triangle([(0, h), (w, h), (w, 0)]),
        20 => triangle([(0, 0), (h, h), (w, 0)]),
        21 => triangle([(0, h), (w, h), (h, 0)]),
        22 => triangle([(0, 0), (0, h), (w, w)]),
        23 => triangle([(w, 0), (0, w), (w, h)]),
        24 | 25 => flat(0, 0),
        _ => return None,
    })
}
