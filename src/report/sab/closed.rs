//! The findings of `sab close`: those of the layer as it is left, and what was changed.

use serde_json::{Value, json};

use super::Findings;
use crate::close::Closed;
use crate::design::Design;
use crate::report::eco::Rerouted;
use crate::report::table::Table;
use crate::text::count;

pub struct ClosedFindings<'a> {
    pub rerouted: Rerouted<'a>,
    pub closed: &'a Closed,
}

impl<'a> Findings<'a> {
    pub fn of_close(design: &'a Design, closed: &'a Closed) -> Self {
        let rerouted = Rerouted {
            design,
            changes: &closed.changes,
            audit: &closed.audit,
            unmodelled: &closed.unmodelled,
            closed_layer: Some(closed.result.layer.metal.layer),
        };
        Self { closed: Some(ClosedFindings { rerouted, closed }), ..Self::of_fix(&closed.audit.design, &closed.result) }
    }
}

impl ClosedFindings<'_> {
    pub(super) fn json(&self, before: Value, after: Value) -> Value {
        let mut json =
            json!({ "before": before, "after": after, "conflicts_after_extensions": self.closed.after_extensions });
        self.rerouted.add_to(&mut json);
        json
    }

    pub(super) fn add_facts(&self, table: &mut Table) {
        table.fact("After extensions", count(self.closed.after_extensions, "conflict"));
        self.rerouted.add_facts(table);
    }
}

pub(super) fn verdict(left: usize) -> String {
    format!(
        "{} left, so the block masks cannot be printed. --csv and --markers say where, and why.",
        count(left, "conflict")
    )
}
