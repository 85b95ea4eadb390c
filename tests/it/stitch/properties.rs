//! What must hold for any design: seeded random ones, in any units and any way up.

use std::collections::BTreeSet;
use std::fmt::Write;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::moves::assert_legal;
use crate::support::layout::{Layout, Sides, overlap};

const WIDTH: i64 = 21_600;
const HEIGHT: i64 = 21_600;
const ORIENTATIONS: [&str; 8] = ["N", "W", "S", "E", "FN", "FW", "FS", "FE"];

/// How the same design is written down.
#[derive(Clone, Copy)]
struct Spelling {
    units: i64,
    half_turn: bool,
}

const PLAIN: Spelling = Spelling { units: 1000, half_turn: false };

impl Spelling {
    fn point(self, x: i64, y: i64) -> String {
        let (x, y) = if self.half_turn { (WIDTH - x, HEIGHT - y) } else { (x, y) };
        format!("( {} {} )", x * self.units / 1000, y * self.units / 1000)
    }

    fn orientation(self, index: usize) -> &'static str {
        ORIENTATIONS[if self.half_turn { index ^ 2 } else { index }]
    }

    fn placement(self, outline: Sides, orientation: usize) -> String {
        let corner = if self.half_turn { &outline[2..] } else { &outline[..2] };
        format!("{} {}", self.point(corner[0], corner[1]), self.orientation(orientation))
    }
}

/// Rows, macros that do not overlap, cells, pins and, if `wired`, rails, straps, fill and routed nets.
fn random_design(seed: u64, spelling: Spelling, wired: bool) -> Layout {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let (point, length) = (|x, y| spelling.point(x, y), |nm: i64| nm * spelling.units / 1000);
    let mut text = format!("DESIGN top ;\nUNITS DISTANCE MICRONS {} ;\n", spelling.units);
    writeln!(text, "DIEAREA {} {} ;", point(0, 0), point(WIDTH, HEIGHT)).unwrap();
    for row in 2..78 {
        let (x, y, way) = (length(540), length(270 * row), ["N", "FS"][row as usize % 2]);
        writeln!(text, "ROW r{row} core {x} {y} {way} DO 380 BY 1 STEP {} 0 ;", length(54)).unwrap();
    }
    writeln!(text, "TRACKS Y {} DO 80 STEP {} LAYER M2 ;", length(136), length(270)).unwrap();

    let mut sections: [(&str, Vec<String>); 5] =
        ["COMPONENTS", "PINS", "FILLS", "SPECIALNETS", "NETS"].map(|name| (name, Vec::new()));
    let mut macros: Vec<Sides> = Vec::new();
    for index in 0..random.random_range(1..if wired { 3 } else { 25 }) {
        let orientation = random.random_range(0..8);
        let (width, height) = if orientation % 2 == 1 { (2880, 2160) } else { (2160, 2880) };
        let (x, y) = (54 * random.random_range(10..330), 48 * random.random_range(12..378));
        let outline = [x, y, x + width, y + height];
        if macros.iter().all(|&other| !overlap(outline, other)) {
            macros.push(outline);
            sections[0].1.push(format!("m{index} SRAM_16X8 + FIXED {}", spelling.placement(outline, orientation)));
        }
    }
    for index in 0..30 {
        let (x, y) = (54 * random.random_range(10..380), 270 * random.random_range(2..78));
        let (master, width) = *[("INV_X1 + PLACED", 162), ("TAP + FIXED", 108)].choose(random).unwrap();
        if wired || width == 162 {
            sections[0].1.push(format!("c{index} {master} {}", spelling.placement([x, y, x + width, y + 270], 0)));
        }
        let pad = format!("LAYER M2 ( 0 {} ) ( {} {} )", length(-10), length(90), length(10));
        let at = format!("{} {}", point(0, 136 + 540 * index), spelling.orientation(0));
        sections[1].1.push(format!("p{index} + NET n{index} + {pad} + PLACED {at}"));
        if wired {
            let (layer, to) = (random.random_range(1..=5), 2 * random.random_range(270..10_500));
            let via = format!("VIA{layer}{}", layer + 1);
            sections[2].1.push(format!("LAYER M{layer} RECT {} {}", point(x, to), point(x + 90, to + 18)));
            let (rail, strap) =
                (format!("{} {}", point(540, y), point(21_060, y)), format!("{} {}", point(x, y), point(x, to)));
            sections[3].1.push(format!(
                "s{index} + ROUTED M1 {} {rail} NEW M{layer} {} {strap} NEW M{layer} 0 {} {via}",
                length(18),
                length(60),
                point(x, y)
            ));
            let above = format!("VIA{}{}", layer.min(4) + 1, layer.min(4) + 2);
            let wire = format!("M{layer} {strap} {via} NEW M5 {} {above}", point(x, to + 2 * (index % 16)));
            let sink = if master.starts_with("TAP") { String::new() } else { format!("( c{index} A )") };
            sections[4].1.push(format!("n{index} ( PIN p{index} ) {sink} + ROUTED {wire}"));
        }
    }
    for (name, items) in sections.iter().filter(|(_, items)| !items.is_empty()) {
        writeln!(text, "{name} {} ;\n- {} ;\nEND {name}", items.len(), items.join(" ;\n- ")).unwrap();
    }
    Layout::new(text + "END DESIGN\n")
}

