//! What the results of a study mean: each point's mean and spread, the recommendation, and the estimate's record.

use serde::Serialize;

use super::axes::{Point, distinct, grouped};
use super::cost::{Cost, Loss};
use super::measured::{Estimate, Measured};
use super::results::RunResult;
use super::statistics::{Correlation, Noise, Spread, rank_correlation};
use crate::order::Order;
use crate::text::count;

/// The repeats of one point, or of the baseline.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Summary {
    #[serde(flatten)]
    pub point: Option<Point>,
    pub runs: usize,
    pub failed: usize,
    pub frequency_mhz: Option<Spread>,
    pub performance_percent: Option<Spread>,
    pub hold_slack_ps: Option<Spread>,
    pub wirelength_um: Option<Spread>,
    pub power_mw: Option<Spread>,
    pub area_um2: Option<Spread>,
    pub drc: Option<Spread>,
    /// Offenders in the zone and forbidden stacks, together.
    pub stitch_violations: Option<Spread>,
    pub fom: Option<Spread>,
    #[serde(flatten)]
    pub estimate: Option<Estimate>,
}

pub type Quantity = fn(&Summary) -> Option<Spread>;

/// The advice for one kind of zone.
#[derive(Debug, Clone, Serialize)]
pub struct Recommendation {
    #[serde(flatten)]
    pub point: Point,
    pub performance_percent: f64,
    /// Whether it is faster than every other candidate by more than the noise.
    pub beyond_noise: bool,
    /// The least difference in performance that counts among this many candidates.
    pub margin_percent: Option<f64>,
    /// The points whose runs all succeeded and were clean.
    pub candidates: usize,
    /// The other candidates that the noise does not tell from the fastest.
    pub tied_with: Vec<Point>,
    pub cost: Cost,
    /// Over all candidates. The chosen one was chosen partly for its luck, and this is not.
    pub mean_cost: Cost,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Prediction {
    pub wirelength: Option<Correlation>,
    pub performance: Option<Correlation>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Analysis {
    /// The runs are splices of one design, so every difference is real.
    pub is_exact: bool,
    pub baseline: Summary,
    pub points: Vec<Summary>,
    /// How far from 100 a point's mean performance must lie to differ from the baseline.
    pub noise_percent: Option<f64>,
    pub recommendations: Vec<Recommendation>,
    pub rank_correlation: Prediction,
    pub warnings: Vec<String>,
}

/// The mean, or `otherwise` if it was not measured.
fn mean_or(spread: Option<Spread>, otherwise: f64) -> f64 {
    spread.map_or(otherwise, |spread| spread.mean)
}

impl Summary {
    fn of(results: &[&RunResult], baseline_mhz: Option<f64>) -> Self {
        let measured: Vec<&Measured> = results.iter().filter_map(|result| result.status.measured()).collect();
        let spread =
            |value: &dyn Fn(&Measured) -> Option<f64>| Spread::of(measured.iter().filter_map(|run| value(run)));
        Self {
            point: results.first().and_then(|result| result.run.point.clone()),
            runs: results.len(),
            failed: results.len() - measured.len(),
            frequency_mhz: spread(&|run| run.frequency_mhz),
            performance_percent: spread(&|run| Some(100.0 * run.frequency_mhz? / baseline_mhz?)),
            hold_slack_ps: spread(&|run| run.hold_slack_ps),
            wirelength_um: spread(&|run| run.wirelength_um),
            power_mw: spread(&|run| run.power_mw),
            area_um2: spread(&|run| run.area_um2),
            drc: spread(&|run| run.drc),
            stitch_violations: spread(&|run| Some(run.zone_violations? + run.stacked_vias?)),
            fom: spread(&|run| run.fom),
            estimate: results.first().and_then(|result| result.estimate),
        }
    }

    /// Why a designer could not tape this point out, however fast it is.
    pub fn flaw(&self, baseline: &Summary) -> Option<&'static str> {
        if self.failed > 0 {
            Some("runs failed")
        } else if mean_or(self.stitch_violations, 0.0) > 0.0 {
            Some("not stitch-clean")
        } else if mean_or(self.drc, 0.0) > baseline.drc.map_or(0.0, |drc| drc.max) {
            Some("more DRC violations")
        } else {
            None
        }
    }
}

impl Analysis {
    pub fn of(results: &[RunResult], is_exact: bool) -> Self {
        let (baseline, zones): (Vec<&RunResult>, Vec<&RunResult>) =
            results.iter().partition(|result| result.run.point.is_none());
        let baseline_mhz = Summary::of(&baseline, None).frequency_mhz.map(|spread| spread.mean);
        let zones: Vec<&[&RunResult]> = zones.chunk_by(|a, b| a.run.point == b.run.point).collect();
        let mut analysis = Self {
            is_exact,
            baseline: Summary::of(&baseline, baseline_mhz),
            points: zones.iter().map(|results| Summary::of(results, baseline_mhz)).collect(),
            noise_percent: None,
            recommendations: Vec::new(),
            rank_correlation: Prediction { wirelength: None, performance: None },
            warnings: Vec::new(),
        };
        analysis.noise_percent = analysis.noise_band(|summary| summary.performance_percent);
        analysis.recommendations = analysis.kinds().iter().filter_map(|(_, kind)| analysis.recommend(kind)).collect();
        analysis.rank_correlation = Prediction {
            wirelength: analysis.correlation(|summary| Some(summary.wirelength_um?.mean)),
            performance: analysis.correlation(|summary| Some(-summary.frequency_mhz?.mean)),
        };
        analysis.warnings = analysis
            .warnings(zones.into_iter().chain([&baseline[..]]).filter(|results| are_identical(results)).count());
        analysis
    }

