//! A library with a top cell: checked for cycles and missing cells, and with the bounds of each cell on each layer.

use std::collections::BTreeMap;

use super::search::LazyIndex;
use super::{Cell, CellId, Extent, Layer, Library};
use crate::error::Result;
use crate::order::Order;
use crate::text::some_of;

const MAX_DEPTH: usize = 256;
/// A metre.
const MAX_SIZE_NM: f64 = 1e9;
/// Pairs of a cell and a layer that is in it or under it.
const MAX_BOUNDS: usize = 1 << 23;

/// One layer of a cell, with all that is under it.
#[derive(Debug, Default)]
pub struct Content {
    /// Exact, unless something under it is turned by other than quarter turns: then it may be too large.
    pub extent: Extent,
    /// As if flat. It stops at the greatest value.
    pub shapes: u128,
    pub corners: f64,
    has_absolute_width: bool,
    pub(super) own_shapes: LazyIndex,
}

#[derive(Debug, Default)]
pub(super) struct Summary {
    layers: BTreeMap<Layer, Content>,
    /// Over every layer, skipped or not.
    pub(super) outline: Extent,
    depth: usize,
    has_absolute_placement: bool,
    /// Whether such a placement lies under one that is turned, mirrored or magnified.
    is_ambiguous: bool,
    pub(super) placements: LazyIndex,
}

#[derive(Debug)]
pub struct Hierarchy {
    pub library: Library,
    pub top: CellId,
    /// Of the top cell and those under it, at least. Their depth is not 0.
    pub(super) summaries: Vec<Summary>,
    bounds: usize,
}

impl Hierarchy {
    /// Takes the cell named `top`, or else the only top cell that has shapes on the layers that were read.
    /// If none has, it takes an empty one, so that the caller can say which layer is missing.
    pub fn new(library: Library, top: Option<&str>) -> Result<Self> {
        let summaries = library.cells.iter().map(|_| Summary::default()).collect();
        let mut hierarchy = Self { library, top: 0, summaries, bounds: 0 };
        hierarchy.top = hierarchy.choose_top(top).map_err(|cause| hierarchy.library.error(cause))?;
        let Extent { low, high } = hierarchy.outline();
        let is_near = |units: &f64| (units * hierarchy.library.nm_per_unit).abs() < MAX_SIZE_NM;
        if !hierarchy.outline().is_empty() && !low.iter().chain(&high).all(is_near) {
            return Err(hierarchy.library.error("its shapes lie more than a metre from the origin"));
        }
        Ok(hierarchy)
    }

    pub fn cell(&self, cell: CellId) -> &Cell {
        &self.library.cells[cell]
    }

    /// The layers that have shapes in `cell` or under it.
    pub fn layers(&self, cell: CellId) -> impl Iterator<Item = Layer> {
        self.summaries[cell].layers.keys().copied()
    }

    pub fn content(&self, cell: CellId, layer: Layer) -> Option<&Content> {
        self.summaries[cell].layers.get(&layer)
    }

    /// Of a cell, over the layers that were read.
    pub fn extent(&self, cell: CellId) -> Extent {
        self.summaries[cell].layers.values().fold(Extent::default(), |extent, content| extent.union(content.extent))
    }

    /// Of the top cell, over every layer of the file.
    pub fn outline(&self) -> Extent {
        self.summaries[self.top].outline
    }

    /// The top cell and those under it, each after all that it places.
    pub fn bottom_up(&self) -> Vec<CellId> {
        let (mut cells, mut is_seen) = (vec![self.top], vec![false; self.summaries.len()]);
        let mut next = 0;
        while let Some(&cell) = cells.get(next) {
            let inner = self.cell(cell).placements.iter().map(|placement| placement.cell);
            cells.extend(inner.filter(|&inner| !std::mem::replace(&mut is_seen[inner], true)));
            next += 1;
        }
        cells.order_by_key(|&cell| (self.summaries[cell].depth, cell));
        cells
    }

    /// What other tools might read differently.
    pub fn warning(&self) -> Option<String> {
        let cause = "a reference with an absolute angle or magnification lies in a turned, mirrored or magnified cell; \
                     it is read as relative, as KLayout reads it";
        self.summaries[self.top].is_ambiguous.then(|| format!("{}: {cause}", self.library.source))
    }

    /// The error for a layer without shapes. `option` is the one that named it.
    pub fn lacks(&self, layer: impl std::fmt::Display, option: &str) -> crate::error::Error {
        let layers: Vec<String> = self.library.layers().iter().take(64).map(Layer::to_string).collect();
        let layers = if layers.is_empty() { "none".into() } else { layers.join(" ") };
        let top = &self.cell(self.top).name;
        self.library
            .error(format!("layer {layer} is empty in cell `{top}` (see {option}); the file's layers are: {layers}"))
    }

