//! The grid that a design is computed on.

use super::{Coord, Each, Rect};

/// The finest grid that the LEFs and the DEF use, so that neither is rounded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Units {
    /// Grid steps in a micron.
    pub per_micron: Coord,
    /// Grid steps in one of the DEF's own units. Whatever is written to a DEF is a multiple of it.
    pub def_step: Coord,
}

impl Units {
    pub fn new(lef_per_micron: Coord, def_per_micron: Coord) -> Self {
        let per_micron = num_integer::lcm(lef_per_micron, def_per_micron);
        Self { per_micron, def_step: per_micron / def_per_micron }
    }

    pub fn um(self, length: Coord) -> f64 {
        length as f64 / self.per_micron as f64
    }

    /// Left, bottom, right and top.
    pub fn sides_um(self, rect: Rect) -> [f64; 4] {
        [rect.left, rect.bottom, rect.right, rect.top].each(|side| self.um(side))
    }

    /// From any two opposite corners.
    pub fn rect_of_um(self, sides: [f64; 4]) -> Rect {
        let [left, bottom, right, top] = sides.each(|side| self.of_um(side));
        Rect::new(left.min(right), bottom.min(top), left.max(right), bottom.max(top))
    }

    pub fn nm(self, length: Coord) -> f64 {
        length as f64 * 1000.0 / self.per_micron as f64
    }

    /// The nearest grid length to `microns`.
    pub fn of_um(self, microns: f64) -> Coord {
        (microns * self.per_micron as f64).round() as Coord
    }

    pub fn of_nm(self, nanometres: f64) -> Coord {
        self.of_um(nanometres / 1000.0)
    }
}
