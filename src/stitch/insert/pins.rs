//! IO pins: they follow the die, and leave the zone for the nearest track that is free of all metal.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Insertion;
use super::instances::Cells;
use super::stated::{STATED_REACH_UM, StatedSpacings};
use super::verify::Fault;
use crate::design::patch::{Edit, Holder, KnownPaths, PortEdit, Survey};
use crate::design::{Axis, Direction, IoPin, Keep, LayerId, Lines, Owner, Piece, PinId, Port};
use crate::error::{Error, Result};
use crate::geom::{Coord, Figure, Index, Point, Rect};
use crate::order::{Order, distinct};
use crate::stitch::floor::pins::{PinSpace, PortGroup, StuckPin, grown_lines, shapes_of};
use crate::stitch::floor::{Edge, Role};
use crate::text::ways_out;

/// What becomes of the pins, before those that need a new track have one.
pub(super) struct Pins {
    /// For each port of each pin.
    edits: Vec<Vec<PortEdit>>,
    homeless: Vec<Homeless>,
}

/// Ports that need a new track.
struct Homeless {
    /// Else they have only fallen off their track. Those go first, so that they keep their order.
    in_zone: bool,
    /// What the growth of the die raises them by.
    rise: Coord,
    group: PortGroup,
}

impl Pins {
    pub fn moved(&self) -> FxHashSet<PinId> {
        let changed =
            self.edits.iter().enumerate().filter(|(_, ports)| ports.iter().any(|edit| *edit != PortEdit::Keep));
        changed.map(|(index, _)| PinId::of(index)).collect()
    }
}

