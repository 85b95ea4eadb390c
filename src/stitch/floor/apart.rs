//! Whether metal that moves keeps the LEF's distances from other metal.

use crate::design::{Clearance, LayerId, Node, PinId, Tech};
use crate::geom::Rect;
use crate::rules::Marker;
use crate::rules::lef::{reach, violations};
use crate::rules::scene::{Part, Scene};

/// The violations between `own` and `others`, shorts among them. The check of a design spares two shapes that no router
/// drew, since it can do nothing about them, but an edit can. So `own` is judged as wiring.
pub fn breaches(tech: &Tech, layer: LayerId, own: &[Rect], others: &[Rect]) -> Vec<Marker> {
    let reach = reach(tech, layer);
    let mut scene = Scene::empty(tech);
    for (side, [rects, opposite]) in [[own, others], [others, own]].into_iter().enumerate() {
        let Some(hull) = opposite.iter().copied().reduce(Rect::union) else { return Vec::new() };
        for &rect in rects.iter().filter(|rect| rect.touches(hull.grown(reach, reach))) {
            scene.add(
                layer,
                Part { fixed: side == 1, ..Part::routed(Node::IoPin(PinId::of(side)), rect, Clearance::Usual) },
            );
        }
    }
    let mut found = violations(tech, &scene, &[layer], None);
    found.retain(|marker| marker.nodes[0] != marker.nodes[1]);
    found
}
