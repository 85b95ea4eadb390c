//! `stitch insert` on floorplans with pads, fences, mixed rows and special wiring: it goes around, or refuses.

use serde_json::{Value, json};

use super::blocks::components;
use crate::support::layout::{Layout, items, macro_outlines};
use crate::support::{Scratch, fixture, fixture_lefs, loading};

const MASTERS: &str = "SITE tall CLASS CORE ; SIZE 0.054 BY 0.324 ; END tall
SITE pair CLASS CORE ; SIZE 0.054 BY 0.594 ; ROWPATTERN core N tall FS ; END pair
SITE io CLASS PAD ; SIZE 0.1 BY 0.8 ; END io
MACRO ram CLASS BLOCK ; SIZE 3 BY 3 ; OBS LAYER M2 ; RECT 0 0 3 3 ; END END ram
MACRO small CLASS BLOCK ; SIZE 1 BY 1 ; END small
MACRO ell CLASS BLOCK ; SIZE 4 BY 4 ; OBS LAYER OVERLAP ; RECT 0 0 4 1 ; RECT 0 0 1 4 ; END END ell
MACRO ring CLASS RING ; SIZE 2 BY 2 ; END ring
MACRO unclassed SIZE 3 BY 3 ; END unclassed
MACRO area CLASS PAD AREAIO ; SIZE 3 BY 1.5 ; OBS LAYER M2 ; RECT 0 0 3 1.5 ; END END area
MACRO pad CLASS PAD INOUT ; SIZE 0.8 BY 2 ; PIN VDDIO USE POWER ; PORT LAYER M5 ; RECT 0.2 0 0.6 2 ; END END VDDIO END pad
MACRO bump CLASS COVER BUMP ; SIZE 3 BY 3 ; PIN P PORT LAYER M6 ; RECT 0 0 3 3 ; END END P END bump
";

/// 30 rows from 1.08 to 9.18 um. `parts` gives the left end and the sites of each part of a row.
fn rows(parts: impl Fn(i64) -> Vec<[i64; 2]>) -> String {
    let row = |index: i64| {
        let (y, way) = (1080 + 270 * index, ["N", "FS"][index as usize % 2]);
        parts(y)
            .into_iter()
            .map(move |[x, sites]| format!("ROW r{x}_{y} core {x} {y} {way} DO {sites} BY 1 STEP 54 0 ;\n"))
    };
    (0..30).flat_map(row).collect()
}

fn bare(body: &str) -> Layout {
    Layout::holding(body).with_lef(MASTERS)
}

pub fn chip(instances: &[&str], more: &str) -> Layout {
    bare(&format!("{}{}\n{more}", rows(|_| vec![[1080, 150]]), components(instances)))
}

pub fn words(options: &str) -> Vec<&str> {
    options.split(' ').collect()
}

pub fn bottom_of(layout: &Layout, name: &str) -> i64 {
    let item = items(&layout.text, "COMPONENTS").into_iter().find(|item| item[0] == name).unwrap();
    item[item.iter().position(|word| *word == "(").unwrap() + 2].parse().unwrap()
}

/// The site, origin and orientation of each row that was added.
fn new_rows(layout: &Layout) -> Vec<String> {
    let rows = layout.text.lines().filter(|line| line.starts_with("ROW ROW_STITCH"));
    rows.map(|line| words(line)[2..8].join(" ").replace(" DO", "")).collect()
}

/// It goes up by itself, and has room to go down.
const RAM: &str = "m ram + FIXED ( 2160 4800 ) N";
const TIGHT: &str = "--at 5.4 --halo 0";

