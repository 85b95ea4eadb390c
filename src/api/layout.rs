//! Reading a design.

use std::path::{Path, PathBuf};

use crate::design::Design;
use crate::error::Result;
use crate::jobs::all_parsed;
use crate::jobs::inputs::{read_blocks, read_design};
use crate::process::Process;
use crate::source::Source;

/// A DEF with its LEFs. The jobs on a design are its methods, and none of them changes it.
#[derive(Debug)]
pub struct Layout {
    pub(super) design: Design,
    pub(super) process: Process,
    /// About the inputs. Every report repeats them.
    warnings: Vec<String>,
}

pub(super) fn paths(all: impl IntoIterator<Item = impl AsRef<Path>>) -> Vec<PathBuf> {
    all.into_iter().map(|path| path.as_ref().into()).collect()
}

impl Layout {
    /// Reads LEFs, in any order, and a DEF. Each may be gzipped.
    pub fn read(lefs: impl IntoIterator<Item = impl AsRef<Path>>, def: impl AsRef<Path>) -> Result<Self> {
        let design = read_design(&paths(lefs), def.as_ref())?;
        Ok(Self { warnings: design.undefined_names(), process: Process::default(), design })
    }

    /// Gives macros their insides, as `--block` does: each is a master's name and a DEF. Give them all in one call.
    /// A GDS or OASIS file needs the layer map of a [process](Self::with_process) that was given before.
    pub fn with_blocks(
        mut self,
        blocks: impl IntoIterator<Item = (impl Into<String>, impl AsRef<Path>)>,
    ) -> Result<Self> {
        let named = blocks.into_iter().map(|(master, def)| (master.into(), def.as_ref().into()));
        self.warnings.extend(read_blocks(&mut self.design, named, &self.process)?);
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
