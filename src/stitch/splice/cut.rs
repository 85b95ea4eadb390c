//! Cutting a net at the seam: which of its pieces stay, which rise, and where it crosses.
//!
//! A point rises if it lies on the seam or above. A *line* is the net's joined metal on one upright track. It crosses
//! only if something holds it on both sides; else all of it goes with the side that does, its loose end too.

use super::wiring::{WiredNet, is_upright};
use crate::design::patch::Routed;
use crate::design::{Design, LayerId, Piece, PlacedVia, Wire};
use crate::geom::{Coord, Figure, Point, Rect};
use crate::order::Order;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Stay,
    Rise,
    /// It lies across the seam, in this crossing of its net.
    Span(usize),
}

/// A line that crosses, in the heights of the input.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub layer: LayerId,
    pub metal: Rect,
    pub mask: u16,
}

pub struct CutNet<'a> {
    pub net: &'a WiredNet,
    seam: Coord,
    /// One for each piece.
    fates: Vec<Fate>,
    /// A wire for each crossing that has only pads and patches on the seam.
    ties: Vec<(Routed, Fate)>,
    pub crossings: Vec<Crossing>,
}

/// A piece's metal on an upright track.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct OnTrack {
    track: (LayerId, Coord),
    /// It is by its bottom that those of one track are sorted.
    bottom: Coord,
    rect: Rect,
    piece: usize,
}

impl<'a> CutNet<'a> {
    pub fn new(design: &Design, net: &'a WiredNet, seam: Coord) -> Self {
        let side = |routed: &Routed| {
            let y = match &routed.piece {
                Piece::Wire(wire) => wire.from.y,
                Piece::Via(placed) => placed.at.y,
                Piece::Patch(_, figure) => figure.bounds().centre().y,
            };
            if y < seam { Fate::Stay } else { Fate::Rise }
        };
        let fates = net.pieces.iter().map(side).collect();
        let mut cut = Self { net, seam, fates, ties: Vec::new(), crossings: Vec::new() };
        if (net.bounds.bottom..=net.bounds.top).contains(&seam) {
            cut.lines(design).iter().for_each(|line| cut.settle(design, line));
        }
        cut
    }

    /// Those that reach the seam.
    fn lines(&self, design: &Design) -> Vec<Vec<OnTrack>> {
        let mut all = Vec::new();
        for (place, Routed { piece, .. }) in self.net.pieces.iter().enumerate() {
            piece.extents(&design.tech, |layer, rect| {
                let x = match piece {
                    Piece::Wire(wire) => wire.is_vertical().then_some(wire.from.x),
                    Piece::Via(placed) => is_upright(design, layer).then_some(placed.at.x),
                    Piece::Patch(..) => is_upright(design, layer).then(|| rect.centre().x),
                };
                all.extend(x.map(|x| OnTrack { track: (layer, x), bottom: rect.bottom, rect, piece: place }));
            });
        }
        all.order();
        let mut lines: Vec<(Coord, Vec<OnTrack>)> = Vec::new();
        for one in all {
            match lines.last_mut() {
                Some((top, line)) if line[0].track == one.track && one.bottom <= *top => {
                    *top = one.rect.top.max(*top);
                    line.push(one);
                }
                _ => lines.push((one.rect.top, vec![one])),
            }
        }
        lines.into_iter().filter(|(top, line)| (line[0].bottom..=*top).contains(&self.seam)).map(|one| one.1).collect()
    }

