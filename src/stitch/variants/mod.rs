//! Blocks with the zone in them, to take the place of those that it crosses.
//!
//! A variant is a master and a crossing in that master's own coordinates. A routed block is spliced. A floorplan keeps
//! the master's size, and its pins are fixed where the abstract has them, but for those that must leave the band.

mod abstracts;
mod abutment;
mod cuts;
mod floorplans;
mod spliced;
mod text;

use std::collections::BTreeMap;

use super::insert::InsertSettings;
use crate::design::zone::{Band, Channel, Zone};
use crate::design::{Block, Design, InstanceId, LayerId};
use crate::error::Result;
use crate::geom::Rect;
use crate::order::Order;
use crate::rules::hierarchy::MAX_LISTED;

/// Each is a run of place and route, or of sign-off.
const MAX_VARIANTS: usize = 1000;

pub struct Variant {
    pub name: String,
    pub original: String,
    /// In the block's coordinates.
    pub band: Band,
    pub def: Vec<u8>,
    /// The abstract of one that is spliced.
    pub lef: Option<Vec<u8>>,
    /// Paths from the top level, sorted.
    pub instances: Vec<String>,
    pub moved_pins: Vec<String>,
    pub moved_macros: Vec<String>,
    pub utilization: f64,
    /// The metal of the pins that moved, in the master's frame, by their names without escapes.
    moved_metal: BTreeMap<String, Vec<(LayerId, Rect)>>,
    /// The instances in it that have variants themselves, each with the index of that.
    holds: Vec<(String, usize)>,
}

pub struct Variants {
    pub zone: Zone,
    /// The top level's, if the chip is spliced.
    pub channel: Option<Channel>,
    /// Each after those that it holds, which is the order to harden them in.
    pub variants: Vec<Variant>,
    /// The top level, with the new masters.
    pub top: Vec<u8>,
    /// Crossed instances that are clean as they are.
    pub clean_instances: Vec<String>,
    pub ripped_up_nets: Vec<String>,
    pub warnings: Vec<String>,
}

impl Variants {
    fn none(zone: Zone) -> Self {
        let (variants, top, clean_instances, ripped_up_nets, warnings) = Default::default();
        Self { zone, channel: None, variants, top, clean_instances, ripped_up_nets, warnings }
    }
}

/// `settings` say where to splice, if the blocks there are routed. Else the floorplans get the zone that `zone` finds.
pub fn variants(design: &Design, settings: &InsertSettings, zone: impl FnOnce() -> Result<Zone>) -> Result<Variants> {
    match spliced::asked(design, settings)? {
        Some(y) => spliced::splice(design, settings, y),
        None => floorplans::variants(design, settings, zone()?),
    }
}

/// The master's name and the zone's edges in nanometres, so that another run gives a variant the same name.
fn new_name<'a>(block: &'a Block, band: Band, made: impl Iterator<Item = &'a String> + Clone) -> String {
    let plain = block.master.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    let [low, high] = [band.low, band.high].map(|y| (block.design.units().um(y - block.die.bottom) * 1e3).round());
    let mut name = format!("{plain}_z{low}_{high}");
    let old = || block.design.masters.iter().map(|master| &master.name);
    while old().chain(made.clone()).any(|taken| taken.eq_ignore_ascii_case(&name)) {
        name.push('b');
    }
    name
}

fn named(design: &Design, replaced: &[(InstanceId, usize)]) -> Vec<(String, usize)> {
    replaced.iter().map(|&(id, variant)| (design.instance_name(id).into(), variant)).collect()
}

/// Hands the paths of instances down, from the top level to the innermost variant.
fn name_instances(variants: &mut [Variant], of_top: Vec<(String, usize)>) {
    of_top.into_iter().for_each(|(name, variant)| variants[variant].instances.push(name));
    for index in (0..variants.len()).rev() {
        let (inner, [holder, ..]) = variants.split_at_mut(index) else { continue };
        holder.instances.order();
        for (name, variant) in &holder.holds {
            let paths = &mut inner[*variant].instances;
            let room = MAX_LISTED.saturating_sub(paths.len());
            paths.extend(holder.instances.iter().take(room).map(|path| format!("{path}/{name}")));
        }
    }
}
