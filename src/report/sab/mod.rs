//! The findings of `sab check` and `sab fix`, as JSON, tables, markers, masks and a page.

mod closed;
mod eco;
pub mod library;
mod pictures;
mod rules;

use std::path::Path;

use serde_json::{Value, json};

use closed::ClosedFindings;
pub use rules::{rules_json, rules_text};

use super::markers::{Marker, Markers};
use super::table::Table;
use crate::close::extend::{Cover, Fix};
use crate::design::{Design, Owner};
use crate::error::Result;
use crate::formats::layout::{self, rectangles};
use crate::geom::Rect;
use crate::masks::Masks;
use crate::rules::blocks::conflicts::{Blocks, Pattern};
use crate::rules::blocks::layout::Layout;
use crate::rules::blocks::{Check, Layer};
use crate::text::{count, number, some_of};

/// The moves that a proof is about.
fn covered(cover: Cover) -> String {
    let further = if cover.is_further { "further " } else { "" };
    let frozen = if cover.has_frozen_nets { " on the nets that are not frozen" } else { "" };
    format!("{further}extensions of up to {} nm{frozen}", cover.max_extension_nm)
}

/// A layer as it was checked, or as a fix leaves it.
pub struct Findings<'a> {
    design: &'a Design,
    layer: &'a Layer,
    layout: &'a Layout,
    blocks: &'a Blocks,
    fix: Option<&'a Fix>,
    closed: Option<ClosedFindings<'a>>,
}

impl<'a> Findings<'a> {
    pub fn of_check(design: &'a Design, Check { layer, blocks }: &'a Check) -> Self {
        Self { design, layer, layout: &layer.metal.layout, blocks, fix: None, closed: None }
    }

    pub fn of_fix(design: &'a Design, fix: &'a Fix) -> Self {
        Self { design, layer: &fix.layer, layout: &fix.layout, blocks: &fix.after, fix: Some(fix), closed: None }
    }

    fn layer_name(&self) -> &str {
        &self.design.tech[self.layer.metal.layer].name
    }

    /// The kind of an owner, as a JSON word, and its name.
    fn owner(&self, owner: Owner) -> (&'static str, String) {
        let design = self.design;
        match owner {
            Owner::Net(net) => (if net.special { "special_net" } else { "net" }, design.net_name(net).into()),
            Owner::IoPin(pin) => ("io_pin", design.text(design.pins[pin.index()].name).into()),
            Owner::Instance(id) | Owner::InstancePin(id, _) => ("instance", design.instance_name(id).into()),
            Owner::Fill => ("fill", String::new()),
        }
    }

    fn owner_words(&self, owner: Owner) -> String {
        let (kind, name) = self.owner(owner);
        format!("{} {name}", kind.replace("io_", "IO ").replace('_', " ")).trim_end().into()
    }

    /// A rectangle of the layout, in the die's frame.
    fn on_die(&self, rect: Rect) -> Rect {
        self.layer.metal.frame.rect(rect)
    }

    fn box_um(&self, rect: Rect) -> [f64; 4] {
        self.design.units().sides_um(self.on_die(rect))
    }

    pub fn warnings(&self) -> Vec<String> {
        let (metal, name, mut warnings) = (&self.layer.metal, self.layer_name(), Vec::new());
        if !metal.irregular.is_empty() {
            let mut owners: Vec<Owner> = metal.irregular.iter().map(|part| part.owner).collect();
            owners.sort_unstable();
            owners.dedup();
            let mut owners: Vec<String> = owners.into_iter().map(|owner| self.owner_words(owner)).collect();
            owners.dedup();
            warnings.push(format!(
                "{name} has {} of off-track, wide or wrong-way metal, whose ends are not checked: {}",
                count(metal.irregular.len(), "shape"),
                some_of(&owners)
            ));
        }
        warnings.extend(self.closed.iter().flat_map(|closed| closed.rerouted.warnings()));
        let Some(fix) = self.fix else { return warnings };
        if fix.was_fixed {
            warnings.push(format!("{name} has had its extensions already, so nothing grows (--again grants more)"));
        } else if metal.is_coloured {
            warnings.push(format!(
                "wires on {name} name a MASK, and their extensions do not: colour them before decomposition"
            ));
        }
        if !fix.unmodelled.is_empty() {
            warnings
                .push(format!("extensions do not heed {name}'s {}: run DRC on the result", fix.unmodelled.join(", ")));
        }
        warnings
    }

    fn counts(&self, blocks: &Blocks) -> Value {
        let mut json = json!({ "line_ends": blocks.line_ends, "conflicts": blocks.conflicts.len() });
        Pattern::ALL.into_iter().for_each(|pattern| json[pattern.name()] = blocks.count(pattern).into());
        json["blocks"] = blocks.all.len().into();
        json
    }

    fn mean_extension_nm(&self, fix: &Fix) -> f64 {
        self.design.units().nm(fix.solution.extensions.iter().sum()) / self.layout.end_count().max(1) as f64
    }

    fn extended_ends(fix: &Fix) -> usize {
        fix.solution.extensions.iter().filter(|&&length| length > 0).count()
    }

