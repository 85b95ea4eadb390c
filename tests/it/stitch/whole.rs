//! An insert leaves a design whole: its wells have taps, its rows hold its cells, and its metal keeps apart.

use crate::support::layout::{Layout, items, macro_outlines, row_outlines, section};
use crate::support::loading;

/// Rows 10 to 29, each so many sites long.
fn rows(sites: usize) -> String {
    let row =
        |at: usize| format!("ROW r{at} core 540 {} {} DO {sites} BY 1 STEP 54 0 ;\n", 270 * at, ["N", "FS"][at % 2]);
    (10..30).map(row).collect()
}

/// Taps as on a chessboard. VDD names each, and `cell` stands in every row.
fn tapped(cell: &str) -> Layout {
    let mut instances = Vec::new();
    let mut supply = String::from("VDD");
    for at in 10..30 {
        let place = |x: usize| format!("( {x} {} ) {}", 270 * at, ["N", "FS"][at % 2]);
        for x in [1620, 5940].map(|x| x + 2160 * (at % 2)) {
            instances.push(format!("t{at}_{x} TAP + FIXED {}", place(x)));
            supply += &format!(" ( t{at}_{x} VDD )");
        }
        instances.extend((!cell.is_empty()).then(|| format!("c{at} {cell} {}", place(3780 - 2160 * (at % 2)))));
    }
    let supply = section("SPECIALNETS", &[supply + " + USE POWER"]);
    Layout::holding(&(rows(160) + &section("COMPONENTS", &instances) + &supply))
}

/// How far the worst point of any well is from a tap, along its rows.
fn farthest_from_a_tap(def: &str) -> i64 {
    let corner = |words: &[&str]| {
        let at = words.iter().position(|word| *word == "(").unwrap();
        [1, 2].map(|next| words[at + next].parse::<i64>().unwrap())
    };
    let taps: Vec<_> = items(def, "COMPONENTS").iter().filter(|one| one[1] == "TAP").map(|one| corner(one)).collect();
    let from = |x: i64, well: i64| {
        taps.iter().filter(|[_, y]| [well, well - 270].contains(y)).map(|tap| (tap[0] - x).abs()).min().unwrap()
    };
    let wells = row_outlines(def).into_iter().flat_map(|row| [row[1], row[3]]).filter(|y| (3000..7800).contains(y));
    wells.flat_map(|well| (540..9180).step_by(54).map(move |x| from(x, well))).max().unwrap()
}

#[test]
fn the_rows_beside_the_zone_get_the_taps_that_they_lose() {
    for (keep, cell) in
        [("area", ""), ("utilization", ""), ("area", "INV_X1 + PLACED"), ("utilization", "INV_X1 + FIXED")]
    {
        let mut layout = tapped(cell);
        let before = farthest_from_a_tap(&layout.text);
        let json = layout.insert(&["--at=5.4", "--width=0.3", "--keep", keep]);
        assert!(farthest_from_a_tap(&layout.text) <= before, "{keep} {cell}");
        assert_eq!(json["added_taps"], if cell.is_empty() { 4 } else { 6 }, "{keep} {cell}");
        assert!(layout.text.contains("( TAP_STITCH_3 VDD )"));
        assert_eq!(layout.insert(&["--at=5.4", "--width=0.3", "--keep", keep])["added_taps"], 0);
    }
}

#[test_needing(openroad)]
fn new_taps_are_the_same_by_def_and_by_tcl() {
    let layout = tapped("");
    layout.try_insert(&["--at=5.4", "--tcl", &layout.scratch.path("patch.tcl")]).ok();
    let taps = |def: &str, steps: &str| {
        let list = "foreach one [[ord::get_db_block] getInsts] {
            puts \"tap [$one getName] [$one getLocation] [$one getOrient] [$one getPlacementStatus] [[[$one findITerm VDD] getNet] getName]\"
        }";
        let ran = layout.scratch.openroad(&format!("{}{steps}\n{list}", loading(&layout.lefs, def))).ok();
        ran.stdout
            .lines()
            .filter(|line| line.starts_with("tap TAP_"))
            .map(String::from)
            .collect::<std::collections::BTreeSet<_>>()
    };
    let by_def = taps("out.def", "");
    assert_eq!(by_def.len(), 4);
    assert_eq!(taps("in.def", "source patch.tcl"), by_def);
}

