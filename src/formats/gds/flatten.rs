//! Every polygon of one layer, in the top cell's frame and in nanometres.

use crate::error::Result;
use crate::formats::layout::{self, Hierarchy, LayerChoice, Xy};
use crate::source::Source;

/// One layer of one top cell.
pub struct Layout(Hierarchy);

impl Layout {
    /// Reads `layer` of the cell named `top`, or of the only top cell that has it.
    /// Refuses a layer with more corners than `max_polygons` rectangles have, before it expands anything.
    pub fn read(source: &Source, layer: LayerChoice, top: Option<&str>, max_polygons: usize) -> Result<Self> {
        let all = Hierarchy::new(layout::read_source(source, |found| layer.holds(found))?, top)?;
        let corners: f64 = all.layers(all.top).filter_map(|at| all.content(all.top, at)).map(|has| has.corners).sum();
        if corners == 0.0 {
            return Err(all.lacks(layer, "--layer"));
        } else if corners > 4.0 * max_polygons as f64 {
            let cause = format!("expands to more than the limit of {max_polygons} rectangles' worth of corners");
            return Err(all.library.error(format!("layer {layer} {cause}")));
        }
        all.warning().inspect(|warning| tracing::warn!("{warning}"));
        Ok(Self(all))
    }

    fn in_nm(&self, point: Xy) -> Xy {
        point.map(|units| units * self.0.library.nm_per_unit)
    }

    /// The least and greatest corner of the top cell, over every layer, in nanometres.
    pub fn outline(&self) -> [Xy; 2] {
        [self.0.outline().low, self.0.outline().high].map(|corner| self.in_nm(corner))
    }

    pub fn cell_names(&self) -> impl Iterator<Item = &str> {
        self.0.library.cells.iter().map(|cell| cell.name.as_str())
    }

    /// Gives each polygon in nanometres, and the place in [`Self::cell_names`] of the cell that drew it.
    pub fn visit(&self, mut visit: impl FnMut(&[Xy], usize) -> Result<()>) -> Result<()> {
        let mut polygon = Vec::new();
        self.0.layers(self.0.top).try_for_each(|layer| {
            self.0.polygons_touching(layer, self.0.outline(), |corners, cell| {
                polygon.clear();
                polygon.extend(corners.iter().map(|&corner| self.in_nm(corner)));
                visit(&polygon, cell)
            })
        })
    }
}
