//! `stitch fix`, judged on the written DEF by KLayout and OpenROAD.

use serde_json::{Value, json};

use super::same_database::assert_same;
use crate::support::layout::Layout;
use crate::support::rerouted::{assert_klayout_accepts, assert_openroad_accepts};
use crate::support::{Scratch, WAIVE_SRAMS, data, design_args, euvdfm_on, fixture, fixture_lefs, oracle, read};

/// Gives how many stacks there were, and the result.
fn without_stacks(scratch: &Scratch, lefs: &[String], def: &str) -> (Value, String) {
    let out = scratch.path("out.def");
    let json = euvdfm_on("stitch fix", &design_args(lefs, def), &["-o", &out, WAIVE_SRAMS, "--waive=RAM"]).ok().json();
    let stacks = oracle::stacks(&design_args(lefs, &out));
    assert_eq!([&json["after"]["stacked_vias"], &stacks["V2/V3"], &stacks["V3/V4"]], [0, 0, 0]);
    (json["before"]["stacked_vias"].clone(), out)
}

#[test_needing(klayout, openroad)]
fn the_fixture_loses_its_stacks_in_both_renderings() {
    let scratch = Scratch::new();
    let (before, out) = without_stacks(&scratch, &fixture_lefs(), &fixture("routed.def"));
    assert!(before.as_u64() > Some(10));
    assert_klayout_accepts(&fixture_lefs(), &fixture("routed.def"), &out);
    assert_openroad_accepts(&fixture_lefs(), &out);
    assert_same("stitch fix", &fixture_lefs(), &fixture("routed.def"), &[WAIVE_SRAMS]);
}

#[test_needing(data, klayout, openroad)]
fn gcd_loses_its_stacks() {
    let (data, scratch) = (data(), Scratch::new());
    let (before, out) = without_stacks(&scratch, &data.asap7(), &data.def("gcd", "routed"));
    assert_eq!(before, 42);
    assert_klayout_accepts(&data.asap7(), &data.def("gcd", "routed"), &out);
    assert_openroad_accepts(&data.asap7(), &out);
}

/// A net of two pins on M2, with its wiring, around a band from 4 to 6 um.
fn crossing(pins: [[i64; 2]; 2], wiring: &str) -> Layout {
    let pin = |index: usize| {
        format!(
            "- p{index} + NET n + LAYER M2 ( -50 -9 ) ( 50 9 ) + PLACED ( {} {} ) N ;",
            pins[index][0], pins[index][1]
        )
    };
    Layout::holding(&format!(
        "TRACKS Y 0 DO 270 STEP 36 LAYER M2 ;\nTRACKS X 0 DO 270 STEP 36 LAYER M3 ;\nTRACKS Y 0 DO 200 STEP 48 LAYER M4 ;
TRACKS X 0 DO 200 STEP 48 LAYER M5 ;\nPINS 2 ;\n{}\n{}\nEND PINS\nNETS 1 ;\n- n ( PIN p0 ) ( PIN p1 ) + ROUTED {wiring} ;\nEND NETS",
        pin(0),
        pin(1)
    ))
}

#[test_needing(klayout)]
fn a_wire_leaves_the_band_and_a_pin_does_not() {
    for layout in [
        crossing([[3600, 3600], [3600, 6480]], "M2 ( 3600 3600 ) VIA23 ( * 6480 ) VIA23"),
        crossing(
            [[3600, 3600], [5400, 3600]],
            "M2 ( 3600 3600 ) VIA23 ( * 4320 ) VIA23 ( 5400 * ) VIA23 ( * 3600 ) VIA23",
        ),
    ] {
        let out = layout.scratch.path("out.def");
        let json = layout.run("stitch fix", &["--at", "5", "--top-layer", "M5", "-o", &out]).ok().json();
        assert_eq!(
            [&json["before"]["violations"], &json["after"]["violations"], &json["rerouted_nets"]],
            [&json!(1), &json!(0), &json!(["n"])]
        );
        let fixed = design_args(&layout.lefs, &out);
        let inside = crate::support::euvdfm_on("stitch check", &fixed, &["--at", "5"]).ok().json();
        assert!(inside["clean"] == true && oracle::nets(&fixed) == Default::default(), "{}", read(&out));
    }
    let stuck = crossing([[3600, 3600], [3600, 5040]], "M2 ( 3600 3600 ) VIA23 ( * 5040 ) VIA23");
    let json = stuck
        .run("stitch fix", &["--at", "5", "--top-layer", "M5", "-o", &stuck.scratch.path("out.def")])
        .exits(1)
        .json();
    assert!(json["remaining"].as_array().unwrap().iter().any(|left| left["kind"] == "pin"));
    let unrouted = Layout::fixture("floorplan.def");
    unrouted.run("stitch fix", &["--at", "5", "-o", &unrouted.scratch.path("out.def")]).refused(&["not routed"]);
}

#[test]
fn a_band_full_of_cells_loses_its_stacks_and_is_not_called_clean() {
    let layout = Layout::fixture("routed.def");
    let json = layout.run("stitch fix", &["--at", "5.4", "-o", &layout.scratch.path("out.def")]).exits(1).json();
    assert!(json["before"]["stacked_vias"] != 0 && json["after"]["stacked_vias"] == 0 && json["clean"] == false);
}

#[test_needing(klayout)]
fn a_stack_on_the_wire_to_a_pin_inside_a_macros_blockage_is_parted() {
    let layout = Layout::holding(
        "TRACKS Y 0 DO 270 STEP 36 LAYER M2 ;\nTRACKS X 0 DO 270 STEP 36 LAYER M3 ;\nTRACKS Y 0 DO 200 STEP 48 LAYER M4 ;
TRACKS X 0 DO 200 STEP 48 LAYER M5 ;\nCOMPONENTS 1 ;\n- ram RAM + FIXED ( 3000 960 ) N ;\nEND COMPONENTS\nPINS 2 ;
- low + NET n + LAYER M3 ( -9 -50 ) ( 9 50 ) + PLACED ( 2880 1000 ) N ;
- high + NET n + LAYER M5 ( -12 -50 ) ( 12 50 ) + PLACED ( 2880 2000 ) N ;\nEND PINS\nNETS 1 ;
- n ( PIN low ) ( PIN high ) ( ram D ) + ROUTED M3 ( 2880 1000 ) ( * 1440 ) VIA34 NEW M4 ( 2880 1440 ) ( 3012 * 0 )
  NEW M4 ( 2880 1440 ) VIA45 NEW M5 ( 2880 1440 ) ( * 2000 ) ;\nEND NETS",
    )
    .with_lef(
        "MACRO RAM\nCLASS BLOCK ;\nSIZE 1 BY 1 ;\nPIN D\nPORT\nLAYER M4 ;\nRECT 0 0.468 0.024 0.492 ;\nEND\nEND D
OBS\nLAYER M3 ;\nRECT 0 0 1 1 ;\nLAYER M4 ;\nRECT 0 0 1 1 ;\nEND\nEND RAM\n",
    );
    let scratch = Scratch::new();
    let (before, out) = without_stacks(&scratch, &layout.lefs, &layout.def());
    assert_eq!((before, oracle::nets(&design_args(&layout.lefs, &out))), (json!(1), Default::default()));
}
