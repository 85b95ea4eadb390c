//! A LEF's MACRO.

use std::collections::BTreeMap;

use super::rules::{oxide, rules_in};
use super::{EdgeType, block, skip_to_end};
use crate::error::Result;
use crate::geom::Point;
use crate::lefdef::drawing::{Clearance, Drawn, Form, MaskDigits, Repeat, figure};
use crate::lefdef::tokens::{Token, Tokens};
use crate::source::Span;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Class {
    #[default]
    Core,
    /// CORE WELLTAP.
    Tap,
    /// CORE SPACER.
    Filler,
    Endcap,
    /// BLOCK and RING.
    Block,
    /// Bumps and other covers, which have no devices.
    Cover,
    /// Pads and pad corners.
    Other,
}

#[derive(Debug, Clone, Default)]
pub struct LefMacro {
    pub name: Span,
    pub class: Class,
    pub size: Option<Point>,
    pub origin: Point,
    /// Its SYMMETRY lets it be mirrored left to right.
    pub mirrors: bool,
    pub site: Option<Span>,
    pub edge_types: Vec<EdgeType>,
    /// A pin with MUSTJOINALLPORTS comes once for each of its ports.
    pub pins: Vec<LefPin>,
    pub obstructions: Vec<Drawn>,
    /// The layer or via of each shape that [`Self::keep_defined`] took out.
    pub undefined: Vec<Span>,
}

#[derive(Debug, Clone, Default)]
pub struct LefPin {
    pub name: Span,
    pub supply: bool,
    pub ground: bool,
    /// MUSTJOIN: wiring must join it to another pin.
    pub joins_another: bool,
    pub areas: PinAreas,
    pub drawn: Vec<Drawn>,
}

/// What antenna rules ask of a pin, in square microns.
#[derive(Debug, Clone, Default)]
pub struct PinAreas {
    /// By oxide.
    pub gates: BTreeMap<u8, f64>,
    pub diffusion: f64,
    /// Its DIRECTION is other than INPUT.
    pub drives: bool,
}

impl LefMacro {
    pub fn keep_defined(&mut self, is_defined: impl Fn(&Drawn) -> bool) {
        // The shapes under one LAYER statement share its name.
        let mut last_defined = None;
        let mut is_defined = |item: &Drawn| {
            last_defined = (last_defined == Some(item.name) || is_defined(item)).then_some(item.name);
            last_defined.is_some()
        };
        for drawn in self.pins.iter_mut().map(|pin| &mut pin.drawn).chain([&mut self.obstructions]) {
            self.undefined.extend(drawn.extract_if(.., |item| !is_defined(item)).map(|item| item.name));
        }
    }

    pub(super) fn parse(tokens: &mut Tokens) -> Result<Self> {
        let name = tokens.name("a macro's name")?;
        let mut cell = Self { name: name.span(), ..Self::default() };
        block(tokens, Some(name), |keyword, tokens| {
            match keyword.keyword().as_ref() {
                "CLASS" => cell.class = class(tokens),
                "SIZE" => cell.size = Some(size(tokens)?),
                "SYMMETRY" => cell.mirrors = tokens.peek().is("Y") || tokens.peek_second().is("Y"),
                "ORIGIN" => cell.origin = tokens.point(None)?,
                "SITE" => cell.site = Some(tokens.peek().span()),
                "PROPERTY" => {
                    cell.edge_types.extend(EdgeType::all_in(&statement(keyword, tokens)?, tokens.scale()));
                    return Ok(());
                }
                "PIN" => return pin(tokens, &mut cell.pins),
                "OBS" => return geometry(tokens, &mut cell.obstructions),
                "DENSITY" => return block(tokens, None, |_, tokens| tokens.skip_statement()).map(drop),
                "TIMING" => return skip_to_end(tokens, keyword),
                _ => {}
            }
            tokens.skip_statement()
        })?;
        Ok(cell)
    }
}

pub(super) fn size(tokens: &mut Tokens) -> Result<Point> {
    let width = tokens.extent()?;
    tokens.expect("BY")?;
    Ok(Point::new(width, tokens.extent()?))
}

