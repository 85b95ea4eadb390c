//! Checking a hierarchy, and visiting its polygons in the top cell's frame.

use super::parse::{Library, parse};
use super::{Affine, Cell, Extent, Layer, Xy, extended};
use crate::error::{Error, Result};
use crate::source::Source;
use crate::text::some_of;

const MAX_DEPTH: usize = 256;
/// A metre.
const MAX_SIZE_NM: f64 = 1e9;

/// A cell with all that is under it.
#[derive(Clone, Copy)]
struct Summary {
    extent: Extent,
    /// On the layer, flat. Floating point, since nested arrays overflow any integer.
    corners: f64,
    depth: usize,
    has_absolute_width: bool,
}

/// One layer of one top cell.
pub struct Layout {
    library: Library,
    top: usize,
    summaries: Vec<Option<Summary>>,
}

impl Layout {
    /// Reads `layer` of the cell named `top`, or of the only top cell that has it.
    /// Refuses a layer with more corners than `max_polygons` rectangles have, before it expands anything.
    pub fn read(source: &Source, layer: Layer, top: Option<&str>, max_polygons: usize) -> Result<Self> {
        let library = parse(source, layer)?;
        let mut layout = Self { summaries: vec![None; library.cells.len()], library, top: 0 };
        let checked = layout.choose_top(layer, top).and_then(|top| {
            layout.top = top;
            let far = |corner: &Xy| !corner.iter().all(|nm| nm.abs() < MAX_SIZE_NM);
            if layout.corners(top) > 4.0 * max_polygons as f64 {
                Err(format!(
                    "layer {layer} expands to more than the limit of {max_polygons} rectangles' worth of corners"
                ))
            } else if layout.outline().iter().any(far) {
                Err("its shapes lie more than a metre from the origin".into())
            } else {
                Ok(())
            }
        });
        checked.map_err(|cause| Error::new(format!("{}: {cause}", source.name)))?;
        Ok(layout)
    }

    fn corners(&self, cell: usize) -> f64 {
        self.summaries[cell].map_or(0.0, |summary| summary.corners)
    }

    fn choose_top(&mut self, layer: Layer, name: Option<&str>) -> std::result::Result<usize, String> {
        let count = self.library.cells.len();
        let mut tops: Vec<usize> = match name {
            Some(name) => {
                let found = self.library.cells.iter().position(|cell| cell.is_defined && cell.name == name);
                vec![found.ok_or(format!("it has no cell `{name}` (see --top)"))?]
            }
            None => (0..count).collect(),
        };
        for &cell in &tops {
            self.summarise(cell, &mut Vec::new())?;
        }
        let cells = &self.library.cells;
        if name.is_none() {
            // KLayout adds a cell that lists library cells, and that is no parent.
            let is_real = |cell: &Cell| cell.name != "$$$CONTEXT_INFO$$$";
            let mut is_used = vec![false; count];
            cells
                .iter()
                .filter(|cell| is_real(cell))
                .flat_map(|cell| &cell.references)
                .for_each(|to| is_used[to.cell] = true);
            tops.retain(|&cell| !is_used[cell] && is_real(&cells[cell]));
        }
        tops.retain(|&cell| self.corners(cell) > 0.0);
        match tops[..] {
            [top] => Ok(top),
            [] => {
                let layers: Vec<String> = self.library.layers.iter().take(64).map(Layer::to_string).collect();
                let layers = if layers.is_empty() { "none".into() } else { layers.join(" ") };
                let place = name.map_or(String::new(), |name| format!(" in cell `{name}`"));
                Err(format!("layer {layer} is empty{place} (see --layer); the file's layers are: {layers}"))
            }
            _ => {
                let names: Vec<&str> = tops.iter().map(|&cell| cells[cell].name.as_str()).collect();
                Err(format!("it has several top cells ({}): choose one with --top", some_of(&names)))
            }
        }
    }

