//! Whether a fence keeps rows enough for its cells.

use super::Insertion;
use super::rows::placeable;
use crate::error::Result;
use crate::geom::Rect;
use crate::stitch::floor::Role;

impl Insertion<'_> {
    /// `rows` are those of the result's core.
    pub(super) fn weigh_fences(&mut self, rows: &[Rect]) -> Result<()> {
        let (design, site, fences) = (self.design, self.site, self.design.fences()?);
        if fences.is_empty() {
            return Ok(());
        }
        let old_rows: Vec<Rect> = design.floorplan.core_rows().map(|row| row.rect()).collect();
        let mut cell_areas = None;
        for (place, fence) in fences.iter().enumerate() {
            let grown: Vec<Rect> = fence.rects.iter().map(|&rect| site.shift.stretched(rect)).collect();
            let before = placeable(&within(&old_rows, &fence.rects), site.macros.iter().map(|one| one.before));
            let after = placeable(&within(rows, &grown), site.macros.iter().map(|one| one.after));
            if after >= before {
                continue;
            }
            let cells = cell_areas.get_or_insert_with(|| {
                let mut areas = vec![0.0; fences.len()];
                for (id, cell) in design.all_instances().filter(|(_, one)| self.floor.kind(one) == Role::Cell) {
                    design.fence_of(id, &fences).into_iter().for_each(|at| areas[at] += design.outline(cell).area());
                }
                areas
            })[place];
            if cells > after {
                let cause = format!("the rows left in the region `{}` cannot hold its cells.", fence.name);
                let place = design.def.items("REGIONS")[fence.index];
                return Err(design.error(place, cause + &self.ways_to_more_rows()));
            } else if after == 0.0 {
                self.warn(format!("the region `{}` loses all its rows: move it, or the zone", fence.name));
            }
        }
        Ok(())
    }
}

/// The parts of `rows` that lie in `areas` with their whole height. No cell fits in less.
fn within(rows: &[Rect], areas: &[Rect]) -> Vec<Rect> {
    let mut parts = Vec::new();
    for &row in rows {
        let pieces: Vec<Rect> = areas.iter().filter_map(|area| area.intersection(row)).collect();
        // Two areas may each hold some of a row's height.
        let is_whole = |piece: &&Rect| {
            let level = pieces.iter().filter(|other| other.left < piece.right && piece.left < other.right);
            level.map(|other| other.height()).sum::<i64>() >= row.height()
        };
        parts.extend(pieces.iter().filter(is_whole));
    }
    parts
}
