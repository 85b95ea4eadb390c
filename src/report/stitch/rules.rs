//! The result of `stitch rules`.

use serde_json::{Value, json};

use crate::design::Tech;
use crate::report::table::Table;
use crate::stitch::rules::Ruled;

pub fn json(tech: &Tech, ruled: &Ruled) -> Value {
    let spacings = ruled.rules.iter().map(|rule| {
        let (cut, below) = (&tech[rule.cut].name, &tech[rule.below].name);
        json!({ "cut": cut, "below": below, "spacing_nm": tech.units.nm(rule.distance), "added": !rule.present })
    });
    json!({ "changed": ruled.changed, "spacings": spacings.collect::<Value>(), "warnings": ruled.warnings })
}

pub fn summary(tech: &Tech, ruled: &Ruled) -> String {
    let mut table = Table::default();
    table.fact("Stacks", &ruled.max_via_stack);
    for rule in &ruled.rules {
        let (distance, met) = (tech.units.nm(rule.distance), if rule.present { ", met already" } else { "" });
        let pair = format!("{} to {}", tech[rule.cut].name, tech[rule.below].name);
        table.fact(&pair, format!("{distance} nm between centres{met}"));
    }
    table.fact("LEF", if ruled.changed { "changed" } else { "unchanged" });
    table.text()
}
