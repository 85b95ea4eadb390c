//! One repeat of a layout, indexed, and queries that see all its repeats.

use static_aabb2d_index::{StaticAABB2DIndex, StaticAABB2DIndexBuilder};

use super::geometry::{Bounds, Trapezoid};
use crate::error::{Error, Result};
use crate::reticle::Xy;

pub struct Tile {
    pub pieces: Vec<Trapezoid>,
    pub period: Xy,
    /// Whether the die is longer than the tile, along each axis.
    repeats: [bool; 2],
    index: StaticAABB2DIndex<f64>,
}

impl Tile {
    pub fn new(pieces: Vec<Trapezoid>, period: Xy, repeats: [bool; 2]) -> Result<Self> {
        let mut index = StaticAABB2DIndexBuilder::new(pieces.len());
        for Bounds { low, high } in pieces.iter().map(Trapezoid::bounds) {
            index.add(low[0], low[1], high[0], high[1]);
        }
        let index = index.build().map_err(|error| Error::new(format!("cannot index its shapes: {error}")))?;
        Ok(Self { pieces, period, repeats, index })
    }

    /// Gives each piece whose bounds meet `window`, with its repeat and that repeat's place.
    /// The repeats go on past the die.
    pub fn visit_endless(&self, window: Bounds, mut visit: impl FnMut(usize, [i64; 2], Xy)) {
        let [columns, rows] = [0, 1].map(|axis| {
            let repeat_at = |position: f64| (position / self.period[axis]).floor() as i64;
            if self.repeats[axis] { repeat_at(window.low[axis])..=repeat_at(window.high[axis]) } else { 0..=0 }
        });
        for row in rows {
            for column in columns.clone() {
                let shift = [column as f64 * self.period[0], row as f64 * self.period[1]];
                let Bounds { low, high } = window.moved(shift.map(|along| -along));
                let mut found = |piece: usize| visit(piece, [column, row], shift);
                self.index.visit_query(low[0], low[1], high[0], high[1], &mut found);
            }
        }
    }
}
