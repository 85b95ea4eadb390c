//! IO pins: they follow the die, and leave the zone for the nearest free track.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Insertion;
use super::rows::grown_tracks;
use crate::design::patch::{Edit, PortEdit};
use crate::design::{Axis, Direction, LayerId, Lines, Piece, PinId, Port};
use crate::error::Result;
use crate::geom::{Coord, Figure, Point, Rect, round_up};

/// The pin shapes that have their place, by layer and bottom.
#[derive(Default)]
struct Taken {
    shapes: BTreeMap<(LayerId, Coord), Vec<Rect>>,
    tallest: FxHashMap<LayerId, Coord>,
}

impl Taken {
    fn add(&mut self, port: &Port, rise: Coord) {
        for (layer, rect) in port.shapes.iter().map(|(layer, figure)| (*layer, figure.bounds().raised(rise))) {
            self.shapes.entry((layer, rect.bottom)).or_default().push(rect);
            self.tallest
                .entry(layer)
                .and_modify(|tallest| *tallest = rect.height().max(*tallest))
                .or_insert(rect.height());
        }
    }

    fn overlaps(&self, layer: LayerId, rect: Rect) -> bool {
        let near = (layer, rect.bottom - self.tallest.get(&layer).unwrap_or(&0))..=(layer, rect.top);
        self.shapes.range(near).flat_map(|(_, rects)| rects).any(|other| other.overlaps(rect))
    }
}

fn bounds(port: &Port) -> Option<Rect> {
    port.shapes.iter().map(|(_, figure)| figure.bounds()).reduce(Rect::union)
}

fn is_on(mut tracks: impl Iterator<Item = Lines>, y: Coord) -> bool {
    tracks.any(|lines| (lines.start..=lines.last()).contains(&y) && (y - lines.start) % lines.step.max(1) == 0)
}

impl Insertion<'_> {
    /// Returns the pins that move.
    pub(super) fn edit_pins(&mut self, has_grid: bool, rebuild: bool) -> Result<FxHashSet<PinId>> {
        let (design, zone) = (self.design, self.site.zone(self.design));
        let mut edits: Vec<Vec<PortEdit>> =
            design.pins.iter().map(|pin| vec![PortEdit::Keep; pin.ports.len()]).collect();
        let (mut settled, mut homeless) = (Vec::new(), Vec::new());
        for (index, pin) in design.pins.iter().enumerate() {
            for (number, port, bounds) in
                pin.ports.iter().enumerate().filter_map(|(number, port)| Some((number, port, bounds(port)?)))
            {
                if pin.supply && has_grid {
                    edits[index][number] = if rebuild { PortEdit::Redraw(Vec::new()) } else { self.supply_port(port) };
                    continue;
                }
                let rise = self.rise_of_pin(bounds)?;
                let in_zone =
                    port.shapes.iter().any(|(layer, figure)| zone.holds(*layer, figure.bounds().raised(rise)));
                if in_zone || self.falls_off_track(port, rise) {
                    homeless.push((bounds.centre().y + rise, index, number, rise, in_zone));
                } else {
                    settled.push((port, rise));
                    edits[index][number] = if rise == 0 { PortEdit::Keep } else { PortEdit::Move(Point::new(0, rise)) };
                }
            }
        }
        let (mut taken, mut tracks, mut left_zone) = (Taken::default(), FxHashMap::default(), BTreeSet::new());
        settled.into_iter().filter(|_| !homeless.is_empty()).for_each(|(port, rise)| taken.add(port, rise));
        // Those that only snap go first, so that they keep their order.
        homeless.sort_by_key(|&(y, index, number, _, in_zone)| (in_zone, y, index, number));
        for (_, index, number, rise, in_zone) in homeless {
            let (pin, port) = (&design.pins[index], &design.pins[index].ports[number]);
            let tracks = tracks.entry(port.shapes[0].0).or_insert_with_key(|&layer| self.pin_tracks(layer));
            let Some(rise) = self.free_rise(port, rise, tracks, &taken) else {
                return Err(design.error(
                    pin.name,
                    format!("pin `{}` must move, and its layer has no free track for it", design.text(pin.name)),
                ));
            };
            taken.add(port, rise);
            edits[index][number] = PortEdit::Move(Point::new(0, rise));
            left_zone.extend(in_zone.then(|| design.text(pin.name).into_owned()));
        }
        self.account.moved_pins = left_zone.into_iter().collect();
        let changed =
            edits.into_iter().enumerate().filter(|(_, ports)| ports.iter().any(|edit| *edit != PortEdit::Keep));
        let mut moved = FxHashSet::default();
        for (index, ports) in changed {
            moved.insert(PinId::of(index));
            self.edits.push(Edit::Pin(PinId::of(index), ports));
        }
        Ok(moved)
    }

    /// A supply pin lies on the grid's straps, and changes as they do.
    fn supply_port(&self, port: &Port) -> PortEdit {
        let old: Vec<Piece> = port.shapes.iter().map(|(layer, figure)| Piece::Patch(*layer, figure.clone())).collect();
        let new: Vec<Piece> = old.iter().flat_map(|piece| self.outside_zone(self.shifted(piece))).collect();
        let rects = new.iter().flat_map(|piece| match piece {
            Piece::Patch(layer, figure) => figure.rects().into_iter().map(|rect| (*layer, rect)).collect(),
            _ => Vec::new(),
        });
        if new == old { PortEdit::Keep } else { PortEdit::Redraw(rects.collect()) }
    }

    /// A pin on the top or bottom edge stays with that edge; any other with the cells beside it.
    fn rise_of_pin(&self, bounds: Rect) -> Result<Coord> {
        let (die, shift, centre) = (self.design.die()?, self.site.shift, bounds.centre());
        let aside = (bounds.left - die.left).min(die.right - bounds.right);
        Ok(if die.top - bounds.top < aside && centre.y >= shift.core.top.min(die.top - bounds.height()) {
            shift.total()
        } else if bounds.bottom - die.bottom < aside && centre.y <= shift.core.bottom.max(die.bottom + bounds.height())
        {
            0
        } else {
            shift.among_macros(centre.y)
        })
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
                let (rect, spacing) = (figure.bounds().raised(rise), design.tech[*layer].spacing());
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
