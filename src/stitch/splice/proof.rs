//! The checker's word on a splice. It reads the DEF that would be written, and knows nothing of how that was made.

use crate::check::{Checked, check};
use crate::design::{Design, Netlist, Node};
use crate::error::Result;
use crate::process::{Process, ZoneChoice};
use crate::rules::{Marker, Scope, Selection, Topic, added_anywhere};

/// Those of every rule but the block masks', whose new line ends are left to `close`.
pub struct Violations {
    /// The design's own.
    markers: Vec<Marker>,
    /// Those of the stitch rules that have no marker: in the zone, and in or between blocks.
    unmarked: usize,
}

fn checked(design: &Design, high_na: &[String]) -> Result<Checked> {
    let zone = ZoneChoice { high_na: Some(high_na.to_vec()), ..ZoneChoice::default() };
    let mut process = Process::default().on(design, &zone)?;
    process.blocks.clear();
    check(design, &Scope::new(&process, Selection::All))
}

impl Violations {
    pub fn of(design: &Design, high_na: &[String]) -> Result<Self> {
        let families = checked(design, high_na)?.families;
        let of_stitch = families.iter().filter(|family| family.topic == Topic::Stitch);
        Ok(Self {
            markers: families.iter().flat_map(|family| family.all_markers()).collect(),
            unmarked: of_stitch.map(|family| family.violations.saturating_sub(family.markers.len())).sum(),
        })
    }

    /// A violation that `spliced` has beyond these, in words.
    pub fn added_in(&self, spliced: &Design, high_na: &[String]) -> Result<Option<String>> {
        let after = Self::of(spliced, high_na)?;
        let added = added_anywhere(&self.markers, &after.markers);
        added.iter().for_each(|marker| tracing::debug!("the splice would add {marker:?}"));
        let Some(&Marker { rule, layer, nodes, rect, .. }) = added.first() else {
            let cause = "the result would have metal in the zone, or a new stack of vias at a block";
            return Ok((after.unmarked > self.unmarked).then(|| cause.into()));
        };
        let netlist = Netlist::of(spliced)?;
        let named = nodes.into_iter().filter(|&node| node != Node::Fill);
        let mut names: Vec<String> = named.map(|node| format!(" `{}`", netlist.name(node))).collect();
        names.dedup();
        let layer = layer.map_or(String::new(), |layer| format!(" on {}", spliced.tech[layer].name));
        let objects = if names.is_empty() { String::new() } else { format!(", for{}", names.join(" and")) };
        let [x, y] = [rect.centre().x, rect.centre().y].map(|at| spliced.units().um(at));
        Ok(Some(format!("the result would break the rule `{rule}`{layer} at {x}, {y} um{objects}")))
    }
}
