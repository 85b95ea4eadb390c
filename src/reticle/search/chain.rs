//! The best offsets for the lines of one axis, when each line's score depends on its own offset alone.

use std::ops::Add;

/// Each line's choices are (offset, score), by rising offset. Picks one for each line so that offsets never
/// decrease, with the least total; of equals, the lowest offsets. `None` if the choices allow no such order.
pub fn best<S: Copy + Default + PartialOrd + Add<Output = S>>(lines: &[Vec<(i64, S)>]) -> Option<(Vec<i64>, S)> {
    // For each line, the offsets at which the best total so far improves.
    let mut records: Vec<Vec<(i64, S)>> = vec![vec![(i64::MIN, S::default())]];
    for choices in lines {
        let before = records.last()?;
        let mut own: Vec<(i64, S)> = Vec::new();
        let mut passed = 0;
        for &(offset, score) in choices {
            while before.get(passed).is_some_and(|&(at, _)| at <= offset) {
                passed += 1;
            }
            let Some(&(_, earlier)) = before[..passed].last() else { continue };
            if own.last().is_none_or(|&(_, record)| earlier + score < record) {
                own.push((offset, earlier + score));
            }
        }
        records.push(own);
    }
    let &(mut limit, total) = records.last()?.last()?;
    let mut offsets = vec![0; lines.len()];
    for (offset, own) in offsets.iter_mut().zip(&records[1..]).rev() {
        limit = own.iter().rfind(|&&(at, _)| at <= limit)?.0;
        *offset = limit;
    }
    Some((offsets, total))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_gives_up_its_best_offset_when_the_next_gains_more() {
        let lines = [vec![(0, 3), (5, 1), (9, 0)], vec![(2, 0), (5, 1), (9, 7)]];
        assert_eq!(best(&lines), Some((vec![5, 5], 2)));
        assert_eq!(best(&[vec![(4, 0)], vec![(3, 0)]]), None);
    }
}
