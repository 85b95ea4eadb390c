//! A mask set's manifest, as the pattern of the reticle jobs.
//!
//! Those take one layout with a layer for each mask. So each EUV role of each metal gets a layer of a layout that is
//! made here, with its two halves joined again.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;

use super::inputs::read_layout;
use super::of_input;
use super::reticle::MaskOptions;
use crate::error::{Error, Result, bail};
use crate::formats::layout::{Hierarchy, Layer, LayerChoice, Library, Placement};
use crate::geom::Point;
use crate::masks::FORMAT;
use crate::order::distinct;
use crate::process::Process;
use crate::reticle::mask::{Artwork, MaskSet};
use crate::source::{Source, files};

const MAX_MASKS: usize = 256;

#[derive(Deserialize)]
struct Versioned {
    format: u32,
}

#[derive(Deserialize)]
pub struct Manifest {
    complete: bool,
    die_um: [f64; 4],
    zone: Option<ZoneEntry>,
    masks: Vec<MaskEntry>,
}

#[derive(Deserialize, Clone, Copy)]
struct ZoneEntry {
    low_um: f64,
    high_um: f64,
}

#[derive(Deserialize)]
struct MaskEntry {
    layer: String,
    role: String,
    euv: bool,
    half: String,
    file: PathBuf,
    gds_layer: String,
    magnification: [i64; 2],
    tone: Option<String>,
}

/// The files of masks that an earlier run has listed in the manifest at `path`, if it left one.
pub fn listed_files(path: &Path) -> Vec<PathBuf> {
    let manifest = std::fs::read(path).ok().and_then(|bytes| Manifest::as_written(&bytes).ok());
    let files = manifest.into_iter().flat_map(|manifest| manifest.masks).map(|mask| mask.file);
    let is_ours =
        |file: &PathBuf| file.components().count() == 1 && file.extension().is_some_and(|ending| ending == "oas");
    distinct(files.filter(is_ours))
}

impl MaskEntry {
    fn name(&self) -> String {
        format!("{} {}", self.layer, self.role)
    }

    fn is_half(&self) -> bool {
        self.half != "whole"
    }

    /// What a tone may be given for, the nearest first.
    fn keys(&self) -> [String; 4] {
        [self.name(), self.role.clone(), self.layer.clone(), String::new()]
    }

    /// An option outranks a plan that is checked, that the manifest, and that the process.
    fn tone<'a>(&'a self, options: &'a MaskOptions, process: &Process) -> Result<&'a str> {
        let given = |own: &String| given_tones(options).rfind(|(key, _)| own.eq_ignore_ascii_case(key));
        let tone = self.keys().iter().find_map(given).map(|(_, tone)| tone);
        let tone = tone.or(options.planned_tone(&self.name())).or(self.tone.as_deref());
        match tone.or(process.masks.tone_of(&self.layer, &self.role)) {
            Some(tone) => Ok(tone),
            None => bail!(Options: "mask {} has no tone: give --tone `clear` or `absorber`", self.name()),
        }
    }
}

impl Manifest {
    fn as_written(bytes: &[u8]) -> std::result::Result<Self, String> {
        let unread = |cause: serde_json::Error| format!("it is no manifest of `euvdfm masks`: {cause}");
        match serde_json::from_slice(bytes).map_err(unread)? {
            Versioned { format: FORMAT } => serde_json::from_slice(bytes).map_err(unread),
            Versioned { format } => Err(format!("this euvdfm reads format {FORMAT}, not {format}: upgrade it")),
        }
    }

    /// It keeps the EUV masks alone.
    pub fn parse(source: &Source) -> Result<Self> {
        let name = &source.name;
        let mut manifest = Self::as_written(&source.bytes).map_err(|cause| Error::new(format!("{name}: {cause}")))?;
        manifest.masks.retain(|mask| mask.euv);
        let leaves = |mask: &&MaskEntry| !mask.file.components().all(|part| matches!(part, Component::Normal(_)));
        if !manifest.complete {
            bail!("{name}: the set is incomplete, so a defect under a macro would go unseen: give `masks` its --block");
        } else if manifest.masks.len() > MAX_MASKS {
            bail!("{name}: it has more than the limit of {MAX_MASKS} EUV masks");
        } else if let Some(mask) = manifest.masks.iter().find(leaves) {
            bail!("{name}: {} does not lie in the manifest's folder", mask.file.display());
        }
        Ok(manifest)
    }

    /// Where the halves meet. A design that repeats up the die has its zone many times, and the middle one serves.
    fn stitch_um(&self, options: &MaskOptions) -> Option<f64> {
        let zone = self.zone?;
        let centre = zone.low_um.midpoint(zone.high_um);
        let [_, bottom, _, top] = self.die_um;
        let die_height = options.die_mm[1] * 1000.0 / options.magnification[1] as f64;
        let repeats = ((die_height / 2.0 - (centre - bottom)) / (top - bottom)).round().max(0.0);
        Some(if 2.0 * (top - bottom) > die_height { centre } else { centre + repeats * (top - bottom) })
    }

