//! The rules of a cut layer.

use super::words::Words;
use crate::geom::Coord;
use crate::source::Span;

#[derive(Debug, Clone)]
pub struct CutClass {
    pub name: String,
    /// The shorter and the longer side.
    pub size: [Coord; 2],
}

impl CutClass {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let (name, width) = (words.name_after("CUTCLASS")?, words.after("WIDTH")?);
        let (length, _) = (words.after("LENGTH").unwrap_or(width), words.flag("CUTS"));
        Some(Self { name, size: [width.min(length), width.max(length)] })
    }
}

#[derive(Debug, Clone)]
pub struct CutSpacing {
    pub spacing: Coord,
    pub between_centres: bool,
    /// Within one net it takes the place of the other rules.
    pub same_net: bool,
    /// It holds only between cuts of one colour.
    pub same_mask: bool,
    /// The other cuts lie on this layer.
    pub layer: Option<String>,
    /// Cuts of one net on the two layers may lie on top of each other.
    pub allows_stacks: bool,
    /// It holds only for a cut with so many others within a distance.
    pub adjacent: Option<(usize, Coord)>,
    /// It holds only for cuts that face each other.
    pub facing_only: bool,
    /// It holds only if a cut has at least this area.
    pub least_area: Option<f64>,
    /// The statement that holds it, unless that is a property.
    pub statement: Option<Span>,
}

impl CutSpacing {
    pub(super) fn read(words: &mut Words, statement: Option<Span>) -> Option<Self> {
        let adjacent = match words.number_after("ADJACENTCUTS") {
            Some(count) => Some((count as usize, words.after("WITHIN")?)),
            None => None,
        };
        // Power is drawn before routing and never judged against itself.
        words.flag("EXCEPTSAMEPGNET");
        Some(Self {
            spacing: words.after("SPACING")?,
            between_centres: words.flag("CENTERTOCENTER"),
            same_net: words.flag("SAMENET"),
            same_mask: words.flag("SAMEMASK"),
            layer: words.name_after("LAYER"),
            allows_stacks: words.flag("STACK"),
            adjacent,
            facing_only: words.flag("PARALLELOVERLAP"),
            least_area: words.area_after("AREA"),
            statement,
        })
    }
}

/// The edge of a cut that faces another: its class, and whether it is a long one.
pub type CutEdge<'a> = (Option<&'a str>, bool);

/// A row or column of a [`CutTable`]: a class, and whether it is for long edges, for short ones or for both.
type Heading = (String, Option<bool>);

/// The spacing between cuts of each two classes.
#[derive(Debug, Clone)]
pub struct CutTable {
    pub same_net: bool,
    pub same_mask: bool,
    /// The other cuts lie on this layer.
    pub layer: Option<String>,
    default: Coord,
    /// A column, a row, and the spacings of cuts that lie diagonally and that face each other.
    entries: Vec<(Heading, Heading, [Coord; 2])>,
}

impl CutTable {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let body = words.rest_after("CUTCLASS")?;
        let default = words.after("DEFAULT").unwrap_or(0);
        let value = |word: &str| if word == "-" { Some(default) } else { words.coord(word) };
        let (mut columns, mut rows) = (Vec::<Heading>::new(), Vec::<(Heading, Vec<Coord>)>::new());
        let mut headings = Vec::<Heading>::new();
        for word in body {
            if let Some(spacing) = value(word) {
                // The heading just before a run of values opens a row, and those before it are the columns.
                rows.extend(headings.pop().map(|heading| (heading, Vec::new())));
                columns.append(&mut headings);
                rows.last_mut()?.1.push(spacing);
            } else if word.eq_ignore_ascii_case("SIDE") || word.eq_ignore_ascii_case("END") {
                headings.last_mut()?.1 = Some(word.eq_ignore_ascii_case("SIDE"));
            } else {
                headings.push((word.into(), None));
            }
        }
        let entries = rows.iter().flat_map(|(row, values)| {
            let pairs = columns.iter().zip(values.chunks_exact(2));
            pairs.map(|(column, pair)| (column.clone(), row.clone(), [pair[0], pair[1]]))
        });
        let entries = entries.collect();
        Some(Self {
            same_net: words.flag("SAMENET"),
            same_mask: words.flag("SAMEMASK"),
            layer: words.name_after("LAYER"),
            default,
            entries,
        })
    }

    pub fn between(&self, one: CutEdge, other: CutEdge, facing: bool) -> Coord {
        let is = |heading: &Heading, (class, long): CutEdge| {
            (class == Some(&heading.0) || heading.0.eq_ignore_ascii_case("ALL"))
                && heading.1.is_none_or(|only| only == long)
        };
        let entries = self.entries.iter().filter(|(column, row, _)| {
            (is(column, one) && is(row, other)) || (self.layer.is_none() && is(column, other) && is(row, one))
        });
        entries.map(|(_, _, spacings)| spacings[usize::from(facing)]).max().unwrap_or(self.default)
    }

    pub fn greatest(&self) -> Coord {
        self.entries.iter().flat_map(|(_, _, spacings)| *spacings).fold(self.default, Coord::max)
    }
}

/// How far metal reaches past a cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Overhang {
    /// One on two opposite sides, and the other on the other two.
    Either([Coord; 2]),
    /// Past the cut's short edges, and past its long ones.
    EndAndSide([Coord; 2]),
    /// At the end of a line that is narrower than `width`.
    LineEnd { width: Coord, overhang: Coord },
}

/// A cut meets one of the rules of its class that have the greatest `least_width` that its metal has.
#[derive(Debug, Clone)]
pub struct Enclosure {
    pub class: Option<String>,
    /// Whether it holds for the metal below, and for that above.
    pub sides: [bool; 2],
    pub overhang: Overhang,
    pub least_width: Coord,
}

impl Enclosure {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let class = words.name_after("CUTCLASS");
        let overhang = if words.flag("EOL") {
            let values = words.list_from(Some("EOL"));
            Overhang::LineEnd { width: *values.first()?, overhang: *values.get(1)? }
        } else if let Some(end) = words.after("END") {
            Overhang::EndAndSide([end, words.after("SIDE")?])
        } else {
            Overhang::Either(*words.list_from(None).first_chunk()?)
        };
        let sides = [!words.flag("ABOVE"), !words.flag("BELOW")];
        Some(Self { class, sides, overhang, least_width: words.after("WIDTH").unwrap_or(0) })
    }
}