    pub fn baseline_mhz(&self) -> Option<f64> {
        self.baseline.frequency_mhz.map(|spread| spread.mean)
    }

    pub fn zones(&self) -> impl Iterator<Item = (&Point, &Summary)> {
        self.points.iter().filter_map(|summary| Some((summary.point.as_ref()?, summary)))
    }

    /// The points of each kind of zone, under its name.
    pub fn kinds(&self) -> Vec<(String, Vec<(&Point, &Summary)>)> {
        grouped(self.zones(), |(point, _)| point.kind())
    }

    pub fn noise(&self, quantity: Quantity) -> Option<Noise> {
        let spreads = self.points.iter().chain([&self.baseline]).filter_map(quantity);
        if self.is_exact { Some(Noise::NONE) } else { Noise::pooled(spreads) }
    }

    /// How far a point's mean must lie from the baseline's to differ from it.
    pub fn noise_band(&self, quantity: Quantity) -> Option<f64> {
        let repeats = self.points.iter().filter_map(quantity).map(|spread| spread.runs).max()?;
        Some(self.noise(quantity)?.least_difference((quantity(&self.baseline)?.runs, repeats), 1))
    }

    /// How far `speed` is from the baseline's, in percent, if that is more than the noise.
    pub fn change_beyond_noise(&self, speed: Spread) -> Option<f64> {
        let change = speed.mean - 100.0;
        (change.abs() > self.noise_percent?).then_some(change)
    }

    /// The mean cost of `points`.
    fn cost(&self, points: &[&Summary]) -> Cost {
        let rise = |quantity: Quantity| {
            let baseline = quantity(&self.baseline).filter(|baseline| baseline.mean > 0.0)?;
            let spreads: Vec<Spread> = points.iter().filter_map(|summary| quantity(summary)).collect();
            let change = Spread::of(spreads.iter().map(|spread| spread.mean))?.mean - baseline.mean;
            let runs = (baseline.runs, spreads.iter().map(|spread| spread.runs).sum());
            let beyond_noise = self.noise(quantity).map(|noise| change.abs() > noise.least_difference(runs, 1));
            Some(Loss { percent: 100.0 * change / baseline.mean, beyond_noise })
        };
        Cost {
            area_percent: rise(|summary| summary.area_um2).map(|rise| rise.percent),
            power: rise(|summary| summary.power_mw),
            speed: rise(|summary| summary.performance_percent).map(|rise| Loss { percent: -rise.percent, ..rise }),
        }
    }

