//! What a caller wants of the wiring, and how hard to try.

use crate::design::{Instance, LayerId, NetId};
use crate::geom::{Coord, Orient, Rect};
use crate::rules::Member;

pub struct Goal<'a> {
    /// No edit breaks a rule of any of these, unless its role says so.
    pub families: &'a [Member<'a>],
    /// It edits this metal, those under it down to the pins, and those above it up to `top`.
    pub metal: LayerId,
    pub top: LayerId,
    /// Without it, nothing goes above the highest layer that the design's signals use.
    pub may_pass_own_top: bool,
    /// For each net of NETS, whether it must not change. Nets past the end may.
    pub frozen: &'a [bool],
    /// For each net of NETS, what a length of its wire costs beyond the 1 that any costs.
    pub criticality: &'a [Coord],
    /// For each instance, whether it must stay as it is. Instances past the end may change.
    pub fixed_cells: &'a [bool],
    /// For each instance, the free sites that it needs on its left and on its right.
    pub padding: &'a [[Coord; 2]],
    pub growth: &'a Growths,
    /// Whether any pass may grow a cell's own lines.
    pub may_grow_cells: bool,
}

impl Goal<'_> {
    pub(super) fn criticality_of(&self, net: NetId) -> Coord {
        self.criticality.get(net.index as usize).filter(|_| !net.special).copied().unwrap_or(0)
    }
}

/// An inner line of a master, in its frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Growth {
    pub layer: LayerId,
    pub drawn: Rect,
    pub grown: Rect,
}

/// What becomes of a family's markers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Mend,
    /// They get no more.
    Keep,
    Ignore,
}

/// One pass over the markers that are left.
#[derive(Debug, Clone, Copy)]
pub struct Pass {
    /// Half a window's size along the tracks and across them, in pitches.
    pub radius: [Coord; 2],
    /// Tries for each marker.
    pub tries: usize,
    /// Whether a way may run through other nets' lines, which are then routed again.
    pub displaces_nets: bool,
    pub moves_cells: bool,
    /// Whether the inner lines of any cell may grow.
    pub grows_cells: bool,
}

/// For each master, the growth of its lines when it stands upright, and when upside down.
#[derive(Default)]
pub struct Growths(pub Vec<[Vec<Growth>; 2]>);

impl Growths {
    /// A move keeps a cell in its row, and so does not change this.
    pub fn way_up(instance: &Instance) -> usize {
        usize::from(matches!(instance.placement.orient, Orient::S | Orient::FS))
    }

    pub fn of(&self, instance: &Instance) -> &[Growth] {
        self.0.get(instance.master.index()).map_or(&[], |ways| &ways[Self::way_up(instance)])
    }
}
