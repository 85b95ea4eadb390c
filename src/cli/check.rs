//! `euvdfm check` and `euvdfm drc`, and how every check of a design is run and shown.

use std::path::PathBuf;

use super::design_args::Loaded;
use super::outputs::Outputs;
use super::process_args::WaiverArgs;
use super::{BlockArgs, DesignArgs, Global, Outcome};
use crate::check::check;
use crate::design::Design;
use crate::error::{Result, bail};
use crate::jobs::CheckOptions;
use crate::process::{Process, ZoneChoice};
use crate::report::check::CheckReport;
use crate::rules::{Scope, Selection, Topic};

/// What every check and fixer takes beside its design.
#[derive(clap::Args)]
pub struct RuleArgs {
    #[command(flatten)]
    blocks: BlockArgs,
    #[command(flatten)]
    pub process: WaiverArgs,
    /// Write the findings as markers for KLayout, or for OpenROAD's DRC viewer if named .rpt
    #[arg(long, value_name = "OUT.lyrdb")]
    pub markers: Option<PathBuf>,
    /// Write a page with the findings, on the die and from close by
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub design: DesignArgs,
    #[command(flatten)]
    pub rules: RuleArgs,
    #[command(flatten)]
    pub zone: CheckOptions,
}

#[derive(clap::Args)]
pub struct DrcArgs {
    #[command(flatten)]
    design: DesignArgs,
    /// The routing and cut layers to check [default: all, and then opens too]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    layers: Vec<String>,
    /// Check only what touches this rectangle, in microns
    #[arg(long, value_name = "X0,Y0,X1,Y1", value_parser = window, allow_hyphen_values = true)]
    window: Option<[f64; 4]>,
    #[command(flatten)]
    rules: RuleArgs,
}

fn window(text: &str) -> std::result::Result<[f64; 4], &'static str> {
    let sides = text.split(',').map(|side| side.trim().parse().ok().filter(|side: &f64| side.abs() <= 1e7));
    let sides = sides.collect::<Option<Vec<f64>>>().and_then(|sides| sides.try_into().ok());
    sides.ok_or("expected four numbers of microns, such as 0,0,5.4,2")
}

impl RuleArgs {
    /// The design with its blocks, and the process as it holds for that.
    pub fn load(&self, design: &DesignArgs, zone: &ZoneChoice) -> Result<(Loaded, Process)> {
        let process = self.process.read()?;
        let design = self.blocks.load(design)?;
        let process = process.on(&design, zone)?;
        Ok((design, process))
    }

    /// Checks a design, and writes the result. `more` stages the command's own outputs.
    pub fn check(
        &self,
        design: &Design,
        scope: &Scope,
        global: &Global,
        more: impl FnOnce(&CheckReport, &mut Outputs) -> Result<()>,
    ) -> Result<Outcome> {
        let checked = check(design, scope)?;
        let report = CheckReport { design, scope, checked: &checked };
        let mut outputs = Outputs::new(global);
        more(&report, &mut outputs)?;
        outputs.markers(self.markers.as_deref(), || report.markers())?;
        outputs.optional(self.html.as_deref(), || Ok(report.page()?.html()))?;
        outputs.finish(&global.wants_json().then(|| report.json()).transpose()?, &report.text())?;
        Ok(Outcome::clean_if(checked.is_clean()))
    }
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let (design, process) = args.rules.load(&args.design, &args.zone.zone()?)?;
    args.rules.check(&design, &Scope::new(&process, Selection::All), global, |_, _| Ok(()))
}

pub fn drc(args: &DrcArgs, global: &Global) -> Result<Outcome> {
    let (design, process) = args.rules.load(&args.design, &ZoneChoice::default())?;
    let window = args.window.map(|sides| design.units().rect_of_um(sides));
    args.rules.check(
        &design,
        &Scope::new(&process, Selection::Lef { layers: args.layers.clone(), window }),
        global,
        |report, _| {
            if report.checked.asked(Topic::Lef).is_none_or(|family| family.figure("shapes") == 0) {
                bail!("{}: there is no shape to check (see --layers and --window)", design.file());
            }
            Ok(())
        },
    )
}
