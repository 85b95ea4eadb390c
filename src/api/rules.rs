//! The jobs that give rules, and need no design.

use std::path::Path;

use super::layout::paths;
use super::{Report, SabOptions};
use crate::error::{Error, ErrorKind, Result};
use crate::jobs::inputs::read_tech;
use crate::jobs::rules::BlockOptions;
use crate::process::Process;
use crate::report::sab::rules_json;
use crate::report::stitch::rules as report;
use crate::rules::blocks::rules::RuleRow;
use crate::stitch::rules::add_to_lef;

/// How far the blocks of one mask must be apart, and the margin that they have.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BlockRules {
    /// Between two blocks on one track.
    pub dp_nm: f64,
    /// Between blocks on different tracks.
    pub ds_nm: f64,
    /// What a block's end has left for errors of edge placement.
    pub margin_nm: f64,
}

/// `euvdfm stitch rules`: the text of the technology LEF, with the rule against stacked vias for these High-NA metals.
pub fn add_via_rule(lefs: impl IntoIterator<Item = impl AsRef<Path>>, high_na: &[&str]) -> Result<Report<Vec<u8>>> {
    let tech = read_tech(&paths(lefs))?;
    let (ruled, mut lef) = (add_to_lef(&tech, high_na)?, Vec::new());
    let json = report::json(&tech, &ruled);
    ruled.lef.write(&mut lef).map_err(|error| Error::of(ErrorKind::Fault, error.to_string()))?;
    Report::new(lef, Vec::new(), ruled.warnings, json)
}

/// `euvdfm sab rules`, for a pitch and a least area of a line. Of the options it takes the spacing and the rule set.
pub fn block_rules(pitch_nm: f64, min_area_nm2: f64, options: &SabOptions) -> Result<Report<BlockRules>> {
    let layer = BlockOptions { min_area: Some(min_area_nm2), ..options.of_layer() };
    let process = layer.lithography(pitch_nm, &mut Process::default())?;
    let RuleRow { dp_nm, ds_nm, margin_nm, .. } = process.row(layer.rules.unwrap_or_default());
    Report::new(BlockRules { dp_nm, ds_nm, margin_nm }, Vec::new(), Vec::new(), rules_json(process))
}
