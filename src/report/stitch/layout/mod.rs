//! The result of `stitch check --layout`.

mod pictures;
pub mod split;

use serde_json::{Value, json};

use crate::formats::layout::Hierarchy;
use crate::report::markers::{Marker, Markers};
use crate::report::page::Page;
use crate::report::stitch::picture::DIE;
use crate::report::table::Table;
use crate::stitch::layout::{CheckedLayer, CheckedLayout, LayoutFinding, MAX_FINDINGS, PICOMETRES, UncheckedPart};
use crate::text::{number, some_of};

/// JSON's readers take no more than 64 bits.
fn json_count(count: u128) -> u64 {
    count.try_into().unwrap_or(u64::MAX)
}

fn shapes(count: u128) -> String {
    format!("{count} shape{}", if count == 1 { "" } else { "s" })
}

fn label(of: &CheckedLayer) -> String {
    of.name.as_ref().map_or(of.layer.to_string(), |name| format!("{} ({name})", of.layer))
}

fn findings(checked: &CheckedLayout) -> impl Iterator<Item = (&CheckedLayer, &LayoutFinding)> {
    checked.layers.iter().flat_map(|of| of.findings.iter().map(move |finding| (of, finding)))
}

pub fn json(checked: &CheckedLayout) -> Value {
    let layers = checked.layers.iter().map(|of| {
        let (shapes, violations) = (json_count(of.shapes), json_count(of.violations));
        json!({ "layer": of.layer.to_string(), "name": of.name, "shapes": shapes, "violations": violations })
    });
    let findings = findings(checked).map(|(of, LayoutFinding { cell, rect })| {
        json!({ "kind": "shape", "name": cell, "layer": of.layer.to_string(), "box_um": PICOMETRES.sides_um(*rect) })
    });
    let datatypes = checked.unchecked.iter().filter(|part| matches!(part, UncheckedPart::Datatype(_)));
    let unchecked = checked.unchecked.iter().map(|part| json!({ "what": part.what(), "why": part.why() }));
    json!({
        "clean": checked.is_clean(),
        "violations": json_count(checked.violations()).saturating_add(checked.field_fault.is_some().into()),
        "field_fault": checked.field_fault,
        "zone": { "low_um": PICOMETRES.um(checked.band.low), "high_um": PICOMETRES.um(checked.band.high) },
        "top": checked.top,
        "die_um": PICOMETRES.sides_um(checked.die),
        "shapes": json_count(checked.shapes()),
        "layers": layers.collect::<Vec<_>>(),
        "unchecked_layers": datatypes.map(UncheckedPart::what).collect::<Vec<_>>(),
        "unchecked": unchecked.collect::<Vec<_>>(),
        "via_rule_checked": false,
        "findings": findings.collect::<Vec<_>>(),
        "warnings": checked.warnings,
    })
}

fn facts(checked: &CheckedLayout) -> Table {
    let [width, height] = [checked.die.width(), checked.die.height()].map(|side| PICOMETRES.um(side));
    let mut table = Table::default();
    table.fact("Top cell", format!("{}, {width} x {height} um", checked.top));
    table.fact("Zone", checked.band.describe(PICOMETRES));
    table
}

fn layers(checked: &CheckedLayout) -> Table {
    let mut table = Table::new(["Layer", "Shapes", "In the zone"]);
    for of in &checked.layers {
        table.row([label(of), of.shapes.to_string(), of.violations.to_string()]);
    }
    table
}

/// Up to `most` of each layer.
fn offenders(checked: &CheckedLayout, most: usize) -> Table {
    let mut table = Table::new(["Layer", "Drawn by cell", "x (um)", "y (um)"]);
    for of in &checked.layers {
        for LayoutFinding { cell, rect } in of.findings.iter().take(most) {
            let place = checked.band.across(*rect).intersection(*rect).unwrap_or(*rect);
            let centre = place.centre();
            let [x, y] = [centre.x, centre.y].map(|value| number(PICOMETRES.um(value), 4));
            table.row([&label(of), cell, &x, &y]).at(DIE, place);
        }
        if of.violations > most as u128 {
            table.rest([&label(of), &format!("and {} more", of.violations - most as u128), "", ""]);
        }
    }
    table
}

fn verdict(checked: &CheckedLayout) -> String {
    let layers: Vec<String> = checked.layers.iter().map(|of| of.layer.to_string()).collect();
    match (checked.violations(), &checked.field_fault) {
        (0, None) if !checked.is_clean() => {
            let parts: Vec<String> = checked.unchecked.iter().map(UncheckedPart::what).collect();
            format!("Not proved stitch-clean: {} could not be checked.", some_of(&parts))
        }
        (0, None) => {
            format!("Stitch-clean on {}: of {}, none lies in the zone.", layers.join(", "), shapes(checked.shapes()))
        }
        (0, Some(fault)) => format!("Not stitch-clean: {fault}."),
        (violations, None) => format!("Not stitch-clean: {} in the zone.", shapes(violations)),
        (violations, Some(fault)) => format!("Not stitch-clean: {} in the zone, and {fault}.", shapes(violations)),
    }
}

/// What the verdict does not cover.
fn unchecked(checked: &CheckedLayout) -> String {
    let vias = "The rule against stacked vias was not checked, since a layout does not tell signal from power: check the DEF for it.";
    checked.unchecked.iter().fold(vias.into(), |text, part| format!("{text}\nNot checked: {}.", part.why()))
}

pub fn summary(checked: &CheckedLayout) -> String {
    let mut parts = vec![facts(checked).text(), layers(checked).text()];
    parts.extend((checked.violations() > 0).then(|| offenders(checked, 5).text()));
    format!("{}\n{}\n{}\n", parts.join("\n"), verdict(checked), unchecked(checked))
}

/// The warning that some findings have no marker.
pub fn unmarked(checked: &CheckedLayout) -> Option<String> {
    let is_cut_short = checked.layers.iter().any(|of| of.violations > of.findings.len() as u128);
    is_cut_short.then(|| format!("only the first {MAX_FINDINGS} findings of each layer have markers"))
}

pub fn markers(checked: &CheckedLayout) -> Markers {
    let marker = |(of, finding): (&CheckedLayer, &LayoutFinding)| Marker {
        category: "shape",
        text: format!("{} {}", finding.cell, label(of)),
        rect: finding.rect,
    };
    let rect = checked.band.across(checked.die);
    let half_field = checked.field_fault.clone().map(|text| Marker { category: "half_field", text, rect });
    let markers = findings(checked).map(marker).chain(half_field).collect();
    Markers { title: "euvdfm stitch check".into(), top_cell: checked.top.clone(), units: PICOMETRES, markers }
}

pub fn page(layout: &Hierarchy, checked: &CheckedLayout) -> Page {
    let mut page = Page::new(&format!("Stitch check of {}", checked.top));
    page.verdict(checked.is_clean(), &verdict(checked)).paragraph(&unchecked(checked));
    checked.warnings.iter().for_each(|warning| _ = page.warning(warning));
    page.table(&facts(checked)).table(&layers(checked));
    pictures::of_check(&mut page, layout, checked);
    if checked.violations() > 0 {
        page.heading("Findings").table(&offenders(checked, 25));
    }
    page
}
