//! `stitch check --layout` and `stitch split`, against KLayout and on bad files.

use std::io::Write;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::gds::{array, gds_bytes, polygon, reference, square, turned};
use crate::support::*;

/// The script's answer, which follows any warnings of KLayout's.
fn klayout(args: &[&str]) -> Value {
    let ran = Ran::of(python().arg(format!("{ROOT}/tests/it/stitch/layout_klayout.py")).args(args)).ok();
    serde_json::from_str(ran.stdout.lines().last().unwrap()).unwrap()
}

fn on(command: &str, layout: &str, options: &str) -> Ran {
    euvdfm_on(command, &["--layout".into(), layout.into()], &options.split(' ').collect::<Vec<_>>())
}

/// Splits each layout twice, so that each half is written in each format, and has KLayout judge the halves.
fn assert_halves_make_up(layouts: &[&str], layers: &str, [low, high]: [f64; 2]) {
    let mut args = ["halves", &low.to_string(), &high.to_string(), layers].map(String::from).to_vec();
    for layout in layouts {
        for (one, other) in [("gds", "oas"), ("oas", "gds.gz")] {
            let (lower, upper) = (format!("{layout}.lower.{one}"), format!("{layout}.upper.{other}"));
            let zone = format!("--layers {layers} --at {} --width {:.6}", low.midpoint(high), high - low);
            on("stitch split", layout, &format!("{zone} --lower {lower} --upper {upper}")).ok();
            assert_eq!(std::fs::read(&lower).unwrap().starts_with(b"%SEMI-OASIS"), one == "oas");
            args.extend([layout.to_string(), lower, upper]);
        }
    }
    assert_eq!(klayout(&args.iter().map(String::as_str).collect::<Vec<_>>()), json!([]));
}

fn violations(found: &Value) -> Value {
    found["layers"].as_array().unwrap().iter().map(|layer| layer["violations"].clone()).collect()
}

#[test_needing(klayout)]
fn whatever_klayout_writes_is_split_into_halves_that_make_it_up() {
    let scratch = Scratch::new();
    let files = klayout(&["zoo", &scratch.path(".")]);
    let files: Vec<&str> = files.as_array().unwrap().iter().map(|file| file.as_str().unwrap()).collect();
    assert_halves_make_up(&files, "19/0,20/0,21/0", [-0.01, 0.01]);

    let halves = format!("--lower {} --upper {}", scratch.path("a.oas"), scratch.path("b.oas"));
    let split = on("stitch split", files[0], &format!("--layers 19,20 --at 0 --width 0.02 {halves}")).ok().json();
    assert!(split["divided_cells"].as_u64().unwrap() > 8, "{split}");
    assert_eq!(json!([split["lower"]["size_um"], split["upper"]["centre_um"]]), json!([[400.0, 200.0], [0.0, 100.0]]));
    for (file, low, high) in [(files[0], -1.5, 1.5), (files[6], 11.0, 13.0), (files[3], -30.0, 25.0)] {
        let found = on(
            "stitch check",
            file,
            &format!("--layers 19,20 --at {} --width {}", f64::midpoint(low, high), high - low),
        );
        let expected = klayout(&["count", file, &low.to_string(), &high.to_string(), "19/0,20/0"]);
        assert_eq!(violations(&found.exits(1).json()), expected);
    }
}

#[test_needing(klayout)]
fn every_oasis_record_gives_the_shapes_that_it_gives_in_klayout() {
    let scratch = Scratch::new();
    let file = scratch.path("records.oas");
    klayout(&["records", &file]);
    assert_halves_make_up(&[&file], "19/0", [-1.0, 1.0]);
    let mut damaged = std::fs::read(&file).unwrap();
    let in_padding = damaged.len() - 20;
    damaged[in_padding] ^= 1;
    on("stitch check", &scratch.write("damaged", damaged), "--layers 19 --at 0").refused(&["checksum"]);
    on("stitch check", &file, "--layers 19,5/5 --at 0").refused(&["layer 5/5", "XGEOMETRY"]);
}

