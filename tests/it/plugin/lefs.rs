//! How the plugin learns the LEFs of the loaded design, and never judges it by others.

use crate::support::layout::Layout;
use crate::support::{BINARY, Ran, Scratch, euvdfm, fixture, read};

const BY_STRICT_RULES: &str = "the design is not clean";
const ASKS: &str = "name all LEFs with set_lef_files";

/// Runs `lines` and a check, beside the example's LEFs, under which its design is clean, and stricter ones in `strict`.
fn check_after(lines: &str) -> Ran {
    let scratch = Scratch::new();
    euvdfm(&["tcl", "--install", &scratch.path(".")]).ok();
    std::fs::create_dir(scratch.path("strict")).unwrap();
    let [tech, cells] = ["tech.lef", "cells.lef"].map(|name| read(&fixture(name)));
    scratch.write("strict/tech.lef", tech.replace("END M4", "MINWIDTH 0.03 ;\nEND M4"));
    scratch.write("strict/cells.lef", &cells);
    scratch.write("tech.lef", tech);
    scratch.write("cells.lef", cells);
    let lines = lines.replace("DESIGN", &format!("read_def {{{}}}", fixture("routed.def")));
    scratch.openroad(
        &(lines.replace("PLUGIN", "source euvdfm.tcl").replace(" | ", "\n") + "\ncheck_lef_rules -waive SRAM_*"),
    )
}

#[test_needing(openroad)]
fn the_lefs_are_known_from_read_lef_a_saved_database_or_the_flow_and_else_asked_for() {
    let layout = Layout::fixture("floorplan.def");
    let [tech, cells] = [&layout.lefs[0], &layout.lefs[1]];
    let plugin = format!("eval [exec {{{BINARY}}} tcl]\n");
    let load = format!("foreach lef {{{tech} {cells}}} {{ read_lef $lef }}\nread_def in.def\n");
    layout.def();
    let run = |script: String| layout.scratch.openroad(&format!("{script}\nplan_stitch_zone"));
    run(format!("{plugin}{load}write_db seen.odb")).ok();
    run(format!("read_db seen.odb\n{plugin}")).ok();
    run(format!("{load}{plugin}")).exits(1).says(&["cells, tech", "set_lef_files"]);
    run(format!("{load}{plugin}set_lef_files {{{tech} {cells}}}")).ok();
    run(format!("set env(TECH_LEF) {tech}\nset env(SC_LEF) {cells}\n{load}{plugin}")).ok();
}

#[test_needing(openroad)]
fn what_was_read_outranks_the_flows_variables() {
    let flow = "set env(TECH_LEF) tech.lef | set env(SC_LEF) cells.lef";
    check_after(&format!("{flow} | PLUGIN | read_lef tech.lef | read_lef cells.lef | DESIGN")).ok();
    for load in [
        "PLUGIN | read_lef strict/tech.lef | read_lef cells.lef",
        "read_lef strict/tech.lef | PLUGIN | read_lef cells.lef",
        "set from strict | # read_lef tech.lef | read_lef $from/tech.lef | read_lef cells.lef | PLUGIN",
    ] {
        check_after(&format!("{flow} | {load} | DESIGN")).exits(1).says(&[BY_STRICT_RULES]);
    }
}

#[test_needing(openroad)]
fn a_line_that_may_mean_another_file_is_not_guessed_at() {
    for load in [
        "set from strict | read_lef $from/tech.lef | set from . | read_lef $from/cells.lef",
        "cd strict | read_lef tech.lef | read_lef cells.lef | cd ..",
        "if 0 { | read_lef tech.lef | } | read_lef [list strict/tech.lef] | read_lef cells.lef",
    ] {
        check_after(&format!("{load} | DESIGN | PLUGIN")).exits(1).says(&[ASKS]);
    }
}

#[test_needing(openroad)]
fn a_file_that_has_changed_is_refused_and_one_that_the_flow_has_moved_is_found() {
    let load = "PLUGIN | read_lef strict/tech.lef | read_lef cells.lef | DESIGN";
    let changed = format!("{load} | file copy -force tech.lef strict");
    check_after(&changed).exits(1).says(&["strict/tech.lef has changed", ASKS]);
    check_after(&format!("{changed} | set_lef_files {{strict/tech.lef cells.lef}}")).ok();
    let moved = format!("{load} | file rename strict moved | set env(TECH_LEF)");
    check_after(&format!("{moved} tech.lef")).exits(1).says(&["strict/tech.lef has gone", ASKS]);
    check_after(&format!("{moved} moved/tech.lef")).exits(1).says(&[BY_STRICT_RULES]);
}

#[test_needing(openroad)]
fn a_repeated_option_adds_to_a_list_and_is_otherwise_refused() {
    let load = "PLUGIN | read_lef strict/tech.lef | read_lef cells.lef | DESIGN";
    let calls = "puts [lmap layers {M2 {M4 -lay M2}} {catch \"check_lef_rules -waive SRAM_* -layers $layers\"}]failed \
                 | catch {check_sab -layer M2 -layer M3} | catch write_masks";
    check_after(&format!("{load} | {calls}")).says(&["0 1failed", "one -layer, not M2 and M3", "provided: -out"]);
}
