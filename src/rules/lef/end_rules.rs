//! The rules of a LEF layer that a growing line end can break, as windows about the end.

use std::ops::RangeInclusive;

use crate::design::rules::{LayerRules, Length, Spacing};
use crate::geom::{Coord, leg};

/// Further than any two shapes lie apart.
pub const FAR: Coord = 1 << 50;

/// What to make of a rule that holds only under a condition which a window cannot express.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// It always holds. Results are legal, and a lower bound may be too high.
    Strict,
    /// It never holds. A lower bound is true, and results may be illegal.
    Lenient,
    /// As the strict one, with lengths rounded as the router rounds them, so that its own wiring passes.
    Routed,
}

/// A window about a line end, from `behind` its tip to `ahead` of it and `side` to either side.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub behind: Coord,
    pub ahead: Coord,
    pub side: Coord,
    pub bars: Bars,
    /// Its far corners are rounded, as a distance is.
    pub round: bool,
}

/// What must not lie inside a [`Window`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bars {
    FacingEnds,
    Corners,
    Metal,
}

#[derive(Debug, Clone)]
pub struct LefRules {
    pub reading: Reading,
    spacing: Spacing,
    line_width: Coord,
    /// The greatest ENDTOEND spacing, whatever its conditions.
    pub end_to_end: Option<Coord>,
    /// The least gap on one track, where no corners face each other diagonally.
    on_track: Coord,
    windows: Vec<Window>,
}

impl LefRules {
    /// For lines that are `line_width` wide.
    /// If `strict_end_to_end`, ENDTOEND holds between neighbouring tracks even in a rule that has a PARALLELEDGE.
    pub fn of(rules: &LayerRules, line_width: Coord, reading: Reading, strict_end_to_end: bool) -> Self {
        let holds = |is_conditional: bool| !is_conditional || reading != Reading::Lenient;
        let steps = |length: Length| if reading == Reading::Routed { length.nearest } else { length.up };
        let spacing = rules.spacing.clone();
        let mut lef = Self { reading, spacing, line_width, end_to_end: None, on_track: 0, windows: Vec::new() };
        for rule in rules.ends_of_line.iter().filter(|rule| line_width < steps(rule.width)) {
            let end_to_end = rule.end_to_end.map(steps);
            let beside_tracks = strict_end_to_end || rule.parallel_edge.is_none();
            lef.end_to_end = lef.end_to_end.max(end_to_end);
            if holds(!beside_tracks || rule.line_lengths.is_some() || rule.approximate) {
                lef.on_track = lef.on_track.max(end_to_end.unwrap_or(0)).max(steps(rule.spacing));
                // OpenROAD keeps the ENDTOEND of a rule with a PARALLELEDGE on the line's own track only.
                let ahead = end_to_end.filter(|_| beside_tracks).unwrap_or(0).max(steps(rule.spacing));
                lef.windows.push(Window {
                    behind: 1,
                    ahead,
                    side: steps(rule.within),
                    bars: Bars::FacingEnds,
                    round: false,
                });
            }
        }
        for rule in rules.corners.iter().filter(|rule| rule.except_ends.is_none_or(|width| line_width >= steps(width)))
        {
            let (ahead, round) = (rule.at_width(line_width), rule.euclidean);
            let window = Window { behind: 1, ahead, side: ahead, bars: Bars::FacingEnds, round };
            lef.windows.extend(holds(rule.approximate || rule.except_same_net).then_some(window));
        }
        for rule in rules.keep_outs.iter().filter(|rule| line_width < steps(rule.width)) {
            let bars = if rule.corners_only { Bars::Corners } else { Bars::Metal };
            let window = Window {
                behind: steps(rule.behind),
                ahead: steps(rule.ahead),
                side: steps(rule.side),
                bars,
                round: false,
            };
            if holds(rule.approximate || rule.except_within.is_some()) {
                lef.on_track = lef.on_track.max(window.ahead);
                lef.windows.push(window);
            }
        }
        let (spacing, round) = (lef.spacing_from(line_width), reading == Reading::Lenient);
        lef.on_track = lef.on_track.max(spacing);
        lef.windows.push(Window { behind: 0, ahead: spacing, side: spacing, bars: Bars::Metal, round });
        lef
    }

    /// The spacing between a line and metal of this width.
    pub fn spacing_from(&self, width: Coord) -> Coord {
        self.spacing_over(width, if self.reading != Reading::Lenient { FAR } else { 0 })
    }

    /// The same, where the two lie side by side over `run`.
    pub fn spacing_over(&self, width: Coord, run: Coord) -> Coord {
        self.spacing.between([self.line_width, width], run)
    }

