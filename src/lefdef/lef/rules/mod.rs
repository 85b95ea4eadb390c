//! The rules of a LEF layer, typed, each with its conditions. Nothing else reads a layer's rules from text.
//!
//! A rule, or a condition of one, that has no type here is named in [`LayerRules::unmodelled`].

mod antenna;
mod cuts;
mod line_ends;
mod outline;
mod spacing;
mod words;

use std::collections::BTreeMap;

pub use antenna::{Antenna, Limit};
pub use cuts::{CutClass, CutSpacing, CutTable, Enclosure, Overhang};
pub use line_ends::{CornerSpacing, EndExtension, EndOfLine, KeepOut, ParallelEdge};
pub use outline::{MinStep, MinimumCut, Runs};
pub use spacing::{ForbiddenSpacing, Influence, Spacing, TwoWiresForbidden, WrongWaySpacing};

use super::LayerKind;
use crate::geom::{Coord, Point};
use crate::lefdef::drawing::Mask;
use crate::source::{Source, Span};
pub(super) use words::{Words, rules_in};

/// Statements that say nothing of where shapes may lie, or that are left to fill and sign-off.
const NO_RULES: &[&str] = &[
    "TYPE",
    "DIRECTION",
    "PITCH",
    "OFFSET",
    "DIAGPITCH",
    "DIAGWIDTH",
    "DIAGSPACING",
    "DIAGMINEDGELENGTH",
    "WIREEXTENSION",
    "RESISTANCE",
    "CAPACITANCE",
    "EDGECAPACITANCE",
    "CAPMULTIPLIER",
    "HEIGHT",
    "SHRINKAGE",
    "PREFERENCLOSURE",
    "MINIMUMDENSITY",
    "MAXIMUMDENSITY",
    "DENSITYCHECKWINDOW",
    "DENSITYCHECKSTEP",
    "FILLACTIVESPACING",
    "ACCURRENTDENSITY",
    "DCCURRENTDENSITY",
    "FREQUENCY",
    "CUTAREA",
    "TABLEENTRIES",
];

/// A length that LEFs state between two grid steps on purpose, as 0.02425 for "24 nm or less".
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Length {
    /// As OpenROAD rounds it.
    pub nearest: Coord,
    /// A whole length is under the stated one just when it is under this.
    pub up: Coord,
}

/// The least area of a polygon, in square grid steps.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MinArea {
    pub area: f64,
    pub except_rectangles: bool,
    /// It holds only for rectangles that are at most this wide.
    pub rect_width: Option<Coord>,
}

#[derive(Debug, Clone, Default)]
pub struct LayerRules {
    /// The layer lies on the wafer's back.
    pub backside: bool,
    /// How many colours it has, if it says so.
    pub masks: Mask,
    pub thickness: Coord,
    /// By oxide.
    pub antennas: BTreeMap<u8, Antenna>,
    pub rect_only: bool,
    pub on_track_only: bool,
    pub min_width: Option<Coord>,
    pub max_width: Option<Coord>,
    /// The widths that a wire may have; past the last, any.
    pub widths: Vec<Coord>,
    /// The width of a wire that runs across the layer's direction.
    pub wrong_way_width: Option<Coord>,
    pub areas: Vec<MinArea>,
    /// A polygon that one of these fits in need not have the least area.
    pub min_sizes: Vec<Point>,
    pub min_hole_area: Option<f64>,
    pub min_steps: Vec<MinStep>,
    pub minimum_cuts: Vec<MinimumCut>,
    pub spacing: Spacing,
    /// What holds besides, between shapes of one colour.
    pub same_mask: Spacing,
    pub influences: Vec<Influence>,
    pub two_wires: Vec<TwoWiresForbidden>,
    pub forbidden: Vec<ForbiddenSpacing>,
    pub wrong_way_spacings: Vec<WrongWaySpacing>,
    pub ends_of_line: Vec<EndOfLine>,
    pub keep_outs: Vec<KeepOut>,
    pub end_extensions: Vec<EndExtension>,
    pub corners: Vec<CornerSpacing>,
    pub cut_classes: Vec<CutClass>,
    pub cut_spacings: Vec<CutSpacing>,
    pub cut_tables: Vec<CutTable>,
    pub enclosures: Vec<Enclosure>,
    /// The keywords of the rules that are left out, and of the conditions that a rule is kept without.
    pub unmodelled: Vec<String>,
}

