//! Reticle floorplanning: where dies should stand on a mask blank so that its buried defects miss the pattern.
//!
//! Lengths are nanometres at mask scale unless a name says otherwise, so a defect is round at any magnification.

pub mod anneal;
pub mod assumptions;
pub mod blank;
pub mod defect_files;
pub mod defects;
pub mod evaluation;
pub mod grid;
pub mod hazards;
pub mod layers;
pub mod lot;
pub mod mask;
pub mod model;
pub mod monte_carlo;
pub mod pattern;
pub mod placed;
pub mod pose;
pub mod saved;
pub mod search;
pub mod tolerances;

#[cfg(test)]
mod testing;

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use crate::error::{Result, bail};
use blank::{Blank, TOO_MUCH_WORK};
use grid::Floorplan;
use lot::LotSettings;
use search::Proof;

/// A point or a size, indexed by axis.
pub type Xy = [f64; 2];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// The most working dies, then the least cost
    #[default]
    Search,
    /// Simulated annealing on cost, as Kagalwalla et al. published it
    Anneal,
}

impl Method {
    pub fn plan(self, blank: &Blank, settings: LotSettings, progress: &dyn Fn(f64)) -> Result<(Floorplan, Proof)> {
        /// Annealing scores a row or a column 1,833 times, whatever that takes.
        const MAX_LINE_WORK: f64 = 200_000.0;
        let [columns, rows] = blank.grid().axes.map(|axis| axis.lines);
        let work = blank.work / blank.reticle.orientations.list().len() as f64;
        if work / columns.min(rows) as f64 > MAX_LINE_WORK {
            bail!("the defects on a row or column reach more than the limit of {MAX_LINE_WORK} edges: {TOO_MUCH_WORK}");
        }
        let LotSettings { goal, seed, effort, .. } = settings;
        Ok(match self {
            Self::Search => search::search(blank, goal, seed, effort, progress),
            Self::Anneal => (anneal::anneal(blank, seed), Proof::default()),
        })
    }
}

/// The source of one blank's random numbers. Each trial has its own, so threads do not change results.
#[derive(Debug, Clone, Copy)]
pub struct Seed {
    pub seed: u64,
    pub trial: u64,
}

#[derive(Clone, Copy)]
enum Stream {
    Defects,
    Anneal,
    Search,
}

impl Seed {
    /// The first trial of a study with this seed.
    pub fn first(seed: u64) -> Self {
        Self { seed, trial: 0 }
    }

    fn rng(self, stream: Stream) -> ChaCha8Rng {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream(self.trial << 8 | stream as u64);
        rng
    }
}
