//! The rules of a cut layer: spacing within it and from other cut layers, and enclosure by metal.

use super::metal::{Metal, Tile};
use super::spacing::Pair;
use super::{Findings, names};
use crate::design::rules::{CutSpacing, CutTable, LayerRules, Overhang};
use crate::design::{LayerId, Tech};
use crate::geom::{Coord, Rect};

/// The other layers that the rules of a cut layer look at.
pub fn neighbours(tech: &Tech, cut: LayerId) -> impl Iterator<Item = LayerId> {
    let rules = &tech[cut].rules;
    let names =
        rules.cut_spacings.iter().map(|rule| &rule.layer).chain(rules.cut_tables.iter().map(|rule| &rule.layer));
    let metals = tech.metals_around(cut).into_iter().flatten().filter(|_| !rules.enclosures.is_empty());
    names.filter_map(|name| tech.layer_named(name.as_ref()?.as_bytes())).chain(metals)
}

/// `layers` holds what is drawn on each layer.
pub fn check(tech: &Tech, cuts: &Metal, layers: &[Option<Metal>], findings: &mut Findings) {
    let (layer, rules) = (findings.layer, &tech[findings.layer].rules);
    let other_layer = |name: &Option<String>| {
        let id = name.as_ref().map_or(Some(layer), |name| tech.layer_named(name.as_bytes()))?;
        Some((&tech[id].rules, layers[id.index()].as_ref()?))
    };
    let (spacings, tables): (Vec<_>, Vec<_>) = (
        rules.cut_spacings.iter().filter_map(|rule| Some((rule, other_layer(&rule.layer)?))).collect(),
        rules.cut_tables.iter().filter_map(|rule| Some((rule, other_layer(&rule.layer)?))).collect(),
    );
    let metals = tech.metals_around(layer).map(|metal| metal.map(|metal| layers[metal.index()].as_ref()));
    for polygon in cuts.polygons().filter(|polygon| !polygon.fixed) {
        let cut = Cut { rules, cuts, tile: &cuts.tiles_of(polygon)[0] };
        if cuts.parts_of(polygon).iter().any(|part| part.rect != polygon.bounds) {
            findings.add(names::CUT_SPACING, [polygon.node; 2], polygon.bounds, 0);
        }
        for (part, side) in cuts.parts_of(polygon).iter().flat_map(|part| [(part, 0), (part, 1)]) {
            metals[side].into_iter().for_each(|metal| cut.enclosure(part.rect, side, metal, findings));
        }
    }
    for (tile, near) in cuts.tiles().iter().zip(cuts.neighbourhoods(rules.reach())) {
        let cut = Cut { rules, cuts, tile };
        for &other in near.iter().filter(|other| other.place > tile.place && other.rect.touches(tile.rect)) {
            Pair { metal: cuts, tiles: [tile, other], gap: tile.rect.gap_to(other.rect) }.short(findings);
        }
        let may_be_near = |others: &Metal| near.len() > 1 || !std::ptr::eq(others, cuts);
        for &(rule, (_, others)) in spacings.iter().filter(|(_, (_, others))| may_be_near(others)) {
            cut.spacing(rule, others, findings);
        }
        for &(rule, (other_rules, others)) in tables.iter().filter(|(_, (_, others))| may_be_near(others)) {
            cut.table(rule, other_rules, others, findings);
        }
    }
}

struct Cut<'a> {
    rules: &'a LayerRules,
    cuts: &'a Metal<'a>,
    tile: &'a Tile,
}

pub fn class_of(rules: &LayerRules, cut: Rect) -> Option<&str> {
    let size = [cut.width().min(cut.height()), cut.width().max(cut.height())];
    rules.cut_classes.iter().rfind(|class| class.size == size).map(|class| class.name.as_str())
}

fn between_centres(a: Rect, b: Rect) -> Coord {
    Rect::spanning(a.centre(), a.centre()).distance_squared(Rect::spanning(b.centre(), b.centre()))
}

