//! Each form of rule, at the last distance that breaks it and the first that keeps it.

use crate::support::layout::Layout;

/// The rules that `body` breaks, in a technology whose M2 and V2 have only `metal` and `cut`.
/// Each of `nets` is the wiring of one net, and `rect(...)` in it is a patch on M2.
fn broken(metal: &str, cut: &str, body: &str, nets: &[String]) -> String {
    let nets: Vec<String> = nets.iter().zip(0..).map(|(wiring, n)| format!("- n{n} {wiring} ;\n")).collect();
    let mut layout = Layout::holding(&format!("{body}\nNETS {} ;\n{}END NETS", nets.len(), nets.concat()));
    let tech = format!(
        "UNITS DATABASE MICRONS 1000 ; END UNITS
         LAYER V1 TYPE CUT ; END V1
         LAYER M2 TYPE ROUTING ; DIRECTION HORIZONTAL ; WIDTH 0.02 ; {metal} END M2
         LAYER V2 TYPE CUT ; {cut} END V2
         LAYER M3 TYPE ROUTING ; DIRECTION VERTICAL ; WIDTH 0.02 ; END M3
         MACRO cell SIZE 1 BY 1 ; OBS LAYER M2 SPACING 0.07 ; RECT 0 0 1 1 ; END END cell"
    );
    layout.lefs = vec![layout.scratch.write("tech.lef", tech)];
    let json = layout.run("drc", &["--layers", "M2,V2"]).json();
    let mut rules: Vec<&str> =
        json["violations"].as_array().unwrap().iter().map(|one| one["rule"].as_str().unwrap()).collect();
    rules.dedup();
    rules.join(" ")
}

fn net(rects: &[(&str, [i64; 4])]) -> String {
    let paths = rects.iter().map(|(layer, [l, b, r, t])| format!("{layer} ( 0 0 ) RECT ( {l} {b} {r} {t} )"));
    format!("+ ROUTED {}", paths.collect::<Vec<_>>().join(" NEW "))
}

fn m2(rects: &[[i64; 4]]) -> String {
    net(&rects.iter().map(|&rect| ("M2", rect)).collect::<Vec<_>>())
}

/// `nets(limit - 1)` breaks `rule`, and `nets(limit)` nothing.
#[track_caller]
fn holds(statement: &str, rule: &str, limit: i64, nets: impl Fn(i64) -> Vec<String>) {
    let property = format!("PROPERTY LEF58_RULE \"{statement} ;\" ;");
    let (metal, cut) = if ["cut_spacing", "enclosure"].contains(&rule) { ("", &*property) } else { (&*property, "") };
    assert_eq!([limit - 1, limit].map(|at| broken(metal, cut, "", &nets(at))), [rule, ""], "{statement}");
}

const LINE: [i64; 4] = [0, 0, 1000, 20];

fn beside(width: i64) -> impl Fn(i64) -> Vec<String> {
    move |gap| vec![m2(&[LINE]), m2(&[[0, 20 + gap, 1000, 20 + gap + width]])]
}

fn ahead(side: i64) -> impl Fn(i64) -> Vec<String> {
    move |gap| vec![m2(&[LINE]), m2(&[[1000 + gap, 20 + side, 2000, 40 + side]])]
}

#[test]
fn spacings() {
    holds("SPACING 0.03", "spacing", 30, beside(20));
    holds("SPACING 0.05", "spacing", 40, ahead(30));
    holds("SPACING 0.03 ; SPACING 0.06 RANGE 0.1 0.2", "spacing", 60, beside(100));
    holds("SPACINGTABLE PARALLELRUNLENGTH 0 0.5 WIDTH 0 0.02 0.03 WIDTH 0.05 0.04 0.07", "spacing", 70, beside(51));
    holds("SPACINGTABLE TWOWIDTHS WIDTH 0 0.02 0.04 WIDTH 0.05 0.04 0.09", "spacing", 40, beside(51));
    holds("SPACING 0.03", "spacing", 30, |gap| vec![m2(&[LINE, [0, 0, 20, 99], [0, 20 + gap, 1000, 99]])]);
    holds("SPACING 0.06 WRONGDIRECTION", "spacing", 60, ahead(-20));
    holds("SPACINGTABLE INFLUENCE WIDTH 0.1 WITHIN 0.1 SPACING 0.05", "spacing", 50, |gap| {
        vec![m2(&[[0, 0, 1000, 100]]), m2(&[[100, 150, 120, 900]]), m2(&[[120 + gap, 150, 140 + gap, 900]])]
    });
    let two_wires = "TWOWIRESFORBIDDENSPACING 0.04 0.06 MINSPANLENGTH 0.01 MAXSPANLENGTH 0.02 PRL 0.01";
    holds(two_wires, "forbidden_spacing", 61, beside(20));
    holds(two_wires, "forbidden_spacing", -10, ahead(40));
    holds("FORBIDDENSPACING 0.05 0.07 WIDTH 0.03 PRL 0.1 TWOEDGES 0.021", "forbidden_spacing", 71, |gap| {
        [-40, 0, 30, 20 + gap].map(|y| m2(&[[0, y, 1000, y + 20]])).into()
    });
}

