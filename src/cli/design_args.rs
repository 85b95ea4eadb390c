//! The options that name a design.

use std::ops::Deref;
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
    pub fn load(&self) -> Result<Loaded> {
        self.read().map(Loaded::new)
    }

    pub(super) fn read(&self) -> Result<Design> {
        let (lefs, def) = rayon::join(|| files::read_all(&self.lef), || files::read(&self.def));
        let design = Design::load(lefs?, def?)?;
        design.undefined_names().iter().for_each(|warning| tracing::warn!("{warning}"));
        tracing::info!("read {}: {} components", design.file(), design.instances.len());
        Ok(design)
    }
}

/// A command's design. It is freed on the side, so that the process can end without waiting for that.
pub struct Loaded(Option<Design>);

impl Loaded {
    pub(super) fn new(design: Design) -> Self {
        Self(Some(design))
    }
}

impl Deref for Loaded {
    type Target = Design;

    fn deref(&self) -> &Design {
        self.0.as_ref().expect("only `drop` takes it")
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        let design = self.0.take();
        rayon::spawn(move || drop(design));
    }
}
