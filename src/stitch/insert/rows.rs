//! The die, its rows, its tracks and its gcell grid.

use rustc_hash::FxHashSet;

use super::Insertion;
use super::whole_rows::WholeRows;
use crate::design::patch::{Edit, Value};
use crate::design::{Axis, Lines, Repeat, Row, RowId};
use crate::error::Result;
use crate::geom::{Coord, Point, Rect};
use crate::order::Order;
use crate::stitch::floor::Edge;
use crate::stitch::floor::rows::grown_tracks;

/// The most rows that an insertion adds.
const MAX_NEW_ROWS: Coord = 1 << 20;

impl Insertion<'_> {
    /// Returns the rows of the result's core.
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
        let is_cut = rebuild || self.rows_are_cut_for_moved_macros();
        let WholeRows { mut added, replaced } = if is_cut { self.whole_rows()? } else { WholeRows::default() };
        if !added.is_empty() && !rebuild {
            self.warn("the rows are whole again: cut them around the macros' new places, as `tapcell` does");
        }
        let is_replaced = |index: usize| replaced.binary_search(&RowId::of(index)).is_ok();
        let whole = rows.iter().enumerate().filter(|&(index, _)| !is_replaced(index)).map(|(_, row)| row).chain(&added);
        let grown = self.grown_rows(whole);
        added.iter_mut().for_each(|row| row.origin.y += shift.at(row.origin.y));
        let mut kept = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            let (id, rise) = (RowId::of(index), shift.at(row.origin.y));
            let lies_across = row.rect().raised(rise) != shift.stretched(row.rect()) && row.repeat.rows > 1;
            if is_replaced(index) {
                self.edits.push(Edit::RemoveRow(id));
            } else if keep_out.overlaps(row.rect().raised(rise)) || lies_across {
                self.edits.push(Edit::RemoveRow(id));
                self.account.removed_rows += 1;
                added.extend(self.rest_of_column(row));
            } else {
                self.edits.extend((rise != 0).then_some(Edit::RaiseRow(id, rise)));
                kept.extend((!row.for_pads).then_some(row.rect().raised(rise)));
            }
        }
        added.extend(grown);
        let taken: FxHashSet<&str> = rows.iter().map(|row| row.name.as_str()).collect();
        let names = (0..).map(|number| format!("ROW_STITCH_{number}")).filter(|name| !taken.contains(name.as_str()));
        for (row, name) in added.into_iter().filter(|row| !keep_out.overlaps(row.rect())).zip(names) {
            kept.extend((!row.for_pads).then_some(row.rect()));
            self.edits.push(Edit::AddRow(Box::new(Row { name, ..row })));
        }
        Ok(kept)
    }

    /// What is left of a vertical row, in the heights of the result. Each site rises with what stands on it, and more
    /// sites fill the room that opens between two.
    fn rest_of_column(&self, row: &Row) -> Vec<Row> {
        let (step, count) = (row.repeat.step.y, row.repeat.rows.min(MAX_NEW_ROWS));
        let bottoms = (0..count).map(|index| row.origin.y + index * step).map(|y| y + self.site.shift.at(y));
        let mut sites: Vec<Coord> = Vec::new();
        for bottom in bottoms {
            while let Some(next) = sites.last().map(|last| last + step).filter(|next| step > 0 && next + step <= bottom)
            {
                sites.push(next);
            }
            sites.push(bottom);
        }
        let site = |y: Coord, rows| Row {
            origin: Point::new(row.origin.x, y),
            repeat: Repeat { rows, ..row.repeat },
            ..row.clone()
        };
        sites.retain(|&y| !self.site.keep_out().overlaps(site(y, 1).rect()));
        sites.chunk_by(|a, b| a + step == *b).map(|run| site(run[0], run.len() as Coord)).collect()
    }

    fn rows_are_cut_for_moved_macros(&self) -> bool {
        let rows: Vec<Rect> = self.design.floorplan.core_rows().map(Row::rect).collect();
        let moved = || self.site.macros.iter().filter(|one| one.moves).map(|one| one.before);
        let covered = placeable(&rows, std::iter::empty()) - placeable(&rows, moved());
        moved().next().is_some() && covered < moved().map(Rect::area).sum::<f64>() / 2.0
    }

    /// The rows that growth adds below and above `rows`, in the heights of the result.
    fn grown_rows<'r>(&self, rows: impl Iterator<Item = &'r Row> + Clone) -> Vec<Row> {
        let shift = self.site.shift;
        // Below the core lies no gap, even where one opens at its very edge.
        let ends = [
            (Edge::Bottom, shift.growth.down, shift.growth.down),
            (Edge::Top, shift.growth.up, shift.among_macros(shift.core.top)),
        ];
        let mut grown = Vec::new();
        for (edge, growth, rise) in ends.into_iter().filter(|&(_, growth, _)| growth > 0) {
            let more =
                self.floor.row_pattern(edge).into_iter().flat_map(|pattern| pattern.continued(rows.clone(), growth));
            grown.extend(more.map(|row| Row { origin: row.origin.raised(rise), ..row }));
        }
        grown
    }

    fn grow_die(&mut self) -> Result<()> {
        let (design, total) = (self.design, self.site.shift.total());
        self.edits.push(Edit::Die(self.site.die));
        for (index, grid) in design.floorplan.tracks.iter().enumerate() {
            let lines = grown_tracks(grid.lines, total);
            self.edits.extend((lines != grid.lines).then(|| Edit::Tracks(index, vec![lines])));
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

/// The area of `rows` that no macro covers. Tall rows that lie over low ones do not count again.
pub(super) fn placeable(rows: &[Rect], macros: impl Iterator<Item = Rect>) -> f64 {
    let lowest = rows.iter().map(|row| row.height()).min().unwrap_or(0);
    let is_overlay = |row: &Rect| rows.len() > 2 && row.height() >= 2 * lowest && row.width() > row.height();
    let mut rows = Vec::from_iter(rows.iter().filter(|row| !is_overlay(row)));
    rows.order_by_key(|row| row.bottom);
    let tallest = rows.iter().map(|row| row.height()).max().unwrap_or(0);
    let covered = macros.flat_map(|rect| {
        let near = rows[rows.partition_point(|row| row.bottom + tallest <= rect.bottom)..]
            .iter()
            .take_while(move |row| row.bottom < rect.top);
        near.filter_map(move |row| row.intersection(rect))
    });
    (rows.iter().map(|row| row.area()).sum::<f64>() - covered.map(Rect::area).sum::<f64>()).max(0.0)
}
