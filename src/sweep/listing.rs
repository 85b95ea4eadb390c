//! The runs that a study would make, without making any.

use std::path::Path;

use super::axes::Locations;
use super::driver::{is_finished, locations, points};
use super::run::{Recipe, Run};
use super::store::RunFolder;
use crate::design::height::At;
use crate::error::Result;

pub struct ListedRun {
    pub run: Run,
    /// The location in words, while its height waits for the baseline. The run's name and `at_um` then mean nothing.
    pub pending_at: Option<String>,
    pub is_finished: bool,
}

/// `root` is the study's folder, if it has one.
pub fn list(recipe: &Recipe, root: Option<&Path>) -> Result<Vec<ListedRun>> {
    let known = locations(recipe, root)?;
    let names: Vec<String> = match &recipe.study.axes.at {
        Locations::Listed(listed) => listed.iter().map(|&height| At::Height(height).to_string()).collect(),
        Locations::Best(count) => (1..=*count).map(|rank| format!("best {rank}")).collect(),
    };
    // Until they are known, the locations' numbers stand in for their heights.
    let numbered: Vec<f64> = (0..names.len()).map(|place| place as f64).collect();
    let listed = |run: Run| {
        let pending_at =
            run.point.as_ref().filter(|_| known.is_none()).map(|point| names[point.at_um as usize].clone());
        let is_finished =
            pending_at.is_none() && root.is_some_and(|root| is_finished(recipe, &RunFolder::new(root, &run.name)));
        ListedRun { run, pending_at, is_finished }
    };
    Ok(recipe.runs(&points(recipe, known.as_ref().unwrap_or(&numbered))).into_iter().map(listed).collect())
}
