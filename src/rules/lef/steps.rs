//! MINSTEP: the short edges of an outline.

use super::polygon::Edge;
use crate::design::rules::{MinStep, Runs};
use crate::geom::{Coord, Rect};

/// A run with more short edges than it takes to judge it is reported edge by edge, so that any window sees the same.
fn most_edges(rule: &MinStep) -> usize {
    6 + if let Some(Runs::LongerThan(edges)) = rule.runs { edges } else { 0 }
}

/// How far from a violation the outline must be known.
pub fn reach(rule: &MinStep) -> Coord {
    (most_edges(rule) as Coord + 1) * rule.length + rule.length_sum + rule.longest_neighbour()
}

/// Gives the place and the measure of each violation along one ring of edges.
pub fn check(rule: &MinStep, ring: &[Edge], mut found: impl FnMut(Rect, Coord)) {
    let is_short = |edge: &Edge| edge.length() < rule.length;
    if ring.len() == 4 && rule.except_rectangles {
        return;
    }
    for (at, edge) in ring.iter().enumerate() {
        let neighbours = [ring[(at + ring.len() - 1) % ring.len()], ring[(at + 1) % ring.len()]];
        let is_between = neighbours.iter().all(is_short) && {
            let is_exempt = is_short(edge) || (rule.except_same_corners && edge.convex[0] == edge.convex[1]);
            edge.is_end_under(rule.end_between) || (edge.length() < rule.between && !is_exempt)
        };
        if is_between || (is_short(edge) && has_short_neighbour(rule, edge, neighbours)) {
            found(edge.rect, edge.length());
        }
    }
    // As in OpenROAD, a run lies between edges that are not short.
    let Some((runs, start)) = rule.runs.zip(ring.iter().position(|edge| !is_short(edge))) else { return };
    for run in [&ring[start..], &ring[..start]].concat().split(|edge| !is_short(edge)) {
        let Some(first) = run.first() else { continue };
        let corners = run.iter().map(|edge| edge.convex[1]).chain([first.convex[0]]);
        let turn: i64 = corners.map(|convex| if convex { 1 } else { -1 }).sum();
        let is_endless = run.len() > most_edges(rule);
        let is_forbidden = match runs {
            Runs::LongerThan(edges) => run.len() > edges,
            Runs::AtCorners { convex } => is_endless || (run.len() > 1 && turn != 0 && convex == (turn > 0)),
        };
        if is_forbidden && run.iter().map(Edge::length).sum::<Coord>() > rule.length_sum {
            for edges in run.chunks(if is_endless { 1 } else { run.len() }) {
                found(edges.iter().map(|edge| edge.rect).fold(edges[0].rect, Rect::union), -(edges.len() as Coord));
            }
        }
    }
}

/// `neighbours` are the edges before and after a short one.
fn has_short_neighbour(rule: &MinStep, edge: &Edge, neighbours: [Edge; 2]) -> bool {
    let [before, after] = neighbours.map(|edge| edge.length());
    let is_too_short = match rule.adjacent_at_convex {
        None => before.min(after) < rule.adjacent[0] || before.max(after) < rule.adjacent[1],
        Some(convex) => (0..2).any(|side| {
            let corners = [edge.convex[1 - side], edge.convex[side], neighbours[side].convex[side]];
            corners == [!convex, convex, !convex] && neighbours[side].length() < rule.adjacent[0]
        }),
    };
    is_too_short || neighbours.iter().any(|edge| edge.is_end_under(rule.end_beside))
}
