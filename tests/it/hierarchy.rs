//! `check` through blocks in blocks: what lies inside is named by its path, and counted for each instance.

use serde_json::{Value, json};

use crate::support::layout::{Layout, section};
use crate::verdicts::{clean, unproved, violations};

const MASTERS: &str = "MACRO mid CLASS BLOCK ; SIZE 4.32 BY 4.32 ; END mid
MACRO leaf CLASS BLOCK ; SIZE 2.16 BY 2.16 ; END leaf
MACRO rom CLASS BLOCK ; SIZE 0.54 BY 0.54 ; END rom";

/// Two `mid`, the second upside down, each with two `leaf`. It gives the `--block` options too.
fn chip(in_leaf: &str) -> (Layout, [String; 2]) {
    let top = clean(&section("COMPONENTS", &["m0 mid + FIXED ( 0 4320 ) N", "m1 mid + FIXED ( 4320 4320 ) S"]));
    let in_mid = section("COMPONENTS", &["l0 leaf + FIXED ( 0 0 ) N", "l1 leaf + FIXED ( 2160 0 ) N"]);
    let blocks =
        [("mid", "( 4320 4320 )", &in_mid[..]), ("leaf", "( 2160 2160 )", in_leaf)].map(|(master, corner, body)| {
            let inside = Layout::tracked(body).replacing("( 10000 10000 )", corner);
            format!("--block={master}={}", top.scratch.write(&format!("{master}.def"), inside.text))
        });
    (top.with_lef(MASTERS), blocks)
}

fn names(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|one| one["objects"][0].as_str().unwrap()).collect()
}

#[test]
fn a_conflict_and_a_short_are_found_in_each_instance_and_in_its_place() {
    for (rule, other, sides) in [
        ("block_abutting", "( 500 1098 ) ( 1540 * )", [1.509, 5.31, 1.58, 5.454]),
        ("short", "( 1400 1026 ) ( 1900 * )", [1.391, 5.337, 1.509, 5.355]),
    ] {
        let nets = ["a + ROUTED M2 ( 500 1026 ) ( 1500 * )".into(), format!("b + ROUTED M2 {other}")];
        let (top, [mid, leaf]) = chip(&section("NETS", &nets));
        // The leaf's nets have no pins.
        let options = [&mid, &leaf, "--waive=loose:*"];
        let json = top.run("check", &options).exits(1).json();
        assert_eq!(json["counts"], json!({ rule: 4 }));
        assert_eq!(names(&json["findings"]), ["m0/l0/a", "m0/l1/a", "m1/l0/a", "m1/l1/a"]);
        let turned = [(8.64, 2), (12.96, 3), (8.64, 0), (12.96, 1)]
            .map(|(sum, side): (f64, usize)| ((sum - sides[side]) * 1e3).round() / 1e3);
        assert_eq!([&json["findings"][0]["box_um"], &json["findings"][2]["box_um"]], [&json!(sides), &json!(turned)]);
        assert_eq!(violations(top.run("sab check", &options)), json!({ rule: 4 }));
        let (ran, out) = top.mended("close", &options);
        assert_eq!(violations(ran), json!({ rule: 4 }));
        assert_eq!(out.text, top.text);
    }
}

#[test]
fn an_unseen_macro_in_a_block_is_waived_by_its_master_its_name_or_its_path() {
    let (top, [mid, leaf]) = chip(&section("COMPONENTS", &["r rom + FIXED ( 0 0 ) N"]));
    let check = |waiver: &str| top.run("check", &[&mid, &leaf, "--waive", waiver]);
    let json = check("nothing").exits(1).json();
    assert_eq!(names(&json["unchecked"]), ["m0/l0/r", "m0/l1/r", "m1/l0/r", "m1/l1/r"]);
    assert_eq!(json["unchecked_count"], 4);
    for waiver in ["rom", "r", "m?/*/r"] {
        assert_eq!(check(waiver).ok().json()["waived"][0]["count"], 4, "{waiver}");
    }
    assert_eq!(unproved(check("m0/*")), json!([["unseen_macro", "m1/l0/r"], ["unseen_macro", "m1/l1/r"]]));
    assert_eq!(check("leaf").exits(1).json()["unchecked_count"], 4);
}

#[test]
fn a_block_that_is_not_finished_cannot_be_waived() {
    let (top, [mid, leaf]) = chip(&section("COMPONENTS", &["u INV_X1"]));
    let left = unproved(top.run("check", &[&mid, &leaf, "--waive=*"]));
    assert_eq!(left[3], json!(["unfinished", "m1/l1/top"]));
}