#[test]
fn a_signal_in_specialnets_is_no_power() {
    let pins = "PINS 2 ;\n- a + NET a + LAYER M2 ( -9 -9 ) ( 9 9 ) + FIXED ( 2000 7000 ) N ;
- b + NET a + LAYER M2 ( -9 -9 ) ( 9 9 ) + FIXED ( 2000 3000 ) N ;\nEND PINS";
    for usage in ["+ USE CLOCK", "+ USE ANALOG", ""] {
        let net = format!("- a ( PIN a ) ( PIN b ) {usage} + FIXED M2 18 ( 2000 3000 ) ( 2000 7000 ) ;");
        let mut layout = chip(&[], &format!("{pins}\nSPECIALNETS 1 ;\n{net}\nEND SPECIALNETS"));
        layout.try_insert(&words("--at 5.4")).refused(&["1 net in the way: a", "--rip-up"]);
        layout.try_insert(&words("--at 8.5 --width 1")).ok();
        let json = layout.insert(&words("--at 5.4 --rip-up"));
        assert_eq!([&json["ripped_up_nets"], &json["removed_power_shapes"]], [&json!(["a"]), &json!(0)]);
        assert!(!layout.text.contains("M2 18"));
    }
}

#[test]
fn a_pin_takes_a_track_that_is_free_of_all_metal() {
    let pin = "TRACKS Y 18 DO 277 STEP 36 LAYER M2 ;\nPINS 1 ;\n- a + NET a + LAYER M2 ( 0 -9 ) ( 200 9 ) + PLACED ( 0 4518 ) N ;\nEND PINS";
    for (metal, height) in [
        ("", 4338),
        ("NETS 1 ;\n- b + ROUTED M2 ( 50 4338 ) ( 900 * ) ;\nEND NETS", 4302),
        ("SPECIALNETS 1 ;\n- VDD + ROUTED M2 18 ( 50 4338 ) ( 900 * ) ;\nEND SPECIALNETS", 4302),
        ("FILLS 1 ;\n- LAYER M2 RECT ( 0 4329 ) ( 90 4347 ) ;\nEND FILLS", 4302),
        ("BLOCKAGES 1 ;\n- LAYER M2 RECT ( 0 4329 ) ( 90 4347 ) ;\nEND BLOCKAGES", 4302),
    ] {
        let mut layout = bare(&format!("{pin}\n{metal}"));
        layout.insert(&words("--at 5.4"));
        assert!(layout.text.contains(&format!("PLACED ( 0 {height} ) N")), "{metal}\n{}", layout.text);
    }
}

#[test]
fn a_macro_goes_down_where_something_is_in_its_way_up() {
    let blockage = |kind| format!("BLOCKAGES 1 ;\n- {kind} RECT ( 1080 8100 ) ( 9180 9180 ) ;\nEND BLOCKAGES");
    let pin = "PINS 1 ;\n- p + NET p + LAYER M2 ( 0 0 ) ( 90 18 ) + FIXED ( 3000 8100 ) N ;\nEND PINS";
    let fence = "REGIONS 1 ;\n- f ( 1080 8100 ) ( 6480 9180 ) + TYPE FENCE ;\nEND REGIONS";
    let cell = [RAM, "c INV_X1 + FIXED ( 2700 8100 ) N"];
    for (mut layout, more, bottom) in [
        (chip(&[RAM], ""), "", 6400),
        (chip(&[RAM, "io area + FIXED ( 2160 8100 ) N"], ""), " --unfix", 1400),
        (chip(&cell, ""), "", 1400),
        (chip(&cell, ""), " --unfix", 6400),
        (chip(&[RAM], &blockage("PLACEMENT")), "", 1400),
        (chip(&[RAM], &blockage("PLACEMENT + SOFT")), "", 6400),
        (chip(&[RAM], &blockage("LAYER M2")), "", 1400),
        (chip(&[RAM], &blockage("LAYER M5")), "", 6400),
        (chip(&[RAM], pin), "", 1400),
        (chip(&[RAM], fence), "", 1400),
        (chip(&[RAM], &fence.replace("FENCE", "GUIDE")), "", 6400),
    ] {
        layout.insert(&words(&format!("{TIGHT}{more}")));
        assert_eq!(bottom_of(&layout, "m"), bottom, "{}", layout.text);
    }
}

