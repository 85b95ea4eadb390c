//! Where a user asks for the zone.

use std::fmt;
use std::str::FromStr;

use crate::design::Design;
use crate::error::Result;
use crate::geom::Coord;

/// Ten metres: far past any die, and safe from overflow.
pub const MAX_UM: f64 = 1e7;

/// A height in the die.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Height {
    Microns(f64),
    Percent(f64),
}

impl Height {
    pub fn resolve(self, design: &Design) -> Result<Coord> {
        Ok(match self {
            Self::Microns(microns) => design.units().of_um(microns),
            Self::Percent(percent) => {
                let (die, step) = (design.die()?, design.grid());
                ((die.bottom as f64 + die.height() as f64 * percent / 100.0) / step as f64).round() as Coord * step
            }
        })
    }
}

impl FromStr for Height {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let number = |text: &str| text.trim().parse().ok().filter(|value: &f64| value.abs() <= MAX_UM);
        match text.strip_suffix('%') {
            Some(percent) => number(percent).filter(|value| value.abs() <= 1000.0).map(Self::Percent),
            None => number(text.strip_suffix("um").unwrap_or(text)).map(Self::Microns),
        }
        .ok_or_else(|| "expected microns or a percentage of the die's height, such as 5.94 or 50%".into())
    }
}

/// Where the zone's centre should be.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum At {
    Height(Height),
    Auto,
}

impl FromStr for At {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        if text.eq_ignore_ascii_case("auto") {
            Ok(Self::Auto)
        } else {
            text.parse().map(Self::Height).map_err(|cause| cause + ", or `auto`")
        }
    }
}

impl fmt::Display for At {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Height(Height::Microns(microns)) => write!(f, "{microns}"),
            Self::Height(Height::Percent(percent)) => write!(f, "{percent}%"),
            Self::Auto => f.write_str("auto"),
        }
    }
}
