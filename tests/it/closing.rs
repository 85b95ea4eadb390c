//! What real designs ask of a fixer, on the small cases that come with the real designs.
//!
//! `close_all` has the rules that one fixer must keep for another, and `plugin::placer` padding and `dont_touch`.

use std::collections::BTreeMap;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use serde_json::Value;

use crate::support::layout::{Layout, items, section, wires};
use crate::support::markers::drc_markers;
use crate::support::{WAIVE_SRAMS, data, fixture, loading, oracle, read};

const COMMON: [&str; 2] = ["../common/tech.lef", "../common/cells.lef"];
const OWN: [&str; 2] = ["tech.lef", "cells.lef"];
const OWN_TECH: [&str; 2] = [OWN[0], COMMON[1]];
const OWN_CELLS: [&str; 2] = [COMMON[0], OWN[1]];

fn file(case: &str, name: &str) -> String {
    data().path(&format!("cases/defaults/{case}/{name}"))
}

/// Without LEFs, it is in ASAP7.
fn design(case: &str, lefs: &[&str], def: &str) -> Layout {
    let lefs = if lefs.is_empty() { data().asap7() } else { lefs.iter().map(|lef| file(case, lef)).collect() };
    Layout { lefs, ..Layout::new(read(&file(case, def))) }
}

/// The case, and what `sab close` makes of it with exit 0.
fn closed(case: &str, lefs: &[&str], more: &[&str]) -> [Layout; 2] {
    let before = design(case, lefs, "design.def");
    let (ran, after) =
        before.mended("sab close", &[more, &[WAIVE_SRAMS][..before.text.contains("SRAM_").into()]].concat());
    assert_eq!(ran.ok().json()["after"]["conflicts"], 0);
    [before, after]
}

fn nets(def: &str) -> BTreeMap<&str, Vec<&str>> {
    items(def, "NETS").into_iter().map(|words| (words[0], words)).collect()
}

fn openroad_says(layout: &Layout, script: &str, words: &str) {
    layout.scratch.openroad(&(loading(&layout.lefs, &layout.def()) + script)).ok().says(&[words]);
}

#[test_needing(data, klayout)]
fn an_eco_stays_an_eco() {
    let before = design("after_an_eco", &[], "eco.def");
    let (ran, after) = before.mended("close", &[]);
    ran.ok();
    let (old, new) = (nets(&before.text), nets(&after.text));
    let changed = old.iter().filter(|(name, words)| new[*name] != **words).count();
    assert!((6..=30).contains(&changed), "{changed}");
    for layer in ["M2", "M3"] {
        assert_eq!(oracle::sab_on(&after.args(), layer, "complex")["conflicts"], 0);
    }
}

#[test_needing(data)]
fn a_block_is_as_wide_as_the_keepout_of_a_line_end() {
    let ran = design("block_width_from_keepout", &["t.lef"], "in.def").run("sab check", &[]);
    assert_eq!(ran.ok().json()["rules"]["block_width_nm"], 17.0);
}

#[test_needing(data, openroad)]
fn cells_keep_their_edge_spacing() {
    let [_, after] = closed("cell_edge_spacing", &OWN, &[]);
    openroad_says(&after, "check_placement\nputs legal", "legal");
}

#[test_needing(data, klayout)]
fn a_cells_growth_is_drawn_metal_and_follows_the_cell() {
    let [_, after] = closed("stale_cell_fill", &[], &[]);
    assert!(!after.text.contains("FILLS") && after.text.contains("euvdfm_cell__ff"));
    let (ran, again) = after.replacing("( 810 540 )", "( 864 540 )").mended("sab close", &[]);
    ran.ok();
    assert_eq!(oracle::sab(&again.args(), "complex")["conflicts"], 0);
    again.run("drc", &[]).ok();
}

#[test_needing(data)]
fn growth_beside_other_metal_loses_no_run() {
    let (ran, _) = design("close_fill_fails_own_check", &COMMON, "in.def").mended("sab close", &[]);
    let json = ran.json();
    assert!(json["after"]["conflicts"].as_u64() <= json["before"]["conflicts"].as_u64());
}

fn assert_stacks_go(case: &str, lefs: &[&str]) -> Layout {
    let (ran, after) = design(case, lefs, "design.def").mended("stitch fix", &[]);
    let json = ran.ok().json();
    assert!(json["before"]["stacked_vias"] != 0 && json["after"]["stacked_vias"] == 0);
    assert_eq!(after.run("drc", &[]).ok().json()["clean"], true);
    after
}

#[test_needing(data)]
fn coarse_units_leave_no_stack() {
    assert_stacks_go("coarse_def_units", &OWN);
}

#[test_needing(data)]
fn wide_via_pads_leave_no_stack() {
    assert_stacks_go("wide_via_pads", &OWN);
}

