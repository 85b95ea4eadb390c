//! `stitch sweep`. Most tests run a flow of a few shell lines, whose results are known; `flow` runs OpenROAD.

mod cluster;
mod flow;
mod local;
mod report;
mod slurm;
mod study_files;

use std::collections::BTreeMap;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{BINARY, Ran, Scratch, read};

/// Logs its start to `started`, and then gives a frequency that peaks at 6 um and moves with the repeat.
const FLOW: &str = r#"
echo "${EUVDFM_AT:-baseline} $EUVDFM_KEEP $EUVDFM_REPEAT" >>started
[ ! -e mood ] || . ./mood
awk -v at="$EUVDFM_AT" -v keep="$EUVDFM_KEEP" -v repeat="$EUVDFM_REPEAT" -v slope="${slope:-10}" \
  -v loss="${loss:-20}" 'BEGIN {
  mhz = 999 + repeat
  if (at != "") mhz -= loss + slope * (at - 6) ^ 2 + (keep == "area" ? slope * 3 : 0)
  printf "{\"timing__fmax\": %fe6, \"route__wirelength\": %f, \"power__total\": 0.002, \"route__drc_errors\": %d",
    mhz, 500 + at, ENVIRON["drc"]
  if (ENVIRON["area"]) printf ", \"design__die__area\": %d", ENVIRON["area"] + (keep == "area" ? 0 : 20)
  print "}"
}' >"$EUVDFM_RUN_DIR/metrics.json"
"#;

type Row = BTreeMap<String, String>;

/// A study file in a folder of its own, with `out` beside it.
struct Study {
    scratch: Scratch,
    out: String,
    environment: Vec<(&'static str, String)>,
}

impl Study {
    fn of(text: &str) -> Self {
        let scratch = Scratch::new();
        scratch.write("study.toml", text);
        Self { out: scratch.path("out"), scratch, environment: Vec::new() }
    }

    /// A study of [`FLOW`]. `run` is more lines for its `[run]` table.
    fn scripted(zone: &str, run: &str) -> Self {
        let study = Self::of(&format!("[zone]\n{zone}\n[run]\ncommand = \"sh flow.sh\"\n{run}\n"));
        study.scratch.write("flow.sh", FLOW);
        study
    }

    /// Shell lines that [`FLOW`] runs first. They stand for the machine's state, so their file is not named as a script.
    fn hook(&self, lines: &str) {
        self.scratch.write("mood", lines);
    }

    fn edit(&self, old: &str, new: &str) {
        let text = read(&self.scratch.path("study.toml"));
        assert!(text.contains(old), "no {old} in {text}");
        self.scratch.write("study.toml", text.replace(old, new));
    }

    fn command(&self, more: &[&str]) -> Command {
        let mut command = Command::new(BINARY);
        command.args(["stitch", "sweep", &self.scratch.path("study.toml"), "--out", &self.out]).args(more);
        command.env("OPENROAD_EXE", crate::support::openroad_exe()).envs(self.environment.iter().cloned());
        command
    }

    fn run(&self, more: &[&str]) -> Ran {
        Ran::of(&mut self.command(more))
    }

    fn start(&self, more: &[&str]) -> Client {
        Client(self.command(more).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
    }

    /// The lines of a file beside the study, if it is there.
    fn lines(&self, name: &str) -> Vec<String> {
        std::fs::read_to_string(self.scratch.path(name)).unwrap_or_default().lines().map(String::from).collect()
    }

    fn started(&self) -> Vec<String> {
        self.lines("started")
    }

    fn csv(&self) -> String {
        read(&format!("{}/results.csv", self.out))
    }

    fn rows(&self) -> Vec<Row> {
        rows(&self.csv())
    }

    fn column(&self, name: &str) -> Vec<String> {
        self.rows().iter().map(|row| row[name].clone()).collect()
    }

    fn page(&self) -> String {
        read(&format!("{}/report.html", self.out))
    }
}

fn rows(csv: &str) -> Vec<Row> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn value(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("no number in {column} of {row:?}"))
}

/// A client in the background. Dropping it sends SIGKILL.
struct Client(Child);

impl Client {
    fn interrupt(mut self) {
        Ran::of(Command::new("sh").args(["-c", &format!("kill -s INT {}", self.0.id())])).ok();
        assert!(!self.0.wait().unwrap().success());
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[track_caller]
pub fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(120), "it did not happen in two minutes");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// Whether a process is there, and is more than a zombie.
fn is_running(pid: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

/// Holds each repeat 1 in a grandchild, whose pid goes to `held`, until the file `go` is there.
const HOLD_REPEAT_1: &str = r#"[ "$EUVDFM_REPEAT" != 1 ] || sh -c 'echo $$ >>held; while [ ! -e go ] && [ -e flow.sh ]; do sleep 0.1; done' || exit"#;
