//! Which instances and IO pins each net joins.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::sync::OnceLock;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::netlist::plain;
use super::{Design, InstanceId, NetId, PinId};
use crate::error::Result;
use crate::lefdef::def::wiring::{connections, option_value};
use crate::lefdef::tokens::Token;
use crate::parallel;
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

    /// The items of SPECIALNETS that are neither power nor ground, such as a clock's trunk. The item's own USE decides,
    /// then that of its namesake in NETS. With neither, it is a signal if it joins a signal pin.
    pub fn special_signal_nets(&self) -> FxHashSet<NetId> {
        let ids = |special| (0..self.net_count(special) as u32).map(move |index| NetId { special, index });
        let name = |net| unescaped(self.def.source.slice(self.net_name_span(net)));
        let stated = |net| {
            let usage = option_value(self.def.item(self.net_span(net)), "USE");
            usage.map(|usage| !usage.is_any(&["POWER", "GROUND"]))
        };
        let special: Vec<(NetId, Option<bool>)> = ids(true).map(|net| (net, stated(net))).collect();
        let unstated: FxHashSet<_> = special.iter().filter(|(_, is)| is.is_none()).map(|&(net, _)| name(net)).collect();
        let regular = ids(false).take_while(|_| !unstated.is_empty()).map(|net| (name(net), net));
        let namesakes: FxHashMap<_, _> = regular.filter(|(name, _)| unstated.contains(name)).collect();
        let is_signal = |&(net, own): &(NetId, Option<bool>)| {
            let namesake = namesakes.get(&name(net)).copied();
            let by_pins = || [net].into_iter().chain(namesake).any(|net| self.joins_a_signal_pin(net));
            own.or_else(|| namesake.and_then(stated)).unwrap_or_else(by_pins)
        };
        special.into_iter().filter(is_signal).map(|(net, _)| net).collect()
    }

    /// A supply joins signal pins too where it ties them off, but then it joins supply pins as well.
    fn joins_a_signal_pin(&self, net: NetId) -> bool {
        let (mut has_signal, mut has_supply) = (false, false);
        // The visit of its wiring reports a net that cannot be read.
        let _ = connections(&mut self.def.item(self.net_span(net)), |found| {
            if !has_supply && !found.component.is("PIN") {
                let mut pins = self.masters.iter().flat_map(|master| &master.pins);
                has_supply = found.component.is("*") || pins.any(|pin| pin.supply && found.pin.is(&pin.name));
                has_signal = true;
            }
            Ok(())
        });
        has_signal && !has_supply
    }

    /// What `pick` keeps of each net of NETS, in the file's order.
    pub fn map_nets<T: Send>(&self, pick: impl Fn(&Net) -> Option<T> + Sync) -> Result<Vec<T>> {
        self.map_nets_by(&TerminalNames::new(self), pick)
    }

    /// The terminals of each net of NETS. An IO pin that PINS lacks is an error here, since it would hide an open.
    pub(super) fn all_terminals(&self) -> Result<Vec<(NetId, Vec<Terminal>)>> {
        let names = TerminalNames { needs_pins: true, ..TerminalNames::new(self) };
        self.map_nets_by(&names, |net| Some((net.id, net.terminals.to_vec())))
    }

    fn map_nets_by<T: Send>(&self, names: &TerminalNames, pick: impl Fn(&Net) -> Option<T> + Sync) -> Result<Vec<T>> {
        /// Few enough that the text of a batch stays in the nearest caches.
        const BATCH: usize = 128;
        let batches = parallel::try_each(self.def.items("NETS").chunks(BATCH).enumerate(), |(batch, spans)| {
            let (mut named, mut starts) = (Vec::new(), vec![0]);
            for &span in spans {
                connections(&mut self.def.item(span), |connection| {
                    named.push((connection.component, connection.pin));
                    Ok(())
                })?;
                starts.push(named.len());
            }
            let found = names.terminals(&named)?;
            let (mut picked, mut terminals) = (Vec::new(), Vec::new());
            for (offset, range) in starts.windows(2).enumerate() {
                terminals.clear();
                terminals.extend(found[range[0]..range[1]].iter().flatten());
                let id = NetId { special: false, index: (batch * BATCH + offset) as u32 };
                picked.extend(pick(&Net { id, terminals: &terminals, design: self }));
            }
            Ok(picked)
        })?;
        Ok(batches.into_iter().flatten().collect())
    }
}

