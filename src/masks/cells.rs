//! A layer's masks as a layout.
//!
//! Each kind of window that repeats is a cell. In a chip that is one window, a cell for each master and parity holds the
//! shapes that all its instances have alike. The top cell holds the rest, so the layout is the flat masks either way.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::drawn::Occurrence;
use super::{Field, LayerMasks, Plane};
use crate::design::Design;
use crate::error::Result;
use crate::formats::layout::{CellId, Layer, Library, Placement, Repetition};
use crate::geom::{Coord, Index, Orient, Point, Rect, Transform};
use crate::order::{Order, distinct, grouped};

impl Field {
    fn part_of(self, rect: Rect) -> Option<Rect> {
        let part = match self {
            Self::Whole => rect,
            Self::Below(centre) => Rect { top: rect.top.min(centre), ..rect },
            Self::Above(centre) => Rect { bottom: rect.bottom.max(centre), ..rect },
        };
        (part.height() > 0).then_some(part)
    }
}

impl LayerMasks<'_> {
    pub fn library(&self, design: &Design, field: Field) -> Result<Library> {
        let mut library = Library::new(design.file(), design.units().nm(1));
        let top = library.add_cell(if design.name.is_empty() { "blocks" } else { &design.name });
        let on = |plane: Plane| Layer::new(plane as u32, 0);
        let mut rest: Vec<(Rect, Layer)> =
            self.frame.iter().filter_map(|&rect| Some((field.part_of(rect)?, on(Plane::Frame)))).collect();
        for (kind, planes) in &self.windows {
            // A line reaches past the edge of its window.
            let reach = kind.first.grown(self.grating.line_width + 1, self.grating.line_width + 1);
            let part = |&by: &Point| Some((field.part_of(reach.moved(by))?.moved(Point::default() - by), by));
            for (part, moves) in grouped(kind.moves.iter().filter_map(part)) {
                let shapes = Plane::DRAWN.into_iter().flat_map(|plane| {
                    planes[plane].iter().filter_map(move |rect| Some((rect.intersection(part)?, on(plane))))
                });
                if let [by] = moves[..] {
                    rest.extend(shapes.map(|(rect, layer)| (rect.moved(by), layer)));
                    continue;
                }
                let cell = library.add_cell(&kind.middle_of.map_or("rim".into(), |copy| self.cell_name(&copy)));
                let corner = kind.first.lower_left();
                for (rect, layer) in shapes {
                    library.cells[cell].add_rect(layer, rect.moved(Point::default() - corner))?;
                }
                let transforms = moves.into_iter().map(|by| Transform::new(Orient::N, corner + by));
                library.cells[top].placements.extend(placements(cell, transforms));
            }
        }
        self.share_among_copies(&mut library, top, field, rest)?;
        Ok(library)
    }

    fn share_among_copies(
        &self,
        library: &mut Library,
        top: CellId,
        field: Field,
        shapes: Vec<(Rect, Layer)>,
    ) -> Result<()> {
        // Instances that the halves part in one place are alike.
        let mut kinds = BTreeMap::<_, Vec<&Occurrence>>::new();
        for copy in &self.copies {
            if let Some(part) = field.part_of(copy.transform.rect(copy.block.die)) {
                kinds
                    .entry((copy.block.index, self.parity(copy), copy.transform.inverse().rect(part)))
                    .or_default()
                    .push(copy);
            }
        }
        let index: Index<usize> = shapes.iter().map(|&(rect, _)| rect).zip(0..).filter(|_| !kinds.is_empty()).collect();
        let mut is_in_cell = vec![false; shapes.len()];
        for ((.., part), copies) in kinds {
            let held = |copy: &&Occurrence| {
                let area = copy.transform.rect(part);
                let back = copy.transform.inverse();
                let inside = index.touching(area).filter(|&(rect, &at)| area.contains(rect) && !is_in_cell[at]);
                inside.map(|(rect, &at)| ((shapes[at].1, back.rect(rect)), at)).collect::<FxHashMap<_, _>>()
            };
            let held: Vec<_> = copies.iter().map(held).collect();
            let shared = distinct(held[0].keys().filter(|shape| held.iter().all(|own| own.contains_key(shape))));
            if shared.is_empty() {
                continue;
            }
            let cell = library.add_cell(&self.cell_name(copies[0]));
            for shape in shared {
                library.cells[cell].add_rect(shape.0, shape.1)?;
                held.iter().for_each(|own| is_in_cell[own[shape]] = true);
            }
            library.cells[top].placements.extend(placements(cell, copies.iter().map(|copy| copy.transform)));
        }
        let mut rest = shapes.into_iter().zip(is_in_cell).filter(|&(_, is_in_cell)| !is_in_cell);
        rest.try_for_each(|((rect, layer), _)| library.cells[top].add_rect(layer, rect))
    }

    fn cell_name(&self, copy: &Occurrence) -> String {
        format!("{}_{}", copy.block.master, ["even", "odd"][self.parity(copy)])
    }

    /// The material of the first track in an instance, counted from the block's own lower left corner.
    fn parity(&self, copy: &Occurrence) -> usize {
        let [from, to] = [copy.block.die.lower_left(), copy.block.die.upper_right()]
            .map(|corner| self.grating.frame.point(copy.transform.point(corner)).y);
        let tracks = &self.grating.tracks;
        let first = match from < to {
            true => tracks.partition_point(|&at| at < from),
            false => tracks.partition_point(|&at| at <= from) + 1,
        };
        first % 2
    }
}

/// Sorted positions as runs of one step, each its start, its step and its count.
fn runs(mut rest: &[Coord]) -> Vec<(Coord, Coord, u32)> {
    let mut runs = Vec::new();
    while let [first, ..] = *rest {
        let step = rest.get(1).map_or(0, |next| next - first);
        let count = 1 + rest.windows(2).take_while(|pair| pair[1] - pair[0] == step).count();
        runs.push((first, step, count as u32));
        rest = &rest[count..];
    }
    runs
}

/// Instances of a cell, as arrays where they lie on a grid.
fn placements(cell: CellId, transforms: impl Iterator<Item = Transform>) -> Vec<Placement> {
    let mut heights = Vec::new();
    for ((orient, y), mut row) in grouped(transforms.map(|one| ((one.orient, one.offset.y), one.offset.x))) {
        row.order();
        heights.extend(runs(&row).into_iter().map(|run| ((orient, run), y)));
    }
    let mut placements = Vec::new();
    for ((orient, (x, dx, columns)), column) in grouped(heights) {
        let (mirrored, degrees) = match orient {
            Orient::N => (false, 0.0),
            Orient::W => (false, 90.0),
            Orient::S => (false, 180.0),
            Orient::E => (false, 270.0),
            Orient::FS => (true, 0.0),
            Orient::FW => (true, 90.0),
            Orient::FN => (true, 180.0),
            Orient::FE => (true, 270.0),
        };
        for (y, dy, rows) in runs(&column) {
            let repetition = Repetition::grid([columns, rows], [Point::new(dx, 0), Point::new(0, dy)]);
            placements.push(Placement { mirrored, degrees, repetition, ..Placement::at(cell, Point::new(x, y)) });
        }
    }
    placements
}
