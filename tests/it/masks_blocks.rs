//! Block masks through hardened blocks: tracks, parity, and conflicts and shorts across an edge.

use serde_json::{Value, json};

use crate::masks::{dice, judged, masks};
use crate::support::layout::{Layout, section};
use crate::support::{Ran, design_args, euvdfm_on, fixture, fixture_lefs, matching, python, read};
use crate::verdicts::violations;

const SIZE: [i64; 2] = [720, 360];
/// The wires have no pins.
const LOOSE: &str = "--waive=loose:*";
const ORIENTS: [&str; 4] = ["N", "FN", "FS", "S"];

/// A track's height, and the two ends of the metal on it.
type Wire = [i64; 3];
/// A lower left corner, and a place in [`ORIENTS`].
type Place = ([i64; 2], usize);

fn nets(wires: &[Wire]) -> String {
    let net = |(at, [y, from, to]): (usize, &Wire)| format!("n{at} + ROUTED M2 ( {} {y} ) ( {} * )", from + 9, to - 9);
    section("NETS", &wires.iter().enumerate().map(net).collect::<Vec<_>>())
}

struct Chip {
    top: Layout,
    block: String,
}

impl Chip {
    /// The abstract hides all of the inside.
    fn new(inside: &[Wire], places: &[Place], outside: &[Wire]) -> Self {
        let instance =
            |(at, ([x, y], orient)): (usize, &Place)| format!("b{at} blk + FIXED ( {x} {y} ) {}", ORIENTS[*orient]);
        let instances = section("COMPONENTS", &places.iter().enumerate().map(instance).collect::<Vec<_>>());
        let top = Layout::tracked(&(instances + &nets(outside)))
            .with_lef("MACRO blk CLASS BLOCK ; SIZE 0.72 BY 0.36 ; END blk");
        let block = Layout::tracked(&nets(inside)).replacing("( 10000 10000 )", "( 720 360 )").text;
        Self { top, block }
    }

    fn option(&self) -> String {
        format!("--block=blk={}", self.top.scratch.write("blk.def", &self.block))
    }

    fn run(&self, command: &str) -> Ran {
        self.top.run(command, &[&self.option(), LOOSE])
    }
}

fn flat(inside: &[Wire], places: &[Place], outside: &[Wire]) -> Layout {
    let placed = |&([x, y], orient): &Place| {
        inside.iter().map(move |&[at, from, to]| {
            let [from, to] = if orient % 2 == 1 { [SIZE[0] - to, SIZE[0] - from] } else { [from, to] };
            [y + if orient >= 2 { SIZE[1] - at } else { at }, x + from, x + to]
        })
    };
    Layout::tracked(&nets(&places.iter().flat_map(placed).chain(outside.iter().copied()).collect::<Vec<_>>()))
}

fn conflicts(ran: Ran) -> Vec<String> {
    let json = ran.json();
    let findings = json["findings"].as_array().unwrap().iter();
    let mut found: Vec<String> = findings.map(|one| format!("{} {}", one["rule"], one["box_um"])).collect();
    found.sort();
    found
}

#[test]
fn a_conflict_across_an_edge_is_found_as_in_the_flat_chip() {
    let chip = Chip::new(&[[126, 191, 699]], &[([360, 288], 0)], &[[486, 1111, 1609]]);
    let json = chip.run("sab check").exits(1).json();
    assert_eq!(
        json!([json["conflicts"], json["findings"][0]["objects"]]),
        json!([1, ["n0", "the inside of b0"]]),
        "{json:#}"
    );
    let pair = Chip::new(&[[126, 191, 699], [198, 41, 400]], &[([360, 288], 0), ([1080, 288], 0)], &[]);
    assert_eq!(violations(pair.run("check")), json!({ "block_abutting": 1 }));
}

#[test]
fn closing_mends_a_conflict_across_an_edge_from_the_top_levels_side() {
    let wire = crate::support::layout::wires(&[("t", 486, 1600, 1120)]);
    let mut chip = Chip::new(&[[126, 191, 699]], &[([360, 288], 0)], &[]);
    chip.top = chip.top.replacing("NETS 0 ;\nEND NETS\n", &wire);
    assert_eq!(violations(chip.run("check")), json!({ "block_abutting": 1 }));
    let (ran, closed) = chip.top.mended("close", &[&chip.option(), LOOSE]);
    ran.ok();
    closed.run("check", &[&chip.option(), LOOSE]).ok();
}