    /// Whether the two forbid the same, between lines that lie at any of `sides` from each other.
    pub fn forbids_as(&self, other: &Self, block_width: Coord, mut sides: impl Iterator<Item = Coord>) -> bool {
        let at =
            |lef: &Self, side| (lef.forbidden_gaps(side, 0), lef.forbidden_gaps(side, -1), lef.forbidden_offsets(side));
        self.least_gap(block_width) == other.least_gap(block_width)
            && sides.all(|side| at(self, side) == at(other, side))
    }

    /// The least gap between two lines of one track, where a block must fit too.
    pub fn least_gap(&self, block_width: Coord) -> Coord {
        block_width.max(self.on_track)
    }

    pub fn reach_along(&self) -> Coord {
        self.windows.iter().map(|window| window.ahead.max(window.behind)).max().unwrap_or(0)
    }

    pub fn reach_across(&self) -> Coord {
        self.windows.iter().map(|window| window.side).max().unwrap_or(0)
    }

    fn windows_at(&self, side: Coord) -> impl Iterator<Item = &Window> {
        self.windows.iter().filter(move |window| side < window.side)
    }

    /// The gaps that two facing ends may not have, on lines `side` apart. Overlap is a negative gap, and `gap` is today's.
    pub fn forbidden_gaps(&self, side: Coord, gap: Coord) -> Option<RangeInclusive<Coord>> {
        let ranges = self.windows_at(side).map(|window| {
            let least = if window.bars == Bars::Metal && gap >= 0 { -FAR } else { 1 - window.behind };
            (least, if window.round { leg(window.ahead, side) } else { window.ahead } - 1)
        });
        ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).map(|(least, most)| least..=most)
    }

    /// The offsets that two ends which point the same way may not have, on lines `side` apart.
    pub fn forbidden_offsets(&self, side: Coord) -> Vec<RangeInclusive<Coord>> {
        let windows = || self.windows_at(side).filter(|window| window.bars == Bars::Corners);
        match windows().map(|window| window.ahead.max(window.behind) - 1).max() {
            Some(most) if windows().any(|window| window.behind > 0) => vec![-most..=most],
            Some(most) => vec![-most..=-1, 1..=most],
            None => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAYER: &str = r#"
        SPACING 0.018 ; # SPACING 0.5 ;
        SPACING 0.05 RANGE 0.1 1 ;
        PROPERTY LEF58_SPACING "
          SPACING 0.018 ENDOFLINE 0.025 WITHIN 0.02 ENDTOEND 0.031 PARALLELEDGE 0.025 WITHIN 0.02 ;
          SPACING 0.9 ENDOFLINE 0.01 WITHIN 0.9 ; " ;
        property LEF58_CORNERSPACING "cornerspacing convexcorner width 0 spacing 0.02 width 0.1 spacing 0.3 ;" ;"#;

    fn read(text: &str, strict: bool) -> LefRules {
        LefRules::of(&LayerRules::of_text("ROUTING", text), 18, Reading::Strict, strict)
    }

    #[test]
    fn rules_hold_for_the_lines_that_they_name() {
        let rules = read(LAYER, false);
        assert_eq!((rules.end_to_end, rules.least_gap(9), rules.least_gap(40)), (Some(31), 31, 40));
        assert_eq!([18, 100].map(|width| rules.spacing_from(width)), [18, 50]);
        assert_eq!(rules.forbidden_gaps(18, 50), Some(0..=19));
        assert_eq!(rules.forbidden_gaps(17, 50), Some(-FAR..=19));
        assert_eq!(rules.forbidden_gaps(20, 50), None);
        assert_eq!(read(LAYER, true).forbidden_gaps(18, 50), Some(0..=30));
    }

    #[test]
    fn a_keep_out_bars_the_corners_beside_an_end() {
        let text = "SPACINGTABLE PARALLELRUNLENGTH 0 1 WIDTH 0 0.02 0.02 WIDTH 0.025 0.02 0.072 ;
                    PROPERTY LEF58_EOLKEEPOUT \"EOLKEEPOUT 0.025 EXTENSION 0.04 0.02425 0.048 CORNERONLY ;\" ;";
        let rules = read(text, false);
        assert_eq!([25, 26].map(|width| rules.spacing_from(width)), [20, 72]);
        assert_eq!((rules.forbidden_gaps(24, 99), rules.forbidden_offsets(24)), (Some(-39..=47), vec![-47..=47]));
        assert_eq!((rules.forbidden_gaps(25, 99), rules.forbidden_offsets(25)), (None, vec![]));
    }
}
