//! The result of `stitch check`.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::picture::{CELLS, DIE, Drawing, FINDING, MACRO, MAX_SHAPES, ROWS, ZONE, rows_of};
use super::{zone_json, zone_text};
use crate::design::{Class, Design};
use crate::error::Result;
use crate::geom::Units;
use crate::report::canvas::Paint;
use crate::report::markers::{Marker, Markers};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::rules::zone::{Checked, Finding, Kind, MAX_LISTED};
use crate::text::{count, number, some_of};

const STACK: &str = "#5b3fa8";
const SEEN: &str = "#e8dfc0";
pub(super) const LEGEND: [(&str, &str); 7] = [
    (ROWS, "rows"),
    (CELLS, "cells"),
    (MACRO, "macros, by their abstracts"),
    (SEEN, "blocks, seen inside"),
    (ZONE, "zone"),
    (FINDING, "in the zone"),
    (STACK, "stacked via"),
];
/// Of each kind. KLayout's browser is of no use with more.
const MAX_MARKERS: usize = 100_000;

/// The top level's findings, and then those inside blocks.
fn findings(checked: &Checked) -> impl Iterator<Item = &Finding> {
    checked.findings.iter().chain(&checked.inside.findings)
}

/// The findings in runs of one kind, each from the top level or from inside blocks.
fn runs(checked: &Checked) -> impl Iterator<Item = &[Finding]> {
    [&checked.findings, &checked.inside.findings].into_iter().flat_map(|all| all.chunk_by(|a, b| a.kind == b.kind))
}

/// Writes the findings one by one: as a tree of values they would take more memory than the design.
struct Streamed<'a>(&'a Checked, Units);

impl Serialize for Streamed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Item<'a> {
            kind: &'a str,
            name: &'a str,
            layer: &'a str,
            box_um: [f64; 4],
        }
        serializer.collect_seq(findings(self.0).map(|Finding { kind, name, layer, rect }| Item {
            kind: kind.name(),
            name,
            layer,
            box_um: self.1.sides_um(*rect),
        }))
    }
}

pub fn json<'a>(design: &Design, checked: &'a Checked) -> impl Serialize + use<'a> {
    #[derive(Serialize)]
    struct Whole<'a> {
        #[serde(flatten)]
        totals: Value,
        findings: Streamed<'a>,
    }
    Whole { totals: totals(design, checked), findings: Streamed(checked, design.units()) }
}

fn totals(design: &Design, checked: &Checked) -> Value {
    json!({
        "clean": checked.violations() == 0,
        "violations": checked.violations(),
        "zone": zone_json(design, checked.band, &checked.stack),
        "nets": checked.names(Kind::Net),
        "instances": checked.names(Kind::Instance),
        "overhanging_instances": checked.names(Kind::Overhang),
        "pins": checked.names(Kind::Pin),
        "fills": checked.of_kind(Kind::Fill).count(),
        "stacked_vias": checked.stacked_vias(),
        "direction_fault": checked.direction_fault,
        "field_fault": checked.field_fault,
        "routed_nets": checked.routed_nets,
        "unrouted_nets": checked.unrouted_nets,
        "unplaced_instances": checked.unplaced_instances,
        "finished": checked.is_finished,
        "blocks": checked.inside.blocks,
        "unchecked_macros": checked.inside.unchecked_macros,
        "unchecked_macro_count": checked.inside.unchecked_count,
        "all_findings_listed": !checked.inside.is_cut_short,
    })
}