    /// `path` holds the cells that lead here.
    fn summarise(&mut self, number: usize, path: &mut Vec<usize>) -> std::result::Result<Summary, String> {
        let name = |cell: usize| self.library.cells[cell].name.as_str();
        let cell = &self.library.cells[number];
        if path.len() + self.summaries[number].map_or(1, |known| known.depth) > MAX_DEPTH {
            return Err(format!("cells are nested deeper than the limit of {MAX_DEPTH}, at `{}`", cell.name));
        } else if let Some(known) = self.summaries[number] {
            return Ok(known);
        } else if let Some(first) = path.iter().position(|&outer| outer == number) {
            let ring: Vec<&str> = path[first..].iter().chain([&number]).map(|&cell| name(cell)).collect();
            return Err(format!("cell `{}` refers to itself (a cycle: {})", cell.name, ring.join(" > ")));
        } else if !cell.is_defined {
            return Err(format!("cell `{}` is used but not defined, so its shapes are unknown", cell.name));
        }
        let Cell { extent, has_absolute_width, .. } = *cell;
        let mut summary = Summary { extent, corners: cell.corners.len() as f64, depth: 1, has_absolute_width };
        path.push(number);
        for index in 0..cell.references.len() {
            let inner = self.summarise(self.library.cells[number].references[index].cell, path)?;
            let reference = &self.library.cells[number].references[index];
            let [x, y] = reference.placement.x;
            if inner.has_absolute_width && (x.hypot(y) - 1.0).abs() > 1e-9 {
                return Err("a magnified cell has a path of absolute (negative) width, which is not supported".into());
            }
            let [columns, rows] = reference.counts;
            summary.corners += inner.corners * f64::from(columns) * f64::from(rows);
            summary.depth = summary.depth.max(inner.depth + 1);
            summary.has_absolute_width |= inner.has_absolute_width;
            if let Some([low, high]) = inner.extent {
                for place in [[0, 0], [columns - 1, 0], [0, rows - 1], [columns - 1, rows - 1]] {
                    let (placement, corners) =
                        (reference.placement_at(place), [low, high, [low[0], high[1]], [high[0], low[1]]]);
                    summary.extent = extended(summary.extent, corners.map(|corner| placement.point(corner)));
                }
            }
        }
        path.pop();
        self.summaries[number] = Some(summary);
        Ok(summary)
    }

    fn in_nm(&self, point: Xy) -> Xy {
        point.map(|units| units * self.library.nm_per_unit)
    }

    /// The least and greatest corner of the top cell, over every layer, in nanometres.
    pub fn outline(&self) -> [Xy; 2] {
        self.summaries[self.top].and_then(|top| top.extent).unwrap_or_default().map(|corner| self.in_nm(corner))
    }

    pub fn cell_names(&self) -> impl Iterator<Item = &str> {
        self.library.cells.iter().map(|cell| cell.name.as_str())
    }

    /// Gives each polygon in nanometres, and the place in [`Self::cell_names`] of the cell that drew it.
    pub fn visit(&self, mut visit: impl FnMut(&[Xy], usize) -> Result<()>) -> Result<()> {
        self.visit_cell(self.top, &Affine::IDENTITY, &mut Vec::new(), &mut visit)
    }

    fn visit_cell(
        &self,
        number: usize,
        placement: &Affine,
        polygon: &mut Vec<Xy>,
        visit: &mut impl FnMut(&[Xy], usize) -> Result<()>,
    ) -> Result<()> {
        let cell = &self.library.cells[number];
        for (&start, &end) in [0].iter().chain(&cell.ends).zip(&cell.ends) {
            polygon.clear();
            polygon.extend(cell.corners[start..end].iter().map(|&corner| self.in_nm(placement.point(corner))));
            visit(polygon, number)?;
        }
        for reference in cell.references.iter().filter(|reference| self.corners(reference.cell) > 0.0) {
            for row in 0..reference.counts[1] {
                for column in 0..reference.counts[0] {
                    let placement = placement.after(&reference.placement_at([column, row]));
                    self.visit_cell(reference.cell, &placement, polygon, visit)?;
                }
            }
        }
        Ok(())
    }
}
