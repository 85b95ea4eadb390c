//! The boxes of a tree in 32 bits, so that all children of a node are compared with a window at once.
//!
//! Narrowing keeps the order of coordinates. So boxes that touch still touch, and a few that do not may seem to.

use static_aabb2d_index::{AABB, StaticAABB2DIndex};
use wide::i32x16;

use crate::geom::{Coord, Rect};

/// A bit for each child of a node.
pub type Siblings = u16;

pub const FANOUT: usize = Siblings::BITS as usize;

/// Left, bottom, right and top. None is negative.
pub type Sides = [i32; 4];

/// How one axis is narrowed.
#[derive(Debug, Clone, Copy)]
struct Scale {
    origin: Coord,
    shift: u32,
}

impl Scale {
    /// For boxes with these ends. It goes by their inner ends, so that an endless box does not coarsen it.
    fn of(ends: impl Iterator<Item = [Coord; 2]>) -> Self {
        const LEAST_MARGIN: Coord = 1 << 24;
        let (first_end, last_start) =
            ends.fold((Coord::MAX, Coord::MIN), |(end, start), [low, high]| (end.min(high), start.max(low)));
        let margin = last_start.saturating_sub(first_end).saturating_abs().max(LEAST_MARGIN);
        let bits = margin.saturating_mul(3).ilog2() + 1;
        Self { origin: first_end.min(last_start).saturating_sub(margin), shift: bits.saturating_sub(i32::BITS - 1) }
    }

    #[inline]
    fn narrow(self, value: Coord) -> i32 {
        (value.saturating_sub(self.origin) >> self.shift).clamp(0, i32::MAX.into()) as i32
    }
}

#[derive(Debug, Clone)]
pub struct Sieve {
    scales: [Scale; 2],
    /// From the leaves up to the root's children: the sides of each node's children. A missing child ends below zero.
    levels: Vec<Vec<[i32x16; 4]>>,
}

impl Sieve {
    pub fn of(tree: &StaticAABB2DIndex<Coord>) -> Self {
        let leaves = || tree.item_boxes().iter();
        let [x, y] = [
            Scale::of(leaves().map(|leaf| [leaf.min_x, leaf.max_x])),
            Scale::of(leaves().map(|leaf| [leaf.min_y, leaf.max_y])),
        ];
        let pack = |siblings: &[AABB<Coord>]| {
            let mut sides = [[-1; FANOUT]; 4];
            for (place, node) in siblings.iter().enumerate() {
                [sides[0][place], sides[2][place]] = [x.narrow(node.min_x), x.narrow(node.max_x)];
                [sides[1][place], sides[3][place]] = [y.narrow(node.min_y), y.narrow(node.max_y)];
            }
            sides.map(i32x16::from)
        };
        let (mut levels, mut start) = (Vec::new(), 0);
        for &end in tree.level_bounds() {
            levels.push(tree.all_boxes()[start..end].chunks(FANOUT).map(pack).collect());
            if end - start <= FANOUT {
                break;
            }
            start = end;
        }
        Self { scales: [x, y], levels }
    }

    pub fn levels(&self) -> usize {
        self.levels.len()
    }

    #[inline]
    pub fn sides(&self, Rect { left, bottom, right, top }: Rect) -> Sides {
        let [x, y] = self.scales;
        [x.narrow(left), y.narrow(bottom), x.narrow(right), y.narrow(top)]
    }

    /// Which of a level's nodes from `first` on may touch `window`.
    #[inline]
    pub fn siblings_near(&self, level: usize, first: usize, window: Sides) -> Siblings {
        let [left, bottom, right, top] = self.levels[level][first / FANOUT];
        let side = |place: usize| i32x16::splat(window[place]);
        let apart = left.simd_gt(side(2)) | bottom.simd_gt(side(3)) | side(0).simd_gt(right) | side(1).simd_gt(top);
        !apart.to_bitmask() as Siblings
    }
}
