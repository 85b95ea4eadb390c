//! How far each macro can go in one direction, pushing those in its way.

use super::Macro;
use crate::geom::{Coord, Index, Rect, round_down};

pub const UNLIMITED: Coord = Coord::MAX / 4;

/// A constraint graph. It looks upward; for the way down it is built on the mirrored floorplan.
pub struct Room {
    /// For each macro, those in its way and the free travel before it pushes them.
    pub ahead: Vec<Vec<(usize, Coord)>>,
    /// The macros, each before those that it can push.
    order: Vec<usize>,
    /// The travel before the die must grow.
    pub free: Vec<Coord>,
    /// The travel before a COVER macro would have to move, and which that is.
    pub limit: Vec<(Coord, usize)>,
}

/// The floorplan as seen in the direction of travel.
pub struct View<'a> {
    pub macros: &'a [Macro],
    pub upward: bool,
    pub core: Rect,
    /// The slabs of the die's outline.
    pub die: &'a [Rect],
}

impl View<'_> {
    fn turned(&self, rect: Rect) -> Rect {
        if self.upward { rect } else { Rect::new(rect.left, -rect.top, rect.right, -rect.bottom) }
    }

    /// A macro's halo behind it and in front of it.
    fn halo(&self, index: usize) -> (Coord, Coord) {
        let [_, bottom, _, top] = self.macros[index].halo;
        if self.upward { (bottom, top) } else { (top, bottom) }
    }

    /// The edge of the core, or of a polygon die, in front of `rect`.
    fn ceiling(&self, rect: Rect) -> Coord {
        let mut slabs: Vec<Rect> = self
            .die
            .iter()
            .map(|&slab| self.turned(slab))
            .filter(|slab| slab.left <= rect.left && rect.right <= slab.right)
            .collect();
        slabs.sort_by_key(|slab| slab.bottom);
        let edge =
            slabs.iter().fold(rect.top, |edge, slab| if slab.bottom <= edge { edge.max(slab.top) } else { edge });
        if self.die.len() > 1 { edge.min(self.turned(self.core).top) } else { self.turned(self.core).top }
    }
}

impl Room {
    /// No macro will travel farther than `reach`, and each travels a multiple of `pitch`.
    pub fn new(view: &View, reach: Coord, pitch: Coord) -> Self {
        let macros = view.macros;
        let rects: Vec<Rect> = macros.iter().map(|one| view.turned(one.rect)).collect();
        let halos = 2 * macros.iter().flat_map(|one| one.halo).max().unwrap_or(0);
        let index: Index<usize> = rects.iter().copied().zip(0..).collect();
        let slack = |from: usize, to: usize| {
            let (a, b) = (rects[from], rects[to]);
            let (aside, halo_aside) = match b.left - a.right >= a.left - b.right {
                true => (b.left - a.right, macros[from].halo[2] + macros[to].halo[0]),
                false => (a.left - b.right, macros[from].halo[0] + macros[to].halo[2]),
            };
            let gap = b.bottom - a.top;
            // One that stands aside is in the way too, if passing it would narrow the gap.
            let in_the_way = gap >= 0 && b.bottom > a.bottom && aside < gap.min(halo_aside);
            in_the_way.then(|| round_down((gap - view.halo(from).1 - view.halo(to).0).max(0), pitch))
        };
        let ahead: Vec<Vec<(usize, Coord)>> = (rects.iter().enumerate())
            .map(|(from, rect)| {
                let near = Rect::new(rect.left - halos, rect.top, rect.right + halos, rect.top + reach + halos + pitch);
                index.touching(near).filter_map(|(_, &other)| Some((other, slack(from, other)?))).collect()
            })
            .collect();
        let mut order: Vec<usize> = (0..macros.len()).collect();
        order.sort_by_key(|&index| rects[index].bottom);
        let (mut free, mut limit) = (vec![0; macros.len()], vec![(0, 0); macros.len()]);
        for &index in order.iter().rev() {
            let own = (view.ceiling(rects[index]) - rects[index].top - view.halo(index).1).max(0);
            free[index] = ahead[index].iter().map(|&(other, slack)| slack + free[other]).fold(own, Coord::min);
            let own = (if macros[index].cover { 0 } else { UNLIMITED }, index);
            limit[index] =
                ahead[index].iter().map(|&(other, slack)| (slack + limit[other].0, limit[other].1)).fold(own, Ord::min);
        }
        Self { ahead, order, free, limit }
    }

    /// The travel of every macro, given the least that some of them need.
    pub fn push(&self, needs: impl Iterator<Item = (usize, Coord)>) -> Vec<Coord> {
        let mut travel = vec![0; self.order.len()];
        needs.for_each(|(index, need)| travel[index] = need);
        for &index in &self.order {
            for &(other, slack) in &self.ahead[index] {
                travel[other] = travel[other].max(travel[index] - slack);
            }
        }
        travel
    }
}
