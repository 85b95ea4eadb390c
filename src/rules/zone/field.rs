//! The scanner's field, and the heights at which it allows a stitch.

use crate::geom::{Coord, Rect, Units};

pub const FIELD_HEIGHT_UM: f64 = 33_000.0;
const FIELD_WIDTH_UM: f64 = 26_000.0;
const HALF_FIELD_UM: f64 = FIELD_HEIGHT_UM / 2.0;

/// The least and the greatest centre, as fractions of the height of a die that is `fraction` of the field.
/// A die that fits a half field needs no stitch, and is studied over its middle half.
pub fn window(fraction: f64) -> (f64, f64) {
    if fraction <= 0.5 { (0.25, 0.75) } else { (1.0 - 0.5 / fraction, 0.5 / fraction) }
}

pub fn fraction_of(die: Rect, units: Units) -> f64 {
    units.um(die.height()) / FIELD_HEIGHT_UM
}

/// What a user should know of the die's size.
pub fn notes(die: Rect, units: Units) -> Vec<String> {
    let (width, height) = (units.um(die.width()), units.um(die.height()));
    let mut notes = Vec::new();
    if height <= HALF_FIELD_UM {
        notes.push(format!("the die is {height} um tall and fits the 16.5 mm half field, so it needs no stitch"));
    } else if width <= HALF_FIELD_UM && height <= FIELD_WIDTH_UM {
        notes.push("after a quarter turn the die would fit the 26 x 16.5 mm half field, and need no stitch".into());
    }
    notes
}

/// Why no stitch makes the die printable, if none does.
pub fn width_fault(die: Rect, units: Units) -> Option<String> {
    let width = units.um(die.width());
    (width > FIELD_WIDTH_UM).then(|| format!("the die is {width} um wide, more than the 26 mm field"))
}

/// Why a stitch at `centre` cannot be printed, if it cannot.
pub fn fault(die: Rect, centre: Coord, units: Units) -> Option<String> {
    width_fault(die, units).or_else(|| half_fault(die, centre, units))
}

pub fn half_fault(die: Rect, centre: Coord, units: Units) -> Option<String> {
    let (half, height) =
        [("lower", centre - die.bottom), ("upper", die.top - centre)].into_iter().max_by_key(|&(_, height)| height)?;
    (units.um(height) > HALF_FIELD_UM)
        .then(|| format!("the {half} half is {} um tall, more than the 16.5 mm half field", units.um(height)))
}
