//! Writes rectangles as a flat GDSII file.

use gds21::{GdsBoundary, GdsLibrary, GdsPoint, GdsStruct, GdsUnits};

use crate::error::{Error, Result};
use crate::geom::{Rect, Units};

/// A fixed date, so that the same shapes give the same bytes.
const DATE: [i16; 6] = [70, 1, 1, 0, 0, 0];

/// One cell with rectangles on numbered layers, all of datatype 0.
pub fn flat_gds(cell: &str, units: Units, shapes: impl IntoIterator<Item = (i16, Rect)>) -> Result<Vec<u8>> {
    let mut top = GdsStruct::new(cell);
    for (layer, rect) in shapes {
        let [Ok(left), Ok(bottom), Ok(right), Ok(upper)] =
            [rect.left, rect.bottom, rect.right, rect.top].map(i32::try_from)
        else {
            return Err(Error::new("cannot make the GDS: a shape lies past its 32-bit coordinates"));
        };
        let xy = GdsPoint::vec(&[(left, bottom), (right, bottom), (right, upper), (left, upper), (left, bottom)]);
        top.elems.push(GdsBoundary { layer, xy, ..GdsBoundary::default() }.into());
    }
    let mut library = GdsLibrary::new(cell);
    library.units = GdsUnits::new(units.um(1), units.um(1) * 1e-6);
    library.structs.push(top);
    library.set_all_dates(&DATE);
    let mut bytes = Vec::new();
    library.write(&mut bytes).map_err(|error| Error::new(format!("cannot make the GDS: {error}")))?;
    Ok(bytes)
}
