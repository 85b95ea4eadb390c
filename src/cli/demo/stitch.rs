//! The demo's stitching: plan, insert through two SRAMs, and check the design routed without and with a zone.

use super::Demo;
use crate::error::Result;
use crate::report::stitch::plan::PlanReport;
use crate::report::stitch::{check as check_report, insert as insert_report};
use crate::stitch::check::check;
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::macros::Macros;
use crate::stitch::plan::{Search, Window};
use crate::stitch::zone::{At, Band, Height, Stack};
use crate::text::count;

/// The zone that the stitched fixture was routed with.
const ROUTED_AT_UM: f64 = 5.4;

pub fn show(demo: &mut Demo) -> Result<()> {
    let design = Demo::design("floorplan.def")?;
    let (settings, units) = (InsertSettings::at(At::Height(Height::Percent(50.0))), design.units());
    let stack = Stack::new(&design.tech, &settings.high_na)?;
    let mut macros = Macros::read(&design, &settings.macros)?;
    macros.weigh_mobility(&design, &settings.macros)?;
    let search = Search {
        design: &design,
        stack: &stack,
        macros: &macros,
        settings: &settings.macros,
        width_um: settings.width_um,
    };
    let mover = search.mover()?;
    let plan = search.plan(&mover, Window::Allowed, settings.rank)?;
    let report = PlanReport::new(&design, &mover, &plan)?;
    demo.show("stitch plan", "floorplan.def", "", &report.verdict(), &report.page()?);

    let inserted = insert(&design, &settings)?;
    let def = inserted.patch.def(&design)?;
    demo.write("floorplan_stitched.def", |out| def.write(out))?;
    let (moved, growth) = (count(inserted.account.moved_macros.len(), "macro"), units.um(inserted.site.growth()));
    let result = format!("--at 50% moves {moved}, and the die grows by {growth} um.");
    demo.show(
        "stitch insert",
        "floorplan.def",
        "--at 50% -o floorplan_stitched.def",
        &result,
        &insert_report::page(&design, &inserted)?,
    );

    for name in ["routed.def", "routed_stitched.def"] {
        let design = Demo::design(name)?;
        let checked =
            check(&design, Band::around(units.of_um(ROUTED_AT_UM), settings.width_um, units, 1), stack.clone())?;
        let result = format!("{name}: {}", check_report::verdict(&design, &checked));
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
