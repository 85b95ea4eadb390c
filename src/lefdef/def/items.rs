//! The items of a DEF's sections, nets aside. Each parser starts after the item's `-`.

use smallvec::SmallVec;

use crate::error::Result;
use crate::geom::{Coord, Figure, Orient, Point, Rect};
use crate::lefdef::drawing::{Clearance, Drawn, Form, MaskDigits, ViaDefinition, figure};
use crate::lefdef::lef::{NonDefaultRule, WireRule};
use crate::lefdef::scan::usual_point;
use crate::lefdef::tokens::{Token, Tokens};
use crate::source::Span;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Status {
    #[default]
    Unplaced,
    Placed,
    Fixed,
    Cover,
}

impl Status {
    pub fn name(self) -> &'static str {
        ["UNPLACED", "PLACED", "FIXED", "COVER"][self as usize]
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
// Packed, an instance takes a sixth less.
#[repr(C, packed(4))]
pub struct Placement {
    pub location: Point,
    pub status: Status,
    pub orient: Orient,
}

/// A placement after `keyword`, with the span from the keyword to the orientation.
fn placement(keyword: Token, tokens: &mut Tokens) -> Result<Option<(Placement, Span)>> {
    let placed = [Status::Placed, Status::Fixed, Status::Cover].into_iter().find(|status| keyword.is(status.name()));
    let Some(status) = placed else { return Ok(None) };
    let placement = Placement { status, location: tokens.point(None)?, orient: tokens.orient()? };
    Ok(Some((placement, tokens.since(keyword.start))))
}

/// Skips an option that is among `known`. Any other may be a misspelt one that matters.
pub fn skip_known(keyword: Token, known: &[&str], tokens: &mut Tokens) -> Result<()> {
    if keyword.is("BEGINEXT") {
        while !tokens.done() && !tokens.take().is("ENDEXT") {}
    } else if !keyword.is_any(known) {
        return Err(tokens.error(keyword.span(), format!("DEF has no `+ {}` here", keyword.keyword())));
    }
    tokens.skip_option()
}

pub struct Component<'a> {
    pub name: Token<'a>,
    pub master: Token<'a>,
    pub placement: Placement,
    pub placement_span: Span,
    /// Left, bottom, right and top.
    pub halo: Option<[Coord; 4]>,
    /// Its width, and its lowest and highest layer.
    pub route_halo: Option<(Coord, [Span; 2])>,
}

pub fn component<'a>(tokens: &mut Tokens<'a>) -> Result<Component<'a>> {
    const IGNORED: &[&str] =
        &["SOURCE", "UNPLACED", "WEIGHT", "REGION", "PROPERTY", "EEQMASTER", "MASKSHIFT", "FOREIGN", "GENERATE"];
    let (name, master) = (tokens.name("a component's name")?, tokens.name("a master")?);
    let (mut placed, mut halo, mut route_halo) = ((Placement::default(), Span::default()), None, None);
    if let Some(usual) = usual_placement(tokens) {
        return Ok(Component { name, master, placement: usual.0, placement_span: usual.1, halo, route_halo });
    }
    // Up to DEF 5.5, net names could follow.
    skip_names(tokens)?;
    while let Some(keyword) = tokens.option()? {
        if let Some(found) = placement(keyword, tokens)? {
            placed = found;
        } else if keyword.is("HALO") {
            tokens.eat("SOFT");
            halo = Some([tokens.length()?, tokens.length()?, tokens.length()?, tokens.length()?]);
        } else if keyword.is("ROUTEHALO") {
            route_halo = Some((tokens.length()?, [tokens.name("a layer")?.span(), tokens.name("a layer")?.span()]));
        } else {
            skip_known(keyword, IGNORED, tokens)?;
        }
    }
    Ok(Component { name, master, placement: placed.0, placement_span: placed.1, halo, route_halo })
}

/// The rest of a component, if that is a placement alone as tools write it.
fn usual_placement(tokens: &Tokens) -> Option<(Placement, Span)> {
    let (start, text) = (tokens.peek().start, tokens.rest().trim_ascii_end());
    let (location, rest) = usual_point(text.strip_prefix(b"+ PLACED ")?, tokens.scale(), None)?;
    let placement = Placement { status: Status::Placed, location, orient: Orient::named(rest.strip_prefix(b" ")?)? };
    Some((placement, Span::new(start + "+ ".len(), start + text.len())))
}

