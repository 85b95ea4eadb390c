//! Runs as Slurm job arrays, on a file system that the nodes share.
//!
//! Each array gets a unique name, and each run a ticket with that name, before `sbatch` is called. So whenever a
//! client dies, the next one finds its jobs by name, and a job whose ticket was taken away does nothing.
//! The name of an array on another cluster ends in `@` and that cluster, so a ticket also says whom to ask.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tracing::warn;

use super::executor::{Ended, Executor, Job, in_group};
use super::quote;
use super::store::{self, Store, cannot, write_whole};
use super::study::Study;
use crate::error::{Error, Result, bail};
use crate::order::distinct;

const LOG: &str = "slurm.log";
const POLL: Duration = Duration::from_millis(250);
/// Calls of `squeue` grow this far apart, since all users share the controller.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How long a file written on a node may take to show here. One that takes longer is found at the next start.
const FILE_DELAY: Duration = Duration::from_secs(5);
const LONGEST_OUTAGE: Duration = Duration::from_secs(15 * 60);
const FINAL_STATES: [&str; 9] =
    ["BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"];
const USUAL_REASONS: [&str; 5] = ["None", "Priority", "Resources", "Dependency", "JobArrayTaskLimit"];

pub struct Slurm<'a> {
    store: &'a Store,
    study: &'a Study,
    throttle: Option<usize>,
    array_size: usize,
    tasks: Vec<Task>,
    started: Instant,
    asked: Instant,
    answered: Instant,
    reasons_told: BTreeSet<String>,
}

struct Task {
    job: Job,
    /// The array's name and the task's number.
    ticket: String,
    /// When it was first seen to have left the queue, and in what state.
    left: Option<(Instant, String)>,
}

struct Queued {
    state: String,
    reason: String,
}

impl Queued {
    fn is_alive(&self) -> bool {
        !FINAL_STATES.contains(&self.state.as_str())
    }
}

fn call(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    // A user's own defaults could hide our jobs.
    for (name, _) in std::env::vars_os() {
        if ["SQUEUE_", "SCANCEL_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
    let output = in_group(command, 0).output().map_err(|error| {
        Error::new(format!("cannot run {program} ({error}): --executor slurm needs Slurm's commands on the PATH"))
    })?;
    if !output.status.success() {
        bail!("{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; "));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn array_names<'a>(tickets: impl Iterator<Item = &'a String>) -> Vec<&'a str> {
    distinct(tickets.filter_map(|ticket| ticket.split(' ').next()))
}

fn cluster_of(array: &str) -> Option<&str> {
    array.split_once('@').map(|(_, cluster)| cluster)
}

/// One of Slurm's commands, set to talk to `cluster`, or else to the local one.
fn on_cluster(program: &str, cluster: Option<&str>) -> Command {
    let mut command = Command::new(program);
    command.args(cluster.map(|cluster| format!("--clusters={cluster}")));
    command
}

/// What the controllers know of these tickets' arrays, by ticket.
fn queue<'a>(tickets: impl Iterator<Item = &'a String>) -> Result<HashMap<String, Queued>> {
    let names = array_names(tickets);
    let options = ["--noheader", "--all", "--array", "--states=all", "--format=%j %K|%T|%r"];
    let task = |line: &str| {
        let mut fields = line.trim().splitn(3, '|').map(str::to_owned);
        Some((fields.next()?, Queued { state: fields.next()?, reason: fields.next()? }))
    };
    let mut tasks = HashMap::new();
    for cluster in distinct(names.iter().map(|name| cluster_of(name))) {
        let there: Vec<&str> = names.iter().copied().filter(|name| cluster_of(name) == cluster).collect();
        let listing = call(on_cluster("squeue", cluster).args(options).arg(format!("--name={}", there.join(","))))?;
        tasks.extend(listing.lines().filter_map(task));
    }
    Ok(tasks)
}

/// For each job, its ticket if Slurm still has it.
fn live_tickets(jobs: &[Job]) -> Result<Vec<Option<String>>> {
    let open = |job: &Job| job.folder.text(store::TICKET).filter(|_| job.folder.exit().is_none());
    let tickets: Vec<Option<String>> = jobs.iter().map(open).collect();
    let queue = queue(tickets.iter().flatten())
        .map_err(|error| Error::new(format!("cannot tell whether Slurm still has runs of this study: {error}")))?;
    let alive = |ticket: &String| queue.get(ticket).is_some_and(Queued::is_alive);
    Ok(tickets.into_iter().map(|ticket| ticket.filter(alive)).collect())
}

/// How many of the jobs are in Slurm's hands. Slurm is only asked about jobs that were given to it.
pub fn count_queued(jobs: &[Job]) -> Result<usize> {
    Ok(live_tickets(jobs)?.iter().flatten().count())
}

