//! The solver against exhaustive search, which judges layouts by the block check and by rules spelt out here.

mod brute_force;
mod proofs;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{Effort, Method, Problem, Solution, solve};
use crate::design::rules::LayerRules;
use crate::geom::{Coord, Units};
use crate::process::RuleSet;
use crate::rules::blocks::conflicts::{Blocks, Pattern};
use crate::rules::blocks::layout::{Layout, Line};
use crate::rules::blocks::rules::{Lithography, Rules};
use crate::rules::lef::end_rules::{LefRules, Reading};

const BLOCK_WIDTH: Coord = 30;
const CORNER_SPACING: Coord = 20;
const STACK_COST: Coord = 50;

struct Case {
    layout: Layout,
    rules: Rules,
    lef: LefRules,
    room: Vec<Coord>,
    grid: Coord,
}

impl Case {
    /// Lines on a few tracks, `length` long, with at most `layouts` ways to extend them.
    fn random(seed: u64, length: Coord, layouts: f64) -> Self {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (pitch, grid) = (*[24, 32, 36, 36].choose(random).unwrap(), *[1, 10, 10, 10, 15].choose(random).unwrap());
        let steps = (0..random.random_range(3..9)).map(|_| if random.random_bool(0.2) { pitch + 9 } else { pitch });
        let tracks: Vec<Coord> = steps.scan(0, |y, step| Some(std::mem::replace(y, *y + step))).collect();
        let mut lines = Vec::new();
        for track in 0..tracks.len() {
            let mut steps = |least: Coord, most: Coord| random.random_range(least / grid..=most / grid) * grid;
            let mut left = steps(0, 100);
            while left < length {
                let right = left + steps(30, 160);
                lines.push(Line { track, left, right });
                left = right + steps(BLOCK_WIDTH, 150);
            }
        }
        let (layout, units) = (Layout::new(tracks, pitch / 2, lines), Units::new(1000, 1000));
        let set = if random.random_bool(0.5) { RuleSet::Simple } else { RuleSet::Complex };
        let process = Lithography {
            pitch_nm: pitch as f64,
            spacing_nm: 80.0,
            min_area_nm2: *[666.0, 1452.0].choose(random).unwrap(),
        };
        let lef = lef_rules("CORNERSPACING CONVEXCORNER WIDTH 0 SPACING 0.02 ;", pitch / 2);
        let (mut room, mut left) = (vec![0; layout.end_count()], layouts);
        for _ in 0..4 * room.len() {
            let (end, steps) = (random.random_range(0..room.len()), random.random_range(1..=100 / grid));
            let steps = if layouts.is_finite() && grid > 1 { steps.min(random.random_range(1..8)) } else { steps };
            if room[end] == 0 && left >= (steps + 1) as f64 {
                (room[end], left) = (steps * grid, left / (steps + 1) as f64);
            }
        }
        Self { layout, rules: Rules::new(process, set, BLOCK_WIDTH, units).unwrap(), lef, room, grid }
    }

    fn solved(&self, method: Method) -> Solution {
        let Self { layout, lef, room, .. } = self;
        let problem = Problem {
            layout,
            rules: self.rules,
            lef,
            room,
            corners: &[],
            gaps: &[],
            grid: self.grid,
            stack_cost: STACK_COST / self.grid * self.grid,
        };
        solve(&problem, Some(method), Effort::Normal)
    }

    /// A pair of lines that breaks the corner rule as it comes may stay so, if neither of its ends moves.
    fn is_legal(&self, grown: &Layout) -> bool {
        let pairs = || self.layout.lines.iter().zip(&grown.lines);
        pairs().all(|(old_a, a)| {
            pairs().all(|(old_b, b)| {
                let (gap, side) =
                    (b.left - a.right, (grown.tracks[a.track] - grown.tracks[b.track]).abs() - grown.line_width);
                if a.track == b.track {
                    return old_b.left <= old_a.left || gap >= BLOCK_WIDTH;
                }
                side >= CORNER_SPACING
                    || !(0..CORNER_SPACING).contains(&gap)
                    || (a.right, b.left) == (old_a.right, old_b.left)
            })
        })
    }

