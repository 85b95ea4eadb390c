//! IO pins: they follow the die, and leave the zone for the nearest track that is free of all metal.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Insertion;
use super::instances::Cells;
use super::rows::grown_tracks;
use super::verify::Fault;
use crate::design::patch::{Edit, Holder, KnownPaths, PortEdit, Survey};
use crate::design::{Axis, Direction, IoPin, LayerId, Lines, Owner, Piece, PinId, Port};
use crate::error::Result;
use crate::geom::{Coord, Figure, Index, Point, Rect, round_up};
use crate::stitch::floor::{Edge, Role};

/// What becomes of the pins, before those that need a new track have one.
pub(super) struct Pins {
    /// For each port of each pin.
    edits: Vec<Vec<PortEdit>>,
    homeless: Vec<Homeless>,
}

/// A port that needs a new track.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Homeless {
    /// Else it has only fallen off its track. Those go first, so that they keep their order.
    in_zone: bool,
    /// Where the growth of the die puts it.
    height: Coord,
    pin: usize,
    port: usize,
    rise: Coord,
}

impl Pins {
    pub fn moved(&self) -> FxHashSet<PinId> {
        let changed =
            self.edits.iter().enumerate().filter(|(_, ports)| ports.iter().any(|edit| *edit != PortEdit::Keep));
        changed.map(|(index, _)| PinId::of(index)).collect()
    }
}

/// The metal that has its place.
struct Taken {
    others: Index<LayerId>,
    /// That of pins, which is added to, by layer and bottom.
    shapes: BTreeMap<(LayerId, Coord), Vec<Rect>>,
    tallest: FxHashMap<LayerId, Coord>,
}

impl Taken {
    fn add(&mut self, port: &Port, edit: &PortEdit) {
        let moved = |by: Point| port.shapes.iter().map(|(layer, figure)| (*layer, figure.bounds().moved(by))).collect();
        let shapes: Vec<(LayerId, Rect)> = match edit {
            PortEdit::Keep => moved(Point::default()),
            PortEdit::Move(by) => moved(*by),
            PortEdit::Redraw(shapes) => shapes.clone(),
        };
        for (layer, rect) in shapes {
            self.shapes.entry((layer, rect.bottom)).or_default().push(rect);
            let tallest = self.tallest.entry(layer).or_default();
            *tallest = rect.height().max(*tallest);
        }
    }

