//! A LEF's LAYER.

use super::block;
use super::rules::LayerRules;
use crate::error::Result;
use crate::geom::{Coord, Point};
use crate::lefdef::tokens::Tokens;
use crate::source::Span;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum LayerKind {
    Routing,
    Cut,
    #[default]
    Other,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Horizontal,
    Vertical,
}

#[derive(Debug, Clone, Default)]
pub struct LefLayer {
    pub name: Span,
    pub kind: LayerKind,
    /// TYPE OVERLAP: its shapes are the outlines of macros.
    pub outlines: bool,
    pub direction: Option<Direction>,
    pub width: Option<Coord>,
    pub pitch: Option<Point>,
    pub area_um2: Option<f64>,
    pub rules: LayerRules,
    /// Where its first statement starts.
    pub start: usize,
    /// From the first byte of `END` to the last of the name after it.
    pub end: Span,
}

impl LefLayer {
    /// `kind` holds unless the layer states a TYPE.
    pub(super) fn parse(tokens: &mut Tokens, kind: LayerKind) -> Result<Self> {
        let name = tokens.name("a layer's name")?;
        let mut layer = Self { name: name.span(), kind, ..Self::default() };
        // A table of current densities has a WIDTH of its own.
        let (mut in_table, mut statements) = (false, Vec::new());
        let end = block(tokens, Some(name), |keyword, tokens| {
            match keyword.keyword().as_ref() {
                "TYPE" if tokens.eat("ROUTING") => layer.kind = LayerKind::Routing,
                "TYPE" if tokens.eat("CUT") => layer.kind = LayerKind::Cut,
                "TYPE" if tokens.eat("OVERLAP") => layer.outlines = true,
                "DIRECTION" if tokens.eat("HORIZONTAL") => layer.direction = Some(Direction::Horizontal),
                "DIRECTION" if tokens.eat("VERTICAL") => layer.direction = Some(Direction::Vertical),
                "ACCURRENTDENSITY" | "DCCURRENTDENSITY" => in_table = tokens.peek_second().number().is_none(),
                "TABLEENTRIES" => in_table = false,
                "WIDTH" if !in_table && !tokens.peek_second().is("WRONGDIRECTION") => {
                    layer.width = Some(tokens.extent()?)
                }
                "PITCH" => {
                    let x = tokens.extent()?;
                    layer.pitch = Some(Point::new(x, if tokens.peek().is(";") { x } else { tokens.extent()? }));
                }
                "AREA" => layer.area_um2 = Some(tokens.number()?),
                "SPACING" => _ = tokens.extent()?,
                _ => {}
            }
            tokens.skip_statement()?;
            statements.push(tokens.since(keyword.start));
            Ok(())
        })?;
        let rules = LayerRules::read(tokens.source(), &statements, layer.kind, tokens.scale(), tokens.step());
        let start = statements.first().map_or(end, |first| first.start);
        Ok(Self { rules, start, end: tokens.since(end), ..layer })
    }
}
