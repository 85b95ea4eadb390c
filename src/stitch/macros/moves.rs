//! Turning the published choice into moves that can be built.

use super::costs::{self, Choice, Cut, EPSILON, Fate, Strategy};
use super::room::{Room, View};
use super::{MacroSettings, Macros, period, pin_pitch};
use crate::design::zone::Band;
use crate::design::{Class, Design};
use crate::error::{Error, Result};
use crate::geom::{Coord, Figure, Rect, round_up};

const WAYS: [Fate; 2] = [Fate::Up, Fate::Down];

/// How much the die grows at its top and at its bottom.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Growth {
    pub up: Coord,
    pub down: Coord,
}

impl Growth {
    pub fn total(self) -> Coord {
        self.up + self.down
    }
}

/// What a zone at one location does to the macros.
pub struct Relocation {
    /// Places in [`Macros::list`].
    pub cut: Vec<usize>,
    pub published: Choice,
    /// The published choice if it can be built, else the cheapest that can.
    pub built: std::result::Result<Built, Obstacle>,
}

pub struct Built {
    pub choice: Choice,
    pub growth: Growth,
    /// The least travel of each macro that must leave, going up and going down.
    needs: [Vec<(usize, Coord)>; 2],
}

/// Why a macro cannot leave the zone.
#[derive(Debug, Clone, Copy)]
pub enum Obstacle {
    Cover { moving: usize, cover: usize },
    Polygon { moving: usize },
    Crossed { moving: usize },
}

pub struct Mover<'a> {
    pub macros: &'a Macros,
    settings: &'a MacroSettings,
    height: Coord,
    clearance: Coord,
    pitch: Coord,
    rooms: [Room; 2],
    /// The steps in which the die grows at its top and at its bottom.
    growth_steps: [Coord; 2],
    is_polygon: bool,
    cover: Option<usize>,
}

/// The bounds of the rows, or else the core that Innovus records, or else the die.
pub fn core(design: &Design) -> Result<Rect> {
    let side = |name: &str| {
        Some(
            design
                .units()
                .of_um(design.property(&format!("FE_CORE_BOX_{name}"))?.1.number().filter(|um| um.abs() < 1e7)?),
        )
    };
    let recorded = || Some(Rect::new(side("LL_X")?, side("LL_Y")?, side("UR_X")?, side("UR_Y")?));
    design.floorplan.core().or_else(recorded).map_or_else(|| design.die(), Ok)
}

impl<'a> Mover<'a> {
    /// For bands up to `width` wide, which moved macros stay `clearance` away from.
    pub fn new(
        design: &Design,
        macros: &'a Macros,
        settings: &'a MacroSettings,
        width: Coord,
        clearance: Coord,
    ) -> Result<Self> {
        let (height, core) = (design.die()?.height(), core(design)?);
        let pitch = pin_pitch(design, design.masters.iter().filter(|master| master.class == Class::Block));
        let die = design.floorplan.outline.as_ref().map_or(Vec::new(), Figure::rects);
        let reach = macros.tallest + width + 2 * clearance + pitch;
        let rooms = [true, false]
            .map(|upward| Room::new(&View { macros: &macros.list, upward, core, die: &die }, reach, pitch));
        let growth_steps = [design.floorplan.row_height().unwrap_or(pitch), period(design)];
        let is_polygon = matches!(design.floorplan.outline, Some(Figure::Polygon(_)));
        let cover = macros.list.iter().position(|one| one.cover);
        Ok(Self { macros, settings, height, clearance, pitch, rooms, growth_steps, is_polygon, cover })
    }

    pub fn relocation(&self, band: Band) -> Relocation {
        let cut: Vec<usize> = self.macros.cut_by(band).collect();
        let terms: Vec<Cut> = cut.iter().map(|&index| self.macros.terms(index, band, self.height)).collect();
        let published = costs::choose(&terms, self.settings.strategy, self.settings.alpha);
        let built = self.build(band, &cut, published.clone()).or_else(|obstacle| {
            let buildable = self
                .other_choices(band, &cut, &terms)
                .into_iter()
                .filter_map(|choice| self.build(band, &cut, choice).ok());
            buildable
                .reduce(|best, other| if other.choice.joint < best.choice.joint - EPSILON { other } else { best })
                .ok_or(obstacle)
        });
        Relocation { cut, published, built }
    }

    fn need(&self, index: usize, band: Band, way: usize) -> Coord {
        let (rect, clear) = (self.macros.list[index].rect, band.grown(self.clearance));
        round_up([clear.high - rect.bottom, rect.top - clear.low][way], self.pitch)
    }

    /// What keeps one macro from leaving, whatever the others do.
    fn obstacle(&self, moving: usize, band: Band, way: usize) -> Option<Obstacle> {
        let (room, need) = (&self.rooms[way], self.need(moving, band, way));
        let (limit, cover) = room.limit[moving];
        match self.cover {
            _ if need > limit => Some(Obstacle::Cover { moving, cover }),
            _ if need <= room.free[moving] => None,
            _ if self.is_polygon => Some(Obstacle::Polygon { moving }),
            // Growth at the bottom shifts every macro.
            Some(cover) if WAYS[way] == Fate::Down => Some(Obstacle::Cover { moving, cover }),
            _ => None,
        }
    }

