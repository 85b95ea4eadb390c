//! A LEF file as typed statements.

mod edge_types;
mod layer;
mod macro_text;
mod macros;
pub mod rules;

pub use edge_types::{EdgeSpacing, EdgeType};
pub use layer::{Direction, LayerKind, LefLayer};
pub use macro_text::MacroText;
pub use macros::{Class, LefMacro, PinAreas};

use super::drawing::{Drawn, Form, MaskDigits, ViaDefinition, figure};
use super::scan::end_of_line;
use super::tokens::{Token, Tokens};
use crate::error::Result;
use crate::geom::{Coord, Point};
use crate::source::{Source, Span};

/// The most database units in a micron.
pub const MAX_UNITS: Coord = 100_000;

#[derive(Debug)]
pub struct Lef {
    pub source: Source,
    pub layers: Vec<LefLayer>,
    pub vias: Vec<ViaDefinition>,
    pub rules: Vec<NonDefaultRule>,
    pub sites: Vec<(Span, Point)>,
    /// The names of the sites of CLASS PAD.
    pub pad_sites: Vec<Span>,
    pub macros: Vec<LefMacro>,
    /// Each MAXVIASTACK statement, with its `;`.
    pub max_via_stacks: Vec<Span>,
    pub manufacturing_grid: Option<Coord>,
    /// USEMINSPACING OBS ON: an obstruction is spaced as a wire of the least width.
    pub narrow_obstructions: bool,
    /// The rules for all layers that are not modelled.
    pub unmodelled: Vec<&'static str>,
    /// The SAMENET statements of its SPACING sections: both layers, and the distance.
    pub same_net_spacings: Vec<([Span; 2], Coord)>,
    pub edge_spacings: Vec<EdgeSpacing>,
}

#[derive(Debug, Clone)]
pub struct NonDefaultRule {
    pub name: Span,
    /// Each layer that it names.
    pub layers: Vec<(Span, WireRule)>,
    /// The vias that its nets take.
    pub vias: Vec<Span>,
    /// The cut layers on which its MINCUTS ask for more than one cut.
    pub several_cuts: Vec<Span>,
}

/// What a non-default rule asks of wires on one layer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct WireRule {
    pub width: Option<Coord>,
    pub spacing: Option<Coord>,
}

fn whole(source: &Source, scale: Coord) -> Tokens<'_> {
    Tokens::of_lef(source, Span::new(source.text_start(), source.bytes.len()), scale)
}

/// The file's DATABASE MICRONS, if it states them.
pub fn database_units(source: &Source) -> Result<Option<Coord>> {
    let mut tokens = whole(source, 1);
    while !tokens.done() && !tokens.peek().is("PIN") {
        if tokens.take().is("DATABASE") && tokens.eat("MICRONS") {
            return units(&mut tokens).map(Some);
        }
    }
    Ok(None)
}

/// A count of database units in a micron.
pub fn units(tokens: &mut Tokens) -> Result<Coord> {
    if !tokens.peek().number().is_some_and(|value| (1.0..=MAX_UNITS as f64).contains(&value)) {
        return Err(tokens.expected(&format!("from 1 to {MAX_UNITS} units in a micron")));
    }
    tokens.count()
}

impl Lef {
    /// Reads a file onto a grid of `per_micron` steps, of which `step` make one of the technology's database units.
    pub fn parse(source: Source, per_micron: Coord, step: Coord) -> Result<Self> {
        let mut lef = Self {
            source: Source::new("", Vec::new()),
            layers: Vec::new(),
            vias: Vec::new(),
            rules: Vec::new(),
            sites: Vec::new(),
            pad_sites: Vec::new(),
            macros: Vec::new(),
            max_via_stacks: Vec::new(),
            manufacturing_grid: None,
            narrow_obstructions: false,
            unmodelled: Vec::new(),
            same_net_spacings: Vec::new(),
            edge_spacings: Vec::new(),
        };
        let tokens = &mut whole(&source, per_micron).rounding_to(step);
        while !tokens.done() {
            lef.parse_statement(tokens)?;
        }
        Ok(Self { source, ..lef })
    }

