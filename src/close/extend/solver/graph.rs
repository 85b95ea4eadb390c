//! The potential-conflict graph, its independent components, and their splitting along minimum cuts.

use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::unionfind::UnionFind;
use petgraph::visit::EdgeRef;

use super::Problem;
use super::model::Model;
use super::term::Var;
use crate::geom::Coord;
use crate::order::Order;
use crate::parallel;

/// A node for each end, with its place; an edge for two ends that can both move and may get in each other's way.
pub struct ConflictGraph(UnGraph<[Coord; 2], ()>);

fn node(var: Var) -> NodeIndex {
    NodeIndex::new(var.index())
}

impl ConflictGraph {
    pub fn new(problem: &Problem, model: &Model) -> Self {
        let layout = problem.layout;
        let mut graph = UnGraph::default();
        for end in 0..layout.end_count() {
            graph.add_node([layout.tip(end), layout.tracks[layout.track_of(end)]]);
        }
        let mut last = None;
        for ends in model.constraint_ids().map(|constraint| model.ends(constraint)) {
            if ends.iter().all(|&var| model.can_move(var)) && last.replace(ends) != Some(ends) {
                graph.add_edge(node(ends[0]), node(ends[1]), ());
            }
        }
        Self(graph)
    }

    fn neighbours(&self, var: Var) -> impl Iterator<Item = Var> {
        self.0.neighbors(node(var)).map(|other| Var::new(other.index()))
    }

    /// The `most` ends that are fewest edges from `centre`, sorted.
    pub fn around(&self, centre: impl Iterator<Item = Var>, most: usize) -> Vec<Var> {
        let (mut found, mut next) = (centre.collect::<Vec<_>>(), 0);
        while next < found.len() {
            for other in self.neighbours(found[next]) {
                if found.len() < most && !found.contains(&other) {
                    found.push(other);
                }
            }
            next += 1;
        }
        found.order();
        found
    }

    /// The ends that can move, in sorted sets with no edge between them.
    pub fn components(&self, model: &Model) -> Vec<Vec<Var>> {
        let mut sets = UnionFind::<NodeIndex>::new(self.0.node_count());
        for edge in self.0.edge_references() {
            sets.union(edge.source(), edge.target());
        }
        let labels = sets.into_labeling();
        let mut vars: Vec<Var> = model.vars().filter(|&var| model.can_move(var)).collect();
        vars.order_by_key(|&var| labels[var.index()]);
        vars.chunk_by(|&a, &b| labels[a.index()] == labels[b.index()]).map(<[Var]>::to_vec).collect()
    }

    /// Splits a sorted set into sorted pieces of at most `most` ends.
    pub fn split(&self, vars: Vec<Var>, most: usize) -> Vec<Vec<Var>> {
        if vars.len() <= most {
            return vec![vars];
        }
        let (low, high) = self.bisect(vars);
        let (mut pieces, more) = parallel::join(|| self.split(low, most), || self.split(high, most));
        pieces.extend(more);
        pieces
    }

    /// Of the straight cuts across the longer side that leave each part a third or more, takes the one with fewest edges.
    fn bisect(&self, vars: Vec<Var>) -> (Vec<Var>, Vec<Var>) {
        /// Cutting a large set anywhere in a narrower band is as good, and far fewer edges need counting.
        const MOST_CHOICES: usize = 2000;
        let place = |var: Var| self.0[node(var)];
        let extent = |axis: usize| {
            let all = || vars.iter().map(|&var| place(var)[axis]);
            all().max().unwrap_or(0) - all().min().unwrap_or(0)
        };
        let axis = usize::from(extent(1) > extent(0));
        let key = |var: Var| (place(var)[axis], var);
        let mut order: Vec<_> = vars.iter().map(|&var| key(var)).collect();
        let choices = (vars.len() / 3).clamp(1, MOST_CHOICES);
        let first = (vars.len() - choices) / 2;
        let rest = order.select_nth_unstable(first).2.len() + 1;
        let band = &mut order[vars.len() - rest..];
        band.select_nth_unstable(choices - 1);
        band[..choices].order();
        // An end that crosses to the low side cuts its edges to later ends, and heals those to earlier ones.
        let cuts = band[..choices].iter().scan(0, |cut, &(x, var)| {
            let inside = self.neighbours(var).filter(|other| vars.binary_search(other).is_ok());
            *cut += inside.map(|other| if key(other) > (x, var) { 1 } else { -1 }).sum::<i64>();
            Some((*cut, (x, var)))
        });
        let last_low = cuts.min().map_or(band[0], |(_, key)| key);
        vars.iter().partition(|&&var| key(var) <= last_low)
    }

    /// Groups pieces so that no edge joins two of one group, which can then be worked on at once.
    pub fn colour<T: AsRef<[Var]> + Sync>(&self, pieces: Vec<T>) -> Vec<Vec<T>> {
        let mut piece_of = vec![0; self.0.node_count()];
        for (index, piece) in pieces.iter().enumerate() {
            piece.as_ref().iter().for_each(|&var| piece_of[var.index()] = index);
        }
        let earlier: Vec<Vec<usize>> = parallel::gather(pieces.len(), 64, |index| {
            let beside =
                pieces[index].as_ref().iter().flat_map(|&var| self.neighbours(var)).map(|var| piece_of[var.index()]);
            Some(beside.filter(|&other| other < index).collect())
        });
        let (mut colours, mut groups) = (Vec::new(), Vec::<Vec<_>>::new());
        for (piece, earlier) in pieces.into_iter().zip(earlier) {
            let free = (0..groups.len()).find(|&colour| earlier.iter().all(|&other| colours[other] != colour));
            let colour = free.unwrap_or(groups.len());
            groups.resize_with(groups.len().max(colour + 1), Vec::new);
            groups[colour].push(piece);
            colours.push(colour);
        }
        groups
    }
}
