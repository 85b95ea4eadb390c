//! A coarse look at all the poses of a mask on a blank, to say where a fine search should start.
//!
//! The die is cut into cells of about a wafer micron. A cell's risk is minus the logarithm of the share of it in which
//! a defect is harmless. The sum of the risks under the defects thus ranks a box of poses by the share of them that can
//! be expected to work. The ranking only orders the search: no verdict or proof rests on it.

use std::sync::atomic::{AtomicU8, Ordering};

use rustc_hash::FxHashSet;

use super::poses::Pairing;
use crate::geom::Each;
use crate::reticle::Xy;
use crate::reticle::blank::Reticle;
use crate::reticle::defects::Defect;
use crate::reticle::pattern::Bounds;
use crate::reticle::pose::PoseRange;

/// A cell has this side, or more where that is needed to hold about this many edges.
const CELL_NM: f64 = 3200.0;
const CELL_EDGES: f64 = 48.0;
const SAMPLES: usize = u64::BITS as usize;
const RISK_SCALE: f64 = 16.0;
const MAX_REMEMBERED_CELLS: usize = 1 << 18;
const NOT_YET_KNOWN: u8 = u8::MAX;
/// How many boxes are ranked.
const KEPT: usize = 4096;
/// In tests of one edge.
const SAMPLING_WORK: f64 = 1200.0;
const ADDITION_WORK: f64 = 1.0 / 32.0;

/// The risk of each cell of one repeat of a pattern.
pub struct Risks<'a> {
    reticle: &'a Reticle,
    typical: Defect,
    cell: Xy,
    /// In one repeat.
    cells: [usize; 2],
    /// Empty for a pattern with too many cells.
    remembered: Vec<AtomicU8>,
}

/// Where a column or a row of cells of the field lies in the dies.
#[derive(Clone, Copy)]
struct Place {
    line: usize,
    /// In an upright die, and in a mirrored one.
    cells: [usize; 2],
}

impl<'a> Risks<'a> {
    pub fn new(reticle: &'a Reticle, typical: Defect) -> Self {
        let period = reticle.pattern.period();
        let side = (CELL_EDGES * period[0] * period[1] / reticle.pattern.work_in(period)).sqrt();
        let side = side.clamp(CELL_NM, 8.0 * CELL_NM);
        let cells = period.each(|length| (length / side).round().max(1.0) as usize);
        let cell = [0, 1].each(|axis| (period[axis] / cells[axis] as f64).max(side / 2.0));
        let count = Some(cells[0] * cells[1]).filter(|&count| count <= MAX_REMEMBERED_CELLS).unwrap_or(0);
        Self { reticle, typical, cell, cells, remembered: (0..count).map(|_| AtomicU8::new(NOT_YET_KNOWN)).collect() }
    }

    #[inline]
    fn of_cell(&self, cell: [usize; 2]) -> u8 {
        let Some(slot) = self.remembered.get(cell[1] * self.cells[0] + cell[0]) else { return self.sampled(cell) };
        if slot.load(Ordering::Relaxed) == NOT_YET_KNOWN {
            slot.store(self.sampled(cell), Ordering::Relaxed);
        }
        slot.load(Ordering::Relaxed)
    }

    fn sampled(&self, cell: [usize; 2]) -> u8 {
        let (reticle, error) = (self.reticle, self.reticle.model.position_error);
        let low = [0, 1].each(|axis| cell[axis] as f64 * self.cell[axis]);
        let size = [0, 1].each(|axis| self.cell[axis].min(reticle.pattern.period()[axis]));
        // No two samples share an x or a y, so they do not beat with a track pitch.
        let samples: [Xy; SAMPLES] = std::array::from_fn(|index| {
            let shares = [(index * 19 % SAMPLES) as f64 + 0.5, index as f64 + 0.5].each(|at| at / SAMPLES as f64);
            [0, 1].each(|axis| low[axis] + shares[axis] * size[axis])
        });
        let mut fatal = samples.map(|sample| reticle.in_fatal_area(sample));
        let window = Bounds::of_size(size).moved(low).grown(reticle.bare_radius(&self.typical).unwrap_or(0.0) + error);
        reticle.visit_hazards(&self.typical, window, |edge, radius| {
            let near = Bounds::spanning(edge.from, edge.to).grown(radius + error);
            let first = samples.partition_point(|sample| sample[1] < near.low[1]);
            for index in (first..SAMPLES).take_while(|&index| samples[index][1] <= near.high[1]) {
                fatal[index] = fatal[index] || edge.distance(samples[index]) < radius + error;
            }
        });
        let harmless = fatal.iter().filter(|&&fatal| !fatal).count() as f64;
        (-RISK_SCALE * ((harmless + 0.25) / (SAMPLES as f64 + 0.25)).ln()).round() as u8
    }

