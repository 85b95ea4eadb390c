//! How the core's rows go on past its top and its bottom, and where rows are missing on purpose.

use super::{Edge, Floor};
use crate::design::{Axis, Fence, Lines, Repeat, Row};
use crate::geom::{Coord, Point, Rect, round_down};
use crate::order::distinct;

/// The longest pattern of rows that is looked for.
const MAX_PATTERN: usize = 64;

/// How the rows at one edge of the core repeat.
#[derive(Debug, Clone, Copy)]
pub struct RowPattern {
    edge: Edge,
    core: Rect,
    /// The die grows at this edge by multiples of it.
    pub period: Coord,
    /// Whether the last row is simply stacked, each time upside down. Else the last period is copied as it is.
    is_stacked: bool,
    has_one_site: bool,
}

pub fn is_level(row: &Row) -> bool {
    !row.for_pads && row.repeat.rows == 1 && row.repeat.step.x > 0
}

/// The sites of `row`'s grid that lie between two values of x, if there are any.
pub fn between(row: &Row, left: Coord, right: Coord) -> Option<Row> {
    let step = row.repeat.step.x;
    let first = row.origin.x - round_down(row.origin.x - left, step);
    let columns = (right - first - row.site_size.x).div_euclid(step) + 1;
    let origin = Point::new(first, row.origin.y);
    (columns > 0).then(|| Row { origin, repeat: Repeat { columns, ..row.repeat }, ..row.clone() })
}

/// The row `steps` rows higher. Neighbours share a rail, so every other one is upside down.
pub fn stacked(row: &Row, steps: Coord) -> Row {
    let orient = if steps % 2 == 0 { row.orient } else { row.orient.upside_down() };
    Row { origin: row.origin.raised(steps * row.site_size.y), orient, ..row.clone() }
}

/// How far inside the core the near side of `row` lies, seen from `edge`.
fn depth(row: &Row, edge: Edge, core: Rect) -> Coord {
    match edge {
        Edge::Top => core.top - row.rect().top,
        Edge::Bottom => row.origin.y - core.bottom,
    }
}

impl Floor<'_> {
    /// None if no level row lies at that edge.
    pub fn row_pattern(&self, edge: Edge) -> Option<RowPattern> {
        let (core, rows) = (self.core, || self.design.floorplan.rows.iter().filter(|row| is_level(row)));
        let last = rows().filter(|row| depth(row, edge, core) == 0).min_by_key(|row| row.site_size.y)?;
        let has_one_site = rows().all(|row| row.site == last.site);
        let stacked = RowPattern { edge, core, period: last.site_size.y, is_stacked: true, has_one_site };
        if has_one_site {
            return Some(stacked);
        }
        let levels = distinct(rows().map(|row| (depth(row, edge, core), &*row.site, row.orient.name())));
        // For how far into the core the rows repeat with this period.
        let holds_for = |period: Coord| {
            let breaks = levels.iter().filter_map(|&(depth, site, orient)| {
                let lacks = |depth| levels.binary_search(&(depth, site, orient)).is_err();
                if depth >= period && lacks(depth - period) {
                    Some(depth)
                } else {
                    lacks(depth + period).then_some(depth + period)
                }
            });
            breaks.min().unwrap_or(0)
        };
        let periods = levels.iter().map(|level| level.0).filter(|&depth| depth > 0).take(MAX_PATTERN);
        let repeats = periods.map(|period| (holds_for(period), period)).filter(|&(reach, period)| reach >= 2 * period);
        let best = repeats.min_by_key(|&(reach, period)| (-reach, period));
        Some(best.map_or(stacked, |(_, period)| RowPattern { period, is_stacked: false, ..stacked }))
    }

    /// Each part of a region with the gap that all other rows keep from it, as from a power domain, and the part alone.
    pub fn moats(&self, fence: &Fence) -> Vec<(Rect, Rect)> {
        let rows = || self.design.floorplan.core_rows().map(Row::rect);
        let outside: Vec<Rect> = rows().filter(|row| !fence.rects.iter().any(|rect| rect.contains(*row))).collect();
        let moat = |&rect: &Rect| {
            let runs = || outside.iter().map(|row| row.run_lengths(rect));
            let aside = runs().filter(|run| run[1] > 0).map(|run| -run[0]).min();
            let above = runs().filter(|run| run[0] > 0).map(|run| -run[1]).min();
            let [dx, dy] = [aside.or(above), above.or(aside)].map(|gap| gap.unwrap_or(0));
            (dx >= 0 && dy >= 0).then(|| (rect.grown(dx, dy), rect))
        };
        fence.rects.iter().filter_map(moat).collect()
    }
}

impl RowPattern {
    /// The rows that fill `growth` beyond the edge, given those of the core.
    pub fn continued<'a>(self, rows: impl Iterator<Item = &'a Row>, growth: Coord) -> Vec<Row> {
        let is_last = |row: &&Row| match depth(row, self.edge, self.core) {
            depth if self.is_stacked => depth == 0 && row.site_size.y == self.period,
            depth => depth < self.period,
        };
        let mut last: Vec<Row> = rows.filter(|row| is_level(row)).filter(is_last).cloned().collect();
        if self.has_one_site {
            last = last.first().and_then(|row| between(row, self.core.left, self.core.right)).into_iter().collect();
        }
        let count = growth / self.period;
        let steps = if self.edge == Edge::Top { 1..count + 1 } else { -count..0 };
        let copy = |row: &Row, steps: Coord| match self.is_stacked {
            true => stacked(row, steps),
            false => Row { origin: row.origin.raised(steps * self.period), ..row.clone() },
        };
        steps.flat_map(|steps| last.iter().map(move |row| copy(row, steps))).collect()
    }
}

/// The lines of a statement in a die that is taller by `growth`.
pub fn grown_tracks(lines: Lines, growth: Coord) -> Lines {
    if lines.axis == Axis::Y && lines.step > 0 {
        Lines { count: lines.count + growth / lines.step, ..lines }
    } else {
        lines
    }
}
