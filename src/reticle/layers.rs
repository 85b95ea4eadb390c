//! Patterns from a layer of a design or of a layout.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Xy;
use super::grid::Grid;
use super::pattern::{Bounds, Builder, Drawn, Frame, MAX_PIECES, Owner, Pattern};
use super::tolerances::Tolerances;
use crate::design::{self, Design, LayerId, NetId, Shape};
use crate::error::{Error, Result, bail};
use crate::formats::layout::{self, Hierarchy, Layer, LayerChoice, Library, Placement, Repetition};
use crate::geom::{Figure, Point, Transform};
use crate::lefdef::lef::Class;
use crate::order::Order;
use crate::text::{count, some_of};

/// A hierarchy with more polygons than this is merged only where defects are.
pub const MERGED_WHOLE: usize = 400_000;

/// How a layer is laid into the die.
#[derive(Clone, Copy)]
pub struct Fit<'a> {
    pub grid: &'a Grid,
    /// The part that repeats, where it is not the DIEAREA or the top cell.
    pub outline: Option<Bounds>,
    pub tolerances: &'a Tolerances,
}

fn within(file: &str, layer: &str) -> impl Fn(Error) -> Error + use<> {
    let place = format!("{file}: layer {layer}");
    move |error| Error::new(format!("{place}: {error}"))
}

pub fn layout_layer(layer: &str) -> Result<LayerChoice> {
    layer
        .parse()
        .map_err(|_| Error::new(format!("--layer {layer}: a GDS layer is a number and a datatype, such as 9/0")))
}

/// A layer of up to `merged_whole` rectangles is merged at once.
pub fn from_layout(layout: &Arc<Hierarchy>, layer: LayerChoice, merged_whole: usize, fit: Fit) -> Result<Pattern> {
    let layers = layout.layers(layout.top).filter(|&found| layer.holds(found)).collect();
    let drawn = Drawn { layout: layout.clone(), layers };
    if drawn.corners() == 0.0 {
        return Err(layout.lacks(layer, "--layer"));
    }
    let named = within(&layout.library.source, &layer.to_string());
    let nm = |corner: Xy| corner.map(|units| units * layout.library.nm_per_unit);
    let all = Bounds { low: nm(layout.outline().low), high: nm(layout.outline().high) };
    let frame = Frame::new(fit.outline.unwrap_or(all), fit.grid).map_err(&named)?;
    let owner = |cell: &layout::Cell| Owner { name: format!("cell {}", cell.name), is_net: false, tolerance: None };
    let owners = layout.library.cells.iter().map(owner).collect();
    if drawn.corners() > 4.0 * merged_whole as f64 {
        if all.intersection(frame.outline()).is_none() {
            return Err(named(Error::new("none of its shapes lies inside the outline (see --outline)")));
        }
        return Ok(Pattern::in_chunks(drawn, frame, owners, fit.tolerances.default));
    }
    let mut builder = Builder::new(frame);
    drawn.visit(all.grown(1.0), |polygon, cell| builder.add(polygon, cell)).map_err(&named)?;
    builder.finish(owners, fit.tolerances.default).map_err(&named)
}

pub fn design_layer(design: &Design, layer: &str) -> Result<LayerId> {
    let tech = &design.tech;
    let any_case = || tech.layer_ids().find(|&id| tech[id].name.eq_ignore_ascii_case(layer));
    tech.layer_named(layer.as_bytes()).or_else(any_case).ok_or_else(|| {
        let names: Vec<&str> = tech.layer_ids().map(|id| tech[id].name.as_str()).collect();
        Error::new(format!("--layer: the LEFs have no layer `{layer}`; they have {}", names.join(", ")))
    })
}

/// One layer of a design or of a block, without the insides of the blocks in it.
struct Level<'a> {
    design: &'a Design,
    /// The block's master, or nothing for the design itself.
    name: &'a str,
    shapes: Vec<Shape>,
    unrouted_nets: Vec<NetId>,
    /// With the insides.
    flat_count: f64,
}

impl Level<'_> {
    /// A defect may lie just where the missing shapes will be.
    fn require_whole(&self) -> Result<()> {
        let design = self.design;
        let unplaced = design.instances.iter().filter(|instance| !instance.is_placed()).count();
        let unrouted: Vec<_> = self.unrouted_nets.iter().map(|&net| design.net_name(net)).collect();
        let file = design.file();
        if unplaced > 0 {
            bail!(
                "{file}: the pattern lacks the shapes of {}: place the design first",
                count(unplaced, "unplaced component")
            );
        } else if !unrouted.is_empty() {
            let nets = count(unrouted.len(), "unrouted net");
            bail!("{file}: the pattern lacks the wires of {nets} ({}): route the design first", some_of(&unrouted));
        }
        Ok(())
    }
}

