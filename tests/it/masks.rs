//! `euvdfm masks` on flat designs, judged by KLayout on the written files.

use serde_json::{Value, json};

use crate::support::layout::{Layout, section, wires};
use crate::support::{Ran, euvdfm, fixture, loading, python, read, tool};
use crate::verdicts::{clean, conflicting, violations};

const ZONE: (&str, &str) = ("euvdfm_stitch_zone", "version=1 low_um=4.4 high_um=6.4 high_na=M2,M3 keep=area at=5.4");

/// Writes the set into the layout's folder `set`.
pub fn masks(layout: &Layout, more: &[&str]) -> Ran {
    layout.run("masks", &[&["--out", &layout.scratch.path("set")], more].concat())
}

pub fn judged(layout: &Layout, against: &[String]) -> Value {
    Ran::of(python().args(["-B", &tool("masks.py"), &layout.scratch.path("set")]).args(against)).ok().json()
}

fn both_layers() -> String {
    format!("--process={}", fixture("process.toml"))
}

/// Whole nets on M3, each a track and the two ends of a wire whose pin lies at the first.
fn upright(nets: &[[i64; 3]]) -> String {
    let pin = |[x, y, _]: &[i64; 3]| format!("n{x} + NET n{x} + LAYER M3 ( -9 -9 ) ( 9 9 ) + FIXED ( {x} {y} ) N");
    let path = |[x, from, to]: &[i64; 3]| format!("n{x} ( PIN n{x} ) + ROUTED M3 ( {x} {from} ) ( * {to} )");
    section("PINS", &nets.iter().map(pin).collect::<Vec<_>>())
        + &section("NETS", &nets.iter().map(path).collect::<Vec<_>>())
}

/// A generator whose draws a seed fixes.
pub fn dice(seed: u64) -> impl FnMut(i64) -> i64 {
    let mut state = seed;
    move |sides| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as i64 % sides
    }
}

#[test_needing(klayout)]
fn the_example_prints_as_its_printed_def_but_for_its_memories() {
    let (_, closed) = Layout::fixture("routed_stitched.def").mended("close", &[&both_layers(), "--at=5.4"]);
    let json = masks(&closed, &[&both_layers()]).exits(1).json();
    assert_eq!(json!([json["verdict"], json["windows"].as_array().unwrap().len()]), json!(["unproved", 4]));
    assert_eq!(judged(&closed, &closed.args()), json!({ "M2": {}, "M3": {} }));
    let manifest: Value = serde_json::from_str(&read(&closed.scratch.path("set/masks.json"))).unwrap();
    assert_eq!(json!([manifest["format"], manifest["complete"]]), json!([1, false]));
    let last = json!({
        "layer": "M3", "role": "blocks_b", "euv": true, "half": "upper", "file": "M3_upper.oas", "gds_layer": "2/0",
        "magnification": [4, 8], "tone": null,
    });
    assert_eq!(manifest["masks"][13], last);
    Layout::new(read(&closed.scratch.path("set/printed.def"))).run("check", &[&both_layers()]).ok();
}

#[test_needing(klayout)]
fn the_clearing_mask_keeps_its_rules_around_wide_metal_anywhere() {
    let mut draw = dice(7);
    let mut pads = Vec::new();
    let mut nets = Vec::new();
    // Each wire ends a little below a cluster of pads, so that slivers and notches of every size arise.
    for x in (306..9500).step_by(288) {
        nets.push([x, 20 + draw(120), 1000 + draw(60)]);
        for row in 0..12 {
            let y = 1120 + 110 * row + draw(40);
            pads.push(format!("M3 34 ( {0} {y} ) ( {1} * )", x - 60 + draw(40), x + 30 + draw(120)));
        }
    }
    let power = section("SPECIALNETS", &[format!("VDD + USE POWER + ROUTED {}", pads.join(" NEW "))]);
    let layout = Layout::tracked(&(power + &upright(&nets)));
    masks(&layout, &[&both_layers(), "--waive", "loose:*", "open:*"]).ok();
    assert_eq!(judged(&layout, &layout.args())["M3"], json!({}));
}

#[test_needing(klayout)]
fn nothing_prints_in_a_blockage_and_the_sab_commands_draw_the_same() {
    let blockage = section("BLOCKAGES", &["LAYER M2 RECT ( 0 4400 ) ( 10000 6400 )"]);
    let layout = clean(&blockage);
    masks(&layout, &[]).ok();
    let alone = layout.scratch.path("alone.oas");
    layout.run("sab check", &["--masks", &alone]).ok();
    assert!(std::fs::read(alone).unwrap() == std::fs::read(layout.scratch.path("set/M2.oas")).unwrap());
    assert_eq!(judged(&layout, &layout.args()), json!({ "M2": {} }));
    let printed = read(&layout.scratch.path("set/printed.def"));
    let has_piece = |y: i64| printed.contains(&format!("- LAYER M2 RECT ( 0 {} ) ( 10000 {} ) ;", y - 9, y + 9));
    assert_eq!([4374, 4410, 6390, 6426].map(has_piece), [true, false, false, true]);
}