#[test]
fn the_fill_under_a_moved_macro_goes() {
    let fills = "FILLS 2 ;\n- LAYER M2 RECT ( 2200 8100 ) ( 5000 8118 ) ;\n- LAYER M6 RECT ( 2200 8100 ) ( 5000 8200 ) ;\nEND FILLS";
    let mut layout = chip(&[RAM], fills);
    assert_eq!(layout.insert(&words(TIGHT))["removed_fills"], 1);
    assert_eq!(items(&layout.text, "FILLS").iter().map(|item| item[1]).collect::<Vec<_>>(), ["M6"]);
}

#[test]
fn a_macro_stays_in_its_fence() {
    let fence = |bottom| format!("REGIONS 1 ;\n- pd ( 1080 {bottom} ) ( 6480 8100 ) + TYPE FENCE ;\nEND REGIONS");
    let group = "GROUPS 1 ;\n- g m* + REGION pd ;\nEND GROUPS";
    chip(&[RAM], &format!("{}\n{group}", fence(4320))).try_insert(&words(TIGHT)).refused(&["`m`", "fence `pd`"]);
    let mut layout = chip(&[&format!("{RAM} + REGION pd")], &fence(1080));
    layout.insert(&words(TIGHT));
    assert_eq!(bottom_of(&layout, "m"), 1400);
}

#[test]
fn an_overlap_shape_is_the_outline() {
    let mut layout = chip(&["m1 ell + FIXED ( 1080 3240 ) N", "m2 small + FIXED ( 2700 5400 ) N"], "");
    assert_eq!(layout.insert(&words("--at 5 --halo 0.2"))["moved_macros"], json!(["m1", "m2"]));
    assert!(bottom_of(&layout, "m2") - bottom_of(&layout, "m1") >= 1400);
}

#[test]
fn a_via_stays_on_its_strap_when_a_gap_opens() {
    for (strap, via, ends, after) in [
        (5380, 5450, [5420, 9000], ["( 1080 5380 )", "( 2000 5450 ) VIA56", "( 2000 5420 ) ( 2000 11160 )"]),
        (5420, 5350, [2000, 5380], ["( 1080 7580 )", "( 2000 7510 ) VIA56", "( 2000 2000 ) ( 2000 7540 )"]),
    ] {
        let wiring = format!(
            "M6 288 ( 1080 {strap} ) ( 9000 {strap} )\nNEW M5 120 ( 2000 {} ) ( 2000 {} )\nNEW M5 0 ( 2000 {via} ) VIA56",
            ends[0], ends[1]
        );
        let mut layout = chip(&[], &format!("SPECIALNETS 1 ;\n- VDD + USE POWER + ROUTED {wiring} ;\nEND SPECIALNETS"));
        layout.insert(&words("--at 5.4 --keep utilization"));
        assert!(after.iter().all(|text| layout.text.contains(text)), "{}", layout.text);
    }
}

#[test]
fn a_grid_that_only_a_cut_strap_joins_is_refused_or_removed() {
    let strap = |layer: &str, x: i64, via: &str| {
        format!("NEW {layer} 90 ( {x} 1500 ) ( * 8500 ) NEW M4 0 ( {x} 1600 ) {via} NEW M4 0 ( {x} 8400 ) {via}")
    };
    let grid = |more: &str| {
        let bars = "M4 90 ( 1080 1600 ) ( 9000 * ) NEW M4 90 ( 1080 8400 ) ( 9000 * )";
        let net = format!("- VDD + USE POWER + ROUTED {bars} {} {more} ;", strap("M3", 2000, "VIA34"));
        chip(&[], &format!("SPECIALNETS 1 ;\n{net}\nEND SPECIALNETS"))
    };
    grid(&strap("M5", 8000, "VIA45")).try_insert(&words("--at 5.4")).ok();
    let mut layout = grid("");
    layout.try_insert(&words("--at 5.4")).refused(&["`VDD`", "cut off", "--rip-up"]);
    assert!(layout.insert(&words("--at 5.4 --rip-up"))["warnings"].to_string().contains("power grid is removed"));
    assert!(!layout.text.contains("ROUTED"));
}

