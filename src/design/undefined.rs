//! The names that a design uses and no LEF defines.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::{Class, Design, Row};
use crate::error::Result;
use crate::lefdef::lef::LefMacro;
use crate::source::{Source, Span};

impl Design {
    /// Refuses a design of which something that a rule could ask for is missing: a master's via or layer, or the cells' site.
    pub(super) fn require_defined_names(&self) -> Result<()> {
        if let Some((source, name, cell)) =
            self.undefined_shapes().find(|(source, name, _)| !is_in_silicon(&source.text(*name)))
        {
            let cause = format!(
                "no LEF defines `{}`, which {} is drawn with (see --lef)",
                source.text(name),
                source.text(cell.name)
            );
            return Err(source.error(name, cause));
        }
        for row in self.rows_of_undefined_sites() {
            let is_its_site =
                |source: &Source, cell: &LefMacro| cell.site.is_some_and(|site| source.text(site) == row.site);
            if self.macros().any(|(source, cell)| cell.class == Class::Core && is_its_site(source, cell)) {
                return Err(self
                    .def
                    .source
                    .error(row.text.0, format!("no LEF defines the cells' site `{}` (see --lef)", row.site)));
            }
        }
        Ok(())
    }

    /// A warning for each undefined well or implant of a master in use, and for each undefined site of a row.
    pub fn undefined_names(&self) -> Vec<String> {
        let mut layers = BTreeMap::new();
        for (source, span, cell) in self.undefined_shapes() {
            layers.entry(source.text(span)).or_insert_with(|| {
                let place = format!("{}:{}", source.name, source.line_of(span.start));
                format!(
                    "{place}: no LEF defines `{}` (see --lef), so it is taken as a layer in the silicon of {}",
                    source.text(span),
                    source.text(cell.name)
                )
            });
        }
        let sites = self.rows_of_undefined_sites().map(|row| {
            let place = format!("{}:{}", self.file(), self.def.source.line_of(row.text.0.start));
            format!("{place}: no LEF defines the site `{}` (see --lef), so its rows are not taken as core", row.site)
        });
        layers.into_values().chain(sites).collect()
    }

    fn macros(&self) -> impl Iterator<Item = (&Source, &LefMacro)> {
        self.tech.lefs.iter().flat_map(|lef| lef.macros.iter().map(|cell| (&lef.source, cell)))
    }

    /// Each undefined layer or via of a master in use.
    fn undefined_shapes(&self) -> impl Iterator<Item = (&Source, Span, &LefMacro)> {
        // Only a master in use is resolved, and so has a footprint.
        let used = self.masters.iter().filter(|master| !master.footprint.is_empty());
        let used: FxHashSet<&str> = used.map(|master| master.name.as_str()).collect();
        let cells = self
            .macros()
            .filter(move |(source, cell)| !cell.undefined.is_empty() && used.contains(&*source.text(cell.name)));
        cells.flat_map(|(source, cell)| cell.undefined.iter().map(move |&name| (source, name, cell)))
    }

    /// The first of each site.
    fn rows_of_undefined_sites(&self) -> impl Iterator<Item = &Row> {
        let mut seen = FxHashSet::default();
        let first =
            self.floorplan.rows.iter().filter(move |row| row.site_size.y == 0 && seen.insert(row.site.as_str()));
        first.filter(|row| matches!(self.tech.site_named(row.site.as_bytes()), Ok(None)))
    }
}

/// Libraries draw wells and implants that a router's technology leaves out. No wire and no rule of ours concerns them.
fn is_in_silicon(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.ends_with("well")
        || name.ends_with("implant")
        || ["nw", "pw", "dnw", "rvt", "lvt", "slvt", "hvt"].contains(&&*name)
}
