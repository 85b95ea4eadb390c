//! The macros of a design, as the stitch sees them.

pub mod costs;
pub mod links;
pub mod moves;
pub mod obstacles;
mod room;
pub mod variants;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::floor::{Floor, Role};
use crate::design::zone::{Band, Stack};
use crate::design::{Axis, Design, Direction, Instance, InstanceId, Master, Pattern, Status};
use crate::error::{Result, bail};
use crate::geom::{Coord, Index, Rect};
use crate::order::{Order, distinct};
use crate::rules::zone::insides::Insides;
use crate::text::some_of;
use costs::{Cut, Strategy};
use links::Links;

const MEMORY_HOURS: f64 = 50.0;
const OTHER_HOURS: f64 = 30.0;

#[derive(Debug, Clone)]
pub struct MacroSettings {
    pub strategy: Strategy,
    pub alpha: f64,
    pub mobility_weight: f64,
    /// Hours to redesign the macros whose master or name matches. The last match counts.
    pub hours: Vec<(Pattern, f64)>,
    pub clearance_um: f64,
    pub halo_um: f64,
    pub clock_nets: Vec<Pattern>,
    /// The macros, by master or by name, that must keep their coordinates.
    pub lock: Vec<Pattern>,
    /// Those that stay, and are hardened again if the zone cuts them.
    pub redesign: Vec<Pattern>,
}

impl Default for MacroSettings {
    fn default() -> Self {
        Self {
            strategy: Strategy::Move,
            alpha: 0.5,
            mobility_weight: 1.0,
            hours: Vec::new(),
            clearance_um: 0.0,
            halo_um: 2.0,
            clock_nets: Vec::new(),
            lock: Vec::new(),
            redesign: Vec::new(),
        }
    }
}

/// Why a macro may not move.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Hold {
    #[default]
    Free,
    Cover,
    Locked,
    /// `--redesign` names it, or one that it abuts. It still rises with the die.
    Redesign,
}

impl Hold {
    pub fn keeps_coordinates(self) -> bool {
        matches!(self, Self::Cover | Self::Locked)
    }

    pub fn name(self) -> &'static str {
        ["free", "COVER", "locked", "kept for redesign"][self as usize]
    }
}

#[derive(Debug, Clone, Default)]
pub struct Macro {
    pub id: InstanceId,
    /// Its SIZE, which the zone must not overlap.
    pub rect: Rect,
    /// The part of that which others must not overlap.
    pub footprint: Vec<Rect>,
    /// Left, bottom, right and top.
    pub halo: [Coord; 4],
    /// How far its metal on zone layers reaches below its SIZE, and above it.
    pub overhang: [Coord; 2],
    /// Its share of the hours of all macros.
    pub hours: f64,
    pub mobility: f64,
    pub hold: Hold,
    /// The place in the list of the lowest macro that it abuts, directly or through others; else its own.
    pub group: usize,
}

impl Macro {
    pub fn widest_halo(&self) -> Coord {
        self.halo.into_iter().max().unwrap_or(0)
    }
}

/// The placed macros, from the bottom up.
#[derive(Clone)]
pub struct Macros {
    pub list: Vec<Macro>,
    pub tallest: Coord,
    pub largest_overhang: Coord,
    pub warnings: Vec<String>,
}