#[test_needing(data)]
fn both_ports_of_a_must_join_pin_stay_joined() {
    let after = assert_stacks_go("must_join_port_cut", &OWN_CELLS);
    assert!(after.text.contains("( 1125 657 ) ( 1341 * )"), "{}", after.text);
}

#[test_needing(data)]
fn a_special_nets_own_spacing_is_kept() {
    let [_, after] = closed("edit_breaks_unmodelled", &COMMON, &[]);
    let a = &nets(&after.text)["a"];
    let xs = a.windows(2).filter(|pair| pair[0] == "(").filter_map(|pair| pair[1].parse::<i64>().ok());
    assert!(xs.max().unwrap() <= 2010, "{a:?}");
}

fn assert_better_and_whole(before: &Layout, more: &[&str]) -> Layout {
    let (ran, after) = before.mended("sab close", more);
    let json = ran.json();
    assert!(json["after"]["conflicts"].as_u64() < json["before"]["conflicts"].as_u64());
    assert_no_worse(before, &after);
    after
}

#[track_caller]
fn assert_no_worse(before: &Layout, after: &Layout) {
    let [old, new] = [before, after].map(|layout| oracle::nets(&layout.args()));
    assert!(new.too_small <= old.too_small && new.loose <= old.loose, "{new:?}");
    assert_eq!(oracle::NetFaults { too_small: old.too_small, loose: old.loose, ..new }, old);
}

#[test_needing(data, klayout, openroad)]
fn fixed_wiring_only_grows() {
    let before = design("fixed_wiring_own_check", &COMMON, "design.def");
    let after = assert_better_and_whole(&before, &[]);
    let new = nets(&after.text);
    let mut fixed = nets(&before.text).into_iter().filter(|(_, words)| words.contains(&"FIXED"));
    assert!(fixed.all(|(name, words)| new[name].starts_with(&words)));
    assert_eq!(drc_markers(&after.lefs, &after.def()), []);
}

#[test_needing(data, klayout)]
fn frozen_clocks_do_not_change() {
    for (case, def, list) in
        [("frozen_clock", "one_flop.def", "clk.txt"), ("frozen_nets_own_check", "design.def", "frozen.txt")]
    {
        let (before, list) = (design(case, &[], def), file(case, list));
        let after = assert_better_and_whole(&before, &["--frozen-nets", &list]);
        let (old, new) = (nets(&before.text), nets(&after.text));
        let clocks: Vec<_> = old.keys().filter(|name| name.starts_with("clk")).collect();
        assert!(!clocks.is_empty() && clocks.iter().all(|&&name| old[name] == new[name]));
    }
}

#[test_needing(data)]
fn beside_frozen_clocks_every_other_net_gives_way() {
    let gcd = Layout { lefs: data().asap7(), ..Layout::new(read(&data().def("gcd", "routed"))) };
    let list = gcd.scratch.write("frozen.txt", "clk*");
    let (ran, _) = gcd.mended("close", &["--process", &data().path("asap7/process.toml"), "--frozen-nets", &list]);
    let json = ran.json();
    let left = json["after"]["findings"].as_array().unwrap();
    assert!((1..=28).contains(&left.iter().filter(|finding| finding["layer"] == "M2").count()));
    for name in left.iter().flat_map(|finding| finding["objects"].as_array().unwrap()) {
        assert!(["clk", "the inside of "].iter().any(|start| name.as_str().unwrap().starts_with(start)), "{name}");
    }
}

#[test]
fn a_block_that_two_nets_share_is_laid_to_the_frozen_one() {
    let layout = Layout::tracked(&wires(&[("a", 1998, 1000, 2000), ("b", 1998, 2049, 3000), ("c", 2070, 1500, 2010)]));
    for sharer in ["a", "b"] {
        let list = layout.scratch.write("frozen.txt", format!("{sharer}\nc"));
        let (ran, _) = layout.mended("sab close", &["--frozen-nets", &list]);
        assert_eq!(ran.json()["left_at_frozen_nets"], serde_json::json!({ sharer: 1 }));
    }
}

/// A net from M2 to M4 through a stack at x = 4,770, which is 230 nm to the left of a macro.
fn stack_beside_a_macro(halo: &str, status: &str) -> Layout {
    let pin = |name, layer, half, x| {
        format!("{name} + NET n + LAYER {layer} ( -{half} -{half} ) ( {half} {half} ) + FIXED ( {x} ) N")
    };
    let wiring = "M2 ( 4014 5418 ) ( 4770 * ) VIA23 NEW M3 ( 4770 5400 ) ( * 5448 ) NEW M3 ( 4770 5400 ) VIA34 \
                  NEW M4 ( 4014 5400 ) ( 4770 * )";
    Layout::tracked(
        &(section("COMPONENTS", &[format!("ram SRAM_16X8 + FIXED ( 5000 4500 ) N {halo}")])
            + &section("PINS", &[pin("a", "M2", 9, "4014 5418"), pin("b", "M4", 12, "4014 5400")])
            + &section("NETS", &[format!("n ( PIN a ) ( PIN b ) + {status} {wiring}")])),
    )
}

