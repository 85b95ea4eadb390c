//! Moves line ends until they keep the LEF's rules and the rules of their marks: a min-conflicts search with a tabu list.
//!
//! Every rule here is between two ends, and forbids one a range of places given the other's. A *conflict* is a broken one.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::extent::{Extent, gap, holds, hull, shifted, way};
use super::state::{Line, State};
use super::window::Window;
use crate::geom::{Coord, Each, Point, round_down, round_up};
use crate::order::{Order, distinct};
use crate::rules::constraints::Aligned;
use crate::rules::lef::end_rules::FAR;

/// For so many steps after it has moved, an end stays.
const TABU_STEPS: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct End {
    pub track: usize,
    pub line: u32,
    pub side: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Conflict {
    /// Sorted. One with an obstacle names its end twice.
    pub ends: [End; 2],
    /// It breaks a rule of the LEF, so no result may have it.
    pub is_hard: bool,
}

/// The places that one rule forbids an end.
#[derive(Clone, Copy)]
struct ForbiddenRange {
    range: Extent,
    other: End,
    is_hard: bool,
    other_can_move: bool,
    /// The end's place in the input, if that broke the rule too.
    except: Option<Coord>,
}

impl ForbiddenRange {
    fn holds(&self, tip: Coord) -> bool {
        holds(self.range, tip) && self.except != Some(tip)
    }
}

/// The conflicts of a state. The search works on the active ones, and mends a parked one only by chance.
#[derive(Debug, Clone, Default)]
pub struct Conflicts {
    pub active: Vec<Conflict>,
    pub parked: Vec<Conflict>,
}

impl Conflicts {
    pub fn all(&self) -> impl Iterator<Item = &Conflict> {
        self.active.iter().chain(&self.parked)
    }

    /// The hard ones, and the others.
    pub fn counts(&self) -> (usize, usize) {
        let hard = self.all().filter(|conflict| conflict.is_hard).count();
        (hard, self.active.len() + self.parked.len() - hard)
    }

    pub fn retain(&mut self, keep: impl Fn(&Conflict) -> bool) {
        self.active.retain(&keep);
        self.parked.retain(&keep);
    }
}

/// Changes the ends of one state, and can take its changes back.
pub struct EndPlacer<'a> {
    window: &'a Window<'a>,
    pub state: &'a mut State,
    pub conflicts: Conflicts,
    random: &'a mut ChaCha8Rng,
    /// Each end that has moved, with where it stood and whether its line was touched.
    pub moved: Vec<(End, Coord, bool)>,
    /// What those moves have added to the state's cost.
    pub added_cost: Coord,
    forbidden: Vec<ForbiddenRange>,
}

impl State {
    pub fn point_of(&self, window: &Window, end: End) -> Option<Point> {
        let tip = self.line(end.track, end.line)?.tips[end.side];
        Some(window.level(end.track).point(window.tracks[end.track].at, tip))
    }

