//! Which centres are tried, what each costs, and their order.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Disturbance, Location, PlanSettings, Rank, Window};
use crate::design::zone::{Band, Stack};
use crate::design::{Design, InstanceId};
use crate::error::{Result, bail};
use crate::geom::{Coord, Index, Rect, round_down, round_up};
use crate::stitch::estimate::{Basis, Estimate};
use crate::stitch::field;
use crate::stitch::floor::Floor;
use crate::stitch::height::Height;
use crate::stitch::insides::Insides;
use crate::stitch::macros::costs::Fate;
use crate::stitch::macros::moves::{Built, Growth, Mover, Opening};
use crate::stitch::macros::variants::crossing;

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
    design: &'a Design,
    stack: &'a Stack,
    mover: &'a Mover<'a>,
    insides: &'a Insides,
    settings: &'a PlanSettings,
    /// What each immovable instance keeps a zone from.
    barriers: Index<InstanceId>,
    /// The heights of those, merged.
    barred: Vec<Band>,
}

impl<'a> Search<'a> {
    pub fn new(
        floor: &Floor<'a>,
        stack: &'a Stack,
        mover: &'a Mover,
        insides: &'a Insides,
        settings: &'a PlanSettings,
    ) -> Self {
        let margin = floor.margin(stack);
        let shadows = floor.immovables().filter_map(|(id, one)| Some((floor.shadow(one, stack, margin)?, id)));
        let shadows: Vec<(Rect, InstanceId)> =
            shadows.map(|(rect, id)| (Rect { left: 0, right: 1, ..rect }, id)).collect();
        let mut barred: Vec<Band> = shadows.iter().map(|(rect, _)| Band { low: rect.bottom, high: rect.top }).collect();
        barred.sort_unstable_by_key(|band| band.low);
        barred.dedup_by(|next, last| {
            let joins = next.low <= last.high;
            last.high = if joins { last.high.max(next.high) } else { last.high };
            joins
        });
        Self { design: floor.design, stack, mover, insides, settings, barriers: Index::new(shadows), barred }
    }

    fn band(&self, centre: Coord) -> Band {
        Band::around(centre, self.settings.width_um, self.design.units(), self.design.grid())
    }

