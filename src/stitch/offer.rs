//! `stitch plan`: a plan whose best location has been tried, so that what it offers can be inserted.

use super::insert::{InsertSettings, insert};
use super::plan::{Plan, PlanSettings, plan};
use crate::design::Design;
use crate::design::height::{At, Height};
use crate::error::Result;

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
