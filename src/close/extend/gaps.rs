//! The gaps that two facing line ends must keep for the sake of their lines: a spacing of a line's own, or a limit on
//! how far two lines may run side by side.

use crate::design::Netlist;
use crate::design::rules::LayerRules;
use crate::geom::{Coord, leg};
use crate::order::Order;
use crate::rules::blocks::layout::{End, Layout, direction};
use crate::rules::blocks::metal::Metal;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gap {
    pub right_end: End,
    pub left_end: End,
    /// The left end lies at least this far right of the right end. It is negative where the two may overlap.
    pub least: Coord,
}

/// Those that ends which grow by at most `limit` could break. Sorted.
pub fn gaps(metal: &Metal, rules: &LayerRules, netlist: &Netlist, limit: Coord) -> Vec<Gap> {
    let (layout, mut gaps) = (&metal.layout, Vec::new());
    let node = |end: End| netlist.node(metal.owners[end]);
    for &(line, spacing) in &metal.spaced {
        for end in [2 * line, 2 * line + 1] {
            // Lines that run side by side already come no nearer by growing.
            let near =
                facing(layout, end, spacing - 1, 1..spacing + 2 * limit).filter(|&(other, _)| node(other) != node(end));
            gaps.extend(near.map(|(other, side)| Gap::of(end, other, leg(spacing, side))));
        }
    }
    for rule in rules.two_wires.iter().filter(|rule| rule.holds_for([layout.line_width; 2])) {
        let least = -rule.run_length;
        for end in (1..layout.end_count()).step_by(2) {
            let near = facing(layout, end, rule.spacings[1], least..least + 2 * limit);
            gaps.extend(
                near.filter(|&(_, side)| side >= rule.spacings[0].max(1)).map(|(other, _)| Gap::of(end, other, least)),
            );
        }
    }
    gaps.order();
    gaps.dedup();
    gaps
}

impl Gap {
    fn of(one: End, other: End, least: Coord) -> Self {
        let (right_end, left_end) = if direction(one) > 0 { (one, other) } else { (other, one) };
        Self { right_end, left_end, least }
    }
}

/// The ends that face `end` from some way `ahead`, on lines at most `reach` to the side, each with that distance.
fn facing(
    layout: &Layout,
    end: End,
    reach: Coord,
    ahead: std::ops::Range<Coord>,
) -> impl Iterator<Item = (End, Coord)> {
    let (y, tip, way) = (layout.tracks[layout.track_of(end)], layout.tip(end), direction(end));
    let [near, far] = [ahead.start, ahead.end].map(|distance| tip + way * distance);
    let first = layout.tracks.partition_point(|&other| y - other - layout.line_width > reach);
    let sides =
        (first..layout.tracks.len()).map(move |track| (track, (layout.tracks[track] - y).abs() - layout.line_width));
    sides.take_while(move |&(_, side)| side <= reach).flat_map(move |(track, side)| {
        let ends = layout.ends_between(track, near.min(far), near.max(far));
        ends.filter(move |&other| direction(other) != way && other / 2 != end / 2).map(move |other| (other, side))
    })
}
