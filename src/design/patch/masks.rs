//! The MASK colours of what a patch draws anew. Only a patch needs them, so they are read from the text here.

use crate::design::masters::{draw, shape_budget};
use crate::design::{Axis, Design, Grid, LayerId, Mask, PinId};
use crate::error::Result;
use crate::geom::{Coord, Rect, Transform};
use crate::lefdef::def::items;
use crate::lefdef::tokens::Tokens;

/// The number after MASK, if there is one, and whether SAMEMASK follows it.
fn stated(mut tokens: Tokens) -> Option<(Coord, bool)> {
    while !tokens.done() {
        if tokens.take().is("MASK")
            && let Ok(mask) = tokens.count()
        {
            return Some((mask, tokens.eat("SAMEMASK")));
        }
    }
    None
}

/// The colour of the first track, and whether all have it.
pub(super) fn of_tracks(design: &Design, grid: &Grid) -> Option<(Coord, bool)> {
    stated(design.def.tokens(grid.text.0))
}

/// The shapes of one port of an IO pin, in the die's frame, each with its colour.
pub(super) struct PortMasks(Vec<(LayerId, Rect, Option<Coord>)>);

impl PortMasks {
    pub fn read(design: &Design, id: PinId, port: usize) -> Result<Self> {
        let def = &design.def;
        let port = &items::pin(&mut def.item(def.items("PINS")[id.index()]))?.ports[port];
        let transform = Transform::new(port.placement.orient, port.placement.location);
        let mut shapes = Vec::new();
        for (drawn, span) in &port.drawn {
            let mask = stated(def.tokens(*span)).map(|(mask, _)| mask);
            let figures = draw(&design.tech, &def.source, std::slice::from_ref(drawn), &mut shape_budget())?;
            shapes.extend(figures.iter().map(|(layer, figure)| (*layer, transform.rect(figure.bounds()), mask)));
        }
        Ok(Self(shapes))
    }

    /// The colour of the shape that `rect` was made from: the nearest on its layer, and first of all in its column.
    pub fn of(&self, layer: LayerId, rect: Rect) -> Option<Coord> {
        let distance = |old: &Rect| {
            let sideways = (old.left - rect.left).abs() + (old.right - rect.right).abs();
            (sideways, (old.bottom - rect.bottom).max(0) + (rect.top - old.top).max(0))
        };
        self.0.iter().filter(|shape| shape.0 == layer).min_by_key(|shape| distance(&shape.1))?.2
    }
}

impl Design {
    /// Each track for which TRACKS states one of a layer's `count` colours.
    pub fn track_colours(&self, layer: LayerId, axis: Axis, count: Coord) -> impl Iterator<Item = (Coord, Mask)> {
        let grids =
            self.floorplan.tracks.iter().filter(move |grid| grid.lines.axis == axis && grid.layers.contains(&layer));
        let coloured =
            grids.filter_map(|grid| Some((grid.lines, of_tracks(self, grid).filter(|&(first, _)| first > 0)?)));
        coloured.flat_map(move |(lines, (first, is_same))| {
            lines
                .positions()
                .zip(0..)
                .map(move |(at, step)| (at, ((first - 1 + if is_same { 0 } else { step }) % count + 1) as Mask))
        })
    }
}
