//! Whether the rows of the core, and of each fence, can still hold their cells.
//!
//! The tests are bounds, so what they refuse no placer could have placed.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::Insertion;
use super::rows::placeable;
use crate::design::patch::Edit;
use crate::design::{AreaKind, Instance, Row};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect};
use crate::order::{Order, distinct};
use crate::stitch::floor::Role;
use crate::text::{count, number};

/// How many cells there are of each height and width.
type CellSizes = BTreeMap<[Coord; 2], usize>;

impl Insertion<'_> {
    /// `rows` are those of the result's core, and `edits` all that lead to it.
    pub(super) fn require_capacity(&mut self, rows: &[Rect], edits: &[Edit]) -> Result<()> {
        let design = self.design;
        let site = self.site;
        let old_rows: Vec<Rect> = design.floorplan.core_rows().map(Row::rect).collect();
        let obstacles = self.obstacles(edits)?;
        if self.account.fom < 1.0 {
            let spans = [free_spans(&old_rows, &obstacles[0]), free_spans(rows, &obstacles[1])];
            if let Some(why) = shortfall(&spans, &self.sizes_of(design.instances.iter())) {
                let advice = self.ways_to_more_rows();
                return Err(design.die_error(format!("the rows left cannot hold the cells: {why}.{advice}")));
            }
        }
        let fences = design.fences()?;
        let mut members: Option<Vec<Vec<&Instance>>> = None;
        for (place, fence) in fences.iter().enumerate() {
            let grown: Vec<Rect> = fence.rects.iter().map(|&rect| site.shift.stretched(rect)).collect();
            let before = free_spans(&within(&old_rows, &fence.rects), &obstacles[0]);
            let after = free_spans(&within(rows, &grown), &obstacles[1]);
            if area_of(&after) >= area_of(&before) {
                continue;
            }
            let members = members.get_or_insert_with(|| {
                let mut members = vec![Vec::new(); fences.len()];
                for (id, cell) in design.all_instances() {
                    design.fence_of(id, &fences).into_iter().for_each(|at| members[at].push(cell));
                }
                members
            });
            let loses_all = after.is_empty();
            if let Some(why) = shortfall(&[before, after], &self.sizes_of(members[place].iter().copied())) {
                let cause = format!("the rows left in the region `{}` cannot hold its cells: {why}.", fence.name);
                return Err(design.error(design.def.items("REGIONS")[fence.index], cause + &self.ways_to_more_rows()));
            } else if loses_all {
                self.warn(format!("the region `{}` loses all its rows: move it, or the zone", fence.name));
            }
        }
        Ok(())
    }

    /// The macros with their stated halos, and the hard placement blockages, before and after.
    fn obstacles(&self, edits: &[Edit]) -> Result<[Index<()>; 2]> {
        let mut edited = FxHashMap::default();
        for edit in edits {
            if let Edit::Area(area, figures) = edit
                && area.kind == AreaKind::Blockage
            {
                edited.insert(area.index, figures.concat());
            }
        }
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for one in &self.site.macros {
            let (by, Rect { left, bottom, right, top }) = (self.design.halo(one.id)?.unwrap_or_default(), one.before);
            let taken = Rect::new(left - by[0], bottom - by[1], right + by[2], top + by[3]);
            before.push(taken);
            after.push(taken.raised(one.rise()));
        }
        for area in self.design.blockages.iter().filter(|area| !area.soft && area.layer.is_none()) {
            before.extend(area.figures.iter().flat_map(Figure::rects));
            after.extend(edited.get(&area.index).unwrap_or(&area.figures).iter().flat_map(Figure::rects));
        }
        Ok([before, after].map(|rects| rects.into_iter().map(|rect| (rect, ())).collect()))
    }

    /// Of the cells that a placer may move. A fixed one may well stand under a blockage.
    fn sizes_of<'i>(&self, instances: impl Iterator<Item = &'i Instance>) -> CellSizes {
        let mut counts = vec![0; self.design.masters.len()];
        let movable = instances.filter(|cell| !cell.is_fixed() && self.floor.kind(cell) == Role::Cell);
        movable.for_each(|cell| counts[cell.master.index()] += 1);
        let mut sizes = CellSizes::new();
        for (master, count) in self.design.masters.iter().zip(counts).filter(|&(_, count)| count > 0) {
            *sizes.entry([master.size.y, master.size.x]).or_default() += count;
        }
        sizes
    }
}

/// Why the spans after the insertion cannot hold the cells, where it is the insertion's doing.
fn shortfall(spans: &[Vec<Rect>; 2], sizes: &CellSizes) -> Option<String> {
    let needed: f64 = sizes.iter().map(|(&[height, width], &cells)| height as f64 * width as f64 * cells as f64).sum();
    let [before, after] = spans.each_ref().map(|spans| area_of(spans));
    if needed > after && after < before {
        return Some(overfull(needed, after));
    }
    distinct(sizes.keys().map(|&[height, _]| height)).into_iter().find_map(|height| {
        let lengths = spans.each_ref().map(|spans| lengths_for(height, spans));
        let mut cells = 0;
        sizes.range([height, 1]..=[height, Coord::MAX]).rev().find_map(|(&[_, width], &more)| {
            cells += more;
            let [before, after]: [usize; 2] =
                lengths.each_ref().map(|lengths| lengths.iter().map(|length| (length / width) as usize).sum());
            (before >= cells && cells > after)
                .then(|| format!("they have places for only {after} of the largest {}", count(cells, "cell")))
        })
    })
}

pub(super) fn overfull(needed: f64, room: f64) -> String {
    if room > 0.0 { format!("they would be {}% full", number(100.0 * needed / room, 1)) } else { "none is left".into() }
}

fn area_of(spans: &[Rect]) -> f64 {
    placeable(spans, std::iter::empty())
}

/// The length of each run on which cells of this height can stand. Tall cells need spans that lie on one another.
fn lengths_for(height: Coord, spans: &[Rect]) -> Vec<Coord> {
    let mut lengths = Vec::new();
    let mut stacks = spans.to_vec();
    let mut index: Option<Index<()>> = None;
    while !stacks.is_empty() {
        let mut taller = BTreeSet::new();
        for stack in stacks {
            if stack.height() >= height {
                lengths.push(stack.width());
                continue;
            }
            let index = index.get_or_insert_with(|| spans.iter().map(|&span| (span, ())).collect());
            for (span, _) in index.touching(Rect { bottom: stack.top, ..stack }) {
                let shared = Rect { left: stack.left.max(span.left), right: stack.right.min(span.right), ..stack };
                let is_above = shared.width() > 0 && span.top > stack.top;
                taller.extend(is_above.then_some(Rect { top: span.top, ..shared }));
            }
        }
        stacks = taller.into_iter().collect();
    }
    lengths
}

/// What `obstacles` leave of `rows`.
fn free_spans(rows: &[Rect], obstacles: &Index<()>) -> Vec<Rect> {
    let mut spans = Vec::with_capacity(rows.len());
    let mut taken = Vec::new();
    for &row in rows {
        taken.extend(obstacles.overlapping(row).map(|(rect, _)| [rect.left, rect.right]));
        taken.order();
        taken.push([row.right; 2]);
        let mut left = row.left;
        for [right, next] in taken.drain(..) {
            spans.extend((left < right).then_some(Rect { left, right, ..row }));
            left = left.max(next);
        }
    }
    spans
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
