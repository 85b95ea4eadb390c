//! Defect maps from CSV and KLARF. A map that may be misread is refused, since it would pass for a cleaner one.

use std::path::Path;

use super::Xy;
use super::defects::{BLANK_SIDE, Defect, Inspection, MAX_BLANKS, MAX_SIZE_NM, Size, blank_names, find_blank};
use super::grid::{Grid, NM_PER_MM, NM_PER_UM};
use crate::error::{Result, bail};
use crate::formats::klarf;
use crate::formats::sheet::{Column, Row, Sheet, Unread, plain_text};
use crate::order::Order;
use crate::source::Source;
use crate::text::number;

/// How a spreadsheet's last row may start. Taken for a blank, it would be the cleanest of the lot.
const FOOTERS: [&str; 8] = ["total", "totals", "grandtotal", "subtotal", "sum", "count", "mean", "average"];
/// Below these a size without a unit is more likely in microns.
const LEAST_FWHM_NM: f64 = 5.0;
const LEAST_HEIGHT_NM: f64 = 0.05;

const COLUMNS: [Column; 6] = [
    Column { names: &["x"], required: true, unit: Some(NM_PER_UM) },
    Column { names: &["y"], required: true, unit: Some(NM_PER_UM) },
    Column { names: &["height", "h"], required: false, unit: Some(1.0) },
    Column { names: &["fwhm"], required: false, unit: Some(1.0) },
    Column { names: &["id", "defect", "defectid"], required: false, unit: None },
    Column { names: &["blank", "blankid", "blankname", "blankno", "waferid"], required: false, unit: None },
];
const HEIGHT: usize = 2;
const FWHM: usize = 3;
const NAME: usize = 5;

/// The blanks of some CSVs and KLARFs, by name, so that the order of files and rows does not change a plan.
pub fn read_lot(sources: &[Source], grid: &Grid, size: Size) -> Result<Vec<Inspection>> {
    let mut lot: Vec<(Inspection, &str)> = Vec::new();
    for source in sources {
        let blanks = read_file(source, grid, size, BLANK_SIDE / 2.0)?;
        lot.extend(blanks.into_iter().map(|blank| (blank, source.name.as_str())));
    }
    let key = |(blank, _): &(Inspection, &str)| blank.name.to_lowercase();
    lot.order_by_key(key);
    if let Some([(_, first), (blank, second)]) = lot.windows(2).find(|pair| key(&pair[0]) == key(&pair[1])) {
        bail!("{second}: two blanks are named `{}`, one here and one in {first}: rename or remove one", blank.name);
    }
    Ok(lot.into_iter().map(|(blank, _)| blank).collect())
}

/// One blank of a CSV or a KLARF. `name` chooses among several.
pub fn read_blank(source: &Source, grid: &Grid, size: Size, name: Option<&str>) -> Result<Inspection> {
    let half = grid.field_size().into_iter().fold(BLANK_SIDE, f64::max) / 2.0;
    let blanks = read_file(source, grid, size, half)?;
    let file = &source.name;
    let names = blank_names(&blanks);
    if name.is_some() && !blanks[0].is_named {
        bail!("{file}: --blank chooses among the samples of a KLARF or by a `blank` column, and this has neither");
    } else if name.is_none() && blanks.iter().any(|other| other.name != blanks[0].name) {
        bail!("{file}: it has several blanks ({names}): choose one with --blank, or see `reticle lot`");
    }
    let Some(place) = name.map_or(Some(0), |name| find_blank(&blanks, name)) else {
        bail!("{file}: it has no sample `{}` (see --blank); it has {names}", name.unwrap_or_default());
    };
    let mut chosen = Inspection { defects: Vec::new(), ids: Vec::new(), ..blanks[place].clone() };
    // A sample that was inspected twice has the defects of both runs.
    for run in blanks.iter().filter(|run| run.name.to_lowercase() == blanks[place].name.to_lowercase()) {
        chosen.defects.extend(&run.defects);
        chosen.ids.extend(run.ids.iter().cloned());
    }
    Ok(chosen)
}

