//! From an OASIS file to cells: its frame, names and compressed blocks. Texts and properties are passed over.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;

use flate2::Crc;
use flate2::bufread::DeflateDecoder;

use super::decode::Bytes;
use super::elements::Modal;
use super::kind::*;
use super::{MAGIC, has};
use crate::error::Result;
use crate::formats::layout::load::{Loaded, Loader};
use crate::formats::layout::{CellId, Corner, Library};
use crate::geom::Point;

/// A flag and an offset for each of the six name tables.
const TABLE_NUMBERS: u64 = 12;

pub struct Reader<'a> {
    pub loader: Loader<'a>,
    pub modal: Modal,
    /// Of the shape being read: from its position, and then in its cell.
    pub points: Vec<Point>,
    pub corners: Vec<Corner>,
    /// The one whose records are being read.
    cell: Option<CellId>,
    /// A file may call one cell by both its name and its number, and name the numbers last.
    by_name: HashMap<String, CellId>,
    by_number: BTreeMap<u64, CellId>,
    names: HashMap<u64, String>,
    inflated: u64,
}

pub fn read(file: &[u8], loader: Loader) -> Result<Library> {
    let (modal, points, corners, by_name, by_number, names) = Default::default();
    let mut reader = Reader { loader, modal, points, corners, cell: None, by_name, by_number, names, inflated: 0 };
    let mut offset = 0;
    reader.file(file, &mut offset).map_err(|cause| reader.loader.library.error(format!("byte {offset}: {cause}")))?;
    reader.name_cells().map_err(|cause| reader.loader.library.error(cause))?;
    Ok(reader.loader.library)
}

impl Reader<'_> {
    /// `offset` follows the record that is being read.
    fn file(&mut self, file: &[u8], offset: &mut usize) -> Loaded<()> {
        let mut bytes = Bytes(file);
        if bytes.take(MAGIC.len() as u64)? != MAGIC || bytes.unsigned()? != START {
            return Err("it does not start as OASIS does (was it copied as text?)".into());
        } else if bytes.string()? != b"1.0" {
            return Err("its version of OASIS is not 1.0".into());
        }
        self.loader.unit(1000.0 / bytes.real()?)?;
        let has_tables_last = bytes.unsigned()? != 0;
        bytes.skip_numbers(if has_tables_last { 0 } else { TABLE_NUMBERS })?;
        loop {
            *offset = file.len() - bytes.0.len();
            match bytes.unsigned()? {
                END => break,
                CBLOCK => self.block(&mut bytes)?,
                kind => self.record(&mut bytes, kind)?,
            }
        }
        bytes.skip_numbers(if has_tables_last { TABLE_NUMBERS } else { 0 })?;
        bytes.string()?;
        validate(file, bytes)
    }

    fn block(&mut self, bytes: &mut Bytes) -> Loaded<()> {
        if bytes.unsigned()? != 0 {
            return Err("a compressed block is not DEFLATE".into());
        }
        let size = bytes.unsigned()?;
        self.inflated = self.inflated.saturating_add(size);
        if self.inflated > self.loader.allowed {
            return Err(format!("its compressed blocks swell past the limit of {} MiB", self.loader.allowed >> 20));
        }
        let mut block = Vec::new();
        let inflated = DeflateDecoder::new(bytes.string()?).take(size + 1).read_to_end(&mut block);
        match inflated.map_err(|error| format!("a compressed block is damaged: {error}"))? as u64 {
            found if found > size => {
                return Err(format!("a compressed block swells past the {size} bytes that it declares"));
            }
            found if found < size => {
                return Err(format!("a compressed block holds less than the {size} bytes that it declares"));
            }
            _ => {}
        }
        let mut inner = Bytes(&block);
        while !inner.0.is_empty() {
            let kind = inner.unsigned();
            kind.and_then(|kind| self.record(&mut inner, kind))
                .map_err(|cause| format!("in a compressed block: {cause}"))?;
        }
        Ok(())
    }

    fn record(&mut self, bytes: &mut Bytes, kind: u64) -> Loaded<()> {
        let cell = self.cell.ok_or("an element is outside any cell");
        match kind {
            RECTANGLE | POLYGON | PATH | TRAPEZOID..=CIRCLE => self.shape(bytes, cell?, kind)?,
            PLACEMENT | PLACEMENT_AT_ANY_ANGLE => self.placement(bytes, cell?, kind)?,
            TEXT => self.text(bytes)?,
            XGEOMETRY => self.private_geometry(bytes)?,
            PAD | PROPERTY_AGAIN => {}
            PROPERTY => skip_property(bytes)?,
            XYABSOLUTE | XYRELATIVE => self.modal.is_relative = kind == XYRELATIVE,
            CELL_BY_NUMBER | CELL_BY_NAME => {
                let cell = self.cell_in(bytes, kind == CELL_BY_NUMBER)?;
                (self.cell, self.modal) = (Some(cell), Modal::default());
                if std::mem::replace(&mut self.loader.library.cells[cell].is_defined, true) {
                    return Err("a cell is defined twice".into());
                }
            }
            CELLNAME | CELLNAME_NUMBERED => {
                let name = bytes.name()?;
                self.loader.spend(64 + name.len() as u64)?;
                let number = if kind == CELLNAME { self.names.len() as u64 } else { bytes.unsigned()? };
                if self.names.insert(number, name.clone()).is_some_and(|other| other != name) {
                    return Err(format!("cell number {number} has two names"));
                }
            }
            TEXTSTRING | PROPNAME | PROPSTRING => drop(bytes.string()?),
            TEXTSTRING_NUMBERED | PROPNAME_NUMBERED | PROPSTRING_NUMBERED => {
                bytes.string()?;
                bytes.skip_numbers(1)?;
            }
            LAYERNAME | LAYERNAME_OF_TEXT => {
                bytes.string()?;
                skip_interval(bytes)?;
                skip_interval(bytes)?;
            }
            XNAME | XNAME_NUMBERED | XELEMENT => {
                bytes.skip_numbers(1)?;
                bytes.string()?;
                bytes.skip_numbers((kind == XNAME_NUMBERED).into())?;
            }
            _ => return Err(format!("a record of type {kind} is unknown or out of place")),
        }
        Ok(())
    }

    /// The cell whose number or name comes next.
    pub fn cell_in(&mut self, bytes: &mut Bytes, is_number: bool) -> Loaded<CellId> {
        if is_number {
            let number = bytes.unsigned()?;
            let cell = self.by_number.get(&number).copied().map_or_else(|| self.loader.new_cell(), Ok)?;
            self.by_number.insert(number, cell);
            return Ok(cell);
        }
        let name = bytes.name()?;
        if let Some(&known) = self.by_name.get(&name) {
            return Ok(known);
        }
        let cell = self.loader.new_cell()?;
        self.loader.name(cell, &name)?;
        self.by_name.insert(name, cell);
        Ok(cell)
    }

    /// Names the numbered cells, and makes one cell of those that turn out to share a name.
    fn name_cells(&mut self) -> Loaded<()> {
        let mut same: Vec<CellId> = (0..self.loader.library.cells.len()).collect();
        for (number, &cell) in &self.by_number {
            let name = self.names.get(number).ok_or_else(|| format!("cell number {number} has no CELLNAME"))?;
            self.loader.name(cell, name)?;
            same[cell] = *self.by_name.entry(name.clone()).or_insert(cell);
            let cells = &mut self.loader.library.cells;
            if same[cell] != cell && cells[cell].is_defined {
                if cells[same[cell]].is_defined {
                    return Err(format!("cell `{name}` is defined twice"));
                }
                cells.swap(cell, same[cell]);
            }
        }
        let kept: Vec<CellId> = (0..same.len()).filter(|&cell| same[cell] == cell).collect();
        if kept.len() < same.len() {
            let cells = &mut self.loader.library.cells;
            *cells = kept.iter().map(|&cell| std::mem::take(&mut cells[cell])).collect();
            for placement in cells.iter_mut().flat_map(|cell| &mut cell.placements) {
                placement.cell = kept.partition_point(|&cell| cell < same[placement.cell]);
            }
        }
        Ok(())
    }
}

