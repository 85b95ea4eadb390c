//! Inputs as tools write them and people mix them up.

use serde_json::json;

use crate::support::layout::{Layout, section, wires};
use crate::support::{Scratch, euvdfm, fixture};

#[test]
fn a_macro_has_the_via_of_the_lef_whatever_the_def_calls_its_own() {
    let lef = "MACRO m CLASS BLOCK ; SIZE 1 BY 1 ; PIN p PORT LAYER M2 ; VIA 0.5 0.5 VIA23 ; END END p END m";
    let via = section("VIAS", &["VIA23 + RECT M5 ( -9 -9 ) ( 9 9 )"]);
    let body = via + &section("COMPONENTS", &["u m + FIXED ( 1000 1000 ) N"]) + &wires(&[("n", 1500, 900, 2100)]);
    Layout::holding(&body).with_lef(lef).run("drc", &[]).exits(1).says(&["short", "u/p"]);
}

#[test]
fn a_via_or_rule_on_an_undefined_layer_is_an_error_only_where_it_is_used() {
    let lef = "VIA far LAYER M2 ; RECT 0 0 1 1 ; LAYER RDL ; RECT 0 0 1 1 ; END far
        NONDEFAULTRULE wide LAYER RDL WIDTH 1 ; END RDL END wide";
    let layout = Layout::holding(&wires(&[("n", 1500, 900, 2100)])).with_lef(lef);
    layout.run("drc", &[]).ok();
    layout.replacing("( 2100 * )", "( 2100 * ) far").run("drc", &[]).refused(&["extra.lef:1", "`RDL`"]);
}

#[test]
fn a_rule_has_one_size_in_any_units_of_the_def() {
    let findings = |scale: i64| {
        let wire = |name, y: i64, from: i64, to: i64| {
            format!("{name} + ROUTED M4 ( {} {} ) ( {} * )", from * scale, y * scale, to * scale)
        };
        let nets = section("NETS", &[wire("a", 1000, 1000, 2000), wire("b", 1048, 1000, 2010)]);
        let rule =
            "PROPERTY LEF58_EOLKEEPOUT \"EOLKEEPOUT 0.025 EXTENSION 0.048 0.02425 0.048 CORNERONLY ;\" ;\nEND M4";
        let layout = Layout::holding(&nets).replacing("MICRONS 1000", &format!("MICRONS {}", 1000 * scale));
        layout.in_tech("END M4", rule).run("drc", &["--layers=M4"]).json()["findings"].clone()
    };
    assert_eq!([1, 2, 4].map(findings), [json!([]), json!([]), json!([])]);
}

#[test]
fn a_file_of_another_kind_is_named_as_what_it_is() {
    let scratch = Scratch::new();
    let gds = scratch.write("chip", [0, 6, 0, 2, 2, 88]);
    let [tech, def, oasis] = ["tech.lef", "routed.def", "chip/hardened/chip.oas"].map(fixture);
    euvdfm(&["info", "--lef", &tech, "--def", &gds]).refused(&["is a GDS layout, not a DEF", "--layout"]);
    euvdfm(&["info", "--lef", &oasis, "--def", &def]).refused(&["is an OASIS layout, not a LEF"]);
    for (file, kind) in [(def, "a DEF (see --def)"), (tech, "a LEF (see --lef)")] {
        euvdfm(&["stitch", "check", "--layout", &file, "--layers=1/0", "--at=5"]).refused(&[kind]);
    }
}

#[test]
fn colours_are_read_as_openroad_writes_them() {
    let close = |first: &str, second: &str| {
        let nets = section(
            "NETS",
            &[format!("a + ROUTED M4 ( 1000 1000 {first}"), format!("b + ROUTED M4 ( 1000 1060 {second}")],
        );
        let layout = Layout::holding(&nets)
            .in_tech("END M4", "MASK 2 ;\nPROPERTY LEF58_SPACING \"SPACING 0.05 SAMEMASK ;\" ;\nEND M4");
        layout.run("drc", &["--layers=M4"]).json()["findings"].clone()
    };
    let legal = close(") MASK 2 ( 2000 * )", ") MASK 2 RECT ( 0 -12 900 12 )");
    assert_eq!(legal[0]["rule"], "spacing");
    assert_eq!(close(")MASK 2 ( 2000 * )", ") RECT MASK \u{2} ( 0 -12 900 12 )"), legal);
}

