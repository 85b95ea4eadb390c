//! How a mask's pattern stands on its blank, and how far that may vary.

use super::Xy;
use super::defects::{BLANK_SIDE, Defect};
use super::grid::{Grid, NM_PER_MM};
use super::pattern::Bounds;
use crate::error::{Result, bail};
use crate::geom::Each;

/// At a blank's corner, one step moves a defect by 1.9 nm.
const SKEW_STEPS_PER_DEGREE: f64 = 1e6;

/// A defect at `p` on the blank lies at `rotate(p, angle_deg) - shift` in the field.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Pose {
    /// Counter-clockwise: the turn and the skew together.
    pub angle_deg: f64,
    pub shift: Xy,
}

impl Pose {
    /// The nearest multiple of 90 degrees, as a count from 0 to 3, and what is left.
    pub fn turn_and_skew(self) -> (u8, f64) {
        let quarters = (self.angle_deg / 90.0).round();
        (quarters.rem_euclid(4.0) as u8, self.angle_deg - 90.0 * quarters)
    }

    /// The map from the blank to the field. Quarter turns are exact.
    pub fn to_field(self) -> impl Fn(Xy) -> Xy + Copy {
        let (turn, skew) = self.turn_and_skew();
        let (sin, cos) = skew.to_radians().sin_cos();
        let (sin, cos) = [(sin, cos), (cos, -sin), (-sin, -cos), (-cos, sin)][usize::from(turn)];
        move |[x, y]| [cos * x - sin * y - self.shift[0], sin * x + cos * y - self.shift[1]]
    }

    /// Whether the whole field lies on the blank.
    pub fn keeps_on_blank(self, grid: &Grid) -> bool {
        let (to_blank, [x, y]) = (Self { angle_deg: -self.angle_deg, shift: [0.0; 2] }.to_field(), self.shift);
        let [right, top] = grid.field_size().each(|side| side / 2.0);
        let corners = [[x - right, y - top], [x + right, y - top], [x + right, y + top], [x - right, y + top]];
        corners.into_iter().flat_map(to_blank).all(|at| at.abs() <= BLANK_SIDE / 2.0 + 1.0)
    }

    pub fn moved(self, defects: &[Defect]) -> impl Iterator<Item = Defect> {
        let to_field = self.to_field();
        defects.iter().map(move |defect| Defect { at: to_field(defect.at), ..*defect })
    }
}

/// The default allows only the pose in which blank and field have the same axes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Freedoms {
    /// The most in x and in y.
    pub shift: f64,
    pub turn: bool,
    /// The most either way.
    pub skew_deg: f64,
}

impl Freedoms {
    pub fn any(self) -> bool {
        self != Self::default()
    }

    pub fn allows(self, pose: Pose) -> bool {
        /// What printing a pose and reading it back may add.
        const ROUNDING: f64 = 1e-7;
        let (turn, skew) = pose.turn_and_skew();
        (self.turn || turn == 0)
            && skew.abs() <= self.skew_deg + ROUNDING
            && pose.shift.iter().all(|shift| shift.abs() <= self.shift + ROUNDING)
    }

    pub fn keep_on_blank(self, grid: &Grid) -> Result<()> {
        let ([width, height], (sin, cos)) = (grid.field_size(), self.skew_deg.to_radians().sin_cos());
        let side = (width.max(height) + 2.0 * self.shift) * cos + (width.min(height) + 2.0 * self.shift) * sin;
        if self.any() && side > BLANK_SIDE {
            let blank = BLANK_SIDE / NM_PER_MM;
            bail!("the field could leave the blank, which is {blank} mm square: lower --shift, --skew or --field");
        }
        Ok(())
    }

