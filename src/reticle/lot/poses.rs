//! Branch and bound over the poses of one mask on one blank, with the dies fixed.
//!
//! Under a range of poses each defect stays in a box. The distance to an edge is convex, so it is greatest at a corner
//! of that box, and no pose of the range has more margin than that. A range is halved until this bound cannot beat the
//! best pose, or until it is one pose, where the bound is exact. Each half keeps only the edges that can still matter.

use std::ops::Range;

use super::{Merit, margin_cap};
use crate::geom::Each;
use crate::order::Order;
use crate::reticle::blank::Reticle;
use crate::reticle::defects::Defect;
use crate::reticle::grid::Floorplan;
use crate::reticle::pattern::{Bounds, Edge};
use crate::reticle::pose::{Pose, PoseRange};
use crate::reticle::search::Goal;

/// A defect's edges are listed once its box holds no more than about this many.
const LISTED_EDGES: f64 = 400.0;
/// A range is not cut thinner than this share of its length, since other defects may rule it out whole.
const THINNEST: f64 = 1.0 / 16.0;
/// Gains below these are not looked for. Skew makes nearly every margin improvable by a hair.
pub const LEAST_GAIN: f64 = 1e-3;
pub const LEAST_GAIN_WITH_SKEW: f64 = 2.0;
/// Margins are told apart only this far above the best, so that distant edges need no listing.
const HEADROOM: f64 = 160.0;
/// In tests of one edge.
const RANGE_WORK: i64 = 24;
const THREAT_WORK: i64 = 3;
const LISTING_WORK: i64 = 6;

/// One mask on one blank.
#[derive(Clone, Copy)]
pub struct Pairing<'a> {
    pub reticle: &'a Reticle,
    /// On the blank.
    pub defects: &'a [Defect],
    pub floorplan: &'a Floorplan,
    /// For each die, whether it is given up, so that it counts for nothing here.
    pub lost: &'a [bool],
}

impl Pairing<'_> {
    pub fn merit(&self, pose: Pose) -> Merit {
        let (model, cap) = (self.reticle.model, margin_cap(self.reticle));
        let margins = pose.moved(self.defects).flat_map(|defect| self.reticle.margins(&defect, self.floorplan, cap));
        Merit::of(margins.filter(|&(die, _)| !self.lost[die]).collect(), model.position_error, cap)
    }

    /// Looks for a pose that beats `best`, for about `budget` work. Margins count only once every die works.
    pub fn search(&self, range: PoseRange, best: Merit, goal: Goal, budget: i64) -> Searched {
        let least_gain = if range.spans()[PoseRange::SKEW] > 0 { LEAST_GAIN_WITH_SKEW } else { LEAST_GAIN };
        let (threats, hazards) = (Vec::new(), Vec::new());
        let mut tree = Tree { pairing: *self, ceiling: 0.0, least_gain, best, found: None, budget, threats, hazards };
        let cap = margin_cap(self.reticle);
        loop {
            let widens = goal != Goal::WorkingDies && tree.best.failed == 0;
            let error = self.reticle.model.position_error;
            tree.ceiling = if widens { (2.0 * tree.best.margin + HEADROOM).min(cap) } else { error };
            tree.start(range);
            let at_ceiling =
                tree.best.failed == 0 && tree.best.margin + least_gain >= tree.ceiling && tree.ceiling < cap;
            if goal == Goal::WorkingDies || !at_ceiling || tree.budget < 0 {
                return Searched { better: tree.found, exhausted: tree.budget >= 0, work: budget - tree.budget };
            }
        }
    }
}

pub struct Searched {
    pub better: Option<Pose>,
    /// Whether no pose of the range is better still.
    pub exhausted: bool,
    pub work: i64,
}

/// An edge in the field, and the distance that a defect must keep.
#[derive(Clone, Copy)]
struct Hazard {
    edge: Edge,
    radius: f64,
}

/// How near and how far a point of a box can be from an edge.
struct Distances {
    /// A lower bound.
    near: f64,
    far: f64,
    /// How much the distance varies along each axis.
    spread: [f64; 2],
}

impl Distances {
    #[inline]
    fn between(area: &Bounds, edge: &Edge) -> Self {
        let along = |axis: usize| {
            let (from, to) = (edge.from[axis], edge.to[axis]);
            let (low, high) = if from < to { (from, to) } else { (to, from) };
            let beyond = |a: f64, b: f64| if a > b { a.max(0.0) } else { b.max(0.0) };
            (beyond(low - area.high[axis], area.low[axis] - high), beyond(low - area.low[axis], area.high[axis] - high))
        };
        let ((near_x, far_x), (near_y, far_y)) = (along(0), along(1));
        let near = (near_x * near_x + near_y * near_y).sqrt();
        if edge.from[0] == edge.to[0] || edge.from[1] == edge.to[1] {
            return Self {
                near,
                far: (far_x * far_x + far_y * far_y).sqrt(),
                spread: [far_x - near_x, far_y - near_y],
            };
        }
        let corners = area.trapezoid().corners().each(|corner| edge.distance(corner));
        let (far, spread) = (corners.into_iter().fold(0.0, f64::max), area.size());
        Self { near: near.max(far - spread[0] - spread[1]), far, spread }
    }
}

