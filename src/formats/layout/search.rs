//! Finding what touches a window, without expanding what does not.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{Affine, CellId, Extent, Hierarchy, Layer, Placement, Repetition, Shape, Xy};
use crate::geom::Index;
use crate::order::Order;

/// An index costs about as much as this many scans, and more memory than the shapes.
const SCANS_BEFORE_INDEX: u32 = 8;
/// Fewer shapes or placements than this are always scanned.
const FEW: usize = 32;

/// An index that is built once it has been wanted often enough. Answers are the same, in the same order, without it.
#[derive(Debug, Default)]
pub(super) struct LazyIndex {
    scans: AtomicU32,
    index: OnceLock<Box<Index<usize>>>,
}

impl LazyIndex {
    /// The places of the entries that may touch `window`, in order, or `None` if the caller is to scan them all.
    fn find<I: Iterator<Item = (Extent, usize)>>(&self, window: Extent, all: impl FnOnce() -> I) -> Option<Vec<usize>> {
        if self.index.get().is_none() && self.scans.fetch_add(1, Ordering::Relaxed) < SCANS_BEFORE_INDEX {
            return None;
        }
        let entries = || all().filter(|(extent, _)| !extent.is_empty()).map(|(extent, place)| (extent.rect(), place));
        let index = self.index.get_or_init(|| Box::new(entries().collect()));
        let mut places: Vec<usize> = index.touching(window.rect()).map(|(_, &place)| place).collect();
        places.order();
        Some(places)
    }
}

impl Hierarchy {
    /// Visits those of a cell's own shapes that may touch `window`, which is in the cell's frame, and perhaps others.
    pub fn shapes_near<E>(
        &self,
        cell: CellId,
        layer: Layer,
        window: Extent,
        mut visit: impl FnMut(Shape, &Repetition) -> Result<(), E>,
    ) -> Result<(), E> {
        let (Some(shapes), Some(content)) = (self.cell(cell).layers.get(&layer), self.content(cell, layer)) else {
            return Ok(());
        };
        let all = || shapes.placed().map(|(place, shape, copies)| (shape.extent().swept(copies.extent()), place));
        let is_selective = shapes.count > FEW as u128 && !window.contains(shapes.extent);
        match is_selective.then(|| content.own_shapes.find(window, all)).flatten() {
            Some(places) => {
                places.iter().map(|&at| shapes.at(at)).try_for_each(|(shape, copies, _)| visit(shape, copies))
            }
            None => shapes.near(window.rect()).try_for_each(|(shape, copies)| visit(shape, copies)),
        }
    }

    /// As [`Self::shapes_near`], for the placements that have shapes of `layer`. Each comes with its cell's extent.
    pub fn placements_near<E>(
        &self,
        cell: CellId,
        layer: Layer,
        window: Extent,
        mut visit: impl FnMut(&Placement, Extent) -> Result<(), E>,
    ) -> Result<(), E> {
        let placements = &self.cell(cell).placements;
        let all = || placements.iter().map(|placed| placed.extent(self.summaries[placed.cell].outline)).zip(0..);
        let mut visit =
            |placed: &Placement| self.content(placed.cell, layer).map_or(Ok(()), |has| visit(placed, has.extent));
        let is_selective = placements.len() > FEW && !window.contains(self.summaries[cell].outline);
        match is_selective.then(|| self.summaries[cell].placements.find(window, all)).flatten() {
            Some(places) => places.iter().try_for_each(|&place| visit(&placements[place])),
            None => placements.iter().try_for_each(visit),
        }
    }

    /// Visits each polygon of `layer` that touches `window`, and none whose box does not, in the top cell's frame and
    /// with the cell that drew it.
    /// A path comes as several polygons that overlap. The first error ends the search.
    /// Says whether it came to its end within `steps`, of which each copy of a cell or a shape that is tried takes one.
    /// Cells can lie over a window by the billion and have no shape in it, so counting polygons is no limit.
    pub fn polygons_touching<E>(
        &self,
        layer: Layer,
        window: Extent,
        steps: u64,
        mut visit: impl FnMut(&[Xy], CellId) -> Result<(), E>,
    ) -> Result<bool, E> {
        let mut search = Search { hierarchy: self, layer, window, steps, polygon: Vec::new(), visit: &mut visit };
        search.cell(self.top, &Affine::IDENTITY).map_or_else(|error| error.map_or(Ok(false), Err), |()| Ok(true))
    }
}

type Visitor<'a, E> = dyn FnMut(&[Xy], CellId) -> Result<(), E> + 'a;

struct Search<'a, E> {
    hierarchy: &'a Hierarchy,
    layer: Layer,
    window: Extent,
    steps: u64,
    polygon: Vec<Xy>,
    visit: &'a mut Visitor<'a, E>,
}

impl<E> Search<'_, E> {
    /// An error of `None` means that the steps ran out.
    fn step(&mut self) -> Result<(), Option<E>> {
        self.steps = self.steps.checked_sub(1).ok_or(None)?;
        Ok(())
    }

    fn cell(&mut self, cell: CellId, frame: &Affine) -> Result<(), Option<E>> {
        self.step()?;
        let (hierarchy, layer) = (self.hierarchy, self.layer);
        // A little wider, so that rounding loses nothing that only touches.
        let near = frame.inverse().extent(self.window).swept(Extent { low: [-1e-3; 2], high: [1e-3; 2] });
        hierarchy.shapes_near(cell, layer, near, |shape, copies| {
            copies
                .within(shape.extent().offsets_to(near), |offset| self.shape(shape, cell, &frame.after_moving(offset)))
        })?;
        hierarchy.placements_near(cell, layer, near, |placement, inner| {
            let affine = placement.affine();
            let copy = |offset| self.cell(placement.cell, &frame.after_moving(offset).after(&affine));
            placement.repetition.within(affine.extent(inner).offsets_to(near), copy)
        })
    }

    fn shape(&mut self, shape: Shape, cell: CellId, frame: &Affine) -> Result<(), Option<E>> {
        self.step()?;
        let mut result = Ok(());
        shape.polygons(|corners| {
            self.polygon.clear();
            self.polygon.extend(corners.iter().map(|&corner| frame.point(corner)));
            if result.is_ok() && Extent::around(self.polygon.iter().copied()).touches(self.window) {
                result = (self.visit)(&self.polygon, cell);
            }
        });
        result.map_err(Some)
    }
}
