//! The items of NETS and SPECIALNETS: connections and wiring.

use super::items::{Status, skip_known, skip_mask_option};
use crate::error::Result;
use crate::geom::{Coord, Figure, Orient, Point, Rect};
use crate::lefdef::drawing::{Repeat, figure};
use crate::lefdef::scan::{is_blank, skip_blanks, usual_point};
use crate::lefdef::tokens::{Token, Tokens};
use crate::source::Span;

const STATUSES: &[&str] = &["ROUTED", "FIXED", "COVER", "NOSHIELD", "SHIELD"];
const LOOSE_SHAPES: &[&str] = &["RECT", "POLYGON", "VIA"];
const IGNORED: &[&str] = &[
    "USE",
    "PROPERTY",
    "SOURCE",
    "WEIGHT",
    "NONDEFAULTRULE",
    "SHIELDNET",
    "VPIN",
    "XTALK",
    "FIXEDBUMP",
    "FREQUENCY",
    "ORIGINAL",
    "PATTERN",
    "ESTCAP",
    "VOLTAGE",
    "WIDTH",
    "SPACING",
    "STYLE",
];

/// One `( component pin )`.
pub struct Connection<'a> {
    /// A component's name, `PIN` or a pattern.
    pub component: Token<'a>,
    pub pin: Token<'a>,
    pub span: Span,
}

/// Reads the name and the connections that open a net.
pub fn connections<'a>(tokens: &mut Tokens<'a>, mut found: impl FnMut(Connection<'a>) -> Result<()>) -> Result<()> {
    tokens.name("a net's name")?;
    while tokens.peek().is("(") {
        let start = tokens.peek().start;
        let [component, pin] = match tokens.usual_names() {
            Some(names) => names,
            None => connection(tokens)?,
        };
        found(Connection { component, pin, span: tokens.since(start) })?;
    }
    if tokens.done() || tokens.peek().is("+") { Ok(()) } else { Err(tokens.expected("`(`, `+` or `;`")) }
}

fn connection<'a>(tokens: &mut Tokens<'a>) -> Result<[Token<'a>; 2]> {
    tokens.expect("(")?;
    let names = [tokens.name("a component or `PIN`")?, tokens.name("a pin")?];
    if tokens.eat("+") {
        tokens.expect("SYNTHESIZED")?;
    }
    tokens.expect(")")?;
    Ok(names)
}

/// False only if no `+` is followed by one of `keywords`. It finds that out without reading the words.
#[inline]
pub(super) fn may_have_option(bytes: &[u8], keywords: &[&str]) -> bool {
    memchr::memchr_iter(b'+', bytes).any(|plus| {
        let rest = &bytes[skip_blanks(bytes, plus + 1)..];
        keywords.iter().any(|word| rest.get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word.as_bytes())))
    })
}

/// The word after `+ keyword`, outside any subnet.
pub fn option_value<'a>(mut tokens: Tokens<'a>, keyword: &str) -> Option<Token<'a>> {
    if !may_have_option(tokens.rest(), &[keyword]) {
        return None;
    }
    while !tokens.done() {
        if tokens.take().is("+") && tokens.eat(keyword) {
            return Some(tokens.peek());
        }
    }
    None
}

/// Where a path stands in the file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PathText {
    pub span: Span,
    /// Where the lead ends: `NEW`, `+ ROUTED`, or what stands before a loose shape's `+`.
    pub lead_end: usize,
    /// A special path's `+ SHAPE` and `+ STYLE`, with the blank before them.
    pub options: Span,
    pub kind: PathKind,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum PathKind {
    /// The path that opens a wiring statement.
    #[default]
    First,
    New,
    /// A special net's `+ RECT`, `+ POLYGON` or `+ VIA`.
    Loose,
}

#[derive(Debug, Clone, Copy, Default)]
pub enum Width<'a> {
    /// As the net's rule has it.
    #[default]
    OfNet,
    Tapered,
    Rule(Token<'a>),
    Stated(Coord),
}

#[derive(Debug, Clone)]
pub enum Step<'a> {
    /// The first point, or a VIRTUAL one.
    Jump {
        to: Point,
        extension: Option<Coord>,
    },
    Line {
        to: Point,
        extension: Option<Coord>,
        mask: Option<Span>,
    },
    Via {
        name: Token<'a>,
        orient: Orient,
        repeat: Repeat,
        mask: Option<Span>,
    },
    Shape {
        figure: Figure,
        mask: Option<Span>,
    },
}

