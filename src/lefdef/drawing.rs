//! Geometry that LEF and DEF spell alike: figures, arrays and via definitions.

use super::tokens::{MAX_COORD, Token, Tokens};
use crate::error::Result;
use crate::geom::{Coord, Figure, Point};
use crate::source::{Source, Span};

const MAX_CORNERS: usize = 10_000;

/// `DO columns BY rows STEP dx dy`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Repeat {
    pub columns: Coord,
    pub rows: Coord,
    pub step: Point,
}

impl Repeat {
    pub const ONCE: Self = Self { columns: 1, rows: 1, step: Point::new(0, 0) };

    /// Reads an array, if one follows.
    #[inline]
    pub fn parse(tokens: &mut Tokens) -> Result<Self> {
        let start = tokens.peek().start;
        if !tokens.eat("DO") {
            return Ok(Self::ONCE);
        }
        let columns = tokens.count()?;
        tokens.expect("BY")?;
        let rows = tokens.count()?;
        let step = if tokens.eat("STEP") { tokens.pair(None)? } else { Point::default() };
        if (columns * step.x).abs().max((rows * step.y).abs()) > MAX_COORD {
            return Err(tokens.error(tokens.since(start), "this array reaches past the limit on coordinates"));
        }
        Ok(Self { columns, rows, step })
    }

    pub fn len(self) -> Coord {
        self.columns * self.rows
    }

    /// From the first copy to the last.
    pub fn reach(self) -> Point {
        Point::new((self.columns - 1).max(0) * self.step.x, (self.rows - 1).max(0) * self.step.y)
    }

    pub fn offsets(self) -> impl Iterator<Item = Point> {
        (0..self.len()).map(move |i| Point::new(i % self.columns * self.step.x, i / self.columns * self.step.y))
    }
}

/// The points after `RECT` or `POLYGON`, which is `keyword`.
pub fn figure(keyword: Token, tokens: &mut Tokens) -> Result<Figure> {
    if keyword.is("RECT") {
        return Ok(Figure::Rect(tokens.rect()?));
    }
    polygon(keyword.span(), tokens.points(3)?, tokens)
}

pub fn polygon(place: Span, mut points: Vec<Point>, tokens: &Tokens) -> Result<Figure> {
    if points.len() > MAX_CORNERS {
        return Err(tokens.error(place, format!("this polygon has more than the limit of {MAX_CORNERS} corners")));
    }
    if points.len() > 3 && points.first() == points.last() {
        points.pop();
    }
    Ok(Figure::Polygon(points.into()))
}

/// What a shape asks of its neighbours beyond the rules of its layer, in grid steps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Clearance {
    #[default]
    Usual,
    Spacing(u32),
    /// It is spaced as metal of this width.
    AsWidth(u32),
}

impl Clearance {
    pub fn spacing(length: Coord) -> Self {
        Self::Spacing(length.clamp(0, u32::MAX.into()) as u32)
    }

    /// Reads the length after `keyword`, if that is SPACING or DESIGNRULEWIDTH.
    pub fn parse(keyword: Token, tokens: &mut Tokens) -> Result<Option<Self>> {
        if !keyword.is_any(&["SPACING", "DESIGNRULEWIDTH"]) {
            return Ok(None);
        }
        let length = tokens.length()?.clamp(0, u32::MAX.into()) as u32;
        Ok(Some(if keyword.is("SPACING") { Self::Spacing(length) } else { Self::AsWidth(length) }))
    }

    /// The spacing that it asks for itself, or else zero.
    pub fn own_spacing(self) -> Coord {
        if let Self::Spacing(length) = self { length.into() } else { 0 }
    }
}

/// A colour of a layer that is printed with several masks, from 1 on. 0 is none.
pub type Mask = u8;

/// What follows MASK: a shape's colour, or those of a via's top metal, cut and bottom metal, as hexadecimal digits.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct MaskDigits(u16);

impl MaskDigits {
    pub fn of(source: &Source, word: Option<Span>) -> Self {
        let digits = |word| match *source.slice(word) {
            [raw @ 1..=3] => Some(raw.into()),
            _ => u16::from_str_radix(&source.text(word), 16).ok(),
        };
        Self(word.and_then(digits).unwrap_or(0))
    }

    /// Counted from the right. A shape's colour is digit 0.
    pub fn digit(self, place: u32) -> Mask {
        ((self.0 >> (4 * place)) & 15) as Mask
    }
}

