//! The options that name a design.

use std::path::PathBuf;

use clap::{Arg, Args};

use crate::design::{Design, Tech};
use crate::error::{Result, bail};
use crate::jobs::inputs::{read_blocks, read_design, read_tech};
use crate::jobs::part;
use crate::process::Process;

#[derive(Args)]
pub struct DesignArgs {
    /// Technology and cell LEFs, in any order, gzipped or not
    #[arg(long, required = true, num_args = 1.., value_name = "FILE")]
    pub lef: Vec<PathBuf>,
    /// The design, gzipped or not
    #[arg(long, required = true, value_name = "FILE")]
    pub def: Option<PathBuf>,
    /// The inside of a macro, as a DEF, or as GDS or OASIS with the process's layer map. Blocks may hold blocks
    #[arg(long, num_args = 1.., value_name = "MASTER=FILE", value_parser = master_and_file, requires = "def")]
    block: Vec<(String, PathBuf)>,
}

part!(pub TopLevel = DesignArgs: |field| field != "block");
part!(pub Lefs = DesignArgs: |field| field == "lef");

fn master_and_file(text: &str) -> std::result::Result<(String, PathBuf), &'static str> {
    let parts = text.split_once('=').filter(|(master, file)| !master.is_empty() && !file.is_empty());
    parts.map(|(master, file)| (master.into(), file.into())).ok_or("expected MASTER=FILE")
}

/// For a command that takes a layout too.
pub fn or_layout(option: Arg) -> Arg {
    match option.get_id().as_str() {
        "lef" => option.required(false).required_unless_present("layout"),
        "def" => option.required(false).required_unless_present("layout").requires("lef"),
        _ => option,
    }
}

impl DesignArgs {
    /// Reads the design with its blocks, and logs the warnings about them.
    pub fn load(&self, process: &Process) -> Result<Design> {
        let Some(def) = &self.def else { bail!("--def is needed") };
        let mut design = read_design(&self.lef, def)?;
        super::warn_of(&design.undefined_names());
        super::warn_of(&read_blocks(&mut design, self.block.iter().cloned(), process)?);
        tracing::info!("read {}: {} components", design.file(), design.instances.len());
        process.require_layers(&design.tech)?;
        Ok(design)
    }

    pub fn tech(&self, process: &Process) -> Result<Tech> {
        let tech = read_tech(&self.lef)?;
        process.require_layers(&tech)?;
        Ok(tech)
    }
}
