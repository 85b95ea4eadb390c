//! Parts of a design that are small enough to expand, so that memory follows the file and not the die.

use std::collections::BTreeMap;

use super::shapes::Wanted;
use super::{AreaKind, Design, InstanceId, LayerId, NetId, Netlist, Nets, Node, Owner, Path, Shapes};
use crate::error::Result;
use crate::geom::{Coord, Point, Rect};
use crate::order::Order;
use crate::source::Span;

/// The outer tiles reach this far, so that every point lies in one tile.
const FAR: Coord = 1 << 48;
/// Special wiring and fill are known by the bounds of what starts in each so many bytes of the file.
const STRETCH: usize = 1 << 16;
/// A pin, once expanded, takes about as much as this much wiring in the file.
const BYTES_PER_PIN: usize = 48;

pub struct Tiles<'a> {
    design: &'a Design,
    bytes: usize,
    /// Row by row from the bottom. No two share a point.
    pub cores: Vec<Rect>,
    /// None if there is one tile.
    places: Option<Places>,
}

/// Where things lie, so that a tile reads only what may reach it.
struct Places {
    /// The bounds of the wiring of each net of NETS.
    nets: Vec<Option<Rect>>,
    stretches: BTreeMap<usize, Rect>,
    /// The instances that are placed in each tile, with the bounds of them all.
    instances: Vec<(Option<Rect>, Vec<InstanceId>)>,
}

impl<'a> Tiles<'a> {
    /// What the tiles cover together.
    pub const EVERYWHERE: Rect = Rect { left: -FAR, bottom: -FAR, right: FAR, top: FAR };

    pub fn whole(design: &'a Design) -> Self {
        Self { design, bytes: usize::MAX, cores: vec![Self::EVERYWHERE], places: None }
    }

    /// A tile stands for about `bytes` of the DEF. A design of up to three times that is one tile, and is read once.
    pub fn of(design: &'a Design, bytes: usize) -> Result<Self> {
        let count = design.def.source.bytes.len().div_ceil(bytes);
        let Some(die) = design.die().ok().filter(|_| count > 3) else {
            return Ok(Self { bytes, ..Self::whole(design) });
        };
        let columns =
            ((count as f64 * die.width() as f64 / die.height().max(1) as f64).sqrt().round() as usize).clamp(1, count);
        let spans = |low: Coord, high: Coord, count: usize| {
            let edge = move |place: usize| match place {
                0 => -FAR,
                _ if place == count => FAR + 1,
                _ => low + (high - low) * place as Coord / count as Coord,
            };
            (0..count).map(move |place| [edge(place), edge(place + 1) - 1]).filter(|span| span[0] <= span[1])
        };
        let cores = spans(die.bottom, die.top, count.div_ceil(columns)).flat_map(|[bottom, top]| {
            spans(die.left, die.right, columns).map(move |[left, right]| Rect::new(left, bottom, right, top))
        });
        let cores: Vec<Rect> = cores.collect();
        Ok(Self { design, bytes, places: Some(Places::of(design, &cores)?), cores })
    }

    pub fn is_one(&self) -> bool {
        self.places.is_none()
    }

    /// The placed instances whose outline or metal may touch `area`, in order.
    pub fn instances(&self, area: Rect) -> Vec<InstanceId> {
        let design = self.design;
        let Some(places) = &self.places else { return design.placed_instances().map(|(id, _)| id).collect() };
        let near = places.instances.iter().filter(|(bounds, _)| bounds.is_some_and(|bounds| bounds.touches(area)));
        let all = near.flat_map(|(_, ids)| ids).copied();
        let mut ids: Vec<InstanceId> = all.filter(|&id| design.bounds(&design[id]).touches(area)).collect();
        ids.order();
        ids
    }

    fn may_reach(&self, net: NetId, area: Rect) -> bool {
        let places = self.places.as_ref().filter(|_| !net.special);
        places.is_none_or(|places| places.nets[net.index as usize].is_some_and(|bounds| bounds.touches(area)))
    }

    fn may_draw_in(&self, text: Span, area: Rect) -> bool {
        let stretches = text.start / STRETCH..=text.end / STRETCH;
        let touches = |(_, bounds): (_, &Rect)| bounds.touches(area);
        self.places.as_ref().is_none_or(|places| places.stretches.range(stretches).any(touches))
    }

    /// As [`Design::visit_wiring_of`], but for wiring that is known to lie outside `area`.
    pub fn visit_wiring<T: Default + Send>(
        &self,
        area: Rect,
        nets: &(dyn Fn(NetId) -> bool + Sync),
        visit: impl Fn(&mut T, &Path) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        let is_near = |net| nets(net) && self.may_reach(net, area);
        self.design.visit_some_wiring(&is_near, &|text| self.may_draw_in(text, area), visit)
    }