#[test_needing(klayout)]
fn a_streamed_out_design_is_clean_only_if_it_was_routed_with_the_zone() {
    let scratch = Scratch::new();
    let names = ["M1", "V1", "M2", "V2", "M3", "V3", "M4"].into_iter().zip(1..);
    let lines = names.map(|(name, number)| format!("{name} NET,SPNET,PIN,LEFPIN,LEFOBS,VIA {number} 0\n"));
    let map = scratch.write("layers.map", lines.collect::<String>() + "DIEAREA ALL 235 0\n");
    let [tech, cells, clean, plain] = ["tech.lef", "cells.lef", "routed_stitched.def", "routed.def"].map(fixture);
    let (low, high) = (4.4, 6.4);
    let options = format!("--layer-map {map} --lef {tech} --at 5.4");
    let [layout, markers, page] = ["die.oas", "found.lyrdb", "found.html"].map(|name| scratch.path(name));

    klayout(&["stream", &layout, &map, &clean, &tech, &cells]);
    let found = on("stitch check", &layout, &options).ok().json();
    assert_eq!((violations(&found), &found["layers"][5]["name"]), (json!([0, 0, 0, 0, 0, 0]), &json!("V3")));
    assert_halves_make_up(&[&layout], "1/0,2/0,3/0,4/0,5/0", [low, high]);
    // The bridges cross the zone.
    on("stitch check", &layout, &format!("{options} --high-na M2,M3,M4")).refused(&["layers.map", "no line for V4"]);

    klayout(&["stream", &layout, &map, &plain, &tech, &cells]);
    let found = on("stitch check", &layout, &format!("{options} --markers {markers} --html {page}")).exits(1).json();
    let layers = "1/0,2/0,3/0,4/0,5/0,6/0";
    assert_eq!(violations(&found), klayout(&["count", &layout, &low.to_string(), &high.to_string(), layers]));
    assert_eq!(read(&markers).matches("<item>").count(), found["findings"].as_array().unwrap().len());
    assert!(read(&page).contains(&format!("Not stitch-clean: {} shapes", found["violations"])));
}

/// Squares of 50 nm on 9/0, 1 um apart.
fn squares(count: i16) -> Vec<u8> {
    gds_bytes([("top", vec![array("a", count, 1000)]), ("a", vec![square()])])
}

#[test]
fn a_vast_array_is_counted_and_touching_is_not_overlapping() {
    let scratch = Scratch::new();
    let cells = [("top", vec![array("a", 26_000, 1000)]), ("a", vec![array("b", 1000, 0)]), ("b", vec![square()])];
    let layout = scratch.write("a.gds", gds_bytes(cells));
    let found = on("stitch check", &layout, "--layers 9 --at 15000.525 --width 0.95").ok().json();
    assert_eq!(json!([found["shapes"], found["via_rule_checked"]]), json!([676_000_000_000_000_u64, false]));
    for at in ["15000.524", "15000.526"] {
        let found = on("stitch check", &layout, &format!("--layers 9 --at {at} --width 0.95")).exits(1).json();
        assert_eq!(json!([found["violations"], found["findings"][0]["name"]]), json!([26_000_000_000_u64, "b"]));
    }
}

#[test]
fn a_layout_with_a_half_that_cannot_be_exposed_is_not_clean() {
    let scratch = Scratch::new();
    let layout = scratch.write("a.gds", squares(26_000));
    let check = |at: &str| on("stitch check", &layout, &format!("--layers 9 --width 0.5 --at {at}"));
    check("16499.5").ok();
    let found = check("16500.5").exits(1).json();
    assert_eq!(json!([found["clean"], found["violations"]]), json!([false, 1]));
    assert!(found["field_fault"].as_str().unwrap().contains("lower half is 16500.5 um"));
}

