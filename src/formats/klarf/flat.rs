//! KLARF 1.1 and 1.2: statements that end in `;`, in microns.

use super::tokens::Token;
use super::{Columns, Draft, Reader};
use crate::error::Result;

/// Keywords whose loss in another statement would hide or move defects.
const VITAL: [&str; 5] = ["DefectList", "WaferID", "OrientationMarkLocation", "CoordinatesMirrored", "DieOrigin"];

/// Returns the nanometres in the file's unit.
pub fn read(reader: &mut Reader) -> Result<f64> {
    let first = reader.tokens.next()?;
    if !first.is("FileVersion") {
        return Err(reader.tokens.error(first, "a KLARF starts with `FileVersion` or `Record FileRecord`"));
    }
    let version = reader.tokens.until(";")?.iter().take(3).map(|part| part.text()).collect::<Vec<_>>().join(".");
    if !["1.0", "1.1", "1.2"].contains(&version.as_str()) {
        return Err(reader.tokens.error(first, format!("KLARF {version} is not supported; 1.1, 1.2 and 1.8 are")));
    }
    let (mut sample, mut is_named) = (Draft::default(), false);
    let mut spec: Option<(Columns, Vec<Token>)> = None;
    let mut summary_spec: Vec<Token> = Vec::new();
    while !reader.tokens.at_end() && !reader.tokens.next_is("EndOfFile") {
        let keyword = reader.tokens.next()?;
        if keyword.number().is_some() {
            return Err(reader.tokens.error(keyword, "this row is in no list: put `DefectList` before it"));
        } else if keyword.is("DefectList") {
            while !reader.tokens.take(";") {
                let Some((columns, layout)) = &spec else {
                    return Err(reader.tokens.error(keyword, "no DefectRecordSpec comes before this DefectList"));
                };
                let cells = cells(reader, layout)?;
                sample.rows.push(reader.row(columns, &cells, sample.frame)?);
            }
        } else if !keyword.is(";") {
            let values = reader.tokens.until(";")?;
            if let Some(&lost) = values.iter().find(|value| VITAL.iter().any(|word| value.is(word))) {
                return Err(reader.tokens.error(lost, format!("the statement before this {} has no `;`", lost.text())));
            } else if keyword.is("DefectRecordSpec") {
                let names = values.get(1..).unwrap_or_default();
                if values.first().and_then(|count| count.number()) != Some(names.len() as f64) {
                    return Err(reader
                        .tokens
                        .error(keyword, format!("this names {} columns, but not that count", names.len())));
                }
                spec = Some((reader.columns(keyword, names)?, names.to_vec()));
            } else if keyword.is("SummarySpec") {
                summary_spec = values.into_iter().skip(1).collect();
            } else if keyword.is("SummaryList") {
                let cells = values.iter().zip(summary_spec.iter().cycle());
                let counts = cells.filter(|(_, name)| name.is("NDEFECT")).filter_map(|(count, _)| count.number());
                sample.summary = Some((keyword, counts.sum()));
            } else if keyword.is("WaferID") {
                // Each sample starts with the settings of the one before.
                if std::mem::replace(&mut is_named, true) {
                    let next = Draft { frame: sample.frame, ..Draft::default() };
                    reader.samples.push(std::mem::replace(&mut sample, next));
                }
                sample.id = values.first().map(|id| id.text()).unwrap_or_default();
            } else {
                reader.setting(&mut sample.frame, keyword, &values)?;
            }
        }
    }
    reader.expect_end()?;
    reader.samples.push(sample);
    Ok(1000.0)
}

/// One token for each column. An image list is a count and then two tokens for each image.
fn cells<'a>(reader: &mut Reader<'a>, names: &[Token]) -> Result<Vec<Token<'a>>> {
    let mut cells: Vec<Token> = Vec::with_capacity(names.len());
    let next = |reader: &mut Reader<'a>| {
        let token = reader.tokens.next()?;
        if token.is(";") {
            return Err(reader
                .tokens
                .error(token, "the list ends in the middle of a defect: do the columns match the rows?"));
        }
        Ok(token)
    };
    let mut no_images = None;
    for name in names {
        let is_list = name.is("IMAGELIST");
        // Some tools leave the list out when IMAGECOUNT is 0.
        if let Some(count) = no_images.filter(|_| is_list && !reader.tokens.next_is("0")) {
            cells.push(count);
            continue;
        }
        let cell = next(reader)?;
        no_images = (name.is("IMAGECOUNT") && cell.is("0")).then_some(cell);
        if is_list {
            let images = reader.tokens.number_of(cell, "IMAGELIST")? as u64;
            (0..images.saturating_mul(2)).try_for_each(|_| next(reader).map(drop))?;
        }
        cells.push(cell);
    }
    Ok(cells)
}
