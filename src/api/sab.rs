//! Self-aligned blocks: check, fix, close, and a cell library's own conflicts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::layout::paths;
use super::{CheckOptions, Layout, Patch, Report, Violation};
use crate::close::CloseSettings;
use crate::close::extend::solver::Effort;
use crate::close::library::library;
use crate::error::Result;
use crate::jobs::inputs::read_tech;
use crate::jobs::rules::{BlockOptions, CloseOptions};
use crate::process::{BlockLayer, Process, RuleSet};
use crate::report::sab::library as library_report;
use crate::rules::Selection;
use crate::text::some_of;

/// The block rules of a layer, and what a fix may do. A field that is not at its default outranks the process.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SabOptions {
    /// The one-directional layer whose lines the blocks cut; M2 by default.
    pub layer: String,
    /// Whether the simple rule set holds, in place of the complex one; no by default.
    pub simple_rules: bool,
    /// The least spacing that one exposure of a block mask prints; 80 by default.
    pub spacing_nm: f64,
    /// The least area of a line; by default, the LEF's AREA.
    pub min_area_nm2: Option<f64>,
    /// A block's width along its track; by default the least gap on a track that the LEF allows.
    pub block_width_nm: Option<f64>,
    /// The most that a line end may grow; 100 by default.
    pub max_extension_nm: f64,
    /// Whether a layer that was fixed before grows by as much again; no by default.
    pub again: bool,
    /// Whether the search takes longer, for fewer conflicts and less metal; no by default.
    pub high_effort: bool,
    /// The names or patterns of nets that must not change.
    pub frozen_nets: Vec<String>,
    /// For closing: a file with a net and its slack on each line, so that the nets that have time give way.
    pub slack: Option<PathBuf>,
    /// For closing: whether a cell may flip or shift; yes by default.
    pub cell_moves: bool,
    /// For closing: whether a cell's own inner line may grow, as the last resort; yes by default.
    pub cell_fill: bool,
}

/// How a placer avoids the conflicts of a cell library.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LibraryAdvice {
    /// For each master of a pair that conflicts, the free sites that it needs on either side.
    pub padding: BTreeMap<String, u64>,
    /// The commands for OpenROAD.
    pub tcl: String,
}

impl Default for SabOptions {
    fn default() -> Self {
        let BlockLayer { layer, spacing_nm, min_area_nm2, block_width_nm, max_extension_nm, .. } =
            BlockLayer::default();
        Self {
            layer,
            simple_rules: false,
            spacing_nm,
            min_area_nm2,
            block_width_nm,
            max_extension_nm,
            again: false,
            high_effort: false,
            frozen_nets: Vec::new(),
            slack: None,
            cell_moves: true,
            cell_fill: true,
        }
    }
}

impl SabOptions {
    pub(super) fn of_layer(&self) -> BlockOptions {
        let default = Self::default();
        BlockOptions {
            layer: Some(self.layer.clone()),
            rules: self.simple_rules.then_some(RuleSet::Simple),
            spacing: Some(self.spacing_nm).filter(|&nm| nm != default.spacing_nm),
            min_area: self.min_area_nm2,
            block_width: self.block_width_nm,
            max_extension: Some(self.max_extension_nm).filter(|&nm| nm != default.max_extension_nm),
            strict_end_to_end: false,
        }
    }
}

impl Layout {
    /// `euvdfm sab check`. A violation is a conflict of the kind `parallel`, `abutting`, `stacking` or `diagonal`,
    /// and its name says whose line ends they are.
    pub fn check_sab(&self, options: &SabOptions) -> Result<Report> {
        let process = self.process_with(options)?;
        self.design.require_routed()?;
        self.check_some(&process, Selection::Blocks(options.layer.clone()))
    }

    /// Extends line ends, as `euvdfm sab fix` does. The violations are the conflicts that are left.
    pub fn fix_sab(&self, options: &SabOptions) -> Result<Report<Patch<'_>>> {
        self.mend_blocks(&SabOptions { slack: None, ..options.clone() }, true)
    }

    /// Extends, and then reroutes, as `euvdfm sab close` does. The violations are the conflicts that are left.
    pub fn close_sab(&self, options: &SabOptions) -> Result<Report<Patch<'_>>> {
        self.mend_blocks(options, false)
    }

    fn process_with(&self, options: &SabOptions) -> Result<Process> {
        let mut process = self.process_for(&CheckOptions::default())?;
        options.of_layer().apply(&mut process)?;
        Ok(process)
    }

    fn mend_blocks(&self, options: &SabOptions, only_extends: bool) -> Result<Report<Patch<'_>>> {
        let closing = CloseOptions {
            slack: options.slack.clone(),
            no_cell_moves: !options.cell_moves,
            no_cell_fill: !options.cell_fill,
            effort: if options.high_effort { Effort::High } else { Effort::Normal },
            again: options.again,
            frozen: options.frozen_nets.clone(),
            ..CloseOptions::default()
        };
        let settings = CloseSettings { only_extends, ..closing.settings(&self.design)? };
        self.close_some(&self.process_with(options)?, Selection::Blocks(options.layer.clone()), &settings)
    }
}

/// `euvdfm sab library`. A violation is a master that conflicts within itself, of the kind `inside_cell`, or two that
/// conflict side by side, of the kind `cell_pair` and with both names, apart by a blank. Its box is all zeros.
pub fn check_cell_library(
    lefs: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &SabOptions,
) -> Result<Report<LibraryAdvice>> {
    let tech = read_tech(&paths(lefs))?;
    let found = library(&tech, options.of_layer().apply(&mut Process::default())?)?;
    let violation = |kind, name| Violation { kind, name, layer: found.layer.clone(), box_um: [0.0; 4] };
    let inside = found.inside.iter().map(|cell| violation("inside_cell", cell.master.clone()));
    let pairs = found.pairs.iter().flatten().map(|pair| violation("cell_pair", pair.masters.join(" ")));
    let irregular = (!found.irregular.is_empty())
        .then(|| format!("metal that fits no track was not checked, in {}", some_of(&found.irregular)));
    let no_pairs = found.pairs.is_none().then(|| format!("{} is vertical, so pairs were not checked", found.layer));
    let padding = found.padding.iter().map(|(master, sites)| (master.clone(), sites.unsigned_abs())).collect();
    let advice = LibraryAdvice { padding, tcl: library_report::tcl(&found) };
    let warnings = irregular.into_iter().chain(no_pairs).collect();
    Report::new(advice, inside.chain(pairs).collect(), warnings, library_report::json(&found))
}