    /// The layout, and the first entry of the mask on each of its layers. A mask with no shape needs no blank.
    fn layout(&self, path: &Path) -> Result<(Hierarchy, Vec<&MaskEntry>)> {
        let mut library = Library::new(path.display().to_string(), 0.0);
        let top = library.add_cell("masks");
        let mut firsts: Vec<&MaskEntry> = Vec::new();
        for mask in &self.masks {
            let choice: LayerChoice = mask.gds_layer.parse().map_err(|cause: String| library.error(cause))?;
            let part = read_layout(&path.with_file_name(&mask.file), None, |layer| choice.holds(layer))?;
            if part.layers(part.top).next().is_none() {
                continue;
            } else if !firsts.is_empty() && library.nm_per_unit != part.library.nm_per_unit {
                return Err(part.library.error("its unit differs from that of the other masks"));
            }
            library.nm_per_unit = part.library.nm_per_unit;
            let place = firsts.iter().position(|first| first.name() == mask.name()).unwrap_or(firsts.len());
            firsts.extend((place == firsts.len()).then_some(mask));
            let cell = library.adopt(&part, |_| Some(layer_at(place)));
            library.cells[top].placements.push(Placement::at(cell, Point::default()));
        }
        if firsts.is_empty() {
            return Err(
                library.error("no EUV mask of the set has a shape: see `euv` under [masks] in the process file")
            );
        }
        Ok((Hierarchy::new(library, Some("masks"))?, firsts))
    }
}

/// Each with what it is for, which is nothing for all masks.
fn given_tones(options: &MaskOptions) -> impl DoubleEndedIterator<Item = (&str, &str)> {
    options.tone.iter().map(|text| text.rsplit_once('=').unwrap_or(("", text)))
}

fn layer_at(place: usize) -> Layer {
    Layer::new(place as u32 + 1, 0)
}

/// The EUV masks of the set that `path` lists.
pub fn read_set(path: &Path, options: &MaskOptions, mut process: Process) -> Result<MaskSet> {
    let manifest = files::read(path).and_then(|file| Manifest::parse(&file)).map_err(of_input)?;
    let (layout, masks) = manifest.layout(path).map_err(of_input)?;
    let is_known = |key: &str| manifest.masks.iter().flat_map(MaskEntry::keys).any(|own| own.eq_ignore_ascii_case(key));
    if let Some((key, _)) = given_tones(options).find(|(key, _)| !is_known(key)) {
        bail!(Options: "--tone names {key}, which is no layer or role of an EUV mask in {}", path.display());
    }
    let mut own = options.clone();
    own.tone.clear();
    for (place, mask) in masks.iter().enumerate() {
        let layer = layer_at(place).to_string();
        own.tone.push(format!("{layer}={}", mask.tone(options, &process)?));
        own.high_na.extend(mask.is_half().then(|| layer.clone()));
        own.layers.push(layer);
    }
    let mut whole = masks.iter().filter(|mask| !mask.is_half()).map(|mask| mask.magnification);
    own.magnification = whole.next().unwrap_or([4, 4]);
    if whole.any(|other| other != own.magnification) {
        bail!("{}: its whole masks differ in magnification, and cannot share a grid of dies", path.display());
    }
    own.outline_um = own.outline_um.or(Some(manifest.die_um));
    own.stitch_um = own.stitch_um.or(manifest.stitch_um(&own)).filter(|_| !own.high_na.is_empty());
    // The manifest has said all that these would.
    process.stitch = None;
    process.layer_map = None;
    process.masks.tones.clear();
    let mut set = own.masks(&Artwork::Layout(Arc::new(layout)), &process)?;
    for mask in &mut set.masks {
        if let Some((_, entry)) = own.layers.iter().zip(&masks).find(|(layer, _)| **layer == mask.layer) {
            mask.layer = entry.name();
            mask.name = format!("mask {}", entry.name());
        }
    }
    Ok(set)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SEED: &str = include_str!("../../fixtures/fuzz/manifest/masks.json");

    proptest! {
        #[test]
        fn no_mask_is_read_from_outside_the_folder(file in "(/|\\.\\./|[a-z]{1,3}/){0,3}[a-z]{1,3}") {
            let text = SEED.replace("M2.oas", &file);
            let leaves = file.starts_with('/') || file.contains("..");
            prop_assert_eq!(Manifest::parse(&Source::new("masks.json", text.into_bytes())).is_err(), leaves);
        }
    }
}
