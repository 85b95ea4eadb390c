//! Finds a way between two parts of a net: an A* search whose steps are *legs*, each a stretch of one track that a via
//! enters and leaves. It runs over the extensions of other lines, which are cut back afterwards, and its costs are
//! disturbed at random, so that each try may find another way.

use std::collections::BinaryHeap;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::extent::{Extent, contains, gap, hull, shifted};
use super::state::{Clearing, Line, RoutedVia, State, Stretch, VIA_COST};
use super::tracks::Via;
use super::window::Window;
use crate::design::{Clearance, LayerId, NetId, Node, ViaId};
use crate::geom::{Coord, Each, Rect, round_down};

/// The most legs that one search looks on from, and how many more for each pitch of a long way.
const MAX_STEPS: usize = 600;
const STEPS_PER_PITCH: usize = 30;
/// A way is long if its area is more pitches across than this.
const LONG_WAY: Coord = 100;
/// What displacing a line costs beyond half its length, in pitches.
const DISPLACEMENT_COST: Coord = 6;

/// The room that a search has.
#[derive(Clone, Copy)]
pub struct Leeway<'a> {
    /// New vias stay in it.
    pub area: Rect,
    /// The greatest toll.
    pub noise: Coord,
    /// If it may displace lines, the nets whose lines it must still go round.
    pub spared: Option<&'a [Node]>,
}

/// Where a way may start or end.
#[derive(Default)]
pub struct Terminals {
    /// A track, and a line's id.
    pub lines: Vec<(usize, u32)>,
    /// A track of the lowest level, and the places along it for a via down to a pin.
    pub access: Vec<(usize, Extent)>,
}

#[derive(Clone, Copy)]
struct PathSegment {
    track: usize,
    /// What it needs of its track so far.
    extent: Extent,
    /// The via that enters it.
    via: Option<Via>,
    before: Option<usize>,
    /// The line that it starts from.
    line: Option<u32>,
    cost: Coord,
    /// It stands for the end of the way, on the track of the leg before it.
    is_last: bool,
}

pub struct Maze<'a> {
    window: &'a Window<'a>,
    state: &'a State,
    net: NetId,
    targets: &'a Terminals,
    /// Each target's bounds, and its level counted from the pins.
    goals: Vec<(Rect, usize)>,
    /// Each keep-out in the window, with the lowest level, counted likewise, that leads across it.
    bridges: Vec<(Rect, usize)>,
    /// For each level, the via that the net takes down from it.
    vias: Vec<Option<ViaId>>,
    leeway: Leeway<'a>,
    /// The pitches by which it is a long way.
    excess: Coord,
    /// What using each track costs in this search.
    tolls: Vec<Coord>,
    legs: Vec<PathSegment>,
    /// Each entry has the negated cost in its upper half and the place of a leg in its lower, so it compares at once.
    queue: BinaryHeap<i128>,
}

/// Stretches of tracks, and vias.
pub type Way = (Vec<(usize, Extent)>, Vec<Via>);

