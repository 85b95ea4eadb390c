//! The stitch's exclusion zone: its band, and the layers that it concerns.

use std::ops::RangeInclusive;

use super::{Design, Direction, LayerId, LayerKind, Tech};
use crate::error::{Result, bail};
use crate::geom::{Coord, Rect, Units, round_down, round_up};
use crate::order::Order;

pub const DEFAULT_WIDTH_UM: f64 = 2.0;
pub const DEFAULT_HIGH_NA: [&str; 2] = ["M2", "M3"];

/// Nothing on the stack's layers may lie in the band.
#[derive(Debug, Clone)]
pub struct Zone {
    pub band: Band,
    pub stack: Stack,
}

impl Zone {
    /// It fails if the band is not inside the die, or the metals cannot be the High-NA ones.
    pub fn new(design: &Design, band: Band, high_na: &[impl AsRef<str>]) -> Result<Self> {
        Ok(Self { band: band.require_inside(design)?, stack: Stack::new(&design.tech, high_na)? })
    }
}

pub fn default_high_na() -> Vec<String> {
    DEFAULT_HIGH_NA.map(String::from).into()
}

/// A gap that opens at a height, the seam, and the band in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Channel {
    pub seam: Coord,
    pub gap: Coord,
    pub band: Band,
}

/// A strip across the whole die.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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

/// What a run of High-NA metals means for the other layers.
#[derive(Debug, Clone)]
pub struct Stack {
    pub high_na: Vec<LayerId>,
    /// From the lowest metal to the cut layer above the top High-NA metal.
    layers: RangeInclusive<LayerId>,
    /// The metals above the High-NA ones, from the bottom up. There is at least one.
    pub bridges: Vec<LayerId>,
}

/// One metal, or a range such as `M2-M4`. A layer's own name may hold a dash too.
fn metals_named(tech: &Tech, name: &str) -> Result<Vec<LayerId>> {
    let metal = |name: &str| tech.metal_named(name.trim(), "--high-na");
    metal(name).map(|id| vec![id]).or_else(|unknown| {
        let mut ends = name.match_indices('-').map(|(at, _)| (metal(&name[..at]), metal(&name[at + 1..])));
        let (from, to) = ends.find_map(|(from, to)| from.ok().zip(to.ok())).ok_or(unknown)?;
        Ok(tech.metals().filter(|id| (from.min(to)..=from.max(to)).contains(id)).collect())
    })
}

impl Stack {
    pub fn new(tech: &Tech, names: &[impl AsRef<str>]) -> Result<Self> {
        let named = names.iter().map(|name| metals_named(tech, name.as_ref().trim()));
        let mut high_na = named.collect::<Result<Vec<_>>>()?.concat();
        high_na.order();
        high_na.dedup();
        let (Some(&bottom), Some(&top)) = (high_na.first(), high_na.last()) else { bail!("--high-na names no layer") };
        if let Some(&back) = high_na.iter().find(|&&id| tech[id].rules.backside) {
            bail!("--high-na: {} lies on the wafer's back, which is not exposed with its front", tech[back].name);
        }
        if let Some(skipped) = tech.front_metals().find(|id| (bottom..top).contains(id) && !high_na.contains(id)) {
            bail!("--high-na: the metals must be consecutive, and {} is left out", tech[skipped].name);
        }
        let bridges: Vec<LayerId> = tech.front_metals().filter(|&id| id > top).collect();
        let Some(&bridge) = bridges.first() else {
            bail!("--high-na: {} is the top metal, so nothing could bridge the zone", tech[top].name);
        };
        let last =
            tech.layer_ids().rfind(|&id| id < bridge && id >= top && tech[id].kind != LayerKind::Other).unwrap_or(top);
        Ok(Self { layers: tech.front_metals().next().unwrap_or(bottom)..=last, high_na, bridges })
    }

    /// Whether nothing of `layer` may lie in the band.
    pub fn holds(&self, tech: &Tech, layer: LayerId) -> bool {
        self.layers.contains(&layer) && tech[layer].kind != LayerKind::Other && !tech[layer].rules.backside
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
        let metals: Vec<LayerId> = tech.front_metals().filter(|id| (bottom..=top).contains(id)).collect();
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
        let place = format!("{}:{}", source.name, source.line_of(above.start));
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
