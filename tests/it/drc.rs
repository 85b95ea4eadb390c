//! `drc` against OpenROAD's `check_drc` and KLayout's netlist, on routed designs with faults planted in them.

use std::collections::BTreeSet;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::layout::{Layout, Sides, overlap};
use crate::support::markers::{Marker, drc_markers};
use crate::support::{data, oracle, read};

/// A straight wire that has a line of the DEF to itself.
struct Wire {
    line: usize,
    metal: usize,
    /// The lower and the higher end.
    ends: [[i64; 2]; 2],
}

impl Wire {
    /// A point `along` past the higher end, and `across` to its side.
    fn point(&self, along: i64, across: i64) -> String {
        let [x, y] = self.ends[1];
        if self.ends[0][1] == y {
            format!("( {} {} )", x + along, y + across)
        } else {
            format!("( {} {} )", x + across, y + along)
        }
    }
}

/// The lines of a DEF, and the wires on M2 to M5 among them that are not their net's last line.
fn wires(def: &str) -> (Vec<String>, Vec<Wire>) {
    let lines: Vec<String> = def.lines().map(String::from).collect();
    let nets = lines.iter().position(|line| line.starts_with("NETS")).unwrap();
    let wire = |line: usize| {
        let ["NEW", layer, "(", x, y, ")", "(", x2, y2, ")"] = lines[line].split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let from: [i64; 2] = [x.parse().ok()?, y.parse().ok()?];
        let to = [x2.parse().unwrap_or(from[0]), y2.parse().unwrap_or(from[1])];
        let metal = layer.strip_prefix('M')?.parse().ok().filter(|metal| (2..=5).contains(metal))?;
        Some(Wire { line, metal, ends: [from.min(to), from.max(to)] })
    };
    let wires = (nets..lines.len()).filter_map(wire).collect();
    (lines, wires)
}

/// Longer wires, stubs beside them, patches and vias, as many on each layer.
fn with_faults(def: &str, seed: u64, count: usize) -> String {
    let ((mut lines, wires), random) = (wires(def), &mut ChaCha8Rng::seed_from_u64(seed));
    for index in 0..count {
        let of_layer: Vec<&Wire> = wires.iter().filter(|wire| wire.metal == 2 + index % 4).collect();
        let Some(wire) = of_layer.choose(random) else { continue };
        let (metal, kind) = (wire.metal, random.random_range(0..5));
        let mut up_to = |most: i64| random.random_range(-most..=most);
        let path = match kind {
            0 => format!("M{metal} {} {}", wire.point(0, 0), wire.point(100 + up_to(99), 0)),
            1 => {
                let (along, across) = (up_to(90), up_to(70));
                format!("M{metal} {} {}", wire.point(along, across), wire.point(along + 100, across))
            }
            2 => {
                let (left, bottom) = (up_to(60), up_to(60));
                let (right, top) = (left + 40 + up_to(30), bottom + 40 + up_to(30));
                format!("M{metal} {} RECT ( {left} {bottom} {right} {top} )", wire.point(0, 0))
            }
            3 => format!("M{metal} {} VIA{metal}{}", wire.point(up_to(70), 0), metal + 1),
            _ => format!("M{} {} VIA{}{metal}", metal - 1, wire.point(up_to(70), up_to(20)), metal - 1),
        };
        lines[wire.line] += &format!(" NEW {path}");
    }
    lines.join("\n")
}

fn sides(finding: &Value) -> Sides {
    [0, 1, 2, 3].map(|side| (finding["box_um"][side].as_f64().unwrap() * 1000.0).round() as i64)
}

/// Our rules for one of OpenROAD's.
fn ours_for(rule: &str) -> &'static [&'static str] {
    match rule {
        "Short" | "Cut Short" => &["short", "cut_spacing"],
        "Metal Spacing" | "SpacingRange" => &["spacing"],
        "Corner Spacing" => &["corner_spacing"],
        "Lef58EolKeepOut" => &["keep_out"],
        "Lef58SpacingEndOfLine" | "EOL Spacing" => &["end_of_line"],
        "Min Width" | "NS Metal" => &["width"],
        "Rect Only" => &["rect_only"],
        "Cut Spacing" | "Lef58CutSpacingTable" => &["cut_spacing"],
        "Lef58Enclosure" => &["enclosure"],
        _ => panic!("{rule}"),
    }
}

