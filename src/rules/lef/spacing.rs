//! Shorts, and the rules on the distance between two pieces of metal.

use super::metal::{Metal, Tile};
use super::polygon::covers;
use super::{Findings, names};
use crate::design::rules::{ForbiddenSpacing, Influence, Spacing};
use crate::design::{Clearance, Direction, Node, Owner, Tech};
use crate::geom::{Coord, Each, Frame, Rect};
use crate::order::Order;

/// Judges `tile` against those of `near` that come after it.
pub fn check(tech: &Tech, metal: &Metal, tile: &Tile, near: &[&Tile], findings: &mut Findings) {
    let layer = &tech[findings.layer];
    let frame = Frame { vertical: layer.direction == Some(Direction::Vertical) };
    for &other in near.iter().filter(|other| other.place > tile.place) {
        let pair = Pair { metal, tiles: [tile, other], gap: tile.rect.gap_to(other.rect) };
        if tile.rect.touches(other.rect) {
            pair.short(findings);
        } else if !(metal.polygon(tile).fixed && metal.polygon(other).fixed) {
            pair.spacing(tech, findings);
            pair.along_tracks(tech, frame, findings);
        }
    }
    for rule in &layer.rules.forbidden {
        forbidden_spacing(rule, metal, tile, near, findings);
    }
    if let Some(rule) = layer.rules.influences.iter().rfind(|rule| tile.width() >= rule.width) {
        influence(rule, metal, tile, near, findings);
    }
}

pub struct Pair<'a> {
    pub metal: &'a Metal<'a>,
    pub tiles: [&'a Tile; 2],
    /// What lies between the two, or what they share.
    pub gap: Rect,
}

impl Pair<'_> {
    fn nodes(&self) -> [Node; 2] {
        self.metal.nodes(self.tiles[0], self.tiles[1])
    }

    fn distance_squared(&self) -> Coord {
        self.tiles[0].rect.distance_squared(self.tiles[1].rect)
    }

    /// For two that touch.
    pub fn short(&self, findings: &mut Findings) {
        let (metal, nodes) = (self.metal, self.nodes());
        if nodes[0] == nodes[1] || nodes.iter().all(|node| node.is_obstruction()) {
            return;
        }
        let polygons = self.tiles.each(|tile| metal.polygon(tile));
        let at = self.gap.grown(Coord::from(self.gap.width() == 0), Coord::from(self.gap.height() == 0));
        let is_routed = polygons.iter().any(|polygon| metal.is_routed_in(polygon, at));
        // What one cell's pins and inner metal do to each other is its maker's affair, and a pin is a way in.
        let pins_of = |side: usize, id| {
            let parts = metal.parts_at(polygons[side], self.gap);
            parts.filter(move |part| matches!(part.terminal, Some(Owner::InstancePin(own, _)) if own == id))
        };
        let excused = (0..2).any(|side| match nodes[side] {
            Node::Blockage(_) => !is_routed,
            Node::Obstruction(id) => {
                !is_routed && (self.gap.area() == 0.0 || covers(pins_of(1 - side, id).map(|pin| pin.rect), self.gap))
            }
            // Fill may lengthen a pin that no net has.
            Node::Pin(..) => nodes[1 - side] == Node::Fill && self.gap.area() == 0.0,
            _ => false,
        });
        let owners = polygons.each(|polygon| {
            let mut here = metal.parts_at(polygon, self.gap);
            let instance = |owner| if let Some(Owner::InstancePin(id, _)) = owner { Some(id) } else { None };
            let first = here.next().and_then(|part| instance(part.terminal));
            first.filter(|_| here.all(|part| instance(part.terminal) == first))
        });
        if !excused && (owners[0].is_none() || owners[0] != owners[1]) {
            findings.add(names::SHORT, nodes, self.gap, -(self.gap.area().min(1e18) as Coord));
        }
    }

    /// Whether the two face each other across open space, and a router drew one of them there.
    fn counts(&self) -> bool {
        let ([a, b], metal, gap) = (self.tiles, self.metal, self.gap);
        let polygons = [metal.polygon(a), metal.polygon(b)];
        let faces = if a.rect.run_lengths(b.rect).into_iter().any(|run| run > 0) {
            !covers(polygons.iter().flat_map(|polygon| metal.tiles_at(polygon, gap)).map(|tile| tile.rect), gap)
        } else {
            let is_convex = |tile: &Tile, other: &Tile| metal.is_convex(tile, tile.rect.nearest(other.rect.centre()));
            a.polygon != b.polygon || (is_convex(a, b) && is_convex(b, a))
        };
        faces && metal.is_routed_at(self.tiles, gap)
    }

    /// The width that a tile is spaced by.
    fn width(&self, tech: &Tech, least: Option<Coord>, tile: &Tile) -> Coord {
        let polygon = self.metal.polygon(tile);
        if !polygon.fixed {
            return tile.width();
        }
        let stated = self.metal.parts_at(polygon, self.gap.grown(1, 1)).filter_map(|part| match part.clearance {
            Clearance::AsWidth(width) if part.rect.overlaps(tile.rect) => Some(Coord::from(width)),
            _ => None,
        });
        let narrow = least.filter(|_| tech.narrow_obstructions && polygon.node.is_obstruction());
        stated.max().or(narrow).unwrap_or(tile.width())
    }

    fn spacing(&self, tech: &Tech, findings: &mut Findings) {
        let (layer, nodes, [a, b]) = (&tech[findings.layer], self.nodes(), self.tiles);
        let widths = self.tiles.each(|tile| self.width(tech, layer.width, tile));
        let [along_x, along_y] = a.rect.run_lengths(b.rect);
        let is_broken = |rule: &Spacing| {
            let needed = match nodes[0] == nodes[1] {
                true => rule.within_net(widths, along_x.max(along_y)),
                false => rule.between(widths, along_x.max(along_y)),
            };
            self.distance_squared() < needed * needed
        };
        let share_colour = || self.metal.colours_at(a, self.gap) & self.metal.colours_at(b, self.gap) != 0;
        if (is_broken(&layer.rules.spacing) || (is_broken(&layer.rules.same_mask) && share_colour())) && self.counts() {
            findings.add(names::SPACING, nodes, self.gap, self.distance_squared());
        }
    }

    /// The rules that tell the layer's direction from the other.
    fn along_tracks(&self, tech: &Tech, frame: Frame, findings: &mut Findings) {
        let rules = &tech[findings.layer].rules;
        let [a, b] = self.tiles.each(|tile| frame.rect(tile.rect));
        let [along, across] = a.run_lengths(b);
        let is_forbidden = rules.two_wires.iter().any(|rule| {
            let is_within = (rule.spacings[0]..=rule.spacings[1]).contains(&(-across).max(0));
            along > rule.run_length && is_within && rule.holds_for(self.tiles.each(Tile::width))
        });
        if is_forbidden && self.counts() {
            findings.add(names::FORBIDDEN_SPACING, self.nodes(), self.gap, -along);
        }
        let is_close = rules.wrong_way_spacings.iter().any(|rule| {
            across > rule.run_length.max(0) && -along < rule.spacing && a.height().min(b.height()) >= rule.least_edge
        });
        if is_close && self.counts() {
            findings.add(names::SPACING, self.nodes(), self.gap, self.distance_squared());
        }
    }
}

