//! The result of `stitch variants`.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::picture::{DIE, Drawing, MACRO, MAX_SHAPES, ROWS, ZONE, rows_of};
use super::{zone_json, zone_text};
use crate::design::Design;
use crate::error::Result;
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::stitch::variants::{Variant, Variants};
use crate::text::{count, number, some_of};

pub const TOP_FILE: &str = "top.def";
const COLOURS: [&str; 6] = ["#f0b64f", "#cc79a7", "#8e7cc3", "#d55e00", "#c9c94a", "#8c6d46"];

pub fn file_of(variant: &Variant, folder: &Path) -> PathBuf {
    folder.join(format!("{}.def", variant.name))
}

pub fn json(design: &Design, made: &Variants, folder: &Path) -> Value {
    let units = design.units();
    let variants = made.variants.iter().map(|variant| {
        json!({
            "master": variant.name,
            "original": variant.original,
            "def": file_of(variant, folder).display().to_string(),
            "zone": { "low_um": units.um(variant.band.low), "high_um": units.um(variant.band.high) },
            "instances": variant.instances,
            "moved_pins": variant.moved_pins,
            "moved_macros": variant.moved_macros,
            "utilization": variant.utilization,
        })
    });
    json!({
        "zone": zone_json(design, made.zone.band, &made.zone.stack),
        "def": folder.join(TOP_FILE).display().to_string(),
        "variants": variants.collect::<Vec<_>>(),
        "clean_instances": made.clean_instances,
        "ripped_up_nets": made.ripped_up_nets,
        "warnings": made.warnings,
    })
}

pub fn verdict(made: &Variants) -> String {
    let instances = made.variants.iter().map(|variant| variant.instances.len()).sum();
    match made.variants.len() {
        0 => "No block needs a variant.".into(),
        variants => format!("Harden {} for {}.", count(variants, "variant"), count(instances, "instance")),
    }
}

fn facts(design: &Design, made: &Variants) -> Table {
    let mut table = Table::default();
    table.fact("Zone", zone_text(design, made.zone.band, &made.zone.stack));
    for (name, names) in [("Clean as they are", &made.clean_instances), ("Nets ripped up", &made.ripped_up_nets)] {
        if !names.is_empty() {
            table.fact(name, some_of(names));
        }
    }
    table
}

fn table(design: &Design, made: &Variants) -> Table {
    let mut table = Table::new(["Variant", "Of", "Its zone", "Utilization", "Instances", "Pins that move"]);
    for Variant { name, original, band, utilization, instances, moved_pins, .. } in &made.variants {
        let (zone, utilization) = (band.describe(design.units()), number(100.0 * utilization, 1) + "%");
        let pins = if moved_pins.is_empty() { "none".into() } else { some_of(moved_pins) };
        table.row([name, original, &zone, &utilization, &some_of(instances), &pins]);
    }
    table
}

pub fn summary(design: &Design, made: &Variants, folder: &Path) -> String {
    let (facts, verdict) = (facts(design, made).text(), verdict(made));
    if made.variants.is_empty() {
        return format!("{facts}{verdict}\n");
    }
    format!(
        "{facts}\n{}\n{verdict} Go in this order, with the LEF from `stitch rules`. Then route {} on their abstracts.\n",
        table(design, made).text(),
        folder.join(TOP_FILE).display()
    )
}

pub fn page(design: &Design, made: &Variants) -> Result<Page> {
    let (die, coloured) = (design.die()?, || made.variants.iter().zip(COLOURS.into_iter().cycle()));
    let colours: FxHashMap<&str, &str> = coloured()
        .flat_map(|(variant, colour)| variant.instances.iter().map(move |name| (&name[..], colour)))
        .collect();
    let mut drawing = Drawing::new(design, DIE, die, die, rows_of(design));
    let macros = design.placed_instances().filter(|(_, one)| design.is_macro(one) || design.block(one).is_some());
    for (id, instance) in macros.take(MAX_SHAPES) {
        drawing.block(id, design.outline(instance), colours.get(&design.instance_name(id)[..]).unwrap_or(&MACRO));
    }
    drawing.zone(made.zone.band);
    let mut page = Page::new(&format!("Variants for {}", design.name));
    page.verdict(true, &verdict(made)).table(&facts(design, made));
    if !made.variants.is_empty() {
        page.table(&table(design, made));
    }
    made.warnings.iter().for_each(|warning| _ = page.warning(warning));
    page.pictures([Picture::new(drawing.canvas.svg(), "The die, with each block in the colour of its variant")]);

    let mut legend = vec![(ROWS, "rows"), (MACRO, "blocks that stay"), (ZONE, "zone")];
    legend.extend(coloured().map(|(variant, colour)| (colour, &variant.name[..])));
    page.legend(&legend);
    Ok(page)
}
