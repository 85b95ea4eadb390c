//! What the reticle commands must not assume, and the inputs on which they must not pass a blank.

use serde_json::json;

use crate::reticle::{as_published, fixture_m2, list, one_wire, with};
use crate::support::gds::{gds_bytes, polygon, square};
use crate::support::*;

/// On the wire of [`wire`].
const FATAL: &str = "x,y\n-51980,-65980\n";
/// 164 nm from its edge.
const NEAR: &str = "x,y\n-51980,-65979.8\n";

/// Six dies that fill the field, with one wire in every 10 um.
fn wire(scratch: &Scratch, map: &str) -> Vec<String> {
    with(&one_wire(scratch, "a"), &["--die", "52x44", "--defects", &scratch.write("map", map)])
}

fn check(map: &str, more: &[&str]) -> Ran {
    as_published("reticle check", &wire(&Scratch::new(), map), more)
}

fn klarf(mark: &str, rest: &str) -> String {
    format!(
        "FileVersion 1 2;\nOrientationMarkLocation {mark};\nSampleCenterLocation 0 0;\n\
         DefectRecordSpec 5 XREL YREL XINDEX YINDEX DSIZE;\nWaferID A;\nDefectList {rest};\nEndOfFile;\n"
    )
}

#[test]
fn every_job_needs_a_tone_and_a_position_error() {
    let scratch = Scratch::new();
    let pattern = with(&one_wire(&scratch, "a"), &["--die", "52x44", "--count", "0"]);
    for job in ["reticle check", "reticle floorplan", "reticle lot", "reticle yield"] {
        euvdfm_on(job, &pattern, &["--position-error", "0"]).refused(&["--tone"]);
        euvdfm_on(job, &pattern, &["--tone", "edges"]).refused(&["--position-error"]);
    }
    let two = ["--layer", "M3", "--die", "52x44", "--count", "0", "--tone", "M3=clear", "--position-error", "0"];
    euvdfm_on("reticle check", &fixture_m2(), &two).refused(&["M2 has no tone"]);
    let process = scratch.write("p.toml", "[masks]\ntone = 'edges'\nposition_error_nm = 0");
    euvdfm_on("reticle check", &pattern, &["--process", &process]).ok();
}

#[test]
fn a_floorplan_that_loses_a_die_is_written_and_fails() {
    let found = as_published("reticle floorplan", &wire(&Scratch::new(), FATAL), &[]).exits(1).json();
    assert_eq!(found["working_dies"], 5);
}

#[test]
fn a_plan_is_checked_under_its_own_model() {
    let scratch = Scratch::new();
    let pattern = wire(&scratch, NEAR);
    let tight = scratch.write("tight.csv", "net,tolerance\na,0.001\n");
    let lax = scratch.write("p.toml", "[masks]\ntone = 'clear'\nposition_error_nm = 0");
    as_published("reticle check", &pattern, &[]).ok();
    for model in [
        &["--fwhm", "300"][..],
        &["--position-error", "70"],
        &["--tone", "absorber"],
        &["--fwhm", "150", "--height", "9"],
        &["--fwhm", "150", "--cd-offset", "0.007"],
        &["--fwhm", "120", "--tolerance", "0.001"],
        &["--fwhm", "120", "--tolerances", &tight],
    ] {
        let planned = as_published("reticle floorplan", &pattern, model).exits(1);
        let plan = scratch.write("plan.json", &planned.stdout);
        let checked = euvdfm_on("reticle check", &pattern, &["--floorplan", &plan, "--process", &lax]).exits(1).json();
        assert_eq!([&checked["model"], &checked["kills"]], [&planned.json()["model"], &planned.json()["kills"]]);
    }
    let more = ["--floorplan", &scratch.path("plan.json"), "--fwhm", "100"];
    euvdfm_on("reticle check", &pattern, &more).ok().says(&["ask less than the plan", "--fwhm 120"]);
}

