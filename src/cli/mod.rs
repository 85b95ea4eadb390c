//! The command line: one file for each command. Raw arguments become checked settings here.

mod check;
mod close;
mod demo;
mod design_args;
mod info;
mod manual;
mod masks;
pub mod memory;
pub mod outputs;
mod process_args;
mod progress;
mod reticle;
mod sab;
mod stitch;
mod tcl;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgAction, Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use tracing::Level;

use crate::error::{Error, Result};
use crate::jobs::rules::ForClose;
use crate::rules::Selection;
use crate::source::ledger::Ledger;
pub use design_args::DesignArgs;

/// Makes chip layouts manufacturable with EUV lithography.
#[derive(Parser)]
#[command(name = "euvdfm", version, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

const EXIT_STATUS: &str = "Exit status: 0 done, or proved clean; 1 a rule is broken or not proved after a check or a repair, a mask set is incomplete, a plan found no place, or a sweep has failed runs or no advice; 2 could not run, and nothing was written.";

#[derive(Subcommand)]
enum Command {
    /// Run each job on a small example, and write a page to look at
    Demo(demo::Args),
    /// Prove that a design, or its layout, keeps every rule of the process
    Check(Box<check::Args>),
    /// Change a routed design's wiring until every rule of the process holds
    Close(Box<close::Args<ForClose>>),
    /// Write the masks of a closed design, and the design as they print it
    Masks(Box<masks::Args>),
    /// Read a whole design, and say what it holds
    Info(design_args::TopLevel),
    /// Check a routed design against its LEFs' rules, and for opens and shorts
    Drc(Box<check::DrcArgs>),
    /// Prepare a design for the seam between a High-NA scanner's two exposures
    #[command(subcommand)]
    Stitch(Box<stitch::Command>),
    /// Place dies on a defective mask blank so that they print
    #[command(subcommand)]
    Reticle(Box<reticle::Command>),
    /// Check and mend the self-aligned block masks of a routed layer
    #[command(subcommand)]
    Sab(Box<sab::Command>),
    /// Print or install the OpenROAD plugin
    Tcl(tcl::Args),
    /// Print a shell's completion script
    Completions(manual::CompletionsArgs),
    /// Print the man page
    Man,
}

/// Every command with its options. The plugin's commands and the manual's reference are made from it.
pub fn command() -> clap::Command {
    Cli::command()
}

/// The options that every command takes.
#[derive(Args, Default)]
#[command(next_help_heading = "Common options")]
pub struct Global {
    /// Write the result as JSON; `-` is standard output, which then holds nothing else
    #[arg(long, global = true, value_name = "FILE")]
    pub json: Option<PathBuf>,
    /// For the plugin: the result as a Tcl dict
    #[arg(long, global = true, hide = true)]
    pub tcl_result: Option<PathBuf>,
    /// For the plugin: a check's markers, under their title
    #[arg(long, global = true, hide = true)]
    pub tcl_markers: Option<PathBuf>,
    /// Threads to use [default: every core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Log each step; twice, each object
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
    /// Print nothing but errors
    #[arg(short, long, global = true)]
    pub quiet: bool,
}

/// How a command that could run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Done,
    Findings,
}

impl Outcome {
    pub fn clean_if(clean: bool) -> Self {
        if clean { Self::Done } else { Self::Findings }
    }
}

/// Makes the folder that `option` names, or one in it.
fn make_folder(folder: &std::path::Path, option: &str) -> Result<()> {
    std::fs::create_dir_all(folder)
        .map_err(|error| Error::new(format!("{}: cannot make the folder (see {option}): {error}", folder.display())))
}

fn warn_of<'a>(warnings: impl IntoIterator<Item = &'a String>) {
    warnings.into_iter().for_each(|warning| tracing::warn!("{warning}"));
}

fn dispatch(command: Command, global: &Global) -> Result<Outcome> {
    match command {
        Command::Demo(args) => demo::run(&args, global),
        Command::Check(args) => check::run(&args, Selection::All, global),
        Command::Close(args) => close::run(&args, Selection::All, global),
        Command::Masks(args) => masks::run(&args, global),
        Command::Drc(args) => check::drc(&args, global),
        Command::Info(args) => info::run(&args, global),
        Command::Reticle(command) => reticle::run(&command, global),
        Command::Sab(command) => sab::run(&command, global),
        Command::Stitch(command) => stitch::run(&command, global),
        Command::Tcl(args) => tcl::run(&args, global),
        Command::Completions(args) => manual::completions(&args, global),
        Command::Man => manual::man(global),
    }
}

/// Runs the `euvdfm` command with `arguments`, the first of which is the program's name.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let mut all = Cli::command();
    let parsed = all.try_get_matches_from_mut(arguments).and_then(|given| Ok((Cli::from_arg_matches(&given)?, given)));
    let (Cli { command, global }, given) = match parsed {
        Ok(parsed) => parsed,
        Err(error) => {
            let is_lost = error.print().is_err_and(|cause| cause.kind() != std::io::ErrorKind::BrokenPipe);
            return ExitCode::from(if error.use_stderr() || is_lost { 2 } else { 0 });
        }
    };
    start_logging(&global);
    let inputs = Ledger::default();
    let outcome = rayon::ThreadPoolBuilder::new()
        .start_handler(move |_| inputs.attach())
        .num_threads(global.threads.map_or(0, usize::from))
        .build()
        .map_err(|error| Error::new(format!("cannot start threads (see --threads): {error}")))
        .and_then(|pool| outputs::probe::require_writable(&all, &given).map(|()| pool))
        .and_then(|pool| pool.install(|| dispatch(command, &global)));
    match outcome {
        Ok(Outcome::Done) => ExitCode::SUCCESS,
        Ok(Outcome::Findings) => ExitCode::from(1),
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "{}", error.render());
            ExitCode::from(2)
        }
    }
}

fn start_logging(global: &Global) {
    let level = match (global.quiet, global.verbose) {
        (true, _) => Level::ERROR,
        (_, 0) => Level::WARN,
        (_, 1) => Level::INFO,
        _ => Level::DEBUG,
    };
    // A program that embeds us may have a subscriber already.
    let _ = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(std::io::stderr)
        .log_internal_errors(false)
        .with_target(false)
        .without_time()
        .try_init();
}
