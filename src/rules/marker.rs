//! What every rule reports: a marker, and the same with its objects named.

use std::borrow::Cow;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::design::{LayerId, Node};
use crate::geom::{Coord, Index, Rect};
use crate::order::Order;

/// A breach of a rule, in one level of a design.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Marker {
    pub layer: Option<LayerId>,
    pub rule: &'static str,
    /// Sorted. A rule on one object names it twice.
    pub nodes: [Node; 2],
    /// The gap between two shapes, their overlap, or the one shape.
    pub rect: Rect,
    /// Grows as the breach gets milder: a squared distance, a width, an area, or less a run length.
    pub measure: Coord,
}

impl Marker {
    pub fn new(rule: &'static str, layer: Option<LayerId>, mut nodes: [Node; 2], rect: Rect) -> Self {
        nodes.order();
        Self { layer, rule, nodes, rect, measure: 0 }
    }

    fn kind(&self) -> (Option<LayerId>, &'static str, [Node; 2]) {
        (self.layer, self.rule, self.nodes)
    }
}

/// A marker as the user gets it, in the die's coordinates. Also something that was not looked at.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    /// It lies inside a block, and the name of its first object is a path of instances.
    pub is_inner: bool,
    pub rule: &'static str,
    /// Nets, pins, or an instance and its master.
    pub objects: Vec<String>,
    /// Empty if it has none. A stack has both of its cut layers.
    pub layer: String,
    pub rect: Rect,
    /// The cause, where the rule and the objects do not say it.
    pub note: String,
}

impl Finding {
    pub fn new(rule: &'static str, objects: impl IntoIterator<Item = impl Into<String>>, rect: Rect) -> Self {
        Self { rule, objects: objects.into_iter().map(Into::into).collect(), rect, ..Self::default() }
    }

    pub fn on(self, layer: impl Into<String>) -> Self {
        Self { layer: layer.into(), ..self }
    }

    /// Of the whole die or the whole technology.
    pub fn stated(rule: &'static str, note: impl Into<String>, rect: Rect) -> Self {
        Self { rule, note: note.into(), rect, ..Self::default() }
    }

    /// Its first object. Fill has none.
    pub fn name(&self) -> &str {
        self.objects.first().map_or("", String::as_str)
    }
}

/// What a family finds.
#[derive(Debug, Default)]
pub struct Found {
    pub markers: Vec<Marker>,
    /// Of a family that names its objects itself, since it looks into blocks.
    pub findings: Vec<Finding>,
    /// How many more of those there are, by rule.
    pub unlisted: Vec<(&'static str, usize)>,
    /// Metal that the rules cannot judge.
    pub unchecked_metal: Vec<Marker>,
    /// All else that was not looked at.
    pub unchecked: Vec<Finding>,
    /// Counts of what was looked at. Those of tiles add up.
    pub figures: BTreeMap<Cow<'static, str>, usize>,
}

impl Found {
    /// Markers past `most` are only counted.
    pub fn append(&mut self, mut more: Self, most: usize) {
        let room = most.saturating_sub(self.markers.len()).min(more.markers.len());
        let mut dropped = BTreeMap::new();
        more.markers.drain(room..).for_each(|marker| *dropped.entry(marker.rule).or_default() += 1);
        self.markers.append(&mut more.markers);
        self.findings.append(&mut more.findings);
        self.unlisted.extend(more.unlisted.into_iter().chain(dropped));
        self.unchecked_metal.append(&mut more.unchecked_metal);
        self.unchecked.append(&mut more.unchecked);
        more.figures.into_iter().for_each(|(what, count)| self.count(what, count));
    }

    pub fn count(&mut self, what: impl Into<Cow<'static, str>>, more: usize) {
        *self.figures.entry(what.into()).or_default() += more;
    }
}

/// Those of `after` that `before` does not have, or has in a milder form. A marker that has only moved or spread, and
/// still touches its old place, is the old one.
pub fn added_here(before: &[Marker], after: &[Marker]) -> Vec<Marker> {
    let mut unclaimed = FxHashMap::<_, Vec<&Marker>>::default();
    before.iter().for_each(|old| unclaimed.entry(old.kind()).or_default().push(old));
    let mut claim = |new: &Marker, fits: &dyn Fn(&Marker) -> bool| {
        let same = unclaimed.get_mut(&new.kind());
        same.and_then(|same| same.iter().position(|old| fits(old)).map(|at| same.swap_remove(at))).is_some()
    };
    let mut changed: Vec<Marker> = after.iter().filter(|&new| !claim(new, &|old| old == new)).copied().collect();
    changed.retain(|new| !claim(new, &|old| old.rect.touches(new.rect) && old.measure <= new.measure));
    changed
}

/// The same for a rule on whole nets, whose markers have no place of their own.
pub fn added_anywhere(before: &[Marker], after: &[Marker]) -> Vec<Marker> {
    let placeless = |markers: &[Marker]| -> Vec<Marker> {
        markers.iter().map(|&marker| Marker { rect: Rect::default(), ..marker }).collect()
    };
    let added = added_here(&placeless(before), &placeless(after));
    after.iter().filter(|new| added.iter().any(|one| one.kind() == new.kind())).copied().collect()
}

/// Those of `after` that touch none of `before`, for a rule that marks each piece of a wire.
pub fn added_elsewhere(before: &[Marker], after: &[Marker]) -> Vec<Marker> {
    let old: Index<&str> = before.iter().map(|old| (old.rect, old.rule)).collect();
    after.iter().filter(|new| !old.touching(new.rect).any(|(_, &rule)| rule == new.rule)).copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(left: Coord, measure: Coord) -> Marker {
        Marker { measure, ..Marker::new("spacing", None, [Node::Fill; 2], Rect::new(left, 0, left + 10, 10)) }
    }

    #[test]
    fn a_marker_is_new_if_it_is_elsewhere_worse_or_one_more() {
        let before = [at(0, 5)];
        assert_eq!(added_here(&before, &[at(5, 6)]), []);
        assert_eq!(added_here(&before, &[at(50, 5)]), [at(50, 5)]);
        assert_eq!(added_here(&before, &[at(0, 4)]), [at(0, 4)]);
        assert_eq!(added_here(&before, &[at(5, 5), at(0, 5)]), [at(5, 5)]);
        assert_eq!(added_anywhere(&before, &[at(50, 5)]), []);
        assert_eq!(added_anywhere(&before, &[at(50, 4)]), [at(50, 4)]);
        assert_eq!(added_elsewhere(&before, &[at(5, 5), at(0, 5), at(50, 5)]), [at(50, 5)]);
    }
}