#[test]
fn a_ring_of_pads_opens_only_when_asked_and_the_gap_is_named() {
    let mut layout = chip(&["p1 pad + FIXED ( 0 3400 ) N", "p2 pad + FIXED ( 0 5400 ) N"], "");
    let gap = ["`p1` and `p2`", "5.4 to 7.56 um", "VDDIO"];
    layout.try_insert(&words("--at 5.4 --keep utilization")).refused(&gap);
    layout.try_insert(&words("--at 5.4 --keep utilization --rip-up")).ok().says(&gap);
    assert_eq!(layout.insert(&words("--at 5.4 --keep utilization --rip-up"))["parted_pads"], json!([["p1", "p2"]]));
}

#[test]
fn pad_rows_are_not_the_core() {
    let pad_rows =
        "ROW south io 800 0 N DO 80 BY 1 STEP 100 0 ;\nROW north io 800 9200 FS DO 80 BY 1 STEP 100 0 ;\nCOMPONENTS";
    let mut layout = chip(&[RAM], "").replacing("COMPONENTS", pad_rows);
    assert_eq!(layout.insert(&words(TIGHT))["growth_um"], 0.27);
    assert_eq!(new_rows(&layout), ["core 1080 9180 N 150"]);
    assert!(layout.text.contains("north io 800 9470") && layout.text.contains("south io 800 0"));
}

#[test]
fn the_rows_of_a_power_domain_and_their_gap_stay() {
    let rows = rows(|y| match y {
        4590..7020 => vec![[1080, 15], [5400, 70]],
        7020..=7290 => vec![[1080, 15], [5400, 10]],
        7560..=7830 => vec![[1080, 15], [5400, 10], [7020, 40]],
        8100.. => vec![[1080, 90], [7020, 40]],
        _ => vec![[1080, 150]],
    });
    let domain = "REGIONS 1 ;\n- low ( 7020 7560 ) ( 9180 9180 ) + TYPE FENCE ;\nEND REGIONS";
    let mut layout = bare(&format!("{rows}{domain}\n{}", components(&[RAM])));
    layout.insert(&words(TIGHT));
    let added = new_rows(&layout);
    assert!(
        added.contains(&"core 1080 6750 FS 150".into()) && added.contains(&"core 1080 7560 N 90".into()),
        "{added:?}"
    );
    assert_eq!(layout.text.matches(" core 7020 ").count(), 6);
}

#[test]
fn new_rows_start_at_the_edge_of_the_core_and_continue_its_pattern() {
    let row = |site: &str, y: i64, way: &str| format!("ROW {site}{y} {site} 1080 {y} {way} DO 150 BY 1 STEP 54 0 ;\n");
    let pair = |y| row("core", y, "N") + &row("tall", y + 270, "FS") + &row("pair", y, "N");
    let four = |y| {
        row("core", y, "N") + &row("core", y + 270, "FS") + &row("tall", y + 540, "N") + &row("tall", y + 864, "FS")
    };
    let pairs: String = (0..14).map(|index| pair(1080 + 594 * index)).collect();
    let fours: String = (0..7).map(|index| four(1080 + 1188 * index)).collect();
    for (rows, expected) in [
        (pairs, &["core 1080 9396 N", "tall 1080 9666 FS", "pair 1080 9396 N"][..]),
        (fours, &["core 1080 9396 N", "core 1080 9666 FS", "tall 1080 9936 N", "tall 1080 10260 FS"]),
    ] {
        let mut layout = bare(&(rows + &components(&[RAM])));
        layout.insert(&words(TIGHT));
        assert_eq!(new_rows(&layout), expected.iter().map(|row| format!("{row} 150")).collect::<Vec<_>>());
    }
}

#[test]
fn what_is_no_standard_cell_is_never_left_to_the_legaliser() {
    for master in ["ring", "unclassed"] {
        let mut layout = chip(&[&format!("m1 {master} + PLACED ( 2160 4320 ) N")], "");
        assert_eq!(layout.run("stitch plan", &["--at", "5"]).ok().json()["locations"][0]["cut_macros"], 1);
        let json = layout.insert(&["--at", "5"]);
        assert_eq!([&json["moved_macros"], &json["cells_to_legalize"]], [&json!(["m1"]), &json!([])]);
    }
    chip(&["p pad + PLACED ( 0 4000 ) N"], "").try_insert(&words("--at 5 --unfix")).refused(&["pads", ": p."]);
}

