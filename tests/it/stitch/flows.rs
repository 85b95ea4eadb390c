//! Stitched designs through the real OpenROAD, judged by its own checks, by ours and by KLayout.

use serde_json::Value;

use crate::support::layout::{macro_outlines, overlap, zone_outline};
use crate::support::{
    Data, ROOT, Ran, Scratch, data, design_args, euvdfm, euvdfm_on, fixture, fixture_lefs, loading, matching, oracle,
    read, tool,
};

/// Our check and KLayout's agree that `def` is clean.
fn assert_clean(data: &Data, def: &str) -> Value {
    let design = design_args(&data.asap7(), def);
    let found = euvdfm_on("stitch check", &design, &[]).ok().json();
    let [low, high] = ["low_um", "high_um"].map(|key| found["zone"][key].as_f64().unwrap());
    oracle::assert_zone_is_empty(&design, low, high);
    let stacks = oracle::stacks(&design);
    assert_eq!([&stacks["V2/V3"], &stacks["V3/V4"]], [0, 0]);
    found
}

/// Takes gcd through the flow that made the real designs, which knows nothing of euvdfm.
fn route_gcd(data: &Data, scratch: &Scratch, settings: &[(&str, String)]) {
    let mut openroad = scratch.openroad_command(&format!("source {{{}}}", tool("reference_flow.tcl")));
    let ran =
        Ran::of(openroad.env("ASAP7", data.path("asap7")).env("DESIGN", "gcd").envs(settings.iter().cloned())).ok();
    ran.says(&["DRC violations: 0", "All shapes on net VDD are connected", "All shapes on net VSS are connected"]);
    assert!(assert_clean(data, &scratch.path("out/routed.def"))["routed_nets"].as_u64().unwrap() > 350);
}

#[test_needing(data, klayout, openroad)]
fn a_patched_floorplan_of_gcd_routes_clean() {
    let (data, scratch) = (data(), Scratch::new());
    let (lef, def) = (scratch.path("tech.lef"), scratch.path("stitched.def"));
    euvdfm(&["stitch", "rules", "--lef", &data.asap7()[0], "-o", &lef]).ok();
    euvdfm_on("stitch insert", &data.design("gcd", "floorplan"), &["--at", "50%", "-o", &def]).ok();
    route_gcd(&data, &scratch, &[("TECH_LEF", lef), ("START_DEF", def)]);
}

/// Tcl that takes a stitched design from `stage` through global routing, into `routed.def`.
fn resumed(stage: &str) -> String {
    let grid = "platform::tap_cells\nplatform::power_grid\n";
    let place = "global_placement -density 0.75 -skip_io\nplatform::io_pins\nglobal_placement -density 0.75\n";
    let steps = match stage {
        "floorplan" => format!("{grid}{place}"),
        "pdn" => place.into(),
        _ => String::new(),
    };
    format!(
        "platform::routing_layers\n{steps}detailed_placement\ncheck_placement
foreach net {{VDD VSS}} {{ check_power_grid -net $net }}\npin_access\nglobal_route -congestion_iterations 50
check_stitch_zone -waive {{SRAM_* fakeram*}}\nwrite_def routed.def\n"
    )
}

fn platform(name: &str) -> String {
    format!("source {{{ROOT}/tcl/platforms/{name}.tcl}}\n")
}

fn resume_gcd(data: &Data, start: String, stage: &str) {
    let scratch = Scratch::new();
    scratch.openroad(&(start + &platform("asap7") + &resumed(stage))).ok();
    assert_clean(data, &scratch.path("routed.def"));
}

#[test_needing(data, klayout, openroad)]
fn gcd_resumes_from_a_patched_def_of_each_stage() {
    let (data, scratch) = (data(), Scratch::new());
    let def = scratch.path("stitched.def");
    for (stage, keep) in [("floorplan", "utilization"), ("pdn", "area"), ("placed", "utilization")] {
        euvdfm_on("stitch insert", &data.design("gcd", stage), &["--at", "50%", "--keep", keep, "-o", &def]).ok();
        resume_gcd(&data, loading(&data.asap7(), &def), stage);
    }
}

#[test_needing(data, klayout, openroad)]
fn gcd_resumes_after_the_plugin() {
    let data = data();
    for (stage, keep) in [("pdn", "utilization"), ("placed", "area")] {
        let insert = format!("insert_stitch_zone -at 50% -keep {keep}\ncheck_stitch_zone\n");
        resume_gcd(&data, loading(&data.asap7(), &data.def("gcd", stage)) + &insert, stage);
    }
}

/// Moves the macros of `def` out of a zone that cuts them, and takes the result through global routing.
fn move_and_route(lefs: &[String], def: &str, options: &[&str], setup: &str) -> Value {
    let scratch = Scratch::new();
    let moved = scratch.path("moved.def");
    let json = euvdfm_on("stitch insert", &design_args(lefs, def), &[options, &["-o", &moved]].concat()).ok().json();
    assert!(!json["moved_macros"].as_array().unwrap().is_empty());
    scratch.openroad(&(loading(lefs, &moved) + setup + &resumed("floorplan"))).ok();
    let routed = scratch.path("routed.def");
    assert!(macro_outlines(lefs, &read(&routed)).values().all(|&outline| !overlap(outline, zone_outline(&json))));
    euvdfm_on("stitch check", &design_args(lefs, &routed), &["--waive", "SRAM_*", "fakeram*"]).ok();
    json
}

#[test_needing(openroad)]
fn the_fixture_routes_after_its_macros_have_moved() {
    for (def, more, grows) in [
        ("floorplan.def", "--at 50%", false),
        ("floorplan.def", "--at 2.9 --mobility-weight 0", true),
        ("routed.def", "--at 50% --mobility-weight 0 --rip-up", true),
    ] {
        let options: Vec<&str> = more.split(' ').collect();
        let json = move_and_route(&fixture_lefs(), &fixture(def), &options, &platform("fixture"));
        assert_eq!(json["growth_um"] != 0.0, grows, "{def} {more}");
    }
}

#[test_needing(data, openroad)]
fn riscv32i_routes_after_its_srams_have_moved() {
    let data = data();
    let libraries = matching(&data.path("asap7/lib/fakeram*")).concat();
    let setup = format!("read_liberty {{{libraries}}}\n{}", platform("asap7"));
    move_and_route(&data.asap7(), &data.def("riscv32i", "floorplan"), &["--at", "50%"], &setup);
}
