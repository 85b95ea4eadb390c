//! The centres that a plan considers.

use super::Window;
use crate::design::Design;
use crate::design::zone::Band;
use crate::error::{Result, bail};
use crate::geom::{Coord, round_down, round_up};
use crate::rules::zone::field;

impl Window {
    /// The least and the greatest centre. `band` gives the zone around a centre.
    pub(super) fn limits(
        self,
        design: &Design,
        band: impl Fn(Coord) -> Band,
        notes: &mut Vec<String>,
    ) -> Result<(Coord, Coord)> {
        let (units, die, step) = (design.units(), design.die()?, design.grid());
        if !matches!(self, Self::DieFraction(_)) {
            notes.extend(field::notes(die, units));
        }
        let own_fraction = field::fraction_of(die, units);
        if own_fraction > 1.0 {
            return Err(design.die_error(format!(
                "the die is {} um tall, and two half fields hold 33000 um",
                units.um(die.height())
            )));
        }
        let allowed = |fraction| {
            let (least, most) = field::window(fraction);
            let at = |part: f64| die.bottom as f64 + part * die.height() as f64;
            ((at(least) - 1e-3).ceil() as Coord, (at(most) + 1e-3).floor() as Coord)
        };
        let (mut least, mut most) = match self {
            Self::Only(height) => {
                let centre = height.resolve(design)?;
                return band(centre).require_inside(design).map(|_| (centre, centre));
            }
            Self::Between(least, most) => (least.resolve(design)?, most.resolve(design)?),
            Self::Allowed => allowed(own_fraction),
            Self::DieFraction(fraction) => allowed(fraction),
        };
        if least > most && matches!(self, Self::Between(..)) {
            bail!("--window: its first height is above its second");
        }
        match self {
            Self::Allowed if own_fraction <= 0.5 => notes.push("the window studied is 25% to 75% of its height".into()),
            Self::DieFraction(fraction) if fraction <= 0.5 => {
                notes.push("a die of half the field or less needs no stitch; the window studied is 25% to 75%".into());
            }
            Self::Between(..) if own_fraction > 0.5 => {
                (least, most) = (least.max(allowed(own_fraction).0), most.min(allowed(own_fraction).1))
            }
            _ => {}
        }
        // A window of one height may fall between two steps of the grid.
        if round_up(least, step) > round_down(most, step) && least <= most + 1 {
            (least, most) = (round_down(most, step), round_down(most, step));
        }
        let half = band(0).high;
        let (least, most) = (round_up(least.max(die.bottom + half), step), round_down(most.min(die.top - half), step));
        if least > most {
            return Err(design.die_error(
                "no zone of this width fits both the die and the allowed window (see --width and --window)",
            ));
        }
        Ok((least, most))
    }
}
