//! A window's wiring as the search changes it: lines on tracks, and vias.

use std::rc::Rc;

use super::database::Cell;
use super::extent::{Extent, contains, gap, holds, hull, inner, outer, way};
use super::obstacles::{FixedWire, Obstacles};
use super::tracks::{Segment, Via, merge};
use super::window::Window;
use crate::design::{Clearance, Node, Owner};
use crate::geom::{Coord, Each, Rect, leg};

/// What a via costs, in half-widths of the lowest level's wire.
pub const VIA_COST: Coord = 6;
/// What growing a cell's own line costs, against the 1 of a wire.
const CELL_LINE_COST: Coord = 8;

/// The merged metal of one stretch of a track.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Line {
    pub id: u32,
    pub node: Node,
    /// Where its metal ends.
    pub tips: Extent,
    /// What its vias and fixed wires need of it. It lies within `tips`.
    pub need: Extent,
    /// Its tips when the window was opened. Where both ends of a broken rule still stand there, the input broke it.
    pub origin: [Option<Coord>; 2],
    /// What a length of it costs.
    pub weight: Coord,
    /// The part of that which its neighbours share, by coupling.
    pub criticality: Coord,
    /// The spacing that it asks for itself.
    pub spacing: Coord,
    /// Whether it may differ from the segments that it was made of.
    pub is_touched: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RoutedVia {
    pub via: Via,
    /// As [`Window::tracks_of`].
    pub tracks: [Option<usize>; 2],
    /// The pin that it stands on.
    pub pin: Option<Owner>,
}

/// On each track the lines are sorted by their needs, which lie apart.
pub struct State {
    pub obstacles: Rc<Obstacles>,
    /// For each of [`Window::cells`].
    pub cells: Vec<Cell>,
    /// For each track.
    pub lines: Vec<Vec<Line>>,
    pub vias: Vec<RoutedVia>,
    next_id: u32,
    /// The greatest spacing that any line asks for itself.
    widest_spacing: Coord,
}

impl Clone for State {
    fn clone(&self) -> Self {
        let Self { obstacles, cells, lines, vias, .. } = self;
        Self { obstacles: obstacles.clone(), cells: cells.clone(), lines: lines.clone(), vias: vias.clone(), ..*self }
    }

    /// The search does this for each try, so it keeps the allocations.
    fn clone_from(&mut self, other: &Self) {
        self.obstacles.clone_from(&other.obstacles);
        self.cells.clone_from(&other.cells);
        self.lines.clone_from(&other.lines);
        self.vias.clone_from(&other.vias);
        (self.next_id, self.widest_spacing) = (other.next_id, other.widest_spacing);
    }
}

/// Some metal of a node on a track.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub track: usize,
    pub node: Node,
    /// The spacing that it asks for itself.
    pub spacing: Coord,
    pub extent: Extent,
    /// The id of its line, if it has one.
    pub line: Option<u32>,
}

/// How far metal on a track can run each way.
pub struct Clearing {
    pub limits: Extent,
    /// The place of the line that sets each limit.
    pub stops: [Option<usize>; 2],
}

impl State {
    pub fn new(window: &Window) -> Self {
        let cells: Vec<Cell> = window.cells.iter().map(|&id| window.db.cell(id)).collect();
        let obstacles = Rc::new(Obstacles::new(window, &cells));
        let lines = vec![Vec::new(); window.tracks.len()];
        let mut state = Self { obstacles, cells, lines, vias: Vec::new(), next_id: 0, widest_spacing: 0 };
        state.vias = window.vias.iter().map(|&via| state.routed(window, via)).collect();
        for track in 0..window.tracks.len() {
            let fixed_wires =
                state.obstacles.fixed_wires[track].iter().map(|wire| Segment { extent: wire.extent, node: wire.node });
            let mut all = fixed_wires.chain(window.segments[track].iter().copied()).collect();
            merge(&mut all);
            for Segment { extent, node } in all {
                let mut line = state.new_line(window, track, node, extent);
                let need = state.need_of(window, track, &line).unwrap_or(extent);
                (line.need, line.origin) = ([need[0].max(extent[0]), need[1].min(extent[1])], extent.each(Some));
                state.lines[track].push(Line { is_touched: false, ..line });
            }
        }
        state
    }

