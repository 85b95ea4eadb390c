//! The metals that can be edited, with their tracks and the vias that fit them.

use super::extent::Extent;
use super::goal::Goal;
use super::tracks::Via;
use super::usage::Usage;
use crate::design::{
    Axis, Clearance, Design, Direction, LayerId, LayerKind, Mask, NetId, Node, Piece, PlacedVia, Repeat, Tech, ViaId,
};
use crate::error::{Result, bail};
use crate::geom::{Coord, Figure, Frame, Orient, Point, Rect, round_up};
use crate::order::{Order, distinct};
use crate::rules::constraints::{Constraints, EndMarks};
use crate::rules::lef;
use crate::rules::lef::end_rules::{LefRules, Reading};
use crate::rules::scene::{Part, Scene};

/// How far a line without marks may run past its last via, to keep the rules on its area and its ends.
const MAX_EXTENSION_PITCHES: Coord = 3;

/// The search spaces a new line as if it ran so far beside an obstacle. The LEF's family refuses one that needs more.
const USUAL_RUN_PITCHES: Coord = 12;

pub struct Level {
    pub layer: LayerId,
    pub frame: Frame,
    /// Half the width of a line.
    pub half: Coord,
    /// The centre lines, sorted.
    pub tracks: Vec<Coord>,
    /// That of each track. Empty if the layer's wiring has no colours.
    pub colours: Vec<Mask>,
    pub end_rules: LefRules,
    /// After the family that has them.
    pub marks: Option<(usize, EndMarks)>,
    /// The least gap between two lines of one track.
    pub gap: Coord,
    pub min_length: Coord,
    /// The length under which a line breaks the LEF's rules, or has its own two marks too near.
    pub shortest_line: Coord,
    /// How far a line may run past its last via or pin.
    pub max_extension: Coord,
    /// The via that new wiring takes down from here.
    pub via: Option<ViaId>,
    /// Whether a via that may be on it has a pad that is wider than a line.
    pub has_wide_pads: bool,
    pitch: Coord,
}

/// A piece of wiring that lies on tracks.
pub enum Regular {
    Metal { level: usize, track: usize, extent: Extent },
    Via { level: usize, track: usize, via: Via },
}

impl Level {
    fn of(design: &Design, layer: LayerId, constraints: &[Constraints], usage: &Usage) -> Option<Self> {
        let of_lef = &design.tech[layer];
        let frame = Frame { vertical: of_lef.direction? == Direction::Vertical };
        let width = of_lef.width.filter(|&width| width > 0)?;
        let axis = if frame.vertical { Axis::X } else { Axis::Y };
        let tracks = Some(design.floorplan.track_positions(layer, axis)).filter(|tracks| tracks.len() > 1)?;
        let pitch = (tracks[tracks.len() - 1] - tracks[0]) / (tracks.len() as Coord - 1);
        let mut all_marks =
            constraints.iter().enumerate().filter_map(|(family, own)| Some((family, own.end_marks.clone()?)));
        let marks = all_marks.find(|(_, marks)| marks.layer == layer);
        let own = marks.as_ref().map(|(_, marks)| marks);
        let end_rules = LefRules::of(
            &of_lef.rules,
            width,
            Reading::Routed,
            own.is_some_and(|marks| marks.settings.strict_end_to_end),
        );
        let by_area = (of_lef.rules.least_area(width) / width as f64).ceil().min(1e9) as Coord;
        let by_size = of_lef.rules.min_sizes.iter().map(|size| size.x.max(size.y)).min().filter(|_| by_area == 0);
        let min_length = round_up(by_size.unwrap_or(by_area).max(width), design.grid());
        let by_marks =
            own.and_then(|marks| Some((marks.rule)(0, 0)?.too_near[1] + 1 + marks.offsets[0] - marks.offsets[1]));
        let colours = design.colours_of_tracks(layer, axis, &tracks, &usage.colours);
        // Two lines of one track have one colour.
        let by_colour = if colours.is_empty() { 0 } else { of_lef.rules.same_mask.between([width; 2], 0) };
        Some(Self {
            half: (width + 1) / 2,
            colours,
            gap: end_rules.least_gap(own.map_or(1, |marks| marks.offsets[1] - marks.offsets[0])).max(by_colour),
            shortest_line: min_length.max(by_marks.unwrap_or(0)),
            max_extension: own.map_or(MAX_EXTENSION_PITCHES * pitch, |marks| marks.settings.limit(design.units())),
            via: None,
            has_wide_pads: false,
            layer,
            frame,
            tracks,
            end_rules,
            marks,
            min_length,
            pitch,
        })
    }

