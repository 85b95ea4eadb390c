//! The report on one blank: `reticle check` and `reticle floorplan`.

use serde_json::{Value, json};

use super::{Subject, drawing, extend};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::reticle::blank::{Blank, Hit, Score};
use crate::reticle::defects::DefectMap;
use crate::reticle::grid::{Floorplan, NM_PER_UM};
use crate::reticle::search::Proof;
use crate::reticle::{Method, Xy};
use crate::text::{count, number};

/// Rows of a table in a terminal and on a page, and close-ups on a page. The JSON has everything.
const TEXT_ROWS: usize = 24;
const PAGE_ROWS: usize = 500;
const CLOSE_UPS: usize = 120;

/// How one floorplan fares on a blank.
pub struct Standing {
    pub plan: Floorplan,
    pub score: Score,
    /// For each die.
    pub works: Vec<bool>,
    /// For each defect and die that meet, the shape that is changed most for its tolerance.
    hits: Vec<Hit>,
    /// For each defect, the worst of its hits.
    pub worst: Vec<Option<Hit>>,
}

impl Standing {
    pub fn new(blank: &Blank, plan: Floorplan) -> Self {
        let strain = |hit: &Hit| hit.cd_change / hit.tolerance;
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

    fn working_dies(&self) -> usize {
        self.works.len() - self.score.failed as usize
    }

    fn kills(&self) -> impl Iterator<Item = &Hit> {
        self.hits.iter().filter(|hit| hit.is_fatal())
    }

    fn summary(&self) -> String {
        let cost = if self.score.cost < 1e9 { number(self.score.cost, 2) } else { format!("{:.3e}", self.score.cost) };
        format!("{} of {} dies work, cost {cost}", self.working_dies(), self.works.len())
    }
}

pub struct Planned {
    pub before: Standing,
    pub method: Method,
    pub proof: Proof,
}

pub struct BlankReport<'a> {
    pub subject: &'a Subject,
    pub map: &'a DefectMap,
    pub result: Standing,
    /// None for a check.
    pub planned: Option<Planned>,
}

/// Microns, without the last digits' rounding noise.
fn um(point: Xy) -> Xy {
    point.map(|nm| (nm * 1e4).round() / (1e4 * NM_PER_UM))
}

