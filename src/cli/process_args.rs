//! The options that say what the fab asks, and what the user accepts.

use std::path::PathBuf;

use crate::error::Result;
use crate::process::{Process, Waiver};

#[derive(clap::Args, Default)]
pub struct ProcessArgs {
    /// The process file [default: $EUVDFM_PROCESS, or else blocks on M2 and High-NA M2 and M3]
    #[arg(long, value_name = "FILE")]
    process: Option<PathBuf>,
}

#[derive(clap::Args, Default)]
pub struct WaiverArgs {
    #[command(flatten)]
    process: ProcessArgs,
    /// Accept a master, an instance, a net or a datatype that cannot be looked at, or a rule of the LEF as RULE:LAYER
    #[arg(long, num_args = 1.., value_name = "PATTERN")]
    waive: Vec<Waiver>,
}

impl ProcessArgs {
    pub fn file(&self) -> Option<PathBuf> {
        let of_environment = || std::env::var_os("EUVDFM_PROCESS").filter(|path| !path.is_empty()).map(PathBuf::from);
        self.process.clone().or_else(of_environment)
    }

    pub fn read(&self) -> Result<Process> {
        Process::read(self.file().as_deref())
    }
}

impl WaiverArgs {
    pub fn read(&self) -> Result<Process> {
        let mut process = self.process.read()?;
        process.waivers.extend(self.waive.iter().cloned());
        Ok(process)
    }
}
