//! What the jobs on given blanks write.

use std::path::PathBuf;

use clap::Args;

use crate::cli::Global;
use crate::cli::outputs::Outputs;
use crate::error::Result;
use crate::formats::layout::Format;
use crate::report::reticle::LotReport;
use crate::reticle::placed;

#[derive(Args)]
#[command(next_help_heading = "Outputs")]
pub struct OutputArgs {
    /// Write a page that draws each blank, its dies and its defects
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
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
    pub fn publish(&self, report: &LotReport, global: &Global) -> Result<()> {
        let mut outputs = Outputs::new(global);
        outputs.optional(self.csv.as_deref(), || report.masks_csv().csv())?;
        outputs.optional(self.defects_csv.as_deref(), || report.defects_csv().csv())?;
        if let Some(path) = &self.placed {
            let library = placed::layout(report.set, report.blanks, &report.verdict.plan)?;
            outputs.stream(path, |out| library.write(Format::of_name(path), out))?;
        }
        outputs.optional(self.html.as_deref(), || Ok(report.page().html()))?;
        outputs.finish(&report.json(), &report.text())
    }
}
