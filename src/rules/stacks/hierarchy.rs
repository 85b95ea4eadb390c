//! The check inside blocks. Each block is searched once for stacks, and once for each crossing that is not clean.
//!
//! Counts are multiplied up the hierarchy and are exact. Lists are cut short, since a chip may repeat one fault
//! a billion times.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::neighbours::{Stacks, stacks_between};
use crate::design::zone::{Band, Stack};
use crate::design::{Block, Design, InstanceId, LayerId, Nets};
use crate::error::{Result, bail};
use crate::geom::{Index, Rect, Transform};
use crate::rules::stacks::cuts::{CutGatherer, Cuts, StackedVia, distinct};
use crate::rules::zone::band::BandSearch;
use crate::rules::zone::insides::{Crossing, Insides};
use crate::rules::zone::{Finding, stack_finding};

/// The most findings in the band, stacks and unchecked macros that are listed from inside blocks, each.
pub const MAX_LISTED: usize = 100_000;
/// The most instances of blocks that may lie under one cut.
const MAX_UNDER_A_CUT: usize = 1 << 12;

/// What the check saw inside blocks, and which insides it did not see. Names are paths of instances.
#[derive(Debug, Default)]
pub struct Inside {
    /// Sorted, in the die's coordinates. An instance with anything in the band is a finding of the top level too.
    pub findings: Vec<Finding>,
    /// Whether there are more findings than those.
    pub is_cut_short: bool,
    pub stacked_vias: usize,
    pub blocks: Vec<SeenBlock>,
    pub unchecked_macros: Vec<String>,
    pub unchecked_count: usize,
}

#[derive(Debug, serde::Serialize)]
pub struct SeenBlock {
    pub master: String,
    pub def: String,
    /// In the whole chip.
    pub instances: usize,
    /// Those of one instance, without the blocks that it holds.
    pub stacked_vias: usize,
    /// Whether it is placed and routed.
    pub finished: bool,
}

/// An instance of a block that has cuts.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub id: InstanceId,
    /// Its [`Block::index`].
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
    /// These two count every depth.
    all_stacks: usize,
    all_unchecked: usize,
}

pub struct Hierarchy<'a> {
    top: &'a Design,
    stack: &'a Stack,
    insides: &'a Insides,
    /// By [`Block::index`].
    levels: Vec<Level<'a>>,
    /// Those of the top level.
    holders: Index<Holder>,
}

impl<'a> Hierarchy<'a> {
    pub fn of(top: &'a Design, stack: &'a Stack, insides: &'a Insides) -> Result<Self> {
        let mut hierarchy = Self { top, stack, insides, levels: Vec::new(), holders: Index::new([]) };
        for block in top.blocks.all() {
            let level = hierarchy.level(&block.design)?;
            hierarchy.levels.push(level);
        }
        hierarchy.holders = Holder::all(top, &hierarchy.levels).collect();
        Ok(hierarchy)
    }

