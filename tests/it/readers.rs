//! What OpenROAD reads is read, and the order of the LEFs decides nothing.

use serde_json::json;

use crate::support::layout::Layout;
use crate::support::{Scratch, design_args, euvdfm_on, fixture, fixture_lefs, gzip, read};

const AT: [&str; 2] = ["--at", "5"];

fn via(reach: f64) -> String {
    format!("VIA BIG LAYER M2 ; RECT -0.02 -0.009 0.02 0.009 ; LAYER M3 ; RECT -0.009 -{reach} 0.009 {reach} ; END BIG")
}

fn in_both_orders(body: &str, lefs: [String; 2]) -> [crate::support::Ran; 2] {
    let layout = Layout::holding(body);
    let [a, b] = [("a.lef", &lefs[0]), ("b.lef", &lefs[1])].map(|(name, text)| layout.scratch.write(name, text));
    [[a.clone(), b.clone()], [b, a]]
        .map(|two| euvdfm_on("stitch check", &design_args(&[&two[..], &layout.lefs].concat(), &layout.def()), &AT))
}

#[test]
fn a_name_that_two_lefs_define_differently_is_an_error_where_it_is_used() {
    let rule = |width| format!("NONDEFAULTRULE wide LAYER M2 WIDTH {width} ; END M2 END wide");
    let site = |height| format!("SITE tall SIZE 0.054 BY {height} ; END tall");
    let cell = |x| format!("MACRO odd SIZE 1 BY 1 ; OBS LAYER M2 ; RECT 0 0 1 0.1 ; RECT {x} 0 0.5 1 ; END END odd");
    let cases = [
        ("NETS 1 ;\n- a + ROUTED M2 ( 1000 3970 ) ( 2000 * ) BIG ;\nEND NETS", [0.014, 0.05].map(via)),
        ("NETS 1 ;\n- a + NONDEFAULTRULE wide + ROUTED M2 ( 0 3970 ) ( 90 * ) ;\nEND NETS", [0.036, 0.09].map(rule)),
        ("ROW r tall 0 0 N DO 9 BY 1 STEP 54 0 ;", [0.27, 0.54].map(site)),
        ("COMPONENTS 1 ;\n- u odd ;\nEND COMPONENTS", [0.1, 0.2].map(cell)),
    ];
    for (body, lefs) in cases {
        for ran in in_both_orders(body, lefs.clone()) {
            ran.refused(&["differs", "a.lef", "b.lef"]);
        }
        for ran in in_both_orders(body, [lefs[0].clone(), lefs[0].clone()]) {
            assert_eq!(ran.json()["nets"], json!([]));
        }
        for ran in in_both_orders("", lefs) {
            ran.ok();
        }
    }
    let tech = read(&fixture("tech.lef"));
    for ran in in_both_orders("", [tech.clone(), tech.replace("WIDTH 0.032", "WIDTH 0.04")]) {
        ran.refused(&["`M6` differs"]);
    }
    for ran in in_both_orders("", [tech.clone(), tech.replace("WIDTH 0.032", "width  0.0320")]) {
        ran.ok();
    }
}

#[test]
fn a_masters_shapes_on_an_undefined_layer_are_named_and_the_rest_is_checked() {
    let lef = "MACRO well CLASS CORE ; SIZE 0.54 BY 0.27 ;
PIN VPB USE POWER ; PORT LAYER deepwell ; RECT 0 0 0.5 0.2 ; LAYER M2 ; RECT 0 0 0.5 0.2 ; END END VPB END well";
    let layout = Layout::holding("COMPONENTS 1 ;\n- u1 well + PLACED ( 1080 4320 ) N ;\nEND COMPONENTS").with_lef(lef);
    let ran = layout.run("stitch check", &AT).exits(1).says(&[".lef:2: no LEF defines `deepwell`"]);
    assert_eq!(ran.json()["instances"], json!(["u1"]));
    assert_eq!(Layout::holding("").with_lef(lef).run("stitch check", &AT).ok().stderr, "");
}

