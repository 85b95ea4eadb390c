//! The rules on one polygon: its widths, its area, its holes, its shape, its tracks and the manufacturing grid.

use super::metal::{Metal, Polygon};
use super::polygon::{holes, outline, slabs};
use super::{Findings, names, steps};
use crate::design::rules::LayerRules;
use crate::design::{Direction, Layer, Tech};
use crate::geom::pairs::touching_pairs;
use crate::geom::{Coord, Frame, Index, Rect};

pub fn check(tech: &Tech, metal: &Metal, polygon: &Polygon, findings: &mut Findings) {
    if polygon.fixed {
        return;
    }
    let (layer, tiles) = (&tech[findings.layer], metal.tiles_of(polygon));
    let (rules, least) = (&layer.rules, layer.rules.min_width.or(layer.width).unwrap_or(0));
    let mut add = |rule, rect: Rect, measure| {
        if metal.is_routed_in(polygon, rect) {
            findings.add(rule, [polygon.node; 2], rect, measure);
        }
    };
    for tile in tiles {
        let sides = [tile.rect.left, tile.rect.bottom, tile.rect.right, tile.rect.top];
        if tech.manufacturing_grid > 1 && sides.iter().any(|side| side % tech.manufacturing_grid != 0) {
            add(names::OFF_GRID, tile.rect, 0);
        }
        if rules.max_width.is_some_and(|most| tile.width() > most) {
            add(names::WIDTH, tile.rect, -tile.width());
        }
        if rules.on_track_only && leaves_tracks(layer, tile.rect) {
            add(names::OFF_TRACK, tile.rect, 0);
        }
    }
    if !rules.min_steps.is_empty() {
        for ring in outline(&slabs(tiles.iter().map(|tile| tile.rect))) {
            let mut add = |rect: Rect, measure| add(names::MIN_STEP, rect.grown(1, 1), measure);
            rules.min_steps.iter().for_each(|rule| steps::check(rule, &ring, &mut add));
        }
    }
    let mut area = polygon.bounds.area();
    if polygon.is_rect() {
        let across = Frame { vertical: layer.direction == Some(Direction::Vertical) }.rect(polygon.bounds).height();
        let is_listed = |width| rules.widths.contains(&width) || rules.widths.last().is_none_or(|&last| width > last);
        if tiles[0].width() < least || !(is_listed(across) || across > tiles[0].width()) {
            add(names::WIDTH, polygon.bounds, tiles[0].width());
        }
    } else {
        let rects: Vec<Rect> = tiles.iter().map(|tile| tile.rect).collect();
        necks(&rects, least, |rect, width| add(names::WIDTH, rect, width));
        for &corner in polygon.concave_corners.iter().filter(|_| rules.rect_only) {
            add(names::RECT_ONLY, Rect::spanning(corner, corner).grown(least.max(1), least.max(1)), 0);
        }
        let slabs = slabs(rects.into_iter());
        area = slabs.iter().flat_map(|slab| slab.rects()).map(Rect::area).sum();
        if let Some(least) = rules.min_hole_area {
            let small = holes(&slabs, polygon.bounds).into_iter().filter(|&(_, area)| area < least);
            small.for_each(|(hole, area)| add(names::AREA, hole.grown(1, 1), area as Coord));
        }
    }
    if metal.is_whole(polygon) && is_too_small(rules, metal, polygon, area) {
        add(names::AREA, polygon.bounds, area as Coord);
    }
}

/// Whether a wire of the usual width runs across the layer's tracks, or between them.
fn leaves_tracks(layer: &Layer, rect: Rect) -> bool {
    let rect = Frame { vertical: layer.direction == Some(Direction::Vertical) }.rect(rect);
    let y = rect.centre().y;
    let mut tracks = layer.tracks.iter().filter(|lines| (lines.start..=lines.last()).contains(&y));
    if rect.height() > rect.width() {
        Some(rect.width()) == layer.rules.wrong_way_width.or(layer.width)
    } else {
        Some(rect.height()) == layer.width
            && !layer.tracks.is_empty()
            && !tracks.any(|lines| (y - lines.start) % lines.step.max(1) == 0)
    }
}

/// Gives each place where the union of `tiles` is narrower than `least`: straight across, or from corner to corner.
fn necks(tiles: &[Rect], least: Coord, mut found: impl FnMut(Rect, Coord)) {
    for frame in [false, true].map(|vertical| Frame { vertical }) {
        for slab in slabs(tiles.iter().map(|&rect| frame.rect(rect))) {
            slab.rects().filter(|rect| rect.width() < least).for_each(|rect| found(frame.rect(rect), rect.width()));
        }
    }
    let wide: Vec<Rect> = tiles.iter().copied().filter(|rect| rect.width().min(rect.height()) >= least).collect();
    let is_firm = |a: Rect, b: Rect| {
        let shared = a.gap_to(b);
        a.touches(b) && (shared.width() as f64).hypot(shared.height() as f64) >= least as f64
    };
    let build = || wide.iter().map(|&rect| (rect, ())).collect::<Index<()>>();
    let mut index = None;
    touching_pairs(&wide, |a, b| {
        let (a, b, shared) = (wide[a], wide[b], wide[a].gap_to(wide[b]));
        let bridges = |(third, ()): (Rect, &())| third.contains(shared) && is_firm(third, a) && is_firm(third, b);
        if !is_firm(a, b) && !index.get_or_insert_with(build).touching(shared).any(bridges) {
            found(shared.grown(1, 1), shared.width().max(shared.height()));
        }
    });
}

fn is_too_small(rules: &LayerRules, metal: &Metal, polygon: &Polygon, area: f64) -> bool {
    let tiles = metal.tiles_of(polygon);
    let needed = match polygon.is_rect() {
        true => rules.least_area(tiles[0].width()),
        false => rules.areas.iter().filter(|rule| rule.rect_width.is_none()).map(|rule| rule.area).fold(0.0, f64::max),
    };
    let fits = rules.min_sizes.iter().any(|size| {
        let (short, long) = (size.x.min(size.y), size.x.max(size.y));
        tiles.iter().any(|tile| tile.width() >= short && tile.rect.width().max(tile.rect.height()) >= long)
    });
    !fits && if rules.areas.is_empty() { !rules.min_sizes.is_empty() } else { area < needed }
}
