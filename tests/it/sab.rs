//! `sab rules`, `check` and `fix` on small layouts whose answers are known.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::layout::Layout;
use crate::support::{Ran, euvdfm, euvdfm_on, fixture, python, read};

/// A DEF with M2 tracks at y = 18, 54, 90 and so on, and M3 tracks at the same x.
impl Layout {
    /// Each line is (net, track, left, right), on M2.
    pub fn of(lines: &[(&str, i64, i64, i64)]) -> Self {
        Self::wired(lines.iter().map(|&(net, track, left, right)| {
            (net, format!("M2 ( {} {} ) ( {} * )", left + 9, 18 + 36 * track, right - 9))
        }))
    }

    fn wired<'a>(nets: impl Iterator<Item = (&'a str, String)>) -> Self {
        let nets: Vec<String> = nets.map(|(net, wire)| format!("- {net} + ROUTED {wire} ;\n")).collect();
        let text = format!(
            "VERSION 5.8 ;\nDESIGN top ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( 3000 3000 ) ;\n\
             TRACKS Y 18 DO 80 STEP 36 LAYER M2 ;\nTRACKS X 18 DO 80 STEP 36 LAYER M3 ;\nNETS {} ;\n{}END NETS\nEND DESIGN\n",
            nets.len(),
            nets.concat()
        );
        Self::new(text)
    }

    fn with(self, section: &str) -> Self {
        self.replacing("\nNETS ", &format!("\n{section}\nNETS "))
    }

    /// Parallel, abutting, stacking and diagonal conflicts.
    fn kinds(&self, more: &[&str]) -> [u64; 4] {
        let ran = self.run("sab check", more);
        let kinds = ["parallel", "abutting", "stacking", "diagonal"].map(|kind| ran.json()[kind].as_u64().unwrap());
        ran.exits(i32::from(kinds != [0; 4]));
        kinds
    }

    fn try_fix(&self, more: &[&str]) -> Ran {
        self.run("sab fix", &[&["-o", &self.scratch.path("out.def")], more].concat())
    }

    fn fixed(&self, more: &[&str]) -> (Value, String) {
        let (ran, out) = self.mended("sab fix", more);
        let json = ran.json();
        ran.exits(i32::from(json["after"]["conflicts"] != 0));
        (json, out.text)
    }

    /// The one conflict that a fix leaves.
    fn stuck(&self, more: &[&str]) -> Value {
        let (json, _) = self.fixed(more);
        assert_eq!((&json["after"]["conflicts"], &json["conflicts_lower_bound"]), (&json!(1), &json!(1)), "{json:#}");
        json["remaining"][0].clone()
    }
}

/// The right ends abut: `a` must grow by 30 nm, or `b` by 81.
fn abutting() -> Layout {
    Layout::of(&[("a", 2, 200, 1000), ("b", 4, 500, 1030)])
}

#[test]
fn rules_give_the_papers_table() {
    let table = [
        [24, 84, 121, 112, 18, 69, 18, 0],
        [24, 80, 121, 112, 18, 64, 16, 2],
        [24, 68, 121, 112, 18, 49, 10, 8],
        [28, 84, 104, 88, 21, 63, 14, 7],
        [28, 80, 104, 88, 21, 58, 12, 9],
        [32, 84, 91, 65, 24, 55, 10, 14],
        [32, 80, 91, 65, 24, 48, 8, 16],
        [36, 84, 84, 44, 27, 44, 6, 21],
        [36, 80, 81, 38, 27, 35, 4, 23],
    ];
    for [pitch, spacing, dp, simple_dh, margin, dh, bext, left] in table {
        let found =
            euvdfm_on(&format!("sab rules --pitch {pitch} --spacing {spacing} --min-area 1452"), &[], &[]).ok().json();
        let row = |dh, ds, bext, margin| json!({ "dp_nm": dp, "ds_nm": ds, "dh_nm": dh, "bext_nm": bext, "margin_nm": margin, "enough_margin": margin >= 8 });
        assert_eq!(
            (&found["simple"], &found["complex"]),
            (&row(simple_dh, dp, 0, margin), &row(dh, spacing, bext, left))
        );
    }
    euvdfm(&["sab", "rules", "--pitch", "10", "--min-area", "1452"]).ok().says(&["7.5", "cannot print"]);
    euvdfm(&["sab", "rules", "--pitch", "wide", "--min-area", "1452"]).refused(&["--pitch <NM>", "wide"]);
    for pitch in ["0", "-3", "nan", "1e99"] {
        euvdfm(&["sab", "rules", "--pitch", pitch, "--min-area", "1452"]).refused(&["--pitch", "nanometres"]);
    }
}

