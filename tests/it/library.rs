//! The library: its examples run in silence, and its results are the command's.

use std::process::Command;

use euvdfm::{DrcOptions, ErrorKind, InsertOptions, Layout, MaskOptions, MaskSet, Patch, PlanOptions, Report};
use euvdfm::{SabOptions, StreamOptions, Zone};
use serde_json::Value;

use crate::support::{Ran, Scratch, design_args, euvdfm_on, fixture, fixture_lefs, read};

#[path = "../../examples/jobs.rs"]
#[expect(dead_code, reason = "its `main`")]
mod jobs;

const ALONE: &str = "EUVDFM_TEST_ALONE";

/// Runs the test again in a process of its own, where all that it prints shows, from any thread.
fn in_silence(name: &str, job: fn() -> Result<String, euvdfm::Error>) {
    if std::env::var_os(ALONE).is_some() {
        print!("<<");
        job().unwrap();
        println!(">>");
        return assert!(!tracing::dispatcher::has_been_set());
    }
    let mut alone = Command::new(std::env::current_exe().unwrap());
    let ran = Ran::of(alone.args(["--exact", "--nocapture", &format!("library::{name}")]).env(ALONE, "1")).ok();
    assert!(ran.stdout.contains("<<>>") && ran.stderr.is_empty(), "{ran:?}");
}

macro_rules! examples {
    ($($job:ident),*) => {$(
        #[test]
        fn $job() {
            in_silence(stringify!($job), jobs::$job);
        }
    )*};
}

examples!(stitch_plan, stitch_insert, stitch_check, stitch_fix, stitch_variants, stitch_check_stream, stitch_split);
examples!(stitch_rules, stitch_tiles, sab_rules, sab_check, sab_fix, sab_close, sab_library, drc, errors);
examples!(check, close, reticle_check, reticle_floorplan, reticle_lot, reticle_yield);

fn layout(def: &str) -> Layout {
    Layout::read(fixture_lefs(), fixture(def)).unwrap()
}

fn design(def: &str) -> Vec<String> {
    design_args(&fixture_lefs(), &fixture(def))
}

#[track_caller]
fn assert_is_the_commands<T>(report: &Report<T>, ran: Ran) {
    let (ours, theirs): (Value, _) = (serde_json::from_str(report.json()).unwrap(), ran.json());
    assert!(ours.as_object().unwrap().len() > 2);
    ours.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(*value, theirs[key], "{key}"));
}

#[track_caller]
fn assert_patches_alike(report: &Report<Patch>, command: &str, def: &str, more: &[&str]) {
    let scratch = Scratch::new();
    let (out, tcl) = (scratch.path("out.def"), scratch.path("out.tcl"));
    assert_is_the_commands(report, euvdfm_on(command, &design(def), &[more, &["-o", &out, "--tcl", &tcl]].concat()));
    assert!(report.value().apply().unwrap().def() == read(&out).as_bytes());
    assert!(report.value().tcl().unwrap() == read(&tcl));
}

#[test]
fn a_patch_is_the_commands() {
    let (floorplan, routed) = (layout("floorplan.def"), layout("routed.def"));
    let (mut zone, mut options) = (Zone::at(8.1), InsertOptions::default());
    (zone.width_um, zone.keep_utilization, options.halo_um) = (1.0, true, 1.0);
    let more = ["--at", "8.1", "--width", "1", "--keep", "utilization", "--halo", "1"];
    assert_patches_alike(&floorplan.insert_zone(&zone, &options).unwrap(), "stitch insert", "floorplan.def", &more);

    let (scratch, mut options) = (Scratch::new(), SabOptions::default());
    (options.simple_rules, options.frozen_nets) = (true, vec!["*1".into(), "*2".into()]);
    let more = ["--rules", "simple", "--frozen-nets", &scratch.write("frozen", "*1 *2")];
    assert_patches_alike(&routed.fix_sab(&options).unwrap(), "sab fix", "routed.def", &more);
}

