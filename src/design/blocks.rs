//! The insides of hardened macros. Blocks may hold blocks, and each is read once however many instances it has.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::connectivity::unescaped;
use super::ids::MasterId;
use super::masters::Library;
use super::vias::extents;
use super::{Design, Instance, InstanceId, IoPin, LayerId, Master};
use crate::error::{Result, bail};
use crate::geom::{Figure, Point, Rect, Transform};
use crate::parallel;
use crate::source::Source;
use crate::text::some_of;

/// The most levels of blocks within blocks.
const MAX_DEPTH: usize = 32;

/// The property of a DEF that stands for a layout. All its shapes are fill, and it has no pins.
pub const FROM_LAYOUT: &str = "euvdfm_from_layout";

/// A macro's inside. Its layers, masters and units are numbered as those of the design that holds it.
#[derive(Debug)]
pub struct Block {
    /// Counts from 0, and is greater than that of every block that it holds.
    pub index: usize,
    pub master: String,
    pub design: Design,
    pub die: Rect,
    /// Where the lower-left corner of the master's outline lies in its DEF.
    pub corner: Point,
    /// The signal pins that it and its abstract do not agree on: sorted, and without escapes.
    pub differing_pins: Vec<String>,
}

/// The blocks that a design can reach. A clone is cheap, and fits any design that is read with the same LEFs.
#[derive(Debug, Clone, Default)]
pub struct Blocks {
    by_master: Vec<Option<Arc<Block>>>,
    all: Vec<Arc<Block>>,
}

impl Blocks {
    /// Each block once, at its index. The list of a block's own design may have some that it does not hold.
    pub fn all(&self) -> impl ExactSizeIterator<Item = &Block> {
        self.all.iter().map(Arc::as_ref)
    }

    pub fn is_empty(&self) -> bool {
        self.by_master.is_empty()
    }
}

impl Design {
    pub fn is_from_layout(&self) -> bool {
        self.property(FROM_LAYOUT).is_some()
    }

    /// The inside of an instance, if it was given.
    pub fn block(&self, instance: &Instance) -> Option<&Block> {
        self.blocks.by_master.get(instance.master.index())?.as_deref()
    }

    /// The placed instances that have an inside, each with the way from the block's coordinates to the die's.
    pub fn placed_blocks(&self) -> impl Iterator<Item = (InstanceId, &Block, Transform)> {
        let instances = self.placed_instances().take_while(|_| !self.blocks.is_empty());
        instances.filter_map(|(id, instance)| {
            let block = self.block(instance)?;
            Some((id, block, self.block_transform(instance, block)))
        })
    }

    /// From the coordinates of the block's DEF, whose die need not start at the origin, to those of this die.
    pub fn block_transform(&self, instance: &Instance, block: &Block) -> Transform {
        let placed = self.transform(instance);
        Transform::new(placed.orient, placed.point(Point::default() - block.corner))
    }

    /// Refuses a block whose pins are not those of its abstract: what holds for it says nothing of the macro that is placed.
    pub fn require_matching_blocks(&self) -> Result<()> {
        let Some(block) = self.blocks.all().find(|block| !block.differing_pins.is_empty()) else { return Ok(()) };
        let cause = format!(
            "this is not the inside of `{}`, whose pins differ in the LEF: {} (see --block and --lef)",
            block.master,
            some_of(&block.differing_pins)
        );
        let inside = &block.design;
        let differs = |pin: &&IoPin| block.differing_pins.binary_search(&pin_name(inside, pin)).is_ok();
        Err(match inside.pins.iter().find(differs) {
            Some(pin) => inside.error(pin.name, cause),
            None => inside.die_error(cause),
        })
    }