    /// The track that a rectangle fills from side to side, and its extent along it.
    pub fn place(&self, rect: Rect) -> Option<(usize, Extent)> {
        let rect = self.frame.rect(rect);
        let track = self.tracks.binary_search(&(rect.bottom + self.half)).ok();
        track
            .filter(|_| rect.height() == 2 * self.half && rect.width() > 0)
            .map(|track| (track, [rect.left, rect.right]))
    }

    #[inline]
    pub fn rect(&self, across: Coord, extent: Extent) -> Rect {
        self.frame.rect(Rect::new(extent[0], across - self.half, extent[1], across + self.half))
    }

    /// The spacing between a line and an obstacle.
    pub fn spacing_from(&self, rect: Rect, clearance: Clearance) -> Coord {
        let width =
            if let Clearance::AsWidth(width) = clearance { width.into() } else { rect.width().min(rect.height()) };
        let run = USUAL_RUN_PITCHES * self.pitch;
        self.end_rules.spacing_over(width.max(2 * self.half), run).max(clearance.own_spacing()).max(1)
    }

    /// The stretch of the tracks through an obstacle in which it allows no new metal.
    pub fn reach_of(&self, rect: Rect, clearance: Clearance) -> Extent {
        let (turned, distance) = (self.frame.rect(rect), self.spacing_from(rect, clearance).max(self.gap));
        [turned.left - distance, turned.right + distance]
    }

    /// That of the track at `across`, or 0.
    pub fn colour_at(&self, across: Coord) -> Mask {
        let colour = |_| self.colours.get(self.tracks.binary_search(&across).ok()?).copied();
        self.colours.first().and_then(colour).unwrap_or(0)
    }

    #[inline]
    pub fn point(&self, across: Coord, along: Coord) -> Point {
        self.frame.point(Point::new(along, across))
    }

    pub fn along(&self, point: Point) -> Coord {
        self.frame.point(point).x
    }

    pub fn across(&self, point: Point) -> Coord {
        self.frame.point(point).y
    }

    pub fn pitch(&self) -> Coord {
        self.pitch
    }
}

/// A via of one cut, whose pads are at least as wide as the lines that they lie on.
#[derive(Debug, Clone, Copy)]
pub struct ViaKind {
    /// That of its upper metal.
    pub level: usize,
    pub cut: (LayerId, Rect),
    /// On the lower metal and on the upper one, about its centre.
    pub pads: [(LayerId, Rect); 2],
}

pub struct Levels {
    /// From the bottom up. Their directions alternate.
    pub all: Vec<Level>,
    /// The metal under the lowest level. It holds the cells' pins, and is never edited.
    pub pin_layer: Option<LayerId>,
    /// For each via of the technology.
    kinds: Vec<Option<ViaKind>>,
    /// The pairs of cut layers that keep a distance between their edges, and one between their centres.
    cut_rules: Vec<([LayerId; 2], [Coord; 2])>,
    /// For each layer, the greatest of those distances.
    cut_reaches: Vec<Coord>,
    /// For each layer, its level.
    places: Vec<Option<usize>>,
    /// For each layer, the colour of its cuts. Empty if the design's vias state none.
    cut_colours: Vec<Mask>,
}

