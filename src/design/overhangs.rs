//! Obstructions that reach out of their macros.

use super::{Class, Design, InstanceId, LayerId, Master};
use crate::geom::{Index, Point, Rect};

/// The bounds, on each layer, of a macro's obstructions that do not lie within its SIZE.
fn overhangs(master: &Master) -> Vec<(LayerId, Rect)> {
    let outline = Rect::spanning(Point::default(), master.size);
    let outside = master.obstructions.iter().filter(|(_, figure)| !outline.contains(figure.bounds()));
    super::vias::extents(outside.filter(|_| master.class == Class::Block))
}

impl Design {
    /// For each master, whether the design shows that its obstructions stand for no metal outside its SIZE: there they
    /// lie within another macro, on a layer that this one uses. Some memory compilers leave such.
    pub fn void_overhangs(&self) -> Vec<bool> {
        let overhangs: Vec<_> = self.masters.iter().map(overhangs).collect();
        let mut is_void = vec![false; overhangs.len()];
        if overhangs.iter().all(Vec::is_empty) {
            return is_void;
        }
        let macros: Vec<_> = self.placed_instances().filter(|(_, one)| self.is_macro(one)).collect();
        let outlines: Index<InstanceId> = macros.iter().map(|&(id, one)| (self.outline(one), id)).collect();
        for (id, one) in macros {
            for &(layer, rect) in &overhangs[one.master.index()] {
                let uses_layer = |other: InstanceId| self.master(&self[other]).extents.iter().any(|own| own.0 == layer);
                let mut under = outlines.overlapping(self.transform(one).rect(rect));
                is_void[one.master.index()] |= under.any(|(_, &other)| other != id && uses_layer(other));
            }
        }
        is_void
    }
}
