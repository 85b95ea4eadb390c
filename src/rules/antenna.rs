//! Antenna ratios. While a layer is etched, its metal charges the gates that it reaches through the layers below.
//!
//! They are read as OpenROAD's `check_antennas` reads them: the metal is what a router drew, less the cells' pins.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::lef::polygon::{groups, outline, slabs};
use super::nets::joins;
use super::scene::Part;
use super::{Family, Marker, Subject, added_anywhere};
use crate::design::rules::{Antenna, Limit};
use crate::design::{Design, LayerId, LayerKind, Owner, PinAreas};
use crate::error::Result;
use crate::geom::{Frame, Index, Rect};
use crate::order::{Order, distinct};

/// Too much metal on some gates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Excess {
    pub layer: LayerId,
    /// The bounds of that metal on this layer.
    pub rect: Rect,
    /// The worst ratio over its limit, which is above 1.
    pub times: f64,
}

struct Antennas<'a>(&'a Design);

pub fn build<'a>(subject: &'a Subject) -> Result<Vec<Box<dyn Family + 'a>>> {
    Ok(if applies(subject.design) { vec![Box::new(Antennas(subject.design))] } else { Vec::new() })
}

impl Family for Antennas<'_> {
    fn title(&self) -> String {
        "Antenna ratios".into()
    }

    fn judges_nets(&self) -> bool {
        true
    }

    fn in_net(&self, parts: &[(LayerId, &Part)], markers: &mut Vec<Marker>) {
        markers.extend(excesses(self.0, parts).into_iter().map(|Excess { layer, rect, times }| Marker {
            measure: (-1e6 * times) as i64,
            ..Marker::new("antenna", Some(layer), [parts[0].1.node; 2], rect)
        }));
    }

    fn is_waivable(&self, _: &str) -> bool {
        true
    }

    fn added(&self, before: &[Marker], after: &[Marker]) -> Vec<Marker> {
        added_anywhere(before, after)
    }

    fn site(&self, _: &Marker) -> Option<Rect> {
        None
    }
}

/// Whether a layer has an antenna rule, and a cell in use has a gate.
fn applies(design: &Design) -> bool {
    design.tech.layers.iter().any(|layer| !layer.rules.antennas.is_empty())
        && design.masters.iter().flat_map(|master| &master.pins).any(|pin| !pin.areas.gates.is_empty())
}

/// The violations of one net, of which `parts` are all the shapes: one for each layer and each piece that is joined by then.
fn excesses(design: &Design, parts: &[(LayerId, &Part)]) -> Vec<Excess> {
    let pins = cell_pins(design, parts);
    let oxides: Vec<u8> = distinct(pins.iter().flat_map(|(_, areas)| areas.gates.keys().copied()));
    if oxides.is_empty() {
        return Vec::new();
    }
    let mut pairs = Vec::new();
    joins(&design.tech, parts, |a, b| {
        let is_one_pin = parts[a].1.terminal.is_some() && parts[a].1.terminal == parts[b].1.terminal;
        pairs.push((if is_one_pin { LayerId::default() } else { parts[a].0.max(parts[b].0) }, a, b));
    });
    pairs.order();
    let mut sets = UnionFind::new(parts.len());
    let mut waiting = pairs.into_iter().peekable();
    // For a pin and an oxide, its sums over the metals and over the cuts.
    let mut sums = FxHashMap::<(usize, u8), [Charge; 2]>::default();
    let mut found = Vec::new();
    for layer in design.tech.layer_ids() {
        while let Some((_, a, b)) = waiting.next_if(|pair| pair.0 <= layer) {
            sets.union(a, b);
        }
        let is_cut = design.tech[layer].kind == LayerKind::Cut;
        for piece in pieces_on(layer, parts, &pins, &sets) {
            let Some(rect) = piece.metal.iter().copied().reduce(Rect::union) else { continue };
            let sizes = sizes(design, layer, &piece.metal);
            let diffusion: f64 = piece.pins.iter().map(|(_, areas)| areas.diffusion).sum();
            let mut times: f64 = 0.0;
            for &oxide in &oxides {
                let none = Antenna::default();
                let rule = design.tech[layer].rules.antennas.get(&oxide).unwrap_or(&none);
                let gates: f64 = piece.pins.iter().filter_map(|(_, areas)| areas.gates.get(&oxide)).sum();
                let charge = Charge::of(rule, sizes, gates, diffusion);
                for (pin, _) in piece.pins.iter().filter(|(_, areas)| !areas.drives && areas.gates.contains_key(&oxide))
                {
                    let sums = sums.entry((*pin, oxide)).or_default();
                    let own = &mut sums[usize::from(is_cut)];
                    *own = own.plus(charge);
                    let sum = if rule.sums_with_cuts { sums[0].plus(sums[1]) } else { sums[usize::from(is_cut)] };
                    for (measure, ratios) in rule.ratios.iter().enumerate() {
                        times = times.max(over(&ratios.partial, charge.0[measure], diffusion));
                        times = times.max(over(&ratios.cumulative, sum.0[measure], diffusion));
                    }
                }
            }
            // Rounding must not break a limit that is just met.
            found.extend((times > 1.0 + 1e-9).then_some(Excess { layer, rect, times }));
        }
    }
    found
}

