//! Patterns from a layer of a design or of a GDS file.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Xy;
use super::grid::Grid;
use super::pattern::{Bounds, Builder, MAX_PIECES, Owner, Pattern};
use super::tolerances::Tolerances;
use crate::design::{self, Design, NetId};
use crate::error::{Error, Result, bail};
use crate::formats::gds;
use crate::geom::{Figure, Point};
use crate::source::Source;
use crate::text::{count, some_of};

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

pub fn from_gds(source: Source, layer: &str, top: Option<&str>, fit: Fit) -> Result<Pattern> {
    let Ok(layer) = layer.parse::<gds::Layer>() else {
        bail!("--layer {layer}: a GDS layer is a number and a datatype, such as 9/0");
    };
    let layout = gds::Layout::read(&source, layer, top, MAX_PIECES)?;
    let named = within(&source.name, &layer.to_string());
    drop(source);
    let [low, high] = layout.outline();
    let mut builder = Builder::new(fit.outline.unwrap_or(Bounds { low, high }), fit.grid).map_err(&named)?;
    layout.visit(|polygon, cell| builder.add(polygon, cell as u32)).map_err(&named)?;
    let owner = |name| Owner { name: format!("cell {name}"), is_net: false, tolerance: None };
    let owners = layout.cell_names().map(owner).collect();
    drop(layout);
    builder.finish(owners, fit.tolerances.default).map_err(&named)
}

pub fn from_design(design: &Design, layer: &str, fit: Fit, warnings: &mut Vec<String>) -> Result<Pattern> {
    let tech = &design.tech;
    let any_case = || tech.layer_ids().find(|&id| tech[id].name.eq_ignore_ascii_case(layer));
    let Some(id) = tech.layer_named(layer.as_bytes()).or_else(any_case) else {
        let names: Vec<&str> = tech.layer_ids().map(|id| tech[id].name.as_str()).collect();
        bail!("--layer: the LEFs have no layer `{layer}`; they have {}", names.join(", "));
    };
    let shapes = design.layer_shapes(id)?;
    if shapes.is_empty() {
        bail!("{}: layer {layer} is empty: it has no shapes (see --layer)", design.file());
    }
    warnings.extend(unknown_nets(design, fit.tolerances)?);
    let unplaced = design.instances.iter().filter(|instance| !instance.is_placed()).count();
    if unplaced > 0 {
        warnings.push(format!(
            "{}: the pattern lacks the shapes of {}",
            design.file(),
            count(unplaced, "unplaced component")
        ));
    }

    let nm = |point: Point| -> Xy { [point.x, point.y].map(|length| design.units().nm(length)) };
    let outline = match fit.outline {
        Some(outline) => outline,
        None => design.die().map(|die| Bounds::spanning(nm(die.lower_left()), nm(die.upper_right())))?,
    };
    let named = within(design.file(), layer);
    let mut builder = Builder::new(outline, fit.grid).map_err(&named)?;
    let (mut owners, mut numbers) = (Vec::new(), FxHashMap::default());
    for shape in shapes {
        let owner = *numbers.entry(shape.owner).or_insert_with(|| {
            owners.push(describe(design, shape.owner, fit.tolerances));
            owners.len() as u32 - 1
        });
        let added = match shape.figure {
            Figure::Rect(rect) => {
                let [low, high] = [nm(rect.lower_left()), nm(rect.upper_right())];
                builder.add(&[low, [high[0], low[1]], high, [low[0], high[1]]], owner)
            }
            Figure::Polygon(points) => builder.add(&points.iter().map(|&point| nm(point)).collect::<Vec<_>>(), owner),
        };
        added.map_err(&named)?;
    }
    builder.finish(owners, fit.tolerances.default).map_err(&named)
}

fn describe(design: &Design, owner: design::Owner, tolerances: &Tolerances) -> Owner {
    let net = |name: &str| Owner { name: name.to_owned(), is_net: true, tolerance: Some(tolerances.of_net(name)) };
    let other = |name: String, tolerance| Owner { name, is_net: false, tolerance };
    match owner {
        design::Owner::Net(id) => net(&design.net_name(id)),
        design::Owner::IoPin(id) => match design.pins[id.index()].net {
            Some(name) => net(&design.text(name)),
            None => other(format!("pin {}", design.text(design.pins[id.index()].name)), None),
        },
        design::Owner::InstancePin(id, pin) => {
            let pin = &design.master(&design[id]).pins[pin as usize].name;
            other(format!("pin {}/{pin}", design.instance_name(id)), None)
        }
        design::Owner::Instance(id) => {
            other(format!("instance {}", design.instance_name(id)), Some(tolerances.default))
        }
        design::Owner::Fill => other("fill".into(), Some(tolerances.default)),
    }
}

/// A warning of the nets that have a tolerance and are not in the design. If none is, the file is for another design.
fn unknown_nets(design: &Design, tolerances: &Tolerances) -> Result<Option<String>> {
    let mut unknown: BTreeSet<&str> = tolerances.nets.keys().map(String::as_str).collect();
    if unknown.is_empty() {
        return Ok(None);
    }
    for special in [false, true] {
        for index in 0..design.net_count(special) as u32 {
            unknown.remove(&*design.net_name(NetId { special, index }));
        }
    }
    let unknown: Vec<&str> = unknown.into_iter().collect();
    let text = format!(
        "{}: {} lacks {} ({})",
        tolerances.file,
        design.file(),
        count(unknown.len(), "listed net"),
        some_of(&unknown)
    );
    if unknown.len() == tolerances.nets.len() {
        bail!("{text}, which is all of them: is --tolerances for another design?");
    }
    Ok((!unknown.is_empty()).then_some(text))
}