/// A CSV or a KLARF, known by its content, with at least one blank. No defect may lie further out than `half`.
fn read_file(source: &Source, grid: &Grid, size: Size, half: f64) -> Result<Vec<Inspection>> {
    let text = plain_text(source);
    let mut blanks =
        if klarf::is_klarf(&text) { read_klarf(&text, size, half) } else { read_csv(&text, grid, size, half) }?;
    let file = Path::new(source.name.strip_suffix(".gz").unwrap_or(&source.name));
    for blank in blanks.iter_mut().filter(|blank| !blank.is_named) {
        blank.name = file.file_stem().unwrap_or_default().to_string_lossy().into();
    }
    Ok(blanks)
}

fn is_within(point: Xy, half: f64) -> bool {
    point.iter().all(|at| at.abs() <= half)
}

/// Why no blank can have this defect, if none can.
fn fault(defect: &Defect, half: f64) -> Option<String> {
    if defect.fwhm <= 0.0 || defect.fwhm.max(defect.height.abs()) > MAX_SIZE_NM {
        return Some(format!("fwhm must be above 0, and neither it nor height above {MAX_SIZE_NM} nm"));
    }
    (!is_within(defect.at, half)).then(|| {
        let [x, y] = defect.at.map(|nm| number(nm / NM_PER_UM, 3));
        let side = BLANK_SIDE / NM_PER_MM;
        format!("({x}, {y}) is outside the blank, which is {side} mm square: positions are in um from its centre")
    })
}

fn is_footer(name: &str) -> bool {
    let letters: String = name.to_lowercase().chars().filter(|letter| letter.is_alphanumeric()).collect();
    letters.is_empty() || FOOTERS.contains(&letters.as_str())
}

/// Refuses a column that was passed over, and seems to hold what no other column gives.
fn require_read(file: &str, sheet: &Sheet<6>) -> Result<()> {
    let lacks = |column: usize| sheet.rows.iter().any(|row| row.cells[column].is_empty() && !is_clean_blank(row));
    for Unread { heading, varies } in &sheet.unread {
        let lower = heading.to_lowercase();
        let has = |parts: &[&str]| parts.iter().any(|part| lower.contains(part));
        let says =
            |words: &[&str]| lower.split(|letter: char| !letter.is_alphabetic()).any(|word| words.contains(&word));
        let is_height = has(&["depth", "amplitude", "peak"]) || says(&["z"]);
        let is_width = has(&["size", "width", "length", "diam", "ø", "radius", "sigma", "extent", "volume"])
            || says(&["w", "d", "r", "dx", "dy", "dia", "area", "sevd", "esd", "nm", "um", "µm", "μm"]);
        let column = if has(&["rotat", "orient", "notch", "mirror"]) {
            bail!(
                "{file}: `{heading}` may say that the map is turned, and is not read: give x and y upright, without it"
            );
        } else if is_height {
            HEIGHT
        } else if is_width {
            FWHM
        } else if *varies && has(&["blank", "plate", "substrate", "sample", "wafer", "serial", "mask"]) {
            NAME
        } else {
            continue;
        };
        if lacks(column) {
            let name = COLUMNS[column].names[0];
            bail!("{file}: is `{heading}` the column `{name}`? Name it so if it is, and remove it if it is not");
        }
    }
    Ok(())
}

/// Refuses lengths without a unit that make sense only in another one.
fn require_units(file: &str, sheet: &Sheet<6>, blanks: &[Inspection], grid: &Grid) -> Result<()> {
    /// One blank among others may have a defect or two at its centre.
    const TOO_MANY_FOR_CHANCE: usize = 3;
    if sheet.has_unit[..2].contains(&false) && sheet.units[0] != sheet.units[1] {
        bail!("{file}: only one of x and y names its unit: name that of both, as in `x (um)`, or in mm");
    }
    // A whole blank in millimetres, from its centre or from a corner.
    let speck = BLANK_SIDE / 1000.0;
    let is_speck = |blank: &Inspection| blank.defects.iter().all(|defect| is_within(defect.at, speck));
    let mut defects = blanks.iter().flat_map(|blank| &blank.defects);
    let all_are = blanks.iter().all(is_speck) && defects.any(|defect| defect.at != [0.0; 2]);
    let one_is = blanks.iter().any(|blank| blank.defects.len() >= TOO_MANY_FOR_CHANCE && is_speck(blank));
    if (all_are || one_is) && sheet.has_unit[..2].contains(&false) && grid.holds([10.0 * speck; 2]) {
        bail!(
            "{file}: every defect of a blank lies within {} um of its centre, as if positions were in mm: name the \
             columns `x (mm)` and `y (mm)`, or `x (um)` and `y (um)`",
            speck / NM_PER_UM
        );
    }
    for (column, least) in [(HEIGHT, LEAST_HEIGHT_NM), (FWHM, LEAST_FWHM_NM)] {
        let sizes = sheet.rows.iter().filter_map(|row| sheet.length(row, column).ok().flatten());
        let most = sizes.map(f64::abs).fold(0.0, f64::max);
        if !sheet.has_unit[column] && most > 0.0 && most < least {
            let name = COLUMNS[column].names[0];
            bail!(
                "{file}: no {name} is above {most}, as if it were in um: name the column `{name} (um)` or `{name} (nm)`"
            );
        }
    }
    Ok(())
}

