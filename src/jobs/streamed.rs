//! The check of the layout that a design was streamed out to, as part of the design's own.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::inputs::{read_layout, read_map};
use super::stream::StreamOptions;
use crate::check::{Checked, Judged};
use crate::design::Design;
use crate::design::height::Height;
use crate::error::Result;
use crate::geom::Index;
use crate::masks::streamed::{self, Metal};
use crate::rules::blocks::Grating;
use crate::rules::coverage::UNSEEN_MACRO;
use crate::rules::hierarchy::MAX_LISTED;
use crate::rules::{Finding, Scope, Selection, Topic};
use crate::stitch::layout::layers::ZoneLayers;
use crate::stitch::layout::{self, LayoutSettings, other_datatypes};

const UNSEEN: &str = "layout_block_masks";

/// What the layout adds to a check's result.
pub struct Streamed {
    pub warnings: Vec<String>,
    /// For each layer, all its conflicts in the layout.
    pub conflicts: Map<String, Value>,
}

/// Judges `file` at the design's zone and on the design's tracks, and adds that to the design's result.
pub fn check(
    (file, lefs, options): (&Path, &[PathBuf], &StreamOptions),
    design: &Design,
    scope: &Scope,
    checked: &mut Checked,
) -> Result<Streamed> {
    let process = scope.process;
    let asked = process.blocks.iter().filter(|own| scope.asks(Topic::Blocks, Some(&own.layer)));
    let gratings: Vec<Grating> = asked.filter_map(|own| Grating::of(design, own).ok()).collect();
    let map = options.map_file(process).map(|file| read_map(file)).transpose()?;
    let has_zone = !process.zones.is_empty() || scope.selection == Selection::Stitch || map.is_none();
    let zone = has_zone.then(|| process.zone(design)).transpose()?;
    let zone_layers =
        zone.as_ref().map(|zone| options.zone_layers(lefs, &zone.stack.high_na_names(&design.tech), process));
    let zone_layers = zone_layers.transpose()?;
    let cut = gratings.iter().map(|grating| grating.layer).collect::<Vec<_>>();
    let cut_layers = map.map(|map| ZoneLayers::of_layers(&design.tech, &cut, &cut, map)).transpose()?;
    let is_read = |layer| zone_layers.iter().chain(&cut_layers).any(|layers| layers.holds(layer));
    let layout = &read_layout(file, options.top.as_deref(), is_read)?;

    let mut result = Streamed { warnings: Vec::new(), conflicts: Map::new() };
    if let Some((zone, layers)) = zone.zip(zone_layers) {
        let units = design.units();
        let at = Height::Microns(units.um(zone.band.low + zone.band.high) / 2.0);
        let settings =
            LayoutSettings { at, width_um: units.um(zone.band.width()), layers, waivers: process.waivers.clone() };
        let own = layout::check(layout, &settings)?;
        own.add_to(checked, units);
        result.warnings = own.warnings;
    }
    let die = design.die()?;
    let unseen = |grating: &Grating, why: &str| {
        let name = &design.tech[grating.layer].name;
        Finding { note: why.into(), ..Finding::new(UNSEEN, [format!("{UNSEEN}:{name}")], die).on(name) }
    };
    let Some(layers) = cut_layers else {
        let why = "only a layer map tells which layers of the layout the block masks cut (--layer-map)";
        gratings.iter().for_each(|grating| checked.add_unchecked(unseen(grating, why)));
        return Ok(result);
    };
    layers.require_shapes(layout)?;
    other_datatypes(layout, &layers, die).for_each(|other| checked.add_unchecked(other));
    let waived = checked.accepted.iter().filter(|one| one.rule == UNSEEN_MACRO);
    let waived: Index<()> = waived.map(|one| (one.rect, ())).collect();
    for grating in &gratings {
        let name = &design.tech[grating.layer].name;
        let own = layout.layers(layout.top).filter(|&layer| layers.name_of(layer).as_ref() == Some(name));
        let Some(found) = streamed::check(design, grating, &Metal { layout, layers: own.collect() }, &waived)? else {
            checked.add_unchecked(unseen(
                grating,
                "it has too many shapes to flatten: check each block with its own layout",
            ));
            continue;
        };
        checked.families.push(Judged {
            title: format!("Block masks of {name} in the layout"),
            terms: format!("{} conflicts, of which the DEF lacks", found.conflicts),
            topic: Topic::Blocks,
            is_asked: true,
            violations: found.own_conflicts.len(),
            markers: Vec::new(),
            waived_markers: Vec::new(),
            figures: Default::default(),
        });
        result.conflicts.insert(name.clone(), found.conflicts.into());
        found.own_conflicts.iter().for_each(|one| *checked.counts.entry((one.rule, name.clone())).or_default() += 1);
        checked.is_cut_short |= found.own_conflicts.len() > MAX_LISTED;
        checked.findings.extend(found.own_conflicts.into_iter().take(MAX_LISTED));
        found.undrawn.into_iter().for_each(|one| checked.add_unchecked(one));
    }
    Ok(result)
}
