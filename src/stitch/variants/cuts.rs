//! Where a seam cuts each level of a chip. A block is cut at its own row edge that is nearest to its holder's.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::text::reread;
use crate::design::zone::Band;
use crate::design::{Block, Design, InstanceId, Master, Status};
use crate::error::Result;
use crate::geom::{Coord, Index, Rect, Transform, round_down};
use crate::lefdef::edit::Splices;
use crate::order::Order;
use crate::rules::zone::insides::Crossing;
use crate::stitch::splice::Refusal;

/// A block looks so many edges away for one that runs through no cell or macro.
const MOST_EDGES_AWAY: usize = 8;

/// One design at one height.
pub struct Cut<'a> {
    pub design: &'a Design,
    /// None for the top level.
    pub of: Option<(&'a Master, &'a Block)>,
    pub seam: Coord,
    /// From the lowest to the highest seam of it and of all that it holds.
    pub spread: Band,
    pub crossed: Vec<Crossed>,
    /// The design without the places of the crossed instances, which do not move and are spliced by themselves.
    pub around: Design,
}

pub struct Crossed {
    pub id: InstanceId,
    /// Its place among the cuts.
    pub cut: usize,
    /// From the block's coordinates.
    pub transform: Transform,
}

/// Each after those that it holds.
#[derive(Default)]
pub struct Cuts<'a> {
    pub all: Vec<Cut<'a>>,
    by_block: BTreeMap<(usize, Coord), usize>,
}

fn runs_through(y: Coord, rect: Rect) -> bool {
    rect.bottom < y && y < rect.top
}

/// The blocks that a level line runs through.
fn blocks_on(design: &Design, y: Coord) -> impl Iterator<Item = (InstanceId, &Block, Transform)> {
    design.placed_blocks().filter(move |&(id, ..)| runs_through(y, design.outline(&design[id])))
}

fn line_at(y: Coord) -> Crossing {
    Crossing::level(Band { low: y, high: y })
}

/// The heights at which `design` could be cut, the nearest to `y` first: its rows' edges, and where it has no row,
/// those of the blocks there, or `y` itself.
pub fn heights_near(design: &Design, y: Coord) -> Vec<Coord> {
    let rows: Index<()> =
        design.floorplan.core_rows().map(|row| (Rect { left: 0, right: 1, ..row.rect() }, ())).collect();
    let mut heights: Vec<Coord> =
        design.floorplan.core_rows().flat_map(|row| [row.rect().bottom, row.rect().top]).collect();
    let mut seen = FxHashSet::default();
    let is_in_no_row = |y: Coord| !rows.touching(Rect::new(0, y, 1, y)).any(|(row, _)| runs_through(y, row));
    if is_in_no_row(y) && blocks_on(design, y).next().is_none() {
        heights.push(round_down(y, design.grid()));
    }
    let touched = design.placed_blocks().filter(|&(id, ..)| runs_through(y, design.outline(&design[id]).grown(0, 1)));
    for (_, block, transform) in touched {
        let line = line_at(y).through(transform.inverse());
        if !line.turned && seen.insert((block.index, transform.offset.y, line.low)) {
            let inner =
                heights_near(&block.design, line.low).into_iter().map(|own| line_at(own).through(transform).low);
            heights.extend(inner.filter(|&y| is_in_no_row(y)));
        }
    }
    heights.order_by_key(|&height| ((height - y).abs(), height));
    heights.dedup();
    heights
}

impl<'a> Cuts<'a> {
    pub fn of(top: &'a Design, seam: Coord) -> Result<std::result::Result<Self, Refusal>> {
        let mut cuts = Self::default();
        Ok(cuts.add(top, None, seam)?.map(|_| cuts))
    }

    fn add(
        &mut self,
        design: &'a Design,
        of: Option<(&'a Master, &'a Block)>,
        seam: Coord,
    ) -> Result<std::result::Result<usize, Refusal>> {
        let (mut crossed, mut spread) = (Vec::new(), Band { low: seam, high: seam });
        let mut by_line = FxHashMap::default();
        for (id, block, transform) in blocks_on(design, seam) {
            let refuse = |why: &str| Refusal::of(format!("it runs through `{}`, {why}", design.instance_name(id)));
            let line = line_at(seam).through(transform.inverse());
            if line.turned {
                return Ok(Err(refuse("which lies on its side")));
            }
            if !block.design.is_wired() || block.design.recorded_zone()?.is_some() {
                return Ok(Err(refuse("whose DEF is not routed, or has a zone already")));
            }
            let own = *by_line.entry((block.index, line.low)).or_insert_with(|| seam_of(&block.design, line.low));
            let cut = match self.by_block.get(&(block.index, own)) {
                Some(&cut) => cut,
                None => match self.add(&block.design, Some((design.master(&design[id]), block)), own)? {
                    Ok(cut) => *self.by_block.entry((block.index, own)).or_insert(cut),
                    refused => return Ok(refused),
                },
            };
            let inner = Crossing::level(self.all[cut].spread).through(transform);
            spread = Band { low: spread.low.min(inner.low), high: spread.high.max(inner.high) };
            crossed.push(Crossed { id, cut, transform });
        }
        let mut around = reread(design, Splices::new(&design.def.source))?;
        crossed.iter().for_each(|one| around.instances[one.id.index()].placement.status = Status::Unplaced);
        self.all.push(Cut { design, of, seam, spread, crossed, around });
        Ok(Ok(self.all.len() - 1))
    }
}

fn seam_of(design: &Design, y: Coord) -> Coord {
    let mut heights = heights_near(design, y);
    heights.truncate(MOST_EDGES_AWAY);
    let whole = || design.placed_instances().filter(|(_, one)| design.block(one).is_none());
    let is_free = |&&y: &&Coord| !whole().any(|(_, one)| runs_through(y, design.outline(one)));
    heights.iter().find(is_free).or(heights.first()).copied().unwrap_or(y)
}
