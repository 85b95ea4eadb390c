//! Exit 0 means proved: designs that look clean to a careless check, each beside one like it that is clean.
//!
//! More kinds are tested beside their commands:
//!
//! | Kind | Test |
//! | --- | --- |
//! | A block that is not its abstract's inside | `stitch::blocks::a_block_whose_pins_differ_from_the_abstract_is_refused` |
//! | A layout wider than the field | `stitch::layout::a_die_wider_than_the_field_is_neither_clean_nor_split` |
//! | Another datatype, checked | `stitch::layout::another_datatype_of_a_checked_layer_is_unchecked_until_the_map_says_what_it_is` |
//! | Another datatype, split | `stitch::layout::a_split_drops_no_datatype` |
//! | A plan that cannot be built | `stitch::offers::a_plan_exits_1_wherever_the_insert_refuses` |
//! | A sweep with no clean point | `sweep::report::a_study_exits_1_if_a_kind_of_zone_has_no_point_to_recommend` |
//! | A port that must be joined | `drc_nets::each_port_that_must_be_joined_is_wired` |
//! | Fillers that no net names | `drc_nets::supply_pins_without_a_net_join_the_rail_that_lies_on_them` |

use serde_json::{Value, json};

use crate::support::layout::{Layout, section, wires};
use crate::support::{Ran, WAIVE_SRAMS, euvdfm, read};

const BLOCK: &str = "MACRO blk CLASS BLOCK ; SIZE 2.16 BY 2.16 ; OBS LAYER M2 ; RECT 0 0 2.16 2.16 ; END END blk";
const CELLS: [&str; 2] = ["u INV_X1 + PLACED ( 5400 5400 ) N", "v INV_X1 + PLACED ( 5400 8100 ) N"];

/// One whole net, after `more`.
pub fn clean(more: &str) -> Layout {
    Layout::tracked(&format!("{more}{}", wires(&[("a", 1026, 1000, 2000)])))
}

#[test]
fn a_stack_whose_via_stands_twice_counts_once() {
    let plain = Layout::fixture("routed.def");
    let twice = Layout::fixture("routed.def")
        .replacing("SPECIALNETS 2 ;", "SPECIALNETS 3 ;\n- target1 + USE SIGNAL + ROUTED M2 0 ( 3069 6669 ) VIA23 ;");
    let [plain, twice] = [plain, twice].map(|layout| layout.run("check", &[]).json()["counts"]["stacked_via"].as_u64());
    assert!(plain > Some(0) && plain == twice, "{plain:?} and {twice:?}");
}

/// The right ends of `a` and `b` lie 40 nm apart, on tracks of one mask.
pub fn conflicting() -> Layout {
    Layout::tracked(&wires(&[("a", 1026, 200, 2000), ("b", 1098, 600, 2040)]))
}

/// The rule and the first object of all that was not looked at.
#[track_caller]
pub fn unproved(ran: Ran) -> Value {
    let json = ran.exits(1).json();
    assert_eq!(json!([json["verdict"], json["clean"]]), json!(["unproved", false]), "{json:#}");
    json["unchecked"].as_array().unwrap().iter().map(|one| json!([one["rule"], one["objects"][0]])).collect()
}

#[track_caller]
pub fn violations(ran: Ran) -> Value {
    let json = ran.exits(1).json();
    assert_eq!(json["verdict"], "violations", "{json:#}");
    json["counts"].clone()
}

fn with_block() -> Layout {
    clean(&section("COMPONENTS", &["b0 blk + FIXED ( 4320 7200 ) N"])).with_lef(BLOCK)
}

fn inside(top: &Layout, wiring: &[&str]) -> String {
    let inside = Layout::tracked(&section("NETS", wiring)).replacing("( 10000 10000 )", "( 2160 2160 )");
    format!("--block=blk={}", top.scratch.write("blk.def", inside.text))
}

#[test]
fn every_check_and_fixer_passes_a_clean_design() {
    for command in ["check", "drc", "sab check", "stitch check --at=5"] {
        assert_eq!(clean("").run(command, &[]).ok().json()["verdict"], "clean");
    }
    for command in ["close", "sab fix", "sab close", "stitch fix"] {
        let (ran, out) = clean("").mended(command, &[]);
        assert_eq!(ran.ok().json()["verdict"], "clean");
        assert_eq!(out.text, clean("").text, "{command}");
    }
}

