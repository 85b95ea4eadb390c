//! The words of a LEF or DEF, and the numbers and points made of them.

use std::borrow::Cow;

use super::scan::{end_of_string, end_of_word, is_blank, leading_integer, skip_blanks, usual_point};
use crate::error::{Error, Result};
use crate::geom::{Coord, Orient, Point, Rect};
use crate::source::{Source, Span, decode};

/// The farthest that anything may lie from the origin, in grid steps. Products with counts stay in 64 bits.
pub const MAX_COORD: Coord = 1 << 36;
/// The largest `DO`, `BY` or `ROWCOL` count.
pub const MAX_COUNT: Coord = 1 << 25;
const MAX_TOKEN_BYTES: usize = 1 << 16;

/// One word. Past the last there is an empty one.
#[derive(Debug, Clone, Copy, Default)]
pub struct Token<'a> {
    pub bytes: &'a [u8],
    pub start: usize,
}

impl<'a> Token<'a> {
    pub fn span(self) -> Span {
        Span::new(self.start, self.start + self.bytes.len())
    }

    pub fn is_end(self) -> bool {
        self.bytes.is_empty()
    }

    #[inline]
    pub fn is(self, keyword: &str) -> bool {
        self.bytes.eq_ignore_ascii_case(keyword.as_bytes())
    }

    #[inline]
    pub fn is_any(self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.is(keyword))
    }

    pub fn text(self) -> Cow<'a, str> {
        decode(self.bytes)
    }

    /// The word in capitals, to match on.
    pub fn keyword(self) -> Cow<'a, str> {
        let word = decode(&self.bytes[..self.bytes.len().min(40)]);
        if word.bytes().any(|byte| byte.is_ascii_lowercase()) { word.to_ascii_uppercase().into() } else { word }
    }

    /// The text without the quotes of a string.
    pub fn unquoted(self) -> Cow<'a, str> {
        decode(self.bytes.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(self.bytes))
    }

    pub fn number(self) -> Option<f64> {
        std::str::from_utf8(self.bytes).ok()?.parse().ok().filter(|value: &f64| value.is_finite())
    }
}

/// A cursor over the words of a span.
#[derive(Clone)]
pub struct Tokens<'a> {
    source: &'a Source,
    bytes: &'a [u8],
    ahead: Token<'a>,
    last_end: usize,
    /// Grid steps in one of the file's units of length.
    scale: Coord,
    /// Grid steps that a fraction is rounded to.
    step: Coord,
    /// In a LEF, `0.018;` is two words. A DEF's index has already found its semicolons.
    splits_semicolons: bool,
}

impl<'a> Tokens<'a> {
    pub fn of_def(source: &'a Source, span: Span, scale: Coord) -> Self {
        Self::new(source, span, scale, false)
    }

    pub fn of_lef(source: &'a Source, span: Span, scale: Coord) -> Self {
        Self::new(source, span, scale, true)
    }

    fn new(source: &'a Source, span: Span, scale: Coord, splits_semicolons: bool) -> Self {
        let bytes = &source.bytes[..span.end];
        let mut tokens =
            Self { source, bytes, ahead: Token::default(), last_end: 0, scale, step: 1, splits_semicolons };
        tokens.jump(span.start);
        tokens
    }

    /// Rounds lengths to multiples of `step`, which divides the scale.
    pub fn rounding_to(self, step: Coord) -> Self {
        Self { step, ..self }
    }

    pub fn step(&self) -> Coord {
        self.step
    }

    /// Goes on from `at`, which must be outside any word, string or comment.
    pub fn jump(&mut self, at: usize) {
        let start = skip_blanks(self.bytes, at);
        self.last_end = at;
        self.ahead = Token { bytes: &self.bytes[start..self.end_of_token(start)], start };
    }

    fn end_of_token(&self, start: usize) -> usize {
        let bytes = self.bytes;
        if bytes.get(start) == Some(&b'"') {
            return end_of_string(bytes, start).unwrap_or(bytes.len());
        }
        if !self.splits_semicolons {
            return end_of_word(bytes, start);
        }
        let end = start + bytes[start..].iter().take_while(|&&byte| !is_blank(byte) && byte != b';').count();
        match bytes[end..] {
            [b';', ..] if end == start => start + 1,
            [b';', next, ..] if !is_blank(next) && next != b'#' => end_of_word(bytes, end),
            _ => end,
        }
    }