    fn place(&self, pairing: &Pairing, axis: usize, position: f64) -> Option<Place> {
        let (lines, period) = (&self.reticle.grid.axes[axis], self.reticle.pattern.period()[axis]);
        lines.lines_near(position, 0.0).find_map(|line| {
            let inside = position - lines.start(line, pairing.floorplan.offsets[axis][line]);
            let cell = |at: f64| ((at % period / self.cell[axis]) as usize).min(self.cells[axis] - 1);
            let (extent, die) = (self.reticle.pattern.extent(), lines.die as f64);
            let is_drawn = (extent.low[axis]..extent.high[axis]).contains(&inside);
            is_drawn.then(|| Place { line, cells: [inside, die - inside].each(cell) })
        })
    }

    /// The risks, row by row, of a block of cells in the field. The first has its centre at `first`, and x and y fall
    /// from there as the shift grows.
    fn patch(&self, pairing: &Pairing, first: Xy, counts: [usize; 2]) -> Vec<u8> {
        let [columns, rows] = [0, 1].each(|axis| {
            let place = |index: usize| self.place(pairing, axis, first[axis] - index as f64 * self.cell[axis]);
            (0..counts[axis]).map(place).collect::<Vec<_>>()
        });
        let risk = |column: Place, row: Place| {
            let die = self.reticle.grid.die_number([column.line, row.line]);
            let [x, y] = crate::reticle::grid::mirrored(pairing.floorplan.orients[die]).each(usize::from);
            if pairing.lost[die] { 0 } else { self.of_cell([column.cells[x], row.cells[y]]) }
        };
        let mut patch = Vec::with_capacity(counts[0] * counts[1]);
        for row in rows {
            patch.extend(columns.iter().map(|column| match (*column, row) {
                (Some(column), Some(row)) => risk(column, row),
                _ => 0,
            }));
        }
        patch
    }
}

/// A box of poses, by its place among the others. The least is the most promising.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ranked {
    risk: u16,
    /// Of equals, the least shift and skew comes first.
    distance: i32,
    turn: u8,
    index: [i32; 3],
}

/// Boxes of poses in the order in which to search them.
pub struct Survey {
    ranges: Vec<PoseRange>,
    /// Of a box, along each axis of a range.
    sides: [f64; 3],
    ranked: Vec<Ranked>,
    /// Whether the survey could afford only the boxes near no shift and skew.
    is_partial: bool,
    pub work: i64,
}

impl Survey {
    /// Ranks as many boxes as `budget` pays for.
    pub fn new(pairing: &Pairing, risks: &Risks, ranges: &[PoseRange], budget: i64) -> Self {
        // With this arm, one box of skew moves a defect by about one cell.
        let arm = pairing.reticle.grid.field_size().into_iter().fold(0.0, f64::max) / 2.0;
        let (cell, steps) = (risks.cell, ranges[0].steps);
        let sides = [cell[0] / steps[0], cell[1] / steps[1], cell[0].min(cell[1]) / arm / PoseRange::RADIANS_PER_STEP];
        let whole = [0, 1, 2].each(|axis| (ranges[0].high[axis] as f64 / sides[axis]).round() as i32);
        let cell_work = if risks.remembered.is_empty() {
            SAMPLING_WORK + pairing.reticle.pattern.query_work() as f64 / 4.0
        } else {
            0.5
        };
        let work = |radius: [i32; 3]| {
            let [x, y, skew] = radius.each(|radius| f64::from(2 * radius + 1));
            let each = (x + 32.0) * y * skew * ADDITION_WORK + (x + skew / 2.0) * (y + skew / 2.0) * cell_work;
            each * (ranges.len() * pairing.defects.len().max(1)) as f64
        };
        let mut radius = whole;
        while radius != [0; 3] && work(radius) > budget as f64 {
            let most = radius.into_iter().fold(0, i32::max) * 7 / 8;
            radius = radius.each(|radius| radius.min(most));
        }
        let (ranges, work) = (ranges.to_vec(), work(radius) as i64);
        let mut survey = Self { ranges, sides, ranked: Vec::new(), is_partial: radius != whole, work };
        (0..survey.ranges.len()).for_each(|turn| survey.rank(pairing, risks, turn, radius));
        survey.keep_best(risks);
        survey
    }

