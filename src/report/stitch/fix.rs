//! The result of `stitch fix`: the check of the design as it is left, and what was changed.

use serde_json::{Value, json};

use super::{check, zone_json};
use crate::design::Design;
use crate::error::Result;
use crate::report::eco::Rerouted;
use crate::report::page::Page;
use crate::report::table::Table;
use crate::stitch::check::{Checked, Kind};
use crate::stitch::fix::Fixed;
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
    let mut page = Page::new(&format!("Stitch fix of {}", design.name));
    if fixed.has_zone {
        page = check::page(&fixed.audit.design, &fixed.after)?;
    } else {
        page.verdict(fixed.after.violations() == 0, &verdict_without_zone(fixed));
    }
    page.heading("What was changed").table(&changes(design, fixed));
    warnings(design, fixed).iter().for_each(|warning| _ = page.warning(warning));
    Ok(page)
}
