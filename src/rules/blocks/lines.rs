//! Sorts one layer's rectangles into lines on tracks, and *irregular* metal: off-track, wide or wrong-way.

use rayon::prelude::*;

use super::layout::{Layout, Line};
use crate::geom::{Coord, Each, Index, Rect};

/// In line widths. What is no longer, and ends in irregular metal on both sides, is part of that. A longer line is one
/// whatever its ends, since a window may not see both.
const LONGEST_STUB: Coord = 4;

/// Rectangles are known by their places in the input.
pub struct Lines {
    pub layout: Layout,
    pub irregular: Vec<usize>,
    /// Those on tracks, line by line, and where each line's start.
    members: Vec<usize>,
    starts: Vec<usize>,
}

impl Lines {
    /// `rects` lie as if the tracks were horizontal. A line that runs into irregular metal has no block at that end,
    /// and keeps the one at its other end.
    pub fn of(rects: &[Rect], tracks: Vec<Coord>, line_width: Coord) -> Self {
        let half = (line_width + 1) / 2;
        let mut irregular = Vec::new();
        let mut stretches = Vec::with_capacity(rects.len());
        for (place, rect) in rects.iter().enumerate() {
            let track = tracks.partition_point(|&centre| centre + half < rect.top);
            if tracks.get(track).is_some_and(|centre| centre - half <= rect.bottom) {
                stretches.push((track, rect.left, place));
            } else {
                irregular.push(place);
            }
        }
        stretches.par_sort_unstable();
        let off_track: Index<()> = irregular.iter().map(|&place| (rects[place], ())).collect();
        let mut lines = Vec::new();
        let mut buried = Vec::new();
        let mut members = Vec::with_capacity(stretches.len());
        let mut starts = vec![0];
        let mut rest = &stretches[..];
        while let Some(&(track, _, first)) = rest.first() {
            let mut bounds = rects[first];
            let mut count = 1;
            while let Some(&(.., next)) = rest.get(count).filter(|next| next.0 == track && next.1 <= bounds.right) {
                bounds = bounds.union(rects[next]);
                count += 1;
            }
            let places = rest[..count].iter().map(|&(.., place)| place);
            rest = &rest[count..];
            let is_buried = [bounds.left, bounds.right]
                .each(|tip| off_track.touching(Rect { left: tip, right: tip, ..bounds }).next().is_some());
            if bounds.height() < line_width || (is_buried == [true; 2] && bounds.width() <= LONGEST_STUB * line_width) {
                irregular.extend(places);
                continue;
            }
            buried.extend((0..2).filter(|&side| is_buried[side]).map(|side| 2 * lines.len() + side));
            lines.push(Line { track, left: bounds.left, right: bounds.right });
            members.extend(places);
            starts.push(members.len());
        }
        Self { layout: Layout { buried, ..Layout::new(tracks, line_width, lines) }, irregular, members, starts }
    }

    pub fn members(&self, line: usize) -> impl Iterator<Item = usize> + Clone {
        self.members[self.starts[line]..self.starts[line + 1]].iter().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jog_hides_only_the_end_that_it_touches() {
        let jog = Rect::new(0, -9, 18, 90);
        let rects = [Rect::new(0, -9, 100, 9), jog, Rect::new(90, -9, 500, 9), Rect::new(2, 27, 16, 45)];
        let lines = Lines::of(&rects, vec![0, 36, 72], 18);
        assert_eq!(lines.layout.lines, [Line { track: 0, left: 0, right: 500 }]);
        assert_eq!([0, 1].map(|end| lines.layout.has_block(end)), [false, true]);
        assert_eq!(lines.irregular, [1, 3]);
    }
}
