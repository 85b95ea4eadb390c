//! A DEF file: one buffer and an index of its statements, which are decoded only when asked for.

pub mod floorplan;
mod index;
pub mod items;
pub mod wiring;

use std::ops::Range;

use super::lef;
use super::tokens::{Token, Tokens};
use crate::error::Result;
use crate::geom::Coord;
use crate::source::{Source, Span};

/// The sections, in the order that the standard gives them.
pub const SECTIONS: [&str; 23] = [
    "PROPERTYDEFINITIONS",
    "DEFAULTCAP",
    "VIAS",
    "STYLES",
    "NONDEFAULTRULES",
    "REGIONS",
    "COMPONENTS",
    "PINS",
    "PINPROPERTIES",
    "BLOCKAGES",
    "SLOTS",
    "FILLS",
    "SPECIALNETS",
    "NETS",
    "IOTIMINGS",
    "SCANCHAINS",
    "GROUPS",
    "CONSTRAINTS",
    "ASSERTIONS",
    "TIMINGDISABLES",
    "PARTITIONS",
    "FLOORPLANCONSTRAINTS",
    "FLOORPLAN_CONSTRAINTS",
];

/// The span of a statement or item ends just before its `;`.
#[derive(Debug)]
pub struct Def {
    pub source: Source,
    /// What stands outside the sections.
    pub statements: Vec<Span>,
    pub sections: Vec<Section>,
    /// Where `END DESIGN` starts.
    pub end: usize,
    /// Grid steps in one of the file's units.
    pub scale: Coord,
}

/// A file may open a section several times. Its items then run on from one part to the next.
#[derive(Debug)]
pub struct Section {
    pub name: &'static str,
    /// Where the first part starts.
    pub start: usize,
    pub parts: Vec<Part>,
    pub items: Vec<Span>,
    /// `END` and the name, of the last part.
    pub end: Span,
}

#[derive(Debug)]
pub struct Part {
    pub count: Option<Span>,
    /// Which of the section's items it holds.
    pub items: Range<usize>,
}

impl Section {
    pub fn part_of(&self, item: usize) -> usize {
        self.parts.partition_point(|part| part.items.end <= item)
    }

    fn append(&mut self, more: Self) {
        let before = self.items.len();
        let shifted = |part: Part| Part { items: before + part.items.start..before + part.items.end, ..part };
        self.parts.extend(more.parts.into_iter().map(shifted));
        self.items.extend(more.items);
        self.end = more.end;
    }
}

impl Def {
    #[inline]
    pub fn tokens(&self, span: Span) -> Tokens<'_> {
        Tokens::of_def(&self.source, span, self.scale)
    }

    pub fn section(&self, name: &str) -> Option<&Section> {
        self.sections.iter().find(|section| section.name == name)
    }

    pub fn items(&self, section: &str) -> &[Span] {
        self.section(section).map_or(&[], |section| &section.items)
    }

    /// The words of an item, after its `-`.
    pub fn item(&self, span: Span) -> Tokens<'_> {
        self.tokens(Span::new(span.start + 1, span.end))
    }

    /// Whether an item of NETS has any. It is read only up to its first path.
    #[inline]
    pub fn has_wiring(&self, net: Span) -> bool {
        if !wiring::may_have_option(self.source.slice(net), &["ROUTED", "FIXED", "COVER", "NOSHIELD", "SUBNET"]) {
            return false;
        }
        let mut tokens = self.item(net);
        let mut previous = tokens.take();
        let mut in_subnet = false;
        while !tokens.done() {
            let token = tokens.take();
            let may_open = previous.is("+") || (in_subnet && !previous.is("("));
            if may_open && token.is_any(&["ROUTED", "FIXED", "COVER", "NOSHIELD"]) {
                return true;
            }
            if previous.is("+") {
                in_subnet = token.is("SUBNET");
            }
            previous = token;
        }
        false
    }

    pub fn item_name(&self, span: Span) -> Token<'_> {
        self.item(span).peek()
    }

    /// Each statement that starts with `keyword`, and its words after that.
    pub fn statements_of(&self, keyword: &'static str) -> impl Iterator<Item = (Span, Tokens<'_>)> {
        self.statements.iter().filter_map(move |&span| {
            let mut tokens = self.tokens(span);
            tokens.eat(keyword).then_some((span, tokens))
        })
    }

    /// The file's UNITS DISTANCE MICRONS.
    pub fn units(&self) -> Result<Coord> {
        let Some((_, mut tokens)) = self.statements_of("UNITS").next() else {
            return Err(self.source.error(Span::at(0), "the DEF has no UNITS DISTANCE MICRONS"));
        };
        tokens.expect("DISTANCE")?;
        tokens.expect("MICRONS")?;
        lef::units(&mut tokens)
    }
}
