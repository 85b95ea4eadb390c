//! `euvdfm stitch sweep`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::ValueEnum;
use signal_hook::consts::SIGINT;
use tracing::warn;

use crate::cli::outputs::Outputs;
use crate::cli::process_args::ProcessArgs;
use crate::cli::{Global, Outcome, tcl, warn_of};
use crate::error::{Error, Result};
use crate::report::sweep::{Report, listing};
use crate::sweep::driver::{Place, sweep};
use crate::sweep::inputs::Inputs;
use crate::sweep::listing::list;
use crate::sweep::run::{Recipe, find_program};
use crate::sweep::store::{self, Store};
use crate::sweep::study::Study;

#[derive(clap::Args)]
pub struct Args {
    /// The study: a design, the zones to try, and how to run them
    #[arg(value_name = "STUDY.toml")]
    study: PathBuf,
    #[command(flatten)]
    process: ProcessArgs,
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
    let study = Study::read(&args.study, args.process.file().as_deref())?;
    let inputs = Inputs::read(&study)?;
    args.out.as_deref().map(Store::check).transpose()?;
    let program = find_program(&study, if args.executor == Executor::Slurm { &study.slurm.setup } else { "" });
    let Some(out) = args.out.as_deref().filter(|_| !args.dry_run) else {
        let program = program.inspect_err(|error| warn!("{error}")).ok();
        let runs = list(&Recipe::new(&study, &inputs, program, String::new()), args.out.as_deref())?;
        Outputs::new(global).finish(&listing::json(&runs), &listing::summary(&runs))?;
        return Ok(Outcome::Done);
    };
    let recipe = Recipe::new(&study, &inputs, Some(program?), tcl::script());
    let jobs = args.jobs.map(usize::from);
    let place = match args.executor {
        Executor::Local => {
            Place::Local { slots: jobs.unwrap_or((rayon::current_num_threads() / study.threads).max(1)) }
        }
        Executor::Slurm => Place::slurm(&study, jobs)?,
    };
    let store = Store::open(out)?;

    let interrupted = Arc::new(AtomicBool::new(false));
    let no_signals = |error| Error::new(format!("cannot catch Ctrl-C: {error}"));
    // The second Ctrl-C ends the client at once.
    signal_hook::flag::register_conditional_default(SIGINT, interrupted.clone()).map_err(no_signals)?;
    signal_hook::flag::register(SIGINT, interrupted.clone()).map_err(no_signals)?;
    let swept = sweep(&recipe, &store, place, &interrupted, global.quiet)?;
    warn_of(&swept.analysis.warnings);
    publish(&Report::new(&recipe, &swept), out, args.html.as_deref(), global)?;
    if interrupted.load(Ordering::Relaxed) {
        // Dying of the signal tells a calling script to stop too.
        signal_hook::low_level::emulate_default_handler(SIGINT).map_err(no_signals)?;
    }
    Ok(Outcome::clean_if(swept.is_conclusive()))
}

fn publish(report: &Report, out: &Path, html: Option<&Path>, global: &Global) -> Result<()> {
    let page = report.html()?;
    let (csv_path, page_path) = (out.join(store::RESULTS), out.join(store::REPORT));
    let mut outputs = Outputs::new(global);
    outputs.file(&csv_path, report.csv()?)?;
    outputs.file(&page_path, &page)?;
    outputs.optional(html.filter(|&html| html != page_path), || Ok(&page))?;
    outputs.finish(&report.json(), &report.summary(&csv_path, &page_path))
}