#[test]
fn a_klarf_is_read_with_its_mark_its_sizes_its_samples_and_its_end() {
    check(&klarf("DOWN", "65980 -51980 0 0 0"), &[]).ok();
    check(&klarf("RIGHT", "65980 -51980 0 0 0"), &[]).exits(1);
    check(&klarf("DOWN", "-51980 -65979.8 0 0 0.1"), &[]).ok();
    check(&klarf("DOWN", "-51980 -65979.8 0 0 0.4"), &[]).exits(1);
    let two = klarf("DOWN", "; WaferID B; DefectList -51980 -65980 0 0 0");
    check(&two, &[]).refused(&["several blanks (A, B)", "--blank"]);
    check(&two, &["--blank", "B"]).exits(1);
    check(&klarf("DOWN", "").replace("EndOfFile;", ""), &[]).refused(&["EndOfFile"]);
    check(&klarf("DOWN", "99000 0 0 0 0"), &[]).refused(&["outside the blank"]);
}

#[test]
fn a_length_that_may_be_in_another_unit_must_name_its_own() {
    for map in ["x,y\n-51.98,-65.98\n", "x,y\n24.02,10.02\n140,150\n", "x (mm),y\n-51.98,-65.98\n"] {
        check(map, &[]).refused(&["in mm", "x (um)"]);
    }
    check("x (mm),y (mm)\n-51.98,-65.98\n", &[]).exits(1);
    check("x (um),y (um)\n-51.98,-65.98\n", &[]).ok();
    check("blank,x,y\nA,9000,1\nB,1,2\nB,3,4\nB,5,6\n", &["--blank", "B"]).refused(&["in mm"]);
    check("x,y,fwhm\n-51980,-65979.8,0.4\n", &[]).refused(&["fwhm (um)"]);
    check("x,y,fwhm (um)\n-51980,-65979.8,0.4\n", &[]).exits(1);
    check("x,y,height\n-51980,-65980,0.002\n", &[]).refused(&["height (um)"]);
    check("x,y\n1000,0\n2000,0\n80000,0\n", &[]).refused(&["map:4", "outside the blank"]);
}

#[test]
fn a_column_that_may_hold_a_size_or_the_blank_is_not_passed_over() {
    let map = |heading: &str| format!("x,y,{heading}\n-51980,-65979.8,400\n-51940,-65979.8,300\n");
    for heading in ["width (nm)", "Diameter", "DSIZE", "Breite [nm]", "depth", "Plate serial", "length", "Rotation"] {
        check(&map(heading), &[]).refused(&[heading]);
    }
    check(&map("class"), &[]).ok();
    check("x,y,size,fwhm,plate\n-51980,-65979.8,500,90,P\n", &[]).ok();
}

#[test]
fn a_size_that_was_cut_off_or_never_measured_is_not_taken_for_a_small_one() {
    let cut = "x,y,fwhm\n5000,5000,80\n-51980,-65979.8";
    check(cut, &[]).refused(&["map:3", "cut short"]);
    check(&format!("{cut},400"), &[]).exits(1);
    check("x,y,height\n-51980,-65980,0\n", &[]).refused(&["map:2", "height of 0"]);
}

#[test]
fn a_blank_without_defects_must_say_so() {
    let scratch = Scratch::new();
    let lot = |last: &str| {
        as_published("reticle lot", &wire(&scratch, &format!("blank,x,y\nA,-51980,-65980\n{last}\n")), &[])
    };
    lot("Checked on Monday,,").refused(&["map:3", "`Checked on Monday` has no position"]);
    lot("Checked on Monday").refused(&["map:3", "`none`"]);
    assert_eq!(lot("B,none,").ok().json()["masks"][0]["blank"], "B");
}

#[test]
fn a_tight_tolerance_must_find_its_net() {
    let scratch = Scratch::new();
    let listed =
        |rows: &str| check(NEAR, &["--tolerances", &scratch.write("t.csv", format!("net,tolerance\na,1\n{rows}"))]);
    listed("b,1\ntop/a,0.05\n").refused(&["(top/a, b)", "tighter"]);
    listed("b,1\n").ok();
}

