//! A walk changes many nets on its way, and few of those changes mend anything. This finds the ones that do.

use std::collections::BTreeSet;

use super::extent::gap;
use super::state::{Line, RoutedVia, State};
use super::violations::{Opening, Scored, Violation};
use super::window::Window;
use crate::design::Node;

/// Vias of two nets that lie further apart than so many pitches are taken not to disturb each other.
const VIA_REACH: i64 = 2;

/// `old` with the wiring that `new` has for only some nodes, and no more faults than `new`. None if it takes them all.
///
/// The nodes that are taken start as none, and grow by those that have a part in a fault which `new` lacks, or that lie
/// in the way of one that is taken. The result is a guess, which has yet to be verified.
pub fn pruned(window: &Window, opening: &Opening, old: &Scored, new: &Scored) -> Option<State> {
    if old.state.cells != new.state.cells {
        return None;
    }
    let (gone, come) = (Difference::of(&old.state, &new.state), Difference::of(&new.state, &old.state));
    let changed: BTreeSet<Node> = gone.nodes().chain(come.nodes()).collect();
    let mut taken = BTreeSet::new();
    let mut wanted = blamed(old, new);
    loop {
        wanted.retain(|node| changed.contains(node) && !taken.contains(node));
        if wanted.is_empty() {
            return None;
        }
        while !wanted.is_empty() {
            taken.append(&mut wanted);
            wanted = gone.in_the_way(window, &come, &taken);
        }
        if taken == changed {
            return None;
        }
        let mixed = Scored::of(window, opening, mixed(&old.state, &new.state, &taken));
        if mixed.faults <= new.faults && mixed.conflicts.iter().all(|conflict| !conflict.is_hard) {
            return Some(mixed.state);
        }
        wanted = blamed(&mixed, new);
    }
}

/// What one state has and another lacks. Each line stands after its track.
struct Difference<'a> {
    lines: Vec<(usize, &'a Line)>,
    vias: Vec<&'a RoutedVia>,
}

impl<'a> Difference<'a> {
    fn of(one: &'a State, other: &State) -> Self {
        let lines = one.lines.iter().enumerate().flat_map(|(track, lines)| lines.iter().map(move |line| (track, line)));
        Self {
            lines: lines.filter(|(track, line)| !other.lines[*track].contains(line)).collect(),
            vias: one.vias.iter().filter(|via| !other.vias.contains(via)).collect(),
        }
    }

    fn nodes(&self) -> impl Iterator<Item = Node> {
        self.lines.iter().map(|(_, line)| line.node).chain(self.vias.iter().map(|one| one.via.node()))
    }

    /// Its nodes, other than those `taken`, that leave no room for what has `come` of those.
    fn in_the_way(&self, window: &Window, come: &Self, taken: &BTreeSet<Node>) -> BTreeSet<Node> {
        let mut nodes = BTreeSet::new();
        for &(track, new) in come.lines.iter().filter(|(_, line)| taken.contains(&line.node)) {
            let near =
                self.lines.iter().filter(|old| old.0 == track && gap(old.1.tips, new.tips) < window.level(track).gap);
            nodes.extend(near.map(|(_, old)| old.node));
        }
        let reach = VIA_REACH * window.db.levels.all[0].pitch();
        for new in come.vias.iter().filter(|one| taken.contains(&one.via.node())) {
            let (layer, cut) = window.db.cut_of(new.via);
            let near = self.vias.iter().filter(|old| {
                let (old_layer, old_cut) = window.db.cut_of(old.via);
                old_layer == layer && cut.grown(reach, reach).holds(old_cut.centre())
            });
            nodes.extend(near.map(|old| old.via.node()));
        }
        &nodes - taken
    }
}

/// The nodes of the faults that `one` has and `new` lacks.
fn blamed(one: &Scored, new: &Scored) -> BTreeSet<Node> {
    let node = |track: usize, id| Some(one.state.line(track, id)?.node);
    let ends = one.conflicts.iter().filter(|conflict| !new.conflicts.contains(conflict)).flat_map(|one| one.ends);
    let mut nodes: BTreeSet<Node> = ends.filter_map(|end| node(end.track, end.line)).collect();
    for violation in one.violations.iter().filter(|violation| !new.violations.contains(violation)) {
        match *violation {
            Violation::Vias([via, _]) => nodes.extend([via.node()]),
            Violation::Line { track, line, .. } => nodes.extend(node(track, line)),
            Violation::Marked { marker, .. } => nodes.extend(marker.nodes),
            Violation::Cell { .. } => {}
        }
    }
    nodes
}

fn mixed(old: &State, new: &State, taken: &BTreeSet<Node>) -> State {
    let mut state = new.clone();
    for (lines, old) in state.lines.iter_mut().zip(&old.lines).filter(|(lines, old)| lines != old) {
        lines.retain(|line| taken.contains(&line.node));
        for line in old.iter().filter(|line| !taken.contains(&line.node)) {
            lines.insert(lines.partition_point(|other| other.need < line.need), *line);
        }
    }
    let is_taken = |one: &RoutedVia| taken.contains(&one.via.node());
    state.vias.retain(is_taken);
    state.vias.extend(old.vias.iter().filter(|one| !is_taken(one)));
    state
}
