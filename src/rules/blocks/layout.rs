//! The lines of one layer. Everything here lies as if the tracks were horizontal: x along them, y across.

use std::ops::Range;

use crate::geom::{Coord, Point, Rect};

/// The merged metal of one stretch of a track.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Line {
    pub track: usize,
    pub left: Coord,
    pub right: Coord,
}

/// A line end: twice its line's number, and one more for the right end.
pub type End = usize;

/// The way that an end grows: 1 for a right end, -1 for a left end.
pub fn direction(end: End) -> Coord {
    if end % 2 == 1 { 1 } else { -1 }
}

#[derive(Debug, Clone)]
pub struct Layout {
    /// The centre lines, sorted. There are at least two.
    pub tracks: Vec<Coord>,
    pub line_width: Coord,
    /// Sorted, and apart from each other.
    pub lines: Vec<Line>,
    /// The ends that lie in irregular metal, where no block cuts. Sorted.
    pub buried: Vec<End>,
    pub(super) first_line: Vec<usize>,
}

impl Layout {
    pub fn new(tracks: Vec<Coord>, line_width: Coord, lines: Vec<Line>) -> Self {
        let first_line = (0..=tracks.len()).map(|track| lines.partition_point(|line| line.track < track)).collect();
        Self { tracks, line_width, lines, buried: Vec::new(), first_line }
    }

    pub fn end_count(&self) -> usize {
        2 * self.lines.len()
    }

    pub fn has_block(&self, end: End) -> bool {
        self.buried.binary_search(&end).is_err()
    }

    pub fn track_of(&self, end: End) -> usize {
        self.lines[end / 2].track
    }

    /// Where the metal stops.
    pub fn tip(&self, end: End) -> Coord {
        let line = self.lines[end / 2];
        if direction(end) > 0 { line.right } else { line.left }
    }

    pub fn tip_point(&self, end: End) -> Point {
        Point::new(self.tip(end), self.tracks[self.track_of(end)])
    }

    pub fn half_width(&self) -> Coord {
        (self.line_width + 1) / 2
    }

    /// The left edge of the block that lies against an end.
    pub fn block_left(&self, end: End, block_width: Coord) -> Coord {
        self.tip(end) - if direction(end) > 0 { 0 } else { block_width }
    }

    /// The end that faces this one on its track.
    #[inline]
    pub fn opposite(&self, end: End) -> Option<End> {
        let other = end.checked_add_signed(direction(end) as isize)?;
        self.ends_on(self.track_of(end)).contains(&other).then_some(other)
    }

    pub fn ends_on(&self, track: usize) -> Range<End> {
        2 * self.first_line[track]..2 * self.first_line[track + 1]
    }

    /// The ends of a track whose tips lie in `low..=high`.
    pub fn ends_between(&self, track: usize, low: Coord, high: Coord) -> Range<End> {
        let first = self.first_line[track];
        let lines = &self.lines[first..self.first_line[track + 1]];
        let first_from = |x| {
            let index = lines.partition_point(|line| line.right < x);
            2 * (first + index) + usize::from(lines.get(index).is_some_and(|line| line.left < x))
        };
        first_from(low)..first_from(high + 1)
    }

    pub fn line_rect(&self, line: Line) -> Rect {
        let (centre, half) = (self.tracks[line.track], self.half_width());
        Rect::new(line.left, centre - half, line.right, centre + half)
    }

    /// How far a track's blocks reach: to the neighbouring tracks, or at the rim as far as on the other side.
    pub fn block_span(&self, track: usize) -> (Coord, Coord) {
        let (tracks, last) = (&self.tracks, self.tracks.len() - 1);
        let below = if track == 0 { 2 * tracks[0] - tracks[1] } else { tracks[track - 1] };
        let above = if track == last { 2 * tracks[last] - tracks[last - 1] } else { tracks[track + 1] };
        (below, above)
    }

    /// The later tracks of `track`'s material whose blocks end less than `spacing` from its own, with that distance.
    pub fn tracks_in_reach(&self, track: usize, spacing: Coord) -> impl Iterator<Item = (usize, Coord)> {
        let later = (track + 2..self.tracks.len()).step_by(2);
        later
            .map(move |other| (other, self.tracks[other - 1] - self.tracks[track + 1]))
            .take_while(move |&(_, across)| across < spacing)
    }

    /// The layout with each end grown by its extension.
    pub fn extended(&self, extensions: &[Coord]) -> Self {
        let grow = |(line, by): (&Line, &[Coord])| Line { left: line.left - by[0], right: line.right + by[1], ..*line };
        let lines = self.lines.iter().zip(extensions.chunks_exact(2)).map(grow).collect();
        Self { buried: self.buried.clone(), ..Self::new(self.tracks.clone(), self.line_width, lines) }
    }
}
