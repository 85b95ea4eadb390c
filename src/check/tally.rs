//! From what the families found on each level to the result: names, waivers, counts, and the lists of the blocks.

use std::collections::{BTreeMap, BTreeSet};

use super::{Checked, Judged, Waived, level};
use crate::design::{Design, Netlist, Node};
use crate::error::Result;
use crate::order::Order;
use crate::process::Waiver;
use crate::rules::coverage::{UNFINISHED, of_instance};
use crate::rules::hierarchy::{Listed, Visit};
use crate::rules::lef::family::UNMODELLED;
use crate::rules::lef::names::SHORT;
use crate::rules::nets::OPEN;
use crate::rules::{Finding, Found, Marker, Member, Subject, Topic};

/// These spoil the result of any job, so they count whether they were asked for or not.
const FATAL: [&str; 2] = [SHORT, OPEN];

/// What one instance of a level holds, in its own coordinates.
#[derive(Default)]
struct Lists {
    findings: Vec<Finding>,
    unchecked: Vec<Finding>,
    accepted: Vec<Finding>,
}

pub struct Tally {
    checked: Checked,
    /// By `Block::index`, and for the top level.
    lists: BTreeMap<Option<usize>, Lists>,
    matched: Vec<BTreeSet<String>>,
}

impl Tally {
    pub fn new(waivers: &[Waiver]) -> Self {
        let waived = waivers.iter().map(|waiver| Waived { waiver: waiver.clone(), matched: Vec::new(), count: 0 });
        let checked = Checked { waived: waived.collect(), ..Checked::default() };
        Self { checked, lists: BTreeMap::new(), matched: vec![BTreeSet::new(); waivers.len()] }
    }

    /// Judges a level, of which the chip has so many `instances`.
    pub fn add_level(&mut self, subject: &Subject, block: Option<usize>, instances: usize) -> Result<()> {
        let members = subject.families()?;
        let mut lists = Lists::default();
        for (member, mut found) in members.iter().zip(level::judge(subject, &members)?) {
            // An edit may break a rule that is not modelled, whichever rules it mends.
            if member.is_asked || (member.topic == Topic::Lef && subject.scope.keeps_others) {
                self.add_unchecked(subject, &mut found, instances, &mut lists)?;
            }
            let judged = self.add_violations(subject, member, found, instances, &mut lists)?;
            match self.checked.families.iter_mut().find(|own| own.title == judged.title).filter(|_| block.is_some()) {
                Some(own) => {
                    own.violations = own.violations.saturating_add(judged.violations);
                    for (name, count) in judged.figures {
                        let figure = own.figures.entry(name).or_default();
                        *figure = figure.saturating_add(count.saturating_mul(instances));
                    }
                }
                None if block.is_some() => self.checked.families.push(Judged { markers: Vec::new(), ..judged }),
                None => self.checked.families.push(judged),
            }
        }
        self.lists.insert(block, lists);
        Ok(())
    }

    fn add_violations(
        &mut self,
        subject: &Subject,
        member: &Member,
        found: Found,
        instances: usize,
        lists: &mut Lists,
    ) -> Result<Judged> {
        let family = &member.family;
        let layer_of = |marker: &Marker| marker.layer.map_or("", |layer| &subject.design.tech[layer].name);
        let mut judged = Judged {
            title: family.title(),
            terms: family.terms(),
            topic: member.topic,
            is_asked: member.is_asked,
            violations: 0,
            markers: Vec::new(),
            waived_markers: Vec::new(),
            figures: found.figures,
        };
        let mut counts = BTreeMap::<(&str, String), usize>::new();
        for run in found.markers.chunk_by(|a, b| (a.layer, a.rule) == (b.layer, b.rule)) {
            let rule = run[0].rule;
            let layer = layer_of(&run[0]);
            let count = run.len().saturating_mul(instances);
            if family.is_tolerated(rule)
                || family.is_waivable(rule)
                    && self.waive(&format!("{rule}:{layer}"), count, |one| one.names_rule(rule, layer))
            {
                judged.waived_markers.extend(run);
                continue;
            }
            judged.markers.extend(run);
            if member.is_asked || FATAL.contains(&rule) {
                counts.insert((rule, layer.into()), count);
                let netlist = subject.netlist()?;
                lists
                    .findings
                    .extend(run.iter().take(subject.scope.most_listed).map(|marker| named(netlist, marker).on(layer)));
                self.checked.is_cut_short |= run.len() > subject.scope.most_listed;
            }
        }
        let own = found.findings.iter().filter(|finding| !finding.is_inner);
        judged.markers.extend(own.map(|finding| Marker::new(finding.rule, None, [Node::Fill; 2], finding.rect)));
        if member.is_asked {
            let listed = found.findings.iter().map(|finding| (finding.rule, finding.layer.clone(), 1));
            let layer = if let [only] = family.layers() { subject.design.tech[*only].name.as_str() } else { "" };
            let unlisted = found.unlisted.iter().map(|&(rule, count)| (rule, layer.into(), count));
            for (rule, layer, count) in listed.chain(unlisted).filter(|&(.., count)| count > 0) {
                let sum = counts.entry((rule, layer)).or_default();
                *sum = sum.saturating_add(count.saturating_mul(instances));
            }
            self.checked.is_cut_short |= !found.unlisted.is_empty();
            lists.findings.extend(found.findings);
        }
        for (key, count) in counts {
            let sum = self.checked.counts.entry(key).or_default();
            *sum = sum.saturating_add(count);
            judged.violations = judged.violations.saturating_add(count);
        }
        Ok(judged)
    }

