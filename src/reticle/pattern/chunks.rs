//! A layer that is too large to merge whole. The die is cut into squares, and each is merged when it is first needed.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::geometry::{Bounds, Edge, SLIVER};
use super::whole::Whole;
use super::{Body, Builder, Frame, Owner, Pattern, ShapeId, polygon};
use crate::error::{Error, Result, bail};
use crate::formats::layout::{Extent, Hierarchy, Layer};
use crate::geom::Each;
use crate::reticle::Xy;

/// A chunk has about this many corners, within these limits on its side.
const CORNERS: f64 = 512.0;
const SIDES: [f64; 2] = [1000.0, 32_000.0];
/// A chunk is merged with this much around it, so that the edges which cutting makes lie outside it.
const OVERLAP: f64 = 1.0;
const MAX_POLYGONS: usize = 500_000;
/// The copies of cells and shapes that may be tried for one window.
const MAX_STEPS: u64 = 1 << 24;
/// All chunks are forgotten when they hold this many pieces, which is about 100 MB. An empty one counts as a few.
const REMEMBERED_PIECES: usize = 300_000;

/// Some layers of a layout, taken as one.
#[derive(Clone)]
pub struct Drawn {
    pub layout: Arc<Hierarchy>,
    pub layers: Vec<Layer>,
}

impl Drawn {
    /// As if the layout were flat.
    pub fn corners(&self) -> f64 {
        self.layers.iter().filter_map(|&layer| self.layout.content(self.layout.top, layer)).map(|has| has.corners).sum()
    }

    /// Gives the polygons near a window, both in nanometres, each with the number of the cell that drew it.
    pub fn visit(&self, window: Bounds, mut visit: impl FnMut(&[Xy], u32) -> Result<()>) -> Result<()> {
        let (unit, mut polygon) = (self.layout.library.nm_per_unit, Vec::new());
        let [low, high] = [window.low, window.high].each(|corner| corner.each(|nm| nm / unit));
        self.layers.iter().try_for_each(|&layer| {
            let is_whole = self.layout.polygons_touching(layer, Extent { low, high }, MAX_STEPS, |corners, cell| {
                polygon.clear();
                polygon.extend(corners.iter().map(|corner| corner.each(|units| units * unit)));
                visit(&polygon, cell as u32)
            })?;
            if !is_whole {
                bail!("more than the limit of {MAX_STEPS} cells and shapes lie over one place");
            }
            Ok(())
        })
    }
}

#[derive(Default)]
struct Remembered {
    chunks: FxHashMap<[i64; 2], Option<Arc<Whole>>>,
    pieces: usize,
}

pub struct Chunks {
    pub drawn: Drawn,
    frame: Frame,
    owners: Arc<[Owner]>,
    side: f64,
    remembered: Mutex<Remembered>,
    /// Why a chunk could not be merged. No answer may be given then.
    pub fault: OnceLock<Error>,
}

impl Pattern {
    /// `owners` has one for each cell.
    pub fn in_chunks(drawn: Drawn, frame: Frame, owners: Vec<Owner>, tolerance: f64) -> Self {
        let (owners, corners) = (Arc::<[Owner]>::from(owners), drawn.corners());
        let density = corners / (frame.size[0] * frame.size[1]);
        let side = (CORNERS / density).sqrt().clamp(SIDES[0], SIDES[1]).round();
        let shapes = drawn.layers.iter().filter_map(|&layer| drawn.layout.content(drawn.layout.top, layer));
        Self {
            shape_count: shapes.map(|has| has.shapes as f64).sum::<f64>() as usize,
            least_tolerance: tolerance,
            usual_tolerance: tolerance,
            work: 1.25 * density.max(CORNERS / 8.0 / (side * side)) * frame.period[0] * frame.period[1],
            frame,
            owners: owners.clone(),
            body: Body::Chunks(Box::new(Chunks {
                drawn,
                frame,
                owners,
                side,
                remembered: Mutex::default(),
                fault: OnceLock::new(),
            })),
        }
    }
}

