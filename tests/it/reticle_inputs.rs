//! What the reticle commands read: GDS, KLARF and CSV, good and bad.

use serde_json::{Value, json};

use crate::reticle::{DESIGN_B, as_published, fixture_m2, list, number, with};
use crate::support::gds::{array, gds_bytes, polygon, reference, square};
use crate::support::*;

fn klayout(args: &[String]) -> Ran {
    Ran::of(python().arg(format!("{ROOT}/tests/it/reticle_klayout.py")).args(args)).ok()
}

fn gds_args(gds: &str) -> Vec<String> {
    with(&[], &["--layout", gds, "--layer", "9/0"])
}

/// Checks random defects on one die that holds the layout once, against KLayout's merged shapes.
/// `origin` is the layout's lower-left corner in nm, and `slack` is the error allowed in mask nm.
fn assert_agrees_with_klayout(scratch: &Scratch, gds: &str, origin: [f64; 2], die: &str, slack: f64) {
    let found = as_published(
        "reticle check",
        &gds_args(gds),
        &["--die", die, "--field", die, "--count", "1500", "--unprinted", "9/1"],
    )
    .exits(1)
    .json();
    let in_layout = |defect: &Value| {
        [("x_um", 0), ("y_um", 1)]
            .map(|(key, axis)| (number(&defect[key]) - number(&found["dies"][0][key])) * 250.0 + origin[axis])
    };
    let points: Vec<_> = list(&found["defects"]).iter().map(in_layout).collect();
    let expected =
        klayout(&with(&[], &["distances", gds, &scratch.write("points.json", json!(points).to_string())])).json();
    let mut cost = 0.0;
    for (defect, distances) in list(&found["defects"]).iter().zip(list(&expected)) {
        let distances: Vec<f64> = list(distances).iter().map(|wafer| 4.0 * number(wafer)).collect();
        let kill = list(&found["kills"]).iter().find(|kill| kill["defect"] == defect["id"]);
        let ours = kill.map_or(99.7, |kill| number(&kill["distance_nm"]));
        assert!(
            (ours - distances.first().map_or(99.7, |nm| nm.min(99.7))).abs() < slack,
            "{defect} {kill:?} {distances:?}"
        );
        let changes =
            distances.iter().map(|nm| 3.0 * 0.3_f64.sqrt() * 0.191 * 2.0 * (-(nm / 50.0).powi(2)).exp() / 0.0471);
        cost += changes.filter(|&change| change >= 0.0025).map(|change| (change - 0.25).exp()).sum::<f64>();
    }
    assert!(list(&found["kills"]).len() > 100);
    assert!((number(&found["cost"]) / cost - 1.0).abs() < slack / 100.0, "{} is not {cost}", found["cost"]);
}

#[test_needing(klayout)]
fn every_kind_of_gds_shape_and_reference_agrees_with_klayout() {
    let scratch = Scratch::new();
    let gds = scratch.path("zoo.gds");
    klayout(&with(&[], &["zoo", &gds]));
    // KLayout rounds corners to the file's grid, which is 0.4 nm on the mask, and draws arcs its own way.
    assert_agrees_with_klayout(&scratch, &gds, [-500.0, -300.0], "0.026x0.0172", 0.8);
}

#[test_needing(data, klayout)]
fn gcd_gives_the_same_answer_as_def_and_as_gds() {
    let (scratch, data) = (Scratch::new(), data());
    let def = scratch.write("gcd.def", read(&data.def("gcd", "routed")));
    for layer in ["M1", "V2", "M2"] {
        let gds = scratch.path("gcd.gds");
        klayout(&[with(&[], &["convert", &gds, layer, &def]), data.asap7()].concat());
        let command = if layer == "M2" { "reticle floorplan" } else { "reticle check" };
        let count = if layer == "M2" { "30" } else { "2000" };
        let [from_def, from_gds] = [with(&design_args(&data.asap7(), &def), &["--layer", layer]), gds_args(&gds)]
            .map(|pattern| as_published(command, &with(&pattern, &DESIGN_B), &["--count", count]).json());
        for key in ["shapes", "dies", "cost", "defects"] {
            assert_eq!(from_def[key], from_gds[key], "{layer} {key}");
        }
    }
    assert_agrees_with_klayout(&scratch, &scratch.path("gcd.gds"), [0.0; 2], "0.048384x0.04752", 0.01);
}

