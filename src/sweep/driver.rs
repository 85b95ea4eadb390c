//! Brings a study's folder up to date: runs what is missing, failed or changed, and reads the rest.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use tracing::{info, warn};

use super::analysis::Analysis;
use super::axes::{Locations, Point, distinct};
use super::defs::{self, Floorplan};
use super::executor::{Executor, Job};
use super::local::Local;
use super::measured::Estimate;
use super::outcome;
use super::progress::Progress;
use super::results::{RunResult, Status};
use super::run::{Recipe, Run};
use super::slurm::{self, Slurm};
use super::store::{self, Exit, RunFolder, Store};
use super::study::Study;
use crate::design::height::Height;
use crate::error::Result;
use crate::source::files;
use crate::text::count;

/// Where the runs happen.
#[derive(Debug, Clone, Copy)]
pub enum Place {
    Local { slots: usize },
    Slurm { throttle: Option<usize>, array_size: usize },
}

impl Place {
    /// Asks the cluster for its limits, so it fails if there is none.
    pub fn slurm(study: &Study, throttle: Option<usize>) -> Result<Self> {
        Ok(Self::Slurm { throttle, array_size: slurm::largest_array(study)? })
    }
}

struct Driver<'a> {
    recipe: &'a Recipe<'a>,
    store: &'a Store,
    executor: Box<dyn Executor + 'a>,
    interrupted: &'a AtomicBool,
    quiet: bool,
    statuses: HashMap<String, Status>,
    executed: usize,
}

pub struct Swept {
    /// By point, the baseline first, and then by repeat.
    pub results: Vec<RunResult>,
    /// How many runs this start waited for.
    pub executed: usize,
    pub failed: usize,
    /// Whether every run of the study has a result.
    pub is_complete: bool,
    /// Its first warnings say what is missing from the results, and why.
    pub analysis: Analysis,
}

impl Swept {
    /// Whether every run succeeded, and each kind of zone has a point to recommend.
    pub fn is_conclusive(&self) -> bool {
        self.failed == 0 && self.is_complete && self.analysis.recommendations.len() == self.analysis.kinds().len()
    }
}

/// Runs what `store` lacks, until the study is done or `interrupted` is set. `quiet` hides the progress.
pub fn sweep(recipe: &Recipe, store: &Store, place: Place, interrupted: &AtomicBool, quiet: bool) -> Result<Swept> {
    Driver::new(recipe, store, place, interrupted, quiet).run()
}

/// The locations in microns. `None` until the baseline, which they may depend on, has run in `root`.
pub fn locations(recipe: &Recipe, root: Option<&Path>) -> Result<Option<Vec<f64>>> {
    let study = recipe.study;
    let listed = |listed: &[Height], floorplan: Option<&Floorplan>| {
        let microns = |at: &Height| match *at {
            Height::Microns(y) => Some(y),
            Height::Percent(share) => floorplan.map(|floorplan| floorplan.at_percent(share)),
        };
        listed.iter().map(microns).collect::<Option<Vec<f64>>>().map(distinct)
    };
    if let Locations::Listed(at) = &study.axes.at
        && let Some(known) = listed(at, recipe.inputs.floorplan.as_ref())
    {
        return defs::nearest_seams(study, known).map(Some);
    }
    let Some(def) = root.map(|root| baseline_def(recipe, root)).transpose()?.flatten() else {
        return Ok(None);
    };
    match &study.axes.at {
        Locations::Listed(at) => Ok(listed(at, Some(&Floorplan::read(files::read(&def)?)?))),
        Locations::Best(count) => defs::best_locations(study, &def, *count).map(Some),
    }
}

/// The placed DEF of the baseline's repeat 0, if that run succeeded and its flow leaves one.
fn baseline_def(recipe: &Recipe, root: &Path) -> Result<Option<PathBuf>> {
    let folder = RunFolder::new(root, &recipe.runs(&[None])[0].name);
    if is_finished(recipe, &folder) { outcome::placed_def(recipe.study, &folder) } else { Ok(None) }
}

pub fn is_finished(recipe: &Recipe, folder: &RunFolder) -> bool {
    outcome::saved(recipe.study, folder).is_some()
}

/// The baseline, as `None`, and each zone.
pub fn points(recipe: &Recipe, locations_um: &[f64]) -> Vec<Option<Point>> {
    std::iter::once(None).chain(recipe.study.axes.points(locations_um).into_iter().map(Some)).collect()
}

impl<'a> Driver<'a> {
    fn new(recipe: &'a Recipe, store: &'a Store, place: Place, interrupted: &'a AtomicBool, quiet: bool) -> Self {
        let executor: Box<dyn Executor> = match place {
            Place::Local { slots } => Box::new(Local::new(store, slots, recipe.study.timeout)),
            Place::Slurm { throttle, array_size } => Box::new(Slurm::new(store, recipe.study, throttle, array_size)),
        };
        Self { recipe, store, executor, interrupted, quiet, statuses: HashMap::new(), executed: 0 }
    }

