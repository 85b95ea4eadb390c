//! The report on one blank: `reticle check` and `reticle floorplan`.

use serde_json::{Value, json};

use super::{drawing, extend, mask_facts, mask_json};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::reticle::defects::DefectMap;
use crate::reticle::floorplan::{Evaluation, Planned};
use crate::reticle::grid::NM_PER_UM;
use crate::reticle::mask::Mask;
use crate::reticle::{Method, Xy};
use crate::text::{count, number};

/// Rows of a table in a terminal and on a page, and close-ups on a page. The JSON has everything.
const TEXT_ROWS: usize = 24;
const PAGE_ROWS: usize = 500;
const CLOSE_UPS: usize = 120;

pub struct BlankReport<'a> {
    mask: &'a Mask,
    map: &'a DefectMap,
    result: &'a Evaluation,
    /// None for a check.
    planned: Option<&'a Planned>,
}

fn summary(evaluation: &Evaluation) -> String {
    let cost = evaluation.score.cost;
    let cost = if cost < 1e9 { number(cost, 2) } else { format!("{cost:.3e}") };
    format!("{} of {} dies work, cost {cost}", evaluation.working_dies(), evaluation.works.len())
}

/// Microns, without the last digits' rounding noise.
fn um(point: Xy) -> Xy {
    point.map(|nm| (nm * 1e4).round() / (1e4 * NM_PER_UM))
}

impl<'a> BlankReport<'a> {
    pub fn of_check(mask: &'a Mask, map: &'a DefectMap, result: &'a Evaluation) -> Self {
        Self { mask, map, result, planned: None }
    }

    pub fn of_floorplan(mask: &'a Mask, map: &'a DefectMap, planned: &'a Planned) -> Self {
        Self { mask, map, result: &planned.after, planned: Some(planned) }
    }

    fn corner(&self, evaluation: &Evaluation, die: usize) -> Xy {
        um(self.mask.reticle.grid.placement(&evaluation.plan, die).corner)
    }

    fn evaluation_json(&self, evaluation: &Evaluation) -> Value {
        let (pattern, grid) = (&self.mask.reticle.pattern, &self.mask.reticle.grid);
        let dies = evaluation.works.iter().enumerate().map(|(die, ok)| {
            let ([x, y], [column, row]) = (self.corner(evaluation, die), grid.lines_of(die));
            let orientation = evaluation.plan.orients[die].name();
            json!({ "x_um": x, "y_um": y, "orientation": orientation, "ok": ok, "column": column, "row": row })
        });
        let kills = evaluation.kills().map(|hit| {
            let ([x, y], edge) = (um(self.map.defects[hit.defect].at), um(pattern.in_layout(hit.nearest.point)));
            let owner = pattern.owner(hit.nearest.shape);
            json!({
                "defect": self.map.ids[hit.defect],
                "x_um": x,
                "y_um": y,
                "die": hit.die,
                "shape": owner.name,
                "net": owner.is_net.then_some(&owner.name),
                "edge_x_um": edge[0],
                "edge_y_um": edge[1],
                "distance_nm": hit.nearest.distance,
                "cd_change_nm": hit.cd_change,
                "tolerance_nm": hit.tolerance,
            })
        });
        json!({
            "cost": evaluation.score.cost,
            "working_dies": evaluation.working_dies(),
            "dies": dies.collect::<Value>(),
            "kills": kills.collect::<Value>(),
        })
    }

    pub fn json(&self) -> Value {
        let defects = self.map.defects.iter().zip(&self.map.ids).zip(&self.result.worst).map(|((defect, id), worst)| {
            let ([x, y], fatal) = (um(defect.at), worst.is_some_and(|hit| hit.is_fatal()));
            json!({ "id": id, "x_um": x, "y_um": y, "height_nm": defect.height, "fwhm_nm": defect.fwhm, "fatal": fatal })
        });
        let mut json = mask_json(self.mask, self.evaluation_json(self.result));
        if let Some(Planned { before, method, proof, .. }) = self.planned {
            let planning = json!({
                "method": method,
                "orientations": self.mask.reticle.orientations,
                "proved_most_dies": proof.working_dies,
                "proved_best": proof.cost,
                "before": self.evaluation_json(before),
            });
            extend(&mut json, planning);
        }
        json["warnings"] = self.warnings().cloned().collect();
        json["defects"] = defects.collect();
        json["defects_outside_field"] = self.map.outside.into();
        json
    }

    fn warnings(&self) -> impl Iterator<Item = &String> {
        self.mask.warnings.iter().chain(&self.map.warnings)
    }

    fn facts(&self) -> Table {
        let mut table = mask_facts(self.mask);
        let outside =
            if self.map.outside > 0 { format!(", and {} outside it", self.map.outside) } else { String::new() };
        table.fact("Blank", format!("{} in the field{outside}", count(self.map.defects.len(), "defect")));
        if let Some(planned) = self.planned {
            table.fact("Unplanned", summary(&planned.before));
        }
        table
    }

    fn verdict(&self) -> String {
        let evaluation = summary(self.result);
        let Some(Planned { method, proof, .. }) = self.planned else { return evaluation };
        let proved = match (proof.cost, proof.working_dies, self.result.score.failed) {
            _ if *method == Method::Anneal => "by annealing",
            (true, ..) => "proved best",
            (_, _, 0) => "the cost is not proved least",
            (_, true, _) => "proved: no floorplan saves more dies",
            _ => "the best found, not proved",
        };
        format!("{evaluation} ({proved})")
    }

