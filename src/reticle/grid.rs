//! The grid of dies in the exposure field, and floorplans on it.

use super::Xy;
use super::pattern::Bounds;
use crate::error::{Result, bail};
use crate::geom::{Each, Orient};
use crate::order::Order;

const MAX_DIES: i64 = 250_000;
const MAX_LINES: i64 = 2_000;
pub const NM_PER_MM: f64 = 1e6;
pub const NM_PER_UM: f64 = 1e3;

/// The columns or the rows. A line's offset is how far it stands from its packed place, in wafer nanometres.
/// Dies neither overlap nor leave the field exactly when the offsets never decrease and lie in `0..=spare`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Axis {
    pub field: i64,
    pub die: i64,
    /// Mask nanometres in one wafer nanometre.
    pub magnification: i64,
    pub lines: usize,
    pub spare: i64,
    pitch: i64,
    /// From the field's lower edge to the first line's packed place.
    inset: i64,
}

/// What lies between the dies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spacing {
    /// At least this much.
    Scribe(i64),
    /// The dies stand this far apart from corner to corner, in the middle of the field.
    Pitch([i64; 2]),
}

/// One of the two High-NA masks of a tall die.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Half {
    Lower,
    Upper,
}

impl Half {
    pub fn name(self) -> &'static str {
        if self == Self::Lower { "lower" } else { "upper" }
    }
}

impl Axis {
    fn new(field: i64, die: i64, least_pitch: i64, magnification: i64) -> Self {
        let pitch = crate::geom::round_up(least_pitch, magnification);
        let room = field - die;
        Self {
            field,
            die,
            magnification,
            lines: (room / pitch + 1) as usize,
            spare: room % pitch / magnification,
            pitch,
            inset: 0,
        }
    }

    /// The same lines, fixed in the middle of the field.
    fn centred(self) -> Self {
        Self { spare: 0, inset: self.inset + self.spare / 2 * self.magnification, ..self }
    }

    /// The lower edge of a line's dies, from the field's centre.
    pub fn start(&self, line: usize, offset: i64) -> f64 {
        (self.inset + line as i64 * self.pitch + offset * self.magnification) as f64 - self.field as f64 / 2.0
    }

    /// The offset, not yet rounded, at which a line's dies start at `position`.
    pub fn offset_at(&self, line: usize, position: f64) -> f64 {
        (position - self.start(line, 0)) / self.magnification as f64
    }

    /// The lines whose dies can come within `reach` of `position`.
    #[inline]
    pub fn lines_near(&self, position: f64, reach: f64) -> std::ops::Range<usize> {
        let line_at = |start: f64| (position - start) / self.pitch as f64;
        let first = line_at(self.start(0, self.spare) + self.die as f64 + reach).ceil().max(0.0);
        let end = line_at(self.start(0, 0) - reach).floor() + 1.0;
        first as usize..(end.max(0.0) as usize).min(self.lines)
    }

    pub fn allows(&self, offsets: &[i64]) -> bool {
        offsets.len() == self.lines && offsets.is_sorted() && offsets.iter().all(|at| (0..=self.spare).contains(at))
    }
}

/// Dies are numbered row by row from the lower left.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    pub axes: [Axis; 2],
    /// The heights of the die between which the mask holds it.
    held: [i64; 2],
}

impl Grid {
    /// As many dies as fit, with no scribe. All values are positive.
    pub fn new(field: [i64; 2], die: [i64; 2], magnification: [i64; 2]) -> Result<Self> {
        Self::spaced(field, die, magnification, Spacing::Scribe(0))
    }

    pub fn spaced(field: [i64; 2], die: [i64; 2], magnification: [i64; 2], spacing: Spacing) -> Result<Self> {
        let mm = |size: [i64; 2]| format!("{} x {} mm", size[0] as f64 / NM_PER_MM, size[1] as f64 / NM_PER_MM);
        if die[0] > field[0] || die[1] > field[1] {
            bail!(
                "the die ({}) is larger than the field ({}): --die and --field are both at mask scale",
                mm(die),
                mm(field)
            );
        }
        let axis = |axis: usize, pitch| Axis::new(field[axis], die[axis], pitch, magnification[axis]);
        let axes = match spacing {
            Spacing::Scribe(scribe) => [0, 1].each(|at| axis(at, die[at] + scribe)),
            Spacing::Pitch(pitch) if (0..2).any(|at| pitch[at] < die[at] || pitch[at] % magnification[at] != 0) => {
                bail!("--pitch ({}) must be at least the die ({}), in whole wafer nm", mm(pitch), mm(die));
            }
            Spacing::Pitch(pitch) => [0, 1].each(|at| axis(at, pitch[at]).centred()),
        };
        let [columns, rows] = axes.each(|axis| axis.lines as i64);
        if columns.max(rows) > MAX_LINES || columns * rows > MAX_DIES {
            bail!(
                "{columns} x {rows} dies of {} fit the field, past the limit of {MAX_DIES} dies and {MAX_LINES} \
                 to a side: --die is in mm at mask scale",
                mm(die)
            );
        }
        Ok(Self { axes, held: [0, die[1]] })
    }

