//! Turning the published choice into moves that can be built.

use rustc_hash::FxHashMap;

use super::costs::{self, Choice, Cut, EPSILON, Fate, Strategy};
use super::obstacles::{Obstacles, Thing};
use super::room::{Room, Stop, View};
use super::{Hold, MacroSettings, Macros, period, pin_pitch};
use crate::design::zone::Band;
use crate::error::{Error, Result};
use crate::geom::{Coord, Figure, Rect, round_up};
use crate::stitch::field;
use crate::stitch::floor::{Edge, Floor, Role};
use crate::stitch::insides::Insides;
use crate::text::ways_out;

const WAYS: [Fate; 2] = [Fate::Up, Fate::Down];
const EDGES: [Edge; 2] = [Edge::Top, Edge::Bottom];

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

/// Where macros must make way, in the heights of the input.
#[derive(Debug, Clone, Copy)]
pub struct Opening {
    /// What they must leave: the zone, or the line at which a gap opens for it.
    pub taken: Band,
    /// The zone, as it crosses a macro that stays.
    pub zone: Band,
    /// The size of the gap, if one opens.
    pub gap: Coord,
}

impl Opening {
    pub fn at(zone: Band) -> Self {
        Self { taken: zone, zone, gap: 0 }
    }
}

/// What a zone at one location does to the macros.
pub struct Relocation {
    /// Places in [`Macros::list`].
    pub cut: Vec<usize>,
    /// The blocks that it crosses where they are clean. They stay, cost nothing, and do not count as cut.
    pub clean: Vec<usize>,
    pub published: Choice,
    /// The published choice if it can be built, else the cheapest that can.
    pub built: std::result::Result<Built, Refusal>,
}

pub struct Built {
    pub choice: Choice,
    pub growth: Growth,
    /// How far each macro that moves rises before the die grows, by its place in the list.
    pub rises: Vec<(usize, Coord)>,
}

/// Why a macro cannot leave the zone.
#[derive(Debug, Clone, Copy)]
pub struct Refusal {
    moving: usize,
    why: Why,
}

#[derive(Debug, Clone, Copy)]
enum Why {
    Stopped(Stop),
    Polygon,
    /// It would push a macro that stays, or that goes the other way.
    Crossed(usize),
    HalfField,
}

pub struct Mover<'a> {
    pub macros: &'a Macros,
    floor: &'a Floor<'a>,
    settings: &'a MacroSettings,
    insides: &'a Insides,
    obstacles: Obstacles,
    clearance: Coord,
    pitch: Coord,
    rooms: [Room; 2],
    /// The steps in which the die grows at its top and at its bottom.
    growth_steps: [Coord; 2],
    /// A macro that must keep its coordinates, which growth at the bottom would change.
    anchored: Option<usize>,
}

/// One location, while a choice is sought for it.
struct Case<'a> {
    opening: Opening,
    /// From the bottom up.
    cut: &'a [usize],
    clean: &'a [usize],
    terms: Vec<Cut>,
    /// For each cut macro, whether `--redesign` leaves it free to move.
    is_free: Vec<bool>,
}

impl<'a> Mover<'a> {
    /// For bands up to `width` wide, which moved macros stay `clearance` away from.
    pub fn new(
        floor: &'a Floor,
        macros: &'a Macros,
        settings: &'a MacroSettings,
        insides: &'a Insides,
        [width, clearance]: [Coord; 2],
    ) -> Result<Self> {
        let (design, obstacles) = (floor.design, Obstacles::of(floor, macros)?);
        let masters: std::collections::BTreeSet<_> = macros.list.iter().map(|one| design[one.id].master).collect();
        let masters = || masters.iter().map(|id| &design.masters[id.index()]);
        let pitch = pin_pitch(design, masters());
        let spacings = masters().flat_map(|master| &master.extents).map(|&(layer, _)| design.tech[layer].spacing());
        let spacing = spacings.fold(1, Coord::max);
        let die = design.floorplan.outline.as_ref().map_or(Vec::new(), Figure::rects);
        // A macro that is dragged along from behind the zone must cross all of it, and may drag others.
        let drags = macros
            .list
            .iter()
            .zip(&obstacles.carried)
            .enumerate()
            .any(|(place, (one, carried))| one.group != place || one.footprint.len() > 1 || !carried.is_empty());
        let reach = if drags { floor.die.height() } else { macros.tallest } + width + 2 * (clearance + pitch);
        let rooms = EDGES.map(|towards| {
            let (macros, obstacles, core, die) = (&macros.list[..], &obstacles, floor.core, &die[..]);
            Room::new(&View { macros, obstacles, towards, core, die, reach, spacing, pitch })
        });
        let [top, bottom] = EDGES.map(|edge| floor.row_pattern(edge).map(|pattern| pattern.period));
        let row_height = design.floorplan.row_height();
        let up = top.or(row_height).unwrap_or(pitch);
        let down = bottom
            .filter(|&rows| Some(rows) != row_height)
            .map_or(period(design), |rows| num_integer::lcm(rows, pin_pitch(design, design.masters.iter())));
        let anchored = macros.list.iter().position(|one| one.hold.keeps_coordinates());
        Ok(Self {
            macros,
            floor,
            settings,
            insides,
            obstacles,
            clearance,
            pitch,
            rooms,
            growth_steps: [up, down],
            anchored,
        })
    }