#[test]
fn a_bad_gds_gets_a_clear_error() {
    let scratch = Scratch::new();
    let check = |bytes: &[u8], more: &[&str]| {
        as_published(
            "reticle check",
            &with(&gds_args(&scratch.write("a.gds", bytes)), more),
            &["--die", "50x60", "--count", "0"],
        )
    };
    check(&gds_bytes([("a", vec![square(), reference("a")])]), &[]).refused(&["a.gds", "`a` refers to itself"]);
    let ring = [("top", vec![reference("a")]), ("a", vec![reference("b")]), ("b", vec![square(), array("a", 2, 9)])];
    check(&gds_bytes(ring), &[]).refused(&["a > b > a"]);
    check(&gds_bytes([("a", vec![square(), reference("b")])]), &[]).refused(&["`b` is used but not defined"]);
    check(&gds_bytes([("a", vec![])]), &[]).refused(&["layer 9/0 is empty"]);
    let two_tops = gds_bytes([("a", vec![square()]), ("b", vec![square()])]);
    check(&two_tops, &[]).refused(&["a, b", "--top"]);
    check(&two_tops, &["--top", "b"]).ok();
    check(&two_tops, &["--top", "c"]).refused(&["no cell `c`"]);
    check(&two_tops[..two_tops.len() - 9], &[]).refused(&["byte ", "truncated"]);
    check(b"VERSION 5.8 ;", &[]).refused(&["not a GDS"]);

    let vast = [("top", vec![array("a", 30_000, 1)]), ("a", vec![array("b", 30_000, 1)]), ("b", vec![square()])];
    let vast = gds_args(&scratch.write("vast.gds", gds_bytes(vast)));
    as_published("reticle check", &vast, &["--die", "50x60", "--count", "3"]).refused(&["more than the limit"]);
    let pile = |shape| check(&gds_bytes([("top", vec![array("a", 300, 0)]), ("a", vec![shape])]), &[]);
    assert_eq!(pile(square()).ok().json()["shapes"], 1);
    pile(polygon(&[(0, 0), (50, 0), (0, 50), (0, 0)])).refused(&["on top of each other"]);
    let chain =
        (0..5000).map(|depth| (depth, vec![if depth < 4999 { reference(&(depth + 1).to_string()) } else { square() }]));
    check(&gds_bytes(chain.clone()), &[]).refused(&["nested deeper"]);
    check(&gds_bytes(chain.rev()), &[]).refused(&["nested deeper"]);
}

#[test]
fn no_damaged_byte_of_a_gds_causes_a_crash() {
    let scratch = Scratch::new();
    let good = gds_bytes([("top", vec![array("a", 2, 80), reference("a")]), ("a", vec![square()])]);
    for place in 0..good.len() {
        let mut bytes = good.clone();
        bytes[place] ^= [0x01, 0x80, 0x0F][place % 3];
        let ran = as_published(
            "reticle check",
            &gds_args(&scratch.write("a.gds", bytes)),
            &["--die", "50x60", "--count", "3"],
        );
        assert!(matches!(ran.status, Some(0..=2)), "byte {place}: {ran:?}");
    }
}

fn positions(found: &Value) -> Value {
    list(&found["defects"]).iter().map(|d| json!([d["x_um"], d["y_um"], d["height_nm"], d["fwhm_nm"]])).collect()
}

#[test_needing(data)]
fn each_klarf_sample_is_read() {
    let data = data();
    let check = |name: &str, field: &str, more: &[&str]| {
        let map = data.path(&format!("klarf/{name}.klarf"));
        as_published(
            "reticle check",
            &with(&fixture_m2(), more),
            &["--die", "50x60", "--field", field, "--defects", &map],
        )
    };
    let wafer = |name, more| positions(&check(name, "300x300", more).json());
    assert_eq!(wafer("simple12", &[]), json!([[-71499.877, 0.123, 2.0, 5000.0]]));
    let many = wafer("klarf12DefectListExample", &[]);
    assert_eq!((list(&many).len(), &many[0]), (13, &json!([7478.616, 29483.252, 2.0, 44220.0])));
    let first = wafer("simple18", &["--blank", "FirstWaferId"]);
    assert_eq!((list(&first).len(), &first[0]), (3, &json!([7814.26, 134681.897, 2.0, 325.0])));
    assert_eq!(wafer("simple18", &["--blank", "SecondWaferId"]), json!([[-84214.407, 73318.746, 2.0, 62.0]]));
    check("simple18", "104x132", &["--blank", "FirstWaferId"]).refused(&["outside the blank"]);
    check("simple18", "300x300", &["--blank", "third"]).refused(&["FirstWaferId, SecondWaferId"]);
}

fn check_map(map: impl AsRef<[u8]>) -> Ran {
    let scratch = Scratch::new();
    as_published("reticle check", &fixture_m2(), &["--die", "50x60", "--defects", &scratch.write("map.csv", map)])
}

