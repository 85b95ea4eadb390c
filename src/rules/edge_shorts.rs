//! Shorts across the edge of a block: of its inside with the metal around it, or with the inside of its neighbour.
//!
//! An abstract need not show all that lies inside. Where it shows the place, the LEF's rules have judged that.

use rustc_hash::FxHashMap;

use super::hierarchy::MAX_LISTED;
use super::lef::family::judged_layers;
use super::lef::names::SHORT;
use super::nested::{Nested, Placed, Way, is_abstract};
use super::scene::{Part, Scene};
use super::{Family, Found, Marker, Subject};
use crate::design::{Design, LayerId, Netlist, Node};
use crate::error::Result;
use crate::geom::{Index, Point, Rect};

struct EdgeShorts<'a> {
    design: &'a Design,
    netlist: &'a Netlist<'a>,
    layers: Vec<LayerId>,
    nested: Nested<'a>,
    asked_window: Option<Rect>,
}

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let design = subject.design;
    if design.placed_blocks().next().is_none() {
        return Ok(Vec::new());
    }
    let layers = judged_layers(subject)?;
    let nested = Nested::of(design, &layers)?;
    let asked_window = subject.scope.window();
    Ok(vec![Box::new(EdgeShorts { design, netlist: subject.netlist()?, layers, nested, asked_window })])
}

impl EdgeShorts<'_> {
    /// Where the metal of two instances meets, from the first one's origin.
    fn contacts(&self, [one, other]: [&Placed; 2], area: Rect) -> Vec<(LayerId, Rect, [Way; 2])> {
        let back = Point::default() - one.transform.offset;
        let mut contacts = Vec::new();
        for &layer in &self.layers {
            for (rect, way) in self.nested.touching(one, layer, area) {
                let touched = self.nested.touching(other, layer, rect).into_iter();
                contacts.extend(touched.map(|(near, its)| (layer, near.gap_to(rect).moved(back), [way, its])));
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

    fn in_window(&self, scene: &Scene, window: Rect, found: &mut Found) {
        for &layer in self.layers.iter().filter(|&&layer| scene.judges(layer)) {
            let parts = scene.on(layer).iter().filter(|part| !matches!(part.node, Node::Blockage(_)));
            let (shown, own): (Vec<&Part>, Vec<&Part>) = parts.partition(|part| is_abstract(self.design, part));
            let shown: Index<()> = shown.iter().map(|part| (part.rect, ())).collect();
            for part in own.into_iter().filter(|part| part.rect.touches(window)) {
                for (_, one) in self.nested.placed.touching(part.rect) {
                    for (rect, way) in self.nested.touching(one, layer, part.rect) {
                        let node = one.node(self.netlist, way);
                        let place = rect.gap_to(part.rect);
                        if node != part.node && place.touches(window) && shown.touching(place).next().is_none() {
                            found.markers.push(Marker::new(SHORT, Some(layer), [part.node, node], place));
                        }
                    }
                }
            }
        }
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let mut known = FxHashMap::default();
        for (pair @ [one, other], area) in self.nested.neighbours(0) {
            let contacts = known.entry(one.pairing(other)).or_insert_with(|| self.contacts(pair, area));
            let short = |&(layer, rect, ways): &(LayerId, Rect, [Way; 2])| {
                let nodes = [0, 1].map(|side| pair[side].node(self.netlist, ways[side]));
                let rect = rect.moved(one.transform.offset);
                let is_asked = self.asked_window.is_none_or(|window| window.touches(rect));
                (nodes[0] != nodes[1] && is_asked).then(|| Marker::new(SHORT, Some(layer), nodes, rect))
            };
            found
                .append(Found { markers: contacts.iter().filter_map(short).collect(), ..Found::default() }, MAX_LISTED);
        }
        Ok(())
    }

    fn site(&self, _: &Marker) -> Option<Rect> {
        None
    }
}
