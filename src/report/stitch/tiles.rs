//! The result of `stitch tiles`.

use crate::design::Design;
use crate::error::Result;
use crate::order::Order;
use crate::report::chart::{Chart, Marks, Series};
use crate::report::page::{Page, Picture};
use crate::report::table::Table;
use crate::stitch::tiles::TilePoint;
use crate::text::{count, number};

pub fn table(points: &[TilePoint], places: usize) -> Table {
    let mut table = Table::new([
        "die_fraction",
        "alpha",
        "floorplan_cost",
        "redesign_cost",
        "joint_cost",
        "at_um",
        "cut_macros",
        "tiles",
    ]);
    for point in points {
        let values =
            [point.die_fraction, point.alpha, point.floorplan_cost, point.redesign_cost, point.joint_cost, point.at_um];
        table.row(
            values
                .map(|value| number(value, places))
                .into_iter()
                .chain([point.cut_macros.to_string(), point.tiles.to_string()]),
        );
    }
    table
}

type Value = fn(&TilePoint) -> f64;

/// One curve for each value of `by`.
fn picture(
    points: &[TilePoint],
    (by_name, by): (&str, Value),
    (x_name, x): (&str, Value),
    (y_name, y): (&str, Value),
) -> Result<Picture> {
    let mut sorted: Vec<&TilePoint> = points.iter().collect();
    sorted.order_by(|a, b| by(a).total_cmp(&by(b)).then(x(a).total_cmp(&x(b))));
    let curves: Vec<&[&TilePoint]> = sorted.chunk_by(|a, b| by(a) == by(b)).collect();
    // More curves than this cannot be told apart, and the greatest values differ most.
    let series = curves[curves.len().saturating_sub(5)..].iter().map(|curve| {
        Series::new(
            format!("{by_name} {}", by(curve[0])),
            curve.iter().map(|point| (x(point), y(point))).collect(),
            Marks::LineAndDots,
        )
    });
    Ok(Picture::new(Chart::new(x_name, y_name, series.collect()).svg()?, format!("{y_name} at the best location")))
}

/// What a stitch costs on the tallest die, in a sentence.
fn verdict(points: &[TilePoint]) -> Option<String> {
    let tallest = points.iter().map(|point| point.die_fraction).fold(0.0, f64::max);
    let by_cost = |a: &&TilePoint, b: &&TilePoint| a.joint_cost.total_cmp(&b.joint_cost);
    let best = points.iter().filter(|point| point.die_fraction == tallest).min_by(by_cost)?;
    let (height, at, cut) = (number(100.0 * tallest, 1), number(best.at_um, 3), count(best.cut_macros, "macro"));
    Some(if is_free(points) {
        format!("A stitch fits between the macros on every die that was tried, up to {height}% of the field.")
    } else {
        format!(
            "On the tallest die, {height}% of the field, the cheapest stitch lies at {at} um and cuts {cut} (alpha {}).",
            best.alpha
        )
    })
}

fn is_free(points: &[TilePoint]) -> bool {
    points.iter().all(|point| point.cut_macros == 0)
}

pub fn summary(points: &[TilePoint]) -> String {
    table(points, 6).text() + &verdict(points).map(|verdict| format!("\n{verdict}\n")).unwrap_or_default()
}

pub fn page(design: &Design, points: &[TilePoint]) -> Result<Page> {
    let size: (&str, Value) = ("Die height as a fraction of the field", |point| point.die_fraction);
    let alpha: (&str, Value) = ("alpha", |point| point.alpha);
    let joint: (&str, Value) = ("Joint cost", |point| point.joint_cost);
    let mut page = Page::new(&format!("Stitching a die tiled with {}", design.name));
    verdict(points).inspect(|verdict| _ = page.verdict(true, verdict));
    page.paragraph("A taller die leaves the stitch a narrower window, and so fewer places between macros.");
    if is_free(points) {
        page.paragraph("Every cost is 0, so there is nothing to chart.");
    } else {
        page.paragraph("The costs are weights without a unit: lower is better.");
        page.pictures([
            picture(points, alpha, size, ("Floorplan-only cost", |point| point.floorplan_cost))?,
            picture(points, alpha, size, ("Redesign-only cost", |point| point.redesign_cost))?,
        ]);
        page.pictures([picture(points, alpha, size, joint)?, picture(points, ("fraction", size.1), alpha, joint)?]);
    }
    page.table(&table(points, 6));
    Ok(page)
}
