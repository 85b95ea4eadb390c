//! The result of `stitch fix`: the check of the design as it is left, and what was changed.

use serde_json::{Value, json};

use super::{check, zone_json};
use crate::close::stitch::Fixed;
use crate::design::Design;
use crate::error::Result;
use crate::report::eco::Rerouted;
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::rules::zone::{Checked, Kind};
use crate::text::count;

fn rerouted<'a>(design: &'a Design, fixed: &'a Fixed) -> Rerouted<'a> {
    Rerouted { design, changes: &fixed.changes, audit: &fixed.audit, unmodelled: &fixed.unmodelled, closed_layer: None }
}

pub fn warnings(design: &Design, fixed: &Fixed) -> Vec<String> {
    rerouted(design, fixed).warnings()
}

pub fn json(design: &Design, fixed: &Fixed) -> Value {
    let counts = |checked: &Checked| json!({ "violations": checked.violations(), "stacked_vias": checked.stacked_vias(), "nets": checked.names(Kind::Net) });
    let (before, after) = (&fixed.before, &fixed.after);
    let remaining = after.findings.iter().map(|one| {
        json!({ "kind": one.kind.name(), "name": one.name, "layer": one.layer, "box_um": design.units().sides_um(one.rect) })
    });
    let mut json = json!({
        "clean": after.violations() == 0,
        "zone": fixed.has_zone.then(|| zone_json(design, after.band, &after.stack)),
        "before": counts(before),
        "after": counts(after),
        "remaining": remaining.collect::<Value>(),
        "warnings": warnings(design, fixed),
    });
    rerouted(design, fixed).add_to(&mut json);
    json
}

fn changes(design: &Design, fixed: &Fixed) -> Table {
    let mut table = Table::default();
    let [stacks, nets] = [Checked::stacked_vias, |checked: &Checked| checked.names(Kind::Net).len()];
    table.fact("Stacked vias", format!("from {} to {}", stacks(&fixed.before), stacks(&fixed.after)));
    if fixed.has_zone {
        table.fact("Nets in the zone", format!("from {} to {}", nets(&fixed.before), nets(&fixed.after)));
    }
    rerouted(design, fixed).add_facts(&mut table);
    table
}

const WHAT_STAYS: &str = "Rerouting moves no cell, pin, fill, special wiring or frozen net, and no wire that finds no way \
                          round nearby. `stitch insert --rip-up` clears the zone for the router.";

fn verdict_without_zone(fixed: &Fixed) -> String {
    let left = count(fixed.after.stacked_vias(), "stacked via");
    let direction = fixed.after.direction_fault.as_ref().map_or(String::new(), |fault| format!(", and {fault}"));
    format!("{left} left{direction}. The DEF records no zone, so no band was checked: --at gives one.")
}

pub fn summary(design: &Design, fixed: &Fixed) -> String {
    let left = match fixed.after.violations() {
        _ if !fixed.has_zone => verdict_without_zone(fixed) + "\n",
        0 => format!("{}\n", check::verdict(&fixed.after)),
        _ => format!("{}{WHAT_STAYS}\n", check::summary(&fixed.audit.design, &fixed.after)),
    };
    format!("{}\n{left}", changes(design, fixed).text())
}

pub fn page(design: &Design, fixed: &Fixed) -> Result<Page> {
    let (Fixed { has_zone, before, after, .. }, mended) = (fixed, &fixed.audit.design);
    let mut page = Page::new(&format!("Stitch fix of {}", design.name));
    page.verdict(after.violations() == 0, &if *has_zone { check::verdict(after) } else { verdict_without_zone(fixed) });
    warnings(design, fixed).iter().for_each(|warning| _ = page.warning(warning));
    let picture = |name: &str, design, checked: &Checked| {
        let caption = format!("{name}: {}", count(checked.violations(), "violation"));
        check::drawing(design, checked, *has_zone).map(|svg| Picture::new(svg, caption))
    };
    let is_changed = !fixed.changes.patch.edits.is_empty();
    let was = is_changed.then(|| picture("Before", design, before)).transpose()?;
    let now = picture(if is_changed { "After" } else { "Nothing was changed" }, mended, after)?;
    page.table(&changes(design, fixed)).pictures(was.into_iter().chain([now])).legend(&check::LEGEND);
    if *has_zone {
        page.heading("The check of the result").table(&check::facts(mended, after));
    }
    check::add_findings(&mut page, mended, after, "What is left");
    if after.violations() > 0 {
        page.paragraph(WHAT_STAYS);
    }
    Ok(page)
}
