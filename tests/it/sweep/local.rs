//! Long work on this machine: failures, timeouts, kills and second starts.

use std::path::Path;
use std::process::Command;

use super::{HOLD_REPEAT_1, Study, is_running, value, wait_until};
use crate::support::Ran;

#[test]
fn each_run_is_a_row_and_what_it_did_not_measure_is_empty() {
    let study = Study::scripted("at = [4, 6]\nkeep = \"utilization\"", "");
    study.run(&[]).ok().says(&["[9/9]", "left]", "9 runs: 9 run now"]);
    assert!(study.csv().starts_with(
        "at_um,low_um,high_um,width_um,high_na,keep,repeat,status,cause,frequency_mhz,performance_percent,\
         worst_slack_ps,wirelength_um,power_mw,area_um2,drc,zone_violations,stacked_vias,fom,crossing_nets,"
    ));
    assert_eq!(study.column("at_um"), ["", "", "", "4", "4", "4", "6", "6", "6"]);
    assert_eq!(
        study.column("performance_percent"),
        ["99.9", "100", "100.1", "93.9", "94", "94.1", "97.9", "98", "98.1"]
    );
    let row = &study.rows()[4];
    assert_eq!([value(row, "frequency_mhz"), value(row, "power_mw"), value(row, "drc")], [940.0, 2.0, 0.0]);
    for column in ["cause", "worst_slack_ps", "area_um2", "zone_violations", "stacked_vias", "fom", "crossing_nets"] {
        assert_eq!(row[column], "", "{column}");
    }
}

#[test]
fn a_dry_run_lists_the_runs_and_writes_nothing() {
    let study = Study::scripted("at = { from = 2, to = 8, steps = 4 }\nwidth_um = [1, 2]", "repeats = 2");
    study.run(&["--dry-run"]).ok().says(&["baseline", "18 runs, 18 to run"]);
    assert!(!Path::new(&study.out).exists() && study.started().is_empty());
    study.run(&[]).ok();
    study.edit("repeats = 2", "repeats = 3");
    study.run(&["--dry-run"]).ok().says(&["27 runs, 9 to run"]);
}

#[test]
fn only_what_is_missing_or_changed_runs_again() {
    let study = Study::scripted("at = 4", "repeats = 2\ninputs = [\"*.cfg\"]");
    study.scratch.write("a.cfg", "1");
    study.run(&[]).ok();
    let (csv, page) = (study.csv(), study.page());
    study.scratch.write("a.cfg", "1");
    study.edit("repeats = 2", "repeats = 2 # twice\ntimeout_minutes = 5");
    study.run(&[]).ok().says(&["0 run now"]);
    assert_eq!((study.started().len(), study.csv(), study.page()), (4, csv, page));

    study.edit("at = 4", "at = [7, 4]");
    study.run(&["--jobs", "1"]).ok();
    assert_eq!(study.started()[4..], ["7 area 0", "7 area 1"]);
    study.scratch.write("a.cfg", "2");
    study.run(&[]).ok();
    assert_eq!(study.started().len(), 12);
}

#[test]
fn a_run_whose_input_changed_under_it_does_not_count() {
    let study = Study::scripted("at = 4", "repeats = 1\ninputs = \"a.cfg\"");
    study.scratch.write("a.cfg", "1");
    study.hook(r#"[ -z "$EUVDFM_AT" ] || echo 22 >a.cfg"#);
    study.run(&["--jobs", "1"]).exits(1).says(&["a.cfg changed while the study ran"]);
    study.hook("");
    study.scratch.write("a.cfg", "1");
    study.run(&[]).ok().says(&["1 run now"]);
}

#[test]
fn a_failed_run_is_a_row_with_its_cause_and_is_tried_again() {
    let study = Study::scripted("at = [1, 2, 3, 4, 5]", "repeats = 1");
    study.hook(
        r#"case $EUVDFM_AT in
             1) echo '[ERROR GRT-0116] <b>too congested</b>'; echo bye; exit 3 ;;
             2) exit 0 ;;
             3) echo '{"cut' >"$EUVDFM_RUN_DIR/metrics.json"; exit 0 ;;
             4) kill -s KILL $$ ;;
           esac"#,
    );
    study.run(&[]).exits(1);
    assert_eq!(study.column("status"), ["ok", "failed", "failed", "failed", "failed", "ok"]);
    for (cause, expected) in
        study.column("cause")[1..].iter().zip(["GRT-0116", "no metrics.json", "not a JSON", "signal 9"])
    {
        assert!(cause.contains(expected), "{cause}");
    }
    assert_eq!(study.rows()[1]["frequency_mhz"], "");
    assert!(study.page().contains("&lt;b&gt;too congested"));
    study.hook("");
    study.run(&[]).ok().says(&["4 run now, 2 finished before"]);
}