#[test]
fn line_ends_and_corners() {
    holds("SPACING 0.04 ENDOFLINE 0.03 WITHIN 0.01", "end_of_line", 40, ahead(9));
    holds("SPACING 0.04 ENDOFLINE 0.03 WITHIN 0.01", "end_of_line", 1, |overlap| ahead(9)(-overlap));
    holds("SPACING 0.04 ENDOFLINE 0.03 WITHIN 0.01 ENDTOEND 0.06", "end_of_line", 60, ahead(-20));
    holds("SPACING 0.04 ENDOFLINE 0.03 WITHIN 0.01 PARALLELEDGE 0.03 WITHIN 0.02", "end_of_line", 30, |gap| {
        vec![m2(&[LINE]), m2(&[[1030, 0, 1100, 90]]), m2(&[[0, -20 - gap, 990, -gap]])]
    });
    holds("SPACING 0.04 ENDOFLINE 0.03 WITHIN 0.01 MAXLENGTH 0.1", "end_of_line", 101, |length| {
        vec![m2(&[[1000 - length, 0, 1000, 20]]), m2(&[[1030, 0, 1100, 90]])]
    });
    holds("EOLKEEPOUT 0.03 EXTENSION 0 0.02 0.05", "keep_out", 50, ahead(19));
    holds("EOLKEEPOUT 0.03 EXTENSION 0.04 0.02 0.05 CORNERONLY", "keep_out", 40, |overlap| ahead(19)(-overlap));
    holds("EOLEXTENSIONSPACING 0.03 ENDOFLINE 0.025 EXTENSION 0.01", "end_of_line", 50, ahead(-20));
    holds("CORNERSPACING CONVEXCORNER WIDTH 0 SPACING 0.05", "corner_spacing", 50, ahead(30));
    holds("CORNERSPACING CONVEXCORNER CORNERTOCORNER WIDTH 0 SPACING 0.05", "corner_spacing", 40, ahead(30));
    holds("CORNERSPACING CONVEXCORNER EXCEPTEOL 0.03 WIDTH 0 SPACING 0.05", "corner_spacing", -29, |less| {
        vec![m2(&[[0, 0, 1000, -less]]), m2(&[[1010, 40, 2000, 99]])]
    });
}

#[test]
fn widths_and_areas() {
    holds("MINWIDTH 0.03", "width", 30, |width| vec![m2(&[[0, 0, 1000, width]])]);
    holds("MINWIDTH 0.02", "width", 16, |shared| vec![m2(&[[0, 0, 100, 100], [100 - shared, 88, 200, 200]])]);
    holds("MAXWIDTH 0.1", "width", -100, |less| vec![m2(&[[0, 0, 1000, -less]])]);
    holds("WIDTHTABLE 0.02 0.06 0.1", "width", 60, |width| vec![m2(&[[0, 0, 1000, width]])]);
    holds("AREA 0.002", "area", 100, |length| vec![m2(&[[0, 0, 60, 20], [40, 0, length, 20]])]);
    holds("MINSIZE 0.05 0.02", "area", 50, |length| vec![m2(&[[0, 0, length, 20]])]);
    holds("MINENCLOSEDAREA 0.001", "area", 50, |hole| {
        vec![m2(&[[0, 0, 200, 20], [0, 40, 200, 60], [0, 0, 20, 60], [20 + hole, 0, 200, 60]])]
    });
    holds("RECTONLY", "rect_only", 0, |step| vec![m2(&[LINE, [500, step, 700, 20]])]);
}

