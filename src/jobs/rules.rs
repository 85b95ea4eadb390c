//! The options of the checks and fixers.

use std::path::PathBuf;

use clap::Args;

use super::within;
use crate::close::extend::solver::Effort;
use crate::close::placer::PlacerRules;
use crate::close::{CloseSettings, slacks};
use crate::design::Design;
use crate::design::frozen::frozen_nets;
use crate::design::height::At;
use crate::error::{Error, ErrorKind, Result};
use crate::process::{BlockLayer, Place, Process, RuleSet, ZoneChoice};
use crate::source::files;

/// Where the stitch zone lies, if the DEF does not record it. Each field outranks the process file.
#[derive(Debug, Clone, Default, PartialEq, Args)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The zone's centre: microns, or a percentage of the die's height [default: the zone that the DEF records]
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    pub at: Option<String>,
    /// The zone's width in microns [default: 2]
    #[arg(long = "width", value_name = "W", allow_negative_numbers = true)]
    pub width_um: Option<f64>,
    /// The metals that the High-NA scanner prints [default: M2,M3]
    #[arg(long, value_name = "LAYERS", value_delimiter = ',')]
    pub high_na: Option<Vec<String>>,
}

/// What closing may change, and how hard it tries.
#[derive(Debug, Clone, Default, PartialEq, Args)]
#[non_exhaustive]
pub struct CloseOptions {
    /// Nets that must not change: names or patterns with * and ?, apart by blanks or lines; # starts a comment
    #[arg(long, value_name = "FILE")]
    pub frozen_nets: Option<PathBuf>,
    /// A net and its slack on each line, in any unit: the nets that have time give way to those that do not
    #[arg(long, value_name = "FILE")]
    pub slack: Option<PathBuf>,
    /// Never flip or shift a cell
    #[arg(long)]
    pub no_cell_moves: bool,
    /// Never grow a cell's own inner line
    #[arg(long)]
    pub no_cell_fill: bool,
    /// The highest metal that rerouting may use [default: the highest that the design's signals use]
    #[arg(long, value_name = "NAME")]
    pub top_layer: Option<String>,
    /// How long to search
    #[arg(long, value_enum, default_value_t)]
    pub effort: Effort,
    /// For the plugin: the padding and the dont_touch marks of its database
    #[arg(long, hide = true)]
    pub(crate) placer_rules: Option<PathBuf>,
}

/// The block masks of one layer. Each field outranks the process file.
#[derive(Debug, Clone, Default, Args)]
pub struct BlockOptions {
    /// The one-directional layer whose lines the blocks cut [default: the first of the process, M2 with none]
    #[arg(long, value_name = "NAME")]
    pub layer: Option<String>,
    /// The rule set [default: complex]
    #[arg(long, value_enum)]
    pub rules: Option<RuleSet>,
    /// The least spacing that one exposure of a block mask prints [default: 80]
    #[arg(long, value_name = "NM", allow_negative_numbers = true)]
    pub spacing: Option<f64>,
    /// The least area of a line [default: the LEF's AREA]
    #[arg(long, value_name = "NM2", allow_negative_numbers = true)]
    pub min_area: Option<f64>,
    /// A block's width along its track [default: the least gap on a track that the LEF allows]
    #[arg(long, value_name = "NM", allow_negative_numbers = true)]
    pub block_width: Option<f64>,
    #[arg(skip)]
    pub max_extension: Option<f64>,
    #[arg(skip)]
    pub strict_end_to_end: bool,
}

impl CheckOptions {
    pub(crate) fn zone(&self) -> Result<ZoneChoice> {
        let at = self
            .at
            .as_deref()
            .map(str::parse)
            .transpose()
            .map_err(|cause| Error::of(ErrorKind::Options, format!("--at: {cause}")))?;
        Ok(ZoneChoice {
            place: if let Some(At::Height(height)) = at { Place::Centre(height) } else { Place::Recorded },
            width_um: self.width_um.map(|width| within("--width", width, 0.001..=33_000.0, "microns")).transpose()?,
            high_na: self.high_na.clone(),
        })
    }
}

impl CloseOptions {
    pub(crate) fn settings(&self, design: &Design) -> Result<CloseSettings> {
        let read = || -> Result<CloseSettings> {
            let file = |path: &Option<PathBuf>| path.as_deref().map(files::read).transpose();
            let placer =
                file(&self.placer_rules)?.map(|file| PlacerRules::read(design, &file)).transpose()?.unwrap_or_default();
            let listed =
                file(&self.frozen_nets)?.map(|file| frozen_nets(design, &file)).transpose()?.unwrap_or_default();
            let is_frozen = |net: usize| [&listed, &placer.frozen].iter().any(|list| list.get(net) == Some(&true));
            Ok(CloseSettings {
                frozen: (0..design.net_count(false)).map(is_frozen).collect(),
                criticality: file(&self.slack)?
                    .map(|file| slacks::criticality(design, &file))
                    .transpose()?
                    .unwrap_or_default(),
                placer,
                no_cell_moves: self.no_cell_moves,
                no_cell_fill: self.no_cell_fill,
                top_layer: self.top_layer.clone(),
                effort: self.effort,
                ..CloseSettings::default()
            })
        };
        read().map_err(|error| error.or_kind(ErrorKind::Input))
    }
}

impl BlockOptions {
    /// Puts the layer and the options into a process, and gives what then holds for it.
    pub fn apply<'a>(&self, process: &'a mut Process) -> Result<&'a BlockLayer> {
        let length = |option, nm: Option<f64>| nm.map(|nm| within(option, nm, 1.0..=1e5, "nanometres")).transpose();
        let first = process.blocks.first().cloned().unwrap_or_default().layer;
        let own = process.block_layer(self.layer.as_ref().unwrap_or(&first));
        own.set = self.rules.unwrap_or(own.set);
        own.spacing_nm = length("--spacing", self.spacing)?.unwrap_or(own.spacing_nm);
        own.min_area_nm2 = self
            .min_area
            .map(|area| within("--min-area", area, 0.0..=1e10, "square nanometres"))
            .transpose()?
            .or(own.min_area_nm2);
        own.block_width_nm = length("--block-width", self.block_width)?.or(own.block_width_nm);
        own.max_extension_nm = length("--max-extension", self.max_extension)?.unwrap_or(own.max_extension_nm);
        own.strict_end_to_end = self.strict_end_to_end;
        Ok(own)
    }
}
