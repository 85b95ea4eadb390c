//! Which centres are tried, what each costs, and their order.

use std::cmp::Ordering;

use rayon::prelude::*;

use super::{Location, Rank, Window};
use crate::design::Design;
use crate::design::zone::{Band, Stack};
use crate::error::{Result, bail};
use crate::geom::{Coord, Rect, round_down, round_up};
use crate::stitch::estimate::{Basis, Estimate};
use crate::stitch::field;
use crate::stitch::height::Height;
use crate::stitch::macros::moves::{Growth, Mover};
use crate::stitch::macros::{MacroSettings, Macros};

/// Evenly spaced centres that are tried besides those at the edges of macros.
const SAMPLES: Coord = 1000;
/// A stretch with the same cut macros gives a location in each such part of the window.
pub const PARTS: Coord = 10;

pub struct Ranking {
    pub window: (Coord, Coord),
    pub tried: Vec<Location>,
    pub locations: Vec<Location>,
    pub basis: Basis,
    pub notes: Vec<String>,
}

pub struct Search<'a> {
    pub design: &'a Design,
    pub stack: &'a Stack,
    pub macros: &'a Macros,
    pub settings: &'a MacroSettings,
    pub width_um: f64,
}

impl<'a> Search<'a> {
    fn band(&self, centre: Coord) -> Band {
        Band::around(centre, self.width_um, self.design.units(), self.design.grid())
    }

