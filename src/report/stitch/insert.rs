//! The result of `stitch insert`.

use std::io;

use serde_json::{Value, json};

use super::picture::{DIE, Drawing, MACRO_LEGEND, NEW_DIE, draw_macros, rows_of};
use super::{splice, zone_json, zone_text};
use crate::design::Design;
use crate::design::patch::FollowUp;
use crate::error::Result;
use crate::geom::Rect;
use crate::report::page::{Page, Picture};
use crate::report::table::{CsvStream, Table};
use crate::stitch::insert::Inserted;
use crate::text::{count, number, some_of};

/// A longer list of names is left to the files.
const MAX_LIST: usize = 100;
const MAX_ROWS: usize = 200;

pub fn json(design: &Design, inserted: &Inserted) -> Value {
    let site = &inserted.site;
    let mut all =
        json!({ "zone": zone_json(design, site.band, &site.stack), "growth_um": design.units().um(site.growth()) });
    if let (Value::Object(all), Value::Object(account)) = (&mut all, json!(inserted.account)) {
        all.extend(account);
    }
    if let Some(spliced) = &inserted.spliced {
        all["seam"] = splice::json(design, &spliced.seam);
    }
    all["follow_ups"] = follow_ups(design, inserted).into();
    all
}

/// What a user of the DEF must still do.
pub fn follow_ups(design: &Design, inserted: &Inserted) -> Vec<String> {
    let units = design.units();
    let mut texts: Vec<String> = (inserted.patch.follow_ups.iter())
        .map(|follow_up| match *follow_up {
            FollowUp::CutSpacing { .. } => {
                "the LEF lacks the rule against stacked vias: add it with `euvdfm stitch rules`".into()
            }
            FollowUp::ExcludePins(low, high) => {
                let range = format!("{}-{}", units.um(low), units.um(high));
                format!("before placing pins: exclude_io_pin_region -region left:{range} -region right:{range}")
            }
            FollowUp::Legalize { .. } => {
                format!("legalise {}: detailed_placement", count(inserted.account.cells_to_legalize.len(), "cell"))
            }
        })
        .collect();
    texts.dedup();
    if inserted.spliced.is_some() {
        // The pins have their places, and `close` keeps the via rule whatever the LEF says.
        texts = vec!["mend stacked vias and block masks with `euvdfm close`".into()];
    }
    texts
}

fn facts(design: &Design, inserted: &Inserted) -> Table {
    let (site, account) = (&inserted.site, &inserted.account);
    let mut table = Table::default();
    let known = if site.is_recorded { ", which the design has already" } else { "" };
    table.fact("Zone", zone_text(design, site.band, &site.stack) + known);
    table.fact("Growth", format!("{} um", design.units().um(site.growth())));
    if let Some(spliced) = &inserted.spliced {
        table.fact("Seam", splice::words(design, &spliced.seam));
    }
    if account.fom < 1.0 {
        let left = number(100.0 * account.fom.sqrt(), 1);
        table.fact(
            "Figure of merit",
            format!("{}, since {left}% of the placeable area is left", number(account.fom, 3)),
        );
    }
    if account.utilization_before > 0.0 {
        let [before, after] =
            [account.utilization_before, account.utilization_after].map(|part| number(100.0 * part, 1));
        table.fact("Utilization", format!("{before}% before, {after}% after"));
    }
    let counts = [
        ("Rows removed", account.removed_rows),
        ("Taps and fillers removed", account.removed_cells),
        ("Taps added", account.added_taps),
        ("Power shapes removed", account.removed_power_shapes),
        ("Power shapes cut", account.cut_power_shapes),
        ("Fill shapes removed", account.removed_fills),
        ("Cells to legalise", account.cells_to_legalize.len()),
    ];
    counts.into_iter().filter(|&(_, n)| n > 0).for_each(|(name, n)| _ = table.fact(name, n));
    let lists = [
        ("Macros moved", &account.moved_macros),
        ("Macros to redesign", &account.redesigned_macros),
        ("Pins moved", &account.moved_pins),
        ("Nets ripped up", &account.ripped_up_nets),
        ("Nets bridged", &account.bridged_nets),
    ];
    for (name, names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
        let listed = some_of(names);
        let is_short = listed.len() <= MAX_LIST;
        table.fact(
            name,
            format!(
                "{}{}",
                names.len(),
                if is_short { format!(": {listed}") } else { " (named in the JSON and the changes)".into() }
            ),
        );
    }
    table
}

