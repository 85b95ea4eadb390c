//! From a layout and its rules to clauses.
//!
//! The encoding is exact. Within the limits, a layout breaks a hard constraint if and only if it breaks a rule of the
//! LEF anew, and in any other layout each pair of blocks in conflict breaks one constraint of that kind. A constraint
//! too strong would make the lower bound false; one too weak would let a conflict through.

use std::ops::RangeInclusive;

use super::Problem;
use super::model::{Clause, Constraint, ConstraintId, Formula, Kind, Literal, Model};
use super::term::{Term, Var};
use crate::geom::Coord;
use crate::order::Order;
use crate::parallel;
use crate::rules::blocks::layout::{End, direction};
use crate::rules::lef::end_rules::FAR;

/// Tracks whose clauses are held twice while they are joined.
const TRACKS_AT_ONCE: usize = 256;

/// An edge that lies at `base` and moves with an extension.
#[derive(Clone, Copy)]
struct Edge {
    var: Var,
    base: Coord,
    direction: Coord,
}

impl Edge {
    /// How far it lies to the right of `base`, in steps of the grid.
    fn shift(self) -> Term {
        if self.direction > 0 { self.var.plus() } else { self.var.minus() }
    }

    fn right_of(self, left: Self, distance: Coord) -> Separation {
        Separation { right: self, left, distance }
    }
}

/// The inequality `right - left >= distance`.
#[derive(Clone, Copy)]
struct Separation {
    right: Edge,
    left: Edge,
    distance: Coord,
}

pub fn encode(problem: &Problem) -> Model {
    let steps = problem.room.iter().map(|room| (room / problem.grid) as i32);
    let limits: Vec<i32> = steps.chain([0]).collect();
    let tracks: Vec<usize> = (0..problem.layout.tracks.len()).collect();
    let longest = problem.room.iter().copied().max().unwrap_or(0);
    let mut formula = Formula::default();
    for some in tracks.chunks(TRACKS_AT_ONCE) {
        let parts = parallel::each(some, |&track| {
            let mut encoder =
                Encoder { problem, limits: &limits, longest, formula: Formula::default(), exceptions: Vec::new() };
            for end in problem.layout.ends_on(track) {
                encoder.keep_lef_rules(end);
                if problem.layout.has_block(end) {
                    encoder.keep_blocks_apart(end);
                }
            }
            encoder.formula
        });
        parts.into_iter().for_each(|part| formula.append(part));
    }
    Model::new(limits, formula, problem.stack_cost / problem.grid)
}

struct Encoder<'a> {
    problem: &'a Problem<'a>,
    limits: &'a [i32],
    /// The most that any end may grow.
    longest: Coord,
    formula: Formula,
    /// The conditions under which the rule being written does not apply. Each joins every clause.
    exceptions: Vec<Separation>,
}