#[test]
fn rows_that_cannot_hold_the_cells_are_refused() {
    let cells: Vec<String> = (0..30).map(|index| format!("c{index} INV_X1")).collect();
    let layout = Layout::holding(&(rows(6) + &section("COMPONENTS", &cells)));
    layout.try_insert(&["--at=5.4"]).refused(&["cannot hold the cells", "--keep utilization"]);
    layout.try_insert(&["--at=5.4", "--keep=utilization"]).ok();
}

#[test]
fn room_that_is_blocked_or_of_the_wrong_shape_holds_no_cell() {
    let cells = |master: &str, count: usize| {
        section("COMPONENTS", &(0..count).map(|index| format!("c{index} {master}")).collect::<Vec<_>>())
    };
    let blocked = section("BLOCKAGES", &["PLACEMENT RECT ( 1404 2700 ) ( 2268 8100 )"]);
    let lef =
        "MACRO tall CLASS CORE ; SIZE 0.108 BY 1.89 ; END tall MACRO ram CLASS BLOCK ; SIZE 0.1 BY 0.27 ; END ram";
    let ram = "COMPONENTS 16 ;\n- m ram + FIXED ( 2168 7830 ) N + HALO 800 1350 0 0 ;";
    for (parts, why) in [
        (rows(32) + &cells("DFF_X1", 15) + &blocked, "125% full"),
        (rows(32) + &cells("DFF_X1", 15).replace("COMPONENTS 15 ;", ram), "cells"),
        (rows(31) + &cells("DFF_X1", 15), "only 12 of the largest 15 cells"),
        (rows(31) + &cells("tall", 1), "only 0 of the largest 1 cell"),
    ] {
        let layout = Layout::holding(&parts).with_lef(lef);
        layout.try_insert(&["--at=5.4"]).refused(&["cannot hold the cells", why]);
    }
    Layout::holding(&(rows(31) + &cells("DFF_X1", 12))).try_insert(&["--at=5.4"]).ok();
}

#[test]
fn a_pin_that_moves_keeps_the_spacing_that_an_object_states() {
    let pin =
        |own: &str| section("PINS", &[format!("p + NET p + LAYER M2 {own} ( 0 -9 ) ( 100 9 ) + FIXED ( 0 4518 ) N")]);
    let strap = |more: &str| section("SPECIALNETS", &[format!("VDD + USE POWER {more}")]);
    let thin = "+ RECT M2 ( 0 4260 ) ( 3000 4280 )";
    let rule = section("NONDEFAULTRULES", &["w + LAYER M2 WIDTH 18 SPACING 150"]);
    let table = "SPACINGTABLE PARALLELRUNLENGTH 0 WIDTH 0 0.018 WIDTH 0.1 0.072 ;\nEND M2";
    for parts in [
        pin("SPACING 150") + &strap(thin),
        pin("") + &strap(&format!("+ SPACING M2 150 {thin}")),
        pin("") + &strap("+ RECT M2 ( 0 4180 ) ( 3000 4240 ) + RECT M2 ( 0 4240 ) ( 3000 4300 )"),
        pin("") + &section("BLOCKAGES", &["LAYER M2 + SPACING 150 RECT ( 0 4260 ) ( 3000 4280 )"]),
        pin("") + &section("BLOCKAGES", &["LAYER M2 + DESIGNRULEWIDTH 200 RECT ( 0 4280 ) ( 3000 4300 )"]),
        rule + &pin("") + &section("NETS", &["n + NONDEFAULTRULE w + ROUTED M2 ( 0 4230 ) ( 3000 * )"]),
    ] {
        let mut layout = Layout::tracked(&parts).in_tech("END M2", table);
        layout.insert(&["--at=5.4"]);
        let y: i64 = layout.text.split("FIXED ( 0 ").nth(1).unwrap()[..4].parse().unwrap();
        assert!(y < 4200, "{parts}: {y}");
    }
}

#[test]
fn a_wire_is_in_the_way_where_its_own_rule_keeps_it_from_the_zone() {
    let rule = section("NONDEFAULTRULES", &["w + LAYER M2 WIDTH 18 SPACING 150"]);
    let net = section("NETS", &["n + NONDEFAULTRULE w + ROUTED M2 ( 0 4266 ) ( 3000 * )"]);
    Layout::tracked(&(rule + &net)).try_insert(&["--at=5.4"]).refused(&["1 net in the way"]);
}