    fn run(mut self) -> Result<Swept> {
        let (recipe, root) = (self.recipe, &*self.store.root);
        let mut gaps = Vec::new();
        let mut found = locations(recipe, Some(root))?;
        if found.is_none() || recipe.study.splices {
            self.finish(&recipe.runs(&[None]))?;
            found = locations(recipe, Some(root)).unwrap_or_else(|error| {
                gaps.push(format!("{error}."));
                None
            });
        }
        if recipe.study.splices && baseline_def(recipe, root)?.is_none() {
            found = None;
            gaps.push("No zone was run: each starts from the baseline's result, and there is none.".into());
        } else if found.is_none() {
            gaps.push("No zone was run: the locations come from the baseline's repeat 0, which gave none.".into());
        }
        let points = points(recipe, &found.unwrap_or_default());
        let runs = recipe.runs(&points);
        self.finish(&runs)?;

        let estimates = self.estimates(&points).unwrap_or_else(|error| {
            warn!("there is no estimate: {error}");
            Vec::new()
        });
        let mut results = Vec::new();
        for index in 0..points.len() {
            for run in runs.iter().skip(index).step_by(points.len()) {
                let estimate = estimates.get(index).copied().flatten();
                results.extend(self.statuses.remove(&run.name).map(|status| RunResult {
                    run: run.clone(),
                    status,
                    estimate,
                }));
            }
        }
        if results.len() < runs.len() {
            let missing = count(runs.len() - results.len(), "run");
            gaps.push(format!("The study was interrupted with {missing} to go. Start it again to finish it."));
        }
        let failed = results.iter().filter(|result| result.status.cause().is_some()).count();
        let (mut analysis, is_complete) = (Analysis::of(&results, recipe.study.splices), gaps.is_empty());
        analysis.warnings.splice(0..0, gaps);
        Ok(Swept { results, executed: self.executed, failed, is_complete, analysis })
    }

    fn estimates(&self, points: &[Option<Point>]) -> Result<Vec<Option<Estimate>>> {
        match baseline_def(self.recipe, &self.store.root)? {
            Some(def) if !self.recipe.study.design.lef.is_empty() => defs::estimates(self.recipe.study, &def, points),
            _ => Ok(Vec::new()),
        }
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    fn folder(&self, run: &Run) -> RunFolder {
        RunFolder::new(&self.store.root, &run.name)
    }

    /// Gives each run a status, unless the user interrupts.
    fn finish(&mut self, runs: &[Run]) -> Result<()> {
        if self.is_interrupted() {
            return Ok(());
        }
        self.queue(runs)?;
        let mut left = runs.iter().filter(|run| !self.statuses.contains_key(&run.name)).count();
        info!("{} of {} to run", left, count(runs.len(), "run"));
        let mut progress = Progress::new(runs.len() - left, runs.len(), self.quiet);
        while left > 0 {
            if self.is_interrupted() {
                return self.executor.cancel();
            }
            for ended in self.executor.poll()? {
                let run = &runs[ended.index];
                let status = self.status(run, ended.cut_off)?;
                progress.ended(run, &status);
                self.statuses.insert(run.name.clone(), status);
                self.executed += 1;
                left -= 1;
            }
            progress.tick();
        }
        Ok(())
    }

    /// Reads the runs that have succeeded, and puts the others in the executor's hands.
    fn queue(&mut self, runs: &[Run]) -> Result<()> {
        let mut open = Vec::new();
        for (index, run) in runs.iter().enumerate() {
            let folder = self.folder(run);
            if let Some(measured) = outcome::saved(self.recipe.study, &folder) {
                self.statuses.insert(run.name.clone(), Status::Ok(measured));
            } else if !self.statuses.contains_key(&run.name) {
                open.push(Job { index, folder });
            }
        }
        let mut missing = Vec::new();
        // Folders are read after the executor has answered, so that a run that ends meanwhile is not repeated.
        for job in self.executor.adopt(open)? {
            let run = &runs[job.index];
            if job.folder.exit() == Some(Exit::Status(0))
                && let status @ Status::Ok(_) = outcome::read(self.recipe, run, &job.folder, None)?
            {
                self.statuses.insert(run.name.clone(), status);
            } else {
                missing.push(job);
            }
        }
        if !missing.is_empty() {
            self.recipe.inputs.copy_into(self.store)?;
        }
        missing.iter().try_for_each(|job| self.recipe.prepare(&runs[job.index], &job.folder))?;
        self.executor.submit(missing)
    }

    fn status(&self, run: &Run, cut_off: Option<String>) -> Result<Status> {
        let folder = self.folder(run);
        let Some(changed) = self.recipe.inputs.changed() else {
            return outcome::read(self.recipe, run, &folder, cut_off);
        };
        // It may have read either version, so no later start may take it for finished.
        let _ = std::fs::remove_file(folder.path(store::STATUS));
        Ok(Status::Failed(format!("{} changed while the study ran", changed.display())))
    }
}
