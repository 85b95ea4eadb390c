//! A chip of routed blocks: the top level and each block on the seam are spliced with one gap and one band.
//!
//! A crossed instance keeps its location, and its master grows by the gap. So in the result every level's gap starts at
//! that level's seam, whichever way up it lies, and the band must lie in what all those gaps have in common.
//!
//! Blocks lay their bridges first, clear of what the levels above have near the seam. Each level then lays its own,
//! clear of its blocks' new abstracts.

use std::collections::BTreeMap;

use super::abstracts::{self, Abstract};
use super::cuts::{Crossed, Cut, Cuts, heights_near};
use super::{MAX_VARIANTS, Variant, Variants, name_instances, named, new_name, text};
use crate::design::height::{At, Height};
use crate::design::zone::{Band, Channel, Stack, Zone};
use crate::design::{Class, Design, InstanceId, Keep, LayerId, Netlist, Owner};
use crate::error::Result;
use crate::geom::{Coord, Index, Point, Rect, Transform, round_down, round_up};
use crate::order::{Order, distinct};
use crate::rules::zone::insides::{Crossing, Insides};
use crate::source::Source;
use crate::stitch::insert::{InsertSettings, Inserted};
use crate::stitch::splice::proof::Violations;
use crate::stitch::splice::{BlockPin, MOST_GAPS, NEAR_ROWS, Obstacle, Refusal, SpliceSettings, Splicer};

/// At so many other heights a refusal looks for one that works.
const MOST_OTHER_SEAMS: usize = 8;

type Outcome<T> = Result<std::result::Result<T, Refusal>>;

/// A cut, by its place, with a band. Instances that have the same one share a variant.
type Key = (usize, Channel);

struct Chip<'a> {
    top: &'a Design,
    settings: &'a InsertSettings,
    stack: &'a Stack,
    cuts: &'a [Cut<'a>],
    splicers: Vec<Splicer<'a>>,
}

/// The top level, or a variant.
struct Level {
    key: Key,
    name: String,
    inserted: Inserted,
    spliced: Design,
    replaced: Vec<(InstanceId, usize)>,
    /// The top level has none.
    outside: Option<Abstract>,
}

/// The height that is asked for, if the chip is to be spliced: it has no zone, and routed metal is in the way of one.
pub fn asked(design: &Design, settings: &InsertSettings) -> Result<Option<Coord>> {
    if settings.rip_up
        || !design.blocks.all().any(|block| block.design.is_routed())
        || design.recorded_zone()?.is_some()
    {
        return Ok(None);
    }
    let y = match settings.at {
        At::Auto => return Ok(Some(design.die()?.centre().y)),
        At::Height(height) => height.resolve(design)?,
    };
    let band = Band::around(y, settings.width_um, design.units(), design.grid()).require_inside(design)?;
    let stack = Stack::new(&design.tech, &settings.high_na)?;
    let insides = Insides::of(design, &stack, band.width())?;
    let mut may_all_be_cut = true;
    for (_, block, transform) in design.placed_blocks().filter(|&(id, ..)| band.overlaps(design.outline(&design[id]))) {
        let is_wired = block.design.is_wired();
        if is_wired && !insides.is_free(block, Crossing::level(band).through(transform.inverse())) {
            return Ok(Some(y));
        }
        may_all_be_cut &= is_wired && block.design.recorded_zone()?.is_none();
    }
    let layers = stack.zone_layers(&design.tech);
    let wires = design.shapes_of(&layers, Some(band.across(design.die()?)), &|owner| matches!(owner, Owner::Net(_)))?;
    let is_crossed = layers.iter().flat_map(|&layer| wires.on(layer)).any(|shape| band.overlaps(shape.figure.bounds()));
    Ok((may_all_be_cut && is_crossed && design.is_routed()).then_some(y))
}

pub fn splice(top: &Design, settings: &InsertSettings, y: Coord) -> Result<Variants> {
    let stack = &Stack::new(&top.tech, &settings.high_na)?;
    let settings = &InsertSettings { keep: Keep::Utilization, ..settings.clone() };
    let mut heights = heights_near(top, y).into_iter();
    let seam = heights.next().unwrap_or(y);
    let refusal = match splice_at(top, settings, stack, seam)? {
        Ok(variants) => return Ok(variants),
        Err(refusal) => refusal,
    };
    let whole = || top.placed_instances().filter(|(_, one)| top.block(one).is_none()).map(|(_, one)| top.outline(one));
    let free = heights.filter(|&y| !whole().any(|rect| rect.bottom < y && y < rect.top));
    for other in free.take(MOST_OTHER_SEAMS) {
        match splice_at(top, settings, stack, other)? {
            Ok(variants) if settings.at == At::Auto => return Ok(variants),
            Ok(_) => return Err(refusal.into_error(top, seam, Some(other))),
            Err(_) => {}
        }
    }
    Err(refusal.into_error(top, seam, None))
}