#[test]
fn every_location_offered_can_be_inserted() {
    let layout = chip(&[RAM, "p pad + FIXED ( 0 4500 ) N", "c INV_X1 + FIXED ( 7020 2700 ) N"], "");
    let plan = layout.run("stitch plan", &words("--width 0.5 --halo 0.1")).ok().json();
    let centres: Vec<String> =
        plan["locations"].as_array().unwrap().iter().map(|one| one["at_um"].to_string()).collect();
    assert!(centres.len() > 2);
    for centre in centres.iter().map(String::as_str).chain(["auto"]) {
        layout.try_insert(&words(&format!("--width 0.5 --halo 0.1 --at {centre}"))).ok();
    }
    assert_eq!(layout.run("stitch plan", &["--at", "5"]).exits(1).json()["locations"][0]["growth_um"], Value::Null);
}

#[test]
fn a_bump_with_only_upper_metal_stays() {
    let mut layout = chip(&["b bump + COVER ( 2000 4000 ) N"], "");
    assert_eq!(layout.insert(&["--at", "5.4"])["cells_to_legalize"], json!([]));
    assert!(layout.text.contains("b bump + COVER ( 2000 4000 ) N"));
    layout.run("stitch check", &[]).ok();
}

#[test]
fn no_half_outgrows_the_half_field() {
    let tiles: Vec<String> =
        (0..5).map(|row| format!("c{row} tile + FIXED ( 0 {} ) N", 200_000 + row * 6_500_000)).collect();
    let layout = Layout::holding(&components(&tiles)).replacing("10000 10000", "26000000 32900000");
    let mut layout = layout.with_lef("MACRO tile CLASS BLOCK ; SIZE 6000 BY 6499 ; END tile");
    layout.try_insert(&words("--at auto")).refused(&["half field", "--macros redesign"]);
    layout.try_insert(&words("--at 100 --macros redesign")).refused(&["upper half"]);
    let before = macro_outlines(&layout.lefs, &layout.text);
    let json = layout.insert(&words("--at auto --macros joint"));
    assert_eq!([&json["growth_um"], &json["redesigned_macros"]], [&json!(0.0), &json!(["c2"])]);
    assert_eq!(macro_outlines(&layout.lefs, &layout.text), before);
}

#[test]
fn whatever_names_a_deleted_instance_goes_with_it_however_it_is_escaped() {
    let others = "PINPROPERTIES 2 ;\n- t[0] VDD + PROPERTY x 1 ;\n- m A + PROPERTY x 1 ;\nEND PINPROPERTIES
BLOCKAGES 2 ;\n- LAYER M5 + COMPONENT t[0] RECT ( 0 0 ) ( 9 9 ) ;\n- LAYER M5 + COMPONENT m[1] RECT ( 0 4800 ) ( 9 4809 ) ;
END BLOCKAGES\nGROUPS 1 ;\n- g t[0] m[1] ;\nEND GROUPS";
    for master in ["INV_X1", "pad", "small"] {
        let doomed = format!("t\\[0\\] {master} + FIXED ( 7020 5400 ) N");
        let mut layout = chip(&[&doomed, &RAM.replacen('m', "m\\[1\\]", 1)], others);
        layout.insert(&words(&format!("{TIGHT} --rip-up --physical-cells {master}")));
        assert!(!layout.text.contains("t[0]") && !layout.text.contains("t\\[0"), "{}", layout.text);
        assert!(layout.text.contains("PINPROPERTIES 1 ;") && layout.text.contains("RECT ( 0 6400 ) ( 9 6409 )"));
    }
}

#[test]
fn an_error_does_not_advise_the_option_that_was_given() {
    let layout = chip(&["m ram + COVER ( 2160 3500 ) N"], "");
    layout.try_insert(&words("--at 5")).refused(&["--at auto"]);
    assert!(!layout.try_insert(&words("--at auto --window 4,6")).refused(&["COVER"]).stderr.contains("--at auto"));
}

