//! The rules on distances that an insertion breaks anew.
//!
//! What only rises with the die, or is cut, comes nearer to nothing. So only what moves on its own is looked at, and
//! only against metal that moves otherwise.

use std::collections::BTreeSet;

use super::shift::Shift;
use super::stated::StatedSpacings;
use crate::design::patch::MetalObject;
use crate::design::{Design, LayerId};
use crate::geom::{Coord, Index, Rect};
use crate::rules::Marker;
use crate::rules::lef::names::{NON_DEFAULT_SPACING, SHORT};
use crate::stitch::floor::apart::breaches;

/// A successor of an object, by their places.
type Successor = [usize; 2];

pub(super) struct Breach {
    pub objects: [usize; 2],
    pub rule: &'static str,
    pub layer: LayerId,
    pub rect: Rect,
}

/// Where two sets of shapes are nearer than `spacing`.
fn nearer_than(spacing: Coord, own: &[Rect], others: &[Rect]) -> Option<Rect> {
    let mut pairs = own.iter().filter(|_| spacing > 0).flat_map(|&one| others.iter().map(move |&other| [one, other]));
    let is_near = |&[one, other]: &[Rect; 2]| one.distance_squared(other) < spacing.saturating_mul(spacing);
    pairs.find(is_near).map(|[one, other]| one.gap_to(other))
}

fn on(layer: LayerId, metal: &[(LayerId, Rect)]) -> Vec<Rect> {
    metal.iter().filter(|&&(own, _)| own == layer).map(|&(_, rect)| rect).collect()
}

/// Each pair of objects that breaks a rule which it kept, with a place where it does.
pub(super) fn new_breaches(design: &Design, shift: Shift, objects: &[MetalObject]) -> Vec<Breach> {
    let tech = &design.tech;
    let metal = |[object, part]: Successor| &objects[object].after[part];
    let successors =
        || objects.iter().enumerate().flat_map(|(at, one)| (0..one.after.len()).map(move |part| [at, part]));
    // None if it changes its shape.
    let rise = |one: Successor| -> Option<Coord> {
        let old = objects[one[0]].before.first()?.1;
        let new = metal(one).first()?.1;
        (old.height() == new.height()).then_some(new.bottom - old.bottom)
    };
    let moves_alone = |&one: &Successor| {
        let before = &objects[one[0]].before;
        // Most keep the order of their shapes.
        let was_there = |(at, &(layer, rect)): (usize, &(LayerId, Rect))| {
            before
                .get(at)
                .into_iter()
                .chain(before.iter().take(8))
                .any(|&(own, old)| own == layer && shift.stretched(old).contains(rect))
        };
        objects[one[0]].is_changed() && !metal(one).iter().enumerate().all(was_there)
    };
    let moving: Vec<Successor> = successors().filter(moves_alone).collect();
    if moving.is_empty() {
        return Vec::new();
    }
    let reaches: Vec<Coord> = tech.layers.iter().map(|layer| layer.rules.reach()).collect();
    let mut stated = StatedSpacings::new(design);
    let mut surroundings = Vec::new();
    for one in moving {
        for &(layer, rect) in metal(one) {
            let reach = reaches[layer.index()].max(stated.of(objects[one[0]].holder, layer));
            surroundings.push((rect.grown(reach, reach), (layer, one)));
        }
    }
    let surroundings: Index<(LayerId, Successor)> = surroundings.into_iter().collect();
    let mut pairs = BTreeSet::new();
    for other in successors() {
        for &(layer, rect) in metal(other) {
            let reach = stated.of(objects[other[0]].holder, layer);
            let near = surroundings.overlapping(rect.grown(reach, reach));
            let near = near.filter(|(_, (own, _))| *own == layer).map(|(_, &(_, one))| one);
            let near = near.filter(|one| objects[one[0]].holder != objects[other[0]].holder);
            pairs.extend(
                near.filter(|&one| rise(one).is_none() || rise(one) != rise(other)).map(|one| (one, other, layer)),
            );
        }
    }
    let worsened = pairs.into_iter().filter_map(|(one, other, layer): (Successor, Successor, LayerId)| {
        let pair = [one[0], other[0]];
        let now = [one, other].map(|successor| on(layer, metal(successor)));
        let was = pair.map(|object| on(layer, &objects[object].before));
        let asked = stated.of(objects[pair[0]].holder, layer).max(stated.of(objects[pair[1]].holder, layer));
        if let Some(rect) = nearer_than(asked, &now[0], &now[1])
            && nearer_than(asked, &was[0], &was[1]).is_none()
        {
            return Some(Breach { objects: pair, rule: NON_DEFAULT_SPACING, layer, rect });
        }
        let after = breaches(tech, layer, &now[0], &now[1]);
        let before = if after.is_empty() { Vec::new() } else { breaches(tech, layer, &was[0], &was[1]) };
        let is_new = |new: &Marker| !before.iter().any(|old| old.rule == new.rule || old.rule == SHORT);
        let Marker { rule, rect, .. } = after.into_iter().find(is_new)?;
        Some(Breach { objects: pair, rule, layer, rect })
    });
    worsened.collect()
}
