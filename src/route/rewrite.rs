//! What the database has become, as a patch. A net that has only grown keeps its bytes and gains paths; any other that
//! has changed is written anew, with the old pieces of each segment that is as it was.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Eco;
use super::database::{Regular, Segment, Track, Via};
use super::extent::{Extent, contains, gap, holds, hull, inner, way};
use crate::design::patch::{Edit, Patch, Routed};
use crate::design::{InstanceId, NetId, Node, Piece, PlacedVia, Wire, rule_on};
use crate::error::Result;
use crate::geom::Coord;

#[derive(Default)]
pub struct Changes {
    pub patch: Patch,
    pub rerouted_nets: Vec<NetId>,
    /// The nets whose lines have only grown.
    pub extended_nets: Vec<NetId>,
    /// Fillers among them.
    pub moved_cells: Vec<InstanceId>,
    /// Those whose own lines have grown, as fill.
    pub extended_cells: Vec<InstanceId>,
}

/// A segment: its level, its track and its extent.
type Placed = (usize, usize, Extent);

/// A net's segments and vias, each sorted.
#[derive(Default, PartialEq)]
struct Wiring {
    segments: Vec<Placed>,
    vias: Vec<Via>,
}

fn by_node(levels: &[Vec<Track>]) -> BTreeMap<Node, Wiring> {
    let mut all = BTreeMap::<Node, Wiring>::new();
    for (level, tracks) in levels.iter().enumerate() {
        for (index, track) in tracks.iter().enumerate() {
            for &Segment { extent, node } in &track.segments {
                all.entry(node).or_default().segments.push((level, index, extent));
            }
            track.vias.iter().for_each(|&via| all.entry(Node::Net(via.net)).or_default().vias.push(via));
        }
    }
    all.values_mut().for_each(|wiring| wiring.vias.sort_unstable());
    all
}

