//! The metals that can be edited, with their tracks and the vias that fit them.

use super::Goal;
use super::extent::Extent;
use crate::design::{Axis, Clearance, Design, Direction, LayerId, LayerKind, Nets, Piece, Tech, ViaId};
use crate::error::{Result, bail};
use crate::geom::{Coord, Figure, Frame, Point, Rect, round_up};
use crate::rules::lef::end_rules::{LefRules, Reading};

pub struct Level {
    pub layer: LayerId,
    pub frame: Frame,
    /// Half the width of a line.
    pub half: Coord,
    /// The centre lines, sorted.
    pub tracks: Vec<Coord>,
    pub end_rules: LefRules,
    /// The least gap between two lines of one track.
    pub gap: Coord,
    pub min_length: Coord,
    /// The via that new wiring takes down from here.
    pub via: Option<ViaId>,
}

impl Level {
    fn of(design: &Design, layer: LayerId, goal: &Goal) -> Option<Self> {
        let of_lef = &design.tech[layer];
        let frame = Frame { vertical: of_lef.direction? == Direction::Vertical };
        let width = of_lef.width.filter(|&width| width > 0 && width % (2 * design.units().def_step) == 0)?;
        let tracks = design.floorplan.track_positions(layer, if frame.vertical { Axis::X } else { Axis::Y });
        let end_rules =
            LefRules::of(&of_lef.rules, width, Reading::Routed, goal.strict_end_to_end && layer == goal.metal);
        let marks = goal.marks.as_ref().filter(|marks| marks.layer == layer);
        let gap = end_rules.least_gap(marks.map_or(1, |marks| marks.offsets[1] - marks.offsets[0]));
        let by_area = (of_lef.rules.least_area(width) / width as f64).ceil().min(1e9) as Coord;
        let by_size = of_lef.rules.min_sizes.iter().map(|size| size.x.max(size.y)).min().filter(|_| by_area == 0);
        let min_length = round_up(by_size.unwrap_or(by_area).max(width), design.grid());
        let level = Self { layer, frame, half: width / 2, tracks, end_rules, gap, min_length, via: None };
        (level.tracks.len() > 1).then_some(level)
    }

    /// The track that a rectangle fills from side to side, and its extent along it.
    pub fn place(&self, rect: Rect) -> Option<(usize, Extent)> {
        let rect = self.frame.rect(rect);
        let track = self.tracks.binary_search(&(rect.bottom + self.half)).ok();
        track
            .filter(|_| rect.height() == 2 * self.half && rect.width() > 0)
            .map(|track| (track, [rect.left, rect.right]))
    }

    pub fn rect(&self, across: Coord, extent: Extent) -> Rect {
        self.frame.rect(Rect::new(extent[0], across - self.half, extent[1], across + self.half))
    }

    /// The spacing between a line and an obstacle.
    pub fn spacing_from(&self, rect: Rect, clearance: Clearance) -> Coord {
        let width =
            if let Clearance::AsWidth(width) = clearance { width.into() } else { rect.width().min(rect.height()) };
        self.end_rules.spacing_from(width.max(2 * self.half)).max(clearance.own_spacing()).max(1)
    }

    /// The stretch of the tracks through an obstacle in which it allows no new metal.
    pub fn reach_of(&self, rect: Rect, clearance: Clearance) -> Extent {
        let (turned, distance) = (self.frame.rect(rect), self.spacing_from(rect, clearance).max(self.gap));
        [turned.left - distance, turned.right + distance]
    }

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
        (self.tracks[self.tracks.len() - 1] - self.tracks[0]) / (self.tracks.len() as Coord - 1)
    }
}

/// A via of one cut, whose pads are as wide as the lines that they lie on.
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
}