#[test]
fn at_keeps_the_recorded_width_and_the_recorded_zone() {
    let layout = Layout::tracked(&wires(&[("a", 3618, 1000, 2000)]));
    layout.run("check", &["--at=5.4"]).ok();
    let layout = layout.recording(&[("euvdfm_stitch_zone", "version=1 low_um=3.4 high_um=7.4 high_na=M2,M3")]);
    for at in ["--at=5.4", "--at=54%", "--at=7.9"] {
        assert_eq!(layout.run("stitch check", &[at]).exits(1).json()["nets"], json!(["a"]), "{at}");
        assert_eq!(violations(layout.run("check", &[at]))["zone_net"], 1, "{at}");
    }
}

#[test]
fn a_via_that_no_lef_defines_could_hide_a_stack() {
    let cell = "MACRO TOWER CLASS CORE ; SIZE 0.162 BY 0.27 ; PIN A PORT VIA 0.054 0.126 OWN ; END END A END TOWER\n";
    let via = "VIA OWN LAYER M2 ; RECT -0.014 -0.009 0.014 0.009 ; LAYER V2 ; RECT -0.009 -0.009 0.009 0.009 ;
               LAYER M3 ; RECT -0.009 -0.014 0.009 0.014 ; END OWN\n";
    let body = section("COMPONENTS", &["u TOWER + PLACED ( 1080 1080 ) N"])
        + &section("NETS", &["n ( u A ) + ROUTED M4 ( 2000 1206 ) ( 1134 * ) VIA34"]);
    for command in ["check", "stitch check --at=5"] {
        Layout::tracked(&body).with_lef(cell).run(command, &[]).refused(&["OWN"]);
        assert_eq!(
            violations(Layout::tracked(&body).with_lef(&format!("{via}{cell}")).run(command, &[]))["stacked_via"],
            1
        );
    }
}

#[test]
fn an_unfinished_design_needs_its_zone_in_place_and_never_passes_check() {
    let rows = "ROW in core 540 5400 N DO 100 BY 1 STEP 54 0 ;\nROW out core 540 540 N DO 100 BY 1 STEP 54 0 ;\n";
    let netlist = section("COMPONENTS", &["u INV_X1", "v INV_X1"]) + &section("NETS", &["n ( u Y ) ( v A )"]);
    let mut layout = Layout::tracked(&format!("{rows}{netlist}"));
    assert_eq!(violations(layout.run("stitch check", &["--at=5.4"])), json!({ "zone_row": 1, "zone_unblocked": 2 }));
    layout.insert(&["--at=5.4"]);
    assert_eq!(layout.run("stitch check", &[]).ok().json()["finished"], false);
    assert_eq!(unproved(layout.run("check", &["--waive", "*", "*:*"])), json!([["unfinished", "top"]]));
    let for_fill = layout.replacing("- LAYER M3 ", "- LAYER M3 + FILLS ");
    assert_eq!(violations(for_fill.run("stitch check", &[])), json!({ "zone_unblocked": 1 }));
}

#[test]
fn an_unseen_block_could_hide_a_stack() {
    let top = with_block();
    for command in ["stitch check --at=5", "check", "drc"] {
        assert_eq!(unproved(top.run(command, &[])), json!([["unseen_macro", "b0"]]));
    }
    let stacked = inside(&top, &["n + ROUTED M2 ( 1026 1026 ) VIA23 VIA34"]);
    assert_eq!(violations(top.run("stitch check", &["--at=5", &stacked])), json!({ "stacked_via": 1 }));
    top.run("stitch check", &["--at=5", &inside(&top, &["n + ROUTED M2 ( 1026 1026 ) VIA23"])]).ok();
}

#[test]
fn an_unseen_block_could_hide_a_conflict() {
    let top = with_block();
    assert_eq!(unproved(top.run("sab check", &[])), json!([["unseen_macro", "b0"]]));
    for fixer in ["sab fix", "sab close", "close"] {
        assert_eq!(unproved(top.mended(fixer, &[]).0), json!([["unseen_macro", "b0"]]));
    }
    let block = inside(&top, &["a + ROUTED M2 ( 500 1026 ) ( 1500 * )", "b + ROUTED M2 ( 500 1098 ) ( 1540 * )"]);
    assert_eq!(top.run("sab check", &[&block]).exits(1).json()["conflicts"], 1);
    assert_eq!(violations(top.mended("sab close", &[&block]).0), json!({ "block_abutting": 1 }));
}

#[test]
fn a_die_that_no_exposure_holds_cannot_be_waived() {
    let check = |corner| clean("").replacing("( 10000 10000 )", corner).run("check", &["--waive", "*", "*:*"]);
    check("( 26000000 16500000 )").ok();
    assert_eq!(violations(check("( 26000001 10000 )")), json!({ "field": 1 }));
    assert_eq!(violations(check("( 10000 16500001 )")), json!({ "half_field": 1 }));
}

