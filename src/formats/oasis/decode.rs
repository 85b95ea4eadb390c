//! Reading OASIS's numbers, strings, point lists and repetitions.

use super::DIRECTIONS;
use crate::formats::layout::Repetition;
use crate::formats::layout::load::{Loaded, Loader, MAX_CORNERS, MAX_NAME};
use crate::geom::{Coord, Point};
use crate::source::decode;

/// The distance between any two 32-bit coordinates. Sums of many such lengths still fit 64 bits.
const MAX_LENGTH: Coord = 1 << 32;

pub fn too_far() -> String {
    "a length or a position is past the limit of 32 bits".into()
}

fn length(value: u64) -> Loaded<Coord> {
    if value < MAX_LENGTH as u64 { Ok(value as Coord) } else { Err(too_far()) }
}

pub fn near(point: Point) -> Loaded<Point> {
    if point.x.abs().max(point.y.abs()) < MAX_LENGTH { Ok(point) } else { Err(too_far()) }
}

fn scaled(point: Point, by: Coord) -> Loaded<Point> {
    near(Point::new(point.x.saturating_mul(by).max(-MAX_LENGTH), point.y.saturating_mul(by).max(-MAX_LENGTH)))
}

/// `value` has its direction in the lowest `bits`, and its length above them.
fn directed(value: u64, bits: u32) -> Loaded<Point> {
    scaled(DIRECTIONS[(value % (1 << bits)) as usize], length(value >> bits)?)
}

