//! The findings of `drc`, as JSON, a table and markers.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::markers::{Marker, Markers};
use super::table::Table;
use crate::design::{Design, Node};
use crate::drc::{Checked, Violation};
use crate::text::count;

pub struct Findings<'a> {
    pub design: &'a Design,
    pub checked: &'a Checked<'a>,
}

impl Findings<'_> {
    fn layer_names(&self) -> Vec<&str> {
        self.checked.layers.iter().map(|&layer| self.design.tech[layer].name.as_str()).collect()
    }

    fn names(&self, violation: &Violation) -> Vec<String> {
        let mut names = violation.nodes.map(|node| self.checked.netlist.name(node)).to_vec();
        names.dedup();
        names
    }

    fn unmodelled(&self) -> Vec<String> {
        self.checked
            .unmodelled
            .iter()
            .map(|&(layer, name)| format!("{}'s {name}", self.design.tech[layer].name))
            .collect()
    }

    pub fn json(&self) -> Value {
        let (design, checked, units) = (self.design, self.checked, self.design.units());
        let violations = checked.violations.iter().map(|violation| {
            json!({
                "rule": violation.rule.name(),
                "layer": design.tech[violation.layer].name,
                "nets": self.names(violation),
                "box_um": units.sides_um(violation.rect),
            })
        });
        let place = |net, rect| json!({ "net": design.net_name(net), "box_um": units.sides_um(rect) });
        let nets = checked.nets.as_ref();
        json!({
            "clean": checked.is_clean(),
            "layers": self.layer_names(),
            "shapes": checked.shapes,
            "violations": violations.collect::<Value>(),
            "opens": nets.map(|nets| nets.opens.iter().map(|open| place(open.net, open.rect)).collect::<Value>()),
            "loose": nets.map(|nets| nets.loose.iter().map(|&(net, rect)| place(net, rect)).collect::<Value>()),
            "unmodelled_rules": self.unmodelled(),
        })
    }

    pub fn text(&self) -> String {
        let (checked, mut counts) = (self.checked, BTreeMap::new());
        checked.violations.iter().for_each(|one| *counts.entry((one.layer, one.rule)).or_insert(0) += 1);
        let mut table = Table::new(["Layer", "Rule", "Violations"]);
        for (&(layer, rule), count) in &counts {
            table.row([&self.design.tech[layer].name, rule.name(), &format!("{count}")]);
        }
        let mut text = if counts.is_empty() { String::new() } else { table.text() + "\n" };
        let (violations, shapes) = (count(checked.violations.len(), "violation"), count(checked.shapes, "shape"));
        text += &format!("{violations} among {shapes} on {}.\n", self.layer_names().join(", "));
        text += &match &checked.nets {
            Some(nets) => {
                format!(
                    "{}, and {} of wiring.\n",
                    count(nets.opens.len(), "open net"),
                    count(nets.loose.len(), "loose piece")
                )
            }
            None => "Opens are looked for only when every layer is checked.\n".into(),
        };
        if !checked.unmodelled.is_empty() {
            text += &format!("Not modelled: {}.\n", self.unmodelled().join(", "));
        }
        text
    }

    pub fn markers(&self) -> Markers {
        let (design, checked) = (self.design, self.checked);
        let violations = checked.violations.iter().map(|violation| Marker {
            category: violation.rule.name(),
            text: format!("{} on {}", self.names(violation).join(" and "), design.tech[violation.layer].name),
            rect: violation.rect,
        });
        let nets = checked.nets.iter().flat_map(|nets| {
            let opens = nets.opens.iter().map(|open| ("open", open.net, open.rect));
            opens.chain(nets.loose.iter().map(|&(net, rect)| ("loose", net, rect)))
        });
        let nets =
            nets.map(|(category, net, rect)| Marker { category, text: checked.netlist.name(Node::Net(net)), rect });
        Markers::new("Design rules", design, violations.chain(nets).collect())
    }
}
