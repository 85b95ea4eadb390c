//! Block masks on GDS and OASIS: in `check --layout`, and of a block that comes as a layout.

use serde_json::json;

use crate::masks::{judged, masks};
use crate::support::layout::{Layout, section, wires};
use crate::support::{Ran, data, euvdfm_on, fixture, python, read};
use crate::verdicts::violations;

/// Writes boxes, in nanometres, on the layer that the example's map has for M2.
fn boxes(layout: &Layout, name: &str, sides: &[[i64; 4]]) -> String {
    let script = "import json, sys, klayout.db as db
layout = db.Layout(); cell = layout.create_cell('blk')
for sides in json.loads(sys.argv[2]): cell.shapes(layout.layer(3, 0)).insert(db.Box(*sides))
layout.write(sys.argv[1])";
    let path = layout.scratch.path(name);
    Ran::of(python().args(["-c", script, &path, &json!(sides).to_string()])).ok();
    path
}

fn with_map(layout: &Layout) -> String {
    let text = format!("[blocks.M2]\n[layout]\nmap = {:?}", fixture("chip/layers.map"));
    format!("--process={}", layout.scratch.write("p.toml", text))
}

#[test_needing(klayout)]
fn a_shape_that_only_the_layout_has_is_judged_on_the_designs_tracks() {
    let layout = Layout::tracked(&wires(&[("a", 1026, 1000, 2000)]));
    let own = [991, 1017, 2009, 1035];
    let check =
        |name, sides: &[[i64; 4]]| layout.run("check", &[&with_map(&layout), "--layout", &boxes(&layout, name, sides)]);
    assert_eq!(check("same.oas", &[own]).ok().json()["layout_conflicts"], json!({ "M2": 0 }));
    assert_eq!(violations(check("fill.gds", &[own, [1500, 1089, 2040, 1107]])), json!({ "block_abutting": 1 }));
    let wide = check("wide.gds", &[own, [5000, 5000, 5100, 5100]]).exits(1).json();
    assert_eq!(wide["unchecked"][0]["rule"], "layout_metal");
}

#[test_needing(klayout)]
fn a_block_may_come_as_a_layout() {
    let abstract_lef = "MACRO blk CLASS BLOCK ; SIZE 0.72 BY 0.36 ; END blk";
    let top = Layout::tracked(&section("COMPONENTS", &["b blk + FIXED ( 360 288 ) FN"])).with_lef(abstract_lef);
    let waivers = ["--waive", "blk", "loose:*"];
    let block = |name, sides: &[[i64; 4]]| format!("--block=blk={}", boxes(&top, name, sides));
    let clean = block("clean.gds", &[[191, 117, 699, 135]]);
    let flat = Layout::tracked(&section("NETS", &["n + ROUTED M2 ( 390 414 ) ( 880 * )"]));
    let top = top.replacing("END DESIGN", &(wires(&[("a", 5022, 1000, 2000)]) + "END DESIGN"));
    let flat = flat.replacing("NETS 1 ;", "NETS 2 ;\n- a + ROUTED M2 ( 1000 5022 ) ( 2000 * ) ;");
    masks(&top, &[&[&with_map(&top), &clean[..]], &waivers[..]].concat()).ok();
    masks(&flat, &waivers).ok();
    assert_eq!(judged(&top, &["--same-as".into(), flat.scratch.path("set")]), json!({ "M2": {} }));
    let conflicting = format!("--block=blk={}", boxes(&top, "two.oas", &[[191, 117, 650, 135], [191, 189, 690, 207]]));
    assert_eq!(violations(top.run("check", &[&with_map(&top), &conflicting])), json!({ "block_abutting": 1 }));
    top.run("check", &[&conflicting]).refused(&["map"]);
    let map = read(&fixture("chip/layers.map"));
    for (map, cause) in [(map.replace("M2 ", "M9 "), "no line for M2"), (map.replace(" 3 0", " 3 1"), "shapes on 3/0")]
    {
        let process = format!("[blocks.M2]\n[layout]\nmap = {:?}", top.scratch.write("other.map", map));
        top.run("check", &["--process", &top.scratch.write("other.toml", process), &clean]).refused(&[cause]);
    }
}

/// As the flow scripts stream a design out: the DEF's wiring, and each cell's own layout.
const STREAM: &str = "import sys, klayout.db as db
technology_file, cells, design, output, *lefs = sys.argv[1:]
technology = db.Technology(); technology.load(technology_file)
options = technology.load_layout_options; options.warn_level = 0
options.lefdef_config.lef_files = lefs; options.lefdef_config.read_lef_with_def = False
options.lefdef_config.macro_layout_files = [cells]; options.lefdef_config.macro_resolution_mode = 2
layout = db.Layout(); layout.read(design, options); layout.write(output)";

#[test_needing(data, klayout)]
fn gcd_has_the_conflicts_of_its_def_with_the_real_cells() {
    let (data, scratch) = (data(), crate::support::Scratch::new());
    let (def, gds) = (scratch.write("gcd.def", read(&data.def("gcd", "routed"))), scratch.path("gcd.gds"));
    let [map, cells] =
        ["asap7.lyt", "asap7sc7p5t_28_R_220121a.gds.gz"].map(|name| data.path(&format!("asap7/gds/{name}")));
    Ran::of(python().args(["-c", STREAM, &map, &cells, &def, &gds]).args(data.asap7())).ok();
    let options = ["--process", &data.path("asap7/process.toml"), "--layout", &gds, "--layer-map", &map];
    let found = euvdfm_on("check", &data.design("gcd", "routed"), &options).exits(1).json();
    let in_def = |layer: &str| -> u64 {
        let rules = found["counts_by_layer"].as_object().unwrap().iter().filter(|(rule, _)| rule.starts_with("block_"));
        rules.filter_map(|(_, layers)| layers[layer].as_u64()).sum()
    };
    assert!(in_def("M2") > 2000);
    assert_eq!(found["layout_conflicts"], json!({ "M2": in_def("M2"), "M3": in_def("M3") }));
}
