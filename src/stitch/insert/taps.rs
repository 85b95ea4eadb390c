//! Two neighbouring rows share a well, and the taps of both serve it. A row that loses its neighbour gets that one's taps.

use rustc_hash::FxHashSet;

use super::Insertion;
use super::instances::{Cells, Fate};
use crate::design::patch::{Edit, NewInstance};
use crate::design::{Class, Instance, InstanceId, Placement, Row, Status};
use crate::error::Result;
use crate::geom::{Coord, Index, Point, Rect, round_down};
use crate::stitch::floor::Role;
use crate::stitch::floor::rows::is_level;

/// What stands on a row, in the heights of the input.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Occupant {
    Tap,
    Fixed,
    Cell(InstanceId),
    Filler(InstanceId),
}

struct EdgeRow<'a> {
    row: &'a Row,
    /// The taps that served it from beside.
    lost: Vec<InstanceId>,
    occupants: Vec<(Rect, Occupant)>,
}

impl EdgeRow<'_> {
    /// Where taps as wide as `lost` stand in for it: at its place, or else so near on both sides that the well is no
    /// farther from a tap, or else at the nearest place that cells can give up.
    fn places_for(&self, lost: Rect) -> Option<Vec<Rect>> {
        let row = self.row.rect();
        let step = self.row.repeat.step.x;
        let left = row.left + round_down(lost.left.min(row.right - lost.width()).max(row.left) - row.left, step);
        let wanted = Rect { left, right: left + lost.width(), ..row };
        let taps = self.occupants.iter().filter(|(_, what)| *what == Occupant::Tap);
        let to_tap = taps.map(|(tap, _)| (tap.left - left).abs()).min().unwrap_or(row.width());
        if to_tap < lost.width() {
            return Some(Vec::new());
        }
        let near = wanted.grown(to_tap, 0);
        let occupants: Index<Occupant> =
            self.occupants.iter().copied().filter(|(rect, _)| rect.overlaps(near)).collect();
        let nearest = |way: Coord, gives_way: fn(&Occupant) -> bool| {
            let places = (0..).map(|sites| wanted.moved(Point::new(way * sites * step, 0)));
            let mut places = places.take_while(|&place| row.contains(place) && near.contains(place));
            places.find(|&place| occupants.overlapping(place).all(|(_, what)| gives_way(what)))
        };
        match [-1, 1].map(|way| nearest(way, |what| matches!(what, Occupant::Filler(_)))) {
            [Some(before), Some(_)] if before == wanted => Some(vec![wanted]),
            [Some(before), Some(after)] if after.left - before.left <= to_tap => Some(vec![before, after]),
            _ => {
                let can_move = |what: &Occupant| matches!(what, Occupant::Filler(_) | Occupant::Cell(_));
                let places = [-1, 1].into_iter().filter_map(|way| nearest(way, can_move));
                places.min_by_key(|place| (place.left - left).abs()).map(|place| vec![place])
            }
        }
    }
}

impl<'a> Insertion<'a> {
    /// `--physical-cells` does not tell taps from fillers, so then the master's name does.
    fn is_tap(&self, cell: &Instance) -> bool {
        let master = self.design.master(cell);
        self.floor.kind(cell) == Role::Tap
            && (master.class == Class::Tap || master.name.to_ascii_lowercase().contains("tap"))
    }

