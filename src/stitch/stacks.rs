//! Finding cuts that overlap on consecutive cut layers.

use rayon::prelude::*;

use crate::design::{LayerId, NetId};
use crate::geom::{Index, Rect};

pub struct Cut {
    pub layer: LayerId,
    pub net: NetId,
    pub rect: Rect,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StackedVia {
    pub below: LayerId,
    pub above: LayerId,
    pub overlap: Rect,
    pub net: NetId,
}

/// Each overlap once, however often the DEF repeats its vias.
pub fn stacked_vias(cuts: &[Cut], pairs: &[[LayerId; 3]]) -> Vec<StackedVia> {
    let of_pair = |&[below, _, above]: &[LayerId; 3]| {
        let on = |layer| {
            let mut found: Vec<(Rect, NetId)> =
                cuts.iter().filter(|cut| cut.layer == layer).map(|cut| (cut.rect, cut.net)).collect();
            found.sort_unstable();
            found.dedup_by_key(|&mut (rect, _)| rect);
            found
        };
        let upper = Index::new(on(above));
        let mut found = Vec::new();
        for (rect, net) in on(below) {
            let overlaps = upper.touching(rect).filter_map(|(other, _)| other.intersection(rect));
            found.extend(overlaps.map(|overlap| StackedVia { below, above, overlap, net }));
        }
        found
    };
    let mut found: Vec<StackedVia> = pairs.par_iter().flat_map_iter(of_pair).collect();
    found.sort_unstable();
    found.dedup_by_key(|via| (via.below, via.above, via.overlap));
    found
}
