//! The published costs of one location, and the choice that makes them least.

/// Costs that differ by less are equal.
pub const EPSILON: f64 = 1e-12;

/// What becomes of macros that the zone cuts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Strategy {
    /// Move them all out of the zone
    #[default]
    Move,
    /// Keep them all in place, to be hardened again with the zone in them
    Redesign,
    /// Move some and keep the others, at the least joint cost
    Joint,
}

impl Strategy {
    pub(crate) const ALL: [Self; 3] = [Self::Move, Self::Redesign, Self::Joint];

    pub(crate) fn name(self) -> &'static str {
        ["move", "redesign", "joint"][self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Up,
    Down,
    Stay,
}

/// A macro in the zone. Its lengths are fractions of the die's height.
#[derive(Debug, Clone, Copy)]
pub struct Cut {
    pub up: f64,
    pub down: f64,
    pub mobility: f64,
    /// Its share of the hours that all macros take to redesign.
    pub hours: f64,
}

impl Cut {
    pub fn cost_up(&self) -> f64 {
        self.up - self.mobility
    }

    pub fn cost_down(&self) -> f64 {
        self.down + self.mobility
    }

    fn group(&self) -> Fate {
        if self.cost_up() > self.cost_down() + EPSILON { Fate::Down } else { Fate::Up }
    }
}

/// A fate for each cut macro, and what that costs.
#[derive(Debug, Clone, PartialEq)]
pub struct Choice {
    pub fates: Vec<Fate>,
    pub floorplan: f64,
    pub redesign: f64,
    pub joint: f64,
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.reduce(f64::max).unwrap_or(0.0)
}

fn with_fate<'a>(cuts: &'a [Cut], fates: &'a [Fate], fate: Fate) -> impl Iterator<Item = &'a Cut> + Clone {
    cuts.iter().zip(fates).filter(move |(_, own)| **own == fate).map(|(cut, _)| cut)
}

impl Choice {
    fn new(cuts: &[Cut], fates: Vec<Fate>, floorplan: f64, alpha: f64) -> Self {
        let redesign = with_fate(cuts, &fates, Fate::Stay).fold(0.0, |sum, cut| sum + cut.hours);
        Self { fates, floorplan, redesign, joint: alpha * floorplan + (1.0 - alpha) * redesign }
    }

    /// Any fates, at the cost of the published plan that they match.
    pub fn of(cuts: &[Cut], fates: Vec<Fate>, alpha: f64) -> Self {
        let floorplan = match (fates.contains(&Fate::Up), fates.contains(&Fate::Down)) {
            (true, true) => split_cost(cuts, &fates),
            _ => one_way_cost(cuts, &fates),
        };
        Self::new(cuts, fates, floorplan, alpha)
    }

