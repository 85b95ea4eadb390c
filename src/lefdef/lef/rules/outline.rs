//! The rules on the short edges of an outline, and on the vias of wide metal.

use super::words::Words;
use crate::geom::Coord;

/// No rule is taken to count more edges or cuts than this.
const MOST_COUNTED: f64 = 64.0;

/// Which runs of short edges a [`MinStep`] forbids.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Runs {
    LongerThan(usize),
    /// Those of two edges or more, where the outline turns a convex corner or a concave one.
    AtCorners {
        convex: bool,
    },
}

/// An edge is *short* if it is under `length`.
#[derive(Debug, Clone)]
pub struct MinStep {
    pub length: Coord,
    pub runs: Option<Runs>,
    /// A run that is no longer than this in all is allowed.
    pub length_sum: Coord,
    pub except_rectangles: bool,
    /// The least lengths of a short edge's two neighbours, the smaller first.
    pub adjacent: [Coord; 2],
    /// `adjacent` holds only at a convex corner between two concave ones, or at a concave one between two convex ones.
    pub adjacent_at_convex: Option<bool>,
    /// The least length of an edge between two short ones.
    pub between: Coord,
    pub except_same_corners: bool,
    /// The least width of a line end beside a short edge.
    pub end_beside: Coord,
    /// The least width of a line end between two short edges.
    pub end_between: Coord,
}

impl MinStep {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let adjacent = words.list_after("MINADJACENTLENGTH").unwrap_or_default();
        let mut rule = Self {
            length: words.after("MINSTEP")?,
            runs: None,
            length_sum: words.after("LENGTHSUM").unwrap_or(0),
            except_rectangles: words.flag("EXCEPTRECTANGLE"),
            adjacent: [adjacent.iter().min(), adjacent.iter().max()].map(|length| length.copied().unwrap_or(0)),
            adjacent_at_convex: words
                .flag("CONVEXCORNER")
                .then_some(true)
                .or(words.flag("CONCAVECORNER").then_some(false)),
            between: words.after("MINBETWEENLENGTH").unwrap_or(0),
            except_same_corners: words.flag("EXCEPTSAMECORNERS"),
            end_beside: words.after("NOADJACENTEOL").unwrap_or(0),
            end_between: words.after("NOBETWEENEOL").unwrap_or(0),
        };
        rule.runs = if let Some(edges) = words.number_after("MAXEDGES") {
            Some(Runs::LongerThan(edges.min(MOST_COUNTED) as usize))
        } else if words.flag("STEP") {
            // OpenROAD takes every run for a step.
            Some(Runs::LongerThan(0))
        } else if words.flag("INSIDECORNER") {
            Some(Runs::AtCorners { convex: false })
        } else {
            (words.flag("OUTSIDECORNER") || rule.longest_neighbour() == 0).then_some(Runs::AtCorners { convex: true })
        };
        Some(rule)
    }

    /// The most that it asks of an edge beside a short one.
    pub fn longest_neighbour(&self) -> Coord {
        self.adjacent[1].max(self.between).max(self.end_beside).max(self.end_between)
    }
}

/// A via on metal that is wider than `width` has several cuts.
#[derive(Debug, Clone)]
pub struct MinimumCut {
    /// How many, for the cuts of one class or of any.
    pub counts: Vec<(Option<String>, usize)>,
    pub width: Coord,
    /// Cuts count together if they lie nearer to each other than this.
    pub within: Option<Coord>,
    /// Whether it holds for the cuts below, and for those above.
    pub sides: [bool; 2],
    /// A length and a distance. It then holds for the vias that lie so near to wide metal which is longer, and not on it.
    pub near_long: Option<[Coord; 2]>,
}

impl MinimumCut {
    pub(super) fn read(words: &mut Words) -> Option<Self> {
        let count = |number: f64| number.min(MOST_COUNTED) as usize;
        let mut counts = Vec::from_iter(words.number_after("MINIMUMCUT").map(|number| (None, count(number))));
        while let Some(class) = words.name_after("CUTCLASS") {
            counts.push((Some(class.clone()), count(words.number_behind(&class)?)));
        }
        let within = if words.is_before("WITHIN", "LENGTH") { words.after("WITHIN") } else { None };
        let near_long = match words.after("LENGTH") {
            Some(length) => Some([length, words.after("WITHIN")?]),
            None => None,
        };
        let sides = [!words.flag("FROMABOVE"), !words.flag("FROMBELOW")];
        let rule = Self { counts, width: words.after("WIDTH")?, within, sides, near_long };
        (!rule.counts.is_empty() && !words.has("AREA")).then_some(rule)
    }
}
