//! `reticle check`, `floorplan` and `yield`, and `write_cd_tolerances`.

use serde_json::{Value, json};

use crate::support::*;

pub const DESIGN_B: [&str; 4] = ["--die", "51.85x43.85", "--field", "103.7156x131.5697"];

pub fn with(base: &[String], more: &[&str]) -> Vec<String> {
    base.iter().map(String::as_str).chain(more.iter().copied()).map(String::from).collect()
}

/// Runs a job under the paper's model, edges alone and an exact map, where its options give no other.
pub fn as_published(command: &str, pattern: &[String], more: &[&str]) -> Ran {
    let has_error = with(pattern, more).iter().any(|word| word == "--position-error");
    let model = ["--tone", "edges", "--position-error", "0"].map(String::from);
    euvdfm_on(command, &[&model[..if has_error { 2 } else { 4 }], pattern].concat(), more)
}

pub fn fixture_m2() -> Vec<String> {
    with(&design_args(&fixture_lefs(), &fixture("routed.def")), &["--layer", "M2"])
}

fn gcd_m2(data: &Data) -> Vec<String> {
    with(&with(&data.design("gcd", "routed"), &["--layer", "M2"]), &DESIGN_B)
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is no list"))
}

/// One die of 10 x 10 um on the wafer, with one wire: y = 4991 to 5009 nm, from x = 1991 to 8009 nm.
pub fn one_wire(scratch: &Scratch, net: &str) -> Vec<String> {
    let def = format!(
        "VERSION 5.8 ;\nDESIGN one ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( 10000 10000 ) ;\n\
         NETS 1 ;\n- {net} + ROUTED M2 ( 2000 5000 ) ( 8000 * ) ;\nEND NETS\nEND DESIGN\n"
    );
    with(&design_args(&fixture_lefs(), &scratch.write("one.def", def)), &["--layer", "M2"])
}

#[test]
fn a_check_names_the_defect_the_die_and_the_shape() {
    let scratch = Scratch::new();
    let design = with(&one_wire(&scratch, "a<b>&\\[0\\]"), &["--die", "0.04x0.04", "--field", "0.08x0.04"]);
    // The wire's upper edge is at y = 0.036 um on the mask. The fatal radius is 99.7 nm.
    let map = scratch.write("map.csv", "id,x,y\nnear,-20,0.1358\nfatal,20,0.1356\nout,41,0\n");
    let page = scratch.path("page.html");
    let found = as_published("reticle check", &design, &["--defects", &map, "--html", &page]).exits(1).json();
    let dies: Vec<_> =
        list(&found["dies"]).iter().map(|d| json!([d["x_um"], d["y_um"], d["orientation"], d["ok"]])).collect();
    assert_eq!(dies, [json!([-40.0, -20.0, "N", true]), json!([0.0, -20.0, "N", false])]);
    let [kill] = list(&found["kills"]) else { panic!("{found}") };
    let named = json!([kill["defect"], kill["die"], kill["net"], kill["edge_x_um"], kill["edge_y_um"]]);
    assert_eq!(named, json!(["fatal", 1, "a<b>&\\[0\\]", 5.0, 5.009]));
    // exp(0.24802 - 0.25) + exp(0.25201 - 0.25)
    assert!((number(&found["cost"]) - 2.00003).abs() < 1e-4, "{found}");
    assert_eq!(found["defects_outside_field"], 1);
    assert!(read(&page).contains("a&lt;b&gt;&amp;") && !read(&page).contains("a<b>"));

    let unsure =
        as_published("reticle check", &design, &["--defects", &map, "--position-error", "0.2"]).exits(1).json();
    assert_eq!(unsure["working_dies"], 0);
    let loose = scratch.write("loose.csv", "Net;Tolerance (nm)\na<b>&\\[0\\];0,26\nother;1\n");
    as_published("reticle check", &design, &["--defects", &map, "--tolerances", &loose])
        .ok()
        .says(&["lacks 1 listed net (other)"]);
    let foreign = scratch.write("foreign.csv", "net,tolerance\nother,1\n");
    as_published("reticle check", &design, &["--defects", &map, "--tolerances", &foreign]).refused(&["another design"]);
}

#[test]
fn on_an_anamorphic_mask_a_defect_reaches_half_as_far_up_the_wafer() {
    let scratch = Scratch::new();
    let mask = ["--die", "0.04x0.08", "--field", "0.04x0.08", "--magnification", "4x8"];
    let design = with(&one_wire(&scratch, "a"), &mask);
    // 12 and 13 wafer nm above the wire, then 24 and 26 past its end.
    let map = scratch.write("map.csv", "x,y\n0,0.168\n0,0.176\n12.132,0\n12.140,0\n");
    let found = as_published("reticle check", &design, &["--defects", &map]).exits(1).json();
    let fatal: Vec<_> = list(&found["defects"]).iter().map(|defect| defect["fatal"] == true).collect();
    assert_eq!(fatal, [true, false, true, false]);
}

