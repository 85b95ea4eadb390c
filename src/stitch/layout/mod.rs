//! Sign-off on GDS or OASIS: that no shape lies in the band, and the two half fields.

mod crossings;
pub mod layers;
pub mod split;
#[cfg(test)]
mod tests;
mod verdict;

use crate::check::Checked;
use crate::design::height::Height;
use crate::design::zone::Band;
use crate::error::Result;
use crate::formats::layout::{Extent, Hierarchy, Layer};
use crate::geom::{Coord, Rect, Units};
use crate::process::Waiver;
use crate::rules::Finding;
use crate::rules::zone::field;
use crate::text::some_of;
use crossings::Crossings;
use layers::ZoneLayers;
pub use verdict::{DATATYPE, SHAPE, other_datatypes};

/// The grid of every result here, whatever the layout's own is.
pub const PICOMETRES: Units = Units { per_micron: 1_000_000, def_step: 1 };
/// The shapes of a layer that are named. All are counted.
pub const MAX_FINDINGS: usize = 1000;

pub struct LayoutSettings {
    pub at: Height,
    pub width_um: f64,
    pub layers: ZoneLayers,
    pub waivers: Vec<Waiver>,
}

pub struct CheckedLayout {
    pub top: String,
    /// The box around the top cell, over every layer.
    pub die: Rect,
    pub band: Band,
    pub layers: Vec<CheckedLayer>,
    /// The findings, what was not looked at, and the waivers.
    pub result: Checked,
    /// Why one half of the die cannot be exposed.
    pub field_fault: Option<String>,
    pub warnings: Vec<String>,
}

pub struct CheckedLayer {
    pub layer: Layer,
    /// In the technology, if a layer map gave it.
    pub name: Option<String>,
    /// Both as if the layout were flat.
    pub shapes: u128,
    pub violations: u128,
}

impl CheckedLayout {
    /// The shapes in the band.
    pub fn violations(&self) -> u128 {
        self.layers.iter().fold(0, |sum, layer| sum.saturating_add(layer.violations))
    }

    pub fn shapes(&self) -> u128 {
        self.layers.iter().fold(0, |sum, layer| sum.saturating_add(layer.shapes))
    }
}

/// Between a layout's units and picometres.
#[derive(Clone, Copy)]
pub struct Scale(f64);

impl Scale {
    pub fn of(layout: &Hierarchy) -> Self {
        Self(layout.library.nm_per_unit * 1000.0)
    }

    pub fn pm(self, units: f64) -> Coord {
        (units * self.0).round() as Coord
    }

    pub fn rect(self, Extent { low, high }: Extent) -> Rect {
        Rect::new(self.pm(low[0]), self.pm(low[1]), self.pm(high[0]), self.pm(high[1]))
    }

    pub fn units(self, pm: Coord) -> f64 {
        pm as f64 / self.0
    }

    pub fn extent(self, rect: Rect) -> Extent {
        Extent::around(rect.corners().map(|corner| [self.units(corner.x), self.units(corner.y)]))
    }
}

/// Finds the shapes that share area with the band. `layout` was read with the layers of `settings`.
pub fn check(layout: &Hierarchy, settings: &LayoutSettings) -> Result<CheckedLayout> {
    settings.layers.require_shapes(layout)?;
    let scale = Scale::of(layout);
    let die = scale.rect(layout.outline());
    let band = band_in(die, scale, settings);
    if band.low < die.bottom || band.high > die.top {
        let [zone, die] = [band, Band { low: die.bottom, high: die.top }].map(|band| band.describe(PICOMETRES));
        return Err(layout
            .library
            .error(format!("the zone, {zone}, is outside the layout, {die} (see --at and --width)")));
    }
    let mut layers = Vec::new();
    let mut findings = Vec::new();
    for layer in layout.layers(layout.top).filter(|&layer| settings.layers.holds(layer)) {
        let mut crossings = Crossings::new(layout, layer, [band.low, band.high].map(|edge| scale.units(edge)));
        let violations = crossings.count()?;
        let finding =
            |(cell, extent)| Finding::new(SHAPE, [&layout.cell(cell).name], scale.rect(extent)).on(layer.to_string());
        findings.extend(crossings.first(MAX_FINDINGS)?.into_iter().map(finding));
        let shapes = layout.content(layout.top, layer).map_or(0, |content| content.shapes);
        layers.push(CheckedLayer { layer, name: settings.layers.name_of(layer), shapes, violations });
    }
    let empty = settings.layers.without_shapes(layout);
    let warnings =
        Vec::from_iter((!empty.is_empty()).then(|| format!("the layout has no shapes of {}", some_of(&empty))));
    let top = layout.cell(layout.top).name.clone();
    let field_fault = field::fault(die, band.centre(), PICOMETRES);
    let result = Checked { findings, ..Checked::default() };
    let mut checked = CheckedLayout { top, die, band, layers, result, field_fault, warnings };
    checked.count_violations();
    checked.add_unchecked(layout, settings);
    Ok(checked)
}

fn band_in(die: Rect, scale: Scale, settings: &LayoutSettings) -> Band {
    let centre = match settings.at {
        Height::Microns(microns) => PICOMETRES.of_um(microns),
        Height::Percent(percent) => {
            scale.pm((scale.units(die.bottom) + scale.units(die.height()) * percent / 100.0).round())
        }
    };
    Band::around(centre, settings.width_um, PICOMETRES, 1)
}
