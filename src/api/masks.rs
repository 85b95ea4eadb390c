//! The mask set of a design.

use super::check::judged;
use super::{CheckOptions, Layout, Report};
use crate::error::Result;
use crate::masks::mask_set;
use crate::report::masks::MasksReport;
use crate::rules::{Scope, Selection};

/// A file of a mask set.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MaskFile {
    /// In the set's folder.
    pub name: String,
    /// All that it holds.
    pub bytes: Vec<u8>,
}

impl Layout {
    /// `euvdfm masks`: each file of the folder, the manifest last. A design with a violation
    /// gets none, and the set is complete only if the report [is clean](Report::is_clean).
    pub fn masks(&self, options: &CheckOptions) -> Result<Report<Vec<MaskFile>>> {
        let process = self.process_for(options)?;
        let scope = &Scope::new(&process, Selection::All);
        let report = MasksReport { design: &self.design, scope, set: &mask_set(&self.design, scope)? };
        let mut files = Vec::new();
        report.write_files(|name, bytes| {
            files.push(MaskFile { name: name.to_owned(), bytes });
            Ok(())
        })?;
        judged(files, &report.check(), self.warnings_and(report.check().warnings()), &report.json()?)
    }
}
