//! What `stitch insert` changes at each stage, and what it leaves.

use std::collections::HashSet;

use serde_json::json;

use crate::support::layout::{Layout, items, overlap, row_outlines, zone_outline};
use crate::support::{Scratch, data, design_args, euvdfm_on, read};

#[test]
fn a_floorplan_loses_rows_and_gains_blockages_and_a_record() {
    let rows = "ROW a core 0 3692 N DO 9 BY 1 STEP 54 0 ; # 38 nm away\nROW b core 0 6037 N DO 9 BY 1 STEP 54 0 ;";
    let mut layout = Layout::holding(rows);
    layout.insert(&["--at", "50%"]);
    let blockages: String = ["LAYER M1", "LAYER V1", "LAYER M2", "LAYER V2", "LAYER M3", "LAYER V3", "PLACEMENT"]
        .map(|kind| format!("    - {kind} RECT ( 0 4000 ) ( 10000 6000 ) ;\n"))
        .concat();
    let expected = format!(
        "VERSION 5.8 ;\nDESIGN top ;\nUNITS DISTANCE MICRONS 1000 ;\nPROPERTYDEFINITIONS
    DESIGN euvdfm_stitch_zone STRING \"version=1 low_um=4 high_um=6 high_na=M2,M3 keep=area at=50%\" ;
END PROPERTYDEFINITIONS\nDIEAREA ( 0 0 ) ( 10000 10000 ) ;\nROW a core 0 3692 N DO 9 BY 1 STEP 54 0 ; # 38 nm away
BLOCKAGES 7 ;\n{blockages}END BLOCKAGES\nEND DESIGN\n"
    );
    assert_eq!(layout.text, expected);
}

#[test]
fn the_same_zone_again_changes_nothing_and_restores_what_a_flow_dropped() {
    for keep in ["area", "utilization"] {
        let (mut layout, options) = (Layout::fixture("floorplan.def"), ["--at", "33%", "--keep", keep]);
        layout.insert(&options);
        let stitched = layout.text.clone();
        let without = |section: &str| {
            let (start, end) = (stitched.find(section).unwrap(), format!("END {section}\n"));
            format!("{}{}", &stitched[..start], stitched.split_once(&end).unwrap().1)
        };
        for text in [stitched.clone(), without("PROPERTYDEFINITIONS"), without("BLOCKAGES")] {
            layout.text = text;
            layout.insert(&options);
            assert_eq!(layout.text, stitched, "{keep}");
        }
        let out = layout.scratch.path("out.def");
        layout.read_out("stitch insert", &[&options[..], &["-o", &out]].concat()).says(&["the design has already"]);
        layout.try_insert(&["--at", "14"]).refused(&["in.def:", "another stitch zone"]);
    }
}

#[test]
fn constant_utilization_opens_a_gap_and_loses_no_row() {
    let mut layout = Layout::fixture("floorplan.def");
    let rows = row_outlines(&layout.text);
    let json = layout.insert(&["--at", "5.535", "--keep", "utilization"]);
    assert_eq!([&json["growth_um"], &json["fom"], &json["zone"]["low_um"]], [2.16, 1.0, 5.48]);
    let shifted = rows.iter().map(|&[x, y, right, top]| {
        let rise = if y < 5400 { 0 } else { 2160 };
        [x, y + rise, right, top + rise]
    });
    assert_eq!(row_outlines(&layout.text), shifted.collect::<Vec<_>>());
    assert!(layout.text.contains("( 9720 18360 )") && layout.text.contains("ram1 SRAM_16X8 + FIXED ( 6984 9360 )"));
}

#[test]
fn metal_that_reaches_out_of_a_macro_or_pad_counts_as_part_of_it() {
    let holding = |class: &str| {
        Layout::holding("COMPONENTS 1 ;\n- fringed F + FIXED ( 0 3000 ) N ;\nEND COMPONENTS").with_lef(&format!(
            "MACRO F\nCLASS {class} ;\nSIZE 1 BY 1 ;\nOBS\nLAYER M2 ;\nRECT 0 0.9 1 1.1 ;\nEND\nEND F\n"
        ))
    };
    holding("PAD").try_insert(&["--at", "5"]).refused(&["fringed", "--unfix"]);
    let mut layout = holding("BLOCK");
    assert_eq!(layout.insert(&["--at", "5"])["moved_macros"], json!(["fringed"]));
    layout.run("stitch check", &["--waive=F"]).ok();
}

#[test]
fn a_design_without_a_floorplan_is_read_and_takes_no_zone() {
    let layout = Layout::holding("").replacing("( 10000 10000 )", "( 0 0 )");
    assert_eq!(layout.run("info", &[]).ok().json()["die"], json!(null));
    layout.try_insert(&["--at", "50%"]).refused(&["in.def:4", "DIEAREA"]);
}

#[test_needing(data)]
fn a_zone_that_takes_too_many_rows_is_refused() {
    let (data, scratch) = (data(), Scratch::new());
    let more = ["--at", "50%", "--width", "6", "-o", &scratch.path("out.def")];
    euvdfm_on("stitch insert", &data.design("gcd", "floorplan"), &more).refused(&["cannot hold the cells"]);
}