    /// Failed dies come first where not all fit.
    fn die_table(&self, limit: usize) -> Table {
        let mut dies: Vec<usize> = (0..self.result.works.len()).collect();
        if dies.len() > limit {
            dies.sort_by_key(|&die| self.result.works[die]);
        }
        let mut table = Table::new(["Die", "x (um)", "y (um)", "Orientation", "Works"]);
        for &die in dies.iter().take(limit) {
            let [x, y] = self.corner(self.result, die).map(|um| format!("{um:.4}"));
            let works = if self.result.works[die] { "yes" } else { "NO" };
            table.row([&die.to_string(), &x, &y, self.result.plan.orients[die].name(), works]);
        }
        table
    }

    fn kill_table(&self, evaluation: &Evaluation, limit: usize) -> Table {
        let pattern = &self.mask.reticle.pattern;
        let mut table = Table::new([
            "Defect",
            "Kills die",
            "At shape",
            "Edge in layout (um)",
            "Distance (nm)",
            "CD change (nm)",
            "Tolerance (nm)",
        ]);
        for hit in evaluation.kills().take(limit) {
            let [x, y] = um(pattern.in_layout(hit.nearest.point));
            table.row([
                self.map.ids[hit.defect].clone(),
                hit.die.to_string(),
                pattern.owner(hit.nearest.shape).name.clone(),
                format!("{x:.3}, {y:.3}"),
                format!("{:.1}", hit.nearest.distance),
                format!("{:.3}", hit.cd_change),
                format!("{:.3}", hit.tolerance),
            ]);
        }
        table
    }

    pub fn text(&self) -> String {
        let rest = |total: usize| {
            if total > TEXT_ROWS { format!("and {} more (see --json)\n", total - TEXT_ROWS) } else { String::new() }
        };
        let mut text = self.facts().fact("Result", self.verdict()).text();
        text += &format!("\n{}{}", self.die_table(TEXT_ROWS).text(), rest(self.result.works.len()));
        if self.result.score.failed > 0 {
            text +=
                &format!("\n{}{}", self.kill_table(self.result, TEXT_ROWS).text(), rest(self.result.kills().count()));
        }
        text
    }

    pub fn page(&self) -> Page {
        let (title, views) = match self.planned {
            Some(planned) => ("Reticle floorplan", vec![("Before", &planned.before), ("After", self.result)]),
            None => ("Reticle check", vec![("As placed", self.result)]),
        };
        let mut page = Page::new(&format!("{title}: {}", self.mask.name));
        page.verdict(self.result.score.failed == 0, &self.verdict());
        for warning in self.warnings() {
            page.warning(warning);
        }
        let field = |&(name, evaluation): &(&str, &Evaluation)| {
            Picture::new(
                drawing::field(&self.mask.reticle, self.map, evaluation),
                format!("{name}: {}", summary(evaluation)),
            )
        };
        page.table(&self.facts()).pictures(views.iter().map(field)).legend(&drawing::FIELD_LEGEND);
        let note_rest = |page: &mut Page, total: usize, shown: usize| {
            if total > shown {
                page.paragraph(&format!("These are the first {shown} of {total}. The JSON has them all."));
            }
        };
        page.heading("Dies").paragraph("Lower-left corners, at mask scale from the field's centre.");
        note_rest(page.table(&self.die_table(PAGE_ROWS)), self.result.works.len(), PAGE_ROWS);
        for (name, evaluation) in views.iter().rev().filter(|(_, evaluation)| evaluation.score.failed > 0) {
            page.heading(&format!("Fatal defects {}", name.to_lowercase()));
            note_rest(page.table(&self.kill_table(evaluation, PAGE_ROWS)), evaluation.kills().count(), PAGE_ROWS);
        }
        if !self.map.defects.is_empty() {
            page.heading("Each defect").paragraph("Close-ups at mask scale, the worst first.");
            page.legend(&drawing::CLOSE_UP_LEGEND).pictures(self.close_ups(&views));
            note_rest(&mut page, self.map.defects.len(), CLOSE_UPS);
        }
        page
    }

    fn close_ups(&self, views: &[(&str, &Evaluation)]) -> Vec<Picture> {
        let is_fatal =
            |evaluation: &Evaluation, defect: usize| evaluation.worst[defect].is_some_and(|hit| hit.is_fatal());
        let mut defects: Vec<usize> = (0..self.map.defects.len()).collect();
        defects
            .sort_by_cached_key(|&defect| views.iter().rev().map(|view| !is_fatal(view.1, defect)).collect::<Vec<_>>());
        let picture = |&defect: &usize| {
            let fates =
                views.iter().map(|(name, evaluation)| format!("{name}: {}.", drawing::fate(evaluation.worst[defect])));
            let caption = format!("Defect {}. {}", self.map.ids[defect], fates.collect::<Vec<_>>().join(" "));
            let panes: Vec<_> =
                views.iter().map(|(_, evaluation)| (&evaluation.plan, evaluation.worst[defect])).collect();
            Picture::new(drawing::close_up(&self.mask.reticle, &self.map.defects[defect], &panes), caption)
        };
        defects.iter().take(CLOSE_UPS).map(picture).collect()
    }
}
