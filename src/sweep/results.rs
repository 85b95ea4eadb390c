//! What each run gave, and `results.csv`.

use serde::{Deserialize, Serialize};

use super::layout::Estimate;
use super::run::Run;
use crate::report::table::Table;
use crate::text::number;

/// What a run did not measure is `None`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub low_um: Option<f64>,
    pub high_um: Option<f64>,
    pub frequency_mhz: Option<f64>,
    pub worst_slack_ps: Option<f64>,
    pub wirelength_um: Option<f64>,
    pub power_mw: Option<f64>,
    pub area_um2: Option<f64>,
    pub drc: Option<f64>,
    pub zone_violations: Option<f64>,
    pub stacked_vias: Option<f64>,
    pub fom: Option<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Status {
    Ok(Measured),
    Failed(String),
    TimedOut(String),
}

#[derive(Debug, Clone)]
pub struct Row {
    pub run: Run,
    pub status: Status,
    pub estimate: Option<Estimate>,
}

impl Status {
    pub fn word(&self) -> &'static str {
        match self {
            Self::Ok(_) => "ok",
            Self::Failed(_) => "failed",
            Self::TimedOut(_) => "timeout",
        }
    }

    pub fn measured(&self) -> Option<&Measured> {
        if let Self::Ok(measured) = self { Some(measured) } else { None }
    }

    pub fn cause(&self) -> Option<&str> {
        match self {
            Self::Ok(_) => None,
            Self::Failed(cause) | Self::TimedOut(cause) => Some(cause),
        }
    }
}

const COLUMNS: [&str; 23] = [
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
];

impl Row {
    /// The values of [`COLUMNS`].
    fn values(&self, baseline_mhz: Option<f64>) -> [serde_json::Value; COLUMNS.len()] {
        let point = self.run.point.as_ref();
        let measured = self.status.measured().copied().unwrap_or_default();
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
            self.run.repeat.into(),
            self.status.word().into(),
            self.status.cause().into(),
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
            self.estimate.map(|estimate| estimate.crossing_nets).into(),
            self.estimate.map(|estimate| estimate.bridge_tracks).into(),
            point.map(|point| point.macros).into(),
            format!("runs/{}", self.run.name).into(),
        ]
    }

    pub fn json(&self, baseline_mhz: Option<f64>) -> serde_json::Map<String, serde_json::Value> {
        COLUMNS.iter().map(|&name| name.to_owned()).zip(self.values(baseline_mhz)).collect()
    }
}

pub fn table(rows: &[Row], baseline_mhz: Option<f64>) -> Table {
    let mut table = Table::new(COLUMNS);
    for row in rows {
        table.row(row.values(baseline_mhz).map(|value| match value {
            serde_json::Value::Null => String::new(),
            serde_json::Value::String(text) => text,
            number => number.to_string(),
        }));
    }
    table
}
