//! `euvdfm.mk` and its hooks, run as OpenROAD-flow-scripts runs them.

use std::process::Command;

use super::FILL_RULES;
use crate::support::layout::{items, section, wires};
use crate::support::{
    BINARY, ROOT, Ran, Scratch, data, design_args, euvdfm, euvdfm_on, fixture, fixture_lefs, matching, openroad_exe,
    oracle, python, read,
};

const INCLUDE: &str = "include plugin/euvdfm.mk\n";

fn make(scratch: &Scratch, config: &str, arguments: &[&str]) -> Ran {
    euvdfm(&["tcl", "--install", &scratch.path("plugin")]).ok();
    scratch.write("config.mk", config);
    let mut make = Command::new("make");
    make.args(["-s", "-f", &format!("{ROOT}/tests/flow_scripts/Makefile")]).args(arguments);
    Ran::of(make.current_dir(scratch.path("")).env("EUVDFM", BINARY).env("OPENROAD_EXE", openroad_exe()))
}

/// The argument with which KLayout streams the layout out.
fn klayout() -> String {
    format!("PYTHON_EXE={}", python().get_program().display())
}

/// The config of a design that is placed and routed already, so that only the hooks work on it.
fn finished(def: &str) -> String {
    format!("export FINISHED = yes\nexport FLOORPLAN_DEF = {def}\n")
}

/// A design with one short wire, on the example's tracks. `side` is that of its die, and a multiple of a row's height.
fn holder(name: &str, side: i64, instances: &[&str]) -> String {
    let on_m2 = [45, 81, 117, 153, 189, 225, 270].map(|first| ("Y", first, 270, "M2"));
    let tracks: String = on_m2
        .iter()
        .chain(&[("X", 9, 36, "M3"), ("Y", 12, 48, "M4"), ("X", 12, 48, "M5")])
        .map(|(axis, first, step, layer)| {
            format!("TRACKS {axis} {first} DO {} STEP {step} LAYER {layer} ;\n", (side - first - 12) / step + 1)
        })
        .collect();
    let rows: String = (0..side / 270)
        .map(|at| format!("ROW r{at} core 0 {} N DO {} BY 1 STEP 54 0 ;\n", at * 270, side / 54))
        .collect();
    format!(
        "VERSION 5.8 ;\nDESIGN {name} ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {side} {side} ) ;
{rows}{tracks}{}{}END DESIGN\n",
        section("COMPONENTS", instances),
        wires(&[("n", 315, 200, 600)])
    )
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
    assert_eq!(variant("EUVDFM_PROCESS = fab.toml", "", &["EUVDFM_TIMING=drawn"]), format!("masks_drawn_fab {hook}"));
    assert_eq!(variant("EUVDFM_AT = 5", "", &["FLOW_VARIANT=asked"]), format!("asked {hook}"));
    let long =
        |end: &str| variant(&format!("EUVDFM_AT = 5\nEUVDFM_OPTIONS = -lock {}{end}", "ram".repeat(90)), "", &[]);
    assert!(long("a") != long("b") && long("a").starts_with("stitch_at_5_lock_ram") && long("a").find(' ') < Some(256));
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
export FILL_CONFIG = fill.json\nEUVDFM_AT = 50%\nEUVDFM_OPTIONS = -mobility_weight 0\nEUVDFM_SAB = M2\nEUVDFM_WAIVE = SRAM_*\n{INCLUDE}"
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
    scratch.write("tile.mk", finished(&fixture("chip/hardened/tile.def")));
    scratch.write("own.tcl", "");
    make(&scratch, &format!("BLOCKS = tile\nEUVDFM_AT = 50%\n{INCLUDE}"), &["floorplan", "PRE_TAPCELL_TCL=own.tcl"])
        .ok();
    assert!(read(&scratch.path("logs/top/stitch_at_50pct/floorplan.log")).contains("tile.lef"));
    assert!(!read(&scratch.path("logs/tile/stitch_at_50pct/tapcell.log")).contains("Zone"));
}

