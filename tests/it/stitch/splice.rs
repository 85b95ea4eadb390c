//! `stitch insert --keep utilization` on a routed design.

use serde_json::json;

use super::same_database::assert_same;
use crate::support::layout::{Layout, items, section};
use crate::support::oracle::{self, NetFaults};
use crate::support::{fixture, fixture_lefs, markers, read};

fn at<'a>(height: &'a str, more: &[&'a str]) -> Vec<&'a str> {
    [&["--at", height, "--keep", "utilization"], more].concat()
}

/// Two rows that meet at 5 um. Each net is one wire from a pin at the bottom to one at the top, on a metal at an x.
pub fn crossed(wires: &[(u8, i64)]) -> Layout {
    let mut pins = Vec::new();
    let mut nets = Vec::new();
    for (&(metal, x), net) in wires.iter().zip(0..) {
        let half = if metal == 3 { 9 } else { 12 };
        for (end, y) in [("a", 50), ("b", 9950)] {
            let shape = format!("LAYER M{metal} ( -{half} -50 ) ( {half} 50 ) + PLACED ( {x} {y} ) N");
            pins.push(format!("{end}{net} + NET n{net} + {shape}"));
        }
        nets.push(format!("n{net} ( PIN a{net} ) ( PIN b{net} ) + ROUTED M{metal} ( {x} 50 ) ( * 9950 )"));
    }
    let rows = "ROW a core 0 4730 N DO 99 BY 1 STEP 54 0 ;\nROW b core 0 5000 FS DO 99 BY 1 STEP 54 0 ;\n";
    Layout::tracked(&format!("{rows}{}{}", section("PINS", &pins), section("NETS", &nets)))
}

#[test_needing(klayout, openroad)]
fn a_spliced_design_is_whole_and_keeps_the_rules() {
    let mut layout = Layout::fixture("routed.def");
    let stacks = oracle::stacks(&layout.args());
    let page = layout.scratch.path("page.html");
    let json = layout.insert(&at("5.4", &["--html", &page]));
    assert_eq!((&json["growth_um"], &json["ripped_up_nets"]), (&json!(2.7), &json!([])));
    assert!(json["bridged_nets"].as_array().unwrap().contains(&json!("clk")) && read(&page).contains("The seam"));
    oracle::assert_zone_is_empty(&layout.args(), 5.75, 7.75);
    assert_eq!(oracle::nets(&layout.args()), NetFaults::default());
    assert_eq!(oracle::stacks(&layout.args()), stacks);
    assert_eq!(markers::drc_markers(&layout.lefs, &layout.def()), []);
}

#[test_needing(openroad)]
fn both_renderings_give_one_database() {
    assert_same("stitch insert", &fixture_lefs(), &fixture("routed.def"), &at("5.4", &[]));
}

#[test]
fn nets_that_do_not_cross_keep_their_shape_and_a_second_insert_changes_nothing() {
    let mut layout = crossed(&[(3, 1026), (5, 2040)]).replacing(
        "NETS 2 ;",
        "NETS 4 ;\n- low + ROUTED M4 ( 3000 4968 ) ( 3500 * ) ;\n- high + ROUTED M4 ( 3000 5016 ) ( 3500 * ) ;",
    );
    let json = layout.insert(&at("5", &[]));
    assert_eq!((&json["bridged_nets"], &json["seam"]["cut_wires"]), (&json!(["n0", "n1"]), &json!(1)));
    let nets: Vec<String> = items(&layout.text, "NETS").iter().map(|words| words.join(" ")).collect();
    for wiring in ["M4 ( 3000 4968 ) ( 3500 * )", "M4 ( 3000 7716 ) ( 3500 * )", "M5 ( 2040 50 ) ( * 12650 )"] {
        assert!(nets.iter().any(|net| net.contains(wiring)), "{wiring}: {nets:?}");
    }
    let spliced = layout.text.clone();
    layout.insert(&at("5", &[]));
    assert!(layout.text == spliced);
}

#[test]
fn bridges_take_the_colours_of_their_tracks() {
    let mut layout = crossed(&[(3, 1026), (5, 2040)])
        .in_tech("LAYER M5\n", "LAYER M5\n  MASK 2 ;\n")
        .replacing("STEP 48 LAYER M5", "STEP 48 MASK 1 LAYER M5")
        .replacing("( 2040 50 ) ( *", "( 2040 50 ) MASK 1 ( *");
    layout.insert(&at("5", &[]));
    let bridge = layout.text.lines().find(|line| line.contains("NEW M5 (")).unwrap();
    let words: Vec<&str> = bridge.split_whitespace().collect();
    let track = words[3].parse::<i64>().unwrap() / 48;
    assert!(bridge.contains(&format!("MASK {}", track % 2 + 1)), "{bridge}");
}

#[test]
fn too_few_tracks_are_refused_until_a_higher_metal_may_free_some() {
    let m7 = "LAYER V6\n TYPE CUT ; WIDTH 0.032 ; SPACING 0.032 ;\nEND V6
LAYER M7\n TYPE ROUTING ; DIRECTION VERTICAL ; PITCH 0.064 ; WIDTH 0.032 ; SPACING 0.032 ;\nEND M7
VIA VIA67 DEFAULT LAYER M6 ; RECT -0.02 -0.016 0.02 0.016 ; LAYER V6 ; RECT -0.016 -0.016 0.016 0.016 ;
 LAYER M7 ; RECT -0.016 -0.02 0.016 0.02 ;\nEND VIA67\nVIA VIA12 DEFAULT";
    let taken = (0..8).map(|track| (5, 24 + 48 * track));
    let mut layout = crossed(&taken.chain([(3, 90), (3, 270)]).collect::<Vec<_>>())
        .in_tech("VIA VIA12 DEFAULT", m7)
        .replacing("DO 208 STEP 48 LAYER M5 ;", "DO 8 STEP 48 LAYER M5 ;\nTRACKS X 32 DO 99 STEP 64 LAYER M7 ;");
    layout.try_insert(&at("5", &[])).refused(&["2 wires on M3", "M5 has 0 free tracks", "--top-layer M7"]);
    let json = layout.insert(&at("5", &["--top-layer", "M7"]));
    assert!(json["seam"]["lifted_wires"].as_u64() >= Some(2) && layout.text.contains("VIA67"), "{json}");
    layout.run("drc", &[]).ok();
}

#[test]
fn a_macro_or_a_frozen_net_on_the_seam_is_refused_with_the_nearest_that_works() {
    let layout = Layout::fixture("routed.def");
    let ran = layout.try_insert(&at("50%", &[])).refused(&["the macro `ram", "nearest seam that works, --at "]);
    let nearest = ran.stderr.split("works, --at ").nth(1).unwrap().split([',', ' ']).next().unwrap();
    layout.try_insert(&at(nearest, &[])).ok();
    let layout = crossed(&[(3, 1026), (5, 2040)]);
    let frozen = layout.scratch.write("frozen.txt", "n0");
    layout.try_insert(&at("5", &["--frozen-nets", &frozen])).refused(&["frozen net `n0`", "No seam near it works"]);
    layout.try_insert(&at("5", &["--frozen-nets", &frozen, "--rip-up"])).refused(&["guards a splice"]);
}

#[test]
fn a_result_that_breaks_a_rule_is_refused() {
    let rule = "LAYER M5\n  MINWIDTH 0.03 ;\n";
    let layout = crossed(&[(3, 1026)]).in_tech("LAYER M5\n", rule);
    layout.try_insert(&at("5", &["--top-layer", "M5"])).refused(&["would break the rule `width` on M5", "`n0`"]);
}

#[test]
fn auto_takes_the_plans_best_seam_and_slacks_move_it_off_a_critical_net() {
    let layout = Layout::fixture("routed.def");
    let window = ["--window", "4.8,5.5"];
    let seams = layout.run("stitch plan", &window).json()["seams"].take();
    let costs: Vec<f64> = seams.as_array().unwrap().iter().map(|seam| seam["cost_um"].as_f64().unwrap()).collect();
    assert!(costs.len() > 1 && costs.is_sorted(), "{seams}");
    assert_eq!(layout.try_insert(&at("auto", &window)).ok().json()["seam"], seams[0]);

    let layout = crossed(&[(5, 2040)]).replacing(
        "NETS 1 ;",
        "NETS 4 ;\n- late + ROUTED M5 ( 3000 4900 ) ( * 5500 ) ;
- a + ROUTED M5 ( 3096 4000 ) ( * 4800 ) ;\n- b + ROUTED M5 ( 3192 4000 ) ( * 4800 ) ;",
    );
    let slacks = layout.scratch.write("slacks.txt", "late -1\na 9\nb 9\n");
    let best = |more: &[&str]| layout.run("stitch plan", more).json()["seams"][0]["at_um"].take();
    assert_eq!([best(&[]), best(&["--slack", &slacks])], [json!(5.0), json!(4.73)]);
}

#[test]
fn a_half_that_would_outgrow_its_field_is_refused() {
    let layout = crossed(&[(5, 2040)]).replacing("( 10000 10000 )", "( 10000 16504000 )");
    layout.try_insert(&at("5", &[])).refused(&["upper half is 16500.08 um tall", "nearest seam that works, --at 5.27"]);
}
