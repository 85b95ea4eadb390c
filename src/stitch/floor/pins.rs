//! IO pins as `plan` and `insert` both see them: which ports move together, and where there is room for them.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::Floor;
use super::apart::breaches;
use super::rows::grown_tracks;
use crate::design::{Axis, Design, LayerId, Lines, PinId, Port, Status};
use crate::error::Error;
use crate::geom::{Coord, Figure, Index, Point, Rect, round_up};
use crate::order::{Order, distinct, grouped};

/// A pin that would have to move, and cannot.
#[derive(Debug, Clone, Copy)]
pub enum StuckPin {
    Cover(PinId),
    NoTrack(PinId),
}

impl StuckPin {
    pub fn error(self, design: &Design, advice: &str) -> Error {
        let (pin, why) = match self {
            Self::Cover(pin) => (pin, "it is COVER"),
            Self::NoTrack(pin) => (pin, "its layer has no free track for it"),
        };
        let name = design.pins[pin.index()].name;
        design.error(name, format!("pin `{}` must move, and {why}.{advice}", design.text(name)))
    }
}

/// A list that mostly has one item, of which a design has thousands.
type Few<T> = SmallVec<[T; 1]>;

/// Ports of one net that touch each other, and so move as one. Most ports are alone.
pub struct PortGroup {
    /// The place of each one's pin, and its place in that pin.
    pub ports: Few<[usize; 2]>,
    /// The first is the one that stands on a track.
    pub shapes: Few<(LayerId, Rect)>,
    pub bounds: Rect,
    /// The first of its pins that has a COVER port in it.
    pub cover: Option<usize>,
}

impl PortGroup {
    fn of(design: &Design, ports: Few<[usize; 2]>) -> Self {
        let port = |&[pin, number]: &[usize; 2]| &design.pins[pin].ports[number];
        let mut shapes = Few::new();
        ports.iter().for_each(|at| shapes.extend(shapes_of(port(at))));
        let bounds = shapes.iter().map(|&(_, rect)| rect).reduce(Rect::union).unwrap_or_default();
        let cover = ports.iter().find(|at| port(at).placement.status == Status::Cover).map(|&[pin, _]| pin);
        Self { ports, shapes, bounds, cover }
    }

    pub fn layer(&self) -> LayerId {
        self.shapes[0].0
    }

    /// The point that lies on a track.
    pub fn anchor(&self) -> Point {
        self.shapes[0].1.centre()
    }

    pub fn raised(&self, rise: Coord) -> impl Iterator<Item = (LayerId, Rect)> {
        self.shapes.iter().map(move |&(layer, rect)| (layer, rect.raised(rise)))
    }

    /// The rise that puts it on the track at `y`.
    pub fn rise_to(&self, design: &Design, y: Coord) -> Coord {
        round_up(y - self.anchor().y, design.units().def_step)
    }

    /// The rise that puts it on the nearest of `tracks` to where `wanted` would put it, of those that are free.
    pub fn nearest_rise(
        &self,
        design: &Design,
        wanted: Coord,
        tracks: &[Coord],
        is_free: impl Fn(Coord) -> bool,
    ) -> Option<Coord> {
        let (below, above) = tracks.split_at(tracks.partition_point(|&y| y < self.anchor().y + wanted));
        let rise = |&y: &Coord| self.rise_to(design, y);
        let nearest = [
            below.iter().rev().map(rise).find(|&rise| is_free(rise)),
            above.iter().map(rise).find(|&rise| is_free(rise)),
        ];
        nearest.into_iter().flatten().min_by_key(|rise| (rise - wanted).abs())
    }
}

pub fn shapes_of(port: &Port) -> impl Iterator<Item = (LayerId, Rect)> {
    port.shapes.iter().map(|(layer, figure)| (*layer, figure.bounds()))
}

impl Floor<'_> {
    /// Of all placed ports, in the order of PINS. With `has_grid`, each port of a supply is alone: it goes with its strap.
    /// So is each of those that reach from the die's bottom to its top together, since they cannot rise as one.
    pub fn port_groups(&self, has_grid: bool) -> Vec<PortGroup> {
        let design = self.design;
        let all = design.pins.iter().enumerate().flat_map(|(index, pin)| {
            pin.ports.iter().enumerate().filter(|(_, port)| !port.shapes.is_empty()).map(move |(at, _)| [index, at])
        });
        let all: Vec<[usize; 2]> = all.collect();
        let mut firsts = FxHashMap::<&[u8], usize>::with_capacity_and_hasher(all.len(), Default::default());
        let mut later = Vec::new();
        for (place, &[pin, _]) in all.iter().enumerate().filter(|(_, at)| !(has_grid && design.pins[at[0]].supply)) {
            let pin = &design.pins[pin];
            let first = *firsts.entry(design.def.source.slice(pin.net.unwrap_or(pin.name))).or_insert(place);
            later.extend((first < place).then_some((first, place)));
        }
        let mut sets = UnionFind::new(all.len());
        for (first, mut places) in grouped(later) {
            places.insert(0, first);
            let shapes = places.iter().flat_map(|&place| {
                let [pin, number] = all[place];
                shapes_of(&design.pins[pin].ports[number]).map(move |(layer, rect)| (rect, (layer, place)))
            });
            let shapes: Vec<_> = shapes.collect();
            let index = Index::new(shapes.iter().copied());
            for (rect, (layer, place)) in shapes {
                let touched = index.touching(rect).filter(|(_, (on, _))| *on == layer);
                touched.for_each(|(_, &(_, other))| _ = sets.union(place, other));
            }
        }
        let mut members = vec![Few::new(); all.len()];
        all.iter().enumerate().for_each(|(place, &port)| members[sets.find_mut(place)].push(port));
        let mut groups = Vec::with_capacity(all.len());
        for group in members.into_iter().filter(|ports| !ports.is_empty()).map(|ports| PortGroup::of(design, ports)) {
            if self.is_spanned_by(group.bounds) {
                groups.extend(group.ports.into_iter().map(|port| PortGroup::of(design, smallvec![port])));
            } else {
                groups.push(group);
            }
        }
        groups.order_by_key(|group| group.ports[0]);
        groups
    }

    pub fn is_spanned_by(&self, rect: Rect) -> bool {
        rect.bottom <= self.die.bottom && self.die.top <= rect.top
    }
}