    /// Gives masters their insides, each as its name and its DEF. Returns warnings.
    pub fn read_blocks(&mut self, given: Vec<(String, Source)>) -> Result<Vec<String>> {
        if given.is_empty() {
            return Ok(Vec::new());
        }
        let (library, mut sources) = (Library::new(&self.tech), BTreeMap::new());
        for (name, source) in given {
            let Some(&master) = library.names.get(name.as_bytes()) else {
                bail!("--block {name}={}: no LEF defines a macro `{name}` (see --lef)", source.name);
            };
            let file = source.name.clone();
            if let Some(first) = sources.insert(master, source).filter(|first| first.name != file) {
                bail!("--block: `{name}` is given twice, as {} and as {file}", first.name);
            }
        }
        let lefs = || self.tech.lefs.iter().map(|lef| lef.source.clone()).collect();
        let loaded = parallel::try_each(sources, |(id, def)| Ok((id, Design::load(lefs(), def)?)))?;
        let mut linker = Linker { waiting: loaded.into_iter().collect(), ..Linker::default() };
        let by_master = linker.link_into(self)?.0;
        let unused: Vec<&str> = linker.waiting.keys().map(|id| self.masters[id.index()].name.as_str()).collect();
        if !unused.is_empty() {
            linker.warnings.push(format!("--block names masters that have no instance: {}", some_of(&unused)));
        }
        self.blocks = Blocks { by_master, all: linker.all };
        Ok(linker.warnings)
    }
}

/// Joins each design to the blocks of its instances, from the innermost outward.
#[derive(Default)]
struct Linker {
    waiting: BTreeMap<MasterId, Design>,
    /// The masters whose insides are being linked, from the outermost inward.
    open: Vec<MasterId>,
    /// Each with the levels of blocks that it makes, itself included.
    linked: BTreeMap<MasterId, (Arc<Block>, usize)>,
    all: Vec<Arc<Block>>,
    warnings: Vec<String>,
}

impl Linker {
    /// The block of each master of `holder`, and the levels of blocks below it.
    fn link_into(&mut self, holder: &Design) -> Result<(Vec<Option<Arc<Block>>>, usize)> {
        let (mut by_master, mut depth) = (vec![None; holder.masters.len()], 0);
        let mut is_seen = vec![false; holder.masters.len()];
        for instance in &holder.instances {
            let id = instance.master;
            if std::mem::replace(&mut is_seen[id.index()], true) {
                continue;
            }
            if let Some(start) = self.open.iter().position(|&open| open == id) {
                let ring = self.open[start..].iter().chain([&id]).map(|id| holder.masters[id.index()].name.as_str());
                let (name, ring) = (&holder.master(instance).name, ring.collect::<Vec<_>>().join(" holds "));
                return Err(holder.error(instance.name, format!("block `{name}` holds itself: {ring} (see --block)")));
            }
            let too_deep = || holder.error(instance.name, format!("blocks nest deeper than the limit of {MAX_DEPTH}"));
            if let Some(inside) = self.waiting.remove(&id) {
                if self.open.len() == MAX_DEPTH {
                    return Err(too_deep());
                }
                self.link(holder, id, inside)?;
            }
            if let Some((block, levels)) = self.linked.get(&id) {
                if self.open.len() + levels > MAX_DEPTH {
                    return Err(too_deep());
                }
                (by_master[id.index()], depth) = (Some(block.clone()), depth.max(*levels));
            }
        }
        Ok((if depth == 0 { Vec::new() } else { by_master }, depth))
    }

    fn link(&mut self, holder: &Design, id: MasterId, mut design: Design) -> Result<()> {
        let master = &holder.masters[id.index()];
        self.open.push(id);
        let (by_master, depth) = self.link_into(&design)?;
        self.open.pop();
        design.blocks = Blocks { all: if by_master.is_empty() { Vec::new() } else { self.all.clone() }, by_master };
        let die = design.die()?;
        let corner = corner_of_master(holder, master, &design)?;
        let differing_pins = differing_pins(master, &design, corner);
        if !differing_pins.is_empty() {
            let (file, name, pins) = (design.file(), &master.name, some_of(&differing_pins));
            self.warnings.push(format!("{file}: pins differ from those of `{name}` in the LEF: {pins}"));
        }
        let block =
            Arc::new(Block { index: self.all.len(), master: master.name.clone(), design, die, corner, differing_pins });
        self.all.push(block.clone());
        self.linked.insert(id, (block, depth + 1));
        Ok(())
    }
}

