//! GDSII records, read through a small buffer.

use std::io::{self, Read};

use crate::formats::layout::load::Loaded;
use crate::formats::layout::{Corner, Layer, Shape};
use crate::source::decode;

macro_rules! kinds {
    ($($name:ident = $code:literal),*) => { $(pub const $name: u8 = $code;)* };
}

#[rustfmt::skip]
kinds!(
    HEADER = 0x00, BGNLIB = 0x01, LIBNAME = 0x02, UNITS = 0x03, ENDLIB = 0x04, BGNSTR = 0x05, STRNAME = 0x06,
    ENDSTR = 0x07, BOUNDARY = 0x08, PATH = 0x09, SREF = 0x0A, AREF = 0x0B, TEXT = 0x0C, LAYER = 0x0D, DATATYPE = 0x0E,
    WIDTH = 0x0F, XY = 0x10, ENDEL = 0x11, SNAME = 0x12, COLROW = 0x13, NODE = 0x15, STRANS = 0x1A, MAG = 0x1B,
    ANGLE = 0x1C, PATHTYPE = 0x21, BOX = 0x2D, BOXTYPE = 0x2E, BGNEXTN = 0x30, ENDEXTN = 0x31
);

/// The bits of STRANS.
pub const MIRRORED: u16 = 0x8000;
pub const ABSOLUTE: u16 = 0x0006;

/// Holds the longest record, and stays in the processor's cache.
const BUFFER: usize = 1 << 18;

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub kind: u8,
    data: &'a [u8],
}

pub struct Records<'a> {
    input: &'a mut dyn Read,
    buffer: Vec<u8>,
    /// The part of the buffer that is still to be read.
    start: usize,
    end: usize,
    /// The bytes of the file before the buffer.
    passed: u64,
    /// Where the last record starts in the file.
    pub offset: u64,
}

impl<'a> Records<'a> {
    pub fn new(input: &'a mut dyn Read) -> Self {
        Self { input, buffer: vec![0; BUFFER], start: 0, end: 0, passed: 0, offset: 0 }
    }

    #[inline]
    pub fn next(&mut self) -> Loaded<Record<'_>> {
        self.offset = self.passed + self.start as u64;
        if self.end - self.start < 4 {
            self.fill(4)?;
        }
        let length = usize::from(u16::from_be_bytes([self.buffer[self.start], self.buffer[self.start + 1]]));
        if length < 4 {
            return Err("a record is shorter than its own header".into());
        } else if self.end - self.start < length {
            self.fill(length)?;
        }
        let record = &self.buffer[self.start..self.start + length];
        self.start += length;
        Ok(Record { kind: record[2], data: &record[4..] })
    }

    /// Takes the next five records at once if they are a rectangle in its usual 64 bytes, as most of a layout is.
    #[inline]
    pub fn rectangle(&mut self) -> Option<(Layer, Shape<'static>)> {
        let bytes: &[u8; 64] = self.buffer[self.start..self.end].first_chunk()?;
        let is_usual = bytes[..8] == [0, 4, BOUNDARY, 0, 0, 6, LAYER, 2]
            && bytes[10..14] == [0, 6, DATATYPE, 2]
            && bytes[16..20] == [0, 44, XY, 3]
            && bytes[20..28] == bytes[52..60]
            && bytes[60..] == [0, 4, ENDEL, 0];
        let short = |at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]).into();
        let long = |at: usize| i32::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]]);
        let corner = |at: usize| [long(at), long(at + 4)];
        let Shape::Rect([low, high]) = Shape::polygon(&[corner(20), corner(28), corner(36), corner(44)]) else {
            return None;
        };
        if !is_usual || low[0] == high[0] || low[1] == high[1] {
            return None;
        }
        let layer = Layer::new(short(8), short(14));
        self.offset = self.passed + self.start as u64;
        self.start += 64;
        Some((layer, Shape::Rect([low, high])))
    }

    #[cold]
    fn fill(&mut self, wanted: usize) -> Loaded<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.passed += self.start as u64;
        (self.start, self.end) = (0, self.end - self.start);
        while self.end < wanted {
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(0) => return Err("the file ends before ENDLIB (is it truncated?)".into()),
                Ok(count) => self.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.to_string()),
            }
        }
        Ok(())
    }

    /// Reads the padding after ENDLIB, since a gzipped file's checksum comes last.
    pub fn finish(&mut self) -> Loaded<()> {
        io::copy(self.input, &mut io::sink()).map(drop).map_err(|error| error.to_string())
    }
}

impl Record<'_> {
    /// The record's value number `index`, of `N` bytes.
    fn value<const N: usize>(self, index: usize) -> Loaded<[u8; N]> {
        self.data.as_chunks().0.get(index).copied().ok_or_else(|| "a record is too short for its kind".into())
    }

    pub fn short(self, index: usize) -> Loaded<u16> {
        self.value(index).map(u16::from_be_bytes)
    }

    pub fn long(self) -> Loaded<i32> {
        self.value(0).map(i32::from_be_bytes)
    }

    pub fn real(self, index: usize) -> Loaded<f64> {
        self.value(index).map(from_real)
    }

    pub fn text(self) -> String {
        decode(self.data).trim_end_matches('\0').to_owned()
    }

    pub fn points(self) -> impl Iterator<Item = Corner> {
        let pairs = self.data.as_chunks::<4>().0.as_chunks::<2>().0;
        pairs.iter().map(|&[x, y]| [i32::from_be_bytes(x), i32::from_be_bytes(y)])
    }
}

/// A real is a sign, an exponent of 16 with 64 added, and a fraction of 14 hexadecimal digits.
fn from_real(bytes: [u8; 8]) -> f64 {
    let fraction = u64::from_be_bytes(bytes) & ((1 << 56) - 1);
    let size = fraction as f64 * 16_f64.powi(i32::from(bytes[0] & 0x7F) - 64 - 14);
    if bytes[0] & 0x80 == 0 { size } else { -size }
}

pub fn to_real(value: f64) -> [u8; 8] {
    let Some(exponent) = (-64..64).find(|&exponent| value.abs() < 16_f64.powi(exponent)).filter(|_| value != 0.0)
    else {
        return [0; 8];
    };
    let mut bytes = ((value.abs() * 16_f64.powi(14 - exponent)) as u64).to_be_bytes();
    bytes[0] = (exponent + 64) as u8 | if value < 0.0 { 0x80 } else { 0 };
    bytes
}
