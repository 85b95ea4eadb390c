//! The options that name the files of the reticle commands: the pattern and the blanks.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use crate::cli::DesignArgs;
use crate::cli::design_args::or_layout;
use crate::cli::process_args::ProcessArgs;
use crate::error::{Result, bail};
use crate::jobs::reticle::{MaskOptions, Search};
use crate::reticle::defect_files::{read_blank, read_lot};
use crate::reticle::defects::{self, Inspection};
use crate::reticle::grid::Grid;
use crate::reticle::mask::{Artwork, MaskSet};
use crate::reticle::saved::LotRecord;
use crate::source::{Source, files};

#[derive(Args)]
#[command(next_help_heading = "Pattern", mut_args(or_layout))]
pub struct PatternArgs {
    #[command(flatten)]
    design: DesignArgs,
    /// The layout as GDS or OASIS, gzipped or not, in place of --lef and --def
    #[arg(long, value_name = "FILE", conflicts_with_all = ["lef", "def", "block", "tolerances"])]
    layout: Option<PathBuf>,
    /// The manifest that `euvdfm masks` wrote: its EUV masks, in place of a design and --layer
    #[arg(long = "masks", value_name = "masks.json")]
    #[arg(conflicts_with_all = ["lef", "def", "block", "layout", "top", "layers", "high_na", "tolerances", "magnification"])]
    manifest: Option<PathBuf>,
    /// The layout's top cell [default: the only one]
    #[arg(long, value_name = "CELL", conflicts_with = "def")]
    top: Option<String>,
    #[command(flatten)]
    process: ProcessArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Blank", group = ArgGroup::new("map").args(["defects", "count"]).required(true))]
pub struct BlankArgs {
    /// The defect maps: KLARF, or CSV of x and y (um from the blank's centre) with optional blank, height and fwhm (nm)
    #[arg(long, num_args = 1.., value_name = "FILE")]
    defects: Vec<PathBuf>,
    /// The one blank to use: a WaferID, or a value of the `blank` column
    #[arg(long, value_name = "ID", conflicts_with = "count")]
    blank: Option<String>,
    /// This many random defects in the field, in place of --defects
    #[arg(long, value_name = "N")]
    count: Option<u32>,
}

/// For a command with [`PatternArgs`] and the masks' options: a manifest stands for the design and its layers.
pub fn or_manifest(option: clap::Arg) -> clap::Arg {
    match option.get_id().as_str() {
        "lef" | "def" | "layers" => option.required(false).required_unless_present("manifest"),
        _ => option,
    }
}

impl PatternArgs {
    pub fn load(&self, options: &MaskOptions) -> Result<MaskSet> {
        if let Some(path) = &self.manifest {
            return crate::jobs::manifest::read_set(path, options, self.process.read()?);
        }
        let process = self.process.read()?;
        let set = match &self.layout {
            Some(file) => options.masks(&options.stream(file, self.top.as_deref(), &process)?, &process)?,
            None => options.masks(&Artwork::Design(&self.design.load(&process)?), &process)?,
        };
        if options.stitch_um.is_some() && set.masks.iter().all(|mask| mask.half.is_none()) {
            bail!("--stitch is where half-field masks meet: name their layers with --high-na");
        }
        Ok(set)
    }
}

impl BlankArgs {
    /// Before the pattern, which may take long.
    pub fn read(&self) -> Result<Vec<Source>> {
        files::read_all(&self.defects)
    }

    /// The blanks of a lot, or with no `lot` one blank.
    pub fn blanks(
        &self,
        maps: &[Source],
        grid: &Grid,
        search: Search,
        lot: Option<LotRecord>,
    ) -> Result<Vec<Inspection>> {
        Ok(match (self.count, maps, &self.blank) {
            (Some(count), ..) => {
                let lot = lot.unwrap_or(LotRecord::new(1, search.freedoms));
                search.random_blanks(grid, lot.blanks, count, lot.freedoms().any())?
            }
            (_, [map], name) if lot.is_none() => vec![read_blank(map, grid, search.size, name.as_deref())?],
            (.., None) if lot.is_none() => {
                bail!("--defects has several files: choose a blank with --blank, or see `reticle lot`")
            }
            (.., None) => read_lot(maps, grid, search.size)?,
            (.., Some(name)) => {
                let mut all = read_lot(maps, grid, search.size)?;
                let Some(place) = defects::find_blank(&all, name) else {
                    bail!("--blank: the lot has no blank `{name}`; it has {}", defects::blank_names(&all));
                };
                vec![all.swap_remove(place)]
            }
        })
    }
}
