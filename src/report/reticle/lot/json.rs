//! A plan as JSON, which `reticle check` reads back.

use serde_json::{Value, json};

use super::placed::{Fate, Placed};
use super::{LotReport, um};
use crate::report::reticle::{extend, set_json};
use crate::reticle::assumptions::Assumptions;
use crate::reticle::grid::{Floorplan, Grid};
use crate::reticle::lot::PlannedLot;
use crate::reticle::lot::verdict::{MaskVerdict, Verdict};
use crate::reticle::saved::{LotRecord, PLAN_FORMAT};

fn dies_json(grid: &Grid, plan: &Floorplan, works: &[bool]) -> Value {
    let die = |(die, ok): (usize, &bool)| {
        let ([x, y], [column, row]) = (um(grid.placement(plan, die).corner), grid.lines_of(die));
        json!({ "x_um": x, "y_um": y, "orientation": plan.orients[die].name(), "ok": ok, "column": column, "row": row })
    };
    works.iter().enumerate().map(die).collect()
}

impl Placed<'_> {
    fn defects_json(&self) -> Value {
        let defect = |Fate { id, on_blank, in_field, mapped, margin, action }| {
            let defect = self.verdict.map.defects[mapped?];
            Some(json!({
                "id": id,
                "x_um": in_field[0],
                "y_um": in_field[1],
                "height_nm": defect.height,
                "fwhm_nm": defect.fwhm,
                "fatal": action == "repair",
                "unknown": action == "unknown",
                "blank_x_um": on_blank[0],
                "blank_y_um": on_blank[1],
                "margin_nm": margin,
                "action": action,
            }))
        };
        self.fates().filter_map(defect).collect()
    }

    /// What the blank's defects do to the mask.
    fn outcome_json(&self) -> Value {
        let MaskVerdict { map, evaluation, margin, .. } = self.verdict;
        let pattern = &self.mask.reticle.pattern;
        let unknown = evaluation.unknowns().map(|hit| {
            let [x, y] = um(map.defects[hit.defect].at);
            json!({ "defect": map.ids[hit.defect], "x_um": x, "y_um": y, "die": hit.die, "macro": self.target(hit).0 })
        });
        let kills = evaluation.kills().map(|hit| {
            let ([x, y], edge) = (um(map.defects[hit.defect].at), um(pattern.in_layout(hit.point)));
            let (shape, is_net) = self.target(hit);
            json!({
                "defect": map.ids[hit.defect],
                "x_um": x,
                "y_um": y,
                "die": hit.die,
                "shape": shape,
                "net": is_net.then_some(shape),
                "edge_x_um": edge[0],
                "edge_y_um": edge[1],
                "distance_nm": hit.distance,
                "cd_change_nm": hit.cd_change,
                "tolerance_nm": hit.tolerance,
            })
        });
        json!({
            "blank": self.blank.name,
            "ok": self.is_ok(),
            "margin_nm": margin,
            "cost": evaluation.score.cost,
            "working_dies": evaluation.working_dies(),
            "dies": dies_json(&self.mask.reticle.grid, &evaluation.plan, &evaluation.works),
            "kills": kills.collect::<Value>(),
            "unknown": unknown.collect::<Value>(),
            "defects": self.defects_json(),
            "defects_outside_field": map.outside,
        })
    }

    fn json(&self) -> Value {
        let pose = self.choice.pose;
        let [x, y] = um(pose.shift);
        let (turn, skew) = pose.turn_and_skew();
        let mut json = json!({
            "layer": self.mask.layer,
            "half": self.mask.half,
            "angle_deg": pose.angle_deg,
            "turn_deg": 90 * u32::from(turn),
            "skew_deg": (skew * 1e9).round() / 1e9,
            "shift_x_um": x,
            "shift_y_um": y,
            "magnification": self.mask.reticle.grid.axes.map(|axis| axis.magnification),
        });
        extend(&mut json, self.outcome_json());
        json
    }
}

impl<'a> LotReport<'a> {
    /// With no lot, the keys of the one mask stand in place of `masks`.
    fn verdict_json(&self, verdict: &'a Verdict) -> Value {
        if self.lot.is_none() {
            return json!(self.placed(verdict).next().map(|only| only.outcome_json()));
        }
        json!({
            "ok": verdict.failed_dies() == 0,
            "working_dies": verdict.works.len() - verdict.failed_dies(),
            "margin_nm": verdict.margin.filter(|_| verdict.failed_dies() == 0),
            "working_dies_margin_nm": verdict.margin,
            "cost": verdict.masks.iter().map(|mask| mask.evaluation.score.cost).sum::<f64>(),
            "dies": dies_json(&self.set.grid, &verdict.plan.floorplan, &verdict.works),
            "masks": self.placed(verdict).map(|placed| placed.json()).collect::<Value>(),
        })
    }

    pub fn json(&self) -> Value {
        let mut json = set_json(self.set, self.verdict_json(self.verdict));
        extend(&mut json, json!({ "format": PLAN_FORMAT, "model": Assumptions::of(self.set) }));
        if let Some(lot) = self.lot {
            let lot = LotRecord { blanks: self.blanks.len(), ..lot };
            extend(&mut json, json!({ "lot": lot, "spare_blanks": self.spare_blanks() }));
        }
        if let Some(PlannedLot { before, proof, by_cost, .. }) = self.planned {
            let planning = json!({
                "method": by_cost.unwrap_or_default(),
                "orientations": self.set.masks[0].reticle.orientations,
                "proved_most_dies": proof.working_dies,
                "proved_best": proof.cost,
                "cut_short": !proof.cost,
                "before": self.verdict_json(before),
            });
            extend(&mut json, planning);
        }
        json
    }
}
