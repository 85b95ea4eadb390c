//! How far each line end may grow, and what stops it.

use super::ExtendSettings;
use crate::design::{Clearance, Design, Owner};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Point, Rect, leg};
use crate::order::Order;
use crate::parallel;
use crate::rules::blocks::layout::{End, direction};
use crate::rules::blocks::metal::Metal;
use crate::rules::lef::end_rules::{LefRules, Reading};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stop {
    CellMetal,
    SpecialNet,
    IoPin,
    Fill,
    FrozenNet,
    CoverWire,
    NoWire,
    OffGrid,
    StitchZone,
    Blockage,
    DieEdge,
    IrregularMetal,
    NextLine,
    Rule,
    Limit,
}

impl Stop {
    /// Its name in JSON, and the words that follow "the end".
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::CellMetal => ("cell_metal", "is a cell's own metal"),
            Self::SpecialNet => ("special_net", "is special wiring"),
            Self::IoPin => ("io_pin", "is an IO pin"),
            Self::Fill => ("fill", "is fill"),
            Self::FrozenNet => ("frozen_net", "is on a frozen net"),
            Self::CoverWire => ("cover_wire", "is COVER wiring"),
            Self::Rule => ("lef_rule", "would break a rule of the LEF"),
            Self::NoWire => ("no_wire", "has no wire or via to grow from"),
            Self::OffGrid => ("off_grid", "lies between two steps of the DEF's units"),
            Self::StitchZone => ("stitch_zone", "meets the stitch zone"),
            Self::Blockage => ("blockage", "meets a blockage"),
            Self::DieEdge => ("die_edge", "meets the die's edge"),
            Self::IrregularMetal => ("irregular_metal", "meets irregular metal"),
            Self::NextLine => ("next_line", "meets the next line"),
            Self::Limit => ("limit", "reaches the limit of extension"),
        }
    }
}

/// An upright edge of an obstacle that passes beside a line end, close enough for the LEF's corner rules.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Corner {
    pub end: End,
    pub x: Coord,
    /// The way that it faces.
    pub direction: Coord,
    /// The distance across the tracks between the line and the obstacle.
    pub side: Coord,
}

#[derive(Clone, PartialEq, Eq)]
pub struct Room {
    pub lengths: Vec<Coord>,
    pub stops: Vec<Stop>,
    /// Sorted.
    pub corners: Vec<Corner>,
}

#[derive(Clone, Copy)]
struct Obstacle {
    stop: Stop,
    /// None for a blockage.
    owner: Option<Owner>,
    clearance: Clearance,
    /// USEMINSPACING has it spaced as a line.
    is_narrow: bool,
}

struct Surroundings<'a> {
    metal: &'a Metal,
    lef: &'a LefRules,
    limit: Coord,
    die: Rect,
    /// What metal may touch and not enter.
    fences: [(Index<()>, Stop); 2],
    /// What metal keeps its distance from.
    obstacles: Index<Obstacle>,
    /// OpenROAD does not merge a cell's line with its growth, and so still sees the corners of these.
    outgrown: Index<()>,
    /// The most that any of them asks for.
    widest_spacing: Coord,
}

impl Room {
    pub fn of(
        design: &Design,
        metal: &Metal,
        lef: &LefRules,
        settings: &ExtendSettings,
        core: Option<Rect>,
        limit: Coord,
    ) -> Result<Self> {
        let around = Surroundings::of(design, metal, lef, &settings.keep_outs, limit)?;
        let layout = &metal.layout;
        let wire_end = |end| layout.tip(end) - direction(end) * layout.half_width();
        let each = parallel::gather(layout.end_count(), 1024, |end| {
            let mut corners = Vec::new();
            let room = match metal.owners[end] {
                Owner::Instance(_) | Owner::InstancePin(..) => (0, Stop::CellMetal),
                Owner::IoPin(_) => (0, Stop::IoPin),
                Owner::Fill => (0, Stop::Fill),
                Owner::Net(net) if net.special => (0, Stop::SpecialNet),
                Owner::Net(_)
                    if core.is_some_and(|core| !core.holds(metal.grating.frame.point(layout.tip_point(end)))) =>
                {
                    (0, Stop::Limit)
                }
                Owner::Net(_) if !layout.has_block(end) => (0, Stop::IrregularMetal),
                Owner::Net(_) if metal.covered[end] => (0, Stop::CoverWire),
                Owner::Net(net) if (settings.is_frozen)(net) => (0, Stop::FrozenNet),
                Owner::Net(_) if metal.anchor(end).is_none() => (0, Stop::NoWire),
                Owner::Net(_) if wire_end(end) % design.units().def_step != 0 => (0, Stop::OffGrid),
                Owner::Net(_) => around.room(end, &mut corners),
            };
            corners.order();
            Some((room, corners))
        });
        let ((lengths, stops), corners): ((Vec<_>, Vec<_>), Vec<_>) = each.into_iter().unzip();
        Ok(Self { lengths, stops, corners: corners.concat() })
    }
}

