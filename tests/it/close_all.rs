//! `close` and `check` with every rule of a process at once, judged on the written DEF by KLayout and OpenROAD.

use serde_json::json;

use crate::support::layout::{Layout, section};
use crate::support::rerouted::{assert_klayout_accepts_within, assert_openroad_accepts};
use crate::support::{Scratch, data, design_args, euvdfm_on, fixture, fixture_lefs, oracle, read};

#[track_caller]
fn assert_printable(design: &[String], layers: &[&str]) {
    for layer in layers {
        assert_eq!(oracle::sab_on(design, layer, "complex")["conflicts"], 0, "{layer}");
    }
    let stacks = oracle::stacks(design);
    assert_eq!([&stacks["V2/V3"], &stacks["V3/V4"]], [0, 0]);
}

/// Gives the closed DEF. `zone` is a centre in microns.
fn close_once(lefs: &[String], def: &str, process: &str, zone: Option<f64>) -> String {
    let scratch = Scratch::new();
    let [out, again] = ["out.def", "again.def"].map(|name| scratch.path(name));
    let at = zone.map(|centre| format!("--at={centre}"));
    let run = |command, def: &str, more: &[&str]| {
        euvdfm_on(command, &design_args(lefs, def), &[&["--process", process], at.as_deref().as_slice(), more].concat())
    };
    let before = run("check", def, &[]).exits(1).json();
    let closed = run("close", def, &["-o", &out, "--threads=2"]).ok().json();
    assert_eq!(closed["before"]["counts"], before["counts"]);
    assert_eq!(closed["after"], run("check", &out, &[]).ok().json());

    assert_printable(&design_args(lefs, &out), &["M2", "M3"]);
    if let Some(centre) = zone {
        oracle::assert_zone_is_empty(&design_args(lefs, &out), centre - 1.0, centre + 1.0);
    }
    // The line ends of M3 grow too.
    assert_klayout_accepts_within(lefs, def, &out, 1.05);
    assert_openroad_accepts(lefs, &out);
    run("close", &out, &["-o", &again]).ok();
    assert!(read(&again) == read(&out));
    read(&out)
}

#[test_needing(klayout, openroad)]
fn the_fixture_closes_in_one_run_and_alike_on_one_thread() {
    let process = fixture("process.toml");
    let on_two = close_once(&fixture_lefs(), &fixture("routed.def"), &process, None);
    let (ran, on_one) = Layout::fixture("routed.def").mended("close", &["--process", &process, "--threads=1"]);
    ran.ok();
    assert!(on_one.text == on_two);
}

fn close_gcd(stage: &str, zone: Option<f64>) {
    let data = data();
    let scratch = Scratch::new();
    let def = scratch.write("in.def", read(&data.def("gcd", stage)));
    close_once(&data.asap7(), &def, &data.path("asap7/process.toml"), zone);
}

#[test_needing(data, klayout, openroad)]
fn gcd_closes_in_one_run() {
    close_gcd("routed", None);
}

#[test_needing(data, klayout, openroad)]
fn stitched_gcd_closes_in_one_run() {
    close_gcd("routed_stitched", Some(5.94));
}

/// Net `a` starts on M1 and runs right on M2, beside the fixed line `b` and `c`. Then `rest` takes it to the pin `end`.
fn hemmed_in(end: &str, b: &str, c: &str, rest: &str) -> Layout {
    let pins = [
        "start + NET a + LAYER M1 ( -9 -50 ) ( 9 50 ) + FIXED ( 1026 1026 ) N".into(),
        format!("end + NET a + LAYER {end} N"),
        format!("b + NET b + LAYER {b} N"),
        format!("c + NET c + LAYER {c} N"),
    ];
    let a = format!(
        "a ( PIN start ) ( PIN end ) + ROUTED M1 ( 1026 1026 ) VIA12 NEW M2 ( 1026 1026 ) ( 1998 * ) VIA23 NEW {rest}"
    );
    Layout::tracked(&(section("PINS", &pins) + &section("NETS", &[&a[..], "b ( PIN b )", "c ( PIN c )"])))
}

#[test_needing(klayout)]
fn closing_m3_keeps_m2_closed() {
    let layout = hemmed_in(
        "M3 ( -9 -50 ) ( 9 50 ) + FIXED ( 1998 3000 )",
        "M2 ( 0 -9 ) ( 1060 9 ) + FIXED ( 1012 954 )",
        "M3 ( -9 0 ) ( 9 1000 ) + FIXED ( 2070 1020 )",
        "M3 ( 1998 1026 ) ( * 3000 )",
    );
    let (ran, once) = layout.mended("sab close", &[]);
    assert_ne!(ran.ok().json()["before"]["conflicts"], 0);
    let (ran, twice) = once.mended("sab close", &["--layer=M3"]);
    assert_ne!(ran.ok().json()["before"]["conflicts"], 0);
    assert_printable(&twice.args(), &["M2", "M3"]);
    assert_eq!(oracle::nets(&twice.args()), Default::default());
}

#[test_needing(klayout)]
fn parting_a_stack_keeps_m2_closed() {
    let layout = hemmed_in(
        "M4 ( -60 -12 ) ( 60 12 ) + FIXED ( 3000 1032 )",
        "M2 ( 0 -9 ) ( 1000 9 ) + FIXED ( 1012 1098 )",
        "M2 ( 0 -9 ) ( 816 9 ) + FIXED ( 1012 954 )",
        "M3 ( 1998 1026 ) ( * 1032 ) VIA34 NEW M4 ( 1998 1032 ) ( 3000 * )",
    );
    let (ran, once) = layout.mended("sab close", &[]);
    ran.ok();
    let (ran, twice) = once.mended("stitch fix", &[]);
    let json = ran.ok().json();
    assert_eq!(json!([json["before"]["stacked_vias"], json["after"]["stacked_vias"]]), json!([1, 0]));
    assert_printable(&twice.args(), &["M2"]);
    assert_eq!(oracle::nets(&twice.args()), Default::default());
}
