//! `reticle lot`, and what poses, tones, macros and large layouts change in the other reticle commands.

use serde_json::{Value, json};

use crate::reticle::{DESIGN_B, as_published, fixture_m2, list, number, with};
use crate::support::gds::{array, gds_bytes, polygon, reference, square};
use crate::support::*;

const FATAL_RADIUS_NM: f64 = 99.70;
const FREEDOMS: [&str; 5] = ["--shift", "200", "--turn", "--skew", "0.1"];

fn klayout(args: &[String]) -> Value {
    let ran = Ran::of(python().arg(format!("{ROOT}/tests/it/reticle_lot.py")).args(args)).ok();
    // KLayout prints its warnings first.
    serde_json::from_str(ran.stdout.lines().last().unwrap()).unwrap()
}

/// Blanks B1, B2 and so on, with `defects` spread over each.
fn lot_csv(blanks: usize, defects: usize) -> String {
    let mut state = 7_u64;
    let mut position = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        ((state >> 33) % 151_000_000) as f64 / 1000.0 - 75_500.0
    };
    let rows = (0..blanks * defects).map(|row| format!("B{},{:.3},{:.3}\n", row / defects + 1, position(), position()));
    format!("blank,x,y\n{}", rows.collect::<String>())
}

fn fixture_set(layers: &str) -> Vec<String> {
    with(&with(&design_args(&fixture_lefs(), &fixture("routed.def")), &["--layer", layers]), &DESIGN_B)
}

fn quick_lot(pattern: &[String], more: &[&str]) -> Ran {
    as_published("reticle lot", &with(pattern, &["--shift", "50", "--turn", "--effort", "0.02"]), more)
}

fn of_masks(plan: &Value, keys: &[&str]) -> Vec<Value> {
    list(&plan["masks"]).iter().map(|mask| keys.iter().map(|&key| mask[key].clone()).collect()).collect()
}

#[track_caller]
fn assert_margins_are(plan: &Value, judged: &Value, slack: f64) {
    assert_eq!(list(judged).len(), list(&plan["masks"]).len());
    for (mask, judged) in list(&plan["masks"]).iter().zip(list(judged)) {
        let ours = (number(&mask["margin_nm"]) + FATAL_RADIUS_NM).min(600.0);
        assert!((ours - number(&judged["distance_nm"])).abs() < slack, "{}: {ours} and {judged}", mask["layer"]);
    }
}

#[test_needing(data, klayout)]
fn three_layers_of_aes_all_work_on_one_grid_and_klayout_agrees() {
    let (scratch, data) = (Scratch::new(), data());
    // 34 on a blank put 20 in the field.
    let lot = scratch.write("lot.csv", lot_csv(6, 34));
    let def = scratch.write("aes.def", read(&data.def("aes", "routed")));
    let set =
        with(&with(&design_args(&data.asap7(), &def), &DESIGN_B), &["--layer", "M2", "V2", "M3", "--defects", &lot]);
    let planned = as_published("reticle lot", &with(&set, &FREEDOMS), &["--effort", "0.2"]).ok();
    let (plan, file) = (planned.json(), scratch.write("plan.json", &planned.stdout));
    let blanks: std::collections::BTreeSet<String> = of_masks(&plan, &["blank"]).iter().map(Value::to_string).collect();
    assert_eq!((blanks.len(), &plan["working_dies"], &plan["before"]["working_dies"]), (3, &json!(6), &json!(0)));
    let judged = klayout(&[with(&[], &["margins", &file, &lot, &def]), data.asap7()].concat());
    assert!(list(&judged).iter().all(|mask| number(&mask["defects"]) >= 12.0), "{judged}");
    assert!(list(&judged).iter().all(|mask| number(&mask["distance_nm"]) > FATAL_RADIUS_NM), "{judged}");
    assert_margins_are(&plan, &judged, 0.02);
}

#[test_needing(data)]
fn poses_save_most_masks_of_aes_with_a_tone_and_a_real_error() {
    let aes = with(&with(&data().design("aes", "routed"), &DESIGN_B), &["--layer", "M2", "--count", "30"]);
    let more = ["--tone", "clear", "--position-error", "50", "--trials", "4", "--effort", "0.3"];
    let found = euvdfm_on("reticle yield", &with(&aes, &FREEDOMS), &more).ok().json();
    assert!(number(&found["after"]["mask_yield"]) >= 0.75 && found["before"]["mask_yield"] == 0.0, "{found}");
}