    /// The cheapest of all up, all down and split, for the macros that `moves` accepts, by their places.
    fn moving(cuts: &[Cut], moves: impl Fn(usize) -> bool, alpha: f64) -> Self {
        let movers = || cuts.iter().enumerate().filter(|&(at, _)| moves(at)).map(|(_, cut)| cut);
        let up = largest(movers().map(|cut| cut.up));
        let down = largest(movers().map(|cut| cut.down));
        let mobility = movers().fold(0.0, |sum, cut| sum + cut.mobility);
        let up_group = largest(movers().filter(|cut| cut.group() == Fate::Up).map(Cut::cost_up));
        let down_group = largest(movers().filter(|cut| cut.group() == Fate::Down).map(Cut::cost_down));
        let others = [(down + mobility, Some(Fate::Down)), (up_group + down_group, None)];
        let cheaper = |best: (f64, Option<Fate>), plan: (f64, _)| if plan.0 < best.0 - EPSILON { plan } else { best };
        let (floorplan, way) = others.into_iter().fold((up - mobility, Some(Fate::Up)), cheaper);
        let fate = |(at, cut): (usize, &Cut)| if moves(at) { way.unwrap_or(cut.group()) } else { Fate::Stay };
        Self::new(cuts, cuts.iter().enumerate().map(fate).collect(), floorplan, alpha)
    }
}

fn one_way_cost(cuts: &[Cut], fates: &[Fate]) -> f64 {
    let (up, down) = (with_fate(cuts, fates, Fate::Up), with_fate(cuts, fates, Fate::Down));
    let mobility = down.clone().map(|cut| cut.mobility).sum::<f64>() - up.clone().map(|cut| cut.mobility).sum::<f64>();
    largest(up.map(|cut| cut.up).chain(down.map(|cut| cut.down))) + mobility
}

fn split_cost(cuts: &[Cut], fates: &[Fate]) -> f64 {
    largest(with_fate(cuts, fates, Fate::Up).map(Cut::cost_up))
        + largest(with_fate(cuts, fates, Fate::Down).map(Cut::cost_down))
}

pub fn choose(cuts: &[Cut], strategy: Strategy, alpha: f64) -> Choice {
    if strategy != Strategy::Joint {
        return Choice::moving(cuts, |_| strategy == Strategy::Move, alpha);
    }
    let [first, rest @ ..] = best_sets(cuts, alpha).map(|moves| Choice::moving(cuts, |at| moves[at], alpha));
    rest.into_iter().fold(first, |best, choice| if choice.joint < best.joint - EPSILON { choice } else { best })
}

/// As [`choose`], but the macros that are not free stay whatever the strategy.
pub fn choose_among(cuts: &[Cut], is_free: &[bool], strategy: Strategy, alpha: f64) -> Choice {
    let free: Vec<Cut> = cuts.iter().zip(is_free).filter(|(_, free)| **free).map(|(cut, _)| *cut).collect();
    let choice = choose(&free, strategy, alpha);
    let mut chosen = choice.fates.into_iter();
    let fates = is_free.iter().map(|&free| free.then(|| chosen.next()).flatten().unwrap_or(Fate::Stay));
    Choice::new(cuts, fates.collect(), choice.floorplan, alpha)
}

/// Which macros move at the least joint cost, for all up, all down and split.
/// Each plan costs a maximum plus a sum, so trying each macro as the maximum is exact.
pub fn best_sets(cuts: &[Cut], alpha: f64) -> [Vec<bool>; 3] {
    let mut sets = [(); 3].map(|()| vec![false; cuts.len()]);
    let [up, down, split] = &mut sets;
    pick(cuts, alpha, up, |cut| Some((cut.up, -cut.mobility)));
    pick(cuts, alpha, down, |cut| Some((cut.down, cut.mobility)));
    pick(cuts, alpha, split, |cut| (cut.group() == Fate::Up).then(|| (cut.cost_up(), 0.0)));
    pick(cuts, alpha, split, |cut| (cut.group() == Fate::Down).then(|| (cut.cost_down(), 0.0)));
    sets
}

/// A floor under the joint cost of every location in a stretch. Each cut has its least lengths there,
/// and no hours if some location misses it. `length` is the stretch's, as a fraction of the die's height.
pub fn floor(cuts: &[Cut], length: f64, alpha: f64) -> f64 {
    let hours = |cuts: &[Cut]| (1.0 - alpha) * cuts.iter().map(|cut| cut.hours).sum::<f64>();
    let gain = |cuts: &[Cut], terms: fn(&Cut) -> (f64, f64)| {
        pick(cuts, alpha, &mut vec![false; cuts.len()], |cut| Some(terms(cut)))
    };
    let one_way = gain(cuts, |cut| (cut.up, -cut.mobility)).min(gain(cuts, |cut| (cut.down, cut.mobility)));
    // A macro that changes its group on the way may join either, and stays for free.
    let (mut up, mut down) = (Vec::new(), Vec::new());
    for &cut in cuts {
        match (Cut { down: cut.down + length, ..cut }.group(), Cut { up: cut.up + length, ..cut }.group()) {
            (Fate::Up, Fate::Up) => up.push(cut),
            (Fate::Down, Fate::Down) => down.push(cut),
            _ => [&mut up, &mut down].into_iter().for_each(|group| group.push(Cut { hours: 0.0, ..cut })),
        }
    }
    let split = gain(&up, |cut| (cut.cost_up(), 0.0)) + gain(&down, |cut| (cut.cost_down(), 0.0));
    (hours(cuts) + one_way).min(hours(&up) + hours(&down) + split)
}

/// `terms` gives, for a macro that may move, its term in the maximum and its term in the sum.
/// Returns what the moves add to the joint cost of redesigning all.
fn pick(cuts: &[Cut], alpha: f64, moves: &mut [bool], terms: impl Fn(&Cut) -> Option<(f64, f64)>) -> f64 {
    // What moving a macro adds to the joint cost, the maximum aside.
    let mut sorted: Vec<(f64, f64, usize)> = Vec::with_capacity(cuts.len());
    for (index, cut) in cuts.iter().enumerate() {
        if let Some((peak, summed)) = terms(cut) {
            sorted.push((peak, alpha * summed - (1.0 - alpha) * cut.hours, index));
        }
    }
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut best, mut last, mut gained) = (0.0, None, 0.0);
    for (position, &(peak, added, _)) in sorted.iter().enumerate() {
        // Of equal costs the later wins: moving a macro is easier than redesigning it.
        if alpha * peak + added + gained <= best + EPSILON {
            (best, last) = (alpha * peak + added + gained, Some(position));
        }
        gained += added.min(0.0);
    }
    for (position, &(_, added, index)) in sorted.iter().enumerate().take(last.map_or(0, |last| last + 1)) {
        moves[index] = added <= 0.0 || Some(position) == last;
    }
    best
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{Cut, Strategy, choose};

