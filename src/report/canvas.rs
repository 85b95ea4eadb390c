//! SVG drawings of layout, with y upward as in a DEF.

use std::fmt::Write;

use super::escape;
use crate::geom::{Point, Rect};
use crate::text::number;

/// The longer side of a drawing, in SVG units.
const SIZE: f64 = 600.0;
const MARGIN: f64 = 6.0;
/// Thinner shapes are drawn this thick, so that they stay visible.
const THINNEST: f64 = 0.25;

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
    body: String,
}

impl Canvas {
    pub fn new(view: Rect) -> Self {
        Self { view, scale: SIZE / view.width().max(view.height()).max(1) as f64, body: String::new() }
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

    fn path_of(&self, rects: impl IntoIterator<Item = Rect>) -> String {
        let mut path = String::new();
        for rect in rects.into_iter().filter_map(|rect| rect.intersection(self.view)) {
            let (x, y) = self.place(Point::new(rect.left, rect.top));
            let [width, height] = [rect.width(), rect.height()].map(|side| (side as f64 * self.scale).max(THINNEST));
            let [x, y, width, height] = [x, y, width, height].map(|value| number(value, 2));
            let _ = write!(path, "M{x} {y}h{width}v{height}h-{width}z");
        }
        format!("d=\"{path}\"")
    }

    /// One rectangle, clipped to the view. An empty tooltip is none.
    pub fn rect(&mut self, rect: Rect, paint: Paint, tooltip: &str) {
        self.element("path", &self.path_of([rect]), paint, tooltip);
    }

    /// Many rectangles as one element, which keeps a page small.
    pub fn rects(&mut self, rects: impl IntoIterator<Item = Rect>, paint: Paint) {
        self.element("path", &self.path_of(rects), paint, "");
    }

    pub fn polygon(&mut self, points: &[Point], paint: Paint, tooltip: &str) {
        let corners: Vec<String> =
            points.iter().map(|&p| self.place(p)).map(|(x, y)| format!("{x:.2},{y:.2}")).collect();
        self.element("polygon", &format!("points=\"{}\"", corners.join(" ")), paint, tooltip);
    }

    /// A dot whose radius is in SVG units, whatever the scale.
    pub fn dot(&mut self, centre: Point, radius: f64, paint: Paint, tooltip: &str) {
        let (x, y) = self.place(centre);
        self.element("circle", &format!("cx=\"{x:.2}\" cy=\"{y:.2}\" r=\"{radius:.2}\""), paint, tooltip);
    }

    /// Text centred on a point.
    pub fn label(&mut self, centre: Point, text: &str) {
        let (x, y) = self.place(centre);
        let _ = writeln!(
            self.body,
            "<text x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"14\" font-family=\"sans-serif\" fill=\"#1f2933\" \
             text-anchor=\"middle\" dominant-baseline=\"central\">{}</text>",
            escape(text)
        );
    }

    pub fn svg(&self) -> String {
        let [width, height] =
            [self.view.width(), self.view.height()].map(|side| side as f64 * self.scale + 2.0 * MARGIN);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width:.0} {height:.0}\" stroke-width=\"0.8\" role=\"img\">\n{}</svg>",
            self.body
        )
    }
}
