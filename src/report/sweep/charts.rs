//! The charts of a study's page.

use crate::error::Result;
use crate::order::Order;
use crate::report::chart::{Chart, Marks, Series};
use crate::report::page::Picture;
use crate::sweep::analysis::{Analysis, Quantity, Summary};
use crate::sweep::axes::{Point, distinct, grouped};
use crate::sweep::statistics::Spread;

type Zone<'a> = (&'a Point, &'a Summary);

#[derive(Clone, Copy)]
struct Axis {
    name: &'static str,
    label: &'static str,
    quantity: Quantity,
}

const PERFORMANCE: Axis =
    Axis { name: "Performance", label: "performance, % of baseline", quantity: |summary| summary.performance_percent };
const WIRE: Axis = Axis { name: "Wire length", label: "wire length, um", quantity: |summary| summary.wirelength_um };
const AREA: Axis = Axis { name: "Die area", label: "die area, um\u{b2}", quantity: |summary| summary.area_um2 };
const OTHERS: [Axis; 4] = [
    Axis { name: "Hold slack", label: "worst hold slack, ps", quantity: |summary| summary.hold_slack_ps },
    WIRE,
    Axis { name: "Power", label: "power, mW", quantity: |summary| summary.power_mw },
    Axis { name: "DRC violations", label: "DRC violations", quantity: |summary| summary.drc },
];

/// The mean of the zones at each `x`, with a bar from their lowest run to their highest.
fn curve(name: &str, zones: &[Zone], x: fn(&Point) -> f64, quantity: Quantity) -> Series {
    let mut spreads: Vec<(f64, Spread)> =
        zones.iter().filter_map(|(point, summary)| Some((x(point), quantity(summary)?))).collect();
    spreads.order_by(|a, b| a.0.total_cmp(&b.0));
    let mut series = Series::new(name, Vec::new(), Marks::LineAndDots);
    for alike in spreads.chunk_by(|a, b| a.0 == b.0) {
        let (x, each) = (alike[0].0, || alike.iter().map(|(_, spread)| spread));
        series.points.extend(Spread::of(each().map(|spread| spread.mean)).map(|means| (x, means.mean)));
        series
            .spreads
            .extend(Spread::of(each().flat_map(|spread| [spread.min, spread.max])).map(|all| (x, all.min, all.max)));
    }
    series
}

/// At each location and width, the faster strategy of those that are sound.
fn hybrid<'a>(analysis: &Analysis, zones: &[Zone<'a>]) -> Vec<Zone<'a>> {
    let speed = |zone: &Zone| zone.1.performance_percent.map_or(0.0, |spread| spread.mean);
    let sound = zones.iter().copied().filter(|zone| zone.1.flaw(&analysis.baseline).is_none());
    let places = grouped(sound, |(point, _)| format!("{} {}", point.at_um, point.kind()));
    places
        .into_iter()
        .filter_map(|(_, choices)| choices.into_iter().max_by(|a, b| speed(a).total_cmp(&speed(b))))
        .collect()
}

/// A chart with the baseline and its noise band, unless nothing was measured.
fn picture(
    analysis: &Analysis,
    x_label: &str,
    axis: Axis,
    series: Vec<Series>,
    caption: &str,
) -> Option<Result<Picture>> {
    let xs = Spread::of(series.iter().flat_map(|series| &series.points).map(|point| point.0))?;
    let mut chart = Chart::new(x_label, axis.label, series);
    if let Some(baseline) = (axis.quantity)(&analysis.baseline).map(|spread| spread.mean) {
        match analysis.noise_band(axis.quantity).filter(|_| !analysis.is_exact) {
            Some(noise) => {
                chart.band = Some(("baseline \u{b1} noise".into(), (baseline - noise).max(0.0)..baseline + noise))
            }
            None => {
                chart.series.push(Series::new("baseline", vec![(xs.min, baseline), (xs.max, baseline)], Marks::Line))
            }
        }
    }
    Some(chart.svg().map(|svg| Picture::new(svg, format!("{}{caption}", axis.name))))
}

