//! Work on all cores, with the results in the order of the items.
//!
//! Rayon's iterators are compiled anew for each closure, at a price that every install pays. These box their tasks.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;

type Task<'a> = Box<dyn FnOnce() + Send + 'a>;

fn run(tasks: Vec<Task>) {
    tasks.into_par_iter().with_max_len(1).for_each(|task| task());
}

pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let (mut a, mut b) = (None, None);
    run(vec![Box::new(|| a = Some(first())), Box::new(|| b = Some(second()))]);
    a.zip(b).expect("every task has run")
}

/// Each item is a task, so each should be worth some microseconds.
pub fn each<I: Send, T: Send>(items: impl IntoIterator<Item = I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
    let mut slots = Vec::new();
    for item in items {
        slots.push((Some(item), None));
    }
    let mut results = Vec::with_capacity(slots.len());
    let mut tasks: Vec<Task> = Vec::new();
    for (item, result) in &mut slots {
        tasks.push(Box::new(|| *result = item.take().map(&work)));
    }
    run(tasks);
    for (_, result) in &mut slots {
        results.push(result.take().expect("every task has run"));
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
    let mut all = Vec::with_capacity(pieces.iter().map(Vec::len).sum());
    for piece in &mut pieces {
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