impl LayerRules {
    /// Reads the `statements` of a layer onto a grid of `per_micron` steps, in multiples of `step`.
    pub fn read(source: &Source, statements: &[Span], kind: LayerKind, per_micron: Coord, step: Coord) -> Self {
        let mut rules = Self::default();
        let mut model = 1;
        for &statement in statements {
            let text = source.text(statement);
            let own = (!text.contains('"')).then_some(statement);
            for rule in words::rules_in(&text) {
                rules.add(&mut Words::new(&rule, per_micron).rounding_to(step), kind, own, &mut model);
            }
        }
        rules
    }

    /// `model` is the oxide that antenna rules are for.
    fn add(&mut self, words: &mut Words, kind: LayerKind, statement: Option<Span>, model: &mut u8) {
        let keyword = words.keyword();
        if NO_RULES.contains(&keyword.as_str()) {
            return;
        }
        let read = match (keyword.as_str(), kind) {
            ("BACKSIDE", _) => {
                self.backside = true;
                Some(())
            }
            (_, LayerKind::Other) => return,
            ("MASK", _) => words.number_after("MASK").map(|count| self.masks = count as Mask),
            ("THICKNESS", _) => words.after("THICKNESS").map(|thickness| self.thickness = thickness),
            ("ANTENNAMODEL", _) => words.oxide().map(|oxide| *model = oxide),
            (antenna, _) if antenna.starts_with("ANTENNA") => self
                .antennas
                .entry(words.oxide().unwrap_or(*model))
                .or_default()
                .add(&antenna["ANTENNA".len()..], words),
            (_, LayerKind::Routing) => self.add_for_metal(&keyword, words),
            (_, LayerKind::Cut) => self.add_for_cuts(&keyword, words, statement),
        };
        let name = match (read, words.unread()) {
            (None, _) => keyword,
            (Some(()), unread) if unread.is_empty() => return,
            (Some(()), unread) => format!("{keyword} {}", unread.join(" ")),
        };
        if !self.unmodelled.contains(&name) {
            self.unmodelled.push(name);
        }
    }

    /// None if the rule is unknown, or lacks a value.
    fn add_for_metal(&mut self, keyword: &str, words: &mut Words) -> Option<()> {
        match keyword {
            "WIDTH" | "MINWIDTH" | "WIDTHTABLE" | "SPANLENGTHTABLE" => return self.add_widths(keyword, words),
            "MAXWIDTH" => self.max_width = Some(words.after(keyword)?),
            "RECTONLY" => (self.rect_only, _) = (true, words.flag("EXCEPTNONCOREPINS")),
            "RIGHTWAYONGRIDONLY" => self.on_track_only = true,
            "AREA" => self.areas.push(MinArea {
                area: words.area_after(keyword)?,
                except_rectangles: words.flag("EXCEPTRECTANGLE"),
                rect_width: words.after("RECTWIDTH"),
            }),
            "MINSIZE" => {
                let sizes = words.list_after(keyword)?;
                self.min_sizes.extend(sizes.chunks_exact(2).map(|size| Point::new(size[0], size[1])));
            }
            "MINENCLOSEDAREA" => {
                self.min_hole_area = Some(words.area_after(keyword)?.max(self.min_hole_area.unwrap_or(0.0)));
            }
            "SPACING" if words.has("ENDOFLINE") => self.ends_of_line.push(EndOfLine::read(words)?),
            "SPACING" if words.has("WRONGDIRECTION") => self.wrong_way_spacings.push(WrongWaySpacing::read(words)?),
            "SPACING" => self.spacing_for(words).add(words)?,
            "SPACINGTABLE" if words.has("INFLUENCE") => self.influences.extend(Influence::read(words)?),
            "SPACINGTABLE" => self.spacing_for(words).add_table(words)?,
            "MINSTEP" => self.min_steps.push(MinStep::read(words)?),
            "MINIMUMCUT" => self.minimum_cuts.push(MinimumCut::read(words)?),
            "TWOWIRESFORBIDDENSPACING" => self.two_wires.push(TwoWiresForbidden::read(words)?),
            "FORBIDDENSPACING" => self.forbidden.push(ForbiddenSpacing::read(words)?),
            "EOLKEEPOUT" => self.keep_outs.push(KeepOut::read(words)?),
            "EOLEXTENSIONSPACING" => self.end_extensions.push(EndExtension::read(words)?),
            "CORNERSPACING" => self.corners.push(CornerSpacing::read(words)?),
            _ => return None,
        }
        Some(())
    }