/// `rest` starts at END's validation scheme.
fn validate(file: &[u8], mut rest: Bytes) -> Loaded<()> {
    let scheme = rest.unsigned()?;
    let signed = &file[..file.len() - rest.0.len()];
    let signature_of = |bytes: &[u8]| match scheme {
        1 => {
            let mut crc = Crc::new();
            crc.update(bytes);
            crc.sum()
        }
        _ => bytes.iter().fold(0_u32, |sum, &byte| sum.wrapping_add(byte.into())),
    };
    if scheme > 2 {
        return Err(format!("END has the unknown validation scheme {scheme}"));
    } else if scheme > 0 {
        let signature = u32::from_le_bytes(rest.array()?);
        // It is accepted with or without the file's first line.
        if [signed, &signed[MAGIC.len()..]].into_iter().all(|bytes| signature_of(bytes) != signature) {
            return Err("its checksum is wrong (is the file damaged?)".into());
        }
    }
    if rest.0.iter().any(|&byte| byte != 0) { Err("there is more after END".into()) } else { Ok(()) }
}

fn skip_interval(bytes: &mut Bytes) -> Loaded<()> {
    match bytes.unsigned()? {
        0 => Ok(()),
        1..=3 => bytes.skip_numbers(1),
        4 => bytes.skip_numbers(2),
        kind => Err(format!("an interval of layers has the unknown type {kind}")),
    }
}

fn skip_property(bytes: &mut Bytes) -> Loaded<()> {
    let info = bytes.byte()?;
    match (info & has::NAME != 0, info & has::NAME_NUMBER != 0) {
        (false, _) => {}
        (true, true) => bytes.skip_numbers(1)?,
        (true, false) => drop(bytes.string()?),
    }
    let values = match info >> 4 {
        _ if info & has::SAME_VALUES != 0 => 0,
        15 => bytes.unsigned()?,
        few => few.into(),
    };
    (0..values).try_for_each(|_| match bytes.unsigned()? {
        8 | 9 | 13..=15 => bytes.skip_numbers(1),
        10..=12 => bytes.string().map(drop),
        real => bytes.real_of(real).map(drop),
    })
}