    pub fn json(&self) -> Value {
        let (units, layer) = (self.design.units(), self.layer);
        let mut json = match (self.fix, &self.closed) {
            (None, _) => self.counts(self.blocks),
            (Some(fix), Some(closed)) => closed.json(self.counts(&fix.before), self.counts(&fix.after)),
            (Some(fix), None) => json!({
                "before": self.counts(&fix.before),
                "after": self.counts(&fix.after),
                "conflicts_lower_bound": fix.solution.lower_bound,
                "proved_optimal": fix.is_proved_optimal(),
                "proof_covers": fix.cover.map(covered),
                "extended_ends": Self::extended_ends(fix),
                "mean_extension_nm": self.mean_extension_nm(fix),
                "longest_extension_nm": units.nm(fix.solution.extensions.iter().copied().max().unwrap_or(0)),
                "already_fixed": fix.was_fixed,
            }),
        };
        json["stacking_pairs"] = self.blocks.stacked_pairs.into();
        json["block_end_extension_percent"] = self.blocks.pulled_percent().into();
        json["layer"] = self.layer_name().into();
        json["rules"] = json!({
            "set": layer.set.name(),
            "pitch_nm": layer.process.pitch_nm,
            "block_width_nm": units.nm(layer.rules.block_width),
            "dp_nm": units.nm(layer.rules.parallel),
            "ds_nm": units.nm(layer.rules.spacing),
        });
        json["irregular_shapes"] = layer.metal.irregular.len().into();
        json["warnings"] = self.warnings().into();
        if let Some(fix) = self.fix {
            json["remaining"] = fix.after.conflicts.iter().map(|conflict| self.stuck_json(fix, conflict)).collect();
        }
        json
    }

    fn count_table(&self) -> Table {
        let columns: Vec<&Blocks> = self.fix.map(|fix| &fix.before).into_iter().chain([self.blocks]).collect();
        let mut table = Table::new(if self.fix.is_some() {
            &["Conflicts", "Before", "After"][..]
        } else {
            &["Conflicts", "Count"]
        });
        let mut row = |name: &str, of: &dyn Fn(&Blocks) -> usize| {
            table.row([name.to_owned()].into_iter().chain(columns.iter().map(|blocks| of(blocks).to_string())));
        };
        Pattern::ALL.into_iter().for_each(|pattern| row(pattern.name(), &|blocks| blocks.count(pattern)));
        row("all", &|blocks| blocks.conflicts.len());
        table
    }

    fn fact_table(&self) -> Table {
        let (units, layer, mut table) = (self.design.units(), self.layer, Table::default());
        let [width, parallel, spacing] =
            [layer.rules.block_width, layer.rules.parallel, layer.rules.spacing].map(|length| units.nm(length));
        table.fact(
            "Layer",
            format!("{}, pitch {} nm, blocks {width} nm wide", self.layer_name(), layer.process.pitch_nm),
        );
        table.fact("Rules", format!("{}, dp {parallel} nm, ds {spacing} nm", layer.set.name()));
        table.fact("Line ends", self.layout.end_count());
        if let Some(closed) = &self.closed {
            closed.add_facts(&mut table);
        } else if let Some(fix) = self.fix {
            let mean = number(self.mean_extension_nm(fix), 1);
            table.fact("Extended", format!("{}, by {mean} nm for each line end", Self::extended_ends(fix)));
        }
        table.fact("Pulled back", format!("{}% of block ends", number(self.blocks.pulled_percent(), 1)));
        table
    }

    fn verdict(&self) -> String {
        let left = self.blocks.conflicts.len();
        match self.fix {
            _ if left == 0 && !self.layer.metal.irregular.is_empty() => {
                "No conflicts among the lines on tracks.".into()
            }
            _ if left == 0 => "No conflicts: both block masks can be printed.".into(),
            _ if self.closed.is_some() => closed::verdict(left),
            None => format!("{} on the block masks: `sab close` removes them.", count(left, "conflict")),
            Some(fix) => {
                let bound = match fix.cover.map(covered) {
                    Some(moves) if fix.is_proved_optimal() => {
                        format!(", proved to be the fewest that {moves} can leave")
                    }
                    Some(moves) => format!("; no {moves} can leave fewer than {}", fix.solution.lower_bound),
                    None => String::new(),
                };
                format!("{} left for an ECO{bound}. `sab close` goes on to reroute.", count(left, "conflict"))
            }
        }
    }

    pub fn text(&self) -> String {
        let reasons =
            self.fix.filter(|fix| !fix.after.conflicts.is_empty()).map(|fix| self.reason_table(fix).text() + "\n");
        format!(
            "{}\n{}\n{}{}\n",
            self.fact_table().text(),
            self.count_table().text(),
            reasons.unwrap_or_default(),
            self.verdict()
        )
    }

    pub fn markers(&self) -> Markers {
        let conflicts = self.blocks.conflicts.iter().map(|conflict| Marker {
            category: conflict.pattern.name(),
            text: self.conflict_words(conflict),
            rect: self.on_die(self.blocks.bounds(conflict)),
        });
        let irregular = self.layer.metal.irregular.iter().map(|part| Marker {
            category: "irregular_metal",
            text: self.owner_words(part.owner),
            rect: self.on_die(part.rect),
        });
        let markers: Vec<Marker> = conflicts.chain(irregular).collect();
        Markers::new(&format!("Block conflicts on {}", self.layer_name()), self.design, markers)
    }

    /// The layers are those of the manual, all of datatype 0. `path` gives the format.
    pub fn masks(&self, path: &Path) -> Result<Vec<u8>> {
        let Masks {
            frame,
            lines: [lines_a, lines_b],
            blocks: [blocks_a, blocks_b],
            metal,
            floating,
            irregular,
            conflicts,
        } = Masks::of(self.design, self.layer, self.layout, self.blocks)?;
        let layers = [blocks_a, blocks_b, frame, lines_a, lines_b, metal, floating, irregular, conflicts];
        let shapes = layers
            .into_iter()
            .zip(1..)
            .flat_map(|(rects, layer)| rects.into_iter().map(move |rect| (layout::Layer::new(layer, 0), rect)));
        let cell = if self.design.name.is_empty() { "blocks" } else { &self.design.name };
        rectangles(path, cell, self.design.units(), shapes)
    }
}
