//! Pins that are joined by touching. Each block moves its own out of the zone, and knows nothing of its neighbours.

use std::collections::BTreeMap;

use super::Variant;
use super::text::plain;
use crate::design::{Design, InstanceId, LayerId, Netlist, Owner, PinId};
use crate::error::Result;
use crate::geom::{Figure, Point, Rect};
use crate::stitch::insert::contacts::Change;

type Metal = Vec<(LayerId, Rect)>;

fn rects<'a>(shapes: impl IntoIterator<Item = &'a (LayerId, Figure)>) -> impl Iterator<Item = (LayerId, Rect)> {
    shapes.into_iter().flat_map(|(layer, figure)| figure.rects().into_iter().map(|rect| (*layer, rect)))
}

/// The metal of the IO pins with these sorted `names`, as seen from `corner`.
pub(super) fn metal_of(design: &Design, names: &[String], corner: Point) -> BTreeMap<String, Metal> {
    let named = design.pins.iter().map(|pin| (design.text(pin.name).into_owned(), pin));
    let moved = named.filter(|(name, _)| names.binary_search(name).is_ok()).map(|(name, pin)| {
        let metal = rects(pin.shapes()).map(|(layer, rect)| (layer, rect.moved(Point::default() - corner)));
        (plain(&name), metal.collect())
    });
    moved.collect()
}

/// Refuses variants whose pins would part from those that they touch, or touch those of another net.
pub(super) fn require_kept(design: &Design, replaced: &[(InstanceId, usize)], variants: &[Variant]) -> Result<()> {
    let mut change = Change::default();
    let mut owners = Vec::new();
    let by_plane = |(layer, rect): (LayerId, Rect)| (layer.index(), rect);
    let blocks = design.placed_instances().filter(|(_, one)| design.is_macro(one) || design.block(one).is_some());
    for (id, instance) in blocks {
        let variant = replaced.binary_search_by_key(&id, |&(id, _)| id).ok().map(|at| &variants[replaced[at].1]);
        let transform = design.transform(instance);
        let placed = |(layer, rect)| by_plane((layer, transform.rect(rect)));
        for (pin, index) in design.master(instance).pins.iter().zip(0..) {
            owners.push((Owner::InstancePin(id, index), instance.name));
            match variant.and_then(|variant| variant.moved_metal.get(&plain(&pin.name))) {
                Some(moved) => {
                    change.add_object(rects(&pin.shapes).map(placed));
                    change.add_successor(moved.iter().copied().map(placed));
                }
                None => change.add_unchanged(rects(&pin.shapes).map(placed)),
            }
        }
    }
    for (index, pin) in design.pins.iter().enumerate() {
        owners.push((Owner::IoPin(PinId::of(index)), pin.name));
        change.add_unchanged(rects(pin.shapes()).map(by_plane));
    }
    let contacts = change.touches();
    let netlist = Netlist::of(design)?;
    for (contact, was_there) in contacts.lost().map(|one| (one, true)).chain(contacts.gained().map(|one| (one, false)))
    {
        let nodes = contact.objects.map(|object| netlist.node(owners[object].0));
        let places = contact.objects.map(|object| owners[object].1);
        let [net, other] = nodes.map(|node| netlist.name(node));
        let harm = match (was_there, nodes[0] == nodes[1]) {
            (true, true) => format!("open net `{net}`"),
            (false, false) => format!("short `{net}` to `{other}`"),
            _ => continue,
        };
        let [one, another] = places.map(|place| design.text(place));
        let cause = format!(
            "pins that leave the zone would {harm} where `{one}` abuts `{another}`. Place those pins clear of the zone \
             in both floorplans and abstracts, or put the zone elsewhere (see --at)"
        );
        return Err(design.error(places[0], cause));
    }
    Ok(())
}
