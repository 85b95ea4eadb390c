//! Boxes, edges and trapezoids in floating point, since GDS shapes may be turned by any angle.

use crate::geom::Each;
use crate::reticle::Xy;

/// Shapes nearer than this touch. Far below any database unit, and far above rounding at the size of a field.
pub const TOUCH: f64 = 1e-4;
/// Shorter pieces of an edge are left by rounding alone.
pub const SLIVER: f64 = 10.0 * TOUCH;

pub fn add(a: Xy, b: Xy) -> Xy {
    [a[0] + b[0], a[1] + b[1]]
}

pub fn sub(a: Xy, b: Xy) -> Xy {
    [a[0] - b[0], a[1] - b[1]]
}

pub fn length(vector: Xy) -> f64 {
    (vector[0] * vector[0] + vector[1] * vector[1]).sqrt()
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    pub low: Xy,
    pub high: Xy,
}

impl Bounds {
    pub fn spanning(a: Xy, b: Xy) -> Self {
        Self { low: [a[0].min(b[0]), a[1].min(b[1])], high: [a[0].max(b[0]), a[1].max(b[1])] }
    }

    pub fn of_size(size: Xy) -> Self {
        Self { low: [0.0; 2], high: size }
    }

    pub fn around(centre: Xy, reach: f64) -> Self {
        Self { low: centre, high: centre }.grown(reach)
    }

    pub fn size(self) -> Xy {
        sub(self.high, self.low)
    }

    pub fn grown(self, by: f64) -> Self {
        Self { low: sub(self.low, [by; 2]), high: add(self.high, [by; 2]) }
    }

    pub fn moved(self, by: Xy) -> Self {
        Self { low: add(self.low, by), high: add(self.high, by) }
    }

    #[inline]
    pub fn contains(self, other: Self) -> bool {
        (0..2).all(|axis| self.low[axis] <= other.low[axis] && other.high[axis] <= self.high[axis])
    }

    pub fn holds(self, point: Xy) -> bool {
        self.contains(Self { low: point, high: point })
    }

    /// The common area, if there is one.
    #[inline]
    pub fn intersection(self, other: Self) -> Option<Self> {
        let low = [0, 1].each(|axis| self.low[axis].max(other.low[axis]));
        let high = [0, 1].each(|axis| self.high[axis].min(other.high[axis]));
        (low[0] < high[0] && low[1] < high[1]).then_some(Self { low, high })
    }

    pub fn trapezoid(self) -> Trapezoid {
        Trapezoid { y: [self.low[1], self.high[1]], left: [self.low[0]; 2], right: [self.high[0]; 2] }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Edge {
    pub from: Xy,
    pub to: Xy,
}

impl Edge {
    pub fn length(self) -> f64 {
        length(sub(self.to, self.from))
    }

    pub fn moved(self, by: Xy) -> Self {
        Self { from: add(self.from, by), to: add(self.to, by) }
    }

    /// The edge moved to its right, which is outward on an anticlockwise outline.
    pub fn shifted(self, by: f64) -> Self {
        let [dx, dy] = sub(self.to, self.from);
        let scale = by / self.length();
        self.moved([dy * scale, -dx * scale])
    }

    fn at(self, fraction: f64) -> Xy {
        [0, 1].each(|axis| self.from[axis] + fraction * (self.to[axis] - self.from[axis]))
    }

    /// The part between two fractions of its length, unless that is a sliver.
    pub fn part(self, [start, end]: [f64; 2]) -> Option<Self> {
        // Snapping takes the rounding out of a cut, so that a shape has the same corners however it was drawn.
        const STEPS: f64 = 65536.0;
        let snapped = |fraction| self.at(fraction).each(|value| (value * STEPS).round() / STEPS);
        ((end - start) * self.length() > SLIVER).then(|| Self { from: snapped(start), to: snapped(end) })
    }

    pub fn distance(self, point: Xy) -> f64 {
        length(sub(self.nearest(point), point))
    }

    #[inline]
    pub fn nearest(self, point: Xy) -> Xy {
        if self.from[0] == self.to[0] || self.from[1] == self.to[1] {
            let Bounds { low, high } = Bounds::spanning(self.from, self.to);
            return [0, 1].each(|axis| point[axis].max(low[axis]).min(high[axis]));
        }
        let (along, to_point) = (sub(self.to, self.from), sub(point, self.from));
        let fraction = (along[0] * to_point[0] + along[1] * to_point[1]) / (along[0].powi(2) + along[1].powi(2));
        self.at(fraction.clamp(0.0, 1.0))
    }
}

/// A piece of a shape with a level bottom and top. Each pair holds the value at the bottom, then at the top.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Trapezoid {
    pub y: [f64; 2],
    pub left: [f64; 2],
    pub right: [f64; 2],
}

impl Trapezoid {
    pub fn bounds(&self) -> Bounds {
        Bounds { low: [self.left[0].min(self.left[1]), self.y[0]], high: [self.right[0].max(self.right[1]), self.y[1]] }
    }

    pub fn centre(&self) -> Xy {
        [(self.left[0] + self.left[1] + self.right[0] + self.right[1]) / 4.0, (self.y[0] + self.y[1]) / 2.0]
    }

    pub fn moved(&self, [dx, dy]: Xy) -> Self {
        Self { y: self.y.each(|y| y + dy), left: self.left.each(|x| x + dx), right: self.right.each(|x| x + dx) }
    }

    /// Anticlockwise.
    pub fn corners(&self) -> [Xy; 4] {
        let Self { y, left, right } = *self;
        [[left[0], y[0]], [right[0], y[0]], [right[1], y[1]], [left[1], y[1]]]
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> + use<> {
        let corners = self.corners();
        (0..4).map(move |i| Edge { from: corners[i], to: corners[(i + 1) % 4] }).filter(|edge| edge.length() > SLIVER)
    }

    /// How far inside each of the four sides a point lies.
    fn depths(&self, [x, y]: Xy) -> [f64; 4] {
        let side = |[bottom, top]: [f64; 2]| {
            if bottom == top { bottom } else { bottom + (top - bottom) * (y - self.y[0]) / (self.y[1] - self.y[0]) }
        };
        [y - self.y[0], self.y[1] - y, x - side(self.left), side(self.right) - x]
    }

    pub fn holds(&self, point: Xy) -> bool {
        self.depths(point).iter().all(|&depth| depth >= 0.0)
    }

    /// The fractions of `edge` between which it lies inside.
    pub fn covers(&self, edge: Edge) -> Option<[f64; 2]> {
        let (mut start, mut end) = (0.0_f64, 1.0_f64);
        for (from, to) in self.depths(edge.from).into_iter().zip(self.depths(edge.to)) {
            match (from < 0.0, to < 0.0) {
                (true, true) => return None,
                (true, false) => start = start.max(from / (from - to)),
                (false, true) => end = end.min(from / (from - to)),
                (false, false) => {}
            }
        }
        (start < end).then_some([start, end])
    }
}
