//! The findings of `sab library`, and the OpenROAD commands that avoid them.

use serde_json::{Value, json};

use crate::close::growth::Solved;
use crate::close::library::Library;
use crate::design::patch::tcl_word;
use crate::geom::Rect;
use crate::report::table::Table;
use crate::text::{count, some_of};

pub fn tcl(library: &Library) -> String {
    let unused = library
        .inside
        .iter()
        .filter(|one| one.solved.left > 0)
        .map(|one| format!("set_dont_use {}\n", tcl_word(&one.master)));
    let padded = library.padding.iter().map(|(master, sites)| {
        format!("set_placement_padding -masters {} -left {sites} -right {sites}\n", tcl_word(master))
    });
    unused.chain(padded).collect()
}

pub fn json(library: &Library) -> Value {
    let inside = library.inside.iter().map(|one| {
        let growth = one.solved.lines.iter().map(|(line, pin)| {
            let [drawn, grown] = [line.drawn, line.grown].map(|rect| library.units.sides_um(rect));
            json!({ "pin": pin.map(|pin| &one.pins[pin]), "drawn_um": drawn, "grown_um": grown })
        });
        json!({
            "master": one.master,
            "conflicts": one.solved.conflicts,
            "between_inner_lines": one.solved.between_inner_lines,
            "growth": growth.collect::<Value>(),
            "conflicts_after_growth": one.solved.left,
        })
    });
    let pairs = library
        .pairs
        .as_ref()
        .map(|pairs| pairs.iter().map(|pair| json!({ "masters": pair.masters, "free_sites": pair.sites })));
    json!({
        "layer": library.layer,
        "cells": library.cells,
        "cells_with_lines": library.cells_with_lines,
        "masters": inside.collect::<Value>(),
        "pairs": pairs.map(Value::from_iter),
        "padding_sites": library.padding,
        "irregular_masters": library.irregular,
        "tcl": tcl(library),
    })
}

pub fn text(library: &Library) -> String {
    let Library { layer, cells, cells_with_lines, inside, .. } = library;
    let mut table = Table::new(["Master", "Conflicts inside", "Between inner lines", "Growth (nm)", "Left"]);
    for one in inside {
        let Solved { conflicts, between_inner_lines, left, lines, .. } = &one.solved;
        let length = |rect: Rect| rect.width() + rect.height();
        let growth = library.units.nm(lines.iter().map(|(line, _)| length(line.grown) - length(line.drawn)).sum());
        table.row([
            one.master.clone(),
            conflicts.to_string(),
            between_inner_lines.to_string(),
            growth.to_string(),
            left.to_string(),
        ]);
    }
    let mut text = if inside.is_empty() { String::new() } else { table.text() + "\n" };
    if !inside.is_empty() {
        text += "`close` gives each instance that growth of its lines, and --json has it for the library's owner.\n";
    }
    if inside.iter().any(|one| one.solved.left > 0) {
        text += "A master with conflicts left cannot be used: no growth within its outline and the limit parts those ends.\n";
    }
    let commands = tcl(library);
    if !commands.is_empty() {
        text += &format!("These commands avoid the conflicts:\n\n{commands}\n");
    }
    if !library.irregular.is_empty() {
        text += &format!("Not checked: the metal off the tracks of {}.\n", some_of(&library.irregular));
    }
    let pairs = library.pairs.as_ref().map_or("pairs are not checked on a vertical layer".into(), |pairs| {
        format!("{} can conflict side by side", count(pairs.len(), "pair"))
    });
    text + &format!(
        "{cells_with_lines} of {cells} cells have lines on {layer}: {} conflict within themselves, and {pairs}.\n",
        inside.len()
    )
}