#[test]
fn a_rule_that_is_not_modelled_leaves_its_layer_unproved() {
    let ruled = |end: &str| clean("").in_tech(end, &format!("PROTRUSIONWIDTH 0.05 LENGTH 0.1 WIDTH 0.2 ;\n{end}"));
    ruled("END M5").run("drc", &[]).ok();
    let layout = ruled("END M2");
    for ran in [layout.run("drc", &[]), layout.run("check", &[]), layout.mended("sab fix", &[]).0] {
        assert_eq!(unproved(ran), json!([["unmodelled_rule", "PROTRUSIONWIDTH"]]));
    }
    layout.run("check", &["--waive=protrusionwidth:M2"]).ok();
}

#[test]
fn rules_outside_a_layer_are_named_where_they_could_be_broken() {
    let tower = |more: &str, rule: &str| {
        let net = format!("n {rule} + ROUTED M1 ( 1026 1026 ) VIA12 VIA23 VIA34");
        Layout::tracked(&format!("{more}{}", section("NETS", &[net])))
    };
    let named = |layout: Layout| layout.run("drc", &[]).json()["unmodelled_rules"].take();
    let limited = |words: &str| tower("", "").in_tech("SITE core", &format!("MAXVIASTACK {words} ;\nSITE core"));
    assert_eq!(named(limited("2")), json!(["V3's MAXVIASTACK"]));
    assert_eq!([named(limited("5")), named(limited("2 RANGE M1 M3"))], [json!([]), json!([])]);
    let ruled = tower("", "");
    let tech = ruled.scratch.path("ruled.lef");
    euvdfm(&["stitch", "rules", "--lef", &ruled.lefs[0], "-o", &tech]).ok();
    assert!(read(&tech).contains("MAXVIASTACK"));
    assert_eq!(named(Layout { lefs: vec![tech], ..ruled }), json!([]));

    let in_def = |cuts: u8| section("NONDEFAULTRULES", &[format!("twin + LAYER M2 WIDTH 18 + MINCUTS V2 {cuts}")]);
    assert_eq!(named(tower(&in_def(2), "+ NONDEFAULTRULE twin")), json!(["V2's MINCUTS"]));
    assert_eq!(named(tower(&in_def(1), "+ NONDEFAULTRULE twin")), json!([]));
    let in_lef = "NONDEFAULTRULE twin LAYER M2 WIDTH 0.018 ; END M2 MINCUTS V2 2 ; END twin";
    assert_eq!(named(tower("", "+ NONDEFAULTRULE twin").with_lef(in_lef)), json!(["V2's MINCUTS"]));
    assert_eq!(named(tower("", "").with_lef(in_lef)), json!([]));

    let cell = "MACRO two SIZE 1 BY 1 ; PIN A MUSTJOIN B ; PORT LAYER M1 ; RECT 0 0 0.018 0.1 ; END END A END two";
    let placed = section("COMPONENTS", &["u two + PLACED ( 5000 5000 ) N"]);
    assert_eq!(named(tower(&placed, "").with_lef(cell)), json!(["M1's MUSTJOIN"]));
    assert_eq!(named(tower("", "").with_lef(cell)), json!([]));
}

#[test]
fn supply_pins_that_are_not_named_as_their_nets_make_no_short() {
    let mut layout = Layout::fixture("routed_stitched.def");
    let cells = read(&layout.lefs[1]).replace("VDD", "VPWR").replace("VSS", "VGND");
    layout.lefs[1] = layout.scratch.write("cells.lef", cells);
    layout.text = layout.text.replace("( * VDD )", "( * VPWR )").replace("( * VSS )", "( * VGND )");
    let json = layout.mended("sab close", &[WAIVE_SRAMS]).0.ok().json();
    assert_eq!(json["input_faults"], json!({ "open_nets": [], "shorts": 0, "violations": 0 }));
}

#[test]
fn no_fixer_passes_a_short_that_its_input_had() {
    let layout = Layout::tracked(&wires(&[("a", 1026, 1000, 2000), ("b", 1026, 3000, 1900)]));
    assert_eq!(violations(layout.run("sab check", &[])), json!({ "short": 1 }));
    for fixer in ["sab close", "sab fix", "stitch fix", "close"] {
        assert_eq!(violations(layout.mended(fixer, &["--waive", "*", "*:*"]).0), json!({ "short": 1 }), "{fixer}");
    }
}

#[test]
fn a_fix_that_leaves_a_conflict_exits_1_and_still_writes() {
    let layout = Layout::tracked(&wires(&[
        ("a", 1026, 200, 2000),
        ("b", 1098, 600, 2010),
        ("c", 2034, 200, 2000),
        ("d", 2106, 600, 2040),
    ]));
    let (ran, out) = layout.mended("sab fix", &["--max-extension=20"]);
    let json = ran.exits(1).json();
    assert_eq!([&json["before"]["conflicts"], &json["after"]["conflicts"]], [2, 1]);
    assert_eq!(out.run("sab check", &[]).exits(1).json()["conflicts"], 1);
}