#[test]
fn a_short_that_the_abstract_hides_is_found() {
    let over = Chip::new(&[[126, 191, 699]], &[([360, 288], 0)], &[[414, 1000, 1609]]);
    assert_eq!(violations(over.run("check")), json!({ "short": 1 }));
    assert_eq!(violations(over.run("sab check")), json!({ "short": 1 }));
    let abutting = Chip::new(&[[126, 191, 720]], &[([360, 288], 0), ([1080, 288], 1)], &[]);
    assert_eq!(violations(abutting.run("check")), json!({ "short": 1 }));
}

#[test]
fn a_block_lies_on_the_tracks_one_for_one() {
    let inside = [[54, 100, 600], [270, 100, 600]];
    let off = Chip::new(&inside, &[([360, 288], 0), ([2160, 298], 2)], &[]).run("check").exits(1).json();
    assert_eq!(json!([off["counts"], off["findings"][0]["objects"]]), json!([{ "off_track_block": 1 }, ["b1", "blk"]]));
    assert!(off["findings"][0]["note"].as_str().unwrap().contains("10 nm off"), "{off:#}");
    let mut sparse = Chip::new(&inside, &[([360, 288], 0)], &[]);
    let with_a_gap = "TRACKS Y 18 DO 4 STEP 36 LAYER M2 ;\nTRACKS Y 198 DO 5 STEP 36 LAYER M2";
    sparse.block = sparse.block.replace("TRACKS Y 18 DO 277 STEP 36 LAYER M2", with_a_gap);
    assert_eq!(violations(sparse.run("check")), json!({ "track_parity": 1 }));
}

#[test]
fn mirrored_blocks_have_the_conflicts_of_the_flat_chip() {
    let mut across_edges = 0;
    for seed in 0..12 {
        let mut draw = dice(seed);
        let inside: Vec<Wire> = (0..10).map(|track| [18 + 36 * track, 16 + draw(90), 704 - draw(90)]).collect();
        let mut places = Vec::new();
        let mut outside = Vec::new();
        for y in [360, 720 + 36 * draw(2), 1152] {
            places.extend([720, 1440, 2160 + draw(40)].map(|x| ([x, y], draw(4) as usize)));
            outside.extend((0..10).map(|track| [y + 18 + 36 * track, 200 + draw(200), 704 - draw(90)]));
        }
        let found = conflicts(Chip::new(&inside, &places, &outside).run("sab check"));
        assert_eq!(found, conflicts(flat(&inside, &places, &outside).run("sab check", &[])), "seed {seed}");
        let alone = [flat(&inside, &places[..1], &[]), flat(&[], &[], &outside)];
        let [block, top] = alone.map(|level| conflicts(level.run("sab check", &[])).len());
        across_edges += found.len() - top - places.len() * block;
    }
    assert!(across_edges > 100, "{across_edges}");
}

#[test_needing(klayout)]
fn mirrored_blocks_have_the_masks_of_the_flat_chip_in_one_cell_for_each_parity() {
    let cells = "import json, sys, klayout.db as db
layout = db.Layout(); layout.read(sys.argv[1])
print(json.dumps([sorted(c.name for c in layout.each_cell()), max(i.size() for i in layout.top_cell().each_inst())]))";
    for seed in 0..2 {
        let mut draw = dice(seed);
        let inside: Vec<Wire> = [54, 90, 270].map(|y| [y, 100 + draw(100), 620 - draw(100)]).into();
        let mut places: Vec<Place> = (0..6).map(|at| ([720 + 720 * (at % 3), 720 + 720 * (at / 3)], 0)).collect();
        places.extend((0..8).map(|at| ([720 + 1000 * at, 3600 + 36 * (at / 4)], draw(4) as usize)));
        let outside = [[774, 100, 500], [3654, 100, 400]];
        let chip = Chip::new(&inside, &places, &outside);
        masks(&chip.top, &[&chip.option(), LOOSE]).ok();
        let flat = flat(&inside, &places, &outside);
        masks(&flat, &[LOOSE]).ok();
        assert_eq!(judged(&chip.top, &["--same-as".into(), flat.scratch.path("set")]), json!({ "M2": {} }));
        let seen: Value = Ran::of(python().args(["-c", cells, &chip.top.scratch.path("set/M2.oas")])).ok().json();
        assert_eq!(seen, json!([["blk_even", "blk_odd", "top"], 6]));
    }
}