/// The most tasks in one array, from `scontrol show config`.
fn array_size(config: &str) -> usize {
    let after = |key: &str| {
        let rest = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        rest.split(|letter: char| !letter.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    after("MaxArraySize").unwrap_or(1001).min(after("max_array_tasks").unwrap_or(usize::MAX))
}

/// Asks the cluster for its largest array, which also shows that it answers.
pub fn largest_array(study: &Study) -> Result<usize> {
    match array_size(&call(on_cluster("scontrol", study.slurm.cluster()?.as_deref()).args(["show", "config"]))?) {
        0 => bail!("this cluster has job arrays switched off (MaxArraySize is 0): use --executor local"),
        size => Ok(size),
    }
}

impl<'a> Slurm<'a> {
    pub fn new(store: &'a Store, study: &'a Study, throttle: Option<usize>, array_size: usize) -> Self {
        let now = Instant::now();
        let (tasks, reasons_told) = Default::default();
        Self { store, study, throttle, array_size, tasks, started: now, asked: now, answered: now, reasons_told }
    }

    fn job_script(&self, name: &str, jobs: &[Job]) -> Result<String> {
        let folders: Vec<String> = jobs.iter().map(|job| quote::shell_path(&job.folder.0)).collect::<Result<_>>()?;
        // Slurm's own limit counts whole minutes and is checked rarely.
        let limit = self.study.timeout.map_or(String::new(), |limit| format!("timeout -k 2 {} ", limit.as_secs_f64()));
        let (ticket, script, status, timed_out) = (store::TICKET, store::SCRIPT, store::STATUS, store::TIMED_OUT);
        Ok(format!(
            "#!/bin/bash\nset -e\neuvdfm_runs=(\n{folders}\n)\neuvdfm_run=${{euvdfm_runs[$SLURM_ARRAY_TASK_ID]}}\n\
             [ \"$(cat \"$euvdfm_run/{ticket}\")\" = \"{name} $SLURM_ARRAY_TASK_ID\" ]\n\
             exec >\"$euvdfm_run/{LOG}\" 2>&1\ncd {study}\n{setup}\nset +e\ncd \"$euvdfm_run\" || exit\n\
             {limit}/bin/sh {script}\nstatus=$?\n\
             [ $status = 124 ] && [ ! -e {status} ] && echo {timed_out} >{status}.part && mv {status}.part {status}\n\
             exit $status\n",
            folders = folders.join("\n"),
            study = quote::shell_path(&self.study.folder)?,
            setup = self.study.slurm.setup,
        ))
    }

    /// Submits one array, and returns its job id.
    fn submit_array(&mut self, jobs: &[Job], after: Option<&str>) -> Result<String> {
        let folder = self.store.root.join("slurm");
        let create = || {
            fs::create_dir_all(&folder)?;
            let file = tempfile::Builder::new().prefix("euvdfm-").rand_bytes(12).suffix(".sh").tempfile_in(&folder)?;
            Ok(file.keep()?.1)
        };
        let script = create().map_err(cannot("write", &folder))?;
        let place = self.study.slurm.cluster()?.map_or(String::new(), |cluster| format!("@{cluster}"));
        let name = format!("{}{place}", script.file_stem().unwrap_or_default().to_string_lossy());
        write_whole(&script, self.job_script(&name, jobs)?)?;
        let tickets: Vec<String> = (0..jobs.len()).map(|task| format!("{name} {task}")).collect();
        for (job, ticket) in jobs.iter().zip(&tickets) {
            write_whole(&job.folder.path(store::TICKET), ticket)?;
        }

        let mut sbatch = Command::new("sbatch");
        sbatch.args(["--parsable", "--no-requeue", "--nodes=1", "--ntasks=1", "--output=/dev/null"]);
        sbatch.arg(format!("--cpus-per-task={}", self.study.threads));
        // The extra minute is for the setup lines.
        sbatch.args(self.study.timeout.map(|limit| format!("--time={}", limit.as_secs().div_ceil(60) + 1)));
        sbatch.args(after.map(|id| format!("--dependency=afterany:{id}")));
        sbatch.args(&self.study.slurm.arguments);
        let throttle = self.throttle.map_or(String::new(), |most| format!("%{most}"));
        sbatch.arg(format!("--job-name={name}")).arg(format!("--array=0-{}{throttle}", jobs.len() - 1)).arg(&script);
        let id = call(sbatch.current_dir(&folder).stdin(Stdio::from(self.store.child_lock()?)))?;
        self.tasks.extend(jobs.iter().cloned().zip(tickets).map(|(job, ticket)| Task { job, ticket, left: None }));
        Ok(id.trim().split(';').next().unwrap_or_default().to_owned())
    }

    /// Notes the tasks that have left the queue. A controller that is down for a while is no reason to stop.
    fn ask(&mut self) -> Result<()> {
        let answer = queue(self.tasks.iter().map(|task| &task.ticket));
        let first_try = self.asked <= self.answered;
        self.asked = Instant::now();
        let queue = match answer {
            Ok(queue) => queue,
            Err(error) if self.answered.elapsed() > LONGEST_OUTAGE => {
                bail!("{error}. The jobs stay queued: start the study again to pick them up")
            }
            Err(error) => {
                if first_try {
                    warn!("{error}; trying again");
                }
                return Ok(());
            }
        };
        self.answered = self.asked;
        for task in &mut self.tasks {
            match queue.get(&task.ticket) {
                Some(queued) if queued.is_alive() => {
                    task.left = None;
                    let unusual = queued.state == "PENDING" && !USUAL_REASONS.contains(&queued.reason.as_str());
                    if unusual && self.reasons_told.insert(queued.reason.clone()) {
                        warn!("Slurm holds runs back: {}", queued.reason);
                    }
                }
                gone => {
                    let state = gone.map_or("gone from the queue", |queued| &queued.state);
                    task.left.get_or_insert((self.asked, state.to_owned()));
                }
            }
        }
        Ok(())
    }
}

impl Task {
    fn ended(&self) -> Result<Option<Ended>> {
        let Job { index, folder } = &self.job;
        if self.left.is_some() {
            // Listing a folder makes NFS forget that a file was missing.
            let _ = fs::read_dir(&folder.0).map(Iterator::count);
        }
        let mut cut_off = None;
        if folder.exit().is_none() {
            let Some((_, state)) = self.left.as_ref().filter(|(when, _)| when.elapsed() > FILE_DELAY) else {
                return Ok(None);
            };
            if state == "TIMEOUT" {
                write_whole(&folder.path(store::STATUS), store::TIMED_OUT)?;
            }
            let detail = match folder.complaint(LOG) {
                Some(line) => format!(": {line}"),
                None if state == "FAILED" && !folder.path(LOG).exists() => ": do the nodes share this folder?".into(),
                None => String::new(),
            };
            cut_off = Some(format!("the Slurm job ended before its run did ({state}){detail}"));
            let _ = fs::remove_file(folder.path(store::TICKET));
        }
        Ok(Some(Ended { index: *index, cut_off }))
    }
}

impl Executor for Slurm<'_> {
    fn adopt(&mut self, jobs: Vec<Job>) -> Result<Vec<Job>> {
        let mut others = Vec::new();
        for (ticket, job) in live_tickets(&jobs)?.into_iter().zip(jobs) {
            match ticket {
                Some(ticket) => self.tasks.push(Task { job, ticket, left: None }),
                None => others.push(job),
            }
        }
        Ok(others)
    }

    fn submit(&mut self, jobs: Vec<Job>) -> Result<()> {
        // A throttle holds within one array, so throttled arrays take turns.
        let mut before = None;
        for (number, array) in jobs.chunks(self.array_size).enumerate() {
            let id = self.submit_array(array, before.as_deref()).map_err(|error| {
                array.iter().for_each(|job| drop(fs::remove_file(job.folder.path(store::TICKET))));
                let rest = if number > 0 { ". The runs before stay queued: start the study again later" } else { "" };
                Error::new(format!("{error}{rest}"))
            })?;
            before = self.throttle.and(Some(id));
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<Vec<Ended>> {
        std::thread::sleep(POLL + Duration::from_millis(self.tasks.len() as u64));
        if self.asked.elapsed() > (self.started.elapsed() / 10).clamp(Duration::from_secs(1), LONGEST_PAUSE) {
            self.ask()?;
        }
        let mut ended = Vec::new();
        for task in std::mem::take(&mut self.tasks) {
            match task.ended()? {
                Some(end) => ended.push(end),
                None => self.tasks.push(task),
            }
        }
        Ok(ended)
    }

    fn cancel(&mut self) -> Result<()> {
        for name in array_names(self.tasks.iter().map(|task| &task.ticket)) {
            call(on_cluster("scancel", cluster_of(name)).arg(format!("--name={name}")))?;
        }
        // A job that is being cancelled may still write, so the folder is not free until it has gone.
        let cancelled = Instant::now();
        while queue(self.tasks.iter().map(|task| &task.ticket))?.values().any(Queued::is_alive) {
            if cancelled.elapsed() > LONGEST_PAUSE {
                return Ok(());
            }
            std::thread::sleep(2 * POLL);
        }
        self.tasks.drain(..).for_each(|task| drop(fs::remove_file(task.job.folder.path(store::TICKET))));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_keeps_to_the_lower_of_the_clusters_two_limits() {
        assert_eq!(array_size("MaxArraySize            = 4\nMaxJobCount = 9"), 4);
        assert_eq!(array_size("MaxArraySize = 100001\nSchedulerParameters = bf_continue,max_array_tasks=500,x=1"), 500);
    }
}
