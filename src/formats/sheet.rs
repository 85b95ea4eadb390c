//! Tables as people and spreadsheets save them: any common separator, decimal commas, titles, comments, empty rows.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::source::{Source, Span, decode};

const SEPARATORS: [u8; 5] = *b",;\t| ";
/// The header must be among this many first rows.
const MAX_TITLE_ROWS: usize = 200;
const MAX_ROWS: usize = 10_000_000;

/// A column to look for.
pub struct Column {
    /// Its spellings, in lower case and without spaces or underscores. The first is the one that messages use.
    pub names: &'static [&'static str],
    pub required: bool,
    /// For a length, the nanometres in its unit where the header names none.
    pub unit: Option<f64>,
}

pub struct Row<const N: usize> {
    span: Span,
    /// Trimmed, in the order of the columns asked for. Empty where the table lacks one.
    pub cells: [String; N],
}

/// A column that was not asked for, and has values.
pub struct Unread {
    pub heading: String,
    /// Whether they are not all the same.
    pub varies: bool,
}

pub struct Sheet<const N: usize> {
    source: Source,
    pub rows: Vec<Row<N>>,
    pub unread: Vec<Unread>,
    /// For each column, whether the header names its unit.
    pub has_unit: [bool; N],
    /// The lines above the header.
    title: Range<usize>,
    names: [&'static str; N],
    /// In nanometres.
    pub units: [f64; N],
    /// Whether some length can only be read with a decimal comma, and whether some has a decimal point.
    has_decimal_comma: bool,
    has_decimal_point: bool,
    separator: u8,
}

/// The text in UTF-8 or Latin-1, with no byte-order mark and with `\n` at each line's end.
pub fn plain_text(source: &Source) -> Source {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = source.bytes[2..].as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16_lossy(&units).into_bytes()
    };
    let mut bytes = match source.bytes.first_chunk() {
        Some([0xFF, 0xFE]) => utf16(u16::from_le_bytes),
        Some([0xFE, 0xFF]) => utf16(u16::from_be_bytes),
        _ => source.bytes[source.text_start()..].to_vec(),
    };
    bytes.dedup_by(|next, kept| *kept == b'\r' && *next == b'\n' && std::mem::replace(kept, b'\n') == b'\r');
    bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    Source::new(source.name.clone(), bytes)
}

/// The rows that hold something, from byte `start` on, each with its first line.
fn records(source: &Source, start: usize, separator: u8) -> impl Iterator<Item = (Span, Vec<String>)> {
    let bytes = &source.bytes[start..];
    let reader = csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(bytes);
    // Bytes in memory with rows of any length leave the reader nothing to fail on.
    reader.into_byte_records().flatten().filter_map(move |record| {
        let before = record.position().map_or(0, |position| position.byte() as usize);
        let first = before + bytes[before..].iter().take_while(|&&byte| byte == b'\n').count();
        let end = memchr::memchr(b'\n', &bytes[first..]).map_or(bytes.len(), |length| first + length);
        let cell = |cell| {
            let text = decode(cell);
            let text = text.trim();
            // The reader sees quotes only right after a separator.
            let padded = cell.starts_with(b" ");
            text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|_| padded).unwrap_or(text).to_owned()
        };
        let cells: Vec<String> = record.iter().map(cell).filter(|cell| separator != b' ' || !cell.is_empty()).collect();
        cells.iter().any(|cell| !cell.is_empty()).then(|| (Span::new(start + first, start + end), cells))
    })
}

fn letters(cell: &str) -> String {
    cell.to_lowercase().chars().filter(|letter| letter.is_alphanumeric()).collect()
}

/// The nanometres in the unit of a header cell such as `X (mm)`, if the cell names `column`.
fn heading(cell: &str, column: &Column) -> Option<f64> {
    let word = letters(cell);
    column.names.iter().find_map(|name| match (word.strip_prefix(name)?, column.unit) {
        ("", unit) => Some(unit.unwrap_or(1.0)),
        ("nm", Some(_)) => Some(1.0),
        ("um" | "µm" | "μm" | "micron" | "microns", Some(_)) => Some(1e3),
        ("mm", Some(_)) => Some(1e6),
        _ => None,
    })
}

