//! Study files as people write and save them.

use std::path::Path;

use super::Study;
use crate::support::{ROOT, read};

/// The fixture's study, away from its files.
pub fn fixture_study() -> Study {
    let mut text = read(&format!("{ROOT}/fixtures/study.toml"));
    for name in ["tech.lef", "cells.lef", "cells.lib", "floorplan.def", "design.sdc"] {
        text = text.replace(&format!("\"{name}\""), &format!("\"{ROOT}/fixtures/{name}\""));
    }
    Study::of(&text)
}

#[test_needing(openroad)]
fn a_mistake_is_reported_before_anything_runs() {
    let mistakes: [(&str, &str, &[&str]); 14] = [
        ("repeats", "repeets", &["study.toml:20", "run.repeets", "did you mean repeats?"]),
        ("[zone]", "[zones]", &["did you mean zone?"]),
        ("cells.lib", "sells.lib", &["study.toml:7", "no such file", "sells.lib"]),
        ("\"fixture\"", "\"asap8\"", &["asap8 is not asap7"]),
        ("\"area\"", "\"aera\"", &["zone.keep", "did you mean area?"]),
        ("sdc = ", "# ", &["design.sdc is missing"]),
        ("\"50%\"", "\"150%\"", &["0 to 100"]),
        ("width_um = 2", "width_um = \"0,5\"", &["decimal point"]),
        ("width_um = 2", "width_um = []", &["empty"]),
        ("width_um = 2", "width_um = 0,5", &["study.toml:14", "not TOML"]),
        ("repeats = 2", "repeats = 0", &["from 1 to 100"]),
        ("\"50%\"", "{ from = 1, to = 15, steps = 9000 }", &["the limit is 10000"]),
        ("format = 1", "format = 2", &["format 1"]),
        ("[run]", "[run]\nopenroad = \"bin/openroad\"", &["cannot run OpenROAD", "bin/openroad", "OPENROAD_EXE"]),
    ];
    for (old, new, words) in mistakes {
        let study = fixture_study();
        study.edit(old, new);
        study.run(&[]).refused(words);
        assert!(!Path::new(&study.out).exists(), "{new}");
    }
}

#[test]
fn missing_programs_are_reported_before_anything_runs() {
    let mut study = fixture_study();
    study.environment = vec![("OPENROAD_EXE", String::new()), ("PATH", study.scratch.path("nothing"))];
    study.run(&[]).refused(&["cannot run OpenROAD as openroad"]);
    study.edit("[run]", "[run]\ncommand = [\"./flow\"]");
    study.run(&[]).refused(&["no program ./flow"]);
    study.edit("./flow", "/bin/true");
    study.run(&["--executor", "slurm"]).refused(&["scontrol", "PATH"]);
    assert!(!Path::new(&study.out).exists());
}

#[test]
fn a_study_file_reads_the_same_however_it_was_saved() {
    let study = Study::scripted("at = [4, 6.5] # \u{b5}m\nkeep = \"utilization\"", "repeats = 2");
    let listing = || study.run(&["--dry-run", "--json", "-"]).ok().json();
    let (expected, text) = (listing(), read(&study.scratch.path("study.toml")));
    assert_eq!(expected["runs"].as_array().unwrap().len(), 6);
    let saved: [Vec<u8>; 7] = [
        text.replace('\n', "\r\n").into(),
        format!("\u{feff}{}", text.trim_end().replace(" = ", "\t=\t")).into(),
        text.chars().map(|letter| letter as u8).collect(),
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.replace("[zone]", "[Zone]").replace("keep", "KEEP").replace("utilization", "Utilisation").into(),
        text.replace("[4, 6.5]", "[\"4 um\", 6.50, 4.0]").into(),
        text.replace("[4, 6.5]", "{ from = 4, to = 6.5, steps = 2 }").into(),
    ];
    for bytes in saved {
        study.scratch.write("study.toml", &bytes);
        assert_eq!(listing(), expected, "{}", String::from_utf8_lossy(&bytes));
    }
}
