//! The demo's stitching: plan, insert through two SRAMs, and check the design routed without and with a zone.

use super::{Demo, Step, options_on};
use crate::design::height::{At, Height};
use crate::error::Result;
use crate::report::stitch::plan::PlanReport;
use crate::report::stitch::{check as check_report, insert as insert_report};
use crate::rules::zone::{CheckSettings, Place, check};
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::plan::{PlanSettings, Window, plan};
use crate::text::count;

/// The zone that the stitched fixture was routed with.
const ROUTED_AT_UM: f64 = 5.4;
/// The example is planned as if it were this part of the field, and so needed a stitch.
const DIE_FRACTION: f64 = 0.75;

pub fn show(demo: &mut Demo) -> Result<()> {
    let design = Demo::design("floorplan.def")?;
    let plan = plan(&design, &PlanSettings { window: Window::DieFraction(DIE_FRACTION), ..PlanSettings::default() })?;
    let report = PlanReport::new(&design, &plan)?;
    let options = options_on("floorplan.def", &format!("--die-fraction {DIE_FRACTION}"));
    let step = Step { name: "plan", title: "Find the place", job: "stitch plan", options, result: report.verdict() };
    demo.show(step, report.page()?);

    let inserted = insert(&design, &InsertSettings::at(At::Height(Height::Percent(50.0))))?;
    let def = inserted.patch.def(&design)?;
    demo.write("floorplan_stitched.def", |out| def.write(out))?;
    let moved = count(inserted.account.moved_macros.len(), "macro");
    let rows = count(inserted.account.removed_rows, "row");
    let result = format!("A zone through the middle takes out {rows} and moves {moved}.");
    let options = options_on("floorplan.def", "--at 50% -o floorplan_stitched.def");
    let step = Step { name: "insert", title: "Make room for the zone", job: "stitch insert", options, result };
    demo.show(step, insert_report::page(&design, &inserted)?);

    let settings = CheckSettings { place: Place::Centre(Height::Microns(ROUTED_AT_UM)), ..CheckSettings::default() };
    let mut violations = 0;
    for (name, title, def) in [
        ("check", "Routed without a zone", "routed.def"),
        ("check_stitched", "Routed with the zone", "routed_stitched.def"),
    ] {
        let design = Demo::design(def)?;
        let checked = check(&design, &settings)?;
        violations = checked.violations();
        let (options, result) = (options_on(def, &format!("--at {ROUTED_AT_UM}")), check_report::verdict(&checked));
        demo.show(Step { name, title, job: "stitch check", options, result }, check_report::page(&design, &checked)?);
    }
    demo.left.push((violations, count(violations, "stitch violation")));
    Ok(())
}