#[test]
fn a_timeout_ends_every_process_of_its_run() {
    let study = Study::scripted("at = 4", "repeats = 1\ntimeout_minutes = 0.05");
    study.hook(r#"[ -z "$EUVDFM_AT" ] || sh -c 'trap "" TERM; echo $$ >held; exec sleep 100'"#);
    study.run(&[]).exits(1);
    assert_eq!(study.column("status"), ["ok", "timeout"]);
    wait_until(|| !is_running(&study.lines("held")[0]));
}

#[test]
fn killed_halfway_a_study_repeats_no_finished_run_and_ends_the_same() {
    let whole = Study::scripted("at = [4, 6]", "repeats = 2");
    whole.run(&[]).ok();

    let study = Study::scripted("at = [4, 6]", "repeats = 2");
    study.hook(HOLD_REPEAT_1);
    let client = study.start(&["--jobs", "2"]);
    wait_until(|| study.lines("held").len() == 2);
    drop(client);
    wait_until(|| !study.lines("held").iter().any(|pid| is_running(pid)));
    study.hook("");
    study.run(&["--jobs", "1"]).ok();
    assert_eq!(study.started()[5..], ["baseline area 1", "4 area 1", "6 area 1"]);
    assert_eq!((study.csv(), study.page()), (whole.csv(), whole.page()));
}

#[test]
fn ctrl_c_ends_the_runs_and_keeps_the_finished_ones() {
    let study = Study::scripted("at = 4", "repeats = 2");
    study.hook(HOLD_REPEAT_1);
    let client = study.start(&["--jobs", "2"]);
    wait_until(|| study.lines("held").len() == 2);
    client.interrupt();
    wait_until(|| !study.lines("held").iter().any(|pid| is_running(pid)));
    assert_eq!(study.column("repeat"), ["0", "0"]);
    assert!(study.page().contains("interrupted with 2 runs to go"));
    study.hook("");
    study.run(&[]).ok().says(&["2 run now, 2 finished before"]);
}

#[test]
fn a_second_client_is_refused_and_the_first_goes_on() {
    let study = Study::scripted("at = 4", "repeats = 2");
    study.hook(HOLD_REPEAT_1);
    let mut first = study.start(&[]);
    wait_until(|| !study.lines("held").is_empty());
    study.run(&[]).refused(&["another euvdfm"]);
    study.scratch.write("go", "");
    assert!(first.0.wait().unwrap().success());
    assert_eq!((study.started().len(), study.rows().len()), (4, 4));
}

#[test]
fn jobs_is_how_many_run_at_once() {
    let study = Study::scripted("at = [1, 2, 3, 4, 5]", "repeats = 1");
    study.hook(r#"echo 1 >>events; until [ "$(grep -c '^1' events)" -ge 3 ]; do sleep 0.05; done; sleep 0.3; echo -1 >>events"#);
    study.run(&["--jobs", "3"]).ok();
    let at_once = study.lines("events").into_iter().scan(0, |sum, step| {
        *sum += step.parse::<i32>().unwrap();
        Some(*sum)
    });
    assert_eq!(at_once.max(), Some(3));
}

#[test]
fn settings_reach_the_flow_as_text_and_a_run_can_be_repeated_by_hand() {
    let zone = "at = 4.25\nwidth_um = 0.5\nhigh_na = \"=a'$(b);<c>,M3\"\nkeep = \"utilization\"\nmacros = \"joint\"";
    let mut study = Study::scripted(zone, "repeats = 1\nthreads = 2");
    study.out = study.scratch.path("o u't $x [1]");
    study.hook(r#"echo "$EUVDFM_AT|$EUVDFM_WIDTH|$EUVDFM_HIGH_NA|$EUVDFM_KEEP|$EUVDFM_MACROS|$EUVDFM_THREADS" >>seen"#);
    study.run(&["--jobs", "1"]).ok();
    let row = &study.rows()[1];
    assert_eq!(row["high_na"], "'=a'$(b);<c>,M3");
    assert!(!study.page().contains("<c>"));
    Ran::of(&mut Command::new(format!("{}/{}/run.sh", study.out, row["run"]))).ok();
    assert_eq!(study.lines("seen")[1..], ["4.25|0.5|=a'$(b);<c>,M3|utilization|joint|2"; 2]);
    study.run(&[]).ok().says(&["0 run now"]);
}

#[test]
fn a_folder_with_other_results_is_left_alone() {
    let mut study = Study::scripted("at = 4", "");
    study.out = study.scratch.path("");
    study.scratch.write("results.csv", "mine");
    study.run(&[]).refused(&["not a study's folder"]);
    assert_eq!(study.csv(), "mine");
}
