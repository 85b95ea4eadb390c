//! Writes rectangles as a flat GDSII file.

use std::io;

use super::gds::Writer;
use super::layout::{Layer, Shape};
use crate::error::{Error, Result};
use crate::geom::{Rect, Units};

/// One cell with rectangles on numbered layers, all of datatype 0, in the order given.
pub fn flat_gds(cell: &str, units: Units, shapes: impl IntoIterator<Item = (i16, Rect)>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let written = Writer::new(&mut bytes, cell, units.um(1)).and_then(|mut writer| {
        writer.begin_cell(cell)?;
        for (layer, rect) in shapes {
            let shape =
                Shape::rect(rect).ok_or_else(|| io::Error::other("a shape lies past its 32-bit coordinates"))?;
            writer.shape(Layer::new(layer.cast_unsigned().into(), 0), shape)?;
        }
        writer.end_cell()?;
        writer.finish()
    });
    written.map_err(|error| Error::new(format!("cannot make the GDS: {error}")))?;
    Ok(bytes)
}
