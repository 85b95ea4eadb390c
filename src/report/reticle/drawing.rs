//! Pictures of the field, and of the pattern around one defect.

use std::f64::consts::TAU;

use super::labels::Labels;
use crate::geom::{Orient, Point, Rect};
use crate::report::canvas::{Canvas, Paint};
use crate::reticle::Xy;
use crate::reticle::blank::{Hit, Reticle};
use crate::reticle::defects::{BLANK_SIDE, Defect, DefectMap, Inspection};
use crate::reticle::evaluation::Evaluation;
use crate::reticle::grid::{Floorplan, NM_PER_UM};
use crate::reticle::lot::verdict::MaskVerdict;
use crate::reticle::pattern::Bounds;
use crate::reticle::pose::Pose;

const WORKING: &str = "#d7efdf";
const FAILED: &str = "#f8d3d3";
const STREET: &str = "#eef0f3";
const OUTLINE: &str = "#7b8794";
const PATTERN: &str = "#8fb4d9";
const FATAL: &str = "#d12f2f";
const NEAR: &str = "#e69f00";
const UNKNOWN: &str = "#8e44ad";
const BLANK: &str = "#fafbfc";
const HARMLESS: &str = "#3e4c59";

pub const FIELD_LEGEND: [(&str, &str); 6] = [
    (WORKING, "die that works"),
    (FAILED, "die that fails"),
    (FATAL, "fatal defect"),
    (UNKNOWN, "defect over a macro"),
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
const LABELLED_DEFECTS: usize = 100;
/// A close-up with more to draw than this shows only the defect.
const MAX_CLOSE_UP_WORK: f64 = 2000.0;
/// From the defect to a close-up's top, in reaches of the defect.
const WIDEST_CLOSE_UP: f64 = 30.0;

fn colour(worst: Option<Hit>) -> &'static str {
    match worst {
        Some(hit) if hit.is_unknown() => UNKNOWN,
        Some(hit) if hit.is_fatal() => FATAL,
        Some(_) => NEAR,
        None => HARMLESS,
    }
}

pub fn fate(worst: Option<Hit>) -> String {
    match worst {
        Some(hit) if hit.is_unknown() => format!("unknown, over a macro of die {}", hit.die),
        Some(hit) if hit.is_fatal() => format!("kills die {} (CD change {:.2} nm)", hit.die, hit.cd_change),
        Some(hit) => format!("within tolerance ({:.2} nm)", hit.cd_change),
        None => "clear".into(),
    }
}

fn point([x, y]: Xy) -> Point {
    Point::new(x.round() as i64, y.round() as i64)
}

fn rect(bounds: Bounds) -> Rect {
    Rect::spanning(point(bounds.low), point(bounds.high))
}

fn field_bounds(reticle: &Reticle) -> Bounds {
    let half = reticle.grid.field_size().map(|side| side / 2.0);
    Bounds { low: half.map(|side| -side), high: half }
}

/// A defect's place in the drawings of the field and the blank.
pub fn place(defect: &Defect) -> Rect {
    rect(Bounds::around(defect.at, defect.fwhm))
}

/// The whole blank as it lies under the upright field, with a mark at the corner that its map has at the lower left.
pub fn blank(frame: &str, reticle: &Reticle, blank: &Inspection, pose: Pose, verdict: &MaskVerdict) -> String {
    let (to_field, half) = (pose.to_field(), BLANK_SIDE / 2.0);
    let rim = Bounds::around([0.0; 2], half).trapezoid().corners().map(to_field);
    let extent = rim.iter().flatten().chain(&field_bounds(reticle).high).fold(0.0, |most: f64, at| most.max(at.abs()));
    let mut canvas = Canvas::measured(rect(Bounds::around([0.0; 2], extent)), frame, NM_PER_UM);
    canvas.polygon(&rim.map(point), Paint::outlined(BLANK, OUTLINE), &format!("Blank {}", blank.name));
    let mark = [[-half, -half], [-0.9 * half, -half], [-half, -0.9 * half]].map(|corner| point(to_field(corner)));
    canvas.polygon(&mark, Paint::solid(OUTLINE), "The lower left of the blank's map");
    for (place, defect) in pose.moved(&blank.defects).enumerate() {
        if verdict.map.places.binary_search(&place).is_err() {
            canvas.dot(
                point(defect.at),
                2.5,
                Paint::solid(OUTLINE).faded(0.6),
                &format!("Defect {}: outside the field", blank.ids[place]),
            );
        }
    }
    draw_field(&mut canvas, reticle, &verdict.map, &verdict.evaluation);
    canvas.svg()
}

