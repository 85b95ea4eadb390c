//! What the defects of one blank do to the dies of one floorplan.

use super::blank::{Blank, Hit, Score};
use super::grid::Floorplan;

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
    pub fn new(blank: &Blank, plan: Floorplan) -> Self {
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
