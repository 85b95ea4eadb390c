//! Counts the shapes of one layer in a band, on the hierarchy.
//!
//! The band has no ends, so what an instance has in it depends only on its cell, and on how high each point of that
//! cell comes to lie: its [`Crossing`]. Each crossing is counted once, and a level row of an array is one crossing.
//! A shape is all of a piece, so it shares area with the band exactly if its least and greatest height straddle some of it.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::formats::layout::{Affine, CellId, Extent, Hierarchy, Layer, Repetition, Side};
use crate::geom::Point;

/// In database units. Less overlap is the rounding of a magnified or slanted placement.
const ROUNDING: f64 = 1e-5;
const MAX_CROSSINGS: usize = 1 << 21;
/// Steps that any layout may take, and those that each of its shapes and placements adds.
const FREE_STEPS: u64 = 1 << 26;
const STEPS_FOR_EACH: u64 = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Crossing(CellId, [u64; 3]);

impl Crossing {
    pub fn new(cell: CellId, frame: &Affine) -> Self {
        // Adding zero makes one number of 0 and -0.
        Self(cell, [frame.x[1], frame.y[1], frame.origin[1]].map(|part| (part + 0.0).to_bits()))
    }
}

/// Stops the work on a layout whose arrays cross the band at more heights than any chip's do.
pub struct Budget<'a> {
    layout: &'a Hierarchy,
    steps: u64,
}

impl<'a> Budget<'a> {
    pub fn new(layout: &'a Hierarchy) -> Self {
        Self { layout, steps: FREE_STEPS + STEPS_FOR_EACH * layout.library.records() }
    }

    #[inline]
    pub fn spend(&mut self, steps: u64, crossings: usize) -> Result<()> {
        self.steps = self.steps.saturating_sub(steps);
        if self.steps == 0 || crossings > MAX_CROSSINGS {
            return Err(self.layout.library.error("the zone crosses its cells and arrays in more ways than the limit"));
        }
        Ok(())
    }
}

/// What the band may cross in a cell.
#[derive(Clone, Copy)]
enum Item {
    /// With its extent in the top cell, were its offset zero.
    Shape(Extent),
    Instance(CellId, Affine),
}

pub struct Crossings<'a> {
    layout: &'a Hierarchy,
    layer: Layer,
    /// The band's lower and upper edge, each moved in by [`ROUNDING`].
    band: [f64; 2],
    counts: FxHashMap<Crossing, u128>,
    budget: Budget<'a>,
}

impl<'a> Crossings<'a> {
    pub fn new(layout: &'a Hierarchy, layer: Layer, [low, high]: [f64; 2]) -> Self {
        let band = [low + ROUNDING, high - ROUNDING];
        Self { layout, layer, band, counts: FxHashMap::default(), budget: Budget::new(layout) }
    }

    pub fn count(&mut self) -> Result<u128> {
        self.count_in(self.layout.top, &Affine::IDENTITY)
    }

    /// Up to `most` of the shapes, each with the cell that draws it.
    pub fn first(&mut self, most: usize) -> Result<Vec<(CellId, Extent)>> {
        let mut found = Vec::new();
        self.budget = Budget::new(self.layout);
        if self.count()? > 0 {
            self.list(self.layout.top, &Affine::IDENTITY, most, &mut found)?;
        }
        Ok(found)
    }

    fn count_in(&mut self, cell: CellId, frame: &Affine) -> Result<u128> {
        let Some(content) = self.layout.content(cell, self.layer) else { return Ok(0) };
        let (Extent { low, high }, crossing) = (frame.extent(content.extent), Crossing::new(cell, frame));
        if high[1] < self.band[0] || low[1] > self.band[1] {
            return Ok(0);
        } else if low[1] >= self.band[0] && high[1] <= self.band[1] {
            return Ok(content.shapes);
        } else if let Some(&known) = self.counts.get(&crossing) {
            return Ok(known);
        }
        let mut count = 0_u128;
        self.rows(cell, frame, &mut |this, item, first, row| {
            let each = match item {
                Item::Shape(_) => 1,
                Item::Instance(inner, placed) => this.count_in(inner, &frame.after_moving(first).after(&placed))?,
            };
            count = count.saturating_add(each.saturating_mul(row.count().into()));
            Ok(())
        })?;
        self.counts.insert(crossing, count);
        Ok(count)
    }

    /// Goes down only where the count says that there is something to find.
    fn list(&mut self, cell: CellId, frame: &Affine, most: usize, found: &mut Vec<(CellId, Extent)>) -> Result<()> {
        self.rows(cell, frame, &mut |this, item, first, row| {
            for moved in row.offsets().map(|offset| frame.after_moving(first + offset)) {
                match item {
                    _ if found.len() >= most => break,
                    Item::Shape(extent) => {
                        let by = [0, 1].map(|axis| moved.origin[axis] - frame.origin[axis]);
                        found.push((cell, extent.swept(Extent::around([by]))));
                    }
                    Item::Instance(inner, placed) if this.count_in(inner, &moved.after(&placed))? == 0 => break,
                    Item::Instance(inner, placed) => this.list(inner, &moved.after(&placed), most, found)?,
                }
            }
            Ok(())
        })
    }

    /// Visits the copies in `cell` that reach into the band, in rows of one height, each with its first offset.
    fn rows(
        &mut self,
        cell: CellId,
        frame: &Affine,
        visit: &mut impl FnMut(&mut Self, Item, Point, &Repetition) -> Result<()>,
    ) -> Result<()> {
        let (layout, layer, [low, high]) = (self.layout, self.layer, self.band);
        let Extent { low: [left, _], high: [right, _] } = layout.outline();
        let window = frame.inverse().extent(Extent { low: [left - 1.0, low - 1.0], high: [right + 1.0, high + 1.0] });
        let mut repeated = |item: Item, extent: Extent, copies: &Repetition| {
            self.budget.spend(copies.listed(), self.counts.len())?;
            copies.part(frame, [low - extent.high[1], high - extent.low[1]], |side, first, row| {
                self.budget.spend(1, self.counts.len())?;
                if side == Side::Within { visit(self, item, first, row) } else { Ok(()) }
            })
        };
        layout.shapes_near(cell, layer, window, |shape, copies| {
            let extent = shape.extent_in(frame);
            repeated(Item::Shape(extent), extent, copies)
        })?;
        layout.placements_near(cell, layer, window, |placement, inner| {
            let placed = placement.affine();
            repeated(Item::Instance(placement.cell, placed), frame.after(&placed).extent(inner), &placement.repetition)
        })
    }
}