#[test_needing(make, openroad, klayout)]
fn blocks_inside_blocks_are_closed_put_on_the_tracks_and_printed_by_the_top_level() {
    let scratch = Scratch::new();
    let own_hook = "export POST_DETAIL_ROUTE_TCL = own.tcl\n";
    scratch.write("own.tcl", "puts \"own hook, in $::env(DESIGN_NAME)\"");
    scratch.write("tile.mk", finished(&fixture("chip/hardened/tile.def")) + own_hook);
    scratch.write("mid.mk", finished("mid.def") + "BLOCKS = tile\n");
    scratch.write("mid.def", holder("mid", 8100, &["t tile + FIXED ( 1000 1000 ) FN"]));
    scratch.write("top.def", holder("top", 21600, &["m mid + FIXED ( 1000 9000 ) FS"]));
    let config =
        format!("{}BLOCKS = mid\nEUVDFM_PROCESS = {}\n{INCLUDE}", finished("top.def"), fixture("process.toml"));
    let ran = make(&scratch, &config, &[&klayout()]).ok();
    let ran =
        ran.says(&["moved the block t onto", "moved the block m onto", "own hook, in tile", "Complete: 16 masks"]);
    assert!(!ran.stdout.contains("own hook, in mid") && !ran.stderr.contains("warning"), "{ran:?}");

    let result = |design: &str, name: &str| read(&scratch.path(&format!("results/{design}/masks_process/{name}")));
    let tile = result("tile", "6_final.def");
    assert!(tile.contains("euvdfm_process") && !tile.contains("euvdfm_stitch_zone") && !tile.contains("FILLS"));
    assert!(
        result("top", "6_final.def").contains("FILLS") && result("top", "6_final.inside").contains("--block=tile=")
    );
    assert_eq!(matching(&scratch.path("results/*/*/masks")).len(), 1);
    assert!(!result("top", "6_final.inside").contains(&scratch.path("")));
    scratch.write("results/tile/masks_process/6_final.def", tile + "# built again\n");
    make(&scratch, &config, &[&klayout()]).exits(2).says(&["a LEF or a DEF or a mask has changed"]);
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
    let routed = crate::support::loading(&fixture_lefs(), &fixture("routed.def"));
    scratch.openroad(&(routed + "write_db routed.odb")).ok();
    let step = ["do-detail_route", "INPUT=routed.odb", "LOG=route", "FINISHED=yes"];
    make(&scratch, &config, &step).ok().says(&["No conflicts"]);
    assert!(std::fs::exists(scratch.path("results/top/close_M2_fab/detail_route.odb")).unwrap());
    scratch.write("frozen", "*");
    let frozen = format!("EUVDFM_CLOSE_OPTIONS = -frozen_nets frozen -no_cell_fill -no_cell_moves\n{config}");
    make(&scratch, &frozen, &step).exits(2).says(&["the block masks of M2 have", "5_close_failed.odb"]);
    let kept = matching(&scratch.path("results/top/*/5_close_failed.odb"));
    let markers = "puts [lmap one [[ord::get_db_block] getMarkerCategories] { $one getName }]";
    scratch.openroad(&format!("read_db {{{}}}\n{markers}", kept[0])).ok().says(&["euvdfm: "]);
}

#[test_needing(make, openroad, klayout)]
fn a_process_file_alone_takes_a_floorplan_to_its_masks() {
    let scratch = Scratch::new();
    scratch.write("fill.json", FILL_RULES);
    let config = format!("export FILL_CONFIG = fill.json\nEUVDFM_PROCESS = {}\n{INCLUDE}", fixture("process.toml"));
    make(&scratch, &config, &[&klayout()]).ok().says(&["from M2, M3, which block masks cut", "Layout "]);
    let results = |name: &str| scratch.path(&format!("results/top/masks_process/{name}"));
    let routed = results("routed.def");
    scratch.openroad(&format!("read_db {{{}}}\nwrite_def {{{routed}}}", results("density_fill.odb"))).ok();
    assert_eq!(oracle::sab_on(&design_args(&fixture_lefs(), &routed), "M3", "complex")["conflicts"], 0);
    assert!(read(&results("masks/masks.json")).contains("M2_lower.oas") && !read(&routed).contains("FILLS"));
    let [last, printed] = ["6_final.def", "masks/printed.def"].map(|name| read(&results(name)));
    let [mut fills, mut pieces] = [&last, &printed].map(|def| items(def, "FILLS"));
    fills.sort();
    pieces.sort();
    assert!(fills == pieces && !fills.is_empty());

    // A shape in the zone that only the layout has fails every make, and withdraws the masks until it is gone.
    let plant = "import sys, klayout.db as db\nl = db.Layout()\nl.read(sys.argv[1])
l.top_cell().shapes(l.layer(3, 0)).insert(db.Box(100, 5400, 200, 5418))\nl.write(sys.argv[1])";
    Ran::of(python().args(["-c", plant, &results("6_final.gds")])).ok();
    for _ in 0..2 {
        make(&scratch, &config, &[&klayout()]).exits(2).says(&["zone_shape"]);
        assert!(!std::fs::exists(results("masks/masks.json")).unwrap());
    }
    std::fs::remove_file(results("6_final.gds")).unwrap();
    make(&scratch, &config, &[&klayout()]).ok();
    assert!(std::fs::exists(results("masks/masks.json")).unwrap());

    scratch.write("flat.toml", "[blocks.M2]");
    make(&scratch, &format!("EUVDFM_PROCESS = flat.toml\n{INCLUDE}"), &["results/top/masks_flat/tapcell.odb"]).ok();
    assert!(!read(&scratch.path("logs/top/masks_flat/tapcell.log")).contains("zone"));
}

