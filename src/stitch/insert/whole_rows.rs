//! Giving back the sites that were cut out of the rows around macros, and no others.

use super::Insertion;
use crate::design::{Row, RowId};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect};
use crate::order::{Order, grouped};
use crate::stitch::floor::rows::{between, is_level, stacked};
use crate::stitch::macros::MacroSettings;

/// A stretch of x.
type Stretch = [Coord; 2];

#[derive(Default)]
pub(super) struct WholeRows {
    /// In the heights of the input.
    pub added: Vec<Row>,
    /// The parts that those take the place of, sorted.
    pub replaced: Vec<RowId>,
}

/// What decides whether a gap in the rows is filled.
struct Gaps {
    core: Rect,
    /// Each macro with the room that rows may have been cut back by.
    macros: Index<Rect>,
    /// Each region of a power domain, found by its moat.
    moats: Index<Rect>,
    rows: Index<()>,
}

fn without(stretches: Vec<Stretch>, [left, right]: Stretch) -> Vec<Stretch> {
    let sides = stretches.into_iter().flat_map(|[from, to]| [[from, to.min(left)], [from.max(right), to]]);
    sides.filter(|[from, to]| from < to).collect()
}

fn joined(mut stretches: Vec<Stretch>) -> Vec<Stretch> {
    stretches.order();
    stretches.dedup_by(|next, last| {
        let joins = next[0] <= last[1];
        last[1] = if joins { last[1].max(next[1]) } else { last[1] };
        joins
    });
    stretches
}

impl Gaps {
    /// The stretches to fill at the height of `level`, where the rows of its site are `parts`.
    fn to_fill(&self, level: Rect, parts: &[Rect]) -> Vec<Stretch> {
        let across = Rect { left: self.core.left, right: self.core.right, ..level };
        // Rows of another site may lie over these, or beside them.
        let beside = self
            .rows
            .overlapping(across)
            .map(|(row, ())| row)
            .filter(|row| !parts.iter().any(|part| part.overlaps(*row)));
        let taken = parts.iter().copied().chain(beside).map(|row| [row.left, row.right]);
        let gaps = taken.fold(vec![[across.left, across.right]], without);
        let near_macros = gaps.into_iter().flat_map(|[left, right]| {
            let gap = Rect { left, right, ..level };
            let over = self.macros.overlapping(gap).filter(move |(_, outline)| outline.overlaps_in_x(gap));
            // A flow also drops the slivers of rows that are left between macros.
            over.map(move |(room, outline)| {
                [left.max(2 * room.left - outline.left), right.min(2 * room.right - outline.right)]
            })
        });
        let moats = self.moats.overlapping(across).flat_map(|(moat, region)| {
            let is_inside = region.bottom <= level.bottom && level.top <= region.top;
            let inner = if is_inside { [region.left, region.right] } else { [moat.right; 2] };
            [[moat.left, inner[0]], [inner[1], moat.right]]
        });
        moats.filter(|[from, to]| from < to).fold(joined(near_macros.collect()), without)
    }
}

impl Insertion<'_> {
    pub(super) fn whole_rows(&self) -> Result<WholeRows> {
        let (design, floor, mut whole) = (self.design, self.floor, WholeRows::default());
        // In a polygon die a row keeps to the die's width at its height, and so cannot simply be made whole.
        if !matches!(design.floorplan.outline, Some(Figure::Rect(_))) {
            return Ok(whole);
        }
        let usual_halo = design.units().of_um(MacroSettings::default().halo_um);
        let room = |halo: Coord| halo.max(usual_halo) + design.floorplan.row_height().unwrap_or(0);
        let fences = design.fences()?;
        let gaps = Gaps {
            core: floor.core,
            macros: self
                .site
                .macros
                .iter()
                .map(|one| (one.before.grown(room(one.halo), room(one.halo)), one.before))
                .collect(),
            moats: fences.iter().flat_map(|fence| floor.moats(fence)).collect(),
            rows: design.floorplan.core_rows().map(|row| (row.rect(), ())).collect(),
        };
        let rows = design.floorplan.rows.iter().enumerate().filter(|(_, row)| is_level(row));
        let levels = grouped(rows.map(|(index, row)| ((row.site.as_str(), row.origin.y), (RowId::of(index), row))));
        for (level, &((site, y), ref parts)) in levels.iter().enumerate() {
            let rects: Vec<Rect> = parts.iter().map(|(_, row)| row.rect()).collect();
            let (first, fills) = (parts[0].1, gaps.to_fill(rects[0], &rects));
            for [left, right] in joined(rects.iter().map(|rect| [rect.left, rect.right]).chain(fills.clone()).collect())
            {
                let inside = || parts.iter().filter(|(_, row)| (left..right).contains(&row.origin.x));
                let row = between(inside().next().map_or(first, |&(_, row)| row), left, right);
                let is_new = |row: &Row| inside().all(|(_, part)| part.rect() != row.rect());
                if let Some(row) =
                    row.filter(|row| is_new(row) && fills.iter().any(|fill| (left..right).contains(&fill[0])))
                {
                    whole.replaced.extend(inside().map(|&(id, _)| id));
                    whole.added.push(row);
                }
            }
            // Macros across the whole core leave no part of a row.
            let next = levels.get(level + 1).filter(|((other, _), _)| *other == site);
            let missing = (next.map_or(floor.core.top, |&((_, y), _)| y) - y) / first.site_size.y;
            for row in (1..missing).map(|steps| stacked(first, steps)) {
                let across = Rect { left: floor.core.left, right: floor.core.right, ..row.rect() };
                let fills =
                    if gaps.rows.overlapping(across).next().is_none() { gaps.to_fill(across, &[]) } else { break };
                whole.added.extend(fills.into_iter().filter_map(|[left, right]| between(&row, left, right)));
            }
        }
        whole.replaced.order();
        Ok(whole)
    }
}
