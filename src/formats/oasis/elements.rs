//! The records inside a cell: shapes, placements and texts, with the modal variables that they share.

use super::decode::{Bytes, near, too_far};
use super::read::Reader;
use super::{has, kind, trapezoids};
use crate::formats::layout::load::Loaded;
use crate::formats::layout::{CellId, Ends, Layer, Placement, Repetition, Shape};
use crate::geom::{Coord, Point, Rect};

/// The fields as the last record had them. Each cell starts afresh.
#[derive(Default)]
pub struct Modal {
    pub is_relative: bool,
    /// Of the last shape, placement and text.
    positions: [Point; 3],
    repetition: Option<Repetition>,
    cell: Option<CellId>,
    layer: Option<u32>,
    datatype: Option<u32>,
    width: Option<Coord>,
    height: Option<Coord>,
    polygon: Option<Vec<Point>>,
    path: Option<Vec<Point>>,
    half_width: Option<Coord>,
    extensions: [Option<Coord>; 2],
    trapezoid: Option<u64>,
    radius: Option<Coord>,
}

#[derive(Clone, Copy)]
enum PositionOf {
    Shape,
    Placement,
    Text,
}

fn never_set(name: &str) -> String {
    format!("a record leaves out its {name}, and none before it in the cell gave one")
}

/// The field, read anew if the record has it.
fn field<'a, T>(last: &'a mut Option<T>, is_here: u8, name: &str, read: impl FnOnce() -> Loaded<T>) -> Loaded<&'a T> {
    if is_here != 0 {
        *last = Some(read()?);
    }
    last.as_ref().ok_or_else(|| never_set(name))
}

impl Reader<'_> {
    /// The last fields of a record: its position and its repetition.
    fn copies(&mut self, bytes: &mut Bytes, info: u8, of: PositionOf) -> Loaded<(Point, Repetition)> {
        let position = &mut self.modal.positions[of as usize];
        for (bit, part) in [(has::X, &mut position.x), (has::Y, &mut position.y)] {
            if info & bit != 0 {
                *part = bytes.signed()? + if self.modal.is_relative { *part } else { 0 };
            }
        }
        let position = near(*position)?;
        if info & has::REPETITION == 0 {
            return Ok((position, Repetition::One));
        } else if let Some(new) = bytes.repetition(&mut self.loader)? {
            self.modal.repetition = Some(new);
        }
        Ok((position, self.modal.repetition.clone().ok_or_else(|| never_set("repetition"))?))
    }

    fn layer(&mut self, bytes: &mut Bytes, info: u8) -> Loaded<Layer> {
        let mut number = || u32::try_from(bytes.unsigned()?).map_err(|_| "a layer or datatype is past 32 bits".into());
        let layer = *field(&mut self.modal.layer, info & has::LAYER, "layer", &mut number)?;
        Ok(Layer::new(layer, *field(&mut self.modal.datatype, info & has::DATATYPE, "datatype", number)?))
    }

    pub fn placement(&mut self, bytes: &mut Bytes, holder: CellId, kind: u64) -> Loaded<()> {
        let info = bytes.byte()?;
        if info & has::CELL != 0 {
            self.modal.cell = Some(self.cell_in(bytes, info & has::CELL_NUMBER != 0)?);
        }
        let cell = self.modal.cell.ok_or_else(|| never_set("cell"))?;
        let mut real = |bit: u8, usual| if info & bit == 0 { Ok(usual) } else { bytes.real() };
        let (magnification, degrees) = match kind {
            kind::PLACEMENT => (1.0, 90.0 * f64::from(info >> 1 & 3)),
            _ => (real(has::MAGNIFICATION, 1.0)?, real(has::ANGLE, 0.0)?),
        };
        let (origin, repetition) = self.copies(bytes, info >> 1, PositionOf::Placement)?;
        let mirrored = info & has::MIRROR != 0;
        self.loader
            .place(holder, Placement { mirrored, magnification, degrees, repetition, ..Placement::at(cell, origin) })
    }

    /// Passes over a text, which may leave a repetition for what follows.
    pub fn text(&mut self, bytes: &mut Bytes) -> Loaded<()> {
        let info = bytes.byte()?;
        match (info & has::STRING != 0, info & has::STRING_NUMBER != 0) {
            (false, _) => {}
            (true, true) => bytes.skip_numbers(1)?,
            (true, false) => drop(bytes.string()?),
        }
        bytes.skip_numbers((info & (has::LAYER | has::DATATYPE)).count_ones().into())?;
        self.copies(bytes, info, PositionOf::Text).map(drop)
    }

    /// Passes over geometry in a tool's own format, unless it lies on a layer that is wanted.
    pub fn private_geometry(&mut self, bytes: &mut Bytes) -> Loaded<()> {
        let info = bytes.byte()?;
        bytes.skip_numbers(1)?;
        let layer = self.layer(bytes, info)?;
        if (self.loader.keeps)(layer) {
            return Err(format!("layer {layer} has an XGEOMETRY record, whose shape only its writer knows"));
        }
        bytes.string()?;
        self.copies(bytes, info, PositionOf::Shape).map(drop)
    }

    pub fn shape(&mut self, bytes: &mut Bytes, cell: CellId, kind: u64) -> Loaded<()> {
        let info = bytes.byte()?;
        let layer = self.layer(bytes, info)?;
        let modal = &mut self.modal;
        self.points.clear();
        let mut stroke = None;
        match kind {
            kind::POLYGON => {
                self.points.extend(field(&mut modal.polygon, info & has::POINTS, "corners", || bytes.points(true))?);
            }
            kind::PATH => {
                stroke = Some(modal.stroke(bytes, info)?);
                self.points.extend(field(&mut modal.path, info & has::POINTS, "points", || bytes.points(false))?);
            }
            kind::CIRCLE => {
                stroke =
                    Some((*field(&mut modal.radius, info & has::RADIUS, "radius", || bytes.length())?, Ends::Round));
                self.points.push(Point::default());
            }
            _ => self.points.extend(modal.four_corners(bytes, info, kind)?),
        }
        let (position, repetition) = self.copies(bytes, info, PositionOf::Shape)?;
        self.corners.clear();
        for &point in &self.points {
            self.corners.push(Shape::corner(point + position).ok_or_else(too_far)?);
        }
        let shape = match stroke {
            Some((half, ends)) => {
                Shape::Path { points: &self.corners, width: (2 * half).try_into().map_err(|_| too_far())?, ends }
            }
            None if kind == kind::RECTANGLE => Shape::Rect([self.corners[0], self.corners[2]]),
            None => {
                self.corners.dedup();
                Shape::polygon(&self.corners)
            }
        };
        self.loader.shape(cell, layer, shape, &repetition)
    }
}

