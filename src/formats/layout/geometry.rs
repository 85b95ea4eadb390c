//! Geometry in floating point, since a placement may have any angle. It is exact for quarter turns and mirrors.

use crate::geom::{Coord, Each, Point, Rect};

pub type Xy = [f64; 2];

pub fn xy(point: Point) -> Xy {
    [point.x as f64, point.y as f64]
}

/// The box around some points, as its least and greatest corner. The default holds none.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Extent {
    pub low: Xy,
    pub high: Xy,
}

impl Default for Extent {
    fn default() -> Self {
        Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] }
    }
}

impl Extent {
    #[inline]
    pub fn around(points: impl IntoIterator<Item = Xy>) -> Self {
        let mut extent = Self::default();
        for point in points {
            extent = extent.union(Self { low: point, high: point });
        }
        extent
    }

    pub fn is_empty(self) -> bool {
        self.low[0] > self.high[0]
    }

    pub fn union(self, other: Self) -> Self {
        let low = [self.low[0].min(other.low[0]), self.low[1].min(other.low[1])];
        Self { low, high: [self.high[0].max(other.high[0]), self.high[1].max(other.high[1])] }
    }

    /// What it covers as it moves by each offset in `offsets`.
    pub fn swept(self, offsets: Self) -> Self {
        let sum = |a: Xy, b: Xy| [a[0] + b[0], a[1] + b[1]];
        Self { low: sum(self.low, offsets.low), high: sum(self.high, offsets.high) }
    }

    /// The offsets that make it touch `window`.
    pub fn offsets_to(self, window: Self) -> Self {
        window.swept(Self { low: self.high.each(|part| -part), high: self.low.each(|part| -part) })
    }

    pub fn touches(self, other: Self) -> bool {
        (0..2).all(|axis| self.low[axis] <= other.high[axis] && other.low[axis] <= self.high[axis])
    }

    pub fn contains(self, other: Self) -> bool {
        self.union(other) == self
    }

    /// The least rectangle of whole units around it.
    pub fn rect(self) -> Rect {
        let ([left, bottom], [right, top]) = (self.low.each(f64::floor), self.high.each(f64::ceil));
        Rect::new(left as Coord, bottom as Coord, right as Coord, top as Coord)
    }
}

/// Where the two unit vectors and the origin go.
#[derive(Debug, Clone, Copy)]
pub struct Affine {
    pub x: Xy,
    pub y: Xy,
    pub origin: Xy,
}

impl Affine {
    pub const IDENTITY: Self = Self { x: [1.0, 0.0], y: [0.0, 1.0], origin: [0.0; 2] };

    /// Mirrors top to bottom, then magnifies, then turns anticlockwise.
    pub fn new(mirrored: bool, magnification: f64, degrees: f64, origin: Xy) -> Self {
        let (sin, cos) = match degrees {
            0.0 => (0.0, 1.0),
            90.0 => (1.0, 0.0),
            180.0 => (0.0, -1.0),
            270.0 => (-1.0, 0.0),
            _ if degrees % 90.0 == 0.0 => return Self::new(mirrored, magnification, degrees.rem_euclid(360.0), origin),
            _ => degrees.to_radians().sin_cos(),
        };
        let [sin, cos] = [sin * magnification, cos * magnification];
        Self { x: [cos, sin], y: if mirrored { [sin, -cos] } else { [-sin, cos] }, origin }
    }

    fn vector(&self, [x, y]: Xy) -> Xy {
        [self.x[0] * x + self.y[0] * y, self.x[1] * x + self.y[1] * y]
    }

    pub fn point(&self, point: Xy) -> Xy {
        let turned = self.vector(point);
        [turned[0] + self.origin[0], turned[1] + self.origin[1]]
    }

    /// The box around the image of `extent`. It is too large, except under quarter turns.
    #[inline]
    pub fn extent(&self, extent: Extent) -> Extent {
        if extent.is_empty() {
            return extent;
        }
        let Extent { low, high } = extent;
        Extent::around([low, high, [low[0], high[1]], [high[0], low[1]]].each(|corner| self.point(corner)))
    }

    /// `inner`, and then this.
    pub fn after(&self, inner: &Self) -> Self {
        Self { x: self.vector(inner.x), y: self.vector(inner.y), origin: self.point(inner.origin) }
    }

    /// A move by `offset`, and then this.
    pub fn after_moving(&self, offset: Point) -> Self {
        Self { origin: self.point(xy(offset)), ..*self }
    }

    pub fn inverse(&self) -> Self {
        let scale = self.x[0] * self.y[1] - self.x[1] * self.y[0];
        let (x, y) = ([self.y[1] / scale, -self.x[1] / scale], [-self.y[0] / scale, self.x[0] / scale]);
        Self { x, y, origin: Self { x, y, origin: [0.0; 2] }.vector(self.origin.each(|part| -part)) }
    }

    /// How far up a move by `offset` goes.
    pub fn rise(&self, offset: Point) -> f64 {
        self.vector(xy(offset))[1]
    }
}
