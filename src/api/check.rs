//! The checks and the fixers: all rules of a process, or some of them.

use super::options::within;
use super::{Layout, Patch, Report, Violation, Zone};
use crate::check::check;
use crate::close::{CloseSettings, close};
use crate::design::height::MAX_UM;
use crate::error::Result;
use crate::jobs::{CheckOptions, CloseOptions};
use crate::process::{Process, ZoneChoice};
use crate::report::check::{CheckReport, objects_in_words};
use crate::report::close::CloseReport;
use crate::rules::{Finding, Scope, Selection};

/// What [`Layout::check_rules`] looks at; by default, everything.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct DrcOptions {
    /// The routing and cut layers. With none it checks all, and looks for opens too.
    pub layers: Vec<String>,
    /// Only what touches this box counts: left, bottom, right and top.
    pub window_um: Option<[f64; 4]>,
}

impl Layout {
    /// `euvdfm check`: every rule of the [process](Layout::with_process). A violation's kind is its rule.
    pub fn check(&self, options: &CheckOptions) -> Result<Report> {
        self.check_some(&self.process_for(&options.zone()?)?, Selection::All)
    }

    /// `euvdfm close`: changes the wiring until every rule of the process holds. The violations are what is left.
    pub fn close(&self, zone: &CheckOptions, options: &CloseOptions) -> Result<Report<Patch<'_>>> {
        self.close_some(&self.process_for(&zone.zone()?)?, Selection::All, &options.settings(&self.design)?)
    }

    /// `euvdfm drc`. A violation's kind is its rule, such as `short` or `spacing`, or else `open` or `loose`.
    /// Where two nets break a rule, its name has both, apart by a blank.
    pub fn check_rules(&self, options: &DrcOptions) -> Result<Report> {
        for &side in options.window_um.iter().flatten() {
            within("window_um", side, -MAX_UM..=MAX_UM)?;
        }
        let window = options.window_um.map(|sides| self.design.units().rect_of_um(sides));
        self.check_some(
            &self.process_for(&ZoneChoice::default())?,
            Selection::Lef { layers: options.layers.clone(), window },
        )
    }

    /// `euvdfm stitch check`, for `zone` or with `None` for the zone that the DEF records.
    ///
    /// The first 100,000 findings inside blocks are listed, by their paths.
    pub fn check_stitch(&self, zone: Option<&Zone>) -> Result<Report> {
        let process = self.process_for(&Zone::to_check(zone)?)?;
        process.zone(&self.design)?;
        self.check_some(&process, Selection::Stitch)
    }

    /// The violations of [`Layout::check_stitch`] alone. A stitch-clean layout has none.
    pub fn stitch_violations(&self, zone: Option<&Zone>) -> Result<Vec<Violation>> {
        Ok(self.check_stitch(zone)?.violations().to_vec())
    }

    /// Reroutes stacked vias and the wires in the zone, as `euvdfm stitch fix` does. The violations are what is left.
    ///
    /// `frozen_nets` are the names or patterns of nets that must not change.
    pub fn fix_stitch(&self, zone: Option<&Zone>, frozen_nets: &[&str]) -> Result<Report<Patch<'_>>> {
        let mut process = self.process_for(&Zone::to_check(zone)?)?;
        process.stitch.get_or_insert_default();
        let frozen = super::options::frozen(&self.design, &super::options::owned(frozen_nets))?;
        self.close_some(&process, Selection::Stitch, &CloseSettings { frozen, ..CloseSettings::default() })
    }

    pub(super) fn process_for(&self, zone: &ZoneChoice) -> Result<Process> {
        self.process.clone().on(&self.design, zone)
    }

    pub(super) fn check_some(&self, process: &Process, selection: Selection) -> Result<Report> {
        let scope = &Scope::new(process, selection);
        let report = CheckReport { design: &self.design, scope, checked: &check(&self.design, scope)? };
        Ok(Report::new((), violations(&report), self.warnings_and(report.warnings()), report.json()?)?
            .leaving(unchecked(&report)))
    }

    pub(super) fn close_some(
        &self,
        process: &Process,
        selection: Selection,
        settings: &CloseSettings,
    ) -> Result<Report<Patch<'_>>> {
        let scope = &Scope::new(process, selection);
        let mut closed = close(&self.design, scope, settings, &|_, _, _| ())?;
        let patch = Patch { layout: self, patch: std::mem::take(&mut closed.changes.patch) };
        let report = CloseReport { design: &self.design, scope, settings, closed: &closed };
        let after = report.after();
        Ok(Report::new(patch, violations(&after), self.warnings_and(report.warnings()), report.json()?)?
            .leaving(unchecked(&after)))
    }
}

fn violation(report: &CheckReport, finding: &Finding) -> Violation {
    let has_master =
        finding.layer.is_empty() && report.scope.selection == Selection::Stitch && finding.objects.len() == 2;
    Violation {
        kind: report.rule_name(finding.rule),
        name: match finding.objects.len() {
            0 => objects_in_words(finding),
            _ if has_master => finding.name().into(),
            _ => finding.objects.join(" "),
        },
        layer: if has_master { finding.objects[1].clone() } else { finding.layer.clone() },
        box_um: report.design.units().sides_um(finding.rect),
    }
}

fn violations(report: &CheckReport) -> Vec<Violation> {
    report.checked.findings.iter().map(|finding| violation(report, finding)).collect()
}

fn unchecked(report: &CheckReport) -> Vec<Violation> {
    report.checked.unchecked.iter().map(|finding| violation(report, finding)).collect()
}
