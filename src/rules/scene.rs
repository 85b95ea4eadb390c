//! What a check looks at: rectangles by layer, each on a node.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use crate::design::{Clearance, Design, LayerId, Netlist, Node, Owner, Shape, Shapes, Tech};
use crate::geom::pairs::touching_pairs;
use crate::geom::{Figure, Index, Rect};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    pub node: Node,
    pub rect: Rect,
    /// No router drew it: a cell's metal, a pin, special wiring, fill or a blockage.
    pub fixed: bool,
    /// For a pin, its owner. The shapes of one pin are joined inside their cell.
    pub terminal: Option<Owner>,
    pub clearance: Clearance,
}

/// Whether the spacing of a net's non-default rule holds for the paths that are marked TAPER.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tapers {
    /// As DEF has it.
    Exempt,
    /// As an edit should have it, which must bring nothing nearer to a clock.
    Held,
}

impl Part {
    /// A shape's rectangles.
    pub fn of(netlist: &Netlist, shape: &Shape, tapers: Tapers) -> impl Iterator<Item = Self> + use<> {
        let fixed = !matches!(shape.owner, Owner::Net(net) if !net.special);
        let terminal = Some(shape.owner).filter(|owner| matches!(owner, Owner::InstancePin(..) | Owner::IoPin(_)));
        let (node, clearance) =
            (netlist.node(shape.owner), if tapers == Tapers::Held { shape.full_clearance() } else { shape.clearance });
        let (one, many) = match &shape.figure {
            Figure::Rect(rect) => (Some(*rect), Vec::new()),
            polygon => (None, polygon.rects()),
        };
        let rects = one.into_iter().chain(many).filter(|rect| rect.area() > 0.0);
        rects.map(move |rect| Self { node, rect, fixed, terminal, clearance })
    }
}

#[derive(Debug, Clone)]
pub struct Scene {
    layers: Vec<Vec<Part>>,
}

impl Scene {
    pub fn empty(tech: &Tech) -> Self {
        Self { layers: vec![Vec::new(); tech.layers.len()] }
    }

    /// `shapes`, and the design's routing blockages on `layers`.
    pub fn of(design: &Design, netlist: &Netlist, shapes: &Shapes, layers: &[LayerId], tapers: Tapers) -> Self {
        let mut scene = Self::empty(&design.tech);
        for &layer in layers {
            let parts = shapes.on(layer).par_iter().flat_map_iter(|shape| Part::of(netlist, shape, tapers));
            scene.layers[layer.index()].par_extend(parts);
        }
        for area in design.blockages.iter().filter(|area| !area.soft) {
            let Some(layer) = area.layer.filter(|layer| layers.contains(layer)) else { continue };
            let (node, clearance) = (Node::Blockage(area.index as u32), area.clearance);
            for rect in area.figures.iter().flat_map(Figure::rects).filter(|rect| rect.area() > 0.0) {
                scene.add(layer, Part { node, rect, fixed: true, terminal: None, clearance });
            }
        }
        scene
    }

    /// A DEF need not say which net feeds the cells' supply pins. Those of one name then join the special net that lies
    /// on most of them, unless that net has cells' pins already. What else touches them stays a short.
    pub fn join_supplies(&mut self) {
        let is_supply = |part: &Part| matches!(part.node, Node::Supply(_));
        if !self.parts().any(|(_, part)| is_supply(part)) {
            return;
        }
        let pins = self.parts().filter(|(_, part)| matches!(part.terminal, Some(Owner::InstancePin(..))));
        let mut taken: BTreeSet<Node> = pins.map(|(_, part)| part.node).collect();
        let mut contacts = BTreeMap::<[Node; 2], usize>::new();
        for parts in &self.layers {
            let free = parts.iter().filter(|part| part.fixed && matches!(part.node, Node::Net(_)));
            let rails: Index<Node> =
                free.filter(|part| !taken.contains(&part.node)).map(|part| (part.rect, part.node)).collect();
            for pin in parts.iter().filter(|part| is_supply(part)) {
                rails.touching(pin.rect).for_each(|(_, &net)| *contacts.entry([pin.node, net]).or_default() += 1);
            }
        }
        let (mut contacts, mut joined) = (Vec::from_iter(contacts), BTreeMap::new());
        contacts.sort_by_key(|&(_, count)| Reverse(count));
        for ([supply, net], _) in contacts {
            if !joined.contains_key(&supply) && taken.insert(net) {
                joined.insert(supply, net);
            }
        }
        for (supply, other) in self.tied_supplies() {
            let net = *joined.get(&other).unwrap_or(&other);
            if matches!(net, Node::Net(_)) {
                joined.entry(supply).or_insert(net);
            }
        }
        self.layers.iter_mut().flatten().for_each(|part| part.node = *joined.get(&part.node).unwrap_or(&part.node));
    }

    /// Each supply without a net, and the node of a pin that its own cell draws on top of it, as a rail on a well's pin.
    fn tied_supplies(&self) -> BTreeSet<(Node, Node)> {
        let cell = |part: &Part| if let Some(Owner::InstancePin(id, _)) = part.terminal { Some(id) } else { None };
        let mut tied = BTreeSet::new();
        for pins in self.layers.iter().flat_map(|parts| parts.chunk_by(|a, b| cell(a).is_some() && cell(a) == cell(b)))
        {
            if pins.iter().any(|pin| matches!(pin.node, Node::Supply(_))) {
                touching_pairs(&pins.iter().map(|pin| pin.rect).collect::<Vec<_>>(), |a, b| {
                    let pairs = [(pins[a].node, pins[b].node), (pins[b].node, pins[a].node)].into_iter();
                    tied.extend(pairs.filter(|(one, _)| matches!(one, Node::Supply(_))));
                });
            }
        }
        tied
    }

    pub fn add(&mut self, layer: LayerId, part: Part) {
        self.layers[layer.index()].push(part);
    }

    pub fn on(&self, layer: LayerId) -> &[Part] {
        &self.layers[layer.index()]
    }

    pub fn parts(&self) -> impl Iterator<Item = (LayerId, &Part)> {
        let layers = self.layers.iter().enumerate();
        layers.flat_map(|(layer, parts)| parts.iter().map(move |part| (LayerId::of(layer), part)))
    }

    pub fn bounds(&self) -> Option<Rect> {
        self.parts().map(|(_, part)| part.rect).reduce(Rect::union)
    }
}
