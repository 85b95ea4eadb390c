//! The rules on the distance between two pieces of metal.
//!
//! The *run length* of two shapes is how far they face each other. It is negative where they lie diagonally.

use super::words::Words;
use crate::geom::Coord;

/// The most rows of a table.
const MAX_ROWS: usize = 256;

/// A row holds for metal that is wider than `width`, over a run longer than `run_length`.
#[derive(Debug, Clone)]
struct TableRow {
    width: Coord,
    run_length: Option<Coord>,
    /// One for each column.
    spacings: Vec<Coord>,
}

#[derive(Debug, Clone)]
struct Table {
    rows: Vec<TableRow>,
    /// The run length of each column. In a TWOWIDTHS table the columns are the rows.
    run_lengths: Option<Vec<Coord>>,
}

impl Table {
    fn spacing(&self, widths: [Coord; 2], run_length: Coord) -> Coord {
        let row = |width| {
            let holds = |row: &&TableRow| width > row.width && row.run_length.is_none_or(|least| run_length > least);
            self.rows.iter().take_while(holds).count().saturating_sub(1)
        };
        let (row, column) = match &self.run_lengths {
            Some(columns) => {
                (row(widths[0].max(widths[1])), columns.iter().filter(|&&least| run_length > least).count().max(1) - 1)
            }
            None => (row(widths[0]), row(widths[1])),
        };
        self.rows[row].spacings[column]
    }
}

/// A spacing from metal whose width lies in a range.
#[derive(Debug, Clone, Copy)]
struct Range {
    spacing: Coord,
    widths: [Coord; 2],
    /// The range of the other shape's width.
    other_widths: Option<[Coord; 2]>,
}

/// SPACING and SPACINGTABLE together.
#[derive(Debug, Clone, Default)]
pub struct Spacing {
    least: Option<Coord>,
    tables: Vec<Table>,
    ranges: Vec<Range>,
    /// What takes the place of the tables within one net.
    same_net: Option<Coord>,
}

impl Spacing {
    pub(super) fn require(&mut self, spacing: Coord) {
        self.least = self.least.max(Some(spacing));
    }

    pub(super) fn add(&mut self, words: &mut Words) -> Option<()> {
        let spacing = words.after("SPACING")?;
        if let Some(widths) = words.pair_after("RANGE") {
            let other_widths = if words.has("INFLUENCE") { None } else { words.pair_after("RANGE") };
            self.ranges.push(Range { spacing, widths, other_widths });
        } else if words.flag("SAMENET") {
            // Power is drawn before routing and never judged against itself, so PGONLY changes nothing.
            self.same_net = self.same_net.max(Some(spacing).filter(|_| !words.flag("PGONLY")));
        } else if words.len() == 2 {
            self.require(spacing);
        }
        Some(())
    }

    pub(super) fn add_table(&mut self, words: &mut Words) -> Option<()> {
        if ["WRONGDIRECTION", "EXCEPTEOL", "EXCEPTWITHIN"].iter().any(|keyword| words.has(keyword)) {
            return Some(());
        }
        let run_lengths = words.list_after("PARALLELRUNLENGTH");
        if run_lengths.is_none() && !words.flag("TWOWIDTHS") {
            return Some(());
        }
        let mut rows = Vec::new();
        while let Some(values) = words.list_after("WIDTH").filter(|_| rows.len() < MAX_ROWS) {
            let (&width, spacings) = values.split_first()?;
            let mut row = TableRow { width, run_length: None, spacings: spacings.to_vec() };
            if spacings.is_empty() {
                let values = words.list_after("PRL")?;
                (row.run_length, row.spacings) = (Some(*values.first()?), values[1..].to_vec());
            }
            rows.push(row);
        }
        let columns = run_lengths.as_ref().map_or(rows.len(), Vec::len).max(1);
        if rows.iter().any(|row| row.spacings.len() < columns) {
            return None;
        }
        self.require(rows.first()?.spacings[0]);
        self.tables.push(Table { rows, run_lengths });
        Some(())
    }

    /// The spacing that holds without conditions.
    pub fn least(&self) -> Option<Coord> {
        self.least
    }

    pub fn greatest(&self) -> Coord {
        let mut most = self.same_net.max(self.least);
        for row in self.tables.iter().flat_map(|table| &table.rows) {
            most = most.max(row.spacings.iter().copied().max());
        }
        most.max(self.ranges.iter().map(|range| range.spacing).max()).unwrap_or(0)
    }

