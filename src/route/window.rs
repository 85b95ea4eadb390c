//! A part of the design, cut out to be changed on its own.
//!
//! Only what lies inside the *core* may change. A segment that crosses its edge is cut there, and the part outside is
//! fixed, so windows whose cores lie outside each other's halos cannot disturb each other.

use std::ops::Range;

use super::database::{Database, Fixed, OwnLines};
use super::extent::{Extent, gap, hull};
use super::goal::Pass;
use super::levels::Level;
use super::tracks::{Segment, Via};
use super::usage::Freedom;
use crate::design::{Class, Instance, InstanceId, Node, Owner, Status};
use crate::geom::{Coord, Each, Index, Orient, Rect};
use crate::order::Order;
use crate::rules::constraints::{Aligned, MarkRule};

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

pub struct Window<'a> {
    pub db: &'a Database<'a>,
    pub pass: Pass,
    pub core: Rect,
    /// Level by level, each sorted.
    pub tracks: Vec<Track>,
    /// The tracks of each level.
    pub levels: Vec<Range<usize>>,
    pub fixed: Vec<Fixed>,
    /// The instances that may change, sorted, and for each whether it may move.
    pub cells: Vec<InstanceId>,
    pub may_move: Vec<bool>,
    /// Whether a mark on some track may make two others legal, by completing their column.
    pub has_columns: bool,
    /// For each track, the segments that may change, as they came.
    pub segments: Vec<Vec<Segment>>,
    /// Those that may change, as they came.
    pub vias: Vec<Via>,
}

