//! Do these shapes, in this window, keep these rules? Are the nets whole? Knows no pass.
//!
//! Where the LEF leaves room for two readings, a rule is read as OpenROAD's router reads it. As there, only metal that
//! a router drew is judged: two fixed shapes may lie as close as they like, though they may not short.

mod cuts;
pub mod end_rules;
pub mod family;
mod line_ends;
mod metal;
pub mod names;
pub mod polygon;
mod spacing;
mod steps;
mod wide_vias;
mod widths;

use super::Marker;
use super::scene::{Part, Scene};

use crate::design::{LayerId, LayerKind, Node, Tech};
use crate::geom::{Coord, Frame, Rect};
use crate::order::Order;
use crate::parallel;
use metal::Metal;

/// A region with more parts than this is cut into strips, which are checked side by side.
const PARTS_AT_ONCE: usize = 3000;
const MOST_STRIPS: usize = 8;

/// Collects the violations of one layer.
struct Findings {
    layer: LayerId,
    found: Vec<Marker>,
}

impl Findings {
    fn add(&mut self, rule: &'static str, nodes: [Node; 2], rect: Rect, measure: Coord) {
        self.found.push(Marker { measure, ..Marker::new(rule, Some(self.layer), nodes, rect) });
    }
}

/// How far around a window the shapes must be known, for these layers to be judged in it.
pub fn halo(tech: &Tech, scene: &Scene, layers: &[LayerId]) -> Coord {
    let own = |&layer: &LayerId| scene.on(layer).iter().map(|part| part.clearance.own_spacing()).max().unwrap_or(0);
    let drawn = layers.iter().filter(|&&layer| !scene.on(layer).is_empty());
    drawn.map(|layer| reach(tech, *layer).max(own(layer))).max().unwrap_or(0)
}

/// The halo that a layer's own rules need. Twice their reach, since a condition looks on from the second shape.
pub fn reach(tech: &Tech, layer: LayerId) -> Coord {
    let (rules, width) = (&tech[layer].rules, tech[layer].width.unwrap_or(1).max(1));
    let area = rules.areas.iter().map(|rule| rule.area).chain(rules.min_hole_area).fold(0.0, f64::max);
    let lengths =
        rules.ends_of_line.iter().filter_map(|rule| rule.line_lengths).flatten().filter(|&at| at < Coord::MAX);
    let lengths = lengths.chain(rules.min_sizes.iter().map(|size| size.x.max(size.y)));
    let lengths = lengths.chain(rules.min_steps.iter().map(steps::reach)).chain([wide_vias::reach(tech, layer)]);
    lengths.fold((2 * rules.reach()).max((area / width as f64).min(1e9) as Coord), Coord::max) + 2 * width
}

/// The violations on `layers` that touch `window`, sorted. `scene` holds all that lies within [`halo`] of it, on those
/// layers and on those of [`with_neighbours`]. With no window it holds everything.
pub fn violations(tech: &Tech, scene: &Scene, layers: &[LayerId], window: Option<Rect>) -> Vec<Marker> {
    let halo = halo(tech, scene, layers);
    let Some(region) = window.map(|window| window.grown(1, 1)).or_else(|| scene.bounds()) else { return Vec::new() };
    let needed = with_neighbours(tech, layers);
    let within = |layer| {
        let near = scene.on(layer).iter().filter(|part| part.rect.touches(region.grown(halo, halo)));
        near.collect::<Vec<_>>()
    };
    let parts =
        tech.layer_ids().map(|layer| if needed.contains(&layer) { within(layer) } else { Vec::new() }).collect();
    let mut found = Checker { tech, layers, halo, whole: region }.region(region, parts);
    found.retain(|violation| window.is_none_or(|window| violation.rect.touches(window)));
    found.order();
    found.dedup_by_key(|violation| (violation.layer, violation.rule, violation.nodes, violation.rect));
    found
}

/// `layers`, and those that their rules look at.
pub fn with_neighbours(tech: &Tech, layers: &[LayerId]) -> Vec<LayerId> {
    let mut all = layers.to_vec();
    for &cut in layers.iter().filter(|&&layer| tech[layer].kind == LayerKind::Cut) {
        all.extend(cuts::neighbours(tech, cut));
    }
    all.extend(layers.iter().flat_map(|&layer| wide_vias::neighbours(tech, layer)));
    all.order();
    all.dedup();
    all
}

struct Checker<'a> {
    tech: &'a Tech,
    layers: &'a [LayerId],
    halo: Coord,
    whole: Rect,
}

impl Checker<'_> {
    /// `parts` are those within the halo of `region`, by layer. They are never clipped, so an edge is false only past
    /// the halo, and a violation is given by the one region that holds its lower-left corner.
    fn region(&self, region: Rect, parts: Vec<Vec<&Part>>) -> Vec<Marker> {
        let frame = Frame { vertical: region.height() > region.width() };
        let turned = frame.rect(region);
        let count = parts.iter().map(Vec::len).sum::<usize>().div_ceil(PARTS_AT_ONCE).min(MOST_STRIPS);
        let count = (count as Coord).min(turned.width() / (4 * self.halo.max(1)));
        if count < 2 {
            return self.at_once(region, &parts);
        }
        let edge = |strip: Coord| turned.left + ((turned.width() as i128 + 1) * strip as i128 / count as i128) as Coord;
        let strip =
            |strip| (Rect { left: edge(strip), right: edge(strip + 1) - 1, ..turned }, vec![Vec::new(); parts.len()]);
        let mut strips: Vec<(Rect, Vec<Vec<&Part>>)> = (0..count).map(strip).collect();
        for (layer, parts) in parts.into_iter().enumerate() {
            for part in parts {
                let reach = frame.rect(part.rect).grown(self.halo, 0);
                let near =
                    strips.iter_mut().filter(|(strip, _)| strip.left <= reach.right && reach.left <= strip.right);
                near.for_each(|(_, own)| own[layer].push(part));
            }
        }
        parallel::each(strips, |(strip, parts)| self.region(frame.rect(strip), parts)).concat()
    }

    fn at_once(&self, region: Rect, parts: &[Vec<&Part>]) -> Vec<Marker> {
        let known = region.grown(self.halo, self.halo);
        let metals: Vec<Option<Metal>> =
            parts.iter().map(|parts| (!parts.is_empty()).then(|| Metal::of(parts, known))).collect();
        let mut all = Vec::new();
        for &layer in self.layers {
            let Some(metal) = &metals[layer.index()] else { continue };
            let mut findings = Findings { layer, found: Vec::new() };
            match self.tech[layer].kind {
                LayerKind::Routing => {
                    check_metal(self.tech, metal, &mut findings);
                    wide_vias::check(self.tech, metal, &metals, &mut findings);
                }
                LayerKind::Cut => cuts::check(self.tech, metal, &metals, &mut findings),
                LayerKind::Other => {}
            }
            spacing::own_spacings(metal, &mut findings);
            all.append(&mut findings.found);
        }
        all.retain(|violation| {
            violation.rect.touches(self.whole) && region.holds(self.whole.nearest(violation.rect.lower_left()))
        });
        all
    }
}

fn check_metal(tech: &Tech, metal: &Metal, findings: &mut Findings) {
    let layer = &tech[findings.layer];
    for (tile, near) in metal.tiles().iter().zip(metal.neighbourhoods(layer.rules.reach().max(1))) {
        spacing::check(tech, metal, tile, &near, findings);
        line_ends::check(&layer.rules, metal, tile, &near, findings);
    }
    metal.polygons().for_each(|polygon| widths::check(tech, metal, polygon, findings));
}
