//! `euvdfm.mk` and its hooks, run as OpenROAD-flow-scripts runs them.

use std::process::Command;

use super::FILL_RULES;
use crate::support::layout::items;
use crate::support::{BINARY, ROOT, Ran, Scratch, design_args, euvdfm, euvdfm_on, fixture_lefs, openroad_exe, read};

const INCLUDE: &str = "include plugin/euvdfm.mk\n";

fn make(scratch: &Scratch, config: &str, arguments: &[&str]) -> Ran {
    euvdfm(&["tcl", "--install", &scratch.path("plugin")]).ok();
    scratch.write("config.mk", config);
    let mut make = Command::new("make");
    make.args(["-s", "-f", &format!("{ROOT}/tests/flow_scripts/Makefile")]).args(arguments);
    Ran::of(make.current_dir(scratch.path("")).env("EUVDFM", BINARY).env("OPENROAD_EXE", openroad_exe()))
}

#[test_needing(make)]
fn the_variant_follows_the_settings_and_without_any_the_flow_is_as_it_was() {
    let scratch = Scratch::new();
    let variant = |before: &str, after: &str, arguments: &[&str]| {
        let ran = make(&scratch, &format!("{before}\n{INCLUDE}{after}"), &[&["variant"], arguments].concat());
        ran.ok().stdout.trim().replace(&scratch.path(""), "")
    };
    let hook = "plugin/euvdfm_PRE_TAPCELL_TCL.tcl";
    assert_eq!(variant("export PRE_TAPCELL_TCL = own.tcl", "", &[]), "base own.tcl");
    assert_eq!(variant("EUVDFM_AT = 50%", "", &[]), format!("stitch_at_50pct {hook}"));
    assert_eq!(
        variant("", "EUVDFM_KEEP ?= utilization", &["EUVDFM_AT=5"]),
        format!("stitch_at_5_keep_utilization {hook}")
    );
    assert_eq!(variant("FLOW_VARIANT = mine", "EUVDFM_SAB ?= M2", &[]), "mine_sab_M2");
    assert_eq!(variant("EUVDFM_PROCESS = fab.toml", "", &[]), format!("masks_fab {hook}"));
    assert_eq!(variant("EUVDFM_AT = 5", "", &["FLOW_VARIANT=asked"]), format!("asked {hook}"));
    let late = format!("EUVDFM_AT = 5\n{INCLUDE}export PRE_TAPCELL_TCL = own.tcl\n");
    make(&scratch, &late, &["variant"]).exits(2).says(&["move the include to the end"]);
}

#[test_needing(make, openroad)]
fn the_zone_survives_every_stage_and_a_finding_fails_the_build() {
    let scratch = Scratch::new();
    scratch.write("fill.json", FILL_RULES);
    scratch.write("own.tcl", "puts \"own hook, in $::env(STAGE)\"");
    scratch.write("pins.tcl", "exclude_io_pin_region -region top:* -region bottom:* -region left:*");
    let config = format!(
        "export PRE_TAPCELL_TCL = own.tcl\nexport POST_DETAIL_ROUTE_TCL = own.tcl\nexport IO_CONSTRAINTS = pins.tcl
EUVDFM_AT = 50%\nEUVDFM_OPTIONS = -mobility_weight 0\nEUVDFM_SAB = M2\nEUVDFM_WAIVE = SRAM_*\n{INCLUDE}"
    );
    let ran = make(&scratch, &config, &[]).ok();
    ran.says(&[
        "own hook, in tapcell",
        "own hook, in detail_route",
        "fill shapes from the stitch zone",
        "Stitch-clean.",
    ]);

    let variant = "top/stitch_at_50pct_mobility_weight_0_sab_M2";
    let def = scratch.path(&format!("results/{variant}/6_final.def"));
    let found = euvdfm_on("stitch check", &design_args(&fixture_lefs(), &def), &["--waive", "SRAM_*"]).ok().json();
    let text = read(&def);
    assert!(
        found["routed_nets"].as_u64().unwrap() > 200 && text.contains("euvdfm_sab") && text.contains("( 9720 16740 )")
    );
    for pin in items(&text, "PINS").iter().filter(|words| !words.contains(&"SPECIAL")) {
        assert!(pin[pin.len() - 4].parse::<i64>().unwrap() > 9000, "{pin:?} is not on the right edge");
    }
    for report in ["5_sab_M2.csv", "6_stitch.lyrdb", "6_stitch.html"] {
        assert!(!read(&scratch.path(&format!("reports/{variant}/{report}"))).is_empty());
    }

    let y = (found["zone"]["low_um"].as_f64().unwrap() * 1000.0) as i64;
    let stray =
        format!("odb::dbFill_create [ord::get_db_block] 0 0 [[ord::get_db_tech] findLayer M3] 0 {y} 90 {}", y + 90);
    scratch.write("stray.tcl", stray);
    let [gds, log] = [format!("results/{variant}/6_final.gds"), format!("logs/{variant}/6_report.log")];
    [&gds, &log].iter().for_each(|file| std::fs::remove_file(scratch.path(file)).unwrap());
    for _ in 0..2 {
        make(&scratch, &config, &["PRE_FINAL_REPORT_TCL=stray.tcl"]).exits(2).says(&["not stitch-clean"]);
        assert!(!std::fs::exists(scratch.path(&gds)).unwrap());
    }
    assert!(read(&scratch.path(&log.replace(".log", ".failed"))).contains("not stitch-clean"));
    assert!(read(&scratch.path(&format!("reports/{variant}/6_stitch.rpt"))).contains("violation type: fill"));
    make(&scratch, &config, &[]).ok().says(&["Stitch-clean"]);
    assert!(std::fs::exists(scratch.path(&gds)).unwrap());
}

