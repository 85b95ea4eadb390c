use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::*;
use crate::reticle::defects::Scatter;
use crate::reticle::grid::Grid;
use crate::reticle::hazards::Tone;
use crate::reticle::model::Model;
use crate::reticle::testing::{pattern, random_box, rectangle, rng};

/// Margins are compared up to here, which keeps the exhaustive search short.
const WIDEST: f64 = 36.0;

struct Case {
    masks: Vec<Reticle>,
    blanks: Vec<Inspection>,
    freedoms: Freedoms,
}

/// Two dies side by side, a few hundred nanometres across.
fn case(seed: u64, masks: usize, blanks: usize, spare: [i64; 2], freedoms: Freedoms) -> Case {
    let rng = &mut rng(seed);
    let grid = Grid::new([2 * 400 + 4 * spare[0], 800 + 4 * spare[1]], [400, 800], [4, 4]).unwrap();
    let model = Model { offset: 0.0, position_error: if rng.random_bool(0.3) { 2.0 } else { 0.0 } };
    let mask = |rng: &mut ChaCha8Rng| {
        let period = [rng.random_range(30..60), rng.random_range(30..60)];
        let mut polygons: Vec<_> = (0..4).map(|_| rectangle(random_box(rng, period, 20))).collect();
        polygons.push(vec![[3.0, 3.0], [14.0, 5.0], [6.0, 12.0]]);
        let drawn = pattern(&polygons, period, &grid, &[0.25, 1.5]);
        let tone = [None, None, Some(Tone::Clear), Some(Tone::Absorber)][rng.random_range(0..4)];
        let unknown = rng.random_bool(0.3).then(|| pattern(&[rectangle([10, 10, 40, 50])], [100, 200], &grid, &[0.25]));
        Reticle { tone, unknown, ..Reticle::new(drawn, grid, model, Orientations::None).unwrap() }
    };
    let masks: Vec<Reticle> = (0..masks).map(|_| mask(rng)).collect();
    let count = if masks.iter().any(|mask| mask.tone == Some(Tone::Absorber)) { 2 } else { rng.random_range(3..9) };
    let scatter = Scatter { count, size: Size { height: 2.0, fwhm: rng.random_range(6.0..16.0) }, whole_blank: false };
    Case { masks, blanks: scatter.lot(&grid, blanks, Seed::first(seed)).unwrap(), freedoms }
}

/// The least margin on each die, from the list of all edges.
fn margins(mask: &Reticle, blank: &Inspection, pose: Pose, floorplan: &Floorplan) -> [f64; 2] {
    let mut least = [f64::INFINITY; 2];
    for defect in pose.moved(&blank.defects) {
        for (die, least) in least.iter_mut().enumerate() {
            let at = mask.grid.placement(floorplan, die).in_die(defect.at);
            let window = crate::reticle::pattern::Bounds::around(at, 1.5 * WIDEST);
            mask.visit_hazards(&defect, window, |edge, radius| *least = least.min(edge.distance(at) - radius));
            *least = if mask.in_fatal_area(at) { -1.0 } else { least.min(WIDEST) };
        }
    }
    least
}

/// The best merit of every grid, blank and pose.
fn exhaustive(case: &Case) -> Merit {
    let (grid, error) = (case.masks[0].grid, case.masks[0].model.position_error);
    let poses: Vec<Pose> = case.freedoms.ranges(&grid).into_iter().flat_map(PoseRange::all).collect();
    let mut best = Merit { failed: 2, margin: WIDEST };
    let [columns, rows] = grid.axes.map(|axis| axis.spare);
    for (left, right) in (0..=columns).flat_map(|left| (left..=columns).map(move |right| (left, right))) {
        for row in 0..=rows {
            let floorplan = Floorplan { offsets: [vec![left, right], vec![row]], ..grid.unplanned() };
            // For each pair, the best margin on both dies, on the first alone, and on the second alone.
            let of_pair = |mask, blank| {
                let all = poses.iter().map(|&pose| margins(mask, blank, pose, &floorplan));
                all.fold([-1.0_f64; 3], |best, [a, b]| [best[0].max(a.min(b)), best[1].max(a), best[2].max(b)])
            };
            let table: Vec<Vec<[f64; 3]>> =
                case.masks.iter().map(|mask| case.blanks.iter().map(|blank| of_pair(mask, blank)).collect()).collect();
            for (kept, failed) in [(0, 0), (1, 1), (2, 1)] {
                let merit = Merit { failed, margin: best_assignment(&table, kept, 0) };
                best = if merit.margin >= error && merit.beats(best) { merit } else { best };
            }
        }
    }
    best
}