impl Eco<'_> {
    pub fn changes(&self) -> Result<Changes> {
        let (mut old, mut new) = rayon::join(|| by_node(&self.database.input), || by_node(&self.database.tracks));
        old.keys().for_each(|&node| _ = new.entry(node).or_default());
        let changed: Vec<_> =
            new.into_iter().map(|(node, new)| (node, old.remove(&node).unwrap_or_default(), new)).collect();
        let nets = changed
            .par_iter()
            .filter(|(_, old, new)| old != new)
            .filter_map(|(node, old, new)| Some((node.signal()?, old, new)));
        let edits: Vec<_> = nets.map(|(net, old, new)| Ok((net, self.edits_of(net, old, new)?))).collect();
        let mut changes = Changes::default();
        for edited in edits {
            let (net, edits): (NetId, Vec<Edit>) = edited?;
            match edits.first() {
                Some(Edit::Rewire(..)) => changes.rerouted_nets.push(net),
                Some(_) => changes.extended_nets.push(net),
                None => {}
            }
            changes.patch.edits.extend(edits);
        }
        for (node, _, wiring) in &changed {
            let (Node::Obstruction(id) | Node::Pin(id, _)) = *node else { continue };
            for &(level, track, extent) in &wiring.segments {
                let level = &self.levels.all[level];
                changes.patch.edits.push(Edit::AddFill(level.layer, level.rect(level.tracks[track], extent)));
                changes.extended_cells.push(id);
            }
        }
        changes.extended_cells.sort_unstable();
        changes.extended_cells.dedup();
        for ((id, instance), &placement) in self.design.all_instances().zip(&self.database.placements) {
            if placement != instance.placement {
                changes.patch.edits.push(Edit::Place(id, placement));
                changes.moved_cells.push(id);
            }
        }
        Ok(changes)
    }

    fn edits_of(&self, net: NetId, old: &Wiring, new: &Wiring) -> Result<Vec<Edit>> {
        let mut pieces = Vec::new();
        self.design.visit_net(net, |path| {
            let is_tapered = path.rule != path.net_rule;
            pieces.extend(path.pieces.iter().map(|piece| Routed { piece: piece.clone(), is_tapered }));
            Ok(())
        })?;
        let inside = |&(level, track, extent): &Placed| {
            old.segments.iter().filter(move |old| (old.0, old.1) == (level, track) && gap(old.2, extent) <= 0)
        };
        let is_kept =
            |old: &Placed| new.segments.iter().any(|new| (new.0, new.1) == (old.0, old.1) && contains(new.2, old.2));
        if old.vias == new.vias
            && old.segments.iter().all(is_kept)
            && new.segments.iter().all(|new| inside(new).count() < 2)
        {
            let wires =
                new.segments.iter().flat_map(|new| self.extensions(&pieces, *new, inside(new).next().map(|old| old.2)));
            return Ok(wires.map(|wire| Edit::AppendWire(net, Box::new(wire))).collect());
        }
        Ok(vec![Edit::Rewire(net, self.rewired(net, &pieces, old, new)?)])
    }

    /// The places along a track where a piece ends or has a via. Extraction joins a wire to its net only at those.
    fn joints_on(&self, piece: &Piece, level: usize, track: usize) -> Vec<Coord> {
        let rules = &self.levels.all[level];
        let points = match piece {
            Piece::Wire(wire) if wire.layer == rules.layer => vec![wire.from, wire.to],
            Piece::Via(placed) if self.design.tech[placed.via].extent_on(rules.layer).is_some() => vec![placed.at],
            _ => Vec::new(),
        };
        points
            .into_iter()
            .filter(|&point| rules.across(point) == rules.tracks[track])
            .map(|point| rules.along(point))
            .collect()
    }

    fn wire(&self, level: usize, track: usize, [from, to]: Extent) -> Wire {
        let rules = &self.levels.all[level];
        let point = |along| rules.point(rules.tracks[track], along);
        Wire { upright: rules.frame.vertical, ..Wire::regular(rules.layer, point(from), point(to), 2 * rules.half) }
    }

    /// The wires that grow the segment `old`, if there is one, to `new`.
    fn extensions(&self, pieces: &[Routed], (level, track, new): Placed, old: Option<Extent>) -> Vec<Wire> {
        let half = self.levels.all[level].half;
        let centre_line = [new[0] + half, new[1] - half];
        let Some(old) = old else { return vec![self.wire(level, track, centre_line)] };
        let joints: Vec<Coord> = pieces.iter().flat_map(|routed| self.joints_on(&routed.piece, level, track)).collect();
        let grown = (0..2).filter(|&side| new[side] != old[side]).map(|side| {
            let inside = joints.iter().copied().filter(|&at| holds(old, at) && holds(centre_line, at));
            let from = inside.max_by_key(|&at| way(side) * at).unwrap_or(old[side] - way(side) * half);
            self.wire(level, track, [inner(side, from, centre_line[side]), centre_line[side]])
        });
        grown.collect()
    }

    fn rewired(&self, net: NetId, pieces: &[Routed], old: &Wiring, new: &Wiring) -> Result<Vec<Routed>> {
        let vias_on = |wiring: &Wiring, (level, track, extent): Placed| -> Vec<Via> {
            let rules = &self.levels.all[level];
            let on_track = wiring
                .vias
                .iter()
                .filter(|via| rules.across(via.at) == rules.tracks[track] && holds(extent, rules.along(via.at)));
            on_track.copied().filter(|&via| self.pad_on(via, level).is_some()).collect()
        };
        let (same, changed): (Vec<Placed>, Vec<Placed>) = new
            .segments
            .iter()
            .partition(|&&one| old.segments.contains(&one) && vias_on(old, one) == vias_on(new, one));
        let mut kept: Vec<Routed> = pieces.to_vec();
        kept.retain(|routed| match self.levels.regular(net, &routed.piece) {
            Some(Regular::Metal { level, track, extent }) => {
                same.iter().any(|one| (one.0, one.1) == (level, track) && contains(one.2, extent))
            }
            Some(Regular::Via { via, .. }) => new.vias.contains(&via),
            None => true,
        });
        // New metal has the default width. It is tapered where the net's rule has another, at the pins, and where the
        // metal that it replaces was.
        let rule = self.design.rule_of(net)?;
        let is_tapered = |piece: &Piece, level: usize| {
            let (rules, bounds) = (&self.levels.all[level], piece.bounds(&self.design.tech));
            let is_wider = rule_on(rule, rules.layer).width.is_some_and(|width| width != 2 * rules.half);
            let was = pieces.iter().any(|old| old.is_tapered && old.piece.bounds(&self.design.tech).touches(bounds));
            !rule.is_empty() && (is_wider || level == 0 || was)
        };
        for &via in new.vias.iter().filter(|via| !old.vias.contains(via)) {
            let (piece, level) =
                (Piece::Via(PlacedVia::single(via.id, via.at)), self.levels.kind(via.id).map_or(0, |kind| kind.level));
            kept.push(Routed { is_tapered: is_tapered(&piece, level.saturating_sub(1)), piece });
        }
        let mut wires = Vec::new();
        for (level, track, extent) in changed {
            for wire in self.wires_of(&kept, (level, track, extent)) {
                wires.push(Routed { is_tapered: is_tapered(&Piece::Wire(wire), level), piece: Piece::Wire(wire) });
            }
        }
        wires.extend(kept);
        Ok(wires)
    }

    /// The wires of a segment, from joint to joint of `pieces`, and on to each tip that no pad forms.
    fn wires_of(&self, pieces: &[Routed], (level, track, extent): Placed) -> Vec<Wire> {
        let rules = &self.levels.all[level];
        let centre_line = [extent[0] + rules.half, (extent[1] - rules.half).max(extent[0] + rules.half)];
        let (mut joints, mut pads) = (Vec::new(), None);
        for Routed { piece, .. } in pieces {
            for at in self.joints_on(piece, level, track).into_iter().filter(|&at| holds(centre_line, at)) {
                joints.push(at);
                let pad = if let Piece::Via(placed) = piece {
                    self.design.tech[placed.via].extent_on(rules.layer)
                } else {
                    None
                };
                let pad = pad.and_then(|pad| rules.place(pad.moved(rules.point(rules.tracks[track], at))));
                pads = pads.into_iter().chain(pad.map(|(_, pad)| pad)).reduce(hull);
            }
        }
        joints.extend(
            (0..2).filter(|&side| pads.is_none_or(|pads| pads[side] != extent[side])).map(|side| centre_line[side]),
        );
        joints.sort_unstable();
        joints.dedup();
        match joints[..] {
            [only] if pads.is_none() => vec![self.wire(level, track, [only; 2])],
            _ => joints.windows(2).map(|pair| self.wire(level, track, [pair[0], pair[1]])).collect(),
        }
    }
}