    pub fn routed(&self, window: &Window, via: Via) -> RoutedVia {
        let kind = window.db.levels.kind(via.id).filter(|kind| kind.level == 0);
        let pin = kind.and_then(|kind| self.obstacles.pin_under(via.node(), kind.cut.1.moved(via.at)));
        RoutedVia { via, tracks: window.tracks_of(via), pin }
    }

    pub fn new_line(&mut self, window: &Window, track: usize, node: Node, extent: Extent) -> Line {
        let criticality = node.signal().map_or(0, |net| window.db.goal.criticality_of(net));
        let weight = if node.signal().is_some() { 1 + criticality } else { CELL_LINE_COST };
        let own = window.db.clearance(node, window.level(track).layer).own_spacing();
        let spacing = self.fixed_wires_in(track, node, extent).map(|wire| wire.spacing).fold(own, Coord::max);
        (self.next_id, self.widest_spacing) = (self.next_id + 1, self.widest_spacing.max(spacing));
        Line {
            id: self.next_id,
            node,
            tips: extent,
            need: extent,
            origin: [None; 2],
            weight,
            criticality,
            spacing,
            is_touched: true,
        }
    }

    pub fn place_of(&self, track: usize, id: u32) -> Option<usize> {
        self.lines[track].iter().position(|line| line.id == id)
    }

    pub fn line(&self, track: usize, id: u32) -> Option<&Line> {
        self.lines[track].iter().find(|line| line.id == id)
    }

    pub fn fixed_wires_in(&self, track: usize, node: Node, extent: Extent) -> impl Iterator<Item = &FixedWire> {
        self.obstacles.fixed_wires[track].iter().filter(move |wire| wire.node == node && gap(wire.extent, extent) <= 0)
    }