    fn parse_statement(&mut self, tokens: &mut Tokens) -> Result<()> {
        let keyword = tokens.take();
        match keyword.keyword().as_ref() {
            "LAYER" => self.layers.push(LefLayer::parse(tokens, LayerKind::Other)?),
            "VIA" => self.vias.push(via(tokens)?),
            "MACRO" => self.macros.push(LefMacro::parse(tokens)?),
            "NONDEFAULTRULE" => self.parse_rule(tokens)?,
            "SITE" => {
                let name = tokens.name("a site's name")?;
                let mut size = Point::default();
                block(tokens, Some(name), |keyword, tokens| {
                    if keyword.is("SIZE") {
                        size = macros::size(tokens)?;
                    } else if keyword.is("CLASS") && tokens.peek().is("PAD") {
                        self.pad_sites.push(name.span());
                    }
                    tokens.skip_statement()
                })?;
                self.sites.push((name.span(), size));
            }
            "VIARULE" | "ARRAY" => {
                let name = tokens.name("a name")?;
                skip_to_end(tokens, name)?;
            }
            "SPACING" => self.parse_spacings(tokens, keyword)?,
            "PROPERTYDEFINITIONS" => {
                while !(tokens.done() || (tokens.peek().is("END") && tokens.peek_second().is("PROPERTYDEFINITIONS"))) {
                    let word = tokens.take();
                    if word.bytes.starts_with(b"\"") {
                        self.edge_spacings.extend(EdgeSpacing::all_in(&word.unquoted(), tokens.scale()));
                    }
                }
                skip_to_end(tokens, keyword)?;
            }
            "UNITS" | "IRDROP" | "NOISETABLE" | "CORRECTIONTABLE" => {
                skip_to_end(tokens, keyword)?;
            }
            "BEGINEXT" => {
                while !tokens.done() && !tokens.peek().is("ENDEXT") {
                    tokens.take();
                }
                tokens.expect("ENDEXT")?;
            }
            // Libraries joined with `cat` go on after it.
            "END" => tokens.expect("LIBRARY")?,
            "MANUFACTURINGGRID" => {
                self.manufacturing_grid = Some(tokens.extent()?);
                tokens.skip_statement()?;
            }
            "USEMINSPACING" => {
                self.narrow_obstructions |= tokens.eat("OBS") && tokens.eat("ON");
                tokens.skip_statement()?;
            }
            "CLEARANCEMEASURE" => {
                self.unmodelled.extend(tokens.eat("MAXXY").then_some("CLEARANCEMEASURE MAXXY"));
                tokens.skip_statement()?;
            }
            "MAXVIASTACK" => {
                tokens.skip_statement()?;
                self.max_via_stacks.push(tokens.since(keyword.start));
            }
            "DESIGN" | "DIEAREA" => return Err(tokens.error(keyword.span(), "this is a DEF, not a LEF (see --def)")),
            "&DEFINE" | "&DEFINES" | "&DEFINEB" => skip_definition(tokens, keyword),
            "&ALIAS" => {
                while !tokens.done() && !tokens.peek().is("&ENDALIAS") {
                    tokens.take();
                }
                tokens.expect("&ENDALIAS")?;
            }
            ";" => {}
            _ if keyword.bytes[0].is_ascii_alphabetic() => tokens.skip_statement()?,
            _ => return Err(tokens.error(keyword.span(), "expected a LEF statement")),
        }
        Ok(())
    }

    fn parse_spacings(&mut self, tokens: &mut Tokens, keyword: Token) -> Result<()> {
        while tokens.eat("SAMENET") {
            let layers = [tokens.name("a layer")?.span(), tokens.name("a layer")?.span()];
            self.same_net_spacings.push((layers, tokens.length()?));
            tokens.skip_statement()?;
        }
        skip_to_end(tokens, keyword)
    }

