//! Flips a cell, or shifts it along its row: into free sites, or by changing places with a filler.

use std::rc::Rc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::Eco;
use super::extent::gap;
use super::ground::Ground;
use super::reroute::Rip;
use super::state::State;
use super::window::{Fixed, Window};
use crate::design::{Class, InstanceId, Node, Owner, Placement, Status};
use crate::geom::{Coord, Index, Orient, Point, Rect, Transform};
use crate::rules::lef::Part;

/// A shift moves at most so many other cells, to reach a filler.
const MOST_PUSHED: usize = 4;
/// In sites.
const LONGEST_SHIFT: Coord = 8;

/// No instance ends up further than this from where the input has it.
pub fn most_drift(eco: &Eco) -> Coord {
    64 * eco.levels.all[0].pitch()
}

impl Eco<'_> {
    /// An instance's metal and cuts on the layers that matter.
    pub(super) fn instance_parts(&self, id: InstanceId, placement: Placement) -> impl Iterator<Item = Fixed> {
        let master = self.design.master(&self.design[id]);
        let transform = Transform::placing(master.size, placement.orient, placement.location);
        let pins = master.pins.iter().zip(0..).map(move |(pin, index)| (Owner::InstancePin(id, index), &pin.shapes));
        pins.chain([(Owner::Instance(id), &master.obstructions)]).flat_map(move |(owner, shapes)| {
            let (node, terminal) =
                (self.netlist.node(owner), Some(owner).filter(|&owner| owner != Owner::Instance(id)));
            shapes.iter().filter(|(layer, _)| self.database.layers.contains(layer)).flat_map(move |(layer, figure)| {
                let (clearance, mask) = master.stated.of(*layer, figure);
                let mask = self.design.mask_in(id, *layer, mask);
                figure.rects().into_iter().filter(|rect| rect.area() > 0.0).map(move |rect| {
                    let part = Part { node, rect: transform.rect(rect), fixed: true, terminal, clearance, mask };
                    Fixed { layer: *layer, part, is_segment: false, instance: Some(id) }
                })
            })
        })
    }

    fn outline_at(&self, id: InstanceId, placement: Placement) -> Rect {
        self.design.outline(&crate::design::Instance { placement, ..self.design[id] })
    }
}

