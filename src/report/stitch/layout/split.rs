//! The result of `stitch split`. `files` are the names of the lower and the upper half.

use serde_json::{Value, json};

use super::{LayoutReport, VIAS, facts, json_count, layers, pictures, shapes};
use crate::formats::layout::Hierarchy;
use crate::process::Process;
use crate::report::page::Page;
use crate::report::table::Table;
use crate::rules::Selection;
use crate::stitch::layout::PICOMETRES;
use crate::stitch::layout::split::{HALVES, Half, Split};

/// The size and the centre of its field.
fn exposure_um(half: &Half) -> [[f64; 2]; 2] {
    let (field, centre) = (half.field, half.field.centre());
    [[field.width(), field.height()], [centre.x, centre.y]].map(|pair| pair.map(|length| PICOMETRES.um(length)))
}

pub fn json(split: &Split, files: &[String; 2]) -> Value {
    let mut json = LayoutReport::new(&split.checked, Process::default(), Selection::Stitch).json();
    for ((name, half), file) in HALVES.iter().zip(&split.halves).zip(files) {
        let [size, centre] = exposure_um(half);
        json[name] = json!({
            "file": file,
            "size_um": size,
            "centre_um": centre,
            "box_um": PICOMETRES.sides_um(half.field),
            "shapes": json_count(half.shapes),
            "cells": half.layout.library.cells.len(),
        });
    }
    let [zone, half_field] = split.marker_layers.map(|layer| layer.to_string());
    json["marker_layers"] = json!({ "zone": zone, "half_field": half_field });
    json["divided_cells"] = split.divided_cells.into();
    json
}

fn split_facts(split: &Split) -> Table {
    let ([zone, half_field], mut table) = (split.marker_layers, facts(&split.checked));
    table.fact("Markers", format!("the zone on {zone}, the half field on {half_field}"));
    for waived in &split.checked.result.accepted {
        table.fact("Waived, and left out", waived.name());
    }
    table.fact("Cells divided", split.divided_cells);
    table
}

fn exposures(split: &Split, files: &[String; 2]) -> Table {
    let mut table = Table::new(["Exposure", "File", "Size (um)", "Centre (um)", "Shapes", "Cells"]);
    for ((name, half), file) in HALVES.iter().zip(&split.halves).zip(files) {
        let ([[width, height], [x, y]], cells) = (exposure_um(half), half.layout.library.cells.len());
        let (size, centre) = (format!("{width} x {height}"), format!("{x}, {y}"));
        table.row([name, &**file, &size, &centre, &half.shapes.to_string(), &cells.to_string()]);
    }
    table
}

pub fn verdict(split: &Split) -> String {
    let all = shapes(split.checked.shapes());
    format!(
        "Split in two: each half fits a 16.5 mm exposure, none reaches into the zone, and together they hold all {all}."
    )
}

pub fn summary(split: &Split, files: &[String; 2]) -> String {
    let tables = [split_facts(split), layers(&split.checked), exposures(split, files)].map(|table| table.text());
    format!("{}\n{}\n{VIAS}\n", tables.join("\n"), verdict(split))
}

pub fn page(layout: &Hierarchy, split: &Split, files: &[String; 2]) -> Page {
    let mut page = Page::new(&format!("Half fields of {}", split.checked.top));
    page.verdict(true, &verdict(split)).paragraph(VIAS);
    split.checked.warnings.iter().for_each(|warning| _ = page.warning(warning));
    page.table(&exposures(split, files));
    pictures::of_split(&mut page, layout, split);
    page.table(&split_facts(split)).table(&layers(&split.checked));
    page
}
