//! Where a band may cross a block: the heights that its inside leaves free.
//!
//! Each block is projected once on each of its axes, from the innermost outward. After that a question about an
//! instance and a band is a binary search, so a plan can ask it for every location.

use super::keeps_outline_clear;
use crate::design::zone::{Band, Stack};
use crate::design::{AreaKind, Block, Design, Instance, LayerId, Nets, Piece, PlacedVia};
use crate::error::Result;
use crate::geom::{Coord, Point, Rect, Transform};
use crate::order::Order;
use crate::rules::coverage::Stage;

/// A via array with more rows or columns than this counts as its bounds.
const MAX_ARRAY_LINES: Coord = 1 << 12;

/// A band in a block's own coordinates.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Crossing {
    /// Whether the block lies on its side, so that `low` and `high` are values of x.
    pub turned: bool,
    pub low: Coord,
    pub high: Coord,
}

impl Crossing {
    pub fn level(Band { low, high }: Band) -> Self {
        Self { turned: false, low, high }
    }

    pub fn band(self) -> Band {
        Band { low: self.low, high: self.high }
    }

    /// The same strip where `transform` takes it.
    pub fn through(self, transform: Transform) -> Self {
        let turned = self.turned != (transform.orient.turn(Point::new(1, 0)).x == 0);
        // A square on the diagonal stands for the strip on either axis.
        Self::of(transform.rect(Rect::new(self.low, self.low, self.high, self.high)), turned)
    }

    fn of(rect: Rect, turned: bool) -> Self {
        let (low, high) = if turned { (rect.left, rect.right) } else { (rect.bottom, rect.top) };
        Self { turned, low, high }
    }

    /// Touching is not overlapping.
    pub fn overlaps(self, rect: Rect) -> bool {
        let other = Self::of(rect, self.turned);
        other.low < self.high && self.low < other.high
    }
}

/// What is taken of each axis: y, then x.
#[derive(Default)]
struct Shadow {
    taken: [Vec<(Coord, Coord)>; 2],
    /// How many spans there were after the last merge.
    merged: usize,
}

impl Shadow {
    fn add(&mut self, Crossing { turned, low, high }: Crossing, least_width: Coord) {
        self.taken[usize::from(turned)].push((low, high));
        if self.taken[0].len() + self.taken[1].len() > 2 * self.merged + 1024 {
            self.merge(least_width);
        }
    }

    fn add_rect(&mut self, rect: Rect, least_width: Coord) {
        [false, true].into_iter().for_each(|turned| self.add(Crossing::of(rect, turned), least_width));
    }

    /// Sorts the spans and closes the gaps that no band fits in, which changes no answer.
    fn merge(&mut self, least_width: Coord) {
        for spans in &mut self.taken {
            spans.sort_unstable();
            spans.dedup_by(|next, last| {
                let joins = next.0 - last.1 < least_width;
                last.1 = if joins { last.1.max(next.1) } else { last.1 };
                joins
            });
        }
        self.merged = self.taken[0].len() + self.taken[1].len();
    }

    fn spans(&self) -> impl Iterator<Item = Crossing> {
        let of =
            |turned| self.taken[usize::from(turned)].iter().map(move |&(low, high)| Crossing { turned, low, high });
        of(false).chain(of(true))
    }
}

/// The free heights of all blocks of a design. Stacked vias are no part of this: they are faults wherever the band is.
#[derive(Default)]
pub struct Insides {
    /// By [`Block::index`].
    shadows: Vec<Shadow>,
}

impl Insides {
    /// Its answers are exact for bands of `least_width` or more. For a narrower one it may miss a gap.
    pub fn of(design: &Design, stack: &Stack, least_width: Coord) -> Result<Self> {
        let mut insides = Self::default();
        for block in design.blocks.all() {
            let projector = Projector { block, stack, least_width: least_width.max(1) };
            let shadow = projector.project(&insides)?;
            insides.shadows.push(shadow);
        }
        Ok(insides)
    }

    /// Whether `instance` has an inside, and nothing there breaks the rules of a zone at `band`.
    /// To ask about the instance raised by `dy`, lower the band by that.
    pub fn is_clean(&self, design: &Design, instance: &Instance, band: Band) -> bool {
        design.block(instance).is_some_and(|block| {
            self.is_free(block, Crossing::level(band).through(design.block_transform(instance, block).inverse()))
        })
    }

    pub fn is_free(&self, block: &Block, crossing: Crossing) -> bool {
        let spans = &self.shadows[block.index].taken[usize::from(crossing.turned)];
        spans.get(spans.partition_point(|&(_, high)| high <= crossing.low)).is_none_or(|&(low, _)| low >= crossing.high)
    }