impl<'a> Window<'a> {
    pub fn open(db: &'a Database<'a>, core: Rect, pass: Pass) -> Self {
        let known = core.grown(db.halo, db.halo);
        let (mut tracks, mut levels) = (Vec::new(), Vec::new());
        for (index, level) in db.levels.all.iter().enumerate() {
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
        let fixed = db.fixed_in(known).map(|(layer, part)| Fixed { layer, part, is_segment: false, instance: None });
        let segments = vec![Vec::new(); tracks.len()];
        let mut window = Self {
            db,
            pass,
            core,
            tracks,
            levels,
            fixed: fixed.collect(),
            cells: Vec::new(),
            may_move: Vec::new(),
            has_columns: false,
            segments,
            vias: Vec::new(),
        };
        window.relate_tracks();
        let rules = window.tracks.iter().flat_map(|track| &track.relations).filter_map(|relation| relation.marks);
        window.has_columns = rules.into_iter().any(|rule| rule.aligned == Aligned::InAColumn);
        let instances = window.add_instances(known);
        window.add_wiring(known);
        window.free_cells(&instances);
        window
    }

    pub fn level(&self, track: usize) -> &Level {
        &self.db.levels.all[self.tracks[track].level]
    }

    /// The tracks of a level that lie in `range`.
    #[inline]
    pub fn tracks_in(&self, level: usize, range: Extent) -> Range<usize> {
        let (first, all) = (self.levels[level].start, &self.tracks[self.levels[level].clone()]);
        let low = all.partition_point(|track| track.at < range[0]);
        first + low..first + all.partition_point(|track| track.at <= range[1]).max(low)
    }

    #[inline]
    pub fn track_at(&self, level: usize, at: Coord) -> Option<usize> {
        self.tracks_in(level, [at, at]).next()
    }

    /// The track of a via's lower pad, unless that is on a pin, and that of its upper one.
    pub fn tracks_of(&self, via: Via) -> [Option<usize>; 2] {
        let (levels, upper) = (&self.db.levels, self.db.levels.kind(via.id).map(|kind| kind.level));
        [upper.and_then(|level| level.checked_sub(1)), upper]
            .each(|level| self.track_at(level?, levels.all[level?].across(via.at)))
    }

    #[inline]
    pub fn may_grow(&self, node: Node) -> bool {
        match node {
            // The lines of a cell that had to grow may grow more, for a neighbour.
            Node::Obstruction(id) | Node::Pin(id, _) => {
                self.db.cell(id).lines != OwnLines::AsDrawn
                    || (self.pass.grows_cells && !self.db.design.is_macro(&self.db.design[id]))
            }
            _ => self.db.leave(node) >= Freedom::Grow,
        }
    }

    pub fn may_reroute(&self, node: Node) -> bool {
        self.db.leave(node) == Freedom::Reroute
    }

    fn relate_tracks(&mut self) {
        for track in 0..self.tracks.len() {
            let (Track { level, index, at, .. }, rules) = (&self.tracks[track], self.level(track));
            let marks = self.db.marks(*level).map(|(marks, _)| marks);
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
        let db = self.db;
        let mut instances: Vec<InstanceId> = db.instances_at(known.grown(db.most_drift(), 0)).collect();
        instances.retain(|&id| {
            db.design.bounds(&Instance { placement: db.cell(id).placement, ..db.design[id] }).touches(known)
        });
        instances.order();
        for &id in &instances {
            let parts = db.instance_parts(id, db.cell(id));
            self.fixed.extend(parts.filter(|fixed| fixed.part.rect.touches(known)));
        }
        instances
    }

    /// Takes those of `instances` that may change out of the fixed metal: cells inside the core that must grow, or that
    /// may move. Those are standard cells whose lines lie on tracks, and whose signal pins nothing fixed touches.
    fn free_cells(&mut self, instances: &[InstanceId]) {
        let db = self.db;
        let must_grow = |id: InstanceId| db.cell(id).lines == OwnLines::MustGrow;
        if !self.pass.moves_cells && !instances.iter().copied().any(must_grow) {
            return;
        }
        let others: Index<&Fixed> =
            self.fixed.iter().filter(|fixed| fixed.instance.is_none()).map(|fixed| (fixed.part.rect, fixed)).collect();
        let can_move = |id: InstanceId| {
            let cell = db.cell(id);
            let master = db.design.master(&db.design[id]);
            let is_free = |Fixed { layer, part, .. }: Fixed| {
                let is_supply =
                    matches!(part.terminal, Some(Owner::InstancePin(_, pin)) if master.pins[pin as usize].supply);
                let is_held = others.touching(part.rect).any(|(_, other)| other.layer == layer);
                match db.levels.level_of(layer) {
                    Some(level) => !is_supply && !is_held && db.levels.all[level].place(part.rect).is_some(),
                    None => is_supply || !is_held,
                }
            };
            self.pass.moves_cells
                && matches!(master.class, Class::Core | Class::Filler)
                && cell.placement.status == Status::Placed
                && db.goal.fixed_cells.get(id.index()) != Some(&true)
                && [Orient::N, Orient::FN, Orient::S, Orient::FS].contains(&cell.placement.orient)
                && db.instance_parts(id, cell).all(is_free)
        };
        let inside = instances.iter().filter(|&&id| self.core.contains(db.outline(id, db.cell(id))));
        let (cells, may_move): (Vec<InstanceId>, Vec<bool>) =
            inside.map(|&id| (id, can_move(id))).filter(|&(id, can_move)| can_move || must_grow(id)).unzip();
        self.fixed.retain(|fixed| fixed.instance.is_none_or(|id| cells.binary_search(&id).is_err()));
        self.cells = cells;
        self.may_move = may_move;
    }

    /// Sorts the database's segments and vias into those that may change and those that are fixed.
    fn add_wiring(&mut self, known: Rect) {
        let (db, mut locked, mut rests) = (self.db, Vec::new(), Vec::new());
        let on_levels = self.fixed.iter().filter(|fixed| db.levels.level_of(fixed.layer).is_some());
        let index: Index<Fixed> = on_levels.map(|fixed| (fixed.part.rect, *fixed)).collect();
        for (track, Track { level, index: place, at, core, .. }) in self.tracks.iter().enumerate() {
            let rules = &db.levels.all[*level];
            let along = rules.frame.rect(known);
            for &Segment { extent, node } in db.tracks[*level][*place].segments_touching([along.left, along.right]) {
                // Where a line touches metal off its track, or of another node, it is no rectangle that can be moved.
                let touched = index.touching(rules.rect(*at, extent)).filter(|(rect, fixed)| {
                    fixed.layer == rules.layer && (fixed.part.node != node || rules.place(*rect).is_none())
                });
                let held = touched.map(|(rect, fixed)| rules.reach_of(rect, fixed.part.clearance)).reduce(hull);
                let inside = core.map(|core| [extent[0].max(core[0]), extent[1].min(core[1])]);
                let inside = held.map_or(inside, |held| part_beyond(inside?, held));
                let inside = inside.filter(|inside| inside[0] < inside[1]);
                let outside =
                    inside.map_or([extent, [0, 0]], |inside| [[extent[0], inside[0]], [inside[1], extent[1]]]);
                for rest in outside.into_iter().filter(|rest| rest[0] < rest[1]) {
                    let (layer, part) = db.routed(node, rules.layer, rules.rect(*at, rest));
                    rests.push(Fixed { layer, part, is_segment: true, instance: None });
                    locked.extend(held.map(|_| (track, rest)));
                }
                self.segments[track].extend(inside.map(|extent| Segment { extent, node }));
            }
        }
        self.fixed.extend(rests);
        let pins =
            self.fixed.iter().filter(|fixed| Some(fixed.layer) == db.levels.pin_layer && fixed.part.terminal.is_some());
        let pins: Index<Node> = pins.map(|fixed| (fixed.part.rect, fixed.part.node)).collect();
        for track in 0..self.tracks.len() {
            let (Track { level, index, .. }, along) = (&self.tracks[track], self.level(track).frame.rect(known));
            let (vias, rules) = (&db.tracks[*level][*index].vias, &db.levels.all[*level]);
            let from = vias.partition_point(|via| rules.along(via.at) < along.left);
            for &via in vias[from..].iter().take_while(|via| rules.along(via.at) <= along.right) {
                let is_free = |track: Option<usize>| {
                    let pad = track.and_then(|track| db.pad_on(via, self.tracks[track].level));
                    !locked
                        .iter()
                        .any(|&(on, extent)| Some(on) == track && pad.is_some_and(|pad| gap(pad, extent) <= 0))
                };
                let cut = db.via_parts(via).next().map(|(_, cut)| cut.rect).unwrap_or_default();
                let has_foot = *level > 0 || pins.overlapping(cut).any(|(_, &node)| node == via.node());
                let is_inside = db.via_parts(via).all(|(_, part)| self.core.contains(part.rect));
                if is_inside && has_foot && self.may_reroute(via.node()) && self.tracks_of(via).into_iter().all(is_free)
                {
                    self.vias.push(via);
                } else {
                    self.fixed.extend(db.via_parts(via).map(|(layer, part)| Fixed {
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
            let level = db.levels.level_of(fixed.layer).map(|level| &db.levels.all[level]);
            let is_on_track = level.is_some_and(|level| level.place(fixed.part.rect).is_some());
            fixed.is_segment = is_on_track && db.freedom(fixed.part.node) == Freedom::Reroute;
        }
    }
}

/// The longer part of a line that lies clear of `held`, such as the run up to a pin in a macro's blockage.
fn part_beyond(line: Extent, held: Extent) -> Option<Extent> {
    [[line[0], line[1].min(held[0])], [line[0].max(held[1]), line[1]]].into_iter().max_by_key(|part| part[1] - part[0])
}