/// The horizontal tracks of `layer` in a die that is taller by `growth`.
pub fn grown_lines(design: &Design, layer: LayerId, growth: Coord) -> impl Iterator<Item = Lines> {
    design.floorplan.track_lines(layer, Axis::Y).map(move |lines| grown_tracks(lines, growth))
}

/// Where a pin may stand: in the die, and clear of the metal that has its place.
pub struct PinSpace<'a> {
    floor: &'a Floor<'a>,
    /// After any growth.
    die: Rect,
    slabs: Vec<Rect>,
    others: Index<LayerId>,
    /// The metal that is added, by layer and bottom.
    added: BTreeMap<(LayerId, Coord), Few<Rect>>,
    tallest: FxHashMap<LayerId, Coord>,
}

impl<'a> PinSpace<'a> {
    pub fn new(floor: &'a Floor, die: Rect, others: Index<LayerId>) -> Self {
        let slabs = match &floor.design.floorplan.outline {
            Some(outline @ Figure::Polygon(_)) => outline.rects(),
            _ => vec![die],
        };
        Self { floor, die, slabs, others, added: BTreeMap::new(), tallest: FxHashMap::default() }
    }

    pub fn add(&mut self, shapes: impl IntoIterator<Item = (LayerId, Rect)>) {
        for (layer, rect) in shapes {
            self.added.entry((layer, rect.bottom)).or_default().push(rect);
            let tallest = self.tallest.entry(layer).or_default();
            *tallest = rect.height().max(*tallest);
        }
    }

    /// The heights that a pin of `layer` may have. With no tracks in the DEF, the layer's pitch stands in.
    pub fn tracks(&self, layer: LayerId) -> Vec<Coord> {
        const MAX_TRACKS: Coord = 1 << 22;
        let (design, die) = (self.floor.design, self.die);
        let lines = grown_lines(design, layer, die.top - self.floor.die.top);
        let mut heights: Vec<Coord> = lines.flat_map(Lines::positions).collect();
        if heights.is_empty() {
            let pitch = design.tech[layer].pitch.map_or(1, |pitch| pitch.y);
            let step = round_up(pitch.max(die.height() / MAX_TRACKS + 1), design.grid());
            heights =
                Lines { axis: Axis::Y, start: die.bottom, count: die.height() / step, step }.positions().collect();
        }
        heights.order();
        heights.dedup();
        heights
    }

    pub fn is_free(&self, group: &PortGroup, rise: Coord) -> bool {
        let x = group.anchor().x.clamp(self.die.left, self.die.right);
        let is_inside = |y: Coord| self.slabs.iter().any(|slab| slab.holds(Point::new(x, y)));
        let tech = &self.floor.design.tech;
        let has_room = |(layer, rect): (LayerId, Rect)| {
            let is_crowded = self.around(layer, rect, tech[layer].spacing().max(1)).next().is_some();
            is_inside(rect.bottom) && is_inside(rect.top) && !is_crowded
        };
        // Few places pass the least spacing, and only those are asked for the other rules.
        let keeps_rules = |(layer, rect): (LayerId, Rect)| {
            // Metal is as wide as all that it abuts.
            let near = self.around(layer, rect, tech[layer].rules.reach());
            let others = distinct(near.flat_map(|near| self.around(layer, near, 1)));
            others.is_empty() || breaches(tech, layer, &[rect], &others).is_empty()
        };
        group.raised(rise).all(has_room) && group.raised(rise).all(keeps_rules)
    }

    /// The metal of `layer` that is nearer to `rect` than `reach`, in x and in y.
    fn around(&self, layer: LayerId, rect: Rect, reach: Coord) -> impl Iterator<Item = Rect> {
        let rect = rect.grown(reach, reach);
        let near = (layer, rect.bottom - self.tallest.get(&layer).unwrap_or(&0))..=(layer, rect.top);
        let added =
            self.added.range(near).flat_map(|(_, rects)| rects).copied().filter(move |other| other.overlaps(rect));
        added.chain(self.others.overlapping(rect).filter(move |(_, on)| **on == layer).map(|(other, _)| other))
    }
}