#[test]
fn with_no_room_to_move_a_die_is_saved_by_the_turn_that_clears_it() {
    let scratch = Scratch::new();
    // With this outline the wire lies 4 um above the die's centre on the mask, from x = -16 to 8 um.
    let design =
        with(&one_wire(&scratch, "a"), &["--die", "0.04x0.04", "--field", "0.04x0.04", "--outline", "1,-1,11,9"]);
    let orientation = |defects: &str, allowed: &str| {
        let map = scratch.write("map.csv", format!("x,y\n{defects}"));
        let found = as_published("reticle floorplan", &design, &["--defects", &map, "--orientations", allowed]).json();
        (found["working_dies"] == 1).then(|| found["dies"][0]["orientation"].as_str().unwrap().to_owned())
    };
    assert_eq!(orientation("-12,4", "none"), None);
    assert_eq!(orientation("-12,4", "180").as_deref(), Some("S"));
    assert_eq!(orientation("-12,4\n0,-4", "180"), None);
    assert_eq!(orientation("-12,4\n0,-4", "all").as_deref(), Some("FN"));
    assert_eq!(orientation("0,4\n12,-4", "all").as_deref(), Some("FS"));
}

#[test_needing(data)]
fn floorplans_of_gcd_pass_the_check_and_search_is_never_worse() {
    let (scratch, design) = (Scratch::new(), gcd_m2(&data()));
    let rank = |found: &Value| (-number(&found["working_dies"]), number(&found["cost"]));
    for (count, orientations, magnification) in [("25", "none", "4"), ("70", "none", "4x8"), ("40", "180", "4")] {
        let design = with(&design, &["--count", count, "--magnification", magnification]);
        let [search, anneal] = ["search", "anneal"].map(|method| {
            let planned =
                as_published("reticle floorplan", &design, &["--method", method, "--orientations", orientations]);
            // The check refuses dies that are off the grid, overlap or leave the field.
            let checked =
                as_published("reticle check", &design, &["--floorplan", &scratch.write("plan.json", &planned.stdout)]);
            assert_eq!(checked.status, planned.status);
            assert_eq!(checked.status, Some(i32::from(planned.json()["working_dies"] != 6)), "{checked:?}");
            assert_eq!(
                [&checked.json()["dies"], &checked.json()["cost"]],
                [&planned.json()["dies"], &planned.json()["cost"]]
            );
            planned.json()
        });
        assert!(rank(&search) <= rank(&anneal) && rank(&search) < rank(&search["before"]));
        assert!(number(&anneal["cost"]) < number(&anneal["before"]["cost"]));
        assert_eq!(search["proved_most_dies"], true);
    }
}

#[test]
fn an_illegal_floorplan_is_refused() {
    let scratch = Scratch::new();
    let design = with(&one_wire(&scratch, "a"), &["--die", "0.04x0.04", "--field", "0.09x0.05", "--count", "0"]);
    let check = |corners: [[f64; 2]; 2]| {
        let dies = corners.map(|[x, y]| json!({ "x_um": x, "y_um": y, "orientation": "N" }));
        as_published(
            "reticle check",
            &design,
            &["--floorplan", &scratch.write("plan.json", json!({ "dies": dies }).to_string())],
        )
    };
    check([[5.0, -20.0], [-44.996, -20.0]]).ok();
    check([[-40.0, -20.0], [-0.004, -20.0]]).refused(&["plan.json", "overlap"]);
    check([[-40.0, -20.0], [5.004, -20.0]]).refused(&["leave the field"]);
    check([[-40.0, -20.0], [0.0, -21.0]]).refused(&["off its row"]);
    check([[-40.001, -20.0], [0.0, -20.0]]).refused(&["1 wafer nm"]);
}

#[test_needing(data)]
fn gcd_reaches_its_mask_yields_on_200_blanks() {
    let found =
        as_published("reticle yield", &gcd_m2(&data()), &["--count", "20,40,60", "--trials", "200"]).ok().json();
    assert_eq!(list(&found["points"]).len(), 3);
    for (point, least) in list(&found["points"]).iter().zip([0.97, 0.65, 0.12]) {
        assert!(number(&point["after"]["mask_yield"]) >= least, "{point}");
        assert!(number(&point["before"]["mask_yield"]) <= 0.01 && point["proved_blanks"] == 200, "{point}");
    }
}

