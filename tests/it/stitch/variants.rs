//! `stitch variants` on small floorplans. The page on a whole chip has them hardened.

use serde_json::{Value, json};

use super::blocks::{abstract_of, components, def};
use crate::support::layout::{Layout, items};
use crate::support::{Ran, design_args, euvdfm_on, read};

/// The abstract of `leaf`, 4 by 4 um, has the pins `low` and `mid`, and that of `mid` is 8 by 8 um.
fn chip(instances: &[&str], more: &str) -> Layout {
    let pin = |name, y| format!("PIN {name} PORT LAYER M2 ; RECT 0 {y}.036 0.1 {y}.054 ; END END {name}\n");
    let leaf = abstract_of("leaf", 4.0, 4.0).replace("OBS", &format!("{}{}OBS", pin("low", 0), pin("mid", 1)));
    Layout::holding(&format!("{}\n{more}", components(instances))).with_lef(&(leaf + &abstract_of("mid", 8.0, 8.0)))
}

/// The option for a floorplan of `leaf` in which `low` is not placed, and `mid` is `mid`.
fn leaf(chip: &Layout, mid: &str) -> String {
    let row = |index: usize| {
        format!("ROW r{index} core 540 {} {} DO 50 BY 1 STEP 54 0 ;\n", 270 * index, ["FS", "N"][index % 2])
    };
    let body = format!(
        "{}TRACKS Y 45 DO 100 STEP 36 LAYER M2 ;\nPINS 2 ;\n- low + NET low ;\n- mid + NET mid {mid} ;\nEND PINS",
        (1..14).map(row).collect::<String>()
    );
    format!("--block=leaf={}", chip.scratch.write("leaf.def", def("leaf", [4000; 2], &body)))
}

fn variants(chip: &Layout, at: &str, more: &[&str]) -> Ran {
    chip.run("stitch variants", &[&["--at", at, "--width=0.5", "--out", &chip.scratch.path("out")], more].concat())
}

fn summary(made: &Value) -> Vec<Value> {
    let of = |one: &Value| json!([one["master"], one["zone"]["low_um"], one["zone"]["high_um"], one["instances"]]);
    made["variants"].as_array().unwrap().iter().map(of).collect()
}

#[test]
fn mirrored_instances_share_a_variant_and_the_top_level_changes_only_its_masters() {
    let instances = [
        "a leaf + FIXED ( 0 3000 ) N",
        "b leaf + FIXED ( 4000 1000 ) S",
        "c leaf + FIXED ( 8000 3000 ) FS",
        "d leaf + FIXED ( 12000 4100 ) FN",
        "e leaf + FIXED ( 16000 4250 ) W",
    ];
    let chip = chip(&instances, "").replacing("( 10000 10000 )", "( 20000 10000 )");
    let made = variants(&chip, "4", &[&leaf(&chip, "")]).ok().json();
    let expected = [
        json!(["leaf_z750_1250", 0.75, 1.25, ["a", "b"]]),
        json!(["leaf_z2750_3250", 2.75, 3.25, ["c"]]),
        json!(["leaf_z0_150", 0.0, 0.15, ["d"]]),
    ];
    assert_eq!(summary(&made), expected);
    let renamed = [("a", "750_1250"), ("b", "750_1250"), ("c", "2750_3250"), ("d", "0_150")];
    let rename = |text: String, (name, zone)| text.replace(&format!("{name} leaf"), &format!("{name} leaf_z{zone}"));
    assert_eq!(read(made["def"].as_str().unwrap()), renamed.into_iter().fold(chip.text.clone(), rename));
    for variant in made["variants"].as_array().unwrap() {
        let file = variant["def"].as_str().unwrap();
        let found = euvdfm_on("stitch check", &design_args(&chip.lefs, file), &[]).ok().json();
        assert_eq!(found["zone"]["high_um"], variant["zone"]["high_um"]);
        assert!(read(file).contains(&format!("DESIGN {} ;", variant["master"].as_str().unwrap())));
        assert!(read(file).contains("DIEAREA ( 0 0 ) ( 4000 4000 )"));
    }
}

