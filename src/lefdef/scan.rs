//! Finding blanks, words and numbers in plain bytes.

use super::tokens::MAX_COORD;
use crate::geom::{Coord, Point};

/// The first twelve digits or fewer, with their sign, and what follows. Times any scale they stay in 64 bits.
#[inline(always)]
pub(super) fn leading_integer(bytes: &[u8]) -> Option<(Coord, &[u8])> {
    let (sign, digits) = bytes.strip_prefix(b"-").map_or((1, bytes), |digits| (-1, digits));
    let (mut value, mut count) = (0, 0);
    for digit in digits.iter().take(12).take_while(|byte| byte.is_ascii_digit()) {
        (value, count) = (value * 10 + Coord::from(digit - b'0'), count + 1);
    }
    (count > 0).then(|| (sign * value, &digits[count..]))
}

/// A point of two whole numbers with single spaces, as tools write nearly all of them, and what follows it.
#[inline(always)]
pub fn usual_point(text: &[u8], scale: Coord, previous: Option<Point>) -> Option<(Point, &[u8])> {
    let (x, rest) = usual_coordinate(text.strip_prefix(b"( ")?, scale, previous.map(|point| point.x))?;
    let (y, rest) = usual_coordinate(rest, scale, previous.map(|point| point.y))?;
    let rest = rest.strip_prefix(b")").filter(|rest| rest.first().is_none_or(|&byte| is_blank(byte)))?;
    Some((Point::new(x, y), rest))
}

#[inline(always)]
fn usual_coordinate(text: &[u8], scale: Coord, repeated: Option<Coord>) -> Option<(Coord, &[u8])> {
    if let [b'*', b' ', rest @ ..] = text {
        return Some((repeated?, rest));
    }
    let (whole, rest) = leading_integer(text)?;
    Some((whole * scale, rest.strip_prefix(b" ")?)).filter(|(value, _)| value.abs() <= MAX_COORD)
}

#[inline]
pub fn is_blank(byte: u8) -> bool {
    byte <= b' '
}

/// The first position from `at` that is neither blank nor in a comment.
#[inline]
pub fn skip_blanks(bytes: &[u8], mut at: usize) -> usize {
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'#' => at = end_of_line(bytes, at),
            _ if is_blank(byte) => at += 1,
            _ => break,
        }
    }
    at
}

/// The first blank from `at`.
#[inline]
pub(super) fn end_of_word(bytes: &[u8], at: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let (eights, rest) = bytes[at..].as_chunks::<8>();
    for (place, &eight) in eights.iter().enumerate() {
        // The lowest bit that is set is the top one of the first byte up to a space.
        let eight = u64::from_le_bytes(eight);
        let blanks = eight.wrapping_sub(ONES * u64::from(b'!')) & !eight & (ONES << 7);
        if blanks != 0 {
            return at + 8 * place + blanks.trailing_zeros() as usize / 8;
        }
    }
    at + 8 * eights.len() + rest.iter().take_while(|&&byte| !is_blank(byte)).count()
}

pub fn end_of_line(bytes: &[u8], at: usize) -> usize {
    memchr::memchr2(b'\n', b'\r', &bytes[at..]).map_or(bytes.len(), |offset| at + offset)
}

/// The position after the string that opens at `at`, if it is closed.
pub fn end_of_string(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += 1 + memchr::memchr2(b'"', b'\\', bytes.get(at + 1..)?)?;
        if bytes[at] == b'"' {
            return Some(at + 1);
        }
        at += 1;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn a_word_ends_at_the_first_blank(bytes in prop::collection::vec(any::<u8>(), 0..40)) {
            let first = bytes.iter().position(|&byte| super::is_blank(byte));
            prop_assert_eq!(super::end_of_word(&bytes, 0), first.unwrap_or(bytes.len()));
        }
    }
}
