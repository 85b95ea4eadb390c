//! Our flow, in the real OpenROAD.

use std::collections::BTreeSet;
use std::process::Command;

use super::study_files::fixture_study;
use super::{Row, Study, rows, value, wait_until};
use crate::support::{
    BINARY, ROOT, Ran, Scratch, data, design_args, euvdfm, euvdfm_on, fixture, fixture_lefs, matching, openroad_exe,
    read,
};

fn sweep(study: &str, scratch: &Scratch) -> Vec<Row> {
    let mut command = Command::new(BINARY);
    command.args(["stitch", "sweep", study, "--out", "out"]).current_dir(scratch.path(""));
    let ran = Ran::of(command.env("OPENROAD_EXE", openroad_exe())).ok().says(&["Recommended", "rank correlation"]);
    assert!(!ran.stderr.contains("identical"), "{}", ran.stderr);
    rows(&read(&scratch.path("out/results.csv")))
}

#[test_needing(openroad)]
fn the_fixtures_study_runs() {
    let rows = sweep(&fixture("study.toml"), &Scratch::new());
    assert_eq!(rows.len(), 14);
    let baseline_area = value(&rows[0], "area_um2");
    for row in &rows[2..] {
        assert!((value(row, "high_um") - value(row, "low_um") - 2.0).abs() < 1e-9, "{row:?}");
        assert!((1e6 / value(row, "frequency_mhz") - (260.0 - value(row, "worst_slack_ps"))).abs() < 0.01, "{row:?}");
        assert!(value(row, "wirelength_um") > 0.0 && value(row, "power_mw") > 0.0);
        assert_eq!([&row["drc"], &row["zone_violations"], &row["stacked_vias"]], [""; 3]);
    }
    let (area, utilization) = (&rows[2], &rows[8]);
    assert_eq!([&area["low_um"], &area["high_um"], &utilization["keep"]], ["4.4", "6.4", "utilization"]);
    assert!(value(area, "area_um2") == baseline_area && value(area, "fom") < 0.9 && value(area, "crossing_nets") > 0.0);
    assert!(value(utilization, "area_um2") > baseline_area && value(utilization, "fom") == 1.0);
}