/// The blocks by their index, and then the design.
fn levels(design: &Design, layer: LayerId) -> Result<Vec<Level<'_>>> {
    let mut levels: Vec<Level> = Vec::new();
    for (design, name) in design.blocks.all().map(|block| (&block.design, block.master.as_str())).chain([(design, "")])
    {
        let shapes = design.shapes(&[layer], None)?;
        let unrouted_nets = design.unrouted_nets(&shapes.routed)?;
        let mut shapes = shapes.into_layer(layer);
        if !design.blocks.is_empty() {
            shapes.retain(|shape| match shape.owner {
                design::Owner::Instance(id) | design::Owner::InstancePin(id, _) => design.block(&design[id]).is_none(),
                _ => true,
            });
        }
        let inside: f64 = design.placed_blocks().map(|(_, block, _)| 1.0 + levels[block.index].flat_count).sum();
        levels.push(Level { design, name, flat_count: shapes.len() as f64 + inside, shapes, unrouted_nets });
    }
    Ok(levels)
}

fn add_figure(builder: &mut Builder, design: &Design, figure: &Figure, owner: u32) -> Result<()> {
    let nm = |point: Point| -> Xy { [point.x, point.y].map(|length| design.units().nm(length)) };
    match figure {
        Figure::Rect(rect) => {
            let [low, high] = [nm(rect.lower_left()), nm(rect.upper_right())];
            builder.add(&[low, [high[0], low[1]], high, [low[0], high[1]]], owner)
        }
        Figure::Polygon(points) => builder.add(&points.iter().map(|&point| nm(point)).collect::<Vec<_>>(), owner),
    }
}

/// Visits a design and every instance of a block in it, each with its way to the die and its path, such as `a/b/`.
fn visit_insides(
    design: &Design,
    (index, place, path): (usize, Transform, &str),
    visit: &mut dyn FnMut(&Design, usize, Transform, &str) -> Result<()>,
) -> Result<()> {
    visit(design, index, place, path)?;
    design.placed_blocks().try_for_each(|(id, block, inner)| {
        let path = format!("{path}{}/", design.instance_name(id));
        visit_insides(&block.design, (block.index, inner.then(place), &path), visit)
    })
}

fn top_of(design: &Design) -> (usize, Transform, &'static str) {
    (design.blocks.all().len(), Transform::new(crate::geom::Orient::N, Point::default()), "")
}

pub fn from_design(design: &Design, id: LayerId, fit: Fit, warnings: &mut Vec<String>) -> Result<Pattern> {
    let (levels, layer) = (levels(design, id)?, &design.tech[id].name);
    if levels.iter().all(|level| level.shapes.is_empty()) {
        bail!("{}: layer {layer} is empty: it has no shapes (see --layer)", design.file());
    }
    levels.iter().try_for_each(Level::require_whole)?;

    let nm = |point: Point| -> Xy { [point.x, point.y].map(|length| design.units().nm(length)) };
    let outline = match fit.outline {
        Some(outline) => outline,
        None => design.die().map(|die| Bounds::spanning(nm(die.lower_left()), nm(die.upper_right())))?,
    };
    // A layout has no nets, so tolerances by net need the flat pattern.
    let flat_count = levels[top_of(design).0].flat_count;
    if levels.len() > 1 && flat_count > MERGED_WHOLE as f64 && fit.tolerances.nets.is_empty() {
        let layer = LayerChoice { number: 0, datatype: None };
        return from_layout(&Arc::new(as_layout(design, &levels)?), layer, 0, Fit { outline: Some(outline), ..fit });
    } else if levels.len() > 1 && flat_count > MAX_PIECES as f64 {
        bail!("{}: with --tolerances, layer {layer} must keep to the limit of {MAX_PIECES} shapes", design.file());
    }
    warnings.extend(unknown_nets(design, fit.tolerances)?);
    let named = within(design.file(), layer);
    let mut builder = Builder::new(Frame::new(outline, fit.grid).map_err(&named)?);
    let mut owners = Vec::new();
    let mut add = |design: &Design, index: usize, place: Transform, path: &str| {
        let mut numbers = FxHashMap::default();
        levels[index].shapes.iter().try_for_each(|shape| {
            let owner = *numbers.entry(shape.owner).or_insert_with(|| {
                owners.push(describe(design, shape.owner, path, fit.tolerances));
                owners.len() as u32 - 1
            });
            add_figure(&mut builder, design, &place.figure(&shape.figure), owner)
        })
    };
    visit_insides(design, top_of(design), &mut add).map_err(&named)?;
    drop(levels);
    builder.finish(owners, fit.tolerances.default).map_err(&named)
}

/// A cell for each level, with its shapes on layer 0.
fn as_layout(design: &Design, levels: &[Level]) -> Result<Hierarchy> {
    let mut library = Library::new(design.file(), design.units().nm(1));
    for level in levels {
        let id = library.add_cell(if level.name.is_empty() { "top" } else { level.name });
        let cell = &mut library.cells[id];
        for shape in &level.shapes {
            match &shape.figure {
                Figure::Rect(rect) => cell.add_rect(Layer::default(), *rect)?,
                Figure::Polygon(points) => {
                    let corners: Option<Vec<_>> = points.iter().map(|&point| layout::Shape::corner(point)).collect();
                    let corners = corners.ok_or_else(|| Error::new("a shape lies past 32-bit coordinates"))?;
                    cell.layers
                        .entry(Layer::default())
                        .or_default()
                        .push(layout::Shape::polygon(&corners), &Repetition::One);
                }
            }
        }
        cell.placements.extend(level.design.placed_blocks().map(|(_, block, place)| {
            let [x, y] = [Point::new(1, 0), Point::new(0, 1)].map(|unit| place.orient.turn(unit));
            let (mirrored, degrees) = (x.x * y.y < x.y * y.x, (x.y as f64).atan2(x.x as f64).to_degrees().round());
            Placement { mirrored, degrees, ..Placement::at(block.index, place.point(Point::default())) }
        }));
    }
    let top = library.cells[levels.len() - 1].name.clone();
    Hierarchy::new(library, Some(&top))
}

