//! How far each macro can go in one direction, pushing those in its way.
//!
//! An edge of the graph from `a` to `b` with slack `s` says that `b` travels at least as far as `a`, less `s`. No slack
//! is negative, so cycles do no harm: macros that abut are joined both ways with none, and so travel as one.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rustc_hash::FxHashMap;

use super::obstacles::{Obstacles, Thing};
use super::{Hold, Macro};
use crate::design::zone::Band;
use crate::geom::{Coord, Index, Rect, round_down};
use crate::order::Order;
use crate::stitch::floor::Edge;

const UNLIMITED: Coord = Coord::MAX / 4;

/// What ends a macro's travel, however the die grows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stop {
    /// A macro that must not move, by its place in the list.
    Held(usize),
    Obstacle(Thing),
    /// The end of the fence that binds it, or one that it pushes.
    OwnFence(usize),
    /// It reaches out of the die's side.
    Die,
}

/// A constraint graph. It looks upward; for the way down it is built on the mirrored floorplan.
pub struct Room {
    /// For each macro, those that it can push and the free travel before it does, in the order of their `rear`.
    pub ahead: Vec<Vec<(usize, Coord)>>,
    /// The least height, as seen, of a macro's span and of the spans of all that it can push, directly or not.
    rear: Vec<Coord>,
    towards: Edge,
    /// The travel before the die must grow.
    pub free: Vec<Coord>,
    pub limit: Vec<(Coord, Stop)>,
}

/// The floorplan as seen in the direction of travel.
pub struct View<'a> {
    pub macros: &'a [Macro],
    /// The heights that each of them keeps out of the zone.
    pub spans: &'a [Band],
    pub obstacles: &'a Obstacles,
    pub towards: Edge,
    pub core: Rect,
    /// The slabs of the die's outline.
    pub die: &'a [Rect],
    /// No macro will travel farther.
    pub reach: Coord,
    /// Metal on their outlines keeps this far apart, even without halos.
    pub spacing: Coord,
    /// Each travels a multiple of this.
    pub pitch: Coord,
}

/// A rectangle that moves with a macro, as it is seen.
#[derive(Clone, Copy)]
struct Part {
    place: usize,
    /// Left, behind, right and in front. A blockage that the macro carries has none.
    halo: Option<[Coord; 4]>,
}

/// How far `a` can go before it comes nearer to `b` than their halos allow, or than it is. None if it passes by.
fn slack((a, a_halo): (Rect, [Coord; 4]), (b, b_halo): (Rect, [Coord; 4])) -> Option<Coord> {
    let (aside, halo_aside) = match b.left - a.right >= a.left - b.right {
        true => (b.left - a.right, a_halo[2] + b_halo[0]),
        false => (a.left - b.right, a_halo[0] + b_halo[2]),
    };
    let gap = b.bottom - a.top;
    // One that stands aside is in the way too, if passing it would narrow the gap.
    (gap >= 0 && aside < gap.max(1).min(halo_aside)).then(|| (gap - a_halo[3] - b_halo[1]).max(0))
}

