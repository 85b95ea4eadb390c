//! What is drawn on some layers in a window, each shape with its owner and its piece of wiring.

use std::mem::take;
use std::sync::atomic::{AtomicI64, Ordering};

use super::{
    Area, AreaKind, Clearance, Design, InstanceId, LayerId, Mask, NetId, Path, Piece, PinId, PlacedVia, Status,
};
use crate::error::Result;
use crate::geom::{Coord, Figure, Rect};
use crate::lefdef::def::wiring::option_value;
use crate::lefdef::drawing::MaskDigits;
use crate::source::Span;

/// The most shapes that via arrays may add to a layer.
const MAX_ARRAY_SHAPES: Coord = 1 << 25;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Owner {
    Net(NetId),
    IoPin(PinId),
    /// A pin of an instance, by its place in [`super::Master::pins`].
    InstancePin(InstanceId, u32),
    /// An instance's inner metal.
    Instance(InstanceId),
    Fill,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Shape {
    pub figure: Figure,
    pub owner: Owner,
    /// For the wiring of a net.
    pub wiring: Option<WiringPiece>,
    pub clearance: Clearance,
    pub mask: Mask,
}

/// The path that a shape is part of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct WiringPiece {
    /// Where the path starts in the DEF.
    pub path: usize,
    pub status: Status,
    /// What its net's rule asks for, even if the path is tapered.
    pub net_clearance: Clearance,
}

impl Shape {
    /// What an edit keeps: metal that is tapered at a pin is given its net's spacing all the same.
    pub fn full_clearance(&self) -> Clearance {
        self.wiring.map_or(self.clearance, |wiring| wiring.net_clearance.max(self.clearance))
    }
}

/// Shapes by layer.
pub struct Shapes {
    layers: Vec<Vec<Shape>>,
    /// The nets of NETS that have wiring, on any layer. Sorted.
    pub routed: Vec<u32>,
}

impl Shapes {
    /// Wiring in the file's order, then IO pins, instances and fill.
    pub fn on(&self, layer: LayerId) -> &[Shape] {
        &self.layers[layer.index()]
    }

    pub fn add(&mut self, layer: LayerId, shape: Shape) {
        self.layers[layer.index()].push(shape);
    }

    pub fn into_layer(mut self, layer: LayerId) -> Vec<Shape> {
        self.layers.swap_remove(layer.index())
    }
}

/// Expands vias into shapes, up to the limit.
pub struct ViaExpander<'a> {
    design: &'a Design,
    left: AtomicI64,
}

impl ViaExpander<'_> {
    /// Gives the shapes that `placed` has on `layer`. `text` is where it stands in the DEF.
    pub fn expand(&self, placed: &PlacedVia, layer: LayerId, text: Span, mut found: impl FnMut(Figure)) -> Result<()> {
        let via = &self.design.tech[placed.via];
        if via.extent_on(layer).is_none() {
            return Ok(());
        }
        let shapes = || via.shapes.iter().filter(|(id, _)| *id == layer);
        let count = placed.repeat.len().saturating_mul(shapes().count() as Coord).min(MAX_ARRAY_SHAPES + 1);
        if count > 4 && self.left.fetch_sub(count, Ordering::Relaxed) < count {
            return Err(self
                .design
                .error(text, format!("via arrays expand to more than the limit of {MAX_ARRAY_SHAPES} shapes")));
        }
        let transform = placed.transform();
        for offset in placed.repeat.offsets() {
            shapes().for_each(|(_, figure)| found(figure.mapped(|point| transform.point(point) + offset)));
        }
        Ok(())
    }
}

