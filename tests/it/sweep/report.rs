//! What a study concludes.

use serde_json::{Value, json};

use super::{Study, value};
use crate::support::{ROOT, design_args, euvdfm, euvdfm_on, fixture, fixture_lefs, read};

const BOTH: &str = "at = [4, 5, 6, 7, 8]\nkeep = [\"area\", \"utilization\"]";

fn conclude(study: &Study) -> Value {
    study.run(&["--json", "-"]).ok().json()
}

fn advice(json: &Value) -> Value {
    let advice = &json["recommendations"][0];
    json!([advice["at_um"], advice["keep"], advice["beyond_noise"]])
}

#[test]
fn a_lead_beyond_the_noise_is_recommended() {
    let study = Study::scripted(BOTH, "");
    let json = conclude(&study);
    assert_eq!(advice(&json), json!([6.0, "utilization", true]));
    // Repeats have a deviation of 0.1%; t is 2.074 for 22 degrees of freedom.
    assert!((json["noise_percent"].as_f64().unwrap() - 2.074 * 0.1 * (2.0_f64 / 3.0).sqrt()).abs() < 1e-4);
    for words in ["Recommended: 6 um at constant utilization", "hybrid", "noise", "figure of merit", "DRC", "<svg"] {
        assert!(study.page().contains(words), "{words}");
    }
    assert!(!study.page().contains("src="));
}

#[test]
fn a_lead_within_the_noise_is_called_a_tie_and_goes_to_the_fastest_of_the_smallest_dies() {
    let study = Study::scripted(BOTH, "");
    study.hook("export area=100 slope=0.1");
    let json = conclude(&study);
    assert_eq!(advice(&json), json!([6.0, "area", false]));
    assert_eq!(json["recommendations"][0]["tied_with"].as_array().unwrap().len(), 9);
    assert!(study.page().contains("No point is faster than another by more than the noise"));
}

#[test]
fn a_tie_does_not_go_to_a_point_that_is_slower_than_the_baseline() {
    let study = Study::scripted(BOTH, "");
    // At constant area that loses 0.18% or more: past the band of 0.17%, and within the margin of a tie.
    study.hook("export area=100 slope=0.1 loss=1.5");
    assert_eq!(advice(&conclude(&study)), json!([6.0, "utilization", false]));
}

