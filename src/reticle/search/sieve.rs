//! Says in a few microseconds whether a pose may leave room for every defect, with the dies free to move.
//!
//! A real error leaves so little room on a dense layer that a million poses must be tried. Here a *row* is a line of
//! dies that moves across the wires, and a *column* one that moves along them. All places of a column fit in a word.
//! Most poses fail on their most crowded row, whose defects have no place across the wires at which each is between two.
//!
//! Stencils lie up to half a stride off, and know no die's rim. So this only says where an exact search should look.

use std::cmp::Reverse;

use super::maps::Window;
use super::raster::{Raster, WORD};
use super::stencil::{PLACES, STRIDES, Stencil, Stencils};
use crate::geom::{Each, Orient};
use crate::order::Order;
use crate::reticle::Xy;
use crate::reticle::blank::Reticle;
use crate::reticle::defects::Defect;
use crate::reticle::grid::{Offsets, Placement};
use crate::reticle::pose::Pose;

/// In tests of one edge: sorting a defect into its row, and finding its openings.
const SORTING_WORK: i64 = 10;
const OPENING_WORK: i64 = 4;
/// The most work for fitting the rows of one pose together.
const JOINING_WORK: i64 = 20_000;

/// A defect under a die.
struct Grain<'a> {
    /// On the blank.
    at: Xy,
    column: usize,
    /// At the first place of its row and column.
    die: Placement,
    stencil: &'a Stencil,
}

/// The places of a row that suit its own defects.
#[derive(Clone, Default)]
struct Berths {
    places: Vec<usize>,
    /// For each of them and each column, the places that the column may then have.
    columns: Vec<u64>,
}

pub struct Sieve<'a> {
    stencils: &'a Stencils,
    /// Of the rows and of the columns.
    windows: [Window; 2],
    /// Each row with its defects, the most crowded first.
    rows: Vec<(usize, Vec<Grain<'a>>)>,
    /// By row.
    berths: Vec<Berths>,
    /// In tests of one edge.
    pub work: i64,
}

impl<'a> Sieve<'a> {
    /// For poses near `pose`, and upright dies near `centres`.
    pub fn new(stencils: &'a Stencils, mask: &Reticle, defects: &[Defect], pose: Pose, centres: &Offsets) -> Self {
        let grid = &mask.grid;
        let [across, along] = stencils.axes;
        let windows = [0, 1].each(|way| {
            let axis = stencils.axes[way];
            Window::around(&centres[axis], (PLACES[way] - 1) as i64 * STRIDES[way], STRIDES[way], grid.axes[axis].spare)
        });
        let mut rows: Vec<_> = (0..centres[across].len()).map(|row| (row, Vec::new())).collect();
        for (defect, moved) in defects.iter().zip(pose.moved(defects)) {
            let line_over = |axis: usize| {
                let inside = |line: usize| moved.at[axis] - grid.axes[axis].start(line, centres[axis][line]);
                let extent = mask.pattern.extent();
                let mut near = grid.axes[axis].lines_near(moved.at[axis], 0.0);
                near.find(|&line| (extent.low[axis]..extent.high[axis]).contains(&inside(line)))
            };
            let (Some(x), Some(y), Some(radius)) = (line_over(0), line_over(1), mask.bare_radius(defect)) else {
                continue;
            };
            let lines = [x, y];
            let firsts = [0, 1].each(|axis| windows[usize::from(axis == along)].firsts[lines[axis]]);
            let die = grid.place(lines, firsts, Orient::N);
            let grain = Grain { at: defect.at, column: lines[along], die, stencil: stencils.serving(radius) };
            rows[lines[across]].1.push(grain);
        }
        rows.iter_mut().for_each(|(_, grains)| grains.order_by_key(|grain| grain.column));
        rows.order_by_key(|(_, grains)| Reverse(grains.len()));
        let berths = vec![Berths::default(); rows.len()];
        Self { stencils, windows, rows, berths, work: SORTING_WORK * (1 + defects.len() as i64) }
    }

    /// Offsets at which every die seems to work.
    pub fn look(&mut self, pose: Pose) -> Option<Offsets> {
        let to_field = pose.to_field();
        let mut columns = Raster::full_strip(self.windows[1].count).repeat(self.windows[1].firsts.len());
        for rank in 0..self.rows.len() {
            let place = |grain: &Grain| self.stencils.place(grain.die.in_die(to_field(grain.at)));
            let starts: Vec<[usize; 2]> = self.rows[rank].1.iter().map(place).collect();
            self.berth(rank, &starts, &mut columns)?;
        }
        let mut offsets = self.join(0, 0, &columns, self.work + JOINING_WORK)?;
        offsets.rotate_left(self.stencils.axes[0]);
        Some(offsets)
    }