#[test_needing(make, openroad, klayout)]
fn masks_stand_only_for_a_layout_that_has_passed_under_todays_rules() {
    let scratch = Scratch::new();
    scratch.write("fab.toml", "[blocks.M2]");
    let config = format!("{}EUVDFM_PROCESS = fab.toml\n{INCLUDE}", finished(&fixture("chip/hardened/tile.def")));
    let run = |more: &[&str]| make(&scratch, &config, &[&[klayout().as_str()], more].concat());
    let has = |name: &str| std::fs::exists(scratch.path(&format!("results/top/masks_fab/{name}"))).unwrap();
    run(&["results/top/masks_fab/6_final.gds", "EUVDFM_WAIVE=SRAM_*"]).ok();
    assert!(has("masks/M2.oas") && !has("masks/masks.json"));
    run(&["EUVDFM_WAIVE=SRAM_* more"]).ok();
    assert!(has("masks/masks.json"));

    run(&[]).exits(2).says(&["Run make clean_finish"]);
    scratch.write("fab.toml", "[blocks.M2]\nspacing_nm = 70");
    run(&["EUVDFM_WAIVE=SRAM_*"]).exits(2).says(&["the process or a setting has changed"]);
    assert!(!has("masks/masks.json"));
    run(&["clean_finish"]).ok();
    assert!(!has("masks") && !has("6_final.inside"));
    run(&[]).ok();
    assert!(has("masks/masks.json"));

    scratch.write("fab.toml", "[blocks.M2]\nspacing = 70");
    let mistyped = run(&[]).exits(2).says(&["fab.toml:2"]);
    assert!(!mistyped.stderr.contains("clean_"), "{mistyped:?}");
    scratch.write("fab.toml", "[blocks.M2]\nspacing_nm = 70");
    for kind in ["results", "logs", "reports"] {
        let copy = ["-a", &format!("{kind}/top/masks_fab"), &format!("{kind}/top/copy")];
        Ran::of(Command::new("cp").args(copy).current_dir(scratch.path(""))).ok();
    }
    run(&["FLOW_VARIANT=copy"]).exits(2).says(&["Run make clean_finish"]);
    std::fs::remove_file(scratch.path("results/top/masks_fab/masks/M2.oas")).unwrap();
    run(&[]).exits(2).says(&["a mask has changed"]);

    run(&["clean_finish"]).ok();
    run(&["EUVDFM_OPTIONS=-width 3", "FLOW_VARIANT=masks_fab"]).exits(2);
    run(&[]).exits(2).says(&["a setting has changed", "clean_finish"]);
    for (setting, stage) in [("AT=50%", "floorplan"), ("OPTIONS=-width 3", "floorplan"), ("CLOSE=M3", "route")] {
        run(&[&format!("EUVDFM_{setting}"), "FLOW_VARIANT=masks_fab"]).exits(2).says(&[&format!("make clean_{stage}")]);
    }
    scratch.write("fab.toml", "[stitch]\n[blocks.M2]");
    run(&[]).exits(2).says(&["Run make clean_floorplan"]);
    run(&["clean_finish"]).ok();
    run(&[]).exits(2).says(&["without the stitch zone"]);
}

#[test_needing(make, openroad)]
fn a_job_alone_does_not_stand_under_another_process() {
    let scratch = Scratch::new();
    let tile = finished(&fixture("chip/hardened/tile.def"));
    let config = format!("{tile}EUVDFM_CLOSE = M2\nEUVDFM_PROCESS = fab.toml\n{INCLUDE}");
    scratch.write("fab.toml", "[blocks.M2]");
    (0..2).for_each(|_| _ = make(&scratch, &config, &[]).ok());
    scratch.write("fab.toml", "[blocks.M2]\nspacing_nm = 200");
    make(&scratch, &config, &[]).exits(2).says(&["Run make clean_route"]);
    make(&scratch, &(tile.clone() + INCLUDE), &[]).ok();
    let in_base = |setting| make(&scratch, &(tile.clone() + INCLUDE), &[setting, "FLOW_VARIANT=base"]).exits(2);
    in_base("EUVDFM_AT=2").says(&["a zone was set since"]);
    in_base("EUVDFM_CLOSE=M2").says(&["block masks were set since"]);
}

