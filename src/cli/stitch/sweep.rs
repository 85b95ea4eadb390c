//! `euvdfm stitch sweep`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::ValueEnum;
use serde_json::json;
use signal_hook::consts::SIGINT;
use tracing::warn;

use crate::cli::outputs::Outputs;
use crate::cli::{Global, Outcome};
use crate::error::{Error, Result};
use crate::report::sweep::Report;
use crate::report::table::Table;
use crate::stitch::zone::At;
use crate::sweep::analysis::Analysis;
use crate::sweep::axes::Locations;
use crate::sweep::driver::{self, Driver, Finished, Place};
use crate::sweep::inputs::Inputs;
use crate::sweep::results;
use crate::sweep::run::{Recipe, find_program};
use crate::sweep::store::{self, RunFolder, Store};
use crate::sweep::study::{Flow, Study};
use crate::text::{count, number};

/// The version of the JSON's keys.
const FORMAT: u32 = 1;

#[derive(clap::Args)]
pub struct Args {
    /// The study: a design, the zones to try, and how to run them
    #[arg(value_name = "STUDY.toml")]
    study: PathBuf,
    /// The folder for the runs, results.csv and report.html; a study found there is resumed
    #[arg(short, long, value_name = "DIR", required_unless_present = "dry_run")]
    out: Option<PathBuf>,
    /// Where the runs happen
    #[arg(long, value_enum, default_value_t = Executor::Local)]
    executor: Executor,
    /// Runs at a time [default: cores / run.threads; no limit under Slurm]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    /// Check the study and list its runs; run nothing
    #[arg(long, conflicts_with = "html")]
    dry_run: bool,
    /// Write the report here too
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Executor {
    /// Processes on this machine
    Local,
    /// Job arrays, on a file system that the nodes share
    Slurm,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let study = Study::read(&args.study)?;
    let inputs = Inputs::read(&study)?;
    args.out.as_deref().map(Store::check).transpose()?;
    let program = find_program(&study, if args.executor == Executor::Slurm { &study.slurm.setup } else { "" });
    let Some(out) = args.out.as_deref().filter(|_| !args.dry_run) else {
        let program = program.inspect_err(|error| warn!("{error}")).ok();
        return list(&Recipe::new(&study, &inputs, program), args.out.as_deref(), global);
    };
    let recipe = Recipe::new(&study, &inputs, Some(program?));
    let jobs = args.jobs.map(usize::from);
    let place = match args.executor {
        Executor::Local => {
            Place::Local { slots: jobs.unwrap_or((rayon::current_num_threads() / study.threads).max(1)) }
        }
        Executor::Slurm => Place::slurm(jobs)?,
    };
    let store = Store::open(out)?;
    // A name that cannot be written must not wait for the end of the study to be found out.
    for path in [&args.html, &global.json].into_iter().flatten() {
        Outputs::new(global).file(path, "")?;
    }

    let interrupted = Arc::new(AtomicBool::new(false));
    let no_signals = |error| Error::new(format!("cannot catch Ctrl-C: {error}"));
    // The second Ctrl-C ends the client at once.
    signal_hook::flag::register_conditional_default(SIGINT, interrupted.clone()).map_err(no_signals)?;
    signal_hook::flag::register(SIGINT, interrupted.clone()).map_err(no_signals)?;
    let finished = Driver::new(&recipe, &store, place, &interrupted, global.quiet).run()?;
    let outcome = report(&recipe, finished, out, args.html.as_deref(), global)?;
    if interrupted.load(Ordering::Relaxed) {
        // Dying of the signal tells a calling script to stop too.
        signal_hook::low_level::emulate_default_handler(SIGINT).map_err(no_signals)?;
    }
    Ok(outcome)
}

fn report(recipe: &Recipe, finished: Finished, out: &Path, html: Option<&Path>, global: &Global) -> Result<Outcome> {
    let Finished { rows, executed, gaps } = finished;
    let study = recipe.study;
    let failed = rows.iter().filter(|row| row.status.cause().is_some()).count();
    let outcome = Outcome::clean_if(failed == 0 && gaps.is_empty());
    let mut analysis = Analysis::of(&rows);
    analysis.warnings.splice(0..0, gaps);
    analysis.warnings.iter().for_each(|warning| warn!("{warning}"));

    let flow = match study.flow {
        Flow::Ours(_) => format!("through {} (version: {})", study.through(), recipe.openroad_version()),
        Flow::Command(_) => "by run.command".into(),
    };
    let method = format!("{} {flow}, {} for each point.", count(rows.len(), "run"), study.repeats);
    let report = Report { name: &study.name, method, rows: &rows, analysis: &analysis };
    let page = report.html()?;
    let (csv_path, page_path) = (out.join(store::RESULTS), out.join(store::REPORT));
    let mut outputs = Outputs::new(global);
    outputs.file(&csv_path, results::table(&rows, analysis.baseline_mhz()).csv()?)?;
    outputs.file(&page_path, &page)?;
    outputs.optional(html.filter(|&html| html != page_path), || Ok(&page))?;

    let runs: Vec<_> = rows.iter().map(|row| row.json(analysis.baseline_mhz())).collect();
    let json = SweepJson { format: FORMAT, executed, failed, analysis: &analysis, runs };
    let summary = format!(
        "{}{}: {executed} run now, {} finished before, {failed} failed. See {} and {}.\n",
        report.text(),
        count(rows.len(), "run"),
        rows.len() - executed,
        csv_path.display(),
        page_path.display()
    );
    outputs.finish(&json, &summary)?;
    Ok(outcome)
}

#[derive(serde::Serialize)]
struct SweepJson<'a> {
    format: u32,
    executed: usize,
    failed: usize,
    #[serde(flatten)]
    analysis: &'a Analysis,
    runs: Vec<serde_json::Map<String, serde_json::Value>>,
}

