//! The block masks across the edge of a hardened block, whose lines are those of the level that holds it.
//!
//! Each level's own conflicts are [`super::family`]'s. Here are those of a level's wires with the inside of a block, and
//! those of two insides. Both need the block's tracks to be its holder's, which [`super::tracks`] sees to.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::conflicts::Blocks;
use super::family::{added_conflicts, former};
use super::{Grating, gratings, tracks};
use crate::design::{Design, LayerId, Node};
use crate::error::Result;
use crate::geom::{Coord, Index, Point, Rect};
use crate::rules::hierarchy::MAX_LISTED;
use crate::rules::nested::{Nested, Placed, is_abstract, stands_for_block};
use crate::rules::scene::{Part, Scene};
use crate::rules::{Family, Found, Marker, Subject};

struct Edges<'a> {
    design: &'a Design,
    grating: Grating,
    nested: Nested<'a>,
}

/// Its rule, its box, and the rectangles that form its two ends, by their places.
type Conflict = (&'static str, Rect, [usize; 2]);

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let design = subject.design;
    let mut families: Vec<Box<dyn Family>> = Vec::new();
    for grating in gratings(subject).into_iter().filter(|_| design.placed_blocks().next().is_some()) {
        families.push(Box::new(Edges { design, nested: Nested::of(design, &[grating.layer])?, grating }));
    }
    Ok(families)
}

impl Edges<'_> {
    /// No line end within [`Grating::reach`] of a place is false if the metal is known this far around.
    fn margin(&self) -> Coord {
        2 * self.grating.reach
    }

    fn conflicts(&self, rects: &[Rect], known: Rect) -> Vec<Conflict> {
        let frame = self.grating.frame;
        let lines = self.grating.lines_in(rects.iter().copied(), known);
        let blocks = Blocks::of(&lines.layout, self.grating.rules);
        let all = blocks.conflicts.iter().map(|conflict| {
            let formers = blocks.ends(conflict).map(|end| former(&lines, end, |place| frame.rect(rects[place])));
            (conflict.pattern.rule(), frame.rect(blocks.bounds(conflict)), formers)
        });
        all.collect()
    }

    /// The conflicts of one instance with another, from the first one's origin. Their holder's `own` metal may cover ends.
    fn between(&self, pair: [&Placed; 2], area: Rect, own: &[Rect]) -> Vec<(&'static str, Rect)> {
        let known = area.grown(self.margin(), self.margin());
        let [first, second] = pair.map(|one| self.nested.touching(one, self.grating.layer, known));
        let rects: Vec<Rect> = first.iter().chain(&second).map(|&(rect, _)| rect).chain(own.iter().copied()).collect();
        let is_across =
            |[a, b]: [usize; 2]| (a < first.len()) != (b < first.len()) && a.max(b) < rects.len() - own.len();
        let back = Point::default() - pair[0].transform.offset;
        let all = self.conflicts(&rects, known).into_iter();
        all.filter(|&(_, rect, formers)| is_across(formers) && rect.touches(area))
            .map(|(rule, rect, _)| (rule, rect.moved(back)))
            .collect()
    }
}

impl Family for Edges<'_> {
    fn title(&self) -> String {
        format!("Blocks' edges on {}", self.design.tech[self.grating.layer].name)
    }

    fn terms(&self) -> String {
        "tracks, parity and conflicts".into()
    }

    fn layers(&self) -> &[LayerId] {
        std::slice::from_ref(&self.grating.layer)
    }

    fn reach(&self, _: &Scene) -> Coord {
        self.margin()
    }

    fn in_window(&self, scene: &Scene, window: Rect, found: &mut Found) {
        let layer = self.grating.layer;
        if !scene.judges(layer) {
            return;
        }
        let margin = self.margin();
        let known = window.grown(margin, margin);
        let is_metal = |part: &&Part| part.rect.touches(known) && !matches!(part.node, Node::Blockage(_));
        let parts = || scene.on(layer).iter().filter(is_metal);
        let own: Vec<&Part> = parts().filter(|part| !is_abstract(self.design, part)).collect();
        let mut inner = BTreeSet::new();
        for near in own.iter().filter_map(|part| part.rect.grown(margin, margin).intersection(known)) {
            for (_, one) in self.nested.placed.touching(near) {
                inner.extend(self.nested.touching(one, layer, near).into_iter().map(|(rect, _)| (rect, one.id)));
            }
        }
        if inner.is_empty() {
            return;
        }
        let (with_abstracts, is_real): (Vec<Rect>, Vec<bool>) =
            parts().map(|part| (part.rect, !is_abstract(self.design, part))).unzip();
        let reported = self.conflicts(&with_abstracts, known).into_iter();
        let reported: FxHashSet<Rect> =
            reported.filter(|(.., formers)| formers.iter().all(|&place| is_real[place])).map(|one| one.1).collect();
        let inner = inner.into_iter().map(|(rect, id)| (rect, Node::Obstruction(id)));
        let (rects, nodes): (Vec<Rect>, Vec<Node>) = own.iter().map(|part| (part.rect, part.node)).chain(inner).unzip();
        for (rule, rect, formers) in self.conflicts(&rects, known) {
            if formers.iter().any(|&place| place < own.len()) && rect.touches(window) && !reported.contains(&rect) {
                found.markers.push(Marker::new(rule, Some(layer), formers.map(|place| nodes[place]), rect));
            }
        }
    }

    fn in_design(&self, found: &mut Found) -> Result<()> {
        let Grating { layer, frame, ref tracks, reach, .. } = self.grating;
        found.findings.extend(tracks::faults(self.design, &self.grating, &self.nested));
        let mut known = FxHashMap::default();
        let shapes = self.design.shapes_of(&[layer], None, &|owner| !stands_for_block(self.design, owner))?;
        let own: Index<()> =
            shapes.on(layer).iter().flat_map(|shape| shape.figure.rects()).map(|rect| (rect, ())).collect();
        for (pair @ [one, other], area) in self.nested.neighbours(reach) {
            // The tracks between the two decide which of their lines share a mask.
            let across = frame.rect(area);
            let count =
                tracks.partition_point(|&at| at < across.top) - tracks.partition_point(|&at| at < across.bottom);
            let conflicts = known.entry((one.pairing(other), count)).or_insert_with(|| self.between(pair, area, &[]));
            let near = own.touching(area.grown(self.margin(), self.margin())).take_while(|_| !conflicts.is_empty());
            let near: Vec<Rect> = near.map(|(rect, ())| rect).collect();
            let covered = (!near.is_empty()).then(|| self.between(pair, area, &near));
            let conflicts = covered.as_ref().unwrap_or(conflicts);
            let nodes = pair.map(|one| Node::Obstruction(one.id));
            let marker =
                |&(rule, rect): &(_, Rect)| Marker::new(rule, Some(layer), nodes, rect.moved(one.transform.offset));
            found.append(Found { markers: conflicts.iter().map(marker).collect(), ..Found::default() }, MAX_LISTED);
        }
        Ok(())
    }

    fn added(&self, before: &[Marker], after: &[Marker]) -> Vec<Marker> {
        added_conflicts(before, after)
    }

    fn site(&self, marker: &Marker) -> Option<Rect> {
        let centre = marker.rect.centre();
        marker.nodes.iter().any(|node| node.signal().is_some()).then(|| Rect::spanning(centre, centre))
    }
}
