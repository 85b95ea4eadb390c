//! Which net feeds a supply pin that no net names. A DEF need not say, and seldom does for fillers.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Design, InstanceId, LayerId, Master, NetId, Netlist, Nets};
use crate::error::Result;
use crate::geom::pairs::touching_pairs;
use crate::geom::{Index, Rect};
use crate::lefdef::def::wiring::option_value;
use crate::order::Order;
use crate::parallel;

/// The supply pins of one name, in all masters.
pub(super) struct Supply<'a> {
    pub name: &'a str,
    pub is_ground: bool,
    /// What feeds those that no net names and no rail lies on.
    pub net: Option<NetId>,
}

/// An instance's supply pin.
#[derive(Clone, Copy)]
struct SupplyPin {
    instance: InstanceId,
    pin: usize,
    supply: usize,
}

impl Netlist<'_> {
    /// Each such pin joins a special net that lies on it, if that is power for a power pin or ground for a ground pin.
    /// What else touches it stays a short.
    pub(super) fn join_supplies(&mut self) -> Result<()> {
        let design = self.design;
        let unnamed: Vec<SupplyPin> = self.supply_pins().filter(|&pin| self.net_of(pin).is_none()).collect();
        if unnamed.is_empty() {
            return Ok(());
        }
        let rails = self.rails()?;
        let contacts: Vec<(SupplyPin, NetId)> = parallel::gather(unnamed.len(), 1024, |place| {
            let pin = unnamed[place];
            let instance = &design[pin.instance];
            let mut nets = Vec::new();
            for (layer, figure) in &design.master(instance).pins[pin.pin].shapes {
                let on_it = rails.touching(design.transform(instance).rect(figure.bounds()));
                nets.extend(on_it.filter(|(_, rail)| rail.0 == *layer).map(|(_, rail)| rail.1));
            }
            nets.order();
            nets.dedup();
            nets.into_iter().map(move |net| (pin, net))
        });

        let is_ground = self.elect_nets(&contacts);
        for (pin, net) in contacts {
            let supply = &self.supplies[pin.supply];
            if is_ground.get(&net) == Some(&supply.is_ground) && (self.net_of(pin).is_none() || supply.net == Some(net))
            {
                self.pins.set(pin.instance, pin.pin..pin.pin + 1, net);
            }
        }
        for (master, supplies) in design.masters.iter().zip(&self.supply_of) {
            if supplies.iter().flatten().any(|&supply| self.supplies[supply].net.is_none()) {
                for [one, other] in touching_pins(master).into_iter().map(|pins| pins.map(|pin| supplies[pin])) {
                    let Some((one, other)) = one.zip(other) else { continue };
                    self.supplies[one].net = self.supplies[one].net.or(self.supplies[other].net);
                }
            }
        }
        Ok(())
    }

    fn supply_pins(&self) -> impl Iterator<Item = SupplyPin> {
        self.design.placed_instances().flat_map(|(instance, one)| {
            let supplies = self.supply_of[one.master.index()].iter().enumerate();
            supplies.filter_map(move |(pin, &supply)| Some(SupplyPin { instance, pin, supply: supply? }))
        })
    }

    fn net_of(&self, pin: SupplyPin) -> Option<NetId> {
        self.pins.get(pin.instance, pin.pin)
    }

    /// The bounds of the power grid's pieces, on the layers that have supply pins.
    fn rails(&self) -> Result<Index<(LayerId, NetId)>> {
        let design = self.design;
        let mut has_pins = vec![false; design.tech.layers.len()];
        let pins = design.masters.iter().flat_map(|master| &master.pins).filter(|pin| pin.supply);
        pins.flat_map(|pin| &pin.shapes).for_each(|(layer, _)| has_pins[layer.index()] = true);
        let signals = design.special_signal_nets();
        let rails = design.visit_wiring(Nets::Special, |rails: &mut Vec<(Rect, _)>, path| {
            let net = self.special[path.net.index as usize];
            for piece in path.pieces.iter().filter(|_| !signals.contains(&path.net)) {
                piece.extents(&design.tech, |layer, rect| {
                    rails.extend(has_pins[layer.index()].then_some((rect, (layer, net))))
                });
            }
            Ok(())
        })?;
        Ok(rails.into_iter().flatten().collect())
    }

    /// Gives each supply the net that names most of its pins, or else lies on most, unless a net has its name.
    /// Returns whether each net is ground: as its USE says, or else as the first supply that elects it.
    fn elect_nets(&mut self, contacts: &[(SupplyPin, NetId)]) -> BTreeMap<NetId, bool> {
        let mut is_ground = stated_uses(self.design, &self.special);
        let namesakes = self.supplies.iter().filter_map(|supply| Some((supply.net?, supply.is_ground)));
        namesakes.for_each(|(net, ground)| _ = is_ground.entry(net).or_insert(ground));
        let mut votes = FxHashMap::<(usize, NetId), [usize; 2]>::default();
        let named = self.supply_pins().filter_map(|pin| Some((pin, self.net_of(pin)?)));
        named.for_each(|(pin, net)| votes.entry((pin.supply, net)).or_default()[0] += 1);
        contacts.iter().for_each(|&(pin, net)| votes.entry((pin.supply, net)).or_default()[1] += 1);
        let mut votes = Vec::from_iter(votes);
        votes.order_by_key(|&(key, counts)| (Reverse(counts), key));
        for ((supply, net), _) in votes {
            let supply = &mut self.supplies[supply];
            if *is_ground.entry(net).or_insert(supply.is_ground) == supply.is_ground {
                supply.net.get_or_insert(net);
            }
        }
        is_ground
    }
}

/// Whether the USE of each item of SPECIALNETS that has one is GROUND. `nets` are the nets of those items.
fn stated_uses(design: &Design, nets: &[NetId]) -> BTreeMap<NetId, bool> {
    let items = design.def.items("SPECIALNETS").iter().zip(nets);
    items.filter_map(|(&item, &net)| Some((net, option_value(design.def.item(item), "USE")?.is("GROUND")))).collect()
}

/// The supply pins that a cell draws on top of each other, as a rail on a well's pin. Each two come in both orders.
fn touching_pins(master: &Master) -> Vec<[usize; 2]> {
    let pins = master.pins.iter().enumerate().filter(|(_, pin)| pin.supply);
    let shapes =
        pins.flat_map(|(at, pin)| pin.shapes.iter().map(move |(layer, figure)| ((at, *layer), figure.bounds())));
    let (owners, rects): (Vec<_>, Vec<Rect>) = shapes.unzip();
    let mut pairs = Vec::new();
    touching_pairs(&rects, |a, b| {
        if owners[a].1 == owners[b].1 {
            pairs.extend([[owners[a].0, owners[b].0], [owners[b].0, owners[a].0]]);
        }
    });
    pairs
}
