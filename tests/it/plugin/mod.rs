//! The Tcl plugin, in the real OpenROAD.

mod database;
mod flow_scripts;
mod lefs;
mod options;
mod placer;

use serde_json::Value;

use crate::support::layout::Layout;
use crate::support::{BINARY, Ran, Scratch, design_args, euvdfm, euvdfm_on, fixture, fixture_lefs, loading, read};

/// Two coloured wires whose ends conflict.
const TWO_ENDS: &str = "TRACKS Y 18 DO 277 STEP 36 LAYER M2 ;\nTRACKS X 18 DO 277 STEP 36 LAYER M3 ;\nNETS 2 ;
- a + ROUTED M2 ( 1000 1026 ) MASK 2 ( 2000 * ) ;\n- b + ROUTED M2 ( 1000 1098 ) MASK 2 ( 2040 * ) ;\nEND NETS";

/// Closes M2 by the command and by the plugin. OpenROAD must write the same wiring for both, which is returned.
fn same_by_def_and_tcl(layout: &Layout) -> String {
    let scratch = &layout.scratch;
    let patched = scratch.path("patched.def");
    layout.run("sab close", &["-o", &patched]).ok();
    scratch.openroad(&(loading(&layout.lefs, &layout.def()) + "close_sab\nwrite_def by_tcl.def")).ok();
    scratch.openroad(&(loading(&layout.lefs, &patched) + "write_def by_def.def")).ok();
    let [by_tcl, by_def] = ["by_tcl.def", "by_def.def"].map(|name| {
        let text = read(&scratch.path(name));
        text[text.find("\nTRACKS").unwrap()..].to_owned()
    });
    assert_eq!(by_tcl, by_def);
    by_tcl
}

fn on_fixture(def: &str, script: &str) -> String {
    loading(&fixture_lefs(), &fixture(def)) + script
}

#[test_needing(openroad)]
fn it_loads_as_a_package_and_has_help_and_metrics() {
    let scratch = Scratch::new();
    euvdfm(&["tcl", "--install", &scratch.path("my plugins")]).ok();
    let [tech, cells, def] = ["tech.lef", "cells.lef", "floorplan.def"].map(fixture);
    let script = format!(
        "lappend auto_path [file normalize {{my plugins}}]\npackage require euvdfm\nhelp insert_stitch_zone
read_lef {{{tech}}}\nread_lef {{{cells}}}\nread_def {{{def}}}\nutl::open_metrics metrics.json
puts \"best [dict get [lindex [dict get [plan_stitch_zone] locations] 0] cut_macros]\"
puts \"moved [dict get [insert_stitch_zone -at 50% -width 2 -keep area -mobility_weight 0] moved_macros]\"
check_stitch_zone -waive SRAM_*\nutl::close_metrics metrics.json"
    );
    let ran = scratch.openroad(&script).ok();
    ran.says(&["-keep area|utilization", "best 0", "moved ram0 ram1 ram2", "Repeat your exclude_io_pin_region"]);
    let metrics: Value = serde_json::from_str(&read(&scratch.path("metrics.json"))).unwrap();
    let of = |key: &str| metrics[format!("euvdfm__stitch__{key}")].as_f64().unwrap();
    assert_eq!(["low_um", "growth_um", "moved_macros", "violations"].map(of), [7.1, 0.54, 3.0, 0.0]);
}