fn class(tokens: &Tokens) -> Class {
    match (tokens.peek().keyword().as_ref(), tokens.peek_second().keyword().as_ref()) {
        ("CORE", "WELLTAP") => Class::Tap,
        ("CORE", "SPACER") => Class::Filler,
        ("CORE", _) => Class::Core,
        ("BLOCK" | "RING", _) => Class::Block,
        ("COVER", _) => Class::Cover,
        ("ENDCAP", "TOPLEFT" | "TOPRIGHT" | "BOTTOMLEFT" | "BOTTOMRIGHT") => Class::Other,
        ("ENDCAP", _) => Class::Endcap,
        _ => Class::Other,
    }
}

/// Reads the rest of a statement, and gives all of its text.
fn statement(keyword: Token, tokens: &mut Tokens) -> Result<String> {
    tokens.skip_statement()?;
    Ok(tokens.source().text(tokens.since(keyword.start)).into_owned())
}

fn pin(tokens: &mut Tokens, pins: &mut Vec<LefPin>) -> Result<()> {
    let name = tokens.name("a pin's name")?;
    let mut pin = LefPin { name: name.span(), ..LefPin::default() };
    let mut ports = Vec::new();
    let mut must_join = false;
    let mut model = 1;
    block(tokens, Some(name), |keyword, tokens| {
        let value = tokens.peek();
        let area = || value.number().filter(|&area| area > 0.0);
        match keyword.keyword().as_ref() {
            "PORT" => {
                let mut drawn = Vec::new();
                return geometry(tokens, &mut drawn).map(|()| ports.push(drawn));
            }
            "PROPERTY" => {
                let rules = rules_in(&statement(keyword, tokens)?);
                must_join |= rules.iter().any(|rule| rule.trim().eq_ignore_ascii_case("MUSTJOINALLPORTS"));
                return Ok(());
            }
            "USE" => {
                pin.supply |= value.is_any(&["POWER", "GROUND"]);
                pin.ground |= value.is("GROUND");
            }
            "MUSTJOIN" => pin.joins_another = true,
            "DIRECTION" => pin.areas.drives = !value.is("INPUT"),
            "ANTENNAMODEL" => model = oxide(&value.text()).unwrap_or(model),
            // Of those for several layers, OpenROAD takes the greatest.
            "ANTENNAGATEAREA" => area().into_iter().for_each(|area| {
                pin.areas.gates.entry(model).and_modify(|most| *most = most.max(area)).or_insert(area);
            }),
            "ANTENNADIFFAREA" => pin.areas.diffusion = pin.areas.diffusion.max(area().unwrap_or(0.0)),
            _ => {}
        }
        tokens.skip_statement()
    })?;
    ports.retain(|drawn| !drawn.is_empty());
    if must_join && !ports.is_empty() {
        pins.extend(ports.into_iter().map(|drawn| LefPin { drawn, ..pin.clone() }));
    } else {
        let drawn = if ports.len() == 1 { ports.remove(0) } else { ports.into_iter().flatten().collect() };
        pins.push(LefPin { drawn, ..pin });
    }
    Ok(())
}

/// The body of a PORT or OBS.
pub(super) fn geometry(tokens: &mut Tokens, drawn: &mut Vec<Drawn>) -> Result<()> {
    let (mut layer, mut width, mut clearance) = (None, None, Clearance::Usual);
    block(tokens, None, |keyword, tokens| {
        if keyword.is("LAYER") {
            (layer, width, clearance) = (Some(tokens.name("a layer")?), None, Clearance::Usual);
            while !tokens.done() && !tokens.peek().is(";") {
                clearance = Clearance::parse(tokens.take(), tokens)?.unwrap_or(clearance);
            }
        } else if keyword.is("WIDTH") {
            width = Some(tokens.extent()?);
        } else if keyword.is_any(&["RECT", "POLYGON", "PATH", "VIA"]) {
            tokens.eat("ITERATE");
            let mask = MaskDigits::of(tokens.source(), tokens.mask()?);
            tokens.eat("ITERATE");
            let (name, form) = if keyword.is("VIA") {
                let at = tokens.point(None)?;
                (Some(tokens.name("a via")?), Form::Via(at))
            } else if keyword.is("PATH") {
                (layer, Form::Path { width, points: tokens.points(1)? })
            } else {
                (layer, Form::Figure(figure(keyword, tokens)?))
            };
            let name = name.ok_or_else(|| tokens.error(keyword.span(), "this shape has no LAYER before it"))?;
            drawn.push(Drawn { name: name.span(), form, repeat: Repeat::parse(tokens)?, clearance, mask });
            return tokens.expect(";");
        }
        tokens.skip_statement()
    })
    .map(drop)
}