    /// The rows that stay, and lose taps of a neighbour to the zone or the gap.
    fn edge_rows(&self, cells: &Cells) -> Vec<EdgeRow<'a>> {
        let design = self.design;
        let shift = self.site.shift;
        let rows = design.floorplan.rows.iter().filter(|row| is_level(row));
        let stays = |rect: Rect| !self.site.keep_out().overlaps(rect.raised(shift.at(rect.bottom)));
        let is_near =
            |rect: Rect| !stays(rect.grown(0, rect.height())) || shift.under(rect.bottom) != shift.at(rect.top);
        let rows = rows.filter(|row| stays(row.rect()) && is_near(row.rect()));
        let mut rows: Vec<EdgeRow> = rows.map(|row| EdgeRow { row, lost: Vec::new(), occupants: Vec::new() }).collect();
        let index: Index<usize> = rows.iter().map(|edge| edge.row.rect()).zip(0..).collect();
        for (id, tap) in design.placed_instances().filter(|(_, cell)| self.is_tap(cell)) {
            let outline = design.outline(tap);
            for (row, &at) in
                index.touching(outline).filter(|(row, _)| row.overlaps_in_x(outline) && !row.overlaps(outline))
            {
                let is_parted =
                    cells.fates[id.index()] == Fate::Remove || shift.at(row.bottom) != shift.at(outline.bottom);
                rows[at].lost.extend((is_parted && row.height() == outline.height()).then_some(id));
            }
        }
        if rows.iter().all(|edge| edge.lost.is_empty()) {
            return Vec::new();
        }
        let settled = design.placed_instances().filter(|(id, _)| cells.fates[id.index()] != Fate::Remove);
        for (id, cell) in settled {
            let outline = design.outline(cell);
            for (_, &at) in index.overlapping(outline) {
                let what = match self.floor.kind(cell) {
                    Role::Bump => continue,
                    Role::Cell if cells.unsettled.contains(&id) => continue,
                    Role::Cell if !cell.is_fixed() => Occupant::Cell(id),
                    Role::Filler => Occupant::Filler(id),
                    _ if self.is_tap(cell) => Occupant::Tap,
                    _ => Occupant::Fixed,
                };
                rows[at].occupants.push((outline, what));
            }
        }
        let blockages = design.blockages.iter().filter(|area| !area.soft && area.layer.is_none());
        for rect in blockages.flat_map(|area| &area.figures).flat_map(|figure| figure.rects()) {
            index.overlapping(rect).for_each(|(_, &at)| rows[at].occupants.push((rect, Occupant::Fixed)));
        }
        rows
    }

    /// Fillers that give way are added to `removed`.
    pub(super) fn restore_taps(&mut self, cells: &mut Cells, removed: &mut Vec<InstanceId>) -> Result<()> {
        let design = self.design;
        let rows = self.edge_rows(cells);
        if rows.is_empty() {
            return Ok(());
        }
        let names = design.instances.iter().map(|cell| design.def.source.slice(cell.name));
        let taken: FxHashSet<&[u8]> = names.filter(|name| name.starts_with(b"TAP_STITCH_")).collect();
        let mut names =
            (0..).map(|number| format!("TAP_STITCH_{number}")).filter(|name| !taken.contains(name.as_bytes()));
        let removed_before = removed.len();
        for mut edge in rows {
            let rise = self.site.shift.at(edge.row.origin.y);
            for like in std::mem::take(&mut edge.lost) {
                let Some(places) = edge.places_for(design.outline(&design[like])) else {
                    let cause = format!(
                        "the row `{}` has no room for a tap in place of `{}`. Put the zone elsewhere, or insert it before the taps",
                        edge.row.name,
                        design.instance_name(like)
                    );
                    return Err(design.error(design[like].name, cause));
                };
                for (place, name) in places.into_iter().zip(&mut names) {
                    for (_, what) in edge.occupants.extract_if(.., |(rect, _)| rect.overlaps(place)) {
                        match what {
                            Occupant::Filler(id) => {
                                cells.fates[id.index()] = Fate::Remove;
                                removed.push(id);
                            }
                            Occupant::Cell(id) if cells.unsettled.insert(id) => {
                                cells.disturbed.insert(id);
                                self.account.cells_to_legalize.push(design.instance_name(id).into());
                            }
                            _ => {}
                        }
                    }
                    edge.occupants.push((place, Occupant::Tap));
                    cells.tap_area += place.area();
                    self.account.added_taps += 1;
                    let location = place.lower_left().raised(rise);
                    let placement = Placement { status: Status::Fixed, location, orient: edge.row.orient };
                    self.edits.push(Edit::AddInstance(Box::new(NewInstance { name, like, placement })));
                }
            }
        }
        if removed.len() > removed_before {
            self.warn("fillers gave way to new taps: fill the rows again");
        }
        Ok(())
    }
}
