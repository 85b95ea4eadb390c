//! Gives each marker a window, and solves windows that do not touch side by side.
//!
//! The batches follow from the markers alone, and their results go back in order, so threads change nothing.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use crate::design::LayerId;
use crate::geom::{Coord, Index, Rect};
use crate::parallel;
use crate::route::{Left, Pass, Prospect, Router, Solved};

/// However many markers cannot be mended, the first pass makes at most so many tries for each segment, and one with
/// larger windows fewer. A small design is given the work of one with [`FEWEST_SEGMENTS`].
const TRIES_PER_SEGMENT: usize = 3;
const FEWEST_SEGMENTS: usize = 30_000;
const MANY_LEFT: usize = 100;
/// Half the side of a window that lightens, in pitches.
const LIGHTEN_RADIUS: Coord = 30;
/// The reason for a change that no family asked for.
pub const FOR_TIMING: u64 = 1 << 63;

/// Is told what is being done, and how many of how many things are.
pub type Progress<'a> = &'a (dyn Fn(&str, usize, usize) + Sync);

/// A place to work on.
#[derive(Debug, Clone, Copy)]
pub struct Site {
    /// A point, or all that its window must hold.
    pub place: Rect,
    pub layer: Option<LayerId>,
    pub family: usize,
    /// As the last window found it.
    prospect: Prospect,
}

impl Site {
    pub fn new(place: Rect, layer: Option<LayerId>, family: usize) -> Self {
        Self { place, layer, family, prospect: Prospect::Free }
    }
}

/// The sites of one pass, by their places. A site waits until it gets a window, and is then mended or given up.
struct WorkQueue {
    waiting: BTreeMap<Rect, Site>,
    given_up: BTreeMap<Rect, Site>,
    /// No place gets two windows in a pass, or two markers that resist could hand the work to each other.
    served: BTreeSet<Rect>,
    /// A window may leave a marker at a new place, so this bounds the pass.
    windows_left: usize,
}

impl WorkQueue {
    fn new(sites: BTreeMap<Rect, Site>) -> Self {
        Self {
            windows_left: 4 * sites.len() + 1000,
            waiting: sites,
            given_up: BTreeMap::new(),
            served: BTreeSet::new(),
        }
    }

    /// Sites whose cores lie outside each other's halos, each with its core. One outside the die is dropped.
    fn next_batch(&mut self, router: &Router, radius: [Coord; 2]) -> Vec<(Site, Rect)> {
        if self.windows_left == 0 {
            self.given_up.append(&mut self.waiting);
        }
        let halo = router.halo() + 1;
        let side = halo.max(router.pitch() * radius[0] / 4);
        let squares = |rect: Rect| {
            let [left, bottom, right, top] =
                [rect.left, rect.bottom, rect.right, rect.top].map(|edge| edge.div_euclid(side));
            (left..=right).flat_map(move |x| (bottom..=top).map(move |y| (x, y)))
        };
        let mut taken = FxHashSet::default();
        let mut batch = Vec::new();
        self.waiting.retain(|_, &mut site| {
            let Some(core) = router.core_around(site.place, site.layer, radius) else { return false };
            let must_wait = squares(core.grown(halo, halo)).any(|square| taken.contains(&square));
            if !must_wait {
                taken.extend(squares(core));
                batch.push((site, core));
            }
            must_wait
        });
        self.served.extend(batch.iter().map(|(site, _)| site.place));
        self.windows_left = self.windows_left.saturating_sub(batch.len());
        batch
    }

    /// Away from its edge a window knows best which markers it has now. One that needs a larger window still waits.
    fn forget_points_in(&mut self, areas: &Index<()>) {
        let is_point = |place: &Rect| place.lower_left() == place.upper_right();
        self.waiting.retain(|place, _| !is_point(place) || areas.touching(*place).next().is_none());
    }

    /// Takes a marker that a window has left. `was_tried` if the window worked on it.
    fn put(&mut self, site: Site, was_tried: bool) {
        if was_tried || site.prospect == Prospect::Nothing || self.served.contains(&site.place) {
            self.given_up.insert(site.place, site);
        } else if !self.given_up.contains_key(&site.place) {
            self.waiting.insert(site.place, site);
        }
    }
}

