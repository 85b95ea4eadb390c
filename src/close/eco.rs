//! Tells from its markers alone which nets an ECO has changed.

use rustc_hash::FxHashMap;

use crate::design::Node;
use crate::order::distinct;
use crate::rules::Marker;

/// Few nets, of which every marker names one. A net that was routed anew has a marker at most of its ends, and a
/// neighbour has one or two, so each marker blames the net that has more.
pub fn culprits<'a>(markers: impl Iterator<Item = &'a Marker> + Clone) -> Vec<Node> {
    let nets = |marker: &Marker| marker.nodes.into_iter().filter(|node| node.signal().is_some());
    let mut counts = FxHashMap::<Node, usize>::default();
    markers.clone().flat_map(nets).for_each(|net| *counts.entry(net).or_default() += 1);
    let blamed: Vec<Node> = distinct(markers.filter_map(|one| nets(one).max_by_key(|net| (counts[net], *net))));
    blamed
}
