//! A study's results, for the terminal and as one page.

mod advice;
mod charts;
pub mod listing;
mod runs;

use std::fmt::Write;
use std::path::Path;

use serde::Serialize;

use super::page::Page;
use super::table::Table;
use crate::error::Result;
use crate::sweep::analysis::{Analysis, Recommendation, Summary};
use crate::sweep::axes::{Point, distinct};
use crate::sweep::driver::Swept;
use crate::sweep::results::RunResult;
use crate::sweep::run::Recipe;
use crate::sweep::statistics::{Correlation, Spread};
use crate::sweep::study::Flow;
use crate::text::{count, number};

/// The version of the JSON's keys.
const FORMAT: u32 = 1;
/// Kinds of zone that get charts of their own.
const MOST_KINDS: usize = 24;
/// Points that the terminal lists.
const MOST_LINES: usize = 60;

pub struct Report<'a> {
    name: &'a str,
    /// How the runs were made, in a sentence.
    method: String,
    swept: &'a Swept,
    analysis: &'a Analysis,
}

#[derive(Serialize)]
struct SweepJson<'a> {
    format: u32,
    executed: usize,
    failed: usize,
    #[serde(flatten)]
    analysis: &'a Analysis,
    runs: Vec<serde_json::Map<String, serde_json::Value>>,
}

fn prediction(what: &str, correlation: Option<Correlation>) -> Option<String> {
    let Correlation { rho, p_value, better_than_chance } = correlation?;
    let verdict = if better_than_chance { "better than chance" } else { "no better than chance" };
    Some(format!("The estimate predicts {what} {verdict}: rank correlation {rho:.2}, p = {}.", number(p_value, 4)))
}

impl<'a> Report<'a> {
    pub fn new(recipe: &'a Recipe, swept: &'a Swept) -> Self {
        let study = recipe.study;
        let flow = match study.flow {
            Flow::Ours(_) if study.splices => {
                let timed =
                    if study.design.rcx_rules.is_some() { "extracted as drawn" } else { "timed by its placement" };
                format!("of the routed design, closed and {timed} (version: {})", recipe.openroad_version())
            }
            Flow::Ours(_) => format!("through {} (version: {})", study.through(), recipe.openroad_version()),
            Flow::Command(_) => "by run.command".into(),
        };
        let method = format!("{} {flow}, {} for each point.", count(swept.results.len(), "run"), study.repeats);
        Self { name: &study.name, method, swept, analysis: &swept.analysis }
    }

    pub fn csv(&self) -> Result<Vec<u8>> {
        runs::table(&self.swept.results, self.analysis.baseline_mhz()).csv()
    }

    pub fn json(&self) -> impl Serialize {
        let Swept { results, executed, failed, analysis, .. } = self.swept;
        let runs = results.iter().map(|result| runs::json(result, analysis.baseline_mhz())).collect();
        SweepJson { format: FORMAT, executed: *executed, failed: *failed, analysis, runs }
    }

    /// Ends with where the table and the page were written.
    pub fn summary(&self, csv: &Path, page: &Path) -> String {
        let Swept { results, executed, failed, .. } = self.swept;
        format!(
            "{}{}: {executed} run now, {} finished before, {failed} failed. See {} and {}.\n",
            self.text(),
            count(results.len(), "run"),
            results.len() - executed,
            csv.display(),
            page.display()
        )
    }

    fn failed(&self) -> impl Iterator<Item = (&RunResult, &str)> {
        self.swept.results.iter().filter_map(|row| Some((row, row.status.cause()?)))
    }

    /// For each kind of zone: its advice, if there is any, and the decision in a sentence.
    fn verdicts(&self) -> Vec<(Option<&Recommendation>, String)> {
        let kinds = self.analysis.kinds();
        let verdict = |(kind, _): &(String, _)| {
            let found = self.analysis.recommendations.iter().find(|advice| advice.point.kind() == *kind);
            let none = "No recommendation: no point has a performance from runs that all succeeded and were clean.";
            let text = found.map_or(none.into(), advice::decision);
            (found, if kinds.len() > 1 { format!("{kind}. {text}") } else { text })
        };
        kinds.iter().map(verdict).collect()
    }

    /// What the verdicts cover.
    fn scope(&self) -> impl Iterator<Item = String> {
        advice::noise(self.analysis).into_iter().chain([advice::not_measured(self.analysis)])
    }

    fn predictions(&self) -> Vec<String> {
        let found = self.analysis.rank_correlation;
        prediction("wire length", found.wirelength)
            .into_iter()
            .chain(prediction("lost performance", found.performance))
            .collect()
    }

