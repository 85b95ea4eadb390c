//! The one model of the floorplan, which `plan` and `insert` share: the core, what each instance is, and what a zone
//! cannot pass through.

pub mod apart;
pub mod pins;
pub mod rows;

use std::sync::OnceLock;

use super::estimate::has_placement;
use crate::design::zone::{Band, Stack};
use crate::design::{Class, Design, Instance, InstanceId, LayerKind, Pattern};
use crate::error::{Error, Result};
use crate::geom::{Coord, Rect};
use crate::rules::zone::keeps_outline_clear;
use crate::text::{some_of, ways_out};

/// What is taller than this many of the tallest row is no standard cell, whatever its LEF says.
const MAX_CELL_ROWS: Coord = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A standard cell. Only these are ever left to the legaliser.
    Cell,
    Tap,
    Endcap,
    Filler,
    /// Something else that `--physical-cells` names. It goes if it is in the way.
    Spare,
    Macro,
    /// A pad or a pad corner. It stands on no row of the core, and moves only as the die grows.
    Pad,
    /// A bump or another cover. Only its metal takes room.
    Bump,
}

impl Role {
    /// Whether it does nothing that the netlist needs, and so may be deleted.
    pub fn is_physical(self) -> bool {
        matches!(self, Self::Tap | Self::Endcap | Self::Filler | Self::Spare)
    }
}

/// The edge of the die that something stays with when the die grows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Edge {
    Top,
    Bottom,
}

pub struct Floor<'a> {
    pub design: &'a Design,
    pub die: Rect,
    /// The bounds of the rows that hold cells, or else the core that Innovus records, or else the die.
    pub core: Rect,
    /// By master.
    roles: Vec<Role>,
    physical_cells: &'a [Pattern],
    unfix: bool,
    has_placement: OnceLock<bool>,
}

impl<'a> Floor<'a> {
    pub fn new(design: &'a Design, physical_cells: &'a [Pattern], unfix: bool) -> Result<Self> {
        let die = design.die()?;
        let tallest_row = design.floorplan.core_rows().map(|row| row.site_size.y).max();
        let roles = design.masters.iter().map(|master| {
            let role = match master.class {
                Class::Core if tallest_row.is_some_and(|row| master.size.y > MAX_CELL_ROWS * row) => Role::Macro,
                Class::Core => Role::Cell,
                Class::Tap => Role::Tap,
                Class::Filler => Role::Filler,
                Class::Endcap => Role::Endcap,
                Class::Block => Role::Macro,
                _ if keeps_outline_clear(master) => Role::Pad,
                _ => Role::Bump,
            };
            match role {
                _ if role.is_physical() || !physical_cells.iter().any(|name| name.matches(&master.name)) => role,
                Role::Cell => Role::Tap,
                _ => Role::Spare,
            }
        });
        let core = design.floorplan.core().or_else(|| recorded_core(design)).unwrap_or(die);
        Ok(Self { design, die, core, roles: roles.collect(), physical_cells, unfix, has_placement: OnceLock::new() })
    }

    pub fn has_placement(&self) -> bool {
        *self.has_placement.get_or_init(|| has_placement(self.design))
    }

    /// What its master makes it. That is quick, and all that matters until it is in the way.
    pub fn kind(&self, instance: &Instance) -> Role {
        self.roles[instance.master.index()]
    }

    /// As [`Self::kind`], but `--physical-cells` may name the instance itself.
    pub fn role(&self, instance: &Instance) -> Role {
        let is_named = || self.physical_cells.iter().any(|name| name.matches(&self.design.text(instance.name)));
        Some(self.kind(instance)).filter(|kind| kind.is_physical() || !is_named()).unwrap_or(Role::Spare)
    }

    /// Whether it can be neither moved out of the way nor deleted. Macros have rules of their own.
    pub fn is_immovable(&self, instance: &Instance) -> bool {
        let is_held = match self.kind(instance) {
            Role::Cell => instance.is_fixed() && !self.unfix,
            kind => matches!(kind, Role::Pad | Role::Bump),
        };
        is_held && instance.is_placed() && !self.role(instance).is_physical()
    }

    pub fn immovables(&self) -> impl Iterator<Item = (InstanceId, &'a Instance)> {
        self.design.all_instances().filter(|(_, instance)| self.is_immovable(instance))
    }

    /// What a zone must not overlap if the instance is to stay. What stands on a row keeps `margin` from it.
    pub fn shadow(&self, instance: &Instance, stack: &Stack, margin: Coord) -> Option<Rect> {
        let (design, outline) = (self.design, self.design.outline(instance));
        let master = design.master(instance);
        if !matches!(master.class, Class::Other | Class::Cover) {
            return Some(outline.grown(0, margin));
        }
        let metal = master.extents.iter().filter(|&&(layer, _)| stack.holds(&design.tech, layer));
        let metal = metal.map(|&(_, rect)| design.transform(instance).rect(rect));
        metal.chain(keeps_outline_clear(master).then_some(outline)).reduce(Rect::union)
    }

