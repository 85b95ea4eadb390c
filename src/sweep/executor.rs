//! What a study asks of the place where its runs happen.

use std::process::Command;

use super::store::RunFolder;
use crate::error::Result;

/// A run in an executor's hands.
#[derive(Debug, Clone)]
pub struct Job {
    /// The caller's number for it.
    pub index: usize,
    pub folder: RunFolder,
}

/// A run that has ended. Its folder says how, unless it was cut off: then `cut_off` does.
pub struct Ended {
    pub index: usize,
    pub cut_off: Option<String>,
}

pub trait Executor {
    /// Takes up the jobs that an earlier client left queued or running, and returns the others.
    fn adopt(&mut self, jobs: Vec<Job>) -> Result<Vec<Job>>;

    /// Queues jobs whose folders hold their scripts.
    fn submit(&mut self, jobs: Vec<Job>) -> Result<()>;

    /// Waits a moment, and returns the jobs that have ended since the last call.
    fn poll(&mut self) -> Result<Vec<Ended>>;

    /// Ends every job that has not ended.
    fn cancel(&mut self) -> Result<()>;
}

/// Puts a child in a process group, out of reach of the terminal's Ctrl-C. Group 0 is a new one.
pub fn in_group(command: &mut Command, group: u32) -> &mut Command {
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, group as i32);
    command
}