/// One part of a cell's pin, and that pin's areas.
type CellPin<'a> = (usize, &'a PinAreas);

/// Each pin once, though its ports be terminals of their own.
fn cell_pins<'a>(design: &'a Design, parts: &[(LayerId, &Part)]) -> Vec<CellPin<'a>> {
    let mut pins = BTreeMap::new();
    for (place, (_, part)) in parts.iter().enumerate() {
        if let Some(Owner::InstancePin(id, pin)) = part.terminal {
            let pin = &design.master(&design[id]).pins[pin as usize];
            pins.entry((id, &pin.name)).or_insert((place, &pin.areas));
        }
    }
    pins.into_values().collect()
}

/// What is joined when a layer is etched.
#[derive(Default)]
struct Piece<'a> {
    pins: Vec<CellPin<'a>>,
    /// On that layer.
    metal: Vec<Rect>,
}

/// Those that have a pin.
fn pieces_on<'a>(
    layer: LayerId,
    parts: &[(LayerId, &Part)],
    pins: &[CellPin<'a>],
    sets: &UnionFind<usize>,
) -> Vec<Piece<'a>> {
    let on_layer = || parts.iter().enumerate().filter(|(_, part)| part.0 == layer).map(|(place, part)| (place, part.1));
    if on_layer().all(|(_, part)| part.fixed) {
        return Vec::new();
    }
    let mut pieces = BTreeMap::<usize, Piece>::new();
    pins.iter().for_each(|&pin| pieces.entry(sets.find(pin.0)).or_default().pins.push(pin));
    let in_cells = on_layer().filter(|(_, part)| matches!(part.terminal, Some(Owner::InstancePin(..))));
    let in_cells: Index<()> = in_cells.map(|(_, part)| (part.rect, ())).collect();
    for (place, part) in on_layer().filter(|(_, part)| !part.fixed) {
        let Some(piece) = pieces.get_mut(&sets.find(place)) else { continue };
        let mut holes: Vec<Rect> = in_cells.overlapping(part.rect).map(|(rect, ())| rect).collect();
        holes.order();
        let mut rest = vec![part.rect];
        for hole in holes {
            // What lies left of this hole is left of all that follow.
            piece.metal.extend(rest.extract_if(.., |rect| rect.right <= hole.left));
            rest = rest.into_iter().flat_map(|rect| rect.without(hole)).collect();
        }
        piece.metal.extend(rest);
    }
    pieces.into_values().collect()
}

/// The area of the union of `rects`, and that of its sides, in square microns.
fn sizes(design: &Design, layer: LayerId, rects: &[Rect]) -> [f64; 2] {
    let mut members: Vec<(usize, Rect)> = groups(rects, |_, _| true).into_iter().zip(rects.iter().copied()).collect();
    members.order();
    let mut sizes = [0.0; 2];
    for polygon in members.chunk_by(|a, b| a.0 == b.0) {
        // A comb has few slabs' worth of metal along its teeth, and many across them.
        let frame = Frame {
            vertical: 2 * polygon.iter().filter(|(_, rect)| rect.height() > rect.width()).count() > polygon.len(),
        };
        let slabs = slabs(polygon.iter().map(|&(_, rect)| frame.rect(rect)));
        sizes[0] += slabs.iter().flat_map(|slab| slab.rects()).map(Rect::area).sum::<f64>();
        let perimeter: f64 = outline(&slabs).iter().flatten().map(|edge| edge.length() as f64).sum();
        sizes[1] += perimeter * design.tech[layer].rules.thickness as f64;
    }
    sizes.map(|size| size / (design.units().per_micron as f64).powi(2))
}

/// For the area and for the sides: the plain ratio, and that with the credit for diffusion.
#[derive(Clone, Copy, Default)]
struct Charge([[f64; 2]; 2]);

impl Charge {
    fn of(rule: &Antenna, sizes: [f64; 2], gates: f64, diffusion: f64) -> Self {
        let has_diffusion = diffusion > 0.0;
        let reduce = rule.area_reduce.at(diffusion).unwrap_or(1.0);
        let credit = rule.gate_plus.at(diffusion).filter(|_| has_diffusion).unwrap_or(0.0);
        Self([0, 1].map(|measure| {
            let factor = rule.ratios[measure].factor.filter(|&(_, diffusion_only)| has_diffusion || !diffusion_only);
            let size = sizes[measure] * factor.map_or(1.0, |(factor, _)| factor);
            [size / gates, (size * reduce - rule.area_minus * diffusion) / (gates + credit)]
        }))
    }

    fn plus(self, other: Self) -> Self {
        Self([0, 1].map(|measure| [0, 1].map(|kind| self.0[measure][kind] + other.0[measure][kind])))
    }
}

