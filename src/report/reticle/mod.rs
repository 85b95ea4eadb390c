//! What the reticle commands print, write and draw.

mod drawing;
mod labels;
mod lot;
mod yields;

use serde_json::{Value, json};

pub use lot::LotReport;
pub use yields::YieldReport;

use super::table::Table;
use crate::reticle::Xy;
use crate::reticle::grid::{Half, NM_PER_MM, NM_PER_UM};
use crate::reticle::hazards::Tone;
use crate::reticle::mask::MaskSet;
use crate::reticle::pattern::Body;
use crate::reticle::saved::{FORMAT, MadeFor};
use crate::text::{count, number};

fn size_text(size: Xy, unit: f64) -> String {
    format!("{} x {}", number(size[0] / unit, 6), number(size[1] / unit, 6))
}

fn set_facts(set: &MaskSet) -> Table {
    let grid = &set.grid;
    let [columns, rows] = grid.axes;
    let (die, field) = (size_text(grid.die_size(), NM_PER_MM), size_text(grid.field_size(), NM_PER_MM));
    let spare = size_text(grid.axes.map(|axis| (axis.spare * axis.magnification) as f64), NM_PER_UM);
    let mut table = Table::default();
    for mask in set.masks.iter().filter(|mask| mask.half != Some(Half::Upper)) {
        let pattern = &mask.reticle.pattern;
        let noun = if matches!(pattern.body, Body::Whole(_)) { "shape" } else { "drawn shape" };
        let (shapes, period) = (count(pattern.shape_count, noun), size_text(pattern.wafer_period(), NM_PER_UM));
        table.fact("Pattern", format!("{}: {shapes} in {period} um", mask.name));
    }
    table.fact("Dies", format!("{} by {}, each {die} mm", columns.lines, rows.lines));
    table.fact("Field", format!("{field} mm, with {spare} um to spare"));
    table
}

/// What "works" is said of, and what was not looked at.
fn coverage(set: &MaskSet) -> String {
    let layers = |pick: &dyn Fn(&crate::reticle::blank::Reticle) -> bool| {
        let mut layers: Vec<&str> =
            set.masks.iter().filter(|mask| pick(&mask.reticle)).map(|mask| mask.layer.as_str()).collect();
        layers.dedup();
        Some(layers.join(", ")).filter(|layers| !layers.is_empty())
    };
    let error = number(set.masks[0].reticle.model.position_error, 2);
    let all = layers(&|_| true).unwrap_or_default();
    let mut text = format!("CD changes at the edges of {all}, with {error} nm of position error");
    for (tone, name) in [(Tone::Clear, "clear"), (Tone::Absorber, "absorber")] {
        if let Some(drawn) = layers(&|reticle| reticle.tone == Some(tone)) {
            text += &format!("; clear areas, with {drawn} drawn as {name}");
        }
    }
    if let Some(toneless) = layers(&|reticle| reticle.tone.is_none()) {
        let which = if toneless == all { String::new() } else { format!(" of {toneless}") };
        text += &format!("; not defects in clear areas{which} (see --tone)");
    }
    if layers(&|reticle| reticle.unknown.is_some()).is_some() {
        text += "; a defect over a macro is unknown, and its die does not count as working (see --block)";
    }
    text
}

/// `own` with the keys that every reticle command has.
fn set_json(set: &MaskSet, own: Value) -> Value {
    let (grid, model) = (&set.grid, set.masks[0].reticle.model);
    let layers = set.masks.iter().filter(|mask| mask.half != Some(Half::Upper));
    let size = |size: Xy| json!({ "width_mm": size[0] / NM_PER_MM, "height_mm": size[1] / NM_PER_MM });
    let mut json = json!({
        "format": FORMAT,
        "field": size(grid.field_size()),
        "die": size(grid.die_size()),
        "magnification": grid.axes.map(|axis| axis.magnification),
        "columns": grid.axes[0].lines,
        "rows": grid.axes[1].lines,
        "shapes": layers.map(|mask| mask.reticle.pattern.shape_count).sum::<usize>(),
        "position_error_nm": model.position_error,
        "warnings": set.warnings,
        "made_for": MadeFor::of(set),
        "covers": coverage(set),
    });
    extend(&mut json, own);
    json
}

/// Adds the keys of one JSON object to another.
fn extend(object: &mut Value, more: Value) {
    if let (Some(object), Value::Object(more)) = (object.as_object_mut(), more) {
        object.extend(more);
    }
}
