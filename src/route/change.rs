//! What a window changes in the database. It can be made, and taken back.

use super::database::{Cell, Database};
use super::state::State;
use super::tracks::{Segment, Via, merge};
use super::window::Window;
use crate::design::{InstanceId, LayerId, Node};
use crate::geom::Rect;
use crate::order::Order;

/// What a state has in its window's core.
pub struct Wiring {
    /// For each track of the window, sorted.
    pub segments: Vec<Vec<Segment>>,
    /// Sorted.
    pub vias: Vec<Via>,
    cells: Vec<Cell>,
}

impl Wiring {
    pub fn of(window: &Window, state: &State) -> Self {
        let mut segments: Vec<Vec<Segment>> =
            (0..window.tracks.len()).map(|track| state.segments(window, track)).collect();
        segments.iter_mut().for_each(merge);
        let mut vias: Vec<Via> = state.vias.iter().map(|one| one.via).collect();
        vias.order();
        Self { segments, vias, cells: state.cells.clone() }
    }
}

/// Each pair is what goes, and what comes.
#[derive(Default)]
pub struct Change {
    /// With their levels and tracks. Only the stretches that differ.
    segments: [Vec<(usize, usize, Segment)>; 2],
    vias: [Vec<Via>; 2],
    cells: Vec<(InstanceId, [Cell; 2])>,
}

impl Change {
    pub fn between(window: &Window, old: &Wiring, new: &Wiring) -> Self {
        let mut change = Self::default();
        for (side, (own, other)) in [(old, new), (new, old)].into_iter().enumerate() {
            for ((track, own), other) in window.tracks.iter().zip(&own.segments).zip(&other.segments) {
                let rests = own.iter().filter(|_| own != other).flat_map(|segment| segment.without(other));
                change.segments[side].extend(rests.map(|rest| (track.level, track.index, rest)));
            }
            change.vias[side].extend(own.vias.iter().filter(|via| other.vias.binary_search(via).is_err()));
            change.segments[side].shrink_to_fit();
            change.vias[side].shrink_to_fit();
        }
        let cells = window.cells.iter().zip(old.cells.iter().zip(&new.cells));
        change.cells.extend(cells.filter(|(_, (old, new))| old != new).map(|(&id, (&old, &new))| (id, [old, new])));
        change
    }

    pub fn reversed(mut self) -> Self {
        self.segments.reverse();
        self.vias.reverse();
        self.cells.iter_mut().for_each(|(_, cells)| cells.reverse());
        self
    }

    pub fn new_vias(&self) -> &[Via] {
        &self.vias[1]
    }

    pub fn changed_cells(&self) -> impl Iterator<Item = InstanceId> {
        self.cells.iter().map(|&(id, _)| id)
    }

    /// The metal and the cuts that go or come, each with whose it is.
    pub fn rects(&self, db: &Database) -> Vec<(LayerId, Node, Rect)> {
        let segments = self.segments.iter().flatten().map(|&(level, track, Segment { extent, node })| {
            let level = &db.levels.all[level];
            (level.layer, node, level.rect(level.tracks[track], extent))
        });
        let vias = self.vias.iter().flatten().flat_map(|&via| db.via_parts(via));
        let cells = self.cells.iter().flat_map(|&(id, [old, new])| {
            let pairs = db.instance_parts(id, old).zip(db.instance_parts(id, new));
            pairs
                .filter(|(old, new)| old.part != new.part)
                .flat_map(|(old, new)| [(old.layer, old.part), (new.layer, new.part)])
        });
        segments.chain(vias.chain(cells).map(|(layer, part)| (layer, part.node, part.rect))).collect()
    }

    pub fn apply(&self, db: &mut Database) {
        self.segments[0].iter().for_each(|&(level, track, segment)| db.tracks[level][track].remove(segment));
        self.segments[1].iter().for_each(|&(level, track, segment)| db.tracks[level][track].add(segment));
        for (via, is_new) in
            self.vias[0].iter().map(|via| (via, false)).chain(self.vias[1].iter().map(|via| (via, true)))
        {
            let Some((level, track)) = db.levels.track_of(*via) else { continue };
            db.tracks[level][track].set_via(*via, is_new);
        }
        db.changed_cells.extend(self.cells.iter().map(|&(id, [_, new])| (id, new)));
    }
}
