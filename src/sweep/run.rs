//! The runs of a study: their names, and the scripts in their folders.

use std::fmt::Write;
use std::path::Path;

use super::axes::Point;
use super::inputs::{Inputs, digest};
use super::openroad::{self, OpenRoad};
use super::quote;
use super::store::{self, RunFolder, write_whole};
use super::study::{Flow, Platform, Study};
use crate::design::zone::{DEFAULT_HIGH_NA, DEFAULT_WIDTH_UM};
use crate::error::{Error, Result, bail};
use crate::text::number;

const FLOW: &str = include_str!("../../tcl/sweep/flow.tcl");
const SPLICE: &str = include_str!("../../tcl/sweep/splice.tcl");
/// Where the procedures of the flow end. It is not two files, since its text is in the names of stored runs.
const FLOW_START: &str = "utl::open_metrics";
const OPENROAD: &str = r#""$OPENROAD_EXE" -no_init -no_splash -exit -threads "$EUVDFM_THREADS""#;
const REPEATS: &str = include_str!("../../tcl/sweep/repeats.tcl");

#[derive(Debug, Clone, PartialEq)]
pub struct Run {
    /// None for the baseline.
    pub point: Option<Point>,
    pub repeat: usize,
    /// The name of its folder, which ends in the hash of all its inputs.
    pub name: String,
}

/// All that the runs of a study share.
pub struct Recipe<'a> {
    pub study: &'a Study,
    pub inputs: &'a Inputs,
    openroad: OpenRoad,
    plugin: String,
    digest: String,
}