    pub fn source(&self) -> &'a Source {
        self.source
    }

    pub fn scale(&self) -> Coord {
        self.scale
    }

    #[inline]
    pub fn peek(&self) -> Token<'a> {
        self.ahead
    }

    /// The word after the next.
    pub fn peek_second(&self) -> Token<'a> {
        let mut copy = self.clone();
        copy.take();
        copy.ahead
    }

    #[inline(always)]
    pub fn take(&mut self) -> Token<'a> {
        let token = self.ahead;
        self.advance();
        token
    }

    #[inline(never)]
    fn advance(&mut self) {
        if !self.done() {
            self.jump(self.ahead.span().end);
        }
    }

    pub fn done(&self) -> bool {
        self.ahead.is_end()
    }

    /// The bytes from the next word on.
    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.ahead.start..]
    }

    /// From `start` to the end of the last word taken.
    pub fn since(&self, start: usize) -> Span {
        Span::new(start, self.last_end.max(start))
    }

    // Inlined, a comparison with a known keyword is a few instructions.
    #[inline(always)]
    pub fn eat(&mut self, keyword: &str) -> bool {
        let found = self.ahead.is(keyword);
        if found {
            self.advance();
        }
        found
    }

    #[inline(always)]
    pub fn expect(&mut self, keyword: &str) -> Result<()> {
        if self.eat(keyword) { Ok(()) } else { Err(self.expected(&format!("`{keyword}`"))) }
    }

    pub fn error(&self, span: Span, cause: impl Into<String>) -> Error {
        self.source.error(span, cause)
    }

    /// An error at the next word.
    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        let found = match self.ahead.bytes {
            [] if self.bytes.len() == self.source.bytes.len() => "the end of the file (is it truncated?)".into(),
            [] => "the end of the statement".into(),
            bytes => format!("`{}`", decode(&bytes[..bytes.len().min(40)]).replace(char::is_control, " ")),
        };
        self.error(self.ahead.span(), format!("expected {what}, but found {found}"))
    }

    #[inline(always)]
    pub fn name(&mut self, what: &str) -> Result<Token<'a>> {
        match self.ahead.bytes {
            [] | b";" | b"+" | b"(" | b")" => Err(self.expected(what)),
            long if long.len() > MAX_TOKEN_BYTES => Err(self.too_long()),
            _ => Ok(self.take()),
        }
    }

    #[cold]
    fn too_long(&self) -> Error {
        self.error(self.ahead.span(), format!("a name is longer than the limit of {MAX_TOKEN_BYTES} bytes"))
    }

    pub fn number(&mut self) -> Result<f64> {
        let value = self.ahead.number().ok_or_else(|| self.expected("a number"))?;
        self.take();
        Ok(value)
    }

    pub fn count(&mut self) -> Result<Coord> {
        let value =
            self.ahead.number().filter(|value| value.fract() == 0.0 && (0.0..=MAX_COUNT as f64).contains(value));
        let value = value.ok_or_else(|| self.expected(&format!("a count from 0 to the limit of {MAX_COUNT}")))?;
        self.take();
        Ok(value as Coord)
    }

    /// A length or coordinate, in grid steps.
    #[inline]
    pub fn length(&mut self) -> Result<Coord> {
        let value = match leading_integer(self.ahead.bytes) {
            Some((whole, [])) => whole * self.scale,
            _ => {
                let number = self.ahead.number().ok_or_else(|| self.expected("a number"))?;
                ((number * (self.scale / self.step) as f64).round() as Coord).saturating_mul(self.step)
            }
        };
        if !(-MAX_COORD..=MAX_COORD).contains(&value) {
            return Err(self.expected(&format!("a number within the limit of ±{}", MAX_COORD / self.scale)));
        }
        self.take();
        Ok(value)
    }

    /// A width or size.
    pub fn extent(&mut self) -> Result<Coord> {
        if self.ahead.number().is_some_and(|value| value < 0.0) {
            return Err(self.expected("a length that is not negative"));
        }
        self.length()
    }

    /// Two lengths without parentheses. `*` repeats a coordinate of `previous`.
    #[inline]
    pub fn pair(&mut self, previous: Option<Point>) -> Result<Point> {
        let mut coordinate = |repeated: Option<Coord>| match repeated {
            Some(value) if self.eat("*") => Ok(value),
            _ => self.length(),
        };
        Ok(Point::new(coordinate(previous.map(|point| point.x))?, coordinate(previous.map(|point| point.y))?))
    }

    pub fn at_point(&self) -> bool {
        self.ahead.is("(") || (self.splits_semicolons && self.ahead.number().is_some())
    }

    /// `( x y )`. A LEF may leave the parentheses out.
    #[inline]
    pub fn point(&mut self, previous: Option<Point>) -> Result<Point> {
        if let Some(point) = self.usual_point(previous) {
            return Ok(point);
        }
        if self.splits_semicolons && !self.ahead.is("(") {
            return self.pair(previous);
        }
        self.expect("(")?;
        let point = self.pair(previous)?;
        self.close()?;
        Ok(point)
    }

    pub fn close(&mut self) -> Result<()> {
        if self.eat_closing() { Ok(()) } else { Err(self.expected("`)`")) }
    }

    /// Takes a [`usual_point`] in one step.
    #[inline]
    pub fn usual_point(&mut self, previous: Option<Point>) -> Option<Point> {
        let (point, rest) = usual_point(self.rest(), self.scale, previous)?;
        self.jump(self.bytes.len() - rest.len());
        Some(point)
    }

    /// At a `(`, takes `( a b )` in one step, if it has single spaces and names that start as most do.
    #[inline]
    pub fn usual_names(&mut self) -> Option<[Token<'a>; 2]> {
        let first = self.usual_name_after(self.ahead.span().end)?;
        let second = self.usual_name_after(first.span().end)?;
        let rest = self.bytes[second.span().end..].strip_prefix(b" )")?;
        rest.first().is_none_or(|&byte| is_blank(byte)).then(|| {
            self.jump(self.bytes.len() - rest.len());
            [first, second]
        })
    }

    #[inline(always)]
    fn usual_name_after(&self, end: usize) -> Option<Token<'a>> {
        let [b' ', b'A'..=b'z', ..] = self.bytes[end..] else { return None };
        let start = end + 1;
        let bytes = &self.bytes[start..end_of_word(self.bytes, start)];
        (bytes.len() <= MAX_TOKEN_BYTES).then_some(Token { bytes, start })
    }

    /// At least `least` points.
    pub fn points(&mut self, least: usize) -> Result<Vec<Point>> {
        let mut points = Vec::new();
        while points.len() < least || self.at_point() {
            points.push(self.point(points.last().copied())?);
        }
        Ok(points)
    }

    pub fn rect(&mut self) -> Result<Rect> {
        let first = self.point(None)?;
        Ok(Rect::spanning(first, self.point(Some(first))?))
    }

    #[inline]
    pub fn optional_orient(&mut self) -> Option<Orient> {
        let orient = (self.ahead.bytes.len() <= 2).then(|| Orient::named(self.ahead.bytes))??;
        self.take();
        Some(orient)
    }

    pub fn orient(&mut self) -> Result<Orient> {
        self.optional_orient().ok_or_else(|| self.expected("an orientation (N, S, E, W, FN, FS, FE or FW)"))
    }

    /// Takes `MASK n`, if it is there, and gives n.
    #[inline]
    pub fn mask(&mut self) -> Result<Option<Span>> {
        if self.eat("MASK") { Ok(Some(self.name("a mask number")?.span())) } else { Ok(None) }
    }

    /// Takes a `)`. OpenROAD's `write_def` leaves out the blank between that and a MASK.
    pub fn eat_closing(&mut self) -> bool {
        let is_joined = self.ahead.is(")MASK");
        if is_joined {
            self.jump(self.ahead.start + 1);
        }
        is_joined || self.eat(")")
    }

    /// Takes the MASK that `write_def` puts behind RECT, whose number is a raw byte and so no word.
    pub fn raw_mask(&mut self) -> Option<Span> {
        let at = self.ahead.span().end + 1;
        (matches!(self.bytes.get(at), Some(1..=3)) && self.eat("MASK")).then(|| Span::new(at, at + 1))
    }

    /// Skips the rest of a DEF option, up to the next `+`.
    pub fn skip_option(&mut self) -> Result<()> {
        while !self.done() && !self.ahead.is("+") {
            if self.ahead.is("-") {
                return Err(self.expected("`;` before the next statement"));
            }
            self.take();
        }
        Ok(())
    }

    /// The keyword of the next DEF option, if the statement has one more.
    #[inline]
    pub fn option(&mut self) -> Result<Option<Token<'a>>> {
        if self.done() {
            return Ok(None);
        }
        if !self.eat("+") {
            return Err(self.expected("`+` or `;`"));
        }
        self.name("a keyword").map(Some)
    }

    /// Skips the rest of a LEF statement, with its `;`.
    pub fn skip_statement(&mut self) -> Result<()> {
        while !self.done() && !self.ahead.is(";") {
            self.take();
        }
        self.expect(";")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &'static str, lef: bool) -> Vec<String> {
        let source = Source::new("t", text.as_bytes());
        let mut tokens = Tokens::new(&source, Span::new(0, text.len()), 1, lef);
        std::iter::from_fn(|| (!tokens.done()).then(|| tokens.take().text().into_owned())).collect()
    }

    #[test]
    fn hashes_and_quotes_count_only_at_the_start_of_a_word() {
        assert_eq!(words("n#1 a\"b \"x ; \\\" #\" # gone\r\n\tz;", false), ["n#1", "a\"b", "\"x ; \\\" #\"", "z;"]);
    }

    #[test]
    fn a_lef_semicolon_needs_no_space() {
        assert_eq!(words("WIDTH 0.1;# c\na;b ;END", true), ["WIDTH", "0.1", ";", "a;b", ";", "END"]);
    }
}