impl Modal {
    /// A path's half width and ends.
    fn stroke(&mut self, bytes: &mut Bytes, info: u8) -> Loaded<(Coord, Ends)> {
        let half = *field(&mut self.half_width, info & has::WIDTH, "width", || bytes.length())?;
        let schemes = if info & has::EXTENSIONS == 0 { 0 } else { bytes.unsigned()? };
        let mut past = |end: usize, scheme: u8| {
            let read = || if scheme == 3 { bytes.signed() } else { Ok(if scheme == 2 { half } else { 0 }) };
            field(&mut self.extensions[end], scheme, "extension", read).map(|&length| length as f64)
        };
        Ok((half, Ends::Square([past(0, schemes as u8 >> 2 & 3)?, past(1, schemes as u8 & 3)?])))
    }

    /// Of a rectangle or a trapezoid.
    fn four_corners(&mut self, bytes: &mut Bytes, info: u8, kind: u64) -> Loaded<[Point; 4]> {
        let compact = match kind {
            kind::CTRAPEZOID => Some(*field(&mut self.trapezoid, info & has::TYPE, "type", || bytes.unsigned())?),
            _ => None,
        };
        for (bit, side) in [(has::WIDTH, &mut self.width), (has::HEIGHT, &mut self.height)] {
            if info & bit != 0 {
                *side = Some(bytes.length()?);
            }
        }
        if kind == kind::RECTANGLE && info & has::SQUARE != 0 {
            self.height = self.width;
        }
        let size = trapezoids::compact_size(compact.unwrap_or(0), self.width, self.height);
        let size = size.ok_or_else(|| never_set("width or height"))?;
        [self.width, self.height] = size.map(Some);
        let leans = match (kind, compact) {
            (_, Some(compact)) => {
                return trapezoids::compact(compact, size)
                    .ok_or_else(|| format!("a trapezoid has the unknown type {compact}"));
            }
            (kind::RECTANGLE, _) => return Ok(Rect::new(0, 0, size[0], size[1]).corners()),
            (kind::TRAPEZOID_A, _) => [bytes.signed()?, 0],
            (kind::TRAPEZOID_B, _) => [0, bytes.signed()?],
            _ => [bytes.signed()?, bytes.signed()?],
        };
        Ok(trapezoids::leaning(info & has::VERTICAL != 0, size, leans))
    }
}
