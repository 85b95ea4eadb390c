//! `stitch plan` and `stitch tiles`.

use serde_json::{Value, json};

use crate::support::layout::Layout;
use crate::support::{Scratch, case_design, data, euvdfm_on, read};

#[test]
fn the_worked_example_holds_to_six_places() {
    let scratch = Scratch::new();
    for (options, costs, stays) in [
        ("--macros move", "0.020202 0.000000", json!([])),
        ("--macros redesign", "0.000000 0.692308", json!(["a", "b", "c", "d"])),
        ("--macros joint --alpha 0.5", "0.020202 0.000000 0.010101", json!([])),
        ("--macros joint --alpha 0.75", "-0.039983 0.115385 -0.001141", json!(["c"])),
    ] {
        let options: Vec<&str> = ["--at", "108", "--width", "2"].into_iter().chain(options.split(' ')).collect();
        let plan = euvdfm_on("stitch plan", &case_design("macros"), &options).ok().json();
        let [location] = &plan["locations"].as_array().unwrap()[..] else { panic!("{plan}") };
        let found = ["floorplan", "redesign", "joint"].map(|key| location[format!("{key}_cost")].as_f64().unwrap());
        assert!(found.map(|cost| format!("{cost:.6}")).join(" ").starts_with(costs), "{options:?}: {found:?}");
        let out = scratch.path("out.def");
        let inserted = euvdfm_on("stitch insert", &case_design("macros"), &[&options[..], &["-o", &out]].concat());
        let inserted = inserted.ok().json();
        assert_eq!([&inserted["redesigned_macros"], &inserted["growth_um"]], [&stays, &location["growth_um"]]);
    }
}

#[test_needing(data)]
fn the_fewest_cut_macros_of_each_real_floorplan_are_found() {
    let data = data();
    for (design, stage, fewest) in [
        ("mempool_tile", "floorplan", 0),
        ("ariane133", "floorplan", 3),
        ("ariane136", "placed", 0),
        ("nvdla", "placed", 4),
        ("mempool_group", "floorplan", 1),
    ] {
        let plan = euvdfm_on("stitch plan", &data.design(design, stage), &[]).ok().json();
        let locations = plan["locations"].as_array().unwrap();
        assert_eq!(locations.iter().filter_map(|one| one["cut_macros"].as_u64()).min(), Some(fewest), "{design}");
        assert_eq!(locations[0]["crossing_nets"].is_null(), stage == "floorplan");
    }
}

#[test_needing(data)]
fn auto_finds_the_one_free_band_of_ariane136() {
    let (data, scratch) = (data(), Scratch::new());
    let more = ["--at", "auto", "-o", &scratch.path("out.def")];
    let json = euvdfm_on("stitch insert", &data.design("ariane136", "placed"), &more).ok().json();
    assert!((256.859..=258.095).contains(&(json["zone"]["low_um"].as_f64().unwrap() + 1.0)), "{}", json["zone"]);
    assert_eq!([&json["moved_macros"], &json["redesigned_macros"]], [&json!([]); 2]);
}

fn best(layout: &Layout, more: &[&str]) -> Value {
    layout.run("stitch plan", more).ok().json()["locations"][0].clone()
}

#[test]
fn a_gap_of_exactly_the_zones_width_is_not_missed() {
    let macros = "- a SRAM_16X8 + FIXED ( 0 1003 ) N ;\n- b SRAM_16X8 + FIXED ( 0 5883 ) N ;";
    let layout = Layout::holding(&format!("COMPONENTS 2 ;\n{macros}\nEND COMPONENTS"));
    let found = best(&layout, &[]);
    assert_eq!([&found["at_um"], &found["cut_macros"]], [&json!(4.883), &json!(0)]);
    assert_eq!(best(&layout, &["--width", "2.002"])["cut_macros"], 1);
}

#[test]
fn the_half_field_limits_the_window() {
    let window = |layout: &Layout, more: &[&str]| {
        let plan = layout.run("stitch plan", more).ok().json();
        ["low_um", "high_um"].map(|key| plan["window"][key].as_f64().unwrap())
    };
    let of_size = |corner| Layout::holding("").replacing("10000 10000", corner);
    assert_eq!(window(&of_size("26000000 30000000"), &[]), [13_500.0, 16_500.0]);
    assert_eq!(window(&of_size("9000 9000"), &["--die-fraction", "0.9"]), [4.0, 5.0]);
    assert_eq!(window(&of_size("9000 9000"), &["--window", "30%,6"]), [2.7, 6.0]);
    of_size("9000 9000").run("stitch plan", &[]).ok().says(&["needs no stitch", "25% to 75%", "nets are unknown"]);
    of_size("9000000 20000000").run("stitch plan", &[]).ok().says(&["quarter turn"]);
    of_size("9000 34000000").run("stitch plan", &[]).refused(&["in.def:4", "two half fields"]);
    of_size("9000 30000000").try_insert(&["--at", "10%"]).refused(&["cannot be printed"]);
}

#[test]
fn crossing_nets_come_from_routing_or_placement_and_straps_take_tracks() {
    let layout = Layout::holding(
        "TRACKS X 24 DO 100 STEP 48 LAYER M5 ;\nCOMPONENTS 3 ;\n- a INV_X1 + PLACED ( 0 1000 ) N ;
- b INV_X1 + PLACED ( 0 2000 ) N ;\n- c INV_X1 + PLACED ( 0 8000 ) N ;\nEND COMPONENTS\nSPECIALNETS 1 ;
- VDD + ROUTED M5 120 ( 984 0 ) ( * 9000 ) ;\nEND SPECIALNETS
NETS 2 ;\n- near ( a Y ) ( b A ) ;\n- far ( b Y ) ( c A ) ;\nEND NETS",
    );
    let placed = best(&layout, &["--at", "5"]);
    assert_eq!([&placed["crossing_nets"], &placed["bridge_tracks"]], [1, 97]);
    let detour = " + ROUTED M5 ( 24 1000 ) ( * 8000 ) ;";
    let routed = layout.replacing("( b A ) ;", detour).replacing("( c A ) ;", detour);
    assert_eq!(best(&routed, &["--at", "5"])["crossing_nets"], 2);
}

#[test_needing(data)]
fn tiles_cost_nothing_until_the_window_loses_its_free_band() {
    let (data, scratch) = (data(), Scratch::new());
    let (csv, page) = (scratch.path("points.csv"), scratch.path("points.html"));
    let more = ["--die-fraction", "0.6", "0.99", "1", "--alpha", "0.25", "0.75", "--csv", &csv, "--html", &page];
    let json = euvdfm_on("stitch tiles", &data.design("mempool_group", "floorplan"), &more).ok().json();
    let points = json["points"].as_array().unwrap();
    for point in points {
        let [fraction, alpha, floorplan, redesign, joint] =
            ["die_fraction", "alpha", "floorplan_cost", "redesign_cost", "joint_cost"]
                .map(|key| point[key].as_f64().unwrap());
        assert!(joint <= (alpha * floorplan).min((1.0 - alpha) * redesign) + 1e-12, "{point}");
        assert_eq!(redesign == 0.0, fraction == 0.6, "{point}");
    }
    assert_eq!((points.len(), read(&csv).lines().count(), read(&page).matches("<svg").count()), (6, 7, 4));
}
