//! Algorithm 1 of Kagalwalla et al., as published: simulated annealing on cost alone, ending where it ends.

use rand::RngExt;

use super::blank::Blank;
use super::grid::{Floorplan, offsets_at};
use super::{Seed, Stream};

const FIRST_TEMPERATURE: f64 = 100_000.0;
const LAST_TEMPERATURE: f64 = 0.001;
const COOLING: f64 = 0.99;
const STEP_NM: f64 = 500.0;

fn temperatures() -> impl Iterator<Item = f64> {
    std::iter::successors(Some(FIRST_TEMPERATURE), |hot| Some(hot * COOLING)).take_while(|&t| t > LAST_TEMPERATURE)
}

/// Every legal step of one grid line, as (axis, line, new offset).
fn line_moves(blank: &Blank, plan: &Floorplan) -> Vec<(usize, usize, i64)> {
    let mut moves = Vec::new();
    for (axis, offsets) in plan.offsets.iter().enumerate() {
        let limits = blank.grid().axes[axis];
        let step = (STEP_NM / limits.magnification as f64).round() as i64;
        for (line, &offset) in offsets.iter().enumerate() {
            let least = line.checked_sub(1).map_or(0, |before| offsets[before]);
            let most = offsets.get(line + 1).copied().unwrap_or(limits.spare);
            let legal = [offset - step, offset + step].into_iter().filter(|to| (least..=most).contains(to));
            moves.extend(legal.map(|to| (axis, line, to)));
        }
    }
    moves
}

pub fn anneal(blank: &Blank, seed: Seed) -> Floorplan {
    let mut rng = seed.rng(Stream::Anneal);
    let mut plan = blank.grid().unplanned();
    let site_cost = |plan: &Floorplan, site: usize| {
        let site = &blank.sites[site];
        blank.site_score(site, offsets_at(&plan.offsets, site.lines), plan.orients[site.die]).cost
    };
    let mut costs: Vec<f64> = (0..blank.sites.len()).map(|site| site_cost(&plan, site)).collect();
    let other_turns = blank.reticle.orientations.list().len() - 1;

    for temperature in temperatures() {
        let moves = line_moves(blank, &plan);
        let choices = moves.len() + plan.orients.len() * other_turns;
        if choices == 0 {
            break;
        }
        let choice = rng.random_range(0..choices);
        let mut moved = plan.clone();
        let touched = if let Some(&(axis, line, to)) = moves.get(choice) {
            moved.offsets[axis][line] = to;
            blank.sites_on[axis][line].clone()
        } else {
            let (die, turn) = ((choice - moves.len()) / other_turns, (choice - moves.len()) % other_turns);
            let others = blank.reticle.orientations.list().iter().filter(|&&orient| orient != plan.orients[die]);
            moved.orients[die] = others.copied().nth(turn).unwrap_or_default();
            blank.sites.binary_search_by_key(&die, |site| site.die).into_iter().collect()
        };
        let new_costs: Vec<(usize, f64)> = touched.into_iter().map(|site| (site, site_cost(&moved, site))).collect();
        let rise: f64 = new_costs.iter().map(|&(site, cost)| cost - costs[site]).sum();
        if rng.random::<f64>() < (-rise / temperature).exp() {
            plan = moved;
            new_costs.into_iter().for_each(|(site, cost)| costs[site] = cost);
        }
    }
    plan
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_published_schedule_has_1833_moves() {
        assert_eq!(super::temperatures().count(), 1833);
    }
}
