//! How far every macro moves, for several locations at once.
//!
//! Neighbouring locations push nearly the same macros, so they share one walk of the graph, with a lane each.
//! The list runs from the bottom up, so one sweep through it follows every edge but those that drag a macro along.

use super::moves::{Built, Mover};
use super::room::Room;
use crate::geom::Coord;

pub const LANES: usize = 16;

/// A length for each location. Floating point holds them exactly, and every processor compares it several at a time.
pub type Lanes = [f64; LANES];

/// How much the macros move among each other.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Disturbance {
    pub moved: usize,
    pub largest: Coord,
    pub total: Coord,
}

/// Neither is ever NaN, which `f64::max` would look for.
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The travel in one direction, by place in the list.
struct Travel {
    lanes: Vec<Lanes>,
    /// 1 where the travel has grown since it was last passed on. Bytes, which `memchr` searches.
    waiting: Vec<u8>,
    has_moved: Vec<bool>,
    moved: Vec<usize>,
}

impl Travel {
    fn new(macros: usize) -> Self {
        let (waiting, has_moved) = (vec![0; macros], vec![false; macros]);
        Self { lanes: vec![[0.0; LANES]; macros], waiting, has_moved, moved: Vec::new() }
    }

    /// `needs` gives, for each lane, the least travel of the macros that leave the zone.
    fn push<'n>(&mut self, room: &Room, mut upward: bool, needs: impl Iterator<Item = &'n [(usize, Coord)]>) {
        for place in self.moved.drain(..) {
            (self.lanes[place], self.has_moved[place]) = ([0.0; LANES], false);
        }
        for (lane, needs) in needs.enumerate() {
            for &(place, need) in needs {
                (self.lanes[place][lane], self.waiting[place]) = (need as f64, 1);
            }
        }
        while self.sweep(room, upward) {
            upward = !upward;
        }
    }

    /// Tells whether any macro was waiting.
    fn sweep(&mut self, room: &Room, upward: bool) -> bool {
        let mut last: Option<usize> = None;
        loop {
            let next = match (upward, last) {
                (true, None) => memchr::memchr(1, &self.waiting),
                (true, Some(last)) => memchr::memchr(1, &self.waiting[last..]).map(|ahead| last + ahead),
                (false, _) => memchr::memrchr(1, &self.waiting[..last.unwrap_or(self.waiting.len())]),
            };
            let Some(place) = next else { return last.is_some() };
            self.pass_on(room, place);
            last = next;
        }
    }

    fn pass_on(&mut self, room: &Room, place: usize) {
        self.waiting[place] = 0;
        if !std::mem::replace(&mut self.has_moved[place], true) {
            self.moved.push(place);
        }
        let own = self.lanes[place];
        for &(other, slack) in &room.ahead[place] {
            let mut has_grown = false;
            for (known, own) in self.lanes[other].iter_mut().zip(own) {
                let pushed = own - slack as f64;
                has_grown |= pushed > *known;
                *known = greater(pushed, *known);
            }
            self.waiting[other] |= u8::from(has_grown);
        }
    }
}

/// The moves of up to [`LANES`] locations, before the die grows. It is used again and again, so that it is cleared only
/// where macros moved.
pub struct Rises<'a> {
    mover: &'a Mover<'a>,
    /// Up, and down. In no lane does a macro go both ways.
    ways: [Travel; 2],
}

impl<'a> Rises<'a> {
    pub fn new(mover: &'a Mover) -> Self {
        Self { mover, ways: [(); 2].map(|()| Travel::new(mover.macros.list.len())) }
    }

    /// For one location, the rise of each macro of the list.
    pub fn of_one(mover: &Mover, built: &Built) -> Vec<Coord> {
        let mut rises = Rises::new(mover);
        rises.work_out(&[built]);
        (0..mover.macros.list.len()).map(|place| rises.of(place)[0] as Coord).collect()
    }

    pub fn work_out(&mut self, locations: &[&Built]) {
        for (way, (travel, room)) in self.ways.iter_mut().zip(&self.mover.rooms).enumerate() {
            travel.push(room, way == 0, locations.iter().map(|built| &built.needs[way][..]));
        }
    }

    /// In any lane.
    pub fn moves(&self, place: usize) -> bool {
        self.ways.iter().any(|travel| travel.has_moved[place])
    }

    pub fn of(&self, place: usize) -> Lanes {
        let [up, down] = self.ways.each_ref().map(|travel| &travel.lanes[place]);
        std::array::from_fn(|lane| up[lane] - down[lane])
    }

    pub fn disturbances(&self) -> [Disturbance; LANES] {
        let [mut moved, mut largest, mut total] = [[0.0; LANES]; 3];
        for travel in &self.ways {
            for lanes in travel.moved.iter().map(|&place| &travel.lanes[place]) {
                for lane in 0..LANES {
                    moved[lane] += if lanes[lane] > 0.0 { 1.0 } else { 0.0 };
                    largest[lane] = greater(lanes[lane], largest[lane]);
                    total[lane] += lanes[lane];
                }
            }
        }
        let of_lane = |lane: usize| Disturbance {
            moved: moved[lane] as usize,
            largest: largest[lane] as Coord,
            total: total[lane] as Coord,
        };
        std::array::from_fn(of_lane)
    }
}