    fn add_unchecked(
        &mut self,
        subject: &Subject,
        found: &mut Found,
        instances: usize,
        lists: &mut Lists,
    ) -> Result<()> {
        let design = subject.design;
        let mut unchecked = std::mem::take(&mut found.unchecked);
        found.unchecked_metal.order();
        for run in found.unchecked_metal.chunk_by(|a, b| (a.layer, a.nodes) == (b.layer, b.nodes)) {
            let Marker { rule, layer, nodes, rect, .. } = run[0];
            let finding = match nodes[0] {
                Node::Obstruction(id) | Node::Pin(id, _) => of_instance(design, rule, id, rect),
                _ => named(subject.netlist()?, &run[0]),
            };
            unchecked.push(finding.on(layer.map_or("", |layer| &design.tech[layer].name)));
        }
        unchecked.order();
        unchecked.dedup();
        for finding in unchecked {
            let count = self.checked.unseen_counts.entry(finding.rule).or_default();
            *count = count.saturating_add(instances);
            if self.accepts(&finding, instances) {
                lists.accepted.push(finding);
            } else {
                self.checked.unchecked_count = self.checked.unchecked_count.saturating_add(instances);
                lists.unchecked.push(finding);
            }
        }
        Ok(())
    }

    fn accepts(&mut self, finding: &Finding, count: usize) -> bool {
        let Finding { rule, objects, layer, .. } = finding;
        match *rule {
            UNFINISHED => false,
            UNMODELLED => {
                let name = finding.name().replace(' ', "_");
                let key = format!("{name}:{layer}");
                self.waive(&key, count, |one| one.names(&key) || one.names_rule(&name, layer))
            }
            _ => self.waive(finding.name(), count, |one| objects.iter().any(|name| one.names(name))),
        }
    }

    /// Credits each waiver that `fits`, and says whether any does.
    fn waive(&mut self, what: &str, count: usize, fits: impl Fn(&Waiver) -> bool) -> bool {
        let mut is_waived = false;
        for (waived, matched) in
            self.checked.waived.iter_mut().zip(&mut self.matched).filter(|(one, _)| fits(&one.waiver))
        {
            waived.count = waived.count.saturating_add(count);
            matched.insert(what.into());
            is_waived = true;
        }
        is_waived
    }

    pub fn finish(mut self, top: &Design) -> Result<Checked> {
        let findings = self.lifted(top, |lists| &mut lists.findings)?;
        let mut accepted = self.lifted(top, |lists| &mut lists.accepted)?;
        let mut unchecked = self.lifted(top, |lists| &mut lists.unchecked)?;
        // Only now has an instance in a block the path by which a waiver may name it.
        let by_path: Vec<Finding> = unchecked.extract_if(.., |one| one.is_inner && self.accepts(one, 1)).collect();
        self.checked.unchecked_count -= by_path.len();
        accepted.extend(by_path);
        for (waived, matched) in self.checked.waived.iter_mut().zip(self.matched) {
            waived.matched = matched.into_iter().collect();
        }
        Ok(Checked { findings, unchecked, accepted, ..self.checked })
    }

    /// One list of the top level, and then that of each instance of a block.
    fn lifted(&mut self, top: &Design, list: impl Fn(&mut Lists) -> &mut Vec<Finding>) -> Result<Vec<Finding>> {
        let mut take = |block| self.lists.get_mut(&block).map(|lists| std::mem::take(list(lists))).unwrap_or_default();
        let mut all = take(None);
        let of_blocks: Vec<Vec<Finding>> = top.blocks.all().map(|block| take(Some(block.index))).collect();
        // A block comes after those that it holds.
        let mut holds_any = Vec::<bool>::new();
        for block in top.blocks.all() {
            let mut inner = block.design.placed_blocks().map(|(_, inner, _)| inner.index);
            holds_any.push(inner.any(|inner| holds_any[inner] || !of_blocks[inner].is_empty()));
        }
        let mut inner = Listed::default();
        Visit::top(top).descend(&mut |visit, block| {
            inner.extend(of_blocks[block.index].iter().map(|finding| visit.lift(finding)));
            Ok(holds_any[block.index] && !inner.is_cut_short)
        })?;
        self.checked.is_cut_short |= inner.is_cut_short;
        all.extend(inner.items);
        Ok(all)
    }
}

fn named(netlist: &Netlist, marker: &Marker) -> Finding {
    let [first, second] = marker.nodes;
    let nodes = [first].into_iter().chain((second != first).then_some(second));
    Finding::new(marker.rule, nodes.map(|node| netlist.name(node)), marker.rect)
}
