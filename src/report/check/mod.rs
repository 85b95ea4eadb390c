//! The result of a check, whichever rules it was asked for: JSON, tables and markers.

mod keys;
mod page;

use std::collections::BTreeMap;

use serde_json::{Value, json};

pub use keys::{block_counts, block_layer, extend, stitch_counts};

use rustc_hash::FxHashMap;

use super::markers::{Marker, Markers};
use super::stitch::picture::DIE;
use super::table::Table;
use crate::check::{Checked, Verdict};
use crate::design::Design;
use crate::error::Result;
use crate::geom::Units;
use crate::rules::coverage::{Stage, UNFINISHED, UNROUTED_NET, UNSEEN_MACRO};
use crate::rules::lef::family::UNMODELLED;
use crate::rules::{Finding, Scope, Selection, Topic, blocks};
use crate::text::{count, number, some_of};

const TEXT_ROWS: usize = 10;

/// What a report needs of the design or the layout that was checked.
pub trait Drawn {
    fn name(&self) -> &str;
    fn units(&self) -> Units;
}

impl Drawn for Design {
    fn name(&self) -> &str {
        &self.name
    }

    fn units(&self) -> Units {
        self.units()
    }
}

pub struct CheckReport<'a, D = Design> {
    pub design: &'a D,
    pub scope: &'a Scope<'a>,
    pub checked: &'a Checked,
}

/// Why something was not looked at, and what would have it looked at.
pub fn why_unchecked(finding: &Finding) -> &str {
    match finding.rule {
        UNSEEN_MACRO => "its inside was not given (--block)",
        UNROUTED_NET => "the net has no wiring",
        UNMODELLED => "this rule of the LEF is not modelled",
        blocks::family::IRREGULAR => "block masks cannot print off-track, wide or wrong-way metal",
        _ if finding.note.is_empty() => "it is not placed",
        _ => &finding.note,
    }
}

pub fn objects_in_words(finding: &Finding) -> String {
    if finding.objects.is_empty() { finding.note.clone() } else { finding.objects.join(", ") }
}

/// Where a block is off the tracks, its name does not say by how much.
fn with_cause(finding: &Finding) -> String {
    let objects = objects_in_words(finding);
    if blocks::tracks::RULES.contains(&finding.rule) { format!("{objects}: {}", finding.note) } else { objects }
}

impl CheckReport<'_> {
    pub fn json(&self) -> Result<Value> {
        let mut json = self.verdict_json();
        json["findings"] = self.checked.findings.iter().map(|finding| self.finding_json(finding)).collect();
        keys::extend(&mut json, self.own_keys()?);
        Ok(json)
    }

    /// The decision, in a sentence or two.
    pub fn verdict(&self) -> String {
        let checked = self.checked;
        let selection = &self.scope.selection;
        let is_stitch = *selection == Selection::Stitch;
        match checked.verdict() {
            Verdict::Violations if is_stitch => {
                let violations = count(checked.stitch_violations(), "violation");
                match checked.violations() {
                    all if all == checked.stitch_violations() => format!("Not stitch-clean: {violations}."),
                    all => format!("Not stitch-clean: {violations}, in {all} places."),
                }
            }
            Verdict::Violations => format!("Not clean: {}.", count(checked.violations(), "violation")),
            Verdict::Unproved if checked.unchecked.iter().any(|one| one.rule == UNFINISHED) => {
                "Not proved: the design is not placed and routed. Check it again when it is.".into()
            }
            Verdict::Unproved => {
                let names: Vec<&str> = checked.unchecked.iter().map(Finding::name).collect();
                format!(
                    "Not proved: no violation, but {} not looked at: {}. --waive accepts what is signed off otherwise.",
                    if checked.unchecked_count == 1 { "this was" } else { "these were" },
                    some_of(&names)
                )
            }
            Verdict::Clean if is_stitch && self.scope.process.zones.is_empty() => {
                "No stacked via. There is no zone to check: --at gives one.".into()
            }
            Verdict::Clean if is_stitch && !self.is_finished() => {
                "Stitch-clean so far. The design is not yet placed and routed: check it again when it is.".into()
            }
            Verdict::Clean if is_stitch => "Stitch-clean.".into(),
            Verdict::Clean if matches!(selection, Selection::Blocks(_)) => {
                "No conflicts: both block masks can be printed.".into()
            }
            Verdict::Clean if *selection == Selection::All => "Clean: every rule of the process holds.".into(),
            Verdict::Clean => "Clean: the rules that were asked for hold.".into(),
        }
    }

    fn is_finished(&self) -> bool {
        let levels = self.design.blocks.all().map(|block| &block.design).chain([self.design]);
        levels.into_iter().all(|level| Stage::of(level).is_ok_and(Stage::is_finished))
    }

    /// `lead` stands between the families and the details.
    pub fn text_with(&self, before: Option<&Checked>, lead: &[Table]) -> String {
        let details = self.details(TEXT_ROWS).into_iter().map(|(_, table)| table);
        let tables = [self.families(before)].into_iter().chain(lead.iter().cloned()).chain(details);
        let tables: String = tables.map(|table| table.text() + "\n").collect();
        format!("{tables}{}{}\n", self.notes(), self.verdict())
    }

    /// What a reader may not expect to have been checked, a line each.
    fn notes(&self) -> String {
        let process = self.scope.process;
        let mut notes = String::new();
        let is_assumed = process.stitch.as_ref().is_some_and(|stitch| stitch.is_assumed)
            || process.blocks.iter().any(|layer| layer.is_assumed);
        if is_assumed && self.scope.selection == Selection::All {
            notes += "No process file was given, so the papers' rules stand in for your fab's: see --process.\n";
        }
        if let [_, recorded] = process.zones[..] {
            notes += &format!(
                "--at names a second zone, beside the recorded one from {}. Leave it out to check that one alone.\n",
                recorded.describe(self.design.units())
            );
        }
        notes
    }

    pub fn text(&self) -> String {
        self.text_with(None, &[])
    }
}

