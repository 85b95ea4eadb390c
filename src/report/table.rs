//! One table, as text, HTML or CSV.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write;

use super::escape;
use crate::error::{Error, Result};
use crate::geom::Rect;

#[derive(Debug, Clone, Default)]
pub struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    /// What the page's script must know of a row, by its index.
    attributes: BTreeMap<usize, String>,
}

impl Table {
    /// A table with these column names. `Table::default()` has no header.
    pub fn new(header: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { header: header.into_iter().map(|name| name.to_string()).collect(), ..Self::default() }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl ToString>) -> &mut Self {
        self.rows.push(cells.into_iter().map(|cell| cell.to_string()).collect());
        self
    }

    /// On a page, the last row leads to `place` in the [measured](super::canvas::Canvas::measured) drawings of `frame`.
    pub fn at(&mut self, frame: &str, place: Rect) -> &mut Self {
        let Rect { left, bottom, right, top } = place;
        self.mark_last(format!(" data-frame=\"{}\" data-place=\"{left} {bottom} {right} {top}\"", escape(frame)))
    }

    /// Adds a row that stands for those left out. Sorting keeps it last.
    pub fn rest(&mut self, cells: impl IntoIterator<Item = impl ToString>) -> &mut Self {
        self.row(cells).mark_last(" class=\"rest\"".into())
    }

    fn mark_last(&mut self, attributes: String) -> &mut Self {
        self.attributes.extend(self.rows.len().checked_sub(1).map(|last| (last, attributes)));
        self
    }

    /// Adds a row of a name and its value.
    pub fn fact(&mut self, name: &str, value: impl ToString) -> &mut Self {
        self.row([name.to_owned(), value.to_string()])
    }

    fn lines(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.header).filter(|header| !header.is_empty()).chain(&self.rows)
    }

    fn numeric_columns(&self) -> Vec<bool> {
        let columns = self.lines().map(Vec::len).max().unwrap_or(0);
        let numeric =
            |cell: &String| cell.is_empty() || cell == "-" || cell.trim_end_matches('%').parse::<f64>().is_ok();
        (0..columns).map(|column| self.rows.iter().filter_map(|row| row.get(column)).all(numeric)).collect()
    }

    /// Aligned columns for a terminal, numbers to the right.
    pub fn text(&self) -> String {
        let numeric = self.numeric_columns();
        let widest =
            |column| self.lines().filter_map(|row| row.get(column)).map(|cell: &String| cell.chars().count()).max();
        let widths: Vec<usize> = (0..numeric.len()).map(|column| widest(column).unwrap_or(0)).collect();
        let mut text = String::new();
        for row in self.lines() {
            let mut line = String::new();
            for ((cell, &width), &numeric) in row.iter().zip(&widths).zip(&numeric) {
                let padding = " ".repeat(width - cell.chars().count());
                let _ = if numeric { write!(line, "{padding}{cell}  ") } else { write!(line, "{cell}{padding}  ") };
            }
            text += line.trim_end();
            text.push('\n');
        }
        text
    }

    pub fn html(&self) -> String {
        let numeric = self.numeric_columns();
        let mut html = String::from("<div class=\"scroll\"><table>\n");
        for (index, row) in self.lines().enumerate() {
            let index = index.checked_sub(usize::from(!self.header.is_empty()));
            let tag = if index.is_some() { "td" } else { "th" };
            let attributes = index.and_then(|index| self.attributes.get(&index));
            let _ = write!(html, "<tr{}>", attributes.map_or("", String::as_str));
            for (cell, &numeric) in row.iter().zip(&numeric) {
                let class = if numeric { " class=\"number\"" } else { "" };
                let _ = write!(html, "<{tag}{class}>{}</{tag}>", escape(cell));
            }
            html += "</tr>\n";
        }
        html + "</table></div>\n"
    }

    pub fn csv(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut csv = CsvStream::new(&mut bytes);
        self.lines().for_each(|row| csv.row(row));
        csv.finish().map_err(|error| Error::new(format!("cannot make the CSV: {error}")))?;
        Ok(bytes)
    }
}

/// A CSV that is too long to hold. The first failure is kept for [`CsvStream::finish`].
pub struct CsvStream<'a>(std::io::Result<csv::Writer<&'a mut dyn std::io::Write>>);

impl<'a> CsvStream<'a> {
    pub fn new(out: &'a mut dyn std::io::Write) -> Self {
        Self(Ok(csv::Writer::from_writer(out)))
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) {
        if let Ok(writer) = &mut self.0
            && let Err(error) = cells
                .into_iter()
                .try_for_each(|cell| writer.write_field(&*inert(cell.as_ref())))
                .and_then(|()| writer.write_record(None::<&str>))
        {
            self.0 = Err(error.into());
        }
    }

    pub fn finish(self) -> std::io::Result<()> {
        self.0?.flush()
    }
}

/// Keeps a spreadsheet from running a cell as a formula.
fn inert(cell: &str) -> Cow<'_, str> {
    let formula = cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
    if formula { format!("'{cell}").into() } else { cell.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_in_every_rendering() {
        let mut table = Table::new(["name", "y"]);
        table.row(["=a<b>", "-1.5"]).row(["c,d", "10"]);
        assert_eq!(table.text(), "name      y\n=a<b>  -1.5\nc,d      10\n");
        assert_eq!(table.csv().unwrap(), b"name,y\n'=a<b>,-1.5\n\"c,d\",10\n");
        assert!(table.html().contains("<td>=a&lt;b&gt;</td>"));
    }
}
