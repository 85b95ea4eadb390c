//! Parts a clean layout into what each of the two exposures prints.
//!
//! A cell that lies on one side of the seam goes there whole, under its own name. One that the seam crosses gets a
//! lower and an upper part for each distinct [`Crossing`], and an array is cut between its rows. No shape is ever cut,
//! since none lies in the band.

use rustc_hash::FxHashMap;

use super::crossings::{Budget, Crossing, Crossings};
use super::{CheckedLayout, LayoutSettings, PICOMETRES, SHAPE, Scale, check};
use crate::error::{Result, bail};
use crate::formats::layout::{Affine, Cell, CellId, Extent, Hierarchy, Layer, Library, Placement, Shapes, Side};
use crate::geom::{Coord, Rect};
use crate::rules::Finding;
use crate::rules::zone::field;

pub const DEFAULT_MARKER_LAYER: u32 = 1000;
pub const HALVES: [&str; 2] = ["lower", "upper"];
/// Copying a shape or a placement takes memory, and so counts as this many steps.
const STEPS_TO_COPY: u64 = 4;

pub struct Split {
    pub checked: CheckedLayout,
    /// The lower and the upper one.
    pub halves: [Half; 2],
    /// Those of the zone and of a half field.
    pub marker_layers: [Layer; 2],
    /// The distinct crossings of cells, the top cell among them.
    pub divided_cells: usize,
}

pub struct Half {
    pub layout: Hierarchy,
    /// From the die's edge to the zone's centre.
    pub field: Rect,
    /// As if flat, and without the markers.
    pub shapes: u128,
}

pub fn split(layout: &Hierarchy, settings: &LayoutSettings, marker_layer: u32) -> Result<Split> {
    let mut checked = check(layout, settings)?;
    require_printable(layout, &checked)?;
    if settings.layers.has_number(marker_layer) {
        bail!("layer {marker_layer} is split, so it cannot hold the markers: choose another --marker-layer");
    }
    let (die, band, scale) = (checked.die, checked.band, Scale::of(layout));
    let mut divider = Divider::new(layout, scale.units(band.centre()));
    let mut tops = divider.parts_of(layout.top, &Affine::IDENTITY)?;
    let marker_layers = [0, 1].map(|datatype| Layer::new(marker_layer, datatype));
    let fields = [Rect { top: band.centre(), ..die }, Rect { bottom: band.centre(), ..die }];
    let name = &layout.cell(layout.top).name;
    let [lower, upper] = [0, 1].map(|half| -> Result<Half> {
        let mut top = Cell { name: name.clone(), ..std::mem::take(&mut tops[half]) };
        top.add_rect(marker_layers[0], on_grid(band.across(die), scale))?;
        top.add_rect(marker_layers[1], on_grid(fields[half], scale))?;
        let mut library = std::mem::replace(&mut divider.halves[half], Library::new("", 0.0));
        library.cells[TOP] = top;
        let layout = Hierarchy::new(library, Some(name))?;
        let shapes = checked.layers.iter().map(|of| shapes_of(&layout, of.layer)).fold(0, u128::saturating_add);
        Ok(Half { layout, field: fields[half], shapes })
    });
    let halves = [lower?, upper?];
    verify(&checked, &halves, scale)?;
    checked.warnings.extend(field::notes(die, PICOMETRES));
    let empty = HALVES.iter().zip(&halves).filter(|(_, half)| half.shapes == 0);
    checked.warnings.extend(empty.map(|(name, _)| format!("the {name} half has no shapes (see --at)")));
    Ok(Split { checked, halves, marker_layers, divided_cells: divider.divided.len() + 1 })
}

fn on_grid(rect: Rect, scale: Scale) -> Rect {
    let [left, bottom, right, top] =
        [rect.left, rect.bottom, rect.right, rect.top].map(|pm| scale.units(pm).round() as Coord);
    Rect::new(left, bottom, right, top)
}

fn shapes_of(layout: &Hierarchy, layer: Layer) -> u128 {
    layout.content(layout.top, layer).map_or(0, |content| content.shapes)
}

fn require_printable(layout: &Hierarchy, checked: &CheckedLayout) -> Result<()> {
    if let Some(first) = checked.result.of_rule(SHAPE).next() {
        let (zone, [left, bottom, ..]) = (checked.band.describe(PICOMETRES), PICOMETRES.sides_um(first.rect));
        return Err(layout.library.error(format!(
            "it is not stitch-clean: shapes in the zone, {zone}: {}, the first on {} in cell `{}` at ({left}, {bottom}) um \
             (`euvdfm stitch check --layout` lists them)",
            checked.violations(),
            first.layer,
            first.name()
        )));
    }
    if let Some(fault) = &checked.field_fault {
        let advice = if field::width_fault(checked.die, PICOMETRES).is_some() { "" } else { " (see --at)" };
        return Err(layout.library.error(format!("{fault}{advice}")));
    }
    let Some(first) = checked.result.unchecked.first() else { return Ok(()) };
    let all: Vec<&str> = checked.result.unchecked.iter().map(Finding::name).collect();
    Err(layout.library.error(format!("the halves would not account for {}: {}", all.join(", "), first.note)))
}

