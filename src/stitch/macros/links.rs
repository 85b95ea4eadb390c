//! The signal nets between macros and pins: how they pull a macro, and how their length changes when macros move.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::rises::{LANES, Rises, greater};
use super::{MacroSettings, Macros};
use crate::design::{Design, InstanceId, Net, Terminal};
use crate::geom::Coord;

/// The ends of a net. Its cells are left out, as they will be placed again.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ends {
    /// The height of each macro's centre, doubled so that it is whole, and its place in the list. Sorted.
    macros: Vec<(Coord, usize)>,
    /// The doubled heights of the lowest and the highest IO pin.
    pins: Option<[Coord; 2]>,
}

pub struct LinkReader<'a> {
    design: &'a Design,
    macros: &'a Macros,
    settings: &'a MacroSettings,
    places: FxHashMap<InstanceId, usize>,
}

impl<'a> LinkReader<'a> {
    pub fn new(design: &'a Design, macros: &'a Macros, settings: &'a MacroSettings) -> Self {
        Self { design, macros, settings, places: macros.places() }
    }

    /// None if the net is no link.
    pub fn ends(&self, net: &Net) -> Option<Ends> {
        let (design, mut ends) = (self.design, Ends { macros: Vec::new(), pins: None });
        for terminal in net.terminals {
            match *terminal {
                Terminal::Instance(id, _) => {
                    let rect = |place: usize| self.macros.list[place].rect;
                    ends.macros
                        .extend(self.places.get(&id).map(|&place| (rect(place).bottom + rect(place).top, place)));
                }
                Terminal::IoPin(id) => {
                    for rect in design.pins[id.index()].shapes().take(1).map(|(_, figure)| figure.bounds()) {
                        let y = rect.bottom + rect.top;
                        ends.pins = Some(ends.pins.map_or([y, y], |[low, high]| [low.min(y), high.max(y)]));
                    }
                }
            }
        }
        ends.macros.sort_unstable();
        ends.macros.dedup();
        let is_link = ends.macros.len() + usize::from(ends.pins.is_some()) > 1;
        let is_clock = || self.settings.clock_nets.iter().any(|pattern| pattern.matches(&design.net_name(net.id)));
        (is_link && !net.is_used_as(&["POWER", "GROUND", "CLOCK"]) && !is_clock()).then_some(ends)
    }
}

/// How many nets have the same ends.
pub struct Links(Vec<(Ends, usize)>);

impl Links {
    pub fn of(nets: Vec<Ends>) -> Self {
        let mut counts = BTreeMap::<Ends, usize>::new();
        nets.into_iter().for_each(|ends| *counts.entry(ends).or_default() += 1);
        Self(counts.into_iter().collect())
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

    /// How much longer the nets get in all, for each location of `rises`. None if there are no such nets.
    pub fn added_lengths(&self, rises: &Rises) -> Option<[Coord; LANES]> {
        let mut doubled = [0; LANES];
        for (ends, nets) in self.0.iter().filter(|(ends, _)| ends.macros.iter().any(|&(_, place)| rises.moves(place))) {
            let [lowest, highest] = ends.pins.map_or([f64::INFINITY, f64::NEG_INFINITY], |pins| pins.map(|y| y as f64));
            let (mut low, mut high) = ([lowest; LANES], [highest; LANES]);
            for &(y, place) in &ends.macros {
                for (lane, rise) in rises.of(place).into_iter().enumerate() {
                    let moved = y as f64 + 2.0 * rise;
                    (low[lane], high[lane]) = (-greater(-moved, -low[lane]), greater(moved, high[lane]));
                }
            }
            let [first, last] = [0, ends.macros.len() - 1].map(|at| ends.macros[at].0 as f64);
            let before = highest.max(last) - lowest.min(first);
            (0..LANES).for_each(|lane| doubled[lane] += *nets as Coord * (high[lane] - low[lane] - before) as Coord);
        }
        (!self.0.is_empty()).then(|| doubled.map(|length| length / 2))
    }
}