/// A stray line of text has a name and no position too, and every plan would choose it. So the row must say `none`.
fn is_clean_blank(row: &Row<6>) -> bool {
    let [x, y, ..] = &row.cells;
    x.eq_ignore_ascii_case("none") && (y.is_empty() || y.eq_ignore_ascii_case("none"))
}

fn read_csv(source: &Source, grid: &Grid, size: Size, half: f64) -> Result<Vec<Inspection>> {
    if source.bytes.trim_ascii().is_empty() {
        bail!("{}: the file is empty. For a blank with no defects, give a header row `x,y`", source.name);
    }
    let sheet = Sheet::read(source, COLUMNS)?;
    let is_named = sheet.rows.iter().any(|row| !row.cells[NAME].is_empty());
    let mut blanks = if is_named { Vec::new() } else { vec![Inspection::default()] };
    let mut places = rustc_hash::FxHashMap::default();
    for row in &sheet.rows {
        let [x, y, _, _, id, name] = &row.cells;
        let refuse = |cause: String| Err(sheet.error(row, cause));
        if is_named && name.is_empty() {
            return refuse("this row names no blank, and others do: fill in the `blank` column".into());
        } else if is_named && is_footer(name) {
            return refuse(format!("`{name}` is no name of a blank: remove the row, or rename the blank"));
        } else if is_named && x.is_empty() && y.is_empty() {
            return refuse(format!(
                "`{name}` has no position: remove the row, or write `none` for x if it is a blank without defects"
            ));
        }
        let next = places.len();
        let place = *places.entry(name.to_lowercase()).or_insert(next);
        if place == MAX_BLANKS {
            return refuse(format!("there are more than the limit of {MAX_BLANKS} blanks"));
        } else if place == blanks.len() {
            blanks.push(Inspection { name: name.clone(), is_named, ..Inspection::default() });
        }
        if is_clean_blank(row) {
            continue;
        }
        let defect = Defect {
            at: [sheet.required_length(row, 0)?, sheet.required_length(row, 1)?],
            height: sheet.length(row, HEIGHT)?.unwrap_or(size.height),
            fwhm: sheet.length(row, FWHM)?.unwrap_or(size.fwhm),
        };
        if let Some(cause) = fault(&defect, half) {
            return refuse(cause);
        } else if sheet.length(row, HEIGHT)? == Some(0.0) {
            return refuse("a height of 0 would do no harm: if it was not measured, leave the cell empty".into());
        }
        blanks[place].add(Some(id.clone()).filter(|id| !id.is_empty()), defect);
    }
    require_read(&source.name, &sheet)?;
    require_units(&source.name, &sheet, &blanks, grid)?;
    Ok(blanks)
}

fn read_klarf(source: &Source, size: Size, half: f64) -> Result<Vec<Inspection>> {
    let file = &source.name;
    let samples = klarf::parse(file, &source.bytes)?;
    if samples.is_empty() {
        bail!("{file}: it has no WaferRecord");
    } else if samples.len() > MAX_BLANKS {
        bail!("{file}: there are more than the limit of {MAX_BLANKS} samples");
    }
    let inspection = |sample: klarf::Sample| {
        let mut blank = Inspection { is_named: !sample.id.is_empty(), name: sample.id, ..Inspection::default() };
        for klarf::Defect { id, at, width } in sample.defects {
            blank.add(id, Defect { at, height: size.height, fwhm: width.unwrap_or(size.fwhm) });
        }
        match blank.defects.iter().zip(&blank.ids).find_map(|(defect, id)| fault(defect, half).zip(Some(id))) {
            Some((cause, id)) => bail!("{file}: defect {id} of `{}`: {cause}", blank.name),
            None => Ok(blank),
        }
    };
    samples.into_iter().map(inspection).collect()
}
