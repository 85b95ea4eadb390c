//! Stacks between two blocks of one level that overlap, or whose cuts reach over their edges.
//!
//! Two blocks are searched once for each way in which they lie to each other, and only where the bounds of their cuts overlap.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::cuts::StackedVia;
use super::hierarchy::{Holder, Level, overlaps_in_blocks};
use super::stack_finding;
use crate::design::Design;
use crate::error::{Result, bail};
use crate::geom::{Index, Point, Rect, Transform};
use crate::parallel;
use crate::rules::Finding;
use crate::rules::hierarchy::{Listed, lifted};

/// The most pairs of blocks, blocks in those and cuts that are looked at for one level.
const MAX_STEPS: usize = 1 << 24;

/// Some stacks, and how many there are in all.
#[derive(Default)]
pub(super) struct Stacks {
    pub listed: Listed<Finding>,
    pub count: usize,
}

struct Search<'a> {
    design: &'a Design,
    levels: &'a [Level<'a>],
    steps: usize,
}

/// Each is named by its path from `design`, in the first of the two blocks.
pub(super) fn stacks_between(design: &Design, holders: &Index<Holder>, levels: &[Level]) -> Result<Stacks> {
    let later = |(rect, first): (Rect, Holder)| holders.overlapping(rect).filter(move |(_, other)| other.id > first.id);
    let all: Vec<(Rect, Holder)> = Holder::all(design, levels).collect();
    let crowded = parallel::gather(all.len(), 1024, |place| later(all[place]).next().map(|_| all[place]));
    let (mut search, mut known) = (Search { design, levels, steps: 0 }, FxHashMap::default());
    let mut stacks = Stacks::default();
    for (rect, first) in crowded {
        for (other, &second) in later((rect, first)) {
            search.step()?;
            let back = first.transform.inverse();
            let second = Holder { transform: second.transform.then(back), ..second };
            let Transform { orient, offset: Point { x, y } } = second.transform;
            let found = match known.entry((first.block, second.block, orient as u8, x, y)) {
                Entry::Occupied(found) => found.into_mut(),
                Entry::Vacant(place) => {
                    let (mut found, start) = (Stacks::default(), Transform::default());
                    let target =
                        Target { block: second, window: back.rect(other), is_listed: !stacks.listed.is_cut_short };
                    search.block(first.block, start, "", target, &mut found)?;
                    place.insert(found)
                }
            };
            stacks.count = stacks.count.saturating_add(found.count);
            stacks.listed.is_cut_short |= found.listed.is_cut_short;
            let path = format!("{}/", design.instance_name(first.id));
            stacks.listed.extend(found.listed.items.iter().map(|finding| lifted(finding, &path, first.transform)));
        }
    }
    Ok(stacks)
}

/// The second block of a pair, in the frame of the first.
#[derive(Clone, Copy)]
struct Target {
    block: Holder,
    /// The bounds of its cuts.
    window: Rect,
    /// Whether there is room left to name its stacks.
    is_listed: bool,
}

impl Search<'_> {
    fn step(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps > MAX_STEPS {
            bail!("{}: its blocks overlap in more than the limit of {MAX_STEPS} places", self.design.file());
        }
        Ok(())
    }

    /// Tests the cuts of a block at any depth in the first of a pair. `transform` and `path` lead from that to it.
    fn block(
        &mut self,
        block: usize,
        transform: Transform,
        path: &str,
        target: Target,
        found: &mut Stacks,
    ) -> Result<()> {
        let (level, window) = (&self.levels[block], transform.inverse().rect(target.window));
        for &[below, above] in &level.cuts.pairs {
            for (own, other) in [(below, above), (above, below)] {
                for (cut, &owner) in level.cuts.index(own).overlapping(window) {
                    self.step()?;
                    let overlaps =
                        overlaps_in_blocks(self.design, self.levels, vec![target.block], other, transform.rect(cut))?;
                    found.count += overlaps.len();
                    found.listed.extend(overlaps.into_iter().filter(|_| target.is_listed).map(|overlap| {
                        let finding = stack_finding(level.design, StackedVia { below, above, overlap, owner });
                        lifted(&finding, path, Transform::default())
                    }));
                }
            }
        }
        for (_, inner) in level.holders.overlapping(window) {
            self.step()?;
            let path = format!("{path}{}/", level.design.instance_name(inner.id));
            self.block(inner.block, inner.transform.then(transform), &path, target, found)?;
        }
        Ok(())
    }
}