    /// The heights of the die that the inside of `instance` takes, from the bottom up. A band fits between any two.
    pub fn taken(&self, design: &Design, instance: &Instance) -> Option<Vec<Band>> {
        let block = design.block(instance)?;
        let transform = design.block_transform(instance, block);
        let spans = self.shadows[block.index].spans().map(|span| span.through(transform));
        let mut taken: Vec<Band> = spans.filter(|span| !span.turned).map(Crossing::band).collect();
        taken.order_by_key(|band| band.low);
        Some(taken)
    }
}

struct Projector<'a> {
    block: &'a Block,
    stack: &'a Stack,
    least_width: Coord,
}

impl Projector<'_> {
    /// The block's shadow. `inner` has the blocks that it holds.
    fn project(&self, inner: &Insides) -> Result<Shadow> {
        let design = &self.block.design;
        let chunks = design.visit_wiring(Nets::All, |shadow: &mut Shadow, path| {
            path.pieces.iter().for_each(|piece| self.piece(shadow, piece));
            Ok(())
        })?;
        let stage = Stage::of(design)?;
        let mut shadow = Shadow::default();
        chunks.iter().flat_map(Shadow::spans).for_each(|span| shadow.add(span, self.least_width));
        self.instances(&mut shadow, inner);
        for (layer, figure) in design.pins.iter().flat_map(|pin| pin.shapes()) {
            self.shape(&mut shadow, *layer, figure.bounds());
        }
        for fill in design.areas(AreaKind::Fill, Some)? {
            for bounds in fill.figures.iter().map(|figure| figure.bounds()) {
                match (fill.via, fill.layer) {
                    (Some(via), _) => self.piece(&mut shadow, &Piece::Via(PlacedVia::single(via, bounds.lower_left()))),
                    (None, Some(layer)) => self.shape(&mut shadow, layer, bounds),
                    (None, None) => {}
                }
            }
        }
        if !stage.is_placed() || stage.awaits_router() {
            self.what_is_to_come(&mut shadow)?;
        }
        shadow.merge(self.least_width);
        Ok(shadow)
    }

    /// Cells and wires may yet go anywhere but in a zone that the block records for these layers.
    fn what_is_to_come(&self, shadow: &mut Shadow) -> Result<()> {
        let (design, die) = (&self.block.design, self.block.die);
        let covers =
            |metals: &[String]| Stack::new(&design.tech, metals).is_ok_and(|own| own.top() >= self.stack.top());
        let parts = match design.recorded_zone()?.filter(|record| covers(&record.high_na)) {
            Some(record) => vec![Rect { top: record.low, ..die }, Rect { bottom: record.high, ..die }],
            None => vec![die],
        };
        parts.into_iter().filter(|part| part.height() > 0).for_each(|part| shadow.add_rect(part, self.least_width));
        Ok(())
    }

    fn instances(&self, shadow: &mut Shadow, inner: &Insides) {
        let design = &self.block.design;
        let of_master = |master: &crate::design::Master| {
            let mut shadow = Shadow::default();
            master.shapes().for_each(|(layer, figure)| self.shape(&mut shadow, *layer, figure.bounds()));
            if keeps_outline_clear(master) {
                shadow.add_rect(Rect::spanning(Point::default(), master.size), self.least_width);
            }
            shadow.merge(self.least_width);
            shadow
        };
        let masters: Vec<Shadow> = design.masters.iter().map(of_master).collect();
        for (_, instance) in design.placed_instances() {
            let (own, transform) = match design.block(instance) {
                Some(block) => (&inner.shadows[block.index], design.block_transform(instance, block)),
                None => (&masters[instance.master.index()], design.transform(instance)),
            };
            own.spans().for_each(|span| shadow.add(span.through(transform), self.least_width));
        }
    }

    fn counts(&self, layer: LayerId, rect: Rect) -> bool {
        rect.area() > 0.0 && self.stack.holds(&self.block.design.tech, layer)
    }

    fn shape(&self, shadow: &mut Shadow, layer: LayerId, rect: Rect) {
        if self.counts(layer, rect) {
            shadow.add_rect(rect, self.least_width);
        }
    }

    fn piece(&self, shadow: &mut Shadow, piece: &Piece) {
        let tech = &self.block.design.tech;
        let Piece::Via(placed) = piece else {
            return piece.extents(tech, |layer, rect| self.shape(shadow, layer, rect));
        };
        let repeat = placed.repeat;
        for &(_, rect) in tech[placed.via].extents.iter().filter(|&&(layer, rect)| self.counts(layer, rect)) {
            for (turned, count, step) in [(false, repeat.rows, repeat.step.y), (true, repeat.columns, repeat.step.x)] {
                if count > MAX_ARRAY_LINES || step.abs() < self.least_width {
                    shadow.add(Crossing::of(placed.sweep(rect), turned), self.least_width);
                    continue;
                }
                let Crossing { low, high, .. } = Crossing::of(placed.transform().rect(rect), turned);
                for offset in (0..count).map(|line| line * step) {
                    shadow.add(Crossing { turned, low: low + offset, high: high + offset }, self.least_width);
                }
            }
        }
    }
}