    pub fn relocation(&self, opening: Opening) -> Relocation {
        let (design, list) = (self.floor.design, &self.macros.list);
        let is_clean = |&place: &usize| self.insides.is_clean(design, &design[list[place].id], opening.zone);
        let (clean, cut): (Vec<usize>, Vec<usize>) = self.macros.cut_by(opening.taken).partition(is_clean);
        let terms = cut.iter().map(|&place| self.macros.terms(place, opening.taken, self.floor.die.height())).collect();
        let is_free = cut.iter().map(|&place| list[place].hold != Hold::Redesign).collect();
        let case = Case { opening, cut: &cut, clean: &clean, terms, is_free };
        let published = costs::choose_among(&case.terms, &case.is_free, self.settings.strategy, self.settings.alpha);
        let built = self.build(&case, published.clone()).or_else(|refusal| {
            let buildable = self.other_choices(&case).into_iter().filter_map(|choice| self.build(&case, choice).ok());
            buildable
                .reduce(|best, other| if other.choice.joint < best.choice.joint - EPSILON { other } else { best })
                .ok_or(refusal)
        });
        Relocation { cut, clean, published, built }
    }

    fn need(&self, place: usize, band: Band, way: usize) -> Coord {
        let (rect, clear) = (self.macros.list[place].rect, band.grown(self.clearance));
        round_up([clear.high - rect.bottom, rect.top - clear.low][way], self.pitch)
    }

    /// How much the die must grow for one macro to travel `need`, whatever the others do.
    fn growth_for(&self, moving: usize, need: Coord, way: usize) -> std::result::Result<Coord, Refusal> {
        let (room, outline) = (&self.rooms[way], &self.floor.design.floorplan.outline);
        let why = match (room.limit[moving], self.anchored) {
            ((limit, stop), _) if need > limit => Why::Stopped(stop),
            _ if need <= room.free[moving] => return Ok(0),
            _ if matches!(outline, Some(Figure::Polygon(_))) => Why::Polygon,
            (_, Some(anchored)) if WAYS[way] == Fate::Down => Why::Stopped(Stop::Held(anchored)),
            _ => return Ok(round_up(need - room.free[moving], self.growth_steps[way])),
        };
        Err(Refusal { moving, why })
    }

    /// The travel of the macros that `leaving` moves, and the growth. One that is dragged into the zone leaves it too.
    fn send(&self, mut leaving: Vec<usize>, band: Band, way: usize) -> std::result::Result<Sent, Refusal> {
        let (mut sent, clear) =
            (Sent { first: leaving.first().copied(), ..Sent::default() }, band.grown(self.clearance));
        while !leaving.is_empty() {
            let needs: Vec<_> = leaving.iter().map(|&place| (place, self.need(place, band, way))).collect();
            for &(moving, need) in &needs {
                sent.growth = sent.growth.max(self.growth_for(moving, need, way)?);
            }
            self.rooms[way].push(&mut sent.travel, &needs);
            let moved = |place: usize, by: Coord| self.macros.list[place].rect.raised([by, -by][way]);
            leaving =
                sent.travel.iter().filter(|&(&at, &by)| clear.overlaps(moved(at, by))).map(|(&at, _)| at).collect();
            leaving.sort_unstable();
        }
        Ok(sent)
    }

