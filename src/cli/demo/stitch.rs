//! The demo's stitching: plan, insert through two SRAMs, and check the design routed without and with a zone.

use super::Demo;
use crate::error::Result;
use crate::report::stitch::plan::PlanReport;
use crate::report::stitch::{check as check_report, insert as insert_report};
use crate::stitch::check::{CheckSettings, Place, check};
use crate::stitch::height::{At, Height};
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::plan::{PlanSettings, plan};
use crate::text::count;

/// The zone that the stitched fixture was routed with.
const ROUTED_AT_UM: f64 = 5.4;

pub fn show(demo: &mut Demo) -> Result<()> {
    let design = Demo::design("floorplan.def")?;
    let plan = plan(&design, &PlanSettings::default())?;
    let report = PlanReport::new(&design, &plan)?;
    demo.show("stitch plan", "floorplan.def", "", &report.verdict(), &report.page()?);

    let inserted = insert(&design, &InsertSettings::at(At::Height(Height::Percent(50.0))))?;
    let def = inserted.patch.def(&design)?;
    demo.write("floorplan_stitched.def", |out| def.write(out))?;
    let (moved, growth) =
        (count(inserted.account.moved_macros.len(), "macro"), design.units().um(inserted.site.growth()));
    let result = format!("--at 50% moves {moved}, and the die grows by {growth} um.");
    demo.show(
        "stitch insert",
        "floorplan.def",
        "--at 50% -o floorplan_stitched.def",
        &result,
        &insert_report::page(&design, &inserted)?,
    );

    let settings = CheckSettings { place: Place::Centre(Height::Microns(ROUTED_AT_UM)), ..CheckSettings::default() };
    for name in ["routed.def", "routed_stitched.def"] {
        let design = Demo::design(name)?;
        let checked = check(&design, &settings)?;
        let result = format!("{name}: {}", check_report::verdict(&checked));
        demo.show(
            "stitch check",
            name,
            &format!("--at {ROUTED_AT_UM}"),
            &result,
            &check_report::page(&design, &checked)?,
        );
    }
    Ok(())
}
