//! Turning the published choice into moves that can be built.

use rustc_hash::FxHashMap;

use super::costs::{self, Choice, Cut, EPSILON, Fate, Strategy};
use super::obstacles::{Obstacles, Thing};
use super::room::{Room, Stop, View};
use super::{Hold, Macro, MacroSettings, Macros, period, pin_pitch};
use crate::design::zone::Band;
use crate::error::{Error, Result};
use crate::geom::{Coord, Figure, Rect, round_up};
use crate::order::{Order, distinct};
use crate::parallel;
use crate::rules::zone::field;
use crate::rules::zone::insides::Insides;
use crate::stitch::advice::Advisor;
use crate::stitch::floor::{Edge, Floor, Role};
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
    /// Up and down, the least travel of each macro that must leave the zone, by its place in the list. Sorted.
    pub needs: [Vec<(usize, Coord)>; 2],
}

/// What all the openings that one [`Mover`] is asked about have in common.
#[derive(Clone, Copy)]
pub struct Berth {
    /// The greatest width of what macros must leave.
    pub width: Coord,
    /// What the outline of a macro that can move keeps from the zone.
    pub clearance: Coord,
    /// A gap is wider than its zone, and gives this much clearance by itself.
    pub margin: Coord,
}

impl Berth {
    /// No macro that is farther than this from what is taken has to make way.
    pub fn fringe(self, macros: &Macros) -> Coord {
        (self.clearance.max(macros.largest_overhang) - self.margin).max(0)
    }

    /// The heights that a macro keeps out of what is taken, with its metal and with `clearance`.
    fn span(self, one: &Macro, clearance: Coord) -> Band {
        let [below, above] = one.overhang.map(|overhang| (overhang.max(clearance) - self.margin).max(0));
        Band { low: one.rect.bottom - below, high: one.rect.top + above }
    }
}

fn overlap(a: Band, b: Band) -> bool {
    a.low < b.high && b.low < a.high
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
    /// It is to stay, and only its metal reaches into the zone, so no variant would mend it.
    Overhang,
}