#[test]
fn each_pattern_is_a_conflict_up_to_its_limit() {
    let kinds = |other: (i64, i64, i64), rules| {
        Layout::of(&[("a", 2, 200, 1000), ("b", other.0, other.1, other.2)]).kinds(&["--rules", rules])
    };
    for (other, complex, simple) in [
        ((2, 1031, 2000), [0; 4], [0; 4]),
        ((2, 1032, 2000), [1, 0, 0, 0], [1, 0, 0, 0]),
        ((2, 1141, 2000), [1, 0, 0, 0], [1, 0, 0, 0]),
        ((2, 1142, 2000), [0; 4], [0; 4]),
        ((3, 600, 1001), [0; 4], [0; 4]),
        ((4, 600, 1000), [0; 4], [0; 4]),
        ((4, 600, 1110), [0, 1, 0, 0], [0, 1, 0, 0]),
        ((4, 600, 1111), [0; 4], [0; 4]),
        ((6, 600, 1031), [0; 4], [0, 0, 1, 0]),
        ((6, 600, 1032), [0, 0, 0, 1], [0, 0, 0, 1]),
        ((6, 600, 1065), [0, 0, 0, 1], [0, 0, 0, 1]),
        ((6, 600, 1066), [0; 4], [0; 4]),
        ((8, 600, 1010), [0; 4], [0; 4]),
    ] {
        assert_eq!((kinds(other, "complex"), kinds(other, "simple")), (complex, simple), "{other:?}");
    }
    let column = Layout::of(&[("a", 2, 200, 1000), ("b", 4, 500, 1000), ("c", 6, 800, 1000)]);
    assert_eq!(column.kinds(&["--rules", "simple"]), [0; 4]);
    // At this spacing a block end would have to give up more than its margin.
    let stacked = Layout::of(&[("a", 2, 200, 1000), ("b", 6, 600, 1000)]);
    assert_eq!([110, 111].map(|spacing| stacked.kinds(&["--spacing", &spacing.to_string()])), [[0; 4], [0, 0, 1, 0]]);
}

#[test]
fn a_fix_adds_one_wire_and_a_record_and_then_rests() {
    let layout = abutting();
    let (json, fixed) = layout.fixed(&[]);
    let process = "version=1 blocks=M2 rules=complex spacing_nm=80 max_extension_nm=100";
    let expected = abutting()
        .replacing("( 991 * ) ;", "( 991 * ) NEW M2 ( 991 90 ) ( 1021 90 ) ;")
        .recording(&[("euvdfm_process", process), ("euvdfm_sab", "version=1 layers=M2")]);
    assert_eq!(fixed.split_whitespace().collect::<Vec<_>>(), expected.text.split_whitespace().collect::<Vec<_>>());
    assert_eq!(
        (&json["before"]["abutting"], &json["after"]["conflicts"], &json["mean_extension_nm"]),
        (&json!(1), &json!(0), &json!(7.5))
    );

    let later = Layout { text: fixed, ..layout }.replacing("( 1021 * )", "( 1061 * )");
    later.try_fix(&[]).exits(1).says(&["--again"]);
    let (json, unchanged) = later.fixed(&[]);
    assert_eq!(
        (&json["already_fixed"], &json["after"]["conflicts"], &unchanged),
        (&json!(true), &json!(1), &later.text)
    );
    let (json, again) = later.fixed(&["--again"]);
    assert!(json["after"]["conflicts"] == 0 && again.matches("NEW").count() == 2);
    abutting().recording(&[("euvdfm_sab", "version=2")]).try_fix(&[]).refused(&["in.def:5", "upgrade"]);
}

#[test]
fn a_clean_layer_comes_out_as_it_went_in() {
    let layout = Layout::of(&[("a", 2, 200, 1000)]);
    assert_eq!(layout.fixed(&[]).1, layout.text);
}

#[test]
fn frozen_nets_do_not_grow_however_the_list_is_saved() {
    let layout = Layout::of(&[(r"bus\[0\]$x", 2, 200, 1000), ("b", 4, 500, 1030)]);
    for list in [r"bus\[0\]$x", "\u{feff}# clock\r\n\r\n\tbus[0]$x # why\r\n", "bus[?]**", "{bus[0]$x}\n"] {
        let (_, fixed) = layout.fixed(&["--frozen-nets", &layout.scratch.write("frozen", list)]);
        assert!(fixed.contains("( 1021 162 ) ( 1102 162 )") && fixed.matches("NEW").count() == 1, "{list}\n{fixed}");
    }
    let stuck = layout.stuck(&["--frozen-nets", &layout.scratch.write("frozen", "*")]);
    assert_eq!((&stuck["reason"], &stuck["ends"][1]["stopped_by"]), (&json!("fixed_ends"), &json!("frozen_net")));
    layout
        .try_fix(&["--frozen-nets", &layout.scratch.write("frozen", "b\nclk\n")])
        .refused(&["frozen:2", "no net `clk`"]);
}

