//! What the database has become, as a patch. A net that has only grown keeps its bytes and gains paths; any other that
//! has changed is written anew, with the old pieces of each segment that is as it was.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::database::{Database, OwnLines};
use super::extent::{Extent, contains, holds, hull, inner, way};
use super::levels::Regular;
use super::load::{OnLevels, net_batches};
use super::tracks::{Segment, Via, merge, numbered_tracks};
use crate::design::patch::{Edit, Patch, Routed, Stub};
use crate::design::{Design, InstanceId, Mask, NetId, Node, Piece, PlacedVia, Wire};
use crate::error::Result;
use crate::geom::{Coord, Index, round_down, round_up};
use crate::order::{Order, distinct};
use crate::parallel;

#[derive(Default)]
pub struct Changes {
    pub patch: Patch,
    pub rerouted_nets: Vec<NetId>,
    /// The nets whose lines have only grown.
    pub extended_nets: Vec<NetId>,
    /// Fillers among them.
    pub moved_cells: Vec<InstanceId>,
    /// Those whose own lines have grown.
    pub extended_cells: Vec<InstanceId>,
    /// For each net, and for each cell as its obstruction, a bit for each family that it changed for.
    pub reasons: Arc<FxHashMap<Node, u64>>,
}

/// A level, and one of its tracks.
type TrackId = (u32, u32);

/// Things that lie on tracks, sorted. None lies inside another of its track.
struct OnTracks<T>(Vec<(TrackId, Extent, T)>);

impl<T: Ord> OnTracks<T> {
    fn new(items: impl Iterator<Item = (TrackId, Extent, T)>) -> Self {
        let mut items: Vec<_> = items.collect();
        items.order();
        Self(items)
    }

    fn touching(&self, track: TrackId, extent: Extent) -> &[(TrackId, Extent, T)] {
        let from = &self.0[self.0.partition_point(|one| (one.0, one.1[1]) < (track, extent[0]))..];
        &from[..from.partition_point(|one| (one.0, one.1[0]) <= (track, extent[1]))]
    }
}

/// The segments and vias of some nodes, sorted by node.
struct ByNode {
    segments: Vec<(Node, TrackId, Extent)>,
    vias: Vec<Via>,
}

/// Those of one node.
struct Wiring<'a> {
    segments: OnTracks<()>,
    vias: &'a [Via],
}

impl ByNode {
    fn new(segments: impl Iterator<Item = (u32, u32, Segment)>, mut vias: Vec<Via>) -> Self {
        let mut segments: Vec<_> = segments.map(|(level, track, one)| (one.node, (level, track), one.extent)).collect();
        segments.order();
        vias.order_by_key(|via| (via.net, *via));
        vias.dedup();
        Self { segments, vias }
    }

    /// As they are now.
    fn of(db: &Database, is_wanted: impl Fn(Node) -> bool + Copy) -> Self {
        let segments = numbered_tracks(&db.tracks).flat_map(|(level, track, own)| {
            own.segments.iter().filter(move |one| is_wanted(one.node)).map(move |&one| (level, track, one))
        });
        let vias = db.tracks.iter().flatten().flat_map(|track| &track.vias);
        Self::new(segments, vias.filter(|via| is_wanted(via.node())).copied().collect())
    }

    fn wiring(&self, node: Node) -> Wiring<'_> {
        let segments = &self.segments[self.segments.partition_point(|one| one.0 < node)..];
        let segments = segments.iter().take_while(|one| one.0 == node).map(|&(_, track, extent)| (track, extent, ()));
        let vias = &self.vias[self.vias.partition_point(|via| via.node() < node)..];
        Wiring { segments: OnTracks(segments.collect()), vias: &vias[..vias.partition_point(|via| via.node() == node)] }
    }
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.patch.edits.is_empty() && self.rerouted_nets.is_empty() && self.extended_nets.is_empty()
    }
}

/// Only the nets of `reasons` can have changed. They are written in batches, whose edits take more room than the file.
pub fn changes(db: &Database, reasons: &Arc<FxHashMap<Node, u64>>, holds_edits: bool) -> Result<(Changes, Design)> {
    let mut changes = cell_changes(db);
    let mut of_nets = Vec::new();
    let mut batches = net_batches(db.design).map(|batch| {
        let new = ByNode::of(db, |node| node.signal().is_some_and(|net| batch.contains(&net.index)));
        let nets = batch.map(|index| NetId { special: false, index });
        let edited = nets.filter(|&net| reasons.contains_key(&Node::Net(net)));
        let edited = parallel::try_each(edited, |net| Ok(NetWriter::new(db, net)?.edits(&new.wiring(Node::Net(net)))));
        let mut patch = Patch::default();
        for edits in edited? {
            match edits.first() {
                Some(Edit::Rewire(net, _)) => changes.rerouted_nets.push(*net),
                Some(Edit::AppendWire(net, _)) => changes.extended_nets.push(*net),
                _ => {}
            }
            patch.edits.extend(edits);
        }
        let splices = patch.def(db.design);
        of_nets.extend(patch.edits.into_iter().filter(|_| holds_edits));
        splices
    });
    let design = changes.patch.applied_with(db.design, &mut batches)?;
    drop(batches);
    changes.patch.edits.splice(..0, of_nets);
    Ok((Changes { reasons: reasons.clone(), ..changes }, design))
}

