//! No block lies in the stitch zone. A block stands beyond its line's end, so a line that runs toward the zone must stop
//! a block's width before it. Beside a line that runs along the zone, the masks trim the block.

use super::family::former;
use super::{Grating, gratings};
use crate::design::{Class, Design, LayerId, Node};
use crate::error::Result;
use crate::geom::{Coord, Rect};
use crate::rules::constraints::{Constraints, KeepOut};
use crate::rules::scene::{Part, Scene};
use crate::rules::{Family, Found, Marker, Subject};

pub const END_NEAR_ZONE: &str = "end_near_zone";
const SITE_IN_BLOCK_WIDTHS: Coord = 350;

struct NearZone<'a> {
    design: &'a Design,
    grating: Grating,
    zones: Vec<Rect>,
}

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    let design = subject.design;
    let cells = || design.placed_instances().filter(|(_, one)| design.master(one).class == Class::Core);
    let mut families: Vec<Box<dyn Family>> = Vec::new();
    for grating in gratings(subject).into_iter().filter(|grating| grating.frame.vertical && !subject.is_inner) {
        let mut zones = subject.scope.process.zones_on(design, grating.layer)?;
        // A zone with cells in it is broken anyway, and their wires must stay free to move.
        zones.retain(|&zone| !cells().any(|(_, one)| design.outline(one).overlaps(zone)));
        if !zones.is_empty() {
            families.push(Box::new(NearZone { design, grating, zones }));
        }
    }
    Ok(families)
}

impl Family for NearZone<'_> {
    fn title(&self) -> String {
        format!("{} ends at the zone", self.design.tech[self.grating.layer].name)
    }

    fn terms(&self) -> String {
        format!("{} nm before it, for a block", self.design.units().nm(self.grating.rules.block_width))
    }

    fn layers(&self) -> &[LayerId] {
        std::slice::from_ref(&self.grating.layer)
    }

    fn reach(&self, _: &Scene) -> Coord {
        self.grating.reach
    }

    fn in_window(&self, scene: &Scene, window: Rect, found: &mut Found) {
        let Grating { layer, frame, rules, reach, .. } = self.grating;
        let width = rules.block_width;
        for zone in self.zones.iter().filter(|_| scene.judges(layer)) {
            let Some(known) = zone.grown(reach, reach).intersection(window.grown(reach, reach)) else { continue };
            let is_metal = |part: &&Part| part.rect.touches(known) && !matches!(part.node, Node::Blockage(_));
            let parts: Vec<&Part> = scene.on(layer).iter().filter(is_metal).collect();
            let lines = self.grating.lines_in(parts.iter().map(|part| part.rect), known);
            let layout = &lines.layout;
            for end in (0..layout.end_count()).filter(|&end| layout.has_block(end)) {
                let line = layout.line_rect(layout.lines[end / 2]);
                let left = layout.block_left(end, width);
                let block = frame.rect(Rect { left, right: left + width, ..line });
                // A line in the zone is the zone's own finding.
                if block.overlaps(*zone) && block.touches(window) && !frame.rect(line).overlaps(*zone) {
                    let node = parts[former(&lines, end, |place| frame.rect(parts[place].rect))].node;
                    found.markers.push(Marker::new(END_NEAR_ZONE, Some(layer), [node; 2], block));
                }
            }
        }
    }

    /// The end's via may stand on a wire that runs beside the zone, which can only leave its track whole.
    fn site(&self, marker: &Marker) -> Option<Rect> {
        Some(marker.rect.grown(SITE_IN_BLOCK_WIDTHS * self.grating.rules.block_width, 0))
    }

    fn constraints(&self) -> Constraints {
        let keep_out = |zone: &Rect| KeepOut {
            rect: zone.grown(0, self.grating.rules.block_width),
            layers: vec![self.grating.layer],
        };
        Constraints { keep_outs: self.zones.iter().map(keep_out).collect(), ..Constraints::default() }
    }
}
