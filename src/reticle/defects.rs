//! Defect maps: from CSV, from KLARF, and random ones.

use std::path::Path;

use rand::RngExt;

use super::blank::Reticle;
use super::grid::{Grid, NM_PER_MM, NM_PER_UM};
use super::pose::Pose;
use super::{Seed, Stream, Xy};
use crate::error::{Result, bail};
use crate::formats::klarf;
use crate::formats::sheet::{Column, Sheet, plain_text};
use crate::source::Source;
use crate::text::{count, number, some_of};

/// The greatest height, width or position error.
pub const MAX_SIZE_NM: f64 = 100_000.0;
pub const BLANK_SIDE: f64 = 152.0 * NM_PER_MM;
pub const MAX_RANDOM_DEFECTS: u32 = 100_000;
const MAX_BLANKS: usize = 10_000;
/// How a spreadsheet's last row may start. Taken for a blank, it would be the cleanest of the lot.
const FOOTERS: [&str; 8] = ["total", "totals", "grandtotal", "subtotal", "sum", "count", "mean", "average"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Defect {
    /// From the centre of the blank, or of the field.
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

    pub fn at(self, at: Xy) -> Defect {
        Defect { at, height: self.height, fwhm: self.fwhm }
    }
}

/// All the defects of one blank.
#[derive(Debug, Clone, Default)]
pub struct Inspection {
    pub name: String,
    /// Whether the map names the blank. If not, its file does.
    pub is_named: bool,
    pub defects: Vec<Defect>,
    /// One for each defect: the map's own, or its number on the blank.
    pub ids: Vec<String>,
    pub warnings: Vec<String>,
}

/// Random defects, as many as put `count` in the field.
#[derive(Debug, Clone, Copy)]
pub struct Scatter {
    pub count: u32,
    pub size: Size,
    /// Over the whole blank, and so `count` in the field only on average.
    pub whole_blank: bool,
}

impl Scatter {
    /// Blanks that are named 1, 2 and so on.
    pub fn lot(self, grid: &Grid, blanks: usize, seed: Seed) -> Result<Vec<Inspection>> {
        let field = grid.field_size();
        let area = if self.whole_blank { [BLANK_SIDE; 2] } else { field };
        let total = (f64::from(self.count) * (area[0] / field[0]) * (area[1] / field[1])).round();
        if total > f64::from(MAX_RANDOM_DEFECTS) {
            bail!(
                "--count {} in this --field is {total} defects on a blank, past the limit of {MAX_RANDOM_DEFECTS}",
                self.count
            );
        }
        if blanks > MAX_BLANKS || blanks as f64 * total > 1e7 {
            bail!("a random lot may have {MAX_BLANKS} blanks, and 10 million defects in all");
        }
        let blank = |index: usize| {
            let mut rng = Seed { trial: seed.trial + ((index as u64) << 32), ..seed }.rng(Stream::Defects);
            let mut blank = Inspection { name: (index + 1).to_string(), is_named: true, ..Inspection::default() };
            for _ in 0..total as u32 {
                blank.add(None, self.size.at(area.map(|side| (rng.random::<f64>() - 0.5) * side)));
            }
            blank
        };
        Ok((0..blanks).map(blank).collect())
    }
}

/// One file's blanks, in its order. A KLARF may name one twice.
struct MapFile {
    blanks: Vec<Inspection>,
    is_klarf: bool,
}

fn same_name(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

/// The place in a lot of the blank with this name, in any letter case.
pub fn find_blank(blanks: &[Inspection], name: &str) -> Option<usize> {
    let exact = blanks.iter().position(|blank| blank.name == name);
    exact.or_else(|| blanks.iter().position(|blank| same_name(&blank.name, name)))
}

pub fn blank_names(blanks: &[Inspection]) -> String {
    some_of(&blanks.iter().map(|blank| &blank.name).collect::<Vec<_>>())
}

/// The blanks of some CSVs and KLARFs, by name, so that the order of files and rows does not change a plan.
pub fn read_lot(sources: &[Source], grid: &Grid, size: Size) -> Result<Vec<Inspection>> {
    let mut lot: Vec<(Inspection, &str)> = Vec::new();
    for source in sources {
        let blanks = MapFile::read(source, grid, size, Some(BLANK_SIDE / 2.0))?.blanks;
        lot.extend(blanks.into_iter().map(|blank| (blank, source.name.as_str())));
    }
    lot.sort_by_cached_key(|(blank, _)| blank.name.to_lowercase());
    if let Some([(_, first), (blank, second)]) = lot.windows(2).find(|pair| same_name(&pair[0].0.name, &pair[1].0.name))
    {
        bail!("{second}: two blanks are named `{}`, one here and one in {first}: rename or remove one", blank.name);
    }
    Ok(lot.into_iter().map(|(blank, _)| blank).collect())
}

impl Inspection {
    /// One blank of a CSV or a KLARF. `name` chooses among several.
    pub fn read(source: &Source, grid: &Grid, size: Size, name: Option<&str>) -> Result<Self> {
        let half = grid.field_size().into_iter().fold(BLANK_SIDE, f64::max) / 2.0;
        let MapFile { blanks, is_klarf } = MapFile::read(source, grid, size, None)?;
        let (file, names) = (&source.name, blank_names(&blanks));
        if name.is_some() && !blanks[0].is_named {
            bail!("{file}: --blank chooses among the samples of a KLARF or by a `blank` column, and this has neither");
        }
        let Some(place) = name.map_or(Some(0), |name| find_blank(&blanks, name)) else {
            bail!("{file}: it has no sample `{}` (see --blank); it has {names}", name.unwrap_or_default());
        };
        let mut chosen = Self { defects: Vec::new(), ids: Vec::new(), ..blanks[place].clone() };
        // A sample that was inspected twice has the defects of both runs.
        for run in blanks.iter().filter(|run| run.name == blanks[place].name) {
            chosen.defects.extend(&run.defects);
            chosen.ids.extend(run.ids.iter().cloned());
        }
        let mut warn = |warning: String| chosen.warnings.push(format!("{file}: {warning}"));
        if name.is_none() && blanks.iter().any(|other| other.name != blanks[place].name) {
            if !is_klarf {
                bail!("{file}: it has several blanks ({names}): choose one with --blank, or see `reticle lot`");
            }
            warn(format!("it has several samples ({names}); only the first is used: choose with --blank"));
        }
        // A KLARF has fixed units, and may be a wafer's. A few rows just off a blank do no harm.
        let beyond = |limit: f64| chosen.defects.iter().filter(|defect| !is_within(defect.at, limit)).count();
        let (off, total) = (beyond(half), chosen.defects.len());
        if !is_klarf && off > 0 && (2 * off > total || beyond(20.0 * half) > 0) {
            return MapFile::read(source, grid, size, Some(half)).map(|_| chosen);
        } else if total > 0 && !chosen.defects.iter().any(|defect| grid.holds(defect.at)) {
            warn("every defect lies outside the field: positions are in um from its centre".into());
        } else if off > 0 && !is_klarf {
            warn(format!("it has {} outside the blank: positions are in um from its centre", count(off, "defect")));
        }
        Ok(chosen)
    }

    fn add(&mut self, id: Option<String>, defect: Defect) {
        self.ids.push(id.unwrap_or_else(|| (self.defects.len() + 1).to_string()));
        self.defects.push(defect);
    }
}

fn is_within(point: Xy, half: f64) -> bool {
    point.iter().all(|at| at.abs() <= half)
}

fn off_blank(point: Xy) -> String {
    let ([x, y], side) = (point.map(|nm| number(nm / NM_PER_UM, 3)), BLANK_SIDE / NM_PER_MM);
    format!("({x}, {y}) is outside the blank, which is {side} mm square: positions are in um from its centre")
}

impl MapFile {
    /// A CSV or a KLARF, known by its content, with at least one blank. No defect may lie further out than `half`.
    fn read(source: &Source, grid: &Grid, size: Size, half: Option<f64>) -> Result<Self> {
        let (text, half) = (plain_text(source), half.unwrap_or(f64::INFINITY));
        let is_klarf = klarf::is_klarf(&text);
        let mut blanks = if is_klarf { read_klarf(&text, size, half) } else { read_csv(&text, size, half) }?;
        let file = Path::new(source.name.strip_suffix(".gz").unwrap_or(&source.name));
        for blank in blanks.iter_mut().filter(|blank| !blank.is_named) {
            blank.name = file.file_stem().unwrap_or_default().to_string_lossy().into();
        }
        if !is_klarf && could_be_millimetres(&blanks, grid) {
            let cause =
                "every defect lies within 76 um of the centre: if positions are in mm, write `x (mm)` and `y (mm)`";
            blanks.iter_mut().for_each(|blank| blank.warnings.push(format!("{}: {cause}", source.name)));
        }
        Ok(Self { blanks, is_klarf })
    }
}

/// Whether a map covers a thousandth of the blank's side, under a field that is far larger.
fn could_be_millimetres(blanks: &[Inspection], grid: &Grid) -> bool {
    const TOO_MANY_FOR_CHANCE: usize = 5;
    let (half, defects) = (BLANK_SIDE / 2000.0, || blanks.iter().flat_map(|blank| &blank.defects));
    grid.holds([20.0 * half; 2])
        && defects().count() >= TOO_MANY_FOR_CHANCE
        && defects().all(|defect| is_within(defect.at, half))
}

fn is_footer(name: &str) -> bool {
    let letters: String = name.to_lowercase().chars().filter(|letter| letter.is_alphanumeric()).collect();
    letters.is_empty() || FOOTERS.contains(&letters.as_str())
}

/// Warnings of the columns that were passed over, and seem to hold what no other column gives.
fn passed_over(unread: &[String], has_names: bool, has_widths: bool, size: Size) -> Vec<String> {
    let about = |words: &[&str]| unread.iter().find(|cell| words.iter().any(|word| cell.to_lowercase().contains(word)));
    let names = about(&["blank", "plate", "substrate"]).filter(|_| !has_names).map(|cell| {
        format!("column `{cell}` is not read, so all defects are on one blank: name it `blank` if it tells them apart")
    });
    let widths = about(&["size", "width", "diam"]).filter(|_| !has_widths).map(|cell| {
        format!("column `{cell}` is not read, so each defect is {} nm wide: name it `fwhm` if it is that", size.fwhm)
    });
    names.into_iter().chain(widths).collect()
}

fn read_csv(source: &Source, size: Size, half: f64) -> Result<Vec<Inspection>> {
    if source.bytes.trim_ascii().is_empty() {
        bail!("{}: the file is empty. For a blank with no defects, give a header row `x,y`", source.name);
    }
    let columns = [
        Column { names: &["x"], required: true, unit: Some(NM_PER_UM) },
        Column { names: &["y"], required: true, unit: Some(NM_PER_UM) },
        Column { names: &["height", "h"], required: false, unit: Some(1.0) },
        Column { names: &["fwhm"], required: false, unit: Some(1.0) },
        Column { names: &["id", "defect", "defectid"], required: false, unit: None },
        Column { names: &["blank", "blankid", "blankname", "blankno", "waferid"], required: false, unit: None },
    ];
    let sheet = Sheet::read(source, columns)?;
    let is_named = sheet.rows.iter().any(|row| !row.cells[5].is_empty());
    let mut blanks = if is_named { Vec::new() } else { vec![Inspection::default()] };
    let mut places = rustc_hash::FxHashMap::default();
    for row in &sheet.rows {
        let [x, y, height, fwhm, id, name] = &row.cells;
        if is_named && name.is_empty() {
            return Err(sheet.error(row, "this row names no blank, and others do: fill in the `blank` column"));
        } else if is_named && is_footer(name) {
            return Err(
                sheet.error(row, format!("`{name}` is no name of a blank: remove the row, or rename the blank"))
            );
        }
        let next = places.len();
        let place = *places.entry(name.to_lowercase()).or_insert(next);
        if place == MAX_BLANKS {
            return Err(sheet.error(row, format!("there are more than the limit of {MAX_BLANKS} blanks")));
        } else if place == blanks.len() {
            blanks.push(Inspection { name: name.clone(), is_named, ..Inspection::default() });
        }
        // A row with only a name is how a lot lists a blank that has no defects.
        if is_named && [x, y, height, fwhm, id].iter().all(|cell| cell.is_empty()) {
            continue;
        }
        let at = [sheet.required_length(row, 0)?, sheet.required_length(row, 1)?];
        let height = sheet.length(row, 2)?.unwrap_or(size.height);
        let fwhm = sheet.length(row, 3)?.unwrap_or(size.fwhm);
        if fwhm <= 0.0 || fwhm.max(height.abs()) > MAX_SIZE_NM {
            return Err(
                sheet.error(row, format!("fwhm must be above 0, and neither it nor height above {MAX_SIZE_NM} nm"))
            );
        } else if !is_within(at, half) {
            return Err(sheet.error(row, off_blank(at)));
        }
        blanks[place].add(Some(id.clone()).filter(|id| !id.is_empty()), Defect { at, height, fwhm });
    }
    let has_widths = sheet.rows.iter().any(|row| !row.cells[3].is_empty());
    let doubts = passed_over(&sheet.unread, is_named, has_widths, size);
    for blank in &mut blanks {
        // A stray line of text reads as such a blank, and every plan would choose it.
        let perfect = (is_named && blank.defects.is_empty())
            .then(|| format!("`{}` has no positions, and is taken as a blank without defects", blank.name));
        blank.warnings.extend(doubts.iter().chain(&perfect).map(|doubt| format!("{}: {doubt}", source.name)));
    }
    Ok(blanks)
}

fn read_klarf(source: &Source, size: Size, half: f64) -> Result<Vec<Inspection>> {
    let file = &source.name;
    let klarf::Klarf { samples, warnings } = klarf::parse(file, &source.bytes)?;
    if samples.is_empty() {
        bail!("{file}: it has no WaferRecord");
    } else if samples.len() > MAX_BLANKS {
        bail!("{file}: there are more than the limit of {MAX_BLANKS} samples");
    }
    let inspection = |sample: klarf::Sample| {
        let warnings = warnings.iter().map(|warning| format!("{file}: {warning}")).collect();
        let mut blank =
            Inspection { is_named: !sample.id.is_empty(), name: sample.id, warnings, ..Inspection::default() };
        sample.defects.into_iter().for_each(|defect| blank.add(defect.id, size.at(defect.at)));
        match blank.defects.iter().zip(&blank.ids).find(|(defect, _)| !is_within(defect.at, half)) {
            Some((defect, id)) => bail!("{file}: defect {id} of `{}` at {}", blank.name, off_blank(defect.at)),
            None => Ok(blank),
        }
    };
    samples.into_iter().map(inspection).collect()
}

/// The defects of a blank that matter to a mask in one pose, by their places in the field.
#[derive(Debug, Clone, Default)]
pub struct DefectMap {
    pub defects: Vec<Defect>,
    /// For each defect, its name and its place in the inspection.
    pub ids: Vec<String>,
    pub places: Vec<usize>,
    /// How many lie outside the field, too far to reach into it.
    pub outside: usize,
}

impl DefectMap {
    /// Keeps the defects that would reach the field from `extra` nearer.
    pub fn new(blank: &Inspection, pose: Pose, reticle: &Reticle, extra: f64) -> Self {
        let mut map = Self::default();
        let field = reticle.grid.field_size();
        for (place, defect) in pose.moved(&blank.defects).enumerate() {
            let is_near = |extra: f64| {
                let reach = reticle.reach(&defect).map_or(0.0, |reach| reach + extra);
                (0..2).all(|axis| defect.at[axis].abs() <= field[axis] / 2.0 + reach)
            };
            map.outside += usize::from(!is_near(0.0));
            if is_near(extra) {
                map.defects.push(defect);
                map.ids.push(blank.ids[place].clone());
                map.places.push(place);
            }
        }
        map
    }
}
