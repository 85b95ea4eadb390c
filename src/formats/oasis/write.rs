//! From cells to an OASIS file, in compressed blocks, with each field left out that is as it last was.

use std::io::{self, Write};

use flate2::Compression;
use flate2::write::DeflateEncoder;

use super::encode::Encoder;
use super::kind::*;
use super::{END_BYTES, MAGIC, has};
use crate::formats::layout::load::least_file_size;
use crate::formats::layout::{CellId, Corner, Ends, Layer, Library, Placement, Repetition, Shape};
use crate::geom::{Coord, Point};

const BLOCK_BYTES: usize = 1 << 20;

/// The fields of the last records in this cell.
#[derive(Default)]
struct Modal {
    shape_at: Point,
    placement_at: Point,
    repetition: Option<Repetition>,
    cell: Option<u64>,
    layer: Option<u64>,
    datatype: Option<u64>,
    width: Option<u64>,
    height: Option<u64>,
    half_width: Option<u64>,
}

struct Writer<'a> {
    out: &'a mut dyn Write,
    /// The records of the next compressed block.
    block: Encoder,
    modal: Modal,
    /// Where the first byte of the record being written lies in the block, after its kind.
    info: usize,
    written: u64,
    inflated: u64,
}

pub fn write(library: &Library, out: &mut dyn Write) -> io::Result<()> {
    let mut writer =
        Writer { out, block: Encoder::default(), modal: Modal::default(), info: 0, written: 0, inflated: 0 };
    let mut start = Encoder(MAGIC.into());
    start.unsigned(START);
    start.string(b"1.0");
    let per_um = 1000.0 / library.nm_per_unit;
    start.real(if (per_um.round() / per_um - 1.0).abs() < 1e-12 { per_um.round() } else { per_um });
    // The offsets of the name tables come here, and there are none.
    start.numbers([0; 13]);
    writer.raw(&start.0)?;
    for cell in &library.cells {
        writer.block.unsigned(CELLNAME);
        writer.block.string(cell.name.as_bytes());
        writer.end_record()?;
    }
    for (id, cell) in library.cells.iter().enumerate().filter(|(_, cell)| cell.is_defined) {
        writer.begin_cell(id);
        for (&layer, shapes) in &cell.layers {
            shapes.iter().try_for_each(|(shape, copies)| writer.shape(layer, shape, copies))?;
        }
        cell.placements.iter().try_for_each(|placement| writer.placement(placement))?;
    }
    writer.flush()?;
    // A very regular layout shrinks so far that a reader would take it for a bomb.
    let padding = least_file_size(library, writer.inflated).saturating_sub(writer.written);
    let mut end = Encoder(vec![PAD as u8; padding as usize]);
    end.unsigned(END);
    end.string(&[0; END_BYTES - 4]);
    end.unsigned(0);
    writer.raw(&end.0)
}

