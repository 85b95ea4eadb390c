//! Judges a change to a window with the families that judge the die. They share no code with the search.

use rustc_hash::FxHashMap;

use super::change::{Change, Wiring};
use super::goal::Role;
use super::state::State;
use super::window::Window;
use crate::design::{LayerId, Node};
use crate::geom::Rect;
use crate::order::{Order, distinct};
use crate::rules::nets::pieces_of;
use crate::rules::scene::{Part, Scene};
use crate::rules::{Found, Marker, lef};

/// A state as the rules see it.
pub struct Drawing {
    pub wiring: Wiring,
    /// What follows the window's fixed metal: first that of its cells, in one order for every state, and then the wiring.
    parts: Vec<(LayerId, Part)>,
    of_cells: usize,
}

/// What the search says of a change, beyond that it adds no marker.
pub struct Claims<'a> {
    /// Each after its family. These are gone.
    pub mended: &'a [(usize, Marker)],
    /// For each level, how many conflicts it has gained in exchange for other markers.
    pub traded: &'a [usize],
}

impl Drawing {
    pub fn of(window: &Window, state: &State) -> Self {
        let wiring = Wiring::of(window, state);
        let mut parts: Vec<_> = state.obstacles.cells.iter().map(|fixed| (fixed.layer, fixed.part)).collect();
        let of_cells = parts.len();
        for (track, segments) in wiring.segments.iter().enumerate() {
            let level = window.level(track);
            let at = window.tracks[track].at;
            parts
                .extend(segments.iter().map(|one| window.db.routed(one.node, level.layer, level.rect(at, one.extent))));
        }
        parts.extend(wiring.vias.iter().flat_map(|&via| window.db.via_parts(via)));
        Self { wiring, parts, of_cells }
    }