    fn choose_top(&mut self, name: Option<&str>) -> std::result::Result<CellId, String> {
        if let Some(name) = name {
            let found = self.library.cells.iter().position(|cell| cell.is_defined && cell.name == name);
            let top = found.ok_or(format!("it has no cell `{name}` (see --top)"))?;
            return self.summarise(top, &mut Vec::new()).map(|()| top);
        }
        (0..self.summaries.len()).try_for_each(|cell| self.summarise(cell, &mut Vec::new()))?;
        let cells = &self.library.cells;
        // KLayout adds a cell that lists library cells, and that is no parent.
        let is_real = |cell: &&Cell| cell.name != "$$$CONTEXT_INFO$$$";
        let mut is_top: Vec<bool> = cells.iter().map(|cell| is_real(&cell)).collect();
        cells.iter().filter(is_real).flat_map(|cell| &cell.placements).for_each(|inner| is_top[inner.cell] = false);
        let tops = || (0..cells.len()).filter(|&cell| is_top[cell]);
        let drawn: Vec<CellId> = tops().filter(|&cell| self.layers(cell).next().is_some()).collect();
        if drawn.len() > 1 {
            let names: Vec<&str> = drawn.iter().map(|&cell| cells[cell].name.as_str()).collect();
            return Err(format!("it has several top cells ({}): choose one with --top", some_of(&names)));
        }
        drawn.first().copied().or(tops().next()).ok_or("it has no cells".into())
    }

    /// `path` holds the cells that lead here.
    fn summarise(&mut self, id: CellId, path: &mut Vec<CellId>) -> std::result::Result<(), String> {
        let (cell, depth) = (self.cell(id), self.summaries[id].depth);
        if path.len() + depth.max(1) > MAX_DEPTH {
            return Err(format!("cells are nested deeper than the limit of {MAX_DEPTH}, at `{}`", cell.name));
        } else if depth > 0 {
            return Ok(());
        } else if let Some(first) = path.iter().position(|&outer| outer == id) {
            let ring: Vec<&str> =
                path[first..].iter().chain([&id]).map(|&cell| self.cell(cell).name.as_str()).collect();
            return Err(format!("cell `{}` refers to itself (a cycle: {})", cell.name, ring.join(" > ")));
        } else if !cell.is_defined {
            return Err(format!("cell `{}` is used but not defined, so its shapes are unknown", cell.name));
        }
        path.push(id);
        for index in 0..cell.placements.len() {
            self.summarise(self.cell(id).placements[index].cell, path)?;
        }
        path.pop();
        self.summaries[id] = self.summary_of(self.cell(id))?;
        self.bounds += self.summaries[id].layers.len();
        if self.bounds > MAX_BOUNDS {
            return Err(format!("it has more than the limit of {MAX_BOUNDS} pairs of a cell and a layer"));
        }
        Ok(())
    }

    /// The cells that it places have their summaries.
    fn summary_of(&self, cell: &Cell) -> std::result::Result<Summary, String> {
        let mut summary = Summary { outline: cell.skipped_extent, depth: 1, ..Summary::default() };
        for (&layer, own) in &cell.layers {
            let (extent, shapes, corners, has_absolute_width) =
                (own.extent, own.count, own.corners, own.has_absolute_width);
            summary.layers.insert(layer, Content { extent, shapes, corners, has_absolute_width, ..Content::default() });
            summary.outline = summary.outline.union(extent);
        }
        for placement in &cell.placements {
            let inner = &self.summaries[placement.cell];
            let covered = placement.covering();
            let copies = placement.repetition.count();
            let is_magnified = (placement.magnification - 1.0).abs() > 1e-9;
            summary.depth = summary.depth.max(inner.depth + 1);
            summary.outline = summary.outline.union(covered(inner.outline));
            let Extent { low, high } = summary.outline;
            if !summary.outline.is_empty() && !low.iter().chain(&high).all(|units| units.abs() < 1e18) {
                return Err(format!("the shapes of cell `{}` lie more than a metre from the origin", cell.name));
            }
            summary.has_absolute_placement |= placement.is_absolute || inner.has_absolute_placement;
            summary.is_ambiguous |= inner.is_ambiguous
                || inner.has_absolute_placement && (is_magnified || placement.mirrored || placement.degrees != 0.0);
            for (&layer, inner) in &inner.layers {
                if inner.has_absolute_width && is_magnified {
                    return Err(
                        "a magnified cell has a path of absolute (negative) width, which is not supported".into()
                    );
                }
                let content = summary.layers.entry(layer).or_default();
                content.extent = content.extent.union(covered(inner.extent));
                content.shapes = content.shapes.saturating_add(inner.shapes.saturating_mul(copies.into()));
                content.corners += inner.corners * copies as f64;
                content.has_absolute_width |= inner.has_absolute_width;
            }
        }
        Ok(summary)
    }
}
