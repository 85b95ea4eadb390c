//! The options of the checks and fixers.

use std::path::{Path, PathBuf};

use clap::Args;

use super::{corners, of_input, part, within};
use crate::close::extend::solver::{Effort, Method};
use crate::close::placer::PlacerRules;
use crate::close::{CloseSettings, slacks};
use crate::design::Design;
use crate::design::frozen::frozen_nets;
use crate::design::height::MAX_UM;
use crate::error::{Result, bail};
use crate::process::{BlockLayer, Process, RuleSet};
use crate::rules::Selection;
use crate::rules::blocks::rules::Lithography;
use crate::source::{Source, files};

/// What [`Layout::check_rules`](crate::Layout::check_rules) looks at; by default, everything.
#[derive(Debug, Clone, Default, PartialEq, Args)]
#[non_exhaustive]
pub struct DrcOptions {
    /// The routing and cut layers to check [default: all, and then opens too]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub layers: Vec<String>,
    /// Check only what touches this rectangle, in microns
    #[arg(long = "window", value_name = "X0,Y0,X1,Y1", value_parser = corners, allow_hyphen_values = true)]
    pub window_um: Option<[f64; 4]>,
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
    /// Extend a layer that was fixed before by as much again
    #[arg(long)]
    pub(crate) again: bool,
    /// The solver of extensions
    #[arg(long, value_enum, default_value_t)]
    pub(crate) method: Method,
    /// Names or patterns of nets that must not change, beside those of `frozen_nets`.
    #[arg(skip)]
    pub frozen: Vec<String>,
    /// For the plugin: the padding and the dont_touch marks of its database
    #[arg(long, hide = true)]
    pub(crate) placer_rules: Option<PathBuf>,
}

part!(pub ForClose = CloseOptions: |field| !["again", "method"].contains(&field));
part!(pub ForRerouting = CloseOptions: |field| {
    ["frozen_nets", "placer_rules", "slack", "top_layer", "effort"].contains(&field)
});
part!(pub ForExtending = CloseOptions: |field| {
    ["frozen_nets", "placer_rules", "effort", "again", "method"].contains(&field)
});

/// The block masks of one layer. Each field outranks the process file.
#[derive(Debug, Clone, Default, Args)]
pub struct BlockOptions {
    /// The one-directional layer whose lines the blocks cut [default: the first of the process, M2 with none]
    #[arg(long, value_name = "NAME")]
    pub layer: Option<String>,
    /// The rule set [default: the process's, or complex]
    #[arg(long, value_enum)]
    pub rules: Option<RuleSet>,
    /// The least spacing that one exposure of a block mask prints [default: the process's, or 80]
    #[arg(long, value_name = "NM", allow_negative_numbers = true)]
    pub spacing: Option<f64>,
    /// The least area of a line [default: the process's, or the LEF's AREA]
    #[arg(long, value_name = "NM2", allow_negative_numbers = true)]
    pub min_area: Option<f64>,
    /// A block's width along its track [default: the process's, or the least gap on a track that the LEF allows]
    #[arg(long, value_name = "NM", allow_negative_numbers = true)]
    pub block_width: Option<f64>,
    /// The most that a line end may grow [default: the process's, or 100]
    #[arg(long, value_name = "NM", allow_negative_numbers = true)]
    pub max_extension: Option<f64>,
    /// Keep the LEF's ENDTOEND spacing between neighbouring tracks too, where its rule has a PARALLELEDGE
    #[arg(long)]
    pub strict_end_to_end: bool,
}

part!(pub BlockRuleOptions = BlockOptions: |field| !["max_extension", "strict_end_to_end"].contains(&field));
part!(pub ForPitch = BlockOptions: |field| ["spacing", "min_area"].contains(&field));

impl DrcOptions {
    pub(crate) fn selection(&self, design: &Design) -> Result<Selection> {
        for &side in self.window_um.iter().flatten() {
            within("--window", side, -MAX_UM..=MAX_UM, "microns")?;
        }
        let window = self.window_um.map(|sides| design.units().rect_of_um(sides));
        Ok(Selection::Lef { layers: self.layers.clone(), window })
    }
}

fn read<T: Default>(path: Option<&Path>, parse: impl Fn(&Source) -> Result<T>) -> Result<T> {
    path.map_or(Ok(T::default()), |path| parse(&files::read(path)?).map_err(of_input))
}

impl CloseOptions {
    pub(crate) fn settings(&self, design: &Design) -> Result<CloseSettings> {
        let placer = read(self.placer_rules.as_deref(), |file| PlacerRules::read(design, file))?;
        let listed = read(self.frozen_nets.as_deref(), |file| frozen_nets(design, file))?;
        let patterns =
            (!self.frozen.is_empty()).then(|| Source::new("frozen_nets", self.frozen.join("\n").into_bytes()));
        let named = patterns.map_or(Ok(Vec::new()), |patterns| frozen_nets(design, &patterns))?;
        let is_frozen = |net: usize| [&listed, &named, &placer.frozen].iter().any(|list| list.get(net) == Some(&true));
        Ok(CloseSettings {
            frozen: (0..design.net_count(false)).map(is_frozen).collect(),
            criticality: read(self.slack.as_deref(), |file| slacks::criticality(design, file))?,
            placer,
            no_cell_moves: self.no_cell_moves,
            no_cell_fill: self.no_cell_fill,
            again: self.again,
            top_layer: self.top_layer.clone(),
            effort: self.effort,
            method: self.method,
            ..CloseSettings::default()
        })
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

    /// For the rules of a pitch, with no LEF.
    pub fn lithography(&self, pitch_nm: f64, process: &mut Process) -> Result<Lithography> {
        let layer = self.apply(process)?;
        let Some(min_area_nm2) = layer.min_area_nm2 else {
            bail!("--min-area is needed, since no LEF gives the least area here")
        };
        let pitch_nm = within("--pitch", pitch_nm, 1.0..=1e5, "nanometres")?;
        Ok(Lithography { pitch_nm, spacing_nm: layer.spacing_nm, min_area_nm2 })
    }
}
