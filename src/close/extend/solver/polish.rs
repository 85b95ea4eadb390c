//! Less metal and less stacking for as many conflicts: takes back a few extensions, and repairs what that breaks.

use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::model::{ConstraintId, Kind};
use super::repair::Repair;
use super::state::Move;
use super::team::Worker;
use super::term::Var;
use crate::order::Order;

const DEAD_ENDS: u32 = 4;
const LARGEST_PATCH: usize = 3;
/// The share of attempts that allow no stacking pair in their patch.
const AGAINST_STACKS: f64 = 0.35;

pub fn polish_piece(worker: &mut Worker, piece: &[Var], round: u64) {
    let mut random = ChaCha8Rng::seed_from_u64(round << 32 | piece[0].index() as u64);
    for &var in piece {
        if worker.state.extension(var) > 0 {
            let size = random.random_range(1..=LARGEST_PATCH);
            let patch = patch_around(worker, var, size, &mut random);
            let kept = if random.random_bool(AGAINST_STACKS) { Kind::Stack } else { Kind::Conflict };
            rebuild(worker, &patch, kept, &mut random);
        }
    }
}

/// About `size` extended ends that are tied to `var`.
fn patch_around(worker: &Worker, var: Var, size: usize, random: &mut ChaCha8Rng) -> Vec<Var> {
    let (model, mut patch) = (worker.model, vec![var]);
    for _ in 0..3 * size {
        if patch.len() >= size {
            break;
        }
        let touching = model.touching(patch[random.random_range(0..patch.len())]);
        if touching.is_empty() {
            break;
        }
        for end in model.ends(touching[random.random_range(0..touching.len())]) {
            if worker.state.extension(end) > 0 && !patch.contains(&end) {
                patch.push(end);
            }
        }
    }
    patch
}

fn rebuild(worker: &mut Worker, patch: &[Var], kept: Kind, random: &mut ChaCha8Rng) {
    let (model, mark) = (worker.model, worker.state.mark());
    worker.state.apply(model, &patch.iter().map(|&var| (var, 0)).collect::<Move>());
    let mut goals: Vec<ConstraintId> = worker.state.broken_since(mark).collect();
    if kept == Kind::Stack {
        let touching = patch.iter().flat_map(|&var| model.touching(var));
        goals.extend(
            touching.filter(|&&constraint| worker.state.is_broken(constraint) && model.kind(constraint) == Kind::Stack),
        );
        goals.order();
        goals.dedup();
    }
    goals.retain(|&constraint| model.kind(constraint) <= kept);
    goals.shuffle(random);
    if let Repair::Mended(change) = worker.repair(&goals, &[], kept, DEAD_ENDS) {
        worker.state.apply(model, &change);
    }
    worker.keep_if_better(mark);
}
