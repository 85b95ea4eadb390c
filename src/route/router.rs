//! The router as the closing loop sees it: windows to solve side by side, and a journal by which they can be undone.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::change::Change;
use super::database::{Cell, Database, OwnLines};
use super::goal::{Goal, Pass, Role};
use super::levels::Regular;
use super::rewrite::{Changes, changes};
use super::search::{Left, Search};
use super::tracks::Segment;
use super::usage::Freedom;
use super::window::Window;
use crate::design::{Design, InstanceId, LayerId, NetId, Netlist, Node, Piece, Wire};
use crate::error::Result;
use crate::geom::{Coord, Index, Point, Rect, round_down, round_up};
use crate::order::Order;
use crate::rules::Marker;

pub struct Router<'a> {
    db: Database<'a>,
    /// In the order in which they were made, since the last time that the result was found sound.
    journal: Vec<Change>,
    /// For each net and cell that has changed, a bit for each family that it changed for.
    reasons: Arc<FxHashMap<Node, u64>>,
}

/// What became of one window.
pub struct Solved {
    change: Option<Change>,
    /// Where each marker that it knows of lies now.
    pub left: Vec<Left>,
}

impl<'a> Router<'a> {
    pub fn new(design: &'a Design, netlist: &'a Netlist<'a>, goal: Goal<'a>) -> Result<Self> {
        Ok(Self { db: Database::load(design, netlist, goal)?, journal: Vec::new(), reasons: Arc::default() })
    }

    /// One for each family of the goal.
    pub fn set_roles(&mut self, roles: Vec<Role>) {
        self.db.roles = roles;
    }

    /// The markers to mend, each after its family. A window finds those of a family with constraints by itself.
    pub fn set_markers(&mut self, markers: impl Iterator<Item = (usize, Marker)>) {
        self.db.markers = markers.map(|one| (one.1.rect, one)).collect();
    }

    /// Has these cells take their masters' growth.
    pub fn ask_growth(&mut self, cells: &[InstanceId]) {
        for &id in cells {
            self.db.changed_cells.insert(id, Cell { lines: OwnLines::MustGrow, ..self.db.cell(id) });
        }
    }

    pub fn segment_count(&self) -> usize {
        self.db.tracks.iter().flatten().map(|track| track.segments.len()).sum()
    }

    pub fn top(&self) -> LayerId {
        self.db.levels.all[self.db.levels.all.len() - 1].layer
    }

    pub fn pitch(&self) -> Coord {
        self.db.levels.all[0].pitch()
    }

    /// Windows whose cores lie further apart than this cannot disturb each other.
    pub fn halo(&self) -> Coord {
        self.db.halo
    }

    /// The core of a window about `place`, on the grid and inside the die. It lies along the tracks of `layer`.
    pub fn core_around(&self, place: Rect, layer: Option<LayerId>, radius: [Coord; 2]) -> Option<Rect> {
        let levels = &self.db.levels;
        let level =
            &levels.all[layer.and_then(|layer| levels.level_of(layer)).or(levels.level_of(self.db.goal.metal))?];
        let grid = self.db.design.grid();
        let by = level.frame.point(Point::new(radius[0] * level.pitch(), radius[1] * level.pitch()));
        let Rect { left, bottom, right, top } = place.grown(by.x, by.y).intersection(self.db.die)?;
        Some(Rect::new(round_up(left, grid), round_up(bottom, grid), round_down(right, grid), round_down(top, grid)))
    }

    /// Works on the markers in `focus`. The result follows from the database, the arguments and nothing else.
    pub fn mend(&self, core: Rect, focus: Rect, pass: Pass, seed: usize) -> Solved {
        self.solve(core, pass, seed, |search| search.mend(focus, pass.tries))
    }

    /// Takes capacitance off the critical nets in `focus`, where that makes no marker.
    pub fn lighten(&self, core: Rect, focus: Rect, pass: Pass) -> Solved {
        self.solve(core, pass, 0, |search| search.lighten(focus))
    }

    fn solve(&self, core: Rect, pass: Pass, seed: usize, work: impl Fn(&mut Search)) -> Solved {
        let window = Window::open(&self.db, core, pass);
        let mut search = Search::new(&window, FxBuildHasher.hash_one((core, seed)));
        work(&mut search);
        Solved { left: search.left(), change: search.into_change() }
    }

    /// Puts a window back. `families` has a bit for each that it was solved for.
    pub fn commit(&mut self, solved: Solved, families: u64) {
        let Some(change) = solved.change else { return };
        change.apply(&mut self.db);
        let nodes = change.rects(&self.db).into_iter().map(|(_, node, _)| node);
        for node in nodes.chain(change.changed_cells().map(Node::Obstruction)) {
            *Arc::make_mut(&mut self.reasons).entry(node).or_default() |= families;
        }
        self.journal.push(change);
    }