    fn recommend(&self, kind: &[(&Point, &Summary)]) -> Option<Recommendation> {
        let sound = kind.iter().filter(|(_, summary)| summary.flaw(&self.baseline).is_none());
        let candidates: Vec<(&Point, &Summary, Spread)> =
            sound.filter_map(|&(point, summary)| Some((point, summary, summary.performance_percent?))).collect();
        let fastest = candidates.iter().map(|candidate| candidate.2).max_by(|a, b| a.mean.total_cmp(&b.mean))?;
        // The fastest of many is fast partly by luck, so the margin allows for every pair.
        let pairs = candidates.len() * (candidates.len() - 1) / 2;
        let noise = self.noise(|summary| summary.performance_percent);
        let margin = |runs| noise.map(|noise| noise.least_difference((fastest.runs, runs), pairs));
        let mut tied: Vec<_> = candidates
            .iter()
            .filter(|(.., speed)| fastest.mean - speed.mean <= margin(speed.runs).unwrap_or(0.0))
            .collect();
        // Area is known exactly, so it decides before a lead that may be luck. A proved loss comes last.
        let cost = |summary: &Summary, speed: &Spread| {
            let loses = self.change_beyond_noise(*speed).is_some_and(|change| change < 0.0);
            (loses, mean_or(summary.area_um2, 0.0), -speed.mean)
        };
        tied.order_by(|a, b| cost(a.1, &a.2).partial_cmp(&cost(b.1, &b.2)).unwrap_or(std::cmp::Ordering::Equal));
        let ((point, summary, speed), others) = tied.split_first()?;
        Some(Recommendation {
            point: (*point).clone(),
            performance_percent: speed.mean,
            beyond_noise: noise.is_some() && pairs > 0 && others.is_empty(),
            margin_percent: margin(fastest.runs),
            candidates: candidates.len(),
            tied_with: others.iter().map(|other| other.0.clone()).collect(),
            cost: self.cost(&[summary]),
            mean_cost: self.cost(&candidates.iter().map(|candidate| candidate.1).collect::<Vec<_>>()),
        })
    }

    /// How well the estimate orders the locations by `cost`, along each curve of one kind and strategy.
    fn correlation(&self, cost: fn(&Summary) -> Option<f64>) -> Option<Correlation> {
        let locations = distinct(self.zones().map(|(point, _)| point.at_um));
        let curve = |(_, zones): &(String, Vec<(&Point, &Summary)>)| {
            let pair = |at_um: &f64| {
                let (_, summary) = zones.iter().find(|(point, _)| point.at_um == *at_um)?;
                Some((summary.estimate?.load(), cost(summary)?))
            };
            locations.iter().map(pair).collect()
        };
        let curves = grouped(self.zones(), |(point, _)| format!("{} {}", point.kind(), point.keep));
        rank_correlation(&curves.iter().map(curve).collect::<Vec<_>>())
    }

    fn warnings(&self, undisturbed: usize) -> Vec<String> {
        let mut warnings = Vec::new();
        if undisturbed > 0 {
            warnings.push(format!(
                "The repeats of {} are identical, so they say nothing about noise. A flow must vary with $EUVDFM_REPEAT.",
                count(undisturbed, "point")
            ));
        }
        if self.baseline.frequency_mhz.is_none() {
            warnings.push("The baseline gave no frequency, so there is no performance to compare.".into());
        } else if self.noise_percent.is_none()
            && undisturbed == 0
            && self.points.iter().any(|point| point.failed < point.runs)
        {
            warnings.push("The noise is unknown: it takes repeats whose frequencies differ (see run.repeats).".into());
        }
        let changes = self.points.iter().filter_map(|point| self.change_beyond_noise(point.performance_percent?));
        if let gains @ 1.. = changes.filter(|&change| change > 0.0 && !self.is_exact).count() {
            warnings.push(format!(
                "The baseline is slower than {} by more than the noise, though a zone only adds constraints. \
                 That is luck, or the repeats vary too little. All points share the baseline's luck: raise run.repeats.",
                count(gains, "point")
            ));
        }
        let unclean = self.points.iter().filter(|point| mean_or(point.stitch_violations, 0.0) > 0.0).count();
        if unclean > 0 {
            warnings.push(format!("`stitch check` found violations at {}.", count(unclean, "point")));
        }
        warnings
    }
}

fn are_identical(repeats: &[&RunResult]) -> bool {
    let measured: Vec<&Measured> = repeats.iter().filter_map(|result| result.status.measured()).collect();
    measured.len() > 1 && measured.iter().all(|run| *run == measured[0])
}
