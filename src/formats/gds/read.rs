//! From GDS records to cells. Texts, nodes and properties are passed over.

use std::collections::HashMap;
use std::io::Read;

use super::records::*;
use crate::error::Result;
use crate::formats::layout::load::{Loaded, Loader, MAX_CORNERS};
use crate::formats::layout::{CellId, Corner, Ends, Layer, Library, Placement, Repetition, Shape};
use crate::geom::{Coord, Point};

/// The records of one element.
#[derive(Default)]
struct Element {
    layer: Layer,
    width: i32,
    path_type: u16,
    extensions: [f64; 2],
    cell: Option<String>,
    counts: [u16; 2],
    flags: u16,
    magnification: Option<f64>,
    degrees: f64,
}

struct Reader<'a> {
    records: Records<'a>,
    loader: Loader<'a>,
    cells: HashMap<String, CellId>,
    /// Of the element being read.
    points: Vec<Corner>,
}

pub fn read<'a>(input: &'a mut dyn Read, loader: Loader<'a>) -> Result<Library> {
    let mut reader = Reader { records: Records::new(input), loader, cells: HashMap::new(), points: Vec::new() };
    match reader.library() {
        Ok(()) => Ok(reader.loader.library),
        Err(cause) => Err(reader.loader.library.error(format!("byte {}: {cause}", reader.records.offset))),
    }
}

impl Reader<'_> {
    fn library(&mut self) -> Loaded<()> {
        loop {
            let record = self.records.next()?;
            match record.kind {
                UNITS => self.loader.unit(record.real(1)? * 1e9)?,
                BGNSTR => self.cell()?,
                ENDLIB if self.loader.library.nm_per_unit == 0.0 => return Err("UNITS is missing".into()),
                ENDLIB => return self.records.finish(),
                BOUNDARY | PATH | BOX | SREF | AREF => return Err("an element is outside any cell".into()),
                _ => {}
            }
        }
    }

    fn cell_named(&mut self, name: &str) -> Loaded<CellId> {
        if let Some(&known) = self.cells.get(name) {
            return Ok(known);
        }
        let cell = self.loader.new_cell()?;
        self.loader.name(cell, name)?;
        self.cells.insert(name.into(), cell);
        Ok(cell)
    }

    fn cell(&mut self) -> Loaded<()> {
        let name = Some(self.records.next()?).filter(|name| name.kind == STRNAME).ok_or("a cell has no name")?.text();
        let cell = self.cell_named(&name)?;
        if std::mem::replace(&mut self.loader.library.cells[cell].is_defined, true) {
            return Err(format!("cell `{name}` is defined twice"));
        }
        loop {
            while let Some((layer, rectangle)) = self.records.rectangle() {
                self.loader.shape(cell, layer, rectangle, &Repetition::One)?;
            }
            match self.records.next()?.kind {
                ENDSTR => return Ok(()),
                kind @ (BOUNDARY | BOX | PATH) => self.shape(cell, kind)?,
                kind @ (SREF | AREF) => self.reference(cell, kind)?,
                TEXT | NODE => drop(self.element()?),
                BGNSTR | ENDLIB | XY => return Err("a record is out of place in a cell".into()),
                _ => {}
            }
        }
    }

    #[inline]
    fn element(&mut self) -> Loaded<Element> {
        let mut element = Element::default();
        self.points.clear();
        loop {
            let record = self.records.next()?;
            match record.kind {
                ENDEL => return Ok(element),
                XY if self.points.len() > MAX_CORNERS => {
                    return Err(format!("a shape has more than the limit of {MAX_CORNERS} corners"));
                }
                XY => self.points.extend(record.points()),
                LAYER => element.layer.number = record.short(0)?.into(),
                DATATYPE | BOXTYPE => element.layer.datatype = record.short(0)?.into(),
                WIDTH => element.width = record.long()?,
                PATHTYPE => element.path_type = record.short(0)?,
                BGNEXTN => element.extensions[0] = record.long()?.into(),
                ENDEXTN => element.extensions[1] = record.long()?.into(),
                SNAME => element.cell = Some(record.text()),
                COLROW => element.counts = [record.short(0)?, record.short(1)?],
                STRANS => element.flags = record.short(0)?,
                MAG => element.magnification = Some(record.real(0)?),
                ANGLE => element.degrees = record.real(0)?,
                BOUNDARY | BOX | PATH | SREF | AREF | TEXT | NODE | BGNSTR | ENDSTR | ENDLIB => {
                    return Err("the element before this has no ENDEL".into());
                }
                _ => {}
            }
        }
    }

    fn shape(&mut self, cell: CellId, kind: u8) -> Loaded<()> {
        let Element { layer, width, path_type, extensions, .. } = self.element()?;
        self.points.dedup();
        let path = |ends| Shape::Path { points: &self.points, width, ends };
        let shape = match (kind, path_type) {
            (PATH, 0) => path(Ends::Square([0.0; 2])),
            (PATH, 1) => path(Ends::Round),
            (PATH, 2) => path(Ends::Square([f64::from(width).abs() / 2.0; 2])),
            (PATH, 4) => path(Ends::Square(extensions)),
            (PATH, other) => return Err(format!("a path has the unknown type {other}")),
            _ => Shape::polygon(&self.points),
        };
        self.loader.shape(cell, layer, shape, &Repetition::One)
    }

    fn reference(&mut self, cell: CellId, kind: u8) -> Loaded<()> {
        let element = self.element()?;
        let inner = self.cell_named(&element.cell.ok_or("a reference names no cell")?)?;
        let point = |[x, y]: Corner| Point::new(x.into(), y.into());
        let (origin, repetition) = match (kind, &self.points[..]) {
            (SREF, &[origin]) => (point(origin), Repetition::One),
            (AREF, &[origin, columns_end, rows_end]) if !element.counts.contains(&0) => {
                let spans = [columns_end, rows_end].map(|end| point(end) - point(origin));
                (point(origin), self.array(element.counts.map(u32::from), spans)?)
            }
            _ => return Err("a reference has the wrong number of points, or an array has no rows or columns".into()),
        };
        let placement = Placement {
            cell: inner,
            mirrored: element.flags & MIRRORED != 0,
            magnification: element.magnification.unwrap_or(1.0),
            degrees: element.degrees,
            origin,
            repetition,
            is_absolute: element.flags & ABSOLUTE != 0,
        };
        self.loader.place(cell, placement)
    }

    /// `spans` are each step times its count. If a step is not on the grid, each copy goes to the nearest grid point.
    fn array(&mut self, counts: [u32; 2], spans: [Point; 2]) -> Loaded<Repetition> {
        let offset = |axis: usize, index: u32| {
            let part = |span: Coord| (span as f64 * f64::from(index) / f64::from(counts[axis])).round() as Coord;
            Point::new(part(spans[axis].x), part(spans[axis].y))
        };
        let is_on_grid =
            |axis: usize| [spans[axis].x, spans[axis].y].map(|span| span % Coord::from(counts[axis])) == [0; 2];
        if is_on_grid(0) && is_on_grid(1) {
            return Ok(Repetition::grid(counts, [offset(0, 1), offset(1, 1)]));
        }
        self.loader.list(counts[0] * counts[1])?;
        let points =
            (0..counts[1]).flat_map(|row| (0..counts[0]).map(move |column| offset(0, column) + offset(1, row)));
        Ok(Repetition::of_points(points.collect()).map_or(Repetition::One, |(_, repetition)| repetition))
    }
}
