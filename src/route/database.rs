//! The whole design as the router holds it: segments and vias that may change, cells that may move, and all else.

use rayon::prelude::*;

use super::extent::{Extent, gap, hull, shifted};
use super::levels::Levels;
use super::{Eco, Goal};
use crate::design::{
    AreaKind, Class, Clearance, Design, InstanceId, LayerId, NetId, Netlist, Nets, Node, Owner, Path, Piece, PlacedVia,
    Placement, Repeat, Status, ViaId, Wire, rule_on,
};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Orient, Point, Rect};
use crate::rules::lef::{self as drc, Part, Scene, Tapers};

/// Metal on one track that a router drew, or that a cell's own line has grown by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Segment {
    pub extent: Extent,
    pub node: Node,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Via {
    pub at: Point,
    pub id: ViaId,
    pub net: NetId,
}

/// What may be done to a net's wiring.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Freedom {
    None,
    /// It is FIXED, or says more than a patch can repeat. Its lines may grow.
    Grow,
    Reroute,
}

/// What lies on one track.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Track {
    /// Sorted, and none inside another. They cover the pads of the vias.
    pub segments: Vec<Segment>,
    /// Those whose upper pad lies here, sorted along the track.
    pub vias: Vec<Via>,
}

impl Track {
    /// Sorts it, and joins the segments of one node that touch.
    pub fn tidy(&mut self) {
        self.vias.sort_unstable();
        self.vias.dedup();
        self.segments.sort_unstable();
        self.segments.dedup_by(|next, last| {
            let joins = next.node == last.node && gap(next.extent, last.extent) <= 0;
            if joins {
                last.extent = hull(last.extent, next.extent);
            }
            joins
        });
    }

    pub fn segments_touching(&self, extent: Extent) -> &[Segment] {
        let from = &self.segments[self.segments.partition_point(|segment| segment.extent[1] < extent[0])..];
        &from[..from.partition_point(|segment| segment.extent[0] <= extent[1])]
    }
}

pub struct Database {
    /// By level, then by track.
    pub tracks: Vec<Vec<Track>>,
    /// The same, as the input has them.
    pub input: Vec<Vec<Track>>,
    /// For each net of NETS.
    pub freedoms: Vec<Freedom>,
    /// Where each instance stands now.
    pub placements: Vec<Placement>,
    /// The instances, by the bounds of their metal as the input places them.
    pub instances: Index<InstanceId>,
    /// All on `layers` that is neither a segment, a via nor part of an instance.
    pub fixed: Index<(LayerId, Part)>,
    /// What the rules of the edited layers look at.
    pub layers: Vec<LayerId>,
    /// Placement blockages, regions and macros' halos. No cell moves across the edge of one.
    pub fences: Index<()>,
    /// How far around a window its surroundings matter.
    pub halo: Coord,
    pub die: Rect,
}

/// A piece of wiring that lies on tracks.
pub enum Regular {
    Metal { level: usize, track: usize, extent: Extent },
    Via { level: usize, track: usize, via: Via },
}

impl Levels {
    pub fn regular(&self, net: NetId, piece: &Piece) -> Option<Regular> {
        let metal = |layer, rect| {
            let level = self.level_of(layer)?;
            self.all[level].place(rect).map(|(track, extent)| Regular::Metal { level, track, extent })
        };
        match *piece {
            Piece::Wire(wire) if wire.is_horizontal() || wire.is_vertical() => metal(wire.layer, wire.bounds()),
            Piece::Patch(layer, Figure::Rect(rect)) => metal(layer, rect),
            Piece::Via(PlacedVia { via: id, at, orient: Orient::N, repeat: Repeat::ONCE }) => {
                let level = self.kind(id)?.level;
                let track = |level: usize| self.all[level].tracks.binary_search(&self.all[level].across(at)).ok();
                level.checked_sub(1).map_or(Some(0), track)?;
                Some(Regular::Via { level, track: track(level)?, via: Via { at, id, net } })
            }
            _ => None,
        }
    }
}

/// What a path leaves of its net's freedom. A patch writes each piece as a path of its own, with the net's rule or none.
fn freedom_of(design: &Design, path: &Path) -> Freedom {
    let is_plain = |piece: &Piece| match piece {
        Piece::Wire(wire) => wire.pen.is_none() && (wire.is_horizontal() || wire.is_vertical()),
        Piece::Via(placed) => placed.orient == Orient::N && placed.repeat == Repeat::ONCE,
        Piece::Patch(_, figure) => matches!(figure, Figure::Rect(_)),
    };
    let is_past_via = path.pieces.iter().rev().skip(1).any(|piece| matches!(piece, Piece::Via(_)));
    let keeps_rule = path.rule == path.net_rule || (path.rule.is_empty() && !is_past_via);
    let is_routed = path.status == Status::Placed && !design.opens_other_than_routed(path);
    match path.status {
        Status::Cover => Freedom::None,
        _ if is_routed && keeps_rule && path.pieces.iter().all(is_plain) && path.masks.iter().all(Option::is_none) => {
            Freedom::Reroute
        }
        _ => Freedom::Grow,
    }
}

