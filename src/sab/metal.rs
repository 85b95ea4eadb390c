//! One layer of a design, sorted into lines on tracks and metal that fits no track.

use rayon::prelude::*;
use rstar::primitives::Rectangle;
use rstar::{AABB, RTree};

use super::layout::{End, Layout, Line, direction};
use crate::design::{Axis, Design, Direction, LayerId, NetId, Nets, Owner, Piece};
use crate::error::{Result, bail};
use crate::geom::{Coord, Frame, Point, Rect};

/// Rectangles that can be searched by place.
pub struct RectIndex(RTree<Rectangle<[Coord; 2]>>);

impl RectIndex {
    pub fn new(rects: impl IntoIterator<Item = Rect>) -> Self {
        let entry = |rect: Rect| Rectangle::from_corners([rect.left, rect.bottom], [rect.right, rect.top]);
        Self(RTree::bulk_load(rects.into_iter().map(entry).collect()))
    }

    /// Those that overlap or touch `area`.
    pub fn touching(&self, area: Rect) -> impl Iterator<Item = Rect> {
        let found = self
            .0
            .locate_in_envelope_intersecting(AABB::from_corners([area.left, area.bottom], [area.right, area.top]));
        found.map(|entry| Rect::new(entry.lower()[0], entry.lower()[1], entry.upper()[0], entry.upper()[1]))
    }
}

/// A shape that lies within the width of a line on one track.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stretch {
    line: Line,
    rect: Rect,
    owner: Owner,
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
    /// Off-track, wide or wrong-way metal, and what is joined to it.
    pub irregular: Vec<(Rect, Owner)>,
    /// Whether wiring on the layer names its MASK.
    pub is_coloured: bool,
    anchors: Vec<Anchor>,
}

fn is_signal(owner: Owner) -> bool {
    matches!(owner, Owner::Net(NetId { special: false, .. }))
}

impl Metal {
    pub fn of(design: &Design, layer: LayerId) -> Result<Self> {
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
        let Wiring { exists: true, is_coloured, anchors } = Wiring::of(design, layer, frame)? else {
            bail!(
                "{file}: the design is not routed: no net has wiring, so there are no line ends yet; run detailed routing first"
            );
        };
        let (mut stretches, mut irregular) = (Vec::new(), Vec::new());
        let half = (line_width + 1) / 2;
        for shape in design.layer_shapes(layer)? {
            for rect in shape.figure.rects().into_iter().map(|rect| frame.rect(rect)) {
                let track = tracks.partition_point(|&centre| centre + half < rect.top);
                if tracks.get(track).is_some_and(|centre| centre - half <= rect.bottom) {
                    stretches.push(Stretch {
                        line: Line { track, left: rect.left, right: rect.right },
                        rect,
                        owner: shape.owner,
                    });
                } else {
                    irregular.push((rect, shape.owner));
                }
            }
        }
        let (lines, owners) = merge(stretches, line_width, &mut irregular);
        Ok(Self {
            layer,
            frame,
            layout: Layout::new(tracks, line_width, lines),
            grid: design.grid(),
            owners,
            irregular,
            is_coloured,
            anchors,
        })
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

/// Joins stretches into lines, and says who forms each end. What is too thin or touches `irregular` metal joins that.
fn merge(
    mut stretches: Vec<Stretch>,
    line_width: Coord,
    irregular: &mut Vec<(Rect, Owner)>,
) -> (Vec<Line>, Vec<Owner>) {
    stretches.par_sort_unstable();
    let index = RectIndex::new(irregular.iter().map(|&(rect, _)| rect));
    let (mut lines, mut owners) = (Vec::new(), Vec::new());
    let mut rest = &stretches[..];
    while let Some(first) = rest.first() {
        let (mut bounds, mut count) = (first.rect, 1);
        while let Some(next) =
            rest.get(count).filter(|next| next.line.track == first.line.track && next.rect.left <= bounds.right)
        {
            (bounds, count) = (bounds.union(next.rect), count + 1);
        }
        let parts;
        (parts, rest) = rest.split_at(count);
        if bounds.height() < line_width || index.touching(bounds).next().is_some() {
            irregular.extend(parts.iter().map(|part| (part.rect, part.owner)));
            continue;
        }
        lines.push(Line { right: bounds.right, ..first.line });
        // Where wiring ends flush with other metal, the end is the other's.
        owners.extend(parts.iter().min_by_key(|part| (part.rect.left, is_signal(part.owner))).map(|part| part.owner));
        owners.extend(parts.iter().min_by_key(|part| (-part.rect.right, is_signal(part.owner))).map(|part| part.owner));
    }
    (lines, owners)
}
