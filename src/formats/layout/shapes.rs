//! The shapes of one layer of one cell, packed so that they take less room than they do in GDS.

use super::path::{self, Ends};
use super::{Affine, Extent, Repetition, Xy};
use crate::geom::{Each, Point, Rect};

pub type Corner = [i32; 2];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape<'a> {
    /// The lower-left and the upper-right corner.
    Rect([Corner; 2]),
    /// The first corner is not repeated.
    Polygon(&'a [Corner]),
    /// No point repeats the one before it. A circle is one point with round ends. A negative width is GDS's absolute one.
    Path { points: &'a [Corner], width: i32, ends: Ends },
}

fn xy(corner: Corner) -> Xy {
    [corner[0].into(), corner[1].into()]
}

impl<'a> Shape<'a> {
    /// `None` past 32-bit coordinates.
    pub fn rect(rect: Rect) -> Option<Self> {
        Some(Self::Rect([Self::corner(rect.lower_left())?, Self::corner(rect.upper_right())?]))
    }

    pub fn corner(point: Point) -> Option<Corner> {
        Some([point.x.try_into().ok()?, point.y.try_into().ok()?])
    }

    /// The polygon with these corners, which may repeat the first, or the rectangle that it is.
    #[inline]
    pub fn polygon(corners: &'a [Corner]) -> Self {
        let open = if corners.len() > 1 && corners.first() == corners.last() {
            &corners[..corners.len() - 1]
        } else {
            corners
        };
        match *open {
            [a, b, c, d] if [b, d] == [[a[0], c[1]], [c[0], a[1]]] || [d, b] == [[a[0], c[1]], [c[0], a[1]]] => {
                Self::Rect([[a[0].min(c[0]), a[1].min(c[1])], [a[0].max(c[0]), a[1].max(c[1])]])
            }
            _ => Self::Polygon(open),
        }
    }

    pub fn corners(&self) -> &[Corner] {
        match self {
            Self::Rect(corners) => corners,
            Self::Polygon(points) | Self::Path { points, .. } => points,
        }
    }

    /// Whether it is a point or a line, which no mask prints.
    #[inline]
    pub fn is_flat(&self) -> bool {
        match *self {
            Self::Rect([low, high]) => low[0] == high[0] || low[1] == high[1],
            Self::Polygon([]) => true,
            Self::Polygon([first, others @ ..]) => {
                let from_first =
                    |corner: &Corner| [0, 1].each(|axis| i128::from(corner[axis]) - i128::from(first[axis]));
                let mut ways = others.iter().map(from_first).filter(|way| *way != [0, 0]);
                ways.next().is_none_or(|along| ways.all(|way| way[0] * along[1] == way[1] * along[0]))
            }
            Self::Path { points, width, .. } => points.is_empty() || width == 0,
        }
    }

    /// The shape moved, with its corners in `room`. `None` past 32-bit coordinates.
    #[inline]
    pub fn moved<'b>(&self, by: Point, room: &'b mut Vec<Corner>) -> Option<Shape<'b>> {
        room.clear();
        for &[x, y] in self.corners() {
            room.push(Self::corner(Point::new(x.into(), y.into()) + by)?);
        }
        Some(match *self {
            Self::Rect(_) => Shape::Rect([room[0], room[1]]),
            Self::Polygon(_) => Shape::Polygon(room),
            Self::Path { width, ends, .. } => Shape::Path { points: room, width, ends },
        })
    }

    /// Gives polygons that cover the shape. Those of a path overlap.
    pub fn polygons(&self, mut found: impl FnMut(&[Xy])) {
        let in_floats = |corners: &[Corner]| corners.iter().copied().map(xy).collect::<Vec<_>>();
        match *self {
            Self::Rect([low, high]) => found(&[low, [high[0], low[1]], high, [low[0], high[1]]].each(xy)),
            Self::Polygon(corners) => found(&in_floats(corners)),
            Self::Path { points: &[from, to], width, ends } => {
                path::polygons(&[xy(from), xy(to)], f64::from(width).abs(), ends, found);
            }
            Self::Path { points, width, ends } => {
                path::polygons(&in_floats(points), f64::from(width).abs(), ends, found)
            }
        }
    }

    pub fn extent(&self) -> Extent {
        match *self {
            Self::Rect([low, high]) => Extent { low: xy(low), high: xy(high) },
            _ => self.extent_in(&Affine::IDENTITY),
        }
    }

    /// The least box around its image, at any angle.
    #[inline]
    pub fn extent_in(&self, frame: &Affine) -> Extent {
        match self {
            Self::Rect(_) => return frame.extent(self.extent()),
            Self::Polygon(corners) => return Extent::around(corners.iter().map(|&corner| frame.point(xy(corner)))),
            Self::Path { .. } => {}
        }
        let mut extent = Extent::default();
        self.polygons(|corners| extent = extent.union(Extent::around(corners.iter().map(|&at| frame.point(at)))));
        extent
    }
}

