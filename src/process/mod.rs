//! What the fab asks, as one value: from the process file, the DEF's records and the options.
//!
//! An option outranks the file, the file outranks a record, and a record outranks the papers' process. A record adds
//! rules, and takes none away.

mod file;
pub mod record;
mod waivers;
mod zone;

use std::path::PathBuf;

pub use waivers::Waiver;
pub use zone::{Place, ZoneChoice};

use crate::design::height::At;
use crate::design::zone::{Band, DEFAULT_WIDTH_UM, default_high_na};
use crate::design::{Design, Keep, Tech};
use crate::error::{Error, Result};
use crate::geom::{Coord, Units};

#[derive(Debug, Clone)]
pub struct Process {
    /// With it, the via rule holds on the whole die.
    pub stitch: Option<Stitch>,
    /// Where the zone's rules hold: the band that was asked for, and then the recorded one if that is another.
    pub zones: Vec<Band>,
    pub blocks: Vec<BlockLayer>,
    pub layer_map: Option<PathBuf>,
    pub masks: MaskProcess,
    pub waivers: Vec<Waiver>,
    /// Each layer that the file names, with the error for a technology that lacks it.
    named_layers: Vec<(String, Error)>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Stitch {
    pub high_na: Vec<String>,
    pub width_um: f64,
    /// Where and how a flow inserts a zone.
    pub at: At,
    pub keep: Keep,
    /// Nobody stated it: it is the papers'.
    pub is_assumed: bool,
}

/// A layer whose lines block masks cut.
#[derive(Debug, Clone, PartialEq)]
pub struct BlockLayer {
    pub layer: String,
    pub set: RuleSet,
    pub spacing_nm: f64,
    /// With none, the LEF's AREA.
    pub min_area_nm2: Option<f64>,
    /// With none, the least gap on a track that the LEF allows.
    pub block_width_nm: Option<f64>,
    pub max_extension_nm: f64,
    /// ENDTOEND holds between neighbouring tracks even in a rule that has a PARALLELEDGE.
    pub strict_end_to_end: bool,
    /// Nobody stated it: it is the papers'.
    pub is_assumed: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum RuleSet {
    /// A spacing for each pattern; stacked blocks may pull their ends back
    #[default]
    Complex,
    /// One spacing for every pattern
    Simple,
}

/// What the mask shop works with.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct MaskProcess {
    /// The roles that need an EUV blank. With none, the block masks.
    pub euv: Option<Vec<String>>,
    /// `clear`, `absorber` or `edges`, each for a layer or a role, or with none for all.
    pub tones: Vec<(Option<String>, &'static str)>,
    pub position_error_nm: Option<f64>,
}

impl MaskProcess {
    /// A role's tone outranks its layer's, and that the one for all.
    pub fn tone_of(&self, layer: &str, role: &str) -> Option<&'static str> {
        let stated =
            |key: &str| self.tones.iter().find(|(own, _)| own.as_deref().unwrap_or("").eq_ignore_ascii_case(key));
        [role, layer, ""].into_iter().find_map(stated).map(|&(_, tone)| tone)
    }
}

impl RuleSet {
    pub const NAMED: [(&str, Self); 2] = [("complex", Self::Complex), ("simple", Self::Simple)];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

impl Default for Stitch {
    fn default() -> Self {
        Self {
            high_na: default_high_na(),
            width_um: DEFAULT_WIDTH_UM,
            at: At::Auto,
            keep: Keep::Area,
            is_assumed: true,
        }
    }
}

impl Default for BlockLayer {
    fn default() -> Self {
        Self { is_assumed: true, ..Self::named("M2") }
    }
}

impl BlockLayer {
    /// With the papers' settings.
    pub fn named(layer: &str) -> Self {
        Self {
            layer: layer.into(),
            set: RuleSet::Complex,
            spacing_nm: 80.0,
            min_area_nm2: None,
            block_width_nm: None,
            max_extension_nm: 100.0,
            strict_end_to_end: false,
            is_assumed: false,
        }
    }

    /// The most that an end may grow, on a design's grid.
    pub fn limit(&self, units: Units) -> Coord {
        (self.max_extension_nm * units.per_micron as f64 / 1000.0 + 1e-6) as Coord
    }

    pub fn is(&self, layer: &str) -> bool {
        self.layer.eq_ignore_ascii_case(layer)
    }
}

/// The papers' process.
impl Default for Process {
    fn default() -> Self {
        Self {
            stitch: Some(Stitch::default()),
            zones: Vec::new(),
            blocks: vec![BlockLayer::default()],
            layer_map: None,
            masks: MaskProcess::default(),
            waivers: Vec::new(),
            named_layers: Vec::new(),
        }
    }
}

impl Process {
    /// The process as it holds for one design: with what that records, and with its zone.
    pub fn on(mut self, design: &Design, zone: &ZoneChoice) -> Result<Self> {
        self.require_layers(&design.tech)?;
        let record = record::read(design)?;
        for recorded in record.blocks {
            if self.blocks.iter().all(|own| !own.is(&recorded.layer) || own.is_assumed) {
                let layer = recorded.layer.clone();
                *self.block_layer(&layer) = recorded;
            }
        }
        self.add_zone(design, zone, record.high_na)?;
        Ok(self)
    }

    /// It fails at the line of the file that names a layer which the technology lacks.
    pub fn require_layers(&self, tech: &Tech) -> Result<()> {
        let is_known = |name: &str| tech.metal_named(name, "").is_ok();
        let is_range = |name: &str| name.split_once('-').is_some_and(|(from, to)| is_known(from) && is_known(to));
        let lacking = self.named_layers.iter().find(|(name, _)| !is_known(name) && !is_range(name));
        lacking.map_or(Ok(()), |(_, error)| Err(error.clone()))
    }

    /// The settings of a layer that the user names. One that the process lacks is added.
    pub fn block_layer(&mut self, name: &str) -> &mut BlockLayer {
        let place = self.blocks.iter().position(|own| own.is(name)).unwrap_or_else(|| {
            self.blocks.push(BlockLayer::named(name));
            self.blocks.len() - 1
        });
        self.blocks[place].is_assumed = false;
        &mut self.blocks[place]
    }
}
