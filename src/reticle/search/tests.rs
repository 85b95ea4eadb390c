use std::ops::Range;

use super::*;
use crate::geom::Orient;
use crate::reticle::blank::Reticle;
use crate::reticle::defects::{self, Defect, Size};
use crate::reticle::grid::{Grid, Orientations};
use crate::reticle::model::Model;
use crate::reticle::testing::{pattern, random_box, rectangle, rng};

/// Any magnification, orientations and position error, on boxes and triangles of two tolerances.
fn case(seed: u64, lines: [i64; 2], spare: [Range<i64>; 2]) -> (Reticle, Vec<Defect>) {
    let rng = &mut rng(seed);
    let magnification = [4, if rng.random_bool(0.3) { 8 } else { 4 }];
    let spare = spare.map(|range| rng.random_range(range));
    let die = [0, 1].map(|axis| (spare[axis] + rng.random_range(60..200)) * magnification[axis]);
    let field = [0, 1].map(|axis| die[axis] * lines[axis] + spare[axis] * magnification[axis]);
    let grid = Grid::new(field, die, magnification).unwrap();
    let period = [rng.random_range(30..60), rng.random_range(30..60)];
    let mut polygons: Vec<_> = (0..6).map(|_| rectangle(random_box(rng, period, 20))).collect();
    polygons[0].pop();
    let model = Model { offset: 0.0, position_error: if rng.random_bool(0.3) { 3.0 } else { 0.0 } };
    let orientations =
        [Orientations::None, Orientations::None, Orientations::HalfTurn, Orientations::All][seed as usize % 4];
    let reticle = Reticle::new(pattern(&polygons, period, &grid, &[0.25, 1.5]), grid, model, orientations).unwrap();
    let size = Size { height: 2.0, fwhm: rng.random_range(10.0..30.0) };
    let count = rng.random_range(2..6) * grid.dies() as u32;
    (
        reticle,
        defects::Scatter { count, size, whole_blank: false }
            .lot(&grid, 1, Seed::first(seed))
            .unwrap()
            .remove(0)
            .defects,
    )
}

fn rising_sequences(length: usize, most: i64) -> Vec<Vec<i64>> {
    (0..length).fold(vec![Vec::new()], |starts, _| {
        let longer = |start: Vec<i64>| {
            (start.last().copied().unwrap_or(0)..=most).map(move |next| [&start[..], &[next]].concat())
        };
        starts.into_iter().flat_map(longer).collect()
    })
}

/// Tries every legal floorplan.
fn exhaustive(blank: &Blank) -> Score {
    let least = |a: Score, b: Score| if b < a { b } else { a };
    let [across, up] = blank.grid().axes;
    let score_at = |site, offsets| {
        let turns = blank.reticle.orientations.list().iter();
        turns.map(|&orient| blank.site_score(site, offsets, orient)).reduce(least).unwrap()
    };
    let table = |site| (0..=across.spare).map(|x| (0..=up.spare).map(|y| score_at(site, [x, y])).collect()).collect();
    let tables: Vec<Vec<Vec<Score>>> = blank.sites.iter().map(table).collect();
    let all_rows = rising_sequences(up.lines, up.spare);
    let best_with = |columns: Vec<i64>| {
        let total = |rows: &Vec<i64>| -> Score {
            let sites = blank.sites.iter().zip(&tables);
            sites.map(|(site, table)| table[columns[site.lines[0]] as usize][rows[site.lines[1]] as usize]).sum()
        };
        all_rows.iter().map(total).reduce(least).unwrap()
    };
    rising_sequences(across.lines, across.spare).into_iter().map(best_with).reduce(least).unwrap()
}

/// Judged from the dies' corners alone.
#[track_caller]
fn assert_legal(reticle: &Reticle, plan: &Floorplan) {
    let grid = &reticle.grid;
    let corners: Vec<_> = (0..grid.dies()).map(|die| grid.placement(plan, die).corner).collect();
    for (axis, limits) in grid.axes.iter().enumerate() {
        let mut starts: Vec<f64> = corners.iter().map(|corner| corner[axis] + limits.field as f64 / 2.0).collect();
        starts.sort_by(f64::total_cmp);
        starts.dedup();
        assert_eq!(starts.len(), limits.lines);
        assert!(starts[0] >= 0.0 && starts[limits.lines - 1] + limits.die as f64 <= limits.field as f64);
        assert!(starts.windows(2).all(|pair| pair[1] - pair[0] >= limits.die as f64));
        assert!(starts.iter().all(|start| start % limits.magnification as f64 == 0.0));
    }
    assert!(plan.orients.iter().all(|orient| reticle.orientations.list().contains(orient)));
}

