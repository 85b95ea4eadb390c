//! Variants to be hardened: each block's floorplan loses the rows in the zone.

use std::collections::{BTreeMap, BTreeSet};

use super::{MAX_VARIANTS, Variant, Variants, abutment, name_instances, named, new_name, text};
use crate::design::height::{At, Height};
use crate::design::patch::{Edit, Patch};
use crate::design::zone::{Band, Stack, Zone};
use crate::design::{Block, Design, InstanceId, Master, Nets, Terminal};
use crate::error::{Result, bail};
use crate::geom::{round_down, round_up};
use crate::lefdef::edit::Splices;
use crate::order::Order;
use crate::rules::coverage::Stage;
use crate::rules::zone::insides::{Crossing, Insides};
use crate::rules::zone::{self, BandSearch};
use crate::stitch::insert::{InsertSettings, insert};
use crate::text::some_of;

pub fn variants(design: &Design, settings: &InsertSettings, zone: Zone) -> Result<Variants> {
    let insides = Insides::of(design, &zone.stack, zone.band.width())?;
    let mut maker = Maker {
        settings,
        high_na: zone.stack.high_na_names(&design.tech),
        insides: &insides,
        made: BTreeMap::new(),
        variants: Vec::new(),
        warnings: Vec::new(),
    };
    let replaced = maker.replace_crossed(design, zone.band)?;
    let (top, ripped_up_nets) = maker.with_new_masters(design, &replaced)?;
    let is_kept = |id| replaced.binary_search_by_key(&id, |&(id, _)| id).is_err();
    let kept = crossed(design, zone.band).filter(|&id| is_kept(id));
    let mut clean_instances: Vec<String> = kept.map(|id| design.instance_name(id).into()).collect();
    clean_instances.order();
    let Maker { mut variants, warnings, .. } = maker;
    name_instances(&mut variants, named(design, &replaced));
    Ok(Variants { zone, channel: None, variants, top: text::bytes(top)?, clean_instances, ripped_up_nets, warnings })
}

/// The macros and blocks whose outline the band overlaps.
fn crossed(design: &Design, band: Band) -> impl Iterator<Item = InstanceId> {
    let macros = design.placed_instances().filter(|(_, one)| design.is_macro(one) || design.block(one).is_some());
    macros.filter(move |(_, one)| band.overlaps(design.outline(one))).map(|(id, _)| id)
}

struct Maker<'a> {
    settings: &'a InsertSettings,
    high_na: Vec<String>,
    insides: &'a Insides,
    /// The index of the variant for each block and crossing.
    made: BTreeMap<(usize, Crossing), usize>,
    variants: Vec<Variant>,
    warnings: Vec<String>,
}

