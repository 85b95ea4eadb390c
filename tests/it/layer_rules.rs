//! What the layers' rules, with their conditions, mean for each pass.

use serde_json::{Value, json};

use crate::support::layout::Layout;
use crate::support::markers::drc_count;
use crate::support::{Scratch, case, case_design, data, design_args, euvdfm, euvdfm_on, oracle, read};

fn fault(name: &str) -> Layout {
    Layout::new(read(&case(&format!("faults/{name}/design.def"))))
}

/// The JSON, and the result as a layout.
fn fixed(layout: &Layout, frozen: &str, more: &[&str]) -> (Value, Layout) {
    let frozen = layout.scratch.write("frozen", frozen);
    let (ran, out) = layout.mended("sab fix", &[&["--frozen-nets", &frozen], more].concat());
    let json = ran.json();
    ran.exits(i32::from(json["after"]["conflicts"] != 0 || json["unchecked_count"] != 0));
    (json, out)
}

fn violations(layout: &Layout) -> usize {
    layout.run("drc", &["--layers", "M2"]).json()["violations"].as_array().unwrap().len()
}

fn with_m2_rule(layout: Layout, rule: &str) -> Layout {
    layout.in_tech("END M2", &format!("PROPERTY LEF58_{} \"{rule} ;\" ;\nEND M2", rule.split(' ').next().unwrap()))
}

#[test]
fn an_extension_keeps_a_spacing_however_it_is_stated() {
    let in_lef = "NONDEFAULTRULE sp LAYER M2 WIDTH 0.018 ; SPACING 0.054 ; END M2 END sp";
    let blockage = "BLOCKAGES 1 ; - LAYER M2 + SPACING 54 RECT ( 2116 1017 ) ( 3009 1035 ) ; END BLOCKAGES NETS 3";
    for layout in [
        fault("ndr_spacing"),
        fault("ndr_spacing").replacing("- sp", "- other").with_lef(in_lef),
        fault("ndr_spacing").replacing("+ NONDEFAULTRULE sp", "").replacing("M2 ( 2125", "M2 TAPERRULE sp ( 2125"),
        fault("ndr_spacing")
            .replacing("+ NONDEFAULTRULE sp", "")
            .replacing("( 2125 1026 )", "( 5900 1026 )")
            .replacing("( 3000 * )", "( 7000 * )")
            .replacing("NETS 3", blockage),
    ] {
        let (_, out) = fixed(&layout, "b clk", &[]);
        assert_eq!((violations(&layout), violations(&out)), (0, 0), "{}", out.text);
    }
    let (_, unruled) = fixed(&fault("ndr_spacing").replacing("SPACING 54", "SPACING 18"), "b clk", &[]);
    assert_eq!(violations(&unruled.replacing("SPACING 18", "SPACING 54")), 1);
}

#[test]
fn cover_wiring_never_changes_and_fixed_wiring_may_grow() {
    let (json, out) = fixed(&fault("cover_wire"), "", &[]);
    assert!(
        json["after"]["conflicts"] == 0 && out.text.matches("NEW").count() == 1 && out.text.contains("( 2060 1026 )")
    );
    let (json, _) = fixed(&fault("cover_wire"), "a", &[]);
    assert_eq!(
        (&json["extended_ends"], &json["remaining"][0]["ends"][1]["stopped_by"]),
        (&json!(0), &json!("cover_wire"))
    );
    let mixed = fault("cover_wire").replacing("( 2000 * )", "( 2000 * ) + COVER M3 ( 18 0 ) ( * 500 )");
    assert!(fixed(&mixed, "", &[]).1.text.contains("+ ROUTED M2 ( 2000 1026 ) ( 2060 1026 )"));
}

