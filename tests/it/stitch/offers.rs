//! What a plan offers can be inserted, and is clean: pins that cannot move, metal out of an outline, and fences.

use serde_json::{Value, json};

use super::floorplans::{bottom_of, chip, words};
use crate::support::layout::{Layout, items};

fn best(layout: &Layout, options: &str) -> Value {
    layout.run("stitch plan", &words(options)).ok().json()["locations"][0].take()
}

fn pin(name: &str, net: &str, status: &str, y: i64) -> String {
    format!("- {name} + NET {net} + LAYER M2 ( 0 -9 ) ( 200 9 ) + {status} ( 0 {y} ) N ;\n")
}

fn with_pins(pins: &[String], more: &str) -> Layout {
    let tracks = "TRACKS Y 0 DO 185 STEP 54 LAYER M2 ;";
    chip(&[], &format!("{tracks}\nPINS {} ;\n{}END PINS\n{more}", pins.len(), pins.concat()))
}

/// Inserts the plan's best location, which must pass the check.
#[track_caller]
fn insert_best(layout: &mut Layout, options: &str) -> f64 {
    let at = best(layout, options)["at_um"].as_f64().unwrap();
    layout.insert(&words(&format!("{options} --at {at}")));
    layout.run("stitch check", &["--waive=*"]).ok();
    at
}

#[test]
fn a_cover_pin_never_moves() {
    let mut layout = with_pins(&[pin("p", "p", "COVER", 5022)], "");
    layout.try_insert(&words("--at 5")).refused(&["`p`", "COVER", "make it FIXED"]);
    layout.try_insert(&words("--at 3 --keep utilization")).refused(&["`p`", "COVER", "--keep area"]);
    assert!((insert_best(&mut layout, "--width 2") - 5.022).abs() > 1.0);
    assert!(layout.text.contains("COVER ( 0 5022 )"));
}

#[test]
fn a_height_at_which_a_pin_finds_no_track_is_not_offered() {
    let blockages = "BLOCKAGES 2 ;\n- LAYER M2 RECT ( 0 0 ) ( 300 4900 ) ;\n- LAYER M2 RECT ( 0 5150 ) ( 300 10000 ) ;\nEND BLOCKAGES";
    let mut layout = with_pins(&[pin("p", "p", "PLACED", 5022)], blockages);
    layout.try_insert(&words("--at 5")).refused(&["`p`", "no free track"]);
    layout.run("stitch plan", &words("--at 5")).exits(1).says(&["`p`", "no free track"]);
    insert_best(&mut layout, "--width 2");
}

#[test]
fn a_plan_exits_1_wherever_the_insert_refuses() {
    let fixed_cell = Layout::holding("COMPONENTS 1 ;\n- keeper BUF_X1 + FIXED ( 540 5000 ) N ;\nEND COMPONENTS");
    fixed_cell.run("stitch plan", &words("--at 5 --unfix")).ok();
    let too_wide = Layout::holding("").replacing("10000 10000", "27000000 10000");
    let mut has_a_zone = Layout::holding("");
    has_a_zone.insert(&words("--at 2"));
    for (layout, cause) in [(fixed_cell, "keeper"), (too_wide, "26 mm"), (has_a_zone, "zone")] {
        layout.try_insert(&words("--at 5")).refused(&[cause]);
        let plan = layout.run("stitch plan", &words("--at 5")).exits(1).says(&[cause]).json();
        assert_eq!(plan["buildable"], false);
    }
}

#[test]
fn pins_of_one_net_that_touch_move_as_one() {
    let mut layout = with_pins(&[pin("a", "n", "PLACED", 5022), pin("b", "n", "PLACED", 5040)], "");
    assert_eq!(layout.insert(&words("--at 5"))["moved_pins"], json!(["a", "b"]));
    let heights = items(&layout.text, "PINS").into_iter().map(|pin| pin[pin.len() - 3].parse::<i64>().unwrap());
    let [a, b] = heights.collect::<Vec<_>>()[..] else { panic!("{}", layout.text) };
    assert_eq!(b - a, 18);
    layout.run("stitch check", &[]).ok();
}

#[test]
fn a_macro_makes_way_for_the_metal_that_reaches_out_of_it() {
    let eaves = || {
        let mut layout = chip(&["m eaves + FIXED ( 2000 6100 ) N"], "");
        let master = "MACRO eaves CLASS BLOCK ; SIZE 1 BY 1 ; OBS LAYER M2 ; RECT 0 -0.3 1 1 ; END END eaves";
        layout.lefs.push(layout.scratch.write("eaves.lef", master));
        layout
    };
    let mut layout = eaves();
    layout.try_insert(&words("--at 5 --macros redesign")).refused(&["`m`", "reaches out of its outline"]);
    assert_eq!(best(&layout, "--at 5")["moved_macros"], 1);
    assert_eq!(layout.insert(&words("--at 5"))["moved_macros"], json!(["m"]));
    assert!(bottom_of(&layout, "m") >= 6300);
    layout.run("stitch check", &["--waive=eaves"]).ok();
    assert!(insert_best(&mut eaves(), "--macros redesign") <= 4.8);
}

#[test]
fn a_fence_that_loses_the_rows_for_its_cells_is_refused() {
    let fenced = |top: i64| {
        let region = format!("REGIONS 1 ;\n- domain ( 1080 4590 ) ( 1404 {top} ) + TYPE FENCE ;\nEND REGIONS");
        let cells: Vec<String> = (0..4).map(|index| format!("c{index} INV_X1 + UNPLACED + REGION domain")).collect();
        chip(&cells.iter().map(String::as_str).collect::<Vec<_>>(), &region).try_insert(&words("--at 5"))
    };
    for top in [5400, 6480] {
        fenced(top).refused(&["the region `domain` cannot hold its cells", "--keep utilization"]);
    }
    assert!(!fenced(9180).ok().json()["warnings"].to_string().contains("domain"));
}
