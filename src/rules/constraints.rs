//! What a family tells the router, in terms that name no rule. They guide its search, and prove nothing.

use std::sync::Arc;

use crate::design::LayerId;
use crate::geom::{Coord, Rect};
use crate::process::BlockLayer;

#[derive(Clone, Default)]
pub struct Constraints {
    pub end_marks: Option<EndMarks>,
    /// Pairs of cut layers whose cuts must not overlap.
    pub apart_cuts: Vec<[LayerId; 2]>,
    pub keep_outs: Vec<KeepOut>,
}

impl Constraints {
    pub fn is_empty(&self) -> bool {
        self.end_marks.is_none() && self.apart_cuts.is_empty() && self.keep_outs.is_empty()
    }
}

/// A band across the die.
#[derive(Clone)]
pub struct KeepOut {
    pub rect: Rect,
    pub layers: Vec<LayerId>,
}

/// Each line end of one layer has a mark, and marks must keep their distance along the tracks.
#[derive(Clone)]
pub struct EndMarks {
    pub layer: LayerId,
    /// What the solver of extensions takes.
    pub settings: BlockLayer,
    /// From a low end to its mark, and from a high end to its mark.
    pub offsets: [Coord; 2],
    /// No rule holds further than this from a line end, in any direction.
    pub reach: Coord,
    /// The rule between two tracks, by their places among the layer's, the lower first.
    pub rule: Arc<dyn Fn(usize, usize) -> Option<MarkRule> + Send + Sync>,
}

#[derive(Debug, Clone, Copy)]
pub struct MarkRule {
    /// The least and the greatest distance that breaks it. The least is at least 1.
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
