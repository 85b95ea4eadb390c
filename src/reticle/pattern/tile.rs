//! One repeat of a layout, indexed, and queries that see all its repeats.

use super::geometry::{Bounds, Trapezoid};
use crate::geom::{Coord, Each, Index, Rect};
use crate::reticle::Xy;

/// The index's steps to a nanometre: far finer than `TOUCH`, and coarse enough for any mask to fit a `Coord`.
const STEPS_PER_NM: f64 = (1 << 30) as f64;

/// A piece is long if fewer than so many of it fit side by side in the tile.
const LONG: f64 = 8.0;

/// The conversion keeps order, so bounds that meet still meet.
fn on_grid(Bounds { low, high }: Bounds) -> Rect {
    let steps = |nm: f64| (nm * STEPS_PER_NM) as Coord;
    Rect::new(steps(low[0]), steps(low[1]), steps(high[0]), steps(high[1]))
}

pub struct Tile {
    pub pieces: Vec<Trapezoid>,
    pub period: Xy,
    /// Whether the die is longer than the tile, along each axis.
    repeats: [bool; 2],
    /// Places in `pieces`, the short and the long apart: one long line would make its node of the tree as long.
    indices: [Index<u32>; 2],
}

impl Tile {
    pub fn new(pieces: Vec<Trapezoid>, period: Xy, repeats: [bool; 2]) -> Self {
        let bounds = |&place: &u32| pieces[place as usize].bounds();
        let is_short = |place: &u32| (0..2).all(|axis| bounds(place).size()[axis] * LONG <= period[axis]);
        let (short, long): (Vec<u32>, _) = (0..pieces.len() as u32).partition(is_short);
        let indices = [short, long].each(|places| Index::of(places.iter().map(bounds).map(on_grid), places.clone()));
        Self { pieces, period, repeats, indices }
    }

    /// Gives each piece whose bounds meet `window`, with its repeat and that repeat's place.
    /// The repeats go on past the die.
    pub fn visit_endless(&self, window: Bounds, mut visit: impl FnMut(usize, [i64; 2], Xy)) {
        let [columns, rows] = [0, 1].each(|axis| {
            let repeat_at = |position: f64| (position / self.period[axis]).floor() as i64;
            if self.repeats[axis] { repeat_at(window.low[axis])..=repeat_at(window.high[axis]) } else { 0..=0 }
        });
        for row in rows {
            for column in columns.clone() {
                let shift = [column as f64 * self.period[0], row as f64 * self.period[1]];
                let window = on_grid(window.moved(shift.each(|along| -along)));
                for index in &self.indices {
                    index.touching(window).for_each(|(_, &piece)| visit(piece as usize, [column, row], shift));
                }
            }
        }
    }
}
