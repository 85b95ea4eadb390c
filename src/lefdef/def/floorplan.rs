//! The statements of a DEF's floorplan: die, rows, tracks and properties.

use crate::error::Result;
use crate::geom::{Coord, Figure, Orient, Point, Rect};
use crate::lefdef::drawing::{Repeat, polygon};
use crate::lefdef::tokens::{MAX_COORD, Token, Tokens};
use crate::source::Span;

/// The points after DIEAREA. OpenROAD writes zeros for a design that has no floorplan yet.
pub fn die_area(tokens: &mut Tokens) -> Result<Option<Figure>> {
    let start = tokens.peek().start;
    let points = tokens.points(2)?;
    let bounds = Rect::around(&points).unwrap_or_default();
    if !tokens.done() {
        return Err(tokens.expected("a point or `;`"));
    }
    if bounds == Rect::default() {
        return Ok(None);
    }
    if bounds.width() == 0 || bounds.height() == 0 {
        return Err(tokens.error(tokens.since(start), "the die has no area"));
    }
    let on_corner =
        |p: &Point| [bounds.left, bounds.right].contains(&p.x) && [bounds.bottom, bounds.top].contains(&p.y);
    if points.iter().all(on_corner) {
        return Ok(Some(Figure::Rect(bounds)));
    }
    polygon(tokens.since(start), points, tokens).map(Some)
}

pub struct RowStatement<'a> {
    pub name: Token<'a>,
    pub site: Token<'a>,
    pub origin: Point,
    pub origin_span: Span,
    pub orient: Orient,
    pub repeat: Repeat,
}

/// The words after ROW.
pub fn row<'a>(tokens: &mut Tokens<'a>) -> Result<RowStatement<'a>> {
    let (name, site) = (tokens.name("a row's name")?, tokens.name("a site")?);
    let start = tokens.peek().start;
    let origin = tokens.pair(None)?;
    let origin_span = tokens.since(start);
    let (orient, repeat) = (tokens.orient()?, Repeat::parse(tokens)?);
    while tokens.option()?.is_some() {
        tokens.skip_option()?;
    }
    Ok(RowStatement { name, site, origin, origin_span, orient, repeat })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Axis {
    X,
    Y,
}

/// Evenly spaced lines. Those of [`Axis::Y`] have a y each, and so run horizontally.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lines {
    pub axis: Axis,
    pub start: Coord,
    pub count: Coord,
    pub step: Coord,
}

impl Lines {
    pub fn last(self) -> Coord {
        self.start + (self.count - 1).max(0) * self.step
    }

    pub fn positions(self) -> impl Iterator<Item = Coord> {
        (0..self.count).map(move |index| self.start + index * self.step)
    }
}

pub struct LinesStatement<'a> {
    pub lines: Lines,
    /// `start DO count`.
    pub span: Span,
    pub layers: Vec<Token<'a>>,
}

/// The words after TRACKS or GCELLGRID.
pub fn lines<'a>(tokens: &mut Tokens<'a>) -> Result<LinesStatement<'a>> {
    let axis = [("X", Axis::X), ("Y", Axis::Y)].into_iter().find(|(name, _)| tokens.eat(name));
    let (_, axis) = axis.ok_or_else(|| tokens.expected("`X` or `Y`"))?;
    let first = tokens.peek().start;
    let start = tokens.length()?;
    tokens.expect("DO")?;
    let count = tokens.count()?;
    let span = tokens.since(first);
    tokens.expect("STEP")?;
    let step = tokens.extent()?;
    if count * step > MAX_COORD {
        return Err(tokens.error(span, "these lines reach past the limit on coordinates"));
    }
    tokens.mask()?;
    tokens.eat("SAMEMASK");
    let mut layers = Vec::new();
    while !tokens.done() {
        if layers.is_empty() {
            tokens.expect("LAYER")?;
        }
        layers.push(tokens.name("a layer")?);
    }
    let count = if step == 0 { count.min(1) } else { count };
    Ok(LinesStatement { lines: Lines { axis, start, count, step }, span, layers })
}

/// The name and value in an item of PROPERTYDEFINITIONS, if it gives the design one.
pub fn design_property<'a>(tokens: &mut Tokens<'a>) -> Option<(Token<'a>, Token<'a>)> {
    let name = tokens.eat("DESIGN").then(|| tokens.take())?;
    let _kind = tokens.take();
    if tokens.eat("RANGE") {
        tokens.take();
        tokens.take();
    }
    (!tokens.done()).then(|| (name, tokens.take()))
}