#[test]
fn a_design_that_is_not_placed_and_routed_has_no_pattern() {
    let scratch = Scratch::new();
    let text = read(&fixture("routed.def"));
    let without = |start: &str| {
        let start = text.find(start).unwrap();
        let def = [&text[..start], &text[start + text[start..].find(';').unwrap()..]].concat();
        let design = design_args(&fixture_lefs(), &scratch.write("part.def", def));
        as_published("reticle check", &design, &["--layer", "M2", "--die", "52x44", "--count", "0"])
    };
    without("+ ROUTED M2 ( 6021 6831 )").refused(&["1 unrouted net ("]);
    without("+ PLACED").refused(&["1 unplaced component"]);
}

#[test]
fn a_die_must_hold_the_whole_layout() {
    let run =
        |more: &[&str]| as_published("reticle check", &with(&fixture_m2(), &["--count", "0", "--field", "1x1"]), more);
    run(&["--die", "0.1x0.02"]).refused(&["--die", "0.03888x0.0648"]);
    run(&["--die", "0.03888x0.0648"]).ok();
    run(&["--die", "0.1x0.02", "--outline", "0,0,5,5"]).ok();
}

#[test]
fn another_datatype_is_part_of_the_mask_or_known_not_to_be() {
    let scratch = Scratch::new();
    let mut bytes = gds_bytes([("top", vec![square(), polygon(&[(900, 200), (999, 200), (900, 299), (900, 200)])])]);
    let datatype = bytes.windows(4).rposition(|record| record == [0, 6, 0x0E, 2]).unwrap();
    bytes[datatype + 5] = 7;
    let layout = with(&[], &["--layout", &scratch.write("a.gds", bytes), "--die", "52x44", "--count", "0"]);
    let run = |more: &[&str]| as_published("reticle check", &layout, more);
    run(&["--layer", "9/0"]).refused(&["9/7", "9/*"]);
    assert_eq!(run(&["--layer", "9/*"]).ok().json()["shapes"], 2);
    assert_eq!(run(&["--layer", "9/0", "--unprinted", "9/7"]).ok().json()["shapes"], 1);
    assert_eq!(list(&run(&["--layer", "9/0", "9/7"]).ok().json()["masks"]).len(), 2);
    scratch.write("a.map", "M2 NET 9 0\nM2 LABEL 9 7\n");
    run(&["--layer", "9/0", "--process", &scratch.write("p.toml", "[layout]\nmap = 'a.map'")]).ok();
}

#[test]
fn no_shape_may_cross_from_one_half_field_mask_to_the_other() {
    let scratch = Scratch::new();
    let tall = with(
        &one_wire(&scratch, "a"),
        &["--high-na", "M2", "--die", "0.04x0.04", "--field", "0.04x0.05", "--count", "0"],
    );
    as_published("reticle lot", &tall, &[]).refused(&["1 shape across", "(5, 5)", "--stitch"]);
    as_published("reticle lot", &tall, &["--stitch", "5.009"]).ok();
    // A design's own zone is where its masks meet.
    let stitched = design_args(&fixture_lefs(), &case("stored/5bc4b5f/zone.def"));
    let more = ["--layer", "M2", "--high-na", "M2", "--die", "0.07x0.07", "--field", "0.07x0.13", "--count", "0"];
    let found = as_published("reticle check", &stitched, &more).ok().json();
    assert_eq!(found["made_for"]["layers"][0]["stitch_um"], json!(5.0));
}

#[test]
fn the_effort_limits_the_search_of_dies_alone() {
    let pattern = with(&fixture_m2(), &["--die", "51x131", "--field", "102.006x131.006", "--tone", "clear"]);
    let proved = |effort| {
        let more = ["--count", "16", "--trials", "1", "--effort", effort];
        as_published("reticle yield", &pattern, &more).ok().json()["proved_blanks"].clone()
    };
    assert_eq!(["0.0001", "1"].map(proved), [json!(0), json!(1)]);
}