#[test]
fn a_plan_survives_its_margin_and_no_more() {
    let scratch = Scratch::new();
    let lot = scratch.write("lot.csv", lot_csv(3, 14));
    let set = with(&fixture_set("M2,M3"), &["--defects", &lot, "--tone", "M3=clear"]);
    let planned = quick_lot(&set, &["--skew", "0.01"]).ok();
    let (plan, file) = (planned.json(), scratch.write("plan.json", &planned.stdout));
    let check = |pattern: &[String], error: f64| {
        as_published("reticle check", pattern, &["--floorplan", &file, "--position-error", &error.to_string()])
    };
    let margin = number(&plan["margin_nm"]);
    assert_eq!(check(&set, margin).ok().json()["dies"], plan["dies"]);
    check(&set, margin + 0.02).exits(1);
    let m2 = with(&fixture_set("m2"), &["--defects", &lot]);
    check(&m2, number(&plan["masks"][0]["margin_nm"])).ok();

    check(&with(&fixture_set("V2"), &["--defects", &lot]), 0.0).refused(&["plan.json", "M2, M3", "not for V2"]);
    check(&with(&fixture_set("M3"), &["--defects", &lot]), 0.0).refused(&["another --tone"]);
    check(&with(&m2, &["--outline", "0,0,5,5"]), 0.0).refused(&["outline"]);
    check(&with(&m2, &["--scribe", "1"]), 0.0).refused(&["--scribe"]);
    check(&with(&m2, &["--shift", "0.001"]), 0.0).refused(&["further than --shift"]);
    let other = scratch.write("other.csv", "blank,x,y\nC1,0,0\n");
    check(&with(&fixture_set("M2"), &["--defects", &other]), 0.0).refused(&["those of C1"]);
    // Far enough off its blank, a field has no defects at all.
    let mut astray = plan.clone();
    astray["masks"][0]["shift_y_um"] = 60_000.into();
    scratch.write("plan.json", astray.to_string());
    check(&m2, 0.0).refused(&["plan.json", "M2 takes the field off its blank"]);
}

#[test]
fn a_lot_gives_the_same_plan_however_it_was_saved_and_at_any_thread_count() {
    let (scratch, csv) = (Scratch::new(), lot_csv(3, 30));
    let plan = |files: &[String], threads| {
        let plan = quick_lot(
            &with(&[fixture_set("M2,V2"), with(&[], &["--defects"]), files.to_vec()].concat(), &[]),
            &["--threads", threads],
        );
        assert_eq!(plan.json()["cut_short"], true);
        plan.stdout
    };
    let expected = plan(&[scratch.write("lot.csv", &csv)], "1");
    let european = csv.replace(',', ";").replace('.', ",").replace("blank;x;y", "Lot 7;;\nBLANK;X (um);Y (um)");
    assert!(plan(&[scratch.write("european.csv", european.replace('\n', "\r\n"))], "3") == expected);
    let file = |name: &str| {
        let rows = csv.lines().filter_map(|row| row.strip_prefix(name)?.strip_prefix(','));
        scratch.write(&format!("{name}.csv"), rows.fold("x,y\n".to_owned(), |text, row| text + row + "\n"))
    };
    assert!(plan(&["B3", "B1", "B2"].map(file), "2") == expected);
}

#[test]
fn a_lot_that_cannot_be_right_is_refused() {
    let scratch = Scratch::new();
    let run = |maps: &[(&str, &str)], more: &[&str]| {
        let files: Vec<String> = maps.iter().map(|(name, text)| scratch.write(name, text)).collect();
        as_published("reticle lot", &[fixture_set("M2,M3"), with(&[], &["--defects"]), files].concat(), more)
    };
    let two = ("two.csv", "blank,x,y\nA,1000,2\nB,none,\n");
    run(&[two], &["--effort", "0.001"]).ok();
    run(&[("sum.csv", "blank,x,y\nA,1,2\nB,3,4\nTotal,,\n")], &[])
        .refused(&["sum.csv:4", "`Total` is no name of a blank"]);
    let random = as_published("reticle yield", &fixture_set("M2,M3"), &["--count", "3", "--blanks", "1"]);
    assert!(!random.refused(&["1 blank for 2 masks", "more blanks"]).stderr.contains("column"));
    run(&[("one.csv", "blank,x,y\nA,1000,2\na,3,4\n")], &[]).refused(&["1 blank for 2 masks"]);
    run(&[two, ("b.csv", "x,y\n")], &[]).refused(&["two blanks are named", "two.csv", "b.csv"]);
    run(&[("far.csv", "blank,x,y\nA,1,2\nB,76001,0\n")], &[]).refused(&["far.csv:3", "outside the blank"]);
    run(&[("gap.csv", "blank,x,y\nA,1,2\n,3,4\nB,5,6\n")], &[]).refused(&["gap.csv:3", "names no blank"]);
    let twice = "FileVersion 1 2;\nWaferID \"A\";\nDefectList;\nWaferID \"A\";\nDefectList;\nEndOfFile;\n";
    run(&[("twice.klarf", twice)], &[]).refused(&["two blanks are named `A`"]);
    run(&[two], &["--shift", "11000"]).refused(&["leave the blank"]);
    run(&[two], &["--layer", "m2"]).refused(&["M2 is given twice"]);
    run(&[two], &["--high-na", "M2"]).refused(&["one row of tall dies"]);
}

