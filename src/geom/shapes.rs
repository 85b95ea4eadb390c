//! Points, rectangles and polygons.

use std::ops::{Add, Sub};

use super::{Coord, Each};
use crate::order::{Order, distinct};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    pub x: Coord,
    pub y: Coord,
}

impl Point {
    pub const fn new(x: Coord, y: Coord) -> Self {
        Self { x, y }
    }

    pub fn raised(self, dy: Coord) -> Self {
        Self::new(self.x, self.y + dy)
    }
}

impl Add for Point {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

/// An upright rectangle with `left <= right` and `bottom <= top`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rect {
    pub left: Coord,
    pub bottom: Coord,
    pub right: Coord,
    pub top: Coord,
}

impl Rect {
    pub const fn new(left: Coord, bottom: Coord, right: Coord, top: Coord) -> Self {
        Self { left, bottom, right, top }
    }

    /// The rectangle between two opposite corners, in any order.
    #[inline]
    pub fn spanning(a: Point, b: Point) -> Self {
        Self::new(a.x.min(b.x), a.y.min(b.y), a.x.max(b.x), a.y.max(b.y))
    }

    pub fn around(points: &[Point]) -> Option<Self> {
        points.iter().map(|&p| Self::spanning(p, p)).reduce(Self::union)
    }

    pub fn lower_left(self) -> Point {
        Point::new(self.left, self.bottom)
    }

    pub fn upper_right(self) -> Point {
        Point::new(self.right, self.top)
    }

    pub fn width(self) -> Coord {
        self.right - self.left
    }

    pub fn height(self) -> Coord {
        self.top - self.bottom
    }

    pub fn area(self) -> f64 {
        self.width() as f64 * self.height() as f64
    }

    pub fn centre(self) -> Point {
        Point::new(self.left.midpoint(self.right), self.bottom.midpoint(self.top))
    }

    pub fn moved(self, by: Point) -> Self {
        Self::new(self.left + by.x, self.bottom + by.y, self.right + by.x, self.top + by.y)
    }

    pub fn raised(self, dy: Coord) -> Self {
        self.moved(Point::new(0, dy))
    }

    pub fn grown(self, dx: Coord, dy: Coord) -> Self {
        Self::new(self.left - dx, self.bottom - dy, self.right + dx, self.top + dy)
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self::new(
            self.left.min(other.left),
            self.bottom.min(other.bottom),
            self.right.max(other.right),
            self.top.max(other.top),
        )
    }

    /// The common area, if there is one.
    pub fn intersection(self, other: Self) -> Option<Self> {
        self.overlaps(other).then(|| {
            Self::new(
                self.left.max(other.left),
                self.bottom.max(other.bottom),
                self.right.min(other.right),
                self.top.min(other.top),
            )
        })
    }

    /// Whether the two share area. Touching is not overlapping.
    pub fn overlaps(self, other: Self) -> bool {
        self.overlaps_in_x(other) && self.bottom < other.top && other.bottom < self.top
    }

    /// Whether the two share a point, if only on their edges.
    pub fn touches(self, other: Self) -> bool {
        self.left <= other.right && other.left <= self.right && self.bottom <= other.top && other.bottom <= self.top
    }

    pub fn overlaps_in_x(self, other: Self) -> bool {
        self.left < other.right && other.left < self.right
    }

    /// How far the two face each other along x and along y. Where they lie apart it is negative, by their distance.
    pub fn run_lengths(self, other: Self) -> [Coord; 2] {
        [
            self.right.min(other.right) - self.left.max(other.left),
            self.top.min(other.top) - self.bottom.max(other.bottom),
        ]
    }

    /// What lies between the two, or what they share.
    pub fn gap_to(self, other: Self) -> Self {
        let low = Point::new(self.left.max(other.left), self.bottom.max(other.bottom));
        Self::spanning(low, Point::new(self.right.min(other.right), self.top.min(other.top)))
    }

    pub fn distance_squared(self, other: Self) -> Coord {
        let [x, y] = self.run_lengths(other).each(|run| run.min(0).saturating_pow(2));
        x.saturating_add(y)
    }

    /// The point of it that is nearest to `point`.
    pub fn nearest(self, point: Point) -> Point {
        Point::new(point.x.clamp(self.left, self.right), point.y.clamp(self.bottom, self.top))
    }

