//! What the reticle commands print, write and draw.

mod blank;
mod drawing;
mod yields;

use serde_json::{Value, json};

pub use blank::BlankReport;
pub use yields::YieldReport;

use super::table::Table;
use crate::reticle::Xy;
use crate::reticle::blank::Reticle;
use crate::reticle::grid::{NM_PER_MM, NM_PER_UM};
use crate::reticle::mask::Mask;
use crate::reticle::saved::FORMAT;
use crate::text::{count, number};

fn size_text(size: Xy, unit: f64) -> String {
    format!("{} x {}", number(size[0] / unit, 6), number(size[1] / unit, 6))
}

fn mask_facts(mask: &Mask) -> Table {
    let Reticle { pattern, grid, .. } = &mask.reticle;
    let [columns, rows] = grid.axes;
    let (shapes, period) = (count(pattern.shape_count, "shape"), size_text(pattern.wafer_period(), NM_PER_UM));
    let (die, field) = (size_text(grid.die_size(), NM_PER_MM), size_text(grid.field_size(), NM_PER_MM));
    let spare = size_text(grid.axes.map(|axis| (axis.spare * axis.magnification) as f64), NM_PER_UM);
    let mut table = Table::default();
    table.fact("Pattern", format!("{}: {shapes} in {period} um", mask.name));
    table.fact("Dies", format!("{} by {}, each {die} mm", columns.lines, rows.lines));
    table.fact("Field", format!("{field} mm, with {spare} um to spare"));
    table
}

/// `own` with the keys that every reticle command has.
fn mask_json(mask: &Mask, own: Value) -> Value {
    let Reticle { pattern, grid, model, .. } = &mask.reticle;
    let size = |size: Xy| json!({ "width_mm": size[0] / NM_PER_MM, "height_mm": size[1] / NM_PER_MM });
    let mut json = json!({
        "format": FORMAT,
        "field": size(grid.field_size()),
        "die": size(grid.die_size()),
        "magnification": grid.axes.map(|axis| axis.magnification),
        "columns": grid.axes[0].lines,
        "rows": grid.axes[1].lines,
        "shapes": pattern.shape_count,
        "position_error_nm": model.position_error,
        "warnings": mask.warnings,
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
