//! The `[zone]` table: the axes of a study, and the points that they span.

use std::collections::HashMap;

use serde::Serialize;

use crate::design::height::Height;
use crate::error::{Error, Result};
use crate::formats::keys::{Keys, Value};
use crate::process::Stitch;
use crate::stitch::macros::costs::Strategy;
use crate::text::number;

pub const KEYS: [&str; 5] = ["at", "width_um", "high_na", "keep", "macros"];
pub const MAX_RUNS: usize = 10_000;
/// Longer than any wafer.
const MAX_MICRONS: f64 = 1e6;
const MICRONS: [&str; 3] = ["um", "\u{b5}m", "\u{3bc}m"];

#[derive(Debug, Clone, PartialEq)]
pub enum Locations {
    Listed(Vec<Height>),
    /// This many of the estimate's best.
    Best(usize),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Axes {
    pub at: Locations,
    pub widths_um: Vec<f64>,
    pub high_na: Vec<String>,
    pub keep: Vec<&'static str>,
    pub macros: Vec<&'static str>,
}

/// One zone to measure.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Point {
    pub at_um: f64,
    pub width_um: f64,
    pub high_na: String,
    pub keep: &'static str,
    pub macros: &'static str,
}

impl Point {
    /// What a designer cannot choose freely. Locations and strategies are compared within one kind of zone.
    pub fn kind(&self) -> String {
        format!("{} um zone on {}, macros: {}", number(self.width_um, 6), self.high_na, self.macros)
    }

    pub fn choice(&self) -> String {
        format!("{} um at constant {}", number(self.at_um, 3), self.keep)
    }
}

impl Axes {
    pub fn read(zone: &Keys, usual: &Stitch) -> Result<Self> {
        let keep = [("area", "area"), ("utilization", "utilization"), ("utilisation", "utilization")];
        let macros = Strategy::ALL.map(|strategy| (strategy.name(), strategy.name()));
        Ok(Self {
            at: locations(zone.need("at")?)?,
            widths_um: axis(zone, "width_um", usual.width_um, width)?,
            high_na: axis(zone, "high_na", usual.high_na.join(","), layers)?,
            keep: axis(zone, "keep", keep[usual.keep as usize].1, |value| value.choice(&keep))?,
            macros: axis(zone, "macros", "move", |value| value.choice(&macros))?,
        })
    }

    pub fn points_per_location(&self) -> usize {
        [self.high_na.len(), self.keep.len(), self.macros.len()]
            .into_iter()
            .fold(self.widths_um.len(), usize::saturating_mul)
    }

    pub fn count(&self) -> usize {
        self.points_per_location().saturating_mul(match &self.at {
            Locations::Listed(listed) => listed.len(),
            Locations::Best(count) => *count,
        })
    }

    pub fn points(&self, locations_um: &[f64]) -> Vec<Point> {
        let mut points = Vec::new();
        for high_na in &self.high_na {
            for &macros in &self.macros {
                for &width_um in &self.widths_um {
                    for &keep in &self.keep {
                        let high_na = || high_na.clone();
                        points.extend(locations_um.iter().map(|&at_um| Point {
                            at_um,
                            width_um,
                            high_na: high_na(),
                            keep,
                            macros,
                        }));
                    }
                }
            }
        }
        points
    }
}

/// The items that share a key, in the order in which the keys first appear.
pub fn grouped<T>(items: impl IntoIterator<Item = T>, key: impl Fn(&T) -> String) -> Vec<(String, Vec<T>)> {
    let mut groups: Vec<(String, Vec<T>)> = Vec::new();
    let mut places = HashMap::new();
    for item in items {
        let place = *places.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}

/// The items in their order, each once.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

fn within_limits<T: PartialEq>(list: &Value, items: Vec<T>) -> Result<Vec<T>> {
    match items.len() {
        0 => Err(list.error("the list is empty")),
        1..=MAX_RUNS => Ok(distinct(items)),
        _ => Err(too_many(list)),
    }
}

fn too_many(list: &Value) -> Error {
    list.error(format!("this is more than the limit of {MAX_RUNS} runs in a study"))
}

fn axis<T: PartialEq>(zone: &Keys, key: &str, default: T, read: impl Fn(&Value) -> Result<T>) -> Result<Vec<T>> {
    zone.get(key).map_or(Ok(vec![default]), |list| within_limits(list, list.each(read)?))
}

fn width(value: &Value) -> Result<f64> {
    let width = value.number(&MICRONS)?;
    if !(0.001..=MAX_MICRONS).contains(&width) {
        return Err(value.error(format!("a width is from 0.001 to {MAX_MICRONS} um, with a point before its decimals")));
    }
    Ok(width)
}

fn layers(value: &Value) -> Result<String> {
    let word = value.word()?;
    let names: Vec<&str> = word.split([',', ' ']).filter(|name| !name.is_empty()).collect();
    if names.is_empty() { Err(value.error("it names no layer")) } else { Ok(names.join(",")) }
}

fn location(value: &Value) -> Result<Height> {
    if value.word().is_ok_and(|word| word.ends_with('%')) {
        let share = value.number(&["%"])?;
        let inside = (0.0..=100.0).contains(&share);
        return if inside { Ok(Height::Percent(share)) } else { Err(value.error("a percentage is from 0 to 100")) };
    }
    let y = value.number(&MICRONS)?;
    if y.abs() <= MAX_MICRONS {
        Ok(Height::Microns(y))
    } else {
        Err(value.error(format!("the limit is {MAX_MICRONS} um")))
    }
}

fn locations(at: &Value) -> Result<Locations> {
    if at.is_table() {
        let keys = at.table(&["from", "to", "steps", "best"])?;
        if let Some(best) = keys.get("best") {
            at.table(&["best"])?;
            return Ok(Locations::Best(best.count(MAX_RUNS)?));
        }
    }
    let ranges = at.each(|item| if item.is_table() { Range::read(item) } else { location(item).map(Range::single) })?;
    if ranges.iter().map(|range| range.steps).sum::<usize>() > MAX_RUNS {
        return Err(too_many(at));
    }
    within_limits(at, ranges.iter().flat_map(Range::locations).collect()).map(Locations::Listed)
}

/// `steps` locations at equal distances, both ends among them.
struct Range {
    from: Height,
    length: f64,
    steps: usize,
}

impl Range {
    fn single(from: Height) -> Self {
        Self { from, length: 0.0, steps: 1 }
    }

    fn read(value: &Value) -> Result<Self> {
        let keys = value.table(&["from", "to", "steps"])?;
        let from = location(keys.need("from")?)?;
        let length = match (from, location(keys.need("to")?)?) {
            (Height::Microns(from), Height::Microns(to)) | (Height::Percent(from), Height::Percent(to)) => to - from,
            _ => return Err(value.error("give both `from` and `to` in microns, or both as percentages")),
        };
        let steps = keys.need("steps")?.count(MAX_RUNS)?;
        if steps == 1 && length != 0.0 {
            return Err(value.error("`steps` counts the locations, both ends among them, so it is at least 2"));
        }
        Ok(Self { from, length, steps })
    }

    fn locations(&self) -> impl Iterator<Item = Height> {
        (0..self.steps).map(|step| {
            let after =
                |from: f64| ((from + self.length * step as f64 / (self.steps - 1).max(1) as f64) * 1e6).round() / 1e6;
            match self.from {
                Height::Microns(from) => Height::Microns(after(from)),
                Height::Percent(from) => Height::Percent(after(from)),
            }
        })
    }
}
