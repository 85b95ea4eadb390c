//! KLayout and OpenROAD judge the fixtures, and find the faults that are planted for them.

use crate::support::layout::Layout;
use crate::support::markers::{Marker, drc_count, drc_markers};
use crate::support::oracle::{self, NetFaults};
use crate::support::{Scratch, design_args, euvdfm_on, fixture, fixture_lefs};

const ROUTED: [&str; 2] = ["routed.def", "routed_stitched.def"];

fn design(name: &str) -> Vec<String> {
    design_args(&fixture_lefs(), &fixture(name))
}

#[test_needing(klayout)]
fn klayout_finds_the_stacks_and_instances_of_stitch_check() {
    let found = euvdfm_on("stitch check", &design("routed.def"), &["--at", "5.4"]).exits(1).json();
    let (inside, stacks) = (oracle::zone(&design("routed.def"), 4.4, 6.4), oracle::stacks(&design("routed.def")));
    assert_eq!(inside["instances"], found["instances"].as_array().unwrap().len());
    assert_eq!(found["stacked_vias"], stacks["V2/V3"].as_u64().unwrap() + stacks["V3/V4"].as_u64().unwrap());
    assert!(found["stacked_vias"] != 0 && inside["M2"] != 0);
    oracle::assert_zone_is_empty(&design("routed_stitched.def"), 4.4, 6.4);
}

#[test_needing(klayout)]
fn klayout_counts_the_conflicts_before_and_after_sab_fix_and_finds_the_nets_whole() {
    let scratch = Scratch::new();
    let fixed = design_args(&fixture_lefs(), &scratch.path("fixed.def"));
    for (def, rules) in ROUTED.into_iter().zip(["simple", "complex"]) {
        let json =
            euvdfm_on("sab fix", &design(def), &["--rules", rules, "-o", &scratch.path("fixed.def")]).exits(1).json();
        for (when, design) in [("before", &design(def)), ("after", &fixed)] {
            for (key, count) in oracle::sab(design, rules).as_object().unwrap() {
                assert_eq!(&json[when][key], count, "{key} of {def} {when}");
            }
            assert_eq!(oracle::nets(design), NetFaults::default(), "{def} {when}");
        }
    }
}

#[test_needing(klayout)]
fn klayout_finds_an_open_a_short_and_a_loose_short_line() {
    let pins = ["a", "b", "c", "d"].iter().zip([1000, 2000, 3000, 4000]).map(|(pin, x)| {
        let net = if x < 3000 { "open" } else { pin };
        format!("- {pin} + NET {net} + LAYER M2 ( -50 -9 ) ( 50 9 ) + PLACED ( {x} 1000 ) N ;\n")
    });
    let layout = Layout::holding(&format!(
        "PINS 4 ;\n{}END PINS\nNETS 3 ;\n- open ( PIN a ) ( PIN b ) + ROUTED M2 ( 1000 1000 ) ( 1500 * ) ;
- c ( PIN c ) + ROUTED M2 ( 3000 1000 ) ( 4000 * ) ;\n- d ( PIN d ) + ROUTED M3 ( 5000 1000 ) ( * 1017 ) ;\nEND NETS",
        pins.collect::<String>()
    ));
    let (opens, shorts) = (vec!["open".into()], vec![vec!["c".into(), "d".into()]]);
    assert_eq!(oracle::nets(&layout.args()), NetFaults { opens, shorts, loose: 1, too_small: 1, ..Default::default() });
}

#[test_needing(klayout)]
fn klayout_holds_other_nets_to_a_nondefault_spacing() {
    let rule = "NONDEFAULTRULES 1 ;\n- far + LAYER M2 WIDTH 18 SPACING 54 + LAYER M3 WIDTH 18 ;\nEND NONDEFAULTRULES";
    let clock = "- clk + NONDEFAULTRULE far + ROUTED M2 ( 2000 1000 ) ( 3000 * ) NEW M2 ( 2000 1036 ) ( 2100 * )
NEW M2 TAPER ( 2000 3000 ) ( 3000 * ) ;";
    for (wiring, expected) in [
        ("( 3072 1000 ) ( 4000 * )", None),
        ("( 3071 1000 ) ( 4000 * )", Some(([3062, 991, 4009, 1009], false))),
        ("( 2500 964 ) ( 2600 * )", Some(([2491, 955, 2609, 973], false))),
        // From corner to corner, 40 nm each way is 57 nm.
        ("( 3058 1058 ) ( 4000 * )", None),
        ("( 2500 3036 ) ( 2600 * )", Some(([2491, 3027, 2609, 3045], true))),
    ] {
        let layout = Layout::holding(&format!("{rule}\nNETS 2 ;\n{clock}\n- a + ROUTED M2 {wiring} ;\nEND NETS"));
        let found = oracle::nondefault_spacing(&layout.args(), "M2");
        let found: Vec<_> = found.iter().map(|found| (found.net.as_str(), (found.other, found.tapered))).collect();
        assert_eq!(found, Vec::from_iter(expected.map(|violation| ("clk", violation))), "{wiring}");
    }
}

#[test_needing(openroad)]
fn openroad_finds_no_marker_on_the_fixtures() {
    assert_eq!(ROUTED.map(|def| drc_count(&fixture_lefs(), &fixture(def))), [0, 0]);
}

#[test_needing(openroad)]
fn openroad_marks_a_short_with_its_layer_box_and_nets() {
    let tracks = ["X", "Y"].map(|axis| format!("TRACKS {axis} 0 DO 277 STEP 36 LAYER M1 M2 M3 M4 M5 M6 ;\n")).concat();
    let layout = Layout::holding(&format!(
        "{tracks}NETS 2 ;\n- a + ROUTED M3 ( 1008 1000 ) ( * 2000 ) ;\n- b + ROUTED M3 ( 1008 1900 ) ( * 3000 ) ;\nEND NETS"
    ));
    let nets = vec!["a".into(), "b".into()];
    let short = Marker { rule: "Short".into(), layer: "M3".into(), sides: [999, 1891, 1017, 2009], nets };
    assert_eq!(drc_markers(&layout.lefs, &layout.def()), [short]);
}
