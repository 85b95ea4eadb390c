//! What a design is read without, because no LEF defines it.

use std::collections::{BTreeMap, BTreeSet};

use super::Design;

impl Design {
    /// A warning for each undefined layer or via of a master in use, and for each undefined site of a row.
    pub fn undefined_names(&self) -> Vec<String> {
        let mut first_uses = BTreeMap::new();
        let mut in_use = None;
        for lef in &self.tech.lefs {
            let source = &lef.source;
            for cell in lef.macros.iter().filter(|cell| !cell.undefined.is_empty()) {
                let used = || self.instances.iter().map(|one| &*self.master(one).name).collect::<BTreeSet<_>>();
                if in_use.get_or_insert_with(used).contains(&*source.text(cell.name)) {
                    for &name in &cell.undefined {
                        first_uses.entry(source.text(name)).or_insert((source, name, cell.name));
                    }
                }
            }
        }
        let mut warnings = Vec::new();
        for (name, (source, span, cell)) in first_uses {
            let (file, line, cell) = (&source.name, source.line_of(span.start), source.text(cell));
            warnings.push(format!(
                "{file}:{line}: no LEF defines `{name}` (see --lef), so shapes of it, as in {cell}, are not looked at"
            ));
        }
        let mut sites = BTreeSet::new();
        for row in &self.floorplan.rows {
            if sites.insert(&row.site) && matches!(self.tech.site_named(row.site.as_bytes()), Ok(None)) {
                let (file, line, site) = (self.file(), self.def.source.line_of(row.text.0.start), &row.site);
                warnings.push(format!(
                    "{file}:{line}: no LEF defines the site `{site}` (see --lef), so its rows are not taken as core"
                ));
            }
        }
        warnings
    }
}