impl View<'_> {
    fn turned(&self, rect: Rect) -> Rect {
        if self.towards == Edge::Top { rect } else { Rect::new(rect.left, -rect.top, rect.right, -rect.bottom) }
    }

    fn halo(&self, place: usize) -> [Coord; 4] {
        let [left, bottom, right, top] = self.macros[place].halo.map(|side| side.max((self.spacing + 1) / 2));
        if self.towards == Edge::Top { [left, bottom, right, top] } else { [left, top, right, bottom] }
    }

    /// How high `rect` can reach without leaving `slabs`.
    fn ceiling(&self, slabs: &[Rect], rect: Rect) -> Coord {
        let mut slabs: Vec<Rect> = slabs.iter().map(|&slab| self.turned(slab)).collect();
        slabs.retain(|slab| slab.left <= rect.left && rect.right <= slab.right);
        slabs.order_by_key(|slab| slab.bottom);
        slabs.iter().fold(rect.top, |edge, slab| if slab.bottom <= edge { edge.max(slab.top) } else { edge })
    }

    /// What `rect` can meet on its way, if halos add up to `halos` at most.
    fn path(&self, rect: Rect, halos: Coord) -> Rect {
        Rect::new(rect.left - halos, rect.bottom, rect.right + halos, rect.top + self.reach + halos)
    }

    fn edges(&self) -> Vec<Vec<(usize, Coord)>> {
        let halos = 2 * self.macros.iter().map(Macro::widest_halo).max().unwrap_or(0) + self.spacing + 1;
        let parts = self.macros.iter().zip(&self.obstacles.carried).enumerate().flat_map(|(place, (one, carried))| {
            let own = one.footprint.iter().map(move |&rect| (rect, Part { place, halo: Some(self.halo(place)) }));
            own.chain(carried.iter().map(move |&rect| (rect, Part { place, halo: None })))
        });
        let parts: Vec<(Rect, Part)> = parts.map(|(rect, part)| (self.turned(rect), part)).collect();
        let (index, mut ahead) = (Index::new(parts.iter().copied()), vec![Vec::new(); self.macros.len()]);
        for &(rect, from) in &parts {
            for (other, to) in index.touching(self.path(rect, halos)).filter(|(_, to)| to.place != from.place) {
                let slack = match (from.halo, to.halo) {
                    (Some(_), Some(_)) if abut(rect, other) => Some(0),
                    (Some(own), Some(others)) => slack((rect, own), (other, others)),
                    (None, None) => None,
                    _ => slack((rect, [0; 4]), (other, [0; 4])),
                };
                ahead[from.place].extend(slack.map(|slack| (to.place, round_down(slack, self.pitch))));
            }
        }
        ahead
    }

    /// A macro's own free travel and limit, whatever other macros do.
    fn alone(&self, place: usize, obstacles: &Index<usize>) -> (Coord, (Coord, Stop)) {
        let (one, halo) = (&self.macros[place], self.halo(place));
        let (rect, top) = (self.turned(one.rect), self.turned(self.core).top);
        let ceiling = if self.die.len() > 1 { self.ceiling(self.die, rect).min(top) } else { top };
        let mut free = (ceiling - rect.top - one.halo[if self.towards == Edge::Top { 3 } else { 1 }]).max(0);
        let mut limit = (if one.hold == Hold::Free { UNLIMITED } else { 0 }, Stop::Held(place));
        let die = self.die.iter().copied().reduce(Rect::union).unwrap_or(rect);
        if rect.left < die.left || rect.right > die.right {
            limit = limit.min((0, Stop::Die));
        }
        let mut stops = Vec::new();
        for part in one.footprint.iter().map(|&part| self.turned(part)) {
            if let Some(at) = self.obstacles.fence_of[place] {
                let rects = &self.obstacles.fences[at].rects;
                if rects.iter().any(|&slab| self.turned(slab).overlaps(part)) {
                    limit = limit.min((self.ceiling(rects, part) - part.top, Stop::OwnFence(at)));
                }
            }
            for (other, &at) in obstacles.touching(self.path(part, one.widest_halo() + self.spacing)) {
                let obstacle = &self.obstacles.all[at];
                let travel = match (obstacle.thing, obstacle.layer) {
                    _ if !self.obstacles.stops(obstacle, place) => None,
                    // It may be joined to the macro's pin, or lie between its metal.
                    (Thing::Pin(_), _) | (Thing::Instance(_), Some(_)) if other.overlaps(part) => {
                        (matches!(obstacle.thing, Thing::Pin(_)) || other.top > part.top).then_some(0)
                    }
                    (Thing::Instance(_), None) if other.overlaps(part) => (other.centre().y > part.bottom).then_some(0),
                    (Thing::Instance(_), None) => slack((part, [0, 0, 0, halo[3]]), (other, [0; 4])),
                    // Its room may reach into the macro, though it does not itself.
                    (_, Some(_)) if other.overlaps(part) => (other.bottom > part.centre().y).then_some(0),
                    _ => slack((part, [0; 4]), (other, [0; 4])),
                };
                stops.extend(travel.map(|travel| (travel, obstacle)));
            }
        }
        for &(layer, metal) in &self.obstacles.overhangs[place] {
            let metal = self.turned(metal);
            for (other, &at) in obstacles.touching(self.path(metal, 0)) {
                let obstacle = &self.obstacles.all[at];
                let is_ahead = other.top > metal.top && other.overlaps_in_x(metal);
                if is_ahead && obstacle.layer == Some(layer) {
                    stops.push(((other.bottom - metal.top).max(0), obstacle));
                }
            }
        }
        for (travel, obstacle) in stops {
            if obstacle.edge == Some(self.towards) {
                free = free.min(travel);
            } else {
                limit = limit.min((travel, Stop::Obstacle(obstacle.thing)));
            }
        }
        (free, limit)
    }
}

/// Whether the two share an edge or more.
pub fn abut(a: Rect, b: Rect) -> bool {
    a.touches(b) && a.run_lengths(b).into_iter().any(|run| run > 0)
}