fn finds_what_openroad_finds(clean: Layout, seeds: std::ops::Range<u64>, least_kinds: usize) {
    let json = clean.run("drc", &[crate::support::WAIVE_SRAMS]).ok().json();
    assert!(json["clean"] == true && json["shapes"].as_u64().unwrap() > 5000, "{json:#}");
    let mut kinds = BTreeSet::new();
    for seed in seeds {
        let faulty = Layout { lefs: clean.lefs.clone(), ..Layout::new(with_faults(&clean.text, seed, 240)) };
        let json = faulty.run("drc", &[]).exits(1).json();
        let (ours, theirs) = (json["violations"].as_array().unwrap(), drc_markers(&faulty.lefs, &faulty.def()));
        let meet = |a: Sides, b: Sides| a[0] <= b[2] + 1 && b[0] <= a[2] + 1 && a[1] <= b[3] + 1 && b[1] <= a[3] + 1;
        let is_same = |one: &Value, marker: &Marker| {
            // OpenROAD puts an enclosure on the metal, and we on the cut.
            (one["layer"] == marker.layer || one["rule"] == "enclosure")
                && ours_for(&marker.rule).contains(&one["rule"].as_str().unwrap())
                && meet(sides(one), marker.sides)
        };
        let missed: Vec<_> = theirs.iter().filter(|marker| !ours.iter().any(|one| is_same(one, marker))).collect();
        assert!(missed.is_empty(), "seed {seed}: missed {} of {}: {missed:?}", missed.len(), theirs.len());
        // OpenROAD has none of these rules, or fewer cases of them.
        let is_shared = |one: &&Value| {
            !["area", "non_default_spacing", "width", "enclosure", "off_track"].contains(&one["rule"].as_str().unwrap())
        };
        let more: Vec<_> =
            ours.iter().filter(is_shared).filter(|one| !theirs.iter().any(|marker| is_same(one, marker))).collect();
        println!("seed {seed}: {} markers, and {} more: {}", theirs.len(), more.len(), serde_json::json!(more));
        assert!(more.len() * 20 <= theirs.len(), "seed {seed}");
        kinds.extend(theirs.into_iter().map(|marker| (marker.layer, marker.rule)));
    }
    assert!(kinds.len() >= least_kinds, "{kinds:?}");
}

/// Cuts wires, lengthens others into their neighbours, and takes patches off short lines.
fn agrees_with_klayout_on_nets(clean: Layout) {
    for seed in 0..2 {
        let ((mut lines, wires), random) = (wires(&clean.text), &mut ChaCha8Rng::seed_from_u64(seed));
        let long: Vec<&Wire> =
            wires.iter().filter(|Wire { ends: [a, b], .. }| b[0] - a[0] + b[1] - a[1] > 300).collect();
        for (index, wire) in long.sample(random, 16).enumerate() {
            let (metal, [x, y]) = (wire.metal, wire.ends[0]);
            let reach = if index % 2 == 0 { -100 } else { 600 };
            lines[wire.line] = format!("NEW M{metal} ( {x} {y} ) {}", wire.point(reach, 0));
        }
        for line in lines.iter_mut().filter(|line| line.contains("NEW M2") && line.contains("RECT")).step_by(9) {
            *line = if line.ends_with(';') { ";".into() } else { String::new() };
        }
        let faulty = Layout { lefs: clean.lefs.clone(), ..Layout::new(lines.join("\n")) };
        let (json, theirs) = (faulty.run("drc", &[]).exits(1).json(), oracle::nets(&faulty.args()));
        let of_rule = |rule| json["violations"].as_array().unwrap().iter().filter(move |one| one["rule"] == rule);
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let shorted = of_rule("short").filter(|one| !one["nets"].to_string().contains("the inside of"));
        let shorted: BTreeSet<String> =
            shorted.flat_map(|one| one["nets"].as_array().unwrap().iter().map(text)).collect();
        let opens: BTreeSet<String> = json["opens"].as_array().unwrap().iter().map(|open| text(&open["net"])).collect();
        assert!(!theirs.opens.is_empty() && !theirs.shorts.is_empty() && theirs.too_small > 0, "{theirs:?}");
        assert_eq!(shorted, theirs.shorts.concat().into_iter().collect());
        assert_eq!(opens, theirs.opens.into_iter().collect());
        assert_eq!(of_rule("area").count(), theirs.too_small);
    }
}

