//! The manual's page on a whole chip, run as it stands with OpenROAD and KLayout, and judged at each step.

use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::manual::{assert_shows_what_was_printed, blocks, demo};
use crate::support::layout::items;
use crate::support::markers::drc_markers;
use crate::support::oracle::{self, NetFaults};
use crate::support::{BINARY, ROOT, Ran, Scratch, design_args, loading, matching, openroad_exe, python, read};

const VARIANTS: [&str; 2] = ["tile_z1430_3430", "tile_z1970_3970"];

/// For each layer from M1 to V3 and each layout: its area, the area in the zone, and that which the first lacks.
const AREAS: &str = "import json, sys, klayout.db as db
def region(layout, number):
    return db.Region(layout.top_cell().begin_shapes_rec(layout.layer(number, 0))).merged()
layouts = [db.Layout() for _ in sys.argv[1:]]
for layout, path in zip(layouts, sys.argv[1:]):
    layout.read(path)
band = db.Region(db.Box(-1000, 8450, 99000, 10450))
def areas(number):
    regions = [region(layout, number) for layout in layouts]
    return [[one.area(), (one & band).area(), (one - regions[0]).area()] for one in regions]
print(json.dumps([areas(number) for number in range(1, 7)]))";

/// The demo's folder, without what the page is to make.
struct Folder(Scratch);

impl Folder {
    fn new() -> Self {
        let scratch = demo();
        for made in ["hardened/tile_z*", "hardened/chip.*", "*.oas", "*_closed.def", "spliced/*", "masks/*"] {
            matching(&scratch.path(&format!("chip/{made}")))
                .iter()
                .for_each(|file| std::fs::remove_file(file).unwrap());
        }
        std::fs::create_dir(scratch.path("bin")).unwrap();
        symlink(BINARY, scratch.path("bin/euvdfm")).unwrap();
        symlink(openroad_exe(), scratch.path("bin/openroad")).unwrap();
        Self(scratch)
    }

    fn run(&self, line: &str) -> Ran {
        let python = python();
        let tools = Path::new(python.get_program()).parent().unwrap().display();
        let path = format!("{}:{tools}:{}", self.0.path("bin"), std::env::var("PATH").unwrap());
        Ran::of(Command::new("sh").args(["-c", line]).current_dir(self.0.path("")).env("PATH", path))
    }

    fn areas(&self, layouts: &[&str]) -> Vec<Vec<[i64; 3]>> {
        let ran = Ran::of(python().args(["-c", AREAS]).args(layouts).current_dir(self.0.path("")));
        serde_json::from_value(ran.ok().json()).unwrap()
    }

    /// Each signal pin of a hardened block, as OpenROAD wrote it.
    fn pins(&self, master: &str) -> Vec<String> {
        let text = read(&self.0.path(&format!("chip/hardened/{master}.def")));
        items(&text, "PINS").iter().filter(|pin| pin.contains(&"SIGNAL")).map(|pin| pin.join(" ")).collect()
    }
}

/// For M2 and M3 of a layout: its area, and how much of that the two halves of a mask set do not print.
const UNPRINTED: &str = "import json, sys, klayout.db as db
def region(path, number):
    layout = db.Layout(); layout.read(path)
    return db.Region(layout.top_cell().begin_shapes_rec(layout.layer(number, 0))).merged()
def wafer(path):
    plane = lambda number: region(path, number)
    return (plane(4) - plane(1) - plane(10)) + (plane(5) - plane(2) - plane(10)) + plane(8)
def areas(metal, number):
    drawn, printed = region('chip/flat.oas', number), sum((wafer(f'chip/masks/{metal}_{h}.oas') for h in ['lower', 'upper']), db.Region())
    return [drawn.area(), (drawn - printed).area(), ((drawn + printed) & db.Region(db.Box(0, 9800, 99000, 11800))).area()]
print(json.dumps([areas('M2', 3), areas('M3', 5)]))";

