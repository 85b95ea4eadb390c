//! The report on masks on their blanks: `reticle check`, `floorplan` and `lot`.

mod json;
mod page;
mod placed;
mod shop;

use super::{coverage, set_facts};
use crate::order::Order;
use crate::report::table::Table;
use crate::reticle::defects::Inspection;
use crate::reticle::grid::NM_PER_UM;
use crate::reticle::lot::verdict::Verdict;
use crate::reticle::lot::{PlannedLot, margin_cap};
use crate::reticle::mask::MaskSet;
use crate::reticle::pose::Freedoms;
use crate::reticle::saved::{LotCheck, LotRecord};
use crate::reticle::{Method, Xy};
use crate::text::{count, number, some_of};
use placed::Placed;

/// Of a table in a terminal. The JSON has everything.
const TEXT_ROWS: usize = 24;

pub struct LotReport<'a> {
    pub set: &'a MaskSet,
    pub blanks: &'a [Inspection],
    pub verdict: &'a Verdict,
    /// None for the dies of one mask on one blank.
    lot: Option<LotRecord>,
    /// None for a check.
    planned: Option<&'a PlannedLot>,
}

/// Microns, without the last digits' rounding noise.
fn um(point: Xy) -> Xy {
    point.map(|nm| (nm * 1e4).round() / (1e4 * NM_PER_UM))
}

/// The line under a table of `total` rows in a terminal.
fn rest(total: usize) -> String {
    if total > TEXT_ROWS { format!("and {} more (see --json)\n", total - TEXT_ROWS) } else { String::new() }
}

impl<'a> LotReport<'a> {
    pub fn of_check(set: &'a MaskSet, blanks: &'a [Inspection], check: &LotCheck, verdict: &'a Verdict) -> Self {
        let lot = check.lot(set).or((blanks.len() > 1).then(|| LotRecord::new(blanks.len(), check.limits)));
        Self { set, blanks, verdict, lot, planned: None }
    }

    pub fn of_plan(set: &'a MaskSet, blanks: &'a [Inspection], freedoms: Freedoms, planned: &'a PlannedLot) -> Self {
        let lot = planned.by_cost.is_none().then(|| LotRecord::new(blanks.len(), freedoms));
        Self { set, blanks, verdict: &planned.after, lot, planned: Some(planned) }
    }

    fn placed(&self, verdict: &'a Verdict) -> impl Iterator<Item = Placed<'a>> + use<'a> {
        let (blanks, all) = (self.blanks, self.set.masks.iter().zip(&verdict.plan.choices).zip(&verdict.masks));
        all.map(move |((mask, &choice), verdict)| Placed { mask, blank: &blanks[choice.blank], choice, verdict })
    }

    fn spare_blanks(&self) -> Vec<&str> {
        let is_spare = |&place: &usize| self.verdict.plan.choices.iter().all(|choice| choice.blank != place);
        (0..self.blanks.len()).filter(is_spare).map(|place| self.blanks[place].name.as_str()).collect()
    }

    fn margin_text(&self, margin: f64) -> String {
        let at_least = if margin >= margin_cap(&self.set.masks[0].reticle) { "at least " } else { "" };
        format!("{at_least}{} nm", number(margin, 2))
    }

    fn decision(&self) -> String {
        let (dies, failed) = (self.verdict.works.len(), self.verdict.failed_dies());
        let masks = match &self.placed(self.verdict).collect::<Vec<_>>()[..] {
            [only] => format!("{}, on blank {}", only.mask.label(), only.blank.name),
            [_, _] => "both masks".into(),
            all => format!("all {} masks", all.len()),
        };
        let survives =
            |margin| format!(", and survive {} of error in the defects' positions", self.margin_text(margin));
        format!(
            "{} of {dies} dies work on {masks}{}",
            dies - failed,
            self.verdict.margin.map(survives).unwrap_or_default()
        )
    }