/// The halves have the layout's shapes between them, and neither has one in the band or beyond it.
fn verify(checked: &CheckedLayout, halves: &[Half; 2], scale: Scale) -> Result<()> {
    let (die, band) = (checked.die, checked.band);
    let beyond = [[band.low, die.top + band.width()], [die.bottom - band.width(), band.high]];
    for of in &checked.layers {
        let (mut shapes, mut strays) = (0_u128, 0);
        for (half, beyond) in halves.iter().zip(beyond) {
            shapes = shapes.saturating_add(shapes_of(&half.layout, of.layer));
            strays |= Crossings::new(&half.layout, of.layer, beyond.map(|pm| scale.units(pm))).count()?;
        }
        if shapes != of.shapes || strays > 0 {
            bail!(Fault: "the halves do not make up layer {}: this is a fault of euvdfm, and nothing was written", of.layer);
        }
    }
    Ok(())
}

/// The place of the top cell in each half. It is added first, so that it keeps its name.
const TOP: CellId = 0;

struct Divider<'a> {
    layout: &'a Hierarchy,
    /// The zone's centre, in the layout's units.
    seam: f64,
    /// Of each cell, over the layers that are split.
    extents: Vec<Extent>,
    halves: [Library; 2],
    /// Each cell's unchanged copy in each half.
    whole: Vec<[Option<CellId>; 2]>,
    /// A part that would be empty is left out.
    divided: FxHashMap<Crossing, [Option<CellId>; 2]>,
    budget: Budget<'a>,
}

impl<'a> Divider<'a> {
    fn new(layout: &'a Hierarchy, seam: f64) -> Self {
        let cells = layout.library.cells.len();
        let halves = HALVES.map(|name| {
            let mut half = Library::new(format!("the {name} half"), layout.library.nm_per_unit);
            half.add_cell(&layout.cell(layout.top).name);
            half
        });
        let (extents, whole) = ((0..cells).map(|cell| layout.extent(cell)).collect(), vec![[None; 2]; cells]);
        Self { layout, seam, extents, halves, whole, divided: FxHashMap::default(), budget: Budget::new(layout) }
    }

    fn add(&mut self, half: usize, name: &str, content: Cell) -> CellId {
        let id = self.halves[half].add_cell(name);
        let cell = &mut self.halves[half].cells[id];
        (cell.layers, cell.placements) = (content.layers, content.placements);
        id
    }

    fn whole(&mut self, cell: CellId, half: usize) -> CellId {
        if let Some(copy) = self.whole[cell][half] {
            return copy;
        }
        let original = self.layout.cell(cell);
        let mut content = Cell { layers: original.layers.clone(), ..Cell::default() };
        for placement in &original.placements {
            if !self.extents[placement.cell].is_empty() {
                content.placements.push(Placement { cell: self.whole(placement.cell, half), ..placement.clone() });
            }
        }
        let copy = self.add(half, &original.name, content);
        *self.whole[cell][half].insert(copy)
    }

    fn divided(&mut self, cell: CellId, frame: &Affine) -> Result<[Option<CellId>; 2]> {
        let crossing = Crossing::new(cell, frame);
        if let Some(&known) = self.divided.get(&crossing) {
            return Ok(known);
        }
        let mut ids = [None; 2];
        for (half, part) in self.parts_of(cell, frame)?.into_iter().enumerate() {
            let is_empty = part.layers.is_empty() && part.placements.is_empty();
            ids[half] =
                (!is_empty).then(|| self.add(half, &format!("{}_{}", self.layout.cell(cell).name, HALVES[half]), part));
        }
        self.budget.spend(64 * STEPS_TO_COPY, self.divided.len())?;
        self.divided.insert(crossing, ids);
        Ok(ids)
    }

    /// The lower and the upper part of `cell`, which `frame` places in the top cell. They have no names yet.
    fn parts_of(&mut self, cell: CellId, frame: &Affine) -> Result<[Cell; 2]> {
        let (original, mut room) = (self.layout.cell(cell), Vec::new());
        let mut parts = [(); 2].map(|()| Cell { is_defined: true, ..Cell::default() });
        for (&layer, shapes) in &original.layers {
            let mut halves: [Option<Shapes>; 2] = [None, None];
            for (shape, copies) in shapes.iter() {
                let Extent { low, high } = shape.extent_in(frame);
                self.budget.spend(copies.listed(), 0)?;
                copies.part(frame, [self.seam - low[1].midpoint(high[1]); 2], |side, first, copies| {
                    let far = || self.layout.library.error("a repeated shape lies past 32-bit coordinates");
                    let shapes = halves[usize::from(side == Side::Above)].get_or_insert_default();
                    shapes.push(shape.moved(first, &mut room).ok_or_else(far)?, copies);
                    self.budget.spend(STEPS_TO_COPY.max(shape.corners().len() as u64), 0)
                })?;
            }
            for (part, half) in parts.iter_mut().zip(halves) {
                part.layers.extend(half.map(|shapes| (layer, shapes)));
            }
        }
        for placement in &original.placements {
            let (placed, inner) = (placement.affine(), self.extents[placement.cell]);
            if inner.is_empty() {
                continue;
            }
            let Extent { low, high } = frame.after(&placed).extent(inner);
            self.budget.spend(placement.repetition.listed(), 0)?;
            placement.repetition.part(frame, [self.seam - high[1], self.seam - low[1]], |side, first, copies| {
                let cells = match side {
                    Side::Below => [Some(self.whole(placement.cell, 0)), None],
                    Side::Above => [None, Some(self.whole(placement.cell, 1))],
                    Side::Within => self.divided(placement.cell, &frame.after_moving(first).after(&placed))?,
                };
                for (part, cell) in parts.iter_mut().zip(cells) {
                    let (origin, repetition) = (placement.origin + first, copies.clone());
                    part.placements.extend(cell.map(|cell| Placement { cell, origin, repetition, ..*placement }));
                }
                self.budget.spend(4 * STEPS_TO_COPY, 0)
            })?;
        }
        Ok(parts)
    }
}