#[test_needing(klayout)]
fn a_line_stops_a_blocks_width_before_the_zone() {
    let ending = |at| Layout::tracked(&upright(&[[1026, 3000, at]])).recording(&[ZONE]);
    let near = ending(4361);
    assert_eq!(violations(masks(&near, &[&both_layers()])), json!({ "end_near_zone": 1 }));
    let far = ending(4360);
    masks(&far, &[&both_layers()]).ok();
    assert_eq!(judged(&far, &far.args()), json!({ "M2": {}, "M3": {} }));
}

#[test]
fn a_design_that_is_not_clean_gets_no_folder() {
    let layout = conflicting();
    assert_eq!(violations(masks(&layout, &[])), json!({ "block_abutting": 1 }));
    let unrouted = clean("").replacing("NETS 1 ;", "NETS 2 ;\n- b ( u A ) ( v A ) ;").replacing(
        "PINS",
        &(section("COMPONENTS", &["u INV_X1 + PLACED ( 5400 5400 ) N", "v INV_X1 + PLACED ( 5400 8100 ) N"]) + "PINS"),
    );
    assert_eq!(masks(&unrouted, &[]).exits(1).json()["masks"], json!([]));
    assert_eq!([layout.scratch.names(), unrouted.scratch.names()], [["in.def"]; 2]);
}

#[test]
fn close_records_a_zone_or_its_greater_width_though_no_wire_moves() {
    let (_, zoned) = clean("").mended("close", &["--at", "7"]);
    let (_, widened) = zoned.mended("close", &["--width", "3"]);
    let (_, narrowed) = widened.mended("close", &["--width", "1"]);
    assert_eq!(masks(&zoned, &[]).ok().json()["zone"], json!({ "low_um": 6.0, "high_um": 8.0 }));
    assert_eq!(masks(&widened, &[]).ok().json()["zone"], json!({ "low_um": 5.5, "high_um": 8.5 }));
    assert!(narrowed.text == widened.text);
}

#[test]
fn a_summary_says_what_was_assumed_and_what_comes_next() {
    let (layout, process) = (clean(""), both_layers());
    let out = format!("--out={}", layout.scratch.path("set"));
    layout.read_out("check", &[]).ok().says(&["No process file was given"]);
    let stated = layout.read_out("masks", &[&process, &out]).ok().says(&["each mask is whole", "the last timing"]);
    assert!(!stated.stdout.contains("No process file"));
    conflicting().read_out("masks", &[&out]).exits(1).says(&["`euvdfm close` mends"]);
    layout.recording(&[ZONE]).read_out("check", &["--at", "8"]).says(&["a second zone", "from 4.4 to 6.4 um"]);
    let routed = Layout::fixture("routed.def");
    let closed = routed.read_out("close", &["--at", "5.4", "-o", &routed.scratch.path("out.def")]);
    closed.exits(1).says(&["takes no cell or power rail out of the zone"]);
}

#[test]
fn a_set_takes_the_place_of_an_earlier_one_and_of_nothing_else() {
    let layout = clean("");
    masks(&layout, &["--at", "7"]).ok();
    let is_there = |name: &str| std::path::Path::new(&layout.scratch.path(&format!("set/{name}.oas"))).exists();
    layout.scratch.write("set/own.oas", "");
    assert!(is_there("M2_lower") && !is_there("M2"));
    masks(&layout, &[]).ok();
    assert_eq!(["M2", "M2_lower", "M2_upper", "own"].map(is_there), [true, false, false, true]);
}

#[test]
fn the_process_says_which_masks_are_euv_and_their_tones() {
    let layout = clean("");
    let process = |shop: &str| layout.scratch.write("p.toml", format!("[blocks.M2]\n[masks]\n{shop}"));
    let shop = process("euv = ['direct']\ntone = { M2 = 'clear', direct = 'absorber' }");
    let json = masks(&layout, &["--process", &shop]).ok().json();
    let stated: Vec<Value> =
        json["masks"].as_array().unwrap().iter().map(|one| json!([one["euv"], one["tone"]])).collect();
    assert_eq!(json!(stated), json!([[false, "clear"], [false, "clear"], [false, "clear"], [true, "absorber"]]));
    masks(&layout, &["--process", &process("euv = ['blocks']")]).refused(&["`blocks`", "blocks_a"]);
}

