//! What a rerouting job changed, and what its last check found.

use serde_json::{Value, json};

use super::table::Table;
use crate::close::extend::fixed_layers;
use crate::design::{Class, Design, InstanceId, LayerId, NetId};
use crate::route::{Audit, Changes};
use crate::text::{count, some_of};

pub struct Rerouted<'a> {
    pub design: &'a Design,
    pub changes: &'a Changes,
    pub audit: &'a Audit,
    pub unmodelled: &'a [String],
    /// The layer whose blocks the job heeded.
    pub closed_layer: Option<LayerId>,
}

impl Rerouted<'_> {
    fn nets(&self, nets: &[NetId]) -> Vec<String> {
        nets.iter().map(|&net| self.design.net_name(net).into()).collect()
    }

    fn cells(&self, cells: &[InstanceId]) -> Vec<String> {
        cells.iter().map(|&id| self.design.instance_name(id).into()).collect()
    }

    pub fn add_to(&self, json: &mut Value) {
        let (changes, audit) = (self.changes, self.audit);
        json["rerouted_nets"] = self.nets(&changes.rerouted_nets).into();
        json["extended_net_count"] = changes.extended_nets.len().into();
        json["moved_cells"] = self.cells(&changes.moved_cells).into();
        json["extended_cells"] = self.cells(&changes.extended_cells).into();
        json["input_faults"] =
            json!({ "open_nets": self.nets(&audit.open_nets), "shorts": audit.shorts, "violations": audit.violations });
        json["unmodelled_rules"] = self.unmodelled.into();
    }

    pub fn add_facts(&self, table: &mut Table) {
        let (design, changes) = (self.design, self.changes);
        table
            .fact("Nets rerouted", changes.rerouted_nets.len())
            .fact("Nets only extended", changes.extended_nets.len());
        if !changes.moved_cells.is_empty() {
            let fillers =
                changes.moved_cells.iter().filter(|&&id| design.master(&design[id]).class == Class::Filler).count();
            table.fact(
                "Cells moved",
                format!("{}, and {}", changes.moved_cells.len() - fillers, count(fillers, "filler")),
            );
        }
        if !changes.extended_cells.is_empty() {
            table.fact("Cells extended", changes.extended_cells.len());
        }
    }

    /// The layers that have had their extensions, and whose blocks the changes did not heed.
    fn reopened_layers(&self) -> Vec<String> {
        let own = self.closed_layer.map(|layer| &self.design.tech[layer].name);
        let mut layers = fixed_layers(self.design).unwrap_or_default();
        layers.retain(|layer| Some(layer) != own && !self.changes.patch.edits.is_empty());
        layers.sort_unstable();
        layers.dedup();
        layers
    }

    pub fn warnings(&self) -> Vec<String> {
        let (audit, extended) = (self.audit, self.cells(&self.changes.extended_cells));
        let open = self.nets(&audit.open_nets);
        let faults =
            format!("{} and {}", count(audit.shorts, "short"), count(audit.violations, "other rule violation"));
        let warnings = [
            (!open.is_empty()).then(|| format!("the input has {}, which routing must mend: {}", count(open.len(), "open net"), some_of(&open))),
            (audit.shorts + audit.violations > 0).then(|| format!("the result still has {faults} of the input: `euvdfm drc` lists them")),
            (!self.unmodelled.is_empty()).then(|| format!("edits do not heed {}: run DRC on the result", self.unmodelled.join(", "))),
            (!extended.is_empty()).then(|| {
                let cells = count(extended.len(), "cell");
                format!("an inner line grew in {cells}, as fill that their timing models lack (--no-cell-fill forbids it): {}", some_of(&extended))
            }),
        ];
        let reopened = self.reopened_layers().into_iter().map(|layer| {
            format!("the changes do not heed the blocks of {layer}, which may conflict again: run `sab close --layer {layer}` on the result")
        });
        warnings.into_iter().flatten().chain(reopened).collect()
    }
}
