//! Macros, cells, taps and fillers.

use rustc_hash::FxHashSet;

use super::Insertion;
use crate::design::patch::Edit;
use crate::design::{Class, Instance, InstanceId, Placement, Status};
use crate::error::Result;
use crate::geom::Coord;
use crate::stitch::check::ZoneProbe;
use crate::text::some_of;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Stay,
    Remove,
    Place(Placement),
}

pub(super) struct Cells {
    /// One for each instance.
    pub fates: Vec<Fate>,
    /// Those that move, or that the legaliser will move.
    pub disturbed: FxHashSet<InstanceId>,
    /// The area of the cells that need a place in the rows.
    pub area: f64,
    pub all_placed: bool,
}

impl Cells {
    pub fn edits(&self) -> impl Iterator<Item = Edit> {
        self.fates.iter().enumerate().filter_map(|(index, fate)| match *fate {
            Fate::Stay => None,
            Fate::Remove => Some(Edit::RemoveInstance(InstanceId::of(index))),
            Fate::Place(placement) => Some(Edit::Place(InstanceId::of(index), placement)),
        })
    }
}

impl Insertion<'_> {
    /// Each master's class, with the cells that `--physical-cells` names counted as taps.
    fn classes(&self) -> Vec<Class> {
        let is_named = |name: &str| self.settings.physical_cells.iter().any(|pattern| pattern.matches(name));
        self.design
            .masters
            .iter()
            .map(|master| if master.class == Class::Core && is_named(&master.name) { Class::Tap } else { master.class })
            .collect()
    }

    pub(super) fn has_taps(&self) -> bool {
        let classes = self.classes();
        self.design
            .placed_instances()
            .any(|(_, cell)| matches!(classes[cell.master.index()], Class::Tap | Class::Endcap))
    }

    pub(super) fn edit_instances(&mut self, rebuild: bool) -> Result<Cells> {
        let (design, site, classes) = (self.design, self.site, self.classes());
        let mut cells = Cells {
            fates: vec![Fate::Stay; design.instances.len()],
            disturbed: FxHashSet::default(),
            area: 0.0,
            all_placed: true,
        };
        let raised = |cell: &Instance, rise: Coord| Placement {
            location: cell.placement.location.raised(rise),
            ..cell.placement
        };
        for one in site.macros.iter().filter(|one| one.after != one.before) {
            cells.fates[one.id.index()] = Fate::Place(raised(&design[one.id], one.after.bottom - one.before.bottom));
            cells.disturbed.insert(one.id);
        }
        let (landed, macros_move) = (site.macro_finder(|one| one.moves.then_some(one.after)), site.macros_move());
        let (mut stuck, mut lost_taps) = (Vec::new(), false);
        for (id, cell) in design.all_instances() {
            let (class, outline) = (classes[cell.master.index()], design.outline(cell));
            if class == Class::Core {
                cells.area += outline.area();
                cells.all_placed &= cell.is_placed();
            }
            if class == Class::Block || !cell.is_placed() {
                continue;
            }
            let rise = site.shift.at(outline.bottom);
            let (outline, mut placement) = (outline.raised(rise), raised(cell, rise));
            // A pad stands on no row, and so needs no margin.
            let in_zone = match class {
                Class::Other | Class::Cover => site.band.overlaps(outline) || self.reaches_zone(cell, rise),
                _ => site.keep_out().overlaps(outline),
            };
            let in_the_way = in_zone
                || (macros_move && !matches!(class, Class::Other | Class::Cover) && !landed(outline).is_empty());
            let is_physical =
                matches!(class, Class::Tap | Class::Endcap | Class::Filler) || self.is_named_physical(cell, in_the_way);
            if is_physical && (in_the_way || rebuild) {
                cells.fates[id.index()] = Fate::Remove;
                self.account.removed_cells += 1;
                lost_taps |= class == Class::Tap;
                continue;
            }
            if in_the_way {
                if cell.is_fixed() && !self.settings.unfix {
                    stuck.push(id);
                }
                placement.status = Status::Placed;
                self.account.cells_to_legalize.push(design.text(cell.name).into());
            }
            if placement != cell.placement {
                cells.fates[id.index()] = Fate::Place(placement);
            }
            if in_the_way || rise != 0 {
                cells.disturbed.insert(id);
            }
        }
        if let Some(&first) = stuck.first() {
            let names: Vec<_> = stuck.iter().map(|&id| design.instance_name(id)).collect();
            let cause = format!(
                "fixed cells are in the way of the zone or of a moved macro: {}. Let them move with --unfix, or name taps and fillers with --physical-cells",
                some_of(&names)
            );
            return Err(design.error(design[first].name, cause));
        }
        self.account.cells_to_legalize.sort();
        self.warn_of_overhanging_macros();
        if rebuild {
            self.warn("the taps and the power grid are removed and the rows are whole: resume the flow at tap cells");
        } else if lost_taps {
            self.warn("the rows beside the zone may now lack well taps: `tapcell_ripup` and `tapcell` restore them");
        }
        Ok(cells)
    }

    /// Whether the metal of `instance`, which may reach out of its outline, lies in the zone after `rise`.
    fn reaches_zone(&self, instance: &Instance, rise: Coord) -> bool {
        let zone = ZoneProbe { band: self.site.band.raised(-rise), ..self.site.zone(self.design) };
        zone.hit_master(self.design.master(instance), self.design.transform(instance)).is_some()
    }

    fn warn_of_overhanging_macros(&mut self) {
        let design = self.design;
        let outside = self.site.macros.iter().filter(|one| !self.site.band.overlaps(one.after));
        let reaching = outside.filter(|one| self.reaches_zone(&design[one.id], one.after.bottom - one.before.bottom));
        let names: Vec<_> = reaching.map(|one| design.instance_name(one.id)).collect();
        if !names.is_empty() {
            self.warn(format!(
                "the metal of macros reaches out of their outline into the zone: {} (see --clearance)",
                some_of(&names)
            ));
        }
    }

    /// A pattern may name instances too; matching those is left until it matters.
    fn is_named_physical(&self, cell: &Instance, in_the_way: bool) -> bool {
        in_the_way && self.settings.physical_cells.iter().any(|pattern| pattern.matches(&self.design.text(cell.name)))
    }

    /// Fillers would leave the legaliser no room.
    pub(super) fn clear_fillers(&mut self, cells: &mut Cells, ripped_up: bool) {
        if !ripped_up && self.account.cells_to_legalize.is_empty() {
            return;
        }
        let design = self.design;
        let mut removed = 0;
        for (cell, fate) in design.instances.iter().zip(&mut cells.fates) {
            if design.master(cell).class == Class::Filler && *fate != Fate::Remove {
                (*fate, removed) = (Fate::Remove, removed + 1);
            }
        }
        self.account.removed_cells += removed;
        if removed > 0 {
            self.warn("the fillers are removed: fill the rows again after legalising");
        }
    }
}
