//! The options that name a design.

use std::path::PathBuf;

use clap::Args;

use crate::design::Design;
use crate::error::Result;
use crate::source::files;

#[derive(Args)]
pub struct DesignArgs {
    /// Technology and cell LEFs, in any order, gzipped or not
    #[arg(long, required = true, num_args = 1.., value_name = "FILE")]
    pub lef: Vec<PathBuf>,
    /// The design, gzipped or not
    #[arg(long, value_name = "FILE")]
    pub def: PathBuf,
}

impl DesignArgs {
    pub fn load(&self) -> Result<Design> {
        let (lefs, def) = rayon::join(|| files::read_all(&self.lef), || files::read(&self.def));
        let design = Design::load(lefs?, def?)?;
        design.undefined_names().iter().for_each(|warning| tracing::warn!("{warning}"));
        tracing::info!("read {}: {} components", design.file(), design.instances.len());
        Ok(design)
    }
}
