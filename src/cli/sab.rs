//! `euvdfm sab`: the rules of self-aligned blocks, the check and the fixers of one layer, and a library's own conflicts.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::check::RuleArgs;
use super::close::PatchArgs;
use super::design_args::Lefs;
use super::outputs::Outputs;
use super::process_args::ProcessArgs;
use super::{Global, Outcome};
use crate::check::check;
use crate::close::CloseSettings;
use crate::close::extend::Extended;
use crate::close::library::library;
use crate::design::Design;
use crate::error::Result;
use crate::formats::layout::Format;
use crate::jobs::rules::{BlockOptions, BlockRuleOptions, CloseOptions, ForExtending, ForPitch};
use crate::masks::{Field, LayerMasks};
use crate::process::{Process, ZoneChoice};
use crate::report::check::CheckReport;
use crate::report::sab::{self as report, Conflicts};
use crate::rules::blocks::family::IRREGULAR;
use crate::rules::{Scope, Selection};

#[derive(Subcommand)]
pub enum Command {
    /// Print the block rules and edge-placement margins of a pitch
    Rules(RulesArgs),
    /// Find the conflicts on a routed layer's two block masks
    Check(CheckArgs),
    /// Extend line ends so that the block masks can be printed, and list what is left
    Fix(FixArgs<ForExtending>),
    /// Extend, and then reroute, until the block masks have no conflict
    Close(FixArgs<CloseOptions>),
    /// Find the cells that conflict within themselves, or side by side
    Library(LibraryArgs),
}

#[derive(Args)]
pub struct RulesArgs {
    /// The metal pitch
    #[arg(long, value_name = "NM", allow_negative_numbers = true)]
    pitch: f64,
    #[command(flatten)]
    layer: ForPitch,
    #[command(flatten)]
    process: ProcessArgs,
}

#[derive(Args)]
pub struct CheckArgs<Layer: Args = BlockRuleOptions> {
    #[command(flatten)]
    rules: RuleArgs,
    #[command(flatten)]
    layer: Layer,
    /// Write the conflicts as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write this layer's masks as `euvdfm masks` draws them, clean or not, as GDS or OASIS by the file's name
    #[arg(long, value_name = "MASKS.gds")]
    masks: Option<PathBuf>,
}

#[derive(Args)]
pub struct FixArgs<Options: Args> {
    #[command(flatten)]
    check: CheckArgs<BlockOptions>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    patch: PatchArgs,
}

#[derive(Args)]
pub struct LibraryArgs {
    #[command(flatten)]
    lefs: Lefs,
    #[command(flatten)]
    layer: BlockRuleOptions,
    #[command(flatten)]
    process: ProcessArgs,
    /// Write the OpenROAD commands that avoid the conflicts
    #[arg(long, value_name = "OUT.tcl")]
    tcl: Option<PathBuf>,
}

pub fn run(command: &Command, global: &Global) -> Result<Outcome> {
    match command {
        Command::Rules(args) => rules(args, global),
        Command::Check(args) => check_layer(args, global),
        Command::Fix(args) => fix(&args.check, &args.options, &args.patch, true, global),
        Command::Close(args) => fix(&args.check, &args.options, &args.patch, false, global),
        Command::Library(args) => advise(args, global),
    }
}

fn rules(args: &RulesArgs, global: &Global) -> Result<Outcome> {
    let lithography = args.layer.lithography(args.pitch, &mut args.process.read()?)?;
    Outputs::new(global).finish(&report::rules_json(lithography), &report::rules_text(lithography))?;
    Ok(Outcome::Done)
}

fn check_layer(args: &CheckArgs, global: &Global) -> Result<Outcome> {
    let (design, mut process) = args.rules.load(&ZoneChoice::default())?;
    let layer = args.layer.apply(&mut process)?.layer.clone();
    design.require_routed()?;
    let scope = &Scope::new(&process, Selection::Blocks(layer.clone()));
    let checked = &check(&design, scope)?;
    let mut outputs = Outputs::new(global);
    // The whole layer is also what tells whether any of its wiring lies on tracks.
    if args.csv.is_some() || checked.unseen_counts.contains_key(IRREGULAR) {
        let extended = &Extended::as_it_is(&design, &process, &layer, &[])?;
        outputs.optional(args.csv.as_deref(), || Conflicts { design: &design, extended, explains: false }.csv())?;
    }
    args.write_masks(&design, &process, &layer, &mut outputs)?;
    args.rules.publish(&CheckReport { design: &design, scope, checked }, outputs)
}

fn fix(
    check: &CheckArgs<BlockOptions>,
    options: &CloseOptions,
    patch: &PatchArgs,
    only_extends: bool,
    global: &Global,
) -> Result<Outcome> {
    let (design, mut process) = check.rules.load(&ZoneChoice::default())?;
    let layer = check.layer.apply(&mut process)?.layer.clone();
    let settings = CloseSettings { only_extends, ..options.settings(&design)? };
    let scope = Scope::new(&process, Selection::Blocks(layer.clone()));
    patch.close(&check.rules, &design, &scope, &settings, global, |report, outputs| {
        outputs.optional(check.csv.as_deref(), || report.with_conflicts(&layer, |left| left.csv()))?;
        check.write_masks(report.after().design, &process, &layer, outputs)
    })
}

fn advise(args: &LibraryArgs, global: &Global) -> Result<Outcome> {
    let mut process = args.process.read()?;
    let tech = args.lefs.tech(&process)?;
    let found = library(&tech, args.layer.apply(&mut process)?)?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.tcl.as_deref(), || Ok(report::library::tcl(&found)))?;
    outputs.finish(&report::library::json(&found), &report::library::text(&found))?;
    Ok(Outcome::Done)
}

impl<Layer: Args> CheckArgs<Layer> {
    fn write_masks(&self, design: &Design, process: &Process, layer: &str, outputs: &mut Outputs) -> Result<()> {
        let Some((path, settings)) = self.masks.as_ref().zip(process.blocks.iter().find(|own| own.is(layer))) else {
            return Ok(());
        };
        let library = LayerMasks::of(design, process, settings)?.library(design, Field::Whole)?;
        outputs.file(path, library.bytes(Format::of_name(path))?)
    }
}