    pub fn rank(&self) -> Result<Ranking> {
        let (design, units, die) = (self.design, self.design.units(), self.design.die()?);
        let PlanSettings { window, rank, .. } = *self.settings;
        let mut notes = if matches!(window, Window::DieFraction(_)) { Vec::new() } else { field::notes(die, units) };
        let (least, most) = self.limits(window, &mut notes)?;
        let estimate = Estimate::new(design, self.stack)?;
        if estimate.basis == Basis::None {
            notes.push(
                "the DEF has neither routing nor placed cells with nets, so the crossing nets are unknown".into(),
            );
        }
        let tried: Vec<Location> =
            self.centres(least, most).into_par_iter().map(|centre| self.locate(centre, die, &estimate)).collect();
        let order = |a: &Location, b: &Location| compare(a, b, rank, die);
        let part = |location: &Location| (location.band.centre() - least) * PARTS / (most - least + 1);
        let stretches = tried.chunk_by(|a, b| a.cut_set == b.cut_set && part(a) == part(b));
        let mut locations: Vec<Location> =
            stretches.filter_map(|stretch| stretch.iter().min_by(|a, b| order(a, b)).cloned()).collect();
        locations.sort_by(order);
        if locations.first().is_some_and(Location::is_feasible) {
            locations.retain(Location::is_feasible);
        }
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

    /// What a zone cuts changes only at the edges of macros, of their insides and of barriers, so these centres miss no gap.
    fn centres(&self, least: Coord, most: Coord) -> Vec<Coord> {
        if least == most {
            return vec![least];
        }
        let (step, half) = (self.design.grid(), self.band(0).high);
        let clear = half + self.design.units().of_um(self.settings.macros.clearance_um);
        let macros = &self.mover.macros.list;
        let edges = macros.iter().flat_map(|one| {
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
        let in_blocks = macros.iter().filter_map(|one| self.insides.taken(self.design, &self.design[one.id])).flatten();
        let beside = |taken: Band| [round_down(taken.low - half, step), round_up(taken.high + half, step)];
        let edges = edges.chain(in_blocks.chain(self.barred.iter().copied()).flat_map(beside));
        let even = (0..=SAMPLES).map(|index| round_down(least + (most - least) * index / SAMPLES, step));
        let middle = Height::Percent(50.0).resolve(self.design).ok();
        let mut centres: Vec<Coord> =
            edges.chain(even).chain(middle).filter(|centre| (least..=most).contains(centre)).collect();
        centres.sort_unstable();
        centres.dedup();
        centres
    }

    fn locate(&self, centre: Coord, die: Rect, estimate: &Estimate) -> Location {
        let (band, alpha) = (self.band(centre), self.settings.macros.alpha);
        let relocation = self.mover.relocation(Opening::at(band));
        let barrier = self.barriers.overlapping(Rect::new(0, band.low, 1, band.high)).next().map(|(_, &id)| id);
        let built = relocation.built.as_ref().ok().filter(|_| barrier.is_none());
        let growth = built.map_or(Growth::default(), |built| built.growth);
        let grown = Rect { top: die.top + growth.total(), ..die };
        let travel = || built.iter().flat_map(|built| &built.rises).map(|(_, rise)| rise.abs());
        let (variants, hours) = built.map_or((0, 0.0), |built| self.variants(&relocation.cut, built, band));
        Location {
            band,
            cut_macros: relocation.cut.len(),
            clean_blocks: relocation.clean.len(),
            floorplan_cost: relocation.published.floorplan,
            redesign_cost: relocation.published.redesign,
            joint_cost: relocation.published.joint,
            growth: built.map(|built| built.growth),
            barrier,
            disturbance: Disturbance {
                moved: travel().count(),
                largest: travel().max().unwrap_or(0),
                total: travel().sum(),
            },
            added_wire: None,
            variants,
            adjusted: built.is_some_and(|built| built.choice.fates != relocation.published.fates),
            score: match self.settings.rank {
                Rank::Growth => alpha * growth.total() as f64 / die.height() as f64 + (1.0 - alpha) * hours,
                Rank::Paper => relocation.published.joint,
            },
            breaks_half_field: field::fault(grown, centre + growth.down, self.design.units()).is_some(),
            crossing_nets: estimate.crossing_nets(centre),
            bridge_tracks: estimate.bridge_tracks(centre),
            cut_set: std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, &relocation.cut),
        }
    }

    /// How many variants the macros that stay make, and their share of all hours. Each is hardened once.
    fn variants(&self, cut: &[usize], built: &Built, band: Band) -> (usize, f64) {
        let mut hours = BTreeMap::<_, f64>::new();
        for (&place, _) in cut.iter().zip(&built.choice.fates).filter(|(_, fate)| **fate == Fate::Stay) {
            let one = &self.mover.macros.list[place];
            let most = hours.entry((self.design[one.id].master, crossing(self.design, one.id, band))).or_default();
            *most = most.max(one.hours);
        }
        (hours.len(), hours.values().fold(0.0, |sum, own| sum + own))
    }
}

fn compare(a: &Location, b: &Location, rank: Rank, die: Rect) -> Ordering {
    let key = |location: &Location| {
        let Disturbance { moved, total, .. } = location.disturbance;
        let (cuts_any, disturbance) = match rank {
            Rank::Growth => (location.cut_macros > 0, (total, moved)),
            Rank::Paper => (false, (0, 0)),
        };
        let ratio = location.crossing_nets.unwrap_or(0) as f64 / (location.bridge_tracks as f64).max(0.5);
        // Rounded, so that the last bits of a sum break no tie.
        let whole = |value: f64| (value * 1e11).round() as i64;
        let off_middle = (location.band.low + location.band.high - die.bottom - die.top).abs();
        (
            location.growth.is_none(),
            location.breaks_half_field,
            cuts_any,
            whole(location.score),
            disturbance,
            location.cut_macros,
            whole(ratio),
            off_middle,
            location.band.low,
        )
    };
    key(a).cmp(&key(b))
}