/// `scripts/bench sweep` runs all of it.
#[test_needing(data, openroad)]
fn a_point_of_the_study_of_gcd_runs() {
    let data = data();
    let whole = data.path("studies/gcd.toml");
    euvdfm(&["stitch", "sweep", &whole, "--dry-run"]).ok().says(&["21 runs"]);
    let study = Study::of(&read(&whole).replace("\"../", &format!("\"{}/", data.0)));
    study.edit("gcd.sdc", &data.path("studies/gcd.sdc"));
    study.edit(r#"["30%", "50%", "70%"]"#, r#""30%""#);
    study.edit(r#""area", "#, "");
    study.edit("repeats = 3", "repeats = 1");
    study.run(&[]).ok();
    assert_eq!(study.column("at_um"), ["", "3.564"]);
    assert!((80.0..120.0).contains(&value(&study.rows()[1], "performance_percent")));
}

/// The fixture's study, with one zone and one repeat.
fn small_study() -> Study {
    let study = fixture_study();
    study.edit("[5.4, \"50%\", 11.4]", "5.4");
    study.edit("[\"area\", \"utilization\"]", "\"area\"");
    study.edit("repeats = 2", "repeats = 1");
    study
}

#[test_needing(openroad)]
fn detailed_routing_ends_stitch_clean() {
    let study = small_study();
    study.edit("through = \"global-route\"", "");
    study.run(&[]).ok();
    let row = &study.rows()[1];
    assert_eq!([&row["drc"], &row["zone_violations"], &row["stacked_vias"]], ["0"; 3]);
    assert_eq!(study.rows()[0]["zone_violations"], "");
}

#[test_needing(openroad)]
fn killed_halfway_openroad_ends_with_the_same_results() {
    let mut study = small_study();
    study.edit("repeats = 1", "repeats = 2");
    study.run(&[]).ok();
    let whole = study.csv();
    study.out = study.scratch.path("killed");
    let finished = || matching(&format!("{}/runs/*/exit_status", study.out));
    let client = study.start(&["--jobs", "1"]);
    wait_until(|| finished().len() >= 2);
    drop(client);
    let written = |path: &String| std::fs::metadata(path).unwrap().modified().unwrap();
    let before: Vec<_> =
        finished().into_iter().filter(|path| read(path) == "0\n").map(|path| (written(&path), path)).collect();
    study.run(&[]).ok();
    assert!(before.iter().all(|(time, path)| written(path) == *time));
    assert_eq!(study.csv(), whole);
}

#[test_needing(openroad)]
fn a_netlist_a_copied_platform_and_files_saved_otherwise_work() {
    let mut study = small_study();
    study.out = study.scratch.path("o [u] $t {");
    let floorplan = read(&fixture("floorplan.def"));
    let (head, _) = floorplan.split_once("COMPONENTS").unwrap();
    let macros: Vec<&str> =
        floorplan.lines().filter(|line| line.trim_start().starts_with("- ram") && line.contains("FIXED")).collect();
    let bare = format!("\u{feff}{head}COMPONENTS 4 ;\n{}\nEND COMPONENTS\nEND DESIGN\n", macros.join("\n"));
    study.edit(&fixture("floorplan.def"), &study.scratch.write("bare $[1].def", bare.replace('\n', "\r\n")));
    study.run(&[]).refused(&["design.verilog"]);

    study.scratch.write("my {platform.tcl", read(&format!("{ROOT}/tcl/platforms/fixture.tcl")));
    study.edit("\"fixture\"", &format!("\"my {{platform.tcl\"\nverilog = {:?}", fixture("design.v")));
    study.edit("lef = [", &format!("lef = [{:?}, ", fixture("cells.lef")));
    study.run(&[]).ok();
    assert_eq!(study.column("low_um"), ["", "4.4"]);
}

#[test_needing(openroad)]
fn a_zone_that_cannot_be_built_is_a_row_with_the_cause() {
    let study = small_study();
    study.edit("at = 5.4", "at = 99");
    study.run(&[]).exits(1);
    assert_eq!(study.column("status"), ["ok", "failed"]);
    assert!(study.rows()[1]["cause"].contains("die"), "{}", study.csv());
}

#[test_needing(openroad)]
fn of_several_clocks_the_named_one_counts() {
    let study = small_study();
    let sdc = read(&fixture("design.sdc")) + "create_clock [get_ports run] -name slow -period 9000\n";
    study.edit(&fixture("design.sdc"), &study.scratch.write("two.sdc", sdc));
    study.run(&[]).exits(1).says(&["set run.clock", "clk, slow"]);
    study.edit("[run]", "[run]\nclock = \"clk\"");
    study.run(&[]).ok();
    assert!(value(&study.rows()[0], "frequency_mhz") > 1000.0);
}

#[test_needing(openroad)]
fn the_best_locations_are_those_of_the_plan_on_the_placed_baseline() {
    let study = small_study();
    study.edit("at = 5.4", "at = { best = 2 }");
    study.run(&["--dry-run"]).ok().says(&["best 2", "3 runs"]);
    study.run(&[]).ok();
    let rows = study.rows();
    let placed = design_args(&fixture_lefs(), &format!("{}/{}/placed.def", study.out, rows[0]["run"]));
    let plan = euvdfm_on("stitch plan", &placed, &[]).ok().json();
    assert_eq!(plan["locations"][0]["at_um"], value(&rows[1], "at_um"));
    assert!((value(&rows[1], "at_um") - value(&rows[2], "at_um")).abs() >= 2.0);
    let second = euvdfm_on("stitch plan", &placed, &["--at", &rows[2]["at_um"]]).ok().json();
    for key in ["crossing_nets", "bridge_tracks"] {
        assert_eq!(second["locations"][0][key], value(&rows[2], key), "{key}");
    }
}

#[test_needing(openroad)]
fn every_repeat_of_a_zone_that_blocks_nothing_is_a_run_of_its_own() {
    let study = small_study();
    study.edit("at = 5.4", "at = [0.1, 0.12]");
    study.edit("width_um = 2", "width_um = 0.1");
    study.run(&[]).ok();
    let lengths = study.column("wirelength_um");
    let slacks = study.column("worst_slack_ps");
    let runs: BTreeSet<_> = lengths.iter().zip(&slacks).collect();
    assert_eq!(runs.len(), 3, "{}", study.csv());
}

/// gcd as it came from the router, with one more table of the study.
fn routed_study(zone: &str) -> Study {
    let data = data();
    let files = format!(
        "[design]\nlef = {:?}\nliberty = {:?}\ndef = {:?}\nsdc = {:?}\nrcx_rules = {:?}\n",
        data.asap7(),
        data.path("asap7/lib/asap7*.lib.gz"),
        data.def("gcd", "routed"),
        data.path("studies/gcd.sdc"),
        data.path("asap7/rcx_patterns.rules"),
    );
    Study::of(&format!("{files}[zone]\n{zone}\n"))
}

#[test_needing(data, openroad)]
fn a_study_of_a_routed_design_splices_it_and_has_no_noise() {
    let study = routed_study("at = { best = 1 }");
    let process = ["--process", &data().path("asap7/process.toml")];
    study.run(&process).ok().says(&["Recommended", "There is no noise"]);
    let [baseline, best] = &study.rows()[..] else { panic!("{}", study.csv()) };
    assert_eq!(
        [&best["keep"], &best["drc"], &best["zone_violations"], &best["stacked_vias"]],
        ["utilization", "0", "0", "0"]
    );
    assert!((97.0..100.5).contains(&value(best, "performance_percent")), "{best:?}");
    assert!(value(best, "wirelength_um") > value(baseline, "wirelength_um") && value(best, "hold_slack_ps") > 0.0);
    study.run(&process).ok().says(&["0 run now"]);
    routed_study("at = 5\nkeep = 'area'").run(&[]).refused(&["study.toml:9", "only `utilization`"]);
}
