//! What earlier releases stored still opens. Each file in `tests/cases/stored` was written by the commit that names its folder.
//! `process_1` has the first process file and its record, which `process` opens, and `plan_3` the first plan with a model.

use std::process::Command;

use serde_json::{Value, json};

use crate::reticle::{DESIGN_B, as_published, fixture_m2, list, with};
use crate::support::*;

const RELEASES: [&str; 2] = ["8fcacfe", "5bc4b5f"];

fn stored(release: &str, name: &str) -> String {
    case(&format!("stored/{release}/{name}"))
}

fn copy_into(scratch: &Scratch, paths: &[String]) {
    Ran::of(Command::new("cp").arg("-R").args(paths).arg(scratch.path(""))).ok();
}

fn corners(plan: &Value) -> Vec<Value> {
    list(&plan["dies"]).iter().map(|die| json!([die["x_um"], die["y_um"], die["orientation"], die["ok"]])).collect()
}

#[test]
fn a_reticle_floorplan_of_format_1() {
    let file = stored("8fcacfe", "floorplan.json");
    let saved: Value = serde_json::from_str(&read(&file)).unwrap();
    let checked =
        as_published("reticle check", &with(&fixture_m2(), &DESIGN_B), &["--count", "3", "--floorplan", &file]).json();
    assert_eq!(corners(&checked), corners(&saved));
    assert_eq!(checked["cost"], saved["cost"]);
}

#[test]
fn a_reticle_plan_of_format_2() {
    let file = stored("5bc4b5f", "lot.json");
    let saved: Value = serde_json::from_str(&read(&file)).unwrap();
    let more = ["--layer", "V2", "--count", "2", "--floorplan", &file];
    let checked = as_published("reticle check", &with(&fixture_m2(), &DESIGN_B), &more).ok().json();
    for key in ["masks", "lot", "dies", "margin_nm"] {
        assert_eq!(checked[key], saved[key], "{key}");
    }
    // It holds no model, so the options must give one, and may give any.
    let set = with(&with(&fixture_m2(), &DESIGN_B), &more);
    euvdfm_on("reticle check", &set, &[]).refused(&["--position-error", "--tone"]);
    euvdfm_on("reticle check", &set, &["--tone", "clear", "--position-error", "50"]).ok();
}

#[test]
fn a_reticle_plan_of_format_3_holds_its_model() {
    let file = stored("plan_3", "lot.json");
    let saved: Value = serde_json::from_str(&read(&file)).unwrap();
    let more = ["--count", "2", "--floorplan", &file];
    let checked = euvdfm_on("reticle check", &with(&fixture_m2(), &DESIGN_B), &more).ok().json();
    for key in ["model", "masks", "lot", "dies", "margin_nm"] {
        assert_eq!(checked[key], saved[key], "{key}");
    }
}

#[test]
fn cd_tolerances_of_format_1() {
    let file = stored("8fcacfe", "tolerances.csv");
    let more = ["--die", "4x4", "--count", "3000", "--tolerances", &file];
    let checked = as_published("reticle check", &fixture_m2(), &more).exits(1).json();
    assert_eq!(checked["warnings"], json!([]));
    let kills = list(&checked["kills"]).iter().filter(|kill| kill["net"].is_string());
    let row =
        |kill: &Value| format!("\n{},{:.4}\n", kill["net"].as_str().unwrap(), kill["tolerance_nm"].as_f64().unwrap());
    let rows: Vec<String> = kills.map(row).collect();
    let text = read(&file);
    assert!(rows.iter().all(|row| text.contains(row)), "{rows:?}");
    assert!(rows.iter().any(|row| !row.ends_with(",0.2500\n")), "{rows:?}");
}

#[test]
fn a_study_file_of_format_1() {
    let scratch = Scratch::new();
    copy_into(&scratch, &["tech.lef", "cells.lef", "cells.lib", "design.sdc", "floorplan.def"].map(fixture));
    copy_into(&scratch, &[stored("8fcacfe", "study.toml")]);
    let listed = euvdfm(&["stitch", "sweep", &scratch.path("study.toml"), "--dry-run", "--json", "-"]).ok().json();
    assert_eq!(list(&listed["runs"]).len(), 14);
}

#[test]
fn a_study_folder_of_format_1_runs_nothing_again() {
    for release in RELEASES {
        let scratch = Scratch::new();
        copy_into(&scratch, &[stored(release, "sweep")]);
        let [study, out, results] =
            ["study.toml", "out", "out/results.csv"].map(|name| scratch.path(&format!("sweep/{name}")));
        let saved = read(&results);
        let swept = euvdfm(&["stitch", "sweep", &study, "--out", &out, "--json", "-"]).ok().json();
        assert_eq!(swept["executed"], 0, "{release}");
        assert_eq!(read(&results), saved, "{release}");
    }
}

#[test]
fn the_record_of_a_zone_of_version_1() {
    for release in RELEASES {
        let design = design_args(&fixture_lefs(), &stored(release, "zone.def"));
        let checked = euvdfm_on("stitch check", &design, &[]).ok().json();
        assert_eq!(json!([checked["zone"]["low_um"], checked["zone"]["high_um"]]), json!([4.5, 5.5]), "{release}");
    }
}

#[test]
fn the_record_of_extensions_of_version_1() {
    for release in RELEASES {
        let scratch = Scratch::new();
        let design = design_args(&fixture_lefs(), &stored(release, "extended.def"));
        euvdfm_on("sab check", &design, &[]).ok();
        let out = scratch.path("out.def");
        euvdfm_on("sab fix", &design, &["--again", "-o", &out]).ok();
        assert_eq!(euvdfm_on("sab fix", &design, &["-o", &out]).ok().json()["already_fixed"], true);
    }
}
