//! The search in one window: a random walk over rip-ups, each followed by settling the line ends.
//!
//! A try is taken if it leaves no more faults and costs little more, so that a fault can wander to where it can be
//! mended. The *base* is the best state that has been verified, and the walk starts from it again now and then.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::change::{Change, Wiring};
use super::ends::{Clash, Clashes, End, Mover};
use super::goal::Role;
use super::reroute::{Rerouter, Rip};
use super::state::State;
use super::verify::{Claims, Drawing};
use super::violations::{Opening, Violation, lines_at, vias_at};
use super::window::Window;
use crate::design::{InstanceId, LayerId, Node, Owner};
use crate::geom::{Coord, Point, Rect};

/// The moves of line ends that follow a rip-up.
pub const SETTLE_STEPS: usize = 24;

/// The most that a pass spends on a clash inside one cell, while it may not grow cells.
const IN_CELL_TRIES: usize = 400;

/// A state with its faults.
#[derive(Clone)]
pub struct Judged {
    pub state: State,
    pub clashes: Vec<Clash>,
    flaws: Vec<Violation>,
    pub faults: usize,
    pub cost: Coord,
}

impl Judged {
    fn of(window: &Window, opening: &Opening, state: State) -> Self {
        let clashes = state.clashes(window);
        let flaws = opening.left(window, &state);
        Self {
            faults: state.count(window, clashes.iter()) + flaws.len(),
            cost: state.cost(window),
            clashes,
            flaws,
            state,
        }
    }
}

#[derive(Clone, Copy)]
enum Fault {
    Clash(Clash),
    Flaw(Violation),
}

pub struct Search<'a> {
    pub window: &'a Window<'a>,
    pub random: ChaCha8Rng,
    opening: Opening,
    pub base: Judged,
    drawing: Drawing,
    /// That of the opened window, once the base differs from it.
    first_wiring: Option<Wiring>,
}

impl<'a> Search<'a> {
    pub fn new(window: &'a Window<'a>, seed: u64) -> Self {
        let state = State::new(window);
        let drawing = Drawing::of(window, &state);
        let opening = Opening::of(window, &state, &drawing);
        let base = Judged::of(window, &opening, state);
        Self { window, random: ChaCha8Rng::seed_from_u64(seed), opening, base, drawing, first_wiring: None }
    }

    pub fn into_change(self) -> Option<Change> {
        Some(Change::between(self.window, &self.first_wiring?, &self.drawing.wiring))
    }

    /// Where each marker to mend lies inside the core, with its layer.
    pub fn left(&self) -> Vec<(Point, Option<LayerId>)> {
        let layer = |fault| {
            if let Fault::Clash(clash) = fault { Some(self.window.level(clash.ends[0].track).layer) } else { None }
        };
        self.faults_of(&self.base)
            .filter(|&(fault, _)| self.is_asked(fault))
            .map(|(fault, at)| (at, layer(fault)))
            .collect()
    }

    fn is_asked(&self, fault: Fault) -> bool {
        let Fault::Clash(clash) = fault else { return true };
        self.window.db.marks(self.window.tracks[clash.ends[0].track].level).is_some_and(|(_, role)| role == Role::Mend)
    }

