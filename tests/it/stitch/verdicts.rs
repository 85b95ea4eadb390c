//! Designs that `stitch check` must not pass, and some like them that it must.

use serde_json::json;

use crate::support::layout::Layout;
use crate::support::{euvdfm, read};

#[test]
fn a_half_that_no_field_holds_is_a_finding() {
    let layout = Layout::holding("").replacing("( 10000 10000 )", "( 26000000 32900000 )");
    for (at, half) in [("100", "upper"), ("16399", "upper"), ("16501", "lower")] {
        let found = layout.run("stitch check", &["--at", at]).exits(1).says(&[&format!("the {half} half")]).json();
        assert_eq!(found["violations"], 1);
    }
    for at in ["16400", "16500"] {
        layout.run("stitch check", &["--at", at]).ok();
    }
}

/// The stacks of a design in which net `a` has a cut on V2 at (2, 2).
fn stacks_with(options: &str, more: &str) -> u64 {
    let cut = |layer| format!("LAYER {layer} ; RECT 0.091 0.091 0.109 0.109 ;");
    let (below, above) = (cut("V2"), cut("V3"));
    let lef = format!(
        "MACRO pinned CLASS BLOCK ; SIZE 1 BY 1 ; PIN A PORT {above} END END A END pinned
         MACRO powered CLASS BLOCK ; SIZE 1 BY 1 ; PIN V USE POWER ; PORT {above} END END V END powered
         MACRO detailed CLASS BLOCK ; SIZE 1 BY 1 ; OBS {below} {above} END END detailed
         MACRO blanket CLASS BLOCK ; SIZE 1 BY 1 ; OBS LAYER V3 ; RECT 0 0 1 1 ; END END blanket
         MACRO cell CLASS CORE ; SIZE 1 BY 1 ; OBS {below} {above} END END cell"
    );
    let net = format!("NETS 1 ;\n- a {options} + ROUTED M2 ( 1000 2000 ) ( 2000 * ) VIA23 ;\nEND NETS");
    let layout = Layout::holding(&format!("{more}\n{net}")).with_lef(&lef);
    layout.run("stitch check", &["--at", "5.4"]).json()["stacked_vias"].as_u64().unwrap()
}

#[test]
fn only_power_and_ground_are_exempt_whichever_section_says_so() {
    let special = |usage| {
        let cell = "COMPONENTS 1 ;\n- u INV_X1 + PLACED ( 0 0 ) N ;\nEND COMPONENTS";
        format!("{cell}\nSPECIALNETS 1 ;\n- a {usage} + FIXED M3 0 ( 2000 2000 ) VIA34 ;\nEND SPECIALNETS")
    };
    for (in_nets, in_special, stacks) in [
        ("+ USE CLOCK", "", 1),
        ("", "+ USE ANALOG", 1),
        ("( u A )", "", 1),
        ("", "( u A )", 1),
        ("", "( u A ) ( u VDD )", 0),
        ("+ USE GROUND", "", 0),
        ("( u A )", "+ USE POWER", 0),
    ] {
        assert_eq!(stacks_with(in_nets, &special(in_special)), stacks, "{in_nets}, {in_special}");
    }
    let alone = "SPECIALNETS 1 ;\n- c + USE CLOCK + FIXED M2 0 ( 900 900 ) VIA23 VIA34 ;\nEND SPECIALNETS";
    assert_eq!(stacks_with("", alone), 1);
}

#[test]
fn a_stack_counts_whoever_draws_its_cuts() {
    let pin = |usage| format!("PINS 1 ;\n- a + NET a {usage} + VIA VIA34 ( 0 0 ) + FIXED ( 2000 2000 ) N ;\nEND PINS");
    assert_eq!([stacks_with("( PIN a )", &pin("")), stacks_with("", &pin("+ USE POWER"))], [1, 0]);
    assert_eq!(stacks_with("", "FILLS 1 ;\n- VIA VIA34 ( 2000 2000 ) ;\nEND FILLS"), 1);
    let placed = |master, at| format!("COMPONENTS 1 ;\n- u {master} + PLACED ( {at} {at} ) N ;\nEND COMPONENTS");
    for (master, under_the_net, elsewhere) in
        [("pinned", 1, 0), ("powered", 0, 0), ("detailed", 1, 0), ("blanket", 0, 0), ("cell", 1, 1)]
    {
        assert_eq!([1900, 7000].map(|at| stacks_with("", &placed(master, at))), [under_the_net, elsewhere], "{master}");
    }
}

#[test]
fn a_bump_is_judged_by_its_metal() {
    let check = |layer: &str| {
        let lef = format!(
            "MACRO bump CLASS COVER BUMP ; SIZE 3 BY 3 ; PIN P PORT LAYER {layer} ; RECT 0 0 3 3 ; END END P END bump"
        );
        let layout = Layout::holding("COMPONENTS 1 ;\n- b bump + COVER ( 2000 4000 ) N ;\nEND COMPONENTS");
        layout.with_lef(&lef).run("stitch check", &["--at", "5.4"])
    };
    check("M6").ok();
    assert_eq!(check("M3").exits(1).json()["instances"], json!(["b"]));
}

#[test]
fn markers_stop_at_their_cap_and_say_so() {
    let array = |via| format!("M3 0 ( 100 100 ) {via} DO 1001 BY 100 STEP 40 40");
    let (below, above) = (array("VIA23"), array("VIA34"));
    let layout =
        Layout::holding(&format!("SPECIALNETS 1 ;\n- c + USE CLOCK + ROUTED {below} NEW {above} ;\nEND SPECIALNETS"));
    let markers = layout.scratch.path("found.lyrdb");
    let options = ["stitch", "check", "--at=8", "--markers", &markers].map(String::from);
    euvdfm(&[options.into(), layout.args()].concat()).exits(1).says(&["100000 of 100100 findings have markers"]);
    let written = read(&markers);
    assert!(written.matches("<item>").count() == 100_000 && written.contains("100000 of 100100"));
}

#[test]
fn a_net_that_needs_wiring_and_has_none_leaves_the_verdict_open() {
    let lef = "MACRO half CLASS BLOCK ; SIZE 1 BY 1 ; PIN A PORT LAYER M4 ; RECT 0.9 0 1 0.1 ; END END A END half";
    let unrouted = |x: i64, wiring: &str| {
        let halves =
            format!("COMPONENTS 2 ;\n- l half + FIXED ( 0 0 ) N ;\n- r half + FIXED ( {x} 0 ) FN ;\nEND COMPONENTS");
        let nets = format!("NETS 2 ;\n- joins ( l A ) ( r A ) ;\n- other {wiring} ;\nEND NETS");
        let layout = Layout::holding(&format!("{halves}\n{nets}")).with_lef(lef);
        let found = layout.run("stitch check", &["--at=5", "--waive=half"]).json();
        assert_eq!(found["clean"], found["finished"]);
        assert_eq!(found["finished"], found["unrouted_nets"] == 0);
        found["unrouted_nets"].clone()
    };
    for wiring in ["", "+ ROUTED M2 ( 0 2000 ) ( 900 * )"] {
        assert_eq!([unrouted(1000, wiring), unrouted(1001, wiring)], [0, 1]);
    }
}