/// What is left to read of a file or a compressed block.
pub struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn take(&mut self, count: u64) -> Loaded<&'a [u8]> {
        let parts = usize::try_from(count).ok().and_then(|count| self.0.split_at_checked(count));
        let (taken, rest) = parts.ok_or("the data ends inside a record, or before END (is the file truncated?)")?;
        self.0 = rest;
        Ok(taken)
    }

    pub fn array<const N: usize>(&mut self) -> Loaded<[u8; N]> {
        self.take(N as u64).map(|bytes| std::array::from_fn(|index| bytes[index]))
    }

    pub fn byte(&mut self) -> Loaded<u8> {
        self.take(1).map(|bytes| bytes[0])
    }

    /// Seven bits in each byte, the lowest first. The highest bit says that more follow.
    #[inline]
    pub fn unsigned(&mut self) -> Loaded<u64> {
        let first = self.byte()?;
        if first < 0x80 { Ok(first.into()) } else { self.rest_of_unsigned(first) }
    }

    fn rest_of_unsigned(&mut self, first: u8) -> Loaded<u64> {
        let mut value = u64::from(first & 0x7F);
        let mut shift = 7_u32;
        loop {
            let byte = self.byte()?;
            let bits = u64::from(byte & 0x7F);
            if bits != 0 {
                let moved = bits.checked_shl(shift).filter(|moved| moved >> shift == bits);
                value |= moved.ok_or("a number has more than 64 bits")?;
            }
            if byte < 0x80 {
                return Ok(value);
            }
            shift = shift.saturating_add(7);
        }
    }

    pub fn skip_numbers(&mut self, count: u64) -> Loaded<()> {
        (0..count).try_for_each(|_| self.unsigned().map(drop))
    }

    pub fn length(&mut self) -> Loaded<Coord> {
        length(self.unsigned()?)
    }

    pub fn signed(&mut self) -> Loaded<Coord> {
        let value = self.unsigned()?;
        length(value >> 1).map(|size| if value % 2 == 0 { size } else { -size })
    }

    pub fn real(&mut self) -> Loaded<f64> {
        let kind = self.unsigned()?;
        self.real_of(kind)
    }

    pub fn real_of(&mut self, kind: u64) -> Loaded<f64> {
        let sign = if kind.is_multiple_of(2) { 1.0 } else { -1.0 };
        Ok(match kind {
            0 | 1 => sign * self.unsigned()? as f64,
            2 | 3 => sign / self.unsigned()? as f64,
            4 | 5 => sign * self.unsigned()? as f64 / self.unsigned()? as f64,
            6 => f32::from_le_bytes(self.array()?).into(),
            7 => f64::from_le_bytes(self.array()?),
            _ => return Err(format!("a real number has the unknown type {kind}")),
        })
    }

    pub fn string(&mut self) -> Loaded<&'a [u8]> {
        let count = self.unsigned()?;
        self.take(count)
    }

    pub fn name(&mut self) -> Loaded<String> {
        let bytes = Some(self.string()?).filter(|bytes| bytes.len() <= MAX_NAME);
        Ok(decode(bytes.ok_or_else(|| format!("a name is longer than the limit of {MAX_NAME} bytes"))?).into())
    }

    /// A displacement in any direction.
    fn delta(&mut self) -> Loaded<Point> {
        let first = self.unsigned()?;
        if first % 2 == 0 {
            return directed(first >> 1, 3);
        }
        let x = length(first >> 2)?;
        Ok(Point::new(if first & 2 == 0 { x } else { -x }, self.signed()?))
    }

    /// The points from the origin on, none the same as the one before it.
    pub fn points(&mut self, is_polygon: bool) -> Loaded<Vec<Point>> {
        let (kind, count) = (self.unsigned()?, self.unsigned()?);
        if count > MAX_CORNERS as u64 {
            return Err(format!("a shape has more than the limit of {MAX_CORNERS} corners"));
        }
        let (mut at, mut step) = (Point::default(), Point::default());
        let mut points = vec![at];
        for index in 0..count {
            step = match kind {
                0 | 1 => scaled(DIRECTIONS[((index + kind) % 2) as usize], self.signed()?)?,
                2 | 3 => directed(self.unsigned()?, kind as u32)?,
                4 => self.delta()?,
                5 => step + self.delta()?,
                _ => return Err(format!("a point list has the unknown type {kind}")),
            };
            at = near(at + step)?;
            points.push(at);
        }
        // Where the edges alternate, a polygon's last corner goes without saying.
        if is_polygon && kind < 2 {
            points.push(if (count + kind) % 2 == 0 { Point::new(0, at.y) } else { Point::new(at.x, 0) });
        }
        points.dedup();
        Ok(points)
    }

    fn copies(&mut self) -> Loaded<u32> {
        let count = u32::try_from(self.unsigned()?.saturating_add(2));
        count.map_err(|_| "a repetition has more than the limit of 2^32 copies in a line".into())
    }

    /// `None` stands for the last repetition.
    pub fn repetition(&mut self, loader: &mut Loader) -> Loaded<Option<Repetition>> {
        let none = Point::default();
        let (counts, steps) = match self.unsigned()? {
            0 => return Ok(None),
            1 => ([self.copies()?, self.copies()?], [Point::new(self.length()?, 0), Point::new(0, self.length()?)]),
            2 => ([self.copies()?, 1], [Point::new(self.length()?, 0), none]),
            3 => ([1, self.copies()?], [none, Point::new(0, self.length()?)]),
            8 => ([self.copies()?, self.copies()?], [self.delta()?, self.delta()?]),
            9 => ([self.copies()?, 1], [self.delta()?, none]),
            kind @ (4..=7 | 10 | 11) => return self.irregular(kind, loader).map(Some),
            kind => return Err(format!("a repetition has the unknown type {kind}")),
        };
        (0..2).try_for_each(|axis| scaled(steps[axis], Coord::from(counts[axis] - 1)).map(drop))?;
        Ok(Some(Repetition::grid(counts, steps)))
    }

    fn irregular(&mut self, kind: u64, loader: &mut Loader) -> Loaded<Repetition> {
        let count = self.copies()?;
        let grid = if kind % 2 == 1 { self.length()? } else { 1 };
        loader.list(count)?;
        let mut at = Point::default();
        let mut points = Vec::with_capacity(self.0.len().min(count as usize));
        points.push(at);
        for _ in 1..count {
            let step = match kind {
                4 | 5 => Point::new(self.length()?, 0),
                6 | 7 => Point::new(0, self.length()?),
                _ => self.delta()?,
            };
            at = near(at + scaled(step, grid)?)?;
            points.push(at);
        }
        Ok(Repetition::of_points(points).map_or(Repetition::One, |(_, repetition)| repetition))
    }
}