    /// Those that touch `area`.
    pub fn shapes(&self, layers: &[LayerId], area: Rect) -> Result<Shapes> {
        let wanted = Wanted {
            window: Some(area),
            owners: &|owner| !matches!(owner, Owner::Net(net) if !self.may_reach(net, area)),
            text: &|text| self.may_draw_in(text, area),
            instances: Some(&self.instances(area)),
            ..Wanted::ALL
        };
        self.design.gather(layers, &wanted)
    }

    /// All shapes of the nets, in batches of whole nets that hold about as much as a tile.
    pub fn net_batches<'b>(
        &'b self,
        netlist: &'b Netlist,
        layers: &'b [LayerId],
    ) -> impl Iterator<Item = Result<Shapes>> + 'b {
        let design = self.design;
        let regular = design.net_count(false);
        let place_of = move |owner| match netlist.node(owner) {
            Node::Net(net) => Some(net.index as usize + if net.special { regular } else { 0 }),
            _ => None,
        };
        let pins = || {
            design.placed_instances().flat_map(move |(id, instance)| {
                let pins = 0..design.master(instance).pins.len() as u32;
                pins.filter_map(move |pin| Some((id, place_of(Owner::InstancePin(id, pin))?)))
            })
        };
        let items = design.def.items("NETS").iter().chain(design.def.items("SPECIALNETS"));
        let mut sizes: Vec<usize> = items.map(|item| item.range().len()).collect();
        pins().for_each(|(_, net)| sizes[net] += BYTES_PER_PIN);
        let mut batch_of = Vec::new();
        let mut instances = Vec::<Vec<InstanceId>>::new();
        let mut room = 0;
        for size in sizes {
            if size > room || instances.is_empty() {
                instances.push(Vec::new());
                room = self.bytes;
            }
            room = room.saturating_sub(size);
            batch_of.push(instances.len() - 1);
        }
        for (id, net) in pins() {
            let own = &mut instances[batch_of[net]];
            own.extend(Some(id).filter(|id| own.last() != Some(id)));
        }
        instances.into_iter().enumerate().map(move |(batch, instances)| {
            let owners = |owner| place_of(owner).is_some_and(|net| batch_of[net] == batch);
            design.gather(layers, &Wanted { owners: &owners, instances: Some(&instances), ..Wanted::ALL })
        })
    }
}

impl Places {
    fn of(design: &Design, cores: &[Rect]) -> Result<Self> {
        let widen = |bounds: &mut Option<Rect>, rect: Rect| *bounds = Some(bounds.map_or(rect, |old| old.union(rect)));
        let mut nets = vec![None; design.net_count(false)];
        for (net, rect) in bounds_by(design, Nets::Regular, |path| path.net.index as usize)? {
            widen(&mut nets[net], rect);
        }
        let fills = design.areas(AreaKind::Fill, |fill| {
            let via = fill.via.iter().flat_map(|&via| &design.tech[via].extents);
            let reach = via.flat_map(|(_, rect)| [-rect.left, -rect.bottom, rect.right, rect.top]).fold(0, Coord::max);
            let bounds = fill.figures.iter().map(|figure| figure.bounds()).reduce(Rect::union)?;
            Some((design.def.items("FILLS")[fill.index].start / STRETCH, bounds.grown(reach, reach)))
        })?;
        let mut stretches = BTreeMap::<usize, Rect>::new();
        for (stretch, rect) in bounds_by(design, Nets::Special, |path| path.text.span.start / STRETCH)?.chain(fills) {
            stretches.entry(stretch).and_modify(|old| *old = old.union(rect)).or_insert(rect);
        }
        let mut instances = vec![(None, Vec::new()); cores.len()];
        for (id, instance) in design.placed_instances() {
            let Point { x, y } = instance.placement.location;
            let tile = cores.partition_point(|core| core.top < y || (core.bottom <= y && core.right < x));
            let (bounds, ids) = &mut instances[tile.min(cores.len() - 1)];
            widen(bounds, design.bounds(instance));
            ids.push(id);
        }
        Ok(Self { nets, stretches, instances })
    }
}

/// The bounds of each run of paths that have one `key`.
fn bounds_by(
    design: &Design,
    nets: Nets,
    key: impl Fn(&Path) -> usize + Sync,
) -> Result<impl Iterator<Item = (usize, Rect)>> {
    let chunks = design.visit_wiring(nets, |found: &mut Vec<(usize, Rect)>, path| {
        for rect in path.pieces.iter().map(|piece| piece.bounds(&design.tech)) {
            match found.last_mut().filter(|(last, _)| *last == key(path)) {
                Some((_, bounds)) => *bounds = bounds.union(rect),
                None => found.push((key(path), rect)),
            }
        }
        Ok(())
    })?;
    Ok(chunks.into_iter().flatten())
}
