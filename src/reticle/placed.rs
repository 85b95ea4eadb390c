//! The planned masks as a layout, at mask scale, with the field's centre at the origin.

use super::Xy;
use super::defects::{BLANK_SIDE, Inspection};
use super::grid::mirrored;
use super::lot::Plan;
use super::mask::{Mask, MaskSet};
use super::pattern::{Body, Bounds, Drawn, Frame, SLIVER};
use crate::error::{Error, Result, bail};
use crate::formats::layout::{CellId, Layer, Library, Placement, Repetition, Shape};
use crate::geom::Point;

/// A blank just fits 32-bit coordinates in tenths of a nanometre, however it is turned.
const NM_PER_UNIT: f64 = 0.1;
/// The datatypes of a mask's layer.
const PATTERN: u32 = 0;
const DIES: u32 = 1;
const BLANK: u32 = 2;
const DEFECTS: u32 = 3;

fn in_units(point: Xy) -> Point {
    Point::new((point[0] / NM_PER_UNIT).round() as i64, (point[1] / NM_PER_UNIT).round() as i64)
}

fn add_polygon(library: &mut Library, cell: CellId, layer: Layer, points: &[Xy]) -> Result<()> {
    let corners: Option<Vec<_>> = points.iter().map(|&point| Shape::corner(in_units(point))).collect();
    let corners = corners.ok_or_else(|| Error::new("--placed: the field lies past the layout's 32-bit coordinates"))?;
    library.cells[cell].layers.entry(layer).or_default().push(Shape::polygon(&corners), &Repetition::One);
    Ok(())
}

/// One top cell, with a cell for each mask on layers 1, 2 and so on.
pub fn layout(set: &MaskSet, blanks: &[Inspection], plan: &Plan) -> Result<Library> {
    let mut library = Library::new("reticle", NM_PER_UNIT);
    let top = library.add_cell("reticle");
    for ((mask, choice), number) in set.masks.iter().zip(&plan.choices).zip(1..) {
        let (grid, blank) = (&mask.reticle.grid, &blanks[choice.blank]);
        let plain = |name: String| name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        let name = plain(mask.label());
        let cell = library.add_cell(&plain(format!("{name}_on_{}", blank.name)));
        let die = die_cell(&mut library, mask, &name, Layer::new(number, PATTERN))?;
        let part = grid.part_of_die();
        add_polygon(&mut library, die, Layer::new(number, DIES), &Bounds::of_size(part.size()).trapezoid().corners())?;
        for placement in (0..grid.dies()).map(|die| grid.placement(&plan.floorplan, die)) {
            let ([in_x, in_y], origin) = (mirrored(placement.orient), in_units(placement.in_field(part.low)));
            let degrees = if in_x { 180.0 } else { 0.0 };
            library.cells[cell].placements.push(Placement {
                mirrored: in_x != in_y,
                degrees,
                ..Placement::at(die, origin)
            });
        }
        let rim = Bounds::around([0.0; 2], BLANK_SIDE / 2.0).trapezoid().corners().map(choice.pose.to_field());
        add_polygon(&mut library, cell, Layer::new(number, BLANK), &rim)?;
        for defect in choice.pose.moved(&blank.defects) {
            let square = Bounds::around(defect.at, (defect.fwhm / 2.0).max(1.0)).trapezoid().corners();
            add_polygon(&mut library, cell, Layer::new(number, DEFECTS), &square)?;
        }
        library.cells[top].placements.push(Placement::at(cell, Point::default()));
    }
    Ok(library)
}

/// A run of repeats along one axis that are all cut alike.
#[derive(Clone, Copy)]
struct Run {
    first: i64,
    count: i64,
    /// What is left of each, from its own corner.
    kept: [f64; 2],
}

/// The repeats that the die holds: perhaps a cut one at each end, and whole ones between.
fn runs(frame: &Frame, axis: usize) -> Vec<Run> {
    let (period, low, high) = (frame.period[axis], frame.die.low[axis], frame.die.high[axis]);
    let (first, last) = (((low + SLIVER) / period) as i64, ((high - SLIVER) / period) as i64);
    let run = |first: i64, count| {
        let corner = first as f64 * period;
        Run { first, count, kept: [(low - corner).max(0.0), (high - corner).min(period)] }
    };
    let runs = [run(first, 1), run(first + 1, last - first - 1), run(last, i64::from(last > first))];
    runs.into_iter().filter(|run| run.count > 0).collect()
}

