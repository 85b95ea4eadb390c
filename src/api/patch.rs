//! A change to a design, in its two renderings.

use std::fmt;
use std::io::Write;

use super::Layout;
use crate::design::patch;
use crate::error::{Error, ErrorKind, Result};
use crate::source::Source;

/// A change to a [`Layout`], which the job has checked. Its DEF and its Tcl give the same database in OpenROAD.
pub struct Patch<'a> {
    pub(super) layout: &'a Layout,
    pub(super) patch: patch::Patch,
}

impl Patch<'_> {
    /// Whether it changes nothing.
    pub fn is_empty(&self) -> bool {
        self.patch.edits.is_empty() && self.patch.follow_ups.is_empty()
    }

    /// Writes the patched DEF, as `-o` does. The bytes that the change does not concern are those of the input.
    pub fn write_def(&self, mut out: impl Write) -> Result<()> {
        let written = self.patch.def(&self.layout.design)?.write(&mut out).and_then(|()| out.flush());
        written.map_err(|error| Error::of(ErrorKind::Io, format!("cannot write the DEF: {error}")))
    }

    /// The script that makes the change in OpenROAD, as `--tcl` writes it.
    pub fn tcl(&self) -> Result<String> {
        self.patch.tcl(&self.layout.design)
    }

    /// The patched layout, for the next job.
    pub fn apply(&self) -> Result<Layout> {
        let mut def = Vec::new();
        self.write_def(&mut def)?;
        self.layout.with_def(Source::new(format!("{} as patched", self.layout.design.file()), def))
    }
}

impl fmt::Debug for Patch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Patch").field("edits", &self.patch.edits.len()).finish_non_exhaustive()
    }
}
