//! The options of a command that changes wiring: what it must leave alone, and where its patch goes.

use std::path::PathBuf;

use super::outputs::Outputs;
use crate::design::Design;
use crate::design::frozen::frozen_nets;
use crate::design::patch::Patch;
use crate::error::Result;
use crate::source::files;

#[derive(clap::Args)]
pub struct PatchArgs {
    /// Write the patched DEF; it may name the input
    #[arg(short, long, value_name = "OUT.def", required_unless_present = "tcl")]
    output: Option<PathBuf>,
    /// Write a script that makes the same change in OpenROAD
    #[arg(long, value_name = "OUT.tcl")]
    tcl: Option<PathBuf>,
    /// Nets that must not change: names or patterns with * and ?, apart by blanks or lines; # starts a comment
    #[arg(long, value_name = "FILE")]
    frozen_nets: Option<PathBuf>,
}

impl PatchArgs {
    /// For each net of NETS, whether it is frozen. Empty if none is.
    pub fn frozen(&self, design: &Design) -> Result<Vec<bool>> {
        self.frozen_nets.as_ref().map_or(Ok(Vec::new()), |path| frozen_nets(design, &files::read(path)?))
    }

    pub fn write(&self, outputs: &mut Outputs, design: &Design, patch: &Patch) -> Result<()> {
        if let Some(path) = &self.output {
            outputs.edited(path, patch.def(design)?)?;
        }
        outputs.optional(self.tcl.as_deref(), || patch.tcl(design))
    }
}