    /// The grid of a set that has half-field masks: its one row stands in the middle of the field.
    pub fn with_fixed_row(self) -> Result<Self> {
        let [columns, rows] = self.axes;
        if rows.lines > 1 || rows.magnification != columns.magnification {
            bail!(
                "masks in two halves (--high-na, or a set with a zone) are for one row of tall dies (see --die), given at \
                 --magnification 4. For dies that fit half a field, \
                 use --magnification 4x8 alone"
            );
        }
        Ok(Self { axes: [columns, rows.centred()], ..self })
    }

    /// The grid on a mask that holds one side of the stitch, twice as tall and in the middle of its field. `stitch` is
    /// a height in the die, in wafer nanometres. The scanner puts the two halves together, so the offsets are the same.
    pub fn half(self, half: Half, stitch: i64) -> Result<Self> {
        let [columns, rows] = self.axes;
        let (die, magnification) = (2 * rows.die, 2 * rows.magnification);
        let cut = stitch.saturating_mul(magnification);
        let held = if half == Half::Lower { [0, cut] } else { [cut, die] };
        if cut <= 0 || cut >= die || held[1] - held[0] > rows.field {
            bail!(
                "the halves must meet inside the die (--stitch, or a set's zone), and neither may be over half the field (see --die)"
            );
        }
        let inset = (rows.field - held[0] - held[1]) / 2;
        Ok(Self { axes: [columns, Axis { die, magnification, pitch: die, inset, ..rows }], held })
    }

    /// All of it, except on a half-field mask.
    pub fn part_of_die(&self) -> Bounds {
        Bounds { low: [0.0, self.held[0] as f64], high: [self.axes[0].die as f64, self.held[1] as f64] }
    }

    /// The dies that can meet a window of the field, in order.
    pub fn dies_near(&self, Bounds { low, high }: Bounds) -> impl Iterator<Item = usize> {
        let near = |at: usize| self.axes[at].lines_near(low[at].midpoint(high[at]), (high[at] - low[at]) / 2.0);
        let [columns, rows] = [0, 1].each(near);
        rows.flat_map(move |row| columns.clone().map(move |column| self.die_number([column, row])))
    }

    pub fn dies(&self) -> usize {
        self.axes[0].lines * self.axes[1].lines
    }

    pub fn die_number(&self, [column, row]: [usize; 2]) -> usize {
        row * self.axes[0].lines + column
    }

    /// A die's column and row.
    pub fn lines_of(&self, die: usize) -> [usize; 2] {
        [die % self.axes[0].lines, die / self.axes[0].lines]
    }

    pub fn die_size(&self) -> Xy {
        self.axes.each(|axis| axis.die as f64)
    }

    pub fn field_size(&self) -> Xy {
        self.axes.each(|axis| axis.field as f64)
    }

    pub fn magnification(&self) -> Xy {
        self.axes.each(|axis| axis.magnification as f64)
    }

    pub fn holds(&self, point: Xy) -> bool {
        (0..2).all(|axis| point[axis].abs() <= self.axes[axis].field as f64 / 2.0)
    }

    #[inline]
    pub fn place(&self, lines: [usize; 2], offsets: [i64; 2], orient: Orient) -> Placement {
        let corner = [0, 1].each(|axis| self.axes[axis].start(lines[axis], offsets[axis]));
        Placement { corner, size: self.die_size(), orient }
    }

    pub fn placement(&self, plan: &Floorplan, die: usize) -> Placement {
        let lines = self.lines_of(die);
        self.place(lines, offsets_at(&plan.offsets, lines), plan.orients[die])
    }

    /// Dies packed from the field's lower-left corner.
    pub fn unplanned(&self) -> Floorplan {
        Floorplan { offsets: self.axes.each(|axis| vec![0; axis.lines]), orients: vec![Orient::N; self.dies()] }
    }

    /// The spare length shared evenly among the streets, so that every line can move both ways.
    pub fn spread(&self) -> Floorplan {
        let spread =
            |axis: Axis| (1..=axis.lines as i64).map(|line| axis.spare * line / (axis.lines as i64 + 1)).collect();
        Floorplan { offsets: self.axes.each(spread), ..self.unplanned() }
    }

