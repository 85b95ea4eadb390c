//! The metal inside a design's blocks, found by window. Each master is read once, and nothing is flattened.

use rustc_hash::FxHashMap;

use super::nets::pieces_of;
use super::scene::Part;
use crate::design::{Block, Clearance, Design, InstanceId, LayerId, Master, NetId, Netlist, Node, Owner, PinId};
use crate::error::Result;
use crate::geom::{Coord, Index, Orient, Point, Rect, Transform};

/// The pin of a block's master that some of its metal leads to.
pub type Way = Option<u32>;

/// An instance of a block.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub id: InstanceId,
    pub block: &'a Block,
    pub transform: Transform,
}

/// Two pairs of instances that are alike in this differ only by a move.
pub type Pairing = ([(usize, Orient); 2], Point);

pub struct Nested<'a> {
    /// Each instance under the bounds of its outline and its metal.
    pub placed: Index<Placed<'a>>,
    /// The same, in the file's order.
    pub all: Vec<(Rect, Placed<'a>)>,
    /// By `Block::index`.
    insides: FxHashMap<usize, Inside<'a>>,
}

struct Inside<'a> {
    metal: FxHashMap<LayerId, Index<Node>>,
    placed: Index<Placed<'a>>,
    netlist: Netlist<'a>,
    ways: FxHashMap<Node, u32>,
    /// Of its die and all its metal, at any depth.
    bounds: Rect,
    metal_bounds: Option<Rect>,
}

/// Whether a part only stands for the inside of a block that was given.
pub fn is_abstract(design: &Design, part: &Part) -> bool {
    match (part.terminal, part.node) {
        (Some(Owner::InstancePin(id, _)), _) | (_, Node::Obstruction(id)) => design.block(&design[id]).is_some(),
        _ => false,
    }
}

pub fn stands_for_block(design: &Design, owner: Owner) -> bool {
    matches!(owner, Owner::Instance(id) | Owner::InstancePin(id, _) if design.block(&design[id]).is_some())
}

impl Placed<'_> {
    /// The node that the holder has for some of the block's metal.
    pub fn node(&self, holder: &Netlist, way: Way) -> Node {
        way.map_or(Node::Obstruction(self.id), |pin| holder.node(Owner::InstancePin(self.id, pin)))
    }

    pub fn pairing(&self, other: &Self) -> Pairing {
        let kinds = [self, other].map(|one| (one.block.index, one.transform.orient));
        (kinds, other.transform.offset - self.transform.offset)
    }
}

impl<'a> Nested<'a> {
    pub fn of(design: &'a Design, layers: &[LayerId]) -> Result<Self> {
        let mut insides = FxHashMap::default();
        let all = read(design, layers, &mut insides)?;
        Ok(Self { placed: all.iter().copied().collect(), all, insides })
    }

    /// The bounds of a block's metal on the layers that were read, in its own coordinates.
    pub fn metal_bounds(&self, block: &Block) -> Option<Rect> {
        self.insides[&block.index].metal_bounds
    }

    /// An instance's rectangles that touch `area`, all in its holder's coordinates.
    pub fn touching(&self, one: &Placed, layer: LayerId, area: Rect) -> Vec<(Rect, Way)> {
        let inside = &self.insides[&one.block.index];
        let area = one.transform.inverse().rect(area);
        let own = inside.metal.get(&layer).into_iter().flat_map(|metal| metal.touching(area));
        let deeper = inside.placed.touching(area).flat_map(|(_, inner)| {
            self.touching(inner, layer, area).into_iter().map(|(rect, way)| (rect, inner.node(&inside.netlist, way)))
        });
        let all = own.map(|(rect, &node)| (rect, node)).chain(deeper);
        all.map(|(rect, node)| (one.transform.rect(rect), inside.ways.get(&node).copied())).collect()
    }

    /// Each two instances that lie within `reach` of each other, with the area that is so near to both.
    pub fn neighbours(&self, reach: Coord) -> impl Iterator<Item = ([&Placed<'a>; 2], Rect)> {
        self.all.iter().flat_map(move |(bounds, one)| {
            let near = bounds.grown(reach, reach);
            let later = self.placed.touching(near).filter(move |(_, other)| other.id > one.id);
            later.map(move |(bounds, other)| ([one, other], near.gap_to(bounds.grown(reach, reach))))
        })
    }
}

/// The instances of blocks in `holder`. It adds the insides that are missing.
fn read<'a>(
    holder: &'a Design,
    layers: &[LayerId],
    insides: &mut FxHashMap<usize, Inside<'a>>,
) -> Result<Vec<(Rect, Placed<'a>)>> {
    let mut all = Vec::new();
    for (id, block, transform) in holder.placed_blocks() {
        let bounds = match insides.get(&block.index) {
            Some(inside) => inside.bounds,
            None => {
                let inside = Inside::of(block, holder.master(&holder[id]), layers, insides)?;
                insides.entry(block.index).or_insert(inside).bounds
            }
        };
        all.push((transform.rect(bounds), Placed { id, block, transform }));
    }
    Ok(all)
}

