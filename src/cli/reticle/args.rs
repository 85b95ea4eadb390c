//! The options that the reticle commands share, and the checked settings that they become.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::{ArgGroup, Args};

use crate::cli::DesignArgs;
use crate::error::{Error, Result};
use crate::reticle::defects::{DefectMap, MAX_SIZE_NM, Size};
use crate::reticle::grid::{Grid, NM_PER_MM, NM_PER_UM, Orientations};
use crate::reticle::mask::{Artwork, Mask, MaskSettings};
use crate::reticle::model::Model;
use crate::reticle::pattern::Bounds;
use crate::reticle::tolerances::{self, Tolerances};
use crate::reticle::{Method, Seed};
use crate::source::files;

pub const MAX_RANDOM_DEFECTS: i64 = 100_000;

#[derive(Args)]
#[command(next_help_heading = "Pattern", group = ArgGroup::new("layout").args(["def", "gds"]).required(true))]
pub struct PatternArgs {
    /// Technology and cell LEFs, in any order, gzipped or not
    #[arg(long, num_args = 1.., value_name = "FILE", conflicts_with = "gds")]
    lef: Vec<PathBuf>,
    /// The design, gzipped or not
    #[arg(long, value_name = "FILE", requires = "lef")]
    def: Option<PathBuf>,
    /// The layout as GDS, gzipped or not, in place of --lef and --def
    #[arg(long, value_name = "FILE")]
    gds: Option<PathBuf>,
    /// The mask's layer: a LEF name such as M2, or in GDS such as 9/0 (9/* is every datatype)
    #[arg(long)]
    layer: String,
    /// The GDS cell to use [default: the only top cell]
    #[arg(long, value_name = "CELL", conflicts_with = "def")]
    top: Option<String>,
    /// The part of the layout that repeats over the die, in its own microns [default: DIEAREA or the top cell]
    #[arg(long, value_name = "X0,Y0,X1,Y1", value_parser = outline, allow_hyphen_values = true)]
    outline: Option<Bounds>,
    /// The CD change that a shape can take, at wafer scale
    #[arg(long, value_name = "NM", default_value_t = tolerances::DEFAULT_NM, value_parser = within(tolerances::RANGE))]
    tolerance: f64,
    /// A CSV of `net` and `tolerance_nm`, such as write_cd_tolerances writes
    #[arg(long, value_name = "FILE", conflicts_with = "gds")]
    tolerances: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Mask")]
pub struct MaskArgs {
    /// The die, in mm at mask scale; as many as fit are placed
    #[arg(long, value_name = "WxH", value_parser = size_in_mm)]
    die: [i64; 2],
    /// The exposure field, in mm at mask scale
    #[arg(long, value_name = "WxH", default_value = "104x132", value_parser = size_in_mm)]
    field: [i64; 2],
    /// Mask length per wafer length: 4, or 4x8 for High-NA
    #[arg(long, value_name = "M", default_value = "4", value_parser = magnification)]
    magnification: [i64; 2],
    /// The height of a defect whose map gives none
    #[arg(long, value_name = "NM", default_value_t = Size::DEFAULT.height, value_parser = within(-MAX_SIZE_NM..=MAX_SIZE_NM), allow_negative_numbers = true)]
    height: f64,
    /// The full width at half maximum of a defect whose map gives none, at mask scale
    #[arg(long, value_name = "NM", default_value_t = Size::DEFAULT.fwhm, value_parser = within(0.001..=MAX_SIZE_NM))]
    fwhm: f64,
    /// How far a defect may lie from its mapped position, at mask scale
    #[arg(long, value_name = "NM", default_value_t = 0.0, value_parser = within(0.0..=MAX_SIZE_NM))]
    position_error: f64,
    /// The constant b of the CD model
    #[arg(long, value_name = "B", default_value_t = 0.0, value_parser = within(0.0..=10.0))]
    cd_offset: f64,
    /// The seed of random defects and of the floorplanner
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub seed: u64,
}

#[derive(Args)]
#[command(next_help_heading = "Blank", group = ArgGroup::new("map").args(["defects", "count"]).required(true))]
pub struct BlankArgs {
    /// The blank's defect map: KLARF, or CSV of x and y (um from the field's centre) with optional height and fwhm (nm)
    #[arg(long, value_name = "FILE")]
    defects: Option<PathBuf>,
    /// The WaferID to use, where a KLARF has several [default: the first]
    #[arg(long, value_name = "ID", conflicts_with = "count")]
    blank: Option<String>,
    /// This many random defects, in place of --defects
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=MAX_RANDOM_DEFECTS))]
    count: Option<u32>,
}

