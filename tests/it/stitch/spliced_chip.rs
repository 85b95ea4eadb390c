//! `stitch variants` on routed blocks.

use serde_json::{Value, json};

use super::splice::crossed;
use crate::support::layout::{Layout, section};
use crate::support::{Ran, design_args, euvdfm_on, fixture, matching, read};

const BLOCK: &str = "MACRO blk CLASS BLOCK ; FOREIGN blk ; SIZE 10 BY 10 ; END blk";

/// A top level without rows, 40 um wide and 12 um tall.
fn holding(instances: &[&str], more: &str) -> Layout {
    Layout::tracked(&(section("COMPONENTS", instances) + more)).replacing("( 10000 10000 )", "( 40000 12000 )")
}

/// Its rows meet at 5 um, where one wire crosses on M3 and one on M5.
fn inside(top: &Layout) -> String {
    let text = crossed(&[(3, 1026), (5, 2040)]).text;
    format!("--block=blk={}", top.scratch.write("blk.def", text))
}

fn variants(top: &Layout, more: &[&str]) -> Ran {
    top.run("stitch variants", &[&["--out", &top.scratch.path("out")], more].concat())
}

/// What the checker finds of the LEF's rules, the nets and the stitch in the chip that was written.
fn violations_of(top: &Layout, made: &Value) -> Vec<String> {
    let lefs = [top.lefs.clone(), matching(&top.scratch.path("out/*.lef"))].concat();
    let block = |one: &Value| format!("--block={}={}", one["master"].as_str().unwrap(), one["def"].as_str().unwrap());
    let blocks = made["variants"].as_array().unwrap().iter().map(block);
    let old = format!("--block=blk={}", top.scratch.path("blk.def"));
    let design = [design_args(&lefs, &top.scratch.path("out/top.def")), blocks.chain([old]).collect()].concat();
    let counts = euvdfm_on("check", &design, &[]).json()["counts"].take();
    counts.as_object().unwrap().keys().filter(|rule| !rule.contains("block")).cloned().collect()
}

fn zones(made: &Value) -> Value {
    made["variants"].as_array().unwrap().iter().map(|one| json!([one["zone"]["low_um"], one["instances"]])).collect()
}

#[test]
fn blocks_whose_rows_differ_are_cut_at_their_own_edges_and_the_gap_holds_the_spread() {
    let places = ["a blk + FIXED ( 0 0 ) N", "b blk + FIXED ( 10368 100 ) N", "c blk + FIXED ( 20736 0 ) FN"];
    let top = holding(&places, "").with_lef(BLOCK);
    let made = variants(&top, &[&inside(&top), "--at=5"]).ok().json();
    assert_eq!(json!([made["seam"], made["zone"]["low_um"]]), json!([{ "at_um": 5.0, "gap_um": 2.7 }, 5.4]));
    assert_eq!(zones(&made), json!([[5.3, ["b"]], [5.4, ["a", "c"]]]), "{made:#}");
    assert_eq!(violations_of(&top, &made), [""; 0]);
    let lef = read(made["variants"][1]["lef"].as_str().unwrap());
    assert!(lef.contains("FOREIGN blk_z5400_7400 ;") && lef.contains("SIZE 10 BY 12.7 ;"), "{lef}");
}

#[test]
fn a_blocks_bridge_keeps_clear_of_the_wires_above_it() {
    let bridge = |wires: &[i64]| {
        let wire = |x: &i64| format!("over{x} + ROUTED M5 ( {x} 1000 ) ( * 9000 )");
        let nets = section("NETS", &wires.iter().map(wire).collect::<Vec<_>>());
        let top = holding(&["a blk + FIXED ( 0 0 ) N"], &nets).with_lef(BLOCK);
        let made = variants(&top, &[&inside(&top), "--at=5"]).ok().json();
        assert!(violations_of(&top, &made).iter().all(|rule| rule == "loose"));
        let def = read(made["variants"][0]["def"].as_str().unwrap());
        def.split("NEW M5 ( ").nth(1).unwrap().split(' ').next().unwrap().parse::<i64>().unwrap()
    };
    let alone = bridge(&[]);
    assert_ne!(bridge(&[alone]), alone);
}

#[test]
fn a_block_within_a_block_is_spliced_first() {
    let outer = "MACRO outer CLASS BLOCK ; SIZE 11 BY 11 ; END outer";
    let top = holding(&["o outer + FIXED ( 0 0 ) S"], "").with_lef(&format!("{BLOCK}\n{outer}"));
    let wire = section("NETS", &["n + ROUTED M5 ( 9000 1000 ) ( * 9000 )"]);
    let middle = Layout::tracked(&(section("COMPONENTS", &["i blk + FIXED ( 0 540 ) N"]) + &wire));
    let middle = top.scratch.write("outer.def", middle.replacing("( 10000 10000 )", "( 11000 11000 )").text);
    let made = variants(&top, &[&inside(&top), &format!("--block=outer={middle}"), "--at=5.46"]).ok().json();
    assert_eq!(zones(&made), json!([[5.35, ["o/i"]], [5.89, ["o"]]]));
    assert!(violations_of(&top, &made).iter().all(|rule| rule == "loose"));
}

