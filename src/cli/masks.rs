//! `euvdfm masks`: from a closed design to the folder that a mask shop takes.

use std::path::{Path, PathBuf};

use super::check::RuleArgs;
use super::outputs::Outputs;
use super::{Global, Outcome, make_folder};
use crate::error::Result;
use crate::formats::layout::Format;
use crate::jobs::zone::CheckOptions;
use crate::masks::mask_set;
use crate::report::masks::{MANIFEST, MasksReport, PAGE, PRINTED};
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

/// Gives `write` each file of a set but its page. The manifest is the last, so that it names no file that is not there.
pub fn write_files(report: &MasksReport, mut write: impl FnMut(&str, Vec<u8>) -> Result<()>) -> Result<()> {
    for (name, library) in report.set.files(report.design) {
        write(name, library?.bytes(Format::of_name(Path::new(name)))?)?;
    }
    write(PRINTED, report.set.printed_def(report.design)?)?;
    write(MANIFEST, format!("{:#}\n", report.manifest()?).into())
}

pub fn run(args: &Args, global: &Global) -> Result<Outcome> {
    let (design, process) = &args.rules.load(&args.zone.zone()?)?;
    let scope = &Scope::new(process, Selection::All);
    let set = &mask_set(design, scope)?;
    let report = MasksReport { design, scope, set };
    let mut outputs = Outputs::new(global);
    if !set.is_refused() {
        make_folder(&args.out, "--out")?;
        outputs.file(&args.out.join(PAGE), report.page()?.html())?;
        write_files(&report, |name, bytes| outputs.file(&args.out.join(name), bytes))?;
    }
    outputs.markers(args.rules.markers.as_deref(), || report.check().markers())?;
    outputs.optional(args.rules.html.as_deref(), || Ok(report.page()?.html()))?;
    let json = outputs.wants_json().then(|| report.json()).transpose()?;
    outputs.finish(&json, &report.text())?;
    Ok(Outcome::clean_if(set.checked.is_clean()))
}