#[test]
fn a_macro_that_moves_keeps_the_spacing_that_it_states() {
    let insert = |spacing: &str| {
        let lef = format!("MACRO shy CLASS BLOCK ; SIZE 2 BY 2 ; OBS LAYER M5 {spacing} ; RECT 0 0 2 2 ; END END shy");
        let pin = "p + NET p + LAYER M5 ( 0 0 ) ( 24 100 ) + FIXED ( 1500 8600 ) N";
        let parts = section("COMPONENTS", &["m shy + FIXED ( 1000 5800 ) N + HALO 0 0 0 0"]) + &section("PINS", &[pin]);
        Layout::holding(&parts).with_lef(&lef).try_insert(&["--at=5.4"])
    };
    insert("").ok();
    insert("SPACING 0.4").refused(&["non_default_spacing"]);
}

#[test]
fn the_end_of_a_strap_that_is_cut_keeps_the_least_area() {
    let wire = "+ ROUTED M3 18 ( 1026 4360 ) ( * 6000 ) NEW M3 0 ( 1026 4365 ) VIA23";
    for (strap, end) in
        [(wire, "( 1026 4346 ) ( 1026 4382 )"), ("+ RECT M3 ( 1017 4370 ) ( 1035 6000 )", "( 1017 4346 )")]
    {
        let mut layout = Layout::tracked(&section("SPECIALNETS", &[format!("VDD + USE POWER {strap}")]));
        layout.insert(&["--at=5.4"]);
        assert!(layout.text.contains(end), "{}", layout.text);
    }
}

#[test]
fn an_obstruction_outside_its_macro_stays_off_a_pin() {
    let lef = "MACRO eaves CLASS BLOCK ; SIZE 2 BY 2 ; OBS LAYER M5 ; RECT 0 0 2 2.4 ; END END eaves";
    let pin = "p + NET p + LAYER M5 ( 0 0 ) ( 24 100 ) + FIXED ( 1500 8500 ) N";
    let parts = section("COMPONENTS", &["m eaves + FIXED ( 1000 5800 ) N + HALO 0 0 0 0"]) + &section("PINS", &[pin]);
    let mut layout = Layout::holding(&parts).with_lef(lef);
    layout.insert(&["--at=5.4"]);
    assert!(macro_outlines(&layout.lefs, &layout.text)["m"][3] <= 4400);
}

#[test]
fn a_pin_that_moves_keeps_the_spacing_of_wide_metal() {
    let pin = section("PINS", &["p + NET p + LAYER M2 ( 0 -9 ) ( 100 9 ) + FIXED ( 0 6300 ) N"]);
    let strap = section("SPECIALNETS", &["VSS + USE GROUND + ROUTED M2 300 ( 0 6680 ) ( 900 * )"]);
    let table = "SPACINGTABLE PARALLELRUNLENGTH 0 WIDTH 0 0.018 WIDTH 0.2 0.09 ;\nEND M2";
    let mut layout = Layout::tracked(&(pin + &strap)).in_tech("END M2", table);
    layout.insert(&["--at=5.4"]);
    assert!(layout.text.contains("FIXED ( 0 6930 )"), "{}", layout.text);
}

#[test]
fn an_obstruction_that_lies_on_another_macro_is_no_metal_there() {
    let lef = "MACRO ram CLASS BLOCK ; SIZE 2 BY 2 ; PIN d PORT LAYER M5 ; RECT 0 0.5 0.1 0.6 ; END END d
        OBS LAYER M5 ; RECT 1 0 4 0.4 ; END END ram";
    let macros = ["a ram + FIXED ( 1000 6000 ) N + HALO 0 0 0 0", "b ram + FIXED ( 4000 6000 ) N + HALO 0 0 0 0"];
    let pin = section("PINS", &["p + NET p + LAYER M5 ( 0 0 ) ( 24 100 ) + FIXED ( 7000 6500 ) N"]);
    let mut layout = Layout::holding(&(section("COMPONENTS", &macros) + &pin)).with_lef(lef);
    layout.insert(&["--at=5.4"]);
    assert!(macro_outlines(&layout.lefs, &layout.text)["b"][1] >= 6400);
}
