//! A study file as checked settings.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::axes::{self, Axes, Locations, MAX_RUNS, distinct};
use crate::design::Keep;
use crate::design::height::Height;
use crate::error::{Error, Result, bail};
use crate::formats::keys::{Document, Keys, Value};
use crate::lefdef::def::Def;
use crate::process::Process;
use crate::source::files;

const FORMAT: usize = 1;
const MAX_REPEATS: usize = 100;
const MAX_MINUTES: f64 = 366.0 * 24.0 * 60.0;

const DESIGN_KEYS: [&str; 7] = ["lef", "liberty", "def", "verilog", "sdc", "rcx_rules", "platform"];
const RUN_KEYS: [&str; 11] = [
    "top_layer",
    "through",
    "clock",
    "repeats",
    "timeout_minutes",
    "threads",
    "openroad",
    "command",
    "metrics",
    "final_def",
    "inputs",
];
const SLURM_KEYS: [&str; 5] = ["partition", "account", "memory", "setup", "extra_args"];

const PLATFORMS: [(&str, &str); 2] = [
    ("asap7", include_str!("../../tcl/platforms/asap7.tcl")),
    ("fixture", include_str!("../../tcl/platforms/fixture.tcl")),
];

#[derive(Debug, Clone, PartialEq)]
pub struct Study {
    /// The file's name, for the report.
    pub name: String,
    /// Where the file lies.
    pub folder: PathBuf,
    pub design: DesignFiles,
    pub axes: Axes,
    /// The process file, for the runs.
    pub process: Option<PathBuf>,
    pub flow: Flow,
    /// Our flow starts from a routed design, which it splices. Its runs have no noise.
    pub splices: bool,
    /// A pattern for the metrics files, in a run's folder.
    pub metrics: String,
    /// A pattern for the DEF that a run leaves, in its folder.
    pub final_def: Option<String>,
    /// More files that the results depend on.
    pub inputs: Vec<PathBuf>,
    pub detailed: bool,
    pub clock: Option<String>,
    /// The highest metal that a splice and its closing may use.
    pub top_layer: Option<String>,
    pub repeats: usize,
    pub timeout: Option<Duration>,
    pub threads: usize,
    pub openroad: Option<String>,
    pub slurm: SlurmSettings,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct DesignFiles {
    pub lef: Vec<PathBuf>,
    pub liberty: Vec<PathBuf>,
    pub verilog: Vec<PathBuf>,
    pub def: Option<PathBuf>,
    pub sdc: Option<PathBuf>,
    pub rcx_rules: Option<PathBuf>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Flow {
    Ours(Platform),
    /// The user's own, as a program and its arguments.
    Command(Vec<String>),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Platform {
    BuiltIn(&'static str),
    File(PathBuf),
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct SlurmSettings {
    /// For `sbatch`.
    pub arguments: Vec<String>,
    /// Shell lines that come before each run.
    pub setup: String,
}

impl SlurmSettings {
    /// The cluster that `sbatch` is told to use, by its arguments or else by its environment.
    pub fn cluster(&self) -> Result<Option<String>> {
        let mut named = self.arguments.iter().enumerate().filter_map(|(index, word)| {
            let next = || self.arguments.get(index + 1).map_or("", String::as_str);
            match word.split_once('=').unwrap_or((word, "")) {
                ("-M" | "--cluster" | "--clusters", "") => Some(next()),
                ("--cluster" | "--clusters", name) => Some(name),
                _ => word.strip_prefix("-M"),
            }
        });
        let from_environment =
            || ["SLURM_CLUSTERS", "SBATCH_CLUSTERS"].iter().find_map(|name| std::env::var(name).ok());
        match named.next_back().map(String::from).or_else(from_environment).filter(|name| !name.is_empty()) {
            Some(name) if name == "all" || name.contains([',', ' ', '|']) => {
                bail!("Slurm's --clusters is `{name}`, but a study runs on one cluster: name one in slurm.extra_args")
            }
            name => Ok(name),
        }
    }
}

impl Study {
    /// The process gives each axis that the study leaves out its one value.
    pub fn read(path: &Path, process: Option<&Path>) -> Result<Self> {
        let saved = files::read(path)?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let folder = folder.canonicalize().map_err(|error| Error::new(format!("{}: {error}", folder.display())))?;
        let document = Document::new(&saved, folder)?;
        let parsed = document.parse()?;
        let root = Value::root(&document, &parsed).table(&["format", "design", "zone", "run", "slurm"])?;
        if let Some(format) = root.get("format")
            && format.number(&[])? != FORMAT as f64
        {
            return Err(format.error(format!("this euvdfm reads study files of format {FORMAT}")));
        }
        let design = root.section("design", &DESIGN_KEYS)?;
        let zone = root.section("zone", &axes::KEYS)?;
        let run = root.section("run", &RUN_KEYS)?;
        let slurm = root.section("slurm", &SLURM_KEYS)?;

        let def = design.read("def", Value::file)?;
        let splices = run.get("command").is_none() && def.as_deref().map_or(Ok(false), is_routed)?;
        let flow = flow(&design, &run, splices)?;
        let ours = matches!(flow, Flow::Ours(_));
        let mut usual = Process::read(process)?.stitch.unwrap_or_default();
        usual.keep = if splices { Keep::Utilization } else { usual.keep };
        let through = [("global-route", false), ("detail-route", true), ("detailed-route", true)];
        let study = Self {
            name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            folder: document.folder.clone(),
            design: DesignFiles {
                lef: file_list(&design, "lef")?,
                liberty: file_list(&design, "liberty")?,
                verilog: file_list(&design, "verilog")?,
                def,
                sdc: design.read("sdc", Value::file)?,
                rcx_rules: design.read("rcx_rules", Value::file)?,
            },
            axes: Axes::read(&zone, &usual)?,
            process: process.and_then(|file| std::path::absolute(file).ok()),
            flow,
            splices,
            metrics: run.read("metrics", inside_the_run)?.unwrap_or("metrics.json".into()),
            final_def: run.read("final_def", inside_the_run)?.or(ours.then(|| "final.def".into())),
            inputs: file_list(&run, "inputs")?,
            detailed: run.read("through", |value| value.choice(&through))?.is_none_or(|is| is || splices),
            top_layer: run.read("top_layer", Value::word)?,
            clock: run.read("clock", Value::word)?,
            repeats: run
                .read("repeats", |value| value.count(MAX_REPEATS))?
                .or(Some(3))
                .filter(|_| !splices)
                .unwrap_or(1),
            timeout: run.read("timeout_minutes", minutes)?,
            threads: run.read("threads", |value| value.count(1024))?.unwrap_or(1),
            openroad: run.read("openroad", Value::word)?,
            slurm: slurm_settings(&slurm)?,
        };
        if let Some(keep) = zone.get("keep").filter(|_| splices && study.axes.keep.contains(&"area")) {
            return Err(keep.error("design.def is routed, and a splice makes the die grow: give only `utilization`"));
        }
        study.check_locations(zone.need("at")?)?;
        Ok(study)
    }

    pub fn through(&self) -> &'static str {
        if self.detailed { "detail-route" } else { "global-route" }
    }

    fn check_locations(&self, at: &Value) -> Result<()> {
        let runs = self.axes.count().saturating_add(1).saturating_mul(self.repeats);
        if runs > MAX_RUNS {
            return Err(
                at.error(format!("with the other axes and the repeats it makes {runs} runs; the limit is {MAX_RUNS}"))
            );
        }
        let leaves_def = self.final_def.is_some() && !self.design.lef.is_empty();
        match &self.axes.at {
            Locations::Best(_) if !leaves_def => Err(at.error("`best` needs design.lef and run.final_def")),
            Locations::Listed(listed)
                if listed.iter().any(|at| matches!(at, Height::Percent(_)))
                    && self.design.def.is_none()
                    && self.final_def.is_none() =>
            {
                Err(at.error("a percentage needs the die's height: set design.def or run.final_def"))
            }
            _ => Ok(()),
        }
    }
}

fn file_list(keys: &Keys, key: &str) -> Result<Vec<PathBuf>> {
    Ok(distinct(keys.read(key, |list| list.each(Value::files))?.unwrap_or_default().concat()))
}

/// A floorplan may have a few nets that were routed by hand.
fn is_routed(def: &Path) -> Result<bool> {
    let def = Def::index(files::read(def)?)?;
    let nets = def.items("NETS");
    Ok(2 * nets.iter().filter(|&&net| def.has_wiring(net)).count() > nets.len())
}

fn flow(design: &Keys, run: &Keys, splices: bool) -> Result<Flow> {
    if let Some(command) = run.get("command") {
        let words = command.each(Value::text)?;
        if words.first().is_none_or(|word| word.trim().is_empty()) {
            return Err(command.error("it is empty"));
        }
        let shell = if command.is_list() { Vec::new() } else { vec!["sh".into(), "-c".into()] };
        return Ok(Flow::Command([shell, words].concat()));
    }
    if let Some(value) = run.get("metrics").or(run.get("final_def")) {
        return Err(value.error("it goes with run.command"));
    }
    for key in ["lef", "liberty", "def", "sdc"] {
        let value = design.need(key)?;
        if value.each(Value::text)?.is_empty() {
            return Err(value.error("the list is empty"));
        }
    }
    if splices && design.get("rcx_rules").is_some() {
        return Ok(Flow::Ours(Platform::BuiltIn("")));
    }
    let platform =
        design.need("platform").or_else(|error| if splices { design.need("rcx_rules") } else { Err(error) })?;
    let name = platform.word()?;
    match PLATFORMS.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name)) {
        Some((_, text)) => Ok(Flow::Ours(Platform::BuiltIn(text))),
        None if name.contains(['/', '.']) => Ok(Flow::Ours(Platform::File(platform.file()?))),
        None => platform
            .file()
            .map(|file| Flow::Ours(Platform::File(file)))
            .map_err(|_| platform.error(format!("{name} is not asap7, fixture or a Tcl file"))),
    }
}

/// Runs go side by side, so what one leaves outside its folder would be taken for another's.
fn inside_the_run(value: &Value) -> Result<String> {
    let pattern = value.word()?;
    let path = Path::new(&pattern);
    if path.is_absolute() || path.components().any(|part| part == std::path::Component::ParentDir) {
        return Err(value.error("give a path inside the run's folder, $EUVDFM_RUN_DIR"));
    }
    Ok(pattern)
}

fn minutes(value: &Value) -> Result<Duration> {
    let minutes = value.number(&[])?;
    if !(1e-4..=MAX_MINUTES).contains(&minutes) {
        return Err(value.error("expected minutes above 0, and at most a year"));
    }
    Ok(Duration::from_millis((minutes * 60e3).round() as u64))
}

fn slurm_settings(slurm: &Keys) -> Result<SlurmSettings> {
    let mut arguments = Vec::new();
    for (key, option) in [("partition", "--partition"), ("account", "--account"), ("memory", "--mem")] {
        arguments.extend(slurm.read(key, Value::word)?.map(|value| format!("{option}={value}")));
    }
    if let Some(extra) = slurm.get("extra_args") {
        if extra.is_list() {
            arguments.extend(extra.each(Value::word)?);
        } else {
            arguments.extend(extra.text()?.split_whitespace().map(str::to_owned));
        }
    }
    let setup = slurm.read("setup", |lines| lines.each(Value::text))?.unwrap_or_default().join("\n");
    Ok(SlurmSettings { arguments, setup })
}