/// Names a curve by its strategy, and by whatever else tells it from the others.
fn by_strategy<'a>(zones: &[Zone<'a>]) -> Vec<(String, Vec<Zone<'a>>)> {
    let layers_differ = distinct(zones.iter().map(|zone| &zone.0.high_na)).len() > 1;
    let macros_differ = distinct(zones.iter().map(|zone| zone.0.macros)).len() > 1;
    grouped(zones.iter().copied(), |(point, _)| {
        let parts = [Some(point.keep), layers_differ.then_some(&*point.high_na), macros_differ.then_some(point.macros)];
        format!("constant {}", parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    })
}

fn against(
    analysis: &Analysis,
    zones: &[Zone],
    x_label: &str,
    x: fn(&Point) -> f64,
    bars: &str,
) -> Result<Vec<Picture>> {
    let strategies = by_strategy(zones);
    let curves =
        |axis: Axis| strategies.iter().map(|(name, zones)| curve(name, zones, x, axis.quantity)).collect::<Vec<_>>();
    let mut pictures = vec![picture(analysis, x_label, PERFORMANCE, curves(PERFORMANCE), bars)];
    if distinct(zones.iter().map(|zone| zone.0.keep)).len() > 1 && strategies.len() == 2 {
        let series = vec![curve("hybrid", &hybrid(analysis, zones), x, PERFORMANCE.quantity)];
        let caption =
            " of the hybrid: the faster strategy at each location. Picking the faster of two noisy means flatters it.";
        pictures.push(picture(analysis, x_label, PERFORMANCE, series, caption));
    }
    let area = |summary: &Summary| summary.area_um2.map(|area| area.max);
    let grows = zones.iter().any(|(_, summary)| area(summary) != area(&analysis.baseline));
    let axes = OTHERS.into_iter().chain(grows.then_some(AREA));
    pictures.extend(axes.map(|axis| picture(analysis, x_label, axis, curves(axis), ".")));
    pictures.into_iter().flatten().collect()
}

pub fn against_location(analysis: &Analysis, zones: &[Zone]) -> Result<Vec<Picture>> {
    let bars =
        ". Dots are means, and bars span the repeats. A mean inside the grey band does not differ from the baseline.";
    against(analysis, zones, "centre of the zone, um", |point| point.at_um, if analysis.is_exact { "." } else { bars })
}

pub fn against_width(analysis: &Analysis) -> Result<Vec<Picture>> {
    let bars = ". Dots are means over the locations, and bars span all their runs.";
    against(analysis, &analysis.zones().collect::<Vec<_>>(), "width of the zone, um", |point| point.width_um, bars)
}

pub fn against_predictors(analysis: &Analysis) -> Result<Vec<Picture>> {
    let strategies = by_strategy(&analysis.zones().collect::<Vec<_>>());
    let scatter = |x_label, x: fn(&Summary) -> Option<f64>, axis: Axis, caption| {
        let dots = |(name, zones): &(String, Vec<Zone>)| {
            let points = zones.iter().filter_map(|(_, summary)| Some((x(summary)?, (axis.quantity)(summary)?.mean)));
            Series::new(name, points.collect(), Marks::Dots)
        };
        picture(analysis, x_label, axis, strategies.iter().map(dots).collect(), caption)
    };
    let load: fn(&Summary) -> Option<f64> =
        |summary| summary.estimate.filter(|estimate| estimate.bridge_tracks > 0).map(|estimate| estimate.load());
    let label = if analysis.is_exact { "cost of the seam in the plan, um" } else { "crossing nets / bridge tracks" };
    let fom = " against the figure of merit, the square of the share of placeable area that is left. Below 0.8 the paper lost more than 5%.";
    let pictures = [
        scatter("figure of merit", |summary| Some(summary.fom?.mean), PERFORMANCE, fom),
        scatter(label, load, WIRE, " against the estimate, made on the baseline."),
        scatter(label, load, PERFORMANCE, " against the estimate."),
    ];
    pictures.into_iter().flatten().collect()
}
