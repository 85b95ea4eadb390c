//! How many nets must cross a height, and how many tracks can carry them over the zone.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::design::zone::Stack;
use crate::design::{Axis, Class, Design, Direction, LayerId, Nets, Piece, Terminal};
use crate::error::Result;
use crate::geom::{Coord, Point, Rect};

/// What the count of crossing nets rests on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Basis {
    Routing,
    Placement,
    None,
}

/// Weighted spans of height.
#[derive(Default)]
struct Spans {
    /// The spans' ends in order, each with the weight of all up to it.
    bottoms: Vec<(Coord, usize)>,
    tops: Vec<(Coord, usize)>,
}

impl Spans {
    fn new(spans: impl Iterator<Item = (Coord, Coord, usize)>) -> Self {
        let (mut bottoms, mut tops): (Vec<_>, Vec<_>) = spans
            .filter(|(bottom, top, _)| bottom < top)
            .map(|(bottom, top, weight)| ((bottom, weight), (top, weight)))
            .unzip();
        for ends in [&mut bottoms, &mut tops] {
            ends.sort_unstable();
            (1..ends.len()).for_each(|index| ends[index].1 += ends[index - 1].1);
        }
        Self { bottoms, tops }
    }

    /// The weight of the spans that reach both sides of `y`.
    fn across(&self, y: Coord) -> usize {
        let up_to = |ends: &[(Coord, usize)], y| {
            ends[..ends.partition_point(|&(end, _)| end <= y)].last().map_or(0, |&(_, sum)| sum)
        };
        up_to(&self.bottoms, y - 1) - up_to(&self.tops, y)
    }
}

pub struct Estimate {
    pub basis: Basis,
    nets: Spans,
    tracks: usize,
    blocked_tracks: Spans,
}

/// The bottom and the top of each net.
type Heights = Vec<(Coord, Coord)>;

impl Estimate {
    pub fn new(design: &Design, stack: &Stack) -> Result<Self> {
        let routed = routed_spans(design)?;
        let placed = has_placement(design);
        // A few nets routed by hand, or the clock alone, do not make a routed design.
        let basis = if !routed.is_empty() && (2 * routed.len() > design.net_count(false) || !placed) {
            Basis::Routing
        } else if placed && design.net_count(false) > 0 {
            Basis::Placement
        } else {
            Basis::None
        };
        let nets = if basis == Basis::Placement { placed_spans(design)? } else { routed };
        let tracks = BridgeTracks::of(design, stack)?;
        let straps = design.visit_wiring(Nets::Special, |blocked: &mut Vec<_>, path| {
            for piece in path.pieces.iter().filter(|piece| !matches!(piece, Piece::Via(_))) {
                piece.extents(&design.tech, |layer, rect| blocked.extend(tracks.taken(layer, rect)));
            }
            Ok(())
        })?;
        Ok(Self {
            basis,
            nets: Spans::new(nets.into_iter().map(|(bottom, top)| (bottom, top, 1))),
            tracks: tracks.positions.values().map(Vec::len).sum(),
            blocked_tracks: Spans::new(straps.into_iter().flatten().chain(tracks.taken_by_blockages_and_macros())),
        })
    }

    pub fn crossing_nets(&self, y: Coord) -> Option<usize> {
        (self.basis != Basis::None).then(|| self.nets.across(y))
    }

    pub fn bridge_tracks(&self, y: Coord) -> usize {
        self.tracks.saturating_sub(self.blocked_tracks.across(y))
    }
}

/// Whether the cells have places of their own. A macro placer leaves them PLACED too, but in piles.
pub fn has_placement(design: &Design) -> bool {
    const SAMPLE: usize = 4096;
    let movable =
        || design.instances.iter().filter(|cell| design.master(cell).class == Class::Core && !cell.is_fixed());
    let count = movable().count();
    let sample: Vec<_> = movable().step_by(count / SAMPLE + 1).collect();
    let places: FxHashSet<Point> =
        sample.iter().filter(|cell| cell.is_placed()).map(|cell| cell.placement.location).collect();
    10 * places.len() >= 9 * sample.len()
}

