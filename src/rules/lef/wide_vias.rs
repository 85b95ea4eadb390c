//! MINIMUMCUT: a via on wide metal, or near it, has several cuts.

use super::cuts::class_of;
use super::metal::{Metal, Tile};
use super::{Findings, names};
use crate::design::rules::MinimumCut;
use crate::design::{LayerId, LayerKind, Tech};
use crate::geom::{Coord, Rect};

/// Each rule of a metal with each cut layer that it holds for, and the metal at the other end of those cuts.
fn sides(tech: &Tech, layer: LayerId) -> impl Iterator<Item = (&MinimumCut, LayerId, Option<LayerId>)> {
    tech[layer].rules.minimum_cuts.iter().flat_map(move |rule| {
        tech.layer_ids().filter(|&cut| tech[cut].kind == LayerKind::Cut).filter_map(move |cut| {
            let metals = tech.metals_around(cut);
            let side = (0..2).find(|&side| rule.sides[side] && metals[1 - side] == Some(layer))?;
            Some((rule, cut, metals[side]))
        })
    })
}

/// The other layers that the rules of a metal look at.
pub fn neighbours(tech: &Tech, layer: LayerId) -> impl Iterator<Item = LayerId> {
    sides(tech, layer).flat_map(|(_, cut, other)| other.into_iter().chain([cut]))
}

/// How near two cuts lie that count together. With no WITHIN, any array of cuts on the wide metal does.
fn within(tech: &Tech, rule: &MinimumCut, cut: LayerId) -> Coord {
    rule.within.unwrap_or(rule.width.max(3 * tech[cut].rules.reach()))
}

/// How far from a cut the shapes must be known.
pub fn reach(tech: &Tech, layer: LayerId) -> Coord {
    let reaches = sides(tech, layer).map(|(rule, cut, _)| {
        let others = rule.counts.iter().map(|&(_, count)| count as Coord - 1).fold(0, Coord::max);
        let wide = rule.near_long.map_or(rule.width, |[length, distance]| length.max(rule.width) + distance);
        wide.max(others * (within(tech, rule, cut) + tech[cut].width.unwrap_or(0)))
    });
    reaches.max().unwrap_or(0)
}

/// `layers` holds what is drawn on each layer.
pub fn check(tech: &Tech, metal: &Metal, layers: &[Option<Metal>], findings: &mut Findings) {
    for (rule, layer, other) in sides(tech, findings.layer) {
        let Some(cuts) = &layers[layer.index()] else { continue };
        let metals: Vec<&Metal> =
            other.and_then(|other| layers[other.index()].as_ref()).into_iter().chain([metal]).collect();
        let [length, distance] = rule.near_long.unwrap_or([0; 2]);
        let is_wide = |tile: &&Tile| tile.width() > rule.width && tile.rect.width().max(tile.rect.height()) > length;
        for wide in metal.tiles().iter().filter(is_wide) {
            let polygon = metal.polygon(wide);
            for cut in cuts.touching(wide.rect.grown(distance, distance)) {
                let holds = match rule.near_long {
                    None => wide.rect.overlaps(cut.rect),
                    Some(_) => {
                        !wide.rect.contains(cut.rect)
                            && wide.rect.distance_squared(cut.rect) < distance * distance
                            && metal.tiles_at(polygon, cut.rect).any(|stem| stem.rect.touches(wide.rect))
                    }
                };
                let is_routed = !cuts.polygon(cut).fixed || metal.is_routed_in(polygon, cut.rect);
                if !holds || !is_routed || cuts.polygon(cut).node != polygon.node {
                    continue;
                }
                let class = class_of(&tech[layer].rules, cut.rect);
                let needed = rule.counts.iter().find(|(name, _)| name.is_none() || name.as_deref() == class);
                let needed = needed.map_or(0, |&(_, count)| count);
                let count = count_together(cut, cuts, &metals, within(tech, rule, layer), needed);
                if count < needed {
                    findings.add(names::MINIMUM_CUT, [polygon.node; 2], cut.rect, count as Coord);
                }
            }
        }
    }
}

/// Counts, up to `most`, the cuts that are reached from `first` in steps under `within`, along each of `metals`.
fn count_together(first: &Tile, cuts: &Metal, metals: &[&Metal], within: Coord, most: usize) -> usize {
    let mut found = vec![first.rect];
    let mut next = 0;
    while let Some(&from) = found.get(next).filter(|_| found.len() < most) {
        let is_joined = |to: &Rect| {
            let spans = |tile: &Tile| tile.rect.overlaps(from) && tile.rect.overlaps(*to);
            from.distance_squared(*to) < within * within && metals.iter().all(|metal| metal.touching(from).any(spans))
        };
        let near = cuts.touching(from.grown(within, within)).filter(|cut| cut.polygon != first.polygon);
        let new = near.map(|cut| cut.rect).filter(|rect| !found.contains(rect)).filter(is_joined);
        let new: Vec<Rect> = new.take(most - found.len()).collect();
        found.extend(new);
        next += 1;
    }
    found.len()
}