    fn facts(&self) -> Table {
        let mut table = set_facts(self.set);
        let spare = self.spare_blanks();
        let left = if spare.is_empty() { String::new() } else { format!("; not used: {}", some_of(&spare)) };
        table.fact("Lot", format!("{}{left}", count(self.blanks.len(), "blank")));
        if let Some(PlannedLot { before, proof, by_cost, .. }) = self.planned {
            let dies = before.works.len();
            table.fact("Unplanned", format!("{} of {dies} dies work", dies - before.failed_dies()));
            let search = match (by_cost, proof.cost, proof.working_dies) {
                (Some(Method::Anneal), ..) => "by annealing",
                (Some(_), true, _) => "proved: no plan saves more dies, or as many at less cost",
                (Some(_), _, true) => "no plan saves more dies; the cost is not proved least",
                (Some(_), ..) => "the best found, not proved (see --effort)",
                (None, true, _) => "proved: no plan saves more dies, or as many with more margin",
                (None, _, true) => "no plan saves more dies; cut short, so a wider margin may exist (see --effort)",
                (None, ..) => "cut short, so a plan that saves more dies may exist (see --effort)",
            };
            table.fact("Search", search);
        }
        if self.lot.is_none() {
            let cost = self.verdict.masks[0].evaluation.score.cost;
            table.fact("Cost", if cost < 1e9 { number(cost, 2) } else { format!("{cost:.3e}") });
        }
        table.fact("Covers", coverage(self.set));
        table
    }

    fn mask_table(&self) -> Table {
        let mut table = Table::new([
            "Mask",
            "Blank",
            "Angle (deg)",
            "Shift x (um)",
            "Shift y (um)",
            "Defects",
            "Dies that work",
            "Margin (nm)",
        ]);
        for Placed { mask, blank, choice, verdict } in self.placed(self.verdict) {
            let [x, y] = um(choice.pose.shift).map(|um| format!("{um:.3}"));
            let margin = verdict.margin.map_or("-".into(), |margin| format!("{margin:.2}"));
            let [defects, dies] = [verdict.map.defects.len(), verdict.evaluation.working_dies()].map(|n| n.to_string());
            table.row([
                mask.label(),
                blank.name.clone(),
                format!("{:.6}", choice.pose.angle_deg),
                x,
                y,
                defects,
                dies,
                margin,
            ]);
        }
        table
    }

    /// Failed dies come first where not all fit. With `moves`, it says how far each is from its packed place.
    fn die_table(&self, limit: usize, moves: bool) -> Table {
        let grid = &self.set.grid;
        let plan = &self.verdict.plan.floorplan;
        let works = &self.verdict.works;
        let mut dies: Vec<usize> = (0..works.len()).collect();
        if dies.len() > limit {
            dies.order_by_key(|&die| works[die]);
        }
        let (packed, columns) = (grid.unplanned(), if moves { 7 } else { 5 });
        let mut table = Table::new(
            &["Die", "x (um)", "y (um)", "Orientation", "Works", "Moved in x (um)", "Moved in y (um)"][..columns],
        );
        for &die in dies.iter().take(limit) {
            let [to, from] = [plan, &packed].map(|plan| grid.placement(plan, die).corner);
            let [[x, y], [dx, dy]] =
                [to, [to[0] - from[0], to[1] - from[1]]].map(|nm| um(nm).map(|um| format!("{um:.4}")));
            let works = if works[die] { "yes" } else { "NO" };
            table.row(&[die.to_string().as_str(), &x, &y, plan.orients[die].name(), works, &dx, &dy][..columns]);
        }
        table
    }

    pub fn text(&self) -> String {
        let facts = self.facts().fact("Result", self.decision()).text();
        let mut text = format!("{facts}\n{}\n{}", self.mask_table().text(), self.die_table(TEXT_ROWS, false).text());
        text += &rest(self.verdict.works.len());
        for placed in self.placed(self.verdict) {
            for (table, total) in placed.findings(TEXT_ROWS) {
                text += &format!("\n{}:\n{}{}", placed.title(), table.text(), rest(total));
            }
        }
        text
    }
}
