//! Extends a layer's line ends, and says what is left.

use rayon::prelude::*;

use super::Layer;
use super::blocks::{Blocks, Conflict};
use super::layout::{End, Layout, direction};
use super::room::{Room, Stop};
use super::solver::{self, Effort, Method, Problem, Proof, Solution};
use crate::design::patch::{Edit, Patch, Value};
use crate::design::{Design, NetId, Owner, Wire};
use crate::error::{Result, bail};
use crate::geom::{Coord, Point};

/// An extension looks like any wire, so the DEF records the layers that have had theirs.
const PROPERTY: &str = "euvdfm_sab";
const VERSION: &str = "version=1";
/// The solver numbers its clauses with 32 bits.
const MAX_LINE_ENDS: usize = 1 << 25;

#[derive(Debug, Clone)]
pub struct Options {
    pub max_extension_nm: f64,
    /// For each net of NETS, whether it must not grow. Nets past the end may.
    pub frozen: Vec<bool>,
    pub again: bool,
    pub method: Method,
    pub effort: Effort,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_extension_nm: 100.0,
            frozen: Vec::new(),
            again: false,
            method: Method::Search,
            effort: Effort::Normal,
        }
    }
}

pub struct Fix {
    pub before: Blocks,
    pub after: Blocks,
    /// The lines with their extensions.
    pub layout: Layout,
    pub patch: Patch,
    /// Whether nothing was allowed to grow, because the layer has had its extensions.
    pub was_fixed: bool,
    pub solution: Solution,
    pub room: Room,
}

impl Fix {
    pub fn of(design: &Design, layer: &Layer, options: &Options) -> Result<Self> {
        let (units, layout, name) = (design.units(), &layer.metal.layout, &design.tech[layer.metal.layer].name);
        layer.within_reach(options.max_extension_nm, "the longest extension (see --max-extension)")?;
        if layout.end_count() > MAX_LINE_ENDS {
            bail!("{}: {name} has more than the limit of {MAX_LINE_ENDS} line ends", design.file());
        }
        let mut fixed_layers = fixed_layers(design)?;
        let was_fixed = fixed_layers.contains(name) && !options.again;
        let limit =
            if was_fixed { 0 } else { (options.max_extension_nm * units.per_micron as f64 / 1000.0 + 1e-6) as Coord };
        let room = Room::of(design, layer, limit, |net| options.frozen.get(net.index as usize) == Some(&true))?;
        let problem = Problem {
            layout,
            rules: layer.rules,
            lef: &layer.lef,
            room: &room.lengths,
            corners: &room.corners,
            grid: layer.metal.grid,
            stack_cost: limit / 2,
        };
        let solution = solver::solve(&problem, options.method, options.effort);
        let wires = solution.extensions.par_iter().enumerate().filter(|&(_, &length)| length > 0);
        let wires = wires.filter_map(|(end, &length)| extension(layer, end, length));
        let mut patch = Patch::default();
        patch.edits.par_extend(wires.map(|(net, wire)| Edit::AppendWire(net, Box::new(wire))));
        if !patch.edits.is_empty() {
            fixed_layers.push(name.clone());
            patch
                .edits
                .push(Edit::Property(PROPERTY, Value::Text(format!("{VERSION} layers={}", fixed_layers.join(",")))));
        }
        let layout = layout.extended(&solution.extensions);
        let (before, after) = rayon::join(|| layer.blocks(), || Blocks::of(&layout, layer.rules));
        Ok(Self { before, after, layout, patch, was_fixed, solution, room })
    }

    pub fn proof(&self, conflict: &Conflict) -> Option<&Proof> {
        let [a, b] = conflict.blocks.map(|block| self.after.all[block].end);
        self.solution.proofs.get(&[a.min(b), a.max(b)])
    }

    /// The most that an end could grow, and what stops it there.
    pub fn room_of(&self, end: End) -> (Coord, Stop) {
        (self.room.lengths[end], self.room.stops[end])
    }
}

/// The wire that moves an end by `length`. Every end that has room has a net and an anchor.
fn extension(layer: &Layer, end: End, length: Coord) -> Option<(NetId, Wire)> {
    let metal = &layer.metal;
    let Owner::Net(net) = metal.owners[end] else { return None };
    let (from, width) = (metal.anchor(end)?, metal.layout.line_width);
    let to = Point::new(metal.layout.tip(end) + direction(end) * (length - metal.layout.half_width()), from.y);
    Some((net, Wire::regular(metal.layer, metal.frame.point(from), metal.frame.point(to), width)))
}

/// The layers that earlier fixes have extended, once for each time.
fn fixed_layers(design: &Design) -> Result<Vec<String>> {
    let Some((_, value)) = design.property(PROPERTY) else { return Ok(Vec::new()) };
    let text = value.unquoted();
    let mut words = text.split_whitespace();
    match words.next().filter(|&word| word == VERSION).and_then(|_| words.find_map(|word| word.strip_prefix("layers=")))
    {
        Some(layers) => Ok(layers.split(',').map(String::from).collect()),
        None => Err(design.error(
            value.span(),
            format!("the record of an earlier fix is not `{VERSION} layers=...`: upgrade euvdfm"),
        )),
    }
}