impl Design {
    pub fn via_expander(&self) -> ViaExpander<'_> {
        ViaExpander { design: self, left: AtomicI64::new(MAX_ARRAY_SHAPES) }
    }

    /// The shapes of some layers that touch `window`, or with none all of them. Blockages and floating pieces are no shapes.
    pub fn shapes(&self, layers: &[LayerId], window: Option<Rect>) -> Result<Shapes> {
        self.shapes_of(layers, window, &|_| true)
    }

    /// Those of some owners. The wiring of other nets is not read.
    pub fn shapes_of(
        &self,
        layers: &[LayerId],
        window: Option<Rect>,
        owners: &(dyn Fn(Owner) -> bool + Sync),
    ) -> Result<Shapes> {
        self.shapes_of_pieces(layers, window, owners, &|_, _| true)
    }

    /// The same, with only some `pieces` of those nets.
    pub fn shapes_of_pieces(
        &self,
        layers: &[LayerId],
        window: Option<Rect>,
        owners: &(dyn Fn(Owner) -> bool + Sync),
        pieces: &(dyn Fn(NetId, &Piece) -> bool + Sync),
    ) -> Result<Shapes> {
        self.gather(layers, &Wanted { window, owners, pieces, ..Wanted::ALL })
    }

    pub(super) fn gather(&self, layers: &[LayerId], wanted: &Wanted) -> Result<Shapes> {
        let layers = self.tech.layer_ids().map(|id| layers.contains(&id)).collect();
        let gatherer = Gatherer { design: self, layers, wanted, expander: self.via_expander() };
        let nets = |net| (wanted.owners)(Owner::Net(net));
        let mut chunks = self.visit_some_wiring(&nets, wanted.text, |found, path| gatherer.wiring(found, path))?;
        let mut placed = Found::default();
        gatherer.pins(&mut placed);
        gatherer.instances(&mut placed);
        gatherer.fills(&mut placed)?;
        chunks.push(placed);
        let routed = chunks.iter().flat_map(|found| &found.routed).copied().collect();
        let of_layer = |layer: usize| {
            let count = chunks.iter().filter_map(|found| found.by_layer.get(layer)).map(Vec::len).sum();
            let mut shapes = Vec::with_capacity(count);
            chunks
                .iter_mut()
                .filter_map(|found| found.by_layer.get_mut(layer))
                .for_each(|some| shapes.extend(take(some)));
            shapes
        };
        Ok(Shapes { layers: (0..self.tech.layers.len()).map(of_layer).collect(), routed })
    }
}

#[derive(Default)]
struct Found {
    by_layer: Vec<Vec<Shape>>,
    routed: Vec<u32>,
}

/// A shape is gathered if it passes all of these.
pub(super) struct Wanted<'a> {
    pub window: Option<Rect>,
    pub owners: &'a (dyn Fn(Owner) -> bool + Sync),
    pub pieces: &'a (dyn Fn(NetId, &Piece) -> bool + Sync),
    /// Of special wiring and of fill.
    pub text: &'a (dyn Fn(Span) -> bool + Sync),
    pub instances: Option<&'a [InstanceId]>,
}

impl Wanted<'static> {
    pub const ALL: Self =
        Self { window: None, owners: &|_| true, pieces: &|_, _| true, text: &|_| true, instances: None };
}

struct Gatherer<'a> {
    design: &'a Design,
    /// For each layer, whether it is wanted.
    layers: Vec<bool>,
    wanted: &'a Wanted<'a>,
    expander: ViaExpander<'a>,
}

