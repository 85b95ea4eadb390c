//! One layer of a whole chip, with the insides of its blocks in the place of their abstracts. Each is read once.

use crate::design::{Block, Class, Design, LayerId, Master, Owner};
use crate::error::{Result, bail};
use crate::geom::{Coord, Figure, Index, Rect, Transform};
use crate::rules::hierarchy::{Visit, instance_counts};
use crate::rules::nested::stands_for_block;

/// A block of more rectangles than this, at all depths, is taken apart into its own and its blocks.
const MOST_IN_A_COPY: usize = 1 << 22;
/// Of the rectangles and the copies that are left then.
const MAX_PARTS: usize = 1 << 25;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Metal,
    /// It is no metal, but covers that of a macro whose inside was not given.
    Obstruction,
    Blockage,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stroke {
    pub rect: Rect,
    /// The spacing that it asks for itself, or else zero.
    pub spacing: Coord,
    pub kind: Kind,
}

/// An instance of a block, at any depth.
#[derive(Clone, Copy)]
pub struct Occurrence<'a> {
    pub block: &'a Block,
    pub transform: Transform,
}

/// What one DEF draws, in its own coordinates.
pub struct Level<'a> {
    pub strokes: Index<Stroke>,
    pub copies: Index<Occurrence<'a>>,
    /// Of its die and of all that it draws, at any depth.
    pub bounds: Rect,
    /// How many strokes its copies have, at any depth.
    pub in_copies: usize,
}

pub struct Drawn<'a> {
    /// The top level, with the blocks that were taken apart.
    pub top: Level<'a>,
    /// By `Block::index`.
    insides: Vec<Level<'a>>,
}

impl<'a> Level<'a> {
    fn new(die: Rect, strokes: Vec<Stroke>, copies: Vec<Occurrence<'a>>, insides: &[Self]) -> Self {
        let inside = |copy: &Occurrence| &insides[copy.block.index];
        let of_copies: Vec<Rect> = copies.iter().map(|copy| copy.transform.rect(inside(copy).bounds)).collect();
        Self {
            bounds: strokes.iter().map(|stroke| stroke.rect).chain(of_copies.iter().copied()).fold(die, Rect::union),
            in_copies: copies.iter().map(|copy| inside(copy).size()).fold(0, usize::saturating_add),
            strokes: strokes.into_iter().map(|stroke| (stroke.rect, stroke)).collect(),
            copies: Index::of(of_copies.into_iter(), copies),
        }
    }

    fn size(&self) -> usize {
        self.in_copies.saturating_add(self.strokes.items().len() + 1)
    }
}

impl<'a> Drawn<'a> {
    pub fn of(design: &'a Design, layer: LayerId) -> Result<Self> {
        let mut insides = Vec::new();
        for block in design.blocks.all() {
            let copies = block.design.placed_blocks().map(|(_, block, transform)| Occurrence { block, transform });
            insides.push(Level::new(block.die, strokes_of(&block.design, layer)?, copies.collect(), &insides));
        }
        let is_taken_apart = |inside: &Level| inside.in_copies > 0 && inside.size() > MOST_IN_A_COPY;
        let counts = insides.iter().zip(instance_counts(design)).filter(|(inside, _)| is_taken_apart(inside));
        let parts =
            counts.map(|(own, count)| (own.strokes.items().len() + own.copies.items().len()).saturating_mul(count));
        if parts.fold(0, usize::saturating_add) > MAX_PARTS {
            let name = &design.tech[layer].name;
            bail!(
                "{}: the largest blocks hold more than the limit of {MAX_PARTS} instances and rectangles of {name}",
                design.file()
            );
        }
        let mut strokes = strokes_of(design, layer)?;
        let mut copies = Vec::new();
        Visit::top(design).descend(&mut |&Visit { transform, .. }, block| {
            let inside = &insides[block.index];
            if is_taken_apart(inside) {
                strokes.extend(inside.strokes.items().iter().map(|stroke| stroke.placed(transform)));
            } else {
                copies.push(Occurrence { block, transform });
            }
            Ok(is_taken_apart(inside))
        })?;
        Ok(Self { top: Level::new(design.die()?, strokes, copies, &insides), insides })
    }

    /// Those that touch `area`, at any depth, and not clipped.
    pub fn touching(&self, area: Rect) -> Vec<Stroke> {
        let mut strokes = Vec::new();
        let mut waiting = vec![(&self.top, Transform::default())];
        while let Some((level, transform)) = waiting.pop() {
            let area = transform.inverse().rect(area);
            strokes.extend(level.strokes.touching(area).map(|(_, stroke)| stroke.placed(transform)));
            let copies = level.copies.touching(area);
            waiting.extend(copies.map(|(_, copy)| (&self.insides[copy.block.index], copy.transform.then(transform))));
        }
        strokes
    }
}

impl Stroke {
    fn placed(&self, transform: Transform) -> Self {
        Self { rect: transform.rect(self.rect), ..*self }
    }
}

/// The obstructions of a cell are its metal. Those of a macro, a pad or a bump only cover that.
pub fn hides_its_inside(master: &Master) -> bool {
    matches!(master.class, Class::Block | Class::Other | Class::Cover)
}

fn strokes_of(design: &Design, layer: LayerId) -> Result<Vec<Stroke>> {
    let mut strokes = Vec::new();
    for shape in design.shapes_of(&[layer], None, &|owner| !stands_for_block(design, owner))?.on(layer) {
        let spacing = shape.full_clearance().own_spacing();
        let is_obstruction = matches!(shape.owner, Owner::Instance(id) if hides_its_inside(design.master(&design[id])));
        let kind = if is_obstruction { Kind::Obstruction } else { Kind::Metal };
        strokes.extend(shape.figure.solid_rects().map(|rect| Stroke { rect, spacing, kind }));
    }
    let blockages = design.blockages.iter().filter(|area| area.layer == Some(layer) && !area.soft);
    // Over a block, a blockage only keeps this level's wires out. The block's own lines must stay.
    let blocks: Index<()> = design.placed_blocks().map(|(_, block, place)| (place.rect(block.die), ())).collect();
    for area in blockages.flat_map(|area| &area.figures).flat_map(Figure::solid_rects) {
        let holes = blocks.overlapping(area).map(|(block, _)| block);
        let rests =
            holes.fold(vec![area], |rests, hole| rests.into_iter().flat_map(|rest| rest.without(hole)).collect());
        strokes.extend(rests.into_iter().map(|rect| Stroke { rect, spacing: 0, kind: Kind::Blockage }));
    }
    Ok(strokes)
}
