//! OASIS: to and from the layout model.

mod decode;
mod elements;
mod encode;
mod read;
mod trapezoids;
mod write;

pub(super) use read::read;
pub(super) use write::write;

use crate::geom::Point;

const MAGIC: &[u8] = b"%SEMI-OASIS\r\n";
/// The END record is padded to this many bytes.
const END_BYTES: usize = 256;

/// The directions of a displacement, by their codes.
const DIRECTIONS: [Point; 8] = [
    Point::new(1, 0),
    Point::new(0, 1),
    Point::new(-1, 0),
    Point::new(0, -1),
    Point::new(1, 1),
    Point::new(-1, 1),
    Point::new(-1, -1),
    Point::new(1, -1),
];

/// The kinds of record.
mod kind {
    pub const PAD: u64 = 0;
    pub const START: u64 = 1;
    pub const END: u64 = 2;
    pub const CELLNAME: u64 = 3;
    pub const CELLNAME_NUMBERED: u64 = 4;
    pub const TEXTSTRING: u64 = 5;
    pub const TEXTSTRING_NUMBERED: u64 = 6;
    pub const PROPNAME: u64 = 7;
    pub const PROPNAME_NUMBERED: u64 = 8;
    pub const PROPSTRING: u64 = 9;
    pub const PROPSTRING_NUMBERED: u64 = 10;
    pub const LAYERNAME: u64 = 11;
    pub const LAYERNAME_OF_TEXT: u64 = 12;
    pub const CELL_BY_NUMBER: u64 = 13;
    pub const CELL_BY_NAME: u64 = 14;
    pub const XYABSOLUTE: u64 = 15;
    pub const XYRELATIVE: u64 = 16;
    pub const PLACEMENT: u64 = 17;
    pub const PLACEMENT_AT_ANY_ANGLE: u64 = 18;
    pub const TEXT: u64 = 19;
    pub const RECTANGLE: u64 = 20;
    pub const POLYGON: u64 = 21;
    pub const PATH: u64 = 22;
    pub const TRAPEZOID: u64 = 23;
    pub const TRAPEZOID_A: u64 = 24;
    pub const TRAPEZOID_B: u64 = 25;
    pub const CTRAPEZOID: u64 = 26;
    pub const CIRCLE: u64 = 27;
    pub const PROPERTY: u64 = 28;
    pub const PROPERTY_AGAIN: u64 = 29;
    pub const XNAME: u64 = 30;
    pub const XNAME_NUMBERED: u64 = 31;
    pub const XELEMENT: u64 = 32;
    pub const XGEOMETRY: u64 = 33;
    pub const CBLOCK: u64 = 34;
}

/// The bits of a record's first byte, which say what fields follow. A field that is left out is as it last was.
mod has {
    pub const LAYER: u8 = 0x01;
    pub const DATATYPE: u8 = 0x02;
    pub const REPETITION: u8 = 0x04;
    pub const Y: u8 = 0x08;
    pub const X: u8 = 0x10;
    pub const HEIGHT: u8 = 0x20;
    pub const POINTS: u8 = 0x20;
    pub const RADIUS: u8 = 0x20;
    pub const WIDTH: u8 = 0x40;
    pub const SQUARE: u8 = 0x80;
    pub const EXTENSIONS: u8 = 0x80;
    pub const VERTICAL: u8 = 0x80;
    pub const TYPE: u8 = 0x80;

    /// Of a placement, whose X, Y and REPETITION lie one bit higher.
    pub const MIRROR: u8 = 0x01;
    pub const ANGLE: u8 = 0x02;
    pub const MAGNIFICATION: u8 = 0x04;
    pub const CELL_NUMBER: u8 = 0x40;
    pub const CELL: u8 = 0x80;

    /// Of a text.
    pub const STRING_NUMBER: u8 = 0x20;
    pub const STRING: u8 = 0x40;

    /// Of a property.
    pub const NAME_NUMBER: u8 = 0x02;
    pub const NAME: u8 = 0x04;
    pub const SAME_VALUES: u8 = 0x08;
}