/// Whether a number's comma could be one between thousands, as in `1,234`.
fn could_be_grouped(text: &str) -> bool {
    text.trim_start_matches(['+', '-'])
        .split_once(',')
        .is_some_and(|(whole, rest)| (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3)
}

/// Takes the marks between thousands out of numbers. A comma or a point is one only if some number has both.
fn ungroup(cells: Vec<&mut String>) {
    let first_of_both = |cell: &&mut String| Some(if cell.find(',')? < cell.find('.')? { ',' } else { '.' });
    let mark = cells.iter().find_map(first_of_both);
    let is_mark = |letter: char| letter.is_whitespace() || Some(letter) == mark;
    let digits = |group: &str| group.chars().take_while(char::is_ascii_digit).count();
    for cell in cells {
        let mut groups = cell.trim_start_matches(['+', '-']).split(is_mark);
        let leads = groups.next().is_some_and(|first| first.len() == digits(first) && (1..=3).contains(&first.len()));
        if leads && groups.all(|group| digits(group) == 3) {
            cell.retain(|letter| !is_mark(letter));
        }
    }
}

impl<const N: usize> Sheet<N> {
    pub fn read(source: &Source, columns: [Column; N]) -> Result<Self> {
        let source = plain_text(source);
        let names = columns.each_ref().map(|column| column.names[0]);
        let required = || columns.iter().filter(|column| column.required);
        let is_header =
            |cells: &[String]| required().all(|column| cells.iter().any(|cell| heading(cell, column).is_some()));
        // A title may hold a stray quote, so each line is tried on its own.
        let starts = [0].into_iter().chain(memchr::memchr_iter(b'\n', &source.bytes).map(|end| end + 1));
        let headers = SEPARATORS
            .into_iter()
            .flat_map(|separator| starts.clone().take(MAX_TITLE_ROWS).map(move |start| (start, separator)));
        let found = headers.filter_map(|(start, separator)| {
            let (span, cells) = records(&source, start, separator).next()?;
            is_header(&cells).then_some((span, cells, separator))
        });
        // Above a true header there may be a comment that reads like one.
        let Some((span, mut header, separator)) = found.min_by_key(|(span, ..)| source.slice(*span).starts_with(b"#"))
        else {
            let names: Vec<String> = required().map(|column| format!("`{}`", column.names[0])).collect();
            return Err(source.error(Span::at(0), format!("no header row names the columns {}", names.join(" and "))));
        };
        if separator == b' ' && header[0] == "#" {
            header.remove(0);
        }
        let (mut places, mut units) = ([None; N], [1.0; N]);
        for (place, cell) in header.iter().enumerate() {
            for (index, column) in columns.iter().enumerate() {
                if let Some(unit) = heading(cell, column) {
                    units[index] = unit;
                    if places[index].replace(place).is_some() {
                        return Err(source.error(span, format!("two columns are named `{}`", names[index])));
                    }
                }
            }
        }
        for (column, _) in columns.iter().zip(places).filter(|(column, place)| place.is_none() && column.unit.is_some())
        {
            // Passing over `height (A)` would quietly give every row the default.
            if let Some(cell) = header.iter().find(|cell| cell.to_lowercase().contains(column.names[0])) {
                return Err(source.error(
                    span,
                    format!("is `{cell}` the column `{}`? Name it so, with nm, um or mm", column.names[0]),
                ));
            }
        }

        let mut rows: Vec<Row<N>> = Vec::new();
        // Up to two values of each other column.
        let mut others = vec![Vec::new(); header.len()];
        let mut usual_cells = 0;
        for (span, mut cells) in records(&source, span.start, separator).skip(1) {
            if cells.iter().any(|cell| cell.contains('\n'))
                && memchr::memchr_iter(b'"', &source.bytes[span.start..]).count() % 2 == 1
            {
                return Err(source.error(span, "a quote in this row is never closed"));
            }
            // `#N/A` and `#7` can start a row of data, so a comment has a space after its `#`, or is one cell.
            let line = source.slice(span).trim_ascii_start();
            if line.starts_with(b"# ") || (line.starts_with(b"#") && cells.len() == 1) || cells == header {
                continue;
            } else if cells.iter().skip(header.len()).any(|cell| !cell.is_empty()) {
                let cause = "this row has more cells than the header (decimal commas need `;` between cells)";
                return Err(source.error(span, cause));
            } else if cells.len() < usual_cells && span.end == source.bytes.len() {
                let cause = "the file ends in the middle of this row, as if cut short: copy it again, or end the line";
                return Err(source.error(span, cause));
            } else if rows.len() == MAX_ROWS {
                return Err(source.error(span, format!("there are more than the limit of {MAX_ROWS} rows")));
            }
            usual_cells = cells.len();
            let mut take = |place: Option<usize>| Some(std::mem::take(cells.get_mut(place?)?));
            rows.push(Row { span, cells: places.map(|place| take(place).unwrap_or_default()) });
            for (seen, cell) in others.iter_mut().zip(cells) {
                if seen.len() < 2 && !cell.is_empty() && !seen.contains(&cell) {
                    seen.push(cell);
                }
            }
        }
        let cells = rows.iter_mut().flat_map(|row| row.cells.iter_mut().zip(&columns));
        ungroup(cells.filter(|(_, column)| column.unit.is_some()).map(|(cell, _)| cell).collect());
        let lengths =
            || rows.iter().flat_map(|row| row.cells.iter().zip(&columns)).filter(|(_, column)| column.unit.is_some());
        let has_decimal_comma = lengths().any(|(cell, _)| cell.contains(',') && !could_be_grouped(cell));
        let has_decimal_point = lengths().any(|(cell, _)| cell.contains('.'));
        let has_unit = std::array::from_fn(|index| {
            places[index].is_some_and(|place| !columns[index].names.contains(&letters(&header[place]).as_str()))
        });
        let others = header.into_iter().zip(others).filter(|(_, seen)| !seen.is_empty());
        let unread = others.map(|(heading, seen)| Unread { heading, varies: seen.len() > 1 }).collect();
        let title = 0..span.start;
        Ok(Self {
            source,
            rows,
            unread,
            has_unit,
            title,
            names,
            units,
            has_decimal_comma,
            has_decimal_point,
            separator,
        })
    }

    pub fn title(&self) -> String {
        decode(&self.source.bytes[self.title.clone()]).into_owned()
    }

    pub fn error(&self, row: &Row<N>, cause: impl Into<String>) -> Error {
        self.source.error(row.span, cause)
    }

    /// A length in nanometres, unless its cell is empty.
    pub fn length(&self, row: &Row<N>, column: usize) -> Result<Option<f64>> {
        let (text, name) = (&row.cells[column], self.names[column]);
        if text.is_empty() {
            return Ok(None);
        }
        // A table that needs `;` between its cells is one that has decimal commas.
        let comma_is_decimal = (self.has_decimal_comma || self.separator == b';') && !self.has_decimal_point;
        if text.contains(',') && !comma_is_decimal {
            let cause = format!(
                "{name} is `{text}`, and its comma could be a decimal mark or mark thousands: write all numbers with a decimal point only"
            );
            return Err(self.error(row, cause));
        }
        let value =
            text.replace(',', ".").replace('\u{2212}', "-").parse::<f64>().map(|value| value * self.units[column]);
        match value {
            Ok(value) if value.is_finite() => Ok(Some(value)),
            _ => Err(self.error(row, format!("{name} is `{text}`, which is not a number"))),
        }
    }

    pub fn required_length(&self, row: &Row<N>, column: usize) -> Result<f64> {
        self.length(row, column)?
            .ok_or_else(|| self.error(row, format!("this row has no number for {}", self.names[column])))
    }
}