    fn all<'a>(&'a self, window: &'a Window) -> impl Iterator<Item = (LayerId, &'a Part)> {
        window
            .fixed
            .iter()
            .map(|fixed| (fixed.layer, &fixed.part))
            .chain(self.parts.iter().map(|(layer, part)| (*layer, part)))
    }

    /// The markers of one family on `layers` that touch `area`.
    pub fn markers(&self, window: &Window, family: usize, layers: &[LayerId], area: Rect) -> Vec<Marker> {
        let db = window.db;
        let family = &db.goal.families[family].family;
        let mut needed = lef::with_neighbours(&db.design.tech, layers);
        needed.retain(|layer| family.layers().contains(layer));
        let known = area.grown(db.halo, db.halo);
        let mut scene = Scene::empty(&db.design.tech);
        scene.edited = Some(layers.to_vec());
        let near = self.all(window).filter(|(layer, part)| part.rect.touches(known) && needed.contains(layer));
        near.for_each(|(layer, part)| scene.add(layer, *part));
        let mut found = Found::default();
        family.in_window(&scene, area, &mut found);
        found.markers
    }

    /// Whether `new` breaks no rule that this keeps, and joins all that this joins.
    pub fn allows(&mut self, window: &Window, new: &mut Drawing, claims: &Claims) -> bool {
        let db = window.db;
        let change = Change::between(window, &self.wiring, &new.wiring);
        let rects = change.rects(db);
        let is_taboo = |&(layer, _, rect): &(LayerId, Node, Rect)| {
            db.taboo.iter().any(|one| {
                one.layer.is_none_or(|own| own.index().abs_diff(layer.index()) <= 2) && one.rect.touches(rect)
            })
        };
        let nets: Vec<Node> = distinct(rects.iter().map(|&(_, node, _)| node).filter(|node| node.signal().is_some()));
        let breaks_constraint = |&via| {
            let cut = db.cut_of(via);
            db.is_kept_out(cut) || new.all(window).any(|(layer, part)| db.is_stack(cut, (layer, part.rect)))
        };
        if rects.iter().any(is_taboo)
            || change.new_vias().iter().any(breaks_constraint)
            || !nets.into_iter().all(|net| self.stays_whole(window, new, net))
            || !self.keeps_pins_clear(window, new)
        {
            return false;
        }
        // A cell that has changed is judged against other fixed metal too, but for its pins' layer, which its maker did.
        let mut changed: Vec<usize> = (0..self.of_cells)
            .filter(|&place| self.parts[place] != new.parts[place] && db.levels.level_of(self.parts[place].0).is_some())
            .collect();
        // So is the line that it was, or a fault that the input has would count as the change's.
        let were: Vec<(LayerId, Part)> = changed.iter().map(|&place| self.parts[place]).collect();
        changed.extend((0..self.of_cells).filter(|&place| {
            let (layer, part) = self.parts[place];
            were.iter().any(|(on, line)| (*on, line.node) == (layer, part.node) && line.rect.contains(part.rect))
        }));
        self.set_fixed(&changed, false);
        new.set_fixed(&changed, false);
        let keeps_rules = self.keeps_rules(window, new, &rects, claims);
        self.set_fixed(&changed, true);
        new.set_fixed(&changed, true);
        keeps_rules
    }

    fn set_fixed(&mut self, places: &[usize], fixed: bool) {
        places.iter().for_each(|&place| self.parts[place].1.fixed = fixed);
    }

    /// Whether no moved cell comes too near to a blockage, a strap or other fixed metal between the cells, on a layer that
    /// is not edited. The LEF's family does not judge that. What lay as near before, as a rail does, may stay so.
    fn keeps_pins_clear(&self, window: &Window, new: &Drawing) -> bool {
        let db = window.db;
        let parts = self.parts[..self.of_cells].iter().zip(&new.parts);
        let mut moved = parts.filter(|(old, new)| old != new && db.levels.level_of(new.0).is_none());
        moved.all(|((layer, old), (_, new))| {
            let mut others = window.fixed.iter().filter(|other| other.layer == *layer && other.instance.is_none());
            others.all(|other| {
                let spacing = db.design.tech[*layer].spacing().max(other.part.clearance.own_spacing()).max(1);
                let [was, is] = [old, new].map(|own| own.rect.distance_squared(other.part.rect));
                !other.part.fixed || is >= was.min(spacing * spacing)
            })
        })
    }

    fn keeps_rules(&self, window: &Window, new: &Drawing, changes: &[(LayerId, Node, Rect)], claims: &Claims) -> bool {
        let db = window.db;
        let tech = &db.design.tech;
        let Some(area) = changes.iter().map(|&(.., rect)| rect).reduce(Rect::union) else { return true };
        let area = area.grown(db.halo / 2, db.halo / 2);
        let is_changed = |layer: &LayerId| changes.iter().any(|change| change.0 == *layer);
        let mut layers = db.layers.clone();
        // A shorter line may leave a cut too little enclosure.
        layers.retain(|&layer| {
            let read = lef::with_neighbours(tech, &[layer]);
            read.iter().any(is_changed) && read.iter().all(|other| db.layers.contains(other))
        });
        let families = db.goal.families.iter().enumerate().filter(|&(family, _)| db.roles[family] != Role::Ignore);
        families.filter(|(_, member)| member.family.layers().iter().any(is_changed)).all(|(family, member)| {
            let after = new.markers(window, family, &layers, area);
            let level =
                db.levels.all.iter().position(|level| level.marks.as_ref().is_some_and(|marks| marks.0 == family));
            let traded = level.map_or(0, |level| claims.traded[level]);
            if after.len() <= traded {
                return true;
            }
            let mut before = self.markers(window, family, &layers, area);
            before.retain(|&marker| !claims.mended.contains(&(family, marker)));
            let mut added = member.family.added(&before, &after[traded..]);
            // Segments do not say where they are tapered, so what lies too near a clock may not spread along it.
            let has_spread = |one: &&Marker| {
                !before.iter().any(|old| (old.rule, old.nodes) == (one.rule, one.nodes) && old.rect.contains(one.rect))
            };
            added.extend(after.iter().filter(|one| one.rule == lef::names::NON_DEFAULT_SPACING).filter(has_spread));
            added.first().inspect(|one| tracing::debug!("a change is refused: {one:?}")).is_none()
        })
    }

    /// Whether the fixed parts of a net that were one piece still are, and no more of its wiring hangs loose.
    fn stays_whole(&self, window: &Window, new: &Drawing, net: Node) -> bool {
        let [(was, loose_before), (is, loose_after)] = [self, new].map(|drawing| {
            let parts: Vec<_> = drawing.all(window).filter(|(_, part)| part.node == net).collect();
            let wiring = drawing.parts[drawing.of_cells..].iter().filter(|(_, part)| part.node == net).count();
            let mut pieces = pieces_of(&window.db.design.tech, &parts);
            let mut loose = pieces.split_off(parts.len() - wiring);
            loose.retain(|piece| !pieces.contains(piece));
            loose.order();
            loose.dedup();
            (pieces, loose.len())
        });
        let mut became = FxHashMap::default();
        loose_after <= loose_before && was.iter().zip(&is).all(|(old, new)| became.entry(old).or_insert(new) == &new)
    }
}
