//! One layer of a design, sorted into lines on tracks and metal that fits no track.

use rayon::prelude::*;

use super::layout::{End, Layout, Line, direction};
use crate::design::{Axis, Clearance, Design, Direction, LayerId, NetId, Nets, Owner, Piece, Shape, Shapes, Status};
use crate::error::{Result, bail};
use crate::geom::{Coord, Frame, Index, Point, Rect};

/// A shape that lies within the width of a line on one track.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stretch {
    line: Line,
    part: Part,
}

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
    pub layer: LayerId,
    pub frame: Frame,
    pub layout: Layout,
    /// The step of the DEF and of manufacturing, both.
    pub grid: Coord,
    /// Whose metal forms each end.
    pub owners: Vec<Owner>,
    /// For each end, whether COVER wiring forms it.
    pub covered: Vec<bool>,
    /// The lines that ask for a spacing of their own, with that spacing. Sorted.
    pub spaced: Vec<(usize, Coord)>,
    /// Off-track, wide or wrong-way metal, and what is joined to it.
    pub irregular: Vec<Part>,
    /// Whether the layer has wiring, and none of it on a track.
    pub is_all_irregular: bool,
    /// Whether wiring on the layer names its MASK.
    pub is_coloured: bool,
    anchors: Vec<Anchor>,
}

