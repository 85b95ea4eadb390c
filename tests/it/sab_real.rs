//! `sab check` and `sab fix` on designs that OpenROAD routed, judged by KLayout and OpenROAD.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::support::markers::drc_markers;
use crate::support::{
    ROOT, Ran, Scratch, data, design_args, euvdfm_on, fixture, fixture_lefs, matching, oracle, python, read, tool,
};

const COUNTS: [&str; 6] = ["line_ends", "conflicts", "parallel", "abutting", "stacking", "diagonal"];

fn counts(json: &Value) -> Value {
    COUNTS.into_iter().map(|key| (key, json[key].clone())).collect()
}

/// Fixes a design into `scratch`, and gives the result with the fixed design.
fn fix(scratch: &Scratch, lefs: &[String], def: &str, more: &[&str]) -> (Value, Vec<String>) {
    let fixed = scratch.path("fixed.def");
    (euvdfm_on("sab fix", &design_args(lefs, def), &[&["-o", &fixed], more].concat()).json(), design_args(lefs, &fixed))
}

#[test_needing(data, klayout)]
fn the_check_agrees_with_klayout_on_gcd_and_aes() {
    let data = data();
    for (name, stage, rules) in
        [("gcd", "routed", "complex"), ("gcd", "routed_stitched", "simple"), ("aes", "routed", "simple")]
    {
        let design = data.design(name, stage);
        let found = euvdfm_on("sab check", &design, &["--rules", rules]).exits(1).json();
        assert_eq!(counts(&found), oracle::sab(&design, rules), "{name}, {rules}");
    }
}

/// `most` is what a long plain annealing leaves.
fn leaves_the_proved_least(design: &str, stage: &str, rules: &str, effort: &str, most: u64) {
    let (data, scratch) = (data(), Scratch::new());
    let (json, fixed) = fix(&scratch, &data.asap7(), &data.def(design, stage), &["--rules", rules, "--effort", effort]);
    assert_eq!(counts(&json["after"]), oracle::sab(&fixed, rules));
    let [left, bound] =
        [&json["after"]["conflicts"], &json["conflicts_lower_bound"]].map(|count| count.as_u64().unwrap());
    assert!(left <= most && left == bound, "{design} {stage} {rules} {effort}: {left} left, at least {bound}");
    let remaining = json["remaining"].as_array().unwrap();
    assert!(remaining.len() as u64 == left && remaining.iter().all(|conflict| conflict["reason"] != "unproved"));
    if stage == "routed_stitched" {
        let [low, high] = stitch_band(&read(&data.def(design, stage)));
        oracle::assert_zone_is_empty(&fixed, low, high);
    }
}

/// The lower and upper edge of a DEF's M2 blockage, in microns.
fn stitch_band(def: &str) -> [f64; 2] {
    let blockage = def.lines().find(|line| line.contains("- LAYER M2 RECT")).unwrap();
    let numbers: Vec<f64> = blockage.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    [numbers[1], numbers[3]].map(|y| y / 1000.0)
}

#[test_needing(data, klayout)]
fn gcd_is_left_with_the_fewest_conflicts() {
    leaves_the_proved_least("gcd", "routed", "complex", "high", 60);
    leaves_the_proved_least("gcd", "routed", "simple", "normal", 95);
    leaves_the_proved_least("gcd", "routed_stitched", "complex", "normal", 61);
}

#[test_needing(data, klayout)]
fn aes_is_left_with_the_fewest_conflicts() {
    leaves_the_proved_least("aes", "routed", "complex", "normal", 1530);
}

#[test_needing(data, klayout)]
fn only_line_ends_of_the_layer_grow_and_by_at_most_100_nm() {
    let (data, scratch) = (data(), Scratch::new());
    let def = data.def("gcd", "routed");
    let (json, _) = fix(&scratch, &data.asap7(), &def, &[]);
    let script = "import json, sys
sys.path.insert(0, sys.argv[1])
from oracle import db, load, lines_of, read_text
texts, lefs = [read_text(path) for path in sys.argv[2:4]], sys.argv[4:]
(old, old_top), (new, new_top) = (load(lefs, text) for text in texts)
drawn = lambda layout, top, info: db.Region(top.begin_shapes_rec(layout.layer(info)))
changed = [info.name for info in new.layer_infos() if not (drawn(old, old_top, info) ^ drawn(new, new_top, info)).is_empty()]
before, after = (lines_of(lefs, text)[1] for text in texts)
assert [line[0] for line in before] == [line[0] for line in after]
growth = [by for a, b in zip(before, after) for by in (a[1] - b[1], b[2] - a[2])]
print(json.dumps([changed, min(growth), max(growth), sum(growth) / len(growth)]))";
    let mut compare = python();
    compare.args(["-B", "-c", script, &tool(""), &def, &scratch.path("fixed.def")]).args(data.asap7());
    assert_eq!(Ran::of(&mut compare).ok().json(), json!([["M2"], 0, 100, json["mean_extension_nm"]]));
}