/// An abstract spans the die of `inside`, or as OpenROAD writes it, all from the origin to the die's far corner.
fn corner_of_master(holder: &Design, master: &Master, inside: &Design) -> Result<Point> {
    let (die, units, name) = (inside.die()?, inside.units(), &master.name);
    if units.per_micron != holder.units().per_micron {
        let (file, other) = (inside.file(), holder.file());
        bail!("{file}: its UNITS differ from those of {other}, and the LEF's DATABASE MICRONS is no multiple of both");
    }
    if die.upper_right() == master.size {
        return Ok(Point::default());
    }
    let size = Point::new(die.width(), die.height());
    if size != master.size {
        let [die, size] = [size, master.size].map(|size| format!("{} x {} um", units.um(size.x), units.um(size.y)));
        return Err(inside.die_error(format!("the die is {die}, but the SIZE of `{name}` is {size} (see --block)")));
    }
    Ok(die.lower_left())
}

fn plain(name: &[u8]) -> String {
    String::from_utf8_lossy(&unescaped(name)).into_owned()
}

/// Before DEF had PORT, each further shape of a pin was a pin of its own.
fn pin_name(design: &Design, pin: &IoPin) -> String {
    plain(design.def.source.slice(pin.name)).split(".extra").next().unwrap_or_default().to_owned()
}

/// The signal pins that only one of the two has, or that lie elsewhere. Tools redraw supply pins for an abstract.
fn differing_pins(master: &Master, inside: &Design, corner: Point) -> Vec<String> {
    // An abstract with no pin at all only keeps its area, and nothing can be wired to it.
    if master.pins.is_empty() || inside.is_from_layout() {
        return Vec::new();
    }
    let mut drawn = BTreeMap::<String, [Option<Vec<&(LayerId, Figure)>>; 2]>::new();
    let mut supplies = BTreeSet::new();
    let in_lef = master.pins.iter().map(|pin| (0, plain(pin.name.as_bytes()), pin.supply, pin.shapes.iter().collect()));
    let in_def = inside.pins.iter().map(|pin| (1, pin_name(inside, pin), pin.supply, pin.shapes().collect::<Vec<_>>()));
    for (side, name, supply, shapes) in in_lef.chain(in_def) {
        supplies.extend(supply.then(|| name.clone()));
        drawn.entry(name).or_default()[side].get_or_insert_default().extend(shapes);
    }
    let differs = |[in_lef, in_def]: &[Option<Vec<&(LayerId, Figure)>>; 2]| match (in_lef, in_def) {
        (Some(in_lef), Some(in_def)) => {
            let in_lef = extents(in_lef.iter().copied()).into_iter();
            !in_def.is_empty()
                && !in_lef.map(|(layer, rect)| (layer, rect.moved(corner))).eq(extents(in_def.iter().copied()))
        }
        _ => true,
    };
    drawn.into_iter().filter(|(name, sides)| !supplies.contains(name) && differs(sides)).map(|(name, _)| name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_with_other_pins_than_its_abstract_is_refused() {
        let refusal = |placement: &str| {
            let lef = "LAYER M1 TYPE ROUTING ; END M1
                MACRO b CLASS BLOCK ; SIZE 1 BY 1 ; PIN p PORT LAYER M1 ; RECT 0 0 0.1 0.1 ; END END p END b";
            let def = |name, body: &str| {
                let text = format!("UNITS DISTANCE MICRONS 1000 ; DIEAREA ( 0 0 ) ( 1000 1000 ) ;\n{body} END DESIGN");
                Source::new(name, text.into_bytes())
            };
            let top = def("top.def", "COMPONENTS 1 ; - u b + FIXED ( 0 0 ) N ; END COMPONENTS");
            let inside = def("b.def", &format!("PINS 1 ; - p + LAYER M1 ( 0 0 ) ( 100 100 ) {placement} ; END PINS"));
            let mut design = Design::load(vec![Source::new("l", lef.as_bytes())], top).unwrap();
            design.read_blocks(vec![("b".into(), inside)]).unwrap();
            design.require_matching_blocks().err().map(|error| error.render())
        };
        assert_eq!(["+ FIXED ( 0 0 ) N", ""].map(refusal), [None, None]);
        assert!(refusal("+ FIXED ( 0 500 ) N").unwrap().contains("b.def:2"));
    }
}
