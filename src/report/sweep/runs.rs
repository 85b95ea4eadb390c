//! Every run of a study, as the lines of `results.csv` and as JSON.

use crate::report::table::Table;
use crate::sweep::results::RunResult;
use crate::text::number;

const COLUMNS: [&str; 24] = [
    "at_um",
    "low_um",
    "high_um",
    "width_um",
    "high_na",
    "keep",
    "repeat",
    "status",
    "cause",
    "frequency_mhz",
    "performance_percent",
    "worst_slack_ps",
    "wirelength_um",
    "power_mw",
    "area_um2",
    "drc",
    "zone_violations",
    "stacked_vias",
    "fom",
    "crossing_nets",
    "bridge_tracks",
    "macros",
    "run",
    "hold_slack_ps",
];

/// The values of [`COLUMNS`].
fn values(result: &RunResult, baseline_mhz: Option<f64>) -> [serde_json::Value; COLUMNS.len()] {
    let point = result.run.point.as_ref();
    let measured = result.status.measured().copied().unwrap_or_default();
    let rounded = |value: Option<f64>, places| {
        value.and_then(|value| serde_json::from_str(&number(value, places)).ok()).unwrap_or_default()
    };
    [
        rounded(point.map(|point| point.at_um), 6),
        rounded(measured.low_um, 6),
        rounded(measured.high_um, 6),
        rounded(point.map(|point| point.width_um), 6),
        point.map(|point| &*point.high_na).into(),
        point.map(|point| point.keep).into(),
        result.run.repeat.into(),
        result.status.word().into(),
        result.status.cause().into(),
        rounded(measured.frequency_mhz, 4),
        rounded(measured.frequency_mhz.zip(baseline_mhz).map(|(mhz, baseline)| 100.0 * mhz / baseline), 4),
        rounded(measured.worst_slack_ps, 3),
        rounded(measured.wirelength_um, 3),
        rounded(measured.power_mw, 7),
        rounded(measured.area_um2, 4),
        rounded(measured.drc, 0),
        rounded(measured.zone_violations, 0),
        rounded(measured.stacked_vias, 0),
        rounded(measured.fom, 5),
        result.estimate.map(|estimate| estimate.crossing_nets).into(),
        result.estimate.map(|estimate| estimate.bridge_tracks).into(),
        point.map(|point| point.macros).into(),
        format!("runs/{}", result.run.name).into(),
        rounded(measured.hold_slack_ps, 3),
    ]
}

pub fn json(result: &RunResult, baseline_mhz: Option<f64>) -> serde_json::Map<String, serde_json::Value> {
    COLUMNS.iter().map(|&name| name.to_owned()).zip(values(result, baseline_mhz)).collect()
}

pub fn table(results: &[RunResult], baseline_mhz: Option<f64>) -> Table {
    // The last column is only for a flow that measures it, so that a stored table is written again as it was.
    let has_hold = results.iter().filter_map(|result| result.status.measured()).any(|run| run.hold_slack_ps.is_some());
    let count = COLUMNS.len() - usize::from(!has_hold);
    let mut table = Table::new(COLUMNS.into_iter().take(count));
    for result in results {
        table.row(values(result, baseline_mhz).into_iter().take(count).map(|value| match value {
            serde_json::Value::Null => String::new(),
            serde_json::Value::String(text) => text,
            number => number.to_string(),
        }));
    }
    table
}
