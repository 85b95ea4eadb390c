//! A short cut through wiring, which is mostly a few lines over and over with other points in each.
//!
//! It knows no grammar. A line that is the same to the byte as one that the reader has resolved, but for its points, is
//! that path at another place. Anything else is left to the reader.

use rustc_hash::FxHashMap;

use super::{NetId, Path, Piece, PlacedVia, Status, Wire};
use crate::error::Result;
use crate::geom::{Coord, Figure, Point};
use crate::lefdef::def::Def;
use crate::lefdef::def::wiring::{PathKind, PathText};
use crate::lefdef::scan::{skip_blanks, skip_indent, usual_point};
use crate::lefdef::tokens::Tokens;
use crate::source::Span;

/// Enough for the wires, vias and patches of a tall technology.
const MOST_MODELS: usize = 256;
/// The most bytes before a line's first point.
const LONGEST_LEAD: usize = 64;

/// A line without its points.
#[derive(PartialEq, Eq, Hash)]
struct Form<'a> {
    lead: &'a [u8],
    /// Whether a second point differs in x, and in y. The width may depend on that.
    runs: Option<[bool; 2]>,
    tail: &'a [u8],
}

/// A `NEW` and one or two points on a line, with another `NEW` on the next.
struct Line<'a> {
    form: Form<'a>,
    from: Point,
    to: Point,
    /// Without the blanks at its end.
    length: usize,
    /// Where the next path starts.
    next: usize,
}

impl<'a> Line<'a> {
    #[inline(always)]
    fn at_start_of(text: &'a [u8], scale: Coord) -> Option<Self> {
        let (lead, rest) = text.split_at(memchr::memchr(b'(', text.get(..LONGEST_LEAD).unwrap_or(text))?);
        let (from, rest) = usual_point(rest, scale, None)?;
        let second = rest.strip_prefix(b" ").and_then(|rest| usual_point(rest, scale, Some(from)));
        let (to, rest) = second.unwrap_or((from, rest));
        let tail = rest[..memchr::memchr(b'\n', rest)?].trim_ascii_end();
        let length = text.len() - rest.len() + tail.len();
        let form = Form { lead, runs: second.map(|_| [from.x != to.x, from.y != to.y]), tail };
        let next = skip_blanks(text, skip_indent(text, length));
        text[next..].starts_with(b"NEW ").then_some(Self { form, from, to, length, next })
    }
}

/// A line as the reader resolved it.
struct Model {
    piece: Piece,
    from: Point,
    text: PathText,
}

/// For one section of nets.
#[derive(Default)]
pub struct RepeatedPaths<'a> {
    models: FxHashMap<Form<'a>, Model>,
    /// Those of the last path, unless its net has a non-default rule.
    statement: Option<(NetId, Status)>,
}

impl<'a> RepeatedPaths<'a> {
    /// Before a net, or a further part of one.
    pub fn begin(&mut self) {
        self.statement = None;
    }

    /// Must see each path that the reader resolves. `steps` counts the path's points, vias and patches.
    pub fn learn(&mut self, def: &'a Def, path: &Path, steps: usize) {
        self.statement = path.net_rule.is_empty().then_some((path.net, path.status));
        let ([piece], [None], text) = (path.pieces, path.masks, path.text) else { return };
        let is_plain = self.statement.is_some() && path.rule.is_empty() && text.kind == PathKind::New && steps == 2;
        if !is_plain || self.models.len() == MOST_MODELS {
            return;
        }
        let Some(line) = Line::at_start_of(&def.source.bytes[text.span.start..], def.scale) else { return };
        let has_own_points = text.span.start + line.form.lead.len() == skip_blanks(&def.source.bytes, text.options.end)
            && matches!(piece, Piece::Wire(_)) == line.form.runs.is_some();
        if has_own_points && text.span.start + line.length == text.span.end {
            self.models.entry(line.form).or_insert_with(|| Model { piece: piece.clone(), from: line.from, text });
        }
    }