impl Levels {
    pub fn of(design: &Design, goal: &Goal, constraints: &[Constraints], usage: &Usage) -> Result<Self> {
        let (tech, metals) = (&design.tech, design.tech.front_metals().collect::<Vec<_>>());
        let place = metals.iter().position(|&metal| metal == goal.metal);
        let Some((place, first)) = place.zip(Level::of(design, goal.metal, constraints, usage)) else {
            let name = &tech[goal.metal].name;
            bail!(
                "{}: {name} cannot be rerouted: it needs a DIRECTION, a WIDTH and TRACKS, on the front",
                design.file()
            );
        };
        let mut all = vec![first];
        let next_to = |last: &Level, metal| {
            Level::of(design, metal, constraints, usage).filter(|level| level.frame != last.frame)
        };
        let pin_metal = design.pin_metal();
        for &metal in metals[..place].iter().rev().take_while(|&&metal| Some(metal) > pin_metal) {
            let Some(level) = next_to(&all[0], metal) else { break };
            all.insert(0, level);
        }
        let pin_layer = (place + 1 - all.len()).checked_sub(1).map(|below| metals[below]);
        let top = usage.top.filter(|_| !goal.may_pass_own_top).map_or(goal.top, |own| own.min(goal.top));
        for &metal in metals[place + 1..].iter().take_while(|&&metal| metal <= top) {
            let Some(level) = next_to(&all[all.len() - 1], metal) else { break };
            all.push(level);
        }
        let places = tech.layer_ids().map(|layer| all.iter().position(|level| level.layer == layer)).collect();
        let cut_colours =
            tech.layer_ids().filter(|_| usage.has_coloured_vias).map(|cut| usage.cut_colour(cut)).collect();
        let mut levels = Self {
            all,
            pin_layer,
            kinds: Vec::new(),
            cut_rules: cut_rules(tech),
            cut_reaches: vec![0; tech.layers.len()],
            places,
            cut_colours,
        };
        levels.kinds = (0..tech.vias.len()).map(|via| levels.classify(tech, ViaId::of(via))).collect();
        levels.choose_vias(tech, usage);
        let edited = levels.edited_layers();
        levels.cut_rules.retain(|(layers, _)| layers.iter().any(|layer| edited.contains(layer)));
        for &(layers, [edges, centres]) in &levels.cut_rules {
            for layer in layers {
                levels.cut_reaches[layer.index()] = levels.cut_reaches[layer.index()].max(edges).max(centres);
            }
        }
        Ok(levels)
    }

    fn classify(&self, tech: &Tech, via: ViaId) -> Option<ViaKind> {
        let rect =
            |(layer, figure): &(LayerId, Figure)| matches!(figure, Figure::Rect(_)).then(|| (*layer, figure.bounds()));
        let mut shapes = tech[via].shapes.iter().map(rect).collect::<Option<Vec<_>>>()?;
        shapes.order();
        let [below, cut, above] = shapes[..] else { return None };
        let level = self.level_of(above.0)?;
        let fits = |level: &Level, (layer, pad): (LayerId, Rect)| {
            let pad = level.frame.rect(pad);
            layer == level.layer && pad.bottom <= -level.half && level.half <= pad.top && pad.left < 0 && 0 < pad.right
        };
        let lower_fits =
            level.checked_sub(1).map_or(Some(below.0) == self.pin_layer, |lower| fits(&self.all[lower], below));
        let is_regular = lower_fits && fits(&self.all[level], above) && tech[cut.0].kind == LayerKind::Cut;
        is_regular.then_some(ViaKind { level, cut, pads: [below, above] })
    }

