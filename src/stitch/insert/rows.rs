//! The die, its rows, its tracks and its gcell grid.

use std::collections::{BTreeMap, BTreeSet};

use super::Insertion;
use crate::design::patch::{Edit, Value};
use crate::design::{Axis, Lines, Repeat, Row, RowId};
use crate::error::Result;
use crate::geom::{Coord, Figure, Point, Rect, round_down};

/// The most rows that an insertion adds.
const MAX_NEW_ROWS: Coord = 1 << 20;

impl Insertion<'_> {
    /// Returns the rows of the result.
    pub(super) fn edit_floorplan(&mut self, rebuild: bool) -> Result<Vec<Rect>> {
        let (design, site) = (self.design, self.site);
        let (rows, shift, keep_out) = (&design.floorplan.rows, site.shift, site.keep_out());
        if shift.total() > 0 {
            self.grow_die()?;
        }
        let core = shift.core;
        if (core.height() + shift.total()) / design.floorplan.row_height().unwrap_or(Coord::MAX) > MAX_NEW_ROWS {
            return Err(design.die_error(format!("the core is taller than the limit of {MAX_NEW_ROWS} rows")));
        }
        let mut added = if rebuild || self.rows_are_cut_for_moved_macros() { self.whole_rows() } else { Vec::new() };
        let made_whole: BTreeSet<(String, Coord)> = added.iter().map(|row| (row.site.clone(), row.origin.y)).collect();
        if !added.is_empty() && !rebuild {
            self.warn("the rows are whole again: cut them around the macros' new places, as `tapcell` does");
        }
        let mut kept = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            let (id, rise) = (RowId::of(index), shift.at(row.origin.y));
            let lies_across = row.rect().raised(rise) != shift.stretched(row.rect()) && row.repeat.rows > 1;
            if made_whole.contains(&(row.site.clone(), row.origin.y)) {
                self.edits.push(Edit::RemoveRow(id));
            } else if keep_out.overlaps(row.rect().raised(rise)) || lies_across {
                self.edits.push(Edit::RemoveRow(id));
                self.account.removed_rows += 1;
                added.extend(self.rest_of_column(row));
            } else {
                self.edits.extend((rise != 0).then_some(Edit::RaiseRow(id, rise)));
                kept.push(row.rect().raised(rise));
            }
        }
        added.iter_mut().for_each(|row| row.origin.y += shift.at(row.origin.y));
        added.extend(self.grown_rows());
        let taken: BTreeSet<&str> = rows.iter().map(|row| row.name.as_str()).collect();
        let names = (0..).map(|number| format!("ROW_STITCH_{number}")).filter(|name| !taken.contains(name.as_str()));
        for (row, name) in added.into_iter().filter(|row| !keep_out.overlaps(row.rect())).zip(names) {
            kept.push(row.rect());
            self.edits.push(Edit::AddRow(Box::new(Row { name, ..row })));
        }
        Ok(kept)
    }

    /// The sites of a vertical row that lie below the zone, and those above.
    fn rest_of_column(&self, row: &Row) -> Vec<Row> {
        let site = |index: Coord| Row {
            origin: row.origin.raised(index * row.repeat.step.y),
            repeat: Repeat { rows: 1, ..row.repeat },
            ..row.clone()
        };
        let side = |index: Coord| {
            let (rect, keep_out) = (site(index).rect(), self.site.keep_out());
            let rect = rect.raised(self.site.shift.at(rect.bottom));
            (!keep_out.overlaps(rect)).then_some(rect.bottom >= keep_out.high)
        };
        let indices: Vec<Coord> = (0..row.repeat.rows.min(MAX_NEW_ROWS)).collect();
        let runs = indices.chunk_by(|&a, &b| side(a) == side(b)).filter(|run| side(run[0]).is_some());
        runs.map(|run| Row { repeat: Repeat { rows: run.len() as Coord, ..row.repeat }, ..site(run[0]) }).collect()
    }

    fn rows_are_cut_for_moved_macros(&self) -> bool {
        let rows: Vec<Rect> = self.design.floorplan.rows.iter().map(Row::rect).collect();
        let moved = || self.site.macros.iter().filter(|one| one.moves).map(|one| one.before);
        let covered = rows.iter().map(|row| row.area()).sum::<f64>() - placeable(&rows, moved());
        covered < moved().map(Rect::area).sum::<f64>() / 2.0
    }

    /// A row across the whole core for each height at which rows are cut or missing.
    fn whole_rows(&self) -> Vec<Row> {
        let (floorplan, core) = (&self.design.floorplan, self.site.shift.core);
        let mut levels = BTreeMap::<(&str, Coord), Vec<&Row>>::new();
        for row in floorplan.rows.iter().filter(|row| row.repeat.rows == 1 && row.repeat.step.x > 0) {
            levels.entry((&row.site, row.origin.y)).or_default().push(row);
        }
        let one_site = floorplan.rows.iter().all(|row| row.site == floorplan.rows[0].site && row.repeat.rows == 1);
        let mut whole = Vec::new();
        for (&(site, y), parts) in &levels {
            let row = self.across_core(parts[0]);
            if parts.len() > 1 || row.rect() != parts[0].rect() {
                whole.push(row.clone());
            }
            let next = levels.range((site, y + 1)..).next().map_or(core.top, |(&(_, y), _)| y);
            let missing = if one_site && row.site_size.y > 0 { (next - y) / row.site_size.y - 1 } else { 0 };
            whole.extend((1..=missing).map(|steps| stacked(&row, steps)));
        }
        // In a polygon die a row keeps to the die's width at its height, and so cannot simply be made whole.
        whole.retain(|_| matches!(floorplan.outline, Some(Figure::Rect(_))));
        whole
    }

    fn across_core(&self, row: &Row) -> Row {
        let (core, step) = (self.site.shift.core, row.repeat.step.x);
        let left = row.origin.x - round_down(row.origin.x - core.left, step);
        let columns = (core.right - left - row.site_size.x) / step + 1;
        Row { origin: Point::new(left, row.origin.y), repeat: Repeat { columns, ..row.repeat }, ..row.clone() }
    }

    /// The rows that growth adds above and below the core.
    fn grown_rows(&self) -> Vec<Row> {
        let (floorplan, shift) = (&self.design.floorplan, self.site.shift);
        let Some(height) = floorplan.row_height() else { return Vec::new() };
        let usual = || {
            floorplan
                .rows
                .iter()
                .filter(|row| row.site_size.y == height && row.repeat.rows == 1 && row.repeat.step.x > 0)
        };
        let ends = [
            (usual().min_by_key(|row| row.origin.y), -shift.growth.down / height..0),
            (usual().max_by_key(|row| row.origin.y), 1..shift.growth.up / height + 1),
        ];
        let mut rows = Vec::new();
        for (end, steps) in ends.into_iter().filter_map(|(end, steps)| Some((end?, steps))) {
            // Below the core lies no gap, even where one opens at its very edge.
            let rise = if steps.start < 0 { shift.growth.down } else { shift.among_macros(shift.core.top) };
            let end = Row { origin: end.origin.raised(rise), ..end.clone() };
            rows.extend(steps.map(|steps| stacked(&self.across_core(&end), steps)));
        }
        rows
    }

    fn grow_die(&mut self) -> Result<()> {
        let (design, total) = (self.design, self.site.shift.total());
        self.edits.push(Edit::Die(self.site.die));
        for (index, grid) in design.floorplan.tracks.iter().enumerate() {
            let lines = grown_tracks(grid.lines, total);
            self.edits.extend((lines != grid.lines).then_some(Edit::Tracks(index, lines)));
        }
        // The longest run of gcells grows, and the odd ones above it follow.
        let gcells = || {
            design.floorplan.gcells.iter().map(|grid| grid.lines).enumerate().filter(|(_, lines)| lines.axis == Axis::Y)
        };
        if let Some((longest, run)) = gcells().max_by_key(|(_, lines)| lines.count) {
            let grown = grown_tracks(run, total);
            self.edits.push(Edit::Gcells(longest, vec![grown]));
            let old_top = design.die()?.top;
            for (index, lines) in gcells().filter(|&(index, lines)| index != longest && lines.start >= run.last()) {
                let start = lines.start + grown.last() - run.last();
                let step =
                    if lines.count == 2 && lines.last() == old_top { self.site.die.top - start } else { lines.step };
                self.edits.push(Edit::Gcells(index, vec![Lines { start, step, ..lines }]));
            }
        }
        const CORE_TOP: &str = "FE_CORE_BOX_UR_Y";
        if let Some(top) = design.property(CORE_TOP).and_then(|(_, value)| value.number()).filter(|top| top.abs() < 1e7)
        {
            self.edits
                .push(Edit::Property(CORE_TOP, Value::Real(design.units().um(design.units().of_um(top) + total))));
        }
        Ok(())
    }
}