impl Macros {
    /// Reads the macros, without their mobility and overhang.
    pub fn read(floor: &Floor, settings: &MacroSettings) -> Result<Self> {
        let design = floor.design;
        let is_macro = |one: &Instance| floor.kind(one) == Role::Macro && floor.role(one) == Role::Macro;
        let all: Vec<InstanceId> = design.all_instances().filter(|(_, one)| is_macro(one)).map(|(id, _)| id).collect();
        let names = |pattern: &Pattern, id: InstanceId| {
            pattern.matches(&design.master(&design[id]).name) || pattern.matches(&design.instance_name(id))
        };
        for (option, patterns) in [("--lock", &settings.lock), ("--redesign", &settings.redesign)] {
            // A misspelt name would let the macro move.
            if let Some(place) = patterns.iter().position(|pattern| !all.iter().any(|&id| names(pattern, id))) {
                bail!("{option}: `{}` matches no macro and no master of {}", patterns[place], design.file());
            }
        }
        let hours = |id: InstanceId| {
            let master = design.master(&design[id]).name.to_ascii_lowercase();
            let usual =
                if ["ram", "rom"].iter().any(|word| master.contains(word)) { MEMORY_HOURS } else { OTHER_HOURS };
            settings.hours.iter().rfind(|(pattern, _)| names(pattern, id)).map_or(usual, |&(_, stated)| stated)
        };
        let total_hours = all.iter().map(|&id| hours(id)).sum::<f64>().max(f64::MIN_POSITIVE);
        let mut list = Vec::new();
        for (id, instance) in all.iter().map(|&id| (id, &design[id])).filter(|(_, instance)| instance.is_placed()) {
            let hold = match instance.placement.status {
                _ if settings.redesign.iter().any(|pattern| names(pattern, id)) => Hold::Redesign,
                Status::Cover => Hold::Cover,
                _ if settings.lock.iter().any(|pattern| names(pattern, id)) => Hold::Locked,
                _ => Hold::Free,
            };
            list.push(Macro {
                id,
                rect: design.outline(instance),
                footprint: design.footprint(instance),
                halo: design.halo(id)?.unwrap_or([design.units().of_um(settings.halo_um); 4]),
                hours: hours(id) / total_hours,
                hold,
                ..Macro::default()
            });
        }
        list.order_by_key(|one| one.rect.bottom);
        group(&mut list);
        let mut warnings = warnings(floor, &all, settings);
        if !settings.hours.iter().all(|(pattern, _)| all.iter().any(|&id| names(pattern, id))) {
            warnings.push("a pattern of --macro-cost matches no macro and no master".into());
        }
        let tallest = list.iter().map(|one| one.rect.height()).max().unwrap_or(0);
        Ok(Self { tallest, largest_overhang: 0, list, warnings })
    }

    /// Sets each macro's overhang, from what a check would judge it by: its inside, or else its abstract.
    pub fn measure_overhangs(&mut self, design: &Design, stack: &Stack, insides: &Insides) {
        for one in &mut self.list {
            let (instance, outline) = (&design[one.id], one.rect);
            let metal = design.master(instance).extents.iter().filter(|&&(layer, _)| stack.holds(&design.tech, layer));
            let metal = metal.map(|&(_, rect)| design.transform(instance).rect(rect));
            let taken = match insides.taken(design, instance) {
                Some(heights) => heights.into_iter().map(|band| band.across(outline)).fold(outline, Rect::union),
                None => metal.fold(outline, Rect::union),
            };
            one.overhang = [outline.bottom - taken.bottom, taken.top - outline.top];
        }
        self.largest_overhang = self.list.iter().flat_map(|one| one.overhang).max().unwrap_or(0);
    }

    /// The place of each macro in the list.
    pub fn places(&self) -> FxHashMap<InstanceId, usize> {
        self.list.iter().enumerate().map(|(place, one)| (one.id, place)).collect()
    }

    /// Sets each macro's up-mobility from the signal nets that it shares with the others.
    pub fn weigh_mobility(&mut self, design: &Design, settings: &MacroSettings) -> Result<()> {
        if self.list.len() > 1 && settings.mobility_weight > 0.0 {
            Links::read(design, self, settings)?.weigh_mobility(self, settings.mobility_weight);
        }
        Ok(())
    }

    /// The places in the list of the macros that overlap `band`.
    #[inline]
    pub fn cut_by(&self, band: Band) -> impl Iterator<Item = usize> {
        let first = self.list.partition_point(|one| one.rect.bottom + self.tallest <= band.low);
        let end = self.list.partition_point(|one| one.rect.bottom < band.high);
        (first..end).filter(move |&index| band.overlaps(self.list[index].rect))
    }

    /// The terms of a cut macro in a die of `height`.
    #[inline]
    pub fn terms(&self, index: usize, band: Band, height: Coord) -> Cut {
        let Macro { rect, mobility, hours, .. } = self.list[index];
        let fraction = |length: Coord| length as f64 / height as f64;
        Cut { up: fraction(band.high - rect.bottom), down: fraction(rect.top - band.low), mobility, hours }
    }
}