#[test]
fn a_jog_elsewhere_on_a_line_does_not_hide_its_conflict() {
    assert_eq!(violations(conflicting().run("sab check", &[])), json!({ "block_abutting": 1 }));
    let jogged = conflicting().replacing("( 2000 * )", "( 2000 * ) NEW M2 ( 400 1026 ) ( * 954 )");
    assert_eq!(violations(jogged.run("sab check", &[])), json!({ "block_abutting": 1 }));
    assert_eq!(unproved(jogged.mended("sab fix", &[]).0), json!([["irregular_metal", "a"]]));
}

#[test]
fn a_wide_signal_is_not_on_the_masks_and_a_wide_rail_need_not_be() {
    let wide = |usage: &str| {
        clean(&section("SPECIALNETS", &[format!("w + USE {usage} + ROUTED M2 54 ( 500 3042 ) ( 1500 * )")]))
    };
    wide("POWER").mended("sab close", &[]).0.ok();
    assert_eq!(unproved(wide("CLOCK").mended("sab close", &[]).0), json!([["irregular_metal", "w"]]));
    let rule = section("NONDEFAULTRULES", &["fat + LAYER M2 WIDTH 54"]);
    let layout = Layout::tracked(&(rule + &wires(&[("a", 1026, 1000, 2000), ("clk", 3042, 1000, 2000)])))
        .replacing("( PIN clk )", "( PIN clk ) + NONDEFAULTRULE fat");
    assert_eq!(unproved(layout.mended("sab close", &[]).0), json!([["irregular_metal", "clk"]]));
}

#[test]
fn a_design_that_is_partly_routed_is_unproved() {
    let with_net = |more: &str, net: &str| {
        clean(&(section("COMPONENTS", &CELLS) + more)).replacing("END NETS", &format!("- {net} ;\nEND NETS"))
    };
    let bare_twin = section("SPECIALNETS", &["s ( u Y ) ( v A ) + USE SIGNAL"]);
    for layout in
        [with_net("", "s ( u Y ) ( v A )"), with_net("", "s ( * A )"), with_net(&bare_twin, "s ( u Y ) ( v A )")]
    {
        for command in ["sab check", "check"] {
            assert_eq!(unproved(layout.run(command, &[])), json!([["unrouted_net", "s"]]), "{}", layout.text);
        }
    }
    let unplaced = clean(&section("COMPONENTS", &["u INV_X1"]));
    assert_eq!(unproved(unplaced.run("sab check", &[])), json!([["unfinished", "top"], ["unplaced_instance", "u"]]));
}

#[test]
fn a_pin_without_metal_could_be_open() {
    let with_pin = |pin: &str| clean("").replacing("END PINS", &format!("- {pin} ;\nEND PINS"));
    for pin in ["p + NET a + FIXED ( 0 0 ) N", "p + NET a + LAYER M2 ( -9 -9 ) ( 9 9 )"] {
        assert_eq!(unproved(with_pin(pin).run("check", &[])), json!([["unplaced_pin", "p"]]));
    }
    for pin in ["p + NET unused + LAYER M2 ( -9 -9 ) ( 9 9 )", "p + NET a + DIRECTION INPUT + USE SIGNAL"] {
        with_pin(pin).run("check", &[]).ok();
    }
    let layout = clean(&section("COMPONENTS", &["u c + PLACED ( 5400 5400 ) N"]))
        .with_lef("MACRO c CLASS CORE ; SIZE 0.054 BY 0.27 ; PIN A END A END c");
    layout.run("check", &[]).ok();
    let joined = layout.replacing("( PIN a )", "( PIN a ) ( u A )");
    assert_eq!(unproved(joined.run("drc", &[])), json!([["unplaced_pin", "u/A"]]));
}

#[test]
fn a_port_that_is_only_a_name_needs_no_wire() {
    let with_port = |port: &str| {
        let layout = clean(&section("COMPONENTS", &CELLS[..1]));
        let layout = layout.replacing("END PINS", &format!("- out + NET out {port} ;\nEND PINS"));
        let layout = layout.replacing("END NETS", "- out ( PIN out ) ( u Y ) ;\nEND NETS");
        layout.run("sab check", &[]).json()["unchecked_count"].clone()
    };
    assert_eq!([with_port(""), with_port("+ LAYER M4 ( 0 0 ) ( 90 24 ) + FIXED ( 0 0 ) N")], [0, 1]);
}
