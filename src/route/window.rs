//! A part of the design, cut out to be changed on its own, and put back.
//!
//! Only what lies inside the *core* may change. A segment that crosses its edge is cut there, and the part outside is
//! fixed, so windows whose cores lie outside each other's halos cannot disturb each other.

use std::ops::Range;
use std::rc::Rc;

use super::Eco;
use super::database::{Freedom, Segment, Via};
use super::extent::{Extent, gap, hull};
use super::goal::{MarkRule, Stage};
use super::ground::Ground;
use super::levels::Level;
use super::state::State;
use crate::design::{InstanceId, LayerId, Node, Placement};
use crate::geom::{Coord, Index, Rect};
use crate::rules::lef::Part;

pub struct Track {
    pub level: usize,
    /// Its place among all the tracks of its level.
    pub index: usize,
    pub at: Coord,
    /// The part of it that lies in the core.
    pub core: Option<Extent>,
    pub relations: Vec<Relation>,
}

/// What the line ends of a track must heed on a track near it, or on itself.
pub struct Relation {
    pub track: usize,
    /// The gaps that the LEF forbids between facing ends.
    pub gaps: Option<Extent>,
    /// The offsets that it forbids between ends that point the same way.
    pub offsets: Vec<Extent>,
    pub marks: Option<MarkRule>,
    /// None of these holds for ends further apart.
    pub reach: Coord,
}

/// A rectangle that this window cannot change.
#[derive(Clone, Copy)]
pub struct Fixed {
    pub layer: LayerId,
    pub part: Part,
    /// It is part of a segment, which the database must keep.
    pub is_segment: bool,
    pub instance: Option<InstanceId>,
}

pub struct Window<'a> {
    pub eco: &'a Eco<'a>,
    pub stage: Stage,
    pub core: Rect,
    /// Level by level, each sorted.
    pub tracks: Vec<Track>,
    /// The tracks of each level.
    pub levels: Vec<Range<usize>>,
    pub fixed: Vec<Fixed>,
    /// The instances that may move. [`State::placements`] has their places.
    pub cells: Vec<InstanceId>,
    /// For each track, the segments that may change, as they came.
    pub segments: Vec<Vec<Segment>>,
    /// Those that may change, as they came.
    pub vias: Vec<Via>,
}

/// What takes the place of a window's segments and vias.
pub struct Outcome {
    /// A level, a track, its part in the core, and the segments there as they were and as they are.
    tracks: Vec<(usize, usize, Vec<Segment>, Vec<Segment>)>,
    vias: [Vec<Via>; 2],
    placements: Vec<(InstanceId, Placement)>,
}

impl<'a> Window<'a> {
    pub fn open(eco: &'a Eco<'a>, core: Rect, stage: Stage) -> (Self, State) {
        let known = core.grown(eco.database.halo, eco.database.halo);
        let (mut tracks, mut levels) = (Vec::new(), Vec::new());
        for (index, level) in eco.levels.all.iter().enumerate() {
            let (known, core, first) = (level.frame.rect(known), level.frame.rect(core), tracks.len());
            let near = level.tracks.partition_point(|&at| at < known.bottom)
                ..level.tracks.partition_point(|&at| at <= known.top);
            tracks.extend(near.map(|track| {
                let at = level.tracks[track];
                let is_inside = core.bottom <= at - level.half && at + level.half <= core.top;
                Track {
                    level: index,
                    index: track,
                    at,
                    core: is_inside.then_some([core.left, core.right]),
                    relations: Vec::new(),
                }
            }));
            levels.push(first..tracks.len());
        }
        let fixed = eco.database.fixed.touching(known).map(|(_, &(layer, part))| Fixed {
            layer,
            part,
            is_segment: false,
            instance: None,
        });
        let segments = vec![Vec::new(); tracks.len()];
        let mut window = Self {
            eco,
            stage,
            core,
            tracks,
            levels,
            fixed: fixed.collect(),
            cells: Vec::new(),
            segments,
            vias: Vec::new(),
        };
        window.relate_tracks();
        let instances = window.add_instances(known);
        window.add_wiring(known);
        window.free_cells(&instances);
        let placements: Vec<Placement> = window.cells.iter().map(|id| eco.database.placements[id.index()]).collect();
        let state = State::new(&window, Rc::new(Ground::new(&window, &placements)), placements);
        (window, state)
    }

    pub fn level(&self, track: usize) -> &Level {
        &self.eco.levels.all[self.tracks[track].level]
    }

    /// The tracks of a level that lie in `range`.
    pub fn tracks_in(&self, level: usize, range: Extent) -> Range<usize> {
        let (first, all) = (self.levels[level].start, &self.tracks[self.levels[level].clone()]);
        let low = all.partition_point(|track| track.at < range[0]);
        first + low..first + all.partition_point(|track| track.at <= range[1]).max(low)
    }

    pub fn track_at(&self, level: usize, at: Coord) -> Option<usize> {
        self.tracks_in(level, [at, at]).next()
    }