#[derive(Args)]
#[command(next_help_heading = "Floorplanner")]
pub struct PlannerArgs {
    /// How to find the floorplan
    #[arg(long, value_enum, default_value_t)]
    pub method: Method,
    /// The ways that a die may be turned
    #[arg(long, value_enum, default_value_t)]
    pub orientations: Orientations,
}

impl MaskArgs {
    pub fn grid(&self) -> Result<Grid> {
        Grid::new(self.field, self.die, self.magnification)
    }

    pub fn defect_size(&self) -> Size {
        Size { height: self.height, fwhm: self.fwhm }
    }
}

impl BlankArgs {
    pub fn load(&self, mask: &MaskArgs) -> Result<DefectMap> {
        let (grid, size) = (mask.grid()?, mask.defect_size());
        let map = match &self.defects {
            Some(path) => DefectMap::read(&files::read(path)?, &grid, size, self.blank.as_deref())?,
            None => DefectMap::random(&grid, self.count.unwrap_or(0), size, Seed::first(mask.seed)),
        };
        map.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(map)
    }
}

impl PatternArgs {
    pub fn load(&self, mask: &MaskArgs, orientations: Orientations) -> Result<Mask> {
        let grid = mask.grid()?;
        let tolerances = match &self.tolerances {
            Some(path) => Tolerances::read(&files::read(path)?, self.tolerance)?,
            None => Tolerances::uniform(self.tolerance),
        };
        let model = Model { offset: mask.cd_offset, position_error: mask.position_error };
        let settings =
            MaskSettings { layer: self.layer.clone(), grid, outline: self.outline, tolerances, model, orientations };
        if let Some(path) = &self.gds {
            return Mask::new(Artwork::Gds { source: files::read(path)?, top: self.top.as_deref() }, &settings);
        }
        let def = self.def.clone().ok_or_else(|| Error::new("give --def or --gds"))?;
        Mask::new(Artwork::Design(&DesignArgs { lef: self.lef.clone(), def }.load()?), &settings)
    }
}

type Parsed<T> = std::result::Result<T, String>;

fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Parsed<f64> + Clone {
    move |text| {
        let value = text.trim().parse().ok().filter(|value| range.contains(value));
        value.ok_or_else(|| format!("`{text}` is not a number from {} to {}", range.start(), range.end()))
    }
}

fn size_in_mm(text: &str) -> Parsed<[i64; 2]> {
    let (width, height) =
        text.split_once(['x', 'X', '×']).ok_or("give a width and a height in mm, such as 51.85x43.85")?;
    let nm = |side| within(0.000_001..=1000.0)(side).map(|mm| (mm * NM_PER_MM).round() as i64);
    Ok([nm(width)?, nm(height)?])
}

fn magnification(text: &str) -> Parsed<[i64; 2]> {
    let text = text.trim_end_matches(['x', 'X']);
    let (x, y) = text.split_once(['x', 'X']).unwrap_or((text, text));
    let factor = |text: &str| text.parse().ok().filter(|factor| (1..=16).contains(factor));
    factor(x).zip(factor(y)).map(Into::into).ok_or_else(|| "give whole numbers from 1 to 16, such as 4 or 4x8".into())
}

fn outline(text: &str) -> Parsed<Bounds> {
    // Rounding keeps 0.054 um from becoming a hair less than 54 nm.
    let nm = |side| within(-1e6..=1e6)(side).map(|um| (um * NM_PER_UM * 1e4).round() / 1e4);
    match text.split(',').map(nm).collect::<Parsed<Vec<f64>>>()?[..] {
        [left, bottom, right, top] => Ok(Bounds::spanning([left, bottom], [right, top])),
        _ => Err("give two corners in microns, such as 0,0,12.096,11.88".into()),
    }
}
