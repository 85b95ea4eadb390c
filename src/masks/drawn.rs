//! One layer of a whole chip, with the insides of its blocks in the place of their abstracts.

use crate::design::{Block, Design, LayerId, Owner};
use crate::error::{Result, bail};
use crate::geom::{Coord, Figure, Index, Rect, Transform};
use crate::rules::hierarchy::{Visit, instance_counts};
use crate::rules::nested::stands_for_block;

/// On one layer, as if the chip were flat.
const MAX_RECTS: usize = 1 << 25;

#[derive(Clone, Copy)]
pub struct Stroke {
    pub rect: Rect,
    /// The spacing that it asks for itself, or else zero.
    pub spacing: Coord,
    /// It is no metal, but covers that of a macro whose inside was not given.
    pub is_obstruction: bool,
}

/// An instance of a block, at any depth.
pub struct Occurrence {
    pub block: usize,
    pub master: String,
    pub die: Rect,
    pub transform: Transform,
}

#[derive(Default)]
pub struct Drawn {
    pub strokes: Vec<Stroke>,
    pub blockages: Vec<Rect>,
    /// Inner blocks come before those that hold them.
    pub copies: Vec<Occurrence>,
}

impl Drawn {
    pub fn of(design: &Design, layer: LayerId) -> Result<Self> {
        let mut all = Self::of_level(design, layer)?;
        let insides: Vec<Self> =
            design.blocks.all().map(|block| Self::of_level(&block.design, layer)).collect::<Result<_>>()?;
        let sizes = insides.iter().map(|inside| inside.strokes.len() + inside.blockages.len() + 1);
        let count = sizes.zip(instance_counts(design)).map(|(size, count)| size.saturating_mul(count));
        if count.fold(all.strokes.len(), usize::saturating_add) > MAX_RECTS {
            let name = &design.tech[layer].name;
            bail!("{}: with its blocks, {name} has more than the limit of {MAX_RECTS} rectangles", design.file());
        }
        Visit::top(design).descend(&mut |visit, block| {
            all.place(&insides[block.index], block, visit.transform);
            Ok(true)
        })?;
        all.copies.sort_by_key(|copy| copy.block);
        Ok(all)
    }

    fn of_level(design: &Design, layer: LayerId) -> Result<Self> {
        let mut level = Self::default();
        for shape in design.shapes_of(&[layer], None, &|owner| !stands_for_block(design, owner))?.on(layer) {
            let spacing = shape.full_clearance().own_spacing();
            let is_obstruction = matches!(shape.owner, Owner::Instance(id) if design.is_macro(&design[id]));
            level.strokes.extend(shape.figure.rects().into_iter().map(|rect| Stroke { rect, spacing, is_obstruction }));
        }
        let blockages = design.blockages.iter().filter(|area| area.layer == Some(layer) && !area.soft);
        // Over a block, a blockage only keeps this level's wires out. The block's own lines must stay.
        let blocks: Index<()> = design.placed_blocks().map(|(_, block, place)| (place.rect(block.die), ())).collect();
        for area in blockages.flat_map(|area| &area.figures).flat_map(Figure::rects) {
            let rests = blocks.overlapping(area).fold(vec![area], |rests, (block, _)| outside(rests, block));
            level.blockages.extend(rests.into_iter().filter(|rest| rest.area() > 0.0));
        }
        Ok(level)
    }

    fn place(&mut self, inside: &Self, block: &Block, transform: Transform) {
        self.strokes
            .extend(inside.strokes.iter().map(|&stroke| Stroke { rect: transform.rect(stroke.rect), ..stroke }));
        self.blockages.extend(inside.blockages.iter().map(|&rect| transform.rect(rect)));
        self.copies.push(Occurrence { block: block.index, master: block.master.clone(), die: block.die, transform });
    }
}

/// What `hole` leaves of some rectangles.
fn outside(rects: Vec<Rect>, hole: Rect) -> Vec<Rect> {
    let rests = |rect: Rect| match rect.intersection(hole) {
        Some(lost) => vec![
            Rect { top: lost.bottom, ..rect },
            Rect { bottom: lost.top, ..rect },
            Rect { left: rect.left, right: lost.left, ..lost },
            Rect { left: lost.right, right: rect.right, ..lost },
        ],
        None => vec![rect],
    };
    rects.into_iter().flat_map(rests).filter(|rect| rect.area() > 0.0).collect()
}