    pub fn allows(&self, offsets: &Offsets) -> bool {
        self.axes.iter().zip(offsets).all(|(axis, offsets)| axis.allows(offsets))
    }

    /// The floorplan that has these dies (lower-left corner and orientation), in any order.
    pub fn floorplan_of(&self, mut dies: Vec<(Xy, Orient)>) -> Result<Floorplan> {
        /// What printing in microns and reading back may lose.
        const SLACK: f64 = 0.01;
        if dies.len() != self.dies() {
            bail!("it has {} dies, but {} fit the field", dies.len(), self.dies());
        }
        dies.order_by(|(a, _), (b, _)| a[1].total_cmp(&b[1]));
        dies.chunks_mut(self.axes[0].lines).for_each(|row| row.order_by(|(a, _), (b, _)| a[0].total_cmp(&b[0])));
        let mut plan = self.unplanned();
        for (die, &(corner, orient)) in dies.iter().enumerate() {
            plan.orients[die] = orient;
            for (axis, line) in self.lines_of(die).into_iter().enumerate() {
                plan.offsets[axis][line] = self.axes[axis].offset_at(line, corner[axis]).round() as i64;
            }
        }
        if !self.allows(&plan.offsets) {
            bail!("its dies overlap or leave the field");
        }
        for (die, (corner, _)) in dies.iter().enumerate() {
            let placed = self.placement(&plan, die).corner;
            if (0..2).any(|axis| (placed[axis] - corner[axis]).abs() > SLACK) {
                let [x, y] = corner.each(|nm| nm / NM_PER_UM);
                bail!("the die at ({x}, {y}) is off its row or column, or off the grid of 1 wafer nm");
            }
        }
        Ok(plan)
    }
}

/// The offsets of the columns and of the rows.
pub type Offsets = [Vec<i64>; 2];

pub fn offsets_at(offsets: &Offsets, [column, row]: [usize; 2]) -> [i64; 2] {
    [offsets[0][column], offsets[1][row]]
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Floorplan {
    pub offsets: Offsets,
    /// One for each die.
    pub orients: Vec<Orient>,
}

/// Where one die stands.
#[derive(Debug, Clone, Copy)]
pub struct Placement {
    pub corner: Xy,
    pub size: Xy,
    pub orient: Orient,
}

/// Whether an orientation reverses x, and whether y.
pub fn mirrored(orient: Orient) -> [bool; 2] {
    [matches!(orient, Orient::S | Orient::FN), matches!(orient, Orient::S | Orient::FS)]
}

impl Placement {
    #[inline]
    fn mirror(&self, point: Xy) -> Xy {
        let mirrored = mirrored(self.orient);
        [0, 1].each(|axis| if mirrored[axis] { self.size[axis] - point[axis] } else { point[axis] })
    }

    /// A point of the field in the pattern's frame.
    #[inline]
    pub fn in_die(&self, point: Xy) -> Xy {
        self.mirror([0, 1].each(|axis| point[axis] - self.corner[axis]))
    }

    /// A point of the pattern in the field's frame.
    #[inline]
    pub fn in_field(&self, point: Xy) -> Xy {
        let point = self.mirror(point);
        [0, 1].each(|axis| point[axis] + self.corner[axis])
    }
}

/// The ways that a die may be turned. A quarter turn would change the direction of its lines, so it is never one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Orientations {
    /// Every die upright
    #[default]
    None,
    /// Half turns too
    #[serde(rename = "180")]
    HalfTurn,
    /// Half turns and both mirrors
    All,
}

impl Orientations {
    pub(crate) fn list(self) -> &'static [Orient] {
        match self {
            Self::None => &[Orient::N],
            Self::HalfTurn => &[Orient::N, Orient::S],
            Self::All => &[Orient::N, Orient::S, Orient::FN, Orient::FS],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn design_b_has_six_dies_and_microns_to_spare() {
        let grid = Grid::new([103_715_600, 131_569_700], [51_850_000, 43_850_000], [4, 4]).unwrap();
        assert_eq!(grid.axes.map(|axis| (axis.lines, axis.spare)), [(2, 3900), (3, 4925)]);
    }

    #[test]
    fn a_die_that_is_no_whole_number_of_steps_still_stays_clear_of_the_next() {
        let axis = Axis::new(310, 101, 101, 4);
        assert_eq!((axis.lines, axis.spare), (3, 0));
        assert_eq!([0, 1, 2].map(|line| axis.start(line, 0)), [-155.0, -51.0, 53.0]);
    }
}
