use rand::RngExt;

use super::*;
use crate::reticle::testing::{pattern, random_box, rectangle, rng};

/// The distance to each merged shape's outline, from the whole die drawn in pixels of one wafer nanometre.
fn brute_force(boxes: &[[i64; 4]], period: [i64; 2], die: [i64; 2], scale: Xy, point: Xy) -> Vec<f64> {
    let filled = |[x, y]: [i64; 2]| {
        let holds = |b: &[i64; 4]| (b[0]..b[2]).contains(&(x % period[0])) && (b[1]..b[3]).contains(&(y % period[1]));
        (0..die[0]).contains(&x) && (0..die[1]).contains(&y) && boxes.iter().any(holds)
    };
    let mut seen = std::collections::HashSet::new();
    let mut distances = Vec::new();
    for start in (0..die[0]).flat_map(|x| (0..die[1]).map(move |y| [x, y])).filter(|&pixel| filled(pixel)) {
        let (mut open, mut least) = (vec![start], f64::INFINITY);
        while let Some([x, y]) = open.pop() {
            if !seen.insert([x, y]) {
                continue;
            }
            for next in [[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]] {
                if filled(next) {
                    open.push(next);
                    continue;
                }
                let gap = |axis: usize, own: i64| {
                    let [low, high] = [own.max(next[axis]), own.min(next[axis]) + 1].map(|at| at as f64 * scale[axis]);
                    (low - point[axis]).max(point[axis] - high).max(0.0)
                };
                least = least.min(gap(0, x).hypot(gap(1, y)));
            }
        }
        distances.extend(least.is_finite().then_some(least));
    }
    distances.sort_by(f64::total_cmp);
    distances
}

#[test]
fn the_nearest_edge_agrees_with_brute_force() {
    const REACH: f64 = 30.0;
    for seed in 0..200 {
        let rng = &mut rng(seed);
        let period = [rng.random_range(6..24), rng.random_range(6..24)];
        // One die in four holds the layout just once; the others repeat it and cut it off.
        let repeats = seed % 4 != 0;
        let die = period.map(|side| if repeats { rng.random_range(side..3 * side) } else { side });
        let magnification = [4, if seed % 3 == 0 { 8 } else { 4 }];
        let size = [0, 1].map(|axis| die[axis] * magnification[axis]);
        let grid = Grid::new(size, size, magnification).unwrap();
        let boxes: Vec<_> = (0..rng.random_range(1..14)).map(|_| random_box(rng, period, 9)).collect();
        let pattern = pattern(&boxes.iter().copied().map(rectangle).collect::<Vec<_>>(), period, &grid, &[0.25]);
        for _ in 0..12 {
            let point = grid.die_size().map(|side| rng.random_range(-20.0..side + 20.0));
            let mut expected = brute_force(&boxes, period, die, grid.magnification(), point);
            expected.retain(|&distance| distance < REACH);
            let found: Vec<f64> = pattern.nearest(point, REACH).iter().map(|nearest| nearest.distance).collect();
            // Repeats of a shape that crosses a seam count as one, so there only the nearest is compared.
            let compared = if repeats { 1 } else { usize::MAX };
            let rounded = |all: &[f64]| all.iter().take(compared).map(|at| (at * 1e6).round()).collect::<Vec<_>>();
            assert_eq!(rounded(&found), rounded(&expected), "seed {seed} at {point:?}");
        }
    }
}

fn distances(polygons: &[Vec<Xy>], period: i64, point: Xy, reach: f64) -> Vec<f64> {
    let grid = Grid::new([33_000_000; 2], [33_000_000; 2], [1; 2]).unwrap();
    let found = pattern(polygons, [period; 2], &grid, &[0.25]).nearest(point, reach);
    found.iter().map(|nearest| (nearest.distance * 1e3).round() / 1e3).collect()
}

#[test]
fn a_slanted_seam_is_no_edge_even_at_the_far_corner_of_a_full_die() {
    let halves =
        [vec![[100.0, 100.0], [400.0, 100.0], [400.0, 300.0]], vec![[100.0, 100.0], [400.0, 300.0], [100.0, 300.0]]];
    let far = 32_999_000.0;
    assert_eq!(distances(&halves, 1000, [far + 250.0, far + 200.0], 120.0), [100.0]);
    let moved = halves.clone().map(|half| half.iter().map(|corner| corner.map(|at| at + far)).collect());
    assert_eq!(distances(&moved, 33_000_000, [far + 250.0, far + 200.0], 120.0), [100.0]);
    // 3 * 50 / sqrt(13) from the line 2x - 3y + 100 = 0.
    assert_eq!(distances(&halves[..1], 1000, [250.0, 250.0], 60.0), [41.603]);
}

#[test]
fn a_rail_is_one_shape_along_its_repeats_and_another_in_the_next_row() {
    assert_eq!(distances(&[rectangle([0, 10, 50, 30])], 50, [500.0, 520.0], 45.0), [10.0, 40.0, 40.0]);
}

#[test]
fn a_merged_shape_has_the_tightest_tolerance_of_its_parts() {
    let grid = Grid::new([400; 2], [400; 2], [4; 2]).unwrap();
    let boxes = [[10, 10, 50, 20], [40, 10, 90, 20], [10, 60, 50, 70]].map(rectangle);
    let pattern = pattern(&boxes, [100; 2], &grid, &[1.5, 0.5, 2.0]);
    let found = pattern.nearest([60.0, 100.0], 200.0);
    assert_eq!(found.iter().map(|nearest| pattern.tolerance(nearest.shape)).collect::<Vec<_>>(), [0.5, 2.0]);
    assert_eq!((pattern.shape_count, pattern.least_tolerance), (2, 0.5));
}