#[test]
fn a_rule_whose_condition_is_not_met_stops_no_end() {
    let corner = "CORNERSPACING CONVEXCORNER WIDTH 0.000 SPACING 0.020";
    let left = |rule: &str| {
        let layout = fault("except_eol").in_tech(corner, rule);
        let (json, out) = fixed(&layout, "b c", &[]);
        assert!(violations(&out) == 0 && json["proved_optimal"] == true, "{rule}: {json:#}");
        json["after"]["conflicts"].as_u64().unwrap()
    };
    assert_eq!(left(corner), 1);
    assert_eq!(left("CORNERSPACING CONVEXCORNER EXCEPTEOL 0.025 WIDTH 0 SPACING 0.02"), 0);
    assert_eq!(left("CORNERSPACING CONVEXCORNER CORNERTOCORNER WIDTH 0 SPACING 0.02"), 0);
    assert_eq!(left("SPACING 0.02 ENDOFLINE 0.025 WITHIN 0.02"), 1);
    assert_eq!(left("SPACING 0.02 ENDOFLINE 0.025 WITHIN 0.02 MAXLENGTH 0.1"), 0);
    assert_eq!(left("SPACING 0.02 ENDOFLINE 0.025 WITHIN 0.02 PARALLELEDGE 0.025 WITHIN 0.02 TWOEDGES"), 0);
}

/// Net a removes its conflict with b by growing 60 nm, which leaves 46 nm to whatever starts at 2115.
#[test]
fn a_rule_that_does_not_hold_for_a_neighbour_proves_nothing() {
    let extended = |layout: Layout, frozen| {
        let (json, out) = fixed(&layout, frozen, &[]);
        assert_eq!(violations(&out), 0);
        json["extended_ends"].as_u64().unwrap()
    };
    let on_its_track = fault("ndr_spacing").replacing("SPACING 54", "SPACING 18");
    assert_eq!(extended(on_its_track.in_tech("WIDTH 0.000 SPACING 0.020", "WIDTH 0 SPACING 0.05"), "b clk"), 1);
    let blockage = "BLOCKAGES 1 ; - LAYER M2 RECT ( 2115 800 ) ( 3000 1035 ) ; END BLOCKAGES NETS 2";
    for (narrow, expected) in [("OFF", 0), ("ON", 1)] {
        let layout = fault("cover_wire")
            .replacing("NETS 2", blockage)
            .in_tech("END M2", "SPACING 0.06 RANGE 0.1 9 ; END M2")
            .with_lef(&format!("USEMINSPACING OBS {narrow} ;"));
        assert_eq!(extended(layout, ""), expected, "{narrow}");
    }
    let own_pad = fault("cover_wire")
        .replacing("NETS 2", "NONDEFAULTRULES 1 ; - sp + LAYER M2 WIDTH 18 SPACING 54 ; END NONDEFAULTRULES NETS 2")
        .replacing("+ FIXED", "+ NONDEFAULTRULE sp + ROUTED M2 ( 0 0 ) RECT ( 2115 800 3000 1035 ) + FIXED");
    assert_eq!(extended(own_pad, ""), 1);
}

#[test]
fn equal_tables_leave_equal_conflicts() {
    let plain = "SPACING 0.018 ;\n  AREA 0.000648 ;\n  PROPERTY LEF58_SPACING";
    let expected = fixed(&Layout::fixture("routed.def"), "", &[]).0["after"]["conflicts"].take();
    for table in
        ["TWOWIDTHS WIDTH 0 0.018 0.072 WIDTH 0.05 0.072 0.072", "PARALLELRUNLENGTH 0 WIDTH 0 0.018 WIDTH 0.05 0.072"]
    {
        let layout = Layout::fixture("routed.def")
            .in_tech(plain, &plain.replace("SPACING 0.018", &format!("SPACINGTABLE {table}")));
        let (json, _) = fixed(&layout, "", &[]);
        assert_eq!((&json["after"]["conflicts"], &json["proved_optimal"]), (&expected, &json!(true)), "{table}");
    }
}

#[test_needing(openroad)]
fn a_fix_adds_no_marker_under_rules_that_its_solver_does_not_know() {
    for rule in [
        "TWOWIRESFORBIDDENSPACING 0.04 0.06 MINSPANLENGTH 0.01 MAXSPANLENGTH 0.02 PRL 0.01",
        "FORBIDDENSPACING 0.04 0.06 WIDTH 0.02 PRL 0.01 TWOEDGES 0.02",
        "EOLEXTENSIONSPACING 0.03 ENDOFLINE 0.02 EXTENSION 0.01",
    ] {
        let declared = format!("LAYER LEF58_{} STRING ;\nEND PROPERTYDEFINITIONS", rule.split(' ').next().unwrap());
        let layout = with_m2_rule(Layout::fixture("routed.def"), rule).in_tech("END PROPERTYDEFINITIONS", &declared);
        let (json, out) = fixed(&layout, "", &[]);
        let [before, after] = [&layout, &out].map(|layout| drc_count(&layout.lefs, &layout.def()));
        assert!(0 < before && after <= before, "{rule}: {before} markers become {after}");
        assert!(json["after"]["conflicts"].as_u64() < json["before"]["conflicts"].as_u64(), "{rule}");
    }
}