pub(super) fn facts(design: &Design, checked: &Checked) -> Table {
    let (tech, (bottom, top)) = (&design.tech, checked.stack.via_range());
    let mut table = Table::default();
    table.fact("Zone", zone_text(design, checked.band, &checked.stack));
    table.fact("Nets in it", checked.names(Kind::Net).len());
    table.fact("Instances in it", checked.names(Kind::Instance).len());
    table.fact("Instances that reach in", checked.names(Kind::Overhang).len());
    table.fact("Pins in it", checked.names(Kind::Pin).len());
    table.fact("Fill shapes in it", checked.of_kind(Kind::Fill).count());
    if !checked.inside.blocks.is_empty() {
        let listed = checked.inside.findings.iter().filter(|finding| finding.kind != Kind::StackedVia).count();
        let bound = if listed == MAX_LISTED { "at least " } else { "" };
        table.fact("Shapes of blocks in it", format!("{bound}{listed}"));
    }
    let stacks = checked.stacked_vias();
    table.fact(
        "Stacked vias",
        format!("{stacks} from {} to {} (power via arrays are exempt)", tech[bottom].name, tech[top].name),
    );
    let crossing = || format!("{} and {} cross", tech[checked.stack.top()].name, tech[checked.stack.bridges[0]].name);
    table.fact("Directions", checked.direction_fault.clone().unwrap_or_else(crossing));
    table.fact("Routed nets", format!("{} of {}", checked.routed_nets, design.net_count(false)));
    table.fact("Half fields", checked.field_fault.as_deref().unwrap_or("both halves fit in 16.5 mm"));
    if checked.inside.unchecked_count > 0 {
        table.fact("Insides not seen", some_of(&checked.inside.unchecked_macros));
    }
    table
}

fn blocks(checked: &Checked) -> Table {
    let mut table = Table::new(["Block", "Inside", "Instances", "Stacked vias in each", "Placed and routed"]);
    for block in &checked.inside.blocks {
        let finished = if block.finished { "yes" } else { "no" };
        table.row([&block.master, &block.def, &block.instances.to_string(), &block.stacked_vias.to_string(), finished]);
    }
    table
}

/// Up to `most` offenders of each kind.
fn offenders(design: &Design, checked: &Checked, most: usize) -> Table {
    let mut table = Table::new(["Finding", "Name", "Layer or master", "x (um)", "y (um)"]);
    for findings in runs(checked) {
        let is_counted = matches!(findings[0].kind, Kind::Fill | Kind::StackedVia);
        let distinct: Vec<&Finding> =
            findings.chunk_by(|a, b| !is_counted && a.name == b.name).map(|same| &same[0]).collect();
        for Finding { kind, name, layer, rect } in distinct.iter().take(most) {
            let place = checked.band.across(*rect).intersection(*rect).unwrap_or(*rect);
            let centre = place.centre();
            let [x, y] = [centre.x, centre.y].map(|value| number(design.units().um(value), 4));
            table.row([kind.name(), name, layer, &x, &y]).at(DIE, place);
        }
        if distinct.len() > most {
            let bound = if checked.inside.is_cut_short { "at least " } else { "" };
            table.rest([findings[0].kind.name(), &format!("and {bound}{} more", distinct.len() - most), "", "", ""]);
        }
    }
    table
}

/// The decision, and then what it does not cover.
pub fn verdict(checked: &Checked) -> String {
    let unfinished: Vec<&str> =
        checked.inside.blocks.iter().filter(|block| !block.finished).map(|block| block.master.as_str()).collect();
    let decision = match checked.violations() {
        0 if checked.is_finished => "Stitch-clean.".into(),
        0 if checked.routed_nets > 0 && checked.unrouted_nets > 0 => {
            format!(
                "Stitch-clean so far. Check it again after routing the last {}.",
                count(checked.unrouted_nets, "net")
            )
        }
        0 if unfinished.is_empty() => {
            "Stitch-clean so far. The design is not yet placed and routed: check it again when it is.".into()
        }
        0 => format!("Stitch-clean so far. Check it again when these are placed and routed: {}.", some_of(&unfinished)),
        violations => format!("Not stitch-clean: {}.", count(violations, "violation")),
    };
    match checked.inside.unchecked_count {
        0 => decision,
        1 => format!("{decision} The inside of 1 macro was not seen, only its abstract."),
        unchecked => format!("{decision} The insides of {unchecked} macros were not seen, only their abstracts."),
    }
}

fn unlisted(checked: &Checked) -> Option<String> {
    checked.inside.is_cut_short.then(|| {
        format!("From inside blocks, at most {MAX_LISTED} findings in the band and as many stacks are listed. All are counted.")
    })
}

