//! The mask set of a design.

use super::check::judged;
use super::{CheckOptions, Layout, Report};
use crate::error::Result;
use crate::masks::mask_set;
use crate::report::masks::MasksReport;
use crate::rules::{Scope, Selection};

impl Layout {
    /// `euvdfm masks`: the name and the bytes of each file of the folder, the manifest last. A design with a violation
    /// gets none, and the set is complete only if the report [is clean](Report::is_clean).
    pub fn masks(&self, options: &CheckOptions) -> Result<Report<Vec<(String, Vec<u8>)>>> {
        let process = self.process_for(options)?;
        let scope = &Scope::new(&process, Selection::All);
        let report = MasksReport { design: &self.design, scope, set: &mask_set(&self.design, scope)? };
        let mut files = Vec::new();
        report.write_files(|name, bytes| {
            files.push((name.to_owned(), bytes));
            Ok(())
        })?;
        judged(files, &report.check(), self.warnings_and(report.check().warnings()), &report.json()?)
    }
}