fn cell_changes(db: &Database) -> Changes {
    let old = ByNode::new(db.input_growth.iter().copied(), Vec::new());
    let new = ByNode::of(db, |node| node.signal().is_none());
    let mut changes = Changes::default();
    let mut of_cells: Vec<Node> = old.segments.iter().chain(&new.segments).map(|one| one.0).collect();
    for id in distinct(db.changed_cells.keys().copied()) {
        let cell = db.cell(id);
        of_cells.extend((cell.lines == OwnLines::Grown).then_some(Node::Obstruction(id)));
        if cell.placement != db.design[id].placement {
            changes.patch.edits.push(Edit::Place(id, cell.placement));
            changes.moved_cells.push(id);
        }
    }
    of_cells.order();
    of_cells.dedup();
    for node in of_cells {
        let (Node::Obstruction(id) | Node::Pin(id, _)) = node else { continue };
        let lines = grown_lines(db, id, node, &new.wiring(node));
        if lines != old.wiring(node).segments.0 {
            let wires =
                lines.into_iter().map(|(track, extent, ())| Wire { extensions: [0; 2], ..wire(db, track, extent) });
            changes
                .patch
                .edits
                .extend(db.design.cell_lines_name(node).map(|name| Edit::SpecialNet(name.into(), wires.collect())));
            changes.extended_cells.push(id);
        }
    }
    changes.extended_cells.order();
    changes.extended_cells.dedup();
    changes
}

/// Each line of a cell's `node` that is longer than its master draws it, whole.
fn grown_lines(db: &Database, id: InstanceId, node: Node, wiring: &Wiring) -> Vec<(TrackId, Extent, ())> {
    let cell = db.cell(id);
    let lines_as = |lines| {
        let parts = db.instance_parts(id, super::database::Cell { lines, ..cell }).filter(|one| one.part.node == node);
        let mut by_track = BTreeMap::<TrackId, Vec<Segment>>::new();
        for one in parts {
            let place = db
                .levels
                .level_of(one.layer)
                .and_then(|level| Some((level, db.levels.all[level].place(one.part.rect)?)));
            place.into_iter().for_each(|(level, (track, extent))| {
                by_track.entry((level as u32, track as u32)).or_default().push(Segment { extent, node })
            });
        }
        by_track
    };
    let mut drawn = lines_as(OwnLines::AsDrawn);
    let mut now = lines_as(cell.lines);
    wiring
        .segments
        .0
        .iter()
        .for_each(|&(track, extent, ())| now.entry(track).or_default().push(Segment { extent, node }));
    drawn.values_mut().chain(now.values_mut()).for_each(merge);
    let all = now.into_iter().flat_map(|(track, lines)| lines.into_iter().map(move |line| (track, line)));
    all.filter(|(track, line)| !drawn.get(track).is_some_and(|drawn| drawn.contains(line)))
        .map(|(track, line)| (track, line.extent, ()))
        .collect()
}

/// The wire whose centre line runs over `extent`.
fn wire(db: &Database, (level, track): TrackId, [from, to]: Extent) -> Wire {
    let level = &db.levels.all[level as usize];
    let point = |along| level.point(level.tracks[track as usize], along);
    Wire { upright: level.frame.vertical, ..Wire::regular(level.layer, point(from), point(to), 2 * level.half) }
}

struct NetWriter<'a> {
    db: &'a Database<'a>,
    net: NetId,
    /// As the input has them.
    pieces: Vec<Routed>,
    /// The colours of those on tracks, each at the start of its piece.
    colours: OnTracks<Mask>,
}