    /// The ends that lie in the core.
    pub fn ends<'a>(&'a self, window: &'a Window) -> impl Iterator<Item = End> {
        let tracks = window.tracks.iter().enumerate().filter_map(|(index, track)| Some((index, track.core?)));
        tracks.flat_map(move |(track, core)| {
            let ends = self.lines[track].iter().flat_map(|line| [(line, 0), (line, 1)]);
            ends.filter(move |&(line, side)| holds(core, line.tips[side])).map(move |(line, side)| End {
                track,
                line: line.id,
                side,
            })
        })
    }

    /// All that have an end in the core, found afresh. Sorted.
    pub fn conflicts(&self, window: &Window) -> Vec<Conflict> {
        let (mut found, mut forbidden) = (Vec::new(), Vec::new());
        self.ends(window).for_each(|end| self.add_conflicts(window, end, &mut forbidden, &mut found));
        found.order();
        found.dedup();
        found
    }

    fn add_conflicts(&self, window: &Window, end: End, forbidden: &mut Vec<ForbiddenRange>, found: &mut Vec<Conflict>) {
        let Some(place) = self.place_of(end.track, end.line) else { return };
        let tip = self.lines[end.track][place].tips[end.side];
        self.forbidden(window, end, place, [tip; 2], forbidden);
        for range in forbidden.iter().filter(|range| range.holds(tip)) {
            found.push(Conflict { ends: [end.min(range.other), end.max(range.other)], is_hard: range.is_hard });
        }
    }

    /// Fills `forbidden` with the ranges of an end that touch `within`.
    fn forbidden(&self, window: &Window, end: End, place: usize, within: Extent, forbidden: &mut Vec<ForbiddenRange>) {
        let (End { track, side, .. }, rules) = (end, window.level(end.track));
        let (line, marks) =
            (&self.lines[track][place], window.db.marks(window.tracks[track].level).map(|(marks, _)| marks));
        forbidden.clear();
        let corners = self.obstacles.corners[track][side].iter().filter(|&&range| gap(range, within) <= 0);
        forbidden.extend(corners.map(|&range| ForbiddenRange {
            range,
            other: end,
            is_hard: true,
            other_can_move: false,
            except: line.origin[side],
        }));
        let marks = marks.filter(|_| self.obstacles.has_mark(track, line.tips[side]));
        for &(other, mark) in &self.obstacles.hidden_marks {
            let relation = window.tracks[track].relations.iter().find(|relation| relation.track == other);
            let Some((rule, marks)) = relation.and_then(|relation| relation.marks).zip(marks) else { continue };
            let (aligned, [least, most]) = (mark - marks.offsets[side], rule.too_near);
            let least = if rule.aligned == Aligned::InAColumn { 0 } else { least };
            let ranges = [[aligned + least, aligned + most], [aligned - most, aligned - least]].into_iter();
            let soft =
                |range| ForbiddenRange { range, other: end, is_hard: false, other_can_move: false, except: None };
            forbidden.extend(ranges.filter(|&range| gap(range, within) <= 0).map(soft));
        }
        let mut add = |range: Extent, (track, place, other_side): (usize, usize, usize), is_hard: bool| {
            if gap(range, within) <= 0 {
                let other = &self.lines[track][place];
                let is_old = is_hard && other.origin[other_side] == Some(other.tips[other_side]);
                forbidden.push(ForbiddenRange {
                    range,
                    other: End { track, line: other.id, side: other_side },
                    is_hard,
                    other_can_move: self.can_move(window, track, other, other_side),
                    except: line.origin[side].filter(|_| is_old),
                });
            }
        };
        let short = line.tips[1 - side] + way(side) * (rules.min_length - 1);
        add(hull([short; 2], [-way(side) * FAR; 2]), (track, place, 1 - side), true);
        let next = place.checked_add_signed(way(side) as isize).filter(|&next| next < self.lines[track].len());
        if let Some(next) = next {
            let near = self.lines[track][next].tips[1 - side] - way(side) * (rules.gap - 1);
            add(hull([near; 2], [way(side) * FAR; 2]), (track, next, 1 - side), true);
        }
        for relation in &window.tracks[track].relations {
            let reach = [within[0] - relation.reach, within[1] + relation.reach];
            for (other_place, other) in self.lines[relation.track].iter().enumerate() {
                if other.tips[1] < reach[0] || reach[1] < other.tips[0] {
                    continue;
                }
                for other_side in 0..2 {
                    let (key, tip) = ((relation.track, other_place, other_side), other.tips[other_side]);
                    if !holds(reach, tip) || key == (track, place, side) {
                        continue;
                    }
                    if other_side == side {
                        relation.offsets.iter().for_each(|&offsets| add(shifted(offsets, tip), key, true));
                    } else if let Some([least, most]) = relation.gaps {
                        add(if side == 0 { [tip + least, tip + most] } else { [tip - most, tip - least] }, key, true);
                    }
                    let Some((rule, marks)) =
                        relation.marks.zip(marks).filter(|_| self.obstacles.has_mark(relation.track, tip))
                    else {
                        continue;
                    };
                    let (mark, [least, most]) = (tip + marks.offsets[other_side], rule.too_near);
                    let aligned = mark - marks.offsets[side];
                    add([aligned + least, aligned + most], key, false);
                    add([aligned - most, aligned - least], key, false);
                    if rule.aligned == Aligned::InAColumn
                        && !self.has_column([track, relation.track], mark, marks.offsets)
                    {
                        add([aligned; 2], key, false);
                    }
                }
            }
        }
    }

    /// How many of `conflicts` count. Two facing ends that share a mark have the same conflicts, and only the first's count.
    pub fn count<'a>(&self, window: &Window, conflicts: impl Iterator<Item = &'a Conflict>) -> usize {
        let is_second = |&end: &End| end.side == 0 && self.sharing_mark(window, end).is_some();
        conflicts.filter(|conflict| !conflict.ends.iter().any(is_second)).count()
    }

    /// The line that faces an end across one mark.
    pub fn sharing_mark(&self, window: &Window, End { track, line, side }: End) -> Option<&Line> {
        let (marks, _) = window.db.marks(window.tracks[track].level)?;
        let (lines, place) = (&self.lines[track], self.place_of(track, line)?);
        let facing = lines.get(place.checked_add_signed(way(side) as isize)?)?;
        let mark = |line: &Line, side: usize| line.tips[side] + marks.offsets[side];
        (mark(facing, 1 - side) == mark(&lines[place], side)).then_some(facing)
    }

    /// The ends on the two tracks of its material beside `track` that have a mark in `range`, each with that mark.
    fn marks_beside(&self, window: &Window, track: usize, range: Extent) -> Vec<(Coord, End)> {
        let level = window.tracks[track].level;
        let Some((marks, _)) = window.db.marks(level).filter(|_| window.has_columns) else { return Vec::new() };
        let beside =
            [track.wrapping_sub(2), track + 2].into_iter().filter(|other| window.levels[level].contains(other));
        let ends = beside.flat_map(|track| {
            self.lines[track].iter().flat_map(move |line| {
                [0, 1].each(|side| (line.tips[side] + marks.offsets[side], End { track, line: line.id, side }))
            })
        });
        ends.filter(|&(mark, _)| holds(range, mark)).collect()
    }

    fn has_column(&self, [a, b]: [usize; 2], mark: Coord, offsets: [Coord; 2]) -> bool {
        let has_mark = |track: usize| {
            self.lines[track].iter().any(|line| (0..2).any(|side| line.tips[side] + offsets[side] == mark))
        };
        (a.min(b) + 2..a.max(b)).step_by(2).all(has_mark)
    }
}