    /// The error for immovable instances in the way of `what`. There is at least one.
    pub fn refuse_immovables(&self, ids: &[InstanceId], what: &str) -> Error {
        let is_cell = |id: InstanceId| self.kind(&self.design[id]) == Role::Cell;
        let first = ids.iter().copied().find(|&id| !is_cell(id)).unwrap_or(ids[0]);
        let alike = ids.iter().filter(|&&id| is_cell(id) == is_cell(first));
        let names = some_of(&alike.map(|&id| self.design.instance_name(id)).collect::<Vec<_>>());
        let remove = (self.physical_cells.is_empty(), "name taps and fillers with --physical-cells");
        let elsewhere = (true, "put the zone elsewhere");
        let cause = if is_cell(first) {
            let advice = ways_out(&[(true, "let them move with --unfix"), remove, elsewhere]);
            format!("fixed cells are in the way of {what}: {names}.{advice}")
        } else {
            let why = if self.unfix { "no legaliser moves" } else { "even --unfix does not move" };
            format!("pads or bumps, which {why}, are in the way of {what}: {names}.{}", ways_out(&[remove, elsewhere]))
        };
        self.design.error(self.design[first].name, cause)
    }

    /// How far a via's pad or a cell's rail reaches past a row's edge, with the spacing of its layer.
    pub fn margin(&self, stack: &Stack) -> Coord {
        let tech = &self.design.tech;
        let pads = tech.vias.iter().filter(|via| !via.in_def).flat_map(|via| &via.extents);
        let pads = pads.map(|&(layer, rect)| (layer, rect.top.max(-rect.bottom)));
        let cells = self.design.masters.iter().zip(&self.roles);
        let cells = cells.filter(|(_, role)| matches!(role, Role::Cell | Role::Tap | Role::Endcap | Role::Filler));
        let rails = cells.flat_map(|(master, _)| {
            master.extents.iter().map(|&(layer, rect)| (layer, (rect.top - master.size.y).max(-rect.bottom)))
        });
        let on_zone_metal =
            pads.chain(rails).filter(|&(layer, _)| stack.holds(tech, layer) && tech[layer].kind == LayerKind::Routing);
        on_zone_metal.map(|(layer, reach)| reach + tech[layer].spacing()).max().unwrap_or(0).max(0)
    }

    /// The edge that an IO pin with these bounds stands on, if it is the top or the bottom one.
    pub fn edge_of_pin(&self, bounds: Rect) -> Option<Edge> {
        let (die, core, centre) = (self.die, self.core, bounds.centre());
        let aside = (bounds.left - die.left).min(die.right - bounds.right);
        if die.top - bounds.top < aside && centre.y >= core.top.min(die.top - bounds.height()) {
            Some(Edge::Top)
        } else if bounds.bottom - die.bottom < aside && centre.y <= core.bottom.max(die.bottom + bounds.height()) {
            Some(Edge::Bottom)
        } else {
            None
        }
    }

    /// The edge of a row nearest to `y`, and the lower on a tie. One that runs through a taller row comes last.
    pub fn row_boundary(&self, y: Coord) -> Result<Coord> {
        let rows = || self.design.floorplan.core_rows();
        let tallest = rows().map(|row| row.site_size.y).max().unwrap_or(0);
        let near = Band { low: y, high: y }.grown(2 * tallest);
        let level: Vec<Rect> =
            rows().filter(|row| row.repeat.rows == 1 && near.overlaps(row.rect())).map(|row| row.rect()).collect();
        let edges = rows().flat_map(|row| {
            let (rect, height) = (row.rect(), row.site_size.y);
            let below = (y - (y - rect.bottom).rem_euclid(height)).clamp(rect.bottom, rect.top);
            [below, (below + height).min(rect.top)]
        });
        let nearest = edges.min_by_key(|&edge| {
            let is_whole = (edge - y).abs() <= tallest && !level.iter().any(|row| row.bottom < edge && edge < row.top);
            (!is_whole, (edge - y).abs(), edge)
        });
        nearest
            .ok_or_else(|| self.design.die_error("--keep utilization opens a gap between rows, and the DEF has none"))
    }
}

fn recorded_core(design: &Design) -> Option<Rect> {
    let side = |name: &str| {
        let microns = design.property(&format!("FE_CORE_BOX_{name}"))?.1.number().filter(|um| um.abs() < 1e7)?;
        Some(design.units().of_um(microns))
    };
    Some(Rect::new(side("LL_X")?, side("LL_Y")?, side("UR_X")?, side("UR_Y")?))
}
