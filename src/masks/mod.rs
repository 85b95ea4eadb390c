//! What the mask shop gets: the lines, the two block masks that cut them, and the metal that then prints.
//!
//! Every track is a line from one edge of the die to the other. Whatever the blocks leave of it prints, so the metal is
//! the design's and the *floating* pieces between. Only irregular metal, such as a macro's, and the stitch zone have no line.

use crate::design::Design;
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Rect};
use crate::process::Process;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::blocks::layout::{Layout, Line};
use crate::rules::blocks::metal::Metal;

/// In the die's frame. Each pair is material A, and B.
#[derive(Default)]
pub struct Masks {
    /// The die, in several pieces if it is no rectangle.
    pub frame: Vec<Rect>,
    pub lines: [Vec<Rect>; 2],
    pub blocks: [Vec<Rect>; 2],
    /// The design's lines.
    pub metal: Vec<Rect>,
    pub floating: Vec<Rect>,
    pub irregular: Vec<Rect>,
    pub conflicts: Vec<Rect>,
}

/// What `holes` leave of a stretch.
fn without([mut left, right]: [Coord; 2], mut holes: Vec<[Coord; 2]>) -> Vec<[Coord; 2]> {
    holes.sort_unstable();
    let mut rests = Vec::new();
    for [from, to] in holes.into_iter().chain([[right; 2]]) {
        rests.extend(Some([left, from.min(right)]).filter(|rest| rest[0] < rest[1]));
        left = left.max(to);
    }
    rests
}

/// What the die's `slabs` leave of its bounds.
fn notches(slabs: &[Rect], die: Rect) -> impl Iterator<Item = Rect> {
    slabs.chunk_by(|a, b| a.bottom == b.bottom).flat_map(move |slab| {
        let gaps = without([die.left, die.right], slab.iter().map(|rect| [rect.left, rect.right]).collect());
        gaps.into_iter().map(|[left, right]| Rect { left, right, ..slab[0] })
    })
}

impl Masks {
    pub fn of(design: &Design, process: &Process, metal: &Metal, layout: &Layout, blocks: &Blocks) -> Result<Self> {
        let (frame, die) = (metal.grating.frame, design.die()?);
        let zone = process.zones_on(design, metal.grating.layer)?.into_iter().map(|zone| frame.rect(zone));
        let (turned, width) = (frame.rect(die), metal.grating.rules.block_width);
        // A floating piece that touched irregular metal would join it to whatever lies at the piece's other end.
        let around = metal.irregular.iter().map(|part| {
            let spacing = metal.grating.lefs[0].spacing_from(part.rect.width().min(part.rect.height()));
            let spacing = spacing.max(part.clearance.own_spacing()).max(1);
            part.rect.grown(spacing.max(width), spacing)
        });
        let slabs = design.floorplan.outline.as_ref().map_or(Vec::new(), Figure::rects);
        let bare: Index<()> = around
            .chain(zone)
            .chain(notches(&slabs, die).map(|rect| frame.rect(rect)))
            .map(|rect| (rect, ()))
            .collect();
        let mut masks = Self {
            frame: slabs,
            blocks: [0, 1].map(|mask| blocks.mask(mask).into_iter().map(|rect| frame.rect(rect)).collect()),
            metal: layout.lines.iter().map(|&line| frame.rect(layout.line_rect(line))).collect(),
            irregular: metal.irregular.iter().map(|part| frame.rect(part.rect)).collect(),
            conflicts: blocks.conflicts.iter().map(|conflict| frame.rect(blocks.bounds(conflict))).collect(),
            ..Self::default()
        };
        for track in 0..layout.tracks.len() {
            let rect = |[left, right]: [Coord; 2]| layout.line_rect(Line { track, left, right });
            let ends = layout.ends_on(track);
            let (whole, lines) = ([turned.left, turned.right], &layout.lines[ends.start / 2..ends.end / 2]);
            let holes = bare.overlapping(rect(whole)).map(|(hole, _)| [hole.left, hole.right]);
            let cut = lines.iter().map(|line| [line.left - width, line.right + width]);
            let floating = without(whole, holes.chain(cut.clone()).collect());
            let drawn = without([Coord::MIN / 2, Coord::MAX / 2], floating.iter().copied().chain(cut).collect());
            let reach = lines.iter().fold(whole, |reach, line| [reach[0].min(line.left), reach[1].max(line.right)]);
            masks.lines[track % 2].extend(without(reach, drawn).into_iter().map(|line| frame.rect(rect(line))));
            masks.floating.extend(floating.into_iter().map(|piece| frame.rect(rect(piece))));
        }
        Ok(masks)
    }
}