#[test]
fn a_split_that_cannot_be_printed_writes_nothing() {
    let scratch = Scratch::new();
    let layout = scratch.write("a.gds", squares(26_000));
    let halves = format!("--lower {} --upper {}", scratch.path("lower.gds"), scratch.path("upper.gds"));
    let split = |options: &str| on("stitch split", &layout, &format!("--layers 9 --width 0.5 {options} {halves}"));
    split("--at 15000").refused(&["not stitch-clean", "26000", "cell `a`"]);
    split("--at 16500.5").refused(&["lower half is 16500.5 um", "16.5 mm"]);
    split("--at 15000.5 --marker-layer 9").refused(&["--marker-layer"]);
    let onto_input =
        format!("--layers 9 --width 0.5 --at 15000.5 --lower {layout} --upper {}", scratch.path("upper.gds"));
    on("stitch split", &layout, &onto_input).refused(&["would replace the input"]);
    assert_eq!(scratch.names(), ["a.gds"]);
    let found = split("--at 16499.5").ok().json();
    assert_eq!(json!([found["lower"]["shapes"], found["upper"]["shapes"]]), json!([16_500 * 26_000, 9_500 * 26_000]));
}

#[test]
fn a_die_wider_than_the_field_is_neither_clean_nor_split() {
    let scratch = Scratch::new();
    let layout = scratch.write("a.gds", squares(26_001));
    let zone = "--layers 9 --width 0.5 --at 13000.5";
    on("stitch check", &layout, zone).exits(1).says(&["26000.05 um wide"]);
    let halves = format!("--lower {} --upper {}", scratch.path("lower.gds"), scratch.path("upper.gds"));
    on("stitch split", &layout, &format!("{zone} {halves}")).refused(&["26 mm field"]);
    assert_eq!(scratch.names(), ["a.gds"]);
}

/// Squares on 9/0 that leave a zone at 2.5 um empty, and one square on 9/1.
fn with_another_datatype(scratch: &Scratch) -> String {
    const DATATYPE_0: [u8; 6] = [0, 6, 0x0E, 2, 0, 0];
    let mut bytes = gds_bytes([("top", vec![square(), array("a", 5, 1000)]), ("a", vec![square()])]);
    let first = bytes.windows(6).position(|record| record == DATATYPE_0).unwrap();
    bytes[first + 5] = 1;
    scratch.write("a.gds", bytes)
}

#[test]
fn another_datatype_of_a_checked_layer_is_unchecked_until_the_map_says_what_it_is() {
    let scratch = Scratch::new();
    let layout = with_another_datatype(&scratch);
    let check = |layers: &str| on("stitch check", &layout, &format!("{layers} --width 0.5 --at 2.5"));
    let found = check("--layers 9/0").exits(1).json();
    assert_eq!(json!([found["clean"], found["violations"], found["unchecked_layers"]]), json!([false, 0, ["9/1"]]));
    assert_eq!(json!([found["verdict"], found["unchecked"][0]["objects"]]), json!(["unproved", ["9/1"]]));
    let waived = check("--layers 9/0 --waive 9/1").ok().json();
    assert_eq!(json!([waived["verdict"], waived["waived"][0]["matched"]]), json!(["clean", ["9/1"]]));
    let mut options = euvdfm::StreamOptions::layers(&["9/0"]);
    let mut zone = euvdfm::Zone::at(2.5);
    zone.width_um = 0.5;
    assert_eq!(euvdfm::check_stream(&layout, &zone, &options).unwrap().unchecked()[0].name, "9/1");
    options.waive.push("9/1".into());
    assert!(euvdfm::check_stream(&layout, &zone, &options).unwrap().is_clean());
    check("--layers 9/*").ok();
    let zone_layers = ["M1", "V1", "M2", "V2", "M3", "V3"].map(|name| format!("{name} NET 9 0\n")).concat();
    for (line, status) in [
        ("", 1),
        ("M2FILL NET 9 1", 1),
        ("M2 FILL 9 1", 0),
        ("M2 BLOCKAGE 9 1", 0),
        ("M2.LABEL : 9/1", 0),
        ("NAME M2/PIN 9 1", 0),
        ("M5 NET 9 1", 0),
    ] {
        let map = scratch.write("layers.map", format!("{zone_layers}{line}"));
        check(&format!("--layer-map {map} --lef {}", fixture("tech.lef"))).exits(status);
    }
}