#[test]
fn a_missing_pin_and_a_net_that_is_listed_twice_are_errors() {
    let two = || Layout::holding(&wires(&[("a", 1500, 900, 2100), ("b", 2500, 900, 2100)]));
    two().replacing("( PIN b )", "( PIN c )").run("drc", &[]).refused(&["in.def:11", "unknown pin `c`"]);
    two()
        .replacing("- b ( PIN", "- a ( PIN")
        .run("drc", &[])
        .refused(&["in.def:11", "`a` is listed twice, first on line 10"]);
}

#[test]
fn a_block_whose_die_is_off_the_origin_fits_either_abstract() {
    let inside = Layout::holding(&section("NETS", &["n + ROUTED M2 ( 900 2000 ) ( 1500 * )"]));
    let inside = inside.replacing("( 0 0 ) ( 10000 10000 )", "( 400 700 ) ( 2400 3700 )");
    for (size, at) in [("2.4 BY 3.7", "--at=5"), ("2 BY 3", "--at=4.3")] {
        let top = Layout::holding(&section("COMPONENTS", &["u b + FIXED ( 1000 3000 ) N"]));
        let top = top.with_lef(&format!("MACRO b CLASS BLOCK ; SIZE {size} ; END b"));
        top.run("stitch check", &[&format!("--block=b={}", inside.def()), at, "--width=0.2"]).exits(1).says(&["u/n"]);
    }
}

#[test]
fn a_shape_without_area_is_no_shape() {
    let verdict = |height: u8| {
        let start = b"%SEMI-OASIS\r\n\x01\x031.0\x00\x0a\x00\0\0\0\0\0\0\0\0\0\0\0\0\x0e\x01T";
        // Each has a width, a height and a corner, in units of 100 nm.
        let rectangles = [(10, 0), (height, 50), (1, 60)].map(|(height, y)| [20, 0x7b, 1, 0, 10, height, 0, 2 * y]);
        let end = [&[2, 0xfc, 0x01][..], &[0; 253]].concat();
        let scratch = Scratch::new();
        let file = scratch.write("chip.oas", [&start[..], &rectangles.concat(), &end].concat());
        euvdfm(&["stitch", "check", "--layout", &file, "--layers=1/0", "--at=5", "--width=0.5"]).status
    };
    assert_eq!([0, 1].map(verdict), [Some(0), Some(1)]);
}

#[test]
fn a_study_runs_again_when_a_script_of_its_flow_changes() {
    let scratch = Scratch::new();
    let study = "[zone]\nat = [5]\n[run]\ncommand = \"sh flow.sh >> log.sh\"\nrepeats = 1\n";
    let study = scratch.write("study.toml", study);
    scratch.write("flow.sh", ". \"$PWD/inner.sh\"; echo ran");
    let executed = |megahertz: u32| {
        let metrics = format!("'{{\"finish__timing__fmax\": {megahertz}e6}}'");
        scratch.write("inner.sh", format!("echo {metrics} > \"$EUVDFM_RUN_DIR/metrics.json\""));
        euvdfm(&["stitch", "sweep", &study, "--out", &scratch.path("out"), "--json=-"]).json()["executed"].clone()
    };
    assert_eq!([1000, 1000, 2000].map(executed), [2, 0, 2]);
}

#[test]
fn a_design_that_the_default_process_does_not_fit_is_checked_for_the_rest() {
    let without_tracks =
        |apart: i64| Layout::holding(&wires(&[("a", 1500, 900, 2100), ("b", 1500 + apart, 900, 2100)]));
    assert_eq!(without_tracks(500).run("check", &[]).exits(1).json()["unchecked"][0]["rule"], "unfit_process");
    assert_eq!(without_tracks(30).run("check", &[]).exits(1).json()["findings"][0]["rule"], "spacing");
}
