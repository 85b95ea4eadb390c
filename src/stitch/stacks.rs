//! Finding cuts that overlap on consecutive cut layers.

use rayon::prelude::*;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::design::{LayerId, NetId};
use crate::geom::Rect;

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
        let boxed = |(rect, _): (Rect, NetId)| GeomWithData::new(Rectangle::from_aabb(envelope(rect)), rect);
        let upper = RTree::bulk_load(on(above).into_iter().map(boxed).collect());
        let mut found = Vec::new();
        for (rect, net) in on(below) {
            let overlaps =
                upper.locate_in_envelope_intersecting(envelope(rect)).filter_map(|other| other.data.intersection(rect));
            found.extend(overlaps.map(|overlap| StackedVia { below, above, overlap, net }));
        }
        found
    };
    let mut found: Vec<StackedVia> = pairs.par_iter().flat_map_iter(of_pair).collect();
    found.sort_unstable();
    found.dedup_by_key(|via| (via.below, via.above, via.overlap));
    found
}

/// The tree multiplies sides, which would overflow integers. Every coordinate is exact as a float.
pub fn envelope(rect: Rect) -> AABB<[f64; 2]> {
    AABB::from_corners([rect.left as f64, rect.bottom as f64], [rect.right as f64, rect.top as f64])
}