/// What the names in a net's connections stand for.
struct TerminalNames<'a> {
    design: &'a Design,
    /// Those with a signal pin, by the hash of the name, so that a lookup touches no text. Most of a die is fillers.
    instances: FxHashMap<u64, InstanceId>,
    /// All, by the name without its escapes.
    respelled: OnceLock<FxHashMap<Vec<u8>, InstanceId>>,
    pins: FxHashMap<Cow<'a, [u8]>, PinId>,
    needs_pins: bool,
}

impl<'a> TerminalNames<'a> {
    fn new(design: &'a Design) -> Self {
        let source = &design.def.source;
        let has_signals: Vec<bool> = design.masters.iter().map(|one| one.pins.iter().any(|pin| !pin.supply)).collect();
        let hashes = parallel::gather(design.instances.len(), 4096, |index| {
            let one = &design.instances[index];
            has_signals[one.master.index()].then(|| (hash(source.slice(one.name)), InstanceId::of(index)))
        });
        let instances = hashes.into_iter().collect();
        let pins = design.pins.iter().enumerate().map(|(index, pin)| (plain(source.slice(pin.name)), PinId::of(index)));
        Self { design, instances, respelled: OnceLock::new(), pins: pins.collect(), needs_pins: false }
    }

    /// The terminal of each component and pin; none for a wildcard or a virtual pin.
    /// In a large design each step misses the caches, and the misses overlap only in a loop of its own.
    fn terminals(&self, named: &[(Token, Token)]) -> Result<Vec<Option<Terminal>>> {
        let (design, source) = (self.design, &self.design.def.source);
        let hashes: Vec<u64> = named.iter().map(|(component, _)| hash(component.bytes)).collect();
        let ids: Vec<_> = hashes.iter().map(|hash| self.instances.get(hash).copied()).collect();
        let spans: Vec<_> = ids.iter().map(|id| id.map_or(Span::at(0), |id| design[id].name)).collect();
        // Only read to bring each name into the cache before it is compared.
        let ends = spans.iter().map(|span| (source.bytes[span.start], source.bytes[span.end.saturating_sub(1)]));
        std::hint::black_box(ends.fold(0, |all, (first, last)| all ^ first ^ last));
        let terminal = |((&(component, pin), id), span): ((&(Token, Token), Option<InstanceId>), Span)| match id {
            Some(id) if source.slice(span) == component.bytes => Ok(Some(Terminal::Instance(id, pin.span()))),
            _ => self.other_terminal(component, pin),
        };
        named.iter().zip(ids).zip(spans).map(terminal).collect()
    }

    fn other_terminal(&self, component: Token, pin: Token) -> Result<Option<Terminal>> {
        let source = &self.design.def.source;
        if component.is("PIN") {
            return match self.pins.get(&plain(pin.bytes)[..]) {
                None if self.needs_pins && !pin.bytes.contains(&b'*') => {
                    Err(source.error(pin.span(), format!("unknown pin `{}`: PINS does not have it", pin.text())))
                }
                found => Ok(found.map(|&pin| Terminal::IoPin(pin))),
            };
        }
        let respell = || self.design.all_instances().map(|(id, one)| (unescaped(source.slice(one.name)), id)).collect();
        match self.respelled.get_or_init(respell).get(&unescaped(component.bytes)) {
            Some(&id) => Ok(Some(Terminal::Instance(id, pin.span()))),
            None if component.is("VPIN") || component.bytes.contains(&b'*') => Ok(None),
            None => Err(source.error(component.span(), format!("unknown component `{}`", component.text()))),
        }
    }
}

#[inline]
fn hash(name: &[u8]) -> u64 {
    FxBuildHasher.hash_one(name)
}

/// Some writers escape a name's brackets in one section and not in another.
pub(super) fn unescaped(name: &[u8]) -> Vec<u8> {
    name.iter().copied().filter(|&byte| byte != b'\\').collect()
}
