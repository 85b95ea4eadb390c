//! The conflicts one by one, and why those that a fix leaves are stuck.

use serde_json::{Value, json};

use super::Findings;
use crate::close::extend::Fix;
use crate::close::extend::stuck::Reason;
use crate::report::table::Table;
use crate::rules::blocks::conflicts::Conflict;
use crate::rules::blocks::layout::End;
use crate::text::some_of;

impl Findings<'_> {
    fn end_words(&self, end: End) -> String {
        self.owner_words(self.layer.metal.owners[end])
    }

    fn mask_name(&self, conflict: &Conflict) -> &'static str {
        ["A", "B"][self.blocks.all[conflict.blocks[0]].mask()]
    }

    fn why(&self, fix: &Fix, conflict: &Conflict) -> String {
        let [first, second] = self.blocks.ends(conflict).map(|end| match fix.room_of(end) {
            (0, stop) => format!("the end of {} {}", self.end_words(end), stop.words().1),
            (room, stop) => format!(
                "the end of {} {} after {} nm",
                self.end_words(end),
                stop.words().1,
                self.design.units().nm(room)
            ),
        });
        let mut others: Vec<String> = fix.in_the_way(conflict).into_iter().map(|end| self.end_words(end)).collect();
        others.sort_unstable();
        others.dedup();
        let with = if others.is_empty() { String::new() } else { format!(", with {}", some_of(&others)) };
        format!("{}{with}: {first}; {second}", fix.reason(conflict).words().1)
    }

    pub(super) fn conflict_words(&self, conflict: &Conflict) -> String {
        let what = match self.fix {
            Some(fix) => self.why(fix, conflict),
            None => self.blocks.ends(conflict).map(|end| self.end_words(end)).join(" and "),
        };
        format!("{} on mask {}: {what}", conflict.pattern.name(), self.mask_name(conflict))
    }

    fn end_json(&self, fix: &Fix, end: End) -> Value {
        let (units, (kind, name), (room, stop)) =
            (self.design.units(), self.owner(self.layer.metal.owners[end]), fix.room_of(end));
        let at = self.layer.metal.frame.point(self.layout.tip_point(end));
        json!({
            "owner": kind,
            "name": name,
            "x_um": units.um(at.x),
            "y_um": units.um(at.y),
            "extension_nm": units.nm(fix.solution.extensions[end]),
            "room_nm": units.nm(room),
            "stopped_by": stop.words().0,
        })
    }

    pub(super) fn stuck_json(&self, fix: &Fix, conflict: &Conflict) -> Value {
        json!({
            "pattern": conflict.pattern.name(),
            "mask": self.mask_name(conflict),
            "box_um": self.box_um(self.blocks.bounds(conflict)),
            "reason": fix.reason(conflict).words().0,
            "why": self.why(fix, conflict),
            "ends": self.blocks.ends(conflict).map(|end| self.end_json(fix, end)),
            "in_the_way": fix.in_the_way(conflict).into_iter().map(|end| self.end_json(fix, end)).collect::<Value>(),
        })
    }

    pub(super) fn reason_table(&self, fix: &Fix) -> Table {
        let mut table = Table::new(["Stuck because", "Count"]);
        for reason in Reason::ALL {
            match fix.after.conflicts.iter().filter(|conflict| fix.reason(conflict) == reason).count() {
                0 => {}
                count => _ = table.fact(reason.words().1, count),
            }
        }
        table
    }

    /// The first `most` conflicts, one in a row.
    pub fn conflict_table(&self, most: usize) -> Table {
        let header = ["pattern", "mask", "x_um", "y_um", "first", "second"].into_iter();
        let mut table = Table::new(header.chain(self.fix.map(|_| "why")));
        for conflict in self.blocks.conflicts.iter().take(most) {
            let bounds = self.on_die(self.blocks.bounds(conflict));
            let centre = bounds.centre();
            let kind = [conflict.pattern.name(), self.mask_name(conflict)].map(String::from);
            let place = [centre.x, centre.y].map(|at| self.design.units().um(at).to_string());
            let owners = self.blocks.ends(conflict).map(|end| self.end_words(end));
            table.row([kind, place, owners].into_iter().flatten().chain(self.fix.map(|fix| self.why(fix, conflict))));
            table.at(self.mask_name(conflict), bounds);
        }
        table
    }
}
