//! The rules of a LEF layer that a growing line end can break.
//!
//! A condition that only narrows a rule is left out, which errs on the safe side.

use std::ops::RangeInclusive;

use crate::geom::{Coord, Units};

/// Further than any two shapes lie apart.
pub const FAR: Coord = 1 << 50;

/// Rules that depend on where a line ends, and that nothing here keeps.
const UNKEPT: [&str; 7] = [
    "EOLEXTENSIONSPACING",
    "FORBIDDENSPACING",
    "OPPOSITEEOLSPACING",
    "CORNERFILLSPACING",
    "SPANLENGTHTABLE",
    "DIRECTIONALSPANLENGTH",
    "LINEENDGAP",
];

/// A window about a line end, from `behind` its tip to `ahead` of it and `side` to either side.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub behind: Coord,
    pub ahead: Coord,
    pub side: Coord,
    pub bars: Bars,
}

/// What must not lie inside a [`Window`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bars {
    FacingEnds,
    Corners,
    Metal,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LefRules {
    /// The spacing from metal of at least each width.
    pub spacings: Vec<(Coord, Coord)>,
    pub end_to_end: Option<Coord>,
    pub windows: Vec<Window>,
    /// The names of the layer's rules that are not kept.
    pub unkept: Vec<&'static str>,
}

/// The words of one rule.
struct Words<'a> {
    words: Vec<&'a str>,
    units: Units,
}

impl Words<'_> {
    fn find(&self, keyword: &str) -> Option<usize> {
        self.words.iter().position(|word| word.eq_ignore_ascii_case(keyword))
    }

    fn has(&self, keyword: &str) -> bool {
        self.find(keyword).is_some()
    }

    /// The lengths that follow the word at `index`, rounded up to the grid.
    fn lengths(&self, index: usize) -> impl Iterator<Item = Coord> {
        let microns = self.words[index + 1..].iter().map_while(|word| word.parse::<f64>().ok());
        microns.map(|microns| (microns.clamp(0.0, 1e3) * self.units.per_micron as f64 - 1e-6).ceil() as Coord)
    }

    fn after(&self, keyword: &str) -> Option<Coord> {
        self.lengths(self.find(keyword)?).next()
    }

    /// Each `WIDTH w` of a table, with the greatest of the spacings in its row.
    fn rows(&self) -> impl Iterator<Item = (Coord, Coord)> {
        let starts = (0..self.words.len()).filter(|&index| self.words[index].eq_ignore_ascii_case("WIDTH"));
        starts.filter_map(|index| {
            let width = self.lengths(index).next()?;
            let named = self.words.get(index + 2).is_some_and(|word| word.eq_ignore_ascii_case("SPACING"));
            let spacing = if named { self.lengths(index + 2).max() } else { self.lengths(index).skip(1).max() };
            Some((width, spacing?))
        })
    }
}

impl LefRules {
    /// Reads the statements of a LAYER whose lines are `line_width` wide.
    /// If `strict`, ENDTOEND holds between neighbouring tracks even in a rule that has a PARALLELEDGE.
    pub fn read(statements: &str, line_width: Coord, units: Units, strict: bool) -> Self {
        let code: Vec<&str> = statements.lines().map(|line| line.split('#').next().unwrap_or_default()).collect();
        let mut rules = Self::default();
        for rule in code.join(" ").split([';', '"']) {
            rules.add(&Words { words: rule.split_whitespace().collect(), units }, line_width, strict);
        }
        let spacing = rules.spacing_from(line_width);
        rules.windows.push(Window { behind: 0, ahead: spacing, side: spacing, bars: Bars::Metal });
        rules
    }

    fn add(&mut self, rule: &Words, line_width: Coord, strict: bool) -> Option<()> {
        let unkept = UNKEPT.into_iter().filter(|name| rule.has(name) && !self.unkept.contains(name));
        self.unkept.extend(unkept.collect::<Vec<_>>());
        match rule.words.first()?.to_ascii_uppercase().as_str() {
            "SPACING" if rule.has("ENDOFLINE") && line_width < rule.after("ENDOFLINE")? => {
                let (spacing, side, end_to_end) =
                    (rule.after("SPACING")?, rule.after("WITHIN")?, rule.after("ENDTOEND"));
                self.end_to_end = self.end_to_end.max(end_to_end);
                // OpenROAD keeps such a rule's ENDTOEND on the line's own track only.
                let ahead = end_to_end.filter(|_| strict || !rule.has("PARALLELEDGE")).unwrap_or(0).max(spacing);
                self.windows.push(Window { behind: 1, ahead, side, bars: Bars::FacingEnds });
            }
            "SPACING" if rule.words.len() == 2 || rule.has("RANGE") => {
                self.spacings.push((rule.after("RANGE").unwrap_or(0), rule.after("SPACING")?));
            }
            // A row holds for metal that is wider than its width.
            "SPACINGTABLE" if rule.has("PARALLELRUNLENGTH") || rule.has("TWOWIDTHS") => {
                self.spacings.extend(rule.rows().map(|(width, spacing)| (width + 1, spacing)));
            }
            "CORNERSPACING" if rule.has("CONVEXCORNER") => {
                let rows = rule.rows().enumerate().filter(|&(index, (width, _))| index == 0 || width < line_width);
                let spacing = rows.map(|(_, (_, spacing))| spacing).max()?;
                self.windows.push(Window { behind: 1, ahead: spacing, side: spacing, bars: Bars::FacingEnds });
            }
            "EOLKEEPOUT" if line_width < rule.after("EOLKEEPOUT")? => {
                let mut lengths = rule.lengths(rule.find("EXTENSION")?);
                let (behind, side, ahead) = (lengths.next()?, lengths.next()?, lengths.next()?);
                let bars = if rule.has("CORNERONLY") { Bars::Corners } else { Bars::Metal };
                self.windows.push(Window { behind, ahead, side, bars });
            }
            _ => {}
        }
        Some(())
    }

    /// The spacing between a line and metal of this width.
    pub fn spacing_from(&self, width: Coord) -> Coord {
        self.spacings.iter().filter(|&&(from, _)| from <= width).map(|&(_, spacing)| spacing).max().unwrap_or(0)
    }

    /// The least gap between two lines of one track, where a block must fit too.
    pub fn least_gap(&self, block_width: Coord) -> Coord {
        self.windows.iter().map(|window| window.ahead).chain(self.end_to_end).fold(block_width, Coord::max)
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
            (least, window.ahead - 1)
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
        property LEF58_CORNERSPACING "cornerspacing convexcorner width 0 spacing 0.02 width 0.1 spacing 0.3 ;" ;
        PROPERTY LEF58_FORBIDDENSPACING "FORBIDDENSPACING 0.1 0.2 ;" ;"#;

    fn read(text: &str, strict: bool) -> LefRules {
        LefRules::read(text, 18, Units::new(1000, 1000), strict)
    }

    #[test]
    fn rules_hold_for_the_lines_that_they_name() {
        let rules = read(LAYER, false);
        assert_eq!((rules.end_to_end, rules.least_gap(9), rules.least_gap(40)), (Some(31), 31, 40));
        assert_eq!([18, 100].map(|width| rules.spacing_from(width)), [18, 50]);
        assert_eq!(rules.forbidden_gaps(18, 50), Some(0..=19));
        assert_eq!(rules.forbidden_gaps(17, 50), Some(-FAR..=19));
        assert_eq!(rules.forbidden_gaps(20, 50), None);
        assert_eq!(rules.unkept, ["FORBIDDENSPACING"]);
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
