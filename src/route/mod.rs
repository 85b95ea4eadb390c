//! Local rerouting on one-directional tracks. It knows the LEF's rules and a [`Goal`], and neither blocks nor stitches.
//!
//! Wiring is held as *segments* on tracks and the vias between them. What fits no track is fixed, and an obstacle.
//! A *fault* is one breach of the goal. Each fault gets a *window*, in which a search moves line ends, rips up and
//! reroutes, and moves cells. A window's result is kept only if it has fewer faults, `drc` finds nothing new in it, and
//! all that was joined in it still is. Windows that do not touch are solved side by side, each from a seed of its own.

mod audit;
mod cells;
mod database;
mod ends;
mod extent;
mod flaws;
mod goal;
mod ground;
mod levels;
mod lighten;
mod maze;
mod reroute;
mod rewrite;
mod schedule;
mod search;
mod state;
mod verify;
mod window;

pub use audit::{Audit, audit};
pub use goal::{Aligned, Goal, KeepOut, MarkRule, Marks, Stage};
pub use rewrite::Changes;
pub use schedule::Progress;

use rustc_hash::FxHashMap;

use crate::design::{Design, NetId, Netlist, WireRules};
use crate::error::Result;
use crate::geom::{Coord, Figure, Rect};
use database::Database;
use levels::Levels;

/// A design whose wiring is being changed.
pub struct Eco<'a> {
    design: &'a Design,
    netlist: Netlist<'a>,
    goal: Goal<'a>,
    levels: Levels,
    database: Database,
    /// The nets that have a non-default rule.
    rules: FxHashMap<NetId, &'a WireRules>,
    /// Those of a die that is no rectangle.
    die_edges: Vec<Rect>,
}

impl<'a> Eco<'a> {
    pub fn new(design: &'a Design, goal: Goal<'a>) -> Result<Self> {
        let (netlist, levels) = rayon::join(|| Netlist::of(design), || Levels::of(design, &goal));
        let (netlist, levels) = (netlist?, levels?);
        let mut rules = FxHashMap::default();
        for net in (0..design.net_count(false) as u32).map(|index| NetId { special: false, index }) {
            rules.extend(Some((net, design.rule_of(net)?)).filter(|(_, rule)| !rule.is_empty()));
        }
        let ruled = rules.values().flat_map(|rule| rule.iter()).filter(|(layer, _)| levels.level_of(*layer).is_some());
        let widest = ruled.filter_map(|(_, wires)| wires.spacing).max().unwrap_or(0);
        let database = Database::load(design, &netlist, &levels, &goal, widest)?;
        let corners = if let Some(Figure::Polygon(corners)) = &design.floorplan.outline { &corners[..] } else { &[] };
        let die_edges =
            corners.iter().zip(corners.iter().cycle().skip(1)).map(|(&a, &b)| Rect::spanning(a, b)).collect();
        Ok(Self { design, netlist, goal, levels, database, rules, die_edges })
    }

    /// The length under which a line of a level breaks the LEF's rules, or has its own two marks too near.
    fn shortest_line(&self, level: usize) -> Coord {
        let rules = &self.levels.all[level];
        let marks = self.goal.marks.as_ref().filter(|marks| marks.layer == rules.layer);
        let by_marks =
            marks.and_then(|marks| Some((marks.rule)(0, 0)?.too_near[1] + 1 + marks.offsets[0] - marks.offsets[1]));
        rules.min_length.max(by_marks.unwrap_or(0))
    }

    /// The rules of the layers that it edits which `drc` does not model, each after its layer's name.
    pub fn unmodelled_rules(&self) -> Vec<String> {
        let rules = self.design.unmodelled_rules(&self.levels.edited_layers());
        rules.into_iter().map(|(layer, rule)| format!("{}'s {rule}", self.design.tech[layer].name)).collect()
    }
}