impl Metal {
    pub fn of(design: &Design, layer: LayerId, shapes: &Shapes) -> Result<Self> {
        let (name, file) = (&design.tech[layer].name, design.file());
        let frame = match design.tech[layer].direction {
            Some(Direction::Horizontal) => Frame { vertical: false },
            Some(Direction::Vertical) => Frame { vertical: true },
            _ => bail!(
                "--layer: the LEF gives {name} no DIRECTION HORIZONTAL or VERTICAL, and blocks need a one-directional layer"
            ),
        };
        let Some(line_width) = design.tech[layer].width.filter(|&width| width > 0) else {
            bail!("--layer: the LEF gives {name} no WIDTH");
        };
        let axis = if frame.vertical { Axis::X } else { Axis::Y };
        let tracks = design.floorplan.track_positions(layer, axis);
        if tracks.len() < 2 {
            bail!(
                "{file}: {name} has no tracks: blocks lie on the DEF's `TRACKS {axis:?} ... LAYER {name}` (see --layer)"
            );
        }
        let lines = || {
            let (stretches, mut irregular) = sort_onto_tracks(shapes.on(layer), frame, &tracks, line_width);
            (merge(stretches, line_width, &mut irregular), irregular)
        };
        let ((Merged { lines, owners, covered, spaced, has_wiring }, irregular), wiring) =
            rayon::join(lines, || Wiring::of(design, layer, frame));
        let Wiring { exists: true, is_coloured, anchors } = wiring? else {
            bail!(
                "{file}: the design is not routed: no net has wiring, so there are no line ends yet; run detailed routing first"
            );
        };
        let is_all_irregular =
            !irregular.is_empty() && (lines.is_empty() || (!has_wiring && irregular.iter().any(Part::is_signal)));
        let (layout, grid) = (Layout::new(tracks, line_width, lines), design.grid());
        Ok(Self {
            layer,
            frame,
            layout,
            grid,
            owners,
            covered,
            spaced,
            irregular,
            is_all_irregular,
            is_coloured,
            anchors,
        })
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

/// What the wiring of signal nets says beyond its shapes.
#[derive(Default)]
struct Wiring {
    /// On any layer.
    exists: bool,
    is_coloured: bool,
    /// Sorted.
    anchors: Vec<Anchor>,
}

impl Wiring {
    fn of(design: &Design, layer: LayerId, frame: Frame) -> Result<Self> {
        let chunks = design.visit_wiring(Nets::Regular, |found: &mut Self, path| {
            found.exists = true;
            let anchor = |point| {
                let Point { x, y } = frame.point(point);
                Anchor { at: (y, x), net: path.net }
            };
            for (piece, mask) in path.pieces.iter().zip(path.masks) {
                match piece {
                    Piece::Wire(wire) if wire.layer == layer => {
                        found.anchors.extend([wire.from, wire.to].map(anchor));
                        found.is_coloured |= mask.is_some();
                    }
                    Piece::Via(via) if design.tech[via.via].extent_on(layer).is_some() => {
                        found.anchors.push(anchor(via.at))
                    }
                    _ => {}
                }
            }
            Ok(())
        })?;
        let (exists, is_coloured) =
            (chunks.iter().any(|chunk| chunk.exists), chunks.iter().any(|chunk| chunk.is_coloured));
        let mut anchors: Vec<Anchor> = chunks.into_iter().flat_map(|chunk| chunk.anchors).collect();
        anchors.par_sort_unstable();
        Ok(Self { exists, is_coloured, anchors })
    }
}

/// The rectangles that lie on a track, and those that do not.
fn sort_onto_tracks(shapes: &[Shape], frame: Frame, tracks: &[Coord], line_width: Coord) -> (Vec<Stretch>, Vec<Part>) {
    let (mut stretches, mut irregular, half) = (Vec::new(), Vec::new(), (line_width + 1) / 2);
    for shape in shapes {
        let is_cover = shape.wiring.is_some_and(|wiring| wiring.status == Status::Cover);
        for rect in shape.figure.rects().into_iter().map(|rect| frame.rect(rect)) {
            let part = Part { rect, owner: shape.owner, is_cover, clearance: shape.full_clearance() };
            let track = tracks.partition_point(|&centre| centre + half < rect.top);
            if tracks.get(track).is_some_and(|centre| centre - half <= rect.bottom) {
                stretches.push(Stretch { line: Line { track, left: rect.left, right: rect.right }, part });
            } else {
                irregular.push(part);
            }
        }
    }
    (stretches, irregular)
}

/// Lines, with the fields that [`Metal`] has for them.
#[derive(Default)]
struct Merged {
    lines: Vec<Line>,
    owners: Vec<Owner>,
    covered: Vec<bool>,
    spaced: Vec<(usize, Coord)>,
    /// Whether any line holds a signal's wiring.
    has_wiring: bool,
}

/// Joins stretches into lines, and says who forms each end. What is too thin or touches `irregular` metal joins that.
fn merge(mut stretches: Vec<Stretch>, line_width: Coord, irregular: &mut Vec<Part>) -> Merged {
    stretches.par_sort_unstable();
    let index: Index<()> = irregular.iter().map(|part| (part.rect, ())).collect();
    let (mut merged, mut rest) = (Merged::default(), &stretches[..]);
    while let Some(first) = rest.first() {
        let (mut bounds, mut count) = (first.part.rect, 1);
        while let Some(next) =
            rest.get(count).filter(|next| next.line.track == first.line.track && next.line.left <= bounds.right)
        {
            (bounds, count) = (bounds.union(next.part.rect), count + 1);
        }
        let parts = rest[..count].iter().map(|stretch| &stretch.part);
        rest = &rest[count..];
        if bounds.height() < line_width || index.touching(bounds).next().is_some() {
            irregular.extend(parts);
            continue;
        }
        let spacing = parts.clone().map(|part| part.clearance.own_spacing()).max().filter(|&spacing| spacing > 0);
        merged.spaced.extend(spacing.map(|spacing| (merged.lines.len(), spacing)));
        merged.lines.push(Line { right: bounds.right, ..first.line });
        merged.has_wiring |= parts.clone().any(Part::is_signal);
        // Where wiring ends flush with metal that cannot grow, the end is that metal's.
        let left = parts.clone().min_by_key(|part| (part.rect.left, part.is_signal(), !part.is_cover));
        let right = parts.min_by_key(|part| (-part.rect.right, part.is_signal(), !part.is_cover));
        for part in left.into_iter().chain(right) {
            merged.owners.push(part.owner);
            merged.covered.push(part.is_cover);
        }
    }
    merged
}
