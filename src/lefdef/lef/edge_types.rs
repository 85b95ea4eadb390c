//! The types of the cells' edges, and the spacings between them.

use super::rules::{Words, rules_in};
use crate::geom::Coord;

/// One EDGETYPE of a macro.
#[derive(Debug, Clone)]
pub struct EdgeType {
    pub name: String,
    /// 0 to 3 for left, bottom, right and top.
    pub side: usize,
    /// The part of a top or bottom edge that has it.
    pub range: Option<[Coord; 2]>,
    /// The part of a left or right edge that has it, in half rows from the bottom.
    pub half_rows: Option<[Coord; 2]>,
}

impl EdgeType {
    /// Those in a PROPERTY statement.
    pub(super) fn all_in(statement: &str, per_micron: Coord) -> Vec<Self> {
        let mut all = Vec::new();
        for rule in rules_in(statement) {
            let words = &mut Words::new(&rule, per_micron);
            let range = words.pair_after("RANGE");
            let mut row = |keyword, halves: Coord| {
                let number = words.number_after(keyword)?.clamp(1.0, 1e3) as Coord;
                Some([(number - 1) * halves, number * halves])
            };
            let half_rows = row("CELLROW", 2).or(row("HALFROW", 1));
            let [keyword, side, name, ..] = rule.split_whitespace().collect::<Vec<_>>()[..] else { continue };
            for (index, known) in ["LEFT", "BOTTOM", "RIGHT", "TOP"].into_iter().enumerate() {
                let is_named =
                    side.eq_ignore_ascii_case(known) || (side.eq_ignore_ascii_case("BOTH") && index % 2 == 0);
                if is_named && keyword.eq_ignore_ascii_case("EDGETYPE") {
                    all.push(Self { name: name.into(), side: index, range, half_rows });
                }
            }
        }
        all
    }
}

/// One line of the CELLEDGESPACINGTABLE.
#[derive(Debug, Clone)]
pub struct EdgeSpacing {
    pub types: [String; 2],
    pub spacing: Coord,
    /// Only this very distance is forbidden.
    pub exact: bool,
}

impl EdgeSpacing {
    /// The lines of `text`, if it is such a table.
    pub(super) fn all_in(text: &str, per_micron: Coord) -> Vec<Self> {
        const OPTIONS: [&str; 5] = ["EXCEPTABUTTED", "EXCEPTNONFILLERINBETWEEN", "OPTIONAL", "SOFT", "EXACT"];
        let rule = rules_in(text).into_iter().next().unwrap_or_default();
        let all: Vec<&str> = rule.split_whitespace().collect();
        if !all.first().is_some_and(|word| word.eq_ignore_ascii_case("CELLEDGESPACINGTABLE")) {
            return Vec::new();
        }
        let line = |line: &[&str]| {
            let (spacing, names) = line.split_last()?;
            let mut types = names.iter().filter(|word| !OPTIONS.iter().any(|option| word.eq_ignore_ascii_case(option)));
            let first = types.next()?;
            Some(Self {
                types: [first, types.next().unwrap_or(first)].map(|name| (*name).into()),
                spacing: Words::new(&rule, per_micron).coord(spacing)?,
                exact: names.iter().any(|word| word.eq_ignore_ascii_case("EXACT")),
            })
        };
        all.split(|word| word.eq_ignore_ascii_case("EDGETYPE")).skip(1).filter_map(line).collect()
    }
}
