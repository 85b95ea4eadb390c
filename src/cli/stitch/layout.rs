//! `euvdfm stitch check --layout` and `euvdfm stitch split`.

use std::path::{Path, PathBuf};

use super::options::{HighNa, Width};
use crate::cli::outputs::Outputs;
use crate::cli::{Global, Outcome};
use crate::design::Tech;
use crate::design::height::Height;
use crate::error::{Result, bail};
use crate::formats::layer_map::LayerMap;
use crate::formats::layout::{self, Format, Hierarchy, LayerChoice};
use crate::report::stitch::layout as report;
use crate::source::files;
use crate::source::stream::Stream;
use crate::stitch::layout::layers::ZoneLayers;
use crate::stitch::layout::split::{self, DEFAULT_MARKER_LAYER};
use crate::stitch::layout::{self as job, LayoutSettings};

/// What to take from a layout.
#[derive(clap::Args)]
pub struct Selection {
    /// The layout's top cell [default: the only one]
    #[arg(long, value_name = "CELL", requires = "layout")]
    top: Option<String>,
    /// The layout's layers that the zone must keep empty, such as 19/0,20/0; 20/* is every datatype
    #[arg(long, value_name = "L/D", value_delimiter = ',', requires = "layout", conflicts_with_all = ["lef", "high_na"])]
    layers: Vec<LayerChoice>,
    /// In place of --layers: the stream-out layer map, with the technology's --lef
    #[arg(long, value_name = "FILE", requires_all = ["layout", "lef"], conflicts_with = "layers")]
    layer_map: Option<PathBuf>,
}

/// The options of either command that say what to check.
pub struct Input<'a> {
    pub layout: &'a Path,
    pub selection: &'a Selection,
    pub lef: &'a [PathBuf],
    pub at: Option<Height>,
    pub width: &'a Width,
    pub high_na: &'a HighNa,
}

impl Input<'_> {
    fn load(&self) -> Result<(Hierarchy, LayoutSettings)> {
        let Some(at) = self.at else { bail!("a layout does not record its zone: give the zone's centre with --at") };
        let layers = match &self.selection.layer_map {
            Some(map) => {
                let (tech, map) = (Tech::load(files::read_all(self.lef)?)?, LayerMap::parse(&files::read(map)?)?);
                ZoneLayers::mapped(&tech, &self.high_na.names(), map)?
            }
            None => ZoneLayers::numbered(&self.selection.layers)?,
        };
        let library = layout::read(Stream::open(self.layout)?, |layer| layers.holds(layer))?;
        tracing::info!("read {}: {} cells", library.source, library.cells.len());
        let layout = Hierarchy::new(library, self.selection.top.as_deref())?;
        Ok((layout, LayoutSettings { at, width_um: self.width.microns(), layers }))
    }
}

pub fn check(input: &Input, markers: Option<&Path>, html: Option<&Path>, global: &Global) -> Result<Outcome> {
    let (layout, settings) = input.load()?;
    let checked = job::check(&layout, &settings)?;
    super::warn_of(checked.warnings.iter().chain(&markers.and_then(|_| report::unmarked(&checked))));
    let mut outputs = Outputs::new(global);
    outputs.markers(markers, || report::markers(&checked))?;
    outputs.optional(html, || Ok(report::page(&layout, &checked).html()))?;
    outputs.finish(&report::json(&checked), &report::summary(&checked))?;
    Ok(Outcome::clean_if(checked.is_clean()))
}

#[derive(clap::Args)]
pub struct SplitArgs {
    /// The whole die, as GDS or OASIS, gzipped or not
    #[arg(long, value_name = "FILE")]
    layout: PathBuf,
    #[command(flatten)]
    selection: Selection,
    /// The technology LEF, for --layer-map
    #[arg(long, num_args = 1.., value_name = "FILE", requires = "layer_map")]
    lef: Vec<PathBuf>,
    /// The zone's centre: microns, or a percentage of the layout's height
    #[arg(long, value_name = "Y", allow_hyphen_values = true)]
    at: Height,
    #[command(flatten)]
    width: Width,
    #[command(flatten)]
    high_na: HighNa,
    /// Write what lies below the zone: as OASIS if it is named .oas, and else as GDS
    #[arg(long, value_name = "FILE")]
    lower: PathBuf,
    /// Write what lies above the zone, likewise
    #[arg(long, value_name = "FILE")]
    upper: PathBuf,
    /// The layer on which each half draws the zone (datatype 0) and its half field (datatype 1)
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MARKER_LAYER)]
    marker_layer: u32,
    /// Draw the two exposures, and the seam between them
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn split(args: &SplitArgs, global: &Global) -> Result<Outcome> {
    let SplitArgs { layout, selection, lef, width, high_na, .. } = args;
    let (layout, settings) = Input { layout, selection, lef, at: Some(args.at), width, high_na }.load()?;
    let split = split::split(&layout, &settings, args.marker_layer)?;
    super::warn_of(&split.checked.warnings);
    let (mut outputs, paths) = (Outputs::new(global), [&args.lower, &args.upper]);
    for (half, path) in split.halves.iter().zip(paths) {
        outputs.stream(path, |out| half.layout.library.write(Format::of_name(path), out))?;
    }
    let files = paths.map(|path| path.display().to_string());
    outputs.optional(args.html.as_deref(), || Ok(report::split::page(&layout, &split, &files).html()))?;
    outputs.finish(&report::split::json(&split, &files), &report::split::summary(&split, &files))?;
    Ok(Outcome::Done)
}
