//! What `scripts/fuzz` runs: any bytes may give an error, and none a panic. It is in no ordinary build.

use crate::check::check;
use crate::design::height::{At, Height};
use crate::design::zone::DEFAULT_HIGH_NA;
use crate::design::{Design, Keep, Tech};
use crate::error::Result;
use crate::formats::layer_map::LayerMap;
use crate::formats::layout::{Format, Hierarchy, LayerChoice, Library, read_source};
use crate::jobs::manifest::Manifest;
use crate::process::{Place, Process, ZoneChoice};
use crate::rules::{Scope, Selection, zone};
use crate::source::Source;
use crate::stitch::insert::{InsertSettings, insert};
use crate::stitch::layout::LayoutSettings;
use crate::stitch::layout::layers::ZoneLayers;
use crate::stitch::layout::split::split;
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

/// Reads `bytes` as GDS, and goes on as [`layout`] says.
pub fn gds(bytes: &[u8]) {
    if !bytes.starts_with(b"%") {
        let _ = layout(bytes);
    }
}

/// Reads `bytes` as OASIS, and goes on as [`layout`] says.
pub fn oasis(bytes: &[u8]) {
    if bytes.starts_with(b"%") {
        let _ = layout(bytes);
    }
}

/// Reads `bytes` as a layer map.
pub fn layer_map(bytes: &[u8]) {
    let _ = LayerMap::parse(&Source::new("fuzz.map", bytes.to_vec())).map_err(|error| error.render());
}

/// Checks a layout, writes it in each format, and splits it. What is written must be read, and the halves must add up.
fn layout(bytes: &[u8]) -> Result<()> {
    let read = |bytes: Vec<u8>| read_source(&Source::new("fuzz", bytes), |layer| layer.datatype != 9);
    let layout = Hierarchy::new(read(bytes.to_vec())?, None)?;
    // Vast arrays run into the limits only after seconds, which would leave the fuzzer few tries.
    let shapes = layout.layers(layout.top).filter_map(|layer| layout.content(layout.top, layer));
    if shapes.map(|content| content.corners).sum::<f64>() > 1e5 {
        return Ok(());
    }
    let mut copy = Library::new("copy", layout.library.nm_per_unit);
    copy.adopt(&layout, Some);
    for written in [Format::Gds, Format::Oasis].into_iter().filter_map(|format| copy.bytes(format).ok()) {
        let cause = read(written).err().map(|error| error.to_string());
        assert!(cause.as_ref().is_none_or(|cause| cause.contains("limit") || cause.contains("twice")), "{cause:?}");
    }
    let numbers = layout.layers(layout.top).map(|layer| LayerChoice { number: layer.number, datatype: None });
    let layers = ZoneLayers::numbered(&numbers.collect::<Vec<_>>())?;
    let halves = split(
        &layout,
        &LayoutSettings { at: Height::Percent(50.0), width_um: 0.002, layers, waivers: Vec::new() },
        1000,
    );
    halves.map(drop).inspect_err(|error| assert!(!error.to_string().contains("fault of euvdfm"), "{error}"))
}

/// Any bytes are slacks or an error.
pub fn slacks(bytes: &[u8]) {
    let file = Source::new("slacks", bytes.to_vec());
    let _ = crate::close::slacks::read(&file, |name| name.starts_with('_')).map_err(|error| error.render());
}

/// Any bytes are a process file or an error.
pub fn process(bytes: &[u8]) {
    let _ = Process::parse(&Source::new("process.toml", bytes.to_vec()), Default::default())
        .map_err(|error| error.render());
}

/// Any bytes are a mask set's manifest or an error.
pub fn manifest(bytes: &[u8]) {
    let _ = Manifest::parse(&Source::new("masks.json", bytes.to_vec())).map_err(|error| error.render());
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
        let settings = ZoneChoice { place: Place::Band(inserted.site.band), ..ZoneChoice::default() };
        let checked =
            |design: &Design| check(design, &Scope::new(&Process::default().on(design, &settings)?, Selection::Stitch));
        checked(&design)?;
        let _ = inserted.patch.tcl(&design);

        let mut bytes = Vec::new();
        inserted.patch.def(&design)?.write(&mut bytes).expect("no two edits overlap");
        match Design::load(lefs.clone(), Source::new("patched.def", bytes)).and_then(|patched| checked(&patched)) {
            Ok(found) => assert!([zone::NET, zone::PIN, zone::FILL].iter().all(|rule| found.names(rule).is_empty())),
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
        for (name, target) in [
            ("lef", lef as fn(&[u8])),
            ("def", def),
            ("klarf", klarf),
            ("slacks", slacks),
            ("process", process),
            ("manifest", manifest),
            ("gds", gds),
            ("oasis", oasis),
            ("layer_map", layer_map),
        ] {
            let seeds = glob::glob(&format!("{}/fixtures/fuzz/{name}/*", env!("CARGO_MANIFEST_DIR"))).unwrap();
            assert!(seeds.map(|path| target(&std::fs::read(path.unwrap()).unwrap())).count() > 0, "{name}");
        }
    }
}
