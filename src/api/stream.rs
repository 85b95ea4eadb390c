//! The stitch jobs on a streamed-out layout: the check and the split.

use std::fmt;
use std::io::Write;
use std::path::Path;

use super::options::{of_input, owned, parsed};
use super::{Report, Violation, Zone};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::layout::{self, Format, Hierarchy, Layer};
use crate::report::stitch::layout as report;
use crate::source::stream::Stream;
use crate::stitch::layout::layers::ZoneLayers;
use crate::stitch::layout::split::{DEFAULT_MARKER_LAYER, HALVES, Half, split};
use crate::stitch::layout::{LayoutSettings, PICOMETRES, check};

/// What to take from a GDS or OASIS file.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct StreamOptions {
    /// The layers that the zone must keep empty, such as `19/0`; `20/*` is every datatype.
    pub layers: Vec<String>,
    /// The top cell; by default, the only one.
    pub top: Option<String>,
    /// The layer on which each half of a split draws the zone and its half field; 1000 by default.
    pub marker_layer: u32,
}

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

impl StreamOptions {
    /// The defaults, for these layers.
    pub fn layers(layers: &[&str]) -> Self {
        Self { layers: owned(layers), top: None, marker_layer: DEFAULT_MARKER_LAYER }
    }

    fn load(&self, file: &Path, zone: &Zone) -> Result<(Hierarchy, LayoutSettings)> {
        let layers = ZoneLayers::numbered(&parsed("layers", &self.layers)?);
        let (layers, at) = (layers.map_err(|error| error.or_kind(ErrorKind::Options))?, zone.centre()?);
        let layout = read(file, self.top.as_deref(), |layer| layers.holds(layer))?;
        Ok((layout, LayoutSettings { at, width_um: zone.width_um, layers }))
    }
}

pub(super) fn read(file: &Path, top: Option<&str>, keeps: impl Fn(Layer) -> bool) -> Result<Hierarchy> {
    Hierarchy::new(layout::read(Stream::open(file)?, keeps).map_err(of_input)?, top)
}

/// `euvdfm stitch check --layout`, on GDS or OASIS, gzipped or not. Of the zone, its centre and width count.
/// It cannot tell signal from power, so the via rule is for [`super::Layout::check_stitch`].
///
/// A violation has the kind `shape`, and the name of the cell that draws it. The first 1,000 of each layer are listed.
/// A half that does not fit the field is a `half_field`, and another datatype of a checked layer is `unchecked`.
pub fn check_stream(file: impl AsRef<Path>, zone: &Zone, options: &StreamOptions) -> Result<Report> {
    let (layout, settings) = options.load(file.as_ref(), zone)?;
    let checked = check(&layout, &settings)?;
    let found = checked.layers.iter().flat_map(|on| {
        on.findings.iter().map(|finding| Violation {
            kind: "shape",
            name: finding.cell.clone(),
            layer: on.layer.to_string(),
            box_um: PICOMETRES.sides_um(finding.rect),
        })
    });
    let box_um = PICOMETRES.sides_um(checked.band.across(checked.die));
    let too_tall =
        checked.field_fault.clone().map(|name| Violation { kind: "half_field", name, layer: String::new(), box_um });
    let unchecked = checked.unchecked.iter().map(|part| Violation {
        kind: "unchecked",
        name: part.why(),
        layer: part.what(),
        box_um,
    });
    Report::new((), found.chain(too_tall).chain(unchecked).collect(), checked.warnings.clone(), report::json(&checked))
}

/// `euvdfm stitch split`. A layout that [`check_stream`] does not find clean is refused.
pub fn split_stream(file: impl AsRef<Path>, zone: &Zone, options: &StreamOptions) -> Result<Report<Halves>> {
    let (layout, settings) = options.load(file.as_ref(), zone)?;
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
