//! Chooses each end's extension: the fewest conflicts first, then the least metal and stacking.

mod candidates;
mod encode;
mod ilp;
mod polish;
mod graph;
mod hitting;
mod model;
mod repair;
mod search;
mod state;
mod team;

use super::layout::Layout;
use super::lef_rules::LefRules;
use super::room::Corner;
use super::rules::Rules;
use crate::geom::Coord;

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub layout: &'a Layout,
    pub rules: Rules,
    pub lef: &'a LefRules,
    /// The most that each end may grow.
    pub room: &'a [Coord],
    pub corners: &'a [Corner],
    /// Every extension is a multiple of this.
    pub grid: Coord,
    /// What a stacking pair costs, as a length of extension.
    pub stack_cost: Coord,
}

impl Problem<'_> {
    fn least_gap(&self) -> Coord {
        self.lef.least_gap().max(self.rules.block_width)
    }
}

pub fn solve(problem: &Problem) -> Vec<Coord> {
    let t = std::time::Instant::now();
    let cpu = || std::fs::read_to_string("/proc/self/stat").unwrap().split(' ').nth(13).unwrap().to_owned() + "0ms";
    eprintln!("start {}", cpu());
    let model = encode::encode(problem);
    eprintln!("encoded {} {:?}: {} {} {} movable {}", cpu(), t.elapsed(), model.formula.constraints.len(), model.formula.clauses.len(), model.formula.atoms.len(), model.limits.iter().filter(|&&l| l > 0).count());
    let graph = graph::ConflictGraph::new(problem, &model);
    let pieces = graph.components(&model).into_iter().flat_map(|c| graph.split(c, 1000)).collect();
    let groups = graph.colour(pieces);
    let mut team = team::Team::new(&model);
    eprintln!("graph {} {} {:?}", cpu(), groups.len(), team.state.cost);
    for group in groups.iter().filter(|_| search::knob("LEVELS", 3) > 0) {
        team.run(group, |worker, piece| search::mend_piece(worker, piece));
    }
    eprintln!("mended {} {:?}", cpu(), team.state.cost);
    let mut knots = Vec::new();
    for e in 0..search::knob("LEVELS", 3) {
        knots = search::untangle(&mut team, knots, 100_000 * 10u64.pow(e as u32));
        let mut open: Vec<_> = knots.iter().filter(|k| !k.is_optimal()).map(|k| (k.conflicts.len(), k.bound, k.cores.len(), k.cores.iter().map(Vec::len).sum::<usize>() / k.cores.len().max(1))).collect();
        open.sort(); open.reverse();
        eprintln!("untangled {} {:?} bound {} open {} {:?}", cpu(), team.state.cost, knots.iter().map(|k| k.bound).sum::<usize>(), open.len(), &open[..open.len().min(12)]);
    }
    for round in 0..search::knob("POLISH", 0) {
        for group in &groups { team.run(group, |worker, piece| polish::polish_piece(worker, piece, round)); }
        eprintln!("polished {} {:?}", cpu(), team.state.cost);
    }
    for round in 0..search::knob("ILP", 0) {
        let budget = candidates::Budget { candidates: search::knob("CAND", 8) as usize, nodes: search::knob("NODES", 50) };
        for group in &groups { team.run(group, |worker, piece| for p in graph.split(piece.clone(), (search::knob("SIZE", 30) * (3 + round % 3) / 3) as usize) { ilp::assign(worker, &p, budget); }); }
        eprintln!("ilp {} {:?}", cpu(), team.state.cost);
    }
    (0..model.zero()).map(|var| Coord::from(team.state.extension(var)) * problem.grid).collect()
}