fn routed_spans(design: &Design) -> Result<Heights> {
    let chunks = design.visit_wiring(Nets::Regular, |spans: &mut Vec<(u32, Rect)>, path| {
        for rect in path.pieces.iter().map(|piece| piece.bounds(&design.tech)) {
            match spans.last_mut() {
                Some((net, all)) if *net == path.net.index => *all = all.union(rect),
                _ => spans.push((path.net.index, rect)),
            }
        }
        Ok(())
    })?;
    Ok(chunks.into_iter().flatten().map(|(_, rect)| (rect.bottom, rect.top)).collect())
}

fn placed_spans(design: &Design) -> Result<Heights> {
    let pin_centres: Vec<FxHashMap<&[u8], Point>> = (design.masters.iter())
        .map(|master| {
            let drawn = master.pins.iter().filter(|_| master.class == Class::Block);
            drawn.filter_map(|pin| Some((pin.name.as_bytes(), pin.shapes.first()?.1.bounds().centre()))).collect()
        })
        .collect();
    design.map_nets(|net| {
        let heights = net.terminals.iter().filter_map(|terminal| match *terminal {
            Terminal::IoPin(id) => {
                design.pins[id.index()].shapes().next().map(|(_, figure)| figure.bounds().centre().y)
            }
            Terminal::Instance(id, pin) => {
                let instance = Some(&design[id]).filter(|instance| instance.is_placed())?;
                let pin = pin_centres[instance.master.index()].get(design.def.source.slice(pin));
                Some(
                    pin.map_or_else(|| design.outline(instance).centre(), |&pin| design.transform(instance).point(pin))
                        .y,
                )
            }
        });
        let span = heights.map(|y| (y, y)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        span.filter(|_| !net.is_used_as(&["POWER", "GROUND"]))
    })
}

/// The vertical tracks above the zone's layers.
struct BridgeTracks<'a> {
    design: &'a Design,
    positions: FxHashMap<LayerId, Vec<Coord>>,
}

impl<'a> BridgeTracks<'a> {
    fn of(design: &'a Design, stack: &Stack) -> Result<Self> {
        let (tech, die) = (&design.tech, design.die()?);
        let vertical = stack.bridges.iter().filter(|&&layer| tech[layer].direction == Some(Direction::Vertical));
        let positions = vertical.map(|&layer| {
            let mut positions = design.floorplan.track_positions(layer, Axis::X);
            if let Some(pitch) =
                tech[layer].pitch.filter(|pitch| positions.is_empty() && pitch.x > 0 && die.width() / pitch.x < 1 << 24)
            {
                positions = (0..die.width() / pitch.x).map(|index| die.left + pitch.x / 2 + index * pitch.x).collect();
            }
            positions.retain(|x| (die.left..=die.right).contains(x));
            (layer, positions)
        });
        Ok(Self { design, positions: positions.collect() })
    }

    /// The bottom and the top of a shape, and how many tracks it takes.
    fn taken(&self, layer: LayerId, rect: Rect) -> Option<(Coord, Coord, usize)> {
        let (positions, rules) = (self.positions.get(&layer)?, &self.design.tech[layer]);
        let keep_off = rules.width.unwrap_or(0) / 2 + rules.spacing();
        let end = positions.partition_point(|&x| x < rect.right + keep_off);
        Some((rect.bottom, rect.top, end - positions[..end].partition_point(|&x| x <= rect.left - keep_off)))
    }

    fn taken_by_blockages_and_macros(&self) -> impl Iterator<Item = (Coord, Coord, usize)> {
        let design = self.design;
        let hard = design.blockages.iter().filter(|area| !area.soft);
        let blockages =
            hard.flat_map(|area| area.figures.iter().filter_map(|figure| self.taken(area.layer?, figure.bounds())));
        let macros = design.placed_instances().filter(|(_, instance)| design.is_macro(instance));
        blockages.chain(macros.flat_map(move |(_, instance)| {
            let (extents, transform) = (design.master(instance).extents.iter(), design.transform(instance));
            extents.filter_map(move |&(layer, rect)| self.taken(layer, transform.rect(rect)))
        }))
    }
}