#[test]
fn pins_are_fixed_where_the_abstract_has_them_unless_they_must_leave_the_zone() {
    let chip = chip(&["a leaf + FIXED ( 0 3000 ) N"], "");
    let port = |y| format!("+ LAYER M2 ( -50 -9 ) ( 50 9 ) + PLACED ( 50 {y} ) N");
    for (at, in_floorplan) in [("6", port(1045)), ("6", port(2000)), ("6", String::new()), ("4", port(1045))] {
        let made = variants(&chip, at, &[&leaf(&chip, &in_floorplan)]).ok().json();
        let text = read(made["variants"][0]["def"].as_str().unwrap());
        let height = |pin: &Vec<&str>| pin[pin.iter().position(|&word| word == "FIXED").unwrap() + 3].parse().unwrap();
        let heights: Vec<i64> = items(&text, "PINS").iter().map(height).collect();
        let (moved, has_left) = (&made["variants"][0]["moved_pins"], !(740..1260).contains(&heights[1]));
        assert!(if at == "4" {
            *moved == json!(["mid"]) && has_left
        } else {
            *moved == json!([]) && heights[1] == 1045
        });
        assert_eq!(heights[0], 45);
    }
}

#[test]
fn a_wire_to_a_pin_that_moves_is_not_left_open() {
    let wired = |name, y| format!("- {name} ( a {name} ) + ROUTED M2 ( 900 {y} ) ( 1050 * ) ;\n");
    let nets = format!("NETS 2 ;\n{}{}END NETS", wired("low", 3045), wired("mid", 4045));
    let chip = chip(&["a leaf + FIXED ( 1000 3000 ) N"], &nets);
    variants(&chip, "4", &[&leaf(&chip, "")]).refused(&["in.def:10", "--rip-up"]);
    let made = variants(&chip, "4", &[&leaf(&chip, ""), "--rip-up"]).ok().json();
    assert_eq!(made["ripped_up_nets"], json!(["mid"]));
    assert_eq!(read(made["def"].as_str().unwrap()).matches("ROUTED").count(), 1);
}

#[test]
fn a_block_in_a_block_has_its_variant_first_or_else_moves() {
    let chip = chip(&["m mid + FIXED ( 1000 1000 ) FS"], "");
    let inside = def("mid", [8000; 2], &components(&["l leaf + FIXED ( 2000 2500 ) N"]));
    let mid = format!("--block=mid={}", chip.scratch.write("mid.def", inside));
    let made = variants(&chip, "3", &[&mid, &leaf(&chip, "")]).ok().json();
    let expected = [json!(["leaf_z3250_3750", 3.25, 3.75, ["m/l"]]), json!(["mid_z5750_6250", 5.75, 6.25, ["m"]])];
    assert_eq!(summary(&made), expected);
    assert!(read(made["variants"][1]["def"].as_str().unwrap()).contains("l leaf_z3250_3750 + FIXED ( 2000 2500 ) N"));
    assert_eq!(variants(&chip, "2.5", &[&mid]).ok().json()["variants"][0]["moved_macros"], json!(["l"]));
    variants(&chip, "5", &[&mid]).refused(&["mid.def"]);
    let both = components(&["l leaf + FIXED ( 100 2500 ) N", "s SRAM_16X8 + FIXED ( 5500 3500 ) N"]);
    chip.scratch.write("mid.def", def("mid", [8000; 2], &both));
    let made = variants(&chip, "3", &[&mid, &leaf(&chip, "")]).ok().json();
    assert_eq!((summary(&made), &made["variants"][1]["moved_macros"]), (expected.into(), &json!(["s"])));
}

#[test]
fn what_no_variant_can_mend_is_refused_and_nothing_is_written() {
    let chip = chip(&["a leaf + FIXED ( 0 3000 ) E"], "");
    variants(&chip, "4", &[]).refused(&["in.def:6", "--block leaf="]);
    variants(&chip, "4", &[&leaf(&chip, "")]).refused(&["`a`", "on its side"]);
    assert!(!chip.scratch.names().contains(&"out".into()));
}

#[test]
fn pins_that_abut_move_alike_or_are_refused() {
    let net = "NETS 1 ;\n- joined ( a mid ) ( b mid ) ;\nEND NETS";
    let mirrored = chip(&["a leaf + FIXED ( 0 3000 ) FN", "b leaf + FIXED ( 4000 3000 ) N"], net);
    variants(&mirrored, "4", &[&leaf(&mirrored, "")]).ok();
    let pin = "PINS 1 ;\n- io + NET joined + LAYER M2 ( -90 -9 ) ( 0 9 ) + FIXED ( 1000 4045 ) N ;\nEND PINS";
    let held = chip(&["a leaf + FIXED ( 1000 3000 ) N"], &format!("{pin}\n{}", net.replace("b mid", "PIN io")));
    variants(&held, "4", &[&leaf(&held, "")]).refused(&["open net `joined`", "`a` abuts `io`"]);
}
