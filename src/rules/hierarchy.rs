//! The way down through a design's blocks, and lists that a chip of a billion instances cannot overflow.

use super::Finding;
use crate::design::{Block, Design, InstanceId};
use crate::error::Result;
use crate::geom::Transform;

/// The most findings of one rule that are listed. All are counted.
pub const MAX_LISTED: usize = 100_000;

pub struct Listed<T> {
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
pub struct Visit<'a, 'above> {
    design: &'a Design,
    /// The visit that holds it, and its instance there.
    holder: Option<(&'above Visit<'a, 'above>, InstanceId)>,
    /// To the top level's coordinates.
    pub transform: Transform,
}

impl<'a> Visit<'a, '_> {
    pub fn top(design: &'a Design) -> Self {
        Self { design, holder: None, transform: Transform::default() }
    }

    /// Shows each block to `enter`, which tells whether to go on to the blocks in that one.
    pub fn descend(&self, enter: &mut impl FnMut(&Visit, &'a Block) -> Result<bool>) -> Result<()> {
        for (id, block, transform) in self.design.placed_blocks() {
            let transform = transform.then(self.transform);
            let inner = Visit { design: &block.design, holder: Some((self, id)), transform };
            if enter(&inner, block)? {
                inner.descend(enter)?;
            }
        }
        Ok(())
    }

    pub fn lift(&self, finding: &Finding) -> Finding {
        lifted(finding, &self.path(), self.transform)
    }

    /// The names of the instances that lead to it, each followed by a slash.
    fn path(&self) -> String {
        self.holder.map_or(String::new(), |(holder, id)| holder.path() + &holder.design.instance_name(id) + "/")
    }
}

/// A finding of a block, as the design at the start of `path` sees it.
pub fn lifted(finding: &Finding, path: &str, transform: Transform) -> Finding {
    let mut objects = finding.objects.clone();
    objects.splice(..objects.len().min(1), [format!("{path}{}", finding.name())]);
    Finding { is_inner: true, objects, rect: transform.rect(finding.rect), ..finding.clone() }
}

/// How many instances each block has in the whole chip, by [`Block::index`].
pub fn instance_counts(top: &Design) -> Vec<usize> {
    let blocks: Vec<&Block> = top.blocks.all().collect();
    let mut counts = vec![0_usize; blocks.len()];
    top.placed_blocks().for_each(|(_, block, _)| counts[block.index] += 1);
    for holder in blocks.iter().rev() {
        for (_, block, _) in holder.design.placed_blocks() {
            counts[block.index] = counts[block.index].saturating_add(counts[holder.index]);
        }
    }
    counts
}