impl<'a> NetWriter<'a> {
    fn new(db: &'a Database<'a>, net: NetId) -> Result<Self> {
        let mut pieces = Vec::new();
        db.design.visit_net(net, |path| {
            for (place, piece) in path.pieces.iter().enumerate() {
                let digits = db.design.mask_digits(path, place);
                let mask = (0..3).rev().fold(0, |number, digit| 10 * number + u16::from(digits.digit(digit)));
                pieces.push(Routed { piece: piece.clone(), is_tapered: path.rule != path.net_rule, mask });
            }
            Ok(())
        })?;
        let colours =
            pieces.iter().filter(|one| one.mask != 0).filter_map(|one| match db.levels.regular(net, &one.piece)? {
                Regular::Metal { level, track, extent } => {
                    Some(((level as u32, track as u32), [extent[0]; 2], one.mask as Mask))
                }
                Regular::Via { .. } => None,
            });
        Ok(Self { db, net, colours: OnTracks::new(colours), pieces })
    }

    /// What the database took from the input.
    fn as_loaded(&self) -> ByNode {
        let mut loaded = OnLevels::default();
        for one in self.pieces.iter().take_while(|_| self.db.was_loaded[self.net.index as usize]) {
            loaded.add(self.db.design, &self.db.levels, self.net, &one.piece);
        }
        loaded.merge();
        ByNode::new(loaded.segments.into_iter(), loaded.vias.into_iter().map(|(.., via)| via).collect())
    }

    fn edits(&self, new: &Wiring) -> Vec<Edit> {
        let loaded = self.as_loaded();
        let old = &loaded.wiring(Node::Net(self.net));
        let is_kept = |&(track, extent, ()): &(TrackId, Extent, ())| {
            new.segments.touching(track, extent).iter().any(|new| contains(new.1, extent))
        };
        let joins_two = |&(track, extent, ()): &(TrackId, Extent, ())| old.segments.touching(track, extent).len() > 1;
        if old.vias != new.vias || !old.segments.0.iter().all(is_kept) || new.segments.0.iter().any(joins_two) {
            return vec![Edit::Rewire(self.net, self.rewired(old, new))];
        }
        let routed_vias = self.routed_vias(&self.pieces);
        let mut edits = Vec::new();
        for &(track, extent, ()) in &new.segments.0 {
            for stretch in self.extensions(
                &routed_vias,
                track,
                extent,
                old.segments.touching(track, extent).first().map(|old| old.1),
            ) {
                let Wire { layer, from, to, .. } = wire(self.db, track, stretch);
                edits.push(Edit::AppendWire(
                    self.net,
                    Box::new(Stub { layer, from, to, mask: self.colour(track, extent).into() }),
                ));
            }
        }
        edits
    }

    /// That of the input's wire on a line, or else that of its track.
    fn colour(&self, track: TrackId, extent: Extent) -> Mask {
        let level = &self.db.levels.all[track.0 as usize];
        // The line of a net that may only grow is no segment, so its wire starts before the extension does.
        let is_fixed = !self.db.was_loaded[self.net.index as usize];
        let own = self.colours.touching(track, [if is_fixed { Coord::MIN } else { extent[0] }, extent[1]]).last();
        own.map_or(level.colours.get(track.1 as usize).copied().unwrap_or(0), |own| own.2)
    }

    /// The places on tracks where a piece ends or has a via, each with the pad that it has there. Extraction joins a wire
    /// to its net only at those.
    fn routed_vias(&self, pieces: &[Routed]) -> OnTracks<Option<Extent>> {
        let levels = &self.db.levels;
        let mut routed_vias = Vec::new();
        for Routed { piece, .. } in pieces {
            let mut add = |layer, point| {
                let Some(level) = levels.level_of(layer) else { return };
                let Ok(track) = levels.all[level].tracks.binary_search(&levels.all[level].across(point)) else {
                    return;
                };
                let pad = levels.pads_of(&self.db.design.tech, piece).find(|pad| pad.0 == level).map(|pad| pad.2);
                routed_vias.push(((level as u32, track as u32), [levels.all[level].along(point); 2], pad));
            };
            match piece {
                Piece::Wire(wire) => [wire.from, wire.to].into_iter().for_each(|point| add(wire.layer, point)),
                Piece::Via(placed) => {
                    self.db.design.tech[placed.via].extents.iter().for_each(|&(layer, _)| add(layer, placed.at))
                }
                Piece::Patch(..) => {}
            }
        }
        OnTracks::new(routed_vias.into_iter())
    }

    /// Where the centre line of a segment's wire ends. An end inside a cell's line may lie between two steps of the DEF.
    fn centre_line(&self, track: TrackId, extent: Extent) -> Extent {
        let half = self.db.levels.all[track.0 as usize].half;
        let step = self.db.design.units().def_step;
        let low = round_up(extent[0] + half, step);
        [low, round_down(extent[1] - half, step).max(low)]
    }