#[test]
fn no_new_wire_runs_along_a_macro_in_its_route_halo() {
    let nearest = |halo| {
        let (ran, after) = stack_beside_a_macro(halo, "ROUTED").mended("stitch fix", &[WAIVE_SRAMS]);
        assert_eq!(ran.ok().json()["before"]["stacked_vias"], 1);
        let x_of = |path: &String| path.split(' ').nth(2).unwrap().parse::<i64>().unwrap();
        wires_on(&after.text, "M3").iter().map(x_of).max().unwrap()
    };
    assert!(nearest("") > 4600 && nearest("+ ROUTEHALO 400 M3 M3") < 4600);
}

#[test]
fn what_stays_names_the_net_that_holds_it() {
    let (ran, _) = stack_beside_a_macro("", "FIXED").mended("stitch fix", &[WAIVE_SRAMS]);
    assert!(ran.json()["warnings"].to_string().contains("cannot be rerouted: n (1)"), "{}", ran.stdout);

    let routed = stack_beside_a_macro("", "ROUTED");
    let list = routed.scratch.write("frozen.txt", "n");
    let (ran, _) = routed.mended("stitch fix", &[WAIVE_SRAMS, "--frozen-nets", &list]);
    assert_eq!((ran.status, &ran.json()["left_at_frozen_nets"]["n"]), (Some(1), &1.into()));
}

#[test_needing(data)]
fn what_only_a_cells_growth_mends_names_the_option_that_forbids_it() {
    let (ran, _) = design("stale_cell_fill", &[], "design.def").mended("sab close", &["--no-cell-fill"]);
    assert_eq!(ran.status, Some(1));
    assert!(ran.json()["warnings"].to_string().contains("--no-cell-fill keeps"), "{}", ran.stdout);
}

/// The paths of the signals that have a wire on `layer`.
fn wires_on(def: &str, layer: &str) -> Vec<String> {
    let paths = nets(def).into_values().flat_map(|words| {
        let paths = words.split(|word| ["NEW", "ROUTED"].contains(word)).skip(1);
        paths.map(|path| path.join(" ")).collect::<Vec<_>>()
    });
    paths.filter(|path| path.starts_with(layer) && path.matches('(').count() > 1 && !path.contains("RECT")).collect()
}

#[test_needing(data)]
fn new_wiring_on_a_coloured_layer_has_a_colour() {
    let [before, after] = closed("mask_colours", &OWN_TECH, &[]);
    let wires = wires_on(&after.text, "M4");
    assert!(wires != wires_on(&before.text, "M4") && wires.iter().all(|path| path.contains("MASK")));
}

#[test_needing(data)]
fn an_extension_takes_the_colour_of_its_wire() {
    let [_, after] = closed("sab_mask_colour_lost", &COMMON, &[]);
    let wires = wires_on(&after.text, "M2");
    assert!(wires.len() == 3 && wires.iter().all(|path| path.contains("MASK 2")), "{wires:?}");
}

#[test_needing(data)]
fn a_net_takes_the_vias_of_its_rule() {
    let [before, after] = closed("ndr_via", &OWN_TECH, &[]);
    let (old, new) = (nets(&before.text), nets(&after.text));
    let ruled: Vec<_> = new.iter().filter(|(_, words)| words.contains(&"NONDEFAULTRULE")).collect();
    assert!(ruled.iter().any(|(name, words)| old[*name] != **words));
    assert!(ruled.iter().all(|(_, words)| !words.contains(&"VIA23")));
}

#[test_needing(data, openroad)]
fn no_move_leaves_a_gap_that_no_filler_fits() {
    let gaps = "foreach row [[ord::get_db_block] getRows] { set cells([lindex [$row getOrigin] 1]) {} }
foreach inst [[ord::get_db_block] getInsts] {
  set box [$inst getBBox]
  lappend cells([$box yMin]) [list [$box xMin] [$box xMax]]
}
set gaps 0
foreach {y row} [array get cells] {
  set end -1000
  foreach cell [lsort -integer -index 0 $row] { incr gaps [expr {[lindex $cell 0] - $end == 54}]; set end [lindex $cell 1] }
}
puts \"at most twelve: [expr {$gaps > 0 && $gaps <= 12}]\"";
    let [_, after] = closed("one_site_gap", &OWN_CELLS, &[]);
    openroad_says(&after, gaps, "at most twelve: 1");
}

