//! The one checker: the rules of a process over a design, tile by tile and block by block, and the verdict.

mod level;
mod tally;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::design::Design;
use crate::error::Result;
use crate::order::distinct;
use crate::process::Waiver;
use crate::rules::hierarchy::instance_counts;
use crate::rules::{Finding, Marker, Scope, Subject, Topic, zone};
use tally::Tally;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// Every rule that was asked for holds, on everything that it applies to, but for what is waived.
    Clean,
    Violations,
    /// None was found, and something was not looked at.
    Unproved,
}

#[derive(Default, Clone)]
pub struct Checked {
    pub families: Vec<Judged>,
    /// The violations, family by family, the top level's first. Of each rule and layer only so many are listed.
    pub findings: Vec<Finding>,
    /// Of all violations, by rule and layer.
    pub counts: BTreeMap<(&'static str, String), usize>,
    /// What was not looked at, and is not waived.
    pub unchecked: Vec<Finding>,
    pub unchecked_count: usize,
    /// What was not looked at, and is waived.
    pub accepted: Vec<Finding>,
    /// How many of either there are, by rule.
    pub unseen_counts: BTreeMap<&'static str, usize>,
    pub waived: Vec<Waived>,
    pub is_cut_short: bool,
}

/// What one family found.
#[derive(Clone)]
pub struct Judged {
    pub title: String,
    pub terms: String,
    pub topic: Topic,
    pub is_asked: bool,
    /// Those that count for the verdict, in every instance of every block too.
    pub violations: usize,
    /// Those of the top level, whether they were asked for or not. The waived ones are apart.
    pub markers: Vec<Marker>,
    pub waived_markers: Vec<Marker>,
    pub figures: BTreeMap<Cow<'static, str>, usize>,
}

#[derive(Clone)]
pub struct Waived {
    pub waiver: Waiver,
    /// Objects, and rules with their layers.
    pub matched: Vec<String>,
    pub count: usize,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        ["clean", "violations", "unproved"][self as usize]
    }

    pub fn of(violations: usize, unchecked: usize) -> Self {
        match (violations, unchecked) {
            (0, 0) => Self::Clean,
            (0, _) => Self::Unproved,
            _ => Self::Violations,
        }
    }
}

impl Judged {
    pub fn figure(&self, name: &str) -> usize {
        self.figures.get(name).copied().unwrap_or(0)
    }

    pub fn all_markers(&self) -> Vec<Marker> {
        [&self.markers[..], &self.waived_markers].concat()
    }
}

impl Checked {
    pub fn verdict(&self) -> Verdict {
        Verdict::of(self.violations(), self.unchecked_count)
    }

    pub fn is_clean(&self) -> bool {
        self.verdict() == Verdict::Clean
    }

    pub fn violations(&self) -> usize {
        self.counts.values().fold(0, |sum, &count| sum.saturating_add(count))
    }

    pub fn count(&self, rule: &str) -> usize {
        self.counts.iter().filter(|((own, _), _)| *own == rule).fold(0, |sum, (_, &count)| sum.saturating_add(count))
    }

    /// The top level's findings of one rule.
    pub fn of_rule<'a>(&'a self, rule: &'a str) -> impl Iterator<Item = &'a Finding> {
        self.findings.iter().filter(move |finding| finding.rule == rule && !finding.is_inner)
    }

    /// The top level's objects that break a rule, sorted.
    pub fn names<'a>(&'a self, rule: &'a str) -> Vec<&'a str> {
        let names: Vec<&str> = distinct(self.of_rule(rule).map(Finding::name));
        names
    }

    /// As `stitch check` counts: each named object in the zone once, and what a block has there as that block.
    pub fn stitch_violations(&self) -> usize {
        let by_name = [zone::NET, zone::INSTANCE, zone::OVERHANG, zone::PIN];
        let in_zone =
            by_name.iter().map(|rule| self.names(rule).len()).sum::<usize>() + self.of_rule(zone::FILL).count();
        let others = self.counts.iter().filter(|((rule, _), _)| !by_name.contains(rule) && *rule != zone::FILL);
        others.fold(in_zone, |sum, (_, &count)| sum.saturating_add(count))
    }

    /// Adds something that was not looked at, unless it is there already. A waiver may accept it by its name.
    pub fn add_unchecked(&mut self, finding: Finding) {
        let is_it =
            |own: &Finding| (own.rule, &own.objects, &own.layer) == (finding.rule, &finding.objects, &finding.layer);
        if self.unchecked.iter().chain(&self.accepted).any(is_it) {
            return;
        }
        let mut is_waived = false;
        for waived in self.waived.iter_mut().filter(|one| one.waiver.names(finding.name())) {
            waived.matched.push(finding.name().into());
            waived.count = waived.count.saturating_add(1);
            is_waived = true;
        }
        self.unchecked_count = self.unchecked_count.saturating_add(usize::from(!is_waived));
        if is_waived { &mut self.accepted } else { &mut self.unchecked }.push(finding);
    }

    /// The first family of a topic that was asked for.
    pub fn asked(&self, topic: Topic) -> Option<&Judged> {
        self.families.iter().find(|family| family.topic == topic && family.is_asked)
    }
}

pub fn check(design: &Design, scope: &Scope) -> Result<Checked> {
    design.require_matching_blocks()?;
    let mut tally = Tally::new(&scope.process.waivers);
    tally.add_level(&Subject::new(design, scope, false), None, 1)?;
    // A window is given in the top level's coordinates, so a block is judged whole.
    let inner = scope.without_window();
    for (block, instances) in design.blocks.all().zip(instance_counts(design)) {
        tally.add_level(&Subject::new(&block.design, &inner, true), Some(block.index), instances)?;
    }
    tally.finish(design)
}
