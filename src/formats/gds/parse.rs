//! From records to cells, keeping the polygons of one layer.

use std::collections::{BTreeSet, HashMap};

use super::path::{self, Ends};
use super::records::*;
use super::{Affine, Cell, Layer, Reference, Xy, extended};
use crate::error::Result;
use crate::source::Source;

pub struct Library {
    pub nm_per_unit: f64,
    pub cells: Vec<Cell>,
    /// Every layer that has a shape.
    pub layers: BTreeSet<Layer>,
}

/// The records of one element.
#[derive(Default)]
struct Element {
    layer: u16,
    datatype: u16,
    width: f64,
    path_type: u16,
    extensions: [f64; 2],
    cell: Option<String>,
    counts: [u16; 2],
    flags: u16,
    magnification: Option<f64>,
    degrees: f64,
}

struct Parser<'a> {
    records: Records<'a>,
    wanted: Layer,
    library: Library,
    numbers: HashMap<String, usize>,
    /// Of the element being read.
    points: Vec<Xy>,
}

pub fn parse(source: &Source, wanted: Layer) -> Result<Library> {
    let library = Library { nm_per_unit: 0.0, cells: Vec::new(), layers: BTreeSet::new() };
    let mut parser =
        Parser { records: Records::new(source)?, wanted, library, numbers: HashMap::new(), points: Vec::new() };
    loop {
        let record = parser.records.next()?;
        match record.kind {
            // The file's base-16 number is a hair off the decimal one that was meant.
            UNITS => parser.library.nm_per_unit = (parser.records.real(record, 1)? * 1e18).round() / 1e9,
            BGNSTR => parser.cell()?,
            ENDLIB if (1e-6..=1e6).contains(&parser.library.nm_per_unit) => return Ok(parser.library),
            ENDLIB => return Err(parser.records.error(record, "UNITS is missing, or its database unit is absurd")),
            BOUNDARY | PATH | BOX | SREF | AREF => {
                return Err(parser.records.error(record, "an element is outside any cell"));
            }
            _ => {}
        }
    }
}

impl Parser<'_> {
    fn number_of(&mut self, name: String) -> usize {
        let cells = &mut self.library.cells;
        *self.numbers.entry(name).or_insert_with_key(|name| {
            cells.push(Cell { name: name.clone(), ..Cell::default() });
            cells.len() - 1
        })
    }

    fn cell(&mut self) -> Result<()> {
        let name = self.records.next()?;
        if name.kind != STRNAME {
            return Err(self.records.error(name, "a cell has no name"));
        }
        let cell = self.number_of(name.text());
        if std::mem::replace(&mut self.library.cells[cell].is_defined, true) {
            return Err(self.records.error(name, &format!("cell `{}` is defined twice", name.text())));
        }
        loop {
            let record = self.records.next()?;
            match record.kind {
                ENDSTR => return Ok(()),
                BOUNDARY | BOX | PATH => self.shape(cell, record)?,
                SREF | AREF => self.reference(cell, record)?,
                TEXT | NODE => drop(self.element()?),
                BGNSTR | ENDLIB | XY => return Err(self.records.error(record, "a record is out of place in a cell")),
                _ => {}
            }
        }
    }

    fn element(&mut self) -> Result<Element> {
        let (records, mut element) = (&mut self.records, Element::default());
        self.points.clear();
        loop {
            let record = records.next()?;
            match record.kind {
                ENDEL => return Ok(element),
                XY => self.points.extend(record.points()),
                LAYER => element.layer = records.short(record, 0)?,
                DATATYPE | BOXTYPE => element.datatype = records.short(record, 0)?,
                WIDTH => element.width = records.long(record)?,
                PATHTYPE => element.path_type = records.short(record, 0)?,
                BGNEXTN => element.extensions[0] = records.long(record)?,
                ENDEXTN => element.extensions[1] = records.long(record)?,
                SNAME => element.cell = Some(record.text()),
                COLROW => element.counts = [records.short(record, 0)?, records.short(record, 1)?],
                STRANS => element.flags = records.short(record, 0)?,
                MAG => element.magnification = Some(records.real(record, 0)?),
                ANGLE => element.degrees = records.real(record, 0)?,
                BOUNDARY | BOX | PATH | SREF | AREF | TEXT | NODE | BGNSTR | ENDSTR | ENDLIB => {
                    return Err(records.error(record, "the element before this has no ENDEL"));
                }
                _ => {}
            }
        }
    }

    fn shape(&mut self, cell: usize, start: Record) -> Result<()> {
        let Element { layer, datatype, width, path_type, extensions, .. } = self.element()?;
        self.library.layers.insert(Layer { number: layer, datatype: Some(datatype) });
        let is_wanted = layer == self.wanted.number && self.wanted.datatype.is_none_or(|wanted| wanted == datatype);
        let cell = &mut self.library.cells[cell];
        cell.has_absolute_width |= is_wanted && width < 0.0;
        let mut keep = |corners: &[Xy]| {
            cell.extent = extended(cell.extent, corners.iter().copied());
            if is_wanted && corners.len() > 2 {
                cell.corners.extend(corners);
                cell.ends.push(cell.corners.len());
            }
        };
        self.points.dedup();
        if start.kind != PATH {
            let closed = self.points.len() > 1 && self.points.first() == self.points.last();
            keep(&self.points[..self.points.len() - usize::from(closed)]);
            return Ok(());
        }
        let ends = match path_type {
            0 => Ends::Square([0.0; 2]),
            1 => Ends::Round,
            2 => Ends::Square([width.abs() / 2.0; 2]),
            4 => Ends::Square(extensions),
            other => return Err(self.records.error(start, &format!("a path has the unknown type {other}"))),
        };
        path::polygons(&self.points, width.abs(), ends, keep);
        Ok(())
    }

    fn reference(&mut self, cell: usize, start: Record) -> Result<()> {
        const MIRRORED: u16 = 0x8000;
        const ABSOLUTE: u16 = 0x0006;
        let element = self.element()?;
        let refuse = |cause| Err(self.records.error(start, cause));
        let Some(name) = element.cell else { return refuse("a reference names no cell") };
        let magnification = element.magnification.unwrap_or(1.0);
        if element.flags & ABSOLUTE != 0 {
            return refuse("a reference has an absolute angle or magnification, which is not supported");
        } else if !(1e-6..=1e6).contains(&magnification) {
            return refuse("a reference's magnification is not between 1e-6 and 1e6");
        }
        let (origin, counts, steps) = match (start.kind, &self.points[..]) {
            (SREF, &[origin]) => (origin, [1; 2], [[0.0; 2]; 2]),
            (AREF, &[origin, columns_end, rows_end]) if !element.counts.contains(&0) => {
                let step = |end: Xy, count: u16| [0, 1].map(|axis| (end[axis] - origin[axis]) / f64::from(count));
                (origin, element.counts, [step(columns_end, element.counts[0]), step(rows_end, element.counts[1])])
            }
            _ => return refuse("a reference has the wrong number of points, or an array has no rows or columns"),
        };
        let placement = Affine::new(element.flags & MIRRORED != 0, magnification, element.degrees, origin);
        let reference = Reference { cell: self.number_of(name), placement, counts, steps };
        self.library.cells[cell].references.push(reference);
        Ok(())
    }
}