fn splice_at(top: &Design, settings: &InsertSettings, stack: &Stack, seam: Coord) -> Outcome<Variants> {
    let cuts = match Cuts::of(top, seam)? {
        Ok(cuts) => cuts.all,
        Err(refusal) => return Ok(Err(refusal)),
    };
    // The lists of nets are the top level's.
    let of_block = |cut: &Cut| InsertSettings {
        at: At::Height(Height::Microns(top.units().um(cut.seam))),
        splice: SpliceSettings { top_layer: settings.splice.top_layer.clone(), ..SpliceSettings::default() },
        ..settings.clone()
    };
    let own: Vec<_> = cuts.iter().map(|cut| if cut.of.is_some() { of_block(cut) } else { settings.clone() }).collect();
    let splicers = cuts.iter().zip(&own).map(|(cut, own)| Splicer::new(&cut.around, own)).collect::<Result<_>>()?;
    let mut chip = Chip { top, settings, stack, cuts: &cuts, splicers };
    chip.share_limits();
    chip.splice()
}

/// From a block's coordinates to its holder's, once both have opened.
fn opened(transform: Transform, gap: Coord) -> Transform {
    let is_upside_down = transform.orient.turn(Point::new(0, 1)).y < 0;
    Transform::new(transform.orient, transform.offset.raised(if is_upside_down { gap } else { 0 }))
}

/// How many shapes of special wiring touch the supply pins of the `replaced` instances. A supply has many ways in, so
/// no rule sees that one is lost.
fn feeds(design: &Design, replaced: &[(InstanceId, usize)]) -> Result<usize> {
    let pins = replaced.iter().flat_map(|&(id, _)| {
        let shapes = design.master(&design[id]).pins.iter().filter(|pin| pin.supply).flat_map(|pin| &pin.shapes);
        shapes.map(move |(layer, figure)| (design.transform(&design[id]).rect(figure.bounds()), *layer))
    });
    let pins: Index<LayerId> = pins.collect();
    let layers = distinct(pins.items().iter().copied());
    let shapes = design.shapes_of(&layers, None, &|owner| matches!(owner, Owner::Net(net) if net.special))?;
    let all = layers.iter().flat_map(|&layer| shapes.on(layer).iter().map(move |shape| (layer, shape.figure.bounds())));
    Ok(all.filter(|&(layer, rect)| pins.touching(rect).any(|(_, &own)| own == layer)).count())
}