#[derive(Debug, Default)]
pub struct RawPath<'a> {
    pub text: PathText,
    /// ROUTED is [`Status::Placed`]. It is not known in the further parts of a long special net.
    pub status: Status,
    /// A loose via has none.
    pub layer: Option<Token<'a>>,
    pub width: Width<'a>,
    pub style: Option<Coord>,
    pub steps: Vec<Step<'a>>,
}

/// Reads the paths of nets, reusing one buffer.
pub struct WiringReader<'a> {
    special: bool,
    path: RawPath<'a>,
}

type Visit<'v, 'a> = &'v mut dyn FnMut(&RawPath<'a>) -> Result<()>;

impl<'a> WiringReader<'a> {
    pub fn new(special: bool) -> Self {
        Self { special, path: RawPath::default() }
    }

    /// Reads a net from its name on.
    pub fn net(&mut self, tokens: &mut Tokens<'a>, visit: Visit<'_, 'a>) -> Result<()> {
        let (start, bytes) = (tokens.peek().start, tokens.rest());
        match memchr::memchr2(b'+', b'#', bytes) {
            None => return Ok(()),
            // Connections are most of an unrouted net, and of no use here.
            Some(at) if bytes[at] == b'+' && at > 0 && is_blank(bytes[at - 1]) && follows_connection(&bytes[..at]) => {
                if has_only_labels(&bytes[at..]) {
                    return Ok(());
                }
                tokens.jump(start + at);
            }
            Some(_) => connections(tokens, |_| Ok(()))?,
        }
        self.rest_of_net(tokens, visit)
    }

    /// Reads on from a `+` or a `NEW`.
    pub fn rest_of_net(&mut self, tokens: &mut Tokens<'a>, visit: Visit<'_, 'a>) -> Result<()> {
        self.further_paths(tokens, Width::OfNet, visit)?;
        let mut prefix = None;
        loop {
            let plus = tokens.peek().start;
            let Some(keyword) = tokens.option()? else { return Ok(()) };
            if keyword.is_any(STATUSES) {
                self.path.status = status(keyword);
                if keyword.is("SHIELD") {
                    tokens.name("a net")?;
                }
                if tokens.done() || tokens.peek().is("+") {
                    prefix = Some(plus);
                } else {
                    self.paths(tokens, plus, Width::OfNet, visit)?;
                    prefix = None;
                }
            } else if self.special && keyword.is_any(&["SHAPE", "MASK"]) {
                tokens.name("a value")?;
                prefix.get_or_insert(plus);
            } else if self.special && keyword.is_any(LOOSE_SHAPES) {
                self.loose_shape(keyword, tokens)?;
                let span = tokens.since(prefix.take().unwrap_or(plus));
                self.path.text = PathText { span, lead_end: plus, options: Span::default(), kind: PathKind::Loose };
                visit(&self.path)?;
            } else if keyword.is("SUBNET") {
                connections_of_subnet(tokens)?;
                let width =
                    if tokens.eat("NONDEFAULTRULE") { Width::Rule(tokens.name("a rule")?) } else { Width::OfNet };
                loop {
                    let start = tokens.peek().start;
                    if tokens.peek().is("+") && tokens.peek_second().is_any(STATUSES) {
                        tokens.take();
                    }
                    if !tokens.peek().is_any(STATUSES) {
                        break;
                    }
                    self.path.status = status(tokens.take());
                    self.paths(tokens, start, width, visit)?;
                }
            } else {
                prefix = None;
                skip_known(keyword, IGNORED, tokens)?;
            }
        }
    }

    fn paths(&mut self, tokens: &mut Tokens<'a>, start: usize, width: Width<'a>, visit: Visit<'_, 'a>) -> Result<()> {
        self.path(tokens, start, PathKind::First, width)?;
        visit(&self.path)?;
        self.further_paths(tokens, width, visit)
    }

