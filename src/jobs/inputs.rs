//! Reading the files that the options name.

use std::path::{Path, PathBuf};

use super::of_input;
use crate::design::{Design, Instance, LayerId, Tech};
use crate::error::{Result, bail};
use crate::formats::kind::FileKind;
use crate::formats::layer_map::LayerMap;
use crate::formats::layout::{self, Hierarchy, Layer};
use crate::masks::inside::as_def;
use crate::parallel;
use crate::process::Process;
use crate::source::files;
use crate::source::stream::Stream;
use crate::stitch::layout::layers::ZoneLayers;

pub fn read_design(lefs: &[PathBuf], def: &Path) -> Result<Design> {
    let (lefs, def) = parallel::join(|| files::read_all(lefs), || files::read(def));
    lefs.and_then(|lefs| Design::load(lefs, def?)).map_err(of_input)
}

/// Each is a master and its DEF, or its layout with the process's layer map. Returns the warnings about them.
pub fn read_blocks(
    design: &mut Design,
    blocks: impl Iterator<Item = (String, PathBuf)>,
    process: &Process,
) -> Result<Vec<String>> {
    let (masters, paths): (Vec<String>, Vec<PathBuf>) = blocks.unzip();
    let given = masters.into_iter().zip(files::read_all(&paths)?);
    let (layouts, mut defs): (Vec<_>, Vec<_>) = given.partition(|(_, file)| FileKind::is_layout(&file.bytes));
    let lefs = || design.tech.lefs.iter().map(|lef| lef.source.clone()).collect();
    let holders = defs.iter().take_while(|_| !layouts.is_empty()).map(|(_, def)| Design::load(lefs(), def.clone()));
    let holders = holders.collect::<Result<Vec<Design>>>().map_err(of_input)?;
    let mut warnings = Vec::new();
    for (master, file) in layouts {
        let Some(map) = &process.layer_map else {
            bail!(Options: "--block {master}={}: a layout needs a layer map: set `map` under [layout] in the process", file.name)
        };
        let placed = [&*design].into_iter().chain(&holders).find_map(|holder| {
            Some((holder, holder.placed_instances().find(|(_, one)| holder.master(one).name == master)?.1))
        });
        match placed {
            Some(placed) => {
                let metals = ZoneLayers::of_layers(&design.tech, &needed_metals(process, placed), &[], read_map(map)?)?;
                let inside = as_def(&file, &read_map(map)?, &|layer| metals.may_include(layer), placed);
                defs.push((master, inside.map_err(of_input)?));
            }
            None => warnings.push(format!("--block names masters that have no instance: {master}")),
        }
    }
    warnings.extend(design.read_blocks(defs).map_err(of_input)?);
    warnings.extend(design.blocks.all().flat_map(|block| block.design.undefined_names()));
    Ok(warnings)
}

/// A layout's map must name each metal up to the highest that its abstract has, or that the process speaks of.
fn needed_metals(process: &Process, (holder, instance): (&Design, &Instance)) -> Vec<LayerId> {
    let high_na = process.stitch.iter().flat_map(|stitch| &stitch.high_na);
    let named = process.blocks.iter().map(|own| &own.layer).chain(high_na);
    let drawn = holder.master(instance).extents.iter().map(|&(layer, _)| layer);
    let top = named.filter_map(|name| holder.tech.layer_named(name.as_bytes())).chain(drawn).max();
    holder.tech.front_metals().filter(|&layer| Some(layer) <= top).collect()
}

pub fn read_tech(lefs: &[PathBuf]) -> Result<Tech> {
    files::read_all(lefs).and_then(Tech::load).map_err(of_input)
}

pub fn read_map(file: &Path) -> Result<LayerMap> {
    files::read(file).and_then(|map| LayerMap::parse(&map)).map_err(of_input)
}

pub fn read_layout(file: &Path, top: Option<&str>, keeps: impl Fn(Layer) -> bool) -> Result<Hierarchy> {
    let library = layout::read(Stream::open(file)?, keeps).map_err(of_input)?;
    tracing::info!("read {}: {} cells", library.source, library.cells.len());
    Hierarchy::new(library, top)
}
