//! OpenROAD's metrics files, from our flow or from the user's.

use serde_json::Value;

use super::measured::Measured;
use crate::error::{Error, Result, bail};
use crate::source::{Source, decode};

/// The prefixes that OpenROAD-flow-scripts put on keys, in the flow's order.
const STAGES: [&str; 9] =
    ["synth", "floorplan", "globalplace", "placeopt", "detailedplace", "cts", "globalroute", "detailedroute", "finish"];
const CLOCK_FREQUENCY: &str = "timing__fmax__clock:";

/// Every key of a run's files. Of several values, the latest stage's counts, and then the last one read.
#[derive(Default)]
pub struct Metrics(Vec<(String, Value)>);

/// What the study's own files say of time, for metrics that leave it out.
#[derive(Debug, Clone, Copy, Default)]
pub struct TimeHints {
    pub unit_ps: Option<f64>,
    /// In that unit.
    pub period: Option<f64>,
}

fn stage_of(key: &str) -> usize {
    STAGES.iter().position(|stage| key.split("__").next() == Some(stage)).unwrap_or(STAGES.len())
}

/// OpenSTA spells "no path" as 1e30 or more.
fn as_number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number: &f64| number.abs() < 1e29)
}

/// A unit such as `1ns`, in picoseconds.
pub fn picoseconds(unit: &str) -> Option<f64> {
    let scales = [("fs", 1e-3), ("ps", 1.0), ("ns", 1e3), ("us", 1e6), ("ms", 1e9), ("s", 1e12)];
    let (digits, scale) = scales.iter().find_map(|(name, scale)| Some((unit.trim().strip_suffix(name)?, scale)))?;
    digits.trim().parse::<f64>().ok().map(|number| number * scale).filter(|unit| unit.is_normal() && *unit > 0.0)
}

/// The `time_unit` of a Liberty file.
pub fn liberty_time_unit(liberty: &[u8]) -> Option<f64> {
    let rest = &liberty[memchr::memmem::find(liberty, b"time_unit")?..];
    picoseconds(decode(&rest[..memchr::memchr(b';', rest)?]).split_once(':')?.1.trim().trim_matches('"'))
}

/// The period of an SDC's clock, if there is just one and it is a plain number.
pub fn only_period(sdc: &str) -> Option<f64> {
    let sdc = sdc.replace("\\\r\n", " ").replace("\\\n", " ");
    let mut clocks = sdc
        .lines()
        .filter(|line| !line.trim_start().starts_with('#') && line.contains("create_") && line.contains("_clock"));
    let clock = clocks.next().filter(|_| clocks.next().is_none())?;
    clock.split_whitespace().skip_while(|word| *word != "-period").nth(1)?.parse().ok()
}

impl Metrics {
    pub fn add(&mut self, file: &Source) -> Result<()> {
        let text = decode(&file.bytes[file.text_start()..]);
        let keys: serde_json::Map<String, Value> = serde_json::from_str(&text)
            .map_err(|error| Error::new(format!("{}: it is not a JSON object of metrics: {error}", file.name)))?;
        self.0.extend(keys);
        Ok(())
    }

    fn latest(&self, name: &str) -> Option<&(String, Value)> {
        let named = |key: &str| key.strip_suffix(name).is_some_and(|stage| stage.is_empty() || stage.ends_with("__"));
        self.0.iter().filter(|(key, _)| named(key)).max_by_key(|(key, _)| stage_of(key))
    }

    fn number(&self, name: &str) -> Option<f64> {
        as_number(&self.latest(name)?.1)
    }

    fn clocks(&self) -> Vec<&str> {
        super::axes::distinct(self.0.iter().filter_map(|(key, _)| Some(key.split_once(CLOCK_FREQUENCY)?.1)))
    }

    /// The bare `timing__fmax` is that of the fastest clock, so it will not do where there are several.
    fn hertz(&self, clock: Option<&str>) -> Result<Option<f64>> {
        let clocks = self.clocks();
        match (clock, &clocks[..]) {
            (_, []) => Ok(self.number("timing__fmax")),
            (Some(clock), _) if clocks.contains(&clock) => Ok(self.number(&format!("{CLOCK_FREQUENCY}{clock}"))),
            (None, [clock]) => Ok(self.number(&format!("{CLOCK_FREQUENCY}{clock}"))),
            _ => bail!("set run.clock to one of the clocks in the metrics: {}", clocks.join(", ")),
        }
    }