    /// Between shapes of two nets.
    pub fn between(&self, widths: [Coord; 2], run_length: Coord) -> Coord {
        let within = |[least, most]: [Coord; 2], width| (least..=most).contains(&width);
        let holds = |range: &Range, one, other| {
            within(range.widths, one) && range.other_widths.is_none_or(|range| within(range, other))
        };
        let ranges =
            self.ranges.iter().filter(|range| holds(range, widths[0], widths[1]) || holds(range, widths[1], widths[0]));
        ranges.map(|range| range.spacing).fold(self.in_tables(widths, run_length), Coord::max)
    }

    pub fn within_net(&self, widths: [Coord; 2], run_length: Coord) -> Coord {
        self.same_net.map_or_else(|| self.in_tables(widths, run_length), |own| own.max(self.least.unwrap_or(0)))
    }

    fn in_tables(&self, widths: [Coord; 2], run_length: Coord) -> Coord {
        self.tables.iter().map(|table| table.spacing(widths, run_length)).fold(self.least.unwrap_or(0), Coord::max)
    }
}

/// Wires that run up to within `within` of metal wider than `width` keep `spacing` from each other there.
#[derive(Debug, Clone, Copy)]
pub struct Influence {
    pub width: Coord,
    pub within: Coord,
    pub spacing: Coord,
}

impl Influence {
    pub(super) fn read(words: &mut Words) -> Option<Vec<Self>> {
        words.flag("INFLUENCE");
        let mut rows = Vec::new();
        while let Some(width) = words.after("WIDTH").filter(|_| rows.len() < MAX_ROWS) {
            rows.push(Self { width, within: words.after("WITHIN")?, spacing: words.after("SPACING")? });
        }
        Some(rows)
    }
}

/// Two wires side by side, over a run longer than `run_length`, may not lie at one of `spacings`.
#[derive(Debug, Clone, Copy)]
pub struct TwoWiresForbidden {
    pub spacings: [Coord; 2],
    pub run_length: Coord,
    /// The range of each wire's width.
    widths: [[Coord; 2]; 2],
}

impl TwoWiresForbidden {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let spacings = words.pair_after("TWOWIRESFORBIDDENSPACING")?;
        let (least, most) = (words.after("MINSPANLENGTH")?, words.after("MAXSPANLENGTH")?);
        let exact = ["MINSPANLENGTH", "MAXSPANLENGTH"].map(|keyword| words.flag_behind(keyword, "EXACTSPANLENGTH"));
        let widths = [[least, if exact[0] { least } else { Coord::MAX }], [if exact[1] { most } else { 0 }, most]];
        Some(Self { spacings, run_length: words.after("PRL")?, widths })
    }

    pub fn holds_for(&self, widths: [Coord; 2]) -> bool {
        let fit = |widths: [Coord; 2]| (0..2).all(|i| (self.widths[i][0]..=self.widths[i][1]).contains(&widths[i]));
        fit(widths) || fit([widths[1], widths[0]])
    }
}

/// A wire narrower than `width`, with neighbours within `two_edges` on both sides, may have no wire at one of
/// `spacings` behind such a neighbour, over a run longer than `run_length`.
#[derive(Debug, Clone, Copy)]
pub struct ForbiddenSpacing {
    pub spacings: [Coord; 2],
    pub width: Coord,
    pub run_length: Coord,
    pub two_edges: Coord,
}

impl ForbiddenSpacing {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let spacings = words.pair_after("FORBIDDENSPACING").filter(|_| !words.has("WITHIN"))?;
        let (width, run_length) = (words.after("WIDTH")?, words.after("PRL")?);
        Some(Self { spacings, width, run_length, two_edges: words.after("TWOEDGES")? })
    }
}

/// The spacing between edges that face each other along the layer's direction.
#[derive(Debug, Clone, Copy)]
pub struct WrongWaySpacing {
    pub spacing: Coord,
    /// Shorter edges are exempt.
    pub least_edge: Coord,
    pub run_length: Coord,
}

impl WrongWaySpacing {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let (spacing, _) = (words.after("SPACING")?, words.flag("WRONGDIRECTION"));
        Some(Self {
            spacing,
            least_edge: words.after("NONEOL").unwrap_or(0),
            run_length: words.after("PRL").unwrap_or(0),
        })
    }
}