#[test_needing(make, openroad)]
fn a_step_that_was_stopped_does_not_count_as_done() {
    let scratch = Scratch::new();
    scratch.write("stop.tcl", "exit 1");
    let design = finished(&fixture("routed_stitched.def"));
    let config = format!("{design}EUVDFM_AT = 5.4\nEUVDFM_WAIVE = SRAM_*\n{INCLUDE}");
    let run = |more: &[&str]| make(&scratch, &config, &[&["FLOW_VARIANT=v"], more].concat());
    run(&[]).ok();
    let last = ["do-final_report", "INPUT=results/top/v/density_fill.odb", "LOG=6_report"];
    run(&[&last[..], &["POST_FINAL_REPORT_TCL=stop.tcl"]].concat()).exits(2);
    run(&[]).exits(2).says(&["a step has failed or was stopped", "clean_finish"]);

    // The floorplan keeps the zone that it had, whatever a step that failed was asked for.
    let wider = "EUVDFM_KEEP=utilization";
    run(&["do-tapcell", "INPUT=results/top/v/floorplan.odb", "LOG=tapcell", "POST_TAPCELL_TCL=stop.tcl", wider])
        .exits(2);
    run(&["clean_finish"]).ok();
    run(&[wider]).exits(2).says(&["clean_floorplan"]);
    run(&[]).ok();
}

#[test_needing(make, openroad)]
fn an_option_that_is_given_twice_keeps_both_values() {
    let config = format!("EUVDFM_AT = 8.5\nEUVDFM_OPTIONS = -lock ram0 -lock ram3\n{INCLUDE}");
    make(&Scratch::new(), &config, &["FLOW_VARIANT=v", "results/top/v/tapcell.odb"]).exits(2).says(&["ram0", "locked"]);

    let scratch = Scratch::new();
    let (design, process) = (finished(&fixture("routed_stitched.def")), fixture("process.toml"));
    let config = format!("{design}EUVDFM_PROCESS = {process}\nEUVDFM_OPTIONS = -high_na M2 -high_na M3\n{INCLUDE}");
    make(&scratch, &config, &["FLOW_VARIANT=v", "logs/top/v/6_report.log"]).ok();
    assert_eq!(matching(&scratch.path("results/top/v/masks/M[23]_lower.oas")).len(), 2);
    assert!(read(&scratch.path("results/top/v/6_final.inside")).contains("--high-na=M2,M3\n"));
}

#[test_needing(make, openroad, klayout)]
fn the_zones_settings_outrank_the_process_in_every_check_and_a_block_keeps_its_own_zone() {
    let scratch = Scratch::new();
    scratch.write("fab.toml", "[stitch]\nwidth_um = 20\nhigh_na = ['M2']\n[blocks.M2]");
    scratch.write("top.def", holder("top", 21600, &["t tile + FIXED ( 0 1080 ) N"]));
    scratch.write("tile.def", holder("tile", 5400, &[]));
    scratch.write("tile.mk", finished("tile.def") + "EUVDFM_AT ?= 2.7\n");
    let config = format!("{}BLOCKS = tile\nEUVDFM_PROCESS = fab.toml\n{INCLUDE}", finished("top.def"));
    make(&scratch, &config, &[&klayout(), "FLOW_VARIANT=v", "EUVDFM_AT=9", "EUVDFM_WIDTH=1"]).ok();
    let def = |design: &str| read(&scratch.path(&format!("results/{design}/v/6_final.def")));
    assert!(def("top").contains("low_um=8.5 high_um=9.5") && def("tile").contains("low_um=2.2 high_um=3.2"));
}

#[test_needing(make, openroad, data)]
fn the_last_extraction_is_of_the_printed_design_unless_the_drawn_one_is_asked_for() {
    let scratch = Scratch::new();
    scratch.write("fab.toml", "[blocks.M2]");
    let config = format!(
        "{}export RCX_RULES = {}\nEUVDFM_PROCESS = fab.toml\n{INCLUDE}",
        finished(&fixture("chip/hardened/tile.def")),
        data().path("asap7/rcx_patterns.rules")
    );
    make(&scratch, &config, &["logs/top/masks_fab/6_report.log"]).ok().says(&["(setup) are timed as printed"]);
    make(&scratch, &config, &["logs/top/masks_drawn_fab/6_report.log", "EUVDFM_TIMING=drawn"]).ok().says(&["as drawn"]);
    let [printed, early, drawn] =
        ["masks_fab/6_final", "masks_fab/6_final_drawn", "masks_drawn_fab/6_final"].map(|name| {
            let spef = read(&scratch.path(&format!("results/top/{name}.spef")));
            let nets = spef.lines().filter(|line| line.starts_with("*D_NET"));
            nets.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum::<f64>()
        });
    assert!(printed > 1.05 * drawn && (early - drawn).abs() < 1e-9, "{printed} {early} {drawn}");
}
