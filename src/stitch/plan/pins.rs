//! The heights at which IO pins cannot make way: a COVER pin would have to move, or another finds no free track.
//!
//! Pins, blockages, fill, macros, pads and special wiring take tracks. Cells and signal wiring do not count, since an
//! insert may move or remove them. Most pins have tracks to spare wherever the zone is, which a short scan shows.
//! Only the others are put on tracks for each location, as an insert would.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::design::zone::{Band, Stack};
use crate::design::{AreaKind, LayerId, Nets, Piece, PinId, PlacedVia};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect};
use crate::order::Order;
use crate::stitch::floor::pins::{PinSpace, PortGroup, StuckPin};
use crate::stitch::floor::{Edge, Floor, Role};
use crate::stitch::macros::moves::Growth;

pub struct Pins<'a> {
    floor: &'a Floor<'a>,
    stack: &'a Stack,
    /// What a moved pin keeps from the zone.
    margin: Coord,
    groups: Vec<PortGroup>,
    /// The places in `groups` of those that a zone can displace, by the heights of their shapes on zone layers.
    exposed: Index<usize>,
    /// The same, from the bottom up, in columns of those that differ only in height.
    columns: Vec<Vec<usize>>,
    /// What those columns cover of the die.
    strips: Index<LayerId>,
    /// A COVER pin that rises when the die grows at its top, and one that does when it grows at its bottom.
    raised: [Option<PinId>; 2],
    /// For each group in a column that may run out of tracks, its place in `free_tracks`.
    crowded: BTreeMap<usize, usize>,
    free_tracks: Vec<Vec<Coord>>,
}

fn heights(rect: Rect) -> Rect {
    Rect { left: 0, right: 1, ..rect }
}

impl<'a> Pins<'a> {
    /// For zones within `reach`.
    pub fn new(floor: &'a Floor, stack: &'a Stack, reach: Band) -> Self {
        let (design, die) = (floor.design, floor.die);
        let has_grid = design.pins.iter().any(|pin| pin.supply) && design.has_special_wiring();
        let groups = floor.port_groups(has_grid);
        let own = || groups.iter().zip(0..).filter(|(group, _)| !(has_grid && design.pins[group.ports[0][0]].supply));
        let (mut exposed, mut columns) = (Vec::new(), BTreeMap::<Vec<(LayerId, Rect)>, Vec<usize>>::new());
        for (group, place) in own() {
            let is_exposed = |&&(layer, rect): &&_| stack.holds(&design.tech, layer) && reach.overlaps(rect);
            let before = exposed.len();
            exposed.extend(group.shapes.iter().filter(is_exposed).map(|&(_, rect)| (heights(rect), place)));
            if exposed.len() > before && group.cover.is_none() {
                columns.entry(group.raised(-group.anchor().y).collect()).or_default().push(place);
            }
        }
        let strips = columns.keys().flatten().map(|&(layer, rect)| {
            (Rect { bottom: die.bottom, top: die.top, ..rect }.grown(design.tech[layer].rules.reach() + 1, 0), layer)
        });
        let strips = strips.collect();
        let mut columns: Vec<Vec<usize>> = columns.into_values().collect();
        columns.iter_mut().for_each(|column| column.order_by_key(|&place| groups[place].anchor().y));
        let covers: Vec<_> = own().filter_map(|(group, _)| Some((group.cover?, group.bounds))).collect();
        let (raised, exposed) = (raised_covers(floor, &covers), Index::new(exposed));
        let (margin, crowded, free_tracks) = (floor.margin(stack), BTreeMap::new(), Vec::new());
        Self { floor, stack, margin, groups, exposed, columns, strips, raised, crowded, free_tracks }
    }

    /// The heights of the COVER pins, and of those that have no free track at all.
    pub fn barred(&self) -> impl Iterator<Item = Band> {
        let may_stick = |&(_, place): &(Rect, &usize)| {
            self.groups[*place].cover.is_some()
                || self.crowded.get(place).is_some_and(|&column| self.free_tracks[column].is_empty())
        };
        let exposed = self.exposed.touching(Rect::new(0, Coord::MIN, 1, Coord::MAX)).filter(may_stick);
        exposed.map(|(rect, _)| Band { low: rect.bottom, high: rect.top })
    }

    /// Whether metal there may take a track from a pin.
    fn is_beside(&self, layer: LayerId, rect: Rect) -> bool {
        self.stack.holds(&self.floor.design.tech, layer) && self.strips.overlapping(rect).any(|(_, &on)| on == layer)
    }

    /// Finds the columns that a zone of `width` may leave short of tracks.
    pub fn count_tracks(&mut self, width: Coord) -> Result<()> {
        if self.columns.is_empty() {
            return Ok(());
        }
        let (design, mut tracks) = (self.floor.design, FxHashMap::default());
        let space = PinSpace::new(self.floor, self.floor.die, self.metal()?.into_iter().collect());
        let (at_once, tallest) = self.most_displaced(width);
        for column in &self.columns {
            let group = &self.groups[column[0]];
            let tracks = tracks.entry(group.layer()).or_insert_with_key(|&layer| space.tracks(layer));
            let free = || tracks.iter().copied().filter(|&y| space.is_free(group, group.rise_to(design, y)));
            // No pin bars two places that lie this far apart, and the zone bars only so many.
            let spacing = group.shapes.iter().map(|&(layer, _)| design.tech[layer].spacing()).fold(1, Coord::max);
            let apart = tallest + group.bounds.height() + 2 * (spacing + design.units().def_step);
            let enough = at_once + ((width + 2 * self.margin) / apart) as usize + 2;
            let mut last = Coord::MIN;
            let mut spread = free().filter(|&y| y >= last + apart && std::mem::replace(&mut last, y) < y);
            if spread.nth(enough).is_none() {
                self.crowded.extend(column.iter().map(|&place| (place, self.free_tracks.len())));
                self.free_tracks.push(free().collect());
            }
        }
        Ok(())
    }

