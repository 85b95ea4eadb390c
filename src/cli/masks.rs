//! `euvdfm masks`: from a closed design to the folder that a mask shop takes.

use std::path::{Path, PathBuf};

use super::check::RuleArgs;
use super::outputs::Outputs;
use super::{Global, Outcome, make_folder};
use crate::error::{Error, Result};
use crate::jobs::manifest::listed_files;
use crate::jobs::zone::CheckOptions;
use crate::masks::mask_set;
use crate::report::masks::{MANIFEST, MasksReport};
use crate::rules::{Scope, Selection};
use crate::source::ledger;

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
    let mut stale = Vec::new();
    if !set.is_refused() {
        make_folder(&args.out, "--out")?;
        stale = listed_files(&args.out.join(MANIFEST));
        stale.retain(|file| set.masks.iter().all(|mask| *file != Path::new(&mask.file)));
        report.write_files(|name, bytes| outputs.file(&args.out.join(name), bytes))?;
    }
    outputs.markers(args.rules.markers.as_deref(), || report.check().markers())?;
    outputs.optional(args.rules.html.as_deref(), || Ok(report.page()?.html()))?;
    let json = outputs.wants_json().then(|| report.json()).transpose()?;
    outputs.finish(&json, &report.text())?;
    // Left in the folder, the masks of another layout would look like a part of this set.
    for path in stale.iter().map(|file| args.out.join(file)).filter(|path| path.is_file()) {
        if ledger::names_read_by(&path).is_empty() {
            let failed =
                |error| Error::new(format!("{}: cannot remove this mask of an earlier set: {error}", path.display()));
            std::fs::remove_file(&path).map_err(failed)?;
        }
    }
    Ok(Outcome::clean_if(set.checked.is_clean()))
}
