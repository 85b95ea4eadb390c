//! `euvdfm check`, `drc` and `stitch check`, and how every check is run and shown.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::design_args::or_layout;
use super::outputs::Outputs;
use super::process_args::WaiverArgs;
use super::{DesignArgs, Global, Outcome, warn_of};
use crate::check::check;
use crate::design::Design;
use crate::error::{Result, bail};
use crate::jobs::rules::DrcOptions;
use crate::jobs::stream::ForCheck;
use crate::jobs::streamed;
use crate::jobs::zone::CheckOptions;
use crate::process::{Process, ZoneChoice};
use crate::report::check::{CheckReport, extend};
use crate::report::stitch::layout::LayoutReport;
use crate::rules::{Scope, Selection, Topic};
use crate::stitch::layout;

/// What every check and fixer takes.
#[derive(clap::Args)]
pub struct RuleArgs {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    process: WaiverArgs,
    /// Write the findings as markers for KLayout, or for OpenROAD's DRC viewer if named .rpt
    #[arg(long, value_name = "OUT.lyrdb")]
    pub markers: Option<PathBuf>,
    /// Write a page with the findings, on the die and from close by
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(mut_args(or_layout))]
pub struct Args {
    #[command(flatten)]
    rules: RuleArgs,
    #[command(flatten)]
    zone: CheckOptions,
    #[command(flatten)]
    stream: ForCheck,
}

#[derive(clap::Args)]
pub struct DrcArgs {
    #[command(flatten)]
    rules: RuleArgs,
    #[command(flatten)]
    options: DrcOptions,
}

impl RuleArgs {
    /// The design with its blocks, and the process as it holds for that.
    pub fn load(&self, zone: &ZoneChoice) -> Result<(Design, Process)> {
        let process = self.process.read()?;
        let design = self.design.load(&process)?;
        let process = process.on(&design, zone)?;
        Ok((design, process))
    }

    /// Writes a check's result, beside the `outputs` that the command has staged.
    pub fn publish(&self, report: &CheckReport, outputs: Outputs) -> Result<Outcome> {
        self.publish_with(report, outputs, Value::Null)
    }

    /// The same, with `more` keys in the JSON.
    fn publish_with(&self, report: &CheckReport, mut outputs: Outputs, more: Value) -> Result<Outcome> {
        outputs.markers(self.markers.as_deref(), || report.markers())?;
        outputs.optional(self.html.as_deref(), || Ok(report.page()?.html()))?;
        let mut json = outputs.wants_json().then(|| report.json()).transpose()?;
        json.as_mut().into_iter().zip([more]).for_each(|(json, more)| extend(json, more));
        outputs.finish(&json, &report.text())?;
        Ok(Outcome::clean_if(report.checked.is_clean()))
    }
}

pub fn run(args: &Args, selection: Selection, global: &Global) -> Result<Outcome> {
    if let (None, Some(file)) = (&args.rules.design.def, &args.stream.layout) {
        return layout_alone(args, file, selection, global);
    }
    let (design, process) = &args.rules.load(&args.zone.zone()?)?;
    if selection == Selection::Stitch {
        process.zone(design)?;
    }
    let scope = &Scope::new(process, selection);
    let mut checked = check(design, scope)?;
    let mut more = Value::Null;
    if let Some(file) = &args.stream.layout {
        let streamed = streamed::check((file, &args.rules.design.lef, &args.stream), design, scope, &mut checked)?;
        warn_of(&streamed.warnings);
        more = json!({ "layout_conflicts": streamed.conflicts });
    }
    args.rules.publish_with(&CheckReport { design, scope, checked: &checked }, Outputs::new(global), more)
}

fn layout_alone(args: &Args, file: &Path, selection: Selection, global: &Global) -> Result<Outcome> {
    let process = args.rules.process.read()?;
    let (layout, settings) = args.stream.load(file, &args.rules.design.lef, &args.zone, &process)?;
    let checked = layout::check(&layout, &settings)?;
    warn_of(&checked.warnings);
    let report = LayoutReport::new(&checked, process, selection);
    let mut outputs = Outputs::new(global);
    outputs.markers(args.rules.markers.as_deref(), || report.markers())?;
    outputs.optional(args.rules.html.as_deref(), || Ok(report.page(&layout).html()))?;
    outputs.finish(&report.json(), &report.text())?;
    Ok(Outcome::clean_if(checked.result.is_clean()))
}

pub fn drc(args: &DrcArgs, global: &Global) -> Result<Outcome> {
    let (design, process) = &args.rules.load(&ZoneChoice::default())?;
    let scope = &Scope::new(process, args.options.selection(design)?);
    let checked = &check(design, scope)?;
    if checked.asked(Topic::Lef).is_none_or(|family| family.figure("shapes") == 0) {
        bail!("{}: there is no shape to check (see --layers and --window)", design.file());
    }
    args.rules.publish(&CheckReport { design, scope, checked }, Outputs::new(global))
}
