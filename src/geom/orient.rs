//! The eight orientations of LEF and DEF, and placements built from them.

use super::{Figure, Point, Rect};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Orient {
    #[default]
    N,
    W,
    S,
    E,
    FN,
    FW,
    FS,
    FE,
}

impl Orient {
    pub const ALL: [Self; 8] = [Self::N, Self::W, Self::S, Self::E, Self::FN, Self::FW, Self::FS, Self::FE];

    pub fn name(self) -> &'static str {
        ["N", "W", "S", "E", "FN", "FW", "FS", "FE"][self as usize]
    }

    #[inline]
    pub fn named(name: &[u8]) -> Option<Self> {
        let (flipped, letter) = match name {
            [letter] => (0, letter),
            [b'F' | b'f', letter] => (4, letter),
            _ => return None,
        };
        b"NWSE".iter().position(|known| known.eq_ignore_ascii_case(letter)).map(|turns| Self::ALL[flipped + turns])
    }

    /// Turns a point about the origin.
    pub fn turn(self, Point { x, y }: Point) -> Point {
        match self {
            Self::N => Point::new(x, y),
            Self::W => Point::new(-y, x),
            Self::S => Point::new(-x, -y),
            Self::E => Point::new(y, -x),
            Self::FN => Point::new(-x, y),
            Self::FW => Point::new(y, x),
            Self::FS => Point::new(x, -y),
            Self::FE => Point::new(-y, -x),
        }
    }

    /// The orientation mirrored top to bottom, as the next row's is.
    pub fn upside_down(self) -> Self {
        [Self::FS, Self::FE, Self::FN, Self::FW, Self::S, Self::E, Self::N, Self::W][self as usize]
    }

    #[inline]
    pub fn inverse(self) -> Self {
        match self {
            Self::W => Self::E,
            Self::E => Self::W,
            other => other,
        }
    }
}

/// A turn about the origin, then a move.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Transform {
    pub orient: Orient,
    pub offset: Point,
}

impl Transform {
    pub fn new(orient: Orient, offset: Point) -> Self {
        Self { orient, offset }
    }

    /// A component's placement: the turned outline has its lower-left corner at `location`.
    pub fn placing(size: Point, orient: Orient, location: Point) -> Self {
        let turned = Rect::spanning(Point::default(), orient.turn(size));
        Self::new(orient, location - turned.lower_left())
    }

    #[inline]
    pub fn point(self, point: Point) -> Point {
        self.orient.turn(point) + self.offset
    }

    #[inline]
    pub fn rect(self, rect: Rect) -> Rect {
        Rect::spanning(self.point(rect.lower_left()), self.point(rect.upper_right()))
    }

    pub fn figure(self, figure: &Figure) -> Figure {
        figure.mapped(|point| self.point(point))
    }

    /// This one, and after it `outer`.
    pub fn then(self, outer: Self) -> Self {
        // No two orientations take this point to the same place.
        let telling = Point::new(1, 2);
        let turned = outer.orient.turn(self.orient.turn(telling));
        let orient = Orient::ALL.into_iter().find(|orient| orient.turn(telling) == turned);
        Self::new(orient.unwrap_or_default(), outer.point(self.offset))
    }

    pub fn inverse(self) -> Self {
        let orient = self.orient.inverse();
        Self::new(orient, Point::default() - orient.turn(self.offset))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inverses_and_mirrors_agree_with_turning() {
        let point = Point::new(3, 7);
        for orient in Orient::ALL {
            let transform = Transform::new(orient, Point::new(100, -40));
            assert_eq!(transform.inverse().point(transform.point(point)), point);
            assert_eq!(orient.upside_down().turn(point), Orient::FS.turn(orient.turn(point)));
        }
    }
}
