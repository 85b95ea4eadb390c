//! What a check looks at: rectangles by layer, each on a node.

use crate::design::{Clearance, Design, LayerId, Mask, Netlist, Node, Owner, Shape, Shapes, Tech};
use crate::geom::{Figure, Rect};
use crate::parallel;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    pub node: Node,
    pub rect: Rect,
    /// No router drew it: a cell's metal, a pin, special wiring, fill or a blockage.
    pub fixed: bool,
    /// For a pin, its owner. The shapes of one pin are joined inside their cell.
    pub terminal: Option<Owner>,
    pub clearance: Clearance,
    pub mask: Mask,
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
    /// Wiring with no colour.
    pub fn routed(node: Node, rect: Rect, clearance: Clearance) -> Self {
        Self { node, rect, fixed: false, terminal: None, clearance, mask: 0 }
    }

    /// A shape's rectangles.
    #[inline]
    pub fn of(netlist: &Netlist, shape: &Shape, tapers: Tapers) -> impl Iterator<Item = Self> + use<> {
        let fixed = !matches!(shape.owner, Owner::Net(net) if !net.special);
        let terminal = Some(shape.owner).filter(|owner| matches!(owner, Owner::InstancePin(..) | Owner::IoPin(_)));
        let (node, clearance) =
            (netlist.node(shape.owner), if tapers == Tapers::Held { shape.full_clearance() } else { shape.clearance });
        let mask = shape.mask;
        shape.figure.solid_rects().map(move |rect| Self { node, rect, fixed, terminal, clearance, mask })
    }
}

#[derive(Debug, Clone)]
pub struct Scene {
    layers: Vec<Vec<Part>>,
    /// In the scene of an edit, only these are judged, and only markers are wanted.
    pub edited: Option<Vec<LayerId>>,
}

impl Scene {
    pub fn empty(tech: &Tech) -> Self {
        Self { layers: vec![Vec::new(); tech.layers.len()], edited: None }
    }

    /// `shapes`, and the design's routing blockages on `layers`.
    pub fn of(design: &Design, netlist: &Netlist, shapes: &Shapes, layers: &[LayerId], tapers: Tapers) -> Self {
        let mut scene = Self::empty(&design.tech);
        for &layer in layers {
            let shapes = shapes.on(layer);
            scene.layers[layer.index()] =
                parallel::gather(shapes.len(), 4096, |place| Part::of(netlist, &shapes[place], tapers));
        }
        for area in design.blockages.iter().filter(|area| !area.soft) {
            let Some(layer) = area.layer.filter(|layer| layers.contains(layer)) else { continue };
            let (node, clearance) = (Node::Blockage(area.index as u32), area.clearance);
            for rect in area.figures.iter().flat_map(Figure::rects).filter(|rect| rect.area() > 0.0) {
                scene.add(layer, Part { fixed: true, ..Part::routed(node, rect, clearance) });
            }
        }
        scene
    }

    pub fn judges(&self, layer: LayerId) -> bool {
        self.edited.as_ref().is_none_or(|layers| layers.contains(&layer))
    }

    pub fn is_of_edit(&self) -> bool {
        self.edited.is_some()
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
