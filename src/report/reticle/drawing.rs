//! Pictures of the field, and of the pattern around one defect.

use std::f64::consts::TAU;

use crate::geom::{Orient, Point, Rect};
use crate::report::canvas::{Canvas, Paint};
use crate::reticle::Xy;
use crate::reticle::blank::{Hit, Reticle};
use crate::reticle::defects::{Defect, DefectMap};
use crate::reticle::floorplan::Evaluation;
use crate::reticle::grid::Floorplan;
use crate::reticle::pattern::Bounds;

const WORKING: &str = "#d7efdf";
const FAILED: &str = "#f8d3d3";
const STREET: &str = "#eef0f3";
const OUTLINE: &str = "#7b8794";
const PATTERN: &str = "#8fb4d9";
const FATAL: &str = "#d12f2f";
const NEAR: &str = "#e69f00";
const HARMLESS: &str = "#3e4c59";

pub const FIELD_LEGEND: [(&str, &str); 5] = [
    (WORKING, "die that works"),
    (FAILED, "die that fails"),
    (FATAL, "fatal defect"),
    (NEAR, "defect within tolerance"),
    (HARMLESS, "defect clear of every edge"),
];
pub const CLOSE_UP_LEGEND: [(&str, &str); 5] = [
    (PATTERN, "pattern"),
    (STREET, "outside the dies"),
    (FATAL, "fatal radius, with an edge inside"),
    (NEAR, "with an edge near"),
    (HARMLESS, "clear"),
];

/// More dies than this get no labels.
const LABELLED_DIES: usize = 64;
/// A close-up with more to draw than this shows only the defect.
const MAX_CLOSE_UP_WORK: f64 = 2000.0;

fn colour(worst: Option<Hit>) -> &'static str {
    worst.map_or(HARMLESS, |hit| if hit.is_fatal() { FATAL } else { NEAR })
}

pub fn fate(worst: Option<Hit>) -> String {
    match worst {
        Some(hit) if hit.is_fatal() => format!("kills die {} (CD change {:.2} nm)", hit.die, hit.cd_change),
        Some(hit) => format!("within tolerance ({:.2} nm)", hit.cd_change),
        None => "clear".into(),
    }
}

fn point([x, y]: Xy) -> Point {
    Point::new(x.round() as i64, y.round() as i64)
}

pub fn field(reticle: &Reticle, map: &DefectMap, evaluation: &Evaluation) -> String {
    let grid = &reticle.grid;
    let half = grid.field_size().map(|side| side / 2.0);
    let view = Rect::spanning(point(half.map(|side| -side)), point(half));
    let mut canvas = Canvas::new(view);
    canvas.rect(view, Paint::outlined(STREET, OUTLINE), "");
    let outline = |die| {
        let placement = grid.placement(&evaluation.plan, die);
        Rect::spanning(point(placement.in_field([0.0; 2])), point(placement.in_field(placement.size)))
    };
    for (works, fill) in [(true, WORKING), (false, FAILED)] {
        let dies = (0..grid.dies()).filter(|&die| evaluation.works[die] == works);
        canvas.rects(dies.map(outline), Paint::outlined(fill, OUTLINE));
    }
    for (die, &orient) in evaluation.plan.orients.iter().enumerate().filter(|_| grid.dies() <= LABELLED_DIES) {
        let label = if orient == Orient::N { die.to_string() } else { format!("{die} {}", orient.name()) };
        canvas.label(outline(die).centre(), &label);
    }
    for ((defect, id), &worst) in map.defects.iter().zip(&map.ids).zip(&evaluation.worst) {
        let radius = if colour(worst) == FATAL { 5.5 } else { 3.5 };
        canvas.dot(
            point(defect.at),
            radius,
            Paint::outlined(colour(worst), "#fff"),
            &format!("Defect {id}: {}", fate(worst)),
        );
    }
    canvas.svg()
}

/// The defect under each of some floorplans, side by side.
pub fn close_up(reticle: &Reticle, defect: &Defect, panes: &[(&Floorplan, Option<Hit>)]) -> String {
    /// A pane's side and the gap between two, in the canvas's units.
    const SIDE: i64 = 10_000;
    const GAP: i64 = 400;
    let Reticle { pattern, grid, model, .. } = reticle;
    let half = 2.0 * reticle.reach(defect).unwrap_or(defect.fwhm);
    // One pane alone is as wide as two, so that every picture has one shape.
    let width = (2 * SIDE + GAP + GAP) / panes.len() as i64 - GAP;
    let nm = 2.0 * half / SIDE as f64;
    let window = Bounds::around(defect.at, half * width as f64 / SIDE as f64);
    let window = Bounds { low: [window.low[0], defect.at[1] - half], high: [window.high[0], defect.at[1] + half] };
    let mut canvas = Canvas::new(Rect::new(0, 0, 2 * SIDE + GAP, SIDE));
    for (&(plan, worst), left) in panes.iter().zip((0..).step_by((width + GAP) as usize)) {
        let drawn = |at: Xy| point([0, 1].map(|axis| (at[axis] - window.low[axis]) / nm)) + Point::new(left, 0);
        let frame = Rect::new(left, 0, left + width, SIDE);
        canvas.rect(frame, Paint::solid(STREET), "");
        let [columns, rows] = [0, 1].map(|axis| grid.axes[axis].lines_near(defect.at[axis], window.size()[axis]));
        for lines in rows.flat_map(|row| columns.clone().map(move |column| [column, row])) {
            let placement = grid.placement(plan, grid.die_number(lines));
            let local = Bounds::spanning(placement.in_die(window.low), placement.in_die(window.high));
            let Some(local) = local.intersection(Bounds::of_size(placement.size)) else { continue };
            let placed = |at: Xy| drawn(placement.in_field(at));
            canvas.rect(Rect::spanning(placed(local.low), placed(local.high)), Paint::solid("#fff"), "");
            if pattern.work_in(local.size()) > MAX_CLOSE_UP_WORK {
                canvas.label(frame.centre().raised(SIDE * 2 / 5), "too much pattern to draw");
                continue;
            }
            for polygon in pattern.polygons(local) {
                canvas.polygon(
                    &polygon.into_iter().map(placed).collect::<Vec<_>>(),
                    Paint::outlined(PATTERN, PATTERN),
                    "",
                );
            }
        }
        if let Some(radius) = model.fatal_radius(defect, worst.map_or(pattern.least_tolerance, |hit| hit.tolerance)) {
            let rim = (0..40).map(|step| (TAU * f64::from(step) / 40.0).sin_cos());
            let rim: Vec<Point> =
                rim.map(|(sin, cos)| drawn([defect.at[0] + radius * cos, defect.at[1] + radius * sin])).collect();
            canvas.polygon(&rim, Paint::outlined(colour(worst), colour(worst)).faded(0.25), "");
        }
        canvas.dot(drawn(defect.at), 3.0, Paint::solid(colour(worst)), "");
        canvas.rect(frame, Paint::outlined("none", OUTLINE), "");
    }
    canvas.svg()
}
