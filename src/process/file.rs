//! The process file. docs/process.md has its keys.

use std::path::{Path, PathBuf};

use super::{BlockLayer, MaskProcess, Process, RuleSet, Stitch, Waiver};
use crate::design::Keep;
use crate::error::{Error, ErrorKind, Result, bail};
use crate::formats::keys::{Document, Keys, Value};
use crate::source::{Source, files};

const FORMAT: usize = 1;
const TONES: [(&str, &str); 3] = [("clear", "clear"), ("absorber", "absorber"), ("edges", "edges")];

impl Process {
    /// With no file, the papers' process.
    pub fn read(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::default()) };
        let folder = path.parent().unwrap_or(Path::new("")).into();
        files::read(path).and_then(|file| Self::parse(&file, folder)).map_err(|error| error.or_kind(ErrorKind::Input))
    }

    /// Its paths are relative to `folder`.
    pub fn parse(file: &Source, folder: PathBuf) -> Result<Self> {
        let document = Document::new(file, folder)?;
        let parsed = document.parse()?;
        let root = Value::root(&document, &parsed);
        if root.entries()?.is_empty() {
            bail!("{}: the process file is empty, and would ask for no rule of the masks", file.name);
        }
        // This comes first, since a newer file may have keys that this release does not know.
        for (_, format) in root.entries()?.iter().filter(|(key, _)| key.eq_ignore_ascii_case("format")) {
            let number = format.count(1_000_000)?;
            if number > FORMAT {
                return Err(format.error(format!("this euvdfm reads format {FORMAT}, not {number}: upgrade it")));
            }
        }
        let keys = root.table(&["format", "stitch", "blocks", "layout", "masks", "waive"])?;
        let mut named_layers = Vec::new();
        let map = |value: &Value| Ok(document.folder.join(value.text()?.replace('\\', "/")));
        Ok(Self {
            stitch: keys.read("stitch", |table| stitch(table, &mut named_layers))?,
            zones: Vec::new(),
            blocks: keys.read("blocks", |tables| blocks(tables, &mut named_layers))?.unwrap_or_default(),
            layer_map: keys.section("layout", &["map"])?.read("map", map)?,
            masks: masks(&keys.section("masks", &["euv", "tone", "position_error_nm"])?)?,
            waivers: keys.read("waive", |list| list.each(waiver))?.unwrap_or_default(),
            named_layers,
        })
    }
}

fn lacking(value: &Value, layer: &str) -> (String, Error) {
    (layer.into(), value.error(format!("the LEFs have no routing layer `{layer}`")))
}

fn within(value: &Value, unit: &str, least: f64, most: f64) -> Result<f64> {
    let number = value.number(&[unit])?;
    let kind = if least > 0.0 { "a positive length" } else { "a number" };
    let error = || value.error(format!("expected {kind} from {least} to {most} {unit}, not {number}"));
    (least..=most).contains(&number).then_some(number).ok_or_else(error)
}

fn stitch(table: &Value, named_layers: &mut Vec<(String, Error)>) -> Result<Stitch> {
    let keys = table.table(&["high_na", "width_um", "at", "keep"])?;
    let default = Stitch::default();
    let names = |item: &Value| Ok(item.word()?.split(',').map(|name| lacking(item, name.trim())).collect::<Vec<_>>());
    let metals = match keys.get("high_na") {
        Some(list) => Some(list.each(names)?.concat())
            .filter(|names| !names.is_empty())
            .ok_or_else(|| list.error("it names no layer"))?,
        None => default.high_na.iter().map(|name| lacking(table, name)).collect(),
    };
    let high_na = metals.iter().map(|(name, _)| name.clone()).collect();
    named_layers.extend(metals);
    let keeps = [("area", Keep::Area), ("utilization", Keep::Utilization), ("utilisation", Keep::Utilization)];
    Ok(Stitch {
        high_na,
        width_um: keys.read("width_um", |width| within(width, "um", 0.001, 33_000.0))?.unwrap_or(default.width_um),
        at: keys.read("at", |at| at.word()?.parse().map_err(|cause: String| at.error(cause)))?.unwrap_or(default.at),
        keep: keys.read("keep", |keep| keep.choice(&keeps))?.unwrap_or(default.keep),
        is_assumed: false,
    })
}