    /// The track of a via's lower pad, unless that is on a pin, and that of its upper one.
    pub fn tracks_of(&self, via: Via) -> [Option<usize>; 2] {
        let (levels, upper) = (&self.eco.levels, self.eco.levels.kind(via.id).map(|kind| kind.level));
        [upper.and_then(|level| level.checked_sub(1)), upper]
            .map(|level| self.track_at(level?, levels.all[level?].across(via.at)))
    }

    pub fn may_grow(&self, node: Node) -> bool {
        match node {
            Node::Obstruction(_) | Node::Pin(..) => self.stage.fills_cells,
            _ => self.eco.database.freedom(node) >= Freedom::Grow,
        }
    }

    pub fn may_reroute(&self, node: Node) -> bool {
        self.eco.database.freedom(node) == Freedom::Reroute
    }

    fn relate_tracks(&mut self) {
        for track in 0..self.tracks.len() {
            let (Track { level, index, at, .. }, rules) = (&self.tracks[track], self.level(track));
            let marks = self.eco.goal.marks.as_ref().filter(|marks| marks.layer == rules.layer);
            let across = marks.map_or(0, |marks| marks.reach).max(rules.end_rules.reach_across()) + 2 * rules.half;
            let relation = |other: usize| {
                let (side, theirs) = ((self.tracks[other].at - at).abs() - 2 * rules.half, self.tracks[other].index);
                let lef = Some(&rules.end_rules).filter(|_| other != track);
                let gaps = lef.and_then(|lef| lef.forbidden_gaps(side, -1)).map(|range| [*range.start(), *range.end()]);
                let offsets = lef.map_or(Vec::new(), |lef| lef.forbidden_offsets(side));
                let offsets: Vec<Extent> = offsets.iter().map(|range| [*range.start(), *range.end()]).collect();
                let rule = marks.and_then(|marks| (marks.rule)(theirs.min(*index), theirs.max(*index)));
                let by_marks =
                    rule.zip(marks).map(|(rule, marks)| rule.too_near[1] + marks.offsets[1] - marks.offsets[0]);
                let reach = gaps.iter().chain(&offsets).flatten().map(|length| length.abs()).chain(by_marks).max()?;
                Some(Relation { track: other, gaps, offsets, marks: rule, reach })
            };
            self.tracks[track].relations =
                self.tracks_in(*level, [at - across, at + across]).filter_map(relation).collect();
        }
    }

    /// Fixes the metal of each instance near the core, and gives those instances.
    fn add_instances(&mut self, known: Rect) -> Vec<InstanceId> {
        let (eco, drift) = (self.eco, super::cells::most_drift(self.eco));
        let mut instances: Vec<InstanceId> =
            eco.database.instances.touching(known.grown(drift, 0)).map(|(_, &id)| id).collect();
        instances.sort_unstable();
        for &id in &instances {
            let parts = eco.instance_parts(id, eco.database.placements[id.index()]);
            self.fixed.extend(parts.filter(|fixed| fixed.part.rect.touches(known)));
        }
        instances
    }

    /// The longer part of a line that lies clear of `held`, such as the run up to a pin in a macro's blockage.
    /// There is none on the layer of the marks, where the end that is held would get a mark that it does not have.
    fn part_beyond(&self, rules: &Level, line: Extent, held: Extent) -> Option<Extent> {
        let has_marks = self.eco.goal.marks.as_ref().is_some_and(|marks| marks.layer == rules.layer);
        let parts = [[line[0], line[1].min(held[0])], [line[0].max(held[1]), line[1]]];
        parts.into_iter().max_by_key(|part| part[1] - part[0]).filter(|_| !has_marks)
    }

