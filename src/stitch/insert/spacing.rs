//! The rules on distances that an insertion breaks anew.
//!
//! What only rises with the die, or is cut, comes nearer to nothing. So only what moves on its own is looked at, and
//! only against metal that moves otherwise.

use std::collections::BTreeSet;

use super::shift::Shift;
use crate::design::patch::MetalObject;
use crate::design::{LayerId, Tech};
use crate::geom::{Coord, Index, Rect};
use crate::rules::Marker;
use crate::rules::lef::names::SHORT;
use crate::stitch::floor::apart::breaches;

/// A successor of an object, by their places.
type Successor = [usize; 2];

fn on(layer: LayerId, metal: &[(LayerId, Rect)]) -> Vec<Rect> {
    metal.iter().filter(|&&(own, _)| own == layer).map(|&(_, rect)| rect).collect()
}

/// Each pair of objects that breaks a rule which it kept, with a place where it does.
pub(super) fn new_breaches(tech: &Tech, shift: Shift, objects: &[MetalObject]) -> Vec<([usize; 2], Marker)> {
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
    let surroundings = moving.iter().flat_map(|&one| {
        let reaches = &reaches;
        metal(one)
            .iter()
            .map(move |&(layer, rect)| (rect.grown(reaches[layer.index()], reaches[layer.index()]), (layer, one)))
    });
    let surroundings: Index<(LayerId, Successor)> = surroundings.collect();
    let mut pairs = BTreeSet::new();
    for other in successors() {
        for &(layer, rect) in metal(other) {
            let near = surroundings.overlapping(rect).filter(|(_, (own, _))| *own == layer).map(|(_, &(_, one))| one);
            let near = near.filter(|one| objects[one[0]].holder != objects[other[0]].holder);
            pairs.extend(
                near.filter(|&one| rise(one).is_none() || rise(one) != rise(other)).map(|one| (one, other, layer)),
            );
        }
    }
    let worsened = pairs.into_iter().filter_map(|(one, other, layer): (Successor, Successor, LayerId)| {
        let after = breaches(tech, layer, &on(layer, metal(one)), &on(layer, metal(other)));
        let [own, others] = [one, other].map(|[object, _]| on(layer, &objects[object].before));
        let before = if after.is_empty() { Vec::new() } else { breaches(tech, layer, &own, &others) };
        let is_new = |new: &Marker| !before.iter().any(|old| old.rule == new.rule || old.rule == SHORT);
        Some(([one[0], other[0]], after.into_iter().find(is_new)?))
    });
    worsened.collect()
}
