//! What a designer weighs in a plan, and the say that they have in it.

use serde_json::{Value, json};

use super::blocks::{abstract_of, components, def};
use super::floorplans::{bottom_of, chip, words};
use crate::support::layout::Layout;
use crate::support::{data, euvdfm_on};

fn best(layout: &Layout, options: &str) -> Value {
    layout.run("stitch plan", &words(options)).ok().json()["locations"][0].take()
}

const PAIR: [&str; 2] = ["a small + FIXED ( 2000 4800 ) N", "b small + FIXED ( 5000 4200 ) N"];
const NARROW: &str = "--at 5 --width 0.2 --halo 0.1";

#[test]
fn a_plan_shows_the_moves_and_what_they_do_to_the_wires() {
    let nets = "NETS 2 ;\n- x ( a D ) ( b D ) ;\n- y ( a Q ) ( b Q ) ;\nEND NETS";
    let found = best(&chip(&PAIR, nets), &format!("{NARROW} --mobility-weight 0"));
    let keys = ["moved_macros", "largest_move_um", "total_move_um", "added_wire_um", "score"];
    assert_eq!(json!(keys.map(|key| &found[key])), json!([2, 0.3, 0.6, 1.2, 0.0]));
}

#[test_needing(data)]
fn ties_in_growth_go_to_the_lesser_disturbance_and_the_paper_keeps_its_order() {
    let locations =
        |more| euvdfm_on("stitch plan", &data().design("ariane133", "floorplan"), more).ok().json()["locations"].take();
    let keys = |all: &Value, key: &str| -> Vec<f64> {
        all.as_array().unwrap().iter().map(|one| one[key].as_f64().unwrap()).collect()
    };
    let (by_growth, by_paper) = (locations(&[]), locations(&["--rank", "paper"]));
    assert!(keys(&by_growth, "score").into_iter().zip(keys(&by_growth, "total_move_um")).is_sorted());
    assert!(keys(&by_paper, "joint_cost").is_sorted_by(|a, b| *a <= b + 1e-10));
    let place = |centre: f64| keys(&by_growth, "at_um").iter().position(|at| (at - centre).abs() < 0.0015).unwrap();
    assert!(place(99.331) < place(118.132));
}

#[test]
fn a_variant_is_priced_once_however_many_macros_share_it() {
    let alike = chip(&["a small + FIXED ( 2000 4500 ) N", "b small + FIXED ( 5000 4500 ) FS"], "");
    for (layout, variants, score) in [(alike, 1, 0.25), (chip(&PAIR, ""), 2, 0.5)] {
        let found = best(&layout, &format!("{NARROW} --macros redesign"));
        assert_eq!(json!([found["variants"], found["score"], found["redesign_cost"]]), json!([variants, score, 1.0]));
    }
}

#[test]
fn a_locked_macro_keeps_its_place_and_one_to_redesign_stays() {
    let mut layout = chip(&[PAIR[0], "pll small + FIXED ( 2000 5900 ) N"], "");
    layout.try_insert(&words(&format!("{NARROW} --lock a"))).refused(&["`a`", "locked"]);
    layout.try_insert(&words(&format!("{NARROW} --lock nothing"))).refused(&["`nothing` matches no macro"]);
    layout.try_insert(&words("--at 3 --keep utilization --lock pll")).refused(&["`pll`", "would rise"]);
    assert_eq!(best(&layout, NARROW)["moved_macros"], 2);
    assert_eq!(layout.insert(&words(&format!("{NARROW} --lock p*")))["moved_macros"], json!(["a"]));
    assert_eq!([bottom_of(&layout, "a"), bottom_of(&layout, "pll")], [3900, 5900]);

    let json = chip(&PAIR, "").insert(&words(&format!("{NARROW} --redesign b")));
    assert_eq!([&json["moved_macros"], &json["redesigned_macros"]], [&json!(["a"]), &json!(["b"])]);
}

#[test]
fn macros_that_abut_move_together_or_stay_together() {
    let group = [PAIR[0], "b small + FIXED ( 3000 4200 ) N", "c small + FIXED ( 3000 3200 ) N"];
    let mut layout = chip(&group, "");
    let json = layout.try_insert(&words(&format!("{NARROW} --redesign a"))).ok().json();
    assert_eq!([&json["moved_macros"], &json["redesigned_macros"]], [&json!([]), &json!(["a", "b"])]);
    assert_eq!(layout.insert(&words(NARROW))["moved_macros"], json!(["a", "b", "c"]));
    let [a, b, c] = ["a", "b", "c"].map(|name| bottom_of(&layout, name));
    assert_eq!([a - b, b - c], [600, 1000]);
    layout.run("stitch check", &["--waive=*"]).ok();
}

#[test]
fn a_window_limits_an_insert() {
    let mut layout = chip(&[], "");
    layout.try_insert(&words("--at 5 --window 6,7")).refused(&["outside --window"]);
    assert_eq!(layout.insert(&words("--at auto --window 6,70%"))["zone"]["low_um"], 5.0);
}

#[test]
fn a_block_that_is_clean_where_the_zone_crosses_it_stays_and_costs_nothing() {
    let mut layout =
        Layout::holding(&components(&["u leaf + FIXED ( 1000 2000 ) FS"])).with_lef(&abstract_of("leaf", 4.0, 6.0));
    let wires = "NETS 1 ;\n- n + ROUTED M3 ( 90 9 ) ( * 1994 ) NEW M3 ( 90 3012 ) ( * 5991 ) ;\nEND NETS";
    let block =
        format!("--width 1 --block leaf={}", layout.scratch.write("leaf.def", def("leaf", [4000, 6000], wires)));
    let found = best(&layout, &block);
    let keys = ["at_um", "cut_macros", "clean_blocks", "joint_cost", "score"];
    assert_eq!(json!(keys.map(|key| &found[key])), json!([5.497, 0, 1, 0.0, 0.0]));
    assert_eq!(best(&layout, &format!("{block} --at 5.4"))["cut_macros"], 1);
    let json = layout.insert(&words(&format!("{block} --at 5.497")));
    assert_eq!([&json["moved_macros"], &json["redesigned_macros"]], [&json!([]); 2]);
    layout.run("stitch check", &words(&block)).ok();
}