/// A defect and a die that it can harm.
#[derive(Clone)]
struct Threat {
    defect: usize,
    die: usize,
    /// Places in [`Tree::hazards`], once they are listed.
    hazards: Option<Range<usize>>,
    may_be_in_fatal_area: bool,
}

/// The edge that bounds a threat's margin.
#[derive(Clone, Copy)]
struct Limit {
    margin: f64,
    defect: usize,
    spread: [f64; 2],
}

struct Node {
    range: PoseRange,
    /// Places in [`Tree::threats`], by die. Dies that fail under every pose have none.
    threats: Range<usize>,
    /// No pose of the range is better.
    bound: Merit,
    tightest: Option<Limit>,
}

struct Tree<'a> {
    pairing: Pairing<'a>,
    /// Margins above this count as equal to it.
    ceiling: f64,
    least_gain: f64,
    best: Merit,
    found: Option<Pose>,
    budget: i64,
    /// Both are stacks, with a part for each open node.
    threats: Vec<Threat>,
    hazards: Vec<Hazard>,
}

impl Tree<'_> {
    fn start(&mut self, range: PoseRange) {
        let (Pairing { reticle, defects, lost, .. }, sweep) = (self.pairing, range.sweep());
        self.threats.clear();
        self.hazards.clear();
        let may_be_in_fatal_area = reticle.has_fatal_areas();
        for (index, defect) in defects.iter().enumerate() {
            let Some(radius) = reticle.bare_radius(defect) else { continue };
            let dies = reticle.grid.dies_near(sweep(defect.at).grown(radius + self.ceiling)).filter(|&die| !lost[die]);
            self.threats.extend(dies.map(|die| Threat { defect: index, die, hazards: None, may_be_in_fatal_area }));
            if self.threats.len() as i64 * RANGE_WORK > self.budget {
                self.budget = -1;
                return;
            }
        }
        self.budget -= RANGE_WORK * defects.len() as i64;
        self.threats.order_by_key(|threat| threat.die);
        if let Some(root) = self.bounded(range, 0..self.threats.len(), 0) {
            self.descend(root);
        }
    }

    fn can_win(&self, bound: Merit) -> bool {
        let gains = bound.margin > self.best.margin + self.least_gain;
        bound.failed < self.best.failed || (bound.failed == self.best.failed && gains)
    }

    fn descend(&mut self, node: Node) {
        if self.budget < 0 || !self.can_win(node.bound) {
            return;
        } else if node.threats.is_empty() || node.range.spans() == [0; 3] {
            (self.best, self.found) = (node.bound, Some(node.range.least()));
            return;
        }
        let heights = (self.threats.len(), self.hazards.len());
        let halves = node.range.halves(self.axis_to_halve(&node));
        let mut halves = halves.each(|half| self.bounded(half, node.threats.clone(), node.bound.failed));
        if let [Some(first), Some(second)] = &halves
            && second.bound.beats(first.bound)
        {
            halves.swap(0, 1);
        }
        halves.into_iter().flatten().for_each(|half| self.descend(half));
        self.threats.truncate(heights.0);
        self.hazards.truncate(heights.1);
    }

    /// The axis that most loosens the tightest bound, or else the longest. Its span is never 0.
    fn axis_to_halve(&self, node: &Node) -> usize {
        let (spans, steps) = (node.range.spans().each(|span| span as f64), node.range.steps);
        let arm = |defect: usize| self.pairing.defects[defect].at.iter().fold(1.0_f64, |arm, at| arm.max(at.abs()));
        let longest_arm =
            self.threats[node.threats.clone()].iter().map(|threat| arm(threat.defect)).fold(1.0, f64::max);
        let lengths = [spans[0] * steps[0], spans[1] * steps[1], spans[2] * PoseRange::RADIANS_PER_STEP * longest_arm];
        let longest = (0..3).fold(0, |longest, axis| if lengths[axis] > lengths[longest] { axis } else { longest });
        let Some(Limit { spread, defect, .. }) = node.tightest else { return longest };
        let across = usize::from(spread[1] > spread[0]);
        let by_skew = spans[2] * PoseRange::RADIANS_PER_STEP * arm(defect);
        let axis = if by_skew > lengths[across] { PoseRange::SKEW } else { across };
        if spread[across] > 0.0 && lengths[axis] > THINNEST * lengths[longest] { axis } else { longest }
    }

    /// The node of a range, from the threats of one that holds it, unless it cannot beat the best pose.
    fn bounded(&mut self, range: PoseRange, inherited: Range<usize>, failed: usize) -> Option<Node> {
        let (sweep, first) = (range.sweep(), self.threats.len());
        let (mut bound, mut tightest) = (Merit { failed, margin: self.ceiling }, None::<Limit>);
        let mut next = inherited.start;
        self.budget -= RANGE_WORK;
        while next < inherited.end {
            let die = self.threats[next].die;
            let of_die = next..next + self.threats[next..inherited.end].partition_point(|threat| threat.die == die);
            let before = (self.threats.len(), bound.margin, tightest);
            next = of_die.end;
            for threat in of_die {
                let threat = self.threats[threat].clone();
                let area = sweep(self.pairing.defects[threat.defect].at);
                let Some(limit) = self.narrow(threat, area) else { continue };
                if limit.margin < self.pairing.reticle.model.position_error {
                    self.threats.truncate(before.0);
                    (bound, tightest) = (Merit { failed: bound.failed + 1, margin: before.1 }, before.2);
                    break;
                }
                bound.margin = bound.margin.min(limit.margin);
                tightest = tightest.filter(|known| known.margin <= limit.margin).or(Some(limit));
                if !self.can_win(bound) {
                    return None;
                }
            }
            if !self.can_win(bound) {
                return None;
            }
        }
        Some(Node { range, threats: first..self.threats.len(), bound, tightest })
    }

    /// Pushes what is left of a threat whose defect stays in `area`, and gives its limit, if it has one yet.
    fn narrow(&mut self, mut threat: Threat, area: Bounds) -> Option<Limit> {
        self.budget -= THREAT_WORK;
        let Some(listed) = threat.hazards.clone().or_else(|| self.list_hazards(&threat, area)) else {
            self.threats.push(threat);
            return None;
        };
        self.budget -= listed.len() as i64;
        let first = self.hazards.len();
        let (mut limit, mut is_crossed) =
            (Limit { margin: f64::INFINITY, defect: threat.defect, spread: [0.0; 2] }, false);
        for hazard in listed {
            let hazard = self.hazards[hazard];
            let Distances { near, far, spread } = Distances::between(&area, &hazard.edge);
            if near - hazard.radius <= self.ceiling && near - hazard.radius <= limit.margin {
                self.hazards.push(hazard);
                is_crossed |= near == 0.0;
                if far - hazard.radius < limit.margin {
                    (limit.margin, limit.spread) = (far - hazard.radius, spread);
                }
            }
        }
        // Fatal areas end at hazards, so one point tells for a box that no hazard crosses.
        if threat.may_be_in_fatal_area && (!is_crossed || area.low == area.high) {
            let Pairing { reticle, floorplan, .. } = self.pairing;
            self.budget -= reticle.pattern.query_work();
            threat.may_be_in_fatal_area = false;
            if reticle.in_fatal_area(reticle.grid.placement(floorplan, threat.die).in_die(area.low)) {
                return Some(Limit { margin: f64::NEG_INFINITY, ..limit });
            }
        }
        let kept = first..self.hazards.len();
        (!kept.is_empty()).then(|| {
            self.threats.push(Threat { hazards: Some(kept), ..threat });
            limit
        })
    }

    /// Pushes the hazards near `area`, unless a smaller area would have far fewer.
    fn list_hazards(&mut self, threat: &Threat, area: Bounds) -> Option<Range<usize>> {
        let Pairing { reticle, defects, floorplan, .. } = self.pairing;
        let (defect, placement) = (&defects[threat.defect], reticle.grid.placement(floorplan, threat.die));
        let halo = reticle.bare_radius(defect).unwrap_or(0.0) + self.ceiling;
        let window = Bounds::spanning(placement.in_die(area.low), placement.in_die(area.high)).grown(halo);
        let inside = window.intersection(reticle.pattern.extent()).map_or([0.0; 2], Bounds::size);
        if reticle.pattern.work_in(inside) > LISTED_EDGES && area.size().iter().any(|&side| side > halo) {
            return None;
        }
        let first = self.hazards.len();
        reticle.visit_hazards(defect, window, |Edge { from, to }, radius| {
            let edge = Edge { from: placement.in_field(from), to: placement.in_field(to) };
            self.hazards.push(Hazard { edge, radius });
        });
        self.budget -= reticle.pattern.query_work() + LISTING_WORK * (self.hazards.len() - first) as i64;
        Some(first..self.hazards.len())
    }
}
