//! The level tracks of a spliced die: each half keeps its own, and they meet in the middle of the gap.

use crate::design::patch::Edit;
use crate::design::zone::Channel;
use crate::design::{Axis, Design, Grid, Lines};
use crate::geom::{Coord, round_down, round_up};

pub fn edits(design: &Design, channel: Channel) -> impl Iterator<Item = Edit> {
    let level = design.floorplan.tracks.iter().enumerate().filter(|(_, grid)| grid.lines.axis == Axis::Y);
    level.filter_map(move |(index, grid)| {
        let new = split(grid.lines, colours(design, grid), channel);
        (new != [grid.lines]).then_some(Edit::Tracks(index, new))
    })
}

/// After how many tracks the colours repeat.
fn colours(design: &Design, grid: &Grid) -> Coord {
    let least = if design.text(grid.text.0).to_ascii_uppercase().contains(" MASK ") { 2 } else { 1 };
    grid.layers.iter().map(|&layer| Coord::from(design.tech[layer].rules.masks)).fold(least, Coord::max)
}

/// The upper statement starts on a track of the first one's colour, so both may state the same MASK.
fn split(lines: Lines, colours: Coord, Channel { seam, gap, .. }: Channel) -> Vec<Lines> {
    let Lines { start, count, step, .. } = lines;
    if start >= seam {
        return vec![Lines { start: start + gap, ..lines }];
    }
    if lines.last() < seam || step <= 0 {
        return vec![lines];
    }
    if gap % (step * colours) == 0 {
        return vec![Lines { count: count + gap / step, ..lines }];
    }
    let count_under = |y: Coord| (round_up(y - start, step) / step).max(0);
    let risen = count_under(seam);
    let first = round_up(count_under(seam - gap / 2), colours).min(round_down(risen, colours));
    let upper = Lines { start: start + first * step + gap, count: count - first, ..lines };
    vec![Lines { count: count_under(upper.start - step + 1).max(risen), ..lines }, upper]
}
