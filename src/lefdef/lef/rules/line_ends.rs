//! The rules on line ends and corners. A *line end* is an edge between two convex corners that is under a rule's width.

use super::Length;
use super::words::Words;
use crate::geom::Coord;
use crate::order::Order;

/// Nothing may face a line end within `spacing` ahead and `within` to either side.
#[derive(Debug, Clone, Copy)]
pub struct EndOfLine {
    pub spacing: Length,
    pub width: Length,
    pub within: Length,
    /// Takes the place of `spacing` between two line ends.
    pub end_to_end: Option<Length>,
    pub parallel_edge: Option<ParallelEdge>,
    /// It holds only where the line's length lies in this range.
    pub line_lengths: Option<[Coord; 2]>,
    /// It does not hold between two colours.
    pub same_mask: bool,
    /// It has a condition that a window about a line end cannot express.
    pub approximate: bool,
}

/// The rule holds only where other metal passes within `spacing` of the line's side, up to `behind` its end.
#[derive(Debug, Clone, Copy)]
pub struct ParallelEdge {
    pub spacing: Coord,
    pub behind: Coord,
    pub on_both_sides: bool,
}

impl EndOfLine {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let ([spacing], [width]) = (words.lengths_after("SPACING")?, words.lengths_after("ENDOFLINE")?);
        let [within] = words.lengths_after("WITHIN")?;
        let end_to_end = words.lengths_after("ENDTOEND").map(|[spacing]| spacing);
        // A MINLENGTH after PARALLELEDGE is the other edge's.
        let least = if words.is_before("MINLENGTH", "PARALLELEDGE") { words.after("MINLENGTH") } else { None };
        let line_lengths = least.map(|least| [least, Coord::MAX]).or(words.after("MAXLENGTH").map(|most| [0, most]));
        words.flag("TWOSIDES");
        let parallel_edge = match words.flag("PARALLELEDGE") {
            true => Some(ParallelEdge {
                spacing: *words.list_from(Some("PARALLELEDGE")).first()?,
                behind: words.after("WITHIN")?,
                on_both_sides: words.flag("TWOEDGES"),
            }),
            false => None,
        };
        let approximate = !words.unread().is_empty();
        let same_mask = words.is_before("SAMEMASK", "PARALLELEDGE") && words.flag("SAMEMASK");
        Some(Self { spacing, width, within, end_to_end, parallel_edge, line_lengths, same_mask, approximate })
    }

    pub fn reach(&self) -> Coord {
        let beside = self.parallel_edge.map_or(0, |edge| edge.spacing.max(edge.behind));
        self.end_to_end.map_or(0, |length| length.up).max(self.spacing.up).max(self.within.up).max(beside)
    }
}

/// No other metal, or no corner of it, may lie in a window about a line end.
#[derive(Debug, Clone, Copy)]
pub struct KeepOut {
    pub width: Length,
    pub behind: Length,
    pub side: Length,
    pub ahead: Length,
    pub corners_only: bool,
    /// Metal that reaches between these distances to the side is exempt.
    pub except_within: Option<[Coord; 2]>,
    /// It has a condition that is not modelled.
    pub approximate: bool,
}

impl KeepOut {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let ([width], [behind, side, ahead]) = (words.lengths_after("EOLKEEPOUT")?, words.lengths_after("EXTENSION")?);
        let (corners_only, except_within) = (words.flag("CORNERONLY"), words.pair_after("EXCEPTWITHIN"));
        Some(Self { width, behind, side, ahead, corners_only, except_within, approximate: !words.unread().is_empty() })
    }
}

/// Line ends are drawn longer, and then keep `spacing` from what lies ahead.
#[derive(Debug, Clone)]
pub struct EndExtension {
    pub spacing: Coord,
    /// Only edges that face the line end count.
    pub parallel_only: bool,
    /// The extension of ends under each width, from the narrowest up.
    extensions: Vec<(Coord, Coord)>,
}

impl EndExtension {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let (spacing, mut extensions) = (words.after("EOLEXTENSIONSPACING")?, Vec::new());
        while let Some(width) = words.after("ENDOFLINE") {
            extensions.push((width, words.after("EXTENSION")?));
        }
        extensions.order();
        Some(Self { spacing, parallel_only: words.flag("PARALLELONLY"), extensions })
    }

    /// None if an edge of this length is no line end.
    pub fn at_width(&self, width: Coord) -> Option<Coord> {
        self.extensions.iter().find(|&&(under, _)| width < under).map(|&(_, extension)| extension)
    }

    pub fn reach(&self) -> Coord {
        self.spacing + 2 * self.extensions.iter().map(|&(_, extension)| extension).max().unwrap_or(0)
    }
}

/// Convex corners that face each other lie at least a spacing apart, in x or in y.
#[derive(Debug, Clone)]
pub struct CornerSpacing {
    /// The spacing of metal that is wider than each width.
    spacings: Vec<(Coord, Coord)>,
    /// The distance is taken along the diagonal.
    pub euclidean: bool,
    /// The corners of line ends under this width are exempt.
    pub except_ends: Option<Length>,
    pub except_same_net: bool,
    pub except_same_metal: bool,
    /// It may hold in fewer places than it is kept in.
    pub approximate: bool,
}

impl CornerSpacing {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        if !words.flag("CONVEXCORNER") {
            return None;
        }
        let mut spacings = Vec::new();
        while let Some(width) = words.after("WIDTH") {
            spacings.push((width, words.list_after("SPACING")?.into_iter().max()?));
        }
        let mut rule = Self {
            spacings,
            euclidean: words.flag("CORNERTOCORNER"),
            except_ends: words.lengths_after("EXCEPTEOL").map(|[width]| width),
            except_same_net: words.flag("EXCEPTSAMENET"),
            except_same_metal: words.flag("EXCEPTSAMEMETAL"),
            approximate: false,
        };
        // OpenROAD keeps the rule whatever CORNERONLY says, which is exact if that reaches past the spacing.
        let narrowed = words.after("CORNERONLY").is_some_and(|within| within < rule.at_width(Coord::MAX));
        rule.approximate = narrowed || !words.unread().is_empty();
        (!rule.spacings.is_empty()).then_some(rule)
    }

    pub fn at_width(&self, width: Coord) -> Coord {
        let rows = self.spacings.iter().enumerate().filter(|&(row, &(over, _))| row == 0 || width > over);
        rows.map(|(_, &(_, spacing))| spacing).max().unwrap_or(0)
    }
}