/// Finds the groups of macros that abut. If one of them is kept for redesign, all are.
fn group(list: &mut [Macro]) {
    let parts = list.iter().enumerate().flat_map(|(place, one)| one.footprint.iter().map(move |&rect| (rect, place)));
    let (index, mut sets): (Index<usize>, _) = (parts.clone().collect(), UnionFind::new(list.len()));
    for (rect, place) in parts {
        index
            .touching(rect)
            .filter(|&(other, _)| room::abut(rect, other))
            .for_each(|(_, &at)| _ = sets.union(place, at));
    }
    let (mut lowest, mut is_kept) = (FxHashMap::default(), vec![false; list.len()]);
    for (place, one) in list.iter_mut().enumerate() {
        one.group = *lowest.entry(sets.find(place)).or_insert(place);
        is_kept[one.group] |= one.hold == Hold::Redesign;
    }
    list.iter_mut()
        .filter(|one| is_kept[one.group] && one.hold == Hold::Free)
        .for_each(|one| one.hold = Hold::Redesign);
}

fn warnings(floor: &Floor, all: &[InstanceId], settings: &MacroSettings) -> Vec<String> {
    let (design, mut warnings) = (floor.design, Vec::new());
    let mut warn_of = |text: &str, concerns: &dyn Fn(&Instance) -> bool| {
        let names: Vec<_> =
            all.iter().filter(|&&id| concerns(&design[id])).map(|&id| design.instance_name(id)).collect();
        warnings.extend((!names.is_empty()).then(|| format!("{text}: {}", some_of(&names))));
    };
    warn_of("unplaced macros are left out, and must be placed clear of the zone", &|one| !one.is_placed());
    let misfits = |rect: Rect| !floor.die.contains(rect) || rect.width() > floor.core.width();
    warn_of("macros reach outside the die, or are wider than the core", &|one| {
        one.is_placed() && misfits(design.outline(one))
    });
    if settings.strategy == Strategy::Joint && [0.0, 1.0].contains(&settings.alpha) {
        let free = if settings.alpha == 0.0 { "moving" } else { "redesigning" };
        warnings.push(format!("with --alpha {}, {free} macros is free", settings.alpha));
    }
    warnings
}

/// The least rise that keeps the signal pins of `masters` where they were among the horizontal tracks, and the lines
/// inside blocks too.
pub fn pin_pitch<'a>(design: &Design, masters: impl Iterator<Item = &'a Master>) -> Coord {
    /// Pitches with no small common multiple cannot all be kept.
    const MAX_PITCH_UM: f64 = 100.0;
    let tech = &design.tech;
    let pins = masters.flat_map(|master| &master.pins).filter(|pin| !pin.supply);
    let of_blocks = tech.front_metals().take(3).skip(1).filter(|_| !design.blocks.is_empty());
    let layers = distinct(pins.flat_map(|pin| &pin.shapes).map(|&(layer, _)| layer).chain(of_blocks));
    let steps =
        layers.into_iter().filter(|&layer| tech[layer].direction == Some(Direction::Horizontal)).flat_map(|layer| {
            let steps: Vec<Coord> = design
                .floorplan
                .track_lines(layer, Axis::Y)
                .filter(|lines| lines.count > 1)
                .map(|lines| lines.step)
                .collect();
            if steps.is_empty() { tech[layer].pitch.map(|pitch| pitch.y).into_iter().collect() } else { steps }
        });
    let limit = design.units().of_um(MAX_PITCH_UM);
    steps.filter(|step| (1..=limit).contains(step)).fold(design.grid(), |pitch, step| {
        Some(num_integer::lcm(pitch, step)).filter(|&both| both <= limit).unwrap_or(pitch)
    })
}

/// The least rise that keeps rows, cells and macros on their grids.
pub fn period(design: &Design) -> Coord {
    num_integer::lcm(pin_pitch(design, design.masters.iter()), design.floorplan.row_height().unwrap_or(1))
}