/// A run's own settings, under the names that both kinds of flow know them by.
fn settings(point: Option<&Point>, repeat: usize) -> [(&'static str, String); 6] {
    [
        ("at", point.map_or(String::new(), |point| number(point.at_um, 6))),
        ("width", number(point.map_or(DEFAULT_WIDTH_UM, |point| point.width_um), 6)),
        ("high_na", point.map_or(DEFAULT_HIGH_NA.join(","), |point| point.high_na.clone())),
        ("keep", point.map_or("area", |point| point.keep).to_owned()),
        ("macros", point.map_or("move", |point| point.macros).to_owned()),
        ("repeat", repeat.to_string()),
    ]
}

/// Finds the program that the runs start. `setup` is the shell lines that come before each of them.
pub fn find_program(study: &Study, setup: &str) -> Result<OpenRoad> {
    let Flow::Command(words) = &study.flow else {
        return openroad::find(study, setup);
    };
    let program = &words[0];
    let path = std::env::var_os("PATH").unwrap_or_default();
    let on_path = || std::env::split_paths(&path).any(|folder| study.folder.join(folder).join(program).is_file());
    let found =
        if program.contains('/') { study.folder.join(program).is_file() } else { !setup.is_empty() || on_path() };
    if !found {
        bail!(
            "{}: run.command: there is no program {program} (a command line with its arguments goes in one pair of quotes, without [ ])",
            study.name
        );
    }
    if study.openroad.is_some() { openroad::find(study, setup) } else { Ok(OpenRoad::default()) }
}

impl<'a> Recipe<'a> {
    pub fn new(study: &'a Study, inputs: &'a Inputs, openroad: Option<OpenRoad>, plugin: String) -> Self {
        let openroad = openroad.unwrap_or_default();
        let files = inputs.digest();
        let mut parts = vec![&*files, &openroad.version];
        match &study.flow {
            Flow::Command(words) => parts.extend(words.iter().map(String::as_str)),
            Flow::Ours(platform) => {
                parts.extend([env!("CARGO_PKG_VERSION"), FLOW, study.through(), study.clock.as_deref().unwrap_or("")]);
                if let Platform::BuiltIn(text) = platform {
                    parts.push(text);
                }
            }
        }
        parts.extend([SPLICE].into_iter().chain(study.top_layer.as_deref()).filter(|_| study.splices));
        let digest = digest(parts);
        Self { study, inputs, openroad, plugin, digest }
    }

    /// The script that disturbs a run, beyond what the flow itself does. Repeat 0 gets it too: the noise band takes all
    /// runs for independent draws, and undisturbed runs of like points are much the same run.
    fn disturbance(&self) -> Option<&'static str> {
        (matches!(self.study.flow, Flow::Ours(_)) && !self.study.splices).then_some(REPEATS)
    }

    pub fn openroad_version(&self) -> &str {
        &self.openroad.version
    }

    /// Every repeat of each point, the first repeats first: a study that is cut short then has all its points.
    pub fn runs(&self, points: &[Option<Point>]) -> Vec<Run> {
        let run = |point: &Option<Point>, repeat| {
            let settings = settings(point.as_ref(), repeat);
            let hash =
                digest(settings.iter().map(|setting| &*setting.1).chain([&*self.digest]).chain(self.disturbance()));
            let label = match point {
                Some(point) => format!("at{}-w{}-{}", settings[0].1, settings[1].1, point.keep),
                None => "baseline".into(),
            };
            Run { point: point.clone(), repeat, name: format!("{label}-r{repeat}-{hash}") }
        };
        (0..self.study.repeats).flat_map(|repeat| points.iter().map(move |point| run(point, repeat))).collect()
    }

    /// Makes the run's folder anew, with the scripts that run it.
    pub fn prepare(&self, run: &Run, folder: &RunFolder) -> Result<()> {
        folder.reset()?;
        let command = match &self.study.flow {
            Flow::Command(words) => {
                let words: Vec<String> = words.iter().map(|word| quote::shell(word)).collect();
                format!("cd {} && exec {}", quote::shell_path(&self.study.folder)?, words.join(" "))
            }
            Flow::Ours(platform) => {
                if let Platform::BuiltIn(text) = platform {
                    write_whole(&folder.path("platform.tcl"), text)?;
                }
                write_whole(&folder.path("plugin.tcl"), &self.plugin)?;
                self.write_flow(run, folder)?
            }
        };
        let script = folder.path(store::SCRIPT);
        write_whole(&script, self.shell_script(run, &command)?)?;
        make_executable(&script)
    }

    /// Returns the command that runs it.
    fn write_flow(&self, run: &Run, folder: &RunFolder) -> Result<String> {
        let write = |name: &str, text: &str| write_whole(&folder.path(name), text);
        let (settings, command) = (self.tcl_settings(run)?, format!("exec {OPENROAD} run.tcl"));
        if !self.study.splices {
            write("repeats.tcl", REPEATS)?;
            write("flow.tcl", FLOW)?;
            write("run.tcl", &format!("{settings}source repeats.tcl\nsource flow.tcl\n"))?;
            return Ok(command);
        }
        let baseline = quote::tcl(&format!("../{}", self.runs(&[None])[0].name));
        let top_layer = quote::tcl(self.study.top_layer.as_deref().unwrap_or(""));
        let settings = format!(
            "set study(baseline) {baseline}\nset study(top_layer) {top_layer}\n{settings}source flow.tcl\nsource splice.tcl\n"
        );
        write("flow.tcl", FLOW.split(FLOW_START).next().unwrap_or(FLOW))?;
        write("splice.tcl", SPLICE)?;
        write("run.tcl", &format!("{settings}splice::run\n"))?;
        if run.point.is_some() {
            return Ok(command);
        }
        // Closing spares the nets that are critical in the input, and an OpenROAD loads one design.
        write("input.tcl", &format!("{settings}splice::load_and_time $study(def) input.slacks\n"))?;
        Ok(format!("{OPENROAD} input.tcl && {command}"))
    }

    fn shell_script(&self, run: &Run, command: &str) -> Result<String> {
        let euvdfm =
            std::env::current_exe().map_err(|error| Error::new(format!("cannot find euvdfm itself: {error}")))?;
        let mut exports = format!("export EUVDFM={}\n", quote::shell_path(&euvdfm)?);
        if let Some(process) = &self.study.process {
            let _ = writeln!(exports, "export EUVDFM_PROCESS={}", quote::shell_path(process)?);
        }
        if !self.openroad.program.as_os_str().is_empty() {
            let _ = writeln!(exports, "export OPENROAD_EXE={}", quote::shell_path(&self.openroad.program)?);
        }
        let threads = ("threads", self.study.threads.to_string());
        for (name, value) in settings(run.point.as_ref(), run.repeat).into_iter().chain([threads]) {
            let _ = writeln!(exports, "export EUVDFM_{}={}", name.to_uppercase(), quote::shell(&value));
        }
        let (log, status, measured) = (store::LOG, store::STATUS, store::MEASURED);
        Ok(format!(
            "#!/bin/sh\n# One run of a study by `euvdfm stitch sweep`. It can be run again by hand.\n\
             CDPATH='' cd -- \"$(dirname -- \"$0\")\" || exit\nrm -f {status} {measured}\n\
             export EUVDFM_RUN_DIR=\"$PWD\"\n{exports}({command}) </dev/null >{log} 2>&1\nstatus=$?\n\
             echo $status >{status}.part && mv {status}.part {status}\nexit $status\n"
        ))
    }

    fn tcl_settings(&self, run: &Run) -> Result<String> {
        let mut script = String::new();
        let mut set = |name: &str, word: String| script += &format!("set study({name}) {word}\n");
        for role in ["lef", "liberty", "verilog"] {
            let words: Vec<String> = self.inputs.paths(role)?.iter().map(|path| quote::tcl(path)).collect();
            set(role, format!("[list {}]", words.join(" ")));
        }
        for role in ["def", "sdc", "rcx_rules"] {
            set(role, quote::tcl(&self.inputs.paths(role)?.concat()));
        }
        set("top", quote::tcl(self.inputs.floorplan.as_ref().map_or("", |floorplan| &floorplan.name)));
        set("clock", quote::tcl(self.study.clock.as_deref().unwrap_or("")));
        set("through", quote::tcl(self.study.through()));
        for (name, value) in settings(run.point.as_ref(), run.repeat) {
            set(name, quote::tcl(&value));
        }
        let platform = quote::tcl(&self.inputs.paths("platform")?.pop().unwrap_or("platform.tcl".into()));
        Ok(format!("{script}source plugin.tcl\nsource {platform}\n"))
    }
}

fn make_executable(path: &Path) -> Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let mode = std::fs::metadata(path).map_err(store::cannot("read", path))?.permissions().mode();
        let mode = std::fs::Permissions::from_mode(mode | (mode & 0o444) >> 2);
        std::fs::set_permissions(path, mode).map_err(store::cannot("write", path))?;
    }
    Ok(())
}
