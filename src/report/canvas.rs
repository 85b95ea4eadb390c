//! SVG drawings of layout, with y upward as in a DEF.

use std::fmt::Write;

use super::escape;
use crate::geom::{Coord, Point, Rect};
use crate::text::number;

/// The longer side of a drawing, in SVG units.
const SIZE: f64 = 600.0;
const MARGIN: f64 = 6.0;
/// Thinner shapes get an outline this thick, so that they stay visible and are still true from close by.
const THINNEST: f64 = 0.25;
/// The room for the scale, below the drawing.
const SCALE_HEIGHT: f64 = 26.0;
const FONT_SIZE: f64 = 14.0;
const INK: &str = "#1f2933";

/// How a shape is painted. Colours are CSS colours, or `none`.
#[derive(Debug, Clone, Copy)]
pub struct Paint {
    pub fill: &'static str,
    pub stroke: &'static str,
    pub opacity: f32,
}

impl Paint {
    pub const fn solid(fill: &'static str) -> Self {
        Self { fill, stroke: "none", opacity: 1.0 }
    }

    pub const fn outlined(fill: &'static str, stroke: &'static str) -> Self {
        Self { fill, stroke, opacity: 1.0 }
    }

    pub const fn faded(self, opacity: f32) -> Self {
        Self { opacity, ..self }
    }
}

pub struct Canvas {
    view: Rect,
    scale: f64,
    /// The decimals of a coordinate: enough for a database unit, and no more than a browser keeps.
    places: usize,
    /// Database units per micron, for a drawing that has a scale.
    per_um: Option<f64>,
    /// The name of the frame that its coordinates are in.
    frame: Option<String>,
    body: String,
}

impl Canvas {
    pub fn new(view: Rect) -> Self {
        let scale = SIZE / view.width().max(view.height()).max(1) as f64;
        let places = (-scale.log10()).ceil().clamp(2.0, 4.0) as usize;
        Self { view, scale, places, per_um: None, frame: None, body: String::new() }
    }

    /// A drawing with a scale, whose coordinates are its own.
    pub fn scaled(view: Rect, units_per_um: f64) -> Self {
        Self { per_um: Some(units_per_um), ..Self::new(view) }
    }

    /// A drawing with a scale, to which table rows with a place in `frame` lead.
    pub fn measured(view: Rect, frame: &str, units_per_um: f64) -> Self {
        Self { frame: Some(frame.into()), ..Self::scaled(view, units_per_um) }
    }

    /// The length in the view of so many SVG units, in which dots and letters have their sizes.
    pub fn length_of(&self, svg_units: f64) -> Coord {
        (svg_units / self.scale).round() as Coord
    }

    /// About what a [label](Self::label) covers.
    pub fn label_box(&self, centre: Point, text: &str) -> Rect {
        let [width, height] =
            [0.65 * text.chars().count() as f64, 1.0].map(|ems| self.length_of(ems * FONT_SIZE / 2.0));
        Rect::spanning(centre, centre).grown(width, height)
    }

    fn place(&self, point: Point) -> (f64, f64) {
        let x = (point.x - self.view.left) as f64 * self.scale;
        let y = (self.view.top - point.y) as f64 * self.scale;
        (MARGIN + x, MARGIN + y)
    }

    fn element(&mut self, tag: &str, geometry: &str, paint: Paint, tooltip: &str) {
        let Paint { fill, stroke, opacity } = paint;
        let _ = write!(self.body, "<{tag} {geometry} fill=\"{fill}\" stroke=\"{stroke}\" fill-opacity=\"{opacity}\"");
        let _ = match tooltip {
            "" => writeln!(self.body, "/>"),
            _ => writeln!(self.body, "><title>{}</title></{tag}>", escape(tooltip)),
        };
    }

    fn path(&mut self, rects: impl IntoIterator<Item = Rect>, mut paint: Paint, tooltip: &str) {
        let (mut path, mut has_thin) = (String::new(), false);
        for rect in rects.into_iter().filter_map(|rect| rect.intersection(self.view)) {
            let (x, y) = self.place(Point::new(rect.left, rect.top));
            let [width, height] = [rect.width(), rect.height()].map(|side| side as f64 * self.scale);
            has_thin |= width.min(height) < THINNEST;
            let [x, y, width, height] = [x, y, width, height].map(|value| number(value, self.places));
            let _ = write!(path, "M{x} {y}h{width}v{height}h-{width}z");
        }
        let mut geometry = format!("d=\"{path}\"");
        if has_thin && paint.stroke == "none" {
            paint.stroke = paint.fill;
            let _ = write!(geometry, " stroke-width=\"{THINNEST}\"");
        }
        self.element("path", &geometry, paint, tooltip);
    }