#[test_needing(klayout)]
fn the_shop_gets_each_mask_each_defect_and_a_layout_that_agrees() {
    let scratch = Scratch::new();
    let lot = scratch.write("lot.csv", lot_csv(4, 16));
    let design =
        with(&design_args(&fixture_lefs(), &fixture("routed.def")), &["--layer", "M5", "V2", "--defects", &lot]);
    let [masks, defects, placed, page] =
        ["masks.csv", "defects.csv", "placed.oas", "page.html"].map(|name| scratch.path(name));
    let outputs = ["--csv", &masks, "--defects-csv", &defects, "--placed", &placed, "--html", &page];
    let tall = with(&design, &["--die", "50x120", "--scribe", "400", "--high-na", "V2", "--skew", "0.05"]);
    let plan = quick_lot(&tall, &outputs).ok().json();
    let halves = [json!(["M5", null, [4, 4]]), json!(["V2", "lower", [4, 8]]), json!(["V2", "upper", [4, 8]])];
    assert_eq!(of_masks(&plan, &["layer", "half", "magnification"]), halves);
    assert!(number(&plan["dies"][1]["x_um"]) - number(&plan["dies"][0]["x_um"]) >= 50_400.0);
    let judged = klayout(&with(&[], &["placed", &placed]));
    assert!(list(&judged).iter().all(|mask| mask["dies"] == 2), "{judged}");
    // The outline of a macro is no shape of the layout.
    for (mask, judged) in list(&plan["masks"]).iter().zip(list(&judged)) {
        assert!(
            (number(&mask["margin_nm"]) + FATAL_RADIUS_NM).min(600.0) < number(&judged["distance_nm"]) + 0.2,
            "{judged}"
        );
    }

    for (row, mask) in read(&masks).lines().skip(1).zip(list(&plan["masks"])) {
        let cells: Vec<&str> = row.split(',').collect();
        let numbers = [3, 4, 5, 7].map(|column| cells[column].parse::<f64>().unwrap());
        assert_eq!(numbers, ["angle_deg", "shift_x_um", "shift_y_um", "margin_nm"].map(|key| number(&mask[key])));
        assert!(mask["blank"] == cells[2] && read(&page).contains(&format!("on blank {}", cells[2])));
    }
    assert_eq!((read(&masks).lines().count(), read(&defects).lines().count()), (1 + 3, 1 + 3 * 16));
    assert!(read(&defects).contains(",none\n") && read(&defects).contains(",,outside the field\n"));
}

/// One die of 40 um on the mask, with a square from 4 to 20 um.
fn one_square(scratch: &Scratch) -> Vec<String> {
    let square = polygon(&[(1000, 1000), (5000, 1000), (5000, 5000), (1000, 5000), (1000, 1000)]);
    let gds = scratch.write("square.gds", gds_bytes([("top", vec![square])]));
    with(
        &[],
        &["--layout", &gds, "--layer", "9", "--outline", "0,0,10,10", "--die", "0.04x0.04", "--field", "0.04x0.04"],
    )
}

#[test]
fn a_defect_centred_in_a_clear_area_acts_at_full_height() {
    let scratch = Scratch::new();
    let (map, defects) =
        (scratch.write("map.csv", "id,x,y\ninside,-8,-8\nbeside,10,10\n"), scratch.path("defects.csv"));
    let pattern = with(&one_square(&scratch), &["--defects", &map]);
    let toneless = as_published("reticle check", &pattern, &[]).ok().json();
    assert!(toneless["covers"].as_str().unwrap().contains("not defects in clear areas"));
    for (tone, killer) in [("clear", "inside"), ("absorber", "beside")] {
        let found = as_published("reticle check", &pattern, &["--tone", tone]).exits(1).json();
        let [kill] = list(&found["kills"]) else { panic!("{found}") };
        assert!(kill["defect"] == killer && (number(&kill["cd_change_nm"]) - 13.3268).abs() < 1e-3, "{kill}");
    }
    as_published("reticle lot", &pattern, &["--tone", "clear", "--defects-csv", &defects]).exits(1);
    assert!(read(&defects).contains("inside,-8,-8,-8,-8,-99.71,repair\n"), "{}", read(&defects));
    as_published("reticle lot", &pattern, &["--tone", "clear", "--shift", "9"]).ok();
}

