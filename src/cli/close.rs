//! `euvdfm close` and `euvdfm stitch fix`, and how every fixer is run and shown.

use std::ops::Deref;
use std::path::PathBuf;

use super::check::RuleArgs;
use super::outputs::Outputs;
use super::progress::Steps;
use super::{Global, Outcome};
use crate::close::{CloseSettings, close};
use crate::design::Design;
use crate::error::Result;
use crate::jobs::rules::CloseOptions;
use crate::jobs::zone::CheckOptions;
use crate::report::close::CloseReport;
use crate::rules::{Scope, Selection};

/// Where a fixer's patch goes.
#[derive(clap::Args)]
pub struct PatchArgs {
    /// Write the patched DEF; it may name the input
    #[arg(short, long, value_name = "OUT.def", required_unless_present = "tcl")]
    output: Option<PathBuf>,
    /// Write a script that makes the same change in OpenROAD
    #[arg(long, value_name = "OUT.tcl")]
    tcl: Option<PathBuf>,
    /// List each net and cell that changed, and why, as CSV
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Args<Options: clap::Args> {
    #[command(flatten)]
    rules: RuleArgs,
    #[command(flatten)]
    zone: CheckOptions,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    patch: PatchArgs,
}

impl PatchArgs {
    /// Closes a design, and writes the result. `more` stages the command's own outputs.
    pub fn close(
        &self,
        rules: &RuleArgs,
        design: &Design,
        scope: &Scope,
        settings: &CloseSettings,
        global: &Global,
        more: impl FnOnce(&CloseReport, &mut Outputs) -> Result<()>,
    ) -> Result<Outcome> {
        let settings = &CloseSettings { needs_def_alone: self.tcl.is_none(), ..settings.clone() };
        let steps = Steps::new(global);
        let closed = close(design, scope, settings, &|what, done, all| steps.show(what, done, all))?;
        drop(steps);
        let report = CloseReport { design, scope, settings, closed: &closed };
        let mut outputs = Outputs::new(global);
        self.output.iter().try_for_each(|path| outputs.edited(path, closed.def(design)?))?;
        outputs.optional(self.tcl.as_deref(), || closed.changes.patch.tcl(design))?;
        outputs.optional(self.changes.as_deref(), || report.change_list().csv())?;
        more(&report, &mut outputs)?;
        outputs.markers(rules.markers.as_deref(), || report.after().markers())?;
        outputs.optional(rules.html.as_deref(), || Ok(report.page()?.html()))?;
        let json = outputs.wants_json().then(|| report.json()).transpose()?;
        outputs.finish(&json, &report.text())?;
        Ok(Outcome::clean_if(closed.after.is_clean()))
    }
}

pub fn run<Options>(args: &Args<Options>, selection: Selection, global: &Global) -> Result<Outcome>
where
    Options: clap::Args + Deref<Target = CloseOptions>,
{
    let (design, mut process) = args.rules.load(&args.zone.zone()?)?;
    if selection == Selection::Stitch {
        process.stitch.get_or_insert_default();
    }
    let settings = args.options.settings(&design)?;
    args.patch.close(&args.rules, &design, &Scope::new(&process, selection), &settings, global, |_, _| Ok(()))
}
