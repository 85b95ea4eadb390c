//! The faults that no line end can mend: cuts that overlap, and metal in the keep-out.

use super::database::Via;
use super::state::State;
use super::window::Window;
use crate::design::{LayerId, Node};
use crate::geom::{Point, Rect};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    Via(Via),
    Line { track: usize, line: u32, at: Point },
}

impl Flaw {
    pub fn point(self) -> Point {
        match self {
            Self::Via(via) => via.at,
            Self::Line { at, .. } => at,
        }
    }
}

impl Window<'_> {
    pub fn cut_of(&self, via: Via) -> (LayerId, Rect) {
        self.eco.levels.kind(via.id).map(|kind| (kind.cut.0, kind.cut.1.moved(via.at))).unwrap_or_default()
    }

    /// Whether two cuts overlap, on layers that the goal keeps apart.
    pub fn is_stack(&self, (one, a): (LayerId, Rect), (other, b): (LayerId, Rect)) -> bool {
        a.overlaps(b) && self.eco.goal.apart_cuts.iter().any(|&pair| pair == [one, other] || pair == [other, one])
    }

    pub fn is_kept_out(&self, (layer, rect): (LayerId, Rect)) -> bool {
        self.eco
            .goal
            .keep_out
            .as_ref()
            .is_some_and(|keep_out| keep_out.rect.overlaps(rect) && keep_out.layers.contains(&layer))
    }

    /// The pairs of a via and the via that it overlaps. No edit makes more. With a fixed cut, the via stands twice.
    pub fn stacks(&self, state: &State) -> Vec<[Via; 2]> {
        let mut found = Vec::new();
        for (place, &via) in self.vias.iter().enumerate().filter(|_| self.eco.goal.mends_input) {
            let cut = self.cut_of(via);
            let others = self.vias[..place]
                .iter()
                .filter(|other| other.net == via.net && self.is_stack(cut, self.cut_of(**other)));
            found.extend(others.map(|&other| [via, other]));
            let mut fixed = state.ground.cuts.overlapping(cut.1);
            found.extend(
                fixed
                    .any(|(rect, &(layer, is_signal))| is_signal && self.is_stack(cut, (layer, rect)))
                    .then_some([via; 2]),
            );
        }
        found
    }

    /// `stacks` are those of the input.
    pub fn flaws(&self, state: &State, stacks: &[[Via; 2]]) -> Vec<Flaw> {
        let stands = |via: &Via| state.vias.iter().any(|joint| joint.via == *via);
        let mut found: Vec<Flaw> =
            stacks.iter().filter(|pair| pair.iter().all(stands)).map(|pair| Flaw::Via(pair[0])).collect();
        let keep_out = self
            .eco
            .goal
            .keep_out
            .as_ref()
            .filter(|keep_out| self.eco.goal.mends_input && keep_out.rect.overlaps(self.core));
        let Some(keep_out) = keep_out else { return found };
        let vias = state.vias.iter().map(|joint| joint.via);
        found.extend(vias.filter(|&via| self.is_kept_out(self.cut_of(via))).map(Flaw::Via));
        for (track, lines) in state.lines.iter().enumerate().filter(|&(track, _)| self.tracks[track].core.is_some()) {
            let level = self.level(track);
            for line in lines.iter().filter(|line| matches!(line.node, Node::Net(_)) && self.may_reroute(line.node)) {
                let inside = level.rect(self.tracks[track].at, line.tips).intersection(keep_out.rect);
                let inside = inside.filter(|&rect| self.is_kept_out((level.layer, rect)) && rect.overlaps(self.core));
                found.extend(inside.map(|rect| Flaw::Line {
                    track,
                    line: line.id,
                    at: self.core.nearest(rect.centre()),
                }));
            }
        }
        found
    }
}
