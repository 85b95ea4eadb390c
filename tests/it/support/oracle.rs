//! KLayout's second opinions, from `tests/tools/oracle.py`. A `design` is `--lef ... --def ...`.

use serde::Deserialize;
use serde_json::Value;

use super::layout::Sides;
use super::{Ran, python, tool};

fn ask(check: &str, design: &[String], more: &[&str]) -> Value {
    Ran::of(python().arg(tool("oracle.py")).arg(check).args(design).args(more)).ok().json()
}

/// Counts what lies between two heights in microns: shapes under `M1` to `V3`, and `instances`.
pub fn zone(design: &[String], low_um: f64, high_um: f64) -> Value {
    ask("zone", design, &["--band", &low_um.to_string(), &high_um.to_string()])
}

#[track_caller]
pub fn assert_zone_is_empty(design: &[String], low_um: f64, high_um: f64) {
    let inside = zone(design, low_um, high_um);
    assert!(inside.as_object().unwrap().values().all(|count| count == 0), "{inside}");
}

/// Counts the overlapping cuts of signal nets, under `V1/V2`, `V2/V3` and `V3/V4`.
pub fn stacks(design: &[String]) -> Value {
    ask("stacks", design, &[])
}

/// Counts the block conflicts on M2 under the keys of `sab check`. `rules` is `complex` or `simple`.
#[track_caller]
pub fn sab(design: &[String], rules: &str) -> Value {
    sab_on(design, "M2", rules)
}

/// As [`sab`], on any layer.
#[track_caller]
pub fn sab_on(design: &[String], layer: &str, rules: &str) -> Value {
    let counts = ask("sab", design, &["--layer", layer, "--rules", rules]);
    assert!(counts["line_ends"].as_u64() > Some(0), "the oracle saw no line ends on {layer}, so it proves nothing");
    counts
}

/// The default is a design whose nets are whole.
#[derive(Debug, Default, Deserialize, PartialEq)]
pub struct NetFaults {
    pub opens: Vec<String>,
    /// The names on each piece of metal that has several.
    pub shorts: Vec<Vec<String>>,
    pub bridging_fill: usize,
    /// A cell's own lines that touch a net, or each other.
    pub bridging_cell_lines: usize,
    /// Pieces of metal that reach no pin.
    pub loose: usize,
    /// Shapes of M2 to M5 under their layer's AREA.
    pub too_small: usize,
}

pub fn nets(design: &[String]) -> NetFaults {
    serde_json::from_value(ask("nets", design, &[])).unwrap()
}

/// A piece of a net's wiring, and other metal that is nearer to it than the net's non-default rule allows.
#[derive(Debug, Deserialize, PartialEq)]
pub struct NondefaultViolation {
    pub net: String,
    /// The outline of the other metal.
    pub other: Sides,
    /// Only wiring marked TAPER is too near, to which DEF gives the default rule.
    pub tapered: bool,
}

pub fn nondefault_spacing(design: &[String], layer: &str) -> Vec<NondefaultViolation> {
    serde_json::from_value(ask("ndr", design, &["--layer", layer])["found"].take()).unwrap()
}