fn list(recipe: &Recipe, out: Option<&Path>, global: &Global) -> Result<Outcome> {
    let known = driver::locations(recipe, out)?;
    // Locations that wait for the baseline are numbered, and shown by name.
    let names: Vec<String> = match &recipe.study.axes.at {
        Locations::Listed(listed) => listed.iter().map(|&height| At::Height(height).to_string()).collect(),
        Locations::Best(count) => (1..=*count).map(|rank| format!("best {rank}")).collect(),
    };
    let numbered: Vec<f64> = (0..names.len()).map(|place| place as f64).collect();
    let runs = recipe.runs(&driver::points(recipe, known.as_ref().unwrap_or(&numbered)));

    let mut table = Table::new(["at", "width_um", "high_na", "keep", "macros", "repeat", "state"]);
    let (mut listed, mut to_run) = (Vec::new(), 0);
    for run in &runs {
        let point = run.point.as_ref();
        let named = known.is_some() || point.is_none();
        let finished = named && out.is_some_and(|out| driver::is_finished(recipe, &RunFolder::new(out, &run.name)));
        to_run += usize::from(!finished);
        let zone = point.map_or(["baseline", "", "", "", ""].map(String::from), |point| {
            let at = if named { number(point.at_um, 6) } else { names[point.at_um as usize].clone() };
            [at, number(point.width_um, 6), point.high_na.clone(), point.keep.into(), point.macros.into()]
        });
        table.row(
            zone.into_iter().chain([run.repeat.to_string(), (if finished { "finished" } else { "to run" }).into()]),
        );
        listed.push(json!({
            "at_um": point.filter(|_| named).map(|point| point.at_um),
            "width_um": point.map(|point| point.width_um),
            "high_na": point.map(|point| &point.high_na),
            "keep": point.map(|point| point.keep),
            "macros": point.map(|point| point.macros),
            "repeat": run.repeat,
            "finished": finished,
            "run": named.then(|| format!("runs/{}", run.name)),
        }));
    }
    let summary = format!("{}{}, {to_run} to run\n", table.text(), count(runs.len(), "run"));
    Outputs::new(global).finish(&json!({ "format": FORMAT, "runs": listed }), &summary)?;
    Ok(Outcome::Done)
}
