//! The result of `stitch variants`.

use std::path::Path;

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::picture::{DIE, Drawing, MACRO, MAX_SHAPES, ROWS, ZONE, rows_of};
use super::{zone_json, zone_text};
use crate::design::Design;
use crate::design::zone::Channel;
use crate::error::Result;
use crate::geom::Rect;
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::stitch::variants::{Variant, Variants};
use crate::text::{count, number, some_of};

const TOP_FILE: &str = "top.def";
const COLOURS: [&str; 6] = ["#f0b64f", "#cc79a7", "#8e7cc3", "#d55e00", "#c9c94a", "#8c6d46"];

/// What the folder gets, by name.
pub fn files(made: &Variants) -> impl Iterator<Item = (String, &[u8])> {
    let of_variants = made.variants.iter().flat_map(|variant| {
        let kinds = [("def", Some(&variant.def)), ("lef", variant.lef.as_ref())].into_iter();
        kinds.filter_map(|(kind, bytes)| Some((format!("{}.{kind}", variant.name), &bytes?[..])))
    });
    of_variants.chain([(TOP_FILE.into(), &made.top[..])])
}

pub fn json(design: &Design, made: &Variants, folder: &Path) -> Value {
    let units = design.units();
    let variants = made.variants.iter().map(|variant| {
        let file = |kind: &str| folder.join(format!("{}.{kind}", variant.name)).display().to_string();
        json!({
            "master": variant.name,
            "original": variant.original,
            "def": file("def"),
            "lef": variant.lef.as_ref().map(|_| file("lef")),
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
        "seam": made.channel.map(|Channel { seam, gap, .. }| json!({ "at_um": units.um(seam), "gap_um": units.um(gap) })),
        "variants": variants.collect::<Vec<_>>(),
        "clean_instances": made.clean_instances,
        "ripped_up_nets": made.ripped_up_nets,
        "warnings": made.warnings,
    })
}

pub fn verdict(made: &Variants) -> String {
    let instances = made.variants.iter().map(|variant| variant.instances.len()).sum();
    match made.variants.len() {
        0 if made.channel.is_some() => "Spliced the top level. No block needs a variant.".into(),
        0 => "No block needs a variant.".into(),
        variants if made.channel.is_some() => {
            format!("Spliced the top level, and {} for {}.", count(variants, "variant"), count(instances, "instance"))
        }
        variants => format!("Harden {} for {}.", count(variants, "variant"), count(instances, "instance")),
    }
}

fn facts(design: &Design, made: &Variants) -> Table {
    let mut table = Table::default();
    table.fact("Zone", zone_text(design, made.zone.band, &made.zone.stack));
    if let Some(Channel { seam, gap, .. }) = made.channel {
        let [seam, gap] = [seam, gap].map(|length| design.units().um(length));
        table.fact("Seam", format!("at {seam} um, where the die grows by {gap} um"));
    }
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
    let top = folder.join(TOP_FILE).display().to_string();
    let next = match made.channel {
        Some(_) => format!("Run `euvdfm close` on each in this order, and then on {top} with their abstracts."),
        None => format!("Go in this order, with the LEF from `stitch rules`. Then route {top} on their abstracts."),
    };
    format!("{facts}\n{}\n{verdict} {next}\n", table(design, made).text())
}

pub fn page(design: &Design, made: &Variants) -> Result<Page> {
    let opened = |rect: Rect| {
        let Some(Channel { seam, gap, .. }) = made.channel else { return rect };
        let rise = |rises: bool| if rises { gap } else { 0 };
        Rect { bottom: rect.bottom + rise(rect.bottom >= seam), top: rect.top + rise(rect.top > seam), ..rect }
    };
    let (die, coloured) = (opened(design.die()?), || made.variants.iter().zip(COLOURS.into_iter().cycle()));
    let colours: FxHashMap<&str, &str> = coloured()
        .flat_map(|(variant, colour)| variant.instances.iter().map(move |name| (&name[..], colour)))
        .collect();
    let mut drawing = Drawing::new(design, DIE, die, die, rows_of(design).map(opened));
    let macros = design.placed_instances().filter(|(_, one)| design.is_macro(one) || design.block(one).is_some());
    for (id, instance) in macros.take(MAX_SHAPES) {
        drawing.block(
            id,
            opened(design.outline(instance)),
            colours.get(&design.instance_name(id)[..]).unwrap_or(&MACRO),
        );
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
