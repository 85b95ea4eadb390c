//! The result of a fixer: the checks before and after, and what was changed and why.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::check::{CheckReport, block_counts, block_layer, extend, stitch_counts};
use super::page::Page;
use super::sab::Conflicts;
use super::table::Table;
use crate::close::extend::Extended;
use crate::close::{CloseSettings, Closed, FOR_TIMING};
use crate::design::{Class, Design, InstanceId, NetId, Node};
use crate::error::Result;
use crate::rules::lef::names::SHORT;
use crate::rules::nets::OPEN;
use crate::rules::zone::INSTANCE;
use crate::rules::{Finding, Scope, Selection, Topic};
use crate::text::{count, some_of};

pub struct CloseReport<'a> {
    /// The input.
    pub design: &'a Design,
    pub scope: &'a Scope<'a>,
    pub settings: &'a CloseSettings,
    pub closed: &'a Closed,
}

impl<'a> CloseReport<'a> {
    pub fn before(&self) -> CheckReport<'a> {
        CheckReport { design: self.design, scope: self.scope, checked: &self.closed.before }
    }

    pub fn after(&self) -> CheckReport<'a> {
        CheckReport {
            design: self.closed.design.as_ref().unwrap_or(self.design),
            scope: self.scope,
            checked: &self.closed.after,
        }
    }

    /// Shows `show` the conflicts that are left on one layer, with what stops their ends.
    pub fn with_conflicts<T>(&self, layer: &str, show: impl FnOnce(&Conflicts) -> Result<T>) -> Result<T> {
        let process = self.scope.process;
        if let Some(extended) = &self.closed.extended {
            return show(&Conflicts { design: self.design, extended, explains: true });
        }
        let design = self.after().design;
        show(&Conflicts {
            design,
            extended: &Extended::as_it_is(design, process, layer, &self.settings.frozen)?,
            explains: true,
        })
    }

    fn nets(&self, nets: &[NetId]) -> Vec<String> {
        nets.iter().map(|&net| self.design.net_name(net).into()).collect()
    }

    fn cells(&self, cells: &[InstanceId]) -> Vec<String> {
        cells.iter().map(|&id| self.design.instance_name(id).into()).collect()
    }

    /// For each frozen net, and then for each other that cannot be rerouted, the violations that stay at it.
    fn at_held_nets(&self) -> [BTreeMap<&'a str, usize>; 2] {
        let frozen = (0..).zip(&self.settings.frozen).filter(|(_, is_frozen)| **is_frozen);
        let frozen: Vec<NetId> = frozen.map(|(index, _)| NetId { special: false, index }).collect();
        let kinds = [&frozen, &self.closed.held_nets].map(|nets| BTreeSet::from_iter(self.nets(nets)));
        let mut counts = [BTreeMap::new(), BTreeMap::new()];
        for finding in self.closed.after.findings.iter().filter(|one| ![OPEN, SHORT].contains(&one.rule)) {
            let named = |kind: usize| Some((kind, finding.objects.iter().find(|&name| kinds[kind].contains(name))?));
            if let Some((kind, net)) = named(0).or_else(|| named(1)) {
                *counts[kind].entry(net.as_str()).or_default() += 1;
            }
        }
        counts
    }

    /// What the user should know beside the verdict, and the ways on if it is not clean.
    pub fn notes(&self) -> Vec<String> {
        let Closed { changes, after, next_layer, .. } = self.closed;
        let mut notes = Vec::new();
        if !changes.extended_cells.is_empty() {
            let names = some_of(&self.cells(&changes.extended_cells));
            let cells = count(changes.extended_cells.len(), "cell");
            notes.push(format!("An inner line grew in {cells}, by metal that their timing models lack (--no-cell-fill forbids it): {names}."));
        }
        let ways_on = [
            (
                "frozen nets",
                "If those only must not be rerouted, make their wiring FIXED instead: its ends may then grow.",
            ),
            (
                "nets that cannot be rerouted",
                "Each is shorted, or has wiring that is FIXED, COVER or NOSHIELD, or has a SUBNET, TAPERRULE, STYLE, diagonal, or a turned or arrayed via. As plain ROUTED wiring it may change.",
            ),
        ];
        let mut at_held = 0;
        for (counts, (kind, way_on)) in self.at_held_nets().iter().zip(ways_on).filter(|one| !one.0.is_empty()) {
            let nets: Vec<String> = counts.iter().map(|(net, count)| format!("{net} ({count})")).collect();
            let sum: usize = counts.values().sum();
            notes.push(format!("{sum} of what is left lie at {kind}: {}. {way_on}", some_of(&nets)));
            at_held += sum;
        }
        let has_conflicts = after.families.iter().any(|one| one.topic == Topic::Blocks && one.violations > 0);
        if self.settings.no_cell_fill && has_conflicts && after.findings.len() > at_held {
            notes.push(
                "--no-cell-fill keeps the conflicts that lie within a cell. `sab library` lists such masters.".into(),
            );
        }
        let left =
            after.families.iter().filter(|family| family.is_asked).map(|family| family.markers.len()).sum::<usize>();
        let has_cells_in_zone = after.count(INSTANCE) > 0;
        match (&self.closed.extended, next_layer) {
            _ if left <= at_held => {}
            (Some(extended), _) => notes.push(Conflicts::bound_in_words(extended)),
            (None, _) if self.scope.selection == Selection::All && has_cells_in_zone => notes.push(
                "Rerouting takes no cell or power rail out of the zone. `stitch insert --keep utilization` opens the \
                 design for it: close what that writes."
                    .into(),
            ),
            (None, Some(layer)) => {
                let name = &self.design.tech[*layer].name;
                notes.push(format!("Rerouting stayed below {name}. `--top-layer {name}` allows one layer more."));
            }
            (None, None) if self.scope.selection == Selection::Stitch => notes.push(
                "Rerouting moves no cell, pin, fill, special wiring or frozen net, and no wire that finds no way round nearby. \
                 `stitch insert --rip-up` clears the zone for the router."
                    .into(),
            ),
            (None, None) => {}
        }
        notes
    }

    pub fn warnings(&self) -> Vec<String> {
        [self.after().warnings(), self.notes()].concat()
    }

    fn changes_json(&self) -> Value {
        let Closed { changes, after, .. } = self.closed;
        let of_lef =
            after.families.iter().filter(|family| family.topic == Topic::Lef).flat_map(|family| &family.markers);
        let open_nets: Vec<&str> = after.of_rule(OPEN).map(Finding::name).collect();
        json!({
            "rerouted_nets": self.nets(&changes.rerouted_nets),
            "extended_net_count": changes.extended_nets.len(),
            "moved_cells": self.cells(&changes.moved_cells),
            "extended_cells": self.cells(&changes.extended_cells),
            "input_faults": { "open_nets": open_nets, "shorts": after.count(SHORT), "violations": of_lef.filter(|one| one.rule != SHORT).count() },
            "unmodelled_rules": self.after().unmodelled_rules(),
            "left_at_frozen_nets": self.at_held_nets()[0],
            "warnings": self.warnings(),
        })
    }

    pub fn json(&self) -> Result<Value> {
        let Closed { before, after, after_extensions, extended, .. } = self.closed;
        let report = self.after();
        let mut json = report.verdict_json();
        let own = match &self.scope.selection {
            Selection::Stitch => json!({
                "zone": report.zone_json()?,
                "before": stitch_counts(before),
                "after": stitch_counts(after),
                "remaining": after.findings.iter().map(|finding| report.finding_json(finding)).collect::<Value>(),
            }),
            Selection::Blocks(layer) => {
                extend(&mut json, block_layer(self.design, self.scope.process, layer, after)?);
                extend(
                    &mut json,
                    extended.as_ref().map(|extended| Conflicts::solver_json(self.design, extended)).into(),
                );
                let has_any = after.asked(Topic::Blocks).is_some_and(|family| !family.markers.is_empty());
                let remaining = if has_any { self.with_conflicts(layer, |left| Ok(left.json()))? } else { json!([]) };
                json!({ "before": block_counts(before), "after": block_counts(after), "remaining": remaining })
            }
            _ => json!({ "before": self.before().json()?, "after": report.json()? }),
        };
        extend(&mut json, own);
        let conflicts = before.families.iter().filter(|family| family.is_asked && family.topic == Topic::Blocks);
        json["conflicts_after_extensions"] =
            after_extensions.unwrap_or(conflicts.map(|family| family.violations).sum()).into();
        extend(&mut json, self.changes_json());
        Ok(json)
    }

    fn facts(&self) -> Table {
        let Closed { changes, after_extensions, .. } = self.closed;
        let mut table = Table::default();
        after_extensions.iter().for_each(|&left| _ = table.fact("Extensions alone left", count(left, "conflict")));
        table
            .fact("Nets rerouted", changes.rerouted_nets.len())
            .fact("Nets only extended", changes.extended_nets.len());
        if !changes.moved_cells.is_empty() {
            let fillers = changes
                .moved_cells
                .iter()
                .filter(|&&id| self.design.master(&self.design[id]).class == Class::Filler)
                .count();
            table.fact(
                "Cells moved",
                format!("{}, and {}", changes.moved_cells.len() - fillers, count(fillers, "filler")),
            );
        }
        if !changes.extended_cells.is_empty() {
            table.fact("Cells extended", changes.extended_cells.len());
        }
        table
    }

    fn tables(&self) -> Vec<Table> {
        let extended = self.closed.extended.iter().filter(|extended| !extended.blocks.conflicts.is_empty());
        [self.facts()].into_iter().chain(extended.map(Conflicts::reason_table)).collect()
    }

    pub fn text(&self) -> String {
        let notes: String = self.notes().into_iter().map(|note| note + "\n").collect();
        self.after().text_with(Some(&self.closed.before), &self.tables()) + &notes
    }

    pub fn page(&self) -> Result<Page> {
        let after = self.after();
        let mut page = Page::new(&format!("Closing of {}", self.design.name));
        page.verdict(after.checked.is_clean(), &after.verdict());
        self.notes().iter().for_each(|note| _ = page.warning(note));
        page.table(&after.families(Some(&self.closed.before)));
        after.add_pictures(&mut page, self.closed.design.as_ref().map(|_| self.before()).as_ref())?;
        page.heading("What was changed");
        self.tables().iter().for_each(|table| _ = page.table(table));
        after.details(200).iter().for_each(|(heading, table)| _ = page.heading(heading).table(table));
        Ok(page)
    }

    /// Each net and cell that changed, and the rules for whose sake.
    pub fn change_list(&self) -> Table {
        let Closed { changes, before, .. } = self.closed;
        let why = |node: Node| {
            let bits = changes.reasons.get(&node).copied().unwrap_or(0);
            let families = before.families.iter().take(63).enumerate().filter(|(family, _)| bits >> family & 1 == 1);
            let timing = (bits & FOR_TIMING != 0).then_some("Timing");
            families.map(|(_, family)| family.title.as_str()).chain(timing).collect::<Vec<_>>().join("; ")
        };
        let mut table = Table::new(["object", "name", "action", "why", "x_um", "y_um", "orientation"]);
        for (action, nets) in [("reroute", &changes.rerouted_nets), ("extend", &changes.extended_nets)] {
            nets.iter().for_each(|&net| {
                _ = table.row(["net", &self.design.net_name(net), action, &why(Node::Net(net)), "", "", ""])
            });
        }
        let design = self.after().design;
        for (action, cells) in [("move", &changes.moved_cells), ("extend", &changes.extended_cells)] {
            for &id in cells {
                let placement = design[id].placement;
                let [x, y] = [placement.location.x, placement.location.y].map(|at| design.units().um(at).to_string());
                table.row([
                    "cell",
                    &design.instance_name(id),
                    action,
                    &why(Node::Obstruction(id)),
                    &x,
                    &y,
                    placement.orient.name(),
                ]);
            }
        }
        table
    }
}
