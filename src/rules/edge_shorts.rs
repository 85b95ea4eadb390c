//! Shorts and too little spacing across the edge of a block: of its inside with the metal around it, or with the inside of its neighbour.
//!
//! An abstract need not show all that lies inside, and what it shows as a pin need not be there.

use rustc_hash::FxHashMap;

use super::hierarchy::MAX_LISTED;
use super::lef::family::judged_layers;
use super::lef::names::{SHORT, SPACING};
use super::nested::{Nested, Placed, Way, is_abstract};
use super::nets::OPEN;
use super::scene::{Part, Scene};
use super::{Family, Found, Marker, Subject};
use crate::design::{Design, LayerId, Netlist, Node, Owner};
use crate::error::Result;
use crate::geom::{Coord, Index, Point, Rect};

struct EdgeShorts<'a> {
    design: &'a Design,
    netlist: &'a Netlist<'a>,
    layers: Vec<LayerId>,
    nested: Nested<'a>,
    asked_window: Option<Rect>,
    /// By `Block::index`.
    is_wired: Vec<bool>,
}

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let design = subject.design;
    if design.placed_blocks().next().is_none() {
        return Ok(Vec::new());
    }
    let layers = judged_layers(subject)?;
    let nested = Nested::of(design, &layers)?;
    let asked_window = subject.scope.window();
    let is_wired = design.blocks.all().map(|block| block.design.is_wired() || block.design.is_from_layout()).collect();
    Ok(vec![Box::new(EdgeShorts { design, netlist: subject.netlist()?, layers, nested, asked_window, is_wired })])
}

impl EdgeShorts<'_> {
    fn greatest_spacing(&self) -> Coord {
        self.layers.iter().map(|&layer| self.design.tech[layer].spacing()).max().unwrap_or(0)
    }

    /// An instance's rectangles that touch `rect` or are too near to it, each with the rule that this breaks.
    fn too_near(&self, one: &Placed, layer: LayerId, rect: Rect) -> impl Iterator<Item = (&'static str, Rect, Way)> {
        let spacing = self.design.tech[layer].spacing();
        self.nested.touching(one, layer, rect.grown(spacing, spacing)).into_iter().filter_map(move |(near, way)| {
            let rule = if near.touches(rect) { SHORT } else { SPACING };
            (near.distance_squared(rect) < spacing.pow(2).max(1)).then_some((rule, near, way))
        })
    }

    /// Where `part` meets one of the instance's `pins`, if the inside has no metal there. A floorplan has none yet.
    fn unmet_pin<'p>(
        &self,
        one: &Placed,
        layer: LayerId,
        part: &Part,
        mut pins: impl Iterator<Item = &'p Part>,
    ) -> Option<Rect> {
        let is_its = |pin: &&Part| matches!(pin.terminal, Some(Owner::InstancePin(id, _)) if id == one.id);
        let pin = pins.find(|pin| is_its(pin) && pin.node == part.node)?;
        let is_unmet = self.nested.touching(one, layer, part.rect).is_empty();
        (is_unmet && self.is_wired[one.block.index]).then(|| pin.rect.gap_to(part.rect))
    }

    /// Where the metal of two instances meets, from the first one's origin.
    fn contacts(&self, [one, other]: [&Placed; 2], area: Rect) -> Vec<(&'static str, LayerId, Rect, [Way; 2])> {
        let back = Point::default() - one.transform.offset;
        let mut contacts = Vec::new();
        for &layer in &self.layers {
            for (rect, way) in self.nested.touching(one, layer, area) {
                let near = self.too_near(other, layer, rect);
                contacts.extend(near.map(|(rule, near, its)| (rule, layer, near.gap_to(rect).moved(back), [way, its])));
            }
        }
        contacts
    }
}

impl Family for EdgeShorts<'_> {
    fn title(&self) -> String {
        "Shorts into blocks".into()
    }

    fn layers(&self) -> &[LayerId] {
        &self.layers
    }

    fn reach(&self, _: &Scene) -> Coord {
        self.greatest_spacing()
    }

    fn in_window(&self, scene: &Scene, window: Rect, found: &mut Found) {
        for &layer in self.layers.iter().filter(|&&layer| scene.judges(layer)) {
            let spacing = self.design.tech[layer].spacing();
            let parts = scene.on(layer).iter().filter(|part| !matches!(part.node, Node::Blockage(_)));
            let (shown, own): (Vec<&Part>, Vec<&Part>) = parts.partition(|part| is_abstract(self.design, part));
            let shown: Index<&Part> = shown.iter().map(|&part| (part.rect, part)).collect();
            for part in own.into_iter().filter(|part| part.rect.touches(window.grown(spacing, spacing))) {
                // The LEF's rules report a router's wire at an abstract's other metal, and excuse what is fixed.
                let is_reported =
                    |place| !part.fixed && shown.touching(place).any(|(_, other)| other.node != part.node);
                for (_, one) in self.nested.placed.touching(part.rect.grown(spacing, spacing)) {
                    let pins = shown.touching(part.rect).map(|(_, &pin)| pin);
                    let place = self.unmet_pin(one, layer, part, pins).filter(|place| place.touches(window));
                    found.markers.extend(place.map(|place| Marker::new(OPEN, Some(layer), [part.node; 2], place)));
                    for (rule, rect, way) in self.too_near(one, layer, part.rect) {
                        let node = one.node(self.netlist, way);
                        let place = rect.gap_to(part.rect);
                        if node != part.node && place.touches(window) && !is_reported(place) {
                            found.markers.push(Marker::new(rule, Some(layer), [part.node, node], place));
                        }
                    }
                }
            }
        }
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let mut known = FxHashMap::default();
        for (pair @ [one, other], area) in self.nested.neighbours(self.greatest_spacing()) {
            let contacts = known.entry(one.pairing(other)).or_insert_with(|| self.contacts(pair, area));
            let short = |&(rule, layer, rect, ways): &(_, LayerId, Rect, [Way; 2])| {
                let nodes = [0, 1].map(|side| pair[side].node(self.netlist, ways[side]));
                let rect = rect.moved(one.transform.offset);
                let is_asked = self.asked_window.is_none_or(|window| window.touches(rect));
                (nodes[0] != nodes[1] && is_asked).then(|| Marker::new(rule, Some(layer), nodes, rect))
            };
            found
                .append(Found { markers: contacts.iter().filter_map(short).collect(), ..Found::default() }, MAX_LISTED);
        }
        Ok(())
    }

    fn site(&self, marker: &Marker) -> Option<Rect> {
        marker.nodes[0].signal().filter(|_| marker.rule != OPEN).map(|_| marker.rect)
    }

    fn hidden_metal(&self, layer: LayerId, area: Rect) -> Vec<Rect> {
        let near = self.nested.placed.touching(area);
        near.flat_map(|(_, one)| self.nested.touching(one, layer, area)).map(|(rect, _)| rect).collect()
    }
}
