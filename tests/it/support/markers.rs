//! OpenROAD's DRC markers, from `tests/tools/check_drc.tcl`. It sees no minimum area, open or non-default spacing.

use super::layout::Sides;
use super::{Ran, Scratch, read, tool};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Marker {
    /// In OpenROAD's words, such as `Short` or `Metal Spacing`.
    pub rule: String,
    pub layer: String,
    pub sides: Sides,
    /// The nets that it names, sorted.
    pub nets: Vec<String>,
}

/// Sorted. OpenROAD does not read gzipped LEFs.
pub fn drc_markers(lefs: &[String], def: &str) -> Vec<Marker> {
    let scratch = Scratch::new();
    let lefs: Vec<String> = lefs.iter().map(|lef| format!("{{{lef}}}")).collect();
    let mut openroad = scratch.openroad_command(&read(&tool("check_drc.tcl")));
    let ran = Ran::of(openroad.env("LEFS", lefs.join(" ")).env("DEF", def).env("REPORT", "drc.rpt")).ok();
    let mut markers: Vec<Marker> =
        read(&scratch.path("drc.rpt")).split("violation type: ").skip(1).map(parse).collect();
    ran.says(&[&format!("DRC markers: {}\n", markers.len())]);
    markers.sort();
    markers
}

pub fn drc_count(lefs: &[String], def: &str) -> usize {
    drc_markers(lefs, def).len()
}

/// The rule, then `srcs: net:a net:b`, then `bbox = (X, Y) - (X, Y) on Layer NAME` in microns.
fn parse(entry: &str) -> Marker {
    let (head, place) = entry.split_once("bbox = ").unwrap();
    let (corners, layer) = place.split_once("on Layer").unwrap();
    let microns = corners.split(['(', ',', ')']).filter_map(|word| word.trim().parse::<f64>().ok());
    let sides: Vec<i64> = microns.map(|length| (length * 1000.0).round() as i64).collect();
    let mut nets: Vec<String> =
        head.split_whitespace().filter_map(|word| word.strip_prefix("net:")).map(String::from).collect();
    nets.sort();
    let rule = head.lines().next().unwrap().trim().into();
    Marker { rule, layer: layer.trim().into(), sides: sides.try_into().unwrap(), nets }
}
