//! The result of `stitch sweep --dry-run`.

use serde_json::{Value, json};

use super::FORMAT;
use crate::report::table::Table;
use crate::sweep::listing::ListedRun;
use crate::text::{count, number};

pub fn json(runs: &[ListedRun]) -> Value {
    let runs = runs.iter().map(|ListedRun { run, pending_at, is_finished }| {
        let (point, is_known) = (run.point.as_ref(), pending_at.is_none());
        json!({
            "at_um": point.filter(|_| is_known).map(|point| point.at_um),
            "width_um": point.map(|point| point.width_um),
            "high_na": point.map(|point| &point.high_na),
            "keep": point.map(|point| point.keep),
            "macros": point.map(|point| point.macros),
            "repeat": run.repeat,
            "finished": is_finished,
            "run": is_known.then(|| format!("runs/{}", run.name)),
        })
    });
    json!({ "format": FORMAT, "runs": runs.collect::<Value>() })
}

pub fn summary(runs: &[ListedRun]) -> String {
    let mut table = Table::new(["at", "width_um", "high_na", "keep", "macros", "repeat", "state"]);
    for ListedRun { run, pending_at, is_finished } in runs {
        let zone = run.point.as_ref().map_or(["baseline", "", "", "", ""].map(String::from), |point| {
            let at = pending_at.clone().unwrap_or_else(|| number(point.at_um, 6));
            [at, number(point.width_um, 6), point.high_na.clone(), point.keep.into(), point.macros.into()]
        });
        let state = if *is_finished { "finished" } else { "to run" };
        table.row(zone.into_iter().chain([run.repeat.to_string(), state.into()]));
    }
    let to_run = runs.iter().filter(|listed| !listed.is_finished).count();
    format!("{}{}, {to_run} to run\n", table.text(), count(runs.len(), "run"))
}