#[test]
fn the_defaults_and_figures_are_the_commands() {
    let (routed, on_routed) = (layout("routed.def"), |command, more| euvdfm_on(command, &design("routed.def"), more));
    let plan = layout("floorplan.def").plan_zone(&PlanOptions::default()).unwrap();
    assert_is_the_commands(&plan, euvdfm_on("stitch plan", &design("floorplan.def"), &[]));
    let checked = routed.check_stitch(Some(&Zone::at(5.4))).unwrap();
    assert_is_the_commands(&checked, on_routed("stitch check", &["--at", "5.4"][..]));
    let rules = euvdfm::block_rules(36.0, 666.0, &SabOptions::default()).unwrap();
    assert_is_the_commands(&rules, euvdfm_on("sab rules", &[], &["--pitch", "36", "--min-area", "666"]));
    assert_is_the_commands(&routed.check_sab(&SabOptions::default()).unwrap(), on_routed("sab check", &[]));
    assert_is_the_commands(&routed.check_rules(&DrcOptions::default()).unwrap(), on_routed("drc", &[]));
    let mut options = MaskOptions::new(&["M2"], [51.85, 43.85]);
    options.tone = vec!["clear".into()];
    assert!(MaskSet::of_layout(&routed, &options).unwrap_err().to_string().contains("--position-error"));
    options.position_error_nm = 0.0;
    let masks = MaskSet::of_layout(&routed, &options).unwrap();
    let checked = masks.check(&masks.random_lot(1, 15).unwrap(), None).unwrap();
    let more = &["--layer", "M2", "--die", "51.85x43.85", "--count", "15", "--tone", "clear", "--position-error", "0"];
    assert_is_the_commands(&checked, on_routed("reticle check", more));
    let stricter = euvdfm_on("reticle check", &design("routed.def"), &[&more[..], &["--fwhm", "300"]].concat()).stdout;
    let refusal = masks.check(&masks.random_lot(1, 15).unwrap(), Some(&stricter)).unwrap_err();
    assert!(refusal.to_string().contains("--fwhm 300"), "{refusal}");
}

#[test]
fn the_process_gives_the_stitch_jobs_their_settings_and_an_option_outranks_it() {
    let scratch = Scratch::new();
    let process = scratch.write("p.toml", "[stitch]\nhigh_na = 'M2'\nwidth_um = 1\nat = 8.1\nkeep = 'utilization'");
    let out = scratch.path("out.def");
    let run = |command, more: &[&str]| {
        euvdfm_on(command, &design("floorplan.def"), &[&["--process", &process], more].concat())
    };
    let floorplan = layout("floorplan.def").with_process(&process).unwrap();
    let mut zone = Zone::at(8.1);
    zone.width_um = 1.0;
    zone.high_na = vec!["M2".into()];
    zone.keep_utilization = true;
    assert_is_the_commands(
        &floorplan.insert_zone(&zone, &InsertOptions::default()).unwrap(),
        run("stitch insert", &["-o", &out]),
    );
    let more = ["--at", "5.4", "--width", "2", "--high-na", "M2,M3", "--keep", "area", "-o", &out];
    assert_is_the_commands(
        &floorplan.insert_zone(&Zone::at(5.4), &InsertOptions::default()).unwrap(),
        run("stitch insert", &more),
    );
    let plan = floorplan.plan_zone(&PlanOptions::default()).unwrap();
    assert_is_the_commands(&plan, run("stitch plan", &[]));
    assert_eq!(plan.value()[0].zone.width_um, 1.0);
    euvdfm_on("stitch insert", &design("floorplan.def"), &["-o", &out]).refused(&["--at", "[stitch]"]);
}

#[test]
fn the_process_gives_the_masks_their_settings_and_an_option_outranks_it() {
    let scratch = Scratch::new();
    let text =
        "[stitch]\nhigh_na = 'M2'\n[masks]\nposition_error_nm = 250\ntone = { M2 = 'clear', blocks_a = 'absorber' }";
    let process = scratch.write("p.toml", text);
    let run = |options: String| {
        let all = format!("--layer M2 --count 30 {options}");
        euvdfm_on("reticle check", &design("routed.def"), &all.split(' ').collect::<Vec<_>>()).json()
    };
    let spelled = "--die 50x101 --high-na M2 --tone clear --position-error 250";
    assert!(run(format!("--die 50x101 --process {process}")) == run(spelled.into()));
    let own = "--die 50x40 --tone absorber --position-error 0";
    assert!(run(format!("{own} --process {process}")) == run(own.into()));
}

