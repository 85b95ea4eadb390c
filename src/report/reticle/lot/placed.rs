//! One mask on its blank, and what becomes of each defect there.

use super::um;
use crate::report::reticle::drawing;
use crate::report::table::Table;
use crate::reticle::blank::{Cause, Hit};
use crate::reticle::defects::Inspection;
use crate::reticle::lot::Choice;
use crate::reticle::lot::verdict::MaskVerdict;
use crate::reticle::mask::Mask;

#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub mask: &'a Mask,
    pub blank: &'a Inspection,
    pub choice: Choice,
    pub verdict: &'a MaskVerdict,
}

/// What becomes of one defect of a blank.
pub struct Fate<'a> {
    pub id: &'a str,
    pub on_blank: [f64; 2],
    pub in_field: [f64; 2],
    /// Its place in the mask's map, unless it lies outside the field.
    pub mapped: Option<usize>,
    pub margin: Option<f64>,
    pub action: &'static str,
}

impl<'a> Placed<'a> {
    pub fn is_ok(&self) -> bool {
        self.verdict.evaluation.score.failed == 0
    }

    pub fn fates(&self) -> impl Iterator<Item = Fate<'a>> + use<'a> {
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

    pub fn title(&self) -> String {
        format!("{} on blank {}", self.mask.label(), self.blank.name)
    }

    /// What a hit is on, and whether that is a net.
    pub fn target(&self, hit: &Hit) -> (&str, bool) {
        let reticle = &self.mask.reticle;
        let owner = match hit.cause {
            Cause::Edge(shape) => Some(reticle.pattern.owner(shape)),
            Cause::Unknown(shape) => reticle.unknown.as_ref().map(|macros| macros.owner(shape)),
            Cause::Clear => None,
        };
        owner.map_or(("a clear area", false), |owner| (owner.name.as_str(), owner.is_net))
    }

    fn unknown_table(&self, limit: usize) -> Table {
        let mut table = Table::new(["Defect", "Unknown on die", "Over macro"]);
        for hit in self.verdict.evaluation.unknowns().take(limit) {
            table.row([self.verdict.map.ids[hit.defect].as_str(), &hit.die.to_string(), self.target(hit).0]);
            table.at(&self.mask.label(), drawing::place(&self.verdict.map.defects[hit.defect]));
        }
        table
    }

    fn kill_table(&self, limit: usize) -> Table {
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
        for hit in self.verdict.evaluation.kills().take(limit) {
            let [x, y] = um(pattern.in_layout(hit.point));
            table.row([
                self.verdict.map.ids[hit.defect].clone(),
                hit.die.to_string(),
                self.target(hit).0.into(),
                format!("{x:.3}, {y:.3}"),
                format!("{:.1}", hit.distance),
                format!("{:.3}", hit.cd_change),
                format!("{:.3}", hit.tolerance),
            ]);
            table.at(&self.mask.label(), drawing::place(&self.verdict.map.defects[hit.defect]));
        }
        table
    }

    /// Why dies do not count as working: each table that has rows, up to `limit` of them, with how many there are.
    pub fn findings(&self, limit: usize) -> impl Iterator<Item = (Table, usize)> {
        let kills = (self.kill_table(limit), self.verdict.evaluation.kills().count());
        let unknowns = (self.unknown_table(limit), self.verdict.evaluation.unknowns().count());
        [kills, unknowns].into_iter().filter(|&(_, rows)| rows > 0)
    }
}
