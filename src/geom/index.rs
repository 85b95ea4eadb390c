//! The spatial index: a packed Hilbert R-tree, built once and then only searched.
//!
//! Each node bounds [`FANOUT`] consecutive nodes of the level below. A node's children and parent thus follow from its
//! position, and a search needs only a word for each level. The crate that packs the tree allocates a stack, so the
//! search is our own.

use static_aabb2d_index::{AABB, StaticAABB2DIndex, StaticAABB2DIndexBuilder};

use super::{Coord, Rect};

/// A bit for each child of a node.
type Siblings = u16;

const FANOUT: usize = Siblings::BITS as usize;
/// Enough for as many entries as an address space holds.
const MOST_LEVELS: usize = 16;
/// A side beyond this stands for no side at all, and is brought in to here, so that no two overflow when subtracted.
const HORIZON: Coord = Coord::MAX / 2;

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
        for rect in rects.map(within_horizon) {
            tree.add(rect.left, rect.bottom, rect.right, rect.top);
        }
        Self { items, tree: tree.build().expect("each item has one rectangle") }
    }

    /// In the order in which they were given.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// The entries that overlap or touch `window`. Allocates nothing.
    pub fn touching(&self, window: Rect) -> impl Iterator<Item = (Rect, &T)> {
        let (boxes, places) = (self.tree.item_boxes(), self.tree.item_indices());
        let mut descent = Descent::new(&self.tree, window);
        std::iter::from_fn(move || {
            descent.next_entry().map(|entry| (rect_of(&boxes[entry]), &self.items[places[entry]]))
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

/// A search, as far as it has come.
struct Descent<'a> {
    tree: &'a StaticAABB2DIndex<Coord>,
    window: Rect,
    /// For each level from `level` up, the siblings on the way down that touch and are still to be visited.
    unvisited: [Siblings; MOST_LEVELS],
    level: usize,
    /// The first of those siblings, within its level.
    first: usize,
}

impl<'a> Descent<'a> {
    #[inline]
    fn new(tree: &'a StaticAABB2DIndex<Coord>, window: Rect) -> Self {
        let level = tree.level_bounds().len().saturating_sub(1);
        let mut descent = Self { tree, window: within_horizon(window), unvisited: [0; MOST_LEVELS], level, first: 0 };
        if tree.count() > 0 {
            descent.look_at_siblings();
        }
        descent
    }

    #[inline]
    fn next_entry(&mut self) -> Option<usize> {
        loop {
            let siblings = self.unvisited[self.level];
            if siblings == 0 {
                if self.level + 1 >= self.tree.level_bounds().len() {
                    return None;
                }
                (self.level, self.first) = (self.level + 1, self.first / FANOUT / FANOUT * FANOUT);
            } else if self.level == 0 {
                self.unvisited[0] &= siblings - 1;
                return Some(self.first + siblings.trailing_zeros() as usize);
            } else {
                let last = siblings.ilog2() as usize;
                self.unvisited[self.level] ^= 1 << last;
                (self.level, self.first) = (self.level - 1, (self.first + last) * FANOUT);
                self.look_at_siblings();
            }
        }
    }

    /// Notes which of the nodes from `first` on touch the window. It does not branch, since no processor could foretell that.
    fn look_at_siblings(&mut self) {
        let (ends, window) = (self.tree.level_bounds(), self.window);
        let start = self.level.checked_sub(1).map_or(0, |below| ends[below]) + self.first;
        let mut found = 0;
        for node in self.tree.all_boxes()[start..ends[self.level].min(start + FANOUT)].iter().rev() {
            let overlaps = (window.right - node.min_x)
                | (window.top - node.min_y)
                | (node.max_x - window.left)
                | (node.max_y - window.bottom);
            found = found << 1 | Siblings::from(overlaps >= 0);
        }
        self.unvisited[self.level] = found;
    }
}

#[inline]
fn within_horizon(rect: Rect) -> Rect {
    let near = |side: Coord| side.clamp(-HORIZON, HORIZON);
    Rect { left: near(rect.left), bottom: near(rect.bottom), right: near(rect.right), top: near(rect.top) }
}

#[inline]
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
    fn a_far_or_endless_entry_makes_no_near_miss_a_hit() {
        let near = (0..40).map(|step| Rect::new(3 * step, 0, 3 * step + 1, 1));
        let far = [Rect::new(1 << 60, 0, 1 << 60, 0), Rect::new(Coord::MIN, 5, Coord::MAX, 5)];
        let index: Index<()> = near.chain(far).map(|rect| (rect, ())).collect();
        let hits = |x, y| index.touching(Rect::new(x, y, x, y)).count();
        assert_eq!([hits(4, 1), hits(5, 1), hits(1 << 60, 0), hits((1 << 60) + 1, 0), hits(-7, 5)], [1, 0, 1, 0, 1]);
        assert_eq!(index.touching(Rect::new(Coord::MIN, Coord::MIN, Coord::MAX, Coord::MAX)).count(), 42);
    }

    #[test]
    fn an_empty_index_finds_nothing() {
        assert_eq!(Index::<()>::new([]).touching(Rect::default()).count(), 0);
    }
}