fn assert_no_marker_after_a_fix_of_any_layer(lefs: &[String], mut def: String, rules: &str) {
    let scratch = Scratch::new();
    for layer in ["M2", "M3", "M4"] {
        let (json, _) = fix(&scratch, lefs, &def, &["--layer", layer, "--rules", rules]);
        assert!(json["extended_ends"] != 0 || layer == "M4");
        def = scratch.path("fixed.def");
    }
    assert_eq!(drc_markers(lefs, &def), []);
}

#[test_needing(openroad)]
fn openroad_finds_no_marker_after_a_fix_of_the_fixture() {
    assert_no_marker_after_a_fix_of_any_layer(&fixture_lefs(), fixture("routed.def"), "simple");
}

#[test_needing(data, openroad)]
fn openroad_finds_no_marker_after_a_fix_of_gcd() {
    let data = data();
    assert_no_marker_after_a_fix_of_any_layer(&data.asap7(), data.def("gcd", "routed_stitched"), "complex");
}

/// For each net of a SPEF, its pins and the number of pieces that its resistors leave it in.
pub fn pieces(spef: &str) -> BTreeMap<String, (BTreeSet<String>, usize)> {
    let net = |text: &str| {
        let (head, resistors) = text.split_once("*END").unwrap().0.split_once("*RES").unwrap();
        let word = |line: &str, index| line.split(' ').nth(index).unwrap().to_owned();
        let pins: BTreeSet<String> = head
            .lines()
            .filter(|line| line.starts_with(['*']) && line.contains(' '))
            .map(|line| word(line, 1))
            .collect();
        let mut pieces: Vec<BTreeSet<String>> = pins.iter().map(|pin| [pin.clone()].into()).collect();
        for line in resistors.lines().filter(|line| !line.is_empty()) {
            let nodes = BTreeSet::from([word(line, 1), word(line, 2)]);
            let joined: Vec<_> = pieces.extract_if(.., |piece| !piece.is_disjoint(&nodes)).flatten().collect();
            pieces.push(joined.into_iter().chain(nodes).collect());
        }
        (word(head, 0), (pins, pieces.len()))
    };
    spef.split("\n*D_NET *").skip(1).map(net).collect()
}

#[test_needing(data, openroad)]
fn extraction_sees_every_extension_joined_to_its_net() {
    let (data, scratch) = (data(), Scratch::new());
    let def = data.def("gcd", "routed");
    fix(&scratch, &data.asap7(), &def, &[]);
    let [(nets_before, before), (nets_after, after)] = [def, scratch.path("fixed.def")].map(|def| {
        let mut openroad = scratch.openroad_command(&read(&format!("{ROOT}/scripts/sab_impact.tcl")));
        openroad
            .env("LEFS", data.asap7().join(" "))
            .env("LIBS", matching(&data.path("asap7/lib/asap7*")).join(" "))
            .env("DEF", def);
        openroad
            .env("SDC", data.path("studies/gcd.sdc"))
            .env("RCX", data.path("asap7/rcx_patterns.rules"))
            .env("SPEF", "out.spef");
        let printed = Ran::of(&mut openroad).ok().stdout;
        let figure = |key| printed.lines().find_map(|line| line.strip_prefix(key)?.parse::<f64>().ok()).unwrap();
        (pieces(&read(&scratch.path("out.spef"))), ["wire_capacitance_ff ", "worst_slack_ps "].map(figure))
    });
    assert!(
        nets_after == nets_before && nets_after.len() == 360 && nets_after.values().all(|&(_, pieces)| pieces == 1)
    );
    assert!(
        (1.05..1.2).contains(&(after[0] / before[0])) && (before[1] - after[1]).abs() < 10.0,
        "{before:?} {after:?}"
    );
}

#[test_needing(data)]
fn every_output_is_the_same_at_any_thread_count() {
    let (data, scratch) = (data(), Scratch::new());
    let paths = ["tcl", "gds", "html"].map(|kind| scratch.path(kind));
    let [one, many] = ["1", "7"].map(|threads| {
        let more =
            ["--threads", threads, "--rules", "simple", "--tcl", &paths[0], "--masks", &paths[1], "--html", &paths[2]];
        let (json, _) = fix(&scratch, &data.asap7(), &data.def("gcd", "routed"), &more);
        (json, read(&scratch.path("fixed.def")), paths.each_ref().map(|path| std::fs::read(path).unwrap()))
    });
    assert!(one == many);
}

#[test_needing(data, klayout)]
fn the_papers_flow_alone_removes_most_conflicts() {
    let (data, scratch) = (data(), Scratch::new());
    let (json, fixed) = fix(&scratch, &data.asap7(), &data.def("gcd", "routed"), &["--method", "ilp"]);
    let left = oracle::sab(&fixed, "complex")["conflicts"].as_u64().unwrap();
    assert!((json["conflicts_lower_bound"].as_u64().unwrap()..=72).contains(&left), "{left}");
}