    /// The conflicts, and the length of extension and stacking.
    fn cost(&self, extensions: &[Coord]) -> Option<(usize, Coord)> {
        let grown = self.layout.extended(extensions);
        let fits = extensions
            .iter()
            .zip(&self.room)
            .all(|(length, room)| (0..=*room).contains(length) && length % self.grid == 0);
        let blocks = (fits && self.is_legal(&grown)).then(|| Blocks::of(&grown, self.rules))?;
        let stacking = blocks.stacked.len() as Coord * (STACK_COST / self.grid * self.grid);
        Some((blocks.conflicts.len(), extensions.iter().sum::<Coord>() + stacking))
    }

    fn least_cost(&self) -> (usize, Coord) {
        let mut extensions = vec![0; self.room.len()];
        let mut least = self.cost(&extensions).unwrap();
        while let Some(end) = (0..extensions.len()).find(|&end| extensions[end] < self.room[end]) {
            extensions[..end].fill(0);
            extensions[end] += self.grid;
            least = self.cost(&extensions).map_or(least, |cost| cost.min(least));
        }
        least
    }
}

fn lef_rules(statements: &str, line_width: Coord) -> LefRules {
    LefRules::of(&LayerRules::of_text("ROUTING", statements), line_width, Reading::Strict, false)
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

fn cases() -> u64 {
    std::env::var("EUVDFM_SAB_CASES").map_or(300, |count| count.parse().unwrap())
}

#[test]
fn both_methods_equal_exhaustive_search_and_so_does_the_bound() {
    let (mut gains, mut patterns) = (0, [0; 4]);
    on_threads(1, || {
        for seed in 0..cases() {
            let case = Case::random(seed, 180, 3000.0);
            let (least, before) = (case.least_cost(), Blocks::of(&case.layout, case.rules));
            for method in [Method::Search, Method::Ilp] {
                let solution = case.solved(method);
                assert_eq!(case.cost(&solution.extensions), Some(least), "seed {seed}, {method:?}");
                assert_eq!(solution.lower_bound, least.0, "seed {seed}, {method:?}");
                assert_eq!(solution.proofs.len(), least.0, "seed {seed}, {method:?}");
            }
            gains += u64::from(least.0 < before.conflicts.len());
            Pattern::ALL.into_iter().for_each(|pattern| {
                patterns[pattern as usize] += before.conflicts.iter().filter(|one| one.pattern == pattern).count()
            });
        }
    });
    assert!(gains > cases() / 2 && !patterns.contains(&0), "the cases are too easy: {gains}, {patterns:?}");
}

/// Too large to enumerate, and deep enough for the search to learn. The ILP reaches its answer another way.
#[test]
fn larger_answers_are_legal_and_the_ilp_never_beats_the_bound() {
    let mut reached = 0;
    for seed in 0..cases() / 10 {
        let case = Case::random(seed, 350, f64::INFINITY);
        let [search, ilp] = [Method::Search, Method::Ilp].map(|method| case.solved(method));
        let [by_search, by_ilp] =
            [&search, &ilp].map(|solution| case.cost(&solution.extensions).expect("a legal answer").0);
        assert!(
            search.lower_bound <= by_search.min(by_ilp),
            "seed {seed}: {} > {by_search} or {by_ilp}",
            search.lower_bound
        );
        reached += u64::from(by_search == search.lower_bound);
    }
    assert!(reached >= cases() / 11, "only {reached} answers were proved");
}

#[test]
fn the_answer_is_the_same_on_any_number_of_threads() {
    let case = (0..)
        .map(|seed| Case::random(seed, 40_000, f64::INFINITY))
        .find(|case| case.rules.spacing == 80 && case.layout.tracks[1] > 32);
    let case = case.unwrap();
    let [one, many] = [1, 5].map(|threads| on_threads(threads, || case.solved(Method::Search)));
    assert!(one == many && case.cost(&one.extensions).is_some());
}