#[test]
fn a_routed_design_needs_rip_up_and_keeps_the_nets_that_are_not_in_the_way() {
    let mut layout = Layout::fixture("routed.def");
    let before = layout.run("stitch check", &["--at", "5.4"]).exits(1).json();
    layout.try_insert(&["--at", "5.4"]).refused(&["in.def:", "--rip-up"]);
    let changes = layout.scratch.path("changes.csv");
    let json = layout.insert(&["--at", "5.4", "--rip-up", "--changes", &changes]);
    let after = layout.run("stitch check", &[]).exits(1).json();
    let ripped = json["ripped_up_nets"].as_array().unwrap();
    assert_eq!(after["routed_nets"], before["routed_nets"].as_u64().unwrap() - ripped.len() as u64);
    assert!(after["nets"] == json!([]) && after["routed_nets"] != 0 && !layout.text.contains(" FILL_"));
    assert_eq!(read(&changes).matches("\ndelete,wiring,").count(), ripped.len());
}

#[test]
fn a_fixed_cell_in_the_band_is_refused_unless_it_is_physical_or_may_move() {
    let fixed = || Layout::holding("COMPONENTS 1 ;\n- keeper BUF_X1 + FIXED ( 540 5000 ) N ;\nEND COMPONENTS");
    fixed().try_insert(&["--at", "5"]).refused(&["in.def:6", "keeper", "--unfix", "--physical-cells"]);
    let (mut freed, mut removed) = (fixed(), fixed());
    assert_eq!(freed.insert(&["--at", "5", "--unfix"])["cells_to_legalize"], json!(["keeper"]));
    assert!(freed.text.contains("keeper BUF_X1 + PLACED ( 540 5000 ) N ;"));
    removed.insert(&["--at", "5", "--physical-cells", "BUF_*"]);
    assert!(removed.text.contains("COMPONENTS 0 ;\nEND COMPONENTS"));
}

#[test]
fn pins_of_zone_layers_move_to_the_nearest_free_track() {
    let pin =
        |name, layer, y| format!("- {name} + NET {name} + LAYER {layer} ( 0 -9 ) ( 90 9 ) + PLACED ( 0 {y} ) N ;\n");
    let pins = [pin("low", "M2", 4122), pin("high", "M2", 5922), pin("there", "M2", 3942), pin("above", "M4", 5000)];
    let mut layout =
        Layout::holding(&format!("TRACKS Y 18 DO 277 STEP 36 LAYER M2 ;\nPINS 4 ;\n{}END PINS", pins.concat()));
    assert_eq!(layout.insert(&["--at", "5"])["moved_pins"], json!(["high", "low"]));
    let heights: Vec<&str> = items(&layout.text, "PINS").iter().map(|words| words[words.len() - 3]).collect();
    assert_eq!(heights, ["3906", "6066", "3942", "5000"]);
}

#[test]
fn straps_of_zone_layers_are_cut_and_fill_goes() {
    let mut layout = Layout::holding(
        "FILLS 1 ;\n- LAYER M2 RECT ( 0 5000 ) ( 90 5018 ) RECT ( 0 7000 ) ( 90 7018 ) ;\nEND FILLS\nSPECIALNETS 1 ;
- VDD + ROUTED M3 90 + SHAPE STRIPE ( 900 0 ) ( * 9000 )\n  NEW M5 90 ( 900 0 ) ( * 9000 ) ;\nEND SPECIALNETS",
    );
    assert_eq!(layout.insert(&["--at", "5"])["removed_fills"], 1);
    let straps = "- VDD + ROUTED M3 90 + SHAPE STRIPE ( 900 0 ) ( 900 3982 )
NEW M3 90 + SHAPE STRIPE ( 900 6018 ) ( 900 9000 )\n  NEW M5 90 ( 900 0 ) ( * 9000 ) ;";
    assert!(layout.text.contains(straps), "{}", layout.text);
    layout.run("stitch check", &[]).ok();
}

#[test]
fn a_via_fill_keeps_its_place_when_the_one_before_it_goes() {
    let mut layout = Layout::holding("FILLS 1 ;\n- VIA VIA23 ( 90 90 ) ( 900 5000 ) ( * 8000 ) ;\nEND FILLS");
    layout.insert(&["--at", "5"]);
    assert!(layout.text.contains("- VIA VIA23 ( 90 90 )  ( 900 8000 ) ;"), "{}", layout.text);
}

#[test_needing(data)]
fn in_ariane136_only_the_lines_at_the_zone_change() {
    let (data, scratch) = (data(), Scratch::new());
    let (input, output) = (data.def("ariane136", "placed"), scratch.path("out.def"));
    let json = euvdfm_on("stitch insert", &data.design("ariane136", "placed"), &["--at", "257.5", "-o", &output]);
    let json = json.ok().json();
    let (before, after) = (read(&input), read(&output));
    let (old, new): (HashSet<&str>, HashSet<&str>) = (before.lines().collect(), after.lines().collect());
    let kept = |text: &'_ str, other: &HashSet<&str>| -> Vec<String> {
        text.lines().filter(|line| other.contains(line)).map(String::from).collect()
    };
    assert!(kept(&before, &new) == kept(&after, &old), "the lines that stay keep their order");

    let is_near = |line: &str| line.split(' ').any(|word| word.parse().is_ok_and(|y: i64| (y - 257_500).abs() < 1700));
    for line in old.symmetric_difference(&new) {
        let is_new_frame = ["euvdfm_stitch_zone", "BLOCKAGES"].iter().any(|word| line.contains(word));
        let is_strap = line.contains("M3 234 + SHAPE STRIPE") && line.contains(" 395");
        assert!(is_near(line) || is_new_frame || is_strap, "{line}");
    }
    assert!(!row_outlines(&after).iter().any(|&row| overlap(row, zone_outline(&json))));
    let found = euvdfm_on("stitch check", &design_args(&data.lefs("ariane136"), &output), &[]).json();
    assert_eq!([&found["nets"], &found["pins"]], [&json!([]); 2]);
}