    /// No more groups than this lie in one zone, and none is taller than that.
    fn most_displaced(&self, width: Coord) -> (usize, Coord) {
        let bounds = || self.columns.iter().flatten().map(|&place| self.groups[place].bounds);
        let tallest = bounds().map(Rect::height).max().unwrap_or(0);
        let mut bottoms: Vec<Coord> = bounds().map(|rect| rect.bottom).collect();
        bottoms.order();
        let from = |first: usize| bottoms[first..].partition_point(|&y| y < bottoms[first] + width + tallest);
        ((0..bottoms.len()).map(from).max().unwrap_or(0), tallest)
    }

    fn metal(&self) -> Result<Vec<(Rect, LayerId)>> {
        let design = self.floor.design;
        let wiring = design.visit_wiring(Nets::Special, |metal: &mut Vec<_>, path| {
            let mut add = |layer, rect| metal.extend(self.is_beside(layer, rect).then_some((rect, layer)));
            let drawn = path.pieces.iter().filter(|piece| !matches!(piece, Piece::Via(_)));
            drawn.for_each(|piece| piece.extents(&design.tech, &mut add));
            Ok(())
        })?;
        let mut metal = wiring.concat();
        let mut add = |layer, rect| metal.extend(self.is_beside(layer, rect).then_some((rect, layer)));
        self.groups.iter().flat_map(|group| &group.shapes).for_each(|&(layer, rect)| add(layer, rect));
        let fills = design.areas(AreaKind::Fill, |fill| {
            let is_near = |figure: &Figure| self.strips.touching(figure.bounds()).next().is_some();
            fill.figures.iter().any(is_near).then_some(fill)
        })?;
        for area in design.blockages.iter().filter(|area| !area.soft).chain(&fills) {
            for rect in area.figures.iter().flat_map(|figure| figure.rects()) {
                match (area.via, area.layer) {
                    (Some(via), _) => {
                        Piece::Via(PlacedVia::single(via, rect.lower_left())).extents(&design.tech, &mut add)
                    }
                    (None, Some(layer)) => add(layer, rect),
                    (None, None) => {}
                }
            }
        }
        let is_large = |kind| matches!(kind, Role::Macro | Role::Pad | Role::Bump);
        for (_, one) in design.placed_instances().filter(|(_, one)| is_large(self.floor.kind(one))) {
            if self.strips.touching(design.outline(one)).next().is_some() {
                let shapes = design.master(one).shapes();
                shapes.for_each(|(layer, figure)| add(*layer, design.transform(one).rect(figure.bounds())));
            }
        }
        Ok(metal)
    }

    pub fn stuck(&self, band: Band, growth: Growth) -> Option<StuckPin> {
        let raised = [growth.total(), growth.down].into_iter().zip(self.raised);
        if let Some(pin) = raised.into_iter().find_map(|(rise, pin)| pin.filter(|_| rise > 0)) {
            return Some(StuckPin::Cover(pin));
        }
        let mut crowded = Vec::new();
        for (_, &place) in self.exposed.overlapping(Rect::new(0, band.low, 1, band.high)) {
            if let Some(pin) = self.groups[place].cover {
                return Some(StuckPin::Cover(PinId::of(pin)));
            }
            crowded
                .extend(self.crowded.get(&place).map(|&column| (self.groups[place].bounds.centre().y, place, column)));
        }
        crowded.order();
        crowded.dedup();
        (!crowded.is_empty()).then(|| self.without_track(band, &crowded)).flatten().map(StuckPin::NoTrack)
    }

    /// `displaced` gives the height of each group, its place, and that of its free tracks.
    fn without_track(&self, band: Band, displaced: &[(Coord, usize, usize)]) -> Option<PinId> {
        let (design, mut space) = (self.floor.design, PinSpace::new(self.floor, self.floor.die, Index::new([])));
        let is_near = |(layer, rect)| self.stack.holds(&design.tech, layer) && band.grown(self.margin).overlaps(rect);
        for &(_, place, column) in displaced {
            let group = &self.groups[place];
            let is_free = |rise| !group.raised(rise).any(is_near) && space.is_free(group, rise);
            match group.nearest_rise(design, 0, &self.free_tracks[column], is_free) {
                Some(rise) => space.add(group.raised(rise)),
                None => return Some(PinId::of(group.ports[0][0])),
            }
        }
        None
    }
}

/// One of `covers` that rises when the die grows at its top, and one that does when it grows at its bottom.
/// A pin on a pad or a bump goes with that.
fn raised_covers(floor: &Floor, covers: &[(usize, Rect)]) -> [Option<PinId>; 2] {
    let placed = floor.design.placed_instances().take_while(|_| !covers.is_empty());
    let pads = placed.filter(|(_, one)| matches!(floor.kind(one), Role::Pad | Role::Bump));
    let pads: Index<()> = pads.map(|(_, one)| (floor.design.outline(one), ())).collect();
    let first = |rises: &dyn Fn(Option<Edge>) -> bool| {
        let mut loose = covers.iter().filter(|&&(_, bounds)| pads.touching(bounds).next().is_none());
        let found = loose.find(|&&(_, bounds)| floor.is_spanned_by(bounds) || rises(floor.edge_of_pin(bounds)));
        found.map(|&(pin, _)| PinId::of(pin))
    };
    [first(&|edge| edge == Some(Edge::Top)), first(&|edge| edge != Some(Edge::Bottom))]
}
