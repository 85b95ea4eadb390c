//! KLARF inspection results: versions 1.1 and 1.2, which are flat statements, and 1.8, which is nested records.

mod flat;
mod nested;
mod tokens;

#[cfg(test)]
mod tests;

use crate::error::Result;
use crate::source::Source;
use tokens::{Token, Tokens};

const MAX_DEFECTS: usize = 10_000_000;

/// One wafer or blank.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    pub id: String,
    pub defects: Vec<Defect>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Defect {
    pub id: Option<String>,
    /// In nanometres from the sample's centre, with its orientation mark down.
    pub at: [f64; 2],
    /// The greatest of its sizes in nanometres, if it has one above 0.
    pub width: Option<f64>,
}

/// Whether the file starts as a KLARF does.
pub fn is_klarf(source: &Source) -> bool {
    let mut tokens = Tokens::new(source);
    tokens.next_is("FileVersion") || (tokens.take("Record") && tokens.next_is("FileRecord"))
}

/// Reads any bytes without a panic, in time and memory that grow only with their number.
pub fn parse(name: &str, bytes: &[u8]) -> Result<Vec<Sample>> {
    // Text that was pasted from a page has no-break spaces, which would hide a keyword.
    let source = Source::new(name, crate::source::decode(bytes).replace('\u{a0}', " ").into_bytes());
    let mut reader = Reader { tokens: Tokens::new(&source), samples: Vec::new(), rows: 0 };
    let nm_per_unit =
        if reader.tokens.next_is("Record") { nested::read(&mut reader) } else { flat::read(&mut reader) }?;
    reader.samples.iter().map(|sample| sample.located(&reader.tokens, nm_per_unit)).collect()
}

struct Reader<'a> {
    tokens: Tokens<'a>,
    samples: Vec<Draft<'a>>,
    rows: usize,
}

/// What turns a row into a position. It may follow the rows.
#[derive(Debug, Clone, Copy, Default)]
struct Frame {
    pitch: Option<[f64; 2]>,
    centre: Option<[f64; 2]>,
    /// The counter-clockwise quarter turns that bring the orientation mark down.
    turns: Option<u8>,
}

impl Frame {
    fn or(self, outer: Self) -> Self {
        Self {
            pitch: self.pitch.or(outer.pitch),
            centre: self.centre.or(outer.centre),
            turns: self.turns.or(outer.turns),
        }
    }
}

#[derive(Default)]
struct Draft<'a> {
    id: String,
    frame: Frame,
    rows: Vec<Row<'a>>,
    /// The statement that counts its defects, and that count.
    summary: Option<(Token<'a>, f64)>,
}

struct Row<'a> {
    first: Token<'a>,
    id: Option<String>,
    relative: [f64; 2],
    index: [f64; 2],
    width: f64,
    /// What a flat file has set so far. It may set it anew for the next sample.
    frame: Frame,
}

/// Where the cells that matter stand in a row.
struct Columns {
    id: Option<usize>,
    /// XREL, YREL, XINDEX, YINDEX.
    position: [usize; 4],
    sizes: Vec<usize>,
    area: Option<usize>,
    /// Those whose names speak of a height, and of a width.
    heights: Vec<(usize, String)>,
    widths: Vec<(usize, String)>,
}

const POSITION: [&str; 4] = ["XREL", "YREL", "XINDEX", "YINDEX"];

impl<'a> Reader<'a> {
    /// Neither a file that was cut short nor two files joined into one may lose defects.
    fn expect_end(&mut self) -> Result<()> {
        if !self.tokens.take("EndOfFile") {
            let cause = "the file does not end with EndOfFile, so it is truncated and may lack defects: copy it again";
            return Err(self.tokens.error(self.tokens.scan(), cause));
        }
        self.tokens.take(";");
        self.tokens.take("\x1a");
        if self.tokens.at_end() {
            return Ok(());
        }
        let more = self.tokens.next()?;
        Err(self.tokens.error(more, "the file goes on after its end: split it"))
    }

    fn columns(&self, keyword: Token, names: &[Token]) -> Result<Columns> {
        let find = |wanted: &str| names.iter().position(|name| name.is(wanted));
        let mut position = [0; 4];
        for (place, name) in position.iter_mut().zip(POSITION) {
            *place =
                find(name).ok_or_else(|| self.tokens.error(keyword, format!("the defects have no {name} column")))?;
        }
        let named = |parts: &[&str]| {
            let all = names.iter().map(|name| name.text().to_uppercase()).enumerate();
            all.filter(|(_, name)| parts.iter().any(|part| name.contains(part))).collect()
        };
        Ok(Columns {
            id: find("DEFECTID"),
            position,
            sizes: ["XSIZE", "YSIZE", "DSIZE"].into_iter().filter_map(find).collect(),
            area: find("DEFECTAREA"),
            heights: named(&["HEIGHT", "DEPTH", "ZSIZE"]),
            widths: named(&["SIZE", "WIDTH", "DIAMETER", "RADIUS", "FWHM"]),
        })
    }

