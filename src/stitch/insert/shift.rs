//! How far the growth of the die raises each height.

use crate::geom::{Coord, Figure, Rect};
use crate::stitch::macros::moves::Growth;

#[derive(Debug, Clone, Copy)]
pub struct Shift {
    /// New rows go in at the core's top and bottom.
    pub growth: Growth,
    pub core: Rect,
    /// The height at which a gap opens, and its size.
    pub gap: Option<(Coord, Coord)>,
}

impl Shift {
    pub fn total(self) -> Coord {
        self.growth.total() + self.gap.map_or(0, |(_, size)| size)
    }

    /// Each height at which room is added, and how much.
    fn openings(self) -> impl Iterator<Item = (Coord, Coord)> {
        [(self.core.bottom, self.growth.down), (self.core.top, self.growth.up)].into_iter().chain(self.gap)
    }

    /// The heights at which the rise changes.
    pub fn steps(self) -> impl Iterator<Item = Coord> {
        self.openings().filter(|&(_, size)| size > 0).map(|(y, _)| y)
    }

    /// The rise of something that stands on `y`.
    pub fn at(self, y: Coord) -> Coord {
        self.openings().filter(|&(from, _)| y >= from).map(|(_, size)| size).sum()
    }

    /// The rise of something that hangs from `y`.
    pub fn under(self, y: Coord) -> Coord {
        self.at(y - 1)
    }

    /// The rise of something that keeps its place among the macros, wherever the core ends.
    pub fn among_macros(self, y: Coord) -> Coord {
        self.growth.down + self.gap.filter(|&(from, _)| y >= from).map_or(0, |(_, size)| size)
    }

    /// The rectangle, longer by whatever opens within it.
    pub fn stretched(self, rect: Rect) -> Rect {
        let bottom = rect.bottom + self.at(rect.bottom);
        Rect { bottom, top: (rect.top + self.under(rect.top)).max(bottom), ..rect }
    }

    pub fn stretched_figure(self, figure: &Figure) -> Figure {
        let bounds = figure.bounds();
        figure
            .mapped(|point| point.raised(if point.y > bounds.bottom { self.under(point.y) } else { self.at(point.y) }))
    }
}
