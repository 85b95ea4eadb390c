//! The row edges of a routed design: what crosses each, what bars it, and which is best.

use std::ops::Range;

use super::bridges::Bridges;
use super::{Refusal, Splicer};
use crate::design::{InstanceId, NetId, Piece};
use crate::error::Result;
use crate::geom::{Coord, Rect};
use crate::order::{Order, distinct};
use crate::parallel;
use crate::rules::zone::field;
use crate::stitch::floor::Role;

/// Bridges are laid at so many edges, those that cut least, to rank them.
const MOST_RANKED: usize = 12;

#[derive(Clone, Copy)]
enum Bar {
    Instance(InstanceId),
    Frozen(NetId),
}

#[derive(Clone, Copy)]
pub struct RowEdge {
    pub y: Coord,
    /// The nets that cross, a critical one many times over.
    weight: Coord,
    bar: Option<Bar>,
}

/// A seam at which the bridges fit.
#[derive(Debug, Clone, Copy)]
pub struct Seam {
    /// In the input.
    pub y: Coord,
    pub gap: Coord,
    pub nets: usize,
    /// The wires that the zone would cut, and the tracks that are free for them.
    pub cut_wires: usize,
    pub free_tracks: usize,
    /// The wires that go higher to free their tracks.
    pub lifted_wires: usize,
    /// The length that the gap adds to all nets, a critical one's many times over.
    pub cost: Coord,
}

impl Splicer<'_> {
    /// From the bottom up.
    pub(super) fn row_edges(&self) -> Vec<RowEdge> {
        let rows = self.design.floorplan.core_rows().map(|row| row.rect());
        let heights: Vec<Coord> = distinct(rows.flat_map(|row| [row.bottom, row.top]));
        self.edges_at(&heights)
    }

    /// `heights` rise.
    pub(super) fn edges_at(&self, heights: &[Coord]) -> Vec<RowEdge> {
        let design = self.design;
        // The edges over `low` and up to `high`.
        let within = |low: Coord, high: Coord| -> Range<usize> {
            heights.partition_point(|&y| y <= low)..heights.partition_point(|&y| y <= high.max(low))
        };
        let mut edges: Vec<RowEdge> = heights.iter().map(|&y| RowEdge { y, weight: 0, bar: None }).collect();
        for net in &self.wiring.nets {
            let index = net.id.index as usize;
            let spans = net.pieces.iter().filter_map(|one| match &one.piece {
                Piece::Wire(wire) => Some(within(wire.from.y.min(wire.to.y), wire.from.y.max(wire.to.y))),
                _ => None,
            });
            let crossed: Vec<usize> = distinct(spans.flatten());
            for at in crossed {
                edges[at].weight += 1 + self.criticality.get(index).unwrap_or(&0);
                if self.frozen.get(index) == Some(&true) {
                    edges[at].bar = Some(Bar::Frozen(net.id));
                }
            }
        }
        for (id, instance) in design.placed_instances().filter(|(_, one)| self.floor.kind(one) != Role::Bump) {
            let outline = design.outline(instance);
            edges[within(outline.bottom, outline.top - 1)]
                .iter_mut()
                .for_each(|edge| edge.bar = Some(Bar::Instance(id)));
        }
        edges
    }

    fn field_fault(&self, seam: Coord, gap: Coord) -> Option<Refusal> {
        let die = Rect { top: self.die.top + gap, ..self.die };
        let fault = field::fault(die, self.channel(seam, gap).band.centre(), self.design.units())?;
        Some(Refusal::of(format!("this stitch cannot be printed: {fault}")))
    }

    /// What is known against an edge before any bridge is laid.
    pub(super) fn bar(&self, edge: RowEdge) -> Option<Refusal> {
        let design = self.design;
        match edge.bar {
            Some(Bar::Instance(id)) if design.block(&design[id]).is_some() => {
                let name = design.instance_name(id);
                Some(Refusal::of(format!("it runs through the block `{name}`, which only `stitch variants` cuts")))
            }
            Some(Bar::Instance(id)) => {
                let kind = if self.floor.kind(&design[id]) == Role::Macro { "the macro " } else { "" };
                Some(Refusal::of(format!("it runs through {kind}`{}`, which cannot be cut", design.instance_name(id))))
            }
            Some(Bar::Frozen(net)) => Some(Refusal::of(format!("it cuts the frozen net `{}`", design.net_name(net)))),
            None => self.field_fault(edge.y, self.least_gap()),
        }
    }

    pub fn bar_at(&self, y: Coord) -> Option<Refusal> {
        self.bar(self.edges_at(&[y])[0])
    }

    pub(super) fn bridges_at(&self, edge: RowEdge) -> Result<std::result::Result<Bridges<'_>, Refusal>> {
        if let Some(refusal) = self.bar(edge) {
            return Ok(Err(refusal));
        }
        Ok(self
            .bridges(edge.y)?
            .and_then(|bridges| self.field_fault(edge.y, bridges.channel.gap).map_or(Ok(bridges), Err)))
    }

    pub(super) fn describe(&self, edge: RowEdge, bridges: &Bridges) -> Seam {
        let hopped = bridges.hops.keys().map(|&(net, at)| bridges.nets[net].crossings[at].layer);
        let cut_wires = hopped.filter(|&layer| self.stack.holds(&self.design.tech, layer)).count();
        Seam {
            y: edge.y,
            gap: bridges.channel.gap,
            nets: bridges.nets.iter().filter(|net| !net.crossings.is_empty()).count(),
            cut_wires,
            free_tracks: bridges.free_tracks,
            lifted_wires: bridges.hops.len() - cut_wires,
            cost: edge.weight.saturating_mul(bridges.channel.gap),
        }
    }

    /// The heights that a search looks between.
    pub(super) fn window(&self) -> Result<[Coord; 2]> {
        if let Some((least, most)) = self.settings.window {
            return Ok([least.resolve(self.design)?, most.resolve(self.design)?]);
        }
        let (least, most) = field::window(field::fraction_of(self.die, self.design.units()));
        Ok([least, most].map(|share| self.die.bottom + (share * self.die.height() as f64) as Coord))
    }

    /// The best seams of the window, the best first.
    pub(super) fn ranked(&self, edges: &[RowEdge]) -> Result<Vec<(RowEdge, Seam)>> {
        let [least, most] = self.window()?;
        let is_open = |edge: &RowEdge| (least..=most).contains(&edge.y) && self.bar(*edge).is_none();
        let mut open: Vec<RowEdge> = edges.iter().copied().filter(is_open).collect();
        open.order_by_key(|edge| (edge.weight, (edge.y - least.midpoint(most)).abs()));
        open.truncate(MOST_RANKED);
        let tried = parallel::try_each(open, |edge| {
            Ok(self.bridges_at(edge)?.ok().map(|own| (edge, self.describe(edge, &own))))
        });
        let mut ranked: Vec<_> = tried?.into_iter().flatten().collect();
        ranked.order_by_key(|(_, seam): &(RowEdge, Seam)| (seam.cost, seam.gap));
        Ok(ranked)
    }
}
