//! Changes a cell: grows its own lines, flips it, or shifts it along its row, into free sites or past a filler.

use std::rc::Rc;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use super::database::{Cell, OwnLines};
use super::extent::gap;
use super::obstacles::{FixedWire, Obstacles};
use super::reroute::RipUp;
use super::state::State;
use super::window::Window;
use crate::design::{Class, InstanceId, Node, Owner};
use crate::geom::{Coord, Orient, Point, Rect};
use crate::order::Order;

/// A shift moves at most so many other cells, to reach a filler.
const MOST_PUSHED: usize = 4;
/// In sites.
const LONGEST_SHIFT: Coord = 8;

impl Window<'_> {
    /// Gives a cell the growth of its master, and says what must be ripped up for that.
    pub fn grow_cell(&self, state: &mut State, cell: usize) -> Option<RipUp> {
        let old = state.cells.clone();
        state.cells[cell].lines = OwnLines::Grown;
        self.rip_for_cells(state, &old)
    }

    /// Flips or shifts a cell at random, and says what must be ripped up for that.
    pub fn move_cell(&self, state: &mut State, id: InstanceId, random: &mut ChaCha8Rng) -> Option<RipUp> {
        let cell = self.cells.binary_search(&id).ok().filter(|&cell| self.may_move[cell])?;
        let old = state.cells.clone();
        let flips = self.db.design.master(&self.db.design[id]).mirrors && random.random_bool(0.35);
        if !flips || random.random_bool(0.4) {
            self.shift(&mut state.cells, cell, random)?;
        }
        if flips {
            let orient = &mut state.cells[cell].placement.orient;
            *orient = [Orient::FN, Orient::W, Orient::FS, Orient::E, Orient::N, Orient::FW, Orient::S, Orient::FE]
                [*orient as usize];
        }
        let moved: Vec<usize> = (0..old.len()).filter(|&cell| old[cell] != state.cells[cell]).collect();
        let before = self.too_near(&old, &moved);
        self.too_near(&state.cells, &moved).iter().all(|pair| before.contains(pair)).then_some(())?;
        self.rip_for_cells(state, &old)
    }

    /// The pairs in the row of the `moved` cells, and near them, that break a rule of the placer, each with its gap.
    fn too_near(&self, cells: &[Cell], moved: &[usize]) -> Vec<([InstanceId; 2], Coord)> {
        let db = self.db;
        let Some(area) = moved.iter().map(|&cell| db.outline(self.cells[cell], cells[cell])).reduce(Rect::union) else {
            return Vec::new();
        };
        let site = db.design.floorplan.core_rows().next().map_or(0, |row| row.site_size.x);
        let padding =
            |id: InstanceId, side: usize| db.goal.padding.get(id.index()).map_or(0, |sites| sites[side] * site);
        let now = |id: InstanceId| self.cells.binary_search(&id).map_or(db.cell(id), |cell| cells[cell]);
        let near = db.instances_at(area.grown(2 * db.most_drift() + db.row_rules.reach(), 0));
        let mut row: Vec<(Rect, InstanceId)> = near.map(|id| (db.outline(id, now(id)), id)).collect();
        row.retain(|(outline, _)| outline.bottom < area.top && area.bottom < outline.top);
        row.order();
        let as_placed = |id: InstanceId| (db.design.master(&db.design[id]), now(id).placement.orient);
        let is_filler = |id: InstanceId| as_placed(id).0.class == Class::Filler;
        let mut found = Vec::new();
        for (place, &(left, one)) in row.iter().enumerate() {
            for &(right, other) in &row[place + 1..] {
                let gap = right.left - left.right;
                let lacks_padding = !is_filler(one) && !is_filler(other) && gap < padding(one, 1) + padding(other, 0);
                if gap >= 0
                    && (lacks_padding
                        || (gap <= db.row_rules.reach() && !db.row_rules.allows(as_placed(one), as_placed(other), gap)))
                {
                    found.push(([one, other], gap));
                }
            }
        }
        found
    }

    /// The vias on the pins that have moved, the lines that they have left, and those that lie where cells' lines now do.
    fn rip_for_cells(&self, state: &State, old: &[Cell]) -> Option<RipUp> {
        let has_moved = |id: InstanceId| {
            self.cells.binary_search(&id).is_ok_and(|cell| old[cell].placement != state.cells[cell].placement)
        };
        let obstacles = Obstacles::new(self, &state.cells);
        let mut rip = RipUp::default();
        let on_moved_pins =
            state.vias.iter().filter(|routed| matches!(routed.pin, Some(Owner::InstancePin(id, _)) if has_moved(id)));
        rip.vias.extend(on_moved_pins.map(|routed| routed.via));
        let lacks = |others: &[FixedWire], one: &FixedWire| {
            !others.iter().any(|other| (other.extent, other.node) == (one.extent, one.node))
        };
        for (track, lines) in state.lines.iter().enumerate() {
            for line in lines {
                let has_left = state
                    .fixed_wires_in(track, line.node, line.need)
                    .any(|wire| lacks(&obstacles.fixed_wires[track], wire));
                let mut arrived =
                    obstacles.fixed_wires[track].iter().filter(|wire| lacks(&state.obstacles.fixed_wires[track], wire));
                if has_left || arrived.any(|wire| gap(wire.extent, line.need) < self.level(track).gap) {
                    let may_go = self.may_reroute(line.node) || (has_left && !matches!(line.node, Node::Net(_)));
                    rip.lines.push(may_go.then_some((track, line.id))?);
                }
            }
        }
        Some(RipUp { obstacles: Some(Rc::new(obstacles)), ..rip })
    }

    /// Moves a cell, and those that it pushes, into the first room on one side.
    fn shift(&self, cells: &mut [Cell], cell: usize, random: &mut ChaCha8Rng) -> Option<()> {
        let (db, design, way) = (self.db, self.db.design, if random.random_bool(0.5) { 1 } else { -1 });
        let outline = |cells: &[Cell], cell: usize| db.outline(self.cells[cell], cells[cell]);
        let mut train = outline(cells, cell);
        let row = design.floorplan.rows.iter().find(|row| row.rect().contains(train) && row.repeat.step.x > 0)?;
        let (site, sites) = (row.repeat.step.x, random.random_range(1..=3));
        let (mut pushed, mut fillers, mut room) = (vec![cell], Vec::new(), 0);
        while room < sites * site {
            let next = if way > 0 {
                Rect { left: train.right, right: train.right + site, ..train }
            } else {
                Rect { left: train.left - site, right: train.left, ..train }
            };
            let Some(other) = (0..self.cells.len()).find(|&other| outline(cells, other).overlaps(next)) else {
                let near = db.instances_at(next.grown(db.most_drift(), 0));
                let mut others = near.filter(|id| self.cells.binary_search(id).is_err());
                others.all(|id| !db.outline(id, db.cell(id)).overlaps(next)).then_some(())?;
                (train, room) = (train.union(next), room + site);
                continue;
            };
            let (rect, class) = (outline(cells, other), design.master(&design[self.cells[other]]).class);
            (self.may_move[other] && (rect.bottom, rect.top) == (train.bottom, train.top)).then_some(())?;
            train = train.union(rect);
            if class == Class::Filler {
                fillers.push(other);
                room += rect.width();
            } else if room > 0 {
                train = if way > 0 { Rect { right: rect.left, ..train } } else { Rect { left: rect.right, ..train } };
                break;
            } else {
                pushed.push(Some(other).filter(|_| pushed.len() <= MOST_PUSHED)?);
            }
        }
        let crosses_fence = db.fences.overlapping(train).any(|(fence, _)| !fence.contains(train));
        (room <= LONGEST_SHIFT * site && row.rect().contains(train) && self.core.contains(train) && !crosses_fence)
            .then_some(())?;
        let length: Coord = pushed.iter().map(|&cell| outline(cells, cell).width()).sum();
        let moves =
            pushed.iter().map(|&cell| (cell, way * room)).chain(fillers.iter().map(|&filler| (filler, -way * length)));
        for (cell, by) in moves {
            cells[cell].placement.location = cells[cell].placement.location + Point::new(by, 0);
            ((cells[cell].placement.location.x - design[self.cells[cell]].placement.location.x).abs()
                <= db.most_drift())
            .then_some(())?;
        }
        Some(())
    }
}
