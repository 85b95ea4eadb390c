//! Self-aligned blocks: check, fix, close, and a cell library's own conflicts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::layout::paths;
use super::options::{frozen, of_input, within};
use super::{Layout, Patch, Report, Violation};
use crate::close::extend::solver::Effort;
use crate::close::extend::{Options, fix};
use crate::close::library::library;
use crate::close::slacks;
use crate::close::{CloseOptions, close};
use crate::design::{Design, Tech};
use crate::error::Result;
use crate::report::sab::{Findings, library as library_report};
use crate::rules::blocks::conflicts::Pattern;
use crate::rules::blocks::rules::RuleSet;
use crate::rules::blocks::{Settings, check};
use crate::source::files;
use crate::text::some_of;

/// The block rules of a layer, and what a fix may do. A job ignores the fields that it has no use for.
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
    /// A block's width along its track; by default the LEF's ENDTOEND spacing, or else half a pitch.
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
        let Settings { layer, spacing_nm, min_area_nm2, block_width_nm, .. } = Settings::default();
        Self {
            layer,
            simple_rules: false,
            spacing_nm,
            min_area_nm2,
            block_width_nm,
            max_extension_nm: Options::default().max_extension_nm,
            again: false,
            high_effort: false,
            frozen_nets: Vec::new(),
            slack: None,
            cell_moves: true,
            cell_fill: true,
        }
    }
}

fn length(name: &str, nm: f64) -> Result<f64> {
    within(name, nm, 1.0..=1e5)
}

impl SabOptions {
    pub(super) fn settings(&self) -> Result<Settings> {
        Ok(Settings {
            layer: self.layer.clone(),
            set: if self.simple_rules { RuleSet::Simple } else { RuleSet::Complex },
            spacing_nm: length("spacing_nm", self.spacing_nm)?,
            min_area_nm2: self.min_area_nm2.map(|area| within("min_area_nm2", area, 0.0..=1e10)).transpose()?,
            block_width_nm: self.block_width_nm.map(|width| length("block_width_nm", width)).transpose()?,
            ..Settings::default()
        })
    }

    fn fix_options(&self, design: &Design) -> Result<Options> {
        Ok(Options {
            max_extension_nm: length("max_extension_nm", self.max_extension_nm)?,
            frozen: frozen(design, &self.frozen_nets)?,
            again: self.again,
            effort: if self.high_effort { Effort::High } else { Effort::Normal },
            ..Options::default()
        })
    }
}

impl Layout {
    /// `euvdfm sab check`. A violation is a conflict of the kind `parallel`, `abutting`, `stacking` or `diagonal`,
    /// and its name says whose line ends they are.
    pub fn check_sab(&self, options: &SabOptions) -> Result<Report> {
        let checked = check(&self.design, &options.settings()?)?;
        let (conflicts, warnings, json) = self.conflicts(&Findings::of_check(&self.design, &checked), options);
        Report::new((), conflicts, warnings, json)
    }

    /// Extends line ends, as `euvdfm sab fix` does. The violations are the conflicts that are left.
    pub fn fix_sab(&self, options: &SabOptions) -> Result<Report<Patch<'_>>> {
        let design = &self.design;
        let fixed = fix(design, &options.settings()?, &options.fix_options(design)?)?;
        let (left, warnings, json) = self.conflicts(&Findings::of_fix(design, &fixed), options);
        Report::new(Patch { layout: self, patch: fixed.patch }, left, warnings, json)
    }

    /// Extends, and then reroutes, as `euvdfm sab close` does. The violations are the conflicts that are left.
    pub fn close_sab(&self, options: &SabOptions) -> Result<Report<Patch<'_>>> {
        let design = &self.design;
        let criticality = options.slack.as_ref().map(|path| slacks::criticality(design, &files::read(path)?));
        let close_options = CloseOptions {
            fix: options.fix_options(design)?,
            criticality: criticality.transpose().map_err(of_input)?.unwrap_or_default(),
            no_cell_moves: !options.cell_moves,
            no_cell_fill: !options.cell_fill,
        };
        let closed = close(design, &options.settings()?, &close_options, &|_, _, _| ())?;
        let (left, warnings, json) = self.conflicts(&Findings::of_close(design, &closed), options);
        Report::new(Patch { layout: self, patch: closed.changes.patch }, left, warnings, json)
    }

    fn conflicts(&self, findings: &Findings, options: &SabOptions) -> (Vec<Violation>, Vec<String>, serde_json::Value) {
        let mut marked = findings.markers();
        // Irregular metal is marked too, but it is a warning.
        marked.markers.retain(|marker| Pattern::ALL.iter().any(|pattern| pattern.name() == marker.category));
        let conflicts = marked.markers.into_iter().map(|marker| Violation {
            kind: marker.category,
            name: marker.text,
            layer: options.layer.clone(),
            box_um: marked.units.sides_um(marker.rect),
        });
        (conflicts.collect(), self.warnings_and(findings.warnings()), findings.json())
    }
}

/// `euvdfm sab library`. A violation is a master that conflicts within itself, of the kind `inside_cell`, or two that
/// conflict side by side, of the kind `cell_pair` and with both names, apart by a blank. Its box is all zeros.
pub fn check_cell_library(
    lefs: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &SabOptions,
) -> Result<Report<LibraryAdvice>> {
    let tech = files::read_all(&paths(lefs)).and_then(Tech::load).map_err(of_input)?;
    let found = library(&tech, &options.settings()?)?;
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
