//! Which of some rectangles touch.

use crate::geom::{Coord, Each, Frame, Index, Rect};
use crate::parallel;

/// Fewer rectangles than this are compared pair by pair.
const FEW: usize = 24;
/// Up to so many are swept, which beats a tree unless most of them span the rest.
const MOST_SWEPT: usize = 4096;
/// A rectangle is long at this many times the median.
const LONG: Coord = 16;
/// The searches in one task of a thread.
const BATCH: usize = 512;

/// Calls `found` with the places of each two rectangles that touch, the lower first.
pub fn touching_pairs(rects: &[Rect], mut found: impl FnMut(usize, usize)) {
    if rects.len() < FEW {
        for (second, rect) in rects.iter().enumerate() {
            (0..second).filter(|&first| rects[first].touches(*rect)).for_each(|first| found(first, second));
        }
        return;
    }
    if rects.len() <= MOST_SWEPT {
        return sweep(rects, found);
    }
    let searches = Searches::of(rects);
    (0..searches.count()).for_each(|number| searches.run(number, &mut found));
}

/// Along the axis on which fewer lie side by side. There is at least one rectangle.
fn sweep(rects: &[Rect], mut found: impl FnMut(usize, usize)) {
    let crowding = |size: fn(Rect) -> Coord| {
        let all = size(rects.iter().copied().fold(rects[0], Rect::union));
        rects.iter().map(|&rect| size(rect) as f64).sum::<f64>() / all.max(1) as f64
    };
    let frame = Frame { vertical: crowding(Rect::height) < crowding(Rect::width) };
    let mut sorted: Vec<(Rect, usize)> = rects.iter().map(|&rect| frame.rect(rect)).zip(0..).collect();
    sorted.sort_unstable_by_key(|(rect, _)| rect.left);
    for (next, &(rect, one)) in (1..).zip(&sorted) {
        for &(near, other) in sorted[next..].iter().take_while(|(near, _)| near.left <= rect.right) {
            if (near.bottom <= rect.top) & (rect.bottom <= near.top) {
                found(one.min(other), one.max(other));
            }
        }
    }
}

/// The same on every thread. Each batch of pairs has a state of its own.
pub fn fold_touching_pairs<T: Default + Send>(rects: &[Rect], found: impl Fn(&mut T, usize, usize) + Sync) -> Vec<T> {
    if rects.is_empty() {
        return Vec::new();
    }
    let searches = Searches::of(rects);
    parallel::each(parallel::batches(searches.count(), BATCH), |batch| {
        let mut state = T::default();
        batch.for_each(|number| searches.run(number, |first, second| found(&mut state, first, second)));
        state
    })
}

/// Each short rectangle among the short, each long one among the long, and each long one among the short.
/// One rail among vias would make its node of the tree as long as itself, so the long ones have their own.
struct Searches<'a> {
    rects: &'a [Rect],
    /// The short, then the long.
    places: [Vec<usize>; 2],
    trees: [Index<usize>; 2],
}

impl<'a> Searches<'a> {
    /// There is at least one rectangle.
    fn of(rects: &'a [Rect]) -> Self {
        let length = |place: &usize| rects[*place].width().max(rects[*place].height());
        let mut places: Vec<usize> = (0..rects.len()).collect();
        let usual = length(places.select_nth_unstable_by_key(rects.len() / 2, length).1);
        let places: [Vec<usize>; 2] = (0..rects.len()).partition(|place| length(place) / LONG <= usual).into();
        let trees = places.each_ref().each(|places| Index::of(places.iter().map(|&at| rects[at]), places.clone()));
        Self { rects, places, trees }
    }

    fn count(&self) -> usize {
        self.rects.len() + self.places[1].len()
    }

    fn run(&self, number: usize, mut found: impl FnMut(usize, usize)) {
        let ([short, long], [of_short, of_long]) = (&self.places, &self.trees);
        let (one, tree, is_among_own) = match number.checked_sub(short.len()) {
            None => (short[number], of_short, true),
            Some(number) if number < long.len() => (long[number], of_long, true),
            Some(number) => (long[number - long.len()], of_short, false),
        };
        let others = tree.touching(self.rects[one]).filter(|&(_, &other)| !is_among_own || other < one);
        others.for_each(|(_, &other)| found(one.min(other), one.max(other)));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn both_ways_find_each_pair_once(
            boxes in prop::collection::vec((0..200_i64, 0..200_i64, prop_oneof![9 => 0..6_i64, 1 => 0..200_i64]), 0..700),
        ) {
            let rects: Vec<_> = boxes.iter().map(|&(x, y, width)| Rect::new(x, y, x + width, y + 2)).collect();
            let all = (0..rects.len()).flat_map(|a| (a + 1..rects.len()).map(move |b| (a, b)));
            let expected: Vec<_> = all.filter(|&(a, b)| rects[a].touches(rects[b])).collect();
            let mut one_by_one = Vec::new();
            touching_pairs(&rects, |a, b| one_by_one.push((a, b)));
            let folded = fold_touching_pairs(&rects, |pairs: &mut Vec<_>, a, b| pairs.push((a, b))).concat();
            for mut found in [one_by_one, folded] {
                found.sort_unstable();
                prop_assert_eq!(&found, &expected);
            }
        }
    }
}