    #[inline]
    fn further_paths(&mut self, tokens: &mut Tokens<'a>, width: Width<'a>, visit: Visit<'_, 'a>) -> Result<()> {
        while tokens.peek().is("NEW") {
            let start = tokens.take().start;
            self.path(tokens, start, PathKind::New, width)?;
            visit(&self.path)?;
            if self.special {
                self.copies_of_via(tokens, visit)?;
            }
        }
        Ok(())
    }

    /// A power grid is millions of vias. This reads those that are spelled as the last path was but for their point, up
    /// to the `NEW` that follows. They keep the words of that path.
    fn copies_of_via(&mut self, tokens: &mut Tokens<'a>, visit: Visit<'_, 'a>) -> Result<()> {
        let [Step::Jump { extension: None, .. }, Step::Via { name, mask: None, .. }] = self.path.steps[..] else {
            return Ok(());
        };
        let model = self.path.text;
        let mut rest = tokens.rest();
        if !rest.starts_with(b"NEW ") {
            return Ok(());
        }
        let mut start = tokens.peek().start;
        let head = tokens.source().slice(Span::new(model.span.start, model.options.end));
        let tail = tokens.source().slice(Span::new(name.start, start + "NEW ".len()));
        while let Some(point) = rest.strip_prefix(head).and_then(|point| point.strip_prefix(b" "))
            && let Some((to, [_, via @ ..])) = usual_point(point, tokens.scale(), None)
            && via.starts_with(tail)
        {
            let moved = |at: usize| start + (at - model.span.start);
            let via_at = rest.len() - via.len();
            self.path.steps[0] = Step::Jump { to, extension: None };
            self.path.text = PathText {
                span: Span::new(start, start + via_at + (model.span.end - name.start)),
                lead_end: moved(model.lead_end),
                options: Span::new(moved(model.options.start), moved(model.options.end)),
                kind: PathKind::New,
            };
            visit(&self.path)?;
            let next = via_at + tail.len() - "NEW ".len();
            start += next;
            rest = &rest[next..];
        }
        if self.path.text != model {
            tokens.jump(self.path.text.span.end);
        }
        Ok(())
    }

    fn path(&mut self, tokens: &mut Tokens<'a>, start: usize, kind: PathKind, width: Width<'a>) -> Result<()> {
        let lead_end = tokens.since(start).end;
        let options = self.read_head(tokens, start, width)?;
        steps(tokens, &mut self.path.steps)?;
        self.path.text = PathText { span: tokens.since(start), lead_end, options, kind };
        Ok(())
    }

    /// Reads up to a path's first point, and gives the span of its options.
    fn read_head(&mut self, tokens: &mut Tokens<'a>, start: usize, width: Width<'a>) -> Result<Span> {
        let path = &mut self.path;
        path.layer = Some(tokens.name("a layer")?);
        path.width = if self.special { Width::Stated(tokens.length()?.abs()) } else { width };
        path.style = None;
        let options_start = tokens.since(start).end;
        while !tokens.peek().is("(") {
            if self.special && tokens.eat("+") {
                if tokens.eat("STYLE") {
                    path.style = Some(tokens.count()?);
                } else if tokens.eat("SHAPE") || tokens.eat("MASK") {
                    tokens.name("a value")?;
                } else if !tokens.peek().is("(") {
                    // OpenROAD's `write_def` puts a lone `+` after a shape's MASK.
                    return Err(tokens.expected("`SHAPE` or `STYLE`"));
                }
            } else if tokens.eat("STYLE") {
                path.style = Some(tokens.count()?);
            } else if tokens.eat("TAPER") {
                path.width = Width::Tapered;
            } else if tokens.eat("TAPERRULE") {
                path.width = Width::Rule(tokens.name("a rule")?);
            } else {
                return Err(tokens.expected("a point"));
            }
        }
        Ok(tokens.since(options_start))
    }

    fn loose_shape(&mut self, keyword: Token, tokens: &mut Tokens<'a>) -> Result<()> {
        let name = tokens.name("a layer or via")?;
        let mask = skip_mask_option(tokens)?;
        let path = &mut self.path;
        path.steps.clear();
        (path.layer, path.width, path.style) = ((!keyword.is("VIA")).then_some(name), Width::Stated(0), None);
        if path.layer.is_some() {
            path.steps.push(Step::Shape { figure: figure(keyword, tokens)?, mask });
            return Ok(());
        }
        let orient = tokens.optional_orient().unwrap_or_default();
        for to in tokens.points(1)? {
            path.steps
                .extend([Step::Jump { to, extension: None }, Step::Via { name, orient, repeat: Repeat::ONCE, mask }]);
        }
        Ok(())
    }
}