    pub fn measured(&self, clock: Option<&str>, hints: TimeHints) -> Result<Measured> {
        let hertz = self.hertz(clock)?;
        let slack = self.number("timing__setup__ws");
        let unit_ps = self.latest("run__flow__platform__time_units").and_then(|(_, unit)| picoseconds(unit.as_str()?));
        let unit_ps = unit_ps.or(hints.unit_ps);
        let from_slack = || Some(1e6 / ((hints.period? - slack?) * unit_ps?));
        let measured = Measured {
            frequency_mhz: hertz
                .map(|hertz| hertz / 1e6)
                .or_else(from_slack)
                .filter(|mhz| mhz.is_finite() && *mhz > 0.0),
            worst_slack_ps: slack.zip(unit_ps).map(|(slack, unit)| slack * unit),
            hold_slack_ps: self.number("timing__hold__ws").zip(unit_ps).map(|(slack, unit)| slack * unit),
            wirelength_um: ["route__wirelength", "global_route__wirelength", "route__wirelength__estimated"]
                .iter()
                .find_map(|name| self.number(name)),
            power_mw: self.number("power__total").map(|watts| watts * 1e3),
            area_um2: self.number("design__die__area"),
            drc: self.number("route__drc_errors"),
            fom: self.number("euvdfm__stitch__fom"),
            ..Measured::default()
        };
        if measured == Measured::default() {
            bail!("the metrics hold none of OpenROAD's keys, such as timing__fmax or route__wirelength");
        }
        Ok(measured)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(files: &[&'static str], clock: Option<&str>, hints: TimeHints) -> Result<Measured> {
        let mut metrics = Metrics::default();
        files.iter().try_for_each(|text| metrics.add(&Source::new("m.json", text.as_bytes())))?;
        metrics.measured(clock, hints)
    }

    #[test]
    fn the_latest_stage_counts_in_any_order() {
        let files = [
            r#"{"finish__timing__fmax": 2e9, "finish__timing__setup__ws": -0.02, "finish__power__total": 0.004}"#,
            r#"{"globalroute__timing__fmax": 3e9, "globalroute__global_route__wirelength": 900}"#,
            r#"{"detailedroute__route__wirelength": 700, "detailedroute__route__drc_errors__iter:1": 80}"#,
            r#"{"run__flow__platform__time_units": "1ns"}"#,
        ];
        let found = read(&files, None, TimeHints::default()).unwrap();
        assert_eq!((found.frequency_mhz, found.worst_slack_ps), (Some(2000.0), Some(-20.0)));
        assert_eq!((found.wirelength_um, found.power_mw, found.drc), (Some(700.0), Some(4.0), None));
    }

    #[test]
    fn several_clocks_need_a_choice() {
        let files = [r#"{"timing__fmax": 5e9, "timing__fmax__clock:io": 5e9, "timing__fmax__clock:core": 1e9}"#];
        assert!(read(&files, None, TimeHints::default()).unwrap_err().to_string().contains("io, core"));
        assert_eq!(read(&files, Some("core"), TimeHints::default()).unwrap().frequency_mhz, Some(1000.0));
    }

    #[test]
    fn slack_gives_a_frequency_only_with_a_period_and_a_unit() {
        let files = [r#"{"timing__setup__ws": -0.5, "design__die__area": 4}"#];
        let hints = TimeHints {
            unit_ps: liberty_time_unit(b"library (x) {\n time_unit : \"1ns\" ;"),
            period: only_period("# create_clock -period 9\ncreate_clock -name c \\\n -period 1.5 [get_ports c]"),
        };
        assert_eq!(read(&files, None, hints).unwrap().frequency_mhz, Some(500.0));
        let unknown = read(&files, None, TimeHints::default()).unwrap();
        assert_eq!((unknown.frequency_mhz, unknown.worst_slack_ps), (None, None));
        assert_eq!(only_period("create_clock -period 1 a\ncreate_clock -period 2 b"), None);
    }
}
