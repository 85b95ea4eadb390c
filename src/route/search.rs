//! The search in one window: a random walk over rip-ups, each followed by settling the line ends.
//!
//! A try is taken if it leaves no more faults and costs little more, so that a fault can wander to where it can be
//! mended. The *base* is the best state that has been verified, and the walk starts from it again now and then.

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::change::{Change, Wiring};
use super::ends::{Conflict, Conflicts, End, EndPlacer};
use super::goal::Role;
use super::prune::pruned;
use super::reroute::{Rerouter, RipUp};
use super::state::State;
use super::usage::Freedom;
use super::verify::{Claims, Drawing};
use super::violations::{Opening, Scored, Violation, lines_at, vias_at};
use super::window::Window;
use crate::design::{InstanceId, LayerId, Node, Owner};
use crate::geom::{Point, Rect};
use crate::order::{Order, distinct};

/// The moves of line ends that follow a rip-up.
pub const SETTLE_STEPS: usize = 24;

/// The most that a pass spends on a conflict inside one cell, while it may not grow cells.
const IN_CELL_TRIES: usize = 400;

/// The most that is spent on a fault where line ends can move, and nothing else.
const ENDS_ONLY_TRIES: usize = 40;

/// A try counts once more for so many legs that its searches look at, so that a hopeless fault costs no more than another.
const STEPS_PER_TRY: usize = 4000;

/// What can give way at a marker, from the most to the least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Prospect {
    Free,
    /// One of its two ends never changes, and the other is a net's.
    OneNet,
    /// The same, where the other is a cell's own.
    OneCell,
    Nothing,
}

/// A marker that a window has left.
#[derive(Clone, Copy)]
pub struct Left {
    pub at: Point,
    /// That of a conflict.
    pub layer: Option<LayerId>,
    pub prospect: Prospect,
}

#[derive(Clone, Copy)]
enum Fault {
    Conflict(Conflict),
    Violation(Violation),
}

pub struct Search<'a> {
    pub window: &'a Window<'a>,
    pub random: ChaCha8Rng,
    opening: Opening,
    pub base: Scored,
    drawing: Drawing,
    /// That of the opened window, once the base differs from it.
    first_wiring: Option<Wiring>,
    /// In tries.
    spent: usize,
}

impl<'a> Search<'a> {
    pub fn new(window: &'a Window<'a>, seed: u64) -> Self {
        let state = State::new(window);
        let drawing = Drawing::of(window, &state);
        let opening = Opening::of(window, &state, &drawing);
        let base = Scored::of(window, &opening, state);
        Self { window, random: ChaCha8Rng::seed_from_u64(seed), opening, base, drawing, first_wiring: None, spent: 0 }
    }

    pub fn into_change(self) -> Option<Change> {
        Some(Change::between(self.window, &self.first_wiring?, &self.drawing.wiring))
    }

    /// The markers to mend that lie inside the core. Of those at one point, the one with the best prospect stands for all.
    pub fn left(&self) -> Vec<Left> {
        let (window, state) = (self.window, &self.base.state);
        let left = |(fault, at)| match fault {
            Fault::Conflict(conflict) => {
                // The same in every window, whichever of its ends the core holds.
                let at = conflict.ends.iter().filter_map(|&end| state.point_of(window, end)).min().unwrap_or(at);
                Left { at, layer: Some(window.level(conflict.ends[0].track).layer), prospect: self.prospect(fault) }
            }
            Fault::Violation(_) => Left { at, layer: None, prospect: self.prospect(fault) },
        };
        let mut all: Vec<Left> =
            self.faults_of(&self.base).filter(|&(fault, _)| self.is_asked(fault)).map(left).collect();
        all.order_by_key(|left| (left.at, left.prospect));
        all.dedup_by_key(|left| left.at);
        all
    }

