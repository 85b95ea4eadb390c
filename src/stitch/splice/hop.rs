//! Taking one crossing two metals up, over the band, and down again.
//!
//! On each side its line runs on into the gap (the *stub*), a via takes it to a level wire (the *jog*), and another to
//! the *bridge*. Stubs keep their own tracks and each bridge has its own, so no two hops need any order.

use super::cut::Crossing;
use super::space::{Lane, Space};
use super::wiring::{WiredNet, Wiring, is_upright};
use crate::design::patch::Routed;
use crate::design::zone::{Band, Channel};
use crate::design::{Design, LayerId, LayerKind, Piece, PlacedVia, ViaId, Wire};
use crate::geom::{Coord, Point, Rect, round_up};

/// How many half widths an end may grow, beyond what the least area asks, to get past the ends beside it.
const MOST_STEPS: Coord = 16;

/// A track's place and colour.
pub type Track = (Coord, u16);

#[derive(Clone, Copy)]
struct Metal {
    layer: LayerId,
    width: Coord,
    shortest: Coord,
    /// By which an end grows.
    step: Coord,
}

/// Three metals, of which the middle one is level, and the vias between them.
pub struct Ladder<'a> {
    design: &'a Design,
    metals: [Metal; 3],
    /// Each with the colour of its cut.
    vias: [(ViaId, u16); 2],
    jog_tracks: Vec<Track>,
    pub bridge_tracks: Vec<Track>,
}

pub struct Hop {
    /// The heights of the lower and the upper jog, where the crossing's own wires end.
    pub ends: [Coord; 2],
    pub pieces: Vec<Routed>,
    /// All that it takes, the stubs too.
    pub shapes: Vec<(LayerId, Rect)>,
}

/// One try at a hop.
struct Attempt<'a> {
    ladder: &'a Ladder<'a>,
    space: &'a Space<'a>,
    channel: Channel,
    net: &'a WiredNet,
    crossing: Crossing,
    bridge: Track,
    hop: Hop,
}

impl<'a> Ladder<'a> {
    /// None if the technology has no such metals and vias above `foot`.
    pub fn on(design: &'a Design, wiring: &Wiring, foot: LayerId) -> Option<Self> {
        let mut above = design.tech.front_metals().filter(|&layer| layer > foot);
        let layers = [foot, above.next()?, above.next()?];
        let metal = |layer: LayerId| {
            let width = design.tech[layer].width.filter(|&width| width > 0)?;
            let rules = &design.tech[layer].rules;
            let by_area = (rules.least_area(width) / width as f64).ceil().min(1e6) as Coord;
            let shortest = rules.min_sizes.iter().map(|size| size.x.max(size.y)).fold(by_area, Coord::max);
            Some(Metal { layer, width, shortest, step: round_up((width + 1) / 2, design.grid()) })
        };
        let via = |lower: usize| wiring.via_between(design, layers[lower], layers[lower + 1]);
        (layers.map(|layer| is_upright(design, layer)) == [true, false, true]).then_some(())?;
        Some(Self {
            design,
            metals: [metal(layers[0])?, metal(layers[1])?, metal(layers[2])?],
            vias: [via(0)?, via(1)?],
            jog_tracks: wiring.tracks(design, layers[1]),
            bridge_tracks: wiring.tracks(design, layers[2]),
        })
    }

    pub fn foot(&self) -> LayerId {
        self.metals[0].layer
    }

    pub fn top(&self) -> LayerId {
        self.metals[2].layer
    }

    /// The tracks on which a bridge could cross the band.
    pub fn free_tracks(&self, space: &Space, band: Band, die: Rect) -> Vec<Track> {
        let Metal { layer, width, .. } = self.metals[2];
        let is_free = |&(x, _): &Track| {
            let room = Rect::new(x, band.centre(), x, band.centre()).grown((width + 1) / 2, 1);
            die.left <= room.left
                && room.right <= die.right
                && space.lane(layer, room, 0, None).is_clear(room.bottom, room.top)
        };
        self.bridge_tracks.iter().copied().filter(is_free).collect()
    }

    /// The hop to one track, with each jog as near to its half as it can be.
    pub fn hop(
        &self,
        space: &Space,
        channel: Channel,
        net: &WiredNet,
        crossing: Crossing,
        bridge: Track,
    ) -> Option<Hop> {
        let hop = Hop { ends: [0; 2], pieces: Vec::new(), shapes: Vec::new() };
        let mut attempt = Attempt { ladder: self, space, channel, net, crossing, bridge, hop };
        let Channel { seam, gap, band } = channel;
        let between = |low: Coord, high: Coord| {
            let from = &self.jog_tracks[self.jog_tracks.partition_point(|track| track.0 < low)..];
            from[..from.partition_point(|track| track.0 <= high)].iter().copied()
        };
        // Each half's tracks run on into the gap, the upper ones raised with it.
        let clear = self.metals[1].width;
        let low = between(seam + clear, band.low).find(|&jog| attempt.land(jog, 1).is_some())?;
        let raised = between(band.high - gap, seam - clear).rev().map(|(y, mask)| (y + gap, mask));
        let high = raised.into_iter().find(|&jog| attempt.land(jog, -1).is_some())?;
        attempt.wire(2, [low.0, high.0].map(|y| Point::new(bridge.0, y)), bridge.1);
        Some(Hop { ends: [low.0, high.0], ..attempt.hop })
    }
}