impl Chip<'_> {
    /// A block may use the metals that the chip uses, and a level without rows goes by its blocks'.
    fn share_limits(&mut self) {
        let masters =
            self.top.masters.iter().filter(|master| master.class == Class::Block).flat_map(|master| &master.extents);
        let drawn = masters.map(|&(layer, _)| layer).filter(|_| self.settings.splice.top_layer.is_none());
        let top = self.splicers.iter().map(|splicer| splicer.top).chain(drawn).max().unwrap_or_default();
        let of_blocks = self.top.blocks.all().filter_map(|block| block.design.floorplan.row_height());
        let tallest = self.splicers.iter().map(|splicer| splicer.row_height).chain(of_blocks).max().unwrap_or(1);
        for (splicer, cut) in self.splicers.iter_mut().zip(self.cuts) {
            splicer.top = top;
            splicer.row_height = cut.design.floorplan.row_height().unwrap_or(tallest);
        }
    }

    fn within(&self, cut: usize, refusal: Refusal) -> Refusal {
        let Some((master, _)) = self.cuts[cut].of else { return refusal };
        let at = self.top.units().um(self.cuts[cut].seam);
        refusal.prefixed(&format!("in `{}`, at {at} um", master.name))
    }

    fn splice(&self) -> Outcome<Variants> {
        for (at, (splicer, cut)) in self.splicers.iter().zip(self.cuts).enumerate() {
            if let Some(refusal) = splicer.bar_at(cut.seam) {
                return Ok(Err(self.within(at, refusal)));
            }
        }
        let (top, grid) = (self.cuts.len() - 1, self.top.grid());
        let (Cut { seam, spread, .. }, width) = (&self.cuts[top], self.splicers[top].width);
        let step = self.splicers.iter().map(Splicer::gap_step).fold(1, num_integer::lcm);
        let margin = self.splicers.iter().map(|splicer| splicer.margin).max().unwrap_or(0);
        let least = round_up(spread.width() + width + 2 * margin, step);
        let mut gap = least;
        let levels = loop {
            let low = spread.high + round_down((gap - spread.width() - width) / 2, grid);
            match self.levels((top, Channel { seam: *seam, gap, band: Band { low, high: low + width } }))? {
                Err(refusal) if refusal.lacks_room && gap < least + (MOST_GAPS - 1) * step => gap += step,
                Err(refusal) => return Ok(Err(refusal)),
                Ok(levels) => break levels,
            }
        };
        for Level { key: (cut, _), spliced, replaced, .. } in &levels {
            let high_na = &self.settings.high_na;
            let fault = match spliced.blocks.all().find(|block| !block.differing_pins.is_empty()) {
                Some(block) => Some(format!("the pins of `{}` would differ from its abstract's", block.master)),
                None if feeds(spliced, replaced)? < feeds(self.cuts[*cut].design, replaced)? => {
                    Some("special wiring would lose its hold on a block's supply pin".into())
                }
                None => Violations::of(self.cuts[*cut].design, high_na)?.added_in(spliced, high_na)?,
            };
            if let Some(fault) = fault {
                return Ok(Err(self.within(*cut, Refusal::of(fault))));
            }
        }
        self.variants(levels).map(Ok)
    }

    fn key_of(&self, crossed: &Crossed, Channel { gap, band, .. }: Channel) -> Key {
        let band = Crossing::level(band).through(opened(crossed.transform, gap).inverse()).band();
        (crossed.cut, Channel { seam: self.cuts[crossed.cut].seam, gap, band })
    }

    /// Each level that `top` needs, with what the levels above any of its instances have near its gap.
    fn surroundings(&self, top: Key) -> Result<BTreeMap<Key, Vec<Obstacle>>> {
        let (mut open, mut done) = (BTreeMap::from([(top, Vec::new())]), BTreeMap::new());
        // A holder's place is after its blocks', so the last has had all its instances.
        while let Some((key @ (cut, channel), mut above)) = open.pop_last() {
            above.order();
            above.dedup();
            let own = self.splicers[cut].surroundings(channel)?;
            let reach = NEAR_ROWS * self.splicers[cut].row_height;
            for crossed in &self.cuts[cut].crossed {
                let inner = self.key_of(crossed, channel);
                let (die, inward) =
                    (self.cuts[inner.0].design.die()?, opened(crossed.transform, channel.gap).inverse());
                let seen = own.iter().chain(&above).map(|&(layer, rect, spacing)| (layer, inward.rect(rect), spacing));
                let near = seen.filter(|(_, rect, _)| rect.overlaps_in_x(die.grown(reach, 0)));
                open.entry(inner).or_insert_with(|| self.edges(die, channel.gap)).extend(near);
            }
            done.insert(key, above);
        }
        Ok(done)
    }

    /// A neighbour may have bridges right beside a block.
    fn edges(&self, die: Rect, gap: Coord) -> Vec<Obstacle> {
        let tech = &self.top.tech;
        let sides = [die.left - 1, die.right].map(|x| Rect::new(x, die.bottom, x + 1, die.top + gap));
        let bridging = tech.front_metals().filter(|&layer| !self.stack.holds(tech, layer));
        bridging.flat_map(|layer| sides.map(|side| (layer, side, 0))).collect()
    }

    /// Each after those that it holds. They have not been checked.
    fn levels(&self, top: Key) -> Outcome<Vec<Level>> {
        let surroundings = self.surroundings(top)?;
        if surroundings.len() > MAX_VARIANTS {
            return Ok(Err(Refusal::of(format!("it needs more than the limit of {MAX_VARIANTS} variants"))));
        }
        let mut levels: Vec<Level> = Vec::new();
        for (key @ (cut, channel), mut beside) in surroundings {
            let mut replaced = Vec::new();
            for crossed in &self.cuts[cut].crossed {
                let at = levels.partition_point(|level| level.key < self.key_of(crossed, channel));
                let outward = opened(crossed.transform, channel.gap);
                let shapes = levels[at].outside.iter().flat_map(|outside| &outside.shapes);
                beside.extend(shapes.map(|&(layer, rect, spacing)| (layer, outward.rect(rect), spacing)));
                replaced.push((crossed.id, at));
            }
            let pins = self.pins_near_seam(key, &replaced, &levels)?;
            match self.splicers[cut].draft_in(channel, &beside, &pins)? {
                Ok(inserted) => levels.push(self.level(key, inserted, replaced, &levels)?),
                Err(refusal) => return Ok(Err(self.within(cut, refusal))),
            }
        }
        Ok(Ok(levels))
    }

    /// Those of the crossed blocks that may not go with the side of their holder's seam that they lie on.
    fn pins_near_seam(
        &self,
        (cut, _): Key,
        replaced: &[(InstanceId, usize)],
        inner: &[Level],
    ) -> Result<Vec<BlockPin>> {
        let Cut { design, spread, crossed, .. } = &self.cuts[cut];
        let near = spread.grown(self.splicers[cut].row_height);
        let netlist = (!crossed.is_empty()).then(|| Netlist::of(design)).transpose()?;
        let mut pins = Vec::new();
        for (Crossed { id, transform, .. }, &(_, at)) in crossed.iter().zip(replaced) {
            for &(pin, layer, [old, new]) in inner[at].outside.iter().flat_map(|outside| &outside.pins) {
                let rect = transform.rect(old);
                let rise = opened(*transform, inner[at].key.1.gap).rect(new).bottom - rect.bottom;
                let net = netlist.as_ref().and_then(|netlist| netlist.node(Owner::InstancePin(*id, pin)).signal());
                pins.extend(near.overlaps(rect).then_some(BlockPin { layer, rect, rise, net }));
            }
        }
        Ok(pins)
    }

    /// Writes a level, and reads it again with the `inner` ones.
    fn level(
        &self,
        key: Key,
        inserted: Inserted,
        replaced: Vec<(InstanceId, usize)>,
        inner: &[Level],
    ) -> Result<Level> {
        let (Cut { design, of, around, .. }, channel) = (&self.cuts[key.0], key.1);
        let mut def = inserted.patch.def(around)?;
        for &(id, at) in &replaced {
            text::set_master(&mut def, around, id, &inner[at].name)?;
        }
        let mut name = design.name.clone();
        if let Some((_, block)) = of {
            name = new_name(block, channel.band, inner.iter().map(|level| &level.name));
            text::rename_design(&mut def, around, &name)?;
        }
        let abstracts = inner.iter().flat_map(|level| Some((level, level.outside.as_ref()?)));
        let abstracts =
            abstracts.map(|(level, outside)| Source::new(format!("{}.lef", level.name), outside.lef.clone()));
        let lefs = design.tech.lefs.iter().map(|lef| lef.source.clone()).chain(abstracts);
        let mut spliced = Design::load(lefs.collect(), Source::new(design.file(), text::bytes(def)?))?;
        if !design.blocks.is_empty() {
            let old = self.top.blocks.all().map(|block| (block.master.clone(), block.design.def.source.clone()));
            let new = inner.iter().map(|level| (level.name.clone(), level.spliced.def.source.clone()));
            spliced.read_blocks(old.chain(new).collect())?;
        }
        let outside = of.map(|of| abstracts::opened(of, (&name, &spliced), self.stack, channel)).transpose()?;
        Ok(Level { key, name, inserted, spliced, replaced, outside })
    }

    fn variants(&self, levels: Vec<Level>) -> Result<Variants> {
        let zone = Zone { band: Band { low: 0, high: 0 }, stack: self.stack.clone() };
        let mut made = Variants::none(zone);
        for Level { key: (cut, channel), name, inserted, spliced, replaced, outside } in levels {
            let (Cut { design, of, .. }, account) = (&self.cuts[cut], inserted.account);
            let (def, holds) = (spliced.def.source.bytes.to_vec(), named(design, &replaced));
            let Some((master, _)) = of else {
                made.warnings.extend(account.warnings);
                name_instances(&mut made.variants, holds);
                (made.zone.band, made.top, made.channel) = (channel.band, def, Some(channel));
                continue;
            };
            made.warnings.extend(account.warnings.iter().map(|warning| format!("{name}: {warning}")));
            made.variants.push(Variant {
                name,
                original: master.name.clone(),
                band: channel.band,
                def,
                lef: outside.map(|outside| outside.lef),
                instances: Vec::new(),
                moved_pins: account.moved_pins,
                moved_macros: Vec::new(),
                utilization: account.utilization_after,
                moved_metal: BTreeMap::new(),
                holds,
            });
        }
        Ok(made)
    }
}
