//! The masks of one layer in one window.

use super::clearing::{Clearing, Stretch, lines_on, without};
use super::drawn::{Kind, Stroke};
use crate::design::Design;
use crate::error::Result;
use crate::geom::{Coord, Figure, Frame, Rect};
use crate::order::Order;
use crate::process::Process;
use crate::rules::Finding;
use crate::rules::blocks::Grating;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::blocks::layout::{Layout, Line};
use crate::rules::blocks::near_zone::END_NEAR_ZONE;
use crate::rules::blocks::rules::MARGIN_NM;

/// A layer of the file, by its number there. The wafer is `(4 - 1 - 10) + (5 - 2 - 10) + 8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Plane {
    BlocksA = 1,
    BlocksB,
    /// The die, in several pieces if it is no rectangle.
    Frame,
    LinesA,
    LinesB,
    /// The design's lines.
    Wires,
    Floating,
    Direct,
    Conflicts,
    Clearing,
}

impl Plane {
    /// All but the frame.
    pub const DRAWN: [Self; 9] = [
        Self::BlocksA,
        Self::BlocksB,
        Self::LinesA,
        Self::LinesB,
        Self::Wires,
        Self::Floating,
        Self::Direct,
        Self::Conflicts,
        Self::Clearing,
    ];
}

/// What all windows of a layer have in common.
pub struct Ground<'a> {
    design: &'a Design,
    grating: &'a Grating,
    die: Rect,
    /// The die's outline.
    pub slabs: Vec<Rect>,
    zones: Vec<Rect>,
}

pub struct Planes {
    frame: Frame,
    window: Rect,
    /// By [`Plane`], in the die's frame, and clipped to the window.
    rects: [Vec<Rect>; 10],
    /// Of those that start in the window.
    counts: [usize; 10],
    pub reprinted: Vec<Rect>,
    pub faults: Vec<Finding>,
}

impl std::ops::Index<Plane> for Planes {
    type Output = [Rect];
    fn index(&self, plane: Plane) -> &[Rect] {
        &self.rects[plane as usize - 1]
    }
}

impl<'a> Ground<'a> {
    pub fn of(design: &'a Design, process: &Process, grating: &'a Grating) -> Result<Self> {
        let slabs = design.floorplan.outline.as_ref().map_or(Vec::new(), Figure::rects);
        Ok(Self { design, grating, die: design.die()?, slabs, zones: process.zones_on(design, grating.layer)? })
    }

    pub fn areas(&self) -> Vec<Rect> {
        [&[self.die], &self.slabs[..], &self.zones].concat()
    }
}

impl Planes {
    /// `strokes` are all that touch `known`, which lies around `window`.
    pub fn of(ground: &Ground, strokes: &[Stroke], known: Rect, window: Rect) -> Self {
        let Ground { design, grating, die, ref slabs, ref zones } = *ground;
        let Grating { frame, rules, line_width, .. } = *grating;
        let (blockages, strokes): (Vec<&Stroke>, Vec<&Stroke>) =
            strokes.iter().partition(|one| one.kind == Kind::Blockage);
        let lines = grating.lines_in(strokes.iter().map(|stroke| stroke.rect), known);
        let layout = &lines.layout;
        let [turned, near] = [die, known].map(|rect| frame.rect(rect));
        let extents =
            extents(layout, Rect { left: turned.left.max(near.left), right: turned.right.min(near.right), ..turned });

        // The mask must not depend on the order in which the chip was read.
        let mut bare: Vec<Rect> = blockages.iter().map(|stroke| stroke.rect).collect();
        bare.extend(zones.iter().copied().chain(notches(slabs, die)).filter(|area| area.touches(known)));
        bare.order();
        let irregular = || lines.irregular.iter().map(|&at| strokes[at]);
        let mut wide: Vec<(Rect, Coord)> =
            irregular().map(|stroke| (frame.rect(stroke.rect), stroke.spacing)).collect();
        wide.order();
        let mut clearing = Clearing::new(layout, rules, &extents);
        bare.into_iter().for_each(|area| clearing.clear(frame.rect(area)));
        for (rect, own) in wide {
            clearing.clear_around(rect, grating.lefs[0].spacing_from(rect.width().min(rect.height())).max(own).max(1));
        }
        let units = design.units();
        let least_length =
            (grating.lithography.min_area_nm2 / units.nm(line_width) / units.nm(1) - 1e-6).ceil() as Coord;
        clearing.settle(least_length.max(line_width), units.of_nm(MARGIN_NM));

        let mut planes = Self {
            frame,
            window,
            rects: Default::default(),
            counts: [0; 10],
            reprinted: Vec::new(),
            faults: Vec::new(),
        };
        planes.draw(Plane::Clearing, clearing.rects());
        planes.draw(Plane::Direct, irregular().filter(|one| one.kind == Kind::Metal).map(|one| frame.rect(one.rect)));
        planes.draw_blocks(&Blocks::of(layout, rules), zones, &design.tech[grating.layer].name);
        for (track, &extent) in extents.iter().enumerate().filter(|(_, extent)| extent[0] < extent[1]) {
            planes.draw_track(layout, &clearing, track, extent, rules.block_width);
        }
        let direct = &mut planes.rects[Plane::Direct as usize - 1];
        direct.order();
        direct.dedup();
        planes
    }

