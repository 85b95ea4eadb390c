//! The die, its rows and its tracks.

use super::ids::LayerId;
use super::tech::Tech;
use crate::error::Result;
use crate::geom::{Coord, Figure, Orient, Point, Rect};
use crate::lefdef::def::Def;
use crate::lefdef::def::floorplan::{self, Axis, Lines};
use crate::lefdef::drawing::Repeat;
use crate::order::distinct;
use crate::source::Span;

/// On one layer, in one direction. A 33 mm die at a pitch of 16 nm has a quarter as many.
const MAX_TRACKS: Coord = 1 << 23;

#[derive(Debug, Clone)]
pub struct Row {
    pub name: String,
    pub site: String,
    /// The site's size as the row turns it. It is zero if no LEF defines the site.
    pub site_size: Point,
    /// Whether it is a row of the pad ring, and so no part of the core.
    pub for_pads: bool,
    pub origin: Point,
    pub orient: Orient,
    pub repeat: Repeat,
    /// The statement, and the origin in it.
    pub text: (Span, Span),
}

impl Row {
    pub fn rect(&self) -> Rect {
        let first = Rect::spanning(self.origin, self.origin + self.site_size);
        first.union(first.moved(self.repeat.reach()))
    }
}

/// A TRACKS statement or, with no layers, a GCELLGRID one.
#[derive(Debug, Clone)]
pub struct Grid {
    pub lines: Lines,
    pub layers: Vec<LayerId>,
    /// The statement, and `start DO count` in it.
    pub text: (Span, Span),
}

#[derive(Debug)]
pub struct Floorplan {
    /// The outline of the die, if the DEF has one.
    pub outline: Option<Figure>,
    pub rows: Vec<Row>,
    pub tracks: Vec<Grid>,
    pub gcells: Vec<Grid>,
}

impl Floorplan {
    pub(super) fn read(tech: &Tech, def: &Def) -> Result<Self> {
        let outline = def.statements_of("DIEAREA").last().map(|(_, mut tokens)| floorplan::die_area(&mut tokens));
        let pad_sites: Vec<&[u8]> =
            tech.lefs.iter().flat_map(|lef| lef.pad_sites.iter().map(|&name| lef.source.slice(name))).collect();
        let row = |(span, mut tokens)| -> Result<Row> {
            let row = floorplan::row(&mut tokens)?;
            let size = tech.site_named(row.site.bytes)?.unwrap_or_default();
            let turned = row.orient.turn(size);
            let site_size = Point::new(turned.x.abs(), turned.y.abs());
            // Without a STEP the sites abut.
            let step = match row.repeat {
                Repeat { step: Point { x: 0, y: 0 }, rows: 1, .. } => Point::new(site_size.x, 0),
                Repeat { step: Point { x: 0, y: 0 }, .. } => Point::new(0, site_size.y),
                repeat => repeat.step,
            };
            Ok(Row {
                name: row.name.text().into_owned(),
                site: row.site.text().into_owned(),
                site_size,
                for_pads: site_size.y == 0 || pad_sites.contains(&row.site.bytes),
                origin: row.origin,
                orient: row.orient,
                repeat: Repeat { step, ..row.repeat },
                text: (span, row.origin_span),
            })
        };
        let grid = |(span, mut tokens)| -> Result<Grid> {
            let statement = floorplan::lines(&mut tokens)?;
            let layers = statement.layers.iter().map(|layer| tech.layer_at(&def.source, layer.span()));
            Ok(Grid { lines: statement.lines, layers: layers.collect::<Result<_>>()?, text: (span, statement.span) })
        };
        let tracks: Vec<Grid> = def.statements_of("TRACKS").map(grid).collect::<Result<_>>()?;
        let mut counts = vec![[0; 2]; tech.layers.len()];
        for (grid, layer) in tracks.iter().flat_map(|grid| grid.layers.iter().map(move |layer| (grid, layer))) {
            let count = &mut counts[layer.index()][grid.lines.axis as usize];
            *count += grid.lines.count;
            if *count > MAX_TRACKS {
                let cause = format!("{} has more than the limit of {MAX_TRACKS} tracks", tech[*layer].name);
                return Err(def.source.error(grid.text.1, cause));
            }
        }
        Ok(Self {
            outline: outline.transpose()?.flatten(),
            rows: def.statements_of("ROW").map(row).collect::<Result<_>>()?,
            tracks,
            gcells: def.statements_of("GCELLGRID").map(grid).collect::<Result<_>>()?,
        })
    }

    /// The rows that hold cells.
    pub fn core_rows(&self) -> impl Iterator<Item = &Row> + Clone {
        self.rows.iter().filter(|row| !row.for_pads)
    }

    /// The bounds of the rows that hold cells.
    pub fn core(&self) -> Option<Rect> {
        self.core_rows().map(Row::rect).reduce(Rect::union)
    }

    /// The height of the lowest kind of row in the core.
    pub fn row_height(&self) -> Option<Coord> {
        self.core_rows().map(|row| row.site_size.y).min()
    }

    pub fn track_lines(&self, layer: LayerId, axis: Axis) -> impl Iterator<Item = Lines> {
        let grids = self.tracks.iter().filter(move |grid| grid.lines.axis == axis && grid.layers.contains(&layer));
        grids.map(|grid| grid.lines)
    }

    /// The sorted positions of a layer's tracks. Those of [`Axis::Y`] run horizontally.
    pub fn track_positions(&self, layer: LayerId, axis: Axis) -> Vec<Coord> {
        let positions: Vec<Coord> = distinct(self.track_lines(layer, axis).flat_map(Lines::positions));
        positions
    }
}
