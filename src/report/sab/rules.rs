//! The design-rule table.

use serde_json::{Value, json};

use crate::process::RuleSet;
use crate::report::table::Table;
use crate::rules::blocks::rules::{Lithography, MARGIN_NM, RuleRow};
use crate::text::number;

const SETS: [RuleSet; 2] = [RuleSet::Simple, RuleSet::Complex];

/// Whole lengths have no decimal point.
fn length(value: f64) -> Value {
    if value.fract() == 0.0 { (value as i64).into() } else { value.into() }
}

fn lengths(row: RuleRow) -> [(&'static str, &'static str, f64); 5] {
    [
        ("dp_nm", "dp, blocks on one track", row.dp_nm),
        ("ds_nm", "da = ds = dd, other patterns", row.ds_nm),
        ("dh_nm", "dh, diagonal, along the track", row.dh_nm),
        ("bext_nm", "bext, block end pull-back", row.bext_nm),
        ("margin_nm", "edge-placement margin", row.margin_nm),
    ]
}

pub fn rules_json(process: Lithography) -> Value {
    let mut json = json!({
        "pitch_nm": length(process.pitch_nm),
        "spacing_nm": length(process.spacing_nm),
        "min_area_nm2": length(process.min_area_nm2),
        "needed_margin_nm": length(MARGIN_NM),
        "conventional_margin_nm": length(process.conventional_margin_nm()),
    });
    for set in SETS {
        let row = process.row(set);
        json[set.name()] = lengths(row).into_iter().map(|(key, _, value)| (key, length(value))).collect();
        json[set.name()]["enough_margin"] = (row.margin_nm >= MARGIN_NM).into();
    }
    json
}

pub fn rules_text(process: Lithography) -> String {
    let mut table = Table::new(["nm", "simple", "complex"]);
    let [simple, complex] = SETS.map(|set| lengths(process.row(set)));
    for ((_, words, simple), (_, _, complex)) in simple.into_iter().zip(complex) {
        table.row([words.into(), number(simple, 3), number(complex, 3)]);
    }
    let verdict = match SETS.map(|set| process.row(set).margin_nm >= MARGIN_NM) {
        [_, true] => "Both rule sets have it.",
        [true, false] => "Block ends cannot pull back, so stacking is a conflict under both rule sets.",
        [false, false] => "Neither rule set has it: self-aligned blocks cannot print this pitch.",
    };
    let conventional = number(process.conventional_margin_nm(), 3);
    format!(
        "{}\nA block end needs a margin of {MARGIN_NM} nm; a conventional block has {conventional} nm.\n{verdict}\n",
        table.text()
    )
}
