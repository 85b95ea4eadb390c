//! LEF and DEF as people save them give the same result as the clean files.

use serde_json::Value;

use crate::support::{Scratch, design_args, euvdfm_on, fixture, gzip, read};

const KEYWORDS: &str = "VERSION DESIGN END UNITS DISTANCE MICRONS DIEAREA ROW DO BY STEP TRACKS LAYER COMPONENTS PLACED \
    FIXED PINS NETS SPECIALNETS ROUTED NEW SHAPE FOLLOWPIN STRIPE USE POWER GROUND RECT MACRO CLASS BLOCK CORE WELLTAP \
    SPACER SIZE PIN PORT OBS TYPE ROUTING CUT DIRECTION HORIZONTAL VERTICAL WIDTH SPACING VIA VIAS SITE HALO FS FN";

fn lower_keywords(text: &str) -> Vec<u8> {
    let is_keyword = |word: &str| KEYWORDS.split(' ').any(|keyword| keyword == word.trim());
    let words =
        text.split_inclusive([' ', '\n']).map(|word| if is_keyword(word) { word.to_lowercase() } else { word.into() });
    words.collect::<String>().into()
}

type Save = fn(&str) -> Vec<u8>;

const WAYS: [(&str, Save); 11] = [
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("a byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("tabs", |text| text.replace(' ', "\t").into()),
    ("no final newline", |text| text.trim_end().into()),
    ("the end-of-file mark of DOS", |text| format!("{text}\x1a").into()),
    ("Latin-1 in comments", |text| {
        text.lines().flat_map(|line| [line.as_bytes(), b" # 2 \xb5m ; \"\n"].concat()).collect()
    }),
    ("lower-case keywords", lower_keywords),
    ("wrong counts", |text| text.replace("\nCOMPONENTS ", "\nCOMPONENTS 1").replace("\nNETS ", "\nNETS 9").into()),
    ("gzip", |text| gzip(text.as_bytes())),
    ("gzip with several members", |text| text.as_bytes().chunks(999).flat_map(gzip).collect()),
];

/// What every command that reads a design says of it, and of what it wrote.
fn results(scratch: &Scratch, lefs: &[String], def: &str) -> Vec<Value> {
    let (out, design) = (scratch.path("the result.def"), design_args(lefs, def));
    let of_output = |command| euvdfm_on(command, &design_args(lefs, &out), &[]).json();
    vec![
        euvdfm_on("info", &design, &[]).ok().json(),
        euvdfm_on("stitch check", &design, &["--at", "5.4"]).exits(1).json(),
        euvdfm_on("stitch plan", &design, &[]).ok().json(),
        crate::reticle::as_published("reticle check", &design, &["--layer", "M2", "--die", "50x40", "--count", "30"])
            .json(),
        euvdfm_on("stitch insert", &design, &["--at", "5.4", "--keep", "utilization", "--rip-up", "-o", &out])
            .ok()
            .json(),
        of_output("info"),
        of_output("stitch check"),
        euvdfm_on("sab fix", &design, &["-o", &out]).exits(1).json(),
        of_output("sab check"),
    ]
}

#[test]
fn every_way_of_saving_gives_the_same_results() {
    let scratch = Scratch::new();
    let saved = |save: Save| {
        ["tech.lef", "cells.lef", "routed.def"]
            .map(|name| scratch.write(&format!("my {name}"), save(&read(&fixture(name)))))
    };
    let [tech, cells, def] = saved(|text| text.into());
    let clean = results(&scratch, &[tech.clone(), cells.clone()], &def);
    assert!(
        results(&scratch, &[cells.clone(), tech.clone(), cells, tech], &def) == clean,
        "LEFs in any order, and twice"
    );
    for (way, save) in WAYS {
        let [tech, cells, def] = saved(save);
        assert!(results(&scratch, &[tech, cells], &def) == clean, "{way}");
        if way == "CRLF" {
            let written = read(&scratch.path("the result.def"));
            assert_eq!(written.matches('\n').count(), written.matches("\r\n").count());
        }
    }
}

#[test]
fn two_lefs_that_disagree_on_a_master_are_ambiguous() {
    let scratch = Scratch::new();
    let other = scratch.write("other.lef", read(&fixture("cells.lef")).replace("2.160 BY 2.880", "2.160 BY 3"));
    let design = design_args(&[fixture("tech.lef"), fixture("cells.lef"), other], &fixture("floorplan.def"));
    euvdfm_on("info", &design, &[]).refused(&["other.lef:", "cells.lef:", "`SRAM_16X8` differs"]);
}
