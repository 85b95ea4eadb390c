//! The move that works on a whole layer at once: longer line ends, chosen by an exact solver.

mod gaps;
mod legal;
pub mod room;
pub mod solver;
pub mod stuck;

use legal::{Extender, Extension};
use room::{Room, Stop};
use solver::{Effort, Method, Solution};

use crate::design::{Clearance, Design, NetId, Netlist, Owner, Shape, Tiles, Wire};
use crate::error::{Result, bail};
use crate::geom::{Coord, Rect};
use crate::process::{BlockLayer, Process};
use crate::rules::blocks::Grating;
use crate::rules::blocks::conflicts::Blocks;
use crate::rules::blocks::layout::{End, Layout};
use crate::rules::blocks::metal::Metal;

/// The solver numbers its clauses with 32 bits.
const MAX_LINE_ENDS: usize = 1 << 25;

pub struct ExtendSettings<'a> {
    pub layer: &'a BlockLayer,
    pub is_frozen: &'a (dyn Fn(NetId) -> bool + Sync),
    pub has_frozen_nets: bool,
    /// What no line of the layer may enter.
    pub keep_outs: Vec<Rect>,
    /// The layer has had extensions before, and whether it may have no more.
    pub is_further: bool,
    pub is_spent: bool,
    pub effort: Effort,
    pub method: Option<Method>,
}

/// A layer with its extensions, and why the conflicts that are left are stuck.
pub struct Extended {
    /// As it came.
    pub metal: Metal,
    /// The lines with their extensions, and the blocks of those.
    pub layout: Layout,
    pub blocks: Blocks,
    pub wires: Vec<Extension>,
    pub solution: Solution,
    pub room: Room,
    /// The moves that the solution's lower bound is true for, in words. With none it is zero.
    pub cover: Option<String>,
    pub is_spent: bool,
    /// How far around its core a tile was known.
    pub margin: Coord,
}

/// Extends the ends in `core`. `earlier` are the extensions near the edges of other tiles.
pub fn in_tile(
    design: &Design,
    netlist: &Netlist,
    tiles: &Tiles,
    core: Rect,
    earlier: &[(NetId, Wire)],
    settings: &ExtendSettings,
) -> Result<Extended> {
    let grating = Grating::of(design, settings.layer)?;
    let layer = grating.layer;
    let max_extension_nm = settings.layer.max_extension_nm;
    grating.within_reach(max_extension_nm, "the longest extension (see --max-extension)")?;
    let limit = if settings.is_spent { 0 } else { settings.layer.limit(design.units()) };
    let margin = 4 * (grating.reach + limit);
    let known = core.grown(margin, margin);
    let mut shapes = tiles.shapes(&[layer], known)?;
    for &(net, wire) in earlier.iter().filter(|(_, wire)| wire.bounds().touches(known)) {
        shapes.add(
            layer,
            Shape { figure: wire.figure(), owner: Owner::Net(net), wiring: None, clearance: Clearance::Usual, mask: 0 },
        );
    }
    let metal = Metal::of(design, grating, shapes.on(layer))?;
    let metal = if tiles.is_one() { metal.require_lines(design)? } else { metal };
    if metal.layout.end_count() > MAX_LINE_ENDS {
        bail!("{}: {} has more than the limit of {MAX_LINE_ENDS} line ends", design.file(), design.tech[layer].name);
    }
    let extender = Extender { design, netlist, metal: &metal, settings, core, limit };
    let legal::Legal { mut solution, room, wires, blocks } = extender.run(shapes)?;
    let further = if settings.is_further { "further " } else { "" };
    let frozen = if settings.has_frozen_nets { " on the nets that are not frozen" } else { "" };
    let is_bounded = !settings.is_spent && design.unmodelled_rules(&[layer]).is_empty();
    let cover = is_bounded.then(|| format!("{further}extensions of up to {max_extension_nm} nm{frozen}"));
    if cover.is_none() {
        solution.lower_bound = 0;
    }
    let layout = metal.layout.extended(&solution.extensions);
    Ok(Extended { metal, layout, blocks, wires, solution, room, cover, is_spent: settings.is_spent, margin })
}

impl Extended {
    /// A layer as it stands, with what would stop each end.
    pub fn as_it_is(design: &Design, process: &Process, layer: &str, frozen: &[bool]) -> Result<Self> {
        let layer = &process.blocks.iter().find(|own| own.is(layer)).cloned().unwrap_or(BlockLayer::named(layer));
        let metal = Metal::of_layer(design, Grating::of(design, layer)?)?;
        let limit = layer.limit(design.units());
        let settings = &ExtendSettings {
            layer,
            is_frozen: &|net| frozen.get(net.index as usize) == Some(&true),
            has_frozen_nets: false,
            keep_outs: process.zones_on(design, metal.grating.layer)?,
            is_further: false,
            is_spent: false,
            effort: Effort::Normal,
            method: None,
        };
        let room = Room::of(design, &metal, &metal.grating.lefs[0], settings, None, limit)?;
        let layout = metal.layout.clone();
        let blocks = Blocks::of(&layout, metal.grating.rules);
        let solution = Solution { extensions: vec![0; layout.end_count()], lower_bound: 0, proofs: Default::default() };
        Ok(Self { metal, layout, blocks, wires: Vec::new(), solution, room, cover: None, is_spent: false, margin: 0 })
    }

    /// A rectangle of the layout, in the die's frame.
    pub fn on_die(&self, rect: Rect) -> Rect {
        self.metal.grating.frame.rect(rect)
    }

    /// The most that an end could grow, and what stops it there.
    pub fn room_of(&self, end: End) -> (Coord, Stop) {
        (self.room.lengths[end], self.room.stops[end])
    }

    pub fn is_proved_optimal(&self) -> bool {
        self.solution.lower_bound == self.blocks.conflicts.len()
    }
}
