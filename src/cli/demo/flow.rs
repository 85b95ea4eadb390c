//! The demo's flow on one design: insert the zone, close the routed result, check it, and draw its masks.
//! Then the choice of a place.

use super::{Demo, PROCESS, Step, options_on};
use crate::check::check;
use crate::close::{CloseSettings, close};
use crate::design::Design;
use crate::design::height::{At, Height};
use crate::error::Result;
use crate::masks::mask_set;
use crate::process::{Place, Process, ZoneChoice};
use crate::report::check::CheckReport;
use crate::report::close::CloseReport;
use crate::report::masks::MasksReport;
use crate::report::stitch::insert as insert_report;
use crate::report::stitch::plan::PlanReport;
use crate::rules::{Scope, Selection};
use crate::source::Source;
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::plan::{PlanSettings, Window, plan};
use crate::text::count;

/// The example is planned as if it were this part of the field, and so needed a stitch.
const DIE_FRACTION: f64 = 0.75;
/// As the process file has it.
const AT_UM: f64 = 5.4;
/// The memory's master, and the file of its inside.
const SRAM: (&str, &str, &[u8]) = ("SRAM_16X8", "sram.def", include_bytes!("../../../fixtures/sram.def"));

pub fn show(demo: &mut Demo) -> Result<()> {
    let process = Process::parse(&Source::new(PROCESS.0, PROCESS.1), Default::default())?;
    let options = |def, more: &str| options_on(def, format!("--process {} {more}", PROCESS.0).trim_end());
    let floorplan = Demo::design("floorplan.def")?;
    let at = process.stitch.as_ref().map_or(At::Auto, |stitch| stitch.at);
    let inserted = insert(&floorplan, &InsertSettings::at(at))?;
    let def = inserted.patch.def(&floorplan)?;
    demo.write("floorplan_stitched.def", |out| def.write(out))?;
    let moved = count(inserted.account.moved_macros.len(), "macro");
    let rows = count(inserted.account.removed_rows, "row");
    let result =
        format!("The zone takes out {rows} and moves {moved}. Place and route then gives routed_stitched.def.");
    let step = Step {
        name: "insert",
        title: "Insert the zone",
        job: "stitch insert",
        options: options("floorplan.def", "-o floorplan_stitched.def"),
        result,
    };
    demo.show(step, insert_report::page(&floorplan, &inserted)?);

    let design = &Demo::design("routed_stitched.def")?;
    // The routed example has no record of its zone. Closing writes one.
    let zone = ZoneChoice { place: Place::Centre(Height::Microns(AT_UM)), ..ZoneChoice::default() };
    let process = process.on(design, &zone)?;
    let scope = &Scope::new(&process, Selection::All);
    let settings = &CloseSettings::default();
    let closed = &close(design, scope, settings, &|_, _, _| {})?;
    let def = closed.changes.patch.def(design)?;
    demo.write("closed.def", |out| def.write(out))?;
    let [before, after] = [&closed.before, &closed.after].map(|checked| checked.violations());
    let result = format!("Longer line ends and local rerouting take the violations from {before} to {after}.");
    let step = Step {
        name: "close",
        title: "Close every rule",
        job: "close",
        options: options("routed_stitched.def", &format!("--at {AT_UM} -o closed.def")),
        result,
    };
    demo.show(step, CloseReport { design, scope, settings, closed }.page()?);

    let patched = closed.changes.patch.applied(design)?;
    let design = &patched;
    let report = CheckReport { design, scope, checked: &check(design, scope)? };
    let step = Step {
        name: "check",
        title: "Prove it",
        job: "check",
        options: options("closed.def", ""),
        result: report.verdict(),
    };
    demo.show(step, report.page()?);
    let left = report.checked.violations() + report.checked.unchecked_count;
    demo.left.push((left, count(left, "violation")));

    let ((master, file, inside), mut design) = (SRAM, patched);
    demo.write(file, |out| out.write_all(inside))?;
    design.read_blocks(vec![(master.into(), Source::new(file, inside))])?;
    let with_inside = options("closed.def", &format!("--block {master}={file}"));
    show_masks(demo, &design, &process, ("masks", "Draw the masks", "masks"), &with_inside)?;

    let plan =
        plan(&floorplan, &PlanSettings { window: Window::DieFraction(DIE_FRACTION), ..PlanSettings::default() })?;
    let report = PlanReport::new(&floorplan, &plan)?;
    let options = options_on("floorplan.def", &format!("--die-fraction {DIE_FRACTION}"));
    let step =
        Step { name: "plan", title: "Find the best place", job: "stitch plan", options, result: report.verdict() };
    demo.show(step, report.page()?);
    Ok(())
}

pub fn show_masks(
    demo: &mut Demo,
    design: &Design,
    process: &Process,
    (name, title, folder): (&str, &str, &str),
    options: &str,
) -> Result<()> {
    let scope = &Scope::new(process, Selection::All);
    let report = MasksReport { design, scope, set: &mask_set(design, scope)? };
    report.write_files(|name, bytes| demo.write(&format!("{folder}/{name}"), |out| out.write_all(&bytes)))?;
    let options = format!("{options} --out {folder}");
    demo.show(Step { name, title, job: "masks", options, result: report.verdict() }, report.page()?);
    Ok(())
}