#[test]
fn floating_pieces_are_made_again_and_a_stale_one_is_a_short() {
    let fill = section("FILLS", &["LAYER M4 RECT ( 1000 1020 ) ( 2000 1044 )"]);
    let layout = Layout::tracked(&(fill + &wires(&[("a", 1026, 1000, 2000)])));
    masks(&layout, &[]).ok();
    let printed = Layout::new(read(&layout.scratch.path("set/printed.def")));
    assert!(printed.text.contains("FILLS 279 ;\n- LAYER M4"), "{}", printed.text);
    masks(&printed, &[]).ok();
    assert_eq!(read(&printed.scratch.path("set/printed.def")), printed.text);
    let changed = printed.replacing("( 2000 * )", "( 2500 * )");
    assert_eq!(violations(changed.run("check", &[])), json!({ "short": 1 }));
    let (ran, closed) = changed.mended("close", &[]);
    ran.ok();
    assert!(closed.text.contains("FILLS 1 ;\n- LAYER M4"), "{}", closed.text);
    closed.run("check", &[]).ok();
}

#[test_needing(openroad)]
fn the_plugin_writes_the_masks_and_openroad_reads_the_printed_design() {
    let layout = clean("");
    let script = loading(&layout.lefs, &layout.def()) + "puts \"complete [dict get [write_masks -out set] complete]\"";
    layout.scratch.openroad(&script).ok().says(&["complete 1"]);
    let script = loading(&layout.lefs, "set/printed.def")
        + "puts \"[llength [[ord::get_db_block] getFills]] then [dict get [check_rules] verdict]\"
close_rules\nputs \"left [llength [[ord::get_db_block] getFills]]\"";
    layout.scratch.openroad(&script).ok().says(&["278 then clean", "left 0"]);
}

#[test]
fn each_euv_mask_of_a_set_gets_a_blank_and_the_plan_can_be_checked() {
    let layout = Layout::tracked(&upright(&[[1026, 3000, 4000], [2070, 7000, 8000]])).recording(&[ZONE]);
    masks(&layout, &[&both_layers()]).ok();
    let manifest = layout.scratch.path("set/masks.json");
    let plan = layout.scratch.path("plan.json");
    let reticle = |job: &str, more: &[&str]| {
        let options = ["--die=51.85x87.7", "--count=2", "--position-error=50", "--masks", &manifest];
        euvdfm(&[&["reticle", job], &options[..], more].concat())
    };
    reticle("lot", &[]).refused(&["M3 blocks_a has no tone"]);
    reticle("lot", &["--tone=clear", "--effort=0.01", "--json", &plan]).ok();
    let planned: Value = serde_json::from_str(&read(&plan)).unwrap();
    let of = |mask: &Value| json!([mask["layer"], mask["half"], mask["magnification"]]);
    let halves = ["M3 blocks_a", "M3 blocks_b"].map(|mask| ["lower", "upper"].map(|half| json!([mask, half, [4, 8]])));
    assert_eq!(planned["masks"].as_array().unwrap().iter().map(of).collect::<Vec<_>>(), halves.concat());
    reticle("check", &["--floorplan", &plan]).ok();
    reticle("check", &["--tone=blocks_a=absorber,clear", "--floorplan", &plan]).refused(&["another --tone"]);
    reticle("check", &["--tone=clear,M33=absorber"]).refused(&["--tone names M33"]);
    let text = read(&manifest);
    for (old, new, words) in
        [("\"complete\": true", "\"complete\": false", "incomplete"), ("\"format\": 1", "\"format\": 2", "upgrade")]
    {
        std::fs::write(&manifest, text.replace(old, new)).unwrap();
        reticle("lot", &["--tone=clear"]).refused(&[words]);
    }
}

#[test]
fn tracks_whose_lines_would_touch_are_refused() {
    let layout = clean("TRACKS Y 5040 DO 1 STEP 36 LAYER M2 ;\n");
    masks(&layout, &[&both_layers()]).refused(&["M2 has TRACKS at 5.022 and 5.04 um"]);
}

#[test]
fn the_obstruction_of_a_pad_is_a_window_and_does_not_print() {
    let pad = "MACRO pad CLASS PAD ; SIZE 1 BY 1 ; OBS LAYER M2 ; RECT 0 0 1 1 ; END END pad";
    let layout = clean(&section("COMPONENTS", &["p pad + FIXED ( 7000 7000 ) N"])).with_lef(pad);
    let json = masks(&layout, &["--waive=pad"]).exits(1).json();
    assert_eq!(json!([json["complete"], json["windows"][0]["instance"]]), json!([false, "p"]));
}