impl<D: Drawn> CheckReport<'_, D> {
    /// A rule as the command names it. One that asks for a single family leaves that family's name off.
    pub fn rule_name(&self, rule: &'static str) -> &'static str {
        match self.scope.selection {
            Selection::All => rule,
            _ => rule.trim_start_matches("zone_").trim_start_matches("block_"),
        }
    }

    pub fn finding_json(&self, finding: &Finding) -> Value {
        let Finding { rule, objects, layer, rect, note, .. } = finding;
        let layer = Some(layer).filter(|layer| !layer.is_empty());
        let mut json =
            json!({ "rule": rule, "layer": layer, "box_um": self.design.units().sides_um(*rect), "objects": objects });
        if !note.is_empty() {
            json["note"] = note.as_str().into();
        }
        if self.scope.selection == Selection::Stitch {
            json["kind"] = self.rule_name(rule).into();
            json["name"] = finding.name().into();
            json["layer"] = layer.or(objects.get(1)).map_or("", String::as_str).into();
        }
        json
    }

    /// The keys that every check and fixer has, but for the findings.
    pub fn verdict_json(&self) -> Value {
        let checked = self.checked;
        let mut counts = BTreeMap::<&str, usize>::new();
        let mut by_layer = BTreeMap::<&str, BTreeMap<&str, usize>>::new();
        for ((rule, layer), &count) in &checked.counts {
            let sum = counts.entry(rule).or_default();
            *sum = sum.saturating_add(count);
            by_layer.entry(rule).or_default().insert(layer, count);
        }
        let unchecked = checked.unchecked.iter().map(|finding| {
            let mut json = self.finding_json(finding);
            json["why"] = why_unchecked(finding).into();
            json
        });
        let waived = checked.waived.iter().map(
            |one| json!({ "what": one.waiver.what, "why": one.waiver.why, "matched": one.matched, "count": one.count }),
        );
        json!({
            "verdict": checked.verdict().name(),
            "clean": checked.is_clean(),
            "counts": counts,
            "counts_by_layer": by_layer,
            "unchecked": unchecked.collect::<Value>(),
            "unchecked_count": checked.unchecked_count,
            "waived": waived.collect::<Value>(),
            "all_findings_listed": !checked.is_cut_short,
        })
    }

    /// Each family that counts, with its violations: here, and first in `before` if there is one.
    pub fn families(&self, before: Option<&Checked>) -> Table {
        let columns: Vec<&Checked> = before.into_iter().chain([self.checked]).collect();
        let mut table = Table::new(["Rules", "As"].iter().chain(if before.is_some() {
            &["Before", "After"][..]
        } else {
            &["Violations"]
        }));
        let shown = self
            .checked
            .families
            .iter()
            .filter(|one| one.topic != Topic::Coverage && (one.is_asked || one.violations > 0));
        for family in shown {
            let found = |checked: &&Checked| {
                checked
                    .families
                    .iter()
                    .find(|own| own.title == family.title)
                    .map_or(0, |own| own.violations)
                    .to_string()
            };
            table.row([family.title.clone(), family.terms.clone()].into_iter().chain(columns.iter().map(found)));
        }
        table
    }

    /// The tables of what was found, not looked at and waived, each after its heading, with `most` rows of a kind.
    pub fn details(&self, most: usize) -> Vec<(&'static str, Table)> {
        let checked = self.checked;
        let mut counts = Table::new(["Rule", "Layer", "Violations"]);
        checked
            .counts
            .iter()
            .for_each(|((rule, layer), count)| _ = counts.row([self.rule_name(rule), layer, &count.to_string()]));
        let mut unchecked = Table::new(["Not looked at", "Layer", "Because"]);
        for finding in checked.unchecked.iter().take(most) {
            unchecked.row([&objects_in_words(finding), &finding.layer, why_unchecked(finding)]).at(DIE, finding.rect);
        }
        if checked.unchecked_count > most {
            unchecked.rest([&format!("and {} more", checked.unchecked_count - most), "", ""]);
        }
        let mut waived = Table::new(["Waived", "Count", "Matched", "Why"]);
        for one in &checked.waived {
            let matched = if one.matched.is_empty() { "nothing".into() } else { some_of(&one.matched) };
            waived.row([&one.waiver.what, &one.count.to_string(), &matched, &one.waiver.why]);
        }
        let tables = [
            (checked.counts.is_empty(), "Violations by rule", counts),
            (checked.findings.is_empty(), "Findings", self.findings(most)),
            (checked.unchecked.is_empty(), "Not looked at", unchecked),
            (checked.waived.is_empty(), "Waivers", waived),
        ];
        tables.into_iter().filter(|(is_empty, ..)| !is_empty).map(|(_, heading, table)| (heading, table)).collect()
    }

    /// The rows are shared among the rules, so that a rare one is not lost behind a common one.
    fn findings(&self, most: usize) -> Table {
        let checked = self.checked;
        let mut table = Table::new(["Finding", "Layer", "Of", "x (um)", "y (um)"]);
        let share = (most / checked.counts.len().max(1)).max(1);
        let mut shown = FxHashMap::<(&str, &str), usize>::default();
        for finding in &checked.findings {
            let rows = shown.entry((finding.rule, &finding.layer)).or_default();
            if *rows < share {
                *rows += 1;
                let place = self.place_of(finding);
                let [x, y] = [place.centre().x, place.centre().y].map(|at| number(self.design.units().um(at), 4));
                table.row([self.rule_name(finding.rule), &finding.layer, &with_cause(finding), &x, &y]).at(DIE, place);
            }
        }
        let rest = checked.violations() - shown.values().sum::<usize>().min(checked.violations());
        if rest > 0 {
            table.rest([&format!("and {rest} more"), "", "", "", ""]);
        }
        table
    }

    /// A wire or a macro in the zone is shown where it crosses it.
    fn place_of(&self, finding: &Finding) -> crate::geom::Rect {
        let mut bands = self.scope.process.zones.iter().filter(|_| finding.rule.starts_with("zone_"));
        bands.find_map(|band| band.across(finding.rect).intersection(finding.rect)).unwrap_or(finding.rect)
    }

    /// What was not looked at is marked too, where it has a place of its own.
    pub fn markers(&self) -> Markers {
        let unchecked =
            self.checked.unchecked.iter().filter(|one| [UNSEEN_MACRO, blocks::family::IRREGULAR].contains(&one.rule));
        let marker = |finding: &Finding| {
            let on = if finding.layer.is_empty() { String::new() } else { format!(" on {}", finding.layer) };
            let note = if finding.objects.is_empty() || finding.note.is_empty() {
                String::new()
            } else {
                format!(": {}", finding.note)
            };
            let text = format!("{}{on}{note}", objects_in_words(finding));
            Marker { category: self.rule_name(finding.rule), text: text.trim().into(), rect: finding.rect }
        };
        let title = match &self.scope.selection {
            Selection::All => "euvdfm check".into(),
            Selection::Lef { .. } => "Design rules".into(),
            Selection::Stitch => "euvdfm stitch check".into(),
            Selection::Blocks(layer) => format!("Block conflicts on {layer}"),
        };
        let kinds = self.checked.findings.chunk_by(|a, b| (a.rule, &a.layer) == (b.rule, &b.layer));
        let listed = kinds.flat_map(|kind| kind.iter().take(crate::rules::hierarchy::MAX_LISTED));
        let marked = listed.clone().count();
        let all = self.checked.counts.values().fold(0, |sum: usize, &count| sum.saturating_add(count));
        let note = if marked < all { format!(". {marked} of {all} findings have markers") } else { String::new() };
        let markers = listed.chain(unchecked).map(marker).collect();
        Markers { title: title + &note, top_cell: self.design.name().into(), units: self.design.units(), markers }
    }

    /// What was not looked at, a line for each kind.
    pub fn warnings(&self) -> Vec<String> {
        let kinds = self.checked.unchecked.chunk_by(|a, b| (a.rule, &a.layer) == (b.rule, &b.layer));
        let line = |kind: &[Finding]| {
            let names: Vec<&str> = kind.iter().map(Finding::name).collect();
            format!("not looked at, since {}: {} {}", why_unchecked(&kind[0]), some_of(&names), kind[0].layer)
                .trim_end()
                .into()
        };
        kinds.map(line).collect()
    }
}