#[test]
fn cuts() {
    let cut = |x, y| net(&[("V2", [x, y, x + 20, y + 20])]);
    holds("SPACING 0.03", "cut_spacing", 50, |x| vec![cut(0, 0), cut(x, 0)]);
    holds("SPACING 0.05 CENTERTOCENTER", "cut_spacing", 40, |x| vec![cut(0, 0), cut(x, 30)]);
    holds("SPACING 0.04 ADJACENTCUTS 2 WITHIN 0.05", "cut_spacing", 70, |x| vec![cut(-50, 0), cut(0, 0), cut(x, 0)]);
    holds("SPACING 0.021 CENTERTOCENTER LAYER V1", "cut_spacing", 21, |x| {
        vec![net(&[("V1", [0, 0, 20, 20]), ("V2", [x, 0, x + 20, 20])])]
    });
    let table = "CUTCLASS A WIDTH 0.02 ; SPACINGTABLE DEFAULT 0.03 CUTCLASS A A - 0.05";
    holds(table, "cut_spacing", 70, |x| vec![cut(0, 0), cut(x, 19)]);
    holds(table, "cut_spacing", 50, |x| vec![cut(0, 0), cut(x, 20)]);
    let via = |overhang: i64| vec![net(&[("V2", [0, 0, 20, 20]), ("M2", [-overhang, 0, 99, 20])])];
    holds("ENCLOSURE BELOW 0 0.005", "enclosure", 5, via);
    holds("CUTCLASS A WIDTH 0.02 ; ENCLOSURE CUTCLASS A BELOW EOL 0.025 0.011 0", "enclosure", 11, via);
}

#[test]
fn own_spacings() {
    let rule = "NONDEFAULTRULES 1 ;\n- far + LAYER M2 WIDTH 20 SPACING 70 ;\nEND NONDEFAULTRULES";
    let clock = |taper| format!("+ NONDEFAULTRULE far + ROUTED M2 {taper} ( 1000 1990 ) ( 2000 * )");
    let blockage = |own| format!("BLOCKAGES 1 ;\n- LAYER M2 + {own} RECT ( 1000 1980 ) ( 2000 2000 ) ;\nEND BLOCKAGES");
    let cell = "COMPONENTS 1 ;\n- u cell + FIXED ( 1000 1000 ) N ;\nEND COMPONENTS";
    for (body, more, expected) in [
        (rule.into(), Some(clock("")), "non_default_spacing"),
        (rule.into(), Some(clock("TAPER")), ""),
        (blockage("SPACING 70"), None, "non_default_spacing"),
        (blockage("DESIGNRULEWIDTH 500"), None, "spacing"),
        (cell.into(), None, "non_default_spacing"),
    ] {
        let at = |gap: i64| {
            let nets: Vec<String> = more.iter().cloned().chain([m2(&[[1000, 2000 + gap, 2000, 2020 + gap]])]).collect();
            broken("SPACING 0.02 ; SPACING 0.07 RANGE 0.4 0.6 ;", "", &body, &nets)
        };
        assert_eq!([69, 70].map(at), [expected, ""], "{body}");
    }
}

#[test]
fn a_rule_that_is_not_modelled_is_named_where_there_is_wiring() {
    let layout = Layout::fixture("routed.def")
        .in_tech("END M3", "MINSTEP 0.01 ; END M3")
        .in_tech("END V5", "ARRAYSPACING ; END V5");
    assert_eq!(
        layout.run("drc", &["--layers", "M2,M3"]).ok().json()["unmodelled_rules"],
        serde_json::json!(["M3's MINSTEP"])
    );
}

#[test]
fn an_enclosure_need_not_be_met_by_the_widest_metal() {
    let via =
        |overhang: i64| vec![net(&[("V2", [0, 0, 20, 20]), ("M2", [-overhang, -5, 30, 25]), ("M2", [0, -40, 90, 20])])];
    holds("ENCLOSURE BELOW 0.005 0.01", "enclosure", 10, via);
}

#[test]
fn a_table_for_all_cuts_holds_for_each_class() {
    let cut = |x| net(&[("V2", [x, 0, x + 20, 20])]);
    let table = "CUTCLASS A WIDTH 0.02 ; SPACINGTABLE CUTCLASS ALL A 0.05 0.05";
    holds(table, "cut_spacing", 70, |x| vec![cut(0), cut(x)]);
}