    fn rank(&mut self, pairing: &Pairing, risks: &Risks, turn: usize, radius: [i32; 3]) {
        let (range, cell) = (self.ranges[turn], risks.cell);
        let [width, height] = [0, 1].each(|axis| 2 * radius[axis] as usize + 1);
        let skews = -radius[2]..=radius[2];
        let turned = |skew: i32| range.pose([0, 0, (f64::from(skew) * self.sides[2]) as i64]).to_field();
        let turned: Vec<_> = skews.clone().map(turned).collect();
        // A patch holds every cell that its defect visits. Each skew sees a block of it, from a corner of its own.
        let patch_of = |defect: &Defect| {
            let centre = turned[radius[2] as usize](defect.at);
            let behind = |at: Xy| [0, 1].each(|axis| ((centre[axis] - at[axis]) / cell[axis]).round() as i64);
            let moves: Vec<[i64; 2]> = turned.iter().map(|to_field| behind(to_field(defect.at))).collect();
            let least = [0, 1].each(|axis| moves.iter().map(|by| by[axis]).fold(0, i64::min));
            let corners: Vec<_> =
                moves.iter().map(|by| [0, 1].each(|axis| (by[axis] - least[axis]) as usize)).collect();
            let extra = [0, 1].each(|axis| corners.iter().map(|corner| corner[axis]).fold(0, usize::max));
            let first = [0, 1].each(|axis| centre[axis] + (i64::from(radius[axis]) - least[axis]) as f64 * cell[axis]);
            let patch = risks.patch(pairing, first, [width + extra[0], height + extra[1]]);
            patch.iter().any(|&risk| risk > 0).then_some((patch, width + extra[0], corners))
        };
        let harmful = pairing.defects.iter().filter(|defect| pairing.reticle.bare_radius(defect).is_some());
        let patches: Vec<_> = harmful.filter_map(patch_of).collect();

        let (mut sums, mut worst_kept) = (vec![0_u16; width], None::<Ranked>);
        for (at, skew) in skews.enumerate() {
            for row in 0..height {
                sums.fill(0);
                for (patch, stride, corners) in &patches {
                    let cells = &patch[(corners[at][1] + row) * stride + corners[at][0]..][..width];
                    sums.iter_mut().zip(cells).for_each(|(sum, &risk)| *sum = sum.saturating_add(risk.into()));
                }
                let most = worst_kept.map_or(u16::MAX, |worst| worst.risk);
                for (column, &risk) in sums.iter().enumerate().filter(|&(_, &risk)| risk <= most) {
                    let index = [column as i32 - radius[0], row as i32 - radius[1], skew];
                    let ranked =
                        Ranked { risk, distance: index.iter().map(|at| at.abs()).sum(), turn: turn as u8, index };
                    self.ranked.extend(Some(ranked).filter(|&ranked| worst_kept.is_none_or(|worst| ranked < worst)));
                }
                if self.ranked.len() > 4 * KEPT {
                    self.keep_best(risks);
                    worst_kept = self.ranked.get(KEPT - 1).copied();
                }
            }
        }
    }

    /// Boxes with the same risk that lie whole repeats apart are nearly always the same poses over again.
    fn keep_best(&mut self, risks: &Risks) {
        self.ranked.sort_unstable();
        let mut seen = FxHashSet::default();
        self.ranked.retain(|&Ranked { risk, turn, index, .. }| {
            let phase = [0, 1].each(|axis| i64::from(index[axis]).rem_euclid(risks.cells[axis] as i64));
            seen.len() < KEPT && seen.insert((risk, turn, index[2], phase))
        });
    }

    /// The box of this rank and its risk. After a partial survey, every other box is from anywhere in the range.
    pub fn get(&self, rank: usize) -> Option<(PoseRange, u16)> {
        let half = self.sides.each(|side| side / 2.0);
        let ranked = if self.is_partial {
            self.ranked.get(rank / 2).filter(|_| rank.is_multiple_of(2))
        } else {
            self.ranked.get(rank)
        };
        if let Some(&Ranked { risk, turn, index, .. }) = ranked {
            let centre = [0, 1, 2].each(|axis| f64::from(index[axis]) * self.sides[axis]);
            return Some((self.ranges[usize::from(turn)].around(centre, half), risk));
        }
        // Multiples of these irrational numbers spread evenly over a cube.
        let range = self.ranges[rank / 2 % self.ranges.len()];
        let shares = [2.0_f64, 3.0, 5.0].each(|prime| (rank as f64 * prime.sqrt()).fract());
        let centre = [0, 1, 2].each(|axis| (2.0 * shares[axis] - 1.0) * range.high[axis] as f64);
        let risk = self.ranked.get(rank / 2).or(self.ranked.last()).map_or(0, |ranked| ranked.risk);
        self.is_partial.then(|| (range.around(centre, half), risk))
    }
}
