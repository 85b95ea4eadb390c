//! The JSON keys that `drc`, `stitch check` and `sab check` have beside those of every check.

use serde_json::{Value, json};

use super::CheckReport;
use crate::check::Checked;
use crate::design::Design;
use crate::error::Result;
use crate::order::Order;
use crate::process::Process;
use crate::report::stitch::zone_json;
use crate::rules::blocks::Grating;
use crate::rules::blocks::conflicts::Pattern;
use crate::rules::coverage::{Stage, UNROUTED_NET, UNSEEN_MACRO};
use crate::rules::hierarchy::instance_counts;
use crate::rules::lef::family::{UNMODELLED, selected_layers};
use crate::rules::nets::{LOOSE, OPEN};
use crate::rules::{Finding, Selection, Topic, stacks, zone};

pub fn extend(json: &mut Value, more: Value) {
    if let (Value::Object(json), Value::Object(more)) = (json, more) {
        json.extend(more);
    }
}

pub fn stitch_counts(checked: &Checked) -> Value {
    json!({
        "violations": checked.stitch_violations(),
        "stacked_vias": checked.count(stacks::STACKED_VIA),
        "nets": checked.names(zone::NET),
    })
}

pub fn block_counts(checked: &Checked) -> Value {
    let family = checked.asked(Topic::Blocks);
    let figure = |name| family.map_or(0, |family| family.figure(name));
    let conflicts =
        Pattern::ALL.into_iter().map(|pattern| checked.count(pattern.rule())).fold(0, usize::saturating_add);
    let mut json = json!({ "line_ends": figure("line_ends"), "conflicts": conflicts });
    Pattern::ALL.into_iter().for_each(|pattern| json[pattern.name()] = checked.count(pattern.rule()).into());
    json["blocks"] = figure("blocks").into();
    json
}

/// What the `sab` commands say of their layer.
pub fn block_layer(design: &Design, process: &Process, layer: &str, checked: &Checked) -> Result<Value> {
    let Some(settings) = process.blocks.iter().find(|own| own.is(layer)) else { return Ok(json!({})) };
    let grating = Grating::of(design, settings)?;
    let figure = |name| checked.asked(Topic::Blocks).map_or(0, |family| family.figure(name));
    let nm = |length| design.units().nm(length);
    Ok(json!({
        "layer": design.tech[grating.layer].name,
        "rules": {
            "set": settings.set.name(),
            "pitch_nm": grating.lithography.pitch_nm,
            "block_width_nm": nm(grating.rules.block_width),
            "dp_nm": nm(grating.rules.parallel),
            "ds_nm": nm(grating.rules.spacing),
        },
        "stacking_pairs": figure("stacking_pairs"),
        "block_end_extension_percent": 100.0 * figure("pulled_ends") as f64 / (2 * figure("blocks")).max(1) as f64,
        "irregular_shapes": figure("irregular_shapes"),
    }))
}

impl CheckReport<'_> {
    pub(super) fn own_keys(&self) -> Result<Value> {
        let (mut json, more) = match &self.scope.selection {
            Selection::All => return Ok(json!({})),
            Selection::Lef { layers, .. } => return self.drc_keys(layers),
            Selection::Stitch => (stitch_counts(self.checked), self.stitch_keys()?),
            Selection::Blocks(layer) => {
                (block_counts(self.checked), block_layer(self.design, self.scope.process, layer, self.checked)?)
            }
        };
        extend(&mut json, more);
        json["warnings"] = self.warnings().into();
        Ok(json)
    }

    /// What was not looked at under one rule, waived or not.
    fn unseen(&self, rule: &str) -> impl Iterator<Item = &Finding> {
        self.checked.unchecked.iter().chain(&self.checked.accepted).filter(move |one| one.rule == rule)
    }

    pub fn unmodelled_rules(&self) -> Vec<String> {
        self.unseen(UNMODELLED).map(|one| format!("{}'s {}", one.layer, one.name())).collect()
    }

    pub fn zone_json(&self) -> Result<Value> {
        let process = self.scope.process;
        let zone = (!process.zones.is_empty()).then(|| process.zone(self.design)).transpose()?;
        Ok(zone.map(|zone| zone_json(self.design, zone.band, &zone.stack)).into())
    }

    fn drc_keys(&self, asked: &[String]) -> Result<Value> {
        let Self { design, checked, .. } = *self;
        let box_um = |finding: &Finding| design.units().sides_um(finding.rect);
        let broken = checked.findings.iter().filter(|one| ![OPEN, LOOSE].contains(&one.rule));
        let violations = broken
            .map(|one| json!({ "rule": one.rule, "layer": one.layer, "nets": one.objects, "box_um": box_um(one) }));
        let of_nets = |rules: &[&str]| {
            let found = checked.findings.iter().chain(&checked.unchecked).filter(|one| rules.contains(&one.rule));
            asked
                .is_empty()
                .then(|| found.map(|one| json!({ "net": one.name(), "box_um": box_um(one) })).collect::<Value>())
        };
        Ok(json!({
            "layers": selected_layers(design, asked)?.into_iter().map(|layer| design.tech[layer].name.as_str()).collect::<Value>(),
            "shapes": checked.asked(Topic::Lef).map(|family| family.figure("shapes")),
            "violations": violations.collect::<Value>(),
            "opens": of_nets(&[OPEN, UNROUTED_NET]),
            "loose": of_nets(&[LOOSE]),
            "unmodelled_rules": self.unmodelled_rules(),
        }))
    }

    fn stitch_keys(&self) -> Result<Value> {
        let Self { design, checked, .. } = *self;
        let stage = Stage::of(design)?;
        let note =
            |rules: &[&str]| checked.findings.iter().find(|one| rules.contains(&one.rule)).map(|one| one.note.as_str());
        let mut blocks: Vec<_> = design.blocks.all().zip(instance_counts(design)).collect();
        blocks.order_by_key(|(block, _)| &block.master);
        let blocks = blocks.into_iter().map(|(block, instances)| {
            let stacks: usize = checked.families.iter().map(|family| family.figure(&stacks::figure_of(&block.master))).sum();
            let finished = Stage::of(&block.design)?.is_finished();
            Ok(json!({ "master": block.master, "def": block.design.file(), "instances": instances, "stacked_vias": stacks, "finished": finished }))
        });
        let mut macros: Vec<&str> = self.unseen(UNSEEN_MACRO).map(Finding::name).collect();
        macros.order();
        Ok(json!({
            "zone": self.zone_json()?,
            "instances": checked.names(zone::INSTANCE),
            "overhanging_instances": checked.names(zone::OVERHANG),
            "pins": checked.names(zone::PIN),
            "fills": checked.of_rule(zone::FILL).count(),
            "direction_fault": note(&[stacks::DIRECTION]),
            "field_fault": note(&[zone::HALF_FIELD, zone::FIELD]),
            "routed_nets": stage.routed_nets,
            "unrouted_nets": stage.unrouted_nets,
            "unplaced_instances": stage.unplaced_instances,
            "finished": self.is_finished(),
            "blocks": blocks.collect::<Result<Value>>()?,
            "unchecked_macros": macros,
            "unchecked_macro_count": checked.unseen_counts.get(UNSEEN_MACRO).unwrap_or(&0),
        }))
    }
}
