//! What only the `sab` commands show: a layer's conflicts end by end, and why they are stuck.

pub mod library;
mod rules;

use serde_json::{Value, json};

pub use rules::{rules_json, rules_text};

use super::table::Table;
use crate::close::extend::Extended;
use crate::close::extend::stuck::Reason;
use crate::design::{Design, Owner};
use crate::error::Result;
use crate::order::distinct;
use crate::rules::blocks::conflicts::Conflict;
use crate::rules::blocks::layout::End;
use crate::text::{count, some_of};

pub struct Conflicts<'a> {
    pub design: &'a Design,
    pub extended: &'a Extended,
    /// They are what a fixer has left.
    pub explains: bool,
}

impl Conflicts<'_> {
    pub fn solver_json(design: &Design, extended: &Extended) -> Value {
        let lengths = &extended.solution.extensions;
        json!({
            "conflicts_lower_bound": extended.solution.lower_bound,
            "proved_optimal": extended.is_proved_optimal(),
            "proof_covers": extended.cover,
            "extended_ends": lengths.iter().filter(|&&length| length > 0).count(),
            "mean_extension_nm": design.units().nm(lengths.iter().sum()) / lengths.len().max(1) as f64,
            "longest_extension_nm": design.units().nm(lengths.iter().copied().max().unwrap_or(0)),
            "already_fixed": extended.is_spent,
        })
    }

    pub fn bound_in_words(extended: &Extended) -> String {
        let bound = match &extended.cover {
            _ if extended.is_spent => {
                ": the layer has had its extensions already, so nothing grows (--again grants more)".into()
            }
            Some(moves) if extended.is_proved_optimal() => format!(", proved to be the fewest that {moves} can leave"),
            Some(moves) => format!("; no {moves} can leave fewer than {}", extended.solution.lower_bound),
            None => String::new(),
        };
        format!(
            "{} left for an ECO{bound}. `euvdfm close` goes on to reroute.",
            count(extended.blocks.conflicts.len(), "conflict")
        )
    }

    pub fn reason_table(extended: &Extended) -> Table {
        let mut table = Table::new(["Stuck because", "Count"]);
        for reason in Reason::ALL {
            match extended.blocks.conflicts.iter().filter(|conflict| extended.reason(conflict) == reason).count() {
                0 => {}
                count => _ = table.fact(reason.words().1, count),
            }
        }
        table
    }

    /// The kind of an end's owner, as a JSON word, and its name.
    fn owner(&self, end: End) -> (&'static str, String) {
        let design = self.design;
        match self.extended.metal.owners[end] {
            Owner::Net(net) => (if net.special { "special_net" } else { "net" }, design.net_name(net).into()),
            Owner::IoPin(pin) => ("io_pin", design.text(design.pins[pin.index()].name).into()),
            Owner::Instance(id) | Owner::InstancePin(id, _) => ("instance", design.instance_name(id).into()),
            Owner::Fill => ("fill", String::new()),
        }
    }

    fn end_words(&self, end: End) -> String {
        let (kind, name) = self.owner(end);
        format!("{} {name}", kind.replace("io_", "IO ").replace('_', " ")).trim_end().into()
    }

    fn mask_name(&self, conflict: &Conflict) -> &'static str {
        ["A", "B"][self.extended.blocks.all[conflict.blocks[0]].mask()]
    }

    fn why(&self, conflict: &Conflict) -> String {
        let extended = self.extended;
        let [first, second] = extended.blocks.ends(conflict).map(|end| {
            let (room, stop) = extended.room_of(end);
            let after = if room > 0 { format!(" after {} nm", self.design.units().nm(room)) } else { String::new() };
            format!("the end of {} {}{after}", self.end_words(end), stop.words().1)
        });
        let others: Vec<String> = distinct(extended.in_the_way(conflict).into_iter().map(|end| self.end_words(end)));
        let with = if others.is_empty() { String::new() } else { format!(", with {}", some_of(&others)) };
        format!("{}{with}: {first}; {second}", extended.reason(conflict).words().1)
    }

    fn end_json(&self, end: End) -> Value {
        let units = self.design.units();
        let (kind, name) = self.owner(end);
        let (room, stop) = self.extended.room_of(end);
        let at = self.extended.metal.grating.frame.point(self.extended.layout.tip_point(end));
        json!({
            "owner": kind,
            "name": name,
            "x_um": units.um(at.x),
            "y_um": units.um(at.y),
            "extension_nm": units.nm(self.extended.solution.extensions[end]),
            "room_nm": units.nm(room),
            "stopped_by": stop.words().0,
        })
    }

    pub fn json(&self) -> Value {
        let extended = self.extended;
        let stuck = |conflict: &Conflict| {
            json!({
                "pattern": conflict.pattern.name(),
                "mask": self.mask_name(conflict),
                "box_um": self.design.units().sides_um(extended.on_die(extended.blocks.bounds(conflict))),
                "reason": extended.reason(conflict).words().0,
                "why": self.why(conflict),
                "ends": extended.blocks.ends(conflict).map(|end| self.end_json(end)),
                "in_the_way": extended.in_the_way(conflict).into_iter().map(|end| self.end_json(end)).collect::<Value>(),
            })
        };
        extended.blocks.conflicts.iter().map(stuck).collect()
    }

    pub fn csv(&self) -> Result<Vec<u8>> {
        let blocks = &self.extended.blocks;
        let header = ["pattern", "mask", "x_um", "y_um", "first", "second"].into_iter();
        let mut table = Table::new(header.chain(self.explains.then_some("why")));
        for conflict in &blocks.conflicts {
            let centre = self.extended.on_die(blocks.bounds(conflict)).centre();
            let kind = [conflict.pattern.name(), self.mask_name(conflict)].map(String::from);
            let place = [centre.x, centre.y].map(|at| self.design.units().um(at).to_string());
            let owners = blocks.ends(conflict).map(|end| self.end_words(end));
            table.row([kind, place, owners].into_iter().flatten().chain(self.explains.then(|| self.why(conflict))));
        }
        table.csv()
    }
}
