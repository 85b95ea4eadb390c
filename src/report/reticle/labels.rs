//! Labels that keep off each other, and off the dots that they name.

use crate::geom::{Coord, Point, Rect};
use crate::report::canvas::Canvas;

/// From a dot's centre to a label, in SVG units.
const DOT: f64 = 6.0;
/// Where a label may stand from its place, the best first.
const AROUND: [[Coord; 2]; 8] = [[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, 1], [1, -1], [-1, -1]];

pub struct Labels<'a> {
    canvas: &'a mut Canvas,
    view: Rect,
    taken: Vec<Rect>,
}

impl<'a> Labels<'a> {
    pub fn among(canvas: &'a mut Canvas, view: Rect, dots: impl Iterator<Item = Point>) -> Self {
        let radius = canvas.length_of(DOT);
        Self { taken: dots.map(|dot| Rect::spanning(dot, dot).grown(radius, radius)).collect(), canvas, view }
    }

    pub fn beside(&mut self, dot: Point, text: &str) {
        let (size, gap) = (self.canvas.label_box(dot, text), self.canvas.length_of(DOT));
        let places = AROUND.map(|[x, y]| dot + Point::new(x * (size.width() / 2 + gap), y * (size.height() / 2 + gap)));
        self.put(&places, text);
    }

    pub fn inside(&mut self, area: Rect, text: &str) {
        let aside = |[x, y]: [Coord; 2]| area.centre() + Point::new(x * area.width() / 4, y * area.height() / 4);
        self.put(&[[0, 0]].into_iter().chain(AROUND).map(aside).collect::<Vec<_>>(), text);
    }

    /// At the first of the places in the view at which it covers least.
    fn put(&mut self, places: &[Point], text: &str) {
        let area = |rect: Rect| i128::from(rect.width()) * i128::from(rect.height());
        let harm = |label: &Rect| {
            let covered: i128 = self.taken.iter().filter_map(|other| other.intersection(*label)).map(area).sum();
            (self.view.intersection(*label) != Some(*label), covered)
        };
        if let Some(label) = places.iter().map(|&place| self.canvas.label_box(place, text)).min_by_key(harm) {
            self.canvas.label(label.centre(), text);
            self.taken.push(label);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_of_close_defects_and_of_their_die_cover_nothing() {
        let die = Rect::new(0, 0, 600_000, 600_000);
        let dots = [(300, 300), (315, 302), (290, 312), (599, 599)].map(|(x, y)| Point::new(1000 * x, 1000 * y));
        let mut canvas = Canvas::new(die);
        let mut labels = Labels::among(&mut canvas, die, dots.into_iter());
        dots.iter().for_each(|&dot| labels.beside(dot, "123"));
        labels.inside(die, "die 0");
        for (place, label) in labels.taken.iter().enumerate().skip(dots.len()) {
            let mut shared = labels.taken[..place].iter().filter_map(|other| other.intersection(*label));
            assert!(shared.all(|rect| rect.width().min(rect.height()) == 0), "{label:?}");
            assert_eq!(die.intersection(*label), Some(*label));
        }
        assert_eq!(canvas.svg().matches("<text").count(), 5);
    }
}
