//! Planning a mask set, and what the mask shop takes away.

use std::path::PathBuf;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::args::{MaskArgs, PlannerArgs};
use crate::cli::Global;
use crate::cli::outputs::Outputs;
use crate::error::Result;
use crate::formats::layout::Format;
use crate::report::reticle::LotReport;
use crate::reticle::defects::Inspection;
use crate::reticle::lot::{self, LotSettings};
use crate::reticle::mask::MaskSet;
use crate::reticle::search::Goal;
use crate::reticle::{Seed, placed};

#[derive(Args)]
#[command(next_help_heading = "Outputs")]
pub struct OutputArgs {
    /// Write a page that draws each blank, its dies and its defects
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Write each mask's blank, angle and shift
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write each defect's margin, or the need to repair it
    #[arg(long, value_name = "FILE")]
    defects_csv: Option<PathBuf>,
    /// Write the masks as placed, at mask scale: OASIS if it is named .oas, and else GDS
    #[arg(long, value_name = "FILE")]
    placed: Option<PathBuf>,
}

impl OutputArgs {
    /// Stages the files for the mask shop.
    pub fn stage(&self, outputs: &mut Outputs, report: &LotReport) -> Result<()> {
        outputs.optional(self.csv.as_deref(), || report.masks_csv().csv())?;
        outputs.optional(self.defects_csv.as_deref(), || report.defects_csv().csv())?;
        let Some(path) = &self.placed else { return Ok(()) };
        let library = placed::layout(report.set, report.blanks, &report.verdict.plan)?;
        outputs.stream(path, |out| library.write(Format::of_name(path), out))
    }

    pub fn has_shop_files(&self) -> bool {
        self.csv.is_some() || self.defects_csv.is_some() || self.placed.is_some()
    }

    pub fn publish(&self, report: &LotReport, global: &Global) -> Result<()> {
        let mut outputs = Outputs::new(global);
        self.stage(&mut outputs, report)?;
        outputs.optional(self.html.as_deref(), || Ok(report.page().html()))?;
        outputs.finish(&report.json(), &report.text())
    }
}

pub fn progress_bar(length: u64, template: &str, global: &Global) -> ProgressBar {
    let bar = if global.quiet { ProgressBar::hidden() } else { ProgressBar::new(length) };
    bar.with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
}

/// Plans the set and writes the outputs. Says whether every die works.
pub fn plan(
    set: &MaskSet,
    blanks: &[Inspection],
    (mask, planner, outputs): (&MaskArgs, &PlannerArgs, &OutputArgs),
    global: &Global,
) -> Result<bool> {
    const STEPS: f64 = 1000.0;
    let (freedoms, seed) = (mask.freedoms(), Seed::first(mask.seed));
    let settings = LotSettings { freedoms, effort: planner.effort, goal: Goal::WorkingDiesThenCost, seed };
    let bar = progress_bar(STEPS as u64, "{wide_bar} {percent}% of the search's limit", global);
    let planned = lot::plan(&set.reticles(), blanks, settings, &|share| bar.set_position((share * STEPS) as u64));
    bar.finish_and_clear();
    let planned = planned?;
    outputs.publish(&LotReport { set, blanks, freedoms, verdict: &planned.after, planned: Some(&planned) }, global)?;
    Ok(planned.after.failed_dies() == 0)
}