#[test_needing(openroad)]
fn the_nets_of_every_cell_that_the_legaliser_moves_are_ripped_up_and_listed() {
    let script = r#"
        proc places {net} { lmap pin [$net getITerms] { [$pin getInst] getLocation } }
        set routed {}
        foreach net [[ord::get_db_block] getNets] {
            if {[$net getWire] ne "NULL"} { dict set routed $net [places $net] }
        }
        set listed [dict get [insert_stitch_zone -at 5.4 -rip_up] ripped_up_nets]
        set kept 0
        dict for {net before} $routed {
            set is_bare [expr {[$net getWire] eq "NULL"}]
            if {$is_bare != ([$net getName] in $listed)} { error "[$net getName] is listed wrongly" }
            if {!$is_bare && [places $net] ne $before} { error "[$net getName] is stale" }
            incr kept [expr {!$is_bare}]
        }
        if {!$kept} { error "no wiring is left" }"#;
    let load = loading(&fixture_lefs(), &fixture("routed.def"));
    Scratch::new().openroad(&(load + script)).ok().says(&["since the legaliser moved"]);
}

#[test]
fn a_supply_does_not_lose_its_last_pin() {
    let pin = |y| format!("- v{y} + NET VDD + USE POWER + LAYER M2 ( 0 -50 ) ( 500 50 ) + FIXED ( 0 {y} ) N ;\n");
    let fed_by = |pins: &[String]| {
        let grid = "SPECIALNETS 1 ;\n- VDD + USE POWER + ROUTED M5 120 ( 2000 1000 ) ( 2000 9000 ) ;\nEND SPECIALNETS";
        chip(&[], &format!("PINS {} ;\n{}END PINS\n{grid}", pins.len(), pins.concat()))
    };
    fed_by(&[pin(5000), pin(8000)]).try_insert(&words("--at 5.4")).ok();
    let mut layout = fed_by(&[pin(5000)]);
    layout.try_insert(&words("--at 5.4")).refused(&["`VDD` would lose its last pin, `v5000`", "--rip-up"]);
    assert!(layout.insert(&words("--at 5.4 --rip-up"))["warnings"].to_string().contains("power grid is removed"));
}

#[test]
fn a_pin_from_edge_to_edge_grows_with_the_die() {
    let pin = "PINS 1 ;\n- a + NET a + LAYER M5 ( -12 0 ) ( 12 10000 ) + PLACED ( 500 0 ) N ;\nEND PINS";
    let mut layout = chip(&[], pin);
    assert_eq!(layout.insert(&words("--at 5.4 --keep utilization"))["growth_um"], 2.16);
    assert!(layout.text.contains("M5 ( -12 0 ) ( 12 12160 ) + PLACED ( 500 0 ) N"), "{}", layout.text);
}

#[test]
fn a_blockage_follows_its_component_however_the_brackets_are_escaped() {
    for (name, tied) in [(r"f\[0\]", "f[0]"), ("f[0]", r"f\[0\]")] {
        let blockage = format!("- LAYER M5 + COMPONENT {tied} RECT ( 1080 4860 ) ( 1134 5130 ) ;");
        let filler = format!("{name} FILL_1 + PLACED ( 1080 4860 ) N");
        let mut layout = chip(&[&filler], &format!("BLOCKAGES 1 ;\n{blockage}\nEND BLOCKAGES"));
        layout.insert(&words("--at 5.4"));
        assert!(!layout.text.contains("+ COMPONENT"), "{}", layout.text);
    }
}

#[test]
fn a_macro_goes_around_a_supply_pin_that_has_no_grid_yet() {
    let pin =
        "PINS 1 ;\n- VDD + NET VDD + USE POWER + LAYER M2 ( 0 0 ) ( 100 500 ) + FIXED ( 3000 8000 ) N ;\nEND PINS";
    let mut layout = chip(&[RAM], pin);
    layout.insert(&words(TIGHT));
    assert_eq!(bottom_of(&layout, "m"), 1400);
}