#[test]
fn rules_for_all_layers_and_for_tracks_are_named_where_they_matter() {
    let named = |wire: &str, measure: &str| {
        let body = format!("TRACKS Y 18 DO 99 STEP 36 LAYER M2 ;\nNETS 1 ;\n- a + ROUTED M2 {wire} ;\nEND NETS");
        let layout = Layout::holding(&body).with_lef(&format!("CLEARANCEMEASURE {measure} ;"));
        layout.run("drc", &["--layers", "M2"]).json()["unmodelled_rules"].to_string()
    };
    assert_eq!(named("( 100 54 ) ( 900 * )", "EUCLIDEAN"), "[]");
    assert_eq!(named("( 100 54 ) ( 900 * )", "MAXXY"), r#"["M2's CLEARANCEMEASURE MAXXY"]"#);
    for wire in ["( 100 55 ) ( 900 * )", "( 100 54 ) ( * 900 )"] {
        assert_eq!(named(wire, "EUCLIDEAN"), r#"["M2's RIGHTWAYONGRIDONLY"]"#);
    }
}

#[test]
fn spacings_outside_a_layer_are_named_unless_they_only_relax() {
    let named = |option: &str, same_net: &str| {
        let body = format!(
            "TRACKS Y 18 DO 99 STEP 36 LAYER M2 ;\nSPECIALNETS 1 ;\n- p {option} ;\nEND SPECIALNETS
             NETS 1 ;\n- a + ROUTED M2 ( 100 54 ) ( 900 * ) ;\nEND NETS"
        );
        let layout = Layout::holding(&body).with_lef(&format!("SPACING SAMENET {same_net} ; END SPACING"));
        layout.run("drc", &["--layers", "M2"]).json()["unmodelled_rules"].to_string()
    };
    assert_eq!(named("", "M2 M2 0.018 ; SAMENET V1 V2 0 STACK"), "[]");
    assert_eq!(named("", "M2 M2 0.019"), r#"["M2's SAMENET of the SPACING section"]"#);
    assert_eq!(named("+ SPACING M2 90", "M2 M2 0"), r#"["M2's SPACING of a special net"]"#);
}

#[test]
fn supply_pins_without_a_net_join_the_rail_that_lies_on_them() {
    let cell = "MACRO c SIZE 1 BY 1 ;
        PIN VPWR USE POWER ; PORT LAYER M1 ; RECT 0 0.9 1 1 ; END END VPWR
        PIN VPB USE POWER ; PORT LAYER M1 ; RECT 0 0.9 0.1 1 ; END END VPB
        PIN VGND USE GROUND ; PORT LAYER M1 ; RECT 0 0 1 0.1 ; END END VGND END c";
    let shorts = |nets: &str| {
        let body = format!(
            "COMPONENTS 1 ;\n- u c + FIXED ( 0 0 ) N ;\nEND COMPONENTS\nSPECIALNETS {} ;\n{nets}\nEND SPECIALNETS",
            nets.matches(';').count()
        );
        Layout::holding(&body).with_lef(cell).run("drc", &[]).json()["violations"].as_array().unwrap().len()
    };
    let (low, high) = ("+ ROUTED M1 100 ( 0 50 ) ( 2000 * )", "+ ROUTED M1 100 ( 0 950 ) ( 2000 * )");
    assert_eq!(shorts(&format!("- VSS {low} ; - VDD {high} ;")), 0);
    assert!(shorts(&format!("- VSS {low} {high} ;")) > 0);
    assert_eq!(shorts(&format!("- VSS ( * VGND ) {high} ;")), 2);
    assert_eq!(shorts(&format!("- VDD ( * VPWR ) {high} ;")), 0);
}

#[test]
fn a_cut_through_the_wafer_joins_its_metals_though_it_is_listed_last() {
    let back = "LAYER BV TYPE CUT ; PROPERTY LEF58_BACKSIDE \"BACKSIDE ;\" ; END BV
        LAYER BM TYPE ROUTING ; DIRECTION VERTICAL ; WIDTH 0.1 ; PROPERTY LEF58_BACKSIDE \"BACKSIDE ;\" ; END BM
        VIA through LAYER BM ; RECT -0.05 -0.05 0.05 0.05 ; LAYER BV ; RECT -0.01 -0.01 0.01 0.01 ;
        LAYER M1 ; RECT -0.02 -0.02 0.02 0.02 ; END through";
    let opens = |via: &str| {
        let pin = |layer| format!("- {layer} + NET a + LAYER {layer} ( -50 -50 ) ( 50 50 ) + FIXED ( 500 500 ) N ;");
        let body = format!("PINS 2 ; {} {} END PINS NETS 1 ; - a {via} ; END NETS", pin("M1"), pin("BM"));
        Layout::holding(&body).with_lef(back).run("drc", &[]).json()["opens"].as_array().unwrap().len()
    };
    assert_eq!(["", "+ ROUTED M1 ( 500 500 ) through"].map(opens), [1, 0]);
}