#[test]
fn the_search_equals_exhaustive_search_on_small_cases() {
    let mut with_failures = 0;
    for seed in 0..90 {
        let lines = [[1, 1], [2, 1], [2, 2], [2, 3], [3, 2], [3, 3], [1, 4]][seed as usize % 7];
        let (reticle, defects) = case(seed, lines, lines.map(|lines| 0..[0, 70, 20, 10, 10][lines as usize]));
        let blank = Blank::new(&reticle, &defects).unwrap();
        let best = exhaustive(&blank);
        let (plan, proof) = search(&blank, Goal::WorkingDiesThenCost, Seed::first(seed), 1.0, &|_| ());
        let found = blank.score(&plan);
        assert_legal(&reticle, &plan);
        assert!(proof.cost && found.failed == best.failed, "seed {seed}: {found:?}, not {best:?}");
        assert!((found.cost - best.cost).abs() <= 1e-9 * best.cost, "seed {seed}: {found:?}, not {best:?}");

        // Each proof must also find the best unaided, since the descents would hide its mistakes.
        let maps = whole_maps(&blank, Clearance::Working);
        let outcome = branch::branch(&maps, reticle.grid.dies() as u32 + 1, i64::MAX);
        let (offsets, failed) = outcome.better.unwrap();
        assert!(outcome.exhausted && reticle.grid.allows(&offsets));
        assert_eq!([failed, Scored::new(&blank, offsets).score.failed], [best.failed; 2], "seed {seed}");
        let (offsets, _) = exact::exact(&blank, Score { failed: 99, cost: 0.0 }, 1.0).unwrap();
        assert!(
            (Scored::new(&blank, offsets.unwrap()).score.cost - best.cost).abs() <= 1e-9 * best.cost,
            "seed {seed}"
        );
        with_failures += usize::from(best.failed > 0);
    }
    assert!((20..80).contains(&with_failures), "{with_failures} cases are too hard or too easy");
}

fn whole_maps<'a>(blank: &'a Blank, clearance: Clearance) -> Maps<'a> {
    let windows = blank.grid().axes.map(|axis| Window::around(&vec![0; axis.lines], axis.spare, 1, axis.spare));
    Maps::new(blank, windows, clearance)
}

#[test]
fn every_bit_of_a_map_agrees_with_the_score() {
    for seed in 0..24 {
        let (reticle, defects) = case(seed, [2, 1], [40..90, 60..150]);
        let blank = Blank::new(&reticle, &defects).unwrap();
        let [working, free] = [Clearance::Working, Clearance::Free].map(|clearance| whole_maps(&blank, clearance));
        let [across, up] = reticle.grid.axes.map(|axis| axis.spare);
        for (index, site) in blank.sites.iter().enumerate() {
            for offsets in (0..=across).flat_map(|x| (0..=up).map(move |y| [x, y])) {
                let score = blank.best_turn(site, offsets).0;
                let bits = [&working, &free].map(|maps| maps.is_clear(index, offsets.map(|at| at as usize)));
                assert_eq!(bits, [score.failed == 0, score.cost == 0.0], "seed {seed} at {offsets:?}");
            }
        }
    }
}

#[test]
fn the_search_is_legal_and_never_worse_than_annealing_or_no_plan() {
    for seed in 0..10 {
        let lines = [[2, 3], [4, 2], [1, 2]][seed as usize % 3];
        let spare = if seed < 7 { [300..900, 300..900] } else { [40_000..90_000, 0..90_000] };
        let (reticle, defects) = case(seed, lines, spare);
        let blank = Blank::new(&reticle, &defects).unwrap();
        let annealed = anneal(&blank, Seed::first(seed));
        let (plan, _) = search(&blank, Goal::WorkingDiesThenCost, Seed::first(seed), 1.0, &|_| ());
        assert_legal(&reticle, &annealed);
        assert_legal(&reticle, &plan);
        assert!(blank.score(&plan) <= blank.score(&annealed), "seed {seed}");
        assert!(blank.score(&plan) <= blank.score(&reticle.grid.unplanned()), "seed {seed}");
    }
}

#[test]
fn on_a_pattern_with_no_safe_spot_the_defects_go_into_the_streets() {
    let grid = Grid::new([104_000_000, 132_000_000], [45_000_000, 60_000_000], [4, 4]).unwrap();
    let lines = pattern(&[rectangle([0, 0, 1000, 18])], [1000, 36], &grid, &[0.25]);
    let reticle = Reticle::new(lines, grid, Model::default(), Orientations::None).unwrap();
    let spots_mm = [[-50.0, 30.0], [-2.0, -40.0], [1.0, 20.0], [30.0, -64.0], [20.0, 0.0], [-20.0, 3.0]];
    let defects = spots_mm.map(|at| Defect { at: at.map(|mm| mm * 1e6), height: 2.0, fwhm: 100.0 });
    let blank = Blank::new(&reticle, &defects).unwrap();
    let (plan, proof) = search(&blank, Goal::WorkingDiesThenCost, Seed::first(1), 1.0, &|_| ());
    assert_legal(&reticle, &plan);
    assert_eq!(blank.score(&grid.unplanned()).failed, 3);
    assert!(blank.score(&plan) == Score::default() && proof.cost && plan.orients == [Orient::N; 4]);
}
