//! The markers of a window that are no conflict between line ends: cuts that overlap, metal in a keep-out, cells whose
//! own lines have yet to grow, and those of the families that give no constraints. With the conflicts, they
//! make the score of a state.

use std::hash::{BuildHasher, Hash, Hasher};

use rustc_hash::FxBuildHasher;

use super::database::OwnLines;
use super::ends::Conflict;
use super::goal::Role;
use super::state::State;
use super::tracks::Via;
use super::verify::Drawing;
use super::window::Window;
use crate::geom::{Coord, Point, Rect};
use crate::order::Order;
use crate::rules::Marker;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Violation {
    /// Either of the two may go. With a fixed cut or a keep-out, the one via stands twice.
    Vias([Via; 2]),
    Line {
        track: usize,
        line: u32,
        at: Point,
    },
    /// By its place in [`Window::cells`].
    Cell {
        cell: usize,
        at: Point,
    },
    Marked {
        family: usize,
        marker: Marker,
    },
}

impl Violation {
    pub fn point(self) -> Point {
        match self {
            Self::Vias([via, _]) => via.at,
            Self::Line { at, .. } | Self::Cell { at, .. } => at,
            Self::Marked { marker, .. } => marker.rect.centre(),
        }
    }
}

/// Those that a window had when it was opened, of the kinds that no edit adds.
pub struct Opening {
    stacks: Vec<[Via; 2]>,
    /// Each after its family, and with the wiring that lay there.
    markers: Vec<(usize, Marker, u64)>,
}

impl Opening {
    pub fn of(window: &Window, state: &State, drawing: &Drawing) -> Self {
        let db = window.db;
        let mut markers = Vec::new();
        for (_, &(family, asked)) in db.markers.touching(window.core) {
            let is_it = |now: &Marker| (now.rule, now.layer, now.nodes) == (asked.rule, asked.layer, asked.nodes);
            let now = drawing.markers(window, family, &db.layers, asked.rect).into_iter().filter(is_it);
            markers.extend(
                now.filter(|now| window.core.holds(now.rect.centre()))
                    .map(|now| (family, now, wiring_at(window, state, &now))),
            );
        }
        markers.order();
        markers.dedup();
        Self { stacks: stacks(window, state), markers }
    }

    /// A marker is taken to stand while the wiring under it is as it was. Only its family can tell that it is gone.
    pub fn left(&self, window: &Window, state: &State) -> Vec<Violation> {
        let stands = |via: &Via| state.vias.iter().any(|one| one.via == *via);
        let mut found: Vec<Violation> =
            self.stacks.iter().filter(|pair| pair.iter().all(stands)).map(|&pair| Violation::Vias(pair)).collect();
        let markers = self.markers.iter().filter(|(_, marker, wiring)| wiring_at(window, state, marker) == *wiring);
        found.extend(markers.map(|&(family, marker, _)| Violation::Marked { family, marker }));
        for (cell, &now) in state.cells.iter().enumerate().filter(|(_, cell)| cell.lines == OwnLines::MustGrow) {
            found.push(Violation::Cell { cell, at: window.db.outline(window.cells[cell], now).centre() });
        }
        add_kept_out(window, state, &mut found);
        found
    }
}

/// A state with its faults.
#[derive(Clone)]
pub struct Scored {
    pub state: State,
    pub conflicts: Vec<Conflict>,
    pub violations: Vec<Violation>,
    pub faults: usize,
    pub cost: Coord,
}

impl Scored {
    pub fn of(window: &Window, opening: &Opening, state: State) -> Self {
        let conflicts = state.conflicts(window);
        let violations = opening.left(window, &state);
        Self {
            faults: state.count(window, conflicts.iter()) + violations.len(),
            cost: state.cost(window),
            conflicts,
            violations,
            state,
        }
    }
}

fn stacks(window: &Window, state: &State) -> Vec<[Via; 2]> {
    let db = window.db;
    let mut found = Vec::new();
    let is_asked = db.apart_cuts.iter().any(|&(family, _)| db.roles[family] == Role::Mend);
    for (place, &via) in window.vias.iter().enumerate().filter(|_| is_asked) {
        let cut = db.cut_of(via);
        let others =
            window.vias[..place].iter().filter(|other| other.net == via.net && db.is_stack(cut, db.cut_of(**other)));
        found.extend(others.map(|&other| [via, other]));
        let mut fixed = state.obstacles.cuts.overlapping(cut.1);
        found.extend(
            fixed.any(|(rect, &(layer, is_signal))| is_signal && db.is_stack(cut, (layer, rect))).then_some([via; 2]),
        );
    }
    found
}

fn add_kept_out(window: &Window, state: &State, found: &mut Vec<Violation>) {
    let db = window.db;
    let asked =
        db.keep_outs.iter().filter(|(family, one)| db.roles[*family] == Role::Mend && one.rect.overlaps(window.core));
    for (_, keep_out) in asked {
        let vias = state.vias.iter().map(|one| one.via).filter(|&via| db.is_kept_out(db.cut_of(via)));
        found.extend(vias.map(|via| Violation::Vias([via; 2])));
        for (track, lines) in state.lines.iter().enumerate().filter(|&(track, _)| window.tracks[track].core.is_some()) {
            let level = window.level(track);
            for line in lines.iter().filter(|line| window.may_reroute(line.node)) {
                let inside = level.rect(window.tracks[track].at, line.tips).intersection(keep_out.rect);
                let inside = inside.filter(|&rect| db.is_kept_out((level.layer, rect)) && rect.overlaps(window.core));
                found.extend(inside.map(|rect| Violation::Line {
                    track,
                    line: line.id,
                    at: window.core.nearest(rect.centre()),
                }));
            }
        }
    }
}

/// The lines of a marker's nets that touch it, each after its track and with the part of it that lies there.
pub fn lines_at<'a>(
    window: &'a Window,
    state: &'a State,
    marker: &'a Marker,
) -> impl Iterator<Item = (usize, u32, Rect)> {
    let near = marker.rect.grown(1, 1);
    state.lines.iter().enumerate().flat_map(move |(track, lines)| {
        lines.iter().filter(|line| marker.nodes.contains(&line.node)).filter_map(move |line| {
            Some((track, line.id, window.level(track).rect(window.tracks[track].at, line.tips).intersection(near)?))
        })
    })
}

pub fn vias_at<'a>(window: &'a Window, state: &'a State, marker: &'a Marker) -> impl Iterator<Item = Via> {
    let own = state.vias.iter().map(|one| one.via).filter(|via| marker.nodes.contains(&via.node()));
    own.filter(|&via| window.db.via_parts(via).any(|(_, part)| part.rect.touches(marker.rect)))
}

fn wiring_at(window: &Window, state: &State, marker: &Marker) -> u64 {
    let mut hasher = FxBuildHasher.build_hasher();
    lines_at(window, state, marker).for_each(|(.., rect)| rect.hash(&mut hasher));
    vias_at(window, state, marker).map(|via| FxBuildHasher.hash_one(via.at)).fold(hasher.finish(), u64::wrapping_add)
}