#[derive(Default)]
struct Sorted {
    segments: Vec<(usize, usize, Segment)>,
    vias: Vec<(usize, usize, Via)>,
    fixed: Vec<(LayerId, Part)>,
}

impl Database {
    /// `rule_spacing` is the most that any net's rule asks for.
    pub fn load(design: &Design, netlist: &Netlist, levels: &Levels, goal: &Goal, rule_spacing: Coord) -> Result<Self> {
        let mut layers = levels.edited_layers();
        layers.extend(levels.pin_layer.into_iter().chain(goal.apart_cuts.iter().flatten().copied()));
        let layers = drc::with_neighbours(&design.tech, &layers);
        let frozen = |net: usize| if goal.frozen.get(net) == Some(&true) { Freedom::None } else { Freedom::Reroute };
        let mut freedoms: Vec<Freedom> = (0..design.net_count(false)).map(frozen).collect();
        let limited = design.visit_wiring(Nets::Regular, |found: &mut Vec<_>, path| {
            found.extend(
                Some((path.net.index as usize, freedom_of(design, path))).filter(|one| one.1 < Freedom::Reroute),
            );
            Ok(())
        })?;
        limited.into_iter().flatten().for_each(|(net, freedom)| freedoms[net] = freedoms[net].min(freedom));
        let (mut tracks, mut fixed) = sort_wiring(design, netlist, levels, &layers, &freedoms)?;
        // Segments that short could lie inside each other, so their nets stay as they are.
        let pairs = tracks.iter().flatten().flat_map(|track| track.segments.windows(2));
        let shorted: Vec<Node> =
            pairs.filter(|pair| gap(pair[0].extent, pair[1].extent) <= 0).flatten().map(|one| one.node).collect();
        if !shorted.is_empty() {
            shorted.into_iter().filter_map(Node::signal).for_each(|net| freedoms[net.index as usize] = Freedom::None);
            (tracks, fixed) = sort_wiring(design, netlist, levels, &layers, &freedoms)?;
        }
        let others = Scene::of(design, netlist, &design.shapes_between_cells(&layers)?, &layers, Tapers::Held);
        fixed.extend(others.parts().map(|(layer, part)| (layer, *part)));
        let stated = fixed.iter().map(|(_, part)| part.clearance.own_spacing());
        let reaches = layers.iter().map(|&layer| drc::reach(&design.tech, layer));
        let halo = stated
            .chain([2 * rule_spacing])
            .chain(reaches)
            .chain(goal.marks.as_ref().map(|marks| 2 * marks.reach))
            .max();
        let bounds = design.placed_instances().map(|(id, instance)| {
            let metal = design.master(instance).extents.iter().map(|&(_, rect)| design.transform(instance).rect(rect));
            (metal.fold(design.outline(instance), Rect::union), id)
        });
        let regions = design.areas(AreaKind::Region, Some)?;
        let fences = regions.iter().chain(design.blockages.iter().filter(|area| area.layer.is_none()));
        let mut fences: Vec<Rect> = fences.flat_map(|area| &area.figures).flat_map(Figure::rects).collect();
        let is_macro = |class| !matches!(class, Class::Core | Class::Filler | Class::Tap | Class::Endcap);
        for (id, instance) in design.placed_instances().filter(|(_, one)| is_macro(design.master(one).class)) {
            let Rect { left, bottom, right, top } = design.outline(instance);
            fences
                .extend(design.halo(id)?.map(|by| Rect::new(left - by[0], bottom - by[1], right + by[2], top + by[3])));
        }
        Ok(Self {
            input: tracks.clone(),
            tracks,
            freedoms,
            placements: design.instances.iter().map(|instance| instance.placement).collect(),
            instances: bounds.collect(),
            fixed: fixed.into_iter().map(|entry| (entry.1.rect, entry)).collect(),
            layers,
            fences: fences.into_iter().map(|rect| (rect, ())).collect(),
            halo: halo.unwrap_or(0),
            die: design.die()?,
        })
    }

    pub fn freedom(&self, node: Node) -> Freedom {
        node.signal().map_or(Freedom::None, |net| self.freedoms[net.index as usize])
    }
}

