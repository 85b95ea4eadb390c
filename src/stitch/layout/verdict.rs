//! A layout's result in the terms of every check: findings, what was not looked at, and waivers.

use super::layers::ZoneLayers;
use super::{CheckedLayout, LayoutSettings, MAX_FINDINGS, PICOMETRES};
use crate::check::{Checked, Judged, Waived};
use crate::formats::layout::Hierarchy;
use crate::geom::{Rect, Units};
use crate::rules::zone::{FIELD, HALF_FIELD, field};
use crate::rules::{Finding, Topic};

/// A shape in the zone. Its object is the cell that draws it.
pub const SHAPE: &str = "zone_shape";
pub const DATATYPE: &str = "datatype";
const ABSOLUTE_REFERENCE: &str = "absolute_reference";

const OF_DATATYPE: &str = "it has shapes, and is another datatype of a checked layer: add it to --layers, or say what \
    it is in --layer-map";
const OF_REFERENCE: &str = "a reference with an absolute angle or magnification lies in a turned, mirrored or magnified \
    cell, and tools disagree on its place: write the layout without that mark";

fn unseen(rule: &'static str, name: String, why: &str, die: Rect) -> Finding {
    Finding { objects: vec![name], ..Finding::stated(rule, why, die) }
}

/// The layers that were not read, and may be part of one of `layers`.
pub fn other_datatypes(layout: &Hierarchy, layers: &ZoneLayers, die: Rect) -> impl Iterator<Item = Finding> {
    let others = layout.library.skipped_layers.iter().filter(|&&other| layers.may_include(other));
    others.map(move |other| unseen(DATATYPE, other.to_string(), OF_DATATYPE, die))
}

impl CheckedLayout {
    pub(super) fn count_violations(&mut self) {
        let result = &mut self.result;
        for of in self.layers.iter().filter(|of| of.violations > 0) {
            result.counts.insert((SHAPE, of.layer.to_string()), of.violations.try_into().unwrap_or(usize::MAX));
            result.is_cut_short |= of.violations > MAX_FINDINGS as u128;
        }
        if let Some(fault) = &self.field_fault {
            let rule = if field::width_fault(self.die, PICOMETRES).is_some() { FIELD } else { HALF_FIELD };
            result.counts.insert((rule, String::new()), 1);
            result.findings.push(Finding::stated(rule, fault, self.band.across(self.die)));
        }
    }

    pub(super) fn add_unchecked(&mut self, layout: &Hierarchy, settings: &LayoutSettings) {
        let absolute =
            layout.warning().map(|_| unseen(ABSOLUTE_REFERENCE, ABSOLUTE_REFERENCE.into(), OF_REFERENCE, self.die));
        let unseen: Vec<Finding> = other_datatypes(layout, &settings.layers, self.die).chain(absolute).collect();
        let result = &mut self.result;
        for waiver in &settings.waivers {
            let matched: Vec<String> =
                unseen.iter().map(Finding::name).filter(|name| waiver.names(name)).map(String::from).collect();
            result.waived.push(Waived { waiver: waiver.clone(), count: matched.len(), matched });
        }
        (result.accepted, result.unchecked) =
            unseen.into_iter().partition(|one| settings.waivers.iter().any(|waiver| waiver.names(one.name())));
        result.unchecked_count = result.unchecked.len();
    }

    /// Joins the check of the design that was streamed out, which was made under the same waivers.
    pub fn add_to(&self, checked: &mut Checked, units: Units) {
        let own = &self.result;
        let in_units = |one: &Finding| Finding { rect: units.rect_of_um(PICOMETRES.sides_um(one.rect)), ..one.clone() };
        checked.families.push(Judged {
            title: format!("Layout {}", self.top),
            terms: "the zone and the field".into(),
            topic: Topic::Stitch,
            is_asked: true,
            violations: own.violations(),
            markers: Vec::new(),
            waived_markers: Vec::new(),
            figures: Default::default(),
        });
        for (key, &count) in &own.counts {
            checked.counts.entry(key.clone()).and_modify(|sum| *sum = sum.saturating_add(count)).or_insert(count);
        }
        checked.findings.extend(own.findings.iter().map(in_units));
        checked.is_cut_short |= own.is_cut_short;
        own.unchecked.iter().chain(&own.accepted).for_each(|one| checked.add_unchecked(in_units(one)));
    }
}