impl Writer<'_> {
    fn raw(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.written += bytes.len() as u64;
        self.out.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.block.0.is_empty() {
            return Ok(());
        }
        let mut deflater = DeflateEncoder::new(Vec::new(), Compression::default());
        deflater.write_all(&self.block.0)?;
        let mut record = Encoder::default();
        record.numbers([CBLOCK, 0, self.block.0.len() as u64]);
        record.string(&deflater.finish()?);
        self.inflated += self.block.0.len() as u64;
        self.block.0.clear();
        self.raw(&record.0)
    }

    fn begin_cell(&mut self, cell: CellId) {
        self.block.numbers([CELL_BY_NUMBER, cell as u64, XYRELATIVE]);
        self.modal = Modal::default();
    }

    fn begin_record(&mut self, kind: u64, info: u8) {
        self.block.unsigned(kind);
        self.info = self.block.0.len();
        self.block.0.push(info);
    }

    fn end_record(&mut self) -> io::Result<()> {
        if self.block.0.len() >= BLOCK_BYTES { self.flush() } else { Ok(()) }
    }

    fn field(&mut self, bit: u8, value: u64, last: fn(&mut Modal) -> &mut Option<u64>) {
        if last(&mut self.modal).replace(value) != Some(value) {
            self.block.0[self.info] |= bit;
            self.block.unsigned(value);
        }
    }

    /// Ends a record with its position and repetition.
    fn copies(&mut self, at: Point, copies: &Repetition, is_placement: bool) -> io::Result<()> {
        let last = if is_placement { &mut self.modal.placement_at } else { &mut self.modal.shape_at };
        let step = at - std::mem::replace(last, at);
        let mut info = 0;
        for (bit, part) in [(has::X, step.x), (has::Y, step.y)].into_iter().filter(|&(_, part)| part != 0) {
            info |= bit;
            self.block.signed(part);
        }
        if *copies != Repetition::One {
            info |= has::REPETITION;
            match self.modal.repetition.replace(copies.clone()) {
                Some(last) if last == *copies => self.block.unsigned(0),
                _ => self.block.repetition(copies),
            }
        }
        self.block.0[self.info] |= info << u8::from(is_placement);
        self.end_record()
    }

    fn placement(&mut self, placement: &Placement) -> io::Result<()> {
        let &Placement { magnification, degrees, .. } = placement;
        let is_plain = magnification == 1.0 && degrees % 90.0 == 0.0;
        let (kind, turn) = match is_plain {
            true => (PLACEMENT, ((degrees.rem_euclid(360.0) / 90.0) as u8) << 1),
            false => (PLACEMENT_AT_ANY_ANGLE, has::MAGNIFICATION | has::ANGLE),
        };
        self.begin_record(kind, turn | if placement.mirrored { has::MIRROR } else { 0 });
        self.field(has::CELL | has::CELL_NUMBER, placement.cell as u64, |modal| &mut modal.cell);
        if !is_plain {
            self.block.real(magnification);
            self.block.real(degrees);
        }
        self.copies(placement.origin, &placement.repetition, true)
    }

    fn begin_shape(&mut self, kind: u64, info: u8, layer: Layer) {
        self.begin_record(kind, info);
        self.field(has::LAYER, layer.number.into(), |modal| &mut modal.layer);
        self.field(has::DATATYPE, layer.datatype.into(), |modal| &mut modal.datatype);
    }

    fn shape(&mut self, layer: Layer, shape: Shape, copies: &Repetition) -> io::Result<()> {
        let point = |[x, y]: Corner| Point::new(x.into(), y.into());
        match shape {
            Shape::Rect([low, high]) => {
                self.begin_shape(RECTANGLE, 0, layer);
                self.field(has::WIDTH, high[0].abs_diff(low[0]).into(), |modal| &mut modal.width);
                self.field(has::HEIGHT, high[1].abs_diff(low[1]).into(), |modal| &mut modal.height);
            }
            Shape::Polygon(corners) => {
                self.begin_shape(POLYGON, has::POINTS, layer);
                self.block.points(corners, true);
            }
            Shape::Path { points, width, ends } => {
                // OASIS has neither odd widths nor round ends. Like KLayout, we round up, and add circles.
                let half = u64::from(width.unsigned_abs().div_ceil(2));
                if ends == Ends::Round {
                    for &tip in [points[0], points[points.len() - 1]].iter().take(points.len()) {
                        self.begin_shape(CIRCLE, has::RADIUS, layer);
                        self.block.unsigned(half);
                        self.copies(point(tip), copies, false)?;
                    }
                    if points.len() == 1 {
                        return Ok(());
                    }
                }
                self.begin_shape(PATH, has::EXTENSIONS | has::POINTS, layer);
                self.field(has::WIDTH, half, |modal| &mut modal.half_width);
                let past =
                    if let Ends::Square(past) = ends { past.map(|length| length.ceil() as Coord) } else { [0; 2] };
                let scheme =
                    |length: Coord| [0, half as Coord].iter().position(|&it| it == length).map_or(3, |at| at + 1);
                self.block.unsigned((scheme(past[0]) << 2 | scheme(past[1])) as u64);
                past.into_iter().filter(|&length| scheme(length) == 3).for_each(|length| self.block.signed(length));
                self.block.points(points, false);
            }
        }
        self.copies(point(shape.corners()[0]), copies, false)
    }
}