    fn build(&self, band: Band, cut: &[usize], choice: Choice) -> std::result::Result<Built, Obstacle> {
        let mut leaving: Vec<(usize, Fate)> = cut.iter().copied().zip(choice.fates.iter().copied()).collect();
        if self.clearance > 0 && self.settings.strategy != Strategy::Redesign {
            let near = self.macros.cut_by(band.grown(self.clearance)).filter(|index| cut.binary_search(index).is_err());
            leaving.extend(near.map(|index| {
                (index, if self.macros.list[index].rect.bottom >= band.high { Fate::Up } else { Fate::Down })
            }));
        }
        let (mut needs, mut growth) = ([Vec::new(), Vec::new()], [0; 2]);
        for (way, room) in self.rooms.iter().enumerate() {
            for &(moving, _) in leaving.iter().filter(|(_, fate)| *fate == WAYS[way]) {
                if let Some(obstacle) = self.obstacle(moving, band, way) {
                    return Err(obstacle);
                }
                let goes_elsewhere = |&(other, _): &(usize, Coord)| {
                    cut.binary_search(&other).is_ok_and(|at| choice.fates[at] != WAYS[way])
                };
                if room.ahead[moving].iter().any(goes_elsewhere) {
                    return Err(Obstacle::Crossed { moving });
                }
                let need = self.need(moving, band, way);
                needs[way].push((moving, need));
                growth[way] = growth[way].max(round_up(need - room.free[moving], self.growth_steps[way]));
            }
        }
        Ok(Built { choice, growth: Growth { up: growth[0], down: growth[1] }, needs })
    }

    /// For each promising set of movers, every split at a threshold of cost that keeps the macros in order.
    fn other_choices(&self, band: Band, cut: &[usize], terms: &[Cut]) -> Vec<Choice> {
        const MAX_THRESHOLDS: usize = 32;
        let alpha = self.settings.alpha;
        // What it costs to send a macro one way with all that it pushes. `cut` runs from the bottom up.
        let chained = [0, 1].map(|way| {
            let mut cost = vec![0.0; cut.len()];
            for step in 0..cut.len() {
                let at = [cut.len() - 1 - step, step][way];
                let own = self
                    .obstacle(cut[at], band, way)
                    .map_or([terms[at].cost_up(), terms[at].cost_down()][way], |_| f64::INFINITY);
                cost[at] = self.pushed(cut, at, way).map(|other| cost[other]).fold(own, f64::max);
            }
            cost
        });
        let mut thresholds: Vec<f64> = chained[0].iter().copied().filter(|cost| cost.is_finite()).collect();
        thresholds.sort_by(|a, b| b.total_cmp(a));
        let thresholds: Vec<f64> =
            thresholds.iter().copied().step_by(cut.len() / MAX_THRESHOLDS + 1).chain([f64::NEG_INFINITY]).collect();
        let may_stay = self.settings.strategy == Strategy::Joint;
        let mut sets = vec![vec![true; cut.len()]];
        if may_stay {
            sets.extend(costs::best_sets(terms, alpha).into_iter().chain([vec![false; cut.len()]]));
        }
        let mut choices = Vec::new();
        for (moves, &threshold) in
            sets.iter().flat_map(|moves| thresholds.iter().map(move |threshold| (moves, threshold)))
        {
            let fate = |at: usize| match (chained[0][at], chained[1][at]) {
                _ if !moves[at] => Fate::Stay,
                (f64::INFINITY, f64::INFINITY) if may_stay => Fate::Stay,
                (up, down) if up <= threshold || down == f64::INFINITY => Fate::Up,
                _ => Fate::Down,
            };
            let mut fates: Vec<Fate> = (0..cut.len()).map(fate).collect();
            for (way, at) in (0..cut.len()).map(|at| (0, at)).chain((0..cut.len()).rev().map(|at| (1, at))) {
                if fates[at] == WAYS[way] {
                    self.pushed(cut, at, way).for_each(|other| fates[other] = WAYS[way]);
                }
            }
            choices.push(Choice::of(terms, fates, alpha));
        }
        choices
    }

    /// The places in `cut` of the cut macros that stand in the way of the one at `at`.
    fn pushed(&self, cut: &[usize], at: usize, way: usize) -> impl Iterator<Item = usize> {
        self.rooms[way].ahead[cut[at]].iter().filter_map(|(other, _)| cut.binary_search(other).ok())
    }

    /// How far each macro of the list rises, before the die grows.
    pub fn rises(&self, built: &Built) -> Vec<Coord> {
        let [up, down] = [0, 1].map(|way| self.rooms[way].push(built.needs[way].iter().copied()));
        up.iter().zip(down).map(|(up, down)| up - down).collect()
    }

    pub fn explain(&self, design: &Design, obstacle: Obstacle) -> Error {
        let name = |index: usize| design.instance_name(self.macros.list[index].id);
        let (moving, why) = match obstacle {
            Obstacle::Cover { moving, cover } if moving == cover => (moving, "it is COVER".into()),
            Obstacle::Cover { moving, cover } => {
                (moving, format!("the COVER macro `{}` would have to move", name(cover)))
            }
            Obstacle::Polygon { moving } => (moving, "it has no room, and a polygon die cannot grow".into()),
            Obstacle::Crossed { moving } => (moving, "another cut macro is in its way".into()),
        };
        let cause =
            format!("macro `{}` cannot leave the zone: {why} (see --at auto and --macros redesign)", name(moving));
        design.error(design[self.macros.list[moving].id].name, cause)
    }
}
