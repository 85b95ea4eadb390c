//! The LEFs' cells and macros, resolved into shapes.

use smallvec::{SmallVec, smallvec};

use super::ids::{LayerId, MasterId, Names};
use super::tech::{Tech, is_drawn_alike};
use super::vias::extents;
use super::wiring::Wire;
use crate::error::Result;
use crate::geom::{Coord, Figure, Orient, Point, Rect, Transform};
use crate::lefdef::drawing::{Clearance, Drawn, Form, Mask, MaskDigits};
use crate::lefdef::lef::{Class, EdgeType, LefMacro, PinAreas};
use crate::order::Order;
use crate::source::Source;

/// The most shapes that the arrays of all masters may expand to.
const MAX_SHAPES: Coord = 1 << 24;

pub type Shapes = Vec<(LayerId, Figure)>;

/// What some shapes state about themselves, by their bounds.
#[derive(Debug, Clone, Default)]
pub struct Stated(Vec<(LayerId, Rect, Clearance, Mask)>);

impl Stated {
    /// Adds those of `drawn`, whose shapes `place` puts where they lie.
    pub(super) fn add(&mut self, tech: &Tech, source: &Source, drawn: &[Drawn], place: Transform) -> Result<()> {
        for item in drawn {
            let via = matches!(item.form, Form::Via(_)).then(|| tech.drawn_via_at(source, item.name)).transpose()?;
            let has_colours = item.mask != MaskDigits::default() || via.is_some_and(|via| !tech[via].masks.is_empty());
            if item.clearance == Clearance::Usual && !has_colours {
                continue;
            }
            let shapes = draw(tech, source, std::slice::from_ref(item), &mut shape_budget())?;
            for (layer, _) in extents(&shapes) {
                let masks = via.map_or(vec![item.mask.digit(0)], |via| tech[via].masks_on(tech, layer, item.mask));
                let rects = shapes.iter().filter(|shape| shape.0 == layer).map(|shape| place.rect(shape.1.bounds()));
                let masks = masks.into_iter().cycle().chain(std::iter::repeat(0));
                self.0.extend(rects.zip(masks).map(|(rect, mask)| (layer, rect, item.clearance, mask)));
            }
        }
        // The stable sort takes what is in order already in one stride.
        self.0.order();
        Ok(())
    }

    pub fn clearances(&self, layer: LayerId) -> impl Iterator<Item = Clearance> {
        self.0.iter().filter(move |one| one.0 == layer).map(|one| one.2)
    }

    pub fn of(&self, layer: LayerId, figure: &Figure) -> (Clearance, Mask) {
        let found = self.0.binary_search_by_key(&(layer, figure.bounds()), |&(layer, rect, ..)| (layer, rect));
        found.map_or((Clearance::Usual, 0), |index| (self.0[index].2, self.0[index].3))
    }
}

/// Its shapes are measured from the lower-left corner of its outline. A master with no instance has none.
#[derive(Debug, Default)]
pub struct Master {
    pub name: String,
    pub class: Class,
    pub size: Point,
    /// The area that it takes: its OVERLAP shapes, or else its SIZE.
    pub footprint: Vec<Rect>,
    /// Whether it may be mirrored left to right.
    pub mirrors: bool,
    pub edge_types: Vec<EdgeType>,
    /// Each port of a pin with MUSTJOINALLPORTS is one of its own, and they follow each other under one name.
    pub pins: Vec<MasterPin>,
    pub obstructions: Shapes,
    pub stated: Stated,
    /// The bounds of its metal on each layer, from the bottom up.
    pub extents: Vec<(LayerId, Rect)>,
}

#[derive(Debug)]
pub struct MasterPin {
    pub name: String,
    pub supply: bool,
    pub ground: bool,
    pub joins_another: bool,
    pub areas: PinAreas,
    pub shapes: Shapes,
}

impl Master {
    pub fn shapes(&self) -> impl Iterator<Item = &(LayerId, Figure)> {
        self.pins.iter().flat_map(|pin| &pin.shapes).chain(&self.obstructions)
    }

    fn resolve(tech: &Tech, source: &Source, cell: &LefMacro, budget: &mut Coord) -> Result<Self> {
        let size = cell.size.ok_or_else(|| source.error(cell.name, "this macro has no SIZE"))?;
        let mut shapes = |drawn: &[Drawn]| -> Result<Shapes> {
            let shapes = draw(tech, source, drawn, budget)?;
            Ok(shapes.into_iter().map(|(layer, figure)| (layer, figure.mapped(|point| point + cell.origin))).collect())
        };
        let mut master = Self { size, obstructions: shapes(&cell.obstructions)?, ..Self::unused(source, cell) };
        for pin in &cell.pins {
            let name = source.text(pin.name).into_owned();
            master.pins.push(MasterPin {
                name,
                supply: pin.supply,
                ground: pin.ground,
                joins_another: pin.joins_another,
                areas: pin.areas.clone(),
                shapes: shapes(&pin.drawn)?,
            });
        }
        for drawn in cell.pins.iter().map(|pin| &pin.drawn).chain([&cell.obstructions]) {
            master.stated.add(tech, source, drawn, Transform::new(Orient::N, cell.origin))?;
        }
        master.edge_types.clone_from(&cell.edge_types);
        master.extents = extents(master.shapes());
        master.footprint = footprint(tech, source, cell, size);
        Ok(master)
    }

    fn unused(source: &Source, cell: &LefMacro) -> Self {
        Self { name: source.text(cell.name).into_owned(), class: cell.class, mirrors: cell.mirrors, ..Self::default() }
    }
}