const RECT: i32 = 0;
const POLYGON: i32 = 1;
const PATH: i32 = 2;
const ROUND_PATH: i32 = 3;
const SINGLE_RECT: Corner = [4 * 2 + RECT, 0];

/// Shapes, each with its repetition.
///
/// A shape is a head, and then its corners. The head is `[4 * corners + kind, repetition]`, where repetition 0 is none
/// and the others count from 1. A path has two more words after its head: its width, and its two extensions, doubled.
#[derive(Debug, Clone, Default)]
pub struct Shapes {
    words: Vec<Corner>,
    repetitions: Vec<Repetition>,
    /// With every copy.
    pub extent: Extent,
    /// With every copy.
    pub count: u128,
    /// Of the polygons of every copy. Floating point, since it is only held against limits.
    pub corners: f64,
    pub has_absolute_width: bool,
}

impl Shapes {
    #[inline]
    pub fn push(&mut self, shape: Shape, repetition: &Repetition) {
        if let (Shape::Rect([low, high]), Repetition::One) = (shape, repetition) {
            self.words.extend_from_slice(&[SINGLE_RECT, low, high]);
            self.extent = self.extent.union(Extent { low: xy(low), high: xy(high) });
            (self.count, self.corners) = (self.count + 1, self.corners + 4.0);
        } else {
            self.push_other(shape, repetition);
        }
    }

    fn push_other(&mut self, shape: Shape, repetition: &Repetition) {
        let is_single = matches!(repetition, Repetition::One);
        if !is_single {
            self.repetitions.push(repetition.clone());
        }
        let (corners, repeated) = (shape.corners(), if is_single { 0 } else { self.repetitions.len() as i32 });
        let head = |kind: i32| [4 * corners.len() as i32 + kind, repeated];
        let mut drawn = corners.len();
        match shape {
            Shape::Rect(_) => {
                self.words.push(head(RECT));
                drawn = 4;
            }
            Shape::Polygon(_) => self.words.push(head(POLYGON)),
            Shape::Path { width, ends, .. } => {
                let (kind, past) = match ends {
                    Ends::Round => (ROUND_PATH, [0.0; 2]),
                    Ends::Square(past) => (PATH, past),
                };
                self.words.extend([head(kind), [width, 0], past.each(|length| (2.0 * length) as i32)]);
                self.has_absolute_width |= width < 0;
                drawn = 0;
                shape.polygons(|polygon| drawn += polygon.len());
            }
        }
        self.words.extend_from_slice(corners);
        self.extent = self.extent.union(shape.extent().swept(repetition.extent()));
        self.count += u128::from(repetition.count());
        self.corners += drawn as f64 * repetition.count() as f64;
    }

    /// The shape that starts at `place`, and where the next one starts.
    #[inline]
    pub(super) fn at(&self, place: usize) -> (Shape<'_>, &Repetition, usize) {
        let [head, repeated] = self.words[place];
        let start = place + if head % 4 >= PATH { 3 } else { 1 };
        let points = &self.words[start..start + head as usize / 4];
        let path = |ends| Shape::Path { points, width: self.words[place + 1][0], ends };
        let shape = match head % 4 {
            RECT => Shape::Rect([points[0], points[1]]),
            POLYGON => Shape::Polygon(points),
            PATH => path(Ends::Square(self.words[place + 2].each(|doubled| f64::from(doubled) / 2.0))),
            _ => path(Ends::Round),
        };
        let repetition = if repeated == 0 { &Repetition::One } else { &self.repetitions[repeated as usize - 1] };
        (shape, repetition, start + points.len())
    }

    /// Each shape with its place.
    pub(super) fn placed(&self) -> impl Iterator<Item = (usize, Shape<'_>, &Repetition)> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let (shape, repetition, after) = (next < self.words.len()).then(|| self.at(next))?;
            Some((std::mem::replace(&mut next, after), shape, repetition))
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = (Shape<'_>, &Repetition)> {
        self.placed().map(|(_, shape, repetition)| (shape, repetition))
    }

    /// All but the single rectangles that miss `window`, which in a flat layout are nearly all.
    pub(super) fn near(&self, window: Rect) -> impl Iterator<Item = (Shape<'_>, &Repetition)> {
        let mut next = 0;
        std::iter::from_fn(move || {
            while let [SINGLE_RECT, low, high, ..] = self.words[next..]
                && !window.touches(Rect::new(low[0].into(), low[1].into(), high[0].into(), high[1].into()))
            {
                next += 3;
            }
            let (shape, repetition, after) = (next < self.words.len()).then(|| self.at(next))?;
            next = after;
            Some((shape, repetition))
        })
    }

    /// The memory that they take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..]) + size_of_val(&self.repetitions[..])
    }
}
