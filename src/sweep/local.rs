//! Runs as processes on this machine.

use std::collections::VecDeque;
use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::executor::{Ended, Executor, Job, in_group};
use super::slurm;
use super::store::{self, Store, cannot, write_whole};
use crate::error::{Error, Result, bail};
use crate::text::count;

const POLL: Duration = Duration::from_millis(25);

/// Leads a run's process group, and ends the whole group when its input closes. The system closes it however the
/// client dies, so not even SIGKILL leaves a run behind. A line on the input means that the flow has ended.
const GUARD: &str = "trap '' TERM HUP; read -r _ || { kill -s TERM 0; sleep 2; }; kill -s KILL 0";

pub struct Local<'a> {
    store: &'a Store,
    slots: usize,
    timeout: Option<Duration>,
    waiting: VecDeque<Job>,
    running: Vec<Running>,
}

struct Running {
    job: Job,
    guard: Child,
    flow: Child,
    started: Instant,
    timed_out: bool,
}

impl<'a> Local<'a> {
    pub fn new(store: &'a Store, slots: usize, timeout: Option<Duration>) -> Self {
        Self { store, slots, timeout, waiting: VecDeque::new(), running: Vec::new() }
    }

    fn start(&self, job: Job) -> Result<Running> {
        let script = job.folder.path(store::SCRIPT);
        let mut guard = Command::new("/bin/sh");
        guard.args(["-c", GUARD]).stdin(Stdio::piped()).stdout(self.store.child_lock()?).stderr(Stdio::null());
        let guard = in_group(&mut guard, 0).spawn().map_err(cannot("run", &script))?;
        let mut flow = Command::new("/bin/sh");
        flow.arg(&script).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        let flow = in_group(&mut flow, guard.id()).spawn().map_err(cannot("run", &script))?;
        Ok(Running { job, guard, flow, started: Instant::now(), timed_out: false })
    }
}

impl Running {
    fn poll(&mut self, timeout: Option<Duration>) -> Result<Option<Ended>> {
        let lost = |error| Error::new(format!("cannot wait for a run: {error}"));
        let mut cut_off = None;
        if self.timed_out {
            if self.guard.try_wait().map_err(lost)?.is_none() {
                return Ok(None);
            }
            self.flow.wait().map_err(lost)?;
            write_whole(&self.job.folder.path(store::STATUS), store::TIMED_OUT)?;
        } else if let Some(status) = self.flow.try_wait().map_err(lost)? {
            // A guard that is gone has nothing left to end.
            let _ = self.guard.stdin.take().map(|mut input| input.write_all(b"\n"));
            self.guard.wait().map_err(lost)?;
            cut_off = Some(format!("the run left no exit status, so it was killed or the disk is full ({status})"));
        } else {
            if timeout.is_some_and(|timeout| self.started.elapsed() > timeout) {
                self.timed_out = true;
                self.guard.stdin = None;
            }
            return Ok(None);
        }
        Ok(Some(Ended { index: self.job.index, cut_off }))
    }
}

impl Executor for Local<'_> {
    fn adopt(&mut self, jobs: Vec<Job>) -> Result<Vec<Job>> {
        match slurm::count_queued(&jobs)? {
            0 => Ok(jobs),
            queued => bail!(
                "Slurm still has {} of this study: start it with --executor slurm, and wait or press Ctrl-C",
                count(queued, "run")
            ),
        }
    }

    fn submit(&mut self, jobs: Vec<Job>) -> Result<()> {
        self.waiting.extend(jobs);
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Ended>> {
        while self.running.len() < self.slots
            && let Some(job) = self.waiting.pop_front()
        {
            self.running.push(self.start(job)?);
        }
        std::thread::sleep(POLL);
        let mut ended = Vec::new();
        for running in &mut self.running {
            ended.extend(running.poll(self.timeout)?);
        }
        self.running.retain(|running| ended.iter().all(|ended| ended.index != running.job.index));
        Ok(ended)
    }

    fn cancel(&mut self) -> Result<()> {
        self.waiting.clear();
        self.running.iter_mut().for_each(|running| running.guard.stdin = None);
        for mut running in self.running.drain(..) {
            running.guard.wait().and_then(|_| running.flow.wait()).map_err(cannot("end", &running.job.folder.0))?;
        }
        Ok(())
    }
}