#[test_needing(data, openroad)]
fn an_extension_keeps_the_antenna_ratio() {
    let [_, after] = closed("sab_antenna", &["tech.lef", "gate.lef"], &[]);
    openroad_says(&after, "puts \"antennas: [check_antennas]\"", "antennas: 0");
}

#[test_needing(data)]
fn slacks_as_people_save_them_give_the_same_result() {
    let with = |slacks| closed("slack_forms", &COMMON, &["--slack", &file("slack_forms", slacks)]);
    assert!(with("slack.txt")[1].text == with("plain.txt")[1].text);
}

/// The design, with some nets FIXED, COVER or coloured and some metal blocked, and the names of nets to freeze.
fn constrained(design: &Layout, seed: u64) -> (Layout, Vec<String>) {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    // From one net in seven to a few: a run shares its work out differently among many markers that resist.
    let share = [1.0, 0.25, 0.125, 0.0625, 0.03125][seed as usize % 5];
    let plain = &design.text;
    let (head, tail) = plain.split_at(plain.find("\nNETS ").unwrap() + 1);
    let mut blockage = |_| {
        let [layer, x, y] = [2..5, 500..9000, 500..11_000].map(|range| random.random_range(range));
        format!("LAYER M{layer} RECT ( {x} {y} ) ( {} {} )", x + 200, y + 100)
    };
    let mut text = format!("{head}{}", section("BLOCKAGES", &(0..20).map(&mut blockage).collect::<Vec<_>>()));
    let (mut frozen, mut is_coloured) = (Vec::new(), false);
    for line in tail.lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        text += &match words[..] {
            ["-", name, ..] => {
                frozen.extend(random.random_bool(0.05 * share).then(|| name.to_owned()));
                is_coloured = random.random_bool(0.7);
                line.to_owned()
            }
            ["+", "ROUTED", ..] if random.random_bool(0.1 * share) => {
                line.replace("ROUTED", if random.random_bool(0.7) { "FIXED" } else { "COVER" })
            }
            ["NEW", "M4", "(", _, y, ")", "(", _, "*", ..] if is_coloured => {
                line.replace(") (", &format!(") MASK {} (", y.parse::<i64>().unwrap() / 48 % 2 + 1))
            }
            _ => line.to_owned(),
        };
        text.push('\n');
    }
    let layout = Layout { lefs: design.lefs.clone(), ..Layout::new(text) };
    (layout.in_tech("\nLAYER M4\n", "\nLAYER M4\n  MASK 2 ;\n"), frozen)
}

#[test_needing(klayout)]
fn no_constraint_loses_a_run_or_makes_the_fixture_worse() {
    assert_no_run_is_lost(&[Layout::fixture("routed.def")], &fixture("process.toml"));
}

#[test_needing(data, klayout)]
fn no_constraint_loses_a_run_or_makes_gcd_worse() {
    let routed = |stage| Layout { lefs: data().asap7(), ..Layout::new(read(&data().def("gcd", stage))) };
    assert_no_run_is_lost(&["routed", "routed_dense", "routed_to_m3"].map(routed), &data().path("asap7/process.toml"));
}

/// `$EUVDFM_SEEDS` makes a longer run, which takes the designs in turn.
fn assert_no_run_is_lost(designs: &[Layout], process: &str) {
    let seeds = std::env::var("EUVDFM_SEEDS").map_or(1, |count| count.parse().unwrap());
    (0..seeds).par_bridge().for_each(|seed| {
        let design = &designs[seed as usize % designs.len()];
        let (before, frozen) = constrained(design, seed);
        let list = before.scratch.write("frozen.txt", frozen.join("\n"));
        let (ran, after) = before.mended("close", &["--process", process, "--frozen-nets", &list]);
        let json = ran.json();
        let count = |stage: &str, rule: &str| json[stage]["counts"].get(rule).and_then(Value::as_u64).unwrap_or(0);
        let total =
            |stage: &str| json[stage]["counts"].as_object().unwrap().keys().map(|rule| count(stage, rule)).sum::<u64>();
        assert!(total("after") < total("before"), "seed {seed}");
        for rule in json["after"]["counts"].as_object().unwrap().keys().filter(|rule| !rule.starts_with("block_")) {
            assert!(count("after", rule) <= count("before", rule), "seed {seed}: {rule}");
        }
        let (old, new) = (nets(&before.text), nets(&after.text));
        assert!(frozen.iter().all(|name| old[name.as_str()] == new[name.as_str()]), "seed {seed}");
        assert_no_worse(&before, &after);
        eprintln!("seed {seed}: {} violations, and then {}", total("before"), total("after"));
    });
}
