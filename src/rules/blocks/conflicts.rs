//! The blocks of a layout, their conflicts and the two masks. The solver shares no code with this check.

use rayon::prelude::*;

use super::layout::{End, Layout};
use super::rules::Rules;
use crate::geom::{Coord, Each, Rect};
use crate::parallel;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pattern {
    Parallel,
    Abutting,
    Stacking,
    Diagonal,
}

impl Pattern {
    pub const ALL: [Self; 4] = [Self::Parallel, Self::Abutting, Self::Stacking, Self::Diagonal];

    pub fn rule(self) -> &'static str {
        ["block_parallel", "block_abutting", "block_stacking", "block_diagonal"][self as usize]
    }

    pub fn name(self) -> &'static str {
        self.rule().trim_start_matches("block_")
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Block {
    /// The first of the ends that it lies against.
    pub end: End,
    pub track: usize,
    /// As drawn, before its ends pull back.
    pub rect: Rect,
    /// How far its lower and upper end pull back.
    pub pulled: [Coord; 2],
}

impl Block {
    /// 0 for mask A, 1 for mask B.
    pub fn mask(&self) -> usize {
        self.track % 2
    }

    pub fn printed(&self) -> Rect {
        Rect { bottom: self.rect.bottom + self.pulled[0], top: self.rect.top - self.pulled[1], ..self.rect }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Conflict {
    pub pattern: Pattern,
    /// Places in [`Blocks::all`].
    pub blocks: [usize; 2],
}

#[derive(Debug, Clone)]
pub struct Blocks {
    /// By track, then from left to right.
    pub all: Vec<Block>,
    pub conflicts: Vec<Conflict>,
    /// The lower block of each stacking pair that pulling back makes legal.
    pub stacked: Vec<usize>,
    first_block: Vec<usize>,
}

impl Blocks {
    pub fn of(layout: &Layout, rules: Rules) -> Self {
        let mut blocks = Self::placed(layout, rules.block_width);
        let close: Vec<Conflict> =
            parallel::gather(layout.tracks.len(), 256, |track| blocks.too_close(layout, rules, track));
        for pair in close {
            let [lower, upper] = pair.blocks;
            let across = blocks.all[upper].rect.bottom - blocks.all[lower].rect.top;
            if pair.pattern == Pattern::Stacking && rules.can_pull_back(across) {
                let half = (rules.spacing - across + 1) / 2;
                for (block, side) in [(lower, 1), (upper, 0)] {
                    blocks.all[block].pulled[side] = blocks.all[block].pulled[side].max(half);
                }
                blocks.stacked.push(lower);
            } else {
                blocks.conflicts.push(pair);
            }
        }
        blocks
    }

    fn placed(layout: &Layout, width: Coord) -> Self {
        let (mut all, mut first_block) = (Vec::with_capacity(layout.end_count()), vec![0]);
        for track in 0..layout.tracks.len() {
            let (bottom, top) = layout.block_span(track);
            let ends = layout.ends_on(track).filter(|&end| layout.has_block(end));
            let mut lefts: Vec<_> = ends.map(|end| (layout.block_left(end, width), end)).collect();
            lefts.sort_unstable();
            lefts.dedup_by_key(|&mut (left, _)| left);
            let block =
                |(left, end)| Block { end, track, rect: Rect::new(left, bottom, left + width, top), pulled: [0; 2] };
            all.extend(lefts.into_iter().map(block));
            first_block.push(all.len());
        }
        Self { all, conflicts: Vec::new(), stacked: Vec::new(), first_block }
    }

    /// The blocks of a track whose left edge is at `from` or further right.
    #[inline]
    fn starting(&self, track: usize, from: Coord) -> impl Iterator<Item = (usize, Coord)> {
        let (first, past) = (self.first_block[track], self.first_block[track + 1]);
        let skipped = self.all[first..past].partition_point(|block| block.rect.left < from);
        (first + skipped..past).map(|index| (index, self.all[index].rect.left))
    }

    fn has_block_at(&self, track: usize, left: Coord) -> bool {
        self.starting(track, left).next().is_some_and(|(_, found)| found == left)
    }

    /// The pairs that are too close as drawn, of a block on `track` and a later one.
    fn too_close(&self, layout: &Layout, rules: Rules, track: usize) -> Vec<Conflict> {
        let (width, mut pairs) = (rules.block_width, Vec::new());
        for (index, x) in self.starting(track, Coord::MIN) {
            let mut found = |pattern, other| pairs.push(Conflict { pattern, blocks: [index, other] });
            let near = self.starting(track, x + 1).take_while(|&(_, left)| left - x - width < rules.parallel);
            near.for_each(|(other, _)| found(Pattern::Parallel, other));
            for (other_track, across) in layout.tracks_in_reach(track, rules.spacing) {
                let reach = width + rules.spacing;
                for (other, left) in self.starting(other_track, x - reach + 1).take_while(|&(_, left)| left < x + reach)
                {
                    let gap = (left - x).abs() - width;
                    if left == x && (track + 2..other_track).step_by(2).all(|between| self.has_block_at(between, x)) {
                        continue;
                    } else if other_track == track + 2 {
                        found(Pattern::Abutting, other);
                    } else if gap <= 0 {
                        found(Pattern::Stacking, other);
                    } else if gap.pow(2) + across.pow(2) < rules.spacing.pow(2) {
                        found(Pattern::Diagonal, other);
                    }
                }
            }
        }
        pairs
    }

    pub fn ends(&self, conflict: &Conflict) -> [End; 2] {
        conflict.blocks.each(|block| self.all[block].end)
    }

    /// The bounds of a conflict's two blocks.
    pub fn bounds(&self, conflict: &Conflict) -> Rect {
        self.all[conflict.blocks[0]].rect.union(self.all[conflict.blocks[1]].rect)
    }

    /// The shapes of one mask. Aligned blocks are one shape, and only its outer ends pull back.
    pub fn mask(&self, mask: usize) -> Vec<Rect> {
        let mut blocks: Vec<&Block> = self.all.iter().filter(|block| block.mask() == mask).collect();
        blocks.par_sort_unstable_by_key(|block| (block.rect.left, block.track));
        let runs = blocks.chunk_by(|a, b| a.rect.left == b.rect.left && a.track + 2 == b.track);
        runs.map(|run| Rect { top: run[run.len() - 1].printed().top, ..run[0].printed() }).collect()
    }
}