impl Encoder<'_> {
    fn tip(&self, end: End) -> Edge {
        Edge { var: Var::new(end), base: self.problem.layout.tip(end), direction: direction(end) }
    }

    fn block(&self, end: End) -> Edge {
        Edge { base: self.problem.layout.block_left(end, self.problem.rules.block_width), ..self.tip(end) }
    }

    fn fixed(&self, base: Coord, direction: Coord) -> Edge {
        Edge { var: Var::new(self.limits.len() - 1), base, direction }
    }

    /// Adds a clause to the constraint being written, without what the limits decide already.
    fn clause(&mut self, any: &[Separation]) {
        let first = self.formula.literals.len();
        let highest = |term: Term| Coord::from(term.highest(self.limits));
        for &Separation { right, left, distance } in any.iter().chain(&self.exceptions) {
            let (a, b) = (right.shift(), -left.shift());
            // Rounding down is exact, since `a + b` is a whole number of steps.
            let slack = (right.base - left.base - distance).div_euclid(self.problem.grid);
            let always_holds = slack - highest(-a) - highest(-b) >= 0;
            if always_holds {
                self.formula.literals.truncate(first);
                return;
            }
            let can_hold = slack + highest(a) + highest(b) >= 0;
            if can_hold {
                self.formula.literals.push(Literal { a, b, slack: slack as i32 });
            }
        }
        let literals = first as u32..self.formula.literals.len() as u32;
        self.formula.clauses.push(Clause { literals, constraint: ConstraintId::new(self.formula.constraints.len()) });
    }

    /// `a - b` must not lie in `range`.
    fn forbid(&mut self, a: Edge, b: Edge, range: RangeInclusive<Coord>) {
        if !range.is_empty() {
            self.clause(&[b.right_of(a, 1 - range.start()), a.right_of(b, range.end() + 1)]);
        }
    }

    /// Makes a constraint of the clauses written since the last one.
    fn close(&mut self, kind: Kind, a: Edge, b: Edge) {
        let first = self.formula.constraints.last().map_or(0, |last| last.clauses.end);
        let past = self.formula.clauses.len() as u32;
        if first < past {
            self.formula.constraints.push(Constraint { kind, ends: [a.var, b.var], clauses: first..past });
        }
    }

    /// As [`Self::forbid`], for good. Where the input breaks the rule already, it may stay exactly as it is.
    fn forbid_hard(&mut self, a: Edge, b: Edge, range: RangeInclusive<Coord>) {
        if range.contains(&(a.base - b.base)) {
            for edge in [a, b] {
                let start = self.fixed(edge.base, 1);
                let unmoved = if edge.direction > 0 { start.right_of(edge, 0) } else { edge.right_of(start, 0) };
                self.exceptions.push(unmoved);
                self.forbid(a, b, range.clone());
                self.exceptions.clear();
            }
        } else {
            self.forbid(a, b, range);
        }
        self.close(Kind::Hard, a, b);
    }

    fn keep_lef_rules(&mut self, end: End) {
        let Problem { layout, lef, .. } = *self.problem;
        let (track, tip) = (layout.track_of(end), self.tip(end));
        self.exceptions.clear();
        if let Some(next) = layout.opposite(end).filter(|&next| next > end) {
            self.forbid_hard(self.tip(next), tip, -FAR..=lef.least_gap(self.problem.rules.block_width) - 1);
        }
        let reach = lef.reach_along() + 2 * self.longest;
        for other in track + 1..layout.tracks.len() {
            let side = layout.tracks[other] - layout.tracks[track] - layout.line_width;
            if side >= lef.reach_across() {
                break;
            }
            for near in layout.ends_between(other, tip.base - reach, tip.base + reach) {
                self.keep_tips_apart(tip, self.tip(near), side);
            }
        }
        let (corners, gaps) = (self.problem.corners, self.problem.gaps);
        for gap in gaps[gaps.partition_point(|gap| gap.right_end < end)..].iter().take_while(|gap| gap.right_end == end)
        {
            self.forbid_hard(self.tip(gap.left_end), tip, -FAR..=gap.least - 1);
        }
        for corner in
            corners[corners.partition_point(|corner| corner.end < end)..].iter().take_while(|corner| corner.end == end)
        {
            self.keep_tips_apart(tip, self.fixed(corner.x, corner.direction), corner.side);
        }
    }

    fn keep_tips_apart(&mut self, a: Edge, b: Edge, side: Coord) {
        if a.direction == b.direction {
            for offsets in self.problem.lef.forbidden_offsets(side) {
                self.forbid_hard(a, b, offsets);
            }
        } else {
            let (left_end, right_end) = if a.direction < 0 { (a, b) } else { (b, a) };
            if let Some(gaps) = self.problem.lef.forbidden_gaps(side, left_end.base - right_end.base) {
                self.forbid_hard(left_end, right_end, gaps);
            }
        }
    }

    /// Two blocks at one place are one block, whose conflicts count once: for the end on its left.
    fn except_if_merged(&mut self, end: End) {
        if let Some(previous) = self
            .problem
            .layout
            .opposite(end)
            .filter(|&previous| previous < end && self.problem.layout.has_block(previous))
        {
            let (first, second) = (self.block(previous), self.block(end));
            if first.base <= second.base {
                self.exceptions.push(first.right_of(second, 0));
            }
        }
    }

    fn keep_blocks_apart(&mut self, end: End) {
        let Problem { layout, rules, .. } = *self.problem;
        let (track, block, width) = (layout.track_of(end), self.block(end), rules.block_width);
        let margin = 2 * (width + self.longest);
        let on_track = layout.ends_between(track, block.base, block.base + rules.parallel + margin);
        for other in (end + 1..on_track.end).filter(|&other| layout.has_block(other)) {
            let next = self.begin_pair(end, other);
            // The LEF's rules keep blocks in order, unless they overlap from the start.
            if next.base < block.base {
                self.forbid(block, next, 1..=width + rules.parallel - 1);
            }
            self.forbid(next, block, 1..=width + rules.parallel - 1);
            self.close(Kind::Conflict, block, next);
        }
        for (other_track, across) in layout.tracks_in_reach(track, rules.spacing) {
            let far = width + rules.diagonal_gap(across);
            let others = layout.ends_between(other_track, block.base - far - margin, block.base + far + margin);
            for other in others.filter(|&other| layout.has_block(other)) {
                let near = self.begin_pair(end, other);
                if other_track > track + 2 && rules.can_pull_back(across) {
                    self.forbid(block, near, width + 1..=far - 1);
                    self.forbid(near, block, width + 1..=far - 1);
                    self.close(Kind::Conflict, block, near);
                    self.forbid_unless_joined(end, other, width);
                    self.close(Kind::Stack, block, near);
                } else {
                    self.forbid_unless_joined(end, other, far - 1);
                    self.close(Kind::Conflict, block, near);
                }
            }
        }
    }

    /// Sets the exceptions for a pair of blocks, and gives the block of `other`.
    fn begin_pair(&mut self, end: End, other: End) -> Edge {
        self.exceptions.clear();
        self.except_if_merged(end);
        if self.problem.layout.opposite(other) != Some(end) {
            self.except_if_merged(other);
        }
        self.block(other)
    }

    /// Two blocks lie more than `within` apart, or are aligned with each other and a block on every track between.
    fn forbid_unless_joined(&mut self, lower: End, upper: End, within: Coord) {
        let (layout, a, b) = (self.problem.layout, self.block(lower), self.block(upper));
        self.forbid(a, b, 1..=within);
        self.forbid(b, a, 1..=within);
        let reach = self.problem.rules.block_width + 2 * self.longest;
        for track in (layout.track_of(lower) + 2..layout.track_of(upper)).step_by(2) {
            // Blocks keep their order, so `a` is aligned with one of them unless it lies strictly between two.
            let near = layout.ends_between(track, a.base - reach, a.base + reach);
            let mut between: Vec<Edge> = near.filter(|&end| layout.has_block(end)).map(|end| self.block(end)).collect();
            between.order_by_key(|block| block.base);
            for index in 0..=between.len() {
                let before = index.checked_sub(1).map(|before| between[before].right_of(a, 0));
                let after = between.get(index).map(|&after| a.right_of(after, 0));
                let any: Vec<_> = [a.right_of(b, 1), b.right_of(a, 1)].into_iter().chain(before).chain(after).collect();
                self.clause(&any);
            }
        }
    }
}
