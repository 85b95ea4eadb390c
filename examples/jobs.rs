//! Each job of the library, on the example designs. `cargo run --example jobs` runs them all.

use euvdfm::{
    CheckOptions, CloseOptions, DrcOptions, Error, ErrorKind, InsertOptions, Layout, MacroStrategy, MaskOptions,
    MaskSet, PlanOptions, SabOptions, StreamFormat, StreamOptions, Zone,
};

/// A line that says what happened.
type Said = Result<String, Error>;

fn fixture(name: &str) -> String {
    format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The SRAMs are abstracts with no inside, so nothing is proved until they are waived.
fn read(def: &str) -> Result<Layout, Error> {
    Layout::read(["tech.lef", "cells.lef"].map(fixture), fixture(def))?.with_waivers(&["SRAM_*"])
}

/// Checks every rule of a process on a design as the router left it.
pub fn check() -> Said {
    let checked = read("routed_stitched.def")?.with_process(fixture("process.toml"))?.check(&CheckOptions::default())?;
    assert!(!checked.is_clean() && checked.unchecked().is_empty());
    Ok(format!("{} violations, the first {}", checked.violations().len(), checked.violations()[0].kind))
}

/// Changes the wiring until they all hold, and proves it.
pub fn close() -> Said {
    let routed = read("routed_stitched.def")?.with_process(fixture("process.toml"))?;
    let zone = CheckOptions::default();
    let closed = routed.close(&zone, &CloseOptions::default())?;
    assert!(closed.is_clean() && closed.value().apply()?.check(&zone)?.is_clean());
    Ok("every rule of the process holds".into())
}

/// Adds the rule against stacked vias to the technology.
pub fn stitch_rules() -> Said {
    let lef = euvdfm::add_via_rule([fixture("tech.lef")], &["M2", "M3"])?.into_value();
    assert!(String::from_utf8_lossy(&lef).contains("MAXVIASTACK"));
    Ok(format!("a LEF of {} bytes", lef.len()))
}

/// Asks what a stitch costs on large dies that are made of copies of the design.
pub fn stitch_tiles() -> Said {
    let costs = read("floorplan.def")?.tile_costs(&[0.9, 1.0], &PlanOptions::default())?.into_value();
    assert!(costs[0].cut_macros == 0 && costs[1].at_um == 16_500.0);
    Ok(format!("the stitch of a full field cuts {} macros", costs[1].cut_macros))
}

/// Finds the best place for the zone, and puts it there.
pub fn stitch_plan() -> Said {
    let (floorplan, options) = (read("floorplan.def")?, PlanOptions::default());
    let locations = floorplan.plan_zone(&options)?.into_value();
    let best = &locations[0];
    let stitched = floorplan.insert_zone(&best.zone, &options.insert)?.value().apply()?;
    assert!(stitched.check_stitch(None)?.is_clean());
    Ok(format!("the best of {} places is at {} um", locations.len(), best.zone.at_um))
}

/// Takes the patch both as DEF and as Tcl.
pub fn stitch_insert() -> Said {
    let floorplan = read("floorplan.def")?;
    let mut options = InsertOptions::default();
    options.clearance_um = 0.5;
    let inserted = floorplan.insert_zone(&Zone::at(8.1), &options)?;

    let (patch, mut def) = (inserted.value(), Vec::new());
    patch.write_def(&mut def)?;
    assert!(def != floorplan.def());
    Ok(format!("a DEF of {} bytes, or {} lines of Tcl", def.len(), patch.tcl()?.lines().count()))
}

/// A design that was routed without a zone has wires in its way.
pub fn stitch_check() -> Said {
    let checked = read("routed.def")?.check_stitch(Some(&Zone::at(5.4)))?;
    let net = checked.violations().iter().find(|violation| violation.kind == "net").expect("a net in the zone");
    Ok(format!("{} violations, such as {} on {}", checked.violations().len(), net.name, net.layer))
}

/// Mends a routed design after M4 has become a High-NA metal too.
pub fn stitch_fix() -> Said {
    let (routed, mut zone) = (read("routed_stitched.def")?, Zone::at(5.4));
    zone.high_na.push("M4".into());
    let before = routed.stitch_violations(Some(&zone))?.len();
    let mended = routed.fix_stitch(Some(&zone), &[])?.value().apply()?;
    let left = mended.stitch_violations(Some(&zone))?.len();
    assert!(left < before);
    Ok(format!("from {before} violations to {left}"))
}

/// Leaves a row of blocks under the zone, and makes their floorplans with the zone in them.
pub fn stitch_variants() -> Said {
    let chip =
        Layout::read(["tech.lef", "cells.lef", "chip/hardened/tile.lef"].map(fixture), fixture("chip/floorplan.def"))?;
    let mut options = InsertOptions::default();
    options.macros = MacroStrategy::Redesign;
    let zoned = chip.insert_zone(&Zone::at(9.45), &options)?.value().apply()?;

    let made = zoned.with_blocks([("tile", fixture("chip/tile.def"))])?.zone_variants(None, &options)?.into_value();
    let masters: Vec<&str> = made.blocks.iter().map(|variant| variant.master.as_str()).collect();
    assert_eq!(masters, ["tile_z1430_3430", "tile_z1970_3970"]);
    Ok(format!("harden {}", masters.join(" and ")))
}

/// The streamed-out chip is clean where its zone is, and not elsewhere.
pub fn stitch_check_stream() -> Said {
    let (chip, options) = (fixture("chip/hardened/chip.oas"), StreamOptions::layers(&["3/0", "5/0"]));
    assert!(euvdfm::check_stream(&chip, &Zone::at(9.45), &options)?.is_clean());
    let elsewhere = euvdfm::check_stream(&chip, &Zone::at(3.0), &options)?;
    Ok(format!("clean at 9.45 um, but at 3 um {} is in the way", elsewhere.violations()[0].name))
}

/// Makes the layouts of the two exposures. A file does as well as a `Vec`.
pub fn stitch_split() -> Said {
    let options = StreamOptions::layers(&["3/0", "5/0"]);
    let halves = euvdfm::split_stream(fixture("chip/hardened/chip.oas"), &Zone::at(9.45), &options)?.into_value();
    let (mut lower, mut upper) = (Vec::new(), Vec::new());
    halves.write_lower(StreamFormat::Oasis, &mut lower)?;
    halves.write_upper(StreamFormat::Oasis, &mut upper)?;
    assert!(lower.starts_with(b"%SEMI-OASIS") && lower != upper);
    Ok(format!("halves of {} and {} bytes", lower.len(), upper.len()))
}

/// Works out the block rules of a pitch of 32 nm.
pub fn sab_rules() -> Said {
    let rules = euvdfm::block_rules(32.0, 1452.0, &SabOptions::default())?.into_value();
    assert_eq!((rules.dp_nm, rules.ds_nm), (91.0, 80.0));
    Ok(format!("blocks on one track must be {} nm apart", rules.dp_nm))
}

/// Lists the conflicts on the block masks of M2.
pub fn sab_check() -> Said {
    let checked = read("routed.def")?.check_sab(&SabOptions::default())?;
    let first = &checked.violations()[0];
    Ok(format!("{} conflicts, the first {} at {:?}", checked.violations().len(), first.kind, first.box_um))
}

/// Extends line ends, which removes most of them.
pub fn sab_fix() -> Said {
    let (routed, mut options) = (read("routed.def")?, SabOptions::default());
    options.max_extension_nm = 60.0;
    let (before, fixed) = (routed.check_sab(&options)?.violations().len(), routed.fix_sab(&options)?);
    let left = fixed.value().apply()?.check_sab(&options)?.violations().len();
    assert!(left < before && left == fixed.violations().len());
    Ok(format!("from {before} conflicts to {left}"))
}

/// Reroutes too, which removes them all.
pub fn sab_close() -> Said {
    let (routed, options) = (read("routed.def")?, SabOptions::default());
    let closed = routed.close_sab(&options)?;
    assert!(closed.is_clean() && closed.value().apply()?.check_sab(&options)?.is_clean());
    Ok("no conflict is left".into())
}

/// Looks for the conflicts that the cells bring with them.
pub fn sab_library() -> Said {
    let checked = euvdfm::check_cell_library(["tech.lef", "cells.lef"].map(fixture), &SabOptions::default())?;
    assert!(checked.is_clean() && checked.value().padding.is_empty());
    Ok("no cell conflicts, and none needs padding".into())
}

/// Checks the design rules, and that every net is whole.
pub fn drc() -> Said {
    let checked = read("routed.def")?.check_rules(&DrcOptions::default())?;
    assert!(checked.is_clean());
    Ok(format!("clean, with {} warnings", checked.warnings().len()))
}

fn six_dies(layers: &[&str]) -> MaskOptions {
    let mut options = MaskOptions::new(layers, [51.85, 43.85]);
    options.tone = vec!["clear".into()];
    options.position_error_nm = 20.0;
    options
}

/// Says which defects of a blank kill a die. `MaskSet::read_lot` reads real defect maps.
pub fn reticle_check() -> Said {
    let masks = MaskSet::of_layout(&read("routed.def")?, &six_dies(&["M2"]))?;
    let checked = masks.check(&masks.random_lot(1, 15)?, None)?;
    let lost = checked.value().dies.iter().filter(|die| !die.works).count();
    assert!(lost > 0 && checked.violations().len() >= lost);
    Ok(format!("{} defects kill {lost} dies", checked.violations().len()))
}

/// Moves the dies until the defects miss them, and checks the stored plan.
pub fn reticle_floorplan() -> Said {
    let masks = MaskSet::of_layout(&read("routed.def")?, &six_dies(&["M2"]))?;
    let blank = masks.random_lot(1, 15)?;
    let planned = masks.floorplan(&blank)?;
    assert!(planned.is_clean() && masks.check(&blank, Some(planned.json()))?.value() == planned.value());
    Ok(format!("every die works, the first at {:?} um", planned.value().dies[0].corner_um))
}

/// Gives two masks of an OASIS file their places on a lot of three blanks.
pub fn reticle_lot() -> Said {
    let mut options = six_dies(&["3/0", "5/0"]);
    options.shift_um = 200.0;
    options.turn = true;
    options.effort = 0.02;
    let masks = MaskSet::of_stream(fixture("chip/hardened/chip.oas"), None, &options)?;
    let lot = masks.random_lot(3, 10)?;
    let planned = masks.plan_lot(&lot)?;
    assert!(planned.is_clean() && masks.check(&lot, Some(planned.json()))?.is_clean());
    let [first, second] = &planned.value().masks[..] else { panic!("two layers are two masks") };
    Ok(format!("{} goes on blank {}, and {} on {}", first.mask, first.blank, second.mask, second.blank))
}

/// Estimates how often a blank with ten defects gives a whole mask.
pub fn reticle_yield() -> Said {
    let masks = MaskSet::of_layout(&read("routed.def")?, &six_dies(&["M2"]))?;
    let yields = masks.estimate_yield(1, &[10], 20)?.into_value();
    assert!(yields[0].after > yields[0].before);
    Ok(format!("from {:.0}% of masks to {:.0}%", 100.0 * yields[0].before, 100.0 * yields[0].after))
}

/// Tells one error from another by its kind.
pub fn errors() -> Said {
    let kind = |error: Error| error.kind();
    assert_eq!(read("missing.def").map_err(kind).err(), Some(ErrorKind::Io));
    assert_eq!(read("design.v").map_err(kind).err(), Some(ErrorKind::Input));
    let floorplan = read("floorplan.def")?;
    assert_eq!(floorplan.with_zone(&Zone::at(f64::NAN)).map_err(kind).err(), Some(ErrorKind::Options));
    let outside = floorplan.with_zone(&Zone::at(500.0)).expect_err("the die is not so tall");
    assert_eq!(outside.kind(), ErrorKind::Refused);
    Ok(outside.to_string())
}

fn main() -> Result<(), Error> {
    println!("check: {}", check()?);
    println!("close: {}", close()?);
    println!("stitch rules: {}", stitch_rules()?);
    println!("stitch tiles: {}", stitch_tiles()?);
    println!("stitch plan: {}", stitch_plan()?);
    println!("stitch insert: {}", stitch_insert()?);
    println!("stitch check: {}", stitch_check()?);
    println!("stitch fix: {}", stitch_fix()?);
    println!("stitch variants: {}", stitch_variants()?);
    println!("stitch check --layout: {}", stitch_check_stream()?);
    println!("stitch split: {}", stitch_split()?);
    println!("sab rules: {}", sab_rules()?);
    println!("sab check: {}", sab_check()?);
    println!("sab fix: {}", sab_fix()?);
    println!("sab close: {}", sab_close()?);
    println!("sab library: {}", sab_library()?);
    println!("drc: {}", drc()?);
    println!("reticle check: {}", reticle_check()?);
    println!("reticle floorplan: {}", reticle_floorplan()?);
    println!("reticle lot: {}", reticle_lot()?);
    println!("reticle yield: {}", reticle_yield()?);
    println!("an error: {}", errors()?);
    Ok(())
}