    /// The paper's search over every subset, written out on its own.
    fn exhaustive(cuts: &[Cut], alpha: f64) -> f64 {
        let cost = |subset: u32| {
            let moved: Vec<&Cut> = (0..cuts.len()).filter(|i| subset >> i & 1 == 1).map(|i| &cuts[i]).collect();
            let max = |values: Vec<f64>| values.into_iter().reduce(f64::max).unwrap_or(0.0);
            let mobility: f64 = moved.iter().map(|cut| cut.mobility).sum();
            let up = max(moved.iter().map(|cut| cut.up).collect()) - mobility;
            let down = max(moved.iter().map(|cut| cut.down).collect()) + mobility;
            let costs = moved.iter().map(|cut| (cut.up - cut.mobility, cut.down + cut.mobility));
            let split = max(costs.clone().filter(|(up, down)| up <= down).map(|(up, _)| up).collect())
                + max(costs.filter(|(up, down)| up > down).map(|(_, down)| down).collect());
            let stays: f64 = (0..cuts.len()).filter(|i| subset >> i & 1 == 0).map(|i| cuts[i].hours).sum();
            alpha * up.min(down).min(split) + (1.0 - alpha) * stays
        };
        (0..1 << cuts.len()).map(cost).fold(f64::INFINITY, f64::min)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn the_joint_optimum_is_that_of_all_subsets(
            terms in prop::collection::vec((0.0..0.3, 0.0..0.3, prop_oneof![Just(0.0), -0.1..0.1, -1.0..1.0], 0.0..0.08), 0..=12),
            alpha in prop_oneof![1 => Just(0.0), 1 => Just(1.0), 8 => 0.0..1.0],
        ) {
            let cuts: Vec<Cut> = terms.into_iter().map(|(up, down, mobility, hours)| Cut { up, down, mobility, hours }).collect();
            prop_assert!((choose(&cuts, Strategy::Joint, alpha).joint - exhaustive(&cuts, alpha)).abs() < 1e-9);
        }
    }
}
