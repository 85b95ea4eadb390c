//! The whole design as the router holds it: segments and vias that may change, cells that may move, and all else.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::extent::{Extent, shifted};
use super::goal::{Goal, Role};
use super::levels::Levels;
use super::tracks::{Segment, Track, Via};
use super::usage::Freedom;
use crate::design::{
    Clearance, Design, Instance, InstanceId, LayerId, LayerKind, NetId, Netlist, Node, Owner, PlacedVia, Placement,
    ViaId, WireRules, rule_on,
};
use crate::geom::{Coord, Index, Rect, Transform};
use crate::rules::Marker;
use crate::rules::constraints::{EndMarks, KeepOut};
use crate::rules::placement::RowRules;
use crate::rules::scene::Part;

/// Families are known by their places in [`Goal::families`].
pub struct Database<'a> {
    pub design: &'a Design,
    pub netlist: &'a Netlist<'a>,
    pub goal: Goal<'a>,
    pub roles: Vec<Role>,
    pub apart_cuts: Vec<(usize, [LayerId; 2])>,
    pub keep_outs: Vec<(usize, KeepOut)>,
    /// The markers to mend of the families that have no constraints.
    pub markers: Index<(usize, Marker)>,
    /// Where a change had to be undone. None is made there again.
    pub taboo: Vec<Marker>,
    pub levels: Levels,
    /// By level, then by track.
    pub tracks: Vec<Vec<Track>>,
    /// What the cells' lines have grown by in the input, each after its level and track.
    pub input_growth: Vec<(u32, u32, Segment)>,
    /// For each net of NETS.
    pub freedoms: Vec<Freedom>,
    /// For each, whether its wiring is on the tracks. If it is not, they hold only what it has grown by.
    pub was_loaded: Vec<bool>,
    /// For now, only these nets may be rerouted, and the others have at most this freedom. Sorted.
    pub only: Option<(Vec<Node>, Freedom)>,
    /// The nets that have a non-default rule.
    pub net_rules: FxHashMap<NetId, NetRule<'a>>,
    /// Those that may differ from the input.
    pub changed_cells: FxHashMap<InstanceId, Cell>,
    pub instances: OnceLock<Index<InstanceId>>,
    pub row_rules: RowRules,
    /// All on `layers` that is neither a segment, a via nor part of an instance.
    pub fixed: Index<(LayerId, Part)>,
    /// Their cuts are not among those.
    pub grid_vias: Index<(Node, PlacedVia)>,
    /// What the rules of the edited layers look at.
    pub layers: Vec<LayerId>,
    /// Placement blockages, regions and macros' halos. No cell moves across the edge of one.
    pub fences: Index<()>,
    /// Where no new wire may lie, since it would run along a macro's edge in its ROUTEHALO.
    pub route_halos: Index<LayerId>,
    /// How far around a window its surroundings matter.
    pub halo: Coord,
    pub die: Rect,
    /// Those of a die that is no rectangle.
    pub die_edges: Vec<Rect>,
}

pub struct NetRule<'a> {
    pub wires: &'a WireRules,
    /// For each level, the via that the net takes down from it.
    pub vias: Vec<Option<ViaId>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cell {
    pub placement: Placement,
    pub lines: OwnLines,
}

/// How a cell's inner lines stand to the growth of its master.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OwnLines {
    AsDrawn,
    MustGrow,
    Grown,
}

/// A rectangle that a window cannot change.
#[derive(Clone, Copy)]
pub struct Fixed {
    pub layer: LayerId,
    pub part: Part,
    /// It is part of a segment, which the database must keep.
    pub is_segment: bool,
    pub instance: Option<InstanceId>,
}

