//! Which centres are tried, what each costs, and their order.

use std::collections::BTreeMap;

use super::pins::Pins;
use super::{Disturbance, Location, PlanSettings, Rank};
use crate::design::InstanceId;
use crate::design::height::Height;
use crate::design::zone::{Band, Stack};
use crate::geom::{Coord, Index, Rect, round_down, round_up};
use crate::order::{Order, distinct};
use crate::parallel;
use crate::rules::zone::field;
use crate::rules::zone::insides::Insides;
use crate::stitch::estimate::Estimate;
use crate::stitch::floor::Floor;
use crate::stitch::macros::costs::Fate;
use crate::stitch::macros::links::Links;
use crate::stitch::macros::moves::{Built, Growth, Mover, Opening};
use crate::stitch::macros::variants::crossing;

/// Evenly spaced centres that are tried besides those at the edges of macros.
const SAMPLES: Coord = 1000;
/// A stretch with the same cut macros gives a location in each such part of the window.
pub const PARTS: Coord = 10;

/// The instances that can neither move nor go.
pub struct Barriers {
    /// What each keeps a zone from.
    shadows: Index<InstanceId>,
    /// The heights of those, merged.
    barred: Vec<Band>,
}

impl Barriers {
    pub fn of(floor: &Floor, stack: &Stack) -> Self {
        let margin = floor.margin(stack);
        let shadows = floor.immovables().filter_map(|(id, one)| Some((floor.shadow(one, stack, margin)?, id)));
        let shadows: Vec<(Rect, InstanceId)> =
            shadows.map(|(rect, id)| (Rect { left: 0, right: 1, ..rect }, id)).collect();
        let mut barred: Vec<Band> = shadows.iter().map(|(rect, _)| Band { low: rect.bottom, high: rect.top }).collect();
        barred.order_by_key(|band| band.low);
        barred.dedup_by(|next, last| {
            let joins = next.low <= last.high;
            last.high = if joins { last.high.max(next.high) } else { last.high };
            joins
        });
        Self { shadows: Index::new(shadows), barred }
    }
}

pub struct Search<'a> {
    pub floor: &'a Floor<'a>,
    pub settings: &'a PlanSettings,
    pub mover: &'a Mover<'a>,
    pub insides: &'a Insides,
    pub links: Links,
    pub pins: Pins<'a>,
    pub estimate: Estimate,
    pub barriers: Barriers,
}