/// Works on `sites`, one pass after another, `effort` times as long as usual. Gives those that are left.
/// `family_of` tells whose the conflicts of a layer are.
pub fn mend(
    router: &mut Router,
    sites: Vec<Site>,
    passes: &[Pass],
    effort: usize,
    family_of: &dyn Fn(LayerId) -> Option<usize>,
    progress: Progress,
) -> Vec<Site> {
    let segments = router.segment_count().max(FEWEST_SEGMENTS);
    let size = |pass: &Pass| (pass.radius[0] * pass.radius[1]) as usize;
    let mut sites: BTreeMap<Rect, Site> = sites.into_iter().map(|site| (site.place, site)).collect();
    let mut stalled = Vec::new();
    for (number, pass) in passes.iter().enumerate() {
        let counts = by_prospect(&sites);
        // So many that moving cells does not mend are cells' own lines, and more tries would be lost on them.
        stalled.retain(|_| !pass.grows_cells && passes.iter().any(|later| later.grows_cells));
        // Each prospect has a budget of its own, so that the many that resist take nothing from the few that need time.
        let budget = TRIES_PER_SEGMENT * segments * size(&passes[0]) / size(pass);
        let fewest = if number == 0 { pass.tries / 4 } else { 1 };
        let tries: BTreeMap<Prospect, usize> = counts
            .iter()
            .filter(|&(prospect, _)| *prospect != Prospect::Nothing && !stalled.contains(prospect))
            .map(|(&prospect, count)| {
                (prospect, pass.tries.min(budget * patience(prospect) / count).max(fewest) * effort)
            })
            .collect();
        if tries.is_empty() {
            continue;
        }
        let (waiting, resting) = sites.into_iter().partition(|(_, site)| tries.contains_key(&site.prospect));
        let mut queue = WorkQueue { given_up: resting, ..WorkQueue::new(waiting) };
        let (label, count) = (format!("rerouting, pass {} of {}", number + 1, passes.len()), queue.waiting.len());
        tracing::info!("{label}: {count} markers, with these tries for each: {tries:?}");
        let tries_for = |site: &Site| tries.range(..=site.prospect).next_back().map_or(pass.tries, |(_, &tries)| tries);
        while !queue.waiting.is_empty() {
            progress(&label, count.saturating_sub(queue.waiting.len()), count);
            solve_batch(router, &mut queue, *pass, &tries_for, number, family_of);
        }
        sites = queue.given_up;
        let is_stalled = |(prospect, left): &(Prospect, usize)| {
            pass.moves_cells && *left >= MANY_LEFT.max(counts.get(prospect).map_or(0, |count| count * 9 / 10))
        };
        stalled.extend(by_prospect(&sites).into_iter().filter(is_stalled).map(|(prospect, _)| prospect));
    }
    sites.into_values().collect()
}

/// A net beside a frozen end has to do all the giving way, and the frozen net should not be blamed while it still can.
fn patience(prospect: Prospect) -> usize {
    if prospect == Prospect::OneNet { 4 } else { 1 }
}

fn by_prospect(sites: &BTreeMap<Rect, Site>) -> BTreeMap<Prospect, usize> {
    let mut counts = BTreeMap::new();
    sites.values().for_each(|site| *counts.entry(site.prospect).or_default() += 1);
    counts
}

fn solve_batch(
    router: &mut Router,
    queue: &mut WorkQueue,
    pass: Pass,
    tries_for: &(dyn Fn(&Site) -> usize + Sync),
    seed: usize,
    family_of: &dyn Fn(LayerId) -> Option<usize>,
) {
    let batch = queue.next_batch(router, pass.radius);
    let around = |site: Site, thirds: Coord| {
        router.core_around(site.place, site.layer, pass.radius.map(|radius| radius * thirds / 3))
    };
    let solve = |&(site, core): &(Site, Rect)| {
        let focus = around(site, 1).unwrap_or(core).union(site.place);
        (router.mend(core, focus, Pass { tries: tries_for(&site), ..pass }, seed), focus)
    };
    let solved: Vec<(Solved, Rect)> = parallel::each(&batch, solve);
    queue.forget_points_in(&batch.iter().filter_map(|&(site, _)| Some((around(site, 2)?, ()))).collect());
    for ((solved, focus), (site, _)) in solved.into_iter().zip(batch) {
        for &Left { at, layer, prospect } in &solved.left {
            let is_own = layer.is_none() && site.place.holds(at);
            let family = layer.and_then(family_of).unwrap_or(site.family);
            let found = Site { place: Rect::spanning(at, at), layer, family, prospect };
            queue.put(if is_own { Site { prospect, ..site } } else { found }, focus.holds(at));
        }
        router.commit(solved, 1 << site.family);
    }
}

/// Takes capacitance off the critical nets, where that makes no marker.
pub fn lighten(router: &mut Router, progress: Progress) {
    let pass =
        Pass { radius: [LIGHTEN_RADIUS; 2], tries: 0, displaces_nets: false, moves_cells: false, grows_cells: false };
    let step = 3 * LIGHTEN_RADIUS * router.pitch() / 2;
    let places = router.critical_squares(step).into_iter().map(|centre| Rect::spanning(centre, centre));
    let mut queue = WorkQueue::new(places.map(|place| (place, Site::new(place, None, 0))).collect());
    let count = queue.waiting.len();
    while !queue.waiting.is_empty() {
        progress("sparing the critical nets", count - queue.waiting.len(), count);
        let batch = queue.next_batch(router, pass.radius);
        let solve = |&(site, core): &(Site, Rect)| router.lighten(core, site.place.grown(step / 2, step / 2), pass);
        parallel::each(&batch, solve).into_iter().for_each(|solved| router.commit(solved, FOR_TIMING));
    }
}
