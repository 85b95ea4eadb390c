//! The options of the jobs on a streamed-out layout.

use std::path::{Path, PathBuf};

use clap::Args;

use super::inputs::{read_layout, read_map, read_tech};
use super::zone::CheckOptions;
use super::{all_parsed, defaults, owned, part};
use crate::design::height::At;
use crate::error::{ErrorKind, Result, bail};
use crate::formats::layout::Hierarchy;
use crate::process::Process;
use crate::stitch::layout::LayoutSettings;
use crate::stitch::layout::layers::ZoneLayers;
use crate::stitch::layout::split::DEFAULT_MARKER_LAYER;

/// What to take from a GDS or OASIS file.
#[derive(Debug, Clone, PartialEq, Args)]
#[non_exhaustive]
pub struct StreamOptions {
    /// The whole die as GDS or OASIS, gzipped or not
    #[arg(long, value_name = "FILE")]
    pub(crate) layout: Option<PathBuf>,
    /// The layout's top cell [default: the only one]
    #[arg(long, value_name = "CELL", requires = "layout")]
    pub top: Option<String>,
    /// The layout's layers that the zone must keep empty, such as 19/0,20/0; 20/* is every datatype
    #[arg(long, value_name = "L/D", value_delimiter = ',', requires = "layout")]
    pub layers: Vec<String>,
    /// In place of --layers: the stream-out layer map, with the technology's --lef [default: the process's]
    #[arg(long, value_name = "FILE", requires = "layout", conflicts_with = "layers")]
    pub layer_map: Option<PathBuf>,
    /// The layer on which each half of a split draws the zone (datatype 0) and its half field (datatype 1)
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MARKER_LAYER)]
    pub marker_layer: u32,
    /// The technology's LEFs, for the layer map.
    #[arg(skip)]
    pub lefs: Vec<PathBuf>,
    /// What is accepted unseen, as with `--waive`, such as the datatype `20/1`.
    #[arg(skip)]
    pub waive: Vec<String>,
}

part!(pub ForCheck = StreamOptions: |field| field != "marker_layer");

impl StreamOptions {
    /// The defaults, for these layers.
    pub fn layers(layers: &[&str]) -> Self {
        Self { layers: owned(layers), ..defaults(&[]) }
    }

    /// `--layers` outranks a map.
    pub(crate) fn map_file<'a>(&'a self, process: &'a Process) -> Option<&'a PathBuf> {
        self.layer_map.as_ref().or(process.layer_map.as_ref()).filter(|_| self.layers.is_empty())
    }

    pub(crate) fn zone_layers(&self, lefs: &[PathBuf], high_na: &[String], process: &Process) -> Result<ZoneLayers> {
        match self.map_file(process) {
            Some(map) if lefs.is_empty() => {
                bail!(Options: "{}: a layer map needs the technology's --lef; or give --layers", map.display())
            }
            Some(map) => {
                let tech = read_tech(lefs)?;
                process.require_layers(&tech)?;
                ZoneLayers::mapped(&tech, high_na, read_map(map)?)
            }
            None => ZoneLayers::numbered(&all_parsed("--layers", &self.layers)?)
                .map_err(|error| error.or_kind(ErrorKind::Options)),
        }
    }

    pub(crate) fn load(
        &self,
        file: &Path,
        lefs: &[PathBuf],
        zone: &CheckOptions,
        process: &Process,
    ) -> Result<(Hierarchy, LayoutSettings)> {
        let Some(At::Height(at)) = zone.centre()? else {
            bail!(Options: "a layout does not record its zone: give the zone's centre with --at")
        };
        let stitch = zone.stitch(process)?;
        let layers = self.zone_layers(lefs, &stitch.high_na, process)?;
        let waivers = [process.waivers.clone(), all_parsed("--waive", &self.waive)?].concat();
        let layout = read_layout(file, self.top.as_deref(), |layer| layers.holds(layer))?;
        Ok((layout, LayoutSettings { at, width_um: stitch.width_um, layers, waivers }))
    }
}