    /// Takes for each level a via that keeps the LEF's rules by itself: a narrow one that the design's router used, or
    /// else the one that it used most, or else the first.
    fn choose_vias(&mut self, tech: &Tech, usage: &Usage) {
        for level in 0..self.all.len() {
            let kinds = self
                .kinds
                .iter()
                .enumerate()
                .rev()
                .filter_map(|(via, kind)| Some((via, kind.filter(|kind| kind.level == level)?)));
            let rank = |(via, kind): &(usize, ViaKind)| {
                let uses = usage.via_counts[*via];
                (
                    is_legal(tech, kind),
                    uses > 0 && self.wide_pads(kind).next().is_none(),
                    uses,
                    self.wide_pads(kind).next().is_none(),
                )
            };
            self.all[level].via = kinds.max_by_key(rank).map(|(via, _)| ViaId::of(via));
        }
        let is_used =
            |via: usize| usage.via_counts[via] > 0 || self.all.iter().any(|level| level.via == Some(ViaId::of(via)));
        let used = self.kinds.iter().enumerate().filter(|&(via, _)| is_used(via)).filter_map(|(_, kind)| kind.as_ref());
        let wide: Vec<usize> = used.flat_map(|kind| self.wide_pads(kind)).map(|(level, _)| level).collect();
        wide.into_iter().for_each(|level| self.all[level].has_wide_pads = true);
    }

    /// The pads of a via that are wider than a line, each after its level.
    pub fn wide_pads(&self, kind: &ViaKind) -> impl Iterator<Item = (usize, Rect)> {
        let pads = kind.pads.into_iter().filter_map(|(layer, pad)| Some((self.level_of(layer)?, pad)));
        pads.filter(|&(level, pad)| self.all[level].frame.rect(pad).height() > 2 * self.all[level].half)
    }

    pub fn regular(&self, net: NetId, piece: &Piece) -> Option<Regular> {
        let metal = |layer, rect| {
            let level = self.level_of(layer)?;
            self.all[level].place(rect).map(|(track, extent)| Regular::Metal { level, track, extent })
        };
        match *piece {
            Piece::Wire(wire) if wire.is_horizontal() || wire.is_vertical() => metal(wire.layer, wire.bounds()),
            Piece::Patch(layer, Figure::Rect(rect)) => metal(layer, rect),
            Piece::Via(PlacedVia { via: id, at, orient: Orient::N, repeat: Repeat::ONCE }) if !net.special => {
                let via = Via { at, id, net: net.index };
                self.track_of(via).map(|(level, track)| Regular::Via { level, track, via })
            }
            _ => None,
        }
    }

    /// The level and the track of a via's upper pad, if both of its pads lie on tracks.
    pub fn track_of(&self, via: Via) -> Option<(usize, usize)> {
        let level = self.kind(via.id)?.level;
        let track = |level: usize| self.all[level].tracks.binary_search(&self.all[level].across(via.at)).ok();
        level.checked_sub(1).map_or(Some(0), track)?;
        Some((level, track(level)?))
    }

