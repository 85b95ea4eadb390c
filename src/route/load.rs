//! Reads a design into the router's database.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::database::{Database, NetRule};
use super::extent::{gap, hull};
use super::goal::{Goal, Role};
use super::levels::{Levels, Regular};
use super::tracks::{Segment, Track, Via, numbered_tracks};
use super::usage::{Freedom, Usage};
use crate::design::{AreaKind, Class, Design, LayerId, LayerKind, NetId, Netlist, Nets, Node, Owner, Piece, PlacedVia};
use crate::error::Result;
use crate::geom::{Figure, Index, Rect};
use crate::parallel;
use crate::rules::constraints::Constraints;
use crate::rules::lef;
use crate::rules::placement::RowRules;
use crate::rules::scene::{Part, Scene, Tapers};

/// The nets are expanded in batches of at least so much of the file, and in at most so many.
const LEAST_BATCH_BYTES: usize = 8 << 20;
const MOST_BATCHES: usize = 48;
/// Of a via, with its two pads.
const FEW_SHAPES: usize = 4;

/// Runs of NETS, in order.
pub fn net_batches(design: &Design) -> impl Iterator<Item = Range<u32>> {
    let bytes = (design.def.source.bytes.len() / MOST_BATCHES).max(LEAST_BATCH_BYTES);
    let runs = design.def.items("NETS").chunk_by(move |a, b| a.start / bytes == b.start / bytes);
    runs.scan(0, |past, run| {
        *past += run.len() as u32;
        Some(*past - run.len() as u32..*past)
    })
}

impl<'a> Database<'a> {
    pub fn load(design: &'a Design, netlist: &'a Netlist<'a>, goal: Goal<'a>) -> Result<Self> {
        let tech = &design.tech;
        let constraints: Vec<Constraints> = goal.families.iter().map(|member| member.family.constraints()).collect();
        let usage = Usage::of(design)?;
        let levels = Levels::of(design, &goal, &constraints, &usage)?;
        let numbered = || constraints.iter().enumerate();
        let apart_cuts: Vec<_> =
            numbered().flat_map(|(family, own)| own.apart_cuts.iter().map(move |&pair| (family, pair))).collect();
        let keep_outs = numbered().flat_map(|(family, own)| own.keep_outs.iter().map(move |one| (family, one.clone())));
        let mut layers = levels.edited_layers();
        layers.extend(levels.pin_layer.into_iter().chain(apart_cuts.iter().flat_map(|&(_, pair)| pair)));
        let layers = lef::with_neighbours(tech, &lef::with_neighbours(tech, &layers));
        let frozen = |net: usize| if goal.frozen.get(net) == Some(&true) { Freedom::None } else { Freedom::Reroute };
        let mut freedoms: Vec<Freedom> = (0..design.net_count(false)).map(frozen).collect();
        usage.limited.iter().for_each(|&(net, freedom)| freedoms[net] = freedoms[net].min(freedom));
        let mut tracks = on_tracks(design, &levels, &freedoms)?;
        // Segments that short could lie inside each other, so their nets stay as they are.
        let pairs = tracks.0.iter().flatten().flat_map(|track| track.segments.windows(2));
        let shorted: Vec<NetId> = pairs
            .filter(|pair| gap(pair[0].extent, pair[1].extent) <= 0)
            .flatten()
            .filter_map(|one| one.node.signal())
            .collect();
        if !shorted.is_empty() {
            shorted.into_iter().for_each(|net| freedoms[net.index as usize] = Freedom::None);
            tracks = on_tracks(design, &levels, &freedoms)?;
        }
        let (mut tracks, has_others) = tracks;
        let fixed = fixed_parts(design, netlist, &levels, &layers, &freedoms, &has_others, &mut tracks)?;
        let net_rules = net_rules(design, &levels)?;
        let ruled =
            net_rules.values().flat_map(|rule| rule.wires).filter(|(layer, _)| levels.level_of(*layer).is_some());
        let stated = fixed.iter().map(|(_, part)| part.clearance.own_spacing());
        let by_marks = levels.all.iter().filter_map(|level| Some(2 * level.marks.as_ref()?.1.reach));
        let halo = stated
            .chain(ruled.filter_map(|(_, wires)| Some(2 * wires.spacing?)))
            .chain(layers.iter().map(|&layer| lef::reach(tech, layer)))
            .chain(by_marks)
            .max();
        let of_cells = |(level, track, own): (u32, u32, &Track)| {
            own.segments
                .iter()
                .filter(|one| one.node.signal().is_none())
                .map(|&one| (level, track, one))
                .collect::<Vec<_>>()
        };
        let corners = if let Some(Figure::Polygon(corners)) = &design.floorplan.outline { &corners[..] } else { &[] };
        Ok(Self {
            roles: vec![Role::Keep; goal.families.len()],
            keep_outs: keep_outs.collect(),
            markers: Index::new([]),
            taboo: Vec::new(),
            only: None,
            was_loaded: freedoms.iter().map(|&freedom| freedom == Freedom::Reroute).collect(),
            input_growth: numbered_tracks(&tracks).flat_map(of_cells).collect(),
            changed_cells: FxHashMap::default(),
            instances: Default::default(),
            row_rules: RowRules::of(design),
            fixed: fixed.into_iter().map(|entry| (entry.1.rect, entry)).collect(),
            grid_vias: grid_vias(design, netlist)?,
            fences: fences(design)?.into_iter().map(|rect| (rect, ())).collect(),
            route_halos: route_halos(design, &levels)?.into_iter().collect(),
            halo: halo.unwrap_or(0),
            die: design.die()?,
            die_edges: corners
                .iter()
                .zip(corners.iter().cycle().skip(1))
                .map(|(&a, &b)| Rect::spanning(a, b))
                .collect(),
            design,
            netlist,
            goal,
            apart_cuts,
            levels,
            tracks,
            freedoms,
            net_rules,
            layers,
        })
    }
}

