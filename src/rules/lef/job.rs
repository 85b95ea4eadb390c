//! The check of a whole design, or of some of its layers in a window.

use rustc_hash::FxHashSet;

use super::{Connectivity, Scene, Tapers, Violation, connectivity, violations, with_neighbours};
use crate::design::{Design, LayerId, LayerKind, Netlist, Node, Owner};
use crate::error::{Result, bail};
use crate::geom::Rect;

#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// With none, every routing and cut layer, and the nets' wholeness too.
    pub layers: Vec<String>,
    /// Left, bottom, right and top.
    pub window_um: Option<[f64; 4]>,
}

pub struct Checked<'a> {
    pub netlist: Netlist<'a>,
    pub layers: Vec<LayerId>,
    /// How many shapes lie on those layers in the window.
    pub shapes: usize,
    pub violations: Vec<Violation>,
    /// Of the nets with metal in the window. None unless every layer was checked.
    pub nets: Option<Connectivity>,
    /// The rules that were not checked, or not with all of their conditions, on the layers that hold wiring.
    pub unmodelled: Vec<(LayerId, &'a str)>,
}

impl Checked<'_> {
    pub fn is_clean(&self) -> bool {
        self.violations.is_empty()
            && self.nets.as_ref().is_none_or(|nets| nets.opens.is_empty() && nets.loose.is_empty())
    }
}

pub fn check<'a>(design: &'a Design, settings: &Settings) -> Result<Checked<'a>> {
    let tech = &design.tech;
    let drawn = || tech.layer_ids().filter(|&layer| tech[layer].kind != LayerKind::Other);
    let mut layers: Vec<LayerId> = drawn().filter(|_| settings.layers.is_empty()).collect();
    for name in &settings.layers {
        let Some(layer) = drawn().find(|&layer| tech[layer].name.eq_ignore_ascii_case(name.trim())) else {
            let names: Vec<&str> = drawn().map(|layer| tech[layer].name.as_str()).collect();
            bail!("--layers: the LEFs have no routing or cut layer `{name}`; they have {}", names.join(", "));
        };
        layers.extend(Some(layer).filter(|layer| !layers.contains(layer)));
    }
    let window = settings.window_um.map(|sides| {
        let [left, bottom, right, top] = sides.map(|side| design.units().of_um(side));
        Rect::new(left.min(right), bottom.min(top), left.max(right), bottom.max(top))
    });
    let needed = with_neighbours(tech, &layers);
    let (netlist, shapes) = rayon::join(|| Netlist::of(design), || design.shapes(&needed, None));
    let (netlist, shapes) = (netlist?, shapes?);
    let scene = Scene::of(design, &netlist, &shapes, &needed, Tapers::Exempt);
    let inside = |layer| match window {
        Some(window) => shapes.touching(layer, window).map(|shape| shape.owner).collect(),
        None => shapes.on(layer).iter().map(|shape| shape.owner).collect::<Vec<_>>(),
    };
    let owners: Vec<Owner> = layers.iter().copied().flat_map(inside).collect();
    drop(shapes);
    if owners.is_empty() {
        bail!("{}: there is no shape to check (see --layers and --window)", design.file());
    }
    let nets = settings.layers.is_empty().then(|| {
        let (mut nets, seen) =
            (connectivity(tech, &scene), owners.iter().map(|&owner| netlist.node(owner)).collect::<FxHashSet<_>>());
        nets.opens.retain(|open| seen.contains(&Node::Net(open.net)));
        nets.loose.retain(|&(_, rect)| window.is_none_or(|area| area.touches(rect)));
        nets
    });
    let is_routed = |&layer: &LayerId| scene.on(layer).iter().any(|part| !part.fixed);
    let routed: Vec<LayerId> = layers.iter().copied().filter(is_routed).collect();
    let mut unmodelled = design.unmodelled_rules(&routed);
    unmodelled.sort_by_key(|&(layer, _)| layer);
    let violations = violations(tech, &scene, &layers, window);
    Ok(Checked { netlist, layers, shapes: owners.len(), violations, nets, unmodelled })
}