    fn level(&self, design: &'a Design) -> Result<Level<'a>> {
        let gatherer = CutGatherer::new(design, self.stack);
        let parts = design.visit_wiring(Nets::All, |cuts, path| gatherer.add_path(cuts, path))?;
        let cuts = gatherer.finish(parts)?;
        let holders: Index<Holder> = Holder::all(design, &self.levels).collect();
        let own = self.stacks_of(design, &cuts, &holders)?;
        let mut stacks = stacks_between(design, &holders, &self.levels)?;
        stacks.count = stacks.count.saturating_add(own.len());
        stacks.listed.extend(own.into_iter().map(|via| stack_finding(design, via)));
        let rects = cuts.pairs.iter().flatten().flat_map(|&layer| cuts.on(layer)).map(|&(rect, _)| rect);
        Ok(Level {
            bounds: rects.chain(Holder::all(design, &self.levels).map(|(rect, _)| rect)).reduce(Rect::union),
            all_stacks: self.sum(design, |level| level.all_stacks).saturating_add(stacks.count),
            all_unchecked: self.unchecked_count(design),
            design,
            holders,
            cuts,
            stacks,
        })
    }

    fn sum(&self, design: &Design, count: impl Fn(&Level) -> usize) -> usize {
        design.placed_blocks().map(|(_, block, _)| count(&self.levels[block.index])).fold(0, usize::saturating_add)
    }

    fn unchecked_count(&self, design: &Design) -> usize {
        self.sum(design, |level| level.all_unchecked).saturating_add(unchecked(design).count())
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
        Ok(distinct(found))
    }

    pub fn inside(&self, band: Band) -> Result<Inside> {
        let Stacks { listed: mut stacks, count: between } = stacks_between(self.top, &self.holders, &self.levels)?;
        let (mut in_band, mut names) = (Listed::default(), Listed::default());
        let mut searched = BTreeMap::<(usize, Crossing), Rc<Vec<Finding>>>::new();
        Visit::top(self.top).descend(&mut |visit, block| {
            let crossing = Crossing::level(band).through(visit.transform.inverse());
            if in_band.is_cut_short || self.insides.is_free(block, crossing) {
                return Ok(false);
            }
            let found = match searched.get(&(block.index, crossing)) {
                Some(found) => found.clone(),
                None => BandSearch::new(&block.design, self.stack, crossing).all(self.insides)?.into(),
            };
            in_band.extend(found.iter().map(|finding| visit.lift(finding)));
            searched.insert((block.index, crossing), found);
            Ok(true)
        })?;
        Visit::top(self.top).descend(&mut |visit, block| {
            let level = &self.levels[block.index];
            stacks.extend(level.stacks.listed.items.iter().map(|finding| visit.lift(finding)));
            stacks.is_cut_short |= level.stacks.listed.is_cut_short;
            Ok(!stacks.is_cut_short && level.all_stacks > level.stacks.count)
        })?;
        Visit::top(self.top).descend(&mut |visit, block| {
            let goes_on = !names.is_cut_short && self.levels[block.index].all_unchecked > 0;
            if goes_on {
                names.extend(unchecked(&block.design).map(|id| visit.name(&block.design.instance_name(id))));
            }
            Ok(goes_on)
        })?;
        let mut unchecked_macros = names.items;
        unchecked_macros.extend(unchecked(self.top).map(|id| self.top.instance_name(id).into_owned()));
        unchecked_macros.sort();
        let mut findings = in_band.items;
        findings.extend(stacks.items);
        findings.sort();
        Ok(Inside {
            findings,
            is_cut_short: in_band.is_cut_short || stacks.is_cut_short,
            stacked_vias: self.sum(self.top, |level| level.all_stacks).saturating_add(between),
            blocks: self.seen_blocks(),
            unchecked_macros,
            unchecked_count: self.unchecked_count(self.top),
        })
    }

    fn seen_blocks(&self) -> Vec<SeenBlock> {
        let blocks: Vec<&Block> = self.top.blocks.all().collect();
        let mut counts = vec![0_usize; blocks.len()];
        self.top.placed_blocks().for_each(|(_, block, _)| counts[block.index] += 1);
        for holder in blocks.iter().rev() {
            for (_, block, _) in holder.design.placed_blocks() {
                counts[block.index] = counts[block.index].saturating_add(counts[holder.index]);
            }
        }
        let seen = blocks.into_iter().map(|block| SeenBlock {
            master: block.master.clone(),
            def: block.design.file().into(),
            instances: counts[block.index],
            stacked_vias: self.levels[block.index].stacks.count,
            finished: self.insides.is_finished(block),
        });
        let mut seen: Vec<SeenBlock> = seen.collect();
        seen.sort_by(|a, b| a.master.cmp(&b.master));
        seen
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

/// The macros of one level that are known only by their abstracts.
fn unchecked(design: &Design) -> impl Iterator<Item = InstanceId> {
    let macros = design.placed_instances().filter(|(_, instance)| design.is_macro(instance));
    macros.filter(|(_, instance)| design.block(instance).is_none()).map(|(id, _)| id)
}

pub(super) struct Listed<T> {
    pub items: Vec<T>,
    pub is_cut_short: bool,
}

impl<T> Default for Listed<T> {
    fn default() -> Self {
        Self { items: Vec::new(), is_cut_short: false }
    }
}

impl<T> Listed<T> {
    pub fn extend(&mut self, mut more: impl Iterator<Item = T>) {
        self.items.extend(more.by_ref().take(MAX_LISTED - self.items.len()));
        self.is_cut_short |= more.next().is_some();
    }
}

/// One instance at any depth.
struct Visit<'a> {
    design: &'a Design,
    /// The names of the instances that lead to it, each followed by a slash.
    path: String,
    /// To the top level's coordinates.
    transform: Transform,
}

impl<'a> Visit<'a> {
    fn top(design: &'a Design) -> Self {
        Self { design, path: String::new(), transform: Transform::default() }
    }

    /// Shows each block to `enter`, which tells whether to go on to the blocks in that one.
    fn descend(&self, enter: &mut impl FnMut(&Visit, &Block) -> Result<bool>) -> Result<()> {
        for (id, block, transform) in self.design.placed_blocks() {
            let path = format!("{}{}/", self.path, self.design.instance_name(id));
            let inner = Visit { design: &block.design, path, transform: transform.then(self.transform) };
            if enter(&inner, block)? {
                inner.descend(enter)?;
            }
        }
        Ok(())
    }

    fn name(&self, name: &str) -> String {
        format!("{}{name}", self.path)
    }

    fn lift(&self, finding: &Finding) -> Finding {
        Finding { name: self.name(&finding.name), rect: self.transform.rect(finding.rect), ..finding.clone() }
    }
}
