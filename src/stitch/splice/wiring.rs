//! The signals' wiring as it came, and what new wiring takes from it: layers, vias and colours.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::design::patch::Routed;
use crate::design::{
    Axis, Design, Direction, LayerId, Mask, NetId, Nets, Path, Piece, Repeat, ViaId, WireColours, WireRules, rule_on,
};
use crate::error::Result;
use crate::geom::{Coord, Orient, Rect};

pub struct WiredNet {
    pub id: NetId,
    pub pieces: Vec<Routed>,
    pub bounds: Rect,
    /// The spacing of its non-default rule, by layer.
    spacings: Vec<(LayerId, Coord)>,
    pub has_rule: bool,
    /// Some of it is not plainly ROUTED.
    pub has_status: bool,
    /// What it has that a patch cannot write again.
    pub oddity: Option<&'static str>,
}

pub struct Wiring {
    pub nets: Vec<WiredNet>,
    /// The highest metal that it reaches.
    pub top: LayerId,
    /// How often each via is used, and a colour of its cut.
    vias: BTreeMap<ViaId, (usize, u16)>,
    /// By layer and track.
    colours: WireColours,
}

impl WiredNet {
    fn new(id: NetId, bounds: Rect, rule: &WireRules) -> Self {
        let spacings = rule.iter().filter_map(|&(layer, _)| Some((layer, rule_on(rule, layer).spacing?))).collect();
        Self { id, pieces: Vec::new(), bounds, spacings, has_rule: !rule.is_empty(), has_status: false, oddity: None }
    }

    pub fn spacing_on(&self, layer: LayerId) -> Coord {
        self.spacings.iter().find(|(own, _)| *own == layer).map_or(0, |&(_, spacing)| spacing)
    }

    fn add(&mut self, design: &Design, path: &Path) {
        let is_tapered = path.rule != path.net_rule;
        self.has_status |= design.opens_other_than_routed(path);
        self.oddity = self.oddity.or((is_tapered && !path.rule.is_empty()).then_some("a TAPERRULE"));
        for (place, piece) in path.pieces.iter().enumerate() {
            let digits = design.mask_digits(path, place);
            let mask = (0..3).rev().fold(0, |number, digit| 10 * number + u16::from(digits.digit(digit)));
            self.oddity = self.oddity.or(match piece {
                Piece::Wire(wire) if wire.pen.is_some() => Some("a STYLE"),
                Piece::Wire(wire) if !wire.is_vertical() && !wire.is_horizontal() => Some("a slanted wire"),
                Piece::Via(via) if via.orient != Orient::N || via.repeat != Repeat::ONCE => Some("a turned via"),
                _ => None,
            });
            self.bounds = self.bounds.union(piece.bounds(&design.tech));
            self.pieces.push(Routed { piece: piece.clone(), is_tapered, mask });
        }
    }
}

pub fn is_upright(design: &Design, layer: LayerId) -> bool {
    design.tech[layer].direction == Some(Direction::Vertical)
}

impl Wiring {
    pub fn read(design: &Design) -> Result<Self> {
        let chunks = design.visit_wiring(Nets::Regular, |nets: &mut Vec<WiredNet>, path| {
            let Some(first) = path.pieces.first() else { return Ok(()) };
            if nets.last().is_none_or(|last| last.id != path.net) {
                nets.push(WiredNet::new(path.net, first.bounds(&design.tech), path.net_rule));
            }
            nets.last_mut().into_iter().for_each(|net| net.add(design, path));
            Ok(())
        })?;
        let nets: Vec<WiredNet> = chunks.into_iter().flatten().collect();
        let mut top = LayerId::default();
        let mut vias = BTreeMap::<ViaId, (usize, u16)>::new();
        let mut colours = BTreeMap::new();
        for Routed { piece, mask, .. } in nets.iter().flat_map(|net| &net.pieces) {
            match piece {
                Piece::Wire(wire) => {
                    top = top.max(wire.layer);
                    if *mask != 0 && wire.is_vertical() == is_upright(design, wire.layer) {
                        let track = if wire.is_vertical() { wire.from.x } else { wire.from.y };
                        colours.insert((wire.layer, track), (mask % 10) as Mask);
                    }
                }
                Piece::Via(placed) => {
                    let (count, colour) = vias.entry(placed.via).or_default();
                    *count += 1;
                    *colour = (*colour).max(mask / 10 % 10);
                }
                Piece::Patch(..) => {}
            }
        }
        Ok(Self { nets, top, vias, colours })
    }

    /// The via between two metals that the design uses most, or else the LEF's smallest, and the colour of its cut.
    pub fn via_between(&self, design: &Design, lower: LayerId, upper: LayerId) -> Option<(ViaId, u16)> {
        let all = design.tech.vias.iter().enumerate().filter(|(_, via)| via.ends() == Some((lower, upper)));
        let ranked = all.map(|(index, via)| {
            let (count, colour) = self.vias.get(&ViaId::of(index)).copied().unwrap_or_default();
            let area: f64 = via.extents.iter().map(|(_, rect)| rect.area()).sum();
            (Reverse(count), via.in_def, area as Coord, ViaId::of(index), colour)
        });
        ranked.min().map(|(.., via, colour)| (via, colour))
    }

    /// A layer's tracks, each with its colour if the wiring there has any.
    pub fn tracks(&self, design: &Design, layer: LayerId) -> Vec<(Coord, u16)> {
        let axis = if is_upright(design, layer) { Axis::X } else { Axis::Y };
        let tracks = design.floorplan.track_positions(layer, axis);
        let colours = design.colours_of_tracks(layer, axis, &tracks, &self.colours);
        tracks.into_iter().zip(colours.into_iter().map(u16::from).chain(std::iter::repeat(0))).collect()
    }
}