#[test]
fn a_half_field_mask_holds_its_side_of_the_stitch_twice_as_tall() {
    let scratch = Scratch::new();
    // Each half is 5 um of the layout, and fills the field. The square's lower edge is at y = -20 + 8 um on the lower.
    let check = |rows: &str| {
        let map = scratch.write("map.csv", format!("blank,x,y\n{rows}"));
        of_masks(
            &as_published("reticle check", &one_square(&scratch), &["--high-na", "9/0", "--defects", &map]).json(),
            &["ok"],
        )
    };
    assert_eq!(check("1,-8,-12\n2,-8,-12\n"), [json!([false]), json!([true])]);
    assert_eq!(check("1,-8,-16\n2,-8,-16\n"), [json!([true]), json!([true])]);
}

#[test]
fn a_defect_outside_the_field_can_reach_into_it() {
    let scratch = Scratch::new();
    let gds = scratch.write("a.gds", gds_bytes([("top", vec![square()])]));
    let map = scratch.write("map.csv", "id,x,y\nedge,-52000.2,-65999.9\nfar,-52001,-65999.9\n");
    let pattern =
        with(&[], &["--layout", &gds, "--layer", "9/0", "--outline", "0,0,10,10", "--die", "52x44", "--defects", &map]);
    as_published("reticle check", &pattern, &[]).ok();
    let found = as_published("reticle check", &pattern, &["--position-error", "250"]).exits(1).json();
    assert_eq!(json!([found["kills"][0]["defect"], found["defects_outside_field"]]), json!(["edge", 1]));
}

#[test]
fn a_map_that_would_pass_for_a_cleaner_one_is_refused() {
    let scratch = Scratch::new();
    let check = |map: &str, more: &[&str]| {
        as_published(
            "reticle check",
            &with(&fixture_m2(), &["--die", "52x44", "--defects", &scratch.write("map", map)]),
            more,
        )
    };
    check("", &[]).refused(&["map", "empty", "header row"]);
    check("x,y\n3,4\n-31000200,12000400\n", &[]).refused(&["map:3", "outside the blank", "um"]);
    let two = "blank,x,y\nA,1000,2\nB,3,4\nB,5,6\n";
    check(two, &[]).refused(&["several blanks (A, B)", "--blank"]);
    assert_eq!(list(&check(two, &["--blank", "B"]).json()["defects"]).len(), 2);
    let stray = "FileVersion 1 2;\nDiePitch 1000 1000;\nSampleCenterLocation 0 0;\n\
                 DefectRecordSpec 5 DEFECTID XREL YREL XINDEX YINDEX;\nDefectList\n1 10 20 3 4;\nFILENAME a.jpg;\n\
                 2 30 40 5 6;\nEndOfFile;\n";
    check(stray, &[]).refused(&["map:8", "in no list"]);
}

