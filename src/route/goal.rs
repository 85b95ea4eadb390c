//! What a caller wants of the wiring, and how hard to try.

use crate::design::{LayerId, NetId};
use crate::geom::{Coord, Rect};

pub struct Goal<'a> {
    /// It edits this metal, as many above it as `metals_above`, and those under it down to the pins.
    pub metal: LayerId,
    pub metals_above: usize,
    pub marks: Option<Marks<'a>>,
    /// Pairs of cut layers whose cuts must not overlap.
    pub apart_cuts: Vec<[LayerId; 2]>,
    pub keep_out: Option<KeepOut>,
    /// Whether the input's overlapping cuts, and its metal in the keep-out, are faults. No edit adds any.
    pub mends_input: bool,
    /// How far a line may run past its last via or pin.
    pub max_extension: Coord,
    /// ENDTOEND holds between neighbouring tracks even in a rule that has a PARALLELEDGE.
    pub strict_end_to_end: bool,
    /// For each net of NETS, whether it must not change. Nets past the end may.
    pub frozen: &'a [bool],
    /// For each net of NETS, what a length of its wire costs beyond the 1 that any costs.
    pub criticality: &'a [Coord],
}

impl Goal<'_> {
    /// Whether the keep-out lies between two rectangles.
    pub(super) fn is_parted(&self, one: Rect, other: Rect) -> bool {
        self.keep_out.as_ref().is_some_and(|KeepOut { rect, .. }| {
            one.top.min(other.top) <= rect.bottom && rect.top <= one.bottom.max(other.bottom)
        })
    }

    pub(super) fn criticality_of(&self, net: NetId) -> Coord {
        self.criticality.get(net.index as usize).filter(|_| !net.special).copied().unwrap_or(0)
    }
}

/// A band across the die.
pub struct KeepOut {
    pub rect: Rect,
    pub layers: Vec<LayerId>,
}

/// Each line end of one layer has a mark, and marks must keep their distance along the tracks.
pub struct Marks<'a> {
    pub layer: LayerId,
    /// From a low end to its mark, and from a high end to its mark.
    pub offsets: [Coord; 2],
    /// No rule holds further than this from a line end, in any direction.
    pub reach: Coord,
    /// The rule between two tracks, by their places among the layer's, the lower first.
    pub rule: Box<dyn Fn(usize, usize) -> Option<MarkRule> + Sync + 'a>,
}

#[derive(Debug, Clone, Copy)]
pub struct MarkRule {
    /// The least and the greatest distance that is a fault. The least is at least 1.
    pub too_near: [Coord; 2],
    pub aligned: Aligned,
}

/// Whether two marks may lie at one place along their tracks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aligned {
    Always,
    /// If every second track between the two has a mark there too.
    InAColumn,
}

/// One pass over the faults that are left.
#[derive(Debug, Clone, Copy)]
pub struct Stage {
    /// Half a window's size along the tracks of the goal's metal and across them, in its pitches.
    pub radius: [Coord; 2],
    /// Tries for each fault.
    pub tries: usize,
    pub moves_cells: bool,
    /// Whether a cell's own line may grow, as fill.
    pub fills_cells: bool,
}
