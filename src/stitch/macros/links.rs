//! The signal nets between macros and pins: how they pull a macro, and how their length changes when macros move.

use rustc_hash::FxHashMap;

use super::{MacroSettings, Macros};
use crate::design::{Design, InstanceId, Net, Terminal};
use crate::error::Result;
use crate::geom::Coord;
use crate::order::{Order, distinct};

/// The ends of a net. Its cells are left out, as they will be placed again.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Ends {
    /// The height of each macro's centre, doubled so that it is whole, and its place in the list. Sorted.
    macros: Vec<(Coord, usize)>,
    /// The doubled heights of the lowest and the highest IO pin.
    pins: Option<[Coord; 2]>,
}

impl Ends {
    fn of(design: &Design, macros: &Macros, places: &FxHashMap<InstanceId, usize>, net: &Net) -> Self {
        let mut ends = Self { macros: Vec::new(), pins: None };
        for terminal in net.terminals {
            match *terminal {
                Terminal::Instance(id, _) => {
                    let rect = |place: usize| macros.list[place].rect;
                    ends.macros.extend(places.get(&id).map(|&place| (rect(place).bottom + rect(place).top, place)));
                }
                Terminal::IoPin(id) => {
                    for rect in design.pins[id.index()].shapes().take(1).map(|(_, figure)| figure.bounds()) {
                        let y = rect.bottom + rect.top;
                        ends.pins = Some(ends.pins.map_or([y, y], |[low, high]| [low.min(y), high.max(y)]));
                    }
                }
            }
        }
        ends.macros.order();
        ends.macros.dedup();
        ends
    }
}

/// How many nets have the same ends.
pub struct Links(Vec<(Ends, usize)>);

impl Links {
    pub fn read(design: &Design, macros: &Macros, settings: &MacroSettings) -> Result<Self> {
        let places = macros.places();
        let link = |net: &Net| {
            let ends = Ends::of(design, macros, &places, net);
            let is_link = ends.macros.len() + usize::from(ends.pins.is_some()) > 1;
            let is_clock = || settings.clock_nets.iter().any(|pattern| pattern.matches(&design.net_name(net.id)));
            (is_link && !net.is_used_as(&["POWER", "GROUND", "CLOCK"]) && !is_clock()).then_some(ends)
        };
        let nets = if places.is_empty() { Vec::new() } else { design.map_nets(link)? };
        let mut counts = FxHashMap::<Ends, usize>::default();
        nets.into_iter().for_each(|ends| *counts.entry(ends).or_default() += 1);
        Ok(Self(distinct(counts)))
    }

    /// Sets each macro's up-mobility from the nets that it shares with the others.
    pub fn weigh_mobility(&self, macros: &mut Macros, weight: f64) {
        let mut pulls = vec![(0.0, 0.0); macros.list.len()];
        for &(Ends { macros: ref members, .. }, nets) in &self.0 {
            for &(height, place) in members {
                let below = members.partition_point(|&(other, _)| other < height);
                let above = members.len() - members.partition_point(|&(other, _)| other <= height);
                pulls[place].0 += nets as f64 * (above as f64 - below as f64);
                pulls[place].1 += (nets * (members.len() - 1)) as f64;
            }
        }
        for (one, (upward, all)) in macros.list.iter_mut().zip(pulls).filter(|(_, (_, all))| *all > 0.0 && weight > 0.0)
        {
            one.mobility = weight * upward / all;
        }
    }

    /// How much longer the nets get in all when the macros rise. None if there are no such nets.
    pub fn added_length(&self, rises: &[Coord]) -> Option<Coord> {
        let doubled = |(ends, nets): &(Ends, usize)| {
            let length = |rise: &dyn Fn(usize) -> Coord| {
                let macros = ends.macros.iter().map(|&(y, place)| y + 2 * rise(place));
                let heights = macros.chain(ends.pins.into_iter().flatten());
                heights.clone().max().unwrap_or(0) - heights.min().unwrap_or(0)
            };
            *nets as Coord * (length(&|place| rises[place]) - length(&|_| 0))
        };
        (!self.0.is_empty()).then(|| self.0.iter().map(doubled).sum::<Coord>() / 2)
    }
}
