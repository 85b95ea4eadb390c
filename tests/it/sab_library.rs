//! `sab library`, against `sab check` on the same cells in a row.

use serde_json::{Value, json};

use crate::support::layout::Layout;
use crate::support::{data, euvdfm_on, fixture};

const CELLS: &str = "SITE wide CLASS CORE ; SIZE 0.054 BY 0.27 ; END wide
MACRO TIGHT CLASS CORE ; SIZE 0.594 BY 0.27 ; OBS LAYER M2 ; RECT 0.15 0.108 0.4 0.126 ; RECT 0.15 0.18 0.43 0.198 ; END END TIGHT
MACRO EDGE CLASS CORE ; SIZE 0.54 BY 0.27 ; OBS LAYER M2 ; RECT 0.025 0.108 0.3 0.126 ; END END EDGE
MACRO PLAIN CLASS CORE ; SIZE 0.054 BY 0.27 ; END PLAIN";

fn library(lefs: &[String], more: &[&str]) -> Value {
    euvdfm_on("sab library", &[&["--lef".into()], lefs].concat(), more).ok().json()
}

/// The conflicts of two EDGE cells whose lines face each other over so many sites.
fn conflicts_at(sites: i64) -> Value {
    let body = format!(
        "TRACKS Y 9 DO 200 STEP 36 LAYER M2 ;\nCOMPONENTS 2 ;\n- a EDGE + PLACED ( 540 0 ) FN ;\n- b EDGE + PLACED ( {} 0 ) N ;
END COMPONENTS\nNETS 1 ;\n- far + ROUTED M2 ( 1000 5049 ) ( 2000 * ) ;\nEND NETS",
        1080 + 54 * sites
    );
    Layout::holding(&body).with_lef(CELLS).run("sab check", &[]).json()["conflicts"].take()
}

#[test]
fn it_names_the_masters_and_pairs_that_conflict_and_how_to_avoid_them() {
    let layout = Layout::holding("").with_lef(CELLS);
    let json = library(&[fixture("tech.lef"), layout.lefs[2].clone()], &[]);
    let [tight] = &json["masters"].as_array().unwrap()[..] else { panic!("{json:#}") };
    assert_eq!(json!([tight["master"], tight["conflicts"], tight["between_inner_lines"]]), json!(["TIGHT", 1, 1]));
    assert_eq!(tight["growth"][0]["grown_um"], json!([0.15, 0.108, 0.43, 0.126]));
    assert_eq!(json["pairs"], json!([{ "masters": ["EDGE", "EDGE"], "free_sites": 2 }]));
    assert_eq!([0, 1, 2].map(conflicts_at), [1, 1, 0]);
    let padding = "set_placement_padding -masters EDGE -left 1 -right 1\n";
    assert_eq!(json["tcl"], padding);
    let short = layout.scratch.write("short.toml", "[blocks.M2]\nmax_extension_nm = 20");
    let json = library(&[fixture("tech.lef"), layout.lefs[2].clone()], &["--process", &short]);
    assert_eq!(json["tcl"], format!("set_dont_use TIGHT\n{padding}"));
    euvdfm_on("sab library", &["--lef".into(), fixture("tech.lef")], &[]).refused(&["no LEF has a standard cell"]);
}

#[test_needing(data, openroad)]
fn openroad_takes_the_commands_for_asap7() {
    let (data, scratch) = (data(), crate::support::Scratch::new());
    let json = library(&data.asap7(), &["--tcl", &scratch.path("avoid.tcl")]);
    assert!(
        json["masters"].to_string().contains("FAx1_")
            && json["padding_sites"]["DFFHQNx1_ASAP7_75t_R"].as_u64() > Some(0)
    );
    let libs: String = crate::support::matching(&data.path("asap7/lib/asap7*"))
        .iter()
        .map(|lib| format!("read_liberty {lib}\n"))
        .collect();
    scratch
        .openroad(&(libs + &crate::support::loading(&data.asap7(), &data.def("gcd", "floorplan")) + "source avoid.tcl"))
        .ok();
}
