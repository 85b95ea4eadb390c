//! The findings of `sab library`, and the OpenROAD commands that avoid them.

use serde_json::{Value, json};

use crate::close::library::Library;
use crate::design::patch::tcl_word;
use crate::report::table::Table;
use crate::text::{count, some_of};

pub fn tcl(library: &Library) -> String {
    let unused = library.inside.iter().map(|one| format!("set_dont_use {}\n", tcl_word(&one.master)));
    let padded = library.padding.iter().map(|(master, sites)| {
        format!("set_placement_padding -masters {} -left {sites} -right {sites}\n", tcl_word(master))
    });
    unused.chain(padded).collect()
}

pub fn json(library: &Library) -> Value {
    let inside = library.inside.iter().map(|one| {
        json!({ "master": one.master, "conflicts": one.conflicts, "between_inner_lines": one.between_inner_lines })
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
    let mut table = Table::new(["Master", "Conflicts inside", "Between inner lines"]);
    for one in inside {
        table.row([one.master.clone(), one.conflicts.to_string(), one.between_inner_lines.to_string()]);
    }
    let mut text = if inside.is_empty() { String::new() } else { table.text() + "\n" };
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