impl Maker<'_> {
    /// Gives each instance that needs a variant, in order, with the index of that.
    fn replace_crossed(&mut self, design: &Design, band: Band) -> Result<Vec<(InstanceId, usize)>> {
        let mut replaced = Vec::new();
        for id in crossed(design, band) {
            let (instance, master) = (&design[id], design.master(&design[id]));
            let refuse = |cause: &str| {
                design.error(instance.name, format!("the zone crosses `{}`, {cause}", design.instance_name(id)))
            };
            let Some(block) = design.block(instance) else {
                return Err(refuse(&format!("so give the floorplan of its master: --block {}=FILE.def", master.name)));
            };
            let crossing = Crossing::level(band).through(design.block_transform(instance, block).inverse());
            let misses_die = !crossing.turned && !crossing.band().overlaps(block.die);
            if misses_die || self.is_ready(block, crossing)? {
                continue;
            }
            if crossing.turned {
                return Err(refuse("which lies on its side, and no floorplan can hold an upright zone: move it"));
            }
            let inner = clipped(block, crossing.band()).ok_or_else(|| refuse("and leaves nothing of it: move it"))?;
            let key = (block.index, Crossing::level(inner));
            if !self.made.contains_key(&key) {
                let variant = self.make(master, block, inner)?;
                self.made.insert(key, self.variants.len());
                self.variants.push(variant);
            }
            replaced.push((id, self.made[&key]));
        }
        Ok(replaced)
    }

    /// Whether the block is clean there and will stay so. A floorplan without a netlist is empty, but not for long.
    fn is_ready(&self, block: &Block, crossing: Crossing) -> Result<bool> {
        let is_hardened = block.design.net_count(false) > 0 && Stage::of(&block.design)?.is_finished();
        Ok(self.insides.is_free(block, crossing) && (is_hardened || block.design.recorded_zone()?.is_some()))
    }

    fn make(&mut self, master: &Master, block: &Block, band: Band) -> Result<Variant> {
        if self.variants.len() >= MAX_VARIANTS {
            bail!("the zone needs more than the limit of {MAX_VARIANTS} variants (see --at)");
        }
        let (name, units) = (new_name(block, band, self.variants.iter().map(|made| &made.name)), block.design.units());
        let floorplan = text::reread(&block.design, text::pins_as_in_abstract(block, master)?)?;
        let inserted = insert(&floorplan, &self.insert_settings(&floorplan, band))?;
        if inserted.site.die != block.die || inserted.site.band != band {
            let cause = format!(
                "`{}` would have to grow to move its macros out of the zone, {}: give their floorplans with --block, or \
                 choose another place for the zone",
                master.name,
                band.describe(units)
            );
            return Err(floorplan.die_error(cause));
        }
        let zoned = text::reread(&floorplan, inserted.patch.def(&floorplan)?)?;
        self.require_clear(&zoned, band)?;
        let replaced = self.replace_crossed(&zoned, band)?;
        let (mut def, _) = self.with_new_masters(&zoned, &replaced)?;
        text::rename_design(&mut def, &zoned, &name)?;
        text::fix_pins(&mut def, &zoned)?;
        let account = inserted.account;
        self.warnings.extend(account.warnings.iter().map(|warning| format!("{name}: {warning}")));
        Ok(Variant {
            name,
            original: master.name.clone(),
            band,
            def: text::bytes(def)?,
            lef: None,
            instances: Vec::new(),
            moved_metal: abutment::metal_of(&zoned, &account.moved_pins, block.corner),
            moved_pins: account.moved_pins,
            moved_macros: account.moved_macros,
            utilization: account.utilization_after,
            holds: named(&zoned, &replaced),
        })
    }

    /// Macros whose floorplans were given stay, and get variants. Others move.
    fn insert_settings(&self, floorplan: &Design, band: Band) -> InsertSettings {
        let (units, InsertSettings { rip_up, unfix, physical_cells, .. }) = (floorplan.units(), self.settings.clone());
        let at = At::Height(Height::Microns(units.um(band.centre())));
        let mut settings = InsertSettings {
            width_um: units.um(band.width()),
            high_na: self.high_na.clone(),
            rip_up,
            unfix,
            physical_cells,
            is_for_variant: true,
            ..InsertSettings::at(at)
        };
        let kept = crossed(floorplan, band).filter(|&id| floorplan.block(&floorplan[id]).is_some());
        settings.macros.redesign = kept.filter_map(|id| floorplan.instance_name(id).parse().ok()).collect();
        settings
    }

    /// Cells may wait for the placer, but no metal that hardening keeps may lie in the band.
    fn require_clear(&self, zoned: &Design, band: Band) -> Result<()> {
        let stack = Stack::new(&zoned.tech, &self.high_na)?;
        let found =
            BandSearch::new(zoned, &stack, Crossing::level(band)).all(&Insides::of(zoned, &stack, band.width())?)?;
        let mut left: Vec<&str> =
            found.iter().filter(|one| [zone::NET, zone::PIN].contains(&one.rule)).map(|one| one.name()).collect();
        left.dedup();
        if !left.is_empty() {
            bail!("{}: the zone could not be cleared of {}", zoned.file(), some_of(&left));
        }
        Ok(())
    }

    /// The DEF with its instances on their variants, and the nets that lose their wiring because a pin has moved.
    fn with_new_masters<'a>(
        &self,
        design: &'a Design,
        replaced: &[(InstanceId, usize)],
    ) -> Result<(Splices<'a>, Vec<String>)> {
        let has_moved = |terminal: &Terminal| {
            let Terminal::Instance(id, pin) = *terminal else { return false };
            replaced.binary_search_by_key(&id, |&(id, _)| id).is_ok_and(|at| {
                let pin = text::plain(&design.text(pin));
                self.variants[replaced[at].1].moved_pins.iter().any(|moved| text::plain(moved) == pin)
            })
        };
        let mut stale = BTreeSet::new();
        if replaced.iter().any(|&(_, variant)| !self.variants[variant].moved_pins.is_empty()) {
            abutment::require_kept(design, replaced, &self.variants)?;
            let joined = design.map_nets(|net| net.terminals.iter().any(has_moved).then_some(net.id))?;
            let routed = design.visit_wiring(Nets::Regular, |routed: &mut BTreeSet<_>, path| {
                routed.extend(joined.binary_search(&path.net).map(|_| path.net));
                Ok(())
            })?;
            stale.extend(routed.into_iter().flatten());
        }
        let mut names: Vec<String> = stale.iter().map(|&net| design.net_name(net).into()).collect();
        names.order();
        if let Some(&first) = stale.first().filter(|_| !self.settings.rip_up) {
            let cause = format!("wires lead to pins that must leave the zone: {} (see --rip-up)", some_of(&names));
            return Err(design.error(design.net_name_span(first), cause));
        }
        let mut def = Patch { edits: stale.into_iter().map(Edit::RipUp).collect(), ..Patch::default() }.def(design)?;
        for &(id, variant) in replaced {
            text::set_master(&mut def, design, id, &self.variants[variant].name)?;
        }
        Ok((def, names))
    }
}

/// The part of `band` that lies in the block, widened until its edges and its centre can be written there.
/// None if that is the whole block.
fn clipped(block: &Block, band: Band) -> Option<Band> {
    let (die, step) = (block.die, block.design.grid());
    let (low, high) = (round_down(band.low, step).max(die.bottom), round_up(band.high, step).min(die.top));
    let odd = (high - low) % 2 * step;
    let (low, high) = if high + odd <= die.top { (low, high + odd) } else { (low - odd, high) };
    (die.bottom < low || high < die.top).then_some(Band { low, high })
}