    /// A line for the baseline and for each of the first `most` points. Columns that tell nothing are left out.
    fn points(&self, most: usize) -> Table {
        let analysis = self.analysis;
        let mean = |spread: Option<Spread>, places: usize| {
            spread.map_or(String::new(), |spread| format!("{:.places$}", spread.mean))
        };
        let signed = |percent: f64| format!("{:+.*}", if analysis.is_exact { 2 } else { 1 }, percent - 100.0);
        let line = |summary: &Summary| {
            let point = summary.point.as_ref();
            let setting = |text: fn(&Point) -> String| point.map_or(String::new(), text);
            let speed = summary.performance_percent;
            let beyond = speed.filter(|_| !analysis.is_exact).and_then(|speed| analysis.change_beyond_noise(speed));
            let change = beyond.map(|change| if change < 0.0 { "slower" } else { "faster" });
            let notes: Vec<&str> = change.into_iter().chain(summary.flaw(&analysis.baseline)).collect();
            [
                ("at um", setting(|point| format!("{:.3}", point.at_um))),
                ("width um", setting(|point| number(point.width_um, 3))),
                ("High-NA", setting(|point| point.high_na.clone())),
                ("macros", setting(|point| point.macros.into())),
                ("keep", point.map_or("(baseline)", |point| point.keep).to_owned()),
                ("MHz", mean(summary.frequency_mhz, 1)),
                ("speed %", speed.filter(|_| point.is_some()).map_or(String::new(), |speed| signed(speed.mean))),
                (
                    "range",
                    speed
                        .filter(|speed| speed.runs > 1)
                        .map_or(String::new(), |speed| format!("{} to {}", signed(speed.min), signed(speed.max))),
                ),
                ("hold ps", mean(summary.hold_slack_ps, 1)),
                ("wire um", mean(summary.wirelength_um, 0)),
                ("mW", mean(summary.power_mw, 4)),
                ("die um2", mean(summary.area_um2, 1)),
                ("DRC", mean(summary.drc, 1)),
                ("FOM", mean(summary.fom, 2)),
                ("crossing", summary.estimate.map_or(String::new(), |estimate| estimate.crossing_nets.to_string())),
                ("note", notes.join(", ")),
            ]
        };
        let lines: Vec<_> =
            [&analysis.baseline].into_iter().chain(analysis.points.iter().take(most)).map(line).collect();
        let tells = |column: &usize| {
            let values = lines.iter().map(|line| &line[*column].1).filter(|value| !value.is_empty());
            distinct(values).len() > usize::from(["High-NA", "macros"].contains(&lines[0][*column].0))
        };
        let columns: Vec<usize> = (0..lines[0].len()).filter(tells).collect();
        let mut table = Table::new(columns.iter().map(|&column| lines[0][column].0));
        for line in &lines {
            table.row(columns.iter().map(|&column| &line[column].1));
        }
        table
    }

    fn text(&self) -> String {
        let mut text = self.points(MOST_LINES).text();
        if let more @ 1.. = self.analysis.points.len().saturating_sub(MOST_LINES) {
            let _ = writeln!(text, "and {} more in the report", count(more, "point"));
        }
        text.push('\n');
        let verdicts = self
            .verdicts()
            .into_iter()
            .take(MOST_KINDS)
            .flat_map(|(found, text)| [Some(text), found.map(|found| advice::grounds(self.analysis, found))]);
        for sentence in verdicts.flatten().chain(self.scope()).chain(self.predictions()) {
            let _ = writeln!(text, "{sentence}");
        }
        text
    }

    pub fn html(&self) -> Result<String> {
        let analysis = self.analysis;
        let mut page = Page::new(&format!("Stitch study: {}", self.name));
        for (found, text) in self.verdicts() {
            match found {
                Some(found) if found.beyond_noise => {
                    page.verdict(true, &text).paragraph(&advice::grounds(analysis, found))
                }
                Some(found) => page.warning(&text).paragraph(&advice::grounds(analysis, found)),
                None => page.verdict(false, &text),
            };
        }
        self.scope().for_each(|sentence| _ = page.paragraph(&sentence));
        if let failed @ 1.. = self.failed().count() {
            page.verdict(
                false,
                &format!("{failed} of {} failed. The causes are at the end.", count(self.swept.results.len(), "run")),
            );
        }
        for warning in &analysis.warnings {
            page.warning(warning);
        }
        page.paragraph(&format!(
            "{} Speed is 1 / (period \u{2212} slack), beside the mean without a zone.",
            self.method
        ));
        self.add_charts(&mut page)?;
        page.heading(if analysis.is_exact { "Each point" } else { "Means over the repeats" })
            .table(&self.points(usize::MAX));
        if self.failed().next().is_some() {
            let mut failures = Table::new(["run", "status", "cause"]);
            for (row, cause) in self.failed() {
                failures.row([&row.run.name, row.status.word(), cause]);
            }
            page.heading("Runs that failed").table(&failures);
        }
        Ok(page.html())
    }

    fn add_charts(&self, page: &mut Page) -> Result<()> {
        let analysis = self.analysis;
        let kinds = analysis.kinds();
        for (kind, zones) in kinds.iter().take(MOST_KINDS) {
            page.heading(&format!("Against location: {kind}")).pictures(charts::against_location(analysis, zones)?);
        }
        if let more @ 1.. = kinds.len().saturating_sub(MOST_KINDS) {
            page.paragraph(&format!("The table below has {more} more kinds of zone."));
        }
        page.heading("Against width");
        if distinct(analysis.zones().map(|(point, _)| point.width_um)).len() > 1 {
            page.pictures(charts::against_width(analysis)?);
        } else {
            page.paragraph("The study has one width. List more in zone.width_um to chart them.");
        }
        page.heading("The figure of merit and the estimate");
        let predictions = self.predictions();
        page.paragraph(&if predictions.is_empty() {
            "There is no rank correlation: it takes the baseline's placed DEF, and three locations whose estimates and results differ.".into()
        } else {
            predictions.join(" ")
        });
        page.pictures(charts::against_predictors(analysis)?);
        Ok(())
    }
}