impl<'a> EndPlacer<'a> {
    pub fn new(window: &'a Window<'a>, state: &'a mut State, conflicts: Conflicts, random: &'a mut ChaCha8Rng) -> Self {
        Self { window, state, conflicts, random, moved: Vec::new(), added_cost: 0, forbidden: Vec::new() }
    }

    /// Finds an end's conflicts afresh, and makes them active.
    pub fn recheck(&mut self, end: End) {
        self.conflicts.retain(|conflict| !conflict.ends.contains(&end));
        self.state.add_conflicts(self.window, end, &mut self.forbidden, &mut self.conflicts.active);
    }

    /// What moving an end to `tip` adds to the cost.
    fn cost_of(&self, end: End, place: usize, tip: Coord) -> Coord {
        let line = &self.state.lines[end.track][place];
        let growth = way(end.side) * (tip - line.tips[end.side]);
        growth.signum() * self.state.cost_over(self.window, end.track, line, hull([tip; 2], [line.tips[end.side]; 2]))
    }

    pub fn set(&mut self, end: End, tip: Coord) {
        let Some(place) = self.state.place_of(end.track, end.line) else { return };
        self.added_cost += self.cost_of(end, place, tip);
        let line = &mut self.state.lines[end.track][place];
        let old = line.tips[end.side];
        self.moved.push((end, old, line.is_touched));
        (line.tips[end.side], line.is_touched) = (tip, true);
        self.recheck(end);
        self.recheck_columns(end, [old, tip]);
    }

    /// From an end's tip to its mark.
    fn offset(&self, end: End) -> Coord {
        self.window.db.marks(self.window.tracks[end.track].level).map_or(0, |(marks, _)| marks.offsets[end.side])
    }

    /// An end that comes or goes completes or breaks the column of those beside it.
    fn recheck_columns(&mut self, end: End, tips: [Coord; 2]) {
        for mark in tips.each(|tip| tip + self.offset(end)) {
            let beside = self.state.marks_beside(self.window, end.track, [mark; 2]);
            if beside.first().map(|one| one.1.track) != beside.last().map(|one| one.1.track) {
                beside.into_iter().for_each(|(_, other)| self.recheck(other));
            }
        }
    }

    /// Takes back all but the first `keep` moves.
    pub fn undo(&mut self, keep: usize) {
        let undone = self.moved.split_off(keep);
        for &(end, tip, was_touched) in undone.iter().rev() {
            let Some(place) = self.state.place_of(end.track, end.line) else { continue };
            self.added_cost += self.cost_of(end, place, tip);
            let line = &mut self.state.lines[end.track][place];
            let left = std::mem::replace(&mut line.tips[end.side], tip);
            line.is_touched = was_touched;
            self.recheck_columns(end, [left, tip]);
        }
        let ends: Vec<End> = distinct(undone.into_iter().map(|(end, ..)| end));
        ends.into_iter().for_each(|end| self.recheck(end));
    }

