//! The stitch jobs on a streamed-out layout: the check and the split.

use std::fmt;
use std::io::Write;
use std::path::Path;

use super::check::judged;
use super::{Report, StreamOptions, Zone};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::layout::{self, Format};
use crate::process::Process;
use crate::report::stitch::layout::{self as report, LayoutReport};
use crate::rules::Selection;
use crate::stitch::layout::check;
use crate::stitch::layout::split::{HALVES, Half, split};

/// The format of a layout that is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum StreamFormat {
    /// GDSII.
    Gds,
    /// OASIS.
    Oasis,
}

/// What each of the two exposures prints.
pub struct Halves([Half; 2]);

/// `euvdfm stitch check --layout`, on GDS or OASIS, gzipped or not.
/// It cannot tell signal from power, so the via rule is for [`super::Layout::check_stitch`].
///
/// A violation has the kind `shape`, and the name of the cell that draws it. The first 1,000 of each layer are listed.
/// A half that does not fit the field is a `half_field`, and another datatype of a checked layer is [unchecked](Report::unchecked).
pub fn check_stream(file: impl AsRef<Path>, zone: &Zone, options: &StreamOptions) -> Result<Report> {
    let (layout, settings) =
        options.load(file.as_ref(), &options.lefs, &Zone::options(Some(zone)), &Process::default())?;
    let checked = check(&layout, &settings)?;
    let report = LayoutReport::new(&checked, Process::default(), Selection::Stitch);
    report.with_common(|common| judged((), common, checked.warnings.clone(), &report.json()))
}

/// `euvdfm stitch split`. A layout that [`check_stream`] does not find clean is refused.
pub fn split_stream(file: impl AsRef<Path>, zone: &Zone, options: &StreamOptions) -> Result<Report<Halves>> {
    let (layout, settings) =
        options.load(file.as_ref(), &options.lefs, &Zone::options(Some(zone)), &Process::default())?;
    let split = split(&layout, &settings, options.marker_layer)?;
    let json = report::split::json(&split, &HALVES.map(String::from));
    Report::new(Halves(split.halves), Vec::new(), split.checked.warnings, json)
}

impl StreamFormat {
    pub(super) fn write(self, library: &layout::Library, mut out: impl Write) -> Result<()> {
        let format = match self {
            Self::Gds => Format::Gds,
            Self::Oasis => Format::Oasis,
        };
        let written = library.write(format, &mut out).and_then(|()| out.flush());
        written.map_err(|error| Error::of(ErrorKind::Io, format!("cannot write the layout: {error}")))
    }
}

impl Halves {
    /// Writes what lies below the zone.
    pub fn write_lower(&self, format: StreamFormat, out: impl Write) -> Result<()> {
        format.write(&self.0[0].layout.library, out)
    }

    /// Writes what lies above the zone.
    pub fn write_upper(&self, format: StreamFormat, out: impl Write) -> Result<()> {
        format.write(&self.0[1].layout.library, out)
    }
}

impl fmt::Debug for Halves {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Halves").field("shapes", &self.0.each_ref().map(|half| half.shapes)).finish_non_exhaustive()
    }
}