impl Levels {
    pub fn of(design: &Design, goal: &Goal) -> Result<Self> {
        let (tech, metals) = (&design.tech, design.tech.front_metals().collect::<Vec<_>>());
        let place = metals.iter().position(|&metal| metal == goal.metal);
        let Some((place, first)) = place.zip(Level::of(design, goal.metal, goal)) else {
            let name = &tech[goal.metal].name;
            bail!(
                "{}: {name} cannot be rerouted: it needs a DIRECTION, an even WIDTH and TRACKS, on the front",
                design.file()
            );
        };
        let mut all = vec![first];
        let next_to = |last: &Level, metal| Level::of(design, metal, goal).filter(|level| level.frame != last.frame);
        while let Some(level) = (all.len() < place).then(|| next_to(&all[0], metals[place - all.len()])).flatten() {
            all.insert(0, level);
        }
        let pin_layer = (place + 1 - all.len()).checked_sub(1).map(|below| metals[below]);
        for &metal in metals.iter().skip(place + 1).take(goal.metals_above) {
            let Some(level) = next_to(&all[all.len() - 1], metal) else { break };
            all.push(level);
        }
        let mut levels = Self { all, pin_layer, kinds: Vec::new(), cut_rules: cut_rules(tech) };
        levels.kinds = (0..tech.vias.len()).map(|via| levels.classify(tech, ViaId::of(via))).collect();
        levels.choose_vias(design)?;
        Ok(levels)
    }

    fn classify(&self, tech: &Tech, via: ViaId) -> Option<ViaKind> {
        let rect =
            |(layer, figure): &(LayerId, Figure)| matches!(figure, Figure::Rect(_)).then(|| (*layer, figure.bounds()));
        let mut shapes = tech[via].shapes.iter().map(rect).collect::<Option<Vec<_>>>()?;
        shapes.sort_unstable();
        let [below, cut, above] = shapes[..] else { return None };
        let level = self.level_of(above.0)?;
        let fits = |level: &Level, (layer, pad): (LayerId, Rect)| {
            let pad = level.frame.rect(pad);
            layer == level.layer && (pad.bottom, pad.top) == (-level.half, level.half) && pad.left < 0 && 0 < pad.right
        };
        let lower_fits =
            level.checked_sub(1).map_or(Some(below.0) == self.pin_layer, |lower| fits(&self.all[lower], below));
        let is_regular = lower_fits && fits(&self.all[level], above) && tech[cut.0].kind == LayerKind::Cut;
        is_regular.then_some(ViaKind { level, cut, pads: [below, above] })
    }

    /// Takes for each level the via that the design's router used most, or else the first that fits.
    fn choose_vias(&mut self, design: &Design) -> Result<()> {
        let chunks = design.visit_wiring(Nets::Regular, |counts: &mut Vec<usize>, path| {
            counts.resize(self.kinds.len(), 0);
            for piece in path.pieces {
                if let Piece::Via(placed) = piece {
                    counts[placed.via.index()] += 1;
                }
            }
            Ok(())
        })?;
        let uses = |via: usize| chunks.iter().filter_map(|counts| counts.get(via)).sum::<usize>();
        for level in 0..self.all.len() {
            let fitting =
                (0..self.kinds.len()).rev().filter(|&via| self.kinds[via].is_some_and(|kind| kind.level == level));
            self.all[level].via = fitting.max_by_key(|&via| uses(via)).map(ViaId::of);
        }
        Ok(())
    }

    pub fn level_of(&self, layer: LayerId) -> Option<usize> {
        self.all.iter().position(|level| level.layer == layer)
    }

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
        let mut layers: Vec<LayerId> = self.all.iter().map(|level| level.layer).chain(cuts).collect();
        layers.sort_unstable();
        layers.dedup();
        layers
    }

    /// Whether two cuts are too near for the LEF's rules, taken without their conditions.
    pub fn are_too_near(&self, (one, a): (LayerId, Rect), (other, b): (LayerId, Rect)) -> bool {
        let of_pair = self.cut_rules.iter().filter(|(layers, _)| *layers == [one, other] || *layers == [other, one]);
        of_pair.into_iter().any(|&(_, [edges, centres])| {
            let Point { x, y } = a.centre() - b.centre();
            a.distance_squared(b) < edges * edges
                || x.saturating_pow(2).saturating_add(y.saturating_pow(2)) < centres * centres
        })
    }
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
