//! The patched DEF and the Tcl give OpenROAD the same database.

use crate::support::layout::Layout;
use crate::support::{Scratch, data, design_args, euvdfm_on, fixture, fixture_lefs, loading, read};

/// What OpenROAD writes after `script`, with each net's paths and each section's items in one order.
fn database(scratch: &Scratch, script: &str) -> Vec<String> {
    scratch.openroad(&format!("{script}\nwrite_def written.def")).ok();
    let (mut owner, mut lines) = (String::new(), Vec::new());
    for line in read(&scratch.path("written.def")).lines().map(|line| line.trim().trim_end_matches(" ;")) {
        if line.starts_with("- ") {
            owner = line.split(' ').nth(1).unwrap().into();
        } else if !line.starts_with(['+', '(']) && !line.starts_with("NEW ") {
            owner.clear();
        }
        lines.push(format!("{owner}: {}", line.trim_start_matches("+ ROUTED ").trim_start_matches("NEW ")));
    }
    lines.sort();
    lines
}

pub fn assert_same(command: &str, lefs: &[String], def: &str, options: &[&str]) {
    let scratch = Scratch::new();
    let (patched, tcl) = (scratch.path("patched.def"), scratch.path("patch.tcl"));
    euvdfm_on(command, &design_args(lefs, def), &[options, &["-o", &patched, "--tcl", &tcl]].concat())
        // Extensions alone leave conflicts.
        .exits(i32::from(command == "sab fix"));
    let from_def = database(&scratch, &loading(lefs, &patched));
    let from_tcl = database(&scratch, &(loading(lefs, def) + "proc detailed_placement {} {}\nsource patch.tcl"));
    let only = |these: &[String], those: &[String]| -> Vec<String> {
        these.iter().filter(|line| those.binary_search(line).is_err()).take(8).cloned().collect()
    };
    let (in_def, in_tcl) = (only(&from_def, &from_tcl), only(&from_tcl, &from_def));
    assert!(from_def == from_tcl, "{def} {options:?}\nonly in the DEF: {in_def:#?}\nonly in the Tcl: {in_tcl:#?}");
}

#[test_needing(data, openroad)]
fn at_each_stage_of_gcd() {
    let data = data();
    for stage in ["floorplan", "pdn", "placed", "routed"] {
        for keep in ["area", "utilization"] {
            let options = ["--at", "50%", "--keep", keep, "--rip-up"];
            assert_same("stitch insert", &data.asap7(), &data.def("gcd", stage), &options);
        }
    }
}

#[test_needing(openroad)]
fn where_macros_move() {
    for (def, at) in [("floorplan.def", "50%"), ("floorplan.def", "2.9"), ("routed.def", "50%")] {
        assert_same(
            "stitch insert",
            &fixture_lefs(),
            &fixture(def),
            &["--at", at, "--rip-up", "--mobility-weight", "0"],
        );
    }
}

#[test_needing(openroad)]
fn with_blockages_regions_fill_and_cut_straps() {
    let areas = "REGIONS 1 ;\n- fence ( 3000 3000 ) ( 5000 9000 ) ;\nEND REGIONS\nCOMPONENTS 167";
    let more = "BLOCKAGES 2 ;\n- LAYER M3 + COMPONENT ram1 RECT ( 6984 7200 ) ( 7500 8000 ) ;
- PLACEMENT + SOFT RECT ( 3000 3000 ) ( 4000 12000 ) ;\nEND BLOCKAGES
FILLS 1 ;\n- LAYER M2 RECT ( 0 5600 ) ( 90 5618 ) RECT ( 0 9000 ) ( 90 9018 ) ;\nEND FILLS\nSPECIALNETS 1 ;
- VDD + USE POWER + ROUTED M3 90 + SHAPE STRIPE ( 4500 540 ) ( * 15000 ) ;\nEND SPECIALNETS\nNETS 206";
    let layout = Layout::fixture("floorplan.def").replacing("COMPONENTS 167", areas).replacing("NETS 206", more);
    for keep in ["area", "utilization"] {
        assert_same("stitch insert", &layout.lefs, &layout.def(), &["--at", "5.4", "--keep", keep]);
    }
}

