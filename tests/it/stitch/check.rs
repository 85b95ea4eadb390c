//! `stitch check` on real designs and on the cases in `tests/cases/lefdef`.

use serde_json::{Value, json};

use crate::support::layout::Layout;
use crate::support::{Ran, Scratch, case, case_design, data, euvdfm_on, matching, oracle, python, read};

#[test_needing(data)]
fn gcd_has_the_known_findings_at_each_stage() {
    let data = data();
    let check = |stage| euvdfm_on("stitch check", &data.design("gcd", stage), &["--at", "5.94"]);
    assert_eq!(check("routed").exits(1).json()["stacked_vias"], 42);
    let blocked = check("pdn_blockages_only").exits(1).json();
    assert_eq!((blocked["instances"].as_array().unwrap().len(), &blocked["nets"]), (16, &json!(["VDD", "VSS"])));
    assert_eq!(check("routed_stitched").ok().json()["findings"], json!([]));
}

#[test_needing(data, klayout)]
fn aes_has_the_stacks_and_instances_that_klayout_finds() {
    let data = data();
    let routed = data.design("aes", "routed");
    let found = euvdfm_on("stitch check", &routed, &["--at", "31.05"]).exits(1).json();
    assert_eq!(found["stacked_vias"], 2775);
    let inside = oracle::zone(&routed, 30.05, 32.05);
    assert_eq!(inside["instances"], found["instances"].as_array().unwrap().len());
    euvdfm_on("stitch check", &data.design("aes", "routed_stitched"), &["--at", "31.05"]).ok();
}

#[test]
fn every_case_of_syntax_gives_what_it_expects() {
    let folders = matching(&case("lefdef/*"));
    assert!(folders.len() >= 12);
    for folder in &folders {
        let name = folder.strip_prefix(&case("")).unwrap();
        let found = euvdfm_on("stitch check", &case_design(name), &["--at", "5"]);
        let expected: Value = serde_json::from_str(&read(&format!("{folder}/expected.json"))).unwrap();
        for key in ["nets", "instances", "pins"] {
            assert_eq!(found.json()[key], expected[key], "{key} of {name}");
        }
    }
}

fn stacks(wiring: &str, more: &[&str]) -> Value {
    let layout = Layout::holding(&format!("NETS 1 ;\n- n + USE CLOCK + ROUTED {wiring} ;\nEND NETS"));
    layout.run("stitch check", &[&["--at", "5"], more].concat()).json()["stacked_vias"].clone()
}

#[test]
fn a_stack_is_two_cuts_that_overlap_between_the_right_metals() {
    assert_eq!(stacks("M2 ( 900 900 ) VIA23 VIA34 VIA45", &[]), 2);
    assert_eq!(stacks("M2 ( 900 900 ) VIA23 ( * 920 ) VIA34", &[]), 1);
    assert_eq!(stacks("M2 ( 900 900 ) VIA23 ( * 921 ) VIA34", &[]), 0);
    assert_eq!(stacks("M2 ( 900 900 ) VIA23 VIA34 NEW M2 ( 900 900 ) VIA23", &[]), 1);
    for (wiring, metals) in [("M1 ( 900 900 ) VIA12 VIA23", "M1,M2"), ("M4 ( 900 900 ) VIA45 VIA56", "M4")] {
        assert_eq!([stacks(wiring, &[]), stacks(wiring, &["--high-na", metals])], [0, 1]);
    }
    let power = "SPECIALNETS 1 ;\n- VDD + ROUTED M2 0 ( 900 900 ) VIA23 NEW M3 0 ( 900 900 ) VIA34 ;\nEND SPECIALNETS";
    for (usage, stacks) in [("", 0), ("+ USE POWER", 0), ("+ USE CLOCK", 1)] {
        let layout = Layout::holding(&format!("{power}\nNETS 1 ;\n- VDD ;\nEND NETS"))
            .replacing("+ ROUTED", &format!("{usage} + ROUTED"));
        assert_eq!(layout.run("stitch check", &["--at", "5"]).json()["stacked_vias"], stacks, "{usage}");
    }
}

#[test]
fn metals_that_run_the_same_way_are_a_finding_that_names_the_cure() {
    let layout = Layout::holding("").in_tech("DIRECTION VERTICAL", "DIRECTION HORIZONTAL");
    layout.run("stitch check", &["--at", "5"]).exits(1).says(&["change the DIRECTION of M4 to VERTICAL"]);
    layout.try_insert(&["--at", "5"]).refused(&["tech.lef:", "DIRECTION of M4"]);
}

#[test]
fn a_cell_beside_the_band_whose_rail_reaches_in_is_not_clean() {
    let layout = Layout::holding("COMPONENTS 1 ;\n- u INV_X1 + PLACED ( 540 3730 ) N ;\nEND COMPONENTS");
    let found = layout.run("stitch check", &["--at", "5"]).exits(1).json();
    assert_eq!([&found["instances"], &found["overhanging_instances"]], [&json!([]), &json!(["u"])]);
}

#[test]
fn the_zone_comes_from_the_record_of_format_1_or_else_from_the_options() {
    let wired = "NETS 1 ;\n- n + ROUTED M4 ( 100 5000 ) ( 900 * ) ;\nEND NETS";
    Layout::holding(wired).run("stitch check", &[]).refused(&["in.def:4", "--at"]);
    let recording = |value: &str| {
        let property = format!("DESIGN euvdfm_stitch_zone STRING \"{value}\" ;");
        Layout::holding(&format!("PROPERTYDEFINITIONS\n{property}\nEND PROPERTYDEFINITIONS\n{wired}"))
    };
    let released = recording("version=1 low_um=4.5 high_um=5.5 high_na=M3,M4 keep=area at=50%");
    let found = released.run("stitch check", &[]).exits(1).json();
    assert_eq!([&found["zone"]["low_um"], &found["nets"]], [&json!(4.5), &json!(["n"])]);
    assert_eq!(released.run("stitch check", &["--at", "2"]).exits(1).json()["nets"], json!(["n"]));
    recording("version=2").run("stitch check", &[]).refused(&["in.def:6", "upgrade"]);
}

#[test_needing(data, klayout)]
fn klayout_opens_the_markers() {
    let (data, scratch) = (data(), Scratch::new());
    let (markers, page) = (scratch.path("found.lyrdb"), scratch.path("found.html"));
    let more = ["--at", "5.94", "--markers", &markers, "--html", &page];
    let found = euvdfm_on("stitch check", &data.design("gcd", "routed"), &more).exits(1).json();
    let script = "import sys, klayout.rdb as rdb
found = rdb.ReportDatabase()
found.load(sys.argv[1])
print([found.num_items(), found.category_by_path('stacked_via').num_items()])";
    let counts = Ran::of(python().args(["-c", script, &markers])).ok().json();
    assert_eq!(counts, json!([found["findings"].as_array().unwrap().len(), 42]));
    assert!(read(&page).contains("</i>stacked via"));
}
