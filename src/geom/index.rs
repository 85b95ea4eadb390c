//! The spatial index: a packed Hilbert R-tree, built once and then only searched.
//!
//! Each node bounds [`FANOUT`] consecutive nodes of the level below. A node's children and parent thus follow from its
//! position, and a search needs no stack. The crate that packs the tree allocates one, so the search is our own.

use static_aabb2d_index::{AABB, StaticAABB2DIndex, StaticAABB2DIndexBuilder};

use super::{Coord, Rect};

const FANOUT: usize = 16;

/// Items that are found by their rectangles. The same items in the same order give the same answers in the same order.
#[derive(Debug, Clone)]
pub struct Index<T> {
    items: Vec<T>,
    tree: StaticAABB2DIndex<Coord>,
}

impl<T> Index<T> {
    pub fn new(entries: impl IntoIterator<Item = (Rect, T)>) -> Self {
        let (rects, items): (Vec<Rect>, Vec<T>) = entries.into_iter().unzip();
        Self::of(rects.into_iter(), items)
    }

    /// From one rectangle for each item, which are never all held twice.
    pub fn of(rects: impl Iterator<Item = Rect>, items: Vec<T>) -> Self {
        let mut tree = StaticAABB2DIndexBuilder::new_with_node_size(items.len(), FANOUT);
        for rect in rects {
            tree.add(rect.left, rect.bottom, rect.right, rect.top);
        }
        Self { items, tree: tree.build().expect("each item has one rectangle") }
    }

    /// The entries that overlap or touch `window`. Allocates nothing.
    pub fn touching(&self, window: Rect) -> impl Iterator<Item = (Rect, &T)> {
        let (boxes, places) = (self.tree.item_boxes(), self.tree.item_indices());
        let near = self.leaves_touching(window).flat_map(|leaf| leaf * FANOUT..boxes.len().min((leaf + 1) * FANOUT));
        near.filter_map(move |entry| {
            let rect = rect_of(&boxes[entry]);
            rect.touches(window).then(|| (rect, &self.items[places[entry]]))
        })
    }

    /// The nodes of level 1, whose children are the entries, from the last to the first.
    fn leaves_touching(&self, window: Rect) -> impl Iterator<Item = usize> {
        let (boxes, level_ends) = (self.tree.all_boxes(), self.tree.level_bounds());
        // The nodes of `level` before `unseen` are still to be looked at. At first that is the root, if there is one.
        let (mut level, mut unseen) = level_ends.len().checked_sub(1).map_or((0, 0), |top| (top, 1_usize));
        std::iter::from_fn(move || {
            loop {
                let node = unseen.checked_sub(1)?;
                let touches = rect_of(&boxes[level_ends[level - 1] + node]).touches(window);
                if touches && level > 1 {
                    level -= 1;
                    unseen = (unseen * FANOUT).min(level_ends[level] - level_ends[level - 1]);
                    continue;
                }
                unseen = node;
                // After a first child, the walk goes on before its parent.
                while unseen > 0 && unseen % FANOUT == 0 {
                    (level, unseen) = (level + 1, unseen / FANOUT);
                }
                if touches {
                    return Some(node);
                }
            }
        })
    }

    /// The entries that share area with `window`.
    pub fn overlapping(&self, window: Rect) -> impl Iterator<Item = (Rect, &T)> {
        self.touching(window).filter(move |(rect, _)| rect.overlaps(window))
    }
}

impl<T> FromIterator<(Rect, T)> for Index<T> {
    fn from_iter<I: IntoIterator<Item = (Rect, T)>>(entries: I) -> Self {
        Self::new(entries)
    }
}

fn rect_of(bounds: &AABB<Coord>) -> Rect {
    Rect::new(bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn rects(scale: Coord) -> impl Strategy<Value = Rect> {
        (-50..50_i64, -50..50_i64, 0..30_i64, 0..30_i64)
            .prop_map(move |(x, y, w, h)| Rect::new(x * scale, y * scale, (x + w) * scale, (y + h) * scale))
    }

    proptest! {
        #[test]
        fn finds_what_a_scan_finds(
            (all, window) in prop_oneof![Just(1), Just(Coord::MAX / 200)]
                .prop_flat_map(|scale| (prop::collection::vec(rects(scale), 0..5000), rects(scale)))
        ) {
            let index: Index<usize> = all.iter().copied().zip(0..).collect();
            let mut found: Vec<(usize, Rect)> = index.touching(window).map(|(rect, &item)| (item, rect)).collect();
            found.sort_unstable();
            let meets = |r: &Rect| r.left.max(window.left) <= r.right.min(window.right)
                && r.bottom.max(window.bottom) <= r.top.min(window.top);
            let scanned: Vec<_> = all.iter().copied().enumerate().filter(|(_, rect)| meets(rect)).collect();
            prop_assert_eq!(found, scanned);
        }
    }

    #[test]
    fn an_empty_index_finds_nothing() {
        assert_eq!(Index::<()>::new([]).touching(Rect::default()).count(), 0);
    }
}
