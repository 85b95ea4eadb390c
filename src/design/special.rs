//! The special nets that carry a signal, and the instances that a DEF names outside NETS.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::netlist::plain;
use super::{Design, InstanceId, LayerId, NetId, PinId, Tech, Terminal};
use crate::error::Result;
use crate::geom::Coord;
use crate::lefdef::def::Def;
use crate::lefdef::def::wiring::{connections, option_value};
use crate::lefdef::lef::WireRule;
use crate::order::Order;
use crate::source::Span;

/// An item of SPECIALNETS that is no part of the power grid, such as a clock's trunk.
pub struct SpecialSignal {
    pub net: NetId,
    /// The item of NETS with its name.
    pub twin: Option<NetId>,
    pub terminals: Vec<Terminal>,
}

/// The SPACING options of each item of SPECIALNETS. One with a RANGE is held at every width, and named as not modelled.
pub(super) fn spacings(tech: &mut Tech, def: &Def) -> Result<Vec<Vec<(LayerId, WireRule)>>> {
    let of_net = |&net| {
        let tokens = &mut def.item(net);
        let bytes = tokens.rest();
        // A power grid is long, and has few words that end in a G.
        let ends_word = |end: usize| bytes[end.saturating_sub(6)..=end].eq_ignore_ascii_case(b"SPACING");
        let is_spaced = memchr::memchr2_iter(b'G', b'g', bytes).any(ends_word);
        let mut rule = Vec::new();
        while is_spaced && !tokens.done() {
            if tokens.take().is("+") && tokens.eat("SPACING") {
                let layer = tech.layer_at(&def.source, tokens.name("a layer")?.span())?;
                rule.push((layer, WireRule { width: None, spacing: Some(tokens.length()?) }));
                if tokens.eat("RANGE") {
                    tech.name_unmodelled(layer, "SPACING RANGE of a special net");
                }
            }
        }
        rule.order_by_key(|(_, wires)| Reverse(wires.spacing));
        Ok(rule)
    };
    def.items("SPECIALNETS").iter().map(of_net).collect()
}

impl Design {
    /// What the SPACING options of an item of SPECIALNETS ask on a layer.
    pub fn special_spacing(&self, net: NetId, layer: LayerId) -> Option<Coord> {
        super::rule_on(&self.special_spacings[net.index as usize], layer).spacing
    }

    /// Finds an instance by its name, however that is escaped. The table is made at the first question.
    pub fn instance_finder(&self) -> impl Fn(&[u8]) -> Option<InstanceId> {
        let names = OnceLock::<FxHashMap<Cow<[u8]>, InstanceId>>::new();
        let all = || self.all_instances().map(|(id, one)| (plain(self.def.source.slice(one.name)), id)).collect();
        move |name| names.get_or_init(all).get(&*plain(name)).copied()
    }

    /// Whether any item of SPECIALNETS draws something.
    pub fn has_special_wiring(&self) -> bool {
        self.def.items("SPECIALNETS").iter().any(|&net| self.draws(net))
    }

    pub(super) fn draws(&self, special_net: Span) -> bool {
        let options = ["ROUTED", "FIXED", "COVER", "SHIELD", "RECT", "POLYGON", "VIA"];
        options.into_iter().any(|option| option_value(self.def.item(special_net), option).is_some())
    }

    /// The rules that `drc` does not model, of each of `layers`.
    pub fn unmodelled_rules(&self, layers: &[LayerId]) -> Vec<(LayerId, &str)> {
        let of_layer =
            |&layer: &LayerId| self.tech[layer].rules.unmodelled.iter().map(move |rule| (layer, rule.as_str()));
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
