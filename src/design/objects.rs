//! What a DEF places: instances, IO pins, blockages, regions and fills.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::ids::{LayerId, MasterId, ViaId};
use super::masters::{Library, Shapes, Stated, draw, shape_budget};
use super::tech::{Tech, known};
use crate::error::Result;
use crate::geom::{Coord, Figure, Transform};
use crate::lefdef::def::Def;
use crate::lefdef::def::items::{self, Placement, Status};
use crate::lefdef::drawing::Clearance;
use crate::parallel;
use crate::source::Span;

#[derive(Debug, Clone, Copy, Default)]
pub struct Instance {
    pub name: Span,
    pub master: MasterId,
    pub placement: Placement,
}

impl Instance {
    pub fn is_placed(&self) -> bool {
        self.placement.status != Status::Unplaced
    }

    pub fn is_fixed(&self) -> bool {
        matches!(self.placement.status, Status::Fixed | Status::Cover)
    }
}

pub(super) fn instances(def: &Def, library: &Library) -> Result<Vec<Instance>> {
    let read = |span: Span| -> Result<Instance> {
        let component = items::component(&mut def.item(span))?;
        let why = "no LEF defines it (see --lef)";
        let master = *known(&library.names, &def.source, component.master.span(), "master", why)?;
        Ok(Instance { name: component.name.span(), master, placement: component.placement })
    };
    // The error is the file's first at any thread count. Making one is slow, so nothing after one is read.
    let (spans, first_bad) = (def.items("COMPONENTS"), AtomicUsize::new(usize::MAX));
    let instances = spans.par_iter().enumerate().with_min_len(4096).map(|(index, &span)| {
        let found = (index < first_bad.load(Relaxed)).then(|| read(span));
        found.and_then(|found| found.map_err(|_| first_bad.fetch_min(index, Relaxed)).ok()).unwrap_or_default()
    });
    let instances = instances.collect();
    spans.get(first_bad.into_inner()).map(|&span| read(span)).transpose()?;
    Ok(instances)
}

#[derive(Debug, Clone)]
pub struct IoPin {
    pub name: Span,
    pub net: Option<Span>,
    pub supply: bool,
    pub ports: Vec<Port>,
    pub stated: Stated,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Port {
    pub placement: Placement,
    /// In the die's frame. An unplaced port has none.
    pub shapes: Shapes,
}

impl IoPin {
    /// It has no port at all, as the pins of a partition have none.
    pub fn is_only_a_name(&self) -> bool {
        self.ports.is_empty()
    }

    pub fn shapes(&self) -> impl Iterator<Item = &(LayerId, Figure)> {
        self.ports.iter().flat_map(|port| &port.shapes)
    }
}

pub(super) fn pins(tech: &Tech, def: &Def) -> Result<Vec<IoPin>> {
    const BATCH: usize = 512;
    let read = |spans: &[Span], mut budget: Coord| -> Result<Vec<IoPin>> {
        spans.iter().map(|&span| pin(tech, def, span, &mut budget)).collect()
    };
    let spans = def.items("PINS");
    let share = shape_budget() / spans.len().div_ceil(BATCH).max(1) as Coord;
    match parallel::try_each(spans.chunks(BATCH), |batch| read(batch, share)) {
        Ok(batches) => Ok(batches.into_iter().flatten().collect()),
        // A batch may only have outgrown its share of the budget. If not, this finds the file's first error.
        Err(_) => read(spans, shape_budget()),
    }
}

fn pin(tech: &Tech, def: &Def, span: Span, budget: &mut Coord) -> Result<IoPin> {
    let items::Pin { name, net, supply, ports: listed } = items::pin(&mut def.item(span))?;
    let mut ports = Vec::with_capacity(listed.len());
    let mut stated = Stated::default();
    for items::Port { drawn, placement, .. } in listed {
        let drawn: SmallVec<[_; 1]> = drawn.into_iter().map(|(drawn, _)| drawn).collect();
        let transform = Transform::new(placement.orient, placement.location);
        let mut shapes = draw(tech, &def.source, &drawn, budget)?;
        stated.add(tech, &def.source, &drawn, transform)?;
        shapes.retain(|_| placement.status != Status::Unplaced);
        shapes.iter_mut().for_each(|(_, figure)| *figure = transform.figure(figure));
        ports.push(Port { placement, shapes });
    }
    Ok(IoPin { name: name.span(), net: net.map(|net| net.span()), supply, ports, stated })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum AreaKind {
    Blockage,
    Region,
    Fill,
    Slot,
}

impl AreaKind {
    pub fn section(self) -> &'static str {
        ["BLOCKAGES", "REGIONS", "FILLS", "SLOTS"][self as usize]
    }
}

/// An item of BLOCKAGES, REGIONS, FILLS or SLOTS.
#[derive(Debug, Clone)]
pub struct Area {
    pub kind: AreaKind,
    /// Its place in its section.
    pub index: usize,
    /// A placement blockage, a region and a via fill have none.
    pub layer: Option<LayerId>,
    /// A via fill's figures are the points where it stands.
    pub via: Option<ViaId>,
    /// The component that a blockage is tied to.
    pub component: Option<Span>,
    /// A blockage that does not keep out every cell or wire.
    pub soft: bool,
    pub clearance: Clearance,
    pub figures: Vec<Figure>,
}

pub(super) fn parse_area(def: &Def, kind: AreaKind, index: usize) -> Result<items::Areas<'_>> {
    let tokens = &mut def.item(def.items(kind.section())[index]);
    if kind == AreaKind::Region { items::region(tokens) } else { items::areas(tokens) }
}

pub(super) fn area(tech: &Tech, def: &Def, kind: AreaKind, index: usize) -> Result<Area> {
    let parsed = parse_area(def, kind, index)?;
    Ok(Area {
        kind,
        index,
        layer: parsed.layer.map(|layer| tech.layer_at(&def.source, layer.span())).transpose()?,
        via: parsed.via.map(|via| tech.via_at(&def.source, via.span())).transpose()?,
        component: parsed.component.map(|component| component.span()),
        soft: parsed.soft,
        clearance: parsed.clearance,
        figures: parsed.figures.into_iter().map(|(figure, _)| figure).collect(),
    })
}