pub fn summary(design: &Design, checked: &Checked) -> String {
    let mut text = facts(design, checked).text();
    if !checked.inside.blocks.is_empty() {
        text += &format!("\n{}", blocks(checked).text());
    }
    if findings(checked).next().is_some() {
        text += &format!("\n{}", offenders(design, checked, 10).text());
    }
    text.extend(unlisted(checked).map(|note| note + "\n"));
    let gap = if text.contains("\n\n") { "\n" } else { "" };
    format!("{text}{gap}{}\n", verdict(checked))
}

/// What the markers leave out, if anything.
pub fn unmarked(checked: &Checked) -> Option<String> {
    let (all, marked) = (findings(checked).count(), marked(checked).count());
    (marked < all).then(|| format!("{marked} of {all} findings have markers: the limit is {MAX_MARKERS} of each kind"))
}

fn marked(checked: &Checked) -> impl Iterator<Item = &Finding> {
    let mut counts = BTreeMap::<Kind, usize>::new();
    runs(checked).flat_map(move |run| {
        let count = counts.entry(run[0].kind).or_default();
        let taken = run.len().min(MAX_MARKERS - *count);
        *count += taken;
        &run[..taken]
    })
}

pub fn markers(design: &Design, checked: &Checked) -> Markers {
    let marker = |finding: &Finding| Marker {
        category: finding.kind.name(),
        text: format!("{} {}", finding.name, finding.layer).trim().into(),
        rect: finding.rect,
    };
    let mut markers: Vec<Marker> = marked(checked).map(marker).collect();
    let band = design.die().map(|die| checked.band.across(die)).unwrap_or_default();
    markers.extend(checked.field_fault.clone().map(|text| Marker { category: "half_field", text, rect: band }));
    let notes = ["euvdfm stitch check".into()].into_iter().chain(unmarked(checked)).chain(unlisted(checked));
    Markers::new(&notes.collect::<Vec<String>>().join(". "), design, markers)
}

/// The die with the findings, and with the band if `has_zone`.
pub(super) fn drawing(design: &Design, checked: &Checked, has_zone: bool) -> Result<String> {
    let die = design.die()?;
    let mut drawing = Drawing::new(design, DIE, die, die, rows_of(design));
    let cells = || design.placed_instances().filter(|(_, cell)| design.master(cell).class == Class::Core);
    if cells().count() <= MAX_SHAPES {
        drawing.canvas.rects(cells().map(|(_, cell)| design.outline(cell)), Paint::solid(CELLS));
    }
    let macros = design.placed_instances().filter(|(_, one)| design.is_macro(one) || design.block(one).is_some());
    for (id, instance) in macros.take(MAX_SHAPES) {
        drawing.block(id, design.outline(instance), if design.block(instance).is_some() { SEEN } else { MACRO });
    }
    if has_zone {
        drawing.zone(checked.band);
    }
    let (stacks, inside): (Vec<&Finding>, Vec<&Finding>) =
        findings(checked).partition(|finding| finding.kind == Kind::StackedVia);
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
    Ok(drawing.canvas.svg())
}

pub fn page(design: &Design, checked: &Checked) -> Result<Page> {
    let mut page = Page::new(&format!("Stitch check of {}", design.name));
    page.verdict(checked.violations() == 0, &verdict(checked)).table(&facts(design, checked));
    page.pictures([Picture::new(drawing(design, checked, true)?, "The die, with the zone and the findings")]);
    add_findings(page.legend(&LEGEND), design, checked, "Findings");
    Ok(page)
}

pub(super) fn add_findings(page: &mut Page, design: &Design, checked: &Checked, heading: &str) {
    if !checked.inside.blocks.is_empty() {
        page.heading("Blocks").table(&blocks(checked));
    }
    if findings(checked).next().is_some() {
        page.heading(heading).table(&offenders(design, checked, 200));
    }
    if let Some(note) = unlisted(checked) {
        page.paragraph(&note);
    }
}
