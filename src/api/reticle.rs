//! The reticle jobs: check, floorplan, lot and yield.

use std::fmt;
use std::path::Path;

use super::layout::paths;
use super::{Layout, MaskOptions, Report, Violation};
use crate::error::{Result, bail};
use crate::jobs::of_input;
use crate::jobs::reticle::Search;
use crate::process::Process;
use crate::report::reticle::{LotReport, YieldReport};
use crate::reticle::defect_files::read_lot;
use crate::reticle::defects::Inspection;
use crate::reticle::grid::NM_PER_UM;
use crate::reticle::mask::{self, Artwork};
use crate::reticle::monte_carlo::estimate_yield;
use crate::reticle::pose::Pose;
use crate::reticle::saved::{LotCheck, PlanFile};
use crate::reticle::{Method, lot};
use crate::source::{Source, files};

/// The masks of some layers, each with as many dies as fit. The reticle jobs are its methods.
///
/// A violation of theirs has the kind `defect`: one that kills a die. It has the defect's name and its mask, and its
/// box is the point where it lies in the field.
pub struct MaskSet {
    set: mask::MaskSet,
    search: Search,
}

/// Blanks, each with its buried defects.
#[derive(Debug, Clone)]
pub struct Lot(Vec<Inspection>);

/// Where the dies lie, and how each mask lies on its blank.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MaskPlan {
    /// One grid for all masks.
    pub dies: Vec<Die>,
    /// In the order of the layers. A High-NA layer has two.
    pub masks: Vec<MaskPlacement>,
}

/// A die in the field.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Die {
    /// Its lower left corner, from the field's centre, at mask scale.
    pub corner_um: [f64; 2],
    /// Whether it prints on every mask.
    pub works: bool,
}

/// A mask on its blank.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MaskPlacement {
    /// The layer, with its half if it is a High-NA one.
    pub mask: String,
    /// The blank's name.
    pub blank: String,
    /// The turn and the skew together, counter-clockwise.
    pub angle_deg: f64,
    /// In x and y, at mask scale.
    pub shift_um: [f64; 2],
    /// The error in the defects' positions that the mask survives, if every die works on it.
    pub margin_nm: Option<f64>,
}

/// The share of mask sets on which every die prints, from 0 to 1.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Yield {
    /// In the field of each blank.
    pub defects: u32,
    /// With the dies packed from the field's lower left.
    pub before: f64,
    /// With planning.
    pub after: f64,
    /// The 95% confidence interval of `after`.
    pub after_ci95: [f64; 2],
}

impl MaskSet {
    /// The masks of a routed design, whose layers have their LEF names. Its process counts where the options are silent.
    pub fn of_layout(layout: &Layout, options: &MaskOptions) -> Result<Self> {
        let search = options.search()?;
        let mut set = options.masks(&Artwork::Design(&layout.design), &layout.process)?;
        set.warnings = layout.warnings_and(set.warnings);
        Ok(Self { set, search })
    }

    /// The masks of a GDS or OASIS file, whose layers are named as `9/0`. With no `top` it takes the only top cell.
    pub fn of_stream(file: impl AsRef<Path>, top: Option<&str>, options: &MaskOptions) -> Result<Self> {
        let search = options.search()?;
        let process = Process::default();
        Ok(Self { set: options.masks(&options.stream(file.as_ref(), top, &process)?, &process)?, search })
    }

