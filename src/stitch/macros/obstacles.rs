//! What is in a moving macro's way, other macros aside.

use super::{Macro, Macros};
use crate::design::{Design, Fence, InstanceId, LayerId, PinId};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect};
use crate::stitch::floor::{Edge, Floor, Role};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Thing {
    Instance(InstanceId),
    Pin(PinId),
    /// By its place in BLOCKAGES.
    Blockage(usize),
    /// By its place in [`Obstacles::fences`].
    Fence(usize),
}

#[derive(Debug, Clone, Copy)]
pub struct Obstacle {
    pub thing: Thing,
    /// With the room that it needs.
    pub rect: Rect,
    /// If it has one, it stops only the macros that have metal on that layer.
    pub layer: Option<LayerId>,
    /// If it stays with an edge of the die, growth takes it out of the way.
    pub edge: Option<Edge>,
}

pub struct Obstacles {
    pub all: Vec<Obstacle>,
    pub fences: Vec<Fence>,
    /// For each macro, the place in `fences` of the one that binds it.
    pub fence_of: Vec<Option<usize>>,
    /// For each macro, the hard placement blockages that move with it.
    pub carried: Vec<Vec<Rect>>,
    /// For each macro, the bounds of its metal on each layer where that reaches out of its outline.
    pub overhangs: Vec<Vec<(LayerId, Rect)>>,
    /// For each macro, the layers that it has metal on.
    layers: Vec<Vec<LayerId>>,
}

/// For each figure of each blockage, the instance that it moves with: the one that it is tied to, or the macro that it
/// lies closely around, since a macro placer leaves such blockages without tying them.
pub fn blockage_owners(design: &Design, macros: &[Macro]) -> Vec<Vec<Option<InstanceId>>> {
    let index: Index<&Macro> = macros.iter().map(|one| (one.rect, one)).collect();
    let surrounded = |figure: &Figure| match index.overlapping(figure.bounds()).collect::<Vec<_>>()[..] {
        [(rect, one)] if figure.bounds().contains(rect) => {
            let reach = 2 * one.widest_halo();
            rect.grown(reach, reach).contains(figure.bounds()).then_some(one.id)
        }
        _ => None,
    };
    let instance_named = design.instance_finder();
    let owners = design.blockages.iter().map(|area| {
        let tied = area.component.and_then(|name| instance_named(design.def.source.slice(name)));
        // What a splice cuts by itself has no place here, and its blockages open as any others do.
        let tied = tied.filter(|&id| design[id].is_placed() || !design.is_macro(&design[id]));
        area.figures.iter().map(|figure| tied.or_else(|| surrounded(figure))).collect()
    });
    owners.collect()
}

impl Obstacles {
    pub fn of(floor: &Floor, macros: &Macros) -> Result<Self> {
        let design = floor.design;
        let fences = design.fences()?;
        let layers = |one: &Macro| design.master(&design[one.id]).extents.iter().map(|&(layer, _)| layer).collect();
        let is_void = design.void_overhangs();
        let overhangs = |one: &Macro| {
            let instance = &design[one.id];
            let metal = design.master(instance).extents.iter();
            let metal = metal.map(|&(layer, rect)| (layer, design.transform(instance).rect(rect)));
            metal.filter(|&(_, rect)| !one.rect.contains(rect) && !is_void[instance.master.index()]).collect()
        };
        let mut found = Self {
            overhangs: macros.list.iter().map(overhangs).collect(),
            all: Vec::new(),
            fence_of: macros.list.iter().map(|one| design.fence_of(one.id, &fences)).collect(),
            fences,
            carried: vec![Vec::new(); macros.list.len()],
            layers: macros.list.iter().map(layers).collect(),
        };
        if !macros.list.is_empty() {
            found.add_instances_and_pins(floor);
            found.add_areas(floor, macros);
        }
        Ok(found)
    }