fn assert_the_spliced_chip_is_whole_and_prints(folder: &Folder) {
    let path = |name: &str| folder.0.path(name);
    let cells = ["tech.lef", "cells.lef"].map(path).to_vec();
    let lefs = [cells.clone(), vec![path("chip/hardened/tile.lef")], matching(&path("chip/spliced/*.lef"))].concat();
    for (lefs, name) in [(&cells, "tile_z2780_4780"), (&cells, "tile_z3320_5320"), (&lefs, "top")] {
        let def = path(&format!("chip/{name}_closed.def"));
        assert_eq!(oracle::nets(&design_args(lefs, &def)), NetFaults::default(), "{name}");
        assert_eq!(drc_markers(lefs, &def), [], "{name}");
        // The top level's straps are joined only outside the die.
        if name != "top" {
            folder.0.openroad(&(loading(lefs, &def) + "\nforeach net {VDD VSS} { check_power_grid -net $net }")).ok();
        }
    }
    folder.run("python3 chip/stream.py chip/flat.oas chip/top_closed.def chip/tile*_closed.def").ok();
    let areas: [[i64; 3]; 2] =
        serde_json::from_value(Ran::of(python().args(["-c", UNPRINTED]).current_dir(path(""))).ok().json()).unwrap();
    assert!(areas.iter().all(|area| area[0] > 0 && area[1..] == [0, 0]), "{areas:?}");
}

#[test_needing(klayout, openroad)]
fn the_page_takes_a_chip_of_blocks_to_two_half_fields_in_both_ways() {
    let page = format!("{ROOT}/docs/chip.md");
    let (folder, script) = (Folder::new(), blocks(&page, "sh").concat().replace("\\\n", ""));
    assert_shows_what_was_printed(&page, &script.lines().map(|line| folder.run(line).ok().stdout).collect::<String>());
    let line = |words: &str| script.lines().find(|line| line.contains(words)).unwrap();
    let json_of = |line: &str, status| folder.run(&format!("{line} --json -")).exits(status).json();

    assert_the_spliced_chip_is_whole_and_prints(&folder);

    let made = json_of(line("--out chip/variants"), 0);
    let of = |variant: &Value| json!([variant["master"], variant["instances"], variant["moved_pins"]]);
    let expected = [json!([VARIANTS[0], ["t10", "t11"], ["clk"]]), json!([VARIANTS[1], ["t12", "t13"], ["clk"]])];
    assert_eq!(made["variants"].as_array().unwrap().iter().map(of).collect::<Vec<_>>(), expected);
    for variant in VARIANTS {
        let moved: Vec<_> = folder.pins(variant).into_iter().filter(|pin| !folder.pins("tile").contains(pin)).collect();
        assert!(moved.len() == 1 && moved[0].starts_with("clk "), "{moved:?}");
    }

    let found = json_of(line("stitch check --lef"), 0);
    assert_eq!([&found["unchecked_macros"], &found["findings"]], [&json!([]); 2]);
    assert_eq!([&found["finished"], &found["routed_nets"]], [&json!(true), &json!(40)]);
    let (top, abstracts) = (folder.0.path("chip/hardened/chip.def"), matching(&folder.0.path("chip/hardened/*.lef")));
    let lefs = [["tech.lef", "cells.lef"].map(|lef| folder.0.path(lef)).into(), abstracts].concat();
    assert_eq!(oracle::nets(&design_args(&lefs, &top)), NetFaults::default());

    let areas = folder.areas(&["chip/hardened/chip.oas", "chip/lower.oas", "chip/upper.oas"]);
    for (layer, areas) in (1..).zip(areas) {
        let [[whole, in_zone, _], lower, upper] = areas[..] else { panic!("{areas:?}") };
        assert!(whole > 0 && in_zone == 0 && lower[1..] == [0, 0] && upper[1..] == [0, 0], "{layer}: {areas:?}");
        assert_eq!(lower[0] + upper[0], if [3, 5].contains(&layer) { whole } else { 0 }, "{layer}");
    }

    std::fs::write(&top, VARIANTS.iter().fold(read(&top), |text, variant| text.replace(variant, "tile"))).unwrap();
    assert_eq!(json_of(line("stitch check --lef"), 1)["instances"], json!(["t10", "t11", "t12", "t13"]));
    folder.run(line("stream.py")).ok();
    assert!(folder.areas(&["chip/hardened/chip.oas"]).iter().all(|areas| areas[0][1] > 0));
    json_of(line("stitch check --layout"), 1);
    folder.run(line("stitch split")).exits(2);
}