    /// Takes in wires that lengthen lines for the sake of a family. They cannot be undone.
    pub fn grow(&mut self, wires: impl Iterator<Item = (NetId, Wire)>, family: usize) {
        for (net, wire) in wires {
            let node = Node::Net(net);
            if let Some(Regular::Metal { level, track, extent }) = self.db.levels.regular(net, &Piece::Wire(wire)) {
                self.db.tracks[level][track].add(Segment { extent, node });
                *Arc::make_mut(&mut self.reasons).entry(node).or_default() |= 1 << family;
            }
        }
    }

    /// For each net of NETS, whether its lines may grow.
    pub fn which_grow(&self) -> impl Iterator<Item = bool> {
        self.db.freedoms.iter().map(|&freedom| freedom >= Freedom::Extend)
    }

    /// The nets whose wiring it never took in, and so cannot reroute.
    pub fn held_nets(&self) -> impl Iterator<Item = NetId> {
        let nets = (0..).map(|index| NetId { special: false, index }).zip(&self.db.was_loaded);
        nets.filter(|&(_, &was_loaded)| !was_loaded).map(|(net, _)| net)
    }

    /// While `work` runs, only `nets` are rerouted, and the others do not even grow unless `others_grow`.
    pub fn sparing_others<T>(&mut self, nets: &[Node], others_grow: bool, work: impl FnOnce(&mut Self) -> T) -> T {
        let mut nets = nets.to_vec();
        nets.order();
        self.db.only = Some((nets, if others_grow { Freedom::Grow } else { Freedom::None }));
        let result = work(self);
        self.db.only = None;
        result
    }

    /// How many windows have changed something, and may still be undone.
    pub fn change_count(&self) -> usize {
        self.journal.len()
    }

    /// What has been committed so far stays for good.
    pub fn settle(&mut self) {
        self.journal = Vec::new();
    }

    /// Undoes the windows that may have made `markers`, and bars a change there. It says whether there were any.
    ///
    /// A later window that lies near an undone one may rest on it, and goes too. So what stays is as some run of the
    /// windows alone would have left it. A marker `of_net` has no place of its own: its net goes back whole.
    pub fn undo(&mut self, markers: &[Marker], of_net: &[Marker]) -> bool {
        let reach = self.db.halo / 2;
        let mut undone: Vec<Rect> = markers.iter().map(|marker| marker.rect.grown(reach, reach)).collect();
        let mut nets: Vec<Node> = of_net.iter().flat_map(|marker| marker.nodes).collect();
        nets.order();
        let mut near: Index<()> = undone.iter().map(|&rect| (rect, ())).collect();
        let mut goes = Vec::new();
        for change in &self.journal {
            let rects = change.rects(&self.db);
            let is_hit = rects
                .iter()
                .any(|(_, node, rect)| nets.binary_search(node).is_ok() || near.touching(*rect).next().is_some());
            if is_hit {
                undone.extend(rects.iter().map(|(.., rect)| rect.grown(reach, reach)));
                near = undone.iter().map(|&rect| (rect, ())).collect();
            }
            goes.push(is_hit);
        }
        let mut goes = goes.into_iter();
        let gone: Vec<Change> = self.journal.extract_if(.., |_| goes.next() == Some(true)).collect();
        tracing::info!(
            "the last check has {} new markers: undoing {} windows",
            markers.len() + of_net.len(),
            gone.len()
        );
        let has_undone = !gone.is_empty();
        gone.into_iter().rev().for_each(|change| change.reversed().apply(&mut self.db));
        self.db.taboo.extend(markers);
        nets.into_iter().filter_map(Node::signal).for_each(|net| self.db.freedoms[net.index as usize] = Freedom::None);
        has_undone
    }

    /// The centres of the squares of side `step` through which a critical net runs, sorted.
    pub fn critical_squares(&self, step: Coord) -> Vec<Point> {
        let is_critical = |node: Node| node.signal().is_some_and(|net| self.db.goal.criticality_of(net) > 0);
        let mut squares = Vec::new();
        for (level, tracks) in self.db.levels.all.iter().zip(&self.db.tracks) {
            for (track, &at) in tracks.iter().zip(&level.tracks) {
                for [low, high] in track.segments.iter().filter(|one| is_critical(one.node)).map(|one| one.extent) {
                    let centres = (low.div_euclid(step)..=high.div_euclid(step)).map(|square| square * step + step / 2);
                    squares.extend(centres.map(|along| level.point(round_down(at, step) + step / 2, along)));
                }
            }
        }
        squares.order();
        squares.dedup();
        squares
    }

    /// What has changed, and the design with those changes. Without `holds_edits` the patch lacks those of the nets.
    pub fn result(&mut self, holds_edits: bool) -> Result<(Changes, Design)> {
        // The check that follows is where memory peaks.
        self.db.instances.take();
        changes(&self.db, &self.reasons, holds_edits)
    }
}
