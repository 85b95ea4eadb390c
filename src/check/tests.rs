use super::*;
use crate::process::{BlockLayer, Place, Process, ZoneChoice};
use crate::rules::Selection;
use crate::source::Source;

#[test]
fn tiles_change_no_finding_and_no_figure() {
    let lefs = [include_str!("../../fixtures/tech.lef"), include_str!("../../fixtures/cells.lef")];
    // One wire runs into the next, and one net loses a via.
    let def = include_str!("../../fixtures/routed.def")
        .replace("( 2943 6831 ) ( 3825", "( 2943 6831 ) ( 4400")
        .replacen(") VIA23\n", ") VIA12\n", 1);
    let lefs = lefs.iter().map(|lef| Source::new("lef", lef.as_bytes())).collect();
    let design = Design::load(lefs, Source::new("routed.def", def.into_bytes())).unwrap();
    let zone = ZoneChoice { place: Place::Centre("50%".parse().unwrap()), ..ZoneChoice::default() };
    let mut process = Process::default().on(&design, &zone).unwrap();
    process.blocks.push(BlockLayer::named("M3"));
    let [whole, tiled] = [1 << 30, 4000].map(|tile_bytes| {
        let checked = check(&design, &Scope { tile_bytes, ..Scope::new(&process, Selection::All) }).unwrap();
        let line_ends: Vec<usize> = checked.families.iter().map(|family| family.figure("line_ends")).collect();
        (checked.findings, checked.counts, checked.unchecked, line_ends)
    });
    assert!(
        ["short", "open", "block_abutting", zone::NET].iter().all(|rule| whole.0.iter().any(|one| one.rule == *rule))
    );
    assert!(whole == tiled);
}
