//! Noise and rank correlation.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::order::Order;

/// How often chance may pass for a finding.
pub const FALSE_ALARMS: f64 = 0.05;
const SHUFFLES: usize = 9_999;

/// One quantity over the repeats of a point.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Spread {
    pub runs: usize,
    pub mean: f64,
    pub min: f64,
    pub max: f64,
    #[serde(skip)]
    squares: f64,
}

impl Spread {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let values: Vec<f64> = values.into_iter().collect();
        let (min, max) = (values.iter().copied().reduce(f64::min)?, values.iter().copied().reduce(f64::max)?);
        let mean = (values.iter().sum::<f64>() / values.len() as f64).clamp(min, max);
        Some(Self {
            runs: values.len(),
            mean,
            min,
            max,
            squares: values.iter().map(|value| (value - mean).powi(2)).sum(),
        })
    }
}

/// The standard deviation of one run, pooled over the points.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Noise {
    pub deviation: f64,
    freedom: usize,
}

impl Noise {
    /// That of a flow which changes nothing by chance.
    pub const NONE: Self = Self { deviation: 0.0, freedom: 1 };

    /// `None` if no point has repeats that differ: then the noise is unknown, not zero.
    pub fn pooled(spreads: impl IntoIterator<Item = Spread>) -> Option<Self> {
        // Repeats that agree to the last digit were not disturbed, and would understate the noise.
        let disturbed = spreads.into_iter().filter(|spread| spread.min < spread.max);
        let (squares, freedom) =
            disturbed.fold((0.0, 0), |sum, spread| (sum.0 + spread.squares, sum.1 + spread.runs - 1));
        (freedom > 0).then(|| Self { deviation: (squares / freedom as f64).sqrt(), freedom })
    }

    /// The least difference between means of `runs` that counts, when it is one of `comparisons` (Bonferroni).
    pub fn least_difference(self, runs: (usize, usize), comparisons: usize) -> f64 {
        let level = 1.0 - FALSE_ALARMS / 2.0 / comparisons.max(1) as f64;
        let t = StudentsT::new(0.0, 1.0, self.freedom as f64).map_or(f64::INFINITY, |t| t.inverse_cdf(level));
        t * self.deviation * (1.0 / runs.0 as f64 + 1.0 / runs.1 as f64).sqrt()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Correlation {
    /// Spearman's, averaged over the curves.
    pub rho: f64,
    /// The share of random orders of the locations that do at least as well.
    pub p_value: f64,
    pub better_than_chance: bool,
}

/// Ranks, with ties averaged, centred and scaled to length 1. A missing value is 0. `None` if all are equal.
fn unit_ranks(values: &[Option<f64>]) -> Option<Vec<f64>> {
    let mut sorted: Vec<f64> = values.iter().flatten().copied().collect();
    sorted.order_by(f64::total_cmp);
    let rank = |value: f64| {
        let (below, up_to) =
            (sorted.partition_point(|&other| other < value), sorted.partition_point(|&other| other <= value));
        (below + up_to) as f64 - sorted.len() as f64
    };
    let ranks: Vec<f64> = values.iter().map(|value| value.map_or(0.0, rank)).collect();
    let length = ranks.iter().map(|rank| rank * rank).sum::<f64>().sqrt();
    (sorted.len() >= 3 && length > 0.0).then(|| ranks.iter().map(|rank| rank / length).collect())
}

/// Each curve has a pair of prediction and measurement, or none, for each of the same locations.
///
/// Curves over the same locations are not independent evidence, so chance shuffles all of them alike.
pub fn rank_correlation(curves: &[Vec<Option<(f64, f64)>>]) -> Option<Correlation> {
    let ranked = |curve: &Vec<Option<(f64, f64)>>| {
        let (predicted, measured): (Vec<_>, Vec<_>) = curve.iter().map(|pair| pair.unzip()).unzip();
        unit_ranks(&predicted).zip(unit_ranks(&measured))
    };
    let ranked: Vec<(Vec<f64>, Vec<f64>)> = curves.iter().filter_map(ranked).collect();
    let mut order: Vec<usize> = (0..ranked.first()?.0.len()).collect();
    let mean_rho = |order: &[usize]| {
        let rho = |(predicted, measured): &(Vec<f64>, Vec<f64>)| -> f64 {
            order.iter().zip(measured).map(|(&place, rank)| predicted[place] * rank).sum()
        };
        ranked.iter().map(rho).sum::<f64>() / ranked.len() as f64
    };
    let rho = mean_rho(&order);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let as_good = |_: &usize| {
        order.shuffle(&mut random);
        mean_rho(&order) >= rho - 1e-9
    };
    let p_value = (1 + (0..SHUFFLES).filter(as_good).count()) as f64 / (1 + SHUFFLES) as f64;
    Some(Correlation { rho: rho.clamp(-1.0, 1.0), p_value, better_than_chance: p_value < FALSE_ALARMS })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(measured: &[f64]) -> Vec<Option<(f64, f64)>> {
        measured.iter().enumerate().map(|(place, &value)| Some((place as f64, value))).collect()
    }

    #[test]
    fn the_least_difference_follows_the_table_of_t() {
        let spreads = [[1.0, 2.0, 3.0], [7.0, 8.0, 9.0], [5.0, 5.0, 5.0]].map(|values| Spread::of(values).unwrap());
        let noise = Noise::pooled(spreads).unwrap();
        assert_eq!(noise, Noise { deviation: 1.0, freedom: 4 });
        assert!((noise.least_difference((2, 2), 1) - 2.776).abs() < 1e-3);
        assert!((noise.least_difference((2, 2), 5) - 4.604).abs() < 1e-3);
        assert_eq!(Noise::pooled([Spread::of([0.1; 3]).unwrap(), Spread::of([4.0]).unwrap()]), None);
    }

    #[test]
    fn one_swap_among_five_is_matched_by_five_of_120_orders() {
        let found = rank_correlation(&[curve(&[1.0, 3.0, 2.0, 40.0, 50.0])]).unwrap();
        assert!((found.rho - 0.9).abs() < 1e-12 && (found.p_value - 5.0 / 120.0).abs() < 0.006, "{found:?}");
    }

    #[test]
    fn copies_of_a_curve_are_no_more_evidence() {
        let found = rank_correlation(&vec![curve(&[1.0, 2.0, 3.0]); 8]).unwrap();
        assert!(found.rho > 0.999 && (found.p_value - 1.0 / 6.0).abs() < 0.02 && !found.better_than_chance);
    }

    #[test]
    fn ties_share_a_rank_and_a_flat_curve_says_nothing() {
        let rho = rank_correlation(&[curve(&[1.0, 1.0, 2.0, 3.0])]).unwrap().rho;
        assert!((rho - 0.9_f64.sqrt()).abs() < 1e-12);
        assert_eq!(rank_correlation(&[curve(&[2.0; 5]), curve(&[1.0, 2.0])]), None);
    }
}
