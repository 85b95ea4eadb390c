//! Judges a change to a window with `drc`, which shares no code with the search.

use rustc_hash::FxHashMap;

use super::state::State;
use super::window::Window;
use crate::design::{LayerId, Node};
use crate::geom::Rect;
use crate::rules::lef::{self as drc, Part, Rule, Scene, Violation};

/// A state as `drc` sees it: first the parts that every state of the window has, in one order, and then the wiring.
struct Drawing {
    parts: Vec<(LayerId, Part)>,
    anchored: usize,
}

impl Window<'_> {
    fn drawing(&self, state: &State) -> Drawing {
        let mut parts: Vec<_> =
            self.fixed.iter().chain(&state.ground.cells).map(|fixed| (fixed.layer, fixed.part)).collect();
        let anchored = parts.len();
        for track in 0..self.tracks.len() {
            let (level, at) = (self.level(track), self.tracks[track].at);
            let segments = state.segments(self, track).into_iter();
            parts.extend(
                segments.map(|segment| self.eco.routed(segment.node, level.layer, level.rect(at, segment.extent))),
            );
        }
        parts.extend(state.vias.iter().flat_map(|joint| self.eco.via_parts(joint.via)));
        Drawing { parts, anchored }
    }

    /// Whether `after` breaks no rule that `before` keeps, and joins all that it joins.
    pub fn is_sound(&self, before: &State, after: &State) -> bool {
        let (old, mut new) = (self.drawing(before), self.drawing(after));
        // A cell that has moved is judged against other fixed metal too, but for its pins' layer, which its maker did.
        for (was, (layer, part)) in old.parts.iter().zip(&mut new.parts[..new.anchored]) {
            part.fixed &= was.1.rect == part.rect || self.eco.levels.level_of(*layer).is_none();
        }
        let mut counts = FxHashMap::<(LayerId, Node, Rect), i32>::default();
        for (drawing, step) in [(&old, 1), (&new, -1)] {
            let changing = &drawing.parts[self.fixed.len()..];
            changing
                .iter()
                .for_each(|(layer, part)| *counts.entry((*layer, part.node, part.rect)).or_default() += step);
        }
        let mut changes: Vec<_> = counts.into_iter().filter(|&(_, count)| count != 0).map(|(key, _)| key).collect();
        changes.sort_unstable();
        let mut nodes: Vec<Node> =
            changes.iter().map(|&(_, node, _)| node).filter(|node| node.signal().is_some()).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes.into_iter().all(|node| self.is_whole(node, &old, &new))
            && self.keeps_pins_clear(before, after)
            && self.keeps_cuts_apart(before, after, &new)
            && self.keeps_rules(&changes, &old, &new)
    }

    /// Whether no moved cell comes too near to a blockage, a strap or other fixed metal between the cells, on a layer that
    /// is not edited. `drc` does not judge that. What lay as near before, as a rail does, may stay so.
    fn keeps_pins_clear(&self, before: &State, after: &State) -> bool {
        let parts = before.ground.cells.iter().zip(&after.ground.cells);
        let mut moved =
            parts.filter(|(old, new)| old.part.rect != new.part.rect && self.eco.levels.level_of(new.layer).is_none());
        moved.all(|(old, new)| {
            let mut others = self.fixed.iter().filter(|other| other.layer == new.layer && other.instance.is_none());
            others.all(|other| {
                let spacing = self.eco.design.tech[new.layer].spacing().max(other.part.clearance.own_spacing()).max(1);
                let [was, is] = [old, new].map(|own| own.part.rect.distance_squared(other.part.rect));
                !other.part.fixed || is >= was.min(spacing * spacing)
            })
        })
    }

    /// Whether no new via overlaps a cut that the goal keeps it from, or lies in the keep-out.
    fn keeps_cuts_apart(&self, before: &State, after: &State, new: &Drawing) -> bool {
        let added = after.vias.iter().filter(|joint| !before.vias.iter().any(|old| old.via == joint.via));
        let overlaps = |cut| new.parts.iter().any(|&(layer, part)| self.is_stack(cut, (layer, part.rect)));
        !added.map(|joint| self.cut_of(joint.via)).any(|cut| overlaps(cut) || self.is_kept_out(cut))
    }

    fn keeps_rules(&self, changes: &[(LayerId, Node, Rect)], old: &Drawing, new: &Drawing) -> bool {
        let (tech, halo) = (&self.eco.design.tech, self.eco.database.halo);
        let Some(area) = changes.iter().map(|&(.., rect)| rect).reduce(Rect::union) else { return true };
        let is_changed = |layer: LayerId| changes.iter().any(|change| change.0 == layer);
        let mut layers = self.eco.database.layers.clone();
        // A shorter line may leave a cut too little enclosure.
        layers.retain(|&layer| drc::with_neighbours(tech, &[layer]).into_iter().any(is_changed));
        layers.retain(|&layer| {
            drc::with_neighbours(tech, &[layer]).iter().all(|other| self.eco.database.layers.contains(other))
        });
        let (needed, area) = (drc::with_neighbours(tech, &layers), area.grown(halo / 2, halo / 2));
        let violations = |drawing: &Drawing| {
            let mut scene = Scene::empty(tech);
            let near = drawing
                .parts
                .iter()
                .filter(|(layer, part)| needed.contains(layer) && part.rect.touches(area.grown(halo, halo)));
            near.for_each(|&(layer, part)| scene.add(layer, part));
            drc::violations(tech, &scene, &layers, Some(area))
        };
        let after = violations(new);
        let before = if after.is_empty() { Vec::new() } else { violations(old) };
        let mut fresh = drc::new_violations(&before, &after);
        // Segments do not say where they are tapered, so what lies too near a clock may not spread along it.
        let is_within = |one: &Violation| {
            before.iter().any(|old| (old.rule, old.nodes) == (one.rule, one.nodes) && old.rect.contains(one.rect))
        };
        fresh.extend(after.iter().filter(|one| one.rule == Rule::OwnSpacing && !is_within(one)));
        fresh.iter().take(1).for_each(|one| {
            tracing::debug!("drc refuses a change: {} on {} at {:?}", one.rule.name(), tech[one.layer].name, one.rect)
        });
        fresh.is_empty()
    }

    /// Whether the anchored parts of a net that were one piece still are, and no more of its wiring hangs loose.
    fn is_whole(&self, node: Node, old: &Drawing, new: &Drawing) -> bool {
        let [(was, loose_before), (is, loose_after)] = [old, new].map(|drawing| {
            let own = |parts: &[(LayerId, Part)]| parts.iter().filter(|(_, part)| part.node == node).count();
            let parts: Vec<_> = drawing
                .parts
                .iter()
                .filter(|(_, part)| part.node == node)
                .map(|(layer, part)| (*layer, part))
                .collect();
            let mut pieces = drc::pieces_of(&self.eco.design.tech, &parts);
            let mut loose = pieces.split_off(own(&drawing.parts[..drawing.anchored]));
            loose.retain(|piece| !pieces.contains(piece));
            loose.sort_unstable();
            loose.dedup();
            (pieces, loose.len())
        });
        let mut became = FxHashMap::default();
        let is_whole = loose_after <= loose_before
            && was.iter().zip(&is).all(|(old, new)| became.entry(old).or_insert(new) == &new);
        if !is_whole {
            tracing::debug!("a change opens {}", self.eco.netlist.name(node));
        }
        is_whole
    }
}
