//! Lets code that is written for horizontal tracks serve vertical ones.

use super::{Point, Rect};

/// Turns a vertical layer on its side, so that x runs along its tracks and y across. Turning twice turns it back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame {
    pub vertical: bool,
}

impl Frame {
    #[inline]
    pub fn point(self, point: Point) -> Point {
        if self.vertical { Point::new(point.y, point.x) } else { point }
    }

    #[inline]
    pub fn rect(self, rect: Rect) -> Rect {
        Rect::spanning(self.point(rect.lower_left()), self.point(rect.upper_right()))
    }
}