    /// Sorts the database's segments and vias into those that may change and those that are fixed.
    fn add_wiring(&mut self, known: Rect) {
        let (eco, mut locked, mut rests) = (self.eco, Vec::new(), Vec::new());
        let on_levels = self.fixed.iter().filter(|fixed| eco.levels.level_of(fixed.layer).is_some());
        let index: Index<Fixed> = on_levels.map(|fixed| (fixed.part.rect, *fixed)).collect();
        for (track, Track { level, index: place, at, core, .. }) in self.tracks.iter().enumerate() {
            let rules = &eco.levels.all[*level];
            let along = rules.frame.rect(known);
            for &Segment { extent, node } in
                eco.database.tracks[*level][*place].segments_touching([along.left, along.right])
            {
                // Where a line touches metal off its track, or of another node, it is no rectangle that can be moved.
                let touched = index.touching(rules.rect(*at, extent)).filter(|(rect, fixed)| {
                    fixed.layer == rules.layer && (fixed.part.node != node || rules.place(*rect).is_none())
                });
                let held = touched.map(|(rect, fixed)| rules.reach_of(rect, fixed.part.clearance)).reduce(hull);
                let inside = core.map(|core| [extent[0].max(core[0]), extent[1].min(core[1])]);
                let inside = held.map_or(inside, |held| self.part_beyond(rules, inside?, held));
                let inside = inside.filter(|inside| inside[0] < inside[1]);
                let outside =
                    inside.map_or([extent, [0, 0]], |inside| [[extent[0], inside[0]], [inside[1], extent[1]]]);
                for rest in outside.into_iter().filter(|rest| rest[0] < rest[1]) {
                    let (layer, part) = eco.routed(node, rules.layer, rules.rect(*at, rest));
                    rests.push(Fixed { layer, part, is_segment: true, instance: None });
                    locked.extend(held.map(|_| (track, rest)));
                }
                self.segments[track].extend(inside.map(|extent| Segment { extent, node }));
            }
        }
        self.fixed.extend(rests);
        let pins = self
            .fixed
            .iter()
            .filter(|fixed| Some(fixed.layer) == eco.levels.pin_layer && fixed.part.terminal.is_some());
        let pins: Index<Node> = pins.map(|fixed| (fixed.part.rect, fixed.part.node)).collect();
        for track in 0..self.tracks.len() {
            let (Track { level, index, .. }, along) = (&self.tracks[track], self.level(track).frame.rect(known));
            let (vias, rules) = (&eco.database.tracks[*level][*index].vias, &eco.levels.all[*level]);
            let from = vias.partition_point(|via| rules.along(via.at) < along.left);
            for &via in vias[from..].iter().take_while(|via| rules.along(via.at) <= along.right) {
                let is_free = |track: Option<usize>| {
                    let pad = track.and_then(|track| eco.pad_on(via, self.tracks[track].level));
                    !locked
                        .iter()
                        .any(|&(on, extent)| Some(on) == track && pad.is_some_and(|pad| gap(pad, extent) <= 0))
                };
                let cut = eco.via_parts(via).next().map(|(_, cut)| cut.rect).unwrap_or_default();
                let has_foot = *level > 0 || pins.overlapping(cut).any(|(_, &node)| node == Node::Net(via.net));
                let is_inside = eco.via_parts(via).all(|(_, part)| self.core.contains(part.rect));
                if is_inside && has_foot && self.tracks_of(via).into_iter().all(is_free) {
                    self.vias.push(via);
                } else {
                    self.fixed.extend(eco.via_parts(via).map(|(layer, part)| Fixed {
                        layer,
                        part,
                        is_segment: true,
                        instance: None,
                    }));
                }
            }
        }
        // The pad of a fixed via lies in a segment of the database too.
        for fixed in self.fixed.iter_mut().filter(|fixed| !fixed.part.fixed && !fixed.is_segment) {
            let level = eco.levels.level_of(fixed.layer).map(|level| &eco.levels.all[level]);
            let is_on_track = level.is_some_and(|level| level.place(fixed.part.rect).is_some());
            fixed.is_segment = is_on_track && eco.database.freedom(fixed.part.node) == Freedom::Reroute;
        }
    }

    pub fn outcome(&self, state: &State) -> Outcome {
        let tracks = (0..self.tracks.len()).filter_map(|track| {
            let (old, new) = (&self.segments[track], state.segments(self, track));
            (*old != new).then(|| (self.tracks[track].level, self.tracks[track].index, old.clone(), new))
        });
        Outcome {
            tracks: tracks.collect(),
            vias: [self.vias.clone(), state.vias.iter().map(|joint| joint.via).collect()],
            placements: self.cells.iter().copied().zip(state.placements.iter().copied()).collect(),
        }
    }
}

impl Eco<'_> {
    pub(super) fn put_back(&mut self, Outcome { tracks, vias: [old_vias, new_vias], placements }: Outcome) {
        for (level, index, old, new) in tracks {
            let track = &mut self.database.tracks[level][index];
            let Some(low) = old.iter().chain(&new).map(|segment| segment.extent[0]).min() else { continue };
            let high = old.iter().chain(&new).map(|segment| segment.extent[1]).fold(low, Coord::max);
            let first = track.segments.partition_point(|segment| segment.extent[1] < low);
            let near = first..first + track.segments_touching([low, high]).len();
            let mut changed = super::database::Track { segments: new, vias: Vec::new() };
            for &Segment { extent, node } in &track.segments[near.clone()] {
                let cut = old.iter().find(|old| gap(old.extent, extent) < 0).map(|old| old.extent);
                let rests = cut.map_or([extent, [0, 0]], |cut| [[extent[0], cut[0]], [cut[1], extent[1]]]);
                changed
                    .segments
                    .extend(rests.into_iter().filter(|rest| rest[0] < rest[1]).map(|extent| Segment { extent, node }));
            }
            changed.tidy();
            track.segments.splice(near, changed.segments);
        }
        let gone = old_vias.iter().filter(|via| !new_vias.contains(via)).map(|via| (via, false));
        for (via, is_new) in gone.chain(new_vias.iter().filter(|via| !old_vias.contains(via)).map(|via| (via, true))) {
            let Some(level) = self.levels.kind(via.id).map(|kind| kind.level) else { continue };
            let Ok(track) = self.levels.all[level].tracks.binary_search(&self.levels.all[level].across(via.at)) else {
                continue;
            };
            let vias = &mut self.database.tracks[level][track].vias;
            match (vias.binary_search(via), is_new) {
                (Ok(place), false) => _ = vias.remove(place),
                (Err(place), true) => vias.insert(place, *via),
                _ => {}
            }
        }
        placements.into_iter().for_each(|(id, placement)| self.database.placements[id.index()] = placement);
    }
}