    fn spacing_for(&mut self, words: &mut Words) -> &mut Spacing {
        if words.remove("SAMEMASK") { &mut self.same_mask } else { &mut self.spacing }
    }

    fn add_widths(&mut self, keyword: &str, words: &mut Words) -> Option<()> {
        let widths = words.list_after(keyword)?;
        let least = widths.first().copied();
        if words.flag("WRONGDIRECTION") {
            self.wrong_way_width = self.wrong_way_width.max(least);
        } else if keyword == "MINWIDTH" {
            self.min_width = self.min_width.max(least);
        } else if keyword == "WIDTHTABLE" {
            self.widths = widths;
        }
        (keyword != "SPANLENGTHTABLE").then_some(())
    }

    fn add_for_cuts(&mut self, keyword: &str, words: &mut Words, statement: Option<Span>) -> Option<()> {
        match keyword {
            "WIDTH" => {}
            "CUTCLASS" => self.cut_classes.push(CutClass::read(words)?),
            "SPACING" => {
                let rule = CutSpacing::read(words, statement)?;
                if words.len() == 2 {
                    self.spacing.require(rule.spacing);
                }
                self.cut_spacings.push(rule);
            }
            "SPACINGTABLE" => self.cut_tables.push(CutTable::read(words)?),
            "ENCLOSURE" => self.enclosures.push(Enclosure::read(words)?),
            _ => return None,
        }
        Some(())
    }

    /// The least area that holds for a rectangle of this width.
    pub fn least_area(&self, width: Coord) -> f64 {
        let holds = |rule: &&MinArea| !rule.except_rectangles && rule.rect_width.is_none_or(|most| width <= most);
        self.areas.iter().filter(holds).map(|rule| rule.area).fold(0.0, f64::max)
    }

    /// No rule relates two shapes that lie further apart than this.
    pub fn reach(&self) -> Coord {
        let metal = (self.influences.iter().map(|rule| rule.within.max(rule.spacing)))
            .chain(self.two_wires.iter().map(|rule| rule.spacings[1].max(-rule.run_length)))
            .chain(self.forbidden.iter().map(|rule| rule.spacings[1].max(rule.two_edges).max(-rule.run_length)))
            .chain(self.wrong_way_spacings.iter().map(|rule| rule.spacing))
            .chain(self.ends_of_line.iter().map(EndOfLine::reach))
            .chain(self.keep_outs.iter().map(|rule| rule.ahead.up.max(rule.side.up).max(rule.behind.up)))
            .chain(self.end_extensions.iter().map(EndExtension::reach))
            .chain(self.corners.iter().map(|rule| rule.at_width(Coord::MAX)));
        let cuts = (self.cut_spacings.iter())
            .map(|rule| rule.spacing.max(rule.adjacent.map_or(0, |(_, within)| within)))
            .chain(self.cut_tables.iter().map(CutTable::greatest));
        metal.chain(cuts).fold(self.spacing.greatest().max(self.same_mask.greatest()), Coord::max)
    }
}

/// The number in `OXIDE2`.
pub(super) fn oxide(word: &str) -> Option<u8> {
    word.to_ascii_uppercase().strip_prefix("OXIDE")?.parse().ok()
}

#[cfg(test)]
impl LayerRules {
    /// From the text of a layer's statements, on a grid of nanometres.
    pub fn of_text(kind: &str, statements: &str) -> Self {
        let source = Source::new("test.lef", format!("LAYER L TYPE {kind} ; {statements}\nEND L").into_bytes());
        super::Lef::parse(source, 1000, 1).unwrap().layers.remove(0).rules
    }
}

#[cfg(test)]
mod tests;
