//! Line charts as SVG.

use std::ops::Range;

use plotters::prelude::*;

use crate::error::{Error, Result};
use crate::text::number;

/// Told apart with any kind of colour vision.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(60, 60, 60),
];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Marks {
    #[default]
    LineAndDots,
    Line,
    Dots,
}

#[derive(Debug, Clone, Default)]
pub struct Series {
    /// Its entry in the legend; none if empty.
    pub name: String,
    pub points: Vec<(f64, f64)>,
    /// Vertical error bars, as (x, low, high).
    pub spreads: Vec<(f64, f64, f64)>,
    pub marks: Marks,
}

impl Series {
    pub fn new(name: impl Into<String>, points: Vec<(f64, f64)>, marks: Marks) -> Self {
        Self { name: name.into(), points, spreads: Vec::new(), marks }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Chart {
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    /// A shaded range of y across the whole chart, with its entry in the legend.
    pub band: Option<(String, Range<f64>)>,
    /// The y axis, where it must not follow the data.
    pub y_range: Option<Range<f64>>,
    /// Width and height in pixels, where 560 by 360 will not do.
    pub size: Option<(u32, u32)>,
}

impl Chart {
    pub fn new(x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self { x_label: x_label.into(), y_label: y_label.into(), series, ..Self::default() }
    }

    pub fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(|error| Error::new(format!("cannot draw a chart: {error}")))?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> std::result::Result<(), Box<dyn std::error::Error>> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let spreads = self.series.iter().flat_map(|series| &series.spreads).flat_map(|bar| [bar.1, bar.2]);
        let band = self.band.iter().flat_map(|(_, band)| [band.start, band.end]);
        let named =
            self.series.iter().filter(|series| !series.name.is_empty()).count() + usize::from(self.band.is_some());
        let size = self.size.unwrap_or((560, 360));
        let xs = padded(points().map(|point| point.0), 0.04);
        // The legend gets room of its own above the data.
        let headroom = 0.06 + (named as f64 * 35.0 / f64::from(size.1)).min(0.8);
        let ys = self
            .y_range
            .clone()
            .unwrap_or_else(|| padded(points().map(|point| point.1).chain(spreads).chain(band), headroom));

        let area = SVGBackend::with_string(svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .margin(10)
            .margin_right(22)
            .x_label_area_size(44)
            .y_label_area_size(80)
            .build_cartesian_2d(xs.clone(), ys)?;
        let tick = |value: &f64| number(*value, 8);
        chart
            .configure_mesh()
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_labels(7)
            .y_labels(7)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 231, 235))
            .label_style(("sans-serif", 15))
            .draw()?;
        if let Some((name, band)) = &self.band {
            let shade = BLACK.mix(0.1).filled();
            chart
                .draw_series([Rectangle::new([(xs.start, band.start), (xs.end, band.end)], shade)])?
                .label(name)
                .legend(move |(x, y)| Rectangle::new([(x, y - 5), (x + 18, y + 5)], shade));
        }
        for (series, &colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            let finite = || series.points.iter().copied().filter(|(x, y)| x.is_finite() && y.is_finite());
            if series.marks != Marks::Dots {
                chart.draw_series(LineSeries::new(finite(), colour.stroke_width(2)))?;
            }
            let bars = series.spreads.iter().map(|&(x, low, high)| PathElement::new([(x, low), (x, high)], colour));
            chart.draw_series(bars)?;
            let dots =
                finite().filter(|_| series.marks != Marks::Line).map(|point| Circle::new(point, 3, colour.filled()));
            let drawn = chart.draw_series(dots)?;
            if !series.name.is_empty() {
                drawn
                    .label(&series.name)
                    .legend(move |(x, y)| Rectangle::new([(x, y - 2), (x + 18, y + 2)], colour.filled()));
            }
        }
        if named > 0 {
            chart
                .configure_series_labels()
                .position(SeriesLabelPosition::UpperRight)
                .margin(6)
                .background_style(WHITE.mix(0.85))
                .label_font(("sans-serif", 14))
                .draw()?;
        }
        Ok(area.present()?)
    }
}

/// The range of the values, with a little room below and `above` of its length above.
fn padded(values: impl Iterator<Item = f64>, above: f64) -> Range<f64> {
    let bounds = values
        .filter(|value| value.is_finite())
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    let (low, high) = bounds.unwrap_or((0.0, 1.0));
    let length = if high - low > 1e-9 { high - low } else { low.abs().max(1.0) };
    low - 0.04 * length..high + above * length
}
