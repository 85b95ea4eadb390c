//! The report on one blank: `reticle check` and `reticle floorplan`.

use serde_json::{Value, json};

use super::{coverage, drawing, extend, set_facts, set_json};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::reticle::blank::{Cause, Hit};
use crate::reticle::defects::{DefectMap, Inspection};
use crate::reticle::floorplan::{Evaluation, Planned};
use crate::reticle::grid::{Floorplan, Grid, NM_PER_UM};
use crate::reticle::mask::{Mask, MaskSet};
use crate::reticle::{Method, Xy};
use crate::text::{count, number};

/// Rows of a table in a terminal and on a page, and close-ups on a page. The JSON has everything.
pub const TEXT_ROWS: usize = 24;
const PAGE_ROWS: usize = 500;
const CLOSE_UPS: usize = 120;

pub struct BlankReport<'a> {
    pub set: &'a MaskSet,
    pub mask: &'a Mask,
    pub blank: &'a Inspection,
    pub map: &'a DefectMap,
    pub result: &'a Evaluation,
    /// The position error that the result survives, if every die works.
    pub margin: Option<f64>,
    /// None for a check.
    pub planned: Option<&'a Planned>,
}

fn summary(evaluation: &Evaluation) -> String {
    let cost = evaluation.score.cost;
    let cost = if cost < 1e9 { number(cost, 2) } else { format!("{cost:.3e}") };
    format!("{} of {} dies work, cost {cost}", evaluation.working_dies(), evaluation.works.len())
}

/// Microns, without the last digits' rounding noise.
pub fn um(point: Xy) -> Xy {
    point.map(|nm| (nm * 1e4).round() / (1e4 * NM_PER_UM))
}

pub fn dies_json(grid: &Grid, plan: &Floorplan, works: &[bool]) -> Value {
    let die = |(die, ok): (usize, &bool)| {
        let ([x, y], [column, row]) = (um(grid.placement(plan, die).corner), grid.lines_of(die));
        json!({ "x_um": x, "y_um": y, "orientation": plan.orients[die].name(), "ok": ok, "column": column, "row": row })
    };
    works.iter().enumerate().map(die).collect()
}

/// Failed dies come first where not all fit. With `moves`, it says how far each is from its packed place.
pub fn die_table(grid: &Grid, plan: &Floorplan, works: &[bool], limit: usize, moves: bool) -> Table {
    let mut dies: Vec<usize> = (0..works.len()).collect();
    if dies.len() > limit {
        dies.sort_by_key(|&die| works[die]);
    }
    let (packed, columns) = (grid.unplanned(), if moves { 7 } else { 5 });
    let mut table = Table::new(
        &["Die", "x (um)", "y (um)", "Orientation", "Works", "Moved in x (um)", "Moved in y (um)"][..columns],
    );
    for &die in dies.iter().take(limit) {
        let [to, from] = [plan, &packed].map(|plan| grid.placement(plan, die).corner);
        let [[x, y], [dx, dy]] = [to, [to[0] - from[0], to[1] - from[1]]].map(|nm| um(nm).map(|um| format!("{um:.4}")));
        let works = if works[die] { "yes" } else { "NO" };
        table.row(&[die.to_string().as_str(), &x, &y, plan.orients[die].name(), works, &dx, &dy][..columns]);
    }
    table
}

/// The line under a table of `total` rows in a terminal.
pub fn rest(total: usize) -> String {
    if total > TEXT_ROWS { format!("and {} more (see --json)\n", total - TEXT_ROWS) } else { String::new() }
}