impl Metal {
    /// Where a line that must reach from `start` to `least` may end, the nearest first.
    fn ends(self, lane: &Lane, start: Coord, least: Coord, way: Coord) -> impl Iterator<Item = Coord> {
        let all = (0..=self.shortest / self.step + MOST_STEPS).map(move |steps| least + way * steps * self.step);
        all.take_while(move |&end| lane.is_clear(start, end)).filter(move |&end| lane.may_end(end, way))
    }
}

/// The side of `rect` that lies farthest along `way`.
fn far_side(rect: Rect, way: Coord) -> Coord {
    if way > 0 { rect.top } else { rect.bottom }
}

fn between_heights(rect: Rect, one: Coord, other: Coord) -> Rect {
    Rect { bottom: one.min(other), top: one.max(other), ..rect }
}

impl Attempt<'_> {
    /// Adds one side of the hop, or nothing. `way` is 1 where the stub runs up, and -1 where it runs down.
    fn land(&mut self, jog: Track, way: Coord) -> Option<()> {
        let tech = &self.ladder.design.tech;
        let [stub, level, bridge] = self.ladder.metals;
        let Channel { seam, gap, band } = self.channel;
        let points = [self.crossing.metal.centre().x, self.bridge.0].map(|x| Point::new(x, jog.0));
        let vias = [0, 1].map(|at| &tech[self.ladder.vias[at].0]);
        let pad = |at: usize, layer: LayerId| Some(vias[at].extent_on(layer)?.moved(points[at]));
        let cut = |at: usize| {
            let &(layer, rect) = vias[at].extents.iter().find(|(layer, _)| tech[*layer].kind == LayerKind::Cut)?;
            Some((layer, rect.moved(points[at]))).filter(|&(layer, rect)| self.space.admits_cut(layer, rect))
        };
        let cuts = Some([cut(0)?, cut(1)?]).filter(|[lower, upper]| !lower.1.touches(upper.1))?;
        let lane = |metal: Metal, room, old| self.space.lane(metal.layer, room, self.net.spacing_on(metal.layer), old);

        let pads = [pad(0, level.layer)?, pad(1, level.layer)?];
        let core = pads[0].union(pads[1]);
        let across = lane(level, core.grown(level.shortest + (MOST_STEPS + 1) * level.step, 0), None);
        let lefts: Vec<Coord> = level.ends(&across, core.right, core.left, -1).collect();
        // Hops are laid from left to right, so the right end is the one to keep short.
        let [left, right] = level
            .ends(&across, core.left, core.right, 1)
            .find_map(|right| lefts.iter().find(|&&left| right - left >= level.shortest).map(|&left| [left, right]))?;

        let rise = if way > 0 { 0 } else { gap };
        let foot = pad(0, stub.layer)?;
        let old = self.crossing.metal.raised(rise);
        let start = far_side(old, -way);
        let own = lane(stub, old.union(foot), Some([start.min(seam + rise), start.max(seam + rise)]));
        let is_long = |&end: &Coord| way * (end - start) >= stub.shortest;
        let stub_end = stub.ends(&own, seam + rise, far_side(foot, way), way).find(is_long)?;

        let head = pad(1, bridge.layer)?;
        let over = lane(bridge, head, None);
        let is_long = |&end: &Coord| 2 * way * (band.centre() - end) >= bridge.shortest;
        let bridge_end = bridge.ends(&over, band.centre(), far_side(head, -way), -way).find(is_long)?;

        self.hop.shapes.extend(cuts);
        self.hop.shapes.extend([
            (level.layer, Rect { left, right, ..core }),
            (stub.layer, between_heights(old.union(foot), start, stub_end)),
            (bridge.layer, between_heights(head, band.centre(), bridge_end)),
        ]);
        let masks = [self.crossing.mask, jog.1, self.bridge.1];
        for (at, (via, colour)) in self.ladder.vias.into_iter().enumerate() {
            self.add(Piece::Via(PlacedVia::single(via, points[at])), 100 * masks[at + 1] + 10 * colour + masks[at]);
        }
        self.wire(1, points, jog.1);
        let [first, last] = [points[0].min(points[1]), points[0].max(points[1])];
        for (metal, from, end, padded) in [
            (1, first, left, core.left),
            (1, last, right, core.right),
            (0, points[0], stub_end, far_side(foot, way)),
            (2, points[1], bridge_end, far_side(head, -way)),
        ] {
            // A wire's metal runs half its width past its last point.
            let at = end - (end - padded).signum() * ((self.ladder.metals[metal].width + 1) / 2);
            let to = if metal == 1 { Point::new(at, from.y) } else { Point::new(from.x, at) };
            if end != padded {
                self.wire(metal, [from, to], masks[metal]);
            }
        }
        Some(())
    }

    fn wire(&mut self, metal: usize, [from, to]: [Point; 2], mask: u16) {
        let Metal { layer, width, .. } = self.ladder.metals[metal];
        self.add(Piece::Wire(Wire::regular(layer, from, to, width)), mask);
    }

    fn add(&mut self, piece: Piece, mask: u16) {
        self.hop.pieces.push(Routed { piece, is_tapered: self.net.has_rule, mask });
    }
}
