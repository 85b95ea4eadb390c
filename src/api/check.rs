//! The checks and the fixers: all rules of a process, or some of them.

use serde_json::Value;

use super::{CheckOptions, CloseOptions, DrcOptions, Layout, Patch, Report, Violation, Zone};
use crate::check::check;
use crate::close::{CloseSettings, close};
use crate::error::Result;
use crate::jobs::owned;
use crate::process::Process;
use crate::report::check::{CheckReport, Drawn, objects_in_words};
use crate::report::close::CloseReport;
use crate::rules::{Finding, Scope, Selection};

impl Layout {
    /// `euvdfm check`: every rule of the [process](Layout::with_process). A violation's kind is its rule.
    pub fn check(&self, options: &CheckOptions) -> Result<Report> {
        self.check_some(&self.process_for(options)?, Selection::All)
    }

    /// `euvdfm close`: changes the wiring until every rule of the process holds. The violations are what is left.
    pub fn close(&self, zone: &CheckOptions, options: &CloseOptions) -> Result<Report<Patch<'_>>> {
        self.close_some(&self.process_for(zone)?, Selection::All, &options.settings(&self.design)?)
    }

    /// `euvdfm drc`. A violation's kind is its rule, such as `short` or `spacing`, or else `open` or `loose`.
    /// Where two nets break a rule, its name has both, apart by a blank.
    pub fn check_rules(&self, options: &DrcOptions) -> Result<Report> {
        self.check_some(&self.process_for(&CheckOptions::default())?, options.selection(&self.design)?)
    }

    /// `euvdfm stitch check`, for `zone` or with `None` for the zone that the DEF records.
    ///
    /// The first 100,000 findings inside blocks are listed, by their paths.
    pub fn check_stitch(&self, zone: Option<&Zone>) -> Result<Report> {
        let process = self.process_for(&Zone::options(zone))?;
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
        let mut process = self.process_for(&Zone::options(zone))?;
        process.stitch.get_or_insert_default();
        let options = CloseOptions { frozen: owned(frozen_nets), ..CloseOptions::default() };
        self.close_some(&process, Selection::Stitch, &options.settings(&self.design)?)
    }

    pub(super) fn process_for(&self, zone: &CheckOptions) -> Result<Process> {
        self.process.clone().on(&self.design, &zone.zone()?)
    }

    pub(super) fn check_some(&self, process: &Process, selection: Selection) -> Result<Report> {
        let scope = &Scope::new(process, selection);
        let report = CheckReport { design: &self.design, scope, checked: &check(&self.design, scope)? };
        judged((), &report, self.warnings_and(report.warnings()), &report.json()?)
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
        judged(patch, &report.after(), self.warnings_and(report.warnings()), &report.json()?)
    }
}

fn violation(report: &CheckReport<impl Drawn>, finding: &Finding) -> Violation {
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

/// What a job made, with the findings of its check.
pub(super) fn judged<T>(
    value: T,
    report: &CheckReport<impl Drawn>,
    warnings: Vec<String>,
    json: &Value,
) -> Result<Report<T>> {
    let listed = |findings: &[Finding]| findings.iter().map(|finding| violation(report, finding)).collect();
    Ok(Report::new(value, listed(&report.checked.findings), warnings, json)?.leaving(listed(&report.checked.unchecked)))
}
