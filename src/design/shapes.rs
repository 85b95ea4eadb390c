//! All the shapes of one layer, each with its owner.

use std::sync::atomic::{AtomicI64, Ordering};

use super::{AreaKind, Design, InstanceId, LayerId, NetId, Nets, Piece, PinId, PlacedVia};
use crate::error::Result;
use crate::geom::{Coord, Figure};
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

    /// Everything drawn on `layer`, unmerged: wiring, IO pins, the metal of instances, and fill. Blockages are no shapes.
    pub fn layer_shapes(&self, layer: LayerId) -> Result<Vec<Shape>> {
        let expander = self.via_expander();
        let chunks = self.visit_wiring(Nets::All, |shapes: &mut Vec<Shape>, path| {
            let mut add = |figure| shapes.push(Shape { figure, owner: Owner::Net(path.net) });
            for piece in path.pieces {
                match piece {
                    Piece::Wire(wire) if wire.layer == layer => add(wire.figure()),
                    Piece::Patch(id, figure) if *id == layer => add(figure.clone()),
                    Piece::Via(placed) => expander.expand(placed, layer, path.text.span, &mut add)?,
                    _ => {}
                }
            }
            Ok(())
        })?;
        let mut shapes: Vec<Shape> = chunks.into_iter().flatten().collect();
        for (index, pin) in self.pins.iter().enumerate() {
            let drawn = pin.shapes().filter(|(id, _)| *id == layer);
            shapes.extend(
                drawn.map(|(_, figure)| Shape { figure: figure.clone(), owner: Owner::IoPin(PinId::of(index)) }),
            );
        }
        self.add_instance_shapes(layer, &mut shapes);
        for fill in self.areas(AreaKind::Fill, |fill| fill.layer.is_none_or(|id| id == layer).then_some(fill))? {
            let mut add = |figure| shapes.push(Shape { figure, owner: Owner::Fill });
            for figure in fill.figures {
                match fill.via {
                    Some(via) => {
                        let placed = PlacedVia::single(via, figure.bounds().lower_left());
                        expander.expand(&placed, layer, self.def.items("FILLS")[fill.index], &mut add)?;
                    }
                    None if fill.layer.is_some() => add(figure),
                    None => {}
                }
            }
        }
        shapes.retain(|shape| shape.figure.bounds().area() > 0.0);
        Ok(shapes)
    }

    fn add_instance_shapes(&self, layer: LayerId, shapes: &mut Vec<Shape>) {
        let on_layer: Vec<Vec<(Option<u32>, &Figure)>> = (self.masters.iter())
            .map(|master| {
                let pins = master.pins.iter().zip(0..).map(|(pin, index)| (Some(index), &pin.shapes));
                let all = pins.chain([(None, &master.obstructions)]);
                all.flat_map(|(pin, drawn)| {
                    drawn.iter().filter(|(id, _)| *id == layer).map(move |(_, figure)| (pin, figure))
                })
                .collect()
            })
            .collect();
        for (id, instance) in self.placed_instances() {
            let transform = self.transform(instance);
            shapes.extend(on_layer[instance.master.index()].iter().map(|&(pin, figure)| Shape {
                figure: transform.figure(figure),
                owner: pin.map_or(Owner::Instance(id), |pin| Owner::InstancePin(id, pin)),
            }));
        }
    }
}
