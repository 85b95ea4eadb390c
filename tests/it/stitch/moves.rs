//! Macros that `stitch insert` moves, and those that it cannot.

use serde_json::{Value, json};

use crate::support::layout::{Layout, Sides, macro_outlines, overlap, row_outlines, zone_outline};
use crate::support::{Scratch, data, euvdfm_on, read};

fn core(def: &str) -> Sides {
    let union = |a: Sides, b: Sides| [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])];
    row_outlines(def).into_iter().reduce(union).unwrap()
}

/// No macro lies in the zone, overlaps another or has left the core, and each has moved upright and on pitch.
pub fn assert_legal(lefs: &[String], before: &str, after: &str, json: &Value) {
    let (old, new) = (macro_outlines(lefs, before), macro_outlines(lefs, after));
    // A zone at the core's edge takes the last rows with it.
    let (old_core, rows, zone) = (core(before), core(after), zone_outline(json));
    let new_core = [rows[0], rows[1].min(zone[1]), rows[2], rows[3].max(zone[3])];
    assert!(!old.is_empty() && old.keys().eq(new.keys()));
    for ((name, &was), &is) in old.iter().zip(new.values()) {
        assert!(!overlap(is, zone_outline(json)), "{name} is in the zone");
        assert!(new.iter().all(|(other, &outline)| other == name || !overlap(is, outline)), "{name} overlaps");
        assert!(is[0] == was[0] && (is[1] - was[1]) % 48 == 0, "{name} is off pitch");
        let out = |outline: Sides, core: Sides| (core[1] - outline[1]).max(outline[3] - core[3]).max(0);
        assert!(out(is, new_core) <= out(was, old_core), "{name} has left the core");
    }
}

#[test_needing(data)]
fn each_real_floorplan_is_legal_after_the_move_and_grows_less_than_a_rigid_one() {
    let (data, scratch) = (data(), Scratch::new());
    for (design, stage, cut, rigid_um) in [
        ("mempool_tile", "floorplan", 1, 4.159),
        ("ariane133", "floorplan", 9, 12.440),
        ("ariane136", "placed", 4, 4.748),
        ("nvdla", "placed", 6, 18.204),
        ("mempool_group", "floorplan", 7, 12.776),
    ] {
        let (args, out) = (data.design(design, stage), scratch.path("out.def"));
        let plan = euvdfm_on("stitch plan", &args, &["--at", "50%"]).ok().json();
        let json = euvdfm_on("stitch insert", &args, &["--at", "50%", "--rip-up", "-o", &out]).ok().json();
        assert_eq!(
            [&plan["locations"][0]["cut_macros"], &plan["locations"][0]["growth_um"]],
            [&json!(cut), &json["growth_um"]]
        );
        assert!(json["growth_um"].as_f64().unwrap() < rigid_um, "{design}");
        assert_legal(&data.lefs(design), &read(&data.def(design, stage)), &read(&out), &json);
    }
}

#[test]
fn a_moved_macro_pushes_its_neighbour_keeps_its_halos_and_takes_its_blockage_along() {
    let tied = "BLOCKAGES 1 ;\n- LAYER M4 + COMPONENT ram0 RECT ( 576 8160 ) ( 900 8500 ) ;\nEND BLOCKAGES\nNETS 206";
    let mut layout = Layout::fixture("floorplan.def").replacing("NETS 206", tied);
    let before = layout.text.clone();
    let json = layout.insert(&["--at", "50%", "--mobility-weight", "0"]);
    assert_legal(&layout.lefs, &before, &layout.text, &json);
    let outlines = macro_outlines(&layout.lefs, &layout.text);
    assert_eq!(json["moved_macros"], json!(["ram0", "ram1", "ram2"]));
    assert_eq!(["ram0", "ram1", "ram2", "ram3"].map(|name| outlines[name][1]), [9120, 9120, 12816, 576]);
    assert!(layout.text.contains("RECT ( 576 9120 ) ( 900 9460 )") && json["growth_um"] == 0.54);
    assert!(layout.text.contains("ROW_STITCH_1 core 540 15930 FS DO 160"), "{}", layout.text);
}