#[test]
fn a_csv_reads_the_same_however_it_was_saved() {
    let clean = "x,y,height,fwhm\n-1200.5,30.25,3,80\n7,-8,,\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{}", clean.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let variants: [&[u8]; 13] = [
        clean.as_bytes(),
        &utf16,
        b"x,y,height,fwhm\n\"-1,200.5\",30.25,3,80\n7,-8\n",
        b"x;y;height;fwhm\n-1.200,5;30,25;3;80\n7;-8\n",
        b"x;y;height;fwhm\n-1\xC2\xA0200,5;30,25;3;80\n7;-8\n",
        b"\xEF\xBB\xBFX,Y,Height,FWHM\r\n-1200.5,30.25,3,80\r\n7,-8\n",
        b"x,y,height,fwhm\r-1200.5,30.25,3,80\r7,-8\r",
        b"Blank \"7, Gr\xF6\xDFe;;\n\nx;y;height;fwhm;\n;;;\n-1200,5;30,25;3;80;\n\n7;-8;;\n",
        b"x,y,height,fwhm\n\"-1200,5\",\"30,25\",3,80\n7,-8,,\n",
        b"# x and y in um\nnote, FWHM [nm], Y (mm), x_um, Height (nm)\n\"a,\nb\", 80, 0.03025, -1.2005e3, 3\n# done\nc,,-0.008,+7,\n",
        b"# x y height fwhm\n  -1200.5   30.25  3 80\n7 -8\n",
        b"sep=;\n\"x\";\"y\";\"height\";\"fwhm\"\n\"-1200.5\";\"30.25\";\"3\";\"80\"\n7;-8\n",
        b"x, y, height, fwhm\n\"-1200.5\", \"30.25\", 3, 80\n7, -8\n",
    ];
    for variant in variants {
        let expected = json!([[-1200.5, 30.25, 3.0, 80.0], [7.0, -8.0, 2.0, 100.0]]);
        assert_eq!(positions(&check_map(variant).json()), expected, "{}", String::from_utf8_lossy(variant));
    }
}

#[test]
fn a_csv_that_could_be_misread_is_refused_with_its_line() {
    check_map("x,y\n1,2\n\n3,four\n").refused(&["map.csv:4", "y is `four`, which is not a number"]);
    check_map("x,y\r\n1,2\r\nnan,2\r\n").refused(&["map.csv:3", "not a number"]);
    check_map("x,y\n#N/A,2\n").refused(&["map.csv:2", "not a number"]);
    check_map("x,y\n1\n").refused(&["map.csv:2", "no number for y"]);
    check_map("x,y\n1,5,2,5\n").refused(&["map.csv:2", "more cells"]);
    check_map("x,y\n\"1,234\",5\n").refused(&["map.csv:2", "thousands"]);
    check_map("x;y\n1.234;5,5\n").refused(&["map.csv:2", "thousands"]);
    check_map("x,y,note\n1,2,\"a\n3,4,b\n").refused(&["map.csv:2", "never closed"]);
    check_map("x,y,fwhm\n1,2,0\n").refused(&["map.csv:2", "fwhm"]);
    check_map("x,y,height (A)\n1,2,20\n").refused(&["map.csv:1", "height (A)"]);
    check_map("x,y,X\n1,2,3\n").refused(&["two columns"]);
    check_map("1,2\n3,4\n").refused(&["map.csv:1", "no header row"]);
}

#[test]
fn a_map_with_no_defects_is_fine() {
    let scratch = Scratch::new();
    for map in ["x,y\n", "FileVersion 1 2;\nDefectList;\nEndOfFile;\n"] {
        let more = ["--die", "50x60", "--defects", &scratch.write("map", map), "--html", &scratch.path("page.html")];
        for command in ["reticle check", "reticle floorplan"] {
            let found = as_published(command, &fixture_m2(), &more).ok().json();
            assert_eq!(json!([found["cost"], found["working_dies"]]), json!([0.0, 4]));
        }
    }
}

#[test]
fn settings_that_cannot_work_are_refused() {
    let design = design_args(&fixture_lefs(), &fixture("floorplan.def"));
    let run =
        |pattern: &[String], more: &[&str]| as_published("reticle floorplan", &with(pattern, &["--count", "5"]), more);
    run(&design, &["--layer", "V5", "--die", "50x60"]).refused(&["floorplan.def", "layer V5 is empty"]);
    run(&design, &["--layer", "M22", "--die", "50x60"]).refused(&["no layer `M22`", "M2, V2"]);
    run(&fixture_m2(), &["--die", "50x133"]).refused(&["larger than the field", "--die"]);
    run(&fixture_m2(), &["--die", "0.04x0.04"]).refused(&["limit of 250000 dies"]);
    run(&fixture_m2(), &["--die", "0x4"]).refused(&["--die", "expected a number of millimetres"]);
    run(&fixture_m2(), &["--die", "50x60", "--fwhm", "nan"]).refused(&["--fwhm"]);
    run(&fixture_m2(), &["--die", "50x60", "--cd-offset", "0.094"]).refused(&["3.28 nm", "any distance"]);
    run(&fixture_m2(), &["--die", "50x60", "--fwhm", "1e5", "--position-error", "1e5"]).refused(&["too wide"]);
}
