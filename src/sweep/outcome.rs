//! Reading the folder of a run that has ended.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::defs;
use super::inputs::digest;
use super::measured::Measured;
use super::metrics::Metrics;
use super::results::Status;
use super::run::{Recipe, Run};
use super::store::{self, Exit, RunFolder};
use super::study::{Flow, Study};
use crate::error::{Error, Result, bail};
use crate::formats::keys::matching;
use crate::source::files;
use crate::text::number;

/// Kept, so that a large DEF is checked once, and may then be deleted.
#[derive(Serialize, Deserialize)]
struct Saved {
    /// The settings that it was read with.
    reading: String,
    measured: Measured,
}

/// Changes when the check of a run's DEF gets stricter, so that no earlier "clean" is believed.
const CHECKER: &str = "2";

fn reading(study: &Study) -> String {
    let (def, clock) = (study.final_def.as_deref().unwrap_or(""), study.clock.as_deref().unwrap_or(""));
    digest([env!("CARGO_PKG_VERSION"), CHECKER, &study.metrics, def, clock, study.through()])
}

/// What an earlier client read from a run that succeeded.
pub fn saved(study: &Study, folder: &RunFolder) -> Option<Measured> {
    folder.load::<Saved>(store::MEASURED).filter(|saved| saved.reading == reading(study)).map(|saved| saved.measured)
}

/// Reads a run's folder, and saves the result if it succeeded. `cut_off` is the cause if it has no exit status.
pub fn read(recipe: &Recipe, run: &Run, folder: &RunFolder, cut_off: Option<String>) -> Result<Status> {
    let study = recipe.study;
    Ok(match folder.exit() {
        None => Status::Failed(cut_off.unwrap_or("the run left no exit status".into())),
        Some(Exit::TimedOut) => Status::TimedOut(match study.timeout {
            Some(limit) => {
                format!("it ran longer than run.timeout_minutes = {}", number(limit.as_secs_f64() / 60.0, 4))
            }
            None => "it ran longer than Slurm allows".into(),
        }),
        Some(Exit::Status(0)) => match measure(recipe, run, folder) {
            Ok(measured) => {
                folder.save(store::MEASURED, &Saved { reading: reading(study), measured })?;
                Status::Ok(measured)
            }
            // The cause is the same wherever the study lies.
            Err(error) => Status::Failed(error.to_string().replace(&format!("{}/", folder.0.display()), "")),
        },
        Some(Exit::Status(status)) => {
            let complaint = folder.complaint(store::LOG).map_or(String::new(), |line| format!(": {line}"));
            let signal =
                if (129..160).contains(&status) { format!(" (signal {})", status - 128) } else { String::new() };
            Status::Failed(format!("exit status {status}{signal}{complaint}"))
        }
    })
}

fn measure(recipe: &Recipe, run: &Run, folder: &RunFolder) -> Result<Measured> {
    let study = recipe.study;
    let found = matching(&folder.0, &study.metrics);
    if found.is_empty() {
        bail!("the flow left no {} in the run's folder (see run.metrics)", study.metrics);
    }
    let mut metrics = Metrics::default();
    found.iter().try_for_each(|path| metrics.add(&files::read(path)?))?;
    let mut measured = metrics.measured(study.clock.as_deref(), recipe.inputs.time)?;
    if let Some(def) = final_def(study, folder)? {
        defs::inspect(study, &def, run.point.as_ref(), &mut measured)?;
    }
    Ok(measured)
}

fn final_def(study: &Study, folder: &RunFolder) -> Result<Option<PathBuf>> {
    study.final_def.as_ref().map(|pattern| one_file(folder, pattern)).transpose()
}

/// The DEF of a baseline run that the estimate is made on.
pub fn placed_def(study: &Study, folder: &RunFolder) -> Result<Option<PathBuf>> {
    match study.flow {
        Flow::Ours(_) if !study.splices => one_file(folder, store::PLACED_DEF).map(Some),
        _ => final_def(study, folder),
    }
}

fn one_file(folder: &RunFolder, pattern: &str) -> Result<PathBuf> {
    let found = <[PathBuf; 1]>::try_from(matching(&folder.0, pattern));
    let wrong =
        |found: Vec<_>| Error::new(format!("expected one {pattern} in the run's folder, and found {}", found.len()));
    found.map(|[file]| file).map_err(wrong)
}
