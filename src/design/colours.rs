//! The MASK colours of wiring, vias and cells.

use std::collections::BTreeMap;

use super::vias::Via;
use super::{Axis, Design, InstanceId, LayerId, LayerKind, Mask, Path, Tech};
use crate::geom::Coord;
use crate::lefdef::def::wiring::option_value;
use crate::lefdef::drawing::MaskDigits;

/// The colour of a wire at each place across its layer.
pub type WireColours = BTreeMap<(LayerId, Coord), Mask>;

impl Tech {
    /// The colour that lies `shift` after `mask`, among those of a layer.
    fn shifted(&self, layer: LayerId, mask: Mask, shift: i32) -> Mask {
        let count = i32::from(self[layer].rules.masks.max(mask));
        if mask == 0 { 0 } else { ((i32::from(mask) - 1 + shift).rem_euclid(count) + 1) as Mask }
    }
}

impl Via {
    /// The colours of its shapes on `layer`, where it is placed with `digits`. Empty if none has one.
    pub(super) fn masks_on(&self, tech: &Tech, layer: LayerId, digits: MaskDigits) -> Vec<Mask> {
        if digits == MaskDigits::default() && self.masks.is_empty() {
            return Vec::new();
        }
        let is_cut = tech[layer].kind == LayerKind::Cut;
        let is_bottom = self.ends().is_some_and(|(bottom, _)| bottom == layer);
        let stated = digits.digit(if is_cut {
            1
        } else if is_bottom {
            0
        } else {
            2
        });
        let shapes = self.shapes.iter().enumerate().filter(|(_, shape)| shape.0 == layer);
        let own: Vec<_> =
            shapes.map(|(at, shape)| (shape.1.bounds(), self.masks.get(at).copied().unwrap_or(0))).collect();
        // The digit is the colour of the lowest shape, and the others keep their steps from it.
        let first = own.iter().min_by_key(|(rect, _)| (rect.bottom, rect.left)).map_or(0, |&(_, mask)| mask);
        let colour = |&(_, mask): &(_, Mask)| match (stated, first) {
            (0, _) => mask,
            (_, 0) if is_cut && own.len() > 1 => 0,
            (_, 0) => stated,
            _ => tech.shifted(layer, mask, i32::from(stated) - i32::from(first)),
        };
        own.iter().map(colour).collect()
    }
}

impl Design {
    /// The colour of each of `tracks`, if some of the `wires` on their layer have one: as TRACKS states it, or else as a
    /// wire on it has it, or else in turn from the nearest that is known.
    pub fn colours_of_tracks(&self, layer: LayerId, axis: Axis, tracks: &[Coord], wires: &WireColours) -> Vec<Mask> {
        let wires = wires.range((layer, Coord::MIN)..=(layer, Coord::MAX)).map(|(&(_, at), &mask)| (at, mask));
        let Some(highest) = wires.clone().map(|(_, mask)| mask).max() else { return Vec::new() };
        let count = i64::from(self.tech[layer].rules.masks.max(highest).max(2));
        let mut known = BTreeMap::new();
        for (at, mask) in wires.chain(self.track_colours(layer, axis, count)) {
            known.extend(tracks.binary_search(&at).map(|track| (track, mask)));
        }
        let colour = |track: usize| {
            let (&nearest, &mask) = known.range(..=track).next_back().or(known.first_key_value())?;
            Some(((i64::from(mask) - 1 + track as i64 - nearest as i64).rem_euclid(count) + 1) as Mask)
        };
        (0..tracks.len()).map_while(colour).collect()
    }

    /// What the MASK of a path's piece says.
    pub fn mask_digits(&self, path: &Path, piece: usize) -> MaskDigits {
        let of_path = || {
            let is_coloured = path.net.special && self.tech.has_colours;
            is_coloured.then(|| option_value(self.def.tokens(path.text.span), "MASK")).flatten().map(|word| word.span())
        };
        MaskDigits::of(&self.def.source, path.masks[piece].or_else(of_path))
    }

    /// The colour in an instance of what has `mask` in its master, after the instance's MASKSHIFT.
    pub fn mask_in(&self, id: InstanceId, layer: LayerId, mask: Mask) -> Mask {
        let shift = || {
            let digits = option_value(self.def.item(self.def.items("COMPONENTS")[id.index()]), "MASKSHIFT")?;
            let (_, mut names) = self.def.statements_of("COMPONENTMASKSHIFT").last()?;
            let names = std::iter::from_fn(|| (!names.done() && !names.peek().is(";")).then(|| names.take()));
            let layers: Vec<_> = names.map(|name| self.tech.layer_named(name.bytes)).collect();
            let (_, &digit) =
                layers.iter().rev().zip(digits.bytes.iter().rev()).find(|(one, _)| **one == Some(layer))?;
            char::from(digit).to_digit(16)
        };
        if mask == 0 { 0 } else { self.tech.shifted(layer, mask, shift().unwrap_or(0) as i32) }
    }
}
