//! The results of the `stitch` commands, as JSON, text and pages.

pub mod insert;
pub mod layout;

pub mod picture;
pub mod plan;
pub mod rules;
pub mod splice;
pub mod tiles;
pub mod variants;

use serde_json::{Value, json};

use crate::design::Design;
use crate::design::zone::{Band, Stack};

pub fn zone_json(design: &Design, band: Band, stack: &Stack) -> Value {
    let (tech, units) = (&design.tech, design.units());
    let layers: Vec<&str> = stack.zone_layers(tech).into_iter().map(|id| tech[id].name.as_str()).collect();
    json!({ "low_um": units.um(band.low), "high_um": units.um(band.high), "high_na": stack.high_na_names(tech), "layers": layers })
}

fn zone_text(design: &Design, band: Band, stack: &Stack) -> String {
    let (tech, layers) = (&design.tech, stack.zone_layers(&design.tech));
    let (lowest, highest) = (&tech[layers[0]].name, &tech[layers[layers.len() - 1]].name);
    format!("{}, layers {lowest} to {highest}", band.describe(design.units()))
}
