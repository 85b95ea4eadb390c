//! One blank under one pattern: what its defects do to the dies of a floorplan.

use std::collections::BTreeMap;
use std::ops::Add;

use super::Xy;
use super::defects::Defect;
use super::grid::{Floorplan, Grid, Offsets, Orientations, Placement, offsets_at};
use super::model::{self, Model};
use super::pattern::{Nearest, Pattern};
use crate::error::{Result, bail};
use crate::geom::Orient;

/// The most pieces and edges that all the defects of a blank may reach at once.
const MAX_WORK: f64 = 5e6;
pub const TOO_MUCH_WORK: &str = "there are too many, or they are too wide (sizes and --position-error are in nm)";
/// Finding the first edge takes about as long as measuring this many.
const QUERY_WORK: f64 = 20.0;

/// All that stays the same from blank to blank.
pub struct Reticle {
    pub pattern: Pattern,
    pub grid: Grid,
    pub model: Model,
    pub orientations: Orientations,
}

impl Reticle {
    pub fn new(pattern: Pattern, grid: Grid, model: Model, orientations: Orientations) -> Result<Self> {
        if model.floor() >= pattern.least_tolerance {
            bail!(
                "--cd-offset {} alone changes every CD by {:.2} nm, so with a tolerance of {} nm any defect kills \
                 every die from any distance: lower it, or raise --tolerance",
                model.offset,
                model.floor(),
                pattern.least_tolerance
            );
        }
        Ok(Self { pattern, grid, model, orientations })
    }

    /// The distance past which a defect leaves every shape alone, unless it always does.
    pub fn reach(&self, defect: &Defect) -> Option<f64> {
        self.model.reach(defect, self.pattern.least_tolerance)
    }
}

/// Lower is better: failed dies first, then cost.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Score {
    pub failed: u32,
    pub cost: f64,
}

impl Add for Score {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { failed: self.failed + other.failed, cost: self.cost + other.cost }
    }
}

impl std::iter::Sum for Score {
    fn sum<I: Iterator<Item = Self>>(scores: I) -> Self {
        scores.fold(Self::default(), Add::add)
    }
}

/// A die that defects can reach at some offset.
pub struct Site {
    pub die: usize,
    /// Its column and row.
    pub lines: [usize; 2],
    /// Each such defect's place in the blank's list, and its reach.
    pub threats: Vec<(usize, f64)>,
}

/// What one defect does to one shape.
#[derive(Debug, Clone, Copy)]
pub struct Hit {
    pub die: usize,
    pub defect: usize,
    pub nearest: Nearest,
    pub cd_change: f64,
    pub tolerance: f64,
}

impl Hit {
    pub fn is_fatal(&self) -> bool {
        self.cd_change > self.tolerance
    }
}

pub struct Blank<'a> {
    pub reticle: &'a Reticle,
    pub defects: &'a [Defect],
    pub sites: Vec<Site>,
    /// For each column and each row, its sites' places in `sites`.
    pub sites_on: [Vec<Vec<usize>>; 2],
    /// About how many edges' worth of work it is to score every site once.
    pub work: f64,
}

impl<'a> Blank<'a> {
    pub fn new(reticle: &'a Reticle, defects: &'a [Defect]) -> Result<Self> {
        let grid = &reticle.grid;
        let mut threats = BTreeMap::<usize, Vec<(usize, f64)>>::new();
        let mut work = 0.0;
        for (index, defect) in defects.iter().enumerate() {
            let Some(reach) = reticle.reach(defect) else { continue };
            let [columns, rows] = [0, 1].map(|axis| grid.axes[axis].lines_near(defect.at[axis], reach));
            work += (columns.len() * rows.len()) as f64 * (QUERY_WORK + reticle.pattern.work_in([2.0 * reach; 2]));
            if work > MAX_WORK {
                bail!("the defects together reach more than the limit of {MAX_WORK} edges: {TOO_MUCH_WORK}");
            }
            for (column, row) in rows.flat_map(|row| columns.clone().map(move |column| (column, row))) {
                threats.entry(grid.die_number([column, row])).or_default().push((index, reach));
            }
        }
        let sites: Vec<Site> =
            threats.into_iter().map(|(die, threats)| Site { die, lines: grid.lines_of(die), threats }).collect();
        let mut sites_on = grid.axes.map(|axis| vec![Vec::new(); axis.lines]);
        for (index, site) in sites.iter().enumerate() {
            (0..2).for_each(|axis| sites_on[axis][site.lines[axis]].push(index));
        }
        let work = work * reticle.orientations.list().len() as f64;
        Ok(Self { reticle, defects, sites, sites_on, work })
    }

    pub fn grid(&self) -> &Grid {
        &self.reticle.grid
    }

    fn visit_hits(&self, site: &Site, placement: &Placement, mut visit: impl FnMut(Hit)) {
        let Reticle { pattern, model, .. } = self.reticle;
        for &(index, reach) in &site.threats {
            let defect = &self.defects[index];
            let point: Xy = placement.in_die(defect.at);
            for nearest in pattern.nearest(point, reach) {
                let tolerance = pattern.shape(nearest.shape).tolerance;
                if tolerance == pattern.least_tolerance
                    || model.reach(defect, tolerance).is_some_and(|reach| nearest.distance < reach)
                {
                    let cd_change = model.cd_change(defect, nearest.distance);
                    visit(Hit { die: site.die, defect: index, nearest, cd_change, tolerance });
                }
            }
        }
    }

    pub fn site_score(&self, site: &Site, offsets: [i64; 2], orient: Orient) -> Score {
        let mut score = Score::default();
        self.visit_hits(site, &self.grid().place(site.lines, offsets, orient), |hit| {
            score.failed |= u32::from(hit.is_fatal());
            score.cost += model::cost(hit.cd_change, hit.tolerance);
        });
        score
    }

    /// A site's score in its best orientation. Of equals, the first allowed one wins.
    pub fn best_turn(&self, site: &Site, offsets: [i64; 2]) -> (Score, Orient) {
        let mut best = (self.site_score(site, offsets, Orient::N), Orient::N);
        for &orient in self.reticle.orientations.list().iter().filter(|&&orient| orient != Orient::N) {
            if best.0 == Score::default() {
                break;
            }
            let score = self.site_score(site, offsets, orient);
            if score < best.0 {
                best = (score, orient);
            }
        }
        best
    }

    /// The floorplan with these offsets and each die in its best orientation.
    pub fn oriented(&self, offsets: Offsets) -> Floorplan {
        let mut orients = vec![Orient::N; self.grid().dies()];
        for site in &self.sites {
            orients[site.die] = self.best_turn(site, offsets_at(&offsets, site.lines)).1;
        }
        Floorplan { offsets, orients }
    }

    pub fn score(&self, plan: &Floorplan) -> Score {
        let score = |site: &Site| self.site_score(site, offsets_at(&plan.offsets, site.lines), plan.orients[site.die]);
        self.sites.iter().map(score).sum()
    }

    /// Everything that adds to the cost, by die, then defect, then distance.
    pub fn hits(&self, plan: &Floorplan) -> Vec<Hit> {
        let mut hits = Vec::new();
        for site in &self.sites {
            self.visit_hits(site, &self.grid().placement(plan, site.die), |hit| hits.push(hit));
        }
        hits
    }
}