#[test]
fn check_takes_a_layout_alone_or_at_the_zone_of_its_design() {
    let scratch = Scratch::new();
    scratch.write("layers.map", ["M1", "V1", "M2", "V2", "M3", "V3"].map(|name| format!("{name} NET 9 0\n")).concat());
    let process = scratch.write("p.toml", "[stitch]\nwidth_um = 0.5\n[blocks.M3]\n[layout]\nmap = 'layers.map'");
    let layout = scratch.write("a.gds", squares(10));
    let alone =
        |at: &str| on("check", &layout, &format!("--process {process} --lef {} --at {at}", fixture("tech.lef")));
    assert_eq!(alone("2.5").ok().json()["judged"], json!(["zone", "field"]));
    assert_eq!(alone("3").exits(1).json()["counts"], json!({ "zone_shape": 10 }));
    let text = euvdfm(&["check", "--layout", &layout, "--layers", "9", "--at", "2.5", "--process", &process]).ok();
    text.says(&["Only the zone and the field were judged", "block masks of M3"]);

    let zoned = scratch.path("zoned.def");
    euvdfm_on(
        "stitch insert",
        &design_args(&fixture_lefs(), &fixture("floorplan.def")),
        &["--at", "5.4", "-o", &zoned],
    )
    .ok();
    let design = design_args(&fixture_lefs(), &zoned);
    let both = euvdfm_on("check", &design, &["--layout", &layout, "--layers", "9"]).exits(1).json();
    let shape = both["findings"].as_array().unwrap().iter().find(|one| one["rule"] == "zone_shape").unwrap();
    assert_eq!(json!([both["counts"]["zone_shape"], shape["box_um"][1]]), json!([20, 5.0]));
}

#[test]
fn a_split_drops_no_datatype() {
    let scratch = Scratch::new();
    let layout = with_another_datatype(&scratch);
    let halves = format!("--lower {} --upper {}", scratch.path("lower.gds"), scratch.path("upper.gds"));
    let split = |layers: &str| on("stitch split", &layout, &format!("--layers {layers} --width 0.5 --at 2.5 {halves}"));
    split("9/0").refused(&["9/1", "--layers"]);
    assert_eq!(scratch.names(), ["a.gds"]);
    assert_eq!(split("9/*").ok().json()["lower"]["shapes"], 16);
}

fn number(value: u64) -> Vec<u8> {
    if value < 128 { vec![value as u8] } else { [vec![value as u8 | 128], number(value >> 7)].concat() }
}

/// A cell `a` with a compressed block of `records`, which declares `size`.
fn oasis(records: &[u8], size: u64) -> Vec<u8> {
    let mut deflater = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    deflater.write_all(records).unwrap();
    let (block, start) = (deflater.finish().unwrap(), b"%SEMI-OASIS\r\n\x01\x031.0\x00\xe8\x07\x01\x0e\x01a\x22\x00");
    [&start[..], &number(size), &number(block.len() as u64), &block, &[2], &[0; 14]].concat()
}

