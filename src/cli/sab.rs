//! `euvdfm sab`: the rules of self-aligned blocks, the check and the fixers of one layer, and a library's own conflicts.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::check::RuleArgs;
use super::close::PatchArgs;
use super::outputs::Outputs;
use super::process_args::ProcessArgs;
use super::{DesignArgs, Global, Outcome};
use crate::close::CloseSettings;
use crate::close::extend::Extended;
use crate::close::extend::solver::Method;
use crate::close::library::library;
use crate::design::Tech;
use crate::error::{Result, bail};
use crate::jobs::{BlockOptions, CloseOptions, within};
use crate::process::ZoneChoice;
use crate::report::sab::{self as report, Conflicts};
use crate::rules::blocks::family::IRREGULAR;
use crate::rules::blocks::rules::Lithography;
use crate::rules::{Scope, Selection};
use crate::source::files;

#[derive(Subcommand)]
pub enum Command {
    /// Print the block rules and edge-placement margins of a pitch
    Rules(RulesArgs),
    /// Find the conflicts on a routed layer's two block masks
    Check(CheckArgs),
    /// Extend line ends so that the block masks can be printed, and list what is left
    #[command(mut_args(only_for_extensions))]
    Fix(FixArgs),
    /// Extend, and then reroute, until the block masks have no conflict
    Close(FixArgs),
    /// Find the cells that conflict within themselves, or side by side
    Library(LibraryArgs),
}

/// `sab fix` does not reroute, so it does not offer what concerns that.
fn only_for_extensions(option: clap::Arg) -> clap::Arg {
    let is_for_rerouting = ["slack", "no_cell_moves", "no_cell_fill", "top_layer"].contains(&option.get_id().as_str());
    if is_for_rerouting { option.hide(true) } else { option }
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct RulesArgs {
    /// The metal pitch
    #[arg(long, value_name = "NM")]
    pitch: f64,
    /// The least spacing that one exposure of a block mask prints [default: 80]
    #[arg(long, value_name = "NM")]
    spacing: Option<f64>,
    /// The least area of a line [default: that of the process's first layer]
    #[arg(long, value_name = "NM2")]
    min_area: Option<f64>,
    #[command(flatten)]
    process: ProcessArgs,
}

#[derive(Args)]
pub struct CheckArgs {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    layer: BlockOptions,
    #[command(flatten)]
    rules: RuleArgs,
    /// Write the conflicts as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write the masks as GDS or OASIS, by the file's name: the blocks on layers 1/0 and 2/0, with the lines that they cut
    #[arg(long, value_name = "MASKS.gds")]
    masks: Option<PathBuf>,
}

#[derive(Args)]
pub struct FixArgs {
    #[command(flatten)]
    check: CheckArgs,
    /// The most that a line end may grow [default: 100]
    #[arg(long, value_name = "NM", allow_negative_numbers = true)]
    max_extension: Option<f64>,
    /// Extend a layer that was fixed before by as much again
    #[arg(long)]
    again: bool,
    /// Keep the LEF's ENDTOEND spacing between neighbouring tracks too, where its rule has a PARALLELEDGE
    #[arg(long)]
    strict_end_to_end: bool,
    /// The solver of extensions
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    #[command(flatten)]
    options: CloseOptions,
    #[command(flatten)]
    patch: PatchArgs,
}

#[derive(Args)]
pub struct LibraryArgs {
    /// Technology and cell LEFs, in any order, gzipped or not
    #[arg(long, required = true, num_args = 1.., value_name = "FILE")]
    lef: Vec<PathBuf>,
    #[command(flatten)]
    layer: BlockOptions,
    #[command(flatten)]
    process: ProcessArgs,
    /// Write the OpenROAD commands that avoid the conflicts
    #[arg(long, value_name = "OUT.tcl")]
    tcl: Option<PathBuf>,
}

pub fn run(command: &Command, global: &Global) -> Result<Outcome> {
    match command {
        Command::Rules(args) => rules(args, global),
        Command::Check(args) => check(args, global),
        Command::Fix(args) => fix(args, true, global),
        Command::Close(args) => fix(args, false, global),
        Command::Library(args) => advise(args, global),
    }
}

fn rules(args: &RulesArgs, global: &Global) -> Result<Outcome> {
    let mut process = args.process.read()?;
    let layer = BlockOptions { spacing: args.spacing, min_area: args.min_area, ..BlockOptions::default() }
        .apply(&mut process)?;
    let Some(min_area_nm2) = layer.min_area_nm2 else {
        bail!("--min-area is needed, since no LEF gives the least area here")
    };
    let pitch_nm = within("--pitch", args.pitch, 1.0..=1e5, "nanometres")?;
    let lithography = Lithography { pitch_nm, spacing_nm: layer.spacing_nm, min_area_nm2 };
    Outputs::new(global).finish(&report::rules_json(lithography), &report::rules_text(lithography))?;
    Ok(Outcome::Done)
}

fn check(args: &CheckArgs, global: &Global) -> Result<Outcome> {
    let (design, mut process) = args.rules.load(&args.design, &ZoneChoice::default())?;
    let layer = args.layer.apply(&mut process)?.layer.clone();
    design.require_routed()?;
    args.rules.check(&design, &Scope::new(&process, Selection::Blocks(layer.clone())), global, |report, outputs| {
        // The whole layer is also what tells whether any of its wiring lies on tracks.
        if args.wants_conflicts() || report.checked.unseen_counts.contains_key(IRREGULAR) {
            let extended = &Extended::as_it_is(&design, &process, &layer, &[])?;
            args.write(&Conflicts { design: &design, process: &process, extended, explains: false }, outputs)?;
        }
        Ok(())
    })
}

fn fix(args: &FixArgs, only_extends: bool, global: &Global) -> Result<Outcome> {
    let FixArgs { check, max_extension, again, strict_end_to_end, method, .. } = args;
    let (design, mut process) = check.rules.load(&check.design, &ZoneChoice::default())?;
    let options =
        BlockOptions { max_extension: *max_extension, strict_end_to_end: *strict_end_to_end, ..check.layer.clone() };
    let layer = options.apply(&mut process)?.layer.clone();
    let settings = CloseSettings { only_extends, again: *again, method: *method, ..args.options.settings(&design)? };
    let scope = Scope::new(&process, Selection::Blocks(layer.clone()));
    args.patch.close(&check.rules, &design, &scope, &settings, global, |report, outputs| {
        if check.wants_conflicts() { report.with_conflicts(&layer, |left| check.write(left, outputs)) } else { Ok(()) }
    })
}

fn advise(args: &LibraryArgs, global: &Global) -> Result<Outcome> {
    let tech = Tech::load(files::read_all(&args.lef)?)?;
    let mut process = args.process.read()?;
    process.require_layers(&tech)?;
    let found = library(&tech, args.layer.apply(&mut process)?)?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.tcl.as_deref(), || Ok(report::library::tcl(&found)))?;
    outputs.finish(&report::library::json(&found), &report::library::text(&found))?;
    Ok(Outcome::Done)
}

impl CheckArgs {
    fn wants_conflicts(&self) -> bool {
        self.csv.is_some() || self.masks.is_some()
    }

    fn write(&self, conflicts: &Conflicts, outputs: &mut Outputs) -> Result<()> {
        outputs.optional(self.csv.as_deref(), || conflicts.csv())?;
        self.masks.iter().try_for_each(|path| outputs.file(path, conflicts.masks(path)?))
    }
}