    fn overlaps(&self, layer: LayerId, rect: Rect) -> bool {
        let near = (layer, rect.bottom - self.tallest.get(&layer).unwrap_or(&0))..=(layer, rect.top);
        self.shapes.range(near).flat_map(|(_, rects)| rects).any(|other| other.overlaps(rect))
            || self.others.overlapping(rect).any(|(_, &on)| on == layer)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Host {
    Macro,
    /// Or a bump.
    Pad,
}

fn bounds(port: &Port) -> Option<Rect> {
    port.shapes.iter().map(|(_, figure)| figure.bounds()).reduce(Rect::union)
}

fn is_on(mut tracks: impl Iterator<Item = Lines>, y: Coord) -> bool {
    tracks.any(|lines| (lines.start..=lines.last()).contains(&y) && (y - lines.start) % lines.step.max(1) == 0)
}

impl Insertion<'_> {
    /// With `keeps_grid` false, the supply pins go with the grid.
    pub(super) fn follow_die(&self, has_grid: bool, keeps_grid: bool) -> Pins {
        let (design, zone, hosts) = (self.design, self.site.zone(self.design), self.pin_hosts());
        let edits = design.pins.iter().map(|pin| vec![PortEdit::Keep; pin.ports.len()]).collect();
        let mut pins = Pins { edits, homeless: Vec::new() };
        for (index, pin) in design.pins.iter().enumerate() {
            for (number, port) in pin.ports.iter().enumerate() {
                let (Some(bounds), edit) = (bounds(port), &mut pins.edits[index][number]) else { continue };
                let host = hosts.touching(bounds).map(|(_, &host)| host).max();
                if pin.supply && has_grid && host.is_none_or(|(role, _)| role == Host::Macro) {
                    *edit = if keeps_grid { self.supply_port(port) } else { PortEdit::Redraw(Vec::new()) };
                    continue;
                }
                if let Some(longer) = self.lengthened_feedthrough(port) {
                    *edit = longer;
                    continue;
                }
                let rise = match (host, self.floor.edge_of_pin(bounds)) {
                    (Some((Host::Pad, rise)), _) | (Some((Host::Macro, rise)), None) => rise,
                    (_, Some(Edge::Top)) => self.site.growth(),
                    (_, Some(Edge::Bottom)) => 0,
                    (None, None) => self.site.shift.among_macros(bounds.centre().y),
                };
                let in_zone =
                    port.shapes.iter().any(|(layer, figure)| zone.holds(*layer, figure.bounds().raised(rise)));
                if in_zone || (host.is_none() && self.falls_off_track(port, rise)) {
                    *edit = PortEdit::Redraw(Vec::new());
                    pins.homeless.push(Homeless {
                        in_zone,
                        height: bounds.centre().y + rise,
                        pin: index,
                        port: number,
                        rise,
                    });
                } else if rise != 0 {
                    *edit = PortEdit::Move(Point::new(0, rise));
                }
            }
        }
        pins
    }

    /// A pin that bridges the zone from the die's bottom to its top must still reach both when the die grows.
    fn lengthened_feedthrough(&self, port: &Port) -> Option<PortEdit> {
        let [(layer, Figure::Rect(rect))] = port.shapes[..] else { return None };
        let (die, growth) = (self.floor.die, self.site.growth());
        let bridges =
            rect.bottom <= die.bottom && die.top <= rect.top && !self.site.stack.holds(&self.design.tech, layer);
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
        let fed: BTreeSet<_> = fed.map(|(pin, _)| net(pin)).collect();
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
        let port_of = |one: &Homeless| &design.pins[one.pin].ports[one.port];
        let (mut tracks, mut left_zone) = (FxHashMap::default(), BTreeSet::new());
        homeless.sort_unstable();
        if !homeless.is_empty() {
            let others = self.metal_beside(homeless.iter().map(port_of), cells, known)?;
            let mut taken = Taken { others, shapes: BTreeMap::new(), tallest: FxHashMap::default() };
            let ports = design.pins.iter().zip(&edits).flat_map(|(pin, edits)| pin.ports.iter().zip(edits));
            ports.for_each(|(port, edit)| taken.add(port, edit));
            for one in &homeless {
                let (name, port) = (design.pins[one.pin].name, port_of(one));
                let tracks = tracks.entry(port.shapes[0].0).or_insert_with_key(|&layer| self.pin_tracks(layer));
                let Some(rise) = self.free_rise(port, one.rise, tracks, &taken) else {
                    let cause =
                        format!("pin `{}` must move, and its layer has no free track for it", design.text(name));
                    return Err(design.error(name, cause));
                };
                edits[one.pin][one.port] = PortEdit::Move(Point::new(0, rise));
                taken.add(port, &edits[one.pin][one.port]);
                left_zone.extend(one.in_zone.then(|| design.text(name).into_owned()));
            }
        }
        self.account.moved_pins = left_zone.into_iter().collect();
        let changed =
            edits.into_iter().enumerate().filter(|(_, ports)| ports.iter().any(|edit| *edit != PortEdit::Keep));
        self.edits.extend(changed.map(|(index, ports)| Edit::Pin(PinId::of(index), ports)));
        Ok(())
    }

    /// The metal and blockages of the result above and below `ports`, IO pins aside.
    fn metal_beside<'p>(
        &self,
        ports: impl Iterator<Item = &'p Port>,
        cells: &Cells,
        known: &KnownPaths,
    ) -> Result<Index<LayerId>> {
        let (design, die) = (self.design, self.floor.die);
        let columns = ports.flat_map(|port| &port.shapes).map(|(layer, figure)| {
            Rect { bottom: die.bottom, top: die.top, ..figure.bounds() }.grown(design.tech[*layer].spacing() + 1, 0)
        });
        let windows = &Vec::from_iter(columns.collect::<BTreeSet<Rect>>());
        let with_instance = &|id, _| !cells.unsettled.contains(&id);
        let objects = Survey { design, edits: &self.edits, windows, known, with_instance }.objects()?;
        let others = objects.into_iter().filter(|object| !matches!(object.holder, Holder::Metal(Owner::IoPin(_))));
        Ok(others.flat_map(|object| object.after).flatten().map(|(layer, rect)| (rect, layer)).collect())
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

    fn grown_lines(&self, layer: LayerId) -> impl Iterator<Item = Lines> {
        self.design.floorplan.track_lines(layer, Axis::Y).map(|lines| grown_tracks(lines, self.site.growth()))
    }

    fn falls_off_track(&self, port: &Port, rise: Coord) -> bool {
        let (layer, y) = (port.shapes[0].0, port.shapes[0].1.bounds().centre().y);
        rise != 0
            && self.design.tech[layer].direction == Some(Direction::Horizontal)
            && is_on(self.design.floorplan.track_lines(layer, Axis::Y), y)
            && !is_on(self.grown_lines(layer), y + rise)
    }

    /// The heights that a pin of `layer` may have. With no tracks in the DEF, the layer's pitch stands in.
    fn pin_tracks(&self, layer: LayerId) -> Vec<Coord> {
        const MAX_TRACKS: Coord = 1 << 22;
        let mut heights: Vec<Coord> = self.grown_lines(layer).flat_map(Lines::positions).collect();
        if heights.is_empty() {
            let (die, pitch) = (self.site.die, self.design.tech[layer].pitch.map_or(1, |pitch| pitch.y));
            let step = round_up(pitch.max(die.height() / MAX_TRACKS + 1), self.design.grid());
            heights =
                Lines { axis: Axis::Y, start: die.bottom, count: die.height() / step, step }.positions().collect();
        }
        heights.sort_unstable();
        heights.dedup();
        heights
    }

    /// The rise that puts the port on the free track nearest to where `wanted` would put it.
    fn free_rise(&self, port: &Port, wanted: Coord, tracks: &[Coord], taken: &Taken) -> Option<Coord> {
        let (design, site, centre) = (self.design, self.site, port.shapes[0].1.bounds().centre());
        let slabs = match &design.floorplan.outline {
            Some(outline @ Figure::Polygon(_)) => outline.rects(),
            _ => vec![site.die],
        };
        let x = centre.x.clamp(site.die.left, site.die.right);
        let is_free = |rise: Coord| {
            port.shapes.iter().all(|(layer, figure)| {
                let (rect, spacing) = (figure.bounds().raised(rise), design.tech[*layer].spacing().max(1));
                let inside =
                    [rect.bottom, rect.top].iter().all(|&y| slabs.iter().any(|slab| slab.holds(Point::new(x, y))));
                let near_zone = site.stack.holds(&design.tech, *layer) && site.keep_out().overlaps(rect);
                inside && !near_zone && !taken.overlaps(*layer, rect.grown(spacing, spacing))
            })
        };
        let (below, above) = tracks.split_at(tracks.partition_point(|&y| y < centre.y + wanted));
        let rise = |&y: &Coord| round_up(y - centre.y, design.units().def_step);
        let nearest = [
            below.iter().rev().map(rise).find(|&rise| is_free(rise)),
            above.iter().map(rise).find(|&rise| is_free(rise)),
        ];
        nearest.into_iter().flatten().min_by_key(|rise| (rise - wanted).abs())
    }
}