fn edited(port: &Port, edit: &PortEdit) -> Vec<(LayerId, Rect)> {
    match edit {
        PortEdit::Keep => shapes_of(port).collect(),
        PortEdit::Move(by) => shapes_of(port).map(|(layer, rect)| (layer, rect.moved(*by))).collect(),
        PortEdit::Redraw(shapes) => shapes.clone(),
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Host {
    Macro,
    /// Or a bump.
    Pad,
}

fn is_on(mut tracks: impl Iterator<Item = Lines>, y: Coord) -> bool {
    tracks.any(|lines| (lines.start..=lines.last()).contains(&y) && (y - lines.start) % lines.step.max(1) == 0)
}

impl Insertion<'_> {
    /// With `keeps_grid` false, the supply pins go with the grid.
    pub(super) fn follow_die(&self, has_grid: bool, keeps_grid: bool) -> Result<Pins> {
        let (design, zone, hosts) = (self.design, self.site.zone(self.design), self.pin_hosts());
        let edits = design.pins.iter().map(|pin| vec![PortEdit::Keep; pin.ports.len()]).collect();
        let mut pins = Pins { edits, homeless: Vec::new() };
        for group in self.floor.port_groups(has_grid) {
            let ([index, number], bounds) = (group.ports[0], group.bounds);
            let (pin, host) = (&design.pins[index], hosts.touching(bounds).map(|(_, &host)| host).max());
            let (first, is_on_pad) = (&pin.ports[number], host.is_some_and(|(role, _)| role == Host::Pad));
            if pin.supply && has_grid && !is_on_pad {
                pins.edits[index][number] =
                    if keeps_grid { self.supply_port(first) } else { PortEdit::Redraw(Vec::new()) };
                continue;
            }
            let rise = match (host, self.floor.edge_of_pin(bounds)) {
                (Some((Host::Pad, rise)), _) | (Some((Host::Macro, rise)), None) => rise,
                (_, Some(Edge::Top)) => self.site.growth(),
                (_, Some(Edge::Bottom)) => 0,
                (None, None) => match self.settings.holds.seams.get(&*design.text(pin.net.unwrap_or(pin.name))) {
                    Some(&seam) => Coord::from(bounds.centre().y >= seam) * self.site.growth(),
                    None => self.site.shift.among_macros(bounds.centre().y),
                },
            };
            let (longer, in_zone) =
                (self.lengthened_feedthrough(first), group.raised(rise).any(|(layer, rect)| zone.holds(layer, rect)));
            let is_homeless = longer.is_none() && (in_zone || (host.is_none() && self.falls_off_track(&group, rise)));
            let edit = match longer {
                Some(longer) => longer,
                None if is_homeless => PortEdit::Redraw(Vec::new()),
                None if rise != 0 => PortEdit::Move(Point::new(0, rise)),
                None => continue,
            };
            // A pin on a pad or a bump only names its metal, and goes with it.
            if let Some(cover) = group.cover.filter(|_| is_homeless || !is_on_pad) {
                return Err(self.refuse_pin(StuckPin::Cover(PinId::of(cover)), !in_zone));
            }
            group.ports.iter().for_each(|&[index, number]| pins.edits[index][number] = edit.clone());
            pins.homeless.extend(is_homeless.then_some(Homeless { in_zone, rise, group }));
        }
        Ok(pins)
    }

    fn refuse_pin(&self, stuck: StuckPin, is_for_growth: bool) -> Error {
        let (advisor, opens_gap) = (self.settings.advisor(), self.settings.keep == Keep::Utilization);
        let advice = ways_out(&[
            (matches!(stuck, StuckPin::Cover(_)), "make it FIXED"),
            (is_for_growth && opens_gap && self.settings.gap.is_none(), "keep the die's size with --keep area"),
            (is_for_growth && self.site.macros_move(), advisor.keep_macros()),
            advisor.elsewhere(),
        ]);
        stuck.error(self.design, &advice)
    }

    /// A pin that bridges the zone from the die's bottom to its top must still reach both when the die grows.
    fn lengthened_feedthrough(&self, port: &Port) -> Option<PortEdit> {
        let [(layer, Figure::Rect(rect))] = port.shapes[..] else { return None };
        let growth = self.site.growth();
        let bridges = self.floor.is_spanned_by(rect) && !self.site.stack.holds(&self.design.tech, layer);
        (bridges && growth > 0).then(|| PortEdit::Redraw(vec![(layer, Rect { top: rect.top + growth, ..rect })]))
    }

    /// A supply whose pins all lie in the zone would be left with no way in.
    pub(super) fn lost_supply(&self, pins: &Pins) -> Option<Fault> {
        let design = self.design;
        let supplies = || design.pins.iter().zip(&pins.edits).filter(|(pin, _)| pin.supply);
        let net = |pin: &IoPin| design.text(pin.net.unwrap_or(pin.name));
        let is_left = |(port, edit): (&Port, &PortEdit)| match edit {
            PortEdit::Redraw(shapes) => !shapes.is_empty(),
            _ => !port.shapes.is_empty(),
        };
        let fed = supplies().filter(|(pin, edits)| pin.ports.iter().zip(edits.iter()).any(is_left));
        let fed: FxHashSet<_> = fed.map(|(pin, _)| net(pin)).collect();
        let (pin, _) = supplies().find(|(pin, _)| pin.shapes().next().is_some() && !fed.contains(&net(pin)))?;
        let cause = format!("net `{}` would lose its last pin, `{}`, to the zone", net(pin), design.text(pin.name));
        Some(Fault { cause, place: pin.name, is_in_grid: true })
    }

    /// The instances that a pin may lie on, and so must stay on, each with its rise.
    fn pin_hosts(&self) -> Index<(Host, Coord)> {
        let (design, site) = (self.design, self.site);
        let pads = design.placed_instances().filter(|(_, one)| matches!(self.floor.kind(one), Role::Pad | Role::Bump));
        let pads = pads.map(|(_, one)| design.outline(one)).map(|rect| (rect, (Host::Pad, site.shift.at(rect.bottom))));
        let macros = site.macros.iter().filter(|one| !one.moves).map(|one| (one.before, (Host::Macro, one.rise())));
        pads.chain(macros).collect()
    }

    /// Finds tracks for the pins that need them. All other edits of metal must have been made.
    pub(super) fn settle_pins(&mut self, pins: Pins, cells: &Cells, known: &KnownPaths) -> Result<()> {
        let (design, Pins { mut edits, mut homeless }) = (self.design, pins);
        let (mut tracks, mut left_zone) = (FxHashMap::default(), BTreeSet::new());
        homeless.order_by_key(|one| (one.in_zone, one.group.bounds.centre().y + one.rise));
        if !homeless.is_empty() {
            let others = self.metal_beside(homeless.iter().map(|one| &one.group), cells, known)?;
            let (site, mut space) = (self.site, PinSpace::new(self.floor, self.site.die, others));
            let mut stated = StatedSpacings::new(design);
            let holder = |pin: usize| Holder::Metal(Owner::IoPin(PinId::of(pin)));
            for (index, (pin, edits)) in design.pins.iter().zip(&edits).enumerate() {
                let shapes = pin.ports.iter().zip(edits).flat_map(|(port, edit)| edited(port, edit));
                space.add(shapes.map(|shape| stated.padded(holder(index), shape)));
            }
            let is_near_zone = |(layer, rect)| site.stack.holds(&design.tech, layer) && site.keep_out().overlaps(rect);
            for Homeless { in_zone, rise, mut group } in homeless {
                let own = holder(group.ports[0][0]);
                group.shapes.iter_mut().for_each(|shape| *shape = stated.padded(own, *shape));
                let tracks = tracks.entry(group.layer()).or_insert_with_key(|&layer| space.tracks(layer));
                let is_free = |rise| !group.raised(rise).any(is_near_zone) && space.is_free(&group, rise);
                let Some(rise) = group.nearest_rise(design, rise, tracks, is_free) else {
                    return Err(self.refuse_pin(StuckPin::NoTrack(PinId::of(group.ports[0][0])), !in_zone));
                };
                space.add(group.raised(rise));
                for [pin, port] in group.ports {
                    edits[pin][port] = PortEdit::Move(Point::new(0, rise));
                    left_zone.extend(in_zone.then(|| design.text(design.pins[pin].name).into_owned()));
                }
            }
        }
        self.account.moved_pins = left_zone.into_iter().collect();
        let changed =
            edits.into_iter().enumerate().filter(|(_, ports)| ports.iter().any(|edit| *edit != PortEdit::Keep));
        self.edits.extend(changed.map(|(index, ports)| Edit::Pin(PinId::of(index), ports)));
        Ok(())
    }

    /// The metal and blockages of the result above and below `groups`, IO pins aside.
    fn metal_beside<'p>(
        &self,
        groups: impl Iterator<Item = &'p PortGroup>,
        cells: &Cells,
        known: &KnownPaths,
    ) -> Result<Index<LayerId>> {
        let (design, die) = (self.design, self.floor.die);
        let beside = design.units().of_um(STATED_REACH_UM);
        let columns = groups.flat_map(|group| &group.shapes).map(|&(layer, rect)| {
            Rect { bottom: die.bottom, top: die.top, ..rect }.grown(design.tech[layer].rules.reach().max(beside) + 1, 0)
        });
        let windows = &distinct(columns);
        let with_instance = &|id, _| !cells.unsettled.contains(&id);
        let objects = Survey { design, edits: &self.edits, windows, known, with_instance }.objects()?;
        let others = objects.into_iter().filter(|object| !matches!(object.holder, Holder::Metal(Owner::IoPin(_))));
        let shapes =
            others.flat_map(|object| object.after.into_iter().flatten().map(move |shape| (object.holder, shape)));
        let mut stated = StatedSpacings::new(design);
        Ok(shapes.map(|(holder, shape)| stated.padded(holder, shape)).map(|(layer, rect)| (rect, layer)).collect())
    }

    /// A supply pin lies on the grid's straps, and changes as they do.
    fn supply_port(&self, port: &Port) -> PortEdit {
        let old: Vec<Piece> = port.shapes.iter().map(|(layer, figure)| Piece::Patch(*layer, figure.clone())).collect();
        let new: Vec<Piece> = old.iter().flat_map(|piece| self.outside_zone(self.seam.shifted(piece))).collect();
        let rects = new.iter().flat_map(|piece| match piece {
            Piece::Patch(layer, figure) => figure.rects().into_iter().map(|rect| (*layer, rect)).collect(),
            _ => Vec::new(),
        });
        if new == old { PortEdit::Keep } else { PortEdit::Redraw(rects.collect()) }
    }

    fn falls_off_track(&self, group: &PortGroup, rise: Coord) -> bool {
        let (layer, y) = (group.layer(), group.anchor().y);
        // A splice raises the tracks too.
        rise != 0
            && self.settings.gap.is_none()
            && self.design.tech[layer].direction == Some(Direction::Horizontal)
            && is_on(self.design.floorplan.track_lines(layer, Axis::Y), y)
            && !is_on(grown_lines(self.design, layer, self.site.growth()), y + rise)
    }
}
