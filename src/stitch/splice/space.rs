//! The metal in and around the gap, and where a new line may lie and end among it.
//!
//! It reads the LEF's rules on the safe side and without their conditions. It only guides: the checker decides.

use rustc_hash::FxHashMap;

use super::wiring::is_upright;
use crate::design::{Design, LayerId, LayerKind};
use crate::geom::{Coord, Frame, Rect};
use crate::order::distinct;

/// Longer than any run length of a spacing table.
const LONG: Coord = 1 << 40;

/// A shape, with the spacing that it asks for itself.
pub type Obstacle = (LayerId, Rect, Coord);

#[derive(Clone)]
pub struct Space<'a> {
    design: &'a Design,
    /// Nothing outside it is held.
    window: Rect,
    column_width: Coord,
    /// By layer and column, each shape with its own spacing. A wide one is in several.
    columns: FxHashMap<(LayerId, Coord), Vec<(Rect, Coord)>>,
}

/// What limits a line on one track. All places are along the track.
pub struct Lane {
    /// No part of it may lie strictly between these.
    barred: Vec<[Coord; 2]>,
    /// The lines on the next tracks, each with the distance within which no end may lie beside one of its own.
    beside: Vec<([Coord; 2], Option<Coord>)>,
    /// The least distance between two ends that face each other.
    gap: Coord,
}

impl Lane {
    pub fn is_clear(&self, one: Coord, other: Coord) -> bool {
        self.barred.iter().all(|&[low, high]| one.max(other) <= low || high <= one.min(other))
    }

    /// `way` is 1 for a line's high end, and -1 for its low one.
    pub fn may_end(&self, at: Coord, way: Coord) -> bool {
        self.beside.iter().all(|&([low, high], stagger)| {
            let [facing, alike] = if way > 0 { [low, high] } else { [high, low] };
            let ahead = way * (facing - at);
            (ahead >= self.gap || ahead < -stagger.unwrap_or(0))
                && stagger.is_none_or(|least| (alike - at).abs() > least)
        })
    }
}

impl<'a> Space<'a> {
    pub fn new(design: &'a Design, window: Rect) -> Self {
        let column_width = window.height().max(window.width() >> 12).max(8) / 8;
        Self { design, window, column_width, columns: FxHashMap::default() }
    }

    fn columns_of(&self, rect: Rect) -> std::ops::RangeInclusive<Coord> {
        let column = |x: Coord| x.clamp(self.window.left, self.window.right).div_euclid(self.column_width);
        column(rect.left)..=column(rect.right)
    }

    pub fn add(&mut self, layer: LayerId, rect: Rect, spacing: Coord) {
        if rect.touches(self.window) {
            self.columns_of(rect)
                .for_each(|column| self.columns.entry((layer, column)).or_default().push((rect, spacing)));
        }
    }

    /// All that may matter to `rect`, and more.
    fn near(&self, layer: LayerId, rect: Rect) -> impl Iterator<Item = (Rect, Coord)> {
        let reach = self.design.tech[layer].rules.reach().max(self.column_width / 2);
        let columns = self.columns_of(rect.grown(reach, 0));
        columns.filter_map(move |column| self.columns.get(&(layer, column))).flatten().copied()
    }

    /// Whether a cut keeps its distance from the others of its layer, and touches none of the next cut layers.
    pub fn admits_cut(&self, layer: LayerId, rect: Rect) -> bool {
        let tech = &self.design.tech;
        let least = tech[layer].rules.reach().max(1);
        let cuts = || tech.layer_ids().filter(|&id| tech[id].kind == LayerKind::Cut);
        let next = [cuts().rfind(|&id| id < layer), cuts().find(|&id| id > layer)];
        self.near(layer, rect).all(|(other, _)| other.distance_squared(rect) >= least.saturating_pow(2))
            && next.into_iter().flatten().all(|next| self.near(next, rect).all(|(other, _)| !other.touches(rect)))
    }

    /// For a line somewhere in `room`, which is as wide as it. `continues` are heights between which the line lay in
    /// the input, so that what reaches there is either its own or legally beside it.
    pub fn lane(&self, layer: LayerId, room: Rect, spacing: Coord, continues: Option<[Coord; 2]>) -> Lane {
        let rules = &self.design.tech[layer].rules;
        let frame = Frame { vertical: is_upright(self.design, layer) };
        let own = frame.rect(room);
        let width = own.height();
        let corner = rules.corners.iter().map(|rule| rule.at_width(width)).max().unwrap_or(0);
        let ends = rules.ends_of_line.iter().map(|rule| rule.spacing.up.max(rule.end_to_end.map_or(0, |end| end.up)));
        let gap = (ends.chain(rules.keep_outs.iter().map(|rule| rule.ahead.up + 1)))
            .chain(rules.end_extensions.iter().map(|rule| 2 * rule.reach()))
            .fold(corner.max(rules.same_mask.between([width; 2], 0)), Coord::max);
        let aside = rules.ends_of_line.iter().map(|rule| rule.within.up).fold(corner, Coord::max);
        let mut lane = Lane { barred: Vec::new(), beside: Vec::new(), gap };
        for (other, its_spacing) in self.near(layer, room) {
            let is_old = continues.is_some_and(|[low, high]| other.bottom <= high && low <= other.top);
            let other = frame.rect(other);
            let side = -own.run_lengths(other)[1];
            let widths = [width, other.width().min(other.height())];
            // Tracks take turns in colour, but a wide shape beside one may have either.
            let by_colour = if other.height() > width { rules.same_mask.between(widths, LONG) } else { 0 };
            let least = rules.spacing.between(widths, LONG).max(by_colour).max(spacing).max(its_spacing).max(1);
            if side < least && !is_old {
                lane.barred.push([other.left - least.max(gap), other.right + least.max(gap)]);
                continue;
            }
            let keep_outs = rules.keep_outs.iter().filter(|rule| side < rule.side.up);
            let stagger = keep_outs.map(|rule| rule.ahead.up.max(rule.behind.up)).max();
            if side > 0 && (side < aside || stagger.is_some()) {
                lane.beside.push(([other.left, other.right], stagger));
            }
        }
        lane
    }

    /// All that it holds, in order.
    pub fn into_obstacles(self) -> Vec<Obstacle> {
        let columns = self.columns.into_iter();
        let all: Vec<Obstacle> =
            distinct(columns.flat_map(|((layer, _), shapes)| {
                shapes.into_iter().map(move |(rect, spacing)| (layer, rect, spacing))
            }));
        all
    }
}