fn net_rules<'a>(design: &'a Design, levels: &Levels) -> Result<FxHashMap<NetId, NetRule<'a>>> {
    let mut rules = FxHashMap::default();
    for net in (0..design.net_count(false) as u32).map(|index| NetId { special: false, index }) {
        let Some(own) = design.vias_of_rule(net)? else { continue };
        // Where the rule names vias, a default one will not do.
        let via = |(place, level): (usize, &super::levels::Level)| {
            let mut named = own
                .iter()
                .copied()
                .filter(|&via| design.tech[via].ends().is_some_and(|(_, top)| top == level.layer))
                .peekable();
            match named.peek() {
                Some(_) => named.find(|&via| levels.kind(via).is_some_and(|kind| kind.level == place)),
                None => level.via,
            }
        };
        rules.insert(
            net,
            NetRule { wires: design.rule_of(net)?, vias: levels.all.iter().enumerate().map(via).collect() },
        );
    }
    Ok(rules)
}

fn fences(design: &Design) -> Result<Vec<Rect>> {
    let regions = design.areas(AreaKind::Region, Some)?;
    let areas = regions.iter().chain(design.blockages.iter().filter(|area| area.layer.is_none()));
    let mut fences: Vec<Rect> = areas.flat_map(|area| &area.figures).flat_map(Figure::rects).collect();
    let is_macro = |class| !matches!(class, Class::Core | Class::Filler | Class::Tap | Class::Endcap);
    for (id, instance) in design.placed_instances().filter(|(_, one)| is_macro(design.master(one).class)) {
        let Rect { left, bottom, right, top } = design.outline(instance);
        fences.extend(design.halo(id)?.map(|by| Rect::new(left - by[0], bottom - by[1], right + by[2], top + by[3])));
    }
    Ok(fences)
}

fn route_halos(design: &Design, levels: &Levels) -> Result<Vec<(Rect, LayerId)>> {
    let mut strips = Vec::new();
    for (id, instance) in design.placed_instances().filter(|(_, one)| design.is_macro(one)) {
        let Some((width, layers)) = design.route_halo(id)?.filter(|(width, _)| *width > 0) else { continue };
        for level in levels.all.iter().filter(|level| layers.contains(&level.layer)) {
            let Rect { left, bottom, right, top } = level.frame.rect(design.outline(instance));
            let beside = [Rect::new(left, bottom - width, right, bottom), Rect::new(left, top, right, top + width)];
            strips.extend(beside.map(|strip| (level.frame.rect(strip), level.layer)));
        }
    }
    Ok(strips)
}

/// Pieces of wiring that lie on tracks, each after its level and track.
#[derive(Default)]
pub struct OnLevels {
    pub segments: Vec<(u32, u32, Segment)>,
    pub vias: Vec<(u32, u32, Via)>,
    /// The nets that have other wiring too.
    others: Vec<u32>,
}

impl OnLevels {
    pub fn add(&mut self, design: &Design, levels: &Levels, net: NetId, piece: &Piece) {
        let segment = |(level, track, extent)| (level as u32, track as u32, Segment { extent, node: Node::Net(net) });
        match levels.regular(net, piece) {
            Some(Regular::Metal { level, track, extent }) => self.segments.push(segment((level, track, extent))),
            Some(Regular::Via { level, track, via }) => self.vias.push((level as u32, track as u32, via)),
            None => self.others.extend(Some(net.index).filter(|net| self.others.last() != Some(net))),
        }
        // The pad of a fixed via is part of its line too.
        self.segments.extend(levels.pads_of(&design.tech, piece).map(segment));
    }