    fn build(&self, case: &Case, choice: Choice) -> std::result::Result<Built, Refusal> {
        let (band, list) = (case.opening.taken, &self.macros.list);
        let mut fates: Vec<(usize, Fate)> = case.cut.iter().copied().zip(choice.fates.iter().copied()).collect();
        fates.extend(case.clean.iter().map(|&place| (place, Fate::Stay)));
        if self.clearance > 0 && self.settings.strategy != Strategy::Redesign {
            let near = self.macros.cut_by(band.grown(self.clearance)).filter(|&at| !band.overlaps(list[at].rect));
            let near = near.filter(|&at| list[at].hold != Hold::Redesign);
            fates.extend(near.map(|at| (at, if list[at].rect.bottom >= band.high { Fate::Up } else { Fate::Down })));
        }
        let with = |fate: Fate| fates.iter().filter(move |(_, own)| *own == fate).map(|&(place, _)| place);
        let (up, down) =
            (self.send(with(Fate::Up).collect(), band, 0)?, self.send(with(Fate::Down).collect(), band, 1)?);
        let mut rises: Vec<(usize, Coord)> = up.travel.iter().map(|(&place, &by)| (place, by)).collect();
        rises.extend(down.travel.iter().map(|(&place, &by)| (place, -by)));
        rises.sort_unstable();
        let growth = Growth { up: up.growth, down: down.growth };
        let Some(moving) = up.first.or(down.first) else { return Ok(Built { choice, growth, rises }) };
        let pushed = with(Fate::Stay).find(|place| up.travel.contains_key(place) || down.travel.contains_key(place));
        let met = || {
            rises.iter().filter(|(_, by)| *by > 0).find_map(|&(place, by)| {
                let mut ahead = self.rooms[0].ahead[place].iter().copied().chain([(place, 0)]);
                ahead.find(|(other, slack)| down.travel.get(other).is_some_and(|back| by + back > *slack))
            })
        };
        match pushed.or_else(|| met().map(|(other, _)| other)) {
            Some(other) => Err(Refusal { moving, why: Why::Crossed(other) }),
            None if self.outgrows_field(case.opening, growth) => Err(Refusal { moving, why: Why::HalfField }),
            None => Ok(Built { choice, growth, rises }),
        }
    }

    /// Whether it is `growth` that makes a half too tall.
    fn outgrows_field(&self, opening: Opening, growth: Growth) -> bool {
        let (die, units) = (self.floor.die, self.floor.design.units());
        let is_faulty = |growth: Growth| {
            let grown = Rect { top: die.top + opening.gap + growth.total(), ..die };
            field::fault(grown, opening.zone.centre() + growth.down, units).is_some()
        };
        is_faulty(growth) && !is_faulty(Growth::default())
    }

    /// What it costs to send each cut macro one way, with all that it pushes.
    fn chained_costs(&self, case: &Case, way: usize) -> Vec<f64> {
        let own = |(&place, terms): (&usize, &Cut)| {
            let growth = self.growth_for(place, self.need(place, case.opening.taken, way), way);
            let is_blocked = self.rooms[way].ahead[place].iter().any(|(other, _)| case.clean.contains(other));
            if growth.is_ok() && !is_blocked { [terms.cost_up(), terms.cost_down()][way] } else { f64::INFINITY }
        };
        let mut costs: Vec<f64> = case.cut.iter().zip(&case.terms).map(own).collect();
        until_settled(case.cut.len(), |at| {
            let most = self.pushed(case.cut, at, way).map(|other| costs[other]).fold(costs[at], f64::max);
            std::mem::replace(&mut costs[at], most) < most
        });
        costs
    }