    fn faults_of<'b>(&'b self, judged: &'b Judged) -> impl Iterator<Item = (Fault, Point)> {
        let clashes = judged.clashes.iter().filter_map(|&clash| {
            let mut points = clash.ends.into_iter().filter_map(|end| judged.state.point_of(self.window, end));
            Some((Fault::Clash(clash), points.find(|&point| self.window.core.holds(point))?))
        });
        clashes.chain(judged.flaws.iter().map(|&flaw| (Fault::Flaw(flaw), flaw.point())))
    }

    /// Works on the faults in `focus`, and on those that its own tries make, with `tries` for each.
    pub fn mend(&mut self, focus: Rect, tries: usize) {
        let (mut walk, mut trial) = (self.base.clone(), self.base.state.clone());
        let shares = self.faults_of(&self.base).map(|(fault, at)| {
            (at, if focus.holds(at) && self.is_asked(fault) { self.tries_for(fault, tries) } else { 0 })
        });
        let shares: Vec<(Point, usize)> = shares.collect();
        let budget = shares.iter().map(|&(_, tries)| tries).sum();
        let elsewhere: Vec<Point> = shares.iter().filter(|&&(_, tries)| tries == 0).map(|&(at, _)| at).collect();
        let (mut steps, mut stride) = (0, 8);
        for _ in 0..budget {
            if steps == stride {
                (steps, stride) = (0, (8 << self.random.random_range(0..6)).min(tries / 2 + 1));
                walk.clone_from(&self.base);
            }
            steps += 1;
            let targets: Vec<_> = self.faults_of(&walk).filter(|(_, at)| !elsewhere.contains(at)).collect();
            let Some(&(fault, at)) = targets.choose(&mut self.random) else {
                if steps == 1 {
                    return;
                }
                steps = stride;
                continue;
            };
            trial.clone_from(&walk.state);
            let Some(clashes) = self.try_move(&walk, &mut trial, fault, at) else { continue };
            let flaws = self.opening.left(self.window, &trial);
            let faults = trial.count(self.window, clashes.iter()) + flaws.len();
            if faults > walk.faults.max(self.base.faults + 1) {
                continue;
            }
            let cost = trial.cost(self.window);
            let heat = 4.0 * self.window.db.levels.all[0].pitch() as f64 * -self.random.random::<f64>().ln();
            let is_taken = match faults.cmp(&walk.faults) {
                std::cmp::Ordering::Less => true,
                std::cmp::Ordering::Equal => ((cost - walk.cost) as f64) < heat,
                std::cmp::Ordering::Greater => faults <= self.base.faults + 1 && self.random.random_bool(0.03),
            };
            if is_taken {
                std::mem::swap(&mut walk.state, &mut trial);
                walk = Judged { clashes, flaws, faults, cost, ..walk };
            }
            if walk.faults < self.base.faults {
                self.adopt(walk.state.clone(), |new, old| new.faults < old.faults);
                steps = stride;
            }
        }
    }

    /// A clash between cells' own lines is worth few tries, or none, where this pass can do little to it.
    fn tries_for(&self, fault: Fault, tries: usize) -> usize {
        let (Fault::Clash(clash), window, state) = (fault, self.window, &self.base.state) else { return tries };
        let [a, b] = clash.ends.map(|end| {
            let line = &state.lines[end.track][state.place_of(end.track, end.line)?];
            let stem = state
                .stems_in(end.track, line.node, line.need)
                .find(|stem| stem.extent[end.side] == line.need[end.side])?;
            Some((stem.instance, state.can_move(window, end.track, line, end.side)))
        });
        match a.zip(b) {
            Some(((a, false), (b, false))) if a == b || !window.pass.moves_cells => 0,
            Some(((a, _), (b, _))) if a == b && a.is_some_and(|id| !window.may_grow(Node::Obstruction(id))) => {
                tries.min(IN_CELL_TRIES)
            }
            _ => tries,
        }
    }

    /// Shortens the ends that have moved, and makes the state the base if it `is_better` and sound.
    pub fn adopt(&mut self, mut state: State, is_better: impl Fn(&Judged, &Judged) -> bool) {
        let window = self.window;
        let moved = changed_ends(&self.base.state, &state);
        let mut mover = Mover::new(window, &mut state, Clashes::default(), &mut self.random);
        moved.iter().chain(&moved).for_each(|&end| mover.shorten(end));
        let new = Judged::of(window, &self.opening, state);
        if !is_better(&new, &self.base) || new.clashes.iter().any(|clash| clash.is_hard) {
            return;
        }
        let count = |judged: &Judged, level| {
            judged
                .state
                .count(window, judged.clashes.iter().filter(|one| window.tracks[one.ends[0].track].level == level))
        };
        let traded: Vec<usize> =
            (0..window.levels.len()).map(|level| count(&new, level).saturating_sub(count(&self.base, level))).collect();
        let is_kept = |level: usize| window.db.marks(level).is_some_and(|(_, role)| role == Role::Keep);
        if (0..traded.len()).any(|level| traded[level] > 0 && is_kept(level)) {
            return;
        }
        let gone = self.base.flaws.iter().filter(|flaw| !new.flaws.contains(flaw));
        let mended: Vec<_> = gone
            .filter_map(
                |flaw| if let Violation::Marked { family, marker } = *flaw { Some((family, marker)) } else { None },
            )
            .collect();
        let mut drawing = Drawing::of(window, &new.state);
        if self.drawing.allows(window, &mut drawing, &Claims { mended: &mended, traded: &traded }) {
            let old = std::mem::replace(&mut self.drawing, drawing);
            self.first_wiring.get_or_insert(old.wiring);
            self.base = new;
        }
    }

    /// Changes `trial`, a copy of the walk's state, near a fault. Gives its clashes, unless it breaks a rule.
    fn try_move(&mut self, walk: &Judged, trial: &mut State, fault: Fault, at: Point) -> Option<Vec<Clash>> {
        let window = self.window;
        let ends_alone = matches!(fault, Fault::Clash(_))
            && self.random.random_bool(if window.pass.grows_cells { 0.3 } else { 0.1 });
        if !ends_alone {
            let rip = match (fault, self.cell_to_move(trial, fault)) {
                (_, Some(cell)) => window.move_cell(trial, cell, &mut self.random)?,
                (Fault::Flaw(Violation::Cell { cell, .. }), _) if self.random.random_bool(0.7) => {
                    window.grow_cell(trial, cell)?
                }
                _ => self.choose_rip(trial, fault, at)?,
            };
            Rerouter { window, state: trial, random: &mut self.random }.reroute(rip)?;
        }
        let clash = if let Fault::Clash(clash) = fault { Some(clash) } else { None };
        self.settle(walk, trial, clash, SETTLE_STEPS * if ends_alone { 3 } else { 1 })
    }

    /// Places the ends in which `trial` differs from the walk's state, and then works on the clashes that this makes and
    /// on `target`. Gives all clashes, unless one breaks a rule.
    pub fn settle(
        &mut self,
        walk: &Judged,
        trial: &mut State,
        target: Option<Clash>,
        steps: usize,
    ) -> Option<Vec<Clash>> {
        let (window, changed) = (self.window, changed_ends(&walk.state, trial));
        let mut clashes = Clashes { active: Vec::new(), parked: walk.clashes.clone() };
        clashes.retain(|clash| {
            clash.ends.iter().all(|end| trial.place_of(end.track, end.line).is_some() && !changed.contains(end))
        });
        let mut mover = Mover::new(window, trial, clashes, &mut self.random);
        changed.iter().for_each(|&end| mover.place_best(end));
        target.into_iter().flat_map(|clash| clash.ends).for_each(|end| mover.recheck(end));
        mover.settle(steps + 2 * changed.len(), None);
        let mut clashes: Vec<Clash> = mover.clashes.all().copied().collect();
        clashes.sort_unstable();
        clashes.dedup();
        // A line that was ripped up may have held a column together.
        if window.has_columns && trial.count(window, clashes.iter()) <= walk.faults + 1 {
            clashes = trial.clashes(window);
        }
        clashes.iter().all(|clash| !clash.is_hard).then_some(clashes)
    }

    /// Now and then, a cell whose own line has a fault, or more rarely one with a pin on such a line.
    fn cell_to_move(&mut self, state: &State, fault: Fault) -> Option<InstanceId> {
        let (Fault::Clash(clash), window) = (fault, self.window) else { return None };
        let (mut own, mut reached) = (Vec::new(), Vec::new());
        for end in clash.ends.into_iter().filter(|_| window.pass.moves_cells) {
            let line = &state.lines[end.track][state.place_of(end.track, end.line)?];
            own.extend(state.stems_in(end.track, line.node, line.need).filter_map(|stem| stem.instance));
            let pins = state.vias_on(window, end.track, line).filter_map(|(via, _)| state.vias[via].pin);
            reached.extend(pins.filter_map(|pin| if let Owner::InstancePin(id, _) = pin { Some(id) } else { None }));
        }
        // Where the pins lie further down, the cell under the end may have one on its net.
        if own.is_empty() && reached.is_empty() && window.pass.moves_cells {
            let at = state.point_of(window, clash.ends[0])?;
            reached.extend(
                window
                    .cells
                    .iter()
                    .zip(&state.cells)
                    .filter(|&(&id, &cell)| window.db.outline(id, cell).holds(at))
                    .map(|(&id, _)| id),
            );
        }
        let (cells, chance) =
            if own.is_empty() { (reached, 0.03) } else { (own, if reached.is_empty() { 0.4 } else { 0.06 }) };
        cells.choose(&mut self.random).copied().filter(|_| self.random.random_bool(chance))
    }

    /// One to three lines or vias: the fault's own, or some near it.
    fn choose_rip(&mut self, state: &State, fault: Fault, at: Point) -> Option<Rip> {
        let (window, mut rip) = (self.window, Rip::default());
        let count = [1, 1, 1, 1, 1, 2, 2, 2, 3, 4].choose(&mut self.random).copied()?;
        for round in 0..count {
            let is_own = self.random.random_bool(if round == 0 { 0.8 } else { 0.2 });
            let end = match fault {
                Fault::Clash(clash) if is_own => clash.ends.choose(&mut self.random).copied(),
                Fault::Flaw(Violation::Line { track, line, .. }) if round == 0 => {
                    rip.lines.push((track, line));
                    continue;
                }
                Fault::Flaw(Violation::Marked { marker, .. }) if round == 0 => {
                    let lines = lines_at(window, state, &marker).filter(|&(track, id, _)| {
                        state
                            .place_of(track, id)
                            .is_some_and(|place| window.may_reroute(state.lines[track][place].node))
                    });
                    let lines: Vec<(usize, u32)> = lines.map(|(track, id, _)| (track, id)).collect();
                    let vias: Vec<_> = vias_at(window, state, &marker).collect();
                    match vias.choose(&mut self.random).filter(|_| lines.is_empty() || self.random.random_bool(0.4)) {
                        Some(&via) => rip.vias.push(via),
                        None => rip.lines.push(*lines.choose(&mut self.random)?),
                    }
                    continue;
                }
                Fault::Flaw(Violation::Vias(stack)) if round == 0 => {
                    let via = *stack.choose(&mut self.random)?;
                    rip.vias.push(via);
                    let joint = state.vias.iter().find(|joint| joint.via == via)?;
                    let track =
                        joint.tracks.choose(&mut self.random).copied()?.filter(|_| self.random.random_bool(0.6));
                    rip.lines
                        .extend(track.and_then(|track| {
                            Some((track, state.lines[track][state.line_at(window, track, via)?].id))
                        }));
                    continue;
                }
                _ => self.end_near(state, fault, at),
            };
            end.into_iter().for_each(|end| _ = self.rip_at(state, end, &mut rip));
        }
        rip.lines.sort_unstable();
        rip.lines.dedup();
        (!rip.lines.is_empty() || !rip.vias.is_empty()).then_some(rip)
    }

    /// The nearest end of the line that lies nearest to a point close to `at`, mostly on the marker's own level.
    fn end_near(&mut self, state: &State, fault: Fault, at: Point) -> Option<End> {
        let (window, levels) = (self.window, &self.window.db.levels);
        let home = match fault {
            Fault::Clash(clash) => window.tracks[clash.ends[0].track].level,
            Fault::Flaw(_) => levels.level_of(window.db.goal.metal)?,
        };
        let level = if self.random.random_bool(0.6) { home } else { self.random.random_range(0..levels.all.len()) };
        let (rules, reach) = (&levels.all[level], 4 * levels.all[level].pitch());
        let (across, along) = (rules.across(at), rules.along(at) + self.random.random_range(-reach..=reach));
        let tracks = window.tracks_in(level, [across - reach, across + reach]);
        let track = (!tracks.is_empty()).then(|| self.random.random_range(tracks))?;
        let ends = state.lines[track]
            .iter()
            .flat_map(|line| (0..2).map(move |side| ((line.tips[side] - along).abs(), line.id, side)));
        ends.min().map(|(_, line, side)| End { track, line, side })
    }

    /// Adds an end's line to a rip, or only its last via; and sometimes the line that this via leads to.
    fn rip_at(&mut self, state: &State, end: End, rip: &mut Rip) -> Option<()> {
        let (window, line) = (self.window, &state.lines[end.track][state.place_of(end.track, end.line)?]);
        let vias: Vec<_> = state.vias_on(window, end.track, line).collect();
        let last = vias.iter().min_by_key(|(_, pad)| (pad[end.side] - line.tips[end.side]).abs());
        let joint = state.vias[last.filter(|_| window.may_reroute(line.node))?.0];
        if self.random.random_bool(if vias.len() > 2 { 0.3 } else { 0.7 }) {
            rip.lines.push((end.track, end.line));
        } else {
            rip.vias.push(joint.via);
        }
        if self.random.random_bool(0.35) {
            let other = state.vias[vias.choose(&mut self.random)?.0];
            let track = other.tracks.into_iter().flatten().find(|&track| track != end.track)?;
            rip.lines.push((track, state.lines[track][state.line_at(window, track, other.via)?].id));
        }
        Some(())
    }
}

/// The ends of `new` that `old` does not have, or has with another place or need.
fn changed_ends(old: &State, new: &State) -> Vec<End> {
    let mut ends = Vec::new();
    for (track, lines) in new.lines.iter().enumerate().filter(|&(track, lines)| *lines != old.lines[track]) {
        for line in lines {
            let was = old.lines[track].iter().find(|was| was.id == line.id);
            let has_changed = |side: usize| {
                was.is_none_or(|was| (was.tips[side], was.need[side]) != (line.tips[side], line.need[side]))
            };
            ends.extend((0..2).filter(|&side| has_changed(side)).map(|side| End { track, line: line.id, side }));
        }
    }
    ends
}