    /// Every pose, in one range for each turn.
    pub fn ranges(self, grid: &Grid) -> Vec<PoseRange> {
        let steps = grid.magnification();
        let high = [self.shift / steps[0], self.shift / steps[1], self.skew_deg * SKEW_STEPS_PER_DEGREE];
        let high = high.each(|steps| (steps + 1e-8).floor() as i64);
        let turns = 0..if self.turn { 4 } else { 1 };
        turns.map(|turn| PoseRange { turn, steps, low: high.each(|end| -end), high }).collect()
    }
}

/// A box of poses. Its axes are the shift in x and y, in wafer nanometres, and the skew, in its steps.
#[derive(Debug, Clone, Copy)]
pub struct PoseRange {
    turn: u8,
    /// Mask nanometres in one step of the shift.
    pub steps: Xy,
    pub low: [i64; 3],
    /// Inclusive.
    pub high: [i64; 3],
}

impl PoseRange {
    pub const SKEW: usize = 2;
    pub const RADIANS_PER_STEP: f64 = std::f64::consts::PI / 180.0 / SKEW_STEPS_PER_DEGREE;

    pub fn pose(&self, [x, y, skew]: [i64; 3]) -> Pose {
        let angle_deg = (90.0 * f64::from(self.turn) * SKEW_STEPS_PER_DEGREE + skew as f64) / SKEW_STEPS_PER_DEGREE;
        Pose { angle_deg, shift: [x as f64 * self.steps[0], y as f64 * self.steps[1]] }
    }

    pub fn spans(&self) -> [i64; 3] {
        [0, 1, 2].each(|axis| self.high[axis] - self.low[axis])
    }

    pub fn count(&self) -> f64 {
        self.spans().iter().map(|&span| (span + 1) as f64).product()
    }

    pub fn centre(&self) -> Pose {
        self.pose([0, 1, 2].each(|axis| self.low[axis].midpoint(self.high[axis])))
    }

    /// The pose with the least shift and skew.
    pub fn least(&self) -> Pose {
        self.pose([0, 1, 2].each(|axis| 0.clamp(self.low[axis], self.high[axis])))
    }

    pub fn all(self) -> impl Iterator<Item = Pose> {
        let along = move |axis: usize| self.low[axis]..=self.high[axis];
        along(2).flat_map(move |skew| along(1).flat_map(move |y| along(0).map(move |x| self.pose([x, y, skew]))))
    }

    /// The part within `half` of `centre`, which is never empty.
    pub fn around(&self, centre: [f64; 3], half: [f64; 3]) -> Self {
        let end = |sign: f64| {
            [0, 1, 2].each(|at| ((centre[at] + sign * half[at]).round() as i64).clamp(self.low[at], self.high[at]))
        };
        Self { low: end(-1.0), high: end(1.0), ..*self }
    }

    /// The half nearer to no shift or skew comes first.
    pub fn halves(&self, axis: usize) -> [Self; 2] {
        let middle = (self.low[axis] + self.high[axis]).div_euclid(2);
        let (mut lower, mut upper) = (*self, *self);
        (lower.high[axis], upper.low[axis]) = (middle, middle + 1);
        if middle < 0 { [upper, lower] } else { [lower, upper] }
    }

    /// Gives, for a point of the blank, a box that holds its place in the field under each of these poses.
    pub fn sweep(&self) -> impl Fn(Xy) -> Bounds + use<> {
        let [first, last] = [self.low, self.high].each(|end| self.pose([0, 0, end[Self::SKEW]]).to_field());
        let [least, most] = [self.low, self.high].each(|end| self.pose(end).shift);
        // An arc leaves its chord by at most this share of its radius.
        let bulge = (self.spans()[Self::SKEW] as f64 * Self::RADIANS_PER_STEP).powi(2) / 8.0;
        move |point| {
            let Bounds { low, high } =
                Bounds::spanning(first(point), last(point)).grown(bulge * (point[0].abs() + point[1].abs()));
            Bounds { low: [low[0] - most[0], low[1] - most[1]], high: [high[0] - least[0], high[1] - least[1]] }
        }
    }
}