fn variants(inserted: &Inserted) -> Option<Table> {
    let mut table = Table::new(["Variant of", "Macros", "Harden with `stitch insert`"]);
    for variant in &inserted.account.variants {
        let turn = if variant.turned { " (on its layout turned a quarter to the left)" } else { "" };
        table.row([variant.master.clone(), variant.instances.len().to_string(), format!("{}{turn}", variant.options)]);
    }
    (!inserted.account.variants.is_empty()).then_some(table)
}

pub fn summary(design: &Design, inserted: &Inserted, follow_ups: &[String]) -> String {
    let variants = variants(inserted).map_or(String::new(), |table| format!("\n{}", table.text()));
    let next: String = follow_ups.iter().map(|text| format!("Next: {text}\n")).collect();
    facts(design, inserted).text() + &variants + &next
}

pub fn write_changes(design: &Design, inserted: &Inserted, out: &mut dyn io::Write) -> io::Result<()> {
    let sides = |when: &'static str| ["left", "bottom", "right", "top"].map(|side| format!("{when}_{side}_um"));
    let mut csv = CsvStream::new(out);
    csv.row(
        ["action", "object", "name", "detail"].map(String::from).into_iter().chain(sides("old")).chain(sides("new")),
    );
    let microns = |rect: Option<Rect>| {
        rect.map_or(Default::default(), |rect| design.units().sides_um(rect).map(|side| side.to_string()))
    };
    let listed = inserted.patch.changes(design, |change| {
        let (before, after): ([String; 4], [String; 4]) = (microns(change.before), microns(change.after));
        let words = [change.action(), change.object, &change.name, &change.detail];
        csv.row(words.into_iter().chain(before.iter().chain(&after).map(String::as_str)));
    });
    listed.map_err(io::Error::other)?;
    csv.finish()
}

/// What the insertion did, in a sentence.
fn verdict(design: &Design, Inserted { site, account, .. }: &Inserted) -> String {
    let units = design.units();
    let die = match site.growth() {
        0 => "the die keeps its size".into(),
        growth => format!("the die grows by {} um", units.um(growth)),
    };
    let kept = match account.redesigned_macros.len() {
        0 => String::new(),
        kept => format!(" Harden {} again.", count(kept, "macro")),
    };
    let moved = match account.moved_macros.len() {
        0 => String::new(),
        moved => format!(", with {} moved", count(moved, "macro")),
    };
    format!("The zone lies from {}: {die}{moved}.{kept}", site.band.describe(units))
}

fn moves(design: &Design, Inserted { site, .. }: &Inserted) -> Table {
    let mut table = Table::new(["Macro", "Old y (um)", "New y (um)"]);
    let mut moved = site.macros.iter().filter(|one| one.moves);
    for one in moved.by_ref().take(MAX_ROWS) {
        let [old, new] = [one.before, one.after].map(|rect| design.units().um(rect.bottom).to_string());
        table.row([design.instance_name(one.id).into(), old, new]).at(NEW_DIE, one.after);
    }
    if let rest @ 1.. = moved.count() {
        table.rest([&format!("and {rest} more"), "", ""]);
    }
    table
}

pub fn page(design: &Design, inserted: &Inserted) -> Result<Page> {
    let site = &inserted.site;
    let mut before = Drawing::new(design, DIE, site.die, design.die()?, rows_of(design));
    let mut after = Drawing::new(design, NEW_DIE, site.die, site.die, inserted.rows.iter().copied());
    draw_macros(&mut before, &mut after, &site.macros, site.lift());
    before.zone(site.band.raised(-site.lift()));
    after.zone(site.band);
    let mut page = Page::new(&format!("Stitch zone in {}", design.name));
    page.verdict(inserted.account.redesigned_macros.is_empty(), &verdict(design, inserted));
    inserted.account.warnings.iter().for_each(|warning| _ = page.warning(warning));
    page.pictures([Picture::new(before.canvas.svg(), "Before"), Picture::new(after.canvas.svg(), "After")]);
    page.legend(&MACRO_LEGEND);
    page.table(&facts(design, inserted));
    follow_ups(design, inserted).iter().for_each(|text| _ = page.paragraph(&format!("Next, for the DEF: {text}")));
    inserted.spliced.iter().for_each(|spliced| splice::draw(&mut page, design, site, spliced));
    if site.macros_move() {
        page.heading("Macros that move").table(&moves(design, inserted));
    }
    if let Some(table) = variants(inserted) {
        page.heading("Macros to harden again").table(&table);
    }
    Ok(page)
}