    pub fn count(&self, plane: Plane) -> usize {
        self.counts[plane as usize - 1]
    }

    /// A window holds its lower and its left edge.
    fn holds_start_of(&self, rect: Rect) -> bool {
        self.window.holds(rect.lower_left()) && rect.left < self.window.right && rect.bottom < self.window.top
    }

    /// `rects` lie as if the tracks were horizontal. No line is cut lengthwise: it is of the window that has its edge.
    fn draw(&mut self, plane: Plane, rects: impl IntoIterator<Item = Rect>) {
        let window = self.frame.rect(self.window);
        let is_line = matches!(plane, Plane::LinesA | Plane::LinesB | Plane::Wires | Plane::Floating);
        for rect in rects.into_iter().filter(|rect| !is_line || (window.bottom..window.top).contains(&rect.bottom)) {
            let part = rect.intersection(Rect { top: if is_line { rect.top } else { window.top }, ..window });
            self.rects[plane as usize - 1].extend(part.map(|part| self.frame.rect(part)));
            self.counts[plane as usize - 1] += usize::from(self.holds_start_of(self.frame.rect(rect)));
        }
    }

    fn add_fault(&mut self, fault: Finding) {
        if self.holds_start_of(fault.rect) {
            self.faults.push(fault);
        }
    }

    fn draw_blocks(&mut self, blocks: &Blocks, zones: &[Rect], name: &str) {
        let frame = self.frame;
        for conflict in &blocks.conflicts {
            let bounds = blocks.bounds(conflict);
            self.draw(Plane::Conflicts, [bounds]);
            let note = "it shows only with every level of the chip in place";
            self.add_fault(Finding::stated(conflict.pattern.rule(), note, frame.rect(bounds)).on(name));
        }
        for (mask, plane) in [Plane::BlocksA, Plane::BlocksB].into_iter().enumerate() {
            for block in blocks.mask(mask).into_iter().map(|block| frame.rect(block)) {
                let rests =
                    without([block.bottom, block.top], zones.iter().map(|zone| [zone.bottom, zone.top]).collect());
                if frame.vertical && rests != [[block.bottom, block.top]] {
                    let note = "a line ends so near to the zone that its block lies in it";
                    self.add_fault(Finding::stated(END_NEAR_ZONE, note, block).on(name));
                }
                self.draw(plane, rests.into_iter().map(|[bottom, top]| frame.rect(Rect { bottom, top, ..block })));
            }
        }
    }

    /// Where a line is printed again, the two exposures share `overlap`, so that their overlay opens no wire.
    fn draw_track(&mut self, layout: &Layout, clearing: &Clearing, track: usize, extent: Stretch, overlap: Coord) {
        let rect = |[left, right]: Stretch| layout.line_rect(Line { track, left, right });
        let lines = lines_on(layout, track);
        self.draw([Plane::LinesA, Plane::LinesB][track % 2], [rect(extent)]);
        self.draw(Plane::Wires, lines.iter().map(|&line| layout.line_rect(line)));
        self.draw(Plane::Floating, clearing.floating(track).into_iter().map(rect));
        for &[left, right] in clearing.cleared(track) {
            let taken =
                lines[lines.partition_point(|line| line.right <= left)..].iter().take_while(|line| line.left < right);
            let again = taken.map(|line| [line.left.max(left - overlap), line.right.min(right + overlap)]);
            for stretch in again.map(rect) {
                self.draw(Plane::Direct, [stretch]);
                let placed = self.frame.rect(stretch);
                if self.holds_start_of(placed) {
                    self.reprinted.push(placed);
                }
            }
        }
    }
}

/// How far each track's line runs: across the die, and further where the design's metal does.
fn extents(layout: &Layout, die: Rect) -> Vec<Stretch> {
    let extent = |track: usize| {
        let whole = layout.line_rect(Line { track, left: die.left, right: die.right });
        let own = lines_on(layout, track).iter().map(|&line| layout.line_rect(line));
        let bounds = own.chain((die.left < die.right && die.contains(whole)).then_some(whole)).reduce(Rect::union);
        bounds.map_or([0; 2], |bounds| [bounds.left, bounds.right])
    };
    (0..layout.tracks.len()).map(extent).collect()
}

/// What the die's `slabs` leave of its bounds.
fn notches(slabs: &[Rect], die: Rect) -> impl Iterator<Item = Rect> {
    slabs.chunk_by(|a, b| a.bottom == b.bottom).flat_map(move |slab| {
        let gaps = without([die.left, die.right], slab.iter().map(|rect| [rect.left, rect.right]).collect());
        gaps.into_iter().map(|[left, right]| Rect { left, right, ..slab[0] })
    })
}