fn best_assignment(table: &[Vec<[f64; 3]>], kept: usize, taken: u32) -> f64 {
    let Some((own, others)) = table.split_first() else { return f64::INFINITY };
    let free = (0..own.len()).filter(|blank| taken >> blank & 1 == 0);
    free.map(|blank| own[blank][kept].min(best_assignment(others, kept, taken | 1 << blank))).fold(-1.0, f64::max)
}

fn planned(case: &Case, effort: f64) -> PlannedLot {
    let settings = LotSettings {
        freedoms: case.freedoms,
        effort,
        goal: Goal::WorkingDiesThenCost,
        seed: Seed::first(1),
        by_cost: None,
    };
    plan(&case.masks.iter().collect::<Vec<_>>(), &case.blanks, settings, &|_| ()).unwrap()
}

#[track_caller]
fn assert_equals_exhaustive_search(cases: impl Iterator<Item = Case>) {
    let mut failed = Vec::new();
    for (index, case) in cases.enumerate() {
        let (expected, PlannedLot { after, proof, .. }) = (exhaustive(&case), planned(&case, 1.0));
        assert_eq!(after.failed_dies(), expected.failed, "case {index}");
        let margin = after.margin.map_or(WIDEST, |margin| margin.min(WIDEST));
        assert!((expected.margin - margin).abs() < 0.012, "case {index}: {margin} is not {}", expected.margin);
        assert!(proof.working_dies && proof.cost, "case {index}: {proof:?}");
        assert!(after.plan.choices.iter().all(|choice| case.freedoms.allows(choice.pose)));
        failed.push(expected.failed);
    }
    assert!(failed.contains(&0) && failed.iter().any(|&dies| dies > 0), "the cases are all alike: {failed:?}");
}

#[test]
fn with_few_grids_the_plan_equals_exhaustive_search() {
    let freedoms = |seed| Freedoms { shift: 8.0, turn: seed % 2 == 0, skew_deg: 0.0 };
    assert_equals_exhaustive_search((0..12).map(|seed| case(seed, 2 + seed as usize % 2, 3, [1, 1], freedoms(seed))));
}

#[test]
fn with_few_poses_the_plan_equals_exhaustive_search() {
    let freedoms = |seed| Freedoms { turn: seed % 2 == 0, ..Freedoms::default() };
    assert_equals_exhaustive_search((100..112).map(|seed| case(seed, 2, 3, [3, 3], freedoms(seed))));
}

#[test]
fn the_bound_on_a_range_of_skews_loses_no_pose() {
    // 60 mm from the centre, a step of skew is a nanometre.
    let grid = Grid::new([120_000_000; 2], [60_000_000, 120_000_000], [4, 4]).unwrap();
    let freedoms = Freedoms { shift: 8.0, turn: false, skew_deg: 40e-6 };
    let mut found = 0;
    for seed in 0..16 {
        let rng = &mut rng(seed);
        let polygons: Vec<_> = (0..5).map(|_| rectangle(random_box(rng, [50, 50], 25))).collect();
        let mask =
            Reticle::new(pattern(&polygons, [50, 50], &grid, &[0.25]), grid, Model::default(), Orientations::None);
        let scatter = Scatter { count: 9, size: Size { height: 2.0, fwhm: 12.0 }, whole_blank: false };
        let (mask, blank) = (mask.unwrap(), scatter.lot(&grid, 1, Seed::first(seed)).unwrap().remove(0));
        let pairing =
            Pairing { reticle: &mask, defects: &blank.defects, floorplan: &grid.unplanned(), lost: &[false; 2] };
        let range = freedoms.ranges(&grid)[0];
        let best = range.all().map(|pose| pairing.merit(pose)).max_by(|a, b| a.order(*b)).unwrap();
        let searched = pairing.search(range, Merit::EVERY_DIE, Goal::WorkingDiesThenCost, i64::MAX / 2);
        assert_eq!((searched.exhausted, searched.better.is_some()), (true, best.failed == 0), "seed {seed}");
        if let Some(merit) = searched.better.map(|pose| pairing.merit(pose)) {
            assert!(merit.failed == 0 && merit.margin >= best.margin - poses::LEAST_GAIN_WITH_SKEW, "seed {seed}");
            found += 1;
        }
    }
    assert!((3..16).contains(&found), "{found}");
}

#[test]
fn a_search_that_is_cut_short_claims_no_proof() {
    let case = case(2, 2, 3, [20, 20], Freedoms { shift: 40.0, turn: true, skew_deg: 0.0 });
    assert!(!planned(&case, 1e-4).proof.cost);
}