    /// For each promising set of movers, every split at a threshold of cost that keeps the macros in order.
    fn other_choices(&self, case: &Case) -> Vec<Choice> {
        const MAX_THRESHOLDS: usize = 32;
        let (alpha, count) = (self.settings.alpha, case.cut.len());
        let [up, down] = [0, 1].map(|way| self.chained_costs(case, way));
        let mut thresholds: Vec<f64> = up.iter().copied().filter(|cost| cost.is_finite()).collect();
        thresholds.sort_by(|a, b| b.total_cmp(a));
        thresholds.dedup();
        let thresholds = thresholds.iter().copied().step_by(count / MAX_THRESHOLDS + 1).chain([f64::NEG_INFINITY]);
        let may_stay = self.settings.strategy == Strategy::Joint;
        let mut sets = vec![vec![true; count]];
        if may_stay {
            sets.extend(costs::best_sets(&case.terms, alpha).into_iter().chain([vec![false; count]]));
        }
        let mut choices: Vec<Choice> = Vec::new();
        for (moves, threshold) in sets.iter().flat_map(|moves| thresholds.clone().map(move |at| (moves, at))) {
            let fate = |at: usize| match (up[at], down[at]) {
                _ if !moves[at] || !case.is_free[at] => Fate::Stay,
                (f64::INFINITY, f64::INFINITY) if may_stay => Fate::Stay,
                (up, down) if up <= threshold || down == f64::INFINITY => Fate::Up,
                _ => Fate::Down,
            };
            let mut fates: Vec<Fate> = (0..count).map(fate).collect();
            for (way, fate) in WAYS.into_iter().enumerate() {
                until_settled(count, |at| {
                    let pushed = self.pushed(case.cut, at, way).filter(|&other| case.is_free[other]);
                    fates[at] == fate
                        && pushed.filter(|&other| std::mem::replace(&mut fates[other], fate) != fate).count() > 0
                });
            }
            if choices.iter().all(|known| known.fates != fates) {
                choices.push(Choice::of(&case.terms, fates, alpha));
            }
        }
        choices
    }

    /// The places in `cut` of the cut macros that stand in the way of the one at `at`.
    fn pushed(&self, cut: &[usize], at: usize, way: usize) -> impl Iterator<Item = usize> {
        self.rooms[way].ahead[cut[at]].iter().filter_map(|(other, _)| cut.binary_search(other).ok())
    }

    /// The cause alone.
    pub fn cause(&self, Refusal { moving, why }: Refusal) -> String {
        let design = self.floor.design;
        let name = |place: usize| design.instance_name(self.macros.list[place].id);
        let why = match why {
            Why::Stopped(Stop::Held(held)) if held == moving => format!("it is {}", self.macros.list[held].hold.name()),
            Why::Stopped(Stop::Held(held)) => {
                format!("`{}`, which is {}, would have to move", name(held), self.macros.list[held].hold.name())
            }
            Why::Stopped(Stop::Obstacle(thing)) => format!("{} is in the way", self.obstacles.name(design, thing)),
            Why::Stopped(Stop::OwnFence(at)) => format!("the fence `{}` has no room", self.obstacles.fences[at].name),
            Why::Stopped(Stop::Die) => "the die has no room for it".into(),
            Why::Polygon => "it has no room, and a polygon die cannot grow".into(),
            Why::Crossed(other) => format!("`{}` would have to go with it, and cannot", name(other)),
            Why::HalfField => "the die would grow until a half is taller than the 16.5 mm half field".into(),
        };
        format!("macro `{}` cannot leave the zone: {why}", name(moving))
    }

    /// `searched` says whether the location was the best of a search.
    pub fn explain(&self, refusal: Refusal, searched: bool) -> Error {
        let design = self.floor.design;
        let is_fixed_cell = matches!(refusal.why, Why::Stopped(Stop::Obstacle(Thing::Instance(id)))
            if self.floor.kind(&design[id]) == Role::Cell);
        let advice = ways_out(&[
            (is_fixed_cell, "let fixed cells move with --unfix"),
            (!searched, "look for a better place with --at auto"),
            (true, "keep the cut macros with --macros redesign"),
        ]);
        design.error(design[self.macros.list[refusal.moving].id].name, format!("{}.{advice}", self.cause(refusal)))
    }
}

/// The macros that go one way.
#[derive(Default)]
struct Sent {
    first: Option<usize>,
    travel: FxHashMap<usize, Coord>,
    growth: Coord,
}

/// Sweeps up and down over `count` places until `step` changes nothing.
fn until_settled(count: usize, mut step: impl FnMut(usize) -> bool) {
    while (0..count).chain((0..count).rev()).filter(|&at| step(at)).count() > 0 {}
}