impl Database<'_> {
    pub fn cell(&self, id: InstanceId) -> Cell {
        let as_placed = || Cell { placement: self.design[id].placement, lines: OwnLines::AsDrawn };
        self.changed_cells.get(&id).copied().unwrap_or_else(as_placed)
    }

    /// Those whose metal touches `area` where the input places them.
    pub fn instances_at(&self, area: Rect) -> impl Iterator<Item = InstanceId> {
        let placed = || self.design.placed_instances();
        let build =
            || Index::of(placed().map(|(_, one)| self.design.bounds(one)), placed().map(|(id, _)| id).collect());
        self.instances.get_or_init(build).touching(area).map(|(_, &id)| id)
    }

    /// All in `area` that is neither a segment, a via nor part of an instance.
    pub fn fixed_in(&self, area: Rect) -> impl Iterator<Item = (LayerId, Part)> {
        let tech = &self.design.tech;
        let cuts = self.grid_vias.touching(area).flat_map(move |(_, &(node, placed))| {
            let own = placed.transform().inverse().rect(area);
            let near = tech[placed.via].shapes.iter().filter(move |(layer, figure)| {
                figure.bounds().touches(own) && tech[*layer].kind == LayerKind::Cut && self.layers.contains(layer)
            });
            near.map(move |(layer, figure)| {
                let rect = placed.transform().rect(figure.bounds());
                (*layer, Part { node, rect, fixed: true, terminal: None, clearance: Clearance::Usual, mask: 0 })
            })
        });
        self.fixed.touching(area).map(|(_, &entry)| entry).chain(cuts)
    }

    /// What a window may do to a net now.
    #[inline]
    pub fn leave(&self, node: Node) -> Freedom {
        let spared = self.only.as_ref().filter(|(nets, _)| nets.binary_search(&node).is_err());
        spared.map_or(Freedom::Reroute, |&(_, most)| most).min(self.freedom(node))
    }

    pub fn freedom(&self, node: Node) -> Freedom {
        node.signal().map_or(Freedom::None, |net| self.freedoms[net.index as usize])
    }

    /// The marks of a level, while they count.
    pub fn marks(&self, level: usize) -> Option<(&EndMarks, Role)> {
        let (family, marks) = self.levels.all[level].marks.as_ref()?;
        Some((marks, self.roles[*family])).filter(|&(_, role)| role != Role::Ignore)
    }

    /// Whether two cuts overlap, on layers that are kept apart.
    #[inline]
    pub fn is_stack(&self, (one, a): (LayerId, Rect), (other, b): (LayerId, Rect)) -> bool {
        a.overlaps(b) && self.apart_cuts.iter().any(|&(_, [a, b])| (a, b) == (one, other) || (b, a) == (one, other))
    }

    pub fn is_kept_out(&self, (layer, rect): (LayerId, Rect)) -> bool {
        self.keep_outs.iter().any(|(_, keep_out)| keep_out.rect.overlaps(rect) && keep_out.layers.contains(&layer))
    }

    #[inline]
    pub fn cut_of(&self, via: Via) -> (LayerId, Rect) {
        self.levels.kind(via.id).map(|kind| (kind.cut.0, kind.cut.1.moved(via.at))).unwrap_or_default()
    }

    /// The via that new wiring of a net takes down from a level.
    pub fn via_for(&self, net: NetId, level: usize) -> Option<ViaId> {
        self.net_rules.get(&net).map_or(self.levels.all.get(level)?.via, |rule| *rule.vias.get(level)?)
    }

    /// Whether a net's rule asks for wider wires on a level than the router draws.
    pub fn is_wide(&self, net: NetId, level: usize) -> bool {
        let level = &self.levels.all[level];
        self.net_rules
            .get(&net)
            .and_then(|rule| rule_on(rule.wires, level.layer).width)
            .is_some_and(|width| width > 2 * level.half)
    }

    /// The spacing that a node's wiring asks for itself on a layer.
    pub fn clearance(&self, node: Node, layer: LayerId) -> Clearance {
        let rule = node.signal().and_then(|net| self.net_rules.get(&net));
        rule.and_then(|rule| rule_on(rule.wires, layer).spacing).map_or(Clearance::Usual, Clearance::spacing)
    }

    /// A rectangle of wiring, as the rules see it.
    pub fn routed(&self, node: Node, layer: LayerId, rect: Rect) -> (LayerId, Part) {
        let mask = self.levels.colour(layer, rect.centre());
        (layer, Part { node, rect, fixed: false, terminal: None, clearance: self.clearance(node, layer), mask })
    }

    /// The cut and the pads of a via.
    pub fn via_parts(&self, via: Via) -> impl Iterator<Item = (LayerId, Part)> {
        let shapes = self.levels.kind(via.id).into_iter().flat_map(|kind| [kind.cut, kind.pads[0], kind.pads[1]]);
        shapes.map(move |(layer, rect)| self.routed(via.node(), layer, rect.moved(via.at)))
    }

    /// What a via needs of its line on `level`. None if it does not reach that level.
    pub fn pad_on(&self, via: Via, level: usize) -> Option<Extent> {
        let kind = self.levels.kind(via.id).filter(|kind| kind.level == level || kind.level == level + 1)?;
        Some(shifted(self.levels.pad(kind, level), self.levels.all[level].along(via.at)))
    }

    /// An instance's metal and cuts on the layers that matter. They come in one order, whatever `cell` says.
    pub fn instance_parts(&self, id: InstanceId, cell: Cell) -> impl Iterator<Item = Fixed> {
        let instance = &self.design[id];
        let master = self.design.master(instance);
        let transform = Transform::placing(master.size, cell.placement.orient, cell.placement.location);
        let fixed = move |owner: Owner, layer: LayerId, rect: Rect, (clearance, mask)| {
            let terminal = Some(owner).filter(|&owner| owner != Owner::Instance(id));
            let mask = self.design.mask_in(id, layer, mask);
            let part = Part {
                node: self.netlist.node(owner),
                rect: transform.rect(rect),
                fixed: true,
                terminal,
                clearance,
                mask,
            };
            Fixed { layer, part, is_segment: false, instance: Some(id) }
        };
        let pins = master.pins.iter().zip(0..).map(move |(pin, index)| (Owner::InstancePin(id, index), &pin.shapes));
        let drawn = pins.chain([(Owner::Instance(id), &master.obstructions)]).flat_map(move |(owner, shapes)| {
            shapes.iter().filter(|(layer, _)| self.layers.contains(layer)).flat_map(move |(layer, figure)| {
                let stated = master.stated.of(*layer, figure);
                figure.solid_rects().map(move |rect| fixed(owner, *layer, rect, stated))
            })
        });
        let growth = self.goal.growth.of(instance).iter().map(move |line| {
            let rect = if cell.lines == OwnLines::Grown { line.grown } else { line.drawn };
            fixed(Owner::Instance(id), line.layer, rect, (Clearance::Usual, 0))
        });
        drawn.chain(growth)
    }

    pub fn outline(&self, id: InstanceId, cell: Cell) -> Rect {
        self.design.outline(&Instance { placement: cell.placement, ..self.design[id] })
    }

    /// No instance ends up further than this from where the input has it.
    pub fn most_drift(&self) -> Coord {
        64 * self.levels.all[0].pitch()
    }
}
