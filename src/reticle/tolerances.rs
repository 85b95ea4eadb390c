//! How much CD change each net can take.

use std::collections::BTreeMap;

use crate::error::{Result, bail};
use crate::formats::sheet::{Column, Sheet};
use crate::source::Source;

/// In wafer nanometres.
pub const RANGE: std::ops::RangeInclusive<f64> = 0.001..=1000.0;
pub const DEFAULT_NM: f64 = 0.25;
/// How `write_cd_tolerances` starts its file; the version follows.
const STAMP: &str = "euvdfm CD tolerances, format ";
const FORMAT: u32 = 1;

#[derive(Debug, Clone)]
pub struct Tolerances {
    /// For every shape that is not on a listed net.
    pub default: f64,
    /// By name, as the DEF spells it.
    pub nets: BTreeMap<String, f64>,
    pub file: String,
}

impl Tolerances {
    pub fn uniform(default: f64) -> Self {
        Self { default, nets: BTreeMap::new(), file: String::new() }
    }

    pub fn read(source: &Source, default: f64) -> Result<Self> {
        let columns = [
            Column { names: &["net", "netname", "name"], required: true, unit: None },
            Column { names: &["tolerance", "cdtolerance"], required: true, unit: Some(1.0) },
        ];
        let sheet = Sheet::read(source, columns)?;
        if let Some((_, rest)) = sheet.title().split_once(STAMP) {
            let format: String = rest.chars().take_while(char::is_ascii_digit).collect();
            if format.parse() != Ok(FORMAT) {
                bail!("{}: it has format {format}, and this euvdfm reads format {FORMAT}", source.name);
            }
        }
        let mut nets = BTreeMap::new();
        for row in &sheet.rows {
            let (name, tolerance) = (&row.cells[0], sheet.required_length(row, 1)?);
            // A quote mark keeps a spreadsheet from running such a name as a formula.
            let name =
                name.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@', '\''])).unwrap_or(name);
            if !RANGE.contains(&tolerance) {
                return Err(
                    sheet.error(row, format!("a tolerance must be from {} to {} nm", RANGE.start(), RANGE.end()))
                );
            } else if nets.insert(name.to_owned(), tolerance).is_some_and(|earlier| earlier != tolerance) {
                return Err(sheet.error(row, format!("net `{name}` has another tolerance in an earlier row")));
            }
        }
        Ok(Self { default, nets, file: source.name.clone() })
    }

    pub fn of_net(&self, name: &str) -> f64 {
        self.nets.get(name).copied().unwrap_or(self.default)
    }
}
