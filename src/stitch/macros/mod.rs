//! The macros of a design, as the stitch sees them.

pub mod costs;
pub mod moves;
mod room;
pub mod variants;

use rustc_hash::FxHashMap;

use crate::design::zone::Band;
use crate::design::{Axis, Design, Direction, InstanceId, Master, Pattern, Status, Terminal};
use crate::error::Result;
use crate::geom::{Coord, Rect};
use crate::text::some_of;
use costs::{Cut, Strategy};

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
}

impl Default for MacroSettings {
    fn default() -> Self {
        let (hours, clock_nets) = (Vec::new(), Vec::new());
        Self {
            strategy: Strategy::Move,
            alpha: 0.5,
            mobility_weight: 1.0,
            hours,
            clearance_um: 0.0,
            halo_um: 2.0,
            clock_nets,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Macro {
    pub id: InstanceId,
    pub rect: Rect,
    /// Left, bottom, right and top.
    pub halo: [Coord; 4],
    /// Its share of the hours of all macros.
    pub hours: f64,
    pub mobility: f64,
    pub cover: bool,
}

/// The placed macros, from the bottom up.
pub struct Macros {
    pub list: Vec<Macro>,
    pub tallest: Coord,
    pub warnings: Vec<String>,
}

impl Macros {
    /// Reads the macros, without their mobility.
    pub fn read(design: &Design, settings: &MacroSettings) -> Result<Self> {
        let (mut list, mut unplaced, mut total_hours) = (Vec::new(), Vec::new(), 0.0);
        let mut matched = vec![false; settings.hours.len()];
        for (id, instance) in design.all_instances().filter(|(_, instance)| design.is_macro(instance)) {
            let (name, master) = (design.instance_name(id), &design.master(instance).name);
            let is_memory = ["ram", "rom"].iter().any(|word| master.to_ascii_lowercase().contains(word));
            let mut hours = if is_memory { MEMORY_HOURS } else { OTHER_HOURS };
            for ((pattern, stated), matched) in settings.hours.iter().zip(&mut matched) {
                if pattern.matches(master) || pattern.matches(&name) {
                    (hours, *matched) = (*stated, true);
                }
            }
            total_hours += hours;
            if !instance.is_placed() {
                unplaced.push(name);
                continue;
            }
            let halo = design.halo(id)?.unwrap_or([design.units().of_um(settings.halo_um); 4]);
            let cover = instance.placement.status == Status::Cover;
            list.push(Macro { id, rect: design.outline(instance), halo, hours, mobility: 0.0, cover });
        }
        list.iter_mut().for_each(|one| one.hours /= total_hours.max(f64::MIN_POSITIVE));
        list.sort_by_key(|one| one.rect.bottom);
        let mut warnings = Vec::new();
        if !unplaced.is_empty() {
            warnings.push(format!(
                "unplaced macros are left out, and must be placed clear of the zone: {}",
                some_of(&unplaced)
            ));
        }
        let die = design.die()?;
        let room = design.floorplan.core().unwrap_or(die);
        let misfits = list.iter().filter(|one| !die.contains(one.rect) || one.rect.width() > room.width());
        let misfits: Vec<_> = misfits.map(|one| design.instance_name(one.id)).collect();
        if !misfits.is_empty() {
            warnings.push(format!("macros reach outside the die, or are wider than the core: {}", some_of(&misfits)));
        }
        if matched.contains(&false) {
            warnings.push("a pattern of --macro-cost matches no macro and no master".into());
        }
        if settings.strategy == Strategy::Joint && [0.0, 1.0].contains(&settings.alpha) {
            let free = if settings.alpha == 0.0 { "moving" } else { "redesigning" };
            warnings.push(format!("with --alpha {}, {free} macros is free", settings.alpha));
        }
        Ok(Self { tallest: list.iter().map(|one| one.rect.height()).max().unwrap_or(0), list, warnings })
    }

    /// Sets each macro's up-mobility from the signal nets that it shares with the others.
    pub fn weigh_mobility(&mut self, design: &Design, settings: &MacroSettings) -> Result<()> {
        if self.list.len() < 2 || settings.mobility_weight == 0.0 {
            return Ok(());
        }
        let places: FxHashMap<InstanceId, usize> =
            self.list.iter().enumerate().map(|(index, one)| (one.id, index)).collect();
        let shared = design.map_nets(|net| {
            let members = net.terminals.iter().filter_map(|terminal| match terminal {
                Terminal::Instance(id, _) => {
                    places.get(id).map(|&index| (self.list[index].rect.bottom + self.list[index].rect.top, index))
                }
                Terminal::IoPin(_) => None,
            });
            let mut members: Vec<(Coord, usize)> = members.collect();
            members.sort_unstable();
            members.dedup();
            let is_clock = || settings.clock_nets.iter().any(|pattern| pattern.matches(&design.net_name(net.id)));
            (members.len() > 1 && !net.is_used_as(&["POWER", "GROUND", "CLOCK"]) && !is_clock()).then_some(members)
        })?;
        let mut pulls = vec![(0.0, 0.0); self.list.len()];
        for members in shared {
            for &(height, index) in &members {
                let below = members.partition_point(|&(other, _)| other < height);
                let above = members.len() - members.partition_point(|&(other, _)| other <= height);
                pulls[index].0 += above as f64 - below as f64;
                pulls[index].1 += (members.len() - 1) as f64;
            }
        }
        for (one, (upward, all)) in self.list.iter_mut().zip(pulls).filter(|(_, (_, all))| *all > 0.0) {
            one.mobility = settings.mobility_weight * upward / all;
        }
        Ok(())
    }

    /// The places in the list of the macros that overlap `band`.
    pub fn cut_by(&self, band: Band) -> impl Iterator<Item = usize> {
        let first = self.list.partition_point(|one| one.rect.bottom + self.tallest <= band.low);
        let end = self.list.partition_point(|one| one.rect.bottom < band.high);
        (first..end).filter(move |&index| band.overlaps(self.list[index].rect))
    }

    /// The terms of a cut macro in a die of `height`.
    pub fn terms(&self, index: usize, band: Band, height: Coord) -> Cut {
        let Macro { rect, mobility, hours, .. } = self.list[index];
        let fraction = |length: Coord| length as f64 / height as f64;
        Cut { up: fraction(band.high - rect.bottom), down: fraction(rect.top - band.low), mobility, hours }
    }
}

/// The least rise that keeps the signal pins of `masters` where they were among the horizontal tracks.
pub fn pin_pitch<'a>(design: &Design, masters: impl Iterator<Item = &'a Master>) -> Coord {
    /// Pitches with no small common multiple cannot all be kept.
    const MAX_PITCH_UM: f64 = 100.0;
    let tech = &design.tech;
    let pins = masters.flat_map(|master| &master.pins).filter(|pin| !pin.supply);
    let layers: std::collections::BTreeSet<_> = pins.flat_map(|pin| &pin.shapes).map(|&(layer, _)| layer).collect();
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
