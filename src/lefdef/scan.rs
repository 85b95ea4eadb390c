//! Finding blanks, words and numbers in plain bytes, mostly eight at a time.

use super::tokens::MAX_COORD;
use crate::geom::{Coord, Point};

/// A number such as `-0.018`. Its digits and its power of ten are exact as floats, so one division rounds it correctly.
pub(super) fn short_decimal(bytes: &[u8]) -> Option<f64> {
    let (sign, digits) = bytes.strip_prefix(b"-").map_or((1.0, bytes), |digits| (-1.0, digits));
    if digits.len() > 15 || !digits.first()?.is_ascii_digit() {
        return None;
    }
    let (mut value, mut divisor) = (0_i64, None);
    for &byte in digits {
        (value, divisor) = match (byte, divisor) {
            (b'0'..=b'9', _) => (value * 10 + i64::from(byte - b'0'), divisor.map(|divisor| divisor * 10)),
            (b'.', None) => (value, Some(1_i64)),
            _ => return None,
        };
    }
    Some(sign * (value as f64 / divisor.unwrap_or(1) as f64))
}

/// The first twelve digits or fewer, with their sign, and what follows. Times any scale they stay in 64 bits.
#[inline(always)]
pub(super) fn leading_integer(bytes: &[u8]) -> Option<(Coord, &[u8])> {
    let (sign, digits) = bytes.strip_prefix(b"-").map_or((1, bytes), |digits| (-1, digits));
    if let Some((value, count)) = digits.first_chunk().and_then(|&chunk| few_digits(chunk)) {
        return Some((sign * value, &digits[count..]));
    }
    let (mut value, mut count) = (0, 0);
    for digit in digits.iter().take(12).take_while(|byte| byte.is_ascii_digit()) {
        (value, count) = (value * 10 + Coord::from(digit - b'0'), count + 1);
    }
    (count > 0).then(|| (sign * value, &digits[count..]))
}

/// The value and the count of the digits that `chunk` starts with, if they are one to seven.
#[inline(always)]
fn few_digits(chunk: [u8; 8]) -> Option<(Coord, usize)> {
    let digits = u64::from_le_bytes(chunk) ^ (ONES * u64::from(b'0'));
    // A byte over 9 has its top bit set, or gets it. Only such a byte carries into the next.
    let others = (digits.wrapping_add(ONES * (0x7f - 9)) | digits) & (ONES << 7);
    let count = Some(others.trailing_zeros() as usize / 8).filter(|count| (1..8).contains(count))?;
    // With zeros in front, neighbours are joined into numbers of two, four and eight digits.
    let mut value = digits << (8 * (8 - count));
    value = (value * 10 + (value >> 8)) & 0x00ff_00ff_00ff_00ff;
    value = (value * 100 + (value >> 16)) & 0x0000_ffff_0000_ffff;
    value = (value * 10_000 + (value >> 32)) & 0xffff_ffff;
    Some((value as Coord, count))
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

/// One in each of eight bytes, which are looked at together.
const ONES: u64 = u64::MAX / 255;

/// Skips a blank and up to eight spaces: a line's end and the usual indent, with no loop.
#[inline(always)]
pub fn skip_indent(bytes: &[u8], at: usize) -> usize {
    match bytes.get(at..).and_then(<[u8]>::first_chunk::<9>) {
        Some(&[first, ref spaces @ ..]) if is_blank(first) => {
            at + 1 + (u64::from_le_bytes(*spaces) ^ (ONES * u64::from(b' '))).trailing_zeros() as usize / 8
        }
        _ => at,
    }
}

/// The first blank from `at`.
#[inline(always)]
pub(super) fn end_of_word(bytes: &[u8], at: usize) -> usize {
    end_of_word_or(b' ', bytes, at)
}

/// The first blank or `stop` from `at`.
#[inline(always)]
pub(super) fn end_of_word_or(stop: u8, bytes: &[u8], mut at: usize) -> usize {
    while let Some(&chunk) = bytes[at..].first_chunk() {
        let word = u64::from_le_bytes(chunk);
        // The subtraction borrows first at the lowest byte that is under the limit.
        let under = |limit: u8, word: u64| word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES << 7);
        let stops = if is_blank(stop) { 0 } else { under(1, word ^ (ONES * u64::from(stop))) };
        let ends = under(b'!', word) | stops;
        if ends != 0 {
            return at + ends.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    at + bytes[at..].iter().take_while(|&&byte| !is_blank(byte) && byte != stop).count()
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
    use super::*;

    #[test]
    fn every_byte_ends_a_word_just_when_it_is_blank() {
        for (byte, place) in (0..=255).flat_map(|byte| (0..20).map(move |place| (byte, place))) {
            let mut bytes = [b'!'; 20];
            bytes[place] = byte;
            assert_eq!(end_of_word(&bytes, 0), if is_blank(byte) { place } else { 20 });
            assert_eq!(end_of_word_or(b';', &bytes, 0), if is_blank(byte) || byte == b';' { place } else { 20 });
        }
    }

    #[test]
    fn every_byte_ends_an_integer_just_when_it_is_no_digit() {
        for (byte, place) in (0..=255).flat_map(|byte| (0..12).map(move |place| (byte, place))) {
            let mut bytes = *b"9081726354990 ";
            (bytes[place], bytes[place + 1]) = (byte, b' ');
            let count = place + usize::from(byte.is_ascii_digit());
            let value = std::str::from_utf8(&bytes[..count]).unwrap().parse().ok();
            assert_eq!(leading_integer(&bytes), value.map(|value| (value, &bytes[count..])));
        }
    }
}
