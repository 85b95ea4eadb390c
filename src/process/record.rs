//! What a DEF remembers of the process that it was closed under. Waivers are not among it.

use std::fmt::Write;

use super::{BlockLayer, RuleSet};
use crate::design::Design;
use crate::design::patch::{Edit, Value};
use crate::error::Result;

/// The rules that the design was closed under: `version=1 high_na=M2,M3 blocks=M2 spacing_nm=80 blocks=M3 ...`.
const PROCESS: &str = "euvdfm_process";
/// An extension looks like any wire, so the layers that have had theirs are recorded: `version=1 layers=M2`.
const EXTENSIONS: &str = "euvdfm_sab";
const VERSION: &str = "version=1";

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Record {
    /// The metals whose via rule holds.
    pub high_na: Vec<String>,
    pub blocks: Vec<BlockLayer>,
}

/// A layer that only the record of extensions names has the default settings.
pub fn read(design: &Design) -> Result<Record> {
    let mut record = parsed(design, PROCESS, Record::parse)?;
    for layer in extended_layers(design)? {
        if !record.blocks.iter().any(|known| known.is(&layer)) {
            record.blocks.push(BlockLayer::named(&layer));
        }
    }
    Ok(record)
}

pub fn extended_layers(design: &Design) -> Result<Vec<String>> {
    parsed(design, EXTENSIONS, |fields| match fields {
        [("layers", layers), ..] => Some(layers.split(',').map(String::from).collect()),
        _ => None,
    })
}

/// The edits that add `more` to the design's records.
pub fn edits(design: &Design, more: &Record) -> Result<Vec<Edit>> {
    let mut record = read(design)?;
    let mut extended = extended_layers(design)?;
    if !more.high_na.is_empty() {
        record.high_na.clone_from(&more.high_na);
    }
    for layer in &more.blocks {
        match record.blocks.iter_mut().find(|known| known.is(&layer.layer)) {
            Some(known) => known.clone_from(layer),
            None => record.blocks.push(layer.clone()),
        }
        if !extended.iter().any(|known| layer.is(known)) {
            extended.push(layer.layer.clone());
        }
    }
    let mut edits = vec![Edit::Property(PROCESS, Value::Text(record.text()))];
    if !extended.is_empty() {
        edits.push(Edit::Property(EXTENSIONS, Value::Text(format!("{VERSION} layers={}", extended.join(",")))));
    }
    Ok(edits)
}

fn parsed<T: Default>(design: &Design, name: &str, parse: impl Fn(&[(&str, &str)]) -> Option<T>) -> Result<T> {
    let Some((_, value)) = design.property(name) else { return Ok(T::default()) };
    let text = value.unquoted();
    let mut words = text.split_whitespace();
    let error = |cause: &str| design.error(value.span(), format!("the record `{name}` {cause}"));
    if words.next() != Some(VERSION) {
        return Err(error(&format!("is not of `{VERSION}`: upgrade euvdfm")));
    }
    let fields: Option<Vec<_>> = words.map(|word| word.split_once('=')).collect();
    fields.and_then(|fields| parse(&fields)).ok_or_else(|| error("is damaged: remove it, and give --process"))
}

impl Record {
    fn parse(fields: &[(&str, &str)]) -> Option<Self> {
        let mut record = Self::default();
        for &(key, value) in fields {
            let number = |least: f64| value.parse().ok().filter(|number| (least..=1e10).contains(number));
            match (key, record.blocks.last_mut()) {
                ("high_na", _) => record.high_na = value.split(',').map(String::from).collect(),
                ("blocks", _) => record.blocks.push(BlockLayer::named(value)),
                ("rules", Some(layer)) => layer.set = RuleSet::NAMED.iter().find(|set| set.0 == value)?.1,
                ("spacing_nm", Some(layer)) => layer.spacing_nm = number(1.0)?,
                ("min_area_nm2", Some(layer)) => layer.min_area_nm2 = Some(number(0.0)?),
                ("block_width_nm", Some(layer)) => layer.block_width_nm = Some(number(1.0)?),
                ("max_extension_nm", Some(layer)) => layer.max_extension_nm = number(1.0)?,
                _ => return None,
            }
        }
        Some(record)
    }

    fn text(&self) -> String {
        let mut text = VERSION.to_owned();
        if !self.high_na.is_empty() {
            let _ = write!(text, " high_na={}", self.high_na.join(","));
        }
        for layer in &self.blocks {
            let _ = write!(text, " blocks={} rules={}", layer.layer, layer.set.name());
            let numbers = [
                ("spacing_nm", Some(layer.spacing_nm)),
                ("min_area_nm2", layer.min_area_nm2),
                ("block_width_nm", layer.block_width_nm),
                ("max_extension_nm", Some(layer.max_extension_nm)),
            ];
            text.extend(numbers.iter().filter_map(|&(key, number)| Some(format!(" {key}={}", number?))));
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_record_reads_back(spacing_nm in 1.0..1e5, min_area_nm2 in prop::option::of(0.0..1e9), is_simple: bool) {
            let set = if is_simple { RuleSet::Simple } else { RuleSet::Complex };
            let blocks = vec![BlockLayer { spacing_nm, min_area_nm2, set, ..BlockLayer::named("M2") }, BlockLayer::named("M3")];
            let record = Record { high_na: vec!["M2".into(), "M3".into()], blocks };
            let text = record.text();
            let fields: Vec<_> = text.split(' ').skip(1).filter_map(|word| word.split_once('=')).collect();
            prop_assert_eq!(Record::parse(&fields), Some(record));
        }
    }
}