#[test_needing(make, openroad)]
fn the_top_level_gets_the_abstracts_of_its_blocks() {
    let scratch = Scratch::new();
    scratch.write("block.mk", "");
    make(&scratch, &format!("BLOCKS = adder\nEUVDFM_AT = 50%\n{INCLUDE}"), &["floorplan"]).ok();
    assert!(read(&scratch.path("logs/top/stitch_at_50pct/floorplan.log")).contains("adder.lef"));
}

#[test_needing(make)]
fn make_vars_gives_a_script_that_a_shell_reads() {
    let scratch = Scratch::new();
    make(&scratch, &format!("EUVDFM_AT = 50%\nEUVDFM_SAB = M2\n{INCLUDE}"), &["vars"]).ok();
    let script = "set -e; . ./vars.sh; echo \"[$EUVDFM_INSERT_OPTIONS] $PRE_TAPCELL_TCL\"";
    let ran = Ran::of(Command::new("sh").args(["-c", script]).current_dir(scratch.path("")));
    assert_eq!(ran.ok().says(&["[-at 50%]", "euvdfm_PRE_TAPCELL_TCL.tcl"]).stderr, "");
}

#[test_needing(make, openroad)]
fn closing_follows_detailed_routing_and_a_conflict_fails_the_build() {
    let scratch = Scratch::new();
    let config = format!("EUVDFM_CLOSE = M2\n{INCLUDE}EUVDFM_PROCESS ?= fab.toml\n");
    scratch.write("fab.toml", "[[waive]]\nwhat = 'SRAM_*'");
    // The router's result is the fixture's, so the stage's own steps are switched off.
    let routed = crate::support::loading(&fixture_lefs(), &crate::support::fixture("routed.def"));
    scratch.openroad(&(routed + "write_db routed.odb")).ok();
    scratch.write(
        "skip.tcl",
        "foreach step {global_placement detailed_placement global_route detailed_route} { proc $step {args} {} }",
    );
    let step = ["do-detail_route", "INPUT=routed.odb", "LOG=route", "PRE_DETAIL_ROUTE_TCL=skip.tcl"];
    make(&scratch, &config, &step).ok().says(&["No conflicts"]);
    assert!(std::fs::exists(scratch.path("results/top/close_M2_fab/detail_route.odb")).unwrap());
    scratch.write("frozen", "*");
    let frozen = format!("EUVDFM_CLOSE_OPTIONS = -frozen_nets frozen -no_cell_fill -no_cell_moves\n{config}");
    make(&scratch, &frozen, &step).exits(2).says(&["the block masks of M2 have", "5_close_failed.odb"]);
    assert_eq!(crate::support::matching(&scratch.path("results/top/*/5_close_failed.odb")).len(), 1);
}

#[test_needing(make, openroad, klayout)]
fn a_process_file_alone_takes_a_floorplan_to_its_masks() {
    let scratch = Scratch::new();
    scratch.write("fill.json", FILL_RULES);
    scratch.write("no_fill.tcl", "proc density_fill {args} {}");
    let process = crate::support::fixture("process.toml");
    let config = format!("export PRE_DENSITY_FILL_TCL = no_fill.tcl\nEUVDFM_PROCESS = {process}\n{INCLUDE}");
    make(&scratch, &config, &[]).ok().says(&["Clean: every rule of the process holds"]);
    let results = |name| scratch.path(&format!("results/top/masks_process/{name}"));
    let design = design_args(&fixture_lefs(), &results("6_final.def"));
    assert_eq!(crate::support::oracle::sab_on(&design, "M3", "complex")["conflicts"], 0);
    assert!(read(&results("masks/masks.json")).contains("M2_lower.oas"));

    scratch.write("flat.toml", "[blocks.M2]");
    make(&scratch, &format!("EUVDFM_PROCESS = flat.toml\n{INCLUDE}"), &["results/top/masks_flat/tapcell.odb"]).ok();
    assert!(!read(&scratch.path("logs/top/masks_flat/tapcell.log")).contains("zone"));
}