    /// Finds the berths of a row whose defects start at these places, and leaves in `columns` what some berth allows.
    fn berth(&mut self, rank: usize, starts: &[[usize; 2]], columns: &mut [u64]) -> Option<()> {
        let (row, grains) = &self.rows[rank];
        let berths = &mut self.berths[*row];
        berths.places.clear();
        berths.columns.clear();
        let mut open = Raster::full_strip(self.windows[0].count);
        for (grain, &[across, along]) in grains.iter().zip(starts) {
            for (index, word) in open.iter_mut().enumerate() {
                *word &= grain.stencil.across([across + index * WORD, along]);
            }
        }
        self.work += OPENING_WORK * (1 + grains.len() as i64);
        for place in set_bits(&open) {
            let kept = berths.columns.len();
            berths.columns.extend_from_slice(columns);
            let suits = grains.iter().zip(starts).all(|(grain, &[across, along])| {
                let column = &mut berths.columns[kept + grain.column];
                *column &= grain.stencil.along([across + place, along]);
                self.work += 1;
                *column != 0
            });
            if suits { berths.places.push(place) } else { berths.columns.truncate(kept) }
        }
        let count = columns.len();
        for (index, column) in columns.iter_mut().enumerate() {
            *column = berths.columns.iter().skip(index).step_by(count).fold(0, |any, places| any | places);
        }
        self.work += berths.columns.len() as i64 / 4;
        (!berths.places.is_empty()).then_some(())
    }

    /// The offsets of the rows and of the columns, with `row` at a place from `lowest` on. Earlier rows are left to the
    /// caller.
    fn join(&mut self, row: usize, lowest: usize, columns: &[u64], end: i64) -> Option<Offsets> {
        if row == self.berths.len() {
            return Some([vec![0; row], self.in_order(columns)?]);
        }
        let mut shared = columns.to_vec();
        for berth in self.berths[row].places.partition_point(|&place| place < lowest)..self.berths[row].places.len() {
            let own = &self.berths[row].columns[berth * columns.len()..];
            shared.iter_mut().zip(columns).zip(own).for_each(|((shared, earlier), own)| *shared = earlier & own);
            self.work += 1 + columns.len() as i64 / 4;
            if self.work > end {
                return None;
            } else if shared.contains(&0) {
                continue;
            }
            let place = self.berths[row].places[berth];
            let next = if row + 1 < self.berths.len() { self.windows[0].first_after(row + 1, place) } else { 0 };
            if let Some(mut offsets) = self.join(row + 1, next, &shared, end) {
                offsets[0][row] = self.windows[0].offset(row, place);
                return Some(offsets);
            }
        }
        None
    }

    /// The lowest offsets among these places at which no column stands below the one before.
    fn in_order(&self, columns: &[u64]) -> Option<Vec<i64>> {
        let window = &self.windows[1];
        let mut place = 0;
        let lowest = |(column, places): (usize, &u64)| {
            place = set_bits(&[places & u64::MAX << window.first_after(column, place)]).next()?;
            Some(window.offset(column, place))
        };
        columns.iter().enumerate().map(lowest).collect()
    }
}

fn set_bits(words: &[u64]) -> impl Iterator<Item = usize> {
    words.iter().enumerate().flat_map(|(index, &word)| {
        let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
        rests.take_while(|&rest| rest != 0).map(move |rest| index * WORD + rest.trailing_zeros() as usize)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reticle::Seed;
    use crate::reticle::blank::Blank;
    use crate::reticle::defects::{Scatter, Size};
    use crate::reticle::grid::{Grid, Orientations};
    use crate::reticle::hazards::Tone;
    use crate::reticle::model::Model;
    use crate::reticle::search::{Scope, fewer_failed};
    use crate::reticle::testing::{pattern, rectangle};

    #[test]
    fn what_passes_the_sieve_mostly_passes_an_exact_search() {
        let grid = Grid::new([20_004_000, 30_004_000], [10_000_000; 2], [4, 4]).unwrap();
        let size = Size { height: 2.0, fwhm: 40.0 };
        for (tone, turned, count) in
            [(None, false, 40), (Some(Tone::Clear), true, 10), (Some(Tone::Absorber), false, 4)]
        {
            let boxes = [[20, 30, 700, 48], [100, 150, 800, 330]];
            let polygons = boxes.map(|[a, b, c, d]| rectangle(if turned { [b, a, d, c] } else { [a, b, c, d] }));
            let drawn = pattern(&polygons, if turned { [411, 907] } else { [907, 411] }, &grid, &[0.25]);
            let model = Model { offset: 0.0, position_error: 50.0 };
            let mask = Reticle { tone, ..Reticle::new(drawn, grid, model, Orientations::None).unwrap() };
            let lot = Scatter { count, size, whole_blank: false }.lot(&grid, 40, Seed::first(3)).unwrap();
            let stencils = Stencils::new(&mask, &lot[0].defects, i64::MAX).unwrap();
            assert_eq!(stencils.axes[0], usize::from(!turned));
            let mut confirmed = Vec::new();
            for defects in lot.iter().map(|blank| &blank.defects) {
                let mut sieve = Sieve::new(&stencils, &mask, defects, Pose::default(), &grid.spread().offsets);
                let Some(offsets) = sieve.look(Pose::default()) else { continue };
                assert!(grid.allows(&offsets));
                let blank = Blank::new(&mask, defects).unwrap();
                let near = Scope::Near { span: 96, stride: 1 };
                confirmed.push(fewer_failed(&blank, &offsets, 1, near, i64::MAX / 8, Seed::first(1)).better.is_some());
            }
            let right = confirmed.iter().filter(|&&works| works).count();
            assert!(right >= 5 && 2 * right > confirmed.len(), "{tone:?}: {right} of {}", confirmed.len());
        }
    }
}