impl Window<'_> {
    /// Takes those of `instances` that may move out of the fixed metal: standard cells inside the core, whose lines lie on
    /// tracks, and whose signal pins nothing fixed touches.
    pub fn free_cells(&mut self, instances: &[InstanceId]) {
        if !self.stage.moves_cells {
            return;
        }
        let (eco, levels) = (self.eco, &self.eco.levels);
        let others: Index<&Fixed> =
            self.fixed.iter().filter(|fixed| fixed.instance.is_none()).map(|fixed| (fixed.part.rect, fixed)).collect();
        let can_move = |&id: &InstanceId| {
            let (placement, master) = (eco.database.placements[id.index()], eco.design.master(&eco.design[id]));
            let is_upright = [Orient::N, Orient::FN, Orient::S, Orient::FS].contains(&placement.orient);
            let is_free = |Fixed { layer, part, .. }: Fixed| {
                let is_supply =
                    matches!(part.terminal, Some(Owner::InstancePin(_, pin)) if master.pins[pin as usize].supply);
                let is_held = others.touching(part.rect).any(|(_, other)| other.layer == layer);
                match levels.level_of(layer) {
                    Some(level) => !is_supply && !is_held && levels.all[level].place(part.rect).is_some(),
                    None => is_supply || !is_held,
                }
            };
            matches!(master.class, Class::Core | Class::Filler)
                && placement.status == Status::Placed
                && is_upright
                && self.core.contains(eco.outline_at(id, placement))
                && eco.instance_parts(id, placement).all(is_free)
        };
        let cells: Vec<InstanceId> = instances.iter().copied().filter(can_move).collect();
        self.fixed.retain(|fixed| fixed.instance.is_none_or(|id| cells.binary_search(&id).is_err()));
        self.cells = cells;
    }

    /// Flips or shifts a cell at random, and gives what must be ripped up for that.
    pub fn move_cell(&self, state: &mut State, id: InstanceId, random: &mut ChaCha8Rng) -> Option<Rip> {
        let (cell, old) = (self.cells.binary_search(&id).ok()?, state.placements.clone());
        let flips = self.eco.design.master(&self.eco.design[id]).mirrors && random.random_bool(0.35);
        if !flips || random.random_bool(0.4) {
            self.shift(&mut state.placements, cell, random)?;
        }
        if flips {
            let orient = &mut state.placements[cell].orient;
            *orient = [Orient::FN, Orient::W, Orient::FS, Orient::E, Orient::N, Orient::FW, Orient::S, Orient::FE]
                [*orient as usize];
        }
        let has_moved = |id: Option<InstanceId>| {
            id.and_then(|id| self.cells.binary_search(&id).ok()).is_some_and(|cell| old[cell] != state.placements[cell])
        };
        let (ground, mut rip) = (Ground::new(self, &state.placements), Rip::default());
        let on_moved_pins = state
            .vias
            .iter()
            .filter(|joint| matches!(joint.pin, Some(Owner::InstancePin(id, _)) if has_moved(Some(id))));
        rip.vias.extend(on_moved_pins.map(|joint| joint.via));
        for (track, lines) in state.lines.iter().enumerate() {
            for line in lines {
                let left = state.stems_in(track, line.node, line.need).any(|stem| has_moved(stem.instance));
                let mut arrived = ground.stems[track].iter().filter(|stem| has_moved(stem.instance));
                if left || arrived.any(|stem| gap(stem.extent, line.need) < self.level(track).gap) {
                    let may_go = self.may_reroute(line.node) || (left && !matches!(line.node, Node::Net(_)));
                    rip.lines.push(may_go.then_some((track, line.id))?);
                }
            }
        }
        Some(Rip { ground: Some(Rc::new(ground)), ..rip })
    }

    /// Moves a cell, and those that it pushes, into the first room on one side.
    fn shift(&self, placements: &mut [Placement], cell: usize, random: &mut ChaCha8Rng) -> Option<()> {
        let (eco, design, way) = (self.eco, self.eco.design, if random.random_bool(0.5) { 1 } else { -1 });
        let outline = |placements: &[Placement], cell: usize| eco.outline_at(self.cells[cell], placements[cell]);
        let mut train = outline(placements, cell);
        let row = design.floorplan.rows.iter().find(|row| row.rect().contains(train) && row.repeat.step.x > 0)?;
        let (site, sites) = (row.repeat.step.x, random.random_range(1..=3));
        let (mut pushed, mut fillers, mut room) = (vec![cell], Vec::new(), 0);
        while room < sites * site {
            let next = if way > 0 {
                Rect { left: train.right, right: train.right + site, ..train }
            } else {
                Rect { left: train.left - site, right: train.left, ..train }
            };
            let Some(other) = (0..self.cells.len()).find(|&other| outline(placements, other).overlaps(next)) else {
                let near = eco.database.instances.touching(next.grown(most_drift(eco), 0));
                let mut others = near.filter(|(_, id)| self.cells.binary_search(id).is_err());
                others
                    .all(|(_, &id)| !eco.outline_at(id, eco.database.placements[id.index()]).overlaps(next))
                    .then_some(())?;
                (train, room) = (train.union(next), room + site);
                continue;
            };
            let (rect, class) = (outline(placements, other), design.master(&design[self.cells[other]]).class);
            ((rect.bottom, rect.top) == (train.bottom, train.top)).then_some(())?;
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
        let crosses_fence = eco.database.fences.overlapping(train).any(|(fence, _)| !fence.contains(train));
        (room <= LONGEST_SHIFT * site && row.rect().contains(train) && self.core.contains(train) && !crosses_fence)
            .then_some(())?;
        let length: Coord = pushed.iter().map(|&cell| outline(placements, cell).width()).sum();
        let moves =
            pushed.iter().map(|&cell| (cell, way * room)).chain(fillers.iter().map(|&filler| (filler, -way * length)));
        for (cell, by) in moves {
            placements[cell].location = placements[cell].location + Point::new(by, 0);
            ((placements[cell].location.x - design[self.cells[cell]].placement.location.x).abs() <= most_drift(eco))
                .then_some(())?;
        }
        Some(())
    }
}