#[test]
fn what_cannot_be_cut_is_refused_and_nothing_is_written() {
    let turned = holding(&["a blk + FIXED ( 0 0 ) N", "b blk + FIXED ( 12000 0 ) W"], "").with_lef(BLOCK);
    variants(&turned, &[&inside(&turned), "--at=5"]).refused(&["`b`, which lies on its side", "No seam near it"]);
    let memory = "MACRO ram CLASS BLOCK ; SIZE 1 BY 0.4 ; END ram";
    let beside = holding(&["a blk + FIXED ( 0 0 ) N", "m ram + FIXED ( 12000 4800 ) N"], "");
    let beside = beside.with_lef(&format!("{BLOCK}\n{memory}"));
    variants(&beside, &[&inside(&beside), "--at=5"]).refused(&["the macro `m`", "nearest seam that works, --at 4.73"]);
    let low = variants(&beside, &[&inside(&beside), "--at=4.73", "--top-layer=M4"]);
    low.refused(&["in `blk`, at 4.73 um", "--top-layer M5"]);
    assert!(![turned, beside].iter().any(|top| top.scratch.names().contains(&"out".into())));
}

#[test]
fn the_example_chip_is_spliced_at_every_third_edge_of_its_middle_row() {
    let top = Layout::fixture("chip/routed.def").with_lef(&read(&fixture("chip/hardened/tile.lef")));
    let tile = format!("--block=tile={}", fixture("chip/hardened/tile.def"));
    for edge in (7290..12_420).step_by(810) {
        let made = variants(&top, &[&tile, &format!("--at={}", f64::from(edge) / 1e3)]).ok().json();
        assert_eq!(
            made["variants"].as_array().unwrap().iter().flat_map(|one| one["instances"].as_array().unwrap()).count(),
            4
        );
    }
}

/// A block with a signal pin on M4 at its right edge and a supply pin on M6, both just above its seam.
fn with_pins(top: Layout) -> (Layout, String) {
    let lef = "MACRO blk CLASS BLOCK ; SIZE 10 BY 10 ;
        PIN a0 PORT LAYER M3 ; RECT 1.017 0 1.035 0.1 ; END END a0
        PIN b0 PORT LAYER M3 ; RECT 1.017 9.9 1.035 10 ; END END b0
        PIN s PORT LAYER M4 ; RECT 9.8 5.052 10 5.076 ; END END s
        PIN VDD USE POWER ; PORT LAYER M6 ; RECT 6 5.04 8 5.072 ; END END VDD END blk";
    let block = crossed(&[(3, 1026)])
        .replacing("PINS 2 ;", "PINS 3 ;\n- s + NET s + LAYER M4 ( -100 -12 ) ( 100 12 ) + PLACED ( 9900 5064 ) N ;")
        .replacing(
            "NETS 1 ;",
            "SPECIALNETS 1 ;\n- VDD + USE POWER + ROUTED M6 32 ( 6000 5056 ) ( 8000 * ) ;\nEND SPECIALNETS\nNETS 1 ;",
        );
    let option = format!("--block=blk={}", top.scratch.write("blk.def", block.text));
    (top.with_lef(lef), option)
}

#[test]
fn what_lies_on_a_blocks_pin_goes_with_it_and_so_do_its_blockages() {
    let rows = "ROW a core 20000 4830 N DO 99 BY 1 STEP 54 0 ;\nROW b core 20000 5100 FS DO 99 BY 1 STEP 54 0 ;\n";
    let wiring = section("BLOCKAGES", &["LAYER M4 + COMPONENT a RECT ( 0 4000 ) ( 5000 8000 )"])
        + &section("SPECIALNETS", &["VDD ( * VDD ) + USE POWER + ROUTED M6 32 ( 7000 5056 ) ( 11000 * )"])
        + &section("NETS", &["n ( a s ) + ROUTED M4 ( 9900 5064 ) ( 11000 * )"]);
    let top = holding(&["a blk + FIXED ( 0 0 ) N"], &wiring).replacing("COMPONENTS 1", &format!("{rows}COMPONENTS 1"));
    let (top, block) = with_pins(top);
    let made = variants(&top, &[&block, "--at=5.1"]).ok().json();
    assert_eq!(made["seam"], json!({ "at_um": 5.1, "gap_um": 2.7 }));
    let text = read(&top.scratch.path("out/top.def"));
    for moved in ["( 9900 7764 )", "( 7000 7756 )", "( 5000 10700 )"] {
        assert!(text.contains(moved), "{moved}: {text}");
    }
}

#[test]
fn a_seam_between_blocks_splices_the_top_level_there() {
    let wire = section("NETS", &["n + ROUTED M3 ( 1026 10200 ) ( * 15000 )"]);
    let top = holding(&["a blk + FIXED ( 0 0 ) N"], &wire).replacing("40000 12000", "40000 16000").with_lef(BLOCK);
    let top = top.replacing("TRACKS Y 24 DO 208", "TRACKS Y 24 DO 330");
    let made = variants(&top, &[&inside(&top), "--at=12.5", "--top-layer=M5"]).ok().json();
    assert_eq!(json!([made["seam"]["at_um"], made["variants"]]), json!([12.5, []]));
    assert!(violations_of(&top, &made).iter().all(|rule| rule == "loose"));
}
