//! Rips up lines and vias, and joins again whatever they joined.
//!
//! A net's *anchors* in a window are its pins and its fixed wires. Anchors that were joined before a rip are joined after it,
//! and nothing else of the net matters, so what hangs from fewer than two of them is pruned.

use std::rc::Rc;

use petgraph::unionfind::UnionFind;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;

use super::extent::{Extent, contains, gap};
use super::maze::{Leeway, Maze, Terminals};
use super::obstacles::Obstacles;
use super::state::{Line, State};
use super::tracks::Via;
use super::window::Window;
use crate::design::{NetId, Node, Owner};
use crate::geom::{Coord, Each, Rect};
use crate::order::Order;

/// Once a try has ripped up more nets than this, their ways displace no others.
const MOST_NETS: usize = 4;

#[derive(Default)]
pub struct RipUp {
    /// A track, and a line's id.
    pub lines: Vec<(usize, u32)>,
    pub vias: Vec<Via>,
    /// What they become, if cells change.
    pub obstacles: Option<Rc<Obstacles>>,
    /// The lines lie in a keep-out, so what they lead to is likely out of reach too.
    pub is_kept_out: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Anchor {
    Pin(Owner),
    /// A track, and where the fixed wire starts on it.
    FixedWire(usize, Coord),
}

/// The pieces that a net is in. A piece is known by a number.
struct Pieces {
    /// A track, a line's id, and its piece.
    lines: Vec<(usize, u32, usize)>,
    anchors: Vec<(Anchor, usize)>,
}

impl Pieces {
    /// Each of `pins` is an anchor even if nothing reaches it.
    fn of(window: &Window, state: &State, node: Node, pins: impl Iterator<Item = Anchor>) -> Self {
        let mut lines = Vec::new();
        for (track, all) in state.lines.iter().enumerate() {
            for line in all {
                if line.node == node {
                    lines.push((track, line));
                }
            }
        }
        let (mut sets, mut anchors) = (UnionFind::<usize>::new(lines.len()), Vec::<(Anchor, usize)>::new());
        let mut anchor =
            |sets: &mut UnionFind<usize>, anchor: Anchor| match anchors.iter().find(|known| known.0 == anchor) {
                Some(&(_, set)) => set,
                None => {
                    anchors.push((anchor, sets.new_set()));
                    anchors[anchors.len() - 1].1
                }
            };
        for (place, &(track, line)) in lines.iter().enumerate() {
            for wire in state.fixed_wires_in(track, node, line.need) {
                let set = anchor(&mut sets, wire.pin.map_or(Anchor::FixedWire(track, wire.extent[0]), Anchor::Pin));
                sets.union(place, set);
            }
        }
        for routed in state.vias.iter().filter(|routed| routed.via.node() == node) {
            let [lower, upper] = routed.tracks.each(|track| {
                let id = state.lines[track?][state.line_at(window, track?, routed.via)?].id;
                lines.iter().position(|(_, line)| line.id == id)
            });
            let lower = lower.or_else(|| routed.pin.map(|pin| anchor(&mut sets, Anchor::Pin(pin))));
            lower.zip(upper).into_iter().for_each(|(lower, upper)| _ = sets.union(lower, upper));
        }
        pins.filter(|pin| matches!(pin, Anchor::Pin(_))).for_each(|pin| _ = anchor(&mut sets, pin));
        Self {
            lines: lines.iter().enumerate().map(|(place, (track, line))| (*track, line.id, sets.find(place))).collect(),
            anchors: anchors.into_iter().map(|(anchor, set)| (anchor, sets.find(set))).collect(),
        }
    }

    fn piece_of(&self, anchor: Anchor) -> Option<usize> {
        self.anchors.iter().find(|known| known.0 == anchor).map(|known| known.1)
    }
}

pub struct Rerouter<'a> {
    window: &'a Window<'a>,
    state: &'a mut State,
    random: &'a mut ChaCha8Rng,
    /// The nets that are still to be joined, the next one last, each as it was before its rip.
    waiting: Vec<(Node, Pieces)>,
    /// Those that have had their turn. None displaces them.
    joined: Vec<Node>,
    /// All that was ripped up lies in it.
    area: Option<Rect>,
    /// The legs that its searches have looked at.
    pub steps: usize,
}

