//! The LEF's rules as a family: on which layers, and which of them are not modelled.

use super::names::SHORT;
use super::{halo, violations, with_neighbours};
use crate::design::{Design, LayerId, LayerKind};
use crate::error::{Result, bail};
use crate::geom::{Coord, Rect};
use crate::rules::scene::Scene;
use crate::rules::{Family, Finding, Found, Marker, Selection, Subject};

pub const UNMODELLED: &str = "unmodelled_rule";

struct LefFamily<'a> {
    design: &'a Design,
    judged: Vec<LayerId>,
    /// With those that the rules of the cuts look at.
    read: Vec<LayerId>,
}

/// The routing and cut layers that a selection judges.
pub fn selected_layers(design: &Design, names: &[String]) -> Result<Vec<LayerId>> {
    let tech = &design.tech;
    let drawn = || tech.layer_ids().filter(|&layer| tech[layer].kind != LayerKind::Other);
    let mut layers: Vec<LayerId> = drawn().filter(|_| names.is_empty()).collect();
    for name in names {
        let Some(layer) = drawn().find(|&layer| tech[layer].name.eq_ignore_ascii_case(name.trim())) else {
            let names: Vec<&str> = drawn().map(|layer| tech[layer].name.as_str()).collect();
            bail!("--layers: the LEFs have no routing or cut layer `{name}`; they have {}", names.join(", "));
        };
        layers.extend(Some(layer).filter(|layer| !layers.contains(layer)));
    }
    Ok(layers)
}

pub fn judged_layers(subject: &Subject) -> Result<Vec<LayerId>> {
    let design = subject.design;
    Ok(match &subject.scope.selection {
        Selection::Lef { layers, .. } => selected_layers(design, layers)?,
        Selection::Blocks(layer) if !subject.scope.keeps_others => vec![design.tech.metal_named(layer, "--layer")?],
        _ => selected_layers(design, &[])?,
    })
}

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let design = subject.design;
    let judged = judged_layers(subject)?;
    Ok(vec![Box::new(LefFamily { design, read: with_neighbours(&design.tech, &judged), judged })])
}

impl Family for LefFamily<'_> {
    fn title(&self) -> String {
        "LEF rules".into()
    }

    fn terms(&self) -> String {
        let names: Vec<&str> = self.judged.iter().map(|&layer| self.design.tech[layer].name.as_str()).collect();
        match names[..] {
            [first, _, _, _, _, .., last] => format!("{} layers, {first} to {last}", names.len()),
            _ => names.join(", "),
        }
    }

    fn layers(&self) -> &[LayerId] {
        &self.read
    }

    fn reach(&self, scene: &Scene) -> Coord {
        halo(&self.design.tech, scene, &self.judged)
    }

    fn in_window(&self, scene: &Scene, window: Rect, found: &mut Found) {
        let tech = &self.design.tech;
        let judged: Vec<LayerId> = self.judged.iter().copied().filter(|&layer| scene.judges(layer)).collect();
        found.markers.extend(violations(tech, scene, &judged, Some(window)));
        if scene.is_of_edit() {
            return;
        }
        let inside = |&layer: &LayerId| scene.on(layer).iter().filter(|part| window.touches(part.rect));
        found.count("shapes", judged.iter().flat_map(inside).count());
        let routed: Vec<LayerId> = judged.into_iter().filter(|layer| inside(layer).any(|part| !part.fixed)).collect();
        let die = self.design.die().unwrap_or_default();
        for (layer, rule) in self.design.unmodelled_rules(&routed) {
            found.unchecked.push(Finding::new(UNMODELLED, [rule], die).on(&tech[layer].name));
        }
    }

    fn is_waivable(&self, rule: &str) -> bool {
        rule != SHORT
    }

    fn site(&self, marker: &Marker) -> Option<Rect> {
        let is_local = marker.rule != SHORT && marker.nodes.iter().any(|node| node.signal().is_some());
        is_local.then(|| Rect::spanning(marker.rect.centre(), marker.rect.centre()))
    }
}
