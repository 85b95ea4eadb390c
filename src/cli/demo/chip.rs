//! The demo's whole chip: from routed blocks without a zone to the masks of two half fields.
//!
//! It also carries the same chip with variants that OpenROAD hardened, and splits the layout of that.

use super::flow::show_masks;
use super::{Demo, LEFS, PROCESS, Step};
use crate::close::{CloseSettings, close};
use crate::design::Design;
use crate::design::height::{At, Height};
use crate::design::zone::DEFAULT_WIDTH_UM;
use crate::error::{Error, Result};
use crate::formats::layout::{self, Format, Hierarchy};
use crate::process::{Process, ZoneChoice};
use crate::report::stitch::layout::split as split_report;
use crate::report::stitch::variants as variants_report;
use crate::rules::zone::field;
use crate::rules::{Scope, Selection};
use crate::source::Source;
use crate::stitch::insert::InsertSettings;
use crate::stitch::layout::layers::ZoneLayers;
use crate::stitch::layout::split::{DEFAULT_MARKER_LAYER, split};
use crate::stitch::layout::{LayoutSettings, PICOMETRES};
use crate::stitch::variants::variants;

const AT_UM: f64 = 9.45;
/// M2 and M3, by `chip/layers.map`.
const HIGH_NA_LAYERS: &str = "3/0,5/0";
const SPLICED: &str = "chip/spliced";

macro_rules! carried {
    ($($name:literal),*) => {
        &[$((concat!("chip/", $name), include_bytes!(concat!("../../../fixtures/chip/", $name)))),*]
    };
}

const FILES: &[(&str, &[u8])] = carried!(
    "floorplan.def",
    "routed.def",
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

/// A file that the demo carries or has made.
fn source(demo: &Demo, name: &str) -> Result<Source> {
    let made = demo.files.iter().map(|(name, bytes)| (name.as_str(), &bytes[..]));
    let found = made.chain(LEFS).find(|(known, _)| *known == name);
    found
        .map(|(name, bytes)| Source::new(name, bytes.to_vec()))
        .ok_or_else(|| Error::new(format!("the demo has no {name}")))
}

/// A block's master, its abstract and its DEF.
type BlockFiles = (String, String, String);

/// A design with its blocks, and the options that name the same.
fn design(demo: &Demo, def: &str, blocks: &[BlockFiles]) -> Result<(Design, String)> {
    let lefs: Vec<&str> = LEFS.iter().map(|lef| lef.0).chain(blocks.iter().map(|block| block.1.as_str())).collect();
    let mut design =
        Design::load(lefs.iter().map(|name| source(demo, name)).collect::<Result<_>>()?, source(demo, def)?)?;
    let insides = blocks.iter().map(|(master, _, def)| Ok((master.clone(), source(demo, def)?)));
    design.read_blocks(insides.collect::<Result<_>>()?)?;
    let blocks: String = blocks.iter().map(|(master, _, def)| format!(" --block {master}={def}")).collect();
    Ok((design, format!("--lef {} --def {def}{blocks} --process {}", lefs.join(" "), PROCESS.0)))
}

fn process_on(design: &Design) -> Result<Process> {
    Process::parse(&Source::new(PROCESS.0, PROCESS.1), Default::default())?.on(design, &ZoneChoice::default())
}

/// Writes the closed design as `name` in the chip's folder, and returns that file.
fn close_level(demo: &mut Demo, def: &str, blocks: &[BlockFiles], name: &str) -> Result<String> {
    let (design, file) = (&design(demo, def, blocks)?.0, format!("chip/{name}_closed.def"));
    let process = process_on(design)?;
    let (scope, settings) = (&Scope::new(&process, Selection::All), &CloseSettings::default());
    let closed = &close(design, scope, settings, &|_, _, _| {})?;
    let text = closed.def(design)?;
    demo.write(&file, |out| text.write(out))?;
    Ok(file)
}

pub fn show(demo: &mut Demo) -> Result<()> {
    FILES.iter().try_for_each(|&(name, bytes)| demo.write(name, |out| out.write_all(bytes)))?;
    let mut blocks = vec![("tile".into(), "chip/hardened/tile.lef".into(), "chip/hardened/tile.def".into())];
    let (top, options) = design(demo, "chip/routed.def", &blocks)?;
    let settings = InsertSettings::at(At::Height(Height::Microns(AT_UM)));
    let made = variants(&top, &settings, || ZoneChoice::default().zone(&top))?;
    for (name, bytes) in variants_report::files(&made) {
        demo.write(&format!("{SPLICED}/{name}"), |out| out.write_all(bytes))?;
    }
    let (result, page) = (variants_report::verdict(&made), variants_report::page(&top, &made)?);
    let options = format!("{options} --at {AT_UM} --out {SPLICED}");
    demo.show(Step { name: "variants", title: "Stitch a routed chip", job: "stitch variants", options, result }, page);

    let files = |name: &String| (name.clone(), format!("{SPLICED}/{name}.lef"), format!("{SPLICED}/{name}.def"));
    blocks.extend(made.variants.iter().map(|variant| files(&variant.name)));
    for (master, _, def) in &mut blocks {
        *def = close_level(demo, def, &[], master)?;
    }
    let closed = close_level(demo, &format!("{SPLICED}/top.def"), &blocks, "top")?;

    let (top, options) = design(demo, &closed, &blocks)?;
    let process = process_on(&top)?;
    show_masks(demo, &top, &process, ("masks_chip", "Masks of the closed chip", "chip/masks"), &options)?;
    show_halves(demo)
}

fn show_halves(demo: &mut Demo) -> Result<()> {
    let (whole, files) = ("chip/hardened/chip.oas", ["chip/lower.oas", "chip/upper.oas"].map(String::from));
    let chosen: std::result::Result<Vec<_>, String> = HIGH_NA_LAYERS.split(',').map(str::parse).collect();
    let layers = ZoneLayers::numbered(&chosen.map_err(Error::new)?)?;
    let chip = Hierarchy::new(layout::read_source(&source(demo, whole)?, |layer| layers.holds(layer))?, None)?;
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
    let step = Step { name: "split", title: "Split a layout into half fields", job: "stitch split", options, result };
    demo.show(step, split_report::page(&chip, &split, &files));
    Ok(())
}
