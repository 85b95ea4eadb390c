//! The copies of a shape or a placement, and the arithmetic that finds some of them without visiting the rest.

use std::ops::Range;
use std::sync::Arc;

use super::geometry::xy;
use super::{Affine, Extent};
use crate::geom::{Coord, Each, Point};

/// The offsets of the copies. The first is zero.
#[derive(Debug, Clone, PartialEq)]
pub enum Repetition {
    One,
    /// Each count is at least 1. The steps may point anywhere.
    Grid {
        counts: [u32; 2],
        steps: [Point; 2],
    },
    List(Arc<Offsets>),
}

#[derive(Debug, PartialEq)]
pub struct Offsets {
    pub points: Vec<Point>,
    extent: Extent,
}

/// Where some copies lie against a range of heights.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Below,
    Within,
    Above,
}

fn times(step: Point, count: u32) -> Point {
    Point::new(step.x * Coord::from(count), step.y * Coord::from(count))
}

/// Those of `0..count` for which `index * step` lies in `low..=high`. If there are none, it still starts after those
/// that come before the range.
fn indices(step: f64, count: u32, [low, high]: [f64; 2]) -> Range<u32> {
    if step == 0.0 {
        let start = if low > 0.0 { count } else { 0 };
        return start..if high < 0.0 { start } else { count };
    }
    let [first, last] = if step > 0.0 { [low / step, high / step] } else { [high / step, low / step] };
    let start = (first.ceil() as u32).min(count);
    start..((last.floor() + 1.0) as u32).clamp(start, count)
}

impl Repetition {
    /// The copies at `points`, as the first point and the offsets from it.
    pub fn of_points(mut points: Vec<Point>) -> Option<(Point, Self)> {
        let first = *points.first()?;
        points.iter_mut().for_each(|point| *point = *point - first);
        let extent = Extent::around(points.iter().copied().map(xy));
        Some((first, if points.len() == 1 { Self::One } else { Self::List(Arc::new(Offsets { points, extent })) }))
    }

    pub fn grid(counts: [u32; 2], steps: [Point; 2]) -> Self {
        let steps = [0, 1].each(|axis| if counts[axis] > 1 { steps[axis] } else { Point::default() });
        if counts == [1, 1] { Self::One } else { Self::Grid { counts, steps } }
    }

    pub fn count(&self) -> u64 {
        match self {
            Self::One => 1,
            Self::Grid { counts, .. } => u64::from(counts[0]) * u64::from(counts[1]),
            Self::List(list) => list.points.len() as u64,
        }
    }

    /// The offsets that it holds one by one.
    pub fn listed(&self) -> u64 {
        if let Self::List(list) = self { list.points.len() as u64 } else { 0 }
    }

    /// Of the offsets.
    pub fn extent(&self) -> Extent {
        let line =
            |step: Point, count: u32| Extent::around([[0.0; 2], xy(step).each(|part| part * f64::from(count - 1))]);
        match self {
            Self::One => Extent { low: [0.0; 2], high: [0.0; 2] },
            Self::Grid { counts, steps } => line(steps[0], counts[0]).swept(line(steps[1], counts[1])),
            Self::List(list) => list.extent,
        }
    }

    pub fn offsets(&self) -> impl Iterator<Item = Point> {
        (0..self.count()).map(move |index| match self {
            Self::One => Point::default(),
            Self::Grid { counts: [columns, _], steps } => {
                let columns = u64::from(*columns);
                times(steps[0], (index % columns) as u32) + times(steps[1], (index / columns) as u32)
            }
            Self::List(list) => list.points[index as usize],
        })
    }

    /// Visits the offsets that lie in `window`.
    pub fn within<E>(&self, window: Extent, mut visit: impl FnMut(Point) -> Result<(), E>) -> Result<(), E> {
        let Self::Grid { counts, steps } = *self else {
            return self.offsets().filter(|&offset| window.touches(Extent::around([xy(offset)]))).try_for_each(visit);
        };
        let along = |axis: usize, window: Extent| {
            let [x, y] =
                [0, 1].each(|of| indices(xy(steps[axis])[of], counts[axis], [window.low[of], window.high[of]]));
            x.start.max(y.start)..x.end.min(y.end)
        };
        let whole_row = Self::grid([counts[0], 1], steps).extent();
        for start in along(1, whole_row.offsets_to(window)).map(|row| times(steps[1], row)) {
            let mut columns = along(0, Extent::around([xy(start)]).offsets_to(window));
            columns.try_for_each(|column| visit(start + times(steps[0], column)))?;
        }
        Ok(())
    }

    /// Parts the copies by how far their offsets rise under `frame`: below `range`, within it, or above.
    /// Each part comes as its first offset and a repetition from there. The copies of a part within are equally high.
    pub fn part<E>(
        &self,
        frame: &Affine,
        range: [f64; 2],
        mut visit: impl FnMut(Side, Point, &Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let side_of = |rise: f64| match rise {
            _ if rise < range[0] => Side::Below,
            _ if rise > range[1] => Side::Above,
            _ => Side::Within,
        };
        match self {
            Self::One => visit(side_of(0.0), Point::default(), self),
            Self::List(list) => {
                let mut points = list.points.clone();
                let level = |point: &Point| match side_of(frame.rise(*point)) {
                    Side::Below => f64::NEG_INFINITY,
                    Side::Within => frame.rise(*point),
                    Side::Above => f64::INFINITY,
                };
                points.sort_by(|a, b| level(a).total_cmp(&level(b)));
                let mut parts =
                    points.chunk_by(|a, b| level(a) == level(b)).filter_map(|part| Self::of_points(part.into()));
                parts.try_for_each(|(first, part)| visit(side_of(frame.rise(first)), first, &part))
            }
            &Self::Grid { mut counts, mut steps } => {
                // The first axis is the level one if there is one, and else the shorter, which is taken line by line.
                let is_level = steps.each(|step| frame.rise(step) == 0.0);
                if !is_level[0] && (is_level[1] || counts[1] < counts[0]) {
                    counts.reverse();
                    steps.reverse();
                }
                let (lines, width) = if is_level.contains(&true) { (1, counts[0]) } else { (counts[0], 1) };
                let rise = frame.rise(steps[1]);
                let [before, after] = if rise < 0.0 { [Side::Above, Side::Below] } else { [Side::Below, Side::Above] };
                for start in (0..lines).map(|line| times(steps[0], line)) {
                    let within = indices(rise, counts[1], range.each(|end| end - frame.rise(start)));
                    let mut rows = |side, rows: Range<u32>| match rows.len() as u32 {
                        0 => Ok(()),
                        count => visit(side, start + times(steps[1], rows.start), &Self::grid([width, count], steps)),
                    };
                    rows(before, 0..within.start)?;
                    if rise == 0.0 {
                        rows(Side::Within, within.clone())?;
                    } else {
                        within.clone().try_for_each(|row| rows(Side::Within, row..row + 1))?;
                    }
                    rows(after, within.end..counts[1])?;
                }
                Ok(())
            }
        }
    }
}