#[test]
fn a_blockage_over_a_block_clears_only_around_it() {
    let mut chip = Chip::new(&[[126, 191, 500]], &[([720, 720], 0)], &[]);
    let blockage = section("BLOCKAGES", &["LAYER M2 RECT ( 500 540 ) ( 1700 1260 )"]);
    chip.top = chip.top.replacing("NETS 0", &(blockage + "NETS 0"));
    assert_eq!(masks(&chip.top, &[&chip.option(), LOOSE]).ok().json()["layers"][0]["reprinted_um"], json!([]));
    let printed = read(&chip.top.scratch.path("set/printed.def"));
    assert!(printed.contains("( 0 837 ) ( 500 855 )") && printed.contains("( 720 837 ) ( 880 855 )"), "{printed}");
}

#[test]
fn the_example_chip_lies_on_its_tracks() {
    let hardened = |name: &str| fixture(&format!("chip/hardened/{name}"));
    let lefs = [fixture_lefs(), matching(&hardened("*.lef"))].concat();
    let block = |master| format!("--block={master}={}", hardened(&format!("{master}.def")));
    let [plain, low, high] = ["tile", "tile_z1430_3430", "tile_z1970_3970"].map(block);
    let options = [&plain, &low, &high, "--process", &fixture("process.toml")];
    let counts = violations(euvdfm_on("check", &design_args(&lefs, &hardened("chip.def")), &options));
    // It is routed, and not closed.
    assert!(counts.as_object().unwrap().keys().all(|rule| rule.starts_with("block_")), "{counts}");
}

#[test]
fn metal_that_the_abstract_hides_keeps_its_spacing() {
    let near = Chip::new(&[[126, 191, 715]], &[([360, 288], 0)], &[[414, 1085, 1609]]);
    assert_eq!(violations(near.run("drc")), json!({ "spacing": 1 }));
}

#[test]
fn a_wire_between_the_pins_of_two_macros_is_regular() {
    let lef = "MACRO ram CLASS BLOCK ; SIZE 1 BY 0.36 ; PIN p PORT LAYER M2 ; RECT 0 0.117 0.1 0.135 ; END END p
        OBS LAYER M2 ; RECT 0.1 0 1 0.36 ; END END ram";
    let macros = section("COMPONENTS", &["a ram + FIXED ( 1000 288 ) FN", "b ram + FIXED ( 3000 288 ) N"]);
    let net = section("NETS", &["n ( a p ) ( b p ) + ROUTED M2 ( 1990 414 ) ( 3010 * )"]);
    Layout::tracked(&(macros + &net)).with_lef(lef).run("check", &["--waive=ram"]).ok();
}

/// The abstract of a block whose inside has one wire, along the track at 126 nm from its left edge.
fn with_abstract(body: &str, outside: &str) -> Chip {
    let mut chip = Chip::new(&[[126, 0, 500]], &[([360, 288], 0)], &[]);
    let text = chip.top.text.replace("NETS 0 ;\nEND NETS\n", outside);
    chip.top = Layout::new(text).with_lef(&format!("MACRO blk CLASS BLOCK ; SIZE 0.72 BY 0.36 ; {body} END blk"));
    chip
}

#[test]
fn fixed_metal_is_judged_against_the_inside_whatever_the_abstract_shows() {
    let rail = |y: i64, to: i64| {
        section("SPECIALNETS", &[format!("VDD ( * VDD ) + USE POWER + ROUTED M2 18 ( 50 {y} ) ( {to} * )")])
    };
    let pin =
        |y: f64| format!("PIN VDD USE POWER ; PORT LAYER M2 ; RECT 0 {} 0.2 {} ; END END VDD", y - 0.009, y + 0.009);
    let blanket = "OBS LAYER M2 ; RECT 0 0 0.72 0.36 ; END";
    for (body, outside, rule) in [
        (blanket.into(), rail(414, 360), "short"),
        (blanket.into(), rail(414, 357), "spacing"),
        (pin(0.126), rail(414, 400), "short"),
        (pin(0.27), rail(558, 400), "open"),
    ] {
        assert_eq!(violations(with_abstract(&body, &outside).run("drc")), json!({ rule: 1 }), "{body}");
    }
}

#[test]
fn the_ends_that_an_abstract_or_a_wire_above_covers_have_no_conflict() {
    with_abstract("OBS LAYER M2 ; RECT 0 0.117 0.036 0.135 ; END", "").run("sab check").ok();
    let places = [([360, 288], 1), ([1152, 288], 0)];
    let conflicts = |outside| Chip::new(&[[126, 0, 500]], &places, outside).run("sab check").json()["conflicts"].take();
    assert_eq!([conflicts(&[]), conflicts(&[[414, 1050, 1180]])], [json!(1), json!(0)]);
}