#[test]
fn a_bad_layout_is_refused_with_its_cause_in_little_memory() {
    let scratch = Scratch::new();
    let check = |bytes: &[u8], options: &str| {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            "ulimit -v 1500000; exec \"$@\"",
            "sh",
            BINARY,
            "stitch",
            "check",
            "--threads",
            "1",
            "--layout",
        ]);
        Ran::of(shell.arg(scratch.write("bad", bytes)).args(options.split(' ')))
    };
    let refused = |bytes: &[u8], words: &[&str]| {
        drop(check(bytes, "--layers 9 --at 2.5 --width 0.5").refused(words).says(&["bad: "]))
    };
    let whole = |records: &[u8]| oasis(records, records.len() as u64);
    let rectangle = b"\x14\x63\x09\x00\x01\x01";
    check(&whole(&[&rectangle[..], b"\x14\x08\x90\x4e"].concat()), "--layers 9 --at 2.5").ok();
    refused(&gds_bytes([("a", vec![square(), reference("a")])]), &["`a` refers to itself"]);
    refused(&whole(b"\x11\x80\x01a"), &["`a` refers to itself"]);
    refused(&whole(b"\x11\x80\x01b"), &["`b` is used but not defined"]);
    refused(&whole(b"\x14\x00"), &["in a compressed block", "leaves out its layer"]);
    refused(&oasis(&[0; 9], 1 << 40), &["swell past the limit of 256 MiB"]);
    refused(&oasis(&[0; 1 << 20], 1000), &["swells past the 1000 bytes"]);
    // A polygon of 100,000 corners, and 10,000 records of two bytes that each repeat it.
    let corners = [&b"\x15\x23\x09\x00\x00"[..], &number(100_000), &[2; 100_000], &b"\x15\x00".repeat(10_000)].concat();
    refused(&whole(&corners), &["grows past the limit of 256 MiB"]);
    for file in [squares(5), whole(rectangle), gzip(&squares(5))] {
        [file.len() / 2, file.len() - 1].iter().for_each(|&length| refused(&file[..length], &["truncated"]));
    }
    let (first, second) = (&squares(5)[..99], &squares(5)[99..]);
    check(&[gzip(first), vec![0; 9], gzip(second), vec![0; 512]].concat(), "--layers 9 --at 2.5 --width 0.5").ok();
    refused(b"", &["not a GDS or OASIS"]);
    refused(&gds_bytes([("a", vec![])]), &["layer 9/0 is empty"]);
    refused(&squares(2), &["outside the layout", "--at"]);
    check(&squares(5), "--layers 9,8/* --at 2.5").refused(&["layer 8/* is empty", "--layers", "layers are: 9/0"]);
    check(&squares(5), "--at 2.5").refused(&["--layers", "--layer-map"]);
    check(&squares(5), "--layers 9").refused(&["--at"]);
    let unused = gds_bytes([("a", vec![square()]), ("b", vec![])]);
    check(&unused, "--layers 9 --at 0.02 --top b").refused(&["layer 9/0 is empty in cell `b`"]);
}

#[test]
fn an_absolute_angle_is_unchecked_only_where_it_could_matter() {
    let scratch = Scratch::new();
    let bar = polygon(&[(0, 0), (100, 0), (100, 40), (0, 40), (0, 0)]);
    let layout =
        scratch.write("a.gds", gds_bytes([("a", vec![bar]), ("b", vec![turned("a", 6)]), ("c", vec![turned("b", 0)])]));
    let found = on("stitch check", &layout, "--layers 9 --top b --at 50% --width 0.01").exits(1).json();
    assert_eq!(json!([found["findings"][0]["box_um"], found["warnings"]]), json!([[0.46, 0.5, 0.5, 0.6], []]));
    on("stitch check", &layout, "--layers 9 --at 50% --width 0.01").exits(1).says(&["absolute angle"]);
    let apart = [("a", vec![square()]), ("b", vec![turned("a", 6)]), ("c", vec![turned("b", 0), array("a", 2, 9000)])];
    let found = on("stitch check", &scratch.write("b.gds", gds_bytes(apart)), "--layers 9 --at 5").exits(1).json();
    assert_eq!(json!([found["violations"], found["unchecked"][0]["rule"]]), json!([0, "absolute_reference"]));
    let options = ["--layout", &layout, "--top", "b", "--layer", "9/0", "--die", "51x43", "--count", "0"];
    assert_eq!(crate::reticle::as_published("reticle check", &[], &options).ok().json()["shapes"], 1);
}
