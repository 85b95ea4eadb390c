//! `euvdfm sab`: the rules of self-aligned blocks, a check, and a fix.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::outputs::Outputs;
use super::{DesignArgs, Global, Outcome};
use crate::error::Result;
use crate::report::sab::{Findings, rules_json, rules_text};
use crate::sab::fix::Options;
use crate::sab::frozen::frozen_nets;
use crate::sab::rules::{Process, RuleSet};
use crate::sab::solver::{Effort, Method};
use crate::sab::{self, Settings};
use crate::source::files;

#[derive(Subcommand)]
pub enum Command {
    /// Print the block rules and edge-placement margins of a pitch
    Rules(RulesArgs),
    /// Find the conflicts on a routed layer's two block masks
    Check(CheckArgs),
    /// Extend line ends so that the block masks can be printed, and list what is left
    Fix(FixArgs),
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
    /// Write the conflicts as markers for KLayout, or for OpenROAD's DRC viewer if named .rpt
    #[arg(long, value_name = "OUT.lyrdb")]
    markers: Option<PathBuf>,
    /// Write the conflicts as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write the block masks: A on layer 1/0, B on 2/0
    #[arg(long, value_name = "BLOCKS.gds")]
    gds: Option<PathBuf>,
    /// Write a page with pictures of the masks and their conflicts
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct FixArgs {
    #[command(flatten)]
    check: CheckArgs,
    /// Write the patched DEF; it may name the input
    #[arg(short, long, value_name = "OUT.def", required_unless_present = "tcl")]
    output: Option<PathBuf>,
    /// Write a script that makes the same change in OpenROAD
    #[arg(long, value_name = "OUT.tcl")]
    tcl: Option<PathBuf>,
    /// Nets that must not grow: names or patterns with * and ?, apart by blanks or lines; # starts a comment
    #[arg(long, value_name = "FILE")]
    frozen_nets: Option<PathBuf>,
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
    }
}

fn rules(args: &RulesArgs, global: &Global) -> Result<Outcome> {
    let process = Process { pitch_nm: args.pitch, spacing_nm: args.spacing, min_area_nm2: args.min_area };
    Outputs::new(global).finish(&rules_json(process), &rules_text(process))?;
    Ok(Outcome::Done)
}

fn check(args: &CheckArgs, global: &Global) -> Result<Outcome> {
    let design = args.design.load()?;
    let check = sab::check(&design, &args.settings())?;
    args.report(&Findings::of_check(&design, &check), Outputs::new(global), global)?;
    Ok(Outcome::clean_if(check.blocks.conflicts.is_empty()))
}

fn fix(args: &FixArgs, global: &Global) -> Result<Outcome> {
    let design = args.check.design.load()?;
    let settings = Settings { strict_end_to_end: args.strict_end_to_end, ..args.check.settings() };
    let frozen = args.frozen_nets.as_ref().map(|path| frozen_nets(&design, &files::read(path)?)).transpose()?;
    let options = Options {
        max_extension_nm: args.max_extension,
        frozen: frozen.unwrap_or_default(),
        again: args.again,
        method: args.method,
        effort: args.effort,
    };
    let fix = sab::fix::fix(&design, &settings, &options)?;
    let mut outputs = Outputs::new(global);
    if let Some(path) = &args.output {
        outputs.edited(path, fix.patch.def(&design)?)?;
    }
    outputs.optional(args.tcl.as_deref(), || fix.patch.tcl(&design))?;
    args.check.report(&Findings::of_fix(&design, &fix), outputs, global)?;
    Ok(Outcome::Done)
}

impl CheckArgs {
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

    fn report(&self, findings: &Findings, mut outputs: Outputs, global: &Global) -> Result<()> {
        findings.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        outputs.markers(self.markers.as_deref(), || findings.markers())?;
        outputs.optional(self.csv.as_deref(), || findings.conflict_table(usize::MAX).csv())?;
        outputs.optional(self.gds.as_deref(), || findings.gds())?;
        outputs.optional(self.html.as_deref(), || Ok(findings.page().html()))?;
        outputs.finish(&global.wants_json().then(|| findings.json()), &findings.text())
    }
}
