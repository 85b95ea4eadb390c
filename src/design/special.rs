//! The special nets that carry a signal, and the instances that a DEF names outside NETS.

use std::borrow::Cow;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::netlist::plain;
use super::{Design, InstanceId, LayerId, NetId, PinId, Terminal};
use crate::error::Result;
use crate::lefdef::def::wiring::{connections, option_value};

/// An item of SPECIALNETS that is no part of the power grid, such as a clock's trunk.
pub struct SpecialSignal {
    pub net: NetId,
    /// The item of NETS with its name.
    pub twin: Option<NetId>,
    pub terminals: Vec<Terminal>,
}

impl Design {
    /// Finds an instance by its name, however that is escaped. The table is made at the first question.
    pub fn instance_finder(&self) -> impl Fn(&[u8]) -> Option<InstanceId> {
        let names = OnceLock::<FxHashMap<Cow<[u8]>, InstanceId>>::new();
        let all = || self.all_instances().map(|(id, one)| (plain(self.def.source.slice(one.name)), id)).collect();
        move |name| names.get_or_init(all).get(&*plain(name)).copied()
    }

    /// Whether any item of SPECIALNETS draws something.
    pub fn has_special_wiring(&self) -> bool {
        let options = ["ROUTED", "FIXED", "COVER", "SHIELD", "RECT", "POLYGON", "VIA"];
        let states = |option| {
            self.def.items("SPECIALNETS").iter().any(|&net| option_value(self.def.item(net), option).is_some())
        };
        options.into_iter().any(states)
    }

    /// The rules that `drc` does not model, of each of `layers`.
    pub fn unmodelled_rules(&self, layers: &[LayerId]) -> Vec<(LayerId, &str)> {
        let is_spaced = |&net| option_value(self.def.item(net), "SPACING").is_some();
        let of_nets = self.def.items("SPECIALNETS").iter().any(is_spaced).then_some("SPACING of a special net");
        let of_layer = |&layer: &LayerId| {
            self.tech[layer].rules.unmodelled.iter().map(String::as_str).chain(of_nets).map(move |rule| (layer, rule))
        };
        layers.iter().flat_map(of_layer).collect()
    }

    /// The nets of [`Design::special_signal_nets`], in order. One that only joins IO pins, none a supply pin, is one too.
    pub fn special_signals(&self) -> Result<Vec<SpecialSignal>> {
        let name = |net| plain(self.def.source.slice(self.net_name_span(net)));
        let ids = |special| (0..self.net_count(special) as u32).map(move |index| NetId { special, index });
        let (known, instance_named) = (self.special_signal_nets(), self.instance_finder());
        let (regular, mut signals) = (OnceLock::<FxHashMap<_, _>>::new(), Vec::new());
        let mut io_pins: FxHashMap<_, Vec<PinId>> = ids(true).map(|net| (name(net), Vec::new())).collect();
        for (index, pin) in self.pins.iter().enumerate() {
            let on_net = pin.net.and_then(|net| io_pins.get_mut(&plain(self.def.source.slice(net))));
            on_net.into_iter().for_each(|pins| pins.push(PinId::of(index)));
        }
        for net in ids(true) {
            let pins = io_pins.get(&name(net)).map_or(&[][..], Vec::as_slice);
            let joins_signal_pins = pins.len() > 1 && pins.iter().all(|id| !self.pins[id.index()].supply);
            let states_use = || option_value(self.def.item(self.net_span(net)), "USE").is_some();
            if !known.contains(&net) && (!joins_signal_pins || states_use()) {
                continue;
            }
            let mut terminals: Vec<Terminal> = pins.iter().map(|&id| Terminal::IoPin(id)).collect();
            connections(&mut self.def.item(self.net_span(net)), |found| {
                let instance = (!found.component.is("PIN")).then(|| instance_named(found.component.bytes)).flatten();
                terminals.extend(instance.map(|id| Terminal::Instance(id, found.pin.span())));
                Ok(())
            })?;
            let twin =
                regular.get_or_init(|| ids(false).map(|net| (name(net), net)).collect()).get(&name(net)).copied();
            signals.push(SpecialSignal { net, twin, terminals });
        }
        Ok(signals)
    }
}