#[test]
fn an_end_stops_at_whatever_is_ahead() {
    let notch = "( 0 0 ) ( 1020 0 ) ( 1020 120 ) ( 3000 120 ) ( 3000 3000 ) ( 0 3000 )";
    let wide = "SPECIALNETS 1 ;\n- VDD + ROUTED M2 60 ( 1051 80 ) ( 2000 * ) ;\nEND SPECIALNETS";
    for (layout, stop, room) in [
        (abutting().with("BLOCKAGES 1 ;\n- LAYER M2 RECT ( 1060 0 ) ( 1200 100 ) ;\nEND BLOCKAGES"), "blockage", 29.0),
        (abutting().replacing("( 0 0 ) ( 3000 3000 )", notch), "die_edge", 20.0),
        (abutting().with(wide), "irregular_metal", 20.0),
        (
            abutting().recording(&[("euvdfm_stitch_zone", "version=1 low_um=0.01 high_um=0.09 high_na=M2,M3")]),
            "stitch_zone",
            0.0,
        ),
        (abutting().replacing("( 209 90 ) ( 991 * )", "( 600 90 ) RECT ( -400 -9 400 9 )"), "no_wire", 0.0),
        (
            abutting().with("PINS 1 ;\n- a + NET a + LAYER M2 ( -50 -9 ) ( 0 9 ) + PLACED ( 1000 90 ) N ;\nEND PINS"),
            "io_pin",
            0.0,
        ),
    ] {
        let end = &layout.stuck(&["--max-extension", "60"])["ends"][0];
        assert_eq!((&end["stopped_by"], &end["room_nm"]), (&json!(stop), &json!(room)));
    }
    let fill_only = abutting().with("BLOCKAGES 1 ;\n- LAYER M2 + FILLS RECT ( 1010 0 ) ( 1200 100 ) ;\nEND BLOCKAGES");
    assert_eq!(fill_only.fixed(&[]).0["longest_extension_nm"], 30.0);
    assert_eq!(abutting().stuck(&["--max-extension", "29"])["reason"], "no_room");
}

#[test]
fn a_conflict_that_stays_names_what_holds_it() {
    let frozen = |layout: &Layout, nets| layout.stuck(&["--frozen-nets", &layout.scratch.write("frozen", nets)]);
    let corner = |left| Layout::of(&[("a", 2, 200, 1000), ("b", 4, 500, 1030), ("c", 1, left, 2000)]);
    assert_eq!(frozen(&corner(1049), "b c")["reason"], "lef_rules");
    assert!(corner(1050).fixed(&[]).1.contains("( 991 90 ) ( 1021 90 )"));
    let stuck = frozen(&Layout::of(&[("a", 2, 200, 1000), ("b", 4, 500, 1030), ("c", 0, 500, 1000)]), "b c");
    assert_eq!((&stuck["reason"], &stuck["in_the_way"][0]["name"]), (&json!("trade_off"), &json!("c")));
}

#[test]
fn strict_end_to_end_holds_between_tracks() {
    let layout = Layout::of(&[("a", 2, 200, 1000), ("b", 4, 500, 1030), ("c", 1, 1055, 2000)])
        .in_tech("WITHIN 0.012 ENDTOEND 0.031", "WITHIN 0.02 ENDTOEND 0.031 PARALLELEDGE 0.025 WITHIN 0.02");
    assert_eq!([&[][..], &["--strict-end-to-end"]].map(|more| layout.fixed(more).0["extended_ends"].clone()), [1, 2]);
}

#[test]
fn a_vertical_layer_stays_out_of_the_stitch_zone() {
    let wires = || {
        Layout::wired([("a", "M3 ( 90 209 ) ( * 991 )".into()), ("b", "M3 ( 162 509 ) ( * 1021 )".into())].into_iter())
    };
    assert_eq!(wires().kinds(&["--layer", "M3"]), [0, 1, 0, 0]);
    let zone =
        |low| wires().recording(&[("euvdfm_stitch_zone", &format!("version=1 low_um={low} high_um=2 high_na=M2,M3"))]);
    // The end's block, 31 nm wide, must stay outside too.
    assert!(zone(1.061).fixed(&["--layer", "M3"]).1.contains("NEW M3 ( 90 991 ) ( 90 1021 )"));
    assert_eq!(zone(1.06).stuck(&["--layer", "M3"])["ends"][0]["stopped_by"], "stitch_zone");
}

#[test]
fn irregular_metal_is_reported_and_an_end_under_it_has_no_block() {
    let ran =
        abutting().replacing("( 991 * )", "( 991 * ) ( * 40 )").run("sab check", &[]).exits(1).says(&["wrong-way"]);
    assert_eq!(ran.json()["unchecked"][0]["objects"], json!(["a"]));
    assert_eq!((&ran.json()["line_ends"], &ran.json()["irregular_shapes"]), (&json!(3), &json!(1)));
}

