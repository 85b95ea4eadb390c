//! Drawings of a layout with its zone: the whole die, and the seam from close by.

use super::label;
use crate::formats::layout::{Hierarchy, Layer};
use crate::geom::{Point, Rect};
use crate::report::canvas::{Canvas, Paint};
use crate::report::page::{Page, Picture};
use crate::report::stitch::picture::{CELLS, DIE, FINDING, MAX_SHAPES, ROWS, ZONE};
use crate::stitch::layout::split::Split;
use crate::stitch::layout::{CheckedLayout, PICOMETRES, SHAPE, Scale};
use crate::text::number;

const LAYERS: [&str; 6] = ["#0072b2", "#e69f00", "#cc79a7", "#56b4e9", "#5b3fa8", "#7f7f7f"];
const HALVES: [&str; 2] = [LAYERS[0], LAYERS[1]];
const OUTLINE: &str = "#3e4c59";
/// The side of a close view, in widths of the zone.
const CLOSE: i64 = 3;
/// The copies of cells and shapes that a close view may try, for each polygon that it may draw.
const STEPS: u64 = 200;
/// The die is drawn down to cells that are this fraction of its side.
const DETAIL: i64 = 40;

/// The die, with a box for each of the top cell's instances, or for an array whose instances are too small to see.
fn die(layout: &Hierarchy, checked: &CheckedLayout) -> Canvas {
    let (scale, die) = (Scale::of(layout), checked.die);
    let mut canvas = Canvas::measured(die, DIE, PICOMETRES.of_um(1.0) as f64);
    canvas.rect(die, Paint::outlined("white", OUTLINE), "");
    let mut boxes = Vec::new();
    for placement in &layout.cell(layout.top).placements {
        let (inner, copies) = (layout.extent(placement.cell), &placement.repetition);
        if inner.is_empty() {
            continue;
        }
        let first = scale.rect(placement.affine().extent(inner));
        if copies.count() <= (DETAIL * DETAIL) as u64 {
            boxes.extend(
                copies.offsets().map(|by| first.moved(Point::new(scale.pm(by.x as f64), scale.pm(by.y as f64)))),
            );
        } else {
            boxes.push(scale.rect(placement.extent(inner)));
        }
        if boxes.len() > MAX_SHAPES {
            boxes.clear();
            break;
        }
    }
    canvas.rects(boxes, Paint::outlined(ROWS, CELLS));
    canvas
}

fn zone(canvas: &mut Canvas, checked: &CheckedLayout) {
    let tooltip = format!("the zone, {}", checked.band.describe(PICOMETRES));
    canvas.rect(checked.band.across(checked.die), Paint::outlined(ZONE, ZONE).faded(0.2), &tooltip);
}

/// The seam around one finding, or else in the die's middle.
struct CloseView {
    canvas: Canvas,
    window: Rect,
    /// The polygons that each layer may draw.
    share: usize,
    is_cut_short: bool,
}

impl CloseView {
    fn new(checked: &CheckedLayout, drawings: usize) -> Self {
        let x = checked.result.of_rule(SHAPE).next().map_or(checked.die, |finding| finding.rect).centre().x;
        let (centre, reach) = (Point::new(x, checked.band.centre()), checked.band.width() * CLOSE / 2);
        let window = Rect::spanning(centre, centre).grown(reach, reach);
        let canvas = Canvas::measured(window, "seam", PICOMETRES.of_um(1.0) as f64);
        Self { canvas, window, share: MAX_SHAPES / drawings.max(1), is_cut_short: false }
    }

    fn draw(&mut self, layout: &Hierarchy, layer: Layer, colour: &'static str) {
        let (scale, paint) = (Scale::of(layout), Paint::solid(colour).faded(0.55));
        let (mut rects, mut left, steps) = (Vec::new(), self.share, STEPS * self.share as u64);
        let drawn = layout.polygons_touching(layer, scale.extent(self.window), steps, |corners, _| {
            let points: Vec<Point> = corners.iter().map(|&[x, y]| Point::new(scale.pm(x), scale.pm(y))).collect();
            let bounds = Rect::around(&points).unwrap_or_default();
            if points.len() == 4 && points.iter().all(|point| bounds.corners().contains(point)) {
                rects.push(bounds);
            } else {
                self.canvas.polygon(&points, paint, "");
            }
            left = left.checked_sub(points.len().div_ceil(8)).ok_or(())?;
            Ok::<(), ()>(())
        });
        self.is_cut_short |= drawn != Ok(true);
        self.canvas.rects(rects, paint);
    }

    fn picture(self, what: &str) -> Picture {
        let [x, side] = [self.window.centre().x, self.window.width()].map(|length| number(PICOMETRES.um(length), 3));
        let note = if self.is_cut_short { "; it has too much to draw it all" } else { "" };
        Picture::new(self.canvas.svg(), format!("{what} at x = {x} um, {side} um across{note}"))
    }
}

pub fn of_check(page: &mut Page, layout: &Hierarchy, checked: &CheckedLayout) {
    let (mut die, mut close) = (die(layout, checked), CloseView::new(checked, checked.layers.len()));
    let colours = || checked.layers.iter().zip(LAYERS.into_iter().cycle());
    colours().for_each(|(of, colour)| close.draw(layout, of.layer, colour));
    for canvas in [&mut die, &mut close.canvas] {
        zone(canvas, checked);
        let inside =
            checked.result.of_rule(SHAPE).filter_map(|found| checked.band.across(found.rect).intersection(found.rect));
        canvas.rects(inside.take(MAX_SHAPES), Paint::outlined(FINDING, FINDING).faded(0.5));
    }
    let what = if checked.violations() > 0 { "The first finding," } else { "The zone" };
    page.pictures([Picture::new(die.svg(), "The die, with the zone and the findings"), close.picture(what)]);
    let labels: Vec<(&str, String)> = colours().map(|(of, colour)| (colour, label(of))).collect();
    let mut legend = vec![(ROWS, "instances"), (ZONE, "zone"), (FINDING, "in the zone")];
    legend.extend(labels.iter().map(|(colour, label)| (*colour, label.as_str())));
    page.legend(&legend);
}

pub fn of_split(page: &mut Page, layout: &Hierarchy, split: &Split) {
    let checked = &split.checked;
    let (mut die, mut close) = (die(layout, checked), CloseView::new(checked, 2 * checked.layers.len()));
    for (half, colour) in split.halves.iter().zip(HALVES) {
        die.rect(half.field, Paint::outlined(colour, colour).faded(0.25), "");
        checked.layers.iter().for_each(|of| close.draw(&half.layout, of.layer, colour));
    }
    zone(&mut die, checked);
    zone(&mut close.canvas, checked);
    page.pictures([Picture::new(die.svg(), "The two half fields"), close.picture("The two halves' own shapes")]);
    page.legend(&[(HALVES[0], "lower exposure"), (HALVES[1], "upper exposure"), (ZONE, "zone")]);
}