pub struct Mover<'a> {
    pub macros: &'a Macros,
    floor: &'a Floor<'a>,
    settings: &'a MacroSettings,
    insides: &'a Insides,
    obstacles: Obstacles,
    berth: Berth,
    /// For each macro, the heights that it keeps out of what is taken, if it can move.
    pub spans: Vec<Band>,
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
    pub fn new(
        floor: &'a Floor,
        macros: &'a Macros,
        settings: &'a MacroSettings,
        insides: &'a Insides,
        berth: Berth,
    ) -> Result<Self> {
        let (design, obstacles) = (floor.design, Obstacles::of(floor, macros)?);
        let masters = distinct(macros.list.iter().map(|one| design[one.id].master));
        let masters = || masters.iter().map(|id| &design.masters[id.index()]);
        let pitch = pin_pitch(design, masters());
        let spacings =
            masters().flat_map(|master| &master.extents).map(|&(layer, _)| design.tech[layer].rules.spacing.greatest());
        let spacing = spacings.fold(1, Coord::max);
        let die = design.floorplan.outline.as_ref().map_or(Vec::new(), Figure::rects);
        // A macro that is dragged along from behind the zone must cross all of it, and may drag others.
        let drags = macros
            .list
            .iter()
            .zip(&obstacles.carried)
            .enumerate()
            .any(|(place, (one, carried))| one.group != place || one.footprint.len() > 1 || !carried.is_empty());
        let reach =
            if drags { floor.die.height() } else { macros.tallest } + berth.width + 2 * (berth.fringe(macros) + pitch);
        let spans: Vec<Band> = macros.list.iter().map(|one| berth.span(one, berth.clearance)).collect();
        let room = |towards| {
            let (macros, obstacles, core, die) = (&macros.list[..], &obstacles, floor.core, &die[..]);
            Room::new(&View { macros, spans: &spans, obstacles, towards, core, die, reach, spacing, pitch })
        };
        let rooms = parallel::join(|| room(Edge::Top), || room(Edge::Bottom)).into();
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
            berth,
            spans,
            pitch,
            rooms,
            growth_steps: [up, down],
            anchored,
        })
    }

    pub fn relocation(&self, opening: Opening) -> Relocation {
        let (design, list) = (self.floor.design, &self.macros.list);
        let is_clean = |&place: &usize| self.insides.is_clean(design, &design[list[place].id], opening.zone);
        let mut cut: Vec<usize> = self.macros.cut_by(opening.taken).collect();
        let clean = if design.blocks.is_empty() { Vec::new() } else { cut.extract_if(.., |at| is_clean(at)).collect() };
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

    /// How far each macro of the list rises, before the die grows. None goes both ways.
    pub fn rises(&self, built: &Built) -> Vec<Coord> {
        let [up, down] = [0, 1].map(|way| self.rooms[way].travels(&built.needs[way]));
        up.into_iter().zip(down).map(|(up, down)| up - down).collect()
    }

    fn need(&self, place: usize, band: Band, way: usize) -> Coord {
        let span = self.spans[place];
        round_up([band.high - span.low, span.high - band.low][way], self.pitch)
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

    /// Sends `leaving` one way. A macro that is dragged into the zone leaves it too.
    fn send(&self, mut leaving: Vec<usize>, band: Band, way: usize) -> std::result::Result<Sent, Refusal> {
        let (needs, first) = (Vec::with_capacity(leaving.len()), leaving.first().copied());
        let mut sent = Sent { first, needs, pushed: FxHashMap::default(), growth: 0 };
        while !leaving.is_empty() {
            let known = sent.needs.len();
            for moving in leaving {
                let need = self.need(moving, band, way);
                sent.growth = sent.growth.max(self.growth_for(moving, need, way)?);
                sent.needs.push((moving, need));
            }
            self.rooms[way].push_near(&mut sent.pushed, &sent.needs[known..], band);
            sent.needs.order();
            let moved = |place: usize| self.spans[place].raised([1, -1][way] * sent.travel(place).unwrap_or(0));
            leaving = sent.pushed.keys().copied().filter(|&place| overlap(band, moved(place))).collect();
            leaving.order();
        }
        Ok(sent)
    }

    /// The macros that are not cut, but must make way for their metal or their clearance, each with its way.
    fn too_near(&self, band: Band) -> std::result::Result<Vec<(usize, Fate)>, Refusal> {
        let (fringe, mut near) = (self.berth.fringe(self.macros), Vec::new());
        for place in (fringe > 0).then(|| self.macros.cut_by(band.grown(fringe))).into_iter().flatten() {
            let one = &self.macros.list[place];
            if band.overlaps(one.rect) || !overlap(band, self.spans[place]) {
                continue;
            } else if self.settings.strategy != Strategy::Redesign && one.hold != Hold::Redesign {
                near.push((place, if one.rect.bottom >= band.high { Fate::Up } else { Fate::Down }));
            } else if overlap(band, self.berth.span(one, 0)) {
                return Err(Refusal { moving: place, why: Why::Overhang });
            }
        }
        Ok(near)
    }

    fn build(&self, case: &Case, choice: Choice) -> std::result::Result<Built, Refusal> {
        let (band, near) = (case.opening.taken, self.too_near(case.opening.taken)?);
        let with = |fate: Fate| {
            let fates = case.cut.iter().copied().zip(choice.fates.iter().copied()).chain(near.iter().copied());
            fates.filter(|(_, own)| *own == fate).map(|(place, _)| place).collect::<Vec<_>>()
        };
        let (up, down) = (self.send(with(Fate::Up), band, 0)?, self.send(with(Fate::Down), band, 1)?);
        let growth = Growth { up: up.growth, down: down.growth };
        if let Some(moving) = up.first.or(down.first) {
            let is_pushed = |place: &usize| up.pushed.contains_key(place) || down.pushed.contains_key(place);
            let pushed = || with(Fate::Stay).into_iter().chain(case.clean.iter().copied()).find(is_pushed);
            let pushed = (up.pushed.len() + down.pushed.len() > 0).then(pushed).flatten();
            if let Some(other) = pushed.or_else(|| self.met(&up, &down, band)) {
                return Err(Refusal { moving, why: Why::Crossed(other) });
            } else if self.outgrows_field(case.opening, growth) {
                return Err(Refusal { moving, why: Why::HalfField });
            }
        }
        Ok(Built { choice, growth, needs: [up.needs, down.needs] })
    }

    /// A macro that goes down and meets one that goes up, or that would have to go both ways.
    fn met(&self, up: &Sent, down: &Sent, band: Band) -> Option<usize> {
        down.first?;
        let rising = up.needs.iter().map(|&(place, _)| place).chain(up.pushed.keys().copied());
        let met = rising.filter_map(|place| {
            let meets = |&(other, slack): &(usize, Coord)| {
                up.travel(place).zip(down.travel(other)).is_some_and(|(by, back)| by + back > slack)
            };
            Some((place, self.rooms[0].ahead_near(place, band).find(meets)?.0))
        });
        let pushed = up.pushed.keys().chain(down.pushed.keys()).copied();
        let torn = pushed.filter(|&place| up.travel(place).and(down.travel(place)).is_some());
        met.min().map(|(_, other)| other).or_else(|| torn.min())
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
        thresholds.order_by(|a, b| b.total_cmp(a));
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
            Why::Overhang => "it is to stay, and its metal reaches out of its outline into the zone".into(),
            Why::HalfField => "the die would grow until a half is taller than the 16.5 mm half field".into(),
        };
        format!("macro `{}` cannot leave the zone: {why}", name(moving))
    }

    pub fn explain(&self, refusal: Refusal, advisor: Advisor) -> Error {
        let design = self.floor.design;
        let is_fixed_cell = matches!(refusal.why, Why::Stopped(Stop::Obstacle(Thing::Instance(id)))
            if self.floor.kind(&design[id]) == Role::Cell);
        let advice = ways_out(&[
            (is_fixed_cell, "let fixed cells move with --unfix"),
            advisor.elsewhere(),
            (!matches!(refusal.why, Why::Overhang), advisor.keep_macros()),
        ]);
        design.error(design[self.macros.list[refusal.moving].id].name, format!("{}.{advice}", self.cause(refusal)))
    }
}

/// The macros that go one way, as far as they bear on whether that can be built.
struct Sent {
    first: Option<usize>,
    /// Sorted.
    needs: Vec<(usize, Coord)>,
    pushed: FxHashMap<usize, Coord>,
    growth: Coord,
}

impl Sent {
    fn travel(&self, place: usize) -> Option<Coord> {
        let need = self.needs.binary_search_by_key(&place, |&(at, _)| at).ok().map(|at| self.needs[at].1);
        need.max(self.pushed.get(&place).copied())
    }
}

/// Sweeps up and down over `count` places until `step` changes nothing.
fn until_settled(count: usize, mut step: impl FnMut(usize) -> bool) {
    while (0..count).chain((0..count).rev()).filter(|&at| step(at)).count() > 0 {}
}
