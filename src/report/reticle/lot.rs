//! The report on a mask set: `reticle lot`, and `check` and `floorplan` where masks have poses.

use serde_json::{Value, json};

use super::blank::{BlankReport, TEXT_ROWS, die_table, dies_json, um};
use super::{coverage, drawing, extend, set_facts, set_json};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::reticle::defects::Inspection;
use crate::reticle::grid::NM_PER_UM;
use crate::reticle::lot::verdict::{MaskVerdict, Verdict};
use crate::reticle::lot::{Choice, PlannedLot, margin_cap};
use crate::reticle::mask::{Mask, MaskSet};
use crate::reticle::pose::Freedoms;
use crate::reticle::saved::{LOT_FORMAT, LotRecord};
use crate::text::{count, number};

/// For each mask on a page.
const CLOSE_UPS: usize = 6;
const PAGE_ROWS: usize = 500;

pub struct LotReport<'a> {
    pub set: &'a MaskSet,
    pub blanks: &'a [Inspection],
    pub freedoms: Freedoms,
    pub verdict: &'a Verdict,
    /// None for a check.
    pub planned: Option<&'a PlannedLot>,
}

/// One mask on its blank.
struct Placed<'a> {
    mask: &'a Mask,
    blank: &'a Inspection,
    choice: Choice,
    verdict: &'a MaskVerdict,
}

/// What becomes of one defect of a blank.
struct Fate<'a> {
    id: &'a str,
    on_blank: [f64; 2],
    in_field: [f64; 2],
    /// Its place in the mask's map, unless it lies outside the field.
    mapped: Option<usize>,
    margin: Option<f64>,
    action: &'static str,
}

impl<'a> Placed<'a> {
    fn is_ok(&self) -> bool {
        self.verdict.evaluation.score.failed == 0
    }

    fn fates(&self) -> impl Iterator<Item = Fate<'a>> + use<'a> {
        let (blank, verdict, to_field) = (self.blank, self.verdict, self.choice.pose.to_field());
        blank.defects.iter().zip(&blank.ids).enumerate().map(move |(place, (defect, id))| {
            let mapped = verdict.map.places.binary_search(&place).ok();
            let action = match mapped.map(|at| verdict.evaluation.worst[at].filter(|hit| hit.is_fatal())) {
                None => "outside the field",
                Some(None) => "none",
                Some(Some(hit)) if hit.is_unknown() => "unknown",
                Some(Some(_)) => "repair",
            };
            let margin = mapped.filter(|_| action != "unknown").map(|at| verdict.margins[at]);
            Fate { id, on_blank: um(defect.at), in_field: um(to_field(defect.at)), mapped, margin, action }
        })
    }
}

impl<'a> LotReport<'a> {
    fn placed(&self, verdict: &'a Verdict) -> impl Iterator<Item = Placed<'a>> + use<'a> {
        let (blanks, all) = (self.blanks, self.set.masks.iter().zip(&verdict.plan.choices).zip(&verdict.masks));
        all.map(move |((mask, &choice), verdict)| Placed { mask, blank: &blanks[choice.blank], choice, verdict })
    }