fn skip_names(tokens: &mut Tokens) -> Result<()> {
    while !tokens.done() && !tokens.peek().is("+") {
        if tokens.peek().is_any(&["-", "("]) {
            return Err(tokens.expected("`+` or `;`"));
        }
        tokens.take();
    }
    Ok(())
}

pub struct Pin<'a> {
    pub name: Token<'a>,
    pub net: Option<Token<'a>>,
    pub supply: bool,
    pub ports: SmallVec<[Port; 1]>,
}

#[derive(Default)]
pub struct Port {
    /// Each shape, with the span of its option.
    pub drawn: SmallVec<[(Drawn, Span); 1]>,
    pub placement: Placement,
    pub placement_span: Span,
    /// All of the port's options, each from its `+`, and its `+ PORT` among them.
    pub options: SmallVec<[Span; 4]>,
}

pub fn pin<'a>(tokens: &mut Tokens<'a>) -> Result<Pin<'a>> {
    let mut pin = Pin { name: tokens.name("a pin's name")?, net: None, supply: false, ports: SmallVec::new() };
    let mut port = Port::default();
    loop {
        let start = tokens.peek().start;
        let Some(keyword) = tokens.option()? else { break };
        if keyword.is("PORT") {
            pin.ports.extend((!port.options.is_empty()).then(|| std::mem::take(&mut port)));
        } else if let Some(found) = placement(keyword, tokens)? {
            (port.placement, port.placement_span) = found;
        } else if keyword.is_any(&["LAYER", "POLYGON", "VIA"]) {
            let name = tokens.name("a layer or via")?;
            let mut clearance = Clearance::Usual;
            let mut mask = None;
            while tokens.peek().is_any(&["MASK", "SPACING", "DESIGNRULEWIDTH"]) {
                match tokens.mask()? {
                    None => clearance = Clearance::parse(tokens.take(), tokens)?.unwrap_or(clearance),
                    stated => mask = stated,
                }
            }
            let mask = MaskDigits::of(tokens.source(), mask);
            let form = match keyword.keyword().as_ref() {
                "LAYER" => Form::Figure(Figure::Rect(tokens.rect()?)),
                "POLYGON" => Form::Figure(figure(keyword, tokens)?),
                _ => Form::Via(tokens.point(None)?),
            };
            port.drawn.push((Drawn { clearance, mask, ..Drawn::once(name, form) }, tokens.since(start)));
        } else {
            if keyword.is("NET") {
                pin.net = Some(tokens.name("a net")?);
            }
            pin.supply |= keyword.is("USE") && tokens.peek().is_any(&["POWER", "GROUND"]);
            const IGNORED: &[&str] = &[
                "NET",
                "USE",
                "SPECIAL",
                "DIRECTION",
                "NETEXPR",
                "SUPPLYSENSITIVITY",
                "GROUNDSENSITIVITY",
                "UNPLACED",
                "PROPERTY",
            ];
            if keyword.keyword().starts_with("ANTENNA") {
                tokens.skip_option()?;
            } else {
                skip_known(keyword, IGNORED, tokens)?;
            }
            continue;
        }
        port.options.push(tokens.since(start));
    }
    pin.ports.extend((!port.options.is_empty()).then_some(port));
    Ok(pin)
}

pub fn via(tokens: &mut Tokens) -> Result<ViaDefinition> {
    let mut via = ViaDefinition::named(tokens.name("a via's name")?);
    while let Some(keyword) = tokens.option()? {
        if keyword.is_any(&["RECT", "POLYGON"]) {
            let layer = tokens.name("a layer")?;
            let mask = MaskDigits::of(tokens.source(), skip_mask_option(tokens)?);
            via.drawn.push(Drawn { mask, ..Drawn::once(layer, Form::Figure(figure(keyword, tokens)?)) });
        } else if keyword.is_any(&["VIARULE", "PATTERNNAME"]) {
            tokens.skip_option()?;
        } else {
            via.parse_parameter(keyword, tokens)?;
        }
    }
    Ok(via)
}