#[test]
fn unplanned_yield_is_what_the_fatal_area_predicts() {
    let scratch = Scratch::new();
    let design = with(&one_wire(&scratch, "a"), &["--die", "52x66", "--count", "100", "--trials", "4000"]);
    let page = scratch.path("page.html");
    let found = as_published("reticle yield", &design, &["--html", &page]).ok().json();
    let radius = 99.7 / 4.0;
    let fatal = (6018.0 * 18.0 + 2.0 * radius * 6036.0 + std::f64::consts::PI * radius * radius) / 1e8;
    for (key, share) in [("mask_yield_ci95", fatal), ("die_yield_ci95", fatal / 4.0)] {
        let [low, high] = [0, 1].map(|end| number(&found["before"][key][end]));
        assert!((low..high).contains(&(1.0 - share).powi(100)) && high - low < 0.031, "{found}");
    }
    assert_eq!(list(&found["points"]).len(), 1);
    assert_eq!(read(&page).matches("Defects in the field").count(), 2);
}

#[test]
fn threads_change_nothing_and_the_seed_does() {
    let design = with(&fixture_m2(), &["--die", "34x43", "--field", "102.001x129.002", "--count", "45"]);
    for (command, more) in [("reticle floorplan", &[][..]), ("reticle yield", &["--trials", "6"])] {
        let run = |threads, seed| as_published(command, &with(&design, more), &["--threads", threads, "--seed", seed]);
        let one = run("1", "5");
        assert_eq!(one.stdout, run("3", "5").stdout);
        assert_ne!(one.json()["before"], run("3", "6").json()["before"]);
    }
}

#[test_needing(data, openroad)]
fn tolerances_from_slack_are_tight_on_critical_nets_and_save_dies() {
    let (scratch, data) = (Scratch::new(), data());
    let lefs: String = data.asap7().iter().map(|lef| format!("read_lef {{{lef}}}\n")).collect();
    let libs: String =
        matching(&data.path("asap7/lib/asap7*")).iter().map(|lib| format!("read_liberty {{{lib}}}\n")).collect();
    let plugin = euvdfm(&["tcl"]).ok().stdout;
    // A net's name must stay text, in Tcl and in the CSV.
    let odd = "=a,\"b\\[$c\\]";
    let def = read(&data.def("gcd", "routed")).replace(" _065_ ", &format!(" {odd} "));
    let def = scratch.write("gcd.def", def);
    let script = format!(
        "{plugin}\ncatch {{write_cd_tolerances no.csv}}\n{lefs}{libs}read_def {{{def}}}\n\
         catch {{write_cd_tolerances no.csv}}\ncreate_clock [get_ports clk] -period 300\n\
         catch {{write_cd_tolerances -layer M22 no.csv}}\ncatch {{write_cd_tolerances -min_tolerance 0.25 no.csv}}\n\
         write_cd_tolerances -layer M2 {{the tolerances.csv}}\n\
         set worst [[lindex [find_timing_paths -path_delay max] 0] pin]\n\
         puts \"worst [[[sta::sta_to_db_pin $worst] getNet] getName] [get_property $worst slack_max]\""
    );
    let ran = scratch.openroad(&script).ok().says(&["needs a design", "has no clock", "no layer `M22`", "in microns"]);
    assert!(matching(&scratch.path("no.csv*")).is_empty());
    let csv = scratch.path("the tolerances.csv");
    let text = read(&csv);
    let tolerance =
        |net: &str| text.lines().find_map(|line| line.strip_prefix(net)?.strip_prefix(',')).unwrap().to_owned();
    let worst: Vec<&str> = ran.stdout.lines().last().unwrap().split(' ').collect();
    assert!(worst[2].starts_with('-'), "{worst:?}");
    assert_eq!([tolerance(worst[1]), tolerance("clk"), tolerance("VDD")], ["0.2500", "0.2500", "1.8000"]);
    assert!(text.contains("\n\"'=a,\"\"b\\[$c\\]\","), "{text}");

    let design = with(&design_args(&data.asap7(), &def), &["--layer", "M2", "--die", "4x4", "--count", "2000"]);
    let unaware = as_published("reticle check", &design, &[]).exits(1).json();
    let aware = as_published("reticle check", &design, &["--tolerances", &csv]).exits(1).json();
    assert_eq!(aware["warnings"], json!([]));
    assert!(number(&aware["working_dies"]) > number(&unaware["working_dies"]));
    assert!(list(&aware["kills"]).iter().any(|kill| (0.26..1.79).contains(&number(&kill["tolerance_nm"]))));
}
