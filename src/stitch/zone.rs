//! The zone: its band, and the layers that it concerns.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::design::{Design, Direction, LayerId, LayerKind, Tech};
use crate::error::{Result, bail};
use crate::geom::{Coord, Rect, Units, round_down, round_up};

pub const DEFAULT_WIDTH_UM: f64 = 2.0;
pub const DEFAULT_HIGH_NA: [&str; 2] = ["M2", "M3"];
/// Ten metres: far past any die, and safe from overflow.
pub const MAX_UM: f64 = 1e7;

/// A strip across the whole die.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Band {
    pub low: Coord,
    pub high: Coord,
}

impl Band {
    /// The band of `width_um` around `centre`, widened to multiples of `step`.
    pub fn around(centre: Coord, width_um: f64, units: Units, step: Coord) -> Self {
        let half = (width_um * units.per_micron as f64 / 2.0 - 1e-6).ceil().max(1.0) as Coord;
        Self { low: round_down(centre - half, step), high: round_up(centre + half, step) }
    }

    /// The band that the design records, with its High-NA metals.
    pub fn recorded(design: &Design) -> Result<(Self, Vec<String>)> {
        let none = || design.die_error("the DEF records no stitch zone: give its centre with --at");
        let record = design.recorded_zone()?.ok_or_else(none)?;
        Ok((Self { low: record.low, high: record.high }, record.high_na))
    }

    pub fn width(self) -> Coord {
        self.high - self.low
    }

    pub fn centre(self) -> Coord {
        self.low.midpoint(self.high)
    }

    /// Touching is not overlapping.
    pub fn overlaps(self, rect: Rect) -> bool {
        rect.bottom < self.high && self.low < rect.top
    }

    pub fn grown(self, by: Coord) -> Self {
        Self { low: self.low - by, high: self.high + by }
    }

    pub fn raised(self, dy: Coord) -> Self {
        Self { low: self.low + dy, high: self.high + dy }
    }

    pub fn across(self, die: Rect) -> Rect {
        Rect::new(die.left, self.low, die.right, self.high)
    }

    pub fn describe(self, units: Units) -> String {
        format!("{} to {} um", units.um(self.low), units.um(self.high))
    }

    pub fn require_inside(self, design: &Design) -> Result<Self> {
        let (die, units) = (design.die()?, design.units());
        if self.low < die.bottom || self.high > die.top {
            let (zone, die) = (self.describe(units), Self { low: die.bottom, high: die.top }.describe(units));
            return Err(design.die_error(format!("the zone, {zone}, is outside the die, {die} (see --at and --width)")));
        }
        Ok(self)
    }
}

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

/// What a run of High-NA metals means for the other layers.
#[derive(Debug, Clone)]
pub struct Stack {
    pub high_na: Vec<LayerId>,
    /// From the lowest metal to the cut layer above the top High-NA metal.
    layers: RangeInclusive<LayerId>,
    /// The metals above the High-NA ones, from the bottom up. There is at least one.
    pub bridges: Vec<LayerId>,
}

impl Stack {
    pub fn new(tech: &Tech, names: &[impl AsRef<str>]) -> Result<Self> {
        let named = names.iter().map(|name| tech.metal_named(name.as_ref().trim(), "--high-na"));
        let mut high_na = named.collect::<Result<Vec<_>>>()?;
        high_na.sort();
        high_na.dedup();
        let (Some(&bottom), Some(&top)) = (high_na.first(), high_na.last()) else { bail!("--high-na names no layer") };
        if let Some(skipped) = tech.metals().find(|id| (bottom..top).contains(id) && !high_na.contains(id)) {
            bail!("--high-na: the metals must be consecutive, and {} is left out", tech[skipped].name);
        }
        let bridges: Vec<LayerId> = tech.metals().filter(|&id| id > top).collect();
        let Some(&bridge) = bridges.first() else {
            bail!("--high-na: {} is the top metal, so nothing could bridge the zone", tech[top].name);
        };
        let last =
            tech.layer_ids().rfind(|&id| id < bridge && id >= top && tech[id].kind != LayerKind::Other).unwrap_or(top);
        Ok(Self { layers: tech.metals().next().unwrap_or(bottom)..=last, high_na, bridges })
    }

    /// Whether nothing of `layer` may lie in the band.
    pub fn holds(&self, tech: &Tech, layer: LayerId) -> bool {
        self.layers.contains(&layer) && tech[layer].kind != LayerKind::Other
    }

    pub fn zone_layers(&self, tech: &Tech) -> Vec<LayerId> {
        tech.layer_ids().filter(|&id| self.holds(tech, id)).collect()
    }

    pub fn top(&self) -> LayerId {
        self.high_na[self.high_na.len() - 1]
    }

    pub fn high_na_names(&self, tech: &Tech) -> Vec<String> {
        self.high_na.iter().map(|&id| tech[id].name.clone()).collect()
    }

    /// The lowest and the highest metal between which vias must not stack.
    pub fn via_range(&self) -> (LayerId, LayerId) {
        (self.high_na[0], *self.bridges.get(1).unwrap_or(&self.bridges[0]))
    }

    /// The cut layers that must not overlap, as the cut below, the metal between and the cut above.
    pub fn cut_pairs(&self, tech: &Tech) -> Vec<[LayerId; 3]> {
        let (bottom, top) = self.via_range();
        let metals: Vec<LayerId> = tech.metals().filter(|id| (bottom..=top).contains(id)).collect();
        let cuts =
            |from, to| tech.layer_ids().filter(move |&id| from < id && id < to && tech[id].kind == LayerKind::Cut);
        let pairs = metals.windows(3).flat_map(|three| {
            cuts(three[0], three[1])
                .flat_map(move |below| cuts(three[1], three[2]).map(move |above| [below, three[1], above]))
        });
        pairs.collect()
    }

    /// Why the top High-NA metal and the one above break the rule on directions, if they do.
    pub fn direction_fault(&self, tech: &Tech) -> Option<String> {
        let (top, above) = (&tech[self.top()], &tech[self.bridges[0]]);
        let source = &tech.lefs[above.lef].source;
        let place = format!("{}:{}", source.name, source.line_of(above.statements.first().unwrap_or(&above.end).start));
        let (same, other) = match (top.direction, above.direction) {
            (Some(one), Some(other)) if one != other => return None,
            (Some(Direction::Horizontal), Some(_)) => ("HORIZONTAL", "VERTICAL"),
            (Some(Direction::Vertical), Some(_)) => ("VERTICAL", "HORIZONTAL"),
            _ => {
                return Some(format!(
                    "{place}: {} and {} each need a DIRECTION, and a different one",
                    top.name, above.name
                ));
            }
        };
        let (top, above) = (&top.name, &above.name);
        Some(format!(
            "{place}: the top High-NA metal {top} and {above} above it both run {same}: change the DIRECTION of {above} to {other}, \
             put a {other} layer between them, or end --high-na on another metal"
        ))
    }

    pub fn require_crossing_directions(&self, tech: &Tech) -> Result<()> {
        self.direction_fault(tech).map_or(Ok(()), |fault| bail!("{fault}"))
    }
}