#[test]
fn another_technology_with_other_names_and_units_works() {
    let mut layout = Layout::wired(
        [("a", "metal2 ( 1000 700 ) ( 8000 * )".into()), ("b", "metal2 ( 3000 1260 ) ( 8130 * )".into())].into_iter(),
    )
    .replacing("MICRONS 1000", "MICRONS 2000")
    .replacing("( 3000 3000 )", "( 30000 30000 )")
    .replacing(
        "TRACKS Y 18 DO 80 STEP 36 LAYER M2 ;\nTRACKS X 18 DO 80 STEP 36 LAYER M3",
        "TRACKS Y 140 DO 80 STEP 280 LAYER metal2",
    );
    let tech = "UNITS DATABASE MICRONS 4000 ; END UNITS MANUFACTURINGGRID 0.005 ;\n\
                LAYER metal2 TYPE ROUTING ; DIRECTION HORIZONTAL ; WIDTH 0.07 ; SPACING 0.07 ; END metal2\n";
    layout.lefs = vec![layout.scratch.write("tech.lef", tech)];
    let (json, fixed) = layout.fixed(&["--layer", "metal2"]);
    assert!(
        json["rules"]["block_width_nm"] == 70.0 && fixed.contains("NEW metal2 ( 8000 700 ) ( 8130 700 )"),
        "{fixed}"
    );
    // 66 nm would align the ends, and is off the manufacturing grid.
    assert!(layout.replacing("8130", "8132").fixed(&["--layer", "metal2"]).1.contains("( 8132 1260 ) ( 8302 1260 )"));
}

#[test]
fn what_cannot_be_fixed_is_refused_and_nothing_is_written() {
    let unrouted = Layout { text: read(&fixture("floorplan.def")), ..abutting() };
    let cases: [(Layout, &[&str], &[&str]); 7] = [
        (unrouted, &[], &["in.def", "not routed"]),
        (abutting(), &["--layer", "M4"], &["M4 has no tracks"]),
        (abutting().replacing("STEP 36", "STEP 10"), &[], &["7.5 nm", "8 nm"]),
        (abutting(), &["--layer", "V1"], &["no routing layer `V1`"]),
        (abutting().in_tech("DIRECTION HORIZONTAL ;", ""), &[], &["DIRECTION"]),
        (abutting(), &["--spacing", "9000"], &["limit", "--spacing"]),
        (abutting().replacing("DO 80 STEP 36", "DO 9000000 STEP 36"), &[], &["limit"]),
    ];
    for (layout, more, words) in cases {
        let markers = layout.scratch.path("out.lyrdb");
        let more = [more, &["--markers", &markers]].concat();
        layout.run("sab check", &more).refused(words);
        layout.try_fix(&more).refused(words);
        assert!(!Path::new(&markers).exists() && !Path::new(&layout.scratch.path("out.def")).exists());
    }
}

#[test_needing(klayout)]
fn klayout_reads_the_masks_and_markers_and_names_stay_text() {
    let name = "=<b>&'x'[$y]";
    let layout = Layout::of(&[
        (name, 3, 200, 1000),
        ("b", 5, 500, 1030),
        ("c", 2, 1500, 2000),
        ("d", 4, 1700, 2000),
        ("e", 8, 1900, 2020),
    ]);
    let [gds, markers, html, csv] =
        ["gds", "lyrdb", "html", "csv"].map(|kind| layout.scratch.path(&format!("out.{kind}")));
    layout.run("sab check", &["--masks", &gds, "--markers", &markers, "--html", &html, "--csv", &csv]).exits(1);
    let script = "import json, sys, klayout.db as db, klayout.rdb as rdb
gds, found = db.Layout(), rdb.ReportDatabase()
gds.read(sys.argv[1]); found.load(sys.argv[2])
boxes = lambda layer: [str(s.dbbox()) for s in gds.top_cell().shapes(gds.layer(layer, 0)).each()]
print(json.dumps([boxes(1)[-2:], len(boxes(2)), [v.to_s() if v.is_box() else v.string() for i in found.each_item() for v in i.each_value()]]))";
    let seen = Ran::of(python().args(["-c", script, &gds, &markers])).ok().json();
    let merged_and_pulled_back = ["(2,0.054;2.031,0.194)", "(2.02,0.274;2.051,0.342)"];
    assert_eq!(seen, json!([merged_and_pulled_back, 4, ["box: (1,0.09;1.061,0.234)", format!("{name}, b on M2")]]));
    assert!(read(&html).contains("=&lt;b&gt;&amp;") && !read(&html).contains("<b>"));
    assert!(read(&csv).contains(&format!("abutting,B,1.03,0.162,net {name},net b")));
}