#[test]
fn a_point_with_more_drc_violations_than_the_baseline_is_not_recommended() {
    let study = Study::scripted("at = [3, 6, 7]", "");
    study.hook(r#"[ "$EUVDFM_AT" != 6 ] || export drc=5"#);
    assert_eq!(advice(&conclude(&study)), json!([7.0, "area", true]));
}

#[test]
fn repeats_that_are_identical_prove_nothing() {
    let study = Study::scripted("at = [3, 6]", "");
    study.hook("EUVDFM_REPEAT=0");
    let json = study.run(&["--json", "-"]).ok().says(&["identical", "EUVDFM_REPEAT"]).json();
    assert_eq!((advice(&json), &json["noise_percent"]), (json!([6.0, "area", false]), &Value::Null));
}

#[test]
fn each_width_gets_its_own_advice_and_a_chart_against_width() {
    let study = Study::scripted("at = [3, 6]\nwidth_um = [0.5, 2]", "repeats = 2");
    assert_eq!(conclude(&study)["recommendations"].as_array().unwrap().len(), 2);
    assert!(study.page().contains("width of the zone"));
}

#[test]
fn without_a_baseline_there_is_no_performance() {
    let study = Study::scripted("at = 6", "");
    study.hook(r#"[ -n "$EUVDFM_AT" ] || exit 1"#);
    study.run(&[]).exits(1).says(&["No recommendation"]);
    assert_eq!(study.column("performance_percent"), [""; 6]);
}

/// A user's flow that leaves a real DEF: the routed fixture, with the zone put in by `stitch insert`.
fn with_defs(zone: &str) -> Study {
    let lefs = fixture_lefs();
    let study = Study::scripted(zone, &format!("repeats = 1\nfinal_def = \"*.def\"\n[design]\nlef = {lefs:?}"));
    study.hook(&format!(
        r#"[ ! -e mistake ] || . ./mistake
        if [ -z "$EUVDFM_AT" ]; then cp '{routed}' "$EUVDFM_RUN_DIR/final.def"
        else "$EUVDFM" stitch insert --lef '{}' '{}' --def '{routed}' --rip-up --macros redesign --at "$EUVDFM_AT" \
            --width "$EUVDFM_WIDTH" --keep "$EUVDFM_KEEP" -o "$EUVDFM_RUN_DIR/final.def" || exit
        fi"#,
        lefs[0],
        lefs[1],
        routed = fixture("routed.def"),
    ));
    study
}

#[test]
fn a_study_exits_1_if_a_kind_of_zone_has_no_point_to_recommend() {
    let unclean = with_defs("at = 5.4");
    unclean.run(&[]).exits(1).says(&["not stitch-clean", "No recommendation", " 0 failed"]);
    let one_width = Study::scripted("at = 6\nwidth_um = [1, 2]", "repeats = 2");
    one_width.hook(r#"[ "$EUVDFM_WIDTH" != 1 ] || export drc=5"#);
    one_width.run(&[]).exits(1).says(&["No recommendation", "Recommended: 6 um", " 0 failed"]);
}

#[test]
fn a_def_of_the_wrong_zone_fails_its_run() {
    let study = with_defs("at = [4.8, 5, 5.2, 5.4]");
    study
        .scratch
        .write("mistake", "case $EUVDFM_AT in 4.8) EUVDFM_AT=5.4 ;; 5) EUVDFM_WIDTH=1 ;; 5.2) EUVDFM_AT= ;; esac");
    study.run(&[]).exits(1).says(&["wrong zone: 4.4 to 6.4", "wrong zone: 4.5 to 5.5", "records no zone"]);
    assert_eq!(study.column("status"), ["ok", "failed", "failed", "failed", "ok"]);
    let row = &study.rows()[4];
    assert_eq!([&row["low_um"], &row["high_um"]], ["4.4", "6.4"]);
    // Nothing has legalised its cells, and it was routed without the via rule.
    let built = design_args(&fixture_lefs(), &format!("{}/{}/final.def", study.out, row["run"]));
    let checked = euvdfm_on("stitch check", &built, &[]).exits(1).json();
    assert_eq!(checked["instances"].as_array().unwrap().len() as f64, value(row, "zone_violations"));
    assert_eq!(checked["stacked_vias"], value(row, "stacked_vias"));
    assert!(study.page().contains("not stitch-clean"));
}

#[test]
fn a_def_without_a_record_counts_only_where_its_band_is_empty() {
    let study = with_defs("at = [5.4, 4]");
    study.hook(&format!(r#"cp '{}' "$EUVDFM_RUN_DIR""#, fixture("routed_stitched.def")));
    study.run(&[]).exits(1).says(&["records no zone"]);
    assert_eq!(study.column("zone_violations"), ["", "0", ""]);
}

#[test_needing(make)]
fn the_manuals_study_for_the_flow_scripts_runs_through_our_makefile() {
    let manual = read(&format!("{ROOT}/docs/sweep.md"));
    let text = manual.rsplit("```toml\n").next().unwrap().split("```").next().unwrap();
    let study = Study::of(&text.replace(r#"["30%", "50%", "70%"]"#, r#""33%""#));
    let scratch = &study.scratch;
    for folder in ["platforms/asap7/lef", "designs/asap7/gcd", "designs/src/gcd"] {
        std::fs::create_dir_all(scratch.path(folder)).unwrap();
    }
    scratch.write("platforms/asap7/lef/asap7_tech_1x_201209.lef", read(&fixture("tech.lef")));
    scratch.write("platforms/asap7/lef/asap7sc7p5t_28_R_1x_220121a.lef", read(&fixture("cells.lef")));
    scratch.write("designs/src/gcd/routed.def", read(&fixture("routed.def")));
    scratch.write("designs/asap7/gcd/config.mk", "include plugin/euvdfm.mk\n");
    euvdfm(&["tcl", "--install", &scratch.path("plugin")]).ok();
    scratch.write(
        "Makefile",
        r#"include $(DESIGN_CONFIG)
logs = $(WORK_HOME)/logs/asap7/gcd/$(FLOW_VARIANT)
results = $(WORK_HOME)/results/asap7/gcd/$(FLOW_VARIANT)
insert = $(EUVDFM) stitch insert --lef platforms/*/lef/* --rip-up --at $(word 2,$(EUVDFM_INSERT_OPTIONS))
all: ; mkdir -p $(logs) $(results) && cp designs/src/gcd/routed.def $(results)/6_final.def && \
  echo '{"cts__timing__fmax": 5e9}' >$(logs)/4_1_cts.json && \
  echo '{"finish__timing__fmax": 100$(GPL_RANDOM_SEED)e6}' >$(logs)/6_report.json \
  $(if $(EUVDFM_INSERT_OPTIONS),&& $(insert) --def $(results)/6_final.def -o $(results)/6_final.def)
"#,
    );
    // The stand-in routes nothing again, so its stacked vias stay.
    study.run(&[]).exits(1).says(&["No recommendation"]);
    assert_eq!(study.column("frequency_mhz")[3..], ["1000", "1001", "1002"]);
    let row = &study.rows()[3];
    assert_eq!([&row["at_um"], &row["low_um"]], ["5.346", "4.346"]);
    assert!(value(row, "crossing_nets") > 0.0);
}

#[test]
fn the_report_opens_with_the_costs_gives_one_noise_and_says_what_was_not_measured() {
    let study = Study::scripted(BOTH, "");
    study.hook("export area=100");
    let text = study.run(&[]).ok().stdout;
    // The flow loses 20 of 1,000 MHz there, on a die of 120 for 100.
    let decision = "Recommended: 6 um at constant utilization, which costs 20.0% in area, no power and 2.0% in speed.";
    for shown in [text, study.page()] {
        assert!(shown.contains(decision) && shown.contains("Not measured: whether the routed zone"), "{shown}");
        assert_eq!(shown.matches("\u{b1}0.2%").count(), 1);
        assert!(!shown.contains("deviation") && !shown.contains("98.0%"));
    }
}

#[test]
fn a_lucky_zone_is_not_said_to_be_a_gain() {
    let study = Study::scripted("at = 6", "");
    study.hook("export loss=-27 slope=0");
    let text = study.run(&[]).ok().says(&["costs no power and no speed.", "Not measured: area"]).stdout;
    assert!(text.contains("+2.7") && !text.contains("102.7"), "{text}");
    assert!(study.page().contains("The baseline is slower than 1 point by more than the noise"));
}

#[test]
fn a_change_within_the_noise_is_not_said_to_be_none() {
    for loss in ["0.5", "-0.5"] {
        let study = Study::scripted("at = 6", "");
        study.hook(&format!("export loss={loss} slope=0"));
        study.run(&[]).ok().says(&["and no measurable speed."]);
        assert!(!study.page().contains("The baseline is slower"));
    }
}