impl<'a> Inside<'a> {
    fn of(block: &'a Block, master: &Master, layers: &[LayerId], insides: &mut FxHashMap<usize, Self>) -> Result<Self> {
        let design = &block.design;
        let placed = read(design, layers, insides)?;
        let netlist = Netlist::of(design)?;
        let shapes = design.shapes_of(layers, None, &|owner| !stands_for_block(design, owner))?;
        let rects = |layer: LayerId| {
            let with_nodes = shapes.on(layer).iter().map(|shape| (shape.figure.rects(), netlist.node(shape.owner)));
            with_nodes.flat_map(|(rects, node)| rects.into_iter().map(move |rect| (rect, node)))
        };
        let (metal, ways) = if design.is_from_layout() {
            by_contact(block, master, layers.iter().flat_map(|&layer| rects(layer).map(move |one| (layer, one.0))))
        } else {
            (layers.iter().map(|&layer| (layer, rects(layer).collect())).collect(), ways(design, &netlist, master))
        };
        let own = layers.iter().flat_map(|&layer| shapes.on(layer)).map(|shape| shape.figure.bounds());
        let deeper =
            placed.iter().filter_map(|(_, one)| Some(one.transform.rect(insides[&one.block.index].metal_bounds?)));
        let metal_bounds = own.chain(deeper).reduce(Rect::union);
        Ok(Self {
            metal,
            placed: placed.into_iter().collect(),
            ways,
            netlist,
            bounds: metal_bounds.map_or(block.die, |metal| metal.union(block.die)),
            metal_bounds,
        })
    }
}

/// The pin of `master` for each node of its inside that has one. A supply may be known by its net's name alone.
pub fn ways(design: &Design, netlist: &Netlist, master: &Master) -> FxHashMap<Node, u32> {
    let plain = |name: &str| name.split(".extra").next().unwrap_or_default().replace('\\', "");
    let pins: FxHashMap<String, u32> = master.pins.iter().map(|pin| plain(&pin.name)).zip(0..).collect();
    let special = (0..design.net_count(true) as u32).map(|index| NetId { special: true, index });
    let supplies = special.map(|net| (Owner::Net(net), design.net_name(net)));
    let ports =
        design.pins.iter().enumerate().map(|(index, pin)| (Owner::IoPin(PinId::of(index)), design.text(pin.name)));
    supplies.chain(ports).filter_map(|(owner, name)| Some((netlist.node(owner), *pins.get(&plain(&name))?))).collect()
}

/// A layout names no net, so its metal leads to the pin that it is joined to.
fn by_contact(
    block: &Block,
    master: &Master,
    rects: impl Iterator<Item = (LayerId, Rect)>,
) -> (FxHashMap<LayerId, Index<Node>>, FxHashMap<Node, u32>) {
    let part =
        |rect| Part { node: Node::Fill, rect, fixed: true, terminal: None, clearance: Clearance::Usual, mask: 0 };
    let parts: Vec<(LayerId, Part)> = rects.map(|(layer, rect)| (layer, part(rect))).collect();
    let pieces = pieces_of(&block.design.tech, &parts.iter().map(|(layer, part)| (*layer, part)).collect::<Vec<_>>());
    let shapes = master.pins.iter().zip(0..).flat_map(|(pin, index)| pin.shapes.iter().map(move |one| (one, index)));
    let pins: Index<(LayerId, u32)> = shapes
        .flat_map(|((layer, figure), index)| figure.rects().into_iter().map(move |rect| (rect, (*layer, index))))
        .collect();
    let node = |pin: u32| Node::Pin(InstanceId::of(0), pin);
    let pin_at = |(layer, part): &(LayerId, Part)| Some(pins.overlapping(part.rect).find(|pin| pin.1.0 == *layer)?.1.1);
    let nodes: FxHashMap<usize, Node> =
        parts.iter().zip(&pieces).filter_map(|(part, &piece)| Some((piece, node(pin_at(part)?)))).collect();
    let mut metal = FxHashMap::<LayerId, Vec<(Rect, Node)>>::default();
    for ((layer, part), piece) in parts.iter().zip(&pieces) {
        metal.entry(*layer).or_default().push((part.rect, nodes.get(piece).copied().unwrap_or(Node::Fill)));
    }
    let ways = (0..master.pins.len() as u32).map(|pin| (node(pin), pin));
    (metal.into_iter().map(|(layer, rects)| (layer, Index::new(rects))).collect(), ways.collect())
}