    fn prospect(&self, fault: Fault) -> Prospect {
        let (window, db, state) = (self.window, self.window.db, &self.base.state);
        let ends = match fault {
            Fault::Conflict(conflict) => conflict.ends,
            Fault::Violation(Violation::Marked { marker, .. }) => {
                let mut lines = lines_at(window, state, &marker).filter_map(|(track, id, _)| state.line(track, id));
                let is_wired = lines.any(|line| db.freedom(line.node) == Freedom::Reroute);
                let may_change = is_wired || vias_at(window, state, &marker).next().is_some();
                return if may_change { Prospect::Free } else { Prospect::Nothing };
            }
            Fault::Violation(_) => return Prospect::Free,
        };
        let node = |end: &End| Some(state.line(end.track, end.line)?.node);
        let cell = |node: Node| if let Node::Obstruction(id) | Node::Pin(id, _) = node { Some(id) } else { None };
        let may_change = |&node: &Node| match cell(node) {
            Some(id) => !db.design.is_macro(&db.design[id]),
            None => db.freedom(node) >= Freedom::Grow,
        };
        // A mark that two lines share stays where the less free of them holds it.
        let holder = |end: &End| {
            let sharing = state.sharing_mark(window, *end).map(|line| line.node);
            node(end).into_iter().chain(sharing).min_by_key(|node| (may_change(node), cell(*node).is_none()))
        };
        match ends.iter().filter_map(holder).filter(may_change).collect::<Vec<_>>()[..] {
            [] => Prospect::Nothing,
            [Node::Net(_)] => Prospect::OneNet,
            [_] => Prospect::OneCell,
            [a, b] if !db.goal.may_grow_cells && cell(a).is_some() && cell(a) == cell(b) => Prospect::Nothing,
            _ => Prospect::Free,
        }
    }

    fn is_asked(&self, fault: Fault) -> bool {
        let Fault::Conflict(conflict) = fault else { return true };
        self.window
            .db
            .marks(self.window.tracks[conflict.ends[0].track].level)
            .is_some_and(|(_, role)| role == Role::Mend)
    }