    /// One rectangle, clipped to the view. An empty tooltip is none.
    pub fn rect(&mut self, rect: Rect, paint: Paint, tooltip: &str) {
        self.path([rect], paint, tooltip);
    }

    /// Many rectangles as one element, which keeps a page small.
    pub fn rects(&mut self, rects: impl IntoIterator<Item = Rect>, paint: Paint) {
        self.path(rects, paint, "");
    }

    pub fn polygon(&mut self, points: &[Point], paint: Paint, tooltip: &str) {
        let places = self.places;
        let corners: Vec<String> =
            points.iter().map(|&p| self.place(p)).map(|(x, y)| format!("{x:.places$},{y:.places$}")).collect();
        self.element("polygon", &format!("points=\"{}\"", corners.join(" ")), paint, tooltip);
    }

    /// A dot whose radius is in SVG units, whatever the scale.
    pub fn dot(&mut self, centre: Point, radius: f64, paint: Paint, tooltip: &str) {
        let (x, y) = self.place(centre);
        self.element("circle", &format!("cx=\"{x:.4}\" cy=\"{y:.4}\" r=\"{radius:.2}\""), paint, tooltip);
    }

    /// Text centred on a point.
    pub fn label(&mut self, centre: Point, text: &str) {
        let (x, y) = self.place(centre);
        let _ = writeln!(
            self.body,
            "<text x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"{FONT_SIZE}\" font-family=\"sans-serif\" fill=\"{INK}\" \
             text-anchor=\"middle\" dominant-baseline=\"central\">{}</text>",
            escape(text)
        );
    }

    pub fn svg(&self) -> String {
        let [width, height] =
            [self.view.width(), self.view.height()].map(|side| side as f64 * self.scale + 2.0 * MARGIN);
        let Self { body, scale, view, .. } = self;
        let open = |height: f64| {
            format!(
                "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"drawing\" viewBox=\"0 0 {width:.0} {height:.0}\" \
                 stroke-width=\"0.8\" role=\"img\""
            )
        };
        let Some(per_um) = self.per_um else { return format!("{}>\n{body}</svg>", open(height)) };
        let (left, top) = (view.left as f64 - MARGIN / scale, view.top as f64 + MARGIN / scale);
        let map =
            |frame: &String| format!(" data-frame=\"{}\" data-map=\"{left} {top} {scale} {per_um}\"", escape(frame));
        // The inner element keeps polygons that leave the view off the scale.
        format!(
            "{}{}>\n<svg width=\"{width:.0}\" height=\"{height:.0}\">\n{body}</svg>\n{}</svg>",
            open(height + SCALE_HEIGHT),
            self.frame.as_ref().map(map).unwrap_or_default(),
            self.scale_bar(per_um, height + SCALE_HEIGHT / 2.0)
        )
    }

    /// A bar of a round length.
    fn scale_bar(&self, per_um: f64, y: f64) -> String {
        let most = (self.view.width() as f64 / per_um / 3.0).max(0.001);
        let decade = 10_f64.powf(most.log10().floor());
        let microns = [5.0, 2.0].map(|step| step * decade).into_iter().find(|&length| length <= most).unwrap_or(decade);
        let label = if microns < 1000.0 { number(microns, 3) + " um" } else { number(microns / 1000.0, 0) + " mm" };
        let length = microns * per_um * self.scale;
        format!(
            "<g class=\"scale\" fill=\"{INK}\"><path d=\"M{MARGIN} {:.1}h{length:.2}v4H{MARGIN}z\"/><text x=\"{:.1}\" \
             y=\"{y:.1}\" font-size=\"15\" font-family=\"sans-serif\" dominant-baseline=\"central\">{label}</text></g>",
            y - 2.0,
            length + 2.0 * MARGIN
        )
    }
}
