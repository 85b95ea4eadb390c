//! `euvdfm sab`: the rules of self-aligned blocks, a check, a fix, closing a design, and a library's own conflicts.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::outputs::Outputs;
use super::patch_args::PatchArgs;
use super::progress::Steps;
use super::{DesignArgs, Global, Outcome};
use crate::close::CloseOptions;
use crate::close::extend::Options;
use crate::close::extend::solver::{Effort, Method};
use crate::close::slacks;
use crate::design::{Design, Tech};
use crate::error::Result;
use crate::report::sab::{Findings, library, rules_json, rules_text};
use crate::rules::blocks::rules::{Process, RuleSet};
use crate::rules::blocks::{self as sab, Settings};
use crate::source::files;

#[derive(Subcommand)]
pub enum Command {
    /// Print the block rules and edge-placement margins of a pitch
    Rules(RulesArgs),
    /// Find the conflicts on a routed layer's two block masks
    Check(CheckArgs),
    /// Extend line ends so that the block masks can be printed, and list what is left
    Fix(FixArgs),
    /// Extend, and then reroute, until the block masks have no conflict
    Close(CloseArgs),
    /// Find the cells that conflict within themselves, or side by side
    Library(LibraryArgs),
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct RulesArgs {
    /// The metal pitch
    #[arg(long, value_name = "NM", value_parser = length)]
    pitch: f64,
    /// The least spacing that one exposure of a block mask prints
    #[arg(long, value_name = "NM", value_parser = length, default_value_t = Settings::default().spacing_nm)]
    spacing: f64,
    /// The least area of a line
    #[arg(long, value_name = "NM2", value_parser = area)]
    min_area: f64,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct CheckArgs {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    layer: LayerArgs,
    /// Write the conflicts as markers for KLayout, or for OpenROAD's DRC viewer if named .rpt
    #[arg(long, value_name = "OUT.lyrdb")]
    markers: Option<PathBuf>,
    /// Write the conflicts as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write the masks as GDS or OASIS, by the file's name: the blocks on layers 1/0 and 2/0, with the lines that they cut
    #[arg(long, value_name = "MASKS.gds")]
    masks: Option<PathBuf>,
    /// Write a page with pictures of the masks and their conflicts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct FixArgs {
    #[command(flatten)]
    check: CheckArgs,
    #[command(flatten)]
    patch: PatchArgs,
    /// The most that a line end may grow
    #[arg(long, value_name = "NM", value_parser = length, default_value_t = Options::default().max_extension_nm)]
    max_extension: f64,
    /// Extend a layer that was fixed before by as much again
    #[arg(long)]
    again: bool,
    /// Keep the LEF's ENDTOEND spacing between neighbouring tracks too, where its rule has a PARALLELEDGE
    #[arg(long)]
    strict_end_to_end: bool,
    /// How long to look for fewer conflicts and less metal
    #[arg(long, value_enum, default_value_t)]
    effort: Effort,
    /// The solver
    #[arg(long, value_enum, default_value_t)]
    method: Method,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct CloseArgs {
    #[command(flatten)]
    fix: FixArgs,
    /// A net and its slack on each line, in any unit: the nets that have time give way to those that do not
    #[arg(long, value_name = "FILE")]
    slack: Option<PathBuf>,
    /// Never flip or shift a cell
    #[arg(long)]
    no_cell_moves: bool,
    /// Never grow a cell's own inner line, which is otherwise the last resort
    #[arg(long)]
    no_cell_fill: bool,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct LibraryArgs {
    /// Technology and cell LEFs, in any order, gzipped or not
    #[arg(long, required = true, num_args = 1.., value_name = "FILE")]
    lef: Vec<PathBuf>,
    #[command(flatten)]
    layer: LayerArgs,
    /// Write the OpenROAD commands that avoid the conflicts
    #[arg(long, value_name = "OUT.tcl")]
    tcl: Option<PathBuf>,
}

#[derive(Args)]
struct LayerArgs {
    /// The one-directional layer whose lines the blocks cut
    #[arg(long, value_name = "NAME", default_value = "M2")]
    layer: String,
    /// The rule set
    #[arg(long, value_enum, default_value_t)]
    rules: RuleSet,
    /// The least spacing that one exposure of a block mask prints
    #[arg(long, value_name = "NM", value_parser = length, default_value_t = Settings::default().spacing_nm)]
    spacing: f64,
    /// The least area of a line [default: the LEF's AREA]
    #[arg(long, value_name = "NM2", value_parser = area)]
    min_area: Option<f64>,
    /// A block's width along its track [default: the LEF's ENDTOEND spacing, or else half a pitch]
    #[arg(long, value_name = "NM", value_parser = length)]
    block_width: Option<f64>,
}

fn number_in(text: &str, least: f64, most: f64, unit: &str) -> std::result::Result<f64, String> {
    let number = text.parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("expected a number of {unit} from {least} to {most}"))
}

fn length(text: &str) -> std::result::Result<f64, String> {
    number_in(text, 1.0, 1e5, "nanometres")
}

fn area(text: &str) -> std::result::Result<f64, String> {
    number_in(text, 0.0, 1e10, "square nanometres")
}

pub fn run(command: &Command, global: &Global) -> Result<Outcome> {
    match command {
        Command::Rules(args) => rules(args, global),
        Command::Check(args) => check(args, global),
        Command::Fix(args) => fix(args, global),
        Command::Close(args) => close(args, global),
        Command::Library(args) => library(args, global),
    }
}

fn rules(args: &RulesArgs, global: &Global) -> Result<Outcome> {
    let process = Process { pitch_nm: args.pitch, spacing_nm: args.spacing, min_area_nm2: args.min_area };
    Outputs::new(global).finish(&rules_json(process), &rules_text(process))?;
    Ok(Outcome::Done)
}

fn check(args: &CheckArgs, global: &Global) -> Result<Outcome> {
    let design = args.design.load()?;
    let check = sab::check(&design, &args.layer.settings())?;
    args.report(&Findings::of_check(&design, &check), Outputs::new(global), global)?;
    Ok(Outcome::clean_if(check.blocks.conflicts.is_empty()))
}

fn fix(args: &FixArgs, global: &Global) -> Result<Outcome> {
    let design = args.check.design.load()?;
    let fix = crate::close::extend::fix(&design, &args.settings(), &args.options(&design)?)?;
    let mut outputs = Outputs::new(global);
    args.patch.write(&mut outputs, &design, &fix.patch)?;
    args.check.report(&Findings::of_fix(&design, &fix), outputs, global)?;
    Ok(Outcome::Done)
}

fn close(args: &CloseArgs, global: &Global) -> Result<Outcome> {
    let (design, CloseArgs { fix, slack, no_cell_moves, no_cell_fill }) = (args.fix.check.design.load()?, args);
    let criticality =
        slack.as_ref().map_or(Ok(Vec::new()), |path| slacks::criticality(&design, &files::read(path)?))?;
    let options = CloseOptions {
        fix: fix.options(&design)?,
        criticality,
        no_cell_moves: *no_cell_moves,
        no_cell_fill: *no_cell_fill,
    };
    let steps = Steps::new(global);
    let closed =
        crate::close::close(&design, &fix.settings(), &options, &|what, done, all| steps.show(what, done, all))?;
    drop(steps);
    let mut outputs = Outputs::new(global);
    fix.patch.write(&mut outputs, &design, &closed.changes.patch)?;
    fix.check.report(&Findings::of_close(&design, &closed), outputs, global)?;
    Ok(Outcome::clean_if(closed.result.after.conflicts.is_empty()))
}

fn library(args: &LibraryArgs, global: &Global) -> Result<Outcome> {
    let found = crate::close::library::library(&Tech::load(files::read_all(&args.lef)?)?, &args.layer.settings())?;
    let mut outputs = Outputs::new(global);
    outputs.optional(args.tcl.as_deref(), || Ok(library::tcl(&found)))?;
    outputs.finish(&library::json(&found), &library::text(&found))?;
    Ok(Outcome::Done)
}

impl LayerArgs {
    fn settings(&self) -> Settings {
        Settings {
            layer: self.layer.clone(),
            set: self.rules,
            spacing_nm: self.spacing,
            min_area_nm2: self.min_area,
            block_width_nm: self.block_width,
            strict_end_to_end: false,
        }
    }
}

impl FixArgs {
    fn settings(&self) -> Settings {
        Settings { strict_end_to_end: self.strict_end_to_end, ..self.check.layer.settings() }
    }

    fn options(&self, design: &Design) -> Result<Options> {
        let Self { max_extension, again, method, effort, .. } = *self;
        Ok(Options { max_extension_nm: max_extension, frozen: self.patch.frozen(design)?, again, method, effort })
    }
}

impl CheckArgs {
    fn report(&self, findings: &Findings, mut outputs: Outputs, global: &Global) -> Result<()> {
        findings.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let (listed, (masks, page)) = rayon::join(
            || {
                outputs.markers(self.markers.as_deref(), || findings.markers())?;
                outputs.optional(self.csv.as_deref(), || findings.conflict_table(usize::MAX).csv())
            },
            || {
                let masks = self.masks.as_deref().map(|path| (path, findings.masks(path)));
                (masks, self.html.as_deref().map(|path| (path, findings.page().html())))
            },
        );
        listed?;
        masks.into_iter().try_for_each(|(path, masks)| outputs.file(path, masks?))?;
        page.into_iter().try_for_each(|(path, page)| outputs.file(path, page))?;
        outputs.finish(&global.wants_json().then(|| findings.json()), &findings.text())
    }
}