#[test]
fn a_section_that_is_opened_twice_is_read_and_edited_whole() {
    let layout = Layout::holding(
        "COMPONENTS 1 ;\n- low FILL + PLACED ( 0 0 ) N ;\nEND COMPONENTS
SPECIALNETS 1 ;\n- VDD + USE POWER + ROUTED M3 90 ( 504 1000 ) ( * 3000 ) ;\nEND SPECIALNETS
COMPONENTS 2 ;\n- gone FILL + PLACED ( 0 4860 ) N ;\n- high FILL + PLACED ( 0 8100 ) N ;\nEND COMPONENTS
SPECIALNETS 1 ;\n- VSS + USE GROUND + ROUTED M3 90 ( 1504 1000 ) ( * 4500 ) ;\nEND SPECIALNETS",
    )
    .with_lef("MACRO FILL CLASS CORE SPACER ; SIZE 0.054 BY 0.27 ; END FILL");
    assert_eq!(layout.run("stitch check", &AT).exits(1).json()["nets"], json!(["VSS"]));
    let out = layout.scratch.path("twice.def");
    layout.run("stitch insert", &["--at", "5", "-o", &out]).ok();
    assert!(read(&out).matches("COMPONENTS 1 ;").count() == 2 && !read(&out).contains("gone"));
    euvdfm_on("stitch check", &design_args(&layout.lefs, &out), &[]).ok();
}

#[test]
fn old_lef_with_a_bare_end_and_definitions_is_read() {
    let lef = "&defines &VDD = \"VDD\" ;\n&define &pitch = 0.036\n&ALIAS &one = 1 &ENDALIAS
NONDEFAULTRULE wide LAYER M2 WIDTH 0.1 ; END M2 END\nNONDEFAULTRULE other LAYER M2 WIDTH 0.02 ; END M2 END other";
    let net = "NETS 1 ;\n- a + NONDEFAULTRULE wide + ROUTED M2 ( 0 3970 ) ( 900 * ) ;\nEND NETS";
    assert_eq!(Layout::holding(net).with_lef(lef).run("stitch check", &AT).exits(1).json()["nets"], json!(["a"]));
    let used = "&defines &low = \"M2\" ;\nMACRO m SIZE 1 BY 1 ; OBS LAYER &low ; RECT 0 0 1 1 ; END END m";
    Layout::holding("COMPONENTS 1 ;\n- u m ;\nEND COMPONENTS")
        .with_lef(used)
        .run("stitch check", &AT)
        .refused(&["&low"]);
}

#[test]
fn rows_of_an_undefined_site_are_named_and_are_not_the_core() {
    let row = "ROW IO_WEST IOSITE 0 0 N DO 1 BY 10 STEP 0 1000 ;\n";
    let mut layout = Layout::fixture("floorplan.def").replacing("ROW ", &format!("{row}ROW "));
    layout.run("info", &[]).ok().says(&["no LEF defines the site `IOSITE`"]);
    let grown = layout.insert(&["--at", "5.4"])["growth_um"].clone();
    assert_eq!(grown, Layout::fixture("floorplan.def").insert(&["--at", "5.4"])["growth_um"]);
}

#[test]
fn zeros_after_a_gzip_member_are_padding_and_anything_else_is_damage() {
    let (scratch, text) = (Scratch::new(), read(&fixture("floorplan.def")));
    let (first, second) = text.as_bytes().split_at(999);
    let padded = [gzip(first), vec![0; 5], gzip(second), vec![0; 512]].concat();
    let info = |bytes: &[u8]| euvdfm_on("info", &design_args(&fixture_lefs(), &scratch.write("in.def", bytes)), &[]);
    assert_eq!(info(&padded).ok().json(), info(text.as_bytes()).json());
    info(&[&padded[..], b"junk"].concat()).refused(&["cannot unzip"]);
}

#[test]
fn the_high_na_metals_may_be_a_range() {
    let layout = Layout::fixture("routed.def");
    let check = |metals| layout.run("stitch check", &["--at", "5.4", "--high-na", metals]);
    assert_eq!(check("M2-M4").exits(1).json(), check("M2,M3,M4").json());
    check("M2-M9").refused(&["`M2-M9`"]);
}