    /// The places worth a look for an end, each with a price for its conflicts and with what it adds to the cost.
    /// A conflict is the dearer, the less its other end can do about it.
    pub fn choices(&mut self, end: End, mut found: impl FnMut(Coord, Coord, Coord)) {
        let Some(place) = self.state.place_of(end.track, end.line) else { return };
        let (domain, grid) = (self.state.domain(self.window, end.track, place, end.side), self.window.db.design.grid());
        self.state.forbidden(self.window, end, place, domain, &mut self.forbidden);
        let line = &self.state.lines[end.track][place];
        // It is the end of the centre line that lies on the grid.
        let overhang = way(end.side) * self.window.level(end.track).half;
        let beside_forbidden = self.forbidden.iter().flat_map(|range| {
            [
                round_down(range.range[0] - 1 - overhang, grid) + overhang,
                round_up(range.range[1] + 1 - overhang, grid) + overhang,
            ]
        });
        let mut tips: Vec<Coord> =
            beside_forbidden.chain(line.origin[end.side]).filter(|&tip| holds(domain, tip)).collect();
        tips.push(domain[1 - end.side]);
        let offset = self.offset(end);
        let beside = self.state.marks_beside(self.window, end.track, shifted(domain, offset));
        let is_between =
            |&&(mark, one): &&(Coord, End)| beside.iter().any(|&(other, two)| other == mark && two.track > one.track);
        let columns: Vec<Coord> = beside.iter().filter(is_between).map(|(mark, _)| mark - offset).collect();
        tips.extend(&columns);
        tips.order();
        tips.dedup();
        let recent = &self.moved[self.moved.len().saturating_sub(TABU_STEPS)..];
        let price = |range: &ForbiddenRange| match (range.other_can_move, range.is_hard) {
            (false, true) => 100,
            (false, false) => 7,
            (true, _) if recent.iter().any(|&(moved, ..)| moved == range.other) => 5,
            (true, _) => 2,
        };
        for tip in tips {
            let broken = columns.iter().filter(|&&column| column != tip).count() as Coord;
            found(
                tip,
                self.forbidden.iter().filter(|range| range.holds(tip)).map(price).sum::<Coord>() + 2 * broken,
                self.cost_of(end, place, tip),
            );
        }
    }

    /// Moves an end to its cheapest place among those with the cheapest conflicts.
    pub fn place_best(&mut self, end: End) {
        let mut best = None;
        self.choices(end, |tip, price, cost| best = best.into_iter().chain([(price, cost, tip)]).min());
        match best {
            Some((.., tip)) if self.tip(end) != Some(tip) => self.set(end, tip),
            _ => self.recheck(end),
        }
    }

    /// Moves an end to a cheaper place that has no conflict, if there is one.
    pub fn shorten(&mut self, end: End) {
        let mut best = None;
        self.choices(end, |tip, price, cost| {
            best = best.into_iter().chain((price == 0 && cost < 0).then_some((cost, tip))).min()
        });
        best.into_iter().for_each(|(_, tip)| self.set(end, tip));
    }

    pub fn tip(&self, end: End) -> Option<Coord> {
        Some(self.state.line(end.track, end.line)?.tips[end.side])
    }

    /// Works on the active conflicts for at most `steps`, and leaves the state at the fewest that it saw.
    /// The `pinned` end stays where it is.
    pub fn settle(&mut self, steps: usize, pinned: Option<End>) {
        let (mut fewest, mut at) = (self.conflicts.counts(), self.moved.len());
        let mut options = Vec::new();
        for _ in 0..steps {
            if self.conflicts.active.is_empty() {
                break;
            }
            let conflict = self.conflicts.active[self.random.random_range(0..self.conflicts.active.len())];
            options.clear();
            for end in conflict.ends.into_iter().filter(|&end| Some(end) != pinned) {
                let is_tabu = self.moved.iter().rev().take(TABU_STEPS).any(|&(moved, ..)| moved == end);
                let (now, relief) = (
                    self.tip(end),
                    2 * self.conflicts.all().filter(|conflict| conflict.ends.contains(&end)).count() as Coord,
                );
                self.choices(end, |tip, price, cost| {
                    let tabu = if is_tabu && price > 0 { 4 } else { 0 };
                    options.extend((Some(tip) != now).then_some((price - relief + tabu, cost, end, tip)));
                });
            }
            let scale = self.window.level(conflict.ends[0].track).max_extension.max(1) * 2;
            let noisy = options.iter().map(|&(price, cost, end, tip)| {
                (price * scale + cost.clamp(-scale, scale) + self.random.random_range(0..2 * scale), end, tip)
            });
            let Some((_, end, tip)) = noisy.min() else { continue };
            self.set(end, tip);
            if self.conflicts.counts() <= fewest {
                (fewest, at) = (self.conflicts.counts(), self.moved.len());
            }
        }
        self.undo(at);
    }
}
