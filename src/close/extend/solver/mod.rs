//! Chooses each end's extension: the fewest conflicts first, then the least metal and stacking.
//!
//! | Term | Meaning | Where |
//! | --- | --- | --- |
//! | variable, term | An end's extension in steps of the grid; that with a sign | `term` |
//! | literal, clause | `a + b + slack >= 0` for two terms; literals of which one must hold | `model` |
//! | constraint | The clauses of one rule for one pair of ends: hard, a conflict or a stacking pair | `encode` |
//! | legal layout | Extensions within their limits that break no hard constraint | `state` |
//! | dead end | A clause that the bounds rule out, which SAT solvers call a conflict | `cdcl` |
//! | repair | A search that mends some constraints and keeps the others in force | `repair` |
//! | core | Constraints of which every legal layout breaks at least one | `cdcl` |
//! | cluster | Cores that are tied by shared constraints, with their lower bound | `search` |
//!
//! The lower bound and the proofs rest on `encode`, `cdcl`, `hitting` and `search`. The other parts only propose moves,
//! and `state` takes one only if it lowers the cost, so the layout is always legal.

mod candidates;
mod cdcl;
mod encode;
mod explain;
mod flow;
mod graph;
mod hitting;
mod ilp;
mod model;
mod polish;
mod repair;
mod search;
mod state;
mod team;
mod term;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use tracing::info;

pub use explain::Proof;

use super::gaps::Gap;
use super::room::Corner;
use crate::geom::Coord;
use crate::rules::blocks::layout::{End, Layout};
use crate::rules::blocks::rules::Rules;
use crate::rules::lef::end_rules::LefRules;
use flow::Flow;
use graph::ConflictGraph;

/// How long a fixer searches.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// Seconds for 200,000 line ends
    #[default]
    Normal,
    /// Five times the tries in rerouting, and the ILP on every piece of a layer
    High,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Method {
    /// A search that proves its result, refined by the ILP
    #[default]
    Search,
    /// The paper's flow alone, for comparison
    Ilp,
}

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub layout: &'a Layout,
    pub rules: Rules,
    pub lef: &'a LefRules,
    /// The most that each end may grow.
    pub room: &'a [Coord],
    pub corners: &'a [Corner],
    /// Sorted.
    pub gaps: &'a [Gap],
    /// Every extension is a multiple of this.
    pub grid: Coord,
    /// What a stacking pair costs, as a length of extension.
    pub stack_cost: Coord,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Solution {
    pub extensions: Vec<Coord>,
    /// No legal extensions leave fewer conflicts.
    pub lower_bound: usize,
    /// Why the conflict between two ends, the lower first, could not be mended.
    pub proofs: BTreeMap<[End; 2], Proof>,
}

/// With no `method`, rerouting follows: the ILP, which saves a last percent of metal, and the proofs are left out.
pub fn solve(problem: &Problem, method: Option<Method>, effort: Effort) -> Solution {
    let model = encode::encode(problem);
    let graph = ConflictGraph::new(problem, &model);
    info!("{} pairs of line ends can get in each other's way", model.formula.constraints.len());
    let mut flow = Flow::new(&model, &graph, effort);
    let clusters = flow.search();
    match method {
        None => flow.polish(),
        Some(Method::Search) => flow.refine(&clusters),
        Some(Method::Ilp) => flow.start_again_by_ilp(),
    }
    let mut team = flow.team;
    let conflicts = if method.is_some() { team.state.conflicts(&model) } else { Vec::new() };
    let proofs = team.run(&conflicts, |worker, &conflict| {
        Some((explain::ends(&model, conflict), explain::prove(worker, conflict)?))
    });
    Solution {
        extensions: model.vars().map(|var| Coord::from(team.state.extension(var)) * problem.grid).collect(),
        lower_bound: clusters.iter().map(|cluster| cluster.bound).sum(),
        proofs: proofs.into_iter().flatten().collect(),
    }
}