impl Search<'_> {
    fn band(&self, centre: Coord) -> Band {
        Band::around(centre, self.settings.width_um, self.floor.design.units(), self.floor.design.grid())
    }

    /// From the bottom up.
    pub fn try_all(&self, (least, most): (Coord, Coord)) -> Vec<Location> {
        parallel::each(self.centres(least, most), |centre| self.locate(centre))
    }

    /// The best of each stretch, best first.
    pub fn ranked(&self, tried: &[Location], (least, most): (Coord, Coord)) -> Vec<Location> {
        let key = |location: &&Location| rank_of(location, self.settings.rank, self.floor.die);
        let part = |location: &Location| (location.band.centre() - least) * PARTS / (most - least + 1);
        let stretches = tried.chunk_by(|a, b| a.cut_set == b.cut_set && part(a) == part(b));
        let mut best: Vec<&Location> = stretches.filter_map(|stretch| stretch.iter().min_by_key(key)).collect();
        best.order_by_key(key);
        if best.first().is_some_and(|first| first.is_feasible()) {
            best.retain(|location| location.is_feasible());
        }
        best.into_iter().cloned().collect()
    }

    /// What a zone cuts changes only at the edges of macros, of their insides and of barriers, so these centres miss no gap.
    fn centres(&self, least: Coord, most: Coord) -> Vec<Coord> {
        if least == most {
            return vec![least];
        }
        let (design, macros) = (self.floor.design, &self.mover.macros.list);
        let (step, half) = (design.grid(), self.band(0).high);
        let beside = |taken: Band| [round_down(taken.low - half, step), round_up(taken.high + half, step)];
        let edges = macros.iter().zip(&self.mover.spans).flat_map(|(one, &span)| {
            let [under, over] = beside(Band { low: one.rect.bottom, high: one.rect.top });
            let metal = Band { low: one.rect.bottom - one.overhang[0], high: one.rect.top + one.overhang[1] };
            [[under, over], [under + step, over - step], beside(metal), beside(span)]
        });
        let in_blocks = macros.iter().filter_map(|one| self.insides.taken(design, &design[one.id])).flatten();
        let barred = self.barriers.barred.iter().copied().chain(self.pins.barred());
        let edges = edges.chain(in_blocks.chain(barred).map(beside)).flatten();
        let even = (0..=SAMPLES).map(|index| round_down(least + (most - least) * index / SAMPLES, step));
        let middle = Height::Percent(50.0).resolve(design).ok();
        let centres: Vec<Coord> =
            distinct(edges.chain(even).chain(middle).filter(|centre| (least..=most).contains(centre)));
        centres
    }

    fn locate(&self, centre: Coord) -> Location {
        let (band, alpha, die) = (self.band(centre), self.settings.macros.alpha, self.floor.die);
        let relocation = self.mover.relocation(Opening::at(band));
        let barrier = self.barriers.shadows.overlapping(Rect::new(0, band.low, 1, band.high)).next().map(|(_, &id)| id);
        let moves = relocation.built.ok().filter(|_| barrier.is_none());
        let stuck_pin = moves.as_ref().and_then(|built| self.pins.stuck(band, built.growth));
        let moves = moves.filter(|_| stuck_pin.is_none());
        let built = moves.as_ref();
        let growth = built.map_or(Growth::default(), |built| built.growth);
        let grown = Rect { top: die.top + growth.total(), ..die };
        let (variants, hours) = built.map_or((0, 0.0), |built| self.variants(&relocation.cut, built, band));
        let rises = built.map(|built| self.mover.rises(built));
        Location {
            band,
            cut_macros: relocation.cut.len(),
            clean_blocks: relocation.clean.len(),
            floorplan_cost: relocation.published.floorplan,
            redesign_cost: relocation.published.redesign,
            joint_cost: relocation.published.joint,
            growth: built.map(|built| built.growth),
            barrier,
            stuck_pin,
            disturbance: rises.as_deref().map(Disturbance::of).unwrap_or_default(),
            added_wire: rises.and_then(|rises| self.links.added_length(&rises)),
            variants,
            adjusted: built.is_some_and(|built| built.choice.fates != relocation.published.fates),
            score: match self.settings.rank {
                Rank::Growth => alpha * growth.total() as f64 / die.height() as f64 + (1.0 - alpha) * hours,
                Rank::Paper => relocation.published.joint,
            },
            breaks_half_field: field::fault(grown, centre + growth.down, self.floor.design.units()).is_some(),
            crossing_nets: self.estimate.crossing_nets(centre),
            bridge_tracks: self.estimate.bridge_tracks(centre),
            cut_set: std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, &relocation.cut),
        }
    }

    /// How many variants the macros that stay make, and their share of all hours. Each is hardened once.
    fn variants(&self, cut: &[usize], built: &Built, band: Band) -> (usize, f64) {
        let (design, mut hours) = (self.floor.design, BTreeMap::<_, f64>::new());
        for (&place, _) in cut.iter().zip(&built.choice.fates).filter(|(_, fate)| **fate == Fate::Stay) {
            let one = &self.mover.macros.list[place];
            let most = hours.entry((design[one.id].master, crossing(design, one.id, band))).or_default();
            *most = most.max(one.hours);
        }
        (hours.len(), hours.values().fold(0.0, |sum, own| sum + own))
    }
}

/// The least is the best.
fn rank_of(location: &Location, rank: Rank, die: Rect) -> impl Ord + use<> {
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
}
