//! KLARF 1.8: records of fields, lists and other records, in nanometres.

use super::tokens::Token;
use super::{Draft, Frame, Reader, Row};
use crate::error::Result;

const MAX_DEPTH: usize = 32;

/// Returns the nanometres in the file's unit.
pub fn read(reader: &mut Reader) -> Result<f64> {
    reader.tokens.expect("Record")?;
    record(reader, 0)?;
    reader.expect_end()?;
    Ok(1.0)
}

/// Reads what follows `Record`. Returns the defects that no record of a sample has claimed.
fn record<'a>(reader: &mut Reader<'a>, depth: usize) -> Result<Vec<Row<'a>>> {
    let kind = reader.tokens.next()?;
    let id = reader.tokens.until("{")?.first().map(|id| id.text()).unwrap_or_default();
    if depth == 0 && !id.starts_with("1.8") {
        return Err(reader.tokens.error(kind, format!("KLARF `{id}` is not supported; 1.1, 1.2 and 1.8 are")));
    } else if depth > MAX_DEPTH {
        return Err(reader.tokens.error(kind, format!("records are nested deeper than the limit of {MAX_DEPTH}")));
    }
    let first_sample = reader.samples.len();
    let mut own = Draft { id, ..Draft::default() };
    while !reader.tokens.take("}") {
        let keyword = reader.tokens.next()?;
        if keyword.is("Record") {
            own.rows.extend(record(reader, depth + 1)?);
        } else if keyword.is("Field") {
            let name = reader.tokens.next()?;
            reader.tokens.count("the size of a field")?;
            reader.tokens.expect("{")?;
            let values = reader.tokens.until("}")?;
            reader.setting(&mut own.frame, name, &values)?;
        } else if keyword.is("List") {
            let name = reader.tokens.next()?;
            reader.tokens.expect("{")?;
            if name.is("DefectList") { defects(reader, name, &mut own.rows) } else { reader.tokens.skip_group() }?;
        } else {
            return Err(reader
                .tokens
                .error(keyword, format!("expected Record, Field or List, found `{}`", keyword.text())));
        }
    }
    for inner in &mut reader.samples[first_sample..] {
        inner.frame = inner.frame.or(own.frame);
    }
    let holds_sample = !own.rows.is_empty() && (depth == 0 || own.frame.centre.is_some());
    if kind.is("WaferRecord") || holds_sample {
        reader.samples.push(own);
        return Ok(Vec::new());
    }
    own.rows.iter_mut().for_each(|row| row.frame = row.frame.or(own.frame));
    Ok(own.rows)
}

fn defects<'a>(reader: &mut Reader<'a>, list: Token, rows: &mut Vec<Row<'a>>) -> Result<()> {
    reader.tokens.expect("Columns")?;
    reader.tokens.count("the number of columns")?;
    reader.tokens.expect("{")?;
    // Each column is a type and a name.
    let names: Vec<Token> = reader.tokens.until("}")?.into_iter().skip(1).step_by(2).collect();
    let columns = reader.columns(list, &names)?;
    if reader.tokens.take("}") {
        return Ok(());
    }
    reader.tokens.expect("Data")?;
    let (stated, before) = (reader.tokens.count("the number of defects")?, rows.len());
    reader.tokens.expect("{")?;
    while !reader.tokens.take("}") {
        let mut cells = Vec::new();
        let end = loop {
            let token = reader.tokens.next()?;
            if token.is(";") || token.is("}") {
                break token;
            } else if token.is("{") {
                // A cell that is a list, such as `Images 2 { ... }`, counts once.
                cells.pop();
                reader.tokens.skip_group()?;
            } else {
                cells.push(token);
            }
        };
        if cells.len() != names.len() || !end.is(";") {
            let cause = format!("a defect needs {} cells and then `;`, and this one has {}", names.len(), cells.len());
            return Err(reader.tokens.error(cells.first().copied().unwrap_or(end), cause));
        }
        rows.push(reader.row(&columns, &cells, Frame::default())?);
    }
    if rows.len() - before != stated {
        let cause = format!("this list says that it has {stated} defects, and has {}", rows.len() - before);
        return Err(reader.tokens.error(list, cause));
    }
    reader.tokens.expect("}")
}