fn gcd() -> Layout {
    Layout { lefs: data().asap7(), ..Layout::new(read(&data().def("gcd", "routed"))) }
}

#[test_needing(openroad)]
fn finds_what_openroad_finds_on_the_fixture() {
    finds_what_openroad_finds(Layout::fixture("routed.def"), 0..3, 20);
}

#[test_needing(openroad, data)]
fn finds_what_openroad_finds_on_gcd() {
    finds_what_openroad_finds(gcd(), 0..3, 28);
}

#[test_needing(openroad)]
fn finds_the_short_edges_that_openroad_finds() {
    let properties = "LAYER LEF58_MINSTEP STRING ;\nEND PROPERTYDEFINITIONS";
    let layout = Layout::fixture("routed.def")
        .in_tech("END PROPERTYDEFINITIONS", properties)
        .in_tech("END M2", "MINSTEP 0.012 MAXEDGES 1 ; END M2")
        .in_tech("END M3", "MINSTEP 0.012 STEP ; END M3")
        .in_tech("END M4", "PROPERTY LEF58_MINSTEP \"MINSTEP 0.02 MAXEDGES 1 MINADJACENTLENGTH 0.03 ;\" ; END M4")
        .in_tech("END M5", "PROPERTY LEF58_MINSTEP \"MINSTEP 0.02 MAXEDGES 1 NOBETWEENEOL 0.06 ;\" ; END M5");
    let faulty = Layout { lefs: layout.lefs.clone(), ..Layout::new(with_faults(&layout.text, 0, 400)) };
    let json = faulty.run("drc", &[]).exits(1).json();
    let ours: Vec<&Value> =
        json["violations"].as_array().unwrap().iter().filter(|one| one["rule"] == "min_step").collect();
    let mut theirs = drc_markers(&faulty.lefs, &faulty.def());
    theirs.retain(|marker| marker.rule.ends_with("Step"));
    let is_same = |one: &Value, marker: &Marker| one["layer"] == marker.layer && overlap(sides(one), marker.sides);
    assert_eq!(theirs.iter().map(|marker| &marker.layer).collect::<BTreeSet<_>>().len(), 4, "{theirs:?}");
    theirs.iter().for_each(|marker| assert!(ours.iter().any(|one| is_same(one, marker)), "{marker:?}"));
    // OpenROAD does not count the edges for LEF58_MINSTEP.
    for one in ours.iter().filter(|one| one["layer"] == "M2" || one["layer"] == "M3") {
        assert!(theirs.iter().any(|marker| is_same(one, marker)), "{one}");
    }
}

#[test_needing(klayout)]
fn agrees_with_klayout_on_the_nets_of_the_fixture() {
    agrees_with_klayout_on_nets(Layout::fixture("routed.def"));
}

#[test_needing(klayout, data)]
fn agrees_with_klayout_on_the_nets_of_gcd() {
    agrees_with_klayout_on_nets(gcd());
}

#[test]
fn a_window_has_what_the_whole_has_in_it_at_any_thread_count() {
    let faulty = Layout::new(with_faults(&Layout::fixture("routed.def").text, 7, 400));
    let found = |more: &[&str]| faulty.run("drc", more).exits(1).json()["violations"].as_array().unwrap().clone();
    let all = found(&["--threads", "1"]);
    assert_eq!(all, found(&["--threads", "3"]));
    let centre = sides(&all[all.len() / 2]);
    let window = [centre[0] - 900, centre[1] - 700, centre[0] + 900, centre[1] + 700];
    let option = window.map(|side| (side as f64 / 1000.0).to_string()).join(",");
    let touches = |one: &&Value| {
        let one = sides(one);
        one[0] <= window[2] && window[0] <= one[2] && one[1] <= window[3] && window[1] <= one[3]
    };
    let inside: Vec<Value> = all.iter().filter(touches).cloned().collect();
    assert!(inside.len() < all.len());
    assert_eq!(found(&["--window", &option]), inside);
    faulty.run("drc", &["--window", "-9,-9,-8,-8"]).refused(&["no shape"]);
    faulty.run("drc", &["--layers", "M2,M77"]).refused(&["M77", "V1"]);
}
