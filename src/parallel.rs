//! Work on all cores, with the results in the order of the items.
//!
//! Rayon's iterators are compiled anew for each closure, at a price that every install pays. These share one loop.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::Result;

/// A task is no box: one that another thread frees makes the two contend for the allocator from then on.
fn run(count: usize, task: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(task);
}

/// What a task takes, and then what it gives. Only that task ever locks it.
struct Slot<I, T>(Mutex<(Option<I>, Option<T>)>);

impl<I, T> Slot<I, T> {
    fn new(item: I) -> Self {
        Self(Mutex::new((Some(item), None)))
    }

    fn fill(&self, work: impl FnOnce(I) -> T) {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        slot.1 = slot.0.take().map(work);
    }

    fn result(&mut self) -> T {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner).1.take().expect("every task has run")
    }
}

pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let mut a = Slot::new(first);
    let mut b = Slot::new(second);
    run(2, &|task| if task == 0 { a.fill(|first| first()) } else { b.fill(|second| second()) });
    (a.result(), b.result())
}

/// Each item is a task, so each should be worth some microseconds.
pub fn each<I: Send, T: Send>(items: impl IntoIterator<Item = I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
    let mut slots = Vec::new();
    for item in items {
        slots.push(Slot::new(item));
    }
    run(slots.len(), &|task| slots[task].fill(&work));
    let mut results = Vec::with_capacity(slots.len());
    for slot in &mut slots {
        results.push(slot.result());
    }
    results
}

/// Of several errors, that of the first item is given.
pub fn try_each<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut results = Vec::new();
    for result in each(items, work) {
        results.push(result?);
    }
    Ok(results)
}

pub fn batches(count: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(size).map(move |start| start..count.min(start + size))
}

/// All that `work` gives for the numbers below `count`, of which a task takes `size`.
pub fn gather<T: Send, Found: IntoIterator<Item = T>>(
    count: usize,
    size: usize,
    work: impl Fn(usize) -> Found + Sync,
) -> Vec<T> {
    let mut pieces = each(batches(count, size), |batch| {
        let mut piece = Vec::new();
        for number in batch {
            for one in work(number) {
                piece.push(one);
            }
        }
        piece
    });
    let count: usize = pieces.iter().map(Vec::len).sum();
    let mut all = pieces.first_mut().map(std::mem::take).unwrap_or_default();
    all.reserve_exact(count - all.len());
    for piece in pieces.iter_mut().skip(1) {
        all.append(&mut std::mem::take(piece));
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    #[test]
    fn results_come_in_order_whatever_the_size_of_a_batch() {
        let work = |number: usize| vec![number; number % 3];
        for size in [1, 7, 100, 1000] {
            assert_eq!(gather(100, size, work), (0..100).flat_map(work).collect::<Vec<_>>());
        }
        assert_eq!(join(|| gather(0, 1, work), || each(1..4, |number| number * 2)), (vec![], vec![2, 4, 6]));
    }

    #[test]
    fn the_first_error_is_given() {
        let work = |number: usize| if number < 50 { Ok(number) } else { Err(Error::new(number.to_string())) };
        assert_eq!(try_each(0..100, work).unwrap_err().to_string(), "50");
    }
}
