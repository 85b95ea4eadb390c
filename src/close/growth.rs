//! Cells that conflict within themselves, solved once for each master: the least growth of its own lines that leaves
//! it clean.

use super::extend::solver::{self, Effort, Method, Problem};
use crate::design::{Class, Design, LayerId, Master, Nets};
use crate::error::Result;
use crate::geom::{Coord, Index, Orient, Rect, Transform};
use crate::process::BlockLayer;
use crate::route::{Growth, Growths};
use crate::rules::blocks::Grating;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::blocks::layout::direction;

/// A master's lines on one layer, and what becomes of their conflicts.
pub struct Solved {
    pub conflicts: usize,
    /// Those between two inner lines, which no net can mend by extending its pin.
    pub between_inner_lines: usize,
    /// Those that no growth mends.
    pub left: usize,
    /// Each line that grows, in the master's frame, with the pin that it is part of.
    pub lines: Vec<(Growth, Option<usize>)>,
    pub has_irregular_metal: bool,
}

/// `place` lays the master on the tracks. An end grows by at most `limit`, in steps of `grid`. A line that already lies
/// too near one of `rails` grows only if nothing else helps.
pub fn solve(
    master: &Master,
    place: Transform,
    grating: &Grating,
    [limit, grid]: [Coord; 2],
    rails: &Index<()>,
) -> Solved {
    // A supply rail runs on through the row, and has no ends here.
    let pins =
        master.pins.iter().enumerate().filter(|(_, pin)| !pin.supply).map(|(index, pin)| (Some(index), &pin.shapes));
    let shapes = pins
        .chain([(None, &master.obstructions)])
        .flat_map(|(pin, shapes)| shapes.iter().map(move |shape| (pin, shape)));
    let shapes = shapes.filter(|(_, (layer, _))| *layer == grating.layer);
    let rects: Vec<_> = shapes
        .flat_map(|(pin, (_, figure))| figure.rects().into_iter().map(move |rect| (place.rect(rect), pin)))
        .collect();
    let outline = place.rect(Rect::spanning(Default::default(), master.size));
    let lines = grating.lines_in(rects.iter().map(|&(rect, _)| rect), outline);
    let layout = &lines.layout;
    let pin_of = |line: usize| lines.members(line).find_map(|place| rects[place].1);
    let blocks = Blocks::of(layout, grating.rules);
    let is_inner = |end: usize| pin_of(end / 2).is_none();
    let mut solved = Solved {
        conflicts: blocks.conflicts.len(),
        between_inner_lines: blocks.conflicts.iter().filter(|one| blocks.ends(one).into_iter().all(is_inner)).count(),
        left: blocks.conflicts.len(),
        lines: Vec::new(),
        has_irregular_metal: !lines.irregular.is_empty(),
    };
    let lef = &grating.lefs[0];
    let gap = lef.least_gap(grating.rules.block_width);
    let inside = grating.frame.rect(outline).grown(-(gap + 1) / 2, 0);
    let room = |end: usize| {
        let edge = if direction(end) > 0 { inside.right } else { inside.left };
        let stop = layout.opposite(end).map_or(edge, |next| layout.tip(next) - direction(end) * gap);
        (direction(end) * (stop - layout.tip(end))).clamp(0, limit)
    };
    let is_clear = |end: usize| {
        let line = grating.frame.rect(layout.line_rect(layout.lines[end / 2]));
        rails.touching(line.grown(layout.line_width, layout.line_width)).all(|(rail, ())| {
            let spacing = lef.spacing_from(rail.width().min(rail.height()));
            !(1..spacing * spacing).contains(&rail.distance_squared(line))
        })
    };
    // A net's wire can extend a pin, so the inner lines grow only where that is not enough.
    let choices: [&dyn Fn(usize) -> bool; 3] = [&|end| !is_inner(end), &is_clear, &|_| true];
    for may_grow in choices {
        if solved.left == 0 {
            break;
        }
        let room: Vec<Coord> = (0..layout.end_count()).map(|end| if may_grow(end) { room(end) } else { 0 }).collect();
        let problem =
            Problem { layout, rules: grating.rules, lef, room: &room, corners: &[], gaps: &[], grid, stack_cost: 0 };
        let grown = layout.extended(&solver::solve(&problem, Some(Method::Search), Effort::High).extensions);
        let left = Blocks::of(&grown, grating.rules).conflicts.len();
        if left < solved.left {
            let own = |line| place.inverse().rect(grating.frame.rect(layout.line_rect(line)));
            let pairs = layout.lines.iter().zip(&grown.lines).enumerate().filter(|(_, (drawn, grown))| drawn != grown);
            let growth = |(line, (&drawn, &grown))| {
                (Growth { layer: grating.layer, drawn: own(drawn), grown: own(grown) }, pin_of(line))
            };
            solved.lines = pairs.map(growth).collect();
            solved.left = left;
        }
    }
    solved
}

/// For each master, the growth of its inner lines on `layers`: upright and upside down, each as its first such instance
/// lies between the design's tracks and rails.
pub fn of_masters<'a>(design: &Design, layers: impl Iterator<Item = &'a BlockLayer>) -> Result<Growths> {
    let mut places = vec![[None; 2]; design.masters.len()];
    let in_rows = [Orient::N, Orient::FN, Orient::S, Orient::FS];
    for (_, instance) in design.placed_instances().filter(|(_, one)| in_rows.contains(&one.placement.orient)) {
        places[instance.master.index()][Growths::way_up(instance)].get_or_insert_with(|| design.transform(instance));
    }
    let mut growths = Growths(vec![Default::default(); design.masters.len()]);
    for settings in layers {
        let grating = Grating::of(design, settings)?;
        let rails = special_wiring(design, grating.layer)?;
        for ((master, places), growths) in design.masters.iter().zip(&places).zip(&mut growths.0) {
            let has_inner_lines =
                master.class == Class::Core && master.obstructions.iter().any(|(layer, _)| *layer == grating.layer);
            for (place, growth) in places.iter().zip(growths) {
                let Some(place) = place.filter(|_| has_inner_lines) else { continue };
                let solved = solve(master, place, &grating, [settings.limit(design.units()), design.grid()], &rails);
                growth.extend(solved.lines.into_iter().filter(|(_, pin)| pin.is_none()).map(|(line, _)| line));
                tracing::debug!("{} grows by {growth:?}", master.name);
            }
        }
    }
    Ok(growths)
}

fn special_wiring(design: &Design, layer: LayerId) -> Result<Index<()>> {
    let chunks = design.visit_wiring(Nets::Special, |rects: &mut Vec<(Rect, ())>, path| {
        let mut add = |own, rect| rects.extend((own == layer).then_some((rect, ())));
        path.pieces.iter().for_each(|piece| piece.extents(&design.tech, &mut add));
        Ok(())
    })?;
    Ok(chunks.into_iter().flatten().collect())
}
