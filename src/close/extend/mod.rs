//! Extends a layer's line ends, and says what is left.

use crate::rules::blocks::conflicts::Blocks;
mod gaps;
mod legal;
pub mod room;
pub mod solver;
pub mod stuck;

use crate::design::patch::{Edit, Patch, Value};
use crate::design::{Design, NetId};
use crate::error::{Result, bail};
use crate::geom::Coord;
use crate::rules::blocks::layout::{End, Layout};
use crate::rules::blocks::{Layer, Settings};
use legal::{Extended, Extender};
use room::{Room, Stop};
use solver::{Effort, Method, Solution};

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

impl Options {
    /// The most that an end may grow, on the design's grid.
    pub(super) fn limit(&self, design: &Design) -> Coord {
        (self.max_extension_nm * design.units().per_micron as f64 / 1000.0 + 1e-6) as Coord
    }

    pub(super) fn is_frozen(&self, net: NetId) -> bool {
        self.frozen.get(net.index as usize) == Some(&true)
    }
}

pub struct Fix {
    pub layer: Layer,
    pub before: Blocks,
    pub after: Blocks,
    /// The lines with their extensions.
    pub layout: Layout,
    pub patch: Patch,
    /// Whether nothing was allowed to grow, because the layer has had its extensions.
    pub was_fixed: bool,
    pub solution: Solution,
    pub room: Room,
    /// What the solution's lower bound covers. With none it is zero.
    pub cover: Option<Cover>,
    /// The layer's rules that an extension could break unseen.
    pub unmodelled: Vec<String>,
}

/// The moves that a lower bound is true for.
#[derive(Debug, Clone, Copy)]
pub struct Cover {
    pub max_extension_nm: f64,
    /// On top of an earlier fix.
    pub is_further: bool,
    pub has_frozen_nets: bool,
}

pub fn fix(design: &Design, settings: &Settings, options: &Options) -> Result<Fix> {
    let (layer, shapes) = Layer::of(design, settings)?;
    let (layout, of_lef) = (&layer.metal.layout, &design.tech[layer.metal.layer]);
    let (name, &Options { max_extension_nm, method, effort, .. }) = (&of_lef.name, options);
    layer.within_reach(max_extension_nm, "the longest extension (see --max-extension)")?;
    if layout.end_count() > MAX_LINE_ENDS {
        bail!("{}: {name} has more than the limit of {MAX_LINE_ENDS} line ends", design.file());
    }
    let mut fixed_layers = fixed_layers(design)?;
    let is_further = fixed_layers.contains(name);
    let was_fixed = is_further && !options.again;
    let limit = if was_fixed { 0 } else { options.limit(design) };
    let extender = Extender { design, layer: &layer, limit, method, effort };
    let Extended { mut solution, room, wires, blocks: after } = extender.run(shapes, |net| options.is_frozen(net))?;
    let mut patch = Patch::default();
    patch.edits.extend(wires.into_iter().map(|one| Edit::AppendWire(one.net, Box::new(one.wire))));
    if !patch.edits.is_empty() {
        fixed_layers.push(name.clone());
        patch.edits.push(Edit::Property(PROPERTY, Value::Text(format!("{VERSION} layers={}", fixed_layers.join(",")))));
    }
    // A longer line has no more vias, and no more steps in its outline.
    let rules = design.unmodelled_rules(&[layer.metal.layer]).into_iter().map(|(_, rule)| rule);
    let unmodelled: Vec<String> =
        rules.filter(|rule| !["MINIMUMCUT", "MINSTEP"].contains(rule)).map(String::from).collect();
    let cover = Cover { max_extension_nm, is_further, has_frozen_nets: options.frozen.contains(&true) };
    let cover = Some(cover).filter(|_| !was_fixed && unmodelled.is_empty());
    if cover.is_none() {
        solution.lower_bound = 0;
    }
    let (before, layout) = (layer.blocks(), layout.extended(&solution.extensions));
    Ok(Fix { layer, before, after, layout, patch, was_fixed, solution, room, cover, unmodelled })
}

impl Fix {
    /// The most that an end could grow, and what stops it there.
    pub fn room_of(&self, end: End) -> (Coord, Stop) {
        (self.room.lengths[end], self.room.stops[end])
    }

    pub fn is_proved_optimal(&self) -> bool {
        self.solution.lower_bound == self.after.conflicts.len()
    }
}

/// The layers that earlier fixes have extended, once for each time.
pub(crate) fn fixed_layers(design: &Design) -> Result<Vec<String>> {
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
