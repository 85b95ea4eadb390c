//! Where the parts of a macro stand in its LEF, so that another can be written after it.

use super::macros::{LefMacro, geometry};
use super::{block, skip_to_end, whole};
use crate::error::Result;
use crate::geom::Coord;
use crate::lefdef::drawing::Drawn;
use crate::lefdef::tokens::Tokens;
use crate::source::{Source, Span};

#[derive(Default)]
pub struct MacroText {
    /// The end of the statements that open the file, and tell how names are spelled.
    pub preamble_end: usize,
    /// From its name to the end of its END.
    pub span: Span,
    /// After MACRO, FOREIGN and END.
    pub names: Vec<Span>,
    /// The whole statement.
    pub size: Span,
    /// Each after the name of its pin.
    pub ports: Vec<(Span, Body)>,
    pub obstructions: Vec<Body>,
    /// What holds for this size alone.
    pub densities: Vec<Span>,
    /// Where its END starts.
    pub end: usize,
}

/// The shapes of a PORT or an OBS. Its span ends with its END.
pub struct Body {
    pub span: Span,
    pub drawn: Vec<Drawn>,
}

impl Body {
    fn parse(tokens: &mut Tokens) -> Result<Self> {
        if tokens.peek().is("CLASS") {
            tokens.skip_statement()?;
        }
        let (start, mut drawn) = (tokens.peek().start, Vec::new());
        geometry(tokens, &mut drawn)?;
        Ok(Self { span: tokens.since(start), drawn })
    }
}

impl MacroText {
    /// `scale` is that with which `cell` was read.
    pub fn of(source: &Source, cell: &LefMacro, scale: Coord) -> Result<Self> {
        let (mut tokens, mut text) = (whole(source, scale), Self::default());
        while tokens.peek().is_any(&["VERSION", "NAMESCASESENSITIVE", "BUSBITCHARS", "DIVIDERCHAR"]) {
            tokens.skip_statement()?;
        }
        text.preamble_end = tokens.peek().start;
        tokens.jump(cell.name.start);
        let name = tokens.name("a macro's name")?;
        text.names.push(name.span());
        text.end = block(&mut tokens, Some(name), |keyword, tokens| {
            match keyword.keyword().as_ref() {
                "PIN" => {
                    let name = tokens.name("a pin's name")?;
                    block(tokens, Some(name), |keyword, tokens| match keyword.is("PORT") {
                        true => Body::parse(tokens).map(|body| text.ports.push((name.span(), body))),
                        false => tokens.skip_statement(),
                    })?;
                }
                "OBS" => text.obstructions.push(Body::parse(tokens)?),
                "DENSITY" => {
                    block(tokens, None, |_, tokens| tokens.skip_statement())?;
                    text.densities.push(tokens.since(keyword.start));
                }
                "TIMING" => skip_to_end(tokens, keyword)?,
                word => {
                    text.names.extend((word == "FOREIGN").then(|| tokens.peek().span()));
                    tokens.skip_statement()?;
                    if word == "SIZE" {
                        text.size = tokens.since(keyword.start);
                    }
                }
            }
            Ok(())
        })?;
        text.span = tokens.since(name.start);
        text.names.push(Span::new(text.span.end - name.bytes.len(), text.span.end));
        Ok(text)
    }
}