    fn faults_of<'b>(&'b self, scored: &'b Scored) -> impl Iterator<Item = (Fault, Point)> {
        let conflicts = scored.conflicts.iter().filter_map(|&conflict| {
            let mut points = conflict.ends.into_iter().filter_map(|end| scored.state.point_of(self.window, end));
            Some((Fault::Conflict(conflict), points.find(|&point| self.window.core.holds(point))?))
        });
        conflicts.chain(scored.violations.iter().map(|&violation| (Fault::Violation(violation), violation.point())))
    }

    /// What a fault is known by while lines are drawn anew. One end is not enough: it may have a hopeless conflict too.
    fn place_of(&self, state: &State, fault: Fault) -> [Option<Point>; 2] {
        match fault {
            Fault::Conflict(conflict) => {
                let [a, b] = conflict.ends.map(|end| state.point_of(self.window, end));
                [a.min(b), a.max(b)]
            }
            Fault::Violation(violation) => [Some(violation.point()), None],
        }
    }

    /// Works on the faults in `focus`, and on those that its own tries make, with `tries` for each.
    pub fn mend(&mut self, focus: Rect, tries: usize) {
        let may_reroute = self.base.state.lines.iter().flatten().any(|line| self.window.may_reroute(line.node));
        let tries = if may_reroute { tries } else { tries.min(ENDS_ONLY_TRIES) };
        let (mut walk, mut trial) = (self.base.clone(), self.base.state.clone());
        let shares = self.faults_of(&self.base).map(|(fault, at)| {
            (fault, if focus.holds(at) && self.is_asked(fault) { self.tries_for(fault, tries) } else { 0 })
        });
        let shares: Vec<(Fault, usize)> = shares.collect();
        let budget: usize = shares.iter().map(|&(_, tries)| tries).sum();
        let spared = shares.iter().filter(|&&(_, tries)| tries == 0);
        let spared: Vec<_> = spared.map(|&(fault, _)| self.place_of(&self.base.state, fault)).collect();
        let (mut steps, mut stride) = (0, 8);
        while self.spent < budget {
            self.spent += 1;
            if steps == stride {
                (steps, stride) = (0, (8 << self.random.random_range(0..6)).min(tries / 2 + 1));
                walk.clone_from(&self.base);
            }
            steps += 1;
            let is_target = |&(fault, _): &(Fault, Point)| !spared.contains(&self.place_of(&walk.state, fault));
            let targets: Vec<_> = self.faults_of(&walk).filter(is_target).collect();
            let Some(&(fault, at)) = targets.choose(&mut self.random) else {
                if steps == 1 {
                    return;
                }
                steps = stride;
                continue;
            };
            trial.clone_from(&walk.state);
            let Some(conflicts) = self.try_move(&walk, &mut trial, fault, at) else { continue };
            let violations = self.opening.left(self.window, &trial);
            let faults = trial.count(self.window, conflicts.iter()) + violations.len();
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
                walk = Scored { conflicts, violations, faults, cost, ..walk };
            }
            if walk.faults < self.base.faults {
                let has_fewer = |new: &Scored, old: &Scored| new.faults < old.faults;
                let least = pruned(self.window, &self.opening, &self.base, &walk);
                if !least.is_some_and(|state| self.adopt(state, has_fewer)) {
                    self.adopt(walk.state.clone(), has_fewer);
                }
                steps = stride;
            }
        }
    }

    /// A conflict between cells' own lines is worth few tries, or none, where this pass can do little to it.
    fn tries_for(&self, fault: Fault, tries: usize) -> usize {
        if self.prospect(fault) == Prospect::Nothing {
            return 0;
        }
        let (Fault::Conflict(conflict), window, state) = (fault, self.window, &self.base.state) else { return tries };
        let [a, b] = conflict.ends.map(|end| {
            let line = state.line(end.track, end.line)?;
            let wire = state
                .fixed_wires_in(end.track, line.node, line.need)
                .find(|wire| wire.extent[end.side] == line.need[end.side])?;
            Some((wire.instance, state.can_move(window, end.track, line, end.side)))
        });
        let may_move = |id: Option<InstanceId>| {
            id.is_some_and(|id| window.cells.binary_search(&id).is_ok_and(|cell| window.may_move[cell]))
        };
        match a.zip(b) {
            Some(((a, false), (b, false))) if a == b || !(may_move(a) || may_move(b)) => 0,
            Some(((a, _), (b, _))) if a == b && a.is_some_and(|id| !window.may_grow(Node::Obstruction(id))) => {
                tries.min(IN_CELL_TRIES)
            }
            _ => tries,
        }
    }

    /// Shortens the ends that have moved, and makes the state the base if it `is_better` and sound. Says whether it did.
    pub fn adopt(&mut self, mut state: State, is_better: impl Fn(&Scored, &Scored) -> bool) -> bool {
        let window = self.window;
        let moved = changed_ends(&self.base.state, &state);
        let mut placer = EndPlacer::new(window, &mut state, Conflicts::default(), &mut self.random);
        moved.iter().chain(&moved).for_each(|&end| placer.shorten(end));
        let new = Scored::of(window, &self.opening, state);
        if !is_better(&new, &self.base) || new.conflicts.iter().any(|conflict| conflict.is_hard) {
            return false;
        }
        let count = |scored: &Scored, level| {
            scored
                .state
                .count(window, scored.conflicts.iter().filter(|one| window.tracks[one.ends[0].track].level == level))
        };
        let traded: Vec<usize> =
            (0..window.levels.len()).map(|level| count(&new, level).saturating_sub(count(&self.base, level))).collect();
        let is_kept = |level: usize| window.db.marks(level).is_some_and(|(_, role)| role == Role::Keep);
        if (0..traded.len()).any(|level| traded[level] > 0 && is_kept(level)) {
            return false;
        }
        let gone = self.base.violations.iter().filter(|violation| !new.violations.contains(violation));
        let mended: Vec<_> = gone
            .filter_map(|violation| {
                if let Violation::Marked { family, marker } = *violation { Some((family, marker)) } else { None }
            })
            .collect();
        let mut drawing = Drawing::of(window, &new.state);
        if !self.drawing.allows(window, &mut drawing, &Claims { mended: &mended, traded: &traded }) {
            return false;
        }
        let old = std::mem::replace(&mut self.drawing, drawing);
        self.first_wiring.get_or_insert(old.wiring);
        self.base = new;
        true
    }

    /// Changes `trial`, a copy of the walk's state, near a fault. Gives its conflicts, unless it breaks a rule.
    fn try_move(&mut self, walk: &Scored, trial: &mut State, fault: Fault, at: Point) -> Option<Vec<Conflict>> {
        let window = self.window;
        let ends_alone = matches!(fault, Fault::Conflict(_))
            && self.random.random_bool(if window.pass.grows_cells { 0.3 } else { 0.1 });
        if !ends_alone {
            let rip = match (fault, self.cell_to_move(trial, fault, at)) {
                (_, Some(cell)) => window.move_cell(trial, cell, &mut self.random)?,
                (Fault::Violation(Violation::Cell { cell, .. }), _) if self.random.random_bool(0.7) => {
                    window.grow_cell(trial, cell)?
                }
                _ => self.choose_rip(trial, fault, at)?,
            };
            let mut rerouter = Rerouter::new(window, trial, &mut self.random);
            let routed = rerouter.reroute(rip);
            self.spent += rerouter.steps / STEPS_PER_TRY;
            routed?;
        }
        let conflict = if let Fault::Conflict(conflict) = fault { Some(conflict) } else { None };
        self.settle(walk, trial, conflict, SETTLE_STEPS * if ends_alone { 3 } else { 1 })
    }

    /// Places the ends in which `trial` differs from the walk's state, and then works on the conflicts that this makes and
    /// on `target`. Gives all conflicts, unless one breaks a rule.
    pub fn settle(
        &mut self,
        walk: &Scored,
        trial: &mut State,
        target: Option<Conflict>,
        steps: usize,
    ) -> Option<Vec<Conflict>> {
        let (window, changed) = (self.window, changed_ends(&walk.state, trial));
        let mut conflicts = Conflicts { active: Vec::new(), parked: walk.conflicts.clone() };
        conflicts.retain(|conflict| {
            conflict.ends.iter().all(|end| trial.place_of(end.track, end.line).is_some() && !changed.contains(end))
        });
        let mut placer = EndPlacer::new(window, trial, conflicts, &mut self.random);
        changed.iter().for_each(|&end| placer.place_best(end));
        target.into_iter().flat_map(|conflict| conflict.ends).for_each(|end| placer.recheck(end));
        placer.settle(steps + 2 * changed.len(), None);
        let mut conflicts: Vec<Conflict> = distinct(placer.conflicts.all().copied());
        // A line that was ripped up may have held a column together.
        if window.has_columns && trial.count(window, conflicts.iter()) <= walk.faults + 1 {
            conflicts = trial.conflicts(window);
        }
        conflicts.iter().all(|conflict| !conflict.is_hard).then_some(conflicts)
    }

    /// Now and then, a cell whose own line has a fault, or more rarely one with a pin on such a line.
    fn cell_to_move(&mut self, state: &State, fault: Fault, at: Point) -> Option<InstanceId> {
        let window = Some(self.window).filter(|window| window.pass.moves_cells)?;
        let lines: Vec<(usize, Option<usize>)> = match fault {
            Fault::Conflict(one) => {
                one.ends.iter().map(|end| (end.track, state.place_of(end.track, end.line))).collect()
            }
            Fault::Violation(Violation::Vias(stack)) => {
                let tracks = stack.into_iter().flat_map(|via| window.tracks_of(via).map(|track| track.zip(Some(via))));
                tracks.flatten().map(|(track, via)| (track, state.line_at(window, track, via))).collect()
            }
            Fault::Violation(_) => return None,
        };
        let mut own = Vec::new();
        let mut reached = Vec::new();
        for (track, place) in lines {
            let line = &state.lines[track][place?];
            own.extend(state.fixed_wires_in(track, line.node, line.need).filter_map(|wire| wire.instance));
            let pins = state.vias_on(window, track, line).filter_map(|(via, _)| state.vias[via].pin);
            reached.extend(pins.filter_map(|pin| if let Owner::InstancePin(id, _) = pin { Some(id) } else { None }));
        }
        // Where the pins lie further down, the cell under the fault may have one on its net.
        if own.is_empty() && reached.is_empty() {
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
    fn choose_rip(&mut self, state: &State, fault: Fault, at: Point) -> Option<RipUp> {
        let (window, mut rip) = (self.window, RipUp::default());
        let count = [1, 1, 1, 1, 1, 2, 2, 2, 3, 4].choose(&mut self.random).copied()?;
        for round in 0..count {
            let is_own = self.random.random_bool(if round == 0 { 0.8 } else { 0.2 });
            let end = match fault {
                Fault::Conflict(conflict) if is_own => conflict.ends.choose(&mut self.random).copied(),
                Fault::Violation(Violation::Line { track, line, .. }) if round == 0 => {
                    rip.lines.push((track, line));
                    rip.is_kept_out = true;
                    continue;
                }
                Fault::Violation(Violation::Marked { marker, .. }) if round == 0 => {
                    let lines = lines_at(window, state, &marker).filter(|&(track, id, _)| {
                        state.line(track, id).is_some_and(|line| window.may_reroute(line.node))
                    });
                    let lines: Vec<(usize, u32)> = lines.map(|(track, id, _)| (track, id)).collect();
                    let vias: Vec<_> = vias_at(window, state, &marker).collect();
                    match vias.choose(&mut self.random).filter(|_| lines.is_empty() || self.random.random_bool(0.4)) {
                        Some(&via) => rip.vias.push(via),
                        None => rip.lines.push(*lines.choose(&mut self.random)?),
                    }
                    continue;
                }
                Fault::Violation(Violation::Vias(stack)) if round == 0 => {
                    let via = *stack.choose(&mut self.random)?;
                    rip.vias.push(via);
                    let routed = state.vias.iter().find(|routed| routed.via == via)?;
                    let track =
                        routed.tracks.choose(&mut self.random).copied()?.filter(|_| self.random.random_bool(0.6));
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
        rip.lines.order();
        rip.lines.dedup();
        (!rip.lines.is_empty() || !rip.vias.is_empty()).then_some(rip)
    }

    /// The nearest end of the line that lies nearest to a point close to `at`, mostly on the marker's own level.
    fn end_near(&mut self, state: &State, fault: Fault, at: Point) -> Option<End> {
        let (window, levels) = (self.window, &self.window.db.levels);
        let home = match fault {
            Fault::Conflict(conflict) => window.tracks[conflict.ends[0].track].level,
            Fault::Violation(_) => levels.level_of(window.db.goal.metal)?,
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
    fn rip_at(&mut self, state: &State, end: End, rip: &mut RipUp) -> Option<()> {
        let (window, line) = (self.window, state.line(end.track, end.line)?);
        let vias: Vec<_> = state.vias_on(window, end.track, line).collect();
        let last = vias.iter().min_by_key(|(_, pad)| (pad[end.side] - line.tips[end.side]).abs());
        let routed = state.vias[last.filter(|_| window.may_reroute(line.node))?.0];
        if self.random.random_bool(if vias.len() > 2 { 0.3 } else { 0.7 }) {
            rip.lines.push((end.track, end.line));
        } else {
            rip.vias.push(routed.via);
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
