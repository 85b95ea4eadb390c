//! Which metal belongs together: the electrical node of each shape's owner.

use std::borrow::Cow;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::connectivity::unescaped;
use super::pin_nets::PinNets;
use super::supplies::Supply;
use super::{Design, InstanceId, Master, NetId, Owner, Pattern, PinId, Terminal};
use crate::error::Result;
use crate::lefdef::def::wiring::connections;

/// Metal of one node may touch. Metal of two may not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Node {
    /// Where NETS and SPECIALNETS have one name, the item of NETS.
    Net(NetId),
    /// The supply pins of one name, of all the instances that no net names or feeds.
    Supply(u32),
    /// A signal pin of an instance that no net names.
    Pin(InstanceId, u32),
    IoPin(PinId),
    /// An instance's inner metal.
    Obstruction(InstanceId),
    /// A routing blockage, by its place in BLOCKAGES.
    Blockage(u32),
    Fill,
}

impl Node {
    /// A number that sorts as the node does, and is compared without a branch.
    #[inline]
    pub fn rank(self) -> u128 {
        let (kind, major, minor) = match self {
            Self::Net(net) => (0, net.special.into(), net.index),
            Self::Supply(name) => (1, 0, name),
            Self::Pin(instance, pin) => (2, instance.index(), pin),
            Self::IoPin(pin) => (3, pin.index(), 0),
            Self::Obstruction(instance) => (4, instance.index(), 0),
            Self::Blockage(place) => (5, 0, place),
            Self::Fill => (6, 0, 0),
        };
        kind << 64 | (major as u128) << 32 | u128::from(minor)
    }

    /// The item of NETS that it is.
    pub fn signal(self) -> Option<NetId> {
        if let Self::Net(net @ NetId { special: false, .. }) = self { Some(net) } else { None }
    }

    /// Whether it only keeps metal out, and need not be metal itself.
    pub fn is_obstruction(self) -> bool {
        matches!(self, Self::Obstruction(_) | Self::Blockage(_))
    }
}

pub struct Netlist<'a> {
    pub(super) design: &'a Design,
    /// For each item of SPECIALNETS.
    pub(super) special: Vec<NetId>,
    /// Those of them that are part of a cell, by their places. Sorted.
    cell_lines: Vec<(u32, Node)>,
    io_pins: Vec<Node>,
    pub(super) pins: PinNets,
    /// For each master.
    pin_names: Vec<PinNames<'a>>,
    pub(super) supplies: Vec<Supply<'a>>,
    /// For each pin of each master, its place in `supplies`.
    pub(super) supply_of: Vec<Vec<Option<usize>>>,
}

/// The places in [`Master::pins`] that have each name, as it is spelled and without its escapes.
type PinNames<'a> = FxHashMap<Cow<'a, [u8]>, Range<usize>>;

fn pin_names(master: &Master) -> PinNames<'_> {
    let mut names = PinNames::default();
    let mut start = 0;
    for ports in master.pins.chunk_by(|a, b| a.name == b.name) {
        let name = ports[0].name.as_bytes();
        names.insert(name.into(), start..start + ports.len());
        names.entry(plain(name)).or_insert(start..start + ports.len());
        start += ports.len();
    }
    names
}

impl<'a> Netlist<'a> {
    pub fn of(design: &'a Design) -> Result<Self> {
        let ids = |special| (0..design.net_count(special) as u32).map(move |index| NetId { special, index });
        let name = |net| plain(design.def.source.slice(design.net_name_span(net)));
        let mut named = FxHashMap::default();
        for net in ids(false).chain(ids(true)) {
            let first = *named.entry(name(net)).or_insert(net);
            // MUSTJOIN stands in the place of a name.
            if first != net && !net.special && !name(net).eq_ignore_ascii_case(b"MUSTJOIN") {
                let line = design.def.source.line_of(design.net_name_span(first).start);
                let cause = format!("net `{}` is listed twice, first on line {line}", design.net_name(net));
                return Err(design.def.source.error(design.net_name_span(net), cause));
            }
        }
        let io_pin = |(index, pin): (usize, &super::IoPin)| {
            let net = pin.net.and_then(|net| named.get(&plain(design.def.source.slice(net))));
            net.map_or(Node::IoPin(PinId::of(index)), |&net| Node::Net(net))
        };
        let mut netlist = Self {
            design,
            special: ids(true).map(|net| named[&name(net)]).collect(),
            cell_lines: design.cell_lines()?.into_iter().filter_map(|(net, node)| Some((net.index, node?))).collect(),
            io_pins: design.pins.iter().enumerate().map(io_pin).collect(),
            pins: PinNets::new(design),
            pin_names: design.masters.iter().map(pin_names).collect(),
            supplies: Vec::new(),
            supply_of: Vec::new(),
        };
        let mut places = FxHashMap::default();
        for master in &design.masters {
            let pins = master.pins.iter().map(|pin| {
                let add = || {
                    let net = named.get(pin.name.as_bytes()).copied();
                    netlist.supplies.push(Supply { name: &pin.name, is_ground: pin.ground, net });
                    netlist.supplies.len() - 1
                };
                pin.supply.then(|| *places.entry(&pin.name).or_insert_with(add))
            });
            netlist.supply_of.push(pins.collect());
        }
        netlist.connect_special_nets()?;
        netlist.connect_nets()?;
        netlist.join_supplies()?;
        Ok(netlist)
    }

