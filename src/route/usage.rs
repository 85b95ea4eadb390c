//! How the design's own router wired it, which new wiring follows: its vias, its highest layer and its colours.

use crate::design::{Design, Direction, LayerId, LayerKind, Mask, Nets, Path, Piece, Repeat, Status, WireColours};
use crate::error::Result;
use crate::geom::{Figure, Orient};

/// What may be done to a net's wiring.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Freedom {
    None,
    /// Some of it is COVER. Only the solver knows which ends are, and extends the others.
    Extend,
    /// It is FIXED, or says more than a patch can repeat. Its lines may grow.
    Grow,
    Reroute,
}

#[derive(Default)]
pub struct Usage {
    /// How often each via of the technology is placed.
    pub via_counts: Vec<usize>,
    pub top: Option<LayerId>,
    /// The nets of NETS that may not be rerouted.
    pub limited: Vec<(usize, Freedom)>,
    /// A cut layer has one, at 0.
    pub colours: WireColours,
    pub has_coloured_vias: bool,
}

impl Usage {
    pub fn of(design: &Design) -> Result<Self> {
        let mut all = Self { via_counts: vec![0; design.tech.vias.len()], ..Self::default() };
        for chunk in design.visit_wiring(Nets::Regular, |usage: &mut Self, path| {
            usage.add(design, path);
            Ok(())
        })? {
            all.via_counts.iter_mut().zip(chunk.via_counts).for_each(|(count, more)| *count += more);
            all.top = all.top.max(chunk.top);
            all.limited.extend(chunk.limited);
            all.colours.extend(chunk.colours);
            all.has_coloured_vias |= chunk.has_coloured_vias;
        }
        Ok(all)
    }

    fn add(&mut self, design: &Design, path: &Path) {
        let tech = &design.tech;
        self.via_counts.resize(tech.vias.len(), 0);
        self.limited
            .extend(Some((path.net.index as usize, freedom_of(design, path))).filter(|one| one.1 < Freedom::Reroute));
        for (place, piece) in path.pieces.iter().enumerate() {
            let digits = design.mask_digits(path, place);
            match piece {
                Piece::Wire(wire) => {
                    self.top = self.top.max(Some(wire.layer));
                    let is_vertical = tech[wire.layer].direction == Some(Direction::Vertical);
                    if digits.digit(0) != 0 && wire.is_vertical() == is_vertical {
                        self.colours
                            .insert((wire.layer, if is_vertical { wire.from.x } else { wire.from.y }), digits.digit(0));
                    }
                }
                Piece::Via(placed) => {
                    self.via_counts[placed.via.index()] += 1;
                    self.top = self.top.max(tech[placed.via].ends().map(|(_, top)| top));
                    self.has_coloured_vias |= path.masks[place].is_some();
                    let cuts = tech[placed.via].extents.iter().filter(|(layer, _)| tech[*layer].kind == LayerKind::Cut);
                    self.colours
                        .extend(cuts.filter(|_| digits.digit(1) != 0).map(|&(cut, _)| ((cut, 0), digits.digit(1))));
                }
                Piece::Patch(..) => {}
            }
        }
    }

    pub fn cut_colour(&self, cut: LayerId) -> Mask {
        self.colours.get(&(cut, 0)).copied().unwrap_or(0)
    }
}

/// What a path leaves of its net's freedom. A patch writes each piece as a path of its own, with the net's rule or none.
fn freedom_of(design: &Design, path: &Path) -> Freedom {
    let is_plain = |piece: &Piece| match piece {
        Piece::Wire(wire) => wire.pen.is_none() && (wire.is_horizontal() || wire.is_vertical()),
        Piece::Via(placed) => placed.orient == Orient::N && placed.repeat == Repeat::ONCE,
        Piece::Patch(_, figure) => matches!(figure, Figure::Rect(_)),
    };
    let is_past_via = path.pieces.iter().rev().skip(1).any(|piece| matches!(piece, Piece::Via(_)));
    let keeps_rule = path.rule == path.net_rule || (path.rule.is_empty() && !is_past_via);
    let is_routed = path.status == Status::Placed && !design.opens_other_than_routed(path);
    match path.status {
        Status::Cover => Freedom::Extend,
        _ if is_routed && keeps_rule && path.pieces.iter().all(is_plain) => Freedom::Reroute,
        _ => Freedom::Grow,
    }
}
