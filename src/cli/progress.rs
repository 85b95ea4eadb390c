//! Shows how far a job of several steps is: a bar on a terminal, and in a log a line for each step of a long job.

use std::io::{IsTerminal, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Global;

/// A job that is done sooner than this leaves no line in a log.
const PATIENCE: Duration = Duration::from_secs(2);
/// Within one step.
const SECONDS_BETWEEN_LINES: u64 = 30;

pub struct Steps {
    bar: ProgressBar,
    logs: bool,
    /// In seconds.
    logged_at: AtomicU64,
}

impl Steps {
    pub fn new(global: &Global) -> Self {
        let bar = if global.quiet { ProgressBar::hidden() } else { ProgressBar::new(1) };
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {elapsed} so far");
        let bar = bar.with_style(style.unwrap_or(ProgressStyle::default_bar())).with_finish(ProgressFinish::AndClear);
        Self { bar, logs: !global.quiet && !std::io::stderr().is_terminal(), logged_at: AtomicU64::new(0) }
    }

    /// For a job of one step. A log gets a line for each tenth.
    pub fn show_share(&self, what: &str, share: f64) {
        let tenths = |share: f64| (10.0 * share) as u64;
        if self.logs && tenths(share) > self.bar.position() / 10 && self.bar.elapsed() > PATIENCE {
            let _ = writeln!(std::io::stderr(), "[{} s] {what}: {}0%", self.bar.elapsed().as_secs(), tenths(share));
        }
        self.bar.set_message(what.to_owned());
        self.bar.set_length(100);
        self.bar.set_position((100.0 * share) as u64);
    }

    pub fn show(&self, what: &str, done: usize, all: usize) {
        let seconds = self.bar.elapsed().as_secs();
        let is_due = self.bar.message() != what || seconds >= self.logged_at.load(Relaxed) + SECONDS_BETWEEN_LINES;
        if self.logs && is_due && self.bar.elapsed() > PATIENCE {
            let count = if all > 1 { format!(": {} places left", all.saturating_sub(done)) } else { String::new() };
            let _ = writeln!(std::io::stderr(), "[{seconds} s] {what}{count}");
            self.logged_at.store(seconds, Relaxed);
        }
        self.bar.set_message(what.to_owned());
        self.bar.set_length(all as u64);
        self.bar.set_position(done as u64);
    }
}