#[test_needing(openroad)]
fn failures_are_tcl_errors_that_change_nothing() {
    let scratch = Scratch::new();
    let script = "write_def before.def
foreach command {
    {insert_stitch_zone} {insert_stitch_zone -at 99} {insert_stitch_zone -at 5 -width 0}
    {insert_stitch_zone -at 5.4} {check_stitch_zone} {check_stitch_zone -at 5.4} {check_sab} {repair_sab -layer M9}
} {
    if {![catch $command cause]} { error \"$command did not fail\" }
    puts \"caught: $cause\"
}
puts \"stacks [dict get [check_stitch_zone -at 5.4 -no_fail] stacked_vias]\"\nwrite_def after.def";
    let stacks = &euvdfm_on("stitch check", &design_args(&fixture_lefs(), &fixture("routed.def")), &["--at", "5.4"])
        .json()["stacked_vias"];
    let ran = scratch.openroad(&on_fixture("routed.def", script)).ok().says(&[&format!("stacks {stacks}\n")]);
    let causes: Vec<&str> = ran.stdout.lines().filter(|line| line.starts_with("caught")).collect();
    let words = [
        "needs -at",
        "outside the die",
        "-width",
        "with -rip_up",
        "records no",
        "not stitch-clean",
        "conflicts",
        "`M9`",
    ];
    assert!(
        causes.len() == words.len() && causes.iter().zip(words).all(|(cause, word)| cause.contains(word)),
        "{causes:#?}"
    );
    assert!(read(&scratch.path("before.def")) == read(&scratch.path("after.def")));
}

#[test_needing(openroad)]
fn the_binary_is_found_through_euvdfm_or_else_the_path() {
    let scratch = Scratch::new();
    let folder = BINARY.rsplit_once('/').unwrap().0;
    let script = format!(
        "set env(EUVDFM) missing\ncatch plan_stitch_zone\nunset env(EUVDFM)\nset env(PATH) /nowhere\ncatch plan_stitch_zone
set env(PATH) {{{folder}}}\nunset auto_execs(euvdfm)\nplan_stitch_zone"
    );
    scratch.openroad(&on_fixture("floorplan.def", &script)).ok().says(&[
        "EUVDFM is missing",
        "not on the PATH",
        "Best:",
    ]);
    scratch.openroad(&format!("eval [exec {{{BINARY}}} tcl]\ncheck_stitch_zone")).exits(1).says(&["needs a design"]);
}

pub const FILL_RULES: &str = r#"{"layers": {"M2": {"name": "M2", "layer": 2, "datatype": 0, "dir": "H",
"space_to_outline": 0.1, "non-opc": {"datatype": 0, "width": [0.4], "height": [0.2], "space_to_fill": 0.1, "space_to_non_fill": 0.1}}}}"#;

#[test_needing(openroad)]
fn pins_and_fill_stay_out_of_a_zone_that_was_read_from_a_def() {
    let scratch = Scratch::new();
    let def = scratch.path("stitched.def");
    euvdfm_on("stitch insert", &design_args(&fixture_lefs(), &fixture("floorplan.def")), &["--at", "5.4", "-o", &def])
        .ok();
    scratch.write("fill.json", FILL_RULES);
    let steps =
        "place_pins -hor_layers M2 -ver_layers M3 -min_distance 0.5 -exclude top:* -exclude bottom:* -exclude left:*
density_fill -rules fill.json\nwrite_def out.def";
    let guarded = loading(&fixture_lefs(), &def) + steps;
    let check = |script: &str| -> Ran {
        scratch.openroad(script).ok();
        euvdfm_on("stitch check", &design_args(&fixture_lefs(), &scratch.path("out.def")), &["--waive", "SRAM_*"])
    };
    let without_plugin = check(&guarded.replace("eval [exec", "# [exec")).exits(1).json();
    assert!(without_plugin["fills"] != 0 && without_plugin["pins"][0].is_string(), "{without_plugin}");
    check(&guarded).ok();
    assert!(read(&scratch.path("out.def")).contains("FILLS"));
}

#[test_needing(openroad)]
fn repair_sab_extends_the_loaded_design_once() {
    let scratch = Scratch::new();
    let script = "set result [repair_sab -rules simple -no_fail]\nputs \"left [dict get $result after conflicts]\"
puts \"found [dict get [check_sab -rules simple -no_fail] conflicts]\"\ncatch {repair_sab -rules simple}";
    let design = design_args(&fixture_lefs(), &fixture("routed.def"));
    let left = &euvdfm_on("sab fix", &design, &["--rules", "simple", "-o", &scratch.path("out.def")]).exits(1).json()["after"]
        ["conflicts"];
    let ran = scratch.openroad(&on_fixture("routed.def", script)).ok();
    ran.says(&[
        &format!("left {left}\n"),
        &format!("found {left}\n"),
        "(-again grants more)",
        "the block masks of M2 have",
    ]);
}
