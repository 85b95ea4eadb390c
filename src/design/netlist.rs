//! Which metal belongs together: the electrical node of each shape's owner.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::connectivity::unescaped;
use super::{Design, InstanceId, NetId, Owner, Pattern, PinId, Terminal};
use crate::error::Result;
use crate::lefdef::def::wiring::connections;

/// Metal of one node may touch. Metal of two may not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Node {
    /// Where NETS and SPECIALNETS have one name, the item of NETS.
    Net(NetId),
    /// The supply pins of one name, of all the instances that no net names.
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
    design: &'a Design,
    /// For each item of SPECIALNETS.
    special: Vec<NetId>,
    io_pins: Vec<Node>,
    /// Where the pins of each instance start in `pins`.
    first_pin: Vec<usize>,
    pins: Vec<Option<NetId>>,
    /// For each master, the node of each supply pin that no net names.
    supplies: Vec<Vec<Option<Node>>>,
    supply_names: Vec<&'a str>,
}

impl<'a> Netlist<'a> {
    pub fn of(design: &'a Design) -> Result<Self> {
        let ids = |special| (0..design.net_count(special) as u32).map(move |index| NetId { special, index });
        let name = |net| plain(design.def.source.slice(design.net_name_span(net)));
        let mut named = FxHashMap::default();
        ids(false).chain(ids(true)).for_each(|net| _ = named.entry(name(net)).or_insert(net));
        let io_pin = |(index, pin): (usize, &super::IoPin)| {
            let net = pin.net.and_then(|net| named.get(&plain(design.def.source.slice(net))));
            net.map_or(Node::IoPin(PinId::of(index)), |&net| Node::Net(net))
        };
        let counts = design.instances.iter().map(|instance| design.master(instance).pins.len());
        let first_pin: Vec<usize> = [0]
            .into_iter()
            .chain(counts)
            .scan(0, |sum, count| Some(*sum + count).inspect(|&next| *sum = next))
            .collect();
        let mut netlist = Self {
            design,
            special: ids(true).map(|net| named[&name(net)]).collect(),
            io_pins: design.pins.iter().enumerate().map(io_pin).collect(),
            pins: vec![None; first_pin[design.instances.len()]],
            first_pin,
            supplies: Vec::new(),
            supply_names: Vec::new(),
        };
        for master in &design.masters {
            let pins = master.pins.iter().map(|pin| {
                let net = named.get(pin.name.as_bytes()).map(|&net| Node::Net(net));
                pin.supply.then(|| net.unwrap_or_else(|| netlist.supply(&pin.name)))
            });
            let pins = pins.collect();
            netlist.supplies.push(pins);
        }
        netlist.connect_special_nets()?;
        netlist.connect_nets()?;
        Ok(netlist)
    }

    fn supply(&mut self, name: &'a str) -> Node {
        let known = self.supply_names.iter().position(|&known| known == name);
        Node::Supply(known.unwrap_or_else(|| {
            self.supply_names.push(name);
            self.supply_names.len() - 1
        }) as u32)
    }

    /// The place in `pins` of an instance's pin.
    fn slot(&self, id: InstanceId, pin: &[u8]) -> Option<usize> {
        let pins = &self.design.master(&self.design[id]).pins;
        let exact = pins.iter().position(|known| known.name.as_bytes() == pin);
        let found = exact.or_else(|| pins.iter().position(|known| plain(known.name.as_bytes()) == plain(pin)))?;
        Some(self.first_pin[id.index()] + found)
    }

    fn connect_nets(&mut self) -> Result<()> {
        let design = self.design;
        let nets = design.map_nets(|net| {
            let slots = net.terminals.iter().filter_map(|terminal| match *terminal {
                Terminal::Instance(id, pin) => self.slot(id, design.def.source.slice(pin)),
                Terminal::IoPin(_) => None,
            });
            let io_pins = net.terminals.iter().filter_map(|terminal| match *terminal {
                Terminal::IoPin(pin) => Some(pin),
                Terminal::Instance(..) => None,
            });
            Some((net.id, slots.collect::<Vec<_>>(), io_pins.collect::<Vec<_>>()))
        })?;
        for (net, slots, io_pins) in nets {
            slots.into_iter().for_each(|slot| self.pins[slot] = Some(net));
            io_pins.into_iter().for_each(|pin| self.io_pins[pin.index()] = Node::Net(net));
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
                            self.slot(id, pin).into_iter().for_each(|slot| self.pins[slot] = Some(net));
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
                let slot = instances.get(&plain(name)).and_then(|&id| self.slot(id, pin));
                slot.into_iter().for_each(|slot| self.pins[slot] = Some(net));
            }
        }
        Ok(())
    }

    pub fn node(&self, owner: Owner) -> Node {
        match owner {
            Owner::Net(net) if net.special => Node::Net(self.special[net.index as usize]),
            Owner::Net(net) => Node::Net(net),
            Owner::IoPin(pin) => self.io_pins[pin.index()],
            Owner::InstancePin(id, pin) => match self.pins[self.first_pin[id.index()] + pin as usize] {
                Some(net) => Node::Net(net),
                None => self.supplies[self.design[id].master.index()][pin as usize].unwrap_or(Node::Pin(id, pin)),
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
            Node::Supply(index) => self.supply_names[index as usize].into(),
            Node::Pin(id, pin) => {
                format!("{}/{}", design.instance_name(id), design.master(&design[id]).pins[pin as usize].name)
            }
            Node::IoPin(pin) => format!("pin {}", design.text(design.pins[pin.index()].name)),
            Node::Obstruction(id) => format!("the inside of {}", design.instance_name(id)),
            Node::Blockage(_) => "a blockage".into(),
            Node::Fill => "fill".into(),
        }
    }
}

/// A name without its escapes.
pub(super) fn plain(name: &[u8]) -> Cow<'_, [u8]> {
    if name.contains(&b'\\') { unescaped(name).into() } else { name.into() }
}