/// The frame in which a tile lies flat.
fn lengthwise(tile: &Tile) -> Frame {
    Frame { vertical: tile.rect.height() > tile.rect.width() }
}

fn forbidden_spacing(rule: &ForbiddenSpacing, metal: &Metal, tile: &Tile, near: &[&Tile], findings: &mut Findings) {
    let (frame, others) = (lengthwise(tile), || near.iter().filter(|other| other.place != tile.place));
    let own = frame.rect(tile.rect);
    let beside = [
        Rect { bottom: own.top, ..own.grown(0, rule.two_edges) },
        Rect { top: own.bottom, ..own.grown(0, rule.two_edges) },
    ];
    if tile.width() >= rule.width
        || !beside.iter().all(|&side| others().any(|other| other.rect.touches(frame.rect(side))))
    {
        return;
    }
    for other in others() {
        let ([along, across], gap) = (own.run_lengths(frame.rect(other.rect)), tile.rect.gap_to(other.rect));
        if along <= rule.run_length || !(rule.spacings[0].max(1)..=rule.spacings[1]).contains(&-across) {
            continue;
        }
        let mut between = others().filter(|third| {
            third.rect.overlaps(gap) && !third.rect.touches(tile.rect) && !third.rect.touches(other.rect)
        });
        if between.any(|third| metal.is_routed_at([tile, other], gap) || metal.is_routed_at([third; 2], gap)) {
            findings.add(names::FORBIDDEN_SPACING, metal.nodes(tile, other), gap, -along);
        }
    }
}

fn influence(rule: &Influence, metal: &Metal, wide: &Tile, near: &[&Tile], findings: &mut Findings) {
    let frame = lengthwise(wide);
    let own = frame.rect(wide.rect);
    for strip in
        [Rect { bottom: own.top, ..own.grown(0, rule.within) }, Rect { top: own.bottom, ..own.grown(0, rule.within) }]
    {
        let crossing = near.iter().filter(|tile| lengthwise(tile) != frame);
        let inside: Vec<(&Tile, Rect)> =
            crossing.filter_map(|&tile| Some((tile, tile.rect.intersection(frame.rect(strip))?))).collect();
        for (index, &(a, in_a)) in inside.iter().enumerate() {
            for &(b, in_b) in &inside[..index] {
                let (distance, gap) = (a.rect.distance_squared(b.rect), in_a.gap_to(in_b));
                if (1..rule.spacing * rule.spacing).contains(&distance) && metal.is_routed_at([a, b], gap) {
                    findings.add(names::SPACING, metal.nodes(a, b), gap, distance);
                }
            }
        }
    }
}

/// The spacings that shapes ask for themselves: one violation for each two polygons.
pub fn own_spacings(metal: &Metal, findings: &mut Findings) {
    let mut found: Vec<([usize; 2], [Node; 2], Rect, Coord)> = Vec::new();
    for (index, polygon) in metal.polygons().enumerate() {
        for part in metal.parts_of(polygon).iter().filter(|part| part.clearance.own_spacing() > 0) {
            let spacing = part.clearance.own_spacing();
            for tile in metal.touching(part.rect.grown(spacing, spacing)) {
                let (other, gap) = (metal.polygon(tile), part.rect.gap_to(tile.rect));
                let distance = part.rect.distance_squared(tile.rect);
                let is_close = other.node != polygon.node && (1..spacing.saturating_mul(spacing)).contains(&distance);
                if is_close && (!part.fixed || metal.is_routed_at([tile; 2], gap)) {
                    let pair = [index.min(tile.polygon), index.max(tile.polygon)];
                    found.push((pair, [polygon.node, other.node], gap, distance));
                }
            }
        }
    }
    found.order();
    for same in found.chunk_by(|a, b| a.0 == b.0) {
        let gap = same.iter().map(|one| one.2).fold(same[0].2, Rect::union);
        findings.add(
            names::NON_DEFAULT_SPACING,
            same[0].1,
            gap,
            same.iter().map(|one| one.3).fold(same[0].3, Coord::min),
        );
    }
}
