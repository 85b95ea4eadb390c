//! A short cut through a power grid, which is mostly a few lines over and over with another point in each.
//!
//! It knows no grammar. A path that is the same to the byte as one that the reader has resolved, but for its one point,
//! is that path at another place. Anything else is left to the reader.

use super::{NetId, Path, Piece, PlacedVia, Status};
use crate::error::Result;
use crate::lefdef::def::Def;
use crate::lefdef::def::wiring::{PathKind, PathText};
use crate::lefdef::tokens::{Tokens, skip_blanks, usual_point};
use crate::source::Span;

/// Enough for the via stack of a tall technology.
const MOST_MODELS: usize = 16;

/// A `NEW` path of a special net that is one via.
struct Model<'a> {
    /// Its text up to the point, and from there up to and with the `NEW` of the next path.
    before: &'a [u8],
    after: &'a [u8],
    /// How much of `after` is its own.
    own: usize,
    net: NetId,
    text: PathText,
    status: Status,
    via: PlacedVia,
}

#[derive(Default)]
pub struct RepeatedVias<'a> {
    models: Vec<Model<'a>>,
    /// The model that fitted last.
    last: usize,
}

const NEXT: &[u8] = b"NEW ";

impl<'a> RepeatedVias<'a> {
    pub fn forget(&mut self) {
        self.models.clear();
    }

    /// Must see each path that the reader resolves in a special net.
    pub fn learn(&mut self, def: &'a Def, path: &Path) {
        // Another statement may have another status.
        if path.text.kind != PathKind::New {
            return self.forget();
        }
        let (&[Piece::Via(via)], [None]) = (path.pieces, path.masks) else { return };
        let (bytes, text) = (&def.source.bytes[..], path.text);
        let (point, next) = (skip_blanks(bytes, text.options.end), skip_blanks(bytes, text.span.end));
        let Some((_, own)) = usual_point(&bytes[point..text.span.end], def.scale, None) else { return };
        // A VIRTUAL point would put the via elsewhere.
        if own.contains(&b'(') || !bytes[next..].starts_with(NEXT) {
            return;
        }
        if self.models.len() == MOST_MODELS {
            self.forget();
        }
        let (before, after) = (&bytes[text.span.start..point], &bytes[text.span.end - own.len()..next + NEXT.len()]);
        self.models.push(Model { before, after, own: own.len(), net: path.net, text, status: path.status, via });
    }

    /// Visits the paths ahead for as long as each fits a model.
    pub fn take(&mut self, tokens: &mut Tokens<'a>, visit: &mut dyn FnMut(&Path) -> Result<()>) -> Result<()> {
        let (first, scale, count) = (tokens.peek().start, tokens.scale(), self.models.len());
        let (mut start, mut rest) = (first, tokens.rest());
        loop {
            // The vias of a stack take turns.
            let found = (self.last.min(count)..count).chain(0..self.last.min(count)).find_map(|place| {
                let model = &self.models[place];
                let (at, after) = usual_point(rest.strip_prefix(model.before)?, scale, None)?;
                after.starts_with(model.after).then_some((place, model, at, rest.len() - after.len()))
            });
            let Some((place, model, at, point_end)) = found else { break };
            let here = |offset: usize| offset - model.text.span.start + start;
            let text = PathText {
                span: Span::new(start, start + point_end + model.own),
                lead_end: here(model.text.lead_end),
                options: Span::new(here(model.text.options.start), here(model.text.options.end)),
                kind: PathKind::New,
            };
            let (net, status, pieces) = (model.net, model.status, &[Piece::Via(PlacedVia { at, ..model.via })]);
            visit(&Path { net, text, pieces, masks: &[None], status, rule: &[], net_rule: &[] })?;
            let length = point_end + model.after.len() - NEXT.len();
            (self.last, start, rest) = (place, start + length, &rest[length..]);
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

    use crate::design::{Design, Nets};
    use crate::source::Source;

    const LEF: &str = "UNITS DATABASE MICRONS 2000 ; END UNITS
        LAYER M1 TYPE ROUTING ; WIDTH 0.02 ; END M1  LAYER M2 TYPE ROUTING ; WIDTH 0.02 ; END M2
        VIA v LAYER M1 ; RECT 0 0 1 1 ; LAYER M2 ; RECT 0 0 1 1 ; END v
        VIA v2 LAYER M1 ; RECT 0 0 2 1 ; LAYER M2 ; RECT 0 0 1 1 ; END v2";

    /// Each path with its words.
    fn paths(wiring: &str) -> Vec<String> {
        let def = format!(
            "UNITS DISTANCE MICRONS 1000 ; SPECIALNETS 1 ; - p + ROUTED M1 0 ( 0 0 ) v {wiring} ; END SPECIALNETS END DESIGN"
        );
        let design = Design::load(vec![Source::new("l", LEF.as_bytes())], Source::new("d", def.into_bytes())).unwrap();
        let all = design.visit_wiring(Nets::Special, |all: &mut Vec<String>, path| {
            let lead = crate::source::Span::new(path.text.span.start, path.text.lead_end);
            let words = [path.text.span, path.text.options, lead].map(|span| design.text(span).replace('\t', " "));
            let masks: Vec<_> = path.masks.iter().map(|mask| mask.map(|span| design.text(span))).collect();
            all.push(format!("{words:?} {:?} {:?} {masks:?} {:?}", path.text.kind, path.status, path.pieces));
            Ok(())
        });
        all.unwrap().concat()
    }

    proptest! {
        #[test]
        fn the_short_cut_gives_what_the_reader_gives(
            lines in prop::collection::vec((
                prop::sample::select(&["NEW M1 0", "NEW M1 0", "NEW M1 0", "NEW M2 0 + SHAPE STRIPE", "+ FIXED M1 0", "+ COVER M1 0"][..]),
                -2000..2000,
                prop::sample::select(&["v", "v", "v", "v2", "v FS", "v v2", "MASK 1 v", "v DO 2 BY 1 STEP 5 0", "v ( * 7 )", "VIRTUAL ( 1 1 ) v", "v # NEW"][..]),
            ), 0..60)
        ) {
            let text: String = lines.iter().map(|(lead, x, end)| format!("\n {lead} ( {x} {} ) {end}\n", x * 3)).collect();
            // With a tab in it no point is a usual one.
            prop_assert_eq!(paths(&text), paths(&text.replace("( ", "(\t")));
        }
    }
}