impl BlankReport<'_> {
    /// What a hit is on, and whether that is a net.
    fn target(&self, hit: &Hit) -> (&str, bool) {
        let reticle = &self.mask.reticle;
        let owner = match hit.cause {
            Cause::Edge(shape) => Some(reticle.pattern.owner(shape)),
            Cause::Unknown(shape) => reticle.unknown.as_ref().map(|macros| macros.owner(shape)),
            Cause::Clear => None,
        };
        owner.map_or(("a clear area", false), |owner| (owner.name.as_str(), owner.is_net))
    }

    pub(super) fn defects_json(&self) -> Vec<Value> {
        let defects =
            self.map.defects.iter().zip(&self.map.ids).zip(&self.result.worst).map(|((defect, id), worst)| {
                let ([x, y], unknown) = (um(defect.at), worst.is_some_and(|hit| hit.is_unknown()));
                json!({
                    "id": id,
                    "x_um": x,
                    "y_um": y,
                    "height_nm": defect.height,
                    "fwhm_nm": defect.fwhm,
                    "fatal": !unknown && worst.is_some_and(|hit| hit.is_fatal()),
                    "unknown": unknown,
                })
            });
        defects.collect()
    }

    pub(super) fn evaluation_json(&self, evaluation: &Evaluation) -> Value {
        let (pattern, grid) = (&self.mask.reticle.pattern, &self.mask.reticle.grid);
        let unknown = evaluation.unknowns().map(|hit| {
            let [x, y] = um(self.map.defects[hit.defect].at);
            json!({ "defect": self.map.ids[hit.defect], "x_um": x, "y_um": y, "die": hit.die, "macro": self.target(hit).0 })
        });
        let kills = evaluation.kills().map(|hit| {
            let ([x, y], edge) = (um(self.map.defects[hit.defect].at), um(pattern.in_layout(hit.point)));
            let (shape, is_net) = self.target(hit);
            json!({
                "defect": self.map.ids[hit.defect],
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
            "cost": evaluation.score.cost,
            "working_dies": evaluation.working_dies(),
            "dies": dies_json(grid, &evaluation.plan, &evaluation.works),
            "kills": kills.collect::<Value>(),
            "unknown": unknown.collect::<Value>(),
        })
    }

    pub fn json(&self) -> Value {
        let mut json = set_json(self.set, self.evaluation_json(self.result));
        extend(&mut json, json!({ "blank": self.blank.name, "margin_nm": self.margin }));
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
        json["defects"] = self.defects_json().into();
        json["defects_outside_field"] = self.map.outside.into();
        json
    }

    fn warnings(&self) -> impl Iterator<Item = &String> {
        self.set.warnings.iter().chain(&self.map.warnings)
    }

    fn facts(&self) -> Table {
        let mut table = set_facts(self.set);
        let outside =
            if self.map.outside > 0 { format!(", and {} outside it", self.map.outside) } else { String::new() };
        table.fact(
            "Blank",
            format!("{}: {} in the field{outside}", self.blank.name, count(self.map.defects.len(), "defect")),
        );
        if let Some(planned) = self.planned {
            table.fact("Unplanned", summary(&planned.before));
        }
        if let Some(margin) = self.margin {
            table.fact(
                "Margin",
                format!("every die survives {} nm of error in the defects' positions", number(margin, 2)),
            );
        }
        table.fact("Covers", coverage(self.set));
        table
    }

    fn verdict(&self) -> String {
        let evaluation = match self.result.unknowns().count() {
            0 => summary(self.result),
            unknown => format!("{}, with {} unknown", summary(self.result), count(unknown, "defect")),
        };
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

    /// The page's opening, which leaves the cost to the table.
    fn decision(&self) -> String {
        let working = format!("{} of {} dies work", self.result.working_dies(), self.result.works.len());
        let planned = self.planned.map(|planned| format!(" as planned ({} unplanned)", planned.before.working_dies()));
        let rest = match (self.margin, self.result.kills().count(), self.result.unknowns().count()) {
            (Some(margin), ..) => format!(", and survive {} nm of error in the defects' positions", number(margin, 2)),
            (_, kills, 0) => format!(", with {}", count(kills, "fatal defect")),
            (_, kills, unknown) => format!(", with {} and {unknown} over macros", count(kills, "fatal defect")),
        };
        format!("{working}{}{rest}.", planned.unwrap_or_default())
    }

    fn die_table(&self, limit: usize, moves: bool) -> Table {
        die_table(&self.mask.reticle.grid, &self.result.plan, &self.result.works, limit, moves)
    }

    fn unknown_table(&self, limit: usize) -> Table {
        let mut table = Table::new(["Defect", "Unknown on die", "Over macro"]);
        for hit in self.result.unknowns().take(limit) {
            table.row([self.map.ids[hit.defect].as_str(), &hit.die.to_string(), self.target(hit).0]);
            table.at(&self.mask.label(), drawing::place(&self.map.defects[hit.defect]));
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
            let [x, y] = um(pattern.in_layout(hit.point));
            table.row([
                self.map.ids[hit.defect].clone(),
                hit.die.to_string(),
                self.target(hit).0.into(),
                format!("{x:.3}, {y:.3}"),
                format!("{:.1}", hit.distance),
                format!("{:.3}", hit.cd_change),
                format!("{:.3}", hit.tolerance),
            ]);
            table.at(&self.mask.label(), drawing::place(&self.map.defects[hit.defect]));
        }
        table
    }

    /// Why dies do not count as working.
    pub(super) fn findings(&self) -> String {
        let kills = (self.kill_table(self.result, TEXT_ROWS), self.result.kills().count());
        let unknowns = (self.unknown_table(TEXT_ROWS), self.result.unknowns().count());
        let found = [kills, unknowns].into_iter().filter(|&(_, rows)| rows > 0);
        found.fold(String::new(), |text, (table, rows)| format!("{text}\n{}{}", table.text(), rest(rows)))
    }

    pub fn text(&self) -> String {
        let facts = self.facts().fact("Result", self.verdict()).text();
        format!(
            "{facts}\n{}{}{}",
            self.die_table(TEXT_ROWS, false).text(),
            rest(self.result.works.len()),
            self.findings()
        )
    }

    pub fn page(&self) -> Page {
        let (title, views) = match self.planned {
            Some(planned) if planned.before.plan == self.result.plan => {
                ("Reticle floorplan", vec![("As placed", self.result)])
            }
            Some(planned) => ("Reticle floorplan", vec![("Before", &planned.before), ("After", self.result)]),
            None => ("Reticle check", vec![("As placed", self.result)]),
        };
        let mut page = Page::new(&format!("{title}: {} on blank {}", self.mask.name, self.blank.name));
        page.verdict(self.result.score.failed == 0, &self.decision());
        for warning in self.warnings() {
            page.warning(warning);
        }
        let field = |&(name, evaluation): &(&str, &Evaluation)| {
            Picture::new(
                drawing::field(&self.mask.label(), &self.mask.reticle, self.map, evaluation),
                format!("{name}: {}", summary(evaluation)),
            )
        };
        page.table(self.facts().fact("Result", self.verdict()))
            .pictures(views.iter().map(field))
            .legend(&drawing::FIELD_LEGEND);
        let note_rest = |page: &mut Page, total: usize, shown: usize| {
            if total > shown {
                page.paragraph(&format!("These are the first {shown} of {total}. The JSON has them all."));
            }
        };
        page.heading("Dies").paragraph("Lower-left corners, at mask scale from the field's centre.");
        note_rest(page.table(&self.die_table(PAGE_ROWS, self.planned.is_some())), self.result.works.len(), PAGE_ROWS);
        for (name, evaluation) in views.iter().rev().filter(|(_, evaluation)| evaluation.kills().next().is_some()) {
            page.heading(&format!("Fatal defects {}", name.to_lowercase()));
            note_rest(page.table(&self.kill_table(evaluation, PAGE_ROWS)), evaluation.kills().count(), PAGE_ROWS);
        }
        if self.result.unknowns().next().is_some() {
            page.heading("Defects over macros");
            note_rest(page.table(&self.unknown_table(PAGE_ROWS)), self.result.unknowns().count(), PAGE_ROWS);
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
            Picture::new(drawing::close_up(&self.mask.reticle, &self.map.defects[defect], 0.0, &panes), caption)
        };
        defects.iter().take(CLOSE_UPS).map(picture).collect()
    }
}
