//! Which instances and IO pins each net joins.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Design, InstanceId, NetId, PinId};
use crate::error::Result;
use crate::lefdef::def::wiring::{connections, option_value};
use crate::source::Span;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Terminal {
    /// An instance, and the name of its pin in the DEF.
    Instance(InstanceId, Span),
    IoPin(PinId),
}

/// An item of NETS.
pub struct Net<'a> {
    pub id: NetId,
    pub terminals: &'a [Terminal],
    design: &'a Design,
}

impl Net<'_> {
    /// Whether the net's USE is one of `uses`.
    pub fn is_used_as(&self, uses: &[&str]) -> bool {
        self.design.is_used_as(self.id, uses)
    }
}

impl Design {
    fn is_used_as(&self, net: NetId, uses: &[&str]) -> bool {
        option_value(self.def.item(self.net_span(net)), "USE").is_some_and(|value| value.is_any(uses))
    }

    /// The items of SPECIALNETS that hold more wiring of a signal or clock in NETS, such as a clock's trunk.
    pub fn special_signal_nets(&self) -> FxHashSet<NetId> {
        let ids = |special| (0..self.net_count(special) as u32).map(move |index| NetId { special, index });
        let name = |net| self.def.source.slice(self.net_name_span(net));
        let signals = ids(true).filter(|&net| self.is_used_as(net, &["SIGNAL", "CLOCK"]));
        let signals: FxHashMap<&[u8], NetId> = signals.map(|net| (name(net), net)).collect();
        ids(false).take_while(|_| !signals.is_empty()).filter_map(|net| signals.get(name(net)).copied()).collect()
    }

    pub fn instances_by_name(&self) -> FxHashMap<&[u8], InstanceId> {
        let mut names = FxHashMap::with_capacity_and_hasher(self.instances.len(), Default::default());
        names.extend(self.all_instances().map(|(id, instance)| (self.def.source.slice(instance.name), id)));
        names
    }

    /// What `pick` keeps of each net of NETS, in the file's order.
    pub fn map_nets<T: Send>(&self, pick: impl Fn(&Net) -> Option<T> + Sync) -> Result<Vec<T>> {
        const CHUNK: usize = 2048;
        let source = &self.def.source;
        let instances = self.instances_by_name();
        let pins: FxHashMap<&[u8], PinId> =
            self.pins.iter().enumerate().map(|(index, pin)| (source.slice(pin.name), PinId::of(index))).collect();
        let respelled = std::sync::OnceLock::new();
        let respell = || instances.iter().map(|(name, &id)| (unescaped(name), id)).collect::<FxHashMap<_, _>>();
        let chunks = self.def.items("NETS").par_chunks(CHUNK).enumerate().map(|(chunk, spans)| {
            let (mut picked, mut terminals) = (Vec::new(), Vec::new());
            for (offset, &span) in spans.iter().enumerate() {
                terminals.clear();
                connections(&mut self.def.item(span), |connection| {
                    let name = connection.component;
                    if let Some(&id) = instances.get(name.bytes) {
                        terminals.push(Terminal::Instance(id, connection.pin.span()));
                    } else if name.is("PIN") {
                        terminals.extend(pins.get(connection.pin.bytes).map(|&pin| Terminal::IoPin(pin)));
                    } else if let Some(&id) = respelled.get_or_init(respell).get(&unescaped(name.bytes)) {
                        terminals.push(Terminal::Instance(id, connection.pin.span()));
                    } else if !name.is("VPIN") && !name.bytes.contains(&b'*') {
                        return Err(source.error(name.span(), format!("unknown component `{}`", name.text())));
                    }
                    Ok(())
                })?;
                let id = NetId { special: false, index: (chunk * CHUNK + offset) as u32 };
                picked.extend(pick(&Net { id, terminals: &terminals, design: self }));
            }
            Ok(picked)
        });
        let chunks = chunks.collect::<Vec<Result<Vec<T>>>>().into_iter().collect::<Result<Vec<_>>>()?;
        Ok(chunks.into_iter().flatten().collect())
    }
}

/// Some writers escape a name's brackets in one section and not in another.
fn unescaped(name: &[u8]) -> Vec<u8> {
    name.iter().copied().filter(|&byte| byte != b'\\').collect()
}
