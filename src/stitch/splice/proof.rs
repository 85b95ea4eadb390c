//! The checker's word on a splice. It reads the DEF that would be written, and knows nothing of how that was made.

use crate::check::check;
use crate::design::patch::Patch;
use crate::design::{Design, Netlist, Node};
use crate::error::Result;
use crate::process::{Process, ZoneChoice};
use crate::rules::{Marker, Scope, Selection, added_anywhere};

/// Those of every rule but the block masks', whose new line ends are left to `close`.
pub fn markers(design: &Design, high_na: &[String]) -> Result<Vec<Marker>> {
    let zone = ZoneChoice { high_na: Some(high_na.to_vec()), ..ZoneChoice::default() };
    let mut process = Process::default().on(design, &zone)?;
    process.blocks.clear();
    let checked = check(design, &Scope::new(&process, Selection::All))?;
    Ok(checked.families.iter().flat_map(|family| family.all_markers()).collect())
}

/// A violation that the patch adds to those `before` it, in words.
pub fn fault(design: &Design, patch: &Patch, high_na: &[String], before: &[Marker]) -> Result<Option<String>> {
    let spliced = patch.applied(design)?;
    let added = added_anywhere(before, &markers(&spliced, high_na)?);
    added.iter().for_each(|marker| tracing::debug!("the splice would add {marker:?}"));
    let Some(&Marker { rule, layer, nodes, rect, .. }) = added.first() else { return Ok(None) };
    let netlist = Netlist::of(&spliced)?;
    let named = nodes.into_iter().filter(|&node| node != Node::Fill);
    let mut names: Vec<String> = named.map(|node| format!(" `{}`", netlist.name(node))).collect();
    names.dedup();
    let layer = layer.map_or(String::new(), |layer| format!(" on {}", spliced.tech[layer].name));
    let objects = if names.is_empty() { String::new() } else { format!(", for{}", names.join(" and")) };
    let [x, y] = [rect.centre().x, rect.centre().y].map(|at| spliced.units().um(at));
    Ok(Some(format!("the result would break the rule `{rule}`{layer} at {x}, {y} um{objects}")))
}