impl Chunks {
    fn merged(&self, area: Bounds) -> Result<Option<Whole>> {
        let Frame { period, magnification, origin, .. } = self.frame;
        let (mut builder, mut count) = (Builder::new(Frame::of_part(area)), 0);
        let [columns, rows] =
            [0, 1].each(|at| (area.low[at] / period[at]) as i64..=(area.high[at] / period[at]) as i64);
        for repeat in rows.flat_map(|row| columns.clone().map(move |column| [column, row])) {
            let corner = [0, 1].each(|axis| repeat[axis] as f64 * period[axis]);
            let Some(part) = Bounds::of_size(period).moved(corner).intersection(area) else { continue };
            let in_layout = |point: Xy| [0, 1].each(|at| (point[at] - corner[at]) / magnification[at] + origin[at]);
            let in_die = |point: &Xy| [0, 1].each(|at| (point[at] - origin[at]) * magnification[at] + corner[at]);
            self.drawn.visit(Bounds::spanning(in_layout(part.low), in_layout(part.high)), |points, cell| {
                count += 1;
                if count > MAX_POLYGONS {
                    bail!("more than the limit of {MAX_POLYGONS} polygons lie within {} nm of a defect", self.side);
                }
                let points: Vec<Xy> = points.iter().map(in_die).collect();
                // The builder cuts at the area's rim, so only the rim of a repeat is left to cut at.
                if part == area {
                    builder.add(&points, cell)
                } else {
                    builder.add(&polygon::clipped(&points, part), cell)
                }
            })?;
        }
        if builder.is_empty() { Ok(None) } else { builder.merged(&self.owners).map(Some) }
    }

    /// Gives each chunk that meets `window` and has shapes, with its square and the origin of its coordinates.
    fn visit(&self, window: Bounds, mut visit: impl FnMut(&Whole, [i64; 2], Bounds, Xy)) {
        let Some(window) = window.intersection(self.frame.die) else { return };
        let [columns, rows] =
            [0, 1].each(|at| (window.low[at] / self.side) as i64..=(window.high[at] / self.side) as i64);
        let lock = || self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        for place in rows.flat_map(|row| columns.clone().map(move |column| [column, row])) {
            let square = Bounds::of_size([self.side; 2]).moved(place.each(|at| at as f64 * self.side));
            let Some(area) = square.grown(OVERLAP).intersection(self.frame.die) else { continue };
            let known = lock().chunks.get(&place).cloned();
            let chunk = known.unwrap_or_else(|| {
                let failed = |error| self.fault.set(self.drawn.layout.library.error(error));
                let merged = self.fault.get().is_none().then(|| self.merged(area).map_err(failed).ok());
                let (chunk, mut remembered) = (merged.flatten().flatten().map(Arc::new), lock());
                if remembered.pieces > REMEMBERED_PIECES {
                    *remembered = Remembered::default();
                }
                remembered.pieces += 8 + chunk.as_ref().map_or(0, |chunk| chunk.size() / 5);
                remembered.chunks.insert(place, chunk.clone());
                chunk
            });
            chunk.inspect(|chunk| visit(chunk, place, square, area.low));
        }
    }

    /// A shape that runs through several chunks counts as one in each.
    pub fn visit_edges(&self, window: Bounds, visit: &mut dyn FnMut(Edge, ShapeId)) {
        self.visit(window.grown(SLIVER), |chunk, repeat, square, origin| {
            let square = square.grown(SLIVER).trapezoid();
            chunk.visit_edges(window.moved(origin.each(|at| -at)), |edge, shape| {
                let edge = edge.moved(origin);
                let inside = square.covers(edge).and_then(|fractions| edge.part(fractions));
                inside.into_iter().for_each(|edge| visit(edge, ShapeId { repeat, ..shape }));
            });
        });
    }

    pub fn shape_at(&self, point: Xy) -> Option<ShapeId> {
        let mut found = None;
        self.visit(Bounds::around(point, SLIVER), |chunk, repeat, _, origin| {
            let shape = chunk.shape_at([point[0] - origin[0], point[1] - origin[1]]);
            found = found.or(shape.map(|shape| ShapeId { repeat, ..shape }));
        });
        found
    }

    pub fn polygons(&self, window: Bounds) -> Vec<Vec<Xy>> {
        let mut polygons = Vec::new();
        self.visit(window, |chunk, _, _, [x, y]| {
            let found = chunk.polygons(window.moved([-x, -y])).into_iter();
            polygons.extend(found.map(|polygon| polygon.into_iter().map(|at| [at[0] + x, at[1] + y]).collect()));
        });
        polygons
    }
}
