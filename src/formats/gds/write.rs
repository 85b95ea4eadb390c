//! From cells to GDS records.

use std::collections::HashSet;
use std::io::{self, Write};

use super::records::*;
use crate::formats::layout::{Corner, Ends, Layer, Library, Placement, Repetition, Shape};
use crate::geom::{Coord, Each, Point};

/// The kinds of data that a record holds.
const NOTHING: u8 = 0;
const BITS: u8 = 1;
const SHORTS: u8 = 2;
const LONGS: u8 = 3;
const REALS: u8 = 5;
const STRING: u8 = 6;

/// Fixed, so that the same shapes give the same bytes.
const DATES: [u16; 12] = [70, 1, 1, 0, 0, 0, 70, 1, 1, 0, 0, 0];
/// Of an array's columns or rows.
const MAX_COUNT: u32 = i16::MAX as u32;
const POINTS_IN_RECORD: usize = 8191;
/// GDS repeats only cells, so a shape with more regular copies than this gets a cell of its own.
const FEW_COPIES: u64 = 8;
/// What the readers accept.
const MAX_BYTES: u64 = 16 << 30;

fn past_32_bits() -> io::Error {
    io::Error::other("a shape or a cell lies past GDS's 32-bit coordinates")
}

/// What opens a record with `bytes` of `data`.
#[inline(always)]
fn head(kind: u8, data: u8, bytes: usize) -> [u8; 4] {
    let [high, low] = (4 + bytes as u16).to_be_bytes();
    [high, low, kind, data]
}

/// The records that open a shape: its kind, its layer and its datatype.
#[inline(always)]
fn opening(kind: u8, layer: [u16; 2]) -> [[u8; 4]; 4] {
    let [number, datatype] = layer.each(u16::to_be_bytes);
    let last = head(DATATYPE, SHORTS, 2);
    let straddling = [[number[0], number[1], last[0], last[1]], [last[2], last[3], datatype[0], datatype[1]]];
    [head(kind, NOTHING, 0), head(LAYER, SHORTS, 2), straddling[0], straddling[1]]
}

/// All of its records in one piece, since a flat layout has them millions of times.
#[inline(always)]
fn rectangle(layer: [u16; 2], corners: [Corner; 2]) -> [[u8; 4]; 16] {
    let [a, b, c, d] = opening(BOUNDARY, layer);
    let [[left, bottom], [right, top]] = corners.each(|corner| corner.each(i32::to_be_bytes));
    let points = head(XY, LONGS, 5 * size_of::<Corner>());
    [a, b, c, d, points, left, bottom, right, bottom, right, top, left, top, left, bottom, head(ENDEL, NOTHING, 0)]
}

pub fn write(library: &Library, out: &mut dyn Write) -> io::Result<()> {
    let mut writer = Writer::new(out, "LIB", library.nm_per_unit / 1000.0)?;
    let taken: HashSet<&str> = library.cells.iter().map(|cell| cell.name.as_str()).collect();
    let mut free_names = (1_u64..).map(|number| format!("SHAPE${number}")).filter(|name| !taken.contains(&**name));
    let mut room = Vec::new();
    for cell in library.cells.iter().filter(|cell| cell.is_defined) {
        let mut arrayed = Vec::new();
        writer.begin_cell(&cell.name)?;
        for (&layer, shapes) in &cell.layers {
            for (shape, copies) in shapes.iter() {
                if matches!(copies, Repetition::Grid { .. }) && copies.count() > FEW_COPIES {
                    let name = free_names.next().unwrap_or_default();
                    writer.placement(
                        &name,
                        &Placement { repetition: copies.clone(), ..Placement::at(0, Point::default()) },
                    )?;
                    arrayed.push((name, layer, shape));
                    continue;
                }
                for offset in copies.offsets() {
                    writer.shape(layer, shape.moved(offset, &mut room).ok_or_else(past_32_bits)?)?;
                }
            }
        }
        cell.placements.iter().try_for_each(|placed| writer.placement(&library.cells[placed.cell].name, placed))?;
        writer.end_cell()?;
        for (name, layer, shape) in arrayed {
            writer.begin_cell(&name)?;
            writer.shape(layer, shape)?;
            writer.end_cell()?;
        }
    }
    writer.finish()
}

