//! GDSII records, read in place.
//!
//! `gds21` has a reader, but it holds every element of every layer, panics on an empty string,
//! and refuses library records that real files have.

use gds21::{GdsFloat64, GdsRecordType};

use crate::error::{Error, Result};
use crate::source::{Source, decode};

macro_rules! kinds {
    ($($name:ident = $kind:ident),*) => { $(pub const $name: u8 = GdsRecordType::$kind as u8;)* };
}

#[rustfmt::skip]
kinds!(
    UNITS = Units, ENDLIB = EndLib, BGNSTR = BgnStruct, STRNAME = StructName, ENDSTR = EndStruct,
    BOUNDARY = Boundary, PATH = Path, SREF = StructRef, AREF = ArrayRef, TEXT = Text, NODE = Node, BOX = Box,
    LAYER = Layer, DATATYPE = DataType, BOXTYPE = BoxType, WIDTH = Width, XY = Xy, ENDEL = EndElement,
    SNAME = StructRefName, COLROW = ColRow, STRANS = Strans, MAG = Mag, ANGLE = Angle, PATHTYPE = PathType,
    BGNEXTN = BeginExtn, ENDEXTN = EndExtn
);

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub kind: u8,
    data: &'a [u8],
    offset: usize,
}

pub struct Records<'a> {
    source: &'a Source,
    offset: usize,
}

impl<'a> Records<'a> {
    pub fn new(source: &'a Source) -> Result<Self> {
        const HEADER: [u8; 4] = [0, 6, 0, 2];
        if source.bytes.starts_with(&HEADER) {
            return Ok(Self { source, offset: 0 });
        }
        let oasis = source.bytes.starts_with(b"%SEMI-OASIS");
        let cause = if oasis { "it is OASIS: save it as GDS first" } else { "it is not a GDS file" };
        Err(Error::new(format!("{}: {cause}", source.name)))
    }

    pub fn next(&mut self) -> Result<Record<'a>> {
        let (offset, rest) = (self.offset, &self.source.bytes[self.offset..]);
        let here = Record { kind: 0, data: &[], offset };
        let cut_short = || self.error(here, "the file ends before ENDLIB (is it truncated?)");
        let &[high, low, kind, _] = rest.first_chunk().ok_or_else(cut_short)?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        if length < 4 {
            return Err(self.error(here, "a record is shorter than its own header"));
        }
        let data = rest.get(4..length).ok_or_else(cut_short)?;
        self.offset += length;
        Ok(Record { kind, data, offset })
    }

    pub fn error(&self, record: Record, cause: &str) -> Error {
        Error::new(format!("{}: byte {}: {cause}", self.source.name, record.offset))
    }

    /// The record's value number `index`, of `N` bytes.
    fn value<const N: usize>(&self, record: Record, index: usize) -> Result<[u8; N]> {
        let value = record.data.as_chunks().0.get(index);
        value.copied().ok_or_else(|| self.error(record, "a record is too short for its kind"))
    }

    pub fn short(&self, record: Record, index: usize) -> Result<u16> {
        self.value(record, index).map(u16::from_be_bytes)
    }

    pub fn long(&self, record: Record) -> Result<f64> {
        self.value(record, 0).map(|bytes| i32::from_be_bytes(bytes).into())
    }

    pub fn real(&self, record: Record, index: usize) -> Result<f64> {
        self.value(record, index).map(|bytes| GdsFloat64::decode(u64::from_be_bytes(bytes)))
    }
}

impl Record<'_> {
    pub fn text(self) -> String {
        decode(self.data).trim_end_matches('\0').to_owned()
    }

    pub fn points(self) -> impl Iterator<Item = [f64; 2]> {
        let pairs = self.data.as_chunks::<4>().0.as_chunks::<2>().0;
        pairs.iter().map(|pair| pair.map(|bytes| i32::from_be_bytes(bytes).into()))
    }
}