/// A ratio over its limit, or 0 if it has none.
fn over(limit: &Limit, [plain, credited]: [f64; 2], diffusion: f64) -> f64 {
    match limit.plain.filter(|&most| most > 0.0 && diffusion == 0.0) {
        Some(most) => plain / most,
        None => limit.with_diffusion.at(diffusion).filter(|&most| most > 0.0).map_or(0.0, |most| credited / most),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Netlist;
    use crate::rules::scene::{Scene, Tapers};
    use crate::source::Source;

    /// A gate of 0.1 um2 reaches a driver over 10 um of M1 and then 20 um of M2, each 0.1 um wide and 0.2 um thick.
    /// Gives each violation's layer, and its ratio over the limit in percent.
    fn found(m1: &str, v1: &str, m2: &str) -> Vec<(usize, i64)> {
        let metal = "TYPE ROUTING ; DIRECTION HORIZONTAL ; WIDTH 0.1 ; THICKNESS 0.2 ;";
        let lef = format!(
            "LAYER M1 {metal} {m1} END M1 LAYER V1 TYPE CUT ; {v1} END V1 LAYER M2 {metal} {m2} END M2
             VIA v LAYER M1 ; RECT 0 0 0.1 0.1 ; LAYER V1 ; RECT 0 0 0.1 0.1 ; LAYER M2 ; RECT 0 0 0.1 0.1 ; END v
             MACRO c SIZE 1 BY 1 ; PIN A ANTENNAGATEAREA 0.1 ; PORT LAYER M1 ; RECT 0 0 1 0.1 ; END END A
             PIN Y DIRECTION OUTPUT ; ANTENNADIFFAREA 0.5 ; PORT LAYER M2 ; RECT 0 0 1 0.1 ; END END Y END c"
        );
        let def = "UNITS DISTANCE MICRONS 1000 ; COMPONENTS 2 ; - g c + FIXED ( 0 0 ) N ; - d c + FIXED ( 30900 0 ) N ;
            END COMPONENTS NETS 1 ; - n ( g A ) ( d Y ) + ROUTED M1 ( 500 50 ) ( 10950 * ) NEW M1 ( 10900 0 ) v
            NEW M2 ( 10950 50 ) ( 31000 * ) ; END NETS END DESIGN";
        let design = Design::load(vec![Source::new("l", lef.into_bytes())], Source::new("d", def.as_bytes())).unwrap();
        assert!(applies(&design) && design.tech.layers.iter().all(|layer| layer.rules.unmodelled.is_empty()));
        let layers: Vec<LayerId> = design.tech.layer_ids().collect();
        let shapes = design.shapes(&layers, None).unwrap();
        let scene = Scene::of(&design, &Netlist::of(&design).unwrap(), &shapes, &layers, Tapers::Exempt);
        let parts: Vec<_> = scene.parts().filter(|(_, part)| part.node.signal().is_some()).collect();
        excesses(&design, &parts).iter().map(|one| (one.layer.index(), (one.times * 100.0).round() as i64)).collect()
    }

    #[test]
    fn a_gate_bears_the_metal_that_is_joined_to_it_by_then() {
        assert_eq!(found("ANTENNAAREARATIO 10 ;", "", ""), []);
        assert_eq!(found("ANTENNAAREARATIO 5 ;", "ANTENNAAREARATIO 0.08 ;", ""), [(0, 200), (1, 125)]);
        assert_eq!(found("ANTENNASIDEAREARATIO 40 ;", "", ""), [(0, 101)]);
        assert_eq!(found("ANTENNAAREARATIO 10 ; ANTENNAAREAFACTOR 3 ;", "", ""), [(0, 300)]);
        assert_eq!(found("ANTENNAAREARATIO 10 ; ANTENNAAREAFACTOR 3 DIFFUSEONLY ;", "", ""), []);
        assert_eq!(found("ANTENNAMODEL OXIDE2 ; ANTENNAAREARATIO 1 ;", "", ""), []);
    }

    #[test]
    fn diffusion_chooses_the_limit_and_earns_credit() {
        assert_eq!(found("", "", "ANTENNAAREARATIO 1 ;"), []);
        assert_eq!(found("", "", "ANTENNADIFFAREARATIO PWL ( ( 0 5 ) (1 15) ) ;"), [(2, 200)]);
        assert_eq!(found("", "", "ANTENNACUMDIFFAREARATIO 20 ;"), [(2, 150)]);
        assert_eq!(found("", "", "ANTENNACUMDIFFAREARATIO 10 ; ANTENNACUMROUTINGPLUSCUT ;"), [(2, 301)]);
        assert_eq!(
            found("", "", "ANTENNADIFFAREARATIO 1 ; ANTENNAGATEPLUSDIFF 1.8 ; ANTENNAAREAMINUSDIFF 1 ;"),
            [(2, 150)]
        );
        assert_eq!(
            found("", "", "ANTENNADIFFAREARATIO 5 ; ANTENNAAREADIFFREDUCEPWL ( ( 0 1 ) ( 1 0 ) ) ;"),
            [(2, 200)]
        );
    }
}