    /// Visits the paths ahead for as long as each fits a model.
    pub fn take(&self, tokens: &mut Tokens<'a>, visit: &mut dyn FnMut(&Path) -> Result<()>) -> Result<()> {
        let Some((net, status)) = self.statement else { return Ok(()) };
        let (first, mut rest) = (tokens.peek().start, tokens.rest());
        let (mut start, mut last) = (first, None::<(&Form, &Model)>);
        while let Some(line) = Line::at_start_of(rest, tokens.scale()) {
            // Most lines are like the one before, and need no hashing.
            last = last.filter(|(form, _)| **form == line.form).or_else(|| self.models.get_key_value(&line.form));
            let Some((_, model)) = last else { break };
            let piece = match model.piece {
                Piece::Wire(wire) => Piece::Wire(Wire { from: line.from, to: line.to, ..wire }),
                Piece::Via(via) => Piece::Via(PlacedVia { at: line.from, ..via }),
                Piece::Patch(layer, Figure::Rect(rect)) => {
                    Piece::Patch(layer, Figure::Rect(rect.moved(line.from - model.from)))
                }
                Piece::Patch(..) => break,
            };
            let here = |offset: usize| offset - model.text.span.start + start;
            let text = PathText {
                span: Span::new(start, start + line.length),
                lead_end: here(model.text.lead_end),
                options: Span::new(here(model.text.options.start), here(model.text.options.end)),
                kind: PathKind::New,
            };
            visit(&Path { net, text, pieces: &[piece], masks: &[None], status, rule: &[], net_rule: &[] })?;
            (start, rest) = (start + line.next, &rest[line.next..]);
        }
        if start != first {
            tokens.jump(start);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use crate::design::{Design, Nets};
    use crate::source::{Source, Span};

    const LEF: &str = "UNITS DATABASE MICRONS 2000 ; END UNITS
        LAYER M1 TYPE ROUTING ; DIRECTION VERTICAL ; WIDTH 0.02 ; END M1
        LAYER M2 TYPE ROUTING ; DIRECTION HORIZONTAL ; WIDTH 0.02 ;
          PROPERTY LEF58_WIDTH \"WIDTH 0.04 WRONGDIRECTION ;\" ; END M2
        VIA v LAYER M1 ; RECT 0 0 1 1 ; LAYER M2 ; RECT 0 0 1 1 ; END v
        VIA v2 LAYER M1 ; RECT 0 0 2 1 ; LAYER M2 ; RECT 0 0 1 1 ; END v2
        NONDEFAULTRULE r LAYER M2 WIDTH 0.06 ; END M2 END r";
    const SPECIAL: &[&str] = &["NEW M1 0", "NEW M2 9 + SHAPE STRIPE", "+ FIXED M2 5", "; - q + COVER M1 0"];
    const REGULAR: &[&str] = &[
        "NEW M2 TAPER",
        "NEW M2 TAPERRULE r",
        "+ FIXED M2",
        "+ SUBNET s NONDEFAULTRULE r ROUTED M2 TAPER",
        "; - q + COVER M1",
        "; - q + NONDEFAULTRULE r + ROUTED M2 TAPER",
    ];
    const ENDS: &[&str] = &[
        "v",
        "v2 FS",
        "v v2",
        "MASK 1 v",
        "v ( * 7 )",
        "( * 7 )",
        "( 7 * )",
        "( * * )",
        "( 7 * 3 )",
        "RECT ( 0 1 2 3 )",
        "VIRTUAL ( 1 1 ) v",
        "v # NEW",
    ];

    /// Each path with its words.
    fn paths(section: &str, items: &str) -> Vec<String> {
        let def = format!("UNITS DISTANCE MICRONS 1000 ; {section} 1 {items} ; END {section} END DESIGN");
        let design = Design::load(vec![Source::new("l", LEF.as_bytes())], Source::new("d", def.into_bytes())).unwrap();
        let all = design.visit_wiring(Nets::All, |all: &mut Vec<String>, path| {
            let lead = Span::new(path.text.span.start, path.text.lead_end);
            let words = [path.text.span, path.text.options, lead].map(|span| design.text(span).replace('\t', " "));
            let whose = (path.net, path.status, path.rule, path.net_rule);
            all.push(format!("{words:?} {:?} {whose:?} {:?}", path.text, (path.pieces, path.masks)));
            Ok(())
        });
        all.unwrap().concat()
    }

    proptest! {
        #[test]
        fn the_short_cut_gives_what_the_reader_gives(
            is_special: bool,
            lines in prop::collection::vec((0..24_usize, -2000..2000, select(ENDS)), 0..120),
        ) {
            let (section, leads, usual) =
                if is_special { ("SPECIALNETS", SPECIAL, "M2 5") } else { ("NETS", REGULAR, "M2") };
            let mut text = format!("; - p + ROUTED {usual} ( 0 0 ) v\n");
            for (lead, x, end) in lines {
                let lead = leads.get(lead).map_or(format!("NEW {usual}"), |lead| lead.to_string());
                text += &format!("  {lead} ( {x} {} ) {end}\n", x * 3);
            }
            // With a tab in it no point is a usual one.
            prop_assert_eq!(paths(section, &text), paths(section, &text.replace("( ", "(\t")));
        }
    }
}