fn blocks(tables: &Value, named_layers: &mut Vec<(String, Error)>) -> Result<Vec<BlockLayer>> {
    let mut layers: Vec<BlockLayer> = Vec::new();
    let length = |value: &Value| within(value, "nm", 1.0, 1e5);
    for (name, table) in tables.entries()? {
        if !table.is_table() {
            return Err(table.error("expected a table for each layer, such as [blocks.M2]"));
        }
        if layers.iter().any(|known| known.is(&name)) {
            return Err(table.error("this layer is given twice, in two spellings"));
        }
        let keys = table.table(&["rules", "spacing_nm", "min_area_nm2", "block_width_nm", "max_extension_nm"])?;
        let default = BlockLayer::named(&name);
        named_layers.push(lacking(&table, &name));
        layers.push(BlockLayer {
            set: keys.read("rules", |set| set.choice(&RuleSet::NAMED))?.unwrap_or(default.set),
            spacing_nm: keys.read("spacing_nm", length)?.unwrap_or(default.spacing_nm),
            min_area_nm2: keys.read("min_area_nm2", |area| within(area, "nm2", 0.0, 1e10))?,
            block_width_nm: keys.read("block_width_nm", length)?,
            max_extension_nm: keys.read("max_extension_nm", length)?.unwrap_or(default.max_extension_nm),
            ..default
        });
    }
    if layers.is_empty() {
        return Err(tables.error("it names no layer: write [blocks.M2], say"));
    }
    Ok(layers)
}

fn masks(keys: &Keys) -> Result<MaskProcess> {
    let tones = |value: &Value| match value.is_table() {
        true => value.entries()?.into_iter().map(|(name, tone)| Ok((Some(name), tone.choice(&TONES)?))).collect(),
        false => Ok(vec![(None, value.choice(&TONES)?)]),
    };
    Ok(MaskProcess {
        euv: keys.read("euv", |roles| roles.each(Value::word))?,
        tones: keys.read("tone", tones)?.unwrap_or_default(),
        position_error_nm: keys.read("position_error_nm", |error| within(error, "nm", 0.0, 1e6))?,
    })
}

fn waiver(table: &Value) -> Result<Waiver> {
    let keys = table.table(&["what", "why"])?;
    let what = keys.need("what")?;
    let mut waiver: Waiver = what.word()?.parse().map_err(|cause: String| what.error(cause))?;
    waiver.why = keys.read("why", Value::text)?.unwrap_or_default();
    Ok(waiver)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(bytes: impl Into<Vec<u8>>) -> Result<Process> {
        Process::parse(&Source::new("p.toml", bytes.into()), "fab".into())
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        for (text, words) in [
            (
                "format = 1\n[blocks.M2]\nspaceing_nm = 80",
                "p.toml:3: unknown key blocks.M2.spaceing_nm: did you mean spacing_nm?",
            ),
            ("[stitch]\n\nwidth_um = 0", "p.toml:3: stitch.width_um: expected a positive length"),
            ("[blocks.M2]\nmax_extension_nm = -5", "p.toml:2: blocks.M2.max_extension_nm: expected a positive length"),
            ("\nformat = 2\n[lasers]", "p.toml:2: format: this euvdfm reads format 1, not 2"),
            ("[blocks]\nspacing_nm = 80", "p.toml:2: blocks.spacing_nm: expected a table for each layer"),
            ("[[waive]]\nwhy = 'none'", "p.toml:1: waive.what is missing"),
        ] {
            let error = parse(text).unwrap_err().to_string();
            assert!(error.starts_with(words), "{error}");
        }
    }

    proptest! {
        #[test]
        fn a_file_reads_the_same_however_it_is_saved(spacing in 1..500_u32, ending in "\r\n|\n", has_mark: bool, is_wide: bool) {
            let lines = ["format = 1", "[layout]", "map = 'gds\\a.lyt'", "[blocks.M3]", &format!("spacing_nm = {spacing} # \u{b5}")];
            let text = if has_mark || is_wide { "\u{feff}" } else { "" }.to_owned() + &lines.join(&ending);
            let bytes = if is_wide { text.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into_bytes() };
            let process = parse(bytes).unwrap();
            prop_assert_eq!(process.blocks, [BlockLayer { spacing_nm: spacing.into(), ..BlockLayer::named("M3") }]);
            prop_assert_eq!((process.stitch, process.layer_map), (None, Some("fab/gds/a.lyt".into())));
        }
    }
}