#[test]
fn a_defect_over_a_macro_is_unknown_until_its_inside_is_given() {
    let scratch = Scratch::new();
    let head = |name: &str, side| {
        format!("VERSION 5.8 ;\nDESIGN {name} ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {side} {side} ) ;\n")
    };
    let lef = scratch
        .write("ram.lef", "MACRO RAM\nCLASS BLOCK ;\nSIZE 4 BY 4 ;\nOBS\nLAYER M2 ;\nRECT 0 0 4 4 ;\nEND\nEND RAM\n");
    let top = head("top", 10_000) + "COMPONENTS 1 ;\n- u1 RAM + FIXED ( 1000 1000 ) S ;\nEND COMPONENTS\nEND DESIGN\n";
    let inside = head("RAM", 4000) + "NETS 1 ;\n- bit + ROUTED M2 ( 500 1000 ) ( 3500 * ) ;\nEND NETS\nEND DESIGN\n";
    let design = design_args(&[fixture_lefs(), vec![lef]].concat(), &scratch.write("top.def", top));
    // Turned, the wire lies at y = 4 um of the design, which is -4 um on the mask.
    let map = scratch.write("map.csv", "id,x,y\nwire,-8,-4\nfree,-8,-12\n");
    let pattern = with(&design, &["--layer", "M2", "--die", "0.04x0.04", "--field", "0.04x0.04", "--defects", &map]);
    let found = as_published("reticle check", &pattern, &[]).exits(1).json();
    assert_eq!(
        json!([list(&found["unknown"]).len(), found["unknown"][1]["macro"], found["kills"]]),
        json!([2, "u1 (RAM)", []])
    );
    let moved = as_published("reticle lot", &pattern, &["--shift", "9"]).ok().json();
    assert!(number(&moved["masks"][0]["shift_x_um"]).abs() > 8.0, "{moved}");

    let pad = read(&scratch.path("ram.lef")).replace("CLASS BLOCK", "CLASS PAD");
    scratch.write("ram.lef", &pad);
    assert_eq!(as_published("reticle check", &pattern, &[]).exits(1).json()["unknown"], found["unknown"]);
    scratch.write("ram.lef", pad.replace("CLASS PAD", "CLASS BLOCK"));

    let block = format!("RAM={}", scratch.write("ram.def", inside));
    let found = as_published("reticle check", &pattern, &["--block", &block]).exits(1).json();
    assert_eq!(
        json!([list(&found["kills"]).len(), found["kills"][0]["net"], found["unknown"]]),
        json!([1, "u1/bit", []])
    );

    let over_sram = scratch.write("sram.csv", "x,y\n-51967.744,-65965.44\n");
    let found =
        as_published("reticle check", &fixture_m2(), &["--die", "52x44", "--defects", &over_sram]).exits(1).json();
    assert_eq!(found["defects"][0]["unknown"], true);
}

#[test_needing(klayout)]
fn an_array_too_large_to_flatten_answers_as_its_one_cell_repeated() {
    let scratch = Scratch::new();
    let bend = || {
        polygon(&[(0, 100), (400, 100), (400, 130), (230, 130), (230, 400), (200, 400), (200, 130), (0, 130), (0, 100)])
    };
    let gds = scratch.write("a.gds", gds_bytes([("top", vec![array("a", 7500, 400)]), ("a", vec![square(), bend()])]));
    let mask = with(&[], &["--layout", &gds, "--layer", "9/0", "--die", "12x12", "--field", "24.1x24.1"]);
    let cell = with(&mask, &["--top", "a"]);
    for tone in ["clear", "absorber"] {
        let [whole, repeated] = [&mask, &cell].map(|pattern| {
            let found = as_published("reticle check", pattern, &["--count", "300", "--tone", tone]).exits(1).json();
            list(&found["defects"]).iter().map(|defect| defect["fatal"] == true).collect::<Vec<_>>()
        });
        assert!(whole == repeated && whole.contains(&true));
    }
    let (lot, placed) = (scratch.write("lot.csv", lot_csv(1, 400)), scratch.path("placed.gds"));
    let planned = quick_lot(&mask, &["--defects", &lot, "--placed", &placed]).ok();
    assert_margins_are(&planned.json(), &klayout(&with(&[], &["placed", &placed])), 0.2);
    let dies = json!({ "dies": planned.json()["dies"], "masks": planned.json()["masks"] }).to_string();
    let checked =
        as_published("reticle check", &cell, &["--defects", &lot, "--floorplan", &scratch.write("plan.json", dies)]);
    assert_eq!(checked.ok().json()["margin_nm"], planned.json()["margin_nm"]);
}

#[test]
fn millions_of_cells_over_a_place_where_none_has_a_shape_meet_a_limit() {
    let scratch = Scratch::new();
    let far = polygon(&[(90_000, 90_000), (90_050, 90_000), (90_050, 90_050), (90_000, 90_050), (90_000, 90_000)]);
    let doubled = (1..=26).map(|level| (format!("c{level}"), vec![reference(&format!("c{}", level - 1)); 2]));
    let cells = [("c0".to_owned(), vec![square(), far])].into_iter().chain(doubled);
    let (layout, page) = (with(&[], &["--layout", &scratch.write("a.gds", gds_bytes(cells))]), scratch.path("a.html"));
    euvdfm_on("stitch check", &layout, &["--layers", "9", "--at", "50%", "--html", &page]).ok();
    assert!(read(&page).contains("too much to draw"));
    let map = scratch.write("map.csv", "x,y\n0,0\n");
    as_published(
        "reticle check",
        &layout,
        &["--layer", "9", "--die", "0.361x0.361", "--field", "0.361x0.361", "--defects", &map],
    )
    .refused(&["a.gds", "limit", "over one place"]);
}
