//! The order of the solver's steps, and how much work each gets. No step looks at a clock.

use std::cmp::Reverse;

use tracing::info;

use super::Effort;
use super::candidates::Budget;
use super::graph::ConflictGraph;
use super::model::{ConstraintId, Model};
use super::search::{self, Cluster};
use super::team::Team;
use super::term::Var;
use super::{ilp, polish};
use crate::order::distinct;

/// Ends in one task of a thread.
const REGION_ENDS: usize = 1000;
/// Ends in one ILP. Each pass takes the next size, so that its cuts fall elsewhere.
const PIECE_ENDS: [usize; 3] = [30, 48, 20];
const PIECE: Budget = Budget { candidates: 6, nodes: 50 };
/// A component of so few ends gets enough candidates and nodes to be solved outright.
const WHOLE_ENDS: usize = 10;
const WHOLE: Budget = Budget { candidates: 32, nodes: 1000 };
/// Local refinement looks at so many ends about a conflict.
const WINDOW_ENDS: usize = 16;
const WINDOW: Budget = Budget { candidates: 16, nodes: 100 };
const WINDOW_PASSES: usize = 3;

struct Plan {
    /// The work that a cluster may have, stage by stage: small clusters are settled before they can grow together.
    work_limits: &'static [u64],
    polish_passes: u64,
    ilp_passes: usize,
    /// How many ends a pass of the ILP may cover, at ten times the cost of a pass of polish.
    ilp_ends: usize,
}

const NORMAL: Plan = Plan { work_limits: &[100_000, 1_000_000], polish_passes: 3, ilp_passes: 1, ilp_ends: 2500 };
const HIGH: Plan =
    Plan { work_limits: &[100_000, 1_000_000, 20_000_000], polish_passes: 10, ilp_passes: 2, ilp_ends: usize::MAX };

/// Ends that one thread works on.
struct Region {
    vars: Vec<Var>,
    /// Whether it is a small component, which nothing else bears on.
    is_whole: bool,
}

impl AsRef<[Var]> for Region {
    fn as_ref(&self) -> &[Var] {
        &self.vars
    }
}

pub struct Flow<'m> {
    pub team: Team<'m>,
    graph: &'m ConflictGraph,
    plan: Plan,
    /// The regions of one group do not touch.
    groups: Vec<Vec<Region>>,
}

impl<'m> Flow<'m> {
    pub fn new(model: &'m Model, graph: &'m ConflictGraph, effort: Effort) -> Self {
        let pieces = graph.components(model).into_iter().flat_map(|component| graph.split(component, REGION_ENDS));
        let regions = pieces.map(|vars| Region { is_whole: vars.len() <= WHOLE_ENDS, vars }).collect();
        let plan = if effort == Effort::High { HIGH } else { NORMAL };
        Self { team: Team::new(model), graph, plan, groups: graph.colour(regions) }
    }

    fn log(&self, step: &str) {
        let cost = self.team.state.cost;
        info!("{step}: {} conflicts, {} steps of extension and stacking", cost.conflicts, cost.length);
    }

    /// Brings the conflicts down, and gives the clusters whose bounds add up to the lower bound.
    pub fn search(&mut self) -> Vec<Cluster> {
        for group in &self.groups {
            self.team.run(group, |worker, region| search::mend_piece(worker, &region.vars));
        }
        self.log("mended one by one");
        let clusters = self
            .plan
            .work_limits
            .iter()
            .fold(Vec::new(), |clusters, &work_limit| search::solve_clusters(&mut self.team, clusters, work_limit));
        self.log("searched");
        clusters
    }

    pub fn refine(&mut self, clusters: &[Cluster]) {
        let unproved = clusters.iter().filter(|cluster| !cluster.is_optimal()).flat_map(|cluster| &cluster.conflicts);
        self.assign_windows(unproved.copied().take(self.plan.ilp_ends / WINDOW_ENDS));
        self.polish();
        (0..self.plan.ilp_passes).for_each(|pass| self.assign_pieces(pass, self.plan.ilp_ends));
    }

    pub fn polish(&mut self) {
        for pass in 0..self.plan.polish_passes {
            for group in &self.groups {
                self.team.run(group, |worker, region| polish::polish_piece(worker, &region.vars, pass));
            }
        }
        self.log("polished");
    }

    /// The paper's flow, from the layout as it came.
    pub fn start_again_by_ilp(&mut self) {
        self.team = Team::new(self.team.model);
        (0..=self.plan.ilp_passes).for_each(|pass| self.assign_pieces(pass, usize::MAX));
        for _ in 0..WINDOW_PASSES {
            if !self.assign_windows(self.team.state.conflicts(self.team.model)) {
                break;
            }
        }
    }

    /// Runs the ILP on the pieces of the regions with most extension for each end, up to `most_ends` in all.
    fn assign_pieces(&mut self, pass: usize, most_ends: usize) {
        let mean = |region: &Region| {
            region.vars.iter().map(|&var| self.team.state.extension(var) as usize).sum::<usize>() * REGION_ENDS
                / region.vars.len()
        };
        let all =
            self.groups.iter().enumerate().flat_map(|(colour, group)| group.iter().map(move |region| (colour, region)));
        let mut ranked: Vec<_> = all.collect();
        ranked.sort_by_cached_key(|&(_, region)| Reverse(mean(region)));
        let (mut groups, mut ends) = (vec![Vec::new(); self.groups.len()], 0);
        for (colour, region) in ranked {
            ends += region.vars.len();
            if ends <= most_ends {
                groups[colour].push(region);
            }
        }
        for group in groups {
            self.team.run(&group, |worker, region| {
                let pieces = self.graph.split(region.vars.clone(), PIECE_ENDS[pass]);
                ilp::assign(worker, &pieces, if region.is_whole { WHOLE } else { PIECE });
            });
        }
        self.log("assigned by the ILP");
    }

    /// Runs the ILP with more candidates about each conflict, and says whether any went.
    fn assign_windows(&mut self, conflicts: impl IntoIterator<Item = ConstraintId>) -> bool {
        let (model, before) = (self.team.model, self.team.state.cost.conflicts);
        let window = |conflict| {
            self.graph.around(model.ends(conflict).into_iter().filter(|&var| model.can_move(var)), WINDOW_ENDS)
        };
        let windows: Vec<Vec<Var>> = distinct(conflicts.into_iter().map(window).filter(|window| !window.is_empty()));
        self.team.run(&windows, |worker, window| ilp::assign(worker, std::slice::from_ref(window), WINDOW));
        self.log("refined about the conflicts");
        self.team.state.cost.conflicts < before
    }
}
