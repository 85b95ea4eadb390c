//! `stitch check --block`: the insides of macros, nested, in every orientation.

use serde_json::{Value, json};

use crate::support::layout::Layout;
use crate::support::{Ran, Scratch, data, design_args, euvdfm_on, fixture, fixture_lefs, loading, read};

const ORIENTATIONS: [&str; 8] = ["N", "FN", "S", "FS", "W", "FW", "E", "FE"];

/// As `write_abstract_lef` leaves a block: blocked all over.
pub fn abstract_of(name: &str, width: f64, height: f64) -> String {
    format!(
        "MACRO {name}\nCLASS BLOCK ;\nSIZE {width} BY {height} ;\nOBS LAYER M2 ; RECT 0 0 {width} {height} ;\nLAYER V2 ; RECT 0 0 {width} {height} ;\nLAYER V3 ; RECT 0 0 {width} {height} ; END\nEND {name}\n"
    )
}

pub fn def(name: &str, [width, height]: [i64; 2], body: &str) -> String {
    let die = format!("DIEAREA ( 0 0 ) ( {width} {height} ) ;");
    format!("VERSION 5.8 ;\nDESIGN {name} ;\nUNITS DISTANCE MICRONS 1000 ;\n{die}\n{body}\nEND DESIGN\n")
}

pub fn components(items: &[impl AsRef<str>]) -> String {
    let lines: String = items.iter().map(|item| format!("- {} ;\n", item.as_ref())).collect();
    format!("COMPONENTS {} ;\n{lines}END COMPONENTS", items.len())
}

fn net(wiring: &str) -> String {
    format!("NETS 1 ;\n- n + ROUTED {wiring} ;\nEND NETS")
}

/// A top level of 10 by 10 um, with the masters `leaf`, 4 by 4 um, and `mid`, 8 by 8 um.
fn chip(body: &str) -> Layout {
    Layout::holding(body).with_lef(&(abstract_of("leaf", 4.0, 4.0) + &abstract_of("mid", 8.0, 8.0)))
}

fn block(chip: &Layout, master: &str, body: &str) -> String {
    let side = if master == "mid" { 8000 } else { 4000 };
    format!("--block={master}={}", chip.scratch.write(&format!("{master}.def"), def(master, [side; 2], body)))
}

fn check_at(chip: &Layout, at: f64, blocks: &[&str]) -> Ran {
    chip.run("stitch check", &[&["--at", &at.to_string(), "--width", "0.2"], blocks].concat())
}

fn named<'a>(found: &'a Value, name: &str) -> Vec<&'a Value> {
    found["findings"].as_array().unwrap().iter().filter(|finding| finding["name"] == name).collect()
}