    /// Reads defect maps, as KLARF or CSV.
    pub fn read_lot(&self, maps: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Lot> {
        let maps = paths(maps);
        if maps.is_empty() {
            bail!(Options: "a lot needs a defect map");
        }
        files::read_all(&maps)
            .and_then(|maps| read_lot(&maps, &self.set.grid, self.search.size))
            .map(Lot)
            .map_err(of_input)
    }

    /// Blanks with so many random defects in the field of each.
    pub fn random_lot(&self, blanks: usize, defects: u32) -> Result<Lot> {
        self.search.random_blanks(&self.set.grid, blanks, defects, self.search.freedoms.any()).map(Lot)
    }

    /// `euvdfm reticle check`, of the [`Report::json`] of an earlier plan, or of a file that `--json` wrote.
    /// With `None` the dies are packed from the field's lower left, and the masks take the blanks in turn.
    /// These masks have their model already, so it is an error if the plan's asks more.
    pub fn check(&self, lot: &Lot, plan_json: Option<&str>) -> Result<Report<MaskPlan>> {
        let (set, blanks) = (&self.set, &lot.0);
        let saved = plan_json.map(|json| PlanFile::read(&Source::new("the plan", json.as_bytes().to_vec()))?.on(set));
        let saved = saved.transpose().map_err(of_input)?;
        if let Some(saved) = saved.as_ref().filter(|saved| !saved.stricter.is_empty()) {
            bail!(Options: "the plan was made with {}: give these masks the same", saved.stricter.join(", "));
        }
        let check = LotCheck { saved, limits: self.search.freedoms };
        let verdict = check.verdict(set, blanks)?;
        self.report(&LotReport::of_check(set, blanks, &check, &verdict))
    }

    /// Moves the dies of one mask on one blank, as `euvdfm reticle floorplan` does.
    /// With more masks or blanks, or with a shift, turn or skew, it is [`MaskSet::plan_lot`].
    pub fn floorplan(&self, lot: &Lot) -> Result<Report<MaskPlan>> {
        self.plan(lot, Some(Method::Search))
    }

    /// Chooses one die grid, and each mask's blank, turn, shift and skew, as `euvdfm reticle lot` does.
    pub fn plan_lot(&self, lot: &Lot) -> Result<Report<MaskPlan>> {
        self.plan(lot, None)
    }

    /// `euvdfm reticle yield`, by rising count of `defects`: for each, so many `trials` on random lots of `blanks`.
    pub fn estimate_yield(&self, blanks: usize, defects: &[u32], trials: u32) -> Result<Report<Vec<Yield>>> {
        let settings = self.search.yields(defects, blanks, trials, Method::Search)?;
        let points = estimate_yield(&self.set.reticles(), &settings, || ())?;
        let yields = points.iter().map(|point| Yield {
            defects: point.count,
            before: point.before.mask_yield,
            after: point.after.mask_yield,
            after_ci95: point.after.mask_yield_ci95,
        });
        let (yields, json) = (yields.collect(), YieldReport { set: &self.set, settings: &settings, points }.json());
        Report::new(yields, Vec::new(), self.set.warnings.clone(), json)
    }

    fn plan(&self, lot: &Lot, by_cost: Option<Method>) -> Result<Report<MaskPlan>> {
        let planned = lot::plan(&self.set.reticles(), &lot.0, self.search.lot(by_cost), &|_| ())?;
        self.report(&LotReport::of_plan(&self.set, &lot.0, self.search.freedoms, &planned))
    }

    fn report(&self, shown: &LotReport) -> Result<Report<MaskPlan>> {
        let verdict = shown.verdict;
        let um = |nm: [f64; 2]| nm.map(|nm| nm / NM_PER_UM);
        let dies = verdict.works.iter().enumerate().map(|(die, &works)| Die {
            corner_um: um(self.set.grid.placement(&verdict.plan.floorplan, die).corner),
            works,
        });
        let (mut masks, mut fatal) = (Vec::new(), Vec::new());
        for ((mask, choice), on_blank) in self.set.masks.iter().zip(&verdict.plan.choices).zip(&verdict.masks) {
            let (map, Pose { angle_deg, shift }) = (&on_blank.map, choice.pose);
            let (blank, margin_nm) = (shown.blanks[choice.blank].name.clone(), on_blank.margin);
            masks.push(MaskPlacement { mask: mask.label(), blank, angle_deg, shift_um: um(shift), margin_nm });
            fatal.extend(on_blank.evaluation.worst.iter().flatten().filter(|hit| hit.is_fatal()).map(|hit| {
                let ([x, y], name) = (um(map.defects[hit.defect].at), map.ids[hit.defect].clone());
                Violation { kind: "defect", name, layer: mask.label(), box_um: [x, y, x, y] }
            }));
        }
        Report::new(MaskPlan { dies: dies.collect(), masks }, fatal, self.set.warnings.clone(), shown.json())
    }
}

impl fmt::Debug for MaskSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let masks: Vec<String> = self.set.masks.iter().map(mask::Mask::label).collect();
        f.debug_struct("MaskSet").field("masks", &masks).finish_non_exhaustive()
    }
}