    /// Joins the segments that overlap, which leaves a quarter of them.
    pub fn merge(&mut self) {
        self.segments.sort_unstable_by_key(|&(level, track, one)| (one.node, level, track, one.extent));
        self.segments.dedup_by(|next, last| {
            let joins = (next.0, next.1, next.2.node) == (last.0, last.1, last.2.node)
                && gap(next.2.extent, last.2.extent) <= 0;
            if joins {
                last.2.extent = hull(last.2.extent, next.2.extent);
            }
            joins
        });
    }
}

/// The wiring of NETS that fits the tracks and may change, and for each net whether it has any other.
fn on_tracks(design: &Design, levels: &Levels, freedoms: &[Freedom]) -> Result<(Vec<Vec<Track>>, Vec<bool>)> {
    let mut tracks: Vec<Vec<Track>> =
        levels.all.iter().map(|level| vec![Track::default(); level.tracks.len()]).collect();
    let mut has_others: Vec<bool> = freedoms.iter().map(|&freedom| freedom < Freedom::Reroute).collect();
    for batch in net_batches(design) {
        let may_change =
            |net: NetId| !net.special && batch.contains(&net.index) && freedoms[net.index as usize] == Freedom::Reroute;
        let mut chunks = design.visit_wiring_of(&may_change, |found: &mut OnLevels, path| {
            path.pieces.iter().for_each(|piece| found.add(design, levels, path.net, piece));
            Ok(())
        })?;
        parallel::each(&mut chunks, OnLevels::merge);
        for OnLevels { segments, vias, others } in chunks {
            segments
                .into_iter()
                .for_each(|(level, track, one)| tracks[level as usize][track as usize].segments.push(one));
            vias.into_iter().for_each(|(level, track, via)| tracks[level as usize][track as usize].vias.push(via));
            others.into_iter().for_each(|net| has_others[net as usize] = true);
        }
    }
    parallel::each(tracks.iter_mut().flatten(), Track::tidy);
    Ok((tracks, has_others))
}

/// A via of special wiring that has many cuts. Those are most of a die's shapes, so only a window expands them.
fn grid_via(design: &Design, net: NetId, piece: &Piece) -> Option<PlacedVia> {
    let Piece::Via(placed) = *piece else { return None };
    (net.special && placed.repeat.len() == 1 && design.tech[placed.via].shapes.len() > FEW_SHAPES).then_some(placed)
}

fn grid_vias(design: &Design, netlist: &Netlist) -> Result<Index<(Node, PlacedVia)>> {
    let chunks = design.visit_wiring(Nets::Special, |found: &mut Vec<_>, path| {
        let node = netlist.node(Owner::Net(path.net));
        let with_bounds =
            |piece: &Piece| Some((piece.bounds(&design.tech), (node, grid_via(design, path.net, piece)?)));
        found.extend(path.pieces.iter().filter_map(with_bounds));
        Ok(())
    })?;
    Ok(chunks.into_iter().flatten().collect())
}

/// All on `layers` that is neither on `tracks` nor part of an instance. What cells' lines have grown by joins `tracks`.
fn fixed_parts(
    design: &Design,
    netlist: &Netlist,
    levels: &Levels,
    layers: &[LayerId],
    freedoms: &[Freedom],
    has_others: &[bool],
    tracks: &mut [Vec<Track>],
) -> Result<Vec<(LayerId, Part)>> {
    let may_have_any = |owner| match owner {
        Owner::Net(net) => net.special || has_others[net.index as usize],
        Owner::Instance(_) | Owner::InstancePin(..) => false,
        Owner::IoPin(_) | Owner::Fill => true,
    };
    let is_fixed = |net: NetId, piece: &Piece| {
        net.special || freedoms[net.index as usize] < Freedom::Reroute || levels.regular(net, piece).is_none()
    };
    let (cuts, metals): (Vec<LayerId>, Vec<LayerId>) =
        layers.iter().partition(|&&layer| design.tech[layer].kind == LayerKind::Cut);
    let scene = |layers: &[LayerId], pieces: &(dyn Fn(NetId, &Piece) -> bool + Sync)| -> Result<Scene> {
        let shapes = design.shapes_of_pieces(layers, None, &may_have_any, pieces)?;
        Ok(Scene::of(design, netlist, &shapes, layers, Tapers::Held))
    };
    let is_drawn = |net: NetId, piece: &Piece| is_fixed(net, piece) && grid_via(design, net, piece).is_none();
    let others = [scene(&metals, &is_fixed)?, scene(&cuts, &is_drawn)?];
    let mut fixed = Vec::new();
    for (layer, part) in others.iter().flat_map(Scene::parts) {
        let level = levels.level_of(layer).filter(|_| matches!(part.node, Node::Obstruction(_) | Node::Pin(..)));
        match level.and_then(|level| Some((level, levels.all[level].place(part.rect)?))) {
            Some((level, (track, extent))) => tracks[level][track].add(Segment { extent, node: part.node }),
            None => fixed.push((layer, *part)),
        }
    }
    Ok(fixed)
}