#[test_needing(openroad)]
fn where_one_of_several_properties_changes() {
    let sides = ["LL_X REAL 0.5", "UR_Y REAL 15.5", "UR_X REAL 9.1", "LL_Y REAL 0.5"];
    let properties = sides.map(|side| format!("DESIGN FE_CORE_BOX_{side} ;\n")).concat();
    let section = format!("PROPERTYDEFINITIONS\n{properties}END PROPERTYDEFINITIONS\nDIEAREA");
    let layout = Layout::fixture("floorplan.def").replacing("DIEAREA", &section);
    assert_same("stitch insert", &layout.lefs, &layout.def(), &["--at", "5.4", "--keep", "utilization"]);
}

/// A net of 5,400 vias in two interleaved kinds, with gaps in their rows, on straps that the zone cuts.
fn large_grid(name: &str, left: i64, more: &str) -> String {
    let mut text = format!("- {name} + USE POWER\n+ ROUTED M4 48 + SHAPE RING ( 0 {left} ) ( 9000 * )\n");
    for x in (0..30).map(|column| left + column * 288) {
        text += &format!("NEW M3 36 + SHAPE STRIPE ( {x} 100 ) ( * 9900 )\nNEW M5 48 ( {x} 100 ) ( * 9900 )\n");
        for y in (0..97).rev().filter(|row| row % 13 != 5).map(|row| 200 + row * 100) {
            text += &format!("NEW M3 0 + SHAPE STRIPE ( {x} {y} ) VIA34\nNEW M4 0 + SHAPE STRIPE ( {x} {y} ) VIA45\n");
        }
    }
    format!("{text}+ FIXED M5 48 ( 0 50 ) ( 90 * ) {more} + WEIGHT 3 ;\n")
}

/// Only VDD is read again: the colour on VSS has it edited box by box.
fn with_large_grids() -> Layout {
    let grids = large_grid("VDD", 300, "") + &large_grid("VSS", 444, "NEW M5 48 ( 200 50 ) MASK 2 ( 290 * )");
    Layout::holding(&format!(
        "ROW a core 0 2700 N DO 99 BY 1 STEP 54 0 ;\nROW b core 0 4860 N DO 99 BY 1 STEP 54 0 ;
ROW c core 0 8100 N DO 99 BY 1 STEP 54 0 ;\nSPECIALNETS 2 ;\n{grids}END SPECIALNETS"
    ))
}

#[test_needing(openroad)]
fn where_the_plugin_reads_a_large_grid_again() {
    let layout = with_large_grids();
    let (scratch, load) = (&layout.scratch, loading(&layout.lefs, &layout.def()));
    for keep in ["area", "utilization"] {
        let patched = scratch.path("patched.def");
        layout.run("stitch insert", &["--at", "5", "--keep", keep, "-o", &patched]).ok();
        let script = format!(
            "{load}trace add execution read_def enter {{lappend ::read}}\ninsert_stitch_zone -at 5 -keep {keep}
if {{[llength $read] != 2}} {{error {{no grid was read}}}}"
        );
        assert!(database(scratch, &script) == database(scratch, &loading(&layout.lefs, &patched)), "{keep}");
    }
}

#[test_needing(openroad)]
fn a_large_grid_that_is_not_read_whole_stays_as_it_was() {
    let layout = with_large_grids();
    let load = loading(&layout.lefs, &layout.def());
    let script = format!(
        "{load}trace add execution read_def leave {{error broken;#}}
if {{![catch {{insert_stitch_zone -at 5}}]}} {{error applied}}"
    );
    assert!(database(&layout.scratch, &script) == database(&layout.scratch, &load));
}

#[test_needing(openroad)]
fn where_line_ends_grow() {
    assert_same("sab fix", &fixture_lefs(), &fixture("routed.def"), &[]);
}

#[test_needing(openroad)]
fn a_patch_for_another_design_changes_nothing() {
    let (layout, scratch) = (Layout::fixture("floorplan.def"), Scratch::new());
    layout.run("stitch insert", &["--at", "50%", "--tcl", &scratch.path("patch.tcl")]).ok();
    let other = layout.replacing("( 6984 7200 )", "( 6984 7248 )");
    let load = loading(&other.lefs, &other.def());
    assert!(
        database(&scratch, &format!("{load}if {{![catch {{source patch.tcl}}]}} {{error applied}}"))
            == database(&scratch, &load)
    );
}
