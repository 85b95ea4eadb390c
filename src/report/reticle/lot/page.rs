//! A plan as a page: each blank under its field, and close-ups of the defects.

use super::LotReport;
use super::placed::{Fate, Placed};
use crate::order::Order;
use crate::report::page::{Page, Picture};
use crate::report::reticle::drawing;
use crate::report::table::Table;
use crate::reticle::grid::NM_PER_UM;
use crate::reticle::lot::Choice;
use crate::reticle::mask::Mask;
use crate::text::number;

/// For each mask.
const CLOSE_UPS: usize = 6;
const ROWS: usize = 500;

fn note_rest(page: &mut Page, total: usize) {
    if total > ROWS {
        page.paragraph(&format!("These are the first {ROWS} of {total}. The JSON has them all."));
    }
}

fn moves(choice: Choice) -> String {
    let ((turn, skew), [x, y]) = (choice.pose.turn_and_skew(), choice.pose.shift.map(|nm| number(nm / NM_PER_UM, 3)));
    let skewed = if skew == 0.0 { String::new() } else { format!(" and skewed by {}", number(skew, 6)) };
    format!("turned by {}{skewed} degrees, shifted by ({x}, {y}) um", 90 * u32::from(turn))
}

impl<'a> LotReport<'a> {
    /// The one mask as it was unplanned, if only its dies moved.
    fn before(&self) -> Option<Placed<'a>> {
        let planned = self.planned.filter(|planned| self.lot.is_none() && planned.before.plan != planned.after.plan)?;
        self.placed(&planned.before).next()
    }

    pub fn page(&self) -> Page {
        let labels: Vec<String> = self.set.masks.iter().map(Mask::label).collect();
        let mut page = Page::new(&format!("Mask set: {}", labels.join(", ")));
        page.verdict(self.verdict.failed_dies() == 0, &format!("{}.", self.decision()));
        for warning in &self.set.warnings {
            page.warning(warning);
        }
        page.table(&self.mask_table()).paragraph(
            "A defect at p on the blank lies at rotate(p, angle) - shift in the field. The margin is how far every \
             defect may lie from its mapped place before a die fails.",
        );
        let picture = |placed: Placed, state: String| {
            let Placed { mask, blank, choice, verdict } = placed;
            let svg = drawing::blank(&mask.label(), &mask.reticle, blank, choice.pose, verdict);
            Picture::new(svg, format!("{}: {state}", placed.title()))
        };
        let before = self.before().map(|placed| picture(placed, "unplanned".into()));
        let after = self.placed(self.verdict).map(|placed| picture(placed, moves(placed.choice)));
        page.pictures(before.into_iter().chain(after)).legend(&drawing::FIELD_LEGEND);
        page.paragraph("The grey corner of a blank is the lower left of its map.").table(&self.facts());
        page.heading("Dies")
            .paragraph("Lower-left corners, at mask scale from the field's centre, on every mask of whole dies.");
        page.table(&self.die_table(ROWS, self.planned.is_some()));
        note_rest(&mut page, self.verdict.works.len());
        self.placed(self.verdict).for_each(|placed| self.add_mask(&mut page, &placed));
        page
    }

    fn add_mask(&self, page: &mut Page, placed: &Placed<'a>) {
        let Placed { mask, verdict, .. } = placed;
        page.heading(&placed.title());
        placed.findings(ROWS).for_each(|(table, total)| note_rest(page.table(&table), total));
        let mut fates: Vec<(usize, Fate)> = placed.fates().filter_map(|fate| Some((fate.mapped?, fate))).collect();
        if fates.is_empty() {
            page.paragraph("No defect lies in the field.");
            return;
        }
        let views: Vec<_> = self.before().iter().chain([placed]).map(|placed| placed.verdict).collect();
        let least = |at: usize| views.iter().map(|view| view.margins[at]).fold(f64::INFINITY, f64::min);
        fates.order_by(|a, b| least(a.0).total_cmp(&least(b.0)));
        let picture = |&(at, ref fate): &(usize, Fate)| {
            let panes: Vec<_> = views.iter().map(|view| (&view.evaluation.plan, view.evaluation.worst[at])).collect();
            let svg = drawing::close_up(&mask.reticle, &verdict.map.defects[at], least(at), &panes);
            let outcome = match fate.margin.filter(|_| fate.action == "none") {
                Some(nm) => format!("{} of margin", self.margin_text(nm)),
                None => drawing::fate(verdict.evaluation.worst[at]),
            };
            let unplanned = if let [(_, worst), _] = panes[..] {
                format!("{}; planned, ", drawing::fate(worst))
            } else {
                String::new()
            };
            Picture::new(svg, format!("Defect {}: {unplanned}{outcome}", fate.id))
        };
        page.paragraph("The defects with the least margin, at mask scale.").legend(&drawing::CLOSE_UP_LEGEND);
        page.pictures(fates.iter().take(CLOSE_UPS).map(picture));
        let mut table = Table::new(["Defect", "On the blank (um)", "In the field (um)", "Margin (nm)", "Action"]);
        for (at, Fate { id, on_blank, in_field, margin, action, .. }) in fates.iter().take(ROWS) {
            let [from, to] = [on_blank, in_field].map(|[x, y]| format!("{x:.3}, {y:.3}"));
            table.row([*id, &from, &to, &margin.map_or("-".into(), |margin| format!("{margin:.2}")), action]);
            table.at(&mask.label(), drawing::place(&verdict.map.defects[*at]));
        }
        note_rest(page.table(&table), fates.len());
    }
}
