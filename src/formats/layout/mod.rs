//! One hierarchical layout, whether it came from GDS or OASIS or was built here. It is never flattened.
//!
//! A [`Library`] holds cells as a file has them. A [`Hierarchy`] adds a top cell, the bounds of each cell on each
//! layer, and a search by window. Lengths are in the library's database units.

mod file;
mod geometry;
mod hierarchy;
mod layers;
pub(super) mod load;
mod path;
mod repetition;
mod search;
mod shapes;

use std::collections::{BTreeMap, BTreeSet, HashMap};

pub use file::{Format, read, read_source};
pub use geometry::{Affine, Extent, Xy};
pub use hierarchy::Hierarchy;
pub use layers::{Layer, LayerChoice};
pub use path::Ends;
pub use repetition::{Repetition, Side};
pub use shapes::{Corner, Shape, Shapes};

use crate::error::{Error, Result};
use crate::geom::{Point, Rect};

/// A cell's place in [`Library::cells`].
pub type CellId = usize;

#[derive(Debug, Clone)]
pub struct Library {
    /// What errors call it: the name of its file.
    pub source: String,
    pub nm_per_unit: f64,
    pub cells: Vec<Cell>,
    /// The layers that have shapes in the file, and that the reader was told to leave out.
    pub skipped_layers: BTreeSet<Layer>,
    /// The offsets in the file's irregular repetitions, each list once, however often it is used.
    listed_offsets: u64,
    /// For each name that is taken, the last number that was put after it.
    names: HashMap<String, usize>,
}

#[derive(Debug, Clone, Default)]
pub struct Cell {
    pub name: String,
    /// A file may place a cell that it does not hold.
    pub is_defined: bool,
    pub layers: BTreeMap<Layer, Shapes>,
    pub placements: Vec<Placement>,
    /// Of its own shapes on the skipped layers.
    pub skipped_extent: Extent,
}

/// One instance of a cell, or an array of them: mirrored top to bottom, magnified, turned anticlockwise, and moved.
#[derive(Debug, Clone, PartialEq)]
pub struct Placement {
    pub cell: CellId,
    pub mirrored: bool,
    pub magnification: f64,
    pub degrees: f64,
    pub origin: Point,
    /// In the frame of the cell that holds the placement.
    pub repetition: Repetition,
    /// GDS can mark an angle or a magnification as absolute. It is taken as relative, as KLayout takes it.
    pub is_absolute: bool,
}

impl Placement {
    pub fn at(cell: CellId, origin: Point) -> Self {
        let repetition = Repetition::One;
        Self { cell, mirrored: false, magnification: 1.0, degrees: 0.0, origin, repetition, is_absolute: false }
    }

    /// Of its first copy.
    pub fn affine(&self) -> Affine {
        Affine::new(self.mirrored, self.magnification, self.degrees, geometry::xy(self.origin))
    }

    /// What all the copies cover, of a cell that covers `inner`.
    pub fn extent(&self, inner: Extent) -> Extent {
        self.covering()(inner)
    }

    /// The same, for many extents.
    #[inline]
    fn covering(&self) -> impl Fn(Extent) -> Extent {
        let affine = self.affine();
        let offsets = self.repetition.extent();
        move |inner| affine.extent(inner).swept(offsets)
    }
}

impl Cell {
    /// Fails if the rectangle lies past 32-bit coordinates.
    pub fn add_rect(&mut self, layer: Layer, rect: Rect) -> Result<()> {
        let far = || Error::new("cannot make the layout: a shape lies past its 32-bit coordinates");
        let shape = Shape::rect(rect).ok_or_else(far)?;
        self.layers.entry(layer).or_default().push(shape, &Repetition::One);
        Ok(())
    }
}

impl Library {
    pub fn new(source: impl Into<String>, nm_per_unit: f64) -> Self {
        let (skipped_layers, names) = Default::default();
        Self { source: source.into(), nm_per_unit, cells: Vec::new(), listed_offsets: 0, skipped_layers, names }
    }

    /// Adds an empty cell. A name that is taken gets `$1`, `$2` and so on after it.
    pub fn add_cell(&mut self, name: &str) -> CellId {
        let mut unique = name.to_owned();
        while self.names.contains_key(&unique) {
            let number = self.names.entry(name.into()).and_modify(|number| *number += 1).or_default();
            unique = format!("{name}${number}");
        }
        self.names.insert(unique.clone(), 0);
        self.cells.push(Cell { name: unique, is_defined: true, ..Cell::default() });
        self.cells.len() - 1
    }

    /// Copies the top cell of `other` with all that is under it, and gives the copy. Each layer goes where `layer_for`
    /// says, or is left out. Coordinates stay as they are: if the units differ, magnify the placement by their ratio.
    pub fn adopt(&mut self, other: &Hierarchy, layer_for: impl Fn(Layer) -> Option<Layer>) -> CellId {
        let mut copies = vec![None; other.library.cells.len()];
        for id in other.bottom_up() {
            if id != other.top && other.layers(id).all(|layer| layer_for(layer).is_none()) {
                continue;
            }
            let (original, copy) = (other.cell(id), self.add_cell(&other.cell(id).name));
            let cell = &mut self.cells[copy];
            for (layer, shapes) in original.layers.iter().filter_map(|(&from, all)| Some((layer_for(from)?, all))) {
                let into = cell.layers.entry(layer).or_default();
                shapes.iter().for_each(|(shape, repetition)| into.push(shape, repetition));
            }
            let placed = |placement: &Placement| Some(Placement { cell: copies[placement.cell]?, ..placement.clone() });
            cell.placements = original.placements.iter().filter_map(placed).collect();
            copies[id] = Some(copy);
        }
        self.cells.len() - 1
    }

    /// Every layer that has a shape, skipped or not.
    pub fn layers(&self) -> BTreeSet<Layer> {
        self.cells.iter().flat_map(|cell| cell.layers.keys()).chain(&self.skipped_layers).copied().collect()
    }

    /// About how many rectangles would take as much room as its shapes, placements and lists of offsets.
    pub fn records(&self) -> u64 {
        let of_cell = |cell: &Cell| {
            let shapes = cell.layers.values().map(|shapes| shapes.bytes() / size_of::<[Corner; 3]>()).sum::<usize>();
            (shapes + cell.placements.len()) as u64
        };
        self.cells.iter().map(of_cell).sum::<u64>() + self.listed_offsets
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(format!("{}: {cause}", self.source))
    }
}