    pub fn mover(&self) -> Result<Mover<'a>> {
        let width = self.band(0).width() + self.design.grid();
        Mover::new(
            self.design,
            self.macros,
            self.settings,
            width,
            self.design.units().of_um(self.settings.clearance_um),
        )
    }

    pub fn rank(&self, mover: &Mover, window: Window, rank: Rank) -> Result<Ranking> {
        let (design, units, die) = (self.design, self.design.units(), self.design.die()?);
        let mut notes = if matches!(window, Window::DieFraction(_)) { Vec::new() } else { field::notes(die, units) };
        let (least, most) = self.limits(window, &mut notes)?;
        let estimate = Estimate::new(design, self.stack)?;
        if estimate.basis == Basis::None {
            notes.push(
                "the DEF has neither routing nor placed cells with nets, so the crossing nets are unknown".into(),
            );
        }
        let tried: Vec<Location> = self
            .centres(least, most)
            .into_par_iter()
            .map(|centre| self.locate(centre, die, mover, &estimate))
            .collect();
        let order = |a: &Location, b: &Location| compare(a, b, rank, die);
        let part = |location: &Location| (location.band.centre() - least) * PARTS / (most - least + 1);
        let stretches = tried.chunk_by(|a, b| a.cut_set == b.cut_set && part(a) == part(b));
        let mut locations: Vec<Location> =
            stretches.filter_map(|stretch| stretch.iter().min_by(|a, b| order(a, b)).cloned()).collect();
        locations.sort_by(order);
        Ok(Ranking { window: (least, most), tried, locations, basis: estimate.basis, notes })
    }

    fn limits(&self, window: Window, notes: &mut Vec<String>) -> Result<(Coord, Coord)> {
        let (design, units, die, step) = (self.design, self.design.units(), self.design.die()?, self.design.grid());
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
        let (mut least, mut most) = match window {
            Window::Only(height) => {
                let centre = height.resolve(design)?;
                return self.band(centre).require_inside(design).map(|_| (centre, centre));
            }
            Window::Between(least, most) => (least.resolve(design)?, most.resolve(design)?),
            Window::Allowed => allowed(own_fraction),
            Window::DieFraction(fraction) => allowed(fraction),
        };
        if least > most && matches!(window, Window::Between(..)) {
            bail!("--window: its first height is above its second");
        }
        match window {
            Window::Allowed if own_fraction <= 0.5 => {
                notes.push("the window studied is 25% to 75% of its height".into())
            }
            Window::DieFraction(fraction) if fraction <= 0.5 => {
                notes.push("a die of half the field or less needs no stitch; the window studied is 25% to 75%".into());
            }
            Window::Between(..) if own_fraction > 0.5 => {
                (least, most) = (least.max(allowed(own_fraction).0), most.min(allowed(own_fraction).1))
            }
            _ => {}
        }
        // A window of one height may fall between two steps of the grid.
        if round_up(least, step) > round_down(most, step) && least <= most + 1 {
            (least, most) = (round_down(most, step), round_down(most, step));
        }
        let half = self.band(0).high;
        let (least, most) = (round_up(least.max(die.bottom + half), step), round_down(most.min(die.top - half), step));
        if least > most {
            return Err(design.die_error(
                "no zone of this width fits both the die and the allowed window (see --width and --window)",
            ));
        }
        Ok((least, most))
    }

    /// The set of cut macros changes only at their edges, so these centres miss no gap.
    fn centres(&self, least: Coord, most: Coord) -> Vec<Coord> {
        if least == most {
            return vec![least];
        }
        let (step, half) = (self.design.grid(), self.band(0).high);
        let clear = half + self.design.units().of_um(self.settings.clearance_um);
        let edges = self.macros.list.iter().flat_map(|one| {
            let (under, over) = (round_down(one.rect.bottom - half, step), round_up(one.rect.top + half, step));
            [
                under,
                under + step,
                over - step,
                over,
                round_down(one.rect.bottom - clear, step),
                round_up(one.rect.top + clear, step),
            ]
        });
        let even = (0..=SAMPLES).map(|index| round_down(least + (most - least) * index / SAMPLES, step));
        let middle = Height::Percent(50.0).resolve(self.design).ok();
        let mut centres: Vec<Coord> =
            edges.chain(even).chain(middle).filter(|centre| (least..=most).contains(centre)).collect();
        centres.sort_unstable();
        centres.dedup();
        centres
    }

    fn locate(&self, centre: Coord, die: Rect, mover: &Mover, estimate: &Estimate) -> Location {
        let (band, alpha) = (self.band(centre), self.settings.alpha);
        let relocation = mover.relocation(band);
        let built = relocation.built.as_ref().ok();
        let growth = built.map_or(Growth::default(), |built| built.growth);
        let grown = Rect { top: die.top + growth.total(), ..die };
        Location {
            band,
            cut_macros: relocation.cut.len(),
            floorplan_cost: relocation.published.floorplan,
            redesign_cost: relocation.published.redesign,
            joint_cost: relocation.published.joint,
            growth: built.map(|built| built.growth),
            adjusted: built.is_some_and(|built| built.choice.fates != relocation.published.fates),
            score: alpha * growth.total() as f64 / die.height() as f64
                + (1.0 - alpha) * built.map_or(0.0, |built| built.choice.redesign),
            breaks_half_field: field::fault(grown, centre + growth.down, self.design.units()).is_some(),
            crossing_nets: estimate.crossing_nets(centre),
            bridge_tracks: estimate.bridge_tracks(centre),
            cut_set: std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, &relocation.cut),
        }
    }
}

fn compare(a: &Location, b: &Location, rank: Rank, die: Rect) -> Ordering {
    let key = |location: &Location| {
        let (cuts_any, cost) = match rank {
            Rank::Growth => (location.cut_macros > 0, location.score),
            Rank::Paper => (false, location.joint_cost),
        };
        let ratio = location.crossing_nets.unwrap_or(0) as f64 / (location.bridge_tracks as f64).max(0.5);
        // Rounded, so that the last bits of a sum break no tie.
        let whole = |value: f64| (value * 1e11).round() as i64;
        let off_middle = (location.band.low + location.band.high - die.bottom - die.top).abs();
        (
            location.growth.is_none(),
            location.breaks_half_field,
            cuts_any,
            whole(cost),
            location.cut_macros,
            whole(ratio),
            off_middle,
            location.band.low,
        )
    };
    key(a).cmp(&key(b))
}