impl Gatherer<'_> {
    fn wants(&self, layer: LayerId, bounds: Rect) -> bool {
        self.layers[layer.index()] && self.wanted.window.is_none_or(|window| window.touches(bounds))
    }

    fn add(&self, found: &mut Found, layer: LayerId, shape: Shape) {
        let bounds = shape.figure.bounds();
        if self.wants(layer, bounds) && bounds.width() > 0 && bounds.height() > 0 && (self.wanted.owners)(shape.owner) {
            found.by_layer.resize_with(self.layers.len(), Vec::new);
            found.by_layer[layer.index()].push(shape);
        }
    }

    /// Gives each shape that a via has on the wanted layers.
    fn via(
        &self,
        placed: &PlacedVia,
        digits: MaskDigits,
        text: Span,
        mut add: impl FnMut(LayerId, Figure, Mask),
    ) -> Result<()> {
        let tech = &self.design.tech;
        for &(layer, rect) in &tech[placed.via].extents {
            if self.layers[layer.index()] && self.wants(layer, placed.sweep(rect)) {
                let masks = tech[placed.via].masks_on(tech, layer, digits);
                let mut masks = masks.iter().cycle();
                self.expander.expand(placed, layer, text, |figure| add(layer, figure, *masks.next().unwrap_or(&0)))?;
            }
        }
        Ok(())
    }

    fn wiring(&self, found: &mut Found, path: &Path) -> Result<()> {
        if !path.net.special && found.routed.last() != Some(&path.net.index) {
            found.routed.push(path.net.index);
        }
        let mut add = |layer, figure, mask| {
            let net_clearance = path.net_clearance(layer);
            let wiring = Some(WiringPiece { path: path.text.span.start, status: path.status, net_clearance });
            let clearance = path.clearance(layer);
            self.add(found, layer, Shape { figure, owner: Owner::Net(path.net), wiring, clearance, mask })
        };
        for (index, piece) in path.pieces.iter().enumerate().filter(|(_, piece)| (self.wanted.pieces)(path.net, piece))
        {
            let digits = self.design.mask_digits(path, index);
            match piece {
                Piece::Wire(wire) if self.layers[wire.layer.index()] => add(wire.layer, wire.figure(), digits.digit(0)),
                Piece::Patch(layer, figure) if self.layers[layer.index()] => {
                    add(*layer, figure.clone(), digits.digit(0))
                }
                Piece::Via(placed) => self.via(placed, digits, path.text.span, &mut add)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn pins(&self, found: &mut Found) {
        for (index, pin) in self.design.pins.iter().enumerate() {
            for (layer, figure) in pin.shapes() {
                let owner = Owner::IoPin(PinId::of(index));
                let (clearance, mask) = pin.stated.of(*layer, figure);
                self.add(found, *layer, Shape { figure: figure.clone(), owner, wiring: None, clearance, mask });
            }
        }
    }

    fn instances(&self, found: &mut Found) {
        let design = self.design;
        let wanted: Vec<Vec<_>> = (design.masters.iter())
            .map(|master| {
                let pins = master.pins.iter().zip(0..).map(|(pin, index)| (Some(index), &pin.shapes));
                let all = pins.chain([(None, &master.obstructions)]);
                let shapes =
                    all.flat_map(|(pin, drawn)| drawn.iter().map(move |(layer, figure)| (pin, *layer, figure)));
                let shapes = shapes.filter(|(_, layer, _)| self.layers[layer.index()]);
                shapes.map(|(pin, layer, figure)| (pin, layer, figure, master.stated.of(layer, figure))).collect()
            })
            .collect();
        let all = design.placed_instances().take_while(|_| self.wanted.instances.is_none());
        for (id, instance) in self.wanted.instances.into_iter().flatten().map(|&id| (id, &design[id])).chain(all) {
            let transform = design.transform(instance);
            let mut extents = design.master(instance).extents.iter();
            if !extents.any(|&(layer, rect)| self.wants(layer, transform.rect(rect))) {
                continue;
            }
            for &(pin, layer, figure, (clearance, mask)) in &wanted[instance.master.index()] {
                let owner = pin.map_or(Owner::Instance(id), |pin| Owner::InstancePin(id, pin));
                if (self.wanted.owners)(owner) {
                    let mask = design.mask_in(id, layer, mask);
                    self.add(
                        found,
                        layer,
                        Shape { figure: transform.figure(figure), owner, wiring: None, clearance, mask },
                    );
                }
            }
        }
    }

    fn fills(&self, found: &mut Found) -> Result<()> {
        let printed = self.design.printed_layers()?;
        let is_wanted =
            |fill: &Area| fill.layer.is_none_or(|layer| self.layers[layer.index()] && !printed.contains(&layer));
        let is_read = |text| (self.wanted.owners)(Owner::Fill) && (self.wanted.text)(text);
        for fill in self.design.some_areas(AreaKind::Fill, &is_read, |fill| Some(fill).filter(is_wanted))? {
            let def = &self.design.def;
            let text = def.items("FILLS")[fill.index];
            let digits = MaskDigits::of(&def.source, option_value(def.item(text), "MASK").map(|word| word.span()));
            let mut add = |layer, figure, mask| {
                self.add(
                    found,
                    layer,
                    Shape { figure, owner: Owner::Fill, wiring: None, clearance: Clearance::Usual, mask },
                )
            };
            for figure in fill.figures {
                if let Some(via) = fill.via {
                    let placed = PlacedVia::single(via, figure.bounds().lower_left());
                    self.via(&placed, digits, text, &mut add)?;
                } else if let Some(layer) = fill.layer {
                    add(layer, figure, digits.digit(0));
                }
            }
        }
        Ok(())
    }
}