    fn parse_rule(&mut self, tokens: &mut Tokens) -> Result<()> {
        let name = tokens.name("a rule's name")?;
        let mut layers = Vec::new();
        let mut vias = Vec::new();
        let mut several_cuts = Vec::new();
        block(tokens, None, |keyword, tokens| {
            match keyword.keyword().as_ref() {
                "LAYER" => {
                    let layer = LefLayer::parse(tokens, LayerKind::Routing)?;
                    layers.push((layer.name, WireRule { width: layer.width, spacing: layer.rules.spacing.least() }));
                }
                "VIA" => {
                    vias.push(tokens.peek().span());
                    self.vias.push(via(tokens)?);
                }
                "USEVIA" => {
                    vias.push(tokens.peek().span());
                    tokens.skip_statement()?;
                }
                "MINCUTS" => {
                    let layer = tokens.name("a layer")?.span();
                    several_cuts.extend((tokens.count()? > 1).then_some(layer));
                    tokens.skip_statement()?;
                }
                "SPACING" => self.parse_spacings(tokens, keyword)?,
                _ => tokens.skip_statement()?,
            }
            Ok(())
        })?;
        // This END alone may go without its name.
        if tokens.peek().bytes.eq_ignore_ascii_case(name.bytes) {
            tokens.take();
        }
        self.rules.push(NonDefaultRule { name: name.span(), layers, vias, several_cuts });
        Ok(())
    }
}

/// Gives the first word of each statement to `statement`, up to `END name`. Returns where END starts.
fn block<'a>(
    tokens: &mut Tokens<'a>,
    name: Option<Token>,
    mut statement: impl FnMut(Token<'a>, &mut Tokens<'a>) -> Result<()>,
) -> Result<usize> {
    let ending = || name.map_or("`END`".into(), |name| format!("`END {}`", name.text()));
    while !tokens.peek().is("END") {
        if tokens.done() {
            return Err(tokens.expected(&ending()));
        }
        if !tokens.eat(";") {
            statement(tokens.take(), tokens)?;
        }
    }
    let end = tokens.take().start;
    if let Some(name) = name {
        if !tokens.peek().bytes.eq_ignore_ascii_case(name.bytes) {
            return Err(tokens.expected(&ending()));
        }
        tokens.take();
    }
    Ok(end)
}

/// A definition ends at its `;` or with its line. It is not substituted, so a use as a layer or a number is an error.
fn skip_definition(tokens: &mut Tokens, keyword: Token) {
    let end = end_of_line(&tokens.source().bytes, keyword.start);
    while !tokens.done() && tokens.peek().start < end && !tokens.take().is(";") {}
}

fn skip_to_end(tokens: &mut Tokens, name: Token) -> Result<()> {
    while !tokens.done() {
        if tokens.take().is("END") && tokens.peek().bytes.eq_ignore_ascii_case(name.bytes) {
            tokens.take();
            return Ok(());
        }
    }
    Err(tokens.expected(&format!("`END {}`", name.text())))
}

fn via(tokens: &mut Tokens) -> Result<ViaDefinition> {
    let name = tokens.name("a via's name")?;
    while ["DEFAULT", "GENERATED", "TOPOFSTACKONLY"].iter().any(|flag| tokens.eat(flag)) {}
    let mut via = ViaDefinition::named(name);
    let mut layer = None;
    block(tokens, Some(name), |keyword, tokens| {
        if keyword.is("LAYER") {
            layer = Some(tokens.name("a layer")?);
        } else if keyword.is_any(&["RECT", "POLYGON"]) {
            let layer = layer.ok_or_else(|| tokens.error(keyword.span(), "this shape has no LAYER before it"))?;
            let mask = MaskDigits::of(tokens.source(), tokens.mask()?);
            via.drawn.push(Drawn { mask, ..Drawn::once(layer, Form::Figure(figure(keyword, tokens)?)) });
            return tokens.expect(";");
        } else {
            via.parse_parameter(keyword, tokens)?;
        }
        tokens.skip_statement()
    })?;
    Ok(via)
}
