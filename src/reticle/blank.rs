//! What the defects of one blank, or of one for each mask, do to the dies of a floorplan.

use std::collections::BTreeMap;
use std::ops::Add;

use super::Xy;
use super::defects::Defect;
use super::grid::{Floorplan, Grid, Offsets, Orientations, offsets_at};
use super::hazards::Tone;
use super::model::{self, Model};
use super::pattern::{Nearest, Pattern, ShapeId};
use crate::error::{Result, bail};
use crate::geom::{Each, Orient};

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
    /// Without it, a defect acts only through its distance from an edge.
    pub tone: Option<Tone>,
    /// The outlines of the macros whose insides the pattern lacks.
    pub unknown: Option<Pattern>,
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
        Ok(Self { pattern, grid, model, orientations, tone: None, unknown: None })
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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Edge(ShapeId),
    /// The defect's centre is, or may be, in a clear area.
    Clear,
    /// It is over or beside one of [`Reticle::unknown`]. The change is the worst that it could make there.
    Unknown(ShapeId),
}

/// What one defect does to one shape.
#[derive(Debug, Clone, Copy)]
pub struct Hit {
    pub die: usize,
    pub defect: usize,
    pub cause: Cause,
    /// The point of the die where it acts, and how far from the defect that is.
    pub point: Xy,
    pub distance: f64,
    pub cd_change: f64,
    pub tolerance: f64,
}

impl Hit {
    pub fn is_fatal(&self) -> bool {
        self.cd_change > self.tolerance
    }

    pub fn is_unknown(&self) -> bool {
        matches!(self.cause, Cause::Unknown(_))
    }
}

pub struct Blank<'a> {
    /// Gives the grid and the orientations.
    pub reticle: &'a Reticle,
    pub defects: &'a [Defect],
    /// The mask that each defect lies under.
    pub masks: Vec<&'a Reticle>,
    /// In place of the masks' own.
    pub model: Model,
    pub sites: Vec<Site>,
    /// For each column and each row, its sites' places in `sites`.
    pub sites_on: [Vec<Vec<usize>>; 2],
    /// About how many edges' worth of work it is to score every site once.
    pub work: f64,
}

impl<'a> Blank<'a> {
    pub fn new(reticle: &'a Reticle, defects: &'a [Defect]) -> Result<Self> {
        Self::of_masks(reticle, vec![reticle; defects.len()], defects, reticle.model.position_error)
    }

    /// The defects of several masks on one grid, each in its own mask's field.
    pub fn of_masks(
        reticle: &'a Reticle,
        masks: Vec<&'a Reticle>,
        defects: &'a [Defect],
        position_error: f64,
    ) -> Result<Self> {
        let (grid, model) = (&reticle.grid, Model { position_error, ..reticle.model });
        let mut threats = BTreeMap::<usize, Vec<(usize, f64)>>::new();
        let mut work = 0.0;
        for (index, defect) in defects.iter().enumerate() {
            let Reticle { pattern, grid, .. } = masks[index];
            let Some(reach) = model.reach(defect, pattern.least_tolerance) else { continue };
            let [columns, rows] = [0, 1].each(|axis| grid.axes[axis].lines_near(defect.at[axis], reach));
            work += (columns.len() * rows.len()) as f64 * (QUERY_WORK + pattern.work_in([2.0 * reach; 2]));
            if work > MAX_WORK {
                bail!("the defects together reach more than the limit of {MAX_WORK} edges: {TOO_MUCH_WORK}");
            }
            for (column, row) in rows.flat_map(|row| columns.clone().map(move |column| (column, row))) {
                threats.entry(grid.die_number([column, row])).or_default().push((index, reach));
            }
        }
        let sites: Vec<Site> =
            threats.into_iter().map(|(die, threats)| Site { die, lines: grid.lines_of(die), threats }).collect();
        let mut sites_on = grid.axes.each(|axis| vec![Vec::new(); axis.lines]);
        for (index, site) in sites.iter().enumerate() {
            (0..2).for_each(|axis| sites_on[axis][site.lines[axis]].push(index));
        }
        let work = work * reticle.orientations.list().len() as f64;
        Ok(Self { reticle, defects, masks, model, sites, sites_on, work })
    }

    pub fn grid(&self) -> &Grid {
        &self.reticle.grid
    }

    fn visit_hits(&self, site: &Site, offsets: [i64; 2], orient: Orient, mut visit: impl FnMut(Hit)) {
        let model = self.model;
        for &(index, reach) in &site.threats {
            let (defect, mask) = (&self.defects[index], self.masks[index]);
            let (pattern, least) = (&mask.pattern, mask.pattern.least_tolerance);
            let at: Xy = mask.grid.place(site.lines, offsets, orient).in_die(defect.at);
            let hit = |cause, point, distance, tolerance| {
                let cd_change = model.cd_change(defect, distance);
                Hit { die: site.die, defect: index, cause, point, distance, cd_change, tolerance }
            };
            for Nearest { shape, point, distance } in pattern.nearest(at, reach) {
                let tolerance = pattern.tolerance(shape);
                if tolerance == least || model.reach(defect, tolerance).is_some_and(|reach| distance < reach) {
                    visit(hit(Cause::Edge(shape), point, distance, tolerance));
                }
            }
            if mask.may_be_clear(defect, at, model.position_error) {
                visit(hit(Cause::Clear, at, 0.0, least));
            }
            if let Some(macros) = &mask.unknown {
                let over = macros.shape_at(at).map(|shape| Nearest { shape, point: at, distance: 0.0 });
                let near = over.or_else(|| macros.nearest(at, reach).first().copied());
                let near = near.map(|near| hit(Cause::Unknown(near.shape), near.point, near.distance, least));
                near.into_iter().filter(Hit::is_fatal).for_each(&mut visit);
            }
        }
    }

    pub fn site_score(&self, site: &Site, offsets: [i64; 2], orient: Orient) -> Score {
        let mut score = Score::default();
        self.visit_hits(site, offsets, orient, |hit| {
            score.failed |= u32::from(hit.is_fatal());
            score.cost += if hit.is_unknown() { 0.0 } else { model::cost(hit.cd_change, hit.tolerance) };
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
            self.visit_hits(site, offsets_at(&plan.offsets, site.lines), plan.orients[site.die], |hit| hits.push(hit));
        }
        hits
    }
}