    fn settle(&mut self, design: &Design, line: &[OnTrack]) {
        let seam = self.seam;
        let pieces = &self.net.pieces;
        let (layer, x) = line[0].track;
        let metal = line.iter().map(|one| one.rect).fold(line[0].rect, Rect::union);
        // An end that is farther from the seam than this may well lie on a pin.
        let loose = design.floorplan.row_height().unwrap_or(0) / 2;
        let mut points = Vec::new();
        let mut holds = Vec::new();
        let mut mask = 0;
        for Routed { piece, mask: own, .. } in line.iter().map(|one| &pieces[one.piece]) {
            match piece {
                Piece::Wire(wire) => {
                    points.extend([wire.from.y, wire.to.y]);
                    holds.extend([wire.from.y, wire.to.y].into_iter().filter(|y| (y - seam).abs() > loose));
                    mask = mask.max(*own);
                }
                Piece::Via(placed) => holds.push(placed.at.y),
                Piece::Patch(..) => {}
            }
        }
        holds.extend(pieces.iter().filter_map(|one| match &one.piece {
            Piece::Wire(wire) if wire.layer == layer && wire.is_horizontal() && wire.bounds().touches(metal) => {
                Some(wire.from.y)
            }
            Piece::Via(placed) if !is_upright(design, layer) && metal.holds(placed.at) => Some(placed.at.y),
            _ => None,
        }));
        let is_held = [holds.iter().any(|&y| y < seam), holds.iter().any(|&y| y >= seam)];
        if is_held != [true; 2] {
            let rises = is_held[1] || (!is_held[0] && metal.centre().y >= seam);
            line.iter().for_each(|one| self.fates[one.piece] = if rises { Fate::Rise } else { Fate::Stay });
            return;
        }
        let fate = Fate::Span(self.crossings.len());
        self.crossings.push(Crossing { layer, metal, mask });
        let mut has_wire = false;
        for one in line {
            let spans = match &pieces[one.piece].piece {
                Piece::Wire(wire) => (wire.from.y < seam) != (wire.to.y < seam),
                Piece::Patch(..) => one.rect.bottom < seam && seam < one.rect.top,
                Piece::Via(_) => false,
            };
            if spans {
                self.fates[one.piece] = fate;
                has_wire |= matches!(pieces[one.piece].piece, Piece::Wire(_));
            }
        }
        points.extend(holds);
        let below = points.iter().filter(|&&y| y < seam).max();
        let above = points.iter().filter(|&&y| y >= seam).min();
        if let Some((&below, &above)) = below.zip(above).filter(|_| !has_wire) {
            let width = design.tech[layer].width.unwrap_or(metal.width());
            let piece = Piece::Wire(Wire::regular(layer, Point::new(x, below), Point::new(x, above), width));
            self.ties.push((Routed { piece, is_tapered: self.net.has_rule, mask }, fate));
        }
    }

    pub fn changes(&self) -> bool {
        !self.crossings.is_empty() || self.fates.contains(&Fate::Rise)
    }

    /// The pieces once the gap is open. A crossing is stretched, unless `ends` gives the heights at which its lower
    /// and its upper part end.
    pub fn opened(&self, gap: Coord, ends: impl Fn(usize) -> Option<[Coord; 2]>) -> Vec<Routed> {
        let seam = self.seam;
        let own = self.net.pieces.iter().zip(self.fates.iter().copied());
        let mut opened = Vec::with_capacity(self.fates.len());
        for (old, fate) in own.chain(self.ties.iter().map(|(tie, fate)| (tie, *fate))) {
            let mut add = |piece| opened.push(Routed { piece, ..*old });
            let moved = |point: Point| match fate {
                Fate::Stay => point,
                Fate::Span(_) if point.y < seam => point,
                _ => point.raised(gap),
            };
            let ends = if let Fate::Span(crossing) = fate { ends(crossing) } else { None };
            match (&old.piece, ends) {
                (Piece::Via(placed), _) => add(Piece::Via(PlacedVia { at: moved(placed.at), ..*placed })),
                (Piece::Wire(wire), None) => {
                    add(Piece::Wire(Wire { from: moved(wire.from), to: moved(wire.to), ..*wire }))
                }
                (Piece::Patch(layer, figure), None) => add(Piece::Patch(*layer, figure.mapped(moved))),
                (Piece::Wire(wire), Some(ends)) => {
                    for (from, extension) in [wire.from, wire.to].into_iter().zip(wire.extensions) {
                        let to = Point::new(from.x, ends[usize::from(from.y >= seam)]);
                        let extensions = [extension, (wire.width + 1) / 2];
                        add(Piece::Wire(Wire { from: moved(from), to, extensions, ..*wire }));
                    }
                }
                (Piece::Patch(layer, figure), Some(_)) => {
                    let rect = figure.bounds();
                    let parts = [Rect { top: seam, ..rect }, Rect { bottom: seam, ..rect }.raised(gap)];
                    parts.into_iter().for_each(|part| add(Piece::Patch(*layer, Figure::Rect(part))));
                }
            }
        }
        opened
    }
}
