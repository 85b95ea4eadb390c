//! How a plan fares. Whether a die works comes from the check of one blank, and not from the search's geometry.

use super::{Plan, margin_cap};
use crate::error::Result;
use crate::reticle::blank::{Blank, Reticle};
use crate::reticle::defects::{DefectMap, Inspection};
use crate::reticle::evaluation::Evaluation;

pub struct Verdict {
    pub plan: Plan,
    pub masks: Vec<MaskVerdict>,
    /// For each die, whether it works on every mask.
    pub works: Vec<bool>,
    /// The position error that those dies survive, if there are any.
    pub margin: Option<f64>,
}

pub struct MaskVerdict {
    /// The defects that the pose brings into the field, or near it.
    pub map: DefectMap,
    pub evaluation: Evaluation,
    /// For each defect of the map, the position error at which it starts to kill, up to [`margin_cap`].
    pub margins: Vec<f64>,
    /// The position error that the whole mask survives, if every die works on it.
    pub margin: Option<f64>,
}

impl Verdict {
    pub fn failed_dies(&self) -> usize {
        self.works.iter().filter(|&&works| !works).count()
    }
}

/// Down to a hundredth of a nanometre, and clear of rounding, so that a check at this error passes.
fn rounded_down(margin: f64, cap: f64, error: f64) -> f64 {
    let rounded = if margin >= cap { cap } else { ((margin - 1e-5) * 100.0).floor() / 100.0 };
    if margin >= error { rounded.max(error) } else { rounded }
}

pub fn check(masks: &[&Reticle], blanks: &[Inspection], plan: Plan) -> Result<Verdict> {
    let (cap, error) = (margin_cap(masks[0]), masks[0].model.position_error);
    let mut of_dies = vec![cap; plan.floorplan.orients.len()];
    let (mut works, mut verdicts) = (vec![true; of_dies.len()], Vec::new());
    for (reticle, choice) in masks.iter().zip(&plan.choices) {
        let map = DefectMap::new(&blanks[choice.blank], choice.pose, reticle, cap);
        let evaluation = Evaluation::new(&Blank::new(reticle, &map.defects)?, plan.floorplan.clone());
        works.iter_mut().zip(&evaluation.works).for_each(|(on_all, on_this)| *on_all &= on_this);
        let mut margins = Vec::new();
        for defect in &map.defects {
            let by_die = reticle.margins(defect, &plan.floorplan, cap);
            by_die.iter().for_each(|&(die, margin)| of_dies[die] = of_dies[die].min(margin));
            margins.push(rounded_down(by_die.iter().map(|&(_, margin)| margin).fold(cap, f64::min), cap, error));
        }
        let margin = (evaluation.score.failed == 0).then(|| margins.iter().copied().fold(cap, f64::min).max(error));
        verdicts.push(MaskVerdict { map, evaluation, margins, margin });
    }
    masks.iter().try_for_each(|reticle| reticle.pattern.fault())?;
    let working = of_dies.iter().zip(&works).filter(|&(_, &works)| works);
    let margin = working.map(|(&margin, _)| rounded_down(margin, cap, error).max(error)).reduce(f64::min);
    Ok(Verdict { plan, masks: verdicts, works, margin })
}
