//! The demo's whole chip: variants for the blocks in the zone, the check inside them, and the two half fields.
//!
//! Hardening takes OpenROAD, so the binary carries what that made.

use super::{Demo, LEFS, Step};
use crate::check::check;
use crate::design::Design;
use crate::design::height::Height;
use crate::design::zone::DEFAULT_WIDTH_UM;
use crate::error::{Error, Result};
use crate::formats::layout::{self, Format, Hierarchy};
use crate::process::{Place, Process, ZoneChoice};
use crate::report::check::CheckReport;
use crate::report::stitch::layout::split as split_report;
use crate::report::stitch::variants as variants_report;
use crate::rules::zone::field;
use crate::rules::{Scope, Selection};
use crate::source::Source;
use crate::stitch::layout::layers::ZoneLayers;
use crate::stitch::layout::split::{DEFAULT_MARKER_LAYER, split};
use crate::stitch::layout::{LayoutSettings, PICOMETRES};
use crate::stitch::variants::{VariantSettings, variants};

/// The deepest of those that its files lie in.
pub const FOLDER: &str = "chip/hardened";
const AT_UM: f64 = 9.45;
/// M2 and M3, by `chip/layers.map`.
const HIGH_NA_LAYERS: &str = "3/0,5/0";
const MASTERS: [&str; 3] = ["tile", "tile_z1430_3430", "tile_z1970_3970"];

macro_rules! carried {
    ($($name:literal),*) => {
        &[$((concat!("chip/", $name), include_bytes!(concat!("../../../fixtures/chip/", $name)))),*]
    };
}

const FILES: &[(&str, &[u8])] = carried!(
    "floorplan.def",
    "tile.def",
    "harden.tcl",
    "route.tcl",
    "stream.py",
    "layers.map",
    "hardened/tile.def",
    "hardened/tile.lef",
    "hardened/tile_z1430_3430.def",
    "hardened/tile_z1430_3430.lef",
    "hardened/tile_z1970_3970.def",
    "hardened/tile_z1970_3970.lef",
    "hardened/chip.def",
    "hardened/chip.oas"
);

fn source(name: &str) -> Result<Source> {
    let found = FILES.iter().chain(&LEFS).find(|(known, _)| *known == name);
    found.map(|&(name, bytes)| Source::new(name, bytes)).ok_or_else(|| Error::new(format!("the demo has no {name}")))
}

/// A top level with its blocks, each a master and its DEF, and the options that name the same.
fn design(def: &str, blocks: &[(&str, String)]) -> Result<(Design, String)> {
    let abstracts = blocks.iter().map(|(master, _)| format!("chip/hardened/{master}.lef"));
    let lefs: Vec<String> = LEFS.iter().map(|&(name, _)| name.into()).chain(abstracts).collect();
    let mut design = Design::load(lefs.iter().map(|name| source(name)).collect::<Result<_>>()?, source(def)?)?;
    design
        .read_blocks(blocks.iter().map(|(master, def)| Ok(((*master).into(), source(def)?))).collect::<Result<_>>()?)?;
    let blocks: String = blocks.iter().map(|(master, def)| format!(" --block {master}={def}")).collect();
    Ok((design, format!("--lef {} --def {def}{blocks} --at {AT_UM}", lefs.join(" "))))
}

pub fn show(demo: &mut Demo) -> Result<()> {
    FILES.iter().try_for_each(|&(name, bytes)| demo.write(name, |out| out.write_all(bytes)))?;
    let zone = ZoneChoice { place: Place::Centre(Height::Microns(AT_UM)), ..ZoneChoice::default() };

    let (top, options) = design("chip/floorplan.def", &[("tile", "chip/tile.def".into())])?;
    let made = variants(&top, &VariantSettings { zone: zone.clone(), ..VariantSettings::default() })?;
    let (result, page) = (variants_report::verdict(&made), variants_report::page(&top, &made)?);
    let options = format!("{options} --out chip/variants");
    demo.show(Step { name: "variants", title: "Blocks in the zone", job: "stitch variants", options, result }, page);

    let hardened = MASTERS.map(|master| (master, format!("chip/hardened/{master}.def")));
    let (top, options) = design("chip/hardened/chip.def", &hardened)?;
    let process = Process::default().on(&top, &zone)?;
    let scope = &Scope::new(&process, Selection::Stitch);
    let report = CheckReport { design: &top, scope, checked: &check(&top, scope)? };
    let result = format!("The chip, with the insides of its blocks: {}", report.verdict());
    let step = Step { name: "check_chip", title: "Check a whole chip", job: "stitch check", options, result };
    demo.show(step, report.page()?);
    show_halves(demo)
}

fn show_halves(demo: &mut Demo) -> Result<()> {
    let (whole, files) = ("chip/hardened/chip.oas", ["chip/lower.oas", "chip/upper.oas"].map(String::from));
    let chosen: std::result::Result<Vec<_>, String> = HIGH_NA_LAYERS.split(',').map(str::parse).collect();
    let layers = ZoneLayers::numbered(&chosen.map_err(Error::new)?)?;
    let chip = Hierarchy::new(layout::read_source(&source(whole)?, |layer| layers.holds(layer))?, None)?;
    let settings =
        LayoutSettings { at: Height::Microns(AT_UM), width_um: DEFAULT_WIDTH_UM, layers, waivers: Vec::new() };
    let mut split = split(&chip, &settings, DEFAULT_MARKER_LAYER)?;
    // The example stands for a chip that is taller than a half field.
    let on_size = field::notes(split.checked.die, PICOMETRES);
    split.checked.warnings.retain(|warning| !on_size.contains(warning));
    for (half, file) in split.halves.iter().zip(&files) {
        demo.write(file, |out| half.layout.library.write(Format::of_name(file.as_ref()), out))?;
    }
    let [lower, upper] = &files;
    let options = format!("--layout {whole} --layers {HIGH_NA_LAYERS} --at {AT_UM} --lower {lower} --upper {upper}");
    let result = split_report::verdict(&split);
    let step = Step { name: "split", title: "Split into half fields", job: "stitch split", options, result };
    demo.show(step, split_report::page(&chip, &split, &files));
    Ok(())
}
