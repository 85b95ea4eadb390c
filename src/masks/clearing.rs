//! The clearing mask, and the floating pieces that it leaves. All lies as if the tracks were horizontal.
//!
//! The mask is a union of *patches*. Each is at least a block's width both ways, and ends midway between two tracks, so
//! it takes a line across its whole width or not at all. Patches are added until two things hold:
//!
//! - No floating piece is shorter than the least area allows.
//! - Any two patches that are nearer than the blocks' spacing are joined by a neck of a block's width.
//!
//! Each new patch covers something new, within a block's width of the lines and the first patches. So this ends.

use std::ops::Range;

use crate::geom::{Coord, Index, Rect};
use crate::order::Order;
use crate::rules::blocks::layout::{Layout, Line};
use crate::rules::blocks::rules::Rules;

/// From left to right.
pub type Stretch = [Coord; 2];

pub struct Clearing<'a> {
    layout: &'a Layout,
    rules: Rules,
    /// How far each track's line runs. It is empty for a track outside the die.
    extents: &'a [Stretch],
    /// Track `t` lies between borders `t` and `t + 1`.
    borders: Vec<Coord>,
    patches: Vec<Rect>,
    /// What the patches cover of each track. Sorted, and apart.
    cleared: Vec<Vec<Stretch>>,
}

/// What `holes` leave of a stretch.
pub fn without([mut left, right]: Stretch, mut holes: Vec<Stretch>) -> Vec<Stretch> {
    holes.order();
    let mut rests = Vec::new();
    for [from, to] in holes.into_iter().chain([[right; 2]]) {
        rests.extend(Some([left, from.min(right)]).filter(|rest| rest[0] < rest[1]));
        left = left.max(to);
    }
    rests
}

pub fn lines_on(layout: &Layout, track: usize) -> &[Line] {
    let ends = layout.ends_on(track);
    &layout.lines[ends.start / 2..ends.end / 2]
}

impl<'a> Clearing<'a> {
    pub fn new(layout: &'a Layout, rules: Rules, extents: &'a [Stretch]) -> Self {
        let tracks = &layout.tracks;
        let last = tracks.len() - 1;
        let below = (0..=last).map(|track| (layout.block_span(track).0 + tracks[track]).div_euclid(2));
        let borders = below.chain([(tracks[last] + layout.block_span(last).1).div_euclid(2)]).collect();
        Self { layout, rules, extents, borders, patches: Vec::new(), cleared: vec![Vec::new(); tracks.len()] }
    }

    /// Takes the lines away from an area.
    pub fn clear(&mut self, area: Rect) {
        self.add(self.crossing(area), [area.left, area.right]);
    }

    /// Takes them away within `spacing` of irregular metal. Ahead of it the room is a block's width, as between two
    /// lines, unless a line of the design ends nearer.
    pub fn clear_around(&mut self, metal: Rect, spacing: Coord) {
        let least = metal.grown(spacing, spacing);
        let room = metal.grown(spacing.max(self.rules.block_width), spacing);
        let mut tracks = self.crossing(room);
        let touched = self.crossing(metal.grown(0, 1));
        let is_passing = |track: usize| {
            let lines = lines_on(self.layout, track);
            let next = lines.get(lines.partition_point(|line| line.right < room.right));
            !touched.contains(&track) && next.is_some_and(|line| line.left <= room.left)
        };
        while !tracks.is_empty() && is_passing(tracks.start) {
            tracks.start += 1;
        }
        while !tracks.is_empty() && is_passing(tracks.end - 1) {
            tracks.end -= 1;
        }
        let layout = self.layout;
        let tips = |low, high| {
            let ends = tracks.clone().flat_map(move |track| layout.ends_between(track, low, high));
            ends.map(move |end| layout.tip(end))
        };
        let left = tips(room.left, least.left).fold(room.left, Coord::max);
        let right = tips(least.right, room.right).fold(room.right, Coord::min);
        self.add(tracks, [left, right]);
    }

    /// Adds the patches that the mask's rules need. `overlap` is how far one reaches over a block that it meets.
    pub fn settle(&mut self, least_length: Coord, overlap: Coord) {
        loop {
            let before = self.patches.len();
            (0..self.extents.len()).for_each(|track| self.clear_slivers(track, least_length, overlap));
            self.join_neighbours();
            if self.patches.len() == before {
                return;
            }
        }
    }

