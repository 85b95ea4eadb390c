//! What the two readers share: which layers to keep, and the limits on what a file may grow to.

use super::{Cell, CellId, Ends, Layer, Library, Placement, Repetition, Shape};
use crate::geom::Point;

/// The cause of a failure. The reader adds the file and the place.
pub type Loaded<T> = Result<T, String>;

pub const MAX_CORNERS: usize = 1 << 20;
pub const MAX_NAME: usize = 65_536;
const MAX_LAYERS: usize = 65_536;
/// Of a path's width and extensions.
const MAX_WIDTH: f64 = (1 << 30) as f64 - 1.0;
/// About what a cell, or a layer of one, takes while it is empty.
const BYTES_OF_EMPTY: usize = 1 << 10;

/// As for gzip: far more is a damaged or hostile file.
const MAX_GROWTH: u64 = 200;
/// What a file may always grow to, however small it is.
const FREE_BYTES: u64 = 256 << 20;

/// What a file of `size` bytes may grow to, in memory or inflated.
pub fn allowance(size: u64) -> u64 {
    size.saturating_mul(MAX_GROWTH).clamp(FREE_BYTES, 16 << 30)
}

/// The size of a file that is allowed to hold `library`, in blocks that inflate to `inflated` bytes.
pub fn least_file_size(library: &Library, inflated: u64) -> u64 {
    let shapes = |cell: &Cell| cell.layers.values().map(|shapes| shapes.bytes() + BYTES_OF_EMPTY).sum::<usize>();
    let bytes = |cell: &Cell| BYTES_OF_EMPTY + shapes(cell) + size_of_val(&cell.placements[..]);
    // A byte of a block may be a point of a repetition.
    let needed = library.cells.iter().map(bytes).sum::<usize>() as u64 + inflated * size_of::<Point>() as u64;
    if needed > FREE_BYTES { needed.div_ceil(MAX_GROWTH) } else { 0 }
}

pub struct Loader<'a> {
    pub library: Library,
    pub keeps: &'a dyn Fn(Layer) -> bool,
    /// Bytes of memory, with the corners of skipped shapes counted at a fraction, since they too take time.
    used: u64,
    pub allowed: u64,
}

impl<'a> Loader<'a> {
    pub fn new(source: &str, keeps: &'a dyn Fn(Layer) -> bool, allowed: u64) -> Self {
        Self { library: Library::new(source, 0.0), keeps, used: 0, allowed }
    }

    /// Accounts for memory before it is taken.
    #[inline]
    pub fn spend(&mut self, bytes: u64) -> Loaded<()> {
        self.used = self.used.saturating_add(bytes);
        if self.used > self.allowed {
            return Err(format!("it grows past the limit of {} MiB in memory", self.allowed >> 20));
        }
        Ok(())
    }

    /// Accounts for a repetition that lists `count` offsets.
    pub fn list(&mut self, count: u32) -> Loaded<()> {
        self.library.listed_offsets += u64::from(count);
        self.spend((u64::from(count) + 4) * size_of::<Point>() as u64)
    }

    /// A cell that has no name yet, and is not defined.
    pub fn new_cell(&mut self) -> Loaded<CellId> {
        self.spend(BYTES_OF_EMPTY as u64 / 2)?;
        self.library.cells.push(Cell::default());
        Ok(self.library.cells.len() - 1)
    }

    pub fn name(&mut self, cell: CellId, name: &str) -> Loaded<()> {
        self.library.cells[cell].name = name.into();
        self.library.names.insert(name.into(), 0);
        self.spend(2 * name.len() as u64)
    }

    pub fn unit(&mut self, nm_per_unit: f64) -> Loaded<()> {
        // A file's number is a hair off the decimal one that was meant.
        let decimal = (nm_per_unit * 1e9).round() / 1e9;
        self.library.nm_per_unit = if (decimal / nm_per_unit - 1.0).abs() < 1e-12 { decimal } else { nm_per_unit };
        if (1e-6..=1e6).contains(&self.library.nm_per_unit) {
            Ok(())
        } else {
            Err("its database unit is absurd".into())
        }
    }

    #[inline(always)]
    pub fn shape(&mut self, cell: CellId, layer: Layer, shape: Shape, repetition: &Repetition) -> Loaded<()> {
        match shape {
            _ if shape.is_flat() => return Ok(()),
            Shape::Path { width, ends, .. } => {
                let [first, last] = if let Ends::Square(past) = ends { past } else { [0.0; 2] };
                if [width.into(), first, last].iter().any(|length| length.abs() > MAX_WIDTH) {
                    return Err("a path's width or extension is past the limit of 2^30 units".into());
                }
            }
            _ => {}
        }
        let cell = &mut self.library.cells[cell];
        if !(self.keeps)(layer) {
            cell.skipped_extent = cell.skipped_extent.union(shape.extent().swept(repetition.extent()));
            if self.library.skipped_layers.insert(layer) && self.library.skipped_layers.len() > MAX_LAYERS {
                return Err(format!("it has more than the limit of {MAX_LAYERS} layers"));
            }
            return self.spend(shape.corners().len() as u64);
        }
        let shapes = cell.layers.entry(layer).or_default();
        let before = shapes.bytes();
        shapes.push(shape, repetition);
        let grown = shapes.bytes() - before + if before == 0 { BYTES_OF_EMPTY } else { 0 };
        self.spend(grown as u64)
    }

    pub fn place(&mut self, cell: CellId, placement: Placement) -> Loaded<()> {
        if !(1e-6..=1e6).contains(&placement.magnification) {
            return Err("a reference's magnification is not between 1e-6 and 1e6".into());
        } else if !(-1e6..=1e6).contains(&placement.degrees) {
            return Err("a reference's angle is absurd".into());
        }
        self.library.cells[cell].placements.push(placement);
        self.spend(size_of::<Placement>() as u64)
    }
}