    /// `cells` has a token for each column.
    fn row(&mut self, columns: &Columns, cells: &[Token<'a>], frame: Frame) -> Result<Row<'a>> {
        self.rows += 1;
        if self.rows > MAX_DEFECTS {
            return Err(self.tokens.error(cells[0], format!("there are more than the limit of {MAX_DEFECTS} defects")));
        }
        let value = |which: usize| self.tokens.number_of(cells[columns.position[which]], POSITION[which]);
        let (relative, index) = ([value(0)?, value(1)?], [value(2)?, value(3)?]);
        if index.iter().any(|index| index.fract() != 0.0) {
            return Err(self
                .tokens
                .error(cells[0], "XINDEX or YINDEX is not a whole number: do the columns match the rows?"));
        }
        let size = |column: usize| match cells[column] {
            cell if cell.is("NA") || cell.is("N") => Ok(0.0),
            cell => self.tokens.number_of(cell, "a size").map(f64::abs),
        };
        let mut width = 0.0_f64;
        for &column in &columns.sizes {
            width = width.max(size(column)?);
        }
        if let Some(column) = columns.area.filter(|_| width == 0.0) {
            width = 2.0 * (size(column)? / std::f64::consts::PI).sqrt();
        }
        let mut unread = columns.heights.iter().chain(columns.widths.iter().filter(|_| width == 0.0));
        if let Some((column, name)) = unread.find(|(column, _)| cells[*column].number().is_some_and(|size| size != 0.0))
        {
            let cause = format!(
                "{name} seems to be a size, and KLARF gives it no meaning: export a CSV with `height` and `fwhm`"
            );
            return Err(self.tokens.error(cells[*column], cause));
        }
        Ok(Row { first: cells[0], id: columns.id.map(|column| cells[column].text()), relative, index, width, frame })
    }

    /// Takes note of a statement or field, if it bears on where defects are.
    fn setting(&self, frame: &mut Frame, name: Token, values: &[Token]) -> Result<()> {
        let pair = || match *values {
            [x, y] => Ok([self.tokens.number_of(x, &name.text())?, self.tokens.number_of(y, &name.text())?]),
            _ => Err(self.tokens.error(name, format!("{} needs two numbers", name.text()))),
        };
        let first = values.first().map(|value| value.text().to_uppercase()).unwrap_or_default();
        let unclear = |cause: &str, advice: &str| {
            Err(self.tokens.error(name, format!("{} {cause}, which tools read differently: {advice}", name.text())))
        };
        if name.is("DiePitch") {
            frame.pitch = Some(pair()?);
        } else if name.is("SampleCenterLocation") {
            frame.centre = Some(pair()?);
        } else if name.is("DieOrigin") && pair()? != [0.0; 2] {
            return unclear("is not zero", "make it 0 0, with SampleCenterLocation measured from die (0, 0)");
        } else if name.is("CoordinatesMirrored") && !["", "NO", "N", "FALSE", "0"].contains(&first.as_str()) {
            return unclear("is set", "export the map as seen from the front");
        } else if (name.is("OrientationInstructions") || name.is("OrientationInstruction")) && first.contains("BACK") {
            return unclear("says BACK", "export the map as seen from the front");
        } else if name.is("OrientationMarkLocation") {
            frame.turns = Some(match (first.as_str(), first.parse::<f64>()) {
                ("DOWN", _) | (_, Ok(0.0 | 360.0)) => 0,
                ("LEFT", _) => 1,
                ("UP", _) | (_, Ok(180.0)) => 2,
                ("RIGHT", _) => 3,
                _ => return unclear(&format!("is `{first}`"), "write DOWN, LEFT, UP or RIGHT"),
            });
        }
        Ok(())
    }
}

impl Draft<'_> {
    fn located(&self, tokens: &Tokens, nm_per_unit: f64) -> Result<Sample> {
        if let Some((summary, stated)) = self.summary.filter(|&(_, stated)| stated > self.rows.len() as f64) {
            let cause =
                format!("this counts {stated} defects, and the file lists only {}: export all", self.rows.len());
            return Err(tokens.error(summary, cause));
        }
        let locate = |row: &Row| {
            let missing =
                |name| tokens.error(row.first, format!("the file gives no {name}, so this defect has no position"));
            let frame = row.frame.or(self.frame);
            let centre = frame.centre.ok_or_else(|| missing("SampleCenterLocation"))?;
            let pitch =
                frame.pitch.or((row.index == [0.0; 2]).then_some([0.0; 2])).ok_or_else(|| missing("DiePitch"))?;
            let at =
                [0, 1].map(|axis| (row.index[axis] * pitch[axis] + row.relative[axis] - centre[axis]) * nm_per_unit);
            if !at.iter().all(|nm| nm.is_finite()) {
                return Err(tokens.error(row.first, "this defect's position is too large to compute"));
            }
            let at = (0..frame.turns.unwrap_or(0)).fold(at, |[x, y], _| [0.0 - y, x]);
            Ok(Defect { id: row.id.clone(), at, width: (row.width > 0.0).then_some(row.width * nm_per_unit) })
        };
        Ok(Sample { id: self.id.clone(), defects: self.rows.iter().map(locate).collect::<Result<_>>()? })
    }
}
