//! A LEF's LAYER.

use super::block;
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
    pub direction: Option<Direction>,
    pub width: Option<Coord>,
    pub pitch: Option<Point>,
    /// The least spacing that holds without conditions.
    pub spacing: Option<Coord>,
    pub area_um2: Option<f64>,
    /// Every statement, with its `;`.
    pub statements: Vec<Span>,
    /// From the first byte of `END` to the last of the name after it.
    pub end: Span,
}

impl LefLayer {
    pub(super) fn parse(tokens: &mut Tokens) -> Result<Self> {
        let name = tokens.name("a layer's name")?;
        let mut layer = Self { name: name.span(), ..Self::default() };
        // A table of current densities has a WIDTH of its own.
        let mut in_table = false;
        let end = block(tokens, Some(name), |keyword, tokens| {
            match keyword.keyword().as_str() {
                "TYPE" if tokens.eat("ROUTING") => layer.kind = LayerKind::Routing,
                "TYPE" if tokens.eat("CUT") => layer.kind = LayerKind::Cut,
                "DIRECTION" if tokens.eat("HORIZONTAL") => layer.direction = Some(Direction::Horizontal),
                "DIRECTION" if tokens.eat("VERTICAL") => layer.direction = Some(Direction::Vertical),
                "ACCURRENTDENSITY" | "DCCURRENTDENSITY" => in_table = tokens.peek_second().number().is_none(),
                "TABLEENTRIES" => in_table = false,
                "WIDTH" if !in_table => layer.width = Some(tokens.extent()?),
                "PITCH" => {
                    let x = tokens.extent()?;
                    layer.pitch = Some(Point::new(x, if tokens.peek().is(";") { x } else { tokens.extent()? }));
                }
                "AREA" => layer.area_um2 = Some(tokens.number()?),
                "SPACING" => {
                    let spacing = tokens.extent()?;
                    if tokens.peek().is(";") {
                        layer.require_spacing(spacing);
                    }
                }
                "SPACINGTABLE" if tokens.peek().is_any(&["PARALLELRUNLENGTH", "TWOWIDTHS"]) => {
                    while !tokens.done() && !tokens.peek().is_any(&["WIDTH", ";"]) {
                        tokens.take();
                    }
                    tokens.expect("WIDTH")?;
                    tokens.length()?;
                    if tokens.eat("PRL") {
                        tokens.length()?;
                    }
                    layer.require_spacing(tokens.extent()?);
                }
                _ => {}
            }
            tokens.skip_statement()?;
            layer.statements.push(tokens.since(keyword.start));
            Ok(())
        })?;
        Ok(Self { end: tokens.since(end), ..layer })
    }

    fn require_spacing(&mut self, spacing: Coord) {
        self.spacing = self.spacing.max(Some(spacing));
    }
}
