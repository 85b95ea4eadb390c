//! What must hold of any design that was rerouted, by KLayout and OpenROAD.

use super::markers::drc_count;
use super::oracle::{self, NetFaults};
use super::{Ran, Scratch, design_args, loading, python, tool};

/// Of M2 to M5: how many shapes are no wire on a track, and the length of those that are.
const MEASURE: &str = r#"import json, re, sys
sys.path.insert(0, sys.argv[1])
from oracle import load, read_text, shapes
text = read_text(sys.argv[2])
layout, top = load(sys.argv[3:], text)
found = []
for layer, axis, width in ("M2", "Y", 18), ("M3", "X", 18), ("M4", "Y", 24), ("M5", "X", 24):
    grids = re.findall(rf"TRACKS {axis} (\d+) DO (\d+) STEP (\d+) LAYER {layer}\b", text)
    tracks = {int(at) + i * int(step) for at, count, step in grids for i in range(int(count))}
    boxes = [(shape.bbox(), shape.is_box()) for shape in shapes(layout, top, layer).merged().each()]
    spans = [(b.center().y, b.height(), b.width(), ok) if axis == "Y" else (b.center().x, b.width(), b.height(), ok) for b, ok in boxes]
    lines = [length for at, across, length, ok in spans if ok and across == width and at in tracks]
    found.append([len(spans) - len(lines), sum(lines)])
print(json.dumps(found))"#;

fn measure(lefs: &[String], def: &str) -> Vec<[u64; 2]> {
    serde_json::from_value(Ran::of(python().args(["-B", "-c", MEASURE, &tool(""), def]).args(lefs)).ok().json())
        .unwrap()
}

/// Whole nets, no new irregular metal, at most 2% more wire above M2, and nothing nearer to a clock.
pub fn assert_klayout_accepts(lefs: &[String], before: &str, after: &str) {
    assert_klayout_accepts_within(lefs, before, after, 1.02);
}

/// The same, where the wire above M2 may grow by a `factor`.
pub fn assert_klayout_accepts_within(lefs: &[String], before: &str, after: &str, factor: f64) {
    assert_eq!(oracle::nets(&design_args(lefs, after)), NetFaults::default());
    let [old, new] = [before, after].map(|def| measure(lefs, def));
    let above = |layers: &[[u64; 2]]| layers[1..].iter().map(|layer| layer[1]).sum::<u64>() as f64;
    println!("wire above M2: {:+.2}%", 100.0 * (above(&new) / above(&old) - 1.0));
    assert!(
        old.iter().zip(&new).all(|(old, new)| new[0] <= old[0]) && above(&new) <= factor * above(&old),
        "{old:?} {new:?}"
    );
    let [old, new] = [before, after].map(|def| oracle::nondefault_spacing(&design_args(lefs, def), "M2").len());
    assert!(new <= old);
}

/// No marker, and a legal placement.
pub fn assert_openroad_accepts(lefs: &[String], def: &str) {
    assert_eq!(drc_count(lefs, def), 0);
    Scratch::new().openroad(&(loading(lefs, def) + "check_placement")).ok();
}
