//! The masks of one layer, over the whole die.

use super::clearing::{Clearing, Stretch, lines_on, without};
use super::drawn::{Drawn, Occurrence};
use crate::design::{Design, LayerId};
use crate::error::Result;
use crate::geom::{Coord, Figure, Rect};
use crate::process::{BlockLayer, Process};
use crate::rules::Finding;
use crate::rules::blocks::Grating;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::blocks::layout::{Layout, Line};
use crate::rules::blocks::lines::Lines;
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

pub struct LayerMasks {
    pub layer: LayerId,
    pub(super) grating: Grating,
    /// By [`Plane`], in the die's frame.
    pub(super) planes: [Vec<Rect>; 10],
    pub(super) copies: Vec<Occurrence>,
    /// Stretches of the design's lines that the clearing mask cannot spare, and that the direct exposure prints again.
    pub reprinted: Vec<Rect>,
    /// Why the masks cannot be made.
    pub faults: Vec<Finding>,
}

impl std::ops::Index<Plane> for LayerMasks {
    type Output = [Rect];
    fn index(&self, plane: Plane) -> &[Rect] {
        &self.planes[plane as usize - 1]
    }
}

impl LayerMasks {
    pub fn of(design: &Design, process: &Process, settings: &BlockLayer) -> Result<Self> {
        let grating = Grating::of(design, settings)?;
        let Grating { layer, frame, rules, line_width, .. } = grating;
        let Drawn { strokes, blockages, copies } = Drawn::of(design, layer)?;
        let rects: Vec<Rect> = strokes.iter().map(|stroke| frame.rect(stroke.rect)).collect();
        let lines = Lines::of(&rects, grating.tracks.clone(), line_width);
        let layout = &lines.layout;
        let die = design.die()?;
        let slabs = design.floorplan.outline.as_ref().map_or(Vec::new(), Figure::rects);
        let zones = process.zones_on(design, layer)?;

        let extents = extents(layout, frame.rect(die));
        let mut clearing = Clearing::new(layout, rules, &extents);
        let bare = zones.iter().copied().chain(blockages).chain(notches(&slabs, die));
        bare.for_each(|area| clearing.clear(frame.rect(area)));
        // The mask must not depend on the order in which the chip was read.
        let mut irregular: Vec<(Rect, Coord)> =
            lines.irregular.iter().map(|&at| (rects[at], strokes[at].spacing)).collect();
        irregular.sort_unstable();
        for (rect, own) in irregular {
            clearing.clear_around(rect, grating.lefs[0].spacing_from(rect.width().min(rect.height())).max(own).max(1));
        }
        let units = design.units();
        let least_length =
            (grating.lithography.min_area_nm2 / units.nm(line_width) / units.nm(1) - 1e-6).ceil() as Coord;
        clearing.settle(least_length.max(line_width), units.of_nm(MARGIN_NM));

        let mut masks =
            Self { layer, grating, planes: Default::default(), copies, reprinted: Vec::new(), faults: Vec::new() };
        masks.planes[Plane::Frame as usize - 1] = slabs;
        masks.draw(Plane::Clearing, clearing.rects());
        masks.draw(
            Plane::Direct,
            lines.irregular.iter().filter(|&&at| !strokes[at].is_obstruction).map(|&at| rects[at]),
        );
        masks.draw_blocks(layout, &zones, &design.tech[layer].name);
        for (track, &extent) in extents.iter().enumerate().filter(|(_, extent)| extent[0] < extent[1]) {
            masks.draw_track(layout, &clearing, track, extent);
        }
        let direct = &mut masks.planes[Plane::Direct as usize - 1];
        direct.extend(&masks.reprinted);
        direct.sort_unstable();
        direct.dedup();
        Ok(masks)
    }

    /// `rects` lie as if the tracks were horizontal.
    fn draw(&mut self, plane: Plane, rects: impl IntoIterator<Item = Rect>) {
        let frame = self.grating.frame;
        self.planes[plane as usize - 1].extend(rects.into_iter().map(|rect| frame.rect(rect)));
    }

    fn draw_blocks(&mut self, layout: &Layout, zones: &[Rect], name: &str) {
        let frame = self.grating.frame;
        let blocks = Blocks::of(layout, self.grating.rules);
        for conflict in &blocks.conflicts {
            let bounds = blocks.bounds(conflict);
            self.draw(Plane::Conflicts, [bounds]);
            let note = "it shows only with every level of the chip in place";
            self.faults.push(Finding::stated(conflict.pattern.rule(), note, frame.rect(bounds)).on(name));
        }
        for (mask, plane) in [Plane::BlocksA, Plane::BlocksB].into_iter().enumerate() {
            for block in blocks.mask(mask).into_iter().map(|block| frame.rect(block)) {
                let rests =
                    without([block.bottom, block.top], zones.iter().map(|zone| [zone.bottom, zone.top]).collect());
                if frame.vertical && rests != [[block.bottom, block.top]] {
                    let note = "a line ends so near to the zone that its block lies in it";
                    self.faults.push(Finding::stated(END_NEAR_ZONE, note, block).on(name));
                }
                self.draw(plane, rests.into_iter().map(|[bottom, top]| frame.rect(Rect { bottom, top, ..block })));
            }
        }
    }

    fn draw_track(&mut self, layout: &Layout, clearing: &Clearing, track: usize, extent: Stretch) {
        let rect = |[left, right]: Stretch| layout.line_rect(Line { track, left, right });
        let lines = lines_on(layout, track);
        self.draw([Plane::LinesA, Plane::LinesB][track % 2], [rect(extent)]);
        self.draw(Plane::Wires, lines.iter().map(|&line| layout.line_rect(line)));
        self.draw(Plane::Floating, clearing.floating(track).into_iter().map(rect));
        // The two exposures overlap, so that their overlay opens no wire.
        let overlap = self.grating.rules.block_width;
        for &[left, right] in clearing.cleared(track) {
            let taken =
                lines[lines.partition_point(|line| line.right <= left)..].iter().take_while(|line| line.left < right);
            let again = taken.map(|line| [line.left.max(left - overlap), line.right.min(right + overlap)]);
            self.reprinted.extend(again.map(|stretch| self.grating.frame.rect(rect(stretch))));
        }
    }
}

/// How far each track's line runs: across the die, and further where the design's metal does.
fn extents(layout: &Layout, die: Rect) -> Vec<Stretch> {
    let extent = |track: usize| {
        let whole = layout.line_rect(Line { track, left: die.left, right: die.right });
        let own = lines_on(layout, track).iter().map(|&line| layout.line_rect(line));
        let bounds = own.chain(die.contains(whole).then_some(whole)).reduce(Rect::union);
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