    /// The centre lines of the wires that grow the segment `old`, if there is one, to `new`.
    fn extensions(
        &self,
        routed_vias: &OnTracks<Option<Extent>>,
        track: TrackId,
        new: Extent,
        old: Option<Extent>,
    ) -> Vec<Extent> {
        let centre_line = self.centre_line(track, new);
        let Some(old) = old else { return vec![centre_line] };
        let grown = (0..2).filter(|&side| new[side] != old[side]).map(|side| {
            let inside =
                routed_vias.touching(track, old).iter().map(|routed| routed.1[0]).filter(|&at| holds(centre_line, at));
            let from = inside.max_by_key(|&at| way(side) * at).unwrap_or(self.centre_line(track, old)[side]);
            [inner(side, from, centre_line[side]), centre_line[side]]
        });
        grown.collect()
    }

    fn rewired(&self, old: &Wiring, new: &Wiring) -> Vec<Routed> {
        let db = self.db;
        let [old_vias, new_vias] = [old, new].map(|wiring| {
            let pads = wiring.vias.iter().flat_map(|&via| {
                let piece = Piece::Via(PlacedVia::single(via.id, via.at));
                let pads = db.levels.pads_of(&db.design.tech, &piece).collect::<Vec<_>>().into_iter();
                pads.map(move |(level, track, _)| {
                    ((level as u32, track as u32), [db.levels.all[level].along(via.at); 2], via)
                })
            });
            OnTracks::new(pads)
        });
        let (same, changed): (Vec<_>, Vec<_>) =
            new.segments.0.iter().copied().partition(|one @ &(track, extent, ())| {
                old.segments.0.binary_search(one).is_ok()
                    && old_vias.touching(track, extent) == new_vias.touching(track, extent)
            });
        let same = OnTracks(same);
        let mut kept: Vec<Routed> = self.pieces.clone();
        kept.retain(|routed| match db.levels.regular(self.net, &routed.piece) {
            Some(Regular::Metal { level, track, extent }) => {
                same.touching((level as u32, track as u32), extent).iter().any(|one| contains(one.1, extent))
            }
            Some(Regular::Via { via, .. }) => new.vias.binary_search(&via).is_ok(),
            None => true,
        });
        // New metal has the default width. It is tapered where the net's rule has another, at the pins, and where the
        // metal that it replaces was.
        let tapered: Index<()> = self
            .pieces
            .iter()
            .filter(|old| old.is_tapered)
            .map(|old| (old.piece.bounds(&db.design.tech), ()))
            .collect();
        let routed = |piece: Piece, level: usize, mask: u16| {
            let was_tapered = tapered.touching(piece.bounds(&db.design.tech)).next().is_some();
            let is_tapered =
                db.net_rules.contains_key(&self.net) && (db.is_wide(self.net, level) || level == 0 || was_tapered);
            Routed { piece, is_tapered, mask }
        };
        for &via in new.vias.iter().filter(|via| old.vias.binary_search(via).is_err()) {
            let level = db.levels.kind(via.id).map_or(0, |kind| kind.level);
            kept.push(routed(
                Piece::Via(PlacedVia::single(via.id, via.at)),
                level.saturating_sub(1),
                db.levels.via_colours(via),
            ));
        }
        let routed_vias = self.routed_vias(&kept);
        let wires = changed.into_iter().flat_map(|(track, extent, ())| {
            let mask = self.colour(track, extent).into();
            self.stretches(&routed_vias, track, extent).into_iter().map(move |stretch| (track, stretch, mask))
        });
        let wires =
            wires.map(|(track, stretch, mask)| routed(Piece::Wire(wire(db, track, stretch)), track.0 as usize, mask));
        let mut all: Vec<Routed> = wires.collect();
        all.append(&mut kept);
        all.shrink_to_fit();
        all
    }

    /// The centre lines of a segment's wires: from via to via, and on to each tip that no pad forms.
    fn stretches(&self, routed_vias: &OnTracks<Option<Extent>>, track: TrackId, extent: Extent) -> Vec<Extent> {
        let centre_line = self.centre_line(track, extent);
        let routed_vias = routed_vias.touching(track, centre_line);
        let pads = routed_vias.iter().filter_map(|routed| routed.2).reduce(hull);
        let mut places: Vec<Coord> = routed_vias.iter().map(|routed| routed.1[0]).collect();
        places.extend(
            (0..2).filter(|&side| pads.is_none_or(|pads| pads[side] != extent[side])).map(|side| centre_line[side]),
        );
        places.order();
        places.dedup();
        match places[..] {
            [only] if pads != Some(extent) => vec![[only; 2]],
            _ => places.windows(2).map(|pair| [pair[0], pair[1]]).collect(),
        }
    }
}
