//! The nets that a router has yet to wire.

use rustc_hash::FxHashSet;

use super::connectivity::unescaped;
use super::{Class, Design, LayerId, NetId, Terminal};
use crate::error::{Result, bail};
use crate::geom::{Index, Rect};
use crate::lefdef::def::wiring::connections;
use crate::order::Order;
use crate::parallel;

impl Design {
    /// Those of NETS that have wiring, in order.
    pub fn routed_nets(&self) -> Vec<u32> {
        parallel::gather(self.net_count(false), 1024, |index| {
            Some(index as u32).filter(|&index| self.has_wiring(index))
        })
    }

    pub fn is_routed(&self) -> bool {
        (0..self.net_count(false) as u32).any(|index| self.has_wiring(index))
    }

    /// It is routed, or holds routed blocks and needs no wire between them, as where they abut.
    pub fn is_wired(&self) -> bool {
        let has_routed_block = || self.blocks.all().any(|block| block.design.is_routed());
        self.is_routed() || (has_routed_block() && self.unrouted_nets(&[]).is_ok_and(|nets| nets.is_empty()))
    }

    pub fn require_routed(&self) -> Result<()> {
        if !self.is_wired() {
            bail!("{}: the design is not routed: no net has wiring yet; run detailed routing first", self.file());
        }
        Ok(())
    }

    fn has_wiring(&self, index: u32) -> bool {
        self.def.has_wiring(self.net_span(NetId { special: false, index }))
    }

    /// The nets that lack the wiring that they need, sorted. `routed` has those of NETS that have some, in order.
    /// A net needs none if it has one pin, is wired in SPECIALNETS, or joins pins that abut. In a routed design
    /// an IO pin that is only a name does not count.
    pub fn unrouted_nets(&self, routed: &[u32]) -> Result<Vec<NetId>> {
        let ids = |special| (0..self.net_count(special) as u32).map(move |index| NetId { special, index });
        if routed.is_empty() && self.instances.iter().any(|instance| self.master(instance).class == Class::Core) {
            return Ok(ids(false).collect());
        }
        let wired = ids(true).filter(|&net| self.draws(self.net_span(net)));
        let special: FxHashSet<_> = wired.map(|net| self.net_name(net)).collect();
        let mut bare = FxHashSet::default();
        let needs_wiring = |net: &NetId| routed.binary_search(&net.index).is_err() && self.net_name(*net) != "MUSTJOIN";
        for net in ids(false).filter(needs_wiring) {
            let mut pins = 0;
            connections(&mut self.def.item(self.net_span(net)), |connection| {
                pins += if connection.component.is("*") { 2 } else { 1 };
                Ok(())
            })?;
            bare.extend((pins > 1 && !special.contains(&self.net_name(net))).then_some(net));
        }
        // Looking up terminals is a pass of its own, which a routed design does without.
        if bare.is_empty() {
            return Ok(Vec::new());
        }
        let is_only_a_name = |terminal: &&Terminal| matches!(terminal, Terminal::IoPin(pin) if self.pins[pin.index()].is_only_a_name() && !routed.is_empty());
        let is_apart = |terminals: &[Terminal]| {
            let names = terminals.iter().filter(is_only_a_name).count();
            (names == 0 || terminals.len() - names > 1) && !self.abut(terminals)
        };
        // A terminal that cannot be found is not known to abut, and no reason to refuse the design.
        let apart = self.map_nets(|net| (bare.contains(&net.id) && is_apart(net.terminals)).then_some(net.id));
        let mut unrouted = apart.unwrap_or_else(|_| bare.iter().copied().collect());
        unrouted.order();
        Ok(unrouted)
    }

    /// Whether each of the pins touches another.
    fn abut(&self, terminals: &[Terminal]) -> bool {
        let shapes: Vec<_> = terminals.iter().map(|&terminal| self.terminal_bounds(terminal)).collect();
        let all =
            shapes.iter().enumerate().flat_map(|(at, own)| own.iter().map(move |&(layer, rect)| (rect, (at, layer))));
        let index: Index<(usize, LayerId)> = all.collect();
        let touches_another = |(at, own): (usize, &Vec<(LayerId, Rect)>)| {
            own.iter().any(|&(layer, rect)| index.touching(rect).any(|(_, &(other, on))| other != at && on == layer))
        };
        !shapes.is_empty() && shapes.iter().enumerate().all(touches_another)
    }

    fn terminal_bounds(&self, terminal: Terminal) -> Vec<(LayerId, Rect)> {
        match terminal {
            Terminal::IoPin(pin) => {
                self.pins[pin.index()].shapes().map(|(layer, figure)| (*layer, figure.bounds())).collect()
            }
            Terminal::Instance(id, name) => {
                let (name, transform) = (unescaped(self.def.source.slice(name)), self.transform(&self[id]));
                let pins = self.master(&self[id]).pins.iter().filter(|pin| unescaped(pin.name.as_bytes()) == name);
                pins.flat_map(|pin| &pin.shapes)
                    .map(|(layer, figure)| (*layer, transform.rect(figure.bounds())))
                    .collect()
            }
        }
    }
}
