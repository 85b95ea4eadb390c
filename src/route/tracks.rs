//! The wiring that may change, track by track.

use super::extent::{Extent, gap, hull};
use crate::design::{NetId, Node, ViaId};
use crate::geom::Point;
use crate::order::Order;

/// Metal on one track that a router drew, or that a cell's own line has grown by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Segment {
    pub extent: Extent,
    pub node: Node,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Via {
    pub at: Point,
    pub id: ViaId,
    /// Its net's place in NETS. A whole [`NetId`] would make the die's vias a third larger.
    pub net: u32,
}

impl Via {
    pub fn net_id(self) -> NetId {
        NetId { special: false, index: self.net }
    }

    pub fn node(self) -> Node {
        Node::Net(self.net_id())
    }
}

/// What lies on one track.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Track {
    /// Sorted, and none inside another. They cover the pads of the vias.
    pub segments: Vec<Segment>,
    /// Those whose upper pad lies here, sorted along the track.
    pub vias: Vec<Via>,
}

impl Segment {
    /// What is left of it beside `others`, which are sorted. Only those of its own node take anything.
    pub fn without(self, others: &[Segment]) -> impl Iterator<Item = Segment> {
        let [mut from, to] = self.extent;
        let holes = others.iter().filter(move |other| other.node == self.node).map(|other| other.extent);
        holes.chain([[to; 2]]).filter_map(move |hole| {
            let rest = [from, hole[0].min(to)];
            from = from.max(hole[1]);
            (rest[0] < rest[1]).then_some(Segment { extent: rest, ..self })
        })
    }
}

/// Each track of each level, after the numbers of both.
pub fn numbered_tracks(levels: &[Vec<Track>]) -> impl Iterator<Item = (u32, u32, &Track)> {
    (0..).zip(levels).flat_map(|(level, tracks)| (0..).zip(tracks).map(move |(index, track)| (level, index, track)))
}

/// Sorts segments, and joins those of one node that touch.
pub fn merge(segments: &mut Vec<Segment>) {
    segments.sort_unstable();
    segments.dedup_by(|next, last| {
        let joins = next.node == last.node && gap(next.extent, last.extent) <= 0;
        if joins {
            last.extent = hull(last.extent, next.extent);
        }
        joins
    });
}

/// For one more. A track changes little, so the usual doubling would waste as much as the die's wiring takes.
fn make_room<T>(items: &mut Vec<T>) {
    if items.len() == items.capacity() {
        items.reserve_exact(items.len() / 32 + 2);
    }
}

impl Track {
    pub fn tidy(&mut self) {
        self.vias.order();
        self.vias.dedup();
        self.vias.shrink_to_fit();
        merge(&mut self.segments);
        self.segments.shrink_to_fit();
    }

    fn places_touching(&self, extent: Extent) -> std::ops::Range<usize> {
        let first = self.segments.partition_point(|segment| segment.extent[1] < extent[0]);
        first..first + self.segments[first..].partition_point(|segment| segment.extent[0] <= extent[1])
    }

    #[inline]
    pub fn segments_touching(&self, extent: Extent) -> &[Segment] {
        &self.segments[self.places_touching(extent)]
    }

    pub fn add(&mut self, segment: Segment) {
        let near = self.places_touching(segment.extent);
        let mut joined = [&self.segments[near.clone()], &[segment]].concat();
        merge(&mut joined);
        make_room(&mut self.segments);
        self.segments.splice(near, joined);
    }

    pub fn remove(&mut self, segment: Segment) {
        let near = self.places_touching(segment.extent);
        let hole = [segment];
        let rests: Vec<Segment> = self.segments[near.clone()].iter().flat_map(|old| old.without(&hole)).collect();
        make_room(&mut self.segments);
        self.segments.splice(near, rests);
    }

    pub fn set_via(&mut self, via: Via, stands: bool) {
        make_room(&mut self.vias);
        match (self.vias.binary_search(&via), stands) {
            (Ok(place), false) => _ = self.vias.remove(place),
            (Err(place), true) => self.vias.insert(place, via),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_track_holds_what_was_added_and_not_removed(edits in prop::collection::vec((0..40_i64, 1..12_i64, any::<bool>()), 0..30)) {
            let mut track = Track::default();
            let mut covered = [false; 52];
            for (from, length, adds) in edits {
                let segment = Segment { extent: [from, from + length], node: Node::Fill };
                if adds { track.add(segment) } else { track.remove(segment) }
                covered[from as usize..(from + length) as usize].fill(adds);
            }
            let mut expected: Vec<Segment> =
                (0..52).filter(|&at| covered[at as usize]).map(|at| Segment { extent: [at, at + 1], node: Node::Fill }).collect();
            merge(&mut expected);
            prop_assert_eq!(track.segments, expected);
        }
    }
}