/// Takes `+ MASK n`, if it is there, and gives n.
pub fn skip_mask_option(tokens: &mut Tokens) -> Result<Option<Span>> {
    if tokens.peek().is("+") && tokens.peek_second().is("MASK") {
        tokens.take();
    }
    tokens.mask()
}

pub fn non_default_rule(tokens: &mut Tokens) -> Result<NonDefaultRule> {
    let name = tokens.name("a rule's name")?.span();
    let mut rule = NonDefaultRule { name, layers: Vec::new(), vias: Vec::new(), several_cuts: Vec::new() };
    while let Some(keyword) = tokens.option()? {
        if keyword.is("VIA") {
            rule.vias.push(tokens.name("a via")?.span());
        }
        if keyword.is("MINCUTS") {
            let layer = tokens.name("a layer")?.span();
            rule.several_cuts.extend((tokens.count()? > 1).then_some(layer));
        }
        if keyword.is("LAYER") {
            let layer = tokens.name("a layer")?.span();
            tokens.expect("WIDTH")?;
            let mut wires = WireRule { width: Some(tokens.extent()?), spacing: None };
            while tokens.peek().is_any(&["DIAGWIDTH", "SPACING", "WIREEXT"]) {
                let (keyword, length) = (tokens.take(), tokens.length()?);
                wires.spacing = wires.spacing.or(keyword.is("SPACING").then_some(length));
            }
            rule.layers.push((layer, wires));
        }
        tokens.skip_option()?;
    }
    Ok(rule)
}

/// A style's number, and the bounds of its pen.
pub fn style(tokens: &mut Tokens) -> Result<(Coord, Rect)> {
    tokens.expect("STYLE")?;
    Ok((tokens.count()?, Rect::around(&tokens.points(3)?).unwrap_or_default()))
}

/// An item of BLOCKAGES, FILLS, SLOTS or REGIONS.
#[derive(Default)]
pub struct Areas<'a> {
    pub layer: Option<Token<'a>>,
    pub via: Option<Token<'a>>,
    pub component: Option<Token<'a>>,
    /// A blockage that does not keep out every cell or wire: SOFT, PARTIAL, FILLS or SLOTS.
    pub soft: bool,
    pub clearance: Clearance,
    /// Each figure with its text. A via's is a rectangle of no size.
    pub figures: Vec<(Figure, Span)>,
}

pub fn areas<'a>(tokens: &mut Tokens<'a>) -> Result<Areas<'a>> {
    let mut areas = Areas::default();
    if tokens.eat("LAYER") {
        areas.layer = Some(tokens.name("a layer")?);
    } else if tokens.eat("VIA") {
        areas.via = Some(tokens.name("a via")?);
    } else if !tokens.eat("PLACEMENT") {
        return Err(tokens.expected("`LAYER`, `VIA` or `PLACEMENT`"));
    }
    while !tokens.done() {
        let word = tokens.peek();
        if word.is("(") && areas.via.is_some() {
            let at = tokens.point(areas.figures.last().map(|(last, _)| last.bounds().lower_left()))?;
            areas.figures.push((Figure::Rect(Rect::spanning(at, at)), tokens.since(word.start)));
        } else if tokens.eat("RECT") || tokens.eat("POLYGON") {
            areas.figures.push((figure(word, tokens)?, tokens.since(word.start)));
        } else if let Some(keyword) = tokens.option()? {
            areas.soft |= keyword.is_any(&["SOFT", "PARTIAL", "FILLS", "SLOTS"]);
            if keyword.is("COMPONENT") {
                areas.component = Some(tokens.name("a component")?);
            } else if let Some(clearance) = Clearance::parse(keyword, tokens)? {
                areas.clearance = clearance;
            } else if keyword.is_any(&["PARTIAL", "MASK"]) {
                tokens.name("a number")?;
            }
        }
    }
    Ok(areas)
}

pub fn region<'a>(tokens: &mut Tokens<'a>) -> Result<Areas<'a>> {
    let mut areas = Areas::default();
    tokens.name("a region's name")?;
    while tokens.at_point() {
        let start = tokens.peek().start;
        areas.figures.push((Figure::Rect(tokens.rect()?), tokens.since(start)));
    }
    while tokens.option()?.is_some() {
        tokens.skip_option()?;
    }
    Ok(areas)
}