/// Lowers each macro's bound to what the bounds of those that it pushes allow: Dijkstra's search, against the edges.
/// `length` gives an edge's length from its slack.
fn tightened<T: Copy + Ord>(
    behind: &[Vec<(usize, Coord)>],
    length: impl Fn(Coord) -> Coord,
    mut bounds: Vec<(Coord, T)>,
) -> Vec<(Coord, T)> {
    let lowers =
        |&place: &usize| behind[place].iter().any(|&(at, slack)| bounds[place].0 + length(slack) < bounds[at].0);
    let mut open: BinaryHeap<_> =
        (0..bounds.len()).filter(lowers).map(|place| Reverse((bounds[place], place))).collect();
    while let Some(Reverse(((bound, why), place))) = open.pop() {
        if bound > bounds[place].0 {
            continue;
        }
        for &(pusher, slack) in &behind[place] {
            if bound + length(slack) < bounds[pusher].0 {
                bounds[pusher] = (bound + length(slack), why);
                open.push(Reverse((bounds[pusher], pusher)));
            }
        }
    }
    bounds
}

impl Room {
    pub fn new(view: &View) -> Self {
        let (mut ahead, mut behind) = (view.edges(), vec![Vec::new(); view.macros.len()]);
        for (from, edges) in ahead.iter().enumerate() {
            edges.iter().for_each(|&(to, slack)| behind[to].push((from, slack)));
        }
        let obstacles: Index<usize> = view.obstacles.all.iter().map(|one| view.turned(one.rect)).zip(0..).collect();
        let alone = (0..view.macros.len()).map(|place| view.alone(place, &obstacles));
        let (free, limit): (Vec<_>, Vec<_>) = alone.map(|(free, limit)| ((free, ()), limit)).unzip();
        let plain = |bounds: Vec<(Coord, ())>| bounds.into_iter().map(|(bound, ())| bound).collect::<Vec<_>>();
        let rears = view.spans.iter().map(|span| (view.turned(span.across(view.core)).bottom, ())).collect();
        let rear = plain(tightened(&behind, |_| 0, rears));
        ahead.iter_mut().for_each(|edges| edges.order_by_key(|&(to, _)| rear[to]));
        let (free, limit) = (plain(tightened(&behind, |slack| slack, free)), tightened(&behind, |slack| slack, limit));
        Self { ahead, rear, towards: view.towards, free, limit }
    }

    /// How far each macro goes when some travel their `needs`.
    pub fn travels(&self, needs: &[(usize, Coord)]) -> Vec<Coord> {
        let mut travels = vec![0; self.ahead.len()];
        let mut waiting: VecDeque<usize> = needs.iter().map(|&(place, _)| place).collect();
        let mut is_waiting = vec![false; self.ahead.len()];
        needs.iter().for_each(|&(place, need)| travels[place] = need);
        while let Some(place) = waiting.pop_front() {
            is_waiting[place] = false;
            for &(other, slack) in &self.ahead[place] {
                if travels[place] - slack > travels[other] {
                    travels[other] = travels[place] - slack;
                    waiting.extend((!std::mem::replace(&mut is_waiting[other], true)).then_some(other));
                }
            }
        }
        travels
    }

    /// The edges to the macros that matter to whether a choice can be built.
    ///
    /// A macro that lies beyond `band`, with all that it can push, does not: none of those stays in the zone or is
    /// dragged into it. Nor do they meet one that goes the other way, since each edge has its mirror in the other room,
    /// so that one could push the macro in the zone that set it moving.
    pub fn ahead_near(&self, place: usize, band: Band) -> impl Iterator<Item = (usize, Coord)> {
        let beyond = if self.towards == Edge::Top { band.high } else { -band.low };
        self.ahead[place].iter().copied().take_while(move |&(other, _)| self.rear[other] < beyond)
    }

    /// Raises `pushed` to what macros that travel their `needs` push others by, along the edges of [`Self::ahead_near`].
    pub fn push_near(&self, pushed: &mut FxHashMap<usize, Coord>, needs: &[(usize, Coord)], band: Band) {
        let mut open = BinaryHeap::new();
        let pass_on = |open: &mut BinaryHeap<_>, place: usize, by: Coord| {
            let reached = self.ahead_near(place, band).filter(|&(_, slack)| slack < by);
            reached.for_each(|(other, slack)| open.push((by - slack, other)));
        };
        needs.iter().for_each(|&(place, need)| pass_on(&mut open, place, need));
        while let Some((by, place)) = open.pop() {
            if pushed.get(&place).is_none_or(|&known| known < by) {
                pushed.insert(place, by);
                pass_on(&mut open, place, by);
            }
        }
    }
}