fn random_options(seed: u64, macros: &[&str]) -> Vec<String> {
    let random = &mut ChaCha8Rng::seed_from_u64(!seed);
    let options = format!(
        "--at {}% --width {} --keep {} --macros {} --halo {} --clearance {} --high-na {}",
        random.random_range(15..86),
        [0.1, 0.5, 2.0, 5.0].choose(random).unwrap(),
        ["area", "utilization"].choose(random).unwrap(),
        macros.choose(random).unwrap(),
        [0.0, 0.3, 2.0].choose(random).unwrap(),
        [0.0, 0.0, 0.4].choose(random).unwrap(),
        ["M2,M3", "M1", "M3,M4"].choose(random).unwrap(),
    );
    options.split(' ').map(String::from).chain(["--rip-up".into()]).collect()
}

fn names(json: &Value, keys: &[&str]) -> BTreeSet<String> {
    keys.iter().flat_map(|&key| json[key].as_array().unwrap()).map(Value::to_string).collect()
}

#[test]
fn after_an_insert_a_check_finds_only_what_the_insert_listed() {
    let mut listed_in_all = 0;
    for seed in 0..150 {
        let (mut layout, options) =
            (random_design(seed, PLAIN, true), random_options(seed, &["move", "redesign", "joint"]));
        let options: Vec<&str> = options.iter().map(String::as_str).collect();
        let json = layout.insert(&options);
        let found = layout.run("stitch check", &[]).json();
        let listed = names(&json, &["cells_to_legalize", "redesigned_macros"]);
        assert!(names(&found, &["instances", "overhanging_instances"]).is_subset(&listed), "seed {seed}: {found}");
        assert_eq!(json!([found["nets"], found["pins"], found["fills"]]), json!([[], [], 0]), "seed {seed}");
        assert!(found["stacked_vias"] == 0 || json["warnings"].to_string().contains("stacked vias"), "seed {seed}");
        layout.run("info", &[]).ok();
        listed_in_all += listed.len();

        let once = layout.text.clone();
        layout.insert(&options);
        assert!(layout.text == once, "seed {seed}: a second insert changed the design");
    }
    assert!(listed_in_all > 50, "{listed_in_all}");
}

#[test]
fn moves_are_legal() {
    let mut grown = 0;
    for seed in 0..300 {
        let (mut layout, options) = (random_design(seed, PLAIN, false), random_options(seed, &["move"]));
        let before = layout.text.clone();
        eprintln!("seed {seed}: {}", options.join(" "));
        let json = layout.insert(&options.iter().map(String::as_str).collect::<Vec<_>>());
        assert_legal(&layout.lefs, &before, &layout.text, &json);
        grown += usize::from(json["growth_um"] != 0.0 && options.contains(&"area".into()));
    }
    assert!(grown > 30, "{grown}");
}

#[test]
fn units_and_a_half_turn_change_no_finding() {
    for seed in 0..40 {
        let findings = |spelling: Spelling| {
            let at = if spelling.half_turn { "13.1" } else { "8.5" };
            let found = random_design(seed, spelling, true).run("stitch check", &["--at", at]).exits(1).json();
            ["nets", "instances", "overhanging_instances", "pins", "fills", "stacked_vias"]
                .map(|key| found[key].clone())
        };
        for (units, half_turn) in [(1000, true), (500, false), (2000, true), (8000, false)] {
            assert_eq!(findings(Spelling { units, half_turn }), findings(PLAIN), "seed {seed}, {units} units");
        }
    }
}