    /// What `hole` leaves of it.
    pub fn without(self, hole: Self) -> Vec<Self> {
        let Some(hole) = self.intersection(hole) else { return vec![self] };
        let around = [
            Self { right: hole.left, ..self },
            Self { left: hole.right, ..self },
            Self { bottom: self.bottom, top: hole.bottom, ..hole },
            Self { bottom: hole.top, top: self.top, ..hole },
        ];
        around.into_iter().filter(|rect| rect.area() > 0.0).collect()
    }

    pub fn corners(self) -> [Point; 4] {
        [self.lower_left(), Point::new(self.right, self.bottom), self.upper_right(), Point::new(self.left, self.top)]
    }

    /// Whether `point` is inside or on the edge.
    pub fn holds(self, point: Point) -> bool {
        (self.left..=self.right).contains(&point.x) && (self.bottom..=self.top).contains(&point.y)
    }

    pub fn contains(self, other: Self) -> bool {
        self.holds(other.lower_left()) && self.holds(other.upper_right())
    }
}

/// A rectangle, or a polygon that is not closed by repeating its first point.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Figure {
    Rect(Rect),
    Polygon(Box<[Point]>),
}

impl Figure {
    /// Those of [`Self::rects`] that have an area. For a rectangle it allocates nothing.
    pub fn solid_rects(&self) -> impl Iterator<Item = Rect> + use<> {
        let (one, many) = match self {
            Self::Rect(rect) => (Some(*rect), Vec::new()),
            polygon => (None, polygon.rects()),
        };
        one.into_iter().chain(many).filter(|rect| rect.area() > 0.0)
    }

    #[inline]
    pub fn bounds(&self) -> Rect {
        match self {
            Self::Rect(rect) => *rect,
            Self::Polygon(points) => Rect::around(points).unwrap_or_default(),
        }
    }

    /// The figure with `f` applied to each corner.
    pub fn mapped(&self, f: impl Fn(Point) -> Point) -> Self {
        match self {
            Self::Rect(rect) => Self::Rect(Rect::spanning(f(rect.lower_left()), f(rect.upper_right()))),
            Self::Polygon(points) => Self::Polygon(points.iter().map(|&p| f(p)).collect()),
        }
    }

    /// Rectangles that cover the figure: exactly, unless it has slanted edges.
    pub fn rects(&self) -> Vec<Rect> {
        let points = match self {
            Self::Rect(rect) => return vec![*rect],
            Self::Polygon(points) => points,
        };
        let heights: Vec<Coord> = distinct(points.iter().map(|p| p.y));
        let mut rects = Vec::new();
        for slab in heights.windows(2) {
            let (bottom, top) = (slab[0], slab[1]);
            let edges = points.iter().zip(points.iter().cycle().skip(1));
            let mut crossings: Vec<(Coord, Coord)> = edges
                .filter(|(a, b)| a.y.min(b.y) <= bottom && top <= a.y.max(b.y))
                .map(|(a, b)| {
                    let x_at = |y| a.x + (i128::from(b.x - a.x) * i128::from(y - a.y) / i128::from(b.y - a.y)) as Coord;
                    (x_at(bottom).min(x_at(top)), x_at(bottom).max(x_at(top)))
                })
                .collect();
            crossings.order_by_key(|&(least, most)| least + most);
            rects.extend(crossings.chunks_exact(2).map(|pair| Rect::new(pair[0].0, bottom, pair[1].1, top)));
        }
        rects
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn touching_is_not_overlapping() {
        let square = Rect::new(0, 0, 10, 10);
        assert!(!square.overlaps(square.raised(10)));
        assert_eq!(square.intersection(square.raised(9)), Some(Rect::new(0, 9, 10, 10)));
    }

    #[test]
    fn a_u_shape_is_three_rectangles() {
        let corners = [(0, 0), (9, 0), (9, 6), (6, 6), (6, 2), (3, 2), (3, 6), (0, 6)];
        let figure = Figure::Polygon(corners.map(|(x, y)| Point::new(x, y)).into());
        assert_eq!(figure.rects(), [Rect::new(0, 0, 9, 2), Rect::new(0, 2, 3, 6), Rect::new(6, 2, 9, 6)]);
    }
}