type Wiring = (Vec<Vec<Track>>, Vec<(LayerId, Part)>);

/// Puts the wiring of NETS on tracks where it fits them and may change. The rest, on `layers`, is fixed.
fn sort_wiring(
    design: &Design,
    netlist: &Netlist,
    levels: &Levels,
    layers: &[LayerId],
    freedoms: &[Freedom],
) -> Result<Wiring> {
    let expander = design.via_expander();
    let chunks = design.visit_wiring(Nets::Regular, |sorted: &mut Sorted, path| {
        let (node, may_change) =
            (netlist.node(Owner::Net(path.net)), freedoms[path.net.index as usize] == Freedom::Reroute);
        for piece in path.pieces {
            let regular = levels.regular(path.net, piece).filter(|_| may_change);
            if let Some(Regular::Via { level, track, via }) = regular {
                sorted.vias.push((level, track, via));
            }
            let mut add = |layer: LayerId, figure: Figure| {
                let has_place = regular.is_some() || (may_change && matches!(piece, Piece::Via(_)));
                let place = levels.level_of(layer).filter(|_| has_place);
                if let Some((level, (track, extent))) =
                    place.and_then(|level| Some((level, levels.all[level].place(figure.bounds())?)))
                {
                    sorted.segments.push((level, track, Segment { extent, node }));
                }
                let clearance = path.net_clearance(layer).max(path.clearance(layer));
                let part = |rect| (layer, Part::routed(node, rect, clearance));
                if regular.is_none() && layers.contains(&layer) {
                    sorted.fixed.extend(figure.rects().into_iter().filter(|rect| rect.area() > 0.0).map(part));
                }
            };
            match piece {
                Piece::Wire(wire) => add(wire.layer, wire.figure()),
                Piece::Patch(layer, figure) => add(*layer, figure.clone()),
                Piece::Via(placed) => design.tech[placed.via].extents.iter().try_for_each(|&(layer, _)| {
                    expander.expand(placed, layer, path.text.span, |figure| add(layer, figure))
                })?,
            }
        }
        Ok(())
    })?;
    let mut tracks: Vec<Vec<Track>> =
        levels.all.iter().map(|level| vec![Track::default(); level.tracks.len()]).collect();
    let mut fixed = Vec::new();
    for sorted in chunks {
        sorted.segments.into_iter().for_each(|(level, track, segment)| tracks[level][track].segments.push(segment));
        sorted.vias.into_iter().for_each(|(level, track, via)| tracks[level][track].vias.push(via));
        fixed.extend(sorted.fixed);
    }
    tracks.par_iter_mut().flatten().for_each(Track::tidy);
    Ok((tracks, fixed))
}

impl Eco<'_> {
    /// Takes in wires that lengthen lines.
    pub fn grow(&mut self, wires: impl Iterator<Item = (NetId, Wire)>) {
        for (net, wire) in wires {
            if let Some(Regular::Metal { level, track, extent }) = self.levels.regular(net, &Piece::Wire(wire)) {
                self.database.tracks[level][track].segments.push(Segment { extent, node: Node::Net(net) });
            }
        }
        self.database.tracks.par_iter_mut().flatten().for_each(Track::tidy);
    }

    /// The spacing that a node's wiring asks for itself on a layer.
    pub(super) fn clearance(&self, node: Node, layer: LayerId) -> Clearance {
        let rule = node.signal().and_then(|net| self.rules.get(&net));
        rule.and_then(|rule| rule_on(rule, layer).spacing).map_or(Clearance::Usual, Clearance::spacing)
    }

    /// A rectangle of wiring, for `drc`.
    pub(super) fn routed(&self, node: Node, layer: LayerId, rect: Rect) -> (LayerId, Part) {
        (layer, Part::routed(node, rect, self.clearance(node, layer)))
    }

    /// The cut and the pads of a via, for `drc`.
    pub(super) fn via_parts(&self, via: Via) -> impl Iterator<Item = (LayerId, Part)> {
        let shapes = self.levels.kind(via.id).into_iter().flat_map(|kind| [kind.cut, kind.pads[0], kind.pads[1]]);
        shapes.map(move |(layer, rect)| self.routed(Node::Net(via.net), layer, rect.moved(via.at)))
    }

    /// What a via needs of its line on `level`. None if it does not reach that level.
    pub(super) fn pad_on(&self, via: Via, level: usize) -> Option<Extent> {
        let kind = self.levels.kind(via.id).filter(|kind| kind.level == level || kind.level == level + 1)?;
        Some(shifted(self.levels.pad(kind, level), self.levels.all[level].along(via.at)))
    }
}
