//! One layer of a design as lines that may grow: whose each end is, and where a wire that extends it can start.

use rayon::prelude::*;

use super::Grating;
use super::layout::{End, Layout, direction};
use super::lines::Lines;
use crate::design::{Clearance, Design, NetId, Owner, Piece, Shape, Status};
use crate::error::{Result, bail};
use crate::geom::{Coord, Figure, Point, Rect};
use crate::order::Order;
use crate::parallel;

/// A rectangle of metal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    pub rect: Rect,
    pub owner: Owner,
    /// It is wiring that must never change.
    pub is_cover: bool,
    pub clearance: Clearance,
}

impl Part {
    /// Whether it is wiring of a net of NETS.
    pub fn is_signal(&self) -> bool {
        matches!(self.owner, Owner::Net(NetId { special: false, .. }))
    }
}

/// A point of a net's wiring on a track, where a new wire can start.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Anchor {
    /// First across the tracks, then along.
    at: (Coord, Coord),
    net: NetId,
}

pub struct Metal {
    pub grating: Grating,
    pub layout: Layout,
    /// Whose metal forms each end.
    pub owners: Vec<Owner>,
    /// For each end, whether COVER wiring forms it.
    pub covered: Vec<bool>,
    /// The lines that ask for a spacing of their own, with that spacing. Sorted.
    pub spaced: Vec<(usize, Coord)>,
    pub irregular: Vec<Part>,
    /// What cells draw of the lines that special wiring has lengthened.
    pub outgrown: Vec<Rect>,
    anchors: Vec<Anchor>,
}

impl Metal {
    /// The whole layer. It fails if none of its wiring lies on a track.
    pub fn of_layer(design: &Design, grating: Grating) -> Result<Self> {
        let shapes = design.shapes(&[grating.layer], None)?.into_layer(grating.layer);
        Self::of(design, grating, &shapes)?.require_lines(design)
    }

    pub fn of(design: &Design, grating: Grating, shapes: &[Shape]) -> Result<Self> {
        let mut parts = Vec::with_capacity(shapes.len());
        for shape in shapes {
            let is_cover = shape.wiring.is_some_and(|wiring| wiring.status == Status::Cover);
            let part = |rect| Part {
                rect: grating.frame.rect(rect),
                owner: shape.owner,
                is_cover,
                clearance: shape.full_clearance(),
            };
            match shape.figure {
                Figure::Rect(rect) => parts.push(part(rect)),
                ref polygon => parts.extend(polygon.rects().into_iter().map(part)),
            }
        }
        let rects: Vec<Rect> = parts.iter().map(|part| part.rect).collect();
        let (lines, anchors) = parallel::join(
            || Lines::of(&rects, grating.tracks.clone(), grating.line_width),
            || anchors(design, &grating, &parts),
        );
        let mut formers: Vec<&Part> = Vec::with_capacity(lines.layout.end_count());
        let mut spaced = Vec::new();
        let mut outgrown = Vec::new();
        for line in 0..lines.layout.lines.len() {
            let members = lines.members(line).map(|place| &parts[place]);
            let spacing = members.clone().map(|part| part.clearance.own_spacing()).max();
            spaced.extend(spacing.filter(|&spacing| spacing > 0).map(|spacing| (line, spacing)));
            if members.clone().any(|part| matches!(part.owner, Owner::Net(net) if net.special)) {
                let drawn =
                    members.clone().filter(|part| matches!(part.owner, Owner::Instance(_) | Owner::InstancePin(..)));
                outgrown.extend(drawn.map(|part| part.rect));
            }
            // Where wiring ends flush with metal that cannot grow, the end is that metal's.
            formers.extend(members.clone().min_by_key(|part| (part.rect.left, part.is_signal(), !part.is_cover)));
            formers.extend(members.min_by_key(|part| (-part.rect.right, part.is_signal(), !part.is_cover)));
        }
        Ok(Self {
            owners: formers.iter().map(|part| part.owner).collect(),
            covered: formers.iter().map(|part| part.is_cover).collect(),
            irregular: lines.irregular.iter().map(|&place| parts[place]).collect(),
            layout: lines.layout,
            anchors: anchors?,
            spaced,
            outgrown,
            grating,
        })
    }

    pub fn require_lines(self, design: &Design) -> Result<Self> {
        let has_wiring = (0..self.layout.end_count()).any(|end| self.anchor(end).is_some());
        if !has_wiring && self.irregular.iter().any(Part::is_signal) {
            bail!(
                "{}: all the wiring on {} is off-track, wide or wrong-way, so none of its ends can be checked: \
                 blocks need lines of the LEF's WIDTH on the DEF's TRACKS (see --layer)",
                design.file(),
                design.tech[self.grating.layer].name
            );
        }
        Ok(self)
    }

    /// The spacing that a line asks for itself, or else zero.
    pub fn own_spacing(&self, line: usize) -> Coord {
        self.spaced.binary_search_by_key(&line, |&(line, _)| line).map_or(0, |at| self.spaced[at].1)
    }

    /// Where a wire that extends `end` starts: the nearest wire end or via centre of its net, well inside the line.
    /// Extraction joins a wire to its net only at such a point.
    pub fn anchor(&self, end: End) -> Option<Point> {
        let (line, half) = (self.layout.lines[end / 2], self.layout.half_width());
        let y = self.layout.tracks[line.track];
        let from = |x| self.anchors.partition_point(|anchor| anchor.at < (y, x));
        let inside = self.anchors.get(from(line.left + half)..from(line.right - half + 1))?;
        let mut own = inside.iter().filter(|anchor| Owner::Net(anchor.net) == self.owners[end]);
        let nearest = if direction(end) > 0 { own.next_back() } else { own.next() };
        nearest.map(|anchor| Point::new(anchor.at.1, y))
    }
}

/// Those of the nets that have any of `parts`. Sorted.
fn anchors(design: &Design, grating: &Grating, parts: &[Part]) -> Result<Vec<Anchor>> {
    let mut nets: Vec<NetId> =
        parts.iter().filter_map(|part| if let Owner::Net(net) = part.owner { Some(net) } else { None }).collect();
    nets.dedup();
    nets.order();
    let is_wanted = |net: NetId| !net.special && nets.binary_search(&net).is_ok();
    let chunks = design.visit_wiring_of(&is_wanted, |found: &mut Vec<Anchor>, path| {
        let anchor = |point| {
            let Point { x, y } = grating.frame.point(point);
            Anchor { at: (y, x), net: path.net }
        };
        for piece in path.pieces {
            match piece {
                Piece::Wire(wire) if wire.layer == grating.layer => found.extend([wire.from, wire.to].map(anchor)),
                Piece::Via(via) if design.tech[via.via].extent_on(grating.layer).is_some() => {
                    found.push(anchor(via.at))
                }
                _ => {}
            }
        }
        Ok(())
    })?;
    let mut anchors = chunks.concat();
    anchors.par_sort_unstable();
    Ok(anchors)
}