#[test]
fn macros_kept_for_redesign_are_grouped_into_variants_and_stay_findings() {
    let macros = [
        "a SRAM_16X8 + FIXED ( 0 3500 ) N",
        "b SRAM_16X8 + FIXED ( 3000 3500 ) FN",
        "c SRAM_16X8 + FIXED ( 6000 3500 ) FS",
    ];
    let mut layout = Layout::holding(&format!("COMPONENTS 3 ;\n- {} ;\nEND COMPONENTS", macros.join(" ;\n- ")));
    let json = layout.insert(&["--at", "5", "--macros", "redesign"]);
    let variants = json["variants"].as_array().unwrap().iter().map(|one| json!([one["options"], one["instances"]]));
    let expected =
        json!([["--at 1.38 --width 2 --high-na M2,M3", ["c"]], ["--at 1.5 --width 2 --high-na M2,M3", ["a", "b"]]]);
    assert_eq!(variants.collect::<Value>(), expected);
    assert_eq!(layout.run("stitch check", &[]).exits(1).json()["instances"], json!(["a", "b", "c"]));
}

#[test]
fn what_cannot_move_is_named_and_nothing_is_written() {
    let floorplan = || Layout::fixture("floorplan.def");
    let notched = "( 0 0 ) ( 9720 0 ) ( 9720 10500 ) ( 6000 10500 ) ( 6000 16200 ) ( 0 16200 )";
    let boxed_in = floorplan().replacing("( 0 0 ) ( 9720 16200 )", notched).replacing("( 6984 576 )", "( 6984 3456 )");
    let boxed_in = boxed_in.replacing("ram3 SRAM_16X8 + FIXED", "ram3 SRAM_16X8 + COVER");
    let narrow = Layout::holding("COMPONENTS 1 ;\n- big SRAM_16X8 + FIXED ( 0 3500 ) N ;\nEND COMPONENTS");
    let polygon = "( 0 2000 ) ( 9000 2000 ) ( 9000 7000 ) ( 5000 7000 ) ( 5000 8000 ) ( 0 8000 )";
    let tight = Layout::holding("COMPONENTS 1 ;\n- big SRAM_16X8 + FIXED ( 0 3500 ) N ;\nEND COMPONENTS");
    for (layout, more, words) in [
        (floorplan().replacing("ram1 SRAM_16X8 + FIXED", "ram1 SRAM_16X8 + COVER"), "", &["`ram1`", "COVER"][..]),
        (boxed_in, "", &["`ram1`", "--macros redesign"]),
        (tight.replacing("( 0 0 ) ( 10000 10000 )", polygon), "", &["`big`", "polygon die cannot grow"]),
        (narrow.replacing("10000 10000", "2000 10000"), "", &["`big`", "no room"]),
        (Layout::fixture("routed.def"), "", &["ram", "--rip-up", "--at auto", "--macros redesign"]),
        (floorplan(), "--alpha 1.5", &["--alpha", "0 to 1"]),
        (floorplan(), "--alpha -0.1", &["--alpha", "0 to 1"]),
    ] {
        layout
            .try_insert(&["--at", "50%"].into_iter().chain(more.split_whitespace()).collect::<Vec<_>>())
            .refused(words);
        assert_eq!(layout.scratch.names(), ["in.def"]);
    }
}

#[test]
fn an_unplaced_macro_and_a_free_strategy_are_warned_of() {
    let layout = Layout::fixture("floorplan.def").replacing("+ FIXED ( 6984 576 ) N", "+ UNPLACED");
    layout
        .try_insert(&["--at", "50%", "--macros", "joint", "--alpha", "0"])
        .ok()
        .says(&["unplaced", "ram3", "is free"]);
}
