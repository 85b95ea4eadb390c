//! The spacing that an object asks for itself: by SPACING, by DESIGNRULEWIDTH, or by its net's non-default rule.

use rustc_hash::FxHashMap;

use crate::design::patch::Holder;
use crate::design::{Clearance, Design, LayerId, NetId, Owner};
use crate::geom::{Coord, Rect};

/// Such objects are looked for this far around what moves.
pub const STATED_REACH_UM: f64 = 1.0;

pub struct StatedSpacings<'a> {
    design: &'a Design,
    of_nets: FxHashMap<(NetId, LayerId), Coord>,
}

impl<'a> StatedSpacings<'a> {
    pub fn new(design: &'a Design) -> Self {
        Self { design, of_nets: FxHashMap::default() }
    }

    /// The greatest of its shapes on `layer`, or 0.
    pub fn of(&mut self, holder: Holder, layer: LayerId) -> Coord {
        let design = self.design;
        let rules = &design.tech[layer].rules;
        let spacing = |clearance: Clearance| match clearance {
            Clearance::AsWidth(width) => rules.spacing.between([width.into(), 1], Coord::from(u32::MAX)),
            other => other.own_spacing(),
        };
        let stated = match holder {
            Holder::Blockage(index) => return spacing(design.blockages[index].clearance),
            Holder::Metal(Owner::Net(net)) if net.special => return design.special_spacing(net, layer).unwrap_or(0),
            Holder::Metal(Owner::Net(net)) => {
                return *self.of_nets.entry((net, layer)).or_insert_with(|| {
                    let mut most = 0;
                    // The survey that found the net has read it.
                    let _ = design.visit_net(net, |path| {
                        most = spacing(path.net_clearance(layer)).max(most);
                        Ok(())
                    });
                    most
                });
            }
            Holder::Metal(Owner::IoPin(pin)) => &design.pins[pin.index()].stated,
            Holder::Metal(Owner::Instance(id) | Owner::InstancePin(id, _)) => &design.master(&design[id]).stated,
            Holder::Metal(Owner::Fill) => return 0,
        };
        stated.clearances(layer).map(spacing).max().unwrap_or(0)
    }

    /// A shape, grown so that the layer's least spacing from it is the stated one.
    pub fn padded(&mut self, holder: Holder, (layer, rect): (LayerId, Rect)) -> (LayerId, Rect) {
        let pad = (self.of(holder, layer) - self.design.tech[layer].spacing()).max(0);
        (layer, rect.grown(pad, pad))
    }
}