impl<'a> Rerouter<'a> {
    pub fn new(window: &'a Window<'a>, state: &'a mut State, random: &'a mut ChaCha8Rng) -> Self {
        Self { window, state, random, waiting: Vec::new(), joined: Vec::new(), area: None, steps: 0 }
    }

    /// None if some net finds no way, which leaves the state broken. Ends may conflict either way.
    pub fn reroute(&mut self, rip: RipUp) -> Option<()> {
        let pass = self.window.pass;
        let pitch = self.window.db.levels.all[0].pitch();
        // A large window is opened where the near ways have failed, as under a wide strap.
        let is_far = rip.obstacles.is_some() || (pass.radius[0] > 20 && self.random.random_bool(0.25));
        self.rip_up(rip)?;
        let margin = pitch * self.random.random_range(3..if is_far { 40 } else { 12 });
        let noise = pitch << self.random.random_range(0..4);
        let displaces = pass.displaces_nets && self.random.random_bool(0.3);
        while let Some((node, before)) = self.waiting.pop() {
            self.joined.push(node);
            let spared =
                (displaces && self.joined.len() + self.waiting.len() <= MOST_NETS).then(|| self.joined.clone());
            self.join(
                node,
                &before,
                Leeway { area: self.area?.grown(margin, margin), noise, spared: spared.as_deref() },
            )?;
            self.prune(node, true);
        }
        Some(())
    }

    fn rip_up(&mut self, rip: RipUp) -> Option<()> {
        let window = self.window;
        let mut nodes = Vec::new();
        let mut area = Vec::from_iter(self.area);
        let mut vias = rip.vias;
        for &(track, id) in &rip.lines {
            let line = self.state.line(track, id)?;
            vias.extend(self.state.vias_on(window, track, line).map(|(place, _)| self.state.vias[place].via));
            area.push(window.level(track).rect(window.tracks[track].at, line.need));
            nodes.push(line.node);
        }
        nodes.extend(vias.iter().map(|via| via.node()));
        nodes.order();
        nodes.dedup();
        nodes.retain(|&node| window.may_reroute(node));
        nodes.shuffle(self.random);
        for &node in &nodes {
            if self.waiting.iter().all(|(waiting, _)| *waiting != node) {
                self.waiting.push((node, Pieces::of(window, self.state, node, [].into_iter())));
            }
        }
        self.state.vias.retain(|routed| !vias.contains(&routed.via));
        rip.lines.iter().for_each(|&(track, id)| self.state.lines[track].retain(|line| line.id != id));
        let has_moved = rip.obstacles.is_some();
        self.state.obstacles = rip.obstacles.unwrap_or_else(|| self.state.obstacles.clone());
        for track in (0..window.tracks.len()).filter(|track| has_moved || rip.lines.iter().any(|line| line.0 == *track))
        {
            self.restore_fixed_wires(track)?;
        }
        let prunes_first = self.random.random_bool(if rip.is_kept_out { 0.6 } else { 0.15 });
        for &node in &nodes {
            area.extend(self.prune(node, prunes_first));
        }
        self.area = area.into_iter().chain(vias.iter().map(|via| Rect::spanning(via.at, via.at))).reduce(Rect::union);
        self.area.map(drop)
    }

    /// Rips up the lines of other nets that lie in a way of `node`.
    fn displace(&mut self, node: Node, stretches: &[(usize, Extent)]) -> Option<()> {
        let mut rip = RipUp::default();
        for &(track, extent) in stretches {
            let is_in_the_way = |line: &&Line| {
                line.node != node
                    && gap(line.need, extent) < self.window.level(track).gap
                    && !self.joined.contains(&line.node)
            };
            let lines = self.state.lines[track].iter().filter(is_in_the_way);
            rip.lines.extend(lines.filter(|line| self.window.may_reroute(line.node)).map(|line| (track, line.id)));
        }
        if rip.lines.is_empty() { Some(()) } else { self.rip_up(rip) }
    }

    /// Gives each fixed wire that has no line one of its own.
    fn restore_fixed_wires(&mut self, track: usize) -> Option<()> {
        for wire in &self.state.obstacles.clone().fixed_wires[track] {
            if !self.state.lines[track].iter().any(|line| line.node == wire.node && contains(line.need, wire.extent)) {
                self.state.draw(self.window, track, wire.node, wire.extent).then_some(())?;
                let line = self.state.lines[track].iter_mut().find(|line| contains(line.need, wire.extent))?;
                line.origin = [0, 1]
                    .each(|side| line.origin[side].or(Some(wire.extent[side]).filter(|_| wire.instance.is_none())));
            }
        }
        Some(())
    }