#[test]
fn a_fixer_refuses_the_options_of_moves_that_it_does_not_make() {
    for (command, option) in [("sab fix", "--slack=x"), ("sab fix", "--top-layer=M3"), ("stitch fix", "--no-cell-fill")]
    {
        euvdfm_on(command, &design("routed.def"), &[option, "-o", "-"]).refused(&["unexpected argument"]);
    }
}

#[test]
fn the_rule_check_names_an_open_net() {
    let (scratch, text) = (Scratch::new(), read(&fixture("routed.def")));
    let nets = text.find("\nNETS ").unwrap();
    let start = nets + text[nets..].find("+ ROUTED").unwrap();
    let end = start + text[start..].find(';').unwrap();
    let net = text[..start].rsplit_once(" - ").unwrap().1.split_whitespace().next().unwrap();
    // Of its wiring, only the first path stays.
    let cut = start + text[start..end].find("NEW").unwrap();
    let def = scratch.write("open.def", [&text[..cut], &text[end..]].concat());
    let checked = Layout::read(fixture_lefs(), def).unwrap().check_rules(&DrcOptions::default()).unwrap();
    assert!(checked.violations().iter().any(|one| one.kind == "open" && one.name == net), "{net}: {checked:?}");
}

#[test]
fn bad_options_and_files_give_errors_of_their_kind() {
    let (scratch, routed) = (Scratch::new(), layout("routed.def"));
    let broken = scratch.write(
        "broken.def",
        "VERSION 5.8 ;\nDESIGN a ; UNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 x ) ( 1 1 ) ;\nEND DESIGN\n",
    );
    let error = Layout::read(fixture_lefs(), &broken).unwrap_err();
    assert_eq!((error.kind(), error.place()), (ErrorKind::Input, Some((broken.as_str(), 3))));
    let stream = |file: &str, layers| euvdfm::check_stream(file, &Zone::at(1.0), &StreamOptions::layers(layers));
    assert_eq!(stream(&broken, &["1/0"]).unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(stream(&scratch.path("none"), &["1/0"]).unwrap_err().kind(), ErrorKind::Io);

    let (mut insert, mut sab) = (InsertOptions::default(), SabOptions::default());
    (insert.alpha, sab.spacing_nm) = (f64::NAN, -1.0);
    let masks = |layers, die| {
        let mut options = MaskOptions::new(layers, die);
        (options.tone, options.position_error_nm) = (vec!["edges".into()], 0.0);
        MaskSet::of_layout(&routed, &options)
    };
    let set = masks(&["M2"], [50.0; 2]).unwrap();
    let errors = [
        routed.insert_zone(&Zone::at(5.4), &insert).err(),
        routed.close_sab(&sab).err(),
        stream(&broken, &["M2"]).err(),
        stream(&broken, &[]).err(),
        masks(&[], [50.0; 2]).err(),
        masks(&["M2"], [0.0, 50.0]).err(),
        masks(&["M2"], [500.0; 2]).err(),
        set.random_lot(0, 1).err(),
        routed.tile_costs(&[1.5], &PlanOptions::default()).err(),
        euvdfm::block_rules(f64::NAN, 1.0, &SabOptions::default()).err(),
        set.estimate_yield(1, &[1], 0).err(),
    ];
    assert_eq!(errors.map(|error| error.map(|error| error.kind())), [Some(ErrorKind::Options); 11]);

    let two = masks(&["M2", "M3"], [50.0; 2]).unwrap();
    let too_few = two.random_lot(1, 1).unwrap();
    let errors = [two.plan_lot(&too_few).err(), two.check(&too_few, None).err(), two.estimate_yield(1, &[1], 1).err()];
    assert_eq!(errors.map(|error| error.map(|error| error.kind())), [Some(ErrorKind::Refused); 3]);

    let floorplan = layout("floorplan.def");
    let patch = floorplan.insert_zone(&Zone::at(8.1), &InsertOptions::default()).unwrap().into_value();
    assert_eq!(patch.write_def(&mut [0; 10][..]).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn a_design_with_violations_gets_no_masks() {
    let report = layout("routed.def").masks(&Default::default()).unwrap();
    assert!(!report.is_clean() && report.value().is_empty());
}