impl<'a> Surroundings<'a> {
    fn of(design: &Design, metal: &'a Metal, lef: &'a LefRules, keep_outs: &[Rect], limit: Coord) -> Result<Self> {
        let die = design.die()?;
        let index = |rects: Vec<Rect>| rects.into_iter().map(|rect| (metal.grating.frame.rect(rect), ())).collect();
        let outline: Vec<Point> = match &design.floorplan.outline {
            Some(Figure::Polygon(points)) => points.to_vec(),
            _ => vec![
                die.lower_left(),
                Point::new(die.right, die.bottom),
                die.upper_right(),
                Point::new(die.left, die.top),
            ],
        };
        let edges = outline.iter().zip(outline.iter().cycle().skip(1)).map(|(&a, &b)| Rect::spanning(a, b));
        let obstacle = |stop, owner, clearance| {
            let is_narrow = design.tech.narrow_obstructions && matches!(owner, None | Some(Owner::Instance(_)));
            Obstacle { stop, owner, clearance, is_narrow }
        };
        let blockages = design.blockages.iter().filter(|area| area.layer == Some(metal.grating.layer) && !area.soft);
        let blockages = blockages.flat_map(|area| {
            let rects = area.figures.iter().flat_map(Figure::rects);
            rects.map(|rect| (metal.grating.frame.rect(rect), obstacle(Stop::Blockage, None, area.clearance)))
        });
        let irregular = metal
            .irregular
            .iter()
            .map(|part| (part.rect, obstacle(Stop::IrregularMetal, Some(part.owner), part.clearance)));
        let obstacles: Vec<_> = blockages.chain(irregular).collect();
        let own = obstacles.iter().map(|(_, obstacle)| obstacle.clearance.own_spacing());
        let own = own.chain(metal.spaced.iter().map(|&(_, spacing)| spacing));
        Ok(Self {
            metal,
            lef,
            limit,
            die: metal.grating.frame.rect(die),
            fences: [(index(edges.collect()), Stop::DieEdge), (index(keep_outs.to_vec()), Stop::StitchZone)],
            widest_spacing: own.fold(design.tech[metal.grating.layer].rules.spacing.greatest().max(1), Coord::max),
            obstacles: Index::new(obstacles),
            outgrown: metal.outgrown.iter().map(|&rect| (rect, ())).collect(),
        })
    }

    fn room(&self, end: End, corners: &mut Vec<Corner>) -> (Coord, Stop) {
        let (layout, lef) = (&self.metal.layout, self.lef);
        let least_gap = lef.least_gap(self.metal.grating.rules.block_width);
        let (x, way, line) = (layout.tip(end), direction(end), layout.line_rect(layout.lines[end / 2]));
        let tip = Rect { left: x, right: x, ..line };
        if !self.die.contains(tip) {
            return (0, Stop::DieEdge);
        }
        // How far ahead of the tip a rectangle starts and stops, and how far to its side it lies.
        let place = |rect: Rect| {
            let (near, far) = if way > 0 { (rect.left - x, rect.right - x) } else { (x - rect.right, x - rect.left) };
            (near, far, (rect.bottom - line.top).max(line.bottom - rect.top))
        };
        let mut room = (self.limit, Stop::Limit);
        let mut stop = |length: Coord, why| room = room.min((length.max(0), why));
        if let Some(next) = layout.opposite(end) {
            stop((layout.tip(next) - x).abs() - least_gap, Stop::NextLine);
        }
        for (fences, why) in &self.fences {
            for (near, far, side) in fences.touching(tip.grown(self.limit, 0)).map(|(rect, _)| place(rect)) {
                if side < 0 && (near >= 0 || far > 0) {
                    stop(near, *why);
                }
            }
        }
        let mut pass_beside = |rect: Rect, side: Coord| {
            let edges = [(rect.left, -1), (rect.right, 1)].into_iter().filter(|_| side < lef.reach_across());
            corners.extend(edges.map(|(x, direction)| Corner { end, x, direction, side }));
        };
        let widest = self.widest_spacing;
        let near_tip =
            tip.grown(self.limit + least_gap.max(widest).max(lef.reach_along()), widest.max(lef.reach_across()));
        for (rect, &Obstacle { stop: why, owner, clearance, is_narrow }) in self.obstacles.touching(near_tip) {
            let (near, far, side) = place(rect);
            let width = match clearance {
                Clearance::AsWidth(width) => width.into(),
                _ if is_narrow => layout.line_width,
                _ => rect.width().min(rect.height()),
            };
            // A net's non-default spacing does not hold against the net itself.
            let own = match owner == Some(self.metal.owners[end]) {
                true => 0,
                false => clearance.own_spacing().max(self.metal.own_spacing(end / 2)),
            };
            let spacing = lef.spacing_from(width.max(layout.line_width)).max(own).max(1);
            let is_in_the_way = side < spacing && far > 0;
            if is_in_the_way && (lef.reading == Reading::Strict || side < 0) {
                stop(near - spacing.max(least_gap), why);
                continue;
            }
            if is_in_the_way && near > 0 {
                stop(near - leg(spacing, side), why);
            }
            pass_beside(rect, side);
        }
        for (rect, ()) in self.outgrown.touching(near_tip).filter(|&(rect, _)| place(rect).2 > 0) {
            pass_beside(rect, place(rect).2);
        }
        room
    }
}