    /// The places of a line's vias, each with what it needs of the line.
    pub fn vias_on<'a>(
        &'a self,
        window: &'a Window,
        track: usize,
        line: &'a Line,
    ) -> impl Iterator<Item = (usize, Extent)> {
        let (level, rules) = (window.tracks[track].level, window.level(track));
        let own = self.vias.iter().enumerate().filter(move |(_, routed)| {
            routed.via.node() == line.node
                && routed.tracks.contains(&Some(track))
                && holds(line.need, rules.along(routed.via.at))
        });
        own.filter_map(move |(place, routed)| Some((place, window.db.pad_on(routed.via, level)?)))
    }

    /// The place of the line that a via meets on one of its tracks.
    pub fn line_at(&self, window: &Window, track: usize, via: Via) -> Option<usize> {
        let along = window.level(track).along(via.at);
        self.lines[track].iter().position(|line| line.node == via.node() && holds(line.need, along))
    }

    /// What the vias and fixed wires that lie within a line's present need do need.
    pub fn need_of(&self, window: &Window, track: usize, line: &Line) -> Option<Extent> {
        let fixed_wires = self.fixed_wires_in(track, line.node, line.need).map(|wire| wire.extent);
        fixed_wires.chain(self.vias_on(window, track, line).map(|(_, pad)| pad)).reduce(hull)
    }

    /// Makes `extent` part of a line of `node`, joining those whose needs it touches. False if another is too near.
    pub fn draw(&mut self, window: &Window, track: usize, node: Node, extent: Extent) -> bool {
        let (mut line, least_gap) = (self.new_line(window, track, node, extent), window.level(track).gap);
        let lines = &mut self.lines[track];
        let first = lines.partition_point(|other| other.need[1] < extent[0]);
        let past = first + lines[first..].iter().take_while(|other| other.need[0] <= extent[1]).count();
        let joined = &lines[first..past];
        if joined.iter().any(|other| other.node != node) {
            return false;
        }
        let neighbours = [first.checked_sub(1).map(|before| &lines[before]), lines.get(past)];
        for (side, outermost) in [joined.first(), joined.last()].into_iter().enumerate() {
            let is_new = outermost.is_none_or(|old| way(side) * (extent[side] - old.need[side]) > 0);
            if is_new && neighbours[side].is_some_and(|other| gap(other.need, extent) < least_gap) {
                return false;
            }
            if let Some(old) = outermost {
                line.need[side] = outer(side, old.need[side], extent[side]);
                (line.tips[side], line.origin[side]) = (outer(side, old.tips[side], extent[side]), old.origin[side]);
                (line.id, line.spacing) = (old.id, line.spacing.max(old.spacing));
            }
        }
        lines.splice(first..past, [line]);
        true
    }

    /// How far `metal` may run on, if the lines in its way are cut back to their needs, and those that it `displaces`
    /// to their fixed wires. A limit lies inside its extent where that is itself too near to something.
    pub fn clearing(&self, window: &Window, metal: Stretch, displaces: impl Fn(&Line) -> bool) -> Clearing {
        let Stretch { track, node, spacing, extent, line: own } = metal;
        let (rules, at) = (window.level(track), window.tracks[track].at);
        let mut clearing =
            Clearing { limits: window.tracks[track].core.unwrap_or([extent[1], extent[0]]), stops: [None; 2] };
        let mut stop_at = |obstacle: Extent, line: Option<usize>| {
            // What lies wholly alongside a line already is no reason to stop it.
            let sides = [obstacle[0] < extent[0], obstacle[1] > extent[1]];
            let sides = if own.is_none() && gap(obstacle, extent) < 0 { [true; 2] } else { sides };
            for side in (0..2).filter(|&side| sides[side]) {
                if way(side) * (obstacle[1 - side] - clearing.limits[side]) < 0 {
                    (clearing.limits[side], clearing.stops[side]) = (obstacle[1 - side], line);
                }
            }
        };
        for (place, line) in self.lines[track].iter().enumerate().filter(|(_, line)| Some(line.id) != own) {
            let with_gap = |extent: Extent| [extent[0] - rules.gap, extent[1] + rules.gap];
            if displaces(line) {
                self.fixed_wires_in(track, line.node, line.need).for_each(|wire| stop_at(with_gap(wire.extent), None));
            } else {
                stop_at(with_gap(line.need), Some(place));
            }
        }
        self.obstacles.blocked[track].iter().for_each(|&blocked| stop_at(blocked, None));
        let reach = self.widest_spacing.max(spacing) + 2 * rules.half - 1;
        let near = window.tracks_in(window.tracks[track].level, [at - reach, at + reach]);
        for other in near.filter(|_| self.widest_spacing > 0 || spacing > 0) {
            let side = (window.tracks[other].at - at).abs() - 2 * rules.half;
            for line in self.lines[other].iter().filter(|line| line.node != node && side < spacing.max(line.spacing)) {
                let distance = leg(spacing.max(line.spacing), side);
                stop_at([line.tips[0] - distance, line.tips[1] + distance], None);
            }
        }
        for (other, pad) in self.wide_pads(window, window.tracks[track].level).filter(|&(other, _)| other != track) {
            let side = gap([pad.bottom, pad.top], [at; 2]) - rules.half;
            let distance = leg(rules.spacing_from(pad, Clearance::Usual), side);
            if distance > 0 && other.abs_diff(track) <= 2 {
                stop_at([pad.left - distance, pad.right + distance], None);
            }
        }
        clearing
    }

    /// The pads on a level that are wider than a line, each after its track, and as if the level were horizontal.
    pub fn wide_pads<'a>(&'a self, window: &'a Window, level: usize) -> impl Iterator<Item = (usize, Rect)> {
        let levels = &window.db.levels;
        self.vias.iter().take_while(move |_| levels.all[level].has_wide_pads).filter_map(move |one| {
            let kind = levels.kind(one.via.id)?;
            let (_, pad) = levels.wide_pads(kind).find(|&(own, _)| own == level)?;
            Some((one.tracks[usize::from(kind.level == level)]?, levels.all[level].frame.rect(pad.moved(one.via.at))))
        })
    }

    /// The places that a tip may take, from the lowest to the highest.
    pub fn domain(&self, window: &Window, track: usize, place: usize, side: usize) -> Extent {
        let line = &self.lines[track][place];
        let (need, tip) = (line.need[side], line.tips[side]);
        if !self.can_move(window, track, line, side) {
            return [tip; 2];
        }
        let metal = Stretch { track, node: line.node, spacing: line.spacing, extent: line.need, line: Some(line.id) };
        let clearing = self.clearing(window, metal, |_| false);
        let longest = window.level(track).max_extension.max(window.level(track).min_length);
        let mut limit = inner(side, clearing.limits[side], need + way(side) * longest);
        if let Some(origin) = line.origin[side].filter(|&origin| origin == tip) {
            limit = outer(side, limit, origin);
        }
        hull([need; 2], [outer(side, need, limit); 2])
    }

    pub fn can_move(&self, window: &Window, track: usize, line: &Line, side: usize) -> bool {
        window.tracks[track].core.is_some_and(|core| holds(core, line.need[side])) && window.may_grow(line.node)
    }

    /// What metal of a line costs over `extent`: its length, and how far it runs beside other nets that matter.
    pub fn cost_over(&self, window: &Window, track: usize, line: &Line, extent: Extent) -> Coord {
        let length = line.weight * (extent[1] - extent[0]);
        if window.db.goal.criticality.is_empty() {
            return length;
        }
        let coupling =
            self.beside(window, track, line.criticality).map(|(other, weight)| weight * (-gap(other, extent)).max(0));
        length + coupling.sum::<Coord>()
    }

    /// The lines on the two neighbouring tracks, each with what a length beside it costs a wire of this criticality.
    pub fn beside(&self, window: &Window, track: usize, criticality: Coord) -> impl Iterator<Item = (Extent, Coord)> {
        let beside = [track.wrapping_sub(1), track + 1].into_iter().filter(|_| !window.db.goal.criticality.is_empty());
        let others = beside
            .filter(move |other| window.levels[window.tracks[track].level].contains(other))
            .flat_map(|other| &self.lines[other]);
        others.map(move |other| (other.tips, (criticality + other.criticality) / 2)).filter(|&(_, weight)| weight > 0)
    }

    pub fn cost(&self, window: &Window) -> Coord {
        let lines =
            self.lines.iter().enumerate().flat_map(|(track, lines)| lines.iter().map(move |line| (track, line)));
        // Each coupling is met from both of its lines.
        let wire = lines.map(|(track, line)| {
            self.cost_over(window, track, line, line.tips) + line.weight * (line.tips[1] - line.tips[0])
        });
        let vias = self.vias.iter().map(|routed| 1 + window.db.goal.criticality_of(routed.via.net_id()));
        wire.sum::<Coord>() / 2 + vias.sum::<Coord>() * VIA_COST * window.db.levels.all[0].half
    }

    /// The segments of a track inside the core.
    pub fn segments(&self, window: &Window, track: usize) -> Vec<Segment> {
        let (Some(core), mut segments) = (window.tracks[track].core, Vec::new()) else { return Vec::new() };
        for line in &self.lines[track] {
            if line.is_touched {
                let inside = self
                    .drawn(window, track, line)
                    .into_iter()
                    .map(|extent| [extent[0].max(core[0]), extent[1].min(core[1])]);
                segments.extend(
                    inside.filter(|extent| extent[0] < extent[1]).map(|extent| Segment { extent, node: line.node }),
                );
            } else {
                segments.extend(window.segments[track].iter().filter(|segment| contains(line.tips, segment.extent)));
            }
        }
        segments
    }

    /// What must be drawn for a line, beyond the fixed metal that no segment holds. Wiring overlaps that by a width.
    fn drawn(&self, window: &Window, track: usize, line: &Line) -> Vec<Extent> {
        let fixed_wires: Vec<&FixedWire> = self.fixed_wires_in(track, line.node, line.need).collect();
        let (Some(first), Some(last)) = (fixed_wires.first(), fixed_wires.last()) else { return vec![line.tips] };
        let overlap = if line.node.signal().is_some() { 2 * window.level(track).half } else { 0 };
        let into = |wire: &FixedWire, side: usize| {
            inner(side, wire.extent[side], outer(side, wire.extent[side] - way(side) * overlap, wire.extent[1 - side]))
        };
        let stubs = [[line.tips[0], into(first, 0)], [into(last, 1), line.tips[1]]];
        let has_stub = [line.tips[0] < first.extent[0], last.extent[1] < line.tips[1]];
        let stubs = (0..2).filter(|&side| has_stub[side]).map(|side| stubs[side]);
        let bridge = (fixed_wires.len() > 1).then(|| [into(first, 1), into(last, 0)]);
        let pads = self.vias_on(window, track, line).map(|(_, pad)| pad);
        match pads.chain(fixed_wires.iter().filter_map(|wire| wire.segment)).chain(bridge).reduce(hull) {
            Some(wired) => vec![stubs.fold(wired, hull)],
            None => stubs.collect(),
        }
    }
}
