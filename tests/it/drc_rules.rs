//! Each form of rule, at the last distance that breaks it and the first that keeps it.

use crate::support::layout::Layout;
use crate::support::{data, matching, read};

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
         VIA v LAYER M2 ; RECT 0 0 0.02 0.02 ; LAYER V2 ; RECT 0 0 0.02 0.02 ; LAYER M3 ; RECT 0 0 0.02 0.02 ; END v
         VIA two LAYER M2 ; RECT 0 0 0.1 0.02 ; LAYER V2 ; RECT MASK 1 0 0 0.02 0.02 ; RECT MASK 2 0.08 0 0.1 0.02 ;
           LAYER M3 ; RECT 0 0 0.1 0.02 ; END two
         MACRO painted SIZE 1 BY 1 ; OBS LAYER M2 ; RECT MASK 1 0 0 1 0.02 ; END END painted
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
    let rail =
        |own| format!("SPECIALNETS 1 ; - p + ROUTED M2 20 ( 1000 1990 ) ( 2000 * ) + SPACING {own} ; END SPECIALNETS");
    for (body, more, expected) in [
        (rule.into(), Some(clock("")), "non_default_spacing"),
        (rule.into(), Some(clock("TAPER")), ""),
        (blockage("SPACING 70"), None, "non_default_spacing"),
        (blockage("DESIGNRULEWIDTH 500"), None, "spacing"),
        (cell.into(), None, "non_default_spacing"),
        (rail("M3 20 + SPACING M2 70"), None, "non_default_spacing"),
        (rail("M3 70"), None, ""),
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
        .in_tech("END M3", "PROTRUSIONWIDTH 0.01 ; END M3")
        .in_tech("END V5", "ARRAYSPACING ; END V5");
    assert_eq!(
        layout.run("drc", &["--layers", "M2,M3"]).json()["unmodelled_rules"],
        serde_json::json!(["M3's PROTRUSIONWIDTH"])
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
fn rules_for_all_layers_are_named_where_they_matter() {
    let named = |wire: &str, measure: &str| {
        let body = format!("TRACKS Y 18 DO 99 STEP 36 LAYER M2 ;\nNETS 1 ;\n- a + ROUTED M2 {wire} ;\nEND NETS");
        let layout = Layout::holding(&body).with_lef(&format!("CLEARANCEMEASURE {measure} ;"));
        layout.run("drc", &["--layers", "M2"]).json()["unmodelled_rules"].to_string()
    };
    assert_eq!(named("( 100 54 ) ( 900 * )", "EUCLIDEAN"), "[]");
    assert_eq!(named("( 100 54 ) ( 900 * )", "MAXXY"), r#"["M2's CLEARANCEMEASURE MAXXY"]"#);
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
    assert_eq!(named("+ SPACING M2 90 RANGE 0 50", "M2 M2 0"), r#"["M2's SPACING RANGE of a special net"]"#);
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

#[test]
fn short_edges() {
    let bump = |height| vec![m2(&[LINE, [500, 0, 540, 20 + height]])];
    let stair = |rise| vec![m2(&[[0, 0, 1000, 100], [0, 0, 990, 100 + rise]])];
    let nook = |rise| vec![m2(&[LINE, [0, 0, 100, 900], [0, 0, 110, 20 + rise]])];
    for rule in ["MINSTEP 0.015 STEP", "MINSTEP 0.015 MAXEDGES 0", "MINSTEP 0.015 MAXEDGES 1 NOBETWEENEOL 0.041"] {
        holds(rule, "min_step", 15, bump);
    }
    for rule in ["MINSTEP 0.015", "MINSTEP 0.015 OUTSIDECORNER", "MINSTEP 0.015 MAXEDGES 1"] {
        holds(rule, "min_step", 15, stair);
        assert_eq!(broken(&format!("{rule} ;"), "", "", &bump(5)), "");
    }
    holds("MINSTEP 0.015 INSIDECORNER", "min_step", 15, nook);
    assert_eq!(broken("MINSTEP 0.015 ;", "", "", &nook(5)), "");
    holds("MINSTEP 0.015 LENGTHSUM 0.018", "min_step", -8, |less| stair(-less));
    holds("MINSTEP 0.015 MAXEDGES 1 MINADJACENTLENGTH 0.05", "min_step", 50, stair);
    holds("MINSTEP 0.015 MAXEDGES 1 MINADJACENTLENGTH 0.05 CONVEXCORNER", "min_step", 50, nook);
    holds("MINSTEP 0.015 MAXEDGES 1 MINADJACENTLENGTH 0.05 CONCAVECORNER", "min_step", 50, stair);
    let wide_bump = |width| vec![m2(&[LINE, [500, 0, 500 + width, 25]])];
    holds("MINSTEP 0.015 MAXEDGES 1 MINBETWEENLENGTH 0.05", "min_step", 50, wide_bump);
    holds("MINSTEP 0.015 NOADJACENTEOL 0.05", "min_step", 50, wide_bump);
    let same_corners =
        "PROPERTY LEF58_MINSTEP \"MINSTEP 0.015 MAXEDGES 1 MINBETWEENLENGTH 0.05 EXCEPTSAMECORNERS ;\" ;";
    assert_eq!(broken(same_corners, "", "", &wide_bump(30)), "");
}

#[test]
fn cuts_on_wide_metal() {
    let on = |width: i64, more: &[(&str, [i64; 4])]| {
        vec![net(&[&[("M2", [0, 0, 1000, width]), ("M3", [0, 0, 900, 20]), ("V2", [0, 0, 20, 20])], more].concat())]
    };
    holds("MINIMUMCUT 2 WIDTH 0.1", "minimum_cut", -100, |less| on(-less, &[]));
    holds("MINIMUMCUT 2 WIDTH 0.1 WITHIN 0.05 FROMABOVE", "minimum_cut", -69, |x| {
        on(200, &[("V2", [-x, 0, 20 - x, 20])])
    });
    holds("MINIMUMCUT 3 WIDTH 0.1", "minimum_cut", 2, |count| {
        on(200, &[("V2", [60, 0, 80, 20]), ("V2", [120, 0, 140, 20])][..count as usize])
    });
    assert_eq!(broken("MINIMUMCUT 2 WIDTH 0.1 FROMBELOW ;", "", "", &on(200, &[])), "");
    holds("MINIMUMCUT 2 WIDTH 0.1 LENGTH 0.5 WITHIN 0.3", "minimum_cut", 300, |gap| {
        vec![net(&[("M2", [0, 0, 1000, 200]), ("M2", [0, 0, 2000, 20]), ("V2", [1000 + gap, 0, 1020 + gap, 20])])]
    });
    let by_class = |class| {
        let classes = "PROPERTY LEF58_CUTCLASS \"CUTCLASS A WIDTH 0.02 ; CUTCLASS B WIDTH 0.04 ;\" ;";
        broken(
            &format!("PROPERTY LEF58_MINIMUMCUT \"MINIMUMCUT CUTCLASS {class} 2 WIDTH 0.1 ;\" ;"),
            classes,
            "",
            &on(200, &[]),
        )
    };
    assert_eq!(["A", "B"].map(by_class), ["minimum_cut", ""]);
}

#[test]
fn spacings_within_one_colour() {
    let wire = |mask: &str, y: i64| format!("+ ROUTED M2 ( 10 {} ) {mask} ( 990 * )", y + 10);
    for rule in ["SPACING 0.06 SAMEMASK", "SPACINGTABLE PARALLELRUNLENGTH SAMEMASK 0 WIDTH 0 0.06"] {
        holds(rule, "spacing", 60, |gap| vec![wire("MASK 2", 0), wire("MASK 2", 20 + gap)]);
    }
    let metal = "MASK 2 ; PROPERTY LEF58_SPACING \"SPACING 0.06 SAMEMASK ;\" ;";
    let cell = |shift| {
        format!("COMPONENTMASKSHIFT M3 M2 ; COMPONENTS 1 ; - u painted {shift} + FIXED ( 0 0 ) N ; END COMPONENTS")
    };
    let special = |wiring| format!("SPECIALNETS 1 ; - p {wiring} ; END SPECIALNETS");
    for (body, expected) in [
        (cell(""), ["spacing", "", ""]),
        (cell("+ MASKSHIFT 01"), ["", "spacing", ""]),
        (special("+ ROUTED + MASK 2 + RECT M2 ( 0 0 ) ( 1000 20 )"), ["", "spacing", ""]),
        (special("+ ROUTED M2 0 ( 0 0 ) MASK 102 v"), ["", "spacing", ""]),
        (special("+ ROUTED M2 20 ( 0 10 ) ( 1000 * )"), [""; 3]),
        (
            "PINS 1 ; - p + NET p + LAYER M2 MASK 1 ( 0 0 ) ( 99 20 ) + FIXED ( 0 0 ) N ; END PINS".into(),
            ["spacing", "", ""],
        ),
    ] {
        assert_eq!(
            ["MASK 1", "MASK 2", ""].map(|mask| broken(metal, "", &body, &[wire(mask, 50)])),
            expected,
            "{body}"
        );
    }
    let end = "PROPERTY LEF58_SPACING \"SPACING 0.04 ENDOFLINE 0.03 WITHIN 0.01 SAMEMASK ;\" ;";
    let facing = |mask| broken(end, "", "", &[wire("MASK 1", 0), format!("+ ROUTED M2 ( 1040 10 ) {mask} ( 2000 * )")]);
    assert_eq!(["MASK 1", "MASK 2", ""].map(facing), ["end_of_line", "", "end_of_line"]);
    let via = |x, via: &str| format!("+ ROUTED M2 ( {x} 0 ) {via}");
    for rule in ["SPACING 0.05 SAMEMASK", "CUTCLASS A WIDTH 0.02 ; SPACINGTABLE SAMEMASK CUTCLASS A A 0.05 0.05"] {
        holds(rule, "cut_spacing", 70, |x| vec![via(0, "MASK 010 v"), via(x, "MASK 010 v")]);
    }
    let cut = "MASK 2 ; PROPERTY LEF58_SPACING \"SPACING 0.05 SAMEMASK ;\" ;";
    let beside = |first| broken("", cut, "", &[via(0, first), via(130, "MASK 020 v")]);
    assert_eq!(["two", "MASK 020 two"].map(beside), ["cut_spacing", ""]);
}

#[test]
fn wires_keep_to_their_tracks() {
    let found = |wire: &str| {
        let rule = "PROPERTY LEF58_RIGHTWAYONGRIDONLY \"RIGHTWAYONGRIDONLY ;\" ;";
        broken(rule, "", "TRACKS Y 20 DO 9 STEP 40 LAYER M2 ;", &[format!("+ ROUTED M2 {wire}")])
    };
    assert_eq!(found("( 100 60 ) ( 900 * )"), "");
    for wire in ["( 100 61 ) ( 900 * )", "( 100 380 ) ( 900 * )", "( 100 60 ) ( * 300 )"] {
        assert_eq!(found(wire), "off_track", "{wire}");
    }
}

#[test_needing(data)]
fn real_technologies_have_no_rule_that_is_not_modelled() {
    for tech in ["asap7/lef", "designs/sha256", "designs/nvdla_a", "designs/gt2n"] {
        let lefs = matching(&data().path(&format!("{tech}/*tech*.lef*")));
        let text = read(&lefs[0]);
        let lines = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let patches = lines.filter_map(|words| match words[..] {
            ["LAYER", name] => Some(format!("{name} ( 0 0 ) RECT ( 0 0 100 100 )")),
            _ => None,
        });
        let wiring = patches.collect::<Vec<_>>().join(" NEW ");
        let layout = Layout { lefs, ..Layout::holding(&format!("NETS 1 ; - a + ROUTED {wiring} ; END NETS")) };
        let json = layout.run("drc", &[]).json();
        assert!(json["shapes"].as_u64() > Some(18) && json["unmodelled_rules"] == serde_json::json!([]), "{json:#}");
    }
}
