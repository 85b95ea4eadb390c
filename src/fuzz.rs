//! What `scripts/fuzz` runs: any bytes may give an error, and none a panic. It is in no ordinary build.

use crate::design::zone::DEFAULT_HIGH_NA;
use crate::design::{Design, Keep, Tech};
use crate::error::Result;
use crate::source::Source;
use crate::stitch::check::{CheckSettings, Kind, Place, check};
use crate::stitch::height::{At, Height};
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::rules::add_to_lef;

const TECH: &[u8] = include_bytes!("../fixtures/tech.lef");
const CELLS: &[u8] = include_bytes!("../fixtures/fuzz/lef/cells.lef");
const DESIGN: &[u8] = include_bytes!("../fixtures/fuzz/def/everything.def");

/// Reads `bytes` as a technology of its own, and as the cells of a design.
pub fn lef(bytes: &[u8]) {
    let source = || Source::new("fuzz.lef", bytes.to_vec());
    if let Ok(tech) = Tech::load(vec![source()])
        && let Ok(ruled) = add_to_lef(&tech, &DEFAULT_HIGH_NA)
    {
        let _ = ruled.lef.write(&mut Vec::new());
    }
    let _ = stitch(vec![Source::new("tech.lef", TECH), source()], Source::new("design.def", DESIGN));
}

/// Reads every section of `bytes` as a DEF, and puts a zone into it. The result must be read, and its zone empty.
pub fn def(bytes: &[u8]) {
    let _ = stitch(lefs(), Source::new("fuzz.def", bytes.to_vec()));
}

/// Reads `bytes` as a KLARF.
pub fn klarf(bytes: &[u8]) {
    let _ = crate::formats::klarf::parse("fuzz.klarf", bytes).map_err(|error| error.render());
}

fn lefs() -> Vec<Source> {
    vec![Source::new("tech.lef", TECH), Source::new("cells.lef", CELLS)]
}

fn stitch(lefs: Vec<Source>, def: Source) -> Result<()> {
    let design = Design::load(lefs.clone(), def).inspect_err(|error| drop(error.render()))?;
    design.map_nets(|_| None::<()>)?;
    for keep in [Keep::Area, Keep::Utilization] {
        let usual = InsertSettings::at(At::Height(Height::Percent(50.0)));
        let inserted = insert(&design, &InsertSettings { keep, rip_up: true, unfix: true, ..usual })?;
        let settings = CheckSettings { place: Place::Band(inserted.site.band), ..CheckSettings::default() };
        let checked = |design: &Design| check(design, &settings);
        checked(&design)?;
        let _ = inserted.patch.tcl(&design);

        let mut bytes = Vec::new();
        inserted.patch.def(&design)?.write(&mut bytes).expect("no two edits overlap");
        match Design::load(lefs.clone(), Source::new("patched.def", bytes)).and_then(|patched| checked(&patched)) {
            Ok(found) => assert!([Kind::Net, Kind::Pin, Kind::Fill].iter().all(|&kind| found.names(kind).is_empty())),
            Err(error) => assert!(error.to_string().contains("limit"), "{}", error.render()),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seed_design_reaches_the_end_of_a_target() {
        stitch(lefs(), Source::new("design.def", DESIGN)).unwrap();
    }

    /// Each finding of the fuzzer stays among the seeds.
    #[test]
    fn no_seed_causes_a_panic() {
        for (name, target) in [("lef", lef as fn(&[u8])), ("def", def), ("klarf", klarf)] {
            let seeds = glob::glob(&format!("{}/fixtures/fuzz/{name}/*", env!("CARGO_MANIFEST_DIR"))).unwrap();
            assert!(seeds.map(|path| target(&std::fs::read(path.unwrap()).unwrap())).count() > 0, "{name}");
        }
    }
}