impl<'a> Maze<'a> {
    pub fn new(
        window: &'a Window<'a>,
        state: &'a State,
        net: NetId,
        targets: &'a Terminals,
        leeway: Leeway<'a>,
        random: &mut ChaCha8Rng,
    ) -> Self {
        let bounds = |track: usize, extent| window.level(track).rect(window.tracks[track].at, extent);
        let lines = targets.lines.iter().filter_map(|&(track, id)| {
            Some((bounds(track, state.line(track, id)?.need), window.tracks[track].level + 1))
        });
        let goals = lines.chain(targets.access.iter().map(|&(track, along)| (bounds(track, along), 0))).collect();
        let tolls = window.tracks.iter().map(|_| random.random_range(0..=leeway.noise)).collect();
        let db = window.db;
        let bridges =
            db.keep_outs.iter().filter(|(_, one)| one.rect.touches(window.core)).filter_map(|(_, keep_out)| {
                let crosses = db
                    .levels
                    .all
                    .iter()
                    .position(|level| level.frame.vertical && !keep_out.layers.contains(&level.layer))?;
                Some((keep_out.rect, crosses + 1))
            });
        let bridges = bridges.collect();
        // Where its rule asks for wide wires, a net has narrow ones only as far as its router tapered it.
        let is_tapered = |level: usize| {
            window.segments[window.levels[level].clone()].iter().flatten().any(|one| one.node == Node::Net(net))
        };
        let may_use = |level: usize| !db.is_wide(net, level) || is_tapered(level);
        let via = |level: usize| db.via_for(net, level).filter(|_| may_use(level) && may_use(level.saturating_sub(1)));
        let vias = (0..window.levels.len()).map(via).collect();
        Self {
            window,
            state,
            net,
            targets,
            goals,
            bridges,
            vias,
            leeway,
            excess: (leeway.area.width().max(leeway.area.height()) / db.levels.all[0].pitch() - LONG_WAY).max(0),
            tolls,
            legs: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    /// `steps` grows by the work that it takes.
    pub fn route(mut self, sources: &Terminals, random: &mut ChaCha8Rng, steps: &mut usize) -> Option<Way> {
        let start =
            PathSegment { track: 0, extent: [0; 2], via: None, before: None, line: None, cost: 0, is_last: false };
        for &(track, id) in &sources.lines {
            let extent = self.state.line(track, id)?.need;
            self.push(PathSegment { track, extent, line: Some(id), ..start });
        }
        for &(track, [low, high]) in &sources.access {
            let along = round_down(random.random_range(low..=high), self.window.db.design.grid());
            let via = self.via_down(track, along)?;
            let extent = self.window.db.pad_on(via, 0)?;
            let cost = self.tolls[track] + self.displacement(track, extent);
            self.push(PathSegment { track, extent, via: Some(via), cost, ..start });
        }
        let mut seen = FxHashSet::default();
        let most_steps = MAX_STEPS + STEPS_PER_PITCH * self.excess as usize;
        while let Some(entry) = self.queue.pop().filter(|_| seen.len() < most_steps) {
            let place = entry as u64 as usize;
            let leg = self.legs[place];
            if seen.contains(&(leg.track, leg.extent)) && !leg.is_last
                || leg.via.is_some_and(|via| !self.fits(via, leg.before))
            {
                continue;
            }
            if leg.is_last {
                return Some(self.way_to(place));
            }
            seen.insert((leg.track, leg.extent));
            let before = self.legs.len();
            self.look_on(place);
            *steps += self.legs.len() - before;
        }
        None
    }

    /// The via down from a place on a track.
    fn via_down(&self, track: usize, along: Coord) -> Option<Via> {
        Some(Via {
            at: self.window.level(track).point(self.window.tracks[track].at, along),
            id: self.vias[0]?,
            net: self.net.index,
        })
    }

    fn displaces(&self, line: &Line) -> bool {
        self.leeway.spared.is_some_and(|spared| !spared.contains(&line.node) && self.window.may_reroute(line.node))
    }

    /// What the lines cost that metal over `extent` would displace.
    fn displacement(&self, track: usize, extent: Extent) -> Coord {
        let rules = self.window.level(track);
        let lines = self.state.lines[track].iter().take_while(|_| self.leeway.spared.is_some());
        let displaced = lines.filter(|line| gap(line.need, extent) < rules.gap && self.displaces(line));
        displaced
            .map(|line| line.weight * (DISPLACEMENT_COST * rules.pitch() + (line.need[1] - line.need[0]) / 2))
            .sum()
    }

    fn via_cost(&self) -> Coord {
        VIA_COST * self.window.db.levels.all[0].half
    }

    fn push(&mut self, leg: PathSegment) {
        let track = &self.window.tracks[leg.track];
        let here = self.window.level(leg.track).rect(track.at, leg.extent);
        let to = |&(goal, level): &(Rect, usize)| {
            let [x, y] = here.run_lengths(goal).each(|run| (-run).max(0));
            let parts = |band: Rect| here.top.min(goal.top) <= band.bottom && band.top <= here.bottom.max(goal.bottom);
            match self.bridges.iter().find(|&&(band, _)| parts(band)) {
                // Overrated, or the search would try every way up to the bridge before it crossed.
                Some(&(_, bridge)) => {
                    2 * (x + y + (bridge.abs_diff(track.level + 1) + bridge.abs_diff(level)) as Coord * self.via_cost())
                }
                None => x + y + level.abs_diff(track.level + 1) as Coord * self.via_cost(),
            }
        };
        // As an iterator's `min`, this is left as a call in the search's innermost loop.
        let mut rest = None;
        for goal in if leg.is_last { &[][..] } else { &self.goals } {
            rest = Some(to(goal).min(rest.unwrap_or(Coord::MAX)));
        }
        let rest = rest.unwrap_or(0);
        // A long way is overrated, or every detour that is cheaper than the free layers above would be tried first.
        let rest = if self.excess > 0 { rest + rest / 2 } else { rest };
        self.queue.push(-i128::from(leg.cost + rest) << 64 | self.legs.len() as i128);
        self.legs.push(leg);
    }

    /// Whether a via keeps its distance from all others, those of its own way among them.
    fn fits(&self, via: Via, before: Option<usize>) -> bool {
        let (window, cut) = (self.window, self.window.db.cut_of(via));
        let reach = window.db.levels.cut_reach(cut.0);
        let in_reach = cut.1.grown(reach, reach);
        let conflicts = |other: (LayerId, Rect)| {
            in_reach.touches(other.1) && (window.db.is_stack(cut, other) || window.db.levels.are_too_near(cut, other))
        };
        let near = cut.1.grown(window.db.halo / 2, window.db.halo / 2);
        let mut own = std::iter::successors(before, |&leg| self.legs[leg].before).filter_map(|leg| self.legs[leg].via);
        // One that is too near on a track of its own goes with the line that it displaces there.
        let gives_way = |routed: &RoutedVia| {
            self.leeway.spared.is_some_and(|spared| !spared.contains(&routed.via.node()))
                && window.tracks_of(via).iter().any(|track| track.is_some() && routed.tracks.contains(track))
        };
        for routed in &self.state.vias {
            if near.holds(routed.via.at) && conflicts(window.db.cut_of(routed.via)) && !gives_way(routed) {
                return false;
            }
        }
        window
            .db
            .via_parts(via)
            .all(|(layer, part)| window.core.contains(part.rect) && !window.db.is_kept_out((layer, part.rect)))
            && !own.any(|other| conflicts(window.db.cut_of(other)))
            && !self.state.obstacles.cuts.touching(near).any(|(rect, &(layer, _))| conflicts((layer, rect)))
            && self.has_room_for_pads(via)
    }

    /// Whether each pad that is wider than a line keeps its distance from what lies on the tracks beside it.
    fn has_room_for_pads(&self, via: Via) -> bool {
        let window = self.window;
        let levels = &window.db.levels;
        levels.kind(via.id).into_iter().flat_map(|kind| levels.wide_pads(kind)).all(|(level, pad)| {
            let rules = &levels.all[level];
            let pad = rules.frame.rect(pad.moved(via.at));
            let spacing = rules.spacing_from(pad, Clearance::Usual);
            let beside = window.tracks_in(level, [pad.bottom - spacing - rules.half, pad.top + spacing + rules.half]);
            let lines = beside.flat_map(|track| {
                let at = window.tracks[track].at;
                self.state.lines[track]
                    .iter()
                    .map(move |line| (track, Rect::new(line.tips[0], at - rules.half, line.tips[1], at + rules.half)))
            });
            let mut others = lines.chain(self.state.wide_pads(window, level));
            others.all(|(track, other)| {
                window.tracks[track].at == rules.across(via.at) || other.distance_squared(pad) >= spacing * spacing
            })
        })
    }

    fn look_on(&mut self, place: usize) {
        let (window, leg, node) = (self.window, self.legs[place], Node::Net(self.net));
        let (track, rules) = (&window.tracks[leg.track], window.level(leg.track));
        let spacing = window.db.clearance(node, rules.layer).own_spacing();
        let metal = Stretch { track: leg.track, node, spacing, extent: leg.extent, line: leg.line };
        let Clearing { limits, stops } = self.state.clearing(window, metal, |line| self.displaces(line));
        let beside: Vec<(Extent, Coord)> = self.state.beside(window, leg.track, 0).collect();
        let cost_over = |maze: &Self, extent: Extent| {
            extent[1] - extent[0]
                + maze.displacement(leg.track, extent)
                + beside.iter().map(|&(other, weight)| weight * (-gap(other, extent)).max(0)).sum::<Coord>()
        };
        let so_far = cost_over(self, leg.extent);
        let run = |maze: &Self, extent: Extent| cost_over(maze, hull(extent, leg.extent)) - so_far;
        let last = PathSegment { via: None, before: Some(place), line: None, is_last: true, ..leg };
        for line in stops.into_iter().flatten().map(|stop| &self.state.lines[leg.track][stop]) {
            if self.targets.lines.contains(&(leg.track, line.id)) && self.can_join(leg, line.id, line.need, spacing) {
                let cost = leg.cost + run(self, [leg.extent[0].clamp(line.need[0], line.need[1]); 2]);
                self.push(PathSegment { extent: hull(leg.extent, line.need), cost, ..last });
            }
        }
        let limits = if leg.line.is_some() { hull(limits, leg.extent) } else { limits };
        if !contains(limits, leg.extent) || (leg.line.is_none() && limits[1] - limits[0] < rules.shortest_line) {
            return;
        }
        let area = rules.frame.rect(self.leeway.area);
        let places = |pad: Extent| [(limits[0] - pad[0]).max(area.left), (limits[1] - pad[1]).min(area.right)];
        let vias = SmallVec::<[_; 8]>::from_slice(&self.vias);
        let pad_of = |upper: usize, on: usize| {
            let id = (*vias.get(upper)?)?;
            Some((id, window.db.levels.pad(window.db.levels.kind(id)?, on)))
        };
        let pin_pad = pad_of(0, 0).map(|(_, pad)| pad).filter(|_| track.level == 0);
        for (&(_, access), pad) in
            self.targets.access.iter().filter(|(on, _)| *on == leg.track).filter_map(|one| Some((one, pin_pad?)))
        {
            let [low, high] = [access[0].max(places(pad)[0]), access[1].min(places(pad)[1])];
            let nearest = round_down(leg.extent[0].midpoint(leg.extent[1]), window.db.design.grid()).max(low).min(high);
            for along in [nearest, low, high].into_iter().filter(|_| low <= high) {
                let (extent, via) = (shifted(pad, along), self.via_down(leg.track, along));
                self.push(PathSegment {
                    extent: hull(extent, leg.extent),
                    via,
                    cost: leg.cost + run(self, extent) + self.via_cost(),
                    ..last
                });
            }
        }
        for level in
            [track.level.wrapping_sub(1), track.level + 1].into_iter().filter(|&level| level < window.levels.len())
        {
            let Some(((id, pad), (_, next_pad))) =
                pad_of(level.max(track.level), track.level).zip(pad_of(level.max(track.level), level))
            else {
                continue;
            };
            for next in window.tracks_in(level, places(pad)) {
                let along = window.tracks[next].at;
                // Wire costs a little more on each level up.
                let wire = run(self, shifted(pad, along)) * (8 + track.level as Coord) / 8;
                let extent = shifted(next_pad, track.at);
                self.push(PathSegment {
                    track: next,
                    extent,
                    via: Some(Via { at: rules.point(track.at, along), id, net: self.net.index }),
                    before: Some(place),
                    line: None,
                    cost: leg.cost + wire + self.via_cost() + self.tolls[next] + self.displacement(next, extent),
                    is_last: false,
                });
            }
        }
    }

    /// Whether nothing stops the line that needs `need` from growing over a leg.
    fn can_join(&self, leg: PathSegment, line: u32, need: Extent, spacing: Coord) -> bool {
        let metal = Stretch { track: leg.track, node: Node::Net(self.net), spacing, extent: need, line: Some(line) };
        let clearing = self.state.clearing(self.window, metal, |line| self.displaces(line));
        let is_source = |stop: &usize| Some(self.state.lines[leg.track][*stop].id) == leg.line;
        contains(hull(clearing.limits, need), leg.extent) || clearing.stops.iter().flatten().any(is_source)
    }

    fn way_to(&self, last: usize) -> Way {
        let (mut stretches, mut vias) = (Vec::new(), Vec::new());
        for leg in std::iter::successors(Some(last), |&leg| self.legs[leg].before).map(|leg| self.legs[leg]) {
            vias.extend(leg.via);
            match leg.before.map(|before| self.legs[before]) {
                _ if leg.is_last => stretches.push((leg.track, leg.extent)),
                Some(before) => {
                    let pad =
                        leg.via.and_then(|via| self.window.db.pad_on(via, self.window.tracks[before.track].level));
                    stretches.extend(pad.map(|pad| (before.track, hull(before.extent, pad))));
                }
                None => {}
            }
        }
        (stretches, vias)
    }
}
