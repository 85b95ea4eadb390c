//! A study's conclusions in sentences.

use crate::sweep::analysis::{Analysis, Quantity, Recommendation};
use crate::sweep::axes::Point;
use crate::sweep::cost::{Cost, Loss};
use crate::text::some_of;

/// What a study can measure, and where it comes from.
const MEASURES: [(&str, Quantity); 6] = [
    ("area", |summary| summary.area_um2),
    ("power", |summary| summary.power_mw),
    ("speed", |summary| summary.performance_percent),
    ("DRC violations", |summary| summary.drc),
    ("whether the routed zone is stitch-clean", |summary| summary.stitch_violations),
    ("hold timing", |summary| summary.hold_slack_ps),
];

fn listed(parts: &[String]) -> String {
    match parts {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => parts.concat(),
    }
}

/// A zone adds only constraints, so a gain is luck, and is told as no loss.
fn loss(what: &str, loss: Loss) -> String {
    match loss.beyond_noise {
        Some(false) => format!("no measurable {what}"),
        _ if loss.percent < 0.05 => format!("no {what}"),
        Some(true) => format!("{:.1}% in {what}", loss.percent),
        None => format!("perhaps {:.1}% in {what}", loss.percent),
    }
}

fn costs(cost: Cost) -> String {
    let area = cost.area_percent.map(|percent| Loss { percent, beyond_noise: Some(true) });
    let losses = [("area", area), ("power", cost.power), ("speed", cost.speed)];
    listed(&losses.into_iter().filter_map(|(what, found)| Some(loss(what, found?))).collect::<Vec<_>>())
}

/// The choice and its cost in one sentence.
pub fn decision(advice: &Recommendation) -> String {
    format!("Recommended: {}, which costs {}.", advice.point.choice(), costs(advice.cost))
}

/// How sure the choice is.
pub fn grounds(analysis: &Analysis, advice: &Recommendation) -> String {
    let tied: Vec<String> = advice.tied_with.iter().map(Point::choice).collect();
    let tie_break = "The tie goes to the smaller die, and then to the higher mean.";
    let lead = match advice.margin_percent {
        _ if advice.candidates == 1 => return "It is the only point whose runs all succeeded and were clean.".into(),
        _ if analysis.is_exact => "No other point is faster.".into(),
        None => "The noise is unknown, so its lead may be chance.".into(),
        Some(_) if advice.beyond_noise => "It beats every other point by more than the noise.".into(),
        Some(_) if tied.len() + 1 == advice.candidates => {
            format!("No point is faster than another by more than the noise. {tie_break}")
        }
        Some(_) => format!("The noise does not tell it from {}. {tie_break}", some_of(&tied)),
    };
    format!("{lead} On average the {} sound points cost {}.", advice.candidates, costs(advice.mean_cost))
}

pub fn noise(analysis: &Analysis) -> Option<String> {
    if analysis.is_exact {
        return Some("There is no noise: each run changes the same closed design, near its seam alone.".into());
    }
    Some(format!(
        "The noise in speed is \u{b1}{:.1}%: by chance alone, about one point in twenty is further from the baseline.",
        analysis.noise_percent?
    ))
}

pub fn not_measured(analysis: &Analysis) -> String {
    let is_missing = |quantity: Quantity| analysis.points.iter().all(|summary| quantity(summary).is_none());
    let missing = MEASURES.into_iter().filter(|&(_, quantity)| is_missing(quantity)).map(|(what, _)| what);
    let never = ["IR drop", "how the seam prints"];
    format!("Not measured: {}.", listed(&missing.chain(never).map(String::from).collect::<Vec<_>>()))
}
