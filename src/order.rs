//! Sorting and grouping with one compiled sort.
//!
//! The standard sorts and `BTreeMap` are compiled anew for each type and closure, at a price that every install pays.
//! They are some three times as fast as these on long lists, and serve where a profile shows that to matter.

use std::cmp::Ordering;

/// Up to so many items are sorted with no allocation.
const FEW: usize = 16;

/// Stable sorts, as `sort`, `sort_by_key` and `sort_by`.
pub trait Order<T> {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.order_by(|a, b| key(a).cmp(&key(b)));
    }

    fn order(&mut self)
    where
        T: Ord,
    {
        self.order_by(T::cmp);
    }
}

impl<T> Order<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        sort(self.len(), &mut Ordered { items: self, compare });
    }
}

/// Each item once, in order.
pub fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut all = Vec::from_iter(items);
    all.order();
    all.dedup();
    all
}

/// Each key once, in order, with its values in the order in which they came.
pub fn grouped<K: Ord, V>(pairs: impl IntoIterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let mut pairs = Vec::from_iter(pairs);
    pairs.order_by(|a, b| a.0.cmp(&b.0));
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        match groups.last_mut() {
            Some((last, values)) if *last == key => values.push(value),
            _ => groups.push((key, vec![value])),
        }
    }
    groups
}

trait Sortable {
    fn compare(&self, a: usize, b: usize) -> Ordering;
    fn swap(&mut self, a: usize, b: usize);
}

struct Ordered<'a, T, F> {
    items: &'a mut [T],
    compare: F,
}

impl<T, F: Fn(&T, &T) -> Ordering> Sortable for Ordered<'_, T, F> {
    fn compare(&self, a: usize, b: usize) -> Ordering {
        (self.compare)(&self.items[a], &self.items[b])
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.items.swap(a, b);
    }
}

#[inline(never)]
fn sort(count: usize, items: &mut dyn Sortable) {
    if count <= FEW {
        for mut place in 1..count {
            while place > 0 && items.compare(place - 1, place).is_gt() {
                items.swap(place - 1, place);
                place -= 1;
            }
        }
        return;
    }
    // The item that belongs at each place is at its source. Following a cycle puts one right with each swap.
    let mut sources: Vec<usize> = (0..count).collect();
    sources.sort_by(|&a, &b| items.compare(a, b));
    for start in 0..count {
        let mut place = start;
        while sources[place] != start {
            items.swap(place, sources[place]);
            place = std::mem::replace(&mut sources[place], place);
        }
        sources[place] = place;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn agrees_with_the_standard_library(pairs in prop::collection::vec((0..12_u8, any::<u8>()), 0..60)) {
            let [mut ours, mut theirs] = [pairs.clone(), pairs.clone()];
            ours.order_by_key(|pair| pair.0);
            theirs.sort_by_key(|pair| pair.0);
            prop_assert_eq!(ours, theirs);

            let mut groups = BTreeMap::<u8, Vec<u8>>::new();
            pairs.iter().for_each(|&(key, value)| groups.entry(key).or_default().push(value));
            prop_assert_eq!(distinct(pairs.iter().map(|pair| pair.0)), Vec::from_iter(groups.keys().copied()));
            prop_assert_eq!(grouped(pairs), Vec::from_iter(groups));
        }
    }
}
