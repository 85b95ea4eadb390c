//! The two jobs on one blank: checking a floorplan, and finding the best one.

use super::blank::{Blank, Hit, Reticle, Score};
use super::defects::{DefectMap, Inspection};
use super::grid::Floorplan;
use super::lot::{Choice, Plan, verdict};
use super::search::{Goal, Proof};
use super::{Method, Seed};
use crate::error::Result;

#[derive(Debug, Clone, Copy)]
pub struct FloorplanSettings {
    pub method: Method,
    pub seed: u64,
}

pub struct Planned {
    /// With the dies packed from the field's lower left.
    pub before: Evaluation,
    pub after: Evaluation,
    pub method: Method,
    pub proof: Proof,
}

/// Without a floorplan, the dies are packed from the field's lower left.
pub fn check(reticle: &Reticle, map: &DefectMap, plan: Option<Floorplan>) -> Result<Evaluation> {
    let checked =
        Evaluation::new(&Blank::new(reticle, &map.defects)?, plan.unwrap_or_else(|| reticle.grid.unplanned()));
    reticle.pattern.fault().map(|()| checked)
}

pub fn floorplan(reticle: &Reticle, map: &DefectMap, settings: FloorplanSettings) -> Result<Planned> {
    let (blank, method) = (Blank::new(reticle, &map.defects)?, settings.method);
    let (plan, proof) = method.plan(&blank, Goal::WorkingDiesThenCost, Seed::first(settings.seed))?;
    let [before, after] = [reticle.grid.unplanned(), plan].map(|plan| Evaluation::new(&blank, plan));
    reticle.pattern.fault().map(|()| Planned { before, after, method, proof })
}

/// The position error that a floorplan survives, if every die works.
pub fn margin(reticle: &Reticle, blank: &Inspection, evaluation: &Evaluation) -> Result<Option<f64>> {
    if evaluation.score.failed > 0 {
        return Ok(None);
    }
    let plan = Plan { floorplan: evaluation.plan.clone(), choices: vec![Choice::default()] };
    Ok(verdict::check(&[reticle], std::slice::from_ref(blank), plan)?.margin)
}

/// How one floorplan fares on a blank.
pub struct Evaluation {
    pub plan: Floorplan,
    pub score: Score,
    /// For each die.
    pub works: Vec<bool>,
    /// For each defect and die that meet, the shape that is changed most for its tolerance. An unknown one
    /// counts only where no known one fails.
    hits: Vec<Hit>,
    /// For each defect, the worst of its hits.
    pub worst: Vec<Option<Hit>>,
}

impl Evaluation {
    fn new(blank: &Blank, plan: Floorplan) -> Self {
        let strain = |hit: &Hit| (hit.is_fatal() && !hit.is_unknown(), hit.cd_change / hit.tolerance);
        let all = blank.hits(&plan);
        let pairs = all.chunk_by(|a, b| (a.die, a.defect) == (b.die, b.defect));
        let worse = |a: Hit, b: Hit| if strain(&b) > strain(&a) { b } else { a };
        let hits: Vec<Hit> = pairs.filter_map(|pair| pair.iter().copied().reduce(worse)).collect();
        let (mut works, mut worst) = (vec![true; blank.grid().dies()], vec![None; blank.defects.len()]);
        for &hit in &hits {
            works[hit.die] &= !hit.is_fatal();
            worst[hit.defect] = Some(worst[hit.defect].map_or(hit, |known| worse(known, hit)));
        }
        Self { score: blank.score(&plan), plan, works, hits, worst }
    }

    pub fn working_dies(&self) -> usize {
        self.works.len() - self.score.failed as usize
    }

    pub fn kills(&self) -> impl Iterator<Item = &Hit> {
        self.hits.iter().filter(|hit| hit.is_fatal() && !hit.is_unknown())
    }

    /// The defects over macros. Their dies do not count as working.
    pub fn unknowns(&self) -> impl Iterator<Item = &Hit> {
        self.hits.iter().filter(|hit| hit.is_unknown())
    }
}