/// Checks four columns of gcd. `rows` gives the height and orientation of each copy in a column.
fn check_of_gcds(stage: &str, at: f64, rows: impl Fn(usize, i64) -> Vec<(i64, &'static str)>) -> Ran {
    let (data, scratch) = (data(), Scratch::new());
    let inside = data.def("gcd", stage);
    let text = read(&inside);
    let die: Vec<&str> = text.lines().find(|line| line.starts_with("DIEAREA")).unwrap().split(' ').collect();
    let [width, height] = [6, 7].map(|at| die[at].parse::<i64>().unwrap());
    let mut items = Vec::new();
    for column in 0..4 {
        for (y, orientation) in rows(column, height) {
            items.push(format!("u{} gcd + FIXED ( {} {y} ) {orientation}", items.len(), column as i64 * width));
        }
    }
    let mut lefs = data.asap7();
    lefs.push(scratch.write("gcd.lef", abstract_of("gcd", width as f64 / 1e3, height as f64 / 1e3)));
    let top = scratch.write("top.def", def("top", [100_000; 2], &components(&items)));
    euvdfm_on(
        "stitch check",
        &design_args(&lefs, &top),
        &["--at", &at.to_string(), "--block", &format!("gcd={inside}")],
    )
}

#[test_needing(data)]
fn twelve_copies_of_gcd_have_twelve_times_its_stacks() {
    let rows = |column: usize, height| (0..3).map(|row| (row * height, ORIENTATIONS[column])).collect();
    let found = check_of_gcds("routed", 90.0, rows).exits(1).json();
    assert_eq!([&found["stacked_vias"], &found["violations"]], [504, 504]);
    assert_eq!(found["findings"].as_array().unwrap().len(), 504);
    assert_eq!([&found["unchecked_macros"], &found["instances"]], [&json!([]); 2]);
}

#[test_needing(data)]
fn a_stitched_gcd_passes_where_its_zone_lies_on_the_band_and_fails_half_a_micron_away() {
    // Its own zone is centred 5.94 um above its bottom.
    let row = |column: usize, height: i64| vec![(50_000 - [5940, height - 5940][column / 2], ORIENTATIONS[column])];
    check_of_gcds("routed_stitched", 50.0, row).ok();
    for at in [49.5, 50.5] {
        assert_eq!(
            check_of_gcds("routed_stitched", at, row).exits(1).json()["instances"],
            json!(["u0", "u1", "u2", "u3"])
        );
    }
}

/// Where a point of a square block of `side` lands, by the LEF/DEF reference.
fn placed([x, y]: [i64; 2], orientation: &str, side: i64, corner: i64) -> [i64; 2] {
    let (back_x, back_y) = (side - x, side - y);
    let all = [[x, y], [back_x, y], [back_x, back_y], [x, back_y], [back_y, x], [y, x], [y, back_x], [back_y, back_x]];
    all[ORIENTATIONS.iter().position(|known| *known == orientation).unwrap()].map(|value| value + corner)
}

#[test]
fn each_kind_of_shape_is_found_through_two_levels_in_any_orientation() {
    let at = "( 700 1500 )";
    let kinds = [
        ("n", net(&format!("M2 {at} ( 720 * )"))),
        ("V", "SPECIALNETS 1 ;\n- V + ROUTED M2 0 ( 100 300 ) VIA23 DO 2 BY 2 STEP 600 1200 ;\nEND SPECIALNETS".into()),
        ("p", format!("PINS 1 ;\n- p + NET p + USE POWER + LAYER M3 ( -9 -9 ) ( 9 9 ) + FIXED {at} N ;\nEND PINS")),
        ("", "FILLS 1 ;\n- LAYER M1 RECT ( 690 1490 ) ( 710 1510 ) ;\nEND FILLS".into()),
        ("c", components(&["c FILL_1 + PLACED ( 680 1400 ) N"])),
    ];
    let pairs = ORIENTATIONS.into_iter().flat_map(|outer| ORIENTATIONS.map(|inner| (outer, inner)));
    for ((outer, inner), (name, body)) in pairs.zip(kinds.iter().cycle()) {
        let chip = chip(&components(&[format!("m mid + FIXED ( 1000 1000 ) {outer}")]));
        let mid = block(&chip, "mid", &components(&[format!("l leaf + FIXED ( 500 500 ) {inner}")]));
        let blocks = [&mid[..], &block(&chip, "leaf", body)];
        let y = placed(placed([700, 1500], inner, 4000, 500), outer, 8000, 1000)[1] as f64 / 1e3;
        let found = check_at(&chip, y, &blocks).exits(1).json();
        assert_eq!([&found["instances"], &found["violations"]], [&json!(["m"]), &json!(1)]);
        let [bottom, top] =
            [1, 3].map(|side| named(&found, &format!("m/l/{name}"))[0]["box_um"][side].as_f64().unwrap());
        assert!(bottom < y && y < top && top - bottom < 0.3, "{outer} {inner} {name}: {bottom} {top}");
        // This is between the rows of the array, or beside them.
        check_at(&chip, y + 0.3, &blocks).ok();
    }
}

#[test]
fn the_verdict_names_the_insides_that_it_did_not_see() {
    let chip = chip(&components(&["m mid + FIXED ( 0 0 ) N", "s SRAM_16X8 + FIXED ( 7800 0 ) N"]));
    let mid = block(&chip, "mid", &components(&["a leaf + FIXED ( 0 0 ) N", "b leaf + FIXED ( 4000 0 ) N"]));
    assert_eq!(check_at(&chip, 9.0, &[]).exits(1).json()["unchecked_macros"], json!(["m", "s"]));
    assert_eq!(check_at(&chip, 6.0, &[]).exits(1).json()["instances"], json!(["m"]));
    assert_eq!(check_at(&chip, 6.0, &[&mid]).exits(1).json()["unchecked_macros"], json!(["m/a", "m/b", "s"]));
    assert_eq!(named(&check_at(&chip, 3.5, &[&mid]).exits(1).json(), "m/a").len(), 1);
    let words = [&["stitch".into(), "check".into(), "--at=6".into(), mid][..], &chip.args()].concat();
    crate::support::euvdfm(&words).exits(1).says(&["Not proved", "m/a, m/b"]);
}

#[test]
fn a_via_on_a_blocks_pin_stacks_on_the_via_inside() {
    for (x, stacks) in [(4300, 1), (4400, 0)] {
        let top = components(&["m mid + FIXED ( 1000 1000 ) N"]) + "\n" + &net(&format!("M4 ( {x} 2500 ) VIA45"));
        let chip = chip(&top);
        let mid = block(&chip, "mid", &components(&["l leaf + FIXED ( 0 0 ) FN"]));
        let leaf = block(&chip, "leaf", &net("M3 ( 700 1500 ) VIA34"));
        assert_eq!(check_at(&chip, 9.5, &[&mid, &leaf]).json()["stacked_vias"], stacks);
    }
}

#[test]
fn a_block_that_is_not_hardened_is_clean_only_so_far_and_only_in_its_own_zone() {
    let chip = chip(&components(&["l leaf + FIXED ( 0 3000 ) N"]));
    let floorplan = components(&["c INV_X1"]);
    check_at(&chip, 5.0, &[&block(&chip, "leaf", &floorplan)]).exits(1);
    check_at(&chip, 5.0, &[&block(&chip, "leaf", "ROW r core 0 0 N DO 9 BY 1 STEP 54 0 ;")]).exits(1);
    let record = "DESIGN euvdfm_stitch_zone STRING \"version=1 low_um=1.9 high_um=2.1 high_na=M2,M3\" ;";
    let zoned = block(&chip, "leaf", &format!("PROPERTYDEFINITIONS\n{record}\nEND PROPERTYDEFINITIONS\n{floorplan}"));
    assert_eq!(check_at(&chip, 5.0, &[&zoned]).ok().json()["finished"], false);
    check_at(&chip, 5.1, &[&zoned]).exits(1);
}

#[test]
fn a_die_that_starts_elsewhere_lies_on_the_outline() {
    let chip = chip(&components(&["l leaf + FIXED ( 0 3000 ) N"]));
    let inside = def("leaf", [2000; 2], &net("M2 ( 0 0 ) ( 90 * )")).replacen("( 0 0 )", "( -2000 -2000 )", 1);
    let leaf = format!("--block=leaf={}", chip.scratch.write("leaf.def", inside));
    check_at(&chip, 5.0, &[&leaf]).exits(1);
    check_at(&chip, 3.0, &[&leaf]).ok();
}

#[test]
fn a_billion_faults_are_counted_and_some_are_listed() {
    let side = |level: u32| 100 << level;
    let lef: String =
        (0..=15).map(|n| abstract_of(&format!("b{n}"), side(n) as f64 / 1e3, side(n) as f64 / 1e3)).collect();
    let four = |n: u32| {
        components(
            &[0, 1, 2, 3].map(|at| format!("u{at} b{n} + FIXED ( {} {} ) N", at % 2 * side(n), at / 2 * side(n))),
        )
    };
    let chip = Layout::new(def("top", [side(15), 2 * side(15)], &four(14))).with_lef(&lef);
    let inside = |n: u32| {
        let body = if n == 0 { net("M2 ( 50 50 ) VIA23 VIA34") } else { four(n - 1) };
        format!("--block=b{n}={}", chip.scratch.write(&format!("b{n}.def"), def("b", [side(n); 2], &body)))
    };
    let (json, markers) = (chip.scratch.path("found.json"), chip.scratch.path("found.lyrdb"));
    let options = ["stitch", "check", "--at=5000", "--json", &json, "--markers", &markers].map(String::from);
    let words = [options.into(), chip.args(), (0..15).map(inside).collect()].concat();
    crate::support::euvdfm(&words).exits(1).says(&["1073741824 violations", "100000 of 1073741824 findings"]);
    assert_eq!(read(&json).matches("\"box_um\"").count(), 100_000);
    assert_eq!(read(&markers).matches("<item>").count(), 100_000);
}

#[test]
fn blocks_that_cannot_be_right_are_refused_with_the_cause() {
    let chip = chip(&components(&["m mid + FIXED ( 0 0 ) N"]));
    let holding =
        |master: &str, held: &str| block(&chip, master, &components(&[format!("u {held} + FIXED ( 0 0 ) N")]));
    check_at(&chip, 9.0, &[&holding("mid", "mid")]).refused(&["mid.def:6", "`mid` holds itself"]);
    check_at(&chip, 9.0, &[&holding("mid", "leaf"), &holding("leaf", "mid")]).refused(&["mid holds leaf holds mid"]);
    let small = block(&chip, "leaf", "").replace("=leaf=", "=mid=");
    check_at(&chip, 9.0, &[&small]).refused(&["leaf.def:4", "4 x 4 um", "8 x 8 um"]);
    check_at(&chip, 9.0, &[&small, &block(&chip, "mid", "")]).refused(&["`mid` is given twice"]);
    check_at(&chip, 9.0, &[&small.replace("=mid=", "=other=")]).refused(&["no LEF defines a macro `other`"]);
    check_at(&chip, 9.0, &["--block=mid=nowhere.def"]).refused(&["nowhere.def"]);
    check_at(&chip, 9.0, &["--block=mid"]).refused(&["MASTER=FILE"]);
    let whole = def("mid", [8000; 2], &net("M2 ( 50 50 ) VIA23"));
    let cut = format!("--block=mid={}", chip.scratch.write("cut.def", &whole[..whole.len() - 26]));
    check_at(&chip, 9.0, &[&cut]).refused(&["cut.def:"]);
    check_at(&chip, 9.0, &[&block(&chip, "leaf", ""), "--waive=mid"]).ok().says(&["no instance: leaf"]);
}

#[test]
fn a_block_whose_pins_differ_from_the_abstract_is_refused() {
    let in_lef = |name: &str| format!("PIN {name} PORT LAYER M4 ; RECT 0 1 0.1 1.024 ; END END {name}\n");
    let lef =
        abstract_of("leaf", 4.0, 4.0).replace("OBS", &(["same[0]", "moved", "lost"].map(in_lef).concat() + "OBS"));
    let chip = Layout::holding(&components(&["l leaf + FIXED ( 0 0 ) N"])).with_lef(&lef);
    let in_def = |(name, y)| format!("- {name} + NET {name} + LAYER M4 ( 0 0 ) ( 100 24 ) + FIXED ( 0 {y} ) N ;\n");
    let pins = [("same\\[0\\]", 1000), ("moved", 1048), ("new", 2000)].map(in_def).concat();
    let leaf = block(&chip, "leaf", &format!("PINS 3 ;\n{pins}END PINS"));
    check_at(&chip, 9.0, &[&leaf]).refused(&["leaf.def:7", "in the LEF: lost, moved, new "]);
}

#[test_needing(openroad)]
fn the_plugin_checks_inside_blocks() {
    let chip = Layout::new(def("top", [20_000; 2], &components(&["u accumulator + FIXED ( 0 0 ) N"])));
    let chip = chip.with_lef(&abstract_of("accumulator", 9.72, 16.2));
    let stacks = euvdfm_on("stitch check", &design_args(&fixture_lefs(), &fixture("routed.def")), &["--at=5.4"]).json();
    let (plain, stitched) = (fixture("routed.def"), fixture("routed_stitched.def"));
    let script = format!(
        "puts \"unseen: [dict get [check_stitch_zone -at 5.4 -waive SRAM_* -block {{accumulator={stitched}}}] unchecked_macros]\"
         puts \"stacks: [dict get [check_stitch_zone -at 5.4 -no_fail -block {{accumulator={plain}}}] stacked_vias]\""
    );
    let ran = chip.scratch.openroad(&(loading(&chip.lefs, &chip.def()) + &script)).ok();
    ran.says(&["unseen: u/ram0 u/ram1 u/ram2 u/ram3", &format!("stacks: {}\n", stacks["stacked_vias"])]);
}

#[test]
fn cuts_of_two_blocks_that_overlap_are_tested_against_each_other() {
    for (x, stacks) in [(5600, 1), (5700, 0)] {
        let chip = chip(&components(&["m mid + FIXED ( 0 0 ) N", &format!("l leaf + FIXED ( {x} 1000 ) FN")]));
        let mid = block(&chip, "mid", &net("M3 ( 7900 2500 ) VIA34"));
        let leaf = block(&chip, "leaf", &net("M4 ( 1700 1500 ) VIA45"));
        let found = check_at(&chip, 9.5, &[&mid, &leaf]).json();
        assert_eq!(found["stacked_vias"], stacks);
        assert_eq!(found["findings"].as_array().unwrap().len(), stacks);
    }
}