    pub fn cleared(&self, track: usize) -> &[Stretch] {
        &self.cleared[track]
    }

    pub fn floating(&self, track: usize) -> Vec<Stretch> {
        let ends = self.layout.ends_on(track);
        let block = |end| if self.layout.has_block(end) { self.rules.block_width } else { 0 };
        let cut = |end| [self.layout.tip(end) - block(end), self.layout.tip(end + 1) + block(end + 1)];
        without(self.extents[track], ends.step_by(2).map(cut).chain(self.cleared[track].iter().copied()).collect())
    }

    /// The mask, as rectangles that do not overlap.
    pub fn rects(&self) -> Vec<Rect> {
        let mut all: Vec<(Stretch, usize)> = Vec::new();
        for (track, stretches) in self.cleared.iter().enumerate() {
            all.extend(stretches.iter().map(|&stretch| (stretch, track)));
        }
        all.order();
        let runs = all.chunk_by(|a, b| a.0 == b.0 && a.1 + 1 == b.1);
        runs.map(|run| self.patch(run[0].1..run[0].1 + run.len(), run[0].0)).collect()
    }

    fn patch(&self, tracks: Range<usize>, [left, right]: Stretch) -> Rect {
        Rect::new(left, self.borders[tracks.start], right, self.borders[tracks.end])
    }

    /// The tracks whose lines overlap an area.
    fn crossing(&self, area: Rect) -> Range<usize> {
        let tracks = &self.layout.tracks;
        let half = self.layout.half_width();
        tracks.partition_point(|at| at + half <= area.bottom)..tracks.partition_point(|at| at - half < area.top)
    }

    fn covers(&self, track: usize, [left, right]: Stretch) -> bool {
        let stretches = &self.cleared[track];
        stretches.get(stretches.partition_point(|own| own[1] < right)).is_some_and(|own| own[0] <= left)
    }

    /// Adds a patch of at least the least width, unless the mask covers it already.
    fn add(&mut self, mut tracks: Range<usize>, [left, right]: Stretch) {
        if tracks.clone().all(|track| self.covers(track, [left, right])) {
            return;
        }
        let width = self.rules.block_width;
        let lacking = (width - (right - left)).max(0);
        let stretch = [left - lacking / 2, right + lacking - lacking / 2];
        while self.patch(tracks.clone(), stretch).height() < width && tracks.len() < self.extents.len() {
            if tracks.end < self.extents.len() { tracks.end += 1 } else { tracks.start -= 1 }
        }
        self.patches.push(self.patch(tracks.clone(), stretch));
        for stretches in &mut self.cleared[tracks] {
            let met = stretches.partition_point(|own| own[1] < stretch[0])
                ..stretches.partition_point(|own| own[0] <= stretch[1]);
            let joined =
                stretches[met.clone()].iter().fold(stretch, |all, own| [all[0].min(own[0]), all[1].max(own[1])]);
            stretches.splice(met, [joined]);
        }
    }

    fn clear_slivers(&mut self, track: usize, least_length: Coord, overlap: Coord) {
        let width = self.rules.block_width;
        for [left, right] in self.floating(track).into_iter().filter(|piece| piece[1] - piece[0] < least_length) {
            let is_open = |at: Coord| self.extents[track].contains(&at) || self.covers(track, [at, at]);
            let [before, after] = [left, right].map(|at| if is_open(at) { width } else { overlap.min(width) });
            self.add(track..track + 1, [left - before, right + after]);
        }
    }

    fn join_neighbours(&mut self) {
        let Rules { block_width: width, spacing, .. } = self.rules;
        let patches = self.patches.clone();
        let index: Index<usize> = patches.iter().copied().zip(0..).collect();
        for (place, &one) in patches.iter().enumerate() {
            for (other, _) in index.touching(one.grown(spacing, spacing)).filter(|&(_, &later)| later > place) {
                let [along, across] = one.run_lengths(other).map(|run| if run < width { width } else { 0 });
                let neck = one.gap_to(other).grown(along, across).intersection(one.union(other));
                if let Some(neck) = neck.filter(|_| one.distance_squared(other) < spacing.pow(2)) {
                    let first = self.borders.partition_point(|&border| border <= neck.bottom) - 1;
                    self.add(first..self.borders.partition_point(|&border| border < neck.top), [neck.left, neck.right]);
                }
            }
        }
    }
}
