//! Reading a design.

use std::path::{Path, PathBuf};

use crate::design::Design;
use crate::error::Result;
use crate::jobs::{all_parsed, of_input};
use crate::process::Process;
use crate::source::{Source, files};

/// A DEF with its LEFs. The jobs on a design are its methods, and none of them changes it.
#[derive(Debug)]
pub struct Layout {
    pub(crate) design: Design,
    pub(crate) process: Process,
    /// About the inputs. Every report repeats them.
    pub(crate) warnings: Vec<String>,
}

pub(super) fn paths(all: impl IntoIterator<Item = impl AsRef<Path>>) -> Vec<PathBuf> {
    all.into_iter().map(|path| path.as_ref().into()).collect()
}

impl Layout {
    /// Reads LEFs, in any order, and a DEF. Each may be gzipped.
    pub fn read(lefs: impl IntoIterator<Item = impl AsRef<Path>>, def: impl AsRef<Path>) -> Result<Self> {
        let lefs = paths(lefs);
        let def = def.as_ref();
        let (lefs, def) = rayon::join(|| files::read_all(&lefs), || files::read(def));
        let design = lefs.and_then(|lefs| Design::load(lefs, def?)).map_err(of_input)?;
        Ok(Self { warnings: design.undefined_names(), process: Process::default(), design })
    }

    /// Gives macros their insides, as `--block` does: each is a master's name and a DEF. Give them all in one call.
    pub fn with_blocks(
        mut self,
        blocks: impl IntoIterator<Item = (impl Into<String>, impl AsRef<Path>)>,
    ) -> Result<Self> {
        let read = blocks.into_iter().map(|(master, def)| Ok((master.into(), files::read(def.as_ref())?)));
        let warnings = read.collect::<Result<_>>().and_then(|given| self.design.read_blocks(given));
        self.warnings.extend(warnings.map_err(of_input)?);
        self.warnings.extend(self.design.blocks.all().flat_map(|block| block.design.undefined_names()));
        Ok(self)
    }

    /// Takes the rules and the waivers of a process file, as `--process` does. Without, the process is the papers'.
    pub fn with_process(mut self, file: impl AsRef<Path>) -> Result<Self> {
        let waivers = std::mem::take(&mut self.process.waivers);
        self.process = Process::read(Some(file.as_ref()))?;
        self.process.require_layers(&self.design.tech)?;
        self.process.waivers.extend(waivers);
        Ok(self)
    }

    /// Accepts what cannot be looked at, as `--waive` does: masters, instances, nets, or a LEF's `rule:layer`.
    pub fn with_waivers(mut self, patterns: &[impl AsRef<str>]) -> Result<Self> {
        self.process.waivers.extend(all_parsed("--waive", patterns)?);
        Ok(self)
    }

    /// The text of the DEF, unzipped.
    pub fn def(&self) -> &[u8] {
        &self.design.def.source.bytes
    }

    /// The same LEFs and blocks, with another DEF.
    pub(super) fn with_def(&self, def: Source) -> Result<Self> {
        let lefs = self.design.tech.lefs.iter().map(|lef| lef.source.clone()).collect();
        let mut design = Design::load(lefs, def)?;
        design.blocks = self.design.blocks.clone();
        Ok(Self { design, process: self.process.clone(), warnings: self.warnings.clone() })
    }

    pub(super) fn warnings_and(&self, more: impl IntoIterator<Item = String>) -> Vec<String> {
        self.warnings.iter().cloned().chain(more).collect()
    }
}
