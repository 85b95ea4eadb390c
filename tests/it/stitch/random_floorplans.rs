//! An insert into any floorplan is refused, or makes no overlap, short, open or breach of the LEF's rules.
//! The judge here reads the DEFs itself, and `drc` adds the rules on line ends.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::layout::{Layout, Sides, items, overlap, zone_outline};
use crate::support::{design_args, euvdfm_on, read};

const DIE: i64 = 21_600;
const CORE: [i64; 2] = [1620, 19_980];

/// Name, class, size, and one shape: its pin if it has one, its metal and its sides.
type Master = (&'static str, &'static str, [i64; 2], &'static str, usize, Sides);

const MASTERS: [Master; 6] = [
    ("ram", "BLOCK", [2160, 2880], "", 2, [0, 0, 2160, 2880]),
    ("rom", "BLOCK", [3000, 1400], "D", 4, [0, 0, 3000, 200]),
    ("area", "PAD AREAIO", [900, 400], "", 2, [0, 0, 900, 400]),
    ("pad", "PAD INOUT", [600, 300], "VDDIO", 5, [200, 0, 400, 300]),
    ("cell", "CORE", [162, 270], "VDD", 1, [0, -9, 162, 9]),
    ("eaves", "BLOCK", [1080, 1080], "", 4, [0, -300, 1080, 1380]),
];

fn lef() -> String {
    let master = |&(name, class, size, pin, metal, sides): &Master| {
        let um = |nm: i64| nm as f64 / 1e3;
        let shape = format!("LAYER M{metal} ; RECT {} ; END", sides.map(|side| um(side).to_string()).join(" "));
        let usage = if pin.starts_with("VDD") { "USE POWER ;" } else { "" };
        let body =
            if pin.is_empty() { format!("OBS {shape}") } else { format!("PIN {pin} {usage} PORT {shape} END {pin}") };
        format!("MACRO {name} CLASS {class} ; SIZE {} BY {} ; {body} END {name}\n", um(size[0]), um(size[1]))
    };
    MASTERS.iter().map(master).collect::<String>() + "SITE tall CLASS CORE ; SIZE 0.054 BY 0.324 ; END tall\n"
}

struct Maker {
    random: ChaCha8Rng,
    taken: Vec<Sides>,
    sections: BTreeMap<&'static str, Vec<String>>,
}

impl Maker {
    fn add(&mut self, section: &'static str, item: String) {
        self.sections.entry(section).or_default().push(item);
    }

    fn up_to(&mut self, most: usize) -> std::ops::Range<usize> {
        0..self.random.random_range(0..=most)
    }

    /// A free place in the core, on every other row.
    fn place(&mut self, [width, height]: [i64; 2]) -> Option<Sides> {
        let x = CORE[0] + 54 * self.random.random_range(0..(CORE[1] - CORE[0] - width) / 54);
        let y = CORE[0] + 540 * self.random.random_range(0..(CORE[1] - CORE[0] - height) / 540);
        let room = [x - 40, y - 40, x + width + 40, y + height + 40];
        self.taken.iter().all(|&other| !overlap(room, other)).then(|| {
            self.taken.push(room);
            [x, y, x + width, y + height]
        })
    }

    fn instances(&mut self, master: usize, most: usize, status: &str) {
        for _ in self.up_to(most) {
            let (name, _, size, ..) = MASTERS[master];
            if let Some([x, y, ..]) = self.place(size) {
                self.add("COMPONENTS", format!("{name}{} {name} + {status} ( {x} {y} ) N", self.taken.len()));
            }
        }
    }

    fn areas(&mut self) {
        if let Some([x, y, right, top]) = self.place([2600, 8000]).filter(|_| self.random.random_bool(0.5)) {
            self.add("REGIONS", format!("domain ( {x} {y} ) ( {right} {top} ) + TYPE FENCE"));
            self.add("COMPONENTS", format!("fenced ram + FIXED ( {} {} ) N + REGION domain", x + 200, y + 2700));
        }
        for _ in self.up_to(3) {
            let kind = *["PLACEMENT", "LAYER M2", "LAYER M4"].choose(&mut self.random).unwrap();
            if let Some([x, y, right, top]) = self.place([1000, 800]) {
                self.add("BLOCKAGES", format!("{kind} RECT ( {x} {y} ) ( {right} {top} )"));
            }
        }
    }

    /// Rails, straps on M5 and maybe M3 with their stacks, and straps on M6 that lie across the edges of rows.
    fn grid(&mut self) {
        let (low, high, mut paths) = (CORE[0], CORE[1], Vec::new());
        let tops = [(low - 300, 5), (high + 300, *[3, 5].choose(&mut self.random).unwrap())];
        for y in (low..=high).step_by(540) {
            paths.push(format!("M1 18 ( {} {y} ) ( {} {y} )", low - 400, high + 400));
            for (x, top) in tops {
                paths.extend((1..top).map(|metal| format!("M{metal} 0 ( {x} {y} ) VIA{metal}{}", metal + 1)));
            }
        }
        paths.extend(tops.map(|(x, top)| format!("M{top} 90 ( {x} {} ) ( {x} {} )", low - 100, high + 100)));
        for row in (2..66).step_by(2) {
            let y = low + 270 * row + self.random.random_range(-100..100);
            let (via, end) = (y + self.random.random_range(-120..120), self.random.random_range(-30..30));
            let (x, other) = (4000 + 200 * row, y + self.random.random_range(-1500..1500) / 400 * 400 + 200);
            paths.push(format!("M6 288 ( {} {y} ) ( {high} {y} )", low - 400));
            paths.push(format!("M5 0 ( {} {y} ) VIA56 NEW M5 0 ( {x} {via} ) VIA56", low - 300));
            paths.push(format!("M5 90 ( {x} {} ) ( {x} {other} )", via + end / 2));
            self.add(
                "PINS",
                format!("v{row} + NET VDD + USE POWER + LAYER M5 ( -9 -9 ) ( 9 9 ) + FIXED ( {x} {other} ) N"),
            );
        }
        self.add("SPECIALNETS", format!("VDD + USE POWER + ROUTED {}", paths.join("\n NEW ")));
    }

    /// At the right edge: pins, wires and fill on the tracks of M2, and nets that run up the die.
    fn signals(&mut self) {
        for track in 0..70 {
            let (y, x) = (1350 + 270 * track, DIE - 200);
            let pin = |name: &str, y: i64| {
                format!("{name} + NET n{track} + LAYER M2 ( 0 -9 ) ( 200 9 ) + PLACED ( {x} {y} ) N")
            };
            let half = if track % 3 == 0 { 60 } else { 9 };
            match self.random.random_range(0..6) {
                0 => self.add("PINS", pin(&format!("p{track}"), y)),
                1 => self.add("NETS", format!("n{track} + ROUTED M2 ( {} {y} ) ( {} {y} )", x - 300, x + 100)),
                2 => self.add("FILLS", format!("LAYER M2 RECT ( {x} {} ) ( {DIE} {} )", y - half, y + half)),
                3 => {
                    let (section, width, usage) =
                        *[("NETS", "", ""), ("SPECIALNETS", "18", "+ USE CLOCK")].choose(&mut self.random).unwrap();
                    let ends = [format!("a{track}"), format!("b{track}")];
                    self.add("PINS", pin(&ends[0], y));
                    self.add("PINS", pin(&ends[1], y + 108));
                    let wire = format!("M2 {width} ( {} {y} ) ( {} {} )", x + 50, x + 50, y + 108);
                    self.add(
                        section,
                        format!("n{track} ( PIN {} ) ( PIN {} ) {usage} + ROUTED {wire}", ends[0], ends[1]),
                    );
                }
                _ => {}
            }
        }
        for _ in self.up_to(12) {
            if let Some([x, y, right, top]) = self.place([300, 18]) {
                self.add("FILLS", format!("LAYER M2 RECT ( {x} {y} ) ( {right} {top} )"));
            }
        }
    }
}

fn random_floorplan(seed: u64) -> Layout {
    let mut maker = Maker { random: ChaCha8Rng::seed_from_u64(seed), taken: Vec::new(), sections: BTreeMap::new() };
    let is_mixed = maker.random.random_bool(0.3);
    let mut text =
        format!("VERSION 5.8 ;\nDESIGN top ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {DIE} {DIE} ) ;\n");
    let (mut y, mut row) = (CORE[0], 0);
    while y < CORE[1] {
        let (site, height) = if is_mixed && row % 4 > 1 { ("tall", 324) } else { ("core", 270) };
        text += &format!("ROW r{row} {site} {} {y} {} DO 340 BY 1 STEP 54 0 ;\n", CORE[0], ["N", "FS"][row % 2]);
        (y, row) = (y + height, row + 1);
    }
    text += "TRACKS Y 54 DO 399 STEP 54 LAYER M2 ;\n";
    maker.areas();
    for (master, most, status) in
        [(0, 7, "FIXED"), (1, 4, "PLACED"), (2, 1, "FIXED"), (4, 1, "FIXED"), (4, 60, "PLACED"), (5, 2, "FIXED")]
    {
        maker.instances(master, most, status);
    }
    let first = maker.random.random_range(0..20_000);
    maker
        .up_to(2)
        .for_each(|index| maker.add("COMPONENTS", format!("pad{index} pad + FIXED ( 0 {} ) N", first + 300 * index)));
    if !is_mixed && maker.random.random_bool(0.7) {
        maker.grid();
    }
    maker.signals();
    for name in ["REGIONS", "COMPONENTS", "PINS", "BLOCKAGES", "FILLS", "SPECIALNETS", "NETS"] {
        if let Some(items) = maker.sections.get(name) {
            text += &format!("{name} {} ;\n- {} ;\nEND {name}\n", items.len(), items.join(" ;\n- "));
        }
    }
    let table = "SPACINGTABLE PARALLELRUNLENGTH 0 WIDTH 0 0.018 WIDTH 0.1 0.072 ;\nEND M2";
    Layout::new(text + "END DESIGN\n").with_lef(&lef()).in_tech("END M2", table)
}

/// Metal that is joined in itself. A terminal has a name.
struct Metal {
    net: String,
    terminal: Option<String>,
    shapes: Vec<(usize, Sides)>,
}

impl Metal {
    fn is_obstruction(&self) -> bool {
        self.terminal.as_ref().is_some_and(|name| name.ends_with('/'))
    }
}

#[derive(Default)]
struct Reading {
    solids: Vec<(String, Sides)>,
    metal: Vec<Metal>,
}

fn points(words: &[&str]) -> Vec<[i64; 2]> {
    let opened = words.windows(3).filter(|three| three[0] == "(");
    opened.filter_map(|three| Some([three[1].parse().ok()?, three[2].parse().ok()?])).collect()
}

fn metal_in(words: &[&str]) -> usize {
    words.iter().find_map(|word| word.strip_prefix('M')?.parse().ok()).unwrap_or(0)
}

fn around([a, b]: [[i64; 2]; 2], [dx, dy]: [i64; 2]) -> Sides {
    [a[0].min(b[0]) - dx, a[1].min(b[1]) - dy, a[0].max(b[0]) + dx, a[1].max(b[1]) + dy]
}

fn moved(sides: Sides, [x, y]: [i64; 2]) -> Sides {
    [sides[0] + x, sides[1] + y, sides[2] + x, sides[3] + y]
}

impl Reading {
    /// The instances of `unsettled` are left out.
    fn of(def: &str, unsettled: &BTreeSet<String>) -> Self {
        let mut all = Self::default();
        let corners = |item: &[&str]| around([points(item)[0], points(item)[1]], [0, 0]);
        for item in items(def, "COMPONENTS").iter().filter(|item| !unsettled.contains(item[0])) {
            let (_, _, size, pin, metal, sides) = *MASTERS.iter().find(|master| master.0 == item[1]).unwrap();
            let (at, terminal) = (points(item)[0], Some(format!("{}/{pin}", item[0])));
            all.solids.push((item[0].into(), moved([0, 0, size[0], size[1]], at)));
            let net = if pin.starts_with("VDD") { pin } else { item[0] };
            all.metal.push(Metal { net: net.into(), terminal, shapes: vec![(metal, moved(sides, at))] });
        }
        all.solids.extend(items(def, "REGIONS").iter().map(|item| (item[0].into(), corners(item))));
        // The zone's own blockages are those from the die's left edge.
        for (index, item) in items(def, "BLOCKAGES").iter().enumerate().filter(|(_, item)| corners(item)[0] > 0) {
            match metal_in(item) {
                0 => all.solids.push((format!("blockage{index}"), corners(item))),
                metal => all.metal.push(Metal {
                    net: format!("blockage{index}"),
                    terminal: None,
                    shapes: vec![(metal, corners(item))],
                }),
            }
        }
        for item in items(def, "PINS").iter().filter(|item| points(item).len() == 3) {
            let shapes = vec![(metal_in(item), moved(corners(item), points(item)[2]))];
            all.metal.push(Metal { net: item[3].into(), terminal: Some(item[0].into()), shapes });
        }
        for item in items(def, "FILLS") {
            all.metal.push(Metal {
                net: "fill".into(),
                terminal: None,
                shapes: vec![(metal_in(&item), corners(&item))],
            });
        }
        for item in items(def, "SPECIALNETS").into_iter().chain(items(def, "NETS")) {
            for path in item.split(|word| ["ROUTED", "NEW"].contains(word)).skip(1) {
                let (metal, ends, half) =
                    (metal_in(path), points(path), path[1].parse::<i64>().ok().map(|width| width / 2));
                let shapes = match ends[..] {
                    [at] => [metal, metal + 1]
                        .map(|metal| {
                            (
                                metal,
                                around([at, at], [[9, 14], [14, 9], [9, 14], [17, 12], [12, 20], [20, 16]][metal - 1]),
                            )
                        })
                        .into(),
                    [a, b] => vec![(
                        metal,
                        around([a, b], half.map_or([9, 9], |half| if a[1] == b[1] { [0, half] } else { [half, 0] })),
                    )],
                    _ => panic!("{path:?}"),
                };
                all.metal.push(Metal { net: item[0].into(), terminal: None, shapes });
            }
        }
        all
    }

    fn overlaps(&self) -> BTreeSet<[&str; 2]> {
        let pairs = self.solids.iter().flat_map(|a| self.solids.iter().map(move |b| (a, b)));
        pairs.filter(|(a, b)| a.0 < b.0 && overlap(a.1, b.1)).map(|(a, b)| [&*a.0, &*b.0]).collect()
    }

    /// The nets that lie nearer than the LEF allows. Two obstructions may.
    fn crowded(&self) -> BTreeSet<[&str; 2]> {
        let is_close = |&(metal, a): &(usize, Sides), &(other, b): &(usize, Sides)| {
            let is_wide = [a, b].iter().any(|one| (one[2] - one[0]).min(one[3] - one[1]) > 100);
            let spacing = if metal == 2 && is_wide { 72 } else { [18, 18, 18, 24, 24, 32][metal - 1] };
            let gap = |axis: usize| (a[axis] - b[axis + 2]).max(b[axis] - a[axis + 2]).max(0);
            metal == other && gap(0).pow(2) + gap(1).pow(2) < spacing * spacing
        };
        let metal = || self.metal.iter().filter(|one| !one.net.starts_with("blockage"));
        let pairs = metal().filter(|one| one.net != "VDD").flat_map(|a| metal().map(move |b| (a, b)));
        let pairs = pairs.filter(|(a, b)| a.net != b.net && !(a.is_obstruction() && b.is_obstruction()));
        let close = pairs.filter(|(a, b)| a.shapes.iter().any(|one| b.shapes.iter().any(|other| is_close(one, other))));
        close.map(|(a, b)| [(&*a.net).min(&b.net), (&*a.net).max(&b.net)]).collect()
    }

    /// The nets that touch, and for each terminal a number that it shares with those that it is wired to.
    fn contacts(&self) -> (BTreeSet<[&str; 2]>, BTreeMap<&str, usize>) {
        let touch = |a: &(usize, Sides), b: &(usize, Sides)| {
            let wider = |[dx, dy]: [i64; 2]| overlap([a.1[0] - dx, a.1[1] - dy, a.1[2] + dx, a.1[3] + dy], b.1);
            a.0 == b.0 && (wider([1, 0]) || wider([0, 1]))
        };
        let (mut shorts, mut piece) = (BTreeSet::new(), Vec::from_iter(0..self.metal.len()));
        for (second, b) in self.metal.iter().enumerate() {
            for (first, a) in self.metal[..second].iter().enumerate() {
                if !a.shapes.iter().any(|one| b.shapes.iter().any(|other| touch(one, other))) {
                    continue;
                }
                let (old, new) = (piece[first], piece[second]);
                if a.is_obstruction() && b.is_obstruction() {
                    continue;
                }
                if a.net != b.net {
                    shorts.insert([(&*a.net).min(&b.net), (&*a.net).max(&b.net)]);
                } else if old != new {
                    piece.iter_mut().filter(|own| **own == old).for_each(|own| *own = new);
                }
            }
        }
        let terminals =
            self.metal.iter().zip(piece).filter_map(|(metal, piece)| Some((metal.terminal.as_deref()?, piece)));
        (shorts, terminals.collect())
    }
}

/// What is new in `after`, and not listed in `json`.
fn faults(before: &str, after: &str, json: &Value) -> Vec<String> {
    let listed = |key: &str| -> BTreeSet<String> { serde_json::from_value(json[key].clone()).unwrap() };
    let (old, new) =
        (Reading::of(before, &listed("cells_to_legalize")), Reading::of(after, &listed("cells_to_legalize")));
    let ((old_shorts, old_pieces), (new_shorts, new_pieces)) = (old.contacts(), new.contacts());
    let mut faults: Vec<String> =
        new.overlaps().difference(&old.overlaps()).map(|pair| format!("overlap {pair:?}")).collect();
    faults.extend(new_shorts.difference(&old_shorts).map(|pair| format!("short {pair:?}")));
    let crowded = &(&new.crowded() - &old.crowded()) - &new_shorts;
    faults.extend(crowded.iter().map(|pair| format!("spacing {pair:?}")));
    let mut given_up = listed("ripped_up_nets");
    given_up.extend(
        ["power grid is removed", "power grid are removed"]
            .iter()
            .find(|text| json["warnings"].to_string().contains(**text))
            .map(|_| "VDD".into()),
    );
    given_up.extend(json["parted_pads"].get(0).map(|_| "VDDIO".into()));
    let mut successors = BTreeMap::new();
    for metal in old.metal.iter().filter(|metal| !given_up.contains(&metal.net)) {
        let Some(name) = metal.terminal.as_deref() else { continue };
        let piece = new_pieces.get(name);
        if piece.is_none() || *successors.entry(old_pieces[name]).or_insert(piece) != piece {
            faults.push(format!("open at {name}"));
        }
    }
    let kept = listed("redesigned_macros");
    let in_zone = new.solids.iter().filter(|(name, sides)| overlap(*sides, zone_outline(json)) && !kept.contains(name));
    faults.extend(
        in_zone
            .filter(|(name, _)| !name.starts_with("blockage") && name != "domain")
            .map(|(name, _)| format!("{name} in the zone")),
    );
    let outline = |name: &str| new.solids.iter().find(|solid| solid.0 == name).map(|solid| solid.1);
    let escapes =
        outline("fenced").zip(outline("domain")).is_some_and(|(one, fence)| one[1] < fence[1] || one[3] > fence[3]);
    faults.extend(escapes.then(|| "out of the fence".into()));
    faults
}

/// What `drc` finds, but for opens, which the judge knows better, and for the cells that wait for the legaliser.
fn broken_rules(layout: &Layout, def: &str, json: &Value) -> BTreeSet<String> {
    let found = euvdfm_on("drc", &design_args(&layout.lefs, def), &[]).json();
    let named = |one: &Value| format!("{} {} {}", one["rule"], one["layer"], one["objects"]);
    let has_loose_cells = json["cells_to_legalize"].get(0).is_some();
    let counts = |one: &String| !(one.contains("open") || (has_loose_cells && one.contains("VDD")));
    found["findings"].as_array().unwrap().iter().map(named).filter(counts).collect()
}

#[test]
fn an_insert_is_refused_or_breaks_nothing() {
    const SEEDS: u64 = 240;
    let (mut refusals, mut moved, mut grids_over_gaps) = (Vec::new(), 0, 0);
    for seed in 0..SEEDS {
        let (layout, random) = (random_floorplan(seed), &mut ChaCha8Rng::seed_from_u64(!seed));
        let options = format!(
            "--at {} --width {} --keep {} --macros {} --halo {} --rip-up{}",
            if seed % 5 == 0 { "auto".into() } else { format!("{}%", random.random_range(15..86)) },
            [0.2, 0.5, 1.0].choose(random).unwrap(),
            ["area", "utilization"][seed as usize % 2],
            ["move", "redesign", "joint"][seed as usize % 3],
            [0.0, 0.1, 0.5].choose(random).unwrap(),
            ["", " --unfix"].choose(random).unwrap(),
        );
        let ran = layout.try_insert(&options.split(' ').collect::<Vec<_>>());
        if ran.status != Some(0) {
            refusals.push(format!("seed {seed}: {}", ran.exits(2).stderr.lines().next().unwrap()));
            continue;
        }
        let (json, after) = (ran.json(), read(&layout.scratch.path("out.def")));
        assert_eq!(faults(&layout.text, &after, &json), [""; 0], "seed {seed}: {options}");
        if seed % 7 < 3 {
            let [old, new] = ["in.def", "out.def"].map(|name| broken_rules(&layout, &layout.scratch.path(name), &json));
            assert_eq!(&new - &old, BTreeSet::new(), "seed {seed}: {options}");
        }
        moved += usize::from(json["moved_macros"].get(0).is_some());
        grids_over_gaps += usize::from(seed % 2 == 1 && after.contains("M6 288"));
    }
    eprintln!(
        "{}\n{} refused, {moved} moved macros, {grids_over_gaps} kept a grid over a gap",
        refusals.join("\n"),
        refusals.len()
    );
    assert!(5 * refusals.len() < SEEDS as usize && moved > 30 && grids_over_gaps > 15);
}

#[test]
fn the_judge_sees_an_overlap_a_short_a_near_miss_and_an_open() {
    let def = |ram: i64, wire: i64| {
        let pin =
            |name: &str, x: i64| format!("- {name} + NET n + LAYER M2 ( 0 -9 ) ( 9 9 ) + PLACED ( {x} 9000 ) N ;");
        let parts = format!(
            "COMPONENTS 2 ;\n- m ram + FIXED ( 0 {ram} ) N ;\n- io area + FIXED ( 0 3000 ) N ;\nEND COMPONENTS"
        );
        let others = "- on + ROUTED M2 ( 1500 3100 ) ( 1600 3100 ) ;\n- by + ROUTED M2 ( 1500 3420 ) ( 1600 3420 ) ;";
        let net = format!("NETS 3 ;\n- n + ROUTED M2 ( 0 9000 ) ( {wire} 9000 ) ;\n{others}\nEND NETS");
        format!("\n{parts}\nPINS 2 ;\n{}\n{}\nEND PINS\n{net}", pin("a", 0), pin("b", 900))
    };
    let json = serde_json::json!({ "cells_to_legalize": [], "ripped_up_nets": [], "redesigned_macros": [], "zone": { "low_um": 7, "high_um": 8 } });
    let found = faults(&def(0, 900), &def(500, 800), &json);
    assert_eq!(found, [r#"overlap ["io", "m"]"#, r#"short ["m", "on"]"#, r#"spacing ["by", "m"]"#, "open at b"]);
}