fn status(keyword: Token) -> Status {
    [Status::Fixed, Status::Cover].into_iter().find(|status| keyword.is(status.name())).unwrap_or(Status::Placed)
}

/// Whether a net's options are all USE or PROPERTY, which draw nothing. A `-` may be the next net, after a lost `;`.
fn has_only_labels(options: &[u8]) -> bool {
    let is_label = |at: usize| options[at..].starts_with(b"+ USE ") || options[at..].starts_with(b"+ PROPERTY ");
    memchr::memchr2_iter(b'+', b'-', options).all(is_label)
}

fn follows_connection(before: &[u8]) -> bool {
    matches!(before.trim_ascii_end(), [.., blank, b')'] if is_blank(*blank))
}

fn connections_of_subnet(tokens: &mut Tokens) -> Result<()> {
    tokens.name("a subnet's name")?;
    while tokens.eat("(") {
        while !tokens.done() && !tokens.peek().is(")") {
            tokens.take();
        }
        tokens.expect(")")?;
    }
    Ok(())
}

#[inline]
fn routing_point(tokens: &mut Tokens, previous: Option<Point>) -> Result<(Point, Option<Coord>)> {
    if let Some(point) = tokens.usual_point(previous) {
        return Ok((point, None));
    }
    tokens.expect("(")?;
    let point = tokens.pair(previous)?;
    if tokens.eat_closing() {
        return Ok((point, None));
    }
    let extension = if tokens.eat("*") { None } else { Some(tokens.length()?) };
    tokens.close()?;
    Ok((point, extension))
}

fn steps<'a>(tokens: &mut Tokens<'a>, steps: &mut Vec<Step<'a>>) -> Result<()> {
    let (mut at, extension) = routing_point(tokens, None)?;
    steps.clear();
    steps.push(Step::Jump { to: at, extension });
    loop {
        let word = tokens.peek();
        if word.is_end() || word.is("NEW") || word.is("+") || word.is_any(STATUSES) {
            return Ok(());
        }
        let mask = tokens.mask()?;
        let step = if tokens.peek().is("(") {
            let extension;
            (at, extension) = routing_point(tokens, Some(at))?;
            Step::Line { to: at, extension, mask }
        } else if tokens.eat("VIRTUAL") {
            at = tokens.point(Some(at))?;
            Step::Jump { to: at, extension: None }
        } else if tokens.eat("RECT") {
            let mask = tokens.raw_mask().or(mask);
            tokens.expect("(")?;
            let offsets = Rect::spanning(tokens.pair(None)?, tokens.pair(None)?);
            tokens.close()?;
            Step::Shape { figure: Figure::Rect(offsets.moved(at)), mask }
        } else if word.is("-") {
            return Err(tokens.expected("`;` before the next net"));
        } else {
            let name = tokens.name("a point or a via")?;
            let orient = tokens.optional_orient().unwrap_or_default();
            Step::Via { name, orient, repeat: Repeat::parse(tokens)?, mask }
        };
        steps.push(step);
    }
}

/// Cuts a long special net into pieces of about `size` bytes. Each but the first starts with `NEW`.
pub fn split_at_paths(bytes: &[u8], net: Span, size: usize) -> Vec<Span> {
    let mut pieces = Vec::new();
    let mut start = net.start;
    // A string may hold what looks like a path.
    if net.end - start > size && memchr::memchr(b'"', &bytes[net.range()]).is_none() {
        while let Some(rest) = bytes.get(start + size..net.end) {
            let starts_path = |&end: &usize| {
                matches!(rest[end..].trim_ascii_start(), [b'N', b'E', b'W', b' ', next, ..] if !matches!(next, b'(' | b')' | b'+'))
                    && !rest[..end].trim_ascii_end().ends_with(b"(")
            };
            let Some(offset) = memchr::memchr_iter(b'\n', rest).find(starts_path) else { break };
            pieces.push(Span::new(start, start + size + offset));
            start += size + offset;
        }
    }
    pieces.push(Span::new(start, net.end));
    pieces
}