    fn of_mask(&self, placed: &Placed<'a>) -> BlankReport<'a> {
        let MaskVerdict { map, evaluation, margin, .. } = placed.verdict;
        BlankReport {
            set: self.set,
            mask: placed.mask,
            blank: placed.blank,
            map,
            result: evaluation,
            margin: *margin,
            planned: None,
        }
    }

    fn warnings(&self) -> Vec<&String> {
        let mut warnings: Vec<&String> = self.set.warnings.iter().collect();
        for warning in self.blanks.iter().flat_map(|blank| &blank.warnings) {
            warnings.extend(Some(warning).filter(|warning| !warnings.contains(warning)));
        }
        warnings
    }

    fn mask_json(&self, placed: &Placed<'a>) -> Value {
        let (Placed { mask, blank, choice, verdict }, report) = (placed, self.of_mask(placed));
        let ([x, y], (turn, skew)) = (um(choice.pose.shift), choice.pose.turn_and_skew());
        let mut defects = report.defects_json();
        for (defect, fate) in defects.iter_mut().zip(placed.fates().filter(|fate| fate.mapped.is_some())) {
            let [x, y] = fate.on_blank;
            extend(
                defect,
                json!({ "blank_x_um": x, "blank_y_um": y, "margin_nm": fate.margin, "action": fate.action }),
            );
        }
        let mut json = json!({
            "layer": mask.layer,
            "half": mask.half,
            "blank": blank.name,
            "angle_deg": choice.pose.angle_deg,
            "turn_deg": 90 * u32::from(turn),
            "skew_deg": (skew * 1e9).round() / 1e9,
            "shift_x_um": x,
            "shift_y_um": y,
            "ok": placed.is_ok(),
            "margin_nm": verdict.margin,
            "magnification": mask.reticle.grid.axes.map(|axis| axis.magnification),
        });
        extend(&mut json, report.evaluation_json(&verdict.evaluation));
        extend(&mut json, json!({ "defects": defects, "defects_outside_field": verdict.map.outside }));
        json
    }

    /// The lists of the masks also stand joined at the top, as they do for one blank.
    fn verdict_json(&self, verdict: &'a Verdict) -> Value {
        let masks: Vec<Value> = self.placed(verdict).map(|placed| self.mask_json(&placed)).collect();
        let joined = |key: &str| -> Value {
            let tagged =
                masks.iter().flat_map(|mask| mask[key].as_array().into_iter().flatten().map(move |item| (mask, item)));
            let tag = |(mask, item): (&Value, &Value)| {
                let mut item = item.clone();
                extend(&mut item, json!({ "layer": mask["layer"], "blank": mask["blank"] }));
                item
            };
            tagged.map(tag).collect()
        };
        json!({
            "ok": verdict.failed_dies() == 0,
            "working_dies": verdict.works.len() - verdict.failed_dies(),
            "margin_nm": verdict.margin.filter(|_| verdict.failed_dies() == 0),
            "working_dies_margin_nm": verdict.margin,
            "cost": verdict.masks.iter().map(|mask| mask.evaluation.score.cost).sum::<f64>(),
            "dies": dies_json(&self.set.grid, &verdict.plan.floorplan, &verdict.works),
            "masks": masks,
            "kills": joined("kills"),
            "unknown": joined("unknown"),
            "defects": joined("defects"),
            "defects_outside_field": verdict.masks.iter().map(|mask| mask.map.outside).sum::<usize>(),
        })
    }

    pub fn json(&self) -> Value {
        let mut json = set_json(self.set, self.verdict_json(self.verdict));
        let own = json!({
            "format": LOT_FORMAT,
            "warnings": self.warnings(),
            "lot": LotRecord::new(self.blanks.len(), self.freedoms),
            "spare_blanks": self.spare_blanks(),
        });
        extend(&mut json, own);
        if let Some(PlannedLot { before, proof, .. }) = self.planned {
            let mut before = self.verdict_json(before);
            before
                .as_object_mut()
                .into_iter()
                .for_each(|keys| keys.retain(|key, _| key != "masks" && key != "defects"));
            let planning = json!({
                "method": "search",
                "orientations": self.set.masks[0].reticle.orientations,
                "proved_most_dies": proof.working_dies,
                "proved_best": proof.cost,
                "cut_short": !proof.cost,
                "before": before,
            });
            extend(&mut json, planning);
        }
        json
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
        let left =
            if spare.is_empty() { String::new() } else { format!("; not used: {}", crate::text::some_of(&spare)) };
        table.fact("Lot", format!("{}{left}", count(self.blanks.len(), "blank")));
        if let Some(PlannedLot { before, proof, .. }) = self.planned {
            let dies = before.works.len();
            table.fact("Unplanned", format!("{} of {dies} dies work", dies - before.failed_dies()));
            let search = match (proof.cost, proof.working_dies) {
                (true, _) => "proved: no plan saves more dies, or as many with more margin",
                (_, true) => "no plan saves more dies; cut short, so a wider margin may exist (see --effort)",
                _ => "cut short, so a plan that saves more dies may exist (see --effort)",
            };
            table.fact("Search", search);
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

    fn die_table(&self, limit: usize, moves: bool) -> Table {
        die_table(&self.set.grid, &self.verdict.plan.floorplan, &self.verdict.works, limit, moves)
    }

    pub fn text(&self) -> String {
        let facts = self.facts().fact("Result", self.decision()).text();
        let mut text = format!("{facts}\n{}\n{}", self.mask_table().text(), self.die_table(TEXT_ROWS, false).text());
        text += &super::blank::rest(self.verdict.works.len());
        for placed in self.placed(self.verdict).filter(|placed| !placed.is_ok()) {
            text += &format!(
                "\n{} on blank {}:{}",
                placed.mask.label(),
                placed.blank.name,
                self.of_mask(&placed).findings()
            );
        }
        text
    }

    /// Where the mask writer puts each pattern.
    pub fn masks_csv(&self) -> Table {
        let mut table =
            Table::new(["layer", "half", "blank", "angle_deg", "shift_x_um", "shift_y_um", "ok", "margin_nm"]);
        for placed in self.placed(self.verdict) {
            let (Placed { mask, blank, choice, verdict }, ok) = (&placed, placed.is_ok().to_string());
            let [x, y] = um(choice.pose.shift).map(|um| number(um, 6));
            let margin = verdict.margin.map(|margin| number(margin, 6)).unwrap_or_default();
            table.row([&mask.layer, half(mask), &blank.name, &number(choice.pose.angle_deg, 9), &x, &y, &ok, &margin]);
        }
        table
    }

    /// Every defect of the blanks that are used.
    pub fn defects_csv(&self) -> Table {
        let mut table = Table::new([
            "layer",
            "half",
            "blank",
            "id",
            "x_um",
            "y_um",
            "field_x_um",
            "field_y_um",
            "margin_nm",
            "action",
        ]);
        for placed in self.placed(self.verdict) {
            for Fate { id, on_blank, in_field, margin, action, .. } in placed.fates() {
                let ([x, y], [field_x, field_y]) = (on_blank.map(|um| number(um, 6)), in_field.map(|um| number(um, 6)));
                let margin = margin.map(|margin| number(margin, 6)).unwrap_or_default();
                table.row([
                    &placed.mask.layer,
                    half(placed.mask),
                    &placed.blank.name,
                    id,
                    &x,
                    &y,
                    &field_x,
                    &field_y,
                    &margin,
                    action,
                ]);
            }
        }
        table
    }

    pub fn page(&self) -> Page {
        let labels: Vec<String> = self.set.masks.iter().map(Mask::label).collect();
        let mut page = Page::new(&format!("Mask set: {}", labels.join(", ")));
        page.verdict(self.verdict.failed_dies() == 0, &format!("{}.", self.decision()));
        for warning in self.warnings() {
            page.warning(warning);
        }
        page.table(&self.mask_table()).paragraph(
            "A defect at p on the blank lies at rotate(p, angle) - shift in the field. The margin is how far every \
             defect may lie from its mapped place before a die fails.",
        );
        let field = |placed: Placed| {
            let svg = drawing::blank(
                &placed.mask.label(),
                &placed.mask.reticle,
                placed.blank,
                placed.choice.pose,
                placed.verdict,
            );
            Picture::new(
                svg,
                format!("{} on blank {}: {}", placed.mask.label(), placed.blank.name, moves(placed.choice)),
            )
        };
        page.pictures(self.placed(self.verdict).map(field)).legend(&drawing::FIELD_LEGEND);
        page.paragraph("The grey corner of a blank is the lower left of its map.").table(&self.facts());
        page.heading("Dies")
            .paragraph("Lower-left corners, at mask scale from the field's centre, on every mask of whole dies.");
        page.table(&self.die_table(PAGE_ROWS, self.planned.is_some()));
        self.placed(self.verdict).for_each(|placed| self.add_mask(&mut page, &placed));
        page
    }

    fn add_mask(&self, page: &mut Page, placed: &Placed<'a>) {
        let Placed { mask, blank, verdict, .. } = placed;
        page.heading(&format!("{} on blank {}", mask.label(), blank.name));
        let mut fates: Vec<(usize, Fate)> = placed.fates().filter_map(|fate| Some((fate.mapped?, fate))).collect();
        if fates.is_empty() {
            page.paragraph("No defect lies in the field.");
            return;
        }
        fates.sort_by(|a, b| verdict.margins[a.0].total_cmp(&verdict.margins[b.0]));
        let picture = |(at, fate): &(usize, Fate)| {
            let worst = verdict.evaluation.worst[*at];
            let (defect, panes) = (&verdict.map.defects[*at], [(&verdict.evaluation.plan, worst)]);
            let svg = drawing::close_up(&mask.reticle, defect, fate.margin.unwrap_or(0.0), &panes);
            let margin =
                fate.margin.filter(|_| fate.action == "none").map(|nm| format!("{} of margin", self.margin_text(nm)));
            Picture::new(svg, format!("Defect {}: {}", fate.id, margin.unwrap_or_else(|| drawing::fate(worst))))
        };
        page.paragraph("The defects with the least margin, at mask scale.").legend(&drawing::CLOSE_UP_LEGEND);
        page.pictures(fates.iter().take(CLOSE_UPS).map(picture));
        let mut table = Table::new(["Defect", "On the blank (um)", "In the field (um)", "Margin (nm)", "Action"]);
        for (at, Fate { id, on_blank, in_field, margin, action, .. }) in fates.iter().take(PAGE_ROWS) {
            let [from, to] = [on_blank, in_field].map(|[x, y]| format!("{x:.3}, {y:.3}"));
            table.row([*id, &from, &to, &margin.map_or("-".into(), |margin| format!("{margin:.2}")), action]);
            table.at(&mask.label(), drawing::place(&verdict.map.defects[*at]));
        }
        page.table(&table);
        if fates.len() > PAGE_ROWS {
            page.paragraph(&format!("These are the first {PAGE_ROWS} of {}. The JSON has them all.", fates.len()));
        }
    }
}

fn half(mask: &Mask) -> &'static str {
    mask.half.map_or("", |half| half.name())
}

fn moves(choice: Choice) -> String {
    let ((turn, skew), [x, y]) = (choice.pose.turn_and_skew(), choice.pose.shift.map(|nm| number(nm / NM_PER_UM, 3)));
    let skewed = if skew == 0.0 { String::new() } else { format!(" and skewed by {}", number(skew, 6)) };
    format!("turned by {}{skewed} degrees, shifted by ({x}, {y}) um", 90 * u32::from(turn))
}