pub struct Writer<'a> {
    out: &'a mut dyn Write,
    /// What is not yet written to `out`.
    bytes: Vec<u8>,
    written: u64,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut dyn Write, name: &str, um_per_unit: f64) -> io::Result<Self> {
        let mut writer = Self { out, bytes: Vec::new(), written: 0 };
        writer.shorts(HEADER, &[3]);
        writer.shorts(BGNLIB, &DATES);
        writer.string(LIBNAME, name)?;
        writer.record(UNITS, REALS, [um_per_unit, um_per_unit * 1e-6].each(to_real).as_flattened());
        Ok(writer)
    }

    fn record(&mut self, kind: u8, data: u8, values: &[u8]) {
        self.bytes.extend_from_slice(&head(kind, data, values.len()));
        self.bytes.extend_from_slice(values);
    }

    #[inline(always)]
    fn mark(&mut self, kind: u8) {
        self.bytes.extend_from_slice(&head(kind, NOTHING, 0));
    }

    fn shorts<const COUNT: usize>(&mut self, kind: u8, values: &[u16; COUNT]) {
        self.record(kind, SHORTS, values.map(u16::to_be_bytes).as_flattened());
    }

    fn long(&mut self, kind: u8, value: i32) {
        self.record(kind, LONGS, &value.to_be_bytes());
    }

    fn string(&mut self, kind: u8, text: &str) -> io::Result<()> {
        if text.len() > usize::from(u16::MAX) - 5 {
            return Err(io::Error::other("a name is too long for GDS"));
        }
        let padded = text.len().next_multiple_of(2);
        self.bytes.extend_from_slice(&head(kind, STRING, padded));
        self.bytes.extend_from_slice(text.as_bytes());
        self.bytes.extend((padded > text.len()).then_some(0));
        Ok(())
    }

    /// Ends an element with its points.
    fn end_with(&mut self, points: &[Corner]) -> io::Result<()> {
        for some in points.chunks(POINTS_IN_RECORD) {
            self.bytes.extend_from_slice(&head(XY, LONGS, size_of_val(some)));
            for point in some {
                self.bytes.extend_from_slice(point.each(i32::to_be_bytes).as_flattened());
            }
        }
        self.mark(ENDEL);
        self.flush_if_full()
    }

    #[inline]
    fn flush_if_full(&mut self) -> io::Result<()> {
        if self.bytes.len() > 1 << 18 { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.written += self.bytes.len() as u64;
        if self.written > MAX_BYTES {
            return Err(io::Error::other("as GDS it is larger than the limit of 16 GiB: name it .oas"));
        }
        self.out.write_all(&self.bytes)?;
        self.bytes.clear();
        Ok(())
    }

    pub fn begin_cell(&mut self, name: &str) -> io::Result<()> {
        self.shorts(BGNSTR, &DATES);
        self.string(STRNAME, name)
    }

    pub fn end_cell(&mut self) -> io::Result<()> {
        self.mark(ENDSTR);
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.mark(ENDLIB);
        self.flush()
    }

    pub fn shape(&mut self, layer: Layer, shape: Shape) -> io::Result<()> {
        let [Ok(number), Ok(datatype)] = [layer.number, layer.datatype].each(u16::try_from) else {
            return Err(io::Error::other(format!("layer {layer} is past GDS's 65535: name the file .oas")));
        };
        match shape {
            Shape::Rect(corners) => {
                self.bytes.extend_from_slice(rectangle([number, datatype], corners).as_flattened());
                self.flush_if_full()
            }
            Shape::Polygon(corners) => {
                self.bytes.extend_from_slice(opening(BOUNDARY, [number, datatype]).as_flattened());
                self.end_with(&[corners, &corners[..1]].concat())
            }
            Shape::Path { points, width, ends } => {
                self.bytes.extend_from_slice(opening(PATH, [number, datatype]).as_flattened());
                let kind = match ends {
                    Ends::Square([0.0, 0.0]) => 0,
                    Ends::Round => 1,
                    Ends::Square(past) if past == [f64::from(width).abs() / 2.0; 2] => 2,
                    Ends::Square(_) => 4,
                };
                self.shorts(PATHTYPE, &[kind]);
                self.long(WIDTH, width);
                if let (4, Ends::Square([first, last])) = (kind, ends) {
                    self.long(BGNEXTN, first as i32);
                    self.long(ENDEXTN, last as i32);
                }
                self.end_with(points)
            }
        }
    }

    fn placement(&mut self, name: &str, placement: &Placement) -> io::Result<()> {
        let Repetition::Grid { counts, steps } = placement.repetition else {
            let mut origins = placement.repetition.offsets().map(|offset| placement.origin + offset);
            return origins.try_for_each(|origin| self.reference(name, placement, None, &[origin]));
        };
        let along = |axis: usize, by: u32| Point::new(steps[axis].x * Coord::from(by), steps[axis].y * Coord::from(by));
        for row in (0..counts[1]).step_by(MAX_COUNT as usize) {
            for column in (0..counts[0]).step_by(MAX_COUNT as usize) {
                let [columns, rows] = [counts[0] - column, counts[1] - row].each(|left| left.min(MAX_COUNT));
                let origin = placement.origin + along(0, column) + along(1, row);
                let points = [origin, origin + along(0, columns), origin + along(1, rows)];
                self.reference(name, placement, Some([columns as u16, rows as u16]), &points)?;
            }
        }
        Ok(())
    }

    fn reference(
        &mut self,
        name: &str,
        turn: &Placement,
        counts: Option<[u16; 2]>,
        points: &[Point],
    ) -> io::Result<()> {
        self.mark(if counts.is_some() { AREF } else { SREF });
        self.string(SNAME, name)?;
        if turn.mirrored || turn.magnification != 1.0 || turn.degrees != 0.0 {
            self.record(STRANS, BITS, &if turn.mirrored { MIRRORED } else { 0 }.to_be_bytes());
        }
        for (kind, value, usual) in [(MAG, turn.magnification, 1.0), (ANGLE, turn.degrees, 0.0)] {
            if value != usual {
                self.record(kind, REALS, &to_real(value));
            }
        }
        if let Some(counts) = counts {
            self.shorts(COLROW, &counts);
        }
        // One point, or the three of an array.
        let mut corners = [Corner::default(); 3];
        for (corner, &point) in corners.iter_mut().zip(points) {
            *corner = Shape::corner(point).ok_or_else(past_32_bits)?;
        }
        self.end_with(&corners[..points.len()])
    }
}