    /// Cuts a net's lines back to what they need, and takes away those that hold nothing or, if `dead_ends`, that
    /// lead nowhere. Gives where the vias stood that went with them.
    fn prune(&mut self, node: Node, dead_ends: bool) -> Vec<Rect> {
        let (window, state, mut gone) = (self.window, &mut *self.state, Vec::new());
        loop {
            let count = gone.len();
            for track in (0..window.tracks.len()).filter(|&track| window.tracks[track].core.is_some()) {
                for place in (0..state.lines[track].len()).rev() {
                    let line = state.lines[track][place];
                    if line.node != node {
                        continue;
                    }
                    let is_loose = state.fixed_wires_in(track, node, line.need).next().is_none();
                    let vias: Vec<usize> =
                        state.vias_on(window, track, &line).take(2).map(|(place, _)| place).collect();
                    match state.need_of(window, track, &line).filter(|_| !(is_loose && dead_ends && vias.len() < 2)) {
                        Some(need) => {
                            let line = &mut state.lines[track][place];
                            let need = [need[0].max(line.need[0]), need[1].min(line.need[1])];
                            for side in (0..2).filter(|&side| need[side] != line.need[side]).collect::<Vec<_>>() {
                                (line.need[side], line.tips[side], line.is_touched) = (need[side], need[side], true);
                            }
                        }
                        None => {
                            state.lines[track].remove(place);
                            gone.extend(
                                vias.iter().map(|&via| state.vias.remove(via).via.at).map(|at| Rect::spanning(at, at)),
                            );
                        }
                    }
                }
            }
            if gone.len() == count {
                return gone;
            }
        }
    }

    /// Routes until the anchors that `before` has in one piece are in one again.
    fn join(&mut self, node: Node, before: &Pieces, leeway: Leeway) -> Option<()> {
        let (window, net) = (self.window, node.signal()?);
        for _ in 0..=before.anchors.len() {
            let now = Pieces::of(window, self.state, node, before.anchors.iter().map(|&(anchor, _)| anchor));
            let placed = before.anchors.iter().map(|&(anchor, old)| Some((old, now.piece_of(anchor)?)));
            let mut placed = placed.collect::<Option<Vec<(usize, usize)>>>()?;
            placed.order();
            placed.dedup();
            let Some(split) = placed.chunk_by(|a, b| a.0 == b.0).find(|pieces| pieces.len() > 1) else {
                return Some(());
            };
            let source = split[self.random.random_range(0..split.len())].1;
            let sources = self.terminals(net, &now, |piece| piece == source);
            let targets = self.terminals(net, &now, |piece| piece != source && split.iter().any(|one| one.1 == piece));
            let maze = Maze::new(window, self.state, net, &targets, leeway, self.random);
            let (stretches, vias) = maze.route(&sources, self.random, &mut self.steps)?;
            if leeway.spared.is_some() {
                self.displace(node, &stretches)?;
            }
            stretches.into_iter().all(|(track, extent)| self.state.draw(window, track, node, extent)).then_some(())?;
            let routed_vias: Vec<_> = vias.into_iter().map(|via| self.state.routed(window, via)).collect();
            self.state.vias.extend(routed_vias);
        }
        None
    }

    /// A pin that a via reaches already is no terminal: no signal is to pass through a cell.
    fn terminals(&self, net: NetId, pieces: &Pieces, is_wanted: impl Fn(usize) -> bool) -> Terminals {
        let lines = pieces.lines.iter().filter(|line| is_wanted(line.2) && self.window.tracks[line.0].core.is_some());
        let mut terminals = Terminals { lines: lines.map(|&(track, id, _)| (track, id)).collect(), access: Vec::new() };
        for &(anchor, piece) in pieces.anchors.iter().filter(|anchor| is_wanted(anchor.1)) {
            let is_alone = pieces.anchors.iter().filter(|other| other.1 == piece).count() == 1;
            if let (Anchor::Pin(pin), true) = (anchor, is_alone && !pieces.lines.iter().any(|line| line.2 == piece)) {
                terminals.access.extend(self.state.obstacles.access(self.window, net, pin));
            }
        }
        terminals
    }
}
