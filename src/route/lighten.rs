//! Takes capacitance off critical nets without making a fault: it shortens their ends and those beside them, and moves
//! other nets' wires away from theirs.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;

use super::ends::{Conflicts, End, EndPlacer};
use super::reroute::{Rerouter, RipUp};
use super::search::{SETTLE_STEPS, Search};
use super::violations::Scored;
use crate::geom::{Coord, Rect};

/// The tries to shorten one end, and to move one wire.
const SHORTEN_TRIES: usize = 3;
const MOVE_TRIES: usize = 4;
/// A net is rerouted only to save at least this much, in pitches of plain wire. Less fills the upper metals.
const LEAST_GAIN: Coord = 100;

impl Search<'_> {
    pub fn lighten(&mut self, focus: Rect) {
        self.move_neighbours(focus);
        self.shorten_ends(focus);
    }

    fn move_neighbours(&mut self, focus: Rect) {
        let (window, mut best, mut trial) = (self.window, self.base.clone(), self.base.state.clone());
        let least_gain = LEAST_GAIN * window.db.levels.all[0].pitch();
        let lines =
            best.state.lines.iter().enumerate().flat_map(|(track, lines)| lines.iter().map(move |line| (track, line)));
        let movable = lines.filter(|(track, line)| {
            let is_near = window.level(*track).rect(window.tracks[*track].at, line.tips).overlaps(focus);
            is_near && line.criticality == 0 && window.may_reroute(line.node)
        });
        let lines: Vec<(usize, u32)> = movable.map(|(track, line)| (track, line.id)).collect();
        for &(track, id) in (0..MOVE_TRIES).flat_map(|_| &lines) {
            let Some((line, core)) = best
                .state
                .place_of(track, id)
                .map(|place| &best.state.lines[track][place])
                .zip(window.tracks[track].core)
            else {
                continue;
            };
            let inside = [line.tips[0].max(core[0]), line.tips[1].min(core[1])];
            if best.state.cost_over(window, track, line, inside) - (inside[1] - inside[0]) < least_gain {
                continue;
            }
            trial.clone_from(&best.state);
            let rip = RipUp { lines: vec![(track, id)], ..RipUp::default() };
            let is_routed = Rerouter::new(window, &mut trial, &mut self.random).reroute(rip).is_some();
            if !is_routed || trial.cost(window) > best.cost - least_gain {
                continue;
            }
            let conflicts = self
                .settle(&best, &mut trial, None, SETTLE_STEPS)
                .filter(|conflicts| conflicts.len() <= best.conflicts.len());
            if let Some((conflicts, cost)) =
                conflicts.map(|conflicts| (conflicts, trial.cost(window))).filter(|one| one.1 < best.cost - least_gain)
            {
                std::mem::swap(&mut best.state, &mut trial);
                (best.conflicts, best.cost) = (conflicts, cost);
            }
        }
        if best.cost < self.base.cost {
            self.adopt(best.state, is_lighter);
        }
    }

    /// Pulls back each end that costs more than plain wire does, and lets the others make way.
    fn shorten_ends(&mut self, focus: Rect) {
        let (window, mut state) = (self.window, self.base.state.clone());
        let ends: Vec<End> =
            state.ends(window).filter(|&end| state.point_of(window, end).is_some_and(|at| focus.holds(at))).collect();
        let (conflicts, mut random) = (
            Conflicts { active: Vec::new(), parked: self.base.conflicts.clone() },
            ChaCha8Rng::from_rng(&mut self.random),
        );
        let mut placer = EndPlacer::new(window, &mut state, conflicts, &mut self.random);
        for &end in (0..SHORTEN_TRIES).flat_map(|_| &ends) {
            let Some(now) = placer.tip(end) else { continue };
            let mut cheaper = Vec::new();
            placer.choices(end, |tip, price, cost| {
                cheaper.extend((cost < -2 * (tip - now).abs() && price < 7).then_some(tip))
            });
            let Some(&tip) = cheaper.choose(&mut random) else { continue };
            let (counts, cost, parked) =
                (placer.conflicts.counts(), placer.added_cost, placer.conflicts.all().copied().collect());
            placer.moved.clear();
            placer.set(end, tip);
            placer.settle(SETTLE_STEPS, Some(end));
            if placer.conflicts.counts() <= counts {
                placer.moved.clone().into_iter().for_each(|(end, ..)| placer.shorten(end));
            }
            if placer.conflicts.counts() > counts || placer.added_cost >= cost {
                placer.undo(0);
                placer.conflicts = Conflicts { active: Vec::new(), parked };
            }
        }
        if placer.added_cost < 0 {
            self.adopt(state, is_lighter);
        }
    }
}

fn is_lighter(new: &Scored, old: &Scored) -> bool {
    new.faults <= old.faults && new.cost < old.cost
}