/// Something drawn in a macro, pin or via, with its names not yet looked up.
#[derive(Debug, Clone)]
pub struct Drawn {
    /// The layer, or for [`Form::Via`] the via.
    pub name: Span,
    pub form: Form,
    pub repeat: Repeat,
    pub clearance: Clearance,
    pub mask: MaskDigits,
}

#[derive(Debug, Clone)]
pub enum Form {
    Figure(Figure),
    Path { width: Option<Coord>, points: Vec<Point> },
    Via(Point),
}

impl Drawn {
    pub fn once(name: Token, form: Form) -> Self {
        Self { name: name.span(), form, repeat: Repeat::ONCE, clearance: Clearance::Usual, mask: MaskDigits::default() }
    }
}

#[derive(Debug, Clone)]
pub struct ViaDefinition {
    pub name: Span,
    pub drawn: Vec<Drawn>,
    pub generated: Option<Box<GeneratedVia>>,
}

/// The parameters of a via that is made from a VIARULE.
#[derive(Debug, Clone, Default)]
pub struct GeneratedVia {
    pub cut_size: Option<Point>,
    /// Bottom metal, cut and top metal.
    pub layers: Option<[Span; 3]>,
    pub cut_spacing: Point,
    pub enclosures: [Point; 2],
    pub rows_columns: Option<(Coord, Coord)>,
    pub origin: Point,
    pub offsets: [Point; 2],
    pub pattern: Option<Span>,
}

impl ViaDefinition {
    pub fn named(name: Token) -> Self {
        Self { name: name.span(), drawn: Vec::new(), generated: None }
    }

    /// Reads the values after `keyword`, if it is a parameter of a generated via.
    pub fn parse_parameter(&mut self, keyword: Token, tokens: &mut Tokens) -> Result<()> {
        if !keyword.is_any(&["CUTSIZE", "LAYERS", "CUTSPACING", "ENCLOSURE", "ROWCOL", "ORIGIN", "OFFSET", "PATTERN"]) {
            return Ok(());
        }
        let via = self.generated.get_or_insert_default();
        match keyword.keyword().as_ref() {
            "CUTSIZE" => via.cut_size = Some(Point::new(tokens.extent()?, tokens.extent()?)),
            "LAYERS" => {
                let mut layer = || tokens.name("a layer").map(Token::span);
                via.layers = Some([layer()?, layer()?, layer()?]);
            }
            "CUTSPACING" => via.cut_spacing = Point::new(tokens.extent()?, tokens.extent()?),
            "ENCLOSURE" => via.enclosures = [tokens.pair(None)?, tokens.pair(None)?],
            "ROWCOL" => via.rows_columns = Some((tokens.count()?, tokens.count()?)),
            "ORIGIN" => via.origin = tokens.pair(None)?,
            "OFFSET" => via.offsets = [tokens.pair(None)?, tokens.pair(None)?],
            _ => via.pattern = Some(tokens.name("a cut pattern")?.span()),
        }
        Ok(())
    }
}

/// Which cuts a generated via's PATTERN keeps, by row from the bottom and then by column.
pub fn cut_pattern(pattern: &str, rows: usize) -> Option<Vec<Vec<bool>>> {
    let fields: Vec<&str> = pattern.trim_matches('"').split('_').collect();
    let mut kept = Vec::new();
    for pair in fields.chunks(2) {
        let [count, digits] = pair else { return None };
        let mut row = Vec::new();
        let mut digits = digits.chars();
        while let Some(digit) = digits.next() {
            let repeated = digit.eq_ignore_ascii_case(&'R');
            let times = if repeated { digits.next()?.to_digit(16)? } else { 1 };
            let bits = if repeated { digits.next()? } else { digit }.to_digit(16)?;
            (0..times).for_each(|_| row.extend([8, 4, 2, 1].map(|bit| bits & bit != 0)));
        }
        let count = usize::from_str_radix(count, 16).ok()?.min(rows - kept.len());
        if count.checked_mul(row.len())? > 1 << 24 {
            return None;
        }
        kept.extend(std::iter::repeat_n(row, count));
    }
    Some(kept)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_pattern_is_hexadecimal_with_repeats() {
        let rows = cut_pattern("2_A_1_R2F", 3).unwrap();
        assert_eq!(rows, [vec![true, false, true, false], vec![true, false, true, false], vec![true; 8]]);
        assert_eq!(cut_pattern("2_G", 2), None);
    }
}