/// The outlines of the macros and pads that have no inside, if they may have shapes on the layer. An abstract shows the highest
/// layer that its macro uses, and says nothing of those below.
pub fn unknown_macros(design: &Design, layer: LayerId, pattern: &Pattern) -> Result<Option<Pattern>> {
    const MAX_INSTANCES: usize = 4_000_000;
    let hides_layer = |master: &design::Master| {
        matches!(master.class, Class::Block | Class::Other)
            && master.extents.iter().map(|&(on, _)| on).max().is_none_or(|top| top >= layer)
    };
    let (mut builder, mut owners, mut visited) = (Builder::new(pattern.frame), Vec::new(), 0);
    let mut outlines = FxHashMap::default();
    visit_insides(design, top_of(design), &mut |design, index, place, path| {
        let own = outlines.entry(index).or_insert_with(|| {
            let unknown = design
                .placed_instances()
                .filter(|(_, it)| hides_layer(design.master(it)) && design.block(it).is_none());
            let outline =
                |it| design.transform(it).rect(crate::geom::Rect::spanning(Point::default(), design.master(it).size));
            unknown.map(|(id, it)| (id, outline(it))).collect::<Vec<_>>()
        });
        visited += 1 + own.len();
        if visited > MAX_INSTANCES {
            bail!("{}: there are more than the limit of {MAX_INSTANCES} instances of macros", design.file());
        }
        own.iter().try_for_each(|&(id, outline)| {
            let name = format!("{path}{} ({})", design.instance_name(id), design.master(&design[id]).name);
            owners.push(Owner { name, is_net: false, tolerance: None });
            add_figure(&mut builder, design, &Figure::Rect(place.rect(outline)), owners.len() as u32 - 1)
        })
    })?;
    if builder.is_empty() { Ok(None) } else { builder.finish(owners, pattern.least_tolerance).map(Some) }
}

fn describe(design: &Design, owner: design::Owner, path: &str, tolerances: &Tolerances) -> Owner {
    let net = |name: &str| {
        let name = [path, name].concat();
        Owner { tolerance: Some(tolerances.of_net(&name)), name, is_net: true }
    };
    let other = |name: String, tolerance| Owner { name, is_net: false, tolerance };
    match owner {
        design::Owner::Net(id) => net(&design.net_name(id)),
        design::Owner::IoPin(id) => match design.pins[id.index()].net {
            Some(name) => net(&design.text(name)),
            None => other(format!("pin {path}{}", design.text(design.pins[id.index()].name)), None),
        },
        design::Owner::InstancePin(id, pin) => {
            let pin = &design.master(&design[id]).pins[pin as usize].name;
            other(format!("pin {path}{}/{pin}", design.instance_name(id)), None)
        }
        design::Owner::Instance(id) => {
            other(format!("instance {path}{}", design.instance_name(id)), Some(tolerances.default))
        }
        design::Owner::Fill => other("fill".into(), Some(tolerances.default)),
    }
}

/// A warning of the nets that have a tolerance and are not in the design. One that is tighter than the default may be
/// misnamed, and would leave its net too loose. If none is in the design, the file is for another.
fn unknown_nets(design: &Design, tolerances: &Tolerances) -> Result<Option<String>> {
    let mut unknown: BTreeSet<&str> = tolerances.nets.keys().map(String::as_str).collect();
    if unknown.is_empty() {
        return Ok(None);
    }
    visit_insides(design, top_of(design), &mut |design, _, _, path| {
        for special in [false, true] {
            for index in 0..design.net_count(special) as u32 {
                unknown.remove([path, &design.net_name(NetId { special, index })].concat().as_str());
            }
        }
        Ok(())
    })?;
    let is_tight = |name: &&str| tolerances.of_net(name) < tolerances.default;
    let mut unknown: Vec<&str> = unknown.into_iter().collect();
    unknown.order_by_key(|name| !is_tight(name));
    let text = format!(
        "{}: {} lacks {} ({})",
        tolerances.file,
        design.file(),
        count(unknown.len(), "listed net"),
        some_of(&unknown)
    );
    if unknown.len() == tolerances.nets.len() {
        bail!("{text}, which is all of them: is --tolerances for another design?");
    } else if unknown.first().is_some_and(is_tight) {
        bail!("{text}, and the first is tighter than --tolerance: name it as the DEF does, or remove its row");
    }
    Ok((!unknown.is_empty()).then_some(text))
}
