//! Reading the files that the options name.

use std::path::{Path, PathBuf};

use super::of_input;
use crate::design::{Design, Tech};
use crate::error::Result;
use crate::formats::layer_map::LayerMap;
use crate::formats::layout::{self, Hierarchy, Layer};
use crate::source::files;
use crate::source::stream::Stream;

pub fn read_design(lefs: &[PathBuf], def: &Path) -> Result<Design> {
    let (lefs, def) = rayon::join(|| files::read_all(lefs), || files::read(def));
    lefs.and_then(|lefs| Design::load(lefs, def?)).map_err(of_input)
}

/// Each is a master and its DEF. Returns the warnings about them.
pub fn read_blocks(design: &mut Design, blocks: impl Iterator<Item = (String, PathBuf)>) -> Result<Vec<String>> {
    let (masters, paths): (Vec<String>, Vec<PathBuf>) = blocks.unzip();
    let mut warnings =
        design.read_blocks(masters.into_iter().zip(files::read_all(&paths)?).collect()).map_err(of_input)?;
    warnings.extend(design.blocks.all().flat_map(|block| block.design.undefined_names()));
    Ok(warnings)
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