impl Cut<'_> {
    /// Adds a violation for each cut of `others` within `reach` that `is_close`, given whether it is on this net.
    fn judge(
        &self,
        others: &Metal,
        reach: Coord,
        same_mask: bool,
        is_close: impl Fn(Rect, bool) -> bool,
        findings: &mut Findings,
    ) {
        let (own, rect) = (self.cuts.polygon(self.tile), self.tile.rect);
        for tile in others.touching(rect.grown(reach, reach)) {
            let (other, is_short) = (others.polygon(tile), std::ptr::eq(others, self.cuts) && tile.rect.touches(rect));
            let is_routed = !(own.fixed && other.fixed);
            let holds =
                || !same_mask || self.cuts.colours_at(self.tile, rect) & others.colours_at(tile, tile.rect) != 0;
            if is_routed && !is_short && is_close(tile.rect, own.node == other.node) && holds() {
                let (nodes, measure) = ([own.node, other.node], between_centres(rect, tile.rect));
                findings.add(names::CUT_SPACING, nodes, rect.gap_to(tile.rect), measure);
            }
        }
    }

    fn spacing(&self, rule: &CutSpacing, others: &Metal, findings: &mut Findings) {
        let rect = self.tile.rect;
        // OpenROAD measures cuts that lie on top of each other from centre to centre.
        let distance = |other: Rect| match rule.between_centres || other.overlaps(rect) {
            true => between_centres(rect, other),
            false => rect.distance_squared(other),
        };
        let has_neighbours = rule.adjacent.is_none_or(|(count, within)| {
            let near = self.cuts.touching(rect.grown(within, within)).filter(|other| other.place != self.tile.place);
            near.filter(|other| distance(other.rect) < within * within).take(count).count() >= count
        });
        let gives_way = self.rules.cut_spacings.iter().any(|other| other.same_net && other.layer == rule.layer);
        let is_close = |other: Rect, same_net: bool| {
            let is_stack = rule.allows_stacks && same_net && (rect.contains(other) || other.contains(rect));
            let holds = if rule.same_net { same_net } else { !(same_net && gives_way) };
            holds
                && !is_stack
                && (!rule.facing_only || rect.run_lengths(other).into_iter().any(|run| run > 0))
                && rule.least_area.is_none_or(|least| rect.area().max(other.area()) >= least)
                && distance(other) < rule.spacing * rule.spacing
        };
        if has_neighbours {
            self.judge(others, rule.spacing, rule.same_mask, is_close, findings);
        }
    }

    fn table(&self, rule: &CutTable, other_rules: &LayerRules, others: &Metal, findings: &mut Findings) {
        let rect = self.tile.rect;
        let gives_way =
            rule.layer.is_some() || self.rules.cut_tables.iter().any(|other| other.same_net && other.layer.is_none());
        let is_close = |other: Rect, same_net: bool| {
            let [along_x, along_y] = rect.run_lengths(other);
            let needed = |upright: bool| {
                let is_long = |cut: Rect| if upright { cut.height() > cut.width() } else { cut.width() > cut.height() };
                let edges =
                    [(class_of(self.rules, rect), is_long(rect)), (class_of(other_rules, other), is_long(other))];
                rule.between(edges[0], edges[1], along_x.max(along_y) > 0)
            };
            let sides = [(true, along_x <= 0 || along_y > 0), (false, along_y <= 0)];
            let needed = sides.into_iter().filter(|side| side.1).map(|side| needed(side.0)).max().unwrap_or(0);
            let holds = if rule.same_net { same_net } else { !(same_net && gives_way) };
            holds && !rect.contains(other) && !other.contains(rect) && rect.distance_squared(other) < needed * needed
        };
        self.judge(others, rule.greatest(), rule.same_mask, is_close, findings);
    }

    /// `side` is 0 for the metal below, and 1 for that above.
    fn enclosure(&self, cut: Rect, side: usize, metal: Option<&Metal>, findings: &mut Findings) {
        let node = self.cuts.polygon(self.tile).node;
        let class = class_of(self.rules, cut);
        let own = self.rules.enclosures.iter();
        let own = own.filter(|rule| rule.sides[side] && (rule.class.is_none() || rule.class.as_deref() == class));
        if own.clone().next().is_none() {
            return;
        }
        let is_enough = |metal: &Metal, tile: &Tile, metal_width: Coord| {
            let around = tile.rect;
            let in_x = (cut.left - around.left).min(around.right - cut.right);
            let in_y = (cut.bottom - around.bottom).min(around.top - cut.top);
            let (past_ends, past_sides) = if cut.width() > cut.height() { (in_x, in_y) } else { (in_y, in_x) };
            let is_met = |overhang| match overhang {
                Overhang::Either([a, b]) => (in_x >= a && in_y >= b) || (in_x >= b && in_y >= a),
                Overhang::EndAndSide([end, side]) => past_ends >= end && past_sides >= side,
                Overhang::LineEnd { width, overhang } => {
                    let lengthwise = if around.width() > around.height() { in_x } else { in_y };
                    !metal.polygon(tile).is_rect() || tile.width() > width || lengthwise >= overhang
                }
            };
            let holding = own.clone().filter(|rule| rule.least_width <= metal_width);
            let (at_ends, others): (Vec<_>, Vec<_>) =
                holding.partition(|rule| matches!(rule.overhang, Overhang::LineEnd { .. }));
            let widest = others.iter().map(|rule| rule.least_width).max();
            at_ends.iter().all(|rule| is_met(rule.overhang))
                && (others.is_empty()
                    || others.iter().any(|rule| Some(rule.least_width) == widest && is_met(rule.overhang)))
        };
        let is_enclosed = metal.is_some_and(|metal| {
            let around =
                || metal.touching(cut).filter(|tile| metal.polygon(tile).node == node && tile.rect.contains(cut));
            // The widest rectangle chooses the rules, and any may meet them. For a cut class OpenROAD takes only the widest.
            let widest = around().map(Tile::width).max();
            let mut judged =
                around().filter(|tile| Some(tile.width()) == widest || own.clone().all(|rule| rule.class.is_none()));
            widest.is_some_and(|width| judged.any(|tile| is_enough(metal, tile, width)))
        });
        if !is_enclosed {
            findings.add(names::ENCLOSURE, [node; 2], cut, 0);
        }
    }
}