/// The lines of a statement in a die that is taller by `growth`.
pub(super) fn grown_tracks(lines: Lines, growth: Coord) -> Lines {
    if lines.axis == Axis::Y && lines.step > 0 {
        Lines { count: lines.count + growth / lines.step, ..lines }
    } else {
        lines
    }
}

/// The row `steps` rows higher. Neighbours share a rail, so every other one is upside down.
fn stacked(row: &Row, steps: Coord) -> Row {
    let orient = if steps % 2 == 0 { row.orient } else { row.orient.upside_down() };
    Row { origin: row.origin.raised(steps * row.site_size.y), orient, ..row.clone() }
}

/// The area of `rows` that no macro covers. Tall rows that lie over low ones do not count again.
pub(super) fn placeable(rows: &[Rect], macros: impl Iterator<Item = Rect>) -> f64 {
    let lowest = rows.iter().map(|row| row.height()).min().unwrap_or(0);
    let is_overlay = |row: &Rect| rows.len() > 2 && row.height() >= 2 * lowest && row.width() > row.height();
    let mut rows: Vec<Rect> = rows.iter().copied().filter(|row| !is_overlay(row)).collect();
    rows.sort_by_key(|row| row.bottom);
    let tallest = rows.iter().map(|row| row.height()).max().unwrap_or(0);
    let covered = macros.flat_map(|rect| {
        let near = rows[rows.partition_point(|row| row.bottom + tallest <= rect.bottom)..]
            .iter()
            .take_while(move |row| row.bottom < rect.top);
        near.filter_map(move |row| row.intersection(rect))
    });
    (rows.iter().map(|row| row.area()).sum::<f64>() - covered.map(Rect::area).sum::<f64>()).max(0.0)
}