    fn add(&mut self, floor: &Floor, thing: Thing, layer: Option<LayerId>, rect: Rect, edge: Option<Edge>) {
        let beyond_core = || match rect {
            _ if rect.bottom >= floor.core.top => Some(Edge::Top),
            _ if rect.top <= floor.core.bottom => Some(Edge::Bottom),
            _ => None,
        };
        // Metal must not even touch, and that of an instance may lie on its outline.
        let room: Coord = match layer {
            Some(layer) => floor.design.tech[layer].rules.spacing.greatest().max(1),
            None => Coord::from(matches!(thing, Thing::Instance(_))),
        };
        self.all.push(Obstacle { thing, rect: rect.grown(room, room), layer, edge: edge.or_else(beyond_core) });
    }

    fn add_instances_and_pins(&mut self, floor: &Floor) {
        let design = floor.design;
        for (id, instance) in floor.immovables() {
            let (thing, transform) = (Thing::Instance(id), design.transform(instance));
            let solid = if floor.kind(instance) == Role::Bump { Vec::new() } else { design.footprint(instance) };
            solid.iter().for_each(|&rect| self.add(floor, thing, None, rect, None));
            for &(layer, rect) in &design.master(instance).extents {
                let rect = transform.rect(rect);
                if !solid.iter().any(|part| part.contains(rect)) {
                    self.add(floor, thing, Some(layer), rect, None);
                }
            }
        }
        // Where there is a power grid, supply pins lie on it, and go with it when macros move.
        let has_grid = design.has_special_wiring();
        for (index, pin) in design.pins.iter().enumerate().filter(|(_, pin)| !(pin.supply && has_grid)) {
            for (layer, rect) in pin.shapes().map(|(layer, figure)| (*layer, figure.bounds())) {
                self.add(floor, Thing::Pin(PinId::of(index)), Some(layer), rect, floor.edge_of_pin(rect));
            }
        }
    }

    fn add_areas(&mut self, floor: &Floor, macros: &Macros) {
        let (design, places) = (floor.design, macros.places());
        let hard = design.blockages.iter().zip(blockage_owners(design, &macros.list)).filter(|(area, _)| !area.soft);
        for (area, owners) in hard {
            for (figure, owner) in area.figures.iter().zip(owners) {
                match owner.and_then(|id| places.get(&id)) {
                    Some(&place) if area.layer.is_none() => self.carried[place].extend(figure.rects()),
                    Some(_) => {}
                    None if owner.is_some_and(|id| floor.role(&design[id]).is_physical()) => {}
                    None => (figure.rects().into_iter())
                        .for_each(|rect| self.add(floor, Thing::Blockage(area.index), area.layer, rect, None)),
                }
            }
        }
        let exclusive = self.fences.iter().enumerate().filter(|(_, fence)| fence.is_exclusive);
        let rects: Vec<_> = exclusive.flat_map(|(at, fence)| fence.rects.iter().map(move |&rect| (at, rect))).collect();
        rects.into_iter().for_each(|(at, rect)| self.add(floor, Thing::Fence(at), None, rect, None));
    }

    /// Whether `obstacle` concerns the macro at `place`.
    pub fn stops(&self, obstacle: &Obstacle, place: usize) -> bool {
        self.fence_of[place].is_none_or(|own| obstacle.thing != Thing::Fence(own))
            && obstacle.layer.is_none_or(|layer| self.layers[place].contains(&layer))
    }

    pub fn name(&self, design: &Design, thing: Thing) -> String {
        match thing {
            Thing::Instance(id) => format!("`{}`", design.instance_name(id)),
            Thing::Pin(id) => format!("pin `{}`", design.text(design.pins[id.index()].name)),
            Thing::Blockage(index) => {
                format!(
                    "the blockage on line {}",
                    design.def.source.line_of(design.def.items("BLOCKAGES")[index].start)
                )
            }
            Thing::Fence(at) => format!("the fence `{}`", self.fences[at].name),
        }
    }
}