fn footprint(tech: &Tech, source: &Source, cell: &LefMacro, size: Point) -> Vec<Rect> {
    let is_outline = |name: &[u8]| {
        let mut layers = tech.lefs.iter().flat_map(|lef| lef.layers.iter().map(move |layer| (lef, layer)));
        name.eq_ignore_ascii_case(b"OVERLAP")
            || layers.any(|(lef, layer)| layer.outlines && lef.source.slice(layer.name) == name)
    };
    let drawn = cell.obstructions.iter().filter(|item| is_outline(source.slice(item.name)));
    let rects: Option<Vec<Vec<Rect>>> = drawn
        .map(|item| match &item.form {
            Form::Figure(figure) if item.repeat.len() == 1 => Some(figure.mapped(|point| point + cell.origin).rects()),
            _ => None,
        })
        .collect();
    let rects = rects.map(|rects| rects.concat()).filter(|rects| !rects.is_empty());
    rects.unwrap_or_else(|| vec![Rect::spanning(Point::default(), size)])
}

/// The shapes of a macro's port or obstruction, or of an IO pin's port.
pub(super) fn draw(tech: &Tech, source: &Source, drawn: &[Drawn], budget: &mut Coord) -> Result<Shapes> {
    let mut shapes = Vec::with_capacity(drawn.len());
    for item in drawn {
        let name = source.slice(item.name);
        // Libraries outline their macros on this layer, whether or not the technology declares it.
        if name.eq_ignore_ascii_case(b"OVERLAP") && tech.layer_named(name).is_none() {
            continue;
        }
        let once: SmallVec<[(LayerId, Figure); 1]> = match &item.form {
            Form::Figure(figure) => smallvec![(tech.layer_at(source, item.name)?, figure.clone())],
            Form::Via(at) => {
                let via = &tech[tech.drawn_via_at(source, item.name)?];
                via.shapes.iter().map(|(layer, figure)| (*layer, figure.mapped(|point| point + *at))).collect()
            }
            Form::Path { width, points } => {
                let layer = tech.layer_at(source, item.name)?;
                let width = width.or(tech[layer].width).unwrap_or(0);
                let ends = points.iter().zip(points.iter().skip(usize::from(points.len() > 1)));
                ends.map(|(&from, &to)| (layer, Wire::regular(layer, from, to, width).figure())).collect()
            }
        };
        *budget = budget.saturating_sub(item.repeat.len().saturating_mul(once.len().max(1) as Coord));
        if *budget < 0 {
            return Err(source.error(item.name, format!("the shapes expand to more than the limit of {MAX_SHAPES}")));
        }
        for offset in item.repeat.offsets() {
            shapes.extend(once.iter().map(|(layer, figure)| (*layer, figure.mapped(|point| point + offset))));
        }
    }
    Ok(shapes)
}

pub(super) fn shape_budget() -> Coord {
    MAX_SHAPES
}

impl Tech {
    /// The first definition of a master, with its LEF.
    pub fn definition_of(&self, master: &str) -> Option<(&Source, &LefMacro)> {
        let mut all = self.lefs.iter().flat_map(|lef| lef.macros.iter().map(|cell| (&lef.source, cell)));
        all.find(|(source, cell)| source.text(cell.name) == master)
    }

    /// The shapes of a part of a macro, as its LEF draws them.
    pub fn shapes_drawn(&self, source: &Source, drawn: &[Drawn]) -> Result<Shapes> {
        draw(self, source, drawn, &mut shape_budget())
    }

    /// Every master of the LEFs.
    pub fn masters(&self) -> Result<Vec<Master>> {
        let library = Library::new(self);
        library.resolve((0..library.definitions.len()).map(MasterId::of))
    }
}

/// The masters of all LEFs, before it is known which of them a design uses.
pub(super) struct Library<'a> {
    tech: &'a Tech,
    pub names: Names<MasterId>,
    /// Every definition of each name.
    definitions: Vec<Vec<(&'a Source, &'a LefMacro)>>,
}

impl<'a> Library<'a> {
    pub fn new(tech: &'a Tech) -> Self {
        let mut library = Self { tech, names: Names::new(tech.any_case), definitions: Vec::new() };
        for (source, cell) in tech.lefs.iter().flat_map(|lef| lef.macros.iter().map(|cell| (&lef.source, cell))) {
            match library.names.get(source.slice(cell.name)) {
                Some(id) => library.definitions[id.index()].push((source, cell)),
                None => {
                    library.names.set(source.slice(cell.name), MasterId::of(library.definitions.len()));
                    library.definitions.push(vec![(source, cell)]);
                }
            }
        }
        library
    }

    pub fn resolve(&self, used: impl Iterator<Item = MasterId>) -> Result<Vec<Master>> {
        let mut is_used = vec![false; self.definitions.len()];
        used.for_each(|id| is_used[id.index()] = true);
        let mut budget = MAX_SHAPES;
        let mut masters = Vec::new();
        for (definitions, is_used) in self.definitions.iter().zip(is_used) {
            let (source, cell) = definitions[0];
            if !is_used {
                masters.push(Master::unused(source, cell));
                continue;
            }
            let master = Master::resolve(self.tech, source, cell, &mut budget)?;
            // The order of the LEFs must not decide a result.
            for (other_source, other) in &definitions[1..] {
                let again = Master::resolve(self.tech, other_source, other, &mut budget)?;
                let [shapes, others]: [Shapes; 2] = [&master, &again].map(|one| one.shapes().cloned().collect());
                if (again.size, again.class) != (master.size, master.class) || !is_drawn_alike(&shapes, &others) {
                    let first = format!("{}:{}", source.name, source.line_of(cell.name.start));
                    let cause =
                        format!("`{}` differs from its definition at {first}: give only one (see --lef)", master.name);
                    return Err(other_source.error(other.name, cause));
                }
            }
            masters.push(master);
        }
        Ok(masters)
    }
}
