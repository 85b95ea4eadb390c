//! `stitch plan`: a plan whose best location has been tried, so that what it offers can be inserted.

use super::insert::{InsertSettings, insert};
use super::plan::{Plan, PlanSettings, Window, plan};
use super::splice::{self, Seam, SpliceSettings};
use crate::design::height::{At, Height};
use crate::design::{Design, Keep};
use crate::error::Result;
use crate::rules::zone::field;

/// The search knows macros, fixed cells and pins. Only an insertion knows every other cause of a refusal.
pub fn offer(design: &Design, settings: &PlanSettings) -> Result<Plan> {
    let mut plan = plan(design, settings)?;
    let Some(best) = plan.locations.first().filter(|best| best.is_feasible()) else { return Ok(plan) };
    let centre_um = design.units().um(best.band.low + best.band.high) / 2.0;
    let trial = InsertSettings {
        width_um: settings.width_um,
        high_na: settings.high_na.clone(),
        macros: settings.macros.clone(),
        rip_up: true,
        unfix: settings.unfix,
        physical_cells: settings.physical_cells.clone(),
        ..InsertSettings::at(At::Height(Height::Microns(centre_um)))
    };
    plan.refusal = insert(design, &trial).err().map(|error| error.to_string());
    Ok(plan)
}

/// The best seams for a splice in the plan's window. None if the design is not one to splice.
pub fn seams(design: &Design, settings: &PlanSettings, splice: SpliceSettings) -> Result<Option<Vec<Seam>>> {
    let Some(row_height) = design.floorplan.row_height() else { return Ok(None) };
    let window = match settings.window {
        Window::Allowed => None,
        Window::Between(least, most) => Some((least, most)),
        Window::DieFraction(fraction) => {
            let (least, most) = field::window(fraction);
            Some((Height::Percent(100.0 * least), Height::Percent(100.0 * most)))
        }
        Window::Only(height) => {
            let y = height.resolve(design)?;
            let beside = |by| Height::Microns(design.units().um(y + by));
            Some((beside(-row_height / 2), beside((row_height - 1) / 2)))
        }
    };
    let settings = InsertSettings {
        width_um: settings.width_um,
        high_na: settings.high_na.clone(),
        keep: Keep::Utilization,
        window,
        physical_cells: settings.physical_cells.clone(),
        splice,
        ..InsertSettings::at(At::Auto)
    };
    splice::applies(design, &settings)?.then(|| splice::seams(design, &settings)).transpose()
}