/// Each cell has its origin at its own lower left, since a tall die at 8x is longer than 32-bit coordinates.
fn die_cell(library: &mut Library, mask: &Mask, name: &str, layer: Layer) -> Result<CellId> {
    let pattern = &mask.reticle.pattern;
    let (frame, die) = (&pattern.frame, library.add_cell(&format!("{name}_die")));
    let step = in_units(frame.period);
    let repeats = [0, 1].map(|axis| frame.die.high[axis] > frame.period[axis] + SLIVER);
    let off_grid =
        |axis: usize, units: i64| repeats[axis] && (units as f64 * NM_PER_UNIT - frame.period[axis]).abs() > 1e-5;
    if off_grid(0, step.x) || off_grid(1, step.y) {
        bail!("--placed: the outline on the mask is no multiple of {NM_PER_UNIT} nm (see --outline)");
    }
    let mut made: Vec<(Bounds, CellId)> = Vec::new();
    for (column, row) in
        runs(frame, 0).into_iter().flat_map(|column| runs(frame, 1).into_iter().map(move |row| (column, row)))
    {
        let kept = Bounds { low: [column.kept[0], row.kept[0]], high: [column.kept[1], row.kept[1]] };
        let known = made.iter().find(|(bounds, _)| *bounds == kept).map(|&(_, cell)| cell);
        let part = known.unwrap_or_else(|| library.add_cell(&format!("{name}_part")));
        if known.is_none() {
            made.push((kept, part));
            match &pattern.body {
                Body::Whole(whole) => whole.pieces_in(kept).try_for_each(|piece| {
                    let piece: Vec<Xy> = piece.iter().map(|at| [at[0] - kept.low[0], at[1] - kept.low[1]]).collect();
                    add_polygon(library, part, layer, &piece)
                })?,
                Body::Chunks(chunks) => place_hierarchy(library, part, layer, &chunks.drawn, frame, kept)?,
            }
        }
        let counts = [column.count, row.count].map(|count| count as u32);
        let repetition = Repetition::grid(counts, [Point::new(step.x, 0), Point::new(0, step.y)]);
        let origin =
            Point::new(column.first * step.x, row.first * step.y) + in_units(kept.low) - in_units(frame.die.low);
        library.cells[die].placements.push(Placement { repetition, ..Placement::at(part, origin) });
    }
    Ok(die)
}

/// A layer that was never flattened is placed as it is, so the die's rim must not cut it.
fn place_hierarchy(
    library: &mut Library,
    part: CellId,
    layer: Layer,
    drawn: &Drawn,
    frame: &Frame,
    kept: Bounds,
) -> Result<()> {
    let (layout, [magnification, tall]) = (&drawn.layout, frame.magnification);
    let unit = layout.library.nm_per_unit;
    let on_mask = |point: Xy| [0, 1].map(|axis| (point[axis] * unit - frame.origin[axis]) * frame.magnification[axis]);
    let extents = drawn.layers.iter().filter_map(|&layer| layout.content(layout.top, layer));
    let extents: Vec<Bounds> =
        extents.map(|has| Bounds::spanning(on_mask(has.extent.low), on_mask(has.extent.high))).collect();
    if extents.iter().all(|extent| extent.intersection(kept).is_none()) {
        return Ok(());
    } else if tall != magnification || !extents.iter().all(|&extent| kept.grown(SLIVER).contains(extent)) {
        bail!(
            "--placed: a layer this large is written as it is, so --die must hold whole repeats of the layout, at one \
             --magnification in x and y"
        );
    }
    let cell = library.adopt(layout, |from| drawn.layers.contains(&from).then_some(layer));
    let placement = Placement::at(cell, in_units(on_mask([0.0; 2])) - in_units(kept.low));
    library.cells[part].placements.push(Placement { magnification: magnification * unit / NM_PER_UNIT, ..placement });
    Ok(())
}