impl BlankReport<'_> {
    fn corner(&self, standing: &Standing, die: usize) -> Xy {
        um(self.subject.reticle.grid.placement(&standing.plan, die).corner)
    }

    fn standing_json(&self, standing: &Standing) -> Value {
        let (pattern, grid) = (&self.subject.reticle.pattern, &self.subject.reticle.grid);
        let dies = standing.works.iter().enumerate().map(|(die, ok)| {
            let ([x, y], [column, row]) = (self.corner(standing, die), grid.lines_of(die));
            let orientation = standing.plan.orients[die].name();
            json!({ "x_um": x, "y_um": y, "orientation": orientation, "ok": ok, "column": column, "row": row })
        });
        let kills = standing.kills().map(|hit| {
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
            "cost": standing.score.cost,
            "working_dies": standing.working_dies(),
            "dies": dies.collect::<Value>(),
            "kills": kills.collect::<Value>(),
        })
    }

    pub fn json(&self) -> Value {
        let defects = self.map.defects.iter().zip(&self.map.ids).zip(&self.result.worst).map(|((defect, id), worst)| {
            let ([x, y], fatal) = (um(defect.at), worst.is_some_and(|hit| hit.is_fatal()));
            json!({ "id": id, "x_um": x, "y_um": y, "height_nm": defect.height, "fwhm_nm": defect.fwhm, "fatal": fatal })
        });
        let mut json = self.subject.json(self.standing_json(&self.result));
        if let Some(Planned { before, method, proof }) = &self.planned {
            let planning = json!({
                "method": method,
                "orientations": self.subject.reticle.orientations,
                "proved_most_dies": proof.working_dies,
                "proved_best": proof.cost,
                "before": self.standing_json(before),
            });
            extend(&mut json, planning);
        }
        json["warnings"] = self.warnings().cloned().collect();
        json["defects"] = defects.collect();
        json["defects_outside_field"] = self.map.outside.into();
        json
    }

    fn warnings(&self) -> impl Iterator<Item = &String> {
        self.subject.warnings.iter().chain(&self.map.warnings)
    }

    fn facts(&self) -> Table {
        let mut table = self.subject.facts();
        let outside =
            if self.map.outside > 0 { format!(", and {} outside it", self.map.outside) } else { String::new() };
        table.fact("Blank", format!("{} in the field{outside}", count(self.map.defects.len(), "defect")));
        if let Some(planned) = &self.planned {
            table.fact("Unplanned", planned.before.summary());
        }
        table
    }

    fn verdict(&self) -> String {
        let standing = self.result.summary();
        let Some(Planned { method, proof, .. }) = &self.planned else { return standing };
        let proved = match (proof.cost, proof.working_dies, self.result.score.failed) {
            _ if *method == Method::Anneal => "by annealing",
            (true, ..) => "proved best",
            (_, _, 0) => "the cost is not proved least",
            (_, true, _) => "proved: no floorplan saves more dies",
            _ => "the best found, not proved",
        };
        format!("{standing} ({proved})")
    }

    /// Failed dies come first where not all fit.
    fn die_table(&self, limit: usize) -> Table {
        let mut dies: Vec<usize> = (0..self.result.works.len()).collect();
        if dies.len() > limit {
            dies.sort_by_key(|&die| self.result.works[die]);
        }
        let mut table = Table::new(["Die", "x (um)", "y (um)", "Orientation", "Works"]);
        for &die in dies.iter().take(limit) {
            let [x, y] = self.corner(&self.result, die).map(|um| format!("{um:.4}"));
            let works = if self.result.works[die] { "yes" } else { "NO" };
            table.row([&die.to_string(), &x, &y, self.result.plan.orients[die].name(), works]);
        }
        table
    }

    fn kill_table(&self, standing: &Standing, limit: usize) -> Table {
        let pattern = &self.subject.reticle.pattern;
        let mut table = Table::new([
            "Defect",
            "Kills die",
            "At shape",
            "Edge in layout (um)",
            "Distance (nm)",
            "CD change (nm)",
            "Tolerance (nm)",
        ]);
        for hit in standing.kills().take(limit) {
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
                &format!("\n{}{}", self.kill_table(&self.result, TEXT_ROWS).text(), rest(self.result.kills().count()));
        }
        text
    }

    pub fn page(&self) -> Page {
        let (title, views) = match &self.planned {
            Some(planned) => ("Reticle floorplan", vec![("Before", &planned.before), ("After", &self.result)]),
            None => ("Reticle check", vec![("As placed", &self.result)]),
        };
        let mut page = Page::new(&format!("{title}: {}", self.subject.name));
        page.verdict(self.result.score.failed == 0, &self.verdict());
        for warning in self.warnings() {
            page.warning(warning);
        }
        let field = |&(name, standing): &(&str, &Standing)| {
            Picture::new(
                drawing::field(&self.subject.reticle, self.map, standing),
                format!("{name}: {}", standing.summary()),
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
        for (name, standing) in views.iter().rev().filter(|(_, standing)| standing.score.failed > 0) {
            page.heading(&format!("Fatal defects {}", name.to_lowercase()));
            note_rest(page.table(&self.kill_table(standing, PAGE_ROWS)), standing.kills().count(), PAGE_ROWS);
        }
        if !self.map.defects.is_empty() {
            page.heading("Each defect").paragraph("Close-ups at mask scale, the worst first.");
            page.legend(&drawing::CLOSE_UP_LEGEND).pictures(self.close_ups(&views));
            note_rest(&mut page, self.map.defects.len(), CLOSE_UPS);
        }
        page
    }

    fn close_ups(&self, views: &[(&str, &Standing)]) -> Vec<Picture> {
        let is_fatal = |standing: &Standing, defect: usize| standing.worst[defect].is_some_and(|hit| hit.is_fatal());
        let mut defects: Vec<usize> = (0..self.map.defects.len()).collect();
        defects
            .sort_by_cached_key(|&defect| views.iter().rev().map(|view| !is_fatal(view.1, defect)).collect::<Vec<_>>());
        let picture = |&defect: &usize| {
            let fates =
                views.iter().map(|(name, standing)| format!("{name}: {}.", drawing::fate(standing.worst[defect])));
            let caption = format!("Defect {}. {}", self.map.ids[defect], fates.collect::<Vec<_>>().join(" "));
            let panes: Vec<_> = views.iter().map(|(_, standing)| (&standing.plan, standing.worst[defect])).collect();
            Picture::new(drawing::close_up(&self.subject.reticle, &self.map.defects[defect], &panes), caption)
        };
        defects.iter().take(CLOSE_UPS).map(picture).collect()
    }
}