    /// The places in [`Master::pins`] of an instance's pin: one, or one for each port that must be joined, or none.
    fn slots(&self, id: InstanceId, pin: &[u8]) -> Range<usize> {
        let names = &self.pin_names[self.design[id].master.index()];
        names.get(pin).or_else(|| names.get(&plain(pin)[..])).cloned().unwrap_or_default()
    }

    fn connect(&mut self, id: InstanceId, pin: &[u8], net: NetId) {
        self.pins.set(id, self.slots(id, pin), net);
    }

    fn connect_nets(&mut self) -> Result<()> {
        let design = self.design;
        for (net, terminals) in design.all_terminals()? {
            for terminal in terminals {
                match terminal {
                    Terminal::IoPin(pin) => self.io_pins[pin.index()] = Node::Net(net),
                    Terminal::Instance(id, pin) => {
                        let slots = self.slots(id, design.def.source.slice(pin));
                        if slots.is_empty() {
                            let master = &design.master(&design[id]).name;
                            return Err(
                                design.error(pin, format!("`{master}` has no pin `{}` (see --lef)", design.text(pin)))
                            );
                        }
                        self.pins.set(id, slots, net);
                    }
                }
            }
        }
        Ok(())
    }

    /// An instance that is named outranks a pattern that fits it.
    fn connect_special_nets(&mut self) -> Result<()> {
        let (design, mut by_name) = (self.design, Vec::new());
        for (index, &span) in design.def.items("SPECIALNETS").iter().enumerate() {
            let net = self.special[index];
            connections(&mut design.def.item(span), |found| {
                let (name, pin) = (found.component.text(), found.pin.bytes);
                match name.parse::<Pattern>().ok().filter(|_| name.contains('*')) {
                    Some(pattern) => {
                        let all = design.all_instances();
                        let likely = all.filter(|(_, one)| pattern.may_match(design.def.source.slice(one.name)));
                        let ids = likely.map(|(id, _)| id);
                        for id in ids.filter(|&id| name == "*" || pattern.matches(&design.instance_name(id))) {
                            self.connect(id, pin, net);
                        }
                    }
                    None if found.component.is("PIN") => {}
                    None => by_name.push((found.component.bytes, pin, net)),
                }
                Ok(())
            })?;
        }
        if !by_name.is_empty() {
            let names = design.all_instances().map(|(id, one)| (plain(design.def.source.slice(one.name)), id));
            let instances: FxHashMap<_, _> = names.collect();
            for (name, pin, net) in by_name {
                instances.get(&plain(name)).into_iter().for_each(|&id| self.connect(id, pin, net));
            }
        }
        Ok(())
    }

    pub fn node(&self, owner: Owner) -> Node {
        match owner {
            Owner::Net(net) if net.special => match self.cell_lines.binary_search_by_key(&net.index, |one| one.0) {
                Ok(place) => self.cell_lines[place].1,
                Err(_) => Node::Net(self.special[net.index as usize]),
            },
            Owner::Net(net) => Node::Net(net),
            Owner::IoPin(pin) => self.io_pins[pin.index()],
            Owner::InstancePin(id, pin) => match self.pins.get(id, pin as usize) {
                Some(net) => Node::Net(net),
                None => match self.supply_of[self.design[id].master.index()][pin as usize] {
                    Some(supply) => self.supplies[supply].net.map_or(Node::Supply(supply as u32), Node::Net),
                    None => Node::Pin(id, pin),
                },
            },
            Owner::Instance(id) => Node::Obstruction(id),
            Owner::Fill => Node::Fill,
        }
    }

    /// A node as a message names it.
    pub fn name(&self, node: Node) -> String {
        let design = self.design;
        match node {
            Node::Net(net) => design.net_name(net).into(),
            Node::Supply(index) => self.supplies[index as usize].name.into(),
            Node::Pin(id, pin) => {
                format!("{}/{}", design.instance_name(id), design.master(&design[id]).pins[pin as usize].name)
            }
            Node::IoPin(pin) => format!("pin {}", design.text(design.pins[pin.index()].name)),
            Node::Obstruction(id) => format!("the inside of {}", design.instance_name(id)),
            Node::Blockage(_) => "a blockage".into(),
            Node::Fill if design.is_from_layout() => design.name.clone(),
            Node::Fill => "fill".into(),
        }
    }
}

/// A name without its escapes.
pub(super) fn plain(name: &[u8]) -> Cow<'_, [u8]> {
    if name.contains(&b'\\') { unescaped(name).into() } else { name.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_sort_as_nodes_do() {
        let mut nodes = vec![Node::Fill];
        for one in [0, 1, u32::MAX] {
            let instance = InstanceId::of(one as usize);
            nodes.extend([Node::Supply(one), Node::Blockage(one), Node::Obstruction(instance)]);
            nodes.push(Node::IoPin(PinId::of(one as usize)));
            nodes.extend([false, true].map(|special| Node::Net(NetId { special, index: one })));
            nodes.extend([0, u32::MAX].map(|pin| Node::Pin(instance, pin)));
        }
        nodes.sort();
        assert!(nodes.is_sorted_by(|a, b| a.rank() < b.rank()));
    }
}
