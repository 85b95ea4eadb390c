//! Macros, cells, taps and fillers.

use rustc_hash::FxHashSet;

use super::Insertion;
use crate::design::patch::Edit;
use crate::design::{Class, Design, Instance, InstanceId, Placement, Status};
use crate::error::Result;
use crate::geom::{Coord, Index};
use crate::order::Order;
use crate::stitch::floor::Role;
use crate::text::some_of;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Stay,
    Remove,
    /// It rises by so much, and may no longer be fixed.
    Place(Coord, Status),
}

pub(super) struct Cells {
    /// One for each instance.
    pub fates: Vec<Fate>,
    /// Those that move, or that the legaliser will move.
    pub disturbed: FxHashSet<InstanceId>,
    /// Those that are left to the legaliser.
    pub unsettled: FxHashSet<InstanceId>,
    /// The area of the cells that need a place in the rows.
    pub area: f64,
    /// That of the taps and endcaps of the result.
    pub tap_area: f64,
    pub all_placed: bool,
}

impl Cells {
    pub fn edits(&self, design: &Design) -> impl Iterator<Item = Edit> {
        design.all_instances().zip(&self.fates).filter_map(|((id, Instance { placement, .. }), fate)| match *fate {
            Fate::Stay => None,
            Fate::Remove => Some(Edit::RemoveInstance(id)),
            Fate::Place(rise, status) => {
                Some(Edit::Place(id, Placement { location: placement.location.raised(rise), status, ..*placement }))
            }
        })
    }
}

impl Insertion<'_> {
    pub(super) fn has_taps(&self) -> bool {
        self.design.placed_instances().any(|(_, cell)| matches!(self.floor.kind(cell), Role::Tap | Role::Endcap))
    }

    /// With `rebuild`, all taps, endcaps and fillers go.
    pub(super) fn edit_instances(&mut self, rebuild: bool) -> Result<Cells> {
        let (design, floor, site) = (self.design, self.floor, self.site);
        let mut cells = Cells {
            fates: vec![Fate::Stay; design.instances.len()],
            disturbed: FxHashSet::default(),
            unsettled: FxHashSet::default(),
            area: 0.0,
            tap_area: 0.0,
            all_placed: true,
        };
        for one in site.macros.iter().filter(|one| one.rise() != 0) {
            cells.fates[one.id.index()] = Fate::Place(one.rise(), design[one.id].placement.status);
            cells.disturbed.insert(one.id);
        }
        let (landings, mut stuck, mut removed) =
            (site.macros_move().then(|| site.landings(design)), Vec::new(), Vec::new());
        let (only_zone_disturbs, keep_out) = (landings.is_none() && site.growth() == 0, site.keep_out());
        let of_cells = design.tech.front_metals().take(2);
        let apart = of_cells.map(|layer| design.tech[layer].rules.reach()).fold(1, Coord::max);
        for (id, cell) in design.all_instances() {
            let (kind, outline) = (floor.kind(cell), design.outline(cell));
            if kind == Role::Cell {
                cells.area += outline.area();
                cells.all_placed &= cell.is_placed();
                if only_zone_disturbs && !keep_out.overlaps(outline) {
                    continue;
                }
            }
            if !cell.is_placed() || (kind == Role::Macro && floor.role(cell) == Role::Macro) {
                continue;
            }
            let rise = site.shift.at(outline.bottom);
            let shadow = floor.shadow(cell, &site.stack, site.margin);
            // The rails of a cell reach past its outline. What cannot move was an obstacle, and has that room.
            let is_landed_on = |landings: &Index<InstanceId>| {
                let room = if floor.is_immovable(cell) { outline } else { outline.grown(apart, site.margin + apart) };
                kind != Role::Bump && landings.overlapping(room.raised(rise)).next().is_some()
            };
            let in_the_way = shadow.is_some_and(|rect| site.band.overlaps(rect.raised(rise)))
                || landings.as_ref().is_some_and(is_landed_on);
            let status = if in_the_way { Status::Placed } else { cell.placement.status };
            if (in_the_way && floor.role(cell).is_physical()) || (rebuild && kind.is_physical() && kind != Role::Spare)
            {
                cells.fates[id.index()] = Fate::Remove;
                removed.push(id);
                continue;
            }
            if matches!(kind, Role::Tap | Role::Endcap) && design.master(cell).class != Class::Core {
                cells.tap_area += outline.area();
            }
            if in_the_way {
                stuck.extend(floor.is_immovable(cell).then_some(id));
                cells.unsettled.insert(id);
                self.account.cells_to_legalize.push(design.text(cell.name).into());
            }
            if rise != 0 || status != cell.placement.status {
                cells.fates[id.index()] = Fate::Place(rise, status);
            }
            if in_the_way || rise != 0 {
                cells.disturbed.insert(id);
            }
        }
        if !stuck.is_empty() {
            return Err(floor
                .refuse_immovables(&stuck, if landings.is_some() { "the zone or a moved macro" } else { "the zone" }));
        }
        if !rebuild {
            self.restore_taps(&mut cells, &mut removed)?;
        }
        cells.disturbed.extend(&removed);
        self.account.cells_to_legalize.order();
        self.account.removed_cells += removed.len();
        self.warn_of_removed(&removed, rebuild);
        Ok(cells)
    }

    fn warn_of_removed(&mut self, removed: &[InstanceId], rebuild: bool) {
        let design = self.design;
        if rebuild {
            self.warn("the taps and the power grid are removed and the rows are whole: resume the flow at tap cells");
        }
        let pads = removed.iter().filter(|&&id| design.master(&design[id]).class == Class::Other);
        let names: Vec<_> = pads.map(|&id| design.instance_name(id)).collect();
        if !names.is_empty() {
            self.warn(format!(
                "the ring of pads is open where these are removed: {}. Join its supplies there, above the zone's layers",
                some_of(&names)
            ));
        }
    }

    /// Fillers would leave the legaliser no room.
    pub(super) fn clear_fillers(&mut self, cells: &mut Cells, ripped_up: bool) {
        if !ripped_up && self.account.cells_to_legalize.is_empty() {
            return;
        }
        let design = self.design;
        let mut removed = 0;
        for (cell, fate) in design.instances.iter().zip(&mut cells.fates) {
            if self.floor.kind(cell) == Role::Filler && *fate != Fate::Remove {
                (*fate, removed) = (Fate::Remove, removed + 1);
            }
        }
        self.account.removed_cells += removed;
        if removed > 0 {
            self.warn("the fillers are removed: fill the rows again after legalising");
        }
    }
}
