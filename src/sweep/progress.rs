//! A bar with the time left on a terminal, and a line for each run in a log.

use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::results::Status;
use super::run::Run;

pub struct Progress {
    bar: ProgressBar,
    quiet: bool,
    total: usize,
    /// Runs that were finished before this start.
    before: usize,
    ended: usize,
    started: Instant,
    finish: Option<Instant>,
}

impl Progress {
    pub fn new(before: usize, total: usize, quiet: bool) -> Self {
        let target = if quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, {elapsed} so far{msg}");
        let bar = ProgressBar::with_draw_target(Some(total as u64), target)
            .with_style(style.unwrap_or(ProgressStyle::default_bar()))
            .with_position(before as u64)
            .with_finish(ProgressFinish::AndClear);
        Self { bar, quiet, total, before, ended: 0, started: Instant::now(), finish: None }
    }

    fn time_left(&self) -> String {
        let left = |finish: Instant| finish.saturating_duration_since(Instant::now()).max(Duration::from_secs(1));
        self.finish.map_or(String::new(), |finish| format!(", about {} left", HumanDuration(left(finish))))
    }

    pub fn tick(&self) {
        self.bar.set_message(self.time_left());
    }

    pub fn ended(&mut self, run: &Run, status: &Status) {
        self.ended += 1;
        let done = self.before + self.ended;
        let each = self.started.elapsed().div_f64(self.ended as f64);
        self.finish = (done < self.total).then(|| Instant::now() + each.mul_f64((self.total - done) as f64));
        self.bar.inc(1);
        if !self.quiet && (status.cause().is_some() || !std::io::stderr().is_terminal()) {
            let cause = status.cause().map_or(String::new(), |cause| format!(": {cause}"));
            let line = format!("[{done}/{}{}] {} {}{cause}", self.total, self.time_left(), run.name, status.word());
            let _ = self.bar.suspend(|| writeln!(std::io::stderr(), "{line}"));
        }
    }
}
