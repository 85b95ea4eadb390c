//! The stacks inside blocks. Each block is searched once.
//!
//! Counts are multiplied up the hierarchy and are exact. Lists are cut short, since a chip may repeat one stack
//! a billion times.

use super::cuts::{CutGatherer, Cuts, StackedVia, each_once};
use super::neighbours::{Stacks, stacks_between};
use super::{STACKED_VIA, figure_of, stack_finding};
use crate::design::zone::Stack;
use crate::design::{Design, InstanceId, LayerId, Tiles};
use crate::error::{Result, bail};
use crate::geom::{Index, Rect, Transform};
use crate::rules::hierarchy::Visit;
use crate::rules::{Finding, Found};

/// The most instances of blocks that may lie under one cut.
const MAX_UNDER_A_CUT: usize = 1 << 12;

/// An instance of a block that has cuts.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub id: InstanceId,
    /// Its `Block::index`.
    pub block: usize,
    pub transform: Transform,
}

impl Holder {
    /// Those of one level, each with the bounds of its cuts.
    pub fn all(design: &Design, levels: &[Level]) -> impl Iterator<Item = (Rect, Self)> {
        design.placed_blocks().filter_map(|(id, block, transform)| {
            Some((transform.rect(levels[block.index].bounds?), Self { id, block: block.index, transform }))
        })
    }
}

/// One block, whichever way it is crossed.
pub(super) struct Level<'a> {
    pub design: &'a Design,
    pub cuts: Cuts,
    pub holders: Index<Holder>,
    /// Of all cuts at any depth.
    bounds: Option<Rect>,
    /// Those that no single block in it has.
    stacks: Stacks,
    /// At every depth.
    all_stacks: usize,
    /// It came as a layout, which does not say whether they are power.
    has_doubtful_stacks: bool,
}

pub struct Hierarchy<'a> {
    top: &'a Design,
    stack: &'a Stack,
    /// By `Block::index`.
    levels: Vec<Level<'a>>,
    /// Those of the top level.
    holders: Index<Holder>,
}

impl<'a> Hierarchy<'a> {
    pub fn of(top: &'a Design, stack: &'a Stack) -> Result<Self> {
        let mut hierarchy = Self { top, stack, levels: Vec::new(), holders: Index::new([]) };
        for block in top.blocks.all() {
            let level = hierarchy.level(&block.design)?;
            hierarchy.levels.push(level);
        }
        hierarchy.holders = Holder::all(top, &hierarchy.levels).collect();
        Ok(hierarchy)
    }

    fn level(&self, design: &'a Design) -> Result<Level<'a>> {
        let whole = Tiles::whole(design);
        let cuts = CutGatherer::new(design, self.stack)?.touching(&whole, whole.cores[0])?;
        let holders: Index<Holder> = Holder::all(design, &self.levels).collect();
        let mut own = self.stacks_of(design, &cuts, &holders)?;
        let has_doubtful_stacks = design.is_from_layout() && !std::mem::take(&mut own).is_empty();
        let mut stacks = stacks_between(design, &holders, &self.levels)?;
        stacks.count = stacks.count.saturating_add(own.len());
        stacks.listed.extend(own.into_iter().map(|via| stack_finding(design, via)));
        let rects = cuts.pairs.iter().flatten().flat_map(|&layer| cuts.on(layer)).map(|&(rect, _)| rect);
        Ok(Level {
            bounds: rects.chain(Holder::all(design, &self.levels).map(|(rect, _)| rect)).reduce(Rect::union),
            all_stacks: self.sum(design, |level| level.all_stacks).saturating_add(stacks.count),
            has_doubtful_stacks,
            design,
            holders,
            cuts,
            stacks,
        })
    }

    fn sum(&self, design: &Design, count: impl Fn(&Level) -> usize) -> usize {
        design.placed_blocks().map(|(_, block, _)| count(&self.levels[block.index])).fold(0, usize::saturating_add)
    }

    /// The stacks among the top level's cuts, and those that they make with cuts in its blocks, as at a block's pin.
    pub fn stacked_vias(&self, cuts: &Cuts) -> Result<Vec<StackedVia>> {
        self.stacks_of(self.top, cuts, &self.holders)
    }

    fn stacks_of(&self, design: &Design, cuts: &Cuts, holders: &Index<Holder>) -> Result<Vec<StackedVia>> {
        let mut found = cuts.stacked_vias(design);
        if design.blocks.is_empty() {
            return Ok(found);
        }
        for &[below, above] in &cuts.pairs {
            for (own, other) in [(below, above), (above, below)] {
                for &(rect, owner) in cuts.on(own) {
                    let under = holders.overlapping(rect).map(|(_, &holder)| holder).collect();
                    let overlaps = overlaps_in_blocks(design, &self.levels, under, other, rect)?;
                    found.extend(overlaps.into_iter().map(|overlap| StackedVia { below, above, overlap, owner }));
                }
            }
        }
        Ok(each_once(found))
    }

    /// Adds the stacks in blocks, and between them.
    pub fn add_inside(&self, found: &mut Found) -> Result<()> {
        let Stacks { listed: mut stacks, count: between } = stacks_between(self.top, &self.holders, &self.levels)?;
        Visit::top(self.top).descend(&mut |visit, block| {
            let level = &self.levels[block.index];
            stacks.extend(level.stacks.listed.items.iter().map(|finding| visit.lift(finding)));
            Ok(!stacks.is_cut_short && level.all_stacks > level.stacks.count)
        })?;
        let all = self.sum(self.top, |level| level.all_stacks).saturating_add(between);
        found.unlisted.extend((all > stacks.items.len()).then(|| (STACKED_VIA, all - stacks.items.len())));
        found.findings.extend(stacks.items);
        for block in self.top.blocks.all() {
            if self.levels[block.index].has_doubtful_stacks {
                let note = "it has stacked vias, and a layout does not tell signal from power".into();
                found.unchecked.push(Finding { note, ..Finding::new("layout_stacks", [&block.master], block.die) });
            }
            found.count(figure_of(&block.master), self.levels[block.index].stacks.count);
        }
        Ok(())
    }
}

/// Where the cuts on `layer` of `waiting`, which are blocks of `design`, overlap `cut`, at any depth.
pub(super) fn overlaps_in_blocks(
    design: &Design,
    levels: &[Level],
    mut waiting: Vec<Holder>,
    layer: LayerId,
    cut: Rect,
) -> Result<Vec<Rect>> {
    let (mut found, mut seen) = (Vec::new(), 0);
    while let Some(Holder { block, transform, .. }) = waiting.pop() {
        seen += 1;
        if seen > MAX_UNDER_A_CUT {
            bail!("{}: more blocks than the limit of {MAX_UNDER_A_CUT} lie on top of each other", design.file());
        }
        let (level, local) = (&levels[block], transform.inverse().rect(cut));
        let overlaps = level.cuts.index(layer).touching(local).filter_map(|(other, _)| other.intersection(local));
        found.extend(overlaps.map(|overlap| transform.rect(overlap)));
        let inner = level.holders.overlapping(local);
        waiting.extend(inner.map(|(_, &inner)| Holder { transform: inner.transform.then(transform), ..inner }));
    }
    Ok(found)
}
