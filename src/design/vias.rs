//! Via definitions resolved into shapes, and vias placed in a design.

use super::ids::{LayerId, ViaId};
use super::tech::Tech;
use crate::error::Result;
use crate::geom::{Coord, Figure, Orient, Point, Rect, Transform};
use crate::lefdef::drawing::{Form, GeneratedVia, Mask, Repeat, ViaDefinition, cut_pattern};
use crate::lefdef::tokens::MAX_COORD;
use crate::order::grouped;
use crate::source::{Source, Span};

/// The most shapes in all via definitions together.
const MAX_SHAPES: usize = 1 << 22;

#[derive(Debug)]
pub struct Via {
    pub name: String,
    pub shapes: Vec<(LayerId, Figure)>,
    /// The colours of its first shapes. Empty if none has one.
    pub(super) masks: Vec<Mask>,
    /// The bounds on each of its layers, from the bottom up.
    pub extents: Vec<(LayerId, Rect)>,
    pub in_def: bool,
}

impl Via {
    pub(super) fn resolve(tech: &Tech, source: &Source, definition: &ViaDefinition, in_def: bool) -> Result<Self> {
        let mut shapes = Vec::new();
        for drawn in &definition.drawn {
            if let Form::Figure(figure) = &drawn.form {
                shapes.push((tech.layer_at(source, drawn.name)?, figure.clone()));
            }
        }
        if let Some(generated) = &definition.generated {
            shapes.extend(generate(tech, source, definition.name, generated)?);
        }
        let masks = || definition.drawn.iter().map(|drawn| drawn.mask.digit(0));
        let masks = if masks().any(|mask| mask > 0) { masks().collect() } else { Vec::new() };
        Ok(Self { name: source.text(definition.name).into_owned(), extents: extents(&shapes), shapes, masks, in_def })
    }

    /// The lowest and the highest layer.
    pub fn ends(&self) -> Option<(LayerId, LayerId)> {
        Some((self.extents.first()?.0, self.extents.last()?.0))
    }

    #[inline]
    pub fn extent_on(&self, layer: LayerId) -> Option<Rect> {
        self.extents.iter().find(|(id, _)| *id == layer).map(|&(_, rect)| rect)
    }
}

/// The bounds of `shapes` on each layer, from the bottom up.
pub(super) fn extents<'a>(shapes: impl IntoIterator<Item = &'a (LayerId, Figure)>) -> Vec<(LayerId, Rect)> {
    let layers = grouped(shapes.into_iter().map(|(layer, figure)| (*layer, figure.bounds())));
    layers.into_iter().filter_map(|(layer, rects)| Some((layer, rects.into_iter().reduce(Rect::union)?))).collect()
}

fn generate(tech: &Tech, source: &Source, name: Span, via: &GeneratedVia) -> Result<Vec<(LayerId, Figure)>> {
    let (Some(size), Some([bottom, cut, top])) = (via.cut_size, via.layers) else {
        return Err(source.error(name, "a generated via needs CUTSIZE and LAYERS"));
    };
    let (rows, columns) = via.rows_columns.unwrap_or((1, 1));
    let step = size + via.cut_spacing;
    if rows * columns > MAX_SHAPES.saturating_sub(tech.via_shapes) as Coord {
        return Err(source.error(name, format!("the via definitions hold more than the limit of {MAX_SHAPES} cuts")));
    }
    if rows == 0 || columns == 0 || (columns * step.x).max(rows * step.y) > MAX_COORD {
        return Err(source.error(name, "this via's ROWCOL is zero, or reaches past the limit on coordinates"));
    }
    let whole = Point::new(columns * step.x, rows * step.y) - via.cut_spacing;
    let corner = via.origin - Point::new(whole.x / 2, whole.y / 2);
    let kept = via.pattern.map(|span| {
        cut_pattern(&source.text(span), rows as usize).ok_or_else(|| source.error(span, "this is no cut pattern"))
    });
    let kept = kept.transpose()?;
    let mut shapes = Vec::new();
    for (side, layer) in [bottom, top].into_iter().enumerate() {
        let enclosure = via.enclosures[side];
        let metal = Rect::spanning(corner - enclosure, corner + whole + enclosure).moved(via.offsets[side]);
        shapes.push((tech.layer_at(source, layer)?, Figure::Rect(metal)));
    }
    let cut = tech.layer_at(source, cut)?;
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let is_kept =
            |kept: &Vec<Vec<bool>>| kept.get(row as usize).and_then(|bits| bits.get(column as usize)) != Some(&false);
        if kept.as_ref().is_none_or(is_kept) {
            let at = corner + Point::new(column * step.x, row * step.y);
            shapes.push((cut, Figure::Rect(Rect::spanning(at, at + size))));
        }
    }
    Ok(shapes)
}

/// A via, or an array of them, where a net or a fill has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PlacedVia {
    pub via: ViaId,
    pub at: Point,
    pub orient: Orient,
    pub repeat: Repeat,
}

impl PlacedVia {
    pub fn single(via: ViaId, at: Point) -> Self {
        Self { via, at, orient: Orient::N, repeat: Repeat::ONCE }
    }

    /// Where the first via of the array stands.
    pub fn transform(&self) -> Transform {
        Transform::new(self.orient, self.at)
    }

    /// The bounds, over the whole array, of what is `rect` in the via's own frame.
    #[inline]
    pub fn sweep(&self, rect: Rect) -> Rect {
        let first = self.transform().rect(rect);
        first.union(first.moved(self.repeat.reach()))
    }

    /// One copy of `rect`, given in the via's own frame, that overlaps the heights from `low` to `high`.
    pub fn copy_between(&self, rect: Rect, low: Coord, high: Coord) -> Option<Rect> {
        let lowest = self.transform().rect(rect).raised(self.repeat.reach().y.min(0));
        let step = self.repeat.step.y.abs();
        let row = if step == 0 { 0 } else { ((low - lowest.top).div_euclid(step) + 1).max(0) };
        let copy = lowest.raised(row * step);
        (row < self.repeat.rows && self.repeat.columns > 0 && copy.bottom < high && low < copy.top).then_some(copy)
    }
}
