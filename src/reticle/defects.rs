//! Defect maps: from CSV, from KLARF, and random ones.

use rand::RngExt;

use super::grid::{Grid, NM_PER_UM};
use super::{Seed, Stream, Xy};
use crate::error::{Result, bail};
use crate::formats::klarf;
use crate::formats::sheet::{Column, Sheet, plain_text};
use crate::source::Source;
use crate::text::some_of;

/// The greatest height, width or position error.
pub const MAX_SIZE_NM: f64 = 100_000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Defect {
    /// From the field's centre.
    pub at: Xy,
    /// Negative for a pit.
    pub height: f64,
    pub fwhm: f64,
}

/// The size of a defect whose map gives none.
#[derive(Debug, Clone, Copy)]
pub struct Size {
    pub height: f64,
    pub fwhm: f64,
}

impl Size {
    pub const DEFAULT: Self = Self { height: 2.0, fwhm: 100.0 };
}

#[derive(Debug, Clone, Default)]
pub struct DefectMap {
    pub defects: Vec<Defect>,
    /// One for each defect: the map's own, or its number in the map.
    pub ids: Vec<String>,
    /// How many lay outside the field and were left out.
    pub outside: usize,
    pub warnings: Vec<String>,
}

/// Defects spread evenly over the field.
pub fn random(grid: &Grid, count: u32, Size { height, fwhm }: Size, seed: Seed) -> Vec<Defect> {
    let mut rng = seed.rng(Stream::Defects);
    let mut defect = || Defect { at: grid.field_size().map(|side| (rng.random::<f64>() - 0.5) * side), height, fwhm };
    (0..count).map(|_| defect()).collect()
}

impl DefectMap {
    pub fn random(grid: &Grid, count: u32, size: Size, seed: Seed) -> Self {
        let mut map = Self::default();
        random(grid, count, size, seed).into_iter().for_each(|defect| map.add(grid, None, defect));
        map
    }

    /// Reads a CSV or a KLARF, known by its content. `blank` names one of a KLARF's samples.
    pub fn read(source: &Source, grid: &Grid, size: Size, blank: Option<&str>) -> Result<Self> {
        let mut map = Self::default();
        let text = plain_text(source);
        if klarf::is_klarf(&text) {
            map.read_klarf(&text, grid, size, blank)?;
        } else if blank.is_some() {
            bail!("{}: --blank chooses among the samples of a KLARF, and this is not one", source.name);
        } else {
            map.read_csv(&text, grid, size)?;
        }
        if map.defects.is_empty() && map.outside > 0 {
            map.warnings.push("every defect lies outside the field: positions are in um from its centre".into());
        }
        map.warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", source.name));
        Ok(map)
    }

    fn add(&mut self, grid: &Grid, id: Option<String>, defect: Defect) {
        if grid.holds(defect.at) {
            self.ids.push(id.unwrap_or_else(|| (self.defects.len() + self.outside + 1).to_string()));
            self.defects.push(defect);
        } else {
            self.outside += 1;
        }
    }

    fn read_csv(&mut self, source: &Source, grid: &Grid, size: Size) -> Result<()> {
        if source.bytes.trim_ascii().is_empty() {
            self.warnings.push("the file is empty, and is taken as a blank with no defects".into());
            return Ok(());
        }
        let columns = [
            Column { names: &["x"], required: true, unit: Some(NM_PER_UM) },
            Column { names: &["y"], required: true, unit: Some(NM_PER_UM) },
            Column { names: &["height", "h"], required: false, unit: Some(1.0) },
            Column { names: &["fwhm"], required: false, unit: Some(1.0) },
            Column { names: &["id", "defect", "defectid"], required: false, unit: None },
        ];
        let sheet = Sheet::read(source, columns)?;
        for row in &sheet.rows {
            let at = [sheet.required_length(row, 0)?, sheet.required_length(row, 1)?];
            let height = sheet.length(row, 2)?.unwrap_or(size.height);
            let fwhm = sheet.length(row, 3)?.unwrap_or(size.fwhm);
            if fwhm <= 0.0 || fwhm.max(height.abs()) > MAX_SIZE_NM {
                return Err(
                    sheet.error(row, format!("fwhm must be above 0, and neither it nor height above {MAX_SIZE_NM} nm"))
                );
            }
            self.add(grid, Some(row.cells[4].clone()).filter(|id| !id.is_empty()), Defect { at, height, fwhm });
        }
        Ok(())
    }

    fn read_klarf(&mut self, source: &Source, grid: &Grid, size: Size, blank: Option<&str>) -> Result<()> {
        let klarf::Klarf { samples, warnings } = klarf::parse(&source.name, &source.bytes)?;
        self.warnings.extend(warnings);
        let ids: Vec<&str> = samples.iter().map(|sample| sample.id.as_str()).collect();
        let Some(chosen) = blank.or(ids.first().copied()) else {
            bail!("{}: it has no WaferRecord", source.name);
        };
        if !ids.contains(&chosen) {
            bail!("{}: it has no sample `{chosen}` (see --blank); it has {}", source.name, some_of(&ids));
        } else if blank.is_none() && ids.iter().any(|&id| id != chosen) {
            self.warnings.push(format!(
                "it has several samples ({}); only the first is used: choose with --blank",
                some_of(&ids)
            ));
        }
        // A sample that was inspected twice has the defects of both runs.
        for defect in samples.iter().filter(|sample| sample.id == chosen).flat_map(|sample| &sample.defects) {
            self.add(grid, defect.id.clone(), Defect { at: defect.at, height: size.height, fwhm: size.fwhm });
        }
        Ok(())
    }
}
