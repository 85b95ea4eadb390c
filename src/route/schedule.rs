//! Gives each fault a window, and solves windows that do not touch side by side.
//!
//! The batches follow from the faults alone, and their results go back in order, so threads change nothing.

use std::hash::BuildHasher;

use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::Eco;
use super::goal::Stage;
use super::search::Search;
use super::window::{Outcome, Window};
use crate::design::Node;
use crate::geom::{Coord, Index, Point, Rect, round_down, round_up};

/// However many faults cannot be mended, the first stage makes at most so many tries for each segment, and one with
/// larger windows fewer. A small design is given the work of one with [`FEWEST_SEGMENTS`].
const TRIES_PER_SEGMENT: usize = 3;
const FEWEST_SEGMENTS: usize = 30_000;
/// Half the side of a window that lightens, in pitches.
const LIGHTEN_RADIUS: Coord = 30;

/// Is told what is being done, and how many of how many things are.
pub type Progress<'a> = &'a (dyn Fn(&str, usize, usize) + Sync);

impl Eco<'_> {
    /// Works on `faults`, each given by its bounds, one stage after another, `effort` times as long as usual.
    pub fn mend(&mut self, mut faults: Vec<Rect>, stages: &[Stage], effort: usize, progress: Progress) {
        let segments: usize = self.database.tracks.iter().flatten().map(|track| track.segments.len()).sum();
        for (number, &stage) in stages.iter().enumerate() {
            faults.sort_unstable();
            faults.dedup();
            if faults.is_empty() {
                break;
            }
            let tries = {
                let size = |stage: &Stage| (stage.radius[0] * stage.radius[1]) as usize;
                let budget = TRIES_PER_SEGMENT * segments.max(FEWEST_SEGMENTS) * size(&stages[0]) / size(&stage);
                stage.tries.min(budget / faults.len()).max(if number == 0 { stage.tries / 4 } else { 1 }) * effort
            };
            let label = format!("rerouting, pass {} of {}", number + 1, stages.len());
            tracing::info!("{label}: {} faults, {tries} tries for each", faults.len());
            faults = self.run_stage(faults, Stage { tries, ..stage }, number, |done, all| progress(&label, done, all));
        }
    }

    /// The core of a fault's window, on the grid and inside the die.
    fn core_around(&self, fault: Rect, radius: [Coord; 2]) -> Option<Rect> {
        let (home, grid) = (&self.levels.all[self.levels.level_of(self.goal.metal)?], self.design.grid());
        let by = home.frame.point(Point::new(radius[0] * home.pitch(), radius[1] * home.pitch()));
        let Rect { left, bottom, right, top } = fault.grown(by.x, by.y).intersection(self.database.die)?;
        Some(Rect::new(round_up(left, grid), round_up(bottom, grid), round_down(right, grid), round_down(top, grid)))
    }

    fn run_stage(
        &mut self,
        mut waiting: Vec<Rect>,
        stage: Stage,
        number: usize,
        progress: impl Fn(usize, usize),
    ) -> Vec<Rect> {
        let (count, mut left, mut tried) = (waiting.len(), Vec::new(), FxHashSet::default());
        // No place gets a second window, so the stage ends even where windows disagree on a fault's place.
        let mut opened = FxHashSet::default();
        while !waiting.is_empty() {
            progress(count.saturating_sub(waiting.len()), count);
            let (batch, rest) = self.apart(&waiting, stage.radius);
            let solved: Vec<(Option<Outcome>, Vec<Point>, Rect)> = (batch.par_iter())
                .with_max_len(1)
                .map(|&(fault, core)| {
                    let (window, state) = Window::open(self, core, stage);
                    let mut search = Search::new(&window, state, FxBuildHasher.hash_one((core, number)));
                    let focus = self.core_around(fault, stage.radius.map(|radius| radius / 3)).unwrap_or(core);
                    search.mend(focus, stage.tries);
                    (search.has_changed.then(|| window.outcome(search.state())), search.faults_left(), focus)
                })
                .collect();
            // Away from its edge, a window knows best which faults it has now. A long one needs a larger window.
            let inner = |fault| self.core_around(fault, stage.radius.map(|radius| radius * 2 / 3));
            let cores: Index<()> = batch.iter().filter_map(|&(fault, _)| Some((inner(fault)?, ()))).collect();
            opened.extend(batch.iter().map(|&(fault, _)| fault));
            waiting = rest;
            waiting.retain(|&fault| fault.width() + fault.height() > 0 || cores.touching(fault).next().is_none());
            for ((outcome, faults, focus), (fault, _)) in solved.into_iter().zip(batch) {
                for at in faults {
                    if focus.holds(at) {
                        tried.insert(at);
                        left.push(if fault.holds(at) { fault } else { Rect::spanning(at, at) });
                    } else if !tried.contains(&at) {
                        let place = Rect::spanning(at, at);
                        if opened.contains(&place) { &mut left } else { &mut waiting }.push(place);
                    }
                }
                outcome.into_iter().for_each(|outcome| self.put_back(outcome));
            }
            waiting.sort_unstable();
            waiting.dedup();
            // Or faults that wander would keep it going.
            if opened.len() > 4 * count + 1000 {
                left.append(&mut waiting);
            }
        }
        progress(count, count);
        left
    }

    /// Faults with cores that lie outside each other's halos, and the others. A fault outside the die is dropped.
    fn apart(&self, faults: &[Rect], radius: [Coord; 2]) -> (Vec<(Rect, Rect)>, Vec<Rect>) {
        let (halo, mut taken) = (self.database.halo + 1, FxHashSet::default());
        let (cell, mut batch, mut rest) =
            (halo.max(self.levels.all[0].pitch() * radius[0] / 4), Vec::new(), Vec::new());
        let cells = |rect: Rect| {
            let [left, bottom, right, top] =
                [rect.left, rect.bottom, rect.right, rect.top].map(|side| side.div_euclid(cell));
            (left..=right).flat_map(move |x| (bottom..=top).map(move |y| (x, y)))
        };
        for (fault, core) in faults.iter().filter_map(|&fault| Some((fault, self.core_around(fault, radius)?))) {
            if cells(core.grown(halo, halo)).any(|cell| taken.contains(&cell)) {
                rest.push(fault);
            } else {
                taken.extend(cells(core));
                batch.push((fault, core));
            }
        }
        (batch, rest)
    }

    /// Takes capacitance off the critical nets, where that makes no fault.
    pub fn lighten(&mut self, progress: Progress) {
        let Some(home) = self.levels.level_of(self.goal.metal) else { return };
        let (level, radius) = (&self.levels.all[home], [LIGHTEN_RADIUS; 2]);
        let step = 3 * LIGHTEN_RADIUS * level.pitch() / 2;
        let mut tiles = Vec::new();
        for (level, tracks) in self.levels.all.iter().zip(&self.database.tracks) {
            for (track, &at) in tracks.iter().zip(&level.tracks) {
                let is_critical = |node: Node| node.signal().is_some_and(|net| self.goal.criticality_of(net) > 0);
                for [low, high] in track.segments.iter().filter(|one| is_critical(one.node)).map(|one| one.extent) {
                    let centres = (low.div_euclid(step)..=high.div_euclid(step)).map(|tile| tile * step + step / 2);
                    tiles.extend(centres.map(|along| level.point(round_down(at, step) + step / 2, along)));
                }
            }
        }
        tiles.sort_unstable();
        tiles.dedup();
        let (count, stage) = (tiles.len(), Stage { radius, tries: 0, moves_cells: false, fills_cells: false });
        let mut waiting: Vec<Rect> = tiles.into_iter().map(|centre| Rect::spanning(centre, centre)).collect();
        while !waiting.is_empty() {
            progress("sparing the critical nets", count - waiting.len(), count);
            let batch;
            (batch, waiting) = self.apart(&waiting, radius);
            let solve = |&(tile, core): &(Rect, Rect)| {
                let (window, state) = Window::open(self, core, stage);
                let mut search = Search::new(&window, state, FxBuildHasher.hash_one(core));
                search.lighten(tile.grown(step / 2, step / 2));
                search.has_changed.then(|| window.outcome(search.state()))
            };
            let outcomes: Vec<Outcome> = batch.par_iter().filter_map(solve).collect();
            outcomes.into_iter().for_each(|outcome| self.put_back(outcome));
        }
    }
}
