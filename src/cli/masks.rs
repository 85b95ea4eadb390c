//! `euvdfm masks`: from a closed design to the folder that a mask shop takes.

use std::path::PathBuf;

use super::check::RuleArgs;
use super::outputs::Outputs;
use super::{Global, Outcome, make_folder};
use crate::error::Result;
use crate::jobs::zone::CheckOptions;
use crate::masks::mask_set;
use crate::report::masks::MasksReport;
use crate::rules::{Scope, Selection};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    rules: RuleArgs,
    #[command(flatten)]
    zone: CheckOptions,
    /// The folder for the masks as OASIS, their manifest masks.json, printed.def and a page
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let (design, process) = &args.rules.load(&args.zone.zone()?)?;
    let scope = &Scope::new(process, Selection::All);
    let set = &mask_set(design, scope)?;
    let report = MasksReport { design, scope, set };
    let mut outputs = Outputs::new(global);
    if !set.is_refused() {
        make_folder(&args.out, "--out")?;
        report.write_files(|name, bytes| outputs.file(&args.out.join(name), bytes))?;
    }
    outputs.markers(args.rules.markers.as_deref(), || report.check().markers())?;
    outputs.optional(args.rules.html.as_deref(), || Ok(report.page()?.html()))?;
    let json = outputs.wants_json().then(|| report.json()).transpose()?;
    outputs.finish(&json, &report.text())?;
    Ok(Outcome::clean_if(set.checked.is_clean()))
}