#[test]
fn a_proof_says_what_it_covers_or_is_withheld() {
    let (json, once) = fixed(&Layout::fixture("routed.def"), "", &["--max-extension", "10"]);
    assert_eq!((&json["proved_optimal"], &json["proof_covers"]), (&json!(true), &json!("extensions of up to 10 nm")));
    let says = |layout: &Layout| {
        let (json, _) = fixed(layout, "", &[]);
        assert_eq!((&json["proved_optimal"], &json["conflicts_lower_bound"]), (&json!(false), &json!(0)));
        let more = ["-o".into(), layout.scratch.path("out.def")];
        let ran = euvdfm(&[&["sab".into(), "fix".into()], &layout.args()[..], &more].concat()).exits(1);
        assert!(!ran.stdout.contains("proved to") && !ran.stdout.contains("fewer than"), "{}", ran.stdout);
        ran.stdout
    };
    assert!(says(&once).contains("--again"));
    assert!(
        says(&with_m2_rule(Layout::fixture("routed.def"), "OPPOSITEEOLSPACING WIDTH 0.1"))
            .contains("OPPOSITEEOLSPACING")
    );
}

#[test]
fn a_layer_with_no_wiring_on_tracks_is_not_called_clean() {
    let rail = "SPECIALNETS 1 ; - VDD + ROUTED M2 18 ( 0 18 ) ( 9000 * ) ; END SPECIALNETS NETS 3";
    for layout in [fault("all_off_track"), fault("all_off_track").replacing("NETS 3", rail)] {
        layout.run("sab check", &[]).refused(&["off-track", "M2"]);
    }
}

#[test]
fn a_wrong_way_wire_has_its_own_width() {
    let design = case_design("faults/wrongway_widthtable");
    for rule in ["WIDTHTABLE 0.054 0.09", "WIDTH 0.054", "MINWIDTH 0.054"] {
        let layout = Layout { lefs: vec![design[1].clone()], ..fault("wrongway_widthtable") };
        let ran = layout.in_tech("WIDTHTABLE 0.054 0.09", rule).run("stitch check", &["--at", "5"]).exits(1);
        assert!(ran.stdout.contains("n1"), "{rule}");
    }
}

#[test]
fn a_backside_layer_is_no_zone_layer() {
    let (design, scratch) = (case_design("faults/backside"), Scratch::new());
    assert_eq!(euvdfm_on("stitch check", &design, &["--at", "5"]).json()["nets"], json!([]));
    euvdfm_on("stitch insert", &design, &["--at", "5", "-o", &scratch.path("out.def")]).ok();
    let out = read(&scratch.path("out.def"));
    euvdfm_on("stitch check", &design_args(&design[1..design.len() - 2], &scratch.path("out.def")), &[]).ok();
    assert!(out.contains("( 2000 0 ) ( * 10800 )") && !out.contains("LAYER BM1") && out.contains("LAYER M1"));
    euvdfm_on("stitch check", &design, &["--at", "5", "--high-na", "BM1"]).refused(&["BM1", "back"]);
}

#[test_needing(data)]
fn a_backside_via_takes_no_rows() {
    let (scratch, rows) = (Scratch::new(), |path: &str| read(path).matches("\nROW ").count());
    let more = ["--at", "50%", "--width", "0.5", "--physical-cells", "*tap*", "-o", &scratch.path("out.def")];
    euvdfm_on("stitch insert", &data().design("gt2n", "placed"), &more).ok();
    assert!((1..=6).contains(&(rows(&data().def("gt2n", "placed")) - rows(&scratch.path("out.def")))));
}

#[test_needing(data, klayout)]
fn a_fix_brings_nothing_nearer_to_the_clocks() {
    let scratch = Scratch::new();
    let design = data().design("gcd", "routed");
    euvdfm_on("sab fix", &design, &["-o", &scratch.path("out.def")]).exits(1);
    let out = design_args(&data().asap7(), &scratch.path("out.def"));
    let [before, after] = [&design, &out].map(|design| oracle::nondefault_spacing(design, "M2"));
    assert_eq!(before.len(), after.len(), "{after:?}");
}
