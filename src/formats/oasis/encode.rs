//! Writing OASIS's numbers, strings, point lists and repetitions, each in a short form.

use num_integer::gcd;

use super::DIRECTIONS;
use crate::formats::layout::{Corner, Repetition};
use crate::geom::{Coord, Point};

#[derive(Default)]
pub struct Encoder(pub Vec<u8>);

/// The code and the length of a displacement that is upright or at 45 degrees.
fn direction(step: Point) -> Option<(u64, u64)> {
    let length = step.x.abs().max(step.y.abs());
    let code = DIRECTIONS.iter().position(|unit| Point::new(unit.x * length, unit.y * length) == step)?;
    Some((code as u64, length as u64))
}

impl Encoder {
    pub fn unsigned(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    pub fn numbers(&mut self, values: impl IntoIterator<Item = u64>) {
        values.into_iter().for_each(|value| self.unsigned(value));
    }

    pub fn signed(&mut self, value: Coord) {
        self.unsigned(value.unsigned_abs() << 1 | u64::from(value < 0));
    }

    pub fn real(&mut self, value: f64) {
        if value.fract() == 0.0 && value.abs() < 1e15 {
            return self.numbers([u64::from(value < 0.0), value.abs() as u64]);
        }
        self.unsigned(7);
        self.0.extend(value.to_le_bytes());
    }

    pub fn string(&mut self, bytes: &[u8]) {
        self.unsigned(bytes.len() as u64);
        self.0.extend(bytes);
    }

    fn delta(&mut self, step: Point) {
        if let Some((code, length)) = direction(step) {
            return self.unsigned(length << 4 | code << 1);
        }
        self.unsigned(step.x.unsigned_abs() << 2 | u64::from(step.x < 0) << 1 | 1);
        self.signed(step.y);
    }

    pub fn points(&mut self, corners: &[Corner], is_polygon: bool) {
        let step = |from: Corner, to: Corner| {
            Point::new(to[0].into(), to[1].into()) - Point::new(from[0].into(), from[1].into())
        };
        let mut steps: Vec<Point> = corners.windows(2).map(|pair| step(pair[0], pair[1])).collect();
        steps.extend(is_polygon.then(|| step(corners[corners.len() - 1], corners[0])));
        let alternates = |first: &usize| {
            let is_along = |(index, step): (usize, &Point)| [step.y, step.x][(index + first) % 2] == 0;
            steps.iter().enumerate().all(is_along) && (!is_polygon || steps.len().is_multiple_of(2))
        };
        if let Some(first) = (0..2).find(alternates) {
            let given = &steps[..steps.len() - 2 * usize::from(is_polygon)];
            self.numbers([first as u64, given.len() as u64]);
            return given.iter().for_each(|step| self.signed(step.x + step.y));
        }
        let given = &steps[..steps.len() - usize::from(is_polygon)];
        self.numbers([4, given.len() as u64]);
        given.iter().for_each(|&step| self.delta(step));
    }

    pub fn repetition(&mut self, repetition: &Repetition) {
        match repetition {
            Repetition::One => {}
            &Repetition::Grid { counts: [count, 1], steps: [step, _] }
            | &Repetition::Grid { counts: [1, count], steps: [_, step] } => {
                let more = u64::from(count) - 2;
                match direction(step) {
                    Some((code @ (0 | 1), length)) => self.numbers([2 + code, more, length]),
                    _ => {
                        self.numbers([9, more]);
                        self.delta(step);
                    }
                }
            }
            Repetition::Grid { counts, steps } => {
                let [columns, rows] = counts.map(|count| u64::from(count) - 2);
                if let [Some((0, across)), Some((1, up))] = steps.map(direction) {
                    return self.numbers([1, columns, rows, across, up]);
                }
                self.numbers([8, columns, rows]);
                steps.iter().for_each(|&step| self.delta(step));
            }
            Repetition::List(list) => {
                let grid = list.points.iter().fold(0, |grid, point| gcd(grid, gcd(point.x, point.y))).max(1);
                self.numbers([11, list.points.len() as u64 - 2, grid as u64]);
                for step in list.points.windows(2).map(|pair| pair[1] - pair[0]) {
                    self.delta(Point::new(step.x / grid, step.y / grid));
                }
            }
        }
    }
}