fn draw_field(canvas: &mut Canvas, reticle: &Reticle, map: &DefectMap, evaluation: &Evaluation) {
    let grid = &reticle.grid;
    canvas.rect(rect(field_bounds(reticle)), Paint::outlined(STREET, OUTLINE), "");
    let outline = |die| {
        let (placement, part) = (grid.placement(&evaluation.plan, die), grid.part_of_die());
        rect(Bounds::spanning(placement.in_field(part.low), placement.in_field(part.high)))
    };
    for (works, fill) in [(true, WORKING), (false, FAILED)] {
        let dies = (0..grid.dies()).filter(|&die| evaluation.works[die] == works);
        canvas.rects(dies.map(outline), Paint::outlined(fill, OUTLINE));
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
    let labelled = if map.defects.len() <= LABELLED_DEFECTS { &map.defects[..] } else { &[] };
    let mut labels = Labels::among(canvas, rect(field_bounds(reticle)), labelled.iter().map(|defect| point(defect.at)));
    labelled.iter().zip(&map.ids).for_each(|(defect, id)| labels.beside(point(defect.at), id));
    for (die, &orient) in evaluation.plan.orients.iter().enumerate().filter(|_| grid.dies() <= LABELLED_DIES) {
        let label = if orient == Orient::N { format!("die {die}") } else { format!("die {die} {}", orient.name()) };
        labels.inside(outline(die), &label);
    }
}

/// The defect under each of some floorplans, side by side. The view takes in an edge that is `margin` nm out of reach.
pub fn close_up(reticle: &Reticle, defect: &Defect, margin: f64, panes: &[(&Floorplan, Option<Hit>)]) -> String {
    /// A pane's side and the gap between two, in the canvas's units.
    const SIDE: i64 = 10_000;
    const GAP: i64 = 400;
    let Reticle { pattern, grid, model, .. } = reticle;
    let reach = reticle.reach(defect).unwrap_or(defect.fwhm);
    let half = (2.0 * reach + 1.5 * margin.max(0.0)).min(WIDEST_CLOSE_UP * reach);
    // One pane alone is as wide as two, so that every picture has one shape.
    let width = (2 * SIDE + GAP + GAP) / panes.len() as i64 - GAP;
    let nm = 2.0 * half / SIDE as f64;
    let window = Bounds::around(defect.at, half * width as f64 / SIDE as f64);
    let window = Bounds { low: [window.low[0], defect.at[1] - half], high: [window.high[0], defect.at[1] + half] };
    let mut canvas = Canvas::scaled(Rect::new(0, 0, 2 * SIDE + GAP, SIDE), NM_PER_UM / nm);
    for (&(plan, worst), left) in panes.iter().zip((0..).step_by((width + GAP) as usize)) {
        let drawn = |at: Xy| point([0, 1].map(|axis| (at[axis] - window.low[axis]) / nm)) + Point::new(left, 0);
        let frame = Rect::new(left, 0, left + width, SIDE);
        canvas.rect(frame, Paint::solid(STREET), "");
        let [columns, rows] = [0, 1].map(|axis| grid.axes[axis].lines_near(defect.at[axis], window.size()[axis]));
        for lines in rows.flat_map(|row| columns.clone().map(move |column| [column, row])) {
            let placement = grid.placement(plan, grid.die_number(lines));
            let local = Bounds::spanning(placement.in_die(window.low), placement.in_die(window.high));
            let Some(local) = local.intersection(pattern.extent()) else { continue };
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
