//! The result of `stitch check`.

use serde_json::{Value, json};

use super::picture::{CELLS, Drawing, FINDING, MACRO, MAX_SHAPES, ROWS, ZONE, rows_of};
use super::{zone_json, zone_text};
use crate::design::{Class, Design};
use crate::error::Result;
use crate::report::canvas::Paint;
use crate::report::markers::{Marker, lyrdb};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::stitch::check::{Checked, Finding, Kind};
use crate::text::{count, number};

const STACK: &str = "#5b3fa8";

pub fn json(design: &Design, checked: &Checked) -> Value {
    let units = design.units();
    let findings = checked.findings.iter().map(|Finding { kind, name, layer, rect }| {
        json!({ "kind": kind.name(), "name": name, "layer": layer, "box_um": units.sides_um(*rect) })
    });
    json!({
        "clean": checked.violations() == 0,
        "violations": checked.violations(),
        "zone": zone_json(design, checked.band, &checked.stack),
        "nets": checked.names(Kind::Net),
        "instances": checked.names(Kind::Instance),
        "overhanging_instances": checked.names(Kind::Overhang),
        "pins": checked.names(Kind::Pin),
        "fills": checked.of_kind(Kind::Fill).count(),
        "stacked_vias": checked.of_kind(Kind::StackedVia).count(),
        "direction_fault": checked.direction_fault,
        "routed_nets": checked.routed_nets,
        "unplaced_instances": checked.unplaced_instances,
        "findings": findings.collect::<Vec<_>>(),
    })
}

fn facts(design: &Design, checked: &Checked) -> Table {
    let (tech, (bottom, top)) = (&design.tech, checked.stack.via_range());
    let mut table = Table::default();
    table.fact("Zone", zone_text(design, checked.band, &checked.stack));
    table.fact("Nets in it", checked.names(Kind::Net).len());
    table.fact("Instances in it", checked.names(Kind::Instance).len());
    table.fact("Instances that reach in", checked.names(Kind::Overhang).len());
    table.fact("Pins in it", checked.names(Kind::Pin).len());
    table.fact("Fill shapes in it", checked.of_kind(Kind::Fill).count());
    let stacks = checked.of_kind(Kind::StackedVia).count();
    table.fact(
        "Stacked vias",
        format!("{stacks} from {} to {} (power via arrays are exempt)", tech[bottom].name, tech[top].name),
    );
    let crossing = || format!("{} and {} cross", tech[checked.stack.top()].name, tech[checked.stack.bridges[0]].name);
    table.fact("Directions", checked.direction_fault.clone().unwrap_or_else(crossing));
    table.fact("Routed nets", format!("{} of {}", checked.routed_nets, design.net_count(false)));
    table
}

/// Up to `most` offenders of each kind.
fn offenders(design: &Design, checked: &Checked, most: usize) -> Table {
    let mut table = Table::new(["Finding", "Name", "Layer or master", "x (um)", "y (um)"]);
    for findings in checked.findings.chunk_by(|a, b| a.kind == b.kind) {
        let is_counted = matches!(findings[0].kind, Kind::Fill | Kind::StackedVia);
        let distinct: Vec<&Finding> =
            findings.chunk_by(|a, b| !is_counted && a.name == b.name).map(|same| &same[0]).collect();
        for Finding { kind, name, layer, rect } in distinct.iter().take(most) {
            let centre = checked.band.across(*rect).intersection(*rect).unwrap_or(*rect).centre();
            let [x, y] = [centre.x, centre.y].map(|value| number(design.units().um(value), 4));
            table.row([kind.name(), name, layer, &x, &y]);
        }
        if distinct.len() > most {
            table.row([findings[0].kind.name(), &format!("and {} more", distinct.len() - most), "", "", ""]);
        }
    }
    table
}

pub fn verdict(checked: &Checked) -> String {
    match checked.violations() {
        0 if checked.is_finished => "Stitch-clean.".into(),
        0 => "Stitch-clean so far. The design is not yet placed and routed: check it again when it is.".into(),
        violations => format!("Not stitch-clean: {}.", count(violations, "violation")),
    }
}

pub fn summary(design: &Design, checked: &Checked) -> String {
    let offenders = if checked.findings.is_empty() {
        String::new()
    } else {
        format!("\n{}\n", offenders(design, checked, 10).text())
    };
    format!("{}{offenders}{}\n", facts(design, checked).text(), verdict(checked))
}

pub fn markers(design: &Design, checked: &Checked) -> String {
    let marker = |finding: &Finding| Marker {
        category: finding.kind.name(),
        text: format!("{} {}", finding.name, finding.layer).trim().into(),
        rect: finding.rect,
    };
    lyrdb("euvdfm stitch check", &design.name, design.units(), &checked.findings.iter().map(marker).collect::<Vec<_>>())
}

pub fn page(design: &Design, checked: &Checked) -> Result<Page> {
    let die = design.die()?;
    let mut drawing = Drawing::new(design, die, die, rows_of(design));
    let cells = || design.placed_instances().filter(|(_, cell)| design.master(cell).class == Class::Core);
    if cells().count() <= MAX_SHAPES {
        drawing.canvas.rects(cells().map(|(_, cell)| design.outline(cell)), Paint::solid(CELLS));
    }
    for (id, instance) in design.placed_instances().filter(|(_, instance)| design.is_macro(instance)) {
        drawing.block(id, design.outline(instance), MACRO);
    }
    drawing.zone(checked.band);
    let (stacks, inside): (Vec<&Finding>, Vec<&Finding>) =
        checked.findings.iter().partition(|finding| finding.kind == Kind::StackedVia);
    let clipped = inside.iter().filter_map(|finding| checked.band.across(finding.rect).intersection(finding.rect));
    drawing.canvas.rects(clipped.take(MAX_SHAPES), Paint::outlined(FINDING, FINDING).faded(0.5));
    for finding in stacks.iter().take(MAX_SHAPES / 4) {
        drawing.canvas.dot(
            finding.rect.centre(),
            2.5,
            Paint::solid(STACK),
            &format!("{} {}", finding.name, finding.layer),
        );
    }
    let mut page = Page::new(&format!("Stitch check of {}", design.name));
    page.verdict(checked.violations() == 0, &verdict(checked)).table(&facts(design, checked));
    page.pictures([Picture::new(drawing.canvas.svg(), "The die, with the zone and the findings")]);
    page.legend(&[
        (ROWS, "rows"),
        (CELLS, "cells"),
        (MACRO, "macros"),
        (ZONE, "zone"),
        (FINDING, "in the zone"),
        (STACK, "stacked via"),
    ]);
    if !checked.findings.is_empty() {
        page.heading("Findings").table(&offenders(design, checked, 25));
    }
    Ok(page)
}
