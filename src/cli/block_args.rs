//! The option that gives macros their insides.

use std::path::PathBuf;

use super::DesignArgs;
use super::design_args::Loaded;
use crate::error::Result;
use crate::source::files;

#[derive(clap::Args, Default)]
pub struct BlockArgs {
    /// The inside of a macro, as a DEF. Blocks may hold blocks
    #[arg(long, num_args = 1.., value_name = "MASTER=FILE.def", value_parser = master_and_file)]
    pub block: Vec<(String, PathBuf)>,
}

fn master_and_file(text: &str) -> std::result::Result<(String, PathBuf), String> {
    let parts = text.split_once('=').filter(|(master, file)| !master.is_empty() && !file.is_empty());
    parts.map(|(master, file)| (master.into(), file.into())).ok_or_else(|| "expected MASTER=FILE.def".into())
}

impl BlockArgs {
    /// Reads the design with its blocks, and logs the warnings about them.
    pub fn load(&self, design: &DesignArgs) -> Result<Loaded> {
        let (masters, paths): (Vec<String>, Vec<PathBuf>) = self.block.iter().cloned().unzip();
        let mut design = design.read()?;
        let mut warnings = design.read_blocks(masters.into_iter().zip(files::read_all(&paths)?).collect())?;
        warnings.extend(design.blocks.all().flat_map(|block| block.design.undefined_names()));
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(Loaded::new(design))
    }
}