    /// The level, the track and the extent of each pad that a piece has on a track.
    pub fn pads_of<'a>(&'a self, tech: &'a Tech, piece: &'a Piece) -> impl Iterator<Item = (usize, usize, Extent)> {
        let placed = if let Piece::Via(placed) = piece {
            Some(placed).filter(|placed| placed.repeat == Repeat::ONCE)
        } else {
            None
        };
        placed.into_iter().flat_map(move |placed| {
            let is_regular = self.regular(NetId { special: false, index: 0 }, piece).is_some();
            tech[placed.via].extents.iter().filter_map(move |&(layer, pad)| {
                let place = self.level_of(layer)?;
                let level = &self.all[place];
                let pad = placed.sweep(pad);
                let turned = level.frame.rect(pad);
                let (track, extent) = level.place(if is_regular {
                    level.rect(level.across(placed.at), [turned.left, turned.right])
                } else {
                    pad
                })?;
                Some((place, track, extent))
            })
        })
    }

    /// That of new wiring at a point.
    pub fn colour(&self, layer: LayerId, at: Point) -> Mask {
        let Some(level) = self.level_of(layer).map(|level| &self.all[level]) else {
            return self.cut_colours.get(layer.index()).copied().unwrap_or(0);
        };
        level.colour_at(level.across(at))
    }

    /// The MASK of a new via: the colours of its upper pad, its cut and its lower pad, as digits.
    pub fn via_colours(&self, via: Via) -> u16 {
        let layers = self
            .kind(via.id)
            .filter(|_| !self.cut_colours.is_empty())
            .map(|kind| [kind.pads[1].0, kind.cut.0, kind.pads[0].0]);
        layers.into_iter().flatten().fold(0, |number, layer| 10 * number + u16::from(self.colour(layer, via.at)))
    }

    pub fn level_of(&self, layer: LayerId) -> Option<usize> {
        self.places[layer.index()]
    }

    #[inline]
    pub fn kind(&self, via: ViaId) -> Option<&ViaKind> {
        self.kinds[via.index()].as_ref()
    }

    /// The extent that a via needs of its line on `level`, about its centre. A wire that ends in it needs half a width.
    pub fn pad(&self, kind: &ViaKind, level: usize) -> Extent {
        let (pad, half) =
            (self.all[level].frame.rect(kind.pads[usize::from(level == kind.level)].1), self.all[level].half);
        [pad.left.min(-half), pad.right.max(half)]
    }

    /// The levels' metals, and the cuts under each.
    pub fn edited_layers(&self) -> Vec<LayerId> {
        let cuts = self.kinds.iter().flatten().map(|kind| kind.cut.0);
        let layers: Vec<LayerId> = distinct(self.all.iter().map(|level| level.layer).chain(cuts));
        layers
    }

    /// Whether two cuts are too near for the LEF's rules, taken without their conditions.
    #[inline]
    pub fn are_too_near(&self, (one, a): (LayerId, Rect), (other, b): (LayerId, Rect)) -> bool {
        let of_pair = self.cut_rules.iter().filter(|&&([a, b], _)| (a, b) == (one, other) || (b, a) == (one, other));
        of_pair.into_iter().any(|&(_, [edges, centres])| {
            let Point { x, y } = a.centre() - b.centre();
            a.distance_squared(b) < edges * edges
                || x.saturating_pow(2).saturating_add(y.saturating_pow(2)) < centres * centres
        })
    }

    /// No cut that lies further than this from one on `layer` is too near to it.
    #[inline]
    pub fn cut_reach(&self, layer: LayerId) -> Coord {
        self.cut_reaches[layer.index()]
    }
}

/// Whether a via alone keeps the rules of its cut layer, such as the enclosure by its own pads.
fn is_legal(tech: &Tech, kind: &ViaKind) -> bool {
    let mut scene = Scene::empty(tech);
    let node = Node::Net(NetId { special: false, index: 0 });
    for (layer, rect) in [kind.cut, kind.pads[0], kind.pads[1]] {
        scene.add(layer, Part { node, rect, fixed: false, terminal: None, clearance: Clearance::Usual, mask: 0 });
    }
    lef::violations(tech, &scene, &[kind.cut.0], None).is_empty()
}

fn cut_rules(tech: &Tech) -> Vec<([LayerId; 2], [Coord; 2])> {
    let mut all = Vec::new();
    for cut in tech.layer_ids().filter(|&layer| tech[layer].kind == LayerKind::Cut) {
        let (rules, other) = (&tech[cut].rules, |name: &Option<String>| {
            name.as_ref().map_or(Some(cut), |name| tech.layer_named(name.as_bytes()))
        });
        all.push(([cut; 2], [1, 0]));
        for rule in rules.cut_spacings.iter().filter(|rule| rule.adjacent.is_none() && !rule.allows_stacks) {
            let distances = if rule.between_centres { [0, rule.spacing] } else { [rule.spacing, 0] };
            all.extend(other(&rule.layer).map(|other| ([cut, other], distances)));
        }
        for table in rules.cut_tables.iter().filter(|table| table.layer.is_none()) {
            let class = (rules.cut_classes.first().map(|class| class.name.as_str()), false);
            all.push(([cut; 2], [table.between(class, class, true).max(table.between(class, class, false)), 0]));
        }
    }
    all
}
