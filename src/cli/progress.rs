//! Shows how far a job of several steps is: a bar on a terminal, and in a log a line for each step of a long job.

use std::io::{IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Global;

/// A job that is done sooner than this leaves no line in a log.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Steps {
    bar: ProgressBar,
    logs: bool,
}

impl Steps {
    pub fn new(global: &Global) -> Self {
        let bar = if global.quiet { ProgressBar::hidden() } else { ProgressBar::new(1) };
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {elapsed} so far");
        let bar = bar.with_style(style.unwrap_or(ProgressStyle::default_bar())).with_finish(ProgressFinish::AndClear);
        Self { bar, logs: !global.quiet && !std::io::stderr().is_terminal() }
    }

    pub fn show(&self, what: &str, done: usize, all: usize) {
        if self.logs && self.bar.message() != what && self.bar.elapsed() > PATIENCE {
            let count = if all > 1 { format!(": {all} places") } else { String::new() };
            let _ = writeln!(std::io::stderr(), "[{} s] {what}{count}", self.bar.elapsed().as_secs());
        }
        self.bar.set_message(what.to_owned());
        self.bar.set_length(all as u64);
        self.bar.set_position(done as u64);
    }
}
