//! Reading one layer of a GDSII file, flat.

mod flatten;
mod parse;
mod path;
mod records;

use std::fmt;
use std::str::FromStr;

pub use flatten::Layout;

type Xy = [f64; 2];

/// A layer number, and one datatype or all of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Layer {
    pub number: u16,
    pub datatype: Option<u16>,
}

impl FromStr for Layer {
    type Err = std::num::ParseIntError;

    /// `9/0`; `9` is `9/0`, as in layout viewers, and `9/*` is every datatype.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (number, datatype) = text.split_once(['/', ':']).unwrap_or((text, "0"));
        let datatype = (datatype.trim() != "*").then(|| datatype.trim().parse()).transpose()?;
        Ok(Self { number: number.trim().parse()?, datatype })
    }
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.datatype {
            Some(datatype) => write!(f, "{}/{datatype}", self.number),
            None => write!(f, "{}/*", self.number),
        }
    }
}

/// The box around some points, as its least and greatest corner.
type Extent = Option<[Xy; 2]>;

fn extended(extent: Extent, points: impl IntoIterator<Item = Xy>) -> Extent {
    points.into_iter().fold(extent, |extent, [x, y]| {
        let [low, high] = extent.unwrap_or([[x, y]; 2]);
        Some([[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]])
    })
}

/// Where the two unit vectors and the origin go.
#[derive(Debug, Clone, Copy)]
struct Affine {
    x: Xy,
    y: Xy,
    origin: Xy,
}

impl Affine {
    const IDENTITY: Self = Self { x: [1.0, 0.0], y: [0.0, 1.0], origin: [0.0; 2] };

    /// Mirrors top to bottom, then magnifies, then turns anticlockwise.
    fn new(mirrored: bool, magnification: f64, degrees: f64, origin: Xy) -> Self {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let [sin, cos] = [sin, cos].map(|part| if degrees % 90.0 == 0.0 { part.round() } else { part } * magnification);
        Self { x: [cos, sin], y: if mirrored { [sin, -cos] } else { [-sin, cos] }, origin }
    }

    fn vector(&self, [x, y]: Xy) -> Xy {
        [0, 1].map(|axis| self.x[axis] * x + self.y[axis] * y)
    }

    fn point(&self, point: Xy) -> Xy {
        let turned = self.vector(point);
        [turned[0] + self.origin[0], turned[1] + self.origin[1]]
    }

    /// `inner`, and then this.
    fn after(&self, inner: &Self) -> Self {
        Self { x: self.vector(inner.x), y: self.vector(inner.y), origin: self.point(inner.origin) }
    }
}

/// One instance of a cell, or an array of them.
struct Reference {
    cell: usize,
    placement: Affine,
    counts: [u16; 2],
    steps: [Xy; 2],
}

impl Reference {
    fn placement_at(&self, [column, row]: [u16; 2]) -> Affine {
        let moved = |axis: usize| self.steps[0][axis] * f64::from(column) + self.steps[1][axis] * f64::from(row);
        Affine { origin: [0, 1].map(|axis| self.placement.origin[axis] + moved(axis)), ..self.placement }
    }
}

#[derive(Default)]
struct Cell {
    name: String,
    is_defined: bool,
    /// The corners of its own polygons on the layer, and where each polygon ends among them.
    corners: Vec<Xy>,
    ends: Vec<usize>,
    /// Of its own shapes on every layer.
    extent: Extent,
    references: Vec<Reference>,
    /// Whether a path on the layer must keep its width under magnification.
    has_absolute_width: bool,
}
